"""verify.g in every ambient group, on certificates that are built without the package."""

from functools import cache
from itertools import permutations, product
from math import gcd

import numpy as np
import pytest
from certificates.checker_runners import compress_text, run_python_checker
from certificates.example_certificates import (
    BRAID_RELATOR,
    IDENTITY,
    IDENTITY_STAGE,
    ORDER_RELATOR,
    A,
    B,
    build_certificate,
    build_single_stage,
    format_stage_header,
)

SWAP, FREE_PRODUCT = [[0, 1], [1, 0]], [[1, 1], [2, 2, 2]]
FALSE_RELATOR, NO_PRESENTATION = "a relator does not hold", "no presentation is assumed"
NOT_TRIVIAL = "the labels along a relator are not known to be trivial"
MATRIX_MISMATCH = "the matrices of the labels do not fit the cosets"
NOT_IN_GROUP, WRONG_INDEX = (
    "a generator is not in the named group",
    "the named group has another index",
)
MALFORMED_NAME, UNKNOWN_NAME = (
    "the name is malformed",
    "the name is unknown, or is for another index",
)
SOURCES = {2: "Serre (1980)", 3: "Conder, Robertson and Williams (1992)"}


def invert_matrix(matrix):
    result = np.rint(np.linalg.inv(matrix)).astype(int)
    assert (result @ matrix == np.identity(len(result))).all()
    return result


def get_published_presentation(gap_checker, kind, n):
    presentation = gap_checker.evaluate_expression(
        f'Certificate.BuildPublishedPresentation("{kind}", {n})'
    )
    return {"generators": presentation["generators"], "relators": presentation["relators"]}


def build_identity_certificate(name, generators, relators):
    """The stage with one coset, in which each generator is its own label."""
    letters = range(1, len(generators) + 1)
    lines = ["coset " + ",".join(f"0 {k}" for k in letters), *(f"loop {k},{k}" for k in letters)]
    fields = {"degree": len(generators[0]), "generators": generators, "relators": relators}
    return build_single_stage(*lines, group=name, **fields)


def build_milnor_presentation(n):
    """The matrices and relators of the format page, with each commuting pair once."""
    e = {position: k for k, position in enumerate(permutations(range(n), 2), 1)}
    matrices = [[[int(r == c or (r, c) == p) for c in range(n)] for r in range(n)] for p in e]
    relators = [[e[0, 1], -e[1, 0], e[0, 1]] * 4]
    for ((i, j), a), ((k, m), b) in product(e.items(), repeat=2):
        if i != m and j == k:
            relators.append([a, b, -a, -b, -e[i, m]])
        elif i != m and a < b:
            relators.append([a, b, -a, -b])
    return matrices, relators


def assert_rejected(text, reason, gap_checker):
    result = gap_checker.check_text(text)
    assert not result.proved
    assert reason in result.report


@pytest.mark.parametrize("n", range(4, 10))
def test_presentation_from_degree_four_is_milnors(n, gap_checker):
    actual, (matrices, relators) = (
        get_published_presentation(gap_checker, "SL", n),
        build_milnor_presentation(n),
    )
    assert (actual["generators"], sorted(actual["relators"])) == (matrices, sorted(relators))


@pytest.mark.parametrize("n", range(2, 10))
def test_gl_presentation_extends_sl_by_one_generator(n, gap_checker):
    special, general = (
        get_published_presentation(gap_checker, "SL", n),
        get_published_presentation(gap_checker, "GL", n),
    )
    m = len(general["generators"])
    matrix = {2: SWAP, 3: np.diag([-1] * 3).tolist()}.get(n, np.diag([-1] + [1] * (n - 1)).tolist())
    inverted = {2: [True] * 2, 3: [False] * 3}.get(n, [0 in p for p in permutations(range(n), 2)])
    added = [
        [m, m],
        *([m, g, m, g if is_inverted else -g] for g, is_inverted in enumerate(inverted, 1)),
    ]
    assert general["generators"] == [*special["generators"], matrix]
    assert sorted(general["relators"]) == sorted(special["relators"] + added)


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        ("PSL", 2),
        *product(["SL", "GL"], range(2, 7)),
        *[pytest.param(*case, marks=pytest.mark.slow) for case in product(["SL", "GL"], [7, 8, 9])],
    ],
)
def test_published_presentation_is_accepted(kind, n, gap_checker):
    name, presentation = f"{kind}({n},Z)", get_published_presentation(gap_checker, kind, n)
    source = SOURCES.get(n, "Milnor (1971)")
    assumed = (
        f"SL({n},Z) by {source}, extended to {name}" if kind == "GL" else f"{name} by {source}"
    )
    assert gap_checker(compress_text(build_identity_certificate(name, **presentation))) == (
        True,
        f"Proved: the {len(presentation['generators'])} matrices on the first line generate "
        f"{name}, of index 1 in {name}, and the {len(presentation['relators'])} relators there "
        "hold and are complete.\n"
        f"Assumed: the presentation of {assumed}.",
    )


@pytest.mark.parametrize(("kind", "n"), [("PSL", 2), ("GL", 2), ("GL", 3), ("SL", 4)])
def test_omitting_any_published_relator_is_rejected(kind, n, gap_checker):
    """Among them is the fourth power, without which Milnor's relators present a double cover."""
    generators, relators = get_published_presentation(gap_checker, kind, n).values()
    for k in range(len(relators)):
        text = build_identity_certificate(
            f"{kind}({n},Z)", generators, relators[:k] + relators[k + 1 :]
        )
        assert_rejected(text, NOT_TRIVIAL, gap_checker)


def build_psl_certificate(*lines, index, name=None, **fields):
    name = name or f"subgroup of index {index} in PSL(2,Z)"
    return build_single_stage(*lines, index=index, group=name, **fields)


# In PSL(2,Z) = <a> * <b>, the subgroup of index 2 is <b> * <aba>, and the normal one of index 3 is
# the free product of the three conjugates of <a>.
PSL_INDEX_2_PRESENTATION = {"generators": [B, [[1, 1], [-1, 0]]], "relators": [[1] * 3, [2] * 3]}
INDEX_2_STAGE = ["coset 1,0 1", "coset 0,1 2", "loop 1,2", "loop 2,1 2 1"]
PSL_INDEX_3_PRESENTATION = {
    "generators": [A, [[1, -1], [2, -1]], [[1, -2], [1, -1]]],
    "relators": [[1, 1], [2, 2], [3, 3]],
}
INDEX_3_STAGE = [
    "coset 0 1,1",
    "coset 1 2,2",
    "coset 2 3,0",
    "loop 1,1",
    "loop 2,2 1 -2",
    "loop 3,-2 1 2",
]
# The cosets of SL(2,Z) in GL(2,Z), where the last generator inverts the others.
SL_IN_GL_STAGE = ["coset 0 1,0 2,1", "coset 1 -1,1 -2,0", "loop 1,1", "loop 2,2"]
NEGATED = [(-np.array(matrix)).tolist() for matrix in (A, B)]

VALID_CERTIFICATES = {
    "index 2 in PSL": build_psl_certificate(*INDEX_2_STAGE, index=2, **PSL_INDEX_2_PRESENTATION),
    "index 3 in PSL": build_psl_certificate(*INDEX_3_STAGE, index=3, **PSL_INDEX_3_PRESENTATION),
    "other signs in PSL": build_identity_certificate("PSL(2,Z)", NEGATED, FREE_PRODUCT),
    "two stages in PSL": build_certificate(
        *[
            format_stage_header(NEGATED, FREE_PRODUCT),
            *IDENTITY_STAGE,
            "end",
            "claim",
            *INDEX_2_STAGE,
            "end",
        ],
        group="subgroup of index 2 in PSL(2,Z)",
        index=2,
        **PSL_INDEX_2_PRESENTATION,
    ),
    "a reflection as origin in PSL": build_psl_certificate(
        "origin 1 0,0 -1",
        *IDENTITY_STAGE,
        index=1,
        generators=[A, [[0, -1], [1, 1]]],
        relators=FREE_PRODUCT,
    ),
    "SL in GL": build_single_stage(
        *SL_IN_GL_STAGE, index=2, group="subgroup of index 2 in GL(2,Z)"
    ),
}


@pytest.mark.parametrize("name", VALID_CERTIFICATES)
def test_example_certificate_is_accepted(name, gap_checker):
    result = gap_checker.check_text(VALID_CERTIFICATES[name])
    assert result.proved, result


GL_RELATORS = [ORDER_RELATOR, BRAID_RELATOR, [3, 3], [3, 1, 3, 1], [3, 2, 3, 2]]
FORGERIES = {
    "PSL as SL": (build_identity_certificate("SL(2,Z)", [A, B], FREE_PRODUCT), FALSE_RELATOR),
    "SL as PSL": (
        build_identity_certificate("PSL(2,Z)", [A, B], [ORDER_RELATOR, BRAID_RELATOR]),
        NOT_TRIVIAL,
    ),
    "SL as GL": (
        build_identity_certificate("GL(2,Z)", [A, B], [ORDER_RELATOR, BRAID_RELATOR]),
        "expected a row for each generator",
    ),
    "SL(4,Z) as GL": (
        build_identity_certificate("GL(4,Z)", *build_milnor_presentation(4)),
        "expected a row for each generator",
    ),
    "GL as SL": (
        build_identity_certificate("SL(2,Z)", [A, B, SWAP], GL_RELATORS),
        "expected a row for each generator",
    ),
    "SL as GL, with m left out of the labels": (
        build_single_stage("coset 0 1,0 2,0", *IDENTITY_STAGE[1:], group="GL(2,Z)"),
        MATRIX_MISMATCH,
    ),
    "a relator that is -I in GL": (
        build_identity_certificate("GL(2,Z)", [A, B, SWAP], [*GL_RELATORS, [1, 1]]),
        FALSE_RELATOR,
    ),
    "a wrong sign in SL": (
        build_identity_certificate("SL(2,Z)", [NEGATED[0], B], [ORDER_RELATOR, BRAID_RELATOR]),
        MATRIX_MISMATCH,
    ),
    "a wrong sign in GL": (
        build_identity_certificate("GL(2,Z)", [NEGATED[0], B, SWAP], GL_RELATORS),
        MATRIX_MISMATCH,
    ),
    "a false relator in PSL": (
        build_identity_certificate("PSL(2,Z)", [A, B], [*FREE_PRODUCT, [1]]),
        FALSE_RELATOR,
    ),
    "wrong matrices in PSL": (
        build_identity_certificate("PSL(2,Z)", [A, IDENTITY], FREE_PRODUCT),
        MATRIX_MISMATCH,
    ),
    "a reflection in PSL": (
        build_identity_certificate("PSL(2,Z)", [SWAP, B], FREE_PRODUCT),
        MATRIX_MISMATCH,
    ),
    "an extra reflection in PSL": (
        build_psl_certificate(
            *IDENTITY_STAGE, index=1, generators=[A, B, SWAP], relators=FREE_PRODUCT
        ),
        "a generator is not shown to be a member",
    ),
    "a wrong index in PSL": (
        build_psl_certificate(*INDEX_2_STAGE, index=4, **PSL_INDEX_2_PRESENTATION),
        "prove another index",
    ),
    "the index in SL as that in GL": (
        build_single_stage(*SL_IN_GL_STAGE, group="GL(2,Z)"),
        "prove another index",
    ),
    "SL under the name of GL": (
        build_single_stage(*SL_IN_GL_STAGE, index=2, group="GL(2,Z)"),
        UNKNOWN_NAME,
    ),
    "PSL in degree 3": (
        build_single_stage(*IDENTITY_STAGE, degree=3, group="PSL(3,Z)"),
        NO_PRESENTATION,
    ),
    "PSL in degree 4": (
        build_identity_certificate("PSL(4,Z)", *build_milnor_presentation(4)),
        NO_PRESENTATION,
    ),
    "SL in degree 10": (build_single_stage(*IDENTITY_STAGE, degree=10), NO_PRESENTATION),
    "GL in degree 1": (
        build_single_stage(*IDENTITY_STAGE, degree=1, group="GL(1,Z)"),
        NO_PRESENTATION,
    ),
    "a degree that is text": (
        build_single_stage(*IDENTITY_STAGE, degree="2", group="GL(2,Z)"),
        NO_PRESENTATION,
    ),
    "a degree that is a list": (
        build_single_stage(*IDENTITY_STAGE, degree=[2], group="PSL(2,Z)"),
        NO_PRESENTATION,
    ),
    "an empty name": (build_single_stage(*IDENTITY_STAGE, group=""), UNKNOWN_NAME),
    "PGL": (build_identity_certificate("PGL(2,Z)", [A, B, SWAP], GL_RELATORS), UNKNOWN_NAME),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_forgery_is_rejected(name, gap_checker):
    assert_rejected(*FORGERIES[name], gap_checker)


# SL(2,Z) is <a, b, z | z², a² = z, b³ = z>, and its subgroup of index 2 is <x, y, z | z², x³ = z,
# y³ = z>. In both, CENTRALITY_STEPS shows that z is central, and ELIMINATE_Z removes it from
# lemmas 2 and 3.
MINUS_IDENTITY, CENTRE = [[-1, 0], [0, -1]], "centre 9 3,1 1"
SL2_PRESENTATION = {
    "generators": [A, B, MINUS_IDENTITY],
    "relators": [[3, 3], [1, 1, -3], [2, 2, 2, -3]],
}
INDEX_2_PRESENTATION = {
    "generators": [*PSL_INDEX_2_PRESENTATION["generators"], MINUS_IDENTITY],
    "relators": [[3, 3], [1, 1, 1, -3], [2, 2, 2, -3]],
}
CENTRALITY_STEPS = ["glue 21,0 -2 0,0 2 0 1", "glue 22,0 -3 0,0 3 0 2"]
ELIMINATE_Z = ["glue 2,0 2 0,0 9 0", "glue 3,0 3 0,0 9 0"]
STAGE_WITH_CENTRE = [*CENTRALITY_STEPS, CENTRE, *ELIMINATE_Z, *INDEX_2_STAGE, "member 9"]
RANK_3_IDENTITY_STAGE = ["coset 0 1,0 2,0 3", "loop 1,1", "loop 2,2", "loop 3,3"]


def build_centre_certificate(*steps, generators=(), relators=(), table=IDENTITY_STAGE, **fields):
    """Prove SL2_PRESENTATION, with `steps` as its centre and extra `generators` and `relators`."""
    lines = [*CENTRALITY_STEPS, *steps, *ELIMINATE_Z, "involution 2", *table, "member 9"]
    claim = {"generators": [*SL2_PRESENTATION["generators"], *generators]}
    claim |= {"relators": [*SL2_PRESENTATION["relators"], *relators], "group": "SL(2,Z)"}
    return build_single_stage(*lines, **claim | fields)


def build_two_stages(*lines, **fields):
    """Append a stage of `lines` to one that proves INDEX_2_PRESENTATION modulo -I."""
    return build_certificate(
        format_stage_header(**INDEX_2_PRESENTATION),
        *STAGE_WITH_CENTRE,
        "end",
        "claim",
        *lines,
        "end",
        index=2,
        **fields,
    )


VALID_WITH_CENTRE = {
    "SL(2,Z)": build_centre_certificate(CENTRE),
    "inverse letters in z and w": build_centre_certificate("centre 9 -3,-2 -2 -2", "glue 9,0 -9 0"),
    "z as an involution": build_centre_certificate("involution 1", "centre 9 -3,1 1"),
    "GL(2,Z)": build_centre_certificate(
        CENTRE,
        generators=[SWAP],
        relators=[[4, 4], [4, 1, 4, 1], [4, 2, 4, 2], [3, 4, -3, -4]],
        table=["coset 0 1,0 2,0 4", *IDENTITY_STAGE[1:], "loop 4,3"],
        group="GL(2,Z)",
    ),
    "z as a defined symbol": build_single_stage(
        "define 3,1 1",
        "glue 1,0 1 0,0 -3 0,0 -3 0",
        "glue 4,0 -3 0,0 2 0",
        "glue 21,0 -3 0,0 3 0 1",
        "glue 22,0 4 0,0 -4 0 2",
        CENTRE,
        "glue 3,0 3 0,0 9 0",
        "involution 3",
        "glue 2,0 2 0",
        *IDENTITY_STAGE,
    ),
    "index 2, with edges that hold only up to sign": build_single_stage(
        *STAGE_WITH_CENTRE, index=2, **INDEX_2_PRESENTATION
    ),
    "a later stage without a centre": build_two_stages(
        *RANK_3_IDENTITY_STAGE, **INDEX_2_PRESENTATION
    ),
    "a centre in each of two stages": build_two_stages(
        *CENTRALITY_STEPS,
        "centre 9 3,3",
        "glue 8,0 9 0,0 9 0",
        *RANK_3_IDENTITY_STAGE,
        **INDEX_2_PRESENTATION,
    ),
}

# The same relators hold on the negated matrices, which generate a subgroup of index 4 without -I.
NEGATED_PRESENTATION = INDEX_2_PRESENTATION | {
    "generators": (-np.array(INDEX_2_PRESENTATION["generators"])).tolist()
}
# The product of SL(2,Z) and a group of order 2, whose generator is given the matrix -I.
DIRECT_PRODUCT = SL2_PRESENTATION | {
    "relators": [ORDER_RELATOR, BRAID_RELATOR, [3, 3], [3, 1, -3, -1], [3, 2, -3, -2]]
}
# The amalgam of SL(2,Z) and S₃ = <z, t> over <z>. The matrix of t is I, and z = 1 implies t = 1.
AMALGAM = {
    "generators": [IDENTITY],
    "relators": [[4, 4, 4], [3, 4, 3, 4]],
    "table": [*IDENTITY_STAGE, "member 4"],
}
ELIMINATE_T = ["glue 5,0 5 0,0 -9 0,2 -9 0", "glue 4,0 4 0,0 -5 0"]
NOT_CENTRAL = "the centre is not known to commute with a generator"
NO_INVOLUTION = "the square of the centre is not known to be trivial"


def build_braid_certificate(relator, *steps):
    """The braid group, with this relator in place of z²."""
    lines = [
        *CENTRALITY_STEPS,
        CENTRE,
        *steps,
        *ELIMINATE_Z,
        "involution 2",
        *IDENTITY_STAGE,
        "member 9",
    ]
    return build_single_stage(
        *lines, **SL2_PRESENTATION | {"relators": [relator, *SL2_PRESENTATION["relators"][1:]]}
    )


# Each claim is false, and only the stated condition rejects it.
FORGERIES_WITH_CENTRE = {
    "z is not central": (build_centre_certificate(CENTRE, *ELIMINATE_T, **AMALGAM), NOT_CENTRAL),
    "z is central only by a later lemma": (
        build_centre_certificate(CENTRE, "glue 23,0 9 0,0 -9 0 4", *ELIMINATE_T, **AMALGAM),
        NOT_CENTRAL,
    ),
    "z has order 4": (build_braid_certificate([3] * 4), NO_INVOLUTION),
    "z has infinite order": (build_braid_certificate([]), NO_INVOLUTION),
    "z has order 2 only by a later lemma": (
        build_braid_certificate([], "glue 8,0 9 0,0 9 0"),
        NO_INVOLUTION,
    ),
    "z is only later an involution": (
        build_braid_certificate([], "glue 8,0 9 0,0 9 0", "involution 8"),
        NO_INVOLUTION,
    ),
    "z has the matrix I": (
        build_single_stage(*STAGE_WITH_CENTRE, index=2, **NEGATED_PRESENTATION),
        "the letter of the centre is not -I",
    ),
    "w has the matrix I": (
        build_single_stage("centre 9 3,1 1 1 1", *IDENTITY_STAGE, "member 9", **DIRECT_PRODUCT),
        "the word of the centre is not -I",
    ),
    "w is empty": (
        build_single_stage("centre 9 3,", *IDENTITY_STAGE, "member 9", **DIRECT_PRODUCT),
        "the word of the centre is not -I",
    ),
    "w moves the cosets": (
        build_single_stage(
            *[*CENTRALITY_STEPS, CENTRE, *ELIMINATE_Z, "coset 1,2 1", "coset 2,3 2", "coset 3,0 1"],
            *["coset 0,1 2", "loop 1,2 1 1", "loop 2,1 2 1", "member 9"],
            index=4,
            **INDEX_2_PRESENTATION,
        ),
        "a path is not closed",
    ),
    "the labels of w are not trivial": (
        build_single_stage(CENTRE, *IDENTITY_STAGE, "member 9", **DIRECT_PRODUCT),
        NOT_TRIVIAL,
    ),
    "SL as PSL": (
        build_centre_certificate(CENTRE, group="PSL(2,Z)"),
        "centre is not allowed in PSL(2,Z)",
    ),
    "PSL as SL": (build_centre_certificate(CENTRE, relators=[[3]]), FALSE_RELATOR),
    "two different z": (
        build_centre_certificate(
            CENTRE,
            "centre 10 4,1 1",
            generators=[MINUS_IDENTITY],
            relators=[[4, 4], *([4, g, -4, -g] for g in (1, 2, 3))],
            table=[*IDENTITY_STAGE, "member 10"],
        ),
        "the stage has a second centre",
    ),
    "wrong signs on the edges of a later stage": (
        build_two_stages(*RANK_3_IDENTITY_STAGE, **NEGATED_PRESENTATION),
        MATRIX_MISMATCH,
    ),
    "a relator that is -I in a later stage": (
        build_two_stages(
            *RANK_3_IDENTITY_STAGE,
            **INDEX_2_PRESENTATION | {"relators": [*INDEX_2_PRESENTATION["relators"], [3]]},
        ),
        FALSE_RELATOR,
    ),
}


@pytest.mark.parametrize("name", VALID_WITH_CENTRE)
def test_stage_modulo_centre_is_accepted(name, gap_checker):
    result = gap_checker.check_text(VALID_WITH_CENTRE[name])
    assert result.proved, result
    assert run_python_checker(compress_text(VALID_WITH_CENTRE[name])) == result


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("z is not central", "a central involution"),
        ("z has order 4", "a central involution"),
        ("z has the matrix I", "the centre is not -I"),
        ("w has the matrix I", "the centre is not -I"),
    ],
)
def test_python_rejects_centre_forgery_by_exactly_one_condition(name, reason):
    data = compress_text(FORGERIES_WITH_CENTRE[name][0])
    assert reason in run_python_checker(data).report
    assert run_python_checker(data, waived=reason).proved


@pytest.mark.parametrize("name", FORGERIES_WITH_CENTRE)
def test_gap_rejects_centre_forgery_by_exactly_one_condition(name, gap_checker):
    text, reason = FORGERIES_WITH_CENTRE[name]
    assert_rejected(text, reason, gap_checker)
    waived = gap_checker.check_text(text, waived=reason)
    assert waived.proved, waived
    assert not run_python_checker(compress_text(text)).proved


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (["centre 9 3"], "expected: centre i z,w"),
        (["centre 9,1 1"], "expected: centre i z,w"),
        (["centre 9 3 3,1 1"], "expected: centre i z,w"),
        (["centre 9 3,1 1,"], "expected: centre i z,w"),
        (["centre 0 3,1 1"], "the number of a lemma is not positive"),
        (["centre 9 0,1 1"], "a letter that does not exist"),
        (["centre 9 4,1 1", "define 8,3"], "a letter that does not exist"),
        (["centre 9 3,3"], "a letter that does not exist"),
        ([CENTRE, CENTRE], "the stage has a second centre"),
        (["origin 1 0,0 1", CENTRE], "the line is unknown or out of order"),
    ],
)
def test_malformed_centre_is_rejected(lines, reason, gap_checker):
    assert_rejected(
        build_single_stage(*CENTRALITY_STEPS, *lines, *IDENTITY_STAGE, **SL2_PRESENTATION),
        reason,
        gap_checker,
    )


def build_schreier_certificate(ambient, get_coset_key, name):
    """The Reidemeister-Schreier presentation of a subgroup, with its proof.

    `get_coset_key` is equal on two matrices if and only if they are in the same right coset.
    """
    steps = [np.array(matrix) for matrix in ambient["generators"]]
    n = len(steps[0])
    transversal = [(np.identity(n, dtype=int), [])]
    numbers, edges, generators, cosets, loops = (
        {get_coset_key(transversal[0][0]): 0},
        {},
        [],
        [],
        [],
    )
    for c, (matrix, path) in enumerate(transversal):
        rows = []
        for a, step in enumerate(steps, 1):
            d, label = numbers.setdefault(get_coset_key(matrix @ step), len(transversal)), []
            if d == len(transversal):
                transversal.append((matrix @ step, [*path, a]))
            else:
                generators.append((matrix @ step @ invert_matrix(transversal[d][0])).tolist())
                label, loop = [len(generators)], [*path, a, *(-x for x in transversal[d][1][::-1])]
                loops.append(f"loop {len(generators)}," + " ".join(map(str, loop)))
            edges[c, a], edges[d, -a] = (d, label), (c, [-x for x in label])
            rows.append(" ".join(map(str, [d, *label])))
        cosets.append("coset " + ",".join(rows))
    glues, relators = [], []
    for c, relator in product(range(len(transversal)), ambient["relators"]):
        relators.append([])
        for a in relator:
            c, label = edges[c, a]
            relators[-1] += label
        glues.append(f"glue {len(relators)},0 {len(relators)} 0")
    fields = {
        "degree": n,
        "index": len(transversal),
        "generators": generators,
        "relators": relators,
    }
    return build_single_stage(*glues, *cosets, *loops, group=name, **fields)


def make_first_column_key(level, scalars):
    """Return a coset key for the group with first columns (h, 0, ..., 0), h in `scalars`."""
    return lambda matrix: min(tuple(h * invert_matrix(matrix)[:, 0] % level) for h in scalars)


@pytest.mark.parametrize(
    ("kind", "n", "name", "get_coset_key", "index"),
    [
        ("PSL", 2, "Gamma0(2) in PSL(2,Z)", make_first_column_key(2, [1]), 3),
        ("PSL", 2, "Gamma1(5) in PSL(2,Z)", make_first_column_key(5, [1, 4]), 12),
        ("GL", 2, "Gamma(3) in GL(2,Z)", lambda matrix: (matrix % 3).tobytes(), 48),
        ("GL", 3, "GammaH(3,3,[2]) in GL(3,Z)", make_first_column_key(3, [1, 2]), 13),
        ("SL", 2, "Iwahori(3)", make_first_column_key(3, [1, 2]), 4),
        ("SL", 4, "Gamma0(4,2)", make_first_column_key(2, [1]), 15),
        ("GL", 4, "Gamma1(4,2) in GL(4,Z)", make_first_column_key(2, [1]), 15),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_named_subgroup_is_accepted(kind, n, name, get_coset_key, index, gap_checker):
    result = gap_checker(
        compress_text(
            build_schreier_certificate(
                get_published_presentation(gap_checker, kind, n), get_coset_key, name
            )
        )
    )
    assert result.proved, result
    assert f"generate {name}, of index {index} in {kind}({n},Z), and" in result.report


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("Gamma1(5)", FALSE_RELATOR),
        ("Gamma1(5) in SL(2,Z)", FALSE_RELATOR),
        ("Gamma0(5) in PSL(2,Z)", WRONG_INDEX),
        ("Gamma0(11) in PSL(2,Z)", NOT_IN_GROUP),
        ("Gamma(3) in PSL(2,Z)", NOT_IN_GROUP),
        ("Iwahori(6) in PSL(2,Z)", NOT_IN_GROUP),
        ("Gamma1(5) in PSL(3,Z)", MALFORMED_NAME),
        ("Gamma1(5) in PSL(2,Z) ", MALFORMED_NAME),
        ("Gamma1(5)in PSL(2,Z)", MALFORMED_NAME),
        ("Gamma1(2,5) in PSL(2,Z)", MALFORMED_NAME),
        ("Gamma1( in PSL(2,Z)", MALFORMED_NAME),
        ("Gamma1(5) in PSL(2,Z) in PSL(2,Z)", "an integer was expected"),
        ("PSL(2,Z)", UNKNOWN_NAME),
        ("subgroup of index 24 in PSL(2,Z)", UNKNOWN_NAME),
        ("subgroup of index 12 in PSL(2,Z) in PSL(2,Z)", UNKNOWN_NAME),
    ],
)
def test_wrong_name_for_gamma1_of_5_in_psl_is_rejected(name, reason, gap_checker):
    text = build_schreier_certificate(
        get_published_presentation(gap_checker, "PSL", 2), make_first_column_key(5, [1, 4]), name
    )
    assert_rejected(text, reason, gap_checker)


@cache
def list_residue_matrices(n, level, determinant):
    """All matrices mod the level that have this determinant."""
    matrices = np.indices([level] * n * n, np.int8).reshape(n * n, -1).T.reshape(-1, n, n)
    return matrices[(np.rint(np.linalg.det(matrices)) - determinant) % level == 0]


def iter_families(n, level):
    """Yield each name, with a predicate that tests an array of matrices for its congruences."""
    start, units = "" if n == 2 else f"{n},", [u for u in range(level) if gcd(u, level) == 1]

    def is_zero(entries):
        return (entries % level == 0).reshape(len(entries), -1).all(axis=1)

    def make_column_predicate(scalars):
        return lambda m: is_zero(m[:, 1:, 0]) & np.isin(m[:, 0, 0] % level, scalars)

    yield f"Gamma0({start}{level})", make_column_predicate(units)
    yield f"Gamma1({start}{level})", make_column_predicate([1 % level])
    for u in units:
        yield (
            f"GammaH({start}{level},[{u}])",
            make_column_predicate([pow(u, k, level) for k in range(level)]),
        )
    yield f"Gamma({start}{level})", lambda m: is_zero(m - np.identity(n, dtype=int))
    yield f"Iwahori({start}{level})", lambda m: is_zero(np.tril(m, -1))


def check_names(gap_checker, name, n, cases):
    """Return whether verify.g confirms `name` for each pair of index and generators in `cases`."""
    claim = f'rec(group := "{name}", degree := {n}, index := case[1], generators := case[2])'
    return gap_checker.evaluate_expression(
        f"List({cases}, function(case) Certificate.remainingWork := 10^7; "
        f"return CALL_WITH_CATCH(Certificate.CheckName, [{claim}])[1]; end)"
    )


@pytest.mark.parametrize(
    ("kind", "n", "level"),
    [
        *product(["SL", "GL", "PSL"], [2], range(1, 13)),
        *product(["SL", "GL"], [3], range(1, 5)),
        *product(["SL", "GL"], [4], [1, 2]),
    ],
)
def test_name_check_agrees_with_enumeration_mod_level(kind, n, level, gap_checker):
    """SL(n,Z) maps onto the residues of determinant 1, and the rest of GL(n,Z) onto those of -1."""
    ambient_residues = np.concatenate(
        [list_residue_matrices(n, level, d) for d in ([1, -1] if kind == "GL" else [1])]
    )
    for family, predicate in iter_families(n, level):
        name = family if kind == "SL" else f"{family} in {kind}({n},Z)"
        is_in_subgroup = (
            predicate(ambient_residues) | predicate(-ambient_residues)
            if kind == "PSL"
            else predicate(ambient_residues)
        )
        index = len(ambient_residues) // int(is_in_subgroup.sum())
        candidate_indices = sorted({index - 1, index, index + 1, 2 * index, index // 2} - {0})
        cases, expected = (
            [[k, []] for k in candidate_indices],
            [k == index for k in candidate_indices],
        )
        for answer in True, False:
            matrices = ambient_residues[is_in_subgroup == answer]
            sample = (matrices[:: 1 + len(matrices) // 10] - level).tolist()
            cases += [[index, [matrix]] for matrix in sample]
            expected += [answer] * len(sample)
        assert check_names(gap_checker, name, n, cases) == expected, name


@pytest.mark.parametrize("n", [3, 4, 9])
def test_iwahori_rejects_each_entry_below_diagonal(n, gap_checker):
    """Its index is the number of flags in a space over the field of three elements."""
    index = int(np.prod([(3**k - 1) // 2 for k in range(2, n + 1)], dtype=object))
    cases = [[index, [matrix]] for matrix in build_milnor_presentation(n)[0]]
    above = [i < j for i, j in permutations(range(n), 2)]
    assert check_names(gap_checker, f"Iwahori({n},3)", n, cases) == above


@pytest.mark.parametrize("n", [2, 3, 9])
def test_small_matrix_product_costs_entry_count_plus_one(n, gap_checker):
    assert gap_checker.evaluate_expression(
        "CallFuncList(function(m) Certificate.remainingWork := 1000; "
        "Certificate.MultiplyMatrices(m, m); "
        f"return 1000 - Certificate.remainingWork; end, [IdentityMat({n})])"
    ) == (1 + n * n)
