"""Running jobs on a Dask cluster.

A Dask worker runs each job in a child process, and only supervises it. So a native call cannot hold
the worker's GIL until the scheduler declares it dead, and a cancelled job can be killed.
"""

import pickle
import pkgutil
import socket
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from gapbridge.batches import schedulers
from gapbridge.batches.job import Job, Outcome
from gapbridge.runtime import budget, child_processes, workers
from gapbridge.runtime.errors import GapBridgeError, GapError, InvalidInput, format_value
from gapbridge.runtime.memory_retry import Attempts, ShareExceeded, run_with_memory_retry
from gapbridge.runtime.system_resources import count_usable_cores

# Each poll of Dask's futures visits all of them, so it is less frequent than other polls.
_POLL_INTERVAL_SECONDS = 0.2
_MAX_SUBMITTED_JOBS = 5000  # This saturates a cluster, whereas a million would overload it.
_CONNECT_TIMEOUT_SECONDS = 15  # A wrong address should fail promptly.
_REPLY_TIMEOUT_SECONDS = 1  # A slower request is retried later, so the deadline is still checked.
_MEMBERSHIP_INTERVAL_SECONDS = 1  # The interval between polls for the scheduler's workers.
# A restart at the same address is undetectable, so the thread counts are also resent periodically.
_RESEND_INTERVAL_SECONDS = 60
_CONNECTION_LOST_MESSAGE = "the connection to the Dask scheduler was lost"
_VERSION_ATTRIBUTE = "gapbridge:__version__"


def run_on_dask(
    jobs: Sequence[Job], scheduler: str | None, client: Any
) -> schedulers.OutcomeStream:
    """Run `jobs` through `client`, or a new client for `scheduler`. Dask reruns lost jobs."""
    with ExitStack() as stack:
        if client is None:
            client = stack.enter_context(_connect_to_scheduler(scheduler))
        try:
            version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION_ATTRIBUTE)
        except ImportError as error:
            version = error
        _require_version("the Dask scheduler", version)
        run = partial(_run_jobs, client)
        yield from run_with_memory_retry(run, jobs, min(len(jobs), _MAX_SUBMITTED_JOBS))


def _connect_to_scheduler(scheduler: str | None) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InvalidInput('scheduler: this needs Dask: pip install "gapbridge[dask]"') from None
    connect: Any = Client
    try:
        return connect(scheduler, timeout=_CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"scheduler: cannot reach {format_value(scheduler)}: {error}") from None


def _require_version(process: str, version: object) -> None:
    """Raise `InvalidInput` if `process` has another version of gapbridge, or none.

    `version` is the version that it reports, or the exception from its import of gapbridge.
    """
    expected = pkgutil.resolve_name(_VERSION_ATTRIBUTE)
    if isinstance(version, str | ImportError) and version != expected:
        cause = (
            f"has gapbridge {version}" if isinstance(version, str) else "cannot import gapbridge"
        )
        raise InvalidInput(
            f"{process} {cause}: install gapbridge {expected} for the scheduler and every worker"
        )


class _ClusterMembership:
    """Tracks the workers as they join and leave, and sends them the thread count of each pool.

    No call waits long, so a suspended worker delays neither the others nor the time limit.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._memory_pools = client, dict[str, str]()
        self._known_addresses: set[str] = set()
        self._next_poll_time = self._next_resend_time = 0.0

    def refresh_workers(self, force: bool = False) -> None:
        """Poll the scheduler, unless that was done recently. Raise if a worker lacks gapbridge."""
        if self._client.status != "running":  # Its requests would only time out.
            raise GapError(_CONNECTION_LOST_MESSAGE)
        if (now := time.monotonic()) < self._next_poll_time and not force:
            return
        try:
            with suppress(TimeoutError):
                self._poll_scheduler(now)
        except GapBridgeError:
            raise
        except Exception as error:
            raise GapError(f"{_CONNECTION_LOST_MESSAGE}: {error}") from None
        self._next_poll_time = time.monotonic() + _MEMBERSHIP_INTERVAL_SECONDS

    def _poll_scheduler(self, now: float) -> None:
        thread_counts = self._client.nthreads(callback_timeout=_REPLY_TIMEOUT_SECONDS)
        if new_addresses := sorted(thread_counts.keys() - self._memory_pools.keys()):
            if not self._inspect_workers(new_addresses) and len(new_addresses) > 1:
                for address in new_addresses:
                    self._inspect_workers([address])
        addresses, totals = self._memory_pools.keys() & thread_counts.keys(), Counter[str]()
        for address in addresses:
            totals[self._memory_pools[address]] += thread_counts[address]
        if addresses != self._known_addresses or now >= self._next_resend_time:
            self._known_addresses = addresses
            self._next_resend_time = now + _RESEND_INTERVAL_SECONDS
            _run_on_cluster_workers(
                self._client, _set_thread_totals, dict(totals), workers=list(addresses)
            )

    def _inspect_workers(self, addresses: list[str]) -> bool:
        """Check the versions and record the pools at `addresses`. Return False on timeout."""
        budget.check_deadline()
        run = partial(_run_on_cluster_workers, self._client, workers=addresses)
        with suppress(TimeoutError):
            for address, version in run(pkgutil.resolve_name, _VERSION_ATTRIBUTE).items():
                _require_version(f"the Dask worker {address}", version)
            pools = run(_get_memory_pool)
            self._memory_pools |= {
                key: pool for key, pool in pools.items() if isinstance(pool, str)
            }
            return True
        return False


def _run_on_cluster_workers(
    client: Any, function: Callable[..., object], *arguments: object, **options: Any
) -> Any:
    """Return each worker's result or exception by address, or raise `TimeoutError`."""
    return client.run(
        function, *arguments, on_error="return", callback_timeout=_REPLY_TIMEOUT_SECONDS, **options
    )


def _run_jobs(client: Any, jobs: Sequence[Job], concurrency: int) -> Attempts[Job, Outcome]:
    """Keep up to `concurrency` of `jobs` submitted. On early exit, cancel the remaining ones."""
    pending, running = deque(jobs), dict[Future[Outcome | ShareExceeded], Job]()
    membership, executor = _ClusterMembership(client), client.get_executor(pure=False)
    try:
        while pending or running:
            membership.refresh_workers()
            while pending and len(running) < concurrency:
                job = pending.popleft()
                running[executor.submit(_supervise_job, job, concurrency)] = job
            budget.check_deadline()
            completed = wait(running, _POLL_INTERVAL_SECONDS, FIRST_COMPLETED).done
            for future in sorted(completed, key=_has_failed):
                try:
                    outcome = future.result()
                except Exception as error:
                    membership.refresh_workers(force=True)
                    outcome = schedulers.describe_lost_worker(error)
                yield running.pop(future), outcome
    finally:
        with suppress(Exception):  # The scheduler may be lost, or a worker suspended.
            executor.shutdown(wait=False)
            _run_on_cluster_workers(client, workers.terminate_idle_workers)


def _has_failed(future: Future[Outcome | ShareExceeded]) -> bool:
    """Return whether `future` failed. Failures sort last, since one may abort the batch."""
    return future.cancelled() or future.exception() is not None


# The rest of this module runs in a Dask worker.

_thread_totals: dict[str, int] = {}
"""The number of Dask's threads in each memory pool, as the client last sent it."""


def _get_memory_pool() -> str:
    """Return an identifier for the machine or container whose memory this process uses."""
    with suppress(OSError):
        return socket.gethostname() + Path("/proc/self/cgroup").read_text()
    return socket.gethostname()


def _set_thread_totals(totals: dict[str, int]) -> None:
    _thread_totals.update(totals)


def _is_cancelled() -> bool:
    """Return whether the client has released this thread's task, or has disconnected."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _exceeds_memory_share(job: Job, process: workers.Worker, share_count: int) -> bool:
    """Return whether `process` and its GAP use more than 1/`share_count` of the memory limit."""
    import psutil

    with budget.limits(memory=job.task.limits.get("memory")), suppress(psutil.Error):
        root = psutil.Process(process.pid)
        size: int = sum(p.memory_info().rss for p in (root, *root.children(recursive=True)))
        return size > budget.get_budget().memory // share_count
    return False


def _supervise_job(job: Job, concurrency: int) -> Outcome | ShareExceeded:
    """Run `job` with its share of the memory pool, until it finishes or is cancelled.

    Workers that join later reduce the share. The job continues while it fits in the reduced share.
    """
    pool, cancelled = _get_memory_pool(), Outcome("crashed", "Dask cancelled the job")
    while pool not in _thread_totals:
        if _is_cancelled():
            return cancelled
        time.sleep(budget.POLL_INTERVAL_SECONDS)
    initial_count = min(_thread_totals[pool], concurrency)
    process = workers.acquire_worker(max(1, count_usable_cores() // initial_count))
    try:
        with suppress(child_processes.ChildExitError):  # `receive_outcome` reports it.
            process.submit(pickle.dumps(schedulers.run_job_and_measure_memory), job, initial_count)
        while not child_processes.poll_for_replies([process]):
            if _is_cancelled():
                return cancelled
            share_count = min(_thread_totals[pool], concurrency)
            if share_count > initial_count and _exceeds_memory_share(job, process, share_count):
                return ShareExceeded()
        return schedulers.receive_outcome(process)
    finally:
        workers.release_worker(process, keep_gap=True)
