"""Batches on local processes: results, resumption, failures and summary.csv."""

import csv
import json
import os
import shutil
import signal
import subprocess
from dataclasses import fields

import pytest
from batches.scripted_jobs import assert_memory_is_shared, build_job
from support import COMMAND, ROOT, has_exited, list_descendants, wait_until

from gapbridge import SL3Z, BatchRow, Gamma0, Gamma1, InvalidInput, batch, limits, load
from gapbridge.api.group_reader import GroupTableRow
from gapbridge.batches import schedulers
from gapbridge.batches.job import Job, Task
from gapbridge.cli.main import main
from gapbridge.compat import HsuExample10, HsuExample18

COLUMNS = (
    "file,group,level,index,generators,relators,letters,abelian_invariants,seconds,status,message"
)


def read_summary(directory):
    with open(directory / "summary.csv", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def get_mtimes(directory):
    return {path.name: path.stat().st_mtime_ns for path in directory.glob("*.json")}


def test_batch_computes_prime_levels(tmp_path, capsys):
    rows = batch("Gamma0(3,N)", tmp_path, levels=range(2, 9), primes=True, jobs=2, progress=True)
    assert "4/4" in capsys.readouterr().err
    assert [(r.level, r.index, r.abelian_invariants, r.status) for r in rows] == [
        (p, p * p + p + 1, [max(p - 1, 2)], "done") for p in (2, 3, 5, 7)
    ]
    presentation, row = load(tmp_path / "7.json"), read_summary(tmp_path)["7.json"]
    assert presentation == Gamma0(3, 7).presentation()
    assert (row["index"], row["abelian_invariants"], row["status"]) == ("57", "[6]", "done")
    assert (int(row["letters"]), float(row["seconds"]) > 0) == (
        sum(map(len, presentation.relators)),
        True,
    )


def test_batch_computes_invariants_for_list_of_groups(tmp_path):
    groups = [HsuExample10(), HsuExample10().conjugate("T"), HsuExample18(), "Gamma0(11)"]
    rows = batch(groups, tmp_path, task="invariants", jobs=1)
    assert len(get_mtimes(tmp_path)) == 4
    assert json.loads((tmp_path / rows[3].file).read_text())["signature"]["genus"] == 1


def test_resumed_batch_recomputes_only_missing_or_mismatched_results(tmp_path):
    options = {"levels": range(2, 9), "method": "cells", "jobs": 1, "replace": True}
    first = batch("Gamma0(N)", tmp_path, **options)
    original_text = (tmp_path / "3.json").read_text()
    (tmp_path / "2.json").unlink()
    (tmp_path / "3.json").write_text(original_text[:-30])
    (tmp_path / ".4.json.0badf00d.partial").write_text(original_text[:9])
    batch("Gamma1(N)", tmp_path, **options | {"levels": [5]})
    batch("Gamma0(N)", tmp_path, **options | {"levels": [6], "minimize": "length"})
    assert load(tmp_path / "5.json").group == Gamma1(5)
    assert read_summary(tmp_path).keys() == {f"{level}.json" for level in range(4, 9)}
    before, rows = get_mtimes(tmp_path), batch("Gamma0(N)", tmp_path, **options)
    unchanged = {name for name, mtime in get_mtimes(tmp_path).items() if before.get(name) == mtime}
    assert unchanged == {"4.json", "7.json", "8.json"}
    assert rows[-1] == first[-1]
    assert (tmp_path / "3.json").read_text() == original_text
    assert load(tmp_path / "replaced" / "5.2.json").group == Gamma1(5)
    assert not list(tmp_path.glob(".*.partial"))


def test_output_directory_rejects_mixed_ambient_groups(tmp_path):
    options = {"levels": [5, 7], "task": "invariants", "jobs": 1}
    rows = batch("Gamma1(N)", tmp_path, ambient="PSL", **options)
    assert [(row.index, row.status) for row in rows] == [(12, "done"), (24, "done")]
    before, text = get_mtimes(tmp_path), (tmp_path / "summary.csv").read_text()
    assert batch("Gamma1(N) in PSL(2,Z)", tmp_path, **options) == rows
    for ambient in (None, "GL"):
        with pytest.raises(InvalidInput, match="contains results in PSL"):
            batch("Gamma1(N)", tmp_path, ambient=ambient, **options | {"levels": [3]})
    assert (get_mtimes(tmp_path), (tmp_path / "summary.csv").read_text()) == (before, text)
    with pytest.raises(InvalidInput, match="got GL and SL"):
        batch(["GL(2,Z)", "SL(2,Z)"], tmp_path / "new")
    with pytest.raises(InvalidInput, match="of GL, got one of SL"):
        batch([Gamma0(2)], tmp_path / "new", ambient="GL")


def test_table_is_read_in_requested_ambient_group(tmp_path):
    (table := tmp_path / "t.txt").write_text("a:5:[[1,1,0,1]]")
    for ambient, index in (("PSL", 12), ("SL", 24)):
        (row,) = batch(table, tmp_path / ambient, ambient=ambient, task="invariants", jobs=1)
        assert row.index == index
    shutil.copy(tmp_path / "SL" / "a.json", tmp_path / "PSL" / "b.json")
    table.write_text("b:5:[[1,1,0,1]]")
    (row,) = batch(table, tmp_path / "PSL", ambient="PSL", task="invariants", jobs=1, replace=True)
    assert row.index == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"task": "invariants", "method": "rs", "effort": 2},
            "invariants ignores method and effort",
        ),
        ({"task": "cuspidal", "minimize": "none"}, "ignores minimize"),
        ({"up_to": 5}, "presentation ignores up_to"),
        ({"proof": False}, "presentation ignores proof"),
    ],
)
def test_options_of_another_task_emit_warning(options, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        assert batch([], tmp_path, **options) == []


def read_header(directory):
    return (directory / "summary.csv").read_text().partition("\n")[0]


def test_homology_and_cuspidal_tasks_add_summary_columns(tmp_path):
    options = {"levels": [5, 7], "task": "homology", "jobs": 1}
    rows = batch("Gamma0(3,N)", tmp_path, up_to=2, **options)
    assert [row.homology for row in rows] == [[[0], [4], [2] * 3], [[0], [6], [2] * 4]]
    assert read_header(tmp_path) == COLUMNS + ",homology"
    before = get_mtimes(tmp_path)
    assert batch("Gamma0(3,N)", tmp_path, up_to=1, **options) == rows
    assert get_mtimes(tmp_path) == before

    (tmp_path / "5.json").write_text((tmp_path / "5.json").read_text().replace("[4]", "[8]"))
    with pytest.warns(UserWarning, match="moved 1 damaged"):
        assert batch("Gamma0(3,N)", tmp_path, up_to=2, **options)[0].homology[1] == [4]
    assert batch("Gamma0(3,N)", tmp_path, **options)[1].homology[3] == [6, 6, 12, 12]

    command = ["batch", "Gamma0(3,N)", "--levels=47,53", "--task=cuspidal", "--jobs=1"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    before = get_mtimes(tmp_path)
    assert main([*command, "--out", str(tmp_path)]) == 0
    assert get_mtimes(tmp_path) == before
    lines = read_summary(tmp_path)
    assert lines["5.json"]["homology"] == "[[0],[4],[2,2,2],[4,4,12,12]]"
    assert [list(lines[name].values())[-3:] for name in ("5.json", "47.json", "53.json")] == [
        ["", "", ""],
        ["8", "0", "proved"],
        ["10", "2", "proved"],
    ]


def test_output_directory_of_release_0_1_resumes(tmp_path):
    shutil.copytree(ROOT / "tests" / "batches" / "batch_0_1_0", tmp_path, dirs_exist_ok=True)
    before, text = get_mtimes(tmp_path), (tmp_path / "summary.csv").read_text()
    rows = batch("Gamma0(3,N)", tmp_path, levels=[2, 3])
    rows += batch([SL3Z.preimage(2, [[0, 1, 0, 0, 0, 1, 1, 0, 0]])], tmp_path, task="invariants")
    assert all(type(row) is BatchRow and row.status == "done" for row in rows)
    assert ",".join(column.name for column in fields(BatchRow)) == COLUMNS
    assert (get_mtimes(tmp_path), (tmp_path / "summary.csv").read_text()) == (before, text)
    assert not (tmp_path / "replaced").exists()


def test_summary_preserves_very_long_cell(tmp_path):
    shutil.copytree(ROOT / "tests" / "batches" / "batch_0_1_0", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "summary.csv").read_text().replace("[2,6]", str([0] * 10**5))
    (tmp_path / "summary.csv").write_text(text)
    batch([], tmp_path)
    assert (tmp_path / "summary.csv").read_text() == text


def test_job_over_memory_share_is_retried_with_whole_limit():
    assert_memory_is_shared(lambda jobs: schedulers.run_on_local_processes(jobs, 2))


def test_oversized_worker_is_replaced_without_warning(tmp_path, recwarn):
    record_pid = (
        f"import os, pathlib; pathlib.Path({str(tmp_path)!r}, '%d').write_text(str(os.getpid()))"
    )
    allocate = "; os.ballast = b'x' * 350_000_000"
    jobs = [build_job(record_pid % k + allocate * (k == 1)) for k in range(4)]
    statuses = [outcome.status for _, outcome in schedulers.run_on_local_processes(jobs, 1)]
    assert statuses == ["done"] * 4
    first, large, replacement, last = ((tmp_path / str(k)).read_text() for k in range(4))
    assert first == large != replacement == last
    assert not [warning for warning in recwarn if "worker" in str(warning.message)]


def test_batch_records_limit_and_continues(tmp_path, capsys):
    options = ["--levels", "2,30,3..4", "--method=cells", "--out", str(tmp_path)]
    arguments = ["batch", "Gamma0(N)", *options]
    assert main([*arguments, "--max-cosets", "50"]) == 3
    statuses = [row["status"] for row in read_summary(tmp_path).values()]
    assert statuses == ["done", "limit", "done", "done"]
    assert "index 72" in read_summary(tmp_path)["30.json"]["message"]
    assert "3 done, 1 reached a limit" in capsys.readouterr().out
    assert main(arguments) == 0


def test_input_file_that_reaches_limit_gets_limit_status(tmp_path):
    (tmp_path / "names").write_text("Gamma0(5)\n# and\nΓ1(4)\n")
    (tmp_path / "thin").write_text("1,1,0,0,1,0,0,0,1")
    with limits(cosets=5000):
        rows = batch([tmp_path / "thin", tmp_path / "names"], tmp_path / "out", task="invariants")
    assert [(row.index, row.status) for row in rows] == [(6, "done"), (12, "done"), (None, "limit")]
    (tmp_path / "out" / "Gamma0_5.json").write_text("")
    batch([], tmp_path / "out")
    assert list(read_summary(tmp_path / "out")) == ["Gamma1_4.json"]


def test_table_groups_are_built_by_workers_and_not_rebuilt_on_resume(tmp_path, monkeypatch, capsys):
    table, out = tmp_path / "table.csv", tmp_path / "out"
    lines = ["label,level,index,gens", "11.12.1.1,11,12,[[2,0,0,6],[7,9,0,4]]"]
    table.write_text("\n".join([*lines, "wrong,2,5,[[1,1,0,1]]", "../b,2,3,[[1,1,0,1]]"]))
    monkeypatch.setattr(GroupTableRow, "build", lambda _: pytest.fail("the parent built a group"))
    assert main(["batch", str(table), "--out", str(out), "--method=cells", "--jobs=1"]) == 2
    output = capsys.readouterr()
    assert "2 done, 0 reached a limit, 0 crashed, 1 invalid" in output.out
    assert "line 3" in output.err
    assert load(out / "11.12.1.1.json").group == Gamma0(11)
    assert [
        (r["group"], r["level"], r["index"], r["status"]) for r in read_summary(out).values()
    ] == [
        ("11.12.1.1", "11", "12", "done"),
        ("wrong", "", "", "invalid"),
        ("../b", "2", "3", "done"),
    ]
    before = get_mtimes(out)
    (row,) = batch(table, out, label="11.12.1.1", method="cells")
    assert (row.level, row.abelian_invariants, get_mtimes(out)) == (11, [2, 0, 0, 0], before)
    table.write_text("\n".join([lines[0], "11.12.1.1,2,3,[[1,1,0,1]]"]))
    assert batch(table, out, method="cells", replace=True)[0].index == 3


def test_job_distinguishes_groups_by_residues():
    record = {"group": "subgroup", "degree": 3, "modulus": 101, "residues": [[1]]}
    job = Job("", Task("gapbridge-invariants", None, 3, {}), record)
    assert job.is_satisfied_by(record | {"format": "gapbridge-invariants"})
    assert not job.is_satisfied_by(record | {"format": "gapbridge-invariants", "residues": [[2]]})


def test_time_limit_applies_per_group(tmp_path):
    """The second group takes milliseconds, and starts after the first has timed out."""
    rows = batch(["Gamma0(3,3001)", "Gamma0(2)"], tmp_path, task="invariants", seconds=2, jobs=1)
    assert [row.status for row in rows] == ["limit", "done"]


def start_batch_command(directory, levels):
    command = [
        *COMMAND,
        "batch",
        "Gamma0(3,N)",
        "--levels",
        levels,
        "--jobs",
        "1",
        "--out",
        directory,
    ]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, process_group=0
    )


def test_batch_records_crash_and_continues(tmp_path):
    process = start_batch_command(tmp_path, "1009,2")
    wait_until(lambda: list_descendants(process.pid, "gap"))[0].parent().kill()
    assert b"1 done, 0 reached a limit, 1 crashed" in process.communicate()[0]
    assert process.returncode == 5
    assert [row["status"] for row in read_summary(tmp_path).values()] == ["crashed", "done"]


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_terminated_batch_leaves_no_process_and_resumes(tmp_path, signal_number):
    process = start_batch_command(tmp_path, "2,3,3001")
    wait_until((tmp_path / "3.json").exists)
    with pytest.raises(InvalidInput, match="another batch"):
        batch([], tmp_path)
    children, before = list_descendants(process.pid), get_mtimes(tmp_path)
    (os.killpg if signal_number == signal.SIGINT else os.kill)(process.pid, signal_number)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if signal_number == signal.SIGINT else -signal_number)
    assert wait_until(lambda: all(map(has_exited, children)))
    rows = batch("Gamma0(3,N)", tmp_path, levels=[2, 3, 4], minimize="auto")
    assert all(row.status == "done" and row.seconds for row in rows)
    assert before.items() < get_mtimes(tmp_path).items()


@pytest.mark.parametrize(
    ("groups", "options", "expected_message"),
    [
        ("Gamma0(3,7)", {"levels": [2]}, "Gamma0"),
        ("Gamma0(3,N)", {}, "letter N"),
        ("Gamma0(3,N)", {"levels": [0]}, "level"),
        ("Gamma0(3,N)", {"levels": range(1, 10**12)}, "at most"),
        ("Gamma0(3,N)", {"levels": [2], "jobs": 0}, "jobs"),
        ("Gamma0(3,N)", {"levels": [2], "task": "all"}, "task"),
        ("Gamma0(N)", {"levels": [2], "task": "cuspidal"}, r"SL\(3,Z\), got Gamma0\(2\)"),
        ("Gamma0(3,N)", {"levels": [2], "task": "homology", "up_to": -1}, "up_to"),
    ],
)
def test_invalid_arguments_create_no_output_directory(tmp_path, groups, options, expected_message):
    with pytest.raises(InvalidInput, match=expected_message):
        batch(groups, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
