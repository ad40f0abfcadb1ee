"""Values from Sage's manual, "Arithmetic subgroups defined by permutations of cosets"."""

import pytest
from support import IDENTITY, S, T, is_transversal
from sympy.combinatorics import Permutation as SympyPermutation

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, Matrix
from gapbridge.compat import ArithmeticSubgroup_Permutation as from_permutations
from gapbridge.compat import HsuExample10, HsuExample18

pytestmark = pytest.mark.usefixtures("without_gap")


def format_permutations(h):
    return " ".join(map(str, (h.S2(), h.S3(), h.L(), h.R())))


@pytest.mark.parametrize(
    ("h", "expected"),
    [
        (from_permutations(), "() () () ()"),
        (from_permutations(S2="(1,2)(3,4)", S3="(1,2,3)"), "(1,2)(3,4) (1,2,3) (1,4,3) (2,4,3)"),
        (from_permutations(S2="(1,2)", S3="(1,2,3)"), "(1,2) (1,2,3) (1,3) (2,3)"),
        (from_permutations(S2="(1,2)", S3="()"), "(1,2) () (1,2) (1,2)"),
        (from_permutations(L="(2,3,4)", R="(1,3,4)"), "(1,2)(3,4) (1,4,2) (2,3,4) (1,3,4)"),
        (
            from_permutations(S2="(1,2,3,4)", S3="(1,3)(2,4)"),
            "(1,2,3,4) (1,3)(2,4) (1,2,3,4) (1,4,3,2)",
        ),
        (
            from_permutations(S2=[(1, 2), (3, 4), (6, 7)], S3=[(1, 2, 3), (4, 5, 6)]),
            "(1,2)(3,4)(6,7) (1,2,3)(4,5,6) (1,4,7,6,5,3) (2,4,5,7,6,3)",
        ),
        (Gamma1(3).as_permutation_group().to_even_subgroup(), "(1,3)(2,4) (1,2,3) (2,3,4) (1,4,2)"),
    ],
)
def test_generator_permutations_match_sage(h, expected):
    assert format_permutations(h) == expected


def test_hsu_examples_match_sage():
    assert HsuExample10() == from_permutations(
        L="(1,4)(2,5,9,10,8)(3,7,6)", R="(1,7,9,10,6)(2,3)(4,5,8)"
    )
    assert str(HsuExample18().L()) == "(1,2)(3,4)(5,6,7)(8,9,10)(11,12,13,14,15,16,17,18)"
    assert str(HsuExample18().R()) == "(1,12,18)(2,6,13,9,4,8,17,7)(3,16,14)(5,11)(10,15)"
    assert str(HsuExample10().permutation_action([32, -21, -67, 44])) == "(1,4,6,2,10,5,3,7,8,9)"
    assert (
        SympyPermutation([[0, 7, 2], [1, 3, 5], [4, 6, 9]])
        in HsuExample10().perm_group().generators
    )
    assert not HsuExample10().is_congruence()
    assert HsuExample10().congruence_closure() == SL2Z


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"S2": "(1,2)"}, "Need at least two generators"),
        ({"S2": "(1,2)", "S3": "(3,4,5)"}, "Permutations do not generate a transitive group"),
        ({"S2": "(1,2)", "S3": "(3,4,5)", "check": False}, "Permutations do not generate"),
        ({"L": "(1,2)", "R": "(1,2,3)"}, "Wrong relations between generators"),
        ({"S2": "(1,2,3,4)", "S3": "()"}, "S2^2 does not equal to S3^3"),
        ({"S2": "(1,4,2,5,3)", "S3": "(1,3,5,2,4)"}, "S2^2 = S3^3 must have order 1 or 2"),
    ],
)
def test_invalid_permutations_raise_sage_messages(arguments, message):
    with pytest.raises(ValueError, match="^" + message.replace("^", r"\^")):
        from_permutations(**arguments)


INDEX_6 = from_permutations(S2="(1,2)(3,4)(5,6)", S3="(1,2,3)(4,5,6)")
INDEX_7 = from_permutations(S2="(1,2)(3,4)(6,7)", S3="(1,2,3)(4,5,6)")
ODD_INDEX_4 = from_permutations(S2="(1,2,3,4)", S3="(1,3)(2,4)")
ODD_INDEX_8 = from_permutations(S2="(1,6,4,3)(2,7,5,8)", S3="(1,2,3,4,5,6)(7,8)")
ELLIPTIC = from_permutations(S2="(1,4)(2)(3)", S3="(1,2,3)(4)")


@pytest.mark.parametrize(
    ("h", "expected"),
    [
        (from_permutations(L="", R=""), {"index": 1, "is_congruence": True}),
        (Gamma(2), {"index": 6, "generalised_level": 2, "is_normal": True, "is_even": True}),
        (Gamma(2), {"is_odd": False, "cusp_widths": [2, 2, 2]}),
        (Gamma0(3), {"generalised_level": 3}),
        (Gamma0(8), {"index": 12, "is_congruence": True}),
        (Gamma0(12), {"index": 24, "is_congruence": True}),
        (Gamma1(2), {"is_normal": False, "nu2": 1}),
        (Gamma1(3), {"ncusps": 2, "nregcusps": 2, "nu3": 1}),
        (Gamma1(5), {"cusp_widths": [1, 1, 5, 5]}),
        (Gamma1(6), {"index": 24}),
        (INDEX_6, {"cusp_widths": [1, 1, 4], "ncusps": 3}),
        (from_permutations(S2="(1,2)(3,4)(5,6)", S3="(1,3,5)(2,4,6)"), {"cusp_widths": [6]}),
        (INDEX_7, {"index": 7, "is_congruence": False}),
        (ELLIPTIC, {"nu2": 2, "nu3": 1}),
        (ODD_INDEX_4, {"ncusps": 1, "nu2": 0, "nu3": 2}),
        (ODD_INDEX_8, {"is_even": False, "is_odd": True}),
        (
            from_permutations(
                S2="(1,3,2,4)(5,7,6,8)(9,11,10,12)", S3="(1,3,5,2,4,6)(7,9,11,8,10,12)"
            ),
            {"nirregcusps": 3},
        ),
    ],
)
def test_invariants_match_sage(h, expected):
    for form in (h, h.as_permutation_group()):
        assert {name: getattr(form, name)() for name in expected} == expected


def test_cusp_width_counts_match_sage():
    assert Gamma(2).cusp_widths(exp=True) == {2: 3}
    assert INDEX_6.cusp_widths(exp=True) == {1: 2, 4: 1}
    assert Gamma1(5).cusp_widths(exp=True) == {1: 2, 5: 2}


def test_cusp_form_dimensions_match_sage():
    index_2 = from_permutations(L=[2, 1], R=[2, 1])
    assert (index_2.dimension_cusp_forms(6), index_2.genus(), INDEX_7.dimension_cusp_forms(4)) == (
        1,
        0,
        1,
    )


@pytest.mark.parametrize("s2", ["(1,2)(3,4)(5,6)", "(1,2)(3,5)(4,6)", "(1,2)(3,6)(4,5)"])
def test_relabel_returns_canonical_numbering(s2):
    h = from_permutations(S2=s2, S3="(1,2,3)(4,5,6)")
    for relabeled in (
        h.relabel(),
        h.relabel(inplace=False),
        from_permutations(S2=s2, S3=h.S3(), relabel=True),
    ):
        assert (
            format_permutations(relabeled) == "(1,2)(3,4)(5,6) (1,2,3)(4,5,6) (1,4,5,3) (2,4,6,3)"
        )
    assert str(h.S2()) == s2


def test_surgroups_match_sage():
    assert from_permutations(S2="(1,2)", S3="(1,2,3)") in list(INDEX_6.surgroups())
    overgroups = list(Gamma(3).surgroups())
    assert sorted(h.index() for h in overgroups) == sorted([6, 3, 4, 8, 4, 8, 4, 12, 4, 6, 6, 8, 8])
    assert all(Gamma(3).is_subgroup(h) and h.is_congruence() for h in overgroups)


def test_kiming_schuett_verrill_lift_is_noncongruence():
    h = from_permutations(
        S2="(1,3,13,15)(2,4,14,16)(5,7,17,19)(6,10,18,22)(8,12,20,24)(9,11,21,23)",
        S3="(1,14,15,13,2,3)(4,5,6,16,17,18)(7,8,9,19,20,21)(10,11,12,22,23,24)",
    )
    assert not h.is_congruence()
    assert h.to_even_subgroup() == Gamma0(6)
    assert h in Gamma0(6).odd_subgroups()
    assert sorted(u.is_congruence() for u in Gamma0(6).odd_subgroups()) == [False] * 4 + [True] * 4


def test_odd_subgroups_of_hsu_example_match_sage():
    s2 = "(1,2,11,12)(3,4,13,14)(5,6,15,16)(7,8,17,18)(9,10,19,20)"
    first_cycles = ["(1,8,3,11,18,13)", "(1,18,13,11,8,3)", "(1,8,13,11,18,3)", "(1,18,3,11,8,13)"]
    expected = {
        from_permutations(S2=s2, S3=first_cycle + "(2,4,6,12,14,16)(5,7,10,15,17,20)(9,19)")
        for first_cycle in first_cycles
    }
    assert set(HsuExample10().odd_subgroups()) == expected
    assert len(HsuExample10().odd_subgroups()) == 4


def test_one_odd_subgroup_matches_sage():
    assert Gamma(4).to_even_subgroup().one_odd_subgroup() == Gamma(4)
    even = Gamma(6).to_even_subgroup()
    assert (even.one_odd_subgroup().is_odd(), even.one_odd_subgroup().index()) == (True, 144)
    assert even.one_odd_subgroup() != Gamma(6)
    assert even.one_odd_subgroup(random=True).is_subgroup(even)
    assert Gamma0(10).odd_subgroups() == []
    with pytest.raises(ValueError, match="Group contains an element of order 4, hence no index 2"):
        Gamma0(10).one_odd_subgroup()


def test_to_even_subgroup_preserves_numbering_without_relabel():
    odd = from_permutations(
        S2="(1,4,11,14)(2,7,12,17)(3,5,13,15)(6,9,16,19)(8,10,18,20)",
        S3="(1,2,3,11,12,13)(4,5,6,14,15,16)(7,8,9,17,18,19)(10,20)",
    )
    even = odd.to_even_subgroup(relabel=False)
    assert (str(even.S2()), str(even.S3())) == (
        "(1,4)(2,7)(3,5)(6,9)(8,10)",
        "(1,2,3)(4,5,6)(7,8,9)",
    )
    assert odd.is_subgroup(even)
    assert Gamma0(4).to_even_subgroup() == Gamma0(4)


def test_todd_coxeter_matches_sage():
    h = from_permutations(S2="(1,2)(3,4)", S3="(1,2,3)")
    reps, gens, l_images, s2 = h.todd_coxeter_l_s2()
    assert (reps, l_images, s2) == ([IDENTITY[2], S, T**2, T], [3, 1, 0, 2], [1, 0, 3, 2])
    assert set(gens) == {T**3, Matrix([1, 0, -1, 1]), Matrix([2, -3, 1, -1])}
    assert h.todd_coxeter() == (reps, gens, l_images, s2)
    reps, gens, s2, s3 = h.todd_coxeter_s2_s3()
    assert set(gens) == {Matrix([-1, 3, -1, 2]), Matrix([-1, 0, 1, -1])}
    assert all(reps[i] * SL2Z("s3") * ~reps[s3[i]] in h for i in range(4))
    assert all(reps[i] * S * ~reps[s2[i]] in h for i in range(4))
    assert [g in h for g in h.coset_reps()] == [True, False, False, False]
    assert is_transversal(h, reps, 4)


def test_closure_coset_graph_and_random_elements_match_sage():
    assert Gamma1(3).as_permutation_group().congruence_closure() == SL2Z.preimage(3, [T])
    assert from_permutations(S2="(1,2)", S3="()").coset_graph().vertices() == [0, 1]
    h = from_permutations(S2="(1,3)(4,5)", S3="(1,2,5)(3,4,6)")
    assert all(h.random_element() in h for _ in range(10))
