"""Stallings folding: the cosets of a finitely generated subgroup of SL(2,Z), or infinite index.

The powers of T are left unexpanded, after Gurevich and Schupp, "Membership problem for the modular
group" (2007), and signs are tracked so that −I is distinguished from I.

Every coset lies on a T-orbit, and only the S-edges are stored. Each generator is traced as a loop
at the base coset, and cosets are identified only where S² = (ST)³ = −I forces it.

`FoldingGraph` implements the algorithm for any group of labels. Here the labels are signs, which
suffice for the index. `matrix_groups/membership/stallings_folding.py` uses words, which cost far
more, and `certificates/replay/stallings_replay.py` uses labels that carry proofs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import and_, xor
from typing import Any

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.euclidean_algorithm import decompose_into_s_t
from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.number_theory.integers import divide_to_nearest
from gapbridge.runtime.budget import check_coset_limit, check_deadline
from gapbridge.runtime.errors import InfiniteIndex
from gapbridge.words import permutation as perm


@dataclass(eq=False, slots=True)
class TOrbit:
    """A T-orbit: infinite while `width` is 0, else with origin·T^width = `period_label`·origin.

    `s_edges[k]` is origin·T^k·S. After a merge, `merged_origin` is the origin in the other orbit.
    """

    period_label: Any
    width: int = 0
    s_edges: dict[int, LabeledPoint[Any]] = field(default_factory=dict)
    merged_origin: LabeledPoint[Any] | None = None


type LabeledPoint[Label] = tuple[Label, TOrbit, int]
"""(h, orbit, k) is h times the orbit's origin times T^k."""


def shift_point[Label](point: LabeledPoint[Label], offset: int) -> LabeledPoint[Label]:
    """Return `point` times T^offset."""
    return point[0], point[1], point[2] + offset


class FoldingGraph[Label](ABC):
    """A folded graph, with labels in a group where `minus_identity` stands for −I."""

    multiply: Callable[[Label, Label], Label]
    left_divide: Callable[[Label, Label], Label]
    """left⁻¹·right."""
    power: Callable[[Label, int], Label]

    def __init__(self, identity: Label, minus_identity: Label) -> None:
        self._identity_label, self._minus_identity_label = identity, minus_identity
        self.base_point: LabeledPoint[Label] = (identity, TOrbit(identity), 0)
        self._pending_edges: list[tuple[LabeledPoint[Label], LabeledPoint[Label]]] = []
        self._pending_coincidences: list[tuple[LabeledPoint[Label], LabeledPoint[Label]]] = []

    @abstractmethod
    def _record_stabilizing_label(self, label: Label) -> None:
        """Record that `label` fixes a point."""

    def _create_orbit(self) -> TOrbit:
        return TOrbit(self._identity_label)

    def _identify_points(self, first: LabeledPoint[Label], second: LabeledPoint[Label]) -> None:
        self._pending_coincidences.append((first, second))
        self._fold()

    def resolve_point(self, point: LabeledPoint[Label]) -> LabeledPoint[Label]:
        """Return the same point on an unmerged orbit, with its offset reduced modulo the width."""
        label, orbit, offset = point
        while (origin := orbit.merged_origin) is not None:
            if (next_origin := origin[1].merged_origin) is not None:
                compressed_label = self.multiply(origin[0], next_origin[0])
                origin = orbit.merged_origin = (
                    compressed_label,
                    next_origin[1],
                    origin[2] + next_origin[2],
                )
            label, orbit, offset = self.multiply(label, origin[0]), origin[1], offset + origin[2]
        if orbit.width and not 0 <= offset < orbit.width:
            period_count, offset = divmod(offset, orbit.width)
            label = self.multiply(label, self.power(orbit.period_label, period_count))
        return label, orbit, offset

    def follow_s_edge(self, point: LabeledPoint[Label]) -> LabeledPoint[Label] | None:
        """Return `point` times S, or None if that edge is undefined."""
        label, orbit, offset = self.resolve_point(point)
        image = orbit.s_edges.get(offset)
        return None if image is None else (self.multiply(label, image[0]), image[1], image[2])

    def negate_point(self, point: LabeledPoint[Label]) -> LabeledPoint[Label]:
        """Return `point` times −I."""
        return self.multiply(point[0], self._minus_identity_label), point[1], point[2]

    def _trace_matrix(self, matrix: Matrix) -> LabeledPoint[Label]:
        """Return the base point times `matrix`, defining new orbits as needed."""
        point = self.base_point
        for generator, exponent in decompose_into_s_t(matrix):
            if generator == 2:
                point = shift_point(point, exponent)
                continue
            if exponent % 2:
                if (image := self.follow_s_edge(point)) is None:
                    point = self.resolve_point(point)
                    image = (point[0], self._create_orbit(), 0)
                    self._pending_edges += [(point, image), (image, self.negate_point(point))]
                    self._fold()
                point = image
            if exponent % 4 > 1:
                point = self.negate_point(point)
        return point

    def _fold(self) -> None:
        """Process all pending coincidences, edges and deductions.

        Triangles are closed only in a folded graph. There each closure completes two edges of an
        open triangle and opens at most one, so the loop terminates.
        """
        corners: list[tuple[TOrbit, int]] = []
        while True:
            check_deadline()
            if self._pending_coincidences:
                self._process_coincidence(*self._pending_coincidences.pop())
            elif self._pending_edges:
                source, image = self._pending_edges.pop()
                label, orbit, offset = self.resolve_point(source)
                image = (self.left_divide(label, image[0]), image[1], image[2])
                if (known := orbit.s_edges.setdefault(offset, image)) is image:
                    corners += [(orbit, offset), (orbit, offset - 1)]
                else:
                    self._pending_coincidences.append((known, image))
            elif corners:
                self._close_triangle(*corners.pop())
            else:
                return

    def _close_triangle(self, orbit: TOrbit, offset: int) -> None:
        """With S-edges at c and cT, the relation (ST)³ = −I gives a third: cTST·S = cS·T⁻¹."""
        before = self.follow_s_edge((self._identity_label, orbit, offset))
        if before and (after := self.follow_s_edge((self._identity_label, orbit, offset + 1))):
            source, image = shift_point(after, 1), shift_point(before, -1)
            if (known := self.follow_s_edge(source)) is None:
                self._pending_edges += [(source, image), (image, self.negate_point(source))]
            else:
                self._pending_coincidences.append((known, image))

    def _process_coincidence(self, first: LabeledPoint[Label], second: LabeledPoint[Label]) -> None:
        first, second = self.resolve_point(first), self.resolve_point(second)
        if len(first[1].s_edges) > len(second[1].s_edges):
            first, second = second, first
        small, large = first[1], second[1]
        label, shift = self.left_divide(first[0], second[0]), second[2] - first[2]
        if small is large:
            self._add_period(large, -shift, label)
            return
        small.merged_origin = (label, large, shift)
        self._requeue_edges(small)
        if small.width:
            period_label = self.left_divide(label, self.multiply(small.period_label, label))
            self._add_period(large, small.width, period_label)

    def _add_period(self, orbit: TOrbit, width: int, label: Label) -> None:
        """Add origin·T^width = label·origin, by Euclid's algorithm with the known period."""
        gcd_width, gcd_label = orbit.width, orbit.period_label
        while width:
            if gcd_width and (quotient := divide_to_nearest(width, gcd_width)):
                width -= quotient * gcd_width
                label = self.multiply(self.power(gcd_label, -quotient), label)
            if width:
                width, gcd_width = gcd_width, width
                label, gcd_label = gcd_label, label
        self._record_stabilizing_label(label)
        if abs(gcd_width) != orbit.width:
            self._requeue_edges(orbit)
            orbit.period_label = gcd_label if gcd_width > 0 else self.power(gcd_label, -1)
            orbit.width = abs(gcd_width)

    def _requeue_edges(self, orbit: TOrbit) -> None:
        self._pending_edges += [
            ((self._identity_label, orbit, k), image) for k, image in orbit.s_edges.items()
        ]
        orbit.s_edges = {}


class _SignedFoldingGraph(FoldingGraph[int]):
    """Points are cosets, and label 1 is a factor −I. Labels are ignored if `has_minus_identity`."""

    def __init__(self, generators: Sequence[Matrix], ambient: AmbientGroup) -> None:
        super().__init__(0, 1)
        self.multiply, self.left_divide, self.power = xor, xor, and_
        self.has_minus_identity = ambient.is_projective
        for matrix in generators:
            self._identify_points(self._trace_matrix(matrix), self.base_point)

    def _record_stabilizing_label(self, label: int) -> None:
        self.has_minus_identity |= bool(label)

    def contains(self, matrix: Matrix) -> bool:
        """Return whether `matrix` fixes the base coset. The graph embeds in the coset graph."""
        end = self.resolve_point(self._trace_matrix(matrix))
        base = self.resolve_point(self.base_point)
        return end[1:] == base[1:] and (self.has_minus_identity or end[0] == base[0])

    def list_orbits(self) -> list[TOrbit]:
        """Return the T-orbits in breadth-first order from that of the base point."""
        orbits = [self.resolve_point(self.base_point)[1]]
        seen = set(orbits)
        for orbit in orbits:
            check_deadline()
            for image in orbit.s_edges.values():
                if (neighbor := self.resolve_point(image)[1]) not in seen:
                    seen.add(neighbor)
                    orbits.append(neighbor)
        return orbits


def _has_free_triangle(orbit: TOrbit) -> bool:
    """Return whether two consecutive cosets lack an S-edge, so that a triangle of ST is free.

    An infinite tree can then be attached there without violating a relator or a generator's loop.
    """
    edges, width = orbit.s_edges, orbit.width
    return not (width and edges) or any(
        (k + 1) % width not in edges and (k + 2) % width not in edges for k in edges
    )


def build_folding_membership_test(
    generators: Sequence[Matrix], ambient: AmbientGroup = SL2
) -> Callable[[Matrix], bool]:
    """Return the membership test of ⟨generators⟩ in SL(2,Z) or PSL(2,Z), of any index."""
    return _SignedFoldingGraph(generators, ambient).contains


def build_action_by_folding(
    generators: Sequence[Matrix], ambient: AmbientGroup = SL2
) -> CosetAction:
    """Return the coset action of ⟨generators⟩ in SL(2,Z) or PSL(2,Z), or raise `InfiniteIndex`."""
    graph = _SignedFoldingGraph(generators, ambient)
    orbits = graph.list_orbits()
    if any(map(_has_free_triangle, orbits)):
        raise InfiniteIndex(
            f"the subgroup has infinite index in {ambient}: its folded coset graph does not close"
        )
    # An isolated coset without an S-edge leads to a cusp that no generator visits. Define a new
    # coset at the other end of each such edge; (ST)³ = −I then determines how T acts on it.
    starts, size = {}, 0
    for orbit in orbits:
        starts[orbit], size = size, size + orbit.width

    def rank_point(coset: LabeledPoint[int]) -> int:
        sign, orbit, offset = graph.resolve_point(coset)
        return 2 * (starts[orbit] + offset) + sign

    cosets = [(0, orbit, offset) for orbit in orbits for offset in range(orbit.width)]
    t = [rank_point(shift_point(coset, 1)) for coset in cosets]
    s = [
        -1 if (image := graph.follow_s_edge(coset)) is None else rank_point(image)
        for coset in cosets
    ]
    unmatched = [k for k, image in enumerate(s) if image < 0]
    for k in unmatched:
        s[k] = 2 * len(s)
        s.append(2 * k + 1)

    # cS·T = c·T⁻¹S⁻¹T⁻¹·S, and the first three of those steps stay among the old cosets.
    for k in unmatched:
        before = graph.follow_s_edge(graph.negate_point(shift_point(cosets[k], -1)))
        assert before is not None
        point = rank_point(shift_point(before, -1))
        t.append(s[point >> 1] ^ (point & 1))

    index = len(s) * (1 if graph.has_minus_identity else 2)
    check_coset_limit(index, f"the subgroup has index {index}")
    s_images, t_images = np.array(s, np.int32), np.array(t, np.int32)
    base = rank_point(graph.base_point)
    if graph.has_minus_identity:
        s_images, t_images, base = s_images >> 1, t_images >> 1, base >> 1
    else:
        s_images, t_images = (np.stack([a, a ^ 1], 1).ravel() for a in (s_images, t_images))
    s3_images = perm.invert_permutation(perm.compose_permutations(t_images, s_images))
    return CosetAction(ambient, [s_images, s3_images]).standardize(base)
