"""The example user scripts in typed/ run, and mypy infers the types that they assert."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

SCRIPTS = sorted(Path(__file__).with_name("typed").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_typed_scripts_run(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert_type" in runpy.run_path(script)


def test_mypy_infers_asserted_types():
    pytest.importorskip("mypy", reason="`make lint` installs mypy")
    command = [sys.executable, "-m", "mypy", "--strict", *SCRIPTS]
    process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert f"no issues found in {len(SCRIPTS)} source files" in process.stdout, process.stdout
