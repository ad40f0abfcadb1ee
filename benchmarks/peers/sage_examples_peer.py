"""Runs in Sage's environment: prints a line of JSON for each example. See ../sage_examples.py.

The arguments are a checkout of gapbridge, and then the directories that contain its dependencies.
"""

import ast
import contextlib
import io
import json
import re
import sys
import types
from dataclasses import dataclass, field
from pathlib import Path

sys.path = [sys.argv[1], *sys.path, *sys.argv[2:]]

import sage.all__sagemath_schemes as sage_names  # noqa: E402
import sage.modular.arithgroup.all as arithgroup  # noqa: E402
from sage.doctest.parsing import SageDocTestParser  # noqa: E402
from sage_comparison import is_other_choice, is_reordered, is_same  # noqa: E402

import gapbridge  # noqa: E402
from gapbridge import compat  # noqa: E402

MODULE_PATH = re.compile(r"sage\.modular\.arithgroup\.\w+")
UNORDERED = re.compile(r"\.(surgroups|odd_subgroups|gamma_h_subgroups)\(\)")
MISSING_NAME_ERRORS = (AttributeError, ImportError, NameError)


@dataclass
class Result:
    """The values that an example displays or prints, or the exception that it raises."""

    values: list = field(default_factory=list)
    error: Exception | None = None


def build_namespaces():
    """Return Sage's namespace, and a copy with gapbridge's names for those of arithgroup.

    A name that gapbridge lacks is absent from the copy.
    """
    sage_namespace = vars(sage_names) | {"sage": sys.modules["sage"]}
    replaced = {name for name in dir(arithgroup) if not name.startswith("_")}
    module = sys.modules["changed_import"] = types.ModuleType("changed_import")
    for source in (gapbridge, compat):
        vars(module).update({name: getattr(source, name) for name in source.__all__})
    gapbridge_namespace = {
        name: value for name, value in sage_namespace.items() if name not in replaced
    }
    gapbridge_namespace |= {name: value for name, value in vars(module).items() if name in replaced}
    return sage_namespace, gapbridge_namespace | {"changed_import": module}


def run_example(source, namespace):
    result = Result()

    def record_value(value):
        if value is not None:
            namespace["_"] = value
            result.values.append(value)

    namespace["print"], sys.displayhook = lambda *values: result.values.extend(values), record_value
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            exec(compile(ast.Interactive(ast.parse(source).body), "example", "single"), namespace)
    except Exception as error:
        result.error = error
    return result


def collect_names(source):
    """Return the identifiers that `source` mentions, and the variables that it assigns."""
    mentioned, stored = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.alias):
            mentioned.add(node.name)
            stored.add(node.asname or node.name)
        elif isinstance(node, ast.Attribute):
            mentioned.add(node.attr)
        elif isinstance(node, ast.Name):
            (stored if isinstance(node.ctx, ast.Store) else mentioned).add(node.id)
    return mentioned - {"_", "_first_ngens"}, stored  # The preparser writes the latter for K.<a>.


def classify_outcome(example, expected, actual, sage_namespace, docstring):
    if expected.error is not None:
        if example.exc_msg is None or isinstance(expected.error, NotImplementedError):
            return "unanswered"
        if isinstance(actual.error, gapbridge.GapBridgeError | type(expected.error)):
            return "same"
    if actual.error is not None:
        return "missing" if isinstance(actual.error, MISSING_NAME_ERRORS) else "raises"
    if expected.error is not None:
        return "accepts"
    if getattr(example.want, "random", False) or is_same(expected.values, actual.values):
        return "same"
    if UNORDERED.search(docstring) and is_reordered(expected.values, actual.values):
        return "choice"
    is_correct = is_other_choice(example.source, sage_namespace, expected.values, actual.values)
    return "choice" if is_correct else "differs"


def compare_examples(docstring, initial_namespaces):
    """Yield each example of `docstring` with its outcome and gapbridge's result.

    The variables and lists that a private example modifies become private too.
    """
    sage_namespace, gapbridge_namespace = (dict(namespace) for namespace in initial_namespaces)
    private_names = set()
    for example in SageDocTestParser(optional_tags=True, long=True).parse(docstring):
        if isinstance(example, str) or not ast.parse(example.source).body:
            continue
        mentioned, stored = collect_names(example.source)
        expected = run_example(example.source, sage_namespace)
        actual = run_example(MODULE_PATH.sub("changed_import", example.source), gapbridge_namespace)
        if mentioned & private_names or any(name.startswith("_") for name in mentioned):
            lists = {name for name in mentioned if isinstance(sage_namespace.get(name), list)}
            private_names |= stored | lists
            yield example, "private", actual
        else:
            private_names -= stored
            yield (
                example,
                classify_outcome(example, expected, actual, sage_namespace, docstring),
                actual,
            )


def main():
    initial_namespaces = build_namespaces()
    for path in sorted(Path(arithgroup.__file__).parent.glob("*.py*")):
        text = path.read_text() if path.name != "tests.py" else ""  # That one tests Sage itself.
        for match in re.finditer(r'r?""".*?"""', text, re.DOTALL):
            line = text.count("\n", 0, match.start()) + 1
            for example, outcome, actual in compare_examples(
                ast.literal_eval(match[0]), initial_namespaces
            ):
                record = {
                    "location": f"{path.name}:{line + example.lineno}",
                    "outcome": outcome,
                    "source": " ".join(example.sage_source.split()),
                    "detail": repr(actual.error or actual.values)[:200],
                }
                print(json.dumps(record), flush=True)


main()
