"""Limits on time, cosets and memory, and the functions that check them."""

import math
import numbers
import re
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from fractions import Fraction

from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.system_resources import (
    count_usable_cores,
    detect_usable_memory,
    get_process_memory_limit,
)

DEFAULT_COSET_LIMIT = 20_000_000
"""The maximum row count of a coset table, which then takes about 2 GB."""

POLL_INTERVAL_SECONDS = 0.05
"""The time between deadline checks while waiting. Its latency and overhead are both negligible."""

WORKER_OVERHEAD_BYTES = 100 * 2**20
"""The memory reserved for a worker's interpreter with NumPy, SciPy and FLINT loaded."""

GAP_INITIAL_HEAP_BYTES = 128 * 2**20
"""GAP's initial heap size, if the limit allows. A smaller heap needs more garbage collections."""

# A few arrays of 4 or 8 bytes per row for each generator, and the temporaries that build them.
_BYTES_PER_COSET = 100
_MAX_ROW_COUNT = 2**31  # Coset tables store 32-bit integers.
# The remaining memory is left to the operating system and the calling program.
_DEFAULT_MEMORY_FRACTION = 3 / 4
# Larger integers might overflow on conversion to float.
_MAX_TIMEOUT_SECONDS = 1e12
_MAX_FORMATTED_BYTES = 2**200
_BYTES_PER_UNIT = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}
_CLI_OPTION_BY_LIMIT = {"seconds": "--timeout", "cosets": "--max-cosets", "memory": "--max-memory"}


@dataclass
class Budget:
    """A set of limits. `deadline` is a value of `time.monotonic`, and `memory` is in bytes.

    `process_count` is the number of processes, including this one, that share the CPU cores.
    """

    cosets: int
    memory: int
    seconds: float = math.inf
    deadline: float = math.inf
    process_count: int = 1


_DEFAULT_BUDGET = Budget(
    DEFAULT_COSET_LIMIT, int(detect_usable_memory() * _DEFAULT_MEMORY_FRACTION)
)
_current_budget: ContextVar[Budget] = ContextVar("gapbridge_budget", default=_DEFAULT_BUDGET)


def get_budget() -> Budget:
    """Return the limits of the calling thread or asyncio task."""
    return _current_budget.get()


def count_available_cores() -> int:
    """Return the number of CPU cores that the calling thread or asyncio task may use."""
    return max(1, count_usable_cores() // get_budget().process_count)


@contextmanager
def use_budget(budget: Budget) -> Iterator[Budget]:
    """Make a copy of `budget` the current budget in a `with` block, and yield that copy."""
    outer, inner = _current_budget.get(), replace(budget)
    _current_budget.set(inner)
    try:
        yield inner
    finally:
        if _current_budget.get() is inner:
            _current_budget.set(outer)
        else:
            # A generator that yielded inside the block was closed out of order, or by another
            # thread. Any context that holds or later restores `inner` must see the outer limits.
            vars(inner).update(vars(outer))


def clamp_process_count(count: int) -> int:
    """Return how many of `count` workers, each with a GAP, fit in the memory limit: at least 1."""
    capacity = get_budget().memory // (WORKER_OVERHEAD_BYTES + GAP_INITIAL_HEAP_BYTES)
    return max(1, min(count, capacity))


def compute_memory_per_process(count: int) -> int:
    """Return the memory limit for each of `count` processes, after reserving its overhead."""
    share = get_budget().memory // count
    return share if count == 1 else max(1, share - min(WORKER_OVERHEAD_BYTES, share // 2))


def split_budget(count: int) -> AbstractContextManager[Budget]:
    """Return a context in which this process has 1/`count` of the memory limit and the cores."""
    budget, memory = get_budget(), compute_memory_per_process(count)
    return use_budget(replace(budget, memory=memory, process_count=budget.process_count * count))


def get_limit_overrides() -> dict[str, int]:
    """Return the non-default coset and memory limits, as keyword arguments for `limits`."""
    sizes = {name: getattr(get_budget(), name) for name in ("cosets", "memory")}
    return {name: size for name, size in sizes.items() if size != getattr(_DEFAULT_BUDGET, name)}


@contextmanager
def limits(
    *, seconds: float | None = None, cosets: int | None = None, memory: int | str | None = None
) -> Iterator[None]:
    """Bound the time, the coset tables and the memory of the calls in a `with` block.

    The limits apply to the thread or task that sets them. An asyncio task that is created inside
    the block inherits them, and keeps them. They stop calls into gapbridge, never your own code
    between those. An inner block replaces the coset and memory limits of an outer one, but cannot
    extend its time. After a limit, any other error or Ctrl-C, the next call works.

    **Time.** A call ends within two seconds of the limit. A predicate or an iterator of yours that
    gapbridge is running is interrupted as by Ctrl-C, and again if it suppresses that. In the main
    thread this uses the signal SIGVTALRM, unless your program handles it. These are not stopped:

    - A predicate inside a native call that ignores Ctrl-C, or one that catches `BaseException`
      every time and continues.
    - Outside the main thread, a predicate that sleeps or waits, or one of Python's operations on
      integers of millions of digits.
    - Writing out a word of tens of millions of letters, as `len` does, which can be seconds late.
    - An import, since an interrupted one can break a library. The first of SymPy, SciPy or
      Matplotlib is slow while Matplotlib lists a machine's fonts.
    - Freeing the unfinished work, which can take seconds once it fills many gigabytes.
    - By Ctrl-C, a long call into FLINT, such as a factorisation, when there is no time limit. Any
      time limit makes that call interruptible.

    **Memory and cores.** The limit is a hard cap on GAP and on the coset enumerator ACE. Each large
    step in Python is checked against it by an estimate, before it starts. What your own program
    allocates is not counted. The argument `effort`, `batch` and the search in GAP use several
    processes: at most the cores of the CPU affinity and the control group, unless a batch asks for
    more, and at most one for each 228M of the limit. They divide the limit equally, with 100M of
    each share reserved for the process itself. Work that exceeds its share is retried alone with
    the whole limit. So neither the cores nor the limit change a result.

    **Threads and processes.** With or without limits:

    - Calls are safe from threads, also after the main one has ended, from asyncio and Jupyter, and
      from the children of `multiprocessing`, daemonic or not. Threads share one GAP under a lock,
      and a forked child starts its own.
    - Your process is never forked. A worker is a new Python that does not import your script, which
      therefore needs no `if __name__ == "__main__"`.
    - No timer, signal handler or thread is left after a call. While some steps build millions of
      objects, Python's cycle collector is paused for all threads.
    - GAP and at most one idle worker for each core stay for later calls. They end with your
      program, even if it is killed, and their temporary files are removed. FLINT keeps one file in
      `/tmp` while it factorises, and only on Linux is that removed after an interruption.

    Args:
        seconds: The wall time of the whole block. By default there is no limit.
        cosets: The maximum row count of a coset table, by default 20 million. An enumeration may
            need several times the index.
        memory: For all of gapbridge's processes together, as a number of bytes or as text such as
            `"500M"` or `"4G"`. By default it is ¾ of the minimum of the machine's memory, the
            control group's, and `ulimit -v` or `ulimit -d`.

    Returns:
        A context manager. An omitted limit keeps its current value.

    Raises:
        LimitReached: From a call in the block that exceeds a limit.
        InvalidInput: On entering the block, if a limit is not positive.

    Examples:
        >>> with limits(seconds=60, cosets=10**7, memory="4G"):
        ...     len(Gamma0(3, 7).coset_reps())
        57
        >>> with limits(cosets=100):
        ...     Gamma0(3, 11).coset_reps()
        Traceback (most recent call last):
        gapbridge.runtime.errors.LimitReached: Gamma0(3,11) has index 133: the limit of 100 cosets
        is reached, so the answer is unknown. ...
    """
    budget = get_budget()
    if seconds is not None:
        if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not seconds > 0:
            raise InvalidInput(f"seconds: expected a positive number, got {format_value(seconds)}")
        timeout = float(min(seconds, _MAX_TIMEOUT_SECONDS))
        if (deadline := time.monotonic() + timeout) < budget.deadline:
            budget = replace(budget, seconds=timeout, deadline=deadline)
    if cosets is not None:
        budget = replace(budget, cosets=_coerce_positive_integer(cosets, "cosets"))
    if memory is not None:
        budget = replace(budget, memory=_parse_byte_count(memory))
    with use_budget(budget):
        yield


def create_timeout_error() -> LimitReached:
    """Return the exception to raise when the deadline has passed."""
    return create_limit_error("seconds", "the computation did not finish")


def _coerce_positive_integer(value: object, name: str, expected: str = "a positive integer") -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InvalidInput(f"{name}: expected {expected}, got {format_value(value)}")
    return int(value)


def _parse_byte_count(value: int | str) -> int:
    if isinstance(value, str):
        match = re.fullmatch(r"(\d{1,20}(?:\.\d{1,9})?) ?([KMGT]?)(?:I?B)?", value.strip().upper())
        if match and (byte_count := int(Fraction(match[1]) * _BYTES_PER_UNIT[match[2]])):
            return byte_count
    return _coerce_positive_integer(
        value, "memory", 'a number of bytes or a size such as "500M" or "4G"'
    )


def format_byte_count(byte_count: int) -> str:
    """Format `byte_count` with a binary unit, as in "1.5G"."""
    unit = next((unit for unit in "TGMK" if byte_count >= _BYTES_PER_UNIT[unit]), "")
    return f"{min(byte_count, _MAX_FORMATTED_BYTES) / _BYTES_PER_UNIT[unit]:.4g}{unit or ' bytes'}"


def create_limit_error(limit: str, cause: str) -> LimitReached:
    """Return the exception for `limit`, which is "seconds", "cosets" or "memory".

    The message starts with `cause`, and ends with the option that increases the limit.
    """
    budget = get_budget()
    limit_description = {
        "seconds": f"time limit of {budget.seconds:g} s",
        "cosets": f"limit of {budget.cosets} cosets",
        "memory": f"memory limit of {format_byte_count(budget.memory)}",
    }[limit]
    advice = f"Raise it with gapbridge.limits({limit}=...) or {_CLI_OPTION_BY_LIMIT[limit]}."
    if limit == "memory" and (process_limit := get_process_memory_limit()):
        advice += f" The shell's ulimit allows each process {format_byte_count(process_limit)}."
    error = LimitReached(
        f"{cause}: the {limit_description} is reached, so the answer is unknown. {advice}"
    )
    error.limit = limit
    return error


def check_deadline() -> None:
    """Raise `LimitReached` if the deadline has passed. Call it every few milliseconds in loops."""
    if time.monotonic() > _current_budget.get().deadline:
        raise create_timeout_error()


def check_memory_limit(byte_count: int, description: str) -> None:
    """Raise `LimitReached` if the estimate `byte_count` exceeds the memory limit.

    `description` names the planned allocation in the message.
    """
    if byte_count > get_budget().memory:
        raise create_limit_error(
            "memory", f"{description} would take about {format_byte_count(byte_count)}"
        )


def check_coset_limit(row_count: int, description: str) -> None:
    """Raise `LimitReached` if a coset table of `row_count` rows would exceed a limit.

    `description` states the size for the message, as in "G has index 12".
    """
    if _MAX_ROW_COUNT <= row_count <= get_budget().cosets:
        raise LimitReached(f"{description}, and no coset table can have 2^31 rows or more")
    if row_count > get_budget().cosets:
        raise create_limit_error("cosets", description)
    check_memory_limit(_BYTES_PER_COSET * row_count, f"{description}, and its coset table")
    check_deadline()
