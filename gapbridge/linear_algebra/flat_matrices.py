"""Arithmetic on square integer matrices stored as flat tuples, for use in inner loops."""

import math
from collections.abc import Callable, Iterable
from operator import mul
from typing import Any

from gapbridge.number_theory.integers import (
    evaluate_on_big_integers,
    has_big_integer,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.workers import run_killable

type Entries = tuple[int, ...]
"""The entries of a square matrix in row-major order."""
# At this degree, the n⁴ operations take about as long as importing FLINT.
_MAX_FADDEEV_LEVERRIER_DEGREE = 24


def _multiply_2x2(m: Entries, n: Entries) -> Entries:
    a, b, c, d = m
    p, q, r, s = n
    return (a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s)


def _multiply_3x3(m: Entries, n: Entries) -> Entries:
    a, b, c, d, e, f, g, h, i = m
    p, q, r, s, t, u, v, w, x = n
    return (
        a * p + b * s + c * v, a * q + b * t + c * w, a * r + b * u + c * x,
        d * p + e * s + f * v, d * q + e * t + f * w, d * r + e * u + f * x,
        g * p + h * s + i * v, g * q + h * t + i * w, g * r + h * u + i * x,
    )  # fmt: skip


def _multiply_4x4(m: Entries, n: Entries) -> Entries:
    a, b, c, d, e, f, g, h, i, j, k, p, q, r, s, t = n
    product: Entries = ()
    for w, x, y, z in (m[:4], m[4:8], m[8:12], m[12:]):
        product += (
            w * a + x * e + y * i + z * q, w * b + x * f + y * j + z * r,
            w * c + x * g + y * k + z * s, w * d + x * h + y * p + z * t,
        )  # fmt: skip
    return product


def multiply_any_degree(m: Entries, n: Entries) -> Entries:
    """Return m·n by the schoolbook algorithm."""
    degree = math.isqrt(len(m))
    columns = [n[j::degree] for j in range(degree)]
    return tuple(
        [compute_dot_product(row, column) for row in split_into_rows(m) for column in columns]
    )


class _LazyDegreeTable[T](dict[int, T]):
    """A dict that computes missing values. A lookup is faster than a call through `cache`."""

    def __init__(self, factory: Callable[[int], T]) -> None:
        self._factory = factory

    def __missing__(self, degree: int) -> T:
        return self.setdefault(degree, self._factory(degree))


# The unrolled products are several times as fast as `multiply_any_degree`.
UNROLLED_MULTIPLY_BY_SIZE = {4: _multiply_2x2, 9: _multiply_3x3, 16: _multiply_4x4}
MULTIPLY_BY_DEGREE = _LazyDegreeTable(
    lambda n: UNROLLED_MULTIPLY_BY_SIZE.get(n * n, multiply_any_degree)
)
IDENTITY_BY_DEGREE = _LazyDegreeTable(lambda n: tuple(int(k % (n + 1) == 0) for k in range(n * n)))


def multiply_flat(m: Entries, n: Entries) -> Entries:
    """Return m·n, observing the time limit for entries of any size.

    If one factor has small entries, the time is linear in the bit length of the other.
    """
    multiply = UNROLLED_MULTIPLY_BY_SIZE.get(len(m), multiply_any_degree)
    return evaluate_on_big_integers(multiply, m, n) if has_big_integer(m) else multiply(m, n)


def _compute_adjugate_with_flint(m: Entries) -> Entries | None:
    """Return the adjugate of `m`, or None if `m` is singular."""
    from flint import fmpz_mat

    matrix: Any = fmpz_mat(split_into_rows(m))
    return tuple(map(int, (matrix.inv() * det).entries())) if (det := matrix.det()) else None


def _compute_adjugate_any_degree(m: Entries) -> Entries:
    """Return the adjugate by the Faddeev–LeVerrier algorithm, whose divisions are exact."""
    degree = math.isqrt(len(m))
    is_large = degree > _MAX_FADDEEV_LEVERRIER_DEGREE
    if is_large and (adjugate := run_killable(_compute_adjugate_with_flint, m)):
        return adjugate
    result = identity = IDENTITY_BY_DEGREE[degree]
    for k in range(1, degree):
        check_deadline()
        product = MULTIPLY_BY_DEGREE[degree](m, result)
        scalar = sum(product[:: degree + 1]) // k
        result = tuple([scalar * a - b for a, b in zip(identity, product, strict=True)])
    return result


def _compute_adjugate_4x4(m: Entries) -> Entries:
    """Return the adjugate from the 2×2 minors of the first two and of the last two rows."""
    a, b, c, d, e, f, g, h, i, j, k, p, q, r, s, t = m
    u0, u1, u2 = a * f - b * e, a * g - c * e, a * h - d * e
    u3, u4, u5 = b * g - c * f, b * h - d * f, c * h - d * g
    v0, v1, v2 = i * r - j * q, i * s - k * q, i * t - p * q
    v3, v4, v5 = j * s - k * r, j * t - p * r, k * t - p * s
    return (
        f * v5 - g * v4 + h * v3, c * v4 - b * v5 - d * v3,
        r * u5 - s * u4 + t * u3, k * u4 - j * u5 - p * u3,
        g * v2 - e * v5 - h * v1, a * v5 - c * v2 + d * v1,
        s * u2 - q * u5 - t * u1, i * u5 - k * u2 + p * u1,
        e * v4 - f * v2 + h * v0, b * v2 - a * v4 - d * v0,
        q * u4 - r * u2 + t * u0, j * u2 - i * u4 - p * u0,
        f * v1 - e * v3 - g * v0, a * v3 - b * v1 + c * v0,
        r * u1 - q * u3 - s * u0, i * u3 - j * u1 + k * u0,
    )  # fmt: skip


def compute_adjugate(m: Entries) -> Entries:
    """Return the adjugate of `m`, which is its inverse if the determinant is 1."""
    if len(m) == 4:
        return (m[3], -m[1], -m[2], m[0])
    if len(m) != 9:
        return _compute_adjugate_4x4(m) if len(m) == 16 else _compute_adjugate_any_degree(m)
    a, b, c, d, e, f, g, h, i = m
    return (
        e * i - f * h, c * h - b * i, b * f - c * e,
        f * g - d * i, a * i - c * g, c * d - a * f,
        d * h - e * g, b * g - a * h, a * e - b * d,
    )  # fmt: skip


def invert_special_linear(m: Entries) -> Entries:
    """Invert `m` of determinant 1, observing the time limit for entries of any size."""
    if has_big_integer(m):
        return evaluate_on_big_integers(compute_adjugate, m)
    return compute_adjugate(m)


def invert_unimodular(m: Entries) -> Entries:
    """Invert `m` of determinant ±1. Computing that sign mod 4 avoids big-integer products."""
    result = invert_special_linear(m)
    det = compute_dot_product(m, map((3).__and__, result[:: math.isqrt(len(m))]))
    return result if det & 3 == 1 else tuple([-entry for entry in result])


def normalize_sign(m: Entries) -> Entries:
    """Return the one of ±m in which the first nonzero entry of the last row is positive."""
    is_normalized = next(filter(None, m[-math.isqrt(len(m)) :])) > 0
    return m if is_normalized else tuple([-entry for entry in m])


def compute_determinant_tuple(m: Entries) -> tuple[int]:
    """Return the determinant as a 1-tuple, the form that `evaluate_on_big_integers` requires."""
    if len(m) == 4:
        return (m[0] * m[3] - m[1] * m[2],)
    return (compute_dot_product(m, compute_adjugate(m)[:: math.isqrt(len(m))]),)


def split_into_rows(entries: Entries) -> list[Entries]:
    """Return the rows of the square matrix with these `entries`."""
    n = math.isqrt(len(entries))
    return [entries[start : start + n] for start in range(0, n * n, n)]


def compute_dot_product(u: Iterable[int], v: Iterable[int]) -> int:
    """Return the standard inner product of `u` and `v`."""
    return sum(map(mul, u, v))  # noqa: B912 (a keyword argument slows this inner loop)
