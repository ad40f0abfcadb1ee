"""H₃ over Q of a subgroup of SL(3,Z), as the boundary part and a cuspidal complement.

The boundary part comes from the Borel–Serre boundary; see docs/mathematics/cusp-forms.md. The
boundary of a symbol [u,v,w] consists of the modular symbols [u,v], [v,w] and [w,u], once in their
planes and once modulo the third vector. These are indexed by the cosets modulo the unipotent
radical of a maximal parabolic subgroup, on which its Levi factor GL(2,Z) acts.

The complement consists of the cycles that vanish on the pivot cells of the boundary part. Its
dimension mod q is an upper bound, which is exact if it is 0 or if a basis lifts to Z.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gapbridge.ambient_groups.special_linear import S2, S3, SL3, T, X
from gapbridge.cell_complexes.finite_group import FiniteGroup
from gapbridge.cell_complexes.stabilizer_orbits import CosetOrbits
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit, build_well_rounded_retract
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.rational.chain_complex import (
    ChainBasis,
    RationalChainComplex,
    build_chain_basis,
)
from gapbridge.linear_algebra.dense.arrays import (
    FloatArray,
    IntArray,
    multiply_mod,
    reduce_in_place,
    reduce_symmetric,
)
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.linear_algebra.sparse.csr_matrices import SparseMatrix, build_csr_matrix
from gapbridge.linear_algebra.sparse.dixon_lifting import IntegerKernel
from gapbridge.linear_algebra.sparse.kernels import (
    MAX_LIFTED_DIGITS,
    SOLVER_PRIMES,
    DimensionResult,
    compute_nullity,
)
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.progress import report_stage
from gapbridge.words.permutation import Images, build_identity_permutation, compute_cycle_minima

# A round tries 1/divisor more cells than are missing, plus a constant, since some are dependent.
_OVERSAMPLING_DIVISOR, _EXTRA_CELL_COUNT = 4, 16
# Memory estimates: the peak while the cells are enumerated, and what is retained afterwards.
_BYTES_PER_COSET, _RETAINED_BYTES_PER_COSET = 125, 75

_E13, _E23, _E31 = (SL3.aliases[name] for name in ("e13", "e23", "e31"))


def _embed_in_levi(matrix: Iterable[Iterable[int]]) -> Matrix:
    (a, b), (c, d) = matrix
    return Matrix([[a, b, 0], [c, d, 0], [0, 0, a * d - b * c]])


def _is_in_levi(matrix: Matrix) -> bool:
    return not any(matrix[k, 2] or matrix[2, k] for k in (0, 1))


def _label_cycles(images: Images) -> tuple[Images, Images]:
    """Return a point in each cycle of the permutation `images`, and each point's cycle index."""
    minima = compute_cycle_minima(images)
    is_minimum = minima == build_identity_permutation(len(images))
    cycle_indices = np.cumsum(is_minimum, dtype=np.int32)[minima] - 1
    return np.flatnonzero(is_minimum).astype(np.int32), cycle_indices


def _count_orbits(permutations: list[Images]) -> int:
    from scipy.sparse.csgraph import connected_components

    size, ends = len(permutations[0]), np.concatenate(permutations)
    starts = np.tile(build_identity_permutation(size), len(permutations))
    graph = build_csr_matrix(starts, ends, np.ones_like(ends), (size, size))
    return int(connected_components(graph, directed=False)[0])


class BorelSerreBoundary:
    """The orbits of both unipotent radicals on the cosets, as one set on which GL(2,Z) acts."""

    def __init__(self, action: CosetAction, three_cells: ChainBasis) -> None:
        self._action = action
        # For each radical, a coset in each orbit, and the orbit of each coset.
        self._radical_orbits: list[tuple[Images, Images]] = []
        e13_cycles = _label_cycles(action.compute_permutation(_E13))
        # The radicals are ⟨e13, e23⟩ and ⟨e32, e31⟩, and conjugation by X takes e13 to e32.
        e32_cycles = (
            action.apply_matrix(e13_cycles[0], X.inverse()),
            e13_cycles[1][action.compute_permutation(X)],
        )
        for (points, cycle), second_generator in ((e13_cycles, _E23), (e32_cycles, _E31)):
            representatives, merged = _label_cycles(
                cycle[action.apply_matrix(points, second_generator)]
            )
            offset = sum(len(cosets) for cosets, _ in self._radical_orbits)
            self._radical_orbits.append((points[representatives], (merged + offset)[cycle]))

        # Without the vector e₃, a 3-cell is a modular symbol, and a hexagon is an ideal triangle.
        _, _, (_, hexagon), (three_cell,) = build_well_rounded_retract(action.ambient)
        symbols, triangles = self._build_chain_basis(three_cell), self._build_chain_basis(hexagon)
        terms = []
        for sign, g, _ in hexagon.cofaces:
            u = next(u for u, m in enumerate(three_cell.stabilizer.matrices) if _is_in_levi(g * m))
            images = self._compute_permutation(g * three_cell.stabilizer.matrices[u])
            terms.append(
                (sign * three_cell.orientation_character[u], images[triangles.representatives])
            )
        self.relations = symbols.build_linear_combinations(terms)
        """The three-term relations among the modular symbols."""
        rotated = [action.apply_matrix(three_cells.representatives, X**k) for k in range(3)]
        self.boundary_map = symbols.build_linear_combinations(
            [(1, orbit[t]) for _, orbit in self._radical_orbits for t in rotated]
        )
        """The boundary of each 3-cell, as a row of modular symbols."""

    def _compute_permutation(self, matrix: Matrix) -> Images:
        images = [
            orbit[self._action.apply_matrix(cosets, matrix)]
            for cosets, orbit in self._radical_orbits
        ]
        return np.concatenate(images)

    def _build_chain_basis(self, cell_orbit: CellOrbit) -> ChainBasis:
        group = FiniteGroup(filter(_is_in_levi, cell_orbit.stabilizer.matrices))
        images = np.stack([self._compute_permutation(matrix) for matrix in group.matrices], 1)
        minima, orbit = np.unique(images.min(1), return_inverse=True)
        element = np.array(group.inverses, group.dtype)[images.argmin(1)]
        indices = map(cell_orbit.stabilizer.index_by_matrix.__getitem__, group.matrices)
        character = [cell_orbit.orientation_character[index] for index in indices]
        orbits = CosetOrbits(images[minima], orbit.astype(np.int32), element)
        return build_chain_basis(orbits, character)

    @cached_property
    def first_betti_number(self) -> int:
        """b₁ of the boundary: the cycle rank of its graph plus the sum of the genera."""

        def count_orbits(*matrices: Iterable[Iterable[int]]) -> int:
            return _count_orbits([self._compute_permutation(_embed_in_levi(m)) for m in matrices])

        minus_one, reflection = ((-1, 0), (0, -1)), ((1, 0), (0, -1))
        cycles = count_orbits(T, minus_one, reflection) // 2 - count_orbits(S2, T, reflection) + 1
        euler = count_orbits(S2) + count_orbits(S3) + count_orbits(T, minus_one)
        euler -= count_orbits(minus_one)
        return cycles + count_orbits(S2, T) - euler // 2

    def find_pivot_cells(
        self, boundary_matrix: SparseMatrix, q: int, reserved_bytes: int
    ) -> IntArray:
        """Return 3-cells such that restriction to them is an isomorphism on the boundary part.

        Cells whose boundary has few terms are preferred, since they keep the entries of the cusp
        forms small. The functions of the boundary part are checked mod `q` to lie in the kernel of
        `boundary_matrix` and to span a space of dimension `first_betti_number`. `reserved_bytes` is
        the memory that the caller holds meanwhile.
        """
        elimination = StructuredElimination(self.relations)
        basis = ModularSolver(elimination, q, reserved_bytes).compute_kernel()
        del elimination  # The memory estimates below do not include it.
        random, chosen = np.random.default_rng(0), np.zeros(0, np.int64)
        term_counts = np.diff(self.boundary_map.indptr)
        order = np.lexsort((random.random(len(term_counts)), term_counts))
        # The modular symbols that vanish on the chosen cells are `basis` times all the kernels.
        kernels: list[FloatArray] = []
        while True:
            width = (kernels[-1] if kernels else basis).shape[1]
            weights = reduce_symmetric(random.integers(0, q, (width, 3)).astype(np.float64), q)
            for kernel in reversed(kernels):
                weights = multiply_mod(kernel, weights, q)
            values = reduce_in_place(self.boundary_map @ (basis @ weights.astype(np.int64) % q), q)
            missing_count = self.first_betti_number - len(chosen)
            are_cycles = not reduce_in_place(boundary_matrix @ values, q).any()
            if not are_cycles or int(values.any()) != min(missing_count, 1):
                raise GapError("the boundary's part of the homology failed its check")
            if not missing_count:
                return chosen
            # Cells with equal or opposite values are linearly dependent.
            keys = np.minimum(values, q - values)[order] @ [1, q, q * q]
            distinct, first = np.unique(keys, return_index=True)
            extra_count = missing_count // _OVERSAMPLING_DIVISOR + _EXTRA_CELL_COUNT
            cells = order[np.sort(first[distinct != 0])[: missing_count + extra_count]]
            byte_count = reserved_bytes + 8 * basis.shape[1] * (len(cells) + 3 * basis.shape[1])
            check_memory_limit(byte_count, f"a basis of {basis.shape[1]} modular symbols")
            rows = self.boundary_map[cells] @ basis
            rows.data = reduce_symmetric(rows.data.astype(np.float64), q)
            matrix = rows.toarray()
            for kernel in kernels:
                matrix = multiply_mod(matrix, kernel, q)
            factors = ModularLU(matrix, q)
            chosen = np.concatenate([chosen, cells[factors.row_permutation[: factors.rank]]])
            kernels.append(factors.compute_kernel())


def _build_top_boundary_map(action: CosetAction) -> tuple[ChainBasis, SparseMatrix]:
    """Return the basis of the 3-cells, and the boundary matrix whose kernel is H₃."""
    cells = build_well_rounded_retract(action.ambient)
    chains = RationalChainComplex(action, cells)
    return chains.get_basis(cells[3][0]), chains.build_boundary_matrix(3)


class TopHomology:
    """H₃ of a subgroup. The constructor enumerates the cells; the kernel is computed on first use.

    `primes` must lie between 5 and 2²⁰.
    """

    def __init__(
        self,
        action: CosetAction,
        primes: Sequence[int] = SOLVER_PRIMES,
        max_lifted_digits: float = MAX_LIFTED_DIGITS,
    ) -> None:
        check_memory_limit(_BYTES_PER_COSET * action.index, f"the cells of {action.index} cosets")
        self.action, self.primes, self._max_lifted_digits = action, primes, max_lifted_digits
        self.reserved_bytes = _RETAINED_BYTES_PER_COSET * action.index
        report_stage("listing the cells")
        self.three_cells, self.boundary_matrix = _build_top_boundary_map(action)
        report_stage("finding the boundary's part")
        self.borel_serre = BorelSerreBoundary(action, self.three_cells)
        self.pivot_cells = self.borel_serre.find_pivot_cells(
            self.boundary_matrix, max(primes), self.reserved_bytes
        )
        self._cusp_forms: IntegerKernel | None = None
        self._cuspidal_dimension: DimensionResult | None = None

    def compute_cuspidal_dimension(self, proof: bool = False) -> DimensionResult:
        """Return the dimension of the complement. `proof` disables the digit limit."""
        if self._cuspidal_dimension is None:
            self._cuspidal_dimension = self._compute_cuspidal_kernel(self._max_lifted_digits)
        if proof and self._cuspidal_dimension.status != "proved":
            self._cuspidal_dimension = self._compute_cuspidal_kernel(math.inf, keep_vectors=False)
        return self._cuspidal_dimension

    def compute_cusp_forms(self) -> IntegerKernel:
        """Return a basis of the complement over Z, regardless of the digit limit."""
        if self._cusp_forms is None:
            self._cuspidal_dimension = self._compute_cuspidal_kernel(math.inf)
        assert self._cusp_forms is not None
        return self._cusp_forms

    def _compute_cuspidal_kernel(
        self, max_digits: float, keep_vectors: bool = True
    ) -> DimensionResult:
        report_stage("ordering the relations")
        non_pivot_cells = np.delete(np.arange(self.boundary_matrix.shape[1]), self.pivot_cells)
        elimination = StructuredElimination(self.boundary_matrix[:, non_pivot_cells])
        labels = "cusp forms", "the boundary's part"
        dimension, kernel = compute_nullity(
            elimination,
            self.primes,
            max_digits,
            self.reserved_bytes,
            labels,
            keep_vectors=keep_vectors,
        )
        if kernel is not None:
            digits = np.zeros((self.boundary_matrix.shape[1], *kernel.digits.shape[1:]), np.int32)
            digits[non_pivot_cells] = kernel.digits
            independent = non_pivot_cells[kernel.independent_variables]
            self._cusp_forms = replace(kernel, digits=digits, independent_variables=independent)
        return dimension
