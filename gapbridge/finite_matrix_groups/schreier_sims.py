"""The deterministic Schreier–Sims algorithm, which computes a stabiliser chain.

It follows Knuth, "Efficient representation of perm groups" (1991), generalised to levels that need
not be orbits.
"""

from collections.abc import Callable, Iterable, Sequence

from gapbridge.finite_matrix_groups.chain_levels import ChainLevel
from gapbridge.finite_matrix_groups.psl2_recognition import PSL2Level
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError


class StabilizerChain:
    """A subgroup chain, in which `strong_generators[k]` generate the group at level k.

    Every element of the group below the last level must satisfy `is_trivial`. If
    `has_maximal_order(k)` reports that the group at level k has reached a known upper bound on its
    order, the levels from k on are complete and their remaining Schreier generators are skipped.
    """

    def __init__(
        self,
        levels: Sequence[ChainLevel],
        elements: Iterable[Entries],
        is_trivial: Callable[[Entries], bool],
        has_maximal_order: Callable[[int], bool] | None = None,
    ) -> None:
        self.levels, self._is_trivial = levels, is_trivial
        self._has_maximal_order = has_maximal_order
        self.strong_generators: list[list[Entries]] = [[] for _ in range(len(levels) + 1)]
        for k, level in reversed(list(enumerate(levels))):
            if isinstance(level, PSL2Level):  # This level is complete when constructed.
                for generators in self.strong_generators[: k + 1]:
                    generators.extend(level.lifted_generators)
                self._add_generators(k + 1, level.evaluate_relators())
                kernel_generators = self.strong_generators[k + 1]
                self._add_generators(k + 1, level.iter_normal_closure_generators(kernel_generators))
        self._add_generators(0, elements)

    def contains(self, g: Entries, start: int = 0) -> bool:
        """Return whether `g` lies in the group at level `start`, by sifting it."""
        check_deadline()
        for level in self.levels[start:]:
            if g == level.parent_group.identity:
                return True
            if (residue := level.sift_element(g)) is None:
                return False
            g = residue
        return self._is_trivial(g)

    def _add_generators(self, start: int, elements: Iterable[Entries]) -> None:
        """Add `elements` at level `start`, depth first so that deeper levels stay complete."""
        sources = [iter(elements)]
        while sources:
            k = start + len(sources) - 1
            # The last source yields the Schreier generators of level k − 1.
            is_complete = k > 0 and self._has_maximal_order and self._has_maximal_order(k - 1)
            if is_complete or (g := next(sources[-1], None)) is None:
                sources.pop()
            elif not self.contains(g, k):
                if k == len(self.levels):
                    raise GapError(
                        f"internal check failed: nontrivial residue after sifting {k} levels"
                    )
                self.strong_generators[k].append(g)
                sources.append(self.levels[k].add_generator(g, self.strong_generators[k + 1]))
