"""The subgroup lattice in terms of coset actions.

Inclusions are equivariant maps, intersections are orbits on pairs, overgroups are block systems,
and the normaliser gives the automorphisms. Actions are also restricted to SL(n,Z) and induced from
it.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from random import Random

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import StateArray, compute_state_keys, enumerate_orbit
from gapbridge.coset_tables.random_elements import sample_subgroup_element
from gapbridge.linear_algebra.matrix import Matrix, transpose_matrix
from gapbridge.runtime.budget import check_coset_limit, check_deadline
from gapbridge.words.permutation import Images, build_identity_permutation, compute_cycle_minima

# This many random walks of this length nearly always have the same orbits as the subgroup.
_SAMPLE_COUNT, _WALK_LENGTH = 8, 12


def find_equivariant_map(source: CosetAction, target: CosetAction, image: int = 0) -> Images | None:
    """Return the equivariant map from `source` to `target` that sends 0 to `image`, or None.

    It exists if and only if the stabiliser of 0 in `source` fixes `image` in `target`.
    """
    if source.index % target.index:
        return None
    columns, tree = np.stack(list(target.columns.values())), source.schreier_tree
    images = np.full(source.index, image, np.int32)
    for layer in tree.iter_layers():
        images[layer] = columns[tree.parent_column[layer], images[tree.parent[layer]]]
    pairs = zip(source.permutations, target.permutations, strict=True)
    return images if all(np.array_equal(images[a], b[images]) for a, b in pairs) else None


def is_normal(action: CosetAction) -> bool:
    """Return whether each ambient generator normalises the subgroup of `action`."""
    return all(
        find_equivariant_map(action, action, images.item(0)) is not None
        for images in action.permutations
    )


def transpose_action(action: CosetAction) -> CosetAction:
    """Return the action of the transposed subgroup, the image under g ↦ (g⁻¹)ᵀ."""
    action.ambient.require_congruence_structure()  # Then it is closed under transposition.
    duals = [transpose_matrix(g.inverse()) for g in action.ambient.generators]
    return CosetAction(action.ambient, list(map(action.compute_permutation, duals))).standardize()


def restrict_to_sl(action: CosetAction) -> CosetAction:
    """Return the SL(n,Z)-action of the subgroup's part in SL(n,Z), or preimage from PSL(2,Z)."""
    if (special_linear := action.ambient.special_group) is action.ambient:
        return action
    return CosetAction(
        special_linear, action.permutations[: len(special_linear.generators)]
    ).standardize()


def _twist_by_reflection(action: CosetAction, r: Matrix) -> CosetAction:
    """Return the action in which g acts as r·g·r does in `action`."""
    images = [action.compute_permutation(r * g * r) for g in action.ambient.generators]
    return CosetAction(action.ambient, images)


def induce_action(
    action: CosetAction, ambient: AmbientGroup, reflection: Matrix | None = None
) -> CosetAction:
    """Convert `action` of a subgroup of SL(n,Z) to its action in GL(n,Z), or its image's in PSL.

    In GL(n,Z), a `reflection` of determinant −1 may extend the subgroup by index 2.
    """
    if ambient is action.ambient:
        return action
    if ambient.is_projective:
        negation = action.compute_permutation(-ambient.identity)
        leaders = np.minimum(negation, build_identity_permutation(action.index))
        return CosetAction(ambient, build_block_action(action, leaders).permutations)
    size, r = action.index, ambient.generators[-1]
    if reflection is not None:
        return next(iter_gl_extensions(action, ambient, [action.find_coset(reflection * r)]))
    check_coset_limit(2 * size, f"the subgroup has index {2 * size} in {ambient}")
    # Coset size + c is coset c times the reflection r.
    halves = zip(action.permutations, _twist_by_reflection(action, r).permutations, strict=True)
    permutations = [np.concatenate([first, second + np.int32(size)]) for first, second in halves]
    swap_halves = np.roll(build_identity_permutation(2 * size), size)
    return CosetAction(ambient, [*permutations, swap_halves]).standardize()


def iter_gl_extensions(
    action: CosetAction, ambient: AmbientGroup, cosets: Iterable[int]
) -> Iterator[CosetAction]:
    """Yield the action of each H ∪ Hgr that is a group, for H ≤ SL(n,Z) and Hg among `cosets`.

    Here r is the reflection that generates GL(n,Z) over SL(n,Z). The union has the same cosets as
    H, and r maps H to Hg, which determines the permutation of r.
    """
    twisted = _twist_by_reflection(action, ambient.generators[-1])
    for coset in cosets:
        images = find_equivariant_map(action, twisted, coset)
        if images is not None and images[coset] == 0:
            yield CosetAction(ambient, [*action.permutations, images]).standardize()


def intersect_actions(first: CosetAction, second: CosetAction) -> CosetAction:
    """Return the action of the intersection, which is that on the orbit of the pair (0, 0)."""

    def apply_step(pairs: StateArray, a: Images, b: Images) -> StateArray:
        return np.stack([a[pairs[:, 0]], b[pairs[:, 1]]], 1).astype(np.int64)

    steps = [
        partial(apply_step, a=a, b=b)
        for a, b in zip(first.permutations, second.permutations, strict=True)
    ]
    keys = partial(compute_state_keys, radix=max(first.index, second.index))
    start = np.zeros((1, 2), np.int64)
    permutations = enumerate_orbit(start, steps, keys, "the intersection's coset space")
    return CosetAction(first.ambient, permutations).standardize()


def find_minimal_block_system(action: CosetAction, pairs: Iterable[tuple[int, int]]) -> Images:
    """Return the finest block system that joins each of `pairs`, as each block's least coset.

    This is union–find: see Atkinson, "An algorithm for finding the blocks of a permutation group"
    (1975).
    """
    parent = list(range(action.index))
    columns = [images.tolist() for images in action.permutations]

    def find_root(point: int) -> int:
        while parent[point] != point:
            parent[point] = point = parent[parent[point]]
        return point

    for pair in pairs:
        pending = [pair]
        while pending:
            a, b = map(find_root, pending.pop())
            if a != b:
                check_deadline()
                parent[max(a, b)] = min(a, b)
                pending += [(images[a], images[b]) for images in columns]
    return np.array([find_root(point) for point in range(action.index)], np.int32)


def build_block_action(action: CosetAction, leaders: Images) -> CosetAction:
    """Return the action on the blocks whose least cosets are `leaders`, in the order of those."""
    is_leader = leaders == build_identity_permutation(action.index)
    block_index = (np.cumsum(is_leader, dtype=np.int32) - 1)[leaders]
    return CosetAction(action.ambient, [block_index[p[is_leader]] for p in action.permutations])


def adjoin_cosets(action: CosetAction, cosets: Iterable[int]) -> CosetAction:
    """Return the action of the group generated by the subgroup and the elements of `cosets`."""
    leaders = find_minimal_block_system(action, ((0, coset) for coset in cosets))
    return build_block_action(action, leaders).standardize()


def _sample_permutations(action: CosetAction) -> list[Images]:
    """Return permutations of random subgroup elements, which prune a search but never decide it."""
    random = Random(0)
    return [
        action.compute_permutation(sample_subgroup_element(action, _WALK_LENGTH, random))
        for _ in range(_SAMPLE_COUNT)
    ]


def _compute_orbit_minima(permutations: list[Images], size: int) -> Images:
    """Return, for each point, the least point in its orbit under ⟨permutations⟩."""
    cycles = [compute_cycle_minima(images) for images in permutations]
    minima = build_identity_permutation(size)
    while True:
        previous = minima
        for cycle in cycles:
            cycle_minima = minima.copy()
            np.minimum.at(cycle_minima, cycle, minima)
            minima = cycle_minima[cycle]
        minima = minima[minima]
        if np.array_equal(minima, previous):
            return minima


def find_automorphism_generators(action: CosetAction) -> list[Images]:
    """Return generators of the centraliser of `action` in the symmetric group on the cosets.

    An element of it maps 0 to c if and only if the subgroup fixes c.
    """
    points = build_identity_permutation(action.index)
    candidates = np.logical_and.reduce([p == points for p in _sample_permutations(action)])
    generators: list[Images] = []
    orbits = points
    candidates[0] = False
    while candidates.any():
        target = int(candidates.argmax())
        if (images := find_equivariant_map(action, action, target)) is not None:
            generators.append(images)
            orbits = _compute_orbit_minima(generators, action.index)
        candidates &= orbits != orbits[target]
    return generators


def iter_intermediate_subgroups(action: CosetAction) -> Iterator[CosetAction]:
    """Yield the actions of the groups strictly between the subgroup and the ambient group.

    Each is reached by adjoining one coset at a time. Cosets in the same orbit of the smaller group
    give the same result.
    """
    queue, seen = [action], set()
    for smaller in queue:
        orbits = _compute_orbit_minima(_sample_permutations(smaller), smaller.index)
        for coset in np.unique(orbits)[1:].tolist():
            larger = adjoin_cosets(smaller, [coset])
            if larger.index > 1 and larger.to_bytes() not in seen:
                seen.add(larger.to_bytes())
                queue.append(larger)
                yield larger
