"""Wall's construction: a free complex with the same homology as a complex of induced modules.

See Wall, "Resolutions for extensions of groups" (1961), and Ellis, Harris and Sköldberg, "Polytopal
resolutions for finite groups" (2006). Each induced summand of dimension p contributes a resolution
of its group U, whose term q lies in total degree p + q. A summand with trivial U thus contributes a
single generator.

The boundary of a generator is initially its boundary in that resolution or, in term 0, the faces of
the summand. Its own boundary, the *defect*, lies over lower-dimensional cells. Over the highest of
these the defect is a cycle of their resolutions, so their contracting homotopies lift it, and
subtracting the lifts moves the defect down one dimension. Each step is vectorised over all
generators of a degree.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.well_rounded_retract import index_closure_translations
from gapbridge.homology.resolutions.free_resolution import require_exact_float_sum
from gapbridge.homology.resolutions.induced_modules import InducedModules
from gapbridge.linear_algebra.dense.arrays import (
    FloatArray,
    IntArray,
    concatenate_ranges,
    find_unique_with_inverse,
)
from gapbridge.linear_algebra.sparse.unit_elimination import SparseRow, build_sparse_rows
from gapbridge.runtime.budget import check_deadline, check_memory_limit

# Memory estimates: per term while terms are sorted, and per product of a term with a block.
_BYTES_PER_TERM, _BYTES_PER_PRODUCT = 170, 150
_PRODUCT_BATCH_SIZE = 2**17  # The arrays for this many products fit in the CPU cache.

_EMPTY_INDICES = np.zeros(0, np.int64)


class BoundaryBlocks(NamedTuple):
    """The components of boundaries over one `InducedModules`, sorted by `targets`.

    The boundary of generator `sources[i]` contains `coefficients[i, u, j]` times t·u·(generator j
    of summand `targets[i]`), for u in U. Here t is the matrix at `positions[i]`, which is minimal
    in its coset t·U.
    """

    sources: IntArray
    targets: IntArray
    positions: IntArray
    coefficients: FloatArray

    def select(self, rows: slice) -> BoundaryBlocks:
        """Return the blocks in the slice `rows`."""
        sources, targets, positions = (array[rows] for array in self[:3])
        return BoundaryBlocks(sources, targets, positions, self.coefficients[rows])


def _concatenate_blocks(*parts: BoundaryBlocks) -> BoundaryBlocks:
    return BoundaryBlocks(*map(np.concatenate, zip(*parts, strict=True)))


class _BoundaryTerms(NamedTuple):
    """Individual boundary terms. `matrix_rows` has the `MatrixIndex.row_hashes` of their matrices.

    The translates of generator j are the terms from `offsets[j]` to `offsets[j + 1]`.
    """

    offsets: IntArray
    sources: IntArray
    matrix_rows: IntArray
    coefficients: FloatArray


def _iter_batch_slices(sizes: IntArray, cuts: IntArray) -> Iterator[slice]:
    """Yield slices that start at `cuts` and whose `sizes` sum to about `_PRODUCT_BATCH_SIZE`."""
    work = (np.cumsum(sizes) - sizes)[cuts] // _PRODUCT_BATCH_SIZE
    for a, b in pairwise([*cuts[np.flatnonzero(np.diff(work, prepend=-1))].tolist(), len(sizes)]):
        check_deadline()
        yield slice(a, b)


class WallResolution:
    """The free complex, built lazily by degree. `induced_modules` must ascend in dimension."""

    def __init__(self, ambient: AmbientGroup, induced_modules: Sequence[InducedModules]) -> None:
        self._induced_modules = induced_modules
        self._positions = index_closure_translations(ambient)
        self._matrix_degree = ambient.degree
        self._get_generator_offsets = cache(self._compute_generator_offsets)
        self._block_cache: dict[tuple[int, InducedModules], BoundaryBlocks] = {}
        self._term_cache: dict[tuple[int, int], _BoundaryTerms] = {}
        self._reserved_bytes = 0

    def count_generators(self, degree: int) -> int:
        """Return the number of free generators in `degree`."""
        return self._get_generator_offsets(degree)[None]

    def build_boundary_rows(self, degree: int) -> list[SparseRow]:
        """Return the boundary of each generator in `degree`, tensored with the trivial module Z."""
        self._build_lower_degrees(degree)
        keys, entries = [_EMPTY_INDICES], [np.zeros(0)]
        width = max(1, self.count_generators(degree - 1))
        for modules in reversed(self._induced_modules):
            # Only the next degree depends on which vertex of an orbit a term lies over.
            if modules.dimension == 0 and degree > 1 and (degree, modules) not in self._block_cache:
                vertical = self._build_vertical_differential(degree, modules)
                blocks = _concatenate_blocks(vertical, self._lift_defects(degree, modules, True))
            else:
                blocks = self.compute_boundary_blocks(degree, modules)
            require_exact_float_sum(abs(blocks.coefficients).sum())
            sums = modules.resolution.reduce_coefficients(blocks.coefficients.sum(1))
            i, j = np.nonzero(sums)
            columns = self.get_generator_indices(degree - 1, modules, blocks.targets[i], j)
            indices, inverse = find_unique_with_inverse(blocks.sources[i] * width + columns)
            keys.append(indices)
            totals = np.bincount(inverse, sums[i, j]).astype(float)
            entries.append(modules.resolution.reduce_coefficients(totals))
        self._term_cache = {}
        indices, values = np.concatenate(keys), np.concatenate(entries).astype(np.int64)
        order = np.argsort(indices)
        order = order[values[order] != 0]
        sources, columns = np.divmod(indices[order], width)
        return build_sparse_rows(self.count_generators(degree), sources, columns, values[order])

    def compute_boundaries(self, degree: int) -> list[tuple[InducedModules, BoundaryBlocks]]:
        """Return the boundaries in `degree` over the group ring, grouped by target modules."""
        self._build_lower_degrees(degree)
        boundaries = [
            (modules, self.compute_boundary_blocks(degree, modules))
            for modules in reversed(self._induced_modules)
        ]
        self._term_cache = {}
        return boundaries[::-1]

    def map_generators_to_summands(self, degree: int) -> IntArray:
        """Return, for each generator in `degree`, the index of its summand among all summands."""
        widths = [self._count_summand_generators(degree, m) for m in self._induced_modules]
        generator_counts = np.repeat(widths, [m.summand_count for m in self._induced_modules])
        return np.repeat(np.arange(len(generator_counts)), generator_counts)

    def _build_lower_degrees(self, degree: int) -> None:
        for lower in range(1, degree):
            for modules in reversed(self._induced_modules):
                self._compute_higher_differentials(lower, modules)

    def compute_boundary_blocks(self, degree: int, modules: InducedModules) -> BoundaryBlocks:
        """Return all components over `modules` of the boundaries in `degree`, unsorted."""
        vertical = self._build_vertical_differential(degree, modules)
        return _concatenate_blocks(vertical, self._compute_higher_differentials(degree, modules))

    def get_generator_indices(
        self, degree: int, modules: InducedModules, summands: IntArray, j: IntArray
    ) -> IntArray:
        """Return the index, among all generators in `degree`, of generator `j` of each summand."""
        offset = self._get_generator_offsets(degree)[modules]
        indices: IntArray = offset + summands * self._count_summand_generators(degree, modules) + j
        return indices

    @staticmethod
    def _count_summand_generators(degree: int, modules: InducedModules) -> int:
        return modules.resolution.count_generators(degree - modules.dimension)

    def _compute_generator_offsets(self, degree: int) -> dict[InducedModules | None, int]:
        """Map each `InducedModules` to its first generator index, and None to the total count."""
        counts = (
            modules.summand_count * self._count_summand_generators(degree, modules)
            for modules in self._induced_modules
        )
        return dict(zip([*self._induced_modules, None], accumulate(counts, initial=0), strict=True))

    def _require_memory(self, byte_count: int, degree: int) -> None:
        check_memory_limit(self._reserved_bytes + byte_count, f"a resolution up to degree {degree}")

    def _make_empty_blocks(self, degree: int, modules: InducedModules) -> BoundaryBlocks:
        width = self._count_summand_generators(degree - 1, modules)
        shape = 0, len(modules.resolution.elements), width
        return BoundaryBlocks(_EMPTY_INDICES, _EMPTY_INDICES, _EMPTY_INDICES, np.zeros(shape))

    def _build_vertical_differential(self, degree: int, modules: InducedModules) -> BoundaryBlocks:
        """Return the boundaries within the resolutions of `modules`: Wall's differential d₀."""
        width = self._count_summand_generators(degree, modules)
        if degree <= modules.dimension or not width:
            return self._make_empty_blocks(degree, modules)
        values = modules.resolution.compute_boundaries(degree - modules.dimension)
        indices = np.arange(modules.summand_count * width)
        sources = self._get_generator_offsets(degree)[modules] + indices
        tiled = np.tile(values, (modules.summand_count, 1, 1))
        return BoundaryBlocks(sources, indices // width, np.zeros_like(indices), tiled)

    def _compute_higher_differentials(self, degree: int, modules: InducedModules) -> BoundaryBlocks:
        """Return the boundaries of generators over higher cells, restricted to `modules`."""
        if (degree, modules) not in self._block_cache:
            if degree == modules.dimension + 1:
                blocks = self._build_face_blocks(modules)
            else:
                blocks = self._lift_defects(degree, modules, False)
            self._reserved_bytes += sum(array.nbytes for array in blocks)
            self._block_cache[degree, modules] = blocks
        return self._block_cache[degree, modules]

    def _build_face_blocks(self, modules: InducedModules) -> BoundaryBlocks:
        order, resolution = np.argsort(modules.faces.targets, kind="stable"), modules.resolution
        sources, coefficients, positions, targets = (array[order] for array in modules.faces)
        positions, elements = resolution.factor_positions(positions)
        values = np.zeros((len(order), len(resolution.elements), 1))
        values[np.arange(len(order)), elements, 0] = coefficients
        higher = (other for other in self._induced_modules if other.dimension > modules.dimension)
        sources += self._get_generator_offsets(modules.dimension + 1)[next(higher, None)]
        return BoundaryBlocks(sources, targets, positions, resolution.reduce_coefficients(values))

    def _lift_defects(
        self, degree: int, modules: InducedModules, is_summed: bool
    ) -> BoundaryBlocks:
        """Return minus the contracting homotopy of the defect over `modules`.

        With `is_summed`, the defects over all cells of an orbit are first summed at one position.
        """
        lifted, q = [self._make_empty_blocks(degree, modules)], degree - 1 - modules.dimension
        resolution, byte_count = modules.resolution, 0
        if q > 0 and len(resolution.elements) > 1:
            homotopy = resolution.compute_contracting_homotopy(q)
            matrix = resolution.build_boundary_matrix(q)
            for defect in self._iter_defects(degree, modules, is_summed):
                cycles = defect.coefficients.reshape(-1, len(homotopy))
                lifts = resolution.multiply_matrices(cycles, homotopy)
                residual = resolution.multiply_matrices(lifts, matrix) - cycles
                if resolution.reduce_coefficients(residual).any():
                    raise AssertionError("a boundary in Wall's resolution is not a cycle")
                coefficients = -lifts.reshape(-1, *lifted[0].coefficients.shape[1:])
                lifted.append(defect._replace(coefficients=coefficients))
                self._require_memory(byte_count := byte_count + 2 * lifts.nbytes, degree)
        return _concatenate_blocks(*lifted)

    def _iter_defects(
        self, degree: int, modules: InducedModules, is_summed: bool
    ) -> Iterator[BoundaryBlocks]:
        """Yield the boundary of the known part of the boundaries, in batches of summands."""
        lower_blocks = self._compute_higher_differentials(degree - 1, modules)
        terms = self._collect_boundary_terms(degree, modules.dimension)
        sizes = terms.offsets[lower_blocks.sources + 1] - terms.offsets[lower_blocks.sources]
        position_count = 1
        if not is_summed:
            position_count = len(self._positions[modules.resolution.cell_orbit].row_hashes)
        target_starts = np.flatnonzero(np.diff(lower_blocks.targets, prepend=-1))
        for batch in _iter_batch_slices(sizes, target_starts):
            # There are few sums over entire orbits, so it is cheap to form them in small batches.
            cuts = np.arange(batch.stop - batch.start if is_summed else 1)
            steps = _iter_batch_slices(sizes[batch], cuts)
            partial_sums = [
                self._multiply_terms_by_blocks(
                    degree, modules, terms, lower_blocks.select(batch).select(step), is_summed
                )
                for step in steps
            ]
            keys, values = partial_sums[0]
            if len(partial_sums) > 1:
                keys = np.unique(np.concatenate([part_keys for part_keys, _ in partial_sums]))
                values = np.zeros((len(keys), *values.shape[1:]))
                require_exact_float_sum(
                    sum(abs(part_values).max(initial=0) for _, part_values in partial_sums)
                )
                for part_keys, part_values in partial_sums:
                    values[np.searchsorted(keys, part_keys)] += part_values
            nonzero = np.flatnonzero(modules.resolution.reduce_coefficients(values).any((1, 2)))
            targets, rest = np.divmod(keys[nonzero], self.count_generators(degree) * position_count)
            sources, positions = np.divmod(rest, position_count)
            yield BoundaryBlocks(sources, targets, positions, values[nonzero])

    def _multiply_terms_by_blocks(
        self,
        degree: int,
        modules: InducedModules,
        terms: _BoundaryTerms,
        lower_blocks: BoundaryBlocks,
        is_summed: bool,
    ) -> tuple[IntArray, FloatArray]:
        """Multiply each block by the terms on its source, and sum the products with equal keys.

        A key is the mixed-radix number (target, source, position), without the position if
        `is_summed`.
        """
        resolution = modules.resolution
        matrix_index = self._positions[modules.resolution.cell_orbit]
        starts = terms.offsets[lower_blocks.sources]
        sizes = terms.offsets[lower_blocks.sources + 1] - starts
        self._require_memory(_BYTES_PER_PRODUCT * int(sizes.sum()), degree)
        term, block = concatenate_ranges(starts, sizes), np.repeat(np.arange(len(sizes)), sizes)
        rows = terms.matrix_rows.take(term, 0)
        columns = matrix_index.column_hashes[lower_blocks.positions].take(block, 0)
        products = matrix_index.find_product_indices(rows, columns)
        positions, elements = resolution.factor_positions(products)
        keys = (lower_blocks.targets * self.count_generators(degree)).take(block)
        keys = keys + terms.sources.take(term)
        if not is_summed:
            keys = keys * len(matrix_index.row_hashes) + positions
        keys, sums = find_unique_with_inverse(keys)
        self._require_memory(3 * len(keys) * lower_blocks.coefficients[0].nbytes, degree)
        factors = terms.coefficients.take(term)
        return keys, resolution.sum_translates(
            sums, factors, elements, block, lower_blocks.coefficients
        )

    def _collect_boundary_terms(self, degree: int, dimension: int) -> _BoundaryTerms:
        """Return all terms of the boundaries in `degree` that lie over cells above `dimension`."""
        if (terms := self._term_cache.get((degree, dimension))) is None:
            no_rows = np.zeros((0, self._matrix_degree), np.int64)
            parts = [(_EMPTY_INDICES, _EMPTY_INDICES, no_rows, np.zeros(0))]
            byte_count = 0
            for modules in reversed(self._induced_modules):
                if dimension < modules.dimension < degree:
                    check_deadline()
                    blocks = self.compute_boundary_blocks(degree, modules)
                    resolution = modules.resolution
                    byte_count += _BYTES_PER_TERM * int(np.count_nonzero(blocks.coefficients))
                    self._require_memory(byte_count, degree)
                    i, u, j = np.nonzero(blocks.coefficients)
                    elements = np.take(resolution.elements, u)
                    positions = resolution.translate_positions(blocks.positions[i], elements)
                    rows = self._positions[resolution.cell_orbit].row_hashes.take(positions, 0)
                    lower = self.get_generator_indices(degree - 1, modules, blocks.targets[i], j)
                    parts.append((lower, blocks.sources[i], rows, blocks.coefficients[i, u, j]))
            lower, *rest = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(lower, kind="stable")
            starts = np.searchsorted(lower[order], np.arange(self.count_generators(degree - 1) + 1))
            terms = _BoundaryTerms(starts, *(array.take(order, 0) for array in rest))
            self._term_cache = {(degree, dimension): terms}
        return terms
