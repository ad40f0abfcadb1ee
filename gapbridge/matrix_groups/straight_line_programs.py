"""Matrix group elements with a straight-line program (SLP) in the given generators."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from math import isqrt

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    Entries,
    compute_adjugate,
    compute_dot_product,
    invert_unimodular,
    multiply_flat,
)
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.matrix_groups.height_estimates import (
    MAX_ADJUGATE_ENTRY_COUNT,
    try_invert_numerically,
)
from gapbridge.number_theory.integers import evaluate_on_big_integers, has_big_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.straight_line_programs import StraightLineProgram, iter_lines
from gapbridge.words.word import Factor, Word, build_word_from_factors, fold_word, mark_shared

MAX_FLOAT_WORD_LENGTH = 2**900
"""The cap on a word length that is converted to a float, which overflows near 2¹⁰²⁴."""

# Up to about this entry size, interpreter overhead dominates the time of a matrix product. Above
# it, the time is quadratic in the size.
_CONSTANT_COST_ENTRY_BITS = 500


class ElementWithSLP(StraightLineProgram):
    """A line of a straight-line program, with the `entries` of the matrix that it evaluates to.

    `word_length` is the number of letters of its expansion, before free reduction. No exponent in
    `factors` is 0.
    """

    __slots__ = ("_height", "entries", "word_length")
    _factors: Sequence[tuple[int | ElementWithSLP, int]]

    def __init__(
        self,
        entries: Entries,
        word_length: int,
        factors: Sequence[tuple[int | ElementWithSLP, int]],
    ) -> None:
        # The searches create millions of elements, so this avoids a call of the base constructor.
        self.entries, self.word_length, self._factors = entries, word_length, factors
        self._height = 0

    @property
    def letter(self) -> int:
        """The index of this element if it is a generator, counted from 1, and otherwise 0."""
        return next((base for base, _ in self._factors if isinstance(base, int)), 0)

    @property
    def height(self) -> int:
        """The cached `compute_height` of the matrix."""
        self._height = self._height or compute_height(self.entries)
        return self._height

    @property
    def matrix(self) -> Matrix:
        """The matrix, without its program."""
        return wrap_entries(self.entries)

    @property
    def degree(self) -> int:
        """The number of rows of the matrix."""
        return isqrt(len(self.entries))

    def __mul__(self, other: ElementWithSLP) -> ElementWithSLP:
        if not (self.word_length and other.word_length):
            return self if self.word_length else other
        entries = multiply_flat(self.entries, other.entries)
        return ElementWithSLP(
            entries, self.word_length + other.word_length, ((self, 1), (other, 1))
        )

    def inverse(self) -> ElementWithSLP:
        """Return the inverse, which has the same word length."""
        if len(self._factors) == 1:
            base, exponent = self._factors[0]
            if exponent == -1 and isinstance(base, ElementWithSLP):
                return base
        if not self.word_length:
            return self
        return ElementWithSLP(_invert_entries(self.entries), self.word_length, ((self, -1),))

    def __pow__(self, exponent: int) -> ElementWithSLP:
        if abs(exponent) == 1 or not self.word_length:
            return self if exponent == 1 else self.inverse()
        entries = (self.matrix**exponent).entries
        factors = ((self, exponent),) if exponent else ()
        return ElementWithSLP(entries, self.word_length * abs(exponent), factors)

    def to_word(self, names: tuple[str, ...]) -> Word:
        """Return the program as a word in `names`. A line used repeatedly is a shared subword."""
        return convert_to_words([self], names)[0]


def _invert_entries(entries: Entries) -> Entries:
    """Invert a matrix of determinant ±1. In high degree, floating point is faster."""
    if len(entries) > MAX_ADJUGATE_ENTRY_COUNT and (inverse := try_invert_numerically(entries)):
        return inverse
    return invert_unimodular(entries)


def make_slp_generators(generators: Iterable[Matrix]) -> list[ElementWithSLP]:
    """Return `generators` as elements with one-letter programs, numbered from 1."""
    return [ElementWithSLP(m.entries, 1, ((k, 1),)) for k, m in enumerate(generators, 1)]


def make_slp_identity(degree: int) -> ElementWithSLP:
    """Return the identity matrix of `degree`, with the empty program."""
    return ElementWithSLP(IDENTITY_BY_DEGREE[degree], 0, ())


def multiply_powers(powers: Sequence[tuple[ElementWithSLP, int]], degree: int) -> ElementWithSLP:
    """Return the product of `powers` as a single line, without lines for the partial products."""
    entries, length = IDENTITY_BY_DEGREE[degree], 0
    for element, exponent in powers:
        check_deadline()
        entries = multiply_flat(entries, (element if exponent == 1 else element**exponent).entries)
        length += element.word_length * abs(exponent)
    return ElementWithSLP(entries, length, [power for power in powers if power[1]])


def evaluate_to_slp(
    word: Word, get_image: Callable[[int], ElementWithSLP], degree: int
) -> ElementWithSLP:
    """Evaluate `word` with generator k mapped to `get_image(k)`."""
    return fold_word(
        word, get_image, make_slp_identity(degree), ElementWithSLP.__mul__, ElementWithSLP.__pow__
    )


def replace_entries(element: ElementWithSLP, entries: Entries) -> ElementWithSLP:
    """Return the program of `element` with `entries`, its matrix's image under a homomorphism."""
    return ElementWithSLP(entries, element.word_length, ((element, 1),))


def select_shortest(elements: Iterable[ElementWithSLP]) -> ElementWithSLP:
    """Return the first of `elements` with the minimum word length."""
    return min(elements, key=lambda element: element.word_length)


def compute_height(entries: Entries) -> int:
    """Return the height: the sum of the squared entries of a matrix and of its inverse."""
    if has_big_integer(entries):
        return evaluate_on_big_integers(_sum_squared_entries, entries)[0]
    return _sum_squared_entries(entries)[0]


def _sum_squared_entries(entries: Entries) -> tuple[int]:
    # The adjugate is the inverse up to sign, which the squares do not depend on.
    invert = _invert_entries if len(entries) > MAX_ADJUGATE_ENTRY_COUNT else compute_adjugate
    all_entries = entries + invert(entries)
    return (compute_dot_product(all_entries, all_entries),)


def sort_by_height(elements: Iterable[ElementWithSLP]) -> list[ElementWithSLP]:
    """Return `elements` in ascending order of height."""
    return sorted(elements, key=lambda element: element.height)


def measure_entry_bits(matrices: Iterable[Matrix | ElementWithSLP]) -> int:
    """Return the maximum bit length of an entry of `matrices`."""
    return max((entry.bit_length() for m in matrices for entry in m.entries), default=0)


def estimate_product_cost(matrices: Iterable[Matrix | ElementWithSLP]) -> int:
    """Estimate the time of one product of `matrices`, in products of matrices with small entries.

    The searches divide their work limits by this cost.
    """
    return 1 + measure_entry_bits(matrices) ** 2 // _CONSTANT_COST_ENTRY_BITS**2


def convert_to_words(elements: Sequence[ElementWithSLP], names: tuple[str, ...]) -> list[Word]:
    """Return the words of `elements`, in time linear in the number of their distinct lines.

    A line that is referenced once, with exponent ±1, is inlined. The others become shared subwords.
    """
    lines: list[ElementWithSLP] = []
    reference_counts = defaultdict[int | ElementWithSLP, int](int, dict.fromkeys(elements, 2))
    for line in iter_lines(elements):
        lines.append(line)
        for base, exponent in line._factors:
            reference_counts[base] += abs(exponent)
    words: dict[ElementWithSLP, Word] = {}
    for line in lines:
        if reference_counts[line] > 1:
            check_deadline()
            words[line] = mark_shared(build_word_from_factors(_inline_factors(line, words), names))
    return [words[element] for element in elements]


def _inline_factors(element: ElementWithSLP, words: dict[ElementWithSLP, Word]) -> list[Factor]:
    """Return the factors of `element`, with every line that is not in `words` inlined."""
    factors: list[Factor] = []
    stack: list[tuple[int | ElementWithSLP, int]] = [(element, 1)]
    while stack:
        base, exponent = stack.pop()
        if isinstance(base, int):
            factors.append((base, exponent))
        elif base in words:
            factors.append((words[base], exponent))
        elif exponent > 0:
            stack += reversed(base._factors)
        else:
            stack += [(inner, -power) for inner, power in base._factors]
    return factors
