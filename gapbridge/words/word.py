"""`Word`: an element of a free group on named generators, stored as a straight-line program.

Powers stay unexpanded and subwords are shared, so a word can be too long to expand. Apart from the
expansion to letters, every function here visits each distinct subword once, and none is recursive.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, SupportsIndex, cast

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    MULTIPLY_BY_DEGREE,
    compute_adjugate,
)
from gapbridge.linear_algebra.matrix import PRODUCTS_PER_DEADLINE_CHECK, Matrix, wrap_entries
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.interrupts import collect_items
from gapbridge.words.formatting import format_as_gap_function, format_product, is_printable_inline
from gapbridge.words.letters import BYTES_PER_LETTER, append_reduced, invert_word, reduce_freely
from gapbridge.words.straight_line_programs import (
    SerializedLine,
    StraightLineProgram,
    evaluate_lines,
    iter_lines,
    iter_postorder,
    serialize_lines,
)

type Factor = tuple[int | Word, int]
"""A base, which is the index of a generator or a word, and its exponent."""

_HASH_PRIME = 2**61 - 1  # The modulus of Python's integer hashes.
# A product copies the factors of an operand up to these counts, and otherwise refers to it.
_MAX_INLINED_FACTORS, _MAX_INLINED_SHARED_FACTORS = 10_000, 24
# A few seconds of cancelling a common suffix. The remainders are then expanded and compared.
_MAX_COMPARISON_STEPS = 1_000_000


class Word(StraightLineProgram):
    """An immutable, hashable element of the free group on some named generators.

    Its operators are:

    - `u * v`, for words in the same names, and `w**k` and ``~w``. Powers stay unexpanded.
    - `==`, which is equality in the free group on the same names. Only the identity is false.
    - `len(w)`, the number of its `letters`.
    - `str(w)`, an expression that is valid in GAP. The identity is a zeroth power.

    A method that takes a word, such as `SL3Z.evaluate`, also accepts its signed integers, or text
    such as `"x^-1*z*(x*y)^2"`.

    Returned words are short, but minimal only if they have a few letters. Some must be long: the
    top left entry maps Γ0(3,N) onto the units mod N, so an element may need N/2 letters in
    `H.generators()`. A word therefore shares its subwords. Multiplication, evaluation, hashing,
    comparison and pickling visit each subword once. Only `letters` and `len` expand a word, subject
    to the memory limit; `==` expands the part in which two equal words differ structurally.

    Above a million factors, `str(w)` is a GAP expression that names the subwords, which `evaluate`
    also accepts::

        CallFuncList(function(w)
          w[1] := g1*g2^-1*g3;
          w[2] := w[1]^2*g2*w[1]^-1;
          return w[2];
        end, [[]])

    Args:
        letters: Signed integers, where k is the k-th generator, counted from 1, and −k is its
            inverse.
        names: The names of the generators.

    Raises:
        InvalidInput: If `names` is empty, or a letter is 0 or exceeds the number of names.

    Examples:
        >>> x, y = Word([1], ["x", "y"]), Word([2], ["x", "y"])
        >>> (x * y) ** 10**30
        (x*y)^1000000000000000000000000000000
        >>> (x * y * ~x) ** 3 == x * y**3 * ~x, len((x * y * ~x) ** 3)
        (True, 5)
    """

    __slots__ = ("_is_shared", "_names")
    _factors: tuple[Factor, ...]
    _is_shared: bool
    _names: tuple[str, ...]

    def __init__(self, letters: Iterable[SupportsIndex], names: Sequence[str]) -> None:
        self._names = tuple(names)
        if not self._names:
            raise InvalidInput("names: expected at least one generator name, got none")
        integers = [coerce_integer(item, "a letter of a word") for item in collect_items(letters)]
        rank = len(self._names)
        for letter in integers:
            if not 1 <= abs(letter) <= rank:
                raise InvalidInput(
                    f"a letter of a word: expected ±1 to ±{rank}, got {format_value(letter)}"
                )
        self._factors = build_word_from_letters(integers, self._names)._factors
        self._is_shared = False

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the generators."""
        return self._names

    def letters(self) -> list[int]:
        """The freely reduced word, with every power expanded.

        Returns:
            Signed integers, as the constructor takes them.

        Raises:
            LimitReached: If the letters, counted before cancellation, exceed the memory limit.

        Examples:
            >>> (Word([1, 2, -1], ["x", "y"]) ** 3).letters()
            [1, 2, 2, 2, -1]
        """
        check_memory_limit(
            BYTES_PER_LETTER * compute_unreduced_length(self), "writing out this word"
        )
        return expand_within_limit(self, math.inf) or []

    def inverse(self) -> Word:
        """The inverse, which is also ``~w``.

        Returns:
            A word in the same names.

        Examples:
            >>> Word([1, 1, -2], ["x", "y"]).inverse()
            y*x^-2
        """
        return build_word_from_factors([(self, -1)], self._names)

    def __invert__(self) -> Word:
        return self.inverse()

    def __mul__(self, other: Word) -> Word:
        if not isinstance(other, Word):
            return NotImplemented
        if other._names != self._names:
            raise InvalidInput(
                f"cannot multiply a word in {format_value(self._names)} "
                f"by one in {format_value(other._names)}"
            )
        return build_word_from_factors([(self, 1), (other, 1)], self._names)

    def __pow__(self, exponent: int) -> Word:
        return build_word_from_factors([(self, coerce_integer(exponent, "exponent"))], self._names)

    def __len__(self) -> int:
        return len(self.letters())

    def __bool__(self) -> bool:
        return self != build_word_from_factors((), self._names)

    def __eq__(self, other: object) -> bool:
        """Equality in the free group."""
        if not isinstance(other, Word):
            return NotImplemented
        if self._names is not other._names and self._names != other._names:
            return False
        if _is_structurally_equal(self, other):
            return True
        if hash(self) != hash(other):
            return False
        left, right = _cancel_common_suffix(self, other)
        return left.letters() == right.letters()

    def __hash__(self) -> int:
        """Hash the image in SL(2,F_p), which depends only on the element of the free group."""

        def multiply(m: tuple[int, ...], n: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(entry % _HASH_PRIME for entry in MULTIPLY_BY_DEGREE[2](m, n))

        def exponentiate(m: tuple[int, ...], exponent: int) -> tuple[int, ...]:
            base = m if exponent > 0 else compute_adjugate(m)
            return exponentiate_by_squaring(base, abs(exponent), multiply)

        def compute_image(k: int) -> tuple[int, ...]:
            # The constants are arbitrary. The images only need to be pseudorandom in k.
            a, b = pow(37, 61 * k, _HASH_PRIME), pow(41, 67 * k, _HASH_PRIME)
            return (1 + a * b, a, b, 1)

        return hash(fold_word(self, compute_image, IDENTITY_BY_DEGREE[2], multiply, exponentiate))

    def __reduce__(self) -> tuple[Any, ...]:
        program = [(factors, subword._is_shared) for factors, subword in serialize_lines(self)]
        return build_reduce_value("Word", program, self._names)

    def __str__(self) -> str:
        """An expression for GAP. The empty word is a zeroth power.

        A word of over a million factors is printed as a function that names its shared subwords.
        """
        lines = [factors for factors, _ in serialize_lines(self)]
        if is_printable_inline(lines):
            return format_word(self, lambda k: self._names[k - 1]) or f"{self._names[0]}^0"
        return format_as_gap_function(lines, self._names)

    __repr__ = __str__


@lru_cache(maxsize=1)
def build_default_names(count: int) -> tuple[str, ...]:
    """Return the `count` names g1, g2, …."""
    return tuple(f"g{k}" for k in range(1, count + 1))


def get_factors(word: Word) -> tuple[Factor, ...]:
    """Return the powers whose product is `word`."""
    return word._factors


def _create_word(powers: Iterable[Factor], names: tuple[str, ...], is_shared: bool = False) -> Word:
    word = Word.__new__(Word)
    word._factors, word._names, word._is_shared = tuple(powers), names, is_shared
    return word


def build_word_from_factors(powers: Iterable[Factor], names: tuple[str, ...]) -> Word:
    """Return the product of `powers`, without validation. Adjacent powers of a base are merged."""
    return _create_word(_merge_factors(powers, _should_inline), names)


def build_word_from_letters(letters: Iterable[int], names: tuple[str, ...]) -> Word:
    """Return the freely reduced word of the signed `letters`, without validation."""
    runs = ((letter, len(list(run))) for letter, run in groupby(reduce_freely(letters)))
    return _create_word(((k, n) if k > 0 else (-k, -n) for k, n in runs), names)


def from_straight_line_program(
    program: Sequence[tuple[SerializedLine, bool]], names: tuple[str, ...]
) -> Word:
    """Unpickle a word. `program` lists the factors of each subword, and whether it is shared."""
    subwords: list[Word] = []
    for line, is_shared in program:
        factors = ((base if base > 0 else subwords[-base - 1], n) for base, n in line)
        subwords.append(_create_word(factors, names, is_shared))
    return subwords[-1]


def mark_shared(word: Word) -> Word:
    """Return an equal word that products refer to instead of copying it, unless it is short."""
    is_shared = len(word._factors) > _MAX_INLINED_SHARED_FACTORS
    return _create_word(word._factors, word._names, is_shared)


def _should_inline(word: Word) -> bool:
    return not word._is_shared and len(word._factors) <= _MAX_INLINED_FACTORS


def _merge_factors(powers: Iterable[Factor], should_inline: Callable[[Word], bool]) -> list[Factor]:
    """Merge adjacent powers of a base, and inline w and w⁻¹ where `should_inline(w)` holds."""
    merged: list[Factor] = []
    stack = list(powers)[::-1]
    while stack:
        base, exponent = stack.pop()
        if isinstance(base, int):
            if merged and isinstance(last := merged[-1][0], int) and last == base:
                exponent += merged.pop()[1]
        elif len(base._factors) <= 1 or (abs(exponent) == 1 and should_inline(base)):
            inner = base._factors[::-1] if exponent > 0 else base._factors
            stack += inner if exponent == 1 else [(b, n * exponent) for b, n in inner]
            continue
        elif (
            merged
            and isinstance(last := merged[-1][0], Word)
            and _is_structurally_equal(last, base)
        ):
            stack.append((base, exponent + merged.pop()[1]))
            continue
        if exponent:
            merged.append((base, exponent))
    return merged


def expand_within_limit(word: Word, max_length: float) -> list[int] | None:
    """Return the freely reduced letters of `word`, or None if a subword exceeds `max_length`."""
    expansions: dict[int, list[int]] = {}
    for subword in iter_lines([word]):
        letters = expansions[id(subword)] = []
        for base, exponent in subword._factors:
            base_letters = [base] if isinstance(base, int) else expansions[id(base)]
            if len(base_letters) * abs(exponent) > max_length or len(letters) > max_length:
                return None
            if isinstance(base, int):
                append_reduced(letters, [base if exponent > 0 else -base] * abs(exponent))
            else:
                append_reduced(letters, _expand_power(base_letters, exponent))
    return expansions[id(word)]


def _expand_power(letters: list[int], exponent: int) -> list[int]:
    """Return the freely reduced power of the reduced word `letters`, for `exponent` ≠ 0."""
    check_deadline()
    letters = letters if exponent > 0 else invert_word(letters)
    if abs(exponent) == 1 or not letters:
        return letters
    start, end = 0, len(letters)
    while letters[start] == -letters[end - 1]:
        start, end = start + 1, end - 1
    power = letters[start:end] * abs(exponent)
    check_deadline()
    power[:0] = letters[:start]
    power += letters[end:]
    return power


def _is_structurally_equal(u: Word, v: Word) -> bool:
    """Return whether `u` and `v` have the same factors, recursively."""
    stack, visited = [(u, v)], set()
    while stack:
        u, v = stack.pop()
        if u is v or (id(u), id(v)) in visited:
            continue
        if len(u._factors) != len(v._factors):
            return False
        visited.add((id(u), id(v)))
        for (a, m), (b, n) in zip(u._factors, v._factors, strict=True):
            if m == n and isinstance(a, Word) and isinstance(b, Word):
                stack.append((a, b))
            elif m != n or isinstance(a, Word) or isinstance(b, Word) or a != b:
                return False
    return True


def _cancel_common_suffix(u: Word, v: Word) -> tuple[Word, Word]:
    """Remove a common suffix from `u` and `v`. The results are equal exactly if `u` and `v` are.

    If the last factors differ, the longer one is replaced by its own factors, so that a common
    subword cancels in one step.
    """
    lengths = _compute_unreduced_lengths([u, v])
    sides = [list(u._factors), list(v._factors)]
    for _ in range(_MAX_COMPARISON_STEPS):
        if not all(sides):
            break
        check_deadline()
        (a, m), (b, n) = sides[0][-1], sides[1][-1]
        if len(_merge_factors([(a, 2), (b, -2)], _should_inline)) == 0 and m * n > 0:
            for side in sides:
                base, exponent = side.pop()
                if remainder := exponent - min(m, n, key=abs):
                    side.append((base, remainder))
            continue
        side = max(sides, key=lambda side: lengths.get(id(side[-1][0]), 0))
        base, exponent = side[-1]
        if isinstance(base, int):
            break
        sign = 1 if exponent > 0 else -1
        side[-1:] = [] if exponent == sign else [(base, exponent - sign)]
        side += [(inner, power * sign) for inner, power in base._factors[::sign]]
    return build_word_from_factors(sides[0], u._names), build_word_from_factors(sides[1], u._names)


def fold_word[T](
    word: Word,
    get_image: Callable[[int], T],
    identity: T,
    multiply: Callable[[T, T], T],
    exponentiate: Callable[[T, int], T],
) -> T:
    """Evaluate `word` under the homomorphism that maps generator k to `get_image(k)`.

    The target group is given by `identity`, `multiply` and `exponentiate`.
    """

    def multiply_powers(_: Word, powers: Iterator[tuple[T, int]]) -> T:
        product = identity
        for position, (value, exponent) in enumerate(powers):
            if position % PRODUCTS_PER_DEADLINE_CHECK == 0:
                check_deadline()
            product = multiply(product, value if exponent == 1 else exponentiate(value, exponent))
        return product

    return evaluate_lines([word], get_image, multiply_powers)[id(word)]


def evaluate_in_matrices(word: Word, matrices: Sequence[Matrix]) -> Matrix:
    """Evaluate `word` with generator k mapped to `matrices[k - 1]`."""
    return fold_word(
        word,
        lambda k: matrices[k - 1],
        wrap_entries(IDENTITY_BY_DEGREE[matrices[0].degree]),
        Matrix.__mul__,
        lambda m, exponent: m.inverse() if exponent == -1 else m**exponent,
    )


def _map_generators(
    word: Word, get_image: Callable[[int], int | Word], names: tuple[str, ...]
) -> Word:
    def build_subword(subword: Word, powers: Iterator[Factor]) -> Word:
        return _create_word(_merge_factors(powers, _should_inline), names, subword._is_shared)

    return cast(Word, evaluate_lines([word], get_image, build_subword)[id(word)])


def substitute_generators(word: Word, images: Sequence[Word]) -> Word:
    """Return `word` with generator k replaced by `images[k - 1]`."""
    return _map_generators(word, lambda k: images[k - 1], images[0].names)


def rename_generators(word: Word, names: tuple[str, ...]) -> Word:
    """Return the word with the same letters as `word` and the generator names `names`."""
    return _map_generators(word, int, names)


def find_max_generator_index(word: Word) -> int:
    """Return the largest index of a generator in `word`, or 0 if there is none."""
    bases = (base for subword in iter_lines([word]) for base, _ in subword._factors)
    return max((base for base in bases if isinstance(base, int)), default=0)


def _compute_unreduced_lengths(words: Iterable[Word]) -> dict[int, int]:
    """Return the unreduced length of each subword of `words`, by its `id`."""
    return evaluate_lines(
        words, lambda _: 1, lambda _, powers: sum(length * abs(n) for length, n in powers)
    )


def compute_unreduced_length(word: Word) -> int:
    """Return the number of letters of the expansion of `word`, before free reduction."""
    return _compute_unreduced_lengths([word])[id(word)]


def format_word(
    word: Word, get_name: Callable[[int], str], times: str = "*", power: str = "^{}"
) -> str:
    """Format `word` in the notation of `format_product`. The empty word gives the empty string.

    Only a subword with an exponent other than ±1 is put in parentheses. The others are inlined.
    """
    inlined_factors: dict[int, list[Factor]] = {}
    texts: dict[int, str] = {}

    def list_parenthesized_subwords(subword: Word) -> list[Word]:
        factors = inlined_factors[id(subword)] = _merge_factors(subword._factors, lambda _: True)
        return [base for base, _ in factors if isinstance(base, Word)]

    def format_base(base: int | Word) -> str:
        if isinstance(base, int):
            return get_name(base)
        return f"({texts[id(base)] or get_name(1) + power.format(0)})"

    for subword in iter_postorder([word], list_parenthesized_subwords, id):
        powers = ((format_base(base), n) for base, n in inlined_factors.pop(id(subword)))
        texts[id(subword)] = format_product(powers, times, power)
    return texts[id(word)]
