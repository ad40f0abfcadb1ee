"""The cache of GAP workspaces: snapshots of GAP's heap after start-up, which load quickly.

The directory is $XDG_CACHE_HOME/gapbridge, by default in ~/.cache or on macOS in ~/Library/Caches.
A file is named KEY-CHECKSUM.ws.

- The key is a hash of the GAP build and gap_code/, so a change to either creates a new file.
- A file is used only if it and its directory belong to the user and are inaccessible to others.
- The checksum is verified on every start, and a corrupt file is replaced.
- Only the newest `_MAX_CACHED_FILE_COUNT` files are kept.

The cache is only an optimisation. After any cache error GAP starts without it, so the directory
may be deleted at any time.
"""

import hashlib
import os
import stat
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path

from gapbridge.gap.installation import (
    find_dist_info_directory,
    find_gap_code_directory,
    find_gap_root,
)

# Reusing one buffer halves the checksum time. It is large because each read waits for the GIL.
_READ_BUFFER_BYTES = 2**23
_MAX_CACHED_FILE_COUNT = 4  # Each takes 45 MB. A few installations may share the cache.
_CACHE_KEY_LENGTH = 24  # 96 bits, so that collisions are negligible.
_STALE_FILE_AGE_SECONDS = 3600  # Saving takes seconds, so an older temporary file is abandoned.


def _is_private(path: Path) -> bool:
    """Return whether only the user can access `path`. A workspace contains executable code."""
    status = path.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def _ensure_cache_directory() -> Path | None:
    with suppress(OSError, RuntimeError):  # The user may have no home directory.
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        if not base.is_absolute():
            base = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        directory = base / "gapbridge"
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        return directory if _is_private(directory) else None
    return None


def _compute_cache_key() -> str:
    binary = (find_gap_root() / "gap").stat()
    build = (find_dist_info_directory(), binary.st_size, binary.st_mtime_ns, os.uname().machine)
    code = [
        (file.name, file.read_bytes()) for file in sorted(find_gap_code_directory().glob("*.g"))
    ]
    return hashlib.sha256(repr((build, code)).encode()).hexdigest()[:_CACHE_KEY_LENGTH]


def _compute_checksum(file: Path) -> str:
    buffer, checksum = memoryview(bytearray(_READ_BUFFER_BYTES)), 0
    with open(file, "rb", buffering=0) as source:
        while size := source.readinto(buffer):
            checksum = zlib.crc32(buffer[:size], checksum)
    return f"{checksum:08x}"


def _list_workspace_files(directory: Path, key: str) -> list[Path]:
    return [f for f in sorted(directory.glob(f"{key}-*.ws")) if f.is_file() and _is_private(f)]


def find_cached_workspace() -> Path | None:
    """Return a workspace with the current key, if any. The caller must verify its checksum."""
    with suppress(OSError):
        if directory := _ensure_cache_directory():
            return next(iter(_list_workspace_files(directory, _compute_cache_key())), None)
    return None


def has_valid_checksum(file: Path) -> bool:
    """Return whether the contents of `file` match the checksum in its name."""
    with suppress(OSError):
        return file.name.endswith(f"-{_compute_checksum(file)}.ws")
    return False


def delete_cache_file(file: Path) -> None:
    """Delete `file`, ignoring errors."""
    with suppress(OSError):
        file.unlink()


def create_temporary_file() -> Path | None:
    """Create an empty private file for a new workspace. Return None if the cache is unwritable."""
    with suppress(OSError):
        if directory := _ensure_cache_directory():
            temporary_file = directory / f"{_compute_cache_key()}-{os.urandom(8).hex()}.draft"
            temporary_file.touch(mode=0o600, exist_ok=False)
            return temporary_file
    return None


def commit_workspace(temporary_file: Path) -> None:
    """Rename `temporary_file` atomically to its final name, and evict obsolete files."""
    with suppress(OSError):
        key = temporary_file.name.partition("-")[0]
        if temporary_file.stat().st_size:
            temporary_file.replace(
                temporary_file.with_name(f"{key}-{_compute_checksum(temporary_file)}.ws")
            )
        # Concurrent first runs each commit a file. All of them keep the first valid one by name.
        kept_file = next(
            filter(has_valid_checksum, _list_workspace_files(temporary_file.parent, key)), None
        )
        for file in temporary_file.parent.glob(f"{key}-*.ws"):
            if (
                kept_file
                and file != kept_file
                and (file > kept_file or not has_valid_checksum(file))
            ):
                delete_cache_file(file)
        newest_first = sorted(
            temporary_file.parent.glob("*.ws"), key=lambda file: -file.stat().st_mtime
        )
        for file in newest_first[_MAX_CACHED_FILE_COUNT:]:
            delete_cache_file(file)
        for file in temporary_file.parent.glob("*.draft"):
            if file.stat().st_mtime < time.time() - _STALE_FILE_AGE_SECONDS:
                delete_cache_file(file)
