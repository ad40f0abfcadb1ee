"""Helpers that run verify.py and verify.g on the same file."""

import gzip
import io
import json
import subprocess
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

from support import ROOT

from gapbridge import verify
from gapbridge.gap.installation import build_gap_command

# `CheckFile` skips the condition whose error message is `waived`. `CheckText` avoids the
# start-up of gzip, which takes ten times as long as a small proof.
PRELUDE = """
LoadPackage("json");;
SetPrintFormattingStatus("*stdout*", false);
StrictRequire := Certificate.Require;;
CheckFile := function(path, waived)
  local verdict;
  Certificate.Require := function(condition, reason)
    if reason <> waived then StrictRequire(condition, reason); fi;
  end;
  verdict := VerifyCertificate(path);
  Certificate.Require := StrictRequire;
  return [verdict.proved, verdict.report];
end;;
OriginalDecompress := Certificate.DecompressFile;;
CheckText := function(text, waived)
  local result;
  Certificate.DecompressFile := function(path)
    Certificate.remainingWork := 10^7;
    return text;
  end;
  result := CheckFile("", waived);
  Certificate.DecompressFile := OriginalDecompress;
  return result;
end;;
"""


class CheckResult(NamedTuple):
    proved: bool
    report: str


def create_ambient_group(n, kind="SL", size=0):
    return verify.AmbientGroup(kind, n, verify.WorkBudget(size))


def compress_text(text):
    return gzip.compress(text.encode(), mtime=0)


def read_certificate_text(path):
    return gzip.decompress(path.read_bytes()).decode()


def run_python_checker(data, waived=None):
    """Run verify.py on `data`, and ignore each rejection whose message contains `waived`."""

    def waive_rejection(reject):
        def reject_unless_waived(message, *location):
            if waived is None or waived not in message:
                reject(message, *location)

        return reject_unless_waived

    with (
        patch.object(verify, "reject", waive_rejection(verify.reject)),
        patch.object(verify, "reject_as_unreadable", waive_rejection(verify.reject_as_unreadable)),
    ):
        try:
            return CheckResult(True, verify.verify(io.BytesIO(data)))
        except verify.Rejected as error:
            return CheckResult(False, f"Not proved: {error}")
        except verify.UNREADABLE_ERRORS as error:
            return CheckResult(False, f"Unreadable: {error}")


class GapChecker:
    """A GAP process that has loaded verify.g. Any GAP error terminates it."""

    def __init__(self, process, directory):
        self.process, self.directory = process, directory

    def evaluate_expression(self, expression):
        print(f'Print(GapToJsonString({expression}), "\\n");', file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, (self.directory / "errors").read_text()
        return json.loads(line)

    def check_file(self, path):
        return CheckResult(*self.evaluate_expression(f'CheckFile({json.dumps(str(path))}, "")'))

    def check_text(self, text, waived=""):
        return CheckResult(
            *self.evaluate_expression(f"CheckText({json.dumps(text)}, {json.dumps(waived)})")
        )

    def __call__(self, data):
        (self.directory / "proof").write_bytes(data)
        return self.check_file(self.directory / "proof")


@contextmanager
def start_gap_checker(directory):
    (directory / "verify.g").write_text((ROOT / "gap_code" / "verify.g").read_text())
    (directory / "prelude.g").write_text(PRELUDE)
    command, pipe = build_gap_command("verify.g", "prelude.g"), subprocess.PIPE
    with (
        open(directory / "errors", "w") as errors,
        subprocess.Popen(
            command, -1, None, pipe, pipe, errors, cwd=directory, text=True
        ) as process,
    ):
        try:
            yield GapChecker(process, directory)
        finally:
            process.kill()
