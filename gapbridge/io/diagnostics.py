"""Locations in the error messages of the readers, and warnings about ignored input."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from gapbridge.io.files import PathLike
from gapbridge.runtime.errors import InvalidInput


@contextmanager
def prefix_errors(location: str) -> Iterator[None]:
    """Prefix the message of any `InvalidInput` with `location` and a colon."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{location}: {error}") from None


def prefix_file_errors(path: PathLike | None) -> AbstractContextManager[None]:
    """Prefix any `InvalidInput` with the file's `path`, which is None for inline text."""
    if path is None:
        return nullcontext()
    return prefix_errors("standard input" if path == "-" else str(path))


def warn_ignored_input(message: str) -> None:
    """Warn about ignored input. Use this only for input that cannot change a result."""
    warnings.warn(message, stacklevel=2)


def build_line_error(line: int, cause: str) -> InvalidInput:
    """Return the error for `cause` on `line`, counted from 1."""
    return InvalidInput(f"line {line}: {cause}")


def prefix_line_errors(line: int) -> AbstractContextManager[None]:
    """Prefix any `InvalidInput` with the number of `line`, as `build_line_error` does."""
    return prefix_errors(f"line {line}")
