"""Thread utilities that respect the time limit: a parallel map and a re-entrant lock."""

import math
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from importlib import import_module

from gapbridge.runtime import budget


def map_in_threads[Item, T](
    functions: Sequence[Callable[[Item], T]], items: Sequence[Item]
) -> list[T]:
    """Return a result for each of `items`, computed by whichever of `functions` is idle.

    `functions[0]` runs in the calling thread, and each of the others in its own thread. The first
    exception stops the other threads at their next deadline check. `ThreadPoolExecutor` is
    unsuitable, because it rejects work after the main thread has exited.
    """
    pending, results = enumerate(items), dict[int, T]()
    errors: list[BaseException] = []

    def process_items(function: Callable[[Item], T]) -> None:
        try:
            for index, item in pending:
                budget.check_deadline()
                results[index] = function(item)
        except BaseException as error:
            errors.append(error)
            shared_budget.deadline = -math.inf

    with budget.use_budget(budget.get_budget()) as shared_budget:
        threads = []
        try:
            for function in functions[1:]:
                thread = threading.Thread(
                    target=process_items, args=(function,), context=copy_context()
                )
                # If no thread can be started, the calling thread processes all items.
                with suppress(RuntimeError):
                    thread.start()
                    threads.append(thread)
            process_items(functions[0])
            for thread in threads:
                thread.join()
        except BaseException:  # Ctrl-C
            shared_budget.deadline = -math.inf
            for thread in threads:
                thread.join()
            raise
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]


class TimeoutRLock:
    """A re-entrant lock that checks the deadline while waiting. It is unlocked after a fork."""

    def __init__(self) -> None:
        self._locks_by_pid: dict[int, threading.RLock] = {}

    @contextmanager
    def acquire(self, blocking: bool = True) -> Iterator[bool]:
        """Hold the lock in a `with` block, and yield whether it was acquired.

        Acquisition fails only if `blocking` is false.
        """
        lock = self._locks_by_pid.setdefault(os.getpid(), threading.RLock())
        is_held = lock.acquire(blocking=False)
        while blocking and not is_held:
            budget.check_deadline()
            is_held = lock.acquire(timeout=budget.POLL_INTERVAL_SECONDS)
        try:
            yield is_held
        finally:
            if is_held:
                lock.release()


def import_thread_executor() -> None:
    """Import `ThreadPoolExecutor`, which SciPy needs, even after the main thread has exited.

    Its module registers an exit hook, which `threading` rejects at that point. The hook is then
    overdue, so it is called immediately.
    """
    try:
        import_module("concurrent.futures.thread")
    except RuntimeError:
        from unittest.mock import patch

        with patch("threading._register_atexit", operator.call):
            import_module("concurrent.futures.thread")
