"""Classification of an argument or a text as a name, a file, a stored result or matrix data.

The parsers are imported on first use, because most commands get a group name and need none.
"""

import os
import re

from gapbridge.io.diagnostics import prefix_file_errors
from gapbridge.io.files import PathLike, decode_text, read_bytes
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing.document import Document
from gapbridge.io.parsing.group_names import GROUP_NAME_EXAMPLES, GroupName, parse_group_name
from gapbridge.io.parsing.lexical import strip_comments
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.io.storage import json_format
from gapbridge.number_theory.decimal_text import MAX_DIGIT_COUNT
from gapbridge.runtime.errors import InvalidInput, format_value

# This allows for a level and a unit of maximum length. Longer text is not searched for a name.
_MAX_NAME_LENGTH = 2 * MAX_DIGIT_COUNT
_INLINE_DATA_PATTERN = re.compile(
    r"^\s*(?:[\[({]|[Mm]atrix|Group\(|FareySymbolByData|\w*ModularSubgroup\w*\(|-oo)|=|:\s*[\[(]"
    r"|modular_subgroup_via_"
    r"|\\begin\b|\\pmatrix|\b(?:ZZ|QQ)(?:Matrix)?\[|\bMod\(|\bsub<|-element Vector"
)
_STORED_FORMATS = (
    json_format.PRESENTATION_FORMAT,
    json_format.INVARIANTS_FORMAT,
    json_format.HOMOLOGY_FORMAT,
    json_format.CUSPIDAL_FORMAT,
)


def is_file_argument(source: PathLike) -> bool:
    """Whether `source` names a file or standard input, rather than being the data itself."""
    return not isinstance(source, str) or source == "-" or os.path.exists(source)


def read_text_file(path: PathLike) -> str:
    """Return the text of a file, or of standard input for "-". Errors name the `path`."""
    with prefix_file_errors(path):
        return decode_text(read_bytes(path))


def read_source(source: PathLike) -> tuple[str, str | None]:
    """Return the text that `source` stands for, and the path if it names a file."""
    if isinstance(source, str) and parse_group_name(source, allow_transpose=True):
        return source, None
    if is_file_argument(source):
        return read_text_file(source), os.fspath(source)
    if not _INLINE_DATA_PATTERN.search(str(source)):
        raise InvalidInput(
            f"group: expected a file, or a name such as {GROUP_NAME_EXAMPLES}, "
            f"got {format_value(source)}, which is an unknown group name and no existing file"
        )
    return str(source), None


def detect_stored_format(text: str) -> str | None:
    """Return the stored format of gapbridge that `text` declares, if any."""
    match = re.search(rf'"format"\s*:\s*"({"|".join(_STORED_FORMATS)})"', text)
    return match[1] if match else None


def find_group_name(text: str) -> GroupName | None:
    """Return the group name if `text` consists of only that and comments."""
    if len(text) > _MAX_NAME_LENGTH:
        return None
    if name := parse_group_name(text, allow_transpose=True):
        return name
    return parse_group_name(strip_comments(text).strip('\n\t ;"'), allow_transpose=True)


def is_group_table(text: str) -> bool:
    """Whether `text` starts like a table of groups."""
    from gapbridge.io.parsing.group_table_rows import split_table_rows

    return split_table_rows(text) is not None


def parse_non_table_document(
    text: str, options: ReadOptions | None, *, describes_group: bool, with_relators: bool = False
) -> Document:
    """As `parse_document`, with a specific error if `text` is a table of groups."""
    from gapbridge.io.parsing.document_parser import parse_document

    try:
        return parse_document(
            text, options, describes_group=describes_group, with_relators=with_relators
        )
    except InvalidInput:
        if not is_group_table(text):
            raise
        raise InvalidInput("expected one list of integer matrices, got a table of groups") from None


def parse_matrix_document(
    text: str, options: ReadOptions | None = None, with_relators: bool = True
) -> Document:
    """Parse integer matrices of any determinant, and optionally relators, from `text`."""
    stored_format = json_format.PRESENTATION_FORMAT
    if is_stored := detect_stored_format(text) == stored_format:
        record = json_format.deserialize_record(stored_format, text, verify_checksum=False)
        keys = ("degree", "ambient", "names", "generators", "relators")
        text = encode_compact_json({key: record[key] for key in keys if key in record})
    try:
        document = parse_non_table_document(
            text, options, describes_group=False, with_relators=with_relators
        )
    except InvalidInput as error:
        if is_stored:  # The line number refers to the excerpt, and not to the file.
            raise InvalidInput(str(error).removeprefix("line 1: ")) from None
        raise
    if document.permutations or document.modulus is not None:
        raise InvalidInput("expected integer matrices, got permutations or matrices mod N")
    return document


def read_matrix_document(
    path: PathLike, options: ReadOptions, with_relators: bool = False
) -> Document:
    """As `parse_matrix_document`, for a file or for standard input as "-"."""
    with prefix_file_errors(path):
        return parse_matrix_document(decode_text(read_bytes(path)), options, with_relators)
