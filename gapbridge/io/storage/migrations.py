"""Migrations that open what earlier releases stored. No other module knows those forms.

`upgrade_presentation_record` converts the record in a file, a batch or a pickle to the present
record. Certificates need no migration, because their format has only one version.

Pickles of releases 0.1 and 0.2 name the modules of their classes, and so does any pickle of a
function or a class. Each such module that no longer exists has an alias in `sys.modules`, which
resolves its attributes at their present locations.

`import gapbridge` imports this module, so it must not import the rest of the library at its top.
"""

import sys
from functools import partial
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Releases 0.1 and 0.2 stored minimize="auto" as "generators" up to this index, and as "length"
# above it.
_MAX_INDEX_FOR_AUTO_AS_GENERATORS = 300_000

MOVED_MODULES = {
    "algebra.ambient": "ambient_groups.registry",
    "algebra.matrix": "linear_algebra.matrix",
    "algebra.permutation": "words.permutation",
    "algebra.symmetric": "linear_algebra.symmetric_powers",
    "algebra.word": "words.word",
    "batches.folder": "batches.summary",
    "budget": "runtime.errors",
    "check.cosets": "check.representatives",
    "compat.arithmetic": "compat.arithmetic_subgroup",
    "compat.families": "compat.congruence_subgroups",
    "compat.residues": "compat.mod_n",
    "compat.values": "compat.elements",
    "congruence.ring": "finite_matrix_groups.residue_matrices",
    "cosets.action": "coset_tables.action",
    "errors": "runtime.errors",
    "formats.exports": "io.export.algebra_systems",
    "formats.group_tables": "io.parsing.group_tables",
    "groups.automorphic": "api.subgroup",
    "groups.building": "api.constructors",
    "groups.curve": "api.modular_curve",
    "groups.eigenform": "api.eigenform",
    "groups.farey_symbol": "api.farey_symbol",
    "groups.fuchsian": "api.fuchsian_group",
    "groups.homological": "api.subgroup",
    "groups.loading": "api.presentation_loader",
    "groups.matrix_group": "api.matrix_group",
    "groups.modular": "api.modular_subgroup",
    "groups.modular_subgroup": "api.modular_subgroup",
    "groups.presentation": "api.presentation",
    "groups.projective_line": "api.projective_line",
    "groups.projective_subgroup": "api.modular_subgroup",
    "groups.reading": "api.group_reader",
    "groups.residue_image": "api.residue_image",
    "groups.subgroup": "api.subgroup",
    "groups.whole": "api.ambient_group",
    "modular.farey": "api.farey_symbol",
    "pictures.domain": "plotting.fundamental_domain",
    "pictures.graph": "plotting.coset_graph",
}
"""The present module for each former module that a pickle can name. An entry is never removed."""

MOVED_OBJECTS = {
    "algebra.ambient:special_linear": "ambient_groups.registry:get_ambient_group",
    "algebra.word:from_factors": "words.word:build_word_from_factors",
    "algebra.word:from_program": "words.word:from_straight_line_program",
    "budget:limits": "runtime.budget:limits",
    "compat.arithmetic:arithmetic": "compat.arithmetic_subgroup:to_arithmetic_subgroup",
    "compat.families:congruence": "compat.congruence_subgroups:to_congruence_subgroup",
    "congruence.ring:Residues": "finite_matrix_groups.residue_matrices:GeneralLinearGroup",
    "cosets.action:SpanningTree": "coset_tables.orbits:SpanningTree",
    "formats.exports:_LaterRewriting": "io.export.algebra_systems:_LazyRewritingSystem",
    "formats.group_tables:Entry": "io.parsing.group_tables:GroupTableEntry",
    "groups.automorphic:Automorphic": "api.subgroup:Subgroup",
    "groups.building:from_record": "api.constructors:build_group_from_record",
    "groups.homological:Homological": "api.subgroup:Subgroup",
    "groups.loading:from_json": "api.presentation_loader:load_presentation_json",
    "groups.presentation:restored": "api.presentation:unpickle_presentation",
    "groups.reading:ListedGroup": "api.group_reader:GroupTableRow",
    "groups.subgroup:restored": "api.subgroup:unpickle_subgroup",
    "modular.farey:Polygon": "modular.polygon:Polygon",
}
"""The objects of former modules that were renamed, or are not in the module of `MOVED_MODULES`."""

MODULE_ALIASES: dict[str, ModuleType] = {}


def upgrade_presentation_record(record: dict[str, Any]) -> dict[str, Any]:
    """Return the presentation `record` of any release with every key of the present record.

    - `effort` and `rewriting` date from release 0.2. Without a rewriting program, words come from
      constructive membership.
    - `strict` dates from release 0.3. Without it, "generators" and "length" denote balanced costs.
    - `run` is absent from all records of releases 0.1 to 0.3, so their certificates need a search.

    The present release also omits a key that has its default. The derived key `objectives`, which
    is never stored, lists the values of `minimize` for which a batch may reuse the record.
    """
    defaults = {"minimize": "auto", "effort": 1, "rewriting": None, "strict": False, "run": None}
    upgraded = defaults | record
    index = record.get("index")
    is_large = isinstance(index, int) and index > _MAX_INDEX_FOR_AUTO_AS_GENERATORS
    auto_alias = "length" if is_large else "generators"
    may_be_auto = upgraded["minimize"] == auto_alias and not upgraded["strict"]
    return upgraded | {
        "objectives": [auto_alias, "auto"] if may_be_auto else [upgraded["minimize"]]
    }


def _resolve_former_name(module: str, attribute: str) -> object:
    # Introspection reads `__file__` of every loaded module, which must not trigger an import.
    if attribute.startswith("__") or module not in MOVED_MODULES:
        raise AttributeError(f"module 'gapbridge.{module}' has no attribute {attribute!r}")
    location = MOVED_OBJECTS.get(f"{module}:{attribute}", f"{MOVED_MODULES[module]}:{attribute}")
    return resolve_name(f"gapbridge.{location}")


def register_module_aliases() -> None:
    """Add the former modules and their packages to `sys.modules`.

    Python looks for a module there again after it has imported the parent package.
    """
    packages = {module.partition(".")[0] for module in MOVED_MODULES}
    former_packages = {package for package in packages if not find_spec(f"gapbridge.{package}")}
    for module in former_packages.union(MOVED_MODULES):
        alias = ModuleType(name := f"gapbridge.{module}")
        vars(alias).update(
            __spec__=ModuleSpec(name, None), __getattr__=partial(_resolve_former_name, module)
        )
        sys.modules[name] = MODULE_ALIASES[module] = alias
