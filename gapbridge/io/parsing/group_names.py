"""Names of groups, such as `Gamma0(3,53)`, `Γ₁(7)` or `SL(3,Z)`, in any case and spacing."""

import re
from dataclasses import dataclass

from gapbridge.io.parsing.lexical import normalize_text
from gapbridge.number_theory.decimal_text import MAX_DIGIT_COUNT, parse_integer
from gapbridge.runtime.errors import InvalidInput, format_value

GROUP_NAME_EXAMPLES = (
    "Gamma0(3,53), Gamma1(7), Gamma(3,2), GammaH(13,[3]), Iwahori(3,19), SL(4,Z) or PSL(2,Z)"
)
DEFAULT_DEGREE = 2
"""The degree where a name or a file does not give one, as in Gamma0(11)."""

_ASCII_TRANSLATION = str.maketrans(
    dict(zip("₀₁₂₃₄₅₆₇₈₉ₕℤ", "0123456789hz", strict=True))
    | {"Γ": "gamma", "γ": "gamma", "⁰": "^0", "¹": "^1"}
    | dict.fromkeys("_{}\\$", " ")
)
_NUMBER = r"[+-]?[0-9]+(?:\^[0-9]{1,7})?"
_FAMILY_NAME = re.compile(
    rf"(?:(?P<transpose>transposeof)?(?:gamma|(?P<iwahori>iwahori(?=\()))"
    rf"|gamma(?P<upper>\^|upper)(?=[01]))"
    rf"(?P<kind>[01h]?)\((?:(?P<degree>{_NUMBER}),)?(?P<level>{_NUMBER}|n)"
    rf"(?:,\[(?P<units>(?:{_NUMBER}(?:,{_NUMBER})*+)?)\])?\)(?:in(?P<ambient>.+))?"
)
_AMBIENT_NAME = re.compile(
    r"(sl|gl|psl)(?:\(([0-9]{1,9}),(?:z|zz|integers(?:\(\))?)\)|([0-9]{1,9})(?:z|\(zz?\)))"
)


@dataclass(frozen=True)
class GroupName:
    """The parts of a name.

    `family` is "Gamma", "Gamma0", "Gamma1", "GammaH", "Iwahori", or "SL" for an ambient group.
    `level` is None for the letter N. `ambient_kind` is "SL", "GL", "PSL", or None if unspecified.
    `degree` is the default unless the name `has_explicit_degree`.
    """

    family: str
    degree: int
    level: int | None
    units: tuple[int, ...] = ()
    is_transposed: bool = False
    ambient_kind: str | None = None
    has_explicit_degree: bool = True


def parse_group_name(text: str, allow_transpose: bool = False) -> GroupName | None:
    """Parse `text` as the name of a group, or return None if it is not one.

    Names such as Gamma^0(5) need `allow_transpose`, by which the caller undertakes to handle
    `is_transposed`.
    """
    text = normalize_text(text).translate(_ASCII_TRANSLATION).lower()
    text = text.replace("mathbb", "").replace("**", "^")
    if re.search(r"[0-9]\s+[0-9]", text):  # 3 7 is not 37
        return None
    compact = "".join(text.split())
    if ambient := _AMBIENT_NAME.fullmatch(compact):
        return GroupName("SL", int(ambient[2] or ambient[3]), 1, ambient_kind=ambient[1].upper())
    match = _FAMILY_NAME.fullmatch(compact)
    if not match or (match["kind"] == "h") != (match["units"] is not None):
        return None
    is_transposed = bool(match["transpose"] or match["upper"])
    if is_transposed and not allow_transpose:
        return None
    degree = parse_integer_power(match["degree"]) if match["degree"] else DEFAULT_DEGREE
    ambient = _AMBIENT_NAME.fullmatch(match["ambient"] or "")
    if match["ambient"] and not (ambient and int(ambient[2] or ambient[3]) == degree):
        return None
    return GroupName(
        "Iwahori" if match["iwahori"] else "Gamma" + match["kind"].upper(),
        degree,
        None if match["level"] == "n" else parse_integer_power(match["level"]),
        tuple(parse_integer_power(unit) for unit in (match["units"] or "").split(",") if unit),
        is_transposed,
        ambient[1].upper() if ambient else None,
        bool(match["degree"] or ambient),
    )


def parse_integer_power(text: str) -> int:
    """Parse an integer in decimal, or a power such as 10^18."""
    base, _, exponent = text.lstrip("+-").partition("^")
    base_logarithm = len(base) - 1 + 0.3  # About log₁₀ of a base that begins with a 2.
    if base_logarithm * int(exponent or 1) > MAX_DIGIT_COUNT:
        raise InvalidInput(
            f"{format_value(text)} has more than the limit of {MAX_DIGIT_COUNT} digits"
        )
    magnitude: int = parse_integer(base) ** int(exponent or 1)
    return -magnitude if text.startswith("-") else magnitude
