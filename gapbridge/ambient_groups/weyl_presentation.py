"""A small presentation of SL(n,Z) for n ≥ 4, on Weyl group elements w₁, …, wₙ₋₁ and e₁₂.

The Weyl generator wₖ has the block [[0,1],[−1,0]] in rows k and k + 1. These are the letters 1 to
n − 1, and the elementary matrix e₁₂ is the letter n.

Reidemeister–Schreier rewrites each relator at every coset, so their number matters. Steinberg's
presentation has about n⁴/2, namely 61, 181 and 421 for n = 4, 5 and 6. This one has about n²/2,
namely 16, 22 and 29. They are the relators of the group W that the wₖ generate, those for the
elements of W that conjugate e₁₂ to e₁₂^±1, and one of Steinberg's from each orbit under W. They are
not assumed to be complete: every certificate derives Steinberg's relators from them. The benchmark
suite `higher-degrees` shows what GAP gains from them too. For n < 4 Steinberg's relators have
other orbits, and smaller presentations are published.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

from gapbridge.ambient_groups.base import Syllables
from gapbridge.ambient_groups.euclidean_algorithm import (
    list_off_diagonal_positions,
    make_interruptible,
)
from gapbridge.linear_algebra.lattice_reduction import reduce_to_signed_permutation
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.words.letters import Letters, invert_word


@cache
def build_generators(degree: int) -> tuple[Matrix, ...]:
    """Return the Weyl generators, and then e₁₂."""
    superdiagonal = [build_elementary_matrix(degree, k, k + 1) for k in range(degree - 1)]
    return (
        *(
            upper * build_elementary_matrix(degree, k + 1, k, -1) * upper
            for k, upper in enumerate(superdiagonal)
        ),
        superdiagonal[0],
    )


@cache
def find_weyl_conjugators(degree: int) -> dict[tuple[int, int], tuple[Letters, int]]:
    """Map each position (i, j) to a shortest word u in W and the sign with u·e₁₂·u⁻¹ = eᵢⱼ^sign."""
    conjugators: dict[tuple[int, int], tuple[Letters, int]] = {(0, 1): ((), 1)}
    queue = [(0, 1)]
    for position in queue:
        word, sign = conjugators[position]
        for k in range(1, degree):
            if (image := conjugate_position(k, position))[0] not in conjugators:
                conjugators[image[0]] = ((k, *word), sign * image[1])
                queue.append(image[0])
    return conjugators


def conjugate_position(letter: int, position: tuple[int, int]) -> tuple[tuple[int, int], int]:
    """Return the position and sign of w·eᵢⱼ·w⁻¹, for the Weyl generator w of a signed `letter`."""
    k = abs(letter)
    i, j = ({k - 1: k, k: k - 1}.get(index, index) for index in position)
    return (i, j), -1 if (k - 1 if letter > 0 else k) in position else 1


def _build_commutator(first: Letters, second: Letters) -> Letters:
    return (*first, *second, *invert_word(first), *invert_word(second))


def build_steinberg_representatives(degree: int) -> list[Letters]:
    """Return one of Steinberg's commutator relators from each orbit under W."""

    def express_elementary(i: int, j: int) -> list[int]:
        word, sign = find_weyl_conjugators(degree)[i, j]
        return [*word, sign * degree, *invert_word(word)]

    commuting = [
        _build_commutator([degree], express_elementary(*position))
        for position in ((0, 2), (2, 1), (2, 3))
    ]
    return [
        *commuting,
        (
            *_build_commutator([degree], express_elementary(1, 2)),
            *invert_word(express_elementary(0, 2)),
        ),
    ]


def iter_relators(degree: int) -> Iterator[Letters]:
    """Yield the relators, in the order in which the module's docstring lists them."""
    t = degree
    yield from ((k,) * 4 for k in range(1, t))
    for k, m in combinations(range(1, t), 2):
        yield (k, m, k, -m, -k, -m) if m == k + 1 else (k, m, -k, -m)
    yield from ((k, k + 1, k + 1) * 2 for k in range(1, t - 1))
    yield (t, 2, 2) * 2
    yield from (_build_commutator([t], word) for word in [[1, 1], *([k] for k in range(3, t))])
    yield (t, 1) * 3  # This says that w₁ = e₁₂·e₂₁⁻¹·e₁₂.
    yield from build_steinberg_representatives(degree)


def _decompose_signed_permutation(rows: list[list[int]]) -> Syllables:
    """Write a signed permutation matrix of determinant 1 in the wₖ, by sorting its `rows`."""
    syllables: Syllables = []
    for column in range(len(rows) - 1):
        pivot_row = next(i for i, row in enumerate(rows) if row[column])
        for k in range(pivot_row, column, -1):
            sign, above = rows[k][column], rows[k - 1]
            rows[k - 1], rows[k] = [sign * a for a in rows[k]], [-sign * a for a in above]
            syllables.append((k, -sign))
        if rows[column][column] < 0:
            rows[column : column + 2] = [[-a for a in row] for row in rows[column : column + 2]]
            syllables.append((column + 1, 2))
    return syllables


@make_interruptible
def decompose_into_generators(matrix: Matrix) -> Syllables:
    """Write an element of SL(n,Z) in the Weyl generators and e₁₂."""
    reduction, degree = reduce_to_signed_permutation(matrix), matrix.degree
    syllables: Syllables = []
    for i, j, q in reduction.transvections:
        word, sign = find_weyl_conjugators(degree)[i, j]
        syllables += [*((k, 1) for k in word), (degree, sign * q), *((k, -1) for k in word[::-1])]
    return syllables + _decompose_signed_permutation(reduction.rows)


@make_interruptible
def decompose_into_elementary(matrix: Matrix) -> Syllables:
    """Write an element of SL(n,Z) in the elementary matrices."""
    reduction = reduce_to_signed_permutation(matrix)
    letters = {
        position: k for k, position in enumerate(list_off_diagonal_positions(matrix.degree), 1)
    }
    syllables = [(letters[i, j], q) for i, j, q in reduction.transvections]
    for k, exponent in _decompose_signed_permutation(reduction.rows):
        upper, sign = letters[k - 1, k], 1 if exponent > 0 else -1
        syllables += [(upper, sign), (letters[k, k - 1], -sign), (upper, sign)] * abs(exponent)
    return syllables
