"""No mutation of a certificate proves a false claim."""

import json
import re

import pytest
from certificates.checker_runners import compress_text, read_certificate_text, run_python_checker
from certificates.example_certificates import FORGERIES, VALID_CERTIFICATES, encode_json
from hypothesis import given, settings
from hypothesis import strategies as st

from gapbridge import SL2Z, SL3Z, Gamma, Gamma0, Gamma1, GammaH, Matrix
from gapbridge.words.relators import canonicalize_relator

FIELDS = ["format", "version", "group", "degree", "index", "generators", "relators"]
LINE_KINDS = [
    "{",
    "claim",
    "define",
    "glue",
    "involution",
    "origin",
    "coset",
    "loop",
    "member",
    "end",
]
FAMILIES = {"Gamma": Gamma, "Gamma0": Gamma0, "Gamma1": Gamma1, "GammaH": GammaH}
# The format errors that verify.py ignores, because the proof is sound without these rules.
IGNORED_ERRORS = ["out of order", "rotation is out of range", "is not positive", "a line follows"]

numbers = st.integers(-6, 12) | st.sampled_from([2**63, -(10**30)])
invalid_values = st.sampled_from([None, True, 1.0, "", "1", [], [[]], {}]) | numbers
names = st.builds(
    "{}({}{}{})".format,
    st.sampled_from([*FAMILIES, "SL"]),
    st.sampled_from(["", "", "2,", "3,"]),
    st.integers(0, 6),
    st.sampled_from(["", "", "", ",Z", ",[]", ",[1]", ",[2]", ",[4,3]"]),
) | st.builds("subgroup of index {} in SL({},Z)".format, st.integers(0, 12), st.integers(2, 3))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    path, texts = tmp_path_factory.mktemp("originals") / "p", list(VALID_CERTIFICATES.values())
    for group in Gamma0(2), Gamma0(3), GammaH(5, [4]), Gamma(2), Gamma0(3, 2):
        group.presentation().certify(path)
        texts.append(read_certificate_text(path))
    return texts


def mutate_list(draw, items, position, mutate_item, new):
    """Mutate, delete, duplicate or swap the item at `position`, or insert one before it."""
    items = list(items)
    match draw(st.sampled_from(["alter", "alter", "drop", "repeat", "swap", "insert"])):
        case "alter":
            items[position] = mutate_item(draw, items[position])
        case "drop":
            del items[position]
        case "repeat":
            items.insert(position, items[position])
        case "swap":
            other = draw(st.integers(0, len(items) - 1))
            items[position], items[other] = items[other], items[position]
        case "insert":
            items.insert(position, draw(new))
    return items


def mutate_value(draw, value):
    if isinstance(value, list) and value:
        position = draw(st.integers(0, len(value) - 1))
        return mutate_list(
            draw, value, position, mutate_value, st.sampled_from(value) | invalid_values
        )
    if isinstance(value, int):
        return draw(st.sampled_from([value + 1, value - 1, -value]) | invalid_values)
    return draw(names | names | invalid_values)


def mutate_line(draw, line):
    """Mutate, delete, duplicate, swap or insert one number of `line`."""
    if line.startswith("{"):
        record = json.loads(line)
        key = draw(st.sampled_from(sorted(record)))
        return encode_json(record | {key: mutate_value(draw, record[key])})
    kind, _, rest = line.partition(" ")
    tokens = [int(token) if token != "," else token for token in re.findall("-?[0-9]+|,", rest)]
    if not tokens:
        return draw(st.sampled_from(LINE_KINDS[1:]))

    def mutate_item(draw, token):
        return draw(numbers if token == "," else st.sampled_from([token + 1, -token]) | numbers)

    position = draw(st.integers(0, len(tokens) - 1))
    tokens = mutate_list(draw, tokens, position, mutate_item, numbers | st.just(","))
    return f"{kind} " + re.sub(" ?, ?", ",", " ".join(map(str, tokens)))


def mutate_proof(draw, text, kind=""):
    first, *lines = text.splitlines()
    positions = [k for k, line in enumerate(lines) if line.startswith(kind)]
    if positions:
        new = st.sampled_from([*lines, *VALID_CERTIFICATES["every kind of line"].splitlines()[1:]])
        lines = mutate_list(draw, lines, draw(st.sampled_from(positions)), mutate_line, new)
    return "\n".join([first, *lines, ""])


def is_accepted(text, gap_checker):
    python, gap = run_python_checker(compress_text(text)), gap_checker.check_text(text)
    if gap.proved:
        assert python == gap
    elif python.proved:
        assert any(error in gap.report for error in IGNORED_ERRORS), gap
    return python.proved


def assert_claim_is_true(claim, original):
    """Assert that `claim` follows from `original` by Tietze moves and matrix arithmetic."""
    assert claim.keys() == original.keys()
    for key in "format", "version", "degree", "index", "generators":
        assert encode_json(claim[key]) == encode_json(original[key])
    old, new = ({canonicalize_relator(tuple(w)) for w in c["relators"]} for c in (original, claim))
    assert old <= new
    matrices, n = list(map(Matrix, claim["generators"])), claim["degree"]
    for relator in new - old:
        product = matrices[0] ** 0
        for letter in relator:
            product *= matrices[abs(letter) - 1] ** (1 if letter > 0 else -1)
        assert product == matrices[0] ** 0
    family, _, arguments = claim["group"].partition("(")
    if family in FAMILIES and claim["group"] != original["group"]:
        arguments = json.loads(f"[{arguments[:-1]}]")
        if family == "GammaH" and n == 3:  # Our levels in degree 3 have no unit but 1.
            assert arguments[1] <= 2
            family, arguments = "Gamma1", arguments[:2]
        group = FAMILIES[family](*arguments)
        assert (group.degree(), group.index()) == (n, claim["index"])
        assert all(matrix in group for matrix in matrices)
    elif claim["group"] != original["group"]:
        ambient_name = str({2: SL2Z, 3: SL3Z}[n])
        assert claim["group"] == f"subgroup of index {claim['index']} in {ambient_name}" or (
            (claim["group"], claim["index"]) == (ambient_name, 1)
        )


@pytest.mark.parametrize("field", FIELDS)
@settings(max_examples=30)
@given(data=st.data())
def test_mutated_claim_is_rejected_or_true(field, originals, gap_checker, data):
    first, rest = data.draw(st.sampled_from(originals)).split("\n", 1)
    original = json.loads(first)
    claim = original | {field: mutate_value(data.draw, original[field])}
    if is_accepted(f"{encode_json(claim)}\n{rest}", gap_checker):
        assert_claim_is_true(claim, original)


@pytest.mark.parametrize("kind", LINE_KINDS)
@settings(max_examples=25)
@given(data=st.data())
def test_checkers_agree_on_mutated_line(kind, originals, gap_checker, data):
    """The claim is still true, so the same proof is also tried for a claim that lacks a relator."""
    text = data.draw(st.sampled_from([text for text in originals if f"\n{kind}" in text]))
    text = mutate_proof(data.draw, text, kind)
    is_accepted(text, gap_checker)
    first, rest = text.split("\n", 1)
    claim = json.loads(first)
    if claim["degree"] == 2 and claim["relators"]:  # In degree 2, no relator is redundant.
        claim["relators"][data.draw(st.integers(0, len(claim["relators"]) - 1))] = []
        assert not is_accepted(f"{encode_json(claim)}\n{rest}", gap_checker)


@settings(max_examples=100)
@given(data=st.data())
def test_mutated_forgery_is_still_rejected(gap_checker, data):
    text = FORGERIES[data.draw(st.sampled_from(sorted(FORGERIES)))].text
    for _ in range(data.draw(st.integers(1, 3))):
        text = mutate_proof(data.draw, text)
    assert not is_accepted(text, gap_checker)
