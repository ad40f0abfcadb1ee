import cmath
from fractions import Fraction
from itertools import pairwise

import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st
from support import IDENTITY, S, T, is_transversal, modular_subgroups, special_linear_matrices

from gapbridge import (
    SL2Z,
    Cusp,
    Gamma,
    Gamma0,
    Gamma1,
    InvalidInput,
    LimitReached,
    Point,
    check,
    load,
)
from gapbridge.compat import HsuExample10

INDEX_2 = SL2Z.subgroup_from_permutations(S2="(1,2)", S3="()")
rationals = st.fractions(-50, 50, max_denominator=40)
points = st.builds(Point, rationals, rationals.map(lambda y: abs(y) or 1))


def compute_trace(matrix):
    return matrix[0, 0] + matrix[1, 1]


@given(modular_subgroups)
@example(SL2Z)
@example(INDEX_2)
@example(INDEX_2.one_odd_subgroup())
def test_farey_symbols(group):
    symbol = group.farey_symbol()
    vertices = [(-1, 0), *(f.as_integer_ratio() for f in symbol.fractions()), (1, 0)]
    assert all(c * b - a * d == 1 for (a, b), (c, d) in pairwise(vertices))
    sides = [(Cusp(*start), Cusp(*end)) for start, end in pairwise(vertices)]
    partner = dict(symbol.paired_sides()) | {j: i for i, j in symbol.paired_sides()}
    labels = symbol.pairings()
    for k, matrix in enumerate(symbol.pairing_matrices()):
        assert matrix in group
        assert labels[k] == labels[partner.get(k, k)]
        if labels[k] == -3:
            assert (sides[k][1].apply(matrix), abs(compute_trace(matrix))) == (sides[k][0], 1)
        else:
            assert tuple(c.apply(matrix) for c in sides[k][::-1]) == sides[partner.get(k, k)]
    assert (labels.count(-2), labels.count(-3)) == (group.nu2(), group.nu3())
    assert 3 * (len(sides) - 2) + group.nu3() == group.projective_index()
    assert len(symbol.generators()) == len(group.generators())
    assert SL2Z.subgroup(symbol.generators()) == group
    assert symbol.coset_reps()[0] == IDENTITY[2]
    assert check.coset_reps(group, symbol.coset_reps(), side="left")


def test_left_representatives_of_a_farey_symbol_by_membership():
    assert is_transversal(Gamma0(8), Gamma0(8).farey_symbol().coset_reps(), 12, "left")


@given(modular_subgroups)
@example(SL2Z)
@example(Gamma0(131))
@example(Gamma(7))
def test_surface_presentations(group):
    presentation, handles = group.surface_presentation(), 2 * group.genus()
    matrices = presentation.generators[: -1 if group.is_even() else None]
    assert all(abs(compute_trace(m)) > 2 for m in matrices[:handles])
    kinds = sorted(abs(compute_trace(m)) for m in matrices[handles:])
    assert kinds == [0] * group.nu2() + [1] * group.nu3() + [2] * group.ncusps()
    assert sum(compute_trace(m) == -2 for m in matrices) == group.nirregcusps()
    long = [a for x in range(1, handles, 2) for a in (x, x + 1, -x, -x - 1)]
    long += range(handles + 1, len(matrices) + 1)
    assert presentation.relators[0].letters()[: len(long)] == long
    for element in (group.random_element(seed=3), *group.generators()[-2:]):
        assert presentation.evaluate(presentation.rewrite(element)) == element
    assert check.presentation(group, presentation.generators, presentation.relators)


def test_a_surface_presentation_is_stored_with_its_names(tmp_path):
    Gamma0(11).surface_presentation().save(tmp_path / "p.json")
    loaded = load(tmp_path / "p.json")
    assert loaded.names == ["x1", "y1", "c1", "c2", "z"]
    assert str(loaded.rewrite(-IDENTITY[2])) == "z"
    assert loaded.evaluate(loaded.rewrite(T**5)) == T**5


def is_reduced(z):
    norm = z.real**2 + z.imag**2
    return -0.5 <= z.real < 0.5 and (norm > 1 or (norm == 1 and z.real <= 0))


@given(points, special_linear_matrices(2))
@example(Point(Fraction(7, 25), Fraction(24, 25)), S)
@example(Point(Fraction(1, 2), 3), T)
def test_reduction_is_exact_and_canonical(point, g):
    reduced, matrix, word = SL2Z.reduce_point(point)
    assert is_reduced(reduced)
    assert (point.apply(matrix), SL2Z.evaluate(word), word.names) == (reduced, matrix, ("S", "T"))
    assert SL2Z.reduce_point(point.apply(g)).point == reduced


@pytest.mark.parametrize(
    "z",
    [cmath.exp(1j * cmath.pi * k / 24) for k in range(1, 24)]
    + [complex(0.6180339887498949, 1e-300), complex(1e300, 5e-324), complex(-0.5, 3**0.5 / 2)],
)
def test_floats_on_the_circle_and_near_the_axis(z):
    reduced, matrix, _ = SL2Z.reduce_point(z)
    assert is_reduced(reduced)
    assert Point(z.real, z.imag).apply(matrix) == reduced


def test_floats_of_high_precision_are_not_rounded():
    x, y = sympy.Float("0.1000000000000000000000000001", 50), sympy.Float("1e-400", 50)
    exact = Point(*(Fraction(int(r.p), int(r.q)) for r in map(sympy.Rational, (x, y))))
    assert SL2Z.reduce_point(x + sympy.I * y) == SL2Z.reduce_point(exact)


def test_the_action_agrees_with_sympy():
    z = sympy.Rational(3, 7) + sympy.I / 50
    point, matrix, _ = SL2Z.reduce_point(z)
    a, b, c, d = matrix.entries
    assert sympy.simplify((a * z + b) / (c * z + d) - point.real - point.imag * sympy.I) == 0


@pytest.mark.parametrize("z", [1, 1 - 1j, complex("nan"), (0, float("inf")), "i", sympy.sqrt(-3)])
def test_invalid_point_is_rejected(z):
    with pytest.raises(InvalidInput, match="point"):
        SL2Z.reduce_point(z)


@given(modular_subgroups, st.one_of(points, special_linear_matrices(2).map(Point(0, 1).apply)))
def test_reduction_into_a_subgroups_domain(group, point):
    reduced, matrix, _ = group.reduce_point(point)
    assert matrix in group
    assert point.apply(matrix) == reduced
    assert any(is_reduced(reduced.apply(g.inverse())) for g in group.fundamental_domain().tiles())
    assert group.reduce_point(point.apply(group.random_element(seed=5))).point == reduced


@given(modular_subgroups)
def test_the_domain_is_connected_and_its_pairings_generate(group):
    domain, even = group.fundamental_domain(), group.to_even_subgroup()
    tiles = domain.tiles()
    assert check.coset_reps(even, tiles)
    for k, tile in enumerate(tiles[1:], 1):
        assert any(m in tiles[:k] or -m in tiles[:k] for m in (tile * S, tile * T, tile * ~T))
    assert all(m in group for m in domain.side_pairings())
    assert SL2Z.subgroup([*domain.side_pairings(), -IDENTITY[2]]) == even


def test_tiles_are_as_high_as_their_cosets_allow():
    """The tile of bottom row (c, d) has height 1/(c² + d²)."""
    rows = [(c, d) for c in range(12) for d in range(-12, 12) if sympy.gcd(c, d) == 1]
    for tile in Gamma0(37).fundamental_domain().tiles():
        c, d = tile[1]
        assert c * c + d * d == min(p * p + q * q for p, q in rows if (p * d - q * c) % 37 == 0)


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_pictures_are_written_reproducibly(tmp_path, suffix, start):
    path = tmp_path / f"picture.{suffix}"
    for picture in (Gamma1(3).fundamental_domain(), HsuExample10().coset_graph(l_edges=True)):
        picture.save(path)
        first = path.read_bytes()
        picture.save(path)
        assert first.startswith(start)
        assert first == path.read_bytes()


def test_the_picture_marks_cusps_sides_and_elliptic_points():
    (axes,) = Gamma0(13).fundamental_domain().plot().axes
    markers = [line.get_marker() for line in axes.lines]
    assert (markers.count("D"), markers.count("^")) == (2, 2)
    assert len(axes.collections[0].get_paths()) == 14
    assert {0, 1} <= set(axes.get_xticks())
    assert [text.get_text() for text in axes.texts].count("1") == 2


def test_jupyter_display_and_picture_errors(tmp_path):
    assert "<svg" in SL2Z.fundamental_domain()._repr_svg_()
    assert "<svg" in SL2Z.coset_graph()._repr_svg_()
    assert Gamma0(1009).coset_graph()._repr_svg_() is None
    with pytest.raises(LimitReached, match="tiles"):
        Gamma0(30011).fundamental_domain().save(tmp_path / "large.png")
    with pytest.raises(InvalidInput, match=r"\.svg"):
        SL2Z.fundamental_domain().save(tmp_path / "picture.jpeg")
