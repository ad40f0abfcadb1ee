"""Collapse of the cell complex: near-linear Tietze elimination on Brown's presentation.

Relators define the symbols one after another, and the 3-cells show which other relators are
redundant. docs/mathematics/cells.md proves that the group does not change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import chain

import numpy as np

from gapbridge.presentations.construction.redundant_relators import (
    RedundancyTracker,
    build_incidence_lists,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images
from gapbridge.words.relators import find_canonical_rotation

# Words for rewriting need not be short. This limit only bounds the memory for untrusted files.
_MAX_REWRITING_WORD_LENGTH = 10_000
_DEFINITIONS_PER_DEADLINE_CHECK = 1024  # They take a few milliseconds.


@dataclass(frozen=True)
class CollapseResult:
    """Symbol `generators[k - 1]` is generator k, and `symbol_words[s]` expresses symbol s."""

    generators: list[int]
    relators: list[Letters]
    symbol_words: Sequence[Letters]


class _DefinitionPropagator:
    """Defines each symbol by a word of at most `max_length` letters, or makes it a generator."""

    def __init__(self, relators: Sequence[Letters], symbol_count: int, max_length: int) -> None:
        self.relators, self.max_definition_length = relators, max_length
        self.generators: list[int] = []
        self.defining_relators: list[int] = []
        # Both lists are indexed by signed letters, using Python's negative indices.
        self.symbol_words: list[Letters | None] = [None] * (2 * symbol_count + 1)
        self.inverse_letters = [*range(0, -symbol_count - 1, -1), *range(symbol_count, 0, -1)]
        self._involutions = {abs(r[0]) for r in relators if len(r) == 2 and r[0] == r[1]}

        self._undefined_counts = list(map(len, relators))
        self._defined_lengths = [0] * len(relators)
        symbols = np.abs(np.fromiter(chain.from_iterable(relators), np.int32))
        relator_indices = np.repeat(
            np.arange(len(relators), dtype=np.int32), self._undefined_counts
        )
        check_deadline()
        self._incidence_offsets, self._incident_relators = build_incidence_lists(
            symbols, relator_indices, symbol_count + 1
        )
        # Relators with one and with two undefined letters: (defined length, timestamp, index).
        self._one_undefined_heap: list[tuple[int, int, int]] = []
        self._two_undefined_heap: list[tuple[int, int, int]] = []
        self._definition_count = 0
        for k, count in enumerate(self._undefined_counts):
            if count in (1, 2):
                heap = self._one_undefined_heap if count == 1 else self._two_undefined_heap
                heap.append((0, k - len(relators), k))

    def expand_word(self, symbols: Letters) -> list[int]:
        """Return the reduced word of the defined `symbols`. An involution is its own inverse."""
        result: list[int] = []
        words, inverse = self.symbol_words, self.inverse_letters
        for symbol in symbols:
            for letter in words[symbol] or ():
                if result and result[-1] == inverse[letter]:
                    result.pop()
                else:
                    result.append(letter)
        return result

    def _define_symbol(self, symbol: int, word: Letters) -> None:
        inverse = self.inverse_letters
        self.symbol_words[symbol] = tuple(word)
        self.symbol_words[-symbol] = tuple([inverse[letter] for letter in reversed(word)])
        self._definition_count = timestamp = self._definition_count + 1
        counts, lengths, word_length = self._undefined_counts, self._defined_lengths, len(word)
        offsets, symbol = self._incidence_offsets, abs(symbol)
        for k in self._incident_relators[offsets[symbol] : offsets[symbol + 1]]:
            counts[k] = count = counts[k] - 1
            lengths[k] += word_length
            if count == 1:
                heappush(self._one_undefined_heap, (lengths[k], timestamp, k))
            elif count == 2:
                heappush(self._two_undefined_heap, (lengths[k], timestamp, k))

    def _propagate(self) -> None:
        """Solve each relator with one undefined letter for that letter, shortest first."""
        words = self.symbol_words
        while self._one_undefined_heap:
            k = heappop(self._one_undefined_heap)[2]
            if self._undefined_counts[k] == 1:
                relator = self.relators[k]
                for position, symbol in enumerate(relator):  # noqa: B007
                    if words[symbol] is None:
                        break
                word = self.expand_word([*relator[position + 1 :], *relator[:position]])
                if len(word) <= self.max_definition_length:
                    self._define_symbol(-symbol, word)
                    self.defining_relators.append(k)
                if self._definition_count % _DEFINITIONS_PER_DEADLINE_CHECK == 0:
                    check_deadline()

    def _iter_generator_candidates(self, symbols: Sequence[int]) -> Iterator[int]:
        """Yield undefined symbols, preferring one that lets a short relator define another."""
        for fallback in symbols:
            while self.symbol_words[fallback] is None:
                if not self._two_undefined_heap:
                    yield fallback
                elif self._undefined_counts[k := heappop(self._two_undefined_heap)[2]] == 2:
                    yield next(abs(s) for s in self.relators[k] if self.symbol_words[s] is None)

    def add_generator(self, symbol: int) -> None:
        """Make the undefined `symbol` the next generator."""
        self.generators.append(symbol)
        letter = len(self.generators)
        if symbol in self._involutions:
            self.inverse_letters[letter] = letter
        self._define_symbol(symbol, [letter])

    def define_all_symbols(self, symbols: Sequence[int]) -> None:
        """Define each of `symbols`, adding a generator whenever propagation stops."""
        self._propagate()
        for symbol in self._iter_generator_candidates(symbols):
            check_deadline()
            self.add_generator(symbol)
            self._propagate()

    def build_result(self, relators: list[Letters]) -> CollapseResult:
        """Return the generators and words with `relators`, after `define_all_symbols`."""
        words = [word or () for word in self.symbol_words[: len(self.symbol_words) // 2 + 1]]
        return CollapseResult(self.generators, relators, words)

    def canonicalize_relator(self, k: int) -> tuple[int, ...]:
        """Return relator `k` in the generators, in canonical form modulo the involutions."""
        word, inverse = self.expand_word(self.relators[k]), self.inverse_letters
        while len(word) > 1 and word[0] == inverse[word[-1]]:
            word = word[1:-1]
        return find_canonical_rotation(word, [inverse[letter] for letter in reversed(word)])


def collapse_presentation(
    symbols: Sequence[int],
    relators: Sequence[Letters],
    three_cells: Sequence[Images],
    max_definition_length: int,
    pruning_rounds: int,
) -> CollapseResult:
    """Return an equivalent presentation on a subset of `symbols`.

    Each old symbol becomes a word of at most `max_definition_length` letters. Each row of
    `three_cells` lists indices of relators, of which any that is listed once follows from the rest.
    Up to `pruning_rounds` further passes over the faces remove kept relators that are redundant.
    """
    propagator = _DefinitionPropagator(relators, max(symbols), max_definition_length)
    propagator.define_all_symbols(symbols)
    tracker = RedundancyTracker(three_cells, len(relators))
    for k in propagator.defining_relators:
        tracker.assume_relator(k)

    # Keep the squares of involutions and the relators beyond the faces of 3-cells. A relator that
    # is trivial or repeats a kept one can be assumed at no cost.
    letters = range(1, len(propagator.generators) + 1)
    kept: dict[Letters, None] = {
        (a, a): None for a in letters if propagator.inverse_letters[a] == a
    }
    candidates, last_face = {}, max((int(rows.max()) for rows in three_cells), default=-1)
    for k in range(len(relators)):
        if not tracker.is_implied[k]:
            check_deadline()
            candidates[k] = word = propagator.canonicalize_relator(k)
            if not word or word in kept or k > last_face:
                kept[word] = None
                tracker.assume_relator(k)

    # Choose faces greedily until they imply the rest: the shortest one of the largest class.
    trail_position, chosen = tracker.get_trail_position(), []
    for fallback in sorted(candidates, key=lambda k: len(candidates[k])):
        while not tracker.is_implied[fallback]:
            k = min(tracker.pop_largest_class() or [fallback], key=lambda k: len(candidates[k]))
            chosen.append(k)
            tracker.assume_relator(k)
    if pruning_rounds:
        chosen = tracker.prune_redundant_faces(chosen, trail_position, pruning_rounds)
    kept |= dict.fromkeys(candidates[k] for k in chosen)
    return propagator.build_result([relator for relator in kept if relator])


def express_symbols(
    symbols: Sequence[int], relators: Sequence[Letters], initial_generators: Sequence[int]
) -> CollapseResult:
    """Express all `symbols` in `initial_generators` and few others. The result has no relators."""
    propagator = _DefinitionPropagator(relators, max(symbols), _MAX_REWRITING_WORD_LENGTH)
    for symbol in initial_generators:
        propagator.add_generator(symbol)
    propagator.define_all_symbols(symbols)
    return propagator.build_result([])
