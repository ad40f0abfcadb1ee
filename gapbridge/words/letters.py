"""Flat words: sequences of signed integers, where k is generator k and −k is its inverse."""

from collections.abc import Iterable, Sequence

type Letters = Sequence[int]

BYTES_PER_LETTER = 40
"""The memory estimate for expanding a word: 8 bytes for a list entry, times a few copies."""


def invert_word(word: Letters) -> list[int]:
    """Return the inverse of `word`."""
    return [-letter for letter in reversed(word)]


def reduce_freely(word: Iterable[int]) -> list[int]:
    """Return the free reduction of `word`, in which no letter is adjacent to its inverse."""
    result: list[int] = []
    for letter in word:
        if result and result[-1] == -letter:
            result.pop()
        else:
            result.append(letter)
    return result


def append_reduced(word: list[int], suffix: Letters) -> None:
    """Multiply the reduced `word` in place by the reduced `suffix`, and reduce freely."""
    overlap = 0
    while word and overlap < len(suffix) and word[-1] == -suffix[overlap]:
        word.pop()
        overlap += 1
    word.extend(suffix[overlap:] if overlap else suffix)


def reduce_cyclically(word: Iterable[int]) -> list[int]:
    """Return the cyclic reduction of `word`: its shortest conjugate, up to rotation."""
    letters = reduce_freely(word)
    start, end = 0, len(letters)
    while end - start > 1 and letters[start] == -letters[end - 1]:
        start, end = start + 1, end - 1
    return letters[start:end]


def build_renumbering(generators: Iterable[int]) -> dict[int, int]:
    """Return the map on signed letters that renumbers `generators` as 1, 2, …."""
    return {sign * old: sign * new for new, old in enumerate(generators, 1) for sign in (1, -1)}
