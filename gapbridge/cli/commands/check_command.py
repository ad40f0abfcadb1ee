"""The command `gapbridge check`."""

from argparse import ArgumentParser, Namespace

from gapbridge import InvalidInput, check
from gapbridge.api.group_reader import build_named_group
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_certificate_option,
    add_coset_options,
    add_group_argument,
)
from gapbridge.cli.inputs import (
    derive_read_options,
    read_group_argument,
    read_matrix_group,
    read_within_option,
)
from gapbridge.io.input_sources import read_matrix_document
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing.group_names import parse_group_name
from gapbridge.runtime.errors import LimitReached

_SINGLE_FILE_CLAIMS = ("finite-index", "certificate")
_CLAIMS = ("generators", "cosets", "presentation", *_SINGLE_FILE_CLAIMS)
_EXIT_CODE_BY_STATUS = {"proved": 0, "refuted": 1, "unknown": LimitReached.exit_code}

_DESCRIPTION = """
Prove or refute an answer that was found elsewhere. The methods and their limits are those of
``gapbridge.check`` in Python. The claims are:

- ``generators GROUP FILE``: the matrices in FILE generate GROUP.
- ``cosets GROUP FILE``: they are one from each coset. It takes ``--within`` and ``--side``. A file
  from ``cosets --format json`` states its own, which are then the defaults.
- ``presentation GROUP FILE``: the generators and relators in FILE present GROUP. It takes
  ``--certificate``.
- ``finite-index FILE``: the matrices in FILE generate a group of finite index.
- ``certificate PROOF``: the certificate in the file PROOF proves what it claims.
"""
_OUTPUT_HELP = """
A line with ``proved``, ``refuted`` or ``unknown`` and the reason, and a line with the witness if
there is one. The exit code is 0, 1 or 3 accordingly. In JSON the only keys are ``status``,
``reason`` and ``witness``.
"""
_EXAMPLES = """
$ echo "[[1,2],[0,1]], [[1,0],[2,1]]" > mine.txt
$ gapbridge check generators "Gamma(2)" mine.txt
refuted: ... They do not generate -I.
witness: [[-1,0],[0,-1]]
$ gapbridge check finite-index mine.txt
proved: ... gives the index 12 in SL(2,Z).
witness: ...
"""


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("claim", choices=_CLAIMS, metavar="CLAIM", help="one of the claims above")
    add_group_argument(
        parser, "a name, a file or ``-``; the last two claims have their only file here"
    )
    file = parser.add_argument(
        "file", metavar="FILE", help="a file with the matrices and any relators, or ``-``"
    )
    file.required = False  # With nargs="?", a flag could not stand between GROUP and FILE.
    add_coset_options(parser)
    add_certificate_option(parser)


def _run_check(args: Namespace) -> CommandResult:
    if args.claim != "cosets" and (args.within or args.side):
        raise InvalidInput(
            f"--within and --side: expected `check cosets`, got `check {args.claim}`"
        )
    if args.claim != "presentation" and args.certificate is not None:
        raise InvalidInput(
            f"--certificate: expected `check presentation`, got `check {args.claim}`"
        )
    if (args.file is None) != (args.claim in _SINGLE_FILE_CLAIMS):
        expected = "GROUP and FILE" if args.file is None else "FILE alone"
        raise InvalidInput(f"check {args.claim}: expected {expected}")
    if args.claim == "certificate":
        if {args.modulus, args.label, args.ambient, args.degree} != {None} or args.group == "-":
            raise InvalidInput(
                "check certificate: expected a file's name, and no --modulus or --label, "
                "--ambient or --degree, since a certificate names its own group"
            )
        verdict = check.certificate(args.group)
    elif args.claim == "finite-index":
        verdict = check.finite_index(read_matrix_group(args))
    else:
        verdict = _check_group_claim(args)
    exit_code = _EXIT_CODE_BY_STATUS[verdict.status]
    if args.format == "json":
        return CommandResult.from_record(vars(verdict), exit_code)
    if verdict.witness is None:
        return CommandResult(f"{verdict}\n", exit_code)
    return CommandResult(f"{verdict}\nwitness: {encode_compact_json(verdict.witness)}\n", exit_code)


def _check_group_claim(args: Namespace) -> check.Verdict:
    """Check the claim of FILE about GROUP."""
    group = read_group_argument(args)
    options = derive_read_options(group)
    document = read_matrix_document(args.file, options, with_relators=args.claim == "presentation")
    if args.claim == "generators":
        return check.generators(group, document.matrices)
    if args.claim == "cosets":
        within = read_within_option(args, group)
        if within is None and document.within is not None:
            if (name := parse_group_name(document.within)) is None:
                raise InvalidInput(f"{args.file}: its cosets are within a group, so pass --within")
            within = build_named_group(name, options)
        side = args.side or document.side or "right"
        return check.coset_reps(group, document.matrices, within, side)
    if document.relators is None:
        raise InvalidInput(f'{args.file}: expected "generators" and "relators", got no relators')
    return check.presentation(group, document.matrices, document.relators, args.certificate)


COMMANDS = [
    Command(
        name="check",
        summary="prove or refute someone else's answer",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_check,
    ),
]
