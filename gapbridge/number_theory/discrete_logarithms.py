"""Orders and discrete logarithms of units mod N, which may be matrices.

FLINT's logarithm needs a prime modulus, cannot be interrupted, and is slower than this one at the
large prime orders that take the time. The benchmark suite `flint` shows this.
"""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Protocol

from gapbridge.number_theory.integers import compute_p_part, factor_integer
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import LimitReached, format_value

# The table of baby steps for a prime order of this many bits takes 2 GB.
_MAX_PRIME_ORDER_BITS = 45
# For a larger order the table stays at this size, which still finds small exponents.
_FALLBACK_BABY_STEP_COUNT = 2**10
_BYTES_PER_BABY_STEP = 250  # A tuple of a few integers, and its slot in a dictionary.
_STEPS_PER_DEADLINE_CHECK = 4096  # They take a few milliseconds.
# Arguments recur in a small group. In a large group the cache must stay bounded.
_MAX_CACHED_LOGARITHMS = 10_000


class UnitGroup[T](Protocol):
    """A group of invertible integers or matrices modulo `modulus`."""

    @property
    def modulus(self) -> int: ...
    @property
    def identity(self) -> T: ...
    @property
    def multiply(self) -> Callable[[T, T], T]: ...
    def power(self, unit: T, exponent: int, /) -> T: ...


def factor_element_order[T](group: UnitGroup[T], unit: T, parts: Sequence[int]) -> dict[int, int]:
    """Map each prime p that divides the order of `unit` to the p-part of that order.

    The order must divide the product of `parts`, each of which is factored separately.
    """
    multiple, p_parts = prod(parts), {}
    for prime in sorted({prime for part in parts for prime, _ in factor_integer(part)}):
        check_deadline()
        power, p_part = group.power(unit, multiple // compute_p_part(multiple, prime)), 1
        while power != group.identity:
            power, p_part = group.power(power, prime), p_part * prime
        if p_part > 1:
            p_parts[prime] = p_part
    return p_parts


class PohligHellmanSolver[T]:
    """Logarithms to a base whose order has the given `prime_powers`, one prime at a time.

    See Pohlig and Hellman, "An improved algorithm for computing logarithms over GF(p) and its
    cryptographic significance" (1978).
    """

    def __init__(self, group: UnitGroup[T], base: T, prime_powers: dict[int, int]) -> None:
        self._group, self._base, self.order_factors = group, base, prime_powers
        self.order = prod(prime_powers.values())
        self._solvers_by_prime = {
            r: _BabyStepGiantStepSolver(group, group.power(base, self.order // r), r)
            for r in self.order_factors
        }
        self._cache: dict[T, int | None] = {group.identity: 0}

    def __call__(self, value: T) -> int | None:
        """Return the logarithm of `value`, or None if it is not a power of the base."""
        if value not in self._cache:
            if len(self._cache) > _MAX_CACHED_LOGARITHMS:
                self._cache.clear()
            self._cache[value] = self._compute_logarithm(value)
        return self._cache[value]

    def _compute_logarithm(self, value: T) -> int | None:
        group = self._group
        if group.power(value, self.order) != group.identity:
            return None
        exponent, modulus = 0, 1  # The logarithm is `exponent` modulo `modulus`.
        for prime, p_part in self.order_factors.items():
            while modulus % p_part:
                quotient = group.multiply(value, group.power(self._base, self.order - exponent))
                projection = group.power(quotient, self.order // (modulus * prime))
                if (digit := self._solvers_by_prime[prime](projection)) is None:
                    return None
                exponent, modulus = exponent + digit * modulus, modulus * prime
        return exponent


class _BabyStepGiantStepSolver[T]:
    """Shanks's baby-step giant-step algorithm in a group of prime order, with a growing table."""

    def __init__(self, group: UnitGroup[T], base: T, order: int) -> None:
        self._group, self._base, self._order = group, base, order
        self._baby_steps, self._last_baby_step = {group.identity: 0, base: 1}, base

    def __call__(self, value: T) -> int | None:
        if value in self._baby_steps:
            return self._baby_steps[value]
        group = self._group
        for size in self._iter_table_sizes():
            # Exponents from −size²/2 to size²/2 are covered.
            stride = group.power(self._base, -size)
            current = group.multiply(value, group.power(self._base, size * (size // 2)))
            for giant_step in range(-(size // 2), size - size // 2):
                if current in self._baby_steps:
                    return (giant_step * size + self._baby_steps[current]) % self._order
                current = group.multiply(current, stride)
                if giant_step % _STEPS_PER_DEADLINE_CHECK == 0:
                    check_deadline()
        return None

    def _iter_table_sizes(self) -> Iterator[int]:
        """Yield the table's size, and double the table until its square reaches the order."""
        table, group = self._baby_steps, self._group
        yield len(table)
        while len(table) ** 2 < self._order:
            if self._order > 2**_MAX_PRIME_ORDER_BITS and len(table) >= _FALLBACK_BABY_STEP_COUNT:
                raise LimitReached(
                    f"the answer is unknown: it needs discrete logarithms modulo "
                    f"{format_value(group.modulus)} of prime order {format_value(self._order)}, "
                    f"which is above the fixed limit of 2^{_MAX_PRIME_ORDER_BITS}"
                )
            check_memory_limit(2 * len(table) * _BYTES_PER_BABY_STEP, "a discrete logarithm")
            for exponent in range(len(table), min(2 * len(table), self._order)):
                self._last_baby_step = group.multiply(self._last_baby_step, self._base)
                table[self._last_baby_step] = exponent
                if exponent % _STEPS_PER_DEADLINE_CHECK == 0:
                    check_deadline()
            yield len(table)
