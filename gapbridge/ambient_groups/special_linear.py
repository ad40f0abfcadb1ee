"""The family SL(n,Z)."""

from dataclasses import replace
from math import prod

from gapbridge.ambient_groups import weyl_presentation
from gapbridge.ambient_groups.base import S2 as S2
from gapbridge.ambient_groups.base import S3 as S3
from gapbridge.ambient_groups.base import (
    AmbientGroup,
    CongruenceStructure,
    GeneratingSet,
    VoronoiComplex,
    WordAlgorithm,
)
from gapbridge.ambient_groups.euclidean_algorithm import (
    decompose_into_l_r,
    decompose_into_s_t,
    decompose_sl3_into_elementary,
    list_off_diagonal_positions,
)
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix

S = S2
L = T = Matrix([[1, 1], [0, 1]])
R = Matrix([[1, 0], [1, 1]])
T_LETTERS = (-2, -1)
"""T as a word in the generators s2 and s3."""
X = Matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
Y = Matrix([[1, 0, 1], [0, -1, -1], [0, 1, 0]])
Z = Matrix([[0, 1, 0], [1, 0, 0], [-1, -1, -1]])

# The perfect lattices are the root lattices A₂, A₃, and A₄ and D₄, by Korkine and Zolotareff.
_PERFECT_FORMS_BY_DEGREE = {
    2: (Matrix([[2, 1], [1, 2]]),),
    3: (Matrix([[2, 1, 1], [1, 2, 1], [1, 1, 2]]),),
    4: (
        Matrix([[2, 1, 1, 1], [1, 2, 1, 1], [1, 1, 2, 1], [1, 1, 1, 2]]),
        Matrix([[2, 0, 1, 1], [0, 2, 1, 1], [1, 1, 2, 1], [1, 1, 1, 2]]),
    ),
}
# These radii give tables of at most a thousand matrices or two. In higher degrees the radius is 3.
_SHORTEST_WORD_RADIUS_BY_DEGREE = {2: 6, 3: 6, 4: 4}


def name_elementary_matrices(degree: int) -> dict[str, Matrix]:
    """Return the elementary matrices e12, e13, … by their names, row by row."""
    return {
        f"e{i + 1}{j + 1}": build_elementary_matrix(degree, i, j)
        for i, j in list_off_diagonal_positions(degree)
    }


def _has_determinant_one(matrix: Matrix) -> bool:
    return matrix.det() == 1


def _build_group(
    generators: dict[str, Matrix],
    relators: tuple[tuple[int, ...], ...],
    word_algorithm: WordAlgorithm,
    column_stabilizer_generators: tuple[Matrix, ...],
) -> AmbientGroup:
    """Build SL(n,Z) from a presentation, adding the capabilities that depend only on n."""
    n = column_stabilizer_generators[0].degree
    perfect_forms = _PERFECT_FORMS_BY_DEGREE.get(n)
    return AmbientGroup(
        kind="SL",
        generator_names=tuple(generators),
        generators=tuple(generators.values()),
        relators=relators,
        contains_matrix=_has_determinant_one,
        word_algorithm=word_algorithm,
        cell_complex=VoronoiComplex(perfect_forms, (1,)) if perfect_forms else None,
        congruence_structure=CongruenceStructure(
            determinants=(1,),
            level_element=build_elementary_matrix(n, 0, 1),
            column_stabilizer_generators=column_stabilizer_generators,
            has_congruence_subgroup_property=n > 2,
        ),
        has_property_t=n > 2,
        virtual_cohomological_dimension=n * (n - 1) // 2,
        aliases=name_elementary_matrices(n),
        shortest_word_radius=_SHORTEST_WORD_RADIUS_BY_DEGREE.get(n, 3),
    ).mark_registered()


SL2 = replace(
    _build_group(
        generators={"s2": S2, "s3": S3},
        relators=((1, 1, 1, 1), (1, 1, -2, -2, -2)),
        word_algorithm=WordAlgorithm(
            decompose_into_s_t,
            factor_words=((1,), T_LETTERS),
            generating_sets={
                "ST": GeneratingSet(("S", "T"), decompose_into_s_t),
                "LR": GeneratingSet(("L", "R"), decompose_into_l_r),
            },
        ),
        column_stabilizer_generators=(T,),
    ),
    # s3 is listed so that it keeps its sign in PSL(2,Z), whose generator is its negative.
    aliases={"s3": S3, "S2": S2, "S3": S3, "S": S, "T": T, "L": L, "R": R},
    permutation_aliases=("S2", "S3", "L", "R"),
).mark_registered()

# Conder, Robertson and Williams, "Presentations for 3-dimensional special linear groups over
# integer rings" (1992).
SL3 = _build_group(
    generators={"x": X, "y": Y, "z": Z},
    relators=(
        (1,) * 3,
        (2,) * 3,
        (3,) * 2,
        (1, 3) * 3,
        (2, 3) * 3,
        (-1, 3, 1, 2) * 2,
        (-2, 3, 2, 1) * 2,
        (1, 2) * 6,
    ),
    word_algorithm=WordAlgorithm(
        decompose_sl3_into_elementary,
        factor_words=(
            (-2, 1, 3, -2, -1),
            (1, 3, -2, -1, -2),
            (-2, 1, 2, 1, 3),
            (-1, -2, 1, 3, -2),
            (1, -2, 1, 3, -2, 1),
            (-1, 3, -2, -1, -2, -1),
        ),
        generating_sets={
            "elementary": GeneratingSet(
                tuple(name_elementary_matrices(3)), decompose_sl3_into_elementary
            )
        },
    ),
    column_stabilizer_generators=(
        Matrix([[1, 0, -1], [0, 0, -1], [0, 1, 0]]),
        Matrix([[1, 0, 0], [0, 0, -1], [0, 1, 1]]),
    ),
)


def build_special_linear_group(degree: int) -> AmbientGroup:
    """Build SL(n,Z) for n ≥ 4, on the presentation of weyl_presentation.py."""
    generators = weyl_presentation.build_generators(degree)
    names = (*(f"w{k}" for k in range(1, degree)), "e12")
    elementary = name_elementary_matrices(degree)
    elementary_set = GeneratingSet(tuple(elementary), weyl_presentation.decompose_into_elementary)
    cycle = prod(generators[2:-1], start=generators[1])
    return _build_group(
        generators=dict(zip(names, generators, strict=True)),
        relators=tuple(map(tuple, weyl_presentation.iter_relators(degree))),
        word_algorithm=WordAlgorithm(
            weyl_presentation.decompose_into_generators,
            factor_words=tuple((k,) for k in range(1, degree + 1)),
            generating_sets={"elementary": elementary_set},
        ),
        column_stabilizer_generators=(elementary["e12"], elementary["e23"], cycle),
    )
