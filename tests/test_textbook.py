import pytest
from support import SPECIAL_LINEAR_GROUPS, is_transversal
from sympy.combinatorics.fp_groups import FpGroup
from sympy.combinatorics.free_groups import free_group

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, InvalidInput, check, textbook
from gapbridge.compat import HsuExample10
from gapbridge.gap.coset_enumeration import run_todd_coxeter


def enumerate_cosets_in_gap(n, generators):
    """Return GAP's Todd–Coxeter coset table for `generators` in degree `n`."""
    relators = [relator.letters() for relator in SPECIAL_LINEAR_GROUPS[n].relators()]
    return run_todd_coxeter(
        n, relators, [SPECIAL_LINEAR_GROUPS[n].word(m).letters() for m in generators], 200_000
    )


def build_subgroup_with_gap(n, generators):
    names = ("S2", "S3") if n == 2 else "xyz"
    return SPECIAL_LINEAR_GROUPS[n].subgroup_from_permutations(
        **dict(zip(names, enumerate_cosets_in_gap(n, generators), strict=True))
    )


@pytest.mark.slow
def test_algorithms_run_without_gap(without_gap):
    assert len(textbook.deliberate_walk(Gamma1(340), Gamma1(17))) == 288
    assert len(textbook.random_search(Gamma0(3, 3))) == len(textbook.porat_transversal(3)) == 13
    assert all(m in Gamma0(3, 3) for m in textbook.porat_generators(3))
    assert all(m in Gamma0(7) for m in textbook.stein_generators(Gamma0(7)))


@pytest.mark.parametrize("algorithm", [textbook.deliberate_walk, textbook.random_search])
@pytest.mark.parametrize(
    ("group", "within"),
    [
        (Gamma0(8), None),
        (Gamma0(8), Gamma0(4)),
        (HsuExample10(), None),
        (Gamma1(3, 4), Gamma0(3, 2)),
    ],
)
def test_lowry_duda_agrees_with_gap(algorithm, group, within):
    expected = build_subgroup_with_gap(group.degree(), group.generators())
    assert check.coset_reps(expected, algorithm(group, within), within, "left")


@pytest.mark.parametrize("group", [SL2Z, Gamma0(7), Gamma(2), Gamma1(5), HsuExample10()], ids=str)
def test_stein_agrees_with_gap(group):
    assert build_subgroup_with_gap(2, textbook.stein_generators(group)) == group
    assert build_subgroup_with_gap(2, textbook.stein_generators(group, group.coset_reps())) == group


def test_stein_rejects_left_representatives():
    with pytest.raises(InvalidInput, match="right coset"):
        textbook.stein_generators(Gamma0(7), Gamma0(7).coset_reps(side="left"))


@pytest.mark.parametrize("level", [1, 2, 3, 4, 5, 6, 9])
def test_porat_agrees_with_gap(level):
    group, words = Gamma0(3, level), textbook.porat_transversal(level)
    assert words == textbook.porat_transversal(level, first_column=False)
    letter_tuples = {tuple(word.letters()) for word in words}
    assert all(word[:-1] in letter_tuples for word in letter_tuples)
    assert is_transversal(group, map(SL3Z.evaluate, words), group.index())
    assert SL3Z.subgroup(textbook.porat_generators(level)) == group


@pytest.mark.parametrize("group", [Gamma0(5), Gamma1(4), Gamma(2), Gamma0(3, 2)], ids=str)
def test_gap_agrees_with_sympy(group):
    ambient = SPECIAL_LINEAR_GROUPS[group.degree()]
    free_group_on_names, *letters = free_group(ambient.relators()[0].names)

    def convert_word(word):
        result = free_group_on_names.identity
        for letter in word.letters():
            result *= letters[abs(letter) - 1] ** (1 if letter > 0 else -1)
        return result

    presented = FpGroup(free_group_on_names, list(map(convert_word, ambient.relators())))
    table = presented.coset_table([convert_word(ambient.word(m)) for m in group.generators()])
    columns = [
        images.tolist() for images in enumerate_cosets_in_gap(group.degree(), group.generators())
    ]
    assert [row[::2] for row in table] == [list(row) for row in zip(*columns, strict=True)]
