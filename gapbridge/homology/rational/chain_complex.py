"""The rational chain complex of the quotient of the well-rounded retract by a subgroup.

An orbit of cells contributes a generator only if no element of the subgroup reverses the
orientation of one of its cells. A top-dimensional cell is a basis of Zⁿ, that is, a unimodular
symbol. Each cell gives a relation among its cofaces.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gapbridge.cell_complexes.stabilizer_orbits import CosetOrbits, compute_coset_orbits
from gapbridge.cell_complexes.well_rounded_retract import CellComplex, CellOrbit
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix, build_csr_matrix, stack_rows
from gapbridge.words.permutation import Images


@dataclass(frozen=True)
class ChainBasis:
    """A basis of the chains on the subgroup's orbits within one `CellOrbit`.

    The cell of coset c is `signs[c]` times basis element `basis_indices[c]`; the sign is 0 if the
    cell equals its own negative. `representatives` has a coset of sign 1 for each basis element.
    """

    representatives: Images
    basis_indices: Images
    signs: NDArray[np.int8]

    def build_linear_combinations(self, terms: Sequence[tuple[int, Images]]) -> SparseMatrix:
        """Return a matrix whose row k sums c·(cell of `cosets[k]`) over `terms` (c, cosets)."""
        row_count = len(terms[0][1])
        return build_csr_matrix(
            np.tile(np.arange(row_count, dtype=np.int32), len(terms)),
            np.concatenate([self.basis_indices[cosets] for _, cosets in terms]),
            np.concatenate([c * self.signs[cosets] for c, cosets in terms]),
            (row_count, len(self.representatives)),
        )


def build_chain_basis(orbits: CosetOrbits, character: Sequence[int]) -> ChainBasis:
    """Build the basis from the coset `orbits` and orientation `character` of a cell stabiliser."""
    signs = np.array(character, np.int8)
    is_orientable = (orbits.cosets[:, signs < 0] != orbits.cosets[:, :1]).all(1)
    basis_indices = np.maximum(np.cumsum(is_orientable, dtype=np.int32) - 1, 0)
    sign = signs[orbits.element_index] * is_orientable[orbits.orbit_index]
    return ChainBasis(orbits.cosets[is_orientable, 0], basis_indices[orbits.orbit_index], sign)


def build_subgroup_chain_basis(action: CosetAction, cell_orbit: CellOrbit) -> ChainBasis:
    """Build the basis of the chains on the subgroup's orbits within `cell_orbit`."""
    return build_chain_basis(
        compute_coset_orbits(action, cell_orbit.stabilizer), cell_orbit.orientation_character
    )


class RationalChainComplex:
    """The chains in all degrees. The basis for each `CellOrbit` is built on first use."""

    def __init__(self, action: CosetAction, cells: CellComplex) -> None:
        self._action, self._cell_complex = action, cells
        self._bases: dict[CellOrbit, ChainBasis] = {}
        self._representatives: dict[CellOrbit, Images] = {}

    def get_basis(self, cell_orbit: CellOrbit) -> ChainBasis:
        """Return the cached basis of the chains within `cell_orbit`."""
        if cell_orbit not in self._bases:
            self._bases[cell_orbit] = build_subgroup_chain_basis(self._action, cell_orbit)
        return self._bases[cell_orbit]

    def _get_representatives(self, cell_orbit: CellOrbit) -> Images:
        """Return the basis representatives, without caching the arrays indexed by all cosets."""
        if cell_orbit not in self._representatives:
            basis = self._bases.get(cell_orbit) or build_subgroup_chain_basis(
                self._action, cell_orbit
            )
            self._representatives[cell_orbit] = basis.representatives
        return self._representatives[cell_orbit]

    def count_cells(self, k: int) -> int:
        """Return the dimension of the chains in degree `k`."""
        return sum(
            len(self._get_representatives(cell_orbit)) for cell_orbit in self._cell_complex[k]
        )

    def estimate_entry_count(self, k: int) -> int:
        """Return an upper bound for the number of entries of `build_boundary_matrix(k)`."""
        return sum(
            len(self._get_representatives(face)) * len(face.cofaces)
            for face in self._cell_complex[k - 1]
        )

    def build_boundary_matrix(self, k: int) -> SparseMatrix:
        """Return the matrix with a row for each (k − 1)-cell whose kernel is the k-cycles.

        A cycle is a function on the k-cells of the retract that is invariant under the subgroup.
        """
        from scipy.sparse import hstack

        def build_block(face: CellOrbit, cell_orbit: CellOrbit) -> SparseMatrix:
            basis, cosets = self.get_basis(cell_orbit), self._get_representatives(face)
            cofaces = (coface for coface in face.cofaces if coface.cell_orbit is cell_orbit)
            terms = [(sign, self._action.apply_matrix(cosets, g)) for sign, g, _ in cofaces]
            return basis.build_linear_combinations(terms or [(0, cosets)])

        rows = [
            [build_block(face, cell_orbit) for cell_orbit in self._cell_complex[k]]
            for face in self._cell_complex[k - 1]
        ]
        return stack_rows([hstack(row, format="csr") if row[1:] else row[0] for row in rows])
