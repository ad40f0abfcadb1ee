import pickle
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import IDENTITY, S, T, modular_subgroups, special_linear_matrices

from gapbridge import SL2Z, Cusp, Gamma, Gamma0, Gamma1, InvalidInput, LimitReached

SMALL = [
    SL2Z,
    SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()"),
    SL2Z.subgroup_from_permutations(S2="(1,2,3,4)", S3="(1,3)(2,4)"),
    *map(Gamma0, (2, 3, 13)),
    Gamma1(3),
    Gamma(2),
]
groups = st.sampled_from(SMALL) | modular_subgroups


def multiply_syllables(pairs):
    return prod((generator**exponent for generator, exponent in pairs), start=IDENTITY[2])


@given(groups, st.integers(0, 999))
def test_each_form_of_a_word_multiplies_out(group, seed):
    symbol, element = group.farey_symbol(), group.random_element(8, seed=seed)
    gens = symbol.generators()
    for m in (element, -element) if group.is_even() else (element,):
        assert multiply_syllables(symbol.word_problem(m, "gens")) == m
        assert multiply_syllables((gens[k], e) for k, e in symbol.word_problem(m, "syllables")) == m
        assert (
            multiply_syllables((gens[abs(k) - 1], k // abs(k)) for k in symbol.word_problem(m)) == m
        )


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from([-3, -1, 1, 2])), max_size=8))
def test_in_a_free_group_the_word_is_the_one_that_was_multiplied(syllables):
    syllables = [s for k, s in enumerate(syllables) if k == 0 or s[0] != syllables[k - 1][0]]
    symbol = Gamma1(5).farey_symbol()
    element = multiply_syllables((symbol.generators()[k], e) for k, e in syllables)
    assert symbol.word_problem(element, "syllables") == tuple(syllables)


def test_huge_powers():
    symbol = Gamma0(11).farey_symbol()
    a, b, c, _ = symbol.generators()
    element = b * a ** -(10**30) * ~c
    assert symbol.word_problem(element, "syllables") == ((1, 1), (0, -(10**30)), (2, -1))
    for too_long in (element, S * T ** (11 * 10**30) * ~S):
        with pytest.raises(LimitReached, match="a word of"):
            symbol.word_problem(too_long)


def test_word_problem_rejects_invalid_input():
    symbol = Gamma1(5).farey_symbol()
    assert (T in symbol, S in symbol, -1 in symbol) == (True, False, False)
    with pytest.raises(InvalidInput, match="element of the symbol's group"):
        symbol.word_problem(-T)
    with pytest.raises(InvalidInput, match="output"):
        symbol.word_problem(T, "letters")


@given(groups, special_linear_matrices(2))
def test_the_cusps_of_a_symbol(group, g):
    symbol, cusp = group.farey_symbol(), Cusp("oo").apply(g)
    cusps, mover = symbol.cusps(), symbol.reduce_to_cusp(cusp)
    assert cusps == sorted(cusps)
    assert set(cusps[:-1]) <= set(symbol.fractions())
    assert sorted(map(group.reduce_cusp, cusps)) == group.cusps()
    assert symbol.cusp_widths() == [group.cusp_width(c) for c in cusps]
    assert (mover in group, mover.acton(cusp)) == (True, cusps[symbol.cusp_class(cusp)])


@given(groups)
def test_kulkarnis_formulas(group):
    """With n + 1 finite vertices the index is 3n + ν3, and there are 2g + t − 1 free pairs."""
    symbol = group.farey_symbol()
    assert symbol.index() == 3 * (len(symbol.fractions()) - 1) + symbol.nu3()
    assert len(symbol.paired_sides()) == 2 * symbol.genus() + len(symbol.cusps()) - 1
    assert (symbol.nu2(), symbol.level()) == (group.nu2(), group.generalised_level())
    same = {symbol, pickle.loads(pickle.dumps(symbol)), group.relabel().farey_symbol()}
    assert len(same) == 1
    assert symbol != Gamma0(29).farey_symbol()
