"""Matrix lists and groups in common file formats and encodings, and malformed input."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import special_linear_matrices

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    GammaH,
    InfiniteIndex,
    InvalidInput,
    Matrix,
    read_group,
    read_matrices,
)
from gapbridge.io.files import MAX_INPUT_BYTES, decode_text
from gapbridge.io.input_sources import parse_matrix_document
from gapbridge.io.parsing.document_parser import parse_document
from gapbridge.number_theory.decimal_text import MAX_DIGIT_COUNT

PAIR = [Matrix([1, 1, 0, 1]), Matrix([1, -1, 2, -1])]

FORMS = {
    "json": "[[[1,1],[0,1]],[[1,-1],[2,-1]]]",
    "json flat": "[[1,1,0,1],[1,-1,2,-1]]",
    "json record": '{"name": "G", "generators": [[[1,1],[0,1]],[[1,-1],[2,-1]]]}',
    "json strings": '[[["1","1"],["0","1"]],[["1","-1"],["2","-1"]]]',
    "json lines": "[[1,1],[0,1]]\n[[1,-1],[2,-1]]\n",
    "python": "gens = [\n  ((1, 1), (0, 1)),  # T\n  ((1, -1), (2, -1)),\n]",
    "python flat tuples": "(1, 1, 0, 1)\n(1, -1, 2, -1)",
    "numpy": "import numpy as np\n[np.array([[1,1],[0,1]], dtype=int), array([[1,-1],[2,-1]])]",
    "numpy printed": "[[[ 1  1]\n  [ 0  1]]\n\n [[ 1 -1]\n  [ 2 -1]]]",
    "sympy": "[Matrix([\n[1, 1],\n[0, 1]]), Matrix([\n[1, -1],\n[2, -1]])]",
    "gapbridge": repr(PAIR),
    "sage": "[matrix(ZZ, 2, 2, [1,1,0,1]), SL2Z([1,-1,2,-1])]",
    "sage printed": "sage: G.gens()\n[\n[1 1]  [ 1 -1]\n[0 1], [ 2 -1]\n]",
    "sage printed tuple": "(\n[1 1]  [ 1 -1]\n[0 1], [ 2 -1]\n)",
    "stacked rows": "[1 1]\n[0 1]\n\n[ 1 -1]\n[ 2 -1]",
    "gap": "gens := [ [ [ 1, 1 ], [ 0, 1 ] ], [ [ 1, -\\\n1 ], [ 2, -1 ] ] ];;",
    "gap named": "a := [[1,1],[0,1]];; b := [[1,-1],[2,-1]];; c := [[0,1],[-1,0]];; Group(a, b);",
    "python named": "a = [1,1,0,1]\nb = [1,-1,2,-1]\nc = [0,1,-1,0]\n[a, b]",
    "gap group": "gens := [[[1,1],[0,1]],[[1,-1],[2,-1]]];\nG := Group(gens);",
    "magma": "G := SL(2, Integers());\nH := sub<G | G![1,1,0,1], G![1,-1,2,-1]>; // two",
    "magma group": "MatrixGroup<2, Integers() | [1,1,0,1], [1,-1,2,-1]>;",
    "magma matrices": "/* two */ [Matrix(Integers(),2,2,[1,1,0,1]), Matrix(2,[1,-1,2,-1])];",
    "magma printed": "[\n    [1 1]\n    [0 1],\n\n    [ 1 -1]\n    [ 2 -1]\n]",
    "pari": "\\\\ two\n[[1,1;0,1], Mat([1,-1;2,-1])]",
    "pari printed": "%1 = [[1, 1; 0, 1], [1, -1; 2, -1]]",
    "mathematica": "{{{1,1},{0,1}},{{1,-1},{2,-1}}}",
    "named": "T = [[1,1],[0,1]]\nL = [1,-1,2,-1]",
    "csv": "1,1,0,1\n1,-1,2,-1\n",
    "csv header": "a,b,c,d\n1,1,0,1\n,,,\n1,-1,2,-1,,\n",
    "csv columns reordered": "name,a,c,b,d\nT,1,0,1,1\nU,1,2,-1,-1",
    "csv title": 'Generators of Gamma0(2);;;\n"m11";"m12";"m21";"m22"\n"1";"1";"0";"1"\n1;−1;2;−1',
    "csv pandas": ",a,b,c,d\n0,1,1,0,1\n1,1,-1,2,-1",
    "csv numbered columns": "0,1,2,3\n1,1,0,1\n1,-1,2,-1",
    "csv labels": "g1,1,1,0,1\ng2,1,-1,2,-1",
    "csv quoted matrices": 'matrix\n"[[1,1],[0,1]]"\n"[[1,-1],[2,-1]]"',
    "csv excel": "sep=;\n1.0;1.0;0.0;1.0\n+1;-1;2;-1",
    "markdown": "```csv\n1,1,0,1\n#1,0,0,1\n1,-1,2,-1\n```",
    "gap session": "gap> a := [[1,1],[0,1]];;\ngap> c := [[1,-1],[2,-1]];;\ngap> Group(a, c^5);",
    "gap return": "return GroupWithGenerators([[[1,1],[0,1]], [[1,-1],[2,-1]]]);",
    "sage session": "sage: source = SL2Z([1,1,0,1])\nsage: b = SL2Z((1,-1,2,-1))",
    "sage group": "Matrix group over Integer Ring with 2 generators (\n"
    "[1 1]  [1 -1]\n[0 1], [2 -1]\n)",
    "sage list printed": "[[1 1]\n[0 1], [ 1 -1]\n[ 2 -1]]",
    "numpy scalars": "[[np.int64(1), np.int64(1), 0, 1], [1, np.int64(-1), 2, -1]]",
    "numpy savetxt": "1 1 0.000000000000000000e+00 1\n1 -1.000000000000000000e+00 2 -1",
    "pandas default": ",0,1,2,3\n0,1,1,0,1\n1,1,-1,2,-1",
    "pandas printed": "   a  c  b  d\n0  1  0  1  1\n1  1  2 -1 -1",
    "csv wordy labels": "name,a,b,c,d\nthe shift by one,1,1,0,1\nU,1,-1,2,-1",
    "csv by columns": "m.1.1,m.2.1,m.1.2,m.2.2\nint,int,int,int\n1,0,1,1\n1,2,-1,-1",
    "csv by cells": "r1c1,r2c1,r1c2,r2c2\n1,0,1,1\n1,2,-1,-1",
    "tabs": "1\t1\t0\t1\n1\t-1\t2\t-1",
    "columns": "# two matrices\n 1  1\n 0  1\n\n 1 -1\n 2 -1\n",
    "rows by semicolons": "1 1; 0 1\n1 -1; 2 -1",
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_every_form_is_read_in_every_encoding(tmp_path, text, encoding):
    path = tmp_path / "matrices.txt"
    path.write_bytes((text if encoding == "utf-8" else text.replace("\n", "\r\n")).encode(encoding))
    assert read_matrices(path) == PAIR
    assert read_group(path) == Gamma0(2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gamma0(3, 7)", Gamma0(3, 7)),
        ("Gamma_0(3,7)", Gamma0(3, 7)),
        (" Γ0 (3,7)", Gamma0(3, 7)),
        ("# a name\nΓ₀(3,7)\n", Gamma0(3, 7)),
        (r"\Gamma_{1}(7)", Gamma1(7)),
        ("GAMMA(3,10^18)", Gamma(3, 10**18)),
        ("GammaH(13, [3])", GammaH(13, [3])),
        ("sl(3, ZZ)", SL3Z),
        ("SL2Z", SL2Z),
        ("T\nR^2\nS^2\n", Gamma0(2)),
        ("generators:\n  T, (R^-1)^2, S^2", Gamma0(2)),
        ('["x", "y", "z"]', SL3Z),
        ("S2=(1,2)\nS3=(1,2,3)", Gamma0(2).conjugate("S")),
        ("Arithmetic subgroup with permutations of right cosets\n L=(2,3)\n R=(1,2)", Gamma0(2)),
        ('{"L": [0, 2, 1], "R": [1, 0, 2]}', Gamma0(2)),
        ('{"L": [[2, 3]], "R": [[1, 2], [3]]}', Gamma0(2)),
        (
            "Matrix group over Ring of integers modulo 3 with 1 generators (\n[1 1]\n[0 1]\n)",
            Gamma1(3),
        ),
        ("L: 1 3 2\nR: 2 1 3", Gamma0(2)),
        ("L,1,3,2\nR,2,1,3", Gamma0(2)),
        ("rec(L := (2,3), R := PermList([2,1]));", Gamma0(2)),
        ('ArithmeticSubgroup_Permutation(L="(2,3)", R=[(1,2)])', Gamma0(2)),
        ("x := (); y := (); z := ();", SL3Z),
        ("modulus = 2\n1,1,0,1", Gamma0(2)),
        ('{"modulus": 7, "generators": [[1,1,0,1],[3,0,0,1],[1,0,0,3]]}', Gamma0(7)),
        ('{"degree": 3, "modulus": 2, "generators": []}', Gamma(3, 2)),
    ],
)
def test_file_gives_expected_group(tmp_path, text, expected):
    (tmp_path / "group").write_text(text)
    assert read_group(tmp_path / "group") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,0,1\n1,1.23E+15,0,1", "line 2: .*rounded"),
        ("[[[1,1],[0,1]],\n[[1,1e3],[0,1]]]", "line 2: .*rounded"),
        ("1;1;0;1\n1;1.000;0;1", "line 2: expected an integer"),
        ('1,"1,000",0,1', "line 1: expected an integer"),
        ("1,1,0,1\n\n1,,0,1", "line 3: expected an integer"),
        ("1,1,0,1\n#N/A,0,1,1", "line 2: the cell #N/A"),
        ("1;1;0;1\n#WERT!;0;1;1", "line 2: the cell #WERT!"),
        ("1,1,0,1\n#####,0,1,1", "line 2: the cell #####"),
        ("Subgroup(SL(2,5), [[[1,2],[0,1]]]);", "modulus = N"),
        ("sub<SL(2,3) | [1,2,0,1]>", "modulus = N"),
        ("MatrixGroup<2, Z8 | [1,2,0,1]>", "modulus = N"),
        ("[SL(2,3)([1,2,0,1])]", "line 1"),
        ('{"group": "SL(2,Z/5Z)", "generators": [[1,2,0,1]]}', "modulus = N"),
        ("Generators in SL(2,5)\n1,2,0,1", "modulus = N"),
        ("1\t0\t\t1\t1\n0\t1\t\t-1\t0", "line 1: expected an integer"),
        (" [2  1]  [1  1]\n[[    ], [    ]]\n [3  2]  [1  2]", "line 2: .*empty brackets"),
        ("S T t\nT^2\nR^2", "line 1: cannot parse .* as a word"),
        ("l,1,0,1\n1,0,1,1", "line 1: expected an integer"),
        ("1,1,0,1\n1,0,1", "line 2"),
        ("1,1,0,1\n2,0,0,1", "line 2: expected determinant 1"),
        ("[[2,0],[0,1/2]]", "line 1: expected an integer, got '1/2'"),
        ("[[1,2*3],[0,1]]", "expected an integer"),
        ("[[1,10^3],[0,1]]", "expected an integer"),
        ("[[1,2 -1],[0,1]]", "commas or spaces"),
        ("[[1,n],[0,1]]", "expected an integer, got 'n'"),
        ("[[1,1],[0,1]]^2", "line 1"),
        ("-[[1,1],[0,1]]", "line 1"),
        ("[[1,1],[0,1]]*[[1,0],[1,1]]", "line 1"),
        ("[1,1;0,1]~", "line 1"),
        ("Matrix([[1,1],[0,1]]).T", "line 1"),
        ("[__import__('os').getcwd()]", "line 1"),
        ("[[[1,1],[0,1]],\n[[1,0],[1,1]]", "line 1: this \\[ is never closed"),
        ("[[1,1],[0,1]]]", "line 1: unexpected"),
        ("[1 1] [0 1]\n[1 0] [1 1]", "side by side"),
        ("[[1,1],[0,1]]\n[[1,0,0],[0,1,0],[0,0,1]]", "line 2: expected 2×2"),
        ("[[1,0,0],[0,1,0]]", "rows of length 3, 3"),
        ("matrix(Zmod(8), [[1,1],[0,1]])", "modulus = N"),
        ("G := SL(2, Integers(8));\n[G![1,1,0,1]]", "line 1"),
        ("Generators mod 8\n1,1,0,1", "line 1: .*modulus = N"),
        ('{"level": 8, "gens": [[1,1,0,1]]}', "modulus = N"),
        ('{"modulos": 8, "gens": [[1,1,0,1]]}', "unexpected 'modulos'"),
        ("N,a,b,c,d\n8,1,1,0,1", "unexpected column"),
        ("A = [[1,1,0,1],[1,0,1,1]]\nB = [[1,2,0,1],[1,0,2,1]]", "line 2: .*second one"),
        ("T\n[[1,0],[2,1]]", "line 1: .*word or a remark"),
        ("Tt\nR^2", "line 1"),
        ("(1,2)(3,4)\n(1,2,3)", "line 1"),
        ("S2=(1,2)\nS2=()", "line 2: .*twice"),
        ("S2=(1,2)\nS3=(1,1)", "line 2: .*disjoint"),
        ("", "got none"),
        ("[]", "degree"),
        ("Gamma7(3)", "Gamma7"),
        ("[" * 1000, "nest deeper than the limit"),
        (f"[1,{'9' * (MAX_DIGIT_COUNT + 1)},0,1]", "limit of 1000000 digits"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_line_and_cause(tmp_path, text, message):
    (tmp_path / "group").write_text(text)
    with pytest.raises(InvalidInput, match=message):
        read_group(tmp_path / "group")


@pytest.mark.parametrize("name", ["Gamma0(3 7)", "Gamma2(5)", "Gamma0(3,7", "missing.json", ""])
def test_unknown_group_name_is_rejected(name):
    with pytest.raises(InvalidInput, match="unknown group name"):
        read_group(name)


def test_oversized_and_binary_files_are_rejected(tmp_path):
    with open(tmp_path / "large", "wb") as output:
        output.truncate(MAX_INPUT_BYTES + 1)
    (tmp_path / "sheet.xlsx").write_bytes(b"PK\x03\x04 1,1,0,1")
    for name, message in (
        ("large", "limit of 256 MiB"),
        ("sheet.xlsx", "binary"),
        (".", "cannot read"),
    ):
        with pytest.raises(InvalidInput, match=message):
            read_matrices(tmp_path / name)


@pytest.mark.parametrize("form", ["[[1,{}],[0,1]]", "1,{},0,1", "[1 {}]\n[0 1]"])
def test_integers_beyond_python_digit_limit_are_read(form):
    digits = "\\\n".join(["9" * 100] * 50)
    assert parse_document(form.format(digits)).matrices == [Matrix([1, 10**5000 - 1, 0, 1])]


def format_like_sage(matrices, matrices_per_line):
    blocks = []
    for start in range(0, len(matrices), matrices_per_line):
        rows = zip(*matrices[start : start + matrices_per_line], strict=True)
        *upper, last = (["[" + " ".join(map(str, row)) + "]" for row in line] for line in rows)
        blocks.append("\n".join([*map("  ".join, upper), ", ".join(last)]))
    return "[\n" + ",\n\n".join(blocks) + "\n]"


def join_rows(rows, inner, outer):
    return outer.join(inner.join(map(str, row)) for row in rows)


FORMATTERS = [
    lambda matrices: json.dumps([m.tolist() for m in matrices], indent=1),
    lambda matrices: repr([tuple(m) for m in matrices]),
    lambda matrices: "[" + ",".join(f"[{join_rows(m, ',', ';')}]" for m in matrices) + "]",
    lambda matrices: (
        "[" + ",".join(f"Matrix({m.degree},{list(m.entries)})" for m in matrices) + "];"
    ),
    lambda matrices: join_rows([m.entries for m in matrices], ",", "\n"),
    lambda matrices: join_rows([m.entries for m in matrices], ";", "\r\n").replace("-", "−"),
    lambda matrices: "\n\n".join(join_rows(m, " ", "\n") for m in matrices),
    *(lambda matrices, k=k: format_like_sage(matrices, k) for k in (1, 2, 3, 5)),
]
MATRIX_LISTS = st.one_of(
    *(st.lists(special_linear_matrices(n, 1000), min_size=1, max_size=7) for n in (2, 3))
)


@settings(max_examples=300)
@given(
    MATRIX_LISTS,
    st.sampled_from(FORMATTERS),
    st.sampled_from(["", "My matrices\n\n", "# 1,0,0,1\n"]),
)
def test_matrices_round_trip_in_every_format(matrices, format_matrices, preamble):
    assert (
        parse_document(
            decode_text((preamble + format_matrices(matrices)).encode("utf-16"))
        ).matrices
        == matrices
    )


@settings(max_examples=300)
@given(MATRIX_LISTS, st.sampled_from(FORMATTERS), st.data())
def test_inserted_character_never_changes_matrices_silently(matrices, format_matrices, data):
    text = format_matrices(matrices)
    position = data.draw(st.integers(0, len(text)))
    character = data.draw(st.sampled_from("[](){},;:=*^/.'\"?eOl \n"))
    with suppress(InvalidInput):
        assert (
            parse_document(
                text[:position] + character + text[position:], describes_group=True
            ).matrices
            == matrices
        )


FRAGMENTS = [
    *"[](){}<>,;:=|!*^-\"'#\\\n 012xT",
    "S2",
    "Matrix",
    "Group",
    "rec",
    "ZZ",
    "[1,0]",
    "names",
    "relators",
    "FreeGroup",
    "modulus",
    "[1,0,0,1]",
    "F/[",
    "degree",
    "a,b,c,d\n",
]


@settings(max_examples=750)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=14).map("".join))
def test_arbitrary_text_gives_matrices_or_invalid_input(text):
    with suppress(InvalidInput):
        assert all(isinstance(m, Matrix) for m in parse_document(text).matrices)


def test_sage_export_round_trips():
    presentation = Gamma0(3, 5).presentation()
    document = parse_matrix_document(presentation.to_sage())
    assert document.matrices == presentation.generators
    assert document.relators == presentation.relators


def test_stored_group_of_infinite_index_raises():
    with pytest.raises(InfiniteIndex, match="--keep-generators"):
        read_group(Path(__file__).with_name("version_2") / "infinite_index.json")


@pytest.mark.parametrize("label", ['"a, b"', "1) a", '"a ""b"", c"', 'a 5" disk'])
def test_row_labels_may_contain_delimiters_brackets_and_quotes(label, tmp_path):
    (tmp_path / "m.csv").write_text(f'name,a,b,c,d\nT,1,1,0,1\n{label},"1",0,-4,1,,\n')
    assert [m.entries for m in read_matrices(tmp_path / "m.csv")] == [(1, 1, 0, 1), (1, 0, -4, 1)]


def test_spreadsheet_total_row_is_rejected(tmp_path):
    (tmp_path / "m.csv").write_text("name,a,b,c,d\nT,1,1,0,1\nR,1,0,1,1\nTotal,2,1,1,2\n")
    with pytest.raises(InvalidInput, match=r"line 4: .*may be a sum"):
        read_matrices(tmp_path / "m.csv")


@pytest.mark.parametrize(
    "text",
    [
        '"V4","V3","V2","V1",""\n1,0,1,1,"1"',
        '"V1","V2","V3","V4",""\n1,1,0,1,"1"',
        '"","V1","V3","V2","V4"\n"1",1,0,1,1',
        "X1,X3,X2,X4\n1,0,1,1",
    ],
)
def test_reordered_r_columns_are_rejected_with_that_cause(write, text):
    with pytest.raises(InvalidInput, match=r"line 1: the columns .* are reordered"):
        read_matrices(write(text))
