"""Constructors of the ambient groups and of the standard congruence families."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, overload

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import coerce_ambient_group
from gapbridge.api.ambient_group import (
    PSL2Z,
    SL2Z,
    SL3Z,
    SpecialLinearGroup,
    _ModularGroup,
    create_subgroup,
)
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE, GroupName
from gapbridge.io.storage.subgroup_records import (
    build_congruence_family,
    build_family_from_name,
    build_gamma_h_family,
    decode_subgroup,
)
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.representation import SubgroupRepresentation

_AMBIENT_GROUP_CACHE: dict[AmbientGroup, SpecialLinearGroup[Subgroup]] = {
    get_representation(group).ambient: group for group in (SL2Z, SL3Z, PSL2Z)
}


def wrap_ambient_group(ambient: AmbientGroup) -> SpecialLinearGroup[Subgroup]:
    """Return the unique public object for `ambient`."""
    if ambient not in _AMBIENT_GROUP_CACHE:
        # With setdefault, concurrent callers get the same object.
        representation = FamilyRepresentation(ambient, FamilyName.AMBIENT, 1)
        _AMBIENT_GROUP_CACHE.setdefault(ambient, SpecialLinearGroup(representation))
    return _AMBIENT_GROUP_CACHE[ambient]


def get_public_ambient_group(degree: object, kind: object = "SL") -> SpecialLinearGroup[Subgroup]:
    """Validate `degree` and `kind`, and return the public object for that ambient group."""
    return wrap_ambient_group(coerce_ambient_group(degree, kind))


@overload
def SLZ(degree: Literal[2]) -> _ModularGroup: ...
@overload
def SLZ(degree: int) -> SpecialLinearGroup[Subgroup]: ...
def SLZ(degree: int) -> SpecialLinearGroup[Subgroup]:
    """The ambient group SL(n,Z).

    Subgroups of every degree have cosets, presentations and certificates. Homology above H₁ needs
    n ≤ 4, cusp forms and Hecke operators n = 3, and the modular curve n = 2.

    Args:
        degree: n, from 2 to 9.

    Returns:
        A `SpecialLinearGroup`, always the same object. `SLZ(2)` is `SL2Z`, and `SLZ(3)` is `SL3Z`.

    Raises:
        InvalidInput: If the degree is out of range.

    Examples:
        >>> SLZ(4).preimage(2, []).index()  # the order of SL(4,Z/2)
        20160
    """
    return get_public_ambient_group(degree)


def GLZ(degree: int) -> SpecialLinearGroup[Subgroup]:
    """The ambient group GL(n,Z), of the integer matrices of determinant ±1.

    Its generators are those of SL(n,Z), and an involution m of determinant −1. Its subgroups have
    no modular curve, cusp forms or Hecke operators.

    Args:
        degree: n, from 2 to 9.

    Returns:
        A `SpecialLinearGroup`, always the same object.

    Raises:
        InvalidInput: If the degree is out of range.

    Examples:
        >>> GLZ(2).word([[1, 1], [1, 0]], letters="ST"), GLZ(2).abelian_invariants()
        (T*m, [2, 2])
    """
    return get_public_ambient_group(degree, "GL")


def validate_ambient_group(value: object, degree: int | None = None) -> AmbientGroup:
    """Validate the argument `ambient`, and its degree unless `degree` is None, and unwrap it."""
    if not isinstance(value, Subgroup) or value.index() != 1:
        raise InvalidInput(
            f"ambient: expected a group such as SL3Z, GLZ(2) or PSL2Z, got {format_value(value)}"
        )
    if degree not in (None, value.degree()):
        raise InvalidInput(f"ambient: expected a group of degree {degree}, got {value}")
    return get_representation(value).ambient


def _build_family_subgroup(
    family_name: FamilyName, degree_or_level: int, level: int | None, ambient_argument: object
) -> Subgroup:
    """Build a family's subgroup from the arguments (level) or (degree, level)."""
    if level is None:
        degree, level = None, degree_or_level
    else:
        degree = coerce_ambient_group(degree_or_level).degree
    if ambient_argument is None:
        ambient = coerce_ambient_group(degree or DEFAULT_DEGREE)
    else:
        ambient = validate_ambient_group(ambient_argument, degree)
    return create_subgroup(build_congruence_family(ambient, family_name, level))


@overload
def Gamma0(level: int, /) -> ModularSubgroup: ...
@overload
def Gamma0[S: Subgroup](level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma0(level: int, /, *, ambient: Subgroup | None) -> Subgroup: ...
@overload
def Gamma0(degree: Literal[2], level: int, /) -> ModularSubgroup: ...
@overload
def Gamma0[S: Subgroup](degree: int, level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma0(degree: int, level: int, /, *, ambient: Subgroup | None = None) -> Subgroup: ...
def Gamma0(
    degree_or_level: int, level: int | None = None, /, *, ambient: Subgroup | None = None
) -> Subgroup:
    """Γ0(n,N): the matrices whose first column is (∗,0,…,0) mod N.

    Call it as `Gamma0(degree, level)`, or as `Gamma0(level)` for degree 2. Computation is lazy, and
    many methods need no coset table, so the level may be huge: see `Subgroup`.

    Args:
        degree_or_level: The degree n, from 2 to 9. If it is the only number, it is the level.
        level: N, at least 1.
        ambient: By default SL(n,Z). In `GLZ(n)` the matrices may have determinant −1, and the index
            is the same. In `PSL2Z` it is the image of the group. With a level alone, this sets the
            degree.

    Returns:
        A `Subgroup`, which is a `ModularSubgroup` in SL(2,Z).

    Raises:
        InvalidInput: If a number is out of range, or `ambient` is not an ambient group of that
            degree.

    Examples:
        >>> Gamma0(11).index(), Gamma0(3, 53).index()  # p + 1, and p² + p + 1
        (12, 2863)
        >>> Gamma0(11, ambient=PSL2Z).genus()
        1
    """
    return _build_family_subgroup(FamilyName.GAMMA0, degree_or_level, level, ambient)


@overload
def Gamma1(level: int, /) -> ModularSubgroup: ...
@overload
def Gamma1[S: Subgroup](level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma1(level: int, /, *, ambient: Subgroup | None) -> Subgroup: ...
@overload
def Gamma1(degree: Literal[2], level: int, /) -> ModularSubgroup: ...
@overload
def Gamma1[S: Subgroup](degree: int, level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma1(degree: int, level: int, /, *, ambient: Subgroup | None = None) -> Subgroup: ...
def Gamma1(
    degree_or_level: int, level: int | None = None, /, *, ambient: Subgroup | None = None
) -> Subgroup:
    """Γ1(n,N): the matrices whose first column is (1,0,…,0) mod N.

    Call it as `Gamma1(degree, level)`, or as `Gamma1(level)` for degree 2.

    Args:
        degree_or_level: The degree n, from 2 to 9. If it is the only number, it is the level.
        level: N, at least 1.
        ambient: By default SL(n,Z). In `GLZ(n)` the matrices may have determinant −1, and the index
            is the same. In `PSL2Z` it is the image of the group. With a level alone, this sets the
            degree.

    Returns:
        A `Subgroup`, which is a `ModularSubgroup` in SL(2,Z).

    Raises:
        InvalidInput: If a number is out of range, or `ambient` is not an ambient group of that
            degree.

    Examples:
        >>> Gamma1(3, 5).index(), Gamma1(5).index(), Gamma1(5, ambient=PSL2Z).index()
        (124, 24, 12)
    """
    return _build_family_subgroup(FamilyName.GAMMA1, degree_or_level, level, ambient)


@overload
def Gamma(level: int, /) -> ModularSubgroup: ...
@overload
def Gamma[S: Subgroup](level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma(level: int, /, *, ambient: Subgroup | None) -> Subgroup: ...
@overload
def Gamma(degree: Literal[2], level: int, /) -> ModularSubgroup: ...
@overload
def Gamma[S: Subgroup](degree: int, level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Gamma(degree: int, level: int, /, *, ambient: Subgroup | None = None) -> Subgroup: ...
def Gamma(
    degree_or_level: int, level: int | None = None, /, *, ambient: Subgroup | None = None
) -> Subgroup:
    """The principal congruence subgroup Γ(n,N): the matrices that are the identity mod N.

    Call it as `Gamma(degree, level)`, or as `Gamma(level)` for degree 2.

    Args:
        degree_or_level: The degree n, from 2 to 9. If it is the only number, it is the level.
        level: N, at least 1.
        ambient: By default SL(n,Z). In `GLZ(n)` it has the same matrices and twice the index if
            N > 2, and otherwise also those of determinant −1. In `PSL2Z` it is the image of the
            group. With a level alone, this sets the degree.

    Returns:
        A `Subgroup`, which is a `ModularSubgroup` in SL(2,Z).

    Raises:
        InvalidInput: If a number is out of range, or `ambient` is not an ambient group of that
            degree.

    Examples:
        >>> Gamma(2).index(), Gamma(3, 2).index()
        (6, 168)
    """
    return _build_family_subgroup(FamilyName.PRINCIPAL, degree_or_level, level, ambient)


@overload
def Iwahori(level: int, /) -> ModularSubgroup: ...
@overload
def Iwahori[S: Subgroup](level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Iwahori(level: int, /, *, ambient: Subgroup | None) -> Subgroup: ...
@overload
def Iwahori(degree: Literal[2], level: int, /) -> ModularSubgroup: ...
@overload
def Iwahori[S: Subgroup](degree: int, level: int, /, *, ambient: SpecialLinearGroup[S]) -> S: ...
@overload
def Iwahori(degree: int, level: int, /, *, ambient: Subgroup | None = None) -> Subgroup: ...
def Iwahori(
    degree_or_level: int, level: int | None = None, /, *, ambient: Subgroup | None = None
) -> Subgroup:
    """The Iwahori group: the matrices that are upper triangular mod N. In degree 2 it is Γ0(N).

    Call it as `Iwahori(degree, level)`, or as `Iwahori(level)` for degree 2.

    Args:
        degree_or_level: The degree n, from 2 to 9. If it is the only number, it is the level.
        level: N, at least 1.
        ambient: By default SL(n,Z). In `GLZ(n)` the matrices may have determinant −1, and the index
            is the same. In `PSL2Z` it is the image of the group. With a level alone, this sets the
            degree.

    Returns:
        A `Subgroup`, which is a `ModularSubgroup` in SL(2,Z).

    Raises:
        InvalidInput: If a number is out of range, or `ambient` is not an ambient group of that
            degree.

    Examples:
        >>> Iwahori(3, 19).index()  # (p + 1)(p² + p + 1)
        7620
    """
    return _build_family_subgroup(FamilyName.IWAHORI, degree_or_level, level, ambient)


@overload
def GammaH(level: int, units: Iterable[int]) -> ModularSubgroup: ...
@overload
def GammaH[S: Subgroup](
    level: int, units: Iterable[int], *, ambient: SpecialLinearGroup[S]
) -> S: ...
@overload
def GammaH(level: int, units: Iterable[int], *, ambient: Subgroup | None) -> Subgroup: ...
def GammaH(level: int, units: Iterable[int], *, ambient: Subgroup | None = None) -> Subgroup:
    """ΓH(N), in degree 2: the matrices of Γ0(N) whose top left entry lies in a group H of units.

    Args:
        level: N, at least 1.
        units: Integers that generate H mod N. With none, the group is Γ1(N).
        ambient: By default `SL2Z`. In `GLZ(2)` the matrices may have determinant −1, and in `PSL2Z`
            it is the image of the group.

    Returns:
        A `Subgroup`, which is a `ModularSubgroup` in SL(2,Z).

    Raises:
        InvalidInput: If an integer is not a unit mod N, or `ambient` is not an ambient group of
            degree 2.

    Examples:
        >>> GammaH(13, [3]).index()  # 14 · 12/3
        56
    """
    ambient_group = validate_ambient_group(SL2Z if ambient is None else ambient, DEFAULT_DEGREE)
    return create_subgroup(build_gamma_h_family(level, units, ambient_group))


def _build_group(representation: SubgroupRepresentation) -> Subgroup:
    """Wrap `representation`, as the unique ambient group object if it is the family "SL"."""
    if (
        isinstance(representation, FamilyRepresentation)
        and representation.family_name == FamilyName.AMBIENT
    ):
        return wrap_ambient_group(representation.ambient)
    return create_subgroup(representation)


def build_group_from_name(name: GroupName) -> Subgroup:
    """Build the group that the parsed `name` denotes."""
    family = build_family_from_name(name)
    return _build_group(family.transpose() if name.is_transposed else family)


def build_group_from_record(record: Mapping[str, Any]) -> Subgroup:
    """Build the group of a stored `record`. Pickles of release 0.1 call this function."""
    return _build_group(decode_subgroup(record))
