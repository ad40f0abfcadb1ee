"""The congruence families Γ0, Γ1, ΓH, Γ and the Iwahori group, their conjugates and transposes.

Every operation except `action` uses a formula, so the level may be huge. In GL(n,Z) a family is
defined by the same congruences as in SL(n,Z), and in PSL(2,Z) it is the image of that in SL(2,Z).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, StrEnum
from functools import cached_property
from itertools import permutations
from math import prod
from random import Random

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL3, S
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.congruence_actions import (
    build_gamma_h_action,
    build_iwahori_action,
    build_principal_action,
)
from gapbridge.coset_tables.random_elements import sample_random_product
from gapbridge.coset_tables.subgroup_lattice import induce_action, transpose_action
from gapbridge.finite_matrix_groups.residue_matrices import build_principal_generators
from gapbridge.linear_algebra.flat_matrices import IDENTITY_BY_DEGREE, Entries
from gapbridge.linear_algebra.matrix import (
    Matrix,
    build_elementary_matrix,
    transpose_matrix,
    wrap_entries,
)
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import compute_gcd, compute_lcm, factor_integer
from gapbridge.number_theory.unit_groups import (
    compute_jordan_totient,
    compute_special_linear_order,
    compute_unit_subgroup_order,
    find_unit_group_generators,
)
from gapbridge.runtime.budget import check_coset_limit
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.representation import CongruenceRepresentation, SubgroupRepresentation

CONJUGATE_PREFIX = "conjugate of "
TRANSPOSE_PREFIX = "transpose of "


class FamilyName(StrEnum):
    """The name of a congruence family. The values occur in stored files."""

    GAMMA0 = "Gamma0"
    GAMMA1 = "Gamma1"
    GAMMA_H = "GammaH"
    PRINCIPAL = "Gamma"
    IWAHORI = "Iwahori"  # From degree 3 on.
    AMBIENT = "SL"  # The ambient group itself, at level 1.


class _Shape(Enum):
    """The form that the elements of a family have modulo the level."""

    FIRST_COLUMN = "the first column is a multiple of e₁"
    TRIANGULAR = "upper triangular"
    SCALAR = "a multiple of the identity"


_SHAPE_BY_FAMILY: dict[str, _Shape] = {
    FamilyName.GAMMA0: _Shape.FIRST_COLUMN,
    FamilyName.GAMMA1: _Shape.FIRST_COLUMN,
    FamilyName.GAMMA_H: _Shape.FIRST_COLUMN,
    FamilyName.PRINCIPAL: _Shape.SCALAR,
    FamilyName.IWAHORI: _Shape.TRIANGULAR,
    FamilyName.AMBIENT: _Shape.FIRST_COLUMN,
}


@dataclass(frozen=True)
class TransposeRepresentation(CongruenceRepresentation):
    """The transpose of `original`, to which every operation is delegated."""

    ambient: AmbientGroup
    original: CongruenceRepresentation

    @cached_property
    def action(self) -> CosetAction:
        return transpose_action(self.original.action)

    @property
    def index(self) -> int:
        return self.original.index

    @property
    def level(self) -> int:
        return self.original.level

    def contains(self, matrix: Matrix) -> bool:
        return self.original.contains(transpose_matrix(matrix))

    def list_generators_mod_level(self) -> list[Matrix]:
        return list(map(transpose_matrix, self.original.list_generators_mod_level()))

    def find_generators_by_formula(self) -> list[Matrix] | None:
        generators = self.original.find_generators_by_formula()
        return generators and list(map(transpose_matrix, generators))

    def intersect_by_formula(self, other: SubgroupRepresentation) -> SubgroupRepresentation | None:
        if not isinstance(other, TransposeRepresentation):
            return None
        intersection = self.original.intersect_by_formula(other.original)
        return intersection and intersection.transpose()

    def conjugate(self, matrix: Matrix) -> SubgroupRepresentation:
        return self.original.conjugate(transpose_matrix(matrix.inverse())).transpose()

    def transpose(self) -> SubgroupRepresentation:
        return self.original

    def sample_element(self, steps: int, random: Random) -> Matrix:
        return transpose_matrix(self.original.sample_element(steps, random))

    def to_record(self) -> dict[str, object]:
        return self.original.to_record() | {"group": str(self)}

    def __str__(self) -> str:
        return f"{TRANSPOSE_PREFIX}{self.original}"


@dataclass(frozen=True)
class FamilyRepresentation(CongruenceRepresentation):
    """The subgroup m⁻¹Gm, where m = `conjugator` and G is a congruence family of level `modulus`.

    For ΓH, `units` generate H.
    """

    ambient: AmbientGroup
    family_name: FamilyName
    modulus: int
    units: tuple[int, ...] = ()
    conjugator: Matrix | None = None

    def __post_init__(self) -> None:
        self.ambient.require_congruence_structure()

    @property
    def level(self) -> int:
        return self.modulus  # The subgroup contains no smaller power of e₂₁.

    @property
    def _shape(self) -> _Shape:
        return _SHAPE_BY_FAMILY[self.family_name]

    @property
    def _has_full_unit_group(self) -> bool:
        return self.family_name in (FamilyName.GAMMA0, FamilyName.IWAHORI)

    @property
    def unit_subgroup_generators(self) -> tuple[int, ...]:
        """Generators of the group of top left entries mod N."""
        if self._has_full_unit_group:
            return find_unit_group_generators(self.modulus)
        is_up_to_sign = self.ambient.is_projective and self.modulus > 2
        return (*self.units, self.modulus - 1) if is_up_to_sign else self.units

    @cached_property
    def unit_subgroup_order(self) -> int:
        """The number of top left entries mod N."""
        if self._has_full_unit_group:
            return compute_jordan_totient(self.modulus)
        return compute_unit_subgroup_order(self.modulus, self.unit_subgroup_generators)

    def contains_unit(self, entry: int) -> bool:
        """Return whether the unit `entry` mod N is the top left entry of an element of G."""
        if self._has_full_unit_group or (entry - 1) % self.modulus == 0:
            return True
        generators = self.unit_subgroup_generators
        if not generators:
            return False
        units = (*generators, entry % self.modulus)
        return compute_unit_subgroup_order(self.modulus, units) == self.unit_subgroup_order

    @property
    def _reflections(self) -> tuple[Matrix, ...]:
        """diag(1,…,1,−1) if G contains it. Otherwise G has no element of determinant −1."""
        if self.ambient.special_subgroup and (
            self._shape is not _Shape.SCALAR or self.modulus <= 2
        ):
            return self.ambient.require_congruence_structure().column_stabilizer_generators[-1:]
        return ()

    @cached_property
    def index(self) -> int:
        n, level = self.ambient.degree, self.modulus
        if self._shape is _Shape.TRIANGULAR:
            return prod(
                compute_jordan_totient(level, k) // self.unit_subgroup_order
                for k in range(2, n + 1)
            )
        if self._shape is _Shape.FIRST_COLUMN:
            return compute_jordan_totient(level, n) // self.unit_subgroup_order
        determinants = len(self.ambient.require_congruence_structure().determinants) - len(
            self._reflections
        )
        return compute_special_linear_order(n, level) * determinants // self.unit_subgroup_order

    @cached_property
    def action(self) -> CosetAction:
        check_coset_limit(self.index, f"{self} has index {to_decimal(self.index)}")
        report_stage(f"listing the {self.index} cosets of {self}")
        if self._shape is _Shape.SCALAR:
            special_linear = self.ambient.special_group
            action = build_principal_action(special_linear, self.modulus)
            action = induce_action(action, self.ambient, *self._reflections)
        elif self._shape is _Shape.TRIANGULAR:
            action = build_iwahori_action(self.ambient, self.modulus)
        else:
            units = None if self._has_full_unit_group else self.unit_subgroup_generators
            action = build_gamma_h_action(self.ambient, self.modulus, units)
        return action.standardize(action.find_coset(self.conjugator or self.ambient.identity))

    def contains(self, matrix: Matrix) -> bool:
        if self.conjugator is not None:
            matrix = self.conjugator * matrix * self.conjugator.inverse()
        n, entries = self.ambient.degree, matrix.entries
        if self._shape is _Shape.TRIANGULAR:
            return all(entries[i * n + j] % self.modulus == 0 for i in range(n) for j in range(i))
        if self._shape is _Shape.SCALAR:
            is_negated = self.ambient.is_projective and (entries[0] + 1) % self.modulus == 0
            top_left = -1 if is_negated else 1
            pairs = zip(entries, IDENTITY_BY_DEGREE[n], strict=True)
            return all((a - top_left * b) % self.modulus == 0 for a, b in pairs)
        return all(a % self.modulus == 0 for a in entries[n::n]) and self.contains_unit(entries[0])

    def conjugate(self, matrix: Matrix) -> FamilyRepresentation:
        if self._shape is _Shape.SCALAR or self.contains(matrix):
            return self
        return replace(self, conjugator=(self.conjugator or self.ambient.identity) * matrix)

    def transpose(self) -> SubgroupRepresentation:
        if self.family_name in (FamilyName.PRINCIPAL, FamilyName.AMBIENT) or self.modulus == 1:
            return self
        # Only in SL(2,Z) is the transpose of g⁻¹ a conjugate of g, namely S⁻¹gS.
        is_conjugate = self.ambient.is_modular
        return self.conjugate(S) if is_conjugate else TransposeRepresentation(self.ambient, self)

    def intersect_by_formula(self, other: SubgroupRepresentation) -> FamilyRepresentation | None:
        """Return the intersection with `other` if it belongs to the same family, else None."""
        if not isinstance(other, FamilyRepresentation):
            return None
        # Up to sign, a matrix may be 1 modulo one level and −1 modulo the other.
        if self.ambient.is_projective and not self._has_full_unit_group:
            return None
        if self.family_name != FamilyName.GAMMA_H and replace(other, modulus=self.modulus) == self:
            return replace(self, modulus=compute_lcm(self.modulus, other.modulus))
        return None

    def _apply_conjugator(self, matrix: Matrix) -> Matrix:
        m = self.conjugator
        return matrix if m is None else m.inverse() * matrix * m

    def _lift_unit(self, unit: int, row: int = 0) -> Matrix:
        """Return an element of Γ0(n,N) with `unit` at (`row`, `row`) and entries at most N."""
        n, d = self.ambient.degree, pow(unit, -1, self.modulus) or 1
        entries, k = list(IDENTITY_BY_DEGREE[n]), row * (n + 1)
        entries[k : k + 2] = unit, (unit * d - 1) // self.modulus
        entries[k + n : k + n + 2] = self.modulus, d
        return wrap_entries(tuple(entries))

    def find_generators_by_formula(self) -> list[Matrix] | None:
        return (
            self.list_generators_mod_level()
            if self.ambient.has_congruence_subgroup_property
            else None
        )

    def list_generators_mod_level(self) -> list[Matrix]:
        """Return elements that generate the subgroup modulo Γ(N).

        With the congruence subgroup property they generate the subgroup itself.
        docs/mathematics/generators.md has the proof.
        """
        n, level = self.ambient.degree, self.modulus
        if self._shape is _Shape.SCALAR and level > 1:
            matrices = [*build_principal_generators(n, level), *self._reflections]
        elif self._shape is _Shape.TRIANGULAR:
            matrices = [build_elementary_matrix(n, k, k + 1) for k in range(n - 1)]
            matrices += [
                self._lift_unit(u, k) for k in range(n - 1) for u in self.unit_subgroup_generators
            ]
            kernel = build_principal_generators(n, level)
            matrices += [m for m in kernel if any(m[i, j] for i in range(n) for j in range(i))]
            matrices += self._reflections
        else:
            matrices = [
                *self.ambient.require_congruence_structure().column_stabilizer_generators,
                *map(self._lift_unit, self.unit_subgroup_generators or (1,)),
            ]
        return [self._apply_conjugator(matrix) for matrix in matrices]

    @cached_property
    def _extra_transvections(self) -> list[Matrix]:
        """Extra steps from degree 4 on, where a walk in the generators leaves most rows fixed."""
        n = self.ambient.degree
        transvections = (
            self._apply_conjugator(build_elementary_matrix(n, i, j))
            for i, j in permutations(range(n), 2)
        )
        return list(filter(self.contains, transvections)) if n > SL3.degree else []

    def sample_element(self, steps: int, random: Random) -> Matrix:
        level, top_left = self.modulus, 1
        for unit in self.unit_subgroup_generators:
            top_left = top_left * pow(unit, random.randrange(level), level) % level
        if generators := self.find_generators_by_formula():
            product = sample_random_product(generators + self._extra_transvections, steps, random)
            if top_left == 1:
                return product
            return product * self._apply_conjugator(self._lift_unit(top_left))
        # In degree 2, sample a first column and complete it to a matrix of determinant 1.
        a, c, bound = 0, 0, 2 + steps * steps
        while compute_gcd(a, c) != 1:
            a = top_left + level * random.randint(-bound, bound)
            c = level * random.randint(-bound, bound)
        d = pow(a, -1, abs(c)) if c else a
        b = (a * d - 1) // c if c else 0
        shift = random.randint(-steps, steps)
        if self._shape is _Shape.SCALAR:
            shift = shift * level - b * a % level
        element = wrap_entries((a, b + shift * a, c, d + shift * c))
        if self._reflections and random.random() < 0.5:
            element *= self._reflections[0]
        return self._apply_conjugator(element)

    def compute_coset_key(self, inverse: Matrix) -> tuple[int, ...]:
        """Return an invariant of the coset Hg, given g⁻¹. It usually determines the coset."""
        entries = (inverse * (self.conjugator or self.ambient.identity).inverse()).entries
        n = self.ambient.degree
        column_count = n if self._shape is _Shape.TRIANGULAR else 1
        columns = [entries[k::n] for k in range(column_count)]
        if self.family_name in (FamilyName.PRINCIPAL, FamilyName.GAMMA1):
            invariant = entries if self._shape is _Shape.SCALAR else columns[0]
            signs = (1, *self.unit_subgroup_generators)
            return min(tuple(sign * a % self.modulus for a in invariant) for sign in signs)
        flags = (_echelonize_flag(columns, p, p**e) for p, e in factor_integer(self.modulus))
        return sum(flags, ())

    def to_record(self) -> dict[str, object]:
        conjugator = {} if self.conjugator is None else {"conjugator": self.conjugator.tolist()}
        return self.build_record_header() | conjugator

    def __str__(self) -> str:
        level = to_decimal(self.modulus)
        if self.family_name == FamilyName.AMBIENT:
            name = str(self.ambient)
        elif self.family_name == FamilyName.GAMMA_H:
            name = f"GammaH({level},[{','.join(map(to_decimal, self.units))}])"
        else:
            degree = "" if self.ambient.degree == 2 else f"{self.ambient.degree},"
            name = f"{self.family_name}({degree}{level})"
        if self.family_name != FamilyName.AMBIENT and self.ambient.kind != "SL":
            name += f" in {self.ambient}"
        return name if self.conjugator is None else CONJUGATE_PREFIX + name


def _echelonize_flag(vectors: Sequence[Entries], p: int, q: int) -> Entries:
    """Return the echelon form of the flag spanned by `vectors`, modulo the power `q` of `p`."""
    basis: dict[int, Entries] = {}
    for vector in vectors:
        for pivot, basis_vector in basis.items():
            vector = tuple(a - vector[pivot] * b for a, b in zip(vector, basis_vector, strict=True))
        pivot = next(k for k, a in enumerate(vector) if a % p)
        scale = pow(vector[pivot], -1, q)
        basis[pivot] = tuple(a * scale % q for a in vector)
    return sum(basis.values(), ())
