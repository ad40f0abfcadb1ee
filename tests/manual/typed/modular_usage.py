"""A typed user script: the inferred types of value classes and subgroups of SL(2,Z)."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Literal, assert_type

import numpy as np

from gapbridge import (
    PSL2Z,
    Cusp,
    Gamma0,
    Gamma1,
    Matrix,
    ModularSubgroup,
    Permutation,
    Point,
    ProjectiveLine,
    Word,
)
from gapbridge.api.modular_subgroup import ProjectiveSubgroup


def matrices() -> None:
    m = Matrix([[2, 1], [5, 3]])
    assert Matrix((2, 1, 5, 3)) == Matrix(np.array([[2, 1], [5, 3]])) == Matrix(m)
    assert Matrix([[2.0, Fraction(1)], [np.int64(5), 3]]) == m
    assert_type(-m * ~m @ m**2, Matrix)
    assert_type(m[1, 0], int)
    assert_type(m[1], tuple[int, ...])
    assert_type(m.acton(Cusp(0)), Cusp)
    assert_type(m.acton(Point(Fraction(1, 2), 1)), Point)
    assert m.acton(math.inf) == Fraction(2, 5)


def check_words_and_permutations() -> None:
    word = Word(np.array([1, -2]), ["x", "y"])
    assert_type((word * ~(Word([2], word.names) ** 3)).letters(), list[int])
    cycle = Permutation(np.array([1, 2, 0]))
    assert_type((cycle * ~(Permutation(range(3)) ** 2)).cycle_tuples(), list[tuple[int, ...]])


def cusps(group: ModularSubgroup, flag: bool) -> None:
    assert_type(Cusp(np.int64(2), np.int64(5)).apply(np.eye(2, dtype=int)), Cusp)
    assert_type(group.reduce_cusp(Fraction(2, 5)), Cusp)
    assert_type(group.cusp_width(math.inf), int)
    assert_type(group.cusp_data("1/2"), tuple[Matrix, int, int])
    assert_type(group.is_regular_cusp(Cusp(1, 2)), bool)
    assert_type(group.cusp_widths(), list[int])
    assert_type(group.cusp_widths(exp=True), dict[int, int])
    assert_type(group.cusp_widths(flag), list[int] | dict[int, int])
    assert_type(group.are_equivalent(0, "oo"), bool)
    assert_type(group.are_equivalent(0, 1, trans=True), Matrix | Literal[False])
    assert_type(group.are_equivalent(0, 1, flag), bool | Matrix)


def check_points(group: ModularSubgroup) -> None:
    point, matrix, word = group.reduce_point(0.5 + 2j)
    assert_type((point.real, matrix, word), tuple[Fraction, Matrix, Word])
    assert_type(group.reduce_point((Fraction(1, 3), 0.5)).point.apply([1, 1, 0, 1]), Point)
    assert_type(group.reduce_point(point).matrix, Matrix)
    assert_type(group.reduce_point(np.complex64(1j)).word, Word)


def check_symbols(group: ModularSubgroup, output: str) -> None:
    symbol = group.farey_symbol()
    assert -1 in symbol
    assert_type(symbol.word_problem([[3, 1], [5, 2]]), tuple[int, ...])
    assert_type(symbol.word_problem("T^9", "syllables"), tuple[tuple[int, int], ...])
    assert_type(symbol.word_problem(-1, output="gens"), tuple[tuple[Matrix, int], ...])
    assert symbol.word_problem("T", output) == (1,)
    assert_type(symbol.reduce_to_cusp("3/5"), Matrix)


def check_related_groups(group: ModularSubgroup) -> None:
    assert_type(group.relabel().congruence_closure(), ModularSubgroup)
    assert_type(Gamma0(4, ambient=PSL2Z).relabel().congruence_closure(), ProjectiveSubgroup)
    assert_type(group.to_even_subgroup().odd_subgroups(), list[ModularSubgroup])
    assert_type(group.todd_coxeter()[1], list[Matrix])
    assert [[1, 5], [0, 1]] in group.image_mod_n()
    assert_type(list(group.image_mod_n()), list[Matrix])
    line = ProjectiveLine(4)
    assert_type(line[line.index(*line.point_of("S"))], tuple[int, int])


def check_pictures(group: ModularSubgroup, directory: Path) -> None:
    """Only for mypy: drawing would take most of the script's time."""
    from matplotlib.figure import Figure

    assert_type(group.fundamental_domain().plot(), Figure)
    group.coset_graph(right_cosets=True, s2_label=None).save(directory / "graph.svg")
    group.fundamental_domain().save("domain.pdf")


if __name__ == "__main__":
    matrices()
    check_words_and_permutations()
    cusps(Gamma1(4), flag=True)
    check_points(Gamma0(5))
    check_symbols(Gamma0(5), "standard")
    check_related_groups(Gamma1(4))
