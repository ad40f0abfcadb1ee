"""Stable names for pickled objects. Pickles import `restore` from here, so it must never move.

A pickle calls `restore` with a key of `FACTORIES`, and with arguments that are public objects or
plain data. A class that a release pickled by its attributes registers such a reducer through
`copyreg.pickle`, which does not apply to a user's subclass and so keeps the user's attributes.

Pickles that name a module directly are handled by `gapbridge.io.storage.migrations`.
"""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

FACTORIES = {
    # Values
    "Ambient": "ambient_groups.registry:get_ambient_group",
    "Matrix": "linear_algebra.matrix:Matrix",
    "matrix of any size": "linear_algebra.matrix:wrap_entries",
    "Permutation": "words.permutation:Permutation",
    "Word": "words.word:from_straight_line_program",
    "symmetric_power": "linear_algebra.symmetric_powers:symmetric_power",
    "Cusp": "modular.cusp:Cusp",
    "Point": "modular.half_plane:Point",
    "Reduction": "modular.half_plane:Reduction",
    # Groups and their results
    "whole group": "api.constructors:get_public_ambient_group",
    "subgroup of a class": "api.subgroup:unpickle_subgroup",
    "Subgroup": "api.subgroup:Subgroup",
    "ModularSubgroup": "api.modular_subgroup:ModularSubgroup",
    "ProjectiveSubgroup": "api.modular_subgroup:ProjectiveSubgroup",
    "Eigenform": "api.subgroup:unpickle_eigenform",
    "MatrixGroup": "api.matrix_group:MatrixGroup",
    "Presentation": "api.presentation:unpickle_presentation",
    "ProjectiveLine": "api.projective_line:ProjectiveLine",
    "ResidueImage": "api.residue_image:ResidueImage",
    "FareySymbol": "api.fuchsian_group:FuchsianGroup.farey_symbol",
    "FundamentalDomain": "api.fuchsian_group:FuchsianGroup.fundamental_domain",
    "CosetGraph": "plotting.coset_graph:CosetGraph",
    "table of groups": "api.group_reader:unpickle_group_table",
    "Verdict": "check.verdict:Verdict",
    "BatchRow": "batches.summary:BatchRow",
    "HomologyRow": "batches.summary:HomologyRow",
    "CuspidalRow": "batches.summary:CuspidalRow",
    # Limits and errors
    "limits": "runtime.budget:limits",
    "GapBridgeError": "runtime.errors:GapBridgeError",
    "GapError": "runtime.errors:GapError",
    "InfiniteIndex": "runtime.errors:InfiniteIndex",
    "InvalidInput": "runtime.errors:InvalidInput",
    "LimitReached": "runtime.errors:LimitReached",
    "TimeLimitReached": "runtime.errors:TimeLimitReached",
    # Sage's names
    "compat group": "compat.arithmetic_subgroup:to_arithmetic_subgroup",
    "compat congruence group": "compat.congruence_subgroups:to_congruence_subgroup",
    "compat FareySymbol": "compat.arithmetic_subgroup:FareySymbol",
    "compat Cusp": "compat.elements:Cusp",
    "compat integer": "compat.elements:_CallableInt",
    "compat matrix": "compat.elements:ArithmeticSubgroupElement",
    "NotAnElement": "compat.elements:NotAnElement",
}
"""The function or class, as "module:attribute", for each stable name. A key is never removed."""


@cache
def get_factory(name: str) -> Callable[..., Any]:
    """Import and return the function or class that `FACTORIES` lists under `name`."""
    factory: Callable[..., Any] = resolve_name(f"gapbridge.{FACTORIES[name]}")
    return factory


def is_registered_class(cls: type) -> bool:
    """Whether `FACTORIES` lists `cls` under its own name. A user's subclass is not listed."""
    return cls.__name__ in FACTORIES and get_factory(cls.__name__) is cls


def restore(name: str, *arguments: object) -> Any:
    """Build a pickled object by calling the factory `name` with `arguments`."""
    return get_factory(name)(*arguments)


def build_reduce_value(name: str, *arguments: object) -> tuple[Any, ...]:
    """Return the `__reduce__` value of the object that factory `name` builds from `arguments`."""
    return restore, (name, *arguments)
