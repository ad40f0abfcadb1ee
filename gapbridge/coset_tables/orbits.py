"""The orbit algorithm and Schreier trees, by breadth-first search vectorised over each layer."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gapbridge.runtime.budget import check_coset_limit, check_deadline
from gapbridge.runtime.chunks import build_array_in_chunks, iter_chunks
from gapbridge.words.permutation import Images

type StateArray = NDArray[np.int64]
"""One state for each index of the first axis."""

# A batch takes milliseconds, so limits are checked often and no large array is copied.
_STATE_BATCH_SIZE = 2**16


@dataclass(frozen=True)
class SpanningTree:
    """A breadth-first spanning tree (Schreier tree) of the graph of some permutations, `columns`.

    `bfs_order` lists the orbit, root first, and `layer_offsets` splits it into layers of equal
    depth. Each point but the root is `columns[parent_column[point]][parent[point]]`.
    """

    bfs_order: Images
    layer_offsets: list[int]
    parent: Images
    parent_column: Images

    def iter_layers(self) -> Iterator[Images]:
        """Yield the arrays of the points at depth 1, 2, …."""
        for start, end in pairwise(self.layer_offsets[1:]):
            check_deadline()
            yield self.bfs_order[start:end]


def build_spanning_tree(columns: Sequence[Images], root: int = 0) -> SpanningTree:
    """Search breadth first from `root`, applying `columns` in order at each point."""
    size, width = len(columns[0]), len(columns)
    parent = build_array_in_chunks(
        lambda chunk: np.full(chunk.stop - chunk.start, -1, np.int32), size
    )
    order, column = np.empty(size, np.int32), np.zeros(size, np.int32)
    order[0] = parent[root] = root
    layer_offsets, count = [0], 1
    while count > layer_offsets[-1]:
        layer = order[layer_offsets[-1] : count]
        layer_offsets.append(count)
        for chunk in iter_chunks(len(layer), width):
            frontier = layer[chunk]
            neighbors = np.empty((len(frontier), width), np.int32)
            for k, images in enumerate(columns):
                neighbors[:, k] = images.take(frontier)
            indices = np.flatnonzero(parent.take(neighbors.ravel()) < 0).astype(np.int32)
            points = neighbors.take(indices).astype(np.intp)
            # Temporarily, `column` stores the first index in `neighbors` of each new point.
            column[points] = indices
            np.minimum.at(column, points, indices)
            is_first = column.take(points) == indices
            points, indices = points[is_first], indices[is_first]
            parent[points], column[points] = frontier.take(indices // width), indices % width
            order[count : count + len(points)] = points
            count += len(points)
    return SpanningTree(order[:count], layer_offsets, parent, column)


def compute_state_keys(states: StateArray, radix: int) -> list[Hashable]:
    """Return a dictionary key for each of `states`, whose entries lie in range(radix)."""
    rows = np.ascontiguousarray(states).reshape(len(states), -1)
    if radix ** rows.shape[1] < 2**63:
        keys = rows @ radix ** np.arange(rows.shape[1], dtype=np.int64)
    else:
        keys = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    return keys.tolist()  # type: ignore[return-value]


def enumerate_orbit(
    start: StateArray,
    steps: Sequence[Callable[[StateArray], StateArray]],
    compute_keys: Callable[[StateArray], list[Hashable]],
    description: str,
) -> list[Images]:
    """Return the permutations that `steps` induce on the orbit of the single state in `start`.

    States with equal keys are the same point. `description` names the orbit in the error that is
    raised if it exceeds the coset limit.
    """
    index_by_key = {compute_keys(start)[0]: 0}
    frontier = [start]
    images: list[list[Images]] = [[] for _ in steps]
    while frontier:
        layer, frontier = np.concatenate(frontier), []
        for offset in range(0, len(layer), _STATE_BATCH_SIZE):
            for step, column in zip(steps, images, strict=True):
                old_size = len(index_by_key)
                states = step(layer[offset : offset + _STATE_BATCH_SIZE])
                keys = compute_keys(states)
                points = np.array([index_by_key.setdefault(k, len(index_by_key)) for k in keys])
                column.append(points.astype(np.int32))
                size = len(index_by_key)
                check_coset_limit(size, f"{description} has at least {size} points")
                if size > old_size:
                    distinct, first = np.unique(points, return_index=True)
                    frontier.append(states[first[distinct >= old_size]])
    return [np.concatenate(column) for column in images]
