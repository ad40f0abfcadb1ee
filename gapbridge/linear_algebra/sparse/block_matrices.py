"""Sparse block matrices, for the boundary maps of a chain complex with local coefficients.

A cell that occurs exactly once as a face of another gives an invertible block, which need not
contain an entry ±1. `eliminate_unit_pivots` therefore first pivots on entire blocks, and only the
remaining blocks are expanded into scalar entries.
"""

from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from math import gcd
from typing import Any

from flint import fmpz_mat, nmod_mat

from gapbridge.linear_algebra.dense.flint_matrices import invert_over_rationals, to_integer_rows
from gapbridge.linear_algebra.sparse.unit_elimination import CoefficientRing, SparseRow
from gapbridge.runtime.budget import check_deadline, check_memory_limit

type BlockRow = dict[int, Any]
"""The integer blocks (`fmpz_mat`) of a block row, by block column index."""

_BYTES_PER_BLOCK, _BYTES_PER_BLOCK_ENTRY = 300, 30  # Estimates for the memory limit.
# A determinant modulo this prime is fast to compute, and excludes nearly all non-units.
_DETERMINANT_TEST_PRIME = 2**31 - 1
# The cost of a product of small blocks, in updates of a scalar entry.
_ENTRY_UPDATES_PER_BLOCK_PRODUCT = 10
_MEMORY_DESCRIPTION = "a boundary map with these coefficients"


def add_block(row: BlockRow, column: int, block: fmpz_mat) -> None:
    """Add `block` to the entry of `row` at `column`."""
    row[column] = row[column] + block if column in row else block


def _estimate_block_bytes(size: int) -> int:
    return _BYTES_PER_BLOCK + _BYTES_PER_BLOCK_ENTRY * size**2


def require_block_memory(count: int, size: int) -> None:
    """Raise `LimitReached` if `count` blocks of `size`×`size` would exceed the memory limit."""
    check_memory_limit(count * _estimate_block_bytes(size), _MEMORY_DESCRIPTION)


class _Block:
    """A matrix over Z or modulo a prime power, with the operators of `eliminate_unit_pivots`."""

    __slots__ = ("is_unit", "matrix")

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.is_unit: bool | None = None

    def __mul__(self, other: _Block) -> _Block:
        return _Block(self.matrix * other.matrix)

    def __sub__(self, other: _Block) -> _Block:
        return _Block(self.matrix - other.matrix)

    def __rsub__(self, zero: int) -> _Block:
        return _Block(-self.matrix)

    def __bool__(self) -> bool:
        return bool(self.matrix)


class BlockRing(CoefficientRing):
    """The coefficient ring whose elements are blocks of at most `size` rows and columns."""

    def __init__(self, modulus: int, size: int) -> None:
        super().__init__(modulus)
        self._max_block_size = size
        self.bytes_per_entry = _estimate_block_bytes(size)

    def make_block(self, matrix: fmpz_mat) -> _Block:
        return _Block(nmod_mat(matrix, self.modulus) if self.modulus else matrix)

    def find_unit_columns(self, row: dict[int, Any]) -> list[int]:
        for block in row.values():
            if block.is_unit is None:
                check_deadline()
                block.is_unit = self._is_unit(block.matrix)
        return [column for column, block in row.items() if block.is_unit]

    def _is_unit(self, matrix: Any) -> bool:
        if matrix.nrows() != matrix.ncols():
            return False
        if self.modulus:
            return gcd(int(matrix.det()), self.modulus) == 1
        residue = int(nmod_mat(matrix, _DETERMINANT_TEST_PRIME).det())
        return residue in (1, _DETERMINANT_TEST_PRIME - 1) and matrix.det() in (1, -1)

    def invert_unit(self, unit: _Block) -> _Block:
        if not self.modulus:
            return _Block(invert_over_rationals(unit.matrix)[0])
        # FLINT inverts modulo primes only.
        numerators, denominator = invert_over_rationals(fmpz_mat(to_integer_rows(unit.matrix)))
        return self.make_block(numerators * pow(denominator, -1, self.modulus))

    def estimate_dense_pivot_cost(self, area: int) -> int:
        scalar_cost = super().estimate_dense_pivot_cost(area * self._max_block_size**2)
        return self._max_block_size * scalar_cost // _ENTRY_UPDATES_PER_BLOCK_PRODUCT


class BlockPartition:
    """A partition of the row or column indices of a matrix into consecutive blocks of `sizes`.

    `kept_indices` lists, for each block, the indices that are not in `dropped`.
    """

    def __init__(self, sizes: Sequence[int], dropped: Container[int]) -> None:
        self.kept_indices: list[list[int]] = []
        self.selection_matrices: dict[int, fmpz_mat] = {}
        """For each partly dropped block, the rows of the identity at its kept indices."""
        self.total_size = sum(sizes)
        for block_index, (start, end) in enumerate(pairwise(accumulate(sizes, initial=0))):
            check_deadline()
            self.kept_indices.append(kept := [i for i in range(start, end) if i not in dropped])
            if 0 < len(kept) < end - start:
                rows = [[int(i == j) for j in range(start, end)] for i in kept]
                self.selection_matrices[block_index] = fmpz_mat(rows)


def extract_block_submatrix(
    rows: list[BlockRow],
    row_partition: BlockPartition,
    column_partition: BlockPartition,
    ring: BlockRing,
    is_transposed: bool,
) -> list[dict[int, Any]]:
    """Return the nonzero blocks restricted to the kept indices. This empties `rows`."""
    row_count = len((column_partition if is_transposed else row_partition).kept_indices)
    result: list[dict[int, Any]] = [{} for _ in range(row_count)]
    for i, row in enumerate(rows):
        check_deadline()
        for j, matrix in row.items():
            if row_partition.kept_indices[i] and column_partition.kept_indices[j]:
                if i in row_partition.selection_matrices:
                    matrix = row_partition.selection_matrices[i] * matrix
                if j in column_partition.selection_matrices:
                    matrix = matrix * column_partition.selection_matrices[j].transpose()
                if block := ring.make_block(matrix.transpose() if is_transposed else matrix):
                    result[j if is_transposed else i][i if is_transposed else j] = block
        row.clear()
    return result


def expand_blocks(
    rows: list[dict[int, Any]], row_partition: BlockPartition, column_partition: BlockPartition
) -> list[SparseRow]:
    """Expand the blocks into sparse rows of scalar entries. This empties `rows`."""
    result: list[SparseRow] = [{} for _ in range(row_partition.total_size)]
    entry_count = 0
    for kept, row in zip(row_partition.kept_indices, rows, strict=True):
        for j, block in row.items():
            check_deadline()
            entries = map(int, block.matrix.entries())
            for i in kept:
                pairs = zip(column_partition.kept_indices[j], entries, strict=False)
                result[i].update([pair for pair in pairs if pair[1]])
        row.clear()
        entry_count += sum(len(result[i]) for i in kept)
        check_memory_limit(CoefficientRing.bytes_per_entry * entry_count, _MEMORY_DESCRIPTION)
    return result
