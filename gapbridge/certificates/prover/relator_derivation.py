"""A heuristic search that derives relators from a claimed presentation, guided by its matrices.

Each relator is triangulated into equations ab = c, with a new element for each product. So is each
goal, a word to be proved trivial. The associative law gives further triangles and coincidences. The
matrices prove nothing, but select the products to define next: those of low height, near two
elements that have the same matrix but are not known to be equal, and near an element that lies on
few triangles. The required deductions become the steps of the certificate.

Work is counted in elementary operations, so a verdict does not depend on the machine.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from heapq import nlargest, nsmallest
from math import inf, log
from random import Random
from typing import NamedTuple

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.certificates.prover.builder import ProofBuilder
from gapbridge.certificates.prover.multiplication_table import (
    MultiplicationTable,
    ProductTree,
    Triangle,
    invert_formally,
)
from gapbridge.certificates.prover.proof_extraction import extract_proof
from gapbridge.certificates.string_words import GeneratorImages
from gapbridge.linear_algebra.flat_matrices import Entries, invert_unimodular
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.straight_line_programs import compute_height
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.words.letters import Letters

type _ElementPair = tuple[int, int]

# These parameters of the heuristic affect how soon a proof is found, and never its validity.
_SAMPLES_PER_ELEMENT = 20  # The products sampled near an element in each round.
# An element on fewer triangles is underconnected. Each round increments the threshold.
_INITIAL_TRIANGLE_THRESHOLD = 14
# A round defines this many products plus a fraction of the table's size, so there are few rounds.
_MIN_DEFINITIONS_PER_ROUND = 40
# A round selects the reciprocal of this as a fraction of its candidates, then reranks the others.
_SELECTION_DIVISOR = 10
# Each duplicate must later be proved equal to the original, so there are few.
_DUPLICATE_LIFTS_PER_ROUND = 10
# Each attempt scans the table, so only the matrices of least height are factorised.
_MAX_FACTORIZATION_ATTEMPTS = 50
# A pair costs the logarithm of its product's height. It is cheaper if the table has that matrix or
# the pair is common, since both keep the table small.
_KNOWN_MATRIX_BONUS, _FREQUENCY_WEIGHT = 3, 2
# The work units for a matrix product, for a lookup, and for the overhead of a round.
_PRODUCT_WORK, _LOOKUP_WORK, _ROUND_WORK = 20, 10, 10_000


class _WorkLimitError(Exception):
    """The search reached its work limit, or cannot continue."""


class ProofContext(NamedTuple):
    """A presentation whose relators are known to `prover`, with a symbol for each generator."""

    ambient: AmbientGroup
    prover: ProofBuilder
    generator_images: GeneratorImages
    matrices: Sequence[Matrix]
    relators: Sequence[Letters]


def try_derive_relators(context: ProofContext, goals: Sequence[Letters], max_work: float) -> bool:
    """Derive `goals` in `context.prover` within `max_work`. Return whether that succeeded."""
    search = _DerivationSearch(context.ambient, context.matrices, max_work)
    with suppress(_WorkLimitError), pause_garbage_collection():
        trees = search.evaluate_relators([*context.relators, *goals], search.generators)
        search.assume_relators(trees[: len(context.relators)])
        goal_trees = trees[len(context.relators) :]
        search.prove_goals(goal_trees, search.generators.values())
        extract_proof(search.table, context.prover, context.generator_images, goal_trees)
        return True
    return False


def derive_presentation(
    context: ProofContext,
    matrices: Mapping[int, Entries],
    relators: Sequence[Letters],
    find_word: Callable[[Entries], Letters | None],
    max_work: float,
) -> GeneratorImages | None:
    """Lift `matrices` to generators of the group of `context`, and derive `relators` on the lifts.

    `find_word` expresses one of `matrices` in the generators of `context`, or returns None. Return
    the lifts as words of `context.prover`, or None if the search fails within `max_work`.
    """
    search = _DerivationSearch(context.ambient, context.matrices, max_work)
    with suppress(_WorkLimitError), pause_garbage_collection():
        trees = search.evaluate_relators(context.relators, search.generators)
        search.assume_relators(trees)
        lifts = search.lift_generators(matrices, relators, find_word)
        goals = search.evaluate_relators(relators, lifts)
        products = search.prove_goals(goals, lifts.values())
        return extract_proof(
            search.table, context.prover, context.generator_images, goals, lifts, products
        )
    return None


def collect_subword_matrices(
    ambient: AmbientGroup, matrices: Sequence[Matrix], relators: Sequence[Letters], max_work: float
) -> set[Entries]:
    """Triangulate `relators` within `max_work`, and return the matrices of the elements."""
    search = _DerivationSearch(ambient, matrices, max_work)
    with suppress(_WorkLimitError):
        search.evaluate_relators(relators, search.generators)
    return set(search.table.elements_by_matrix)


def _absorb_trivial_factors(
    table: MultiplicationTable, word: Sequence[int], subtrees: Sequence[ProductTree]
) -> tuple[list[int], list[ProductTree]]:
    """Join each of `subtrees` whose value in `word` is trivial to a neighbour, if it has one."""
    elements, trees = list[int](), list[ProductTree]()
    for element, subtree in zip(word, subtrees, strict=True):
        if subtree == ProductTree(0):
            continue
        if trees and not (element and elements[-1]):
            trees[-1], elements[-1] = table.join_trees(trees[-1], subtree), element or elements[-1]
        else:
            elements.append(element)
            trees.append(subtree)
    return elements, trees


class _DerivationSearch:
    """A search in a table generated by `matrices`. Raises `_WorkLimitError` at `max_work`."""

    def __init__(self, ambient: AmbientGroup, matrices: Sequence[Matrix], max_work: float) -> None:
        self.table = MultiplicationTable(ambient)
        self._max_work, self._random = max_work, Random(0)
        self._triangle_threshold = _INITIAL_TRIANGLE_THRESHOLD
        self.generators = {k: self.table.add_element(m.entries) for k, m in enumerate(matrices, 1)}

    def _consume_work(self, work: int) -> None:
        check_deadline()
        self.table.work += work
        if self.table.work >= self._max_work:
            raise _WorkLimitError

    def evaluate_relators(
        self, words: Iterable[Letters], images: Mapping[int, int]
    ) -> list[ProductTree]:
        """Return a product tree for a conjugate of each word, where letter k is `images[k]`."""
        return self._build_product_trees(words, images, is_cyclic=True)

    def assume_relators(self, relators: Iterable[ProductTree]) -> None:
        """Assume that the trees `relators` are trivial, and process the consequences."""
        for tree in relators:
            self.table.assume_trivial(tree)
        self.table.process_deductions(self._max_work)

    def prove_goals(
        self, goals: Sequence[ProductTree], elements: Collection[int]
    ) -> list[Triangle]:
        """Define products until the `goals` are trivial and `elements` generate the group.

        Return the products that lead from `elements` to the generators.
        """
        self.table.process_deductions(self._max_work)
        while True:
            if not any(self.table.find_representative(goal.value) for goal in goals):
                if (products := self._find_generating_products(elements)) is not None:
                    return products
            self._define_new_products()

    def _find_generating_products(self, elements: Collection[int]) -> list[Triangle] | None:
        table, generating_products = self.table, []
        reached = {0, *map(table.find_representative, elements), *map(table.find_inverse, elements)}
        queue = list(reached)
        targets = set(map(table.find_representative, self.generators.values()))
        for a in queue:
            if targets <= reached:
                break
            self._consume_work(len(table.rows[a]))
            for b, c in table.rows[a].items():
                if b in reached and c not in reached:
                    generating_products.append((a, b, c))
                    queue += [c, table.find_inverse(c)]
                    reached.update(queue[-2:])
        return generating_products if targets <= reached else None

    def _build_product_trees(
        self, letter_words: Iterable[Letters], images: Mapping[int, int], is_cyclic: bool
    ) -> list[ProductTree]:
        """Evaluate `letter_words` under `images`, joining frequent pairs of low height first."""
        table = self.table
        words = [
            [images[a] if a > 0 else invert_formally(images[-a]) for a in word]
            for word in letter_words
        ]
        base_costs: dict[_ElementPair, float] = {}
        counts: Counter[_ElementPair] = Counter()

        def list_pairs(word: Sequence[int]) -> list[_ElementPair]:
            return list(zip(word, [*word[1:], word[0]] if is_cyclic else word[1:], strict=False))

        def compute_cost(pair: _ElementPair) -> float:
            if table.lookup_product(*pair) is not None:
                return -inf
            if pair not in base_costs:
                matrix = table.compute_product_matrix(*pair)
                bonus = _KNOWN_MATRIX_BONUS if matrix in table.elements_by_matrix else 0
                base_costs[pair] = log(compute_height(matrix)) - bonus
            return base_costs[pair] - _FREQUENCY_WEIGHT * log(counts[pair])

        trees = [list(map(ProductTree, word)) for word in words]
        while unfinished := [pair for pair in zip(words, trees, strict=True) if len(pair[0]) > 1]:
            counts.clear()
            for word, _ in unfinished:
                self._consume_work(_PRODUCT_WORK * len(word))
                word[:] = map(table.find_representative, word)
                counts.update(
                    list_pairs(word) + list_pairs([table.find_inverse(a) for a in reversed(word)])
                )
            best = nsmallest(2 + len(counts) // _SELECTION_DIVISOR, counts, compute_cost)
            rank = {pair: k for k, pair in enumerate(best)}
            for word, subtrees in unfinished:
                check_deadline()
                joined: set[int] = set()
                for _, k in sorted(
                    (rank[p], k) for k, p in enumerate(list_pairs(word)) if p in rank
                ):
                    if joined.isdisjoint((k, after := (k + 1) % len(word))):
                        joined |= {k, after}
                        subtrees[k] = table.join_trees(subtrees[k], subtrees[after])
                        subtrees[after] = ProductTree(0)
                        word[k], word[after] = subtrees[k].value, 0
                word[:], subtrees[:] = _absorb_trivial_factors(table, word, subtrees)
        return [subtrees[0] if subtrees else ProductTree(0) for subtrees in trees]

    def lift_generators(
        self,
        matrices: Mapping[int, Entries],
        relators: Sequence[Letters],
        find_word: Callable[[Entries], Letters | None],
    ) -> dict[int, int]:
        """Return an element for each of `matrices`, the generators of another presentation.

        Any choice is valid, but a lift that is close to the table, or that makes one of `relators`
        hold, leaves less to prove.
        """
        table, images = self.table, dict[int, int]()

        def evaluate_word(word: Letters, images: Mapping[int, int]) -> int:
            return self._build_product_trees([word], images, is_cyclic=False)[0].value

        while True:
            self._consume_work(_LOOKUP_WORK * len(relators))
            for k in matrices.keys() - images.keys():
                if matrices[k] in table.elements_by_matrix:
                    images[k] = table.select_element(matrices[k])
            if (count := len(images)) == len(matrices):
                return images
            for relator in relators:
                positions = [k for k, letter in enumerate(relator) if abs(letter) not in images]
                if len(positions) == 1:
                    letter = relator[k := positions[0]]
                    rest = evaluate_word([*relator[k + 1 :], *relator[:k]], images)
                    images[abs(letter)] = table.find_inverse(rest) if letter > 0 else rest
            if len(images) == count:
                missing = [matrices[k] for k in sorted(matrices.keys() - images.keys())]
                lowest = nsmallest(_MAX_FACTORIZATION_ATTEMPTS, missing, compute_height)
                if pair := next(filter(None, map(self._find_factor_pair, lowest)), None):
                    table.define_product(*pair)
                elif word := find_word(lowest[0]):
                    evaluate_word(word, self.generators)
                else:
                    raise _WorkLimitError
            table.process_deductions(self._max_work)

    def _find_factor_pair(self, matrix: Entries) -> _ElementPair | None:
        """Find two elements on many triangles whose product has this `matrix`."""
        table = self.table
        self._consume_work(_LOOKUP_WORK * len(table.elements_by_matrix))
        pairs = [
            (table.select_element(left), table.select_element(right))
            for left in table.elements_by_matrix
            if (right := table.multiply(invert_unimodular(left), matrix))
            in table.elements_by_matrix
        ]
        return max(pairs, key=lambda p: len(table.rows[p[0]]) * len(table.rows[p[1]]), default=None)

    def _sample_undefined_products(self, elements: Sequence[int]) -> list[_ElementPair]:
        """Sample undefined products c⁻¹·d, where ab = c and a′b′ = d for a and a′ in `elements`."""
        table, choice = self.table, self._random.choice
        products = [list(table.rows[a].values()) for a in elements if table.rows[a]]
        count = _SAMPLES_PER_ELEMENT * min(len(products), 2)
        self._consume_work(_PRODUCT_WORK * count)
        pairs = (
            (table.find_inverse(choice(choice(products))), choice(choice(products)))
            for _ in range(count)
        )
        return [pair for pair in dict.fromkeys(pairs) if table.lookup_product(*pair) is None]

    def _define_new_products(self) -> None:
        """Run one round: define a product near each duplicated or underconnected element.

        Products of low height that are sampled often are preferred.
        """
        table = self.table
        votes: Counter[Entries] = Counter()
        pair_by_matrix: dict[Entries, _ElementPair] = {}
        candidate_lists: list[list[Entries]] = []
        for elements in table.elements_by_matrix.values():
            samples = {
                table.compute_product_matrix(*pair): pair
                for pair in self._sample_undefined_products(elements)
            }
            pair_by_matrix |= samples
            votes.update([*samples] * min(len(elements), 2))
            if len(elements) > 1 or len(table.rows[elements[0]]) < self._triangle_threshold:
                candidate_lists.append(
                    [matrix for matrix in samples if matrix not in table.elements_by_matrix]
                )
        chosen = [
            min(candidates, key=lambda m: compute_height(m) // votes[m])
            for candidates in candidate_lists
            if candidates
        ]
        self._random.shuffle(chosen)
        max_count = _MIN_DEFINITIONS_PER_ROUND + len(table.elements_by_matrix) // _SELECTION_DIVISOR
        chosen = list(dict.fromkeys(chosen[:max_count]))
        # An element with an unsuitable definition lacks many triangles, so define a duplicate.
        existing = [matrix for matrix in votes if matrix in table.elements_by_matrix]
        chosen += nlargest(
            _DUPLICATE_LIFTS_PER_ROUND,
            existing,
            lambda m: votes[m] / len(table.elements_by_matrix[m]) ** 2,
        )
        for matrix in chosen:
            table.define_product(*pair_by_matrix[matrix])
            table.process_deductions(self._max_work)
        self._triangle_threshold += 1
        self._consume_work(_ROUND_WORK)
