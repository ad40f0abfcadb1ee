"""Simulated annealing over Tietze transformations, to find a small presentation.

The first stage, *compaction*, uses many generators and short relators, where moves are cheap and
redundant relators cancel. Its best results pass through stages with an increasing weight on the
generators, unless only the length counts. Each stage has a `CostFunction` and a *temperature*: the
maximum percentage by which an accepted step may raise the cost. gap_code/simulated_annealing.g
performs the steps. Work is stated in microseconds, but counted in steps and letters: see
gap_code/tietze_moves.g.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, repeat

from gapbridge.gap import operations
from gapbridge.presentations.history import GapTietzeStep
from gapbridge.presentations.presentation import (
    PresentationSize,
    SubgroupPresentation,
    check_abelianization,
    make_check_error,
)
from gapbridge.runtime.progress import report_stage

# The temperature of the first stage, which explores more widely, and of the later stages.
_COMPACTION_TEMPERATURE, _DEFAULT_TEMPERATURE = 200, 100
# The first stage gets this many tenths of the work, and its best results share the rest. There is
# one result for each of two cores, but the outcome does not depend on the number of cores.
_COMPACTION_WORK_TENTHS, _SELECTED_CANDIDATE_COUNT = 3, 2
# The generator exponent rises through these values, since a sudden rise leaves long relators.
_INTERMEDIATE_GENERATOR_EXPONENTS = (6, 12)
# The distance between the seeds of the selected candidates. Consecutive runs differ by 1.
_SEED_STRIDE = 1000
_UNLIMITED_LENGTH = 10**9
# A presentation at its length limit must still be able to eliminate the generator −I.
_FINAL_STAGE_LENGTH_FACTOR = 2
# This applies even without a length limit: at a third of it, a run can take half a minute.
_MAX_TOTAL_LENGTH = 10**6

# A schedule lists stages as (generator exponent, excess exponent, temperature, tenths of the work).
#
# In the first two schedules the temperature is divided by the total length, since a move changes a
# few letters regardless of that length. The relators count in the first stage, because a relator
# that cancels removes its letters.
_MIN_LENGTH_SCHEDULE = ((0, 4, 5000, 6), (0, 0, 1500, 4))
# Short relators, few of them redundant. With a higher generator exponent they become so long that
# their subwords are concentrated in a small part of the group.
_SHORT_RELATOR_SCHEDULE = ((1, 8, 10_000, 3),)
# The first stage adds generators, since with few generators the moves cycle. The temperature of the
# second accepts long relators. In the last, one generator outweighs any number of letters.
_MIN_GENERATOR_SCHEDULE = ((6, 0, 300, 4), (24, 0, 1000, 4), (200, 8, _DEFAULT_TEMPERATURE, 2))
# No subgroup of finite index is cyclic, so with two generators only the last stage is useful.
_TWO_GENERATOR_SCHEDULE = ((200, 8, _DEFAULT_TEMPERATURE, 5),)


@dataclass(frozen=True)
class CostFunction:
    """The cost length⁴ · generatorsᵃ · (relators − generators + 2)ᵇ, within `length_limit`.

    The exponent a is `generator_exponent`, and b is `excess_exponent`.
    """

    generator_exponent: int
    excess_exponent: int
    length_limit: int = _UNLIMITED_LENGTH

    def evaluate(self, size: PresentationSize) -> tuple[int, int]:
        """Return a key to minimise. A length above the limit takes precedence over the cost."""
        generator_count, relator_count, length = size
        excess = max(1, relator_count - generator_count + 2)
        cost = length**4 * generator_count**self.generator_exponent * excess**self.excess_exponent
        return max(length, self.length_limit), cost

    def build_stage(self, temperature: int, work: int) -> tuple[int, int, int, int]:
        """Return the stage for GAP that minimises this cost."""
        return self.generator_exponent, self.excess_exponent, temperature, work


# A low weight on generators and a high weight on relators, under which redundant relators cancel.
_COMPACTION_COST = CostFunction(3, 10)


def _apply_search_result(
    old: SubgroupPresentation, result: operations.TietzeSearchResult | None, step: GapTietzeStep
) -> SubgroupPresentation:
    if result is None:
        return old
    ambient, (matrices, relators, words) = old.action.ambient, result
    matrices = list(map(ambient.normalize_matrix, matrices))
    if list(map(ambient.create_evaluator(matrices), words)) != list(old.matrices):
        raise make_check_error("GAP's words in the new generators do not evaluate to the old ones")
    return old.change_generators(matrices, relators, words).with_steps(step)


def _anneal_in_gap(
    presentations: Sequence[SubgroupPresentation],
    seeds: Iterable[int],
    stages: Sequence[Sequence[int]],
    length_limit: int,
) -> list[SubgroupPresentation]:
    """Run `stages` on each of `presentations`, with the corresponding one of `seeds`."""
    problems = [(p.matrices, p.relators, s) for p, s in zip(presentations, seeds, strict=False)]
    steps = [
        GapTietzeStep(partial(operations.trace_tietze_search, problem, stages, length_limit))
        for problem in problems
    ]
    results = operations.run_tietze_searches(problems, stages, length_limit)
    return list(map(_apply_search_result, presentations, results, steps, strict=True))


def anneal_presentations(
    presentations: Sequence[SubgroupPresentation], cost: CostFunction, work: int, seed: int
) -> SubgroupPresentation:
    """Minimise `cost`, starting from each of `presentations`, in about `work` microseconds."""
    report_stage("Tietze transformations in GAP")
    stage_work = work * _COMPACTION_WORK_TENTHS // 10 // len(presentations)
    stages = [_COMPACTION_COST.build_stage(_COMPACTION_TEMPERATURE, stage_work)]
    compacted = _anneal_in_gap(presentations, repeat(seed), stages, _COMPACTION_COST.length_limit)
    ranked = sorted(
        range(len(compacted)), key=lambda k: _COMPACTION_COST.evaluate(compacted[k].size)
    )
    selected = ranked[:_SELECTED_CANDIDATE_COUNT]

    exponents = [min(a, cost.generator_exponent) for a in _INTERMEDIATE_GENERATOR_EXPONENTS]
    exponents.append(cost.generator_exponent)
    stage_work = work * (10 - _COMPACTION_WORK_TENTHS) // 10 // len(exponents) // len(selected)
    stages = [(a, cost.excess_exponent, _DEFAULT_TEMPERATURE, stage_work) for a in exponents]
    results = _anneal_in_gap(
        [compacted[k] for k in selected], count(seed, _SEED_STRIDE), stages, cost.length_limit
    )
    best, k = min(zip(results, selected, strict=True), key=lambda pair: cost.evaluate(pair[0].size))
    check_abelianization(presentations[k], best)
    return best


def _anneal_and_check(
    old: SubgroupPresentation,
    stages: Sequence[Sequence[int]],
    seed: int,
    length_limit: int = _MAX_TOTAL_LENGTH,
) -> SubgroupPresentation:
    report_stage("Tietze transformations in GAP")
    (new,) = _anneal_in_gap([old], [seed], stages, length_limit)
    check_abelianization(old, new)
    return new


def anneal_final_stage(
    old: SubgroupPresentation, cost: CostFunction, work: int, seed: int
) -> SubgroupPresentation:
    """Repeat the last stage of `anneal_presentations`, after a small change to its result."""
    length_limit = max(cost.length_limit, _FINAL_STAGE_LENGTH_FACTOR * old.size[2])
    stage = cost.build_stage(_DEFAULT_TEMPERATURE, work)
    return _anneal_and_check(old, [stage], seed, length_limit)


def _build_stages(
    schedule: Sequence[Sequence[int]], work: int, temperature_divisor: int = 1
) -> list[Sequence[int]]:
    """Distribute `work` over the stages of `schedule`, and scale their temperatures."""
    return [
        (a, b, max(1, temperature // max(1, temperature_divisor)), work * tenths // 10)
        for a, b, temperature, tenths in schedule
    ]


def shorten_relators(old: SubgroupPresentation, work: int, seed: int) -> SubgroupPresentation:
    """Search for few and short relators on many generators, for about `work` microseconds."""
    return _anneal_and_check(old, _build_stages(_SHORT_RELATOR_SCHEDULE, work, old.size[2]), seed)


def minimize_total_length(old: SubgroupPresentation, work: int, seed: int) -> SubgroupPresentation:
    """Search for the least total length of the relators, for about `work` microseconds."""
    return _anneal_and_check(old, _build_stages(_MIN_LENGTH_SCHEDULE, work, old.size[2]), seed)


def minimize_generator_count(
    old: SubgroupPresentation, work: int, seed: int
) -> SubgroupPresentation:
    """Search for the fewest generators, for about `work` microseconds. Their number never grows."""
    schedule = _MIN_GENERATOR_SCHEDULE if old.size[0] > 2 else _TWO_GENERATOR_SCHEDULE
    new = _anneal_and_check(old, _build_stages(schedule, work), seed)
    return new if new.size[0] <= old.size[0] else old
