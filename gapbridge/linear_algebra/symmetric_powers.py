"""The symmetric powers of the standard module Zⁿ."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix, wrap_entries
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.chunks import iter_chunks

# Memory estimates: the overhead of an integer, and the copies of a matrix during one step.
_BYTES_PER_INTEGER, _MATRIX_COPY_COUNT = 40, 3
# One cache entry is used for each degree up to k. A higher power takes minutes in any case.
_MONOMIAL_CACHE_SIZE = 512
# The cost of a product of Python integers, in updates of a machine integer.
_COST_PER_PRODUCT = 64


@lru_cache(_MONOMIAL_CACHE_SIZE)
def _tabulate_monomial_products(n: int, k: int) -> tuple[Any, Any, Any]:
    """Relate the monomials of degree k in n variables to those of degree k − 1.

    Entry (i, j) of `products` is the index of variable i times monomial j of degree k − 1. Monomial
    m of degree k is the product of monomial `parents[m]` and variable `variables[m]`.
    """
    lower = list(combinations_with_replacement(range(n), k - 1))
    monomial_indices = {m: j for j, m in enumerate(combinations_with_replacement(range(n), k))}
    products = np.array(
        [[monomial_indices[tuple(sorted((*m, i)))] for m in lower] for i in range(n)]
    )
    variables, parents = np.divmod(np.unique(products, return_index=True)[1], len(lower))
    return products, parents, variables


@dataclass(frozen=True)
class SymmetricPower:
    """The type of `symmetric_power(k)`."""

    k: int

    def __call__(self, matrix: MatrixLike) -> Matrix:
        square = coerce_matrix(matrix, "matrix")
        n, bits = square.degree, sum(map(abs, square.entries)).bit_length()
        size = _MATRIX_COPY_COUNT * comb(n + self.k - 1, n - 1) ** 2
        check_memory_limit(size * (_BYTES_PER_INTEGER + self.k * bits // 8), "a symmetric power")
        linear_forms, power = np.array(square.tolist(), object), np.ones((1, 1), object)
        for k in range(1, self.k + 1):
            products, parents, variables = _tabulate_monomial_products(n, k)
            lower, power = power, np.zeros((len(parents), len(parents)), object)
            for chunk in iter_chunks(len(parents), _COST_PER_PRODUCT * products.size):
                for rows, factors in zip(products, linear_forms, strict=True):
                    power[rows, chunk] += lower[:, parents[chunk]] * factors[variables[chunk]]
        return wrap_entries(tuple(power.ravel().tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("symmetric_power", self.k)

    def __repr__(self) -> str:
        return f"symmetric_power({to_decimal(self.k)})"


def symmetric_power(k: int) -> SymmetricPower:
    """The module Symᵏ(Zⁿ) in any degree n, for the argument `coefficients` of `Subgroup.homology`.

    It consists of the polynomials of degree k in the unit columns e₁, …, eₙ. A matrix g acts **on
    the left**, by substituting g·eⱼ for eⱼ. The basis is the monomials in lexicographic order: e₁ᵏ,
    e₁ᵏ⁻¹e₂, …, eₙᵏ.

    In SL(2,Z) this is the module of the Eichler–Shimura isomorphism in weight k + 2, and is
    isomorphic to HAP's `HomogeneousPolynomials(G, k)`. For k ≥ 2 it is not isomorphic to its dual
    over Z, so the torsion depends on which of the two a source uses. PSL(2,Z) acts only if k is
    even. Unlike a user-defined function, it needs no homomorphism check.

    Args:
        k: The degree of the polynomials, at least 0.

    Returns:
        A function of a square matrix g. Its value is the `Matrix` whose column j is the image of
        monomial j, so the first power gives g itself.

    Raises:
        InvalidInput: If k is negative.

    Examples:
        >>> symmetric_power(2)([[1, 1], [0, 1]])
        Matrix([[1, 1, 1], [0, 1, 2], [0, 0, 1]])
        >>> SL2Z.cohomology(1, coefficients=symmetric_power(10)).count(0)  # Δ twice, and E₁₂
        3
    """
    return SymmetricPower(coerce_integer(k, "k", minimum=0))
