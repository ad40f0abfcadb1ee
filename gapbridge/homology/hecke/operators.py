"""The Hecke operators of one subgroup, with their shared intermediate results."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count, islice

from flint import fmpz_poly

from gapbridge.homology.hecke.characteristic_polynomials import compute_charpoly
from gapbridge.homology.hecke.krylov_reconstruction import KrylovReconstruction
from gapbridge.homology.hecke.modular_symbols import ModularSymbolAction
from gapbridge.homology.hecke.spaces import BoundarySpace, CuspidalSpace, HomologyModPrime
from gapbridge.homology.rational.top_homology import TopHomology
from gapbridge.linear_algebra.dense.flint_matrices import RationalRows
from gapbridge.number_theory.integers import is_prime
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage
from gapbridge.runtime.workers import run_killable

_KRYLOV_PRIME_COUNT = 3
"""A cusp form often shares an eigenvalue with the boundary part at one prime, rarely at three."""

_KRYLOV_PRIME_THRESHOLD, _KRYLOV_DIMENSION_DIVISOR = 40, 10
"""Building the Krylov basis costs about as much as computing E_ℓ directly at ℓ = threshold +
dim H₃ // divisor. It is therefore used from that ℓ on."""


class HeckeOperators:
    """The operators E_ℓ on `top`, for a subgroup of this `level`.

    `is_good(ℓ)` states whether the prime ℓ has an operator. Every `ell` argument must satisfy it.
    """

    def __init__(self, top: TopHomology, level: int, is_good: Callable[[int], bool]) -> None:
        self._top_homology, self._level, self._is_good_prime = top, level, is_good
        self._matrices: dict[int, RationalRows] = {}
        self._cached_mod_prime_space: HomologyModPrime | None = None

    @cached_property
    def _symbol_action(self) -> ModularSymbolAction:
        return ModularSymbolAction(self._top_homology, self._level)

    @cached_property
    def _cuspidal_space(self) -> CuspidalSpace:
        return CuspidalSpace(self._top_homology)

    @cached_property
    def _boundary_space(self) -> BoundarySpace:
        return BoundarySpace(self._top_homology, self._symbol_action)

    @cached_property
    def _krylov_reconstruction(self) -> KrylovReconstruction:
        primes = list(islice(self.iter_good_primes(), _KRYLOV_PRIME_COUNT))
        return KrylovReconstruction(
            self._top_homology, self._symbol_action, self._boundary_space, primes
        )

    @property
    def cuspidal_dimension(self) -> int:
        """The proved dimension of the cuspidal part."""
        return len(self._top_homology.compute_cusp_forms().independent_variables)

    def iter_good_primes(self) -> Iterator[int]:
        """Yield the good primes, ascending. All primes ≡ 1 mod N are good, so this never ends."""
        for number in count(2):
            check_deadline()
            if is_prime(number) and self._is_good_prime(number):
                yield number

    def _should_use_krylov(self, ell: int) -> bool:
        boundary_dimension = len(self._top_homology.pivot_cells)
        dimension = boundary_dimension + self.cuspidal_dimension
        min_prime = _KRYLOV_PRIME_THRESHOLD + dimension // _KRYLOV_DIMENSION_DIVISOR
        if not boundary_dimension or ell < min_prime:
            return False
        return ell not in islice(self.iter_good_primes(), _KRYLOV_PRIME_COUNT)

    def compute_matrix(self, ell: int) -> RationalRows:
        """Return the matrix of E_ℓ on the cuspidal part, which must be nonzero."""
        if ell not in self._matrices:
            report_stage(f"applying the Hecke operator at {ell}")
            use_krylov = self._should_use_krylov(ell)
            matrix = self._krylov_reconstruction.compute_matrix(ell) if use_krylov else None
            self._matrices[ell] = matrix or self._cuspidal_space.compute_operator_matrix(
                partial(self._symbol_action.apply_hecke_operator, ell)
            )
        return self._matrices[ell]

    def compute_adjoint_matrix(self, ell: int) -> RationalRows:
        """Return the matrix of the operator of diag(1, 1, 1/ℓ) on the cuspidal part."""
        return self._cuspidal_space.compute_operator_matrix(
            partial(self._symbol_action.apply_hecke_operator, ell, is_adjoint=True)
        )

    def compute_diamond_matrix(self, ell: int) -> RationalRows:
        """Return the matrix of the operator of the scalar ℓ on the cuspidal part."""
        return self._cuspidal_space.compute_operator_matrix(
            partial(self._symbol_action.apply_diamond_operator, ell)
        )

    def compute_charpoly(self, ell: int, include_boundary: bool = False) -> list[int]:
        """Return the characteristic polynomial of E_ℓ, constant term first.

        The space is the cuspidal part, or all of H₃ with `include_boundary`.
        """
        cuspidal_charpoly = [1]
        if self.cuspidal_dimension:
            cuspidal_charpoly = run_killable(compute_charpoly, self.compute_matrix(ell))
        if not include_boundary or not len(self._top_homology.pivot_cells):
            return cuspidal_charpoly
        report_stage(f"applying the Hecke operator at {ell} to the boundary's part")
        product = fmpz_poly(cuspidal_charpoly) * fmpz_poly(
            self._boundary_space.compute_charpoly(ell)
        )
        return [int(coefficient) for coefficient in product.coeffs()]

    def compute_charpoly_mod(self, ell: int, q: int) -> list[int]:
        """Return the characteristic polynomial of E_ℓ on H₃(H, F_q), for a prime `q` > 3.

        Only the kernel for the most recent `q` is cached.
        """
        if (space := self._cached_mod_prime_space) is None or space.prime != q:
            self._cached_mod_prime_space = None
            space = self._cached_mod_prime_space = HomologyModPrime(self._top_homology, q)
        if not space.dimension:
            return [1]
        report_stage(f"applying the Hecke operator at {ell}")
        return space.compute_charpoly(self._symbol_action, ell)
