"""A subgroup represented by its coset table."""

from functools import cached_property
from random import Random

from gapbridge.coset_tables import subgroup_lattice as lattice
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.random_elements import sample_subgroup_element
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.hsu_congruence import find_failed_hsu_relation
from gapbridge.runtime.errors import InvalidInput
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words import permutation as perm


class CosetTableRepresentation(SubgroupRepresentation):
    """The stabiliser of coset 0 in `action`, whose numbering of the cosets is preserved."""

    def __init__(self, action: CosetAction) -> None:
        self.ambient, self._action = action.ambient, action

    @property
    def action(self) -> CosetAction:
        return self._action

    @property
    def index(self) -> int:
        return self._action.index

    @cached_property
    def level(self) -> int:
        element = self.ambient.require_congruence_structure().level_element
        return perm.compute_permutation_order(self._action.compute_permutation(element))

    def contains(self, matrix: Matrix) -> bool:
        return self._action.find_coset(matrix) == 0

    @cached_property
    def is_congruence(self) -> bool:
        if self.ambient.has_congruence_subgroup_property:
            return True
        if not self.ambient.acts_on_farey_tree:
            raise InvalidInput(f"this needs a congruence test, and {self.ambient} has none")
        return find_failed_hsu_relation(lattice.restrict_to_sl(self._action)) is None

    def is_subgroup_of(self, other: SubgroupRepresentation) -> bool:
        return lattice.find_equivariant_map(self._action, other.action) is not None

    def is_normal(self) -> bool:
        return lattice.is_normal(self._action)

    def conjugate(self, matrix: Matrix) -> SubgroupRepresentation:
        return CosetTableRepresentation(self._action.standardize(self._action.find_coset(matrix)))

    def transpose(self) -> SubgroupRepresentation:
        return CosetTableRepresentation(lattice.transpose_action(self._action))

    def sample_element(self, steps: int, random: Random) -> Matrix:
        return sample_subgroup_element(self.standardized_action, steps, random)

    def to_record(self) -> dict[str, object]:
        permutations = [images.tolist() for images in self._action.permutations]
        return self.build_record_header() | {"permutations": permutations}

    def __str__(self) -> str:
        return f"subgroup of index {self.index} in {self.ambient}"
