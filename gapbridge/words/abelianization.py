"""The abelianisation of a finitely presented group, from the exponent sums of its relators."""

from collections.abc import Iterable

from gapbridge.linear_algebra.sparse.unit_elimination import (
    SparseRow,
    compute_cokernel_invariants,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters


def compute_abelian_invariants(rank: int, relators: Iterable[Letters]) -> list[int]:
    """Return the abelian invariants of the group with `rank` generators and these `relators`.

    The list has the invariant factors above 1 in ascending order, then a 0 for each factor Z.
    """
    rows = []
    for relator in relators:
        check_deadline()
        row: SparseRow = {}
        for letter in relator:
            row[abs(letter)] = row.get(abs(letter), 0) + (1 if letter > 0 else -1)
        rows.append({column: entry for column, entry in row.items() if entry})
    return compute_cokernel_invariants(rank, rows)
