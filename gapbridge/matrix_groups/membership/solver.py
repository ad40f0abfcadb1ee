"""The solver for constructive membership: it selects a strategy, and shortens and checks the word.

The docstring of the package matrix_groups lists the strategies in the order of their selection.
The rewriting rules of the Cayley ball shorten every word that is short enough to be expanded.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Protocol

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.primitive_vectors import extend_to_unimodular_basis
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import restrict_to_sl
from gapbridge.coset_tables.todd_coxeter import compute_sl_generators, compute_sl_schreier_words
from gapbridge.linear_algebra.flat_matrices import Entries, multiply_flat
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.matrix_groups.basis_change import BasisChange, list_primal_and_dual
from gapbridge.matrix_groups.eigenvectors import find_common_eigenvectors, find_modular_eigenvectors
from gapbridge.matrix_groups.membership.cayley_ball import CayleyBall
from gapbridge.matrix_groups.membership.deduction import DeductionStrategy
from gapbridge.matrix_groups.membership.high_degree import HighDegreeStrategy
from gapbridge.matrix_groups.membership.parabolic import (
    AffineStrategy,
    ColumnReductionStrategy,
    compute_gamma0_level,
    find_parabolic_generators,
)
from gapbridge.matrix_groups.membership.stallings_folding import LabelledStallingsGraph
from gapbridge.matrix_groups.reduction import generating_sets
from gapbridge.matrix_groups.reduction.generating_sets import ReducedGeneratingSet
from gapbridge.matrix_groups.reduction.greedy_descent import GreedyDescent
from gapbridge.matrix_groups.reduction.sieve import ProductSieve
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    estimate_product_cost,
    evaluate_to_slp,
    make_slp_generators,
    multiply_powers,
    select_shortest,
    sort_by_height,
)
from gapbridge.presentations.presentation import make_check_error
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.threads import TimeoutRLock
from gapbridge.words.relators import split_into_powers
from gapbridge.words.word import (
    Word,
    build_default_names,
    build_word_from_factors,
    build_word_from_letters,
    evaluate_in_matrices,
    expand_within_limit,
)

_BALL_SIZE = 6000
# Where folding finds every word, the Cayley ball only shortens them, so it is smaller. With more
# generators than the maximum, it would contain almost no products.
_FOLDING_BALL_SIZE, _MAX_FOLDING_BALL_GENERATORS = 1000, 30
# A longer word keeps its shared subwords, because evaluating it letter by letter would be slow.
_MAX_LENGTH_TO_SHORTEN = 30_000


class MembershipStrategy(Protocol):
    """An algorithm that decides membership in one group, and finds words in its generators."""

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""


class _BasisChangeStrategy:
    """Adapts a `strategy` for the image of the group under `change`.

    It also tries a greedy descent by the elements of `sieve` first, and returns the shorter word.
    """

    def __init__(
        self, change: BasisChange, strategy: MembershipStrategy, sieve: ProductSieve
    ) -> None:
        self._basis_change, self._strategy, self._sieve = change, strategy, sieve
        self._descent = GreedyDescent(sieve.select_multipliers(), 3)

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        image = self._basis_change.map_entries(entries)
        if (element := self._strategy.express_as_slp(image)) is None:
            return None
        left, remainder, right = self._descent.reduce(image)
        stored = self._sieve.element_by_entries.get(remainder)
        if (middle := stored or self._strategy.express_as_slp(remainder)) is None:
            return None
        return self._basis_change.pull_back(select_shortest([element, left * middle * right]))


class _GLStrategy:
    """Adapts `sl_solver`, for the Schreier generators of determinant 1, to GL(n,Z)."""

    def __init__(
        self, generators: Sequence[ElementWithSLP], sl_solver: ConstructiveMembershipSolver
    ) -> None:
        self._sl_solver, self._degree = sl_solver, generators[0].degree
        self._schreier_generators = [
            multiply_powers([(generators[abs(a) - 1], a // abs(a)) for a in word], self._degree)
            for word in compute_sl_schreier_words([g.matrix for g in generators])
        ]
        negative = sort_by_height(g for g in generators if g.matrix.det() < 0)
        self._negative_det_generator = negative[0] if negative else None

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        if wrap_entries(entries).det() < 0:
            if (generator := self._negative_det_generator) is None:
                return None
            quotient = self.express_as_slp(multiply_flat(entries, generator.inverse().entries))
            return quotient and quotient * generator
        if (element := self._sl_solver.express_as_slp(wrap_entries(entries))) is None:
            return None
        word = element.to_word(build_default_names(len(self._schreier_generators)))
        return evaluate_to_slp(word, lambda k: self._schreier_generators[k - 1], self._degree)


class ConstructiveMembershipSolver:
    """Words in `generators`, up to sign in PSL(2,Z). All data are computed lazily, and cached.

    `action` returns the action on the cosets of the least subgroup of finite index that contains
    the generators, or raises the reason why it cannot. It is called only if nothing else finds a
    word. In GL(n,Z), `sl_solver` is the caller's solver for `compute_sl_generators`, if it has one.
    """

    def __init__(
        self,
        ambient: AmbientGroup,
        generators: Sequence[Matrix],
        action: Callable[[], CosetAction],
        sl_solver: ConstructiveMembershipSolver | None = None,
    ) -> None:
        ambient.require_congruence_structure()  # The strategies use the elementary matrices.
        self.ambient, self.matrices, self.action = ambient, generators, cache(action)
        self._generators, self._supplied_sl_solver = make_slp_generators(generators), sl_solver
        self._direct_strategy: MembershipStrategy | None = None
        self._lacks_direct_strategy = False
        self._lock = TimeoutRLock()

    @property
    def _uses_ball(self) -> bool:
        has_many_generators = len(self._generators) > _MAX_FOLDING_BALL_GENERATORS
        return not (self.ambient.acts_on_farey_tree and has_many_generators)

    @cached_property
    def _product_cost(self) -> int:
        return estimate_product_cost(self._generators)

    @cached_property
    def cayley_ball(self) -> CayleyBall:
        """The shortest words in the generators."""
        size = _FOLDING_BALL_SIZE if self.ambient.acts_on_farey_tree else _BALL_SIZE
        size //= max(1, self.ambient.degree**3 // 3**3)  # A product takes n³ operations.
        size = max(1, size // self._product_cost) if self._uses_ball else 1
        return CayleyBall(self._generators, size, self.ambient.is_projective)

    @cached_property
    def _descent(self) -> GreedyDescent:
        return GreedyDescent(self.cayley_ball.elements, self.ambient.degree, penalize_length=False)

    @cached_property
    def basis_reduced_set(self) -> ReducedGeneratingSet:
        """The generators after a change of basis, the first of four stages of reduction."""
        initial = ReducedGeneratingSet(BasisChange(self.ambient.identity), self._generators)
        return generating_sets.reduce_by_basis_change(initial)

    @cached_property
    def nielsen_reduced_set(self) -> ReducedGeneratingSet:
        """The generating set after the second stage, Nielsen reduction."""
        return generating_sets.reduce_generating_set(self.basis_reduced_set)

    @cached_property
    def lookahead_reduced_set(self) -> ReducedGeneratingSet:
        """The generating set after the third stage, a search through its products."""
        return generating_sets.reduce_with_lookahead(self.nielsen_reduced_set)

    @cached_property
    def sieve_reduced_set(self) -> ReducedGeneratingSet:
        """The generating set after the last stage, a sieve."""
        return generating_sets.reduce_with_sieve(self.lookahead_reduced_set)

    def rewrite(self, matrix: Matrix, names: tuple[str, ...]) -> Word:
        """Return a verified word in `names` for `matrix`. Raise `InvalidInput` if there is none."""
        if (word := self.express_as_word(matrix, names)) is None:
            raise InvalidInput(
                f"matrix: expected a product of the generators, got {format_value(matrix)}, "
                "which is not"
            )
        return word

    def express_as_word(self, matrix: Matrix, names: tuple[str, ...]) -> Word | None:
        """Return a verified word in `names` for `matrix`, or None if it is not in the group."""
        if (element := self.express_as_slp(matrix)) is None:
            return None
        word = element.to_word(names)
        if (letters := self.shorten_word(word)) is not None:
            powers = split_into_powers(letters)
            factors = [(build_word_from_letters(base, names), n) for base, n in powers]
            word = build_word_from_factors(factors, names)
        value = evaluate_in_matrices(word, self.matrices)
        if self.ambient.normalize_matrix(value) != self.ambient.normalize_matrix(matrix):
            raise make_check_error("a word in the given generators does not evaluate to its matrix")
        return word

    def shorten_word(self, word: Word) -> list[int] | None:
        """Apply the Cayley ball's rewriting rules. Return None if `word` is too long to expand."""
        letters = expand_within_limit(word, _MAX_LENGTH_TO_SHORTEN // self._product_cost)
        return None if letters is None else self.cayley_ball.reduce_word(letters)

    def express_as_slp(self, matrix: Matrix) -> ElementWithSLP | None:
        """Return `matrix` with a straight-line program, or None if it is not in the group."""
        with self.acquire_lock():
            if self.ambient.acts_on_farey_tree:
                return self._solve_by_folding(self.ambient.normalize_matrix(matrix))
            return self._solve_by_descent(matrix)

    @contextmanager
    def acquire_lock(self) -> Iterator[None]:
        """Acquire the lock that protects the mutable state of strategies and orbit searches."""
        with self._lock.acquire():
            try:
                yield
            except BaseException:
                self._direct_strategy = None  # An interrupted folding has an inconsistent state.
                raise

    def find_short_slp(self, matrix: Matrix) -> ElementWithSLP | None:
        """Return `matrix` with a program if a bounded search finds one. None proves nothing."""
        if element := self.cayley_ball.search_bidirectionally(matrix.entries):
            return element
        left, remainder, right = self._descent.reduce(matrix.entries)
        middle = self.cayley_ball.search_bidirectionally(remainder)
        return middle and left * middle * right

    def _solve_by_folding(self, matrix: Matrix) -> ElementWithSLP | None:
        if (letters := self.cayley_ball.shortlex_words.get(matrix.entries)) is not None:
            return self.cayley_ball.evaluate_letters(letters)
        assert self.direct_strategy is not None
        element = self.direct_strategy.express_as_slp(matrix.entries)
        if element is None and self.ambient.is_projective:
            element = self.direct_strategy.express_as_slp((-matrix).entries)
        if element and self._uses_ball:
            return select_shortest([self.find_short_slp(matrix) or element, element])
        return element

    def _solve_by_descent(self, matrix: Matrix) -> ElementWithSLP | None:
        """Search as `find_short_slp` does, then apply a strategy to `matrix` and its remainder."""
        element = self.cayley_ball.search_bidirectionally(matrix.entries)
        if element or self.cayley_ball.is_entire_group:
            return element
        left, remainder, right = self._descent.reduce(matrix.entries)
        if middle := self.cayley_ball.search_bidirectionally(remainder):
            return left * middle * right
        if (strategy := self._select_strategy(matrix)) is None:
            return None
        element = strategy.express_as_slp(matrix.entries)
        if element and remainder != matrix.entries:
            middle = strategy.express_as_slp(remainder)
            return middle and select_shortest([element, left * middle * right])
        return element

    def _select_strategy(self, matrix: Matrix) -> MembershipStrategy | None:
        """Return the first applicable strategy, or None if the coset table excludes `matrix`."""
        if self.ambient.special_subgroup:
            return self._gl_strategy
        if strategy := self.direct_strategy:
            return strategy
        if self.action().find_coset(matrix):
            return None
        return self._deduction_strategy if self.ambient is SL3 else self.high_degree_strategy

    @property
    def direct_strategy(self) -> MembershipStrategy | None:
        """The strategy that decides membership without a coset table, if there is one."""
        strategy = self._direct_strategy
        if strategy is None and not self._lacks_direct_strategy:
            self._direct_strategy = strategy = self._build_direct_strategy()
            self._lacks_direct_strategy = strategy is None
        return strategy

    def _build_direct_strategy(self) -> MembershipStrategy | None:
        if self.ambient.special_subgroup:
            return self._sl_solver.direct_strategy and self._gl_strategy
        if self.ambient.acts_on_farey_tree:
            return LabelledStallingsGraph(self._generators)
        if self.ambient is not SL3:
            return None
        for change, generators in self._iter_parabolic_bases():
            if compute_gamma0_level(generators) == 0:
                return _BasisChangeStrategy(change, AffineStrategy(generators), ProductSieve([], 3))
            if sieve := find_parabolic_generators(generators):
                sieve.add(change.map_elements(self.cayley_ball.elements))
                strategy = ColumnReductionStrategy(generators, sieve)
                return _BasisChangeStrategy(change, strategy, sieve)
        return None

    def _iter_parabolic_bases(self) -> Iterator[tuple[BasisChange, list[ElementWithSLP]]]:
        """Yield basis changes after which a strategy of parabolic.py may apply, with generators.

        The given basis comes first, then bases that start with a common eigenvector over Z or mod
        N, and last the reduced basis, in case the group is all of SL(3,Z).
        """
        primal_and_dual = list_primal_and_dual(self.ambient.identity)
        for duality in primal_and_dual:
            if compute_gamma0_level(images := duality.map_elements(self._generators)) != 1:
                yield duality, images
        reduced_set = self.lookahead_reduced_set
        for duality in primal_and_dual:
            elements = duality.map_elements(reduced_set.elements)
            matrices = [element.matrix for element in elements]
            for vector in find_common_eigenvectors(matrices) or find_modular_eigenvectors(matrices):
                change = BasisChange(extend_to_unimodular_basis(vector))
                if compute_gamma0_level(images := change.map_elements(elements)) != 1:
                    yield reduced_set.basis_change.compose(duality).compose(change), images
                    break
        if compute_gamma0_level(reduced_set.elements) == 1:
            yield reduced_set.basis_change, list(reduced_set.elements)

    @cached_property
    def _sl_solver(self) -> ConstructiveMembershipSolver:
        return self._supplied_sl_solver or ConstructiveMembershipSolver(
            self.ambient.special_group,
            compute_sl_generators(self.ambient, self.matrices),
            lambda: restrict_to_sl(self.action()),
        )

    @cached_property
    def _gl_strategy(self) -> MembershipStrategy:
        return _GLStrategy(self._generators, self._sl_solver)

    @cached_property
    def high_degree_strategy(self) -> HighDegreeStrategy:
        """The strategy from degree 4 on, which also supplies generators for coset enumeration."""
        return HighDegreeStrategy(
            self.ambient, self.lookahead_reduced_set, self.cayley_ball.elements, self.action
        )

    @cached_property
    def _deduction_strategy(self) -> MembershipStrategy:
        action, reduced_set = self.action(), self.lookahead_reduced_set
        change, generators = reduced_set.basis_change, reduced_set.elements
        sieve = ProductSieve([*generators, *change.map_elements(self.cayley_ball.elements)], 3)
        conjugate_action = action.standardize(action.find_coset(change.basis))
        strategy = DeductionStrategy(generators, sieve, conjugate_action)
        return _BasisChangeStrategy(change, strategy, sieve)
