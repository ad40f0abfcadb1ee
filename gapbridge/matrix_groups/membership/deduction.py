"""Constructive membership in a subgroup of SL(3,Z) whose coset table is known.

The generators of Brown's presentation, called *symbols* here, generate the subgroup, and every
element can be rewritten in them. So it suffices to find a word for each symbol. Each relator, and
each element with a known word, is an equation that determines one symbol once all its other symbols
have words. Symbols are solved in order of word length, as vertices are in Dijkstra's algorithm.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from heapq import heappop, heappush, nsmallest
from itertools import product

from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.matrix_groups.basis_change import list_primal_and_dual
from gapbridge.matrix_groups.membership.cayley_ball import CayleyBall
from gapbridge.matrix_groups.orbit_stabilizer import OrbitStabilizerSearch
from gapbridge.matrix_groups.reduction.generating_sets import filter_height_outliers
from gapbridge.matrix_groups.reduction.greedy_descent import GreedyDescent, undo_descent_path
from gapbridge.matrix_groups.reduction.sieve import ProductSieve
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    compute_height,
    estimate_product_cost,
    evaluate_to_slp,
    make_slp_generators,
    make_slp_identity,
    multiply_powers,
)
from gapbridge.presentations.brown import build_brown_presentation
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters
from gapbridge.words.word import build_word_from_letters, expand_within_limit

type Equation = tuple[Letters, ElementWithSLP]
"""A product of signed symbols, and the element that it equals."""

# The cell complex, and a word for each edge.
_BYTES_PER_COSET = 700
# For each attempt: the sieve's pool size, its rounds of sampling, and the orbit limit.
_SIEVE_SCHEDULE = ((600, 6, 300), (1200, 12, 5000), (2400, 24, 60_000))
# The sieve stops earlier if its pool no longer changes.
_MAX_SIEVE_ROUNDS = 20
# An orbit search uses this many generators and elements of the sieve. More would limit its depth.
_ORBIT_GENERATOR_COUNT, _ORBIT_SIEVE_ELEMENT_COUNT = 24, 12
# It stops after this many batches of Schreier generators, or the minimum with two translations.
_MAX_SCHREIER_BATCHES, _MIN_SCHREIER_BATCHES = 200, 10
# This many elements of the sieve become equations. A longer equation is solved too late to help.
_SIEVE_EQUATION_COUNT, _MAX_EQUATION_LENGTH = 400, 400
# This many lowest symbols are reduced by a pool of this size. The relators determine the others.
_DESCENT_SYMBOL_COUNT, _DESCENT_POOL_SIZE = 1000, 1000
# A descent by a Cayley ball of this size expresses a matrix in the generators of SL(3,Z). A word
# above the maximum length is not expanded into letters.
_AMBIENT_BALL_SIZE, _MAX_PATH_LENGTH = 1000, 200_000
_SYMBOL_NAMES = ("symbol",)


class DeductionStrategy:
    """Words in `generators` for the stabiliser of coset 0 in `action`.

    Successful construction proves that `generators` generate the stabiliser. It extends `sieve`.
    """

    def __init__(
        self, generators: Sequence[ElementWithSLP], sieve: ProductSieve, action: CosetAction
    ) -> None:
        check_memory_limit(_BYTES_PER_COSET * action.index, f"words at index {action.index}")
        report_stage(f"finding words for the edges over {action.index} cosets")
        with pause_garbage_collection():
            brown = build_brown_presentation(action)
            graph = brown.graph
            self._rewriter = SubgroupPresentation(action, [], [], graph.get_edge_label)
            equations: list[Equation] = [(r, make_slp_identity(3)) for r in brown.relators]
            equations += self._iter_equations(filter_height_outliers(generators))
            matrix_by_symbol = {s: graph.evaluate_symbol(s).entries for s in graph.list_symbols()}
            for _ in _extend_sieve_stepwise(generators, sieve):
                equations += self._iter_equations(sieve.select_pool(_SIEVE_EQUATION_COUNT))
                equations += _iter_descent_equations(sieve, matrix_by_symbol)
                self._element_by_symbol = solve_word_equations(equations)
                if len(self._element_by_symbol) == len(matrix_by_symbol):
                    sieve.add_remainders(list(self._element_by_symbol.values()))
                    return
        raise LimitReached(
            "words in these generators are unknown: the search reached its fixed limit with "
            f"{len(self._element_by_symbol)} of the {len(matrix_by_symbol)} required words. "
            "Additional generators may help. A presentation in gapbridge's own generators does not "
            "require these words"
        )

    def _iter_equations(self, elements: Sequence[ElementWithSLP]) -> Iterator[Equation]:
        """Rewrite `elements` in the symbols, skipping the inverses of earlier ones."""
        inverses: set[Entries] = set()
        for element in elements:
            if element.entries not in inverses:
                inverses.add(element.inverse().entries)
                word = self._rewriter.rewrite(element.matrix, _SYMBOL_NAMES)
                if symbols := expand_within_limit(word, _MAX_EQUATION_LENGTH):
                    yield symbols, element

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""
        if self._rewriter.action.find_coset(wrap_entries(entries)):
            return None
        # The Euclidean algorithm can give huge powers, which a descent in SL(3,Z) mostly avoids.
        left, remainder, right = _get_ambient_descent().reduce(entries)
        path = (
            left.to_word(SL3.generator_names)
            * SL3.express_as_word(wrap_entries(remainder))
            * right.to_word(SL3.generator_names)
        )
        if (letters := expand_within_limit(path, _MAX_PATH_LENGTH)) is None:
            word = self._rewriter.rewrite(wrap_entries(entries), _SYMBOL_NAMES)
        else:
            symbols: list[int] = []
            self._rewriter.trace_word(0, letters, symbols)
            word = build_word_from_letters(symbols, _SYMBOL_NAMES)
        return evaluate_to_slp(word, self._element_by_symbol.__getitem__, 3)


@cache
def _get_ambient_descent() -> GreedyDescent:
    ball = CayleyBall(make_slp_generators(SL3.generators), _AMBIENT_BALL_SIZE)
    return GreedyDescent(ball.elements, 3)


def _extend_sieve_stepwise(
    generators: Sequence[ElementWithSLP], sieve: ProductSieve
) -> Iterator[None]:
    """Add elements to `sieve` in steps of increasing cost, and yield after each step."""
    sieve.add_remainders(generators)
    for pool_size, sampling_rounds, orbit_limit in _SIEVE_SCHEDULE:
        sieve.run(pool_size, _MAX_SIEVE_ROUNDS)
        sieve.sample_remainders(sampling_rounds)
        yield
        sieve.add_remainders(_find_stabilizer_elements(generators, sieve, orbit_limit))
        sieve.run(pool_size, _MAX_SIEVE_ROUNDS)
        sieve.reduce_and_add(generators)
        sieve.sample_remainders(2 * sampling_rounds)
        yield


def _iter_descent_equations(
    sieve: ProductSieve, matrix_by_symbol: dict[int, Entries]
) -> Iterator[Equation]:
    """Yield the symbols that are in `sieve`, and the low ones that a descent reduces into it."""
    lowest = nsmallest(
        _DESCENT_SYMBOL_COUNT, matrix_by_symbol, lambda s: compute_height(matrix_by_symbol[s])
    )
    descent = GreedyDescent(sieve.select_pool(_DESCENT_POOL_SIZE) + sieve.select_remainders(), 3)
    results = descent.reduce_all([matrix_by_symbol[symbol] for symbol in lowest])
    for symbol, (remainder, path) in zip(lowest, results, strict=True):
        if element := sieve.get_element(remainder):
            yield [symbol], undo_descent_path(path, element)
    for symbol, entries in matrix_by_symbol.items():
        if entries in sieve.element_by_entries:
            yield [symbol], sieve.element_by_entries[entries]


def _find_stabilizer_elements(
    generators: Sequence[ElementWithSLP], sieve: ProductSieve, orbit_limit: int
) -> list[ElementWithSLP]:
    """Return elements that fix a column or a row of the identity matrix."""
    orbit_generators = filter_height_outliers(generators)[:_ORBIT_GENERATOR_COUNT]
    orbit_generators += sieve.select_lowest(_ORBIT_SIEVE_ELEMENT_COUNT)
    orbit_limit //= estimate_product_cost(orbit_generators)
    elements: list[ElementWithSLP] = []
    for base_point, change in product(SL3.identity, list_primal_and_dual(SL3.identity)):
        search = OrbitStabilizerSearch(orbit_generators, change, base_point)
        for batch_count, _ in enumerate(search.iter_schreier_generators(orbit_limit)):
            has_full_rank = len(search.stabilizer.translations) == 2
            if batch_count > (_MIN_SCHREIER_BATCHES if has_full_rank else _MAX_SCHREIER_BATCHES):
                break
        elements += map(search.basis_change.pull_back, search.stabilizer.generators)
    return elements


def solve_word_equations(equations: Sequence[Equation]) -> dict[int, ElementWithSLP]:
    """Return an element for each symbol that successive substitution in `equations` determines.

    Of the equations with exactly one unknown occurrence, the one that gives the shortest word is
    solved first.
    """
    occurrences: defaultdict[int, list[int]] = defaultdict(list)
    for k, (symbols, _) in enumerate(equations):
        for symbol in symbols:
            occurrences[abs(symbol)].append(k)
    unknown_counts = [len(symbols) for symbols, _ in equations]
    lengths = [value.word_length for _, value in equations]
    heap = sorted((lengths[k], k) for k, count in enumerate(unknown_counts) if count == 1)
    solution: dict[int, ElementWithSLP] = {}
    while heap:
        _, k = heappop(heap)
        if not unknown_counts[k]:
            continue
        check_deadline()
        symbols, value = equations[k]
        position, symbol = next((i, s) for i, s in enumerate(symbols) if abs(s) not in solution)
        prefix_inverse, suffix_inverse = (
            [(solution[abs(s)], -1 if s > 0 else 1) for s in reversed(part)]
            for part in (symbols[:position], symbols[position + 1 :])
        )
        element = multiply_powers([*prefix_inverse, (value, 1), *suffix_inverse], value.degree)
        solution[abs(symbol)] = element if symbol > 0 else element.inverse()
        for k in occurrences[abs(symbol)]:
            unknown_counts[k] -= 1
            lengths[k] += element.word_length
            if unknown_counts[k] == 1:
                heappush(heap, (lengths[k], k))
    return solution
