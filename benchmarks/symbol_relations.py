"""The relations of Ash, Grayson and Green among functions on P²(F_p), whose solutions are H³.

They are written down directly, with no coset table and no cell complex:

    f(x:y:z) = f(z:x:y) = f(−x:y:z) = −f(y:x:z),    f(x:y:z) + f(−y:x−y:z) + f(y−x:−x:z) = 0.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Int32Array = NDArray[np.int32]


def _build_permutations(p: int) -> tuple[Int32Array, Int32Array, Int32Array, Int32Array]:
    """Return the relations' four maps, on the points (1:y:z), then (0:1:z), then (0:0:1)."""
    inverses = np.array([0, *(pow(a, -1, p) for a in range(1, p))], np.int32)
    y, z = np.divmod(np.arange(p * p + p + 1, dtype=np.int32), p)
    x = (y < p).astype(np.int32)
    y[p * p :], y[-1], z[-1] = 1, 0, 1

    def compute_point_indices(a: Int32Array, b: Int32Array, c: Int32Array) -> Int32Array:
        a, b, c = a % p, b % p, c % p
        at_infinity = p * p + np.where(b, c * inverses[b] % p, p)
        return np.where(a, b * inverses[a] % p * p + c * inverses[a] % p, at_infinity)

    return (
        compute_point_indices(z, x, y),
        compute_point_indices(-x, y, z),
        compute_point_indices(y, x, z),
        compute_point_indices(-y, x - y, z),
    )


def build_relation_matrix(p: int) -> csr_array:
    """Return the sparse matrix of the three-term relations.

    It has a column for each unknown that remains after the two-term relations.
    """
    rotate, negate, swap, three_term_map = _build_permutations(p)
    points = np.arange(len(rotate), dtype=np.int32)
    # The minimal point that an even permutation and changes of sign reach. An odd one reverses f.
    even = np.minimum(points, negate)
    for _ in range(3):
        even = np.minimum(even, even[rotate])
        even = np.minimum(even, even[negate])
    odd = even[swap]
    sign = np.sign(odd - even)
    is_unknown = (even == points) & (sign > 0)
    column = np.maximum(np.cumsum(is_unknown, dtype=np.int32) - 1, 0)[np.minimum(even, odd)]
    # The points that these maps join have the same relation, up to sign.
    representative = np.minimum(points, np.minimum(three_term_map, three_term_map[three_term_map]))
    opposite = negate[swap[negate[swap]]]
    representative = np.minimum(representative, representative[swap])
    first_points = np.flatnonzero(np.minimum(representative, representative[opposite]) == points)
    terms = np.concatenate(
        [first_points, three_term_map[first_points], three_term_map[three_term_map[first_points]]]
    )
    coordinates = np.tile(np.arange(len(first_points), dtype=np.int32), 3), column[terms]
    matrix = csr_array((sign[terms], coordinates), (len(first_points), int(is_unknown.sum())))
    matrix.eliminate_zeros()
    return matrix
