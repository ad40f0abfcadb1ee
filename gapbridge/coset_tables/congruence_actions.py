"""The coset actions of the congruence families, constructed directly from residues mod N.

A right coset Hg of Γ0(n,N) is the line through the column g⁻¹e₁ in P^(n−1)(Z/N). For Γ1 it is that
column itself, and for ΓH the column up to the units in H. For the Iwahori group it is the flag of
the columns of g⁻¹, and for Γ it is g mod N. Each action is a product over the prime powers in N, by
the Chinese remainder theorem.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate
from math import gcd, prod

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import StateArray, compute_state_keys, enumerate_orbit
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import compute_crt_idempotent, factor_integer
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.chunks import build_array_in_chunks, iter_chunks
from gapbridge.words.permutation import Images


def to_residue_array(matrix: Matrix, modulus: int) -> StateArray:
    """Return `matrix` mod `modulus` as an array."""
    return np.array([[entry % modulus for entry in row] for row in matrix], dtype=np.int64)


def multiply_mod(states: StateArray, factor: StateArray, modulus: int) -> StateArray:
    """Return the product of each matrix in `states` with `factor`, mod `modulus`."""
    product: StateArray = states @ factor % modulus
    return product


def tabulate_inverses_mod(p: int, q: int) -> StateArray:
    """Return the inverse of each unit modulo the power `q` of the prime `p`, by Euler's theorem."""
    return tabulate_powers_mod(q // p * (p - 1) - 1, q)


def tabulate_powers_mod(exponent: int, q: int) -> StateArray:
    """Return the array of a^exponent mod `q`, for each residue a."""

    def compute_powers(chunk: slice) -> StateArray:
        residues = np.arange(chunk.start, chunk.stop, dtype=np.int64)
        if not exponent:
            return np.ones_like(residues)
        return exponentiate_by_squaring(residues, exponent, lambda a, b: a * b % q)

    return build_array_in_chunks(compute_powers, q, exponent.bit_length() or 1)


class _ProjectiveSpace:
    """P^(n−1)(Z/q) for a power q of the prime p.

    A point is scaled so that its first unit coordinate is 1. Points are ranked by the index of
    that coordinate and then by the other coordinates as digits, so e₁ has rank 0.
    """

    def __init__(self, degree: int, p: int, q: int) -> None:
        self._p, self._q, self._unit_inverses = p, q, tabulate_inverses_mod(p, q)
        self._shapes = [(q // p,) * k + (1,) + (q,) * (degree - k - 1) for k in range(degree)]
        self._offsets = [0, *accumulate(map(prod, self._shapes))]
        self.point_count = self._offsets[-1]

    def unrank_points(self, chunk: slice) -> StateArray:
        """Return, as columns, the points whose ranks lie in `chunk`."""
        blocks = []
        for k, shape in enumerate(self._shapes):
            offset, end = self._offsets[k : k + 2]
            ranks = np.arange(max(chunk.start, offset), min(chunk.stop, end)) - offset
            block = np.array(np.unravel_index(ranks, shape), dtype=np.int64)
            block[:k] *= self._p
            block[k] = 1
            blocks.append(block)
        return np.concatenate(blocks, axis=1)

    def apply_matrices(self, matrices: Sequence[Matrix]) -> list[tuple[Images, Images]]:
        """Return, for each matrix and point v, the point w and the unit λ with matrix·v = λw."""
        size = self.point_count
        actions = [(np.empty(size, np.int32), np.empty(size, np.int32)) for _ in matrices]
        for chunk in iter_chunks(size, len(self._shapes) * len(matrices)):
            points = self.unrank_points(chunk)
            for matrix, (images, scalars) in zip(matrices, actions, strict=True):
                vectors = np.array(matrix.tolist(), dtype=np.int64) @ points % self._q
                self.rank_vectors(vectors, images[chunk], scalars[chunk])
        return actions

    def rank_vectors(self, vectors: StateArray, images: Images, scalars: Images) -> None:
        """Write each column's rank to `images`, and its first unit coordinate to `scalars`."""
        indices = np.arange(vectors.shape[1])
        for k, shape in enumerate(self._shapes):
            is_pivot = vectors[k] % self._p != 0
            digits = vectors[:, is_pivot] * self._unit_inverses[vectors[k, is_pivot]] % self._q
            digits[:k] //= self._p
            digits[k] = 0
            images[indices[is_pivot]] = self._offsets[k] + np.ravel_multi_index(
                tuple(digits), shape
            )
            scalars[indices[is_pivot]] = vectors[k, is_pivot]
            vectors, indices = vectors[:, ~is_pivot], indices[~is_pivot]


class _FlagSpace:
    """The full flags in (Z/q)ⁿ, for a power q of the prime p.

    A flag is a point v together with a flag in the quotient by v. The quotient's coordinates are
    those that remain after v clears its pivot coordinate. So a rank has one digit per dimension.
    """

    def __init__(self, degree: int, p: int, q: int) -> None:
        self._p, self._q, self._unit_inverses = p, q, tabulate_inverses_mod(p, q)
        self._projective_spaces = [_ProjectiveSpace(n, p, q) for n in range(degree, 1, -1)]
        self._shape = [space.point_count for space in self._projective_spaces]

    def _find_pivots(self, vectors: StateArray) -> StateArray:
        pivots: StateArray = (vectors % self._p != 0).argmax(0)
        return pivots

    def _unrank_flags(self, chunk: slice, points: Sequence[StateArray]) -> StateArray:
        """Return the flags whose ranks lie in `chunk`, indexed by vector, coordinate and flag."""
        digits = np.unravel_index(np.arange(chunk.start, chunk.stop), self._shape)
        bases = np.zeros((0, 1, chunk.stop - chunk.start), np.int64)
        for space_points, digit in zip(points[::-1], digits[::-1], strict=True):
            first = space_points[:, digit]
            rows, pivots = np.arange(len(first))[:, None], self._find_pivots(first)
            sources = np.minimum(rows - (rows > pivots), len(first) - 2)
            rest = np.take_along_axis(bases, sources[None], 1) * (rows != pivots)
            bases = np.concatenate([first[None], rest])
        return bases

    def _rank_flags(self, bases: StateArray) -> Images:
        ranks, digit, scalars = np.zeros((3, bases.shape[2]), np.int32)
        for space in self._projective_spaces:
            first, rest = bases[0], bases[1:]
            space.rank_vectors(first, digit, scalars)
            ranks = ranks * np.int32(space.point_count) + digit
            rows, pivots = np.arange(len(first) - 1)[:, None], self._find_pivots(first)
            pivot_entries = np.take_along_axis(rest, pivots[None, None], 1)
            factors = pivot_entries * self._unit_inverses[scalars]
            cleared = (rest - factors % self._q * first) % self._q
            bases = np.take_along_axis(cleared, (rows + (rows >= pivots))[None], 1)
        result: Images = ranks
        return result

    def apply_matrices(self, matrices: Sequence[Matrix]) -> list[Images]:
        """Return the permutation of the flags that each of `matrices` induces."""
        points = [
            space.unrank_points(slice(0, space.point_count)) for space in self._projective_spaces
        ]
        permutations = [np.empty(prod(self._shape), np.int32) for _ in matrices]
        for chunk in iter_chunks(prod(self._shape), len(points[0]) ** 2 * len(matrices)):
            bases = self._unrank_flags(chunk, points)
            for matrix, images in zip(matrices, permutations, strict=True):
                residue = to_residue_array(matrix, self._q)
                images[chunk] = self._rank_flags(residue @ bases % self._q)
        return permutations


def _build_product_permutation(first: Images, second: Images) -> Images:
    """Return the product permutation on pairs (a, b), numbered a·len(second) + b."""
    if len(first) == 1:
        return second
    width = len(second)
    return build_array_in_chunks(
        lambda a: first[a, None] * np.int32(width) + second, len(first), width
    ).ravel()


def _combine_residues_by_crt(first: StateArray, second: Images, q: int, level: int) -> StateArray:
    """Return, for each (a, b), the residue that is second[b] mod q and first[a] mod level/q."""
    width, idempotent = len(second), np.int64(compute_crt_idempotent(q, level))
    lifted = build_array_in_chunks(lambda b: second[b] * idempotent % level, width)
    if len(first) == 1:
        return lifted
    return build_array_in_chunks(
        lambda a: (first[a, None] + lifted) % level, len(first), width
    ).ravel()


def _extend_by_unit_cosets(
    lines: Images, scalars: StateArray, units: StateArray, classes: Images
) -> Images:
    """Return the permutation of pairs (line, unit coset). The line's scalar acts on the coset."""

    def compute_rows(a: slice) -> Images:
        scaled: Images = classes[scalars[a, None] * units % len(classes)]
        return lines[a, None] * np.int32(len(units)) + scaled

    return build_array_in_chunks(compute_rows, len(lines), len(units)).ravel()


def _compute_unit_cosets(level: int, units: Sequence[int]) -> tuple[StateArray, Images]:
    """Return a transversal of ⟨units⟩ in (Z/level)*, and the coset index of each unit."""
    subgroup = np.array([1 % level], dtype=np.int64)
    for unit in units:
        elements, powers = set(subgroup.tolist()), [1]
        while (power := powers[-1] * unit % level) not in elements:
            check_deadline()
            powers.append(power)
        subgroup = (np.array(powers)[:, None] * subgroup % level).ravel()
    classes = np.full(level, -1, np.int32)
    representatives: list[int] = []
    for chunk in iter_chunks(level):
        for residue in range(chunk.start, chunk.stop):
            if classes[residue] < 0 and gcd(residue, level) == 1:
                check_deadline()
                classes[residue * subgroup % level] = len(representatives)
                representatives.append(residue)
    return np.array(representatives, dtype=np.int64), classes


def build_gamma_h_action(
    ambient: AmbientGroup, level: int, units: Sequence[int] | None
) -> CosetAction:
    """Return the coset action of the matrices with first column (h,0,…,0) mod N, h in ⟨units⟩.

    `units=None` stands for all units and gives Γ0. An empty sequence gives Γ1.
    """
    inverses = [generator.inverse() for generator in ambient.generators]
    local_actions = {
        p**e: _ProjectiveSpace(ambient.degree, p, p**e).apply_matrices(inverses)
        for p, e in factor_integer(level)
    }
    quotient = None if units is None else _compute_unit_cosets(level, units)
    permutations = []
    for _ in inverses:
        lines, scalars = np.zeros(1, np.int32), np.zeros(1, np.int64)
        for q, actions in local_actions.items():
            images, factors = actions.pop(0)
            lines = _build_product_permutation(lines, images)
            if quotient is not None:
                scalars = _combine_residues_by_crt(scalars, factors, q, level)
        permutations.append(
            lines if quotient is None else _extend_by_unit_cosets(lines, scalars, *quotient)
        )
    return CosetAction(ambient, permutations).standardize()


def _build_product_action(
    ambient: AmbientGroup, factors: Sequence[Sequence[Images]]
) -> CosetAction:
    """Return the product of the actions whose permutations are `factors`."""
    trivial = [np.zeros(1, np.int32)] * len(ambient.generators)
    permutations = [
        reduce(_build_product_permutation, column) for column in zip(trivial, *factors, strict=True)
    ]
    return CosetAction(ambient, permutations).standardize()


def build_iwahori_action(ambient: AmbientGroup, level: int) -> CosetAction:
    """Return the coset action of the matrices that are upper triangular mod `level`."""
    inverses = [generator.inverse() for generator in ambient.generators]
    local_actions = [
        _FlagSpace(ambient.degree, p, p**e).apply_matrices(inverses)
        for p, e in factor_integer(level)
    ]
    return _build_product_action(ambient, local_actions)


def build_principal_action(ambient: AmbientGroup, level: int) -> CosetAction:
    """Return the coset action of Γ(n,N), which is the regular action of SL(n,Z/N)."""
    factors = []
    for p, e in factor_integer(level):
        q = p**e
        steps = [
            partial(multiply_mod, factor=to_residue_array(g, q), modulus=q)
            for g in ambient.generators
        ]
        start = to_residue_array(ambient.identity, q)[None]
        keys = partial(compute_state_keys, radix=q)
        factors.append(enumerate_orbit(start, steps, keys, f"SL({ambient.degree},Z/{q})"))
    return _build_product_action(ambient, factors)
