"""The guarantees of each value of `minimize`, and how a file records that value."""

import json

import pytest
from support import assert_valid_presentation, measure_presentation
from sympy import primerange

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, GapError, batch, check, load
from gapbridge.api.subgroup import get_representation
from gapbridge.io.storage import rewriters
from gapbridge.io.storage.migrations import upgrade_presentation_record
from gapbridge.linear_algebra.matrix import WordEvaluator, build_elementary_matrix
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.pipeline import (
    SHORT_RELATORS_RUN,
    compute_presentation,
    execute_run,
    plan_runs,
)
from gapbridge.presentations.simplification.generating_pairs import find_two_generator_presentation
from gapbridge.presentations.simplification.product_tables import LowHeightProducts, to_int64_array
from gapbridge.presentations.simplification.tietze import change_generating_set
from gapbridge.words.word import evaluate_in_matrices

slow = pytest.mark.slow


def get_action(group):
    return get_representation(group).standardized_action


@pytest.mark.parametrize(
    ("group", "method", "effort"),
    [
        *((group, "auto", 1) for group in (SL2Z, Gamma0(13), Gamma(4), Gamma1(3, 3))),
        (Gamma0(10), "rs", 1),
        (Gamma0(3, 3), "rs", 2),
        pytest.param(Gamma0(3, 24), "auto", 3, marks=slow),
        pytest.param(Gamma(3, 2), "cells", 2, marks=slow),
        pytest.param(Gamma0(3, 53), "auto", 1, marks=slow),
    ],
    ids=str,
)
def test_each_objective_is_no_worse_than_auto(group, method, effort):
    auto, length, generators = (
        measure_presentation(group.presentation(method, objective, effort=effort))
        for objective in ("auto", "length", "generators")
    )
    assert length[2] <= auto[2]
    assert len(group.abelian_invariants()) <= generators[0] <= auto[0]


@slow
@pytest.mark.parametrize("level", list(primerange(24, 102)))
def test_prime_levels_get_two_generators(level):
    """A higher effort is never worse, so this holds at every effort."""
    assert len(Gamma0(3, level).presentation(minimize="generators").generators) == 2


@slow
def test_loaded_two_generator_presentation_is_certified(tmp_path):
    group = Gamma0(3, 43)
    _, run = compute_presentation(get_action(group), PresentationOptions(minimize="generators"))
    assert run.objective == "pair"
    group.presentation(minimize="generators").save(tmp_path / "p.json")
    loaded = load(tmp_path / "p.json")
    loaded.certify(tmp_path / "p.proof")
    assert check.certificate(tmp_path / "p.proof").status == "proved"
    assert_valid_presentation(group, loaded)


def test_word_over_expansion_limit_keeps_shared_subwords(monkeypatch):
    group = Gamma0(3, 7)
    result, names = compute_presentation(get_action(group), PresentationOptions())[0], ("a", "b")
    element = group.random_element(5, seed=1)
    expanded = result.rewrite(element, names)
    monkeypatch.setattr("gapbridge.presentations.presentation._MAX_EXPANDED_LENGTH", -1)
    monkeypatch.setattr("gapbridge.words.substitution.ExplicitSubstitution.__call__", None)
    word = result.rewrite(element, names)
    assert evaluate_in_matrices(word, result.matrices) == element
    assert word.letters() == expanded.letters()


def test_generating_pair_is_found_only_if_one_exists(monkeypatch):
    monkeypatch.setattr(
        "gapbridge.presentations.simplification.generating_pairs._POOL_SIZES", (20, 100, 200)
    )
    group = Gamma0(3, 7)
    result = find_two_generator_presentation(execute_run(get_action(group), SHORT_RELATORS_RUN), 0)
    assert len(result.matrices) == 2
    assert check.generators(group, result.matrices).status == "proved"
    assert {WordEvaluator(3, result.matrices)(r).is_one() for r in result.relators} == {True}
    # Γ(3,2) maps onto (Z/2)⁸.
    initial = execute_run(get_action(Gamma(3, 2)), SHORT_RELATORS_RUN)
    assert find_two_generator_presentation(initial, 0) is None


def test_low_height_products_reach_heisenberg_center():
    conjugator = build_elementary_matrix(3, 2, 0, 1000) * build_elementary_matrix(3, 0, 1, 77)
    x, y, z, outside = (
        conjugator.inverse() * build_elementary_matrix(3, i, j) * conjugator
        for i, j in ((0, 1), (1, 2), (0, 2), (1, 0))
    )
    products = LowHeightProducts([x, y])
    for _ in range(3):
        products.add_products(50)
    indices, lengths, symbols = products.find_matrices(to_int64_array([outside, z]))
    assert (indices.tolist(), lengths.tolist()) == ([1], [4])
    assert WordEvaluator(3, [x, y])(products.expand_symbol(symbols.item())) == z


def test_generator_change_rejects_wrong_word():
    initial = execute_run(get_action(Gamma0(3, 2)), SHORT_RELATORS_RUN)
    rank = len(initial.matrices)
    with pytest.raises(GapError, match="do not evaluate to"):
        change_generating_set(initial, [[1], [2]], {k: [rank + 1] for k in range(1, rank + 1)})


@pytest.mark.parametrize("objective", ["auto", "generators", "length"])
def test_winning_run_is_planned_and_reproducible(objective):
    action = get_action(Gamma0(3, 3))
    result, run = compute_presentation(action, PresentationOptions("auto", objective, 2))
    assert run in plan_runs(action, PresentationOptions(run.method, objective, 2))
    assert execute_run(action, run).relators == result.relators


@pytest.mark.parametrize(
    ("keys", "index", "expected"),
    [
        ({"minimize": "auto"}, 7, {"auto"}),
        ({"minimize": "auto"}, 10**6, {"auto"}),
        ({"minimize": "generators", "strict": True}, 7, {"generators"}),
        ({"minimize": "length", "strict": True}, 10**6, {"length"}),
        ({"minimize": "none"}, 7, {"none"}),
        # Earlier releases wrote these two for "auto" as well.
        ({"minimize": "generators"}, 7, {"auto", "generators"}),
        ({"minimize": "length"}, 10**6, {"auto", "length"}),
        ({"minimize": "generators"}, 10**6, {"generators"}),
        ({"minimize": "length"}, 7, {"length"}),
    ],
)
def test_record_satisfies_expected_objectives(keys, index, expected):
    record = upgrade_presentation_record({"method": "cells", "index": index, **keys})
    satisfied = {
        objective
        for objective in ("auto", "generators", "length", "none")
        if PresentationOptions(minimize=objective).is_satisfied_by(record)
    }
    assert satisfied == expected


def test_batch_does_not_reuse_result_of_other_objective(tmp_path):
    for objective in ("generators", "auto", "length", "length", "auto"):
        batch(
            "Gamma0(N)",
            tmp_path,
            levels=[13],
            method="cells",
            minimize=objective,
            jobs=1,
            replace=True,
        )
        assert json.loads((tmp_path / "13.json").read_text())["minimize"] == objective
    assert len(list(tmp_path.glob("*/13*.json"))) == 3


@pytest.mark.parametrize("objective", ["auto", "generators", "length"])
@pytest.mark.parametrize("level", [1, 2, 3, 13])
def test_loaded_degree_2_presentation_rewrites_by_stored_run(
    tmp_path, monkeypatch, objective, level
):
    presentation = Gamma0(level).presentation(minimize=objective)
    presentation.save(tmp_path / "p.json")
    monkeypatch.delattr(rewriters, "create_membership_solver")
    loaded = load(tmp_path / "p.json")
    assert loaded.to_json() == presentation.to_json()
    assert_valid_presentation(loaded.group, loaded)
