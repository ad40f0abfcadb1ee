"""Construction of a subgroup's representation from its name or from its stored record."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import coerce_ambient_group
from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.coset_tables.from_permutations import build_action_from_permutations
from gapbridge.io.parsing.coercion import coerce_element, coerce_list, coerce_permutation
from gapbridge.io.parsing.group_names import GROUP_NAME_EXAMPLES, GroupName, parse_group_name
from gapbridge.io.storage.json_format import get_required_field
from gapbridge.linear_algebra.matrix import coerce_matrix
from gapbridge.number_theory.integers import coerce_integer, compute_gcd
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, format_value
from gapbridge.subgroups.congruence_families import (
    CONJUGATE_PREFIX,
    TRANSPOSE_PREFIX,
    FamilyName,
    FamilyRepresentation,
)
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.preimage import PreimageRepresentation, build_preimage
from gapbridge.subgroups.representation import SubgroupRepresentation


def build_congruence_family(
    ambient: AmbientGroup, name: FamilyName, level: object
) -> FamilyRepresentation:
    """Build the family `name`, other than ΓH, at `level`. In degree 2 the Iwahori group is Γ0."""
    if name is FamilyName.IWAHORI and ambient.degree == 2:
        name = FamilyName.GAMMA0
    return FamilyRepresentation(ambient, name, coerce_integer(level, "level", minimum=1))


def build_gamma_h_family(
    level: int, units: Iterable[int], ambient: AmbientGroup = SL2
) -> FamilyRepresentation:
    """Build ΓH(`level`), where `units` generate H. Both arguments are validated."""
    level = coerce_integer(level, "level", minimum=1)
    residues = [
        coerce_integer(u, "a unit") % level for u in coerce_list(units, "units", "integers")
    ]
    for residue in residues:
        if compute_gcd(residue, level) != 1:
            raise InvalidInput(
                f"units: expected units mod {format_value(level)}, got {format_value(residue)}"
            )
    return FamilyRepresentation(
        ambient, FamilyName.GAMMA_H, level, tuple(sorted(set(residues) - {1 % level}))
    )


def build_family_from_name(name: GroupName) -> FamilyRepresentation:
    """Build the congruence family that the parsed `name` denotes."""
    if name.level is None:
        raise InvalidInput("level: expected a number; the letter N is for batches over levels")
    ambient = coerce_ambient_group(name.degree, name.ambient_kind or "SL")
    if name.family != FamilyName.GAMMA_H:
        return build_congruence_family(ambient, FamilyName(name.family), name.level)
    if name.degree != SL2.degree:
        raise InvalidInput(f"degree: expected 2 for GammaH, got {format_value(name.degree)}")
    return build_gamma_h_family(name.level, name.units, ambient)


def decode_ambient(record: Mapping[str, Any]) -> AmbientGroup:
    """Decode the ambient group of `record`. This inverts `serialize_ambient_group`."""
    return coerce_ambient_group(
        get_required_field(record, "degree", int), record.get("ambient", "SL")
    )


def has_infinite_index(record: Mapping[str, Any]) -> bool:
    """Whether `record` is a presentation of a `MatrixGroup` of infinite index."""
    return record.get("index", 0) is None and record.get("method") == "given"


def decode_subgroup(record: Mapping[str, Any]) -> SubgroupRepresentation:
    """Decode the subgroup of `record`. This inverts `SubgroupRepresentation.to_record`."""
    if has_infinite_index(record):
        raise InfiniteIndex("the file contains a group of infinite index: use --keep-generators")
    ambient = decode_ambient(record)
    decode = next((decoder for key, decoder in _DECODERS.items() if key in record), _decode_family)
    if isinstance(name := record.get("group"), str) and name.startswith(TRANSPOSE_PREFIX):
        untransposed = {**record, "group": name.removeprefix(TRANSPOSE_PREFIX)}
        return decode(ambient, untransposed).transpose()
    return decode(ambient, record)


def _decode_coset_table(
    ambient: AmbientGroup, record: Mapping[str, Any]
) -> CosetTableRepresentation:
    keys = ambient.permutation_names[: len(ambient.generators)]
    if len(permutations := get_required_field(record, "permutations", list)) != len(keys):
        raise InvalidInput(f"the file is damaged: expected {len(keys)} permutations")
    by_name = {key: coerce_permutation(p, key) for key, p in zip(keys, permutations, strict=True)}
    return CosetTableRepresentation(build_action_from_permutations(ambient, by_name))


def _decode_preimage(ambient: AmbientGroup, record: Mapping[str, Any]) -> PreimageRepresentation:
    modulus = coerce_integer(get_required_field(record, "modulus", int), "modulus", minimum=1)
    residues = [
        coerce_matrix(rows, f"residue {k}", ambient.degree)
        for k, rows in enumerate(get_required_field(record, "residues", list), 1)
    ]
    preimage = build_preimage(ambient, modulus, residues)
    preimage.serialized_image = modulus, residues
    return preimage


def _decode_family(ambient: AmbientGroup, record: Mapping[str, Any]) -> FamilyRepresentation:
    text = get_required_field(record, "group", str)
    name = parse_group_name(text.removeprefix(CONJUGATE_PREFIX) if "conjugator" in record else text)
    if name is None or (name.degree, name.ambient_kind or "SL") != (ambient.degree, ambient.kind):
        raise InvalidInput(
            f"group: expected a name in {ambient} like {GROUP_NAME_EXAMPLES}, "
            f"got {format_value(text)}"
        )
    family = build_family_from_name(name)
    if "conjugator" in record:
        return family.conjugate(coerce_element(ambient, record["conjugator"]))
    return family


# The key that marks each representation. A record with none of these keys names a family.
_DECODERS: dict[str, Callable[[AmbientGroup, Mapping[str, Any]], SubgroupRepresentation]] = {
    "permutations": _decode_coset_table,
    "modulus": _decode_preimage,
}
