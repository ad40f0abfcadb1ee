"""The commands. Each module lists its declarations in `COMMANDS`, and is imported on demand."""

from argparse import ArgumentParser
from importlib import import_module

from gapbridge import __version__
from gapbridge.cli.arguments import Command, add_common_options
from gapbridge.cli.help_text import RstHelpFormatter, format_epilog

# For each command, in the order of the help, the module that declares it.
_MODULE_BY_COMMAND = {
    **{name: f"{name}_command" for name in ("present", "info", "homology", "hecke")},
    **dict.fromkeys(("generators", "cosets", "draw"), "listing_commands"),
    **{name: f"{name}_command" for name in ("word", "check", "batch")},
}

_SUMMARY = "Compute with subgroups of finite index in SL(n,Z), GL(n,Z) and PSL(2,Z)."
_FILE_FORMATS_PAGE = "docs/reference/files.md"
_CONVENTIONS_HELP = f"""
Every command takes a GROUP, which is one of these:

- A name: ``Gamma0(3,53)``, ``Gamma1(7)``, ``Gamma(5)``, ``GammaH(13,[3])``, ``Iwahori(3,19)``,
  ``SL(4,Z)``, ``GL(2,Z)``, ``PSL(2,Z)`` or ``Gamma0(11) in PSL(2,Z)``. Quote it for the shell.
- A file with generating matrices, permutations, a group mod N, a table of groups or a stored
  result. See {_FILE_FORMATS_PAGE}.
- A dash, ``-``, for such a file on standard input.

The flags ``--ambient`` and ``--degree`` apply to a command's other groups and files too. They are
rejected if they contradict a name or a stored file.

Results go to standard output, or to the file after ``-o``. Warnings go to standard error, and on
a terminal so does progress. An output file that is also an input is rejected. With
``--format json`` a result about one group has the keys ``group``, ``degree`` and ``index``, and
outside SL(n,Z) ``ambient``, before those that its command lists. Readers such as jq round integers
above 2^53. So a key that contains one is repeated with its integers as strings, as in
``index_text``.

The exit codes are:

- 0: success, or proved
- 1: refuted
- 2: bad input
- 3: unknown, or a limit was reached
- 4: the index is infinite
- 5: GAP failed, or a group of a batch crashed
- 130: interrupted
"""


def _add_subparsers(parser: ArgumentParser, name: str | None) -> list[ArgumentParser]:
    """Add the command `name` to `parser`, or all commands if there is none of that name."""
    parser.add_argument("--version", action="version", version=f"gapbridge {__version__}")
    subparsers = parser.add_subparsers(
        dest="command",
        required=True,
        metavar="COMMAND",
        prog=parser.prog,
        help="each has its own ``--help``",
    )
    modules = (
        [_MODULE_BY_COMMAND[name]] if name in _MODULE_BY_COMMAND else _MODULE_BY_COMMAND.values()
    )
    for module in dict.fromkeys(modules):
        for command in import_module(f"{__name__}.{module}").COMMANDS:
            subparser = subparsers.add_parser(
                command.name,
                help=command.summary,
                description=command.description,
                epilog=format_epilog(command.output_help, command.examples),
                formatter_class=RstHelpFormatter,
                allow_abbrev=False,
            )
            _add_arguments(subparser, command)
    return list(subparsers.choices.values())


def _add_arguments(parser: ArgumentParser, command: Command) -> None:
    parser.set_defaults(run=command.run)
    if command.formats:
        parser.add_argument(
            "--format",
            choices=command.formats,
            default="text",
            help="the format of the output (default: text)",
        )
    if command.has_output_flag:
        parser.add_argument(
            "-o",
            "--output",
            metavar="FILE",
            help="write the result to this file (default: standard output)",
        )
    command.add_arguments(parser)


def build_parser(command_name: str | None = None) -> ArgumentParser:
    """Build the parser, whose result has the command's function as its attribute `run`.

    If `command_name` is the name of a command, only its module is imported.
    """
    parser = ArgumentParser(
        "gapbridge",
        description=_SUMMARY,
        epilog=_CONVENTIONS_HELP,
        formatter_class=RstHelpFormatter,
    )
    for subparser in _add_subparsers(parser, command_name):
        add_common_options(subparser)
    return parser


def build_manual_parser() -> ArgumentParser:
    """Build the parser that the manual documents, in which the shared flags appear only once."""
    conventions = _CONVENTIONS_HELP.replace(_FILE_FORMATS_PAGE, ":doc:`/reference/files`")
    shared = "Every command takes the flags for reading GROUP and for limits, after its own name."
    parser = ArgumentParser(
        "gapbridge", "gapbridge COMMAND GROUP [flags]", f"{_SUMMARY}\n{conventions}\n{shared}"
    )
    _add_subparsers(parser, None)
    add_common_options(parser)
    return parser
