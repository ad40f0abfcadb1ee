"""Integral homology. docs/mathematics/homology.md proves the facts that are used here.

If the cell stabilisers are small, as in GL(2,Z) and SL(3,Z), one resolution serves all primes:

1. Each orbit of cells contributes a free resolution of its stabiliser (`IntegralResolution`). Most
   stabilisers are trivial and contribute one generator. Orbits with equal stabilisers share a
   resolution.
2. `WallResolution` assembles these into a free resolution of Z over the group ring.
3. After tensoring with Z, `BoundarySmithForms` cancels pairs of generators through entries ±1 while
   the maps are sparse, and computes the Smith form of the dense remainder.

The stabilisers in GL(3,Z) and in degree 4 have orders up to 1,152, and their resolutions over Z are
too large. There, and everywhere above `_MAX_DEGREE_OVER_Z`, each prime is treated separately:

1. The chain complex of the quotient space gives the rank, and the torsion at the primes that divide
   no stabiliser order. If the stabilisers are small, the resolution over Z gives these.
2. At each other prime p, every stabiliser S is replaced by a Sylow p-subgroup U. It has a
   `MinimalResolution` modulo a power of p, and these are assembled as above.
3. The index of U in S is prime to p. The result is therefore the direct sum of Hₖ and, for each
   orbit of d-cells, the kernel of the corestriction from U to S in degree k − d.
   `compute_corestriction_kernel` computes these summands in the same way, and they are removed.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from itertools import zip_longest
from math import gcd, prod

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.cell_complexes.well_rounded_retract import CellOrbit, build_well_rounded_retract
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.rational.chain_complex import RationalChainComplex
from gapbridge.homology.resolutions.finite_groups import IntegralResolution, build_sylow_resolution
from gapbridge.homology.resolutions.free_resolution import FreeResolution
from gapbridge.homology.resolutions.induced_modules import (
    InducedModules,
    OrbitClass,
    build_induced_modules,
    build_norm_complex,
    classify_cell_orbits,
)
from gapbridge.homology.resolutions.wall import WallResolution
from gapbridge.homology.smith_forms import BoundarySmithForms
from gapbridge.linear_algebra.sparse.unit_elimination import (
    SparseRow,
    build_sparse_rows,
    compute_cokernel_invariants,
)
from gapbridge.number_theory.integers import compute_p_part, factor_integer
from gapbridge.number_theory.unit_groups import compute_special_linear_order
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.threads import TimeoutRLock

_BYTES_PER_COSET = {2: 500, 3: 500, 4: 1500}  # Memory estimates, by matrix degree.

_MAX_STABILIZER_ORDER_OVER_Z = 24
"""Resolving a group up to this order takes milliseconds, and one pass over Z serves all primes.
Order 64 takes seconds, and gives over three times the ranks of a minimal resolution."""

_MAX_DEGREE_OVER_Z = 6
"""Coefficients over Z grow by about four bits in each degree, and the ranks exceed those of a
minimal resolution."""

_MAX_MODULUS = 2**16
"""Each prime is treated modulo its largest power up to this: 2¹⁶, 3¹⁰ or 5⁶. Sums of millions of
products of residues are then exact. It is far above the exponent of the torsion that the
stabilisers cause. An element of such an order would appear to have infinite order; the known
rank detects that, and `LimitReached` is raised."""

_get_integral_resolution = cache(IntegralResolution)


def derive_homology_from_h1(h1: list[int], has_minus_one: bool, k: int) -> list[int]:
    """Return Hₖ, for k ≥ 1, of a subgroup of SL(2,Z) or PSL(2,Z) with first homology `h1`.

    `has_minus_one` states whether the subgroup contains −I. It must be False in PSL(2,Z).
    """
    if k % 2:
        return [factor for factor in h1 if factor or k == 1]
    return [2] * h1.count(0) if has_minus_one else []


def _choose_prime_power(p: int) -> int:
    power = p
    while power * p <= _MAX_MODULUS:
        power *= p
    return power


def _remove_direct_summand(powers: Sequence[int], summand: Sequence[int]) -> list[int]:
    """Return the cyclic factors of a complement to `summand` in the abelian p-group `powers`."""
    complement = list(powers)
    for power in summand:
        complement.remove(power)
    return complement


def compute_transfer_exponent(ambient: AmbientGroup) -> int:
    """Return an integer that annihilates the torsion of Hₖ for k ≥ the dimension of the complex.

    Γ(3) and Γ(4) act freely, so in these degrees their subgroups have torsion-free homology with
    coefficients in any lattice. By the transfer, each of their indices is such an integer.
    """
    orders = (compute_special_linear_order(ambient.degree, level) for level in (3, 4))
    # With either capability the group consists of all integer matrices with these determinants.
    capability = ambient.cell_complex or ambient.require_congruence_structure()
    return len(capability.determinants) * gcd(*orders)


def resolve_sylow_subgroup(
    cell_orbit: CellOrbit, stabilizer: tuple[int, ...], p: int
) -> FreeResolution:
    """Return a minimal resolution of a Sylow p-subgroup of `stabilizer`, modulo a power of p."""
    return build_sylow_resolution(cell_orbit, stabilizer, p, _choose_prime_power(p))


@cache
def resolve_norm_complex(
    ambient: AmbientGroup, cell_orbit: CellOrbit, stabilizer: tuple[int, ...], p: int
) -> WallResolution:
    """Return Wall's resolution of `build_norm_complex` for a Sylow p-subgroup of `stabilizer`."""
    resolution = resolve_sylow_subgroup(cell_orbit, stabilizer, p)
    return WallResolution(ambient, build_norm_complex(stabilizer, resolution))


@cache
def _compute_norm_torsion(
    ambient: AmbientGroup, cell_orbit: CellOrbit, stabilizer: tuple[int, ...], p: int, k: int
) -> list[int]:
    if k == 0:  # A Sylow 2-subgroup reverses a cell if its stabiliser does.
        return []
    norm = resolve_norm_complex(ambient, cell_orbit, stabilizer, p)
    rank, rows = norm.count_generators(k), norm.build_boundary_rows(k + 1)
    return list(filter(None, compute_cokernel_invariants(rank, rows, p, _choose_prime_power(p))))


def compute_corestriction_kernel(
    order: int, p: int, k: int, compute_norm_torsion: Callable[[int], list[int]]
) -> list[int]:
    """Return the torsion of the kernel of Hₖ(U) → Hₖ(S), for S of this `order` and U Sylow at p.

    `compute_norm_torsion(k)` is the torsion of Hₖ of `resolve_norm_complex`, which is the direct
    sum of these kernels in degrees k and k − 1.
    """
    kernel: list[int] = []
    if 1 < compute_p_part(order, p) < order:
        for degree in range(k + 1):
            kernel = _remove_direct_summand(compute_norm_torsion(degree), kernel)
    return kernel


class _QuotientComplex:
    """The chain complex of the quotient space, valid at primes that divide no stabiliser order."""

    def __init__(self, action: CosetAction) -> None:
        self._cell_complex = build_well_rounded_retract(action.ambient)
        self._chain_complex = RationalChainComplex(action, self._cell_complex)

    def count_generators(self, degree: int) -> int:
        return self._chain_complex.count_cells(degree)

    def build_boundary_rows(self, degree: int) -> list[SparseRow]:
        if degree == len(self._cell_complex):
            return []
        terms = self._chain_complex.build_boundary_matrix(degree).T.tocsr().tocoo()
        return build_sparse_rows(terms.shape[0], terms.row, terms.col, terms.data)


class IntegralHomology:
    """The homology of a subgroup, from Wall's resolution. Intermediate results are cached.

    A subclass for other coefficients overrides the last four methods.
    """

    def __init__(self, action: CosetAction) -> None:
        byte_count = _BYTES_PER_COSET[action.ambient.degree] * action.index
        check_memory_limit(byte_count, f"the cell complex at index {action.index}")
        report_stage(f"listing the cells over {action.index} cosets")
        self._action, self._orbit_classes = action, classify_cell_orbits(action)
        self._complex_dimension = self._orbit_classes[-1].cell_orbit.dimension
        orders = {len(orbits.stabilizer) for orbits in self._orbit_classes}
        self._torsion_primes = sorted({p for order in orders for p, _ in factor_integer(order)})
        max_order = max(len(orbits.cell_orbit.stabilizer) for orbits in self._orbit_classes)
        self._has_small_stabilizers = max_order <= _MAX_STABILIZER_ORDER_OVER_Z
        self._smith_forms_by_prime: dict[int, BoundarySmithForms] = {}
        self._lock = TimeoutRLock()

    def compute_homology(self, k: int) -> list[int]:
        """Return Hₖ for k ≥ 1: the invariant factors above 1, then a 0 for each factor Z."""
        return self.compute_torsion(k) + [0] * self.compute_free_rank(k)

    @pause_garbage_collection()
    def compute_free_rank(self, k: int) -> int:
        """Return the free rank of Hₖ, for k ≥ 1."""
        if k > self._complex_dimension:
            return 0
        with self._lock.acquire():
            return self._integral_smith_forms.compute_free_rank(k)

    @pause_garbage_collection()
    def compute_torsion(self, k: int) -> list[int]:
        """Return the invariant factors above 1 of Hₖ, for k ≥ 1."""
        with self._lock.acquire():
            if self._has_small_stabilizers and k <= _MAX_DEGREE_OVER_Z:
                return self._integral_smith_forms.compute_torsion(k)
            torsion = []
            if k <= self._complex_dimension:
                torsion = self._integral_smith_forms.compute_torsion(k)
            primes = self._torsion_primes
            coprime_part = [n // prod(compute_p_part(n, p) for p in primes) for n in torsion]
            parts = [coprime_part, *(self._compute_p_torsion(p, k) for p in primes)]
        descending = map(prod, zip_longest(*map(reversed, parts), fillvalue=1))
        return sorted(factor for factor in descending if factor > 1)

    @cached_property
    def _integral_smith_forms(self) -> BoundarySmithForms:
        """Smith forms of a resolution for small stabilisers, else of the quotient complex."""
        exponent = compute_transfer_exponent(self._action.ambient)
        if not self._has_small_stabilizers:
            return self._build_quotient_smith_forms(exponent)
        modules = build_induced_modules(self._orbit_classes, _get_integral_resolution)
        return self._build_resolution_smith_forms(modules, exponent, 0)

    def _compute_p_torsion(self, p: int, k: int) -> list[int]:
        """Return the p-torsion of Hₖ in ascending order, using Sylow subgroups of the stabilisers.

        A factor that is divisible by the modulus appears as Z, and is detected through the rank.
        """
        modulus = _choose_prime_power(p)
        if p not in self._smith_forms_by_prime:
            modules = build_induced_modules(
                self._orbit_classes, partial(resolve_sylow_subgroup, p=p)
            )
            smith_forms = self._build_resolution_smith_forms(modules, modulus // p, p)
            self._smith_forms_by_prime[p] = smith_forms
        powers = self._smith_forms_by_prime[p].compute_torsion(k)
        if k < self._complex_dimension:
            k_cells = (orbits for orbits in self._orbit_classes if orbits.cell_orbit.dimension == k)
            extra_rank = sum(
                self._compute_corestriction_kernel_rank(orbits, p) for orbits in k_cells
            )
            expected = self.compute_free_rank(k) + extra_rank
            if self._smith_forms_by_prime[p].compute_free_rank(k) != expected:
                raise LimitReached(
                    f"H_{k} or H_{k - 1} (for cohomology, that of the dual module) has an element "
                    f"of order {modulus}, which the resolutions at the prime {p} cannot "
                    "distinguish from infinite order"
                )
        for orbits in self._orbit_classes:
            degree = k - orbits.cell_orbit.dimension
            summand = self._compute_corestriction_kernel_torsion(orbits, p, degree)
            powers = _remove_direct_summand(powers, summand)
        return powers

    def _build_resolution_smith_forms(
        self, modules: Sequence[InducedModules], exponent: int, prime: int
    ) -> BoundarySmithForms:
        resolution = WallResolution(self._action.ambient, modules)
        return BoundarySmithForms(resolution, self._complex_dimension, exponent, prime)

    def _build_quotient_smith_forms(self, exponent: int) -> BoundarySmithForms:
        return BoundarySmithForms(_QuotientComplex(self._action), self._complex_dimension, exponent)

    def _compute_corestriction_kernel_torsion(
        self, orbits: OrbitClass, p: int, k: int
    ) -> list[int]:
        """Return the sum of the corestriction kernels of `orbits`, with oriented coefficients."""
        ambient, stabilizer = self._action.ambient, orbits.stabilizer
        torsion = partial(_compute_norm_torsion, ambient, orbits.cell_orbit, stabilizer, p)
        return compute_corestriction_kernel(len(stabilizer), p, k, torsion) * orbits.orbit_count

    def _compute_corestriction_kernel_rank(self, orbits: OrbitClass, p: int) -> int:
        """Return the rank that the Sylow subgroups add to H₀. One of odd order reverses no cell."""
        is_reversed = any(orbits.cell_orbit.orientation_character[u] < 0 for u in orbits.stabilizer)
        return orbits.orbit_count * (is_reversed and p != 2)
