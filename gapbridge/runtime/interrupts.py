"""Enforcing the time limit on code without deadline checks: user callbacks, SymPy, Matplotlib.

Such code runs in the calling thread, because it may be neither thread-safe nor picklable. If it
exceeds the time limit it is interrupted as by Ctrl-C, and again only if that exception is lost.

The interrupter is armed only while such code runs under a time limit. In the main thread it uses
the signal SIGVTALRM, unless the host program handles that. Otherwise it raises an asynchronous
exception, which cannot interrupt a sleep, a wait or one long integer operation. The interrupt is
deferred while modules are being imported. No timer, signal handler or thread remains afterwards.
"""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from gapbridge.runtime import budget

# The interrupted code may call gapbridge, which has this long to stop cleanly at a deadline check.
_GRACE_PERIOD_SECONDS = 0.25
# Each poll takes one grace period, and a retry must occur within two seconds of the deadline.
_POLLS_BEFORE_RETRY = 2
# An import is considered finished when no new module has been loaded for this long.
_IMPORT_DELAY_SECONDS = 0.5
# The timer measures CPU time, which on a loaded machine may be this fraction of the wall time.
_MIN_CPU_FRACTION = 1 / 8
# The timer fires at most this often, since each signal is written to asyncio's small wakeup buffer.
_MIN_TIMER_SECONDS = 0.1
_MAX_TIMER_SECONDS = 10**8  # Three years, which is the longest timer that macOS accepts.
# This signal is rarely in use, unlike SIGALRM, which Sage and test runners handle.
_TIMEOUT_SIGNAL = signal.SIGVTALRM


class _TimeoutInterrupt(BaseException):
    """The injected exception. It is a `BaseException`, so `except Exception` does not catch it."""


def run_interruptibly[**P, T](function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Return `function(*args, **kwargs)`, or raise `LimitReached` soon after the deadline.

    This is not a context manager, because the interrupt could arrive during `__exit__`.
    """
    deadline = budget.get_budget().deadline
    if deadline > time.monotonic() + _MAX_TIMER_SECONDS:
        return function(*args, **kwargs)
    budget.check_deadline()
    interrupter = _DeadlineInterrupter(deadline)
    try:
        try:
            interrupter.arm()
            return function(*args, **kwargs)
        finally:
            interrupter.disarm()
    except _TimeoutInterrupt:
        interrupter.disarm()  # The interrupt may have arrived during the first call.
        raise budget.create_timeout_error() from None


def collect_items[T](values: Iterable[T], max_count: int | None = None) -> list[T]:
    """Return the first `max_count` items of `values`, or all of them if it is None.

    A user's iterable without a length may be slow or infinite, so it is read interruptibly.
    """
    items = islice(values, max_count)
    if hasattr(values, "__len__"):
        return list(items)
    # A comprehension executes bytecodes and can be interrupted, unlike `list`.
    collected = run_interruptibly(lambda: [item for item in items])  # noqa: C416
    budget.check_deadline()
    return collected


class _DeadlineInterrupter:
    """Raises `_TimeoutInterrupt` in the thread that creates it, between two bytecodes.

    The main thread receives it through a signal, which also interrupts a sleep or a multiplication.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline, self._target_thread_id = deadline, threading.get_ident()
        self._module_count, self._import_deadline = len(sys.modules), -math.inf
        self._was_due = False
        self._outer_exception = sys.exception()  # The caller may be in an `except` block.
        # Acquired when the interrupt is raised, or to prevent it.
        self._interrupt_lock = threading.Lock()
        self._armed_lock = threading.Lock()
        self._watchdog_thread = threading.Thread(target=self._run_watchdog, daemon=True)
        self._previous_handler: Any = signal.getsignal(_TIMEOUT_SIGNAL)
        self._previous_timer = signal.getitimer(signal.ITIMER_VIRTUAL)
        handler = self._previous_handler
        is_signal_free = handler == signal.SIG_DFL or isinstance(handler, _DeadlineInterrupter)
        self._uses_signal = is_signal_free and threading.current_thread() is threading.main_thread()

    def arm(self) -> None:
        self._armed_lock.acquire()
        if self._uses_signal:
            signal.signal(_TIMEOUT_SIGNAL, self)
        self._set_timer()
        self._watchdog_thread.start()

    def _is_due(self) -> bool:
        """Return whether the interrupt is due.

        An interrupted import can break a library permanently, so each new module defers it.
        """
        now, module_count = time.monotonic(), len(sys.modules)
        if module_count != self._module_count:
            self._import_deadline = now + _IMPORT_DELAY_SECONDS
            self._module_count = module_count
        if now >= max(self._deadline + _GRACE_PERIOD_SECONDS, self._import_deadline):
            self._was_due = True
        return self._was_due

    def _set_timer(self) -> None:
        """Set the CPU timer, which can fire during a multiplication that blocks the watchdog.

        It is set to fire early, and the handler then checks the wall clock.
        """
        if self._uses_signal:
            remaining_seconds = max(0, self._deadline - time.monotonic())
            signal.setitimer(
                signal.ITIMER_VIRTUAL, _MIN_CPU_FRACTION * remaining_seconds + _MIN_TIMER_SECONDS
            )

    def _run_watchdog(self) -> None:
        """Interrupt the target thread when that is due, and retry if the exception is lost.

        Python discards exceptions raised in finalisers and garbage collector callbacks. So the
        interrupt is repeated after `_POLLS_BEFORE_RETRY` polls with no new exception being handled.
        """
        has_interrupted, idle_polls = False, 0
        while not self._armed_lock.acquire(timeout=_GRACE_PERIOD_SECONDS):
            if not self._is_due():
                self._set_timer()
            elif self._interrupt_lock.locked():
                idle_polls = 0 if self._is_handling_exception() else idle_polls + 1
                if idle_polls == _POLLS_BEFORE_RETRY:
                    self._interrupt_lock.release()
                    self._interrupt_target()
                    idle_polls = 0
            elif not has_interrupted:
                has_interrupted = True
                self._interrupt_target()

    def _is_handling_exception(self) -> bool:
        return sys._current_exceptions().get(self._target_thread_id) is not self._outer_exception

    def _interrupt_target(self) -> None:
        if self._uses_signal:
            signal.pthread_kill(self._target_thread_id, _TIMEOUT_SIGNAL)
        elif self._interrupt_lock.acquire(blocking=False):
            from ctypes import c_ulong, py_object, pythonapi

            pythonapi.PyThreadState_SetAsyncExc(
                c_ulong(self._target_thread_id), py_object(_TimeoutInterrupt)
            )

    def __call__(self, *_: object) -> None:
        """Handle the signal, which comes from the CPU timer or the watchdog thread."""
        if self._is_due():
            if self._interrupt_lock.acquire(blocking=False):
                raise _TimeoutInterrupt
        elif not self._interrupt_lock.locked():
            self._set_timer()

    def disarm(self) -> None:
        self._interrupt_lock.acquire(blocking=False)
        if self._armed_lock.locked():
            self._armed_lock.release()
        if self._watchdog_thread.is_alive():
            self._watchdog_thread.join()
        if self._uses_signal:
            signal.setitimer(signal.ITIMER_VIRTUAL, *self._previous_timer)
            # Discard a pending signal, whose default action would terminate the process.
            signal.signal(_TIMEOUT_SIGNAL, signal.SIG_IGN)
            signal.signal(_TIMEOUT_SIGNAL, self._previous_handler)
