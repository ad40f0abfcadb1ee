"""The work budgets, length limits and cost functions of a run, as functions of the problem size.

The constants were fitted in degree 3. Changing one changes results, so it requires a new
`ALGORITHM_VERSION`.
"""

from dataclasses import replace
from math import isqrt

from gapbridge.coset_tables.action import CosetAction
from gapbridge.presentations.options import MAX_INDEX_FOR_FEW_GENERATORS
from gapbridge.presentations.runs import Objective
from gapbridge.presentations.simplification.simulated_annealing import CostFunction

# Simulated annealing visits all relators at each step, which is affordable only while they are few.
MAX_SIZE_FOR_ANNEALING = {
    Objective.PRINTABLE: MAX_INDEX_FOR_FEW_GENERATORS,
    Objective.SHORT: 20_000,
}

# The exponents of the generator count and of the excess of relators, against 4 for the length. So a
# fifth fewer generators are worth 2.4 times the length for one objective, and 1.4 for the other.
COST_FUNCTIONS = {Objective.PRINTABLE: CostFunction(16, 8), Objective.SHORT: CostFunction(6, 8)}

# The length limit of simulated annealing keeps a result printable. It is a quarter of a page up to
# index 3,300, and then grows with the square of the index, as the length does at a fixed number of
# generators. It is constant at a few pages from index 17,000 until a slower parabola exceeds that,
# at index 45,000. The divisors were fitted to Γ0(3,p) for p ≤ 211.
_MIN_LENGTH_LIMIT, _PRINTABLE_LENGTH_LIMIT = 400, 10_000
_SMALL_INDEX_LENGTH_DIVISOR, _LARGE_INDEX_LENGTH_DIVISOR = 28_000, 200_000

# Greedy simplification eliminates generators up to a length of size^1.5 over the divisor. The limit
# is at least half a page, and never so large that GAP's substring search takes minutes.
MIN_GREEDY_LENGTH_LIMIT = 750
_GREEDY_LENGTH_DIVISOR, _MAX_GREEDY_LENGTH_LIMIT = 200, 500_000

# The work budget is the minimum of these affine functions, each given as microseconds and
# microseconds per coset. Up to index 60 there is little to gain. Up to 5,000 the whole command
# should take under half the time of plain GAP. Beyond that the search gets about a second.
_WORK_BUDGET_COEFFICIENTS = ((5000, 1000), (60_000, 130), (700_000, 6))
_MAX_WORK_SIZE_PER_COSET = 20

# Above degree 3 the whole group already has problem size 10,000. Each coset adds to that, and adds
# more if the complex has no 3-cells that identify redundant relators.
_HIGH_DEGREE_BASE_SIZE = 10_000
_SIZE_PER_COSET_WITH_THREE_CELLS, _SIZE_PER_COSET_WITHOUT_THREE_CELLS = 1 / 4, 20

# In degree 4 a round of pruning the faces costs eight times as much per coset, and gains less, so
# there the rounds are limited by a budget of cosets.
_MAX_PRUNING_ROUNDS, _PRUNING_BUDGET_COSETS = 60, 400_000


def estimate_problem_size(action: CosetAction) -> int:
    """Estimate the index of a subgroup of SL(3,Z) with presentations as large as for `action`."""
    if action.ambient.has_low_dimensional_complex:
        return action.index
    size_per_coset = (
        _SIZE_PER_COSET_WITH_THREE_CELLS
        if action.ambient.cell_complex
        else _SIZE_PER_COSET_WITHOUT_THREE_CELLS
    )
    return _HIGH_DEGREE_BASE_SIZE + int(size_per_coset * action.index)


def choose_pruning_rounds(action: CosetAction) -> int:
    """Choose the number of passes that remove redundant faces from the complex of `action`."""
    if action.ambient.has_low_dimensional_complex:
        return _MAX_PRUNING_ROUNDS if action.index <= MAX_INDEX_FOR_FEW_GENERATORS else 0
    return min(_MAX_PRUNING_ROUNDS, _PRUNING_BUDGET_COSETS // action.index)


def choose_cost_function(action: CosetAction, objective: Objective) -> CostFunction:
    """Choose the cost of `PRINTABLE` or `SHORT`. Only simulated annealing has a length limit."""
    size, cost = estimate_problem_size(action), COST_FUNCTIONS[objective]
    is_annealed = size <= MAX_SIZE_FOR_ANNEALING[objective]
    if objective is Objective.SHORT:
        return cost if is_annealed else CostFunction(0, 0)
    printable_length = min(size**2 // _SMALL_INDEX_LENGTH_DIVISOR, _PRINTABLE_LENGTH_LIMIT)
    length_limit = max(_MIN_LENGTH_LIMIT, printable_length, size**2 // _LARGE_INDEX_LENGTH_DIVISOR)
    return replace(cost, length_limit=length_limit) if is_annealed else cost


def compute_greedy_length_limit(action: CosetAction) -> int:
    """Compute the length up to which the cell method eliminates generators greedily."""
    length = isqrt(estimate_problem_size(action) ** 3) // _GREEDY_LENGTH_DIVISOR
    return min(max(length, MIN_GREEDY_LENGTH_LIMIT), _MAX_GREEDY_LENGTH_LIMIT)


def compute_work_budget(action: CosetAction) -> int:
    """Compute the work budget of one stage of simulated annealing.

    More work on a small presentation gains little, and makes rewritten words far longer.
    """
    size = min(estimate_problem_size(action), _MAX_WORK_SIZE_PER_COSET * action.index)
    return min(intercept + slope * size for intercept, slope in _WORK_BUDGET_COEFFICIENTS)
