"""Pausing Python's cycle collector while millions of small acyclic objects are built."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

from gapbridge.runtime.errors import LimitReached

_active_pauses: set[object] = set()


@contextmanager
def pause_garbage_collection() -> Iterator[None]:
    """Disable the cycle collector in a `with` block or a decorated function.

    Do not use it around user code or a `yield`. Reference counting still frees objects. The
    collector is shared by all threads, so only a pause that finds it enabled disables it. That
    pause enables it again on exit, regardless of other pauses.
    """
    if not gc.isenabled():
        yield
        return
    pause = object()
    try:
        _active_pauses.add(pause)
        gc.disable()
        yield
    except LimitReached as error:
        # The traceback references the partial results, which the collector would traverse.
        from traceback import clear_frames

        clear_frames(error.__traceback__)
        raise
    finally:
        gc.enable()
        _active_pauses.discard(pause)


def _reset_after_fork() -> None:
    """Enable the collector in a forked child, where the thread that paused it may not exist."""
    if _active_pauses:
        _active_pauses.clear()
        gc.enable()


os.register_at_fork(after_in_child=_reset_after_fork)
