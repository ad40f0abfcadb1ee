"""The well-rounded retract: a contractible complex on which SL(n,Z) acts with finite stabilisers.

See Ash, "Deformation retracts with lowest possible dimension of arithmetic quotients of
self-adjoint homogeneous cones" (1977). It is dual to Voronoi's tessellation. So a cell is a set of
vectors, the vertices are the minimal vectors of the perfect forms, and the faces of a cell are the
cells whose sets contain its own.

Stored presentations are rewritten through this complex, so in degrees 3 and 4 the choice and the
order of the orbit representatives and of their faces must not change.
"""

from collections.abc import Sequence
from copy import copy
from functools import cache, cached_property
from operator import ne
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes import voronoi_cones as cones
from gapbridge.cell_complexes.finite_group import FiniteGroup, MatrixIndex
from gapbridge.cell_complexes.voronoi_cones import Cell
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline

_SKELETON_LAYER_COUNT = 4  # Presentations use only the cells up to dimension 3.


class Incidence(NamedTuple):
    """The cell `translation` · (representative of `cell_orbit`), with incidence number `sign`."""

    sign: int
    translation: Matrix
    cell_orbit: CellOrbit


def _compute_determinant_on_forms(matrix: Matrix) -> int:
    """Return the determinant of the action of `matrix` on the space of quadratic forms.

    A cell is transverse to its cone, so its orientation is the cone's relative to that space's.
    """
    return 1 if matrix.degree % 2 else matrix.det()


class CellOrbit:
    """An orbit of cells under the ambient group, whose representative is the cell `vectors`.

    `face_orbits` are the orbits of the next lower dimension. The representative of `base_vertex`
    is a vertex of this orbit's representative.
    """

    def __init__(
        self,
        ambient: AmbientGroup,
        vectors: Cell,
        face_orbits: Sequence[CellOrbit] = (),
        base_vertex: CellOrbit | None = None,
    ) -> None:
        self.vectors, self._face_orbits = vectors, face_orbits
        self.base_vertex = base_vertex or self
        self.dimension: int = face_orbits[0].dimension + 1 if face_orbits else 0
        self.stabilizer = FiniteGroup(
            cones.iter_cell_equivalences(
                vectors, vectors, ambient.require_cell_complex().determinants
            )
        )
        """The stabiliser of the representative."""
        self.cofaces: list[Incidence] = []
        """The cells of the next dimension that have the representative as a face."""
        degree = len(min(vectors))
        cone_rank = degree * (degree + 1) // 2 - self.dimension
        self._cone_basis = cones.find_cone_basis(vectors, cone_rank)

    @cached_property
    def orientation_character(self) -> tuple[int, ...]:
        """For each element of `stabilizer`, 1 if it preserves the orientation, and otherwise −1."""
        basis = self._cone_basis
        return tuple(
            cones.compare_orientations(basis, cones.transform_vectors(u, basis))
            * _compute_determinant_on_forms(u)
            for u in self.stabilizer.matrices
        )

    @cached_property
    def faces(self) -> list[Incidence]:
        """The boundary of the representative. If m maps it onto a coface of F, m⁻¹F is a face."""
        faces: list[Incidence] = []
        for face in self._face_orbits:
            check_deadline()
            matrices = [
                (translation * u, sign * character)
                for sign, translation, orbit in face.cofaces
                if orbit is self
                for u, character in zip(
                    self.stabilizer.matrices, self.orientation_character, strict=True
                )
            ]
            seen: set[Matrix] = set()
            for matrix, sign in sorted(
                matrices, key=lambda pair: _compute_column_sort_key(pair[0])
            ):
                if matrix not in seen:
                    seen.update(u * matrix for u in face.stabilizer.matrices)
                    faces.append(Incidence(sign, matrix.inverse(), face))
        return faces


def _compute_column_sort_key(matrix: Matrix) -> tuple[object, ...]:
    """Return a key that orders matrices by their columns up to sign, and then by the signs."""
    columns = [matrix.entries[k :: matrix.degree] for k in range(matrix.degree)]
    lines = list(map(cones.normalize_vector_sign, columns))
    return lines, list(map(ne, columns, lines, strict=True))


type CellComplex = Sequence[Sequence[CellOrbit]]
"""The orbits of cells in each dimension."""


def _find_coface_orbits(ambient: AmbientGroup, face_orbits: Sequence[CellOrbit]) -> list[CellOrbit]:
    """Return the orbits of the next dimension, largest stabiliser first.

    This also fills in the `cofaces` of `face_orbits`.
    """
    orbits: list[CellOrbit] = []
    # The first cell found in an orbit becomes its representative, so start with the smallest
    # vectors.
    for face in sorted(
        face_orbits, key=lambda orbit: sum(abs(a) for v in orbit.vectors for a in v)
    ):
        for facet in cones.find_facets(face.vectors, len(face._cone_basis)):
            check_deadline()
            matches = (
                (m, orbit)
                for orbit in orbits
                for m in cones.iter_cell_equivalences(
                    orbit.vectors, facet, ambient.require_cell_complex().determinants
                )
            )
            if (match := next(matches, None)) is None:
                orbits.append(CellOrbit(ambient, facet, face_orbits, face.base_vertex))
            translation, orbit = match or (orbits[-1].stabilizer.matrices[0], orbits[-1])
            facet_basis = cones.transform_vectors(translation, orbit._cone_basis)
            inward_basis = [min(face.vectors - facet), *facet_basis]
            sign = cones.compare_orientations(face._cone_basis, inward_basis)
            sign *= _compute_determinant_on_forms(translation)
            face.cofaces.append(Incidence(sign, translation, orbit))
    return sorted(orbits, key=lambda orbit: -len(orbit.stabilizer))


@cache
def build_well_rounded_retract(ambient: AmbientGroup) -> CellComplex:
    """Return the cell orbits of `ambient`, which must have a cell complex and not be projective."""
    forms = ambient.require_cell_complex().perfect_forms
    layers = [[CellOrbit(ambient, cones.find_minimal_vectors(form)) for form in forms]]
    while orbits := _find_coface_orbits(ambient, layers[-1]):
        layers.append(orbits)
    # Voronoi's graph of perfect forms is connected, so a missing class leaves an edge with one end.
    if any(len(edge.faces) != 2 for edge in layers[1]):
        raise ValueError(f"{ambient} does not list each class of perfect forms once")
    return layers


def _deduplicate_by_cell(
    orbit: CellOrbit, translations: list[NDArray[np.int64]]
) -> NDArray[np.int64]:
    """Keep the first of `translations` for each image of the representative, keyed by Σ v·vᵀ."""
    check_deadline()
    matrices = np.concatenate(translations)
    vectors = matrices @ np.array(list(orbit.vectors)).T
    forms = (vectors @ vectors.transpose(0, 2, 1)).reshape(len(matrices), -1)
    first = np.unique(forms.view(f"V{forms[0].nbytes}"), return_index=True)[1]
    return matrices[np.sort(first)]


@cache
def index_closure_translations(ambient: AmbientGroup) -> dict[CellOrbit, MatrixIndex]:
    """Index, for each orbit, the matrices that map its representative into the closure of any.

    That is, they map it onto a cell in the closure of some orbit's representative. Index c·|G| + u
    is a fixed matrix for cell c, times element u of the stabiliser G. Cell 0 is the representative
    itself, and its matrix is the identity.
    """
    identity = np.eye(ambient.degree, dtype=np.int64)[None]
    closures: dict[CellOrbit, dict[CellOrbit, NDArray[np.int64]]] = {}
    for orbit in (orbit for layer in build_well_rounded_retract(ambient) for orbit in layer):
        parts: dict[CellOrbit, list[NDArray[np.int64]]] = {orbit: [identity]}
        for _, translation, face in orbit.faces:
            matrix = np.array(translation.tolist())
            for face_orbit, translations in closures[face].items():
                parts.setdefault(face_orbit, []).append(matrix @ translations)
        closures[orbit] = {
            face_orbit: _deduplicate_by_cell(face_orbit, arrays)
            for face_orbit, arrays in parts.items()
        }
    indices = {}
    for orbit in closures:
        translations = _deduplicate_by_cell(
            orbit, [c[orbit] for c in closures.values() if orbit in c]
        )
        group = np.array([matrix.tolist() for matrix in orbit.stabilizer.matrices])
        indices[orbit] = MatrixIndex(
            (translations[:, None] @ group).reshape(-1, *identity.shape[1:])
        )
    return indices


@cache
def build_three_skeleton(ambient: AmbientGroup) -> CellComplex:
    """Return the cell orbits up to dimension 3, with stabilisers mod −I if `ambient` is projective.

    −I fixes every cell. A subgroup that contains it has a nontrivial stabiliser at every cell, but
    modulo −I at very few. So it is much faster to present the quotient and then extend it by −I.
    """
    layers = build_well_rounded_retract(ambient.linear_cover or ambient)[:_SKELETON_LAYER_COUNT]
    if not ambient.is_projective:
        return layers
    copies = {orbit: copy(orbit) for layer in layers for orbit in layer}
    for orbit, projective in copies.items():
        projective.stabilizer = orbit.stabilizer.to_projective_quotient()
        projective.base_vertex = copies[orbit.base_vertex]
        projective.faces = [
            face._replace(cell_orbit=copies[face.cell_orbit]) for face in orbit.faces
        ]
        projective.cofaces = [
            c._replace(cell_orbit=copies[c.cell_orbit])
            for c in orbit.cofaces
            if c.cell_orbit in copies
        ]
    return [[copies[orbit] for orbit in layer] for layer in layers]
