"""The command `gapbridge batch`."""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import gapbridge
from gapbridge.batches.job import TASK_FORMATS
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_group_argument,
    add_homology_options,
    add_presentation_options,
    parse_integer,
    parse_levels,
)
from gapbridge.runtime.errors import GapError, InvalidInput, LimitReached

_FORWARDED_OPTIONS = (
    *("levels", "primes", "modulus", "label", "ambient", "degree"),
    *("task", "method", "minimize", "effort", "up_to", "certificates", "jobs", "scheduler"),
)
_ERROR_BY_STATUS = {"crashed": GapError, "limit": LimitReached, "invalid": InvalidInput}

_DESCRIPTION = """
Compute one task for many groups, in parallel. A group that fails gets its status and a message,
and the others continue. Run the same command again after Ctrl-C, a kill or a failure, and it does
only what is missing. The tasks, their files and the rules for resuming are those of
``gapbridge.batch`` in Python.

Here ``--timeout`` and ``--max-cosets`` apply to each group, and the workers on one machine share
``--max-memory``. A flag that the task does not use gets a warning.
"""
_OUTPUT_HELP = """
It writes a JSON file for each group to DIR, and summary.csv with a line for each. It prints the
counts, and the message of each failure goes to standard error. In JSON the only keys are
``summary``, the path of that file, and ``rows``, with the attributes of each ``BatchRow``.

The exit code is 5 if a group crashed, or else 3 if one reached a limit, or else 2 if a line of a
table is invalid. A file of generators of infinite index in degree 2 ends the batch before it
starts, with the code 4.
"""
_EXAMPLES = """
$ gapbridge batch "Gamma0(3,N)" --levels 2..7 --primes --out results
4 done, 0 reached a limit, 0 crashed: see results/summary.csv
$ gapbridge batch "Gamma1(5)" "Gamma(3,2)" --task invariants --out small
2 done, 0 reached a limit, 0 crashed: see small/summary.csv
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(
        parser,
        'with ``--levels``, a family such as ``"Gamma0(3,N)"``; otherwise any number of names, '
        "files of one group, files with a name on each line, and tables of groups",
        nargs="+",
    )
    parser.add_argument(
        "--levels",
        type=parse_levels,
        help="the values of N, such as 2..200 or 2,3,10..20, and at most a million of them",
    )
    parser.add_argument("--primes", action="store_true", help="keep only the prime levels")
    parser.add_argument("--out", metavar="DIR", required=True, help="the directory for the results")
    parser.add_argument(
        "--task",
        choices=tuple(TASK_FORMATS),
        default="presentation",
        help="what to compute: a presentation, the abelian invariants and the signature, the "
        "homology over Z, or in SL(3,Z) the cuspidal dimension (default: presentation)",
    )
    add_presentation_options(parser)
    add_homology_options(parser)
    parser.add_argument(
        "--replace",
        action="store_true",
        help="move the files of another task, group or options to DIR/replaced, where they have "
        "the names of this batch's results (default: stop with an error)",
    )
    parser.add_argument(
        "--certificates",
        action="store_true",
        help="write a proof beside each presentation, in a file that ends in .proof",
    )
    executor = parser.add_mutually_exclusive_group()
    executor.add_argument(
        "--jobs",
        type=parse_integer,
        metavar="J",
        help="the number of local processes, each with its own GAP (default: one for each core)",
    )
    executor.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask scheduler at this address (default: on this machine)",
    )


def _run_batch(args: Namespace) -> CommandResult:
    is_family = args.levels is not None and len(args.group) == 1
    rows = gapbridge.batch(
        args.group[0] if is_family else args.group,
        args.out,
        seconds=args.timeout,
        proof=not args.accept_likely,
        replace=args.replace,
        **{name: getattr(args, name) for name in _FORWARDED_OPTIONS},
    )
    for row in rows:
        if row.status != "done":
            print(f"gapbridge: {row.group}: {row.message}", file=sys.stderr)
    counts, path = Counter(row.status for row in rows), str(Path(args.out, "summary.csv"))
    errors = [error for status, error in _ERROR_BY_STATUS.items() if counts[status]]
    exit_code = errors[0].exit_code if errors else 0
    if args.format == "json":
        return CommandResult.from_record(
            {"summary": path, "rows": list(map(asdict, rows))}, exit_code
        )
    text = f"{counts['done']} done, {counts['limit']} reached a limit, {counts['crashed']} crashed"
    if counts["invalid"]:
        text += f", {counts['invalid']} invalid"
    return CommandResult(f"{text}: see {path}\n", exit_code)


COMMANDS = [
    Command(
        name="batch",
        summary="compute many levels or groups, resumably",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_batch,
        has_output_flag=False,
    ),
]
