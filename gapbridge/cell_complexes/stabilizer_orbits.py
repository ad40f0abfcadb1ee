"""The orbits of a cell stabiliser on the cosets, which correspond to cells of the quotient."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.finite_group import FiniteGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.number_theory.monoids import iter_breadth_first_tree
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.chunks import build_array_in_chunks
from gapbridge.words.permutation import Images, build_identity_permutation, compose_permutations

# Compaction copies every column, so it runs only when the fraction of cosets kept is below this.
_COMPACTION_THRESHOLD = 0.7


@dataclass(frozen=True)
class CosetOrbits:
    """The orbits of a finite group on the cosets.

    `cosets[k, u]` is the least coset of orbit k times element u. Coset c is
    `cosets[orbit_index[c], element_index[c]]`, with the least such element.
    """

    cosets: Images
    orbit_index: Images
    element_index: NDArray[Any]

    def find_nontrivial_stabilizers(self) -> dict[int, tuple[int, ...]]:
        """Map each orbit that is not free to the elements that fix its least coset."""
        is_fixed = self.cosets == self.cosets[:, :1]
        non_free = np.flatnonzero(is_fixed.sum(1) > 1).tolist()
        return {k: tuple(np.flatnonzero(is_fixed[k]).tolist()) for k in non_free}


@cache
def _choose_short_generators(ambient: AmbientGroup, group: FiniteGroup) -> list[int]:
    """Return generators with short words, since each letter costs a pass over all the cosets."""
    generators: list[int] = []
    generated = group.find_shortest_words(generators)
    word_lengths = [len(ambient.express_as_word(matrix)) for matrix in group.matrices]
    for g in sorted(range(len(group)), key=word_lengths.__getitem__):
        if g not in generated:
            generators.append(g)
            generated = group.find_shortest_words(generators)
    for g in generators[::-1]:
        if len(group.find_shortest_words(others := [h for h in generators if h != g])) == len(
            group
        ):
            generators = others
    return generators


def compute_coset_orbits(action: CosetAction, group: FiniteGroup) -> CosetOrbits:
    """Return the orbits of the finite `group` on the cosets of `action`."""
    generators = _choose_short_generators(action.ambient, group)
    images = {g: action.compute_permutation(group.matrices[g]) for g in generators}
    # Keep only the cosets that are least in their orbit. The first elements eliminate most others.
    columns, is_least = {0: build_identity_permutation(action.index)}, np.ones(action.index, bool)
    for v, u, g in iter_breadth_first_tree(0, {g: g for g in generators}, group.multiply):
        columns[v] = compose_permutations(columns[u], images[g])
        is_least &= columns[v] >= columns[0]
        if len(columns) == len(group) or is_least.mean() < _COMPACTION_THRESHOLD:
            least = np.flatnonzero(is_least)
            columns = {w: column.take(least) for w, column in columns.items()}
            is_least = is_least[least]
    orbit, element = np.empty(action.index, np.int32), np.empty(action.index, group.dtype)
    for u in reversed(range(len(group))):
        check_deadline()
        orbit[columns[u]], element[columns[u]] = build_identity_permutation(len(columns[0])), u
    ordered = [columns[u] for u in range(len(group))]
    cosets = build_array_in_chunks(
        lambda chunk: np.stack([column[chunk] for column in ordered], 1),
        len(columns[0]),
        len(group),
    )
    return CosetOrbits(cosets, orbit, element)
