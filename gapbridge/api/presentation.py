"""The public class `Presentation`, and the functions that create, certify and serialise one."""

# Without this, `inspect.signature` fails on the annotations that are imported only for mypy.
from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.api.arguments import ElementLike, WordLike, coerce_presentation_record
from gapbridge.io.export import algebra_systems, notebook, typesetting
from gapbridge.io.files import PathLike, check_writable, write_file
from gapbridge.io.parsing.coercion import coerce_element, coerce_word
from gapbridge.io.storage.json_format import (
    PRESENTATION_FORMAT,
    deserialize_record,
    serialize_record,
)
from gapbridge.io.storage.presentation_records import (
    PresentationRecord,
    decode_presentation,
    encode_presentation,
    encode_run,
)
from gapbridge.io.storage.rewriters import (
    Rewriter,
    create_membership_solver,
    find_computation,
    restore_rewriter,
    shorten_word,
)
from gapbridge.io.storage.subgroup_records import decode_subgroup
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.orbifold_presentation import build_orbifold_presentation
from gapbridge.pickles import build_reduce_value
from gapbridge.presentations import pipeline
from gapbridge.presentations.history import ReproduciblePresentation
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.presentation import (
    SubgroupPresentation,
    find_presentation_error,
    make_check_error,
    make_reproducible,
)
from gapbridge.presentations.rewriting.program import build_rewriting_program
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, format_value
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.representation import SubgroupRepresentation, serialize_ambient_group
from gapbridge.words.letters import Letters
from gapbridge.words.relators import standardize_relators
from gapbridge.words.word import (
    Word,
    build_default_names,
    build_word_from_letters,
    evaluate_in_matrices,
)

if TYPE_CHECKING:
    from sympy.combinatorics.fp_groups import FpGroup

    from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver

# Jupyter shows a larger presentation by its `repr`, since the LaTeX would fill many screens.
_MAX_DISPLAYED_LETTER_COUNT = 2000
# Longer lists are put in standard form only when they are printed.
_MAX_SORTED_RELATOR_COUNT = 5000


class PresentedGroup(Protocol):
    """A `Subgroup`, or a `MatrixGroup` of infinite index."""

    _ambient: AmbientGroup

    def __contains__(self, matrix: object) -> bool: ...


@runtime_checkable
class _SubgroupProtocol(PresentedGroup, Protocol):
    """The attributes of a `Subgroup` that the constructor uses. Its module imports this one."""

    _representation: SubgroupRepresentation
    _presentation_cache: dict[PresentationOptions, Presentation]


class Presentation[GroupType: PresentedGroup = Any]:
    """Generating matrices of a group, and a complete set of relators among them.

    Get one from `Subgroup.presentation`, `MatrixGroup.presentation` or `load`. Two are equal if
    they have the same matrices and the same relators, in the same order.

    `print(P)` shows it as text, and a notebook as mathematics. There, and in `to_latex`, each
    relator has one fixed rotation and direction, and the shortest come first. Powers and
    commutators are shown as such, with [a,b] = a⁻¹b⁻¹ab. A surface presentation keeps its own
    order. In PSL(2,Z) the matrices count up to sign, so in another system a relator may multiply
    out to −I.

    The constructor wraps a presentation from elsewhere, to print, export, save or `rewrite` with.
    It checks that the matrices lie in the group and that the relators multiply out to the identity.
    That the matrices generate the group, and that the relators are complete, is your claim:
    `check.presentation` verifies it.

    Args:
        group: The `Subgroup` that is presented.
        matrices: The generators, as matrices or as words in the ambient group.
        relators: Each is a `Word`, signed integers from 1, or text, which may be an equation.
        method: A record of how it was found: `"given"`, `"rs"`, `"cells"` or `"surface"`.
        minimize: A record of its objective, as for `Subgroup.presentation`.
        names: The names of the generators, by default g1, g2, …. Each is a letter followed by
            letters, digits and underscores.

    Raises:
        InvalidInput: If there is no matrix, one is not in the group, or a relator does not hold.

    Examples:
        >>> P = Presentation(SL2Z, ["S", "S*T"], ["a^4", "a^2 = b^3"], names=["a", "b"])
        >>> P.rewrite("T"), check.presentation(SL2Z, P.generators, P.relators).status
        (a^-1*b, 'proved')
    """

    def __init__(
        self,
        group: GroupType,
        matrices: Iterable[ElementLike],
        relators: Iterable[WordLike],
        method: str = "given",
        minimize: str = "none",
        names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(group, _SubgroupProtocol):
            raise InvalidInput(
                f"group: expected a subgroup such as Gamma0(11), got {format_value(group)}"
            )
        representation = group._representation
        ambient = representation.ambient
        record = coerce_presentation_record(ambient, matrices, relators, method, minimize, names)
        if error := find_presentation_error(
            ambient, representation.contains, record.matrices, record.relators
        ):
            raise InvalidInput(f"expected a presentation of {group}, but {error}")
        # Reuse the rewriter of a cached presentation with the same generators.
        cached = group._presentation_cache.values()
        rewriter = next((p._rewriter for p in cached if p.generators == record.matrices), None)
        self._initialize(group, representation, record, rewriter)

    def _initialize(
        self,
        group: Any,
        representation: SubgroupRepresentation | None,
        record: PresentationRecord,
        rewriter: Rewriter | None,
        source: ReproduciblePresentation | None = None,
    ) -> None:
        self._group: GroupType = group
        self._representation, self._record = representation, record
        self._matrices, self._relator_letters = record.matrices, record.relators
        self._names = record.names or build_default_names(len(self._matrices))
        self._ambient: AmbientGroup = group._ambient
        self._rewriter, self._provenance = rewriter, source
        # Words are long in generators that a search has chosen, and from a rewriting program.
        is_searched = rewriter is not None and (record.method == "cells" or record.effort > 1)
        has_long_words = is_searched or record.rewriting_program is not None
        self._should_shorten_words = has_long_words and not self._ambient.acts_on_farey_tree

    @property
    def group(self) -> GroupType:
        """The `Subgroup` that is presented, or the `MatrixGroup` if the index is infinite."""
        return self._group

    @property
    def method(self) -> str:
        """One of `"rs"`, `"cells"` and `"surface"`, or `"given"` for your own generators."""
        return self._record.method

    @property
    def names(self) -> list[str]:
        """The names of the generators, as they appear in words."""
        return list(self._names)

    @property
    def generators(self) -> list[Matrix]:
        """The generators, as matrices."""
        return list(self._matrices)

    @cached_property
    def _relators(self) -> list[Word]:
        return [build_word_from_letters(letters, self._names) for letters in self._relator_letters]

    @property
    def relators(self) -> list[Word]:
        """The relators, as words in the generators."""
        return list(self._relators)

    @cached_property
    def _ambient_words(self) -> list[Word]:
        return [self._ambient.express_as_word(matrix) for matrix in self._matrices]

    @property
    def words(self) -> list[Word]:
        """Each generator as a word in the generators of the ambient group."""
        return list(self._ambient_words)

    def evaluate(self, word: WordLike) -> Matrix:
        """Multiply out a word in the generators.

        Args:
            word: A `Word`, its text in the `names`, or signed integers from 1.

        Returns:
            The product of its letters, from left to right.

        Raises:
            InvalidInput: If the text cannot be parsed, or a letter is unknown.
            LimitReached: If a power would have entries of over a million digits.

        Examples:
            >>> P = Presentation(SL2Z, ["S", "S*T"], ["a^4", "a^2 = b^3"], names=["a", "b"])
            >>> P.evaluate("a^-1*b"), P.evaluate([1, 1])
            (Matrix([[1, 1], [0, 1]]), Matrix([[-1, 0], [0, -1]]))
        """
        return self._ambient.normalize_matrix(
            evaluate_in_matrices(coerce_word(word, self._names), self._matrices)
        )

    def rewrite(self, matrix: ElementLike) -> Word:
        """Write an element of the group as a word in the generators.

        From degree 3 on, few generators make long words, which share their subwords. From degree 4
        on they often have millions of letters when written out, and with `minimize="generators"`
        they may have 10⁵⁰ and take some seconds.

        Args:
            matrix: An element of the group, or a word for it in the ambient group.

        Returns:
            A word in the `names`, which has been multiplied out as a check. It need not be
            shortest.

        Raises:
            InvalidInput: If the matrix is not in the group.
            LimitReached: For generators of your own, where `MatrixGroup.word` does so.

        Examples:
            >>> P = Gamma0(3, 2).presentation()
            >>> P.evaluate(P.rewrite([[1, 0, 0], [10**6, 1, 0], [0, 0, 1]]))
            Matrix([[1, 0, 0], [1000000, 1, 0], [0, 0, 1]])
        """
        element = self._ambient.normalize_matrix(coerce_element(self._ambient, matrix))
        if element not in self._group:
            raise InvalidInput(
                f"matrix: expected an element of {self._group}, got {format_value(element)}"
            )
        if letter := self._letter_by_matrix.get(element):
            return build_word_from_letters([letter], self._names)
        word = get_rewriter(self).rewrite(element, self._names)
        if self._should_shorten_words:
            word = shorten_word(word, element, self._membership_solver)
        if self.evaluate(word) != element:
            raise make_check_error("a rewritten word does not multiply out to its matrix")
        return word

    @cached_property
    def _membership_solver(self) -> ConstructiveMembershipSolver:
        return create_membership_solver(self._ambient, self._representation, self._record)

    @cached_property
    def _letter_by_matrix(self) -> dict[Matrix, int]:
        return {
            self._ambient.normalize_matrix(matrix**sign): sign * k
            for sign in (-1, 1)
            for k, matrix in enumerate(self._matrices, 1)
        }

    def _format_title(self) -> str:
        index = "infinite" if self._representation is None else self._representation.index
        signs = ", matrices up to sign" * self._ambient.is_projective
        return f"{self._group}, index {index}, method {self.method}{signs}"

    def _build_export_data(self) -> algebra_systems.PresentationExport:
        return algebra_systems.PresentationExport(
            self._format_title(), self._names, self._matrices, self._relators
        )

    def _order_relators_for_display(self) -> Sequence[Letters]:
        """Standardise the relators, except those of a surface, whose order and rotation matter."""
        if self.method == "surface":
            return list(filter(None, self._relator_letters))
        return standardize_relators(self._relator_letters)

    def to_gap(self) -> str:
        """Export to GAP.

        Returns:
            Statements for `Read` that define a free group `F`, its quotient `G`, and the list
            `matrices` of the generators.

        Examples:
            >>> print(Presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^3"]).to_gap())
            # PSL(2,Z), index 1, method given, matrices up to sign
            F := FreeGroup(["g1","g2"]);;
            G := F / [
                F.1^2,
                F.2^3
            ];;
            matrices := [
                [[0, -1], [1, 0]],
                [[0, -1], [1, 1]]
            ];;
        """
        return algebra_systems.to_gap(self._build_export_data())

    def to_magma(self) -> str:
        """Export to Magma. Unlike the other exports, this one has not been tested in its system.

        Returns:
            Statements for `load` that define `F`, `G` and `matrices`, as `to_gap` does.

        Examples:
            >>> print(Presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^3"]).to_magma())
            // PSL(2,Z), index 1, method given, matrices up to sign
            F := FreeGroup(2);
            ...
            G<g1, g2> := quo<F | relators>;
            ...
        """
        return algebra_systems.to_magma(self._build_export_data())

    def to_sage(self) -> str:
        """Export to Sage.

        Returns:
            Statements, in plain Python, that define `F`, `G` and `matrices`, as `to_gap` does.

        Examples:
            >>> print(Presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^3"]).to_sage())
            # PSL(2,Z), index 1, method given, matrices up to sign
            ...
            G = F / [
                F([1,1]),
                F([2,2,2])
            ]
            ...
        """
        return algebra_systems.to_sage(self._build_export_data())

    def to_latex(self) -> str:
        """Typeset the presentation and its matrices for a paper.

        Returns:
            A `gather*` environment, which needs the package amsmath. Its lines fit the page of the
            article class, and a long one may break across pages.

        Examples:
            >>> P = Presentation(PSL2Z, ["S", "S*T"], ["a^2", "b^3"], names=["a", "b"])
            >>> print(P.to_latex().splitlines()[2])
            \\langle a, b \\mid a^{2},\\; b^{3} \\rangle \\\\
        """
        title = "" if self._ambient.kind == "SL" else f"% {self._format_title()}\n"
        return title + self._format_latex(is_paged=True)

    def _format_latex(self, is_paged: bool) -> str:
        parts = self._names, self._matrices, self._order_relators_for_display()
        return typesetting.format_presentation_latex(*parts, is_paged, self._ambient.is_projective)

    def to_sympy(self) -> FpGroup:
        """Export to SymPy.

        Returns:
            The finitely presented group, without the matrices. Its rewriting system, which can take
            minutes, is built on first use.

        Examples:
            >>> Presentation(PSL2Z, ["S", "S*T"], ["g1^2", "g2^3"]).to_sympy().relators
            [g1**2, g2**3]
        """
        return algebra_systems.to_sympy(self._build_export_data())

    def to_json(self) -> str:
        """The stored form: see docs/reference/storage.md.

        Returns:
            The text that `save` writes.

        Examples:
            >>> import json
            >>> record = json.loads(Gamma0(11).presentation().to_json())
            >>> record["group"], record["index"]
            ('Gamma0(11)', 12)
        """
        return serialize_record(PRESENTATION_FORMAT, serialize_presentation(self))

    def save(self, path: PathLike) -> None:
        """Write a JSON file, which `load` opens in this and every later release.

        Args:
            path: The file. It is replaced atomically, even if the write is interrupted.

        Raises:
            InvalidInput: If the file cannot be written.

        Examples:
            >>> P = Gamma0(11).presentation()
            >>> P.save("11.json")
            >>> load("11.json") == P
            True
        """
        write_file(path, self.to_json())

    def certify(self, path: PathLike) -> None:
        """Write a proof that the matrices generate the group, and that the relators are complete.

        The proof also gives the index. It rests only on a published presentation of the ambient
        group, and not on GAP or on any code that found the result. It is written only once it has
        passed the checker. Anyone can check it again, with `check.certificate` or with the one file
        `gapbridge/verify.py`. See docs/mathematics/certificates.md.

        The run that found the presentation is repeated with a log, which becomes the proof. That
        includes a loaded presentation, if this release has the same search algorithm as the one
        that stored it. For any other, and for a presentation of your own, a search of fixed size
        derives the relators instead. These limits apply:

        - Checking takes about 2 GB for a million cosets in degree 3, and about 7 GB in degree 4.
        - In degree 4 the first certificate of each process takes some seconds more, and each has
          100 kB more.
        - A proof names at most 557,055 elements of the group. In degree 2 that allows an index of
          about three million.
        - A relator that is one power of a generator takes memory by the square of its length. Among
          given generators, T^10000 is in reach and T^100000 is not.
        - The certificate of a surface presentation grows with the square of the index, and has 1 MB
          for Γ0(4001).

        Args:
            path: The file to write, which is gzipped text: see
                docs/reference/certificate-format.md.

        Raises:
            InvalidInput: If the file cannot be written, or your matrices do not generate the group.
            InfiniteIndex: If the group has infinite index, since a certificate holds a coset table.
            LimitReached: If no proof is found. It is then unknown whether the relators are
                complete.
            GapError: If a step of the computation cannot be retraced, as a lost relator would
                cause.

        Examples:
            >>> Gamma0(11).presentation().certify("11.proof")
            >>> check.certificate("11.proof").status
            'proved'
        """
        check_writable(path)
        write_file(path, build_certificate(self))

    def __eq__(self, other: object) -> bool:
        """Whether the matrices and the relators are the same, in the same order."""
        if not isinstance(other, Presentation):
            return NotImplemented
        return self.generators == other.generators and self._relators == other._relators

    def __hash__(self) -> int:
        return hash(tuple(self._matrices))

    def __reduce__(self) -> tuple[Any, ...]:
        return build_reduce_value("Presentation", self._group, self.to_json())

    def __str__(self) -> str:
        return typesetting.format_presentation_text(
            self._format_title(), self._names, self._matrices, self._order_relators_for_display()
        )

    def __repr__(self) -> str:
        letter_count = sum(map(len, self._relator_letters))
        return (
            f"<presentation of {self._group}: {len(self._matrices)} generators, "
            f"{len(self._relator_letters)} relators, {letter_count} letters>"
        )

    @notebook.suppress_limit_errors
    def _repr_latex_(self) -> str | None:
        """Return LaTeX for Jupyter, or None if it would fill many screens."""
        notebook.check_display_size(self._matrices)
        is_short = sum(map(len, self._relator_letters)) <= _MAX_DISPLAYED_LETTER_COUNT
        return self._format_latex(is_paged=False) if is_short else None


def create_unchecked_presentation(
    group: PresentedGroup,
    representation: SubgroupRepresentation | None,
    record: PresentationRecord,
    rewriter: Rewriter | None = None,
    source: ReproduciblePresentation | None = None,
) -> Presentation:
    """Create a `Presentation` from a `record` that the caller has already checked."""
    presentation = object.__new__(Presentation)
    presentation._initialize(group, representation, record, rewriter, source)
    return presentation


def create_checked_presentation(
    group: PresentedGroup,
    representation: SubgroupRepresentation | None,
    record: PresentationRecord,
    rewriter: Rewriter,
    source: ReproduciblePresentation,
) -> Presentation:
    """Create a `Presentation` from a computed `record`, after checking it on the matrices."""
    if record.method != "surface" and len(record.relators) <= _MAX_SORTED_RELATOR_COUNT:
        record = replace(record, relators=standardize_relators(record.relators))
    report_stage("checking the presentation on matrices")
    if error := find_presentation_error(
        group._ambient, group.__contains__, record.matrices, record.relators
    ):
        raise make_check_error(error)
    return create_unchecked_presentation(group, representation, record, rewriter, source)


def compute_presentation(
    group: PresentedGroup, representation: SubgroupRepresentation, options: PresentationOptions
) -> Presentation:
    """Compute and check the presentation of `group` that `options` specifies."""
    action = representation.standardized_action
    if options.method == "surface":
        result, names = build_orbifold_presentation(action)
        record = PresentationRecord(result.matrices, result.relators, "surface", names=tuple(names))
    else:
        result, run = pipeline.compute_presentation(action, options)
        record = PresentationRecord(
            result.matrices,
            result.relators,
            run.method.value,
            options.minimize,
            options.effort,
            is_strict=options.minimize in ("generators", "length"),
            stored_run=encode_run(run),
        )
    computation = find_computation(action, record)
    assert computation is not None
    source = make_reproducible(result.matrices, result.relators, computation)
    return create_checked_presentation(group, representation, record, result, source)


def build_certificate(presentation: Presentation) -> bytes:
    """Build the certificate that `Presentation.certify` writes."""
    from gapbridge.certificates.proof_search import certify_presentation

    if presentation._representation is None:
        raise InfiniteIndex("the group has infinite index, and a certificate needs a coset table")
    return certify_presentation(
        presentation._representation, presentation._record, presentation._provenance
    )


def get_rewriter(presentation: Presentation) -> Rewriter:
    """Return the rewriter of `presentation`. A loaded presentation restores it on first use."""
    if presentation._rewriter is None:
        presentation._rewriter = restore_rewriter(
            presentation._ambient, presentation._representation, presentation._record
        )
    return presentation._rewriter


def serialize_presentation(presentation: Presentation) -> dict[str, object]:
    """Return the fields of the file of `presentation`, with its rewriting program if any."""
    representation, record = presentation._representation, presentation._record
    ambient, rewriter = presentation._ambient, presentation._rewriter
    lacks_program = record.rewriting_program is None and not ambient.acts_on_farey_tree
    if lacks_program and isinstance(rewriter, SubgroupPresentation):
        record = presentation._record = replace(
            record, rewriting_program=build_rewriting_program(rewriter)
        )
    if representation is None:
        group = {"group": str(presentation._group), **serialize_ambient_group(ambient)}
    else:
        group = representation.to_record()
    index = None if representation is None else representation.index
    return {**group, "index": index, **encode_presentation(record)}


def unpickle_presentation(group: PresentedGroup, text: str) -> Presentation:
    """Rebuild the presentation of `group` from `text`, without evaluating its relators."""
    fields = deserialize_record(PRESENTATION_FORMAT, text)
    representation = None if fields["index"] is None else decode_subgroup(fields)
    return create_unchecked_presentation(group, representation, decode_presentation(fields))
