"""Farey symbols: the side pairings of the polygon, and the invariants that they determine."""

from fractions import Fraction
from functools import cached_property
from math import lcm

from gapbridge.ambient_groups.special_linear import S3, SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.modular import signs
from gapbridge.modular.cusp import Cusp, CuspLike
from gapbridge.modular.cusp_classes import CuspClasses
from gapbridge.modular.farey_words import FareyWords
from gapbridge.modular.polygon import Polygon
from gapbridge.modular.signature import Signature, compute_signature
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.garbage_collection import pause_garbage_collection

EVEN_SIDE_LABEL, ODD_SIDE_LABEL = -2, -3


class SidePairing:
    """The base of the public `FareySymbol`, with the methods that take no matrix as argument."""

    def __init__(self, action: CosetAction) -> None:
        self._action, self._polygon = action, Polygon(action)
        s2, s3 = (images.tolist() for images in action.permutations)
        side_by_coset = {}
        for k, (_, coset) in enumerate(self._polygon.sides):
            check_deadline()
            side_by_coset[coset] = side_by_coset[s2[s2[coset]]] = k
        self._partners: list[int] = []
        self._labels: list[int] = []
        pair_count = 0
        for k, (_, coset) in enumerate(self._polygon.sides):
            check_deadline()
            # At index 1 both sides have the same coset, and the first is the even one.
            is_odd = s3[coset] == s2[s2[coset]] and (action.index > 1 or k == 1)
            partner = k if is_odd or s2[coset] == coset else side_by_coset[s2[coset]]
            self._partners.append(partner)
            pair_count += partner > k
            if partner == k:
                self._labels.append(ODD_SIDE_LABEL if is_odd else EVEN_SIDE_LABEL)
            else:
                self._labels.append(pair_count if partner > k else self._labels[partner])

    def fractions(self) -> list[Fraction]:
        """The finite vertices.

        Returns:
            Ascending fractions, one fewer than there are sides.

        Examples:
            >>> Gamma0(5).farey_symbol().fractions()
            [Fraction(0, 1), Fraction(1, 2), Fraction(1, 1)]
        """
        return [Fraction(edge[0], edge[2]) for edge, _ in self._polygon.sides[:-1]]

    def pairings(self) -> list[int]:
        """The label of each side.

        Returns:
            −2 for an even side, −3 for an odd one, and otherwise a positive number that the side
            shares with its partner.

        Examples:
            >>> Gamma0(5).farey_symbol().pairings()
            [1, -2, -2, 1]
        """
        return list(self._labels)

    def paired_sides(self) -> list[tuple[int, int]]:
        """The pairs of distinct sides that are identified.

        Returns:
            Pairs (j, k) of their numbers, with j < k, in ascending order.

        Examples:
            >>> Gamma0(11).farey_symbol().paired_sides()
            [(0, 5), (1, 3), (2, 4)]
        """
        return [(k, partner) for k, partner in enumerate(self._partners) if k < partner]

    @cached_property
    @pause_garbage_collection()
    def _matrices(self) -> list[Matrix]:
        sides, matrices = self._polygon.sides, []
        for (edge, coset), partner, label in zip(sides, self._partners, self._labels, strict=True):
            check_deadline()
            image, image_coset = sides[partner]
            letter = int(label == ODD_SIDE_LABEL)
            matrix = wrap_entries(image) * SL2.generators[letter] * wrap_entries(edge).inverse()
            is_in_subgroup = self._action.permutations[letter].item(image_coset) == coset
            matrices.append(
                self._action.ambient.normalize_matrix(matrix if is_in_subgroup else -matrix)
            )
        return matrices

    def pairing_matrices(self) -> list[Matrix]:
        """For each side, the element of H that maps it to its partner.

        Returns:
            A matrix for each side. That of an even side reverses it. That of an odd side rotates
            the triangle beyond it.

        Examples:
            >>> matrices = Gamma0(5).farey_symbol().pairing_matrices()
            >>> matrices[0], [abs(m.trace()) for m in matrices]
            (Matrix([[1, 1], [0, 1]]), [2, 0, 0, 2])
        """
        return list(self._matrices)

    def generators(self) -> list[Matrix]:
        """Independent generators of H.

        Returns:
            The pairing matrix of each even or odd side and of the first side of each pair, in the
            order of the sides. Then comes −I, if H is a subgroup of SL(2,Z) that contains it and
            has no elliptic point.

        Examples:
            >>> generators = Gamma0(11).farey_symbol().generators()
            >>> len(generators), generators[-1]
            (4, Matrix([[-1, 0], [0, -1]]))
        """
        generators = [m for k, m in enumerate(self._matrices) if k <= self._partners[k]]
        needs_minus_identity = (
            signs.has_nontrivial_minus_identity(self._action) and min(self._labels) > 0
        )
        return generators + [-SL2.identity] * needs_minus_identity

    def _compute_edge_transversal(self) -> list[Matrix]:
        """Return an edge in each right coset of ±H, with the polygon beyond it."""
        rotations = [S3**k for k in range(3)]
        edges = []
        for edge in self._polygon.triangles:
            check_deadline()
            edges += [wrap_entries(edge) * rotation for rotation in rotations]
        sides = zip(self._polygon.sides, self._labels, strict=True)
        edges += [wrap_entries(edge) for (edge, _), label in sides if label == ODD_SIDE_LABEL]
        return sorted(edges, key=lambda edge: edge != SL2.identity)

    def coset_reps(self) -> list[Matrix]:
        """Representatives of the left cosets gH, as Sage's symbols give.

        Returns:
            As many matrices as the index of H in its ambient group, with the identity first.

        Examples:
            >>> H = Gamma1(3)
            >>> sorted(H.coset_of(~g) for g in H.farey_symbol().coset_reps())
            [0, 1, 2, 3, 4, 5, 6, 7]
        """
        edges = self._compute_edge_transversal()
        representatives = []
        for is_negated in (False,) if signs.is_even(self._action) else (False, True):
            for edge in edges:
                check_deadline()
                representatives.append(-edge.inverse() if is_negated else edge.inverse())
        return list(map(self._action.ambient.normalize_matrix, representatives))

    @cached_property
    def _words(self) -> FareyWords:
        return FareyWords(
            signs.compute_even_action(self._action),
            self._compute_edge_transversal(),
            self.generators(),
        )

    # Cusps

    @cached_property
    def _classes(self) -> CuspClasses:
        return CuspClasses(self._action)

    @cached_property
    def _cusps(self) -> tuple[list[Cusp], dict[int, int]]:
        """The first vertex of each class, with ∞ for its own, and the index of each class."""
        first_vertices: dict[int, Cusp] = {}
        even_cosets = signs.map_to_even_cosets(self._action)
        for (p, _, q, _), coset in self._polygon.sides:
            check_deadline()
            first_vertices.setdefault(
                self._classes.get_class_of_coset(even_cosets.item(coset)), Cusp(p, q)
            )
        del first_vertices[0]
        first_vertices[0] = Cusp(1, 0)
        return list(first_vertices.values()), {cycle: k for k, cycle in enumerate(first_vertices)}

    def cusps(self) -> list[Cusp]:
        """One vertex from each class of cusps.

        Returns:
            The first vertex in each class, ascending, and last ∞ for its own. They need not be the
            group's `ModularSubgroup.cusps`.

        Examples:
            >>> Gamma0(4).farey_symbol().cusps()
            [0, 1/2, oo]
        """
        return list(self._cusps[0])

    def cusp_widths(self) -> list[int]:
        """The widths of the cusps.

        Returns:
            The width of each of `cusps`, in that order.

        Examples:
            >>> Gamma0(4).farey_symbol().cusp_widths()
            [4, 1, 1]
        """
        return [self._classes.compute_width(cusp) for cusp in self._cusps[0]]

    def cusp_class(self, c: CuspLike) -> int:
        """Which class a cusp lies in.

        Args:
            c: A `Cusp`, or what its constructor takes, such as `"2/5"` or `"oo"`.

        Returns:
            The index in `cusps`, from 0, of the one that is equivalent to c.

        Examples:
            >>> symbol = Gamma0(5).farey_symbol()
            >>> symbol.cusps(), symbol.cusp_class("1/3"), symbol.cusp_class("3/5")
            ([0, oo], 0, 1)
        """
        return self._cusps[1][self._classes.get_class_of_cusp(Cusp(c))]

    def reduce_to_cusp(self, r: CuspLike) -> Matrix:
        """Move a cusp to the representative of its class.

        Args:
            r: A `Cusp`, or what its constructor takes, such as `"2/5"` or `"oo"`.

        Returns:
            An element of H that maps r to one of `cusps`.

        Examples:
            >>> Cusp("3/5").apply(Gamma0(5).farey_symbol().reduce_to_cusp("3/5"))
            oo
        """
        cusp = Cusp(r)
        return self._classes.compute_transporter(cusp, self._cusps[0][self.cusp_class(cusp)])

    # The signature

    @cached_property
    def _signature(self) -> Signature:
        return compute_signature(self._action)

    def index(self) -> int:
        """The index of the image of H in PSL(2,Z), as in Sage.

        Returns:
            `H.projective_index()`, which for a subgroup of SL(2,Z) without −I is half of
            `H.index()`.

        Examples:
            >>> Gamma(3).farey_symbol().index(), Gamma(3).index()
            (12, 24)
        """
        return self._signature.projective_index

    def level(self) -> int:
        """The least common multiple of the cusp widths.

        Returns:
            `H.generalised_level()`.

        Examples:
            >>> Gamma0(12).farey_symbol().level()
            12
        """
        return lcm(*self._signature.widths)

    def genus(self) -> int:
        """The genus of the glued polygon.

        Returns:
            `H.genus()`.

        Examples:
            >>> Gamma0(11).farey_symbol().genus()
            1
        """
        return self._signature.genus

    def nu2(self) -> int:
        """The number of even sides.

        Returns:
            `H.nu2()`, the number of classes of elliptic points of order 2.

        Examples:
            >>> Gamma0(5).farey_symbol().nu2()
            2
        """
        return self._labels.count(EVEN_SIDE_LABEL)

    def nu3(self) -> int:
        """The number of odd sides.

        Returns:
            `H.nu3()`, the number of classes of elliptic points of order 3.

        Examples:
            >>> Gamma0(7).farey_symbol().nu3()
            2
        """
        return self._labels.count(ODD_SIDE_LABEL)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SidePairing):
            return NotImplemented
        return self._action.standardize().to_bytes() == other._action.standardize().to_bytes()

    def __hash__(self) -> int:
        return hash(tuple(self._labels))

    def __repr__(self) -> str:
        labels = [
            {EVEN_SIDE_LABEL: "even", ODD_SIDE_LABEL: "odd"}.get(label, label)
            for label in self._labels
        ]
        ends = zip(labels, [*self.fractions(), "oo"], strict=True)
        return "-oo " + " ".join(f"({label}) {vertex}" for label, vertex in ends)
