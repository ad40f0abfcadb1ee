"""Markdown output of a verdict, for notebooks.

Markdown is used because LaTeX does not wrap and some notebooks typeset no formula inside HTML.
"""

import re
from contextlib import suppress

from gapbridge.io.export import notebook
from gapbridge.linear_algebra.matrix import Matrix, format_latex_matrix
from gapbridge.runtime.errors import LimitReached

_MAX_REASON_LENGTH = 3000  # About a screen. Only a matrix with long entries makes a reason longer.
_MAX_MATRIX_COUNT = 4  # They are displayed in one formula, which does not wrap.


def _escape_markdown(text: str) -> str:
    """Return one Markdown paragraph that displays `text` literally.

    MathJax reads the page after Markdown has undone every escape. It finds no formula across the
    edge of an element, so each of its delimiters gets an element of its own.
    """
    text = " ".join(text.encode(errors="backslashreplace").decode().split())
    text = re.sub(r"[\\`*_\[\]<>&~^$|]", lambda match: f"&#{ord(match[0])};", text)
    return re.sub("&#(36|92);", r"<span>\g<0></span>", text)


def _format_matrices(matrices: list[Matrix]) -> str:
    with suppress(LimitReached):
        notebook.check_display_size(matrices)
        if len(matrices) <= _MAX_MATRIX_COUNT:
            formula = r", \quad ".join(map(format_latex_matrix, matrices))
            return "Witness: " + notebook.format_display_math([formula])
    return "The witness is too large to show. It is in `witness`."


def _format_witness(witness: object) -> str:
    items = list(witness) if isinstance(witness, tuple | list) else [witness]
    matrices = [item for item in items if isinstance(item, Matrix)]
    if matrices and len(matrices) == len(items):
        return _format_matrices(matrices)
    if isinstance(witness, dict) and (keys := [key for key in witness if isinstance(key, str)]):
        return f"`witness` has the keys {_escape_markdown(', '.join(keys))}."
    return ""  # A relator that does not hold is already quoted in the reason.


def format_verdict_markdown(status: str, reason: str, witness: object) -> str:
    """Format `status` in bold and `reason`, followed by a paragraph for `witness`."""
    if len(reason) > _MAX_REASON_LENGTH:
        paragraph = f"{_escape_markdown(reason[:_MAX_REASON_LENGTH])}… The rest is in `reason`."
    else:
        paragraph = _escape_markdown(reason)
    heading = _escape_markdown(status.capitalize())
    return f"**{heading}.** {paragraph}\n\n{_format_witness(witness)}".strip()
