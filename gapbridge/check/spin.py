"""Whether a presentation lifts to the double cover of SL(n,R), which is its universal cover.

If the relators of a claim hold there, for some choice of lifts of its generators, then the cover
splits over the presented group. If it does not split over H, a relator is missing. From degree 4 on
no congruence subgroup of small index detects that.

Let B be the upper triangular matrices with a positive diagonal. Each matrix lies in one cell BwB of
a signed permutation w. The cells are contractible, so to lift the matrix is to lift w to the spin
group. A factor e₁₂ on the right keeps the cell. A quarter turn multiplies w by its power 0, 1 or 2,
and the lift by that power of its own lift, as can be seen in SL(2,R).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.weyl_presentation import decompose_into_generators
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import compute_gcd
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters

SignedPosition = tuple[int, int]
"""The row and the sign of the entry in a column of a signed permutation matrix."""


def _compute_bruhat_cell(columns: Sequence[Sequence[int]]) -> list[SignedPosition]:
    """Return the first columns of w from the matrix's first `columns`, by column elimination."""
    pivot_columns: dict[int, Sequence[int]] = {}
    for column in columns:
        for row in reversed(range(len(column))):
            if entry := column[row]:
                if (pivot_column := pivot_columns.get(row)) is None:
                    divisor = compute_gcd(*column)
                    pivot_columns[row] = [a // divisor for a in column]
                    break
                scale, entry = abs(pivot_column[row]), entry if pivot_column[row] > 0 else -entry
                column = [scale * a - entry * b for a, b in zip(column, pivot_column, strict=True)]
    return [(row, 1 if column[row] > 0 else -1) for row, column in pivot_columns.items()]


@cache
def _compute_bivector_action(degree: int, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed permutation by which eₖ₋₁·eₖ acts, on the right, on the Clifford basis."""
    basis_indices = np.arange(2**degree)
    return basis_indices ^ (3 << (k - 1)), np.where(basis_indices & (1 << k), 1, -1)


def has_nontrivial_lift(degree: int, powers: Sequence[tuple[int, int]]) -> bool:
    """Return whether a relator in quarter turns and e₁₂, given as `powers`, lifts to −1."""
    columns = [[int(i == j) for i in range(degree)] for j in range(degree)]
    cell, lift = _compute_bruhat_cell(columns), np.eye(1, 2**degree, dtype=int)[0]
    for k, exponent in powers:
        if k == degree:
            columns[1] = [a + exponent * b for a, b in zip(columns[1], columns[0], strict=True)]
            continue
        check_deadline()
        sign = 1 if exponent > 0 else -1
        basis_indices, signs = _compute_bivector_action(degree, k)
        for _ in range(abs(exponent)):
            left, right = columns[k - 1 : k + 1]
            columns[k - 1 : k + 1] = [-sign * a for a in right], [sign * a for a in left]
            previous, cell[: k + 1] = cell[k], _compute_bruhat_cell(columns[: k + 1])
            turn_count = 0 if cell[k] == previous else 2 if cell[k][0] == previous[0] else 1
            for _ in range(turn_count):
                # A quarter turn lifts to (1 + eₖ₋₁·eₖ)/√2.
                lift = lift + sign * signs * lift[basis_indices]
            lift //= np.gcd.reduce(lift)
    return bool(lift[0] < 0)


def can_lift_to_double_cover(
    ambient: AmbientGroup, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> bool:
    """Whether the matrices have lifts that satisfy the relators, which hold in SL(n,Z), n ≥ 4.

    The other lift of a generator changes each relator in which it occurs an odd number of times. So
    this is a linear system mod 2, whose right-hand side is the lowest bit of each row.
    """
    powers = {k: decompose_into_generators(matrix) for k, matrix in enumerate(matrices, 1)}
    powers |= {-k: [(a, -n) for a, n in reversed(word)] for k, word in powers.items()}
    pivots: dict[int, int] = {}
    for relator in relators:
        relator_powers = [power for letter in relator for power in powers[letter]]
        row = int(has_nontrivial_lift(ambient.degree, relator_powers))
        for letter in relator:
            row ^= 1 << abs(letter)
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row == 1:
            return False
        if row:
            pivots[row.bit_length()] = row
    return True
