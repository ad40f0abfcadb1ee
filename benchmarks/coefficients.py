"""Cohomology with coefficients in symmetric powers as whole processes, beside HAP in degree 2."""

import json
import sys

from measure import PEERS, Run, measure_process, print_header, print_row, select_median_run

from gapbridge.gap.installation import build_gap_command

HAP_CASES = ((39, 8), (101, 10))
"""Levels and powers. The first is the example in HAP's tutorial."""

GAPBRIDGE_ONLY_CASES = (
    ("Gamma0(389)", 18, 1),
    ("Gamma0(389)", 18, 3),
    ("Gamma0(997)", 30, 1),
    ("Gamma0(900)", 18, 3),
    ("SL2Z", 200, 1),
    ("SL3Z", 10, 3),
    ("Gamma0(3, 11)", 8, 3),
    ("Gamma0(3, 53)", 4, 3),
    ("Gamma0(3, 101)", 2, 3),
    ("Gamma0(3, 23, ambient=GLZ(3))", 2, 3),
    ("SLZ(4)", 2, 4),
    ("Gamma0(4, 2)", 1, 5),
)
"""Groups, powers and degrees of cohomology."""


def measure_gapbridge(group: str, power: int, k: int) -> Run:
    """Measure Hᵏ of `group` with coefficients in Sym^power, in a new Python process."""
    call = f"{group}.cohomology({k}, coefficients=symmetric_power({power}))"
    return measure_process([sys.executable, "-c", f"from gapbridge import *; print({call})"])


def measure_hap(level: int, power: int) -> Run:
    """Measure HAP's H¹ of Γ0(level) with coefficients in Sym^power."""
    command = build_gap_command("-o", "8g", str(PEERS / "hap_coefficients.g"))
    return measure_process(command, f"Benchmark({level}, {power}, [1]); QuitGap(0);\n")


def main() -> None:
    """Print the tables, and exit if HAP's result differs from gapbridge's."""
    print_header("Group", "gapbridge", "HAP", "HAP's time / ours")
    for level, power in HAP_CASES:
        pairs = [
            (measure_gapbridge(f"Gamma0({level})", power, 1), measure_hap(level, power))
            for _ in range(3)
        ]
        gapbridge_run, hap_run = map(select_median_run, zip(*pairs, strict=True))
        expected = json.loads((hap_run.output or "").partition("cohomology ")[2])
        if expected != [json.loads(gapbridge_run.output or "")]:
            raise SystemExit(
                f"at N = {level}, HAP gives {expected} and gapbridge {gapbridge_run.output}"
            )
        times = (
            f"{gapbridge_run.seconds:.2f} s",
            f"{hap_run.seconds:.1f} s",
            f"{hap_run.seconds / gapbridge_run.seconds:.0f}",
        )
        print_row(f"H¹(Γ0({level}), Sym^{power})", *times)
    print_header("Group", "power", "degree", "rank", "time", "peak memory")
    for group, power, k in GAPBRIDGE_ONLY_CASES:
        run = measure_gapbridge(group, power, k)
        cost_cells = f"{run.seconds:.1f} s", f"{run.peak_bytes / 1e6:.0f} MB"
        print_row(f"`{group}`", power, k, json.loads(run.output or "").count(0), *cost_cells)


if __name__ == "__main__":
    main()
