"""The sizes that the search must reach, and the guarantees of `effort`."""

import numpy as np
import pytest
from support import assert_valid_presentation, compute_abelianization, measure_presentation

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, GapError, InvalidInput
from gapbridge.gap import operations
from gapbridge.presentations.construction.redundant_relators import RedundancyTracker
from gapbridge.runtime import budget

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("level", "options", "max_sizes"),
    [
        (5, {}, (2, 5, 77)),
        (7, {}, (2, 6, 121)),
        (13, {}, (2, 7, 154)),
        pytest.param(23, {}, (2, 8, 290), marks=slow),
        pytest.param(31, {}, (3, 12, 290), marks=slow),
        pytest.param(53, {}, (4, 17, 370), marks=slow),
        (101, {}, (3, 28, 1370)),
        pytest.param(151, {}, (4, 56, 3420), marks=slow),
        pytest.param(211, {}, (5, 93, 7120), marks=slow),
        pytest.param(31, {"effort": 40}, (2, 10, 270), marks=slow),
        pytest.param(53, {"effort": 40}, (3, 14, 390), marks=slow),
        pytest.param(101, {"effort": 40}, (2, 28, 3000), marks=slow),
        pytest.param(101, {"minimize": "length"}, (30, 61, 310), marks=slow),
        pytest.param(211, {"effort": 40}, (3, 84, 9520), marks=slow),
        pytest.param(1009, {"minimize": "length"}, (1100, 3300, 21_000), marks=slow),
    ],
    ids=str,
)
def test_sizes_at_prime_levels_are_within_bounds(level, options, max_sizes):
    """The bounds are about 5% above the figures in docs/benchmarks.md."""
    presentation = Gamma0(3, level).presentation(**options)
    actual = measure_presentation(presentation)
    assert all(size <= bound for size, bound in zip(actual, max_sizes, strict=True)), actual
    assert compute_abelianization(presentation) == [level - 1]
    if level < 1000:  # Epstein's bound, which a lost relator could break
        assert actual[1] - actual[0] >= len(presentation.group.homology(2))
    if level not in (101, 151, 211) or options:
        assert_valid_presentation(presentation.group, presentation)


@pytest.mark.parametrize(
    ("level", "method", "objective"),
    [
        pytest.param(3, "auto", "length", marks=slow),
        (3, "rs", "auto"),
        pytest.param(9, "auto", "auto", marks=slow),
        pytest.param(9, "rs", "auto", marks=slow),
        pytest.param(43, "auto", "generators", marks=slow),
    ],
)
def test_result_is_independent_of_core_count(monkeypatch, level, method, objective):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(budget, "count_usable_cores", lambda cores=cores: cores)
        results.append(Gamma0(3, level).presentation(method, objective, effort=4))
    assert results[0].to_json() == results[1].to_json()
    if objective != "generators":  # Rewriting in those generators takes minutes.
        assert_valid_presentation(results[1].group, results[1])


@pytest.mark.parametrize("level", [3, pytest.param(8, marks=slow)])
@pytest.mark.parametrize("objective", ["auto", "generators", "length"])
def test_higher_effort_is_never_worse(monkeypatch, objective, level):
    monkeypatch.setattr(budget, "count_usable_cores", lambda: 1)
    actual = [
        measure_presentation(Gamma0(3, level).presentation(minimize=objective, effort=k))
        for k in (1, 2, 6)
    ]
    measures = [size[2] if objective == "length" else size[:2] for size in actual]
    assert measures == sorted(measures, reverse=True)


@pytest.mark.parametrize("group", [Gamma0(3, 2), Gamma1(3, 3), Gamma0(6), Gamma(2), SL2Z], ids=str)
def test_auto_selects_better_method(group):
    both = [group.presentation(method) for method in ("cells", "rs")]
    assert group.presentation() in both
    assert len(group.presentation().generators) == min(len(p.generators) for p in both)


@pytest.mark.parametrize("effort", [0, -1, 1.5, "2", None, True, 10**30])
def test_invalid_effort_is_rejected(effort):
    with pytest.raises(InvalidInput, match="effort: expected"):
        Gamma0(3, 5).presentation(effort=effort)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda m, r, w: (m, [*r, [1]], w),
        lambda m, r, w: (m, r[:1], w),
        lambda m, r, w: (m, r, [[*w[0], 1], *w[1:]]),
        lambda m, r, w: ([m[0] * m[0], *m[1:]], r, w),
    ],
    ids=["false relator", "lost relators", "false word", "false matrix"],
)
def test_corrupted_search_result_is_rejected(monkeypatch, corrupt):
    run_searches = operations.run_tietze_searches

    def run_corrupted_searches(problems, stages, ceiling):
        results = run_searches(problems, stages, ceiling)
        return [corrupt(*result) for result in results] if len(stages) > 1 else results

    monkeypatch.setattr(operations, "run_tietze_searches", run_corrupted_searches)
    with pytest.raises(GapError, match="failed its check"):
        Gamma0(3, 11).presentation()


def test_face_is_pruned_only_if_others_imply_it():
    # Face 1 follows from 2 and 3. Face 4 occurs twice on its only 3-cell, so it is never redundant.
    redundancy = RedundancyTracker([np.array([[1, 2, 3], [0, 4, 4]], np.int32)], 5)
    redundancy.assume_relator(0)
    trail_position = redundancy.get_trail_position()
    for face in (1, 2, 3, 4):
        redundancy.assume_relator(face)
    kept = redundancy.prune_redundant_faces([1, 2, 3, 4], trail_position, rounds=10)
    assert len(kept) == 3
    assert 4 in kept
