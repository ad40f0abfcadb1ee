"""A typed user script: the inferred types of groups, presentations and eigenforms."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, assert_type

import numpy as np

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    Iwahori,
    Matrix,
    MatrixGroup,
    ModularSubgroup,
    Permutation,
    Presentation,
    Subgroup,
    Word,
    load,
    symmetric_power,
)
from gapbridge.api.eigenform import Eigenform
from gapbridge.api.modular_subgroup import ProjectiveSubgroup


def check_families(degree: int, ambient: Subgroup | None) -> None:
    assert_type(Gamma0(11), ModularSubgroup)
    assert_type(Gamma0(2, 11), ModularSubgroup)
    assert_type(Gamma1(2, 11), ModularSubgroup)
    assert_type(Gamma(2, 11), ModularSubgroup)
    assert_type(Iwahori(2, 11), ModularSubgroup)
    assert_type(GammaH(13, [3]), ModularSubgroup)
    assert_type(Gamma0(3, 11), Subgroup)
    assert_type(Gamma0(degree, 11), Subgroup)
    assert_type(Gamma0(11, ambient=SL2Z), ModularSubgroup)
    assert_type(Gamma0(11, ambient=PSL2Z), ProjectiveSubgroup)
    assert_type(Gamma1(2, 11, ambient=PSL2Z), ProjectiveSubgroup)
    assert_type(GammaH(13, range(3, 4), ambient=PSL2Z), ProjectiveSubgroup)
    assert_type(Gamma(2, 11, ambient=GLZ(2)), Subgroup)
    assert_type(Gamma(11, ambient=ambient), Subgroup)


def check_ambient_groups() -> None:
    assert_type(SLZ(2).genus(), int)
    assert_type(SLZ(2).subgroup(["T^2", [[1, 0], [2, 1]], (-1, 0, 0, -1)]), ModularSubgroup)
    assert_type(SL2Z.subgroup(np.array([[[1, 1], [0, 1]], [[1, 0], [1, 1]]])), ModularSubgroup)
    assert_type(SLZ(3).preimage(2, [np.eye(3, dtype=int)]), Subgroup)
    assert_type(SL2Z.subgroup_where(lambda m: m[1, 0] % 2 == 0), ModularSubgroup)
    assert_type(PSL2Z.subgroup_where(Gamma0(2)), ProjectiveSubgroup)
    assert_type(SL2Z.subgroup_from_permutations(L="(2,3)", R=[1, 0, 2]), ModularSubgroup)
    assert_type(PSL2Z.low_index_subgroups(2), list[ProjectiveSubgroup])
    assert_type(SL3Z.evaluate([1, -2]), Matrix)
    whole = Gamma0(3, 2).ambient()
    assert_type(whole.word(whole.evaluate("x*y"), letters="elementary"), Word)
    assert_type(Gamma0(5, ambient=whole).coset_reps(within=whole), list[Matrix])


def check_subgroups(group: ModularSubgroup, trans: bool) -> None:
    assert_type(group(-1), Matrix)
    assert_type(group.conjugate("S").intersection(group).transpose(), ModularSubgroup)
    assert_type(group.coset_of(np.array([[1, 1], [0, 1]])), int)
    assert_type(group.permutation_action(SL2Z.word([2, 1, 1, 1])), Permutation)
    assert_type(group.is_conjugate(group), bool)
    assert_type(group.is_conjugate(group, trans=True), Matrix | Literal[False])
    assert_type(group.is_conjugate(group, trans), bool | Matrix)
    assert_type(SL2Z.homology(0, coefficients=symmetric_power(2)), list[int])
    assert_type(SL2Z.homology(0, coefficients=lambda g: g.det()), list[int])
    assert_type(SL2Z.homology(0, coefficients=lambda g: g.tolist()), list[int])


def check_presentations(directory: Path) -> Presentation:
    result = Gamma0(2).presentation("cells", minimize="none")
    assert_type(result.group, ModularSubgroup)
    assert_type(result.evaluate(result.rewrite([[1, 0], [2, 1]])), Matrix)
    own = Presentation(Gamma0(1), ["S", [[0, -1], [1, 1]]], ["g1^4", [1, 1, -2, -2, -2]])
    assert_type(own.group, ModularSubgroup)
    result.save(directory / "2.json")
    assert_type(load(directory / "2.json"), Presentation)
    return result


def check_matrix_groups(directory: Path) -> None:
    (directory / "mine.txt").write_text("[[1,2],[0,1]], [[1,0],[2,1]]")
    assert_type(MatrixGroup(directory / "mine.txt").gens(), tuple[Matrix, ...])
    group = MatrixGroup(["T^2", np.array([[1, 0], [2, 1]])])
    assert_type(group.evaluate(group.word([[5, 2], [2, 1]])), Matrix)
    assert_type(group.ambient().subgroup(group.gens()), Subgroup)


def eigenforms(group: Subgroup) -> None:
    """Only for mypy: the libraries that this loads would double the script's time."""
    for form in assert_type(group.eigenforms(), list[Eigenform]):
        assert_type(form.status, Literal["proved", "likely"])


if __name__ == "__main__":
    check_families(3, None)
    check_ambient_groups()
    check_subgroups(Gamma0(5), trans=True)
    with TemporaryDirectory() as name:
        check_presentations(Path(name))
        check_matrix_groups(Path(name))
