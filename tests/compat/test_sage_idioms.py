"""Common Sage idioms, on gapbridge's own objects and on those of `gapbridge.compat`."""

import json
import math
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import IDENTITY, ROOT, S, T, is_transversal, modular_subgroups, special_linear_matrices

from gapbridge import (
    SL2Z,
    SL3Z,
    Cusp,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    InvalidInput,
    Matrix,
    Point,
    check,
    compat,
    limits,
)

OO = Cusp("oo")
needs_sage = pytest.mark.skipif(
    "SAGE_PYTHON" not in os.environ, reason="SAGE_PYTHON names no Python with Sage"
)


def test_gen_and_ngens_enumerate_generators():
    """Γ1(p) is free of rank 1 + (p² − 1)/12, by its Euler characteristic."""
    group = Gamma1(11)
    assert group.ngens() == 11
    assert SL2Z.subgroup([group.gen(i) for i in range(11)]) == group
    assert SL3Z.subgroup([Gamma0(3, 5).gen(i) for i in range(Gamma0(3, 5).ngens())]).index() == 31
    with pytest.raises(InvalidInput, match="0 to 10"):
        group.gen(11)


def test_integers_coerce_to_scalar_matrices():
    assert [-1 in G for G in (Gamma0(5), Gamma1(5), Gamma(2), SL3Z)] == [True, False, True, False]
    assert (1 in Gamma(3, 5), 2 in SL2Z, Gamma0(5)(-1)) == (True, False, -IDENTITY[2])


def test_entry_accessors_require_degree_2():
    m = Matrix([[2, 3], [5, 8]])
    assert (m.a(), m.b(), m.c(), m.d(), m.trace(), m.is_one()) == (2, 3, 5, 8, 10, False)
    with pytest.raises(InvalidInput, match="2×2"):
        IDENTITY[3].a()


def test_acton_supports_each_point_type():
    m, z = Matrix([[2, 3], [5, 8]]), sympy.Symbol("z")
    assert (m.acton(1), m.acton(Cusp(1, 2)), m.acton(OO)) == (
        Fraction(5, 13),
        Cusp(8, 21),
        Cusp(2, 5),
    )
    assert m.acton(Fraction(-8, 5)) == m.acton(sympy.Rational(-8, 5)) == OO == T.acton(math.inf)
    assert m.acton(sympy.oo) == Fraction(2, 5)
    assert m.acton(z) == (2 * z + 3) / (5 * z + 8)
    assert (S.acton(2j), S.acton(Point(0, 2))) == (0.5j, Point(0, Fraction(1, 2)))
    for invalid in ("1/2", None, [1, 2]):
        with pytest.raises(InvalidInput, match="expected a number"):
            m.acton(invalid)


@given(special_linear_matrices(2), special_linear_matrices(2), st.fractions(max_denominator=9))
def test_acton_is_a_left_action(g, h, z):
    assert (g * h).acton(z) == g.acton(h.acton(z)) == Cusp(z).apply(g * h)


@given(special_linear_matrices(2))
def test_multiplicative_order_is_determined_by_trace(g):
    orders = {0: 4, 1: 6, -1: 3}
    for m in (g, g * S * ~g, g * S * T * ~g, -g * S * T * ~g):
        scalar = {IDENTITY[2]: 1, -IDENTITY[2]: 2}.get(m, math.inf)
        assert m.multiplicative_order() == orders.get(m.trace(), scalar)


@given(modular_subgroups, special_linear_matrices(2))
def test_cusp_data_satisfies_definition(group, g):
    generator, width, sign = group.cusp_data(OO.apply(g))
    assert generator in group
    assert (~g * generator * g).entries == (sign, sign * width, 0, sign)
    assert width == group.cusp_width(OO.apply(g))
    assert sign == 1 or -generator not in group


@given(modular_subgroups, modular_subgroups, special_linear_matrices(2))
def test_is_conjugate_matches_exhaustive_coset_search(group, other, g):
    conjugate = group.conjugate(g).relabel()
    assert group.conjugate(group.is_conjugate(conjugate, trans=True)) == conjugate
    assert group.is_conjugate(other) == any(group.conjugate(m) == other for m in group.coset_reps())


def test_is_conjugate_distinguishes_groups_with_equal_invariants():
    classes = [H for H in SL2Z.low_index_subgroups(7, even=True) if H.index() == 7]
    assert len(classes) == 6  # OEIS A121350
    assert all(H.is_conjugate(K) == (H is K) for H in classes for K in classes)
    point, line = (H for H in SL3Z.low_index_subgroups(7) if H.index() == 7)
    assert {H.is_conjugate(Gamma0(3, 2)) for H in (point, line)} == {True, False}
    with limits(cosets=1):
        huge = Gamma0(3, 10**18 + 3)
        assert huge.conjugate("x*z").is_conjugate(huge.conjugate("y*x"))
    with pytest.raises(InvalidInput, match="SL"):
        point.is_conjugate(SL2Z)


def test_sl2z_has_sages_generators_in_compat_only():
    assert compat.SL2Z.gens() == (S, T) == compat.Gamma0(1).gens()
    assert SL2Z.gens() == (S, Matrix([0, 1, -1, 1]))
    assert compat.SL2Z == SL2Z == compat.SL2Z.subgroup(compat.SL2Z.gens())
    assert compat.Gamma0(3, 5) == Gamma0(3, 5)


def test_arithmetic_preserves_sage_element_class():
    s, t = compat.SL2Z.gens()
    for g in (t**2 * s, T * T * s, -(t**2) / s, ~(~s * ~(T**2)), math.prod([t, t, s])):
        assert (list(g), g.tolist(), g.parent()) == ([2, -1, 1, 0], [[2, -1], [1, 0]], SL2Z)
        assert list(g.matrix()) == [(2, -1), (1, 0)]
        assert len({g, pickle.loads(pickle.dumps(g)), Matrix([2, -1, 1, 0])}) == 1
    assert (s.acton("0").is_infinity(), s.acton(0).numerator()) == (True, 1)
    with pytest.raises(TypeError, match="element of Gamma0"):
        compat.Gamma0(5)(s)
    assert check.generators(compat.SL2Z, [s, t])
    assert not check.generators(compat.Gamma0(5), [t])


def test_random_elements_reach_every_matrix_within_the_bound():
    entry_range = range(-2, 3)
    expected = {
        (a, b, c, d)
        for a in entry_range
        for b in entry_range
        for c in entry_range
        for d in entry_range
        if a * d - b * c == 1
    }
    assert {tuple(compat.SL2Z.random_element(3, seed=seed)) for seed in range(900)} == expected


def test_constructors_return_sage_classes():
    assert compat.GammaH(11, [2]) is compat.GammaH(11, 0) is compat.Gamma0(11)
    assert compat.CongruenceSubgroup(10, [[1, 1, 0, 1], [1, 0, 5, 1]]) is compat.Gamma1(5)
    assert compat.CongruenceSubgroup(5, [[0, -1, 1, 0]]).index() == 120 // 4
    groups = [
        compat.SL2Z,
        compat.Gamma0(4),
        compat.Gamma1(4),
        compat.Gamma(4),
        compat.HsuExample10(),
    ]
    predicates = (compat.is_SL2Z, compat.is_Gamma0, compat.is_GammaH, compat.is_CongruenceSubgroup)
    assert [sum(predicate(G) for predicate in predicates) for G in groups] == [4, 3, 2, 1, 0]
    for group in groups:
        copy = pickle.loads(pickle.dumps(group))
        assert (type(copy), copy) == (type(group), group)
    assert compat.Gamma1(7) < compat.GammaH(7, [2]) < compat.Gamma0(7) < compat.Gamma(8)
    for invalid in ([[1, 1, 0, 1]], 5):
        with pytest.raises(InvalidInput):
            compat.CongruenceSubgroup(invalid)


def test_farey_symbol_accepts_container():
    class LowerTriangularMod3:
        def __contains__(self, g):
            return g.b() % 3 == 0

    symbol = compat.FareySymbol(LowerTriangularMod3())
    assert SL2Z.subgroup(symbol.generators()) == Gamma0(3).conjugate("S")
    odd = compat.Gamma1(5).farey_symbol()
    assert is_transversal(GammaH(5, [-1]), odd.coset_reps(), 12, "left")
    for m, (k, sign) in zip(
        odd.pairing_matrices(), odd.pairing_matrices_to_tietze_index(), strict=True
    ):
        assert odd.generators()[abs(k) - 1] ** sign in (m, -m)


@pytest.mark.parametrize(("level", "units"), [(1, []), (2, []), (4, []), (6, [5]), (9, [4])])
def test_extend_and_restrict_change_level(level, units):
    group = compat.GammaH(level, units)
    for factor in (1, 2, 3, 4, 10):
        extended = group.extend(level * factor)
        assert extended == GammaH(level, units).intersection(Gamma0(level * factor))
        assert extended.restrict(level) == group
    assert [G.level() for G in group.divisor_subgroups()] == sympy.divisors(level)
    assert is_transversal(group, group.gamma0_coset_reps(), group.index() // Gamma0(level).index())


def test_gamma_h_subgroups_count_matches_unit_group():
    """The units are C₁₂, C₂³ and C₂² × C₄, which have 6, 16 and 27 subgroups."""
    assert [len(set(compat.Gamma0(n).gamma_h_subgroups())) for n in (13, 24, 40)] == [6, 16, 27]


def test_todd_coxeter_supports_left_cosets():
    group = compat.Gamma1(5)
    reps, _, l_images, s_images = group.todd_coxeter(on_right=False)
    for step, images in ((T, l_images), (S, s_images)):
        assert all(
            ~reps[image] * step * rep in group for rep, image in zip(reps, images, strict=True)
        )


def test_sage_conversion_raises_without_sage():
    with pytest.raises(InvalidInput, match="imported Sage"):
        compat.Gamma0(11).modular_symbols()


SAGE_SCRIPT = """
import sys
sys.path += {paths}
from sage.all__sagemath_schemes import *
import gapbridge as g
m, p = g.Matrix([1, 1, 0, 1]), g.Permutation([1, 0, 2])
equal = [
    (m, SL2Z([1, 1, 0, 1])), (m, matrix(ZZ, 2, [1, 1, 0, 1])), (p, SymmetricGroup(4)("(1,2)")),
    (g.Cusp(1, 2), Cusp(1, 2)), (g.Cusp("oo"), Cusp(oo)), (g.Cusp("oo"), oo),
    (g.compat.Gamma0(11).in_sage(), Gamma0(11)),
    (g.compat.HsuExample10().in_sage().cusp_widths(), [2, 3, 5]),
]
unequal = [
    (m, SL2Z([1, 2, 0, 1])), (m, matrix(ZZ, 1, [1, 1, 0, 1])), (p, SymmetricGroup(4)("(1,3)")),
    (g.Matrix([0, 1, 1, 0]), SymmetricGroup(2)("(1,2)")), (g.Cusp(1, 2), Cusp(1, 3)),
    (g.Cusp("oo"), -oo),
]
assert all(a == b and b == a and not a != b for a, b in equal)
assert not any(a == b or b == a for a, b in unequal)
"""


@needs_sage
def test_values_compare_equal_to_sage_values():
    script = SAGE_SCRIPT.format(paths=json.dumps([str(ROOT), *sys.path]))
    process = subprocess.run(
        [os.environ["SAGE_PYTHON"], "-c", script], capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr


@needs_sage
@pytest.mark.slow
def test_sage_example_failure_count_is_bounded(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from sage_examples import FAILURES, collect_outcomes

    results = [example["outcome"] for example in collect_outcomes()]
    assert results.count("same") > 1000
    assert sum(map(results.count, FAILURES)) < 40
