"""Generating sets of low height for the same group, with words in the given generators.

There are four stages. Each costs more than the one before, so callers use only as many as needed.

1. `reduce_by_basis_change`: a change of basis, found by LLL, undoes a conjugation.
2. `reduce_generating_set`: Nielsen reduction multiplies one generator by another while its height
   decreases. It alternates with changes of basis.
3. `reduce_with_lookahead`: where no single Nielsen move helps, the basis is fitted to the lowest
   few generators, and their products are searched for a path through higher elements to lower ones.
4. `reduce_with_sieve`: a sieve multiplies a few hundred low elements in pairs.

Floating point only selects the moves. Each move is applied in exact arithmetic.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import batched
from math import log2
from typing import NamedTuple

import numpy as np

from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.linear_algebra.product_search import (
    FloatArray,
    hash_pairwise_products,
    to_int64_array,
)
from gapbridge.matrix_groups.basis_change import (
    BasisChange,
    compute_log_height_product,
    find_reducing_basis_change,
    list_primal_and_dual,
)
from gapbridge.matrix_groups.height_estimates import ProductHeightEstimator
from gapbridge.matrix_groups.orbit_stabilizer import PROBE_ORBIT_LIMIT, OrbitStabilizerSearch
from gapbridge.matrix_groups.reduction.sieve import ProductSieve
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    estimate_product_cost,
    sort_by_height,
)
from gapbridge.runtime.budget import check_deadline

# Elements up to this height are not reduced, because every search handles them well.
_REDUCED_HEIGHT_THRESHOLD = 2000
# A basis is fitted to about this many elements, which keeps the lattice reductions fast.
_BASIS_SAMPLE_SIZE = 16
# A new basis must divide the heights by e² on average. Otherwise the user's basis is kept.
_MIN_BASIS_LOG_GAIN = 2
# A pass of Nielsen reduction estimates each element's products with the lowest multipliers, in
# batches that bound the memory, and evaluates the few candidate moves with the best estimates.
_MAX_MULTIPLIER_COUNT, _BATCH_SIZE, _MAX_CANDIDATE_MOVES = 400, 256, 4
# A move must remove 2% of the height and 0.5% of its bits. The first bounds the number of passes in
# a cusp, and the second that for one huge element among small ones.
_MIN_GAIN_BITS, _MIN_RELATIVE_GAIN = 0.03, 0.005
# The height of an outlier has more bits than the threshold, and than the ratio times those of the
# second lowest height. An outlier would dominate the running time of any search that used it.
_OUTLIER_THRESHOLD_BITS, _OUTLIER_THRESHOLD_RATIO = 1000, 4
# The lookahead multiplies this many generators. Each pair in the schedule is a pool size and a
# number of rounds; the second pair is used if the first finds nothing.
_LOOKAHEAD_GENERATOR_COUNT, _LOOKAHEAD_SCHEDULE = 12, ((100, 5), (400, 10))
# Before each lookahead, bases are fitted to these numbers of lowest elements.
_BASIS_SUBSET_SIZES = (2, 3, 5)
# This many lowest products of each bucket join the generators, even if they replace none.
_EXTRA_PRODUCT_COUNT = 2
# Each lookahead may gain very little, so their number is limited.
_MAX_LOOKAHEAD_ITERATIONS = 20
# A sieve with these parameters takes a few tenths of a second.
_SIEVE_POOL_SIZE, _SIEVE_ROUND_COUNT = 400, 12


@dataclass(frozen=True)
class ReducedGeneratingSet:
    """`elements` generate the image of a group under `basis_change`."""

    basis_change: BasisChange
    elements: Sequence[ElementWithSLP]

    @property
    def matrices(self) -> list[Matrix]:
        """The matrices of `elements`."""
        return [element.matrix for element in self.elements]


def filter_height_outliers(elements: Iterable[ElementWithSLP]) -> list[ElementWithSLP]:
    """Return `elements` in their order, without those that are far higher than the lowest two."""
    bits = {element: element.height.bit_length() for element in elements}
    second_lowest_bits = max(sorted(bits.values())[:2])
    max_bits = max(_OUTLIER_THRESHOLD_BITS, _OUTLIER_THRESHOLD_RATIO * second_lowest_bits)
    return [element for element in bits if bits[element] <= max_bits]


def _is_below_height_threshold(elements: Iterable[ElementWithSLP]) -> bool:
    return all(element.height <= _REDUCED_HEIGHT_THRESHOLD for element in elements)


def _compute_height_profile(elements: Sequence[ElementWithSLP]) -> list[int]:
    """Return the bit lengths of the heights, by which sorted lists compare lexicographically."""
    return [element.height.bit_length() for element in elements]


def _deduplicate_generators(elements: Sequence[ElementWithSLP]) -> list[ElementWithSLP]:
    """Keep the shortest word for each matrix up to inversion, and sort by height.

    The identity is removed, unless there is no other element.
    """
    ordered = sorted(elements, key=lambda element: -element.word_length)
    distinct = {min(g.entries, g.inverse().entries): g for g in ordered if not g.matrix.is_one()}
    return sort_by_height(distinct.values()) or ordered[-1:]


def fit_basis_change(elements: Sequence[ElementWithSLP]) -> BasisChange:
    """Return a basis change that lowers a sample of `elements`.

    The lowest elements may all fix one vector, so half of the sample is spread over the others.
    """
    ordered, half = filter_height_outliers(sort_by_height(elements)), _BASIS_SAMPLE_SIZE // 2
    stride = 1 + len(ordered) // _BASIS_SAMPLE_SIZE * 2
    return find_reducing_basis_change(ordered[:half] + ordered[half::stride])


def reduce_by_basis_change(generating_set: ReducedGeneratingSet) -> ReducedGeneratingSet:
    """Return the same generators in a better basis, or `generating_set` itself if none is found."""
    elements = generating_set.elements
    if _is_below_height_threshold(elements):
        return generating_set
    change = fit_basis_change(elements)
    images = change.map_elements(elements)
    target = compute_log_height_product(elements) - _MIN_BASIS_LOG_GAIN * len(elements)
    if compute_log_height_product(images) > target:
        return generating_set
    return ReducedGeneratingSet(generating_set.basis_change.compose(change), images)


class NielsenMove(NamedTuple):
    """`new` is `old` times `multiplier ** exponent`, which is the left factor if `is_on_left`."""

    old: ElementWithSLP
    new: ElementWithSLP
    multiplier: ElementWithSLP
    exponent: int
    is_on_left: bool


def _multiply_while_decreasing(
    element: ElementWithSLP, multiplier: ElementWithSLP, sign: int, on_left: bool
) -> ElementWithSLP:
    """Multiply by s = multiplier^sign, then by s², s⁴, …, while the height decreases."""
    step = multiplier**sign
    while (product := step * element if on_left else element * step).height < element.height:
        check_deadline()
        element, step = product, step * step
    return element


class _NielsenReduction:
    """A list of generators, `elements`, that Nielsen moves change in place."""

    def __init__(self, generators: Sequence[ElementWithSLP], log: list[NielsenMove] | None) -> None:
        self.elements, self._log = list(generators), log
        self._estimator = ProductHeightEstimator()
        self._multiply = cache(_multiply_while_decreasing)

    def run_pass(self, min_height: int) -> bool:
        """Try to reduce each element above `min_height`. Return whether any has changed."""
        elements, previous = self.elements, list(self.elements)
        order = sorted(range(len(elements)), key=lambda k: elements[k].height)
        targets = [k for k in order if elements[k].height > min_height]
        multipliers = [k for k in order if not elements[k].matrix.is_one()][:_MAX_MULTIPLIER_COUNT]
        for batch in batched(targets if multipliers else (), _BATCH_SIZE, strict=False):
            for k, estimates in zip(batch, self._estimate_moves(batch, multipliers), strict=True):
                self._apply_best_moves(k, multipliers, estimates)
        return elements != previous

    def _estimate_moves(self, targets: Sequence[int], multipliers: Sequence[int]) -> FloatArray:
        """Estimate log₂ of the height of each product of a target and a different multiplier.

        The axes are the target, whether it is inverted, the multiplier, and whether it is inverted.
        """
        left, right = (
            [m for k in indices for m in self._estimator.get_inverse_pair(self.elements[k].entries)]
            for indices in (targets, multipliers)
        )
        table = self._estimator.estimate_log_heights(left, right)
        table = table.reshape(len(targets), 2, len(multipliers), 2)
        rows, columns = np.nonzero(np.equal.outer(targets, multipliers))
        table[rows, :, columns] = np.inf
        return table

    def _apply_best_moves(self, k: int, multipliers: Sequence[int], estimates: FloatArray) -> None:
        """Apply to element `k` the moves that have the best `estimates`."""
        check_deadline()
        bits = log2(self.elements[k].height)
        is_useful = estimates < bits - max(_MIN_GAIN_BITS, _MIN_RELATIVE_GAIN * bits)
        ranking = np.argsort(estimates[is_useful], kind="stable")[:_MAX_CANDIDATE_MOVES]
        # g⁻¹·s has the height of s⁻¹·g, so an inverted target means a multiplication on the left.
        for on_left, j, is_inverted in np.argwhere(is_useful)[ranking].tolist():
            old, multiplier = self.elements[k], self.elements[multipliers[j]]
            if estimates[on_left, j, is_inverted] < log2(old.height):
                sign = 1 if on_left == is_inverted else -1
                self.elements[k] = new = self._multiply(old, multiplier, sign, on_left)
                if self._log is not None and new is not old:
                    exponent = sign * (new.word_length - old.word_length) // multiplier.word_length
                    self._log.append(NielsenMove(old, new, multiplier, exponent, bool(on_left)))


def apply_nielsen_reduction(
    generators: Sequence[ElementWithSLP],
    min_height: int = _REDUCED_HEIGHT_THRESHOLD,
    log: list[NielsenMove] | None = None,
) -> list[ElementWithSLP]:
    """Multiply each generator by others while its height decreases, and sort them by height.

    The number of generators is unchanged, and so are those up to `min_height`. The Nielsen moves
    are appended to `log`.
    """
    reduction = _NielsenReduction(generators, log)
    # Reduce huge elements first. A product of others cancels only while these are still unchanged.
    bits = max((g.height for g in generators), default=0).bit_length()
    thresholds = []
    while (bits := bits // 2) > _OUTLIER_THRESHOLD_BITS:
        thresholds.append(2**bits)
    for threshold in (*thresholds, min_height):
        while reduction.run_pass(threshold):
            pass
    return sort_by_height(reduction.elements)


def _reduce_and_deduplicate(
    elements: Sequence[ElementWithSLP], min_height: int = _REDUCED_HEIGHT_THRESHOLD
) -> list[ElementWithSLP]:
    distinct = _deduplicate_generators(elements)
    return _deduplicate_generators(apply_nielsen_reduction(distinct, min_height))


def reduce_generating_set(generating_set: ReducedGeneratingSet) -> ReducedGeneratingSet:
    """Alternate Nielsen reduction with changes of basis, until no better basis is found.

    `generating_set` should already be in a good basis, because a bad one misleads the moves.
    """
    while True:
        elements = _reduce_and_deduplicate(generating_set.elements)
        reduced_set = ReducedGeneratingSet(generating_set.basis_change, elements)
        if (generating_set := reduce_by_basis_change(reduced_set)) is reduced_set:
            return reduced_set


def reduce_with_lookahead(generating_set: ReducedGeneratingSet) -> ReducedGeneratingSet:
    """Continue from `reduce_generating_set`, by searches that may pass through higher products.

    This stops once the lowest elements prove the index finite, because a sieve can then do the
    rest. Nielsen reduction has no minimum height here, so that redundant elements are eliminated
    and do not displace the others.
    """
    for _ in range(_MAX_LOOKAHEAD_ITERATIONS):
        elements = generating_set.elements
        if _is_below_height_threshold(elements) or _has_independent_translations(elements):
            break
        generating_set = _try_subset_bases(generating_set)
        lowest = filter_height_outliers(generating_set.elements)[:_LOOKAHEAD_GENERATOR_COUNT]
        results = (_run_lookahead_search(lowest, *parameters) for parameters in _LOOKAHEAD_SCHEDULE)
        if not (replacements := next(filter(None, results), None)):
            break
        elements = [*replacements, *generating_set.elements[len(lowest) :]]
        generating_set = ReducedGeneratingSet(
            generating_set.basis_change, _reduce_and_deduplicate(elements, min_height=0)
        )
    return generating_set


def _try_subset_bases(generating_set: ReducedGeneratingSet) -> ReducedGeneratingSet:
    """Try bases that are fitted to the few lowest generators, and keep each one that helps.

    These generators are often conjugates of much lower elements. A basis fitted to all generators
    misses that, because each has a different conjugator.
    """
    for count in _BASIS_SUBSET_SIZES:
        change = find_reducing_basis_change(generating_set.elements[:count])
        if change.basis.is_one():
            continue
        images = _reduce_and_deduplicate(change.map_elements(generating_set.elements))
        if _compute_height_profile(images) < _compute_height_profile(generating_set.elements):
            total_change = generating_set.basis_change.compose(change)
            generating_set = ReducedGeneratingSet(total_change, images)
    return generating_set


def _has_independent_translations(elements: Sequence[ElementWithSLP]) -> bool:
    """Return whether `elements` are low enough for a short orbit search to prove finite index."""
    if elements[0].degree != 3:  # The orbit search is implemented only in degree 3.
        return False
    generators = filter_height_outliers(elements)
    orbit_limit = PROBE_ORBIT_LIMIT // estimate_product_cost(generators)
    return any(
        OrbitStabilizerSearch(generators, change).find_translations(orbit_limit)
        for change in list_primal_and_dual(generators[0].matrix ** 0)
    )


class _CandidateProduct(NamedTuple):
    """A product whose generator of highest index, `last_generator`, has `occurrence_count` uses."""

    element: ElementWithSLP
    last_generator: int
    occurrence_count: int

    def inverse(self) -> _CandidateProduct:
        return self._replace(element=self.element.inverse())


def _run_lookahead_search(
    generators: Sequence[ElementWithSLP], pool_size: int, round_count: int
) -> list[ElementWithSLP] | None:
    """Return lower generators of the same group, if a beam search through products finds them.

    Each round multiplies all pairs in a pool. The products are put in buckets of equal size by
    their last generator, since those of the lowest generators would otherwise fill the pool. A
    product in which the last generator occurs once can replace that generator.
    """
    initial = [_CandidateProduct(g, k, 1) for k, g in enumerate(generators)]
    buckets, best_replacements = [[candidate] for candidate in initial], list(generators)
    bucket_size = pool_size // len(generators) // 2
    estimator, seen_hashes = ProductHeightEstimator(), set[int]()
    for _ in range(round_count):
        candidates = dict.fromkeys([*initial, *(p for bucket in buckets for p in bucket)])
        pool = [q for p in candidates for q in (p, p.inverse())]  # Index i ^ 1 inverts index i.
        matrices = [p.element.entries for p in pool]
        last_generators = [p.last_generator for p in pool]
        estimates = estimator.estimate_log_heights(matrices, matrices)
        # The identity is appended so that the last row has the hashes of the pool itself.
        hashes = hash_pairwise_products(to_int64_array([*matrices, (generators[0] ** 0).entries]))
        seen_hashes.update(hashes[-1].tolist())
        for k, bucket in enumerate(buckets):
            is_in_bucket = np.maximum.outer(last_generators, last_generators) == k
            ranking = np.argsort(estimates[is_in_bucket], kind="stable")
            target_size = len(bucket) + bucket_size
            for i, j in np.argwhere(is_in_bucket)[ranking]:
                if hashes.item(i, j) in seen_hashes:
                    continue
                check_deadline()
                seen_hashes |= {hashes.item(i, j), hashes.item(j ^ 1, i ^ 1)}
                product = pool[i].element * pool[j].element
                count = sum(p.occurrence_count for p in (pool[i], pool[j]) if p.last_generator == k)
                bucket.append(_CandidateProduct(product, k, count))
                if count == 1 and product.height < best_replacements[k].height:
                    best_replacements[k] = product
                if len(bucket) == target_size:
                    break
            bucket[:] = sorted(bucket, key=lambda p: p.element.height)[:bucket_size]
        extra = [p.element for bucket in buckets for p in bucket[:_EXTRA_PRODUCT_COUNT]]
        reduced = _reduce_and_deduplicate(best_replacements + extra, min_height=0)
        if _compute_height_profile(reduced) < _compute_height_profile(generators):
            return reduced
    return None


def reduce_with_sieve(generating_set: ReducedGeneratingSet) -> ReducedGeneratingSet:
    """Continue from `reduce_with_lookahead`, with the lowest elements of a sieve as multipliers.

    They are many, so they reduce generators that the few other generators could not.
    """
    sieve = ProductSieve(generating_set.elements, generating_set.elements[0].degree)
    sieve.run(_SIEVE_POOL_SIZE, _SIEVE_ROUND_COUNT)
    elements = [*sieve.select_lowest(_SIEVE_POOL_SIZE // 2), *generating_set.elements]
    return reduce_generating_set(ReducedGeneratingSet(generating_set.basis_change, elements))
