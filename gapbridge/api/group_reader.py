"""The public functions that read groups and matrices from text and files.

The parsers are imported on first use, because most commands get a group name and need none.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import islice
from typing import TYPE_CHECKING, Any, overload

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import AMBIENT_KINDS, coerce_ambient_group
from gapbridge.api.ambient_group import SpecialLinearGroup
from gapbridge.api.constructors import (
    build_group_from_name,
    build_group_from_record,
    validate_ambient_group,
)
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.io.diagnostics import prefix_file_errors
from gapbridge.io.files import PathLike
from gapbridge.io.input_sources import (
    detect_stored_format,
    find_group_name,
    is_group_table,
    parse_matrix_document,
    parse_non_table_document,
    read_matrix_document,
    read_source,
    read_text_file,
)
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.parsing.document import Document
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE, GroupName, parse_group_name
from gapbridge.io.parsing.lexical import strip_comments
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.io.storage import json_format
from gapbridge.io.storage.subgroup_records import decode_ambient
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import InvalidInput, format_value

if TYPE_CHECKING:
    from gapbridge.io.parsing.group_tables import GroupTableEntry

_MAX_DISPLAYED_LABEL_COUNT = 3  # Enough to show the format of a table's labels.


@dataclass(frozen=True, slots=True)
class GroupTableRow:
    """A row of the table in the file `source`, whose group is built on demand."""

    label: str
    entry: GroupTableEntry
    source: str | None
    kind: str = "SL"

    def __setstate__(self, state: list[Any]) -> None:
        """Restore the fields. A pickle of release 0.2 has no `kind`."""
        for field, value in zip(fields(self), [*state, "SL"], strict=False):
            object.__setattr__(self, field.name, value)

    @property
    def ambient(self) -> AmbientGroup:
        """The ambient group."""
        return coerce_ambient_group(self.entry.degree, self.kind)

    @property
    def fingerprint(self) -> str:
        """A hash of the row's data without its line number. Stored hashes omit the kind "SL"."""
        data = self.entry[1:] if self.kind == "SL" else (*self.entry[1:], self.kind)
        return hashlib.sha256(encode_compact_json(data).encode()).hexdigest()

    def build(self) -> Subgroup:
        """Build the group, and check the invariants that the row declares."""
        with prefix_file_errors(self.source):
            return _build_group(self.entry.to_document(self.kind))


class _Groups(Mapping[str, Subgroup]):
    """The groups of a table by label. Each is built on first access."""

    def __init__(self, rows: Mapping[str, GroupTableRow]) -> None:
        self._listed, self._built = rows, dict[str, Subgroup]()

    def __getitem__(self, label: str) -> Subgroup:
        if label not in self._built:
            self._built[label] = self._listed[label].build()
        return self._built[label]

    def __contains__(self, label: object) -> bool:
        return label in self._listed

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __reduce__(self) -> tuple[Any, ...]:
        rows = [(r.label, r.entry._asdict(), r.source, r.kind) for r in self._listed.values()]
        return build_reduce_value("table of groups", rows)

    def __repr__(self) -> str:
        return f"<table of {_summarize_labels(self._listed)}>"


def unpickle_group_table(rows: list[tuple[Any, ...]]) -> Mapping[str, Subgroup]:
    """Restore a table from `rows`, each with a label, an entry, a path and optionally a kind."""
    from gapbridge.io.parsing.group_tables import GroupTableEntry

    table = {}
    for label, entry, *source_and_kind in rows:
        table[label] = GroupTableRow(label, GroupTableEntry(**entry), *source_and_kind)
    return _Groups(table)


def _build_group(document: Document) -> Subgroup:
    from gapbridge.api.document_groups import build_group_from_document

    return build_group_from_document(document)


def _summarize_labels(labels: Mapping[str, object]) -> str:
    examples = ", ".join(islice(labels, _MAX_DISPLAYED_LABEL_COUNT))
    ellipsis = ", ..." if len(labels) > _MAX_DISPLAYED_LABEL_COUNT else ""
    return f"{len(labels)} group{'s' * (len(labels) != 1)}: {examples}{ellipsis}"


def validate_read_options(
    ambient: object = None, degree: object = None, modulus: object = None, label: object = None
) -> ReadOptions:
    """Validate a user's options. `ambient` is an ambient group, its name, or SL, GL or PSL."""
    if label is not None and not isinstance(label, str):
        raise InvalidInput(f"label: expected text, got {format_value(label)}")
    n, kind = None if degree is None else coerce_ambient_group(degree).degree, None
    if isinstance(ambient, str) and ambient.upper() in AMBIENT_KINDS:
        kind = ambient.upper()
        coerce_ambient_group(n or DEFAULT_DEGREE, kind)
    elif ambient is not None:
        name = parse_group_name(ambient) if isinstance(ambient, str) else None
        if isinstance(ambient, str) and name is None:
            kinds = ", ".join(AMBIENT_KINDS)
            raise InvalidInput(f"ambient: expected {kinds} or a group, got {format_value(ambient)}")
        group = validate_ambient_group(build_group_from_name(name) if name else ambient, n)
        n, kind = group.degree, group.kind
    modulus = None if modulus is None else coerce_integer(modulus, "modulus", minimum=1)
    return ReadOptions(n, kind, modulus, label)


def build_named_group(name: GroupName, options: ReadOptions) -> Subgroup:
    """Build the group of `name`, whose ambient group must agree with `options`."""
    group = build_group_from_name(options.apply_to_name(name))
    options.check_ambient(get_representation(group).ambient)
    return group


def parse_table_rows(
    text: str, path: str | None, options: ReadOptions
) -> dict[str, GroupTableRow] | None:
    """Return the rows of a table, or only the row `options.label`. Other `text` gives None."""
    label = options.label
    with prefix_file_errors(path):
        table = None
        if not detect_stored_format(text) and not (path is None and find_group_name(text)):
            from gapbridge.io.parsing.group_tables import parse_group_table

            table = parse_group_table(text, options)
        if table is None:
            if label is not None:
                raise InvalidInput(
                    "--label: expected a table of groups, got a single group or no table. Separate "
                    "a table's columns by commas, semicolons, tabs, colons or bars"
                )
            return None
        if label is not None and label not in table:
            raise InvalidInput(
                f"--label: {format_value(label)} is not among the {_summarize_labels(table)}"
            )
        selected = table if label is None else {label: table[label]}
        return {k: GroupTableRow(k, entry, path, kind) for k, (entry, kind) in selected.items()}


def parse_single_group(text: str, path: str | None, options: ReadOptions) -> Subgroup:
    """Build the group that `text` describes. `text` is not a table of groups."""
    with prefix_file_errors(path):
        if stored_format := detect_stored_format(text):
            group = build_group_from_record(json_format.deserialize_record(stored_format, text))
            options.check_ambient(get_representation(group).ambient)
        elif name := find_group_name(text):
            group = build_named_group(name, options)
        else:
            document = parse_non_table_document(text, options, describes_group=True)
            options.check_ambient(document.infer_ambient_group())
            return _build_group(document)
        if options.modulus is not None:
            raise InvalidInput(f"--modulus: expected matrices to read mod N, got {group}")
        return group


def parse_group(text: str, path: str | None, options: ReadOptions) -> Subgroup:
    """As `read_group`, for the `text` and `path` that `read_source` returns."""
    if (rows := parse_table_rows(text, path, options)) is None:
        return parse_single_group(text, path, options)
    if len(rows) != 1:
        with prefix_file_errors(path):
            raise InvalidInput(f"expected --label, to pick one of the {_summarize_labels(rows)}")
    return next(iter(rows.values())).build()


@overload
def read_group[S: Subgroup](
    source: PathLike,
    *,
    modulus: int | None = None,
    label: str | None = None,
    ambient: SpecialLinearGroup[S],
    degree: int | None = None,
) -> S: ...
@overload
def read_group(
    source: PathLike,
    *,
    modulus: int | None = None,
    label: str | None = None,
    ambient: Subgroup | str | None = None,
    degree: int | None = None,
) -> Subgroup: ...
def read_group(
    source: PathLike,
    *,
    modulus: int | None = None,
    label: str | None = None,
    ambient: Subgroup | str | None = None,
    degree: int | None = None,
) -> Subgroup:
    """The subgroup that a name, a file or some text describes.

    A file may contain a name, generators, permutations, a Farey symbol, a group mod N, a table of
    groups or a stored result, in the syntax of many systems: see docs/reference/files.md. Its text
    is never evaluated. Matrices are taken as written, and −I is not added. The cost is that of the
    corresponding constructor, such as `subgroup` or `preimage`.

    Args:
        source: A name such as `"Gamma0(3,7)"`, a file's path, or `"-"` for standard input. Other
            text is read as the contents of a file.
        modulus: N, to read the matrices mod N and take the preimage of the group they generate.
        label: The label of one group in a table.
        ambient: The ambient group, such as `GLZ(2)`, or its kind: `"SL"`, `"GL"` or `"PSL"`. The
            default is the group that the source declares, or else SL(n,Z).
        degree: n, for an ambiguous file, such as one with four rows of four numbers.

    Returns:
        The subgroup. In SL(2,Z) it is a `ModularSubgroup`, which a type checker knows if you pass
        `ambient=SL2Z`.

    Raises:
        InvalidInput: If the text is malformed or ambiguous; if it contradicts an argument, or an
            index or genus that it states; or if it is a table of several groups and `label` is
            missing. The message gives the line and the cause.
        InfiniteIndex: If the matrices are proved to generate a group of infinite index.
        LimitReached: If they are not proved to have finite or infinite index.

    Examples:
        >>> read_group("Γ₀(3, 7)"), read_group("S2=(1,2), S3=()")
        (Gamma0(3,7), subgroup of index 2 in SL(2,Z))
        >>> read_group("[[1, 1], [0, 1]]", modulus=5) == Gamma1(5)
        True
        >>> read_group("Gamma1(5)", ambient="PSL").index()
        12
    """
    return parse_group(*read_source(source), validate_read_options(ambient, degree, modulus, label))


@overload
def read_groups[S: Subgroup](
    path: PathLike,
    *,
    modulus: int | None = None,
    ambient: SpecialLinearGroup[S],
    degree: int | None = None,
) -> Mapping[str, S]: ...
@overload
def read_groups(
    path: PathLike,
    *,
    modulus: int | None = None,
    ambient: Subgroup | str | None = None,
    degree: int | None = None,
) -> Mapping[str, Subgroup]: ...
def read_groups(
    path: PathLike,
    *,
    modulus: int | None = None,
    ambient: Subgroup | str | None = None,
    degree: int | None = None,
) -> Mapping[str, Subgroup]:
    """The groups of a published table, such as Sutherland's or a download from the LMFDB.

    Reading takes linear time and checks every line. Each group is built on first use. For the
    layouts see docs/reference/files.md. `batch` computes with a whole table.

    Args:
        path: A file, or `"-"` for standard input.
        modulus: N, for a table of matrices mod N that does not state it.
        ambient, degree: As for `read_group`.

    Returns:
        A mapping from each label to its group, in the file's order.

    Raises:
        InvalidInput: If the file is not a table of groups, or a line is malformed. A line that
            contradicts its own index or genus raises it only when its group is built. At that
            point a group of infinite index raises `InfiniteIndex`.

    Examples:
        >>> with open("table.txt", "w") as file:
        ...     print("2C0:2:[]", file=file)
        ...     print("11B1:11:[[1,1,0,1],[2,0,0,6]]", file=file)
        >>> table = read_groups("table.txt")
        >>> list(table), table["2C0"] == Gamma(2), table["11B1"] == Gamma0(11)
        (['2C0', '11B1'], True, True)
    """
    options = validate_read_options(ambient, degree, modulus)
    text = read_text_file(path)
    if (rows := parse_table_rows(text, os.fspath(path), options)) is not None:
        return _Groups(rows)
    with prefix_file_errors(path):
        lines = enumerate(strip_comments(text).split("\n"), 1)
        number, line = next((pair for pair in lines if pair[1].strip()), (1, ""))
        raise InvalidInput(
            f"line {number}: expected a table of groups, with lines label:level:generators "
            f"or a header that names those columns, got {format_value(line)}"
        )


def read_matrices(path: PathLike, *, degree: int | None = None) -> list[Matrix]:
    """The integer matrices in a file: JSON, CSV, columns, LaTeX, or as another system writes them.

    For the forms see docs/reference/files.md. Nothing in the file is evaluated.

    Args:
        path: A file, or `"-"` for standard input.
        degree: The size of the matrices. It is needed only where four lists of four numbers may
            be four 2×2 matrices or one 4×4 matrix. The same goes for nine.

    Returns:
        The matrices in the file's order. They may have any determinant.

    Raises:
        InvalidInput: If the file cannot be read, has a number that may have been rounded, or
            contains permutations, matrices mod N or a table of groups.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("pari.txt").write_text("[[1,1;0,1], [1,0;2,1]]")
        >>> read_matrices("pari.txt")
        [Matrix([[1, 1], [0, 1]]), Matrix([[1, 0], [2, 1]])]
    """
    return read_matrix_document(path, validate_read_options(degree=degree)).matrices


def read_generators(path: PathLike, ambient: AmbientGroup | None = None) -> list[Matrix]:
    """Read the generators of a subgroup of `ambient`, or by default of some SL(n,Z)."""
    options = ReadOptions() if ambient is None else ReadOptions(ambient.degree, ambient.kind)
    actual, matrices = parse_generators(read_text_file(path), os.fspath(path), options)
    if ambient is None and actual.kind != "SL":
        raise InvalidInput(f"{path}: the matrices lie in {actual}, so pass that group as ambient")
    return matrices


def parse_generators(
    text: str, path: str | None, options: ReadOptions
) -> tuple[AmbientGroup, list[Matrix]]:
    """Return the ambient group and the generators over Z in `text`, which must list some."""
    with prefix_file_errors(path):
        if (stored_format := detect_stored_format(text)) == json_format.PRESENTATION_FORMAT:
            record = json_format.deserialize_record(stored_format, text, verify_checksum=False)
            options.check_ambient(ambient := decode_ambient(record))
            return ambient, parse_matrix_document(text).matrices
        if stored_format or find_group_name(text):
            raise InvalidInput("expected generating matrices, got the name of a group")
        document = parse_non_table_document(text, options, describes_group=True)
        if document.permutations:
            raise InvalidInput("expected generating matrices, got permutations")
        if document.modulus is not None or document.level is not None:
            raise InvalidInput(
                "expected integer matrices, got a modulus or a level: matrices mod N do not "
                "generate their preimage, so they cannot be kept as its generators"
            )
        if not document.matrices:
            raise InvalidInput("expected at least one generating matrix, got none")
        return _validate_generators(document)


def try_parse_generators(
    text: str, path: str | None, options: ReadOptions
) -> tuple[AmbientGroup, list[Matrix]] | None:
    """As `parse_generators`, but return None if `text` describes a group in another way."""
    if options.modulus is not None or options.label is not None:
        return None
    with prefix_file_errors(path):
        if detect_stored_format(text) or is_group_table(text) or find_group_name(text):
            return None
        document = parse_non_table_document(text, options, describes_group=True)
        if document.modulus or document.level or not document.matrices:
            return None
        return _validate_generators(document)


def _validate_generators(document: Document) -> tuple[AmbientGroup, list[Matrix]]:
    from gapbridge.api.document_groups import check_minus_identity

    check_minus_identity(document)
    return document.infer_ambient_group(), document.matrices
