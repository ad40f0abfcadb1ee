"""Single groups as the LMFDB and GAP's packages write them. The texts here are synthetic."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run_gap

from gapbridge import (
    SL2Z,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    LimitReached,
    Matrix,
    limits,
    read_group,
    read_matrices,
)
from gapbridge.api.group_reader import parse_generators
from gapbridge.io.parsing.read_options import ReadOptions

GENS = [[3, 4, 2, 7], [9, 2, 6, 9]]
MAGMA = f"""
// a curve of level 10
level := 10;
gens := {GENS};
ContainsMinus1 := true;
index := 30;
conductor := [[2, 1], [5, 3]];
bad_primes := [2, 5];
g := 2;
r := 0
;// gonality
gamma_int := [2, 3];
Ncusps := 3
;CM_discs := [];
covers := ["5.5.0.a.1", "2.6.0.a.1"];
Pol<x,y,z> := PolynomialRing(Rationals(), 3);
is_P1 := false;
model_0 := [x^6-3*x^4*z^2+y^2,2/3*x*y];
map_0_coord_0 := -2^8*(x^2
  + y*z);
"""
CURVES = {
    "magma": MAGMA,
    "sage": MAGMA.replace(":=", "=").replace(";", "").replace("//", "#"),
    "text": "# Data for a modular curve\n\n"
    + json.dumps(
        {
            "label": "10.30.2.a.1",
            "name": "",
            "CPlabel": "10B2",
            "conductor": [[2, 1], [5, 3]],
            "contains_negative_one": True,
            "cusps": 3,
            "cusp_widths": [[10, 3]],
            "generators": GENS,
            "genus": 2,
            "index": 30,
            "level": 10,
            "log_conductor": 5.52,
            "psl2level": 10,
            "rank": None,
            "tree": {"level": 5, "generators": [[1, 0, 0, 1]], "text": 'a "}" b'},
        }
    ),
    "indented": json.dumps({"rank": 1, "level": 10, "gens": GENS, "traces": [0, 2]}, indent=1),
    "gap record": f"H := rec(rank := 1, level := 10, gens := {GENS}, poly := x^2+1);",
    "subgroup": f"N := 10; gens := {GENS}; H := sub<GL(2,Integers(N)) | gens>; k := Order(H);",
    "calls": f"level = 10\nx = __import__('os').abort()\ngens = {GENS}\nf = Exec(\"exit; 1\")",
    "columns": "level = 10\ngenus = 2\na,b,c,d\n3,4,2,7\n9,2,6,9",
    "ring": f"modulus := 10;\nsub<GL(2, Integers(10)) | {GENS}>",
    "title": "Generators mod 10\nmodulus = 1.0E+01\n3 4 2 7\n9 2 6 9",
}


@pytest.mark.parametrize("text", CURVES.values(), ids=CURVES)
def test_modular_curve_is_read_in_every_format(tmp_path, text):
    (tmp_path / "curve").write_text(text)
    group = read_group(tmp_path / "curve")
    assert (group.index(), group.genus()) == (30, 2)
    assert group == SL2Z.preimage(10, GENS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("index := 30", "index := 60", "line 6: .*states index 60, but its group has index 30"),
        ("g := 2", "g := 1", "line 9: .*states genus 1, but its group has genus 2"),
        ("Ncusps := 3", "Ncusps := 4", "line 13: .*4 cusps"),
        ("1 := true", "1 := false", "line 5: .*lacks −I"),
        ("level := 10", "level := 13", "line 4: .*invertible mod 13"),
        ("is_P1 := false", "gens := [Transpose(m) : m in gens]", "line 17"),
        ("is_P1 := false", "Append(~gens, [1,1,0,1])", "line 17"),
        ("is_P1 := false", "H := sub<GL(2,Integers(20)) | gens>", "line 17: .*another group"),
        ("is_P1 := false", "H := sub<GL(2,Integers(10)) | gens, [1,1,0,1]>", "another group"),
        ("is_P1 := false", "all := gens cat others", "another group"),
        ("is_P1 := false", "left := [Transpose(m) : m in gens]", "another group"),
        ("is_P1 := false", "gens[1] := [1,1,0,1]", "line 17"),
    ],
)
def test_contradictory_curve_is_rejected(old, new, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(MAGMA.replace(old, new))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("level = 2; gens = [[1,1,0,1],[1,-1,2,-1]]", Gamma0(2)),
        ("level = 8; gens = [[1,1,0,1]]; index = 48", Gamma1(8)),
        ("level = 2; gens = [[1,2,0,1],[1,0,2,1]]; index = 12", SL2Z.subgroup(["T^2", "R^2"])),
        ("level = 2; gens = [[1,2,0,1],[1,0,2,1]]; index = 6", Gamma(2)),
        ("level := 1; gens := []; index := 1; g := 0;", SL2Z),
        ("level := 2; gens := []; ContainsMinus1 := true;", Gamma(2)),
        ("N = 2; degree = 3; gens = []", Gamma(3, 2)),
        ("modulus = 5; gens = [[1,1,0,1],[1,0,0,4]]; index = 48", Gamma1(5)),
        ("modulus = 5; gens = [[1,1,0,1],[1,0,0,4]]; index = 24", Gamma1(5)),
        ("rank = 3\na = [1,1,0,1]\nb = [1,-1,2,-1]\ngenus = 0", Gamma0(2)),
        ("a := [1,1,0,1]; f := t^2+1; b := [1,-1,2,-1]; G := Group(a, b);", Gamma0(2)),
        ("L = (2,3)\nR = (1,2)\nlevel = 2\npoly = t^3 - 2", Gamma0(2)),
        ("S = (1,2)\nT = (2,3)", Gamma0(2)),
        ("S: 2 1 3\nT: [1,3,2]", Gamma0(2)),
        ("G := ModularSubgroup((1,2),\n (2,3));", Gamma0(2)),
        ("S = [0,-1,1,0]\nT = [1,1,0,1]", SL2Z),
        (
            "modulus = 5\nS = [[0,1],[1,0]]\nT = [1,2,3,4]",
            SL2Z.preimage(5, [[0, 1, 1, 0], [1, 2, 3, 4]]),
        ),
        ("[[1E+00,1.00E+00,0E+00,1e0],[1.1E+01,-2,6,-1],[-1,0,0,-1],[1,0,2,1]]", Gamma0(2)),
    ],
)
def test_unique_valid_interpretation_is_chosen(text, expected):
    assert read_group(text) == expected


@pytest.mark.parametrize("limit", [{"cosets": 2}, {"memory": 1}], ids=str)
def test_resource_limit_is_not_reported_as_ambiguous_level(limit):
    with limits(**limit), pytest.raises(LimitReached):
        read_group("level = 2; gens = [[1,1,0,1],[1,-1,2,-1]]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level = 8; gens = [[1,1,0,1]]", "line 1: .*--modulus.*index 48"),
        ("level = 2; gens = [[1,2,0,1],[1,0,2,1]]", "--modulus.*index 6.*Over Z .*index 12"),
        ("level = 2; gens = [[1,2,0,1],[1,0,2,1]]; index = 7", "states index 7"),
        ("level = 10000019; gens = [[1,1,0,1]]", "--modulus"),
        ("odulus = 2\n1,1,0,1\n1,0,1,1", "--modulus"),
        ("n = 5; gens = [[2,0,0,1]]", "--modulus"),
        ("p = 5; gens = [[1,1,0,1],[1,0,1,1]]", "'p' = '5'.*--modulus"),
        *(
            (f"K = {ring}\ngens = [[1,1,0,1],[1,0,1,1]]", "--modulus")
            for ring in ("FiniteField(5)", "Integers( 5 )", "ZZ.quotient(5)", "residue_ring(ZZ,5)")
        ),
        ("gens = [[1,1,0,1]]\nmore = matrix(ZZ, 2, [1,0,1,1])", "line 2: .*got both"),
        ("gens = [[1,1,0,1],[1,0,2,1]]\nH = SL2Z.subgroup(gens + [-1])", "another group"),
        ("K := GF(5); gens := [[1,1,0,1],[1,0,1,1]];", "--modulus"),
        ("gens = [[1,1,0,1]]\nmore = [[1,0,1,1]]", "line 2: .*got both"),
        ("level = 5\ngens: [2,0,0,1]\nothers: [1,1,0,1]\n[1,0,1,1]", "second one"),
        ("a = [1,1,0,1]\nb = [1,0,1,1]\nc = a*b", "unexpected 'c'"),
        ("modulus = 5; gens = [[1,1,0,1]]; index = 12", "index in PSL"),
        ("S = (1,2)\nT = (2,3)\nindex = 4", "line 3: .*index 4"),
        ("S = (1,2)\nT = (2,3)\nR = (1,2,3)", "Wrong relations"),
        ("S = (1,2)\nR = (1,2,3)", "line 1"),
        ("G := ModularSubgroupViaLeftAction(s, t);", "line 1"),
        *(
            (f"modulus = {value}\n[[1,1,0,1]]", "line 1: modulus: expected a positive integer")
            for value in ("NaN", "inf", "None", "8.5", "-3", "0", "[8]", "1E+01", "2^3")
        ),
        ("modulus = NaN\n1,1,0,1", "line 1: modulus: .*NaN"),
        ('{"gens": [[1,1,0,1]], "modulus": NaN}', "modulus: .*NaN"),
        ("modulus = 4\nmod = 8\n[[1,1,0,1]]", "one value, got 4 and 8"),
        ('FareySymbolByData([infinity,0,2,infinity],[1,"even",1])', "neighbours"),
        ('FareySymbolByData([infinity,1,0,infinity],[1,"even",1])', "neighbours"),
        ('FareySymbolByData([infinity,0,1,infinity],[1,"even",2])', "on 2 sides"),
        ('FareySymbolByData([infinity,0,1,infinity],[1,"evn",1])', "'evn'"),
        ('FareySymbolByData([infinity,0,1/0,infinity],[1,"even",1])', "fraction"),
        ('FareySymbolByData([infinity,0,infinity],["odd"])', "2 sides, got 1"),
        ('FareySymbolByData([infinity,0,infinity],["even","even"])', "needs an odd"),
        ("FareySymbolByData(gfs, labels)", "written out"),
    ],
    ids=lambda value: value[:40],
)
def test_invalid_text_is_rejected_with_its_cause(text, message):
    with pytest.raises(InvalidInput, match=message):
        read_group(text)


def test_modulus_argument_must_agree_with_text():
    assert read_group("level = 8; gens = [[1,1,0,1]]", modulus=8) == Gamma1(8)
    assert read_group("[matrix(Zmod(8), [[1,1],[0,1]])]", modulus=8) == Gamma1(8)
    for text in (
        "modulus = 4; gens = [[1,1,0,1]]",
        "Gamma0(4)",
        "S = (1,2), T = (2,3)",
        "L=(), R=()",
    ):
        with pytest.raises(InvalidInput):
            read_group(text, modulus=8)


def test_residues_are_not_kept_as_generators():
    with pytest.raises(InvalidInput, match="mod N"):
        parse_generators(MAGMA, None, ReadOptions())
    assert parse_generators("genus := 0; gens := [[1,1,0,1]];", None, ReadOptions())[1] == [
        Matrix([1, 1, 0, 1])
    ]


@given(st.integers(-(10**15) + 1, 10**15 - 1), st.integers(0, 18), st.sampled_from(".,"))
def test_float_is_accepted_only_if_it_shows_every_digit(
    tmp_path_factory, n, decimals, decimal_separator
):
    path, cell = tmp_path_factory.getbasetemp() / "floats.csv", f"{n:.{decimals}E}"
    path.write_text(f"1;{cell.replace('.', decimal_separator)};0;1")
    if decimals + 1 >= len(str(abs(n))):
        assert read_matrices(path) == [Matrix([1, n, 0, 1])]
    else:
        with pytest.raises(InvalidInput, match="rounded"):
            read_matrices(path)


@pytest.mark.parametrize(
    ("name", "element", "non_element", "index"),
    [
        *(
            (name, [2, 5, 1, 3], [1, 1, 0, 1], 6)
            for name in ("Gamma^0(5)", "Γ⁰(5)", r"\Gamma^{0}(5)")
        ),
        ("GammaUpper1(5)", [1, 0, 1, 1], [2, 5, 1, 3], 24),
        ("Gamma^1(3,5)", [1, 0, 0, 1, 1, 1, 1, 0, 1], [1, 1, 0, 0, 1, 0, 0, 0, 1], 124),
    ],
)
def test_upper_indices_are_transposes(name, element, non_element, index):
    group = read_group(name)
    assert (element in group, non_element in group, group.index()) == (True, False, index)


def test_farey_symbols_round_trip():
    symbol = 'FareySymbolByData([infinity,0,infinity],["odd","odd"])'
    assert read_group(symbol) == SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()")
    for group in SL2Z.low_index_subgroups(7, even=True):
        for conjugate in (group, group.conjugate("T*R")):
            assert read_group(str(conjugate.farey_symbol())) == conjugate


def test_farey_symbols_printed_by_gap_are_read(tmp_path):
    script = """
        LoadPackage("congruence" : OnlyNeeded);;
        for G in [CongruenceSubgroupGamma0(13), CongruenceSubgroupGammaUpper0(21)] do
            Print("@", FareySymbol(G), "@"); ViewObj(FareySymbol(G));
        od;"""
    groups = list(map(read_group, run_gap(script, tmp_path).split("@")[1:]))
    assert groups == [Gamma0(13)] * 2 + [Gamma0(21).conjugate("S")] * 2


def test_s_and_t_act_on_right_cosets():
    """The group is not its own transpose or mirror image. R and J are as GAP defines them."""
    group = Gamma1(7).conjugate("T^2*R*T")
    s, t, r, j = map(group.permutation_action, ("S", "T", "S^-1*T^-1*S", "S^-1*T^-1"))
    assert read_group(f"ModularSubgroup(\n  S : {s}\n  T : {t}\n  R : {r}\n  J : {j} )") == group
    assert read_group(f"s := {s};; t := {t};;") == group
