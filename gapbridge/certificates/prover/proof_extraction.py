"""Proof extraction: converts the required entries of a multiplication table's log to lemmas.

An element of the table becomes a symbol, and a triangle ab = c the lemma a·b·c⁻¹. Words here are
lists of element numbers. To *explain* a word is to return *factors*: known words whose product it
is. A `time` is an index into the log, and only earlier entries may be used.
"""

from collections.abc import Iterator, Mapping, Sequence

from gapbridge.certificates.prover.builder import ProofBuilder, ProofError
from gapbridge.certificates.prover.multiplication_table import (
    Coincidence,
    Deduction,
    DeductionRecord,
    MergeRecord,
    MultiplicationTable,
    ProductTree,
    Triangle,
    invert_formally,
    list_triangle_forms,
)
from gapbridge.certificates.string_words import GeneratorImages, build_images, invert_string
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage

type _Factors = list[list[int]]


def _invert_factors(factors: _Factors) -> _Factors:
    return [[invert_formally(a) for a in reversed(factor)] for factor in reversed(factors)]


def _conjugate_factors(factors: _Factors, a: int) -> _Factors:
    return [[a, *factor, invert_formally(a)] for factor in factors]


def _get_positive_element(a: int) -> int:
    """Return the smaller of the numbers of `a` and its formal inverse."""
    return a if a % 2 else max(0, a - 1)


def _compute_triangle_key(triangle: Sequence[int]) -> tuple[int, ...]:
    """Return a key that is equal for all six forms of `triangle`."""
    return tuple(sorted(map(_get_positive_element, triangle)))


def _iter_leaves(tree: ProductTree) -> Iterator[int]:
    pending = [tree]
    while pending:
        if (node := pending.pop()).children:
            pending += reversed(node.children)
        else:
            yield node.value


class _ProofExtractor:
    """Explains the equations of `table`, and collects the log's `required_entries`."""

    def __init__(self, table: MultiplicationTable) -> None:
        self.log, self.required_entries = table.log, set[int]()
        self._parents: dict[int, tuple[int, int]] = {}
        self._deductions: dict[tuple[int, ...], list[tuple[int, Triangle]]] = {}
        for time, entry in enumerate(table.log):
            check_deadline()
            if isinstance(entry, MergeRecord):
                self._parents |= {old: (new, time) for old, new in entry.parents.items()}
            elif isinstance(entry, DeductionRecord):
                key = _compute_triangle_key(entry.triangle)
                self._deductions.setdefault(key, []).append((time, entry.triangle))

    def _list_ancestors(self, a: int, time: int) -> list[int]:
        """Return the union-find path from `a` to its representative at `time`."""
        ancestors = [a]
        while (parent := self._parents.get(ancestors[-1])) and parent[1] < time:
            ancestors.append(parent[0])
        return ancestors

    def _find_representatives(self, triangle: Triangle, time: int) -> tuple[int, ...]:
        return tuple(self._list_ancestors(a, time)[-1] for a in triangle)

    def explain_equality(self, a: int, b: int, time: int) -> _Factors:
        """Return factors for a·b⁻¹."""
        if a == b:
            return []
        first, second = self._list_ancestors(a, time), self._list_ancestors(b, time)
        if first[-1] != second[-1]:
            raise ProofError(f"elements {a} and {b} had not been merged at log index {time}")
        sides = []
        for path, other_path in ((first, second), (second, first)):
            links = [old for old in path if old not in other_path]
            self.required_entries.update(self._parents[old][1] for old in links)
            sides.append([[old, invert_formally(self._parents[old][0])] for old in links])
        return sides[0] + _invert_factors(sides[1])

    def _substitute_equal_elements(
        self, new: Triangle, old: Triangle, factors: _Factors, time: int
    ) -> _Factors:
        """Return factors for the triangle `new`, from those of the elementwise equal `old`."""
        first, second, third = (
            self.explain_equality(*pair, time) for pair in zip(new, old, strict=True)
        )
        return first + _conjugate_factors(second, old[0]) + factors + _invert_factors(third)

    def explain_triangle(self, a: int, b: int, c: int, time: int) -> _Factors:
        """Return factors for a·b·c⁻¹."""
        u, v, _ = current = self._find_representatives((a, b, c), time)
        for form in ((0, v, v), (u, 0, u), (u, invert_formally(u), 0)):
            if self._find_representatives(form, time) == current:
                return self._substitute_equal_elements((a, b, c), form, [], time)
        for deduction_time, triangle in self._deductions.get(_compute_triangle_key(current), ()):
            for form in (
                list_triangle_forms(*triangle, invert_formally) if deduction_time < time else ()
            ):
                if self._find_representatives(form, time) == current:
                    self.required_entries.add(deduction_time)
                    word = [form[0], form[1], invert_formally(form[2])]
                    return self._substitute_equal_elements((a, b, c), form, [word], time)
        raise ProofError(f"the product {a}·{b} = {c} was not in the table at log index {time}")

    def explain_product_tree(self, tree: ProductTree) -> _Factors:
        """Return factors for the leaves of `tree` times the inverse of its value."""
        self.required_entries.add(tree.log_index)
        return [[*_iter_leaves(tree), invert_formally(tree.value)]]

    def _explain_deduction(self, deduction: Deduction) -> _Factors:
        w, z, x, *reason = deduction
        if not reason:
            return [[w, z, invert_formally(x)]]
        if len(reason) == 1:
            return self.explain_triangle(w, z, x, reason[0])
        # With uv = w, uy = x and v⁻¹y = z: wzx⁻¹ = (uvw⁻¹)⁻¹ · uv(v⁻¹yz⁻¹)⁻¹(uv)⁻¹ · uyx⁻¹.
        time, u, v, y = reason
        middle = _invert_factors(self.explain_triangle(invert_formally(v), y, z, time))
        first, last = self.explain_triangle(u, v, w, time), self.explain_triangle(u, y, x, time)
        return _invert_factors(first) + _conjugate_factors(_conjugate_factors(middle, v), u) + last

    def _explain_coincidence(self, coincidence: Coincidence) -> _Factors:
        first, second, time, pair, tree, involution = coincidence
        if pair is not None:
            left, right = (self.explain_triangle(*pair, value, time) for value in (first, second))
            return _invert_factors(left) + right
        if tree is not None:
            return [*_invert_factors(self.explain_product_tree(tree)), list(_iter_leaves(tree))]
        factors = self.explain_equality(involution, first, time)
        return self._explain_inverse_equality(involution, first, first, second, factors, time)

    def _explain_inverse_equality(
        self, a: int, b: int, u: int, v: int, factors: _Factors, time: int
    ) -> _Factors:
        """Return factors for u·v⁻¹, given `factors` for a·b⁻¹, where u = a⁻¹ and v = b⁻¹."""
        a, b = invert_formally(a), invert_formally(b)
        return (
            self.explain_equality(u, a, time)
            + _conjugate_factors(_invert_factors(factors), a)
            + self.explain_equality(b, v, time)
        )

    def explain_log_entry(self, time: int) -> list[_Factors]:
        """Return the factors of each lemma that the log entry at `time` gives."""
        entry = self.log[time]
        if isinstance(entry, DeductionRecord):
            old = entry.deduction[0], entry.deduction[1], entry.deduction[2]
            factors = self._explain_deduction(entry.deduction)
            return [self._substitute_equal_elements(entry.triangle, old, factors, time)]
        if isinstance(entry, ProductTree):
            left, right = entry.children
            last = self.explain_triangle(left.value, right.value, entry.value, time)
            return [
                self.explain_product_tree(left)
                + _conjugate_factors(self.explain_product_tree(right), left.value)
                + last
            ]
        removed, representative, coincidence, parents = entry
        a, b = coincidence.first, coincidence.second
        factors = self._explain_coincidence(coincidence)
        if self._list_ancestors(a, time)[-1] != removed:
            a, b, factors = b, a, _invert_factors(factors)
        lemma = [[removed, invert_formally(representative)]]
        others = (pair for pair in parents.items() if pair[0] != removed)
        return [
            self.explain_equality(removed, a, time)
            + factors
            + self.explain_equality(b, representative, time),
            *(
                self._explain_inverse_equality(removed, representative, old, new, lemma, time)
                for old, new in others
            ),
        ]


def _iter_membership_steps(
    table: MultiplicationTable,
    extractor: _ProofExtractor,
    rank: int,
    lifts: Mapping[int, int],
    generating_products: Sequence[Triangle],
) -> Iterator[tuple[int, list[int], _Factors]]:
    """Yield the steps that express the generators in the `lifts`, last first.

    Each is an element, a trivial word that contains it once, and the factors of that word.
    """
    generators, end_time = range(1, 2 * rank, 2), len(table.log)
    steps = [
        (table.find_representative(a), (a, 0, table.find_representative(a))) for a in lifts.values()
    ]
    steps += [(triangle[2], triangle) for triangle in generating_products]
    steps += [(a, (table.find_representative(a), 0, a)) for a in generators]
    pending = set(generators)
    for element, (a, b, c) in reversed(steps):
        target, left, right, product = map(_get_positive_element, (element, a, b, c))
        if target and target in pending and left != product:
            pending.remove(target)
            pending.update((left, right))
            yield element, [a, b, invert_formally(c)], extractor.explain_triangle(a, b, c, end_time)


def extract_proof(
    table: MultiplicationTable,
    prover: ProofBuilder,
    images: GeneratorImages,
    goals: Sequence[ProductTree],
    lifts: Mapping[int, int] | None = None,
    generating_products: Sequence[Triangle] = (),
) -> GeneratorImages:
    """Derive in `prover` the `goals`, which `table` has shown to be trivial.

    `images` gives the table's generators as words of `prover`. `lifts` are the elements chosen for
    the generators of another presentation, and `generating_products` lead from them to the table's
    generators. Return the `lifts` as words of `prover`.
    """
    report_stage("extracting the proof")
    extractor, end_time = _ProofExtractor(table), len(table.log)
    rank = len(table.matrices) // 2 - len(table.definitions)
    membership_steps = (
        list(_iter_membership_steps(table, extractor, rank, lifts, generating_products))
        if lifts
        else []
    )
    lemmas = [factors for _, _, factors in membership_steps]
    lemmas += [
        extractor.explain_product_tree(goal) + extractor.explain_equality(goal.value, 0, end_time)
        for goal in goals
    ]
    for time in reversed(range(end_time)):
        if time in extractor.required_entries:
            check_deadline()
            lemmas += reversed(extractor.explain_log_entry(time))

    used = {_get_positive_element(a) for factors in lemmas for factor in factors for a in factor}
    used.update(map(_get_positive_element, (lifts or {}).values()))
    for element, pair in reversed(table.definitions.items()):
        if element in used:
            used.update(map(_get_positive_element, pair))
    strings = {0: ""}
    for element in range(1, len(table.matrices), 2):
        if element not in table.definitions:
            strings[element] = images[(element + 1) // 2]
        elif element in used:
            left, right = table.definitions[element]
            strings[element] = prover.define_symbol(strings[left] + strings[right])
        strings[element + 1] = invert_string(strings.get(element, ""))

    def encode_elements(word: Sequence[int]) -> str:
        return "".join([strings[a] for a in word])

    while lemmas:
        prover.derive_product(map(encode_elements, lemmas.pop()))
    for element, word, _ in membership_steps:
        prover.record_membership(strings[element], encode_elements(word))
    return build_images({k: strings[element] for k, element in (lifts or {}).items()})
