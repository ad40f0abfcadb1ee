"""Recognises Sage's matrices, permutations and cusps for `==`, without importing Sage."""

from typing import Any

_MATRIX_GROUP_MODULES = (
    "sage.modular.arithgroup.arithgroup_element",
    "sage.groups.matrix_gps.group_elem",
)


def _is_instance_from_module(value: object, *modules: str) -> bool:
    return any(str(base.__module__).startswith(modules) for base in type(value).__mro__)


def extract_matrix_rows(value: Any) -> list[list[Any]] | None:
    """Return the rows of `value` if it is a Sage matrix or matrix group element, else None."""
    if _is_instance_from_module(value, *_MATRIX_GROUP_MODULES):
        value = value.matrix()
    is_matrix = _is_instance_from_module(value, "sage.matrix.matrix0")
    return [list(row) for row in value] if is_matrix else None


def extract_cycles(value: Any) -> list[tuple[Any, ...]] | None:
    """Return the nontrivial cycles of `value` if it is a Sage permutation, else None."""
    is_permutation = _is_instance_from_module(value, "sage.groups.perm_gps.permgroup_element")
    return list(value.cycle_tuples()) if is_permutation else None


def is_cusp(value: object) -> bool:
    """Return whether `value` is a Sage cusp, or Sage's positive or unsigned infinity."""
    if type(value).__name__ in ("PlusInfinity", "UnsignedInfinity"):
        return _is_instance_from_module(value, "sage.rings.infinity")
    return type(value).__name__ == "Cusp" and _is_instance_from_module(value, "sage.modular.cusps")
