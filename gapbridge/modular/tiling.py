"""A connected fundamental domain, made of translates g·F of the standard one.

As in Verrill's "Fundamental domain drawer", the tiles are chosen to look large: the domain always
grows by the highest tile next to it whose coset is still missing.
"""

from collections.abc import Iterator
from heapq import heappop, heappush

from gapbridge.ambient_groups.special_linear import SL2, S, T
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.modular import signs
from gapbridge.modular.half_plane import Point, Reduction, compute_reduction_matrix
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection

NEIGHBOUR_MATRICES = (T.inverse(), T, S)
"""g·step·F lies across the left, the right and the bottom side of the tile g·F."""

_BYTES_PER_COSET = 600  # A tile's matrix, its three moves, and its entry in the frontier.


class Tiling:
    """`tiles` maps each coset of ±H to its matrix, in the order in which the domain grew."""

    @pause_garbage_collection()
    def __init__(self, action: CosetAction) -> None:
        check_memory_limit(_BYTES_PER_COSET * action.index, f"a domain at index {action.index}")
        self._action, self.even = action, signs.compute_even_action(action)
        self._moves = [self.even.compute_permutation(step).tolist() for step in NEIGHBOUR_MATRICES]
        self.tiles: dict[int, Matrix] = {}
        # g·i has imaginary part 1/(c² + d²) and real part (ac + bd)/(c² + d²).
        frontier: list[tuple[int, int, int, Entries, int]] = [(1, 0, 0, SL2.identity.entries, 0)]
        while frontier:
            check_deadline()
            _, _, _, entries, coset = heappop(frontier)
            if coset in self.tiles:
                continue
            self.tiles[coset] = tile = action.ambient.normalize_matrix(wrap_entries(entries))
            for step, images in zip(NEIGHBOUR_MATRICES, self._moves, strict=True):
                if images[coset] not in self.tiles:
                    a, b, c, d = entries = (tile * step).entries
                    real = a * c + b * d
                    heappush(frontier, (c * c + d * d, abs(real), -real, entries, images[coset]))

    def iter_boundary_sides(self) -> Iterator[tuple[Matrix, int, Matrix]]:
        """Yield each boundary side as (tile, index in `NEIGHBOUR_MATRICES`, side pairing in H)."""
        for coset, tile in self.tiles.items():
            check_deadline()
            for side, (step, images) in enumerate(
                zip(NEIGHBOUR_MATRICES, self._moves, strict=True)
            ):
                pairing = self.tiles[images[coset]] * (tile * step).inverse()
                if pairing not in (SL2.identity, -SL2.identity):
                    yield tile, side, signs.choose_sign_in_subgroup(self._action, pairing)

    def reduce_point(self, point: Point) -> Reduction:
        """Map `point` into the domain. Equivalent points have the same image."""
        matrix = compute_reduction_matrix(point)
        if point.apply(matrix) == Point(0, 1):
            # S fixes i, so two cosets are possible. No other rational point of F is fixed.
            matrix = min(matrix, S * matrix, key=lambda m: self._find_tile(m).entries)
        matrix = signs.choose_sign_in_subgroup(self._action, self._find_tile(matrix) * matrix)
        return Reduction(
            point.apply(matrix), matrix, SL2.generating_sets["ST"].express_as_word(matrix)
        )

    def _find_tile(self, reduction_matrix: Matrix) -> Matrix:
        return self.tiles[self.even.find_coset(reduction_matrix.inverse())]
