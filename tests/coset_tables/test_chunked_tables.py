"""Large coset tables are built in chunks. Tiny chunks make small groups use the same code."""

import numpy as np
import pytest
from support import list_primitive_vectors

from gapbridge import Gamma0, LimitReached, limits
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action
from gapbridge.runtime import budget, chunks
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.words import permutation


@pytest.fixture(params=[1, 50])
def _tiny_chunks(request, monkeypatch):
    for module in (chunks, permutation):
        monkeypatch.setattr(module, "ENTRIES_PER_CHUNK", request.param)


def build_table_by_search(ambient, level, units):
    """Return the action on the columns g⁻¹e₁ modulo `units`, numbered in breadth-first order."""
    steps = [np.array(m.inverse().tolist()) for m in ambient.matrices_by_letter.values()]

    def canonicalize(column):
        return min(tuple((u * column % level).tolist()) for u in units)

    orbit, rows = [canonicalize(np.eye(ambient.degree, dtype=int)[0])], []
    for column in orbit:
        images = [canonicalize(step @ column) for step in steps]
        orbit += [image for image in dict.fromkeys(images) if image not in orbit]
        rows.append(list(map(orbit.index, images)))
    return rows


@pytest.mark.usefixtures("_tiny_chunks")
@pytest.mark.parametrize(
    ("n", "level", "units"),
    [(3, 7, None), (3, 12, None), (3, 6, [1]), (2, 27, [1, 10, 19]), (2, 30, [1, 11])],
)
def test_chunked_table_matches_breadth_first_search(n, level, units):
    ambient = get_ambient_group(n)
    expected = build_table_by_search(
        ambient, level, units or [u for (u,) in list_primitive_vectors(1, level)]
    )
    columns = build_gamma_h_action(ambient, level, units).columns.values()
    assert np.stack(list(columns), 1).tolist() == expected


@pytest.mark.usefixtures("_tiny_chunks")
def test_chunked_cell_orbits_give_abelian_invariants():
    assert Gamma0(3, 11).abelian_invariants() == [10]


def test_deadline_is_checked_before_each_chunk():
    with limits(seconds=600):
        slices = chunks.iter_chunks(2, chunks.ENTRIES_PER_CHUNK)
        assert next(slices) == slice(0, 1)
        budget.get_budget().deadline = 0
        with pytest.raises(LimitReached):
            next(slices)


def test_retained_limit_error_does_not_retain_local_variables():
    freed = []

    class Work:
        def __del__(self):
            freed.append(True)

    @pause_garbage_collection()
    def raise_timeout():
        _work = Work()
        raise budget.create_timeout_error()

    with pytest.raises(LimitReached) as error_info:
        raise_timeout()
    assert (freed, error_info.value.limit) == ([True], "seconds")
