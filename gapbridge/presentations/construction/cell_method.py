"""The cell method: a presentation from the subgroup's action on a simply connected complex."""

from collections.abc import Sequence

import numpy as np

from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.orbits import build_spanning_tree
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.brown import BrownPresentation, QuotientGraph, build_brown_presentation
from gapbridge.presentations.construction.collapse import (
    CollapseResult,
    collapse_presentation,
    express_symbols,
)
from gapbridge.presentations.construction.reidemeister_schreier import SchreierComplex
from gapbridge.presentations.history import (
    CollapseConstruction,
    SchreierConstruction,
    start_history,
)
from gapbridge.presentations.presentation import ComplexGenerators, SubgroupPresentation
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.progress import report_stage
from gapbridge.words.permutation import build_identity_permutation
from gapbridge.words.substitution import ExplicitSubstitution

# The estimated peak memory per coset. It depends on the degree for Brown's complex, and otherwise
# on the total length of the ambient group's relators.
_BYTES_PER_COSET, _BYTES_PER_RELATOR_LETTER = {2: 300, 3: 300, 4: 900}, 80
# Longer definitions leave fewer generators but longer relators, which later steps shorten slowly.
_DEFAULT_MAX_DEFINITION_LENGTH = 2


class QuotientComplex:
    """Brown's presentation of a subgroup, with its spanning tree rooted at `base_coset`.

    If the ambient group has no complex from perfect forms, its presentation complex is used, which
    gives the Reidemeister–Schreier presentation. `action` must be standardised. Each `base_coset`
    gives different generators and relators.
    """

    def __init__(self, action: CosetAction, base_coset: int = 0) -> None:
        ambient = action.ambient
        relator_length = sum(map(len, ambient.relators))
        coset_bytes = _BYTES_PER_COSET.get(
            ambient.degree, _BYTES_PER_RELATOR_LETTER * relator_length
        )
        check_memory_limit(coset_bytes * action.index, f"the cell complex at index {action.index}")
        report_stage(f"listing the cells over {action.index} cosets")
        self._action, self._base_coset = action, base_coset
        self._coset_renumbering = build_identity_permutation(action.index)
        if base_coset:
            order = build_spanning_tree(list(action.columns.values()), base_coset).bfs_order
            self._coset_renumbering = np.argsort(order).astype(np.int32)
        rebased_action = action.standardize(base_coset)
        self._graph: QuotientGraph | SchreierComplex
        self._brown_presentation: BrownPresentation | None = None
        if ambient.cell_complex:
            brown = self._brown_presentation = build_brown_presentation(rebased_action)
            self._graph, self._relators = brown.graph, brown.relators
        else:
            self._graph = SchreierComplex(rebased_action)
            self._relators = self._graph.relators
        # The symbols lie in the stabiliser of `base_coset`; this conjugates them into the subgroup.
        self._conjugator = self._graph.get_coset_representative(self._coset_renumbering.item(0))
        self._conjugator_inverse = self._conjugator.inverse()

    def list_symbols(self) -> list[int]:
        """Return the generators of the presentation before the collapse."""
        return self._graph.list_symbols()

    def evaluate_symbol(self, symbol: int) -> Matrix:
        """Return the subgroup element of `symbol`."""
        matrix = self._graph.evaluate_symbol(symbol)
        if self._base_coset:
            matrix = self._conjugator_inverse * matrix * self._conjugator
        return self._action.ambient.normalize_matrix(matrix)

    def collapse(
        self, max_definition_length: int = _DEFAULT_MAX_DEFINITION_LENGTH, pruning_rounds: int = 0
    ) -> SubgroupPresentation:
        """Return the presentation that `collapse_presentation` gives for these arguments."""
        report_stage("collapsing the cell complex")
        three_cells = self._brown_presentation.three_cells if self._brown_presentation else ()
        result = collapse_presentation(
            self.list_symbols(), self._relators, three_cells, max_definition_length, pruning_rounds
        )
        return self._build_presentation(result)

    def express_in_symbols(self, symbols: Sequence[int]) -> SubgroupPresentation:
        """Return rewriting data, without relators, in `symbols` and any further ones needed."""
        return self._build_presentation(
            express_symbols(self.list_symbols(), self._relators, symbols)
        )

    def _build_presentation(self, result: CollapseResult) -> SubgroupPresentation:
        graph, renumbering = self._graph, self._coset_renumbering
        substitution = ExplicitSubstitution(result.symbol_words)
        construction: CollapseConstruction | SchreierConstruction
        if self._brown_presentation:
            construction = CollapseConstruction(
                self._brown_presentation, result.symbol_words, self._conjugator_inverse
            )
        else:
            construction = SchreierConstruction(
                graph.action,
                lambda c, k: substitution(graph.get_edge_label(c, k)),
                self._conjugator_inverse,
            )
        return SubgroupPresentation(
            self._action,
            [self.evaluate_symbol(symbol) for symbol in result.generators],
            result.relators,
            lambda coset, generator: graph.get_edge_label(renumbering.item(coset), generator),
            (substitution,),
            ComplexGenerators(self._base_coset, [[symbol] for symbol in result.generators]),
            start_history(construction),
        )
