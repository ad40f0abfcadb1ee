"""Matrices and cusps that behave as Sage's do where that differs from gapbridge's own."""

import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from gapbridge.api.arguments import ElementLike
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.linear_algebra.matrix import (
    Matrix,
    MatrixLike,
    coerce_matrix,
    promote_scalar_to_matrix,
)
from gapbridge.modular import cusp
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.sage_interop import extract_matrix_rows


class NotAnElement(InvalidInput, TypeError):
    """A matrix is not in the group. Sage scripts catch this as a `TypeError`."""


class _CallableInt(int):
    """An integer that returns itself when called, so a property also works as a method."""

    def __call__(self) -> int:
        return int(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("compat integer", int(self))


class Cusp(cusp.Cusp):
    """A cusp whose `numerator` and `denominator` may also be called, as Sage's must be.

    It is built as a `gapbridge.Cusp` is. Import it by name, since `import *` omits it.

    Examples:
        >>> from gapbridge.compat import Cusp
        >>> Cusp(2, 6).denominator(), Cusp(2, 6).denominator
        (3, 3)
    """

    __slots__ = ()

    @property
    def numerator(self) -> _CallableInt:
        """The numerator in lowest terms, as an integer that may be called."""
        return _CallableInt(super().numerator)

    @property
    def denominator(self) -> _CallableInt:
        """The denominator, which is 0 for ∞, as an integer that may be called."""
        return _CallableInt(super().denominator)

    def is_infinity(self) -> bool:
        """Whether this is ∞.

        Returns:
            True if the denominator is 0.

        Examples:
            >>> from gapbridge.compat import Cusp
            >>> Cusp(1, 0).is_infinity()
            True
        """
        return not self.denominator

    def apply(self, matrix: MatrixLike) -> Cusp:
        """The image under a matrix, as for `gapbridge.Cusp.apply`.

        Args:
            matrix: [a, b, c, d], in any form.

        Returns:
            The cusp (az + b)/(cz + d).

        Examples:
            >>> from gapbridge.compat import Cusp
            >>> Cusp(0).apply([0, -1, 1, 0]).is_infinity()
            True
        """
        return Cusp(super().apply(matrix))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("compat Cusp", *self._pair)


class ArithmeticSubgroupElement(Matrix):
    """An element of SL(2,Z) that iterates over its entries, so that `a, b, c, d = g` works.

    It is a `Matrix` otherwise. `g / h` is g·h⁻¹. A product is an element again if its determinant
    is 1.

    Args:
        parent: A subgroup of SL(2,Z). Without x, it is the matrix itself.
        x: An element of `parent`.
        check: Ignored, since the input is always checked.

    Raises:
        InvalidInput: If x is not in `parent`, or `parent` is not such a group.

    Examples:
        >>> a, b, c, d = ArithmeticSubgroupElement(Gamma0(5), [2, 1, 5, 3])
        >>> a * d - b * c
        1
    """

    __slots__ = ()
    whole_group: ClassVar[Any]

    def __init__(
        self, parent: Subgroup | MatrixLike, x: ElementLike | int | None = None, check: bool = True
    ) -> None:
        is_in_sl = isinstance(parent, Subgroup) and get_representation(parent).ambient.kind == "SL"
        if x is not None and not is_in_sl:
            raise NotAnElement(
                f"parent: expected a subgroup of SL(2,Z), got {format_value(parent)}"
            )
        check_deadline()
        group_or_matrix: Any = parent
        super().__init__(group_or_matrix if x is None else group_or_matrix(x))
        if self.degree not in (2, 3):
            raise NotAnElement(f"x: expected a 2×2 matrix, got {format_value(self)}")

    def matrix(self) -> Matrix:
        """The same matrix without Sage's conventions.

        Returns:
            A plain `Matrix`, which iterates over its rows.

        Examples:
            >>> len(list(SL2Z("T").matrix())), len(list(SL2Z("T")))
            (2, 4)
        """
        return Matrix(self)

    def parent(self) -> Any:
        """The parent, in the sense of Sage.

        Returns:
            `SL2Z`, whichever group the element came from.

        Examples:
            >>> Gamma0(5).one().parent() is SL2Z
            True
        """
        return self.whole_group

    def determinant(self) -> int:
        """The determinant.

        Returns:
            The same as `det()`.

        Examples:
            >>> SL2Z("S").determinant()
            1
        """
        return self.det()

    def order(self) -> int | float:
        """The order, as `multiplicative_order()` gives it.

        Returns:
            An integer, or `math.inf`.

        Examples:
            >>> SL2Z("S").order(), SL2Z("T").order()
            (4, inf)
        """
        return self.multiplicative_order()

    def acton(self, z: Any) -> Any:
        """The Möbius transformation, as for `Matrix.acton`.

        Args:
            z: A number, a cusp, or the text of a cusp.

        Returns:
            (az + b)/(cz + d). Where that is ∞, it is a `Cusp`.

        Examples:
            >>> SL2Z("T").acton(1j), SL2Z("S").acton(0).is_infinity()
            ((1+1j), True)
        """
        image = super().acton(Cusp(z) if isinstance(z, str) else z)
        return Cusp(1, 0) if isinstance(image, float) and image == math.inf else image

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries)

    def __mul__(self, other: object) -> ArithmeticSubgroupElement | Any:
        factor = _coerce_operand(other)
        return NotImplemented if factor is None else _wrap_if_in_sl2z(self.matrix() * factor)

    def __rmul__(self, other: object) -> ArithmeticSubgroupElement | Any:
        factor = _coerce_operand(other)
        return NotImplemented if factor is None else _wrap_if_in_sl2z(factor * self.matrix())

    __matmul__, __rmatmul__ = __mul__, __rmul__

    def __truediv__(self, other: object) -> ArithmeticSubgroupElement | Any:
        factor = _coerce_operand(other)
        return NotImplemented if factor is None else self * factor.inverse()

    def __pow__(self, exponent: int) -> ArithmeticSubgroupElement | Any:
        return _wrap_if_in_sl2z(self.matrix() ** exponent)

    def __neg__(self) -> ArithmeticSubgroupElement | Any:
        return _wrap_if_in_sl2z(-self.matrix())

    def inverse(self) -> ArithmeticSubgroupElement | Any:
        """The inverse.

        Returns:
            An element again.

        Examples:
            >>> list(SL2Z("T").inverse())
            [1, -1, 0, 1]
        """
        return _wrap_if_in_sl2z(self.matrix().inverse())

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("compat matrix", self.entries)

    def _latex_(self) -> str:
        return self._repr_latex_().strip("$")


def _coerce_operand(value: object) -> Matrix | None:
    """Return a matrix or an integer `value` as a 2×2 matrix, and None for any other type."""
    if isinstance(value, Matrix | numbers.Integral) or extract_matrix_rows(value):
        return coerce_matrix(promote_scalar_to_matrix(value, 2), "factor", 2)
    return None


def _wrap_if_in_sl2z(matrix: Matrix) -> ArithmeticSubgroupElement | Any:
    return ArithmeticSubgroupElement(matrix) if matrix.det() == 1 else matrix


def to_sage_elements(matrices: Iterable[Matrix]) -> list[ArithmeticSubgroupElement | Any]:
    """Wrap `matrices` as Sage's elements. `Any` keeps the result assignable to `list[Matrix]`."""
    return list(map(ArithmeticSubgroupElement, matrices))
