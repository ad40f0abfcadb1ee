"""Presentations of Γ0(3,N) as whole processes, beside plain GAP, HAP and SymPy."""

import json
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

from matplotlib.figure import Figure
from measure import (
    GAPBRIDGE,
    PEERS,
    Run,
    measure_process,
    print_header,
    print_row,
    select_median_run,
)

from gapbridge import Gamma0
from gapbridge.gap.installation import build_gap_command

PRIMES = (2, 5, 7, 13, 23, 31, 53, 101, 151, 211)
HIGH_EFFORT_LEVELS = (31, 53, 101, 211)
OBJECTIVE_CASES = ((13, 1), (31, 1), (53, 1), (97, 1), (101, 1), (211, 1), (31, 40), (53, 40))
ADDITIONAL_LEVELS = (48, 59, 100, 103, 149, 150, 210, 223)
PEER_TIMEOUT_SECONDS = 120
RATIO_TITLE = "time / plain GAP's on Γ0(3,101)"
PLOT_PATH = Path(__file__).parents[1] / "docs" / "images" / "time.svg"


def measure_presentation(group: str, *flags: str, repeats: int = 3) -> Run:
    """Measure `gapbridge present`, with the presentation's three sizes as the output.

    The sizes are the numbers of generators, relators and letters.
    """
    command = [*GAPBRIDGE, "present", group, *flags, "--format=json"]
    run = select_median_run([measure_process(command) for _ in range(repeats)])
    record = json.loads(run.output or "")
    sizes = len(record["generators"]), len(record["relators"]), sum(map(len, record["relators"]))
    return Run(run.seconds, run.peak_bytes, " ".join(map(str, sizes)))


def measure_gamma0(level: int, *flags: str, repeats: int = 3) -> Run:
    """Measure the presentation of Γ0(3,level)."""
    return measure_presentation(f"Gamma0(3,{level})", *flags, repeats=repeats)


def measure_gap_peer(script: str, level: int, timeout: float) -> Run:
    """Measure `Benchmark(level)` of a GAP `script` in peers/."""
    command = build_gap_command("-o", "8g", str(PEERS / script))
    return measure_process(command, f"Benchmark({level}); QuitGap(0);\n", timeout)


def measure_reference_seconds() -> float:
    """Return the time of plain GAP's presentation of Γ0(3,101), to which ratios refer."""
    return measure_gap_peer("plain.g", 101, 3600).seconds


def format_run(run: Run | None, timeout: int = PEER_TIMEOUT_SECONDS) -> str:
    """Format the presentation sizes and the time of `run`, which is None if it was skipped."""
    if run is None or run.output is None:
        return "not tried" if run is None else f"over {timeout} s"
    sizes = (f"{int(size):,}" for size in run.output.splitlines()[-1].split())
    return f"{' / '.join(sizes)} in {run.seconds:.2f} s"


def benchmark_small_levels() -> None:
    """Compare with plain GAP at each level up to 53, in three alternating runs."""
    ratios = {}
    for level in range(2, 54):
        run_pairs = [
            (measure_gap_peer("plain.g", level, 3600), measure_gamma0(level, repeats=1))
            for _ in range(3)
        ]
        gap_run, gapbridge_run = map(select_median_run, zip(*run_pairs, strict=True))
        ratios[level] = gap_run.seconds / gapbridge_run.seconds
    min_level, median_level, max_level = (
        sorted(ratios, key=ratios.get)[k] for k in (0, len(ratios) // 2, -1)
    )
    print_header("N = 2 to 53", "minimum", "median", "maximum")
    print_row(
        "GAP's time / ours",
        *(f"{ratios[n]:.2f} at N = {n}" for n in (min_level, median_level, max_level)),
    )

    with (
        tempfile.TemporaryDirectory() as directory,
        patch.dict(os.environ, XDG_CACHE_HOME=directory),
    ):
        first, second = measure_gamma0(13, repeats=1), measure_gamma0(13, repeats=1)
    print_header("N = 13", "first run, which fills the cache", "second run")
    print_row("gapbridge", f"{first.seconds:.2f} s", f"{second.seconds:.2f} s")


def benchmark_efforts() -> None:
    """Print the sizes and times with `--effort=40`."""
    print_header("N", "`--effort=40`")
    for level in HIGH_EFFORT_LEVELS:
        print_row(level, format_run(measure_gamma0(level, "--effort=40", repeats=1)))


def benchmark_objectives() -> None:
    """Print the sizes and times when only the letters or only the generators are minimised."""
    flags = ("--minimize=length", "--minimize=generators")
    print_header("N", "effort", *(f"`{flag}`" for flag in flags))
    for level, effort in OBJECTIVE_CASES:
        runs = (measure_gamma0(level, flag, f"--effort={effort}", repeats=1) for flag in flags)
        print_row(level, effort, *map(format_run, runs))


def main() -> None:
    """Print all tables and redraw the plot. A peer that times out is skipped at larger levels."""
    measure_gamma0(2, repeats=1)  # This fills the cache.
    peers = {
        "gapbridge": measure_gamma0,
        "plain GAP": lambda level: measure_gap_peer("plain.g", level, 3600),
        "HAP": lambda level: measure_gap_peer("hap.g", level, PEER_TIMEOUT_SECONDS),
        "SymPy": lambda level: measure_process(
            [sys.executable, str(PEERS / "sympy_peer.py"), str(level)], timeout=PEER_TIMEOUT_SECONDS
        ),
    }
    runs: dict[str, dict[int, Run]] = {name: {} for name in peers}
    print_header("N", "index", *peers, "GAP's time / ours")
    for level in PRIMES:
        for name, peer in peers.items():
            if all(run.output is not None for run in runs[name].values()):
                runs[name][level] = peer(level)
        ratio = runs["plain GAP"][level].seconds / runs["gapbridge"][level].seconds
        cells = (format_run(runs[name].get(level)) for name in peers)
        print_row(level, f"{Gamma0(3, level).index():,}", *cells, f"{ratio:.1f}")

    benchmark_small_levels()
    benchmark_efforts()
    benchmark_objectives()

    print_header("N", "index", "gapbridge")
    for level in ADDITIONAL_LEVELS:
        print_row(
            level, f"{Gamma0(3, level).index():,}", format_run(measure_gamma0(level, repeats=1))
        )

    print_header("N", "index", 'minimize="length"', "peak memory", "time ratio")
    previous_run, name = runs["plain GAP"][101], "plain GAP at N = 101"
    for level in (1009, 3001):
        run = runs["gapbridge"][level] = measure_gamma0(level, "--minimize=length")
        ratio = run.seconds / previous_run.seconds
        index, peak = f"{Gamma0(3, level).index():,}", f"{run.peak_bytes / 1e9:.2f} GB"
        print_row(level, index, format_run(run), peak, f"{ratio:.2f} times {name}")
        previous_run, name = run, f"ours at N = {level}"
    plot_times(runs, ("#0072b2", "#d55e00", "#009e73", "#cc79a7"))


def plot_times(runs: dict[str, dict[int, Run]], colors: Sequence[str]) -> None:
    """Plot time against index. A cross marks a run that timed out."""
    figure = Figure(figsize=(6.4, 4))
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="index of Γ0(3,N)", ylabel="seconds"
    )
    for (name, series), color in zip(runs.items(), colors, strict=True):
        points = [(Gamma0(3, level).index(), run.seconds) for level, run in series.items()]
        finished_count = sum(run.output is not None for run in series.values())
        axes.plot(
            *zip(*points, strict=True),
            "o-",
            color=color,
            label=name,
            markevery=slice(finished_count),
        )
        for point in points[finished_count:]:
            axes.plot(*point, "x", color=color, markersize=9)
    axes.legend(frameon=False, loc="lower right")
    axes.grid(alpha=0.25)
    figure.savefig(PLOT_PATH, bbox_inches="tight", metadata={"Date": None})
