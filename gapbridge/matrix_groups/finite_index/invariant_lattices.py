"""Lattices of matrices that are invariant under a group, in any degree.

A subgroup of finite index is Zariski dense. So it spans all matrices over Q, and under conjugation
it has no invariant subspace strictly between the scalars and all matrices. An invariant lattice of
deficient rank therefore proves the index infinite. A matrix that does not preserve an invariant
lattice is not in the group.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from math import lcm

import numpy as np

from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.eigenvectors import (
    compute_invariant_span,
    conjugate_matrix,
    subtract_matrices,
)
from gapbridge.number_theory.monoids import iter_products_breadth_first
from gapbridge.runtime.budget import check_deadline

# The number of short products g that are searched for one with gᵏ − g⁻ᵏ not a scalar.
_SAMPLE_COUNT = 30
# Above this degree the exponent k = lcm(1, …, n) is in the hundreds, and the entries grow with it.
_MAX_DEGREE_FOR_POWERS = 6
# Full rank mod this prime makes the Hermite normal form unnecessary, which can take minutes.
# A product of two residues fits 64 bits.
_RANK_TEST_PRIME = 2**31 - 1


def _reduce_mod_prime(matrix: Matrix) -> list[list[int]]:
    return [[a % _RANK_TEST_PRIME for a in row] for row in matrix]


class InvariantLattice:
    """The least lattice of matrices that contains `seeds` and is invariant under `generators`.

    A generator g acts by m ↦ g⁻¹mg if `is_adjoint`, and by m ↦ mg otherwise.
    """

    def __init__(
        self, seeds: list[Entries], generators: Sequence[Matrix], is_adjoint: bool
    ) -> None:
        self._seeds, self._generators, self.is_adjoint = seeds, generators, is_adjoint
        self._act = conjugate_matrix if is_adjoint else Matrix.__mul__

    @cached_property
    def _basis(self) -> list[Entries]:
        return compute_invariant_span(self._seeds, self._generators, self._act)

    def _has_full_rank_mod_prime(self) -> bool:
        """Return whether the spinning algorithm mod `_RANK_TEST_PRIME` reaches all matrices."""
        from flint import nmod_mat

        actions = []
        for g in self._generators:
            check_deadline()
            left = np.array(_reduce_mod_prime(g.inverse() if self.is_adjoint else g**0))
            action = np.kron(left.T, _reduce_mod_prime(g))
            actions.append(nmod_mat(action.tolist(), _RANK_TEST_PRIME))
        rows, previous_rank = nmod_mat(list(map(list, self._seeds)), _RANK_TEST_PRIME).tolist(), 0
        while len(rows) != previous_rank:
            previous_rank = len(rows)
            for action_matrix in actions:
                check_deadline()
                images = (nmod_mat(rows, _RANK_TEST_PRIME) * action_matrix).tolist()
                echelon_form, rank = nmod_mat(rows + images, _RANK_TEST_PRIME).rref()
                if rank == len(rows[0]):
                    return True
                rows = echelon_form.tolist()[:rank]
        return False

    @cached_property
    def deficient_rank(self) -> int | None:
        """The rank, or None if the lattice spans all matrices over Q."""
        if self._has_full_rank_mod_prime() or len(self._basis) == len(self._seeds[0]):
            return None
        return len(self._basis)

    def is_invariant_under(self, matrix: Matrix) -> bool:
        """Return whether the action of `matrix` maps the lattice into itself."""
        return compute_invariant_span(self._basis, [matrix], self._act) == self._basis


def find_invariant_lattices(generators: Sequence[Matrix]) -> list[InvariantLattice]:
    """Return the ring spanned by the group, then spans of I and the conjugates of some gᵏ − g⁻ᵏ.

    For k = 1, such a span detects an invariant bilinear form, which every finite group has. If k is
    a multiple of the order of every permutation of n points, it detects a group that permutes
    subspaces. The list ends at the first lattice of deficient rank.
    """
    identity, n = generators[0] ** 0, generators[0].degree
    lattices = [InvariantLattice([identity.entries], generators, is_adjoint=False)]
    exponents = [1, lcm(*range(1, n + 1))] if n <= _MAX_DEGREE_FOR_POWERS else [1]
    for k in exponents:
        if lattices[-1].deficient_rank:
            break
        products = iter_products_breadth_first(identity, generators, Matrix.__mul__)
        for power in (g**k for g in islice(products, _SAMPLE_COUNT)):
            difference = subtract_matrices(power, power.inverse()).entries
            if difference != tuple(difference[0] * a for a in identity.entries):
                seeds = [identity.entries, difference]
                lattices.append(InvariantLattice(seeds, generators, is_adjoint=True))
                break
    return lattices
