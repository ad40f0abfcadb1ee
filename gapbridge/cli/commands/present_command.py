"""The command `gapbridge present`."""

from argparse import ArgumentParser, Namespace

from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_certificate_option,
    add_group_argument,
    add_presentation_options,
)
from gapbridge.cli.inputs import read_group_argument, read_keep_generators_group

_DESCRIPTION = """
Find generating matrices of GROUP and a complete set of relators among them. A search makes the
presentation small, but it is not proved to be minimal. The flags are the arguments of
``Subgroup.presentation`` in Python.
"""
_OUTPUT_HELP = """
The generators g1, g2, ... as matrices, and the relators as words in them, with
[a,b] = a^-1 b^-1 a b. The formats ``gap``, ``magma`` and ``sage`` give statements that define a
free group ``F``, its quotient ``G`` and the ``matrices``, and ``latex`` gives an amsmath
environment.

JSON is the stored form, which ``gapbridge.load`` opens and which may serve as a GROUP. Among its
keys are ``generators``, as lists of rows, and ``relators``, as lists of signed integers from 1.
"""
_EXAMPLES = """
$ gapbridge present "Gamma0(3,7)" --format latex -o p7.tex
$ gapbridge present "Gamma0(11)" -o p11.txt --certificate p11.proof
$ gapbridge check certificate p11.proof
proved: ...
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    add_presentation_options(parser, allow_keep_generators=True)
    add_certificate_option(parser)


def _run_present(args: Namespace) -> CommandResult:
    if args.keep_generators:
        presentation = read_keep_generators_group(args).presentation()
    else:
        presentation = read_group_argument(args).presentation(
            args.method, args.minimize, effort=args.effort
        )
    if args.certificate is not None:
        presentation.certify(args.certificate)
    if args.format == "text":
        return CommandResult(str(presentation))
    return CommandResult(getattr(presentation, f"to_{args.format}")())


COMMANDS = [
    Command(
        name="present",
        summary="print generating matrices and relators",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_present,
        formats=("text", "json", "gap", "magma", "sage", "latex"),
    ),
]
