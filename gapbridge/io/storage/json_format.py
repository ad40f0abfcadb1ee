"""Reading and writing the JSON files that gapbridge stores. See docs/reference/storage.md."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from gapbridge.io.json_encoding import encode_compact_json, encode_multiline_json
from gapbridge.io.storage.migrations import upgrade_presentation_record
from gapbridge.number_theory.decimal_text import parse_integer
from gapbridge.runtime.errors import InvalidInput, format_value

PRESENTATION_FORMAT = "gapbridge-presentation"
INVARIANTS_FORMAT = "gapbridge-invariants"
HOMOLOGY_FORMAT = "gapbridge-homology"
CUSPIDAL_FORMAT = "gapbridge-cuspidal"
LATEST_FORMAT_VERSION = 3
"""The newest version. A file gets the lowest sufficient one, so that older releases open it."""

# The keys with mathematical content. Other keys do not affect the checksum.
_CHECKSUM_KEYS = (
    *("group", "degree", "index", "permutations", "conjugator"),
    *("generators", "relators", "level", "abelian_invariants", "signature"),
)
# These enter the checksum only if present, so the checksum of a file without them stays valid.
_OPTIONAL_CHECKSUM_KEYS = (
    *("modulus", "residues", "ambient"),
    *("homology", "third_betti_number", "cuspidal_dimension", "certainty"),
)


def _compute_checksum(record: Mapping[str, object]) -> str:
    values = [record.get(key) for key in _CHECKSUM_KEYS]
    values += [{key: record[key]} for key in _OPTIONAL_CHECKSUM_KEYS if key in record]
    return hashlib.sha256(encode_compact_json(values).encode()).hexdigest()


def _select_format_version(record: Mapping[str, object]) -> int:
    name = str(record.get("group"))
    if "ambient" in record or record.get("degree") not in (2, 3) or "Iwahori" in name:
        return 3
    is_transpose = name.startswith("transpose")
    return 2 if is_transpose or "modulus" in record or record.get("method") == "given" else 1


def serialize_record(file_format: str, record: Mapping[str, object]) -> str:
    """Encode `record` as a file in `file_format`, with its format version and checksum."""
    version = _select_format_version(record)
    return encode_multiline_json(
        {"format": file_format, "version": version, **record, "sha256": _compute_checksum(record)}
    )


def has_format_header(file_format: str, data: bytes) -> bool:
    """Whether `data`, which may be truncated, starts with the header of `file_format`."""
    head = b",".join(data.split(b",", 2)[:2])
    headers = (
        encode_multiline_json({"format": file_format, "version": v})
        for v in range(1, LATEST_FORMAT_VERSION + 1)
    )
    return any(header.encode().startswith(head) for header in headers)


def _reject_duplicate_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise InvalidInput("the file is damaged: a key is given twice")
    return record


def deserialize_record(file_format: str, text: str, verify_checksum: bool = True) -> dict[str, Any]:
    """Decode `text`, a file in `file_format` from any release, to a record of the present release.

    A damaged file, or one with a newer format version, is rejected. A caller that verifies the
    contents itself passes `verify_checksum=False`.
    """
    try:
        record = json.loads(text, parse_int=parse_integer, object_pairs_hook=_reject_duplicate_keys)
        if not isinstance(record, dict) or record.get("format") != file_format:
            raise InvalidInput(f'expected a JSON object with "format": "{file_format}"')
        version = get_required_field(record, "version", int)
        if version > LATEST_FORMAT_VERSION:
            raise InvalidInput(
                f"the file has format version {format_value(version)}, which is newer than "
                f"the version {LATEST_FORMAT_VERSION} that this gapbridge reads: upgrade gapbridge"
            )
        if version < 1:
            raise InvalidInput(
                f"the file is damaged: there is no format version {format_value(version)}"
            )
        if verify_checksum and "sha256" in record and record["sha256"] != _compute_checksum(record):
            raise InvalidInput("the file is damaged or was edited: its checksum does not match")
    except json.JSONDecodeError as error:
        raise InvalidInput(
            f"line {error.lineno}: the file is damaged or is not JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise InvalidInput("the file is damaged: its lists nest too deeply") from None
    return upgrade_presentation_record(record) if file_format == PRESENTATION_FORMAT else record


def get_required_field[T](record: Mapping[str, Any], key: str, value_type: type[T]) -> T:
    """Return `record[key]`, which must exist and have exactly the type `value_type`."""
    value = record.get(key)
    if type(value) is not value_type:
        actual = f"got {format_value(value)}" if key in record else "but it is missing"
        raise InvalidInput(
            f'the file is damaged: "{key}" should be of type {value_type.__name__}, {actual}'
        )
    return value
