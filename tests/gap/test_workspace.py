"""The GAP workspace cache is reused when valid, and GAP works without it otherwise."""

import shutil
import subprocess

import pytest
from support import COMMAND, mark_slow

from gapbridge import GapError
from gapbridge.gap import process, workspace
from gapbridge.gap.installation import find_gap_code_directory
from gapbridge.gap.operations import shorten_relators
from gapbridge.gap.session import SESSION


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    SESSION.close()
    yield tmp_path / "gapbridge"
    SESSION.close()


def restart_gap():
    """Restart GAP, check one call, and return whether it loaded a cached workspace."""
    SESSION.close()
    assert shorten_relators(1, [[1] * 4, [1] * 6]) == [[1, 1]]
    return "-L" in SESSION.process.command


@pytest.mark.parametrize(
    "corrupt",
    [lambda d: d[:-100] + bytes([d[-100] ^ 1]) + d[-99:], mark_slow(lambda d: d[:1000])],
    ids=["one bit", "truncated"],
)
def test_workspace_is_private_reused_and_replaced_when_corrupt(cache, corrupt):
    assert [restart_gap(), restart_gap()] == [False, True]
    (file,) = cache.iterdir()
    assert (cache.stat().st_mode & 0o777, file.stat().st_mode & 0o777) == (0o700, 0o600)
    file.write_bytes(corrupt(file.read_bytes()))
    assert [restart_gap(), restart_gap()] == [False, True]
    cache.chmod(0o777)
    assert not restart_gap()


def test_invalid_workspace_with_valid_checksum_is_ignored(cache):
    temporary_file = workspace.create_temporary_file()
    temporary_file.write_bytes(b"something else")
    workspace.commit_workspace(temporary_file)
    assert workspace.has_valid_checksum(workspace.find_cached_workspace())
    assert not restart_gap()


def test_gap_starts_without_cache_directory(cache):
    cache.write_text("a regular file at this path makes mkdir fail, even for root")
    assert not restart_gap()


@pytest.mark.slow
def test_concurrent_first_runs_leave_one_workspace(cache):
    command = [*COMMAND, "present", "Gamma0(3,7)"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    outputs = {run.communicate()[0] for run in runs} | {subprocess.check_output(command)}
    assert len(outputs) == 1
    assert b"index 57" in outputs.pop()
    assert [file.suffix for file in cache.iterdir()] == [".ws"]


@pytest.mark.parametrize("kind", ["corrupt", "world-readable", "directory"])
def test_unusable_cache_entry_does_not_block_new_workspace(cache, kind):
    cache.mkdir(mode=0o700)
    for name in ("0", "1"):
        entry = cache / f"{workspace._compute_cache_key()}-{name}.ws"
        if kind == "directory":
            entry.mkdir(mode=0o700)
        else:
            entry.touch(mode=0o600 if kind == "corrupt" else 0o644)
    temporary_file = workspace.create_temporary_file()
    temporary_file.write_bytes(b"a workspace")
    workspace.commit_workspace(temporary_file)
    assert workspace.find_cached_workspace().read_bytes() == b"a workspace"


@pytest.mark.slow
def test_changed_code_changes_cache_key_and_failed_self_test_lists_versions(cache, monkeypatch):
    key = workspace._compute_cache_key()
    code = shutil.copytree(find_gap_code_directory(), cache.with_name("code"))
    with open(code / "words.g", "a") as file:
        file.write('MakeReadWriteGlobal("TzSearchC"); TzSearchC := {all...} -> 0;\n')
    for module in (process, workspace):
        monkeypatch.setattr(module, "find_gap_code_directory", lambda: code)
    assert workspace._compute_cache_key() != key
    with pytest.raises(GapError, match=r"Supported: passagemath-gap 10\.8.*did not behave"):
        restart_gap()
    assert not list(cache.iterdir())
