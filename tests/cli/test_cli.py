import io
import json
import os
import pty
import re
import signal
import subprocess
import sys

import pytest
from support import COMMAND, has_exited, list_descendants, wait_for_ace, wait_until

from gapbridge import SL2Z, Gamma0, load, read_group
from gapbridge.cli.main import main
from gapbridge.compat import HsuExample10, HsuExample18


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin="", code=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        assert main(arguments) == code
        output = capsys.readouterr()
        assert not (output.out and output.err)
        return output.out or output.err

    return run


def test_present(cli):
    presentation = Gamma0(3, 7).presentation()
    assert cli("present", "Gamma0(3,7)") == str(presentation)
    for output_format in ("gap", "magma", "sage", "latex"):
        assert (
            cli("present", "Γ₀(3,7)", "--format", output_format)
            == getattr(presentation, f"to_{output_format}")()
        )
    assert not cli("present", "Gamma0(3,7)", "--method=cells", "--format=json", "-o", "p.json")
    assert load("p.json") == Gamma0(3, 7).presentation("cells")


def test_info(cli, without_gap):
    record = json.loads(cli("info", "Gamma1(4)", "--format", "json", "--abelian"))
    expected = {
        "index": 12,
        "level": 4,
        "genus": 0,
        "ncusps": 3,
        "nirregcusps": 1,
        "is_even": False,
    }
    expected |= {
        "cusp_widths": [1, 1, 4],
        "cusps": ["0", "1/2", "oo"],
        "abelian_invariants": [0, 0],
    }
    assert {key: record[key] for key in expected} == expected
    assert "cusp widths: 1 (2 times), 4\n" in cli("info", "Gamma1(4)")
    assert f"index: {18 * 10**17}\n" in cli("info", "Gamma0(10^18)")
    assert "index: 3\nlevel: 2\n" in cli("info", "-", stdin="L=(2,3)\r\nR=(1,2)\r\n")


@pytest.mark.parametrize("output_format", ["text", "json"])
@pytest.mark.parametrize(
    ("command", "claim", "flags"),
    [
        ("generators", "generators", []),
        ("cosets", "cosets", ["--side", "left", "--within", "Gamma0(3,2)"]),
        ("present", "presentation", []),
    ],
)
def test_each_output_is_read_back_and_proved(cli, command, claim, flags, output_format):
    text = cli(command, "Gamma0(3,6)", "--format", output_format, *flags)
    assert cli("check", claim, "Gamma0(3,6)", "-", *flags, stdin=text).startswith("proved: ")


def test_check_reports_refuted_or_unknown(cli):
    output = cli("check", "generators", "Gamma(2)", "-", "--format=json", stdin="T^2\nR^2", code=1)
    assert json.loads(output)["witness"] == [[-1, 0], [0, -1]]
    claim = '{"generators": ["S", "S*T"], "relators": [[1, 1, 1, 1], "g2^6"]}'
    assert "[2, 12]" in cli("check", "presentation", "SL(2,Z)", "-", stdin=claim, code=1)
    assert cli(
        "check", "cosets", "Gamma0(11)", "-", "--max-cosets=5", stdin="T", code=3
    ).startswith("unknown")


def test_cosets_json_records_the_larger_group(cli):
    text = cli("cosets", "Gamma0(8)", "--within", "Gamma0(4)", "--format", "json")
    assert cli("check", "cosets", "Gamma0(8)", "-", stdin=text).startswith("proved")


# Magma's generators of Γ0(12), which are up to sign. Γ0(12) has index 12·(3/2)·(4/3).
UP_TO_SIGN = "[1,1,0,1],[5,-1,36,-7],[5,-4,24,-19],[7,-5,24,-17],[5,-3,12,-7]"


def test_info_reports_psl_image_of_group_without_minus_identity(cli):
    record = json.loads(cli("info", UP_TO_SIGN, "--format=json"))
    assert (record["index"], record["is_congruence"]) == (48, False)
    assert (record["in_psl"]["index"], record["in_psl"]["is_congruence"]) == (24, True)
    assert re.search(
        r"in PSL\(2,Z\): index 24, congruence; .*--ambient PSL", cli("info", UP_TO_SIGN)
    )
    record = json.loads(cli("info", UP_TO_SIGN, "--format=json", "--ambient=PSL"))
    assert [record[key] for key in ("ambient", "index", "level", "ncusps")] == ["PSL", 24, 12, 6]
    assert "PSL" not in cli("info", UP_TO_SIGN + ",[-1,0,0,-1]") + cli("info", "Gamma1(4)")
    odd = HsuExample18().one_odd_subgroup()
    assert "index 18, not congruence" in cli("info", f"S2 = {odd.S2()}, S3 = {odd.S3()}")


def test_ambient_and_degree_flags_select_ambient_group_of_family(cli):
    for arguments, name, index in (
        (["Gamma1(5)", "--ambient=PSL"], "Gamma1(5) in PSL(2,Z)", 12),
        (["Gamma0(3)", "--ambient=GL", "--degree=4"], "Gamma0(4,3) in GL(4,Z)", 40),
    ):
        assert cli("info", *arguments).startswith(f"group: {name}\n")
        assert json.loads(cli("info", *arguments, "--format=json"))["index"] == index
    flags = "--ambient=PSL", "--within=Gamma0(5)", "--format=json"
    assert len(json.loads(cli("cosets", "Gamma1(5)", *flags))["representatives"]) == 2


@pytest.mark.parametrize("output_format", ["text", "gap", "magma", "sage", "json"])
@pytest.mark.parametrize("name", ["Gamma1(5) in PSL(2,Z)", "Gamma0(3) in GL(2,Z)"])
def test_a_printed_presentation_keeps_its_ambient_group(cli, name, output_format):
    text = cli("present", name, "--format", output_format)
    assert read_group(text) == read_group(name)
    reprinted = cli("present", "-", "--keep-generators", "--format", output_format, stdin=text)
    assert read_group(reprinted) == read_group(name)


def test_keep_generators_in_other_ambient_groups(cli):
    pair = "[[1,1],[1,0]], [[2,1],[1,0]]"
    assert "index: 1\n" in cli("info", pair, "--ambient=GL")
    assert cli("word", pair, "[[3,1],[2,1]]", "--ambient=GL", "--keep-generators") == "g1*g2\n"
    free = "[[1,3],[0,1]], [[1,0],[3,1]]"
    assert cli("word", free, "[[-1,-3],[0,-1]]", "--ambient=PSL", "--keep-generators") == "g1\n"
    text = cli("present", free, "--ambient=PSL", "--keep-generators")
    assert cli("word", "-", "[[-1,0],[3,-1]]", "--keep-generators", stdin=text) == "g2^-1\n"


def test_the_closure_in_gl2_is_given_only_where_it_is_known(cli):
    assert "equals the group" in cli("info", "Gamma0(3)", "--ambient=GL", "--closure")
    matrices = [m.tolist() for m in HsuExample10().generators()]
    group = read_group(str(matrices), ambient="GL")
    text = ", ".join(f"{name} = {group.permutation_action(name)}" for name in ("s2", "s3", "m"))
    assert "--closure" in cli("info", text, "--ambient=GL", "--closure", code=2)


def test_ignored_flag_warns_on_standard_error(capsys, tmp_path):
    command = ["batch", "Gamma0(N)", "--levels=2", "--jobs=1", "--out", str(tmp_path)]
    assert main([*command, "--task=homology", "--effort=5"]) == 0
    assert capsys.readouterr().err == "gapbridge: warning: the task homology ignores effort\n"
    assert main(["word", "SL(2,Z)", "S", "--method=rs"]) == 0
    assert re.fullmatch("s2\ngapbridge: warning: --method.*\n", "".join(capsys.readouterr()))


def test_output_to_stream_appends(tmp_path):
    with open(tmp_path / "log", "a") as log:
        print("earlier", file=log, flush=True)
        subprocess.run([*COMMAND, "word", "SL(2,Z)", "S", "-o", "/dev/stdout"], stdout=log)
    assert (tmp_path / "log").read_text() == "earlier\ns2\n"


def test_word(cli):
    for flags in ([], ["--letters", "LR"]):
        assert SL2Z.evaluate(cli("word", "SL(2,Z)", "-7,2,3,-1", *flags)).entries == (-7, 2, 3, -1)
    word = cli("word", "Gamma0(3,5)", "[1,0,0;5,1,0;0,0,1]")
    assert Gamma0(3, 5).presentation().evaluate(word)[1] == (5, 1, 0)


def test_draw(cli, tmp_path):
    assert not cli("draw", "Gamma0(11)", "-o", "domain.svg")
    assert not cli("draw", "Gamma0(11)", "--graph", "-o", "graph.pdf")
    assert [path.read_bytes()[:4] for path in sorted(tmp_path.iterdir())] == [b"<?xm", b"%PDF"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["word", "SL(2,Z)", "[[2,0],[0,1]]"], 2, "determinant 2"),
        (["word", "SL(3,Z)", "[[1,0],[0,1]]"], 2, "3×3"),
        (["word", "SL(2,Z)", "[[2,0],[0,1/2]]"], 2, "1/2"),
        (["word", "Gamma0(5)", "[[1,0],[1,1]]"], 2, "element of Gamma0(5)"),
        (["info", "Gamma0(3,0)"], 2, "level"),
        (["info", "Gamma0(10,2)"], 2, "degree"),
        (["info", "[[1,1],[1,0]], [[2,1],[1,0]]"], 2, "--ambient GL"),
        (["info", "SL(2,Z)", "--ambient", "GL"], 2, "got one of SL(2,Z)"),
        (["info", "Gamma0(3,2)", "--ambient", "PSL"], 2, "2 for PSL"),
        (["homology", "Gamma0(3,2)", "--degree", "4"], 2, "degree: expected 4"),
        (["hecke", "SL(3,Z)", "--ambient", "GL"], 2, "got one of SL(3,Z)"),
        (["cosets", "Gamma0(4)", "--ambient=GL", "--within=SL(2,Z)"], 2, "--within"),
        (["check", "certificate", "p.proof", "--ambient=GL"], 2, "names its own group"),
        (["draw", "GL(2,Z)", "-o", "p.svg"], 2, "PSL(2,Z)"),
        (["info", "Delta(7)"], 2, "unknown group name"),
        (["info", "Gamma0(7)", "--max-memory", "big"], 2, "memory"),
        (["present", "Gamma0(7)", "-o", "nowhere/p.json"], 2, "no directory"),
        (["draw", "Gamma0(3,7)", "-o", "p.svg"], 2, "SL(2,Z)"),
        (["check", "generators", "Gamma0(7)", "absent.txt"], 2, "absent.txt"),
        (["check", "generators", "-", "-"], 2, "twice"),
        (["cosets", "Gamma(3,1000)"], 3, "has index"),
        (["present", "Gamma0(3,2003)", "--timeout", "0.1"], 3, "--timeout"),
        (["info", "[[1,1],[0,1]]"], 4, "infinite index"),
    ],
)
def test_errors_take_one_line_and_have_their_exit_code(cli, arguments, code, message):
    output = cli(*arguments, code=code)
    assert message in output
    assert output.count("\n") == 1


# A dense group whose index neither words nor an enumeration can decide.
UNDECIDED = "[[[1,1,-5],[1,3,-10],[-1,-2,8]],[[1,-1,1],[2,-2,3],[0,-1,0]]]"
WITHOUT_WORDS = """from gapbridge.cli.main import program
from gapbridge.matrix_groups.analyzers import SL3Analyzer
SL3Analyzer._prove_by_orbit_search = SL3Analyzer._prove_by_membership = lambda *_: None
program()"""


def test_progress_on_a_terminal_and_ctrl_c():
    terminal, child_terminal = pty.openpty()
    arguments = [sys.executable, "-c", WITHOUT_WORDS, "info", UNDECIDED]
    process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=child_terminal)
    wait_for_ace(process.pid)
    children, output = list_descendants(process.pid), b""
    while b"enumerating cosets" not in output:
        output += os.read(terminal, 1000)
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[0], process.returncode) == (b"", 130)
    assert os.read(terminal, 10_000).endswith(b"gapbridge: interrupted\r\n")
    assert wait_until(lambda: all(map(has_exited, children)))


def test_closed_pipe_prints_no_error():
    process = subprocess.Popen(
        [*COMMAND, "cosets", "Gamma0(3,101)"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("arguments", "code", "answer"),
    [
        ("info 'Gamma0(3,2)' --format json 2>&-", 0, '"index": 7'),
        ("batch 'Gamma0(N)' --levels 2 --out out 2>&-", 0, ""),
        ("info nowhere 2>&-", 2, ""),
        ("info - <&-", 2, ""),
    ],
)
def test_closed_streams(arguments, code, answer, tmp_path):
    command = ["sh", "-c", f'exec "$@" {arguments}', "sh", *COMMAND]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert result.returncode == code
    assert answer in result.stdout
    assert "gapbridge:" not in result.stdout
