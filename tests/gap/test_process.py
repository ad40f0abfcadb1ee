"""The lifecycle of the GAP process: reuse, limits, errors, interrupts, threads and forks."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from support import (
    build_transvection,
    enumerate_index,
    has_exited,
    list_descendants,
    measure_cpu_time_until_exit,
    run_python,
    wait_for_ace,
    wait_until,
)

from gapbridge import Gamma0, GapError, LimitReached, limits
from gapbridge.gap.operations import shorten_relators
from gapbridge.gap.session import SESSION

INFINITE_ENUMERATION_CODE = """
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
enumerate_cosets(SL3, [SL3.aliases["e12"]])"""


def run_infinite_enumeration():
    enumerate_index([build_transvection(3, 0, 1)])


def is_gap_working():
    return shorten_relators(1, [[1] * 4, [1] * 6]) == [[1, 1]]


def schedule_when_ace_runs(action):
    """Call `action` from a thread once ACE runs. Return a list that receives ACE and GAP then."""
    processes = []

    def wait_and_act():
        wait_for_ace(os.getpid())
        processes.extend(
            list_descendants(os.getpid(), "ace") + list_descendants(os.getpid(), "gap")
        )
        action(processes)

    threading.Thread(target=wait_and_act).start()
    return processes


def test_import_and_help_load_no_large_library_and_start_no_process():
    code = """if True:
        import contextlib, os, sys
        from gapbridge.cli.main import main
        with contextlib.suppress(SystemExit):
            main(["--help"])
        libraries = {"sympy", "matplotlib", "flint", "scipy", "networkx", "distributed", "sage"}
        import psutil
        print(libraries & set(sys.modules), psutil.Process().children())
    """
    assert run_python(code).endswith("set() []\n")


def test_gap_process_is_reused_across_calls():
    assert is_gap_working()
    pid = SESSION.process.pid
    Gamma0(3, 5).presentation()
    assert SESSION.process.pid == pid


@pytest.mark.parametrize(
    ("limit", "flag"),
    [
        ({"seconds": 0.8}, "--timeout"),
        ({"cosets": 50_000}, "--max-cosets"),
        ({"memory": "150M"}, "--max-memory"),
    ],
)
def test_limit_error_names_its_option_and_session_recovers(limit, flag):
    with limits(**limit), pytest.raises(LimitReached, match=flag):
        run_infinite_enumeration()
    assert is_gap_working()


def test_gap_out_of_memory_raises_limit_reached():
    with limits(memory="20M"), pytest.raises(LimitReached, match="GAP needed more memory"):
        is_gap_working()
    assert is_gap_working()


def test_time_limit_stops_python_computation():
    with limits(seconds=0.05), pytest.raises(LimitReached, match="time limit"):
        Gamma0(3, 2003).abelian_invariants()


def test_gap_error_includes_gap_message():
    with pytest.raises(GapError, match=r'unknown operation Exec\("x"\)'):
        SESSION.call('Exec("x")')
    assert is_gap_working()


def test_ctrl_c_terminates_gap_and_ace():
    processes = schedule_when_ace_runs(lambda _: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        run_infinite_enumeration()
    assert wait_until(lambda: all(map(has_exited, processes)))
    assert is_gap_working()


@pytest.mark.parametrize("target_index", [0, 1], ids=["ace", "gap"])
def test_killed_child_raises_gap_error(target_index):
    processes = schedule_when_ace_runs(lambda processes: processes[target_index].kill())
    with pytest.raises(GapError):
        run_infinite_enumeration()
    assert wait_until(lambda: all(map(has_exited, processes)))
    assert is_gap_working()


def test_gap_killed_while_idle_is_replaced():
    assert is_gap_working()
    gap = psutil.Process(SESSION.process.pid)
    gap.kill()
    wait_until(lambda: has_exited(gap))
    assert is_gap_working()


def test_no_process_or_file_outlives_killed_parent(tmp_path):
    parent = subprocess.Popen(
        [sys.executable, "-c", INFINITE_ENUMERATION_CODE],
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    wait_for_ace(parent.pid)
    children = list_descendants(parent.pid)
    parent.kill()
    parent.wait()
    assert measure_cpu_time_until_exit(children) < 1
    assert not list(tmp_path.iterdir())


def count_relators(level):
    return len(Gamma0(3, level).presentation().relators)


def test_threads_share_one_gap():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count_relators, range(2, 7))) == list(map(count_relators, range(2, 7)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_child_starts_its_own_gap():
    assert is_gap_working()
    pid = SESSION.process.pid
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(0 if is_gap_working() and SESSION.process.pid != pid else 1)
    )
    child.start()
    assert is_gap_working()
    child.join()
    assert (child.exitcode, is_gap_working(), SESSION.process.pid) == (0, True, pid)


def test_jupyter_supports_interrupt_and_rich_display():
    manager, client = start_new_kernel()
    mime_types = []
    try:
        client.execute_interactive("", timeout=60)  # Discard replies from a slow start.
        client.execute(INFINITE_ENUMERATION_CODE, stop_on_error=False)
        wait_for_ace(manager.provisioner.pid)
        manager.interrupt_kernel()
        assert client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"
        client.execute_interactive(
            "from gapbridge import *; display(SL3Z.presentation(), SL2Z.fundamental_domain())",
            output_hook=lambda message: mime_types.extend(message["content"].get("data", ())),
            timeout=120,
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert {"text/latex", "image/svg+xml"} <= set(mime_types)
