"""Presentations in SL(n,Z), GL(n,Z) and PSL(2,Z), with their rewriting and storage."""

import json
import pickle
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    compute_abelianization,
    mark_slow,
    measure_presentation,
    run_gap,
    sample_even_subgroup,
)

from gapbridge import (
    GLZ,
    PSL2Z,
    SLZ,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    Iwahori,
    MatrixGroup,
    Presentation,
    load,
    read_group,
)
from gapbridge.api.presentation import get_rewriter
from gapbridge.io.storage import rewriters
from gapbridge.words.word import build_default_names


def assert_rewriting_round_trip(presentation):
    group, names = presentation.group, build_default_names(len(presentation.generators))
    element = group.random_element(4, seed=1)
    for matrix in (m for m in (element, -element) if m in group):
        word = get_rewriter(presentation).rewrite(group(matrix), names)
        assert presentation.evaluate(word) == group(matrix)


@pytest.mark.parametrize(
    ("group", "arguments", "expected"),
    [
        # GL(2,Z) is the amalgam of the dihedral groups of orders 8 and 12.
        (GLZ(2), ("cells",), [2, 2]),
        (GLZ(2), ("rs",), [2, 2]),
        # In odd degree GL(n,Z) is SL(n,Z) × {±I}, and Γ0(n,p) abelianises to the units mod p.
        (Gamma0(3, 5, ambient=GLZ(3)), ("cells",), [2, 4]),
        (Gamma0(3, 5, ambient=GLZ(3)), ("rs", "none"), [2, 4]),
        mark_slow(Gamma0(4, 5), ("cells",), [4]),
        (Gamma0(4, 3), ("cells", "none"), [2]),
        (Gamma0(4, 3), ("rs",), [2]),
        (Gamma1(4, 3), ("cells", "none"), []),
        (Gamma0(5, 2), ("cells",), []),
        (GLZ(6), ("cells", "none"), [2]),
        mark_slow(Gamma0(5, 3), ("auto",), [2]),
        mark_slow(Gamma0(6, 3), ("auto",), [2]),
        mark_slow(Gamma0(4, 7), ("auto", "generators"), [6]),
        mark_slow(Gamma0(4, 7), ("auto", "length"), [6]),
        mark_slow(Gamma0(4, 3, ambient=GLZ(4)), ("auto",), [2, 2]),
        mark_slow(Gamma(4, 2), ("auto",), [2] * 15),  # Lee and Szczarba (1976)
    ],
    ids=str,
)
def test_presentation_has_expected_invariants_and_survives_storage(
    group, arguments, expected, tmp_path, monkeypatch
):
    presentation = group.presentation(*arguments)
    assert compute_abelianization(presentation) == expected == group.abelian_invariants()
    assert_rewriting_round_trip(presentation)
    presentation.save(path := tmp_path / "p.json")
    assert json.loads(path.read_text())["version"] == 3
    assert load(path) == presentation == pickle.loads(pickle.dumps(presentation))
    assert load(path).group == group
    if group.degree() > 2:
        monkeypatch.setattr(rewriters, "create_membership_solver", None)
    assert_rewriting_round_trip(load(path))


@pytest.mark.slow
def test_degree_4_level_11_is_twenty_times_shorter_than_plain_gap():
    """Plain GAP gives 5 generators and 209,808 letters from Steinberg's presentation."""
    generators, _, letters = measure_presentation(Gamma0(4, 11).presentation())
    assert generators <= 4
    assert 20 * letters <= 209_808


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["cells", "rs"]))
def test_psl_subgroup_is_free_product_given_by_its_signature(seed, method):
    even = sample_even_subgroup(seed)
    group = PSL2Z.subgroup_from_permutations(S2=even.S2(), S3=even.S3())
    presentation = group.presentation(method)
    words = [relator.letters() for relator in presentation.relators]
    assert all(len(set(word)) == 1 for word in words)
    assert len({abs(word[0]) for word in words}) == len(words)
    assert Counter(map(len, words)) == Counter({2: even.nu2(), 3: even.nu3()})
    assert len(presentation.generators) - len(words) == 2 * even.genus() + even.ncusps() - 1
    assert all(presentation.evaluate(word).is_one() for word in words)
    assert_rewriting_round_trip(presentation)


def test_psl_relator_may_evaluate_to_minus_identity():
    presentation = Presentation(PSL2Z, ["S", "S*T"], ["a^2", "b^3"], names=["a", "b"])
    assert str(presentation.rewrite([[-1, -1], [0, -1]])) in ("a*b", "a^-1*b")
    assert "matrices up to sign" in presentation.to_gap()
    with pytest.raises(InvalidInput, match="relator 1 does not"):
        Presentation(SLZ(2), ["S", "S*T"], ["a^2", "b^3"], names=["a", "b"])


@pytest.mark.parametrize("ambient", [PSL2Z, GLZ(2)], ids=str)
def test_stored_group_of_infinite_index_keeps_ambient_group(ambient, tmp_path):
    presentation = MatrixGroup(["S", "T^5"], ambient=ambient).presentation()
    presentation.save(tmp_path / "p.json")
    assert load(tmp_path / "p.json").group.ambient() is ambient


@pytest.mark.parametrize("change", [{"ambient": "GL"}, {"ambient": "PGL"}, {"ambient": None}])
def test_load_rejects_file_with_changed_ambient_group(change, tmp_path):
    record = json.loads(Gamma0(5, ambient=PSL2Z).presentation().to_json()) | change
    for variant in (record, {key: record[key] for key in record if key != "sha256"}):
        (tmp_path / "p.json").write_text(json.dumps(variant))
        with pytest.raises(InvalidInput, match=r"checksum|ambient|expected a name in"):
            load(tmp_path / "p.json")


def test_exports_support_determinant_minus_one(tmp_path):
    presentation = Iwahori(3, 2, ambient=GLZ(3)).presentation()
    assert "GL(3, Integers()) !" in presentation.to_magma()
    script = presentation.to_gap() + (
        "Print(ForAll(RelatorsOfFpGroup(G), r -> IsOne(MappedWord(r, GeneratorsOfGroup(F), "
        'matrices))), " ", Set(matrices, DeterminantMat)[1]);'
    )
    assert run_gap(script, tmp_path).split() == ["true", "-1"]


@pytest.mark.parametrize("ambient", [PSL2Z, GLZ(2)], ids=str)
def test_latex_keeps_the_ambient_group(ambient):
    group = Gamma0(3, ambient=ambient)
    text = group.presentation().to_latex()
    assert (r"\pm" in text) == (ambient is PSL2Z)
    assert read_group(text) == group
