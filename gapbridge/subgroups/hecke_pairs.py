"""The good primes of a subgroup of SL(3,Z), and the lower levels that contribute oldforms to it."""

from collections.abc import Iterator
from itertools import product
from math import comb, prod

from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import find_equivariant_map
from gapbridge.finite_matrix_groups.residue_matrices import lift_to_sl
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import factor_integer
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.conjugacy import find_conjugator
from gapbridge.subgroups.representation import CongruenceRepresentation, SubgroupRepresentation


def _conjugate_by_diagonal(matrix: Matrix, unit: int, level: int) -> Matrix:
    """Return a lift to SL(3,Z) of d·matrix·d⁻¹ mod `level`, for d = diag(1, 1, unit)."""
    left, right = (1, 1, unit), (1, 1, pow(unit, -1, level))
    rows = [[left[i] * matrix[i, j] * right[j] for j in range(3)] for i in range(3)]
    return lift_to_sl(Matrix(rows), level)


class GoodPrimes:
    """The primes ℓ that do not divide the level N, and whose diag(1, 1, ℓ) normalises H mod N."""

    def __init__(self, group: SubgroupRepresentation) -> None:
        self._representation, self._level = group, group.level
        self._is_normalized_by_unit = {1 % self._level: True}

    def __contains__(self, ell: int) -> bool:
        if self._level % ell == 0:
            return False
        if (unit := ell % self._level) not in self._is_normalized_by_unit:
            self._is_normalized_by_unit[unit] = self._is_normalized(unit)
        return self._is_normalized_by_unit[unit]

    def _is_normalized(self, unit: int) -> bool:
        group, level = self._representation, self._level
        if isinstance(group, CongruenceRepresentation):
            return all(
                group.contains(_conjugate_by_diagonal(g, unit, level))
                for g in group.list_generators_mod_level()
            )
        images = [
            group.action.compute_permutation(_conjugate_by_diagonal(g, unit, level))
            for g in group.ambient.generators
        ]
        return find_equivariant_map(group.action, CosetAction(group.ambient, images)) is not None


def _has_family_hecke_operators(group: SubgroupRepresentation, family_name: FamilyName) -> bool:
    """Return whether `group` has the Hecke operators of the named family, up to adjoints.

    This holds for the family and its transpose. It holds for a conjugate if the family is its own
    normaliser mod N, as are Γ0 and the Iwahori group of a squarefree level.
    """
    family = FamilyRepresentation(group.ambient, family_name, group.level)
    if family.index != group.index:
        return False
    is_squarefree = all(e == 1 for _, e in factor_integer(group.level))
    variants = (family, family.transpose())
    if family_name == FamilyName.GAMMA0 or (family_name == FamilyName.IWAHORI and is_squarefree):
        return any(find_conjugator(variant, group) is not None for variant in variants)
    return any(variant.is_subgroup_of(group) for variant in variants)


def iter_oldform_levels(
    group: SubgroupRepresentation,
) -> Iterator[tuple[FamilyRepresentation, int]]:
    """Yield pairs (K, m) such that K's simple eigenforms occur at least m times in `group`.

    Only Γ0, Γ1 and the Iwahori group yield any. docs/mathematics/hecke.md cites the theorems.
    """
    ambient, factors = group.ambient, factor_integer(group.level)
    candidates = (FamilyName.GAMMA0, FamilyName.GAMMA1, FamilyName.IWAHORI)
    name = next((name for name in candidates if _has_family_hecke_operators(group, name)), None)
    for exponents in product(*(range(e + 1) for _, e in factors)) if name else ():
        level = prod(p**k for (p, _), k in zip(factors, exponents, strict=True))
        # At each prime where the levels differ: the lower exponent, and the difference.
        increments = [(k, e - k) for (_, e), k in zip(factors, exponents, strict=True) if k < e]
        if name == FamilyName.IWAHORI and set(increments) <= {(0, 1)}:
            if increments:
                yield FamilyRepresentation(ambient, name, level), 6 ** len(increments)
            if max(exponents) == 1:
                multiplicity = 6 ** len(increments) * 3 ** sum(exponents)
                yield FamilyRepresentation(ambient, FamilyName.GAMMA0, level), multiplicity
        elif name in (FamilyName.GAMMA0, FamilyName.GAMMA1) and increments:
            multiplicity = prod(comb(difference + 2, 2) for _, difference in increments)
            yield FamilyRepresentation(ambient, name, level), multiplicity
