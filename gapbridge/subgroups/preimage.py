"""A subgroup represented as the preimage of a matrix group mod N, so that its index may be huge."""

from collections.abc import Callable, Sequence
from functools import cached_property
from random import Random

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import induce_action
from gapbridge.finite_matrix_groups.canonical_cosets import build_preimage_action
from gapbridge.finite_matrix_groups.classification import MAX_CLASSIFIED_DEGREE
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.finite_matrix_groups.residue_matrices import build_principal_generators, lift_to_sl
from gapbridge.linear_algebra.matrix import Matrix, transpose_matrix
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.presentations.options import MAX_INDEX_FOR_FEW_GENERATORS
from gapbridge.runtime import budget
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.representation import CongruenceRepresentation

# From degree 4 on, a presentation costs up to this factor more time per coset.
_HIGH_DEGREE_COST_FACTOR = 100


class PreimageRepresentation(CongruenceRepresentation):
    """The matrices of SL(n,Z) whose residues lie in `image`.

    In PSL(2,Z), `image` must contain −I. In GL(n,Z), a `reflection` of determinant −1 may extend
    the group to one that contains it with index 2.

    `serialized_image` is the modulus and the residues that `to_record` writes. The reader of a
    stored file sets it to the values in that file.
    """

    def __init__(
        self, ambient: AmbientGroup, image: CongruenceImage, reflection: Matrix | None = None
    ) -> None:
        self.ambient, self._image, self._reflection = ambient, image.reduce_to_level(), reflection
        modulus, residues = self.level, self._image.generators_mod_level
        if ambient.special_subgroup:
            residues = self.list_generators_mod_level()
            if self.level <= 2:  # These moduli do not distinguish the determinants 1 and −1.
                modulus = 4
                residues += build_principal_generators(ambient.degree, self.level)
        self.serialized_image: tuple[int, Sequence[Matrix]] = (modulus, residues)

    def change_ambient_group(
        self, ambient: AmbientGroup, reflection: Matrix | None
    ) -> PreimageRepresentation:
        """Return the preimage of the same image in `ambient`, extended by `reflection` if given."""
        return PreimageRepresentation(ambient, self._image, reflection)

    @cached_property
    def action(self) -> CosetAction:
        budget.check_coset_limit(self.index, f"the preimage has index {to_decimal(self.index)}")
        report_stage(f"listing the {self.index} cosets of a preimage")
        return induce_action(self._build_sl_action(), self.ambient, self._reflection)

    def _build_sl_action(self) -> CosetAction:
        """Return the coset action of the part in SL(n,Z).

        From degree 4 on, the formula for a conjugate of a family is ten times faster.
        """
        special_linear, image = self.ambient.special_group, self._image
        if special_linear.degree > 3:
            conjugator = lift_to_sl(image.block_form_conjugator, self.level)
            residues = image.generators_mod_level
            for name in (FamilyName.GAMMA0, FamilyName.GAMMA1, FamilyName.IWAHORI):
                family = FamilyRepresentation(special_linear, name, self.level, (), conjugator)
                if family.index == image.index and all(map(family.contains, residues)):
                    return family.action
        return build_preimage_action(special_linear, image)

    @property
    def index(self) -> int:
        is_inside_sl = self.ambient.special_subgroup is not None and self._reflection is None
        return self._image.index * (2 if is_inside_sl else 1)

    @property
    def level(self) -> int:
        return self._image.modulus

    def contains(self, matrix: Matrix) -> bool:
        if self.ambient.special_subgroup and matrix.det() != 1:
            return self._reflection is not None and self._image.contains(matrix * self._reflection)
        return self._image.contains(matrix)

    def list_generators_mod_level(self) -> list[Matrix]:
        lifts = [lift_to_sl(residue, self.level) for residue in self._image.generators_mod_level]
        return lifts if self._reflection is None else [*lifts, self._reflection]

    @property
    def is_coset_table_available(self) -> bool:
        """Whether the coset table is already built or fits within the coset limit."""
        return "action" in vars(self) or self.index <= budget.get_budget().cosets

    def find_generators_by_formula(self) -> list[Matrix] | None:
        """Return generators by formula, or None if a presentation would give fewer of them."""
        cost_factor = (
            1 if self.ambient.degree <= MAX_CLASSIFIED_DEGREE else _HIGH_DEGREE_COST_FACTOR
        )
        is_small = cost_factor * self.index <= MAX_INDEX_FOR_FEW_GENERATORS
        if not self.ambient.has_congruence_subgroup_property or (
            is_small and self.is_coset_table_available
        ):
            return None
        kernel = build_principal_generators(self.ambient.degree, self.level)
        return self.list_generators_mod_level() + kernel

    def _map_generators(self, transform: Callable[[Matrix], Matrix]) -> PreimageRepresentation:
        residues = list(map(transform, self._image.generators_mod_level))
        image = CongruenceImage(self.ambient.degree, self.level, residues)
        reflection = self._reflection and transform(self._reflection)
        return PreimageRepresentation(self.ambient, image, reflection)

    def conjugate(self, matrix: Matrix) -> PreimageRepresentation:
        return self._map_generators(lambda g: matrix.inverse() * g * matrix)

    def transpose(self) -> PreimageRepresentation:
        return self._map_generators(transpose_matrix)

    def sample_element(self, steps: int, random: Random) -> Matrix:
        residue = self._image.from_adapted_basis(self._image.sample_element(random))
        special_linear = self.ambient.special_group
        kernel = FamilyRepresentation(special_linear, FamilyName.PRINCIPAL, self.level)
        element = lift_to_sl(residue, self.level) * kernel.sample_element(steps, random)
        return element * self._reflection if self._reflection and random.random() < 0.5 else element

    def to_record(self) -> dict[str, object]:
        modulus, residues = self.serialized_image
        return self.build_record_header() | {
            "modulus": modulus,
            "residues": [g.tolist() for g in residues],
        }

    def to_batch_record(self) -> dict[str, object]:
        """Prefer the record of the coset table, which is independent of the generators."""
        if self.is_coset_table_available:
            return CosetTableRepresentation(self.action).to_record()
        return self.to_record()

    def __str__(self) -> str:
        return f"subgroup of index {to_decimal(self.index)} in {self.ambient}"


def lift_reflection(ambient: AmbientGroup, residue: Matrix, modulus: int) -> Matrix:
    """Lift `residue`, of determinant −1 mod `modulus`, to an integer matrix of determinant −1."""
    reflection = ambient.generators[-1]
    return lift_to_sl(residue * reflection, modulus) * reflection


def build_preimage(
    ambient: AmbientGroup, modulus: int, generators: Sequence[Matrix]
) -> PreimageRepresentation:
    """Return the elements of `ambient` whose residues lie in ⟨generators⟩ ≤ GL(n,Z/modulus).

    In PSL(2,Z) it suffices that one of the two signs does.
    """
    ambient.require_congruence_structure()
    signs = [-ambient.identity] * ambient.is_projective
    image = CongruenceImage(ambient.degree, modulus, [*generators, *signs])
    if ambient.special_subgroup is None:
        return PreimageRepresentation(ambient, image)
    residue = image.find_element_with_determinant_of(ambient.generators[-1])
    reflection = None if residue is None else lift_reflection(ambient, residue, image.level)
    return PreimageRepresentation(ambient, image, reflection)
