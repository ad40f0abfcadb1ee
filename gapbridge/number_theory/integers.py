"""Exact integers of any size: validation, factorisation, and arithmetic within the time limit.

One operation of Python or FLINT on very large integers cannot be interrupted. Such operations run
in a worker process, which is terminated at the deadline.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce
from typing import Any

from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.workers import run_killable

type IntegerTuple = tuple[int, ...]

# Up to this size FLINT factors within a small part of a second, and needs no worker.
_MAX_IN_PROCESS_FACTOR_BITS = 110
# Below this, trial division is faster than importing FLINT.
_TRIAL_DIVISION_LIMIT = 10**6
# FLINT does not respond to Ctrl-C, so it is only given work that ends within seconds.
_MAX_COMPOSITE_BITS = 190
MAX_PRIMALITY_PROOF_BITS = 1024
# Factors up to about this size are found quickly in a number of any size.
_SMOOTHNESS_BOUND_BITS = 32
# A group repeatedly factors its level, and p − 1 for each prime p that divides the level.
_FACTORIZATION_CACHE_SIZE = 256
# Python's gcd is quadratic, and takes some tens of milliseconds for two numbers of this size.
_MAX_BUILTIN_GCD_BITS = 200_000
# From this size on FLINT multiplies at least five times as fast as Python, conversions included.
_MIN_FLINT_PRODUCT_BITS = 100_000
# FLINT multiplies two 3×3 matrices with this many bits in total in about a quarter of a second.
_MAX_IN_PROCESS_PRODUCT_BITS = 2**25


def coerce_integer(value: Any, name: str, minimum: int | None = None) -> int:
    """Convert the argument `name` to an int of at least `minimum`, or raise `InvalidInput`.

    Integers of NumPy, SymPy and Sage are accepted. Floats and bools are rejected.
    """
    expected = "an integer" if minimum is None else f"an integer of at least {minimum}"
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or (minimum is not None and number < minimum):
        raise InvalidInput(f"{name}: expected {expected}, got {format_value(value)}")
    return int(number)


def divide_to_nearest(a: int, b: int) -> int:
    """Round a/b to the nearest integer, with ties towards zero."""
    magnitude = (2 * abs(a) + abs(b) - 1) // (2 * abs(b))
    return magnitude if (a < 0) == (b < 0) else -magnitude


@lru_cache(maxsize=_FACTORIZATION_CACHE_SIZE)
def factor_integer(number: int) -> tuple[tuple[int, int], ...]:
    """Return the ascending pairs (prime, exponent) of `number` ≥ 1. Each prime is proved."""
    if number < _TRIAL_DIVISION_LIMIT:
        exponents = Counter[int]()
        for divisor in range(2, math.isqrt(number) + 1):
            while number % divisor == 0:
                number //= divisor
                exponents[divisor] += 1
        return tuple((exponents + Counter([number] * (number > 1))).items())
    is_small = number.bit_length() <= _MAX_IN_PROCESS_FACTOR_BITS
    return _factor_with_flint(number) if is_small else run_killable(_factor_with_flint, number)


def is_prime(number: int) -> bool:
    """Whether an integer is prime, with proof."""
    return number > 1 and factor_integer(number) == ((number, 1),)


def _factor_with_flint(number: int) -> tuple[tuple[int, int], ...]:
    from flint import fmpz

    exponents: dict[int, int] = {}
    value = fmpz(number)
    is_small = number.bit_length() <= _MAX_COMPOSITE_BITS
    for factor, multiplicity in (
        [(value, 1)] if is_small else value.factor_smooth(_SMOOTHNESS_BOUND_BITS)
    ):
        if factor.bit_length() <= _MAX_COMPOSITE_BITS:
            primes = factor.factor()
        elif factor.bit_length() <= MAX_PRIMALITY_PROOF_BITS and factor.is_prime():
            primes = [(factor, 1)]
        else:
            raise LimitReached(
                f"the answer is unknown: it needs the prime factors of {format_value(number)}, "
                f"whose part without small factors has more than {_MAX_COMPOSITE_BITS} bits"
            )
        for prime, exponent in primes:
            exponents[int(prime)] = exponents.get(int(prime), 0) + exponent * multiplicity
    return tuple(sorted(exponents.items()))


def compute_crt_idempotent(factor: int, modulus: int) -> int:
    """Return the residue that is 1 modulo `factor` and 0 modulo its coprime cofactor."""
    cofactor = modulus // factor
    return cofactor * pow(cofactor, -1, factor) % modulus


def has_big_integer(integers: Iterable[int]) -> bool:
    """Whether one of `integers` has over 1,024 bits. Float overflow is the fastest test of that."""
    try:
        sum(integers, 0.0)
    except OverflowError:
        return True
    return False


def run_interruptibly_if_big[**P, T](
    integers: Iterable[int], function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs
) -> T:
    """Call `function`, which computes with `integers`, interruptibly if one of those is big.

    Deadline checks are then too far apart to keep the time limit.
    """
    if has_big_integer(integers):
        return run_interruptibly(function, *args, **kwargs)
    return function(*args, **kwargs)


def evaluate_on_big_integers(
    formula: Callable[..., IntegerTuple], *operands: IntegerTuple
) -> IntegerTuple:
    """Return `formula(*operands)`, a polynomial in the operands' entries, within the time limit."""
    check_deadline()
    sizes = [[*map(int.bit_length, operand)] for operand in operands]
    if min(map(max, sizes)) < _MIN_FLINT_PRODUCT_BITS:
        return formula(*operands)
    if sum(map(sum, sizes)) < _MAX_IN_PROCESS_PRODUCT_BITS:
        return _evaluate_with_flint(formula, *operands)
    return run_killable(_evaluate_with_flint, formula, *operands)


def _evaluate_with_flint(
    formula: Callable[..., IntegerTuple], *operands: IntegerTuple
) -> IntegerTuple:
    from flint import fmpz

    return tuple(map(int, formula(*(tuple(map(fmpz, operand)) for operand in operands))))


def compute_gcd(*integers: int) -> int:
    """Return `math.gcd(*integers)`, in a way that the time limit and Ctrl-C can interrupt."""
    if _is_gcd_slow(integers):
        return run_killable(_fold_with_flint, "gcd", integers)
    return math.gcd(*integers)


def compute_lcm(*integers: int) -> int:
    """Return `math.lcm(*integers)`, in a way that the time limit and Ctrl-C can interrupt."""
    if _is_gcd_slow(integers):
        return run_killable(_fold_with_flint, "lcm", integers)
    return math.lcm(*integers)


def _is_gcd_slow(integers: IntegerTuple) -> bool:
    """The time of Euclid's algorithm is about the product of the two largest bit lengths."""
    if len(integers) < 2 or not has_big_integer(integers):
        return False
    return math.prod(sorted(map(int.bit_length, integers))[-2:]) >= _MAX_BUILTIN_GCD_BITS**2


def _fold_with_flint(method: str, integers: IntegerTuple) -> int:
    from flint import fmpz

    return abs(int(reduce(getattr(fmpz, method), map(fmpz, integers))))


def compute_p_part(number: int, prime: int) -> int:
    """Return the largest power of `prime` that divides `number`."""
    return compute_gcd(number, prime ** (number.bit_length() // (prime.bit_length() - 1)))
