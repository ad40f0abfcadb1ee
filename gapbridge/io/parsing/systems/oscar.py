"""Oscar and Julia: `matrix_group([ZZ[1 2; 0 1], ...])`, rings of residues, and sessions."""

import re

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.systems.context import (
    TranslationContext,
    filter_transcript,
    format_matrix_literal,
)

_RESIDUE_RING = r"(?:residue_ring\(\s*ZZ\s*,\s*|(GF|finite_field)\(\s*)([0-9]+)\s*\)(?:\[1\])?"
_RING_DEFINITION = rf"^[ \t]*(\w+)(?:\s*,\s*\w*)?[ \t]*=[ \t]*{_RESIDUE_RING};?"
_MATRIX_ROWS = r"\[(\s*+[-+]?[0-9][^\[\];\n]*+[;\n][^\[\]]*+)\]"
_INTEGER_TYPE = (
    r"(?:(?:ZZ|QQ)Matrix|Matrix\{(?:Int\d*|BigInt)\}"
    r"|Mat(?:rix)?GroupElem\{(?:ZZRing|QQField)Elem, ?(?:ZZ|QQ)Matrix\})"
)
_MATRIX_GROUP_HEADING = (
    r"^[ \t]*Matrix group of degree ([2-9])\s+over (?:(?i:integer ring|rational field|ZZ|QQ)"
    r"|(?:[Ii]ntegers modulo|[Pp]rime field of characteristic) ([0-9]+))[ \t]*$"
)
_VECTOR_HEADING = r"^[ \t]*\d+-element Vector\{(.*)\}:[ \t]*$"
_MATRIX_GROUP_CALL = r"\bmatrix_group\((?:[ \t]*(?:ZZ|QQ)[ \t]*,(?:[ \t]*\d[ \t]*,)?)?"
_ASSIGNMENT = r"^([ \t]*\w+[ \t]*)=([ \t]*(?:\(|PermList|(?:Projective)?Modular).*?);?[ \t]*$"
_MODULAR_SUBGROUP = r"\b(projective_)?modular_subgroup_via_(left|right)_action\("
_PERMUTATION = r"\b(c?)perm\((?:\s*(?:\w+|symmetric_group\(\d+\))\s*,)?((?:[\[\]\d\s,]|Int)*+)\)"


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Rewrite Oscar's matrices as literals, and its groups and permutations in GAP's syntax."""
    text = filter_transcript(text, "julia> ?", f"{_MATRIX_ROWS}|{_MODULAR_SUBGROUP}")
    if re.search(_MODULAR_SUBGROUP, text):
        text = context.apply_rules(
            text,
            (_PERMUTATION, _translate_permutation),
            (_MODULAR_SUBGROUP, _translate_modular_subgroup),
            (r"^[ \t]*(?i:(?:projective )?modular subgroup of index \d+)[ \t]*$", " "),
            (_ASSIGNMENT, lambda m, *_: f"{m[1]}:={m[2]}" + ";" * m[2].endswith(")")),
        )
    return context.apply_rules(
        _lift_residue_rings(text, context),
        (r"^[ \t]*using \w+(?:, *\w+)*;?[ \t]*$", " "),
        (_MATRIX_GROUP_HEADING, _record_group_heading),
        (_VECTOR_HEADING, _record_vector_type),
        (rf"\b{_INTEGER_TYPE}(?=\[)", ""),
        (rf"\b(?:ZZ|QQ){_MATRIX_ROWS}", _translate_matrix),
        (_MATRIX_GROUP_CALL, "Group("),
    )


def _translate_permutation(match: re.Match[str], *_: object) -> str:
    """`perm` takes a list of images, and `cperm` takes cycles."""
    lists = re.findall(r"\[([\d\s,]*)\]", match[2])
    if not match[1]:
        return f"PermList([{lists[0]}])" if len(lists) == 1 else match[0]
    return "".join(f"({cycle})" for cycle in lists if "," in cycle) or "()"


def _translate_modular_subgroup(match: re.Match[str], *_: object) -> str:
    return f"{'Projective' if match[1] else ''}ModularSubgroupVia{match[2].title()}Action("


def _translate_matrix(match: re.Match[str], line: int, _: TranslationContext) -> str:
    rows = [row.replace(",", " ").split() for row in re.split("[;\n]", match[1])]
    return format_matrix_literal([row for row in rows if row], line)


def _record_group_heading(match: re.Match[str], line: int, context: TranslationContext) -> None:
    context.add_setting("degree", match[1], line)
    if match[2]:
        context.add_modulus(match[2], line)


def _record_vector_type(match: re.Match[str], line: int, context: TranslationContext) -> None:
    """Record a type of residues as a modulus hint, since Julia does not print the modulus."""
    if not re.fullmatch(_INTEGER_TYPE, match[1]):
        context.discarded_lines.append((line, f"{match[1]}, a type for matrices mod N"))


def _lift_residue_rings(text: str, context: TranslationContext) -> str:
    """Replace each residue ring that is the base ring of a matrix by ZZ, and record its modulus."""
    definitions = {m[1]: m[0] for m in re.finditer(_RING_DEFINITION, text, flags=re.MULTILINE)}
    anonymous_ring = _RESIDUE_RING.replace("(GF", "(?:GF").replace("([0-9]+)", "[0-9]+")
    ring = "|".join([anonymous_ring, "ZZ", *definitions])
    use = rf"\b(?:({ring})(?={_MATRIX_ROWS})|(?<=matrix\()({ring})(?=\s*,[\s\d,]*{_MATRIX_ROWS}))"
    used_rings = {match[1] or match[3] for match in re.finditer(use, text)}
    if used_rings <= {"ZZ"}:
        return text

    def lift_ring(match: re.Match[str], line: int, context: TranslationContext) -> str:
        name = match[1] or match[3]
        if not (residues := re.search(_RESIDUE_RING, definitions.get(name, name))):
            raise build_line_error(
                line, "expected matrices over one ring, got integers beside residues"
            )
        context.add_modulus(residues[2], line, is_field=bool(residues[1]))
        return "ZZ"

    return context.apply_rules(
        text,
        (use, lift_ring),
        (_RING_DEFINITION, lambda match, *_: "" if match[1] in used_rings else match[0]),
    )
