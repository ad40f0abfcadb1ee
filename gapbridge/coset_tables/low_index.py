"""The low-index subgroups algorithm: the conjugacy classes of subgroups of small index.

In SL(2,Z) and PSL(2,Z) this is Sims' backtrack search, from the `low_index` package, and its result
is checked against Hall's subgroup counts. From degree 3 on, GAP searches congruence quotients. The
tables are then canonicalised in batches. See docs/mathematics/low-index.md.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count
from math import comb, factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import induce_action, iter_gl_extensions
from gapbridge.gap import operations
from gapbridge.runtime import budget
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError, format_value
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.workers import run_in_worker
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images, build_identity_permutation

type TableBatch = NDArray[np.int32]
"""Coset tables of equal index, as an array indexed by table, generator and coset."""
type IndexArray = NDArray[np.intp]

# Canonicalisation stores two integers for each pair of a root and a coset, so this is 4 MB.
_MAX_BATCH_ENTRY_COUNT = 2**19
_BYTES_PER_CLASS = 1500  # An estimate for its table as Python lists, and then its subgroup.
_BYTES_PER_VECTOR = 500  # An estimate for GAP's permutation group on the vectors mod N.
# Sims' search cannot be interrupted, so above this index it runs in a worker process.
_MAX_IN_PROCESS_INDEX = 20


def _count_permutations_of_cycle_type(degree: int, length: int, cycle_count: int) -> int:
    """Count the permutations with `cycle_count` cycles of this `length` that fix other points."""
    fixed_count = degree - length * cycle_count
    centralizer_order: int = factorial(fixed_count) * factorial(cycle_count) * length**cycle_count
    return factorial(degree) // centralizer_order


def _count_even_actions(n: int) -> int:
    """Count the pairs of permutations of `n` points with s2² = s3³ = 1."""
    s2_count = sum(_count_permutations_of_cycle_type(n, 2, j) for j in range(n // 2 + 1))
    return s2_count * sum(_count_permutations_of_cycle_type(n, 3, j) for j in range(n // 3 + 1))


def _count_odd_actions(n: int) -> int:
    """Count the pairs in which s2² = s3³ is an involution z without fixed points.

    Then s2 has only 4-cycles. And z·s3 has order dividing 3 and commutes with z, so it permutes
    the n/2 cycles of z, where each of its 3-cycles lifts in 4 ways.
    """
    if n % 4:
        return 0
    lifts: int = sum(
        _count_permutations_of_cycle_type(n // 2, 3, j) * 4**j for j in range(n // 6 + 1)
    )
    return _count_permutations_of_cycle_type(n, 4, n // 4) * lifts


def _iter_counts_by_hall_recursion(count_actions: Callable[[int], int]) -> Iterator[int]:
    """Yield the number of subgroups of index 1, 2, …, from the number of actions on n points.

    This is Hall's recursion ("Subgroups of finite index in free groups").
    """
    total, transitive = [1], [0]
    for n in count(1):
        total.append(count_actions(n))
        intransitive = sum(comb(n - 1, k - 1) * transitive[k] * total[n - k] for k in range(1, n))
        transitive.append(total[n] - intransitive)
        yield transitive[n] // factorial(n - 1)


def iter_subgroup_counts(even: bool) -> Iterator[int]:
    """Yield the number of subgroups of SL(2,Z) of index 1, 2, …, without enumerating them.

    With `even`, count only those that contain −I. In a transitive action −I fixes every point or
    none, so the two cases are counted separately.

    >>> from itertools import islice
    >>> list(islice(iter_subgroup_counts(even=True), 8))
    [1, 1, 4, 8, 5, 22, 42, 40]
    """
    for even_count, odd_count in zip(
        _iter_counts_by_hall_recursion(_count_even_actions),
        _iter_counts_by_hall_recursion(_count_odd_actions),
        strict=True,
    ):
        yield even_count if even else even_count + odd_count


def find_minimal_conjugates(
    ambient: AmbientGroup, tables: TableBatch
) -> tuple[TableBatch, IndexArray]:
    """Return the least standardised conjugate of each table, and the number of its conjugates.

    Tables are ordered by `CosetAction.to_bytes`. Each must be a transitive action, or `GapError`
    is raised.
    """
    chunk_size = _MAX_BATCH_ENTRY_COUNT // tables.shape[2] ** 2 + 1
    results = [
        _find_minimal_conjugates_in_chunk(ambient, tables[k : k + chunk_size])
        for k in range(0, len(tables), chunk_size)
    ]
    minima, conjugate_counts = zip(*results, strict=True)
    return np.concatenate(minima), np.concatenate(conjugate_counts)


def sort_unique_tables(tables: TableBatch) -> TableBatch:
    """Return the distinct `tables`, ordered by `CosetAction.to_bytes`."""
    rows = tables.reshape(len(tables), -1).astype(">i4")
    _, indices = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True)
    return tables[indices]


def _build_validated_columns(ambient: AmbientGroup, tables: TableBatch) -> list[IndexArray]:
    """Check the relators, and return the columns 1, −1, 2, … of the disjoint union of `tables`."""
    table_count, _, size = tables.shape
    if tables.min() < 0 or tables.max() >= size:
        raise GapError("the low-index search returned a table that is not an action")
    points, columns = np.arange(table_count * size), dict[int, IndexArray]()
    for k in range(1, len(ambient.generators) + 1):
        columns[k] = np.add(tables[:, k - 1], points[::size, None], dtype=np.intp).ravel()
        columns[-k] = np.zeros_like(points)
        columns[-k][columns[k]] = points
    for relator in (*((k, -k) for k in columns), *ambient.relators):
        images = points
        for letter in relator:
            images = columns[letter].take(images)
        if not np.array_equal(images, points):
            raise GapError("the low-index search returned a table that is not an action")
    return list(columns.values())


def _find_minimal_conjugates_in_chunk(
    ambient: AmbientGroup, tables: TableBatch
) -> tuple[TableBatch, IndexArray]:
    """Standardise from every root coset at once, discarding a root once its table is not least.

    A root gives the coset c of its table the index `new_index[offset + c]`, where `offset` assigns
    each root its own `size` array entries. `order` is the inverse map.
    """
    table_count, rank, size = tables.shape
    columns, roots = _build_validated_columns(ambient, tables), np.arange(table_count * size)
    new_index = np.full(table_count * size * size, -1, np.int32)
    order = np.zeros(table_count * size * size, np.int32)
    table_index, start = roots // size, roots * size
    visited_count = np.ones(len(roots), np.intp)
    offset = start - table_index * size
    new_index[offset + roots], order[start] = 0, roots
    minimal_tables = np.empty_like(tables)
    for generator in range(rank):
        for position in range(size):
            check_deadline()
            cosets = order.take(start + position)
            if generator == 0:
                if visited_count.min() <= position:
                    raise GapError("the low-index search returned an intransitive table")
                for column in columns:
                    images = column.take(cosets)
                    new = np.flatnonzero(new_index.take(offset + images) < 0)
                    images, new_indices = images.take(new), visited_count.take(new)
                    new_index[offset.take(new) + images] = new_indices
                    order[start.take(new) + new_indices] = images
                    visited_count[new] = new_indices + 1
            values = new_index.take(offset + columns[2 * generator].take(cosets))
            minima = np.full(table_count, size, np.int32)
            np.minimum.at(minima, table_index, values)
            minimal_tables[:, generator, position] = minima
            survivors = np.flatnonzero(values == minima.take(table_index))
            table_index, visited_count = table_index.take(survivors), visited_count.take(survivors)
            start, offset = start.take(survivors), offset.take(survivors)
    return minimal_tables, size // np.bincount(table_index)


def iter_low_index_actions(ambient: AmbientGroup, index: int, even: bool) -> Iterator[CosetAction]:
    """Yield, in order, the least standardised action of each class of index at most `index`.

    With `even`, yield only the classes of subgroups that contain −I.
    """
    budget.check_coset_limit(index, f"the search goes up to index {format_value(index)}")
    ambient.require_congruence_structure()
    report_stage(f"searching for subgroups of index at most {index}")
    if ambient.is_modular:
        batches = _find_classes_by_sims(ambient, index, even or ambient.is_projective)
    elif ambient.special_subgroup is not None:
        batches = _canonicalize_classes(ambient, _iter_gl_tables(ambient, index, even))
    else:
        tables = _iter_tables_from_congruence_quotients(ambient, index)
        batches = _canonicalize_classes(ambient, tables)
    for table in chain.from_iterable(batches):
        budget.check_deadline()
        action = CosetAction(ambient, list(table), is_standard=True)
        if ambient.is_modular or not even or action.find_coset(-ambient.identity) == 0:
            yield action


def _batch_tables_by_index(tables: Iterable[Sequence[Any]]) -> list[TableBatch]:
    by_size = defaultdict(list)
    for table in tables:
        by_size[len(table[0])].append(table)
    return [np.array(by_size[size], np.int32) for size in sorted(by_size)]


@pause_garbage_collection()
def _run_sims_search(relators: Sequence[Letters], index: int) -> list[TableBatch]:
    import low_index

    words = [list(relator) for relator in relators]
    return _batch_tables_by_index(low_index.permutation_reps(2, words, [], index, num_threads=1))


def _find_classes_by_sims(ambient: AmbientGroup, index: int, even: bool) -> list[TableBatch]:
    """Run Sims' low-index algorithm in degree 2, and prove completeness by counting subgroups."""
    expected_counts, min_class_count = [], 0
    for size, subgroup_count in zip(range(1, index + 1), iter_subgroup_counts(even), strict=False):
        expected_counts.append(subgroup_count)
        min_class_count += subgroup_count // size
        description = f"the {min_class_count} or more classes of index at most {size}"
        budget.check_memory_limit(_BYTES_PER_CLASS * min_class_count, description)
    relators = [(1, 1), (2, 2, 2)] if even else ambient.relators
    if index <= _MAX_IN_PROCESS_INDEX:
        batches = _run_sims_search(relators, index)
    else:
        batches = run_in_worker(_run_sims_search, relators, index)
    classes, counts = [], []
    for batch in batches:
        minimal_tables, conjugate_counts = find_minimal_conjugates(ambient, batch)
        classes.append(sort_unique_tables(minimal_tables))
        counts.append(int(conjugate_counts.sum()))
        if len(classes[-1]) < len(batch):
            raise GapError("the low-index search returned conjugate subgroups")
    if counts != expected_counts:
        raise GapError(f"the low-index search found {counts} subgroups, expected {expected_counts}")
    return classes


def _canonicalize_classes(
    ambient: AmbientGroup, tables: Iterable[Sequence[Images]]
) -> list[TableBatch]:
    return [
        sort_unique_tables(find_minimal_conjugates(ambient, batch)[0])
        for batch in _batch_tables_by_index(tables)
    ]


def _iter_tables_from_congruence_quotients(
    ambient: AmbientGroup, index: int
) -> Iterator[Sequence[Images]]:
    """Yield a table from each class of index at most `index`, for degree n ≥ 3.

    A subgroup of index k contains Γ(n,N) for some N with N^(n−1) ≤ k, and each such N divides one
    of the levels searched here.
    """
    n = ambient.degree
    max_level = bisect(range(1, index + 1), index, key=lambda level: level ** (n - 1))
    budget.check_memory_limit(_BYTES_PER_VECTOR * max_level**n, f"the vectors mod {max_level}")
    yield [build_identity_permutation(1)] * len(ambient.generators)
    for level in range(max(2, max_level // 2 + 1), max_level + 1):
        yield from operations.find_low_index_subgroups(ambient.generators, level, index)


def _iter_gl_tables(ambient: AmbientGroup, index: int, even: bool) -> Iterator[Sequence[Images]]:
    """Yield the subgroups of GL(n,Z), each equal to its part in SL(n,Z) or of index 2 over it."""
    special_linear = ambient.special_group
    is_sl_part_even = even and special_linear.contains_matrix(-special_linear.identity)
    for sl_part in iter_low_index_actions(special_linear, index, is_sl_part_even):
        if 2 * sl_part.index <= index:
            yield induce_action(sl_part, ambient).permutations
        for extension in iter_gl_extensions(sl_part, ambient, range(sl_part.index)):
            yield extension.permutations
