"""Sage's constructor of a congruence subgroup from its image mod N."""

from typing import Any

from gapbridge.api.ambient_group import SL2Z
from gapbridge.compat.congruence_subgroups import CongruenceSubgroupBase, to_congruence_subgroup
from gapbridge.io.parsing.coercion import coerce_list
from gapbridge.runtime.errors import InvalidInput, format_value


def CongruenceSubgroup(*arguments: Any) -> CongruenceSubgroupBase | Any:
    """The preimage in SL(2,Z) of a group mod N.

    Args:
        arguments: N and a list of matrices; or a list of Sage's matrices over Z/N; or a group of
            those, or the `image_mod_n()` of a subgroup.

    Returns:
        The group in its class, such as `Gamma0_class`, if it is a standard one.

    Raises:
        InvalidInput: If no single modulus is given, or a matrix is not invertible mod N.

    Examples:
        >>> CongruenceSubgroup(3, [[1, 1, 0, 1]])
        Gamma1(3)
    """
    if len(arguments) == 2:
        return to_congruence_subgroup(SL2Z.preimage(*arguments))
    source: Any = arguments[0] if len(arguments) == 1 else ()
    if hasattr(source, "gens"):
        matrices, moduli = list(source.gens()), {_get_modulus(source)}
    else:
        matrices = coerce_list(source, "group", "matrices")
        moduli = set(map(_get_modulus, matrices))
    if len(moduli) != 1 or 0 in moduli:
        raise InvalidInput(
            "CongruenceSubgroup: expected a level and matrices, or matrices over one ring Z/N, "
            f"got {format_value(arguments)}"
        )
    return to_congruence_subgroup(SL2Z.preimage(moduli.pop(), matrices))


def _get_modulus(value: Any) -> int:
    """Return N for an `image_mod_n()` or a Sage matrix or group over Z/N, and otherwise 0."""
    if hasattr(value, "modulus"):
        return int(value.modulus())
    if not hasattr(value, "base_ring"):
        return 0
    ring = value.base_ring()
    return int(ring.characteristic()) if ring.characteristic() == ring.cardinality() else 0
