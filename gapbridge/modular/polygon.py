"""The ideal polygon of a Farey symbol, from the coset action.

See Kulkarni, "An arithmetic-geometric method in the study of the subgroups of the modular group"
(1991). A matrix g stands for the edge of the Farey tessellation from g·0 to g·∞. The triangle
beyond it has the edges g, g·s3 and g·s3², so the subgroup's orbits of triangles are the cycles of
s3 on the cosets up to sign. The polygon takes a triangle from each 3-cycle, small denominators
first.
"""

from heapq import heappop, heappush

from gapbridge.ambient_groups.special_linear import S2, SL2, L, R
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.modular import signs
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection

_BYTES_PER_COSET = 500  # Four lists of images, and the edges and sides for one coset.


class Polygon:
    """An ideal polygon.

    `triangles` has one edge of each triangle, and `sides` has pairs (edge, coset) from −∞ to +∞.
    """

    @pause_garbage_collection()
    def __init__(self, action: CosetAction) -> None:
        check_memory_limit(
            _BYTES_PER_COSET * action.index, f"a Farey symbol at index {action.index}"
        )
        s3 = action.permutations[1].tolist()
        negated = signs.compute_negation_permutation(action).tolist()
        left, right = action.compute_permutation(L).tolist(), action.compute_permutation(R).tolist()
        self.triangles: list[Entries] = []
        side_by_start: dict[tuple[int, int], tuple[Entries, int]] = {}
        is_covered = bytearray(action.index)
        # An edge is keyed by the denominator and the size of the vertex beyond it.
        edges = [(1, 1, 0, SL2.identity.entries, 0), (1, 2, 0, S2.entries, action.find_coset(S2))]
        while edges:
            check_deadline()
            _, _, _, edge, coset = heappop(edges)
            a, b, c, d = edge
            if is_covered[coset] or s3[coset] == negated[coset]:
                side_by_start[b, d] = edge, coset
                continue
            self.triangles.append(edge)
            for corner in (coset, s3[coset], s3[s3[coset]]):
                is_covered[corner] = is_covered[negated[corner]] = True
            p, q = a + b, c + d
            heappush(edges, (q + d, abs(p + b), -p, (p, b, q, d), right[coset]))
            heappush(edges, (q + c, abs(p + a), -p, (a, p, c, q), left[coset]))
        self.sides = [side_by_start[-1, 0]]
        while (edge := self.sides[-1][0])[2]:
            check_deadline()
            self.sides.append(side_by_start[edge[0], edge[2]])
