"""Detection of the layout of a table of groups, and its division into rows of named cells."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice, starmap

from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing import keywords
from gapbridge.io.parsing.conventions import Conventions, is_convention_key, is_settings_record
from gapbridge.io.parsing.lexical import NumberedLine, get_line_number, normalize_text
from gapbridge.io.parsing.matrix_tables import split_cells
from gapbridge.io.parsing.tokenizer import Tokenizer
from gapbridge.number_theory.decimal_text import parse_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value

type TableRow = tuple[int, dict[str, str]]
"""A line number, and the cells of that line under the names that `_classify_column` returns.

The cell "hint" quotes any other text in or around the row that may indicate a modulus. For a null
value in a JSON record, the cell "line of <name>" has the line number for the error message.
"""
type RowWithConventions = tuple[int, dict[str, str], Conventions]
"""A `TableRow`, with the declarations in that row and outside the table."""

# This precedes the title of a column that may contain a declaration or a ring.
_CONVENTION_COLUMN_PREFIX = "other:"

# Every file is tested for being a table, so only its start is searched. The first two limits apply
# to the first row, and the third to the line or key that introduces the data.
_DETECTION_LINE_LIMIT, _DETECTION_CHARACTER_LIMIT, _MAX_PREAMBLE_LENGTH = 50, 1_000_000, 100_000
_CELL_CACHE_SIZE = 10_000  # Descriptive columns repeat far fewer values than this.
_MAX_HEADER_LENGTH = 10_000  # A longer line is data, and is not split at every delimiter in turn.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|//|\\\\|[\s,;:\"]*$")
_COLON_ROW = re.compile(r"""(?:"[^"]*"|[^:={\[]*+)\s*:\s*"?[0-9][0-9.]*"?\s*:(?!=)[^={]*\[""")
_ROW_MARKER = re.compile(r"\[|:\s*\d|\S:\S")
_NUMBERED_LABEL = re.compile(r"([0-9]+)\.([0-9]+)\.([0-9]+)[.-]")
_FLAT_MATRICES = re.compile(r"\[\s*\[(?:[-\d\s]+,){3}[-\d\s]+\]")
_LMFDB_TEXT_HEADER = re.compile(r"data list has the form:\s*#\s*\[(.*)\]")
_LMFDB_CODE_HEADER = re.compile(r"^columns :?= \[(.*)\];?\s*^data :?= \{?\[", re.MULTILINE)
_JSON_RECORDS_START = re.compile(r"(?:\s*(?:#|//).*)*+\s*(?:(?=\{)|\[\s*(?=\{))")
_NESTED_RECORDS_START = re.compile(r'"\w+"\s*:\s*\[\s*(?=\{)')
_SETTING = re.compile(
    r"""["']?(\w+)["']?[ \t]*(?::?=|:)\s*["']?([\w.+-]+)["']?(?=[ \t]*(?:[,;}\n]|$))"""
)
_GENERATORS_KEY = re.compile(rf'"(?:{"|".join(sorted(keywords.GENERATOR_KEYS))})"\s*:\s*\[')
_HORIZONTAL_RULE = re.compile(r"[-|:+= ]{3,}$")
_NON_SEPARATOR = re.compile(r"[^\s,]")
_JSON_DECODER = json.JSONDecoder(parse_int=parse_integer)


@lru_cache  # Every record of a JSON file repeats the titles.
def _classify_column(title: str) -> str:
    """Return a column's meaning: "label", "generators", "modulus", "level", an invariant or "".

    A column that may contain a declaration keeps its `title`, after `_CONVENTION_COLUMN_PREFIX`.
    """
    key = re.sub(r'^=HYPERLINK\(.*"(.*)"\)$', r"\1", title.strip()).lower()
    if key in keywords.GENERATOR_KEYS or key.endswith("-generators"):
        return "generators"
    if key in keywords.MODULUS_KEYS:
        return "modulus"
    if key == "level" or title.strip() == "N":
        return "level"
    if key in ("label", "name", "degree"):
        return key
    if re.fullmatch("(?:contains|has)[ _]-[1i]", key):
        return "minus one"
    if invariant := keywords.INVARIANT_KEYS.get("genus" if key == "g" else key.replace(" ", "_")):
        return invariant
    return _CONVENTION_COLUMN_PREFIX + title.strip() if is_convention_key(title) else ""


@lru_cache
def _is_modulus_hint(title: str) -> bool:
    return keywords.has_modulus_hint(title, "2") or keywords.has_modulus_hint("", title)


def _parse_preamble(text: str) -> Conventions:
    """Return the declarations in the lines above a table."""
    conventions = Conventions()
    for number, line in enumerate(text.split("\n"), 1):
        for part in filter(str.strip, re.split(r"[,;]\s*(?=\w+\s*:?=)", line)):
            conventions = conventions.read_title(part, number)
    return conventions


@lru_cache(maxsize=_CELL_CACHE_SIZE)
def _is_neutral_cell(title: str, cell: str) -> bool:
    """Whether `cell` declares nothing, like most cells in columns such as `type` and `order`."""
    empty = Conventions()
    with suppress(InvalidInput):
        return empty.read_key(title, cell, 1) is empty and not _is_finite_ring_cell(title, cell)
    return False


def _is_finite_ring_cell(title: str, cell: str) -> bool:
    return not cell.isdecimal() and cell[:1] != "{" and keywords.has_modulus_hint(title, cell)


def _apply_shared_settings(
    rows: Iterable[TableRow], outer_text: str, is_json: bool = False
) -> Iterator[RowWithConventions]:
    """Add to each row the modulus, level, degree and declarations in the table's `outer_text`."""
    shared: dict[str, str] = {}
    if is_json:
        shared_conventions = Conventions().read_record(outer_text, 1)
    else:
        shared_conventions = _parse_preamble(outer_text)
    for name, value in _SETTING.findall(outer_text):
        if (column := _classify_column(name)) in ("modulus", "level", "degree"):
            if shared.setdefault(column, value) != value:
                raise InvalidInput(f"expected one {column} for the whole table, got more")
        elif keywords.has_modulus_hint(name, value):
            shared["hint"] = f"{name} = {value}"
    for line in outer_text.split("\n"):
        if keywords.has_modulus_hint("", line):
            shared.setdefault("hint", line)
    for number, cells in rows:
        for name in shared.keys() & cells.keys() & {"modulus", "degree"}:
            if shared[name] != cells[name]:
                actual = f"{format_value(shared[name])} and {format_value(cells[name])}"
                raise build_line_error(number, f"{name}: expected one value, got {actual}")
        cells, conventions = shared | cells, shared_conventions
        for column in [column for column in cells if column.startswith(_CONVENTION_COLUMN_PREFIX)]:
            title, cell = column.removeprefix(_CONVENTION_COLUMN_PREFIX), cells[column]
            if not _is_neutral_cell(title, cell):
                conventions = conventions.read_key(title, cell, number)
                if _is_finite_ring_cell(title, cell):
                    cells["hint"] = f"{title} = {cell}"
        yield number, cells, conventions


def _join_lines(lines: Iterable[NumberedLine]) -> str:
    """Return text that has each of `lines` at its line number, and is otherwise empty."""
    numbered = dict(lines)
    return "\n".join(numbered.get(k, "") for k in range(1, max(numbered, default=0) + 1))


def _iter_data_lines(text: str, start: int = 0) -> Iterator[NumberedLine]:
    """Yield the lines from position `start` on that are neither blank nor comments."""
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if not _COMMENT.match(line.lstrip()) and not _HORIZONTAL_RULE.match(line):
            yield number, line


def _classify_columns(titles: Sequence[str]) -> list[str] | None:
    """Return the meanings of `titles`, or None if they lack a label or generators."""
    columns = [_classify_column(title) for title in titles]
    if "modulus" not in columns and "level" not in columns:
        hints = [k for k, title in enumerate(titles) if not columns[k] and _is_modulus_hint(title)]
        columns = ["hint" if [k] == hints[:1] else c for k, c in enumerate(columns)]
    if "label" not in columns:
        columns = ["label" if column == "name" else column for column in columns]
    return columns if "label" in columns and "generators" in columns else None


def _iter_delimited_rows(
    lines: Iterable[NumberedLine], columns: Sequence[str], delimiter: str
) -> Iterator[TableRow]:
    last_required = max(k for k, column in enumerate(columns) if column in ("label", "generators"))
    if repeated := [column for column in columns if column and columns.count(column) > 1]:
        raise InvalidInput(f"expected one column for the {repeated[0]}, got more")
    for number, line in lines:
        cells = split_cells(line, delimiter)
        if len(cells) <= last_required or any(cells[len(columns) :]):
            raise build_line_error(number, f"expected {len(columns)} fields, got {len(cells)}")
        yield number, dict(zip(columns, cells, strict=False))


def _parse_sutherland_row(number: int, line: str) -> TableRow:
    """Parse label:level:generators. Index, genus and other fields may precede the generators."""
    label, *fields = split_cells(line, ":")
    index = next((k for k, cell in enumerate(fields) if cell.startswith("[")), 0)
    if index == 0:
        raise build_line_error(number, f"expected label:level:generators, got {format_value(line)}")
    cells = {"label": label, "modulus": fields[0], "generators": fields[index]}
    match = _NUMBERED_LABEL.match(label)
    if match and match[1] != fields[0] and match[1] in fields[1:index]:
        raise build_line_error(number, "either of two fields could be the level: add a header")
    if index > 2 and fields[1].isdecimal() and fields[2].isdecimal():
        is_dotted = index == 5 and all(_NUMBERED_LABEL.match(f"{f}.") for f in fields[3:5])
        if is_dotted or (match and (match[2] == fields[1] or match[3] == fields[2])):
            return number, cells | {"index": fields[1], "genus": fields[2]}
    if not fields[index].strip("[] ") and any(map(_FLAT_MATRICES.match, fields[index:])):
        raise build_line_error(number, "either of two fields could be the generators: add a header")
    return number, cells


def _parse_header(line: str) -> tuple[list[str], str] | None:
    """Return the columns and the delimiter if `line` is the header of a table of groups."""
    for delimiter in "\t;,:|" if len(line) < _MAX_HEADER_LENGTH and "[" not in line else "":
        if columns := _classify_columns(split_cells(line, delimiter)):
            if delimiter == ":" and "modulus" not in columns:
                columns = ["modulus" if column == "level" else column for column in columns]
            return columns, delimiter
    return None


def _matches_header(row: str, columns: Sequence[str], delimiter: str) -> bool:
    """Whether `row` has a label and a list in the corresponding `columns`."""
    cells = dict(zip(columns, split_cells(row, delimiter), strict=False))
    return cells.get("generators", "")[:1] == "[" and cells.get("label", "[")[:1] != "["


def _find_commented_header(text: str, number: int, row: str) -> tuple[list[str], str] | None:
    """Find a header like `# format: label:level:gens` above line `number` that matches `row`."""
    for line in reversed(text[:_DETECTION_CHARACTER_LIMIT].split("\n", number)[: number - 1]):
        if _COMMENT.match(line.lstrip()):
            header = _parse_header(re.sub(r"^\W+(?:[\w ]+: +(?=\w+[:,;|\t]\w))?", "", line))
            if header and _matches_header(row, *header):
                columns, delimiter = header
                return columns + [""] * (len(split_cells(row, delimiter)) - len(columns)), delimiter
    return None


def _parse_delimited_table(text: str) -> Iterator[RowWithConventions] | None:
    """Parse a table with a header, or Sutherland's layout. Lines of prose may precede it."""
    top = list(islice(_iter_data_lines(text[:_DETECTION_CHARACTER_LIMIT]), _DETECTION_LINE_LIMIT))
    lines = _iter_data_lines(text)
    for k, (number, line) in enumerate(top):
        header, preamble_length = _parse_header(line), k
        if header and any(_matches_header(row, *header) for _, row in top[k + 1 :]):
            rows = _iter_delimited_rows(islice(lines, k + 1, None), *header)
        elif "[" in line and (header := _find_commented_header(text, number, line)):
            rows = _iter_delimited_rows(islice(lines, k, None), *header)
        elif _COLON_ROW.match(line):  # Malformed rows above this one are data too, and raise.
            preamble_length = next(j for j, (_, row) in enumerate(top) if _ROW_MARKER.search(row))
            rows = starmap(_parse_sutherland_row, islice(lines, preamble_length, None))
        else:
            continue
        return _apply_shared_settings(rows, _join_lines(top[:preamble_length]))
    return None


def _parse_lmfdb_table(text: str) -> Iterator[RowWithConventions] | None:
    """Parse the LMFDB's search results for Magma, Sage, GAP, PARI or Oscar, or as text."""
    top = text[:_MAX_PREAMBLE_LENGTH]
    if match := _LMFDB_CODE_HEADER.search(top):
        titles, delimiter = split_cells(match[1], ","), ","
    elif match := _LMFDB_TEXT_HEADER.search(top):
        titles, delimiter = split_cells(match[1], ","), "\t"
    else:
        return None
    if not (columns := _classify_columns(titles)) or "level" not in columns:
        raise InvalidInput(
            "expected the columns label, level and generators: "
            "show them in the LMFDB's search results before downloading"
        )
    columns = ["modulus" if column == "level" else column for column in columns]
    lines = _iter_data_lines(text, match.end())
    lines = lines if delimiter == "\t" else _strip_row_brackets(lines)
    preamble = _join_lines(_iter_data_lines(top[: top.rfind("\n", 0, match.start()) + 1]))
    return _apply_shared_settings(_iter_delimited_rows(lines, columns, delimiter), preamble)


def _strip_row_brackets(lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
    number = 0
    for number, line in lines:
        if line.lstrip().startswith("]"):
            return
        row = line.replace("[*", "[").replace("*]", "]").strip(" \t,")
        if row[:1] + row[-1:] != "[]":
            raise build_line_error(number, f"expected a row in brackets, got {format_value(line)}")
        yield number, row[1:-1]
    raise build_line_error(number, "the list of data is never closed")


def _parse_json_record(text: str, start: int, line: int) -> tuple[dict[str, str], int]:
    """Return the cells of the record at position `start`, which is on `line`, and its end."""
    try:
        record, end = _JSON_DECODER.raw_decode(text, start)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too large")
        raise build_line_error(line, f"expected a record in JSON ({cause})") from None
    if not isinstance(record, dict) or not (columns := _classify_columns(list(record))):
        raise build_line_error(line, "expected a record with a label and generators")
    cells: dict[str, str] = {}
    for (name, value), column in zip(record.items(), columns, strict=True):
        if column:
            cell = value if isinstance(value, str) else encode_compact_json(value)
            if cells.setdefault(column, cell) != cell:
                raise build_line_error(line, f"expected one value for the {column}, got more")
        if column and value is None:
            key_position = max(start, text.find(f'"{name}"', start, end))
            cells[f"line of {column}"] = str(line + text.count("\n", start, key_position))
        if isinstance(value, dict) and is_settings_record(name):
            cells[_CONVENTION_COLUMN_PREFIX + name] = encode_compact_json(value)
    return cells, end


def _iter_json_rows(text: str, start: int) -> Iterator[RowWithConventions]:
    """Yield the records from position `start` on, with the settings before and after them."""
    tokenizer, is_list = Tokenizer(text), text[:start].rstrip().endswith("[")
    tokenizer.position = start
    rows: list[TableRow] = []
    while (character := tokenizer.get_character()) and not (is_list and character == "]"):
        check_deadline()
        cells, end = _parse_json_record(text, tokenizer.position, line := tokenizer.get_line())
        rows.append((line, cells))
        next_value = _NON_SEPARATOR.search(text, end)
        tokenizer.position = next_value.start() if next_value else len(text)
    if is_list and not character:
        raise build_line_error(rows[-1][0], "the list of records is never closed")
    end = tokenizer.position
    if match := _GENERATORS_KEY.search(text, end):
        raise build_line_error(
            get_line_number(match), "expected one list of groups, got a second one"
        )
    newlines = "\n" * text.count("\n", start, end)
    outer_text = re.sub(r"(?m)^[ \t]*(?:#|//).*", "", f"{text[:start]}{newlines} {text[end:]}")
    yield from _apply_shared_settings(rows, outer_text, is_json=True)


def _parse_json_table(text: str) -> Iterator[RowWithConventions] | None:
    """Parse a list of records, at the top level or under one key, or consecutive records."""
    if not (top_level := _JSON_RECORDS_START.match(text)):
        return None
    nested = _NESTED_RECORDS_START.search(text, top_level.end(), _MAX_PREAMBLE_LENGTH)
    for prefix in filter(None, (top_level, nested)):
        with suppress(InvalidInput):
            first_cells, _ = _parse_json_record(text, prefix.end(), 1)
            has_words = re.search("[A-Za-z]", first_cells["generators"])
            is_table = prefix[0].rstrip().endswith("[") or re.search(r"\}[ \t]*\n\s*\{", text)
            return _iter_json_rows(text, prefix.end()) if is_table and not has_words else None
    return None


def split_table_rows(text: str) -> Iterator[RowWithConventions] | None:
    """Return a lazy iterator over the rows of `text`, or None if it is not a table of groups."""
    text = normalize_text(text)
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE) if "```" in text else text
    return _parse_lmfdb_table(text) or _parse_json_table(text) or _parse_delimited_table(text)
