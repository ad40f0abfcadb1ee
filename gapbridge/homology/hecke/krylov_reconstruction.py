"""E_ℓ on the cuspidal part for large ℓ, reconstructed from its images of very few cells.

The image of one cell has more than ℓ² terms, so the number of images should be small. One operator
θ is computed in full. If the cuspidal and the boundary part share no eigenvalue of θ, then θ
determines the cusp forms as functions, and each cell is a linear form on them. The *seed cells* are
cells whose forms generate the dual space as a Krylov space of θ. E_ℓ commutes with θ, so its images
of the seed cells determine it. The number of seed cells is usually the largest multiplicity.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat, nmod_mat

from gapbridge.homology.hecke.modular_symbols import ChainBatches, ModularSymbolAction
from gapbridge.homology.hecke.spaces import BoundarySpace, evaluate_on_chains
from gapbridge.homology.rational.top_homology import TopHomology
from gapbridge.linear_algebra.dense.arrays import BigIntArray
from gapbridge.linear_algebra.dense.flint_matrices import (
    RationalRows,
    build_rational_identity,
    compute_rref,
    evaluate_matrix_polynomial,
    iter_word_size_primes,
)
from gapbridge.runtime.workers import run_killable

_OPERATOR_WEIGHT_BASE = 17
"""θ combines operators with the powers of this base as weights, to separate small eigenvalues."""


class _KrylovBasis(NamedTuple):
    """A Krylov basis of the linear forms on the cusp forms, the columns of `cusp_form_basis`.

    `inverse_matrix` is the inverse of the `independent_rows` of `_build_krylov_rows`.
    """

    cusp_form_basis: RationalRows
    theta: RationalRows
    minimal_polynomial_degree: int
    seed_cells: list[int]
    independent_rows: list[int]
    inverse_matrix: RationalRows


def _build_krylov_rows(block: Any, theta: Any, degree: int) -> RationalRows:
    """Return the rows of block·θᵏ for k = 0, …, `degree` − 1."""
    rows = []
    for _ in range(degree):
        rows += block.tolist()
        block = block * theta
    return rows


def _choose_seed_forms(forms: Any, theta: Any, degree: int) -> tuple[list[int], list[int]]:
    """Return indices of seed `forms`, and of a maximal independent set of their Krylov rows.

    This works modulo a prime, where entries do not grow. Rows that are independent modulo a prime
    are independent over Q.
    """
    q, seeds, independent_rows = next(iter_word_size_primes()), list[int](), list[int]()
    forms, theta = (nmod_mat(matrix.numer_denom()[0], q) for matrix in (forms, theta))
    candidates = forms.tolist()
    for cell in range(len(candidates)):
        seed_forms = nmod_mat([candidates[k] for k in (*seeds, cell)], q)
        rows = _build_krylov_rows(seed_forms, theta, degree)
        _, pivots = compute_rref(nmod_mat(rows, q).transpose())
        if len(pivots) > len(independent_rows):
            seeds, independent_rows = [*seeds, cell], pivots
        if len(independent_rows) == theta.nrows():
            break
    return seeds, independent_rows


def _build_krylov_basis(
    values: RationalRows,
    theta_values: RationalRows,
    extra_values: RationalRows,
    boundary_dimension: int,
) -> _KrylovBasis | None:
    """Build the Krylov basis, or return None if θ does not determine one.

    `values` and `theta_values` contain a basis of H₃ and its image under θ, evaluated on cells that
    determine a function. `extra_values` contains the basis on further cells, which are the first
    candidates for seeds.
    """
    operator = fmpq_mat(values).solve(fmpq_mat(theta_values))
    theta = fmpq_mat([row[boundary_dimension:] for row in operator.tolist()[boundary_dimension:]])
    minimal_polynomial, size = theta.minpoly(), theta.nrows()
    upper = evaluate_matrix_polynomial(minimal_polynomial, operator).tolist()[:boundary_dimension]
    try:
        corner = fmpq_mat([row[:boundary_dimension] for row in upper])
        corrections = -corner.solve(fmpq_mat([row[boundary_dimension:] for row in upper]))
    except ZeroDivisionError:
        return None
    basis = corrections.tolist() + build_rational_identity(size).tolist()
    degree = minimal_polynomial.degree()
    forms = fmpq_mat(extra_values + values) * fmpq_mat(basis)
    seeds, independent_rows = _choose_seed_forms(forms, theta, degree)
    if len(independent_rows) < size:
        return None
    candidates = forms.tolist()
    rows = _build_krylov_rows(fmpq_mat([candidates[k] for k in seeds]), theta, degree)
    inverse = fmpq_mat([rows[k] for k in independent_rows]).inv()
    return _KrylovBasis(basis, theta.tolist(), degree, seeds, independent_rows, inverse.tolist())


def _reconstruct_operator(krylov_basis: _KrylovBasis, images: RationalRows) -> RationalRows:
    forms = fmpq_mat(images) * fmpq_mat(krylov_basis.cusp_form_basis)
    rows = _build_krylov_rows(
        forms, fmpq_mat(krylov_basis.theta), krylov_basis.minimal_polynomial_degree
    )
    independent = fmpq_mat([rows[k] for k in krylov_basis.independent_rows])
    matrix: RationalRows = (fmpq_mat(krylov_basis.inverse_matrix) * independent).tolist()
    return matrix


class KrylovReconstruction:
    """Reconstructs E_ℓ from θ, a combination of the operators at `primes`.

    Both the cuspidal and the boundary part of H₃ must be nonzero.
    """

    def __init__(
        self,
        top: TopHomology,
        symbols: ModularSymbolAction,
        boundary: BoundarySpace,
        primes: Sequence[int],
    ) -> None:
        self._cusp_forms = top.compute_cusp_forms()
        self._symbol_action = symbols
        self._boundary_space = boundary
        independent = self._cusp_forms.independent_variables
        cells = np.concatenate([top.pivot_cells, independent])
        # Most forms vanish on most of these cells, so random cells are better seeds.
        random_cells = np.random.default_rng(0).choice(
            top.boundary_matrix.shape[1], len(independent)
        )
        self._candidate_cells = np.concatenate([random_cells, cells])
        images = (self._evaluate_basis(symbols.apply_hecke_operator(ell, cells)) for ell in primes)
        theta_values = np.sum(
            [_OPERATOR_WEIGHT_BASE**k * image for k, image in enumerate(images)], 0
        )
        values, extra_values = (
            self._evaluate_basis(symbols.apply_identity(subset)).tolist()
            for subset in (cells, random_cells)
        )
        self._krylov_basis = run_killable(
            _build_krylov_basis, values, theta_values.tolist(), extra_values, len(top.pivot_cells)
        )

    def _evaluate_basis(self, chains: ChainBatches) -> BigIntArray:
        """Evaluate a basis of H₃ on `chains`. The columns of the boundary part come first."""
        boundary, cusp_forms = self._boundary_space, self._cusp_forms
        return np.block(
            [[boundary.evaluate_basis([s]), evaluate_on_chains(cusp_forms, [s])] for s in chains]
        )

    def compute_matrix(self, ell: int) -> RationalRows | None:
        """Return E_ℓ in the basis of `CuspidalSpace`, or None if θ does not separate the parts."""
        if self._krylov_basis is None:
            return None
        seeds = self._candidate_cells[self._krylov_basis.seed_cells]
        images = self._evaluate_basis(self._symbol_action.apply_hecke_operator(ell, seeds))
        return run_killable(_reconstruct_operator, self._krylov_basis, images.tolist())
