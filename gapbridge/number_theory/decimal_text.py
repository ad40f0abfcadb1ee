"""Conversion between integers of any size and decimal text."""

from gapbridge.runtime.errors import InvalidInput
from gapbridge.runtime.workers import run_killable

# Python may reject int() and str() from 640 digits on. FLINT has no such limit.
MAX_BUILTIN_DIGITS = 600
# One operation on an integer cannot be interrupted, so this limit on input keeps each one short.
MAX_DIGIT_COUNT = 1_000_000
# Up to this size FLINT formats within a small part of a second, and needs no worker.
_MAX_IN_PROCESS_FORMAT_BITS = 5_000_000

_ASCII_TRANSLATION_TABLE = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u3000\f", " ")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u0085\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
)


def to_decimal(number: int) -> str:
    """Return `str(number)`, at any size."""
    if number.bit_length() < 3 * MAX_BUILTIN_DIGITS:  # A digit holds more than three bits.
        return str(number)
    if number.bit_length() < _MAX_IN_PROCESS_FORMAT_BITS:
        return _format_with_flint(number)
    return run_killable(_format_with_flint, number)


def _format_with_flint(number: int) -> str:
    from flint import fmpz

    return str(fmpz(number))


def from_decimal(digits: str) -> int:
    """Return `int(digits)` at any size, for ASCII digits after an optional sign."""
    if len(digits) < MAX_BUILTIN_DIGITS:
        return int(digits)
    from flint import fmpz

    return int(fmpz(digits.removeprefix("+")))


def normalize_punctuation(text: str) -> str:
    """Replace typeset minus signs, spaces and quotes in `text` by those of ASCII."""
    return text.translate(_ASCII_TRANSLATION_TABLE)


def parse_integer(digits: str) -> int:
    """Apply `from_decimal` to a user's `digits`, of which there may be `MAX_DIGIT_COUNT`."""
    if len(digits.lstrip("+-")) > MAX_DIGIT_COUNT:
        raise InvalidInput(f"an integer has more than the limit of {MAX_DIGIT_COUNT} digits")
    return from_decimal(digits)
