"""Homology in degrees 3 and 4 as whole processes, beside plain GAP's presentation of Γ0(3,101)."""

import argparse
import json
from collections.abc import Sequence

from measure import (
    GAPBRIDGE,
    PEERS,
    Run,
    measure_process,
    print_header,
    print_row,
    select_median_run,
)
from presentations import measure_reference_seconds

from gapbridge import Gamma0
from gapbridge.gap.installation import build_gap_command

LEVELS = (23, 31, 101, 211, 401)


def measure_gapbridge(level: int) -> Run:
    """Measure `gapbridge homology` on Γ0(3,level), as the median of three runs."""
    command = [*GAPBRIDGE, "homology", f"Gamma0(3,{level})", "--format=json"]
    return select_median_run([measure_process(command) for _ in range(3)])


def measure_hap(level: int) -> Run:
    """Measure HAP's H₀ to H₃ of Γ0(3,level)."""
    command = build_gap_command("-o", "8g", str(PEERS / "hap_homology.g"))
    return measure_process(command, f"Benchmark({level}, 3); QuitGap(0);\n")


def main(hap_levels: Sequence[int] = (11,)) -> None:
    """Benchmark H₀ to H₃ of Γ0(3,N). At `hap_levels`, HAP runs too and must agree."""
    reference_seconds = measure_reference_seconds()
    ratio_title = f"time / plain GAP's {reference_seconds:.1f} s"
    titles = "N", "index", "gapbridge", "peak memory", ratio_title
    print_header(*titles, "HAP", "HAP's time / ours")
    for level in sorted({*LEVELS, *hap_levels}):
        run, hap_cells = measure_gapbridge(level), ["not tried", ""]
        if level in hap_levels:
            hap_run = measure_hap(level)
            expected = json.loads((hap_run.output or "").partition("homology ")[2])
            if expected != json.loads(run.output or "")["homology"]:
                raise SystemExit(f"at N = {level}, HAP gives {expected} and gapbridge {run.output}")
            hap_cells = [f"{hap_run.seconds:.0f} s", f"{hap_run.seconds / run.seconds:.0f}"]
        ratio = run.seconds / reference_seconds
        gapbridge_cells = f"{run.seconds:.2f} s", f"{run.peak_bytes / 1e6:.0f} MB", f"{ratio:.2f}"
        print_row(level, f"{Gamma0(3, level).index():,}", *gapbridge_cells, *hap_cells)


def benchmark_degree_four(primes: Sequence[int] = (101, 211)) -> None:
    """Benchmark H₀ to H₅ of Γ0(4,N) for N up to 7, and b₅ at `primes`."""
    reference_seconds = measure_reference_seconds()
    ratio_title = f"time / plain GAP's {reference_seconds:.1f} s"
    print_header("Job", "index", "answer", "time", "peak memory", ratio_title)
    for level in (*range(1, 8), *primes):
        group, is_large = f"Gamma0(4,{level})", level in primes
        flag = "--betti=5" if is_large else "--up-to=5"
        run = measure_process([*GAPBRIDGE, "homology", group, flag])
        answer = (run.output or "").splitlines()[-1].partition(":")[0]
        job = f"{'b₅' if is_large else 'H₀ to H₅'} of Γ0(4,{level})"
        ratio = run.seconds / reference_seconds
        gapbridge_cells = f"{run.seconds:.1f} s", f"{run.peak_bytes / 1e6:.0f} MB", f"{ratio:.2f}"
        print_row(job, f"{Gamma0(4, level).index():,}", answer + ")" * is_large, *gapbridge_cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--hap", nargs="*", type=int, default=[11], metavar="N", help="23 and 31 take minutes"
    )
    main(parser.parse_args().hap)
