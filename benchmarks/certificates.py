"""Times to write and check certificates of Γ0(3,N), as ratios to plain GAP on Γ0(3,101)."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import GAPBRIDGE, measure_process, print_header, print_row
from presentations import measure_reference_seconds
from words import compute_gap_presentation, write_claim_file

import gapbridge

CHECKER = Path(gapbridge.__file__).with_name("verify.py")
SMALL_LEVELS = range(2, 41)
LARGE_CASES = ((31, "--effort=40"), (101,), (211,), (997,))


class CertificateCost(NamedTuple):
    """The times in seconds, the peak memory and the file size for one certificate."""

    writing: float
    checking: float
    writing_peak_bytes: int
    checking_peak_bytes: int
    file_bytes: int

    def format_cells(self, reference_seconds: float) -> list[str]:
        """Format a table row, with the times divided by `reference_seconds`."""
        times = (f"{seconds / reference_seconds:.2f}" for seconds in self[:2])
        peaks = (f"{peak / 10**9:.2f} GB" for peak in self[2:4])
        return [*times, *peaks, f"{self.file_bytes / 10**6:.2f} MB"]


def measure_certificate(command: list[str], baseline_seconds: float) -> CertificateCost:
    """Measure the certificate of `command`, which takes `baseline_seconds` without one."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "p.proof")
        writing = measure_process([*command, "--certificate", str(path)])
        checking = measure_process([sys.executable, "-I", str(CHECKER), str(path)])
        file_bytes = path.stat().st_size
    return CertificateCost(
        writing.seconds - baseline_seconds,
        checking.seconds,
        writing.peak_bytes,
        checking.peak_bytes,
        file_bytes,
    )


def measure_gapbridge_presentation(level: int, *flags: str) -> CertificateCost:
    """Measure certifying gapbridge's presentation, excluding the time to compute it."""
    command = [*GAPBRIDGE, "present", f"Gamma0(3,{level})", *flags]
    return measure_certificate(command, measure_process(command).seconds)


def measure_gap_presentation(level: int) -> CertificateCost:
    """Measure the total time of `check presentation` on plain GAP's presentation."""
    matrices, relators, _ = compute_gap_presentation(level)
    with tempfile.TemporaryDirectory() as directory:
        path = write_claim_file(directory, matrices, relators=relators)
        return measure_certificate(
            [*GAPBRIDGE, "check", "presentation", f"Gamma0(3,{level})", path], 0
        )


def main() -> None:
    """Print the table. The small levels share one row, with the maximum of each column."""
    measure_gapbridge_presentation(2)  # This fills the cache.
    reference_seconds = measure_reference_seconds()
    print(f"\nTimes are ratios to plain GAP's {reference_seconds:.1f} s on Γ0(3,101).")

    def print_cost(name: str, result: CertificateCost) -> None:
        print_row(name, *result.format_cells(reference_seconds))

    print_header("N", "writing", "checking", "memory to write", "memory to check", "file")
    print_cost(
        f"{SMALL_LEVELS[0]} to {SMALL_LEVELS[-1]}",
        CertificateCost(
            *map(max, zip(*map(measure_gapbridge_presentation, SMALL_LEVELS), strict=True))
        ),
    )
    for level, *flags in LARGE_CASES:
        print_cost(
            ", ".join([str(level), *(f"`{flag}`" for flag in flags)]),
            measure_gapbridge_presentation(level, *flags),
        )
    print_cost("101, plain GAP's presentation", measure_gap_presentation(101))
