"""From a command's arguments to its groups."""

from argparse import Namespace

import gapbridge
from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.api.constructors import wrap_ambient_group
from gapbridge.api.group_reader import (
    parse_generators,
    parse_group,
    try_parse_generators,
    validate_read_options,
)
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.io.diagnostics import prefix_errors
from gapbridge.io.input_sources import find_group_name, read_source
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.errors import InvalidInput
from gapbridge.subgroups.representation import serialize_ambient_group


def _read_group_source(args: Namespace) -> tuple[str, str | None]:
    """The text of GROUP and its file's name. Standard input can be read only once."""
    if not hasattr(args, "group_source"):
        args.group_source = read_source(args.group)
    source: tuple[str, str | None] = args.group_source
    return source


def _get_read_options(args: Namespace) -> ReadOptions:
    return validate_read_options(args.ambient, args.degree, args.modulus, args.label)


def read_group_argument(args: Namespace) -> Subgroup:
    """The argument GROUP, with --ambient, --degree, --modulus and --label."""
    return parse_group(*_read_group_source(args), _get_read_options(args))


def is_group_name(args: Namespace) -> bool:
    """Whether GROUP is a name, or a file that holds one."""
    return find_group_name(_read_group_source(args)[0]) is not None


def try_read_generators(args: Namespace) -> tuple[AmbientGroup, list[Matrix]] | None:
    """The matrices if GROUP lists generators over Z. Otherwise None, and `read_group_argument` applies."""
    return try_parse_generators(*_read_group_source(args), _get_read_options(args))


def read_matrix_group(args: Namespace) -> gapbridge.MatrixGroup:
    """The group in the matrices of GROUP, which must list generators over Z."""
    if args.modulus is not None or args.label is not None:
        raise InvalidInput(
            "expected one list of integer matrices, got --modulus or --label: "
            "matrices mod N do not generate their preimage"
        )
    ambient, matrices = parse_generators(*_read_group_source(args), _get_read_options(args))
    return gapbridge.MatrixGroup(matrices, ambient=wrap_ambient_group(ambient))


def read_keep_generators_group(args: Namespace) -> gapbridge.MatrixGroup:
    """The group of --keep-generators."""
    choices = getattr(args, "letters", None), args.method, args.minimize, args.effort
    if choices != (None, "auto", "auto", 1):
        raise InvalidInput(
            "--keep-generators: expected none of --letters, --method, --minimize and --effort, "
            "which choose other generators"
        )
    return read_matrix_group(args)


def derive_read_options(group: Subgroup | gapbridge.MatrixGroup) -> ReadOptions:
    """How to read a further file, whose matrices lie where `group` does."""
    return validate_read_options(group.ambient())


def read_within_option(args: Namespace, group: Subgroup) -> Subgroup | None:
    """The flag --within, in the ambient group of `group`."""
    if args.within is None:
        return None
    text, file = read_source(args.within)
    with prefix_errors("--within"):
        return parse_group(
            text,
            file,
            ReadOptions(_get_read_options(args).degree, derive_read_options(group).ambient_kind),
        )


def build_group_fields(group: Subgroup | gapbridge.MatrixGroup) -> dict[str, object]:
    """The keys in JSON for a group and its ambient group."""
    return {
        "group": str(group),
        **serialize_ambient_group(get_representation(group.ambient()).ambient),
    }


def build_result_header(group: Subgroup) -> dict[str, object]:
    """The keys with which each result in JSON begins."""
    return build_group_fields(group) | {"index": group.index()}
