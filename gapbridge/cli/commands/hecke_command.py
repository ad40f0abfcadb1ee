"""The command `gapbridge hecke`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from itertools import islice
from typing import Any

from gapbridge.api.eigenform import build_eigenform_record
from gapbridge.api.hecke import (
    HECKE_PARTS,
    validate_hecke_space,
)
from gapbridge.api.subgroup import Subgroup, get_hecke_calculator, get_homology_calculator
from gapbridge.cli.arguments import (
    Command,
    CommandResult,
    add_group_argument,
    parse_integer,
    parse_levels,
)
from gapbridge.cli.commands.homology_command import format_cuspidal_dimension
from gapbridge.cli.inputs import build_result_header, read_group_argument
from gapbridge.io.export.hecke_tables import (
    build_eigenform_tables,
    format_factorization,
    format_latex_tabular,
    format_polynomial,
    format_text_table,
)
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import is_prime
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value

_MAX_RANGE_LENGTH = 100_000  # A range is stored as a list, and a longer one would never finish.

_DESCRIPTION = """
Compute the characteristic polynomials of the Hecke operators E_l on H_3 of a congruence subgroup
of SL(3,Z), or its cuspidal eigenforms. The prime l must not divide the level, and diag(1,1,l) must
normalise the group modulo its level. See ``Subgroup.hecke_polynomial`` in Python.
"""
_OUTPUT_HELP = """
The dimension, and a polynomial for each l, which with ``--part all`` is shown in factors.
``--eigenforms`` gives two tables instead: the Galois orbits, and their eigenvalues. A field of
degree 3 or more has its own generator w. The format ``latex`` gives ``tabular`` environments, for
a document that loads amssymb.

In JSON a polynomial is the list of its coefficients, constant first. The keys are:

- ``third_betti_number``, ``cuspidal_dimension``, ``certainty`` and ``reason``, as for
  ``homology --rational``. With ``--mod`` they are ``modulus``, ``dimension`` and ``certainty``.
- ``part``, and ``polynomials``, which maps each l to its polynomial on that part. With ``--mod``
  the coefficients lie between 0 and Q - 1.
- ``eigenforms``, with that flag: a list with an entry for each orbit.

An orbit has the keys:

- ``degree``, ``multiplicity``, ``certainty`` and ``reason``, as for an ``Eigenform`` in Python.
- ``field``: the polynomial of w. In degree 2 it is x^2 - D, with D squarefree.
- ``eigenvalues``: for each l a number, given by its ``numerators`` on 1, w, w^2, ... and their
  ``denominator``.
- ``polynomials``: for each l a polynomial over Z. ``euler_factors``: for each l the four
  coefficients of the Euler factor, constant first, each a number as above.
"""
_EXAMPLES = """
$ gapbridge hecke "Gamma0(3,53)" --primes 2..5
cuspidal dimension: 2 (proved: ...)
E_2: x^2 + 4*x + 15
E_3: x^2 + 2*x + 12
E_5: x^2 - 2*x + 1
$ gapbridge hecke "Gamma0(3,53)" --eigenforms --format latex -o forms.tex
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    parser.add_argument(
        "--primes",
        type=_parse_prime_ranges,
        default="2..11",
        help="the primes l, such as 2..47 or 2,3,11..20; a range skips those that have no "
        "operator, and a single number must have one (default: 2..11)",
    )
    parser.add_argument(
        "--part",
        choices=HECKE_PARTS,
        default="cuspidal",
        help="the cuspidal part of H_3, or all of it (default: cuspidal)",
    )
    parser.add_argument(
        "--mod",
        type=parse_integer,
        metavar="Q",
        help="with ``--part all``, take coefficients modulo a prime Q above 3; this is not "
        "``--modulus``, which is for reading GROUP (default: over the rationals)",
    )
    parser.add_argument(
        "--eigenforms", action="store_true", help="print tables of the cuspidal eigenforms"
    )


def _parse_prime_ranges(text: str) -> list[list[int]]:
    try:
        ranges = [
            list(islice(parse_levels(part), _MAX_RANGE_LENGTH + 1)) for part in text.split(",")
        ]
    except ArgumentTypeError:
        raise ArgumentTypeError(
            f"expected primes such as 2..47 or 2,3,5, got {format_value(text)}"
        ) from None
    if max(map(len, ranges)) > _MAX_RANGE_LENGTH:
        raise ArgumentTypeError(f"expected at most {_MAX_RANGE_LENGTH} numbers in a range")
    return ranges


def _select_good_primes(ranges: list[list[int]], group: Subgroup) -> list[int]:
    """Select the primes that have a Hecke operator. A single number must be one of them."""
    hecke, primes = get_hecke_calculator(group), set()
    for numbers in ranges:
        for number in numbers:
            check_deadline()
            if len(numbers) == 1 or hecke.is_good_prime(number):
                primes.add(hecke.validate_prime(number))
    if primes:
        return sorted(primes)
    level = group.level()
    for number in (n for numbers in ranges for n in numbers if is_prime(n) and level % n):
        hecke.validate_prime(number)  # Its error names the condition that fails.
    raise InvalidInput(
        f"primes: expected a prime that does not divide the level {format_value(level)}, got none"
    )


def _run_hecke(args: Namespace) -> CommandResult:
    is_all_homology, q = validate_hecke_space(args.part, args.mod)
    if args.eigenforms and is_all_homology:
        raise InvalidInput("--eigenforms: expected the cuspidal part, got --part all")
    group = read_group_argument(args)
    hecke, primes = get_hecke_calculator(group), _select_good_primes(args.primes, group)
    polynomials = {prime: hecke.compute_charpoly(prime, is_all_homology, q) for prime in primes}
    if q is None:
        record = get_homology_calculator(
            group
        ).build_cuspidal_record()  # Computed second, since the operators prove it.
    else:
        record = {"modulus": q, "dimension": len(polynomials[primes[0]]) - 1, "certainty": "proved"}
    record |= {"part": args.part, "polynomials": polynomials}
    if args.eigenforms:
        record["eigenforms"] = [build_eigenform_record(form, primes) for form in group.eigenforms()]
    if args.format == "json":
        return CommandResult.from_record(build_result_header(group) | record)
    if args.format == "latex":
        return CommandResult(f"% {group}\n{_format_latex(record)}")
    return CommandResult(_format_text(record))


def _format_header(record: dict[str, Any]) -> str:
    if "modulus" in record:
        return f"dimension of H_3 mod {to_decimal(record['modulus'])}: {record['dimension']}\n"
    betti_line = f"b_3 = {record['third_betti_number']}\n" * (record["part"] == "all")
    return f"{betti_line}{format_cuspidal_dimension(record)}\n"


def _format_polynomial_rows(record: dict[str, Any]) -> list[list[str]]:
    """Format each prime and its polynomial, in factors on all of H₃, where the degree is high."""
    polynomials = record["polynomials"].items()
    if record["part"] == "all":
        return [
            [str(ell), format_factorization(p, record.get("modulus"))] for ell, p in polynomials
        ]
    return [[str(ell), format_polynomial(p)] for ell, p in polynomials]


def _format_text(record: dict[str, Any]) -> str:
    if (forms := record.get("eigenforms")) is None:
        lines = (f"E_{ell}: {p}\n" for ell, p in _format_polynomial_rows(record))
        return _format_header(record) + "".join(lines)
    if not forms:
        return _format_header(record)
    orbits, eigenvalues = build_eigenform_tables(forms)
    for row, form in zip(orbits[1:], forms, strict=True):
        row[-1] += f": {form['reason']}"
    return "\n".join(
        [_format_header(record), format_text_table(orbits), format_text_table(eigenvalues)]
    )


def _format_latex(record: dict[str, Any]) -> str:
    title = "".join(f"% {line}\n" for line in _format_header(record).splitlines())
    if (forms := record.get("eigenforms")) is None:
        return title + format_latex_tabular([["l", "polynomial"], *_format_polynomial_rows(record)])
    return title + "\n".join(
        map(format_latex_tabular, build_eigenform_tables(forms) if forms else ())
    )


COMMANDS = [
    Command(
        name="hecke",
        summary="print Hecke polynomials or eigenforms of a subgroup of SL(3,Z)",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_hecke,
        formats=("text", "json", "latex"),
    ),
]
