"""The abstract interface of a representation of a finite-index subgroup."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from random import Random

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.errors import InvalidInput


def serialize_ambient_group(ambient: AmbientGroup) -> dict[str, object]:
    """Return the keys that identify `ambient` in a stored file."""
    if not ambient.is_registered:
        raise InvalidInput(f"cannot store a subgroup of {ambient}, which is not a built-in group")
    return {"degree": ambient.degree, **({} if ambient.kind == "SL" else {"ambient": ambient.kind})}


class SubgroupRepresentation(ABC):
    """The operations that some representation can perform without a coset table.

    All other operations use `action`. To add a representation, write a subclass in a new module
    and read its record in `io/storage/subgroup_records.py`.
    """

    ambient: AmbientGroup

    @property
    @abstractmethod
    def action(self) -> CosetAction:
        """The action on the right cosets."""

    @cached_property
    def standardized_action(self) -> CosetAction:
        """The action in the standard numbering, which depends only on the subgroup."""
        return self.action.standardize()

    @property
    @abstractmethod
    def index(self) -> int:
        """The index in the ambient group."""

    @property
    @abstractmethod
    def level(self) -> int:
        """The least N such that the subgroup contains every conjugate of e₁₂^N."""

    @abstractmethod
    def contains(self, matrix: Matrix) -> bool:
        """Return whether the subgroup contains `matrix`, an element of the ambient group."""

    @property
    @abstractmethod
    def is_congruence(self) -> bool:
        """Whether the subgroup contains Γ(level)."""

    @abstractmethod
    def is_subgroup_of(self, other: SubgroupRepresentation) -> bool:
        """Return whether `other`, whose index must divide `self.index`, contains this subgroup."""

    @abstractmethod
    def is_normal(self) -> bool:
        """Return whether the subgroup is normal in the ambient group."""

    def intersect_by_formula(self, other: SubgroupRepresentation) -> SubgroupRepresentation | None:
        """Return the intersection with `other`, or None if there is no formula for it."""
        return None

    def find_generators_by_formula(self) -> list[Matrix] | None:
        """Return generators without building a coset table, or None if there is no formula."""
        return None

    @abstractmethod
    def conjugate(self, matrix: Matrix) -> SubgroupRepresentation:
        """Return the subgroup m⁻¹Hm for m = `matrix`."""

    @abstractmethod
    def transpose(self) -> SubgroupRepresentation:
        """Return the subgroup that consists of the transposes of the elements."""

    @abstractmethod
    def sample_element(self, steps: int, random: Random) -> Matrix:
        """Return a random element, whose entries grow with `steps`."""

    def build_record_header(self) -> dict[str, object]:
        """Return the keys with which every result of `to_record` begins."""
        return {"group": str(self), **serialize_ambient_group(self.ambient)}

    @abstractmethod
    def to_record(self) -> dict[str, object]:
        """Return the keys that define the subgroup in a stored file."""

    def to_batch_record(self) -> dict[str, object]:
        """Return the record that identifies the subgroup in new and existing batch directories."""
        return self.to_record()


class CongruenceRepresentation(SubgroupRepresentation):
    """A subgroup defined by congruence conditions modulo its level."""

    @abstractmethod
    def list_generators_mod_level(self) -> Sequence[Matrix]:
        """Return elements that generate the subgroup together with Γ(level) ≤ SL(n,Z)."""

    @property
    def is_congruence(self) -> bool:
        return True

    def is_subgroup_of(self, other: SubgroupRepresentation) -> bool:
        return (
            self.level % other.level == 0
            and all(map(other.contains, self.list_generators_mod_level()))
            and other.is_congruence
        )

    def is_normal(self) -> bool:
        generators = self.list_generators_mod_level()
        return all(
            self.contains(g.inverse() * m * g) for g in self.ambient.generators for m in generators
        )

    def compute_coset_key(self, inverse: Matrix) -> tuple[int, ...]:
        """Return an invariant of the coset Hg, given g⁻¹. A finer one saves membership tests."""
        return ()
