from collections import Counter

import pytest
from support import sample_even_subgroup, sample_modular_subgroup

from gapbridge import SL2Z, Gamma, Gamma0, Gamma1, GammaH
from gapbridge.compat import HsuExample10

pytestmark = pytest.mark.usefixtures("without_gap")


def get_hsu_level(group):
    return group.generalised_level() * (1 + group.is_odd())


@pytest.fixture(scope="module")
def small():
    groups = [h for h in map(sample_modular_subgroup, range(1200)) if get_hsu_level(h) <= 20]
    evens = Gamma0(6), Gamma0(8), Gamma0(9), Gamma(2)
    return groups + [odd for h in evens for odd in h.odd_subgroups()]


def test_hsus_criterion_against_containing_gamma_n(small):
    kernels = {level: Gamma(level).generators() for level in range(1, 21)}
    cases = Counter()
    for group in small:
        level, failed = get_hsu_level(group), group.failed_congruence_relation()
        contains = all(matrix in group for matrix in kernels[level])
        assert group.is_congruence() == contains == (failed is None)
        case = "odd" if level % 2 else "B" if level & (level - 1) else "A"
        assert contains or failed.startswith(case)
        cases[case, group.is_odd(), contains] += 1
    assert len(cases) == 10, "each case, parity and outcome must occur"


def test_the_closure_is_the_preimage_of_the_image(small):
    for group in small[::3]:
        expected = SL2Z.preimage(get_hsu_level(group), group.generators())
        assert group.congruence_closure() == expected


@pytest.mark.parametrize("level", [15, 16, 24, 25, 32, 40, 60, 64])
def test_standard_groups_pass_as_permutation_groups(level):
    for group in (Gamma0(level), Gamma1(level), GammaH(level, [7]), Gamma(min(level, 24))):
        assert group.relabel().is_congruence()
        assert group.relabel().level() == group.level()


def test_a_closure_with_a_large_level():
    group = HsuExample10().intersection(Gamma1(49))
    assert group.congruence_closure() == Gamma1(49)


def test_a_level_too_large_for_repeated_squaring():
    big = sample_even_subgroup(0, 30_000)
    assert big.level() > 2**40
    assert not big.is_congruence()
    assert big.congruence_closure() == SL2Z
