"""The entry point for homology with trivial coefficients: selects a method and caches its work."""

from collections.abc import Callable
from functools import cached_property, partial

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.cell_complexes.well_rounded_retract import build_well_rounded_retract
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.integral import IntegralHomology, derive_homology_from_h1
from gapbridge.homology.rational.betti_numbers import BettiNumbers
from gapbridge.homology.rational.chain_complex import RationalChainComplex
from gapbridge.homology.rational.top_homology import TopHomology
from gapbridge.linear_algebra.sparse.kernels import DimensionResult
from gapbridge.presentations.construction.bass_serre import compute_bass_serre_abelianization
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.interrupts import run_interruptibly


class SubgroupHomology:
    """The homology of the subgroup with coset action `action`, computed lazily.

    The kernel of the top boundary map is computed at most once.
    """

    def __init__(self, action: CosetAction) -> None:
        self._action, self._ambient = action, action.ambient

    @cached_property
    def _integral_homology(self) -> IntegralHomology:
        return IntegralHomology(self._action)

    @cached_property
    def _abelian_invariants(self) -> list[int]:
        return compute_bass_serre_abelianization(self._action)

    @cached_property
    def top_homology(self) -> TopHomology:
        """H₃ over Q, for a subgroup of SL(3,Z)."""
        return TopHomology(self._action)

    @cached_property
    def _betti_numbers(self) -> BettiNumbers:
        return BettiNumbers(self._action)

    def compute_homology(self, k: int) -> list[int]:
        """Return Hₖ over Z, for k ≥ 1: the invariant factors above 1, then a 0 for each factor Z.

        If the ambient group has no cell complex, a `k` above 1 raises `InvalidInput`.
        """
        if k == 1 and self._ambient.cell_complex is None:
            from gapbridge.presentations.pipeline import compute_abelianization

            return compute_abelianization(self._action)
        if not self._ambient.is_modular:
            return self._integral_homology.compute_homology(k)
        has_minus_one = self._action.find_coset(-self._ambient.identity) == 0
        has_center = has_minus_one and not self._ambient.is_projective
        return derive_homology_from_h1(self._abelian_invariants, has_center, k)

    def compute_cohomology(self, k: int) -> list[int]:
        """Return Hᵏ over Z, for k ≥ 2. It has the torsion of Hₖ₋₁ and the rank of Hₖ."""
        torsion = list(filter(None, self.compute_homology(k - 1)))
        result = get_known_betti_number(self._ambient, k) or self.compute_betti_result(k, False)
        is_proved = result.status == "proved"
        rank = result.value if is_proved else self._integral_homology.compute_free_rank(k)
        return torsion + [0] * rank

    @cached_property
    def _skeleton_euler_characteristic(self) -> int:
        chains = RationalChainComplex(self._action, build_well_rounded_retract(self._ambient))
        return chains.count_cells(0) - chains.count_cells(1)

    def compute_betti_result(self, k: int, proof: bool = True) -> DimensionResult:
        """Return bₖ with its certainty level, which can be "likely" only if `proof` is False.

        In SL(3,Z) only b₃ needs a rank computation; b₂ follows from the Euler characteristic.
        """
        if k == 1 and self._ambient.cell_complex is None:
            rank = self.compute_homology(1).count(0)
            return DimensionResult(rank, "proved", "it is the rank of the abelianisation")
        if not self._ambient.acts_on_farey_tree:
            return _prove_dimension(partial(self._compute_betti_from_ranks, k), f"b_{k}", proof)
        if self._ambient.is_projective:
            cycle_rank = self._abelian_invariants.count(0)
        else:
            cycle_rank = 1 - self._skeleton_euler_characteristic
        return DimensionResult(cycle_rank, "proved", "it counts the cycles of a graph")

    def _compute_betti_from_ranks(self, k: int, proof: bool) -> DimensionResult:
        if self._ambient is not SL3:
            return self._betti_numbers.compute_betti_number(k, proof)
        cuspidal = self.top_homology.compute_cuspidal_dimension(proof)
        b3 = cuspidal.value + len(self.top_homology.pivot_cells)
        if k == 3:
            return cuspidal._replace(value=b3)
        two_cell_count, three_cell_count = map(int, self.top_homology.boundary_matrix.shape)
        euler = self._skeleton_euler_characteristic + two_cell_count - three_cell_count
        return cuspidal._replace(value=b3 + euler - 1)

    def compute_cuspidal_dimension(self, proof: bool = True) -> DimensionResult:
        """Return the cuspidal dimension of H³ in SL(3,Z). Without `proof` it can be "likely"."""
        return _prove_dimension(
            self.top_homology.compute_cuspidal_dimension, "the cuspidal dimension", proof
        )


def _prove_dimension(
    compute: Callable[[bool], DimensionResult], name: str, proof: bool
) -> DimensionResult:
    """Return `compute(proof)`. The likely value comes first, for use in `LimitReached`."""
    value, status, reason = dimension = compute(False)
    if status == "proved" or not proof:
        return dimension
    try:
        return run_interruptibly(compute, True)
    except LimitReached as error:
        error.args = (
            f"{name} is likely {value}, since {reason}; proof=False or --accept-likely accepts "
            f"that value. Its proof stopped: {error}",
        )
        raise


def get_known_betti_number(ambient: AmbientGroup, k: int) -> DimensionResult | None:
    """Return bₖ if all finite-index subgroups share it."""
    if k == 0:
        return DimensionResult(1, "proved", "H_0 is Z")
    cell_complex = ambient.cell_complex
    bound = cell_complex.dimension if cell_complex else ambient.virtual_cohomological_dimension
    if bound is not None and k > bound:
        return DimensionResult(0, "proved", "k is above the dimension of the complex")
    if k == 1 and ambient.has_property_t:
        return DimensionResult(0, "proved", "H_1 is finite, by Kazhdan's property (T)")
    return None
