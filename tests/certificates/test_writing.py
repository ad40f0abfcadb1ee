"""Every presentation gets a certificate that the checker accepts, and no incomplete one does."""

import gzip
import json
import pickle
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    IDENTITY,
    ROOT,
    R,
    S,
    T,
    mark_slow,
    measure_presentation,
    modular_subgroups,
    sample_degree_3_subgroup,
)

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    GapError,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
    MatrixGroup,
    Presentation,
    check,
    limits,
    load,
    verify,
)
from gapbridge.api.presentation import get_rewriter
from gapbridge.certificates import proof_search, string_words
from gapbridge.gap import operations
from gapbridge.presentations import pipeline
from gapbridge.presentations.construction import collapse
from gapbridge.presentations.simplification import tietze

OBJECTIVES = ["auto", "generators", "length", "none"]
STORED_PATHS = sorted(
    path
    for path in (ROOT / "tests" / "io").glob("version_[12]/*.json")
    if json.loads(path.read_text())["format"] == "gapbridge-presentation"
)


def get_relator_letters(presentation):
    return [relator.letters() for relator in presentation.relators]


def assert_certified(presentation, directory):
    """Certify `presentation`, verify the certificate and its claim, and return the claim."""
    presentation.certify(path := directory / "p.proof")
    assert check.certificate(path)
    with gzip.open(path) as file:
        claim = json.loads(file.readline())
    assert claim["generators"] == [matrix.tolist() for matrix in presentation.generators]
    assert claim["relators"] == get_relator_letters(presentation)
    assert claim["index"] == presentation.group.index()
    return claim


@pytest.fixture
def without_proof_search(monkeypatch):
    monkeypatch.setattr(
        proof_search, "ProofSearch", lambda *_: pytest.fail("relators had to be derived")
    )


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates")


@given(modular_subgroups, st.sampled_from(["rs", "cells"]), st.sampled_from(OBJECTIVES))
def test_degree_2_presentations_are_certified(directory, group, method, objective):
    assert_certified(group.presentation(method, objective), directory)


@given(modular_subgroups)
def test_surface_presentations_are_certified(directory, group):
    assert_certified(group.surface_presentation(), directory)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("method", ["rs", "cells"])
@pytest.mark.parametrize("level", [3, *map(mark_slow, (1, 2, 4, 6, 13, 16))])
@pytest.mark.usefixtures("without_proof_search")
def test_each_method_and_objective_is_replayed_in_degree_3(level, method, objective, directory):
    assert_certified(Gamma0(3, level).presentation(method, objective), directory)


@pytest.mark.parametrize("seed", [0, 1, *map(mark_slow, range(2, 20))])
@pytest.mark.usefixtures("without_proof_search")
def test_subgroups_with_many_stabilizers_are_replayed(seed, directory):
    assert_certified(
        sample_degree_3_subgroup(seed, 100 if seed < 2 else 700).presentation(), directory
    )


@pytest.mark.parametrize(
    ("level", "method", "effort"),
    [(3, "rs", 3), (7, "auto", 3), mark_slow(31, "auto", 40)],
)
@pytest.mark.usefixtures("without_proof_search")
def test_higher_effort_is_replayed(level, method, effort, directory):
    assert_certified(Gamma0(3, level).presentation(method, effort=effort), directory)


@pytest.mark.slow
@pytest.mark.parametrize("level", [*range(2, 41), 53, 101, 211, 307])
@pytest.mark.usefixtures("without_proof_search")
def test_benchmark_levels_are_replayed(level, directory):
    assert_certified(Gamma0(3, level).presentation(), directory)


@pytest.mark.usefixtures("without_proof_search")
def test_large_index_steps_are_replayed(monkeypatch, directory):
    monkeypatch.setattr(tietze, "_RELATOR_BATCH_SIZE", 20)
    monkeypatch.setattr(tietze, "_MAX_UNBATCHED_GENERATOR_COUNT", 5)
    monkeypatch.setattr(pipeline, "_GREEDY_FIRST_RUN_THRESHOLD", 0)
    assert_certified(Gamma0(3, 23).presentation(), directory)


@pytest.mark.parametrize(
    ("group", "name"),
    [
        (SL2Z, "SL(2,Z)"),
        (SL3Z, "SL(3,Z)"),
        (Gamma(4), "Gamma(4)"),
        (Gamma1(3, 3), "Gamma1(3,3)"),
        (GammaH(13, [3]), "GammaH(13,[3])"),
        (Gamma0(6).conjugate(S), "subgroup of index 12 in SL(2,Z)"),
        (Gamma0(3, 2).transpose(), "subgroup of index 7 in SL(3,Z)"),
        (SL2Z.subgroup_where(lambda m: m[0, 1] % 2 == 0), "subgroup of index 3 in SL(2,Z)"),
    ],
    ids=str,
)
def test_claim_has_only_verifiable_group_name(group, name, directory):
    assert assert_certified(group.presentation(minimize="none"), directory)["group"] == name


@settings(max_examples=40)
@given(modular_subgroups, st.integers(0, 10), st.integers(0, 4), st.integers(0, 10**6))
def test_given_generators_are_certified_in_degree_2(directory, group, moves, padding, seed):
    random = Random(seed)
    matrices = group.generators() + [group.random_element(6, seed=k) for k in range(padding)]
    for _ in range(moves * (len(matrices) > 1)):
        i, j = random.sample(range(len(matrices)), 2)
        matrices[i] *= matrices[j] ** random.choice((1, -1))
    assert_certified(MatrixGroup(matrices).presentation(), directory)


@pytest.mark.parametrize(
    "matrices",
    [
        pytest.param([S, T], id="a cusp of width 1"),
        pytest.param([S, IDENTITY[2], -IDENTITY[2], S * T, S], id="redundant generators"),
        pytest.param([T**-300 * m * T**300 for m in (S, S * T)], id="large entries"),
        pytest.param([T**2, R**2], id="a cusp that no generator visits"),
        pytest.param(Gamma0(223).generators(), id="many generators"),
        mark_slow([T**20001, T**20000, S], id="high powers"),
    ],
)
@pytest.mark.usefixtures("without_proof_search")
def test_folding_is_replayed(matrices, directory):
    assert_certified(MatrixGroup(matrices).presentation(), directory)


def test_both_checkers_accept_long_word_within_work_limit(gap_checker, tmp_path):
    MatrixGroup([T, T**5000, S]).presentation().certify(tmp_path / "p.proof")
    assert gap_checker.check_file(tmp_path / "p.proof").proved


def test_highly_compressible_proof_is_stored_uncompressed(monkeypatch, directory):
    monkeypatch.setattr(verify, "BASE_WORK_LIMIT", 0)
    assert_certified(Presentation(SL2Z, [S, S * T], ["g1^4", "g1^2*g2^-3", "g1^60000"]), directory)
    assert (directory / "p.proof").stat().st_size > 120_000


@pytest.mark.parametrize("level", [3, *map(mark_slow, (13, 23, 53))])
@pytest.mark.usefixtures("without_proof_search")
def test_given_generators_are_replayed_in_degree_3(level, directory):
    assert_certified(MatrixGroup(Gamma0(3, level).generators()).presentation(), directory)


def test_infinite_index_has_no_certificate(tmp_path):
    with pytest.raises(InfiniteIndex, match="coset table"):
        MatrixGroup([T**3, R**3]).presentation().certify(tmp_path / "p.proof")


@pytest.mark.parametrize("path", STORED_PATHS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_files_of_earlier_releases_are_certified(path, directory):
    presentation = load(path)
    if json.loads(path.read_text())["index"] is None:
        with pytest.raises(InfiniteIndex):
            presentation.certify(directory / "p.proof")
    else:
        assert_certified(presentation, directory)


@pytest.mark.usefixtures("without_proof_search")
def test_unpickled_presentation_gets_same_certificate(tmp_path):
    presentation = Gamma0(3, 5).presentation()
    presentation.certify(tmp_path / "first")
    pickle.loads(pickle.dumps(presentation)).certify(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.usefixtures("without_proof_search")
def test_unpickled_given_generators_are_replayed(directory):
    presentation = MatrixGroup([S, T**2, T**3 * S]).presentation()
    assert_certified(pickle.loads(pickle.dumps(presentation)), directory)


def test_history_is_not_retained(directory):
    assert_certified(presentation := Gamma0(3, 2).presentation(), directory)
    assert get_rewriter(presentation).history == ()
    assert get_rewriter(Gamma0(3, 2).presentation()).history == ()
    assert presentation == Gamma0(3, 2).presentation()


def test_user_presentation_is_derived(directory):
    relators = ["g1*g2*g1 = g2*g1*g2", "(g1*g2)^6", "g1*g1^-1"]
    assert_certified(Presentation(SL2Z, [T, ~R], relators), directory)
    large = [T**-300 * m * T**300 for m in (S, S * T)]
    assert_certified(Presentation(SL2Z, large, ["g1^4", "g1^2*g2^-3"]), directory)
    assert_certified(Presentation(SL3Z, SL3Z.generators(), SL3Z.relators()), directory)


def test_false_user_claim_gets_no_certificate(tmp_path):
    """The braid group maps onto SL(2,Z) with an infinite kernel."""
    with pytest.raises(LimitReached, match="no certificate"):
        Presentation(SL2Z, [T, ~R], ["g1*g2*g1 = g2*g1*g2"]).certify(tmp_path / "p.proof")
    with pytest.raises(InvalidInput, match="does not generate"):
        Presentation(Gamma(2), [T**2, R**2], []).certify(tmp_path / "p.proof")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def search_with_dropped_relator(monkeypatch):
    """Make the search drop the longest relator that does not affect the abelianisation."""
    search, invariants = operations.run_tietze_searches, pipeline.compute_abelian_invariants

    def drop_relators(problems, stages, ceiling):
        results = search(problems, stages, ceiling)
        for matrices, relators, _ in results if len(stages) > 1 else ():
            expected = invariants(len(matrices), relators)
            for k in sorted(range(len(relators)), key=lambda k: -len(relators[k])):
                if invariants(len(matrices), relators[:k] + relators[k + 1 :]) == expected:
                    del relators[k]
                    break
        return results

    monkeypatch.setattr(operations, "run_tietze_searches", drop_relators)


@pytest.mark.usefixtures("search_with_dropped_relator")
def test_relator_dropped_by_search_is_detected(tmp_path):
    """By Hopf's formula, the second homology shows that the lost relator was needed."""
    group = Gamma0(3, 5)
    generators, relators, _ = measure_presentation(presentation := group.presentation("cells"))
    assert relators - generators < len(group.homology(2))
    with pytest.raises(GapError, match="may be incomplete"):
        presentation.certify(tmp_path / "p.proof")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("level", [11, mark_slow(53)])
@pytest.mark.usefixtures("search_with_dropped_relator")
def test_match_with_computed_presentation_is_not_proof(level, monkeypatch):
    """The other strategies are disabled, since they would refute the claim or prove it."""
    monkeypatch.setattr(
        proof_search.ProofSearch,
        "_iter_attempts",
        lambda self: self._iter_reference_attempts("auto", "auto"),
    )
    monkeypatch.setattr(check.relations, "_check_deficiency_bound", lambda *_: None)
    monkeypatch.setattr(check.relations, "select_finite_covers", lambda *_: [])
    presentation = Gamma0(3, level).presentation()
    verdict = check.presentation(
        presentation.group, presentation.generators, get_relator_letters(presentation)
    )
    assert (verdict.status, "matches a presentation" in verdict.reason) == ("unknown", True)


def test_face_dropped_by_collapse_is_detected(monkeypatch, tmp_path):
    """No other check detects it: the abelianisation is compared only with that of the collapse."""
    result = collapse._DefinitionPropagator.build_result

    def drop_relators(self, relators):
        return result(self, sorted(relators, key=len)[: len(relators) // 2])

    monkeypatch.setattr(collapse._DefinitionPropagator, "build_result", drop_relators)
    presentation = Gamma0(3, 7).presentation("cells", "none")
    monkeypatch.setattr(collapse._DefinitionPropagator, "build_result", result)
    presentation.group._presentation_cache.clear()
    assert not check.presentation(
        presentation.group, presentation.generators, get_relator_letters(presentation)
    )
    monkeypatch.setattr(collapse._DefinitionPropagator, "build_result", drop_relators)
    with pytest.raises(GapError, match="does not follow"):
        presentation.certify(tmp_path / "p.proof")


def test_certify_respects_limits(monkeypatch, tmp_path):
    presentation, path = Gamma0(3, 7).presentation(), tmp_path / "p.proof"
    with limits(seconds=1e-6), pytest.raises(LimitReached, match="time limit"):
        presentation.certify(path)
    with limits(memory="20K"), pytest.raises(LimitReached, match="memory"):
        Gamma0(11).presentation().certify(path)
    monkeypatch.setattr(string_words, "MAX_SYMBOL_COUNT", 5)
    with pytest.raises(LimitReached, match="symbols"):
        presentation.certify(path)
    assert not path.exists()


@pytest.mark.parametrize("path", [None, 3, "no/such/directory/p.proof", "."])
def test_invalid_path_is_rejected(path):
    with pytest.raises(InvalidInput, match=r"path|cannot write"):
        SL2Z.presentation().certify(path)


def test_verdict_writes_certificate_only_if_proved(tmp_path):
    path, matrices = tmp_path / "p.proof", [T**2, R**2, -IDENTITY[2]]
    relators = [[3, 3], [1, 3, -1, -3], [2, 3, -2, -3]]
    assert not check.presentation(Gamma(2), matrices, relators[:2], certificate=path)
    assert not path.exists()
    assert check.presentation(Gamma(2), matrices, relators, certificate=path)
    assert "generate Gamma(2), of index 6" in check.certificate(path).reason
