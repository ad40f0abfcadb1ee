"""Host programs that use the library alongside their own threads, signals, forks and limits.

The expected values are formulas: Γ0(3,p) has index p² + p + 1 and abelianisation Z/(p − 1). The
cusp forms of level 53 are those of Porat (2025), Table 1.
"""

import os
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from support import (
    has_exited,
    list_descendants,
    measure_cpu_time_until_exit,
    run_python,
    wait_until,
)

PRELUDE = """
import gc, os, signal, sys, threading, time
from gapbridge import *
from gapbridge.runtime import budget
from gapbridge.runtime.workers import run_killable, map_in_parallel

budget.count_usable_cores = lambda: 2

def check_workers():
    with limits(seconds=600):
        assert run_killable(os.getpid) != os.getpid()
        assert map_in_parallel(abs, range(-4, 0)) == [4, 3, 2, 1]
    return True

def get_process_state():
    timers = signal.ITIMER_REAL, signal.ITIMER_VIRTUAL, signal.ITIMER_PROF
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    return handlers, [*map(signal.getitimer, timers)], threading.enumerate(), gc.isenabled()

def loop_forever(_):
    while True:
        pass
"""
SEMIPRIME = (2**94 - 3) * (2**95 - 15)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="this reads /proc")


@pytest.fixture
def start_script(tmp_path):
    """Start a script that has no `__main__` guard. It must leave no temporary files."""
    temporary_directory, started = tmp_path / "temporary_directory", []
    temporary_directory.mkdir()

    def start(code):
        (tmp_path / "script.py").write_text(PRELUDE + textwrap.dedent(code))
        command = [sys.executable, "-W", "error", tmp_path / "script.py"]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        environment = os.environ | {"TMPDIR": str(temporary_directory)}
        environment.pop("OPENBLAS_NUM_THREADS", None)  # A user's BLAS has threads of its own.
        started.append(subprocess.Popen(command, text=True, env=environment, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
    assert wait_until(lambda: not list(temporary_directory.iterdir()))


@pytest.fixture
def run_script(start_script):
    """Run a script, require exit code 0 and an empty stderr, and return its split stdout."""

    def run(code):
        process = start_script(code)
        output, errors = process.communicate(timeout=120)
        assert (process.returncode, errors) == (0, "")
        return output.split()

    return run


def test_concurrent_calls_with_busy_blas_never_fork(run_script):
    code = """
        import numpy as np
        os.register_at_fork(before=lambda: print("forked"))
        finished, polynomials = threading.Event(), []

        def multiply(A=np.ones((1500, 1500))):
            while not finished.is_set():
                A @ A

        def compute_polynomial():
            with limits(seconds=600):
                polynomials.append(Gamma0(3, 53).hecke_polynomial(2).all_coeffs())

        targets = multiply, compute_polynomial, compute_polynomial
        threads = [threading.Thread(target=target) for target in targets]
        for thread in threads:
            thread.start()
        print(Gamma0(3, 7).presentation(effort=3).group.index(), check_workers())
        for thread in threads[1:]:
            thread.join()
        finished.set()
        print(polynomials == [[1, 4, 15]] * 2)
    """
    assert run_script(code) == ["57", "True", "True"]


def test_calls_leave_signals_timers_and_threads_unchanged(run_script, tmp_path):
    code = f"""
        import multiprocessing
        before = get_process_state()
        with limits(seconds=600):
            print(get_process_state() == before)
            SL2Z.subgroup_where(lambda m: m[1, 0] % 2 == 0), check_workers()
            batch(["Gamma0(2)"], {str(tmp_path / "out")!r}, task="invariants")
            print(get_process_state() == before)
        try:
            with limits(seconds=0.05):
                SL2Z.subgroup_where(loop_forever)
        except LimitReached:
            print(get_process_state() == before, multiprocessing.get_start_method(allow_none=True))
    """
    assert run_script(code) == ["True", "True", "True", "None"]


def test_user_signal_handler_and_timer_are_preserved(run_script):
    code = """
        signal.signal(signal.SIGVTALRM, print)
        signal.setitimer(signal.ITIMER_VIRTUAL, 1000)
        try:
            with limits(seconds=0.05):
                SL2Z.subgroup_where(loop_forever)
        except LimitReached:
            print(signal.getsignal(signal.SIGVTALRM) is print)
            print(signal.setitimer(signal.ITIMER_VIRTUAL, 0)[0] > 900)
    """
    assert run_script(code) == ["True", "True"]


def test_limits_are_restored_when_generator_closes_out_of_order(run_script):
    code = """
        def iter_indices(**limit_values):
            with limits(**limit_values):
                while True:
                    yield len(Gamma0(3, 7).coset_reps())

        before = budget.get_budget()
        first, second = iter_indices(seconds=600), iter_indices(cosets=99)
        next(first)
        with limits(memory="1G"):
            first.close()
        next(second)
        closer = threading.Thread(target=second.close)
        closer.start(), closer.join()
        print(budget.get_budget() == before)

        class SlowFinalizer:
            def __del__(self):
                sum(range(10**7))

        slow, last = SlowFinalizer(), iter_indices(seconds=600)
        print(next(last))
    """
    assert run_script(code) == ["True", "57"]


def test_asyncio_receives_only_its_own_signals(run_script):
    code = """
        import asyncio

        async def main():
            loop, ended, received = asyncio.get_running_loop(), asyncio.Event(), []
            loop.add_signal_handler(signal.SIGTERM, ended.set)
            loop._process_self_data = lambda data, old=loop._process_self_data: (
                received.extend(data), old(data)
            )
            with limits(seconds=600):
                while time.process_time() < 1:
                    SL2Z.subgroup_where(lambda m: m[1, 0] % 5 == 0)
                print(check_workers(), await asyncio.to_thread(check_workers))
            os.kill(os.getpid(), signal.SIGTERM)
            await ended.wait()
            print(set(received) - {0} == {signal.SIGTERM})

        asyncio.run(main())
    """
    assert run_script(code) == ["True"] * 3


def test_coset_table_in_one_thread_does_not_block_another(run_script):
    code = """
        from gapbridge.runtime.progress import use_progress_callback
        entered = threading.Event()

        def block_in_callback():
            with use_progress_callback(lambda _: (entered.set(), time.sleep(1000))):
                Gamma0(3, 3001).coset_reps()

        threading.Thread(target=block_in_callback, daemon=True).start()
        entered.wait()
        with limits(seconds=60):
            print(len(Gamma0(3, 2).coset_reps()))
    """
    assert run_script(code) == ["7"]


def test_first_import_works_after_main_thread_exits():
    code = """
        import threading

        def compute():
            threading.main_thread().join()
            from gapbridge import Gamma0
            print(Gamma0(3, 11).betti_number(3))

        threading.Thread(target=compute).start()
    """
    assert run_python(textwrap.dedent(code)) == "2\n"


def test_calls_work_after_main_thread_exits(run_script):
    code = """
        from gapbridge.linear_algebra.sparse import modular_solver
        modular_solver._PARALLEL_ROW_COUNT_THRESHOLD = 0

        def compute_after_main():
            threading.main_thread().join()
            print(Gamma0(3, 53).cuspidal_dimension(), check_workers())
            print(Gamma0(3, 5).presentation().group.index())

        threading.Thread(target=compute_after_main).start()
    """
    assert run_script(code) == ["2", "True", "31"]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_daemonic_child_starts_its_own_workers(run_script, method):
    code = f"""
        import multiprocessing, warnings
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)

        def get_worker_pid(_=None):
            with limits(seconds=600):
                return check_workers() and run_killable(os.getpid)

        if __name__ == "__main__":
            parent_worker = get_worker_pid()
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                print(pool.apply(get_worker_pid) != parent_worker)
                print(get_worker_pid() == parent_worker)
    """
    assert run_script(code) == ["True", "True"]


def test_garbage_collector_is_enabled_after_overlapping_pauses_and_fork(run_script):
    code = """
        from gapbridge.runtime.garbage_collection import pause_garbage_collection
        import warnings
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        first, second = pause_garbage_collection(), pause_garbage_collection()
        first.__enter__(), second.__enter__()
        if os.fork() == 0:
            os._exit(gc.isenabled())
        print(os.waitstatus_to_exitcode(os.wait()[1]), gc.isenabled())
        first.__exit__(None, None, None), second.__exit__(None, None, None)
        print(gc.isenabled())
    """
    assert run_script(code) == ["1", "False", "True"]


def test_worker_is_reused_and_inherits_no_descriptor_or_numpy(run_script):
    code = """
        reader, writer = os.pipe()
        os.set_inheritable(writer, True)
        with limits(seconds=600):
            pid = run_killable(os.getpid)
            os.close(writer)
            print(os.read(reader, 1), run_killable(eval, "'numpy' in __import__('sys').modules"))
            try:
                run_killable(int, "no number")
            except ValueError:
                print(run_killable(os.getpid) == pid)
            try:
                run_killable(os.kill, pid, signal.SIGKILL)
            except LimitReached:
                print(check_workers())
    """
    assert run_script(code) == ["b''", "False", "True", "True"]


def find_sieve_file(pid):
    for child in list_descendants(pid):
        with suppress(psutil.Error):
            for file in child.open_files():
                if "siqs" in file.path:
                    return Path(file.path)
    return None


@on_linux
@pytest.mark.parametrize("termination", ["limit", signal.SIGINT, signal.SIGKILL], ids=str)
def test_interrupted_factorization_leaves_no_process_or_file(start_script, termination):
    process = start_script(f"""
        def expire_deadline(current_budget):
            sys.stdin.readline()
            current_budget.deadline = 0

        try:
            with limits(seconds=600):
                arguments = [budget.get_budget()]
                threading.Thread(target=expire_deadline, args=arguments, daemon=True).start()
                Gamma0({SEMIPRIME}).index()
        except (LimitReached, KeyboardInterrupt) as error:
            print(type(error).__name__, flush=True)
            time.sleep(1000)
    """)
    file = wait_until(lambda: find_sieve_file(process.pid))
    children = list_descendants(process.pid)
    if termination == "limit":
        print(file=process.stdin, flush=True)
    else:
        wait_until(lambda: file.stat().st_size > 500_000)  # The sieve has been running for a while.
        process.send_signal(termination)
    names = {"limit": "LimitReached\n", signal.SIGINT: "KeyboardInterrupt\n", signal.SIGKILL: ""}
    assert process.stdout.readline() == names[termination]
    assert measure_cpu_time_until_exit(children) < 1
    assert wait_until(lambda: not file.exists())


def test_workers_and_ctrl_c_work_in_jupyter():
    manager, client = start_new_kernel()

    def execute(code):
        return client.execute_interactive(code, timeout=120, stop_on_error=False)["content"]

    try:
        assert execute(PRELUDE + "check_workers()")["status"] == "ok"
        sleeping = "with limits(seconds=0.1): check.membership(SL2Z, lambda m: time.sleep(1000))"
        assert execute(sleeping)["status"] == "ok"
        client.execute("Gamma0(3, 53).presentation(effort=10**4)", stop_on_error=False)
        wait_until(lambda: len(list_descendants(manager.provisioner.pid, "gap")) >= 2)
        children = list_descendants(manager.provisioner.pid)
        manager.interrupt_kernel()
        assert client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"
        workers = [
            child for child in children if not has_exited(child) and "python" in child.name()
        ]
        assert (workers, execute("check_workers()")["status"]) == ([], "ok")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_pipes_do_not_reuse_closed_standard_descriptors(run_script, tmp_path):
    """The watchdog removes the paths on its input, so it must never receive printed output."""
    output_file = tmp_path / "result.json"
    code = f"""
        os.close(0), os.close(1)
        Gamma0(3, 5).presentation().save({str(output_file)!r})
        assert check_workers() and os.pipe() == (0, 1)
    """
    assert run_script(code) == []
    assert output_file.exists()


def test_write_to_dead_child_raises_no_sigpipe(run_script):
    code = """
        from gapbridge.runtime.child_processes import ChildProcess, ChildExitError
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        try:
            ChildProcess(["true"], {}).send(bytes(10**6))
        except ChildExitError as error:
            print(error)
    """
    assert run_script(code) == ["failed"]


def test_workers_ignore_changed_working_directory(run_script, tmp_path):
    directory = tmp_path / "elsewhere"
    directory.mkdir()
    (directory / "pickle.py").write_text("raise SystemExit(1)")
    code = f"""
        sys.path.insert(0, "")
        os.chdir({str(directory)!r})
        print(check_workers())
    """
    assert run_script(code) == ["True"]


def test_worker_exit_raises_gap_error(run_script):
    code = """
        try:
            with limits(seconds=600):
                run_killable(os._exit, 1)
        except GapError as error:
            print(error)
    """
    assert run_script(code) == ["a", "worker", "failed"]
