"""Construction of a document's group, with the meaning of its level and its stated invariants."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gapbridge.api.constructors import wrap_ambient_group
from gapbridge.api.fuchsian_group import FuchsianGroup
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.subgroup import Subgroup
from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.document import DEGREE_HELP, Document, LocatedInteger
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.number_theory.unit_groups import compute_jordan_totient, compute_unit_subgroup_order
from gapbridge.runtime import budget
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, LimitReached, format_value

# An enumeration that only distinguishes two interpretations gets less than the user's coset limit.
_DISAMBIGUATION_COSET_LIMIT = 200_000
_COSET_OVERHEAD_FACTOR = 4  # An enumeration may need several times the index that the file states.


def build_group_from_document(document: Document) -> Subgroup:
    """Build the group that `document` describes, and check the invariants that it states."""
    modulus = None if document.permutations else document.infer_modulus()
    ambient = wrap_ambient_group(document.infer_ambient_group())
    if document.permutations:
        group = ambient.subgroup_from_permutations(**document.permutations)
    elif document.degree is None and not document.declared_invariants.keys() - {"index"}:
        raise InvalidInput(f"the list is empty, so it needs its degree: {DEGREE_HELP}")
    elif modulus:
        group = ambient.preimage(modulus, document.matrices)
    elif document.level:
        group = _resolve_ambiguous_level(document, document.level)
    else:
        group = ambient.subgroup(document.matrices)
    if index := document.declared_invariants.get("index"):
        if index.value not in (group.index(), _compute_index_in_gl(group, document, modulus)):
            raise _build_index_mismatch_error(group, index)
    if isinstance(group, FuchsianGroup):
        _check_signature(group, document.declared_invariants)
    check_minus_identity(document, group)
    return group


@contextmanager
def _abort_at_coset_limit(coset_limit: int) -> Iterator[None]:
    """Leave the block silently at `coset_limit`. A limit that the user can raise still raises."""
    is_stricter = coset_limit <= budget.get_budget().cosets
    try:
        with budget.limits(cosets=coset_limit if is_stricter else None):
            yield
    except LimitReached as error:
        if error.limit is not None and not (error.limit == "cosets" and is_stricter):
            raise


def _resolve_ambiguous_level(document: Document, level: LocatedInteger) -> Subgroup:
    """Choose between the preimage mod `level` and its subgroup that the matrices generate over Z.

    The two groups are equal if their indices are. Otherwise only a stated index can decide.
    """
    ambient, details = wrap_ambient_group(document.infer_ambient_group()), ""
    stated_index = index.value if (index := document.declared_invariants.get("index")) else 0
    coset_limit = max(_DISAMBIGUATION_COSET_LIMIT, _COSET_OVERHEAD_FACTOR * stated_index)
    if level.value:
        with suppress(InfiniteIndex), _abort_at_coset_limit(coset_limit):
            preimage = ambient.preimage(level.value, document.matrices)
            if preimage.index() == stated_index:
                return preimage
            details = f" Mod {level.value} they give index {preimage.index()}"
            if stated_index:
                details += f", though the file states index {format_value(stated_index)}"
            details += "."
            generated = ambient.subgroup(document.matrices)
            if generated.index() in (stated_index, preimage.index()):
                return generated
            details += f" Over Z they give index {generated.index()}."
    raise build_line_error(
        level.line,
        "a level may or may not mean matrices mod N: write `modulus = N` or pass --modulus N "
        f"if it does, and otherwise remove it.{details}",
    )


def _compute_index_in_gl(group: Subgroup, document: Document, modulus: int | None) -> int:
    """Compute the index in GL(n,Z/N), which tables state for a group outside SL(n,Z/N)."""
    if modulus is None or document.ambient_kind not in (None, "SL"):
        return group.index()
    determinants = tuple(matrix.det() % modulus for matrix in document.matrices)
    order = compute_unit_subgroup_order(modulus, determinants)
    return group.index() * (compute_jordan_totient(modulus) // order if order > 1 else 1)


def _build_index_mismatch_error(group: Subgroup, index: LocatedInteger) -> InvalidInput:
    cause = (
        f"the file states index {format_value(index.value)}, "
        f"but its group has index {group.index()}"
    )
    if isinstance(group, ModularSubgroup) and group.is_odd() and 2 * index.value == group.index():
        cause += ". That is the index in PSL(2,Z): pass --ambient PSL, or add −I to the generators"
    return build_line_error(index.line, cause)


def _check_signature(group: FuchsianGroup[Any], invariants: dict[str, LocatedInteger]) -> None:
    for name, template, compute in (
        ("genus", "genus {}", group.genus),
        ("cusps", "{} cusps", group.ncusps),
    ):
        if (claim := invariants.get(name)) and claim.value != (value := compute()):
            raise build_line_error(
                claim.line,
                f"the file states {template.format(format_value(claim.value))}, "
                f"but its group has {template.format(value)}",
            )


def check_minus_identity(document: Document, group: Subgroup | None = None) -> None:
    """Check what `document` states about −I against `group`, or else against its generators."""
    ambient = document.infer_ambient_group()
    if (claim := document.declared_invariants.get("minus one")) is None or ambient.is_projective:
        return
    minus_identity = -ambient.identity
    if group is not None:
        is_contained = minus_identity in group
    else:
        analyzer = create_analyzer(ambient, tuple(document.matrices))
        is_contained = ambient.contains_matrix(minus_identity) and analyzer.contains(minus_identity)
    if is_contained != bool(claim.value):
        stated, actual = ("contains", "lacks") if claim.value else ("lacks", "contains")
        raise build_line_error(
            claim.line, f"the file states that its group {stated} −I, but it {actual} it"
        )
