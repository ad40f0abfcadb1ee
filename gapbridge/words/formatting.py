"""Text for products of powers and for serialised straight-line programs, in GAP's syntax."""

from collections.abc import Iterable, Sequence

from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.words.straight_line_programs import SerializedLine

_MAX_PRINTED_FACTOR_COUNT = 1_000_000  # A few megabytes of text.
# A word whose expansion is at most this multiple of its program gains little from named subwords.
_MAX_EXPANSION_RATIO = 4
_MAX_PRINTED_DEPTH = 400  # Recursive parsers limit the nesting depth of parentheses.


def format_product(powers: Iterable[tuple[str, int]], times: str = "*", power: str = "^{}") -> str:
    """Join pairs (name, exponent) with `times`. `power` is the format string of an exponent."""
    return times.join(name + ("" if n == 1 else power.format(to_decimal(n))) for name, n in powers)


def is_printable_inline(lines: Sequence[SerializedLine]) -> bool:
    """Return whether the size and depth stay within the limits if every line is inlined."""
    sizes, depths = list[int](), list[int]()
    for line in lines:
        operands = [(-base - 1, abs(n) > 1) for base, n in line if base < 0]
        sizes.append(len(line) + sum(sizes[k] - 1 for k, _ in operands))
        depths.append(max((depths[k] + is_power for k, is_power in operands), default=0))
    max_size = max(_MAX_PRINTED_FACTOR_COUNT, _MAX_EXPANSION_RATIO * sum(map(len, lines)))
    return sizes[-1] <= max_size and depths[-1] <= _MAX_PRINTED_DEPTH


def format_as_gap_function(lines: Sequence[SerializedLine], names: Sequence[str]) -> str:
    """Return a GAP function call that assigns `lines` to a list and returns the last entry."""
    variable = "w"
    while variable in names:
        variable += "w"
    statements = [f"CallFuncList(function({variable})"]
    for k, line in enumerate(lines, 1):
        powers = ((names[base - 1] if base > 0 else f"{variable}[{-base}]", n) for base, n in line)
        statements.append(f"{variable}[{k}] := {format_product(powers)};")
    return "\n  ".join([*statements, f"return {variable}[{len(lines)}];"]) + "\nend, [[]])"
