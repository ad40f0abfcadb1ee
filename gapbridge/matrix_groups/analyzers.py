"""One analyzer for each family of ambient groups. `create_analyzer` selects it.

- In SL(2,Z) and PSL(2,Z), Stallings folding decides everything, without GAP.
- In SL(3,Z), several methods try in turn to prove the index finite.
- In SL(n,Z) for n ≥ 4, coset enumeration computes the index.
- In GL(n,Z), each question is reduced to the subgroup of determinant 1.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.stallings_folding import build_folding_membership_test
from gapbridge.coset_tables.todd_coxeter import (
    compute_sl_generators,
    enumerate_cosets,
    extend_action_to_gl,
)
from gapbridge.finite_matrix_groups.canonical_cosets import build_preimage_action
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.matrix_groups.base_analyzer import (
    MAX_INDEX_FOR_RELATORS,
    FiniteIndexProof,
    MatrixGroupAnalyzer,
)
from gapbridge.matrix_groups.finite_index.elementary_powers import (
    ElementaryPowersProof,
    ElementaryPowersSearch,
    prove_by_constructive_membership,
)
from gapbridge.matrix_groups.finite_index.invariant_lattices import (
    InvariantLattice,
    find_invariant_lattices,
)
from gapbridge.matrix_groups.membership.high_degree import LAST_ATTEMPT
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.matrix_groups.orbit_stabilizer import PROBE_ORBIT_LIMIT
from gapbridge.matrix_groups.reduction.generating_sets import ReducedGeneratingSet
from gapbridge.matrix_groups.relators import (
    compute_gl2_relators,
    compute_relators_by_folding,
    compute_relators_from_cosets,
)
from gapbridge.matrix_groups.straight_line_programs import measure_entry_bits
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.presentations.history import ReproduciblePresentation
from gapbridge.runtime import budget
from gapbridge.runtime.errors import GapError, InfiniteIndex, LimitReached
from gapbridge.words.word import Word

# Generators with entries of up to this many bits are tried before Nielsen reduction. If the first
# orbit search succeeds with them, its words are shorter, and faster to verify.
_MAX_UNREDUCED_ENTRY_BITS = 64
# Orbit limits, in vectors. The long one is four times what the hardest of Long and Reid's groups in
# the benchmarks needs.
_SHORT_ORBIT_LIMIT, _LONG_ORBIT_LIMIT = 3000, 200_000
# A high coset limit raises the long orbit limit in this ratio, so users can extend the search.
_COSETS_PER_VECTOR = 100
# An enumeration that fails at this size has taken a few seconds.
_SL3_TRIAL_COSET_LIMIT = 1_000_000
# The prime powers up to 16, whose congruence images are fast to build.
_SL3_TEST_MODULI = (2, 3, 4, 5, 7, 8, 9, 11, 13, 16)
# An enumeration that fails at this size has taken a few tenths of a second, less than a sieve.
_HIGH_DEGREE_TRIAL_COSET_LIMIT = 100_000
# From degree 4 on, these moduli give orbits of at most a few thousand vectors.
_HIGH_DEGREE_TEST_MODULI = (4, 3)


@contextmanager
def _suppress_size_limits() -> Iterator[None]:
    """Suppress `LimitReached`, unless the deadline has passed."""
    try:
        yield
    except LimitReached:
        budget.check_deadline()


class FoldingAnalyzer(MatrixGroupAnalyzer):
    """A subgroup of SL(2,Z) or PSL(2,Z), where Stallings folding decides everything."""

    coset_table_method = "folding"

    @cached_property
    def _table(self) -> CosetAction:
        return enumerate_cosets(self.ambient, self.generators)

    def prove_finite_index(self) -> CosetAction:
        return self._table

    @cached_property
    def _membership_test(self) -> Callable[[Matrix], bool]:
        return build_folding_membership_test(self.generators, self.ambient)

    def is_proven_non_member(self, matrix: Matrix) -> bool:
        return not self._membership_test(matrix)

    def compute_relators(self) -> ReproduciblePresentation:
        return compute_relators_by_folding(self.solver)


class SL3Analyzer(MatrixGroupAnalyzer):
    """A subgroup of SL(3,Z). If its index is proved finite, it equals its congruence closure.

    No method is certain to find a proof, so the cheap ones come first. `short_orbit_proof` is
    method 1, and `prove_finite_index` continues with the others. Let k be the index of the closure.

    1. Short orbit searches, after each stage of reducing the generators.
    2. Words for the elementary matrices of the closure's level, if k ≤ `MAX_INDEX_FOR_RELATORS`.
    3. An enumeration of at most `_SL3_TRIAL_COSET_LIMIT` cosets, if k is within that limit.
    4. Long orbit searches, which a higher coset limit extends.
    5. Words as in method 2, if k was too large for it.
    6. An enumeration up to the coset limit, if that is at least k and exceeds that of method 3.

    An enumerated index must equal k, which checks both. Density and the closure are computed in a
    basis that makes the generators small, so conjugation by a huge matrix adds little cost.
    """

    def __init__(self, ambient: AmbientGroup, generators: Sequence[Matrix]) -> None:
        super().__init__(ambient, generators)
        self._proof: FiniteIndexProof | None = None
        self._orbit_searches: dict[frozenset[Entries], ElementaryPowersSearch] = {}

    @cached_property
    def _reduced_generators(self) -> ReducedGeneratingSet:
        if _has_small_entries(self.solver.basis_reduced_set):
            return self.solver.basis_reduced_set
        return self.solver.nielsen_reduced_set

    def _get_level_prime_multiple(self) -> int:
        if isinstance(self._proof, ElementaryPowersProof):
            return self._proof.compute_level_prime_multiple()
        return 0

    def _compute_index_lower_bound(self) -> int:
        return self.closure.index

    @cached_property
    def _table(self) -> CosetAction:
        budget.check_coset_limit(self.closure.index, f"the closure has index {self.closure.index}")
        return build_preimage_action(self.ambient, self.closure.reduce_to_level())

    def _try_proof_methods(
        self, *methods: Callable[[], FiniteIndexProof | None]
    ) -> FiniteIndexProof | None:
        """Call `methods` in order until one returns a proof, unless there already is one."""
        self._reject_if_not_dense(self.density_obstruction)
        with self.solver.acquire_lock():
            for method in methods:
                self._proof = self._proof or self._call_interruptibly(method)
        return self._proof

    @cached_property
    def short_orbit_proof(self) -> FiniteIndexProof | None:
        """The proof from short orbit searches, if they find one. They do not need the closure."""
        solver, search = self.solver, self._prove_by_orbit_search
        return self._try_proof_methods(
            lambda: search(self._reduced_generators, PROBE_ORBIT_LIMIT),
            lambda: search(solver.nielsen_reduced_set, PROBE_ORBIT_LIMIT),
            lambda: search(solver.lookahead_reduced_set, _SHORT_ORBIT_LIMIT),
            lambda: search(solver.sieve_reduced_set, _SHORT_ORBIT_LIMIT),
        )

    @property
    def has_fast_index_test(self) -> bool:
        return self.density_obstruction is not None or self.short_orbit_proof is not None

    def prove_finite_index(self) -> FiniteIndexProof:
        if proof := self.short_orbit_proof or self._proof:
            return proof
        max_cosets, index = budget.get_budget().cosets, self.closure.index
        orbit_limit = max(_LONG_ORBIT_LIMIT, max_cosets // _COSETS_PER_VECTOR)
        is_small = index <= MAX_INDEX_FOR_RELATORS  # Words are then faster than a long search.
        allows_larger_table = max_cosets >= index and max_cosets > _SL3_TRIAL_COSET_LIMIT
        try:
            if proof := self._try_proof_methods(
                lambda: self._prove_by_membership() if is_small else None,
                lambda: self._try_coset_enumeration(min(max_cosets, _SL3_TRIAL_COSET_LIMIT)),
                lambda: self._prove_by_orbit_search(self.solver.lookahead_reduced_set, orbit_limit),
                lambda: None if is_small else self._prove_by_membership(),
                lambda: self._enumerate_cosets() if allows_larger_table else None,
            ):
                return proof
            raise budget.create_limit_error("cosets", "no search found a proof")
        except LimitReached as error:
            raise LimitReached(
                f"the index may be finite or infinite. The group is Zariski dense, and its "
                f"congruence closure, which may be larger, has level "
                f"{to_decimal(self.closure.level)} and index {to_decimal(index)}. For the group "
                f"itself {error}"
            ) from None
        finally:
            self._orbit_searches.clear()  # Long searches occupy hundreds of megabytes.

    def _prove_by_orbit_search(
        self, reduced_set: ReducedGeneratingSet, orbit_limit: int
    ) -> ElementaryPowersProof | None:
        """Run an orbit search, or resume an earlier one that had the same generators."""
        key = frozenset(min(g.entries, g.inverse().entries) for g in reduced_set.elements)
        # The search is stored only between runs, because an interrupted one cannot be resumed.
        earlier = self._orbit_searches.pop(key, None)
        search = earlier or ElementaryPowersSearch(self.generators, reduced_set)
        proof = search.run(orbit_limit)
        self._orbit_searches[key] = search
        return proof

    def _prove_by_membership(self) -> ElementaryPowersProof | None:
        """Ask the solver for words for the elementary matrices of the closure's level."""
        with _suppress_size_limits():
            return prove_by_constructive_membership(
                self.generators, self.solver.express_as_slp, self.closure.level
            )
        return None

    def _try_coset_enumeration(self, max_cosets: int) -> CosetAction | None:
        if self.closure.index <= max_cosets:
            with _suppress_size_limits(), budget.limits(cosets=max_cosets):
                return self._enumerate_cosets()
        return None

    def _enumerate_cosets(self) -> CosetAction:
        """Enumerate the cosets, with low elements added so that the table closes early."""
        reduced_set = self.solver.sieve_reduced_set
        extra = [reduced_set.basis_change.pull_back(g).matrix for g in reduced_set.elements]
        table = enumerate_cosets(self.ambient, [*extra, *self.generators])
        if table.index != self.closure.index:
            raise GapError(
                f"internal check failed: {table.index} cosets were enumerated, "
                f"and the closure has index {self.closure.index}"
            )
        return table

    def contains(self, matrix: Matrix) -> bool:
        if self.density_obstruction is None and not self._should_skip_closure(matrix):
            with suppress(LimitReached):
                if self.is_proven_non_member(matrix):
                    return False
                if self.short_orbit_proof:
                    return True
            if self.solver.direct_strategy is None:
                if self.solver.find_short_slp(matrix) is not None:
                    return True
                self.prove_finite_index()  # The group then equals its closure.
                return self.closure.contains(matrix)
        return super().contains(matrix)

    def _should_skip_closure(self, matrix: Matrix) -> bool:
        """Return whether the solver alone can decide `matrix`, and the closure may be slow.

        Generators that remain large after reduction may have a huge level.
        """
        if self._closure is not None or _has_small_entries(self._reduced_generators):
            return False
        return (
            self.solver.find_short_slp(matrix) is not None
            or self.solver.direct_strategy is not None
        )

    def is_proven_non_member(self, matrix: Matrix) -> bool:
        """Return whether the closure, density or a congruence image excludes `matrix`."""
        if self.density_obstruction is None:
            return not self.closure.contains(matrix)
        extended = SL3Analyzer(self.ambient, [*self.generators, matrix])
        is_dense = extended.density_obstruction is None
        return is_dense or self._is_excluded_modulo(_SL3_TEST_MODULI, matrix)

    def compute_relators(self) -> ReproduciblePresentation:
        self._require_index_at_most(MAX_INDEX_FOR_RELATORS, "presentation")
        self.prove_finite_index()
        return compute_relators_from_cosets(self.solver, self._table.standardize())


def _has_small_entries(generating_set: ReducedGeneratingSet) -> bool:
    return measure_entry_bits(generating_set.elements) <= _MAX_UNREDUCED_ENTRY_BITS


class CosetEnumerationAnalyzer(MatrixGroupAnalyzer):
    """A subgroup of SL(n,Z) for n ≥ 4, where only a coset table proves the index finite.

    With generators of large height, an enumeration defines far more cosets than the index. So they
    are reduced first. If `_HIGH_DEGREE_TRIAL_COSET_LIMIT` cosets do not suffice, a sieve adds low
    elements for a second attempt of that size. The last attempt uses a larger sieve, and the user's
    coset limit.
    """

    def __init__(self, ambient: AmbientGroup, generators: Sequence[Matrix]) -> None:
        super().__init__(ambient, generators)
        self._known_table: CosetAction | None = None

    @cached_property
    def _invariant_lattices(self) -> list[InvariantLattice]:
        """The invariant lattices, in the basis of the reduced generators."""
        matrices = self.solver.nielsen_reduced_set.matrices
        return self._call_interruptibly(find_invariant_lattices, matrices)

    @property
    def _non_density_reason(self) -> str | None:
        lattice, full_rank = self._invariant_lattices[-1], self.ambient.degree**2
        if not (rank := lattice.deficient_rank):
            return None
        subject = "under conjugation it preserves" if lattice.is_adjoint else "its elements span"
        return f"{subject} a space of matrices of dimension {rank}, and not {full_rank}"

    def _enumerate_cosets(self, reduced_set: ReducedGeneratingSet) -> CosetAction:
        """Enumerate the cosets in the basis of `reduced_set`, and conjugate the table back."""
        table = enumerate_cosets(self.ambient, reduced_set.matrices)
        table = table.standardize(table.find_coset(reduced_set.basis_change.basis.inverse()))
        if any(map(table.find_coset, self.generators)):
            raise GapError("the enumerated coset table failed its check against the matrices")
        self._known_table = table
        return table

    def _try_coset_enumeration(self, reduced_set: ReducedGeneratingSet) -> CosetAction | None:
        max_cosets = min(_HIGH_DEGREE_TRIAL_COSET_LIMIT, budget.get_budget().cosets)
        with _suppress_size_limits(), budget.limits(cosets=max_cosets):
            return self._enumerate_cosets(reduced_set)
        return None

    def _extend_generators(self, attempt: int) -> ReducedGeneratingSet:
        with self.solver.acquire_lock():
            return self.solver.high_degree_strategy.extend_generators(attempt)

    @cached_property
    def _trial_table(self) -> CosetAction | None:
        """The coset table, if one of the two small attempts finds it."""
        table = self._try_coset_enumeration(self.solver.nielsen_reduced_set)
        return table or self._try_coset_enumeration(self._extend_generators(0))

    @property
    def has_fast_index_test(self) -> bool:
        return bool(self._non_density_reason or self._trial_table)

    @cached_property
    def _table(self) -> CosetAction:
        self._reject_if_not_dense(self._non_density_reason)
        return self._trial_table or self._enumerate_cosets(self._extend_generators(LAST_ATTEMPT))

    def prove_finite_index(self) -> CosetAction:
        return self._table

    def express_as_word(self, matrix: Matrix, names: tuple[str, ...]) -> Word | None:
        is_short = self._known_table is None and self.solver.find_short_slp(matrix) is not None
        return super().express_as_word(matrix, names) if is_short or self.contains(matrix) else None

    def contains(self, matrix: Matrix) -> bool:
        if self._non_density_reason:
            return super().contains(matrix)
        if self._trial_table is None and self._known_table is None:
            if self.solver.find_short_slp(matrix) is not None:
                return True
            if self.is_proven_non_member(matrix):
                return False
        return not self._table.find_coset(matrix)

    def is_proven_non_member(self, matrix: Matrix) -> bool:
        """Return whether a known table, an invariant lattice or a congruence image excludes it."""
        if self._known_table is not None:
            return bool(self._known_table.find_coset(matrix))
        change = self.solver.nielsen_reduced_set.basis_change
        conjugate = wrap_entries(change.map_entries(matrix.entries))
        for lattice in self._invariant_lattices:
            is_informative = lattice.deficient_rank or not lattice.is_adjoint
            if is_informative and not lattice.is_invariant_under(conjugate):
                return True
        return self._is_excluded_modulo(_HIGH_DEGREE_TEST_MODULI, matrix)


class GLAnalyzer(MatrixGroupAnalyzer):
    """A subgroup of GL(n,Z), which is analysed through its subgroup of determinant 1."""

    def __init__(self, ambient: AmbientGroup, generators: Sequence[Matrix]) -> None:
        super().__init__(ambient, generators)
        self._sl_analyzer = create_analyzer(
            ambient.special_group,
            compute_sl_generators(ambient, self.generators),
        )
        self._negative_det_generator = next((g for g in self.generators if g.det() < 0), None)
        self.coset_table_method = self._sl_analyzer.coset_table_method

    @cached_property
    def solver(self) -> ConstructiveMembershipSolver:
        return ConstructiveMembershipSolver(
            self.ambient, self.generators, self.prove_finite_index, self._sl_analyzer.solver
        )

    def compute_index(self) -> int:
        try:
            sl_index = self._sl_analyzer.compute_index()
        except (InfiniteIndex, LimitReached) as error:
            # The message is about a different group in a different ambient group, so say which.
            if getattr(error, "limit", None) != "seconds":
                state = "infinite" if isinstance(error, InfiniteIndex) else "unknown"
                prefix = f"the index in {self.ambient} is {state}"
                error.args = (f"{prefix}. For the elements of determinant 1, {error}",)
            raise
        return sl_index if self._negative_det_generator else 2 * sl_index

    @property
    def modulus(self) -> int | None:
        """An N such that the group is the preimage of its image mod N, if no table was needed.

        N exceeds 2, so that the determinants 1 and −1 differ mod N.
        """
        self.compute_index()
        if not isinstance(image := self._sl_analyzer.identify_subgroup(), CongruenceImage):
            return None
        return image.level if image.level > 2 else 4

    @cached_property
    def _table(self) -> CosetAction:
        index = self.compute_index()
        budget.check_coset_limit(index, f"the group has index {to_decimal(index)}")
        subgroup = self._sl_analyzer.identify_subgroup()
        if isinstance(subgroup, CongruenceImage):
            subgroup = build_preimage_action(self._sl_analyzer.ambient, subgroup.reduce_to_level())
        return extend_action_to_gl(subgroup, self.ambient, self.generators)

    def prove_finite_index(self) -> CosetAction:
        return self._table

    def describe_proof_method(self) -> str:
        return self._sl_analyzer.describe_proof_method()

    @property
    def has_fast_index_test(self) -> bool:
        return self._sl_analyzer.has_fast_index_test

    def _reduce_to_sl(self, matrix: Matrix) -> Matrix | None:
        """Return a matrix of determinant 1 in the coset of `matrix`, or None if it has none."""
        if matrix.det() > 0:
            return matrix
        return self._negative_det_generator and matrix * self._negative_det_generator

    def contains(self, matrix: Matrix) -> bool:
        reduced = self._reduce_to_sl(matrix)
        return reduced is not None and self._sl_analyzer.contains(reduced)

    def is_proven_non_member(self, matrix: Matrix) -> bool:
        reduced = self._reduce_to_sl(matrix)
        return reduced is None or self._sl_analyzer.is_proven_non_member(reduced)

    def compute_relators(self) -> ReproduciblePresentation:
        if self.ambient.acts_on_farey_tree:
            return compute_gl2_relators(self.solver)
        return super().compute_relators()


def create_analyzer(ambient: AmbientGroup, generators: Sequence[Matrix]) -> MatrixGroupAnalyzer:
    """Return the analyzer for the subgroup of `ambient` that `generators` generate."""
    ambient.require_congruence_structure()  # Each analyzer uses the elementary matrices.
    if ambient.special_subgroup:
        return GLAnalyzer(ambient, generators)
    if ambient.acts_on_farey_tree:
        return FoldingAnalyzer(ambient, generators)
    if ambient is SL3:
        return SL3Analyzer(ambient, generators)
    return CosetEnumerationAnalyzer(ambient, generators)
