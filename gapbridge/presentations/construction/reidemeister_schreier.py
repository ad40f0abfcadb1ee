"""The Reidemeister–Schreier method: a subgroup's presentation from the ambient group's.

The Schreier generators are t(c)·g·t(cg)⁻¹, for a Schreier transversal t, a coset c and an ambient
generator g. One is nontrivial for each edge of the coset graph outside the spanning tree. The
relators are the ambient group's, rewritten in those generators from each coset.

`SchreierComplex` is the textbook method, which lists all of them. They form the covering of the
ambient presentation complex, on which the cell method runs if the group has no other complex.

`run_reidemeister_schreier` calls GAP's reduced Reidemeister–Schreier method, which eliminates
generators as it proceeds, and maps the result back to matrices.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gapbridge.coset_tables.action import CosetAction
from gapbridge.gap import operations
from gapbridge.linear_algebra.matrix import Matrix, WordEvaluator
from gapbridge.presentations.history import SchreierConstruction, start_history
from gapbridge.presentations.presentation import SubgroupPresentation, make_check_error
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters, build_renumbering, reduce_cyclically
from gapbridge.words.permutation import Images, build_identity_permutation
from gapbridge.words.relators import find_word_root


class SchreierComplex:
    """The Schreier generators and rewritten `relators` of the stabiliser of coset 0.

    The edge from coset c along generator k has the symbol (k − 1)·index + c + 1.
    """

    def __init__(self, action: CosetAction) -> None:
        self.action, tree, index = action, action.schreier_tree, action.index
        self._edge_symbols = np.arange(1, 1 + index * len(action.permutations), dtype=np.int32)
        # The edges of the Schreier tree are trivial, so they get the symbol 0. A tree edge along an
        # inverse generator starts at the child.
        generator, is_inverse = np.divmod(tree.parent_column[1:], 2)
        tails = np.where(is_inverse, build_identity_permutation(index)[1:], tree.parent[1:])
        self._edge_symbols[generator * index + tails] = 0
        rewritten = map(self._rewrite_relator, action.ambient.relators)
        self.relators = [word for words in rewritten for word in words if word]

    def list_symbols(self) -> list[int]:
        """Return the Schreier generators: the symbols of the edges outside the spanning tree."""
        symbols: list[int] = self._edge_symbols[self._edge_symbols > 0].tolist()
        return symbols

    def get_coset_representative(self, coset: int) -> Matrix:
        """Return the matrix of `coset` in the Schreier transversal."""
        return self.action.compute_representative(coset)

    def evaluate_symbol(self, symbol: int) -> Matrix:
        """Return the matrix of `symbol`."""
        return next(self.evaluate_symbols([symbol]))

    def evaluate_symbols(self, symbols: Sequence[int]) -> Iterator[Matrix]:
        """Yield the matrices of `symbols`, computing their coset representatives together."""
        action, edges = self.action, [divmod(symbol - 1, self.action.index) for symbol in symbols]
        endpoints = [endpoint for k, c in edges for endpoint in (c, action.permutations[k].item(c))]
        representatives = action.compute_representatives(endpoints)
        for (k, _), tail, head in zip(
            edges, representatives[::2], representatives[1::2], strict=True
        ):
            check_deadline()
            yield tail * action.ambient.generators[k] * head.inverse()

    def get_edge_label(self, coset: int, generator: int) -> list[int]:
        """Return the word for the Schreier generator of `coset` and an ambient `generator`."""
        symbol = self._edge_symbols.item((generator - 1) * self.action.index + coset)
        return [symbol] if symbol else []

    def _rewrite_relator(self, relator: Letters) -> list[Letters]:
        """Apply Reidemeister rewriting to t·`relator`·t⁻¹ for the coset representatives t.

        A power wᵏ gives conjugate results on a cycle of w, so only its least coset is used.
        """
        index, period = self.action.index, len(find_word_root(relator)[0])
        starts = cosets = build_identity_permutation(index)
        is_least = np.ones(index, bool)
        columns: list[Images] = []
        # Trace the relator from all cosets at once. Column k has the symbols of their k-th edges.
        for k, letter in enumerate(relator, 1):
            check_deadline()
            images = self.action.columns[letter][cosets]
            symbols = self._edge_symbols[(abs(letter) - 1) * index :]
            columns.append(symbols[cosets] if letter > 0 else -symbols[images])
            cosets = images
            if k % period == 0:
                is_least &= cosets >= starts
        rows = np.stack(columns, 1)[is_least].tolist()
        return [tuple(reduce_cyclically(filter(None, row))) for row in rows]


def run_reidemeister_schreier(action: CosetAction) -> SubgroupPresentation:
    """Return GAP's presentation for a standardised `action`, before Tietze transformations."""
    ambient = action.ambient
    report_stage(f"Reidemeister–Schreier in GAP on {action.index} cosets")
    result = operations.run_reidemeister_schreier(ambient.relators, action.permutations)
    primary_generators = map(ambient.create_evaluator(ambient.generators), result.primary)
    evaluate = ambient.create_evaluator(primary_generators)
    for node, pair in enumerate(result.products, len(result.primary) + 1):
        evaluate.assign(node, evaluate(pair))
    _check_schreier_generators(action, result.labels, evaluate)
    renumbering = build_renumbering(result.nodes)

    def get_edge_label(coset: int, generator: int) -> list[int]:
        node = result.labels[generator - 1][coset]
        return [renumbering[node]] if node else []

    matrices = [evaluate([node]) for node in result.nodes]
    history = start_history(SchreierConstruction(action, get_edge_label))
    return SubgroupPresentation(action, matrices, result.relators, get_edge_label, history=history)


def _check_schreier_generators(
    action: CosetAction, labels: Sequence[Sequence[int]], evaluate: WordEvaluator
) -> None:
    """Check that t(c)·g = label·t(cg) for one transversal t, so that the `labels` generate."""
    transversal = {0: action.ambient.identity}
    queue = [0]
    for coset in queue:
        check_deadline()
        for generator, images, column in zip(
            action.ambient.generators, action.permutations, labels, strict=True
        ):
            image, node = images.item(coset), column[coset]
            matrix = evaluate([-node] if node else []) * transversal[coset] * generator
            matrix = action.ambient.normalize_matrix(matrix)
            if image not in transversal:
                queue.append(image)
            if transversal.setdefault(image, matrix) != matrix:
                raise make_check_error("GAP's Schreier generators do not match the coset table")
