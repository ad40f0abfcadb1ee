"""A search for a two-generator presentation, where Tietze transformations do not reach one.

No subgroup of finite index is cyclic, so two generators are the minimum. Two elements usually
generate a free group of infinite index. The exceptions are rare, and have small traces.

1. The candidates are the pairs x, y of subwords of short relators for which x, y, xy and xy⁻¹ have
   small traces. A candidate must generate the abelianisation, and the group's matrix ring.
2. The products of x and y with the smallest entries are multiplied with each other, in rounds. Some
   of them equal subwords, and products of subwords give the remaining subwords.
3. Words for all the old generators prove that the pair generates. They are evaluated as a check,
   and substituted into the relators.

The relators on a pair have thousands of letters, and with more effort Tietze transformations alone
often find a far shorter presentation. So this search is the fallback.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random
from typing import Any

import numpy as np

from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.brown import shift_letters
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.presentations.simplification.product_tables import (
    UNKNOWN_LENGTH,
    LowHeightProducts,
    SubwordTable,
)
from gapbridge.presentations.simplification.tietze import change_generating_set
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.progress import report_stage
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import Letters, reduce_freely

# The number of pairs that a run tries. At index 10,000 about one in nine of the best ones succeeds.
_PAIRS_PER_RUN = 6
# The pool size in each round of products. With these sizes a pair takes about half a second. A pair
# that succeeds in a later round has longer words.
_POOL_SIZES = (20, 100, 400, 1000, 1000, 2000, 2000, 4000, 4000)
# Traces below this value barely distinguish pairs: all such elements move the base point little.
_TRACE_SCORE_OFFSET = 6
# The number of pairs examined, which bounds the time if no pair can generate.
_MAX_CANDIDATE_PAIR_COUNT = 10_000
# Monomials up to this degree are assumed to span a pair's ring. Otherwise that pair is skipped.
_MAX_MONOMIAL_DEGREE = 4
# The maximum total length before shortening. It bounds the time of shortening and of rewriting.
_MAX_TOTAL_LENGTH = 200_000
# The estimated peak memory of the subword table and the products, for the memory limit.
_PEAK_MEMORY_BYTES = 200_000_000


def _iter_pairs_by_trace(table: SubwordTable) -> Iterator[tuple[int, int]]:
    """Yield the indices in `table` of pairs x, y, in ascending order of their traces.

    The traces are those of x, y, xy, xy⁻¹ and their inverses. Each tuple of traces is used once.
    """
    indices = np.flatnonzero(np.arange(len(table.words)) <= table.inverse_indices)
    matrices = table.matrix_array[indices]
    inverses = table.matrix_array[np.array(table.inverse_indices)[indices]]
    i, j = np.triu_indices(len(indices), 1)
    traces, inverse_traces = np.einsum("aii->a", matrices), np.einsum("aii->a", inverses)
    columns = [traces[i], inverse_traces[i], traces[j], inverse_traces[j]]
    operands = (
        (matrices, matrices),
        (inverses, inverses),
        (matrices, inverses),
        (inverses, matrices),
    )
    columns += [np.einsum("aij,bji->ab", left, right)[i, j] for left, right in operands]
    scores = np.ones(len(i))
    for forward, backward in zip(columns[::2], columns[1::2], strict=True):
        scores *= (
            _TRACE_SCORE_OFFSET + np.abs(forward.astype(float)) + np.abs(backward.astype(float))
        )
    seen = set[tuple[int, ...]]()
    for k in np.argsort(scores, kind="stable"):
        check_deadline()
        if (key := tuple(column.item(k) for column in columns)) not in seen:
            seen.add(key)
            yield indices.item(i[k]), indices.item(j[k])


def _compute_hermite_basis(matrices: Sequence[Matrix]) -> list[Any]:
    """Return the Hermite normal form of the lattice that `matrices` span."""
    from flint import fmpz_mat

    rows: list[Any] = fmpz_mat([list(matrix.entries) for matrix in matrices]).hnf().tolist()
    return rows[: len(matrices[0].entries)]


def _compute_matrix_ring_basis(pair: Sequence[Matrix]) -> list[Any]:
    monomials = layer = [pair[0] ** 0]
    for _ in range(_MAX_MONOMIAL_DEGREE):
        layer = [product * matrix for product in layer for matrix in pair]
        monomials = monomials + layer
    return _compute_hermite_basis(monomials)


def _iter_candidate_pairs(
    old: SubgroupPresentation, table: SubwordTable
) -> Iterator[tuple[int, int]]:
    """Yield the pairs that generate the group's matrix ring and its abelianisation.

    Nielsen transformations preserve the traces of the commutator and its inverse, so one pair
    represents all pairs with the same traces.
    """
    ring_basis, seen_traces = _compute_hermite_basis(table.matrices), set[frozenset[int]]()
    for i, j in islice(_iter_pairs_by_trace(table), _MAX_CANDIDATE_PAIR_COUNT):
        x, x_inverse = table.matrices[i], table.matrices[table.inverse_indices[i]]
        y, y_inverse = table.matrices[j], table.matrices[table.inverse_indices[j]]
        commutators = x * y * x_inverse * y_inverse, y * x * y_inverse * x_inverse
        traces = frozenset(sum(m.entries[:: m.degree + 1]) for m in commutators)
        if traces not in seen_traces and _compute_matrix_ring_basis([x, y]) == ring_basis:
            relators = [*old.relators, table.words[i], table.words[j]]
            if not compute_abelian_invariants(len(old.matrices), relators):
                seen_traces.add(traces)
                yield i, j


@dataclass(frozen=True)
class _GeneratingPair:
    """The arguments of `change_generating_set`, and the total length that they lead to."""

    total_length: int
    words: Sequence[Letters]
    definitions: dict[int, Letters]


def _express_generators_in_pair(
    old: SubgroupPresentation, table: SubwordTable, pair: tuple[int, int]
) -> _GeneratingPair | None:
    """Return words in `pair` for the generators of `old`, or None if the search fails.

    The products of low height give some subwords, and the multiplication `table` gives the others.
    """
    products = LowHeightProducts([table.matrices[k] for k in pair])
    if not products.is_within_height_limit:
        return None
    for pool_size in _POOL_SIZES:
        products.add_products(pool_size)
    initial_lengths = np.full(len(table.words), UNKNOWN_LENGTH)
    indices, product_lengths, symbols = products.find_matrices(table.matrix_array)
    initial_lengths[indices] = product_lengths
    lengths, factors = table.propagate_word_lengths(initial_lengths)
    generator_lengths = lengths[table.generator_indices].tolist()
    total_length = sum(generator_lengths[abs(a) - 1] for relator in old.relators for a in relator)
    if max(total_length, *generator_lengths) > _MAX_TOTAL_LENGTH:
        return None
    rank = len(old.matrices)
    product_symbols = dict(zip(indices.tolist(), symbols.tolist(), strict=True))
    defined_words: dict[int, Letters] = {}

    def build_word(index: int) -> Letters:
        if index in defined_words:
            return defined_words[index]
        if index in factors:
            return reduce_freely(a for factor in factors[index] for a in build_word(factor))
        return reduce_freely(shift_letters(products.expand_symbol(product_symbols[index]), rank))

    definitions: dict[int, Letters] = {}
    for k in sorted(range(1, rank + 1), key=lambda k: generator_lengths[k - 1]):
        definitions[k] = build_word(index := table.generator_indices[k - 1])
        defined_words |= {index: [k], table.inverse_indices[index]: [-k]}
    return _GeneratingPair(total_length, [table.words[k] for k in pair], definitions)


def find_two_generator_presentation(
    old: SubgroupPresentation, run_index: int
) -> SubgroupPresentation | None:
    """Return a presentation on two generators, or None if the search fails.

    `old` should have short relators. A greater `run_index` samples from more pairs.
    """
    check_memory_limit(_PEAK_MEMORY_BYTES, "the search for two generators")
    report_stage("looking for two generators")
    table = SubwordTable(old)
    pairs = list(islice(_iter_candidate_pairs(old, table), _PAIRS_PER_RUN + run_index))
    sample = Random(run_index).sample(pairs, min(_PAIRS_PER_RUN, len(pairs)))
    results = (_express_generators_in_pair(old, table, pair) for pair in sample)
    generating_pairs = list(filter(None, results))
    if not generating_pairs:
        return None
    best = min(generating_pairs, key=lambda pair: pair.total_length)
    return change_generating_set(old, best.words, best.definitions)
