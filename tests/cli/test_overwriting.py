"""No command overwrites or moves its own input, or the results of another task."""

import csv
import json
import os
import shutil
import subprocess

import pytest
from support import COMMAND

from gapbridge import Gamma0, InvalidInput, batch, limits, load
from gapbridge.cli.main import main
from gapbridge.io.storage import json_format as stored

GENERATORS = "[[1,1,0,1],[1,0,3,1]]\n"
OPTIONS = {"levels": [2, 3], "task": "invariants", "jobs": 1}


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_tree(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def read_summary(directory):
    with open(directory / "summary.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("output", ["g.svg", "./sub/../g.svg", "symbolic.svg", "hard.svg"])
@pytest.mark.parametrize(
    "command",
    [
        *(f"{name} g.svg -o" for name in ("info", "present", "generators", "cosets", "homology")),
        *("draw g.svg -o", "hecke g.svg -o", "present g.svg --certificate"),
        *("cosets Gamma(3) --within g.svg -o", "word SL2Z g.svg -o"),
        *("check certificate g.svg -o", "check generators Gamma1(3) g.svg -o"),
        "check presentation Gamma1(3) g.svg --certificate",
    ],
)
def test_output_that_is_an_input_is_rejected(tmp_path, capsys, command, output):
    (tmp_path / "g.svg").write_text(GENERATORS)
    os.mkdir("sub")
    os.symlink("g.svg", "symbolic.svg")
    os.link("g.svg", "hard.svg")
    before = read_tree(tmp_path)
    assert main([*command.split(), output]) == 2
    assert "would overwrite the input" in capsys.readouterr().err
    assert read_tree(tmp_path) == before


def test_output_that_is_standard_input_is_rejected(tmp_path):
    (path := tmp_path / "g.txt").write_text(GENERATORS)
    with open(path) as source:
        done = subprocess.run(
            [*COMMAND, "info", "-", "-o", path], stdin=source, capture_output=True
        )
    assert (done.returncode, path.read_text()) == (2, GENERATORS)


def test_two_outputs_need_two_files_and_may_replace_earlier_output(tmp_path, capsys):
    assert main(["present", "Gamma0(2)", "-o", "p", "--certificate", "./p"]) == 2
    assert "would overwrite the output of -o" in capsys.readouterr().err
    for level in (2, 3):
        assert main(["info", f"Gamma0({level})", "-o", "Gamma0(3)"]) == 0
    assert "index: 4" in (tmp_path / "Gamma0(3)").read_text()


@pytest.mark.parametrize(
    ("family", "change"),
    [
        ("Gamma0(N)", {"task": "homology"}),
        ("Gamma1(N)", {}),
        ("Gamma0(N)", {"task": "presentation"}),
    ],
)
def test_results_of_another_task_move_only_on_request(tmp_path, family, change):
    batch("Gamma0(N)", "out", **OPTIONS)
    before = read_tree(tmp_path)
    with pytest.raises(InvalidInput, match=r"2 file.* pass replace=True or --replace"):
        batch(family, "out", **OPTIONS | change)
    assert read_tree(tmp_path) == before
    rows = batch(family, "out", replace=True, **OPTIONS | change)
    assert [row.status for row in rows] == ["done", "done"]
    assert (tmp_path / "out/replaced/3.json").read_bytes() == before[tmp_path / "out/3.json"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("2.json", '{"my": "data"}'),
        ("2.json", '{\n "format": "gapbridge-invariants",\n "version": 99,\n "index": 3}'),
        ("summary.csv", "my,table\n1,2\n"),
    ],
)
def test_foreign_file_moves_only_on_request(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    command = ["batch", "Gamma0(N)", "--levels=2", "--task=invariants", "--out=."]
    assert (main(command), (tmp_path / name).read_text()) == (2, text)
    assert os.listdir() == [name]
    assert (main([*command, "--replace"]), (tmp_path / "replaced" / name).read_text()) == (0, text)


@pytest.mark.parametrize("name", ["Gamma0_2.json", "summary.csv"])
def test_batch_never_moves_its_input(tmp_path, name):
    Gamma0(2).presentation().save(name)
    os.symlink(name, "link")
    for source in (name, "link"):
        with pytest.raises(InvalidInput, match=f"would replace the input {name}"):
            batch(source, ".", task="homology", replace=True)
    assert load(name) == Gamma0(2).presentation()


def test_likely_result_is_proved_when_the_batch_resumes(tmp_path):
    options = {"levels": [11], "task": "cuspidal", "jobs": 1}
    batch("Gamma0(3,N)", ".", **options)
    record = json.loads((tmp_path / "11.json").read_text()) | {"certainty": "likely"}
    (tmp_path / "11.json").write_text(stored.serialize_record(stored.CUSPIDAL_FORMAT, record))
    assert batch("Gamma0(3,N)", ".", proof=False, **options)[0].certainty == "likely"
    with limits(cosets=1):
        assert batch("Gamma0(3,N)", ".", **options)[0].status == "limit"
    assert json.loads((tmp_path / "11.json").read_text())["certainty"] == "likely"
    assert batch("Gamma0(3,N)", ".", **options)[0].certainty == "proved"
    assert json.loads((tmp_path / "replaced/11.json").read_text())["certainty"] == "likely"


def test_certificate_of_a_deleted_result_stays_with_its_group(tmp_path):
    options = {"levels": [3], "method": "cells", "jobs": 1}
    batch("Gamma0(N)", ".", certificates=True, **options)
    os.remove("3.json")
    with pytest.raises(InvalidInput, match=r"3\.proof may be for another"):
        batch("Gamma1(N)", ".", **options)
    with pytest.warns(UserWarning, match="moved 1 damaged or incomplete"):
        assert batch("Gamma0(N)", ".", certificates=True, **options)[0].status == "done"


def test_certificate_with_the_name_of_a_group_is_an_input(tmp_path, capsys):
    (tmp_path / "Gamma0(2)").write_text("a certificate")
    assert main(["check", "certificate", "Gamma0(2)", "-o", "Gamma0(2)"]) == 2
    assert "would overwrite the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("done,", "done,my note", 1),
        lambda text: text.replace("message", "message,notes").replace("done,", "done,,my note"),
        lambda text: text + "my note\n",
        lambda text: text.replace(",", ";") + "my note\n",
    ],
    ids=["cell", "column", "row", "semicolons"],
)
@pytest.mark.parametrize("levels", [[2, 3], [4]], ids=["same levels", "other levels"])
def test_edited_summary_is_kept(tmp_path, edit, levels):
    batch("Gamma0(N)", ".", **OPTIONS)
    (tmp_path / "summary.csv").write_text(edited := edit((tmp_path / "summary.csv").read_text()))
    with pytest.warns(UserWarning, match="kept as summary.backup.csv"):
        batch("Gamma0(N)", ".", **OPTIONS | {"levels": levels})
    batch("Gamma0(N)", ".", **OPTIONS)
    assert [path.read_text() for path in tmp_path.glob("summary.*.csv")] == [edited]


def test_summary_has_no_formulas(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "+1", "-1+1", "plain"]
    lines = ["label,modulus,generators", *(f'{label},2,"[]"' for label in labels)]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    rows = batch("table.csv", "out", task="invariants", jobs=1)
    assert [row.group for row in rows] == labels
    expected = ["'=1+1", "'@SUM(A1)", "'+1", "'-1+1", "plain"]
    assert [line["group"] for line in read_summary(tmp_path / "out")] == expected
    batch([], "out", task="invariants")
    assert [line["group"] for line in read_summary(tmp_path / "out")] == expected


@pytest.mark.skipif(not shutil.which("jq"), reason="jq is not installed")
def test_jq_reads_a_large_index_exactly(capsys):
    p = 1009
    assert main(["info", f"Gamma(3,{p})", "--format=json"]) == 0
    output = capsys.readouterr().out
    done = subprocess.run(["jq", "-r", ".index_text"], input=output, capture_output=True, text=True)
    assert int(done.stdout) == json.loads(output)["index"] == p**3 * (p**2 - 1) * (p**3 - 1)


def test_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "p.json").write_text("mine")
    path.chmod(0o444)
    if os.geteuid() == 0:  # The system lets root write any file.
        monkeypatch.setattr(os, "access", lambda name, _: bool(os.stat(name).st_mode & 0o200))
    with pytest.raises(InvalidInput, match="Permission denied"):
        Gamma0(2).presentation().save(path)
    assert path.read_text() == "mine"
