"""The modified Todd–Coxeter algorithm: constructive membership in any subgroup of finite index.

This is coset enumeration with labelled edges, with Felsch's strategy: see Holt, Eick and O'Brien,
"Handbook of computational group theory" (2005), section 5.3. It needs only the relators of the
ambient group, and terminates whenever the index is finite. GAP's enumerator and ACE are far faster,
but record no words.

Each coset c has a representative t(c), and the edge from c to d for a generator g has the label
t(c)·g·t(d)⁻¹. A label is a signed symbol, or 0 for the identity. The first symbols are the subgroup
generators. Each later one is defined as a product of earlier ones, and is evaluated on demand.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.todd_coxeter import expand_word_within_limit
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.matrix_groups.straight_line_programs import (
    ElementWithSLP,
    evaluate_to_slp,
    multiply_powers,
)
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.letters import Letters, invert_word, reduce_freely
from gapbridge.words.straight_line_programs import iter_postorder

# An edge has two entries and two labels in the table, and a symbol with its definition.
_BYTES_PER_EDGE = 300
_UNDEFINED = -1
_SYMBOL_NAMES = ("symbol",)


class ModifiedToddCoxeter:
    """The subgroup of `ambient` that `generators` generate. Call `run` before `express_as_slp`."""

    def __init__(self, ambient: AmbientGroup, generators: Sequence[ElementWithSLP]) -> None:
        self._ambient, self._subgroup_generators = ambient, generators
        self._element_by_symbol = dict(enumerate(generators, 1))
        self._symbol_definitions: list[Letters] = [()] * (len(generators) + 1)
        self._coset_table = {letter: [_UNDEFINED] for letter in ambient.matrices_by_letter}
        self._labels = {letter: [0] for letter in ambient.matrices_by_letter}
        # A union-find forest. A coset c that coincides with d < c maps to (x, d), if t(c) = x·t(d).
        self._coincidence_parents: dict[int, tuple[int, int]] = {}
        self._pending_edges: list[tuple[int, int, int, int]] = []
        self._deductions: deque[tuple[int, int]] = deque()
        relators = [r for relator in ambient.relators for r in (relator, invert_word(relator))]
        conjugates = dict.fromkeys((*r[k:], *r[:k]) for r in relators for k in range(len(r)))
        # By first letter: each cyclic conjugate, with its columns for forward and backward scans.
        self._relator_conjugates = {
            letter: [
                (r, self._get_columns(r), self._get_columns(invert_word(r)))
                for r in conjugates
                if r[0] == letter
            ]
            for letter in ambient.matrices_by_letter
        }

    def _get_columns(self, word: Letters) -> list[list[int]]:
        return [self._coset_table[letter] for letter in word]

    def enumerate_cosets(self, max_cosets: int) -> bool:
        """Enumerate the cosets. Return whether the table closes within `max_cosets` definitions."""
        for symbol, generator in enumerate(self._subgroup_generators, 1):
            if letters := expand_word_within_limit(self._ambient, generator.matrix):
                self._scan_and_fill(letters, symbol)
        for coset, _ in enumerate(self._coset_table[1]):  # The column grows during the loop.
            for letter, column in self._coset_table.items():
                if column[coset] == _UNDEFINED and coset not in self._coincidence_parents:
                    if len(column) >= max_cosets:
                        return False
                    self._define_coset(coset, letter)
                    self._process_deductions()
        self._rewriter = self._build_rewriter()
        return True

    def _scan_and_fill(self, word: Letters, symbol: int) -> None:
        """Make `word`, which is that of the subgroup generator `symbol`, a loop at coset 0."""
        while True:
            forward_labels, coset = self._trace_word(0, word)
            forward_count = len(forward_labels)
            backward_count = len(self._trace_word(0, invert_word(word[forward_count:]))[0])
            if forward_count + backward_count + 1 >= len(word):
                break
            # Deductions are postponed, so that no coset on the path is merged.
            for letter in word[forward_count : len(word) - backward_count - 1]:
                coset = self._define_coset(coset, letter)
        self._complete_scan(0, word, forward_count, backward_count, symbol)
        self._process_deductions()

    def _define_coset(self, coset: int, letter: int) -> int:
        """Create and return the image of `coset` under `letter`, with the trivial label."""
        new_coset = len(self._coset_table[1])
        edge_count = len(self._ambient.generators) * new_coset
        check_memory_limit(_BYTES_PER_EDGE * edge_count, "a coset table with labels")
        for k, column in self._coset_table.items():
            column.append(_UNDEFINED)
            self._labels[k].append(0)
        self._set_edge(coset, letter, 0, new_coset)
        return new_coset

    def _set_edge(self, coset: int, letter: int, label: int, image: int) -> None:
        self._coset_table[letter][coset], self._labels[letter][coset] = image, label
        self._coset_table[-letter][image], self._labels[-letter][image] = coset, -label
        self._deductions.append((coset, letter))

    def _define_symbol(self, labels: Letters) -> int:
        """Return a label for the product of `labels`, which is a new symbol only if necessary."""
        product = reduce_freely(filter(None, labels))
        if len(product) <= 1:
            return product[0] if product else 0
        self._symbol_definitions.append(product)
        return len(self._symbol_definitions) - 1

    def _trace_word(self, coset: int, word: Letters) -> tuple[list[int], int]:
        """Follow `word` from `coset` while edges exist. Return their labels and the last coset."""
        labels = []
        for letter in word:
            if (image := self._coset_table[letter][coset]) == _UNDEFINED:
                break
            labels.append(self._labels[letter][coset])
            coset = image
        return labels, coset

    def _complete_scan(
        self, coset: int, word: Letters, forward_count: int, backward_count: int, value: int = 0
    ) -> None:
        """Record the deduction or coincidence that makes `word` a loop at `coset` of label `value`.

        Its first `forward_count` and last `backward_count` edges exist, and at most one is missing.
        """
        prefix, suffix = word[:forward_count], word[len(word) - backward_count :]
        forward_labels, head = self._trace_word(coset, prefix)
        backward_labels, tail = self._trace_word(coset, invert_word(suffix))
        labels = [*invert_word(forward_labels), value, *backward_labels]
        if forward_count + backward_count < len(word):
            self._set_edge(head, word[forward_count], self._define_symbol(labels), tail)
        else:
            self._process_coincidence(head, labels, tail)

    def _process_deductions(self) -> None:
        """Process the edges of merged cosets and the deductions, until neither remain."""
        while self._pending_edges or self._deductions:
            check_deadline()
            if self._pending_edges:
                self._transfer_edge(*self._pending_edges.pop())
            else:
                self._scan_relators(*self._deductions.popleft())

    def _scan_relators(self, coset: int, letter: int) -> None:
        """Scan from `coset` each relator that starts with `letter`. This is the hot loop."""
        for word, forward_columns, backward_columns in self._relator_conjugates[letter]:
            head, tail, gap = coset, coset, len(word)
            for column in forward_columns:
                if (image := column[head]) < 0:
                    break
                head, gap = image, gap - 1
            suffix_length = gap
            for column in backward_columns:
                if not gap or (image := column[tail]) < 0:
                    break
                tail, gap = image, gap - 1
            if gap == 1 or (not gap and head != tail):
                self._complete_scan(coset, word, len(word) - suffix_length, suffix_length - gap)

    def _find_representative(self, coset: int) -> tuple[int, int]:
        """Return the label x and the live coset d with t(coset) = x·t(d), and compress the path."""
        labels, root = [], coset
        while root in self._coincidence_parents:
            label, root = self._coincidence_parents[root]
            labels.append(label)
        if labels:
            self._coincidence_parents[coset] = self._define_symbol(labels), root
        return self._coincidence_parents.get(coset, (0, coset))

    def _process_coincidence(self, first: int, labels: Letters, second: int) -> None:
        """Merge two live cosets for which t(first) = labels·t(second)."""
        if first == second:
            return
        if first < second:
            first, labels, second = second, invert_word(labels), first
        self._coincidence_parents[first] = self._define_symbol(labels), second
        for letter, column in self._coset_table.items():
            if (image := column[first]) != _UNDEFINED:
                self._pending_edges.append((first, letter, self._labels[letter][first], image))
                column[first] = self._coset_table[-letter][image] = _UNDEFINED

    def _transfer_edge(self, coset: int, letter: int, label: int, image: int) -> None:
        """Move an edge of a merged coset to live cosets. A conflicting edge gives a coincidence."""
        source_label, coset = self._find_representative(coset)
        target_label, image = self._find_representative(image)
        labels = [-source_label, label, target_label]
        if (other := self._coset_table[letter][coset]) != _UNDEFINED:
            labels = [*invert_word(labels), self._labels[letter][coset]]
            self._process_coincidence(image, labels, other)
        elif (other := self._coset_table[-letter][image]) != _UNDEFINED:
            self._process_coincidence(coset, [*labels, self._labels[-letter][image]], other)
        else:
            self._set_edge(coset, letter, self._define_symbol(labels), image)

    def _build_rewriter(self) -> SubgroupPresentation:
        """Renumber the live cosets, and return the Reidemeister rewriting into the labels."""
        cosets = [c for c in range(len(self._coset_table[1])) if c not in self._coincidence_parents]
        columns = [
            np.searchsorted(cosets, [self._coset_table[letter][c] for c in cosets]).astype(np.int32)
            for letter in range(1, len(self._ambient.generators) + 1)
        ]

        def get_edge_label(coset: int, letter: int) -> list[int]:
            label = self._labels[letter][cosets[coset]]
            return [label] if label else []

        return SubgroupPresentation(CosetAction(self._ambient, columns), [], [], get_edge_label)

    def _evaluate_symbol(self, symbol: int) -> ElementWithSLP:
        """Evaluate `symbol` after the symbols that its definition uses, and cache all values."""
        values, definitions = self._element_by_symbol, self._symbol_definitions

        def list_unevaluated(symbols: Letters) -> list[int]:
            return [abs(s) for s in symbols if abs(s) not in values]

        roots = list_unevaluated([symbol])
        for k in iter_postorder(roots, lambda k: list_unevaluated(definitions[k]), key=int):
            powers = [(values[abs(s)], 1 if s > 0 else -1) for s in definitions[k]]
            values[k] = multiply_powers(powers, self._ambient.degree)
        return values[symbol]

    def express_as_slp(self, entries: Entries) -> ElementWithSLP | None:
        """Return the element with these `entries`, or None if it is not in the group."""
        if self._rewriter.action.find_coset(matrix := wrap_entries(entries)):
            return None
        word = self._rewriter.rewrite(matrix, _SYMBOL_NAMES)
        return evaluate_to_slp(word, self._evaluate_symbol, matrix.degree)
