"""Euclid's algorithm on the rows of a matrix: words for elements of SL(2,Z) and SL(3,Z)."""

from collections.abc import Callable
from functools import cache, wraps
from itertools import permutations

from gapbridge.ambient_groups.base import Syllables
from gapbridge.linear_algebra.flat_matrices import IDENTITY_BY_DEGREE, MULTIPLY_BY_DEGREE, Entries
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.number_theory.integers import divide_to_nearest, run_interruptibly_if_big
from gapbridge.number_theory.monoids import find_shortest_words
from gapbridge.runtime.budget import check_deadline


@cache
def list_off_diagonal_positions(degree: int) -> list[tuple[int, int]]:
    """List the off-diagonal positions row by row, which is the order of the elementary matrices."""
    return list(permutations(range(degree), 2))


def make_interruptible(decompose: Callable[[Matrix], Syllables]) -> Callable[[Matrix], Syllables]:
    """Decorate `decompose`, in which one division of big entries could outlast the time limit."""
    return wraps(decompose)(
        lambda matrix: run_interruptibly_if_big(matrix.entries, decompose, matrix)
    )


@make_interruptible
def decompose_into_s_t(matrix: Matrix) -> Syllables:
    """Write an element of SL(2,Z) in S (generator 1) and T (generator 2), by nearest quotients."""
    a, b, c, d = matrix.entries
    syllables: Syllables = []
    while c:
        q = divide_to_nearest(a, c)
        syllables += [(2, q), (1, 1)] if q else [(1, 1)]
        a, b, c, d = c, d, q * c - a, q * d - b
    if a < 0:  # The remaining −I = S² is central, so it can turn any S into S⁻¹.
        syllables[-1:] = [(1, -1)] if syllables else [(1, 2)]
    return [*syllables, (2, a * b)] if b else syllables


@make_interruptible
def decompose_into_l_r(matrix: Matrix) -> Syllables:
    """Write an element of SL(2,Z) in L (generator 1) and R (generator 2)."""
    a, b, c, d = matrix.entries
    syllables: Syllables = []
    while c:
        check_deadline()
        if a == 0 or (a == -1 and abs(c) == 1) or abs(a) > abs(c):
            q = (a - 1) * c if abs(c) == 1 else divide_to_nearest(a, c)
            a, b = a - q * c, b - q * d
            syllables.append((1, q))
        else:
            q = divide_to_nearest(c, a)
            c, d = c - q * a, d - q * b
            syllables.append((2, q))
    if a < 0:
        syllables += [(1, 1), (2, -1), (1, 2), (2, -1), (1, 1)]  # −I
    return [*syllables, (1, a * b)] if b else syllables


@make_interruptible
def decompose_sl3_into_elementary(matrix: Matrix) -> Syllables:
    """Write an element of SL(3,Z) in the six elementary matrices.

    The rows are reduced by the greedy algorithm of Semaev, "A 3-dimensional lattice reduction
    algorithm" (2001). Unlike clearing one column at a time it never lets an entry grow, so the
    exponents stay small. It ends at a shortest basis of Z³, which is a signed permutation matrix.
    """
    rows, positions = list(matrix), list_off_diagonal_positions(3)
    syllables: Syllables = []
    while True:
        check_deadline()
        short, middle, long = sorted(range(3), key=lambda i: _multiply_rows(rows[i], rows[i]))
        u, v, w = rows[short], rows[middle], rows[long]
        if _multiply_rows(w, w) == 1:
            return [*syllables, *_tabulate_signed_permutations()[rows[0] + rows[1] + rows[2]]]
        if q := divide_to_nearest(_multiply_rows(u, v), _multiply_rows(u, u)):
            steps = [(middle, short, q)]
        else:
            p, q = _find_closest_lattice_vector(u, v, w)
            steps = [(long, short, p), (long, middle, q)]
        for target, source, q in steps:
            if q:
                pairs = zip(rows[target], rows[source], strict=True)
                rows[target] = tuple(a - q * b for a, b in pairs)
                syllables.append((positions.index((target, source)) + 1, q))


def _multiply_rows(u: Entries, v: Entries) -> int:
    """Return the dot product, written out for speed."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _find_closest_lattice_vector(u: Entries, v: Entries, w: Entries) -> tuple[int, int]:
    """Return the (p, q) that minimises the length of w − pu − qv, for a reduced pair u, v."""
    uu, uv, vv, uw, vw = (
        _multiply_rows(u, u),
        _multiply_rows(u, v),
        _multiply_rows(v, v),
        _multiply_rows(u, w),
        _multiply_rows(v, w),
    )
    floor = (uu * vw - uv * uw) // (uu * vv - uv * uv)
    candidates = [(divide_to_nearest(uw - q * uv, uu), q) for q in (floor, floor + 1)]
    _, _, p, q = min(
        (p * p * uu + 2 * p * q * uv + q * q * vv - 2 * p * uw - 2 * q * vw, abs(p) + abs(q), p, q)
        for p, q in candidates
    )
    return p, q


@cache
def _tabulate_signed_permutations() -> dict[Entries, tuple[tuple[int, int], ...]]:
    """Find a short word for each signed permutation matrix, through matrices of small norm."""
    steps = {
        (k, sign): build_elementary_matrix(3, i, j, sign).entries
        for k, (i, j) in enumerate(list_off_diagonal_positions(3), 1)
        for sign in (1, -1)
    }

    def multiply_if_small(left: Entries, right: Entries) -> Entries | None:
        entries = MULTIPLY_BY_DEGREE[3](left, right)
        return entries if sum(e * e for e in entries) <= 4 else None  # At most four entries ±1.

    return find_shortest_words(IDENTITY_BY_DEGREE[3], steps, multiply_if_small)
