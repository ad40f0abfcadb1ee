import pickle
import sys
from fractions import Fraction
from math import gcd, inf

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    IDENTITY,
    T,
    compute_dedekind_psi,
    list_primitive_vectors,
    modular_subgroups,
    special_linear_matrices,
)

from gapbridge import SL2Z, Cusp, Gamma, Gamma0, Gamma1, GammaH, InvalidInput, ProjectiveLine

OO = Cusp("oo")


def test_forms_of_a_cusp():
    assert {Cusp(c) for c in ("2/5", " -4/-10", Fraction(2, 5), sympy.Rational(2, 5))} == {
        Fraction(2, 5)
    }
    assert {Cusp(c) for c in ("oo", "Infinity", "∞", "-1/0", inf, sympy.oo)} == {OO}
    assert (OO.numerator, OO.denominator, Cusp(-3).denominator) == (1, 0, 1)
    assert sorted([OO, Cusp(5), Cusp("-1/2")]) == [
        Fraction(-1, 2),
        5,
        pickle.loads(pickle.dumps(OO)),
    ]


@pytest.mark.parametrize("value", [0.4, "0/0", "2/5/7", "1+1", None, True])
def test_invalid_cusp_is_rejected(value):
    with pytest.raises(InvalidInput, match="cusp"):
        Gamma0(4).reduce_cusp(value)


@given(modular_subgroups, special_linear_matrices(2), st.integers(0, 99))
def test_equivalent_cusps_have_one_representative_and_a_witness(group, g, seed):
    cusp = OO.apply(g)
    other = cusp.apply(group.random_element(seed=seed))
    assert group.reduce_cusp(cusp) == group.reduce_cusp(other) in group.cusps()
    for target in (other, group.reduce_cusp(cusp)):
        witness = group.are_equivalent(cusp, target, trans=True)
        assert witness in group
        assert cusp.apply(witness) == target
    assert sum(group.are_equivalent(cusp, c) for c in group.cusps()) == 1


@given(modular_subgroups, special_linear_matrices(2))
def test_widths_and_regularity_by_definition(group, g):
    loops = [g * T**k * g.inverse() for k in range(group.index() + 1)]
    width = next(k for k, loop in enumerate(loops) if k and (loop in group or -loop in group))
    assert group.cusp_width(OO.apply(g)) == width
    assert group.is_regular_cusp(OO.apply(g)) == (loops[width] in group)
    assert sorted(map(group.cusp_width, group.cusps())) == group.cusp_widths()
    assert sum(map(group.is_regular_cusp, group.cusps())) == group.nregcusps()


@settings(max_examples=120)
@given(
    st.sampled_from([Gamma0, Gamma1, Gamma, lambda n: GammaH(n, [n + 5 if gcd(n, 5) == 1 else 1])]),
    st.sampled_from([1, 2, 4, 8, 9, 12, 16, 18, 25]),
    special_linear_matrices(2),
    special_linear_matrices(2),
)
def test_congruences_and_the_coset_table_agree_on_cusps(family, level, g, conjugator):
    group = family(level).conjugate(conjugator)
    table, cusp = group.relabel(), OO.apply(g)
    assert group.cusp_width(cusp) == table.cusp_width(cusp)
    assert group.is_regular_cusp(cusp) == table.is_regular_cusp(cusp)
    assert [c for c in table.cusps() if group.are_equivalent(cusp, c)] == [table.reduce_cusp(cusp)]
    witness = group.are_equivalent(cusp, table.reduce_cusp(cusp), trans=True)
    assert (witness in group, cusp.apply(witness)) == (True, table.reduce_cusp(cusp))


def test_cusps_at_a_huge_level():
    p = 10**18 + 3
    assert (Gamma1(p).cusp_width("1/2"), Gamma1(p).cusp_width(Fraction(2, p))) == (p, 1)
    assert Gamma0(p).are_equivalent("1/2", "1/3")
    assert not Gamma1(p).are_equivalent("1/2", "1/3")


def test_known_cusps():
    assert Gamma(5).reduce_cusp("2/5") == Gamma(5).reduce_cusp("3/5") != OO
    assert list(map(str, Gamma0(12).cusps())) == ["0", "1/6", "1/4", "1/3", "1/2", "oo"]
    assert [c for c in Gamma1(4).cusps() if not Gamma1(4).is_regular_cusp(c)] == [Fraction(1, 2)]
    assert SL2Z.cusps() == [OO]


@pytest.mark.parametrize("level", [1, 2, 7, 12, 18, 25, 30])
def test_the_projective_line_is_in_bijection_with_the_cosets(level):
    line, group = ProjectiveLine(level), Gamma0(level)
    units = [u for u in range(level) if gcd(u, level) == 1]
    assert len(line) == len(set(line)) == compute_dedekind_psi(level)
    assert line.lift(*line[0]) in group
    for c, d in list_primitive_vectors(2, level):
        least = min((u * c % level, u * d % level) for u in units)
        matrix = line.lift(c, d)
        assert line.normalize(c, d) == line.point_of(matrix) == line[line.index(c, d)] == least
        assert (matrix.det(), matrix[1, 0] % level, matrix[1, 1] % level) == (1, c, d)
        assert matrix * group.coset_reps()[line.index(c, d)].inverse() in group
    assert line.point_of(IDENTITY[2]) == line[0]


def test_non_primitive_pair_is_rejected():
    assert (2, 4) not in ProjectiveLine(6)
    with pytest.raises(InvalidInput, match="gcd"):
        ProjectiveLine(6).normalize(2, 4)


@given(st.fractions() | st.integers().map(lambda p: Fraction(p, sys.hash_info.modulus)))
def test_a_cusp_hashes_like_its_fraction(fraction):
    assert hash(Cusp(fraction)) == hash(fraction)
    assert hash(OO) == hash(inf)


def test_a_huge_fraction_is_reduced():
    cusp = Cusp(-(6**200_000), 10**200_000)
    assert (cusp.numerator, cusp.denominator) == (-(3**200_000), 5**200_000)
