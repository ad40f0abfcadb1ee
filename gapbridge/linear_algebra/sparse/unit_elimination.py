"""Invariant factors of a large sparse integer matrix, by elimination of unit pivots.

Entries ±1 are used as pivots while the matrix is sparse. The dense remainder is passed to
`compute_smith_normal_form`.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from heapq import heapify, heappop, heappush
from itertools import pairwise
from math import gcd, prod
from typing import Any

import numpy as np

from gapbridge.linear_algebra.smith_normal_form import (
    IntegerArray,
    combine_local_smith_forms,
    compute_local_smith_form,
    compute_smith_normal_form,
)
from gapbridge.runtime.budget import check_deadline, check_memory_limit

type SparseRow = dict[int, int]
"""The nonzero entries of a row, by column index."""

_BYTES_PER_ENTRY = 150  # An integer, with its slots in a row and in its column's set.
# In sparse updates, a dense pivot costs the base cost + entry count // entries per update.
_DENSE_PIVOT_BASE_COST, _DENSE_ENTRIES_PER_UPDATE = 400, 1000
_SMITH_ENTRIES_PER_UPDATE = 30  # For `compute_local_smith_form`, which does not use BLAS.
# Below a density of 1/threshold, sparse rows take no more memory than a dense array.
_SPARSITY_THRESHOLD = 4


def build_sparse_rows(
    row_count: int, rows: IntegerArray, columns: IntegerArray, entries: IntegerArray
) -> list[SparseRow]:
    """Build `row_count` sparse rows from coordinate lists, which must be sorted by row."""
    result = []
    for start, stop in pairwise(np.searchsorted(rows, np.arange(row_count + 1)).tolist()):
        check_deadline()
        result.append(
            dict(zip(columns[start:stop].tolist(), entries[start:stop].tolist(), strict=True))
        )
    return result


def compute_cokernel_invariants(
    rank: int, rows: list[SparseRow], prime: int = 0, modulus: int = 0
) -> list[int]:
    """Return the abelian invariants of Z^rank modulo the span of `rows`, which are modified.

    If the rows are known only modulo `modulus`, a power of `prime`, then 0 denotes a cyclic factor
    of order `modulus`.
    """
    rank -= len(eliminate_unit_pivots(rows, modulus))
    diagonal = compute_invariant_factors(rows, modulus // prime if prime else None)
    return [entry for entry in diagonal if entry > 1] + [0] * (rank - len(diagonal))


def to_dense_matrix(
    rows: Sequence[SparseRow], dtype: type, entry_bytes: int
) -> tuple[IntegerArray, list[int]]:
    """Return the dense matrix of the columns that occur in `rows`, and their column indices.

    `entry_bytes` is the memory that the caller will need per entry.
    """
    column_indices = {
        column: k for k, column in enumerate({column for row in rows for column in row})
    }
    shape = len(rows), len(column_indices)
    check_memory_limit(entry_bytes * prod(shape), f"a matrix of {shape[0]} by {shape[1]} integers")
    matrix: IntegerArray = np.zeros(shape, dtype)
    for k, row in enumerate(rows):
        check_deadline()
        matrix[k, [column_indices[column] for column in row]] = np.array(list(row.values()), dtype)
    return matrix, list(column_indices)


def compute_invariant_factors(rows: Iterable[SparseRow], exponent: int | None = None) -> list[int]:
    """Return the nonzero invariant factors. `exponent` is a known multiple of all of them.

    Without `exponent`, the rows must fit in memory as a dense matrix.
    """
    rows = list(filter(None, rows))
    if exponent is not None:
        area = len(rows) * len(set().union(*rows))
        if _SPARSITY_THRESHOLD * sum(map(len, rows)) < area:
            compute_local_form = partial(_compute_sparse_local_smith_form, rows)
            return combine_local_smith_forms(compute_local_form, exponent)
    matrix, _ = to_dense_matrix(rows, object, _BYTES_PER_ENTRY)
    return compute_smith_normal_form(matrix, exponent) if len(matrix) else []


def _compute_sparse_local_smith_form(rows: Sequence[SparseRow], p: int, modulus: int) -> list[int]:
    """Compute `compute_local_smith_form`, using sparse elimination until the matrix fills in."""
    powers, power = list[int](), 1
    while modulus > 1:
        remainder = []
        for row in filter(None, rows):
            check_deadline()
            entries = (n // min(power, p) % modulus for n in row.values())
            remainder.append({column: n for column, n in zip(row, entries, strict=True) if n})
        ring = _LocalSmithRing(modulus)
        powers += [power] * len(eliminate_unit_pivots(remainder, modulus, ring))
        if any(map(ring.find_unit_columns, remainder)):
            matrix, _ = to_dense_matrix(list(filter(None, remainder)), object, _BYTES_PER_ENTRY)
            return powers + [
                power * factor for factor in compute_local_smith_form(matrix, p, modulus)
            ]
        rows, modulus, power = remainder, modulus // p, power * p
    return powers


class CoefficientRing:
    """The ring operations for `eliminate_unit_pivots`. This base class is Z/`modulus`."""

    bytes_per_entry = _BYTES_PER_ENTRY

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus

    def find_unit_columns(self, row: dict[int, Any]) -> list[int]:
        """Return the columns in which `row` has a unit."""
        modulus = self.modulus
        return [column for column, entry in row.items() if gcd(entry, modulus) == 1]

    def invert_unit(self, unit: Any) -> Any:
        """Return the inverse of `unit`."""
        return pow(unit, -1, self.modulus) if self.modulus else unit

    def estimate_dense_pivot_cost(self, area: int) -> int:
        """Estimate the cost, in sparse updates, of a pivot in a dense matrix of `area` entries."""
        return _DENSE_PIVOT_BASE_COST + area // _DENSE_ENTRIES_PER_UPDATE


class _LocalSmithRing(CoefficientRing):
    def estimate_dense_pivot_cost(self, area: int) -> int:
        return _DENSE_PIVOT_BASE_COST + area // _SMITH_ENTRIES_PER_UPDATE


def eliminate_unit_pivots(
    rows: list[dict[int, Any]], modulus: int = 0, ring: CoefficientRing | None = None
) -> dict[int, int]:
    """Pivot on entries ±1, always in a shortest row. Return the pivot column of each pivot row.

    The pivot rows are emptied, and the pivot columns are eliminated from the other `rows`. With a
    `modulus`, any unit can be a pivot, and no entry may be a multiple of `modulus`. Entries then
    cannot grow, so the elimination stops as soon as dense elimination would be faster.

    Another `ring` need not be commutative, and its elements must reduce themselves.
    `block_matrices` uses this with matrices as entries.
    """
    ring = ring or CoefficientRing(modulus)
    rows_by_column: dict[int, set[int]] = {}
    for k, row in enumerate(rows):
        check_deadline()
        for column in row:
            rows_by_column.setdefault(column, set()).add(k)
    queue = [(len(row), k) for k, row in enumerate(rows) if row]
    heapify(queue)
    pivots, entry_count = dict[int, int](), sum(map(len, rows))
    while queue:
        length, k = heappop(queue)
        pivot_row = rows[k]
        if length != len(pivot_row):
            continue
        check_deadline()
        if not (units := ring.find_unit_columns(pivot_row)):
            continue
        pivot = min(units, key=lambda column: len(rows_by_column[column]))
        work, area = (
            length * len(rows_by_column[pivot]),
            (len(rows) - len(pivots)) * len(rows_by_column),
        )
        if ring.modulus and work > ring.estimate_dense_pivot_cost(area):
            break
        pivots[k] = pivot
        check_memory_limit(
            ring.bytes_per_entry * (entry_count + work), "a sparse matrix, as it fills in,"
        )
        for column in pivot_row:
            rows_by_column[column].remove(k)
        rows[k], inverse, entry_count = (
            {},
            ring.invert_unit(pivot_row.pop(pivot)),
            entry_count - length,
        )
        for other in rows_by_column.pop(pivot):
            check_deadline()
            row = rows[other]
            entry_count -= len(row)
            factor = row.pop(pivot) * inverse
            for column, entry in pivot_row.items():
                value = row.get(column, 0) - factor * entry
                if value := value % modulus if modulus else value:
                    row[column] = value
                    rows_by_column[column].add(other)
                elif row.pop(column, 0):
                    rows_by_column[column].remove(other)
            entry_count += len(row)
            if row:
                heappush(queue, (len(row), other))
    return pivots
