"""Local systems: modules for a subgroup H, in the form that its cell complex uses.

A local system assigns an invertible matrix A(c, g) to each coset c and each element g of the
ambient group, such that A(c, g)·A(cg, g′) = A(c, gg′). The module consists of integer row vectors,
on which h in H acts from the right by A(0, h). Given a transversal t, one choice of A(c, g) is the
matrix of t(c)·g·t(cg)⁻¹.

`build_local_system` validates a user-defined function. Its values on the Schreier generators must
satisfy the Reidemeister–Schreier relators. They then define a homomorphism, and no other value is
used afterwards. Whether the function equals this homomorphism on all other elements is undecidable,
so it is tested on a sample of products.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from itertools import accumulate
from math import comb
from numbers import Number, Rational
from operator import mul
from random import Random
from typing import Any, ClassVar, NoReturn

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.dense.flint_matrices import get_identity_matrix, invert_over_rationals
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.linear_algebra.symmetric_powers import SymmetricPower
from gapbridge.presentations.construction.reidemeister_schreier import SchreierComplex
from gapbridge.runtime import sage_interop
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters

_WORD_CACHE_SIZE = 2**15  # The same few matrices are traced from many cosets.
# The function is tested on one product per generator, then on the extra pairs. Each of these
# extends a recent factor, so that even generators of finite order soon give long words.
_EXTRA_TEST_PAIR_COUNT, _RECENT_FACTOR_COUNT = 100, 4
# No factor has larger entries than this or the generators: a function may use machine integers.
_TEST_FACTOR_HEIGHT_LIMIT = 100
_BYTES_PER_LETTER, _BYTES_PER_ENTRY = 80, 60  # Memory estimates.
_MAX_WITNESS_LENGTH = 400  # In characters. A truncated counterexample would be useless.


@dataclass(frozen=True)
class SymmetricPowerLocalSystem:
    """A module of the ambient group, so that A(c, g) can be the image of g, which is small."""

    symmetric_power: SymmetricPower
    module_rank: int
    is_dual: bool = False
    is_coset_independent: ClassVar[bool] = True
    """Whether A(c, g) is the same for all c."""

    def evaluate_cocycle(self, coset: int, matrix: Matrix) -> fmpz_mat:
        """Return A(coset, matrix)."""
        value = self.symmetric_power(matrix.inverse() if self.is_dual else matrix)
        image = fmpz_mat(self.module_rank, self.module_rank, value.entries)
        return image.transpose() if self.is_dual else image

    def to_dual(self) -> SymmetricPowerLocalSystem:
        """Return the local system of the inverse transposes."""
        return replace(self, is_dual=not self.is_dual)


@lru_cache(_WORD_CACHE_SIZE)
def _express_as_word(ambient: AmbientGroup, matrix: Matrix) -> Letters:
    return ambient.express_as_word(matrix).letters()


@dataclass(frozen=True)
class SchreierLocalSystem:
    """A module given by `generator_images`, the images of the signed Schreier symbols of `cells`.

    The images must satisfy the relators of `cells`. Two systems of one subgroup are equal if their
    images are equal.
    """

    cells: SchreierComplex = field(compare=False)
    generator_images: Mapping[int, fmpz_mat] = field(hash=False)
    module_rank: int
    is_coset_independent: ClassVar[bool] = False

    def evaluate_cocycle(self, coset: int, matrix: Matrix) -> fmpz_mat:
        """Return A(coset, matrix)."""
        action, product = self.cells.action, get_identity_matrix(self.module_rank)
        for letter in _express_as_word(action.ambient, matrix):
            check_deadline()
            next_coset = action.columns[letter].item(coset)
            source = coset if letter > 0 else next_coset
            for symbol in self.cells.get_edge_label(source, abs(letter)):
                product = product * self.generator_images[symbol if letter > 0 else -symbol]
            coset = next_coset
        return product

    def to_dual(self) -> SchreierLocalSystem:
        """Return the local system of the inverse transposes."""
        images = {-s: value.transpose() for s, value in self.generator_images.items()}
        return replace(self, generator_images=images)


type LocalSystem = SymmetricPowerLocalSystem | SchreierLocalSystem


def _format_witness(matrix: Matrix) -> str:
    return format_value(matrix, _MAX_WITNESS_LENGTH)


def _make_projective_sign_error(cause: str) -> InvalidInput:
    return InvalidInput(
        f"coefficients: in PSL(2,Z) the matrices g and -g are one element, but {cause}. "
        "Use the subgroup of SL(2,Z) instead"
    )


def _extract_square_rows(value: Any) -> list[Any] | None:
    """Return the rows of a square matrix of any supported type, or None. A number has size 1."""
    rows = sage_interop.extract_matrix_rows(value)
    if not rows:
        rows = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(rows, Number | fmpz):
        return [[rows]]
    row_types = (list, tuple, np.ndarray)
    if not isinstance(rows, row_types) or not all(isinstance(row, row_types) for row in rows):
        return None
    return list(rows) if {len(row) for row in rows} == {len(rows)} else None


def _coerce_integer_entry(entry: Any, element: Matrix) -> int:
    """Convert an `entry` of the image of `element`. Reject a residue, which Sage would convert."""
    is_exact = isinstance(entry, Rational | fmpz | fmpq) and not isinstance(entry, bool)
    if is_exact and entry == (number := int(entry)):
        return number
    raise InvalidInput(
        f"coefficients: an entry of the value at {_format_witness(element)}: "
        f"expected an integer, got {format_value(entry)} of type {type(entry).__name__}. "
        "The module must be a lattice over Z"
    )


class _UserRepresentation:
    """A user-defined `function`, whose values are validated and cached."""

    def __init__(self, ambient: AmbientGroup, function: Callable[[Matrix], object]) -> None:
        self._ambient, self._function = ambient, function
        self._image_cache: dict[Matrix, fmpz_mat] = {}
        self._may_overflow, self.module_rank = False, 0
        self.module_rank = self(ambient.identity).nrows()

    def __call__(self, element: Matrix) -> fmpz_mat:
        if (element := self._ambient.normalize_matrix(element)) not in self._image_cache:
            value = self._evaluate_function(element)
            if self._ambient.is_projective and self._evaluate_function(-element) != value:
                raise _make_projective_sign_error(
                    f"the function has different values at them for g = {_format_witness(element)}"
                )
            self._image_cache[element] = value
        return self._image_cache[element]

    def _evaluate_function(self, element: Matrix) -> fmpz_mat:
        try:
            value = run_interruptibly(self._function, element)
        except LimitReached, MemoryError:
            raise
        except Exception as error:
            raise InvalidInput(
                f"coefficients: the function raised {format_value(error, _MAX_WITNESS_LENGTH)} "
                f"at {_format_witness(element)}"
            ) from error
        check_deadline()
        rows = _extract_square_rows(value)
        if rows is None or self.module_rank not in (0, len(rows)):
            shape = f"{self.module_rank}×{self.module_rank}" if self.module_rank else "square"
            raise InvalidInput(
                f"coefficients: expected a {shape} matrix as the value at "
                f"{_format_witness(element)}, got {format_value(value)}"
            )
        self._may_overflow |= isinstance(value, np.ndarray) and value.dtype != object
        if not all(type(entry) is int for row in rows for entry in row):
            rows = [[_coerce_integer_entry(entry, element) for entry in row] for row in rows]
        return fmpz_mat([list(row) for row in rows])

    def invert_image(self, element: Matrix) -> fmpz_mat:
        """Invert the image of `element`. Raise `InvalidInput` if it has no inverse over Z."""
        inverse, denominator = invert_over_rationals(self(element))
        if denominator != 1:
            self.raise_not_homomorphism(
                f"its value at {_format_witness(element)} does not have determinant 1 or -1"
            )
        return inverse

    def raise_not_homomorphism(self, cause: str) -> NoReturn:
        overflow = ". NumPy's integers may have overflowed: give the array dtype=object"
        raise InvalidInput(
            f"coefficients: expected a homomorphism to invertible integer matrices, but {cause}"
            + overflow * self._may_overflow
        )

    def require_multiplicative(self, pairs: Sequence[tuple[Matrix, Matrix]]) -> None:
        """Raise `InvalidInput` at the first of the `pairs` (a, b) with f(a·b) ≠ f(a)·f(b)."""
        for a, b in pairs:
            check_deadline()
            if self(a * b) != self(a) * self(b):
                is_reversing = all(self(g * h) == self(h) * self(g) for g, h in pairs)
                hint = (
                    ". It seems to reverse products, as an action on the right does: "
                    "if f(g) multiplies columns, pass lambda g: f(g.inverse()), and if it "
                    "multiplies rows, transpose it. The two are dual, and their torsion can differ"
                )
                self.raise_not_homomorphism(
                    f"f(a*b) is not f(a)*f(b) for a = {_format_witness(a)} "
                    f"and b = {_format_witness(b)}" + hint * is_reversing
                )


def _sample_test_pairs(generators: Sequence[Matrix]) -> list[tuple[Matrix, Matrix]]:
    """Return a deterministic sample of pairs of elements. Small products become later factors."""
    random, factors = Random(0), list(dict.fromkeys(generators))
    generator_count, seen, pairs = len(factors), set(factors), list[tuple[Matrix, Matrix]]()
    max_height = max(_TEST_FACTOR_HEIGHT_LIMIT, *map(_compute_height, factors))
    for k in range(generator_count + _EXTRA_TEST_PAIR_COUNT):
        check_deadline()
        a = factors[k] if k < generator_count else random.choice(factors[-_RECENT_FACTOR_COUNT:])
        pairs.append((a, b := random.choice(factors) ** random.choice((1, -1))))
        if (product := a * b) not in seen and _compute_height(product) <= max_height:
            seen.add(product)
            factors.append(product)
    return pairs


def _compute_height(matrix: Matrix) -> int:
    return max(map(abs, matrix.entries))


def _build_schreier_local_system(
    action: CosetAction, function: _UserRepresentation
) -> SchreierLocalSystem:
    ambient, identity = action.ambient, get_identity_matrix(function.module_rank)
    if function(ambient.identity) != identity:
        function.raise_not_homomorphism("its value at the identity is not the identity")
    entry_count = len(ambient.generators) * function.module_rank**2
    bytes_per_coset = (
        _BYTES_PER_LETTER * sum(map(len, ambient.relators)) + _BYTES_PER_ENTRY * entry_count
    )
    check_memory_limit(
        bytes_per_coset * action.index, f"a module on the generators at index {action.index}"
    )
    report_stage("checking that the coefficients are a module")
    cells, elements, images = SchreierComplex(action), dict[int, Matrix](), dict[int, fmpz_mat]()
    symbols = cells.list_symbols()
    for symbol, element in zip(symbols, cells.evaluate_symbols(symbols), strict=True):
        elements[symbol], elements[-symbol] = element, element.inverse()
        images[symbol], images[-symbol] = function(element), function.invert_image(element)
    function.require_multiplicative(_sample_test_pairs([elements[symbol] for symbol in symbols]))
    for relator in cells.relators:
        check_deadline()
        if reduce(mul, (images[symbol] for symbol in relator), identity) != identity:
            # The function is not multiplicative on an inverse pair or on a prefix of the relator.
            inverses = [(elements[symbol], elements[-symbol]) for symbol in relator]
            factors = [elements[symbol] for symbol in relator]
            steps = zip(accumulate(factors, mul), factors[1:], strict=False)
            function.require_multiplicative([*inverses, *steps])
            raise AssertionError("a relator of the subgroup is not the identity")
    return SchreierLocalSystem(cells, images, function.module_rank)


def build_local_system(action: CosetAction, function: Callable[[Matrix], object]) -> LocalSystem:
    """Return the local system with A(0, h) = `function(h)`. `action` must be standardised."""
    ambient = action.ambient
    if type(function) is not SymmetricPower:
        return _build_schreier_local_system(action, _UserRepresentation(ambient, function))
    if ambient.is_projective and function.k % 2:
        raise _make_projective_sign_error(
            f"-I acts as -1 on {format_value(function)}, since that power is odd"
        )
    size = comb(ambient.degree + function.k - 1, ambient.degree - 1)
    check_memory_limit(_BYTES_PER_ENTRY * size**2, "a symmetric power")
    return SymmetricPowerLocalSystem(function, size)
