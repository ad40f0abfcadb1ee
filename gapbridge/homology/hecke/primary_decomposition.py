"""Primary decomposition of a rational vector space under commuting semisimple matrices."""

from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

from flint import fmpq_mat

from gapbridge.homology.hecke.characteristic_polynomials import to_integer_coefficients
from gapbridge.linear_algebra.dense.flint_matrices import (
    RationalRows,
    build_rational_identity,
    compute_rref,
    evaluate_matrix_polynomial,
)
from gapbridge.runtime.errors import GapError


class InvariantSubspace(NamedTuple):
    """An invariant subspace that is a vector space over the field Q(θ).

    `basis` has a row for each vector, and is the identity in the columns `pivots`. θ is the sum of
    `theta_coefficients[ℓ]` times E_ℓ. It acts on the subspace by `theta_matrix`, and its
    `minimal_polynomial` is irreducible.
    """

    basis: RationalRows
    pivots: list[int]
    theta_coefficients: dict[int, int]
    theta_matrix: RationalRows
    minimal_polynomial: list[int]

    @property
    def field_degree(self) -> int:
        """The degree of Q(θ) over Q."""
        return len(self.minimal_polynomial) - 1

    @property
    def multiplicity(self) -> int:
        """The dimension of the subspace over Q(θ)."""
        return len(self.basis) // self.field_degree


def _build_rational_subspace(vectors: Any) -> InvariantSubspace:
    basis, pivots = compute_rref(vectors)
    zero = fmpq_mat(len(basis), len(basis)).tolist()
    return InvariantSubspace(basis, pivots, {}, zero, [0, 1])


def build_full_space(dimension: int) -> InvariantSubspace:
    """Return Q^dimension with θ = 0, the starting point of the decomposition."""
    return _build_rational_subspace(build_rational_identity(dimension))


def _restrict_operator(summand: InvariantSubspace, matrix: RationalRows) -> Any:
    basis = fmpq_mat(summand.basis).transpose()
    images = fmpq_mat(matrix) * basis
    rows = images.tolist()
    restricted = fmpq_mat([rows[k] for k in summand.pivots])
    if basis * restricted != images:
        raise GapError("the Hecke operators failed their check: they do not commute")
    return restricted


def _express_in_theta(summand: InvariantSubspace, restricted: Any) -> list[Any] | None:
    theta, powers = fmpq_mat(summand.theta_matrix), [build_rational_identity(len(summand.basis))]
    while len(powers) < summand.field_degree:
        powers.append(powers[-1] * theta)
    rows, _ = compute_rref(fmpq_mat([m.entries() for m in (*powers, restricted)]).transpose())
    return [row[-1] for row in rows] if len(rows) == summand.field_degree else None


def compute_operator_scalar(summand: InvariantSubspace, matrix: RationalRows) -> list[Any] | None:
    """Return the polynomial in θ, constant first, by which `matrix` acts on `summand`, or None."""
    return _express_in_theta(summand, _restrict_operator(summand, matrix))


def _compute_nullspace_rows(matrix: Any) -> Any:
    columns, nullity = matrix.numer_denom()[0].nullspace()
    return fmpq_mat(columns.transpose().tolist()[:nullity])


def _refine_subspace(
    summand: InvariantSubspace, ell: int, operator: Any
) -> list[InvariantSubspace]:
    """Split `summand` or enlarge its field, using an `operator` that does not lie in Q(θ).

    The candidates for the new θ are `operator`, then θ + k·operator for k = 1, 2, …. All but
    finitely many succeed.
    """
    old_theta = fmpq_mat(summand.theta_matrix)
    if operator * old_theta != old_theta * operator:
        raise GapError("the Hecke operators failed their check: they do not commute")
    for k in count():
        theta = old_theta + k * operator if k else operator
        minimal = theta.minpoly()
        factors = [factor for factor, _ in minimal.factor()[1]]
        if sum(factor.degree() for factor in factors) != minimal.degree():
            raise GapError("a Hecke operator failed its check: it is not semisimple")
        if len(factors) > 1:
            basis = fmpq_mat(summand.basis)
            kernels = (
                _compute_nullspace_rows(evaluate_matrix_polynomial(f, theta)) for f in factors
            )
            return [_build_rational_subspace(kernel * basis) for kernel in kernels]
        if minimal.degree() > summand.field_degree:
            break
    weights = summand.theta_coefficients
    weights = weights | {ell: weights.get(ell, 0) + k} if k else {ell: 1}
    coefficients = to_integer_coefficients(minimal)
    return [InvariantSubspace(summand.basis, summand.pivots, weights, theta.tolist(), coefficients)]


def decompose_subspace(
    summand: InvariantSubspace, matrices: Mapping[int, RationalRows]
) -> list[InvariantSubspace]:
    """Split `summand` into subspaces on each of which the `matrices` generate a field."""
    for ell, matrix in matrices.items():
        if _express_in_theta(summand, operator := _restrict_operator(summand, matrix)) is None:
            parts = _refine_subspace(summand, ell, operator)
            return [result for part in parts for result in decompose_subspace(part, matrices)]
    return [summand]
