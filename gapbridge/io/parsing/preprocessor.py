"""Line-level normalisation before parsing: imports, bare labels and settings.

Every function preserves line numbers.
"""

import re

from gapbridge.io.parsing.keywords import HIGHER_DEGREE_LABEL_PATTERN, REFLECTION_NAME, RESIDUE_RING
from gapbridge.io.parsing.lexical import get_line_number
from gapbridge.io.parsing.literals import build_scalar_node
from gapbridge.io.parsing.matrix_tables import is_matrix_table, split_titles
from gapbridge.io.parsing.nodes import Section

_PREAMBLE = re.compile(
    r"^(?:(?:from [\w.]+ )?import [\w., *]+$|return\b|LoadPackage\([\w\" ,]*\);*(?:\ntrue$)?"
    r"| *Matrix group over Integer Ring with \d+ generators)",
    re.MULTILINE,
)
_BARE_LABEL_TEMPLATE = r"""(?m)^[ \t]*"?({})"?[ \t,;]+(?=["']?(?:\([ 0-9)]|\[?[0-9]))"""
_BARE_GAP_LABEL = r"""(?m)^[ \t]*"?([ST])"?[ \t,;]+(?=["']?\([ 0-9)])"""

_MODULUS_LINE = re.compile(
    r"""^[ \t]*(?:"(?=\w+"[ \t]*[^ :]))?(mod(?:ul(?:us|o))?)"?[ \t:=,;]+"?([0-9]+)"?[ \t,;]*$""",
    re.MULTILINE | re.IGNORECASE,
)
_SAGE_RESIDUE_RING_HEADING = re.compile(
    r"^ *Matrix group over Ring of integers (modulo) ([0-9]+) with \d+ generators", re.MULTILINE
)
_SETTING_LINE = re.compile(r"^[ \t]*([A-Za-z]\w++)[ \t]*(?::?=|:)[ \t]*([\w.+-]++)[ \t,;]*$", re.M)
_MAX_SETTING_COUNT = 50  # Each counts the lines above it, so without a bound the time is quadratic.


def normalize_syntax(text: str, kind: str) -> str:
    """Remove imports from `text`, and write each labelled permutation as `label = value`.

    `kind` is that of the ambient group, which determines the labels.
    """
    text = _PREAMBLE.sub(lambda match: "\n" * match[0].count("\n"), text)
    labels = "[sS][23]|[LRxyz]" + f"|{REFLECTION_NAME}" * (kind == "GL")
    if "e12" in text and _has_higher_degree_permutations(text):
        labels += f"|{HIGHER_DEGREE_LABEL_PATTERN}"
    for pattern in (_BARE_LABEL_TEMPLATE.format(labels), _BARE_GAP_LABEL):
        labelled_text, label_count = re.subn(pattern, r"\1 = ", text)
        text = labelled_text if label_count > 1 else text
    return text


def _has_higher_degree_permutations(text: str) -> bool:
    """Whether e12 and w3 or e31 label permutations, and not matrices, whose entries repeat."""
    for label in ("e12", "w3|e31"):
        row = re.search(_BARE_LABEL_TEMPLATE.format(label) + "(.*)", text)
        if not row or len(points := re.findall("[0-9]+", row[2])) > len(set(points)):
            return False
    return True


def extract_settings(text: str, modulus: int | None) -> tuple[list[Section], str]:
    """Return the lines that set a modulus, or anything above a matrix table, and the other text.

    A ring such as Zmod(8) that agrees with `modulus` or with the file's modulus becomes Integers().
    """
    settings: list[Section] = []

    def extract_setting(match: re.Match[str]) -> str:
        settings.append((match[1], [build_scalar_node(match[2], get_line_number(match))]))
        return ""

    for pattern in (_MODULUS_LINE, _SAGE_RESIDUE_RING_HEADING):
        text = pattern.sub(extract_setting, text, count=_MAX_SETTING_COUNT)
    if modulus := modulus or (settings[0][1][0].value if settings else None):
        text = RESIDUE_RING.sub(lambda m: "Integers()" if int(m[1]) == modulus else m[0], text)
    rest, setting_count = _SETTING_LINE.subn("", text, count=_MAX_SETTING_COUNT)
    if setting_count and is_matrix_table(split_titles(rest)[1]):
        text = _SETTING_LINE.sub(extract_setting, text, count=_MAX_SETTING_COUNT)
    return settings, text
