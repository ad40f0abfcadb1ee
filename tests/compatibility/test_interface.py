"""Every call that bound in a release still binds, to the same parameters and defaults."""

import json
import pickle
from pathlib import Path

import pytest
from compatibility import interface
from compatibility.test_pickles import RELEASES

EXEMPT = {
    # It took the private types Description and Contents, which no public call returned. The
    # constructor of release 0.1 is checked instead.
    ("release_0_2", "gapbridge.Presentation"),
}
# The changelog gives the upgrade step for each of these new defaults.
NEW_DEFAULTS = {("proof", "False"): "True"}
POSITIONAL_KINDS = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
KEYWORD_KINDS = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def list_recorded_entries(*entry_types):
    return [
        pytest.param(path.parent.name, entry_type, name, data, id=f"{path.parent.name}-{name}")
        for path in sorted(Path(__file__).parent.glob("release_*/interface.jsonl"))
        for entry_type, name, data in map(json.loads, path.read_text().splitlines())
        if entry_type in entry_types
        and not (entry_type == "call" and (path.parent.name, name) in EXEMPT)
    ]


def find_broken_parameters(old, new):
    """The parameters at which a call that fitted `old` fails, or means something else, in `new`."""
    broken, unmatched = [], list(new)
    for position, (name, kind, *default) in enumerate(old):
        if kind in POSITIONAL_KINDS:
            matches = [p for p in new[position : position + 1] if p[1] in POSITIONAL_KINDS]
        else:
            matches = [p for p in new if p[1] == kind or kind in KEYWORD_KINDS]
        if kind in KEYWORD_KINDS:
            matches = [p for p in matches if p[0] == name and p[1] in KEYWORD_KINDS]
        default = [NEW_DEFAULTS.get((name, value), value) for value in default]
        if matches and default in ([], matches[0][2:]):
            unmatched.remove(matches[0])
        else:
            broken.append(name)
    return broken + [p[0] for p in unmatched if len(p) == 2 and not p[1].startswith("VAR")]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda b, a=1, *, c=2: 0, ["a", "b"]),
        (lambda a, /, b=1, *, c=2: 0, ["a"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda a, b, *, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=2, d: 0, ["d"]),
        (lambda a, b=1: 0, ["c"]),
    ],
)
def test_comparison_detects_each_kind_of_break(new, broken):
    old = interface.describe_parameters(lambda a, b=1, *, c=2: 0)
    assert sorted(set(find_broken_parameters(old, interface.describe_parameters(new)))) == broken


@pytest.mark.parametrize(("release", "entry_type", "name", "old"), list_recorded_entries("call"))
def test_functions_and_constructors_stay_compatible(release, entry_type, name, old):
    assert (
        find_broken_parameters(old, interface.describe_parameters(interface.list_exports()[name]))
        == []
    )


@pytest.mark.parametrize(
    ("release", "entry_type", "name", "old"), list_recorded_entries("class", "class of")
)
def test_methods_and_attributes_stay_compatible(release, entry_type, name, old):
    if entry_type == "class":
        new = interface.describe_members(interface.list_exports()[name])
    else:
        example = pickle.loads(RELEASES[release]["objects"][name]["pickles"][0])
        new = interface.describe_members(type(example))
    assert {key for key in old if old[key] is None} <= {key for key in new if new[key] is None}
    methods = {key: parameters for key, parameters in old.items() if parameters is not None}
    assert methods.keys() <= {key for key in new if new[key] is not None}
    assert {
        key: broken for key in methods if (broken := find_broken_parameters(old[key], new[key]))
    } == {}


@pytest.mark.parametrize(("release", "entry_type", "name", "old"), list_recorded_entries("command"))
def test_commands_stay_compatible(release, entry_type, name, old):
    new = interface.describe_commands()[name]
    for flag, before in old.items():
        after = new[flag]
        assert (after["nargs"], after["default"]) == (before["nargs"], before["default"]), flag
        assert after["required"] <= before["required"], flag
        if after["choices"] is not None:
            assert set(before["choices"]) <= set(after["choices"]), flag
    assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == []
