"""Certificates from the command line and in batches."""

import json
import shutil

import pytest
from support import ROOT

from gapbridge import InvalidInput, LimitReached, batch, check
from gapbridge.batches import job
from gapbridge.cli.main import main
from gapbridge.io.storage import json_format
from gapbridge.presentations.options import PresentationOptions


@pytest.fixture(autouse=True)
def use_temporary_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_present_and_check_commands_write_valid_certificates(capsys):
    assert main(["present", "Gamma0(3,3)", "--format", "json", "-o", "p.json"]) == 0
    assert main(["present", "Gamma0(3,3)", "--format", "json", "--certificate", "p.proof"]) == 0
    with open("p.json") as file:
        assert capsys.readouterr().out == file.read()
    assert main(["check", "presentation", "Gamma0(3,3)", "p.json", "--certificate", "q.proof"]) == 0
    for name in ("p.proof", "q.proof"):
        capsys.readouterr()
        assert main(["check", "certificate", name, "--format", "json"]) == 0
        assert "Gamma0(3,3), of index 13" in json.loads(capsys.readouterr().out)["reason"]
    assert main(["check", "certificate", "p.json"]) == 2


def test_present_certifies_given_generators(tmp_path):
    (tmp_path / "g.txt").write_text("[[1,2],[0,1]]\n[[1,0],[2,1]]\n")
    assert main(["present", "g.txt", "--keep-generators", "--certificate", "p.proof"]) == 0
    assert "index 12" in check.certificate("p.proof").reason


@pytest.mark.parametrize(
    "arguments",
    [
        "present Gamma0(5) --certificate -",
        "present Gamma0(5) --certificate same -o ./same",
        "present Gamma0(5) --certificate no/directory",
        "check presentation Gamma0(5) mine --certificate mine",
        "check generators Gamma0(5) mine --certificate p.proof",
        "check certificate Gamma0(5) mine",
        "check certificate mine --modulus 5",
        "check certificate -",
        "batch Gamma0(5) --out out --task homology --certificates",
    ],
)
def test_invalid_arguments_are_rejected_without_changing_files(arguments, tmp_path):
    (tmp_path / "mine").write_text("[[1,1],[0,1]]")
    assert main(arguments.split()) == 2
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("mine", "[[1,1],[0,1]]")]


def run_batch(output_directory, levels=(2, 3), **options):
    rows = batch("Gamma0(N)", output_directory, levels=levels, jobs=1, **options)
    assert {row.status for row in rows} == {"done"}


def test_batch_writes_only_missing_certificates(tmp_path):
    output_directory = tmp_path / "out"
    run_batch(output_directory)
    result_mtime = (output_directory / "2.json").stat().st_mtime_ns
    run_batch(output_directory, (2, 3, 4, 5), certificates=True)
    expected = {level: (output_directory / f"{level}.proof").read_bytes() for level in (2, 3, 4, 5)}
    assert all(
        f"Gamma0({n})," in check.certificate(output_directory / f"{n}.proof").reason
        for n in expected
    )
    certificate_mtime = (output_directory / "2.proof").stat().st_mtime_ns
    (output_directory / "3.proof").write_bytes(expected[3][:-5])
    (output_directory / "5.proof").unlink()
    with pytest.warns(UserWarning, match="moved 1 damaged"):
        run_batch(output_directory, (2, 3, 4, 5), certificates=True)
    (output_directory / "4.proof").write_bytes(expected[5])
    with pytest.raises(InvalidInput, match=r"4\.proof"):
        run_batch(output_directory, (2, 3, 4, 5), certificates=True)
    run_batch(output_directory, (2, 3, 4, 5), certificates=True, replace=True)
    assert {
        level: (output_directory / f"{level}.proof").read_bytes() for level in expected
    } == expected
    assert [(output_directory / name).stat().st_mtime_ns for name in ("2.json", "2.proof")] == [
        result_mtime,
        certificate_mtime,
    ]
    assert sorted(path.name for path in (output_directory / "replaced").iterdir()) == [
        "3.proof",
        "4.proof",
    ]


def test_replacing_presentation_moves_its_certificate(tmp_path):
    run_batch(output_directory := tmp_path / "out", certificates=True)
    run_batch(output_directory, minimize="none", replace=True)
    assert not list(output_directory.glob("*.proof"))
    assert len(list(output_directory.glob("replaced/*.proof"))) == 2


def test_batch_adds_certificates_to_first_release_directory(tmp_path):
    output_directory = shutil.copytree(ROOT / "tests" / "batches" / "batch_0_1_0", tmp_path / "out")
    results = {path: path.read_bytes() for path in output_directory.glob("*.json")}
    levels = [2, 3]
    batch("Gamma0(3,N)", output_directory, levels=levels, jobs=1, certificates=True)
    assert {path: path.read_bytes() for path in results} == results
    assert all(check.certificate(output_directory / f"{level}.proof") for level in levels)


def test_job_keeps_presentation_if_certification_fails(monkeypatch):
    def raise_limit(_):
        raise LimitReached("too large")

    monkeypatch.setattr(job, "build_certificate", raise_limit)
    task = job.Task(
        json_format.PRESENTATION_FORMAT, PresentationOptions(), 3, {}, writes_certificates=True
    )
    outcome = job.run_job(job.Job("5.json", task, {"group": "Gamma0(5)", "degree": 2}))
    assert (outcome.status, outcome.certificate) == ("limit", None)
    assert json.loads(outcome.result)["index"] == 6
    assert "not its certificate" in outcome.message


def test_batch_rejects_certificates_for_other_tasks():
    with pytest.raises(InvalidInput, match="certificates"):
        batch(["Gamma0(5)"], "out", task="invariants", certificates=True)
