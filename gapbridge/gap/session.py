"""This process's GAP session: started on first use, shared by threads, never shared with forks.

GAP forks to execute several calls in parallel, and each fork inherits its memory cap. So GAP
usually runs with one share of the memory limit. A request that exceeds that share is retried with
the whole limit.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from gapbridge.gap.process import CacheMode, GapProcess
from gapbridge.runtime import budget
from gapbridge.runtime.errors import GapError, format_value
from gapbridge.runtime.memory_retry import Attempts, call_within_share, run_with_memory_retry
from gapbridge.runtime.threads import TimeoutRLock
from gapbridge.runtime.workers import terminate_idle_workers

type GapArgument = int | Sequence[Sequence[int]]
type _Request = list[str]
"""The encoded calls that are sent to GAP on one line."""

# A search sends at most this many calls per request, so more shares would only be smaller.
_MAX_JOB_COUNT = 4
# A memory estimate. A request that is expected to exceed its share starts with the whole limit.
_BYTES_PER_REQUEST_CHARACTER = 1000


def _encode_argument(value: GapArgument) -> str:
    """Encode `value` in the format of gap_code/requests.g."""
    if isinstance(value, int):
        return str(value)
    return "[" + "".join(",".join(map(str, row)) + ";" for row in value)


def _encode_call(operation: str, arguments: Mapping[str, GapArgument]) -> str:
    fields = [f"{name}={_encode_argument(value)}" for name, value in arguments.items()]
    return " ".join([operation, *fields])


def _count_parallel_jobs() -> int:
    return budget.clamp_process_count(min(budget.count_available_cores(), _MAX_JOB_COUNT))


class GapSession:
    """Owns at most one `GapProcess`, and replaces it after any failure."""

    def __init__(self) -> None:
        self.process: GapProcess | None = None
        self.lock = TimeoutRLock()

    def _ensure_process(self, share_count: int, job_count: int = 1) -> GapProcess:
        """Return a GAP process with a suitable memory cap, restarting it if necessary.

        The cap is at least one of `share_count` shares, and lets `job_count` forks fit the limit.
        """
        min_memory = budget.compute_memory_per_process(share_count)
        max_memory = budget.compute_memory_per_process(job_count)
        if not (
            self.process
            and self.process.is_alive()
            and min_memory <= self.process.memory_limit <= max_memory
        ):
            self.close()
            self.process = GapProcess(min_memory)
        return self.process

    def prestart(self) -> None:
        """Start GAP in the background, unless another thread holds the lock."""
        with self.lock.acquire(blocking=False) as is_acquired:
            if is_acquired:
                self._ensure_process(_count_parallel_jobs())

    def call(self, operation: str, **arguments: GapArgument) -> Any:
        """Run `operation` of gap_code/init.g on `arguments`, and return its decoded JSON result."""
        return self.call_batch(operation, [arguments])[0]

    def call_batch(self, operation: str, calls: Sequence[Mapping[str, GapArgument]]) -> list[Any]:
        """Like `call` for each set of arguments in `calls`, in parallel forks of GAP."""
        request = [_encode_call(operation, arguments) for arguments in calls]
        share_count = _count_parallel_jobs()
        estimated_bytes = _BYTES_PER_REQUEST_CHARACTER * max(map(len, request), default=0)
        if estimated_bytes >= budget.compute_memory_per_process(share_count):
            share_count = 1
        budget.check_deadline()
        with self.lock.acquire():
            [(_, results)] = run_with_memory_retry(self._attempt_requests, [request], share_count)
        return results

    def _attempt_requests(
        self, requests: Sequence[_Request], share_count: int
    ) -> Attempts[_Request, list[Any]]:
        execute = partial(self._execute_request, share_count=share_count)
        for request in requests:
            yield request, call_within_share(execute, share_count, request)

    def _execute_request(self, request: _Request, share_count: int) -> list[Any]:
        job_count = max(1, min(share_count, len(request)))
        try:
            process = self._ensure_process(share_count, job_count)
            # Each share reserves memory for one idle worker, and the whole limit reserves none.
            has_whole_limit = process.memory_limit == budget.compute_memory_per_process(1)
            terminate_idle_workers(keep_count=0 if has_whole_limit else share_count)
            while not process.wait_until_ready():
                self.close()
                next_mode = CacheMode(process.cache_mode + 1)
                self.process = process = GapProcess(process.memory_limit, next_mode)
            reply = process.send_request("|".join([str(job_count), *request]).encode() + b"\n")
            with suppress(ValueError, TypeError):
                if len(results := list(json.loads(reply))) == len(request):
                    return results
            raise GapError(f"GAP sent a malformed reply: {format_value(reply)}")
        except BaseException:
            self.close()
            raise

    def close_if_idle(self) -> None:
        """Terminate GAP to free its memory, unless another thread holds the lock."""
        with self.lock.acquire(blocking=False) as is_acquired:
            if is_acquired:
                self.close()

    def close(self) -> None:
        """Terminate GAP. The next call restarts it."""
        process, self.process = self.process, None
        if process is not None:
            process.terminate()


SESSION = GapSession()
