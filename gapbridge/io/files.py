"""Reading files up to a size limit, decoding them, and writing them atomically."""

import errno
import json
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

from gapbridge.runtime.errors import InvalidInput, format_value

type PathLike = str | os.PathLike[str]

# A file is read into memory and copied, so a huge or endless one must not exhaust the memory.
MAX_INPUT_BYTES = 256 * 2**20
TEMPORARY_FILE_SUFFIX = ".partial"
_MAX_STEM_LENGTH = 100  # The temporary file's name must stay within the usual limit of 255 bytes.


def require_path(path: object) -> None:
    """Reject a `path` that is neither a string nor a path object."""
    if not isinstance(path, str | os.PathLike):
        raise InvalidInput(f"path: expected the name of a file, got {format_value(path)}")


def read_bytes(path: PathLike) -> bytes:
    """Read a file, or standard input for "-". More than `MAX_INPUT_BYTES` raises."""
    require_path(path)
    if path == "-" and sys.stdin is None:
        raise InvalidInput("cannot read the file: standard input is closed")
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_INPUT_BYTES + 1)
        else:
            with open(path, "rb") as source:
                data = source.read(MAX_INPUT_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_INPUT_BYTES:
        raise InvalidInput(f"the file is larger than the limit of {MAX_INPUT_BYTES >> 20} MiB")
    return data


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, as `json.loads` does.

    Bytes of a legacy code page become U+FFFD. That is harmless in a title or a comment, and is
    rejected anywhere in the data, so the code page is never guessed.
    """
    text = data.decode(json.detect_encoding(data), errors="replace")
    if "\0" in text:
        raise InvalidInput("expected a text file, got a binary or damaged one: save it as text")
    return text


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write `content` to `path`. A regular file is replaced atomically, a stream is appended to."""
    require_path(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        is_stream = os.fspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
        if is_stream or (Path(path).exists() and not Path(path).is_file()):
            with open(path, "ab") as stream:
                stream.write(data)
        else:
            _replace_atomically(Path(path).resolve(), data)
    except OSError as error:
        raise InvalidInput(f"cannot write {os.fspath(path)}: {error.strerror}") from None


def _replace_atomically(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):  # A rename would ignore its mode.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    stem = f".{target.name[:_MAX_STEM_LENGTH]}.{os.urandom(4).hex()}"
    temporary = target.with_name(stem + TEMPORARY_FILE_SUFFIX)
    try:
        with open(temporary, "xb") as output:
            output.write(data)
            output.flush()
            os.fsync(output.fileno())
        with suppress(FileNotFoundError):
            temporary.chmod(target.stat().st_mode & 0o777)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Reject an output `path` that cannot be written, before a long computation starts."""
    require_path(path)
    target = Path(path)
    if target.is_dir():
        raise InvalidInput(f"cannot write {target}: it is a directory")
    if not target.parent.is_dir():
        raise InvalidInput(f"cannot write {target}: there is no directory {target.parent}")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InvalidInput(f"cannot write {target}: permission denied")


def get_file_id(path: PathLike) -> object | None:
    """Return a value that is equal for all paths to one regular file, which need not exist yet.

    The path "-" is standard input. The result is None for a pipe, a terminal or an invalid path.
    """
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except FileNotFoundError:
        return os.path.realpath(path)
    except OSError, ValueError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
