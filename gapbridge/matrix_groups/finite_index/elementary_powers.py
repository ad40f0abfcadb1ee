"""Proofs of finite index in SL(3,Z): words for a power of each elementary matrix in some basis.

Such powers generate a subgroup of finite index: see Tits, "Generating systems of congruence
subgroups" (1976). An orbit search finds two independent translations in the stabiliser of a vector,
and the six powers are conjugates of products of these.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, combinations, islice, permutations

from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.linear_algebra.flat_matrices import compute_adjugate
from gapbridge.linear_algebra.matrix import (
    Matrix,
    build_elementary_matrix,
    build_matrix_from_columns,
    transpose_matrix,
    wrap_entries,
)
from gapbridge.matrix_groups.basis_change import list_primal_and_dual
from gapbridge.matrix_groups.eigenvectors import find_common_eigenvectors
from gapbridge.matrix_groups.orbit_stabilizer import OrbitStabilizerSearch
from gapbridge.matrix_groups.reduction.generating_sets import (
    ReducedGeneratingSet,
    filter_height_outliers,
    fit_basis_change,
)
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    convert_to_words,
    estimate_product_cost,
    make_slp_identity,
)
from gapbridge.number_theory.integers import compute_gcd, compute_lcm
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.words.word import Word, build_default_names, evaluate_in_matrices

# Good generators need about this many orbit vectors, so no search has a lower limit.
_MIN_ORBIT_LIMIT = 100
# For a witness, the searches continue up to this orbit limit, or until the two translations have
# about this length in the reduced generators.
_WITNESS_ORBIT_LIMIT, _SHORT_WITNESS_LENGTH = 30_000, 2000
# With this divisor, the secondary searches together visit about as many vectors as the primary.
_SECONDARY_ORBIT_DIVISOR = 8
# Their base points include the shortest eigenvectors of some short products.
_MAX_PRODUCT_COUNT, _MAX_EIGENVECTOR_COUNT = 30, 6
# All pairs of this many elements are tried for a basis. Its determinant will be factored, so it
# should be small.
_MAX_CONJUGATOR_CANDIDATES = 30

_OFF_DIAGONAL_POSITIONS = list(permutations(range(3), 2))


@dataclass(frozen=True)
class ElementaryPowersProof:
    """The value m of `words["e12"]` satisfies m·basis = basis·e₁₂^k, for k = `exponents["e12"]`.

    The same holds for the other five elementary matrices.
    """

    basis: Matrix
    words: dict[str, Word]
    exponents: dict[str, int]
    find_shorter_proof: Callable[[], ElementaryPowersProof] | None
    """Resumes the search, if it can be resumed, for a proof whose words may be shorter."""

    def compute_level_prime_multiple(self) -> int:
        """Return an integer that is divisible by every prime of the group's level."""
        return compute_lcm(self.basis.det(), *self.exponents.values())


class ElementaryPowersSearch:
    """Interleaved orbit searches with doubling limits, in the dense group of `generators`.

    It is not known in advance which base point gives two translations early. So the searches act on
    columns and on rows. The primary searches start from e₁. The secondary searches start from the
    vectors of a basis that lowers the generators, and from eigenvectors of short products.
    """

    def __init__(self, generators: Sequence[Matrix], reduced_set: ReducedGeneratingSet) -> None:
        self._generators, self._reduced_set = generators, reduced_set
        self._orbit_generators = filter_height_outliers(reduced_set.elements)
        self._primary_searches = [
            OrbitStabilizerSearch(self._orbit_generators, change)
            for change in list_primal_and_dual(SL3.identity)
        ]

    @cached_property
    def _secondary_searches(self) -> list[OrbitStabilizerSearch]:
        generators, searches = self._orbit_generators, []
        basis = fit_basis_change(generators).basis
        for change in list_primal_and_dual(basis):
            images = [g.matrix for g in change.map_elements(generators[:_MAX_PRODUCT_COUNT])]
            pair_products = (g * h for g, h in combinations(images, 2))
            products = islice(chain(images, pair_products), _MAX_PRODUCT_COUNT)
            eigenvectors = dict.fromkeys(v for g in products for v in find_common_eigenvectors([g]))
            shortest = sorted(eigenvectors, key=lambda v: sum(map(abs, v)))[:_MAX_EIGENVECTOR_COUNT]
            base_points = list(dict.fromkeys([*SL3.identity, *shortest]))
            if basis.is_one():
                del base_points[0]  # The primary searches cover e₁.
            searches += [OrbitStabilizerSearch(generators, change, v) for v in base_points]
        return searches

    def _iter_successful_searches(self, orbit_limit: int) -> Iterator[OrbitStabilizerSearch]:
        """In each round, advance every search and yield those that have two translations."""
        cost = estimate_product_cost(self._orbit_generators)
        limit, final_limit = 0, max(orbit_limit // cost, _MIN_ORBIT_LIMIT)
        while limit < final_limit:
            limit = min(max(2 * limit, _MIN_ORBIT_LIMIT), final_limit)
            yield from (s for s in self._primary_searches if s.find_translations(limit))
            secondary_limit = max(limit // _SECONDARY_ORBIT_DIVISOR, _MIN_ORBIT_LIMIT)
            yield from (s for s in self._secondary_searches if s.find_translations(secondary_limit))

    def run(self, orbit_limit: int) -> ElementaryPowersProof | None:
        """Continue until there is a proof, or the primary searches have `orbit_limit` vectors."""
        report_stage("searching for a proof of finite index")
        with pause_garbage_collection():
            search = next(self._iter_successful_searches(orbit_limit), None)
        return None if search is None else self._build_proof(search)

    def _find_shorter_proof(self, first_search: OrbitStabilizerSearch) -> ElementaryPowersProof:
        target_length = _SHORT_WITNESS_LENGTH * max(g.word_length for g in self._orbit_generators)
        successful_searches = [first_search]
        with pause_garbage_collection():
            for search in self._iter_successful_searches(_WITNESS_ORBIT_LIMIT):
                successful_searches.append(search)
                if _sum_translation_lengths(search) < target_length:
                    break
            # Free the orbits before the garbage collector resumes and traverses them.
            self._primary_searches = self._secondary_searches = []
        return self._build_proof(min(successful_searches, key=_sum_translation_lengths))

    def _build_proof(self, search: OrbitStabilizerSearch) -> ElementaryPowersProof:
        first, second = search.stabilizer.translations
        change = self._reduced_set.basis_change.compose(search.basis_change)
        generators = search.basis_change.map_elements(self._reduced_set.elements)
        conjugators = _select_conjugators(generators)
        columns = _stack_first_columns(conjugators)
        dual_rows = wrap_entries(compute_adjugate(columns.entries))
        (a, b), (c, d) = first.entries[1:3], second.entries[1:3]
        powers = {}
        for i, j in _OFF_DIAGONAL_POSITIONS:
            # Conjugation takes a translation along (p, q) to I + k·(column i)·(dual row j).
            _, p, q = (dual_rows * conjugators[i].matrix)[j]
            x, y = p * d - q * c, q * a - p * b
            translation = first ** (x // compute_gcd(x, y)) * second ** (y // compute_gcd(x, y))
            position = (j, i) if change.is_dual else (i, j)
            powers[position] = conjugators[i] * translation * conjugators[i].inverse()
        return _build_verified_proof(
            self._generators,
            change.basis * (transpose_matrix(dual_rows) if change.is_dual else columns),
            [powers[position] for position in _OFF_DIAGONAL_POSITIONS],
            partial(self._find_shorter_proof, search),
        )


def _sum_translation_lengths(search: OrbitStabilizerSearch) -> int:
    return sum(translation.word_length for translation in search.stabilizer.translations)


def _stack_first_columns(elements: Sequence[ElementWithSLP]) -> Matrix:
    return build_matrix_from_columns([element.entries[::3] for element in elements])


def _select_conjugators(generators: Sequence[ElementWithSLP]) -> list[ElementWithSLP]:
    """Return three elements with independent first columns, which an irreducible group has."""
    identity = make_slp_identity(3)
    moving_e1 = next(g for g in generators if g.entries[3] or g.entries[6])
    candidates = [*generators, *(g * moving_e1 for g in generators)]
    candidates += [g.inverse() for g in candidates]
    pairs = combinations(candidates[:_MAX_CONJUGATOR_CANDIDATES], 2)
    triples = [[identity, g, h] for g, h in pairs] + [[identity, moving_e1, g] for g in candidates]
    determinants = [abs(_stack_first_columns(triple).det()) for triple in triples]
    return triples[determinants.index(min(filter(None, determinants)))]


def prove_by_constructive_membership(
    generators: Sequence[Matrix], express: Callable[[Matrix], ElementWithSLP | None], level: int
) -> ElementaryPowersProof | None:
    """Return a proof from the six elementary matrices of Γ(level), if `express` finds all."""
    targets = [build_elementary_matrix(3, i, j, level) for i, j in _OFF_DIAGONAL_POSITIONS]
    powers = list(filter(None, map(express, targets)))
    if len(powers) < len(targets):
        return None
    return _build_verified_proof(generators, SL3.identity, powers)


def _build_verified_proof(
    generators: Sequence[Matrix],
    basis: Matrix,
    powers: Sequence[ElementWithSLP],
    find_shorter_proof: Callable[[], ElementaryPowersProof] | None = None,
) -> ElementaryPowersProof:
    """Evaluate the words of `powers` in `generators` and check them. Only this step is trusted."""
    word_by_name, exponents = {}, {}
    determinant, adjugate = basis.det(), wrap_entries(compute_adjugate(basis.entries))
    words = convert_to_words(powers, build_default_names(len(generators)))
    for (i, j), word in zip(_OFF_DIAGONAL_POSITIONS, words, strict=True):
        name, image = f"e{i + 1}{j + 1}", evaluate_in_matrices(word, generators) * basis
        exponent = determinant and (adjugate * image)[i, j] // determinant
        if not exponent or image != basis * build_elementary_matrix(3, i, j, exponent):
            raise GapError(
                f"internal check failed: in a proof of finite index, the word for {name} does not "
                "evaluate to a power of that matrix"
            )
        word_by_name[name], exponents[name] = word, exponent
    return ElementaryPowersProof(basis, word_by_name, exponents, find_shorter_proof)
