"""P¹(Z/N), and its bijection with the right cosets of Γ0(N)."""

import copyreg
from collections.abc import Iterator

from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.api.arguments import ElementLike
from gapbridge.api.constructors import Gamma0
from gapbridge.api.subgroup import get_representation
from gapbridge.io.parsing.coercion import coerce_element
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.projective_line import lift_bottom_row, normalize_projective_point
from gapbridge.number_theory.integers import coerce_integer, compute_gcd
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import InvalidInput, format_value


class ProjectiveLine:
    """P¹(Z/N), the pairs (c, d) mod N with gcd(c, d, N) = 1, up to units.

    It is a sequence, with `len`, `line[k]`, iteration and `in`. Item k is the bottom row of the
    matrices in right coset k of `Gamma0(N)`, in the form that `normalize` returns. The items and
    their indices need the coset table of that group. `normalize`, `lift`, `point_of` and `in` work
    at any level.

    Args:
        level: N.

    Raises:
        InvalidInput: If N is not positive.

    Examples:
        >>> line = ProjectiveLine(4)
        >>> len(line), list(line)
        (6, [(0, 1), (1, 0), (1, 3), (1, 1), (1, 2), (2, 1)])
    """

    def __init__(self, level: int) -> None:
        self._group = Gamma0(level)
        self._level = self._group.level()

    def _validate_point(self, c: int, d: int) -> tuple[int, int, int]:
        c, d = coerce_integer(c, "c"), coerce_integer(d, "d")
        if compute_gcd(c, d, self._level) != 1:
            raise InvalidInput(
                f"point: expected gcd(c, d, N) = 1, got {format_value((c, d))} "
                f"mod {format_value(self._level)}"
            )
        return c, d, self._level

    def normalize(self, c: int, d: int) -> tuple[int, int]:
        """The canonical pair for the point (c : d).

        Args:
            c, d: An integer, which need not be reduced mod N.

        Returns:
            The least of its multiples by units, with entries from 0 to N − 1. The first entry is 0
            or a divisor of N.

        Raises:
            InvalidInput: If gcd(c, d, N) is not 1.

        Examples:
            >>> ProjectiveLine(12).normalize(10, 7)
            (2, 5)
        """
        return normalize_projective_point(*self._validate_point(c, d))

    def lift(self, c: int, d: int) -> Matrix:
        """A matrix in the coset of the point (c : d).

        Args:
            c, d: An integer, which need not be reduced mod N.

        Returns:
            An element of SL(2,Z) whose bottom row is (c, d) mod N.

        Raises:
            InvalidInput: If gcd(c, d, N) is not 1.

        Examples:
            >>> m = ProjectiveLine(12).lift(10, 5)
            >>> m.det(), m.c() % 12, m.d() % 12
            (1, 10, 5)
        """
        return lift_bottom_row(*self._validate_point(c, d))

    def point_of(self, matrix: ElementLike) -> tuple[int, int]:
        """The point of the right coset of a matrix.

        Args:
            matrix: An element of SL(2,Z), or a word in it.

        Returns:
            Its bottom row, in the form that `normalize` returns.

        Raises:
            InvalidInput: If the matrix is not in SL(2,Z).

        Examples:
            >>> ProjectiveLine(7).point_of([[1, 1], [2, 3]])
            (1, 5)
        """
        return self.normalize(*coerce_element(SL2, matrix).entries[2:])

    def index(self, c: int, d: int) -> int:
        """The index of the point (c : d) in the sequence.

        Args:
            c, d: An integer, which need not be reduced mod N.

        Returns:
            The number of its coset of `Gamma0(N)`, from 0.

        Raises:
            InvalidInput: If gcd(c, d, N) is not 1.

        Examples:
            >>> line = ProjectiveLine(12)
            >>> line[line.index(10, 7)], line.index(10, 7) == Gamma0(12).coset_of(line.lift(10, 7))
            ((2, 5), True)
        """
        return self._group.coset_of(self.lift(c, d))

    def __len__(self) -> int:
        return self._group.index()

    def __getitem__(self, number: int) -> tuple[int, int]:
        coset = range(len(self))[number]
        return self.point_of(get_representation(self._group).action.compute_representative(coset))

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return map(self.point_of, self._group.coset_reps())

    def __contains__(self, pair: tuple[int, int]) -> bool:
        """Whether a pair represents a point.

        Args:
            pair: Integers (c, d).

        Returns:
            True if gcd(c, d, N) = 1.

        Examples:
            >>> (2, 3) in ProjectiveLine(12), (2, 4) in ProjectiveLine(12)
            (True, False)
        """
        return compute_gcd(*pair, self._level) == 1

    def __repr__(self) -> str:
        return f"ProjectiveLine({format_value(self._level)})"


copyreg.pickle(ProjectiveLine, lambda line: build_reduce_value("ProjectiveLine", line._level))
