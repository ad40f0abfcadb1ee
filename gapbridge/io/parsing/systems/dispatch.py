"""Selection of the translators for a text. Each is imported only when it is needed."""

import re
from importlib import import_module

from gapbridge.io.parsing.keywords import has_modulus_hint
from gapbridge.io.parsing.lexical import normalize_text, strip_comments
from gapbridge.io.parsing.systems.context import TranslationContext

# Each system has a module with a function `translate_syntax`, and markers specific to its syntax.
_SYNTAX_MARKERS = {
    "oscar": (
        *("ZZ[", "QQ[", "GF(", "residue_ring(", "matrix_group(", "Matrix group of", "julia>"),
        *("-element Vector", "Matrix[", "Matrix}[", "Matrix{", "modular_subgroup_via_"),
    ),
    "pari": ("Vecsmall(", "Mod(", "? ", "gp >", "gp>"),
    "magma": ("MatrixGroup", "Relations", "Generators(", "presented group", "Id(", "|", "\\["),
    "modular_group": ("ModularSubgroup",),
}
_LATEX_MATRIX = r"\\begin\s*\{\w*(?:matrix|array)\*?\}|\\pmatrix"
# Quoted text is matched so that it is skipped.
_LATEX_MARKER = r'"[^"\n]*+"|(\\(?:begin|pmatrix|langle))'
# The first line of a presentation as gapbridge writes it, which is a comment in the exports.
_EXPORT_HEADER = (
    r"(\s*+)[^\n]*?(?:\b(GL|PSL)(?:\(\d,Z\)|Z\(\d\)\)|2Z\)))?"
    r", index \w+, method \w+(?:, matrices up to sign)?(?=\n)"
)


def translate_to_common_syntax(text: str, context: TranslationContext) -> str:
    """Return `text` without comments, and without syntax that is specific to one system."""
    if ", method " in text and (header := re.match(_EXPORT_HEADER, text := normalize_text(text))):
        if kind := header[2]:
            context.ambient_kind = context.ambient_kind or kind
            line = header[1].count("\n") + 1
            context.conventions = context.conventions.read_key("ambient", kind, line)
        if not has_modulus_hint("", header[0]):
            text = header[1] + text[header.end() :]
    if "gap>" in text:
        text = _translate("gap_session", normalize_text(text), context)
    code = strip_comments(text)
    if "\\" in code and any(re.findall(_LATEX_MARKER, code)) and re.search(_LATEX_MATRIX, text):
        # Start from the original text, since \\ is not a comment in LaTeX.
        return strip_comments(_translate("latex", normalize_text(text), context))
    for system, markers in _SYNTAX_MARKERS.items():
        if any(marker in code for marker in markers):
            code = _translate(system, code, context)
    return code


def _translate(system: str, text: str, context: TranslationContext) -> str:
    return str(import_module(f"{__package__}.{system}").translate_syntax(text, context))
