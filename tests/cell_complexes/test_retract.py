"""The well-rounded retract, built from perfect forms. Degree 4 has several orbits of low cells.

Results are compared with Soulé (1978), Harder's Euler characteristic and dimensions of modular
forms.
"""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from degree_four import SL4, build_gamma0_action
from flint import nmod_mat
from support import run_gap

from gapbridge import Matrix
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.cell_complexes.edge_paths import compute_boundary_path
from gapbridge.cell_complexes.voronoi_cones import find_minimal_vectors, translate_cell
from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.homology.rational.chain_complex import build_subgroup_chain_basis

AMBIENTS = pytest.mark.parametrize("ambient", [SL2, SL3, SL4], ids=str)


def test_minimal_vectors_give_kissing_numbers_of_root_lattices():
    """A skew basis of A₂ needs coordinates beyond ±1."""
    skew = Matrix([[2, 11], [11, 62]])
    forms = [skew, *SL3.cell_complex.perfect_forms, *SL4.cell_complex.perfect_forms]
    assert [2 * len(find_minimal_vectors(form)) for form in forms] == [6, 12, 20, 24]


def test_cells_in_degree_3_match_soule():
    """Soulé, "The cohomology of SL₃(Z)" (1978): a cube with four corners cut off."""
    orbits = [orbit for layer in build_well_rounded_retract(SL3) for orbit in layer]
    assert [len(orbit.stabilizer) for orbit in orbits] == [24, 8, 24, 12, 24]
    assert [len(orbit.faces) for orbit in orbits] == [0, 2, 3, 6, 10]
    assert Counter(len(face.cell_orbit.faces) for face in orbits[-1].faces) == {3: 4, 6: 6}


@pytest.mark.parametrize(("ambient", "euler"), [(SL2, Fraction(-1, 12)), (SL3, 0), (SL4, 0)])
def test_cell_orbits_satisfy_mass_formula(ambient, euler):
    """Harder's Euler characteristic, which is ζ(−1)⋯ζ(1 − n)."""
    orbits = [orbit for layer in build_well_rounded_retract(ambient) for orbit in layer]
    assert (
        sum(Fraction((-1) ** orbit.dimension, len(orbit.stabilizer)) for orbit in orbits) == euler
    )


@AMBIENTS
def test_each_cell_is_bounded_by_a_sphere(ambient):
    for orbit in (orbit for layer in build_well_rounded_retract(ambient)[1:5] for orbit in layer):
        layer, euler = {orbit.vectors: (ambient.identity, orbit)}, 0
        for dimension in reversed(range(orbit.dimension)):
            faces = (
                (position * translation, face)
                for position, cell in layer.values()
                for _, translation, face in cell.faces
            )
            layer = {
                translate_cell(position, face.vectors): (position, face) for position, face in faces
            }
            euler += (-1) ** dimension * len(layer)
        assert euler == 1 - (-1) ** orbit.dimension


@pytest.mark.parametrize("ambient", [SL3, SL4], ids=str)
def test_boundary_path_of_face_is_closed(ambient):
    for face in build_well_rounded_retract(ambient)[2]:
        path, position = compute_boundary_path(face), ambient.identity
        for element, edge in path.steps:
            position *= edge.source.stabilizer.matrices[element] * edge.translation
        assert (position * path.start.stabilizer.matrices[path.final_element]).is_one()
        assert len(path.steps) == len(face.faces)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_vertex_and_edge_orientations_are_consistent(degree):
    """A reflection reverses the space of forms in even degrees."""
    vertices, edges = build_well_rounded_retract(get_ambient_group(degree, "GL"))[:2]
    assert {sign for vertex in vertices for sign in vertex.orientation_character} == {1}
    for edge in edges:
        assert sorted(face.sign for face in edge.faces) == [-1, 1]
        end = translate_cell(edge.faces[0].translation, edge.faces[0].cell_orbit.vectors)
        assert edge.orientation_character == tuple(
            1 if translate_cell(u, end) == end else -1 for u in edge.stabilizer.matrices
        )


def test_missing_perfect_form_is_rejected():
    incomplete = replace(SL4.cell_complex, perfect_forms=SL4.cell_complex.perfect_forms[:1])
    with pytest.raises(ValueError, match="each class of perfect forms"):
        build_well_rounded_retract(replace(SL4, cell_complex=incomplete))


@pytest.mark.parametrize(("level", "betti"), [(7, 0), (11, 2), (13, 1), (17, 3)])
def test_orientations_give_fifth_betti_number(level, betti):
    """At these levels it is twice the genus of X0(p), plus the forms of weight 4 with sign −1.

    Ash, Gunnells and McConnell (2002) relate H⁵ to these forms; their table is not used.
    """
    action, cells = build_gamma0_action(level), build_well_rounded_retract(SL4)
    bases = {
        orbit: build_subgroup_chain_basis(action, orbit) for layer in cells[4:] for orbit in layer
    }

    def build_block(face, orbit):
        starts = bases[face].representatives
        terms = [
            (c, action.apply_matrix(starts, m)) for c, m, other in face.cofaces if other is orbit
        ]
        return bases[orbit].build_linear_combinations([(0, starts), *terms]).toarray()

    def build_boundary_matrix(dimension):
        orbits = [orbit for orbit in cells[dimension] if len(bases[orbit].representatives)]
        return np.block(
            [[build_block(face, orbit) for orbit in orbits] for face in cells[dimension - 1]]
        )

    lower, upper = build_boundary_matrix(5), build_boundary_matrix(6)
    assert not (lower @ upper).any()
    ranks = [nmod_mat(matrix.tolist(), 32003).rank() for matrix in (lower, upper)]
    assert len(upper) - sum(ranks) == betti


def test_cannon_presentations_have_expected_order(tmp_path):
    """GAP enumerates the cosets, for the vertex groups of degree 4 and for random subgroups."""
    random, script, sizes = Random(0), "", []
    for group in (vertex.stabilizer for vertex in build_well_rounded_retract(SL4)[0]):
        samples = [random.sample(range(len(group)), 1 + k % 3) for k in range(12)]
        for subgroup in [
            range(len(group)),
            *(sorted(group.find_shortest_words(sample)) for sample in samples),
        ]:
            generators = group.find_subgroup_generators(subgroup)
            assert sorted(group.find_shortest_words(generators)) == list(subgroup)
            sizes.append(len(subgroup))
            script += f"""F := FreeGroup({len(generators)});;
                word := w -> Product(w, k -> F.(AbsInt(k)) ^ SignInt(k));;
                Display(Size(F / List({group.find_relators_by_cannon(generators)}, word)));"""
    assert list(map(int, run_gap(script, tmp_path).split())) == sizes
