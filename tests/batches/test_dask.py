"""Batches on real Dask clusters, whose processes all run on this machine."""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import psutil
import pytest
from batches.scripted_jobs import assert_memory_is_shared, build_job
from distributed import LocalCluster
from support import COMMAND, has_exited, list_descendants, measure_cpu_time_until_exit, wait_until

from gapbridge import Gamma0, GapError, InvalidInput, LimitReached, __version__, batch, limits, load
from gapbridge.batches.dask_cluster import run_on_dask
from gapbridge.cli.main import main
from gapbridge.runtime.budget import get_budget

HOLD_GIL = "import ctypes; ctypes.PyDLL(None).sleep({})"


@contextmanager
def start_cluster(worker_count, threads_per_worker=1):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=worker_count, threads_per_worker=threads_per_worker, **options
        ) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.fixture(scope="module")
def shared_client():
    with start_cluster(2) as client:
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2)
    return shared_client


def list_job_processes(client):
    """Return the Python child processes of the Dask workers."""
    pids = client.run(os.getpid).values()
    return [p for pid in pids for p in list_descendants(pid) if p.name().startswith("python")]


def test_batch_runs_through_an_address_and_through_a_client(tmp_path, client):
    flags = ["--levels=2..5", f"--out={tmp_path}", f"--scheduler={client.scheduler.address}"]
    assert main(["batch", "Gamma0(3,N)", *flags]) == 0
    assert load(tmp_path / "5.json") == Gamma0(3, 5).presentation()
    with limits(cosets=60):
        rows = batch("Gamma0(3,N)", tmp_path, levels=range(2, 8), client=client)
    assert [row.status for row in rows] == ["done"] * 4 + ["limit", "done"]
    assert list_job_processes(client) == []


@pytest.mark.slow
def test_cuspidal_dimensions_match_porat(tmp_path, client):
    rows = batch("Gamma0(3,N)", tmp_path, levels=[11, 53], task="cuspidal", client=client)
    assert [(row.third_betti_number, row.cuspidal_dimension) for row in rows] == [(2, 0), (10, 2)]


@pytest.mark.slow
def test_job_of_a_killed_worker_is_rerun(tmp_path, client):
    pids, killed = set(client.run(os.getpid).values()), []

    def kill_busy_worker():
        pid, gap = wait_until(
            lambda: [(p, gap) for p in pids for gap in list_descendants(p, "gap")]
        )[0]
        killed.append(gap)
        os.kill(pid, signal.SIGKILL)

    killer = threading.Thread(target=kill_busy_worker)
    killer.start()
    rows = batch("Gamma0(3,N)", tmp_path, levels=[53, 59, 61], client=client)
    killer.join()
    assert [(row.status, row.abelian_invariants) for row in rows] == [
        ("done", [p - 1]) for p in (53, 59, 61)
    ]
    assert has_exited(killed[0])


def test_time_limit_kills_a_job_that_holds_the_gil(tmp_path, client):
    pid_file = tmp_path / "pid"
    record_pid = f"import os; open({str(pid_file)!r}, 'w').write(str(os.getpid()))"
    job = build_job(f"{record_pid}; {HOLD_GIL.format(1000)}")
    with limits(seconds=1000), ThreadPoolExecutor(1) as pool:

        def expire_once_started(budget):
            process = psutil.Process(
                int(wait_until(lambda: pid_file.exists() and pid_file.read_text()))
            )
            worker_pids = client.run(os.getpid).values()  # The workers still respond.
            budget.deadline = 0
            return process, worker_pids

        started = pool.submit(expire_once_started, get_budget())
        with pytest.raises(LimitReached, match="time limit"):
            list(run_on_dask([job], None, client))
    process, worker_pids = started.result()
    assert process.pid not in worker_pids
    assert wait_until(lambda: has_exited(process))


@pytest.mark.parametrize(
    "signal_number",
    [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)],
    ids=repr,
)
def test_terminated_command_cancels_its_jobs(tmp_path, client, signal_number):
    flags = ["--task=cuspidal", f"--out={tmp_path}", f"--scheduler={client.scheduler.address}"]
    command = subprocess.Popen(
        [*COMMAND, "batch", "Gamma0(3,3499)", *flags], stderr=subprocess.PIPE
    )
    processes = wait_until(lambda: list_job_processes(client))
    command.send_signal(signal_number)
    assert b"Traceback" not in command.communicate()[1]
    assert measure_cpu_time_until_exit(processes) < 10  # The whole job takes minutes.


@pytest.mark.slow
def test_suspended_worker_does_not_block_the_batch(tmp_path, client):
    (address, pid), _ = client.run(os.getpid).items()
    marker = tmp_path / "started"
    job = build_job(f"import pathlib, time; pathlib.Path({str(marker)!r}).touch(); time.sleep(2)")
    with ThreadPoolExecutor(1) as pool:
        outcomes = pool.submit(list, run_on_dask([job], None, client))
        wait_until(marker.exists)
        if client.processing()[address]:
            pid = next(other for other in client.run(os.getpid).values() if other != pid)
        os.kill(pid, signal.SIGSTOP)
        try:
            assert [outcome.status for _, outcome in outcomes.result(timeout=60)] == ["done"]
        finally:
            os.kill(pid, signal.SIGCONT)


@pytest.mark.slow
def test_lost_scheduler_raises_gap_error(tmp_path):
    with start_cluster(0) as client, ThreadPoolExecutor(1) as pool:
        address = client.scheduler.address
        rows = pool.submit(batch, "Gamma0(N)", tmp_path, levels=[2, 3], scheduler=address)
        wait_until(lambda: client.cluster.scheduler.tasks)
        client.cluster.close()
        with pytest.raises(GapError, match="the connection to the Dask scheduler was lost"):
            rows.result(timeout=90)


def test_threads_that_join_late_share_the_memory():
    with start_cluster(0, threads_per_worker=2) as client, ThreadPoolExecutor(1) as pool:
        checked = pool.submit(assert_memory_is_shared, lambda jobs: run_on_dask(jobs, None, client))
        wait_until(lambda: client.cluster.scheduler.tasks)
        client.cluster.scale(1)
        checked.result(timeout=90)


@pytest.mark.slow
def test_job_over_reduced_memory_share_is_retried_with_whole_limit(tmp_path):
    """The first attempt uses 400M of 700M until it is killed. The retry returns immediately."""
    marker = tmp_path / "started"
    statement = (
        f"import pathlib, time; marker = pathlib.Path({str(marker)!r})\n"
        "if not marker.exists(): ballast = b'x' * 400 * 2**20; marker.touch(); time.sleep(1000)"
    )
    jobs = [build_job(statement, memory="700M"), build_job("", memory="700M")]
    with start_cluster(1) as client, ThreadPoolExecutor(1) as pool:
        outcomes = pool.submit(list, run_on_dask(jobs, None, client))
        wait_until(marker.exists)
        client.cluster.scale(2)
        assert [outcome.status for _, outcome in outcomes.result(timeout=90)] == ["done", "done"]


@pytest.mark.slow
def test_native_call_may_outlast_the_worker_ttl():
    settings = {"worker-ttl": "2s", "allowed-failures": 0}
    with (
        dask.config.set({f"distributed.scheduler.{key}": value for key, value in settings.items()}),
        start_cluster(1) as client,
    ):
        ((_, outcome),) = run_on_dask([build_job(HOLD_GIL.format(12))], None, client)
    assert (outcome.status, json.loads(outcome.result)["index"]) == ("done", 3)


def test_scheduler_without_gapbridge_raises_invalid_input(tmp_path):
    code = (
        "import sys; sys.modules['gapbridge'] = None; "
        "from distributed.cli.dask_scheduler import main; main()"
    )
    info = tmp_path / "scheduler.json"
    flags = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    command = [sys.executable, "-c", code, *flags, f"--scheduler-file={info}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            wait_until(lambda: info.exists() and info.read_text().endswith("}"))
            address = json.loads(info.read_text())["address"]
            with pytest.raises(InvalidInput, match="the Dask scheduler cannot import gapbridge"):
                batch("Gamma0(N)", tmp_path / "out", levels=[2, 3], scheduler=address)
        finally:
            scheduler.kill()


@pytest.mark.parametrize(
    ("change", "restore", "expected_message"),
    [
        (
            "sys.modules['gapbridge'] = None",
            "sys.modules['gapbridge'] = sys.saved",
            "cannot import",
        ),
        ("sys.saved.__version__ = '0.1'", f"sys.saved.__version__ = '{__version__}'", "has .* 0.1"),
    ],
    ids=["absent", "other version"],
)
def test_worker_with_missing_or_other_version_raises_invalid_input(
    tmp_path, client, change, restore, expected_message
):
    client.run(exec, f"import sys, gapbridge; sys.saved = gapbridge; {change}", {})
    try:
        with pytest.raises(InvalidInput, match=rf"the Dask worker \S+ {expected_message}"):
            batch("Gamma0(N)", tmp_path, levels=[2, 3], client=client)
    finally:
        client.run(exec, f"import sys; {restore}", {})
