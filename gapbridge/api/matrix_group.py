"""The public class for a matrix group with fixed generators, of finite or infinite index."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import coerce_ambient_group
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.api.ambient_group import create_subgroup
from gapbridge.api.arguments import ElementLike, WordLike
from gapbridge.api.constructors import validate_ambient_group, wrap_ambient_group
from gapbridge.api.group_reader import read_generators
from gapbridge.api.presentation import Presentation, create_checked_presentation
from gapbridge.api.subgroup import AmbientGroupBase, Subgroup
from gapbridge.io.export import notebook
from gapbridge.io.files import PathLike
from gapbridge.io.parsing.coercion import (
    coerce_element,
    coerce_list,
    coerce_square_matrix,
    coerce_word,
)
from gapbridge.io.parsing.words import find_generator_names
from gapbridge.io.storage.presentation_records import PresentationRecord
from gapbridge.linear_algebra.matrix import Matrix, coerce_matrix
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, format_value
from gapbridge.subgroups.from_generators import build_subgroup_from_search
from gapbridge.subgroups.preimage import PreimageRepresentation
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words.word import Word, build_default_names, evaluate_in_matrices

# Above either limit, the repr gives only the number of generators.
_MAX_REPR_GENERATOR_COUNT, _MAX_REPR_LENGTH = 6, 500


def _is_matrix(value: object) -> bool:
    with suppress(InvalidInput):
        coerce_matrix(value, "matrix")
        return True
    return False


def _infer_ambient_group(items: Sequence[object], explicit: AmbientGroup | None) -> AmbientGroup:
    """Return `explicit` if set, or else infer the group from the first matrix or nonempty word."""
    for k, item in enumerate(items, 1):
        if not isinstance(item, str | Word):
            if _is_matrix(items) and not _is_matrix(item):
                raise InvalidInput(
                    f"generators: expected a list of matrices, got the single matrix "
                    f"{format_value(items)}; put it in a list"
                )
            return explicit or coerce_ambient_group(coerce_matrix(item, f"generator {k}").degree)
    name_lists = (w.names if isinstance(w, Word) else find_generator_names(str(w)) for w in items)
    if explicit:
        return explicit
    return SL3 if SL3.named_matrices.keys() & next(filter(None, name_lists), ()) else SL2


class MatrixGroup:
    """The group that some matrices generate, with words and relators in exactly those matrices.

    Unlike a `Subgroup` it may have infinite index, and it stores its generators, which are named
    g1, g2, … in words. Computation is lazy. Two are equal if their generator lists and their
    ambient groups are, and none equals a `Subgroup`: `K.ambient().subgroup(K.gens())` gives that.
    In PSL(2,Z), words and relators hold up to sign.

    In degree 2, `in`, `word`, `index` and `presentation` always return a result. From degree 3 on,
    they do in the following cases, and otherwise raise `LimitReached`. See
    docs/mathematics/words.md.

    - At finite index in SL(3,Z): `in`, once the index is proved finite; `word` up to index
      1,000,000; and `presentation` up to index 50,000.
    - Between Γ1(3,N) and Γ0(3,N), and for the conjugates and transposes of such a group: also
      `word` at any level N where no prime factor of φ(N) is above 2⁴⁵.
    - For a subgroup of SL(3,Z) that is finite, or stabilises a line or a plane: `in` and `word`.
    - In SL(n,Z) for n ≥ 4, once the cosets are enumerated: the same as at finite index in SL(3,Z).
    - For any other group: `word` and `in` if multiplication by short words reduces the matrix to
      the identity. `in` is also decided if a congruence, or from degree 4 on an invariant lattice,
      excludes the matrix.
    - In GL(n,Z): whatever is supported for the subgroup of determinant 1.

    At finite index in SL(3,Z), this holds once a search has found elements with small entries. That
    nearly always succeeds, in any basis, but not, for example, for e₁₂² and a cyclic permutation.
    Random elements with large entries need not generate a group of finite index, even if there are
    hundreds, and then the index stays unknown.

    Args:
        generators: A list of matrices or of words such as `"T^4"`, or the path of a file of
            matrices: see docs/reference/files.md.
        ambient: By default SL(n,Z), for the size of the matrices. It may be `GLZ(n)` or `PSL2Z`.
            Words alone are read in SL(2,Z) or SL(3,Z), unless this names another group.

    Raises:
        InvalidInput: If there is no generator, one is not in the ambient group, or the file cannot
            be read.

    Examples:
        >>> K = MatrixGroup([[[1, 4], [0, 1]], [[0, -1], [1, 0]]])
        >>> K.word([[4, -1], [1, 0]]), [[1, 2], [0, 1]] in K
        (g1*g2, False)
    """

    def __init__(
        self, generators: Iterable[ElementLike] | PathLike, ambient: Subgroup | None = None
    ) -> None:
        explicit_ambient = None if ambient is None else validate_ambient_group(ambient)
        if isinstance(generators, str | os.PathLike):
            generators = read_generators(generators, explicit_ambient)
        items = coerce_list(generators, "generators", "matrices")
        if not items:
            raise InvalidInput("generators: expected at least one matrix, got none")
        self._ambient = _infer_ambient_group(items, explicit_ambient)
        matrices = (
            coerce_element(self._ambient, item, f"generator {k}") for k, item in enumerate(items, 1)
        )
        self._matrices = tuple(map(self._ambient.normalize_matrix, matrices))
        self._names = build_default_names(len(self._matrices))
        self._analyzer = create_analyzer(self._ambient, self._matrices)

    def gens(self) -> tuple[Matrix, ...]:
        """The generators g1, g2, ….

        Returns:
            Their matrices, in the order given.

        Examples:
            >>> MatrixGroup(["T^2", "R^2"]).gens()
            (Matrix([[1, 2], [0, 1]]), Matrix([[1, 0], [2, 1]]))
        """
        return self._matrices

    def degree(self) -> int:
        """The size of the matrices.

        Returns:
            n, for a subgroup of SL(n,Z) or GL(n,Z), and 2 in PSL(2,Z).

        Examples:
            >>> MatrixGroup(["e12", "e23"]).degree()
            3
        """
        return self._ambient.degree

    def ambient(self) -> AmbientGroupBase:
        """The ambient group, in which the index is taken.

        Returns:
            `SLZ(n)`, `GLZ(n)` or `PSL2Z`.

        Examples:
            >>> MatrixGroup(["S", "T^4"]).ambient()
            SL(2,Z)
        """
        return wrap_ambient_group(self._ambient)

    def evaluate(self, word: WordLike) -> Matrix:
        """Evaluate a word in the generators.

        Args:
            word: A `Word` in g1, g2, …, its text, or signed integers from 1.

        Returns:
            The product of its letters, from left to right.

        Raises:
            InvalidInput: If the text cannot be parsed, or a letter is unknown.
            LimitReached: If a power would have entries of over a million digits.

        Examples:
            >>> MatrixGroup(["T^2", "R^2"]).evaluate("g1*g2^-1")
            Matrix([[-3, 2], [-2, 1]])
        """
        product = evaluate_in_matrices(coerce_word(word, self._names), self._matrices)
        return self._ambient.normalize_matrix(product)

    def word(self, matrix: ElementLike) -> Word:
        """Write an element as a word in the generators.

        Words are short, but only those of a few letters are shortest, and some must be long. The
        top left entry maps Γ0(3,N) onto (Z/N)∗, so an element may need N/2 letters, and from degree
        4 on a word may have 10²⁰. A `Word` is therefore a straight-line program, which is evaluated
        without being expanded. Avoid `len` and `letters()` on such a word.

        Args:
            matrix: An element of the group.

        Returns:
            A word in g1, g2, …, which has been verified by evaluation.

        Raises:
            InvalidInput: If the matrix is proved not to be in the group.
            LimitReached: From degree 3 on, outside the cases that `MatrixGroup` lists.

        Examples:
            >>> MatrixGroup(["T^2", "R^2"]).word([[5, 2], [2, 1]])  # a free group
            g1*g2
        """
        element = coerce_element(self._ambient, matrix)
        if (word := self._analyzer.express_as_word(element, self._names)) is None:
            raise InvalidInput(
                f"matrix: expected an element of {self}, got {format_value(element)}"
            )
        return word

    def __contains__(self, matrix: object) -> bool:
        """`matrix in K`. It is decided in degree 2, and wherever the index is proved finite.

        Args:
            matrix: A matrix of any determinant, or a word in the ambient group.

        Returns:
            Whether it is in the group. Either answer is proved.

        Raises:
            InvalidInput: If the matrix has the wrong size.
            LimitReached: From degree 3 on, outside the cases that `MatrixGroup` lists.

        Examples:
            >>> K = MatrixGroup(["T^2", "R^2"])
            >>> [[5, 2], [2, 1]] in K, [[-1, 0], [0, -1]] in K
            (True, False)
        """
        square = coerce_square_matrix(self._ambient, matrix, "matrix")
        return self._ambient.contains_matrix(square) and self._analyzer.contains(square)

    def index(self) -> int:
        """The index in the ambient group. `check.finite_index` shows the proof.

        Returns:
            The index, once it is proved finite as by `SpecialLinearGroup.subgroup`.

        Raises:
            InfiniteIndex: If it is proved infinite.
            LimitReached: From degree 3 on, if the index is proved neither finite nor infinite.

        Examples:
            >>> [MatrixGroup(["T", "R^4"], ambient=G).index() for G in (SL2Z, PSL2Z, GLZ(2))]
            [12, 6, 24]
        """
        return self._analyzer.compute_index()

    def is_dense(self) -> bool:
        """Test for Zariski density, which is always decided in SL(2,Z) and SL(3,Z).

        Returns:
            Whether the group is dense in SL(n). If not, its index is infinite, but a dense group
            may have infinite index too.

        Raises:
            InvalidInput: In any other ambient group.

        Examples:
            >>> MatrixGroup(["T^3", "R^3"]).is_dense(), MatrixGroup(["e12", "e23"]).is_dense()
            (True, False)
        """
        return self._analyzer.density_obstruction is None

    def congruence_closure(self) -> Subgroup:
        """The least congruence subgroup that contains a dense subgroup of SL(2,Z) or SL(3,Z).

        **The closure is not the group.** They are equal exactly if the group is a congruence
        subgroup, which in degree 3 means that its index is finite. No coset table is needed. See
        docs/mathematics/closures.md.

        Returns:
            The closure, whose level and index are proved.

        Raises:
            InfiniteIndex: If the group is not Zariski dense, and so has no closure.
            InvalidInput: In any other ambient group.
            LimitReached: At the limits on factors and logarithms that `Subgroup` states.

        Examples:
            >>> thin = MatrixGroup(["T^3", "R^3"])  # of infinite index
            >>> thin.congruence_closure().level()
            9
        """
        return create_subgroup(PreimageRepresentation(self._ambient, self._analyzer.closure))

    def presentation(self) -> Presentation:
        """A presentation on exactly these generators, in their order.

        Its size depends on the generators far more than on the group.

        Returns:
            A `Presentation` with the method `"given"`, which saves, loads and rewrites like any
            other. Its `group` is a `Subgroup` if the index is finite, and otherwise this group.

        Raises:
            InfiniteIndex: From degree 3 on, if the index is proved infinite.
            LimitReached: From degree 3 on, if the index is unknown or above 50,000.

        Examples:
            >>> MatrixGroup(["T^2", "R^2"]).presentation().relators  # a free group
            []
            >>> MatrixGroup(["S", "T^4"], ambient=PSL2Z).presentation().relators
            [g1^2]
        """
        return self._presentation

    @cached_property
    def _presentation(self) -> Presentation:
        result = self._analyzer.compute_relators()
        record = PresentationRecord(self._matrices, result.relators, "given")
        representation: SubgroupRepresentation | None = None
        with suppress(InfiniteIndex):
            representation = build_subgroup_from_search(self._analyzer)
        group = self if representation is None else create_subgroup(representation)
        return create_checked_presentation(
            group, representation, record, self._analyzer.solver, result
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixGroup):
            return NotImplemented
        return self._ambient is other._ambient and self.gens() == other.gens()

    def __hash__(self) -> int:
        return hash(self._matrices)

    def __reduce__(self) -> tuple[Any, ...]:
        ambient_argument = [] if self._ambient.kind == "SL" else [self.ambient()]
        return build_reduce_value("MatrixGroup", self._matrices, *ambient_argument)

    def __repr__(self) -> str:
        text = ", ".join(map(str, self._matrices[:_MAX_REPR_GENERATOR_COUNT]))
        if len(self._matrices) > _MAX_REPR_GENERATOR_COUNT or len(text) > _MAX_REPR_LENGTH:
            return f"group of {len(self._matrices)} matrices in {self._ambient}"
        suffix_by_kind = {
            "SL": "",
            "GL": f", ambient=GLZ({self.degree()})",
            "PSL": ", ambient=PSL2Z",
        }
        return f"MatrixGroup([{text}]{suffix_by_kind[self._ambient.kind]})"

    @notebook.suppress_limit_errors
    def _repr_latex_(self) -> str | None:
        lines = notebook.format_matrix_group_lines(self._ambient, self._matrices)
        return notebook.format_display_math(lines)
