"""The homology of a `Subgroup`: validation of arguments, caching, and JSON records of results."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsIndex

from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike
from gapbridge.linear_algebra.symmetric_powers import SymmetricPower
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.subgroups.representation import SubgroupRepresentation

if TYPE_CHECKING:
    from gapbridge.homology.local_coefficients.module_homology import HomologyWithCoefficients
    from gapbridge.homology.subgroup_homology import SubgroupHomology
    from gapbridge.linear_algebra.sparse.kernels import DimensionResult

type CoefficientModule = Callable[[Matrix], MatrixLike | SupportsIndex]
"""A lattice on which a group acts, as the function that gives each element's matrix."""

# A list of homology groups is built eagerly, so a mistyped `up_to` could exhaust the memory.
_MAX_LISTED_DEGREE = 1000


class HomologyCalculator:
    """Validates the arguments of a subgroup's homology methods, and caches their computations."""

    def __init__(self, representation: SubgroupRepresentation) -> None:
        self.representation = representation

    @cached_property
    def over_integers(self) -> SubgroupHomology:
        """The homology with trivial coefficients."""
        from gapbridge.homology.subgroup_homology import SubgroupHomology

        return SubgroupHomology(self.representation.standardized_action)

    @cached_property
    def _with_coefficients(self) -> HomologyWithCoefficients:
        from gapbridge.homology.local_coefficients.module_homology import HomologyWithCoefficients

        return HomologyWithCoefficients(self.representation.standardized_action)

    def compute_homology(self, k: int, coefficients: CoefficientModule | None = None) -> list[int]:
        """Implement `Subgroup.homology`."""
        k = self._validate_degree(k)
        if (module := _validate_coefficients(coefficients)) is not None:
            return self._with_coefficients.compute_homology(k, module)
        return self.over_integers.compute_homology(k) if k else [0]

    def compute_cohomology(self, k: int, coefficients: CoefficientModule | None) -> list[int]:
        """Implement `Subgroup.cohomology`."""
        k = self._validate_degree(k)
        if (module := _validate_coefficients(coefficients)) is not None:
            return self._with_coefficients.compute_cohomology(k, module)
        if k > 1:
            return self.over_integers.compute_cohomology(k)
        return [0] * self.compute_betti_number(k, proof=True).value

    def _validate_degree(self, value: object) -> int:
        """Return `value` as a degree k in which the homology of the group can be computed."""
        k = coerce_integer(value, "k", minimum=0)
        check_deadline()
        self._require_cell_complex(k)
        return k

    def _require_cell_complex(self, k: int) -> None:
        if k > 1 and not (ambient := self.representation.ambient).cell_complex:
            raise InvalidInput(
                f"k: expected 0 or 1 for a subgroup of {ambient}, got {format_value(k)}. "
                "Higher homology needs the cell complex, which is built in degrees 2 to 4. "
                "On the command line, pass --up-to 1"
            )

    def compute_betti_number(self, k: int, proof: bool) -> DimensionResult:
        """Return bₖ with its certainty, by a theorem if one applies."""
        from gapbridge.homology.subgroup_homology import get_known_betti_number

        self._require_cell_complex(k)
        known_result = get_known_betti_number(self.representation.ambient, k)
        return known_result or self.over_integers.compute_betti_result(k, proof)

    def compute_cuspidal_dimension(self, proof: bool) -> DimensionResult:
        """Return the cuspidal dimension with its certainty, for a subgroup of SL(3,Z)."""
        if (ambient := self.representation.ambient) is not SL3:
            hint = f". In {ambient}, genus() is the dimension of the cusp forms of weight 2"
            raise InvalidInput(
                "cuspidal cohomology: expected a subgroup of SL(3,Z), "
                f"got {format_value(self.representation)}" + hint * ambient.is_modular
            )
        return self.over_integers.compute_cuspidal_dimension(proof)

    def build_homology_record(self, up_to: int) -> dict[str, Any]:
        """Build the JSON record of Hₖ for 0 ≤ k ≤ `up_to`. No step is probabilistic."""
        self._require_cell_complex(up_to)
        return {
            "homology": [self.compute_homology(k) for k in range(up_to + 1)],
            "certainty": "proved",
        }

    def build_betti_record(self, k: int, proof: bool = True) -> dict[str, Any]:
        """Build the JSON record of the Betti number bₖ, with its certainty and the reason."""
        value, status, reason = self.compute_betti_number(k, proof)
        return {"k": k, "betti_number": value, "certainty": status, "reason": reason}

    def build_rational_homology_record(self, up_to: int, proof: bool = True) -> dict[str, Any]:
        """Build the JSON record of bₖ for 0 ≤ k ≤ `up_to`, with their weakest certainty.

        In SL(3,Z) the status of the cuspidal dimension also applies to b₂ and b₃. In the other
        ambient groups, each Betti number that needs a rank computation has its own status.
        """
        self._require_cell_complex(up_to)
        ambient = self.representation.ambient
        results = [self.compute_betti_number(k, proof) for k in range(up_to + 1)]
        record: dict[str, Any] = {"betti_numbers": [result.value for result in results]}
        if up_to < 2 or ambient.acts_on_farey_tree:
            return record | {"certainty": "proved"}
        if ambient is SL3:
            return record | self.build_cuspidal_record(proof)
        statuses = [result.status for result in results]
        return record | {
            "certainty": "likely" if "likely" in statuses else "proved",
            "certainties": statuses,
            "reasons": [result.reason for result in results],
        }

    def build_cuspidal_record(self, proof: bool = True) -> dict[str, Any]:
        """Build the JSON record of the cuspidal dimension, whose certainty applies to b₂ and b₃."""
        dimension = self.compute_cuspidal_dimension(proof)
        return {
            "third_betti_number": self.compute_betti_number(3, proof).value,
            "cuspidal_dimension": dimension.value,
            "certainty": dimension.status,
            "reason": dimension.reason,
        }


def _validate_coefficients(value: CoefficientModule | None) -> CoefficientModule | None:
    """Validate the argument `coefficients`. Return None for the trivial module Z."""
    if value is not None and not callable(value):
        raise InvalidInput(
            "coefficients: expected symmetric_power(k) or a function from matrices to matrices, "
            f"got {format_value(value)}"
        )
    return None if type(value) is SymmetricPower and value.k == 0 else value


def validate_max_degree(value: object) -> int:
    """Validate the argument `up_to`, the maximum degree in a list of homology groups."""
    if (up_to := coerce_integer(value, "up_to", minimum=0)) > _MAX_LISTED_DEGREE:
        raise InvalidInput(
            f"up_to: expected at most {_MAX_LISTED_DEGREE}, got {format_value(up_to)}"
        )
    return up_to
