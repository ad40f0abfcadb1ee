"""Free resolutions, with contracting homotopies, for the finite stabilisers of cells.

`IntegralResolution` works over Z, so that one pass serves all primes. It follows Ellis, "Computing
group resolutions" (2004): while the complex has a cycle that is not a boundary, attach a free orbit
of cells along a shortest such cycle. Its ranks grow too fast for large groups and high degrees;
`homology.integral` has the thresholds.

`MinimalResolution` covers those cases, for a Sylow p-subgroup U and modulo a power of p. The group
ring of U over Z/pᵉ is local. By Nakayama's lemma, a set of cycles therefore generates all cycles if
it does so modulo p and the images of the elements u − 1.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gapbridge.cell_complexes.well_rounded_retract import CellOrbit
from gapbridge.homology.resolutions.free_resolution import FreeResolution
from gapbridge.linear_algebra.dense.arrays import FloatArray, IntArray, reduce_symmetric
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.number_theory.integers import compute_p_part
from gapbridge.runtime.budget import check_deadline, check_memory_limit

type _BasisElement = tuple[int, int]
"""The pair (g, j) denotes the group element g times free generator j."""
type SparseChain = dict[_BasisElement, int]
"""The nonzero coefficients of a chain."""
type _BoundingPair = tuple[SparseChain, SparseChain]
"""A cycle, and a chain whose boundary it is."""

_BYTES_PER_ENTRY = 50  # A memory estimate, for a few copies of a boundary map.


@dataclass(frozen=True)
class ResolutionTerm:
    """One degree of a resolution.

    `boundaries` are the boundaries of its free generators. `homotopy` is the contracting homotopy
    into this degree, on the basis elements where it is nonzero: it maps each cycle to a chain with
    that boundary. `cycle_basis` is a Z-basis of the cycles in this degree, in which each cycle has
    coefficient 1 at its own key and 0 at the other keys.
    """

    boundaries: list[SparseChain]
    homotopy: dict[_BasisElement, SparseChain]
    cycle_basis: dict[_BasisElement, SparseChain]


class IntegralResolution(FreeResolution):
    """A resolution of Z, twisted by the orientation, over a subgroup of a cell's stabiliser."""

    def __init__(self, cell_orbit: CellOrbit, elements: tuple[int, ...]) -> None:
        super().__init__(cell_orbit, elements, 0)
        cycles = {
            (u, 0): {(u, 0): 1, (0, 0): -cell_orbit.orientation_character[u]} for u in elements[1:]
        }
        self._terms = {0: ResolutionTerm([{}], {}, cycles)}

    def compute_term(self, degree: int) -> ResolutionTerm:
        """Return the term in `degree`, which is computed on first use."""
        for k in range(len(self._terms), degree + 1):
            self._terms[k] = self._build_next_term(self._terms[k - 1].cycle_basis)
        return self._terms[degree]

    def count_generators(self, degree: int) -> int:
        """Return the number of free generators in `degree`."""
        return len(self.compute_term(degree).boundaries) if degree >= 0 else 0

    def compute_boundaries(self, degree: int) -> FloatArray:
        """Return the `boundaries` of the term in `degree`, as a dense array."""
        return self._to_dense_chains(self.compute_term(degree).boundaries, degree - 1)

    def compute_contracting_homotopy(self, degree: int) -> FloatArray:
        """Return the `homotopy` of the term in `degree`, as a dense matrix."""
        lifts, lower = self.compute_term(degree).homotopy, range(self.count_generators(degree - 1))
        chains = [lifts.get((u, j), {}) for u in self.elements for j in lower]
        return self._to_dense_chains(chains, degree).reshape(len(chains), -1)

    def _to_dense_chains(self, chains: list[SparseChain], degree: int) -> FloatArray:
        dense = np.zeros((len(chains), len(self.elements), self.count_generators(degree)))
        if terms := [(i, *term, n) for i, chain in enumerate(chains) for term, n in chain.items()]:
            i, u, j, n = np.array(terms).T
            dense[i, self.subgroup_factors[u], j] = n
        return dense

    def _build_next_term(self, cycles: dict[_BasisElement, SparseChain]) -> ResolutionTerm:
        """Run Gauss–Jordan elimination on the translates of the boundaries, with pivots ±1 only.

        A cycle is determined by its coefficients at the keys of `cycles`, so only these are stored.
        Each row is such a cycle, paired with a chain whose boundary it is.
        """
        table = self.cell_orbit.stabilizer.cayley_table
        boundaries: list[SparseChain] = []
        pivots: dict[_BasisElement, _BoundingPair] = {}
        non_pivots: dict[_BasisElement, _BoundingPair] = {}
        for key in sorted(cycles, key=lambda key: sum(map(abs, cycles[key].values()))):
            if key in pivots:
                continue
            boundaries.append(cycles[key])
            for g in self.elements:
                check_deadline()
                cell = (g, len(boundaries) - 1)
                translated = (((table[g][u], j), n) for (u, j), n in cycles[key].items())
                cycle, chain = {term: n for term, n in translated if term in cycles}, {cell: 1}
                for term in cycle.keys() & pivots.keys():
                    _eliminate_entry(term, (cycle, chain), pivots[term])
                pivot = next((term for term in sorted(cycle) if cycle[term] in (1, -1)), None)
                if pivot is None:
                    non_pivots[cell] = cycle, chain
                    continue
                if cycle[pivot] < 0:
                    cycle, chain = ({t: -n for t, n in part.items()} for part in (cycle, chain))
                for row in (*pivots.values(), *non_pivots.values()):
                    if pivot in row[0]:
                        _eliminate_entry(pivot, row, (cycle, chain))
                pivots[pivot] = cycle, chain
        lifts = {term: chain for term, (_, chain) in pivots.items()}
        cycle_basis = {cell: chain for cell, (_, chain) in non_pivots.items()}
        return ResolutionTerm(boundaries, lifts, cycle_basis)


def _eliminate_entry(term: _BasisElement, row: _BoundingPair, pivot: _BoundingPair) -> None:
    """Subtract the multiple of `pivot` from `row` that clears `term` in its cycle, in place."""
    factor = row[0][term]
    for chain, pivot_chain in zip(row, pivot, strict=True):
        for key, coefficient in pivot_chain.items():
            if value := chain.get(key, 0) - factor * coefficient:
                chain[key] = value
            else:
                del chain[key]


class MinimalResolution(FreeResolution):
    """A minimal resolution of the p-group generated by `generators`, modulo a power of `p`."""

    def __init__(
        self, cell_orbit: CellOrbit, generators: tuple[int, ...], p: int, modulus: int
    ) -> None:
        elements = tuple(sorted(cell_orbit.stabilizer.find_shortest_words(list(generators))))
        super().__init__(cell_orbit, elements, modulus)
        self._generators, self._prime = self.subgroup_factors[list(generators)], p
        cycles = np.eye(len(self.elements))[1:]
        cycles[:, 0] = -np.take(cell_orbit.orientation_character, self.elements[1:])
        # For each degree a basis of the cycles, and the entries on which it is the identity.
        self._cycle_bases: dict[int, tuple[FloatArray, IntArray]] = {
            0: (cycles, np.arange(1, len(self.elements)))
        }
        self._boundaries: dict[int, FloatArray] = {}
        self._homotopies: dict[int, FloatArray] = {}

    def compute_boundaries(self, degree: int) -> FloatArray:
        """Return a minimal generating set of the cycles one degree lower, preferring short ones."""
        for k in range(len(self._boundaries) + 1, degree + 1):
            if k > 1:
                self.compute_contracting_homotopy(k - 1)
            cycles, keys = self._cycle_bases[k - 1]
            by_descending_length = np.argsort(-np.count_nonzero(cycles, 1), kind="stable")
            chains = cycles[by_descending_length].reshape(len(keys), len(self.elements), -1)
            u, j = np.divmod(keys[by_descending_length], chains.shape[2])
            translated = [
                chains[:, self.left_division_table[g, u], j] - np.eye(len(keys))
                for g in self._generators
            ]
            radical = ModularLU(
                reduce_symmetric(np.concatenate(translated), self._prime), self._prime
            )
            self._boundaries[k] = chains[np.sort(radical.column_permutation[radical.rank :])]
        return self._boundaries[degree]

    def compute_contracting_homotopy(self, degree: int) -> FloatArray:
        """Solve for the homotopy by LU decomposition, which also gives the cycles in `degree`."""
        if degree not in self._homotopies:
            size = len(self.elements) * self.count_generators(degree)
            check_memory_limit(_BYTES_PER_ENTRY * size**2, f"a resolution up to degree {degree}")
            matrix, keys = self.build_boundary_matrix(degree), self._cycle_bases[degree - 1][1]
            factors = ModularLU(matrix.T[keys], self.modulus, self._prime)
            if factors.rank != len(keys):
                raise AssertionError("the chosen cycles do not generate all cycles")
            non_pivots = factors.column_permutation[factors.rank :]
            self._cycle_bases[degree] = factors.compute_kernel().T, non_pivots
            lifts = np.zeros(matrix.shape[::-1])
            lifts[keys] = factors.solve(np.eye(len(keys))).T
            self._homotopies[degree] = lifts
        return self._homotopies[degree]


_get_minimal_resolution = cache(MinimalResolution)


@cache
def build_sylow_resolution(
    cell_orbit: CellOrbit, stabilizer: tuple[int, ...], p: int, modulus: int
) -> FreeResolution:
    """Resolve a Sylow p-subgroup of `stabilizer`, found greedily as a maximal p-subgroup."""
    generators, group = list[int](), cell_orbit.stabilizer
    subgroup = group.find_shortest_words(generators)
    sylow_order = compute_p_part(len(stabilizer), p)
    for g in stabilizer:
        if len(subgroup) == sylow_order:
            break
        if g not in subgroup and sylow_order % len(group.find_shortest_words([g])) == 0:
            check_deadline()
            if sylow_order % len(extended := group.find_shortest_words([*generators, g])) == 0:
                generators, subgroup = [*generators, g], extended
    return _get_minimal_resolution(cell_orbit, tuple(generators), p, modulus)
