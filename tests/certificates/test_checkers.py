"""Both checkers accept valid certificates, and their assumptions and formulas are correct."""

import json
import re
from itertools import combinations, product
from math import gcd

import numpy as np
import pytest
from certificates.checker_runners import (
    compress_text,
    create_ambient_group,
    read_certificate_text,
    run_python_checker,
)
from certificates.example_certificates import IDENTITY_STAGE, VALID_CERTIFICATES, build_single_stage
from degree_four import SL4
from support import ROOT, list_primitive_vectors

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GammaH, Matrix, check, verify
from gapbridge.ambient_groups.registry import get_ambient_group

SOURCES = {2: "Serre (1980)", 3: "Conder, Robertson and Williams (1992)"}


def assert_both_prove(data, gap_checker, group, degree, generators, relators):
    report = (
        f"Proved: the {generators} matrices on the first line generate {group}, and the "
        f"{relators} relators there hold and are complete.\n"
        f"Assumed: the presentation of SL({degree},Z) by {SOURCES[degree]}."
    )
    assert run_python_checker(data) == (True, report)
    assert gap_checker(data) == (True, report)


@pytest.mark.parametrize(
    ("group", "method", "description"),
    [
        (SL2Z, "auto", "SL(2,Z), of index 1 in SL(2,Z)"),
        (Gamma0(1), "auto", "Gamma0(1), of index 1 in SL(2,Z)"),
        (Gamma0(12), "auto", "Gamma0(12), of index 24 in SL(2,Z)"),
        (Gamma0(11), "rs", "Gamma0(11), of index 12 in SL(2,Z)"),
        (Gamma1(5), "auto", "Gamma1(5), of index 24 in SL(2,Z)"),
        (GammaH(13, [3]), "auto", "GammaH(13,[3]), of index 56 in SL(2,Z)"),
        (GammaH(7, []), "auto", "GammaH(7,[]), of index 48 in SL(2,Z)"),
        (Gamma(4), "auto", "Gamma(4), of index 48 in SL(2,Z)"),
        (Gamma0(3).conjugate(Matrix([0, -1, 1, 0])), "auto", "a subgroup of index 4 in SL(2,Z)"),
        (SL3Z, "auto", "SL(3,Z), of index 1 in SL(3,Z)"),
        (Gamma0(3, 4), "cells", "Gamma0(3,4), of index 28 in SL(3,Z)"),
        (Gamma0(3, 3), "rs", "Gamma0(3,3), of index 13 in SL(3,Z)"),
        (Gamma1(3, 3), "auto", "Gamma1(3,3), of index 26 in SL(3,Z)"),
        (Gamma(3, 2), "auto", "Gamma(3,2), of index 168 in SL(3,Z)"),
        (SL3Z.preimage(2, [SL3Z.generators()[0]]), "auto", "a subgroup of index 56 in SL(3,Z)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_both_accept_generated_certificates(group, method, description, gap_checker, tmp_path):
    presentation = group.presentation(method=method)
    presentation.certify(tmp_path / "p")
    sizes = len(presentation.generators), len(presentation.relators)
    assert_both_prove(
        (tmp_path / "p").read_bytes(), gap_checker, description, group.degree(), *sizes
    )


def test_both_accept_certificate_from_check_presentation(gap_checker, tmp_path):
    """Steinberg's relators and one more, by Milnor, "Introduction to algebraic K-theory" (1971)."""
    positions = [(i, j) for i in range(3) for j in range(3) if i != j]
    e = {position: k for k, position in enumerate(positions, 1)}
    matrices = [
        [[int(r == c or (r, c) == p) for c in range(3)] for r in range(3)] for p in positions
    ]
    relators = [[e[0, 1], -e[1, 0], e[0, 1]] * 4]
    for (i, j), (k, m) in product(positions, repeat=2):
        if i != m and (j == k or (i, j) < (k, m)):
            commutator = [e[i, j], e[k, m], -e[i, j], -e[k, m]]
            relators.append([*commutator, -e[i, m]] if j == k else commutator)
    assert check.presentation(SL3Z, matrices, relators, certificate=tmp_path / "p")
    description = "SL(3,Z), of index 1 in SL(3,Z)"
    assert_both_prove((tmp_path / "p").read_bytes(), gap_checker, description, 3, 6, len(relators))


@pytest.mark.parametrize("name", VALID_CERTIFICATES)
def test_both_accept_example_certificates(name, gap_checker):
    result = run_python_checker(compress_text(VALID_CERTIFICATES[name]))
    assert result.proved, result
    assert gap_checker(compress_text(VALID_CERTIFICATES[name])) == result


def test_both_parse_integers_of_any_size(gap_checker):
    """The generators are conjugated by the shear by t = 10⁵⁰⁰⁰, and so contain t² + 1."""
    zeros = "0" * 5000
    t, nines = "1" + zeros, "9" * 5000
    a = f"[[{t},-{t}{zeros[1:]}1],[1,-{t}]]"
    b = f"[[-{t},{t}{zeros}],[-1,{t[:-1]}1]]".replace(f"{t}{zeros}", f"{t[:-1]}1{zeros[1:]}1")
    text = build_single_stage(f"origin 1 {t},0 1", *IDENTITY_STAGE, generators="?").replace(
        '"?"', f"[{a},{b}]"
    )
    assert_both_prove(compress_text(text), gap_checker, "a subgroup of index 1 in SL(2,Z)", 2, 2, 2)
    invalid_data = compress_text(text.replace(f"origin 1 {t}", f"origin 1 {nines}"))
    assert "wrong matrix" in run_python_checker(invalid_data).report
    assert "do not fit" in gap_checker(invalid_data).report


def test_both_confirm_gamma_h_in_degree_three(gap_checker, tmp_path):
    Gamma0(3, 3).presentation().certify(tmp_path / "p")
    data = compress_text(
        read_certificate_text(tmp_path / "p").replace("Gamma0(3,3)", "GammaH(3,3,[2])")
    )
    assert run_python_checker(data).proved
    assert gap_checker(data) == run_python_checker(data)


@pytest.mark.parametrize("name", ["p.gz", "p.g", "-", "a b; touch 'c' $(d)"])
def test_gap_accepts_any_file_name(name, gap_checker):
    (gap_checker.directory / name).write_bytes(compress_text(VALID_CERTIFICATES["index 2"]))
    assert gap_checker.check_file(name).proved
    assert not (gap_checker.directory / "c").exists()


def test_gap_returns_claim(gap_checker):
    assert gap_checker(compress_text(VALID_CERTIFICATES["index 2"])).proved
    claim = json.loads(VALID_CERTIFICATES["index 2"].splitlines()[0])
    assert gap_checker.evaluate_expression('VerifyCertificate("proof").claim') == claim


@pytest.mark.parametrize(("kind", "n"), [("PSL", 2), *product(["SL", "GL"], range(2, 7))])
def test_both_assume_same_presentation(kind, n, gap_checker):
    matrices, relators = create_ambient_group(n, kind).build_published_presentation()
    actual = gap_checker.evaluate_expression(
        f'Certificate.BuildPublishedPresentation("{kind}", {n})'
    )
    assert (actual["generators"], sorted(actual["relators"])) == (matrices, sorted(relators))


def test_steinberg_relators_match_reference():
    matrices, relators = create_ambient_group(4).build_published_presentation()
    assert list(map(Matrix, matrices)) == list(SL4.generators)
    assert sorted(map(tuple, relators)) == sorted(SL4.relators)


@pytest.mark.parametrize("n", [2, 3])
def test_format_page_lists_published_presentation(n):
    ambient = get_ambient_group(n)
    expected = [m.tolist() for m in ambient.generators], [list(word) for word in ambient.relators]
    assert create_ambient_group(n).build_published_presentation() == expected
    page = (ROOT / "docs" / "reference" / "certificate-format.md").read_text().replace("−", "-")
    matrices, words = re.search(
        rf"^\| SL\({n},Z\) \| (.*?) \| (.*?) \|", page, re.MULTILINE
    ).groups()
    relators = [
        list(map(int, word.split())) * ("¹²³⁴⁵⁶".index(power or "¹") + 1)
        for word, power in re.findall(r"\((.*?)\)([²³⁴⁵⁶]?)", words)
    ]
    assert (json.loads(f"[{matrices}]"), relators) == expected


def assert_name_has_index(name, n, index, gap_checker):
    """Without generators, `name` is confirmed if and only if the claimed index is `index`."""
    for candidate in sorted({index - 1, index, index + 1, 2 * index, index // 2} - {0}):
        error = verify.find_name_error(name, candidate, [], create_ambient_group(n))
        assert (error is None) == (candidate == index), name
        claim = f'rec(group := "{name}", degree := {n}, index := {candidate}, generators := [])'
        confirmed = gap_checker.evaluate_expression(
            "CallFuncList(function() Certificate.remainingWork := 10^7; "
            f"return CALL_WITH_CATCH(Certificate.CheckName, [{claim}])[1]; end, [])"
        )
        assert confirmed == (candidate == index), name


@pytest.mark.parametrize(("n", "level"), [*product([2], range(1, 17)), *product([3], range(1, 10))])
def test_stabilizer_index_equals_first_column_count(n, level, gap_checker):
    units = [u for u in range(level) if gcd(u, level) == 1]
    vectors, start = list_primitive_vectors(n, level), "" if n == 2 else f"{n},"

    def count_orbits(scalars):
        return len({min(tuple(h * x % level for x in v) for h in scalars) for v in vectors})

    assert_name_has_index(f"Gamma0({start}{level})", n, count_orbits(units), gap_checker)
    assert_name_has_index(f"Gamma1({start}{level})", n, len(vectors), gap_checker)
    assert_name_has_index(f"GammaH({start}{level},[])", n, len(vectors), gap_checker)
    for u, v in list(combinations(units, 2))[:: max(1, len(units) // 2)]:
        scalars = {u**i * v**j % level for i in range(level) for j in range(level)}
        name = f"GammaH({start}{level},[{u},{v + level}])"
        assert_name_has_index(name, n, count_orbits(scalars), gap_checker)


@pytest.mark.parametrize(("n", "level"), [*product([2], range(1, 13)), *product([3], range(1, 5))])
def test_kernel_index_equals_matrix_count(n, level, gap_checker):
    matrices = np.indices([level] * n * n).reshape(n * n, -1).T.reshape(-1, n, n)
    count = int(np.sum((np.rint(np.linalg.det(matrices)) - 1) % level == 0))
    assert_name_has_index(
        f"Gamma({level})" if n == 2 else f"Gamma(3,{level})", n, count, gap_checker
    )


def test_gap_finds_least_rotation(gap_checker):
    words = [list(word) for size in range(7) for word in product([-1, 1, 2], repeat=size)]
    least = [min((w[k:] + w[:k] for k in range(len(w))), default=[]) for w in words]
    assert gap_checker.evaluate_expression(f"List({words}, Certificate.FindLeastRotation)") == least


def test_both_accept_example_in_verifier_docstring(gap_checker):
    example = re.search(r'\{"format".*?\n    end\n', verify.__doc__, re.DOTALL)[0]
    data = compress_text(example.replace("\n     ", "").replace("\n    ", "\n"))
    assert_both_prove(data, gap_checker, "a subgroup of index 2 in SL(2,Z)", 2, 2, 2)


@pytest.mark.parametrize("n", range(2, 7))
def test_membership_and_normalizer_agree_with_determinant(n):
    """The entries are small, so NumPy's floating-point determinant rounds to the exact value."""
    special, general = create_ambient_group(n), create_ambient_group(n, "GL")
    for matrix in np.random.default_rng(n).integers(-1, 2, (100, n, n)).tolist():
        determinant = round(np.linalg.det(matrix))
        assert verify.compute_determinant(matrix) == determinant
        assert special.contains(matrix) == (determinant == 1)
        assert general.contains(matrix) == (abs(determinant) == 1)
        assert special.is_normalized_by(matrix) == (abs(determinant) == 1)
