"""Permutations of 0, …, n−1 as arrays of images. Products act left to right."""

# SymPy is imported lazily, so the annotation of `to_sympy` must stay a string for `inspect`.
from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import lcm
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from gapbridge.number_theory.integers import coerce_integer
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime import sage_interop
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.chunks import ENTRIES_PER_CHUNK, build_array_in_chunks, iter_chunks
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.interrupts import collect_items, run_interruptibly

if TYPE_CHECKING:
    import sympy.combinatorics

type Images = NDArray[np.int32]
"""An array indexed by points, usually with the image of each point."""

# Repeated squaring takes up to two passes over the points per bit; finding the cycles takes dozens.
_MIN_CYCLE_ROTATION_EXPONENT = 2**40
_POINTS_PER_DEADLINE_CHECK = 2**16  # They take a few milliseconds in a Python loop.


def build_identity_permutation(size: int) -> Images:
    """Return the identity permutation on `size` points."""
    return np.arange(size, dtype=np.int32)


def compose_permutations(first: Images, second: Images) -> Images:
    """Return the permutation that applies `first`, then `second`."""
    check_deadline()
    if len(first) <= ENTRIES_PER_CHUNK:
        return second.take(first)
    return build_array_in_chunks(lambda chunk: second.take(first[chunk]), len(first))


def invert_permutation(images: Images) -> Images:
    """Return the inverse of `images`."""
    result = np.empty_like(images)
    for chunk in iter_chunks(len(images)):
        result[images[chunk]] = np.arange(chunk.start, chunk.stop, dtype=np.int32)
    return result


def compute_permutation_power(images: Images, exponent: int) -> Images:
    """Return `images` to the power `exponent`, in near-linear time for any exponent."""
    if abs(exponent) >= _MIN_CYCLE_ROTATION_EXPONENT:
        return _rotate_cycles(images, exponent)
    if exponent == 0:
        return build_identity_permutation(len(images))
    return exponentiate_by_squaring(
        images if exponent > 0 else invert_permutation(images), abs(exponent), compose_permutations
    )


def _rotate_cycles(images: Images, exponent: int) -> Images:
    """Return the power of `images`, by rotating each cycle by `exponent` modulo its length."""
    minima, distance = compute_cycle_positions(images)
    sizes = np.bincount(minima)
    starts = (np.cumsum(sizes) - sizes)[minima]
    shifts = np.zeros(sizes.max(initial=0) + 1, np.int32)
    for length in np.unique(sizes[sizes > 0]).tolist():
        shifts[length] = exponent % length
    lengths = sizes[minima]
    points = np.empty_like(images)
    points[starts + distance] = build_identity_permutation(len(images))
    rotated: Images = points[starts + (distance - shifts[lengths]) % lengths]
    return rotated


def compute_cycle_positions(images: Images) -> tuple[Images, Images]:
    """Return for each point the minimum of its cycle, and the number of steps to that minimum."""
    # Pointer doubling on 64-bit keys: the minimum so far in the high half, its distance in the low.
    keys, jump, stride = np.arange(len(images), dtype=np.int64) << 32, images, 1
    while True:
        candidates = keys.take(jump) + stride
        if not (candidates < keys).any():
            return (keys >> 32).astype(np.int32), (keys & (2**32 - 1)).astype(np.int32)
        keys, jump, stride = (
            np.minimum(keys, candidates),
            compose_permutations(jump, jump),
            2 * stride,
        )


def compute_cycle_minima(images: Images) -> Images:
    """Return for each point the minimum of its cycle, by pointer doubling."""
    minima, jump = build_identity_permutation(len(images)), images
    while True:
        next_minima = np.minimum(minima, minima.take(jump))
        if np.array_equal(next_minima, minima):
            return minima
        minima, jump = next_minima, compose_permutations(jump, jump)


def compute_cycle_lengths(images: Images) -> NDArray[np.intp]:
    """Return the cycle lengths, fixed points included, ordered by the minima of the cycles."""
    sizes = np.bincount(compute_cycle_minima(images))
    return sizes[sizes > 0]


def compute_permutation_order(images: Images) -> int:
    """Return the order of `images`: the least common multiple of its cycle lengths."""
    return lcm(*np.unique(compute_cycle_lengths(images)).tolist())


def is_permutation(images: NDArray[Any]) -> bool:
    """Return whether the integer array `images` contains each of 0, …, n−1 once."""
    size = len(images)
    if size and (images.min() < 0 or images.max() >= size):
        return False
    return bool(np.bincount(images, minlength=size).all())


def pad_with_fixed_points(images: Images, size: int) -> Images:
    """Extend `images` to at least `size` points."""
    return np.concatenate([images, build_identity_permutation(size)[len(images) :]])


class Permutation:
    """An immutable, hashable permutation. Lists number its points from 0, and cycles from 1.

    Its operators are:

    - `p * q`, which applies p first, as GAP does.
    - `p**k` and ``~p``, a power with an exponent of any size, and the inverse.
    - `str(p)`, its cycles as text.
    - `==`. Permutations that differ only in trailing fixed points are equal. A permutation also
      equals Sage's with the same cycles, but does not hash like it.

    A method that takes a permutation, such as `SL2Z.subgroup_from_permutations`, accepts more than
    this constructor: cycle notation, a list of cycles, images from 0 or from 1, and the
    permutations of SymPy and Sage.

    Args:
        images: The images of 0, 1, …, n − 1.

    Raises:
        InvalidInput: If the images are not each of 0, …, n − 1 once.

    Examples:
        >>> p, q = Permutation([1, 0, 2]), Permutation([0, 2, 1])
        >>> p, q, p * q
        ((1,2), (2,3), (1,3,2))
    """

    __slots__ = ("_images",)
    _images: Images

    def __init__(self, images: Iterable[SupportsIndex]) -> None:
        points = [
            coerce_integer(image, "an image in a permutation") for image in collect_items(images)
        ]
        if sorted(points) != list(range(len(points))):
            raise InvalidInput(
                f"images: expected each of 0 to {len(points) - 1} once, got {format_value(points)}"
            )
        self._images = np.array(points, dtype=np.int32)

    def tolist(self) -> list[int]:
        """The images of 0, 1, 2, ….

        Returns:
            A new list, with the fixed points.

        Examples:
            >>> (Permutation([1, 2, 0, 3]) ** 2).tolist()
            [2, 0, 1, 3]
        """
        return self._images.tolist()  # type: ignore[no-any-return]

    def to_sympy(self) -> sympy.combinatorics.Permutation:
        """The same permutation in SymPy.

        Returns:
            SymPy's `Permutation`, which numbers from 0 even in cycles.

        Examples:
            >>> Permutation([1, 2, 0]).to_sympy().cyclic_form
            [[0, 1, 2]]
        """
        from sympy.combinatorics import Permutation as SympyPermutation

        return run_interruptibly(SympyPermutation, self.tolist())

    def inverse(self) -> Permutation:
        """The inverse, which is also ``~p``.

        Returns:
            A permutation of the same points.

        Examples:
            >>> Permutation([1, 2, 0]).inverse()
            (1,3,2)
        """
        return wrap_images(invert_permutation(self._images))

    def order(self) -> int:
        """The least positive power that is the identity.

        Returns:
            The least common multiple of the lengths of the cycles.

        Examples:
            >>> Permutation([1, 0, 3, 4, 2]).order()
            6
        """
        return compute_permutation_order(self._images)

    def cycle_tuples(self, singletons: bool = False) -> list[tuple[int, ...]]:
        """The cycles, with the points numbered from 1.

        Args:
            singletons: Whether to include the fixed points.

        Returns:
            The cycles in the order of their least points. Each begins with that point.

        Examples:
            >>> p = Permutation([2, 1, 0])
            >>> p.cycle_tuples(), p.cycle_tuples(singletons=True)
            ([(1, 3)], [(1, 3), (2,)])
        """
        images, cycles = self.tolist(), []
        for start in range(len(images)):
            if start % _POINTS_PER_DEADLINE_CHECK == 0:
                check_deadline()
            cycle, point = [], start
            while images[point] >= 0:
                cycle.append(point + 1)
                images[point], point = -1, images[point]
            if len(cycle) > (0 if singletons else 1):
                cycles.append(tuple(cycle))
        return cycles

    def __invert__(self) -> Permutation:
        return self.inverse()

    def __mul__(self, other: Permutation) -> Permutation:
        if not isinstance(other, Permutation):
            return NotImplemented
        size = max(len(self._images), len(other._images))
        first, second = (pad_with_fixed_points(p._images, size) for p in (self, other))
        return wrap_images(compose_permutations(first, second))

    def __pow__(self, exponent: int) -> Permutation:
        return wrap_images(
            compute_permutation_power(self._images, coerce_integer(exponent, "exponent"))
        )

    def _compute_comparison_key(self) -> bytes:
        moved = np.flatnonzero(self._images != build_identity_permutation(len(self._images)))
        return self._images[: moved[-1] + 1].tobytes() if len(moved) else b""

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Permutation):
            return self._compute_comparison_key() == other._compute_comparison_key()
        cycles = sage_interop.extract_cycles(other)
        return NotImplemented if cycles is None else cycles == self.cycle_tuples()

    def __hash__(self) -> int:
        return hash(self._compute_comparison_key())

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("Permutation", self.tolist())

    def __str__(self) -> str:
        cycles = self.cycle_tuples() or [()]
        return "".join("(" + ",".join(map(str, cycle)) + ")" for cycle in cycles)

    __repr__ = __str__


def wrap_images(images: Images) -> Permutation:
    """Wrap `images` without validation or copying. The caller must not modify it afterwards."""
    permutation = Permutation.__new__(Permutation)
    permutation._images = images
    return permutation


def get_images(permutation: Permutation) -> Images:
    """Return the underlying array of `permutation`. The caller must not modify it."""
    return permutation._images


def to_sympy_group(permutations: Sequence[Images], size: int) -> Any:
    """Return the SymPy group that `permutations` of `size` points generate."""
    from sympy.combinatorics import PermutationGroup

    generators = [wrap_images(images) for images in permutations] or [Permutation(range(size))]
    return run_interruptibly(lambda: PermutationGroup([g.to_sympy() for g in generators]))
