"""The conjugacy test for subgroups, that is, the isomorphism test for their coset actions."""

from itertools import count
from random import Random

import numpy as np

from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.random_elements import sample_subgroup_element
from gapbridge.coset_tables.subgroup_lattice import find_equivariant_map
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.subgroups.congruence_families import FamilyRepresentation
from gapbridge.subgroups.intersection import is_subgroup_of
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words.permutation import build_identity_permutation

# Random elements start as short words, which are cheap, and grow until they move every coset that
# the subgroup does not fix.
_INITIAL_WALK_LENGTH, _WALK_LENGTH_INCREMENT = 12, 2


def find_conjugator(first: SubgroupRepresentation, second: SubgroupRepresentation) -> Matrix | None:
    """Return a matrix m with m⁻¹·first·m = second, or None if there is none.

    Equal subgroups, and conjugates of the same congruence family, need no coset table.
    """
    if (first.index, first.level) != (second.index, second.level):
        return None
    candidate = first.ambient.identity
    if isinstance(first, FamilyRepresentation) and isinstance(second, FamilyRepresentation):
        candidate = (first.conjugator or candidate).inverse() * (second.conjugator or candidate)
    if is_subgroup_of(first.conjugate(candidate), second):
        return candidate
    coset = _find_fixed_coset(first.action, second.action)
    return None if coset is None else first.action.compute_representative(coset)


def _find_fixed_coset(action: CosetAction, other: CosetAction) -> int | None:
    """Return the least coset of `action` that is fixed by the subgroup of `other`, or None.

    Random elements only discard the cosets that they move. An exact test accepts a coset.
    """
    identity, random = build_identity_permutation(action.index), Random(0)
    candidates = np.ones(action.index, np.bool_)
    walk_lengths = count(_INITIAL_WALK_LENGTH, _WALK_LENGTH_INCREMENT)
    while True:
        element = sample_subgroup_element(other, next(walk_lengths), random)
        candidates &= action.compute_permutation(element) == identity
        if not candidates.any():
            return None
        coset = int(candidates.argmax())
        if find_equivariant_map(other, action, coset) is not None:
            return coset
        candidates[coset] = False
