"""`SubgroupPresentation`: generators, relators and Reidemeister rewriting for a subgroup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import cast

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.history import (
    History,
    ReproduciblePresentation,
    TransformationStep,
    extend_history,
    record_history,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import Letters, invert_word
from gapbridge.words.straight_line_programs import StraightLineProgram, evaluate_lines
from gapbridge.words.substitution import (
    ExplicitSubstitution,
    Substitution,
    link_substitutions,
)
from gapbridge.words.word import (
    Factor,
    Word,
    build_word_from_factors,
    build_word_from_letters,
    evaluate_in_matrices,
    get_factors,
    mark_shared,
)

type PresentationSize = tuple[int, int, int]
"""The numbers of generators, relators and letters."""

# With more generators, a Smith form can take longer than the whole presentation.
_MAX_GENERATORS_FOR_ABELIANIZATION_CHECK = 500
# Expanding this many letters takes a tenth of a second. A longer word keeps shared subwords.
_MAX_EXPANDED_LENGTH = 300_000
# Above degree 3 a matrix product costs more, and an element has many more factors of that length.
_MAX_EXPANDED_LENGTH_HIGH_DEGREE = 3000


@dataclass(frozen=True)
class EliminationResult:
    """The result of Tietze transformations that only eliminate generators.

    Old generator `kept_generators[k - 1]` is letter k of `relators`. Every other one has a
    definition in the old numbering, which uses only generators that are kept or were eliminated
    later.
    """

    kept_generators: Sequence[int]
    relators: Sequence[Letters]
    definitions: Mapping[int, Letters]


@dataclass(frozen=True)
class ComplexGenerators:
    """Elements that generate by way of the faces of the cell complex rooted at `base_coset`.

    Each of `words` is in the alphabet of the edge labels, so the presentation's substitutions map
    it to a word in the generators.
    """

    base_coset: int
    words: Sequence[Letters]


@dataclass(frozen=True)
class SubgroupPresentation:
    """Generating matrices and relators for the stabiliser of coset 0 in `action`.

    `edge_label(c, k)` is the Schreier generator t(c)·g·t(cg)⁻¹, where g is ambient generator k and
    t is a transversal with t(0) = 1. It is a word that the `substitutions`, applied in order, map
    to a word in the generators. If `minus_identity_word` is not empty, it is a word in the
    generators for −I, and the labels are correct only up to sign.
    """

    action: CosetAction
    matrices: Sequence[Matrix]
    relators: Sequence[Letters]
    edge_label: Callable[[int, int], Letters]
    substitutions: tuple[Substitution, ...] = ()
    complex_generators: ComplexGenerators | None = None
    history: History = ()
    minus_identity_word: Letters = ()

    @property
    def size(self) -> PresentationSize:
        """The numbers of generators, relators and letters."""
        return len(self.matrices), len(self.relators), sum(map(len, self.relators))

    def change_generators(
        self, matrices: Sequence[Matrix], relators: Sequence[Letters], words: Sequence[Letters]
    ) -> SubgroupPresentation:
        """Return the presentation on `matrices`, in which old generator k is `words[k - 1]`."""
        return self.apply_substitution(matrices, relators, ExplicitSubstitution([(), *words]))

    def with_steps(self, *steps: TransformationStep) -> SubgroupPresentation:
        """Return this presentation with `steps` appended to its history, if that is recorded."""
        return replace(self, history=extend_history(self.history, *steps)) if self.history else self

    def with_relators(self, relators: Sequence[Letters]) -> SubgroupPresentation:
        """Return this presentation with other `relators` that have the same normal closure."""
        return replace(self, relators=relators)

    def apply_substitution(
        self,
        matrices: Sequence[Matrix],
        relators: Sequence[Letters],
        substitution: Substitution,
    ) -> SubgroupPresentation:
        """Return the presentation on `matrices`; `substitution` maps old generators to new."""
        return replace(
            self,
            matrices=matrices,
            relators=relators,
            substitutions=(*self.substitutions, substitution),
            minus_identity_word=substitution(self.minus_identity_word),
        )

    def rewrite(self, matrix: Matrix, names: tuple[str, ...]) -> Word:
        """Express the subgroup element `matrix` in the generators, by Reidemeister rewriting.

        If a power in the ambient word returns to its starting coset, it is rewritten as a power.
        """
        powers: list[tuple[Letters, int]] = []
        symbols: list[int] = []
        coset = 0
        for base, exponent in get_factors(self.action.ambient.express_as_word(matrix)):
            path = [base] if isinstance(base, int) else base.letters()
            path = path if exponent > 0 else invert_word(path)
            start_coset, prefix_length = coset, len(symbols)
            traced, remaining = 0, abs(exponent)
            while remaining:
                coset = self.trace_word(coset, path, symbols)
                traced, remaining = traced + 1, remaining - 1
                if coset == start_coset and remaining >= traced:
                    prefix, cycle = symbols[:prefix_length], symbols[prefix_length:]
                    powers += [(prefix, 1), (cycle, 1 + remaining // traced)]
                    symbols, remaining = [], remaining % traced
        products, exponents = zip(*powers, (symbols, 1), strict=True)
        factors = zip(self._build_words(products, names), exponents, strict=True)
        word = build_word_from_factors(factors, names)
        if self.minus_identity_word and evaluate_in_matrices(word, self.matrices) != matrix:
            return word * build_word_from_letters(self.minus_identity_word, names)
        return word

    def trace_word(self, coset: int, path: Letters, symbols: list[int]) -> int:
        """Append to `symbols` the edge labels along `path` from `coset`; return the final coset."""
        check_deadline()
        for letter in path:
            image = self.action.columns[letter].item(coset)
            if letter > 0:
                symbols += self.edge_label(coset, letter)
            else:
                symbols += invert_word(self.edge_label(image, -letter))
            coset = image
        return coset

    def expand_labels(self, symbols: Letters) -> Letters:
        """Return the product of edge labels `symbols` as a flat word in the generators."""
        for substitution in self.substitutions:
            symbols = substitution(symbols)
        return symbols

    def _expand_within_limit(self, symbols: Letters, max_length: int) -> Letters | None:
        for substitution in self.substitutions:
            if not substitution.is_image_within_length(symbols, max_length):
                return None
            symbols = substitution(symbols)
        return symbols

    def _build_words(self, products: Sequence[Letters], names: tuple[str, ...]) -> list[Word]:
        """Convert `products` of edge labels to words. Those too long to expand share subwords."""

        def build_subword(_: StraightLineProgram, powers: Iterator[Factor]) -> int | Word:
            return mark_shared(build_word_from_factors(powers, names))

        is_low_dimensional = self.action.ambient.has_low_dimensional_complex
        max_length = (
            _MAX_EXPANDED_LENGTH if is_low_dimensional else _MAX_EXPANDED_LENGTH_HIGH_DEGREE
        )
        expansions = [self._expand_within_limit(symbols, max_length) for symbols in products]
        long_products = compress(products, (letters is None for letters in expansions))
        programs = link_substitutions(self.substitutions, list(long_products))
        subwords = evaluate_lines(programs, int, build_subword)
        long_words = (cast(Word, subwords[id(program)]) for program in programs)
        return [
            next(long_words) if letters is None else build_word_from_letters(letters, names)
            for letters in expansions
        ]


def make_reproducible(
    matrices: Sequence[Matrix],
    relators: Sequence[Letters],
    compute: Callable[[], SubgroupPresentation],
) -> ReproduciblePresentation:
    """Pair `matrices` and `relators` with the deterministic function that computed them."""

    def recompute_history() -> History:
        with record_history():
            return compute().history

    return ReproduciblePresentation(matrices, relators, recompute_history)


def find_presentation_error(
    ambient: AmbientGroup,
    contains: Callable[[Matrix], bool],
    matrices: Sequence[Matrix],
    relators: Sequence[Letters],
) -> str | None:
    """Describe the first generator outside the subgroup or relator that fails, or return None."""
    for k, matrix in enumerate(matrices, 1):
        check_deadline()
        if not ambient.contains_matrix(matrix) or not contains(matrix):
            return f"generator {k} does not lie in the subgroup"
    evaluate = ambient.create_evaluator(matrices)
    for k, relator in enumerate(relators, 1):
        if evaluate(relator) != evaluate(()):
            return f"relator {k} does not multiply out to the identity"
    return None


def check_abelianization(before: SubgroupPresentation, after: SubgroupPresentation) -> None:
    """Raise `GapError` if `before` and `after` have different abelian invariants.

    This can detect a relator that GAP lost, which no check on matrices does.
    """
    if before.size[0] <= _MAX_GENERATORS_FOR_ABELIANIZATION_CHECK:
        old, new = (compute_abelian_invariants(p.size[0], p.relators) for p in (before, after))
        if old != new:
            raise make_check_error("GAP's Tietze transformations changed the abelianisation")


def make_check_error(reason: str) -> GapError:
    """Return the exception for a computed result that failed a consistency check."""
    return GapError(f"a computed result failed its check and was discarded: {reason}")
