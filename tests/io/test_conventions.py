"""A file's declaration about which group is meant is applied or rejected, and never ignored.

The two matrices generate Γ1(3). It lacks −I, and so has index 8 in SL(2,Z), 4 in PSL(2,Z) and 16 in
GL(2,Z). With −I it is Γ0(3), of index 4.
"""

import json

import pytest
from support import ROOT, build_transvection
from sympy.combinatorics.free_groups import free_group

from gapbridge import (
    GLZ,
    PSL2Z,
    SL2Z,
    SLZ,
    Gamma0,
    Gamma1,
    InvalidInput,
    Matrix,
    MatrixGroup,
    Word,
    check,
    read_group,
    read_groups,
    read_matrices,
)
from gapbridge.cli.main import main

GENS = "[[1,1,0,1],[1,0,3,1]]"
ROWS = "1,1,0,1\n1,0,3,1"
LATEX = r"$\begin{pmatrix}1&1\\0&1\end{pmatrix}, \begin{pmatrix}1&0\\3&1\end{pmatrix}$"
GAP = "G := Group([[1,1],[0,1]], [[1,0],[3,1]]);\n"
TABLE = 'label,modulus,generators\nA,3,"[[1,1,0,1]]"'
RECORD = {"label": "A", "modulus": 3, "generators": [[1, 1, 0, 1]]}
IN_SL, IN_PSL, IN_GL, WITH_MINUS_IDENTITY = (SL2Z, 8), (PSL2Z, 4), (GLZ(2), 16), (SL2Z, 4)


def list_key_forms(name, value):
    """Return texts with the key `name` in each position that a group or a table allows."""
    text = value if isinstance(value, str) else json.dumps(value)
    quoted = json.dumps(value)
    return {
        "json": json.dumps({name: value, "gens": json.loads(GENS)}),
        "nested json": json.dumps({"gens": json.loads(GENS), "options": {name: value}}, indent=1),
        "gap record": f"rec(gens := {GENS}, {name} := {quoted})",
        "line above a list": f"{name} = {quoted}\n{GENS}",
        "line after generators": f"gens = {GENS}\n{name} = {quoted}",
        "line above columns": f"{name}: {text}\n{ROWS}",
        "line above a table": f"{name} = {text}\n{TABLE}",
        "line above colons": f"{name} = {text}\nA:3:[[1,1,0,1]]",
        "column": f'label,modulus,{name},generators\nA,3,"{text}","[[1,1,0,1]]"',
        "key of a record": json.dumps([RECORD | {name: value}]),
        "key beside records": json.dumps({"rows": [RECORD], name: value}, indent=1),
    }


def expand_key_cases(cases):
    return [
        pytest.param(text, expected, id=f"{name}={value}, {form}")
        for name, value, expected in cases
        for form, text in list_key_forms(name, value).items()
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    expand_key_cases(
        [
            ("ambient", "PSL", IN_PSL),
            ("ambient", "GL(2,Z)", IN_GL),
            ("ambient_group", "PSL_2(Z)", IN_PSL),
            ("group", "PSL(2,Z)", IN_PSL),
            ("signs", "ignored", IN_PSL),
            ("projective", True, IN_PSL),
            ("up_to_sign", True, IN_PSL),
            ("include_minus_identity", True, WITH_MINUS_IDENTITY),
            ("projective", False, IN_SL),
            ("transposed", False, IN_SL),
            ("group", "SL(2,Z)", IN_SL),
            ("note", "its image in PSL(2,Z), transposed", IN_SL),
        ]
    ),
)
def test_declaration_in_key_is_applied(write, text, expected):
    group = read_group(write(text))
    assert (group.ambient(), group.index()) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    expand_key_cases(
        [
            ("transposed", True, "transposed"),
            ("normal_closure", True, "normal_closure"),
            ("matrix_order", "column-major", "column-major"),
            ("ambient", "PGL", "'PGL' is not supported"),
            ("ambient", "Sp(4,Z)", "Sp.* is not supported"),
            ("projective", "perhaps", "projective: expected true or false"),
        ]
    ),
)
def test_unsupported_key_is_rejected_with_its_name(write, text, message):
    with pytest.raises(InvalidInput, match=rf"line \d+: .*{message}"):
        read_group(write(text))


@pytest.mark.parametrize("body", [GENS, ROWS, TABLE], ids=["list", "columns", "table"])
@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Generators in PSL(2,Z)", IN_PSL),
        ("A subgroup of PSL₂(ℤ)", IN_PSL),
        ("Matrices up to sign", IN_PSL),
        ("Generators modulo ±Id", IN_PSL),
        ("Generators in SL(2,Z)/{±I}", IN_PSL),
        ("Subgroup of index 4 in PSL(2,Z)", IN_PSL),
        ("Generators (signs ignored)", IN_PSL),
        ("Generators, up to conjugacy in GL(2,Z)", IN_SL),
        ("One group for each GL(2,Z)-conjugacy class", IN_SL),
        ("A group whose image in PSL(2,Z) has index 4", IN_SL),
        ("A group which doesn't contain -I", IN_SL),
        ("ambient,PSL", IN_PSL),
        ("Generators in SL(2,Z)", IN_SL),
        ("# Generators in PSL(2,Z), transposed", IN_SL),
        ("Generators, not transposed", IN_SL),
        ("Generators of the commutator subgroup of this group", IN_SL),
        ("Normalizers of Cartan subgroups up to conjugacy", IN_SL),
        ("Stabiliser of a point of the projective line", IN_SL),
    ],
)
def test_declaration_in_title_is_applied(write, title, body, expected):
    group = read_group(write(f"{title}\n{body}"))
    assert (group.ambient(), group.index()) == expected


@pytest.mark.parametrize("body", [GENS, ROWS, TABLE], ids=["list", "columns", "table"])
@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Transposed generators", "'Transposed' may mean another group"),
        ("Normal generators", "'Normal generators' may mean"),
        ("The derived subgroup of the group generated by", "derived subgroup"),
        ("Normal subgroup generated by", "Normal subgroup generated"),
        ("Take the commutator subgroup", "Take the commutator"),
        ("Generators, -I omitted", "contains −I, but it lacks it"),
        ("Generators in PGL(2,Z)", "PGL.* may be the ambient group"),
        ("Lifts to SL(2,Z) from PSL(2,Z)", "PSL.* may be the ambient group"),
        ("Generators together with -I", "contains −I, but it lacks it"),
    ],
)
def test_unsupported_title_is_rejected_with_its_phrase(write, title, body, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(write(f"{title}\n{body}"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rf"Generators in $\mathrm{{PSL}}_2(\mathbb{{Z}})$: {LATEX}", IN_PSL),
        (rf"The matrices {LATEX} up to sign.", IN_PSL),
        (rf"Generators in $\operatorname{{GL}}(2,\mathbb Z)$: {LATEX}", IN_GL),
        (f"Generators in GL(2,Z)\n{GENS}", IN_GL),
        (f"G := PSL2(Integers());\n{GENS}", IN_PSL),
        (f"G := PSL2(Integers());\ngens := {GENS};", IN_PSL),
        ("G := PSL2(Integers());\nH := sub<G | G![1,1,0,1], G![1,0,3,1]>;", IN_PSL),
        (f"gens = {GENS}\nH = PSL2Z.subgroup(gens)", IN_PSL),
        ("sub<GL(2,Integers()) | [1,1,0,1], [1,0,3,1]>", IN_GL),
        ("sub<GL(2,Integers(3)) | [1,1,0,1]>", IN_SL),
        ("sub<PSL(2,Integers(3)) | [1,1,0,1]>", IN_PSL),
        ("ProjectiveModularSubgroup((1,2)(3,4), (2,3,4))", IN_PSL),
        (f"{GAP}# H := DerivedSubgroup(G);", IN_SL),
        (f"{GAP}H := G; i := Index(SL(2,Integers), H); a := AbelianInvariants(G);", IN_SL),
        (f"gens = {GENS}\ndets = [matrix(2, g).det() for g in gens]\nfirst = gens[0]", IN_SL),
        (f"gens := {GENS}; d := [Determinant(g) : g in gens]; H := sub<G | gens>;", IN_SL),
        (f"gens := {GENS};\nw := GL(2,Integers())![0,1,1,0];", IN_SL),
        (f'{{"gens": {GENS}, "citation": {{"title": "Subgroups of PSL(2,Z)"}}}}', IN_SL),
        (json.dumps({"paper": {"title": "Subgroups of PSL(2,Z)"}, "rows": [RECORD]}), IN_SL),
        (json.dumps([RECORD | {"image": {"type": "PGL2"}}]), IN_SL),
        (json.dumps({"ambient": {"name": "PSL(2,Z)"}, "rows": [RECORD]}), IN_PSL),
        (f"gap> gens := GeneratorsOfGroup(G);\n{GENS}", IN_SL),
        (f"gens: {GENS}\nnote: the gens are from a paper (2010)", IN_SL),
    ],
)
def test_declaration_in_code_or_latex_is_applied(write, text, expected):
    group = read_group(write(text))
    assert (group.ambient(), group.index()) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{GAP}H := DerivedSubgroup(G);", "line 2: .*DerivedSubgroup"),
        (f"{GAP}K := G;\nH := K^m;", r"line 3: .*K\^m"),
        (f"gens := {GENS};\nH := List(gens, TransposedMat);", "TransposedMat"),
        (f"gens = {GENS}\nH = [g.T for g in gens]", "another group"),
        (f"{GAP}H := DerivedSubgroup(last);", "DerivedSubgroup"),
        (f"Generators mod 9\n{TABLE}", "line 1: mod 9 contradicts the modulus 3"),
        (json.dumps([RECORD | {"ambient": "SL(2,Z/9)"}]), "mod 9 contradicts the modulus 3"),
        ("Left action on cosets\nS = (1,2)\nT = (2,3)", "line 1: .*left action"),
        (f"contains_minus_identity = true\n{TABLE}", "contains −I, but it lacks it"),
        (f"{GAP}H := SubgroupOfIndex(G, 2);", "SubgroupOfIndex"),
        (json.dumps([RECORD | {"ring": "Z/9"}]), "mod 9 contradicts the modulus 3"),
        ("Generators in SL(2,Z/9)\nmodulus = 3\n1,1,0,1", "mod 9 contradicts the modulus 3"),
        (f"index: 12\n{GENS}", "line 1: the file states index 12"),
        (f"{GAP}H := G meet K;", "meet"),
        (f"{GAP}H := MyOwnFunction(G);", "MyOwnFunction"),
        (f"gens = {GENS}\nH = SL2Z.subgroup(gens).commutator()", "commutator"),
        (f"gens = {GENS}\nH = SL2Z.subgroup(gens[:1])", "another group"),
        (f"gens := {GENS};\nsquares := [g^2 : g in gens];", "another group"),
        ("G := ModularSubgroup((1,2), (2,3));\nH := NormalCore(G);", "line 2: .*NormalCore"),
        (f"gap> {GAP}<matrix group>\ngap> H := DerivedSubgroup(G);\n<group>", "line 3: .*Derived"),
        (f"Let $H$ be the normal closure of {LATEX}", "normal closure"),
        ("side = left\nS = (1,2)\nT = (2,3)", "line 1: .*left action"),
        ("Generators mod 8\nmodulus = 4\n1,1,0,1", "line 1: .*contradicts the modulus 4"),
        (f"Generators in PSL(2,7)\n{GENS}", "mod N"),
        (f'label,ring,generators\nA,Z/8,"{GENS}"', "line 2: .*mod N"),
        ('{"projective": true, "modulus": 5, "gens": [[2,0,0,1]]}', "scalar multiples"),
        (f"ambient = SL(3,Z)\n{GENS}", "3×3"),
        (f"Generators in SL(3,Z)\n{GENS}", "3×3"),
        (f"Subgroups of SL(3,Z)\n{TABLE}", "3×3"),
        (f"ambient = GL\nprojective = true\n{GENS}", "line 2: .*contradicts"),
        (f"gens = {GENS}\nhas_minus_identity = true", "line 2: .*contains −I"),
    ],
)
def test_conflicting_declaration_is_rejected_with_its_cause(write, text, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(write(text))


@pytest.mark.parametrize("body", [GENS, TABLE], ids=["list", "table"])
def test_ambient_argument_overrides_only_non_binding_declarations(write, body):
    for title in ("Generators in SL(2,Z)", "Generators in GL(2,Z)", "Lifts from PSL(2,Z)"):
        assert read_group(write(f"{title}\n{body}"), ambient="PSL").index() == 4
    assert read_group(write(f"Lifts from PSL(2,Z)\n{body}"), ambient="SL").index() == 8
    for title in ("Generators in PSL(2,Z)", "ambient = PSL"):
        with pytest.raises(InvalidInput, match=r"line 1: .*contradicts the ambient group SL"):
            read_group(write(f"{title}\n{body}"), ambient="SL")


def test_each_row_has_its_own_ambient_group(write):
    rows = "".join(f'\n{kind}3,3,{kind},"[[1,1,0,1]]"' for kind in ("SL", "PSL", "GL", ""))
    table = read_groups(write(f"label,modulus,ambient,generators{rows}"))
    assert [(H.ambient(), H.index()) for H in table.values()] == [IN_SL, IN_PSL, IN_GL, IN_SL]


def test_matrix_group_and_check_apply_declarations(write, capsys):
    path = write(f'{{"include_minus_identity": true, "gens": {GENS}}}')
    assert MatrixGroup(path).index() == 4
    with pytest.raises(InvalidInput, match="contains −I"):
        MatrixGroup(write(f"Generators together with -I\n{GENS}"))
    path = str(write(f"Generators in PSL(2,Z)\n{GENS}"))
    assert main(["check", "generators", "Gamma0(3) in PSL(2,Z)", path]) == 0
    assert main(["check", "generators", "Gamma0(3)", path]) == 2
    assert "contradicts the ambient group SL" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["index", "genus"])
@pytest.mark.parametrize("value", ["8.5", "eight", "8 (in SL2)"])
def test_non_integer_invariant_is_rejected(write, name, value):
    forms = list_key_forms(name, value)
    for form in ("json", "line after generators", "column", "key of a record"):
        with pytest.raises(InvalidInput, match=f"{name}: expected an integer"):
            read_group(write(forms[form]))


@pytest.mark.parametrize("value", [None, "", "NA", "?"])
def test_missing_invariant_is_ignored(write, value):
    forms = list_key_forms("index", value)
    for form in ("json", "column", "key of a record"):
        assert read_group(write(forms[form])) == Gamma1(3)


@pytest.mark.parametrize("name", ["cummins_pauli_genus_le2.json", "rszb_modular_curves.json"])
def test_notes_of_published_table_do_not_change_ambient_group(name):
    if not (path := ROOT.parent / "shared" / "data" / name).is_file():
        pytest.skip(f"the published table {name} is not available")
    assert next(iter(read_groups(path).values())).ambient() == SL2Z


def test_nested_rows_of_four_are_matrices_of_degree_four(write):
    matrices = [build_transvection(4, i, j, 3) for i in range(4) for j in range(4) if i != j]
    assert read_matrices(write(json.dumps([m.tolist() for m in matrices]))) == matrices
    dense = [[1, 1, 0, 1], [1, 0, 0, 1], [1, 0, 1, 1], [2, 1, 1, 1]]  # Each row is invertible too.
    for text in (f"[{dense}]", f"Matrices in SL(4,Z)\n{dense}"):
        assert read_matrices(write(text)) == [Matrix(dense)]
    for text in (f"modulus = 2\n[{dense}]", f"A:2:[{dense}]"):
        assert read_group(write(text)).ambient() == SLZ(4)


@pytest.mark.parametrize(
    ("text", "index"),
    [
        (r"MatrixGroup<2, IntegerRing() | \[ 1, 2, 0, 1 ], \[ 1, 0, 2, 1 ] >", 12),
        ('"","V1","V2","V3","V4"\n"1",1,1,0,1\n"2",1,0,3,1\n', 8),
        ('"V1" "V2" "V3" "V4"\n"1" 1 1 0 1\n"2" 1 0 3 1\n', 8),
        ('"V1","V2","V3","V4"\n1,1,0,1\n1,0,3,1\n', 8),
        ('"a" "b" "c" "d"\n"1" 1 1 0 1\n"2" 1 0 3 1\n', 8),
        ('"","V1","V2"\n"1",1,1\n"2",0,1\n"3",1,0\n"4",3,1\n', 8),
        ("modular_subgroup_via_right_action(cperm([1,2],[3,4]), cperm([2,3,4]))", 4),
        (
            f"gap> gens := {GENS};\n[ [ 1, 1, 0, 1 ], [ 1, 0, 3, 1 ] ]\ngap> Length(gens);\n2",
            8,
        ),
    ],
)
def test_files_of_other_systems_give_expected_index(write, text, index):
    assert read_group(write(text)).index() == index


def test_oscar_left_and_right_actions_give_same_group(write):
    """The group is not its own mirror image. On left cosets g sends xH to gxH."""
    group = Gamma1(7).conjugate("T^2*R*T")
    representatives = group.coset_reps(side="left")
    s, t = (
        [
            next(k for k, y in enumerate(representatives, 1) if y.inverse() * g * x in group)
            for x in representatives
        ]
        for g in (SL2Z("S"), SL2Z("T"))
    )
    assert read_group(f"modular_subgroup_via_left_action(perm({s}), perm({t}))") == group
    s, t = (str(group.permutation_action(g)).replace(")(", "],[")[1:-1] for g in "ST")
    session = (
        f"julia> s = cperm([{s}])\n({s})\n\njulia> t = cperm([{t}]);\n\n"
        "julia> G = modular_subgroup_via_right_action(s, t)\nModular subgroup of index 48\n"
    )
    assert read_group(write(session)) == group


def test_gap_transcript_gives_a_presentation(write, capsys):
    transcript = """gap> K := SimplifiedFpGroup(L);
<fp group on the generators [ u, v ]>
gap> RelatorsOfFpGroup(K);
[ u^4,
  v^3*u^-2 ]
gap> matrices := List(words, Evaluate);
[ [ [ 0, -1 ], [ 1, 0 ] ], [ [ 0, -1 ], [ 1, 1 ] ] ]
"""
    assert main(["check", "presentation", "SL(2,Z)", str(write(transcript))]) == 0
    assert main(["check", "presentation", "SL(2,Z)", str(write(transcript.replace("4", "8")))]) == 1


def test_relators_of_sympy_are_accepted():
    presentation = Gamma0(3, 3).presentation()
    relators = presentation.to_sympy().relators
    assert check.presentation(Gamma0(3, 3), presentation.generators, relators).status == "proved"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,a,b,c,d\nT,1,1,0,1\nR,1,0,(2),1", r"line 3: expected an integer, got '\(2\)'"),
        (f'{{"gens": {GENS},\n"level": null}}', "line 2: level: expected a positive .*null"),
        (
            json.dumps([{"label": "A", "level": None, "gens": []}], indent=1),
            "line 4: .*level.*null",
        ),
    ],
)
def test_error_names_the_line_and_the_cause(write, text, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(write(text))


def test_error_names_the_relator(write, capsys):
    relators = [[1, 1, 1, 1]] * 100 + [[1, 0, 2]] + [[1, 1, 1, 1]] * 147
    with pytest.raises(InvalidInput, match=r"relator 101: .*got 0"):
        check.presentation(SL2Z, ["S", "S*T"], relators)
    path = write(json.dumps({"generators": ["S", "S*T"], "relators": relators}))
    assert main(["check", "presentation", "SL(2,Z)", str(path)]) == 2
    assert "line 1: relator 101: " in capsys.readouterr().err


def test_word_letters_are_matched_by_known_names():
    _, _, t = free_group("S T")
    assert SL2Z.evaluate(t) == Matrix([1, 1, 0, 1])
    swapped = [Word(letters, ["g2", "g1"]) for letters in ([2] * 4, [2, 2, -1, -1, -1])]
    assert check.presentation(SL2Z, ["S", "S*T"], swapped).status == "proved"
    assert check.presentation(SL2Z, ["S*T", "S"], swapped).status == "refuted"


@pytest.mark.parametrize("key", ["contains_minus_one", "has_neg_id", "MinusId"])
def test_minus_identity_key_is_checked_for_both_truth_values(key):
    generators = "gens = [[1,1,0,1],[1,0,3,1],[-1,0,0,-1]]"
    assert read_group(f"{generators}\n{key} = true") == Gamma0(3)
    with pytest.raises(InvalidInput, match=r"line 2: .*lacks −I, but it contains it"):
        read_group(f"{generators}\n{key} = false")
