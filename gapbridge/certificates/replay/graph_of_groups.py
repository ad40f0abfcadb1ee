"""Derives the word of a backtracking path from the relators of the vertices and edges.

Those relators present the fundamental group of a graph of finite groups. There a trivial word
always has a *pinch*, a subword that crosses an edge and immediately returns: see Serre, "Trees"
(1980), I.5.2.

Words here include the edges of the spanning tree, so each letter starts where the previous ended.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from gapbridge.cell_complexes.finite_group import FiniteGroup
from gapbridge.certificates.prover.builder import ProofBuilder, ProofError, RewriteStep
from gapbridge.certificates.string_words import (
    GeneratorImages,
    conjugate_string,
    invert_string,
    map_word,
)
from gapbridge.presentations.brown import QuotientGraph, present_vertex_stabilizer, shift_letters
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word, reduce_freely

type CayleyEdge = tuple[int, int]
"""An edge of a Cayley graph: its initial element and its signed letter."""


class CayleyGraph:
    """The Cayley graph of `present_vertex_stabilizer`. The edge (g, a) has the loop g·a·(ga)⁻¹.

    `filling_relators` maps each non-tree edge to an element and a relator. The relator's path from
    that element contains the edge once, and otherwise only tree edges and edges that are listed
    earlier.
    """

    def __init__(self, group: FiniteGroup, subgroup: tuple[int, ...]) -> None:
        generators, relators, self.words = present_vertex_stabilizer(group, subgroup)
        self._table = group.cayley_table
        self._letter_elements = group.map_letters_to_elements(generators)
        self.filling_relators: dict[CayleyEdge, tuple[int, Letters]] = {}
        faces = [(g, r, self.trace_non_tree_edges(g, r)) for r in relators for g in self.words]
        while faces:
            check_deadline()
            remaining = []
            for element, relator, edges in faces:
                unknown = [edge for edge in edges if edge not in self.filling_relators]
                if len(unknown) == 1:
                    self.filling_relators[unknown[0]] = element, relator
                    reverse = self._reverse_edge(unknown[0])
                    self.filling_relators[reverse] = element, invert_word(relator)
                elif unknown:
                    remaining.append((element, relator, unknown))
            if len(remaining) == len(faces):
                raise ProofError(
                    f"{len(faces)} faces of a stabiliser's Cayley graph remain unfilled"
                )
            faces = remaining

    def _reverse_edge(self, edge: CayleyEdge) -> CayleyEdge:
        return self._table[edge[0]][self._letter_elements[edge[1]]], -edge[1]

    def compute_loop_word(self, edge: CayleyEdge) -> list[int]:
        """Return the word of the loop of `edge`, which is empty for a tree edge."""
        head = self._reverse_edge(edge)[0]
        return reduce_freely([*self.words[edge[0]], edge[1], *invert_word(self.words[head])])

    def trace_non_tree_edges(self, element: int, word: Letters) -> list[CayleyEdge]:
        """List the non-tree edges on the path `word` from `element`.

        If the path is closed, their loops multiply to it.
        """
        edges = []
        for letter in word:
            if self.compute_loop_word((element, letter)):
                edges.append((element, letter))
            element = self._table[element][self._letter_elements[letter]]
        return edges


get_cayley_graph = cache(CayleyGraph)


class _VertexGenerator(NamedTuple):
    """A generator `element` of a vertex stabiliser, whose symbols are numbered after `offset`."""

    offset: int
    group: FiniteGroup
    subgroup: tuple[int, ...]
    element: int


class GraphOfGroupsProver:
    """Derives words in Brown's presentation, once its vertex and edge relators are known."""

    def __init__(self, prover: ProofBuilder, graph: QuotientGraph, images: GeneratorImages) -> None:
        self._prover, self._generator_images = prover, images
        self._vertex_generators: dict[int, _VertexGenerator] = {}
        for offset, group, subgroup in graph.iter_vertex_groups():
            generators = present_vertex_stabilizer(group, subgroup)[0]
            for letter, element in group.map_letters_to_elements(generators).items():
                (shifted,) = shift_letters([letter], offset)
                self._vertex_generators[shifted] = _VertexGenerator(
                    offset, group, subgroup, element
                )
        # The key is an edge, an element of the stabiliser at its end, and a returning edge. The
        # value is a word for that element, and a word for the product of all three.
        self._pinch_rules: dict[tuple[int, int, int], tuple[Letters, Letters]] = {}
        for relator in (r for edge in graph.cells[1] for r in graph.iter_edge_relators(edge)):
            check_deadline()
            for word in (relator, invert_word(relator)):
                first, second = (k for k, a in enumerate(word) if a not in self._vertex_generators)
                inner, outer = word[first + 1 : second], word[second + 1 :] + word[:first]
                self._add_pinch_rule(word[first], inner, word[second], invert_word(outer))
                self._add_pinch_rule(word[second], outer, word[first], invert_word(inner))

    def _add_pinch_rule(
        self, outgoing: int, vertex_word: Letters, returning: int, result: Letters
    ) -> None:
        self._pinch_rules[outgoing, self._evaluate_vertex_word(vertex_word), returning] = (
            vertex_word,
            result,
        )

    @property
    def edges_with_stabilizer(self) -> list[int]:
        """The symbols of the edges that have a stabiliser."""
        return sorted({abs(outgoing) for outgoing, _, _ in self._pinch_rules})

    def _evaluate_vertex_word(self, word: Letters) -> int:
        element = 0
        for letter in word:
            generator = self._vertex_generators[letter]
            element = generator.group.cayley_table[element][generator.element]
        return element

    def _map_vertex_word(self, word: Letters, offset: int) -> str:
        return map_word(shift_letters(word, offset), self._generator_images)

    def _derive_loops(self, graph: CayleyGraph, edges: Sequence[CayleyEdge], offset: int) -> None:
        """Derive the loops of `edges` in a stabiliser's Cayley graph, each from earlier loops."""

        def map_loop(edge: CayleyEdge) -> str:
            return self._map_vertex_word(graph.compute_loop_word(edge), offset)

        pending = list(edges)
        while pending:
            check_deadline()
            if self._prover.is_known(map_loop(edge := pending.pop())):
                continue
            element, relator = graph.filling_relators[edge]
            position = (boundary := graph.trace_non_tree_edges(element, relator)).index(edge)
            before, after = boundary[:position], boundary[position + 1 :]
            if missing := [e for e in before + after if not self._prover.is_known(map_loop(e))]:
                pending += [edge, *missing]
                continue
            face = conjugate_string(
                self._map_vertex_word(relator, offset),
                self._map_vertex_word(graph.words[element], offset),
            )
            left, right = (
                [invert_string(map_loop(e)) for e in reversed(part)] for part in (before, after)
            )
            self._prover.derive_product([*left, face, *right])

    def _derive_vertex_relator(self, word: Letters) -> None:
        if not self._prover.is_known(map_word(word, self._generator_images)):
            offset, group, subgroup, _ = self._vertex_generators[word[0]]
            graph = get_cayley_graph(group, subgroup)
            edges = graph.trace_non_tree_edges(0, shift_letters(word, -offset))
            self._derive_loops(graph, edges, offset)
            self._prover.derive_product(
                self._map_vertex_word(graph.compute_loop_word(edge), offset) for edge in edges
            )

    def derive_backtracking_word(self, word: Sequence[int]) -> None:
        """Derive `word`, whose path only backtracks, by removing one pinch after another."""
        word = reduce_freely(word)
        if self._prover.is_known(map_word(word, self._generator_images)):
            return
        steps: list[RewriteStep] = []
        prefix: list[int] = []
        edges: list[int] = []  # The positions in `prefix` of the edges that remain uncancelled.

        def replace_suffix(start: int, new: Letters, context: Letters) -> None:
            parts = prefix[start:], new, [*context, *prefix[:start]]
            steps.append(RewriteStep(*(map_word(part, self._generator_images) for part in parts)))
            prefix[start:] = new

        for position, letter in enumerate(word):
            if letter not in self._vertex_generators and edges:
                outgoing, vertex_word = prefix[edges[-1]], prefix[edges[-1] + 1 :]
                element = self._evaluate_vertex_word(vertex_word)
                free_cancellation = ((), ()) if (outgoing, element) == (-letter, 0) else None
                if rule := free_cancellation or self._pinch_rules.get((outgoing, element, letter)):
                    self._derive_vertex_relator([*vertex_word, *invert_word(rule[0])])
                    replace_suffix(edges[-1] + 1, rule[0], word[position:])
                    prefix.append(letter)
                    replace_suffix(edges.pop(), rule[1], word[position + 1 :])
                    continue
            edges += [] if letter in self._vertex_generators else [len(prefix)]
            prefix.append(letter)
        if edges or self._evaluate_vertex_word(prefix):
            raise ProofError(f"a word of length {len(word)} is nontrivial in the graph of groups")
        self._derive_vertex_relator(prefix)
        self._prover.derive_backward(steps)
