import json
import re
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT
from sympy import Poly, Symbol, expand, sqrt, sympify

from gapbridge import SL3Z, Gamma, Gamma0, Gamma1, InvalidInput
from gapbridge.cli.main import main
from gapbridge.homology import subgroup_homology
from gapbridge.homology.rational.betti_numbers import BettiNumbers
from gapbridge.io.export.hecke_tables import (
    format_factorization,
    format_field_element,
    format_polynomial,
)

X = Symbol("x")


def run_json_command(capsys, *arguments):
    assert main([*arguments, "--format=json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_homology_json_output(capsys):
    record = run_json_command(capsys, "homology", "Gamma0(3,5)")
    assert record["homology"] == [[0], [4], [2, 2, 2], [4, 4, 12, 12]]
    assert (record["index"], record["certainty"]) == (31, "proved")
    assert run_json_command(capsys, "homology", "Gamma(3)", "--up-to=2")["homology"] == [
        [0],
        [0] * 3,
        [],
    ]
    assert run_json_command(capsys, "homology", "Gamma0(3,10^30)", "--up-to=0")["homology"] == [[0]]


def test_homology_text_output(capsys):
    assert main(["homology", "Gamma(3)", "--up-to=2"]) == 0
    assert capsys.readouterr().out == "H_0 = Z\nH_1 = Z^3\nH_2 = 0\n"


def test_betti_numbers_json_output(capsys):
    record = run_json_command(capsys, "homology", "Gamma0(3,53)", "--rational", "--up-to=4")
    assert (record["betti_numbers"], record["cuspidal_dimension"]) == ([1, 0, 2, 10, 0], 2)
    assert run_json_command(capsys, "homology", "Gamma0(11)", "--rational")["betti_numbers"] == [
        1,
        3,
        0,
        0,
    ]


@pytest.mark.parametrize("group", [Gamma0(3, 12), Gamma1(3, 7), Gamma(3, 2), Gamma1(9)], ids=str)
def test_betti_numbers_equal_integral_ranks(group):
    assert list(map(group.betti_number, range(5))) == [group.homology(k).count(0) for k in range(5)]


def test_single_betti_number_reports_certainty(capsys):
    record = run_json_command(capsys, "homology", "Gamma0(4,11)", "--betti=5")
    assert (record["k"], record["betti_number"], record["certainty"]) == (5, 2, "proved")
    assert main(["homology", "Gamma0(3,53)", "--betti=3"]) == 0
    assert capsys.readouterr().out.startswith("b_3 = 10 (proved: ")


def test_each_betti_number_reports_certainty_in_degree_four(capsys, monkeypatch):
    monkeypatch.setattr(
        subgroup_homology, "BettiNumbers", partial(BettiNumbers, max_lifted_digits=0)
    )
    command = ["homology", "Gamma0(4,11)", "--rational", "--up-to=5"]
    assert run_json_command(capsys, *command)["certainties"] == ["proved"] * 6
    record = run_json_command(capsys, *command, "--accept-likely")
    assert (record["betti_numbers"][5], record["certainty"]) == (2, "likely")
    assert record["certainties"] == ["proved"] * 3 + ["likely"] * 3
    assert main([*command, "--accept-likely"]) == 0
    assert capsys.readouterr().out.splitlines()[5].startswith("b_5 = 2 (likely: the ranks mod")


@pytest.mark.parametrize("flags", [[], ["--rational"], ["--betti=2"]])
def test_homology_command_rejects_higher_homology_in_degree_five(capsys, flags):
    assert main(["homology", "Gamma0(5,2)", *flags]) != 0
    assert "expected 0 or 1 for a subgroup of SL(5,Z)" in capsys.readouterr().err


def test_hecke_json_output(capsys):
    record = run_json_command(capsys, "hecke", "Gamma0(3,61)", "--primes=7,2..4,60..62")
    assert record["polynomials"] == {"2": [3, 0, 1], "3": [21, 6, 1], "7": [36, 6, 1]}
    assert (record["cuspidal_dimension"], record["certainty"]) == (2, "proved")


@pytest.mark.parametrize("coefficients", [[1], [0, 1], [-1, 0, 1], [7, -1, 0, 1, -12, 1]])
def test_formatted_polynomial_round_trips(coefficients):
    for text in (format_polynomial(coefficients), format_factorization(coefficients, None)):
        assert Poly(sympify(text), X).all_coeffs() == coefficients[::-1]
    expected = Poly(coefficients[::-1], X, modulus=5)
    assert Poly(sympify(format_factorization(coefficients, 5)), X, modulus=5) == expected


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=4), st.integers(1, 3), st.integers(-3, 3))
def test_formatted_field_element_round_trips(numerators, denominator, square):
    field = [-square, *[0] * (len(numerators) - 1), 1]
    text = format_field_element({"numerators": numerators, "denominator": denominator}, field)
    generator = sqrt(square) if len(numerators) == 2 else Symbol("w")
    expected = sum(a * generator**k for k, a in enumerate(numerators)) / denominator
    assert expand(sympify(text, {"i": sqrt(-1)}) - expected) == 0


def test_eigenforms_json_output(capsys):
    """At ℓ = 2, Porat's polynomial x² + x + 4 has the root (−1 + √−15)/2."""
    record = run_json_command(capsys, "hecke", "Iwahori(3,19)", "--eigenforms", "--primes=2,3")
    rational, quadratic = record["eigenforms"]
    assert rational["eigenvalues"]["2"] == {"numerators": [-2], "denominator": 1}
    assert (quadratic["field"], quadratic["certainty"]) == ([15, 0, 1], "proved")
    assert quadratic["eigenvalues"]["2"] == {"numerators": [-1, 1], "denominator": 2}
    assert quadratic["polynomials"] == {"2": [4, 1, 1], "3": [19, 4, 1]}
    factor = [number["numerators"] for number in quadratic["euler_factors"]["3"]]
    assert factor == [[1, 0], [2, 1], [-6, 3], [-27, 0]]
    assert run_json_command(capsys, "hecke", "Gamma0(3,11)", "--eigenforms")["eigenforms"] == []


def test_full_homology_hecke_json_output(capsys):
    """The curve of conductor 11 has a₂ = −2, which gives the eigenvalues 2 and −3."""
    record = run_json_command(capsys, "hecke", "Gamma0(3,11)", "--part=all", "--primes=2")
    assert (record["part"], record["polynomials"]) == ("all", {"2": [-6, 1, 1]})
    record = run_json_command(
        capsys, "hecke", "Gamma0(3,11)", "--part=all", "--primes=2", "--mod=5"
    )
    assert (record["modulus"], record["dimension"]) == (5, 2)
    assert record["polynomials"] == {"2": [4, 1, 1]}


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        (["Iwahori(3,19)", "--eigenforms"], r"$2$ & $-2$ & $(-1 + \sqrt{-15})/2$ \\"),
        (["Gamma0(3,11)", "--part=all"], r"$2$ & $(x - 2)(x + 3)$ \\"),
        (["Gamma0(3,53)"], r"$2$ & $x^2 + 4x + 15$ \\"),
    ],
)
def test_hecke_latex_output(capsys, arguments, line):
    assert main(["hecke", *arguments, "--primes=2", "--format=latex"]) == 0
    assert line in capsys.readouterr().out.splitlines()


def test_prime_range_skips_primes_without_operator(capsys, tmp_path):
    path = tmp_path / "group.json"
    Gamma0(3, 5).conjugate([[1, 0, 0], [0, 1, 0], [1, 0, 1]]).presentation().save(path)
    assert list(run_json_command(capsys, "hecke", str(path), "--primes=2..31")["polynomials"]) == [
        "11",
        "31",
    ]
    assert main(["hecke", str(path), "--primes=2..7"]) == 2
    assert "normalised by diag(1,1,2)" in capsys.readouterr().err


def test_hecke_polynomial_is_independent_of_subgroup_representation():
    group = Gamma0(3, 53)
    reconstructed = SL3Z.subgroup_from_permutations(
        **{g: group.permutation_action(g) for g in "xyz"}
    )
    assert reconstructed.hecke_polynomial(2) == Poly(X**2 + 4 * X + 15)
    assert SL3Z.hecke_polynomial(2) == Gamma1(3, 2).hecke_polynomial(3) == Poly(1, X)


@pytest.mark.parametrize("prime", [2, 5, 1, 0, -3, 9, 3.0, "3"])
def test_invalid_prime_is_rejected_before_computation(prime):
    with pytest.raises(InvalidInput, match="prime: expected"):
        Gamma0(3, 10**9).hecke_polynomial(prime)


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["hecke", "Gamma0(3,6)", "--primes=2..4"], 2, "got none"),
        (["hecke", "Gamma0(3,6)", "--primes=5,3"], 2, "divide the level 6, got 3"),
        (["hecke", "Gamma0(6)"], 2, "a subgroup of SL(3,Z)"),
        (["hecke", "Gamma1(3,1000000000000000003)"], 3, "--max-cosets"),
        (["hecke", "Gamma0(3,11)", "--mod=5"], 2, "--part all"),
        (["hecke", "Gamma0(3,11)", "--part=all", "--mod=3"], 2, "a prime above 3"),
        (["hecke", "Gamma0(3,11)", "--part=all", "--eigenforms"], 2, "the cuspidal part"),
        (["homology", "Gamma0(6)", "--up-to=10^9"], 2, "at most"),
        (["homology", "Gamma0(3,101)", "--max-memory=2M"], 3, "--max-memory"),
    ],
)
def test_invalid_command_reports_exit_code_and_cause(capsys, arguments, code, cause):
    assert main(arguments) == code
    assert cause in capsys.readouterr().err


def test_cuspidal_dimension_rejects_degree_two():
    with pytest.raises(InvalidInput, match="genus"):
        Gamma0(11).cuspidal_dimension()


@pytest.mark.parametrize("last", [7, pytest.param(None, marks=pytest.mark.slow)])
def test_manual_lists_levels_with_efficient_presentations(last):
    text = (ROOT / "docs" / "mathematics" / "results.md").read_text()
    bound, listed = re.search(r"levels up to (\d+),.*?\n\nN = (.*?)\.\n", text, re.DOTALL).groups()
    levels, optimal_levels = range(1, (last or int(bound)) + 1), []
    for level in levels:
        group = Gamma0(3, level)
        excess = len(group.presentation().relators) - len(group.presentation().generators)
        assert excess >= len(group.homology(2))
        optimal_levels += [level] * (excess == len(group.homology(2)))
    documented_levels = [level for level in map(int, re.findall(r"\d+", listed)) if level in levels]
    assert optimal_levels == documented_levels, (
        f"up to {levels[-1]}, the manual should say N = {str(optimal_levels)[1:-1]}."
    )
