"""Todd–Coxeter coset enumeration by GAP's enumerator and by ACE. Callers verify the tables.

Neither tracks subgroup words. For that, see matrix_groups/membership/modified_todd_coxeter.py.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gapbridge.gap.session import SESSION
from gapbridge.runtime.budget import GAP_INITIAL_HEAP_BYTES, check_deadline
from gapbridge.runtime.errors import GapError, LimitReached
from gapbridge.runtime.workers import terminate_idle_workers
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images, build_identity_permutation

# The enumerators raise an error for a smaller limit.
_MIN_COSET_LIMIT = 20
# ACE's table is one array of C integers, and its size is a C integer too.
_ACE_BYTES_PER_ENTRY, _ACE_MAX_ENTRY_COUNT = 4, 2**31 - 1
_ACE_HEADER_BYTES = 2000  # The index, or an error, precedes the cycles.


def run_todd_coxeter(
    rank: int, relators: Sequence[Letters], subgroup_words: Sequence[Letters], max_cosets: int
) -> list[Images] | None:
    """Enumerate the cosets of ⟨`subgroup`⟩ in the group with `rank` generators and `relators`.

    Return the permutation of each generator, or None if more than `max_cosets` cosets are needed.
    """
    limit = max(max_cosets, _MIN_COSET_LIMIT)
    table = SESSION.call(
        "run_todd_coxeter", rank=rank, relators=relators, subgroup=subgroup_words, max_cosets=limit
    )
    return None if table is False or len(table[0]) > max_cosets else from_gap_table(table)


def from_gap_table(table: Sequence[Sequence[int]]) -> list[Images]:
    """Convert GAP's 1-based image lists to 0-based arrays."""
    return [np.array(column, dtype=np.int32) - 1 for column in table]


def compute_ace_capacity(rank: int, memory: int) -> int:
    """Return the maximum coset count of ACE if it and its parent GAP share `memory` bytes."""
    table_bytes = memory - min(GAP_INITIAL_HEAP_BYTES, memory // 2)
    return min(table_bytes // _ACE_BYTES_PER_ENTRY, _ACE_MAX_ENTRY_COUNT) // (2 * rank) - 2


def run_ace(
    rank: int, relators: Sequence[Letters], subgroup_words: Sequence[Letters], max_cosets: int
) -> list[Images] | None:
    """Like `run_todd_coxeter`, but with Havas and Ramsay's ACE.

    GAP starts ACE, but Python parses the output file: passing millions of entries through GAP's
    interpreter would take longer than the enumeration.
    """
    limit = max(max_cosets, _MIN_COSET_LIMIT)
    terminate_idle_workers()
    with SESSION.lock.acquire():
        SESSION.call(
            "run_ace", rank=rank, relators=relators, subgroup=subgroup_words, max_cosets=limit
        )
        assert SESSION.process is not None
        output_file = SESSION.process.temporary_directory / "ace.out"
        try:
            return _read_ace_table(output_file, rank)
        finally:
            output_file.unlink(missing_ok=True)


def _read_ace_table(path: Path, rank: int) -> list[Images] | None:
    """Parse ACE's output file, and return None if the coset table overflowed.

    The file contains the index and then, for each generator k, `k = (1,2)(3,4)` or `k = identity`.
    """
    output = path.read_bytes()
    header = output[:_ACE_HEADER_BYTES]
    index_match = re.search(rb"^INDEX = (\d+)", header, re.MULTILINE)
    if not index_match and b"unable to resize workspace" in header:  # ACE used a smaller table.
        error = LimitReached(
            "the system refused the memory for ACE's coset table, so the answer is unknown. "
            "Set gapbridge.limits(memory=...) or --max-memory to the memory that is available."
        )
        error.limit = "memory"
        raise error
    if not index_match and b"OVERFLOW" in header:
        return None
    sections = re.split(rb"\n\d+ = ", output[: output.rfind(b"\n=")])[1:]
    if not index_match or len(sections) != rank:
        raise GapError(f"ACE failed: {header.decode(errors='replace').strip()}")
    return [_parse_cycles(section, int(index_match[1])) for section in sections]


def _parse_cycles(text: bytes, size: int) -> Images:
    """Parse a permutation of `size` points in ACE's cycle notation."""
    check_deadline()
    images = build_identity_permutation(size)
    if text.startswith(b"("):
        numbers_text = text.replace(b")", b" 0").translate(bytes.maketrans(b"(,", b"  "))
        points = np.fromstring(numbers_text, dtype=np.int32, sep=" ") - 1  # −1 terminates a cycle.
        cycle_ends = np.flatnonzero(points < 0)
        successors = np.roll(points, -1)
        successors[cycle_ends - 1] = points[np.concatenate([[0], cycle_ends[:-1] + 1])]
        images[points[points >= 0]] = successors[points >= 0]
    return images
