"""A stored presentation names the run that found it, and the version of the search algorithm.

After increasing `ALGORITHM_VERSION`, run this file as a script to record that version's fixtures.
The fixtures of a released version are never recorded again.
"""

import json
from pathlib import Path

import pytest

from gapbridge import GLZ, SL2Z, Gamma0, Gamma1, InvalidInput, LimitReached, check, load
from gapbridge.api.subgroup import get_representation
from gapbridge.certificates import proof_search
from gapbridge.io.storage import rewriters
from gapbridge.io.storage.presentation_records import decode_run
from gapbridge.presentations.pipeline import execute_run
from gapbridge.presentations.runs import ALGORITHM_VERSION, Method, Objective
from gapbridge.words.relators import standardize_relators

FIXTURE_DIRECTORY = Path(__file__).with_name(f"algorithm_version_{ALGORITHM_VERSION}")
# The group, and the arguments `method`, `minimize` and `effort`.
CASES = {
    "bass_serre": (Gamma0(13), "cells", "auto", 1),
    "gl_2": (Gamma0(2, 11, ambient=GLZ(2)), "cells", "auto", 1),
    "cells_auto": (Gamma0(3, 5), "cells", "auto", 1),
    "cells_length": (Gamma1(3, 3), "cells", "length", 1),
    "cells_generators": (Gamma1(3, 3), "cells", "generators", 1),
    "cells_none": (Gamma0(3, 2), "cells", "none", 1),
    "rs_greedy": (Gamma0(3, 3), "rs", "auto", 1),
    "rs_second_seed": (Gamma0(3, 3), "rs", "auto", 2),
    "degree_4": (Gamma0(4, 3), "cells", "auto", 1),
    "pair": (Gamma0(3, 43), "cells", "generators", 1),
}
SLOW_CASES = ("degree_4", "pair")


def read_fixture(name):
    return json.loads((FIXTURE_DIRECTORY / f"{name}.json").read_text())


def load_record(record, directory):
    (path := directory / "p.json").write_text(json.dumps(record))
    return load(path)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_CASES)) for name in CASES]
)
def test_run_output_changes_only_with_algorithm_version(name):
    """If this fails after a deliberate change to the search, increase `ALGORITHM_VERSION`."""
    record, action = read_fixture(name), get_representation(CASES[name][0]).standardized_action
    result = execute_run(action, decode_run(record["run"]))
    assert [matrix.tolist() for matrix in result.matrices] == record["generators"]
    assert list(map(list, standardize_relators(result.relators))) == record["relators"]


def test_fixtures_cover_methods_and_objectives():
    """`SHORT` is chosen only above index 300,000."""
    runs = [decode_run(read_fixture(name)["run"]) for name in CASES]
    assert {run.method for run in runs} == set(Method)
    assert {run.objective for run in runs} == set(Objective) - {Objective.SHORT}


def test_certify_after_load_repeats_exactly_one_run(tmp_path, monkeypatch):
    executed = []

    def record_run(action, run):
        executed.append(run)
        return execute_run(action, run)

    monkeypatch.setattr(rewriters, "execute_run", record_run)
    monkeypatch.delattr(proof_search, "ProofSearch")
    load(FIXTURE_DIRECTORY / "rs_second_seed.json").certify(tmp_path / "p.proof")
    assert executed == [("rs", "printable", 1)]
    assert check.certificate(tmp_path / "p.proof")


def test_run_of_other_algorithm_version_is_kept_but_not_repeated(tmp_path, monkeypatch):
    run = {"algorithm_version": ALGORITHM_VERSION + 1, "unknown": [1]}
    loaded = load_record(read_fixture("rs_second_seed") | {"run": run}, tmp_path)
    assert json.loads(loaded.to_json())["run"] == run
    monkeypatch.delattr(rewriters, "execute_run")
    monkeypatch.setattr(proof_search, "ProofSearch", lambda *_: [None])
    with pytest.raises(LimitReached, match="no certificate"):
        loaded.certify(tmp_path / "p.proof")


def test_wrong_run_falls_back_to_proof_search(tmp_path):
    record = read_fixture("bass_serre")
    record["run"]["objective"] = "none"
    load_record(record, tmp_path).certify(tmp_path / "p.proof")
    assert check.certificate(tmp_path / "p.proof")


def test_stored_run_does_not_certify_incomplete_relators(tmp_path):
    record = json.loads(SL2Z.presentation().to_json())
    del record["sha256"], record["relators"][0]
    with pytest.raises(LimitReached, match="no certificate"):
        load_record(record, tmp_path).certify(tmp_path / "p.proof")


@pytest.mark.parametrize(
    "change",
    [{"seed": -1}, {"seed": 10**6}, {"seed": "0"}, {"method": "auto"}, {"objective": None}],
    ids=str,
)
def test_load_rejects_invalid_run(tmp_path, change):
    record = read_fixture("bass_serre")
    record["run"] |= change
    with pytest.raises(InvalidInput, match=next(iter(change))):
        load_record(record, tmp_path)


def test_file_without_run_is_certified_by_its_stated_method(tmp_path, monkeypatch):
    """The limit stands for an index at which no other attempt tries Reidemeister–Schreier."""
    record = json.loads(Gamma0(3, 3).presentation("rs", "none").to_json())
    del record["run"]
    monkeypatch.setattr(proof_search, "_MAX_INDEX_FOR_REIDEMEISTER_SCHREIER", 0)
    monkeypatch.setattr(
        proof_search, "iter_cell_complex_attempts", lambda _: pytest.fail("a derivation was tried")
    )
    load_record(record, tmp_path).certify(tmp_path / "p.proof")
    assert check.certificate(tmp_path / "p.proof").status == "proved"


if __name__ == "__main__":
    FIXTURE_DIRECTORY.mkdir()
    for name, (group, method, minimize, effort) in CASES.items():
        group.presentation(method, minimize, effort=effort).save(FIXTURE_DIRECTORY / f"{name}.json")
