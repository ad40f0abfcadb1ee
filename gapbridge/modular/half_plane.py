"""Rational points of the upper half plane, and their reduction to the standard domain."""

import copyreg
import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, SupportsComplex, SupportsFloat

from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix, wrap_entries
from gapbridge.modular.cusp import Cusp
from gapbridge.number_theory.integers import compute_lcm
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.word import Word


@dataclass(frozen=True, init=False)
class Point:
    """An immutable, hashable point of the upper half plane, with rational coordinates.

    Points have `==`, and `complex(point)` rounds one. They have no arithmetic. A call that takes a
    point also takes a complex number, or a pair (real, imaginary).

    Args:
        real: A rational number, or a float, which counts as the rational number that it is.
        imag: The same, and positive.

    Raises:
        InvalidInput: If a coordinate is neither rational nor a finite float, or `imag` is not
            positive.

    Attributes:
        real: The real part, as a `Fraction`.
        imag: The imaginary part, as a `Fraction`.

    Examples:
        >>> z = Point(0.5, 2)
        >>> print(z, z.real, complex(z))
        1/2 + 2*i 1/2 (0.5+2j)
    """

    real: Fraction
    imag: Fraction

    def __init__(self, real: SupportsFloat, imag: SupportsFloat) -> None:
        object.__setattr__(self, "real", _to_exact_fraction(real))
        object.__setattr__(self, "imag", _to_exact_fraction(imag))
        if self.imag <= 0:
            raise InvalidInput(
                f"point: expected a positive imaginary part, got {format_value(self.imag)}"
            )

    def apply(self, matrix: MatrixLike) -> Point:
        """The image of this point z under a Möbius transformation.

        Args:
            matrix: [[a, b], [c, d]].

        Returns:
            The point (az + b)/(cz + d), exactly.

        Raises:
            InvalidInput: If the matrix is not 2×2, or its determinant is not positive.

        Examples:
            >>> print(Point(1, 1).apply([[0, -1], [1, 0]]))
            -1/2 + 1/2*i
        """
        a, b, c, d = coerce_matrix(matrix, "matrix", 2).entries
        if a * d <= b * c:
            raise InvalidInput(
                f"matrix: expected a positive determinant, got {format_value(matrix)}"
            )
        x, y = self.real, self.imag
        norm = (c * x + d) ** 2 + (c * y) ** 2
        real = (a * x + b) * (c * x + d) + a * c * y * y
        return Point(real / norm, (a * d - b * c) * y / norm)

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)

    def __str__(self) -> str:
        return f"{Cusp(self.real)} + {Cusp(self.imag)}*i"


type PointLike = Point | complex | SupportsComplex | Sequence[SupportsFloat]
"""What a caller may pass for a point: a `Point`, a complex number, or a pair (real, imaginary)."""


class Reduction(NamedTuple):
    """The named tuple (point, matrix, word) that `ModularSubgroup.reduce_point` returns.

    Attributes:
        point: The equivalent point in the fundamental domain.
        matrix: An element of the group that maps the given point to it.
        word: That matrix as a word in S and T.

    Examples:
        >>> from gapbridge import SL2Z
        >>> result = SL2Z.reduce_point(3 + 2j)
        >>> print(result.point, result.matrix, result.word)
        0 + 2*i [[1, -3], [0, 1]] T^-3
    """

    point: Point
    matrix: Matrix
    word: Word


copyreg.pickle(Point, lambda point: build_reduce_value("Point", point.real, point.imag))
copyreg.pickle(Reduction, lambda reduction: build_reduce_value("Reduction", *reduction))


def _to_exact_fraction(value: Any) -> Fraction:
    """Convert a rational number, or a float of any precision, exactly."""
    with suppress(ValueError, OverflowError, TypeError):
        if hasattr(value, "_mpf_") and not callable(value._mpf_):  # SymPy and mpmath
            sign, mantissa, exponent, _ = value._mpf_
            if mantissa or not exponent:  # Otherwise it is infinite, or not a number.
                return Fraction((-1) ** sign * int(mantissa)) * Fraction(2) ** int(exponent)
        elif hasattr(value, "as_integer_ratio") and not isinstance(value, bool):
            return Fraction(*map(int, value.as_integer_ratio()))
        elif isinstance(value, numbers.Rational) and not isinstance(value, bool):
            return Fraction(int(value.numerator), int(value.denominator))
    raise InvalidInput(
        f"point: expected rational or finite float coordinates, got {format_value(value)}"
    )


def to_point(value: Any) -> Point:
    """Convert a complex number of Python, SymPy or Sage, or a pair (real, imaginary)."""
    if isinstance(value, tuple | list) and len(value) == 2:
        return Point(*value)
    if hasattr(value, "as_real_imag"):
        return Point(*value.as_real_imag())
    if hasattr(value, "real") and hasattr(value, "imag"):
        return Point(*(part() if callable(part) else part for part in (value.real, value.imag)))
    raise InvalidInput(
        f"point: expected a complex number or a pair (real, imaginary), got {format_value(value)}"
    )


def compute_reduction_matrix(point: Point) -> Matrix:
    """Return a matrix that maps `point` into −1/2 ≤ x < 1/2, |z| ≥ 1, with x ≤ 0 where |z| = 1.

    This is Gauss's reduction of the lattice ⟨z, 1⟩, scaled to integers. Each inversion makes the
    second vector shorter, except for at most one on the unit circle, so the loop ends.
    """
    scale = compute_lcm(point.real.denominator, point.imag.denominator)
    x, y = int(point.real * scale), int(point.imag * scale)
    uu, uv, vv = x * x + y * y, x * scale, scale * scale
    a, b, c, d = 1, 0, 0, 1
    while True:
        check_deadline()
        shift = (2 * uv + vv) // (2 * vv)
        uu, uv = uu - shift * (2 * uv - shift * vv), uv - shift * vv
        a, b = a - shift * c, b - shift * d
        if uu > vv or (uu == vv and uv <= 0):
            return wrap_entries((a, b, c, d))
        uu, uv, vv, a, b, c, d = vv, -uv, uu, -c, -d, a, b
