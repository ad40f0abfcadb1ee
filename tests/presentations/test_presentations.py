import pickle
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    assert_valid_presentation,
    build_transvection,
    compute_abelianization,
    enumerate_index,
    mark_slow,
    modular_subgroups,
    sample_degree_3_subgroup,
)

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GapError, InvalidInput
from gapbridge.gap import operations

OBJECTIVES = ["generators", "length", "none"]
INDEX_2 = SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()")


@pytest.mark.parametrize("method", ["rs", "cells"])
@pytest.mark.parametrize(
    ("group", "expected"),
    [
        mark_slow(Gamma0(3, 2), [2]),
        (Gamma0(3, 3), [2]),
        mark_slow(Gamma0(3, 5), [4]),
        mark_slow(Gamma0(3, 7), [6]),
        (Gamma(3, 2), [2] * 8),
        (SL3Z, []),
        (SL2Z, [12]),
        (Gamma(2), [2, 0, 0]),
        (Gamma0(4), [2, 0, 0]),
        (Gamma0(2), [4, 0]),
        (INDEX_2, [3, 6]),
    ],
    ids=str,
)
def test_abelian_invariants_match_known_values(group, expected, method):
    assert group.abelian_invariants() == expected
    for objective in OBJECTIVES:
        presentation = group.presentation(method, objective)
        assert (presentation.method, compute_abelianization(presentation)) == (method, expected)
        assert_valid_presentation(group, presentation)
        assert SPECIAL_LINEAR_GROUPS[group.degree()].subgroup(presentation.generators) == group


def test_abelian_invariants_at_large_index_need_no_gap(without_gap):
    assert Gamma0(3, 101).abelian_invariants() == [100]
    assert Gamma(3, 4).abelian_invariants() == [4] * 8  # Lee and Szczarba (1976)


@given(modular_subgroups, st.sampled_from(OBJECTIVES))
def test_both_methods_are_sound_on_random_subgroups_of_degree_2(group, objective):
    for method in ("rs", "cells"):
        assert_valid_presentation(group, group.presentation(method, objective))
        assert (
            compute_abelianization(group.presentation(method, objective))
            == group.abelian_invariants()
        )


@given(modular_subgroups)
def test_degree_2_generators_are_independent(group):
    rank = 2 * group.genus() + group.ncusps() - 1 + group.nu2() + group.nu3()
    for generators in (group.generators(), group.presentation("cells").generators):
        assert len([m for m in generators if m != -IDENTITY[2]]) == rank


@pytest.mark.parametrize("seed", [mark_slow(0), 1, 2, 3, 4, mark_slow(5)])
def test_both_methods_are_sound_on_random_subgroups_of_degree_3(seed):
    group = sample_degree_3_subgroup(seed)
    for method in ("rs", "cells"):
        assert_valid_presentation(group, group.presentation(method))


@pytest.mark.parametrize("level", [*range(1, 13), *map(mark_slow, range(13, 21))])
def test_coset_enumeration_of_generators_gives_index(level):
    group = Gamma0(3, level)
    assert enumerate_index(group.presentation().generators) == group.index()


def test_batched_relator_shortening_is_sound(monkeypatch):
    monkeypatch.setattr("gapbridge.presentations.simplification.tietze._RELATOR_BATCH_SIZE", 150)
    group = Gamma0(3, 23)
    assert_valid_presentation(group, group.presentation("rs"))
    assert compute_abelianization(group.presentation("rs")) == [22]


def test_rewrite_rejects_matrix_outside_subgroup():
    with pytest.raises(InvalidInput, match="element of Gamma0"):
        Gamma0(3, 5).presentation().rewrite(build_transvection(3, 1, 0))


def test_presentation_pickle_round_trip():
    presentation = Gamma1(3, 4).presentation()
    copy = pickle.loads(pickle.dumps(presentation))
    assert copy == presentation
    assert_valid_presentation(copy.group, copy)


@pytest.mark.parametrize(
    ("operation", "corrupt"),
    [
        ("run_tietze_elimination", lambda r: (r[0], [*r[1], [1]], r[2])),
        ("run_tietze_elimination", lambda r: (r[0], r[1][:1], r[2])),
        (
            "run_tietze_elimination",
            lambda r: (r[0], r[1], {k: [*word, r[0][0]] for k, word in r[2].items()}),
        ),
        ("run_reidemeister_schreier", lambda r: replace(r, labels=r.labels[::-1])),
    ],
    ids=["false relator", "lost relators", "false definition", "false labels"],
)
def test_corrupt_result_from_gap_raises(monkeypatch, operation, corrupt):
    original = getattr(operations, operation)
    monkeypatch.setattr(operations, operation, lambda *arguments: corrupt(original(*arguments)))
    with pytest.raises(GapError, match="failed its check"):
        Gamma0(3, 11).presentation("rs")
