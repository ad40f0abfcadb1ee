"""The chain complexes of `integral`, with a local system as coefficients instead of Z.

Suppose that the boundary of a generator over the cell of coset c has the term g·(generator over the
cell of coset c′). Then c·g = c′, and the term becomes the block A(c, g).
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit, index_closure_translations
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.integral import (
    IntegralHomology,
    compute_corestriction_kernel,
    resolve_norm_complex,
    resolve_sylow_subgroup,
)
from gapbridge.homology.local_coefficients.local_systems import LocalSystem
from gapbridge.homology.resolutions.induced_modules import InducedModules, OrbitClass
from gapbridge.homology.resolutions.wall import WallResolution
from gapbridge.homology.smith_forms import BoundarySmithForms
from gapbridge.linear_algebra.dense.arrays import IntArray
from gapbridge.linear_algebra.dense.flint_matrices import (
    get_identity_matrix,
    invert_over_rationals,
    to_integer_rows,
)
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.linear_algebra.sparse.block_matrices import (
    BlockPartition,
    BlockRing,
    BlockRow,
    add_block,
    expand_blocks,
    extract_block_submatrix,
    require_block_memory,
)
from gapbridge.linear_algebra.sparse.unit_elimination import (
    SparseRow,
    eliminate_unit_pivots,
)
from gapbridge.number_theory.integers import compute_p_part
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.workers import run_killable

type _IntegerRows = list[list[int]]


class BlockChainComplex(ABC):
    """A `FreeChainComplex` whose generators are grouped into blocks."""

    @abstractmethod
    def get_block_sizes(self, degree: int, /) -> Sequence[int]:
        """Return the number of generators in each block in `degree`."""

    @abstractmethod
    def build_boundary_rows(self, degree: int, /) -> list[BlockRow]:
        """Return the boundary of each block in `degree`, as a block row."""

    def count_generators(self, degree: int) -> int:
        """Return the rank of the module in `degree`."""
        return sum(self.get_block_sizes(degree))


class BlockBoundarySmithForms(BoundarySmithForms):
    """`BoundarySmithForms` for a `BlockChainComplex`."""

    def __init__(
        self, chains: BlockChainComplex, dimension: int, exponent: int, prime: int = 0
    ) -> None:
        super().__init__(chains, dimension, exponent, prime)
        self._get_block_sizes = chains.get_block_sizes

    def _remove_cancelled_generators(
        self,
        k: int,
        rows: list[BlockRow],
        cancelled_rows: Container[int],
        cancelled_columns: Container[int],
        is_transposed: bool,
    ) -> tuple[list[SparseRow], dict[int, int]]:
        row_partition = BlockPartition(self._get_block_sizes(k), cancelled_rows)
        columns = BlockPartition(self._get_block_sizes(k - 1), cancelled_columns)
        max_block_size = max(map(len, columns.kept_indices), default=1)
        ring = BlockRing(self._prime * self._exponent, max_block_size)
        blocks = extract_block_submatrix(rows, row_partition, columns, ring, is_transposed)
        if is_transposed:
            row_partition, columns = columns, row_partition
        pivots: dict[int, int] = {}
        for i, j in eliminate_unit_pivots(blocks, ring=ring).items():
            pivots.update(zip(row_partition.kept_indices[i], columns.kept_indices[j], strict=True))
        return expand_blocks(blocks, row_partition, columns), pivots


class _CocycleCache:
    """The cached values of a local system on the translations of `index_closure_translations`."""

    def __init__(self, ambient: AmbientGroup, system: LocalSystem) -> None:
        self.module_rank = system.module_rank
        self._local_system = system
        self._positions = index_closure_translations(ambient)
        self._matrices: dict[tuple[int, CellOrbit, int], fmpz_mat] = {}

    def canonicalize_cosets(self, cosets: IntArray) -> list[int]:
        """Replace each of `cosets` by a canonical coset that has the same matrices."""
        if self._local_system.is_coset_independent:
            return [0] * len(cosets)
        return list(map(int, cosets))

    def __call__(self, coset: int, cell_orbit: CellOrbit, position: int) -> fmpz_mat:
        """Return A(coset, g) for the translation g at `position`. The stabiliser comes first."""
        if (key := (coset, cell_orbit, position)) not in self._matrices:
            self.require_block_memory(0)
            entries = self._positions[cell_orbit].matrices[position].ravel().tolist()
            matrix = wrap_entries(tuple(entries))
            self._matrices[key] = self._local_system.evaluate_cocycle(coset, matrix)
        return self._matrices[key]

    def require_block_memory(self, count: int) -> None:
        """Raise `LimitReached` if `count` further blocks would exceed the memory limit."""
        require_block_memory(len(self._matrices) + count, self.module_rank)

    def compute_norm_matrix(
        self, coset: int, cell_orbit: CellOrbit, group: Sequence[int]
    ) -> fmpz_mat:
        """Return the sum over `group`, which must fix `coset`, twisted by the orientation."""
        total = fmpz_mat(self.module_rank, self.module_rank)
        for u in group:
            check_deadline()
            total += self(coset, cell_orbit, u) * cell_orbit.orientation_character[u]
        return total

    def compute_invariant_rank(
        self, coset: int, cell_orbit: CellOrbit, group: Sequence[int]
    ) -> int:
        """Return the rank of the twisted invariants of `group`, which is the mean of its traces."""
        norm = self.compute_norm_matrix(coset, cell_orbit, group)
        return int(sum(norm[i, i] for i in range(self.module_rank))) // len(group)


class _TwistedWallComplex(BlockChainComplex):
    """Wall's resolution, tensored with the module. `cosets` has one coset per induced summand."""

    def __init__(self, wall: WallResolution, cocycle: _CocycleCache, cosets: IntArray) -> None:
        self._wall_resolution, self._cocycle, self._cosets = wall, cocycle, cosets

    def get_block_sizes(self, degree: int) -> list[int]:
        return [self._cocycle.module_rank] * self._wall_resolution.count_generators(degree)

    def build_boundary_rows(self, degree: int) -> list[BlockRow]:
        """Map each term t·Σ n(u)·u, with u in the stabiliser of its target, to a block."""
        wall, cocycle = self._wall_resolution, self._cocycle
        upper, lower = (
            cocycle.canonicalize_cosets(self._cosets[wall.map_generators_to_summands(k)])
            for k in (degree, degree - 1)
        )
        rows: list[BlockRow] = [{} for _ in upper]
        block_count = 0
        for modules, blocks in wall.compute_boundaries(degree):
            cell_orbit, elements = modules.resolution.cell_orbit, modules.resolution.elements
            i, j = np.nonzero(blocks.coefficients.any(1))
            columns = wall.get_generator_indices(degree - 1, modules, blocks.targets[i], j).tolist()
            sources, positions = blocks.sources[i].tolist(), blocks.positions[i].tolist()
            block_count += len(set(zip(sources, columns, strict=True)))
            cocycle.require_block_memory(block_count)
            for a, b, source, position, column in zip(
                i, j, sources, positions, columns, strict=True
            ):
                check_deadline()
                total = fmpz_mat(cocycle.module_rank, cocycle.module_rank)
                for u, n in zip(elements, blocks.coefficients[a, :, b].tolist(), strict=True):
                    if n:
                        total += cocycle(lower[column], cell_orbit, u) * int(n)
                block = cocycle(upper[source], cell_orbit, position) * total
                add_block(rows[source], column, block)
        return rows


class _Coinvariants(NamedTuple):
    """The largest torsion-free quotient on which a stabiliser acts by the orientation character."""

    projection: fmpz_mat
    section: fmpz_mat


def _compute_projection_and_section(norm: _IntegerRows) -> tuple[_IntegerRows, _IntegerRows]:
    """Return the maps to and from the quotient by the kernel of `norm`.

    The last rows of the transformation to Hermite normal form span that kernel.
    """
    image, basis = fmpz_mat(norm).hnf(True)
    rank, inverse = image.rank(), invert_over_rationals(basis)[0]
    return [row[:rank] for row in to_integer_rows(inverse)], to_integer_rows(basis)[:rank]


class _TwistedQuotientComplex(BlockChainComplex):
    """The chain complex of the quotient space, valid at primes that divide no stabiliser order."""

    def __init__(self, orbit_classes: Sequence[OrbitClass], cocycle: _CocycleCache) -> None:
        self._orbit_classes, self._cocycle = orbit_classes, cocycle
        self._get_coinvariants = cache(self._compute_coinvariants)

    def _compute_coinvariants(self, coset: int, orbits: OrbitClass) -> _Coinvariants:
        norm = self._cocycle.compute_norm_matrix(coset, orbits.cell_orbit, orbits.stabilizer)
        size = self._cocycle.module_rank
        identity = get_identity_matrix(size)
        if norm == identity * len(orbits.stabilizer):
            return _Coinvariants(identity, identity)
        if not norm:
            return _Coinvariants(fmpz_mat(size, 0), fmpz_mat(0, size))
        projection, section = run_killable(_compute_projection_and_section, to_integer_rows(norm))
        return _Coinvariants(fmpz_mat(projection), fmpz_mat(section))

    def _select_orbit_classes(self, degree: int) -> list[OrbitClass]:
        return [orbits for orbits in self._orbit_classes if orbits.cell_orbit.dimension == degree]

    def _list_orbit_coinvariants(self, degree: int) -> list[tuple[int, _Coinvariants]]:
        return [
            (coset, self._get_coinvariants(coset, orbits))
            for orbits in self._select_orbit_classes(degree)
            for coset in self._cocycle.canonicalize_cosets(orbits.cosets)
        ]

    def get_block_sizes(self, degree: int) -> list[int]:
        return [cell.section.nrows() for _, cell in self._list_orbit_coinvariants(degree)]

    def build_boundary_rows(self, degree: int) -> list[BlockRow]:
        upper = self._list_orbit_coinvariants(degree)
        lower = self._list_orbit_coinvariants(degree - 1)
        face_classes = self._select_orbit_classes(degree - 1)
        self._cocycle.require_block_memory(sum(len(c.faces.sources) for c in face_classes))
        rows: list[BlockRow] = [{} for _ in upper]
        offsets = accumulate((c.orbit_count for c in face_classes), initial=0)
        for orbits, offset in zip(face_classes, offsets, strict=False):
            faces = (array.tolist() for array in orbits.faces)
            for source, sign, position, target in zip(*faces, strict=True):
                check_deadline()
                (coset, cell), (_, face) = upper[source], lower[offset + target]
                matrix = self._cocycle(coset, orbits.cell_orbit, position)
                block = cell.section * matrix * face.projection
                add_block(rows[source], offset + target, block * sign)
        return rows


class TwistedHomology(IntegralHomology):
    """The homology of a subgroup with coefficients in a local system."""

    def __init__(self, action: CosetAction, system: LocalSystem) -> None:
        super().__init__(action)
        self._cocycle = _CocycleCache(action.ambient, system)
        self._get_norm_smith_forms = cache(self._build_norm_smith_forms)

    def _build_resolution_smith_forms(
        self, modules: Sequence[InducedModules], exponent: int, prime: int
    ) -> BoundarySmithForms:
        resolution = WallResolution(self._action.ambient, modules)
        cosets = np.concatenate([orbits.cosets for orbits in self._orbit_classes])
        chains = _TwistedWallComplex(resolution, self._cocycle, cosets)
        return BlockBoundarySmithForms(chains, self._complex_dimension, exponent, prime)

    def _build_quotient_smith_forms(self, exponent: int) -> BoundarySmithForms:
        chains = _TwistedQuotientComplex(self._orbit_classes, self._cocycle)
        return BlockBoundarySmithForms(chains, self._complex_dimension, exponent)

    def _build_norm_smith_forms(self, orbits: OrbitClass, p: int, coset: int) -> BoundarySmithForms:
        """The order of the stabiliser annihilates the torsion, and so does its p-part."""
        wall = resolve_norm_complex(self._action.ambient, orbits.cell_orbit, orbits.stabilizer, p)
        chains = _TwistedWallComplex(wall, self._cocycle, np.array([coset, coset]))
        return BlockBoundarySmithForms(chains, 0, compute_p_part(len(orbits.stabilizer), p), p)

    def _compute_corestriction_kernel_torsion(
        self, orbits: OrbitClass, p: int, k: int
    ) -> list[int]:
        def compute_norm_torsion(coset: int, degree: int) -> list[int]:
            return self._get_norm_smith_forms(orbits, p, coset).compute_torsion(degree)

        kernel: list[int] = []
        for coset, count in Counter(self._cocycle.canonicalize_cosets(orbits.cosets)).items():
            torsion = partial(compute_norm_torsion, coset)
            kernel += compute_corestriction_kernel(len(orbits.stabilizer), p, k, torsion) * count
        return kernel

    def _compute_corestriction_kernel_rank(self, orbits: OrbitClass, p: int) -> int:
        cell_orbit, stabilizer = orbits.cell_orbit, orbits.stabilizer
        sylow = resolve_sylow_subgroup(cell_orbit, stabilizer, p).elements
        rank = self._cocycle.compute_invariant_rank
        return sum(
            count * (rank(coset, cell_orbit, sylow) - rank(coset, cell_orbit, stabilizer))
            for coset, count in Counter(self._cocycle.canonicalize_cosets(orbits.cosets)).items()
        )
