"""The command `gapbridge info`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

from gapbridge import InvalidInput, ModularSubgroup, Subgroup
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.api.ambient_group import create_subgroup
from gapbridge.api.fuchsian_group import FuchsianGroup
from gapbridge.api.modular_subgroup import build_signature_record
from gapbridge.api.subgroup import get_representation
from gapbridge.cli.arguments import Command, CommandResult, add_group_argument
from gapbridge.cli.inputs import (
    build_result_header,
    is_group_name,
    read_group_argument,
    try_read_generators,
)
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.subgroups.from_generators import compute_congruence_closure
from gapbridge.subgroups.preimage import PreimageRepresentation

# The command should be fast and brief, so it lists cusps only if that is cheap and they are few.
_CUSP_LIST_INDEX_LIMIT, _MAX_LISTED_CUSP_COUNT = 100_000, 100

_DESCRIPTION = """
Describe GROUP: its index, its level and whether it is normal. In SL(2,Z) and PSL(2,Z), also its
signature (genus, elliptic points and cusps) and whether it is a congruence subgroup.
"""
_OUTPUT_HELP = """
One line for each invariant. For a group mod N whose coset table would pass ``--max-cosets``, the
signature is left out.

In JSON each value is named after its method in Python: ``level``, ``is_normal``, ``genus``,
``nu2``, ``nu3``, ``ncusps``, ``is_congruence``, ``abelian_invariants`` and so on.

- ``cusps`` is null beyond 100 cusps or index 100,000.
- ``cusp_widths`` is null beyond 10,000 cusps, but ``cusp_width_counts`` always has the pairs of a
  width and its count.
- ``in_psl`` is there for a file whose group in SL(2,Z) lacks -I. It has the ``index`` and
  ``is_congruence`` of the image in PSL(2,Z), since many sources list generators up to sign.
"""
_EXAMPLES = """
$ gapbridge info "Gamma0(11)"
group: Gamma0(11)
degree: 2
index: 12
...
genus: 1
...
"""


def _add_arguments(parser: ArgumentParser) -> None:
    add_group_argument(parser)
    parser.add_argument(
        "--abelian", action="store_true", help="add the abelian invariants, with 0 for a factor Z"
    )
    parser.add_argument(
        "--closure",
        action="store_true",
        help="describe the congruence closure, the least congruence subgroup that contains GROUP; "
        "matrices in SL(2,Z) or SL(3,Z) need only generate a Zariski dense group",
    )


def _compute_congruence_closure(args: Namespace) -> tuple[Subgroup, str]:
    """Return the congruence closure of GROUP, and the words for how it compares with GROUP.

    In SL(2,Z) and SL(3,Z) generators need only be Zariski dense.
    """
    if (generated := try_read_generators(args)) and generated[0] in (SL2, SL3):
        return create_subgroup(compute_congruence_closure(*generated)), "may be larger than"
    group = read_group_argument(args)
    if get_representation(group).is_congruence:
        return group, "equals"
    if not isinstance(group, FuchsianGroup):
        raise InvalidInput(
            f"--closure: expected a congruence subgroup, or one of SL(2,Z) or PSL(2,Z), got {group}"
        )
    return group.congruence_closure(), "is larger than"


def _run_info(args: Namespace) -> CommandResult:
    group, relation = (
        _compute_congruence_closure(args) if args.closure else (read_group_argument(args), None)
    )
    record = build_result_header(group) | {"level": group.level(), "is_normal": group.is_normal()}
    if relation:
        record["group"] = f"the congruence closure, which {relation} the group: {group}"
    if isinstance(group, FuchsianGroup) and _can_compute_signature(group):
        record |= build_signature_record(group)
        max_index = min(_CUSP_LIST_INDEX_LIMIT, args.max_cosets or _CUSP_LIST_INDEX_LIMIT)
        is_small = group.index() <= max_index and group.ncusps() <= _MAX_LISTED_CUSP_COUNT
        record["cusps"] = group.cusps() if is_small else None
    if args.abelian:
        record["abelian_invariants"] = group.abelian_invariants()
    is_odd = isinstance(group, ModularSubgroup) and group.is_odd()
    image = _describe_psl_image(group) if is_odd and not (relation or is_group_name(args)) else None
    if args.format == "json":
        return CommandResult.from_record(record | ({"in_psl": image} if image else {}))
    if image:
        index = encode_compact_json(image["index"])
        congruence = "congruence" if image["is_congruence"] else "not congruence"
        record["in PSL(2,Z)"] = f"index {index}, {congruence}; {image['note']}"
    if record.pop("cusp_width_counts", None) and isinstance(group, FuchsianGroup):
        record["cusp_widths"] = ", ".join(
            to_decimal(width) + (f" ({to_decimal(count)} times)" if count > 1 else "")
            for width, count in group.cusp_widths(exp=True).items()
        )
    return CommandResult(_format_invariants(record))


def _describe_psl_image(group: Any) -> dict[str, object]:
    """Describe the image in PSL(2,Z), since Magma and many papers list generators up to sign."""
    return {
        "index": group.index() // 2,
        "is_congruence": group.is_congruence() or group.to_even_subgroup(False).is_congruence(),
        "note": "the group lacks -I, and --ambient PSL reads its matrices up to sign",
    }


def _can_compute_signature(group: Subgroup) -> bool:
    """The signature of a preimage needs its coset table, which its index and level do not."""
    representation = get_representation(group)
    return (
        not isinstance(representation, PreimageRepresentation)
        or representation.is_coset_table_available
    )


def _format_invariants(record: Mapping[str, object]) -> str:
    titles = {
        "nu2": "elliptic points of order 2 (nu2)",
        "nu3": "elliptic points of order 3 (nu3)",
        "ncusps": "cusps",
        "nregcusps": "regular cusps",
        "nirregcusps": "irregular cusps",
        "cusps": "cusp representatives",
    }
    lines = []
    for key, value in record.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if value is not None:
            title = titles.get(key, key.removeprefix("is_").replace("_", " "))
            lines.append(f"{title}: {to_decimal(value) if isinstance(value, int) else value}\n")
    return "".join(lines)


COMMANDS = [
    Command(
        name="info",
        summary="print the index, the level and the signature",
        description=_DESCRIPTION,
        output_help=_OUTPUT_HELP,
        examples=_EXAMPLES,
        add_arguments=_add_arguments,
        run=_run_info,
    ),
]
