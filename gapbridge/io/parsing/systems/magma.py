"""Magma: matrix groups over Z/N, and finitely presented groups as they are typed and printed.

Sage's output and plain text use Magma's input syntax for a presentation.
"""

import re

from gapbridge.io.parsing.keywords import MODULUS_KEYS, SETTING_KEYS
from gapbridge.io.parsing.systems.context import TranslationContext, get_group_line

_QUERY_INPUT = r"(?:^[ \t]*(?:print )?[\w()]+;[ \t]*\n)?"  # It requests the output below.
_RESIDUE_RING = r"(?:(?:Integers|IntegerRing|ResidueClassRing)|(GF|FiniteField))\(\s*([0-9]+)\s*\)"
_MATRIX_GROUP_HEADING = (
    rf"{_QUERY_INPUT}^[ \t]*MatrixGroup\(([2-9]), ?"
    rf"(?:Integer Ring|Rational Field|{_RESIDUE_RING})\)"
    r"(?: of order [\d ^*=]+)?[ \t]*$"
)
_SINGLE_GROUP_DEFINITION = (
    r"\A(\s*(?:\w+\s*:=\s*)?(?:MatrixGroup\s*<|sub\s*<\s*P?[SG]L\()\s*[2-9]\s*,\s*)"
    rf"{_RESIDUE_RING}(?=[^;]*+[\s;]*+\Z)"
)

_GENERATOR_NAMES = r"\s*+([A-Za-z]\w*+(?:\s*,\s*[A-Za-z]\w*+)*+)\s*+"
_ASSIGNMENT_PREFIX = r"(?:\b\w++(?:<[\w\s,]*+>)?(?:\s*,\s*\w+)?[ \t]*:?=\s*)?"
_RELATORS = r"([^<>⟩;|]*+)[>⟩];?"
_INPUT_PRESENTATION = (
    r'"[^"\n]*+"|'  # Quoted text is matched so that it is skipped.
    rf"{_ASSIGNMENT_PREFIX}"
    r"(?:\b(?:FP)?Group\s*|Finitely presented group\s*|(?<![\w ])[ ]*|(?<==) *)"
    rf"[<⟨]{_GENERATOR_NAMES}\|{_RELATORS}"
)
_FREE_GROUP_DEFINITION = rf"\b(\w++)(?:<{_GENERATOR_NAMES}>)?\s*:=\s*FreeGroup\(\s*[0-9]+\s*\);?"
_FP_GROUP_HEADING = (
    rf"{_QUERY_INPUT}^[ \t]*Finitely presented group (?:\w+ )?on \d+ generators?(.*)"
    r"(?:\n[ \t]*(?:Index in group|Order).*|\n[ \t]*Generators as words.*(?:\n.*[=*].*)*+)*+"
)
# Each relation has an equals sign, and a long one continues over several lines. A setting or a
# permutation also has one, and ends the block of relations.
_SETTING = (
    rf"(?i:{'|'.join(sorted(MODULUS_KEYS | SETTING_KEYS))}|level|ambient|index|genus)\b"
    r"|\w+\s*=\s*(?:\(\s*[\d)]|(?!1\b)[-\d])"
)
_RELATIONS_BLOCK = (
    r"^[ \t]*Relations[ \t]*\n"
    rf"((?:\s*+(?!{_SETTING})[\w$(*=^][\w$. \t()*=^,-]*+(?:\n|\Z))++)"
)
_GENERATORS_QUERY = (
    r"^(?:[ \t]*\w+ *:= *Gamma\w*\(\d+\);\s*)?[ \t]*Generators\([\w()]+\);(?=[ \t]*\n\s*[\[{])"
)
_RELATION_LIST = rf"{_QUERY_INPUT}^[ \t]*\[(?=[^\[\]]*?= Id\()([\w$.\s()*=^,-]++)\][ \t]*$"


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Move Magma's headings, residue rings and presentations from `text` to `context`."""
    text = context.apply_rules(
        text,
        (r"\\(?=\[\s*-?[0-9])", ""),  # \[1,2] is a literal sequence of integers.
        (_GENERATORS_QUERY, " "),
        (_MATRIX_GROUP_HEADING, _record_matrix_group_heading),
        (_SINGLE_GROUP_DEFINITION, _lift_group_definition),
    )
    if re.search(rf"[<⟨]{_GENERATOR_NAMES}\|", text):
        text = context.apply_rules(text, (_INPUT_PRESENTATION, _extract_input_presentation))
        text = _extract_quotients(text, context)
    return context.apply_rules(
        text,
        (_FP_GROUP_HEADING, _record_free_group),
        (_RELATIONS_BLOCK, _extract_relations_block),
        (_RELATION_LIST, _record_relators),
    )


def _record_matrix_group_heading(
    match: re.Match[str], line: int, context: TranslationContext
) -> None:
    context.add_setting("degree", match[1], line)
    if match[3]:
        context.add_modulus(match[3], line, is_field=bool(match[2]))


def _lift_group_definition(match: re.Match[str], line: int, context: TranslationContext) -> str:
    context.add_modulus(match[3], line, is_field=bool(match[2]))
    return match[1] + "Integers()"


def _record_relators(match: re.Match[str], line: int, context: TranslationContext) -> None:
    """Record the relators in the last group of `match`, in any names that precede them.

    $ is Magma's name for an anonymous group.
    """
    *name_lists, relators = match.groups()
    first_line = get_group_line(match, len(name_lists) + 1, line)
    names = re.findall(r"\w+", "".join(name_lists))
    context.add_relators(relators.replace("$", "G"), first_line, names)


def _extract_input_presentation(
    match: re.Match[str], line: int, context: TranslationContext
) -> str:
    if match[1] is None:  # Quoted text.
        return match[0]
    _record_relators(match, line, context)
    return ""


def _extract_quotients(text: str, context: TranslationContext) -> str:
    """Extract `F<a,b> := FreeGroup(2); G := quo<F | ...>`. The relators may be a list's name."""
    free = re.search(_FREE_GROUP_DEFINITION, text)
    if not free or not re.search(quotient := rf"quo\s*<\s*{free[1]}\s*\|{_RELATORS}", text):
        return text
    context.generator_names = re.findall(r"\w+", free[2] or "")
    text = context.apply_rules(text, (_ASSIGNMENT_PREFIX + quotient, _record_quotient))
    return context.apply_rules(text, (_FREE_GROUP_DEFINITION, " ")) if free[2] else text


def _record_quotient(match: re.Match[str], line: int, context: TranslationContext) -> None:
    relators = match[1].strip()
    if not relators.isidentifier() or relators in context.generator_names:
        _record_relators(match, line, context)


def _record_free_group(match: re.Match[str], line: int, context: TranslationContext) -> None:
    if "(free)" in match[1]:
        context.add_relators("", line)


def _extract_relations_block(match: re.Match[str], line: int, context: TranslationContext) -> str:
    if "=" not in match[1]:
        return match[0]
    lines = match[1].rstrip().split("\n")
    while not re.search("[=*^(]", lines[-1]) and not lines[-2].rstrip().endswith(("*", "=")):
        lines.pop()  # Text after the relations is left to the parser.
    relations = re.sub(r"(?<=[\w)])(?=[ \t]*\n\s*[\w$(])", ",", "\n".join(lines))
    context.add_relators(relations.replace("$", "G"), line + 1)
    return "\n" * len(lines) + "\n".join(["", *match[1].split("\n")[len(lines) :]])
