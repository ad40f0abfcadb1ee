"""Linear algebra over the field of p elements. Vectors are rows, and matrices act on the right."""

from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import Any

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    Entries,
    compute_dot_product,
    split_into_rows,
)
from gapbridge.runtime.budget import check_deadline

type Rows = list[Entries]

# Over half of the elements of a matrix algebra have an eigenvalue, so this many attempts rarely
# miss a subspace.
_MEATAXE_ATTEMPT_COUNT = 12


@lru_cache(maxsize=64)  # A level has few primes, and each new context tests its prime.
def _get_flint_field(p: int) -> Any:
    from flint import fmpz_mod_ctx

    return fmpz_mod_ctx(p)


def _to_flint_matrix(rows: Sequence[Sequence[int]], p: int) -> Any:
    from flint import fmpz_mod_mat

    return fmpz_mod_mat(list(map(list, rows)), _get_flint_field(p))


def get_standard_basis(size: int) -> Rows:
    """Return the standard basis in dimension `size`."""
    return split_into_rows(IDENTITY_BY_DEGREE[size])


def multiply_vector(vector: Entries, rows: Sequence[Entries], p: int) -> Entries:
    """Return `vector` times the matrix `rows`, mod `p`."""
    return tuple(compute_dot_product(vector, column) % p for column in zip(*rows, strict=True))


def normalize_projective_point(vector: Sequence[int], p: int) -> Entries:
    """Return the multiple of `vector` whose first nonzero entry is 1, or else the zero vector."""
    scale = pow(next((entry for entry in vector if entry % p), 1), -1, p)
    return tuple([entry * scale % p for entry in vector])


def compute_echelon_basis(rows: Sequence[Entries], p: int) -> Rows:
    """Return the reduced row echelon basis of the span of `rows`."""
    reduced, rank = _to_flint_matrix(rows, p).rref()
    return [tuple(map(int, row)) for row in reduced.tolist()[:rank]]


def compute_kernel_basis(images: Sequence[Entries], sources: Sequence[Entries], p: int) -> Rows:
    """Return a basis of the kernel of the linear map that takes `sources` to `images`."""
    width = len(images[0])
    augmented = [image + source for image, source in zip(images, sources, strict=True)]
    return [row[width:] for row in compute_echelon_basis(augmented, p) if not any(row[:width])]


def extend_to_basis(rows: Rows, p: int) -> Rows:
    """Return a basis of the whole space that ends in a basis of the span of `rows`."""
    basis = compute_echelon_basis(rows, p)
    pivots, standard_basis = {row.index(1) for row in basis}, get_standard_basis(len(rows[0]))
    return [row for k, row in enumerate(standard_basis) if k not in pivots] + basis


def find_roots(coefficients: Sequence[int], p: int) -> list[int]:
    """Return the sorted distinct roots of a nonzero polynomial, given constant term first."""
    from flint import fmpz_mod_poly_ctx

    polynomial = fmpz_mod_poly_ctx(_get_flint_field(p))(list(coefficients))
    return sorted(int(root) for root, _ in polynomial.roots())


def find_common_eigenspaces(matrices: Sequence[Rows], within: Rows, p: int) -> list[Rows]:
    """Return the maximal subspaces of span(within) on which each of `matrices` is a scalar."""
    spaces = [within]
    for matrix in matrices:
        check_deadline()
        coefficients = _to_flint_matrix(matrix, p).charpoly().coeffs()
        eigenvalues = find_roots(list(map(int, coefficients)), p)
        kernels = (
            compute_kernel_basis(
                [compute_eigenvector_residual(v, matrix, eigenvalue, p) for v in space], space, p
            )
            for space in spaces
            for eigenvalue in eigenvalues
        )
        if not (spaces := list(filter(None, kernels))):
            break
    return spaces


def find_invariant_subspace(matrices: Sequence[Rows], p: int) -> Rows | None:
    """Return a basis of a proper invariant subspace, found by spinning an eigenvector, or None.

    This is the first half of Parker's MeatAxe, so None does not prove irreducibility.
    """
    standard_basis, random = get_standard_basis(len(matrices[0])), Random(0)
    factors = [_to_flint_matrix(rows, p) for rows in matrices]
    element = _to_flint_matrix(standard_basis, p)
    for _ in range(_MEATAXE_ATTEMPT_COUNT):
        for factor in factors:
            element = element * random.choice(factors) + factor * random.randrange(p)
        rows = [tuple(map(int, row)) for row in element.tolist()]
        for space in find_common_eigenspaces([rows], standard_basis, p):
            span, larger = list[Entries](), space[:1]
            while len(larger) > len(span):
                span = larger
                images = [multiply_vector(v, m, p) for v in span for m in matrices]
                larger = compute_echelon_basis(span + images, p)
            if len(span) < len(standard_basis):
                return span
    return None


def compute_eigenvector_residual(vector: Entries, matrix: Rows, value: int, p: int) -> Entries:
    """Return vector·(matrix − value), which is 0 mod `p` for an eigenvector."""
    return tuple(
        a - value * b for a, b in zip(multiply_vector(vector, matrix, p), vector, strict=True)
    )
