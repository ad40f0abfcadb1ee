"""PARI/GP: sessions, residues such as `Mod(3, 8)`, and the results of `mspolygon` and `msfarey`."""

import re

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.systems.context import TranslationContext, filter_transcript

_PROMPT = r"(?:\? |(?:\(\d\d:\d\d\) )?gp ?> ?)"
_MATRIX = r"\[[^\[\];]*+;[^\[\]]*+\]"
_MATRIX_LIST = rf"\[\s*({_MATRIX}(?:\s*,\s*{_MATRIX})*+)\s*\]"
_VECSMALL = r"Vecsmall\(\s*(\[[\d\s,]*+\])\s*\)"
# The edges, the involution that pairs them, the pairing matrices, and optionally two pictures.
_POLYGON = (
    rf"(?:^[ \t]*%?\w+[ \t]*=\s*)?\[\s*{_MATRIX_LIST}\s*,\s*{_VECSMALL}\s*,\s*{_MATRIX_LIST}"
    r'(?:\s*,\s*"(?:[^"\\]|\\.)*+")*+\s*\]'
)
_RESIDUE = r"Mod\(\s*(-?[0-9]+)\s*,\s*([0-9]+)\s*\)"
_RESIDUE_MATRIX = rf"\[\s*{_RESIDUE}(?:[\s,;]+{_RESIDUE})++\s*\]"


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Rewrite the polygons and the matrices of residues in `text` as integer matrices."""
    return context.apply_rules(
        filter_transcript(text, _PROMPT, r"\[[-\d\s,]++;"),
        (_POLYGON, _translate_polygon),
        (_VECSMALL, r"\1"),
        (rf"Mod\(\s*({_MATRIX})\s*,\s*([0-9]+)\s*\)", _lift_residue),
        (_RESIDUE_MATRIX, _lift_entries),
    )


def _translate_polygon(match: re.Match[str], line: int, context: TranslationContext) -> str:
    """Keep the side pairings. They generate a subgroup of PSL(2,Z), so −I is added for a group."""
    counts = match[1].count(";"), match[2].count(",") + 1, match[3].count(";")
    if len(set(counts)) > 1:
        raise build_line_error(
            line,
            "expected a polygon with a partner and a matrix for each edge, "
            "got {} edges, {} partners and {} matrices".format(*counts),
        )
    context.record_group_variable(match[0])
    newlines = "\n" * match.string.count("\n", match.start(), match.start(3))
    return f"generators = [{newlines}{match[3]}{', [-1, 0; 0, -1]' * context.describes_group}]"


def _lift_residue(match: re.Match[str], line: int, context: TranslationContext) -> str:
    context.add_modulus(match[2], line)
    return match[1]


def _lift_entries(match: re.Match[str], line: int, context: TranslationContext) -> str:
    return context.apply_rules(match[0], (_RESIDUE, _lift_residue), first_line=line)
