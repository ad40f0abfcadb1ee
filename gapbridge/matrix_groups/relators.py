"""Defining relators on given generators.

In degree 2, Stallings folding records the relators. In higher degrees, a presentation on other
generators is computed from the coset table, and Tietze transformations change its generators.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from operator import itemgetter

from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.todd_coxeter import compute_sl_generators, compute_sl_schreier_words
from gapbridge.gap.operations import shorten_relators, trace_relator_shortening
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.matrix_groups.membership.stallings_folding import LabelledStallingsGraph
from gapbridge.matrix_groups.reduction.generating_sets import apply_nielsen_reduction
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    convert_to_words,
    make_slp_generators,
)
from gapbridge.presentations.construction.cell_method import QuotientComplex
from gapbridge.presentations.history import (
    AdditionStep,
    EliminationStep,
    FoldingConstruction,
    GapTietzeStep,
    History,
    ReproduciblePresentation,
    extend_history,
    record_history,
    start_history,
)
from gapbridge.presentations.pipeline import SHORT_RELATORS_RUN, execute_run
from gapbridge.presentations.presentation import (
    SubgroupPresentation,
    make_check_error,
    make_reproducible,
)
from gapbridge.presentations.simplification.tietze import (
    eliminate_generators,
    simplify_presentation,
)
from gapbridge.runtime.budget import check_memory_limit, create_limit_error, get_budget
from gapbridge.runtime.progress import report_stage
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import Letters, reduce_cyclically
from gapbridge.words.relators import deduplicate_relators
from gapbridge.words.substitution import substitute_letters
from gapbridge.words.word import (
    Word,
    build_default_names,
    compute_unreduced_length,
    expand_within_limit,
)

# A letter of a relator, with its copies that are sent to GAP and returned.
_BYTES_PER_LETTER = 400
# A definition of up to this length is kept without a search for an alternative.
_SHORT_WORD_LENGTH = 4
# An alternative may be this many times as long after full expansion, because it is short in the
# generators that remain when it is substituted.
_MAX_EXPANSION_FACTOR = 3
# At most this many collapses of the cell complex are compared, with about this many cosets in all.
_MAX_INITIAL_PRESENTATIONS, _TOTAL_COSET_BUDGET = 4, 6000
# Collapse k is rooted at coset k² times the stride, and gives each edge a word of bounded length.
_BASE_COSET_STRIDE, _MAX_EDGE_WORD_LENGTH = 10, 2
# A change of generators shortens all relators once per generator, which is too slow above this.
_MAX_GENERATORS_TO_EXCHANGE = 100
# Initial presentations after the first are converted up to this total length, to bound the time.
_COMPARISON_LETTER_BUDGET = 200_000
# GAP's search is quadratic in the number of relators, and in the length of each.
_MAX_RELATORS_TO_SHORTEN, _MAX_SQUARED_LENGTH_SUM = 4000, 3 * 10**8


def expand_word(word: Word) -> list[int]:
    """Return the letters of `word` for use in a relator, within the memory limit."""
    letters = expand_within_limit(word, get_budget().memory // _BYTES_PER_LETTER)
    if letters is None:
        cause = "a relator in the given generators is too long to expand into letters"
        raise create_limit_error("memory", cause)
    return letters


def _expand_elements(elements: Sequence[ElementWithSLP], rank: int) -> list[list[int]]:
    """Return the letters of each of `elements`, whose words are in `rank` generators."""
    return list(map(expand_word, convert_to_words(elements, build_default_names(rank))))


def _rewrite_all(solver: ConstructiveMembershipSolver, matrices: Iterable[Matrix]) -> list[Word]:
    names = build_default_names(len(solver.matrices))
    return [solver.rewrite(matrix, names) for matrix in matrices]


def _count_letters(presentation: ReproduciblePresentation) -> int:
    return sum(map(len, presentation.relators))


def _sort_distinct_relators(relators: Iterable[Letters]) -> list[Letters]:
    return sorted(deduplicate_relators(relators), key=len)


def _shorten_relators(
    rank: int, relators: Iterable[Letters], history: History = ()
) -> tuple[list[Letters], History]:
    """Shorten `relators` in GAP, unless they are too large. Return them and the new `history`."""
    reduced = list(filter(None, map(reduce_cyclically, relators)))
    if (
        not reduced
        or len(reduced) > _MAX_RELATORS_TO_SHORTEN
        or sum(len(r) ** 2 for r in reduced) > _MAX_SQUARED_LENGTH_SUM
    ):
        return _sort_distinct_relators(reduced), history
    step = GapTietzeStep(partial(trace_relator_shortening, rank, reduced))
    return sorted(shorten_relators(rank, reduced), key=len), extend_history(history, step)


def _fold_generators(
    generators: Sequence[Matrix], is_projective: bool = False
) -> tuple[LabelledStallingsGraph, ReproduciblePresentation]:
    """Return the folded graph of `generators`, and the presentation by its recorded relators."""
    rank = len(generators)
    graph = LabelledStallingsGraph(make_slp_generators(generators), record_relators=True)
    elements = graph.relators if is_projective else graph.compute_defining_relators()
    relators = _sort_distinct_relators(_expand_elements(elements, rank))
    if is_projective:
        relators, _ = _shorten_relators(rank, relators)
        return graph, ReproduciblePresentation(generators, relators, tuple)
    minus_identity = graph.minus_identity
    central_word = () if minus_identity is None else _expand_elements([minus_identity], rank)[0]
    initial_history = start_history(FoldingConstruction(generators, central_word))
    relators, history = _shorten_relators(rank, relators, initial_history)
    return graph, ReproduciblePresentation(
        generators, relators, lambda: history or _record_folding_history(generators)
    )


def _record_folding_history(generators: Sequence[Matrix]) -> History:
    with record_history():
        return _fold_generators(generators)[1].recompute_history()


def compute_relators_by_folding(solver: ConstructiveMembershipSolver) -> ReproduciblePresentation:
    """Return defining relators for the generators of `solver`, in SL(2,Z) or PSL(2,Z).

    Folding records many redundant relators for large generators, and few for small ones. So the
    graph's Schreier generators are presented too, and the smaller result is returned.
    """
    ambient = solver.ambient
    graph, presentation = _fold_generators(solver.matrices, ambient.is_projective)
    if len(solver.matrices) > _MAX_GENERATORS_TO_EXCHANGE or len(presentation.relators) <= 2:
        return presentation
    normalized = map(ambient.normalize_matrix, graph.extract_schreier_generators())
    if not (schreier_generators := [m for m in normalized if m != ambient.identity]):
        return presentation
    words = _rewrite_all(solver, schreier_generators)
    _, source = _fold_generators(schreier_generators, ambient.is_projective)
    converted = _change_generators(solver, source, words)
    return min(presentation, converted, key=lambda p: len(p.relators) * _count_letters(p))


def compute_gl2_relators(solver: ConstructiveMembershipSolver) -> ReproduciblePresentation:
    """Return defining relators in GL(2,Z), from those of the subgroup of determinant 1.

    Nielsen reduction comes first, because its moves cannot be recognised in the Schreier
    generators. It maps a free basis to a free basis, so it loses no relator.
    """
    rank = len(solver.matrices)
    reduced = apply_nielsen_reduction(make_slp_generators(solver.matrices))
    matrices = [element.matrix for element in reduced]
    sl_generators = compute_sl_generators(solver.ambient, matrices)
    sl_solver = ConstructiveMembershipSolver(SL2, sl_generators, solver.action)
    relators = compute_relators_by_folding(sl_solver).relators
    for words in (compute_sl_schreier_words(matrices), _expand_elements(reduced, rank)):
        get_image = dict(enumerate(words, 1)).__getitem__
        substituted = [substitute_letters(relator, get_image) for relator in relators]
        relators, _ = _shorten_relators(rank, _sort_distinct_relators(substituted))
    return ReproduciblePresentation(solver.matrices, relators, tuple)


def _build_greedy_presentation(action: CosetAction, base_coset: int) -> SubgroupPresentation:
    quotient = QuotientComplex(action, base_coset)
    collapsed = quotient.collapse(_MAX_EDGE_WORD_LENGTH, pruning_rounds=True)
    return simplify_presentation(eliminate_generators(collapsed), 0)


def _build_initial_presentations(action: CosetAction) -> list[ReproduciblePresentation]:
    """Return presentations of the stabiliser of coset 0, on generators of their own choice."""
    report_stage("computing initial presentations")
    builders = [partial(execute_run, action, SHORT_RELATORS_RUN)]
    # From degree 4 on, a greedy collapse leaves dozens of generators, and each needs a search.
    if action.ambient.special_group is SL3:
        count = min(_MAX_INITIAL_PRESENTATIONS, _TOTAL_COSET_BUDGET // action.index)
        for k in range(max(1, count)):
            base_coset = min(k * k * _BASE_COSET_STRIDE, action.index - 1)
            builders.append(partial(_build_greedy_presentation, action, base_coset))
    results = ((build(), build) for build in builders)
    return [make_reproducible(p.matrices, p.relators, build) for p, build in results]


def compute_relators_from_cosets(
    solver: ConstructiveMembershipSolver, action: CosetAction
) -> ReproduciblePresentation:
    """Return defining relators for the generators of `solver`.

    They must generate the stabiliser of coset 0 in `action`, which must be standardised.
    """
    sources, candidates = _build_initial_presentations(action), []
    report_stage("finding words in both directions")
    for source in sources:
        words = _rewrite_all(solver, source.matrices)
        lengths = list(map(compute_unreduced_length, words))
        letter_count = sum(lengths[abs(a) - 1] for relator in source.relators for a in relator)
        candidates.append((letter_count, source, words))
    (_, source, words), *alternatives = sorted(candidates, key=itemgetter(0))
    results, total_letters = [_change_generators(solver, source, words)], 0
    for letter_count, source, words in alternatives:
        total_letters += letter_count
        if total_letters <= _COMPARISON_LETTER_BUDGET:
            results.append(_change_generators(solver, source, words))
    return min(results, key=_count_letters)


def _change_generators(
    solver: ConstructiveMembershipSolver, source: ReproduciblePresentation, words: Sequence[Word]
) -> ReproduciblePresentation:
    """Convert `source` to the generators of `solver`, in which its own generators have `words`.

    First the new generators are added, each with a relator that expresses it in the old ones. Then
    the old ones are eliminated one by one, the longest first, each by a word in all that remain.
    Shortening the relators after each elimination saves more than shortening once at the end.

    `change_generating_set` in presentations/simplification/tietze.py is similar, and documents the
    differences.
    """
    rank, old_rank = len(solver.matrices), len(source.matrices)
    expanded = list(map(expand_word, words))
    # The old generators are numbered after the new ones, in order of the lengths of their words.
    order = sorted(range(old_rank), key=lambda k: len(expanded[k]))
    renumbering = [rank + 1 + order.index(k) for k in range(old_rank)]
    reverse_solver = ConstructiveMembershipSolver(solver.ambient, source.matrices, solver.action)
    new_definitions = {
        k: _renumber(expand_word(word), renumbering)
        for k, word in enumerate(_rewrite_all(reverse_solver, solver.matrices), 1)
    }
    addition = AdditionStep(renumbering, new_definitions)
    old_generators = [(source.matrices[k], expanded[k]) for k in order]
    old_definitions = _build_chained_definitions(solver, old_generators)
    exchange = partial(_apply_tietze_exchange, source.relators, addition, old_definitions)
    relators, _ = exchange(())
    # A lost relator would pass every check on matrices, but can change the abelianisation.
    expected = compute_abelian_invariants(old_rank, source.relators)
    if compute_abelian_invariants(rank, relators) != expected:
        raise make_check_error("the change of generators altered the abelianisation")
    return ReproduciblePresentation(
        solver.matrices, relators, lambda: exchange(source.recompute_history())[1]
    )


def _renumber(word: Letters, renumbering: Sequence[int]) -> list[int]:
    return substitute_letters(word, lambda k: [renumbering[k - 1]])


def _apply_tietze_exchange(
    old_relators: Sequence[Letters],
    addition: AdditionStep,
    old_definitions: Sequence[Letters],
    history: History,
) -> tuple[list[Letters], History]:
    """Apply `addition`, then eliminate the old generators by `old_definitions`, the last first."""
    report_stage("shortening the relators")
    rank, history = len(addition.definitions), extend_history(history, addition)
    relators: list[Letters] = [_renumber(relator, addition.renumbering) for relator in old_relators]
    relators += [[*word, -k] for k, word in addition.definitions.items()]
    for generator in range(rank + len(old_definitions), rank, -1):
        definition = old_definitions[generator - rank - 1]
        images = [*([k] for k in range(generator)), definition]
        letter_count = sum(len(images[abs(a)]) for relator in relators for a in relator)
        check_memory_limit(_BYTES_PER_LETTER * letter_count, "the relators in the given generators")
        step = EliminationStep(relators, range(1, generator), {generator: definition})
        history = extend_history(history, step)
        relators = [substitute_letters(relator, images.__getitem__) for relator in relators]
        relators, history = _shorten_relators(generator - 1, relators, history)
    return relators, history


def _build_chained_definitions(
    solver: ConstructiveMembershipSolver, old_generators: Sequence[tuple[Matrix, Letters]]
) -> list[Letters]:
    """Return a word for each of `old_generators` in those of `solver` and the earlier old ones.

    Each comes with a word in the generators of `solver`, which is kept unless a bounded search
    finds a shorter one.
    """
    matrices, definitions = list(solver.matrices), []
    expanded_lengths = [1] * len(matrices)

    def measure_expanded_length(letters: Letters) -> int:
        return sum(expanded_lengths[abs(a) - 1] for a in letters)

    for matrix, word in old_generators:
        extended_solver = ConstructiveMembershipSolver(solver.ambient, matrices, solver.action)
        if len(word) > _SHORT_WORD_LENGTH and (element := extended_solver.find_short_slp(matrix)):
            names = build_default_names(len(matrices))
            letters = expand_within_limit(element.to_word(names), len(word))
            if letters and measure_expanded_length(letters) <= _MAX_EXPANSION_FACTOR * len(word):
                word = letters
        definitions.append(word)
        expanded_lengths.append(measure_expanded_length(word))
        matrices = [*matrices, matrix]
    return definitions
