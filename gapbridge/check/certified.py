"""Checking a certificate."""

import os

from gapbridge.check.verdict import Verdict, return_unknown_on_limit
from gapbridge.io.files import PathLike, require_path
from gapbridge.runtime.errors import InvalidInput


@return_unknown_on_limit
def certificate(path: PathLike) -> Verdict:
    """Whether a certificate proves the claim on its first line.

    This runs the checker `gapbridge/verify.py`, which shares no code with the rest of gapbridge.
    See docs/mathematics/certificates.md.

    Args:
        path: A file from `Presentation.certify`, `check.presentation` or `batch`.

    Returns:
        A verdict without a witness. If it is "proved", the reason says what was proved and what
        was assumed. "Refuted" is about the proof, and the reason says where that fails: the claim
        may still be true.

    Raises:
        InvalidInput: If the file is missing, damaged, too large or not a certificate.

    Examples:
        >>> Gamma0(11).presentation().certify("p11.proof")
        >>> check.certificate("p11.proof").status
        'proved'
    """
    from gapbridge.certificates.claims.claim import verify_certificate_file
    from gapbridge.verify import UNREADABLE_ERRORS, Rejected

    require_path(path)
    try:
        with open(path, "rb") as file:
            report = verify_certificate_file(file, os.fstat(file.fileno()).st_size)
    except Rejected as error:
        reason = f"The certificate is invalid: {error}. Its claim may still be true."
        return Verdict("refuted", reason)
    except UNREADABLE_ERRORS as error:
        raise InvalidInput(f"cannot read the certificate {os.fspath(path)}: {error}") from None
    return Verdict("proved", report.replace("Proved: the", "The").replace("\n", " "))
