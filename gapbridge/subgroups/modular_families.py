"""Formulas for ΓH(N) and Γ(N) in degree 2, and recognition of these families.

Cusp widths, cusp equivalence, signatures and new subspaces are computed from congruences, so they
need no coset table at any level.
"""

from dataclasses import replace
from itertools import count, product
from math import prod
from random import Random

from gapbridge.ambient_groups.special_linear import SL2, T
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.modular import signature
from gapbridge.modular.cusp import Cusp, build_parabolic_matrix, complete_first_column
from gapbridge.number_theory.integers import compute_gcd, factor_integer
from gapbridge.number_theory.unit_groups import compute_jordan_totient
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.representation import SubgroupRepresentation

# Any value is correct: the walks grow by one step each until the top left entries generate H.
_INITIAL_WALK_LENGTH = 8


class FamilyCuspClasses:
    """The interface of `CuspClasses`, without representatives and without a coset table."""

    def __init__(self, family: FamilyRepresentation) -> None:
        self._family = family

    def _find_element_up_to_sign(self, matrix: Matrix) -> Matrix | None:
        return next(filter(self._family.contains, (matrix, -matrix)), None)

    def compute_width(self, cusp: Cusp) -> int:
        """Return the width of `cusp`, which divides the level."""
        width = self._family.level
        for p, _ in factor_integer(width):
            while width % p == 0 and self._find_element_up_to_sign(
                build_parabolic_matrix(cusp, width // p)
            ):
                check_deadline()
                width //= p
        return width

    def find_equivalence_witness(self, source: Cusp, target: Cusp) -> Matrix | None:
        """Return an element that maps `source` to `target`, or None if there is none.

        Every matrix that maps g·∞ to h·∞ is ±h·T^k·g⁻¹, and the congruences restrict k.
        """
        g, h = (complete_first_column(c.numerator, c.denominator) for c in (source, target))
        level, conjugator = self._family.level, self._family.conjugator or SL2.identity
        a, b, c, d = (h.inverse() * g).entries
        shifts = range(a * b, a * b + 1)  # For Γ(N), h⁻¹g is ±T^k mod N.
        if self._family.family_name != FamilyName.PRINCIPAL:
            # With bottom rows (c, d) and (r, s), the lower left entry is rd − sc − k·rc.
            (c, d), (r, s) = (conjugator * g)[1], (conjugator * h)[1]
            divisor = compute_gcd(r * c, level)
            if compute_gcd(c, level) != compute_gcd(r, level) or (r * d - s * c) % divisor:
                return None
            step = level // divisor
            first_shift = (r * d - s * c) // divisor * pow(r * c // divisor, -1, step) % step
            shifts = range(first_shift, self.compute_width(source), step)
        for k in shifts:
            check_deadline()
            if element := self._find_element_up_to_sign(h * T**k * g.inverse()):
                return element
        return None


def recognize_standard_family(group: SubgroupRepresentation) -> FamilyRepresentation | None:
    """Return `group` as Γ0(N), Γ1(N), ΓH(N) or Γ(N) in its ambient group, or else None."""
    ambient, level = group.ambient, group.level
    if level == 1:
        return FamilyRepresentation(ambient, FamilyName.GAMMA0, 1)
    if isinstance(group, FamilyRepresentation) and group.conjugator is None:
        return group
    if group.index < level:
        return None
    if not group.contains(T):
        principal = FamilyRepresentation(ambient, FamilyName.PRINCIPAL, level)
        return principal if group.index == principal.index and group.is_congruence else None
    if not group.is_congruence:
        return None
    # The group contains Γ1(N). If it lies in Γ0(N), the top left entries of its elements form H.
    family = FamilyRepresentation(ambient, FamilyName.GAMMA_H, level)
    random, walk_lengths = Random(0), count(_INITIAL_WALK_LENGTH)
    while family.index > group.index:
        check_deadline()
        a, _, c, _ = group.sample_element(next(walk_lengths), random).entries
        if c % level:
            return None
        if not family.contains_unit(a):
            family = replace(family, units=tuple(sorted((*family.units, a % level))))
    return family if family.index == group.index and family.is_subgroup_of(group) else None


def compute_signature(group: SubgroupRepresentation) -> signature.Signature:
    """Return the signature, by formulas for a family or its conjugate, else from the cosets."""
    if not isinstance(group, FamilyRepresentation):
        return signature.compute_signature(group.action)
    if group.family_name == FamilyName.PRINCIPAL and group.level > 1:
        is_even = group.contains(-group.ambient.identity)
        return signature.compute_gamma_signature(group.level, group.index, is_even)
    unit_index = compute_jordan_totient(group.level) // group.unit_subgroup_order
    return signature.compute_gamma_h_signature(group.level, unit_index, group.contains_unit)


def reduce_family_level(family: FamilyRepresentation, level: int) -> FamilyRepresentation:
    """Return ΓH at `level`, a divisor of the level of `family`, for the image of H mod `level`."""
    units = {unit % level for unit in family.units} - {1 % level}
    return FamilyRepresentation(family.ambient, family.family_name, level, tuple(sorted(units)))


def compute_new_subspace_dimension(family: FamilyRepresentation, weight: int, prime: int) -> int:
    """Return the dimension of the cusp forms for ΓH(N) that are new at `prime` (0: at all primes).

    A newform of level M appears once for each divisor of N/M. At each prime, that sum is inverted
    by the coefficients 1, −2, 1 at the levels N, N/p and N/p².
    """
    level = family.level
    primes = [(p, e) for p, e in factor_integer(level) if prime in (0, p)]
    if prime and not primes:
        raise InvalidInput(
            f"p: expected 0 or a prime factor of the level {format_value(level)}, "
            f"got {format_value(prime)}"
        )
    total = 0
    for terms in product(*([(1, 1), (p, -2), (p * p, 1)][: e + 1] for p, e in primes)):
        check_deadline()
        lower = reduce_family_level(family, level // prod(divisor for divisor, _ in terms))
        dimension = compute_signature(lower).compute_cusp_form_dimension(weight)
        total += prod(coefficient for _, coefficient in terms) * dimension
    return total


def build_atkin_lehner_matrix(level: int, divisor: int) -> Matrix:
    """Return [[Q, 1], [Nz, Qw]] of determinant Q, the part of `level` at primes of `divisor`."""
    if level % divisor:
        raise InvalidInput(
            f"Q: expected a divisor of the level {format_value(level)}, got {format_value(divisor)}"
        )
    q = compute_gcd(level, pow(divisor, level.bit_length(), level))
    cofactor = level // q
    w = pow(q, -1, cofactor)
    w -= cofactor * (2 * w > cofactor)
    return wrap_entries((q, 1, q * (q * w - 1), q * w))
