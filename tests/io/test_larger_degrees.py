"""Files of degree 4 to 9, files for GL(n,Z) and PSL(2,Z), and matrices of the wrong size."""

import json
import pickle

import numpy as np
import pytest
from support import build_transvection

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SL3Z,
    SLZ,
    Cusp,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    Matrix,
    MatrixGroup,
    Point,
    Presentation,
    ProjectiveLine,
    check,
    compat,
    read_group,
    read_groups,
    read_matrices,
    textbook,
)
from gapbridge.io.export.typesetting import format_aligned_matrix
from gapbridge.io.parsing.document_parser import parse_document
from gapbridge.io.parsing.read_options import ReadOptions
from gapbridge.linear_algebra.matrix import format_latex_matrix

M = build_transvection(4, 0, 1)
CALLS = """
MatrixGroup([SL3Z("x"), M])
M in MatrixGroup([SL3Z("x")])
SL2Z.subgroup([M])
SL3Z.subgroup([M.tolist()])
SL3Z.preimage(2, [M])
SL3Z.word(M)
M in SL2Z
M in Gamma0(3, 2)
Gamma0(3, 2).conjugate(M)
Gamma0(2).coset_of(M)
Gamma0(2).farey_symbol().word_problem(M)
M in Gamma0(2).image_mod_n()
Presentation(SL3Z, [M], [])
Presentation(SL2Z, ["S", "T"], []).rewrite(M)
Cusp(1).apply(M)
Point(0, 1).apply(M)
ProjectiveLine(4).point_of(M)
check.generators(SL3Z, [M])
check.coset_reps(SL3Z, [M])
check.presentation(SL3Z, [M], [])
textbook.stein_generators(SL2Z, [M])
compat.SL2Z(M)
compat.ArithmeticSubgroupElement(M)
compat.CongruenceSubgroup(2, [M])
compat.sl2z_word_problem(M)
compat.new_coset(M, [M], Gamma0(2))
"""
NAMESPACE = {
    value.__name__.rpartition(".")[2]: value
    for value in (
        *(Cusp, Gamma0, MatrixGroup, Point, Presentation, ProjectiveLine),
        *(check, compat, textbook),
    )
} | {"M": M, "SL2Z": SL2Z, "SL3Z": SL3Z}


@pytest.mark.parametrize("call", CALLS.strip().splitlines())
def test_matrix_of_wrong_degree_raises_with_expected_size(call):
    with pytest.raises(InvalidInput, match=r"2×2|3×3"):
        eval(call, NAMESPACE)


def join_rows(rows, inner, outer):
    return outer.join(inner.join(map(str, row)) for row in rows)


def make_list_formatter(format_matrix):
    return lambda matrices: "[" + ", ".join(map(format_matrix, matrices)) + "]"


def format_side_by_side(matrices):
    *upper, last = zip(*(format_aligned_matrix(m).split("\n") for m in matrices), strict=True)
    return "[\n" + "\n".join([*map("  ".join, upper), ", ".join(last)]) + "\n]"


def format_column_major_csv(matrices):
    positions = [(i, j) for j in range(matrices[0].degree) for i in range(matrices[0].degree)]
    rows = [[m[position] for position in positions] for m in matrices]
    return join_rows([[f"m{i + 1}{j + 1}" for i, j in positions], *rows], ",", "\n")


FORMATTERS = {
    "json": lambda matrices: json.dumps(
        {"generators": [m.tolist() for m in matrices], "rank": 3}, indent=1
    ),
    "flat": make_list_formatter(lambda m: str(list(m.entries))),
    "named": lambda matrices: "\n".join(
        f"{n} := {m};;" for n, m in zip("xyz", matrices, strict=True)
    ),
    "chosen": lambda matrices: (
        "a := {};; b := {};; c := {};; d := {};; G := Group(a, b, c);".format(
            *matrices, matrices[0] ** 2
        )
    ),
    "numpy": lambda matrices: str(np.array([m.tolist() for m in matrices])),
    "sage": make_list_formatter(lambda m: f"matrix(ZZ, {m.degree}, {m})"),
    "sage printed": format_side_by_side,
    "magma": make_list_formatter(lambda m: f"SL({m.degree}, Integers()) ! {list(m.entries)}"),
    "magma printed": lambda matrices: (
        f"MatrixGroup({matrices[0].degree}, Integer Ring)\nGenerators:\n"
        + "\n\n".join(map(format_aligned_matrix, matrices))
    ),
    "pari": make_list_formatter(lambda m: f"[{join_rows(m, ', ', '; ')}]"),
    "oscar": make_list_formatter(lambda m: f"ZZ[{join_rows(m, ' ', '; ')}]"),
    "latex": lambda matrices: ", ".join(map(format_latex_matrix, matrices)),
    "blocks": lambda matrices: "\n\n".join(map(format_aligned_matrix, matrices)),
    "columns": lambda matrices: "\n\n".join(join_rows(m, " ", "\n") for m in matrices),
    "csv": lambda matrices: join_rows([m.entries for m in matrices], ",", "\n"),
    "csv header": format_column_major_csv,
    "pandas": lambda matrices: join_rows(
        [range(matrices[0].degree), *(row for m in matrices for row in m)], ",", "\n"
    ),
    "semicolons": lambda matrices: "\n".join(join_rows(m, " ", "; ") for m in matrices),
}


@pytest.mark.parametrize("degree", [4, 5, 9])
@pytest.mark.parametrize("form", FORMATTERS)
def test_every_syntax_is_read_in_larger_degrees(form, degree, write):
    first, second = (
        build_transvection(degree, 0, 1, -12),
        build_transvection(degree, degree - 1, 0, 7),
    )
    matrices = [first, second, first * second * build_transvection(degree, 2, 3)]
    text = FORMATTERS[form](matrices)
    assert parse_document(text, describes_group=True).matrices == matrices
    assert read_matrices(write(text), degree=degree) == matrices
    assert read_matrices(write(text)) == matrices
    with pytest.raises(InvalidInput):
        parse_document(text, ReadOptions(degree=6), describes_group=True)


# Each row has determinant 1 as a 2×2 matrix, and so has the whole.
AMBIGUOUS_ROWS = [[1, 1, 0, 1], [1, 0, 0, 1], [1, 0, 1, 1], [2, 1, 1, 1]]


@pytest.mark.parametrize(
    "text",
    [
        str(AMBIGUOUS_ROWS),
        join_rows(AMBIGUOUS_ROWS, " ", "\n"),
        f"[{join_rows(AMBIGUOUS_ROWS, ',', ';')}]",
    ],
)
def test_four_unimodular_rows_default_to_four_matrices(text, write):
    flat, stacked = list(map(Matrix, AMBIGUOUS_ROWS)), [Matrix(AMBIGUOUS_ROWS)]
    assert read_group(write(text)) == SL2Z
    assert read_matrices(write(text)) == read_matrices(write(text), degree=2) == flat
    assert MatrixGroup(write(text)).gens() == MatrixGroup(AMBIGUOUS_ROWS).gens() == tuple(flat)
    assert read_matrices(write(text), degree=4) == stacked
    assert parse_document(text, ReadOptions(degree=4), describes_group=True).matrices == stacked
    assert parse_document(f"degree = 4\n{text}", describes_group=True).matrices == stacked


def test_explicit_degree_resolves_ambiguous_shape():
    for text in (
        f"matrix(ZZ, 4, {AMBIGUOUS_ROWS})",
        f"ZZ[{join_rows(AMBIGUOUS_ROWS, ' ', ';')}]",
        format_latex_matrix(Matrix(AMBIGUOUS_ROWS)),
    ):
        assert parse_document(text, describes_group=True).matrices == [Matrix(AMBIGUOUS_ROWS)]
    assert parse_document(f'{{"gens": {AMBIGUOUS_ROWS}, "degree": 4}}').matrices == [
        Matrix(AMBIGUOUS_ROWS)
    ]


def test_determinants_resolve_nine_rows_of_nine():
    flat = [build_transvection(3, 0, 1, k) for k in range(9)]
    assert (
        parse_document(str([list(m.entries) for m in flat]), describes_group=True).matrices == flat
    )
    assert parse_document(str(build_transvection(9, 8, 0)), describes_group=True).matrices == [
        build_transvection(9, 8, 0)
    ]


def test_ambiguous_shape_is_rejected(write):
    rows = (build_transvection(4, 3, 2, 2) * Matrix(AMBIGUOUS_ROWS)).tolist()
    with pytest.raises(InvalidInput, match="a matrix or a row: pass --degree 4"):
        read_matrices(write(str(rows)))
    assert read_matrices(write(str(rows)), degree=2) == list(map(Matrix, rows))
    misprinted = str([*AMBIGUOUS_ROWS[:3], [0, 0, 0, 1]])
    with pytest.raises(InvalidInput, match=r"invertible mod 5.* pass --degree 4"):
        read_group(misprinted, modulus=5)
    assert read_group(str(M), modulus=2).index() == 20160 // 2  # No row is invertible.


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str([[0, 1, 1, 0], *AMBIGUOUS_ROWS[:3]]), "determinant -1.*--ambient GL"),
        ("[[1,1],[1,0]], [[2,1],[1,0]]", "GL\\(2,Z\\), pass --ambient GL; .*--modulus"),
        ("[[1,1],[0,-1]]", "--ambient GL$"),
        (str(Matrix([-1, *M.entries[1:]])), "GL\\(4,Z\\), pass --ambient GL"),
        (str(Matrix([2, *M.entries[1:]])), "determinant 0.*rows of 4×4 matrices.*determinant 2"),
        (f"gens = [{M}]\nmore = {M**2}", "line 2"),
        (
            f"gens = [{build_transvection(5, 0, 1)}]\nmore = {build_transvection(5, 1, 0)}",
            "line 2: .*got both",
        ),
        (f"[{list(M.entries)}, [1,1,0,1]]", "differs in length"),
        (str(build_transvection(10, 0, 1)), "degree 2 to 9"),
        ("matrix(ZZ, 4, [1,1,0,1])", "do not fit its size"),
        ("[w1*w2, e12]", "--degree"),
        ("ambient = PSL\n[[1,1,0],[0,1,0],[0,0,1]]", "expected 2 for PSL"),
    ],
    ids=lambda value: value[:30],
)
def test_invalid_text_is_rejected_with_its_cause(text, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(text)


def test_words_use_generators_of_ambient_group(write):
    assert read_matrices(write("e12\ne34^2\n"), degree=4) == [M, build_transvection(4, 2, 3, 2)]
    assert read_matrices(write("degree = 5\ne51, w1^4")) == [
        build_transvection(5, 4, 0),
        SLZ(5).evaluate("1"),
    ]
    document = parse_document("m\nT*m", ReadOptions(ambient_kind="GL"), describes_group=True)
    assert document.matrices == [Matrix([0, 1, 1, 0]), Matrix([1, 1, 1, 0])]


@pytest.mark.parametrize("layout", ["{} = {}", '{}: "{}"', "{} {}", "{},{images}"])
@pytest.mark.parametrize(
    ("group", "names"),
    [
        (Gamma0(4, 2), "w1 w2 w3 e12"),
        (Gamma1(5, 2, ambient=GLZ(5)), "w1 w2 w3 w4 e12 m"),
        (Gamma0(3, 2), "e12 e13 e21 e23 e31 e32"),
        (Gamma1(3, 3, ambient=GLZ(3)), "x y z m"),
        (Gamma0(3, ambient=GLZ(2)), "s2 s3 m"),
        (Gamma(3, ambient=GLZ(2)), "L R m"),
        (Gamma1(5, ambient=PSL2Z), "S2 S3"),
    ],
    ids=str,
)
def test_permutations_use_generators_of_ambient_group(group, names, layout, write):
    lines = []
    for name in names.split():
        permutation = group.permutation_action(name)
        lines.append(layout.format(name, permutation, images=str(permutation.tolist())[1:-1]))
    assert read_group(write("\n".join(lines)), ambient=str(group.ambient()).split("(")[0]) == group


def test_reflection_permutation_requires_ambient_kind():
    text = "S2 = (1,2)\nS3 = (1,2,3)\nm = (1,2)"
    assert read_group(f"ambient = GL\n{text}").ambient() == GLZ(2)
    assert read_group(text, ambient="SL").ambient() == SL2Z
    with pytest.raises(InvalidInput, match=r"line 3: .*--ambient GL"):
        read_group(text)


def test_file_declares_ambient_kind():
    text = '{"ambient": " psl", "gens": [[0,-1,1,0], [1,1,0,1]]}'
    assert parse_document(text, describes_group=True).ambient_kind == "PSL"


def test_tables_are_read_in_other_ambient_groups(write):
    """Γ1(n,2) has a coset for each nonzero vector mod 2."""
    lines = []
    for n in (2, 4, 5):
        positions = [(i, j) for i in range(n) for j in range(1, n) if i != j]
        lines.append(
            f"g{n}:2:{[build_transvection(n, *position).tolist() for position in positions]}"
        )
    assert [H.index() for H in read_groups(write("\n".join(lines))).values()] == [3, 15, 31]
    table = write("label,degree,modulus,generators\na,4,2,[]")
    assert read_groups(table)["a"] == Gamma(4, 2)
    with pytest.raises(InvalidInput, match="degree: expected 3, got 4"):
        read_groups(table, degree=3)
    groups = read_groups(write("a:5:[[1,1,0,1]]"), ambient=PSL2Z)
    assert groups["a"] == pickle.loads(pickle.dumps(groups))["a"] == Gamma1(5, ambient=PSL2Z)


@pytest.mark.parametrize("ambient", [GLZ(2), "GL", "gl", "GL(2,Z)"], ids=repr)
def test_ambient_argument_accepts_group_kind_or_name(ambient):
    assert read_group("Gamma0(11)", ambient=ambient) == Gamma0(11, ambient=GLZ(2))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("SL(2,Z)", {"ambient": "GL"}, "of GL, got one of SL"),
        ("Gamma0(3) in PSL(2,Z)", {"ambient": SL2Z}, "of SL, got one of PSL"),
        ("Gamma0(3,5)", {"degree": 4}, "degree: expected 4"),
        ("Gamma0(3,5)", {"ambient": "PSL"}, "expected 2 for PSL"),
        ("Gamma0(5)", {"ambient": GLZ(2), "degree": 3}, "degree 3"),
        ("Gamma0(5)", {"ambient": "Sp"}, "SL, GL, PSL"),
        ("Gamma0(5)", {"ambient": Gamma0(5)}, "such as SL3Z"),
        ("Gamma0(5)", {"degree": 10}, "2 to 9"),
        ("L = (), R = ()", {"degree": 3}, "degree: expected 3"),
        ("ambient = GL\n[[1,1],[0,1]]", {"ambient": "PSL"}, "line 1: ambient"),
        ("[[1,1],[0,1]]", {"degree": 3}, "expected 3×3"),
    ],
)
def test_contradictory_options_are_rejected(source, options, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(source, **options)
