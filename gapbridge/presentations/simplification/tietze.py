"""Tietze transformations: adding and eliminating generators, and shortening relators.

Each transformation also updates the presentation's matrices, rewriting data and history.

Tietze elimination has three implementations. GAP scans every relator for each elimination, which is
too slow for thousands of generators, so `compute_greedy_elimination` runs first. Unlike the other
two, it does not search for common subwords. gap_code/tietze_elimination.g is greedy.
gap_code/tietze_moves.g logs its moves, for simulated annealing.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from heapq import heapify, heappop, heappush
from itertools import batched, chain, pairwise
from operator import itemgetter

from gapbridge.gap import operations
from gapbridge.presentations.history import (
    AdditionStep,
    EliminationStep,
    GapTietzeStep,
    TransformationStep,
)
from gapbridge.presentations.presentation import (
    EliminationResult,
    PresentationSize,
    SubgroupPresentation,
    check_abelianization,
    make_check_error,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, build_renumbering, invert_word, reduce_cyclically
from gapbridge.words.relators import deduplicate_relators
from gapbridge.words.substitution import Substitution

# GAP's search for common subwords is quadratic, so it receives at most this many relators at once.
_RELATOR_BATCH_SIZE = 4000
# The number of letters that eliminating one generator may add, between two searches in GAP.
_DEFAULT_MAX_GROWTH = 10
# The rounds of batches end when one leaves more than this fraction of the total length.
_STAGNATION_LENGTH_RATIO = 0.8
# Up to this number of generators, GAP receives all relators at once.
_MAX_UNBATCHED_GENERATOR_COUNT = 100
# The number of generators that each attempt adds before eliminating again. An attempt costs a full
# run of GAP, so it is limited to short presentations.
_ADDED_GENERATOR_COUNTS, _MAX_LENGTH_FOR_GENERATOR_ADDITION = (4, 8, 16, 32), 40_000
# A generator takes about as much space in print as this many relators.
_GENERATOR_COST_WEIGHT = 4
# A definition may be longer by this factor if it removes a relator. Overall that saves a fifth of
# the relators for a fifth more letters; with a larger factor the length grows far faster.
_MAX_DEFINITION_LENGTH_RATIO = 4


def _solve_relator(relator: Letters, generator: int) -> list[int]:
    """Solve `relator` = 1 for `generator`, which occurs in it exactly once."""
    word = list(relator) if -generator in relator else invert_word(relator)
    position = word.index(-generator)
    return word[position + 1 :] + word[:position]


def compute_greedy_elimination(
    rank: int, relators: Sequence[Letters], max_growth: int
) -> EliminationResult:
    """Apply Tietze elimination to `rank` generators, in near-linear time and without GAP.

    A generator that occurs once in a relator is replaced everywhere by the word that the relator
    gives for it. Eliminations that add at most `max_growth` letters are applied, cheapest first.
    """
    words = [list(relator) for relator in relators]
    # For each generator: its occurrences by relator, their total, and its relators of length ≤ 2.
    occurrences: list[dict[int, int]] = [{} for _ in range(rank + 1)]
    totals = [0] * (rank + 1)
    short_relators: defaultdict[int, list[int]] = defaultdict(list)

    def index_relator(k: int) -> None:
        for generator in map(abs, words[k]):
            counts = occurrences[generator]
            counts[k] = counts.get(k, 0) + 1
            totals[generator] += 1
            if len(words[k]) <= 2:
                short_relators[generator].append(k)

    def find_elimination(generator: int) -> tuple[int, int, int] | None:
        """Return (bound on the growth, `generator`, index of the defining relator), or None."""
        counts, total = occurrences[generator], totals[generator]
        # For a frequent generator, only a definition of at most one letter is within the limit.
        candidates = counts if total <= max_growth + 4 else short_relators.get(generator, ())
        defining = [(len(words[k]), k) for k in candidates if counts.get(k) == 1]
        if not defining:
            return None
        length, k = min(defining)
        growth = (total - 1) * (length - 2) - length
        return (growth, generator, k) if growth <= max_growth else None

    for k in range(len(words)):
        index_relator(k)
    heap = list(filter(None, map(find_elimination, range(1, rank + 1))))
    heapify(heap)
    definitions: dict[int, Letters] = {}
    while heap:
        check_deadline()
        _, generator, k = elimination = heappop(heap)
        if generator in definitions or find_elimination(generator) != elimination:
            continue  # The heap entry is stale.
        definitions[generator] = definition = _solve_relator(words[k], generator)
        images = {generator: definition, -generator: invert_word(definition)}
        affected = set()
        for k in list(occurrences[generator]):
            for other in set(map(abs, words[k])):
                totals[other] -= occurrences[other].pop(k)
                affected.add(other)
            words[k] = reduce_cyclically([b for a in words[k] for b in images.get(a, (a,))])
            index_relator(k)
        for elimination in filter(None, map(find_elimination, affected)):
            heappush(heap, elimination)
    kept = [generator for generator in range(1, rank + 1) if generator not in definitions]
    renumbering = build_renumbering(kept)
    new_relators = [[renumbering[a] for a in word] for word in words if word]
    return EliminationResult(kept, new_relators, definitions)


def _apply_elimination(
    old: SubgroupPresentation, result: EliminationResult, step: TransformationStep
) -> SubgroupPresentation:
    """Return the presentation on the kept generators of `result`, with `step` in its history."""
    matrices = [old.matrices[k - 1] for k in result.kept_generators]
    substitution = Substitution(result.kept_generators, result.definitions)
    return old.apply_substitution(matrices, result.relators, substitution).with_steps(step)


def eliminate_generators(
    old: SubgroupPresentation, max_growth: int = _DEFAULT_MAX_GROWTH
) -> SubgroupPresentation:
    """Apply `compute_greedy_elimination` to `old`, and remove duplicate relators."""
    result = compute_greedy_elimination(len(old.matrices), old.relators, max_growth)
    step = EliminationStep(old.relators, result.kept_generators, result.definitions)
    new = _apply_elimination(old, result, step)
    return new.with_relators(deduplicate_relators(new.relators))


def _run_tietze_in_gap(old: SubgroupPresentation, length_limit: int) -> SubgroupPresentation:
    """Let GAP shorten relators and eliminate generators within `length_limit` letters."""
    arguments = len(old.matrices), old.relators, length_limit
    result = EliminationResult(*operations.run_tietze_elimination(*arguments))
    evaluate = old.action.ambient.create_evaluator(old.matrices)
    defined = set(result.kept_generators)
    for generator, word in reversed(list(result.definitions.items())):
        if not defined.issuperset(map(abs, word)) or evaluate(word) != old.matrices[generator - 1]:
            raise make_check_error(f"GAP eliminated generator {generator} by an invalid definition")
        defined.add(generator)
    if defined != set(range(1, len(old.matrices) + 1)):
        raise make_check_error("GAP removed a generator without defining it")
    step = GapTietzeStep(partial(operations.trace_tietze_elimination, *arguments))
    return _apply_elimination(old, result, step)


def _shorten_relators_in_batches(old: SubgroupPresentation) -> SubgroupPresentation:
    """Let GAP shorten the relators in batches, each relator by the others in its batch.

    Generators with close indices are close in the complex, so the relators are sorted by their
    median generator. Each batch includes the squares of its involutions, because GAP treats an
    involution as its own inverse.
    """
    squares = {abs(r[0]): r for r in old.relators if len(r) == 2 and r[0] == r[1]}
    ordered = sorted(old.relators, key=lambda relator: sorted(map(abs, relator))[len(relator) // 2])
    relators: list[Letters] = []
    for batch in batched(ordered, _RELATOR_BATCH_SIZE, strict=False):
        generators = sorted({abs(letter) for relator in batch for letter in relator})
        batch += tuple(squares[k] for k in generators if k in squares)
        to_local = build_renumbering(generators)
        to_global = {local: letter for letter, local in to_local.items()}
        arguments = len(generators), [[to_local[a] for a in relator] for relator in batch]
        relators += [[to_global[a] for a in r] for r in operations.shorten_relators(*arguments)]
        compute_log = partial(operations.trace_relator_shortening, *arguments)
        old = old.with_steps(GapTietzeStep(compute_log, generators))
    return old.with_relators(deduplicate_relators(relators))


def _add_generators(
    old: SubgroupPresentation,
    definitions: Mapping[int, Letters],
    abbreviated_relators: Sequence[Letters] = (),
) -> SubgroupPresentation:
    """Apply the Tietze transformation that adds a generator and a relator for each definition.

    The keys of `definitions` continue the numbering of the generators, and each word uses only
    earlier ones. If `abbreviated_relators` are given, they replace the relators of `old`.
    """
    matrices, evaluate = list(old.matrices), old.action.ambient.create_evaluator(old.matrices)
    for generator, word in definitions.items():
        matrices.append(evaluate(word))
        evaluate.assign(generator, matrices[-1])
    relators = list(abbreviated_relators or old.relators)
    relators += [[*word, -generator] for generator, word in definitions.items()]
    old_generators = range(1, len(old.matrices) + 1)
    new = old.change_generators(matrices, relators, [[k] for k in old_generators])
    return new.with_steps(AdditionStep(old_generators, definitions, abbreviated_relators))


def _substitute_frequent_pairs(old: SubgroupPresentation, count: int) -> SubgroupPresentation:
    """Add up to `count` generators, each of which replaces the most frequent pair of letters."""
    relators = list(old.relators)
    definitions: dict[int, Letters] = {}
    for generator in range(len(old.matrices) + 1, len(old.matrices) + count + 1):
        pairs = Counter(chain.from_iterable(map(pairwise, relators)))
        weights = {(a, b): n + pairs[-b, -a] for (a, b), n in pairs.items() if a != b}
        if not weights:
            break
        a, b = max(weights, key=weights.__getitem__)
        definitions[generator] = [a, b]
        replacements = {(a, b): generator, (-b, -a): -generator}
        for k, relator in enumerate(relators):
            word = [relator[0]]
            for letter in relator[1:]:
                if (word[-1], letter) in replacements:
                    word[-1] = replacements[word[-1], letter]
                else:
                    word.append(letter)
            relators[k] = word
    return _add_generators(old, definitions, relators)


def _eliminate_generator(
    old: SubgroupPresentation, generator: int, word: Letters, final_lengths: Sequence[int]
) -> SubgroupPresentation:
    """Replace `generator` by `word`, or by a definition from a relator, which removes that relator.

    After all eliminations, generator k will be a word of `final_lengths[k - 1]` letters.
    """
    candidates = [(_MAX_DEFINITION_LENGTH_RATIO * final_lengths[generator - 1], word)]
    for relator in old.relators:
        if relator.count(generator) + relator.count(-generator) == 1:
            solution = _solve_relator(relator, generator)
            candidates.append((sum(final_lengths[abs(a) - 1] for a in solution), solution))
    definitions = {generator: min(candidates, key=itemgetter(0))[1]}
    kept = [k for k in range(1, len(old.matrices) + 1) if k != generator]
    relators = map(reduce_cyclically, map(Substitution(kept, definitions), old.relators))
    result = EliminationResult(kept, list(filter(None, relators)), definitions)
    step = EliminationStep(old.relators, kept, definitions)
    return _shorten_relators_in_batches(_apply_elimination(old, result, step))


def change_generating_set(
    old: SubgroupPresentation, words: Sequence[Letters], definitions: Mapping[int, Letters]
) -> SubgroupPresentation:
    """Return the presentation on new generators, which are `words` in the old ones.

    The new generators are numbered after the old ones. `definitions` expresses each old generator
    in the new ones and in those defined before it. The old generators are eliminated one at a time,
    in reverse order, because shortening the relators between eliminations works best.

    matrix_groups/relators.py also changes generators, but on relators alone and with words from a
    search. This function also updates the rewriting data, and may take a definition from a relator.
    """
    added = dict(enumerate(words, len(old.matrices) + 1))
    new = _add_generators(old, added)
    evaluate = old.action.ambient.create_evaluator(new.matrices)
    final_lengths = dict.fromkeys(added, 1)
    for generator, definition in definitions.items():
        if evaluate(definition) != old.matrices[generator - 1]:
            raise make_check_error(f"the new generators do not evaluate to generator {generator}")
        final_lengths[generator] = sum(final_lengths[abs(a)] for a in definition)
    remaining = list(range(1, len(new.matrices) + 1))
    for generator, definition in reversed(list(definitions.items())):
        word = Substitution(remaining, {})(definition)
        lengths = [final_lengths[k] for k in remaining]
        new = _eliminate_generator(new, remaining.index(generator) + 1, word, lengths)
        remaining.remove(generator)
    check_abelianization(old, new)
    return new


def compute_size_cost(size: PresentationSize) -> int:
    """Return the weighted sum of the numbers of generators and relators."""
    return _GENERATOR_COST_WEIGHT * size[0] + size[1]


def compute_ranking_key(presentation: SubgroupPresentation, length_limit: int) -> tuple[int, int]:
    """Return a key to minimise: the length if `length_limit` is 0, else `compute_size_cost`."""
    generator_count, _, length = size = presentation.size
    return (compute_size_cost(size), length) if length_limit else (length, generator_count)


def simplify_presentation(
    presentation: SubgroupPresentation, length_limit: int
) -> SubgroupPresentation:
    """Simplify `presentation` by greedy Tietze transformations in GAP.

    Generators are eliminated while the total length does not grow, or stays below `length_limit`.
    """
    max_growth = _DEFAULT_MAX_GROWTH
    while (
        len(presentation.relators) > _RELATOR_BATCH_SIZE
        and len(presentation.matrices) > _MAX_UNBATCHED_GENERATOR_COUNT
    ):
        _, _, old_length = presentation.size
        presentation = eliminate_generators(_shorten_relators_in_batches(presentation), max_growth)
        _, relator_count, length = presentation.size
        if length < length_limit and max_growth < length_limit:
            max_growth *= 2
        elif length > _STAGNATION_LENGTH_RATIO * old_length and relator_count > _RELATOR_BATCH_SIZE:
            return presentation
    best = _run_tietze_in_gap(presentation, length_limit)
    # Adding generators and eliminating again often finds a better generating set.
    for count in _ADDED_GENERATOR_COUNTS:
        if (
            best.size[2] <= _MAX_LENGTH_FOR_GENERATOR_ADDITION
            and best.size[0] <= _MAX_UNBATCHED_GENERATOR_COUNT
        ):
            candidate = _run_tietze_in_gap(_substitute_frequent_pairs(best, count), length_limit)
            best = min(best, candidate, key=lambda p: compute_ranking_key(p, length_limit))
    return best
