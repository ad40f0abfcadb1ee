"""The output directory of a batch: its lock, its reusable results, and its summary.csv."""

import fcntl
import gzip
import os
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from itertools import chain, count
from pathlib import Path
from typing import Any

from gapbridge.batches.job import Job, Outcome
from gapbridge.batches.summary import (
    COMMON_COLUMNS,
    ROW_CLASSES,
    TASK_COLUMNS,
    BatchRow,
    build_row,
    format_summary,
    parse_summary,
)
from gapbridge.io.diagnostics import prefix_file_errors, warn_ignored_input
from gapbridge.io.files import (
    MAX_INPUT_BYTES,
    TEMPORARY_FILE_SUFFIX,
    PathLike,
    decode_text,
    get_file_id,
    read_bytes,
    write_file,
)
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.io.storage.json_format import (
    CUSPIDAL_FORMAT,
    HOMOLOGY_FORMAT,
    INVARIANTS_FORMAT,
    PRESENTATION_FORMAT,
    deserialize_record,
    has_format_header,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput

SUMMARY_FILE_NAME = "summary.csv"
REPLACED_DIRECTORY_NAME = "replaced"
CERTIFICATE_SUFFIX = ".proof"
_JOURNAL_FILE_NAME = ".gapbridge-times"
_SUMMARY_BACKUP_FILE_NAME = "summary.backup.csv"
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 2**20  # Decompressing one chunk between two deadline checks takes milliseconds.
# The fraction of the time spent on the summary. Rewriting it after each result would be quadratic.
_SUMMARY_TIME_FRACTION = 0.1
# The key that a complete result has in each format.
_RESULT_KEYS = {
    PRESENTATION_FORMAT: "abelian_invariants",
    INVARIANTS_FORMAT: "abelian_invariants",
    HOMOLOGY_FORMAT: "homology",
    CUSPIDAL_FORMAT: "cuspidal_dimension",
}


def _read_claim(certificate: Path) -> bytes | None:
    """Read the first line of `certificate`, or return None unless it is a valid gzip stream."""
    with suppress(OSError, EOFError, zlib.error), gzip.open(certificate) as file:
        claim = file.readline(MAX_INPUT_BYTES)
        while file.read(_CHUNK_BYTES):  # The checksum is at the end.
            check_deadline()
        return claim or None
    return None


def _matches_record(claim: bytes | None, record: dict[str, Any]) -> bool:
    """Whether `claim` states the presentation in `record`. The proof was verified when written."""
    claimed = encode_compact_json({key: record[key] for key in ("index", "generators", "relators")})
    return claim is not None and claim.endswith(f",{claimed[1:]}\n".encode())


def _has_gzip_prefix(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return _GZIP_MAGIC.startswith(file.read(len(_GZIP_MAGIC)))
    return False


def _find_unused_path(path: Path) -> Path:
    """Return `path`, or if it exists the first unused path with a number before the suffix."""
    candidates = (path.with_stem(f"{path.stem}.{number}") for number in count(2))
    return next(p for p in chain([path], candidates) if not os.path.lexists(p))


class OutputDirectory:
    """A batch's output directory, locked until `close` or the end of the process.

    The running time of a result is kept in a journal, so that the result file is deterministic.
    The journal also has the hash of each summary that was written, which detects a user's edits.

    Call `register_job` for every job first. No file is moved or written before `start_batch`.
    """

    def __init__(self, path: Path, result_format: str, ambient_kind: str | None = None) -> None:
        self._path, self._result_format = path, result_format
        self.rows: dict[str, BatchRow] = {}
        self._previous_rows: dict[str, dict[str, str]] = {}
        # Truncated or modified results of this task.
        self._damaged_paths: list[Path] = []
        # Valid results that a job extends. Each stays until its job has finished.
        self._superseded_paths: set[Path] = set()
        # All other files at the paths of this batch's results.
        self._conflicting_paths: list[Path] = []
        self._is_started, self._next_summary_time = False, 0.0
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._journal = open(path / _JOURNAL_FILE_NAME, "a+", errors="replace")  # noqa: SIM115
        except OSError as error:
            raise InvalidInput(f"out: cannot use the directory {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._journal.close()
            raise InvalidInput(f"out: another batch is running in {path}") from None
        except OSError:  # Some cluster file systems have no locks.
            pass
        if ambient_kind and (existing_kind := self._detect_ambient_kind()) not in (
            None,
            ambient_kind,
        ):
            self._journal.close()
            raise InvalidInput(
                f"out: {path} contains results in {existing_kind}, "
                f"so those in {ambient_kind} need another directory"
            )
        self._journal.seek(0)
        entries = [entry for line in self._journal if len(entry := line.split()) == 2]
        self._seconds_by_checksum = {
            key: int(value) / 1000 for key, value in entries if value.isdecimal()
        }
        self._summary_hashes = {key for key, value in entries if value == SUMMARY_FILE_NAME}

    def _detect_ambient_kind(self) -> str | None:
        """Return "SL", "GL" or "PSL" from the first valid result. All have the same kind."""
        for file in sorted(self._path.glob("*.json")):
            check_deadline()
            if record := self._read_valid_record(file.name):
                return str(record.get("ambient", "SL"))
        return None

    def _read_valid_record(self, name: str) -> dict[str, Any]:
        """Read the result file `name`, or return an empty record if it is absent or damaged."""
        for result_format in dict.fromkeys([self._result_format, *_RESULT_KEYS]):
            with suppress(InvalidInput):
                record = deserialize_record(
                    result_format, decode_text(read_bytes(self._path / name))
                )
                return (
                    record
                    if {"sha256", "index", _RESULT_KEYS[result_format]} <= record.keys()
                    else {}
                )
        return {}

    def _get_certificate_path(self, job: Job) -> Path:
        return (self._path / job.file_name).with_suffix(CERTIFICATE_SUFFIX)

    def register_job(self, job: Job) -> Job | None:
        """Register `job`, and return its remaining work, or None if its files are complete."""
        check_deadline()
        file, certificate = self._path / job.file_name, self._get_certificate_path(job)
        record = self._read_valid_record(job.file_name) if file.exists() else {}
        if not (record and job.is_satisfied_by(record)):
            self.rows[job.file_name] = build_row(job, {}, None, "pending")
            self._classify_existing_files(job, record)
            return job
        claim = _read_claim(certificate) if job.task.writes_certificates else None
        is_done = not job.task.writes_certificates or _matches_record(claim, record)
        seconds = self._seconds_by_checksum.get(record["sha256"])
        self.rows[job.file_name] = build_row(job, record, seconds, "done" if is_done else "pending")
        if is_done:
            return None
        if certificate.exists():
            is_damaged = claim is None and _has_gzip_prefix(certificate)
            (self._damaged_paths if is_damaged else self._conflicting_paths).append(certificate)
        return replace(job, cached_result=decode_text(read_bytes(file)))

    def _classify_existing_files(self, job: Job, record: dict[str, Any]) -> None:
        """Classify the files at the paths of the unfinished `job`. `record` may be empty."""
        file, certificate = self._path / job.file_name, self._get_certificate_path(job)
        files = [file]
        if (
            PRESENTATION_FORMAT in (self._result_format, record.get("format"))
            and certificate.exists()
        ):
            files.append(certificate)
        if record and job.extends_result(record):
            self._superseded_paths.add(file)
        elif file.exists():
            is_damaged = not record and self._is_damaged_result(file)
            (self._damaged_paths if is_damaged else self._conflicting_paths).extend(files)
        elif certificate in files:  # Its presentation was deleted.
            group_field = f'"group":{encode_compact_json(job.group_name)},'.encode()
            if group_field not in (_read_claim(certificate) or b""):
                self._conflicting_paths.append(certificate)
            elif job.task.writes_certificates:
                self._damaged_paths.append(certificate)

    def _move_to_replaced(self, file: Path) -> None:
        (self._path / REPLACED_DIRECTORY_NAME).mkdir(exist_ok=True)
        file.rename(_find_unused_path(self._path / REPLACED_DIRECTORY_NAME / file.name))

    def _is_damaged_result(self, file: Path) -> bool:
        """Whether `file` was written in this batch's format, and then truncated or modified."""
        with suppress(InvalidInput):
            data = read_bytes(file)
            if has_format_header(self._result_format, data):
                try:
                    deserialize_record(self._result_format, decode_text(data))
                except InvalidInput:
                    return True
        return False

    def start_batch(self, input_paths: Iterable[PathLike], may_replace: bool) -> None:
        """Move damaged and conflicting files away, and write the first summary.

        Conflicting files raise unless `may_replace` is set. A file in `input_paths` is never
        moved. The summary continues to list the valid results of earlier batches.
        """
        summary, lines = self._path / SUMMARY_FILE_NAME, None
        if summary.exists():
            with prefix_file_errors(summary):
                lines = parse_summary(read_bytes(summary), COMMON_COLUMNS)
            if lines is None and not (self._seconds_by_checksum or self._summary_hashes):
                self._conflicting_paths.append(summary)
        input_ids = set(map(get_file_id, input_paths)) - {None}
        displaced_paths = [*self._damaged_paths, *self._conflicting_paths]
        replaced_directory = self._path / REPLACED_DIRECTORY_NAME
        for file in (summary, *displaced_paths, *self._superseded_paths):
            if get_file_id(file) in input_ids:
                raise InvalidInput(
                    f"out: a result would replace the input {file}: choose another directory"
                )
        if self._conflicting_paths and not may_replace:
            raise InvalidInput(
                f"out: {len(self._conflicting_paths)} file(s) such as {self._conflicting_paths[0]} "
                "may be for another task, group or options. Choose another directory, "
                f"or pass replace=True or --replace to move them to {replaced_directory}"
            )
        for file in displaced_paths:
            self._move_to_replaced(file)
        if self._damaged_paths and not may_replace:
            warn_ignored_input(
                f"moved {len(self._damaged_paths)} damaged or incomplete file(s) of this task to "
                f"{replaced_directory}"
            )
        for suffix in (".json", CERTIFICATE_SUFFIX):
            for temporary_file in self._path.glob(f".*{suffix}.*{TEMPORARY_FILE_SUFFIX}"):
                temporary_file.unlink()
        self._previous_rows = {
            name: line
            for line in lines or ()
            if (name := line["file"]) and (name in self.rows or self._read_valid_record(name))
        }
        self._is_started = True
        self.write_summary()

    def record_input_failure(self, name: str, row: BatchRow) -> None:
        """Record the final `row` of a group that could not be read."""
        self.rows[name] = ROW_CLASSES.get(self._result_format, BatchRow)(**vars(row))

    def store_outcome(self, job: Job, outcome: Outcome) -> None:
        """Write the files of `outcome`, and the summary if `_SUMMARY_TIME_FRACTION` permits."""
        record, seconds = {}, outcome.seconds
        if (text := job.cached_result or outcome.result) is not None:
            record = deserialize_record(self._result_format, text)
            cached_seconds = (
                self._seconds_by_checksum.get(record["sha256"], 0) if job.cached_result else 0
            )
            seconds = (milliseconds := round(1000 * (cached_seconds + (seconds or 0)))) / 1000
            print(record["sha256"], milliseconds, file=self._journal, flush=True)
            if self._path / job.file_name in self._superseded_paths:
                self._move_to_replaced(self._path / job.file_name)
            if not job.cached_result:
                write_file(self._path / job.file_name, text)
        if outcome.certificate is not None:
            write_file(self._get_certificate_path(job), outcome.certificate)
        self.rows[job.file_name] = build_row(job, record, seconds, outcome.status, outcome.message)
        if time.monotonic() >= self._next_summary_time:
            self.write_summary()

    def write_summary(self) -> None:
        """Replace summary.csv. It has the columns of a task only if that task has been run here."""
        start_time, path = time.monotonic(), self._path / SUMMARY_FILE_NAME
        lines = self._previous_rows | {name: vars(row) for name, row in self.rows.items()}
        columns = COMMON_COLUMNS + [
            name
            for result_format, names in TASK_COLUMNS.items()
            if result_format == self._result_format
            or any(line.get(names[0]) for line in lines.values())
            for name in names
        ]
        data = format_summary(columns, lines.values())
        if (previous := path.read_bytes() if path.exists() else b"") != data:
            if previous and sha256(previous).hexdigest() not in self._summary_hashes:
                backup = _find_unused_path(self._path / _SUMMARY_BACKUP_FILE_NAME)
                write_file(backup, previous)
                warn_ignored_input(
                    f"{path} may have been edited, so its contents are kept as {backup}"
                )
            self._summary_hashes.add(digest := sha256(data).hexdigest())
            print(digest, SUMMARY_FILE_NAME, file=self._journal, flush=True)
            write_file(path, data)
        self._next_summary_time = (
            start_time + (time.monotonic() - start_time) / _SUMMARY_TIME_FRACTION
        )

    def close(self) -> None:
        """Write the summary, and release the lock."""
        with self._journal:
            if self._is_started:
                self.write_summary()
            elif not self._journal.tell():  # A rejected batch leaves no file.
                (self._path / _JOURNAL_FILE_NAME).unlink(missing_ok=True)
