"""Homomorphisms between free groups, given by the images of the generators as flat words."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import inf

from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.letters import BYTES_PER_LETTER, Letters, append_reduced, invert_word
from gapbridge.words.straight_line_programs import StraightLineProgram, iter_postorder

# An intermediate image may exceed a length limit by this factor, since much of it can cancel.
_CANCELLATION_FACTOR = 4


class Substitution:
    """A change of alphabet. The `kept_symbols` become 1, 2, …; the others have `definitions`.

    A definition may use other defined symbols, but not cyclically. Symbols are expanded on demand
    and cached, because the total length of their images can far exceed that of the definitions.
    """

    def __init__(self, kept_symbols: Sequence[int], definitions: Mapping[int, Letters]) -> None:
        self.definitions = definitions
        self._images: dict[int, Letters] = {old: (new,) for new, old in enumerate(kept_symbols, 1)}

    def __call__(self, word: Letters) -> list[int]:
        """Return the freely reduced image of `word`."""
        self._try_expand_symbols(word, inf)
        return substitute_letters(word, self.get_image)

    def get_image(self, symbol: int) -> Letters:
        """Return the image of a symbol that is kept or already expanded."""
        return self._images[symbol]

    def is_image_within_length(self, word: Letters, max_length: int) -> bool:
        """Return whether the image of `word` has at most `max_length` letters before reduction."""
        return (
            self._try_expand_symbols(word, _CANCELLATION_FACTOR * max_length)
            and self._compute_unreduced_length(word) <= max_length
        )

    def _list_unexpanded_symbols(self, word: Letters) -> list[int]:
        return [s for s in map(abs, word) if s in self.definitions and s not in self._images]

    def _try_expand_symbols(self, word: Letters, max_length: float) -> bool:
        """Cache the images that `word` depends on. Return False if one exceeds `max_length`."""
        if not (roots := self._list_unexpanded_symbols(word)):
            return True
        for symbol in iter_postorder(
            roots, lambda s: self._list_unexpanded_symbols(self.definitions[s]), key=int
        ):
            definition = self.definitions[symbol]
            if self._compute_unreduced_length(definition) > max_length:
                return False
            self._images[symbol] = substitute_letters(definition, self.get_image)
        return True

    def _compute_unreduced_length(self, word: Letters) -> int:
        return sum([len(self.get_image(abs(symbol))) for symbol in word])


class ExplicitSubstitution(Substitution):
    """A change of alphabet that maps symbol k to `images[k]`, a word in the new alphabet."""

    def __init__(self, images: Sequence[Letters]) -> None:
        super().__init__((), {})
        self._explicit_images = images

    def get_image(self, symbol: int) -> Letters:
        return self._explicit_images[symbol]


def substitute_letters(word: Letters, get_image: Callable[[int], Letters]) -> list[int]:
    """Replace each generator k in `word` by the reduced word `get_image(k)`, and reduce freely."""
    result: list[int] = []
    for letter in word:
        check_deadline()
        append_reduced(result, get_image(letter) if letter > 0 else invert_word(get_image(-letter)))
        check_memory_limit(BYTES_PER_LETTER * len(result), "a rewritten word")
    return result


def link_substitutions(
    chain: Sequence[Substitution], words: Sequence[Letters]
) -> list[StraightLineProgram]:
    """Return the images of `words` under the substitutions of `chain`, applied in order.

    Nothing is expanded: each symbol that the images depend on becomes one line, which they share.
    """
    unlinked: list[tuple[StraightLineProgram, int, Letters]] = []

    @cache
    def get_base(depth: int, symbol: int) -> int | StraightLineProgram:
        """Return the line or generator for `symbol` in the source alphabet of `chain[depth]`."""
        if depth == len(chain):
            return symbol
        if (word := chain[depth].definitions.get(symbol)) is None:
            depth, word = depth + 1, chain[depth].get_image(symbol)
        unlinked.append((line := StraightLineProgram(()), depth, word))
        return line

    def build_factors(depth: int, word: Letters) -> list[tuple[int | StraightLineProgram, int]]:
        return [(get_base(depth, abs(letter)), 1 if letter > 0 else -1) for letter in word]

    programs = [StraightLineProgram(build_factors(0, word)) for word in words]
    while unlinked:
        check_deadline()
        line, depth, word = unlinked.pop()
        line._factors = build_factors(depth, word)
    return programs
