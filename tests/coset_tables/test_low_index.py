"""The low-index subgroups algorithm.

Results are compared with a backtrack search in the presentation, the OEIS and Strömberg's tables.
"""

from collections import Counter
from itertools import islice

import low_index
import numpy as np
import pytest
from support import load_published_table, mark_slow

from gapbridge import GLZ, SL2Z, SL3Z, SLZ, Gamma0, GapError, LimitReached, limits
from gapbridge.ambient_groups.projective import PSL2
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.low_index import (
    find_minimal_conjugates,
    iter_low_index_actions,
    iter_subgroup_counts,
)


def compute_minimal_table_keys(ambient, index):
    """Return each class's least table, by Sims' search and standardising from every coset."""
    relators = [list(relator) for relator in ambient.relators]
    keys = []
    for table in low_index.permutation_reps(len(ambient.generators), relators, [], index):
        action = CosetAction(ambient, [np.array(images, np.int32) for images in table])
        keys.append(
            (action.index, min(action.standardize(k).to_bytes() for k in range(action.index)))
        )
    return sorted(keys)


@pytest.mark.parametrize(
    ("ambient", "index"),
    [
        *[(SL2, 1), (SL2, 12), (SL3, 1), (SL3, 20), mark_slow(SL3, 28), (PSL2, 9)],
        *[
            (get_ambient_group(2, "GL"), 10),
            (get_ambient_group(3, "GL"), 14),
            mark_slow(get_ambient_group(4), 8),
        ],
    ],
)
def test_representatives_are_least_and_sorted(ambient, index):
    classes = [
        (action.index, action.to_bytes())
        for action in iter_low_index_actions(ambient, index, False)
    ]
    assert classes == compute_minimal_table_keys(ambient, index)


def test_subgroup_counts_are_oeis_a005133():
    expected = [1, 1, 4, 8, 5, 22, 42, 40, 120, 265, 286, 764, 1729, 2198, 5168, 12144]
    assert list(islice(iter_subgroup_counts(even=True), 16)) == expected


def test_odd_subgroups_are_counted_as_lifts():
    even_classes = SL2Z.low_index_subgroups(8, even=True)
    conjugates = {H.conjugate(g) for H in even_classes for g in H.coset_reps()}
    lifts = Counter(odd.index() for H in conjugates for odd in H.odd_subgroups())
    pairs = zip(range(1, 17), iter_subgroup_counts(False), iter_subgroup_counts(True), strict=False)
    assert {n: total - even for n, total, even in pairs if total != even} == lifts


def test_even_class_counts_match_stromberg_tables():
    expected = Counter({1: 1})
    for row in load_published_table("stromberg_index_le17.json"):
        expected[row["index"]] += row["psl_classes"]
    assert Counter(H.index() for H in SL2Z.low_index_subgroups(17, even=True)) == expected


def test_worker_search_extends_in_process_search():
    short, long = (SL2Z.low_index_subgroups(n, even=True) for n in (18, 21))
    assert len(short) == 4769
    assert long[4700:4769] == short[4700:]
    assert (long[4769].index(), long[-1].index()) == (19, 21)


def test_degree_3_has_the_subgroups_of_the_projective_groups():
    """SL(3,p) has two classes of parabolics. SL(3,2) has S4, 7:3, A4, D8, 7 and S3 up to 32."""
    classes = SL3Z.low_index_subgroups(32)
    assert len(classes) == 20
    indices = {N: [H.index() for H in classes if H.level() == N] for N in (2, 3, 5)}
    assert indices == {2: [7, 7, 8, 14, 14, 21, 24, 28], 3: [13, 13, 26, 26], 5: [31, 31]}
    assert {Gamma0(3, 4).conjugate(g) for g in Gamma0(3, 4).coset_reps()} & set(classes)


@pytest.mark.parametrize(
    "fault", [lambda classes: classes[:-1], lambda classes: classes + classes[-1:]]
)
def test_search_rejects_missing_or_duplicate_class(monkeypatch, fault):
    search = low_index.permutation_reps
    monkeypatch.setattr(low_index, "permutation_reps", lambda *a, **k: fault(search(*a, **k)))
    with pytest.raises(GapError, match="low-index search"):
        SL2Z.low_index_subgroups(7)


@pytest.mark.parametrize(
    "table", [[[0, 0], [0, 1]], [[0, 2], [0, 1]], [[0, 1], [1, 0]], [[0, 1], [0, 1]]]
)
def test_canonicalization_rejects_invalid_or_intransitive_table(table):
    with pytest.raises(GapError, match="low-index search"):
        find_minimal_conjugates(SL2, np.array([table], np.int32))


def test_search_respects_memory_and_time_limits():
    with limits(memory="1G"), pytest.raises(LimitReached, match="classes of index at most 26"):
        SL2Z.low_index_subgroups(10**6)
    with limits(seconds=0.2, memory="1T"), pytest.raises(LimitReached, match="time limit"):
        SL2Z.low_index_subgroups(29)


@pytest.mark.parametrize(("degree", "index"), [(2, 8), (3, 8), (4, 2)])
def test_even_option_filters_subgroups_of_gl(degree, index):
    total = GLZ(degree).low_index_subgroups(index)
    assert GLZ(degree).low_index_subgroups(index, even=True) == [H for H in total if -1 in H]


@pytest.mark.slow
def test_degree_4_has_the_subgroups_of_a8():
    """The ATLAS gives SL(4,2) = A8 maximal subgroups of index 8, 15, 15, 28, 35 and 56."""
    classes = [(H.index(), H.level()) for H in SLZ(4).low_index_subgroups(40)]
    assert classes == [(1, 1), (8, 2), (15, 2), (15, 2), (28, 2), (35, 2), (40, 3), (40, 3)]
