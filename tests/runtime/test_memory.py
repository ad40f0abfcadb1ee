"""The memory limit bounds all processes together, and no result depends on the core count."""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import psutil
import pytest
from support import list_descendants, mark_slow, wait_until

from gapbridge import Gamma0, GapError, LimitReached, limits
from gapbridge.gap.session import SESSION
from gapbridge.runtime import budget
from gapbridge.runtime.memory_retry import ShareExceeded, run_with_memory_retry
from gapbridge.runtime.workers import map_in_parallel

MB = 2**20


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(budget, "count_usable_cores", lambda: 4)


def get_memory_cap(gap):
    options = gap.cmdline()
    return int(options[options.index("-K") + 1].removesuffix("k")) << 10


def test_memory_caps_of_all_gap_processes_fit_in_limit():
    samples, finished = [], threading.Event()

    def sample_caps():
        while not finished.wait(0.01):
            with suppress(psutil.Error, ValueError):
                samples.append(
                    [get_memory_cap(gap) for gap in list_descendants(os.getpid(), "gap")]
                )

    SESSION.close()
    sampler = threading.Thread(target=sample_caps)
    sampler.start()
    try:
        with limits(memory=500 * MB):
            Gamma0(3, 11).presentation(effort=3)
    finally:
        finished.set()
        sampler.join()
    assert max(map(len, samples)) == 2
    assert max(map(sum, samples)) <= 500 * MB - 2 * budget.WORKER_OVERHEAD_BYTES


def test_presentation_is_independent_of_cores_and_memory(monkeypatch):
    presentations = [Gamma0(3, 4).presentation(effort=3)]
    with limits(memory="200M"):
        presentations.append(Gamma0(3, 4).presentation(effort=3))
    monkeypatch.setattr(budget, "count_usable_cores", lambda: 3)
    presentations.append(Gamma0(3, 4).presentation(effort=3))
    assert len({str(presentation) for presentation in presentations}) == 1


def test_item_over_memory_share_is_retried_with_whole_limit():
    module = f"__import__('{budget.__name__}', fromlist='_')"
    byte_counts = 1, 900 * MB, 2, 800 * MB, 1100 * MB
    expressions = [f"{module}.check_memory_limit({n}, '') or {n}" for n in byte_counts]
    with limits(memory=1000 * MB):
        assert map_in_parallel(eval, expressions[:-1]) == [1, 900 * MB, 2, 800 * MB]
        with pytest.raises(LimitReached, match="memory limit of 1000M"):
            map_in_parallel(eval, expressions)


@pytest.mark.parametrize(
    ("sizes", "expected_calls", "expected_order"),
    [
        ([1, 3], [([1, 3], 4)], [1, 3]),
        ([12, 1, 4, 3], [([12, 1, 4, 3], 4), ([12, 4], 1)], [1, 3, 12, 4]),
    ],
)
def test_memory_retry_reruns_only_items_over_their_share(sizes, expected_calls, expected_order):
    """The limit is 12, so each of 4 shares is 3."""
    calls = []

    def run(items, share_count):
        calls.append((items, share_count))
        for size in items:
            yield size, -size if size <= 12 // share_count else ShareExceeded()

    assert list(run_with_memory_retry(run, sizes, 4)) == [(n, -n) for n in expected_order]
    assert calls == expected_calls


def build_enumeration(max_cosets):
    """Return the arguments of a coset enumeration that overflows at `max_cosets` rows."""
    return {"rank": 2, "relators": [[1, 1]], "subgroup": [[1]], "max_cosets": max_cosets}


@pytest.mark.slow
def test_gap_request_over_memory_share_is_retried_with_whole_limit(monkeypatch):
    monkeypatch.setattr(budget, "clamp_process_count", lambda count: min(count, 2))
    monkeypatch.setattr(budget, "WORKER_OVERHEAD_BYTES", 0)
    with limits(memory=160 * MB):
        assert (
            SESSION.call_batch(
                "run_todd_coxeter", [build_enumeration(20), build_enumeration(10**6)]
            )
            == [False] * 2
        )
        assert SESSION.process.memory_limit == 160 * MB
        with pytest.raises(LimitReached, match="memory limit of 160M"):
            SESSION.call_batch(
                "run_todd_coxeter", [build_enumeration(20), build_enumeration(10**8)]
            )


def test_killed_gap_fork_raises_gap_error():
    def kill_fork():
        forks = wait_until(
            lambda: [f for gap in list_descendants(os.getpid(), "gap") for f in gap.children()]
        )
        forks[0].kill()

    SESSION.call("run_todd_coxeter", **build_enumeration(20))
    killer = threading.Thread(target=kill_fork)
    killer.start()
    with pytest.raises(GapError, match="a fork of GAP was killed"):
        SESSION.call_batch("run_todd_coxeter", [build_enumeration(20), build_enumeration(10**7)])
    killer.join()
    assert SESSION.call_batch("run_todd_coxeter", [build_enumeration(20)] * 3) == [False] * 3


def run_under_ulimit(kilobytes, code):
    command = ["sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh", sys.executable, "-c", code]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


INFINITE_ENUMERATION_CODE = """
from gapbridge import *
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
try:
    with limits(memory={memory}, cosets=10**8):
        enumerate_cosets(SL3, [SL3Z("e12")])
except LimitReached as error:
    print(error.limit, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v")
@pytest.mark.parametrize(
    ("memory", "expected_message"),
    [
        mark_slow(None, "memory limit of 439.5M is reached"),
        ("8G", "the system refused the memory for ACE"),
    ],
)
def test_ulimit_is_reported_as_a_memory_limit(memory, expected_message):
    """The default is three quarters of 600,000 KiB."""
    output = run_under_ulimit(600_000, INFINITE_ENUMERATION_CODE.format(memory=repr(memory))).stdout
    assert output.startswith("memory ")
    assert expected_message in output
