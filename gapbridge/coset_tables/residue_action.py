"""The action of SL(3,Z/N) on the cosets of a subgroup of level N, vectorised over many matrices.

Gaussian elimination writes every matrix as a product of powers of the same eleven elementary
matrices. These are all conjugate to e₁₂, whose powers are looked up in an array of its cycles.
"""

from itertools import pairwise
from math import gcd

import numpy as np

from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import StateArray
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.number_theory.integers import compute_crt_idempotent, factor_integer
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.permutation import Images, compose_permutations, compute_cycle_minima

_ELIMINATION_STEPS = (
    *((0, 0, 1, "unit"), (0, 2, 1, "unit"), (0, 1, 0, 1), (0, 0, 1, 0), (0, 0, 2, 0)),
    *((1, 1, 2, "unit"), (1, 2, 1, 1), (1, 1, 2, 0), (1, 1, 0, 0)),
    *((2, 2, 0, 0), (2, 2, 1, 0)),
)
"""(r, i, j, target): add a multiple of column i to column j, to change its entry in row r.

That entry becomes 0, or 1, or a unit modulo one more set of primes.
"""

_BYTES_PER_COSET, _BYTES_PER_CYCLE_ENTRY = 60, 4  # Estimates for the memory limit.


def _build_elementary_conjugator(i: int, j: int) -> Matrix:
    """Return the w with w⁻¹·e₁₂·w = eᵢⱼ that is ± a permutation matrix. `i` and `j` are 0-based."""
    rows = Matrix([[int(k == column) for k in range(3)] for column in (i, j, 3 - i - j)])
    return rows if rows.det() == 1 else -rows


def _unroll_cycles(images: Images, level: int, reserved_bytes: int) -> tuple[Images, Images]:
    """Return the concatenated cycles, each extended by `level` steps, and each point's index."""
    sizes = np.bincount(compute_cycle_minima(images))
    points: Images = np.flatnonzero(sizes).astype(np.int32)
    points = points[np.argsort(-sizes[points], kind="stable")]
    lengths = sizes[points]
    ends = np.cumsum(lengths + level)
    byte_count = (
        reserved_bytes + _BYTES_PER_COSET * len(images) + _BYTES_PER_CYCLE_ENTRY * int(ends[-1])
    )
    check_memory_limit(byte_count, f"the action of SL(3,Z/{level}) on {len(images)} cosets")
    starts = ends - lengths - level
    unrolled = np.empty(ends[-1], np.int32)
    positions: Images = np.empty(len(images), np.int32 if ends[-1] < 2**31 else np.int64)
    for step in range(lengths[0] + level):
        check_deadline()
        unfinished, running = np.searchsorted(-lengths, [-step, level - step])
        positions[points[:unfinished]] = starts[:unfinished] + step
        unrolled[starts[:running] + step] = points[:running]
        points = images.take(points[:running])
    return unrolled, positions


class ResidueAction:
    """The action on the cosets of `action`. `reserved_bytes` is memory that the caller retains."""

    def __init__(self, action: CosetAction, level: int, reserved_bytes: int = 0) -> None:
        self._level = level
        units = [pow(a, -1, level) if gcd(a, level) == 1 else 0 for a in range(level)]
        self._unit_inverses = np.array(units)
        # For each residue, 1 modulo the prime powers where it is not a unit, and 0 elsewhere.
        self._non_unit_idempotents = np.zeros(level, np.int64)
        for p, e in factor_integer(level):
            self._non_unit_idempotents[::p] += compute_crt_idempotent(p**e, level)
        self._non_unit_idempotents %= level
        transvection = action.compute_permutation(build_elementary_matrix(3, 0, 1))
        self._unrolled_cycles, positions = _unroll_cycles(transvection, level, reserved_bytes)
        conjugators = [
            action.ambient.identity,
            *(_build_elementary_conjugator(i, j) for _, i, j, _ in _ELIMINATION_STEPS),
        ]
        transitions = [previous * current.inverse() for previous, current in pairwise(conjugators)]
        offsets = {
            transition: compose_permutations(action.compute_permutation(transition), positions)
            for transition in set(transitions)
        }
        self._step_offsets = [offsets[transition] for transition in transitions]
        self._final_permutation = action.compute_permutation(conjugators[-1])

    def _compute_elimination_exponents(self, matrices: StateArray) -> list[Images]:
        level, x, all_exponents = self._level, matrices % self._level, []
        for row, i, j, target in _ELIMINATION_STEPS:
            if isinstance(target, str):
                exponents = self._non_unit_idempotents.take(x[row, j])
            else:
                exponents = (target - x[row, j]) * self._unit_inverses.take(x[row, i]) % level
            x[row:, j] = (x[row:, j] + exponents * x[row:, i]) % level
            all_exponents.append(exponents.astype(np.int32))
        return all_exponents

    def apply_inverses(self, cosets: Images, matrices: StateArray) -> Images:
        """Return the array whose entry (i, k) is `cosets[i]` times `matrices[:, :, k]`⁻¹."""
        images = np.repeat(cosets[:, None], matrices.shape[2], 1)
        all_exponents = self._compute_elimination_exponents(matrices)
        for offsets, exponents in zip(self._step_offsets, all_exponents, strict=True):
            check_deadline()
            indices = offsets.take(images)
            indices += exponents
            images = self._unrolled_cycles.take(indices)
        return self._final_permutation.take(images)
