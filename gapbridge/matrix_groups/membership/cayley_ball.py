"""A ball in the Cayley graph: the shortest words in the generators, and rewriting rules."""

from collections.abc import Sequence
from functools import cached_property

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    Entries,
    multiply_flat,
    normalize_sign,
)
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    make_slp_identity,
    multiply_powers,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word

# Without this limit, the ball of a cyclic group would contain thousands of long words.
_MAX_RADIUS = 40
# This bounds the work where many generators give few new elements.
_MAX_PRODUCTS_PER_ELEMENT = 8


def _multiply_up_to_sign(left: Entries, right: Entries) -> Entries:
    return normalize_sign(multiply_flat(left, right))


class CayleyBall:
    """About `size` elements, found by breadth-first search, with their shortlex least words.

    `shortlex_words` maps each matrix to its word. If `is_projective`, the matrices are normalised
    by `normalize_sign`. `is_entire_group` is true if the search exhausted a finite group.

    The search is not that of number_theory/monoids.py, because it also records a rewriting rule for
    each minimal word that is not shortlex least, and skips the words to which a rule applies.
    """

    def __init__(
        self, generators: Sequence[ElementWithSLP], size: int, is_projective: bool = False
    ) -> None:
        self.generators, self._degree = generators, generators[0].degree
        self._multiply = _multiply_up_to_sign if is_projective else multiply_flat
        self.shortlex_words: dict[Entries, tuple[int, ...]] = {IDENTITY_BY_DEGREE[self._degree]: ()}
        self._rewriting_rules: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.is_entire_group = self._search_breadth_first(size)
        self._rule_lengths = sorted(set(map(len, self._rewriting_rules)))

    def _search_breadth_first(self, size: int) -> bool:
        """Collect the words and the rules. Return whether the group was exhausted."""
        steps = [(sign * g.letter, (g**sign).entries) for g in self.generators for sign in (1, -1)]
        words, queue = self.shortlex_words, list(self.shortlex_words)
        least_words = set(words.values())
        for expanded_count, entries in enumerate(queue):
            word = words[entries]
            if (
                len(words) > size
                or expanded_count * len(steps) > _MAX_PRODUCTS_PER_ELEMENT * size
                or len(word) == _MAX_RADIUS
            ):
                return False
            check_deadline()
            for letter, step in steps:
                extension = (*word, letter)
                if extension[1:] in least_words and not (word and word[-1] == -letter):
                    product = self._multiply(entries, step)
                    if words.setdefault(product, extension) is extension:
                        least_words.add(extension)
                        queue.append(product)
                    else:
                        self._rewriting_rules[extension] = words[product]
        return True

    def evaluate_letters(self, letters: Letters) -> ElementWithSLP:
        """Return the product of the signed `letters`."""
        powers = [(self.generators[abs(a) - 1], 1 if a > 0 else -1) for a in letters]
        return multiply_powers(powers, self._degree)

    @cached_property
    def elements(self) -> list[ElementWithSLP]:
        """The identity, the generators, their inverses, and all other elements of the ball."""
        by_word: dict[tuple[int, ...], ElementWithSLP] = {(): make_slp_identity(self._degree)}
        by_word |= {(g.letter,): g for g in self.generators}
        by_word |= {(-g.letter,): g.inverse() for g in self.generators}
        for entries, word in self.shortlex_words.items():
            if word not in by_word:
                by_word[word] = ElementWithSLP(
                    entries, len(word), ((by_word[word[:-1]], 1), (by_word[word[-1:]], 1))
                )
        return list(by_word.values())

    def reduce_word(self, letters: Letters) -> list[int]:
        """Return a freely reduced word, equal to `letters`, to which no rewriting rule applies."""
        result: list[int] = []
        pending, rules = list(reversed(letters)), self._rewriting_rules
        while pending:
            letter = pending.pop()
            if result and result[-1] == -letter:
                result.pop()
                continue
            result.append(letter)
            for length in self._rule_lengths:
                if (suffix := tuple(result[-length:])) in rules:
                    check_deadline()
                    del result[-len(suffix) :]
                    pending += rules[suffix][::-1]
                    break
        return result

    def search_bidirectionally(self, entries: Entries) -> ElementWithSLP | None:
        """Express `entries` as a product of two elements of the ball, if it is one."""
        words, multiply = self.shortlex_words, self._multiply
        for step, word in words.items():
            check_deadline()
            if (prefix := words.get(multiply(entries, step))) is not None:
                return self.evaluate_letters([*prefix, *invert_word(word)])
        return None
