"""A typed user script: the inferred types of checks, files, batches and `compat`."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, assert_type

import numpy as np

from gapbridge import (
    SL2Z,
    BatchRow,
    Gamma,
    Gamma0,
    LimitReached,
    Matrix,
    MatrixGroup,
    ModularSubgroup,
    Subgroup,
    Word,
    batch,
    check,
    compat,
    limits,
    read_group,
    read_groups,
    read_matrices,
    textbook,
)

verdict = check.generators(Gamma(2), ["T^2", np.array([[1, 0], [2, 1]]), [-1, 0, 0, -1]])
assert_type(verdict, check.Verdict)
assert_type(verdict.status, Literal["proved", "refuted", "unknown"])
assert verdict, verdict.reason
assert check.coset_reps(Gamma0(2), textbook.deliberate_walk(Gamma0(2)), side="left")
assert check.presentation(SL2Z, ["S", SL2Z("S*T")], ["g1^4", [2] * 6]).witness["true"] == [12]
assert check.finite_index(MatrixGroup(["T^2", "R^2"])).witness["index"] == 12
assert check.membership(Gamma0(3), lambda m: m[1, 0] % 3 == 0, samples=9).status == "unknown"
assert check.membership(Gamma0(3), Gamma0(2)).status == "refuted"
assert_type(textbook.porat_transversal(2), list[Word])
assert_type(textbook.stein_generators(Gamma0(2), ("S^0", "S", "S*T")), list[Matrix])

try:
    with limits(seconds=60, cosets=10, memory="1G"):
        Gamma0(101).coset_reps()
except LimitReached as error:
    assert_type(error.limit, str | None)

with TemporaryDirectory() as directory:
    file, table = Path(directory, "matrices.txt"), Path(directory, "table.txt")
    file.write_text("[[1,1],[0,1]], [[1,0],[1,1]]")
    table.write_text("2C0:2:[]")
    assert check.finite_index(file)
    assert_type(read_matrices(file), list[Matrix])
    assert_type(read_group("Gamma0(11)", ambient="PSL"), Subgroup)
    assert_type(read_group(file, modulus=5, ambient=SL2Z), ModularSubgroup)
    assert_type(read_groups(table), Mapping[str, Subgroup])
    assert read_groups(str(table), ambient=SL2Z)["2C0"].genus() == 0


def sweep(out: Path) -> None:
    """Only mypy reads this, since a batch starts processes."""
    assert_type(batch([Gamma0(5), "Gamma(3,2)", out / "table.txt"], out), list[BatchRow])
    for row in batch("Gamma0(3,N)", "cusps", levels=range(2, 60), primes=True, task="cuspidal"):
        assert_type(row.cuspidal_dimension, int | None)
    assert_type(batch(Gamma0(5), out, task="homology")[0].homology, list[list[int]] | None)


G = compat.Gamma0(11)
assert_type(G, compat.Gamma0_class)
assert_type(compat.Gamma0(3, 11), Subgroup)
assert_type(G.restrict(1), compat.GammaH_class)
assert_type(G.gen(0), compat.ArithmeticSubgroupElement)
assert_type(compat.HsuExample10(), compat.ArithmeticSubgroup)
S, T = compat.SL2Z.gens()
a, b, c, d = S * T**11 / S
assert a * d - b * c == 1
assert [cusp.denominator() for cusp in G.cusps()] == [1, 0]
plain: list[Matrix] = G.generators()
assert_type(G.generators()[0].matrix(), Matrix | Any)
assert compat.Gamma1(4).dimension_cusp_forms(5, lambda u: 1 if u % 4 == 1 else -1) == 1
assert compat.generators_helper([(0, 1), (1, 0), (1, 1)], 2)
assert compat.ArithmeticSubgroup_Permutation(S2=[2, 1], S3="()").index() == 2
assert compat.FareySymbol(G).word_problem(G.gen(2) / G.gen(0)) == (3, -1)
