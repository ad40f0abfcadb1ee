"""The LaTeX display of groups, presentations and eigenforms in a notebook."""

import copy
import pickle
import re

import pytest

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    Iwahori,
    MatrixGroup,
    Presentation,
    compat,
)
from gapbridge.homology.hecke import eigensystems
from gapbridge.homology.hecke.operators import HeckeOperators
from gapbridge.io.export import typesetting
from gapbridge.runtime.errors import LimitReached

SL2, SL3 = r"\mathrm{SL}_{2}(\mathbb{Z})", r"\mathrm{SL}_{3}(\mathbb{Z})"
PSL2 = r"\mathrm{PSL}_{2}(\mathbb{Z})"
E21 = [[1, 0, 0], [1, 1, 0], [0, 0, 1]]
# The commands and environments that MathJax 3 and KaTeX both support without extensions.
PORTABLE_COMMANDS = (
    "Gamma aligned array begin bigl bigr cdots displaystyle dots end gather* hline langle mathbb "
    "mathrm mathsf mid overline pm pmatrix quad rangle sqrt subset text"
)


def render_latex(value):
    text = value._repr_latex_()
    commands = {*re.findall(r"\\([a-zA-Z]+)", text), *re.findall(r"begin\{(.*?)\}", text)}
    assert commands <= set(PORTABLE_COMMANDS.split())
    assert text.count("{") == text.count("}")
    return text


GROUPS = [
    (SL3Z, SL3),
    (GLZ(4), r"\mathrm{GL}_{4}(\mathbb{Z})"),
    (Gamma0(3, 13), rf"\Gamma_{{0}}(3,13) \subset {SL3}"),
    (Gamma1(7), rf"\Gamma_{{1}}(7) \subset {SL2}"),
    (compat.Gamma1(7), rf"\Gamma_{{1}}(7) \subset {SL2}"),
    (Gamma(5, ambient=PSL2Z), rf"\overline{{\Gamma}}(5) \subset {PSL2}"),
    (GammaH(13, [3]), rf"\Gamma_{{H}}(13) \subset {SL2}, \quad H = \langle 3 \rangle"),
    (Iwahori(3, 19), rf"\mathrm{{Iwahori}}(3,19) \subset {SL3}"),
    (Gamma0(3, 7).transpose(), rf"\Gamma_{{0}}(3,7)^{{\mathsf{{T}}}} \subset {SL3}"),
    (
        Gamma0(5).conjugate("R"),
        rf"m^{{-1}} \Gamma_{{0}}(5)\, m \subset {SL2}, \quad "
        r"m = \begin{pmatrix} 1 & 0 \\ 1 & 1 \end{pmatrix}",
    ),
    (SL2Z.subgroup(["T^2", "R^2"]), rf"H \subset {SL2}, \quad \text{{index }} 12"),
    (
        SL3Z.preimage(2, []),
        rf"H \subset {SL3}, \quad \text{{index }} 168, \quad \text{{level }} 2",
    ),
]


@pytest.mark.parametrize(("group", "formula"), GROUPS, ids=lambda value: str(value)[:30])
def test_subgroup_renders_as_formula(group, formula):
    assert render_latex(group) == rf"$\displaystyle {formula}$"


def test_transposed_conjugate_renders_with_parentheses():
    text = render_latex(Gamma0(3, 7).conjugate(E21).transpose())
    assert r"\bigl(m^{-1} \Gamma_{0}(3,7)\, m\bigr)^{\mathsf{T}}" in text


def test_rendering_family_computes_no_factorization_or_coset_table():
    group = Gamma0(3, (2**89 - 1) * (2**107 - 1))
    before = dict(vars(group._representation))
    assert str(group.level()) in render_latex(group)
    assert vars(group._representation) == before


def test_matrix_group_renders_generators_without_computation():
    group = MatrixGroup(["S", "T^4"], ambient=PSL2Z)
    before = dict(vars(group._analyzer))
    assert rf"\langle g_{{1}}, g_{{2}} \rangle \subset {PSL2}" in render_latex(group)
    assert r"g_{2} = \pm \begin{pmatrix} 1 & 4 \\ 0 & 1 \end{pmatrix}" in render_latex(group)
    assert vars(group._analyzer) == before
    assert r"\langle g_{1}, \dots, g_{12} \rangle" in render_latex(MatrixGroup([E21] * 12))


def test_oversized_values_fall_back_to_text():
    huge = [[1, 10**5000], [0, 1]]
    values = [
        Gamma0(10**5000),
        Gamma0(3).conjugate("R").conjugate(huge),
        SL3Z.preimage(2**30, []),
        MatrixGroup([huge]),
        MatrixGroup(["T"] * 100),
        Presentation(SL2Z, ["S", "T", huge], []),
    ]
    assert [value._repr_latex_() for value in values] == [None] * len(values)


def test_presentation_falls_back_to_text_on_timeout(monkeypatch):
    def raise_timeout():
        raise LimitReached("time")

    presentation = Presentation(SL2Z, ["S", "S*T"], ["a^4", "a^2 = b^3"], names=["a", "b"])
    assert r"\langle a, b \mid" in render_latex(presentation)
    monkeypatch.setattr(typesetting, "check_deadline", raise_timeout)
    assert presentation._repr_latex_() is None


def test_eigenform_renders_only_cached_eigenvalues(monkeypatch):
    """Porat's program gives a_2 = −2 ± √−11 and a_3 = −1 ∓ √−11 at level 53."""
    (form,) = Gamma0(3, 53).eigenforms()
    assert r"\Gamma_{0}(3,53)" in render_latex(form)
    row = r"f_1 & 2 & \mathbb{Q}(\sqrt{-11}) & 1 & -2 + \sqrt{-11} & "
    assert row + r"\text{proved}" in render_latex(form)
    form.eigenvalue(3)
    monkeypatch.setattr(
        HeckeOperators,
        "compute_matrix",
        lambda *_: pytest.fail("rendering computed a Hecke matrix"),
    )
    assert row + r"-1 - \sqrt{-11} & \text{proved}" in render_latex(form)


def test_unproved_orbit_renders_likely_status(monkeypatch):
    monkeypatch.setattr(eigensystems.HeckeSpectrum, "_prove_single_orbit", lambda *_: None)
    monkeypatch.setattr(eigensystems, "_MAX_PRIME_COUNT", 1)
    text = render_latex(Gamma0(3, 53).eigenforms()[0])
    assert "likely" in text
    assert "proved" not in text


def test_eigenform_list_renders_as_table_and_behaves_as_list():
    forms = Iwahori(3, 19).eigenforms()
    plain = list(forms)
    assert re.findall(r"^f_(\d) & (\d)", render_latex(forms), re.MULTILINE) == [
        ("1", "1"),
        ("2", "2"),
    ]
    assert re.findall(r"^f_\d", render_latex(forms[1]), re.MULTILINE) == ["f_2"]
    assert (forms, repr(forms), str(forms)) == (plain, repr(plain), str(plain))
    for duplicate in (pickle.loads(pickle.dumps(forms)), copy.copy(forms)):
        assert (type(duplicate), duplicate) == (list, plain)
    for foreign_item in (7, Gamma0(3, 53).eigenforms()[0]):
        forms[1] = foreign_item
        assert forms._repr_latex_() is None
    assert Gamma0(3, 11).eigenforms()._repr_latex_() is None
