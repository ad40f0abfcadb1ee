"""Delimited text: cells, the titles above the data, and matrices in CSV or in columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from string import ascii_lowercase

from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.extraction import get_row_lengths
from gapbridge.io.parsing.keywords import (
    AMBIGUOUS_ROW_LENGTHS,
    FLAT_MATRIX_LENGTHS,
    REFLECTION_NAME,
    SUPPORTED_DEGREES,
)
from gapbridge.io.parsing.lexical import NumberedLine, parse_matrix_entry
from gapbridge.io.parsing.nodes import MatrixNode, Node, RowNode
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import format_value

type _NumberedCells = tuple[int, list[str]]

# More prose than this is not a heading, and is left for the parser to reject.
_MAX_TITLE_COUNT, _MAX_TITLE_LENGTH = 10, 1000
# A title may contain a level and an index. With a third number it may be a row with a typo.
_MAX_TITLE_NUMBER_COUNT = 2
_OPENING_BRACKET = re.compile(r"[\[(]")
# A quote directly after a letter or a digit, as in 5", does not open a string.
_DELIMITER_TOKEN = re.compile(r'"(?<!\w")(?:[^"\\]++|\\.|"")*+"|[\[\](),;:|\t]')
_GROUP_NAME = re.compile(r"(?:gamma|γ|iwahori|[sg]l)[\w ^]{0,3}\([^()]*\)", re.IGNORECASE)
_DATA_MARKER = re.compile(r"""[\[{*^]|^[\s"']*[-+(]|\([\s0-9,]*\)|[=(<]\s*$""")
_ASSIGNMENT = re.compile(
    r"""\s*(?:\w+\s*:?=|(?:mod\w*|level|(?i:index|genus)|[Nn]|S[23]|[LRxyz]|w[1-8]|e[1-9]{2})\s*:)"""
)
_NUMBER_START = re.compile(r"[-+]?\.?[0-9]")
_GENERATOR_WORDS = re.compile(r"""(?:[\s,;"']*\b(?:[STLRxyz]|[sS][23])\b)+[\s,;"']*""")
_ENTRY_NAME = re.compile(r"\b[a-z]+[ ._]?([0-9])[._c]?([0-9])\b", re.IGNORECASE)
_PARENTHESIZED_CELL = re.compile(r"""(?<=[,;\t"])\([0-9]+\)(?!\()|^\([0-9]+\)(?="?[,;\t])""", re.M)
_TOTAL_LABEL = re.compile(r"(?:grand |sub)?totals?", re.IGNORECASE)
_IGNORED_COLUMN = re.compile(r"|name|label|index|id|no|generator|det|(?:note|comment|remark)s?")


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split `line` outside brackets and quotes, and unquote the cells. " " means any whitespace."""
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    if not ((delimiter in ",;" or '"' in line) and _OPENING_BRACKET.search(line)):
        cells = [cell.strip() for cell in line.split(delimiter)]
        if '"' not in line:
            return cells
        cells = [c[1:-1].strip() if c[:1] == c[1:][-1:] == '"' else c for c in cells]
        if '"' not in "".join(cells):  # No quoted cell was split, and none contains a quote.
            return cells
    cells, start, depth = [], 0, 0
    for match in _DELIMITER_TOKEN.finditer(line):
        depth = max(0, depth + (match[0] in "[(") - (match[0] in "])"))
        if depth == 0 and match[0] == delimiter:
            cells.append(line[start : match.start()].strip())
            start = match.end()
    cells.append(line[start:].strip())
    return [c[1:-1].replace('""', '"').strip() if c[:1] == c[-1:] == '"' else c for c in cells]


def _split_unpadded_cells(line: str, delimiter: str) -> list[str]:
    """Split `line`, and drop the empty cells with which a spreadsheet pads a short row."""
    cells = split_cells(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_title(line: str, generator_names: Collection[str]) -> bool:
    """Whether `line` is prose or column names. A row of numbers with a typo is neither."""
    if re.match(r"sep=.\s*$|generators: \d+, relators: \d+", line):
        return True
    text = _GROUP_NAME.sub("group", line).replace("{±", "±")
    cells = [cell for cell in re.split(r"""[\s,;|"']+""", text) if cell]
    is_word = generator_names and all(cell in generator_names for cell in cells)
    if is_word or _DATA_MARKER.search(text):
        return False
    if len(_ENTRY_NAME.findall(text)) >= min(FLAT_MATRIX_LENGTHS):
        return True
    if _ASSIGNMENT.match(text) or _GENERATOR_WORDS.fullmatch(text):
        return False
    number_count = sum(bool(_NUMBER_START.match(cell)) for cell in cells)
    has_few_numbers = number_count <= min(len(cells) // 2, _MAX_TITLE_NUMBER_COUNT)
    return has_few_numbers and not (number_count and _NUMBER_START.match(cells[0]))


def split_titles(
    text: str, degree: int | None = None, kind: str = "SL"
) -> tuple[list[NumberedLine], str]:
    """Return the title lines at the top of `text`, and `text` with those lines emptied.

    A line of generator names is a word and not a title. The names are those of SL(2,Z), of SL(3,Z)
    and of the ambient group of this `degree` and `kind`.
    """
    names = {REFLECTION_NAME} if kind == "GL" else set()
    if degree and degree >= min(AMBIGUOUS_ROW_LENGTHS):
        names |= get_ambient_group(degree).named_matrices.keys()
    titles: list[NumberedLine] = []
    position, number = 0, 1
    for match in re.finditer(r"[^\s,;\"].*", text):
        start = text.rfind("\n", 0, match.start()) + 1
        line = text[start : match.end()]
        is_over_limit = len(titles) == _MAX_TITLE_COUNT or len(line) > _MAX_TITLE_LENGTH
        if is_over_limit or not _is_title(line, names):
            break
        number += text.count("\n", position, start)
        titles.append((number, line))
        position = match.end()
    return titles, "\n" * (number - 1) + text[position:]


def is_matrix_table(text: str) -> bool:
    """Whether `text` contains numbers, and neither labels nor brackets.

    A spreadsheet may write a negative number in parentheses, which `parse_matrix_entry` rejects.
    """
    text = _PARENTHESIZED_CELL.sub("", text)
    return not re.search(r"[\[({=:]", text) and bool(re.search(r"(?<![-+^\w])[-+]?[0-9]", text))


@dataclass(frozen=True)
class MatrixTable:
    """The cells of each line of a table, in which a line is a matrix or one row of a matrix.

    If a header of `header_width` cells names the entries, `entry_columns` has their indices in
    row-major order. Otherwise it is empty.
    """

    lines: list[_NumberedCells]
    entry_columns: Sequence[int]
    header_width: int

    def build_nodes(self, degree: int | None) -> list[Node]:
        """Return one node for each line. `degree` resolves whether 0,1,2,3 is a header."""
        lines, columns, width = self._select_data(degree)
        nodes: list[Node] = []
        for line, cells in lines:
            check_deadline()
            if columns:
                if not max(columns) < len(cells) <= width:
                    raise build_line_error(
                        line, f"this row's {len(cells)} cells do not fit the columns"
                    )
                if total := next(filter(_TOTAL_LABEL.fullmatch, cells), None):
                    raise build_line_error(
                        line, f"the row {format_value(total)} may be a sum: remove or rename it"
                    )
                cells = [cells[k] for k in columns]
            if len(cells) in SUPPORTED_DEGREES and not cells[0].lstrip("-").isdigit():
                rows = [re.split(r"\s*,\s*|\s+", cell) for cell in cells]
                if all(len(row) == len(rows) for row in rows):  # 1 1; 0 1
                    cells = [entry for row in rows for entry in row]
            entries = [parse_matrix_entry(cell, line) for cell in cells]
            if self.entry_columns:
                nodes.append(MatrixNode(wrap_entries(tuple(entries)), line))
            else:
                nodes.append(RowNode(entries, line))
        return nodes

    def _select_data(self, degree: int | None) -> tuple[list[_NumberedCells], Sequence[int], int]:
        """Return the data lines, the columns of the entries (empty for all), and the row width.

        This drops row labels, and the numbers that pandas and R give to rows and columns.
        """
        lines, columns, width = self.lines, self.entry_columns, self.header_width
        if not columns:
            first = lines[0][1]
            numbers = first if first[0] else first[1:]
            n, width = len(numbers), len(first)
            has_extra_line = n >= min(AMBIGUOUS_ROW_LENGTHS) and len(lines) % n == 1
            is_row = n in get_row_lengths(degree)
            may_be_header = len(lines) > 1 and (
                has_extra_line if is_row else n in FLAT_MATRIX_LENGTHS
            )
            if not (may_be_header and numbers == list(map(str, range(n)))):
                has_labels = all(
                    len(cells) - 1 in FLAT_MATRIX_LENGTHS and not _NUMBER_START.match(cells[0])
                    for _, cells in lines
                )
                return lines, range(1, width) if has_labels else (), width
            lines, columns = lines[1:], range(width - n, width)
        for start in (0, 1):  # pandas numbers rows from 0, and R from 1.
            numbered = enumerate((cells for _, cells in lines), start)
            if all(len(cells) == width + 1 and cells[0] == str(k) for k, cells in numbered):
                return lines, [column + 1 for column in columns], width + 1
        return lines, columns, width


def parse_matrix_table(text: str, titles: Sequence[NumberedLine]) -> MatrixTable:
    """Split `text` into cells, and look for a header among the `titles` above it."""
    delimiter = next((character for character in ";,|" if character in text), " ")
    if delimiter == " " and ("\t\t" in text or any(line.startswith("\t") for _, line in titles)):
        delimiter = "\t"  # Splitting at whitespace would lose the empty cells.
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        check_deadline()
        if cells := _split_unpadded_cells(line, delimiter):
            lines.append((number, cells))
    for title in reversed(titles):
        if columns := _find_named_columns(title, delimiter):
            return MatrixTable(lines, columns, len(_split_unpadded_cells(title[1], delimiter)))
    if titles and (
        column_count := _count_numbered_columns(titles[-1], delimiter, len(lines[0][1]))
    ):
        # R's row names come first. `write.table` gives their column no cell in the header.
        lines = [(k, cells[1:] if len(cells) == column_count + 1 else cells) for k, cells in lines]
    return MatrixTable(lines, (), 0)


def _count_numbered_columns(title: NumberedLine, delimiter: str, row_width: int) -> int:
    """Return the number of columns in R's header V1, V2, … or X1, X2, …, or 0 for another title.

    Reordered columns raise, since either the names or the positions could give the order.
    `row_width` is the number of cells in the first row of data.
    """
    cells = split_cells(title[1].upper(), delimiter)
    names = list(filter(None, cells))
    letter = "X" if "X1" in names else "V"
    expected = [f"{letter}{k}" for k in range(1, len(names) + 1)]
    if sorted(names) != sorted(expected):
        return 0
    has_misplaced_row_names = row_width == len(names) + 1 and "" in cells[1:] and cells[0]
    if names != expected or has_misplaced_row_names:
        raise build_line_error(
            title[0],
            f"the columns {format_value(cells)} are reordered: put any row names first and then "
            f"{letter}1, {letter}2, …, or name the entries a,b,c,d or m11,m12,…",
        )
    return len(names)


def _find_named_columns(title: NumberedLine, delimiter: str) -> Sequence[int]:
    """Return the entries' columns in row-major order, if `title` has a, b, … or m11, m12, …."""
    names = _split_unpadded_cells(_ENTRY_NAME.sub(r"\1\2", title[1].lower()), delimiter)
    for n in (n for n in reversed(SUPPORTED_DEGREES) if n * n <= len(names)):
        header_variants = [
            [f"{i + offset}{j + offset}" for i in range(n) for j in range(n)] for offset in (0, 1)
        ]
        for expected in (*header_variants, list(ascii_lowercase[: n * n])):
            if len(expected) == n * n and all(names.count(name) == 1 for name in expected):
                for name in names:
                    if name not in expected and not _IGNORED_COLUMN.fullmatch(name):
                        raise build_line_error(title[0], f"unexpected column {format_value(name)}")
                return [names.index(name) for name in expected]
    return []
