"""Right transversals of a subgroup in a larger subgroup."""

from random import Random

import numpy as np

from gapbridge.coset_tables.subgroup_lattice import find_equivariant_map
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.runtime.budget import check_coset_limit, check_deadline, get_budget
from gapbridge.subgroups.congruence_families import FamilyRepresentation
from gapbridge.subgroups.representation import CongruenceRepresentation, SubgroupRepresentation

# If the indices of the subgroup and of the larger group exceed these, random sampling is faster
# than building the coset table.
_SAMPLING_INDEX_THRESHOLD, _COSETS_PER_SAMPLE = 500_000, 5000
# Only a family has a coset key. Other groups compare each sample with every coset found so far.
_MAX_COMPARED_COSET_COUNT = 500
# Walks start short, for small entries, and grow with the sample count until every coset is reached.
_INITIAL_WALK_LENGTH = 4


def compute_right_transversal(
    group: SubgroupRepresentation, larger: SubgroupRepresentation
) -> list[Matrix]:
    """Return one matrix from each right coset of `group` in `larger`, the identity first."""
    if group.index == larger.index:
        return [group.ambient.identity]
    if isinstance(group, CongruenceRepresentation) and _should_sample(group, larger.index):
        return _sample_transversal(group, larger)
    cosets = np.flatnonzero(find_equivariant_map(group.action, larger.action) == 0)
    return group.action.compute_representatives(cosets.tolist())


def _should_sample(group: CongruenceRepresentation, larger_index: int) -> bool:
    if isinstance(group, FamilyRepresentation):
        return group.index > _SAMPLING_INDEX_THRESHOLD and larger_index > _COSETS_PER_SAMPLE
    return (
        group.index > get_budget().cosets
        and group.index // larger_index <= _MAX_COMPARED_COSET_COUNT
    )


def _sample_transversal(
    group: CongruenceRepresentation, larger: SubgroupRepresentation
) -> list[Matrix]:
    """Sample elements of `larger`, with a fixed seed, until every coset of `group` is reached."""
    relative_index, random, sample_count = group.index // larger.index, Random(0), 0
    check_coset_limit(relative_index, f"{group} has index {to_decimal(relative_index)} in {larger}")
    representatives = [group.ambient.identity]
    inverses_by_key = {group.compute_coset_key(representatives[0]): list(representatives)}
    while len(representatives) < relative_index:
        check_deadline()
        sample_count += 1
        extra_steps = _INITIAL_WALK_LENGTH * sample_count // len(representatives)
        element = larger.sample_element(_INITIAL_WALK_LENGTH + extra_steps, random)
        bucket = inverses_by_key.setdefault(group.compute_coset_key(element.inverse()), [])
        if not any(group.contains(element * inverse) for inverse in bucket):
            representatives.append(element)
            bucket.append(element.inverse())
    return representatives
