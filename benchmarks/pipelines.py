"""A batch on one and on two cores, and memory over 10,000 calls to GAP."""

import os

import psutil
from measure import GAPBRIDGE, Run, measure_process, print_header, print_row, select_median_run

from gapbridge import Gamma0
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
from gapbridge.gap.session import SESSION

GAP_CALL_COUNT = 10_000


def measure_batch(jobs: int) -> Run:
    """Measure `gapbridge batch` with an empty output directory, on as many cores as `jobs`."""
    options = ["--levels", "2..100", "--out", "results", "--jobs", str(jobs)]
    affinity_prefix = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:jobs]))]
    return measure_process([*affinity_prefix, *GAPBRIDGE, "batch", "Gamma0(3,N)", *options])


def call_gap(k: int) -> None:
    """Make one of three kinds of call to GAP, selected by `k` mod 3."""
    if k % 3 == 0:
        enumerate_cosets(SL3, Gamma0(3, 2 + k % 5).generators())
    elif k % 3 == 1:
        Gamma0(3, 2 + k % 5).presentation("rs", "none")
    else:
        Gamma0(3, 2 + k % 2).presentation("cells")


def main() -> None:
    """Run the two batches alternately three times, and then track memory over the calls."""
    one_core, two_cores = map(
        select_median_run,
        zip(*[(measure_batch(1), measure_batch(2)) for _ in range(3)], strict=True),
    )
    print_header("Γ0(3,N), N = 2 to 100", "one core", "two cores", "ratio")
    print_row(
        "`gapbridge batch`",
        f"{one_core.seconds:.1f} s",
        f"{two_cores.seconds:.1f} s",
        f"{one_core.seconds / two_cores.seconds:.2f}",
    )

    print_header("Calls to GAP", "Python", "GAP", "ratio of the sum to the first")
    initial_bytes = 0
    for k in range(1, GAP_CALL_COUNT + 1):
        call_gap(k)
        if k % 2000 == 0 and SESSION.process:
            sizes = [psutil.Process(pid).memory_info().rss for pid in (None, SESSION.process.pid)]
            initial_bytes = initial_bytes or sum(sizes)
            print_row(
                f"{k:,}",
                *(f"{size / 1e6:.0f} MB" for size in sizes),
                f"{sum(sizes) / initial_bytes:.2f}",
            )
