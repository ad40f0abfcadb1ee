"""Hecke operators from their definition, independent of the package's complex and solvers.

H₃ is the space of functions on the cosets that satisfy the relations of Ash, Grayson and Green
(1984). A symbol is an integer matrix, and is reduced by Ash and Rudolph (1979) with FLINT's LLL.
"""

from itertools import product

import numpy as np
from flint import fmpz_mat, nmod_mat
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gapbridge import Matrix
from gapbridge.finite_matrix_groups.residue_matrices import lift_to_sl

# The eigenvalues a + bi of the form of level 128 that van Geemen and Top found, as ℓ: (a, b).
# A slow test in test_eigenforms.py confirms them with the operators below.
LEVEL_128 = {3: (1, 2), 5: (-1, -4), 7: (1, 4), 11: (-7, -10), 13: (-1, 4)}

CUBE_ROTATIONS = {
    Matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]]): 1,
    Matrix([[-1, 0, 0], [0, -1, 0], [0, 0, 1]]): 1,
    Matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]): -1,
}
ORDER_THREE_MATRIX = Matrix([[0, -1, 0], [1, -1, 0], [0, 0, 1]])


def iter_hecke_representatives(level, ell):
    """Yield a matrix ≡ diag(1,1,ℓ) mod `level`, of determinant ℓ, for each row lattice."""
    forms = [[[1, 0, a], [0, 1, b], [0, 0, ell]] for a, b in product(range(ell), repeat=2)]
    forms += [[[1, a, 0], [0, ell, 0], [0, 0, 1]] for a in range(ell)]
    d = fmpz_mat([[1, 0, 0], [0, 1, 0], [0, 0, ell]])
    for form in map(fmpz_mat, [*forms, [[ell, 0, 0], [0, 1, 0], [0, 0, 1]]]):
        target = (d * form.inv() * (ell * pow(ell, -1, level))).numer_denom()[0]
        lift = lift_to_sl(Matrix([int(a) for a in target.entries()]), level)
        representative = fmpz_mat(lift.tolist()) * form
        assert representative.det() == ell
        assert not any(a % level for a in (representative - d).entries())
        yield representative


def reduce_symbol(vectors):
    """Return matrices of SL(3,Z) whose column symbols sum to the symbol of three `vectors`."""
    rows = fmpz_mat(vectors)
    if abs(d := int(rows.det())) <= 1:
        return [Matrix([[d * int(a) for a in row] for row in rows.transpose().tolist()])] * abs(d)
    d = abs(d)
    basis = (rows.inv() * d).numer_denom()[0].lll().tolist()
    t = next(t for t in ([(a + d // 2) % d - d // 2 for a in row] for row in basis) if any(t))
    v = [a // d for a in (fmpz_mat([t]) * rows).entries()]
    return [u for i in range(3) for u in reduce_symbol([*vectors[:i], v, *vectors[i + 1 :]])]


def compute_cycle_basis(group, q):
    """Return an echelon basis of H₃ mod `q`, with a column for each coset, and its pivots."""
    size = group.index()
    images = {
        m: np.array(group.permutation_action(m).tolist())
        for m in (*CUBE_ROTATIONS, ORDER_THREE_MATRIX)
    }
    # The points c and c + size stand for f(c) and −f(c).
    edge_targets = [
        np.r_[images[m] + size * (s < 0), images[m] + size * (s > 0)]
        for m, s in CUBE_ROTATIONS.items()
    ]
    edges = np.tile(np.arange(2 * size), 3), np.concatenate(edge_targets)
    plus, minus = connected_components(coo_array((np.ones(6 * size), edges)))[1].reshape(2, -1)
    sign, unknown = np.sign(minus - plus), np.unique(np.minimum(plus, minus), False, True)[1]
    relations = set()
    for cosets in np.c_[
        np.arange(size),
        images[ORDER_THREE_MATRIX],
        images[ORDER_THREE_MATRIX][images[ORDER_THREE_MATRIX]],
    ]:
        relations.add(
            tuple(sorted(zip(unknown[cosets].tolist(), sign[cosets].tolist(), strict=True)))
        )
    relations |= {((k, 1),) for k in unknown[sign == 0].tolist()}
    matrix = nmod_mat(len(relations), int(unknown.max()) + 1, q)
    for row, terms in enumerate(relations):
        for column, coefficient in terms:
            matrix[row, column] += coefficient
    kernel, nullity = matrix.nullspace()
    columns = [[int(kernel[i, j]) for i in range(kernel.nrows())] for j in range(nullity)]
    values_by_coset = (
        np.array(columns, np.int64).reshape(nullity, kernel.nrows())[:, unknown] * sign
    )
    reduced = nmod_mat(nullity, size, values_by_coset.ravel().tolist(), q).rref()[0]
    basis = np.array(list(map(int, reduced.entries())), np.int64).reshape(nullity, size)
    return basis, (basis != 0).argmax(1).tolist()


def iter_hecke_matrices(group, primes, q):
    """Yield the matrix of E_ℓ for each of `primes`, in one basis of H₃(H, F_q)."""
    (basis, pivots), cosets = compute_cycle_basis(group, q), group.coset_reps()
    for ell in primes:
        deltas, entries = list(iter_hecke_representatives(group.level(), ell)), []
        for pivot in pivots:
            symbols = ((delta * fmpz_mat(cosets[pivot].tolist())).transpose() for delta in deltas)
            terms = [group.coset_of(u) for s in symbols for u in reduce_symbol(s.tolist())]
            entries += basis[:, terms].sum(1).tolist()
        yield nmod_mat(len(pivots), len(pivots), entries, q)


def compute_hecke_charpoly(group, ell, q):
    """Return the characteristic polynomial of E_ℓ on H₃(H, F_q), constant term first."""
    (matrix,) = iter_hecke_matrices(group, [ell], q)
    return [int(a) for a in matrix.charpoly().coeffs()]
