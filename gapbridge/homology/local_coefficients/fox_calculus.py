"""The chain complex of a presentation with coefficients in a module, by Fox derivatives.

See Fox, "Free differential calculus. I" (1953). The complex gives H₀ and H₁. If the relators are
powers of distinct generators, the group is a free product of cyclic groups, and their periodic
resolutions extend the complex to all degrees.
"""

from flint import fmpz_mat

from gapbridge.homology.local_coefficients.local_systems import LocalSystem
from gapbridge.homology.local_coefficients.twisted_complexes import BlockChainComplex
from gapbridge.linear_algebra.dense.flint_matrices import get_identity_matrix
from gapbridge.linear_algebra.sparse.block_matrices import BlockRow, add_block, require_block_memory
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters


class FoxComplex(BlockChainComplex):
    """One block in degree 0, one per generator in degree 1, and one per relator above."""

    def __init__(self, presentation: SubgroupPresentation, system: LocalSystem) -> None:
        self._local_system, self._identity = system, get_identity_matrix(system.module_rank)
        self._generator_matrices, self._relators = presentation.matrices, presentation.relators
        self._letter_images: dict[int, fmpz_mat] = {}

    def get_block_sizes(self, degree: int) -> list[int]:
        """Return the rank of the module, once for each block in `degree`."""
        block_count = {0: 1, 1: len(self._generator_matrices)}.get(degree, len(self._relators))
        return [self._local_system.module_rank] * block_count

    def build_boundary_rows(self, degree: int) -> list[BlockRow]:
        """Return the map from `degree`. Above 2, this requires a free product of cyclic groups."""
        derivative_count = sum(len(set(relator)) for relator in self._relators) * (degree > 1)
        generator_count = len(self._generator_matrices)
        require_block_memory(2 * generator_count + derivative_count, self._local_system.module_rank)
        if degree == 1:
            generators = range(1, generator_count + 1)
            return [{0: self._evaluate_letter(g) - self._identity} for g in generators]
        if degree == 2:
            return list(map(self._compute_fox_derivatives, self._relators))
        if degree % 2:
            return [
                {j: self._evaluate_letter(r[0]) - self._identity}
                for j, r in enumerate(self._relators)
            ]
        return [
            {j: self._compute_fox_derivatives(r)[r[0] - 1]} for j, r in enumerate(self._relators)
        ]

    def _evaluate_letter(self, letter: int) -> fmpz_mat:
        if letter not in self._letter_images:
            matrix = self._generator_matrices[abs(letter) - 1]
            element = matrix if letter > 0 else matrix.inverse()
            self._letter_images[letter] = self._local_system.evaluate_cocycle(0, element)
        return self._letter_images[letter]

    def _compute_fox_derivatives(self, relator: Letters) -> BlockRow:
        row: BlockRow = {}
        prefix = self._identity
        for letter in relator:
            check_deadline()
            next_prefix = prefix * self._evaluate_letter(letter)
            add_block(row, abs(letter) - 1, prefix if letter > 0 else -next_prefix)
            prefix = next_prefix
        if prefix != self._identity:
            raise AssertionError(f"relator {relator} acts nontrivially on the module")
        return row
