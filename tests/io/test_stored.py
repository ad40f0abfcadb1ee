"""Stored presentations of every format version load, and damaged files are rejected."""

import json
import pickle
from pathlib import Path

import pytest
from support import S, T

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, GammaH, InvalidInput, check, load, read_group
from gapbridge.api.presentation import get_rewriter
from gapbridge.compat import HsuExample10
from gapbridge.io.input_sources import parse_matrix_document
from gapbridge.io.storage import rewriters

VERSION_1 = Path(__file__).with_name("version_1")
VERSION_2 = Path(__file__).with_name("version_2")
VERSION_3 = Path(__file__).with_name("version_3")


@pytest.mark.parametrize(
    ("name", "group"),
    [
        ("named", Gamma0(3, 7)),
        ("conjugate", Gamma0(3, 2).conjugate("x")),
        ("permutations", HsuExample10()),
    ],
)
def test_version_1_files_load(name, group):
    """These files must never be regenerated."""
    path = VERSION_1 / f"{name}.json"
    record, presentation = json.loads(path.read_text()), load(path)
    assert presentation.group == read_group(path) == group
    assert [m.tolist() for m in presentation.generators] == record["generators"]
    assert [r.letters() for r in presentation.relators] == record["relators"]
    element = group.random_element(seed=1)
    assert presentation.evaluate(presentation.rewrite(element)) == element


def forbid_calls(monkeypatch, *names):
    for name in names:
        monkeypatch.setattr(rewriters, name, lambda *_, name=name: pytest.fail(f"{name} was used"))


def assert_round_trips_and_rewrites(path):
    record, presentation = json.loads(path.read_text()), load(path)
    assert [m.tolist() for m in presentation.generators] == record["generators"]
    assert [r.letters() for r in presentation.relators] == record["relators"]
    assert json.loads(presentation.to_json()) == record
    element = presentation.evaluate([1, -len(record["generators"]), 1, 1] * 2)
    if record["index"] is not None:
        element *= presentation.group.random_element(4, seed=1)
    assert presentation.evaluate(
        get_rewriter(presentation).rewrite(element, presentation._names)
    ) == presentation._ambient.normalize_matrix(element)


@pytest.mark.parametrize("path", sorted(VERSION_1.glob("release_0_1/*.json")), ids=lambda p: p.stem)
def test_release_0_1_files_rewrite_without_program(path, monkeypatch):
    """Degree 3 needs constructive membership, and so does Reidemeister–Schreier in degree 2."""
    record = json.loads(path.read_text())
    if record["degree"] == 2 and record["method"] != "rs":
        forbid_calls(monkeypatch, "create_membership_solver")
    assert_round_trips_and_rewrites(path)


@pytest.mark.parametrize("path", sorted(VERSION_1.glob("release_0_2/*.json")), ids=lambda p: p.stem)
def test_release_0_2_files_rewrite_by_program_without_gap(path, monkeypatch, without_gap):
    forbid_calls(monkeypatch, "create_membership_solver")
    assert_round_trips_and_rewrites(path)


@pytest.mark.parametrize("path", sorted(VERSION_2.glob("*.json")), ids=lambda p: p.stem)
def test_version_2_files_load(path):
    assert json.loads(path.read_text())["version"] == 2
    assert_round_trips_and_rewrites(path)


@pytest.mark.parametrize("path", sorted(VERSION_3.glob("*.json")), ids=lambda p: p.stem)
def test_version_3_files_load(path, monkeypatch):
    """Their rewriting programs are valid only while the cell complexes are unchanged."""
    record = json.loads(path.read_text())
    assert record["version"] == 3
    if "rewriting" in record:
        forbid_calls(monkeypatch, "create_membership_solver", "execute_run")
    assert_round_trips_and_rewrites(path)


@pytest.mark.parametrize("change", [{"seeds": []}, {"base": 10**6}, {"base": 1}])
def test_unusable_rewriting_program_is_ignored(tmp_path, change):
    record = json.loads((VERSION_1 / "release_0_2" / "gamma0_3_13.json").read_text())
    record["rewriting"] |= change
    (tmp_path / "p.json").write_text(json.dumps(record))
    assert_round_trips_and_rewrites(tmp_path / "p.json")


def test_release_0_1_pickles_load():
    objects = pickle.loads((VERSION_1 / "release_0_1" / "objects.pickle").read_bytes())
    assert (objects["SL2Z"], objects["SL3Z"]) == (SL2Z, SL3Z)
    assert (objects["family"], objects["diamond"]) == (Gamma0(3, 7), GammaH(13, [3]))
    assert objects["conjugate"] == Gamma0(3, 5).conjugate("x*y*z")
    assert (objects["hsu"], objects["preimage"].index()) == (HsuExample10(), 48)
    assert SL3Z.evaluate(objects["word"])[0, 1] == 10**30
    assert objects["farey"].generators() == Gamma0(11).farey_symbol().generators()
    assert (objects["row"].index, objects["verdict"].status) == (7, "refuted")
    for presentation in (objects["presentation"], objects["surface"], objects["whole"]):
        element = presentation.group.random_element(seed=1)
        assert presentation.evaluate(presentation.rewrite(element)) == element


def test_release_0_1_text_is_proved():
    document = parse_matrix_document((VERSION_1 / "release_0_1" / "gamma0_3_13.txt").read_text())
    assert check.presentation(Gamma0(3, 13), document.matrices, document.relators)


def test_version_1_invariants_file_gives_group():
    assert read_group(VERSION_1 / "invariants.json") == Gamma0(11)


@pytest.fixture
def record():
    fields = json.loads((VERSION_1 / "named.json").read_text())
    del fields["sha256"]
    return fields


def test_saved_file_has_documented_keys(tmp_path):
    presentation = Gamma0(3, 7).presentation()
    presentation.save(tmp_path / "p.json")
    saved = json.loads((tmp_path / "p.json").read_text())
    keys = ("format", "version", "group", "degree", "index", "method")
    assert [saved[key] for key in keys] == [
        "gapbridge-presentation",
        1,
        "Gamma0(3,7)",
        3,
        57,
        "cells",
    ]
    assert load(tmp_path / "p.json") == presentation
    assert [path.name for path in tmp_path.iterdir()] == ["p.json"]


def test_entries_beyond_python_digit_limit_are_stored(tmp_path):
    group = Gamma0(3).conjugate(T ** (10**5000) * S)
    group.presentation().save(tmp_path / "p.json")
    assert load(tmp_path / "p.json").group == group


def test_rewriting_in_generators_from_another_search(tmp_path, record):
    group = Gamma0(3, 7)
    generators = group.generators()
    record |= {"generators": [m.tolist() for m in generators], "relators": []}
    (tmp_path / "p.json").write_text(json.dumps(record))
    loaded, element = load(tmp_path / "p.json"), group.random_element(8, seed=2)
    assert loaded.evaluate(loaded.rewrite(element)) == element


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "newer.*upgrade"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "format"),
        ({"sha256": "0"}, "checksum"),
        ({"index": 58}, "index 57"),
        ({"group": "Gamma0(3,7); QUIT"}, "group"),
        ({"relators": [[1, 9]]}, "relator 1"),
        ({"relators": [[1]]}, "does not multiply out"),
        ({"relators": None}, "relators"),
        ({"generators": [SL3Z("x").tolist()], "relators": []}, "does not lie"),
        ({"rewriting": {"base": 0, "steps": [[9]], "seeds": []}}, "rewriting"),
        ({"names": ["a", "b); Exec(", "c"]}, "names"),
    ],
)
def test_load_rejects_damaged_and_newer_files(tmp_path, record, change, message):
    (tmp_path / "p.json").write_text(json.dumps(record | change))
    with pytest.raises(InvalidInput, match=f"p.json: .*{message}"):
        load(tmp_path / "p.json")


def test_load_rejects_truncated_file_and_missing_relator(tmp_path):
    text, path = (VERSION_1 / "named.json").read_text(), tmp_path / "p.json"
    shortened = json.loads(text) | {"relators": json.loads(text)["relators"][1:]}
    for damaged in (text[: len(text) // 2], "", "[" * 10**5, json.dumps(shortened)):
        path.write_text(damaged)
        with pytest.raises(InvalidInput, match="damaged"):
            load(path)


def test_failed_write_keeps_old_file(tmp_path, monkeypatch):
    def raise_disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("old")
    presentation = Gamma(2).presentation("cells")
    monkeypatch.setattr("os.fsync", raise_disk_full)
    with pytest.raises(InvalidInput, match="No space"):
        presentation.save(tmp_path / "p.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
