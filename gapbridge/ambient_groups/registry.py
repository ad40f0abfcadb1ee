"""The built-in ambient groups, by the degree and kind that users and stored files give."""

from collections.abc import Callable

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.general_linear import build_general_linear_group
from gapbridge.ambient_groups.projective import get_projective_quotient
from gapbridge.ambient_groups.special_linear import SL2, SL3, build_special_linear_group
from gapbridge.ambient_groups.weyl_presentation import decompose_into_generators
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.runtime.errors import InvalidInput, format_value

AMBIENT_KINDS = ("SL", "GL", "PSL")
MAX_DEGREE = 9
"""Beyond it the names e12, e13, … would need two digits for an index."""

_BUILDERS: dict[str, Callable[[int], AmbientGroup]] = {
    "SL": build_special_linear_group,
    "GL": lambda degree: build_general_linear_group(get_ambient_group(degree)),
    "PSL": lambda degree: get_projective_quotient(get_ambient_group(degree)),
    "PGL": lambda degree: get_projective_quotient(get_ambient_group(degree, "GL")),
}
_GROUPS = {(2, "SL"): SL2, (3, "SL"): SL3}


def get_ambient_group(degree: int, kind: str = "SL") -> AmbientGroup:
    """Return the one object for a valid `degree` and `kind`."""
    if (key := (degree, kind)) not in _GROUPS:
        # If threads race, they share the first object.
        _GROUPS.setdefault(key, _BUILDERS[kind](degree).mark_registered())
    return _GROUPS[key]


def has_weyl_presentation(ambient: AmbientGroup) -> bool:
    """Whether `ambient` is SL(n,Z) on the presentation of weyl_presentation.py."""
    algorithm = ambient.word_algorithm
    is_weyl = algorithm is not None and algorithm.decompose is decompose_into_generators
    return is_weyl and not ambient.is_projective


def coerce_ambient_group(degree: object, kind: object = "SL") -> AmbientGroup:
    """Validate a user's `degree` and `kind`, and return their group."""
    if not 2 <= (number := coerce_integer(degree, "degree")) <= MAX_DEGREE:
        raise InvalidInput(f"degree: expected 2 to {MAX_DEGREE}, got {format_value(degree)}")
    if not isinstance(kind, str) or kind not in AMBIENT_KINDS:
        expected = ", ".join(AMBIENT_KINDS)
        raise InvalidInput(f"ambient: expected one of {expected}, got {format_value(kind)}")
    if kind == "PSL" and number != 2:
        raise InvalidInput(f"degree: expected 2 for PSL, got {format_value(degree)}")
    return get_ambient_group(number, kind)
