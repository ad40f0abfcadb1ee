"""All Betti numbers, from the ranks of the boundary maps. See docs/mathematics/homology.md.

The maps are processed from the top degree down. A pivot row of one map is a cell that a boundary
can eliminate from any cycle, so the next map omits that cell's column ("clearing").
"""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.rational.chain_complex import RationalChainComplex
from gapbridge.linear_algebra.dense.arrays import IntArray
from gapbridge.linear_algebra.sparse.kernels import (
    MAX_LIFTED_DIGITS,
    SOLVER_PRIMES,
    DimensionResult,
    compute_nullity,
)
from gapbridge.linear_algebra.sparse.modular_solver import VECTOR_BLOCK_SIZE, ModularSolver
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.progress import report_stage

# Memory estimates. Several copies of each matrix entry exist during structured elimination.
_BYTES_PER_COSET, _BYTES_PER_TERM, _RETAINED_BYTES_PER_TERM = 130, 60, 16


class BettiNumbers:
    """Builds and solves each boundary map once, when a Betti number first needs it.

    `primes` must lie between 7 and 2²⁰, so that they divide no stabiliser order.
    """

    def __init__(
        self,
        action: CosetAction,
        primes: Sequence[int] = SOLVER_PRIMES,
        max_lifted_digits: float = MAX_LIFTED_DIGITS,
    ) -> None:
        self._reserved_bytes = _BYTES_PER_COSET * action.index
        check_memory_limit(self._reserved_bytes, f"the cells of {action.index} cosets")
        self._cell_complex = build_well_rounded_retract(action.ambient)
        self._chain_complex = RationalChainComplex(action, self._cell_complex)
        self._top_degree = len(self._cell_complex) - 1
        self._primes, self._max_lifted_digits = primes, max_lifted_digits
        self._get_elimination = cache(self._build_elimination)
        self._ranks = dict[int, DimensionResult]()

    def compute_betti_number(self, k: int, proof: bool = False) -> DimensionResult:
        """Return bₖ, for `k` from 2 to the dimension of the complex.

        With `proof`, the cycles are lifted to Z regardless of `max_lifted_digits`.
        """
        ranks = [self._get_rank(j, proof) for j in (k + 1, k) if j <= self._top_degree]
        value = self._chain_complex.count_cells(k) - sum(rank.value for rank in ranks)
        if not value:
            return DimensionResult(0, "proved", "the upper bound from the ranks mod a prime is 0")
        unproved = [rank for rank in ranks if rank.status == "likely"]
        reason = ", and ".join(dict.fromkeys(rank.reason for rank in unproved or ranks))
        return DimensionResult(value, "likely" if unproved else "proved", reason)

    def _get_rank(self, k: int, proof: bool = False) -> DimensionResult:
        if k not in self._ranks:
            self._ranks[k] = self._compute_rank(k, self._max_lifted_digits)
        if proof and self._ranks[k].status != "proved":
            self._ranks[k] = self._compute_rank(k, math.inf)
        return self._ranks[k]

    def _find_uncleared_columns(self, k: int) -> IntArray:
        """Return the k-cells that are not pivot rows of the map from degree k + 1."""
        bases = map(self._chain_complex.get_basis, self._cell_complex[k])
        is_top = k == self._top_degree
        cleared = np.zeros(0, int) if is_top else self._get_elimination(k + 1).pivot_rows
        return np.delete(np.arange(sum(len(basis.representatives) for basis in bases)), cleared)

    def _build_elimination(self, k: int) -> StructuredElimination:
        columns = self._find_uncleared_columns(k)
        report_stage(f"the boundary map in degree {k}")
        entry_count = self._chain_complex.estimate_entry_count(k)
        check_memory_limit(
            self._reserved_bytes + _BYTES_PER_TERM * entry_count,
            f"a matrix with {entry_count} entries",
        )
        elimination = StructuredElimination(
            self._chain_complex.build_boundary_matrix(k)[:, columns]
        )
        self._reserved_bytes += _RETAINED_BYTES_PER_TERM * entry_count
        return elimination

    def _compute_rank(self, k: int, max_digits: float) -> DimensionResult:
        """Return the rank of the map from degree `k`. A "likely" value is a proved lower bound."""
        if k == 2:
            rank = self._chain_complex.count_cells(1) - self._chain_complex.count_cells(0) + 1
            return DimensionResult(rank, "proved", "H_1 is finite")
        elimination = self._get_elimination(k)
        select_complement = (
            partial(self._find_boundary_complement, k) if k < self._top_degree else None
        )
        min_nullity = 0
        if k == 3:  # The image lies in the 2-cycles, whose dimension is known.
            cycle_dimension = self._chain_complex.count_cells(2) - self._get_rank(2).value
            min_nullity = len(elimination.column_order) - cycle_dimension
        labels = "cycles", "boundaries"
        nullity, _ = compute_nullity(
            elimination,
            self._primes,
            max_digits,
            self._reserved_bytes,
            labels,
            select_complement,
            min_nullity,
        )
        return nullity._replace(value=len(elimination.column_order) - nullity.value)

    def _find_boundary_complement(self, k: int, solver: ModularSolver) -> IntArray:
        """Return independent variables that parametrise a complement to the boundaries mod q."""
        from scipy.sparse import csr_array

        upper = self._get_elimination(k + 1)
        cells = self._find_uncleared_columns(k)[solver.independent_variables]
        boundary_count = upper.free_variable_count
        check_memory_limit(
            solver.reserved_bytes + _BYTES_PER_TERM * boundary_count * len(cells),
            f"the values of {boundary_count} boundaries on {len(cells)} cells",
        )
        values = np.zeros((boundary_count, len(cells)), np.int32)
        for start in range(0, len(cells), VECTOR_BLOCK_SIZE):
            block = slice(start, start + VECTOR_BLOCK_SIZE)
            values[:, block] = upper.restrict_forms(upper.matrix[cells[block]], solver.prime).T
        elimination = StructuredElimination(csr_array(values))
        return ModularSolver(elimination, solver.prime, solver.reserved_bytes).independent_variables
