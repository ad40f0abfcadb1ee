"""Hecke operators on the cusp forms of Γ0(3,N).

The comparisons are with Porat (2025), symmetric squares from point counts, and old forms.
"""

from itertools import combinations

import numpy as np
import pytest
from flint import fmpq_mat, fmpz_poly
from homology.double_cosets import LEVEL_128
from homology.weight_two import compute_frobenius_trace
from sympy import primerange

from gapbridge import Gamma0, LimitReached, limits
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action
from gapbridge.homology.hecke.modular_symbols import iter_heilbronn_matrices
from gapbridge.homology.hecke.operators import HeckeOperators
from gapbridge.homology.rational.top_homology import TopHomology

# x² + bx + c as ℓ: (b, c). Level 1289 is from Porat (2025), Table 2. The others are published with
# its programs, mod 12379: 53 in the README, and 521 and 953 in hecke_data.txt.
PORAT = {
    53: {2: (4, 15), 3: (2, 12), 5: (-2, 1), 7: (6, 9), 11: (-2, 1)},
    521: {2: (-2, 1), 3: (2, 3), 5: (10, 57), 7: (6, 27), 11: (-2, 9), 47: (-146, 5337)},
    953: {2: (-2, 1), 3: (2, 3), 11: (-14, 67), 13: (18, 369), 47: (94, 6259)},
    1289: {47: (14, 890)},
}


def compute_charpoly(group, ell):
    return fmpz_poly([int(c) for c in reversed(group.hecke_polynomial(ell).all_coeffs())])


@pytest.mark.parametrize(
    "level",
    [53, 521, *(pytest.param(p, marks=pytest.mark.slow) for p in (953, 1289))],
)
def test_polynomials_match_porat(level):
    group = Gamma0(3, level)
    for ell, (b, c) in PORAT[level].items():
        assert compute_charpoly(group, ell) == fmpz_poly([c, b, 1])


def test_level_128_polynomials_match_published_form():
    group = Gamma0(3, 128)
    for ell, (a, b) in LEVEL_128.items():
        assert compute_charpoly(group, ell) == fmpz_poly([a * a + b * b, -2 * a, 1])


@pytest.mark.parametrize(
    ("level", "curve"), [(121, (0, -1, 1, 0, 0)), (196, (1, 0, 1, -1, 0)), (225, (1, 1, 1, 0, 0))]
)
def test_symmetric_squares_match_point_counts(level, curve):
    """Gelbart and Jacquet: a curve of squarefree conductor M gives a cusp form of level M².

    Its eigenvalue is a_ℓ² − ℓ, and counting points gives a_ℓ.
    """
    group = Gamma0(3, level)
    for ell in (*primerange(24), 67):
        if level % ell:
            assert compute_charpoly(group, ell)(compute_frobenius_trace(curve, ell) ** 2 - ell) == 0


@pytest.mark.parametrize(("level", "copies"), [(106, 3), (159, 3), (212, 6), (318, 9)])
def test_oldform_multiplicities(level, copies):
    """A new form recurs (k + 1)(k + 2)/2 times when the level gains a factor pᵏ."""
    group = Gamma0(3, level)
    for ell in (5, 7, 11):
        b, c = PORAT[53][ell]
        assert compute_charpoly(group, ell) % fmpz_poly([c, b, 1]) ** copies == 0


@pytest.mark.parametrize("level", [61, 116, 212, 256])
def test_operators_commute_and_satisfy_ramanujan_bound(level):
    operators = HeckeOperators(
        TopHomology(build_gamma_h_action(SL3, level, None)), level, level.__mod__
    )
    primes = [ell for ell in primerange(18) if level % ell]
    matrices = [fmpq_mat(operators.compute_matrix(ell)) for ell in primes]
    for first, second in combinations(matrices, 2):
        assert first * second == second * first
    assert any(m.minpoly().degree() > 1 for m in matrices)
    for ell in primes:
        roots = fmpz_poly(operators.compute_charpoly(ell)).complex_roots()
        assert sum(count for _, count in roots) == operators.cuspidal_dimension > 0
        assert all(abs(complex(root)) <= 3 * ell for root, _ in roots)


@pytest.mark.parametrize("ell", [2, 3, 13, 37])
def test_heilbronn_matrices_cover_every_lattice_of_index_ell(ell):
    """The kernel mod ℓ of a matrix of determinant ℓ is a line, and there are ℓ² + ℓ + 1 lines."""
    rotations = np.array(
        [
            rotation.tolist()
            for rotation in build_well_rounded_retract(SL3)[3][0].stabilizer.matrices
        ]
    )
    blocks = (
        (b.transpose(2, 0, 1), 24 if is_free_orbit else 1)
        for b, is_free_orbit in iter_heilbronn_matrices(ell)
    )
    matrices = np.concatenate(
        [block @ rotation for block, count in blocks for rotation in rotations[:count]]
    )
    assert set(np.rint(np.linalg.det(matrices))) == {ell}
    crosses = np.cross(matrices, np.roll(matrices, 1, 1)) % ell
    lines = set()
    for vector in {max(map(tuple, rows)) for rows in crosses.tolist()}:
        scale = pow(next(filter(None, vector)), -1, ell)
        lines.add(tuple(scale * a % ell for a in vector))
    assert len(lines) == ell * ell + ell + 1


def test_polynomial_is_independent_of_coset_numbering():
    action = build_gamma_h_action(SL3, 53, None)
    order = np.r_[0, 1 + np.random.default_rng(0).permutation(action.index - 1)].astype(np.int32)
    inverse_order = np.argsort(order).astype(np.int32)
    shuffled = CosetAction(SL3, [inverse_order[images[order]] for images in action.permutations])
    assert HeckeOperators(TopHomology(shuffled), 53, bool).compute_charpoly(2) == [15, 4, 1]


def test_kernel_is_computed_once(monkeypatch):
    calls, solve = [], TopHomology._compute_cuspidal_kernel
    monkeypatch.setattr(
        TopHomology, "_compute_cuspidal_kernel", lambda *a: calls.append(a) or solve(*a)
    )
    group = Gamma0(3, 53)
    assert group.cuspidal_dimension() == group.betti_number(2) == 2
    assert compute_charpoly(group, 2) != compute_charpoly(group, 3)
    assert len(calls) == 1


def test_polynomial_is_one_without_cusp_forms():
    assert compute_charpoly(Gamma0(3, 1), 2) == compute_charpoly(Gamma0(3, 47), 10**9 + 7) == 1


def test_time_limit_and_prime_limit_are_enforced():
    group = Gamma0(3, 53)
    with limits(seconds=600):
        assert compute_charpoly(group, 2) == fmpz_poly([15, 4, 1])
    with limits(seconds=0.2), pytest.raises(LimitReached, match="time limit"):
        group.hecke_polynomial(10007)
    with pytest.raises(LimitReached, match="at most"):
        group.hecke_polynomial(10**9 + 7)
