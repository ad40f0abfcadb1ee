"""Sage's additional methods for any subgroup of SL(2,Z), and Sage's Farey symbol class.

`ArithmeticSubgroup.in_sage` converts a group to Sage's own object, for a script that runs in Sage.
Only that method and its callers need Sage.
"""

import copyreg
import math
import pickle
import sys
import zlib
from collections.abc import Container
from functools import cached_property
from importlib import import_module
from typing import Any

from gapbridge.api import farey_symbol
from gapbridge.api.ambient_group import SL2Z
from gapbridge.api.arguments import ElementLike
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.compat.elements import (
    ArithmeticSubgroupElement,
    Cusp,
    NotAnElement,
    to_sage_elements,
)
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.cusp import CuspLike
from gapbridge.pickles import build_reduce_value
from gapbridge.plotting.fundamental_domain import FundamentalDomain
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.congruence_families import FamilyName
from gapbridge.subgroups.representation import SubgroupRepresentation


class ArithmeticSubgroup(ModularSubgroup):
    """A `ModularSubgroup` with Sage's additional methods and arguments.

    Every subgroup of SL(2,Z) in this module is one. A group from `ArithmeticSubgroup_Permutation`
    has exactly this class, and so uses gapbridge's generators and matrices.

    Examples:
        >>> isinstance(HsuExample10(), ArithmeticSubgroup)
        True
    """

    def _derive_subgroup(self, representation: SubgroupRepresentation) -> Any:
        return ArithmeticSubgroup(representation)

    def __call__(self, matrix: ElementLike | int, check: bool = True) -> Matrix:
        """Convert an element of the group to a matrix.

        Args:
            matrix: A matrix, a word, or an integer for a scalar matrix.
            check: Ignored, since the input is always checked.

        Returns:
            The same matrix. A congruence subgroup gives an `ArithmeticSubgroupElement`.

        Raises:
            InvalidInput: If it is not in the group. The exception is a `TypeError` too, as in Sage.

        Examples:
            >>> Gamma0(5)([1, 0, 5, 1])
            Matrix([[1, 0], [5, 1]])
        """
        try:
            return super().__call__(matrix)
        except InvalidInput as error:
            raise NotAnElement(*error.args) from None

    def one(self) -> Matrix:
        """The identity.

        Returns:
            `G(1)`, where G is the group.

        Examples:
            >>> Gamma0(5).one()
            Matrix([[1, 0], [0, 1]])
        """
        return self(1)

    def an_element(self) -> Matrix:
        """A fixed element.

        Returns:
            The same element on every call.

        Examples:
            >>> Gamma0(5).an_element() in Gamma0(5)
            True
        """
        return self(super().random_element(2, seed=0))

    def is_parent_of(self, x: object) -> bool:
        """Whether x is an element of the group, without any conversion.

        Args:
            x: Any object.

        Returns:
            True for a `Matrix` that is in the group, and False for a list.

        Examples:
            >>> SL2Z.is_parent_of(SL2Z("T")), SL2Z.is_parent_of([1, 1, 0, 1])
            (True, False)
        """
        return isinstance(x, Matrix) and x.degree == self.degree() and x in self

    def order(self) -> float:
        """The number of elements.

        Returns:
            `math.inf`, since the index is finite.

        Examples:
            >>> Gamma(7).order()
            inf
        """
        return math.inf

    def is_finite(self) -> bool:
        """Whether the group is finite.

        Returns:
            False, since the index is finite.

        Examples:
            >>> Gamma(7).is_finite()
            False
        """
        return False

    def is_abelian(self) -> bool:
        """Whether the group is abelian.

        Returns:
            False, since it has a free subgroup of rank 2.

        Examples:
            >>> Gamma(7).is_abelian()
            False
        """
        return False

    def cusps(self, algorithm: str = "default") -> list[Cusp | Any]:
        """One cusp from each class, as `ModularSubgroup.cusps` gives them.

        Args:
            algorithm: `"default"` or `"modsym"`, which give the same list.

        Returns:
            Cusps of this module's class `Cusp`.

        Raises:
            InvalidInput: If `algorithm` is unknown.

        Examples:
            >>> [cusp.denominator() for cusp in Gamma0(11).cusps()]
            [1, 0]
        """
        validate_choice(algorithm, "algorithm", ("default", "modsym"))
        return list(map(Cusp, super().cusps()))

    def reduce_cusp(self, cusp: CuspLike) -> Cusp:
        """The representative of the class of a cusp, as for `ModularSubgroup.reduce_cusp`.

        Args:
            cusp: A cusp, or a value that `Cusp` accepts.

        Returns:
            One of `cusps()`.

        Examples:
            >>> Gamma0(11).reduce_cusp("3/22").is_infinity()
            True
        """
        return Cusp(super().reduce_cusp(cusp))

    def todd_coxeter(
        self, G: Subgroup | None = None, on_right: bool = True
    ) -> tuple[list[Matrix], list[Matrix], list[int], list[int]]:
        """Coset representatives, generators, and the action of L and S on the cosets.

        Args:
            G: None or `SL2Z`.
            on_right: Whether to take the right cosets, as `todd_coxeter_l_s2` does. Otherwise they
                are the left cosets, which L and S multiply on the left.

        Returns:
            The representatives, the generators, and the lists of images under L and under S, from
            0.

        Raises:
            InvalidInput: If G is another group.

        Examples:
            >>> reps, generators, l, s = Gamma0(2).todd_coxeter(on_right=False)
            >>> len(reps), l
            (3, [0, 2, 1])
        """
        if G is not None and G != SL2Z:
            raise InvalidInput(f"G: expected None or SL2Z, got {format_value(G)}")
        reps, generators, l_images, s_images = self.todd_coxeter_l_s2()
        if on_right:
            return reps, generators, l_images, s_images
        return [~rep for rep in reps], generators, (~self.L()).tolist(), (~self.S2()).tolist()

    @cached_property
    def _relabeled(self) -> ArithmeticSubgroup:
        group = to_arithmetic_subgroup(super().relabel())
        has_same_numbering = (group.S2(), group.S3()) == (self.S2(), self.S3())
        return self if has_same_numbering and type(self) is ArithmeticSubgroup else group

    def relabel(self, inplace: bool = False) -> ArithmeticSubgroup:
        """The same group with its cosets numbered canonically, as for `ModularSubgroup.relabel`.

        Args:
            inplace: It must be False. Groups are immutable, so write `G = G.relabel()`.

        Returns:
            An `ArithmeticSubgroup`, the same object each time.

        Raises:
            InvalidInput: If `inplace` is true.

        Examples:
            >>> G = HsuExample10()
            >>> G.relabel() == G
            True
        """
        if inplace:
            super().relabel(inplace)  # Raises InvalidInput.
        return self._relabeled

    def in_sage(self) -> Any:
        """Sage's own object for this group, for `ModularForms` and the like.

        Returns:
            Sage's group of the same name if there is one, and otherwise that with the same
            permutations.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma0(11).in_sage()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        if "sage.modular" not in sys.modules:
            raise InvalidInput(
                "this call gives one of Sage's own objects, so it works only in a session that has "
                "imported Sage's modular forms"
            )
        sage = import_module("sage.modular.arithgroup.all")
        if (family := self._standard_family) is None:
            s2, s3 = ([k + 1 for k in images.tolist()] for images in (self.S2(), self.S3()))
            return sage.ArithmeticSubgroup_Permutation(S2=s2, S3=s3)
        if family.family_name == FamilyName.GAMMA_H:
            return sage.GammaH(family.level, list(family.units))
        return getattr(sage, family.family_name)(family.level)

    def category(self) -> Any:
        """The group's category in Sage.

        Returns:
            `in_sage().category()`.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma0(11).category()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        return self.in_sage().category()

    def matrix_space(self) -> Any:
        """Sage's space of 2×2 integer matrices.

        Returns:
            `in_sage().matrix_space()`.

        Raises:
            InvalidInput: Unless the session has imported Sage's modular forms.

        Examples:
            Outside Sage:

            >>> Gamma0(11).matrix_space()
            Traceback (most recent call last):
            gapbridge.runtime.errors.InvalidInput: this call gives one of Sage's own objects, ...
        """
        return self.in_sage().matrix_space()

    def dumps(self) -> bytes:
        """Serialise the group in the format of Sage's `loads`.

        Returns:
            A pickle, compressed by zlib.

        Examples:
            >>> import pickle, zlib
            >>> pickle.loads(zlib.decompress(Gamma0(11).dumps()))
            Gamma0(11)
        """
        return zlib.compress(pickle.dumps(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("compat group", ModularSubgroup(get_representation(self)))


def to_arithmetic_subgroup(group: Subgroup) -> ArithmeticSubgroup:
    """Wrap `group` as an `ArithmeticSubgroup`, with the same coset numbering."""
    return ArithmeticSubgroup(get_representation(group))


class FareySymbol(farey_symbol.FareySymbol):
    """The Farey symbol of a subgroup of SL(2,Z), with Sage's elements and cusps.

    It has all the methods of the symbol that `ModularSubgroup.farey_symbol` returns.

    Args:
        group: A subgroup of SL(2,Z), or any object whose `in` operator defines one of finite index.

    Raises:
        InvalidInput: If the group lies in another ambient group.

    Examples:
        >>> symbol = FareySymbol(Gamma0(11))
        >>> symbol.index(), symbol.genus()
        (12, 1)
    """

    def __init__(self, group: Subgroup | Container[Any]) -> None:
        if not isinstance(group, Subgroup) and hasattr(group, "__contains__"):
            container = group
            group = SL2Z.subgroup_where(lambda m: ArithmeticSubgroupElement(m) in container)
        if not isinstance(group, ModularSubgroup):
            raise InvalidInput(f"group: expected a subgroup of SL(2,Z), got {format_value(group)}")
        self._group = group
        super().__init__(get_representation(group).action)

    def generators(self) -> list[ArithmeticSubgroupElement | Any]:
        """The generators that the side pairings give.

        Returns:
            Elements that generate the group, with −I if it is even.

        Examples:
            >>> len(FareySymbol(Gamma1(5)).generators())  # It is free of rank 1 + 12/6.
            3
        """
        return to_sage_elements(super().generators())

    def pairing_matrices(self) -> list[ArithmeticSubgroupElement | Any]:
        """The matrices that pair the sides.

        Returns:
            An element for each side, in order.

        Examples:
            >>> all(m in Gamma0(11) for m in FareySymbol(Gamma0(11)).pairing_matrices())
            True
        """
        return to_sage_elements(super().pairing_matrices())

    def coset_reps(self) -> list[ArithmeticSubgroupElement | Any]:
        """Representatives of the left cosets of ±H.

        Returns:
            `index()` elements, which for an odd group is half its index in SL(2,Z).

        Examples:
            >>> len(FareySymbol(Gamma1(5)).coset_reps()), Gamma1(5).index()
            (12, 24)
        """
        return to_sage_elements(super().coset_reps()[: self.index()])

    def reduce_to_cusp(self, r: CuspLike) -> ArithmeticSubgroupElement:
        """An element of the group that maps r to the representative of its class.

        Args:
            r: A cusp, or a value that `Cusp` accepts.

        Returns:
            An element g such that `g.acton(r)` is one of `cusps()`.

        Examples:
            >>> FareySymbol(Gamma0(11)).reduce_to_cusp("3/22").acton("3/22").is_infinity()
            True
        """
        return ArithmeticSubgroupElement(super().reduce_to_cusp(r))

    def cusps(self) -> list[Cusp | Any]:
        """One cusp from each class.

        Returns:
            Cusps of this module's class `Cusp`.

        Examples:
            >>> len(FareySymbol(Gamma(3)).cusps())
            4
        """
        return list(map(Cusp, super().cusps()))

    def word_problem(
        self, M: ElementLike | int, output: str = "standard", check: bool = True
    ) -> tuple[Any, ...]:
        """Write an element of the group as a reduced word in `generators()`.

        Args:
            M: An element of the group.
            output: `"standard"`, `"syllables"` or `"gens"`.
            check: Ignored, since the word is always verified by evaluation.

        Returns:
            A tuple of signed integers from 1, of pairs (index from 0, exponent), or of pairs
            (generator, exponent).

        Raises:
            InvalidInput: If M is not in the group.

        Examples:
            >>> G = Gamma0(11)
            >>> FareySymbol(G).word_problem(G.gen(2) / G.gen(0))
            (3, -1)
        """
        return super().word_problem(M, output)

    def pairing_matrices_to_tietze_index(self) -> list[tuple[int, int]]:
        """The generator that pairs each side.

        Returns:
            For each side, the signed number of the generator, from 1, and that sign again.

        Examples:
            >>> sides = FareySymbol(Gamma0(11)).pairing_matrices_to_tietze_index()
            >>> sorted(sides)
            [(-3, -1), (-2, -1), (-1, -1), (1, 1), (2, 1), (3, 1)]
        """
        letter_by_matrix: dict[Matrix, tuple[int, int]] = {}
        for k, generator in enumerate(self.generators(), 1):
            letter_by_matrix |= {~generator: (-k, -1), -~generator: (-k, -1), generator: (k, 1)}
        return [letter_by_matrix[matrix] for matrix in self.pairing_matrices()]

    def fundamental_domain(self) -> FundamentalDomain:
        """A picture of the symbol's polygon. It takes none of Sage's options.

        Returns:
            The group's `fundamental_domain()`.

        Examples:
            >>> type(FareySymbol(Gamma0(11)).fundamental_domain()).__name__
            'FundamentalDomain'
        """
        return self._group.fundamental_domain()


copyreg.pickle(FareySymbol, lambda symbol: build_reduce_value("compat FareySymbol", symbol._group))
