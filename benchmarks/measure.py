"""Measurement of the time and memory of a process, and output of Markdown tables."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import psutil

PEERS = Path(__file__).resolve().with_name("peers")
GAPBRIDGE = [sys.executable, "-m", "gapbridge"]


@dataclass(frozen=True)
class Run:
    """The measurement of one process.

    `peak_bytes` includes its descendants. `output` is None after a timeout.
    """

    seconds: float
    peak_bytes: int
    output: str | None


def measure_resident_bytes(process: psutil.Process) -> int:
    """Return the resident memory of `process` and its descendants."""
    with suppress(psutil.Error):
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    return 0


class Baseline:
    """A second checkout of gapbridge. Each command runs there just before it runs here."""

    checkout: Path | None = None
    pairs: ClassVar[dict[str, list[tuple[Run, Run]]]] = defaultdict(list)

    @classmethod
    def print_report(cls) -> None:
        """Print each command's time and memory as ratios to the baseline, and clear `pairs`."""
        print_header("Command", "runs", "baseline", "time / baseline's", "peak / baseline's")
        for command, pairs in cls.pairs.items():
            baseline_run, current_run = map(select_median_run, zip(*pairs, strict=True))
            time_ratios = [current.seconds / baseline.seconds for baseline, current in pairs]
            peak_cell = ""
            if baseline_run.seconds > 1:
                peak_cell = f"{current_run.peak_bytes / baseline_run.peak_bytes:.2f}"
            time_cells = f"{baseline_run.seconds:.2f} s", f"{statistics.median(time_ratios):.2f}"
            print_row(f"`{command[-90:]}`", len(pairs), *time_cells, peak_cell)
        cls.pairs.clear()


def measure_process(command: Sequence[str], stdin: str = "", timeout: float = 3600) -> Run:
    """Run `command` in an empty directory, for at most `timeout` seconds.

    If a baseline is set, a gapbridge command first runs with that checkout too.
    """
    is_peer = sys.executable not in command or any(str(PEERS) in argument for argument in command)
    if Baseline.checkout is None or is_peer:
        return _run_process(command, stdin, timeout, os.environ)
    baseline_environment = os.environ | {"PYTHONPATH": str(Baseline.checkout)}
    baseline_run = _run_process(command, stdin, timeout, baseline_environment)
    current_run = _run_process(command, stdin, timeout, os.environ)
    command_text = " ".join(" ".join(command).replace(sys.executable, "python").split())
    Baseline.pairs[command_text].append((baseline_run, current_run))
    return current_run


def _run_process(
    command: Sequence[str], stdin: str, timeout: float, environment: Mapping[str, str]
) -> Run:
    with (
        tempfile.TemporaryFile("w+") as input_file,
        tempfile.TemporaryFile("w+") as output_file,
        tempfile.TemporaryDirectory() as directory,
    ):
        input_file.write(stdin)
        input_file.seek(0)
        start, peak_bytes = time.perf_counter(), 0
        child = subprocess.Popen(
            command, stdin=input_file, stdout=output_file, cwd=directory, env=environment
        )
        process = psutil.Process(child.pid)
        # A thread waits for the exit, because polling would round the time up.
        wait_thread = threading.Thread(target=child.wait)
        wait_thread.start()
        while wait_thread.join(0.1) or wait_thread.is_alive():
            if time.perf_counter() - start > timeout:
                child.kill()
                wait_thread.join()
                return Run(timeout, peak_bytes, None)
            peak_bytes = max(peak_bytes, measure_resident_bytes(process))
        seconds = time.perf_counter() - start
        if child.returncode:
            raise SystemExit(f"{command} exited with status {child.returncode}")
        output_file.seek(0)
        return Run(seconds, peak_bytes, output_file.read())


def select_median_run(runs: Sequence[Run]) -> Run:
    """Return the run with the median time."""
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def print_row(*cells: object) -> None:
    """Print one line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    """Start a Markdown table."""
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")
