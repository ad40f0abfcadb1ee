"""The action of the Hecke operators on unimodular symbols, which are the 3-cells.

Let H have level N, and let d = diag(1, 1, ℓ) normalise its image mod N. A class in H₃ is an
H-invariant function f on symbols, and (E_ℓ·f)(s) is the sum of f(δs) over the cosets Hδ in HdH. For
the symbol of the coset Hg, the terms are the symbols of the cosets H·d·g·M⁻¹ mod N, where M runs
over the Heilbronn matrices. The adjoint operator belongs to d⁻¹. Duality preserves all relations
among symbols, so the adjoint uses Mᵀ instead of M⁻¹.

The *Heilbronn matrices* have determinant ℓ and do not depend on H. Each of the ℓ² + ℓ + 1 Hermite
normal forms h of determinant ℓ is a symbol, which is a sum of unimodular symbols u by Ash and
Rudolph, "The modular symbol and continued fractions in higher dimensions" (1979). The Heilbronn
matrices are the products u⁻¹h.

A Hermite form is determined by its kernel mod ℓ, a point of P²(F_ℓ). The 24 rotations of the cube
permute these points, and one reduction serves an entire orbit.

In the arrays of the reduction, the last axis indexes the symbols, and integers are stored in
floating point.
"""

from collections.abc import Iterable, Iterator
from itertools import permutations

import numpy as np

from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.coset_tables.congruence_actions import tabulate_inverses_mod
from gapbridge.coset_tables.residue_action import ResidueAction
from gapbridge.homology.rational.top_homology import TopHomology
from gapbridge.linear_algebra.dense.arrays import FloatArray, IntArray, reduce_in_place
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix, build_csr_matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.chunks import iter_chunks
from gapbridge.runtime.errors import LimitReached

type ChainBatches = Iterable[SparseMatrix]
"""Linear combinations of 3-cells, one per row, in batches of rows."""

_MAX_HECKE_PRIME = 10**6
"""Up to this ℓ every product is exact, since no entry greatly exceeds ℓ. It gives 10¹⁴ terms."""

_POINT_BATCH_SIZE = 2048  # This amortises NumPy's overhead, and the terms fit in the CPU cache.
_CELL_BATCH_SIZE = 64  # This many cells share one enumeration of the Heilbronn matrices.
_COEFFICIENT_BATCH_SIZE = 2**21  # The images of a batch of cells are accumulated densely.
_TERM_BATCH_SIZE = 2**16  # The arrays for this many terms fit in the CPU cache.


def _iter_projective_points(ell: int) -> Iterator[tuple[IntArray, bool]]:
    """Yield batches of points of P²(F_ℓ) as columns, and whether they represent orbits of size 24.

    Smaller orbits are listed point by point. The first nonzero coordinate of a point is 1.
    """
    inverses, residues = tabulate_inverses_mod(ell, ell), np.arange(ell)
    unsigned = np.minimum(residues, ell - residues)
    yield np.c_[[0 * residues, 0 * residues + 1, residues], [0, 0, 1]], False
    for rows in iter_chunks(ell, ell):
        a, b = np.broadcast_arrays(residues[rows, None], residues)
        # Up to signs and order, (1 : a : b) has three forms with a coordinate 1.
        ratio = reduce_in_place(a * inverses[b], ell)
        pairs = (a, b), (inverses[b], ratio), (inverses[a], inverses[ratio])
        first, second, third = (
            np.minimum(unsigned[x], unsigned[y]) * ell + np.maximum(unsigned[x], unsigned[y])
            for x, y in pairs
        )
        is_free = (a * b > 0) & (first != second) & (second != third) & (third != first)
        is_representative = is_free & (a * ell + b == first) & (first < second) & (first < third)
        for mask, is_free_orbit in ((~is_free, False), (is_representative, True)):
            yield np.array([np.ones(mask.sum(), np.int64), a[mask], b[mask]]), is_free_orbit


def _build_lattice_bases(points: IntArray, ell: int) -> FloatArray:
    """For each point, return a basis, as columns, of the integer vectors on its line mod ℓ."""
    bases = np.repeat(ell * np.eye(3)[:, :, None], points.shape[1], 2)
    bases[:, (points != 0).argmax(0), np.arange(points.shape[1])] = points
    return bases


def _reduce_bases_pairwise(bases: FloatArray) -> None:
    """Subtract multiples of each column from the others, in place, until no norm decreases."""
    is_changed = True
    while is_changed:
        is_changed = False
        for i, j in permutations(range(3), 2):
            u, v = bases[:, i], bases[:, j]
            multiple = np.rint(np.einsum("kn,kn->n", u, v) / np.einsum("kn,kn->n", u, u))
            v -= multiple * u
            is_changed |= bool(multiple.any())


def _find_reducing_vectors(bases: FloatArray, determinants: FloatArray) -> FloatArray:
    """In each lattice, find a short vector with entries within ±d/2, nonzero mod the determinant d.

    An entry t costs about log² t unimodular symbols. The choice affects only the number of terms.
    """
    _reduce_bases_pairwise(bases)
    candidates: FloatArray = bases - np.rint(bases / determinants) * determinants
    costs = (np.log1p(abs(candidates)) ** 2).sum(0)
    costs[costs == 0] = np.inf
    return candidates[:, costs.argmin(0), np.arange(len(determinants))]


def _reduce_ash_rudolph(points: IntArray, ell: int) -> IntArray:
    """Return the matrices u⁻¹h for the Hermite forms h of `points`.

    A symbol s is stored as its determinant and the products of adj(s) with a unimodular matrix and
    with h. The columns of the first product span the vectors t for which v = s·t/det(s) is
    integral.
    """
    determinants, matrices = np.full(points.shape[1], float(ell)), []
    forms = np.repeat(ell * np.eye(3)[:, :, None], points.shape[1], 2)
    symbols = np.concatenate([_build_lattice_bases(points, ell), forms], 1)
    while len(determinants):
        check_deadline()
        t = _find_reducing_vectors(symbols[:, :3], determinants)
        # [a,b,c] = [v,b,c] + [a,v,c] + [a,b,v], and the new determinants are the entries of t.
        children, child_determinants = [], []
        for i in range(3):
            nonzero = np.flatnonzero(t[i])
            parents, child_t = symbols.take(nonzero, 2), t.take(nonzero, 1)
            rows = (child_t[i] * parents - child_t[:, None] * parents[i]) / determinants[nonzero]
            rows[i] = parents[i]
            is_done = abs(child_t[i]) == 1
            matrices.append(rows[:, 3:].compress(is_done, 2))
            children.append(rows.compress(~is_done, 2))
            child_determinants.append(child_t[i, ~is_done])
        symbols, determinants = np.concatenate(children, 2), np.concatenate(child_determinants)
    return np.concatenate(matrices, 2).astype(np.int64)


def iter_heilbronn_matrices(ell: int) -> Iterator[tuple[IntArray, bool]]:
    """Yield the Heilbronn matrices in batches, each with the flag `is_free_orbit`.

    If it is set, each M represents the 24 terms ±M·w, for the rotations w of the cube.
    """
    if ell > _MAX_HECKE_PRIME:
        raise LimitReached(f"the answer is unknown: ℓ may be at most {_MAX_HECKE_PRIME}")
    for points, is_free_orbit in _iter_projective_points(ell):
        for start in range(0, points.shape[1], _POINT_BATCH_SIZE):
            batch = points[:, start : start + _POINT_BATCH_SIZE]
            yield _reduce_ash_rudolph(batch, ell), is_free_orbit


def _compute_cofactor_matrices(matrices: IntArray) -> IntArray:
    return np.cross(matrices[[1, 2, 0]], matrices[[2, 0, 1]], axis=1)


class ModularSymbolAction:
    """Applies operators to the 3-cells of `top`, for a subgroup of this `level`."""

    def __init__(self, top: TopHomology, level: int) -> None:
        self._action, self._three_cells, self._level = top.action, top.three_cells, level
        self._residue_action = ResidueAction(top.action, level, top.reserved_bytes)
        (three_cell,) = build_well_rounded_retract(top.action.ambient)[3]
        self._cube_rotations = np.array([w.tolist() for w in three_cell.stabilizer.matrices])
        self._rotation_signs = np.array(three_cell.orientation_character, np.int64)

    def _invert_representatives(self, cells: IntArray) -> IntArray:
        """Return g⁻¹ mod N for a coset representative g of each of `cells`."""
        cosets = self._three_cells.representatives[cells].tolist()
        matrices = self._action.compute_representatives(cosets)
        return np.array([[[a % self._level for a in row] for row in g.inverse()] for g in matrices])

    def _find_cosets(self, inverses: IntArray) -> IntArray:
        """Return the coset of g for each matrix g⁻¹ mod N in `inverses`."""
        matrices = inverses.reshape(-1, 3, 3).transpose(1, 2, 0)
        cosets = self._residue_action.apply_inverses(np.zeros(1, np.int32), matrices)
        return cosets.reshape(inverses.shape[:-2])

    def apply_identity(self, cells: IntArray) -> ChainBatches:
        """Yield `cells` as chains."""
        cosets = self._three_cells.representatives[cells]
        yield self._three_cells.build_linear_combinations([(1, cosets)])

    def apply_diamond_operator(self, ell: int, cells: IntArray) -> ChainBatches:
        """Apply the operator of the scalar ℓ, which multiplies g on the left by d³/ℓ mod N."""
        diagonal = [ell % self._level, ell % self._level, pow(ell, -2, self._level)]
        cosets = self._find_cosets(self._invert_representatives(cells) * diagonal)
        yield self._three_cells.build_linear_combinations([(1, cosets)])

    def apply_hecke_operator(
        self, ell: int, cells: IntArray, is_adjoint: bool = False
    ) -> ChainBatches:
        """Yield, for each cell s of `cells`, the chain c with f(c) = (E_ℓ·f)(s) for all f."""
        cell_count = len(self._three_cells.representatives)
        step = min(_CELL_BATCH_SIZE, 1 + _COEFFICIENT_BATCH_SIZE // cell_count)
        for start in range(0, len(cells), step):
            weights = self._compute_image_coefficients(ell, cells[start : start + step], is_adjoint)
            rows, columns = np.nonzero(weights)
            shape = len(weights), weights.shape[1]
            yield build_csr_matrix(rows, columns, weights[rows, columns], shape, np.int64)

    def _compute_image_coefficients(self, ell: int, cells: IntArray, is_adjoint: bool) -> IntArray:
        level, three_cells = self._level, self._three_cells
        inverse = pow(ell, -1, level)
        left, right = (np.array([1, 1, unit]) for unit in (ell % level, inverse))
        if is_adjoint:
            left, right = right, left
        # The cosets of d·g·w⁻¹·d⁻¹ for all rotations w. The first rotation is the identity.
        rotated = self._cube_rotations[:, None] @ self._invert_representatives(cells)
        starts = self._find_cosets(rotated * left[:, None] % level * right)
        weights = np.zeros((len(cells), len(three_cells.representatives)), np.int64)
        offsets = weights.shape[1] * np.arange(len(cells))[:, None]
        for block, is_free_orbit in iter_heilbronn_matrices(ell):
            rotation_count = len(self._cube_rotations) if is_free_orbit else 1
            matrices = _compute_cofactor_matrices(block) % level * inverse if is_adjoint else block
            matrices = matrices % level * right[:, None]
            step = 1 + _TERM_BATCH_SIZE // (rotation_count * len(cells))
            for start in range(0, matrices.shape[2], step):
                batch = matrices[:, :, start : start + step]
                cosets = self._residue_action.apply_inverses(starts[:rotation_count].ravel(), batch)
                cosets = cosets.reshape(rotation_count, len(cells), -1)
                signs = (
                    three_cells.signs.take(cosets)
                    * self._rotation_signs[:rotation_count, None, None]
                )
                indices = three_cells.basis_indices.take(cosets) + offsets
                np.add.at(weights.reshape(-1), indices.ravel(), signs.ravel())
        return weights
