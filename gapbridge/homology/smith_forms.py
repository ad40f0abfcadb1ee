"""Smith normal forms of the boundary maps of a chain complex, over Z or modulo a prime power."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gapbridge.linear_algebra.dense.arrays import multiply_mod, reduce_symmetric
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.sparse.unit_elimination import (
    SparseRow,
    build_sparse_rows,
    compute_invariant_factors,
    eliminate_unit_pivots,
    to_dense_matrix,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage

_BYTES_PER_DENSE_ENTRY = 40  # A memory estimate, for five copies of the matrix.


class FreeChainComplex(Protocol):
    """A chain complex of free modules, each with a basis."""

    def count_generators(self, degree: int, /) -> int:
        """Return the rank of the module in `degree`."""

    def build_boundary_rows(self, degree: int, /) -> list[dict[int, Any]]:
        """Return the boundary of each generator in `degree`, as a sparse row."""


@dataclass(frozen=True)
class _ReducedBoundaryMap:
    """A boundary map after elimination: the pivot column of each pivot row, and the other rows."""

    pivots: dict[int, int]
    remaining_rows: list[SparseRow]


def _eliminate_dense_units(
    rows: list[SparseRow], pivots: dict[int, int], p: int, modulus: int
) -> _ReducedBoundaryMap:
    """Eliminate the remaining unit pivots modulo a power of `p`, by one dense LU decomposition."""
    nonzero_rows = np.flatnonzero(list(map(len, rows)))
    matrix, columns = to_dense_matrix(
        [rows[k] for k in nonzero_rows], float, _BYTES_PER_DENSE_ENTRY
    )
    factors = ModularLU(reduce_symmetric(matrix, modulus).copy(), modulus, p)
    pivot_rows, other_rows = np.split(factors.row_permutation, [factors.rank])
    pivot_columns = [columns[j] for j in factors.column_permutation[: factors.rank]]
    new_pivots = dict(zip(nonzero_rows[pivot_rows].tolist(), pivot_columns, strict=True))
    remainder = multiply_mod(matrix[other_rows], factors.compute_kernel(), modulus).astype(np.int64)
    i, j = np.nonzero(remainder)
    remaining_rows = build_sparse_rows(len(remainder), i, j, remainder[i, j])
    return _ReducedBoundaryMap(pivots | new_pivots, remaining_rows)


class BoundarySmithForms:
    """Computes and caches the invariant factors of the boundary maps of `chain_complex`.

    `dimension` is that of the cell complex. In higher degrees, the invariant factors divide
    `exponent`. If `prime` is nonzero, `exponent` is a power of it, and the complex is known only
    modulo `prime` times `exponent`.
    """

    def __init__(
        self, chain_complex: FreeChainComplex, dimension: int, exponent: int, prime: int = 0
    ) -> None:
        self._chain_complex, self._complex_dimension = chain_complex, dimension
        self._exponent, self._prime = exponent, prime
        self._reduced_maps: dict[int, _ReducedBoundaryMap] = {}
        self._invariant_factors: dict[int, list[int]] = {}

    def compute_torsion(self, k: int) -> list[int]:
        """Return the invariant factors above 1 of Hₖ."""
        return [factor for factor in self._compute_invariant_factors(k + 1) if factor > 1]

    def compute_free_rank(self, k: int) -> int:
        """Return the rank of Hₖ. A factor divisible by the modulus adds 1 at k and at k + 1."""
        upper_rank = len(self._compute_invariant_factors(k + 1))
        lower_rank = len(self._compute_invariant_factors(k)) if k else 0
        return self._chain_complex.count_generators(k) - upper_rank - lower_rank

    def _compute_invariant_factors(self, k: int) -> list[int]:
        """Return the nonzero invariant factors of the boundary map from degree `k`."""
        if k not in self._invariant_factors:
            reduced = self._reduce_boundary_map(k)
            report_stage(f"the Smith form in degree {k}, on {len(reduced.remaining_rows)} rows")
            exponent = self._exponent if self._prime or k > self._complex_dimension else None
            factors = compute_invariant_factors(reduced.remaining_rows, exponent)
            self._invariant_factors[k] = [1] * len(reduced.pivots) + factors
        return self._invariant_factors[k]

    def _reduce_boundary_map(self, k: int) -> _ReducedBoundaryMap:
        """Eliminate the unit pivots of the boundary map from degree `k`.

        A unit pivot cancels two generators, which the adjacent maps then omit. On a complex of
        dimension 3 the top map is the most expensive, so its neighbours are reduced first, which
        makes it nearly square.
        """
        if k not in self._reduced_maps:
            is_top_map = k == self._complex_dimension == 3
            report_stage(f"the boundary map in degree {k}")
            rows = self._chain_complex.build_boundary_rows(k)
            has_lower_map = 1 < k <= self._complex_dimension
            cancelled_columns = self._reduce_boundary_map(k - 1).pivots if has_lower_map else {}
            upper_pivots = self._reduce_boundary_map(k + 1).pivots if is_top_map else {}
            rows, pivots = self._remove_cancelled_generators(
                k, rows, set(upper_pivots.values()), cancelled_columns, is_top_map
            )
            pivots |= eliminate_unit_pivots(rows, modulus := self._prime * self._exponent)
            if modulus:
                self._reduced_maps[k] = _eliminate_dense_units(rows, pivots, self._prime, modulus)
            else:
                self._reduced_maps[k] = _ReducedBoundaryMap(pivots, list(filter(None, rows)))
        return self._reduced_maps[k]

    def _remove_cancelled_generators(
        self,
        k: int,
        rows: list[dict[int, Any]],
        cancelled_rows: Container[int],
        cancelled_columns: Container[int],
        is_transposed: bool,
    ) -> tuple[list[SparseRow], dict[int, int]]:
        """Return map `k` without the cancelled rows and columns, and the pivots this step used."""
        result = []
        for row in (row for j, row in enumerate(rows) if j not in cancelled_rows):
            check_deadline()
            result.append({j: entry for j, entry in row.items() if j not in cancelled_columns})
        return _transpose_rows(result) if is_transposed else result, {}


def _transpose_rows(rows: list[SparseRow]) -> list[SparseRow]:
    columns: dict[int, SparseRow] = {}
    for j, row in enumerate(rows):
        check_deadline()
        for column, entry in row.items():
            columns.setdefault(column, {})[j] = entry
    return list(columns.values())
