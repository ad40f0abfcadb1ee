"""Changes of basis, and the use of LLL reduction to find one that lowers given elements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt, log
from operator import itemgetter

from gapbridge.linear_algebra.flat_matrices import Entries, invert_special_linear, multiply_flat
from gapbridge.linear_algebra.lattice_reduction import reduce_basis_lll
from gapbridge.linear_algebra.matrix import Matrix, transpose_matrix, wrap_entries
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    compute_height,
    replace_entries,
)
from gapbridge.runtime.budget import check_deadline

# Each step of the search must decrease its logarithmic cost by this much, so that it terminates.
_MIN_LOG_HEIGHT_DECREASE = 0.5


def _compute_inverse_transpose(matrix: Matrix) -> Matrix:
    return transpose_matrix(wrap_entries(invert_special_linear(matrix.entries)))


@dataclass(frozen=True)
class BasisChange:
    """The automorphism m ↦ b⁻¹mb for b = `basis`, followed by the inverse transpose if `is_dual`.

    The inverse transpose exchanges the actions on rows and on columns. An element and its image
    have the same word, in the generators and in their images respectively.
    """

    basis: Matrix
    is_dual: bool = False

    @cached_property
    def _inverse_basis(self) -> Matrix:
        return self.basis.inverse()

    def map_entries(self, entries: Entries) -> Entries:
        """Return the image of the matrix with these `entries`."""
        left_product = multiply_flat(self._inverse_basis.entries, entries)
        image = multiply_flat(left_product, self.basis.entries)
        return _compute_inverse_transpose(wrap_entries(image)).entries if self.is_dual else image

    def compose(self, other: BasisChange) -> BasisChange:
        """Return this automorphism followed by `other`."""
        basis = _compute_inverse_transpose(other.basis) if self.is_dual else other.basis
        return BasisChange(self.basis * basis, self.is_dual != other.is_dual)

    def pull_back(self, element: ElementWithSLP) -> ElementWithSLP:
        """Return the preimage of `element`."""
        matrix = _compute_inverse_transpose(element.matrix) if self.is_dual else element.matrix
        return replace_entries(element, (self.basis * matrix * self._inverse_basis).entries)

    def map_elements(self, elements: Iterable[ElementWithSLP]) -> list[ElementWithSLP]:
        """Return the images of `elements`."""
        if self.basis.is_one() and not self.is_dual:
            return list(elements)
        images = []
        for element in elements:
            check_deadline()
            images.append(replace_entries(element, self.map_entries(element.entries)))
        return images


def list_primal_and_dual(basis: Matrix) -> list[BasisChange]:
    """Return the changes to `basis` without and with the inverse transpose."""
    return [BasisChange(basis), BasisChange(basis, is_dual=True)]


def compute_log_height_product(elements: Iterable[ElementWithSLP]) -> float:
    """Return the logarithm of the product of the heights of `elements`."""
    return sum(log(element.height) for element in elements)


def _compute_log_height_sum(elements: Iterable[ElementWithSLP]) -> float:
    return log(sum(element.height for element in elements))


def _compute_lll_basis_change(elements: Sequence[ElementWithSLP], is_weighted: bool) -> BasisChange:
    """Apply LLL to the rows of the block matrix of `elements` and their inverses, side by side.

    If the elements are bhb⁻¹ for small h, the transformation approximates b⁻¹. If `is_weighted`,
    all elements are first scaled to about the same norm.
    """
    n, matrices = elements[0].degree, [m.entries for g in elements for m in (g, g.inverse())]
    norms = [isqrt(compute_height(entries)) if is_weighted else 1 for entries in matrices]
    scaled = [
        [a * (max(norms) // norm) for a in entries]
        for entries, norm in zip(matrices, norms, strict=True)
    ]
    rows = [[a for entries in scaled for a in entries[k * n : k * n + n]] for k in range(n)]
    transformation = reduce_basis_lll(rows)[1]
    sign = wrap_entries(transformation).det()
    first_row = tuple(sign * a for a in transformation[:n])
    return BasisChange(wrap_entries(first_row + transformation[n:]).inverse())


def find_reducing_basis_change(elements: Sequence[ElementWithSLP]) -> BasisChange:
    """Return a basis change that makes the product of the heights of `elements` small.

    The sum of the heights is minimised first, because it has no spurious local minimum.
    """
    change = BasisChange(elements[0].matrix ** 0)
    candidates = [(compute_log_height_product(elements), change)]
    for cost, is_weighted in ((_compute_log_height_sum, False), (compute_log_height_product, True)):
        while True:
            step = _compute_lll_basis_change(elements, is_weighted)
            images = step.map_elements(elements)
            if cost(images) > cost(elements) - _MIN_LOG_HEIGHT_DECREASE:
                break
            change, elements = change.compose(step), images
            candidates.append((compute_log_height_product(elements), change))
    return min(candidates, key=itemgetter(0))[1]
