"""Groups as a notebook displays them, in LaTeX that both MathJax and KaTeX render.

Display starts no computation. A family's index is omitted, since it needs the level's factors.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.io.export.typesetting import format_matrix_definitions
from gapbridge.linear_algebra.matrix import Matrix, format_latex_matrix
from gapbridge.runtime.errors import LimitReached
from gapbridge.subgroups.congruence_families import (
    FamilyName,
    FamilyRepresentation,
    TransposeRepresentation,
)
from gapbridge.subgroups.representation import CongruenceRepresentation, SubgroupRepresentation

_MAX_BIT_LENGTH = 200  # A formula does not wrap, and a longer number would not fit on one line.
_MAX_GENERATOR_COUNT = 60  # More matrices would fill many screens.


def suppress_limit_errors[T](method: Callable[[T], str | None]) -> Callable[[T], str | None]:
    """Make a `_repr_latex_` method return None at a limit, so that a notebook shows the `repr`."""

    @wraps(method)
    def wrapper(value: T) -> str | None:
        try:
            return method(value)
        except LimitReached:
            return None

    return wrapper


def _check_formula_size(numbers: Iterable[int], generator_count: int = 0) -> None:
    if generator_count > _MAX_GENERATOR_COUNT or any(
        n.bit_length() > _MAX_BIT_LENGTH for n in numbers
    ):
        raise LimitReached("the formula is too large to show")


def check_display_size(matrices: Sequence[Matrix]) -> None:
    """Raise `LimitReached` if the matrices are too many for a formula, or an entry is too long."""
    _check_formula_size((entry for matrix in matrices for entry in matrix.entries), len(matrices))


def format_display_math(lines: Sequence[str]) -> str:
    """Join `lines` into one left-aligned formula, as SymPy's are."""
    body = " \\\\[1ex]\n".join(rf"& {line}" for line in lines)
    body = lines[0] if len(lines) == 1 else rf"\begin{{aligned}} {body} \end{{aligned}}"
    return rf"$\displaystyle {body}$"


def _format_ambient(ambient: AmbientGroup) -> str:
    return rf"\mathrm{{{ambient.kind}}}_{{{ambient.degree}}}(\mathbb{{Z}})"


def _format_family(family: FamilyRepresentation) -> tuple[str, list[str]]:
    ambient, m = family.ambient, family.conjugator
    _check_formula_size(
        [family.modulus, *family.units, *(m.entries if m else ())], len(family.units)
    )
    is_iwahori = family.family_name == FamilyName.IWAHORI
    letter = r"\overline{\Gamma}" if ambient.is_projective else r"\Gamma"
    subscript = family.family_name.removeprefix("Gamma")
    name = r"\mathrm{Iwahori}" if is_iwahori else letter + f"_{{{subscript}}}" * bool(subscript)
    name += f"({family.modulus})" if ambient.degree == 2 else f"({ambient.degree},{family.modulus})"
    units = ", ".join(map(str, family.units or (1,)))
    conditions = [rf"H = \langle {units} \rangle"] * (family.family_name == FamilyName.GAMMA_H)
    if m is None:
        return name, conditions
    return rf"m^{{-1}} {name}\, m", [*conditions, f"m = {format_latex_matrix(m)}"]


def _format_subgroup_symbol(group: SubgroupRepresentation) -> tuple[str, list[str]]:
    """Return a symbol for a proper subgroup, and the conditions that define its parts."""
    if isinstance(group, FamilyRepresentation):
        return _format_family(group)
    if isinstance(group, TransposeRepresentation):
        name, conditions = _format_subgroup_symbol(group.original)
        name = rf"\bigl({name}\bigr)" if conditions else name
        return rf"{name}^{{\mathsf{{T}}}}", conditions
    sizes = {"index": group.index}
    if isinstance(group, CongruenceRepresentation):
        sizes["level"] = group.level
    _check_formula_size(sizes.values())
    return "H", [rf"\text{{{word} }} {size}" for word, size in sizes.items()]


def format_subgroup_latex(group: SubgroupRepresentation) -> str:
    """Format a family by its name, and any other subgroup by its index and any known level."""
    if isinstance(group, FamilyRepresentation) and group.family_name == FamilyName.AMBIENT:
        return _format_ambient(group.ambient)
    name, conditions = _format_subgroup_symbol(group)
    return r", \quad ".join([rf"{name} \subset {_format_ambient(group.ambient)}", *conditions])


def format_matrix_group_lines(ambient: AmbientGroup, matrices: Sequence[Matrix]) -> list[str]:
    """Return lines of LaTeX for the group that `matrices` generate, and for those matrices."""
    check_display_size(matrices)
    symbols = [f"g_{{{k}}}" for k in range(1, len(matrices) + 1)]
    generators = ", ".join(symbols if len(symbols) <= 4 else [symbols[0], r"\dots", symbols[-1]])
    heading = rf"\langle {generators} \rangle \subset {_format_ambient(ambient)}"
    return [heading, *format_matrix_definitions(symbols, matrices, ambient.is_projective)]
