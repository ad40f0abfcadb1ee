"""Both checkers accept our certificates in each ambient group, from its published presentation."""

import json

import pytest
from certificates.checker_runners import compress_text, read_certificate_text, run_python_checker
from support import mark_slow

from gapbridge import (
    GLZ,
    PSL2Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    GapError,
    Iwahori,
    MatrixGroup,
    Presentation,
    load,
)
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.cell_complexes.edge_paths import compute_boundary_path
from gapbridge.cell_complexes.voronoi_reduction import find_path_by_voronoi_reduction
from gapbridge.cell_complexes.well_rounded_retract import build_three_skeleton
from gapbridge.certificates.replay.van_kampen import fill_loop, list_vertex_positions
from gapbridge.presentations.construction import central_extension


def assert_both_checkers_accept(presentation, gap_checker, directory):
    presentation.certify(directory / "p")
    outcome = run_python_checker((directory / "p").read_bytes())
    assert outcome.proved
    assert gap_checker.check_file(directory / "p") == outcome
    assert f"index {presentation.group.index()} in {presentation.group.ambient()}" in outcome.report
    return outcome.report


@pytest.mark.parametrize(
    ("group", "options", "assumption"),
    [
        (Gamma1(7, ambient=PSL2Z), (), "PSL(2,Z) by Serre (1980)."),
        (Gamma0(13, ambient=PSL2Z), ("rs",), "PSL(2,Z) by Serre (1980)."),
        (Gamma(3, ambient=GLZ(2)), ("cells",), "SL(2,Z) by Serre (1980), extended to GL(2,Z)."),
        (Iwahori(3, 2, ambient=GLZ(3)), ("cells",), "(1992), extended to GL(3,Z)."),
        (Gamma0(4, 2), ("rs", "none"), "SL(4,Z) by Milnor (1971)."),
        (GLZ(5), ("cells",), "SL(5,Z) by Milnor (1971), extended to GL(5,Z)."),
        mark_slow(Gamma0(4, 11), (), "SL(4,Z) by Milnor (1971)."),
        mark_slow(Gamma0(4, 6), ("cells", "length"), "SL(4,Z) by Milnor (1971)."),
        mark_slow(Gamma0(4, 13), ("cells", "generators"), "SL(4,Z) by Milnor (1971)."),
        mark_slow(Iwahori(4, 2), ("cells", "none"), "SL(4,Z) by Milnor (1971)."),
        mark_slow(Gamma1(4, 5), (), "SL(4,Z) by Milnor (1971)."),
        mark_slow(Gamma0(4, 3, ambient=GLZ(4)), ("cells",), "extended to GL(4,Z)."),
        mark_slow(Gamma1(4, 3, ambient=GLZ(4)), ("cells",), "extended to GL(4,Z)."),
        mark_slow(Gamma0(5, 3), (), "SL(5,Z) by Milnor (1971)."),
        mark_slow(Gamma0(6, 2, ambient=GLZ(6)), (), "extended to GL(6,Z)."),
        *(
            mark_slow(family(n), ("rs", "none"), f"{n},Z)")
            for family in (SLZ, GLZ)
            for n in (7, 8, 9)
        ),
    ],
    ids=str,
)
def test_checkers_accept_computed_presentations(group, options, assumption, gap_checker, tmp_path):
    report = assert_both_checkers_accept(group.presentation(*options), gap_checker, tmp_path)
    assert f"generate {group}," in report
    assert assumption in report.splitlines()[1]


def test_checkers_accept_presentations_without_history(gap_checker, tmp_path):
    Gamma0(5, ambient=GLZ(2)).presentation().save(tmp_path / "p.json")
    for presentation in (
        load(tmp_path / "p.json"),
        Presentation(PSL2Z, ["S", "T"], ["g1^2", "(g1*g2)^3"]),
        MatrixGroup(["T", "R^3", "S*T^3*S*T"], ambient=PSL2Z).presentation(),
        MatrixGroup([[[1, 1], [1, 0]], [[2, 1], [1, 0]]], ambient=GLZ(2)).presentation(),
    ):
        assert_both_checkers_accept(presentation, gap_checker, tmp_path)


@pytest.mark.parametrize(
    ("group", "name"),
    [
        (Gamma0(5, ambient=PSL2Z), "Gamma0(5)"),
        (Gamma0(5), "Gamma0(5) in PSL(2,Z)"),
        (Gamma0(5), "Gamma0(5) in GL(2,Z)"),
        (Gamma0(5), "Gamma0(5) in SL(2,Z)"),
        (Gamma0(5, ambient=GLZ(2)), "Gamma0(5)"),
        (Gamma(3, ambient=PSL2Z), "Gamma1(5) in PSL(2,Z)"),
        (Gamma0(11, ambient=PSL2Z), "Gamma(3) in PSL(2,Z)"),
        (Gamma1(7, ambient=GLZ(2)), "Gamma(3) in GL(2,Z)"),
        (Iwahori(3, 2).transpose(), "Iwahori(3,2)"),
    ],
    ids=str,
)
def test_checkers_reject_other_group_of_equal_index(group, name, gap_checker, tmp_path):
    group.presentation().certify(tmp_path / "p")
    first, rest = read_certificate_text(tmp_path / "p").split("\n", 1)
    data = compress_text(json.dumps(json.loads(first) | {"group": name}) + "\n" + rest)
    assert not run_python_checker(data).proved
    assert not gap_checker(data).proved


def test_certify_detects_missing_commutator_with_minus_identity(monkeypatch, tmp_path):
    original = central_extension.build_central_extension

    def drop_last_relator(*arguments):
        matrices, relators = original(*arguments)
        return matrices, relators[:-1]

    monkeypatch.setattr(central_extension, "build_central_extension", drop_last_relator)
    with pytest.raises(GapError, match="may be incomplete"):
        Gamma0(3, 3, ambient=GLZ(3)).presentation("cells", "none").certify(tmp_path / "p")
    assert not (tmp_path / "p").exists()


@pytest.mark.parametrize("ambient", [get_ambient_group(3), get_ambient_group(4, "PSL")], ids=str)
def test_paths_reach_their_matrices_and_face_boundary_needs_one_lasso(ambient):
    for matrix in list(ambient.shortest_words)[:: len(ambient.shortest_words) // 10]:
        path = find_path_by_voronoi_reduction(ambient, matrix)
        position, orbit = list_vertex_positions(ambient.identity, path)[-1]
        assert (
            ambient.normalize_matrix(position * orbit.stabilizer.matrices[path.final_element])
            == matrix
        )
    for face in build_three_skeleton(ambient)[2]:
        assert [lasso.orbit for lasso in fill_loop(ambient, compute_boundary_path(face))] == [face]
