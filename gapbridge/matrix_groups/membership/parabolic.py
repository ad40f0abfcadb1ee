"""Constructive membership in subgroups of SL(3,Z) that are close to the stabiliser P of e₁.

Neither strategy needs a coset table. orbit_stabilizer.py defines P, blocks and translations.

- `AffineStrategy` is for a group that preserves the line of e₁. It applies Stallings folding to the
  blocks, and lattice reduction to the translations.
- `ColumnReductionStrategy` is for a group that properly contains P, and so lies between Γ1(3,N) and
  Γ0(3,N), at any level N. It reduces the first column to e₁, following the proof in
  docs/mathematics/generators.md. A large power of an elementary matrix is replaced by a product of
  conjugates, so that the word length is linear in the number of digits.
"""

from collections.abc import Sequence
from itertools import count, product
from math import log
from operator import attrgetter

from gapbridge.linear_algebra.flat_matrices import (
    MULTIPLY_BY_DEGREE,
    Entries,
    compute_adjugate,
    compute_dot_product,
)
from gapbridge.linear_algebra.matrix import build_elementary_matrix, wrap_entries
from gapbridge.matrix_groups.basis_change import BasisChange
from gapbridge.matrix_groups.membership.stallings_folding import LabelledStallingsGraph
from gapbridge.matrix_groups.orbit_stabilizer import (
    OrbitStabilizerSearch,
    VectorStabilizer,
    compute_squared_norm,
    get_levi_block,
    reduce_translation,
)
from gapbridge.matrix_groups.reduction.generating_sets import filter_height_outliers
from gapbridge.matrix_groups.reduction.sieve import ProductSieve
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    convert_to_words,
    estimate_product_cost,
    evaluate_to_slp,
    make_slp_generators,
    make_slp_identity,
    measure_entry_bits,
    multiply_powers,
    select_shortest,
    sort_by_height,
)
from gapbridge.number_theory.integers import compute_gcd, divide_to_nearest
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.number_theory.unit_groups import find_exponent_vector
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.word import build_default_names

# The orbit limits after which the group is tested for containing P. Good generators need about 100.
_ORBIT_LIMITS = (30, 100, 300, 1000, 3000)
# The sieve only shortens words here, so it is smaller than that of a deduction.
_SIEVE_POOL_SIZE, _SIEVE_ROUND_COUNT = 500, 12
# The candidates in each step of the Euclidean algorithm, and the generators of the orbit search.
_MAX_BLOCK_COUNT, _MAX_GENERATOR_COUNT = 80, 200
# From this quotient on, one power of a transvection replaces several Euclidean steps.
_TRANSVECTION_QUOTIENT_THRESHOLD = 5
# Above this level, the sieve's few thousand products cannot cover all top left entries mod N.
_MAX_LEVEL_FOR_SAMPLING = 500
# The estimated number of letters that remove one bit of an element's height.
_LETTERS_PER_BIT = 10
# The entries of a power of a generator are reduced once they exceed the base limit plus a multiple
# of the level's bits. A reduction is costly, and leaves a few times the level's bits.
_BASE_ENTRY_BIT_LIMIT, _ENTRY_BITS_PER_LEVEL_BIT = 100, 8
# The larger eigenvalue of a hyperbolic block of trace t lies between t − 0.4 and t.
_TRACE_EIGENVALUE_GAP = 0.4
# This many leading bits of a column suffice to select a Euclidean step.
_LEADING_BIT_COUNT = 40

_IDENTITY_ELEMENT = make_slp_identity(3)
# The four elementary matrices that generate P, by the position of their off-diagonal entry.
_PARABOLIC_GENERATORS = {
    (i, j): build_elementary_matrix(3, i, j).entries for i, j in ((0, 1), (0, 2), (1, 2), (2, 1))
}

_multiply = MULTIPLY_BY_DEGREE[3]


def _divide_on_left(divisor: ElementWithSLP, entries: Entries) -> Entries:
    """Return divisor⁻¹·entries."""
    return _multiply(compute_adjugate(divisor.entries), entries)


def compute_gamma0_level(generators: Sequence[ElementWithSLP]) -> int:
    """Return the largest N with `generators` in Γ0(3,N), or 0 if they preserve the line of e₁."""
    return compute_gcd(*(entry for g in generators for entry in g.entries[3::3]))


class AffineStrategy:
    """Words in `generators`, each of which maps e₁ to ±e₁.

    The stabiliser of e₁ has index at most 2, and is given by Schreier generators in P. Its
    translations are the normal closure of the lifts of the relators among the blocks.
    """

    def __init__(self, generators: Sequence[ElementWithSLP]) -> None:
        self._negating_generator = negator = next((g for g in generators if g.entries[0] < 0), None)
        if negator is not None:
            products = [*generators, *(negator * g for g in generators)]
            generators = [g * negator.inverse() if g.entries[0] < 0 else g for g in products]
        self._generators, self._names = generators, build_default_names(len(generators))
        blocks = make_slp_generators(wrap_entries(get_levi_block(g.entries)) for g in generators)
        self._block_graph = LabelledStallingsGraph(blocks, record_relators=True)
        lattice = VectorStabilizer()
        for translation in self._lift_blocks(self._block_graph.compute_defining_relators()):
            lattice.add_translation(translation)
        self._translations: list[ElementWithSLP] = []
        while self._translations != lattice.translations:
            self._translations = lattice.translations
            for g, translation in product(generators, self._translations):
                lattice.add_translation(g * translation * g.inverse())

    def _lift_blocks(self, blocks: Sequence[ElementWithSLP]) -> list[ElementWithSLP]:
        """Evaluate the words of `blocks` in the 3×3 generators."""
        words = convert_to_words(blocks, self._names)
        return [evaluate_to_slp(word, lambda k: self._generators[k - 1], 3) for word in words]

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""
        if (negator := self._negating_generator) is not None and entries[::3] == (-1, 0, 0):
            quotient = self.express_as_slp(_multiply(entries, compute_adjugate(negator.entries)))
            return quotient and quotient * negator
        if entries[::3] != (1, 0, 0):
            return None
        if (block := self._block_graph.express_as_slp(get_levi_block(entries))) is None:
            return None
        [element] = self._lift_blocks([block])
        residue, exponents = reduce_translation(
            self._translations, _divide_on_left(element, entries)
        )
        for translation, exponent in zip(self._translations, exponents, strict=True):
            element *= translation**exponent
        return None if any(residue) else element


def find_parabolic_generators(generators: Sequence[ElementWithSLP]) -> ProductSieve | None:
    """Return a sieve that contains the four generators of P, if a short orbit search finds them."""
    lowest = filter_height_outliers(sort_by_height(generators))[:_MAX_GENERATOR_COUNT]
    search = OrbitStabilizerSearch(lowest, BasisChange(_IDENTITY_ELEMENT.matrix))
    schreier_generators = []
    for orbit_limit in _ORBIT_LIMITS:
        for batch in search.iter_schreier_generators(orbit_limit // estimate_product_cost(lowest)):
            schreier_generators += batch
            if len(schreier_generators) > orbit_limit:
                break
        if stabilizer := search.stabilizer.generators:
            express = AffineStrategy(stabilizer).express_as_slp
            elementary = list(filter(None, map(express, _PARABOLIC_GENERATORS.values())))
            if len(elementary) == len(_PARABOLIC_GENERATORS):
                return ProductSieve([*elementary, *stabilizer, *schreier_generators], 3)
    return None


def _estimate_word_cost(element: ElementWithSLP) -> int:
    """Estimate the letters for `element`, and for undoing the growth of entries that it causes."""
    if not element.word_length:
        return 0
    return element.word_length + _LETTERS_PER_BIT * element.height.bit_length()


def _compute_absolute_block_trace(element: ElementWithSLP) -> int:
    return abs(element.entries[4] + element.entries[8])


def _estimate_letters_per_digit(element: ElementWithSLP) -> float:
    """Return the word length of a hyperbolic `element` over the logarithm of its eigenvalue."""
    return element.word_length / log(_compute_absolute_block_trace(element) - _TRACE_EIGENVALUE_GAP)


class ColumnReductionStrategy:
    """Words in `generators` of level N > 0. `sieve` comes from `find_parabolic_generators`."""

    def __init__(self, generators: Sequence[ElementWithSLP], sieve: ProductSieve) -> None:
        self._generators, self._level = generators, compute_gamma0_level(generators)
        sieve.run(_SIEVE_POOL_SIZE, _SIEVE_ROUND_COUNT)
        if self._level <= _MAX_LEVEL_FOR_SAMPLING:
            sieve.add_remainders(generators[:_MAX_GENERATOR_COUNT])
            sieve.sample_remainders(min(self._level, _SIEVE_ROUND_COUNT))
        self._element_by_entries = known = sieve.element_by_entries
        self._elementary = {position: known[m] for position, m in _PARABOLIC_GENERATORS.items()}

        # In the dictionaries by residue and by block, the last and best element prevails.
        remainders = [_IDENTITY_ELEMENT, *sieve.select_remainders()]
        remainders.sort(key=_estimate_word_cost, reverse=True)
        self._element_by_top_left = {g.entries[0] % self._level: g for g in remainders}
        parabolic = [g for g in known.values() if g.entries[::3] == (1, 0, 0)]
        parabolic.sort(key=attrgetter("word_length"))
        lifts = {get_levi_block(g.entries): g for g in reversed([_IDENTITY_ELEMENT, *parabolic])}
        blocks = sorted(lifts, key=lambda b: (compute_squared_norm(b), lifts[b].word_length))
        self._euclidean_steps = {block: lifts[block] for block in blocks[:_MAX_BLOCK_COUNT]}
        self._transvection_lifts = {
            position: lifts[get_levi_block(m)] for position, m in _PARABOLIC_GENERATORS.items()
        }
        self._small_translations = {
            g.entries[1:3]: g for g in parabolic if get_levi_block(g.entries) == (1, 0, 0, 1)
        }
        hyperbolic = [g for g in parabolic if _compute_absolute_block_trace(g) > 2]
        hyperbolic.append(self._elementary[1, 2] * self._elementary[2, 1])
        self._hyperbolic_element = min(hyperbolic, key=_estimate_letters_per_digit)

        # `_express_transvection` reads this dictionary while it is being built.
        self._lower_elementary: dict[int, ElementWithSLP] = {}
        self._lower_elementary = self._build_lower_elementary()

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""
        if compute_gcd(entries[3], entries[6]) % self._level:
            return None
        if (representative := self._find_with_top_left(entries[0] % self._level)) is None:
            return None
        in_gamma1 = _divide_on_left(representative, entries)
        reducer = self._find_column_reducer(in_gamma1[::3])
        in_parabolic = self._express_in_parabolic(_multiply(reducer.entries, in_gamma1))
        return representative * reducer.inverse() * in_parabolic

    def _find_with_top_left(self, residue: int) -> ElementWithSLP | None:
        """Return an element whose top left entry is `residue` mod N, if the group has one."""
        if residue in self._element_by_top_left:
            return self._element_by_top_left[residue]
        bases = [*self._generators, *self._element_by_top_left.values()]
        exponents = find_exponent_vector(self._level, [g.entries[0] for g in bases], residue)
        if exponents is None:
            return None
        result = _IDENTITY_ELEMENT
        for base, exponent in zip(bases, exponents, strict=True):
            if exponent:
                result = self._reduce_entries(result * self._compute_reduced_power(base, exponent))
        return result

    def _compute_reduced_power(self, element: ElementWithSLP, exponent: int) -> ElementWithSLP:
        """Return an element of bounded size with the top left entry of element^exponent mod N."""
        base = self._reduce_entries(element if exponent > 0 else element.inverse())
        return exponentiate_by_squaring(
            base, abs(exponent), lambda a, b: self._reduce_entries(a * b)
        )

    def _reduce_entries(self, element: ElementWithSLP) -> ElementWithSLP:
        """Return an element of bounded size with the top left entry of `element` mod N."""
        max_bits = _BASE_ENTRY_BIT_LIMIT + _ENTRY_BITS_PER_LEVEL_BIT * self._level.bit_length()
        if measure_entry_bits([element]) < max_bits:
            return element
        reducer = self._find_column_reducer(element.entries[::3])
        return self._reduce_to_upper_block(reducer * element)

    def _reduce_to_upper_block(self, element: ElementWithSLP) -> ElementWithSLP:
        """Multiply `element`, whose first column is (a, b, 0), by P to give [[a,c],[b,d]] ⊕ 1."""
        a, b, _ = element.entries[::3]
        c, d = 0, a
        if b:
            d = pow(a, -1, abs(b))
            d -= b * divide_to_nearest(d, b)
            c = (a * d - 1) // b
        target = (a, c, 0, b, d, 0, 0, 0, 1)
        return element * self._express_in_parabolic(_divide_on_left(element, target))

    def _build_lower_elementary(self) -> dict[int, ElementWithSLP]:
        """Return e₂₁^N and e₃₁^N, by the index of their row.

        An element g = [[a,c],[b,d]] ⊕ 1 satisfies g⁻¹·e₃₂·g = e₃₁^b·e₃₂^d. The Euclidean algorithm
        on the exponents b, over all generators, gives N.
        """
        e32, e31_power = self._elementary[2, 1], _IDENTITY_ELEMENT
        for generator in sorted(self._generators, key=lambda g: compute_gamma0_level([g])):
            exponent, lower_entries = e31_power.entries[6], generator.entries[3::3]
            if compute_gcd(exponent, *lower_entries) == abs(exponent):
                continue
            reducer = self._run_euclidean_algorithm(lower_entries)
            g = self._reduce_to_upper_block(reducer * generator)
            other = g.inverse() * e32 * g * e32 ** -g.entries[4]
            while other.entries[6]:
                quotient = divide_to_nearest(e31_power.entries[6], other.entries[6])
                e31_power, other = other, e31_power * other**-quotient
        e31_power = self._shorten(e31_power if e31_power.entries[6] > 0 else e31_power.inverse())
        rotation = self._express_in_parabolic((1, 0, 0, 0, 0, 1, 0, -1, 0))
        e21_power = self._shorten(rotation * e31_power * rotation.inverse())
        assert e21_power.matrix == build_elementary_matrix(3, 1, 0, self._level)
        return {1: e21_power, 2: e31_power}

    def _shorten(self, element: ElementWithSLP) -> ElementWithSLP:
        """Return `element`, or the sieve's element with the same matrix if that is shorter."""
        return select_shortest([element, self._element_by_entries.get(element.entries, element)])

    def _find_column_reducer(self, column: Entries) -> ElementWithSLP:
        """Return an element of Γ1 that maps `column` to e₁, or else to (u, N, 0) with u small."""
        if column == (1, 0, 0):
            return _IDENTITY_ELEMENT

        def map_column(element: ElementWithSLP) -> Entries:
            return tuple(compute_dot_product(row, column) for row in element.matrix)

        level, e21_power, e31_power = self._level, *self._lower_elementary.values()
        x, y = _find_coprime_shift(column[0], column[1] // level, column[2] // level)
        reducer = e21_power**x * e31_power**y  # The lower entries now have the gcd N.
        reducer = self._run_euclidean_algorithm(map_column(reducer)[1:]) * reducer
        quotient = divide_to_nearest(map_column(reducer)[0] - 1, level)
        reducer = self._express_translation(-quotient, 0) * reducer
        return e21_power.inverse() * reducer if map_column(reducer)[0] == 1 else reducer

    def _run_euclidean_algorithm(
        self, column: Entries, use_commutators: bool = True
    ) -> ElementWithSLP:
        """Return an element of P whose block maps `column` = (b, c) to (gcd(b, c), 0)."""
        steps: list[tuple[ElementWithSLP, int]] = []
        divisor = compute_gcd(*column)
        b, c = (column[0] // divisor, column[1] // divisor) if divisor else (1, 0)
        while (b, c) != (1, 0):
            check_deadline()
            if b and c and abs(b) >= _TRANSVECTION_QUOTIENT_THRESHOLD * abs(c):
                step = self._express_transvection(1, 2, -divide_to_nearest(b, c), use_commutators)
            elif b and abs(c) >= _TRANSVECTION_QUOTIENT_THRESHOLD * abs(b):
                step = self._express_transvection(2, 1, -divide_to_nearest(c, b), use_commutators)
            else:
                step = self._select_euclidean_step(b, c)
            p, q, r, s = get_levi_block(step.entries)
            b, c = p * b + q * c, r * b + s * c
            steps.append((step, 1))
        return multiply_powers(steps[::-1], 3)

    def _select_euclidean_step(self, b: int, c: int) -> ElementWithSLP:
        """Return the element whose block shortens (b, c) most per letter, or else a rotation."""
        shift = max(0, max(b.bit_length(), c.bit_length()) - _LEADING_BIT_COUNT)
        b, c = b >> shift, c >> shift
        best, best_gain_per_letter = None, 0.0
        for (p, q, r, s), element in self._euclidean_steps.items():
            x, y = p * b + q * c, r * b + s * c
            gain = log((b * b + c * c) / (x * x + y * y)) + ((x, y) == (1, 0))
            if gain > best_gain_per_letter * element.word_length:
                best, best_gain_per_letter = element, gain / element.word_length
        e23, e32 = self._elementary[1, 2], self._elementary[2, 1]
        return best or e23 * e32.inverse() * e23

    def _express_transvection(
        self, i: int, j: int, exponent: int, use_commutators: bool = True
    ) -> ElementWithSLP:
        """Return an element of P with the block of e_ij^exponent, where {i, j} = {1, 2} from 0."""
        lift, level = self._transvection_lifts[i, j], self._level
        power, k = lift**exponent, divide_to_nearest(exponent, level)
        if not (k and use_commutators and self._lower_elementary):
            return power
        # The commutator [a, b] of a = e_i0^N and b = e_0j^k is e_ij^(Nk).
        a = self._lower_elementary[i]
        b = self._express_translation(k, 0) if j == 1 else self._express_translation(0, k)
        commutator = multiply_powers([(a, 1), (b, 1), (a, -1), (b, -1)], 3)
        return select_shortest([power, commutator * lift ** (exponent - k * level)])

    def _express_in_parabolic(self, entries: Entries) -> ElementWithSLP:
        """Return the element of P with these `entries`."""
        if entries in self._element_by_entries:
            return self._element_by_entries[entries]
        reducer = self._run_euclidean_algorithm(entries[4::3])
        triangular = _multiply(reducer.entries, entries)
        reducer = self._express_transvection(1, 2, -triangular[5]) * reducer
        translation = _multiply(reducer.entries, entries)
        return reducer.inverse() * self._express_translation(*translation[1:3])

    def _express_small_translation(self, x: int, y: int) -> ElementWithSLP:
        """Return the translation by (x, y) from the sieve, or else as e₁₂^x·e₁₃^y."""
        stored = self._small_translations.get((x, y))
        return stored or self._elementary[0, 1] ** x * self._elementary[0, 2] ** y

    def _express_translation(self, x: int, y: int) -> ElementWithSLP:
        """Return the translation by (x, y), with the shortest word of three methods."""
        candidates = [self._express_small_translation(x, y)]
        if max(abs(x), abs(y)) > 2:
            candidates += [self._express_by_horner_scheme(x, y), self._express_by_conjugation(x, y)]
        return select_shortest(candidates)

    def _express_by_conjugation(self, x: int, y: int) -> ElementWithSLP:
        """Return the translation by (x, y) as a conjugate of a small one, times a correction.

        If p maps the column (−y, x) to (g, 0), it conjugates that translation to that by (0, −g).
        The correction (dx, dy) is chosen to make g small.
        """
        dx, dy = min(product((0, 1, -1), repeat=2), key=lambda d: compute_gcd(x - d[0], y - d[1]))
        # Commutators would call this method recursively.
        p = self._run_euclidean_algorithm((dy - y, x - dx), use_commutators=False)
        small = self._express_small_translation(0, -compute_gcd(x - dx, y - dy))
        return p.inverse() * small * p * self._express_small_translation(dx, dy)

    def _express_by_horner_scheme(self, x: int, y: int) -> ElementWithSLP:
        """Write (x, y) as Σ dₖ·e₁Aᵏ for |k| ≤ n, with small digits dₖ and a hyperbolic block A."""
        base = self._hyperbolic_element
        block = get_levi_block(base.entries)
        forward, backward = [(1, 0)], [(1, 0)]  # The rows e₁Aᵏ and e₁A⁻ᵏ, for k = 0, 1, …
        while len(forward) < 3 or max(map(abs, forward[-2])) <= max(abs(x), abs(y)):
            for rows, (p, q, r, s) in ((forward, block), (backward, compute_adjugate(block))):
                u, v = rows[-1]
                rows.append((u * p + v * r, u * q + v * s))
        partial_sums = {1: _IDENTITY_ELEMENT, -1: _IDENTITY_ELEMENT}  # By the sign of k.
        for (a, b), (c, d) in zip(forward[:0:-1], backward[:0:-1], strict=True):
            check_deadline()
            det = a * d - b * c
            digits = divide_to_nearest(x * d - y * c, det), divide_to_nearest(a * y - b * x, det)
            x, y = x - digits[0] * a - digits[1] * c, y - digits[0] * b - digits[1] * d
            for sign, digit in zip((1, -1), digits, strict=True):
                total = partial_sums[sign] * self._express_small_translation(digit, 0)
                if total.word_length:
                    conjugate = [(base, -sign), (total, 1), (base, sign)]
                    partial_sums[sign] = multiply_powers(conjugate, 3)
        return partial_sums[1] * partial_sums[-1] * self._express_small_translation(x, y)


def _find_coprime_shift(a: int, b: int, c: int) -> tuple[int, int]:
    """Return small x and y for which b + ax and c + ay are coprime. gcd(a, b, c) must be 1."""
    for radius in count():
        check_deadline()
        square = product(range(-radius, radius + 1), repeat=2)
        if shifts := [(x, y) for x, y in square if compute_gcd(b + a * x, c + a * y) == 1]:
            break
    return min(shifts, key=lambda shift: abs(shift[0]) + abs(shift[1]))
