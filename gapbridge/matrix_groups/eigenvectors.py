"""Common eigenvectors of matrices, over Q and mod N, and invariant lattices of matrices."""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from operator import sub

from gapbridge.linear_algebra.flat_matrices import Entries, compute_adjugate
from gapbridge.linear_algebra.lattice_reduction import SLOW_LLL_THRESHOLD_BITS, reduce_basis_lll
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.number_theory.integers import compute_gcd
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.workers import run_killable


def subtract_matrices(a: Matrix, b: Matrix) -> Matrix:
    """Return a − b, whose determinant is arbitrary."""
    return wrap_entries(tuple(map(sub, a.entries, b.entries, strict=True)))


def conjugate_matrix(matrix: Matrix, conjugator: Matrix) -> Matrix:
    """Return conjugator⁻¹·matrix·conjugator."""
    return conjugator.inverse() * matrix * conjugator


def _compute_hermite_normal_form(rows: Sequence[Entries]) -> list[Entries]:
    from flint import fmpz_mat

    reduced = fmpz_mat(list(map(list, rows))).hnf().tolist()
    return [tuple(map(int, row)) for row in reduced if any(row)]


def _compute_lattice_basis(rows: Sequence[Entries]) -> list[Entries]:
    """Return the Hermite normal form of `rows` without zero rows, within the time limit."""
    if max(a.bit_length() for row in rows for a in row) <= SLOW_LLL_THRESHOLD_BITS:
        return _compute_hermite_normal_form(rows)
    return run_killable(_compute_hermite_normal_form, rows)


def compute_invariant_span(
    seeds: Sequence[Entries], generators: Sequence[Matrix], act: Callable[[Matrix, Matrix], Matrix]
) -> list[Entries]:
    """Return the Hermite basis of the least invariant lattice of matrices that contains `seeds`.

    Invariant means closed under m ↦ `act(m, g)` for each g in `generators`. This is the spinning
    algorithm over Z.
    """
    basis, previous_basis = list(seeds), None
    while basis != previous_basis:
        previous_basis = basis
        for g in generators:
            check_deadline()
            images = [act(wrap_entries(row), g).entries for row in basis]
            basis = _compute_lattice_basis(basis + images)
    return basis


def _make_primitive(vector: Sequence[int]) -> Entries:
    """Scale `vector` to coprime entries, of which the first nonzero one is positive."""
    divisor = compute_gcd(*vector) * (1 if next(filter(None, vector)) > 0 else -1)
    return tuple(a // divisor for a in vector)


def compute_nullspace(rows: Sequence[Sequence[int]]) -> list[Entries]:
    """Return primitive integer columns that form a basis of the kernel of `rows` over Q."""
    from flint import fmpz_mat

    kernel, nullity = fmpz_mat(list(map(list, rows))).nullspace()
    columns = kernel.transpose().tolist()[:nullity]
    return [_make_primitive(list(map(int, column))) for column in columns]


def find_common_eigenvectors(matrices: Sequence[Matrix]) -> list[Entries]:
    """Return a basis of each common eigenspace of `matrices` over Q, as columns in one list.

    The rational eigenvalues of a unimodular matrix are ±1. Each consistent choice of signs gives
    one linear system.
    """
    identity = matrices[0] ** 0
    zero = (0,) * identity.degree
    systems = [[zero]]
    for matrix in matrices:
        check_deadline()
        equations = [list(subtract_matrices(matrix, scalar)) for scalar in (identity, -identity)]
        extended_systems = (
            _compute_lattice_basis(system + rows) or [zero]
            for system, rows in product(systems, equations)
        )
        systems = [system for system in extended_systems if len(system) < identity.degree]
    return [vector for system in systems for vector in compute_nullspace(system)]


def find_modular_eigenvectors(matrices: Sequence[Matrix]) -> list[Entries]:
    """Return short primitive columns that are candidates for a common eigenvector mod some N > 1.

    For a and b in the ring that `matrices` generate, ab − ba annihilates such a vector mod N. So
    the vector lies in the dual of the lattice spanned by the rows of all ab − ba. It suffices to
    take a and b from a basis of the ring.
    """
    n = matrices[0].degree
    ring_basis = compute_invariant_span([(matrices[0] ** 0).entries], matrices, Matrix.__mul__)
    pairs = combinations(map(wrap_entries, ring_basis), 2)
    rows = [row for a, b in pairs for row in subtract_matrices(a * b, b * a)]
    basis = _compute_lattice_basis(rows) if rows else []
    if len(basis) < n or wrap_entries(sum(basis, ())).det() == 1:
        return []
    dual = compute_adjugate(sum(basis, ()))
    return list(map(_make_primitive, reduce_basis_lll([dual[k::n] for k in range(n)])[0]))
