"""The role of −I: even and odd subgroups, the action up to sign, and the lifts of that action.

A subgroup of PSL(2,Z) has the same permutations as its preimage, and so counts as even.
"""

from collections.abc import Iterable

import numpy as np

from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import build_spanning_tree
from gapbridge.coset_tables.subgroup_lattice import build_block_action
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.words import permutation as perm
from gapbridge.words.permutation import Images


def compute_negation_permutation(action: CosetAction) -> Images:
    """Return the permutation of the cosets by −I, which fixes all of them or none."""
    return perm.compute_permutation_power(action.permutations[0], 2)


def is_even(action: CosetAction) -> bool:
    """Whether the subgroup contains −I."""
    s2 = action.permutations[0]
    return bool(s2[s2[0]] == 0)


def has_nontrivial_minus_identity(action: CosetAction) -> bool:
    """Whether −I is an element other than the identity, so that generators must produce it."""
    return is_even(action) and not action.ambient.is_projective


def _find_pair_minima(action: CosetAction) -> Images:
    """Map each coset to the lesser of itself and its image under −I."""
    cosets = perm.build_identity_permutation(action.index)
    return np.minimum(compute_negation_permutation(action), cosets)


def compute_even_action(action: CosetAction) -> CosetAction:
    """Return the action for ±H. Pairs of cosets are ordered by the lesser of the two."""
    return action if is_even(action) else build_block_action(action, _find_pair_minima(action))


def map_to_even_cosets(action: CosetAction) -> Images:
    """Map each coset to its number in `compute_even_action(action)`."""
    return np.unique(_find_pair_minima(action), return_inverse=True)[1].astype(np.int32)


def choose_sign_in_subgroup(action: CosetAction, matrix: Matrix) -> Matrix:
    """Return whichever of ±`matrix` lies in H, given that `matrix` lies in ±H."""
    is_negated = not is_even(action) and action.find_coset(matrix) != 0
    return -matrix if is_negated else action.ambient.normalize_matrix(matrix)


def find_free_generator_edges(even: CosetAction) -> list[int]:
    """List the lesser end of each 2-cycle of s2 outside a tree that joins the cycles of s3.

    Each corresponds to a free generator, whose sign a lift may choose.
    """
    s2, s3 = even.permutations
    cycle = perm.compute_cycle_minima(s3)
    corners = [
        perm.build_identity_permutation(even.index),
        s3,
        perm.compute_permutation_power(s3, 2),
    ]
    tree = build_spanning_tree([cycle[s2[corner]] for corner in corners])
    children = tree.bfs_order[1:]
    tree_edges = np.stack(corners)[tree.parent_column[children], tree.parent[children]]
    is_free = corners[0] < s2
    is_free[tree_edges] = is_free[s2[tree_edges]] = False
    return np.flatnonzero(is_free).tolist()


def build_odd_lift(even: CosetAction, flipped: Iterable[int]) -> CosetAction:
    """Build an odd subgroup of index 2 in an even one without elements of order 4.

    Coset a splits into a and a + n. Each cycle of s2 and of s3 doubles in length, changing sheets
    as it returns to its least coset. The `flipped` cycles of s2 change sheets at the other step.
    """
    s2, s3 = even.permutations
    n = even.index
    changes = [s2 < perm.build_identity_permutation(n), s3 == perm.compute_cycle_minima(s3)]
    for coset in flipped:
        changes[0][[coset, s2[coset]]] ^= True
    return CosetAction(
        SL2,
        [
            np.concatenate([images + n * change, images + n * ~change]).astype(np.int32)
            for images, change in zip(even.permutations, changes, strict=True)
        ],
    )
