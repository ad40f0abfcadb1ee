"""Subgroups of (Z/N)*, given by generators: preimages, kernels of characters, enumeration."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, combinations_with_replacement, count, islice
from math import gcd, prod
from typing import Any

from gapbridge.number_theory.integers import coerce_integer, compute_crt_idempotent, factor_integer
from gapbridge.number_theory.unit_cosets import (
    BYTES_PER_UNIT,
    find_coprime_lift,
    generate_unit_subgroup,
    iter_coprime_integers,
)
from gapbridge.number_theory.unit_groups import (
    compute_jordan_totient,
    compute_unit_subgroup_order,
    find_unit_group_generators,
)
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.interrupts import run_interruptibly


def compute_preimage_generators(units: Sequence[int], level: int, multiple: int) -> list[int]:
    """Return generators of the preimage of ⟨`units`⟩ under (Z/`multiple`)* → (Z/`level`)*."""
    generators = [find_coprime_lift(unit, level, multiple) for unit in units]
    for p, e in factor_integer(multiple):
        local_level = gcd(level, p**e)
        # Generators of the kernel of the reduction from p^e to `local_level`.
        kernel = find_unit_group_generators(p**e) if local_level <= 2 else (1 + local_level,)
        generators += [1 + (unit - 1) * compute_crt_idempotent(p**e, multiple) for unit in kernel]
    return generators


def enumerate_subgroups(level: int) -> list[tuple[int, ...]]:
    """List generators for each subgroup of (Z/`level`)*, by descending order of the subgroup.

    Every subgroup is a product of cyclic subgroups, so it suffices to extend the known subgroups
    by one generator of each cyclic subgroup in turn.
    """
    units_text = f"units mod {format_value(level)}"
    check_memory_limit(
        BYTES_PER_UNIT * compute_jordan_totient(level), f"a list of the {units_text}"
    )
    # Maps the set of elements of each subgroup to its generators.
    subgroups: dict[frozenset[int], tuple[int, ...]] = {generate_unit_subgroup(level, ()): ()}
    pending_units = set(generate_unit_subgroup(level, find_unit_group_generators(level)))
    stored_count = 0
    for unit in sorted(pending_units):
        if unit not in pending_units:
            continue
        # Skip the other generators of the cyclic subgroup ⟨unit⟩.
        order = len(generate_unit_subgroup(level, [unit]))
        for exponent in islice(iter_coprime_integers(order, 1), compute_jordan_totient(order)):
            pending_units.discard(pow(unit, exponent, level))
        for elements, generators in list(subgroups.items()):
            check_deadline()
            if (extension := generate_unit_subgroup(level, [unit], elements)) not in subgroups:
                subgroups[extension] = (*generators, unit)
                stored_count += len(extension)
                check_memory_limit(BYTES_PER_UNIT * stored_count, f"the groups of {units_text}")
    return [subgroups[key] for key in sorted(subgroups, key=lambda s: (-len(s), sorted(s)))]


def _find_subgroup_by_predicate(
    level: int, is_member: Callable[[int], bool]
) -> tuple[tuple[int, ...], int]:
    """Return generators and the index of the subgroup of (Z/`level`)* where `is_member` holds."""
    units, transversal = [], [1]
    for generator in find_unit_group_generators(level):
        previous_transversal = list(transversal)
        for exponent in count(1):
            power = pow(generator, exponent, level)
            layer = [power * rep % level for rep in previous_transversal]
            check_deadline()
            if (element := next(filter(is_member, layer), None)) is not None:
                units.append(element)
                break
            transversal += layer
    return tuple(units), len(transversal)


def _is_same_value(first: Any, second: Any) -> bool:
    """Whether two values of a character are equal. SymPy's `==` only compares expressions."""
    if isinstance(first, float | complex):
        raise InvalidInput(f"eps: expected exact values, got {format_value(first)}")
    if not hasattr(difference := first - second, "free_symbols"):
        return bool(first == second)
    from sympy import Float, Symbol, minimal_polynomial, sympify

    if sympify(first, strict=True).has(Float):
        raise InvalidInput(f"eps: expected exact values, got {format_value(first)}")
    if difference.is_Rational:
        return bool(difference == 0)
    x = Symbol("x")
    return bool(run_interruptibly(minimal_polynomial, difference.expand(), x) == x)


def iter_moebius_kernels(character: Any, level: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield μ(d) and generators of the kernel of ε^d, for each squarefree divisor d of n.

    Here ε is `character`, of order n: a function on the units mod `level` with exact values, such
    as a Dirichlet character of Sage. The first d is 1.
    """
    if not callable(character):
        raise InvalidInput(f"eps: expected a Dirichlet character, got {format_value(character)}")
    if hasattr(character, "modulus") and level % coerce_integer(character.modulus(), "its modulus"):
        raise InvalidInput(
            f"eps: expected a modulus that divides {format_value(level)}, got {character.modulus()}"
        )

    def is_one(unit: int) -> bool:
        check_deadline()
        return _is_same_value(character(unit), 1)

    if not is_one(1):
        raise InvalidInput(f"eps: expected the value 1 at 1, got {format_value(character(1))}")
    generators = find_unit_group_generators(level)
    for g, h in combinations_with_replacement(generators, 2):
        if not _is_same_value(character(g) * character(h), character(g * h % level)):
            raise InvalidInput(
                f"eps: expected a character, got another map, which fails at the product {g}*{h}"
            )
    units, order = _find_subgroup_by_predicate(level, is_one)
    primes = [p for p, _ in factor_integer(order)]
    for prime_count in range(len(primes) + 1):
        for d in map(prod, combinations(primes, prime_count)):
            # The quotient is cyclic, so its elements of order dividing d are the (n/d)-th powers.
            kernel = (*units, *(pow(g, order // d, level) for g in generators))
            kernel_order = compute_unit_subgroup_order(level, kernel)
            if kernel_order * order != compute_jordan_totient(level) * d:
                raise InvalidInput(
                    f"eps: expected a character mod {format_value(level)}, got another map"
                )
            yield (-1) ** prime_count, kernel
