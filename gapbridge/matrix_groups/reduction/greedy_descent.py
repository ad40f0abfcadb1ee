"""Greedy descent: reduce the height of a matrix by multiplying it with elements of known words."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import batched, product

import numpy as np

from gapbridge.linear_algebra.flat_matrices import (
    Entries,
    invert_special_linear,
    multiply_flat,
)
from gapbridge.linear_algebra.product_search import (
    compute_gram_vectors,
    compute_inner_products,
    estimate_heights,
)
from gapbridge.matrix_groups.height_estimates import (
    MAX_FLOAT_HEIGHT,
    stack_with_inverses,
    truncate_to_leading_bits,
)
from gapbridge.matrix_groups.straight_line_programs import (
    MAX_FLOAT_WORD_LENGTH,
    ElementWithSLP,
    compute_height,
    make_slp_identity,
)
from gapbridge.runtime.budget import check_deadline

# Matrices are reduced together, in batches that bound the memory.
_BATCH_SIZE = 256
# A descent in a batch stops after this many steps. A longer one is converging slowly in a cusp.
_MAX_STEP_COUNT = 60
# The number of steps with the best floating-point estimates that are evaluated exactly.
_EXACT_CANDIDATE_COUNT = 4
# Multipliers too high for floating point must all be evaluated, so only this many are used.
_MAX_LARGE_MULTIPLIERS = 40
# A step costs this power of its word length: between minimising steps and minimising letters.
_LENGTH_COST_EXPONENT = 0.5
# A step must decrease the height by one part in this many, so that a descent in a cusp terminates.
_MIN_GAIN_DENOMINATOR = 1000
# Rounding can make a ratio of heights zero or negative, which has no logarithm.
_MIN_HEIGHT_RATIO = 1e-30


class Side(IntEnum):
    """The side on which a multiplier acts. It indexes the result of `compute_gram_vectors`."""

    LEFT = 0
    RIGHT = 1


type DescentPath = list[tuple[ElementWithSLP, Side]]
"""The multipliers of a descent in order, each with its side."""


def apply_descent_path(path: DescentPath, element: ElementWithSLP) -> ElementWithSLP:
    """Multiply `element` by the multipliers in `path`."""
    for multiplier, side in path:
        element = multiplier * element if side is Side.LEFT else element * multiplier
    return element


def undo_descent_path(path: DescentPath, remainder: ElementWithSLP) -> ElementWithSLP:
    """Return the element that `apply_descent_path` maps to `remainder`."""
    return apply_descent_path([(g.inverse(), side) for g, side in reversed(path)], remainder)


def _multiply_on_side(entries: Entries, multiplier: Entries, side: Side) -> Entries:
    if side is Side.LEFT:
        return multiply_flat(multiplier, entries)
    return multiply_flat(entries, multiplier)


class GreedyDescent:
    """A descent in which each step uses the multiplier that decreases the height most.

    If `penalize_length`, the decrease is weighed against the word length of the multiplier.
    """

    def __init__(
        self, multipliers: Iterable[ElementWithSLP], degree: int, penalize_length: bool = True
    ) -> None:
        self._degree = degree
        nontrivial = [g for g in multipliers if g.word_length]
        large = [g for g in nontrivial if g.height >= MAX_FLOAT_HEIGHT]
        self._large_multipliers = large[:_MAX_LARGE_MULTIPLIERS]
        self._small_multipliers = small = [g for g in nontrivial if g.height < MAX_FLOAT_HEIGHT]
        self._inverse_pairs = stack_with_inverses([g.entries for g in small], degree)
        self._gram_vectors = compute_gram_vectors(self._inverse_pairs)
        lengths = np.array([min(g.word_length, MAX_FLOAT_WORD_LENGTH) for g in small], float)
        self._costs = lengths ** (_LENGTH_COST_EXPONENT if penalize_length else 0.0)

    def _select_candidates(self, entries: Entries) -> list[tuple[ElementWithSLP, Side]]:
        """Return the steps for `entries` with the best estimates, then all large multipliers."""
        large_steps = list(product(self._large_multipliers, Side))
        if not self._small_multipliers:
            return large_steps
        leading_bits, _ = truncate_to_leading_bits(entries + invert_special_linear(entries))
        inverse_pair = np.array(leading_bits, float).reshape(1, 2, self._degree, self._degree)
        vectors = compute_gram_vectors(inverse_pair)[::-1, 0] / estimate_heights(inverse_pair)
        ratios = np.einsum("ijk,ik->ij", self._gram_vectors, vectors)
        scores = (np.log(np.maximum(ratios, _MIN_HEIGHT_RATIO)) / self._costs).ravel()
        count = min(_EXACT_CANDIDATE_COUNT, len(scores))
        best = sorted(np.argpartition(scores, count - 1)[:count].tolist(), key=scores.item)
        positions = (divmod(k, len(self._small_multipliers)) for k in best)
        return [(self._small_multipliers[k], Side(side)) for side, k in positions] + large_steps

    def reduce(self, entries: Entries) -> tuple[ElementWithSLP, Entries, ElementWithSLP]:
        """Return elements l and r and a remainder c of low height, such that `entries` is l·c·r."""
        left = right = make_slp_identity(self._degree)
        while True:
            check_deadline()
            height = compute_height(entries)
            for multiplier, side in self._select_candidates(entries):
                reduced, exponent, reduced_height = _apply_best_power(entries, multiplier, side)
                if reduced_height < height - height // _MIN_GAIN_DENOMINATOR:
                    break
            else:
                return left, entries, right
            entries = reduced
            if side is Side.LEFT:
                left *= multiplier**-exponent
            else:
                right = multiplier**-exponent * right

    def reduce_all(self, matrices: Sequence[Entries]) -> list[tuple[Entries, DescentPath]]:
        """Return the remainder and path of each matrix, by vectorised descents.

        Only multipliers and matrices below `MAX_FLOAT_HEIGHT` take part. A higher matrix is
        returned unchanged.
        """
        results: list[tuple[Entries, DescentPath]] = [(m, []) for m in matrices]
        indices = [k for k, m in enumerate(matrices) if compute_height(m) < MAX_FLOAT_HEIGHT]
        for batch in batched(indices, _BATCH_SIZE, strict=False):
            batch_results = self._reduce_batch([matrices[k] for k in batch])
            for k, result in zip(batch, batch_results, strict=True):
                results[k] = result
        return results

    def _reduce_batch(self, matrices: Sequence[Entries]) -> list[tuple[Entries, DescentPath]]:
        inverse_pairs = stack_with_inverses(matrices, self._degree)
        paths: list[DescentPath] = [[] for _ in matrices]
        active, count = np.arange(len(matrices)), len(self._small_multipliers)
        # With the extra coordinates −1 and 1, an inner product is the relative change of the
        # height, divided by the cost of the step.
        weights = np.dstack([self._gram_vectors, -np.ones((2, count))]) / self._costs[:, None]
        for _ in range(_MAX_STEP_COUNT if count else 0):
            check_deadline()
            current, rows = inverse_pairs[active], np.arange(len(active))
            heights = estimate_heights(current)
            vectors = compute_gram_vectors(current)[::-1] / heights[:, None]
            vectors = np.dstack([vectors, np.ones((2, len(active)))])
            left_scores, right_scores = map(compute_inner_products, vectors, weights, strict=True)
            best_left, best_right = left_scores.argmin(1), right_scores.argmin(1)
            on_right = right_scores[rows, best_right] < left_scores[rows, best_left]
            choices = np.where(on_right, best_right, best_left)

            steps, mask = self._inverse_pairs[choices], on_right[:, None, None, None]
            first, second = np.where(mask, current, steps), np.where(mask, steps, current)
            products = np.stack([first[:, 0] @ second[:, 0], second[:, 1] @ first[:, 1]], 1)
            is_lower = estimate_heights(products) < heights
            active = active[is_lower]
            inverse_pairs[active] = products[is_lower]
            accepted = np.column_stack([active, choices[is_lower], on_right[is_lower]])
            for k, choice, is_right in accepted.tolist():
                side = Side.RIGHT if is_right else Side.LEFT
                paths[k].append((self._small_multipliers[choice], side))
            if not len(active):
                break
        remainders = inverse_pairs[:, 0].reshape(len(matrices), -1).tolist()
        return list(zip(map(tuple, remainders), paths, strict=True))


def _apply_best_power(
    entries: Entries, multiplier: ElementWithSLP, side: Side
) -> tuple[Entries, int, int]:
    """Multiply `entries` by multiplier^k on `side`, where k doubles while the height decreases.

    Return the product, k, and the height of the product.
    """
    power, exponent = multiplier.entries, 1
    best = _multiply_on_side(entries, power, side)
    best_height = compute_height(best)
    while True:
        power = multiply_flat(power, power)
        candidate = _multiply_on_side(entries, power, side)
        if (height := compute_height(candidate)) >= best_height:
            return best, exponent, best_height
        best, exponent, best_height = candidate, 2 * exponent, height
