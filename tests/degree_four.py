"""SL(4,Z) on Steinberg's presentation, which shares no word or relator with the package's."""

from itertools import permutations

from support import build_transvection

from gapbridge import Matrix
from gapbridge.ambient_groups.base import AmbientGroup, VoronoiComplex, WordAlgorithm
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action

POSITIONS = list(permutations(range(4), 2))
LETTER = {position: k for k, position in enumerate(POSITIONS, 1)}
NAMES = tuple(f"e{i + 1}{j + 1}" for i, j in POSITIONS)
TRANSVECTIONS = tuple(build_transvection(4, *position) for position in POSITIONS)


def decompose_by_row_reduction(matrix):
    rows, powers = matrix.tolist(), []

    def subtract(i, j, q):
        rows[i] = [a - q * b for a, b in zip(rows[i], rows[j], strict=True)]
        powers.extend([(LETTER[i, j], q)] * bool(q))

    for j in range(4):
        for i in range(j + 1, 4):
            while rows[i][j]:
                subtract(j, i, (rows[j][j] - 1) // abs(rows[i][j]) * (1 if rows[i][j] > 0 else -1))
                subtract(i, j, rows[i][j] // rows[j][j])
        if rows[j][j] == -1:
            subtract(j + 1, j, 1)
            subtract(j, j + 1, -2)
            subtract(j + 1, j, 1)
        for i in range(j):
            subtract(i, j, rows[i][j])
    return powers


def iter_steinberg_relators():
    """Milnor, "Introduction to algebraic K-theory" (1971), section 10."""
    for (i, j), (k, m) in permutations(POSITIONS, 2):
        a, b = LETTER[i, j], LETTER[k, m]
        if j == k and i != m:
            yield a, b, -a, -b, -LETTER[i, m]
        elif j != k and i != m and a < b:
            yield a, b, -a, -b
    yield (LETTER[0, 1], -LETTER[1, 0], LETTER[0, 1]) * 4


# The root lattices A₄ and D₄ are the perfect ones, by Korkine and Zolotareff.
PERFECT_FORMS = (
    Matrix([[2, 1, 1, 1], [1, 2, 1, 1], [1, 1, 2, 1], [1, 1, 1, 2]]),
    Matrix([[2, 0, 1, 1], [0, 2, 1, 1], [1, 1, 2, 1], [1, 1, 1, 2]]),
)
SL4 = AmbientGroup(
    kind="SL",
    generator_names=NAMES,
    generators=TRANSVECTIONS,
    relators=tuple(iter_steinberg_relators()),
    contains_matrix=lambda matrix: matrix.det() == 1,
    word_algorithm=WordAlgorithm(decompose_by_row_reduction, tuple((k,) for k in LETTER.values())),
    cell_complex=VoronoiComplex(PERFECT_FORMS, determinants=(1,)),
    shortest_word_radius=2,
)


def build_gamma0_action(level):
    return build_gamma_h_action(SL4, level, None)
