"""Each public callable has a complete docstring, and every docstring example runs."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import pytest
from compatibility import interface

import gapbridge

DOCTEST_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gapbridge.__path__, "gapbridge.")
    if module.name not in ("gapbridge.__main__", "gapbridge.verify")
]
# Calls return objects of these classes, which a user never builds.
RETURNED_CLASSES = {
    "api.eigenform": "Eigenform",
    "api.farey_symbol": "FareySymbol",
    "api.modular_subgroup": "ProjectiveSubgroup",
    "api.residue_image": "ResidueImage",
    "modular.half_plane": "Reduction",
    "plotting.fundamental_domain": "FundamentalDomain",
    "plotting.coset_graph": "CosetGraph",
}


def collect_public_callables():
    """Return each exported function and class, and each public method of a user-facing class."""
    values = [*interface.list_exports().values()]
    values += [
        getattr(import_module(f"gapbridge.{m}"), name) for m, name in RETURNED_CLASSES.items()
    ]
    callables = {value for value in values if inspect.isfunction(value) or inspect.isclass(value)}
    for cls in {v if inspect.isclass(v) else type(v) for v in values if not inspect.isfunction(v)}:
        for name in interface.describe_members(cls):
            member = getattr(cls, name, None)
            is_public = name[0] != "_" or name in ("__call__", "__contains__")
            if is_public and inspect.isfunction(member):
                callables.add(member)
    return {f"{value.__module__}.{value.__qualname__}": value for value in callables}


PUBLIC_CALLABLES = collect_public_callables()


def extract_section(text, title):
    match = re.search(rf"^{title}:\n((?:(?: .*)?(?:\n|\Z))*)", text, re.MULTILINE)
    return match[1] if match else ""


def is_constructor(function):
    """Whether `function` is a public constructor. A dataclass documents its attributes instead."""
    return (
        inspect.isfunction(function)
        and function.__code__.co_filename != "<string>"
        and function.__qualname__.split(".")[0] not in ("Subgroup", *RETURNED_CLASSES.values())
    )


def find_omissions(value):
    """List what is missing from the docstring or the signature of the callable `value`."""
    text = inspect.cleandoc(value.__doc__ or "")
    omissions = [] if ">>>" in extract_section(text, "Examples") else ["an example"]
    if inspect.isclass(value):
        value = vars(value).get("__init__")
        if not is_constructor(value):
            return omissions
    signature = inspect.signature(value)
    for name, parameter in signature.parameters.items():
        if name != "self" and not re.search(
            rf"^    [\w*, ]*\b{name}\b[\w, ]*:", extract_section(text, "Args"), re.M
        ):
            omissions.append(f"a description of {name}")
        if name in ("first", "second") or (
            name != "self" and parameter.annotation is parameter.empty
        ):
            omissions.append(f"a name and a type for {name}")
    if signature.return_annotation not in (None, "None") and not extract_section(text, "Returns"):
        omissions.append("what it returns")
    if "raise " in inspect.getsource(value) and not extract_section(text, "Raises"):
        omissions.append("what it raises")
    return omissions


def test_incomplete_docstring_is_detected():
    def halve(first: int, exact) -> int:
        """Half of it."""
        if first % 2:
            raise ValueError
        return first // 2

    class Half:
        def __init__(self, number: int) -> None:
            self.number = number // 2

    assert len(find_omissions(halve)) == 7
    assert find_omissions(Half) == ["an example", "a description of number"]


@pytest.mark.parametrize(
    "module", sorted({value.__module__ for value in PUBLIC_CALLABLES.values()})
)
def test_public_callables_have_complete_docstrings(module):
    omissions_by_name = {
        name: find_omissions(value)
        for name, value in PUBLIC_CALLABLES.items()
        if value.__module__ == module
    }
    assert {name: omissions for name, omissions in omissions_by_name.items() if omissions} == {}


def build_doctest_globals(module):
    """Return the names that, according to the reference, the examples of `module` may assume."""
    packages = [gapbridge, gapbridge.compat] if ".compat" in module else [gapbridge]
    return {name: getattr(package, name) for package in packages for name in package.__all__}


def has_examples(module):
    return re.search("^ *>>> ", inspect.getsource(import_module(module)), re.MULTILINE)


@pytest.mark.parametrize(
    "module",
    [name for name in ["gapbridge", *MODULES] if has_examples(name)],
)
def test_docstring_examples_pass(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=DOCTEST_FLAGS)
    for example in doctest.DocTestFinder().find(import_module(module)):
        if example.name in PUBLIC_CALLABLES or module in interface.MODULES:
            example.globs = build_doctest_globals(module)
        runner.run(example)
    assert runner.tries
    assert not runner.failures
