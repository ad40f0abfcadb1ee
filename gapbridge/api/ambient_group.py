"""The ambient groups: subgroups of index 1 with word algorithms and subgroup constructors."""

import copyreg
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar, cast

from gapbridge.ambient_groups.projective import PSL2
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.api.arguments import ElementLike, PermutationLike, WordLike, coerce_generators
from gapbridge.api.farey_symbol import FareySymbol
from gapbridge.api.fuchsian_group import FuchsianGroup
from gapbridge.api.modular_subgroup import ModularSubgroup, ProjectiveSubgroup
from gapbridge.api.subgroup import AmbientGroupBase, Subgroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.from_permutations import (
    build_action_from_permutations,
    list_permutation_names,
)
from gapbridge.coset_tables.from_predicate import build_action_from_predicate
from gapbridge.coset_tables.low_index import iter_low_index_actions
from gapbridge.io.parsing.coercion import (
    coerce_element,
    coerce_list,
    coerce_permutation,
    evaluate_ambient_word,
    validate_choice,
)
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.pickles import build_reduce_value
from gapbridge.plotting.fundamental_domain import FundamentalDomain
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.preimage import build_preimage
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words.word import Word

# A type parameter would be inferred as invariant, because a method returns `list[S]`.
S = TypeVar("S", bound=Subgroup, covariant=True)
_SUBGROUP_CLASS_BY_AMBIENT = {SL2: ModularSubgroup, PSL2: ProjectiveSubgroup}


def create_subgroup(representation: SubgroupRepresentation) -> Subgroup:
    """Wrap `representation` in the public subgroup class of its ambient group."""
    return _SUBGROUP_CLASS_BY_AMBIENT.get(representation.ambient, Subgroup)(representation)


class SpecialLinearGroup(AmbientGroupBase, Generic[S]):  # noqa: UP046
    """An ambient group: `SL2Z`, `SL3Z`, `PSL2Z`, or one from `SLZ` or `GLZ`.

    It writes matrices as words and builds subgroups. It is also a `Subgroup` of index 1, with all
    of those methods. Subgroups of different ambient groups are never equal, and cannot be compared
    or intersected, but `subgroup_where` converts a subgroup to another ambient group.

    Examples:
        >>> SL3Z.index(), SL3Z.abelian_invariants(), SL2Z.abelian_invariants()
        (1, [], [12])
    """

    def _derive_subgroup(self, representation: SubgroupRepresentation) -> Any:
        return create_subgroup(representation)

    def _wrap_representation(self, representation: SubgroupRepresentation) -> S:
        return cast(S, create_subgroup(representation))

    def _wrap_coset_action(self, action: CosetAction) -> S:
        return self._wrap_representation(CosetTableRepresentation(action))

    def generators(self) -> list[Matrix]:
        """The generators that `relators` and `word` use: see docs/reference/conventions.md.

        Returns:
            The matrices of s2 and s3 in degree 2, of x, y and z in degree 3, and from degree 4 on
            of the quarter turns w1, …, w(n−1) and of e12. GL(n,Z) adds m, of determinant −1.

        Examples:
            >>> SL3Z.generators()[0]
            Matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
        """
        return list(self._ambient.generators)

    def relators(self) -> list[Word]:
        """The defining relators of the ambient group.

        Returns:
            Words in `generators()`. For SL(3,Z) they are those of Conder, Robertson and Williams,
            "Presentations for 3-dimensional special linear groups over integer rings" (1992).

        Examples:
            >>> PSL2Z.relators()
            [s2^2, s3^3]
        """
        return [self._ambient.build_word(relator) for relator in self._ambient.relators]

    def word(self, matrix: ElementLike, letters: str | None = None) -> Word:
        """Write a matrix as a word in the generators.

        Args:
            matrix: An element of the group, with entries of any size.
            letters: By default those of `generators()`. In degree 2 it may be `"ST"` or `"LR"`, and
                from degree 3 on `"elementary"`, for e12, e13, …. GL(n,Z) adds the letter m to each.

        Returns:
            A word with unexpanded powers. It need not be a shortest one.

        Raises:
            InvalidInput: If the matrix is not in the group, or the group has no such letters.

        Examples:
            >>> SL2Z.word([[2, 1], [1, 1]], letters="LR")
            L*R
            >>> SL3Z.word([[1, 10**20, 0], [0, 1, 0], [0, 0, 1]], letters="elementary")
            e12^100000000000000000000
        """
        ambient = self._ambient
        default_name = "".join(ambient.generator_names)
        generating_sets: dict[str, Any] = {default_name: ambient, **ambient.generating_sets}
        name = validate_choice(letters or default_name, "letters", tuple(generating_sets))
        return cast(Word, generating_sets[name].express_as_word(coerce_element(ambient, matrix)))

    def evaluate(self, word: WordLike) -> Matrix:
        """Evaluate a word.

        Args:
            word: A `Word`, its text, or signed integers that number `generators()` from 1. Text may
                also use S, T, L and R in degree 2, and e12, e13, … from degree 3 on.

        Returns:
            The product of its letters, from left to right.

        Raises:
            InvalidInput: If the text cannot be parsed, or a letter is unknown.
            LimitReached: If a power would have entries of over a million digits.

        Examples:
            >>> SL2Z.evaluate("(L*R)^5")
            Matrix([[89, 55], [55, 34]])
        """
        return evaluate_ambient_word(self._ambient, word)

    def subgroup(self, generators: Iterable[ElementLike]) -> S:
        """The subgroup that some matrices generate, once its index is proved finite.

        In degree 2 the index is always decided. In degree 3 this method searches for a proof that
        needs no coset table, so the index may be huge. From degree 4 on, the cosets must be
        enumerated. The Todd–Coxeter enumeration omits generators of over 200,000 letters. See
        docs/mathematics/closures.md. The result does not store the generators; a `MatrixGroup`
        does.

        Args:
            generators: A list of matrices or words.

        Returns:
            The subgroup, which is a `ModularSubgroup` in SL(2,Z).

        Raises:
            InvalidInput: If a generator is not in this group.
            InfiniteIndex: If the index is proved infinite: always in degree 2, in degree 3 if the
                group is not Zariski dense, and above that if it is reducible or preserves a
                bilinear form, for instance.
            LimitReached: If the index is proved neither finite nor infinite. That holds for every
                dense subgroup of infinite index in SL(3,Z), and the message then gives its
                congruence closure.

        Examples:
            >>> SL2Z.subgroup(["T^2", "R^2"]).index(), PSL2Z.subgroup(["T^2", "R^2"]).index()
            (12, 6)
        """
        from gapbridge.subgroups.from_generators import build_generated_subgroup

        matrices = coerce_generators(self._ambient, generators)
        return self._wrap_representation(build_generated_subgroup(self._ambient, matrices))

    def preimage(self, modulus: int, generators: Iterable[MatrixLike]) -> S:
        """The matrices that lie, modulo N, in a given subgroup of GL(n,Z/N).

        In GL(n,Z) they may have either determinant, and in PSL(2,Z) one of the two signs must lie
        there. The coset table is built only on demand, so the index may be of any size.

        Args:
            modulus: N, at least 1.
            generators: Integer matrices that generate the group mod N. With none it is trivial.

        Returns:
            A congruence subgroup, whose level divides N.

        Raises:
            InvalidInput: If a matrix is not invertible mod N.
            LimitReached: At the limits on factors and logarithms that `Subgroup` states. From
                degree 4 on, also if an orbit of lines mod p has over 100,000 elements, unless the
                limit on cosets is raised.

        Examples:
            >>> generators = [[[1, 1], [0, 1]], [[3, 0], [0, 1]]]
            >>> SL2Z.preimage(8, generators) == Gamma1(8), SL3Z.preimage(11, []).index()
            (True, 212427600)
        """
        modulus = coerce_integer(modulus, "modulus", minimum=1)
        matrices = [
            coerce_matrix(matrix, f"generator {k}", self.degree(), modulus)
            for k, matrix in enumerate(coerce_list(generators, "generators", "matrices"), 1)
        ]
        return self._wrap_representation(build_preimage(self._ambient, modulus, matrices))

    def subgroup_where(self, predicate: Callable[[Matrix], object] | Subgroup) -> S:
        """The subgroup of the matrices that satisfy `predicate`, in time quadratic in the index.

        Args:
            predicate: A function of a `Matrix` that is true exactly on a subgroup of finite index.
                In PSL(2,Z), it suffices that one of ±m satisfies it. It may also be a `Subgroup` of
                another ambient group of the same degree, which is then converted to this one.

        Returns:
            The subgroup, with its coset table.

        Raises:
            InvalidInput: If the values of `predicate` are inconsistent with a subgroup. No finite
                number of calls can rule that out.
            LimitReached: At the limit on cosets or on time. Only a limit stops the enumeration if
                the index is infinite.

        Examples:
            >>> SL3Z.subgroup_where(lambda m: m[1, 0] % 2 == m[2, 0] % 2 == 0).index()
            7
            >>> GLZ(2).subgroup_where(Gamma0(5)).index()
            12
        """
        if not callable(predicate):
            raise InvalidInput(f"predicate: expected a function, got {format_value(predicate)}")
        is_element = predicate.__contains__ if isinstance(predicate, Subgroup) else predicate
        return self._wrap_coset_action(build_action_from_predicate(self._ambient, is_element))

    def subgroup_from_permutations(self, **permutations: PermutationLike | None) -> S:
        """The stabiliser of the first point in a transitive right action.

        Args:
            permutations: The permutations of generators, under their names. In degree 2 give any
                two of S2, S3, L and R, and from degree 3 on either those of `generators()` or all
                of e12, e13, …. GL(n,Z) needs m too. Each is cycle text, a list of cycles, a list of
                images from 0 or from 1, or a permutation of gapbridge, SymPy or Sage.

        Returns:
            The subgroup. Its cosets keep the numbering of the points.

        Raises:
            InvalidInput: If a name is unknown or missing, a relator does not act trivially, or the
                action is not transitive.

        Examples:
            >>> SL2Z.subgroup_from_permutations(L="(2,3)", R="(1,2)") == Gamma0(2)
            True
        """
        names = list_permutation_names(self._ambient)
        images = {
            validate_choice(name, "a permutation's name", names): coerce_permutation(value, name)
            for name, value in permutations.items()
            if value is not None
        }
        return self._wrap_coset_action(build_action_from_permutations(self._ambient, images))

    def low_index_subgroups(self, index: int, *, even: bool = False) -> list[S]:
        """One subgroup from each conjugacy class of small index.

        In SL(2,Z) the number of classes about doubles with each step of the index, and is 206,651
        up to index 24. There and in PSL(2,Z), each call checks by a count that no class is missing.
        From degree 3 on, GAP is trusted to find the maximal subgroups of finite groups. See
        docs/mathematics/low-index.md.

        Args:
            index: The maximum index.
            even: Whether to keep only the subgroups that contain −I.

        Returns:
            The conjugate with the least standard coset table from each class, sorted by index and
            then by that table. The ambient group is first.

        Raises:
            InvalidInput: With `even`, if −I is not in this group.
            LimitReached: If the list would not fit in the limit on memory.

        Examples:
            >>> [H.index() for H in SL3Z.low_index_subgroups(8)]
            [1, 7, 7, 8]
        """
        if even and -self._ambient.identity not in self:
            raise InvalidInput(
                f"even: expected False in degree {self.degree()}, as −I is not in {self}"
            )
        max_index = coerce_integer(index, "index", minimum=1)
        actions = iter_low_index_actions(self._ambient, max_index, even)
        return [self._wrap_coset_action(action) for action in actions]

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("whole group", self.degree(), self._ambient.kind)


class _FuchsianAmbientGroup(SpecialLinearGroup[S], FuchsianGroup[S]):
    """SL(2,Z) or PSL(2,Z), which also has the methods of a Fuchsian group."""

    def generators(self, algorithm: str = "tree") -> list[Matrix]:
        """The generators of SL(2,Z) or PSL(2,Z).

        Args:
            algorithm: As for `ModularSubgroup.generators`.

        Returns:
            By default the matrices s2 and s3, which `relators` and `word` use.

        Raises:
            InvalidInput: If the algorithm is unknown.

        Examples:
            >>> SL2Z.generators()
            [Matrix([[0, -1], [1, 0]]), Matrix([[0, 1], [-1, 1]])]
        """
        if algorithm == "tree":
            return super().generators()
        return FuchsianGroup.generators(self, algorithm)


class _ModularGroup(_FuchsianAmbientGroup[ModularSubgroup], ModularSubgroup):
    """The type of `SL2Z`."""


class _ProjectiveModularGroup(_FuchsianAmbientGroup[ProjectiveSubgroup], ProjectiveSubgroup):
    """The type of `PSL2Z`."""


SL2Z = _ModularGroup(FamilyRepresentation(SL2, FamilyName.AMBIENT, 1))
SL3Z: SpecialLinearGroup[Subgroup] = SpecialLinearGroup(
    FamilyRepresentation(SL3, FamilyName.AMBIENT, 1)
)
PSL2Z = _ProjectiveModularGroup(FamilyRepresentation(PSL2, FamilyName.AMBIENT, 1))

# A Farey symbol or a fundamental domain is pickled as its group, and recomputed on unpickling.
copyreg.pickle(
    FareySymbol,
    lambda symbol: build_reduce_value(
        "FareySymbol", create_subgroup(CosetTableRepresentation(symbol._action))
    ),
)
copyreg.pickle(
    FundamentalDomain,
    lambda domain: build_reduce_value(
        "FundamentalDomain", create_subgroup(CosetTableRepresentation(domain._tiling._action))
    ),
)
