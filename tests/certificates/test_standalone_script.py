"""verify.py runs as a standalone script."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest
from certificates.checker_runners import compress_text
from certificates.example_certificates import FORGERIES, VALID_CERTIFICATES

from gapbridge import verify

SOURCE = Path(verify.__file__).read_text()


@pytest.mark.parametrize("options", [["-I", "-S"], ["-O"]], ids=" ".join)
@pytest.mark.parametrize(
    ("arguments", "exit_code", "prefix"),
    [
        (["valid"], 0, "Proved: the 2 matrices"),
        (["forged"], 1, "Not proved: a product of labels is not shown to be trivial"),
        (["truncated"], 2, "Unreadable: Compressed file ended"),
        (["missing"], 2, "Unreadable: [Errno 2] No such file"),
        ([], 2, "Unreadable: the usage is"),
    ],
)
def test_copied_script_returns_exit_codes(options, arguments, exit_code, prefix, tmp_path):
    (tmp_path / "verify.py").write_text(SOURCE)
    (tmp_path / "valid").write_bytes(compress_text(VALID_CERTIFICATES["every kind of line"]))
    (tmp_path / "forged").write_bytes(compress_text(FORGERIES["a dropped relator"].text))
    (tmp_path / "truncated").write_bytes(compress_text(VALID_CERTIFICATES["unchanged"])[:-1])
    command = [sys.executable, *options, "verify.py", *arguments]
    process = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=60)
    output, other_output = (
        (process.stderr, process.stdout) if exit_code else (process.stdout, process.stderr)
    )
    assert (process.returncode, other_output) == (exit_code, "")
    assert output.startswith(prefix)
    assert output.count("\n") == (1 if exit_code else 2)


def test_script_imports_only_standard_library():
    nodes = list(ast.walk(ast.parse(SOURCE)))
    modules = [item.name for node in nodes if isinstance(node, ast.Import) for item in node.names]
    modules += ["." * n.level + (n.module or "") for n in nodes if isinstance(n, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} <= sys.stdlib_module_names
    assert not any(isinstance(node, ast.Assert) for node in nodes)


@pytest.mark.parametrize("options", [[], ["-u"]], ids=["buffered", "unbuffered"])
def test_closed_output_pipe_is_not_an_error(options, tmp_path):
    (tmp_path / "proof").write_bytes(compress_text(VALID_CERTIFICATES["unchanged"]))
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [sys.executable, "-I", *options, verify.__file__, tmp_path / "proof"]
    process = subprocess.run(command, stdout=write_end, stderr=subprocess.PIPE, timeout=60)
    os.close(write_end)
    assert (process.returncode, process.stderr) == (0, b"")
