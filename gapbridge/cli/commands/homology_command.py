"""The command `gapbridge homology`."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import Any

from gapbridge.api.homology import (
    validate_max_degree,
)
from gapbridge.api.subgroup import get_homology_calculator
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_group_argument,
    add_homology_options,
    parse_integer,
)
from gapbridge.cli.inputs import build_result_header, read_group_argument
from gapbridge.number_theory.decimal_text import to_decimal

_DESCRIPTION = """
Compute the homology groups H_k(GROUP, Z), or their ranks, the Betti numbers b_k. Their limits
are documented at ``Subgroup.homology`` and ``Subgroup.betti_number`` in Python.
"""
_OUTPUT_HELP = """
One line for each k. The keys in JSON are:

- ``homology``: for each k from 0, the orders of the cyclic factors of H_k, with 0 for Z.
- ``betti_numbers``, with ``--rational``: the list from b_0 on. If it reaches b_2, then in SL(3,Z)
  there are also ``third_betti_number``, ``cuspidal_dimension`` and the ``reason`` that says how
  that was found. In degree 4 and GL(3,Z) there are ``certainties`` and ``reasons``, with an item
  for each Betti number.
- ``k``, ``betti_number`` and ``reason``, with ``--betti``.
- ``certainty``, always: ``proved``. With ``--accept-likely`` it is ``likely`` if some rank rests on
  agreement modulo two primes.
"""
_EXAMPLES = """
$ gapbridge homology "SL(3,Z)"
H_0 = Z
H_1 = 0
H_2 = (Z/2)^2
H_3 = (Z/12)^2
$ gapbridge homology "Gamma0(3,53)" --rational
b_0 = 1
b_1 = 0
b_2 = 2
b_3 = 10
cuspidal dimension: 2 (proved: ...)
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    add_homology_options(parser)
    part = parser.add_mutually_exclusive_group()
    part.add_argument(
        "--rational",
        action="store_true",
        help="Betti numbers instead of groups, and in SL(3,Z) the cuspidal dimension",
    )
    part.add_argument(
        "--betti",
        type=parse_integer,
        metavar="K",
        help="b_K alone, which in degree 4 avoids the larger matrices of the lower ones",
    )


def _run_homology(args: Namespace) -> CommandResult:
    up_to, group = validate_max_degree(args.up_to), read_group_argument(args)
    homology, proof = get_homology_calculator(group), not args.accept_likely
    if args.betti is not None:
        record = homology.build_betti_record(args.betti, proof)
        lines = ["b_{k} = {betti_number} ({certainty}: {reason})".format_map(record)]
    elif args.rational:
        record = homology.build_rational_homology_record(up_to, proof)
        lines = _format_betti_numbers(record)
    else:
        record = homology.build_homology_record(up_to)
        lines = [f"H_{k} = {_format_direct_sum(h)}" for k, h in enumerate(record["homology"])]
    if args.format == "json":
        return CommandResult.from_record(build_result_header(group) | record)
    return CommandResult("".join(f"{line}\n" for line in lines))


def format_cuspidal_dimension(record: dict[str, Any]) -> str:
    """Format the cuspidal dimension of `record`, with its certainty."""
    return "cuspidal dimension: {cuspidal_dimension} ({certainty}: {reason})".format_map(record)


def _format_betti_numbers(record: dict[str, Any]) -> list[str]:
    lines = [f"b_{k} = {number}" for k, number in enumerate(record["betti_numbers"])]
    for k, reason in enumerate(record.get("reasons", ())):
        lines[k] += f" ({record['certainties'][k]}: {reason})"
    return lines + ([format_cuspidal_dimension(record)] if "cuspidal_dimension" in record else [])


def _format_direct_sum(factors: list[int]) -> str:
    terms = []
    for order, copies in Counter(factors).items():
        cyclic = f"Z/{to_decimal(order)}" if order else "Z"
        terms.append(cyclic if copies == 1 else f"({cyclic})^{copies}" if order else f"Z^{copies}")
    return " + ".join(terms) or "0"


COMMANDS = [
    Command(
        name="homology",
        summary="print the homology over Z or over Q",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_homology,
    ),
]
