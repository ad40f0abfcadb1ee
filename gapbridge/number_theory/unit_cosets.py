"""The cosets of a subgroup H of (Z/N)*, efficient when H or its index is small."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import batched, count
from math import gcd

from gapbridge.number_theory.unit_groups import compute_jordan_totient, compute_unit_subgroup_order
from gapbridge.runtime.budget import check_deadline, check_memory_limit

BYTES_PER_UNIT = 100  # An integer, and its slot in a hash table with spare capacity.
# A membership test by orders and logarithms costs about this many products.
_MEMBERSHIP_TEST_COST = 200
_MAX_ENUMERATED_ORDER = 10**6  # That is about 100 MB. A larger subgroup uses the test.
_PRODUCTS_PER_DEADLINE_CHECK = 2**16  # They take a few milliseconds.


def generate_unit_subgroup(
    modulus: int, units: Iterable[int], subgroup: Iterable[int] = (1,)
) -> frozenset[int]:
    """List the group that `units` and the listed `subgroup` generate, one coset at a time."""
    elements = {element % modulus for element in subgroup}
    for unit in units:
        chunks = list(batched(elements, _PRODUCTS_PER_DEADLINE_CHECK, strict=False))
        power = unit % modulus
        while power not in elements:
            for chunk in chunks:
                check_deadline()
                elements.update(element * power % modulus for element in chunk)
            power = power * unit % modulus
    return frozenset(elements)


def find_coprime_lift(residue: int, step: int, modulus: int) -> int:
    """Return the first of `residue`, `residue` + `step`, … that is coprime to `modulus`."""
    return next(n for n in count(residue, step) if gcd(n, modulus) == 1)


def iter_coprime_integers(modulus: int, start: int = 0, step: int = 1) -> Iterator[int]:
    """Yield those of `start`, `start` + `step`, … that are coprime to `modulus`."""
    for number in count(start, step):
        check_deadline()
        if gcd(number, modulus) == 1:
            yield number


class UnitCosets:
    """The cosets of the subgroup that `units` generate mod N, or of all units if they are None."""

    def __init__(self, modulus: int, units: tuple[int, ...] | None) -> None:
        self._modulus, self._units = modulus, tuple(unit % modulus for unit in units or ())
        self._order = (
            compute_jordan_totient(modulus)
            if units is None
            else compute_unit_subgroup_order(modulus, self._units)
        )
        self.coset_count = compute_jordan_totient(modulus) // self._order
        self.is_enumerated = self.coset_count > 1 and self._order <= min(
            _MEMBERSHIP_TEST_COST * self.coset_count, _MAX_ENUMERATED_ORDER
        )

    @cached_property
    def subgroup_elements(self) -> frozenset[int]:
        """The elements of the subgroup."""
        check_memory_limit(BYTES_PER_UNIT * self._order, f"a list of {self._order} units")
        return generate_unit_subgroup(self._modulus, self._units)

    def is_same_coset(self, first: int, second: int) -> bool:
        """Whether two units lie in one coset."""
        ratio = first * pow(second, -1, self._modulus) % self._modulus
        if self.is_enumerated:
            return ratio in self.subgroup_elements
        return self.coset_count == 1 or (
            compute_unit_subgroup_order(self._modulus, (*self._units, ratio)) == self._order
        )

    def find_minimal_representative(self, unit: int) -> int:
        """Return the least positive integer in the coset of `unit`."""
        modulus = self._modulus
        if self.is_enumerated:
            check_deadline()
            return min(element * unit % modulus for element in self.subgroup_elements)
        return next(n for n in iter_coprime_integers(modulus, 1) if self.is_same_coset(n, unit))

    def list_representatives(self) -> list[int]:
        """List the least positive integer of each coset, ascending."""
        representatives: list[int] = []
        units = iter_coprime_integers(self._modulus, 1)
        while len(representatives) < self.coset_count:
            if self.find_minimal_representative(unit := next(units)) == unit:
                representatives.append(unit)
        return representatives
