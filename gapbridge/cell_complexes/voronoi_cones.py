"""Sets of vectors up to sign, and the cones that their squares v·vᵀ span in the quadratic forms.

The cones of the minimal vectors of the perfect forms, with their faces, tile the positive definite
forms: see Voronoi, "Sur quelques propriétés des formes quadratiques positives parfaites" (1908).
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from math import isqrt
from operator import neg
from typing import Any

import numpy as np

from gapbridge.linear_algebra.flat_matrices import Entries, compute_adjugate, compute_dot_product
from gapbridge.linear_algebra.matrix import Matrix, build_matrix_from_columns, wrap_entries

type Cell = frozenset[Entries]
"""Vectors up to sign, each with its first nonzero entry positive."""


def normalize_vector_sign(vector: Entries) -> Entries:
    """Return the one of ±`vector` whose first nonzero entry is positive."""
    return max(vector, tuple(map(neg, vector)))


def transform_vectors(matrix: Matrix, vectors: Iterable[Entries]) -> list[Entries]:
    """Return the images of the column vectors `vectors` under `matrix`."""
    rows = list(matrix)
    return [tuple([compute_dot_product(row, vector) for row in rows]) for vector in vectors]


def translate_cell(matrix: Matrix, cell: Iterable[Entries]) -> Cell:
    """Return the image of `cell` under `matrix`."""
    return frozenset(map(normalize_vector_sign, transform_vectors(matrix, cell)))


@cache
def sort_cell_vectors(cell: Cell) -> tuple[Entries, ...]:
    """Return the vectors of `cell`, shortest first: e₁, e₂, …, then e₁ ± e₂, e₁ ± e₃, …."""
    return tuple(sorted(cell, key=lambda v: (sum(map(abs, v)), [-abs(a) for a in v], v)))


def find_minimal_vectors(gram: Matrix) -> Cell:
    """Return the shortest nonzero vectors of the positive definite form Q with matrix `gram`.

    The Cauchy–Schwarz inequality bounds the coordinates of a vector v by vᵢ² ≤ Q(v)·(Q⁻¹)ᵢᵢ.
    """
    stride = gram.degree + 1
    max_norm = min(gram.entries[::stride])
    bounds = [isqrt(max_norm * a // gram.det()) for a in compute_adjugate(gram.entries)[::stride]]
    vectors = list(filter(any, product(*(range(-bound, bound + 1) for bound in bounds))))
    norms = list(map(compute_dot_product, vectors, transform_vectors(gram, vectors), strict=True))
    min_norm = min(norms)
    return frozenset(
        normalize_vector_sign(v) for v, norm in zip(vectors, norms, strict=True) if norm == min_norm
    )


def _sum_outer_products(cell: Cell) -> Matrix:
    coordinates = list(zip(*cell, strict=True))
    return wrap_entries(tuple(compute_dot_product(a, b) for a in coordinates for b in coordinates))


def _build_pairing_matrix(first: Sequence[Entries], second: Sequence[Entries]) -> Any:
    """Return the inner products of the squares. Only non-simplicial cones need FLINT."""
    from flint import fmpz_mat

    return fmpz_mat([[compute_dot_product(u, v) ** 2 for v in second] for u in first])


def find_cone_basis(cell: Cell, rank: int) -> Sequence[Entries]:
    """Return vectors whose squares are an oriented basis for the span of a cone of this `rank`."""
    vectors = sort_cell_vectors(cell)
    if len(vectors) == rank:
        return vectors
    rows = _build_pairing_matrix(vectors, vectors).rref()[0].tolist()[:rank]
    return [vectors[next(k for k, entry in enumerate(row) if entry)] for row in rows]


def compare_orientations(first: Sequence[Entries], second: Sequence[Entries]) -> int:
    """Return 1 if two bases for the span of a cone have the same orientation, and otherwise −1."""
    index_by_vector = {normalize_vector_sign(vector): k for k, vector in enumerate(first)}
    indices = [index_by_vector.get(normalize_vector_sign(vector), -1) for vector in second]
    if -1 in indices:
        return 1 if _build_pairing_matrix(first, second).det() > 0 else -1
    return -1 if sum(a > b for a, b in combinations(indices, 2)) % 2 else 1


def find_facets(cell: Cell, rank: int) -> list[Cell]:
    """Return the facets of a cone of this `rank` that are definite: their vectors span Qⁿ."""
    vectors, basis, facets = sort_cell_vectors(cell), find_cone_basis(cell, rank), []
    for subset in combinations(vectors, rank - 1):
        if len(vectors) == rank:
            facets.append(frozenset(subset))
            continue
        normals, nullity = _build_pairing_matrix(subset, basis).nullspace()
        if nullity == 1:
            heights = [row[0] for row in (_build_pairing_matrix(vectors, basis) * normals).tolist()]
            if min(heights) == 0 or max(heights) == 0:
                facets.append(frozenset(v for v, h in zip(vectors, heights, strict=True) if not h))
    return [facet for facet in dict.fromkeys(facets) if _sum_outer_products(facet).det()]


@cache
def _tabulate_inner_products(cell: Cell) -> dict[Entries, dict[Entries, int]]:
    """Return the inner products of the vectors ±v for the equivariant form adj(Σ v·vᵀ)."""
    vectors = [*cell, *(tuple(map(neg, vector)) for vector in cell)]
    form = wrap_entries(compute_adjugate(_sum_outer_products(cell).entries))
    duals = transform_vectors(form, vectors)
    return {
        u: {v: compute_dot_product(d, v) for v in vectors}
        for u, d in zip(vectors, duals, strict=True)
    }


def iter_cell_equivalences(
    source: Cell, target: Cell, determinants: Sequence[int] = (1,)
) -> Iterator[Matrix]:
    """Yield the integer matrices with determinant in `determinants` that map `source` to `target`.

    Such a matrix preserves the inner products, which leaves few choices for the images of a basis.
    """
    source_products = _tabulate_inner_products(source)
    target_products = _tabulate_inner_products(target)
    source_norms = {v: products[v] for v, products in source_products.items()}
    if sorted(source_norms.values()) != sorted(target_products[v][v] for v in target_products):
        return
    bases = combinations(sort_cell_vectors(source), len(min(source)))
    basis = next(basis for basis in bases if build_matrix_from_columns(basis).det())
    basis_images: list[list[Entries]] = [[]]
    for k, u in enumerate(basis):
        expected = [source_products[u][earlier] for earlier in basis[:k]]
        candidates = [
            (v, products)
            for v, products in target_products.items()
            if products[v] == source_norms[u]
        ]
        basis_images = [
            [*prefix, v]
            for prefix in basis_images
            for v, products in candidates
            if [products[w] for w in prefix] == expected
        ]
    if not basis_images:
        return
    columns = build_matrix_from_columns(basis)
    adjugate = np.array(wrap_entries(compute_adjugate(columns.entries)).tolist())
    scaled = np.array(sorted(basis_images)).transpose(0, 2, 1) @ adjugate
    matrices = scaled[~(scaled % columns.det()).any((1, 2))] // columns.det()
    vector_images = (matrices @ np.array(list(source)).T).transpose(0, 2, 1)
    target_vectors = np.array(list(target_products))
    maps_onto_target = (vector_images[:, :, None] == target_vectors).all(3).any(2).all(1)
    for entries in matrices[maps_onto_target].reshape(-1, adjugate.size).tolist():
        if (matrix := wrap_entries(tuple(entries))).det() in determinants:
            yield matrix
