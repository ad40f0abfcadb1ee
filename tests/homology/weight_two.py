"""Modular forms of weight 2, whose eigenvalues determine many Hecke eigenvalues in degree 3."""

# The elliptic curves of each conductor, up to isogeny: PARI has as many newforms.
CURVES = {
    11: [(0, -1, 1, 0, 0)],
    17: [(1, -1, 1, -1, 0)],
    19: [(0, 1, 1, 1, 0)],
    37: [(0, 0, 1, -1, 0), (0, 1, 1, -3, 1)],
}


def compute_frobenius_trace(curve, ell):
    a1, a2, a3, a4, a6 = curve
    return ell - sum(
        (y * y + a1 * x * y + a3 * y - x**3 - a2 * x * x - a4 * x - a6) % ell == 0
        for x in range(ell)
        for y in range(ell)
    )
