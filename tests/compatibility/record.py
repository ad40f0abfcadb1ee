"""Records the interface, pickles and batches of a release, for the tests in this directory.

Run `python record.py DIRECTORY` once for each release, with that release on the path. An existing
directory is never recorded again. `SETUP` keeps its names, because recorded queries call them.
"""

import gzip
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from compatibility import interface

import gapbridge

SETUP = """
from fractions import Fraction
import gapbridge
from gapbridge import *

S, T, R = SL2Z("S"), SL2Z("T"), SL2Z("R")
E12, E13, E21, E23 = (
    Matrix([[int(r == c or (r, c) == position) for c in range(3)] for r in range(3)])
    for position in ((0, 1), (0, 2), (1, 0), (1, 2))
)

def raised(call, **chosen):
    try:
        with limits(**chosen):
            call()
    except GapBridgeError as error:
        return error

def within(cosets, call):
    with limits(cosets=cosets):
        return call()

def without_a_relator(H):
    P = H.presentation()
    for k in range(len(P.relators)):
        yield check.presentation(H, P.generators, P.relators[:k] + P.relators[k + 1 :])

def rewrites(P):
    member = P.evaluate([1, -len(P.generators), 1, 1] * 3)
    return P.evaluate(P.rewrite(member)) == member
"""

TABLE = "2.3.0.1:2:[[1,1,0,1]]\n3.4.0.1:3:[[1,1,0,1],[2,0,0,1],[1,0,0,2]]\n"

# Each is recorded by every release that can evaluate it.
EXAMPLES = """
SL2Z
SL3Z
Gamma0(11)
Gamma1(3, 4)
Gamma(3, 2)
GammaH(13, [3])
Gamma0(3, 5).conjugate("x*y*z")
SL3Z.conjugate("x")
Gamma0(3, 7).transpose()
Gamma0(3, 7).conjugate("y").transpose()
SL2Z.preimage(8, [[1, 1, 0, 1], [3, 0, 0, 1]])
SL3Z.preimage(2, [SL3Z("x")])
SL2Z.subgroup_from_permutations(L="(2,3)", R="(1,2)")
SL3Z.low_index_subgroups(8)[-1]
Gamma0(3, 5).presentation("cells")
Gamma0(3, 3).presentation("rs", "length")
Gamma0(3, 2).presentation("cells", "none")
Gamma0(3, 7).presentation(effort=2)
Gamma0(3, 3).transpose().presentation()
SL3Z.preimage(2, [SL3Z("x")]).presentation()
SL3Z.presentation()
Gamma0(11).presentation("rs")
Gamma0(11).surface_presentation()
MatrixGroup([S, T]).presentation()
MatrixGroup([S, T**4]).presentation()
MatrixGroup(Gamma0(3, 2).generators()).presentation()
compat.Gamma0(11).presentation()
Presentation(SL2Z, [S, S * T], [[1] * 4, [1, 1, -2, -2, -2]], "rs", "none", ["a", "b"])
MatrixGroup([S, T**4])
MatrixGroup([E12, E23])
Matrix([[2, 10**30], [0, 5]])
SL3Z("x")
SL3Z.word(E12 ** 10**30)
Word([1, -2, -2], "ab") ** 10**20
Word([], "ab")
Gamma0(5).S3()
Cusp("2/5")
Cusp("oo")
Point(Fraction(1, 3), 2)
Gamma0(11).reduce_point((Fraction(1, 7), Fraction(1, 100)))
ProjectiveLine(4)
Gamma0(11).farey_symbol()
Gamma1(4).farey_symbol()
Gamma0(11).fundamental_domain()
Gamma1(4).fundamental_domain()
Gamma0(5).coset_graph(l_edges=True, s2_label=None)
Gamma0(5).image_mod_n()
Gamma0(6).relabel().image_mod_n()
read_groups("table.txt")
check.generators(Gamma0(2), Gamma0(2).generators())
check.generators(Gamma0(4), [T, R**4])
check.coset_reps(Gamma0(2), [T, T**2, S])
check.membership(Gamma0(2), lambda m: True)
check.membership(Gamma0(2), lambda m: m[1, 0] % 2 == 0, samples=10)
check.presentation(SL2Z, [S, T], [[1, 2]])
check.presentation(Gamma(2), [T**2, R**2, S**2], ["g3^2", "g1*g3*g1^-1*g3^-1"])
next(v for v in without_a_relator(Gamma0(3, 7)) if "needed" in (v.witness or ()))
check.finite_index([T**2, R**2])
check.finite_index([T**3, R**3])
check.finite_index([S])
check.finite_index([E12, E23])
check.finite_index([T, S**2])
check.finite_index([T * R])
check.finite_index([E21, E23, E13, E12])
check.finite_index([[1, 2, 1, 0, 1, 1, 0, 0, 1], [1, 0, 0, 1, 1, 0, 1, 2, 1]])
check.finite_index([[0, 0, 1, 1, 0, 1, 0, 1, 0]])
within(1000, lambda: check.finite_index([SL3Z("x*e12") ** 9, SL3Z("x^-1*e13^2*e21") ** 5]))
check.presentation(SL2Z, [S, T], [])
check.finite_index(Gamma0(3, 2).generators())
GapBridgeError("a message")
GapError("a message")
raised(lambda: Gamma0(0))
raised(lambda: SL2Z.subgroup([T]))
raised(lambda: Gamma0(3, 101).coset_reps(), cosets=10)
raised(lambda: textbook.porat_generators(101), seconds=0.05)
gapbridge.budget.TimeLimitReached("the time is up")
raised(lambda: compat.Gamma0(2)(S))
BatchRow("2.json", "Gamma0(3,2)", 2, 7)
batch([Gamma0(3, 2)], "a", jobs=1)[0]
batch([Gamma0(3, 2)], "b", jobs=1, task="homology")[0]
batch([Gamma0(3, 11)], "c", jobs=1, task="cuspidal")[0]
compat.SL2Z
compat.Gamma0(11)
compat.Gamma1(5)
compat.Gamma(3)
compat.GammaH(13, [3])
compat.CongruenceSubgroup(3, [[0, 2, 1, 0]])
compat.HsuExample10()
compat.Gamma0(11).gen(0)
compat.Cusp("2/5")
compat.Cusp("2/5").numerator
compat.Gamma0(11).farey_symbol()
compat.FareySymbol(compat.HsuExample10())
Gamma0(11).genus
ModularSubgroup.genus
Subgroup.homology
"""

# For each class, the queries on an instance x. Evaluating them also fills the caches of x.
QUERIES = {
    "object": ["type(x).__name__"],
    "Subgroup": ["x", "x.index()", "x.level()", "[x.permutation_action(g) for g in WHOLE(x)]"],
    "ModularSubgroup": ["x.genus()", "x.cusp_widths()"],
    "SpecialLinearGroup": ["x is SL2Z or x is SL3Z or x is compat.SL2Z"],
    "Presentation": [
        *("x", "x.group", "x.method", "x.names", "x.generators"),
        *("[r.letters() for r in x.relators]", "rewrites(x)"),
    ],
    "MatrixGroup": ["x.gens()", "x.is_dense()", "x.gens()[0] ** 5 in x"],
    "Matrix": ["list(x)", "x.det()"],
    "Word": ["x", "x.names"],
    "Permutation": ["x.tolist()"],
    "Cusp": ["x", "x.apply(S)"],
    "Point": ["x", "x.apply(S)"],
    "Reduction": ["x"],
    "ProjectiveLine": ["list(x)", "x.index(3, 2)"],
    "FareySymbol": [
        *("x", "x.generators()", "x.coset_reps()", "x.cusps()", "x.cusp_widths()", "x.genus()"),
        *("x.word_problem(x.generators()[1] ** 3)", "x.fundamental_domain().tiles()"),
    ],
    "FundamentalDomain": ["x.tiles()", "x.side_pairings()"],
    "CosetGraph": ["x.edges()"],
    "ResidueImage": ["x", "x.order()", "x.gens()", "sorted(m.entries for m in x)", "T in x"],
    "Mapping": ["{label: group.index() for label, group in x.items()}"],
    "Verdict": ["x"],
    "GapBridgeError": ["x.args", "x.exit_code"],
    "LimitReached": ["x.limit"],
    "BatchRow": ["vars(x)"],
    "int": ["x()"],
    "method": ["x()"],
    "function": ["x(Gamma0(11), 1) if x.__name__ == 'homology' else x(Gamma0(11))"],
}

TASKS = ("presentation", "invariants", "homology", "cuspidal")
BATCH = """[
    Gamma0(3, 2),
    Gamma0(3, 3).transpose(),
    Gamma0(3, 2).conjugate("x"),
    SL3Z.preimage(2, [SL3Z("x"), SL3Z("z")]),
    *([] if task == "cuspidal" else [Gamma0(11), "table.txt"]),
]"""


def build_namespace():
    """Build the namespace in which the examples and the queries are evaluated."""
    namespace = {}
    exec(SETUP, namespace)
    return namespace | {"WHOLE": lambda x: (namespace[f"SL{x.degree()}Z"]).generators()}


def evaluate_query(query, x):
    return repr(eval(query, build_namespace() | {"x": x}))


def _evaluate_queries(x):
    results = {}
    for query in (q for kind in type(x).__mro__ for q in QUERIES.get(kind.__name__, ())):
        try:
            results[query] = evaluate_query(query, x)
        except AttributeError as error:
            print(f"not in this release: {query}: {error}")
    return results


def _iter_examples():
    for text in EXAMPLES.strip().splitlines():
        try:
            yield text, eval(text, build_namespace())
        except (AttributeError, NameError, StopIteration, TypeError, ValueError) as error:
            print(f"not in this release: {text}: {error}")


def _record_object(x):
    """Pickles from before and after use, in Python's usual protocol and in Sage's."""
    pickles, answers = [pickle.dumps(x, 4), pickle.dumps(x, 2)], _evaluate_queries(x)
    with suppress(AttributeError):  # In release 0.2, an image mod N did not pickle once used.
        pickles.append(pickle.dumps(x, 4))
    return {"pickles": list(dict.fromkeys(pickles)), "answers": answers}


def record_release(directory):
    directory.mkdir()
    Path("table.txt").write_text(TABLE)
    examples = dict(_iter_examples())
    returned = {
        text: type(x) for text, x in examples.items() if interface.is_from_gapbridge(type(x))
    }
    stored = {
        "objects": {text: _record_object(x) for text, x in examples.items()},
        "names": {name: pickle.dumps(x, 4) for name, x in interface.list_exports().items()},
        "classes": {text: pickle.dumps(kind, 4) for text, kind in returned.items()},
    }
    (directory / "pickles.gz").write_bytes(gzip.compress(pickle.dumps(stored, 4), mtime=0))
    interface.write_interface(directory / "interface.jsonl", returned)
    for task in TASKS if gapbridge.__version__ != "0.1.0" else ():
        gapbridge.batch(
            eval(BATCH, build_namespace() | {"task": task}), directory / task, task=task, jobs=1
        )


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as temporary_directory:
        os.chdir(temporary_directory)
        record_release(target)
