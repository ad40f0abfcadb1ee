"""The package installs, exports its released names, and runs on its minimum dependencies."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import product

import pytest
from support import ROOT

import gapbridge

RELEASED_NAMES = """
SL2Z SL3Z BatchRow Cusp Gamma Gamma0 Gamma1 GammaH GapBridgeError GapError InfiniteIndex
InvalidInput LimitReached Matrix ModularSubgroup Permutation Point Presentation ProjectiveLine
Subgroup Word batch check compat limits load read_group read_matrices textbook
"""


def test_released_names_are_exported():
    assert set(RELEASED_NAMES.split()) <= set(gapbridge.__all__) <= set(vars(gapbridge))


@pytest.mark.slow
@pytest.mark.parametrize("python", ["python3.14", "python3.15"])
@pytest.mark.parametrize(
    ("installer", "source"), [*product(["pip", "uv"], ["wheel", "git"]), ("pip", "sdist")]
)
def test_package_installs_outside_checkout(tmp_path, python, installer, source):
    def run(*command):
        process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
        return process

    if not shutil.which(python):
        pytest.skip(f"{python} is not installed")
    run(python, "-m", "venv", "env")
    run("env/bin/pip", "install", "build", "uv")
    if source == "git":
        target = f"git+{ROOT.as_uri()}"
    else:
        run("env/bin/python", "-m", "build", f"--{source}", "--outdir", "dist", ROOT)
        (target,) = (tmp_path / "dist").iterdir()
    if installer == "uv":
        run("env/bin/uv", "pip", "install", "--python", "env/bin/python", target)
    else:
        run("env/bin/pip", "install", "--no-compile", target)
    (tmp_path / "gap.py").write_text("raise SystemExit('a user file was imported')")
    assert "index 2863" in run("env/bin/gapbridge", "present", "Gamma0(3,53)").stdout
    assert list(tmp_path.glob("env/lib/*/site-packages/gapbridge/gap_code/serve.g"))
    shutil.rmtree(tmp_path / "env")  # It takes a gigabyte.


SMOKE_TEST_SCRIPT = """
from gapbridge import *

with limits(seconds=200):
    H = Gamma0(3, 53)
    assert (H.cuspidal_dimension(), H.hecke_polynomial(2).all_coeffs()) == (2, [1, 4, 15])
    assert H.eigenforms()[0].euler_factor(59).degree() == 3
    assert Iwahori(3, 41).eigenforms()[-1].euler_factor(3).domain.mod.degree() == 3
    for q in (5, 2**31 - 1, 2**89 - 1):
        assert H.hecke_polynomial(2, part="all", modulus=q) == H.hecke_polynomial(
            2, part="all"
        ).set_modulus(q)
    assert Gamma0(3, 223).cuspidal_dimension() == 2
    P = Gamma0(3, 7).presentation(effort=3)
    assert check.presentation(P.group, P.generators, P.relators)
    assert len(P.to_sympy().relators) == len(P.relators)
    assert Gamma0(3, 11).homology(1) == [10]
    assert SL3Z.subgroup(Gamma0(3, 5).generators()).index() == 31
    assert SL3Z.preimage(101, Gamma0(3, 101).generators()).index() == 101**2 + 101 + 1
    p, q = 2**61 - 1, 2**89 - 1
    assert Gamma0(p * q).index() == (p + 1) * (q + 1)
    assert GammaH(1_000_003, [-1]).index() == (1_000_003**2 - 1) // 2
    long = Matrix([2, 1, 1, 1]) ** 200_000
    assert (long.det(), (long * long.inverse()).is_one()) == (1, True)
    assert [K.index() for K in SL2Z.low_index_subgroups(2)] == [1, 2]
    assert Gamma(5).perm_group().order() == 120
    for name in ("domain.svg", "domain.pdf"):
        Gamma0(11).fundamental_domain().save(name)
    Gamma0(11).coset_graph().save("graph.png")
    rows = batch("Gamma0(3,N)", "out", levels=[5, 7], progress=True)
    assert [row.abelian_invariants for row in rows] == [[4], [6]]
"""


@pytest.mark.slow
def test_package_runs_with_minimum_dependency_versions(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    minimum_versions = [
        re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement, count=1)
        for requirement in project["dependencies"]
    ]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for command in (
        [sys.executable, "-m", "venv", "env"],
        ["env/bin/pip", "install", "--quiet", "--no-compile", *minimum_versions, ROOT],
        ["env/bin/python", "-c", SMOKE_TEST_SCRIPT],
    ):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
