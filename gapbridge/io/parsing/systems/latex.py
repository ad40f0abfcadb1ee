"""LaTeX: matrices, their names, a presentation in angle brackets, and the prose between them."""

import re

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.lexical import get_line_number
from gapbridge.io.parsing.systems.context import (
    TranslationContext,
    format_matrix_literal,
    get_group_line,
)
from gapbridge.runtime.errors import format_value

# These replace \\, a matrix and \_ while the other markup is removed.
_BREAK_PLACEHOLDER, _MATRIX_PLACEHOLDER, _UNDERSCORE_PLACEHOLDER = "\x01", "\x02", "\x03"

_COMMAND = r"\\\\\*?(?:\[-?[0-9.]+[a-z]{2}\])?|\\[A-Za-z]++|\\.|%.*"
_GREEK_LETTERS = """alpha beta gamma delta epsilon varepsilon zeta eta theta iota kappa lambda mu nu
    xi pi rho sigma tau upsilon phi varphi chi psi omega
    Gamma Delta Theta Lambda Sigma Phi Psi Omega"""
_COMMAND_REPLACEMENTS = {
    **{name: f" {name}" for name in _GREEK_LETTERS.split()},
    **dict.fromkeys(("left", "right", "middle", "displaystyle", "nonumber", "notag", "!", ","), ""),
    **{size + side: "" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")},
    **dict.fromkeys((";", ":", " ", "quad", "qquad", "hline", "noindent", "item"), "~"),
    **dict.fromkeys("[]()", "$"),
    **dict.fromkeys(("mid", "vert", "colon"), "|"),
    **dict.fromkeys(("cong", "simeq", "coloneqq"), "="),
    **dict.fromkeys(("cdot", "times"), "*"),
    "cr": _BREAK_PLACEHOLDER,
    "_": _UNDERSCORE_PLACEHOLDER,
    "langle": "⟨",
    "rangle": "⟩",
}
_PREAMBLE = r"\A[\s\S]*?\\begin\{document\}|\\end\{document\}[\s\S]*"
_INVISIBLE_COMMAND = (
    r"\\(?:label|tag|[hv]?phantom|[hv]space\*?)\{[^{}]*\}|\\displaybreak(?:\[\d\])?|\{\}"
)
_FONT_COMMAND = (
    r"\\(?:math[a-z]+|text[a-z]*|operatorname|mbox)\s*(?:\{([^{}]*)\}|([A-Z]))|\{\\[a-z]{2} (\w+)\}"
)
_DISPLAY_ENVIRONMENT = (
    r"\\(?:begin|end)\{(?:gather|align|equation|multline|split|eqnarray|displaymath)\w*\*?\}"
)
_MATRIX_ENVIRONMENT = (
    r"(?P<open>[(\[]\s*)?(?:\\begin\s*\{(?P<name>[pbB]?(?:small)?matrix\*?|array)\}"
    r"(?:\s*\{[lcr| ]+\}|\[[lcr]\])?(?P<body>[^\\]*+)\\end\s*\{(?P=name)\}"
    r"|\\pmatrix\s*\{(?P<plain>[^{}]*+)\})(?(open)\s*[)\]])"
)
_MODULUS = r"\(?\\[pb]?mod\s*\{?\s*([0-9]+)\s*\}?\)?"
_NAMED_GROUP = (
    r"(?:\\(?:in|le|leq|subset|subseteq)\b[\s~]*)?"
    r"(?:P?[SG]L\s*(?:_?\{?\d\}?\s*\(|\(\d,)\s*Z+\s*\)|Gamma\s*(?:[_^]\{?[01]\}?)?\([\d, ]+\))"
    r"(?:[\s~&]*:?=)?"
)
_ASSIGNMENT_PREFIX = r"(?:\b[A-Za-z]\w*+[ ~&]*:?=[\s~&]*)?"
_PRESENTATION = (
    rf"{_ASSIGNMENT_PREFIX}⟨([\w\s,~&{_BREAK_PLACEHOLDER}]*+)[|:;]([^⟨⟩{_MATRIX_PLACEHOLDER}]*+)⟩"
)
_COMMUTATOR_LEGEND = r"\[a,\s*b\]\s*=\s*a\^\{-1\}\s*b\^\{-1\}\s*a\s*b"
# A word of prose has a vowel, which distinguishes it from a product such as xyz. Words that
# refer to matrices other than those written are left for the parser to reject.
_PROSE = (
    r"\b(?!(?i:transpos|invers|conjugat|product|power|minus|negativ))"
    r"(?:(?=[a-zA-Z]*[aeiou])[A-Z]?[a-z]{3,}|Let|The|Its|[Ww]e|[Ii][nst]|b[ey]|as|of|to|[Uu]p)\b"
    r"(?![\w\s~&]{0,3}:?=):?|\.(?!\d)|(?<=\$) *:(?!=)"
)


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Reduce LaTeX to matrix literals and their names. Lines above the first LaTeX are kept."""
    start = text.rfind("\n", 0, min(text.find(mark) for mark in "\\$%" if mark in text)) + 1
    titles, text = text[:start], "\n" * text.count("\n", 0, start) + text[start:]
    matrices: list[str] = []

    def extract_matrix(match: re.Match[str], line: int, _: TranslationContext) -> str:
        matrices.append(_translate_matrix(match["body"] or match["plain"] or "", line))
        return "\n" * match[0].count("\n") + _MATRIX_PLACEHOLDER

    text = context.apply_rules(
        text,
        (f"[{_BREAK_PLACEHOLDER}{_MATRIX_PLACEHOLDER}{_UNDERSCORE_PLACEHOLDER}]", "\ufffd"),
        (_COMMAND, _replace_command),
        (_PREAMBLE, " "),
        (_INVISIBLE_COMMAND, " "),
        (_FONT_COMMAND, r" \1\2\3"),
        (_DISPLAY_ENVIRONMENT, "$"),
        (_MATRIX_ENVIRONMENT, extract_matrix),
    )
    context.conventions = context.conventions.read_title(text, 1)
    if context.ambient_kind == "PSL" or context.conventions.has_family("PSL"):
        text = re.sub(rf"\\pm(?=[\s~]*{_MATRIX_PLACEHOLDER})", " ", text)
    _reject_matrix_arithmetic(text)
    text = context.apply_rules(
        text,
        (_MODULUS, lambda match, line, _: context.add_modulus(match[1], line)),
        (_NAMED_GROUP, " "),
        (r"(\^(?:\{[^{}]*\}|\d))(_(?:\{[\w,]+\}|\w))", r"\2\1"),  # g^2_1 becomes g_1^2.
        (r"_(?:\{([\w,]+)\}|(\w))", lambda m, *_: f"{m[1] or m[2]} ".replace(",", "_")),
        (_UNDERSCORE_PLACEHOLDER, "_"),
        (_PRESENTATION, _extract_presentation),
    )
    context.discarded_lines += [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip()]
    if unknown := re.search(r"\\(?![{}])(?:begin\{\w+\*?\}|[A-Za-z]+|.)", text):
        raise build_line_error(
            get_line_number(unknown),
            f"expected matrices or a presentation, got LaTeX's {format_value(unknown[0])}",
        )
    literals = iter(matrices)
    text = context.apply_rules(
        text,
        (_COMMUTATOR_LEGEND, " "),
        (_PROSE, " "),
        (f"[~&${_BREAK_PLACEHOLDER}]", " "),
        (rf"{_ASSIGNMENT_PREFIX}(?:⟨|\\\{{)", " Group("),
        (r"⟩|\\\}", ")"),
        (_MATRIX_PLACEHOLDER, lambda *_: f" {next(literals)} "),
    )
    return titles + text[titles.count("\n") :]


def _replace_command(match: re.Match[str], *_: object) -> str:
    if match[0].startswith("\\\\"):
        return _BREAK_PLACEHOLDER
    return "" if match[0].startswith("%") else _COMMAND_REPLACEMENTS.get(match[0][1:], match[0])


def _translate_matrix(body: str, line: int) -> str:
    rows = [row for row in re.sub("[{}~]", " ", body).split(_BREAK_PLACEHOLDER) if row.strip()]
    cells = [[re.sub(r"^-\s+", "-", cell.strip()) for cell in row.split("&")] for row in rows]
    return format_matrix_literal(cells, line)


def _reject_matrix_arithmetic(text: str) -> None:
    """Reject signs, powers and products. In a formula, a line end does not separate matrices."""
    gap, matrix = r"\s*" if re.search("[$=]", text) else r"[ \t]*", _MATRIX_PLACEHOLDER
    pattern = rf"(?:[-+*]|\\pm|\\mp)[\s~]*{matrix}|{matrix}(?:\s*[\^']|{gap}{matrix})"
    if match := re.search(pattern, text):
        advice = "; for matrices up to sign, pass --ambient PSL" if "\\" in match[0] else ""
        raise build_line_error(
            text.count("\n", 0, match.end()) + 1,
            "expected comma-separated matrices, got a sign, a power or a product, "
            f"which is not evaluated: write out each matrix{advice}",
        )


def _extract_presentation(match: re.Match[str], line: int, context: TranslationContext) -> None:
    """Record ⟨names | relators⟩. After `=`, I, e or Id is the identity unless it is a generator."""
    name_list, relators = (re.sub(f"[~&{_BREAK_PLACEHOLDER}]", " ", match[k]) for k in (1, 2))
    names = name_list.replace(",", " ").split()
    lowercase_names = {name.lower() for name in names}
    relators = re.sub(
        r"(?<==)\s*(I\d?|e|[Ii]d)\b(?=\s*(?:,|\Z))",
        lambda m: m[0] if m[1].lower() in lowercase_names else m[0].replace(m[1], "1"),
        relators,
    )
    context.add_relators(relators, get_group_line(match, 2, line), names)
