"""The pool of Python worker processes, for parallelism and for killing native code on timeout.

One pool serves long native calls, the independent runs of `effort`, and local batches. A worker is
a new interpreter that imports only what its calls need, and never the user's script. So a function
must be defined at module level, or be a `partial` of one, and arguments and results must pickle.
"""

import math
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from gapbridge.runtime import budget, child_processes
from gapbridge.runtime.errors import GapError, LimitReached
from gapbridge.runtime.memory_retry import (
    Attempts,
    ShareExceeded,
    call_within_share,
    run_with_memory_retry,
)
from gapbridge.runtime.system_resources import count_usable_cores, measure_resident_memory
from gapbridge.runtime.threads import map_in_threads

_WORKER_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve_requests; serve_requests()"
)
_THREAD_COUNT_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_HEADER_BYTES = 8  # A message begins with its length.
_SIEVE_FILE_PATTERN = re.compile(r"/tmp/siqs\w{6}")  # FLINT ignores TMPDIR.

# Relative entries of `sys.path` are resolved against the working directory at import time.
try:
    _INITIAL_DIRECTORY = os.getcwd()
except OSError:
    _INITIAL_DIRECTORY = ""


class Worker(child_processes.ChildProcess):
    """A Python process that runs one call at a time, with `thread_count` BLAS threads."""

    def __init__(self, thread_count: int) -> None:
        self.thread_count, self.is_idle = thread_count, True
        entries = (os.path.join(_INITIAL_DIRECTORY, entry) for entry in sys.path)
        import_path = [os.path.normpath(entry) for entry in entries if os.path.isabs(entry)]
        if (package_parent := str(Path(__file__).parents[2])) not in import_path:
            import_path.insert(0, package_parent)
        super().__init__(
            [sys.executable, "-c", _WORKER_SCRIPT, *import_path],
            {name: os.environ.get(name, str(thread_count)) for name in _THREAD_COUNT_VARIABLES},
        )

    def submit(self, pickled_function: bytes, *args: object) -> None:
        """Start the call `pickled_function(*args)` under the current coset and memory limits.

        The worker has no deadline: the caller enforces it by terminating the worker.
        """
        limits = replace(budget.get_budget(), seconds=math.inf, deadline=math.inf)
        self.is_idle = False
        self.send(_encode_message((limits, pickled_function, args)))

    def wait_for_result(self) -> Any:
        """Wait for the submitted call, and return its result or raise its exception."""
        reply = bytearray()
        while len(reply) < _HEADER_BYTES + int.from_bytes(reply[:_HEADER_BYTES]):
            reply += self.receive()
        self.is_idle = True
        has_failed, value = pickle.loads(memoryview(reply)[_HEADER_BYTES:])
        if has_failed:
            raise value
        return value

    def call(self, pickled_function: bytes, *args: object) -> Any:
        """Submit a call and return its result. Raise `LimitReached` if the worker is killed."""
        try:
            self.submit(pickled_function, *args)
            return self.wait_for_result()
        except child_processes.ChildExitError as error:
            if not error.was_killed:
                raise GapError(f"a worker {error}") from None
            message = f"the answer is unknown: perhaps for lack of memory, a worker {error}"
            raise LimitReached(message) from None

    def _register_sieve_files(self) -> None:
        """Register FLINT's open quadratic sieve files for removal. This needs Linux's /proc."""
        with suppress(OSError):
            for descriptor in Path(f"/proc/{self.pid}/fd").iterdir():
                if _SIEVE_FILE_PATTERN.fullmatch(file := os.readlink(descriptor)):
                    self.register_temporary_file(Path(file))

    def is_running(self) -> bool:
        """Also look for sieve files on each poll, since FLINT closes them before it finishes."""
        self._register_sieve_files()
        return super().is_running()

    def terminate(self) -> None:
        """Kill the worker, and remove its temporary files."""
        if self.is_alive():
            self._register_sieve_files()
        super().terminate()


_idle_workers: list[Worker] = []


def acquire_worker(thread_count: int = 1) -> Worker:
    """Return an idle worker or a new one. The caller must pass it to `release_worker`."""
    with suppress(IndexError):
        while not (worker := _idle_workers.pop()).is_alive() or worker.thread_count != thread_count:
            worker.terminate()
        return worker
    return Worker(thread_count)


def release_worker(worker: Worker, keep_gap: bool = False) -> None:
    """Return `worker` to the pool, after terminating its GAP process.

    The worker is terminated instead if it is busy, uses too much memory, or the pool is full. With
    `keep_gap` it keeps its GAP and is pooled whatever its size, until `terminate_idle_workers`.
    """
    is_kept = False
    try:
        pool_size = budget.clamp_process_count(count_usable_cores())
        if worker.is_idle and worker.is_alive() and len(_idle_workers) < pool_size:
            is_kept = keep_gap or _shrink_worker(worker)
    finally:
        if is_kept:
            _idle_workers.append(worker)
        else:
            worker.terminate()


def _shrink_worker(worker: Worker) -> bool:
    """Terminate the children of `worker`, and return whether it is small enough for the pool."""
    with suppress(LimitReached):
        byte_count: int = worker.call(pickle.dumps(_clean_up_and_measure_memory))
        return byte_count <= budget.WORKER_OVERHEAD_BYTES
    return False


def terminate_idle_workers(keep_count: int = 0) -> None:
    """Terminate all but `keep_count` idle workers, to free their memory."""
    with suppress(IndexError):
        while len(_idle_workers) > keep_count:
            _idle_workers.pop().terminate()


@contextmanager
def _lease_worker() -> Iterator[Worker]:
    worker = acquire_worker()
    try:
        yield worker
    finally:
        release_worker(worker)


def run_in_worker[**P, T](function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Return `function(*args, **kwargs)` from a worker, which a timeout or Ctrl-C kills."""
    budget.check_deadline()
    with _lease_worker() as worker:
        result: T = worker.call(pickle.dumps(partial(function, **kwargs)), *args)
    return result


def run_killable[**P, T](function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Return `function(*args, **kwargs)`, computed in a worker if there is a time limit."""
    if budget.get_budget().deadline == math.inf:
        return function(*args, **kwargs)
    return run_in_worker(function, *args, **kwargs)


def map_in_parallel[Item, T](function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Return `[function(item) for item in items]`, computed by this process and some workers.

    They divide the memory limit. An item that exceeds its share is retried with the whole limit.
    """

    def map_indices(indices: Sequence[int], process_count: int) -> Attempts[int, T]:
        results = _map_on_processes(function, [items[i] for i in indices], process_count)
        yield from zip(indices, results, strict=True)

    process_count = budget.clamp_process_count(min(budget.count_available_cores(), len(items)))
    results = dict(run_with_memory_retry(map_indices, range(len(items)), process_count))
    return [results[index] for index in range(len(items))]


def _map_on_processes[Item, T](
    function: Callable[[Item], T], items: Sequence[Item], process_count: int
) -> Sequence[T | ShareExceeded]:
    """Apply `function` to `items` in this process and `process_count - 1` workers."""
    if process_count == 1:
        return [function(item) for item in items]
    call_locally = partial(call_within_share, function, process_count)
    pickled_function = pickle.dumps(call_locally)
    with ExitStack() as stack:
        workers = [stack.enter_context(_lease_worker()) for _ in range(process_count - 1)]
        remote_calls = [partial(worker.call, pickled_function) for worker in workers]
        terminate_idle_workers()
        with budget.split_budget(process_count):
            return map_in_threads([call_locally, *remote_calls], items)


def _encode_message(value: object) -> bytes:
    body = pickle.dumps(value)
    return len(body).to_bytes(_HEADER_BYTES) + body


# The rest of this module runs in the worker process.

# Reusing the last function preserves the caches of the objects that are bound to it.
_unpickle_function = lru_cache(maxsize=1)(pickle.loads)


def _clean_up_and_measure_memory() -> int:
    child_processes.terminate_children()
    return measure_resident_memory()


def _handle_request(request: bytes) -> bytes:
    try:
        limits, pickled_function, args = pickle.loads(request)
        with budget.use_budget(limits):
            return _encode_message((False, _unpickle_function(pickled_function)(*args)))
    except Exception as error:
        return _encode_message((True, error))


def serve_requests() -> None:
    """Serve requests from standard input until end of file."""
    requests = sys.stdin.buffer
    with open(child_processes.REPLY_FD, "wb") as replies:
        while header := requests.read(_HEADER_BYTES):
            replies.write(_handle_request(requests.read(int.from_bytes(header))))
            replies.flush()
