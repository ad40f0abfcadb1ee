"""Stallings folding with labels: words and relators in any generators of a subgroup of SL(2,Z).

This is the graph of coset_tables/stallings_folding.py with group elements as labels, so that a
point is an element of PSL(2,Z). Every step is an equation between points, and is reversible given
the relators recorded so far. So these relators present the image of the group in PSL(2,Z), and the
group contains −I if and only if one of them evaluates to −I.

certificates/replay/stallings_replay.py proves that, and must perform the same sequence of steps.
"""

from collections.abc import Sequence

from gapbridge.ambient_groups.special_linear import S, T
from gapbridge.coset_tables.stallings_folding import FoldingGraph, TOrbit
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.matrix_groups.reduction.generating_sets import NielsenMove, apply_nielsen_reduction
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    compute_height,
    make_slp_generators,
    make_slp_identity,
    sort_by_height,
)
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection

_IDENTITY_ELEMENT = make_slp_identity(2)
_MINUS_IDENTITY = (-1, 0, 0, -1)
# An edge, with its orbit and its labels.
_BYTES_PER_EDGE = 1500
# Nielsen reduction shortens the labels, but takes quadratic time, so it gets only this many of the
# lowest and of the highest generators.
_NIELSEN_LOWEST_COUNT, _NIELSEN_HIGHEST_COUNT = 18, 6


def _resolve_coset(orbit: TOrbit, offset: int) -> tuple[TOrbit, int]:
    """Return the live orbit and reduced offset of a coset, which is a point without its label."""
    while (origin := orbit.merged_origin) is not None:
        orbit, offset = origin[1], offset + origin[2]
    return orbit, offset % orbit.width if orbit.width else offset


def follow_s_edge(orbit: TOrbit, offset: int) -> tuple[TOrbit, int] | None:
    """Return the image under S of the coset at `offset` in `orbit`, if that edge exists."""
    orbit, offset = _resolve_coset(orbit, offset)
    image = orbit.s_edges.get(offset)
    return image and _resolve_coset(image[1], image[2])


def reduce_for_folding(
    generators: Sequence[ElementWithSLP], log: list[NielsenMove] | None = None
) -> list[ElementWithSLP]:
    """Apply Nielsen reduction to the lowest and highest `generators`, and sort all by height.

    The Nielsen moves are appended to `log`.
    """
    selected = sort_by_height(generators)
    unchanged = selected[_NIELSEN_LOWEST_COUNT:-_NIELSEN_HIGHEST_COUNT]
    del selected[_NIELSEN_LOWEST_COUNT:-_NIELSEN_HIGHEST_COUNT]
    return sort_by_height(apply_nielsen_reduction(selected, log=log) + unchanged)


class LabelledStallingsGraph(FoldingGraph[ElementWithSLP]):
    """The folded graph of `generators`.

    `minus_identity` is the shortest known product that equals −I, or None if the group excludes −I.
    With `record_relators`, `relators` lists the products that were found to equal ±I.
    """

    def __init__(self, generators: Sequence[ElementWithSLP], record_relators: bool = False) -> None:
        super().__init__(_IDENTITY_ELEMENT, _IDENTITY_ELEMENT)
        self.multiply, self.left_divide = self._multiply_labels, self._divide_labels
        self.power = ElementWithSLP.__pow__
        self.relators: list[ElementWithSLP] = []
        self.minus_identity: ElementWithSLP | None = None
        self._generators, self._records_relators = generators, record_relators
        self._edge_count = 0
        with pause_garbage_collection():
            for generator in reduce_for_folding(generators):
                self._add_generator(generator)
        self._records_relators = False

    def _add_generator(self, generator: ElementWithSLP) -> None:
        if (trace := generator.entries[0] + generator.entries[3]) in (0, 1):
            self._record_if_central(generator ** (2 + trace))  # This is −I, with a short word.
        end = self._trace_matrix(generator.matrix)
        self._identify_points(end, (self._record_if_central(generator), *self.base_point[1:]))

    def extract_schreier_generators(self) -> list[Matrix]:
        """Return Schreier generators from a spanning tree, none in the group of those before it."""
        _, root, shift = self.resolve_point(self.base_point)
        representatives, queue = {root: T**-shift}, [root]
        candidates = [S * S] if self.minus_identity else []
        for orbit in queue:
            check_deadline()
            representative = representatives[orbit]
            candidates.append(representative * T**orbit.width * representative.inverse())
            for offset, image in orbit.s_edges.items():
                _, target, shift = self.resolve_point(image)
                path = representative * T**offset * S * T**-shift
                if target not in representatives:
                    representatives[target] = path
                    queue.append(target)
                candidates.append(path * representatives[target].inverse())
        subgroup, selected = LabelledStallingsGraph([]), list[Matrix]()
        # −I comes last, because it is often a power of another generator.
        for candidate in sorted(candidates, key=lambda m: (m == S * S, compute_height(m.entries))):
            matrix = candidate if self.express_as_slp(candidate.entries) else -candidate
            if subgroup.express_as_slp(matrix.entries) is None:
                selected.append(matrix)
                subgroup._add_generator(make_slp_generators([matrix])[0])
        return selected

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""
        end = self.resolve_point(self._trace_matrix(wrap_entries(entries)))
        start = self.resolve_point(self.base_point)
        if end[1:] != start[1:]:
            return None
        element = end[0] * start[0].inverse()
        if element.entries == entries:
            return element
        return None if self.minus_identity is None else element * self.minus_identity

    def _record_if_central(self, label: ElementWithSLP) -> ElementWithSLP:
        """If `label` is ±I, record it as a relator and return the identity. Else return `label`."""
        if label.entries[1] or label.entries[2] or label is _IDENTITY_ELEMENT:
            return label
        if self._records_relators:
            self.relators.append(label)
        if label.entries == _MINUS_IDENTITY:
            if not self.minus_identity or label.word_length < self.minus_identity.word_length:
                self.minus_identity = label
        return _IDENTITY_ELEMENT

    def _multiply_labels(self, left: ElementWithSLP, right: ElementWithSLP) -> ElementWithSLP:
        if left is _IDENTITY_ELEMENT or right is _IDENTITY_ELEMENT:
            return right if left is _IDENTITY_ELEMENT else left
        return self._record_if_central(left * right)

    def _divide_labels(self, left: ElementWithSLP, right: ElementWithSLP) -> ElementWithSLP:
        return _IDENTITY_ELEMENT if left is right else self._multiply_labels(left.inverse(), right)

    def _record_stabilizing_label(self, label: ElementWithSLP) -> None:
        """Do nothing: `label` is ±I, so `_record_if_central` recorded it when it was computed."""

    def _create_orbit(self) -> TOrbit:
        self._edge_count += 1
        check_memory_limit(_BYTES_PER_EDGE * self._edge_count, "the folded graph")
        return super()._create_orbit()

    def _close_triangle(self, orbit: TOrbit, offset: int) -> None:
        """Skip the costly products of labels if the unlabelled graph shows that nothing changes."""
        if (first := follow_s_edge(orbit, offset)) and (last := follow_s_edge(orbit, offset + 1)):
            expected = _resolve_coset(first[0], first[1] - 1)
            is_closed = follow_s_edge(last[0], last[1] + 1) == expected
            # Once −I is known, a triangle that is already closed can give only relators.
            if self._records_relators or not (self.minus_identity and is_closed):
                super()._close_triangle(orbit, offset)

    def compute_defining_relators(self) -> list[ElementWithSLP]:
        """Return relators that present the group in SL(2,Z). This requires `record_relators`."""
        if (minus := self.minus_identity) is None:
            return self.relators
        lifted = [r if r.matrix.is_one() else r * minus.inverse() for r in self.relators]
        commutators = [g * minus * (minus * g).inverse() for g in self._generators]
        return [*lifted, minus**2, *commutators]
