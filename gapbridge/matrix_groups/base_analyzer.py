"""The interface of an analyzer, which answers every question about a group given by matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.finite_index.elementary_powers import ElementaryPowersProof
from gapbridge.matrix_groups.finite_index.zariski_density import (
    DensityObstruction,
    compute_congruence_closure,
    find_density_obstruction,
)
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.matrix_groups.reduction.generating_sets import ReducedGeneratingSet
from gapbridge.matrix_groups.relators import compute_relators_from_cosets
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import run_interruptibly_if_big
from gapbridge.presentations.history import ReproduciblePresentation
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, LimitReached
from gapbridge.words.word import Word

# The general strategies store a word for each edge of the cell complex, so their time and memory
# grow with the index. Relators also need several presentations, and words in both directions.
MAX_INDEX_FOR_WORDS, MAX_INDEX_FOR_RELATORS = 1_000_000, 50_000

type FiniteIndexProof = ElementaryPowersProof | CosetAction
"""A proof of finite index: powers of the elementary matrices, or the coset table."""


class MatrixGroupAnalyzer(ABC):
    """The subgroup of `ambient` that `generators` generate. Results are lazy and cached."""

    coset_table_method = "coset enumeration"
    """The name of the algorithm that builds the coset table, for messages."""

    def __init__(self, ambient: AmbientGroup, generators: Sequence[Matrix]) -> None:
        self.ambient, self.generators = ambient, generators or [ambient.identity]
        self._closure: CongruenceImage | None = None
        self._image_by_modulus: dict[int, CongruenceImage] = {}

    @cached_property
    def solver(self) -> ConstructiveMembershipSolver:
        """The solver for words in the generators."""
        return ConstructiveMembershipSolver(
            self.ambient, self.generators, self._build_action_for_words
        )

    @property
    def supports_closure(self) -> bool:
        """Whether `density_obstruction` and `closure` are available in this ambient group."""
        return self.ambient in (SL2, SL3)

    @property
    def _reduced_generators(self) -> ReducedGeneratingSet:
        return self.solver.basis_reduced_set

    def _call_interruptibly[T](self, function: Callable[..., T], *args: object) -> T:
        """Call `function`, and enforce the time limit even if the generators have huge entries."""
        entries = (a for g in self.generators for a in g.entries)
        return run_interruptibly_if_big(entries, function, *args)

    @cached_property
    def density_obstruction(self) -> DensityObstruction | None:
        """The reason why the group is not Zariski dense, or None if it is dense."""
        if not self.supports_closure:
            raise InvalidInput(
                "density and congruence closures are offered in SL(2,Z) and SL(3,Z), "
                f"got a group in {self.ambient}"
            )
        reduced_set = self._reduced_generators
        return self._call_interruptibly(
            find_density_obstruction, reduced_set.matrices, reduced_set.basis_change.basis
        )

    @property
    def _non_density_reason(self) -> DensityObstruction | str | None:
        """The reason why the group is not Zariski dense, if one is known."""
        return self.density_obstruction

    def _reject_if_not_dense(self, reason: DensityObstruction | str | None) -> None:
        if reason is not None:
            raise InfiniteIndex(
                f"the group has infinite index in {self.ambient}, because it is not Zariski dense: "
                f"{reason}"
            )

    def _get_level_prime_multiple(self) -> int:
        """Return an integer, possibly 0, that is divisible by each prime of the closure's level."""
        return 0

    @property
    def closure(self) -> CongruenceImage:
        """The least congruence subgroup that contains the group, which must be dense."""
        if self._closure is None:
            self._reject_if_not_dense(self.density_obstruction)
            self._closure = compute_congruence_closure(
                self.generators, self._reduced_generators.matrices, self._get_level_prime_multiple()
            )
        return self._closure

    def _compute_index_lower_bound(self) -> int:
        """Return a lower bound for the index, which equals the index if that is finite."""
        return self.compute_index()

    def _require_index_at_most(self, max_index: int, subject: str) -> None:
        """Raise `LimitReached`, saying that `subject` is unknown, above index `max_index`."""
        if (index := self._compute_index_lower_bound()) > max_index:
            raise LimitReached(
                f"the {subject} is unknown: the group has index at least {to_decimal(index)}, "
                f"and the fixed limit for this is {max_index}"
            )

    def _build_action_for_words(self) -> CosetAction:
        """Return the coset table that the solver needs after its bounded search has failed."""
        if self._non_density_reason:
            raise LimitReached(
                f"the answer is unknown: the group has infinite index in {self.ambient}, where the "
                "search for a word has a fixed size, and it found none"
            )
        self._require_index_at_most(MAX_INDEX_FOR_WORDS, "word, which a bounded search missed,")
        return self._table

    @property
    @abstractmethod
    def _table(self) -> CosetAction:
        """The coset table of the least subgroup of finite index that contains the group."""

    @abstractmethod
    def prove_finite_index(self) -> FiniteIndexProof:
        """Return a proof of finite index, or raise `InfiniteIndex` or `LimitReached`."""

    def identify_subgroup(self) -> CongruenceImage | CosetAction:
        """Prove the index finite, and return the group as its closure or as its coset table."""
        proof = self.prove_finite_index()
        return self.closure if isinstance(proof, ElementaryPowersProof) else proof

    def compute_index(self) -> int:
        """Prove the index in the ambient group finite, and return it."""
        return self.identify_subgroup().index

    def describe_proof_method(self) -> str:
        """Name the method that gives the index, for messages. The index must be finite."""
        if isinstance(self.prove_finite_index(), ElementaryPowersProof):
            return "their congruence closure, with a proof of finite index,"
        return self.coset_table_method

    @property
    def has_fast_index_test(self) -> bool:
        """Whether `compute_index` needs no long search."""
        return True

    @abstractmethod
    def is_proven_non_member(self, matrix: Matrix) -> bool:
        """Return whether `matrix` is excluded by tests that search for no word and no index."""

    def _is_excluded_modulo(self, moduli: Sequence[int], matrix: Matrix) -> bool:
        """Return whether the image of the group modulo one of `moduli` excludes `matrix`."""
        images = self._image_by_modulus
        for modulus in moduli:
            if modulus not in images:
                images[modulus] = CongruenceImage(self.ambient.degree, modulus, self.generators)
            if not images[modulus].contains(matrix):
                return True
        return False

    def _search_or_exclude[T](self, search: Callable[[Matrix], T], matrix: Matrix) -> T | None:
        """Return `search(matrix)`. If that reaches a limit, return None for a proven non-member."""
        try:
            return search(matrix)
        except LimitReached:
            if self.is_proven_non_member(matrix):
                return None
            raise

    def express_as_word(self, matrix: Matrix, names: tuple[str, ...]) -> Word | None:
        """Return a verified word in `names` for `matrix`, or None if it is not in the group."""
        return self._search_or_exclude(lambda m: self.solver.express_as_word(m, names), matrix)

    def contains(self, matrix: Matrix) -> bool:
        """Return whether the group contains `matrix`, which must be in the ambient group."""
        return self._search_or_exclude(self.solver.express_as_slp, matrix) is not None

    def compute_relators(self) -> ReproduciblePresentation:
        """Return defining relators on the generators."""
        self._require_index_at_most(MAX_INDEX_FOR_RELATORS, "presentation")
        return compute_relators_from_cosets(self.solver, self._table)
