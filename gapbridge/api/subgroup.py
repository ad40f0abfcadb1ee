"""The public class `Subgroup`: a finite-index subgroup, independent of its representation."""

# Without this, `inspect.signature` fails on the annotations that are imported only for mypy.
from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, overload, runtime_checkable

from gapbridge.api.arguments import (
    ElementLike,
    PermutationLike,
    WordLike,
    validate_presentation_options,
)
from gapbridge.api.eigenform import Eigenform, to_sympy_polynomial
from gapbridge.api.hecke import HeckeCalculator, validate_hecke_space
from gapbridge.api.homology import CoefficientModule, HomologyCalculator
from gapbridge.api.presentation import Presentation, compute_presentation
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import (
    adjoin_cosets,
    find_automorphism_generators,
    iter_intermediate_subgroups,
)
from gapbridge.io.export import notebook
from gapbridge.io.parsing.coercion import coerce_element, coerce_square_matrix, validate_choice
from gapbridge.io.storage.subgroup_records import decode_subgroup
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, promote_scalar_to_matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.pickles import build_reduce_value, get_factory, is_registered_class
from gapbridge.presentations import pipeline
from gapbridge.presentations.options import PresentationOptions
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.conjugacy import find_conjugator
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.intersection import intersect_subgroups, is_subgroup_of
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.subgroups.transversals import compute_right_transversal
from gapbridge.words.permutation import Permutation, to_sympy_group, wrap_images
from gapbridge.words.word import Word

if TYPE_CHECKING:
    from sympy import Poly
    from sympy.combinatorics import PermutationGroup

_DEFAULT_RNG = Random(0)
_BYTES_PER_WORD = 2000  # A `Word` holds a pair for each of its powers.
# The hash records which of this many shortest words lie in the subgroup. A larger sample would
# distinguish more subgroups of equal index.
_HASH_SAMPLE_SIZE = 64


def get_rng(seed: int | None) -> Random:
    """Return a random generator for `seed`, or for None the shared, deterministic default one."""
    return _DEFAULT_RNG if seed is None else Random(coerce_integer(seed, "seed"))


class Subgroup:
    """An immutable subgroup H of finite index in its ambient group, such as SL(3,Z).

    Get one from a family such as `Gamma0`, from a method of the ambient group such as
    `SL3Z.subgroup`, or from `read_group`. How it was built makes no difference to what it can do.
    Two subgroups are equal, and hash alike, when they have the same ambient group and the same
    elements. To keep your own generators, or to work at infinite index, use a `MatrixGroup`.

    Where a method takes a matrix, it also takes a word in the ambient group, such as `"S*T^2"`. In
    PSL(2,Z) a matrix may have either sign, and a result [[a,b],[c,d]] has c > 0, or c = 0 and d >
    0.

    The coset table, which is the action of the ambient group on the right cosets Hg, is built on
    first use, in time nearly linear in the index. A method that needs it raises `LimitReached` if
    the index is above the limit on cosets: see `limits`. A family or a preimage of a group mod N
    may have an index of any size, because it needs no table for `index`, `level`, `in`, `==`,
    `hash`, `is_subgroup`, `is_normal`, `conjugate`, `transpose`, `random_element` or pickling.

    Without a table, two fixed limits may raise `LimitReached`:

    - A number can be factored if its part without small factors has at most 190 bits, or is a prime
      of at most 1,024 bits. An index needs the factors of the level. ΓH, and the generators of Γ0,
      also need those of p − 1 for each prime p in the level.
    - A discrete logarithm is found if its order has no prime factor above 2⁴⁵. ΓH above level 10²¹
      and groups mod N may need a harder one.

    Examples:
        >>> H = Gamma0(3, 7)
        >>> H.index(), H.level(), [[1, 0, 0], [7, 1, 0], [0, 0, 1]] in H
        (57, 7, True)
        >>> Gamma0(2) == SL2Z.subgroup(["T", "R^2", "S^2"]) == SL2Z.preimage(2, [[[1, 1], [0, 1]]])
        True
    """

    def __init__(self, description: SubgroupRepresentation) -> None:
        self._representation = description
        self._ambient = description.ambient
        self._presentation_cache: dict[PresentationOptions, Presentation] = {}

    def _derive_subgroup(self, representation: SubgroupRepresentation) -> Self:
        """Wrap the representation of another subgroup of the same ambient group."""
        return type(self)(representation)

    @property
    def _action(self) -> CosetAction:
        """The coset action. If the caller gave permutations, it keeps their numbering."""
        return self._representation.action

    @property
    def _standardized_action(self) -> CosetAction:
        """The coset action in the numbering that depends on the subgroup alone."""
        return self._representation.standardized_action

    @cached_property
    def _homology(self) -> HomologyCalculator:
        return HomologyCalculator(self._representation)

    @cached_property
    def _hecke(self) -> HeckeCalculator:
        return HeckeCalculator(self._homology)

    def degree(self) -> int:
        """The size of the matrices.

        Returns:
            n, for a subgroup of SL(n,Z) or GL(n,Z), and 2 in PSL(2,Z).

        Examples:
            >>> Gamma0(11).degree(), Gamma0(4, 11).degree()
            (2, 4)
        """
        return self._ambient.degree

    def ambient(self) -> AmbientGroupBase:
        """The group in which the index, the cosets, normality and conjugacy are taken.

        Returns:
            `SLZ(n)`, `GLZ(n)` or `PSL2Z`, with the methods of `SpecialLinearGroup`.

        Examples:
            >>> Gamma0(3, 7).ambient()
            SL(3,Z)
        """
        # An ambient group is itself a `Subgroup`. pyproject.toml declares this upward import.
        from gapbridge.api.constructors import wrap_ambient_group

        return wrap_ambient_group(self._ambient)

    def index(self) -> int:
        """The index in the ambient group.

        Returns:
            The number of cosets. −I counts, except in PSL(2,Z).

        Raises:
            LimitReached: If the level of a family cannot be factored.

        Examples:
            >>> Gamma(3).index(), Gamma(3, ambient=PSL2Z).index()
            (24, 12)
        """
        return self._representation.index

    def level(self) -> int:
        """The level, which a noncongruence subgroup has too.

        Returns:
            The least N such that H contains Γ(n,N). A noncongruence subgroup of SL(2,Z) has no such
            N. Its level is the least N such that H contains every conjugate of T^N, which is the
            same number for a congruence subgroup. In GL(n,Z) it is the level of the part in
            SL(n,Z), and in PSL(2,Z) that of the preimage.

        Examples:
            >>> Gamma0(3, 4).intersection(Gamma1(3, 6)).level()
            12
        """
        return self._representation.level

    def __contains__(self, matrix: object) -> bool:
        """`matrix in H`, which is always decided.

        Args:
            matrix: A matrix of any determinant, a word, or an integer for a scalar matrix.

        Returns:
            Whether it is an element of H.

        Raises:
            InvalidInput: If the matrix has the wrong size.

        Examples:
            >>> [[1, 0], [11, 1]] in Gamma1(11), -1 in Gamma1(11), "T^5" in Gamma1(11)
            (True, False, True)
        """
        square = coerce_square_matrix(
            self._ambient, promote_scalar_to_matrix(matrix, self.degree()), "matrix"
        )
        return self._ambient.contains_matrix(square) and self._representation.contains(square)

    def __call__(self, matrix: ElementLike | int) -> Matrix:
        """`H(matrix)` converts an element of H.

        Args:
            matrix: A matrix, a word, or an integer for a scalar matrix.

        Returns:
            The element as a `Matrix`.

        Raises:
            InvalidInput: If it is not an element of H.

        Examples:
            >>> SL2Z([2, 1, 1, 1]) * SL2Z("T^-1")
            Matrix([[2, -1], [1, 0]])
        """
        element = coerce_element(self._ambient, promote_scalar_to_matrix(matrix, self.degree()))
        if not self._representation.contains(element):
            raise InvalidInput(
                f"matrix: expected an element of {self}, got {format_value(element)}"
            )
        return self._ambient.normalize_matrix(element)

    def is_subgroup(self, other: Subgroup) -> bool:
        """Test for inclusion.

        Args:
            other: A subgroup of the same ambient group.

        Returns:
            Whether H is contained in `other`.

        Raises:
            InvalidInput: If the ambient groups differ.

        Examples:
            >>> Gamma1(3, 10**18).is_subgroup(Gamma0(3, 10))
            True
        """
        require_same_ambient(self, other, "other")
        return is_subgroup_of(self._representation, other._representation)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Subgroup):
            return NotImplemented
        return self is other or (
            self._ambient is other._ambient
            and self.index() == other.index()
            and self.is_subgroup(other)
        )

    @cached_property
    def _hash(self) -> int:
        sample = list(self._ambient.shortest_words)[:_HASH_SAMPLE_SIZE]
        return hash((self.degree(), self.index(), *map(self._representation.contains, sample)))

    def __hash__(self) -> int:
        return self._hash

    def is_normal(self) -> bool:
        """Test for normality.

        Returns:
            Whether H is normal in the ambient group.

        Examples:
            >>> Gamma(3, 5).is_normal(), Gamma1(3, 5).is_normal()
            (True, False)
        """
        return self._representation.is_normal()

    def intersection(self, other: Subgroup) -> Self:
        """The intersection with another subgroup.

        Two congruence subgroups need no coset table if their levels are coprime, or if at each
        common prime one of them is the stabiliser of some lines, planes or vectors, as Γ0, Γ1, Γ
        and their conjugates and transposes are. Otherwise the table of one group is needed, or that
        of its factor at such a prime. With a noncongruence subgroup, both tables are. From degree 4
        on, the limit of `SpecialLinearGroup.preimage` applies too.

        Args:
            other: A subgroup of the same ambient group.

        Returns:
            H ∩ `other`.

        Raises:
            InvalidInput: If the ambient groups differ.

        Examples:
            >>> Gamma0(4).intersection(Gamma0(6))
            Gamma0(12)
        """
        require_same_ambient(self, other, "other")
        intersection = intersect_subgroups(self._representation, other._representation)
        return self._derive_subgroup(intersection)

    def conjugate(self, matrix: ElementLike) -> Self:
        """The conjugate by a matrix.

        Args:
            matrix: An element m of the ambient group.

        Returns:
            m⁻¹Hm.

        Raises:
            InvalidInput: If m is not in the ambient group.

        Examples:
            >>> [[1, 0], [1, 1]] in Gamma0(5).conjugate("S")
            True
        """
        return self._derive_subgroup(
            self._representation.conjugate(coerce_element(self._ambient, matrix))
        )

    @overload
    def is_conjugate(self, other: Subgroup, trans: Literal[False] = False) -> bool: ...
    @overload
    def is_conjugate(self, other: Subgroup, trans: Literal[True]) -> Matrix | Literal[False]: ...
    @overload
    def is_conjugate(self, other: Subgroup, trans: bool) -> bool | Matrix: ...
    def is_conjugate(self, other: Subgroup, trans: bool = False) -> bool | Matrix:
        """Whether `H.conjugate(m) == other` for some m in the ambient group.

        It needs both coset tables, unless the indices or the levels differ, the groups are equal,
        or they are conjugates of one family.

        Args:
            other: A subgroup of the same ambient group.
            trans: Whether to return such an m in place of True.

        Returns:
            True or that matrix, or else False.

        Raises:
            InvalidInput: If the ambient groups differ.

        Examples:
            >>> H = Gamma0(5)
            >>> H.conjugate(H.is_conjugate(H.transpose(), trans=True)) == H.transpose()
            True
            >>> Gamma0(3, 5).is_conjugate(Gamma0(3, 5).transpose())
            False
        """
        require_same_ambient(self, other, "other")
        conjugator = find_conjugator(self._representation, other._representation)
        if conjugator is None:
            return False
        return self._ambient.normalize_matrix(conjugator) if trans else True

    def transpose(self) -> Self:
        """The transposed group.

        Returns:
            The group of the transposes of the elements. In SL(2,Z) it is a conjugate of H.

        Examples:
            >>> [[1, 0, 0], [1, 1, 0], [0, 0, 1]] in Gamma0(3, 7).transpose()
            True
        """
        return self._derive_subgroup(self._representation.transpose())

    def normaliser(self) -> Self:
        """The normaliser. It needs the coset table.

        Returns:
            The largest subgroup of the ambient group in which H is normal.

        Examples:
            >>> Gamma1(7).normaliser() == Gamma0(7)
            True
        """
        cosets = [images.item(0) for images in find_automorphism_generators(self._action)]
        return self._derive_subgroup(CosetTableRepresentation(adjoin_cosets(self._action, cosets)))

    def centraliser(self) -> PermutationGroup:
        """The automorphisms of the action on the cosets. It needs the coset table.

        Returns:
            The permutations of the cosets that commute with `perm_group()`, as a SymPy group. It is
            isomorphic to the quotient of `normaliser()` by H.

        Examples:
            >>> Gamma1(7).centraliser().order()
            6
        """
        return to_sympy_group(find_automorphism_generators(self._action), self.index())

    def perm_group(self) -> PermutationGroup:
        """The image of the ambient group in the permutations of the cosets. It needs their table.

        Returns:
            A SymPy group, whose point k is coset k.

        Examples:
            >>> Gamma0(3, 2).perm_group().order()
            168
        """
        return to_sympy_group(self._action.permutations, self.index())

    def surgroups(self) -> Iterator[Self]:
        """The groups strictly between H and the ambient group. It needs the coset table.

        Returns:
            An iterator that gives each of them once.

        Examples:
            >>> sorted(K.level() for K in Gamma0(6).surgroups())
            [2, 3]
        """
        return (
            self._derive_subgroup(CosetTableRepresentation(action))
            for action in iter_intermediate_subgroups(self._standardized_action)
        )

    def coset_reps(self, within: Subgroup | None = None, side: str = "right") -> list[Matrix]:
        """One matrix from each coset of H.

        It needs the coset table, but a large family within a group of index over 5,000 does not.

        Args:
            within: A group that contains H, in which the cosets are taken. By default the ambient
                group.
            side: `"right"` for the cosets Hg, or `"left"` for gH.

        Returns:
            The matrices, the identity first. With the default arguments they are those of
            `schreier_transversal()`, and item k lies in coset k.

        Raises:
            InvalidInput: If `within` does not contain H.

        Examples:
            >>> len(Gamma0(11).coset_reps()), len(Gamma1(11).coset_reps(Gamma0(11), side="left"))
            (12, 10)
        """
        validate_choice(side, "side", ("right", "left"))
        if within is None or require_same_ambient(self, within, "within").index() == 1:
            transversal = self._action.compute_representatives()
        elif not self.is_subgroup(within):
            raise InvalidInput(f"within: expected a group that contains {self}, got {within}")
        else:
            transversal = compute_right_transversal(self._representation, within._representation)
        if side == "left":
            transversal = [matrix.inverse() for matrix in transversal]
        if self._ambient.is_projective:
            return list(map(self._ambient.normalize_matrix, transversal))
        return transversal

    def schreier_transversal(self) -> list[Word]:
        """A shortest word in each right coset. It needs the coset table.

        Returns:
            Words in the generators of the ambient group, with item k in coset k. Every prefix of
            one is in the list too.

        Examples:
            >>> Gamma0(2).schreier_transversal()
            [s2^0, s2, s3]
        """
        action, words = self._action, []
        check_memory_limit(_BYTES_PER_WORD * action.index, f"a list of {action.index} words")
        for coset in range(action.index):
            check_deadline()
            words.append(self._ambient.build_word(action.get_transversal_word(coset)))
        return words

    def coset_of(self, matrix: ElementLike) -> int:
        """The right coset that contains a matrix. It needs the coset table.

        Args:
            matrix: An element m of the ambient group.

        Returns:
            The number of Hm, where H is coset 0. A group given by permutations keeps their
            numbering, and any other is numbered breadth first.

        Raises:
            InvalidInput: If m is not in the ambient group.

        Examples:
            >>> [Gamma0(2).coset_of(m) for m in ("T", "S", "T*S")]
            [0, 1, 1]
        """
        element = coerce_element(self._ambient, matrix)
        return self._action.find_coset(element)

    def permutation_action(self, matrix: ElementLike) -> Permutation:
        """How a matrix permutes the right cosets. It needs the coset table.

        Args:
            matrix: An element m of the ambient group.

        Returns:
            The permutation Hg ↦ Hgm. It prints as cycles that number the cosets from 1, while its
            `tolist()` numbers them from 0.

        Raises:
            InvalidInput: If m is not in the ambient group.

        Examples:
            >>> print(Gamma0(2).permutation_action("T"))
            (2,3)
        """
        element = coerce_element(self._ambient, matrix)
        return wrap_images(self._action.compute_permutation(element))

    def random_element(self, initial_steps: int = 30, *, seed: int | None = None) -> Matrix:
        """A random element.

        Args:
            initial_steps: The length of the random walk, at least 1. More steps give larger
                entries.
            seed: Equal seeds give equal elements. Calls without one share a stream that starts the
                same in each process.

        Returns:
            A matrix of H.

        Examples:
            >>> Gamma0(3, 101).random_element(seed=1)[2, 0] % 101
            0
        """
        steps = coerce_integer(initial_steps, "initial_steps", minimum=1)
        steps *= max(1, self.degree() - 2)  # A step changes only a row or two.
        element = self._representation.sample_element(steps, get_rng(seed))
        return self._ambient.normalize_matrix(element)

    def generators(self) -> list[Matrix]:
        """Matrices that generate H.

        From degree 3 on, a family gets a few from a formula, at any level and with entries of at
        most N + 1: see docs/mathematics/generators.md. So do its conjugates and transposes, with
        larger entries, and a group known mod N whose index is above 300,000, or above 3,000 from
        degree 4 on. Any other group needs the coset table, and gets the generators of
        `presentation()`. In SL(2,Z) and PSL(2,Z) they are independent.

        Returns:
            A new list. It need not be `presentation().generators`, nor as short as possible.

        Raises:
            LimitReached: If the formula needs a number that cannot be factored.

        Examples:
            >>> len(Gamma0(3, 10**18 + 3).generators()), len(Gamma(3, 10).generators())
            (3, 8)
        """
        return self._representation.find_generators_by_formula() or self.presentation().generators

    @cached_property
    def _gens(self) -> tuple[Matrix, ...]:
        return tuple(self.generators())

    def gens(self) -> tuple[Matrix, ...]:
        """`generators()` under Sage's other name.

        Returns:
            The same matrices, as a tuple.

        Examples:
            >>> SL2Z.gens()
            (Matrix([[0, -1], [1, 0]]), Matrix([[0, 1], [-1, 1]]))
        """
        return self._gens

    def ngens(self) -> int:
        """The number of generators.

        Returns:
            The length of `gens()`.

        Examples:
            >>> Gamma(3).ngens()  # a free group of rank 3
            3
        """
        return len(self._gens)

    def gen(self, i: int = 0) -> Matrix:
        """One of the generators.

        Args:
            i: Its index in `gens()`, from 0. A negative number counts from the end.

        Returns:
            The matrix `gens()[i]`.

        Raises:
            InvalidInput: If `i` is out of range.

        Examples:
            >>> SL2Z.gen(0)
            Matrix([[0, -1], [1, 0]])
        """
        if not -len(self._gens) <= coerce_integer(i, "i") < len(self._gens):
            raise InvalidInput(f"i: expected 0 to {len(self._gens) - 1}, got {format_value(i)}")
        return self._gens[i]

    def abelian_invariants(self) -> list[int]:
        """The abelianisation H/[H,H], which is H₁(H, Z). It needs the coset table.

        Returns:
            The invariant factors in ascending order, then a 0 for each factor Z.

        Examples:
            >>> Gamma0(3, 101).abelian_invariants(), Gamma0(2).abelian_invariants()
            ([100], [4, 0])
        """
        return pipeline.compute_abelianization(self._standardized_action)

    def presentation(
        self, method: str = "auto", minimize: str = "auto", *, effort: int = 1
    ) -> Presentation[Self]:
        """A presentation of H: generating matrices, and a complete set of relators among them.

        It needs the coset table. Before it is returned, each generator is checked to lie in H, and
        each relator to multiply out to the identity. `Presentation.certify` proves that no
        generator or relator is missing.

        A search makes the presentation small, in the sense that `minimize` names. The result is the
        best that was found, and **is not proved to be the least**.

        - `"auto"`: a balance that is fit to print. It seeks few generators above all, and then few
          relators and letters, as long as the letters stay few. Above index 300,000 it is
          `"length"`.
        - `"generators"`: the fewest generators, however long the relators get, which may be many
          thousands of letters. It never has more generators than `"auto"`.
        - `"length"`: the fewest letters in all the relators, on however many generators. It never
          has more letters than `"auto"`.
        - `"none"`: no search, and no Tietze transformations in GAP. It leaves many generators.

        The same arguments give the same result on every run, on any machine and any number of
        cores. A later release may choose other generators, so `save` a presentation that you cite.
        In SL(2,Z) and PSL(2,Z) the cell method needs no search, since it gives independent
        generators at once.

        Args:
            method: `"cells"` reads the relators off a contractible cell complex: see
                docs/mathematics/cells.md. `"rs"` is GAP's Reidemeister–Schreier method, which is
                slower and gives larger results. `"auto"` keeps the better of the two up to index
                1,000 in degree 2 and 60 in degree 3, and beyond that is `"cells"`.
            minimize: `"auto"`, `"generators"`, `"length"` or `"none"`, as above.
            effort: The number of runs of the search, from 1 to a million. The runs use all cores,
                and the best is kept, so more effort never gives a worse result.

        Returns:
            A `Presentation`, which the group caches for the next call with these arguments.

        Raises:
            InvalidInput: If an argument is none of its choices.
            GapError: If GAP fails, or its result does not pass the checks.

        Examples:
            >>> P = Gamma0(13, ambient=PSL2Z).presentation()  # Z ∗ Z/2 ∗ Z/2 ∗ Z/3 ∗ Z/3
            >>> len(P.generators), sorted(map(len, P.relators))
            (5, [2, 2, 3, 3])
            >>> P = Gamma0(3, 2).presentation(minimize="length")
            >>> all(P.evaluate(relator).is_one() for relator in P.relators)
            True
        """
        options = validate_presentation_options(method, minimize, effort)
        if options not in self._presentation_cache:
            self._presentation_cache[options] = compute_presentation(
                self, self._representation, options
            )
        return self._presentation_cache[options]

    # Homology and Hecke operators

    def homology(self, k: int, *, coefficients: CoefficientModule | None = None) -> list[int]:
        """The homology group Hₖ(H, M), exactly. It needs the coset table, and does not use GAP.

        Intermediate results are cached over Z and for the latest module, so later calls are faster.
        In degree 3 the cost lies in the torsion of H₂, which grows quickly with the index. In
        degree 4 each k costs about four times the one before. `betti_number` handles much larger
        indices. See docs/mathematics/homology.md for the method, and docs/benchmarks.md for
        timings.

        A module is `symmetric_power(j)`, or any function f from the elements of H to invertible
        integer matrices with f(gh) = f(g)·f(h). Its values act **on columns, from the left**. A
        right action v ↦ v·f(g) on rows also passes the checks, but is interpreted as its dual, so
        give it as the transpose of f(g⁻¹). The function is called only with elements of H, each as
        a `Matrix`. It may return a list of rows, a `Matrix`, or a matrix of NumPy, SymPy or Sage,
        of any size, or an integer for a 1×1 matrix. NumPy's integers overflow without a warning, so
        give an array `dtype=object`. Floats and residues are rejected: for M/pM, apply the
        universal coefficient theorem.

        Each call validates such a function, with a few evaluations for each coset:

        - Its values on the Schreier generators of H must be invertible over Z, and satisfy the
          Reidemeister–Schreier relators. So they define a homomorphism, and **only these
          values are used**.
        - It must agree with that homomorphism on a product with each generator, and on 100 more. No
          finite test can prove that it agrees on every element.
        - In PSL(2,Z) it must have the same value at g and −g, wherever it is called.

        Args:
            k: Any integer from 0 on. In SL(n,Z) and GL(n,Z) for n ≥ 5, only 0 or 1.
            coefficients: The module M. By default Z, with the trivial action.

        Returns:
            The invariant factors in ascending order, then a 0 for each factor Z.

        Raises:
            InvalidInput: If k is out of range, or the function fails a check. The message then
                names two elements on which it is not multiplicative.
            LimitReached: In GL(3,Z) and in degree 4, if Hₖ or Hₖ₋₁ has an element of order 2¹⁶, 3¹⁰
                or 5⁶, and 2 ≤ k < n(n − 1)/2.

        Examples:
            >>> [SL3Z.homology(k) for k in range(4)]
            [[0], [], [2, 2], [12, 12]]
            >>> GLZ(2).homology(0, coefficients=lambda g: g.det())
            [2]
        """
        return self._homology.compute_homology(k, coefficients)

    def cohomology(self, k: int, *, coefficients: CoefficientModule | None = None) -> list[int]:
        """The cohomology group Hᵏ(H, M), exactly. It costs about as much as Hₖ₋₁ and Hₖ together.

        Args:
            k: As for `homology`.
            coefficients: The module M, as for `homology`. By default Z.

        Returns:
            The invariant factors in ascending order, then a 0 for each factor Z.

        Raises:
            InvalidInput: As for `homology`.
            LimitReached: Where `homology` raises it for Hₖ₋₁ of the dual module.

        Examples:
            >>> SL2Z.cohomology(2), SL2Z.cohomology(1, coefficients=symmetric_power(14))
            ([12], [2, 2, 156, 0, 0, 0])

            Weight 3 and level 7, with the quadratic character:

            >>> def twisted(g):
            ...     return g if g[1, 1] % 7 in (1, 2, 4) else -g
            >>> Gamma0(7).cohomology(1, coefficients=twisted).count(0)
            4
        """
        return self._homology.compute_cohomology(k, coefficients)

    def betti_number(self, k: int, *, proof: bool = True) -> int:
        """The dimension bₖ of Hₖ(H, Q), without the cost of the torsion. It needs the coset table.

        The value comes from ranks modulo a prime near 10⁶, which give an upper bound. It is proved
        exact by lifting cycles to Z, which at an index of millions takes most of the time.
        docs/mathematics/trust.md lists the assumptions.

        Args:
            k: Any integer from 0 on. In SL(n,Z) and GL(n,Z) for n ≥ 5, only 0 or 1.
            proof: False accepts a *likely* value where the cycles would have over 2·10⁸ digits in
                all. A second prime must then give the same rank. Such a value is a proved upper
                bound, and is too large only if the homology has torsion at both primes.

        Returns:
            The Betti number. It is proved, unless `proof` is False.

        Raises:
            InvalidInput: If k is out of range.
            LimitReached: At a limit. If only the proof is missing, the message names the likely
                value.

        Examples:
            >>> [Gamma0(3, 53).betti_number(k) for k in range(5)]
            [1, 0, 2, 10, 0]
        """
        return self._homology.compute_betti_number(coerce_integer(k, "k", minimum=0), proof).value

    def cuspidal_dimension(self, *, proof: bool = True) -> int:
        """The dimension of the cuspidal part of H³(H, C), for a subgroup of SL(3,Z).

        Old forms are included. It needs the coset table, and memory that grows as the square of the
        index. That computation is cached, and shared by this method, `betti_number` and the Hecke
        operators. See docs/mathematics/cusp-forms.md.

        Args:
            proof: False accepts a likely value, as for `betti_number`.

        Returns:
            The dimension. It is proved, unless `proof` is False.

        Raises:
            InvalidInput: In any other ambient group, GL(3,Z) included.
            LimitReached: As for `betti_number`.

        Examples:
            >>> Gamma0(3, 47).cuspidal_dimension(), Gamma0(3, 53).cuspidal_dimension()
            (0, 2)
        """
        return self._homology.compute_cuspidal_dimension(proof).value

    def hecke_polynomial(
        self,
        prime: int,
        *,
        part: Literal["cuspidal", "all"] = "cuspidal",
        modulus: int | None = None,
    ) -> Poly:
        """The characteristic polynomial of the Hecke operator E_ℓ, for a subgroup of SL(3,Z).

        E_ℓ is the double coset HdH of d = diag(1, 1, ℓ), and acts on H₃. The prime ℓ must be
        *good*: it does not divide the level N, and d normalises the image of H mod N. For Γ0, Γ1,
        Γ, the Iwahori group and their transposes, every ℓ prime to N is good. For any group, the
        primes that are 1 mod N are.

        The result is proved, and does not assume Ramanujan's conjecture: see
        docs/mathematics/hecke.md. After the work of `cuspidal_dimension`, the time for each
        ℓ grows a little faster than ℓ². With `part="all"` a large ℓ takes longer by a factor
        of about b₃, and over Q the time also grows as the fourth power of b₃, which is significant
        for b₃ above about 500.

        H₃(H, F_q) is H₃(H, Z) ⊗ F_q, extended by the q-torsion of H₂(H, Z). So the polynomial mod q
        is the rational one, times a factor that shows the eigenvalues of the torsion classes.

        Args:
            prime: A good prime ℓ.
            part: `"cuspidal"` for the cuspidal part of H₃(H, Q), old forms included, or `"all"` for
                the whole space.
            modulus: With `part="all"`, a prime q above 3, for the space H₃(H, F_q). It may be ℓ, or
                divide N. Above 2²⁰ it is many times slower.

        Returns:
            A monic SymPy polynomial in x, over Z or mod q. It is 1 if the space is zero.

        Raises:
            InvalidInput: If H is not in SL(3,Z), ℓ is not good, or the modulus is not as described.
            LimitReached: If ℓ is above 10⁶ and the space is not zero, or q has over 1,024 bits.

        Examples:
            >>> Gamma0(3, 53).hecke_polynomial(2)
            Poly(x**2 + 4*x + 15, x, domain='ZZ')

            Two classes of order 23 at level 157:

            >>> H = Gamma0(3, 157)
            >>> rational = H.hecke_polynomial(2, part="all").set_modulus(23)
            >>> sorted(H.hecke_polynomial(2, part="all", modulus=23).exquo(rational).ground_roots())
            [-7, -5]
        """
        is_full_space, q = validate_hecke_space(part, modulus)
        coefficients = self._hecke.compute_charpoly(
            self._hecke.validate_prime(prime), is_full_space, q
        )
        return to_sympy_polynomial(coefficients, **({} if q is None else {"modulus": q}))

    def eigenforms(self) -> list[Eigenform]:
        """The Hecke eigenforms in the cuspidal part of H³, for a subgroup of SL(3,Z).

        The space is split by the operators of `hecke_polynomial`, at the good primes in turn. If a
        later prime splits an entry whose `status` is `"likely"`, this method gives the finer list
        from then on.

        Returns:
            An `Eigenform` for each Galois orbit, old forms included. They are sorted by degree, and
            then by the traces of their eigenvalues at the good primes in turn. A notebook shows the
            list as a table.

        Raises:
            InvalidInput: If H is not in SL(3,Z).

        Examples:
            >>> [(f.degree(), f.eigenvalue(2)) for f in Iwahori(3, 19).eigenforms()]
            [(1, -2), (2, -1/2 + sqrt(15)*I/2)]
        """
        return self._hecke.build_eigenforms(
            self, tuple(sorted(self._hecke.spectrum.splitting_primes))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        class_key = type(self).__name__ if is_registered_class(type(self)) else type(self)
        return build_reduce_value(
            "subgroup of a class", class_key, self._representation.to_record()
        )

    def __repr__(self) -> str:
        return str(self._representation)

    @notebook.suppress_limit_errors
    def _repr_latex_(self) -> str | None:
        return notebook.format_display_math([notebook.format_subgroup_latex(self._representation)])


class AmbientGroupBase(Subgroup):
    """The interface of the result of `Subgroup.ambient`. See `SpecialLinearGroup`."""

    @abstractmethod
    def relators(self) -> list[Word]: ...
    @abstractmethod
    def word(self, matrix: ElementLike, letters: str | None = None) -> Word: ...
    @abstractmethod
    def evaluate(self, word: WordLike) -> Matrix: ...
    @abstractmethod
    def subgroup(self, generators: Iterable[ElementLike]) -> Subgroup: ...
    @abstractmethod
    def preimage(self, modulus: int, generators: Iterable[MatrixLike]) -> Subgroup: ...
    @abstractmethod
    def subgroup_where(self, predicate: Callable[[Matrix], object] | Subgroup) -> Subgroup: ...
    @abstractmethod
    def subgroup_from_permutations(self, **permutations: PermutationLike | None) -> Subgroup: ...
    @abstractmethod
    def low_index_subgroups(self, index: int, *, even: bool = False) -> Sequence[Subgroup]: ...


def get_representation(group: Subgroup) -> SubgroupRepresentation:
    """Return the representation of `group`, which the public class does not expose."""
    return group._representation


def get_homology_calculator(group: Subgroup) -> HomologyCalculator:
    """Return the object that computes and caches the homology of `group`."""
    return group._homology


def get_hecke_calculator(group: Subgroup) -> HeckeCalculator:
    """Return the object that computes and caches the Hecke operators of `group`."""
    return group._hecke


def require_same_ambient(group: Subgroup, other: object, name: str) -> Subgroup:
    """Return `other`, the argument `name`, if it is a subgroup of the ambient group of `group`."""
    if not isinstance(other, Subgroup) or other._ambient is not group._ambient:
        raise InvalidInput(
            f"{name}: expected a subgroup of {group._ambient}, got {format_value_with_hint(other)}"
        )
    return other


@runtime_checkable
class _GeneratedGroup(Protocol):
    """A group from which `K.ambient().subgroup(K.gens())` builds a `Subgroup`."""

    def ambient(self) -> AmbientGroupBase: ...
    def gens(self) -> tuple[Matrix, ...]: ...


def format_value_with_hint(value: object) -> str:
    """Format an argument that should be a `Subgroup`, with a hint if it can be converted to one."""
    hint = "; for a MatrixGroup K of finite index, pass K.ambient().subgroup(K.gens())"
    is_convertible = isinstance(value, _GeneratedGroup) and not isinstance(value, Subgroup)
    return format_value(value) + (hint if is_convertible else "")


def unpickle_subgroup(class_key: str | type[Subgroup], record: Mapping[str, Any]) -> Any:
    """Rebuild a pickled subgroup. `class_key` is a key of `FACTORIES`, or a user's subclass."""
    subgroup_class = get_factory(class_key) if isinstance(class_key, str) else class_key
    return subgroup_class(decode_subgroup(record))


def unpickle_eigenform(
    group: Subgroup, splitting_primes: tuple[int, ...], index: int, sizes: tuple[int, int]
) -> Eigenform:
    """Recompute the eigenform at `index`, and check its (degree, multiplicity) against `sizes`."""
    for form in group._hecke.build_eigenforms(group, splitting_primes)[index : index + 1]:
        if (form.degree(proof=False), form.multiplicity(proof=False)) == sizes:
            return form
    raise InvalidInput(f"pickle: expected an eigenform of {group}, got one that is not among them")
