"""Each condition of the checkers rejects a false claim that passes all the other conditions."""

import ast
import json
import re
from pathlib import Path

import pytest
from certificates.checker_runners import compress_text, read_certificate_text, run_python_checker
from certificates.example_certificates import (
    FORGERIES,
    IDENTITY_STAGE,
    A,
    B,
    Forgery,
    build_single_stage,
    encode_json,
    format_stage_header,
)

from gapbridge import Gamma, Gamma0, Gamma1, GammaH, Matrix, verify

NOT_IN_GROUP, WRONG_INDEX = (
    "a generator is not in the named group",
    "the named group has another index",
)
MALFORMED_NAME, UNKNOWN_NAME = (
    "the name is malformed",
    "the name is unknown, or is for another index",
)
LEVEL_OUT_OF_RANGE = "the level is 0 or larger than the index"


def assert_rejected(forgery, gap_checker):
    checkers = [
        ("python", run_python_checker, compress_text(forgery.text)),
        ("gap", gap_checker.check_text, forgery.text),
    ]
    for name, checker, data in checkers:
        reason, result = getattr(forgery, name), checker(data)
        assert not result.proved
        assert reason in result.report
        if name not in forgery.not_waivable:
            assert checker(data, waived=reason).proved, name


def generate_certificate(group, directory):
    group.presentation().certify(directory / "p")
    first, *lines = read_certificate_text(directory / "p").splitlines()
    return json.loads(first), lines


@pytest.mark.parametrize("name", FORGERIES)
def test_forgery_is_rejected_by_exactly_one_condition(name, gap_checker):
    assert_rejected(FORGERIES[name], gap_checker)


def test_non_permutation_table_is_rejected(gap_checker, tmp_path):
    """Relators would expose the error, so the stage is from the free group Γ1(4) to itself."""
    claim, lines = generate_certificate(Gamma1(4), tmp_path)
    assert (len(claim["generators"]), claim["relators"], lines[0]) == (2, [], "claim")
    claim |= {"index": 24, "group": "subgroup of index 24 in SL(2,Z)"}
    second = ["claim", "define 1,2 1", "coset 0 1,1 2", "coset 0 1,0 2", "loop 1,1", "loop 3,2 1"]
    lines = [
        encode_json(claim),
        format_stage_header(claim["generators"], []),
        *lines[1:],
        *second,
        "member 1",
        "end",
    ]
    reasons = "does not permute the cosets", "a generator does not permute the cosets"
    assert_rejected(Forgery("\n".join(lines) + "\n", *reasons, "gap"), gap_checker)


@pytest.mark.parametrize(
    ("group", "name", "reason"),
    [
        (Gamma0(4), "Gamma0(2)", WRONG_INDEX),
        (Gamma1(5), "Gamma0(5)", WRONG_INDEX),
        (Gamma1(5), "GammaH(5,[4])", WRONG_INDEX),
        (Gamma(3), "Gamma1(3)", WRONG_INDEX),
        (Gamma(4), "Gamma(2)", WRONG_INDEX),
        (Gamma1(3, 3), "Gamma0(3,3)", WRONG_INDEX),
        # These have the index of the named group.
        (Gamma0(2).conjugate(Matrix([0, -1, 1, 0])), "Gamma0(2)", NOT_IN_GROUP),
        (Gamma0(6), "Gamma0(11)", NOT_IN_GROUP),
        (GammaH(8, [3]), "GammaH(8,[5])", NOT_IN_GROUP),
        (Gamma0(4), "Gamma(2)", NOT_IN_GROUP),
        (Gamma(2).intersection(Gamma0(4)), "Gamma1(4)", NOT_IN_GROUP),
        (Gamma0(3, 2).conjugate(Matrix([0, 1, 0, 1, 0, 0, 0, 0, -1])), "Gamma0(3,2)", NOT_IN_GROUP),
        (Gamma0(3, 2).conjugate(Matrix([0, 0, 1, 0, -1, 0, 1, 0, 0])), "Gamma0(3,2)", NOT_IN_GROUP),
        (Gamma0(3), "GammaH(3,[0])", "a listed number is not a unit"),
        (Gamma0(3), "Gamma0(0)", LEVEL_OUT_OF_RANGE),
        (Gamma0(3), f"Gamma0({2**521 - 1})", LEVEL_OUT_OF_RANGE),
        (Gamma0(3), "subgroup of index 3 in SL(2,Z)", UNKNOWN_NAME),
        (Gamma0(3), "subgroup of index 4 in SL(3,Z)", UNKNOWN_NAME),
        (Gamma0(3), "Gamma2(3)", UNKNOWN_NAME),
        (Gamma0(3), "Gamma0(3), which is free", "an integer was expected"),
        (Gamma0(3), "Gamma0(3)\n", "an integer was expected"),
        (Gamma0(3), "Gamma0(3,3)", MALFORMED_NAME),
        (Gamma0(3), "Gamma1(3,[2])", MALFORMED_NAME),
        (Gamma1(3), "GammaH(3)", MALFORMED_NAME),
        (Gamma0(3), "GammaH(3,[,2])", MALFORMED_NAME),
        (Gamma0(3, 2), "Gamma0(2)", MALFORMED_NAME),
        (Gamma0(3, 2), "Gamma0(2,2)", MALFORMED_NAME),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_wrong_name_is_rejected(group, name, reason, gap_checker, tmp_path):
    claim, lines = generate_certificate(group, tmp_path)
    text = "\n".join([encode_json(claim | {"group": name}), *lines, ""])
    not_waivable = "" if reason in (NOT_IN_GROUP, WRONG_INDEX) else "gap"
    assert_rejected(Forgery(text, "the name is not confirmed", reason, not_waivable), gap_checker)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"version": 2}, "not a certificate of version 1"),
        ({"format": "gapbridge-presentation"}, "not a certificate of version 1"),
        ({"version": True}, "a wrong key or value"),
        ({"index": True}, "a wrong key or value"),
        ({"index": 1.0}, "a wrong key or value"),
        ({"group": ["SL(2,Z)"]}, "a wrong key or value"),
        ({"degree": 1}, "no presentation is assumed"),
        ({"degree": 10**30}, "no presentation is assumed"),
        ({"degree": 3}, "not a matrix"),
        ({"generators": [A, [[0, True], [-1, 1]]]}, "not a matrix"),
        ({"generators": [A, [[0, 1.0], [-1, 1]]]}, "not a matrix"),
        ({"generators": [A, [*B, [0, 0]]]}, "not a matrix"),
        ({"generators": [A, B, [[2, 0], [0, 1]]]}, "no integer inverse"),
        ({"generators": [A, B, [[0, 0], [0, 0]]]}, "no integer inverse"),
        ({"relators": [[1, 1, 1, True], [1, 1, -2, -2, -2]]}, "not a word"),
        ({"relators": [[1, 1, 1, 1], [1, 1, -2, -2, -2], ""]}, "not a word"),
        ({"relators": [[1, 1, 1, 1], [1, 1, -2, -2, -2], {}]}, "not a word"),
        ({"relators": [[1, 1, 1, 1], [1, 1, -2, -2, -2], [0]]}, "does not exist"),
        ({"relators": [[1, 1, 1, 1], [1, 1, -2, -2, -2], [3, -3]]}, "does not exist"),
    ],
)
def test_malformed_claim_is_rejected(fields, reason, gap_checker):
    text = build_single_stage(*IDENTITY_STAGE, **{"group": "SL(2,Z)"} | fields)
    assert reason in run_python_checker(compress_text(text)).report
    assert not gap_checker.check_text(text).proved


def test_each_condition_has_a_forgery():
    """Each call of `reject` in verify.py is the only condition that stops some forgery."""
    phrases = {f.python for f in FORGERIES.values() if "python" not in f.not_waivable}
    phrases |= {"does not permute the cosets"}  # Its forgery needs a long first stage.
    phrases |= {"a central involution", "the centre is not -I"}  # See test_gap_checker.py.
    # These cannot be waived, or are implied by the others. The next test covers them.
    phrases |= {"does not exist", "not transitive", "no integer inverse", "is not an element of"}
    messages = [
        ast.unparse(node.args[0])
        for node in ast.walk(ast.parse(Path(verify.__file__).read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "reject"
    ]
    patterns = [re.sub("[0-9]+", "{.*}", phrase) for phrase in phrases]
    assert len(messages) > 10
    assert [m for m in messages if not any(re.search(p, m) for p in patterns)] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            build_single_stage(*IDENTITY_STAGE, generators=[A, [[0, 1], [1, 0]]]),
            "generator 2 is not an element of SL(2,Z): [[0, 1], [1, 0]] (in stage 1, line 2)",
        ),
        (
            build_single_stage(*IDENTITY_STAGE, generators=[A, [[2, 0], [0, 1]]]),
            "the matrix [[2, 0], [0, 1]] of symbol 2 has no integer inverse (in stage 1, line 2)",
        ),
        (build_single_stage("define 3,1 -7"), "symbol 7 does not exist (in stage 1, line 3)"),
        (build_single_stage(), "coset 0 does not exist (in stage 1, line 3)"),
        (
            build_single_stage("loop 1,3"),
            "generator 3 of the parent group does not exist (in stage 1, line 3)",
        ),
        (
            build_single_stage("coset 5,0", "loop 1,1 2"),
            "the edge 2 from coset 5 does not exist (in stage 1, line 4)",
        ),
        (
            FORGERIES["a lemma of the stage before"].text,
            "lemma 2 does not exist (in stage 2, line 8)",
        ),
        (
            FORGERIES["a table that is not transitive"].text,
            "the action is not transitive: coset 1 is not reached (in stage 1, line 4)",
        ),
        (
            FORGERIES["a dropped relator"].text,
            "a product of labels is not shown to be trivial: the path [1, 1, 1, 1] needs the lemma "
            "[1, 1, 1, 1] (in stage 1, line 3)",
        ),
        (
            FORGERIES["a wrong index under a true name"].text,
            "the index is 1, but the claim states 2 (in the claim, line 1)",
        ),
    ],
    ids=lambda value: "" if value.startswith("{") else value[:30],
)
def test_rejection_message_names_stage_line_and_values(text, message):
    assert run_python_checker(compress_text(text)).report == f"Not proved: {message}"


@pytest.mark.parametrize(
    "text",
    [
        build_single_stage(*IDENTITY_STAGE, index="?").replace('"?"', "9" * 5000),
        build_single_stage(*IDENTITY_STAGE, group="Gamma0\n" * 1000),
        build_single_stage(*IDENTITY_STAGE, generators=[[[10**30] * 99] * 99]),
        build_single_stage(*IDENTITY_STAGE, relators=[[1] * 1001]),
        build_single_stage(f"member {10**4000}"),
        build_single_stage("step" * 1000),
    ],
    ids=["index", "name", "matrix", "relator", "lemma number", "line"],
)
def test_rejection_message_is_one_short_line(text):
    result = run_python_checker(compress_text(text))
    assert not result.proved
    assert len(result.report) < 400
    assert "\n" not in result.report
