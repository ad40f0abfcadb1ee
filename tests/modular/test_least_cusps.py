from math import gcd

import pytest
from sympy import divisors, totient

from gapbridge import SL2Z, Cusp, Gamma, Gamma0, Gamma1, GammaH, LimitReached, limits
from gapbridge.number_theory import unit_cosets

GROUPS = [
    *map(Gamma0, (1, 2, 4, 16, 36, 50, 98)),
    *map(Gamma1, (2, 4, 5, 12, 18, 27)),
    *map(Gamma, (2, 3, 6, 8)),
    GammaH(36, [19]),
    GammaH(40, [3]),
    GammaH(45, [16]),
    GammaH(32, [7]),
    GammaH(49, [8]),
]


def find_least_cusps_by_search(group):
    """The first cusp to meet each class, as the coset table distinguishes the classes."""
    table, cusps = group.relabel(), [Cusp("oo")]
    v = 0
    while len(cusps) < table.ncusps():
        v += 1
        for u in range(v * table.cusp_width("oo")):
            if gcd(u, v) == 1 and not any(table.are_equivalent(Cusp(u, v), c) for c in cusps):
                cusps.append(Cusp(u, v))
    return sorted(cusps)


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_each_cusp_is_the_least_of_its_class_however_the_group_was_built(group):
    table = group.relabel()
    assert group.cusps() == table.cusps() == find_least_cusps_by_search(group)
    for seed in range(25):
        cusp = Cusp("oo").apply(SL2Z.random_element(seed=seed))
        assert group.reduce_cusp(cusp) in group.cusps()
        assert table.are_equivalent(cusp, group.reduce_cusp(cusp))


@pytest.mark.parametrize(("level", "units"), [(36, [19]), (40, [3]), (45, [16]), (27, [])])
def test_the_search_for_groups_too_large_to_list(level, units, monkeypatch):
    monkeypatch.setattr(unit_cosets, "_MAX_ENUMERATED_ORDER", 0)
    group = GammaH(level, units)
    assert group.cusps() == find_least_cusps_by_search(group)
    for seed in range(10):
        for cusp in group.cusps()[seed::10]:
            assert group.reduce_cusp(cusp.apply(group.random_element(seed=seed))) == cusp


@pytest.mark.parametrize("level", [50, 98, 2**10 * 3**5 * 101, 10**18 + 3])
def test_denominators_divide_the_level_of_gamma0(level):
    """Diamond and Shurman, Section 3.8: φ(gcd(d, N/d)) cusps have the denominator d."""
    with limits(cosets=1):
        actual = [cusp.denominator or level for cusp in Gamma0(level).cusps()]
    assert sorted(actual) == [
        d for d in divisors(level) for _ in range(totient(gcd(d, level // d)))
    ]


def test_reduction_at_a_huge_level_needs_no_table():
    p = 10**18 + 3  # −1 is no square mod p, so ± the squares are all the units.
    with limits(cosets=1):
        assert Gamma0(p * p).reduce_cusp(Cusp(5, 7 * p)) == Cusp(35, p)
        assert Gamma1(p).reduce_cusp(Cusp(5, p - 7)) == Cusp(1, 7)
        assert Gamma(p).reduce_cusp(Cusp(5, p - 7)) == Cusp(p - 5, 7)
        assert GammaH(p, [pow(g, 2, p) for g in (2, 3, 5, 7)]).cusps() == [0, Cusp("oo")]
        assert len(GammaH(p, [pow(g, 3, p) for g in (2, 3, 5, 7)]).cusps()) == 6


def test_long_cusp_lists_raise_limit_reached():
    with pytest.raises(LimitReached, match="cusps would take"):
        Gamma1(10**18 + 3).cusps()
    with pytest.raises(LimitReached, match="time limit"), limits(seconds=0.05, memory="1T"):
        Gamma0(2**62).cusps()
