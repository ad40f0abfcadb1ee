"""Traversal of the cosets one cycle at a time, for canonical labels and Schreier generators."""

from collections.abc import Iterator

import numpy as np

from gapbridge.ambient_groups.special_linear import S2, S3, SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular import signs
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.words import permutation as perm

_BYTES_PER_COSET = 1500  # A representative, and a generator in its four forms ±g and ±g⁻¹.
_COSETS_PER_DEADLINE_CHECK = 1024  # One step costs no more than a deadline check.


def _iter_spanning_tree_edges(
    action: CosetAction, cycle_generator: Matrix
) -> Iterator[tuple[int, int, Matrix]]:
    """Yield (coset, parent, step from the parent) for each coset except 0.

    The cycle of `cycle_generator` through a coset is visited first. Then s2 is applied to the
    cosets in queue order.
    """
    s2, cycle_images = (
        action.permutations[0].tolist(),
        action.compute_permutation(cycle_generator).tolist(),
    )
    visited, queue = bytearray(action.index), [s2.index(0)]
    for source in queue:
        coset, step = s2[source], S2
        while not visited[coset]:
            if coset % _COSETS_PER_DEADLINE_CHECK == 0:
                check_deadline()
            visited[coset] = True
            queue.append(coset)
            if coset:
                yield coset, source, step
            source, coset, step = coset, cycle_images[coset], cycle_generator


def relabel_cosets(action: CosetAction) -> CosetAction:
    """Renumber the cosets so that each cycle of s3 is consecutive, as Sage's `relabel` does."""
    order = np.array(
        [0, *(coset for coset, _, _ in _iter_spanning_tree_edges(action, S3))], np.int32
    )
    new_number = perm.invert_permutation(order)
    return CosetAction(
        action.ambient, [new_number[images[order]] for images in action.permutations]
    )


@pause_garbage_collection()
def compute_transversal_and_generators(
    action: CosetAction, cycle_generator: Matrix
) -> tuple[list[Matrix], list[Matrix]]:
    """Return a transversal in `cycle_generator` and s2, and its distinct Schreier generators."""
    check_memory_limit(_BYTES_PER_COSET * action.index, f"generators at index {action.index}")
    identity = SL2.identity
    representatives = [identity] * action.index
    for coset, source, step in _iter_spanning_tree_edges(action, cycle_generator):
        representatives[coset] = representatives[source] * step
    generators, variants = [], {identity, -identity}
    for step in (cycle_generator, S2):
        for rep, image in zip(
            representatives, action.compute_permutation(step).tolist(), strict=True
        ):
            check_deadline()
            if (product := rep * step) == representatives[image]:
                continue
            if (generator := product * representatives[image].inverse()) not in variants:
                generators.append(generator)
                variants |= {generator, -generator, ~generator, -~generator}
    # A matrix of trace 0 or 1 has −I among its powers.
    has_elliptic_generator = any(g.trace() in (0, 1) for g in generators)
    if signs.has_nontrivial_minus_identity(action) and not has_elliptic_generator:
        generators.append(-identity)
    normalize = action.ambient.normalize_matrix
    return list(map(normalize, representatives)), list(map(normalize, generators))
