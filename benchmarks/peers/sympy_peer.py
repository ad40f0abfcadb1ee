"""SymPy on Γ0(3,N), from three generating words. Prints generators, relators and letters."""

import sys
from math import prod

from sympy.combinatorics.fp_groups import FpGroup, reidemeister_presentation
from sympy.combinatorics.free_groups import free_group

from gapbridge import SL3Z, Gamma0, Word

free_group_xyz, *letters = free_group("x, y, z")


def to_sympy_word(word: Word) -> object:
    """Convert `word` to an element of SymPy's free group."""
    powers = (letters[abs(k) - 1] ** (1 if k > 0 else -1) for k in word.letters())
    return prod(powers, start=free_group_xyz.identity)


words = [to_sympy_word(SL3Z.word(matrix)) for matrix in Gamma0(3, int(sys.argv[1])).generators()]
generators, relators = reidemeister_presentation(
    FpGroup(free_group_xyz, list(map(to_sympy_word, SL3Z.relators()))), words
)
print(len(generators), len(relators), sum(map(len, relators)))
