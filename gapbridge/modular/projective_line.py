"""The projective line P¹(Z/N), as bottom rows (c, d) with gcd(c, d, N) = 1."""

from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.modular.cusp import complete_first_column
from gapbridge.number_theory.integers import compute_gcd


def normalize_projective_point(c: int, d: int, level: int) -> tuple[int, int]:
    """Return the least multiple of the row (c, d) by a unit modulo `level`."""
    divisor = compute_gcd(c, level)
    step = level // divisor
    d = d * pow(c // divisor, -1, step) % step
    while compute_gcd(d, divisor) != 1:
        d += step
    return divisor % level, d


def lift_bottom_row(c: int, d: int, level: int) -> Matrix:
    """Return an element of SL(2,Z) whose bottom row is (c, d) modulo `level`."""
    c, d = c % level, d % level
    if c == 0 and d != 1:
        c = level
    while compute_gcd(c, d) != 1:
        d += level
    _, b, _, a = complete_first_column(d, c).entries
    return wrap_entries((a, b, c, d))
