"""A file's declarations about which group its matrices mean: ambient group, signs and operations.

The readers of a single group and of a table pass their keys, titles and rings to `Conventions`.
Each declaration is obeyed or rejected, and other text is ignored. docs/reference/files.md lists
the declarations.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from gapbridge.ambient_groups.registry import AMBIENT_KINDS, get_ambient_group
from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.ambient_declarations import (
    AmbientDeclaration,
    DeclarationStrength,
    find_classical_groups,
    find_prose_declarations,
    find_unnegated_matches,
    get_preceding_text,
    normalize_prose,
    parse_ambient_value,
    resolve_ambient_kind,
)
from gapbridge.io.parsing.assignments import split_assignments
from gapbridge.io.parsing.lexical import get_line_number
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.errors import InvalidInput, format_value


class _KeyKind(Enum):
    """The meaning of a key. `_KEY_PATTERNS` match a key's lower-case letters and digits."""

    AMBIENT = auto()
    GROUP = auto()  # It may name the ambient group, the subgroup itself, or a quotient.
    TITLE = auto()
    PROJECTIVE = auto()
    ADD_MINUS_IDENTITY = auto()
    TRANSPOSED = auto()
    BY_ROWS = auto()
    OPERATION = auto()
    OPERATION_FLAG = auto()  # Tables use these names for invariants, so only "true" counts.
    ACTION = auto()
    LEFT_ACTION = auto()
    RING = auto()
    CONTAINS_MINUS_IDENTITY = auto()


_MINUS_IDENTITY_KEY = f"(?:{'|'.join(map(''.join, keywords.MINUS_IDENTITY_NAMES))})"
_KEY_PATTERNS = {
    _KeyKind.AMBIENT: "ambient(?:group|space)?",
    _KeyKind.GROUP: "group(?:type)?|parent(?:group)?|(?:over|super)group|subgroupof|in|type|kind"
    "|family|(?:matrix|modular)group|generatorsin|ambient(?:type|kind|name)",
    _KeyKind.TITLE: r"(?:sub)?title|heading|header|caption|\w*conventions?|signs?|layout"
    "|storage|(?:matrix|entry|storage)?order|upto|adjoin",
    _KeyKind.PROJECTIVE: "(?:is|in|use)?(?:projective(?:ly)?|psl2?z?)|(?:upto|mod|modulo|ignore)"
    f"(?:signs?|cent(?:er|re)|pm1?|{_MINUS_IDENTITY_KEY})|plusminus",
    _KeyKind.ADD_MINUS_IDENTITY: "(?:includes?|including|add|adjoin|append|with|plus)"
    + _MINUS_IDENTITY_KEY,
    _KeyKind.TRANSPOSED: "(?:is|are|use|apply|take|matrices|inverse)?transposed?|col(?:umn)?major"
    "|bycol(?:umn)?s?",
    _KeyKind.BY_ROWS: "byrows?|rowmajor",
    _KeyKind.OPERATION: "conjugated?by|conjugator|operations?|apply|intersect(?:ed)?with",
    _KeyKind.OPERATION_FLAG: "(?:take|use)?(?:(?:derived|commutator)(?:subgroup)?|normalgenerators"
    "|(?:normal|congruence)closure|(?:normal)?core|normali[sz]er|centrali[sz]er)",
    _KeyKind.ACTION: "action|acts|side",
    _KeyKind.LEFT_ACTION: "left(?:action|cosets)",
    _KeyKind.CONTAINS_MINUS_IDENTITY: f"(?:contains|has)?{_MINUS_IDENTITY_KEY}",
    _KeyKind.RING: "(?:base|coefficient)?(?:ring|field)|over",
}
# The keys of these records apply to the file. Those of other records, such as a citation, do not.
_SETTINGS_RECORD = re.compile(
    r"options?|settings|meta_?(?:data)?|conventions?|config\w*|param\w*|header|info|flags"
    r"|properties|data|table",
    re.IGNORECASE,
)

_MINUS_IDENTITY_PHRASE = re.compile(
    r"(?:with|contain\w*|includ\w*|add\w*|adjoin\w*|and|plus)\s+"
    r"(?:[-±]\s*(?:Id?|1)\b|minus\s+(?:the\s+)?(?:identity|one))"
    r"|-\s*Id?\s+(?:is\s+)?(?:omitted|implied)|and\s+their\s+negatives",
    re.IGNORECASE,
)
_LEFT_ACTION_PHRASE = re.compile(r"left\s+(?:action|cosets?|multiplication)", re.IGNORECASE)
_MODULUS_PHRASE = re.compile(
    r"(?:\A|generators?|matrices|entries)\W*(?:mod(?:ulo)?\s*|in\s+P?[SG]L[\w(, ]{1,5}Z+/)"
    r"([0-9]{1,99})Z*\b(?!\^)",
    re.IGNORECASE,
)
_RESIDUE_RING = re.compile(r",\s*(?:Z+\s*/\s*)?([0-9]{1,99})Z*\s*\)|\(Z+\s*/\s*([0-9]{1,99})Z*\)")
_COLUMN_MAJOR_ORDER = re.compile(r"\W*a\W*c\W*b\W*d\W*|F|fortran", re.IGNORECASE)
_DERIVED_GROUP_NAME = re.compile(r"(?:transpose|conjugate) of |the congruence closure")
_OPERATION_PHRASE = re.compile(
    r"transpos(?:e[ds]?|ing)\b|column[\s-]*(?:major|wise)|by\s+columns?|⟨\s*⟨"
    r"|normal\s+(?:closure|generators|subgroup\s+(?:generated|containing))"
    r"|(?:take|then|form)\s+(?:the|its|their)\s+(?:derived|commutator|core|normal|central|congr)\w*"
    r"|normally\s+generat\w+|conjugated?\s+by|intersect(?:ed)?\s+with"
    r"|(?:(?:derived|commutator)\s+(?:sub)?group|closure|core|normali[sz]er|centrali[sz]er"
    r"|conjugate|intersection)\s+of\W+(?:the\s+(?:\w+\s+)?generated|the\s+(?:following|matrices)"
    r"|these|this|[GH]\b|(?<=[⟨<]))",
    re.IGNORECASE,
)
# After this prefix, an operation describes what the listed matrices already generate.
_DESCRIPTION_PREFIX = re.compile(
    r"(?:(?:generators?\s+(?:of|for)|generate)\s+(?:the|an?)|up\s+to)\s+\Z"
)
_NAMED_GROUP_SUFFIX = re.compile(r"\s+of\s+(?:Gamma|Γ|Iwahori|P?[SG]L)")
_KEY_VALUE_PAIR = re.compile(r"""["']?([A-Za-z][\w -]{0,40}?)["']?[ \t]*(?::?=|[:,;\t])\s*(.*)""")


@lru_cache  # Every record of a table repeats its keys.
def _classify_key(name: str) -> _KeyKind | None:
    letters = re.sub("[^a-z0-9]", "", re.sub(r"-(?=[I1])", "minus", name).lower())
    return next((k for k, pattern in _KEY_PATTERNS.items() if re.fullmatch(pattern, letters)), None)


def is_convention_key(name: str) -> bool:
    """Whether `Conventions.read_key` may find a declaration in a key or column with this `name`."""
    return _classify_key(name) is not None


def is_settings_record(name: str) -> bool:
    """Whether the keys of a record with this `name` may be declarations about the group."""
    return bool(_SETTINGS_RECORD.fullmatch(name))


def _parse_flag(name: str, value: str, line: int) -> bool:
    if (flag := keywords.parse_boolean(value)) is None:
        raise build_line_error(line, f"{name}: expected true or false, got {format_value(value)}")
    return flag


def _build_operation_error(text: str, line: int, remedy: str) -> InvalidInput:
    return build_line_error(
        line,
        f"{format_value(text)} may mean another group than the matrices generate as written, and "
        f"no operation is applied: {remedy}, and apply any operation to the group afterwards",
    )


def _is_operation(kind: _KeyKind | None, value: str) -> bool:
    """Whether a key of this `kind` and `value` requests a transpose or a group operation."""
    match kind:
        case _KeyKind.TITLE:
            return bool(_COLUMN_MAJOR_ORDER.fullmatch(value))
        case _KeyKind.TRANSPOSED | _KeyKind.OPERATION:
            return keywords.parse_boolean(value) is not False
        case _KeyKind.BY_ROWS:
            return keywords.parse_boolean(value) is False
    return kind is _KeyKind.OPERATION_FLAG and value.lower() in ("true", "yes")


@dataclass(frozen=True)
class Conventions:
    """The declarations read so far. Each `read_*` method returns an extended copy.

    The `*_line` fields have the number of the line that adds −I to the generators, that says the
    group contains −I, that declares the matrices projective, or that declares a left action.
    """

    ambient_declarations: tuple[AmbientDeclaration, ...] = ()
    add_minus_identity_line: int | None = None
    contains_minus_identity_line: int | None = None
    projective_line: int | None = None
    left_action_line: int | None = None
    declared_modulus: tuple[int, int] | None = None  # The modulus and its line.

    def _add_declarations(self, declarations: list[AmbientDeclaration]) -> Conventions:
        """Add the `declarations` that do not repeat an earlier one."""
        distinct = tuple(dict.fromkeys([*self.ambient_declarations, *declarations]))
        return replace(self, ambient_declarations=distinct) if declarations else self

    def read_record(self, text: str, first_line: int) -> Conventions:
        """Read each key of the record `text`."""
        conventions = self
        for key in split_assignments(text):
            conventions = conventions.read_key(key.name, key.value, first_line + key.line - 1)
        return conventions

    def read_key(self, name: str, value: str, line: int) -> Conventions:
        """Read a key, a table cell or an assignment. Return `self` if it declares nothing."""
        if is_settings_record(name) and re.match(r"\{|(?:rec|dict)\(", value):
            return self.read_record(value, line)
        value, kind = value.strip("\"' ;,"), _classify_key(name)
        if kind is None or value.lower() in keywords.MISSING_VALUE_MARKERS:
            return self
        remedy = f"remove the key {format_value(name)}"
        if _is_operation(kind, value):
            raise _build_operation_error(f"{name} = {value}", line, remedy)
        match kind:
            case _KeyKind.AMBIENT:
                conventions = self._add_declarations(parse_ambient_value(value, line))
                if ring := _RESIDUE_RING.search(value):
                    return replace(conventions, declared_modulus=(int(ring[1] or ring[2]), line))
                return conventions
            case _KeyKind.RING if ring := _RESIDUE_RING.fullmatch(f"({value})"):
                return replace(self, declared_modulus=(int(ring[2]), line))
            case _KeyKind.GROUP if _DERIVED_GROUP_NAME.match(value):
                return self.read_expression(value, line, DeclarationStrength.DESCRIPTIVE)
            case _KeyKind.GROUP if value.startswith("{"):
                return self.read_expression(value, line, DeclarationStrength.AMBIGUOUS)
            case _KeyKind.GROUP | _KeyKind.TITLE if not (value.isdecimal() or value[0] == "{"):
                is_phrase = name.lower().startswith(("sign", "up", "adjoin"))
                text = f"{name.replace('_', ' ')} {value}" if is_phrase else value
                return self._read_prose(text, line, remedy)
            case _KeyKind.PROJECTIVE if _parse_flag(name, value, line):
                psl = AmbientDeclaration("PSL", None, DeclarationStrength.EXPLICIT, line, name)
                return replace(self._add_declarations([psl]), projective_line=line)
            case _KeyKind.ADD_MINUS_IDENTITY if _parse_flag(name, value, line):
                return replace(self, add_minus_identity_line=line)
            case _KeyKind.ACTION if "left" in value.lower():
                return replace(self, left_action_line=line)
            case _KeyKind.LEFT_ACTION if keywords.parse_boolean(value):
                return replace(self, left_action_line=line)
            case _KeyKind.CONTAINS_MINUS_IDENTITY if keywords.parse_boolean(value):
                return replace(self, contains_minus_identity_line=line)
        return self

    def read_expression(
        self, text: str, line: int, strength: DeclarationStrength = DeclarationStrength.PARENT
    ) -> Conventions:
        """Read the groups that `text` names. By default they are the parents of its matrices."""
        return self._add_declarations(find_classical_groups(text, line, strength))

    def read_title(self, text: str, line: int) -> Conventions:
        """Read prose that starts on `line`, or a key and its value, as in `ambient,PSL`."""
        if pair := _KEY_VALUE_PAIR.fullmatch(text.strip()):
            name, value, kind = pair[1], pair[2], _classify_key(pair[1])
            if kind is _KeyKind.AMBIENT or (kind and not re.search(r"[,;\t]\s*\w", value)):
                return self.read_key(name, value, line)
            if name.lower() in keywords.FREE_TEXT_KEYS:
                return self
        return self._read_prose(text, line, "put # before the title or remove it")

    def _read_prose(self, text: str, first_line: int, remedy: str) -> Conventions:
        text = normalize_prose(text)
        for match in find_unnegated_matches(_OPERATION_PHRASE, text):
            is_description = _DESCRIPTION_PREFIX.search(get_preceding_text(match))
            if not (is_description or _NAMED_GROUP_SUFFIX.match(text, match.end())):
                raise _build_operation_error(match[0], get_line_number(match, first_line), remedy)
        result = self._add_declarations(find_prose_declarations(text, first_line))
        for match in find_unnegated_matches(_MINUS_IDENTITY_PHRASE, text):
            result = replace(
                result, contains_minus_identity_line=get_line_number(match, first_line)
            )
        for match in find_unnegated_matches(_LEFT_ACTION_PHRASE, text):
            result = replace(result, left_action_line=get_line_number(match, first_line))
        for match in find_unnegated_matches(_MODULUS_PHRASE, text):
            line = get_line_number(match, first_line)
            result = replace(result, declared_modulus=(int(match[1]), line))
        return result

    def check_modulus(self, modulus: int | None) -> None:
        """Reject a `modulus` that differs from the declared one."""
        if modulus and self.declared_modulus and self.declared_modulus[0] != modulus:
            declared, line = self.declared_modulus
            raise build_line_error(
                line, f"mod {declared} contradicts the modulus {format_value(modulus)}"
            )

    def has_family(self, *families: str) -> bool:
        """Whether a declaration has one of `families`. That of "up to sign" is PSL."""
        return any(declaration.family in families for declaration in self.ambient_declarations)

    def get_declared_degree(self) -> tuple[int, int] | None:
        """Return the degree and line of an `ambient` key, or of titles that agree on a degree."""
        strengths = {DeclarationStrength.EXPLICIT}
        if self.get_common_degree():
            strengths.add(DeclarationStrength.DESCRIPTIVE)
        declarations = (d for d in self.ambient_declarations if d.strength in strengths)
        return next(((d.degree, d.line) for d in declarations if d.degree), None)

    def get_common_degree(self) -> int | None:
        """Return the degree of the declared groups if they all have the same one."""
        degrees = {declaration.degree for declaration in self.ambient_declarations} - {None}
        return degrees.pop() if len(degrees) == 1 else None

    def resolve_group_kind(self, kind: str | None, modulus: int | None) -> str | None:
        """Return "SL", "GL", "PSL" or None, from the declarations and the requested `kind`."""
        declarations = self.ambient_declarations
        return resolve_ambient_kind(declarations, kind, modulus) if declarations else kind

    def resolve_matrix_list_kind(self, kind: str | None) -> str | None:
        """As `resolve_group_kind`, for a list of matrices that need not generate a subgroup.

        They are the same matrices in any linear group, so only a projective group can conflict.
        """
        if kind and self.has_family("PSL", "PGL"):
            return self.resolve_group_kind(kind, None)
        explicit = (
            d for d in self.ambient_declarations if d.strength is DeclarationStrength.EXPLICIT
        )
        return kind or next((d.family for d in explicit if d.family in AMBIENT_KINDS), None)

    def apply_signs(
        self, matrices: Sequence[Matrix], degree: int, modulus: int | None
    ) -> list[Matrix]:
        """Return `matrices`, followed by −I if the file adds it to the generators."""
        if self.projective_line and modulus and any((m.det() - 1) % modulus for m in matrices):
            raise build_line_error(
                self.projective_line,
                "projective matrices of determinant other than 1 may stand for all their scalar "
                "multiples: add the scalars to the generators, and remove this key",
            )
        if not self.add_minus_identity_line:
            return list(matrices)
        minus_identity = -get_ambient_group(degree).identity
        return list(matrices) if minus_identity in matrices else [*matrices, minus_identity]
