"""Pickles of each release load. The directories release_* must never be recorded again."""

import copy
import gzip
import pickle
import pickletools
from fractions import Fraction
from importlib.machinery import PathFinder
from pathlib import Path

import pytest
from compatibility import interface, record
from support import ROOT, run_python

import gapbridge
from gapbridge import BatchRow, Gamma0, LimitReached, Point, ProjectiveLine, Subgroup, check, compat
from gapbridge.api.subgroup import get_representation
from gapbridge.io.storage.migrations import MOVED_MODULES
from gapbridge.pickles import FACTORIES, get_factory

RELEASES = {
    path.parent.name: pickle.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(Path(__file__).parent.glob("release_*/pickles.gz"))
}
OBJECTS = [
    pytest.param(stored, id=f"{release}-{text}")
    for release, recording in RELEASES.items()
    for text, stored in recording["objects"].items()
]


def list_pickled_globals(data):
    """The modules and attributes that a pickle names, read from its opcodes."""
    strings, memo, names = [], {}, set()
    for opcode, argument, _ in pickletools.genops(data):
        if opcode.name == "GLOBAL":
            names.add(tuple(argument.split()))
        elif opcode.name == "STACK_GLOBAL":
            names.add(tuple(strings[-2:]))
        if opcode.name == "MEMOIZE":
            memo[len(memo)] = strings[-1]
        elif opcode.name != "FRAME":
            strings.append(memo.get(argument) if opcode.name.endswith("GET") else argument)
    return {name for name in names if name[0].startswith("gapbridge")}


def assert_query_results(x, results):
    """Compare `x` with the recorded query results. Its class may be a subclass of the old one."""
    expected = dict(results)
    class_name = expected.pop("type(x).__name__")
    assert class_name in [repr(base.__name__) for base in type(x).__mro__]
    assert {query: record.evaluate_query(query, x) for query in expected} == expected


@pytest.mark.parametrize("stored", OBJECTS)
def test_old_and_new_pickles_give_recorded_results(stored):
    for data in stored["pickles"]:
        assert_query_results(x := pickle.loads(data), stored["answers"])
    if type(x).__name__ != "function":  # Python pickles a function by its module and name.
        assert list_pickled_globals(pickle.dumps(x, 2)) == list_pickled_globals(pickle.dumps(x))
        assert list_pickled_globals(pickle.dumps(x)) == {("gapbridge.pickles", "restore")}
    assert_query_results(pickle.loads(pickle.dumps(x)), stored["answers"])


@pytest.mark.parametrize("release", RELEASES)
def test_old_pickles_of_functions_and_classes_load(release):
    recording, exported = RELEASES[release], interface.list_exports()
    for name, data in recording["names"].items():
        assert pickle.loads(data) is exported[name], name
    for text, data in recording["classes"].items():
        assert isinstance(
            pickle.loads(recording["objects"][text]["pickles"][0]), pickle.loads(data)
        )


def iter_old_globals():
    for recording in RELEASES.values():
        pickles = [data for stored in recording["objects"].values() for data in stored["pickles"]]
        for data in [*pickles, *recording["names"].values(), *recording["classes"].values()]:
            yield from list_pickled_globals(data)


def test_old_globals_load_in_fresh_process():
    """If this fails after a move, add the former module to `MOVED_MODULES`."""
    lookups = sorted({f"c{module}\n{name}\n.".encode() for module, name in iter_old_globals()})
    first_lookups = {data.split()[0]: data for data in reversed(lookups)}
    first_lookups = [
        data for key, data in first_lookups.items() if key[11:].decode() in MOVED_MODULES
    ]
    code = f"""
import pickle, sys
for data in {first_lookups}:
    for name in [name for name in sys.modules if name.startswith("gapbridge")]:
        del sys.modules[name]
    pickle.loads(data)
print(len([pickle.loads(b"\\x80\\x04" + data) for data in {lookups}]))
"""
    assert int(run_python(code)) == len(lookups) > 100


@pytest.mark.parametrize("name", FACTORIES)
def test_each_factory_exists(name):
    assert callable(get_factory(name))


@pytest.mark.parametrize("former_module", MOVED_MODULES)
def test_no_module_alias_shadows_a_module(former_module):
    *packages, module = former_module.split(".")
    assert not PathFinder.find_spec(module, [str(ROOT.joinpath("gapbridge", *packages))])


def test_module_aliases_import_nothing_and_are_not_listed():
    code = """
import inspect, sys, gapbridge
inspect.getmodule(compile("", "nowhere", "exec"))
print("numpy" in sys.modules, "errors" in dir(gapbridge))
print(gapbridge.errors.LimitReached is gapbridge.LimitReached)
"""
    assert run_python(code).split() == ["False", "False", "True"]


class MyError(LimitReached):
    pass


class MyPoint(Point):
    pass


class MyVerdict(check.Verdict):
    pass


class MyRow(BatchRow):
    pass


class MyLine(ProjectiveLine):
    pass


class MySymbol(compat.FareySymbol):
    pass


class MyGroup(Subgroup):
    pass


def test_user_subclass_keeps_class_and_attributes():
    for x in (
        *(MyError("a message"), MyPoint(Fraction(1, 2), 1), MyVerdict("proved", "a reason")),
        *(MyRow("2.json", "Gamma0(2)"), MyLine(4), MySymbol(Gamma0(11))),
    ):
        vars(x)["note"] = 7
        restored = pickle.loads(pickle.dumps(x))
        assert (type(restored), restored.note, repr(restored)) == (type(x), 7, repr(x))
    restored = pickle.loads(pickle.dumps(MyGroup(get_representation(Gamma0(3, 2)))))
    assert (type(restored), restored) == (MyGroup, Gamma0(3, 2))


def test_ambient_groups_stay_unique():
    for group in (gapbridge.SL2Z, gapbridge.SL3Z, compat.SL2Z):
        assert copy.deepcopy(group) is group
