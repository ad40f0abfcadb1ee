"""The modular curve of a subgroup of SL(2,Z) or PSL(2,Z): its signature, forms and cusps."""

from functools import cached_property
from math import lcm
from typing import Literal, overload

from gapbridge.api.subgroup import Subgroup
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.cusp import Cusp, CuspLike, build_parabolic_matrix, compute_cusp_sort_key
from gapbridge.modular.cusp_classes import CuspClasses
from gapbridge.modular.cusp_representatives import (
    GammaCuspRepresentatives,
    GammaHCuspRepresentatives,
)
from gapbridge.modular.signature import Signature
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups import modular_families
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.modular_families import FamilyCuspClasses

_BYTES_PER_CUSP = 300  # A `Cusp`, its pair of integers, and its key while the list is sorted.


class ModularCurve(Subgroup):
    """The methods of `FuchsianGroup` that concern the quotient of the upper half plane by H."""

    # The signature

    @cached_property
    def _signature(self) -> Signature:
        return modular_families.compute_signature(self._representation)

    def projective_index(self) -> int:
        """The index of the image of H in PSL(2,Z).

        Returns:
            `index()`, or half of it for a subgroup of SL(2,Z) without −I.

        Examples:
            >>> Gamma(3).index(), Gamma(3).projective_index()
            (24, 12)
        """
        return self.index() if -self._ambient.identity in self else self.index() // 2

    def genus(self) -> int:
        """The genus of the modular curve, which is the upper half plane mod H with its cusps.

        Returns:
            1 + μ/12 − ν₂/4 − ν₃/3 − c/2, for the index μ in PSL(2,Z) and c classes of cusps.

        Examples:
            >>> Gamma0(11).genus(), Gamma(7).genus()  # an elliptic curve, and Klein's quartic
            (1, 3)
        """
        return self._signature.genus

    def nu2(self) -> int:
        """The number of classes of elliptic points of order 2.

        Returns:
            ν₂, the number of points of the curve above i that are not ramified.

        Examples:
            >>> Gamma0(13).nu2(), Gamma0(11).nu2()  # the roots of x² + 1 mod N
            (2, 0)
        """
        return self._signature.nu2

    def nu3(self) -> int:
        """The number of classes of elliptic points of order 3.

        Returns:
            ν₃, the number of points of the curve above exp(2πi/3) that are not ramified.

        Examples:
            >>> Gamma0(7).nu3(), Gamma0(11).nu3()  # the roots of x² + x + 1 mod N
            (2, 0)
        """
        return self._signature.nu3

    def ncusps(self) -> int:
        """The number of classes of cusps.

        Returns:
            The number of orbits of H on P¹(Q), computed without enumerating them.

        Examples:
            >>> Gamma0(12).ncusps(), Gamma(7).ncusps()
            (6, 24)
        """
        return self._signature.cusp_count

    @overload
    def cusp_widths(self, exp: Literal[False] = False) -> list[int]: ...
    @overload
    def cusp_widths(self, exp: Literal[True]) -> dict[int, int]: ...
    @overload
    def cusp_widths(self, exp: bool) -> list[int] | dict[int, int]: ...
    def cusp_widths(self, exp: bool = False) -> list[int] | dict[int, int]:
        """The widths of the classes of cusps, whose sum is `projective_index()`.

        Args:
            exp: Whether to count the cusps of each width, which needs no list of them.

        Returns:
            The widths in ascending order, which is not the order of `cusps`. With `exp`, a
            dictionary from each width to its number of classes.

        Examples:
            >>> Gamma0(12).cusp_widths(), Gamma(7).cusp_widths(exp=True)
            ([1, 1, 3, 3, 4, 12], {7: 24})
        """
        if exp:
            return dict(self._signature.widths)
        check_memory_limit(8 * self.ncusps(), f"a list of {to_decimal(self.ncusps())} widths")
        return [width for width, count in self._signature.widths.items() for _ in range(count)]

    def generalised_level(self) -> int:
        """The least common multiple of the cusp widths.

        Returns:
            For a congruence subgroup this is `level()`, or possibly half of it if the group is odd.

        Examples:
            >>> Gamma0(12).generalised_level()
            12
        """
        return lcm(*self._signature.widths)

    # Modular forms

    def _validate_weight(self, value: object, name: str = "k", minimum: int | None = None) -> int:
        weight = coerce_integer(value, name, minimum=minimum)
        if weight % 2 and self._ambient.is_projective:
            raise InvalidInput(
                f"{name}: expected an even weight in PSL(2,Z), got {format_value(weight)}; forms "
                "of odd weight depend on the signs of the matrices, so they need a subgroup of "
                "SL(2,Z)"
            )
        return weight

    def dimension_cusp_forms(self, k: int = 2) -> int:
        """The dimension of the space of cusp forms of weight k.

        Args:
            k: The weight.

        Returns:
            The dimension over C, by Riemann–Roch. It is 0 if k ≤ 0, or if k is odd and H contains
            −I.

        Raises:
            InvalidInput: For an odd weight in PSL(2,Z).
            LimitReached: In weight 1, for a group without −I that has at most 2g − 2 regular cusps,
                where g is the genus. Riemann–Roch does not determine the dimension then.

        Examples:
            >>> SL2Z.dimension_cusp_forms(12), Gamma1(4).dimension_cusp_forms(5)
            (1, 1)
        """
        return self._signature.compute_cusp_form_dimension(self._validate_weight(k))

    def dimension_eis(self, k: int = 2) -> int:
        """The dimension of the space of Eisenstein series of weight k.

        Args:
            k: The weight.

        Returns:
            The codimension of the cusp forms among the modular forms. It is known for any group, in
            weight 1 too.

        Raises:
            InvalidInput: For an odd weight in PSL(2,Z).

        Examples:
            >>> Gamma0(44).dimension_eis(), Gamma1(23).dimension_eis(1)  # with 6 and 22 cusps
            (5, 11)
        """
        return self._signature.compute_eisenstein_dimension(self._validate_weight(k))

    def dimension_modular_forms(self, k: int = 2) -> int:
        """The dimension of the space of modular forms of weight k.

        Args:
            k: The weight.

        Returns:
            The sum of `dimension_cusp_forms` and `dimension_eis`.

        Raises:
            InvalidInput: For an odd weight in PSL(2,Z).
            LimitReached: In weight 1, where `dimension_cusp_forms` raises it.

        Examples:
            >>> [SL2Z.dimension_modular_forms(k) for k in range(0, 14, 2)]
            [1, 0, 1, 1, 1, 1, 2]
        """
        return self.dimension_cusp_forms(k) + self.dimension_eis(k)

    @cached_property
    def _standard_family(self) -> FamilyRepresentation | None:
        return modular_families.recognize_standard_family(self._representation)

    def _require_gamma_h_family(self, method: str) -> FamilyRepresentation:
        if (
            self._standard_family is None
            or self._standard_family.family_name == FamilyName.PRINCIPAL
        ):
            raise InvalidInput(f"{method}(): expected a group between Γ1(N) and Γ0(N), got {self}")
        return self._standard_family

    def dimension_new_cusp_forms(self, k: int = 2, p: int = 0) -> int:
        """The dimension of the new cusp forms, for a group between Γ1(N) and Γ0(N).

        Args:
            k: The weight.
            p: A prime factor of the level, for the forms that are new at p. With 0 they are new at
                every prime.

        Returns:
            The codimension of the forms that come from the proper divisors of N, or from N/p.

        Raises:
            InvalidInput: For any other group or p, and for an odd weight in PSL(2,Z).
            LimitReached: In weight 1, where `dimension_cusp_forms` raises it at this level or a
                lower one.

        Examples:
            >>> H = Gamma0(44)  # The form of level 11 gives three of its four cusp forms.
            >>> H.dimension_new_cusp_forms(), H.dimension_new_cusp_forms(2, p=11)
            (1, 4)
        """
        family = self._require_gamma_h_family("dimension_new_cusp_forms")
        return modular_families.compute_new_subspace_dimension(
            family, self._validate_weight(k), coerce_integer(p, "p")
        )

    def sturm_bound(self, weight: int = 2) -> int:
        """The Sturm bound: the number of coefficients that determine a modular form.

        A form is 0 if its coefficients at ∞ are, up to and including this one. They are those of
        the expansion in q^(1/w), where w is the width of the cusp ∞. This holds for any group.

        Args:
            weight: The weight k.

        Returns:
            ⌈k · index / 12⌉.

        Raises:
            InvalidInput: For a negative weight, or an odd one in PSL(2,Z).

        Examples:
            >>> Gamma0(44).sturm_bound(2), SL2Z.sturm_bound(12)
            (12, 1)
        """
        return -(-self._validate_weight(weight, "weight", minimum=0) * self.index() // 12)

    def atkin_lehner_matrix(self, Q: int) -> Matrix:
        """The matrix of an Atkin–Lehner operator, for a group between Γ1(N) and Γ0(N).

        Args:
            Q: A positive divisor of N. It is raised to the largest divisor of N with the same prime
                factors.

        Returns:
            A matrix [[Q, 1], [Nz, Qw]] of determinant Q.

        Raises:
            InvalidInput: For any other group, or if Q is not a positive divisor of N.

        Examples:
            >>> Gamma0(44).atkin_lehner_matrix(4), Gamma0(44).atkin_lehner_matrix(2).det()
            (Matrix([[4, 1], [44, 12]]), 4)
        """
        level = self._require_gamma_h_family("atkin_lehner_matrix").level
        return modular_families.build_atkin_lehner_matrix(level, coerce_integer(Q, "Q", minimum=1))

    # Cusps

    @cached_property
    def _cusp_classes(self) -> CuspClasses:
        return CuspClasses(self._action)

    @property
    def _cusp_equivalence(self) -> CuspClasses | FamilyCuspClasses:
        """The cusp classes, by formula for a family and otherwise from the coset table."""
        if isinstance(self._representation, FamilyRepresentation):
            return FamilyCuspClasses(self._representation)
        return self._cusp_classes

    @cached_property
    def _cusp_representatives(
        self,
    ) -> CuspClasses | GammaHCuspRepresentatives | GammaCuspRepresentatives:
        if (family := self._standard_family) is None:
            return self._cusp_classes
        if family.family_name == FamilyName.PRINCIPAL:
            return GammaCuspRepresentatives(family.level)
        units = None if family.family_name == FamilyName.GAMMA0 else family.units
        return GammaHCuspRepresentatives(family.level, units)

    def cusps(self) -> list[Cusp]:
        """One cusp from each class.

        The class of ∞ is represented by ∞. For Γ0(N), Γ1(N), ΓH(N) and Γ(N), however they were
        built, each other class is represented by its cusp of least denominator, and then of least
        numerator from 0 on. So for Γ0(N) the denominators divide N. Any other group takes the
        simplest vertex of its Farey symbol in each class.

        Returns:
            The cusps in ascending order, with ∞ last.

        Examples:
            >>> Gamma0(12).cusps()
            [0, 1/6, 1/4, 1/3, 1/2, oo]
        """
        count = self.ncusps()
        check_memory_limit(_BYTES_PER_CUSP * count, f"a list of {to_decimal(count)} cusps")
        return sorted(self._cusp_representatives, key=compute_cusp_sort_key)

    def reduce_cusp(self, cusp: CuspLike) -> Cusp:
        """The representative of a cusp's class.

        Args:
            cusp: A `Cusp`, or an argument of its constructor, such as `"2/5"` or `"oo"`.

        Returns:
            The one of `cusps` that is equivalent to it. Equivalent cusps give the same result.

        Examples:
            >>> Gamma0(12).reduce_cusp("5/18"), Gamma0(12).reduce_cusp("1/24")
            (1/6, oo)
        """
        point = Cusp(cusp)  # Validate before building the coset table.
        return self._cusp_representatives.find_representative(point)

    def cusp_width(self, cusp: CuspLike) -> int:
        """The width of a cusp.

        Args:
            cusp: A `Cusp`, or an argument of its constructor, such as `"2/5"` or `"oo"`.

        Returns:
            The least w > 0 such that g·T^w·g⁻¹ or its negative lies in H, where g in SL(2,Z) maps ∞
            to the cusp.

        Examples:
            >>> Gamma0(12).cusp_width("1/2"), Gamma0(12).cusp_width(0)  # N/gcd(N, c²) at a/c
            (3, 12)
        """
        point = Cusp(cusp)  # Validate before building the coset table.
        return self._cusp_equivalence.compute_width(point)

    def cusp_data(self, cusp: CuspLike) -> tuple[Matrix, int, int]:
        """A generator of the stabiliser of a cusp, with its width and its sign.

        The generator is ±g·T^w·g⁻¹, for g and w as in `cusp_width`. If H contains −I, the
        stabiliser is generated by the two together.

        Args:
            cusp: A `Cusp`, or an argument of its constructor, such as `"2/5"` or `"oo"`.

        Returns:
            The generator, the width w, and the sign, which is −1 if the cusp is irregular and
            otherwise 1. In PSL(2,Z) the sign is always 1, whatever the trace of the matrix.

        Examples:
            >>> Gamma1(4).cusp_data("1/2")
            (Matrix([[1, -1], [4, -3]]), 1, -1)
        """
        point = Cusp(cusp)
        width = self.cusp_width(point)
        generator = self._ambient.normalize_matrix(build_parabolic_matrix(point, width))
        return (generator, width, 1) if generator in self else (-generator, width, -1)

    @overload
    def are_equivalent(self, x: CuspLike, y: CuspLike, trans: Literal[False] = False) -> bool: ...
    @overload
    def are_equivalent(
        self, x: CuspLike, y: CuspLike, trans: Literal[True]
    ) -> Matrix | Literal[False]: ...
    @overload
    def are_equivalent(self, x: CuspLike, y: CuspLike, trans: bool) -> bool | Matrix: ...
    def are_equivalent(self, x: CuspLike, y: CuspLike, trans: bool = False) -> bool | Matrix:
        """Whether some element of H maps the cusp x to the cusp y.

        Args:
            x, y: A `Cusp`, or an argument of its constructor, such as `"2/5"` or `"oo"`.
            trans: Whether to return such an element instead of True.

        Returns:
            True or that matrix, or else False.

        Examples:
            >>> H = Gamma(5)
            >>> m = H.are_equivalent("2/5", "3/5", trans=True)
            >>> m in H, Cusp("2/5").apply(m), H.are_equivalent("2/5", "oo")
            (True, 3/5, False)
        """
        source, target = Cusp(x), Cusp(y)
        witness = self._cusp_equivalence.find_equivalence_witness(source, target)
        return witness is not None and (self._ambient.normalize_matrix(witness) if trans else True)
