"""Locating GAP and gap_code/, and building GAP's command line."""

import sys
from functools import cache
from pathlib import Path

from gapbridge.runtime.errors import GapError

SUPPORTED_VERSIONS = (
    "passagemath-gap 10.8.13 and later 10.8 releases, or 10.10 on Python 3.15 (GAP 4.16)"
)


@cache
def find_dist_info_directory() -> Path:
    """Return the metadata directory of passagemath-gap, whose name contains its version.

    `import gap` could find a user's own gap.py, and importlib.metadata is slow to import.
    """
    for entry in sys.path:
        for directory in sorted(Path(entry).glob("passagemath_gap-*.dist-info")):
            return directory.resolve()
    raise GapError("GAP is not installed: run `pip install passagemath-gap`")


@cache
def find_gap_root() -> Path:
    """Return GAP's root directory inside the passagemath-gap package."""
    root = find_dist_info_directory().with_name("gap")
    if not (root / "gap").is_file():
        raise GapError(f"the passagemath-gap package has no GAP binary in {root}")
    return root


def build_gap_command(*options: str) -> list[str]:
    """Return the command for a quiet GAP that ignores user settings and exits on any error."""
    root = find_gap_root()
    return [str(root / "gap"), "-l", str(root), "-A", "-r", "-q", "-b", "--quitonbreak", *options]


def find_gap_code_directory() -> Path:
    """Return gap_code/, which is inside the package when installed and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "gap_code"
    return installed if installed.is_dir() else package.parent / "gap_code"
