"""Typesetting of matrices and presentations, as plain text and in LaTeX."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gapbridge.linear_algebra.matrix import Matrix, format_latex_matrix
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters
from gapbridge.words.relators import find_word_root, match_commutator, split_into_powers

_LINE_WIDTH = 66  # A line of LaTeX's article class fits 69 digits.
_PAGE_BREAK_LINE_THRESHOLD = 12  # A display this short reads better on one page.
# In digits: a matrix's brackets, equals sign and following gap, and the gap between its columns.
_MATRIX_MARGIN, _COLUMN_GAP = 7, 2
_COMMUTATOR_LEGEND = "[a,b] = a^{-1} b^{-1} a b"


def format_aligned_matrix(matrix: Matrix, label: str = "") -> str:
    """Format `matrix` as aligned rows in brackets, with `label` before the first."""
    cells = [[to_decimal(entry) for entry in row] for row in matrix]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rows = ("[" + " ".join(map(str.rjust, row, widths, strict=True)) + "]" for row in cells)
    return label + ("\n" + " " * len(label)).join(rows)


@dataclass(frozen=True)
class _RelatorFormatter:
    names: Sequence[str]
    product_separator: str
    exponent_template: str
    commutator_separator: str

    def format_relator(self, word: Letters) -> str:
        check_deadline()
        return self._format_power(*find_word_root(word), is_top_level=True)

    def _format_power(self, base: Letters, exponent: int, is_top_level: bool = False) -> str:
        if len(base) == 1:
            text, exponent = self.names[abs(base[0]) - 1], exponent if base[0] > 0 else -exponent
        elif pair := match_commutator(base):
            text = f"[{self.commutator_separator.join(map(self.format_relator, pair))}]"
        else:
            text = self.product_separator.join(
                self._format_power(*power) for power in split_into_powers(base)
            )
            text = text if is_top_level and exponent == 1 else f"({text})"
        return text if exponent == 1 else text + self.exponent_template.format(exponent)


def format_presentation_text(
    title: str, names: Sequence[str], matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> str:
    """Format the sizes, the matrices, and then one relator on each line."""
    width = max(map(len, names))
    blocks = [
        format_aligned_matrix(matrix, f"{name:<{width}} = ")
        for name, matrix in zip(names, matrices, strict=True)
    ]
    letter_count = sum(map(len, relators))
    sizes = f"generators: {len(names)}, relators: {len(relators)}, letters: {letter_count}"
    lines = list(map(_RelatorFormatter(names, "*", "^{}", ",").format_relator, relators))
    legend = ["# [a,b] is a^-1*b^-1*a*b"] * any("[" in line for line in lines)
    blocks.append("\n".join(["relators:", *(lines or ["# none"]), *legend]))
    return "\n\n".join([f"{title}\n{sizes}", *blocks]) + "\n"


def _estimate_width(fragment: str) -> int:
    """Estimate the typeset width of `fragment`, in digits."""
    stacked = re.sub(r"_\{(\d+)\}\^\{(-?\d+)\}", lambda m: max(m.groups(), key=len), fragment)
    return len(re.sub(r"[_^{} ]", "", re.sub(r"\\(\w+|;)", ".", stacked)))


def _estimate_matrix_width(matrix: Matrix) -> int:
    """Estimate the typeset width of `matrix`, in digits. A minus sign counts as two."""
    columns = zip(*matrix.tolist(), strict=True)
    widths = (max(len(to_decimal(a)) + (a < 0) for a in column) for column in columns)
    return _MATRIX_MARGIN + sum(_COLUMN_GAP + width for width in widths)


def _wrap_lines(fragments: Iterable[tuple[str, int]], separator: str) -> list[str]:
    """Fill lines greedily with `fragments`, which are pairs (text, width)."""
    lines: list[list[str]] = []
    remaining_width = 0
    for fragment, width in fragments:
        if width > remaining_width:
            lines.append([])
            remaining_width = _LINE_WIDTH
        lines[-1].append(fragment)
        remaining_width -= width
    return list(map(separator.join, lines))


def _format_symbol(name: str) -> str:
    """Typeset `name`, with the part after its first underscore, or its last digits, as subscript.

    A stem of several characters is upright, so that it differs from a product of letters.
    """
    stem, underscore, subscript = name.partition("_")
    if not underscore:
        subscript = name.removeprefix(stem := name.rstrip("0123456789"))
    stem = stem if len(stem) == 1 else rf"\mathrm{{{stem}}}"
    return f"{stem}_{{{subscript.replace('_', ',')}}}" if subscript else stem


def _format_symbols(names: Sequence[str]) -> list[str]:
    """Return distinct symbols. Where two names collide, as a1 and a_1 do, print the underscore."""
    symbols = list(map(_format_symbol, names))
    use_counts = Counter(symbols)
    return [
        rf"\mathtt{{{name.replace('_', r'\_')}}}" if "_" in name and use_counts[s] > 1 else s
        for name, s in zip(names, symbols, strict=True)
    ]


def format_matrix_definitions(
    symbols: Sequence[str],
    matrices: Sequence[Matrix],
    is_projective: bool,
    legend: Sequence[str] = (),
) -> list[str]:
    """Return lines of LaTeX that equate each symbol with its matrix, followed by `legend`."""
    sign = r"\pm " * is_projective
    values = [
        (
            f"{name} = {sign}{format_latex_matrix(matrix)}",
            _estimate_width(name) + is_projective + _estimate_matrix_width(matrix),
        )
        for name, matrix in zip(symbols, matrices, strict=True)
    ]
    return _wrap_lines(
        [*values, *((text, _estimate_width(text) + 2) for text in legend)], r", \quad "
    )


def format_presentation_latex(
    names: Sequence[str],
    matrices: Sequence[Matrix],
    relators: Sequence[Letters],
    is_paged: bool,
    is_projective: bool = False,
) -> str:
    """Return a `gather*` environment of amsmath. If `is_paged`, a long one allows page breaks."""
    names = _format_symbols(names)
    product_separator = r"\, " if any(name.startswith("\\") for name in names) else " "
    texts = list(
        map(_RelatorFormatter(names, product_separator, "^{{{}}}", ",").format_relator, relators)
    )
    fragments = [*(f"{name}," for name in names[:-1]), rf"{names[-1]} \mid"]
    for text in [*(rf"{text},\;" for text in texts[:-1]), *texts[-1:]]:
        fragments += [text] if _estimate_width(text) <= _LINE_WIDTH // 2 else text.split()
    fragments[0] = rf"\langle {fragments[0]}"
    fragments[-1] += r" \rangle" if texts else r" \; \rangle"
    legend = [_COMMUTATOR_LEGEND] * any("[" in text for text in texts)
    lines = _wrap_lines(((p, _estimate_width(p)) for p in fragments), " ")
    lines += format_matrix_definitions(names, matrices, is_projective, legend)
    allows_page_breaks = is_paged and len(lines) > _PAGE_BREAK_LINE_THRESHOLD
    end = r" \displaybreak[0] \\" if allows_page_breaks else r" \\"
    # The empty group keeps a line that opens with a bracket from being parsed as an argument.
    body = f"{end}\n".join(re.sub(r"^\[", "{}[", line) for line in lines)
    return f"\\begin{{gather*}}\n{body}\n\\end{{gather*}}\n"
