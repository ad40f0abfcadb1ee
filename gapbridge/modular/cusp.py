"""The points of P¹(Q)."""

import math
import numbers
import re
import sys
from fractions import Fraction
from functools import total_ordering
from typing import Any, SupportsIndex

from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix, wrap_entries
from gapbridge.number_theory.decimal_text import normalize_punctuation, parse_integer, to_decimal
from gapbridge.number_theory.integers import coerce_integer, compute_gcd
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.sage_interop import is_cusp

_HASH_MODULUS = sys.hash_info.modulus
_SORT_KEY_BITS = 64  # Enough to separate any two cusps with denominators below 2^32.
_INFINITY_PATTERN = re.compile(r"[+-]?(?:oo|inf|infinity|∞)", re.IGNORECASE)
_LINE_CONTINUATION_PATTERN = re.compile(r"\\\r?\n")  # GAP wraps long numbers in this way.
_FRACTION_PATTERN = re.compile(r"([+-]?[0-9]+)(?:\s*/\s*([+-]?[0-9]+))?")


@total_ordering
class Cusp:
    """An immutable, hashable point of P¹(Q), that is a rational number or ∞ = 1/0.

    Cusps have `==`, `<`, `<=`, `>` and `>=`, also with integers and fractions, and ∞ sorts last.
    They have no arithmetic. A cusp equals its `Fraction` or `math.inf`, and hashes like it. It also
    equals Sage's cusp, but does not hash like that.

    A call that takes a cusp takes whatever `value` may be.

    Args:
        value: A cusp, an integer, a `Fraction`, text such as `"2/5"` or `"oo"`, `math.inf`, or a
            rational number, cusp or infinity of SymPy or Sage. With a denominator it is an integer.
        denominator: An integer to divide by, which may be 0.

    Raises:
        InvalidInput: For 0/0, for a finite float, and for other text.

    Examples:
        >>> Cusp(4, -10), Cusp("2/5").denominator, sorted([Cusp("oo"), Cusp(3), Cusp("1/2")])
        (-2/5, 5, [1/2, 3, oo])
    """

    __slots__ = ("_pair",)
    _pair: tuple[int, int]

    def __init__(self, value: CuspLike, denominator: SupportsIndex | None = None) -> None:
        if denominator is None:
            p, q = _parse_numerator_denominator(value)
        else:
            p, q = coerce_integer(value, "numerator"), coerce_integer(denominator, "denominator")
        if p == q == 0:
            raise InvalidInput("cusp: expected a rational number or oo, got 0/0")
        divisor = compute_gcd(p, q) * (1 if (q, p) > (0, 0) else -1)
        self._pair = p // divisor, q // divisor

    @property
    def numerator(self) -> int:
        """The numerator in lowest terms, which is 1 for ∞."""
        return self._pair[0]

    @property
    def denominator(self) -> int:
        """The denominator in lowest terms, which is 0 for ∞."""
        return self._pair[1]

    def apply(self, matrix: MatrixLike) -> Cusp:
        """The image of this cusp z under a Möbius transformation.

        Args:
            matrix: [[a, b], [c, d]], of any determinant.

        Returns:
            The cusp (az + b)/(cz + d).

        Raises:
            InvalidInput: If the matrix is not 2×2, or is singular and gives 0/0.

        Examples:
            >>> Cusp("oo").apply([[2, 1], [5, 3]]), Cusp(0).apply([[0, -1], [11, 0]])
            (2/5, oo)
        """
        a, b, c, d = coerce_matrix(matrix, "matrix", 2).entries
        p, q = self._pair
        return Cusp(a * p + b * q, c * p + d * q)

    def __eq__(self, other: object) -> bool:
        pair = _to_comparable_pair(other)
        return NotImplemented if pair is None else self._pair == pair

    def __lt__(self, other: Cusp | int | Fraction) -> bool:
        if (pair := _to_comparable_pair(other)) is None:
            return NotImplemented
        return self._pair[0] * pair[1] < pair[0] * self._pair[1]

    def __hash__(self) -> int:
        p, q = self._pair
        if q % _HASH_MODULUS == 0:
            return hash(math.inf if p > 0 else -math.inf)
        # Python hashes a rational by its residue, so this avoids the gcd in `Fraction`.
        return hash(p * pow(q, -1, _HASH_MODULUS))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("Cusp", *self._pair)

    def __repr__(self) -> str:
        if self.denominator < 2:
            return to_decimal(self.numerator) if self.denominator else "oo"
        return "/".join(map(to_decimal, self._pair))


type CuspLike = Cusp | Fraction | SupportsIndex | float | str
"""What a caller may pass for a cusp. The only float among them is ∞."""


def _to_comparable_pair(value: object) -> tuple[int, int] | None:
    if isinstance(value, Cusp):
        return value._pair
    is_rational = isinstance(value, numbers.Rational) and not isinstance(value, bool)
    is_infinite = isinstance(value, float) and value == math.inf
    if is_rational or is_infinite or is_cusp(value):
        return _parse_numerator_denominator(value)
    return None


def _parse_numerator_denominator(value: Any) -> tuple[int, int]:
    if isinstance(value, str):
        text = _LINE_CONTINUATION_PATTERN.sub("", normalize_punctuation(value)).strip()
        if match := _FRACTION_PATTERN.fullmatch(text):
            return parse_integer(match[1]), parse_integer(match[2] or "1")
    elif hasattr(value, "denominator") and not isinstance(value, bool):
        parts = [value.numerator, value.denominator]  # In Sage these are methods.
        p, q = (coerce_integer(part() if callable(part) else part, "cusp") for part in parts)
        return p, q
    if isinstance(value, str | float) or "Infinity" in type(value).__name__:  # SymPy and Sage
        if _INFINITY_PATTERN.fullmatch(normalize_punctuation(str(value)).strip()):
            return 1, 0
    raise InvalidInput(
        'cusp: expected an integer, a Fraction, or text such as "2/5" or "oo", '
        f"got {format_value(value)}"
    )


def compute_cusp_sort_key(cusp: Cusp) -> tuple[float, Cusp]:
    """Return a key in the order of cusps, which leaves only near ties to the slow comparison."""
    check_deadline()
    p, q = cusp.numerator, cusp.denominator
    return (p << _SORT_KEY_BITS) // q if q else math.inf, cusp


def complete_first_column(p: int, q: int) -> Matrix:
    """Return an element of SL(2,Z) whose first column is the coprime pair (p, q), so ∞ ↦ p/q."""
    if q == 0:
        return wrap_entries((p, 0, 0, p))
    d = pow(p, -1, abs(q))
    return wrap_entries((p, (p * d - 1) // q, q, d))


def build_parabolic_matrix(cusp: Cusp, length: int) -> Matrix:
    """Return g·T^`length`·g⁻¹, for any g that maps ∞ to `cusp`."""
    p, q = cusp.numerator, cusp.denominator
    return wrap_entries((1 - length * p * q, length * p * p, -length * q * q, 1 + length * p * q))
