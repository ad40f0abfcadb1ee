"""The protocol of an ambient group: a presentation, a membership test and optional capabilities.

Generators, relators and a membership test are enough for coset tables, Todd–Coxeter,
Reidemeister–Schreier, Tietze transformations and the abelianisation. Any other algorithm asks for
the capability that makes it correct, and never infers one from the degree or the name of the group.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from gapbridge.linear_algebra.flat_matrices import IDENTITY_BY_DEGREE, normalize_sign
from gapbridge.linear_algebra.matrix import Matrix, WordEvaluator, wrap_entries
from gapbridge.number_theory.monoids import find_shortest_words
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.words.word import (
    Word,
    build_word_from_factors,
    build_word_from_letters,
    evaluate_in_matrices,
)

S2 = Matrix([[0, -1], [1, 0]])
S3 = Matrix([[0, 1], [-1, 1]])
"""With `S2`, the generators of the vertex stabilisers of the Farey tree."""

type Syllables = list[tuple[int, int]]
"""A product of powers, each the number of a generator, counted from 1, and its exponent."""


@dataclass(frozen=True)
class GeneratingSet:
    """Named generators, with an algorithm that writes any element as O(log entries) powers."""

    names: tuple[str, ...]
    decompose: Callable[[Matrix], Syllables]

    def express_as_word(self, matrix: Matrix) -> Word:
        """Return a word in `names` for an element of the group."""
        return build_word_from_factors(self.decompose(matrix), self.names)


@dataclass(frozen=True)
class WordAlgorithm:
    """The capability to write every element as a word: constructive membership in the group."""

    decompose: Callable[[Matrix], Syllables]
    """Writes an element as a product of powers of some fixed elements."""
    factor_words: tuple[tuple[int, ...], ...]
    """Those fixed elements, as words in the generators of the presentation."""
    generating_sets: Mapping[str, GeneratingSet] = field(default_factory=dict)
    """The other generating sets in which a user may ask for a word."""


@dataclass(frozen=True)
class VoronoiComplex:
    """The capability of a contractible cell complex: the well-rounded retract of Z^n.

    The group must consist of all integer matrices with the given `determinants`.
    """

    perfect_forms: tuple[Matrix, ...]
    """A Gram matrix from each class of perfect quadratic forms."""
    determinants: tuple[int, ...]

    @property
    def dimension(self) -> int:
        """The dimension n(n − 1)/2 of the complex."""
        n = self.perfect_forms[0].degree
        return n * (n - 1) // 2


@dataclass(frozen=True)
class CongruenceStructure:
    """The capability to describe subgroups by conditions mod N.

    The group must consist of all integer matrices with the given `determinants`, possibly up to
    sign. So it contains the elementary matrices, and its image mod N contains SL(n,Z/N).
    """

    determinants: tuple[int, ...]
    level_element: Matrix
    """The level of a subgroup is the order of this element's permutation of the cosets."""
    column_stabilizer_generators: tuple[Matrix, ...]
    """Generators of the stabiliser of the column e₁, from which the standard families are built."""
    has_congruence_subgroup_property: bool
    """Whether every subgroup of finite index contains a principal congruence subgroup."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AmbientGroup:
    """An infinite, finitely presented group of integer matrices.

    Each group is one object, compared by `is`. The first five fields are required, and a capability
    that is left out claims nothing about the group.
    """

    kind: str
    """The name of the family, such as "SL". It is only for printing, parsing and storage."""
    generator_names: tuple[str, ...]
    generators: tuple[Matrix, ...]
    relators: tuple[tuple[int, ...], ...]
    """Defining relators, where k is the k-th generator, counted from 1, and −k is its inverse."""
    contains_matrix: Callable[[Matrix], bool]
    """The membership test for an integer matrix of the right degree."""

    word_algorithm: WordAlgorithm | None = None
    cell_complex: VoronoiComplex | None = None
    congruence_structure: CongruenceStructure | None = None
    has_property_t: bool = False
    """Whether the group has Kazhdan's property (T), so that b₁ = 0 at every finite index."""
    virtual_cohomological_dimension: int | None = None
    """If it is known, the degree above which rational homology vanishes at every finite index."""

    linear_cover: AmbientGroup | None = None
    """For a quotient by −I, the group before the quotient. A matrix then stands for ±itself."""
    special_subgroup: AmbientGroup | None = None
    """The subgroup of determinant 1, if it has index 2. All generators but the last are its own."""

    is_registered: bool = field(default=False, init=False)
    """Whether registry.py finds it by `degree` and `kind`, under which it is stored and pickled."""
    aliases: Mapping[str, Matrix] = field(default_factory=dict)
    """Elements that the text of a word may name, besides the generators."""
    permutation_aliases: tuple[str, ...] = ()
    """The names under which a user gives permutations of cosets, if not `generator_names`."""
    shortest_word_radius: int = 3
    """Words up to this length are shortest, from a table that grows exponentially with it."""

    def __post_init__(self) -> None:
        has_special_subgroup = (self.linear_cover or self).special_subgroup is not None
        for capability in (self.cell_complex, self.congruence_structure):
            if capability and has_special_subgroup != (-1 in capability.determinants):
                raise ValueError(f"{self}: special_subgroup is required exactly if det −1 occurs")
        if self.acts_on_farey_tree and self.generators[:2] not in ((S2, S3), (S2, -S3)):
            raise ValueError(f"{self}: the algorithms on the Farey tree need the generators s2, s3")

    def mark_registered(self) -> Self:
        """Set `is_registered`, which `dataclasses.replace` does not copy, and return the group."""
        object.__setattr__(self, "is_registered", True)
        return self

    @cached_property
    def degree(self) -> int:
        """The number of rows of an element."""
        return self.generators[0].degree

    @property
    def identity(self) -> Matrix:
        """The identity matrix."""
        return wrap_entries(IDENTITY_BY_DEGREE[self.degree])

    @cached_property
    def is_projective(self) -> bool:
        """Whether matrices count up to sign."""
        return self.linear_cover is not None

    @property
    def special_group(self) -> AmbientGroup:
        """The group of the matrices of determinant 1 that stand for elements."""
        cover = self.linear_cover or self
        return cover.special_subgroup or cover

    @cached_property
    def has_low_dimensional_complex(self) -> bool:
        """Whether there is a cell complex of dimension at most 3, for which the search is tuned."""
        return self.cell_complex is not None and self.cell_complex.dimension <= 3

    @cached_property
    def acts_on_farey_tree(self) -> bool:
        """Whether the cell complex is a tree, so that Stallings folding decides membership."""
        return self.cell_complex is not None and self.cell_complex.dimension == 1

    @cached_property
    def is_modular(self) -> bool:
        """Whether it is SL(2,Z) or PSL(2,Z), whose subgroups have independent generators."""
        return self.acts_on_farey_tree and (self.linear_cover or self).special_subgroup is None

    @property
    def has_congruence_subgroup_property(self) -> bool:
        """Whether every subgroup of finite index is known to be a congruence subgroup."""
        structure = self.congruence_structure
        return structure is not None and structure.has_congruence_subgroup_property

    def require_cell_complex(self) -> VoronoiComplex:
        """Return `cell_complex`, or raise `InvalidInput` if the group lacks it."""
        if self.cell_complex is None:
            raise InvalidInput(f"this needs a cell complex, and {self} has none")
        return self.cell_complex

    def require_congruence_structure(self) -> CongruenceStructure:
        """Return `congruence_structure`, or raise `InvalidInput` if the group lacks it."""
        if self.congruence_structure is None:
            raise InvalidInput(f"this needs a congruence structure, and {self} has none")
        return self.congruence_structure

    @property
    def generating_sets(self) -> Mapping[str, GeneratingSet]:
        """The other generating sets in which a user may ask for a word."""
        return self.word_algorithm.generating_sets if self.word_algorithm else {}

    @cached_property
    def named_matrices(self) -> dict[str, Matrix]:
        """Every matrix that the text of a word may name."""
        return dict(zip(self.generator_names, self.generators, strict=True)) | dict(self.aliases)

    @property
    def permutation_names(self) -> tuple[str, ...]:
        """The elements whose permutations of the cosets a user may give, the generators first."""
        return self.permutation_aliases or self.generator_names

    def normalize_matrix(self, matrix: Matrix) -> Matrix:
        """Return the canonical matrix of an element. Only a projective group has a choice."""
        return wrap_entries(normalize_sign(matrix.entries)) if self.is_projective else matrix

    def create_evaluator(self, matrices: Iterable[Matrix] = ()) -> WordEvaluator:
        """Return a function from letters in the elements `matrices` to their normalised product."""
        return WordEvaluator(self.degree, matrices, self.is_projective)

    @cached_property
    def matrices_by_letter(self) -> dict[int, Matrix]:
        """The matrix of each signed letter, in the order 1, −1, 2, −2, …."""
        return {
            sign * k: self.normalize_matrix(matrix**sign)
            for k, matrix in enumerate(self.generators, 1)
            for sign in (1, -1)
        }

    @cached_property
    def shortest_words(self) -> dict[Matrix, tuple[int, ...]]:
        """A shortest word for each element within `shortest_word_radius`, shortest first."""
        return find_shortest_words(
            self.identity,
            self.matrices_by_letter,
            lambda element, step: self.normalize_matrix(element * step),
            self.shortest_word_radius,
        )

    @cached_property
    def _factor_words(self) -> list[Word]:
        factor_words = self.word_algorithm.factor_words if self.word_algorithm else ()
        return list(map(self.build_word, factor_words))

    def build_word(self, letters: Sequence[int]) -> Word:
        """Convert signed letters to a word in the generators."""
        return build_word_from_letters(letters, self.generator_names)

    def express_as_word(self, matrix: Matrix) -> Word:
        """Write the element `matrix` as a word in the generators.

        Without a word algorithm, this raises `LimitReached` beyond `shortest_word_radius`.
        """
        if (matrix := self.normalize_matrix(matrix)) in self.shortest_words:
            return self.build_word(self.shortest_words[matrix])
        if self.word_algorithm is None:
            raise LimitReached(
                f"the answer is unknown: {self} has no word algorithm, and {format_value(matrix)} "
                f"has no word of at most {self.shortest_word_radius} letters"
            )
        syllables = self.word_algorithm.decompose(matrix)
        factors = ((self._factor_words[k - 1], exponent) for k, exponent in syllables)
        return build_word_from_factors(factors, self.generator_names)

    def evaluate_word(self, word: Word) -> Matrix:
        """Return the matrix of a word whose names are all in `named_matrices`."""
        matrices = [self.named_matrices[name] for name in word.names]
        return self.normalize_matrix(evaluate_in_matrices(word, matrices))

    def __reduce__(self) -> str | tuple[Any, ...]:
        if self.is_registered:
            return build_reduce_value("Ambient", self.degree, self.kind)
        return super().__reduce__()

    def __str__(self) -> str:
        return f"{self.kind}({self.degree},Z)"
