"""The classes of cusps: g·∞ and h·∞ are equivalent when ±Hg and ±Hh lie on one cycle of T."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gapbridge.ambient_groups.special_linear import T
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular import signs
from gapbridge.modular.cusp import Cusp, complete_first_column
from gapbridge.modular.polygon import Polygon
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.permutation import compute_cycle_positions


class CuspClasses:
    """The cusp classes of a subgroup. Each query takes time logarithmic in the size of its cusp."""

    def __init__(self, action: CosetAction) -> None:
        self._action, self._even = action, signs.compute_even_action(action)
        self._cycle, self._distance = compute_cycle_positions(self._even.compute_permutation(T))
        self._widths = np.bincount(self._cycle)

    def get_class_of_coset(self, coset: int) -> int:
        """Return the class of g·∞ for g in this `coset` of ±H, as the least coset of its cycle."""
        return self._cycle.item(coset)

    def get_class_of_cusp(self, cusp: Cusp) -> int:
        """Return the class of `cusp`, numbered as by `get_class_of_coset`."""
        check_deadline()
        column = complete_first_column(cusp.numerator, cusp.denominator)
        return self._cycle.item(self._even.find_coset(column))

    def _compute_normalizing_matrix(self, cusp: Cusp) -> Matrix:
        """Return a matrix that maps ∞ to `cusp` and lies in the least coset of its cycle."""
        matrix = complete_first_column(cusp.numerator, cusp.denominator)
        return matrix * T ** self._distance.item(self._even.find_coset(matrix))

    @cached_property
    def representatives(self) -> dict[int, Cusp]:
        """For each class, its vertex of the Farey polygon with the least denominator and size."""
        min_keys: dict[int, tuple[int, int, int]] = {}
        for (p, _, q, _), coset in Polygon(self._even).sides:
            check_deadline()
            cycle, key = self._cycle.item(coset), (q, abs(p), -p)
            min_keys[cycle] = min(min_keys.get(cycle, key), key)
        return {cycle: Cusp(-minus_p, q) for cycle, (q, _, minus_p) in min_keys.items()}

    def find_representative(self, cusp: Cusp) -> Cusp:
        """Return the representative of the class of `cusp`."""
        return self.representatives[self.get_class_of_cusp(cusp)]

    def __iter__(self) -> Iterator[Cusp]:
        return iter(self.representatives.values())

    def compute_width(self, cusp: Cusp) -> int:
        """Return the width of `cusp`, which is the length of its cycle."""
        return int(self._widths[self.get_class_of_cusp(cusp)])

    def find_equivalence_witness(self, source: Cusp, target: Cusp) -> Matrix | None:
        """Return an element of H that maps `source` to `target`, or None if there is none."""
        is_equivalent = self.get_class_of_cusp(source) == self.get_class_of_cusp(target)
        return self.compute_transporter(source, target) if is_equivalent else None

    def compute_transporter(self, source: Cusp, target: Cusp) -> Matrix:
        """Return an element of H that maps `source` to the equivalent cusp `target`."""
        to_source, to_target = map(self._compute_normalizing_matrix, (source, target))
        return signs.choose_sign_in_subgroup(self._action, to_target * to_source.inverse())
