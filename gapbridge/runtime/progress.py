"""Progress reporting: long computations report their current stage to an optional callback."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from gapbridge.runtime.budget import check_deadline

type ProgressCallback = Callable[[str], None]

_progress_callback = ContextVar[ProgressCallback | None]("gapbridge_stage", default=None)


def report_stage(description: str) -> None:
    """Check the deadline, and pass `description` to the current progress callback, if any."""
    check_deadline()
    if (callback := _progress_callback.get()) is not None:
        callback(description)


def use_progress_callback(callback: ProgressCallback) -> AbstractContextManager[object, None]:
    """Install `callback` at once. The `with` statement on the result restores the previous one."""
    return _progress_callback.set(callback)
