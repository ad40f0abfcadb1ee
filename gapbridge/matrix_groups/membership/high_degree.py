"""Elements of low height, and constructive membership, in subgroups of SL(n,Z) for n ≥ 4.

This uses only a sieve and the relators of the ambient group. A matrix is reduced by greedy descent
with the elements of the sieve. At a local minimum, the descent restarts from many neighbours. The
fallback is the modified Todd–Coxeter algorithm, whose words can have 10²⁰ letters and more, in a
few thousand shared subwords.
"""

from collections.abc import Callable
from functools import cached_property
from random import Random

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries, multiply_flat
from gapbridge.matrix_groups.membership.modified_todd_coxeter import ModifiedToddCoxeter
from gapbridge.matrix_groups.reduction.generating_sets import ReducedGeneratingSet
from gapbridge.matrix_groups.reduction.greedy_descent import GreedyDescent, Side, undo_descent_path
from gapbridge.matrix_groups.reduction.sieve import ProductSieve
from gapbridge.matrix_groups.straight_line_programs import ElementWithSLP, select_shortest
from gapbridge.runtime import budget
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage

# For each attempt: the sieve's pool size and its rounds of sampling. The first takes about a
# second. After it, generators scrambled by thirty Nielsen moves enumerate in under twice the index.
_SIEVE_SCHEDULE = ((400, 3), (1200, 12))
LAST_ATTEMPT = len(_SIEVE_SCHEDULE) - 1
"""The largest argument of `HighDegreeStrategy.extend_generators`."""
# The sieve stops earlier if its pool no longer changes.
_MAX_SIEVE_ROUNDS = 12
# An enumeration gets this many elements of the pool, and as many remainders. More would only add
# the cosets that their words define.
_EXTRA_GENERATOR_COUNT = 200
# With labels, half a million cosets take a minute. Before the last attempt, the limit is the index
# times the factor, but at least the minimum.
_MAX_COSET_LIMIT, _COSET_LIMIT_FACTOR, _MIN_COSET_LIMIT = 2_000_000, 4, 20_000
# At a local minimum, a descent restarts from this many neighbours at once, this many times.
_NEIGHBOUR_COUNT, _RESTART_COUNT = 128, 3
# Before that, this many low elements are tried as one last step, in the time of one restart.
_BIDIRECTIONAL_CANDIDATE_COUNT = 2000


class HighDegreeStrategy:
    """Words for the group of `reduced_set`, from a sieve that grows on demand.

    The sieve starts from `short_elements`, which are in the original basis. `action` returns the
    coset table, and is called only for the fallback.
    """

    def __init__(
        self,
        ambient: AmbientGroup,
        reduced_set: ReducedGeneratingSet,
        short_elements: list[ElementWithSLP],
        action: Callable[[], CosetAction],
    ) -> None:
        self._ambient, self._action = ambient, action
        self._basis_change, self._generators = reduced_set.basis_change, reduced_set.elements
        self._sieve = ProductSieve(self._basis_change.map_elements(short_elements), ambient.degree)
        self._sieve.add_remainders(self._generators)
        self._generators_by_attempt: list[list[ElementWithSLP]] = []

    def extend_generators(self, attempt: int) -> ReducedGeneratingSet:
        """Return the generators with low elements added, so that a coset enumeration closes early.

        A higher `attempt`, from 0 to `LAST_ATTEMPT`, uses a larger sieve.
        """
        sieve, completed_count = self._sieve, len(self._generators_by_attempt)
        for pool_size, sampling_rounds in _SIEVE_SCHEDULE[completed_count : attempt + 1]:
            report_stage("searching for elements of low height")
            sieve.run(pool_size, _MAX_SIEVE_ROUNDS)
            sieve.reduce_and_add(self._generators)
            sieve.sample_remainders(sampling_rounds)
            pool = sieve.select_pool(_EXTRA_GENERATOR_COUNT)
            remainders = sieve.select_remainders()[:_EXTRA_GENERATOR_COUNT]
            self._generators_by_attempt.append([*pool, *remainders, *self._generators])
        return ReducedGeneratingSet(self._basis_change, self._generators_by_attempt[attempt])

    @cached_property
    def _descent(self) -> GreedyDescent:
        self.extend_generators(0)  # This fills the sieve.
        return GreedyDescent(self._sieve.select_multipliers(), self._ambient.degree)

    @cached_property
    def _todd_coxeter(self) -> ModifiedToddCoxeter:
        index, max_cosets = self._action().index, min(budget.get_budget().cosets, _MAX_COSET_LIMIT)
        trial_limit = min(max_cosets, max(_COSET_LIMIT_FACTOR * index, _MIN_COSET_LIMIT))
        for attempt in range(LAST_ATTEMPT + 1):
            generators = self.extend_generators(attempt).elements
            enumeration = ModifiedToddCoxeter(self._ambient, generators)
            report_stage(f"finding words for the edges over {index} cosets")
            with pause_garbage_collection():
                if enumeration.enumerate_cosets(
                    max_cosets if attempt == LAST_ATTEMPT else trial_limit
                ):
                    return enumeration
        cause = "the modified Todd–Coxeter enumeration did not close"
        if max_cosets < _MAX_COSET_LIMIT:
            raise budget.create_limit_error("cosets", cause)
        raise LimitReached(
            f"the word is unknown: {cause} within its fixed limit of {max_cosets} cosets"
        )

    def _search_bidirectionally(self, remainder: Entries) -> ElementWithSLP | None:
        """Express `remainder` as a product of two elements of the sieve, if it is one.

        All signed permutation matrices have the same height, so a descent cannot separate them.
        """
        for step in self._sieve.select_lowest(_BIDIRECTIONAL_CANDIDATE_COUNT):
            budget.check_deadline()
            if product := self._sieve.get_element(multiply_flat(remainder, step.entries)):
                return product * step.inverse()
        return None

    def _search_with_restarts(self, remainder: Entries) -> ElementWithSLP | None:
        """Restart the descent from a·remainder·b, for random generators a and b."""
        generators, random = self.extend_generators(0).elements, Random(0)
        for _ in range(_RESTART_COUNT):
            pairs = [random.choices(generators, k=2) for _ in range(_NEIGHBOUR_COUNT)]
            results = self._descent.reduce_all(
                [multiply_flat(multiply_flat(a.entries, remainder), b.entries) for a, b in pairs]
            )
            solutions = [
                undo_descent_path([(a, Side.LEFT), (b, Side.RIGHT), *path], element)
                for (a, b), (end, path) in zip(pairs, results, strict=True)
                if (element := self._sieve.get_element(end))
            ]
            if solutions:
                return select_shortest(solutions)
        return None

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group.

        Descents are tried first, because their words are exponentially shorter than the fallback's.
        """
        left, remainder, right = self._descent.reduce(self._basis_change.map_entries(entries))
        middle = (
            self._sieve.get_element(remainder)
            or self._search_bidirectionally(remainder)
            or self._search_with_restarts(remainder)
            or self._todd_coxeter.express_as_slp(remainder)
        )
        return middle and self._basis_change.pull_back(left * middle * right)
