"""Homology and cohomology with coefficients in a lattice: selects the chain complex to use.

A left module M of columns is the right module of rows under the inverse transposes, and its dual M*
is the right module of rows under the matrices themselves. The cochains with values in M are dual to
the chains of M*. So Hᵏ(M) has the rank of Hₖ(M*), and the torsion of Hₖ₋₁(M*).

Hₖ is computed by the first method that applies:

- For k ≤ 1, Fox derivatives of a presentation from the cell method, which exists in every degree n.
- In PSL(2,Z), the periodic resolutions of the cyclic free factors, which extend that complex.
- Otherwise the complexes of `integral`, with each group element replaced by its matrix. This is
  Wall's resolution over Z in SL(2,Z), GL(2,Z) and SL(3,Z). In GL(3,Z), in degree 4 and for large k,
  each prime is treated separately, and a cell of the quotient space contributes the coinvariants of
  its stabiliser, modulo torsion.

The boundary maps are sparse block matrices, which `BlockBoundarySmithForms` reduces.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from math import comb

from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.integral import compute_transfer_exponent
from gapbridge.homology.local_coefficients.fox_calculus import FoxComplex
from gapbridge.homology.local_coefficients.local_systems import LocalSystem, build_local_system
from gapbridge.homology.local_coefficients.twisted_complexes import (
    BlockBoundarySmithForms,
    TwistedHomology,
)
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.pipeline import compute_collapsed_presentation
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.threads import TimeoutRLock

# The most recent module and its dual. A loop over weights must not exhaust the memory.
_MODULE_CACHE_SIZE = 2


class _ModuleHomology:
    """The homology of the right module of a local system."""

    def __init__(self, action: CosetAction, system: LocalSystem) -> None:
        self._action, self._ambient, self._local_system = action, action.ambient, system
        self._complex_dimension = comb(self._ambient.degree, 2)

    @cached_property
    def _fox_smith_forms(self) -> BlockBoundarySmithForms:
        chains = FoxComplex(compute_collapsed_presentation(self._action), self._local_system)
        exponent = compute_transfer_exponent(self._ambient)
        return BlockBoundarySmithForms(chains, self._complex_dimension, exponent)

    @cached_property
    def _twisted_homology(self) -> TwistedHomology:
        return TwistedHomology(self._action, self._local_system)

    def compute_torsion(self, k: int) -> list[int]:
        # In SL(2,Z) and PSL(2,Z), one class in H² generates H² of every finite subgroup. So from
        # k = 2 on the period is 2: see Brown, "Cohomology of groups" (1982), §X.6.
        if k > 1 and self._ambient.is_modular:
            k = 2 + k % 2
        if k <= 1 or self._ambient.is_projective:
            return self._fox_smith_forms.compute_torsion(k)
        return self._twisted_homology.compute_torsion(k)

    def compute_free_rank(self, k: int) -> int:
        if k > self._complex_dimension:
            return 0
        return (self._fox_smith_forms if k <= 1 else self._twisted_homology).compute_free_rank(k)


class HomologyWithCoefficients:
    """The homology of one subgroup with any coefficients. `action` must be standardised.

    `function` is evaluated again in each call, since it may be stateful. Results are cached by its
    values.
    """

    def __init__(self, action: CosetAction) -> None:
        self._action, self._lock = action, TimeoutRLock()
        self._get_module_homology = lru_cache(_MODULE_CACHE_SIZE)(partial(_ModuleHomology, action))

    def compute_homology(self, k: int, function: Callable[[Matrix], object]) -> list[int]:
        """Return Hₖ: the invariant factors above 1, then a 0 for each factor Z."""
        return self._compute_invariants(build_local_system(self._action, function).to_dual(), k, k)

    def compute_cohomology(self, k: int, function: Callable[[Matrix], object]) -> list[int]:
        """Return Hᵏ, in the format of `compute_homology`."""
        return self._compute_invariants(build_local_system(self._action, function), k - 1, k)

    @pause_garbage_collection()
    def _compute_invariants(
        self, system: LocalSystem, torsion_degree: int, rank_degree: int
    ) -> list[int]:
        with self._lock.acquire():
            module = self._get_module_homology(system)
            torsion = module.compute_torsion(torsion_degree) if torsion_degree >= 0 else []
            return torsion + [0] * module.compute_free_rank(rank_degree)
