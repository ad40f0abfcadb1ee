"""The command `gapbridge word`."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from gapbridge import InvalidInput, Matrix, Subgroup, Word
from gapbridge.api.ambient_group import SpecialLinearGroup
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_group_argument,
    add_presentation_options,
)
from gapbridge.cli.inputs import (
    build_group_fields,
    build_result_header,
    derive_read_options,
    read_group_argument,
    read_keep_generators_group,
)
from gapbridge.io.diagnostics import warn_ignored_input
from gapbridge.io.input_sources import is_file_argument, parse_matrix_document, read_matrix_document
from gapbridge.io.parsing.read_options import ReadOptions

_DESCRIPTION = """
Write an element of GROUP as a word. An ambient group such as SL(3,Z) has fixed generators. For a
subgroup they are those that ``present`` prints with the same flags.
"""
_OUTPUT_HELP = """
The word, which need not be a shortest one. In JSON the keys are ``matrix``, ``word``, and the
``names`` and the matrices of the ``generators``. With ``--keep-generators`` there is no ``index``.
"""
_EXAMPLES = """
$ gapbridge word "SL(2,Z)" "[[2,1],[1,1]]" --letters ST
T^2*S*T
$ echo "[[1,2],[0,1]], [[1,0],[2,1]]" > mine.txt
$ gapbridge word mine.txt "[[5,2],[2,1]]" --keep-generators
g1*g2
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    summary = 'a matrix such as ``"[[2,1],[1,1]]"``, a file that contains one, or ``-``'
    parser.add_argument("matrix", metavar="MATRIX", help=summary)
    parser.add_argument(
        "--letters",
        choices=("s2s3", "ST", "LR", "xyz", "elementary"),
        help="the generators of an ambient group: ``s2s3``, ``ST`` or ``LR`` in degree 2, ``xyz`` "
        "in degree 3, and from degree 3 on ``elementary`` for e12, e13, ... (default: those that "
        "``generators`` prints)",
    )
    add_presentation_options(parser, allow_keep_generators=True)


def _read_matrix_argument(args: Namespace, options: ReadOptions) -> Matrix:
    is_path = is_file_argument(args.matrix) or re.fullmatch(r"[\w/~.-]+\.[a-z]+", args.matrix)
    read = read_matrix_document if is_path else parse_matrix_document
    matrices = read(args.matrix, options).matrices
    if len(matrices) != 1:
        raise InvalidInput(f"MATRIX: expected one matrix, got {len(matrices)}")
    return matrices[0]


def _express_in_subgroup(
    args: Namespace, group: Subgroup, matrix: Matrix
) -> tuple[Word, Sequence[Matrix]]:
    """Return a word for `matrix`, and the matrices of the generators that it names."""
    if isinstance(group, SpecialLinearGroup):
        if (args.method, args.minimize, args.effort) != ("auto", "auto", 1):
            warn_ignored_input(
                f"--method, --minimize and --effort are ignored: {group} has fixed generators"
            )
        word = group.word(matrix, args.letters)
        return word, [group.evaluate(name) for name in word.names]
    if args.letters:
        raise InvalidInput(
            f"--letters: expected an ambient group such as SL(2,Z) or SL(3,Z), got {group}"
        )
    presentation = group.presentation(args.method, args.minimize, effort=args.effort)
    return presentation.rewrite(matrix), presentation.generators


def _run_word(args: Namespace) -> CommandResult:
    generators: Sequence[Matrix]
    if args.keep_generators:
        matrix_group = read_keep_generators_group(args)
        matrix = _read_matrix_argument(args, derive_read_options(matrix_group))
        word, generators = matrix_group.word(matrix), matrix_group.gens()
        header = build_group_fields(matrix_group)
    else:
        group = read_group_argument(args)
        matrix = group(_read_matrix_argument(args, derive_read_options(group)))
        header = build_result_header(group)
        word, generators = _express_in_subgroup(args, group, matrix)
    if args.format == "json":
        details = {"matrix": matrix, "word": word, "names": word.names, "generators": generators}
        return CommandResult.from_record(header | details)
    return CommandResult(f"{word}\n")


COMMANDS = [
    Command(
        name="word",
        summary="write a matrix in the generators of a group",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_word,
    ),
]
