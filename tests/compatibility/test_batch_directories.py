"""The batch directories that releases 0.2 and 0.3 wrote, one for each task."""

import shutil
from pathlib import Path

import pytest
from compatibility import record

from gapbridge import batch, load
from gapbridge.batches import schedulers

RELEASES = [Path(__file__).with_name(f"release_0_{minor}") for minor in (2, 3)]
PRESENTATIONS = [path for r in RELEASES for path in sorted(r.glob("presentation/*.json"))]


@pytest.mark.parametrize("task", record.TASKS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_old_batch_resumes_without_computing(release, task, tmp_path, monkeypatch):
    def read_files():
        return {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def assert_no_jobs(jobs, *_):
        assert jobs == []
        yield from jobs

    shutil.copytree(release / task, tmp_path / "out")
    (tmp_path / "table.txt").write_text(record.TABLE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(schedulers, "run_on_local_processes", assert_no_jobs)
    before = read_files()
    rows = batch(eval(record.BATCH, record.build_namespace() | {"task": task}), "out", task=task)
    assert [row.index for row in rows] == [7, 13, 7, 14, *[12, 3, 4] * (task != "cuspidal")]
    assert {row.status for row in rows} == {"done"}
    assert read_files() == before


@pytest.mark.parametrize("path", PRESENTATIONS, ids=lambda p: f"{p.parts[-3]}-{p.stem}")
def test_old_batch_presentation_rewrites(path):
    presentation = load(path)
    element = presentation.group.random_element(8, seed=1)
    assert presentation.evaluate(presentation.rewrite(element)) == element
