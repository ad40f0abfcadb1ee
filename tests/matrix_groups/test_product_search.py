"""The vectorised search for low products, against exact multiplication of all pairs."""

from itertools import product

import numpy as np
import pytest

from gapbridge import SL3Z
from gapbridge.linear_algebra.product_search import (
    find_lowest_products,
    hash_matrices,
    hash_pairwise_products,
    select_shortest_distinct,
    to_int64_array,
)

MATRICES = [SL3Z.random_element(6, seed=seed) for seed in range(10)]


def compute_height(matrix):
    return sum(a * a for a in matrix.entries + matrix.inverse().entries)


def convert_to_array(matrices):
    return to_int64_array([matrix.entries for matrix in matrices])


@pytest.mark.parametrize(
    ("chunk_rows", "product_count", "max_height"), [(10, 7, 10**9), (4, 5, 10**9), (3, 500, 60)]
)
def test_lowest_products_agree_with_exact_heights(chunk_rows, product_count, max_height):
    expected = []
    for start in range(0, 10, chunk_rows):
        pairs = product(range(10)[start : start + chunk_rows], range(10))
        chunk = [(i, j, compute_height(MATRICES[i] * MATRICES[j])) for i, j in pairs]
        bound = sorted(height for _, _, height in chunk)[:product_count][-1]
        expected += [row for row in chunk if row[2] <= min(bound, max_height)]
    inverse_pairs = np.stack([convert_to_array([m, m.inverse()]) for m in MATRICES])
    columns = find_lowest_products(inverse_pairs, chunk_rows, product_count, max_height)
    assert list(zip(*columns, strict=True)) == expected != []


def test_pairwise_hashes_equal_hashes_of_exact_products_beyond_64_bits():
    matrices = [SL3Z.random_element(2000, seed=seed) for seed in range(3)]
    assert max(map(abs, matrices[0].entries)) > 2**64
    expected = hash_matrices(convert_to_array([a * b for a in matrices for b in matrices]))
    assert hash_pairwise_products(convert_to_array(matrices)).ravel().tolist() == expected.tolist()
    assert len(set(expected)) == 9


def test_shortest_copy_of_each_matrix_is_selected():
    a, b = SL3Z.generators()[:2]
    matrices = convert_to_array([a, b, a, a * b, b])
    assert select_shortest_distinct(matrices, np.array([5, 4, 2, 3, 4])).tolist() == [2, 3, 1]
