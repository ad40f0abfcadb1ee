"""The rows of a batch, and the formatting and parsing of summary.csv."""

import copyreg
import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from gapbridge.batches.job import Job
from gapbridge.io.files import decode_text
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.storage import json_format
from gapbridge.pickles import build_reduce_value

_MAX_CELL_LENGTH = 2**31 - 1  # The largest field size limit that every platform accepts.
# A spreadsheet evaluates a cell that begins with one of these, unless an apostrophe precedes it.
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")


def _format_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else encode_compact_json(value)
    return f"'{value}" if value.startswith(_FORMULA_PREFIXES) else value


def format_summary(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """Return a CSV file with the header `columns` and `rows`. Formulas are escaped."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_format_cell(row.get(column)) for column in columns] for row in rows)
    return output.getvalue().encode(errors="backslashreplace")


def parse_summary(data: bytes, columns: Sequence[str]) -> list[dict[str, str]] | None:
    """Return the rows by column name, or None unless `data` is CSV with all of `columns`."""
    previous_limit = csv.field_size_limit(_MAX_CELL_LENGTH)
    try:
        reader = csv.DictReader(io.StringIO(decode_text(data), newline=""))
        return list(reader) if set(columns) <= set(reader.fieldnames or ()) else None
    except ValueError, csv.Error:
        return None
    finally:
        csv.field_size_limit(previous_limit)


@dataclass(frozen=True)
class BatchRow:
    """What `batch` returns for one group, which is also its row in summary.csv.

    A value that the task does not compute, or did not reach, is None. The last four attributes
    exist only in the rows of their tasks. Their columns follow `message`, in a directory where that
    task has been run.

    Attributes:
        file: The name of the result's file in the output directory.
        group: The group's name, or its label in a table.
        level: The group's level.
        index: Its index in the ambient group.
        generators: The number of generators in the presentation.
        relators: The number of its relators.
        letters: Their total length.
        abelian_invariants: Those of the group, for the tasks `"presentation"` and `"invariants"`.
        seconds: The wall time that the group took.
        status: `"done"`, `"limit"`, `"crashed"` or `"invalid"`. In the summary of an unfinished
            batch it may be `"pending"`.
        message: Why the group is not done, or else empty.
        homology: For the task `"homology"`, the list of `H.homology(k)` from k = 0.
        third_betti_number: For the task `"cuspidal"`, b₃.
        cuspidal_dimension: For that task, the dimension of the cuspidal part of H₃.
        certainty: For that task, `"proved"`. With `proof=False` it is `"likely"` if a rank relies
            on agreement modulo two primes.

    Examples:
        >>> (row,) = batch(["SL(2,Z)"], "whole", task="homology", up_to=2, jobs=1)
        >>> row.status, row.homology
        ('done', [[0], [12], []])
    """

    file: str
    group: str
    level: int | None = None
    index: int | None = None
    generators: int | None = None
    relators: int | None = None
    letters: int | None = None
    abelian_invariants: list[int] | None = None
    seconds: float | None = None
    status: str = "pending"
    message: str = ""

    if TYPE_CHECKING:  # The classes below are private, so a user could not narrow to them.

        @property
        def homology(self) -> list[list[int]] | None: ...
        @property
        def third_betti_number(self) -> int | None: ...
        @property
        def cuspidal_dimension(self) -> int | None: ...
        @property
        def certainty(self) -> str | None: ...


@dataclass(frozen=True)
class HomologyRow(BatchRow):
    """A row of the task "homology"."""

    homology: list[list[int]] | None = None


@dataclass(frozen=True)
class CuspidalRow(BatchRow):
    """A row of the task "cuspidal". `certainty` is "proved" or "likely"."""

    third_betti_number: int | None = None
    cuspidal_dimension: int | None = None
    certainty: str | None = None


def _pickle_row(row: BatchRow) -> tuple[Any, ...]:
    """Pickle the fields of `row` by name, so that a later release can add columns."""
    return *build_reduce_value(type(row).__name__, row.file, row.group), vars(row)


for _row_class in (BatchRow, HomologyRow, CuspidalRow):
    copyreg.pickle(_row_class, _pickle_row)

ROW_CLASSES: dict[str, type[BatchRow]] = {
    json_format.HOMOLOGY_FORMAT: HomologyRow,
    json_format.CUSPIDAL_FORMAT: CuspidalRow,
}
COMMON_COLUMNS = [column.name for column in fields(BatchRow)]
TASK_COLUMNS = {
    result_format: [column.name for column in fields(row_class)][len(COMMON_COLUMNS) :]
    for result_format, row_class in ROW_CLASSES.items()
}


def build_row(
    job: Job, record: dict[str, Any], seconds: float | None, status: str, message: str = ""
) -> BatchRow:
    """Return the row for `job`. Values that the result `record` lacks are None."""
    relators, result_format = record.get("relators"), job.task.result_format
    return ROW_CLASSES.get(result_format, BatchRow)(
        job.file_name,
        job.group_name,
        record.get("level", job.level),
        record.get("index", job.index),
        None if relators is None else len(record["generators"]),
        None if relators is None else len(relators),
        None if relators is None else sum(map(len, relators)),
        record.get("abelian_invariants"),
        None if seconds is None else round(seconds, 3),
        status,
        message,
        **{name: record.get(name) for name in TASK_COLUMNS.get(result_format, ())},
    )
