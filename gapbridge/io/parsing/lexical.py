"""Normalisation of text, removal of comments, and the notations of integers."""

import re

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.files import MAX_INPUT_BYTES
from gapbridge.number_theory.decimal_text import normalize_punctuation, parse_integer
from gapbridge.runtime.errors import InvalidInput, format_value

type NumberedLine = tuple[int, str]

# Three decimals are excluded, because 1.000 is a thousand in many locales.
_INTEGER = re.compile(r"([+-]?[0-9]++)|([+-]?[0-9]{1,7})\.0{0,2}")

_SCIENTIFIC_NOTATION = re.compile(r"([+-]?[0-9]{1,15})(?:[.,]([0-9]{0,30}))?[eE]\+?([0-9]{1,3})")
# Beyond this a float may have been rounded, however many digits are printed.
_EXACT_FLOAT_LIMIT = 10**15

# Quoted text is matched so that it is skipped. Between two numbers, // is a division.
_COMMENT = re.compile(
    r"""("[^"\n]*"|\d[ \t]*//[ \t]*\d)|/\*.*?(?:\*/|(\Z))|(?:\#|//|\\\\|^[ \t]*%(?!\d))[^\n]*""",
    re.DOTALL | re.MULTILINE,
)
# A prompt is removed, with its whole line if that only requests the output below, as G.gens() does.
_QUERY_INPUT = r"(?:\w+ = Gamma\w*\([\d, ]*\)|(?!Group|Subgroup)[\w.()]*+);* *$"
_PROMPT = re.compile(
    rf"^(?:```\w*$|(?:sage:|gap>|>>>) (?:{_QUERY_INPUT})?|(?:\.{{3,4}}:?|>) )", re.M
)
# A spreadsheet's error value, or the #### of a narrow cell, must not be treated as a comment.
_SPREADSHEET_ERROR = re.compile(r"#(?:N/[AD]\b|NV\b|[A-Z¡¿][A-Z/0 ]+[!?]|#{2,}(?=[,;\t]))")


def normalize_text(text: str) -> str:
    r"""Return `text` with ASCII punctuation and \n line ends, and join GAP's continuation lines."""
    if len(text) > MAX_INPUT_BYTES:
        raise InvalidInput(f"the text is longer than the limit of {MAX_INPUT_BYTES >> 20} MiB")
    text = normalize_punctuation(re.sub(r"\r+\n|\r", "\n", text))
    if "\x1b" in text:  # ANSI colour codes in a saved terminal session.
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if "\\\n" not in text:
        return text
    lines: list[str] = []
    parts: list[str] = []
    for line in text.split("\n"):
        if line.endswith("\\") and not line.endswith("\\\\") and "#" not in line:
            parts.append(line[:-1])
        else:  # Empty lines replace the joined ones, to preserve line numbers.
            lines += ["".join([*parts, line])] + [""] * len(parts)
            parts = []
    return "\n".join(lines + ["".join(parts) + "\\"] * bool(parts))


def get_line_number(match: re.Match[str], first_line: int = 1, group: int | str = 0) -> int:
    """Return the line on which `group` of `match` starts, if its string starts on `first_line`."""
    return first_line + match.string.count("\n", 0, match.start(group))


def strip_comments(text: str) -> str:
    """Normalise `text` and remove the comments and prompts of Python, GAP, Magma, PARI and Sage."""
    return _PROMPT.sub("", _COMMENT.sub(_replace_comment, normalize_text(text)))


def _replace_comment(match: re.Match[str]) -> str:
    if error_value := _SPREADSHEET_ERROR.match(match[0]):
        raise build_line_error(
            get_line_number(match), f"the cell {error_value[0]} is a spreadsheet's error"
        )
    if match[2] is not None:
        raise build_line_error(get_line_number(match), "/* is never closed")
    return match[1] or " " + "\n" * match[0].count("\n")


def parse_exact_integer(token: str, line: int) -> int | None:
    """Return the value of a `token` that shows every digit, like 12, 12.0 or 1.2E+01, or None."""
    if match := _INTEGER.fullmatch(token):
        try:
            return parse_integer(match[1] or match[2])
        except InvalidInput as error:
            raise build_line_error(line, str(error)) from None
    if match := _SCIENTIFIC_NOTATION.fullmatch(token):
        decimals, exponent = match[2] or "", int(match[3])
        if exponent <= len(decimals) and not decimals[exponent:].strip("0"):
            value = int(match[1] + decimals[:exponent])
            return value if abs(value) < _EXACT_FLOAT_LIMIT else None
    return None


def parse_matrix_entry(token: str, line: int) -> int:
    """Return the exact integer in `token`. Anything else raises an error for `line`."""
    if (value := parse_exact_integer(token, line)) is not None:
        return value
    cause = f"expected an integer, got {format_value(token)}"
    if re.fullmatch(r"[+-]?[0-9.,]+[eE][+-]?[0-9]+", token):
        cause += ", which may have been rounded, as spreadsheets do: write out every digit"
    elif re.fullmatch(r"\([0-9]+\)", token):
        cause += ", which is how spreadsheets may write a negative number: use a minus sign"
    elif "\ufffd" in token:
        cause += ", which is not UTF-8: save the file as UTF-8"
    raise build_line_error(line, cause)
