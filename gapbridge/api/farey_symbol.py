"""The public Farey symbol of a subgroup of SL(2,Z) or PSL(2,Z)."""

from typing import Any, Literal, overload

from gapbridge.api.arguments import ElementLike
from gapbridge.io.parsing.coercion import coerce_element, coerce_square_matrix, validate_choice
from gapbridge.linear_algebra.matrix import Matrix, promote_scalar_to_matrix
from gapbridge.modular.side_pairing import SidePairing
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import InvalidInput, format_value

_BYTES_PER_LETTER = 16  # One pointer in the list of letters, and one in the returned tuple.


class FareySymbol(SidePairing):
    """The vertices of an ideal polygon, and how a subgroup H pairs its sides.

    `ModularSubgroup.farey_symbol` returns it, also in PSL(2,Z). The vertices are ∞ and ascending
    fractions, of which neighbours a/b and c/d have bc − ad = 1. The sides are numbered from 0: side
    0 joins −∞ to the first fraction, and the last side joins the last fraction to +∞.

    A side is glued to another, or else it is even or odd. An even side has an elliptic point of
    order 2 at its middle. An odd side has one of order 3 at the centre of the ideal triangle beyond
    it. The polygon, with a third of each such triangle, is a fundamental domain for H.

    The printed form has each side's label between its endpoints. Two symbols are equal, and have
    equal hashes, when their groups are.

    Examples:
        >>> Gamma0(11).farey_symbol()
        -oo (1) 0 (2) 1/3 (3) 1/2 (2) 2/3 (3) 1 (1) oo
    """

    def __contains__(self, matrix: ElementLike | int) -> bool:
        """Whether a matrix lies in the symbol's group.

        Args:
            matrix: A matrix, a word in SL(2,Z), or an integer for a scalar matrix.

        Returns:
            True for an element of the group, and so False if the determinant is not 1.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> symbol = Gamma0(5).farey_symbol()
            >>> [[3, 1], [5, 2]] in symbol, "S" in symbol, -1 in symbol
            (True, False, True)
        """
        promoted = promote_scalar_to_matrix(matrix, 2)
        square = coerce_square_matrix(self._action.ambient, promoted, "matrix")
        return square.det() == 1 and self._action.find_coset(square) == 0

    @overload
    def word_problem(
        self, M: ElementLike | int, output: Literal["standard"] = "standard"
    ) -> tuple[int, ...]: ...
    @overload
    def word_problem(
        self, M: ElementLike | int, output: Literal["syllables"]
    ) -> tuple[tuple[int, int], ...]: ...
    @overload
    def word_problem(
        self, M: ElementLike | int, output: Literal["gens"]
    ) -> tuple[tuple[Matrix, int], ...]: ...
    @overload
    def word_problem(self, M: ElementLike | int, output: str) -> tuple[Any, ...]: ...
    def word_problem(self, M: ElementLike | int, output: str = "standard") -> tuple[Any, ...]:
        """Write an element of the group as a reduced word in `generators`.

        Args:
            M: A matrix, a word in SL(2,Z), or ±1 for ±I.
            output: `"standard"`, `"syllables"` or `"gens"`. The last two keep powers unexpanded.

        Returns:
            For `"standard"`, the signed numbers of the generators, from 1. For `"syllables"`, pairs
            (index from 0, exponent). For `"gens"`, pairs (generator, exponent).

        Raises:
            InvalidInput: If M is not in the group, or `output` is unknown.
            LimitReached: If the letters of a `"standard"` word would exceed the memory limit.

        Examples:
            >>> symbol = Gamma0(11).farey_symbol()
            >>> a, b, c, minus_one = symbol.generators()
            >>> symbol.word_problem(c * c * ~b)
            (3, 3, -2)
            >>> symbol.word_problem(a**10**20 * b, "syllables")
            ((0, 100000000000000000000), (1, 1))
        """
        validate_choice(output, "output", ("standard", "syllables", "gens"))
        element = coerce_element(self._action.ambient, promote_scalar_to_matrix(M, 2), "M")
        if self._action.find_coset(element):
            raise InvalidInput(
                f"M: expected an element of the symbol's group, got {format_value(element)}"
            )
        syllables = self._words.express_as_word(element)
        if output == "syllables":
            return tuple(syllables)
        if output == "gens":
            return tuple((self._words.generators[k], exponent) for k, exponent in syllables)
        length = sum(abs(exponent) for _, exponent in syllables)
        check_memory_limit(_BYTES_PER_LETTER * length, f"a word of {format_value(length)} letters")
        letters: list[int] = []
        for k, exponent in syllables:
            letters += [k + 1 if exponent > 0 else -k - 1] * abs(exponent)
        return tuple(letters)
