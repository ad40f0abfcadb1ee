"""The help of the command line: it is complete, it fits a terminal, and its examples run."""

import argparse
import doctest
import re
import shlex
import textwrap
from pathlib import Path

import pytest
from compatibility.interface import get_subparsers

from gapbridge.cli.commands import build_manual_parser, build_parser
from gapbridge.cli.main import main


def collect_help_texts(parser):
    return {tuple(action.option_strings) or action.dest: action.help for action in parser._actions}


COMMANDS = get_subparsers(build_parser())
PARSERS = {"gapbridge": build_parser(), **COMMANDS}


@pytest.mark.parametrize("name", PARSERS)
def test_argument_help_states_default(name):
    assert PARSERS[name].description
    for action in PARSERS[name]._actions:
        assert action.help, action.dest
        if action.default not in (None, False, argparse.SUPPRESS):
            assert f"(default: {action.default})" in action.help


@pytest.mark.parametrize("name", PARSERS)
def test_help_fits_80_columns_without_markup(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("PYTHON_COLORS", "0")
    text = PARSERS[name].format_help()
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"`|::|---|\w-$", text, re.MULTILINE)


@pytest.mark.parametrize("name", COMMANDS)
def test_manual_lists_each_flag_once(name):
    manual = build_manual_parser()
    specific, shared = collect_help_texts(get_subparsers(manual)[name]), collect_help_texts(manual)
    del shared["command"], shared["--version",], shared["-h", "--help"]
    assert not specific.keys() & shared.keys()
    assert specific | shared == collect_help_texts(COMMANDS[name])


@pytest.mark.parametrize("name", COMMANDS)
def test_help_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    session = textwrap.dedent(COMMANDS[name].epilog.partition("::\n")[2]) + "\n"
    assert f"$ gapbridge {name} " in session
    for line, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE):
        match shlex.split(line):
            case ["echo", text, ">", file]:
                Path(file).write_text(text)
            case ["gapbridge", *arguments]:
                assert main(arguments) == expected.startswith("refuted")
                stdout, stderr = capsys.readouterr()
                assert not stderr
                assert doctest.OutputChecker().check_output(expected, stdout, doctest.ELLIPSIS)
            case _:
                pytest.fail(f"cannot run {line}")
