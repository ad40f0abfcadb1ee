"""Chain complexes whose terms are direct sums of modules induced from finite groups.

An orbit of cells with stabiliser S contributes the summand Z[H/S], twisted by the orientation. S
may be replaced by a subgroup U whose index is invertible in the coefficients; a face then becomes
the mean of the cosets of U above it. This adds a direct summand with zero boundary to the complex:
the module induced from the kernel of Z[S/U] → Z.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapbridge.cell_complexes.finite_group import MatrixIndex
from gapbridge.cell_complexes.stabilizer_orbits import CosetOrbits, compute_coset_orbits
from gapbridge.cell_complexes.well_rounded_retract import (
    CellOrbit,
    build_well_rounded_retract,
    index_closure_translations,
)
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.resolutions.free_resolution import FreeResolution
from gapbridge.linear_algebra.dense.arrays import IntArray
from gapbridge.runtime.budget import check_deadline


class FaceIncidences(NamedTuple):
    """The boundary of `sources[i]` contains `coefficients[i]` times `positions[i]`·`targets[i]`.

    A position indexes the `index_closure_translations` of the target's `CellOrbit`. The sources are
    numbered among all orbits of their dimension, in the order of `classify_cell_orbits`.
    """

    sources: IntArray
    coefficients: IntArray
    positions: IntArray
    targets: IntArray


_EMPTY_INCIDENCES = FaceIncidences(*[np.zeros(0, np.int64)] * len(FaceIncidences._fields))


@dataclass(frozen=True, eq=False)
class OrbitClass:
    """The subgroup's orbits of cells with one `cell_orbit` and `stabilizer`: the targets of
    `faces`.

    `cosets` has one coset per orbit. The matrix at the position of a face maps the coset of its
    source to the coset of its target.
    """

    cell_orbit: CellOrbit
    stabilizer: tuple[int, ...]
    cosets: IntArray
    faces: FaceIncidences

    @property
    def orbit_count(self) -> int:
        """The number of orbits."""
        return len(self.cosets)


@dataclass(frozen=True, eq=False)
class InducedModules:
    """`summand_count` induced summands with one dimension and group U: the targets of `faces`."""

    dimension: int
    resolution: FreeResolution
    summand_count: int
    faces: FaceIncidences


def _compute_face_incidences(
    action: CosetAction,
    cell_orbit: CellOrbit,
    orbits: CosetOrbits,
    upper_cells: Sequence[tuple[CellOrbit, IntArray]],
) -> FaceIncidences:
    """Return the faces within `cell_orbit` of `upper_cells`, which lie one dimension higher."""
    matrix_index: MatrixIndex = index_closure_translations(action.ambient)[cell_orbit]
    parts, offset = [_EMPTY_INCIDENCES], 0
    for upper, cosets in upper_cells:
        for sign, g, _ in (face for face in upper.faces if face.cell_orbit is cell_orbit):
            check_deadline()
            face_cosets = action.apply_matrix(cosets, g)
            inverses = np.take(cell_orbit.stabilizer.inverses, orbits.element_index[face_cosets])
            products = np.array(g.tolist()) @ matrix_index.matrices[: len(cell_orbit.stabilizer)]
            positions = matrix_index.find_indices(products)[inverses]
            coefficients = sign * np.take(cell_orbit.orientation_character, inverses)
            sources = offset + np.arange(len(cosets))
            parts.append(
                FaceIncidences(sources, coefficients, positions, orbits.orbit_index[face_cosets])
            )
        offset += len(cosets)
    return FaceIncidences(*map(np.concatenate, zip(*parts, strict=True)))


def classify_cell_orbits(action: CosetAction) -> list[OrbitClass]:
    """Return the subgroup's orbits on the retract, in classes of ascending dimension."""
    classes, upper_cells = list[OrbitClass](), list[tuple[CellOrbit, IntArray]]()
    for layer in reversed(build_well_rounded_retract(action.ambient)):
        current = []
        for cell_orbit in layer:
            orbits = compute_coset_orbits(action, cell_orbit.stabilizer)
            faces = _compute_face_incidences(action, cell_orbit, orbits, upper_cells)
            label_by_stabilizer = dict[tuple[int, ...], int]()
            labels = np.full(len(orbits.cosets), -1)
            for orbit, stabilizer in orbits.find_nontrivial_stabilizers().items():
                labels[orbit] = label_by_stabilizer.setdefault(stabilizer, len(label_by_stabilizer))
            for stabilizer, class_label in [((0,), -1), *label_by_stabilizer.items()]:
                check_deadline()
                if len(orbit_indices := np.flatnonzero(labels == class_label)):
                    rows = np.flatnonzero((labels == class_label)[faces.targets])
                    sources, coefficients, positions, targets = (part[rows] for part in faces)
                    targets = np.searchsorted(orbit_indices, targets)
                    class_faces = FaceIncidences(sources, coefficients, positions, targets)
                    cosets = orbits.cosets[orbit_indices, 0]
                    classes.append(OrbitClass(cell_orbit, stabilizer, cosets, class_faces))
            current.append((cell_orbit, orbits.cosets[np.argsort(labels, kind="stable"), 0]))
        upper_cells = current
    return sorted(classes, key=lambda orbits: orbits.cell_orbit.dimension)


def _average_over_cosets(
    faces: FaceIncidences, stabilizer: tuple[int, ...], resolution: FreeResolution
) -> FaceIncidences:
    """Replace each face by the mean over the cosets of U in its `stabilizer`."""
    cosets = np.unique(resolution.coset_representatives[list(stabilizer)])
    positions = resolution.translate_positions(faces.positions[:, None], cosets)
    inverse_index = pow(len(cosets), -1, resolution.modulus) if len(cosets) > 1 else 1
    signs = np.take(resolution.cell_orbit.orientation_character, cosets)
    coefficients = faces.coefficients[:, None] * signs * inverse_index
    sources, targets = (np.repeat(part, len(cosets)) for part in (faces.sources, faces.targets))
    return FaceIncidences(sources, coefficients.ravel(), positions.ravel(), targets)


def build_induced_modules(
    orbit_classes: Sequence[OrbitClass],
    resolve: Callable[[CellOrbit, tuple[int, ...]], FreeResolution],
) -> list[InducedModules]:
    """Return one summand per orbit of cells. `resolve` chooses U within each stabiliser."""
    modules = []
    for orbits in orbit_classes:
        check_deadline()
        resolution = resolve(orbits.cell_orbit, orbits.stabilizer)
        faces = _average_over_cosets(orbits.faces, orbits.stabilizer, resolution)
        dimension = orbits.cell_orbit.dimension
        modules.append(InducedModules(dimension, resolution, orbits.orbit_count, faces))
    return modules


def build_norm_complex(
    stabilizer: tuple[int, ...], resolution: FreeResolution
) -> list[InducedModules]:
    """Return the map Z[S/U] → Z → Z[S/U], as a complex in dimensions 1 and 0.

    It is the direct sum of an acyclic complex and of the kernel of Z[S/U] → Z in both dimensions.
    """
    zero = np.zeros(1, np.int64)
    faces = _average_over_cosets(FaceIncidences(zero, zero + 1, zero, zero), stabilizer, resolution)
    return [
        InducedModules(0, resolution, 1, faces),
        InducedModules(1, resolution, 1, _EMPTY_INCIDENCES),
    ]
