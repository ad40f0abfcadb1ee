"""The declaration of a command, and the flags and argument types that commands share."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from gapbridge.io.json_encoding import encode_multiline_json
from gapbridge.io.parsing.group_names import parse_integer_power
from gapbridge.presentations.options import METHODS, OBJECTIVES
from gapbridge.runtime.budget import DEFAULT_COSET_LIMIT
from gapbridge.runtime.errors import format_value

_GROUP_HELP = 'a name such as ``"Gamma0(3,53)"``, a file that describes a subgroup, or ``-``'
_NUMBER_PATTERN = r"[0-9]{1,100}(?:\^[0-9]{1,2})?"
_RANGE_PATTERN = rf"\s*({_NUMBER_PATTERN})\s*(?:(?:\.\.|-)\s*({_NUMBER_PATTERN})\s*)?"


class CommandResult(NamedTuple):
    """The text that a command prints, and its exit code."""

    text: str
    exit_code: int = 0

    @classmethod
    def from_record(cls, record: Mapping[str, object], exit_code: int = 0) -> CommandResult:
        """Return the result that prints `record` as JSON."""
        return cls(encode_multiline_json(record), exit_code)


@dataclass(frozen=True, kw_only=True)
class Command:
    """A subcommand. Its help texts are reStructuredText, which the manual includes too."""

    name: str
    summary: str
    description: str
    output_help: str
    examples: str
    """A terminal session, which the tests run."""
    add_arguments: Callable[[ArgumentParser], None]
    run: Callable[[Namespace], CommandResult]
    formats: tuple[str, ...] = ("text", "json")
    """The choices of --format. If there are none, the command has no such flag."""
    has_output_flag: bool = True


def parse_integer(text: str) -> int:
    """Parse a flag's non-negative integer, such as 5000, 10^7 or 1e7."""
    if match := re.fullmatch(rf"({_NUMBER_PATTERN})(?:[eE]([0-9]{{1,2}}))?", text.replace("_", "")):
        scale: int = 10 ** int(match[2] or 0)
        return parse_integer_power(match[1]) * scale
    expected = "of at most 100 digits" if re.fullmatch("[0-9]+", text) else "such as 5000 or 10^7"
    raise ArgumentTypeError(f"expected a whole number {expected}, got {format_value(text)}")


def parse_levels(text: str) -> Iterator[int]:
    """Parse a flag's list of integers and inclusive ranges, such as 2,3,10..20."""
    ranges = []
    for part in text.split(","):
        match = re.fullmatch(_RANGE_PATTERN, part)
        bounds = [parse_integer_power(bound) for bound in match.groups(match[1])] if match else []
        if not bounds or bounds[0] > bounds[1]:
            raise ArgumentTypeError(
                f"expected levels such as 2..200 or 2,3,10..20, got {format_value(text)}"
            )
        ranges.append(range(bounds[0], bounds[1] + 1))
    return chain.from_iterable(ranges)


def add_group_argument(
    parser: ArgumentParser, summary: str = _GROUP_HELP, nargs: str | None = None
) -> None:
    """Add the positional argument GROUP."""
    parser.add_argument("group", metavar="GROUP", help=summary, nargs=nargs)


def add_common_options(parser: ArgumentParser) -> None:
    """Add the flags that every command takes."""
    reading = parser.add_argument_group("Reading GROUP")
    reading.add_argument(
        "--modulus",
        type=parse_integer,
        metavar="N",
        help="read the file's matrices modulo this number, and take the preimage of the group "
        "that they generate (default: the file's own modulus, or else over Z)",
    )
    reading.add_argument(
        "--label", metavar="L", help="select the group with this label from a table of groups"
    )
    reading.add_argument(
        "--ambient",
        metavar="SL|GL|PSL",
        help="whether a file's matrices or a family such as Gamma0 lie in SL, GL or PSL "
        "(default: what GROUP says, or else SL)",
    )
    reading.add_argument(
        "--degree",
        type=parse_integer,
        metavar="N",
        help="the size of the matrices, if a file is ambiguous, as four rows of four numbers "
        "are (default: inferred from the file)",
    )
    limits = parser.add_argument_group("Limits")
    limits.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="the wall time in seconds (default: none)"
    )
    limits.add_argument(
        "--max-cosets",
        type=parse_integer,
        metavar="N",
        help=f"the rows of any one coset table, such as 10^8 (default: {DEFAULT_COSET_LIMIT})",
    )
    limits.add_argument(
        "--max-memory",
        metavar="SIZE",
        help="the memory of all processes together, such as 4G (default: 3/4 of the machine's, "
        "of the control group's or of the ulimit, whichever is least)",
    )


def add_presentation_options(parser: ArgumentParser, allow_keep_generators: bool = False) -> None:
    """Add the flags that choose a presentation."""
    if allow_keep_generators:
        parser.add_argument(
            "--keep-generators",
            action="store_true",
            help="use exactly the matrices that the file GROUP lists, which may have infinite "
            "index; not with the flags that choose generators",
        )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="``cells`` reads the relators off a cell complex; ``rs`` is GAP's "
        "Reidemeister-Schreier, which is slower; ``auto`` tries both at small index, and else is "
        "``cells`` (default: auto)",
    )
    parser.add_argument(
        "--minimize",
        choices=OBJECTIVES,
        default="auto",
        help="what the search keeps small: the number of ``generators``, the total ``length`` of "
        "the relators, or with ``auto`` a weighted sum of both sizes; ``none`` skips the search "
        "(default: auto)",
    )
    parser.add_argument(
        "--effort",
        type=parse_integer,
        default=1,
        metavar="K",
        help="start the search K times and keep the best result (default: 1)",
    )


def add_certificate_option(parser: ArgumentParser) -> None:
    """Add --certificate."""
    summary = "write to the file PROOF a proof that the presentation is complete"
    parser.add_argument("--certificate", metavar="PROOF", help=summary)


def add_coset_options(parser: ArgumentParser) -> None:
    """Add --within and --side."""
    parser.add_argument(
        "--within",
        metavar="GROUP",
        help="the larger group in which the cosets lie (default: the ambient group)",
    )
    parser.add_argument(
        "--side",
        choices=("right", "left"),
        help="right cosets Hg or left cosets gH (default: right)",
    )


def add_homology_options(parser: ArgumentParser) -> None:
    """Add --up-to and --accept-likely."""
    parser.add_argument(
        "--up-to",
        type=parse_integer,
        default=3,
        metavar="K",
        help="compute the homology from H_0 to H_K, for K at most 1,000 (default: 3)",
    )
    parser.add_argument(
        "--accept-likely",
        action="store_true",
        help="where the proof of a Betti number or a cuspidal dimension would take long, give the "
        "value on which two primes agree, and mark it as likely",
    )
