"""The methods common to subgroups of SL(2,Z) and PSL(2,Z), which act on the upper half plane."""

from functools import cached_property
from itertools import compress
from typing import cast

from gapbridge.ambient_groups import special_linear
from gapbridge.api.farey_symbol import FareySymbol
from gapbridge.api.modular_curve import ModularCurve
from gapbridge.api.presentation import Presentation, compute_presentation
from gapbridge.coset_tables.action import CosetAction
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.half_plane import PointLike, Reduction, to_point
from gapbridge.modular.hsu_congruence import compute_congruence_closure, find_failed_hsu_relation
from gapbridge.modular.schreier_transversal import (
    compute_transversal_and_generators,
    relabel_cosets,
)
from gapbridge.modular.tiling import Tiling
from gapbridge.plotting.coset_graph import CosetGraph
from gapbridge.plotting.fundamental_domain import FundamentalDomain
from gapbridge.presentations.construction.bass_serre import compute_independent_generators
from gapbridge.presentations.options import PresentationOptions
from gapbridge.runtime.errors import InvalidInput
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.representation import CongruenceRepresentation
from gapbridge.words.permutation import Permutation

type _ToddCoxeterResult = tuple[list[Matrix], list[Matrix], list[int], list[int]]


class FuchsianGroup[G](ModularCurve):
    """The base class of `ModularSubgroup` and `ProjectiveSubgroup`. G is the subclass."""

    def _derive_from_action(self, action: CosetAction) -> G:
        return cast(G, self._derive_subgroup(CosetTableRepresentation(action)))

    # The coset action

    def S2(self) -> Permutation:
        """The permutation of the right cosets by s2 = [[0,-1],[1,0]].

        Returns:
            `permutation_action("s2")`. Its order divides 4, or 2 if H contains −I.

        Examples:
            >>> Gamma0(2).S2()
            (1,2)
        """
        return self.permutation_action(special_linear.S2)

    def S3(self) -> Permutation:
        """The permutation of the right cosets by s3 = [[0,1],[-1,1]].

        Returns:
            `permutation_action("s3")`. Its order divides 6, or 3 if H contains −I.

        Examples:
            >>> Gamma0(2).S3().order(), Gamma1(3).S3().order()
            (3, 6)
        """
        return self.permutation_action(special_linear.S3)

    def L(self) -> Permutation:
        """The permutation of the right cosets by L = [[1,1],[0,1]].

        Returns:
            `permutation_action("L")`. If H contains −I, the lengths of its cycles are the cusp
            widths.

        Examples:
            >>> [len(cycle) for cycle in Gamma0(11).L().cycle_tuples(singletons=True)]
            [1, 11]
        """
        return self.permutation_action(special_linear.L)

    def R(self) -> Permutation:
        """The permutation of the right cosets by R = [[1,0],[1,1]].

        Returns:
            `permutation_action("R")`, which is conjugate to the inverse of `L`.

        Examples:
            >>> H = Gamma0(11)
            >>> SL2Z.subgroup_from_permutations(L=H.L(), R=H.R()) == H
            True
        """
        return self.permutation_action(special_linear.R)

    def relabel(self, inplace: bool = False) -> G:
        """The same group, with Sage's canonical numbering of its cosets.

        Args:
            inplace: It must be False, because groups are immutable.

        Returns:
            An equal group. Equal groups get the same permutations.

        Raises:
            InvalidInput: If `inplace` is true.

        Examples:
            >>> H = SL2Z.subgroup_from_permutations(S2="(1,3)", S3="(1,3,2)").relabel()
            >>> H.S2(), H.S3()
            ((1,2), (1,2,3))
        """
        if inplace:
            raise InvalidInput("inplace: groups are immutable, so write H = H.relabel()")
        return self._derive_from_action(relabel_cosets(self._action))

    def as_permutation_group(self) -> G:
        """An alias of `relabel`, for compatibility with Sage.

        Returns:
            An equal group. Every subgroup already has the methods that Sage adds by this call.

        Examples:
            >>> Gamma0(11).as_permutation_group() == Gamma0(11)
            True
        """
        return self.relabel()

    def todd_coxeter_s2_s3(self) -> _ToddCoxeterResult:
        """Coset representatives and Schreier generators, from a spanning tree in s2 and s3.

        Returns:
            Four lists, which are a representative of each right coset, generators of H,
            `S2().tolist()` and `S3().tolist()`. The generators need not be independent.

        Examples:
            >>> H = Gamma0(5)
            >>> reps, generators, s2, s3 = H.todd_coxeter_s2_s3()
            >>> [H.coset_of(m) for m in reps], SL2Z.subgroup(generators) == H
            ([0, 1, 2, 3, 4, 5], True)
        """
        reps, generators = compute_transversal_and_generators(self._action, special_linear.S3)
        return reps, generators, self.S2().tolist(), self.S3().tolist()

    def todd_coxeter_l_s2(self) -> _ToddCoxeterResult:
        """As `todd_coxeter_s2_s3`, from a spanning tree in L and s2.

        Returns:
            Representatives, generators, `L().tolist()` and `S2().tolist()`.

        Examples:
            >>> reps, generators, l, s2 = Gamma0(2).todd_coxeter_l_s2()
            >>> l, s2
            ([0, 2, 1], [1, 0, 2])
        """
        reps, generators = compute_transversal_and_generators(self._action, special_linear.L)
        return reps, generators, self.L().tolist(), self.S2().tolist()

    def todd_coxeter(self) -> _ToddCoxeterResult:
        """An alias of `todd_coxeter_l_s2`, for compatibility with Sage.

        Returns:
            The same four lists.

        Examples:
            >>> Gamma0(2).todd_coxeter() == Gamma0(2).todd_coxeter_l_s2()
            True
        """
        return self.todd_coxeter_l_s2()

    def coset_graph(
        self,
        right_cosets: bool = False,
        s2_edges: bool = True,
        s3_edges: bool = True,
        l_edges: bool = False,
        r_edges: bool = False,
        s2_label: str | None = "s2",
        s3_label: str | None = "s3",
        l_label: str | None = "l",
        r_label: str | None = "r",
    ) -> CosetGraph:
        """The Schreier graph of the cosets, whose method `save` writes a picture.

        Args:
            right_cosets: Whether the edges are Hg → Hgs. By default they are gH → sgH, as in Sage,
                and left coset k is the set of inverses of right coset k.
            s2_edges, s3_edges, l_edges, r_edges: Whether this generator is among the s.
            s2_label, s3_label, l_label, r_label: The label of this generator's edges. None omits it
                from the legend.

        Returns:
            A `CosetGraph`, with an edge from each coset for each chosen s.

        Examples:
            >>> Gamma0(2).coset_graph(s2_edges=False, s3_edges=False, l_edges=True).edges()
            [(0, 0, 'l'), (1, 2, 'l'), (2, 1, 'l')]
        """
        generators = (special_linear.S2, special_linear.S3, special_linear.L, special_linear.R)
        labelled = zip((s2_label, s3_label, l_label, r_label), generators, strict=True)
        columns = [
            (label, self._action.compute_permutation(s if right_cosets else s.inverse()))
            for label, s in compress(labelled, (s2_edges, s3_edges, l_edges, r_edges))
        ]
        return CosetGraph(self.index(), columns)

    # Congruence

    def is_congruence(self) -> bool:
        """Whether H is a congruence subgroup, by the test of `failed_congruence_relation`.

        Returns:
            True if H contains some Γ(N), or in PSL(2,Z) its image.

        Examples:
            >>> from gapbridge import compat
            >>> Gamma0(11).is_congruence(), compat.HsuExample10().is_congruence()
            (True, False)
        """
        return self.failed_congruence_relation() is None

    def failed_congruence_relation(self) -> str | None:
        """The first relation of Hsu's congruence test that fails for H.

        The test is from Hsu, "Identifying congruence subgroups of the modular group" (1996), and
        for groups without −I from Hamilton and Loeffler, "Congruence testing for odd modular
        subgroups" (2014).

        Let N be the generalised level, doubled for a subgroup of SL(2,Z) without −I. Write N = me,
        with m odd and e a power of 2. Let a and b be the parts of odd order of the permutations `L`
        and `R`, and l and r their parts of 2-power order. Put s = l²⁰·r^(1/5)·l⁻⁴·r⁻¹, with 1/5
        taken mod e, and below take 1/2 mod m. Then H is a congruence subgroup exactly if the
        relations hold that have a name in the column for N::

            N odd   N = e   Otherwise   Relation on the cosets
                            B1          ar = ra
                            B2          (ab⁻¹a)⁴ = 1
                            B3          (ab⁻¹a)² = (b⁻¹a)³
            odd             B4          (ab⁻¹a)² = (b²·a^(−1/2))³
                    A1      B5          (lr⁻¹l)⁻¹·s·(lr⁻¹l) = s⁻¹
                    A2      B6          s⁻¹rs = r²⁵
                    A3      B7          (lr⁻¹l)² = (sr⁵lr⁻¹l)³

        Returns:
            The name of the first relation that fails, or None for a congruence subgroup.

        Examples:
            >>> from gapbridge import compat
            >>> compat.HsuExample10().failed_congruence_relation()
            'B1'
        """
        if isinstance(self._representation, CongruenceRepresentation):
            return None
        return find_failed_hsu_relation(self._action)

    def congruence_closure(self) -> G:
        """The smallest congruence subgroup that contains H.

        Returns:
            H·Γ(N), for the N of `failed_congruence_relation`. A congruence subgroup is its own
            closure.

        Examples:
            >>> from gapbridge import compat
            >>> compat.HsuExample10().congruence_closure() == SL2Z
            True
        """
        if self.is_congruence():
            return cast(G, self)
        return self._derive_from_action(compute_congruence_closure(self._action))

    # Domains and presentations

    @cached_property
    def _tiling(self) -> Tiling:
        return Tiling(self._action)

    def generators(self, algorithm: str = "tree") -> list[Matrix]:
        """Matrices that generate H, and so in SL(2,Z) also −I if H contains it.

        Independent generators, apart from −I, make the image of H in PSL(2,Z) the free product of
        the cyclic groups that they generate. There are 2g + c − 1 + ν₂ + ν₃ of them, for genus g
        and c classes of cusps.

        Args:
            algorithm: `"tree"` for independent generators from a spanning tree of the cosets,
                `"farey"` for the independent ones of `farey_symbol`, or `"todd-coxeter"` for those
                of `todd_coxeter`.

        Returns:
            A new list. It needs the coset table.

        Raises:
            InvalidInput: If `algorithm` is unknown.

        Examples:
            >>> len(Gamma(3).generators()), len(Gamma(3).generators("farey"))  # free of rank 3
            (3, 3)
        """
        if validate_choice(algorithm, "algorithm", ("tree", "farey", "todd-coxeter")) == "tree":
            return compute_independent_generators(self._standardized_action)
        return self.farey_symbol().generators() if algorithm == "farey" else self.todd_coxeter()[1]

    def farey_symbol(self) -> FareySymbol:
        """The Farey symbol, which describes a fundamental polygon with cusps for its vertices.

        Returns:
            A `FareySymbol`, with the side pairings and independent generators.

        Examples:
            >>> Gamma0(5).farey_symbol()
            -oo (1) 0 (even) 1/2 (even) 1 (1) oo
        """
        return FareySymbol(self._action)

    def fundamental_domain(self) -> FundamentalDomain:
        """A connected fundamental domain, whose method `save` writes a picture.

        Returns:
            A `FundamentalDomain`, made of large translates of the standard domain of SL(2,Z).

        Examples:
            >>> len(Gamma0(11).fundamental_domain().tiles())
            12
        """
        return FundamentalDomain(self._tiling)

    def reduce_point(self, point: PointLike) -> Reduction:
        """Move a point of the upper half plane into `fundamental_domain`.

        A float is converted exactly to a rational number, so the reduction is exact and terminates.
        Equivalent points reduce to the same point, also on the boundary. For `SL2Z` the domain is
        −1/2 ≤ x < 1/2 and x² + y² ≥ 1, with x ≤ 0 on the circle.

        Args:
            point: A `Point`, a complex number of Python, SymPy or Sage, or a pair (real,
                imaginary).

        Returns:
            A `Reduction`, which contains the reduced `Point`, an element of H that maps `point` to
            it, and that element as a word in S and T.

        Raises:
            InvalidInput: If the imaginary part is not positive, or a coordinate is neither rational
                nor a finite float.

        Examples:
            >>> from fractions import Fraction
            >>> point, matrix, word = SL2Z.reduce_point((Fraction(3, 7), Fraction(1, 7)))
            >>> print(point, matrix, word)
            1/5 + 7/5*i [[-1, 0], [2, -1]] S*T^2*S
        """
        exact_point = to_point(point)  # Validate before building the coset table.
        return self._tiling.reduce_point(exact_point)

    def surface_presentation(self) -> Presentation:
        """The classical presentation of a Fuchsian group.

        The generators x1, y1, x2, y2, … are hyperbolic, with a pair for each handle of the curve.
        Each of c1, c2, … is parabolic or elliptic, with one for each class of cusps or of elliptic
        points. In SL(2,Z) a parabolic one has trace 2, unless its cusp is irregular. The first
        relator is ∏[xᵢ,yᵢ]·∏cⱼ, with [x,y] = xyx⁻¹y⁻¹, and then comes a power of each elliptic cⱼ.

        These relators hold exactly in a group without −I, and up to sign in PSL(2,Z). A subgroup of
        SL(2,Z) that contains −I has the further generator z = −I, central of order 2, and a relator
        that would be −I ends in z.

        The time grows as the genus times the index, because each handle takes one traversal of the
        fundamental polygon.

        Returns:
            A `Presentation`, with the generators and relators in this order.

        Examples:
            >>> P = Gamma0(11).surface_presentation()
            >>> P.names, P.relators[:3]
            (['x1', 'y1', 'c1', 'c2', 'z'], [x1*y1*x1^-1*y1^-1*c1*c2, z^2, x1*z*x1^-1*z^-1])
        """
        options = PresentationOptions("surface", "none")
        return compute_presentation(self, self._representation, options)
