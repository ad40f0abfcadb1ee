"""The contents of a file that describes a group or lists matrices."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import coerce_ambient_group
from gapbridge.io.parsing.coercion import infer_degree_from_names
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.words.permutation import Images
from gapbridge.words.word import Word

DEGREE_HELP = "add a line `degree = n` or pass --degree n"


class LocatedInteger(NamedTuple):
    """An integer and the number of the line that states it."""

    value: int
    line: int


@dataclass
class Document:
    """The matrices, relators, permutations and settings of a file.

    A `level` may or may not be a modulus, and its value is 0 if it is unusable. The keys of
    `declared_invariants` are "index", "genus", "cusps" and "minus one", which is 1 if the group
    contains −I and 0 if not. `ambient_kind` is None unless the user or the file specifies it.
    """

    matrices: list[Matrix] = field(default_factory=list)
    relators: list[Word] | None = None
    permutations: dict[str, Images] = field(default_factory=dict)
    modulus: int | None = None
    degree: int | None = None
    side: str | None = None
    within: str | None = None
    level: LocatedInteger | None = None
    declared_invariants: dict[str, LocatedInteger] = field(default_factory=dict)
    ambient_kind: str | None = None

    def get_modulus_or_level(self) -> int | None:
        """Return the modulus, or else a usable level, or else None."""
        return self.modulus or (self.level and self.level.value) or None

    def infer_ambient_group(self) -> AmbientGroup:
        """Return the ambient group. For permutations, their labels determine its degree."""
        degree = self.degree or DEFAULT_DEGREE
        if self.permutations:
            degree = infer_degree_from_names(self.permutations.keys())
        return coerce_ambient_group(degree, self.ambient_kind or "SL")

    def infer_modulus(self) -> int | None:
        """Return the modulus, or the level if the matrices cannot generate a subgroup over Z."""
        contains_matrix = self.infer_ambient_group().contains_matrix
        if self.level and self.matrices and all(map(contains_matrix, self.matrices)):
            return self.modulus
        return self.get_modulus_or_level()
