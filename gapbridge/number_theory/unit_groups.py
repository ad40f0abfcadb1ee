"""The unit group (Z/N)*: generators, orders of subgroups, and constructive membership."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, zip_longest
from math import prod

from gapbridge.number_theory.discrete_logarithms import PohligHellmanSolver
from gapbridge.number_theory.integers import (
    compute_crt_idempotent,
    compute_lcm,
    compute_p_part,
    divide_to_nearest,
    factor_integer,
)
from gapbridge.number_theory.monoids import iter_breadth_first_tree
from gapbridge.runtime.errors import GapError, format_value

# Minimal exponents give short words, and a search of this size takes a fraction of a second.
_MAX_SEARCH_UNIT_COUNT = 50_000


@dataclass(frozen=True)
class _IntegerUnitGroup:
    modulus: int
    identity = 1

    def multiply(self, a: int, b: int) -> int:
        return a * b % self.modulus

    def power(self, unit: int, exponent: int) -> int:
        return pow(unit, exponent, self.modulus)


def compute_jordan_totient(modulus: int, dimension: int = 1) -> int:
    """Count the primitive vectors in (Z/N)^`dimension`. In dimension 1 this is Euler's totient."""
    return prod(p ** ((e - 1) * dimension) * (p**dimension - 1) for p, e in factor_integer(modulus))


def compute_special_linear_order(degree: int, modulus: int) -> int:
    """Return the order of SL(n,Z/N)."""
    return prod(
        compute_jordan_totient(modulus, k) * modulus ** (k - 1) for k in range(2, degree + 1)
    )


def decompose_unit_group(modulus: int) -> list[tuple[int, int, int]]:
    """Split (Z/N)* into cyclic factors, each as (prime power q, generator mod q, its order)."""
    factors = []
    for p, e in factor_integer(modulus):
        q = p**e
        if p == 2:
            factors += [(q, q - 1, 2)] * (e >= 2) + [(q, 5, q // 4)] * (e >= 3)
            continue
        order = q // p * (p - 1)
        primes = [r for r, _ in factor_integer(p - 1)] + [p] * (e > 1)
        root = next(
            g for g in count(2) if g % p and all(pow(g, order // r, q) != 1 for r in primes)
        )
        factors.append((q, root, order))
    return factors


def list_sylow_primes(factors: Sequence[tuple[int, int, int]]) -> list[int]:
    """List the primes that divide the order of one of `factors`, from `decompose_unit_group`."""
    return sorted({r for _, _, order in factors for r, _ in factor_integer(order)})


@lru_cache(maxsize=256)  # Called for each random element of Γ0(N).
def find_unit_group_generators(modulus: int) -> tuple[int, ...]:
    """Return a generating set of (Z/N)* of minimum size."""
    factors = decompose_unit_group(modulus)

    def lift_sylow_generator(q: int, root: int, order: int, prime: int) -> int:
        generator = pow(root, order // compute_p_part(order, prime), q)
        return 1 + (generator - 1) * compute_crt_idempotent(q, modulus)

    sylow_bases = [
        [lift_sylow_generator(q, root, order, r) for q, root, order in factors if order % r == 0]
        for r in list_sylow_primes(factors)
    ]
    # Commuting elements of coprime orders are powers of their product.
    return tuple(prod(parts) % modulus for parts in zip_longest(*sylow_bases, fillvalue=1))


@lru_cache(maxsize=4096)  # Called for each membership test in ΓH(N).
def compute_unit_subgroup_order(modulus: int, units: tuple[int, ...]) -> int:
    """Return the order of ⟨`units`⟩ in (Z/N)*, computed one Sylow subgroup at a time."""
    if not units:
        return 1
    factors = decompose_unit_group(modulus)
    exponent = compute_lcm(*(order for _, _, order in factors))
    total = 1
    for r in list_sylow_primes(factors):
        parts = [pow(u, exponent // compute_p_part(exponent, r), modulus) for u in units]
        if sum(order % r == 0 for _, _, order in factors) > 1:
            sizes, coordinates = build_sylow_coordinates(factors, r)
            total *= _compute_span_order(list(map(coordinates, parts)), sizes)
            continue
        # A cyclic Sylow subgroup needs no logarithm, however large its prime.
        while any(part != 1 for part in parts):
            parts = [pow(part, r, modulus) for part in parts]
            total *= r
    return total


def _compute_span_order(rows: list[list[int]], sizes: Sequence[int]) -> int:
    """Return the order of the span of `rows` in a product of cyclic groups of orders `sizes`."""
    from flint import fmpz_mat

    rows = rows + [[size * (i == j) for j in range(len(sizes))] for i, size in enumerate(sizes)]
    hermite = fmpz_mat(rows).hnf()
    return prod(sizes) // prod(int(hermite[i, i]) for i in range(len(sizes)))


def build_sylow_coordinates(
    factors: Sequence[tuple[int, int, int]], prime: int
) -> tuple[list[int], Callable[[int], list[int]]]:
    """Return the orders of the cyclic factors of a Sylow subgroup, and its coordinate map."""
    solvers = [
        (
            q,
            root,
            PohligHellmanSolver(_IntegerUnitGroup(q), pow(root, order // size, q), {prime: size}),
        )
        for q, root, order in factors
        if (size := compute_p_part(order, prime)) > 1
    ]

    def compute_coordinate(
        unit: int, q: int, root: int, logarithms: PohligHellmanSolver[int]
    ) -> int:
        if q % 2 == 0:  # The unit is ±5^k, and its residue mod 4 is the sign.
            sign = 2 - unit % 4
            unit = sign if root == q - 1 else sign * unit
        if (exponent := logarithms(unit % q)) is None:
            raise GapError(f"internal check failed: {format_value(root)} is not a primitive root")
        return exponent

    sizes = [logarithms.order for _, _, logarithms in solvers]
    return sizes, lambda unit: [compute_coordinate(unit, *solver) for solver in solvers]


def find_exponent_vector(modulus: int, units: Sequence[int], target: int) -> list[int] | None:
    """Return exponents of `units` whose product is `target`, or None if there are none.

    A breadth-first search finds minimal exponents. Past its limit, discrete logarithms are used.
    """
    group = _IntegerUnitGroup(modulus)
    labels = {pow(u, sign, modulus): (k, sign) for k, u in enumerate(units) for sign in (1, -1)}
    identity, target = 1 % modulus, target % modulus
    edges = iter_breadth_first_tree(identity, {step: step for step in labels}, group.multiply)
    parents = {identity: (identity, identity)}
    while target not in parents:
        if len(parents) > _MAX_SEARCH_UNIT_COUNT:
            return _solve_by_discrete_logarithms(modulus, units, target)
        if (edge := next(edges, None)) is None:
            return None
        parents[edge[0]] = edge[1:]
    exponents = [0] * len(units)
    while target != identity:
        target, step = parents[target]
        k, sign = labels[step]
        exponents[k] += sign
    return exponents


def _solve_by_discrete_logarithms(
    modulus: int, units: Sequence[int], target: int
) -> list[int] | None:
    """Solve a linear system in the coordinates of the cyclic factors of prime-power order."""
    from flint import fmpz_mat

    factors = decompose_unit_group(modulus)
    exponent = compute_lcm(*(order for _, _, order in factors))
    sylows = {r: build_sylow_coordinates(factors, r) for r in list_sylow_primes(factors)}
    sizes = [size for orders, _ in sylows.values() for size in orders]

    def compute_coordinates(unit: int) -> list[int]:
        parts = {r: pow(unit, exponent // compute_p_part(exponent, r), modulus) for r in sylows}
        return [a for r, (_, logarithms) in sylows.items() for a in logarithms(parts[r])]

    width = len(sizes) + len(units)
    rows = [
        compute_coordinates(u) + [int(j == k) for j in range(len(units))]
        for k, u in enumerate(units)
    ]
    rows += [[size * (j == k) for j in range(width)] for k, size in enumerate(sizes)]
    remainder = [-a for a in compute_coordinates(target)] + [0] * len(units)
    for k, row in enumerate(fmpz_mat(rows).hnf().tolist()):
        quotient = divide_to_nearest(remainder[k], int(row[k]))
        remainder = [a - quotient * int(b) for a, b in zip(remainder, row, strict=True)]
    return None if any(remainder[: len(sizes)]) else remainder[len(sizes) :]
