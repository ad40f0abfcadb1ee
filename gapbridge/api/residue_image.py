"""The image of a congruence subgroup in SL(2,Z/N)."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from gapbridge.api.subgroup import Subgroup
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup, lift_to_sl
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix, wrap_entries
from gapbridge.number_theory.unit_groups import compute_special_linear_order
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import format_value

_BYTES_PER_ELEMENT = 300  # A tuple of residues in the search's visited set, and its `Matrix`.


class ResidueImage:
    """The finite group H/Γ(N) in SL(2,Z/N), for a congruence subgroup H of level N.

    `ModularSubgroup.image_mod_n` returns it. Its matrices have entries from 0 to N − 1. Iteration
    gives each once, the identity first, and raises `LimitReached` if they would exceed the memory
    limit. Two images are equal, and have equal hashes, when their groups H are.

    Examples:
        >>> list(Gamma1(2).image_mod_n())
        [Matrix([[1, 0], [0, 1]]), Matrix([[1, 1], [0, 1]])]
    """

    def __init__(self, group: Subgroup, elements: Iterable[Matrix]) -> None:
        self._group, self._ring = group, GeneralLinearGroup(group.degree(), group.level())
        residues = dict.fromkeys(self._ring.reduce_entries(matrix.entries) for matrix in elements)
        self._generators = [m for m in residues if m != self._ring.identity]

    def modulus(self) -> int:
        """The modulus N.

        Returns:
            The level of H, which may be less than the modulus that H was built with.

        Examples:
            >>> GammaH(13, [3]).image_mod_n().modulus()
            13
        """
        return self._ring.modulus

    def gens(self) -> tuple[Matrix, ...]:
        """Generators of the image.

        Returns:
            Distinct matrices mod N, none of which is the identity.

        Examples:
            >>> SL2Z.preimage(5, Gamma0(5).image_mod_n().gens()) == Gamma0(5)
            True
            >>> Gamma(5).image_mod_n().gens()
            ()
        """
        return tuple(map(wrap_entries, self._generators))

    def order(self) -> int:
        """The number of elements, computed without enumerating them.

        Returns:
            The order of SL(2,Z/N), divided by the index of H.

        Examples:
            >>> Gamma0(44).image_mod_n().order()  # N·φ(N)
            880
        """
        ambient_order = compute_special_linear_order(self._ring.degree, self.modulus())
        return ambient_order // self._group.index()

    def __contains__(self, matrix: MatrixLike) -> bool:
        """Whether a matrix mod N lies in the image.

        Args:
            matrix: A matrix of integers, which need not be reduced mod N.

        Returns:
            True if it is congruent to an element of H.

        Raises:
            InvalidInput: If the matrix is not 2×2.

        Examples:
            >>> image = Gamma0(5).image_mod_n()
            >>> [[2, 4], [0, 3]] in image, [[2, 4], [0, 2]] in image
            (True, False)
        """
        modulus = self.modulus()
        residue = coerce_matrix(matrix, "matrix", self._ring.degree, modulus)
        return (residue.det() - 1) % modulus == 0 and lift_to_sl(residue, modulus) in self._group

    def __iter__(self) -> Iterator[Matrix]:
        check_memory_limit(_BYTES_PER_ELEMENT * self.order(), f"a list of the elements of {self}")
        nontrivial = self._ring.iter_elements_by_length(self._generators, tuple)
        yield from map(wrap_entries, islice(chain([self._ring.identity], nontrivial), self.order()))

    def __eq__(self, other: object) -> bool:
        return self._group == other._group if isinstance(other, ResidueImage) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._group)

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("ResidueImage", self._group, self.gens())

    def __repr__(self) -> str:
        return f"image of {self._group} in SL({self._ring.degree},Z/{format_value(self.modulus())})"
