"""The exception hierarchy, with the command line's exit code for each exception."""

from typing import Any

from gapbridge.pickles import build_reduce_value, is_registered_class


class GapBridgeError(Exception):
    """The base of every exception that gapbridge raises deliberately.

    After any of them, and after Ctrl-C, the next call works.

    Attributes:
        exit_code: The exit code of the command line for this exception.

    Examples:
        >>> try:
        ...     Gamma0(0)
        ... except GapBridgeError as error:
        ...     print(type(error).__name__, error.exit_code)
        InvalidInput 2
    """

    exit_code = 5

    def __reduce__(self) -> str | tuple[Any, ...]:
        if not is_registered_class(type(self)):
            return super().__reduce__()
        return *build_reduce_value(type(self).__name__, *self.args), vars(self)


class InvalidInput(GapBridgeError, ValueError):
    """An argument is invalid. It is also a `ValueError`.

    The message names the argument, the expected value and the actual one. The exit code is 2.

    Examples:
        >>> Gamma0(11).coset_reps(side="up")
        Traceback (most recent call last):
        gapbridge.runtime.errors.InvalidInput: side: expected ..., got 'up'
    """

    exit_code = 2


class LimitReached(GapBridgeError):
    """A limit stopped the computation, so the answer is unknown. The exit code is 3.

    `limits` sets those on time, cosets and memory. These others are fixed:

    - A coset table has fewer than 2³¹ rows.
    - A power of a matrix is rejected if its entries exceed a million digits.
    - A number can be factored if its part without small factors has at most 190 bits, or is a prime
      of at most 1,024 bits. An index needs the factors of the level. ΓH and the generators of Γ0
      also need those of p − 1 for each prime p in it.
    - For a group or a unit mod N, a discrete logarithm may have prime order up to 2⁴⁵. ΓH above
      level 10²¹ may need one that is too hard.
    - From degree 3 on, the searches for a proof of finite index and for words may fail: see
      `MatrixGroup`. An enumeration omits generators of over 200,000 letters.

    It is also raised if a worker process is killed, since the usual cause is a lack of memory.

    Attributes:
        limit: `"seconds"`, `"cosets"` or `"memory"`, or None for a limit that cannot be increased.

    Examples:
        >>> try:
        ...     Gamma(3, 1000).coset_reps()
        ... except LimitReached as error:
        ...     print(error.limit)
        cosets
    """

    exit_code = 3
    limit: str | None = None


class TimeLimitReached(LimitReached):
    """The time limit exception of release 0.2. It is needed to load pickles of that release."""

    limit = "seconds"


class InfiniteIndex(GapBridgeError):
    """The subgroup is proved to have infinite index. The exit code is 4.

    A `MatrixGroup` can work with such a group.

    Examples:
        >>> SL2Z.subgroup(["T^3", "R^3"])
        Traceback (most recent call last):
        gapbridge.runtime.errors.InfiniteIndex: ...
    """

    exit_code = 4


class GapError(GapBridgeError):
    """GAP failed or was killed, or a computed result did not pass its check. The exit code is 5.

    The next call restarts GAP, so it is safe to retry.

    Examples:
        >>> try:
        ...     P = Gamma0(11).presentation(method="rs")
        ... except GapError:
        ...     P = Gamma0(11).presentation(method="cells")
        >>> P.group
        Gamma0(11)
    """

    exit_code = 5


def format_value(value: object, width: int = 60) -> str:
    """Return `repr(value)` for an error message, truncated to `width` characters."""
    try:
        text = repr(value)
    except ValueError, RecursionError:  # An integer has too many digits, or nesting is too deep.
        return f"a very large {type(value).__name__}"
    return text if len(text) <= width else text[: width - 3] + "..."
