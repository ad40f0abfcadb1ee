"""Exact square matrices of integers, of any size."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, overload

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    MULTIPLY_BY_DEGREE,
    UNROLLED_MULTIPLY_BY_SIZE,
    Entries,
    compute_adjugate,
    compute_determinant_tuple,
    invert_special_linear,
    invert_unimodular,
    multiply_any_degree,
    multiply_flat,
    normalize_sign,
    split_into_rows,
)
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import (
    coerce_integer,
    evaluate_on_big_integers,
    has_big_integer,
    run_interruptibly_if_big,
)
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime import sage_interop
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.interrupts import collect_items

if TYPE_CHECKING:
    import sympy


class SupportsToList(Protocol):
    """A `Matrix`, or an array or matrix of NumPy or SymPy. Sage's matrices are untyped."""

    def tolist(self) -> Any:
        """The rows."""


class _SupportsMobiusAction(Protocol):
    """A `Cusp` or a `Point`."""

    def apply(self, matrix: list[int], /) -> object: ...


type _EntryLike = SupportsIndex | Fraction | float
# With two sequence types in the union, mypy would reject a list that mixes entry types.
type MatrixLike = SupportsToList | Iterable[Iterable[_EntryLike] | _EntryLike]
"""The accepted forms of a matrix argument: a matrix object, a list of rows, or a flat list."""

MAX_ENTRY_BITS = 2**22
"""`**` raises rather than square a matrix with a longer entry (about 1.2 million digits)."""

# Single precision represents every integer up to this limit, so a smaller float was not rounded.
_FLOAT32_EXACT_LIMIT = 2**24
_FLOAT16_EXACT_LIMIT = 2**11  # The corresponding limit for half precision.
# The maximum number of items read from an iterable, which may be infinite. It is not a square.
_MAX_ITEM_COUNT = 2**16 + 1
# This many small products take far longer than `check_deadline`, and far less than a second.
PRODUCTS_PER_DEADLINE_CHECK = 64


class Matrix:
    """An immutable, hashable square matrix of integers, exact at any size.

    Its operators are:

    - `m * n` and `m @ n`, the product of two matrices of one size, and `-m`.
    - `m**k` and ``~m``, a power and the inverse. A negative power needs determinant ±1. A power
      whose entries have over a million digits may raise `LimitReached`, which is a fixed limit.
    - `m[i, j]` and `m[i]`, an entry and a row, counted from 0. `len(m)` and iteration are by rows.
    - `==`. A matrix also equals Sage's with the same entries, but does not hash like it.

    Every matrix argument accepts the same values as this constructor. Where the ambient group is
    known, it also accepts a `Word` in that group or its text, such as `"S*T^2"`.

    Args:
        rows: A list of rows, a flat list of the n² entries, or a matrix of NumPy, SymPy or Sage. A
            float is a valid entry only if it is an integer below 2²⁴ in absolute value, since a
            larger one may have been rounded.

    Raises:
        InvalidInput: If the matrix is not square, is smaller than 2×2, or has an entry that is not
            an integer.

    Examples:
        >>> m = Matrix([[1, 1], [1, 0]])
        >>> m**10  # Fibonacci numbers
        Matrix([[89, 55], [55, 34]])
        >>> (m**10)[0, 1], m * ~m == Matrix([1, 0, 0, 1])
        (55, True)
    """

    __slots__ = ("_entries",)
    _entries: Entries

    def __init__(self, rows: MatrixLike) -> None:
        self._entries = _read_entries(rows, "matrix")

    @property
    def entries(self) -> Entries:
        """The entries, row by row, as one tuple."""
        return self._entries

    @property
    def degree(self) -> int:
        """The number of rows."""
        return math.isqrt(len(self._entries))

    def _get_2x2_entries(self, method: str) -> Entries:
        if len(self._entries) != 4:
            raise InvalidInput(
                f"{method}(): expected a 2×2 matrix, got a {_format_shape(self)} one"
            )
        return self._entries

    def a(self) -> int:
        """The entry a of [[a, b], [c, d]].

        Returns:
            The top left entry, `m[0, 0]`.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> Matrix([[1, 2], [3, 4]]).a()
            1
        """
        return self._get_2x2_entries("a")[0]

    def b(self) -> int:
        """The entry b of [[a, b], [c, d]].

        Returns:
            The top right entry, `m[0, 1]`.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> Matrix([[1, 2], [3, 4]]).b()
            2
        """
        return self._get_2x2_entries("b")[1]

    def c(self) -> int:
        """The entry c of [[a, b], [c, d]].

        Returns:
            The bottom left entry, `m[1, 0]`.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> Matrix([[1, 2], [3, 4]]).c()
            3
        """
        return self._get_2x2_entries("c")[2]

    def d(self) -> int:
        """The entry d of [[a, b], [c, d]].

        Returns:
            The bottom right entry, `m[1, 1]`.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> Matrix([[1, 2], [3, 4]]).d()
            4
        """
        return self._get_2x2_entries("d")[3]

    @overload
    def acton[CuspOrPoint: _SupportsMobiusAction](self, z: CuspOrPoint) -> CuspOrPoint: ...
    @overload
    def acton(self, z: Any) -> Any: ...
    def acton(self, z: Any) -> Any:
        """The Möbius transformation of [[a, b], [c, d]].

        Args:
            z: A `Cusp`, a `Point`, or a number or symbolic expression of Python, SymPy or Sage.
                Among numbers, ∞ is `math.inf`.

        Returns:
            (az + b)/(cz + d), which is of the same kind as z, and exact if z is. An integer gives a
            `Fraction`.

        Raises:
            InvalidInput: If the matrix is not 2×2 or is singular, or if z is a `Point` and the
                determinant is negative.

        Examples:
            >>> import math
            >>> m = Matrix([[2, 1], [5, 3]])
            >>> m.acton(1), m.acton(math.inf), m.acton(Cusp("-3/5"))
            (Fraction(3, 8), Fraction(2, 5), oo)
        """
        return run_interruptibly_if_big(self._get_2x2_entries("acton"), self._apply_mobius, z)

    def _apply_mobius(self, z: Any) -> Any:
        a, b, c, d = self._entries
        if a * d == b * c:
            raise InvalidInput(f"acton(): expected a nonzero determinant, got {format_value(self)}")
        if hasattr(z, "apply"):
            return z.apply([a, b, c, d])
        if "Infinity" in type(z).__name__ or (isinstance(z, float) and math.isinf(z)):
            return Fraction(a, c) if c else z
        if isinstance(z, str | bool) or not hasattr(z, "__truediv__"):
            raise InvalidInput(f"z: expected a number, a Cusp or a Point, got {format_value(z)}")
        if isinstance(z, numbers.Integral):
            z = Fraction(int(z))
        denominator = c * z + d
        return math.inf if (denominator == 0) is True else (a * z + b) / denominator

    def is_one(self) -> bool:
        """Whether this is the identity.

        Returns:
            True for I alone, and so False for −I, even if it came from PSL(2,Z).

        Examples:
            >>> S = Matrix([[0, -1], [1, 0]])
            >>> (S**2).is_one(), (S**4).is_one()
            (False, True)
        """
        return self._entries == IDENTITY_BY_DEGREE[self.degree]

    def trace(self) -> int:
        """The trace.

        Returns:
            The sum of the diagonal entries.

        Examples:
            >>> Matrix([[1, 2], [3, 4]]).trace()
            5
        """
        return sum(self._entries[:: self.degree + 1])

    def multiplicative_order(self) -> int | float:
        """The order of the matrix.

        Returns:
            The least positive k for which `m**k` is the identity, or `math.inf` if there is none.

        Examples:
            >>> Matrix([[0, 1], [-1, 1]]).multiplicative_order()
            6
            >>> Matrix([[1, 1], [0, 1]]).multiplicative_order()
            inf
        """
        if self.det() not in (1, -1):
            return math.inf
        # The traces of the powers are unbounded, unless all eigenvalues are roots of unity. Then
        # some power has trace n, which among matrices of finite order only the identity has.
        power, order = self, 1
        while -self.degree <= power.trace() < self.degree:
            check_deadline()
            power, order = power * self, order + 1
        return order if power.is_one() else math.inf

    def det(self) -> int:
        """The determinant.

        Returns:
            An exact integer.

        Examples:
            >>> Matrix([[1, 1, 1], [1, 2, 4], [1, 3, 9]]).det()  # Vandermonde's
            2
        """
        if has_big_integer(self._entries):
            return evaluate_on_big_integers(compute_determinant_tuple, self._entries)[0]
        return compute_determinant_tuple(self._entries)[0]

    def inverse(self) -> Matrix:
        """The inverse, which is also ``~m``.

        Returns:
            A matrix of integers.

        Raises:
            InvalidInput: If the determinant is not ±1.

        Examples:
            >>> Matrix([[2, 1], [5, 3]]).inverse()
            Matrix([[3, -1], [-5, 2]])
        """
        # This is a hot path, so `det` and `invert_special_linear` are inlined with one size test.
        m, is_big = self._entries, has_big_integer(self._entries)
        det = self.det() if is_big else compute_determinant_tuple(m)[0]
        if det not in (1, -1):
            raise InvalidInput(
                f"a matrix of determinant {format_value(det)} has no integer inverse"
            )
        adjugate = wrap_entries(invert_special_linear(m) if is_big else compute_adjugate(m))
        return adjugate if det == 1 else -adjugate

    def tolist(self) -> list[list[int]]:
        """The rows.

        Returns:
            New lists of Python integers, which NumPy and Sage take for a matrix.

        Examples:
            >>> Matrix([1, 2, 3, 4]).tolist()
            [[1, 2], [3, 4]]
        """
        return [list(row) for row in split_into_rows(self._entries)]

    def to_sympy(self) -> sympy.Matrix:
        """The same matrix in SymPy.

        Returns:
            A new, mutable `sympy.Matrix`.

        Examples:
            >>> Matrix([[1, 1], [1, 0]]).to_sympy().charpoly().as_expr()
            lambda**2 - lambda - 1
        """
        import sympy

        return sympy.Matrix(self.tolist())

    def __mul__(self, other: Matrix) -> Matrix:
        if not isinstance(other, Matrix):
            return NotImplemented
        m, n = self._entries, other._entries
        if len(m) != len(n):
            raise InvalidInput(
                f"cannot multiply a {_format_shape(self)} matrix and a {_format_shape(other)} one"
            )
        # `has_big_integer` and `wrap_entries` are inlined: the calls would cost 20% more time.
        try:
            sum(m, 0.0)
            multiply = UNROLLED_MULTIPLY_BY_SIZE.get(len(m), multiply_any_degree)
        except OverflowError:
            multiply = multiply_flat
        product = object.__new__(Matrix)
        product._entries = multiply(m, n)
        return product

    __matmul__ = __mul__

    def __pow__(self, exponent: int) -> Matrix:
        exponent = coerce_integer(exponent, "exponent")
        if exponent == 0:
            return wrap_entries(IDENTITY_BY_DEGREE[self.degree])

        def multiply(m: Entries, n: Entries) -> Entries:
            check_deadline()
            if m is n and max(map(int.bit_length, m)) > MAX_ENTRY_BITS:
                raise LimitReached(
                    f"the power {format_value(exponent)} of this matrix has entries of over a "
                    "million digits, which is the fixed limit for a power"
                )
            return multiply_flat(m, n)

        base = self.inverse() if exponent < 0 else self
        return wrap_entries(exponentiate_by_squaring(base._entries, abs(exponent), multiply))

    def __invert__(self) -> Matrix:
        return self.inverse()

    def __neg__(self) -> Matrix:
        return wrap_entries(tuple(-entry for entry in self._entries))

    def __len__(self) -> int:
        return self.degree

    def __iter__(self) -> Iterator[Entries]:
        return iter(split_into_rows(self._entries))

    @overload
    def __getitem__(self, position: tuple[int, int]) -> int: ...
    @overload
    def __getitem__(self, position: int) -> tuple[int, ...]: ...
    def __getitem__(self, position: int | tuple[int, int]) -> int | tuple[int, ...]:
        """`m[i, j]` is an entry and `m[i]` a row, both counted from 0."""
        rows = split_into_rows(self._entries)
        return rows[position[0]][position[1]] if isinstance(position, tuple) else rows[position]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Matrix):
            return self._entries == other._entries
        rows = sage_interop.extract_matrix_rows(other)
        return NotImplemented if rows is None else rows == self.tolist()

    def __hash__(self) -> int:
        return hash(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        # A symmetric power may have a size that the constructor rejects.
        is_constructible = 1 < len(self._entries) < _MAX_ITEM_COUNT
        return build_reduce_value(
            "Matrix" if is_constructible else "matrix of any size", self._entries
        )

    def __str__(self) -> str:
        rows = (", ".join(map(to_decimal, row)) for row in split_into_rows(self._entries))
        return "[[" + "], [".join(rows) + "]]"

    def __repr__(self) -> str:
        return f"Matrix({self})"

    def _repr_latex_(self) -> str:
        return f"${format_latex_matrix(self)}$"


def _format_shape(matrix: Matrix) -> str:
    return f"{matrix.degree}×{matrix.degree}"


def wrap_entries(entries: Entries) -> Matrix:
    """Wrap n² Python integers without checking them."""
    matrix = Matrix.__new__(Matrix)
    matrix._entries = entries
    return matrix


def coerce_matrix(
    value: object, name: str, degree: int | None = None, modulus: int | None = None
) -> Matrix:
    """Convert the argument `value` to a `Matrix` of this `degree`. Errors refer to it as `name`.

    With `modulus`, the entries may also be residues modulo a multiple of `modulus`.
    """
    matrix = value if type(value) is Matrix else wrap_entries(_read_entries(value, name, modulus))
    if degree is not None and matrix.degree != degree:
        raise InvalidInput(
            f"{name}: expected a {degree}×{degree} matrix, got a {_format_shape(matrix)} one"
        )
    return matrix


def promote_scalar_to_matrix(value: object, degree: int) -> object:
    """Convert an integer to a scalar matrix of this `degree`. Return other values unchanged."""
    if type(value) is Matrix or isinstance(value, bool) or not isinstance(value, numbers.Integral):
        return value
    return wrap_entries(tuple(int(value) * entry for entry in IDENTITY_BY_DEGREE[degree]))


def build_elementary_matrix(degree: int, row: int, column: int, entry: int = 1) -> Matrix:
    """Return the identity with `entry` at the 0-based off-diagonal position (`row`, `column`)."""
    entries = list(IDENTITY_BY_DEGREE[degree])
    entries[row * degree + column] = entry
    return wrap_entries(tuple(entries))


def transpose_matrix(matrix: Matrix) -> Matrix:
    """Return the transpose of `matrix`."""
    return wrap_entries(sum(zip(*matrix, strict=True), ()))


def build_matrix_from_columns(vectors: Iterable[Entries]) -> Matrix:
    """Return the matrix whose columns are `vectors`."""
    return transpose_matrix(wrap_entries(sum(vectors, ())))


def format_latex_matrix(matrix: Matrix) -> str:
    """Format `matrix` as a LaTeX pmatrix environment."""
    body = r" \\ ".join(" & ".join(map(to_decimal, row)) for row in split_into_rows(matrix.entries))
    return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"


class WordEvaluator:
    """Evaluates words, given as lists of signed letters, in matrices of determinant ±1.

    Letter k is item k − 1 of `matrices`, and `assign` adds further letters. With `is_projective`,
    `normalize_sign` is applied to each result.
    """

    def __init__(
        self, degree: int, matrices: Iterable[Matrix] = (), is_projective: bool = False
    ) -> None:
        self._degree, self._is_projective = degree, is_projective
        self._entries_by_letter: dict[int, Entries] = {}
        self._has_big_entries = False
        for letter, matrix in enumerate(matrices, 1):
            self.assign(letter, matrix)

    def assign(self, letter: int, matrix: Matrix) -> None:
        """Map `letter` to `matrix`, and `-letter` to its inverse."""
        self._entries_by_letter[letter] = matrix.entries
        self._entries_by_letter[-letter] = invert_unimodular(matrix.entries)
        self._has_big_entries |= has_big_integer(matrix.entries)

    def __call__(self, letters: Sequence[int]) -> Matrix:
        multiply = multiply_flat if self._has_big_entries else MULTIPLY_BY_DEGREE[self._degree]
        product, values = IDENTITY_BY_DEGREE[self._degree], self._entries_by_letter
        for start in range(0, len(letters), PRODUCTS_PER_DEADLINE_CHECK):
            check_deadline()
            for letter in letters[start : start + PRODUCTS_PER_DEADLINE_CHECK]:
                product = multiply(product, values[letter])
        return wrap_entries(normalize_sign(product) if self._is_projective else product)


def _read_items(value: Any, max_count: int) -> list[Any] | None:
    """Return up to `max_count` items of a row or list of rows, or None for any other value."""
    if isinstance(value, str | bytes | Mapping | Set | numbers.Number):
        return None
    try:
        return collect_items(value, max_count)
    except TypeError:
        return None


def _read_entries(value: Any, name: str, modulus: int | None = None) -> Entries:
    if isinstance(value, Matrix):
        return value.entries
    source = value
    if hasattr(value, "tolist"):  # NumPy and SymPy
        source = value.tolist()
    elif callable(getattr(value, "matrix", None)):  # an element of a matrix group in Sage
        source = value.matrix()
    items = _read_items(source, _MAX_ITEM_COUNT) or []
    size, entries = len(items), []
    for item in items:
        if len(row := _read_items(item, size + 1) or []) != size:
            entries = [] if any(isinstance(item, list | tuple) for item in items) else items
            break
        check_deadline()
        entries += row
    if len(entries) < 4 or math.isqrt(len(entries)) ** 2 != len(entries):
        raise InvalidInput(
            f"{name}: expected a square matrix of 2×2 or more, as rows or as a flat list, "
            f"got {format_value(value)}"
        )
    is_half_precision = getattr(value, "dtype", None) == "float16"
    float_bound = _FLOAT16_EXACT_LIMIT if is_half_precision else _FLOAT32_EXACT_LIMIT
    return tuple(_read_entry(entry, name, modulus, float_bound) for entry in entries)


class InexactEntryError(InvalidInput):
    """An entry does not determine an integer: it is a residue, or a float that may be rounded."""


def _read_entry(entry: Any, name: str, modulus: int | None, float_bound: int) -> int:
    """Convert an integer, an integral fraction, or an integral float below `float_bound`."""
    if type(entry) is int:
        return entry
    if isinstance(entry, float) and entry.is_integer():
        if abs(entry) < float_bound:
            return int(entry)
        raise InexactEntryError(
            f"an entry of {name}: expected an integer, got {format_value(entry)}, "
            "which may be rounded"
        )
    if callable(getattr(entry, "modulus", None)):  # Sage's residues convert to integers.
        if modulus is None or entry.modulus() % modulus:
            expected = "an integer" if modulus is None else f"a residue mod {format_value(modulus)}"
            raise InexactEntryError(
                f"an entry of {name}: expected {expected}, got a residue mod "
                f"{format_value(entry.modulus())}. For a group mod N, use preimage(N, matrices)"
            )
    if type(entry) is not bool and isinstance(entry, numbers.Rational) and entry.denominator == 1:
        return int(entry.numerator)
    return coerce_integer(entry, f"an entry of {name}")
