"""The pipeline from a coset action to a presentation: plan runs, construct, simplify, choose.

1. `plan_runs` turns the options into runs. An effort of k gives the seeds 0 to k − 1.
2. `execute_run` constructs initial presentations. The cell method collapses Brown's presentation
   from up to four spanning trees, and the other method is Reidemeister–Schreier.
3. It simplifies them by Tietze transformations: by simulated annealing, or greedily if the index is
   too large for that. In SL(2,Z) and PSL(2,Z) the cell method gives independent generators, which
   need no simplification.
4. `compute_presentation` chooses the best result, and returns it with its run.

Work is counted in steps and letters, never in time, so a run gives the same result on every
machine. docs/mathematics/cells.md proves that the steps preserve the group.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import batched
from random import Random
from typing import NamedTuple

from gapbridge.coset_tables.action import CosetAction
from gapbridge.gap.operations import prestart_session
from gapbridge.presentations import tuning
from gapbridge.presentations.construction.bass_serre import (
    build_bass_serre_presentation,
    compute_bass_serre_abelianization,
)
from gapbridge.presentations.construction.cell_method import QuotientComplex
from gapbridge.presentations.construction.central_extension import (
    get_projective_action,
    lift_projective_presentation,
)
from gapbridge.presentations.construction.reidemeister_schreier import run_reidemeister_schreier
from gapbridge.presentations.options import (
    MAX_INDEX_FOR_FEW_GENERATORS,
    MAX_INDEX_FOR_REIDEMEISTER_SCHREIER,
    PresentationOptions,
)
from gapbridge.presentations.presentation import (
    PresentationSize,
    SubgroupPresentation,
    check_abelianization,
)
from gapbridge.presentations.runs import Method, Objective, RunConfig
from gapbridge.presentations.simplification.generating_pairs import find_two_generator_presentation
from gapbridge.presentations.simplification.simulated_annealing import (
    anneal_final_stage,
    anneal_presentations,
    minimize_generator_count,
    minimize_total_length,
    shorten_relators,
)
from gapbridge.presentations.simplification.tietze import (
    compute_size_cost,
    eliminate_generators,
    simplify_presentation,
)
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.workers import map_in_parallel
from gapbridge.words.abelianization import compute_abelian_invariants

SHORT_RELATORS_RUN = RunConfig(Method.CELLS, Objective.SHORT, 0)
"""Short relators on rather few generators: the best starting point for a change of generators."""

# Unless the complex is a tree, Reidemeister–Schreier is not competitive above this index.
_MAX_INDEX_FOR_BOTH_METHODS = 60
# Above this problem size simulated annealing takes seconds, so the run with seed 0 omits it.
_GREEDY_FIRST_RUN_THRESHOLD = 60_000
# Generating pairs get rarer and their relators longer with the index: 50,000 letters at 30,000.
_MAX_SIZE_FOR_PAIR_SEARCH = 40_000
# Pair searches run in batches of this size until one succeeds. More would only shorten relators.
_PAIR_RUN_BATCH_SIZE = 4
# Each limit on the length of a definition gives a different collapse. A run uses as many of them as
# the budget of cosets allows.
_DEFINITION_LENGTH_LIMITS, _COLLAPSE_BUDGET_COSETS = (4, 2, 8, 1), 45_000
_UNSIMPLIFIED_DEFINITION_LENGTH_LIMIT = 2
# The run with seed k draws its base cosets from the first k + 1 times this many. Those lie near the
# identity, and give matrices with small entries.
_BASE_COSETS_PER_RUN = 200
# After −I is restored, a presentation within these bounds gets a tenth of the work budget again.
_FINAL_STAGE_MAX_RELATOR_COUNT, _FINAL_STAGE_MAX_LENGTH = 1000, 100_000
_FINAL_STAGE_WORK_DIVISOR = 10

# The objectives that accept longer relators in exchange for fewer generators.
_FEW_GENERATOR_OBJECTIVES = (Objective.PRINTABLE, Objective.GENERATORS)


class _RunResult(NamedTuple):
    config: RunConfig
    size: PresentationSize
    presentation: SubgroupPresentation | None = None


def compute_presentation(
    action: CosetAction, options: PresentationOptions
) -> tuple[SubgroupPresentation, RunConfig]:
    """Compute a presentation for the standardised `action`, and return it with the winning run."""
    runs = plan_runs(action, options)
    results = _execute_runs(action, [run for run in runs if run.objective is not Objective.PAIR])
    pair_runs = [run for run in runs if run.objective is Objective.PAIR]
    results += _execute_pair_runs(action, pair_runs, results)

    objective = _resolve_objective(options.minimize, action.index)
    # In this order, a higher effort only appends results.
    best, *others = sorted(results, key=lambda result: result.config.seed)
    for result in others:
        if _is_better(result.size, best.size, action, objective):
            best = result
    return best.presentation or execute_run(action, best.config), best.config


# Planning


def _resolve_objective(minimize: str, index: int) -> Objective:
    if minimize != "auto":
        return Objective(minimize)
    return Objective.PRINTABLE if index <= MAX_INDEX_FOR_FEW_GENERATORS else Objective.SHORT


def plan_runs(action: CosetAction, options: PresentationOptions) -> list[RunConfig]:
    """List the runs for `options`.

    "length" and "generators" include the runs of "auto", so they never lose to it in what they
    minimise.
    """
    plan = partial(_plan_objective_runs, action, options)
    objective = _resolve_objective(options.minimize, action.index)
    default = _resolve_objective("auto", action.index)
    if objective is Objective.LENGTH:
        # At the indices where `SHORT` is the default, it minimises only the length.
        return plan(default) if default is Objective.SHORT else plan(objective) + plan(default)
    runs = plan(objective)
    if objective is Objective.GENERATORS:
        # A `GENERATORS` run begins with the `PRINTABLE` run, which therefore needs no repetition.
        runs += plan(default) if default is Objective.SHORT else []
        is_small = tuning.estimate_problem_size(action) <= _MAX_SIZE_FOR_PAIR_SEARCH
        if is_small and not action.ambient.is_modular:
            runs += [run for run in plan(Objective.PAIR) if not run.is_greedy]
    return runs


def _plan_objective_runs(
    action: CosetAction, options: PresentationOptions, objective: Objective
) -> list[RunConfig]:
    is_tree, is_auto = action.ambient.is_modular, options.method == "auto"
    method = Method.CELLS if is_auto else Method(options.method)
    if objective is Objective.NONE:
        return [RunConfig(method, objective, 0)]
    # A tree gives independent generators, so further seeds have nothing to improve.
    runs = [RunConfig(method, objective, seed) for seed in range(1 if is_tree else options.effort)]
    max_index = MAX_INDEX_FOR_REIDEMEISTER_SCHREIER if is_tree else _MAX_INDEX_FOR_BOTH_METHODS
    if is_auto and action.index <= max_index:
        runs.insert(1, RunConfig(Method.REIDEMEISTER_SCHREIER, objective, 0))
    return runs


# One run: construction and simplification


@pause_garbage_collection()
def execute_run(action: CosetAction, run: RunConfig) -> SubgroupPresentation:
    """Construct and simplify the presentation that `run` determines, in this process."""
    is_cells, is_tree = run.method is Method.CELLS, action.ambient.is_modular
    quotient = get_projective_action(action) if is_cells else None
    if quotient and run.objective is not Objective.PAIR:
        return _lift_and_anneal(action, execute_run(quotient, run), run)
    prefers_few_generators = run.objective in _FEW_GENERATOR_OBJECTIVES
    if is_cells and is_tree:
        return build_bass_serre_presentation(action, keep_minus_identity=not prefers_few_generators)
    if run.objective is Objective.NONE:
        if is_cells:
            return QuotientComplex(action).collapse(_UNSIMPLIFIED_DEFINITION_LENGTH_LIMIT)
        return run_reidemeister_schreier(action)
    prestart_session()
    if run.is_greedy or is_tree:
        return _run_greedy(action, run, prefers_few_generators)
    return _SEARCH_BY_OBJECTIVE[run.objective](action, run)


def _run_greedy(
    action: CosetAction, run: RunConfig, prefers_few_generators: bool = False
) -> SubgroupPresentation:
    """Construct one presentation, and simplify it by greedy Tietze transformations.

    Generators are eliminated while the length does not grow, or, with `prefers_few_generators`,
    while it stays under a limit.
    """
    if run.method is Method.CELLS:
        base_coset = Random(run.seed).randrange(action.index) if run.seed else 0
        pruning_rounds = tuning.choose_pruning_rounds(action)
        initial = QuotientComplex(action, base_coset).collapse(pruning_rounds=pruning_rounds)
        length_limit = tuning.compute_greedy_length_limit(action)
    else:
        initial = run_reidemeister_schreier(action)
        length_limit = max(initial.size[2], tuning.MIN_GREEDY_LENGTH_LIMIT)
    initial = eliminate_generators(initial)
    report_stage("Tietze transformations in GAP")
    simplified = simplify_presentation(initial, length_limit if prefers_few_generators else 0)
    check_abelianization(initial, simplified)
    return simplified


def _collapse_from_random_bases(action: CosetAction, seed: int) -> list[SubgroupPresentation]:
    """Construct up to four presentations by the cell method, each from its own base coset."""
    random, base_count = Random(seed), min(action.index, _BASE_COSETS_PER_RUN * (seed + 1))
    collapse_count = max(1, _COLLAPSE_BUDGET_COSETS // tuning.estimate_problem_size(action))
    pruning_rounds = tuning.choose_pruning_rounds(action)
    return [
        eliminate_generators(
            QuotientComplex(action, random.randrange(base_count)).collapse(limit, pruning_rounds)
        )
        for limit in _DEFINITION_LENGTH_LIMITS[:collapse_count]
    ]


def _minimize_weighted_cost(action: CosetAction, run: RunConfig) -> SubgroupPresentation:
    """Search for `PRINTABLE` or `SHORT` by simulated annealing, or greedily at a large index."""
    size = tuning.estimate_problem_size(action)
    is_too_large = size > tuning.MAX_SIZE_FOR_ANNEALING[run.objective]
    if run.method is Method.REIDEMEISTER_SCHREIER:
        initial, seed = [eliminate_generators(run_reidemeister_schreier(action))], run.seed
    elif is_too_large or (run.seed == 0 and size > _GREEDY_FIRST_RUN_THRESHOLD):
        return _run_greedy(action, run, run.objective is Objective.PRINTABLE)
    else:
        initial, seed = _collapse_from_random_bases(action, run.seed), run.seed + 1
    cost = tuning.choose_cost_function(action, run.objective)
    return anneal_presentations(initial, cost, tuning.compute_work_budget(action), seed)


def _minimize_generators(action: CosetAction, run: RunConfig) -> SubgroupPresentation:
    printable = _minimize_weighted_cost(action, run._replace(objective=Objective.PRINTABLE))
    if tuning.estimate_problem_size(action) > tuning.MAX_SIZE_FOR_ANNEALING[Objective.PRINTABLE]:
        return printable
    return minimize_generator_count(printable, tuning.compute_work_budget(action), run.seed + 1)


def _minimize_length(action: CosetAction, run: RunConfig) -> SubgroupPresentation:
    greedy = _run_greedy(action, run)
    return minimize_total_length(greedy, tuning.compute_work_budget(action), run.seed + 1)


def _search_generating_pair(action: CosetAction, run: RunConfig) -> SubgroupPresentation:
    """Search for a presentation on two generators, or else return one with short relators."""
    quotient = get_projective_action(action) if run.method is Method.CELLS else None
    greedy = _run_greedy(quotient or action, run)
    if quotient:  # The search compares matrices, so it needs their signs.
        greedy = lift_projective_presentation(action, greedy)
    work, seed = tuning.compute_work_budget(action), run.seed + 1
    shortened = shorten_relators(greedy, work, seed)
    pair = find_two_generator_presentation(shortened, run.seed)
    return minimize_generator_count(pair, work, seed) if pair else shortened


_SEARCH_BY_OBJECTIVE: dict[Objective, Callable[[CosetAction, RunConfig], SubgroupPresentation]] = {
    Objective.PRINTABLE: _minimize_weighted_cost,
    Objective.SHORT: _minimize_weighted_cost,
    Objective.GENERATORS: _minimize_generators,
    Objective.LENGTH: _minimize_length,
    Objective.PAIR: _search_generating_pair,
}


def _lift_and_anneal(
    action: CosetAction, projective: SubgroupPresentation, run: RunConfig
) -> SubgroupPresentation:
    """Restore −I in `projective`. If the result is small, a search eliminates that generator."""
    lifted = lift_projective_presentation(action, projective)
    _, relator_count, length = lifted.size
    is_large = relator_count > _FINAL_STAGE_MAX_RELATOR_COUNT or length > _FINAL_STAGE_MAX_LENGTH
    if is_large or run.objective is Objective.NONE:
        return lifted
    work, seed = tuning.compute_work_budget(action) // _FINAL_STAGE_WORK_DIVISOR, run.seed + 1
    if run.objective is Objective.LENGTH:
        return minimize_total_length(lifted, work, seed)
    if run.objective is Objective.GENERATORS:
        return minimize_generator_count(lifted, work, seed)
    cost = tuning.choose_cost_function(action, run.objective)
    return anneal_final_stage(lifted, cost, work, seed)


# Executing the plan, and choosing the best result


def _compute_run_size(action: CosetAction, run: RunConfig) -> PresentationSize:
    return execute_run(action, run).size


def _execute_runs(action: CosetAction, runs: Sequence[RunConfig]) -> list[_RunResult]:
    if len(runs) > 2 and any(run.seed > 0 for run in runs):
        # A presentation refers to its coset tables, so workers return only sizes, and the caller
        # repeats the winning run.
        report_stage(f"executing {len(runs)} runs")
        sizes = map_in_parallel(partial(_compute_run_size, action), runs)
        return list(map(_RunResult, runs, sizes, strict=True))
    return [_RunResult(run, (result := execute_run(action, run)).size, result) for run in runs]


def _execute_pair_runs(
    action: CosetAction, runs: Sequence[RunConfig], others: Sequence[_RunResult]
) -> list[_RunResult]:
    """Execute the `runs` whose seeds are below all at which `others` reached two generators.

    None is executed if the abelianisation needs more than two generators.
    """
    successful_seeds = [other.config.seed for other in others if other.size[0] <= 2]
    runs = [run for run in runs if all(run.seed < seed for seed in successful_seeds)]
    results: list[_RunResult] = []
    if runs and len(compute_abelianization(action)) <= 2:
        for batch in batched(runs, _PAIR_RUN_BATCH_SIZE, strict=False):
            results += _execute_runs(action, batch)
            if any(result.size[0] <= 2 for result in results):
                break
    return results


def _is_better(
    new: PresentationSize, old: PresentationSize, action: CosetAction, objective: Objective
) -> bool:
    """Whether a later result of size `new` replaces an earlier one of size `old`.

    For a weighted cost, a lower cost is not sufficient. The quantity that the objective favours,
    the length or else the numbers of generators and relators, must not grow either, so that a
    higher effort never looks worse.
    """
    is_tree = action.ambient.is_modular
    if objective is Objective.LENGTH or (objective is Objective.SHORT and is_tree):
        return new[::-1] < old[::-1]
    if is_tree or (objective is Objective.GENERATORS and new[0] != old[0]):
        return new < old
    cost = (
        tuning.COST_FUNCTIONS[Objective.PRINTABLE]
        if objective is Objective.GENERATORS
        else tuning.choose_cost_function(action, objective)
    )
    if cost.evaluate(new) >= cost.evaluate(old):
        return False
    if objective is Objective.SHORT:
        return new[2] <= old[2]
    return new[:2] <= old[:2] and compute_size_cost(new) <= compute_size_cost(old)


# Results that need neither GAP nor a search


@pause_garbage_collection()
def compute_collapsed_presentation(action: CosetAction) -> SubgroupPresentation:
    """Construct a presentation for `action` by the cell method, without simplification."""
    if action.ambient.is_modular:
        return build_bass_serre_presentation(action)
    quotient = get_projective_action(action)
    collapsed = QuotientComplex(quotient or action).collapse()
    return lift_projective_presentation(action, collapsed) if quotient else collapsed


@pause_garbage_collection()
def compute_abelianization(action: CosetAction) -> list[int]:
    """Compute the abelian invariants of the subgroup by the cell method."""
    if action.ambient.is_modular:
        return compute_bass_serre_abelianization(action)
    collapsed = compute_collapsed_presentation(action)
    report_stage("abelian invariants")
    return compute_abelian_invariants(len(collapsed.matrices), collapsed.relators)
