"""Sage's classes of congruence subgroups, and the constructors that choose among them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import total_ordering
from math import gcd
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast, overload
from weakref import WeakValueDictionary

from gapbridge.ambient_groups.special_linear import SL2, S, T
from gapbridge.api import constructors
from gapbridge.api.ambient_group import SpecialLinearGroup
from gapbridge.api.arguments import ElementLike, WordLike
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.subgroup import Subgroup, get_representation, get_rng
from gapbridge.compat import unit_groups
from gapbridge.compat.arithmetic_subgroup import ArithmeticSubgroup, FareySymbol
from gapbridge.compat.elements import ArithmeticSubgroupElement, to_sage_elements
from gapbridge.io.parsing.coercion import coerce_list, coerce_word, is_symbolic_word
from gapbridge.io.storage.subgroup_records import build_gamma_h_family
from gapbridge.linear_algebra.matrix import InexactEntryError, Matrix
from gapbridge.modular.cusp import complete_first_column
from gapbridge.modular.signature import iter_divisors
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.number_theory.unit_cosets import generate_unit_subgroup
from gapbridge.number_theory.unit_groups import compute_jordan_totient
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups import modular_families
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation

_GROUP_CACHE: WeakValueDictionary[FamilyRepresentation, CongruenceSubgroupBase] = (
    WeakValueDictionary()
)


class CongruenceSubgroupBase(ArithmeticSubgroup):
    """A congruence subgroup with Sage's generators, whose matrices are Sage's elements.

    `CongruenceSubgroup` returns one, and the standard groups belong to its subclasses.

    Examples:
        >>> isinstance(Gamma0(11), CongruenceSubgroupBase)
        True
    """

    if TYPE_CHECKING:  # These call `generators` or `__call__`, so they return Sage's elements.

        def gens(self) -> tuple[ArithmeticSubgroupElement, ...]: ...
        def gen(self, i: int = 0) -> ArithmeticSubgroupElement: ...
        def one(self) -> ArithmeticSubgroupElement: ...
        def an_element(self) -> ArithmeticSubgroupElement: ...

    def __contains__(self, matrix: object) -> bool:
        """Whether `matrix` is in the group.

        Args:
            matrix: Any object.

        Returns:
            False also if `matrix` is not a matrix.

        Raises:
            InvalidInput: If an entry is a residue, or a float that may have been rounded.

        Examples:
            >>> [1, 0, 5, 1] in Gamma0(5), None in Gamma0(5)
            (True, False)
        """
        try:
            return super().__contains__(matrix)
        except InexactEntryError:
            raise
        except InvalidInput:
            return False

    def __call__(self, matrix: ElementLike | int, check: bool = True) -> ArithmeticSubgroupElement:
        """Convert an element of the group to Sage's element class.

        Args:
            matrix, check: As for `ArithmeticSubgroup.__call__`.

        Returns:
            An element, which iterates over its entries.

        Raises:
            InvalidInput: If it is not in the group. The exception is a `TypeError` too.

        Examples:
            >>> list(Gamma0(5)(-1))
            [-1, 0, 0, -1]
        """
        return ArithmeticSubgroupElement(super().__call__(matrix))

    def generators(self, algorithm: str = "farey") -> list[ArithmeticSubgroupElement | Any]:
        """Generators, as for `ModularSubgroup.generators`.

        Args:
            algorithm: As for that method. Here the default is the Farey symbol.

        Returns:
            Elements, which need not be those that Sage chooses.

        Examples:
            >>> Gamma0(11).generators() == FareySymbol(Gamma0(11)).generators()
            True
        """
        return to_sage_elements(ModularSubgroup.generators(self, algorithm))

    def coset_reps(
        self, within: Subgroup | None = None, side: str = "right"
    ) -> list[ArithmeticSubgroupElement | Any]:
        """Coset representatives.

        Args:
            within, side: As for `Subgroup.coset_reps`.

        Returns:
            Elements, the identity first.

        Examples:
            >>> len(Gamma0(11).coset_reps())
            12
        """
        return to_sage_elements(super().coset_reps(within, side))

    def random_element(
        self, initial_steps: int = 30, *, seed: int | None = None
    ) -> ArithmeticSubgroupElement:
        """A random element.

        Args:
            initial_steps, seed: As for `Subgroup.random_element`.

        Returns:
            An element.

        Examples:
            >>> a, b, c, d = Gamma0(11).random_element()
            >>> c % 11
            0
        """
        return self(super().random_element(initial_steps, seed=seed))

    def farey_symbol(self) -> FareySymbol:
        """A Farey symbol of the group.

        Returns:
            This module's `FareySymbol`.

        Examples:
            >>> Gamma0(11).farey_symbol().genus()
            1
        """
        return FareySymbol(self)

    def to_even_subgroup(self, relabel: bool = True) -> CongruenceSubgroupBase:
        """The group ±H.

        Args:
            relabel: As for `ModularSubgroup.to_even_subgroup`.

        Returns:
            The group itself if it is even, and otherwise a congruence subgroup in its class.

        Examples:
            >>> Gamma1(3).to_even_subgroup()
            Gamma0(3)
        """
        return self if self.is_even() else to_congruence_subgroup(super().to_even_subgroup(relabel))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("compat congruence group", ModularSubgroup(self._representation))


@total_ordering
class _StandardCongruenceSubgroup(CongruenceSubgroupBase):
    """A standard group. `<` sorts by level and then by size, as in Sage: it is not inclusion."""

    _family_name: ClassVar[FamilyName]

    def __init__(self, level: int | FamilyRepresentation, H: Iterable[int] = ()) -> None:
        if not isinstance(level, FamilyRepresentation):
            if H and self._family_name != FamilyName.GAMMA_H:
                raise InvalidInput(
                    f"H: expected a level alone for {self._family_name}, got {format_value(H)}"
                )
            level = replace(build_gamma_h_family(level, H), family_name=self._family_name)
        super().__init__(level)
        self._named_family = level

    def modular_symbols(self, *arguments: Any, **options: Any) -> Any:
        """Sage's space of modular symbols for the group.

        Args:
            arguments, options: Passed on to Sage's method.

        Returns:
            `in_sage().modular_symbols(...)`.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma0(11).modular_symbols()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        return self.in_sage().modular_symbols(*arguments, **options)

    def modular_abelian_variety(self) -> Any:
        """Sage's Jacobian of the modular curve.

        Returns:
            `in_sage().modular_abelian_variety()`.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma0(11).modular_abelian_variety()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        return self.in_sage().modular_abelian_variety()

    def _list_diagonal_units(self) -> list[int]:
        generators = self._named_family.unit_subgroup_generators
        return sorted(generate_unit_subgroup(self.level(), generators))

    def __lt__(self, other: object) -> bool:
        if not isinstance(other, _StandardCongruenceSubgroup):
            return NotImplemented
        own_key, other_key = ((group.level(), -group.index()) for group in (self, other))
        if own_key != other_key or self == other:
            return own_key < other_key
        return self._list_diagonal_units() < other._list_diagonal_units()

    def _latex_(self) -> str:
        family = self._named_family
        units = f", [{', '.join(map(to_decimal, family.units))}]" if family.units else ""
        subscript = family.family_name.removeprefix("Gamma")
        return rf"\Gamma{'_' * bool(subscript)}{subscript}({to_decimal(family.level)}{units})"


class Gamma_class(_StandardCongruenceSubgroup):
    """The class of `Gamma(N)`, for N ≥ 2.

    Examples:
        >>> isinstance(Gamma(2), Gamma_class)
        True
    """

    _family_name = FamilyName.PRINCIPAL


class GammaH_class(_StandardCongruenceSubgroup):
    """The class of the groups between Γ1(N) and Γ0(N), which `GammaH` returns.

    Examples:
        >>> isinstance(Gamma0(11), GammaH_class)
        True
    """

    _family_name = FamilyName.GAMMA_H

    def restrict(self, M: int) -> GammaH_class:
        """The corresponding group at a divisor of the level.

        Args:
            M: The divisor.

        Returns:
            ΓH(M), for the image of H mod M.

        Raises:
            InvalidInput: If M does not divide the level.

        Examples:
            >>> GammaH(33, [2]).restrict(11)  # 2 is a primitive root mod 11.
            Gamma0(11)
        """
        if self.level() % (M := coerce_integer(M, "M", minimum=1)):
            raise InvalidInput(
                f"M: expected a divisor of {format_value(self.level())}, got {format_value(M)}"
            )
        return _build_gamma_h(modular_families.reduce_family_level(self._named_family, M))

    def extend(self, M: int) -> GammaH_class:
        """The corresponding group at a multiple of the level.

        Args:
            M: The multiple.

        Returns:
            The intersection with Γ0(M).

        Raises:
            InvalidInput: If the level does not divide M.

        Examples:
            >>> Gamma1(5).extend(10)
            Gamma1(10)
        """
        if (M := coerce_integer(M, "M", minimum=1)) % self.level():
            raise InvalidInput(
                f"M: expected a multiple of {format_value(self.level())}, got {format_value(M)}"
            )
        units = self._named_family.unit_subgroup_generators
        return GammaH(M, unit_groups.compute_preimage_generators(units, self.level(), M))

    def divisor_subgroups(self) -> list[GammaH_class]:
        """The corresponding groups at all divisors of the level.

        Returns:
            `restrict(M)` for each divisor M, ascending.

        Examples:
            >>> Gamma0(4).divisor_subgroups()
            [SL(2,Z), Gamma0(2), Gamma0(4)]
        """
        return [self.restrict(divisor) for divisor in sorted(iter_divisors(self.level()))]

    def characters_mod_H(self, *arguments: Any, **options: Any) -> Any:
        """Sage's Dirichlet characters that are trivial on H.

        Args:
            arguments, options: Passed on to Sage's method.

        Returns:
            `in_sage().characters_mod_H(...)`.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma1(11).characters_mod_H()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        return self.in_sage().characters_mod_H(*arguments, **options)

    def gamma0_coset_reps(self) -> list[ArithmeticSubgroupElement | Any]:
        """Right coset representatives in Γ0(N).

        Returns:
            An element for each coset of H in the units mod N.

        Examples:
            >>> len(Gamma1(7).gamma0_coset_reps())
            6
        """
        return self.coset_reps(within=Gamma0(self.level()))

    def dimension_new_cusp_forms(self, k: int = 2, p: int = 0) -> int:
        """The dimension of the new cusp forms, as for `ModularSubgroup.dimension_new_cusp_forms`.

        Args:
            k: The weight.
            p: A prime factor of the level, for the forms that are new at p. Sage treats any other p
                as 0, which is accepted only where all cusp forms are new.

        Returns:
            With p = 0, the dimension of the forms that are new at every prime.

        Raises:
            InvalidInput: If p does not divide the level, and there are old forms.

        Examples:
            >>> Gamma0(22).dimension_cusp_forms(), Gamma0(22).dimension_new_cusp_forms(p=2)
            (2, 0)
        """
        if (p := coerce_integer(p, "p")) and self.level() % p:
            if (count := super().dimension_new_cusp_forms(k)) == super().dimension_cusp_forms(k):
                return count
        return super().dimension_new_cusp_forms(k, p)


class Gamma0_class(GammaH_class):
    """The class of `Gamma0(N)`.

    Examples:
        >>> isinstance(GammaH(7, [3]), Gamma0_class)
        True
    """

    _family_name = FamilyName.GAMMA0

    def gamma_h_subgroups(self) -> list[GammaH_class]:
        """All groups between Γ1(N) and Γ0(N).

        Returns:
            One for each subgroup of the units mod N, by ascending index.

        Examples:
            >>> [G.index() for G in Gamma0(7).gamma_h_subgroups()]
            [8, 16, 24, 48]
        """
        level = self.level()
        return [GammaH(level, units) for units in unit_groups.enumerate_subgroups(level)]


class Gamma1_class(GammaH_class):
    """The class of `Gamma1(N)`, for N ≥ 3. Its dimensions take a Dirichlet character.

    Examples:
        >>> isinstance(Gamma1(3), Gamma1_class), isinstance(Gamma1(2), Gamma1_class)
        (True, False)
    """

    _family_name = FamilyName.GAMMA1

    def _compute_character_dimension(
        self, eps: Callable[[int], object] | None, method: Callable[..., int], *arguments: int
    ) -> int:
        """Compute the ε-part of the dimension `method(self, *arguments)`, by Quer's method.

        Let ε have order n. The characters that are trivial on the kernel of ε^d are the powers of
        ε^d, and Galois conjugate characters contribute equal dimensions. So Möbius inversion over
        the groups ΓH(N) of these kernels gives φ(n) times the contribution of ε.
        """
        if eps is None:
            return method(self, *arguments)
        level = self.level()
        kernels = unit_groups.iter_moebius_kernels(eps, level)
        terms = [(sign, GammaH(level, units)) for sign, units in kernels]
        order = terms[0][1].index() // Gamma0(level).index()
        total = sum(sign * method(group, *arguments) for sign, group in terms)
        return total // compute_jordan_totient(order)

    def dimension_cusp_forms(
        self, k: int = 2, eps: Callable[[int], object] | None = None, algorithm: str = ""
    ) -> int:
        """The dimension of the cusp forms of weight k and character ε.

        Args:
            k: The weight, as for `ModularSubgroup.dimension_cusp_forms`.
            eps: One of Sage's Dirichlet characters, or any function on the units mod N with exact
                values.
            algorithm: Ignored.

        Returns:
            The dimension of Sₖ(N, ε), or without ε of Sₖ(Γ1(N)).

        Raises:
            InvalidInput: If `eps` is not a character mod N, or its values are floats.

        Examples:
            >>> chi = lambda u: 1 if u % 4 == 1 else -1
            >>> Gamma1(4).dimension_cusp_forms(5, chi)
            1
        """
        return self._compute_character_dimension(eps, GammaH_class.dimension_cusp_forms, k)

    def dimension_eis(
        self, k: int = 2, eps: Callable[[int], object] | None = None, algorithm: str = ""
    ) -> int:
        """The dimension of the Eisenstein series of weight k and character ε.

        Args:
            k, eps, algorithm: As for `dimension_cusp_forms`.

        Returns:
            The dimension of Eₖ(N, ε), or without ε of Eₖ(Γ1(N)).

        Examples:
            >>> chi = lambda u: 1 if u % 4 == 1 else -1
            >>> Gamma1(4).dimension_eis(5, chi)
            2
        """
        return self._compute_character_dimension(eps, GammaH_class.dimension_eis, k)

    def dimension_modular_forms(
        self, k: int = 2, eps: Callable[[int], object] | None = None, algorithm: str = ""
    ) -> int:
        """The dimension of the modular forms of weight k and character ε.

        Args:
            k, eps, algorithm: As for `dimension_cusp_forms`.

        Returns:
            The sum of `dimension_cusp_forms` and `dimension_eis`.

        Examples:
            >>> chi = lambda u: 1 if u % 4 == 1 else -1
            >>> Gamma1(4).dimension_modular_forms(5, chi)
            3
        """
        return self.dimension_cusp_forms(k, eps) + self.dimension_eis(k, eps)

    def dimension_new_cusp_forms(  # type: ignore[override]
        self,
        k: int = 2,
        eps: Callable[[int], object] | None = None,
        p: int = 0,
        algorithm: str = "",
    ) -> int:
        """The dimension of the new cusp forms of weight k and character ε.

        Args:
            k, eps, algorithm: As for `dimension_cusp_forms`.
            p: As for `GammaH_class.dimension_new_cusp_forms`.

        Returns:
            The dimension of the new part of Sₖ(N, ε), or without ε of Sₖ(Γ1(N)).

        Examples:
            >>> Gamma1(13).dimension_new_cusp_forms(), Gamma1(13).genus()
            (2, 2)
        """
        return self._compute_character_dimension(eps, GammaH_class.dimension_new_cusp_forms, k, p)


class SL2Z_class(Gamma0_class, SpecialLinearGroup[ModularSubgroup]):
    """The class of this module's `SL2Z`, which also has the methods of gapbridge's `SL2Z`.

    Examples:
        >>> Gamma0(1) is SL2Z, isinstance(SL2Z, SL2Z_class)
        (True, True)
    """

    def generators(self, algorithm: str = "farey") -> list[ArithmeticSubgroupElement | Any]:
        """Sage's generators of SL(2,Z).

        Args:
            algorithm: Ignored.

        Returns:
            S and T.

        Examples:
            >>> SL2Z.generators()
            [Matrix([[0, -1], [1, 0]]), Matrix([[1, 1], [0, 1]])]
        """
        return to_sage_elements([S, T])

    def evaluate(self, word: WordLike) -> Matrix:
        """Evaluate a word.

        Args:
            word: A `Word`, its text, or signed integers, in which 1 is S and 2 is T.

        Returns:
            The product of its letters, from left to right.

        Examples:
            >>> SL2Z.evaluate([2, 2]) == SL2Z.generators()[1] ** 2
            True
        """
        return super().evaluate(word if is_symbolic_word(word) else coerce_word(word, ("S", "T")))

    def random_element(
        self, bound: int = 100, *, seed: int | None = None
    ) -> ArithmeticSubgroupElement:
        """A random element with small entries. It takes no `distribution`.

        Args:
            bound: A positive integer.
            seed: The same seed gives the same element.

        Returns:
            An element whose entries are less than max(`bound`, 2) in absolute value.

        Examples:
            >>> max(map(abs, SL2Z.random_element(10))) < 10
            True
        """
        max_entry = max(coerce_integer(bound, "bound", minimum=1) - 1, 1)
        rng = get_rng(seed)
        while True:  # Rejection sampling.
            check_deadline()
            a, c = rng.randint(-max_entry, max_entry), rng.randint(-max_entry, max_entry)
            if gcd(a, c) == 1:
                max_shift = max_entry // max(abs(a), abs(c)) + 1
                matrix = complete_first_column(a, c) * T ** rng.randint(-max_shift, max_shift)
                if max(map(abs, matrix.entries)) <= max_entry:
                    return self(matrix)

    def _latex_(self) -> str:
        return r"\mathrm{SL}_2(\mathbf{Z})"


SL2Z = ArithmeticSubgroupElement.whole_group = SL2Z_class(
    FamilyRepresentation(SL2, FamilyName.AMBIENT, 1)
)


def _intern_group[G: _StandardCongruenceSubgroup](cls: type[G], family: FamilyRepresentation) -> G:
    """Return the unique object of class `cls` for `family`, from a cache of weak references."""
    return cast(G, SL2Z if family.level == 1 else _GROUP_CACHE.setdefault(family, cls(family)))


def _build_gamma_h(family: FamilyRepresentation) -> GammaH_class:
    """Wrap a group between Γ1(N) and Γ0(N) in the most specific of Sage's classes."""
    level = family.level
    has_all_units = level <= 2 or (
        bool(family.units) and family.unit_subgroup_order == compute_jordan_totient(level)
    )
    if family.family_name == FamilyName.GAMMA0 or has_all_units:
        return _intern_group(Gamma0_class, FamilyRepresentation(SL2, FamilyName.GAMMA0, level))
    if not family.units:
        return _intern_group(Gamma1_class, FamilyRepresentation(SL2, FamilyName.GAMMA1, level))
    return _intern_group(GammaH_class, family)


def to_congruence_subgroup(group: Subgroup) -> Any:
    """Wrap the congruence subgroup `group` in Sage's class. Outside SL(2,Z), return it as is."""
    if not isinstance(group, ModularSubgroup):
        return group
    representation = get_representation(group)
    if (family := modular_families.recognize_standard_family(representation)) is None:
        return CongruenceSubgroupBase(representation)
    if family.family_name == FamilyName.PRINCIPAL:
        return _intern_group(Gamma_class, family)
    return _build_gamma_h(family)


def _resolve_degree_and_level(degree_or_level: int, level: int | None) -> tuple[int, int]:
    """Return (degree, level) for the arguments (level) or (degree, level).

    The emulated interfaces stop at degree 3, so a larger degree is probably a misplaced level.
    """
    if level is None:
        return 2, degree_or_level
    if coerce_integer(degree_or_level, "degree") not in (2, 3):
        raise InvalidInput(
            f"degree: expected 2 or 3, got {format_value(degree_or_level)}; "
            "gapbridge's own families support higher degrees"
        )
    return degree_or_level, level


@overload
def Gamma0(N: int, level: None = None, /) -> Gamma0_class: ...
@overload
def Gamma0(degree: Literal[2], level: int, /) -> Gamma0_class: ...
@overload
def Gamma0(degree: int, level: int, /) -> Subgroup: ...
def Gamma0(N: int, level: int | None = None, /) -> Any:
    """Γ0(N), or with two arguments Γ0(n,N).

    Args:
        N: The level, or with a second argument the degree, which is 2 or 3.
        level: The level, after a degree.

    Returns:
        A `Gamma0_class`. In degree 3 it is gapbridge's own `Subgroup`.

    Raises:
        InvalidInput: If the level is not positive, or the degree is not 2 or 3.

    Examples:
        >>> Gamma0(11).index(), Gamma0(3, 11).index()
        (12, 133)
    """
    return to_congruence_subgroup(constructors.Gamma0(*_resolve_degree_and_level(N, level)))


@overload
def Gamma1(N: int, level: None = None, /) -> Gamma1_class | Any: ...
@overload
def Gamma1(degree: Literal[2], level: int, /) -> Gamma1_class | Any: ...
@overload
def Gamma1(degree: int, level: int, /) -> Subgroup: ...
def Gamma1(N: int, level: int | None = None, /) -> Any:
    """Γ1(N), or with two arguments Γ1(n,N).

    Args:
        N: The level, or with a second argument the degree, which is 2 or 3.
        level: The level, after a degree.

    Returns:
        A `Gamma1_class`, but a `Gamma0_class` for N ≤ 2. In degree 3 it is gapbridge's own
        `Subgroup`.

    Raises:
        InvalidInput: If the level is not positive, or the degree is not 2 or 3.

    Examples:
        >>> Gamma1(5).index(), Gamma1(2)
        (24, Gamma0(2))
    """
    return to_congruence_subgroup(constructors.Gamma1(*_resolve_degree_and_level(N, level)))


@overload
def Gamma(N: int, level: None = None, /) -> Gamma_class | Any: ...
@overload
def Gamma(degree: Literal[2], level: int, /) -> Gamma_class | Any: ...
@overload
def Gamma(degree: int, level: int, /) -> Subgroup: ...
def Gamma(N: int, level: int | None = None, /) -> Any:
    """Γ(N), or with two arguments Γ(n,N).

    Args:
        N: The level, or with a second argument the degree, which is 2 or 3.
        level: The level, after a degree.

    Returns:
        A `Gamma_class`, but `SL2Z` for N = 1. In degree 3 it is gapbridge's own `Subgroup`.

    Raises:
        InvalidInput: If the level is not positive, or the degree is not 2 or 3.

    Examples:
        >>> Gamma(2).index(), Gamma(3, 2).index()
        (6, 168)
    """
    return to_congruence_subgroup(constructors.Gamma(*_resolve_degree_and_level(N, level)))


def GammaH(level: int, H: Iterable[int] | int) -> GammaH_class:
    """ΓH(N), the matrices of Γ0(N) whose diagonal entries lie in H.

    Args:
        level: N.
        H: Units mod N that generate H. Alternatively, 0 means Γ0(N) and 1 means Γ1(N).

    Returns:
        A `Gamma0_class` or a `Gamma1_class` if the group is one of those.

    Raises:
        InvalidInput: If the level is not positive, or a generator is not a unit.

    Examples:
        >>> GammaH(7, [2]).index(), GammaH(7, [3]), GammaH(7, 1)
        (16, Gamma0(7), Gamma1(7))
    """
    if isinstance(H, numbers.Integral) and H in (0, 1):
        return Gamma1(level) if H else Gamma0(level)
    group = constructors.GammaH(level, coerce_list(H, "H", "units"))
    return cast(GammaH_class, to_congruence_subgroup(group))
