"""The commands `gapbridge generators`, `gapbridge cosets` and `gapbridge draw`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from gapbridge import InvalidInput, Matrix
from gapbridge.api.fuchsian_group import FuchsianGroup
from gapbridge.api.subgroup import get_representation
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_coset_options,
    add_group_argument,
)
from gapbridge.cli.inputs import build_result_header, read_group_argument, read_within_option
from gapbridge.io.export.typesetting import format_aligned_matrix
from gapbridge.plotting.picture import infer_image_format

_GENERATORS_DESCRIPTION = """
Find matrices that generate GROUP: independent ones in SL(2,Z) and PSL(2,Z), and few from degree 3
on. They need not be those that ``present`` prints.
"""
_GENERATORS_OUTPUT_HELP = """
The matrices, a row to a line, with blank lines between them. Outside SL(n,Z) a first line names
the ambient group, so that the output can be read as a GROUP. In JSON the key is ``generators``.
"""
_GENERATORS_EXAMPLES = """
$ gapbridge generators "Gamma0(3,7)" -o gens.txt
$ gapbridge check generators "Gamma0(3,7)" gens.txt
proved: ...
"""
_COSETS_DESCRIPTION = (
    "List one matrix from each coset of GROUP, in its ambient group or in an intermediate group."
)
_COSETS_OUTPUT_HELP = """
The matrices, a row to a line, with blank lines between them. The identity comes first. In JSON
the keys are ``within``, which is null without that flag, ``side`` and ``representatives``.
"""
_COSETS_EXAMPLES = """
$ gapbridge cosets "Gamma0(8)" --within "Gamma0(4)"
[1 0]
[0 1]
...
"""
_DRAW_DESCRIPTION = """
Draw a fundamental domain in the upper half plane for a subgroup of SL(2,Z) or PSL(2,Z), or the
graph of its cosets.
"""
_DRAW_OUTPUT_HELP = "It writes the picture to FILE, and prints nothing."
_DRAW_EXAMPLES = """
$ gapbridge draw "Gamma0(11)" -o domain.svg
$ gapbridge draw "Gamma(3)" --graph -o cosets.svg
"""


def _add_cosets_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    add_coset_options(parser)


def _add_draw_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help="the file to write, whose suffix .svg, .png or .pdf chooses the format",
    )
    parser.add_argument("--graph", action="store_true", help="draw the right coset graph instead")


def _format_matrices(matrices: Sequence[Matrix]) -> str:
    return "\n\n".join(map(format_aligned_matrix, matrices)) + "\n"


def _run_generators(args: Namespace) -> CommandResult:
    group = read_group_argument(args)
    if args.format == "json":
        return CommandResult.from_record(
            build_result_header(group) | {"generators": group.generators()}
        )
    kind = get_representation(group).ambient.kind
    header = "" if kind == "SL" else f"ambient = {kind}\n\n"
    return CommandResult(header + _format_matrices(group.generators()))


def _run_cosets(args: Namespace) -> CommandResult:
    group, side = read_group_argument(args), args.side or "right"
    within = read_within_option(args, group)
    representatives = group.coset_reps(within, side)
    if args.format == "json":
        details = {
            "within": within and str(within),
            "side": side,
            "representatives": representatives,
        }
        return CommandResult.from_record(build_result_header(group) | details)
    return CommandResult(_format_matrices(representatives))


def _run_draw(args: Namespace) -> CommandResult:
    infer_image_format(args.output)
    group = read_group_argument(args)
    if not isinstance(group, FuchsianGroup):
        raise InvalidInput(
            f"GROUP: expected a subgroup of SL(2,Z) or PSL(2,Z) to draw, got {group}"
        )
    picture = group.coset_graph(right_cosets=True) if args.graph else group.fundamental_domain()
    picture.save(args.output)
    return CommandResult("")


COMMANDS = [
    Command(
        name="generators",
        summary="print generating matrices",
        description=_GENERATORS_DESCRIPTION,
        output_help=_GENERATORS_OUTPUT_HELP,
        examples=_GENERATORS_EXAMPLES,
        add_arguments=add_group_argument,
        run=_run_generators,
    ),
    Command(
        name="cosets",
        summary="print coset representatives",
        description=_COSETS_DESCRIPTION,
        output_help=_COSETS_OUTPUT_HELP,
        examples=_COSETS_EXAMPLES,
        add_arguments=_add_cosets_arguments,
        run=_run_cosets,
    ),
    Command(
        name="draw",
        summary="draw a fundamental domain",
        description=_DRAW_DESCRIPTION,
        output_help=_DRAW_OUTPUT_HELP,
        examples=_DRAW_EXAMPLES,
        add_arguments=_add_draw_arguments,
        run=_run_draw,
        formats=(),
        has_output_flag=False,
    ),
]
