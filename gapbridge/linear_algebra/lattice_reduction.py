"""Lattice basis reduction, and reduction of a unimodular matrix to a signed permutation matrix.

Eliminating one column at a time makes the other entries grow, and with them the exponents of the
row operations. The rows are therefore reduced as a basis of the lattice Zⁿ: see Lenstra, Lenstra
and Lovász, "Factoring polynomials with rational coefficients" (1982).

`reduce_basis_lll` calls FLINT. Libraries do not return the sequence of row operations, which is
needed to write the matrix as a word, so `RowReduction` implements LLL itself.
"""

from collections.abc import Sequence

from gapbridge.linear_algebra.flat_matrices import Entries, compute_dot_product
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import divide_to_nearest
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.workers import run_killable

type Transvection = tuple[int, int, int]
"""An elementary matrix, as the 0-based row and column and the value of its off-diagonal entry."""

SLOW_LLL_THRESHOLD_BITS = 2000
"""Above this bit length of the entries, one lattice reduction may take seconds."""

# The Lovász constant δ, in percent. As δ approaches 1, the reduced basis is more likely to be a
# shortest one. For δ < 1, the number of steps is linear in the bit length of the entries.
_LOVASZ_CONSTANT_PERCENT = 99
# Pairwise reduction stops when the ratio of a row's squared norm to its decrease reaches this
# value. The number of such small steps can be proportional to the size of the entries.
_MAX_NORM_TO_GAIN_RATIO = 50


def _run_flint_lll(rows: Sequence[Sequence[int]]) -> tuple[list[list[int]], Entries]:
    from flint import fmpz_mat

    reduced, transformation = fmpz_mat(rows).lll(True)
    basis = [list(map(int, row)) for row in reduced.tolist()]
    return basis, tuple(map(int, transformation.entries()))


def reduce_basis_lll(rows: Sequence[Sequence[int]]) -> tuple[list[list[int]], Entries]:
    """Return the LLL-reduced basis of `rows`, and the entries of U with reduced = U·rows."""
    is_small = max(a.bit_length() for row in rows for a in row) < SLOW_LLL_THRESHOLD_BITS
    return _run_flint_lll(rows) if is_small else run_killable(_run_flint_lll, rows)


class RowReduction:
    """Row reduction that records its operations.

    Invariant: `matrix` is the product of the `transvections`, times the matrix with these `rows`.
    """

    def __init__(self, matrix: Matrix) -> None:
        self.rows, self.transvections = matrix.tolist(), list[Transvection]()

    def _subtract_row(self, target: int, source: int, q: int) -> None:
        if q:
            pairs = zip(self.rows[target], self.rows[source], strict=True)
            self.rows[target] = [a - q * b for a, b in pairs]
            self.transvections.append((target, source, q))

    def _compute_gram_schmidt(self, order: list[int]) -> tuple[list[int], list[list[int]]]:
        """Return the leading minors d of the Gram matrix, and the integers d[j + 1]·μ[k][j]."""
        minors, scaled_mu = [1], list[list[int]]()
        for k, i in enumerate(order):
            scaled_mu.append(mu_row := list[int]())
            for j in range(k + 1):
                entry = compute_dot_product(self.rows[i], self.rows[order[j]])
                for m in range(j):
                    entry = (minors[m + 1] * entry - mu_row[m] * scaled_mu[j][m]) // minors[m]
                (mu_row if j < k else minors).append(entry)
        return minors, scaled_mu

    def reduce_pairwise(self) -> None:
        """Subtract multiples of rows, largest decrease in norm first, for the shortest words."""
        gram = [[compute_dot_product(u, v) for v in self.rows] for u in self.rows]
        while True:
            check_deadline()
            candidates = [
                (q * (2 * row[j] - q * gram[j][j]), i, j, q)
                for i, row in enumerate(gram)
                for j in range(len(gram))
                if i != j and 2 * abs(row[j]) > gram[j][j]
                for q in [divide_to_nearest(row[j], gram[j][j])]
            ]
            gain, i, j, q = max(candidates, default=(0, 0, 0, 0))
            if _MAX_NORM_TO_GAIN_RATIO * gain <= gram[i][i]:
                return
            self._subtract_row(i, j, q)
            for k, other in enumerate(self.rows):
                gram[i][k] = gram[k][i] = compute_dot_product(self.rows[i], other)

    def reduce_lll(self) -> None:
        """Run the integral LLL algorithm. A swap permutes `order` and is not a row operation.

        See Cohen, "A course in computational algebraic number theory" (1993), Algorithm 2.6.7. Here
        all rows are size-reduced after each swap, which keeps the exponents small.
        """
        norms = [compute_dot_product(row, row) for row in self.rows]
        order = sorted(range(len(norms)), key=norms.__getitem__)
        (d, scaled_mu), k = self._compute_gram_schmidt(order), 1
        while True:
            check_deadline()
            for i, mu_row in enumerate(scaled_mu[k:], k):
                for j in reversed(range(i)):
                    # At equality, a step would lengthen the word without shortening the row.
                    if 2 * abs(mu_row[j]) > d[j + 1]:
                        q = divide_to_nearest(mu_row[j], d[j + 1])
                        self._subtract_row(order[i], order[j], q)
                        for m, entry in enumerate([*scaled_mu[j], d[j + 1]]):
                            mu_row[m] -= q * entry
            for k in range(1, len(order)):
                mu = scaled_mu[k][-1]
                swapped_product = d[k + 1] * d[k - 1] + mu**2
                if 100 * swapped_product < _LOVASZ_CONSTANT_PERCENT * d[k] ** 2:
                    break
            else:
                return
            order[k - 1], order[k] = order[k], order[k - 1]
            scaled_mu[k - 1], scaled_mu[k] = scaled_mu[k][:-1], [*scaled_mu[k - 1], mu]
            minor = swapped_product // d[k]
            for later_row in scaled_mu[k + 1 :]:
                previous = later_row[k]
                later_row[k] = (d[k + 1] * later_row[k - 1] - mu * previous) // d[k]
                later_row[k - 1] = (minor * previous + mu * later_row[k]) // d[k + 1]
            d[k] = minor

    def eliminate_columns(self) -> None:
        """Run Euclid's algorithm on each column. From degree 6 on, LLL may not suffice."""
        rows, unused_rows = self.rows, set(range(len(self.rows)))
        for column in range(len(rows)):
            while True:
                check_deadline()
                (_, pivot), *others = sorted(
                    (abs(rows[i][column]), i) for i in unused_rows if rows[i][column]
                )
                if not others:
                    break
                for _, i in others:
                    self._subtract_row(i, pivot, rows[i][column] // rows[pivot][column])
            for i in set(range(len(rows))) - unused_rows:
                self._subtract_row(i, pivot, rows[i][column] * rows[pivot][column])
            unused_rows.remove(pivot)


def reduce_to_signed_permutation(matrix: Matrix) -> RowReduction:
    """Factor `matrix`, of determinant ±1, as transvections times a signed permutation matrix."""
    reduction = RowReduction(matrix)
    reduction.reduce_pairwise()
    reduction.reduce_lll()
    reduction.eliminate_columns()
    return reduction
