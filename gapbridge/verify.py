"""Check a gapbridge certificate: a proof that some matrices and relators present a given group.

    python verify.py FILE

The exit code is 0 if the claim is proved, 1 if the proof is invalid, and 2 if the file is
unreadable. The program needs only the standard library of Python 3.11 or later. It does not
search, and all its arithmetic is exact. Its sections follow the specification,
docs/reference/certificate-format.md, which is summarised here.

The claim
---------
The ambient group Λ is SL(n,Z), GL(n,Z) or PSL(2,Z). A *presentation* is a list of matrices, its
generators, with a list of relators that hold on them. It is *faithful* if the finitely presented
group maps isomorphically onto the group that the matrices generate. A certificate claims that a
presentation is faithful, and that its matrices generate a subgroup of Λ with a stated index and
name, such as Gamma0(3,13). The one assumption is that a published presentation of Λ is correct.

The named families are defined modulo their level N. In Gamma0, GammaH and Gamma1 the first column
is (h, 0, ..., 0), where h is any unit, in the group H, or 1. Gamma is the kernel of reduction, and
Iwahori is upper triangular. `compute_family_index` counts their cosets.

The theorem
-----------
Let A be a faithful presentation of a subgroup of Λ. Let B be another presentation, and G the
finitely presented group that B defines. Suppose that:

1. The generators a of A permute k cosets transitively, and each edge c → ca has a *label* λ(c,a)
   in G. (This is an augmented coset table.) A word is traced from left to right, and an inverse
   generator follows an edge backwards, with the inverse label.
2. There are matrices T(c) with T(c)·a = λ(c,a)·T(ca) on every edge, and T(0) normalises Λ.
3. From every coset, every relator of A traces a closed path whose labels multiply to 1 in G.
4. The products of the labels along the closed paths from coset 0 generate G. The elements of the
   subgroup that these products generate are called *members*.

Then B is faithful, and its matrices generate a subgroup of Λ whose index is k times that of A.

Proof. By 1 and 3, the group of A acts on the cosets, the stabiliser K of coset 0 has index k, and
multiplying labels along closed paths defines a homomorphism ψ from K to G. By 4, ψ is surjective.
By 2, the matrix of ψ(h) is T(0)·h·T(0)⁻¹. So ψ followed by the map from G to matrices is
injective. Hence both maps are injective, and B's matrices generate T(0)·K·T(0)⁻¹. Conjugation by
T(0) is an automorphism of Λ, so it preserves the index. ∎

In PSL(2,Z), all equations between matrices are up to sign. In the other groups the theorem may be
used *modulo -I*. This needs a central z in G with z² = 1 and the matrix -I, and a word w in the
generators of A with the matrix -I. Then w counts as a relator of A, G/⟨z⟩ replaces G, and 2 need
hold only up to sign. The proof shows that G/⟨z⟩ is isomorphic to K/±I. So an element of G with
the identity matrix is 1 or z, and it is not z. Both matrix groups contain -I, so they are still
conjugate.

A certificate is a chain of *stages*, each of which applies the theorem once. The first A is the
published presentation, each later A is the preceding B, and the last B is the claim. By induction
the claim is faithful, and its index is the product of the numbers k. Finally, generators that lie
in the named group and generate a subgroup of the same index generate the named group.

The file
--------
It is ASCII text, compressed by gzip. The first line is the claim, as a JSON object. A stage starts
with its B, which is a JSON object or the word `claim`, and stops at `end`. Each line between is a
keyword and rows of integers, with commas between rows. In a word, s is a symbol and -s its inverse.
Each stage numbers its symbols anew, from the generators of B. A line may overwrite a lemma.

Conditions 3 and 4 need equations in G, where the word problem may be hard. So the file derives
them, as numbered *lemmas*: words that are trivial in G. The first lemmas are the relators of B.

    define i,w           A new symbol s stands for the word w. Lemma i is w·s⁻¹.
    glue i,p j q u,...   Lemma i is a product of conjugates of lemmas and their inverses.
    involution i         Lemma i is s·s, so s⁻¹ is rewritten as s from here on.
    centre i z,w         The stage works modulo -I. Lemma i is z.
    origin r,r,...       The rows of T(0), which is otherwise the identity.
    coset d w,d w,...    The next coset c: for each generator a, the coset ca and the label λ(c,a).
    loop x,v             The labels along the closed path v multiply to x, so x is a member.
    member i             Lemma i expresses one symbol in members, so that symbol is a member.

A word is *known* if it reduces to the empty word, or to a cyclic conjugate of a lemma or of its
inverse. A known word is trivial in G, and this is the only way in which a word is shown trivial.
Each kind of line keeps two invariants, whatever the order of the lines: every lemma is trivial in
G (in G/⟨z⟩ after `centre`), and every symbol's matrix is its image under the map from G.

This certificate proves that two matrices generate the subgroup of index 2 in SL(2,Z). Its first
line is wrapped here. It needs no lemma but the relators.

    {"format":"gapbridge-certificate","version":1,"group":"subgroup of index 2 in SL(2,Z)",
     "degree":2,"index":2,"generators":[[[0,1],[-1,1]],[[1,1],[-1,0]]],
     "relators":[[1,1,1,1,1,1],[1,1,1,-2,-2,-2]]}
    claim
    coset 1,0 1
    coset 0 1 1 1,1 2
    loop 1,2
    loop 2,1 2 -1
    end

The rules
---------
The specification splits the check of a stage into six rules, which the docstrings cite.

    Rule 1   The generators of B lie in Λ, and its relators hold.
    Rule 2   Each line meets the conditions of its keyword.
    Rule 3   The generators of A permute the cosets transitively (hypothesis 1).
    Rule 4   The matrices T(c) exist (hypothesis 2).
    Rule 5   The relators of A trace closed paths with known labels (hypothesis 3).
    Rule 6   Every generator of B is a member (hypothesis 4).

Where to start
--------------
`check_certificate` runs the chain of stages, and `check_stage` checks the hypotheses of the
theorem for one stage. `WorkBudget` can only cause a rejection, so soundness does not depend on it.
"""

from __future__ import annotations

import gzip
import json
import os
import re
import reprlib
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import reduce
from itertools import chain, permutations
from math import gcd, prod
from operator import mul
from typing import Any, BinaryIO, NamedTuple, NoReturn

Matrix = list[list[int]]
Word = tuple[int, ...]  # Its letters are symbols s > 0 and their inverses -s.
Relators = list[list[int]]


# --------------------------------------------------------------------------------------------------
# The ambient group and its published presentation
# --------------------------------------------------------------------------------------------------

MAX_DEGREE = 9


class AmbientGroup:
    """The group Λ, with its matrix arithmetic, which is charged to `budget`.

    `kind` is "SL", "GL" or "PSL", and `degree` is the size n of the matrices.
    """

    def __init__(self, kind: str, degree: int, budget: WorkBudget) -> None:
        self.kind = kind
        self.degree = degree
        self.budget = budget
        self.is_projective = kind == "PSL"  # Whether a matrix and its negative are one element.
        if not 2 <= degree <= (2 if self.is_projective else MAX_DEGREE):
            reject_as_unreadable(f"no presentation is assumed for {kind}({abbreviate(degree)},Z)")
        self.name = f"{kind}({degree},Z)"
        self.identity = build_diagonal_matrix([1] * degree)
        self.minus_identity = build_diagonal_matrix([-1] * degree)

    def contains(self, matrix: Matrix) -> bool:
        """Return whether the n×n integer `matrix` represents an element of Λ."""
        determinants = (1, -1) if self.kind == "GL" else (1,)
        return compute_determinant(matrix) in determinants

    def is_normalized_by(self, matrix: Matrix) -> bool:
        """Return whether the n×n integer `matrix` lies in the normaliser of Λ in GL(n,Z).

        Only such a matrix may be T(0). For the three kinds here the normaliser is all of GL(n,Z),
        because conjugation preserves the determinant and commutes with negation.
        """
        return self.invert_matrix(matrix) is not None

    def is_identity(self, matrix: Matrix) -> bool:
        """Return whether `matrix` represents the identity of Λ."""
        return matrix == self.identity or (self.is_projective and matrix == self.minus_identity)

    def multiply(self, left: Matrix, right: Matrix) -> Matrix:
        """Return the matrix product `left`·`right`."""
        bit_count = sum(map(int.bit_length, chain(*left, *right)))
        self.budget.spend(1 + self.degree**2 + (bit_count // 3000) ** 2)
        columns = list(zip(*right, strict=True))
        return [[sum(map(mul, row, column)) for column in columns] for row in left]

    def invert_matrix(self, matrix: Matrix) -> Matrix | None:
        """Return the inverse of `matrix`, or None if it has no integer inverse.

        The Faddeev–LeVerrier recurrence gives the adjugate up to sign. The result is checked by a
        multiplication, so soundness does not depend on the recurrence.
        """
        n = self.degree
        adjugate = self.identity
        for k in range(1, n):
            adjugate = self.multiply(matrix, adjugate)
            coefficient = sum(adjugate[i][i] for i in range(n)) // k
            for i in range(n):
                adjugate[i][i] -= coefficient
        scalar = self.multiply(matrix, adjugate)  # It is ±I if `matrix` is invertible.
        inverse = self.multiply(adjugate, scalar)
        return inverse if self.multiply(matrix, inverse) == self.identity else None

    def build_published_presentation(self) -> tuple[list[Matrix], Relators]:
        """Return the generators and relators of Λ. Their correctness is the one assumption."""
        if self.degree == 2:
            generators, relators = build_serre_presentation()
        elif self.degree == 3:
            generators, relators = build_conder_robertson_williams_presentation()
        else:
            generators, relators = build_steinberg_presentation(self.degree)
        if self.kind == "PSL":
            return generators, [[1, 1], [2, 2, 2]]  # The free product of Z/2 and Z/3.
        if self.kind == "GL":
            return self.extend_to_general_linear(generators, relators)
        return generators, relators

    def extend_to_general_linear(
        self, generators: list[Matrix], relators: Relators
    ) -> tuple[list[Matrix], Relators]:
        """Extend a presentation of SL(n,Z) to GL(n,Z), its semidirect product with ⟨m⟩.

        The matrix m has order 2 and determinant -1, and conjugation by it fixes or inverts each
        generator. Like all relators, the new ones are evaluated before they are used.
        """
        if self.degree == 2:
            matrix = [[0, 1], [1, 0]]
        elif self.degree == 3:
            matrix = self.minus_identity
        else:
            matrix = build_diagonal_matrix([-1] + [1] * (self.degree - 1))
        m = len(generators) + 1
        new_relators = [[m, m]]
        for g, generator in enumerate(generators, 1):
            commutes = self.multiply(matrix, generator) == self.multiply(generator, matrix)
            new_relators.append([m, g, m, -g] if commutes else [m, g, m, g])
        return [*generators, matrix], relators + new_relators

    def describe_assumption(self) -> str:
        """Return the group whose presentation is assumed, with the source."""
        sources = {2: "Serre (1980)", 3: "Conder, Robertson and Williams (1992)"}
        source = sources.get(self.degree, "Milnor (1971)")
        if self.kind == "GL":
            return f"SL({self.degree},Z) by {source}, extended to {self.name}"
        return f"{self.name} by {source}"


def build_serre_presentation() -> tuple[list[Matrix], Relators]:
    """Return SL(2,Z) = ⟨a, b | a⁴, a²b⁻³⟩, the amalgam of Z/4 and Z/6 over Z/2 (Serre, 1980)."""
    a = [[0, -1], [1, 0]]
    b = [[0, 1], [-1, 1]]
    return [a, b], [[1] * 4, [1, 1, -2, -2, -2]]


def build_conder_robertson_williams_presentation() -> tuple[list[Matrix], Relators]:
    """Return the presentation of SL(3,Z) by Conder, Robertson and Williams (1992)."""
    x = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    y = [[1, 0, 1], [0, -1, -1], [0, 1, 0]]
    z = [[0, 1, 0], [1, 0, 0], [-1, -1, -1]]
    relators = [
        [1] * 3,  # x³
        [2] * 3,  # y³
        [3] * 2,  # z²
        [1, 3] * 3,  # (xz)³
        [2, 3] * 3,  # (yz)³
        [-1, 3, 1, 2] * 2,  # (x⁻¹zxy)²
        [-2, 3, 2, 1] * 2,  # (y⁻¹zyx)²
        [1, 2] * 6,  # (xy)⁶
    ]
    return [x, y, z], relators


def build_steinberg_presentation(n: int) -> tuple[list[Matrix], Relators]:
    """Return SL(n,Z) on the elementary matrices e_ij, row by row (Milnor, 1971, section 10)."""
    positions = list(permutations(range(n), 2))
    e = {position: symbol for symbol, position in enumerate(positions, 1)}
    generators = []
    for i, j in positions:
        matrix = build_diagonal_matrix([1] * n)
        matrix[i][j] = 1
        generators.append(matrix)
    relators = []
    for (i, j), (k, m) in permutations(positions, 2):
        a, b = e[i, j], e[k, m]
        if i != m and j == k:
            relators.append([a, b, -a, -b, -e[i, m]])  # [e_ij, e_jm] = e_im
        elif i != m and a < b:
            relators.append([a, b, -a, -b])  # [e_ij, e_km] = 1, once for each pair
    relators.append([e[0, 1], -e[1, 0], e[0, 1]] * 4)  # (e₁₂·e₂₁⁻¹·e₁₂)⁴
    return generators, relators


def build_diagonal_matrix(entries: list[int]) -> Matrix:
    """Return the diagonal matrix with these `entries`."""
    n = len(entries)
    return [[entries[i] if i == j else 0 for j in range(n)] for i in range(n)]


def compute_determinant(matrix: Matrix) -> int:
    """Return the determinant of `matrix` by Bareiss elimination, whose divisions are exact."""
    rows, sign, previous_pivot = list(matrix), 1, 1
    while rows:
        pivot_index = next((i for i, row in enumerate(rows) if row[0]), None)
        if pivot_index is None:
            return 0
        if pivot_index % 2:
            sign = -sign
        pivot, *pivot_row = rows.pop(pivot_index)
        rows = [
            [(pivot * x - first * y) // previous_pivot for x, y in zip(row, pivot_row, strict=True)]
            for first, *row in rows
        ]
        previous_pivot = pivot
    return sign * previous_pivot


# --------------------------------------------------------------------------------------------------
# The file
# --------------------------------------------------------------------------------------------------

CLAIM_FIELD_TYPES = {
    "format": str,
    "version": int,
    "group": str,
    "degree": int,
    "index": int,
    "generators": list,
    "relators": list,
}


class Claim(NamedTuple):
    """The first line of a certificate. `Presentation` validates the generators and relators."""

    name: str
    degree: int
    subgroup_index: int
    generators: list[Any]
    relators: list[Any]


class CertificateReader:
    """The lines of a certificate, the current position in them, and the file's work budget."""

    def __init__(self, compressed_file: BinaryIO) -> None:
        size = compressed_file.seek(0, os.SEEK_END)
        compressed_file.seek(0)
        if size > MAX_FILE_BYTES:
            reject_as_unreadable(f"the file is too large: {size} bytes exceed {MAX_FILE_BYTES}")
        self.budget = WorkBudget(size)
        self.file = gzip.GzipFile(fileobj=compressed_file, mode="rb")
        # Seeking decompresses the text, up to the work limit. This detects a damaged file.
        self.budget.spend(self.file.seek(self.budget.remaining))
        self.file.seek(0)
        self.line_number = 0
        self.stage_number = 0  # It is 0 while the claim itself is examined.

    def read_line(self) -> str | None:
        """Return the next line without its line feed, or None at the end of the file."""
        self.line_number += 1
        line = self.file.readline()
        return line.decode("ascii").rstrip("\n") if line else None

    def describe_position(self, line_number: int | None = None) -> str:
        """Return the current stage and `line_number`, which defaults to the current line."""
        part = f"stage {self.stage_number}" if self.stage_number else "the claim"
        return f"in {part}, line {line_number or self.line_number}"


def parse_integer(text: str, budget: WorkBudget) -> int:
    """Parse an integer of any length. By itself, `int` rejects more than 4300 digits."""
    budget.spend((len(text) // 30) ** 2)
    return int(Decimal(text)) if text.removeprefix("-").isdigit() else int(text)


def parse_json_object(line: str, budget: WorkBudget) -> tuple[tuple[str, Any], ...]:
    """Parse a JSON object as pairs of key and value, so that a repeated key stays visible."""
    pairs = json.loads(
        line, parse_int=lambda text: parse_integer(text, budget), object_pairs_hook=tuple
    )
    if type(pairs) is not tuple:
        reject_as_unreadable(f"expected a JSON object, but got {abbreviate(line)}")
    return pairs


def parse_claim(line: str, budget: WorkBudget) -> Claim:
    """Parse the first line: it has each key of `CLAIM_FIELD_TYPES` once, and no other key."""
    pairs = parse_json_object(line, budget)
    fields = dict(pairs)
    header = fields.get("format"), fields.get("version")
    if header != ("gapbridge-certificate", 1):
        reject_as_unreadable(
            f"not a certificate of version 1: format and version are {abbreviate(header)}"
        )
    field_types = {key: type(value) for key, value in pairs}
    if field_types != CLAIM_FIELD_TYPES or len(pairs) != len(fields):
        expected = ", ".join(f"{key}: {kind.__name__}" for key, kind in CLAIM_FIELD_TYPES.items())
        actual = [f"{key}: {type(value).__name__}" for key, value in pairs]
        reject_as_unreadable(
            f"the claim has a wrong key or value: expected {expected}, but got {abbreviate(actual)}"
        )
    return Claim(
        fields["group"], fields["degree"], fields["index"], fields["generators"], fields["relators"]
    )


def get_ambient_kind(name: str) -> str:
    """Return the kind of ambient group that the claim's `name` refers to."""
    if "GL(" in name:
        return "GL"
    return "PSL" if "PSL(" in name else "SL"


def parse_stage_header(line: str, budget: WorkBudget) -> tuple[list[Any], list[Any]]:
    """Parse the generators and relators of B from a stage's first line, if that is not `claim`."""
    fields = dict(parse_json_object(line, budget))
    generators, relators = fields.get("generators"), fields.get("relators")
    if type(generators) is not list or type(relators) is not list:
        reject_as_unreadable(f"expected lists of generators and relators in {abbreviate(line)}")
    return generators, relators


def parse_step(line: str, budget: WorkBudget) -> tuple[str, list[list[int]]]:
    """Split a line inside a stage into its keyword and its rows of integers."""
    keyword, _, arguments = line.partition(" ")
    rows = arguments.split(",")
    if keyword == "origin":  # Only the entries of a matrix can be too long for `int`.
        return keyword, [[parse_integer(text, budget) for text in row.split()] for row in rows]
    return keyword, [list(map(int, row.split())) for row in rows]


def is_integer_list(value: object) -> bool:
    """Return whether `value` is a list of integers. JSON's true and 1.0 are not integers."""
    return type(value) is list and set(map(type, value)) <= {int}


def check_matrix_shape(value: object, n: int) -> None:
    """Check that `value` is a list of `n` rows of `n` integers."""
    if not (
        type(value) is list
        and len(value) == n
        and all(is_integer_list(row) and len(row) == n for row in value)
    ):
        reject_as_unreadable(f"{abbreviate(value)} is not a matrix of {n} by {n} integers")


# --------------------------------------------------------------------------------------------------
# Symbols and words
# --------------------------------------------------------------------------------------------------


class SymbolTable:
    """Elements of G, numbered from 1, with their matrices; and the operations on words in them."""

    def __init__(self, ambient: AmbientGroup) -> None:
        self.ambient = ambient
        self.budget = ambient.budget
        self.matrices: dict[int, Matrix] = {}  # The matrix of each letter.
        # The inverse of each letter x. It is -x, except that it is s if x is ±s for an involution.
        self.inverses: dict[int, int] = {}

    def add_symbol(self, matrix: Matrix) -> int:
        """Return a new symbol with this `matrix`, which must be invertible over the integers."""
        symbol = len(self.matrices) // 2 + 1
        inverse = self.ambient.invert_matrix(matrix)
        if inverse is None:
            reject(f"the matrix {abbreviate(matrix)} of symbol {symbol} has no integer inverse")
        self.matrices[symbol], self.matrices[-symbol] = matrix, inverse
        self.inverses[symbol], self.inverses[-symbol] = -symbol, symbol
        return symbol

    def check_letters(self, word: Iterable[int]) -> None:
        """Check that each letter of `word` is an existing symbol or the inverse of one."""
        for letter in word:
            if letter not in self.inverses:
                reject(f"symbol {abbreviate(abs(letter))} does not exist")

    def evaluate_word(self, word: Sequence[int], *right_factors: Matrix) -> Matrix:
        """Return the matrix of `word`, multiplied on the right by any `right_factors`."""
        factors = [self.matrices[letter] for letter in word]
        factors += right_factors
        return reduce(self.ambient.multiply, factors) if factors else self.ambient.identity

    def invert_word(self, word: Sequence[int]) -> Word:
        """Return the inverse of `word`: reverse it, and invert each letter."""
        inverses = self.inverses
        return tuple([inverses[letter] for letter in reversed(word)])

    def append_and_reduce(self, word: deque[int], letters: Word) -> None:
        """Append `letters` to the reduced `word` in place, and reduce it freely and cyclically.

        The result is conjugate in G to the product.
        """
        self.budget.spend(len(letters))
        inverses = self.inverses
        for letter in letters:
            inverse = inverses[letter]
            if word and word[-1] == inverse:
                word.pop()
            else:
                word.append(inverses[inverse])  # This is `letter`, unsigned if an involution.
        while len(word) > 1 and word[0] == inverses[word[-1]]:
            word.popleft()
            word.pop()

    def canonicalize_word(self, letters: Word) -> Word:
        """Return the canonical form of a word under reduction, rotation and inversion.

        It is the least rotation of the reduced word or its inverse that starts with the highest
        symbol. So if two words have the same form, and one is trivial in G, then both are.
        """
        reduced: deque[int] = deque()
        self.append_and_reduce(reduced, letters)
        if not reduced:
            return ()
        word = tuple(reduced)
        highest = max(map(abs, word))
        self.budget.spend(len(word) * (word.count(highest) + word.count(-highest)) // 20)
        return min(
            oriented[start:] + oriented[:start]
            for oriented in (word, self.invert_word(word))
            for start, letter in enumerate(oriented)
            if letter == highest
        )


class Presentation:
    """Matrices in Λ with relators that hold on them. Construction checks rule 1 of a stage."""

    def __init__(self, generators: list[Any], relators: list[Any], ambient: AmbientGroup) -> None:
        self.symbols = SymbolTable(ambient)
        self.generators = range(1, len(generators) + 1)  # They are the first symbols.
        self.relators: Relators = relators
        for matrix in generators:
            add_generator(self.symbols, matrix)
        for number, relator in enumerate(relators, 1):
            check_relator_holds(self.symbols, number, relator)


# --------------------------------------------------------------------------------------------------
# The lines of a stage
# --------------------------------------------------------------------------------------------------


class Stage:
    """The data for one application of the theorem: `parent` is A, and `subgroup` is B."""

    def __init__(self, parent: Presentation, subgroup: Presentation) -> None:
        self.parent = parent
        self.subgroup = subgroup
        self.symbols = subgroup.symbols
        self.ambient = self.symbols.ambient
        self.budget = self.symbols.budget
        self.lemmas: dict[int, Word] = dict(enumerate(map(tuple, subgroup.relators), 1))
        self.parent_relators = list(parent.relators)  # `centre` adds its word w.
        self.ignores_sign = self.ambient.is_projective  # `centre` sets it.
        self.origin = self.ambient.identity  # T(0).
        # For each generator of A or its inverse, a: edges[a][c] is the pair of ca and λ(c,a).
        self.edges: dict[int, dict[int, tuple[int, Word]]] = {
            letter: {} for a in parent.generators for letter in (a, -a)
        }
        self.coset_lines: list[int] = []  # The line number of each coset.
        self.members: set[int] = set()  # Symbols that are members, if all obligations are met.
        # Words that must be known at the end of the stage. For the error message, each has the
        # line and the path from which it arose.
        self.obligations: dict[Word, tuple[int, Sequence[int]]] = {}

    def get_lemma(self, number: int) -> Word:
        """Return lemma `number`, which must exist."""
        if number not in self.lemmas:
            reject(f"lemma {abbreviate(number)} does not exist")
        return self.lemmas[number]

    def check_parent_letters(self, word: Iterable[int]) -> None:
        """Check that `word` is a word in the generators of A."""
        for letter in word:
            if letter not in self.edges:
                reject(f"generator {abbreviate(abs(letter))} of the parent group does not exist")

    def trace_closed_path(self, start: int, path: Sequence[int], line_number: int) -> Word:
        """Return the product of the labels along `path` from coset `start`, where it must end."""
        edges = self.edges
        coset, labels = start, []
        try:
            for letter in path:
                coset, label = edges[letter][coset]
                labels.append(label)
        except KeyError:
            reject(f"the edge {letter} from coset {abbreviate(coset)} does not exist", line_number)
        self.budget.spend(len(path) + sum(map(len, labels)))
        if coset != start:
            reject(
                f"the path {abbreviate(path)} is not closed: it leads from coset {start} to coset "
                f"{abbreviate(coset)}",
                line_number,
            )
        return tuple(chain.from_iterable(labels))


def apply_define(stage: Stage, number: int, word: list[int]) -> None:
    """`define i,w`: add a symbol s for the element w of G. Then w·s⁻¹ is trivial."""
    stage.symbols.check_letters(word)
    symbol = stage.symbols.add_symbol(stage.symbols.evaluate_word(word))
    stage.lemmas[number] = (*word, -symbol)


def apply_glue(stage: Stage, number: int, rows: list[list[int]]) -> None:
    """`glue i,p j q u,...`: derive a lemma, starting from the empty word.

    Each row rotates the word by p, appends u·L·u⁻¹ and reduces. L is lemma j, or the inverse of
    lemma -j, rotated by q. Conjugates, inverses and products of trivial words are trivial. A p out
    of range wraps around, and a q out of range leaves L as it is.
    """
    symbols = stage.symbols
    word: deque[int] = deque()
    for word_rotation, signed_number, lemma_rotation, *conjugator in rows:
        if signed_number > 0:
            lemma = stage.get_lemma(signed_number)
        else:
            lemma = symbols.invert_word(stage.get_lemma(-signed_number))
        factor = lemma[lemma_rotation:] + lemma[:lemma_rotation]
        if conjugator:
            symbols.check_letters(conjugator)
            factor = (*conjugator, *factor, *symbols.invert_word(conjugator))
        word.rotate(-word_rotation)
        symbols.append_and_reduce(word, factor)
    stage.lemmas[number] = tuple(word)


def apply_involution(stage: Stage, number: int) -> None:
    """`involution i`: lemma i is s·s or its inverse, so s is its own inverse in G.

    Lemma i is then replaced by the empty word, to which it reduces from here on.
    """
    lemma = stage.get_lemma(number)
    square = stage.symbols.invert_word(lemma)  # Inversion removes the signs of involutions.
    if len(square) != 2 or square[0] != square[1]:
        reject(f"lemma {abbreviate(number)} is not a square of a letter: {abbreviate(lemma)}")
    symbol = abs(square[0])
    stage.symbols.inverses[symbol] = symbol
    stage.lemmas[number] = ()


def apply_centre(stage: Stage, number: int, z: int, word: list[int]) -> None:
    """`centre i z,w`: work modulo -I, which is z in G and w in the generators of A.

    A stage may do this only once. If two elements z were factored out, then their product, whose
    matrix is the identity, could be a nontrivial element of the kernel.
    """
    if stage.ignores_sign:
        reject_as_unreadable("centre is allowed once in a stage, and never in PSL(2,Z)")
    stage.symbols.check_letters([z])
    stage.check_parent_letters(word)
    check_central_involution(stage, z)
    for letters, symbols in ([z], stage.symbols), (word, stage.parent.symbols):
        if (matrix := symbols.evaluate_word(letters)) != stage.ambient.minus_identity:
            reject(
                f"the centre is not -I: the word {abbreviate(letters)} has the matrix "
                f"{abbreviate(matrix)}"
            )
    stage.lemmas[number] = (z,)
    stage.parent_relators.append(word)
    stage.ignores_sign = True


def check_central_involution(stage: Stage, z: int) -> None:
    """Check that z², and the commutator of `z` with each generator of B, are already known."""
    commutators = [(z, g, -z, -g) for g in stage.subgroup.generators]
    for word in find_unknown_words(stage, [(z, z), *commutators]).values():
        reject(f"{z} is not shown to be a central involution: {abbreviate(word)} is not known")


def find_unknown_words(stage: Stage, words: Iterable[Word]) -> dict[Word, Word]:
    """Return those of `words` that are not known from the present lemmas, by canonical form."""
    canonicalize = stage.symbols.canonicalize_word
    unknown = {canonicalize(word): word for word in words}
    unknown.pop((), None)
    # Only for speed, the lemmas that have the length of an unknown word are tried first.
    lengths = set(map(len, unknown))
    for lemma in sorted(stage.lemmas.values(), key=lambda lemma: len(lemma) not in lengths):
        if not unknown:
            break
        unknown.pop(canonicalize(lemma), None)
    return unknown


def apply_origin(stage: Stage, matrix: Matrix) -> None:
    """`origin r,r,...`: set T(0), which must normalise Λ."""
    ambient = stage.ambient
    check_matrix_shape(matrix, ambient.degree)
    if not ambient.is_normalized_by(matrix):
        reject(
            f"the origin {abbreviate(matrix)} is not in the normaliser of {ambient.name} in "
            f"GL({ambient.degree},Z)"
        )
    stage.origin = matrix


def apply_coset(stage: Stage, rows: list[list[int]], line_number: int) -> None:
    """`coset d w,d w,...`: add the next coset, with an image and a label for each generator."""
    coset = len(stage.coset_lines)
    stage.coset_lines.append(line_number)
    for a, (image, *label) in zip(stage.parent.generators, rows, strict=True):
        stage.symbols.check_letters(label)
        stage.edges[a][coset] = (image, tuple(label))
        stage.edges[-a][image] = (coset, stage.symbols.invert_word(label))


def apply_loop(stage: Stage, letter: int, path: list[int], line_number: int) -> None:
    """`loop x,v`: the labels along the closed path v from coset 0 multiply to x, a member.

    That equation is recorded as an obligation, which `check_obligations` checks.
    """
    stage.symbols.check_letters([letter])
    stage.check_parent_letters(path)
    product = stage.trace_closed_path(0, path, line_number)
    stage.obligations[(*product, -letter)] = (line_number, path)
    stage.members.add(abs(letter))


def apply_member(stage: Stage, number: int) -> None:
    """`member i`: all letters of lemma i but at most one are members, so that one is too."""
    lemma = stage.get_lemma(number)
    stage.budget.spend(len(lemma))
    new_members = [abs(letter) for letter in lemma if abs(letter) not in stage.members]
    if len(new_members) > 1:
        reject(
            f"lemma {abbreviate(number)} has several letters that are not yet members: "
            f"{abbreviate(new_members)}"
        )
    stage.members.update(new_members)


# --------------------------------------------------------------------------------------------------
# What a checker must confirm: the six rules of a stage, and the chain of stages
# --------------------------------------------------------------------------------------------------


def add_generator(symbols: SymbolTable, matrix: Any) -> None:
    """Rule 1, for a generator: check that `matrix` lies in Λ, and give it the next symbol."""
    ambient = symbols.ambient
    check_matrix_shape(matrix, ambient.degree)
    symbol = symbols.add_symbol(matrix)  # The work charged here also covers the membership test.
    if not ambient.contains(matrix):
        reject(f"generator {symbol} is not an element of {ambient.name}: {abbreviate(matrix)}")


def check_relator_holds(symbols: SymbolTable, number: int, relator: Any) -> None:
    """Rule 1, for a relator: it evaluates to the identity. So G maps onto the matrix group."""
    if not is_integer_list(relator):
        reject_as_unreadable(f"relator {number} is not a word: {abbreviate(relator)}")
    symbols.check_letters(relator)
    matrix = symbols.evaluate_word(relator)
    if not symbols.ambient.is_identity(matrix):
        reject(f"relator {number} is not the identity: its matrix is {abbreviate(matrix)}")


def apply_steps(stage: Stage, reader: CertificateReader) -> None:
    """Rule 2: apply each line up to `end`. Each must meet the conditions of its keyword."""
    generator_count = len(stage.parent.generators)
    while (line := reader.read_line()) != "end":
        if line is None:
            reject_as_unreadable('expected "end", but the file ends')
        match parse_step(line, stage.budget):
            case "define", [[number], word]:
                apply_define(stage, number, word)
            case "glue", [[number], *rows] if all(len(row) >= 3 for row in rows):
                apply_glue(stage, number, rows)
            case "involution", [[number]]:
                apply_involution(stage, number)
            case "centre", [[number, z], word]:
                apply_centre(stage, number, z, word)
            case "origin", rows:
                apply_origin(stage, rows)
            case "coset", rows if len(rows) == generator_count and all(rows):
                apply_coset(stage, rows, reader.line_number)
            case "loop", [[letter], path]:
                apply_loop(stage, letter, path, reader.line_number)
            case "member", [[number]]:
                apply_member(stage, number)
            case _:
                reject_as_unreadable(
                    f'expected "end", or a keyword with its rows, but got {abbreviate(line)}'
                )


def check_permutations(stage: Stage) -> None:
    """Rule 3, first part: there is a coset, and each generator of A permutes the cosets."""
    if not stage.coset_lines:
        reject("coset 0 does not exist")
    for a in stage.parent.generators:
        # The generator has one edge from each coset, so it is a bijection if it is surjective.
        for coset, line_number in enumerate(stage.coset_lines):
            if coset not in stage.edges[-a]:
                reject(
                    f"generator {a} does not permute the cosets: coset {coset} has no preimage",
                    line_number,
                )


def check_transitivity(stage: Stage) -> list[int]:
    """Rule 3, second part: all cosets are reached from 0. Return them in breadth-first order."""
    queue, reached = [0], {0}
    for coset in queue:
        for a in stage.parent.generators:
            image, _ = stage.edges[a][coset]
            if image not in reached:
                reached.add(image)
                queue.append(image)
    for coset, line_number in enumerate(stage.coset_lines):
        if coset not in reached:
            reject(f"the action is not transitive: coset {coset} is not reached", line_number)
    return queue


def check_edge_matrices(stage: Stage, cosets: list[int]) -> None:
    """Rule 4: there are matrices T(c) with T(ca) = λ(c,a)⁻¹·T(c)·a on every edge.

    `cosets` is in breadth-first order. The first edge into a coset defines its matrix, and every
    other edge must give the same matrix, up to sign if the stage ignores signs.
    """
    ambient, symbols = stage.ambient, stage.symbols
    transversal = {0: stage.origin}
    for coset in cosets:
        for a in stage.parent.generators:
            image, label = stage.edges[a][coset]
            product = ambient.multiply(transversal[coset], stage.parent.symbols.matrices[a])
            actual = symbols.evaluate_word(symbols.invert_word(label), product)
            expected = transversal.setdefault(image, actual)
            if actual == expected:
                continue
            if stage.ignores_sign and actual == ambient.multiply(ambient.minus_identity, expected):
                continue
            reject(
                f"the label of generator {a} at coset {coset}, or one on the first path to coset "
                f"{coset} or {image}, has a wrong matrix: the edge gives T({image}) = "
                f"{abbreviate(actual)}, but expected {abbreviate(expected)}",
                stage.coset_lines[coset],
            )


def trace_parent_relators(stage: Stage) -> None:
    """Rule 5, first part: each relator of A traces a closed path from every coset.

    The product of its labels is recorded as an obligation.
    """
    for coset, line_number in enumerate(stage.coset_lines):
        for relator in stage.parent_relators:
            product = stage.trace_closed_path(coset, relator, line_number)
            stage.obligations[product] = (line_number, relator)


def check_obligations(stage: Stage) -> None:
    """Rule 5, second part: each word that a relator or a `loop` line requires is known."""
    for lemma, word in find_unknown_words(stage, stage.obligations).items():
        line_number, path = stage.obligations[word]
        reject(
            f"a product of labels is not shown to be trivial: the path {abbreviate(path)} needs "
            f"the lemma {abbreviate(lemma)}",
            line_number,
        )


def check_generators_are_members(stage: Stage) -> None:
    """Rule 6: every generator of B is a member, so the members are all of G."""
    for generator in stage.subgroup.generators:
        if generator not in stage.members:
            reject(f"generator {generator} is not shown to be a member")


def check_stage(parent: Presentation, subgroup: Presentation, reader: CertificateReader) -> int:
    """Check the hypotheses of the theorem for A = `parent` and B = `subgroup`, and return k."""
    stage = Stage(parent, subgroup)
    apply_steps(stage, reader)
    check_permutations(stage)  # Hypothesis 1.
    cosets = check_transitivity(stage)  # Hypothesis 1.
    check_edge_matrices(stage, cosets)  # Hypothesis 2, with `apply_origin`.
    trace_parent_relators(stage)  # Hypothesis 3.
    check_obligations(stage)  # Hypotheses 3 and 4.
    check_generators_are_members(stage)  # Hypothesis 4.
    return len(cosets)


def check_stages(claim: Claim, ambient: AmbientGroup, reader: CertificateReader) -> int:
    """Check the chain of stages from the published presentation to `claim`. Return the index."""
    parent = Presentation(*ambient.build_published_presentation(), ambient)
    index = 1
    header = None
    while (line := reader.read_line()) is not None:
        header = line
        reader.stage_number += 1
        if header == "claim":
            generators, relators = claim.generators, claim.relators
        else:
            generators, relators = parse_stage_header(header, ambient.budget)
        subgroup = Presentation(generators, relators, ambient)
        index *= check_stage(parent, subgroup, reader)
        parent = subgroup
    if header != "claim":
        cause = "there is no stage" if header is None else f"its first line is {abbreviate(header)}"
        reject(f"the last stage is not about the claim: {cause}")
    return index


def check_certificate(reader: CertificateReader) -> str:
    """Check the stages, the index and the name. Return what is proved and what is assumed."""
    claim = parse_claim(reader.read_line() or "{}", reader.budget)
    ambient = AmbientGroup(get_ambient_kind(claim.name), claim.degree, reader.budget)
    index = check_stages(claim, ambient, reader)
    reader.stage_number, reader.line_number = 0, 1  # The remaining checks are about the claim.
    if index != claim.subgroup_index:
        claimed_index = abbreviate(claim.subgroup_index)
        reject(f"the index is {abbreviate(index)}, but the claim states {claimed_index}")
    if error := find_name_error(claim.name, index, claim.generators, ambient):
        reject(f"the name is not confirmed: {abbreviate(claim.name)} {error}")
    return format_report(claim, ambient)


# --------------------------------------------------------------------------------------------------
# Names
# --------------------------------------------------------------------------------------------------


class CongruenceName(NamedTuple):
    """A parsed name such as GammaH(3,13,[5]). Only GammaH has `listed_units`."""

    family: str
    level: int
    listed_units: list[int]


def find_name_error(
    name: str, index: int, generators: list[Matrix], ambient: AmbientGroup
) -> str | None:
    """Return why `name` is not the group of `generators`, or None if it is.

    The generators are known to generate a subgroup of Λ of this `index`. If they lie in the named
    group, and it has the same index, then they generate it.
    """
    if name == f"subgroup of index {index} in {ambient.name}":
        return None
    if name == ambient.name and index == 1:
        return None
    parsed = parse_congruence_name(name, ambient)
    if parsed is None:
        return f"is not a name for a subgroup of index {abbreviate(index)} in {ambient.name}"
    family, level, listed_units = parsed
    if level > index:  # The first N powers of e21 lie in distinct cosets of each family.
        return f"has a level greater than the index {abbreviate(index)}"
    ambient.budget.spend(10 * level)
    for unit in listed_units:
        if gcd(unit, level) != 1:
            return f"lists {abbreviate(unit)}, which is not a unit mod {level}"
    top_left_entries = compute_top_left_entries(parsed, ambient)
    for number, matrix in enumerate(generators, 1):
        if not satisfies_congruences(matrix, family, level, top_left_entries):
            return f"does not contain generator {number}, {abbreviate(matrix)}"
    named_index = compute_family_index(family, level, len(top_left_entries), ambient)
    if named_index != index:
        return f"has index {abbreviate(named_index)}, not {abbreviate(index)}"
    return None


def parse_congruence_name(name: str, ambient: AmbientGroup) -> CongruenceName | None:
    """Parse the `name` of a congruence subgroup of `ambient`. Return None for any other text."""
    degree = "" if ambient.degree == 2 else f"{ambient.degree},"
    suffix = "" if ambient.kind == "SL" else f" in {ambient.name}"
    match = re.fullmatch(
        r"(?P<family>Gamma0|Gamma1|GammaH|Gamma|Iwahori)"
        rf"\({degree}(?P<level>[1-9][0-9]*)"
        r"(?P<units>,\[(?:[0-9]+(?:,[0-9]+)*)?\])?"
        rf"\){re.escape(suffix)}",
        name,
    )
    if match is None or (match["family"] == "GammaH") != (match["units"] is not None):
        return None
    level = parse_integer(match["level"], ambient.budget)
    unit_texts = re.findall("[0-9]+", match["units"] or "")
    units = [parse_integer(text, ambient.budget) for text in unit_texts]
    return CongruenceName(match["family"], level, units)


def compute_top_left_entries(name: CongruenceName, ambient: AmbientGroup) -> set[int]:
    """Return the group H of units mod the level that `name` allows as a top left entry.

    In PSL(2,Z), H contains -1, because a matrix or its negative must satisfy the congruences.
    """
    level = name.level
    if name.family in ("Gamma0", "Iwahori"):
        return {residue for residue in range(level) if gcd(residue, level) == 1}
    signs = [-1] if ambient.is_projective else []
    return generate_unit_subgroup(signs + name.listed_units, level)


def generate_unit_subgroup(units: list[int], level: int) -> set[int]:
    """Return the subgroup that `units` generate mod `level`, by adding one coset at a time."""
    subgroup = {1 % level}
    for unit in units:
        generator = unit % level
        if generator in subgroup:
            continue
        previous_subgroup = list(subgroup)
        power = generator
        while power not in subgroup:
            subgroup.update(element * power % level for element in previous_subgroup)
            power = power * generator % level
    return subgroup


def satisfies_congruences(
    matrix: Matrix, family: str, level: int, top_left_entries: set[int]
) -> bool:
    """Return whether `matrix`, mod `level`, has the shape of `family` and a top left entry in H."""
    n, top_left = len(matrix), matrix[0][0]
    if family == "Gamma":  # Scalar.
        scalar = build_diagonal_matrix([top_left] * n)
        must_vanish = [matrix[i][j] - scalar[i][j] for i in range(n) for j in range(n)]
    elif family == "Iwahori":  # Upper triangular.
        must_vanish = [matrix[i][j] for i in range(n) for j in range(i)]
    else:  # The first column is (h, 0, ..., 0).
        must_vanish = [matrix[i][0] for i in range(1, n)]
    return top_left % level in top_left_entries and all(x % level == 0 for x in must_vanish)


def compute_family_index(family: str, level: int, unit_count: int, ambient: AmbientGroup) -> int:
    """Return the index in Λ of the group of `family` and `level`, where #H is `unit_count`.

    The formulas count cosets mod N = `level`, because SL(n,Z) maps onto SL(n,Z/N).
    """
    n = ambient.degree
    primes = find_prime_divisors(level)
    totients = {k: compute_jordan_totient(k, level, primes) for k in range(1, n + 1)}
    totient_product = prod(totients[k] for k in range(2, n + 1))
    if family == "Gamma":  # The order of the image of Λ mod N.
        order: int = level ** (n * (n - 1) // 2) * totient_product  # Of SL(n,Z/N).
        if ambient.kind == "GL" and level > 2:  # The determinants 1 and -1 differ mod N.
            order *= 2
        return order // unit_count
    if family == "Iwahori":  # The number of complete flags in (Z/N)ⁿ.
        diagonal_count: int = totients[1] ** (n - 1)
        return totient_product // diagonal_count
    return totients[n] // unit_count  # The number of primitive vectors in (Z/N)ⁿ, up to H.


def find_prime_divisors(number: int) -> list[int]:
    """Return the primes that divide `number`, by trial division."""
    primes: list[int] = []
    for divisor in range(2, number + 1):
        if number % divisor == 0 and all(divisor % p for p in primes):
            primes.append(divisor)
    return primes


def compute_jordan_totient(k: int, level: int, primes: list[int]) -> int:
    """Return J_k(N) = N^k · ∏ (1 - p^-k), where N is `level` and p runs over its `primes`."""
    totient: int = level**k
    for p in primes:
        totient -= totient // p**k
    return totient


# --------------------------------------------------------------------------------------------------
# The work limit, rejections and the command line
# --------------------------------------------------------------------------------------------------

MAX_FILE_BYTES = 10**9
BASE_WORK_LIMIT = 10**7
WORK_LIMIT_PER_BYTE = 300  # Most certificates use fewer than 30 units per byte.
MAX_VALUE_LENGTH = 200  # The characters of one value in an error message.

# The exceptions by which `verify` reports a file that is damaged, too large or not a certificate.
UNREADABLE_ERRORS = (OSError, EOFError, zlib.error, ValueError)


class WorkBudget:
    """The work that a certificate of `file_size` compressed bytes may still cause.

    A few short lines can double a lemma or square a matrix repeatedly, so the work is limited. One
    unit is about the time to process one letter of a word.
    """

    def __init__(self, file_size: int) -> None:
        self.file_size = file_size
        self.limit = BASE_WORK_LIMIT + WORK_LIMIT_PER_BYTE * file_size
        self.remaining = self.limit

    def spend(self, units: int) -> None:
        """Subtract `units` from the budget, and reject the file if nothing remains."""
        self.remaining -= units
        if self.remaining <= 0:
            reject_as_unreadable(
                f"verification exceeded the work limit {self.limit} for a certificate of "
                f"{self.file_size} bytes"
            )


class Rejected(Exception):
    """The file is readable, but it does not prove its claim."""

    def __init__(self, message: str, line_number: int | None = None) -> None:
        super().__init__(message)
        self.line_number = line_number


def reject(message: str, line_number: int | None = None) -> NoReturn:
    """Reject an invalid proof. `line_number` locates an error that is not on the current line."""
    raise Rejected(message, line_number)


def reject_as_unreadable(message: str) -> NoReturn:
    """Reject a file that is malformed or exceeds a limit."""
    raise ValueError(message)


class BoundedRepr(reprlib.Repr):
    """A `repr` that omits the ends of long lists and the digits of very large integers."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel = 2
        self.maxlist = self.maxtuple = 20
        self.maxstring = 80

    def repr_int(self, x: int, level: int) -> str:
        """Return the digits of `x`, or only its size if it is large."""
        return str(x) if x.bit_length() <= 128 else f"<integer of {x.bit_length()} bits>"


def abbreviate(value: object) -> str:
    """Format a `value` from the file for an error message, on one line of bounded length."""
    text = BoundedRepr().repr(list(value) if isinstance(value, tuple) else value)
    return text if len(text) <= MAX_VALUE_LENGTH else text[: MAX_VALUE_LENGTH - 3] + "..."


def format_report(claim: Claim, ambient: AmbientGroup) -> str:
    """Return two lines: the proved `claim`, and the assumption."""
    if claim.name.startswith("subgroup"):
        group = f"a {claim.name}"
    else:
        group = f"{claim.name}, of index {claim.subgroup_index} in {ambient.name}"
    return (
        f"Proved: the {len(claim.generators)} matrices on the first line generate {group}, and "
        f"the {len(claim.relators)} relators there hold and are complete.\n"
        f"Assumed: the presentation of {ambient.describe_assumption()}."
    )


def verify(compressed_file: BinaryIO) -> str:
    """Check the certificate in `compressed_file`, and return what is proved and assumed.

    Raise `Rejected` if the proof is invalid, and one of `UNREADABLE_ERRORS` if the file is
    damaged, too large or not a certificate. An error in the text names its stage and line.
    """
    reader = CertificateReader(compressed_file)
    try:
        return check_certificate(reader)
    except Rejected as error:
        raise Rejected(f"{error} ({reader.describe_position(error.line_number)})") from None
    except (ValueError, OverflowError, RecursionError) as error:
        # An OverflowError is from a huge rotation, and a RecursionError from deeply nested JSON.
        raise ValueError(f"{reader.describe_position()} cannot be read: {error}") from None


def main(arguments: list[str]) -> int:
    """Check the file that `arguments` names, print the verdict, and return the exit code."""
    try:
        if len(arguments) != 1:
            reject_as_unreadable("the usage is python verify.py FILE")
        with open(arguments[0], "rb") as file:
            report = verify(file)
        # An unbuffered write to standard output leaves nothing to flush if the pipe is closed.
        os.write(1, f"{report}\n".encode())
    except BrokenPipeError:  # The claim is proved, but the reader of the output has exited.
        return 0
    except Rejected as error:
        print(f"Not proved: {error}.", file=sys.stderr)
        return 1
    except UNREADABLE_ERRORS as error:
        print(f"Unreadable: {str(error).rstrip('.')}.", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
