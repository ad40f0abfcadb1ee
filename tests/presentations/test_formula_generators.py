"""The closed-form generators of the congruence subgroups.

Coset enumeration confirms that they generate the subgroup.
"""

import pytest
from support import enumerate_index
from sympy import primefactors

from gapbridge import Gamma, Gamma0, Gamma1


def compute_unit_group_rank(level):
    """Return the rank of the units mod `level`. Each odd prime gives a factor of even order."""
    return sum(p > 2 for p in primefactors(level)) + (level % 4 == 0) + (level % 8 == 0)


@pytest.mark.parametrize("level", [1, 2, 8, 101, 840, 10**18, 10**18 + 3, 897612484786617600])
def test_generator_count_and_entries_are_bounded_at_any_level(level, without_gap):
    for family, max_count in (
        (Gamma0, 2 + max(compute_unit_group_rank(level), 1)),
        (Gamma1, 3),
        (Gamma, 8),
    ):
        generators = family(3, level).generators()
        assert len(generators) <= max_count
        assert all(m in family(3, level) for m in generators)
        assert max(abs(entry) for m in generators for entry in m.entries) <= level + 1


@pytest.mark.parametrize(
    "group",
    [
        *(Gamma0(3, level) for level in [*range(1, 41), 64, 101, 105]),
        *(Gamma1(3, level) for level in range(1, 21)),
        *(Gamma(3, level) for level in range(1, 5)),
        *(pytest.param(Gamma(3, level), marks=pytest.mark.slow) for level in (5, 6)),
        Gamma0(3, 9).conjugate("x*y"),
    ],
    ids=str,
)
def test_coset_enumeration_of_generators_gives_index(group):
    assert enumerate_index(group.generators()) == group.index()
