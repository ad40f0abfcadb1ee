"""JSON output, with integers of any size."""

import json
import re
from collections.abc import Mapping

from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import has_big_integer
from gapbridge.runtime.budget import check_deadline

TEXT_KEY_SUFFIX = "_text"
_MAX_EXACT_DOUBLE = 2**53
_LONG_DIGIT_RUN = re.compile(f"[0-9]{{{len(str(_MAX_EXACT_DOUBLE))}}}")


def encode_compact_json(value: object) -> str:
    """Encode `value` on one line. A matrix becomes its rows, and an unknown object its text."""
    if isinstance(value, Mapping):
        pairs = (
            f"{json.dumps(str(key))}:{encode_compact_json(item)}" for key, item in value.items()
        )
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list | tuple) and set(map(type, value)) == {int}:
        if not has_big_integer(value):
            return f"[{','.join(map(str, value))}]"
    if isinstance(value, list | tuple | Matrix):
        check_deadline()
        return "[" + ",".join([encode_compact_json(item) for item in value]) + "]"
    if type(value) is int:
        return to_decimal(value)
    return json.dumps(value, default=str)


def _quote_long_integers(encoded: str) -> str | None:
    """Re-encode with every integer as a string if a double would round one, or return None."""
    if not _LONG_DIGIT_RUN.search(encoded):
        return None
    integers: list[str] = []

    def record_integer(digits: str) -> str:
        integers.append(digits.removeprefix("-"))
        return digits

    quoted = json.loads(encoded, parse_int=record_integer)
    limit = str(_MAX_EXACT_DOUBLE)
    if all((len(digits), digits) <= (len(limit), limit) for digits in integers):
        return None
    return json.dumps(quoted, separators=(",", ":"))


def encode_multiline_json(record: Mapping[str, object]) -> str:
    """Encode `record` as a JSON object with one key on each line.

    Readers such as jq and JavaScript round integers above 2⁵³. So a key whose value has one is
    followed by the key with the suffix `_text`, whose value has all its integers as strings.
    """
    lines = []
    for key, value in record.items():
        lines.append(f" {json.dumps(key)}: {(encoded := encode_compact_json(value))}")
        if quoted := _quote_long_integers(encoded):
            lines.append(f" {json.dumps(key + TEXT_KEY_SUFFIX)}: {quoted}")
    return "{\n" + ",\n".join(lines) + "\n}\n"
