from itertools import product
from math import gcd, prod

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy.matrices.normalforms import invariant_factors

from gapbridge import Gamma0, GammaH, LimitReached
from gapbridge.linear_algebra.sparse.unit_elimination import compute_cokernel_invariants
from gapbridge.number_theory.unit_groups import (
    compute_unit_subgroup_order,
    find_exponent_vector,
    find_unit_group_generators,
)


def enumerate_subgroup(modulus, units):
    elements = [1 % modulus]
    for element in elements:
        elements += {element * unit % modulus for unit in units} - set(elements)
    return elements


@given(st.integers(1, 700), st.lists(st.integers(1, 700), max_size=3))
def test_orders_of_groups_of_units(modulus, numbers):
    units = tuple(u % modulus for u in numbers if gcd(u, modulus) == 1)
    assert compute_unit_subgroup_order(modulus, units) == len(enumerate_subgroup(modulus, units))


@given(st.integers(1, 30), st.lists(st.integers(1, 30), max_size=2), st.integers(1, 30))
def test_exponent_vector_has_minimum_length(modulus, numbers, target):
    units = [u for u in numbers if gcd(u, modulus) == 1]
    solutions = [
        list(exponents)
        for exponents in product(range(-14, 15), repeat=len(units))
        if prod(pow(u, e, modulus) for u, e in zip(units, exponents, strict=True)) % modulus
        == target % modulus
    ]
    actual = find_exponent_vector(modulus, units, target)
    assert actual in (solutions or [None])
    assert all(sum(map(abs, actual)) <= sum(map(abs, other)) for other in solutions)


@pytest.mark.parametrize(("modulus", "rank"), [(1, 0), (2, 0), (7, 1), (8, 2), (63, 2), (840, 5)])
def test_unit_group_generators_have_minimum_size(modulus, rank):
    assert len(find_unit_group_generators(modulus)) == rank
    assert len(enumerate_subgroup(modulus, find_unit_group_generators(modulus))) == sympy.totient(
        modulus
    )


@pytest.mark.parametrize(("level", "unit"), [(10**18, 7), (2**60, 3), (3**20 * 7**9, 2)])
def test_orders_of_units_at_a_huge_level(level, unit):
    cosets = Gamma0(level).index() * sympy.totient(level) // sympy.n_order(unit, level)
    assert GammaH(level, [unit]).index() == cosets


def test_unfactorable_level_raises_limit_reached():
    with pytest.raises(LimitReached, match="prime factors"):
        Gamma0(sympy.nextprime(10**60) * sympy.nextprime(10**61)).index()


def test_logarithm_of_huge_prime_order_raises_limit_reached():
    with pytest.raises(LimitReached, match="logarithms"):
        GammaH(93600000000001142820000000003488347, [3]).index()


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0, 1, -1, 2, 4, 6, -9]), min_size=4, max_size=4),
        min_size=1,
        max_size=6,
    )
)
def test_abelian_invariants_agree_with_sympy(rows):
    factors = [abs(int(f)) for f in invariant_factors(sympy.Matrix(rows), domain=sympy.ZZ) if f]
    sparse = [{column: entry for column, entry in enumerate(row) if entry} for row in rows]
    assert compute_cokernel_invariants(4, sparse) == [f for f in factors if f > 1] + [0] * (
        4 - len(factors)
    )
