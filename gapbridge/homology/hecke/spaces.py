"""The spaces on which the Hecke operators act. Each has a basis of functions on the 3-cells."""

from collections.abc import Callable

import numpy as np

from gapbridge.homology.hecke.characteristic_polynomials import (
    compute_charpoly_mod,
    compute_multimodular_charpoly,
)
from gapbridge.homology.hecke.modular_symbols import ChainBatches, ModularSymbolAction
from gapbridge.homology.rational.top_homology import TopHomology
from gapbridge.linear_algebra.dense.arrays import BigIntArray, IntArray, reduce_symmetric
from gapbridge.linear_algebra.dense.flint_matrices import (
    RationalRows,
    compute_integer_rref,
    multiply_and_divide,
)
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.sparse.csr_matrices import stack_rows
from gapbridge.linear_algebra.sparse.dixon_lifting import (
    IntegerKernel,
    UnluckyPrimeError,
    lift_kernel,
)
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.linear_algebra.sparse.prime_field_kernels import compute_kernel_mod_prime
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.workers import run_killable

_BYTES_PER_ENTRY = 250
"""A memory estimate per entry of an exact matrix with its copies in Python and in FLINT."""


def evaluate_on_chains(functions: IntegerKernel, chains: ChainBatches) -> BigIntArray:
    """Return the values of `functions` (columns) on `chains` (rows)."""
    return np.concatenate([functions.evaluate_forms(rows) for rows in chains])


def _require_operator_memory(top: TopHomology, size: int) -> None:
    byte_count = top.reserved_bytes + _BYTES_PER_ENTRY * size**2
    check_memory_limit(byte_count, f"a Hecke operator of dimension {size}")


def _compute_cuspidal_cycles(top: TopHomology, cells: IntArray) -> tuple[BigIntArray, int]:
    """Return the echelon basis of the chains on `cells` with zero boundary, and its denominator."""
    rows = stack_rows([top.borel_serre.boundary_map[cells], top.borel_serre.relations])
    elimination = StructuredElimination(rows.T.tocsr())
    for q in top.primes:
        try:
            kernel = lift_kernel(ModularSolver(elimination, q))
        except UnluckyPrimeError:
            continue
        vectors = kernel.combine_digits(kernel.digits[: len(cells)]).T.tolist()
        chains, denominator = run_killable(compute_integer_rref, vectors)
        return np.array(chains, object), denominator
    raise GapError("the cuspidal sums of symbols could not be lifted to Z")


class CuspidalSpace:
    """The quotient of H₃ by the boundary part. It must be nonzero.

    It is dual to the chains of symbols with zero boundary, so the matrix of an operator is obtained
    by pairing its images with these chains. The matrix acts on columns.
    """

    def __init__(self, top: TopHomology) -> None:
        self._cusp_forms = forms = top.compute_cusp_forms()
        cells = np.concatenate([forms.independent_variables, top.pivot_cells])
        cycles, denominator = _compute_cuspidal_cycles(top, cells)
        identity = np.eye(len(forms.independent_variables), dtype=object)
        if not np.array_equal(cycles[:, : len(identity)], denominator * identity):
            raise GapError("the cuspidal sums of symbols failed their check")
        support = np.flatnonzero((cycles != 0).any(0))
        self._cells, self._cycles = cells[support], cycles[:, support].tolist()
        self._denominator = denominator * forms.scale

    def compute_operator_matrix(self, operator: Callable[[IntArray], ChainBatches]) -> RationalRows:
        """Return the matrix of `operator`, which maps cells to chains."""
        images = evaluate_on_chains(self._cusp_forms, operator(self._cells)).tolist()
        return run_killable(multiply_and_divide, self._cycles, images, self._denominator)


class BoundarySpace:
    """The boundary part of H₃, which must be nonzero: the functions induced by modular symbols.

    Their values on the pivot cells determine them.
    """

    def __init__(self, top: TopHomology, symbols: ModularSymbolAction) -> None:
        self._top_homology, self._symbol_action, q = top, symbols, max(top.primes)
        elimination = StructuredElimination(top.borel_serre.relations)
        solver = ModularSolver(elimination, q, top.reserved_bytes)
        _require_operator_memory(top, len(solver.independent_variables))
        on_pivots = top.borel_serre.boundary_map[top.pivot_cells] @ solver.compute_kernel()
        factors = ModularLU(reduce_symmetric(on_pivots.toarray().astype(np.float64), q), q)
        selected = np.sort(factors.column_permutation[: factors.rank])
        self._basis = lift_kernel(solver, selected=selected)

    def evaluate_basis(self, chains: ChainBatches) -> BigIntArray:
        """Return the values of the basis functions (columns) on `chains` (rows)."""
        boundary_map = self._top_homology.borel_serre.boundary_map
        return evaluate_on_chains(self._basis, (rows @ boundary_map for rows in chains))

    def compute_charpoly(self, ell: int) -> list[int]:
        """Return the characteristic polynomial of E_ℓ, constant term first.

        Up to a root of unity in each term, its roots are a + ℓ², ℓa + 1 and 1 + ℓ + ℓ². Here a is
        an eigenvalue of a modular form of weight 2, so |a| ≤ ℓ + 1. Hence every root has absolute
        value at most ℓ² + ℓ + 1, without using Ramanujan's bound. This determines the number of
        primes for Chinese remaindering.
        """
        cells, radius = self._top_homology.pivot_cells, ell * ell + ell + 1
        chains = (
            self._symbol_action.apply_identity(cells),
            self._symbol_action.apply_hecke_operator(ell, cells),
        )
        values, images = (self.evaluate_basis(rows).tolist() for rows in chains)
        return run_killable(compute_multimodular_charpoly, values, images, radius)


class HomologyModPrime:
    """H₃(H, F_q), for a prime q above 3."""

    def __init__(self, top: TopHomology, q: int) -> None:
        self._basis = compute_kernel_mod_prime(top.boundary_matrix, q, top.reserved_bytes)
        self.prime = q
        self.dimension = len(self._basis.independent_variables)
        _require_operator_memory(top, self.dimension)

    def compute_charpoly(self, symbols: ModularSymbolAction, ell: int) -> list[int]:
        """Return the characteristic polynomial of E_ℓ, constant term first."""
        chains = symbols.apply_hecke_operator(ell, self._basis.independent_variables)
        images = evaluate_on_chains(self._basis, chains).tolist()
        return run_killable(compute_charpoly_mod, images, self.prime)
