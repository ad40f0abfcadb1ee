"""Declarations of a file's ambient group, and their resolution to one of SL, GL and PSL."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from gapbridge.ambient_groups.registry import AMBIENT_KINDS
from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.keywords import PLUS_MINUS_IDENTITY_PATTERN
from gapbridge.io.parsing.lexical import get_line_number
from gapbridge.number_theory.decimal_text import parse_integer
from gapbridge.runtime.errors import InvalidInput, format_value

_CLASSICAL_GROUP = re.compile(
    r"""(?<![a-z])(?P<family>P?[SG]L|P?G?Sp|SO)(?:
        \s*\(\s*(?P<degree>\d{1,3}|n)\s*,(?P<ring>(?:[^()]|\([^()]*\))*)\)
      | [\s_]*(?P<subscript>\d{1,3}|n)\s*(?:\((?P<argument>(?:[^()]|\([^()]*\))*)\)|(?P<z>Z\b))
      | (?P<constructor>Z)\((?P<size>\d)\)
      | (?<=P[SG]L)_?2?\b(?![\s-]*(?:index|level|(?-i:[A-Z][a-z])))
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_ASCII_TRANSLATION = str.maketrans(
    dict(zip("₀₁₂₃₄₅₆₇₈₉ℤ", "0123456789Z", strict=True)) | dict.fromkeys("{}$\\~", "")
)
_INTEGER_RING = re.compile(r"ZZ?|(?:integers|integer ?ring)(?:\(\s*\))?", re.IGNORECASE)
_UP_TO_SIGN = re.compile(
    rf"(?:up\s+to|\bmod(?:ulo)?|ignoring)\s*{PLUS_MINUS_IDENTITY_PATTERN}"
    r"|signs?\s+(?:are\s+|is\s+)?ignored"
    r"|(?<![\w-])projective(?:ly|(?=\s+(?:generators|matrices|(?:sub)?group|special)|\W*$))",
    re.IGNORECASE,
)
_QUOTIENT_BY_SIGNS = re.compile(rf"\s*/\s*{PLUS_MINUS_IDENTITY_PATTERN}", re.IGNORECASE)
_FAMILY_PHRASES = {"PGL": r"projective\s+general\s+linear", "GL": r"general\s+linear\s+group"}
# The words before a group's name tell whether the matrices lie in it. The first pattern says that
# they need not, the second that this is doubtful, and the third that they do.
_NON_AMBIENT_PREFIX = re.compile(
    r"(?:conjuga\w+|(?:whose|its|their|=|is\s+the)\s+(?:image|index)\w*)\s+(?:in|under|by)\s*\Z"
)
_AMBIGUOUS_PREFIX = re.compile(
    r"\b(?:not|\w*images?|lift\w*|quotient|(?<=\()index|index\s+in)\b[^,;.]*\Z"
)
_MEMBERSHIP_PREFIX = re.compile(r"(?:\A|\b(?:in|of|for|leq?|subset(?:eq)?)|[≤⊂⊆<∈(:,=])\W*\Z")
_NON_AMBIENT_SUFFIX = re.compile(r"[\s-]*(?:conjuga|class|equivalen|orbit)")
_NEGATION_PREFIX = re.compile(r"(?:\b(?:not?|non|never|without)|n't)[\s-]+\Z")
_CONTEXT_LENGTH = 40  # The number of characters before a phrase that may change its meaning.


class DeclarationStrength(Enum):
    """How reliably a declaration gives the ambient group."""

    EXPLICIT = auto()  # A dedicated key, which an argument must not contradict.
    DESCRIPTIVE = auto()  # A title or a name that says where the matrices lie.
    PARENT = auto()  # A ring in code, which may only serve to construct the matrices.
    AMBIGUOUS = auto()  # It may refer to another group, so the user must choose.


@dataclass(frozen=True)
class AmbientDeclaration:
    """A group of some `family` that `text` names on `line`.

    `field_order` is q in a name such as PSL(2,q), which applies only to matrices mod q.
    """

    family: str
    degree: int | None
    strength: DeclarationStrength
    line: int = field(compare=False)
    text: str = field(compare=False)
    field_order: int | None = None

    def build_error(self, cause: str) -> InvalidInput:
        """Return the error that quotes this declaration before `cause`."""
        return build_line_error(self.line, f"ambient: {format_value(self.text)} {cause}")


def normalize_prose(text: str) -> str:
    """Return `text` with ASCII for subscript digits and ℤ, and without LaTeX markup."""
    return re.sub(r"\\math[a-z]+|\\operatorname", "", text).translate(_ASCII_TRANSLATION)


def get_preceding_text(match: re.Match[str]) -> str:
    """Return the few words before `match`, in lower case."""
    return match.string[max(0, match.start() - _CONTEXT_LENGTH) : match.start()].lower()


def find_unnegated_matches(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    """Return the matches of `pattern` in `text` that do not follow a word such as "not"."""
    return [m for m in pattern.finditer(text) if not _NEGATION_PREFIX.search(get_preceding_text(m))]


def _infer_strength(name: re.Match[str]) -> DeclarationStrength | None:
    """Return how reliably prose places its matrices in the group `name`, or None if it does not."""
    prefix = re.sub(r"the\s+(?:projective\s+)?\Z", "", get_preceding_text(name))
    if _NON_AMBIENT_PREFIX.search(prefix) or _NON_AMBIENT_SUFFIX.match(name.string, name.end()):
        return None
    is_certain = _MEMBERSHIP_PREFIX.search(prefix) and not _AMBIGUOUS_PREFIX.search(prefix)
    return DeclarationStrength.DESCRIPTIVE if is_certain else DeclarationStrength.AMBIGUOUS


def find_classical_groups(
    text: str, first_line: int, strength: DeclarationStrength | None
) -> list[AmbientDeclaration]:
    """Return the classical groups over Z, and the projective groups over any ring, in `text`.

    A finite group such as GL(2,Z/N) contains residues, and does not declare the ambient group over
    Z. If `strength` is None, `text` is prose, whose wording gives each name's strength.
    """
    text, declarations = normalize_prose(text), []
    for match in _CLASSICAL_GROUP.finditer(text):
        family = match["family"].upper()
        size = match["degree"] or match["subscript"] or match["size"] or ""
        ring = (match["ring"] or match["argument"] or "Z").strip()
        is_integral = _INTEGER_RING.fullmatch(ring)
        if family in ("SL", "GL") and _QUOTIENT_BY_SIGNS.match(text, match.end()):
            family = f"P{family}"
        if family == "PSL" and size.isdecimal() and int(size) % 2:  # SL(n) does not contain −I.
            family = "SL"
        if not (family.startswith("P") or is_integral):
            if not re.match(r"Z+\[", ring):
                continue
            family = match[0]  # A ring such as Z[i] is not supported.
        if (name_strength := strength or _infer_strength(match)) is None:
            continue
        degree = int(size) if size.isdecimal() and is_integral else None
        has_order = ring.isdecimal() and strength is not DeclarationStrength.EXPLICIT
        if order := parse_integer(ring) if has_order else None:
            name_strength = DeclarationStrength.AMBIGUOUS
        line = get_line_number(match, first_line)
        declarations.append(
            AmbientDeclaration(family, degree, name_strength, line, match[0], order)
        )
    return declarations


def parse_ambient_value(value: str, line: int) -> list[AmbientDeclaration]:
    """Parse the `value` of a key `ambient`, which should be a kind or a classical group."""
    strength = DeclarationStrength.EXPLICIT
    if match := re.fullmatch(r"(P?[SG]L)_?([2-9])?", value, re.IGNORECASE):
        degree = int(match[2]) if match[2] else None
        return [AmbientDeclaration(match[1].upper(), degree, strength, line, value)]
    if not _CLASSICAL_GROUP.search(normalize_prose(value)):
        return [AmbientDeclaration(value, None, strength, line, value)]
    return find_classical_groups(value, line, strength)


def find_prose_declarations(text: str, first_line: int) -> list[AmbientDeclaration]:
    """Return the declarations in normalised prose: group names, and phrases like "up to sign"."""
    phrases: list[tuple[str, re.Match[str], DeclarationStrength | None]] = []
    for match in find_unnegated_matches(_UP_TO_SIGN, text):
        is_ambiguous = _AMBIGUOUS_PREFIX.search(get_preceding_text(match))
        strength = (
            DeclarationStrength.AMBIGUOUS if is_ambiguous else DeclarationStrength.DESCRIPTIVE
        )
        phrases.append(("PSL", match, strength))
    for family, pattern in _FAMILY_PHRASES.items():
        matches = re.finditer(pattern, text, re.IGNORECASE)
        phrases += [(family, match, _infer_strength(match)) for match in matches]
    return find_classical_groups(text, first_line, None) + [
        AmbientDeclaration(family, None, strength, get_line_number(match, first_line), match[0])
        for family, match, strength in phrases
        if strength
    ]


def resolve_ambient_kind(
    declarations: Sequence[AmbientDeclaration], kind: str | None, modulus: int | None
) -> str | None:
    """Return the kind that agrees with `declarations` and the requested `kind`, if they give one.

    Matrices in SL(n,Z) can be interpreted in any kind. So `kind` overrides a title or a ring that
    names SL, GL or Sp, but not one that names PSL.
    """
    implicit = []
    for declaration in (d for d in declarations if d.field_order in (None, modulus)):
        if declaration.strength is DeclarationStrength.EXPLICIT:
            if declaration.family not in AMBIENT_KINDS:
                raise declaration.build_error(
                    f"is not supported: expected one of {', '.join(AMBIENT_KINDS)}"
                )
            if kind not in (None, declaration.family):
                raise declaration.build_error(f"contradicts the ambient group {kind}")
            kind = declaration.family
        elif not (modulus and declaration.family == "GL"):
            implicit.append(declaration)
        elif declaration.strength is not DeclarationStrength.PARENT:
            # Residues lie in GL(n,Z/N), which is often written without its modulus.
            implicit.append(replace(declaration, strength=DeclarationStrength.AMBIGUOUS))
    families = {declaration.family for declaration in implicit}
    for declaration in implicit:
        family = declaration.family
        is_certain = (
            len(families) == 1 and declaration.strength is not DeclarationStrength.AMBIGUOUS
        )
        if kind is None and family != "SL" and not (is_certain and family in AMBIENT_KINDS):
            raise declaration.build_error(
                "may be the ambient group: specify SL, GL or PSL with "
                "--ambient or a line such as `ambient = SL`"
            )
        if is_certain and family in ("PSL", "PGL") and kind not in (None, family):
            raise declaration.build_error(f"contradicts the ambient group {kind}")
    return kind or next(iter(families - {"SL"}), None)
