"""Words as Python strings, so that searching and substituting run at the speed of C.

Symbol k is the character 2k, and its inverse is the character 2k + 1.
"""

import sys
from collections.abc import Iterable, Mapping

from gapbridge.runtime.errors import LimitReached
from gapbridge.words.letters import Letters

MAX_SYMBOL_COUNT = sys.maxunicode // 2
BYTES_PER_CHARACTER = 4
"""The maximum size of a character in a Python string."""

type GeneratorImages = dict[int, str]
"""A homomorphism from a free group: the encoded image of each signed letter."""


class _InversionTable(dict[int, int]):
    """A table for `str.translate` that maps each letter to its inverse, filled on demand."""

    def __missing__(self, code: int) -> int:
        return self.setdefault(code, code ^ 1)


_INVERSION_TABLE = _InversionTable()


def check_symbol_count(count: int) -> None:
    """Raise `LimitReached` if Unicode has too few characters for `count` symbols."""
    if count > MAX_SYMBOL_COUNT:
        raise LimitReached(
            f"the certificate needs {count} symbols or more, "
            f"and the fixed limit is {MAX_SYMBOL_COUNT}"
        )


def encode_word(word: Iterable[int]) -> str:
    """Encode a sequence of signed letters as a string."""
    return "".join([chr(2 * a if a > 0 else 1 - 2 * a) for a in word])


def decode_word(word: str) -> list[int]:
    """Decode a string into signed letters."""
    return [-(code >> 1) if code & 1 else code >> 1 for code in map(ord, word)]


def invert_string(word: str) -> str:
    """Return the inverse of `word` in the free group."""
    return word[::-1].translate(_INVERSION_TABLE)


def get_symbol(letter: str) -> str:
    """Return `letter` with a positive sign."""
    return chr(ord(letter) & ~1)


def conjugate_string(word: str, conjugator: str) -> str:
    """Return conjugator·word·conjugator⁻¹, unreduced."""
    return conjugator + word + invert_string(conjugator) if conjugator else word


def rotate_string(word: str, offset: int) -> str:
    """Move the first `offset` letters of `word` to its end."""
    return word[offset:] + word[:offset]


def solve_for_letter(relator: str, letter: str) -> str:
    """Return the word equal to `letter` by `relator`, which contains its symbol exactly once."""
    oriented = invert_string(relator) if letter in relator else relator
    before, _, after = oriented.partition(invert_string(letter))
    return after + before


def build_images(words: Mapping[int, str]) -> GeneratorImages:
    """Extend the images `words` of some generators to their inverses."""
    return {**words, **{-k: invert_string(word) for k, word in words.items()}}


def map_word(word: Letters, images: GeneratorImages) -> str:
    """Return the image of `word` under the homomorphism `images`, unreduced."""
    return "".join(map(images.__getitem__, word))
