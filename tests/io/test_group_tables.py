"""Tables of groups in the layouts of Sutherland and the LMFDB."""

import json
import pickle

import pytest
from support import load_published_table

from gapbridge import SL2Z, Gamma, Gamma0, InvalidInput, read_group, read_matrices
from gapbridge.api import group_reader
from gapbridge.api.group_reader import read_groups
from gapbridge.batches.inputs import resolve_groups
from gapbridge.cli.main import main
from gapbridge.io.parsing.read_options import ReadOptions

BOREL = "[[2, 0, 0, 6], [7, 9, 0, 4]]"
LONG_ROW = "11.12.1.1:11:12:1:1.1.1:1.1.1:[[2,0,0,6],[7,9,0,4]]:0"
SHORT_ROW = "18I3:18:[[1,0,12,1],[1,9,13,10],[7,9,17,4],[17,0,0,17]]"
RECORDS = [
    {"label": "4E0", "level": 11, "genus": 1, "gens": json.loads(BOREL)},
    {"label": "b", "level": 2, "genus": 0, "gens": [[1, 1, 0, 1]]},
]
format_hyperlink = '"=HYPERLINK(""https://example.org/k"", ""{}"")"'.format
TABLES = {
    "colons": f"4E0:11:{BOREL}\nb:2:[[1,1,0,1]]\n",
    "colons with more": f"My groups\n\n# two\n4E0:11:7:7:{BOREL}:[]:-\nb : 2 : [[[1,1],[0,1]]] # T",
    "colons with header": f"label:index:level:gens\n4E0:12:11:{BOREL}\nb:3:2:[[1,1,0,1]]",
    "header in a comment": f"# Format: label:index:level:gens\n4E0:12:11:{BOREL}:0\n"
    "b:3:2:[[1,1,0,1]]:0",
    "markdown": f"| label | level | gens |\n|---|---|---|\n| 4E0 | 11 | {BOREL} |\n"
    "| b | 2 | [[1,1,0,1]] |",
    "csv": f'Level,Label,Generators,Note\n11,4E0,"{BOREL}","a, b"\n2,b,"[[1,1,0,1]]"',
    "csv unquoted": f"name,modulus,gens\n4E0,11,{BOREL}\nb,2,[[1,1,0,1]]",
    "lmfdb csv": f"{format_hyperlink('label')},{format_hyperlink('level')},"
    f"{format_hyperlink('generators')}\n"
    f'4E0,11,"{BOREL}"\n\nb,2,"[[1, 1, 0, 1]]"',
    "lmfdb magma": 'columns := ["label", "name", "level", "index", "generators"];\ndata := [\n'
    f'[*"4E0", "X0(11)", 11, 12, {BOREL}*],\n[*"b", [], 2, 3, [[1, 1, 0, 1]]*]\n];\n'
    "function make_data()\n  return [row : row in data];\nend function;",
    "lmfdb sage": 'columns = ["label", "level", "genus", "generators"]\ndata = [\n'
    f'["4E0", 11, 1, {BOREL}],\n["b", 2, None, [[1, 1, 0, 1]]]\n]\ndef make_data():\n  pass',
    "lmfdb text": "# Each entry in the following data list has the form:\n"
    "#    [Label, RSZB label, Level, Genus, $GL_2(Z/NZ)$-generators]\n\n"
    f'"4E0"\t"x"\t11\t1\t{BOREL}\n"b"\t"y"\t2\t0\t[[1, 1, 0, 1]]\n\n# Label --',
    "json": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json under a key": json.dumps({"source": "mine", "rows": RECORDS}),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_table_is_read_in_every_layout(write, text):
    for path in (write(text), write(text.replace("\n", "\r\n"), "utf-16")):
        assert list(read_groups(path).items()) == [("4E0", Gamma0(11)), ("b", Gamma0(2))]
    assert read_group(path, label="b") == Gamma0(2)
    with pytest.raises(InvalidInput, match=r"--label.* 2 groups: 4E0, b"):
        read_group(path)
    with pytest.raises(InvalidInput, match="table of groups"):
        read_matrices(path)


def test_sutherland_short_and_long_rows_are_read(write):
    groups = read_groups(write(f"{SHORT_ROW}\n{LONG_ROW}\n2C0:2:[]"))
    assert (groups["18I3"].genus(), groups["18I3"].level()) == (3, 18)
    assert groups["11.12.1.1"] == Gamma0(11) == read_group(LONG_ROW)
    assert groups["2C0"] == Gamma(2)
    assert groups["2C0"] is groups["2C0"]
    assert groups.get("3C0") is None


def test_published_tables_have_stated_invariants(write):
    rows = load_published_table("rszb_modular_curves.json")[::12]
    lines = ("{label}:{level}:{index}:{genus}:1.1.1:1.1.1:{gens}:0".format(**row) for row in rows)
    groups = read_groups(write("\n".join(lines))).values()
    assert [H.ncusps() for H in groups] == [row["cusps"] for row in rows]
    rows = load_published_table("cummins_pauli_genus_le2.json")[::12]
    groups = read_groups(write("\n".join("{label}:{level}:{gens}".format(**row) for row in rows)))
    assert [(H.level(), H.genus()) for H in groups.values()] == [
        (row["level"], row["genus"]) for row in rows
    ]


def test_groups_are_built_lazily(write, monkeypatch):
    built = []
    monkeypatch.setattr(
        group_reader, "_build_group", lambda document: built.append(document) or SL2Z
    )
    path = write("\n".join(f"c{k}:{k + 2}:[[1,1,0,1]]" for k in range(5000)))
    groups, groups_by_stem = (
        read_groups(path),
        resolve_groups([path], None, False, None, ReadOptions()),
    )
    assert (len(groups), "c77" in groups, "5000 groups" in repr(groups)) == (5000, True, True)
    assert list(groups_by_stem) == list(groups)
    assert not built
    assert groups["c77"] is SL2Z
    assert [document.modulus for document in built] == [79]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a:5", "label:level:generators"),
        ("a:[[1,1,0,1]]", "label:level:generators"),
        ("a:five:[[1,1,0,1]]", "level"),
        ("a:0:[]", "level"),
        ("a:5:[[1,1,0]]", "matrix"),
        ("a:5:[[1,1,0,1],[1,0,1", "never closed"),
        ("a:5:[[1,1,0,x]]", "integer"),
        ("a:5:[T]", "list of matrices"),
        ("a:5:[[1,1,0,1]] [[1,0,1,1]]", "list of matrices"),
        ("a:5:[[5,0,0,1]]", "invertible mod 5"),
        ("a:5:[]:[[1,1,0,1]]", "two fields"),
        (":5:[]", "label"),
    ],
)
def test_malformed_row_is_reported_with_line_number(write, line, message):
    for number, text in (
        (4, f"{SHORT_ROW}\n\n# remark\n{line}\n{LONG_ROW}"),
        (1, f"{line}\n{LONG_ROW}"),
    ):
        with pytest.raises(InvalidInput, match=rf"input\.txt: line {number}: .*{message}"):
            read_groups(write(text))


# Over Z these have index 12, and mod 2 they give Γ(2), of index 6.
SANOV = "[[1,2,0,1],[1,0,2,1]]"
RECORD = f'{{"label": "a", "gens": {SANOV}}}'


@pytest.mark.parametrize(
    "text",
    [
        f"modulus = 2\nlabel,gens\na,{SANOV}",
        f'{{"modulus": 2, "groups": [{RECORD}]}}',
        f'{{"groups": [{RECORD}],\n "mod": "2"}}',
    ],
)
def test_table_level_modulus_applies_to_every_row(write, text):
    assert read_groups(write(text))["a"] == Gamma(2)


@pytest.mark.parametrize(
    "text",
    [
        f"Subgroups of SL(2,Z/2)\nlabel,gens\na,{SANOV}",
        f"p = 2\nlabel,gens\na,{SANOV}",
        f"label,ell,gens\na,2,{SANOV}",
        f'[{{"label": "a", "p": 2, "gens": {SANOV}}}]',
        f'{{"ring": "GF(2)", "groups": [{RECORD}]}}',
        f'{{"groups": [{RECORD}], "level": 2}}',
    ],
)
def test_modulus_hint_requires_explicit_modulus(write, text):
    with pytest.raises(InvalidInput, match="--modulus"):
        read_groups(write(text))["a"]
    assert read_groups(write(text), modulus=2)["a"] == Gamma(2)


@pytest.mark.parametrize("title", ["label,generators", "name:level:gens", "# label,gens"])
def test_header_without_rows_is_not_a_table(write, title):
    assert read_group(write(f"{title}\n{SANOV}")).index() == 12


def test_empty_list_inherits_degree_of_table(write):
    assert read_groups(write("a:2:[]\nb:2:[[1,1,0,0,1,0,0,0,1]]"))["a"] == Gamma(3, 2)


def test_inconsistent_table_is_rejected(write):
    for text, options, message in (
        (f"{LONG_ROW}\n{SHORT_ROW}\n18I3:2:[]", {}, "line 3: .*also on line 2"),
        (f'{{"x": [{RECORD}],\n"y": [{RECORD}]}}', {}, "line 2: .*second one"),
        (f"[{RECORD}]\n[{RECORD}]", {}, "line 2: .*second one"),
        (f'[{RECORD},\n{{"label": "b", "level": 2, "N": 4, "gens": []}}]', {}, "line 2: .*level"),
        (f"modulus = 9\n{SHORT_ROW}", {}, "line 2: .*'9' and '18'"),
        ("5.6.0.1:6:5:[[1,1,0,1]]", {}, "two fields could be the level"),
        (f"{SHORT_ROW}\nb:2:[[1,1,0,0,1,0,0,0,1]]\nc:2:[]", {}, "line 3: .*`degree`"),
        (SHORT_ROW, {"label": "18I4"}, "'18I4' is not among"),
        (SHORT_ROW, {"modulus": 9}, "9 and 18"),
        ("Gamma0(2)", {"label": "a"}, "expected a table"),
        ("label,level,gens\na,8,[[1,1,0,1]]", {}, "line 2: .*--modulus"),
        ('columns = ["label", "level"]\ndata = [\n["a", 2]\n]', {}, "before downloading"),
    ):
        with pytest.raises(InvalidInput, match=message):
            read_group(write(text), **options)
    with pytest.raises(InvalidInput, match="line 2: expected a table"):
        read_groups(write("\n[[1,1,0,1]]"))


@pytest.mark.parametrize(("fields", "message"), [(":13:1:", "index 13"), (":12:0:", "genus 0")])
def test_contradictory_row_does_not_affect_other_rows(write, fields, message):
    groups = read_groups(write(f"{SHORT_ROW}\n{LONG_ROW.replace(':12:1:', fields)}"))
    assert groups["18I3"].genus() == 3
    with pytest.raises(InvalidInput, match=rf"input\.txt: line 2: .*{message}"):
        groups["11.12.1.1"]


def test_labels_become_safe_and_distinct_file_names(write):
    labels = ["11.12.1.1", "8.2-4.a", "../up", "/etc/x", ".hidden", "-rf", "a b", "a_b", "3a", "3A"]
    labels += ["Γ", "nul", "x" * 300, "x" * 301, "Gamma0_2"]
    path = write("\n".join(f"{label}:2:[]" for label in labels))
    groups_by_stem = resolve_groups([path, path, Gamma0(2)], None, False, None, ReadOptions())
    assert len({stem.lower() for stem in groups_by_stem}) == len(labels) + 1
    assert {stem for stem in groups_by_stem if stem in labels} == {
        "11.12.1.1",
        "8.2-4.a",
        "a_b",
        "Gamma0_2",
    }
    assert groups_by_stem["Gamma0_2"] == Gamma0(2)
    for stem in groups_by_stem:
        assert stem.isascii()
        assert stem[0].isalnum()
        assert not set(stem) & set("/ ")
        assert len(stem) < 120
    assert pickle.loads(pickle.dumps(groups_by_stem["a_b"])).build() == Gamma(2)


def test_label_and_modulus_flags_select_the_group(write, capsys):
    for text, flags in (
        (f"{SHORT_ROW}\n{LONG_ROW}", ["--label", "11.12.1.1"]),
        (BOREL, ["--modulus", "11"]),
    ):
        assert main(["info", str(write(text)), "--format", "json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["index"] == 12
        assert main(["info", str(write(text))]) == 2
        assert flags[0] in capsys.readouterr().err
