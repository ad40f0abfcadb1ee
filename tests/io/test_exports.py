import json
import os
import re
import shutil
import subprocess

import pytest
from support import run_gap

from gapbridge import SL2Z, Gamma, Gamma0, Presentation, load
from gapbridge.io.input_sources import parse_matrix_document
from gapbridge.io.json_encoding import encode_multiline_json
from gapbridge.io.parsing.document_parser import parse_document

PRESENTATIONS = [(Gamma0(3, 7), "[ 2, 3 ]"), (Gamma(3), "[ 0, 0, 0 ]"), (Gamma0(2), "[ 0, 4 ]")]


def test_gap_loads_the_export(tmp_path):
    script = ""
    for k, (group, _) in enumerate(PRESENTATIONS):
        (tmp_path / f"{k}.g").write_text(group.presentation().to_gap())
        script += f"""Read("{k}.g");
            Print(AbelianInvariants(G), ForAll(RelatorsOfFpGroup(G),
                  r -> IsOne(MappedWord(r, GeneratorsOfGroup(F), matrices))), "\\n");"""
    assert run_gap(script, tmp_path).splitlines() == [f"{text}true" for _, text in PRESENTATIONS]


@pytest.mark.skipif("SAGE_PYTHON" not in os.environ, reason="SAGE_PYTHON names no Python with Sage")
@pytest.mark.parametrize(("group", "invariants"), PRESENTATIONS, ids=str)
def test_sage_loads_the_export(group, invariants):
    script = "import sage.all__sagemath_groups\n" + group.presentation().to_sage()
    script += "print(sorted(G.abelian_invariants()), all(r(matrices) == 1 for r in G.relations()))"
    done = subprocess.run([os.environ["SAGE_PYTHON"], "-c", script], capture_output=True, text=True)
    assert done.stdout == f"[{invariants[2:-2]}] True\n", done.stderr


def test_sympy_enumerates_cosets_in_the_export():
    presentation = SL2Z.presentation()
    group = presentation.to_sympy()

    def element(matrix):
        result = group.identity
        for letter in presentation.rewrite(matrix).letters():
            result *= group.generators[abs(letter) - 1] ** (1 if letter > 0 else -1)
        return result

    assert group.index([element(m) for m in Gamma0(5).generators()]) == 6


def test_magma_export_defines_the_same_presentation():
    presentation = Gamma0(3, 7).presentation()
    _, free, relators, quotient, matrices, _ = (
        ("\n" + presentation.to_magma()).replace("\nF", ";F").split(";")
    )
    assert free == f"F := FreeGroup({len(presentation.generators)})"
    assert re.fullmatch(r"\nG<g1(, g\d)*> := quo<F \| relators>", quotient)
    document = parse_document(relators + ";" + matrices)
    assert (document.matrices, document.relators) == (
        presentation.generators,
        presentation.relators,
    )


@pytest.mark.parametrize(
    "write", [str, lambda p: p.to_gap(), lambda p: p.to_sage(), lambda p: p.to_json()]
)
@pytest.mark.parametrize(
    "presentation",
    [Gamma0(3, 5).presentation, Gamma0(11).surface_presentation, Gamma(3).presentation],
    ids=["searched", "surface", "free"],
)
def test_exports_read_back(write, presentation):
    document = parse_matrix_document(write(presentation()))
    assert document.matrices == presentation().generators
    assert [r.letters() for r in document.relators] == [
        r.letters() for r in presentation().relators
    ]


def test_latex():
    text = Gamma0(2).surface_presentation()._repr_latex_()
    assert r"\langle c_{1}, c_{2}, c_{3}, z \mid c_{1} c_{2} c_{3}" in text
    assert r"z = \begin{pmatrix} -1 & 0 \\ 0 & -1 \end{pmatrix}" in text
    assert text.count("{") == text.count("}")
    assert Gamma0(1009).presentation()._repr_latex_() is None


def test_latex_of_a_free_group_is_not_the_span_of_its_matrices():
    assert r"\langle g_{1}, g_{2}, g_{3} \mid \; \rangle" in Gamma(3).presentation().to_latex()


def test_only_paged_latex_allows_page_breaks():
    presentation = Gamma(8).presentation()
    assert r"\displaybreak" in presentation.to_latex()
    assert r"\displaybreak" not in presentation._repr_latex_()  # MathJax lacks it


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_fits_the_page(tmp_path):
    groups = Gamma0(3, 13), Gamma0(3, 53), Gamma0(210), Gamma(3)
    found = [*(group.presentation() for group in groups), Gamma0(11).surface_presentation()]
    found.append(name_generators(CLASHING_NAMES))
    body = "".join(presentation.to_latex() for presentation in found)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Overfull" not in done.stdout


def test_empty_relator_is_exported_as_the_identity(tmp_path):
    presentation = Presentation(SL2Z, ["S", "S*T"], ["a^4", "1", "a^2=b^3"], names=["a", "b"])
    script = presentation.to_gap() + "Print(AbelianInvariants(G));"
    assert run_gap(script, tmp_path) == "[ 3, 4 ]"
    assert "    F.1^4,\n    Id(F),\n    F.1^2" in presentation.to_magma()
    for text in (presentation.to_gap(), presentation.to_magma(), presentation.to_sage()):
        relators = [relator.letters() for relator in parse_matrix_document(text).relators]
        assert relators == [[1] * 4, [], [1, 1, -2, -2, -2]]


CLASHING_NAMES = ["a1", "a_1", "a", "aa", "a_", "a_1_2", "a1_2"]


def name_generators(names):
    """Generator k is T^k, and each relator writes one of them in the first."""
    exponents = range(1, len(names) + 1)
    relators = [[1] * k + [-k] for k in exponents[1:]]
    return Presentation(SL2Z, [f"T^{k}" for k in exponents], relators, names=names)


def test_latex_symbols_are_distinct_and_read_back():
    presentation = name_generators(CLASHING_NAMES)
    text = presentation.to_latex()
    symbols = re.search(r"\\langle (.*?) \\mid", text)[1].split(", ")
    assert symbols[:4] == ["a_{1}", r"\mathtt{a\_1}", "a", r"\mathrm{aa}"]
    assert len(set(symbols)) == len(CLASHING_NAMES)
    document = parse_matrix_document(text)
    assert document.matrices == presentation.generators
    assert len(document.relators) == len(presentation.relators)
    assert all(presentation.evaluate(r.letters()).is_one() for r in document.relators)


def test_magma_names_avoid_keywords_and_the_variables_of_the_export():
    text = name_generators(["G", "in", "SL", "G_", "matrices", "a"]).to_magma()
    assert "\nG<G__, in_, SL_, G_, matrices_, a> := quo<F | relators>;\n" in text


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (2**53, None),
        (2**53 + 1, "9007199254740993"),
        ([[1, -(10**30)]], [["1", f"-1{'0' * 30}"]]),
        ("1" * 30, None),
        ({"seconds": 0.1234567890123456789}, None),
    ],
)
def test_json_repeats_integers_that_a_double_rounds(value, expected):
    record = json.loads(encode_multiline_json({"key": value}))
    assert (record["key"], record.get("key_text")) == (value, expected)


def test_stored_file_with_long_entries_is_read_back(tmp_path):
    presentation = Presentation(SL2Z, ["S", "T", f"T^{10**20}"], ["g1^4"])
    presentation.save(tmp_path / "p.json")
    assert "generators_text" in presentation.to_json()
    assert load(tmp_path / "p.json") == presentation
    assert parse_matrix_document(presentation.to_json()).matrices == presentation.generators


def test_coset_representatives_with_long_entries_are_read_back():
    representatives = [SL2Z("S"), SL2Z("T") ** 2**60]
    text = encode_multiline_json({"within": None, "representatives": representatives})
    assert "representatives_text" in text
    assert parse_matrix_document(text).matrices == representatives
