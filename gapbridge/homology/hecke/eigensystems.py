"""The Galois orbits of systems of Hecke eigenvalues on the cuspidal part.

Suppose that the operators applied so far act on a summand through a field. The summand is proved to
be one orbit if its dimension over that field is 1, or equals the multiplicity with which a known
oldform must occur in it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, cmp_to_key
from itertools import chain, islice
from math import prod
from typing import Any, Literal, NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly

from gapbridge.homology.hecke.characteristic_polynomials import to_integer_coefficients
from gapbridge.homology.hecke.operators import HeckeOperators
from gapbridge.homology.hecke.primary_decomposition import (
    InvariantSubspace,
    build_full_space,
    compute_operator_scalar,
    decompose_subspace,
)
from gapbridge.linear_algebra.dense.flint_matrices import RationalRows
from gapbridge.number_theory.integers import factor_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError, LimitReached
from gapbridge.runtime.workers import run_killable

_MAX_PRIME_COUNT = 15
"""A summand that this many operators do not split is a "likely" orbit. Two twists of one form
agree at half of the primes, so fewer operators would risk merging them."""

_MIN_PRIME_COUNT, _LARGE_PRIME_THRESHOLD = 3, 1000
"""If good primes are sparse, only the minimum count may exceed the threshold: each takes
minutes."""


class Eigensystem:
    """The eigenvalues on `summand`, as polynomials in θ (`fmpq_poly`) modulo `minimal_polynomial`.

    `on_splitting_prime` is called with a prime ℓ if E_ℓ shows that the summand is not one orbit.
    """

    def __init__(
        self,
        operators: HeckeOperators,
        summand: InvariantSubspace,
        on_splitting_prime: Callable[[int], None],
    ) -> None:
        self._operators = operators
        self.summand = summand
        self._on_splitting_prime = on_splitting_prime
        self.minimal_polynomial = fmpq_poly(summand.minimal_polynomial)
        self.eigenvalue_cache: dict[int, Any] = {}

    def _compute_operator_scalar(
        self, matrix: RationalRows, ell: int, is_hecke: bool = False
    ) -> Any:
        coefficients = run_killable(compute_operator_scalar, self.summand, matrix)
        if coefficients is not None:
            return fmpq_poly(coefficients)
        advice = "The eigenvalues at further primes will separate them"
        if is_hecke:
            self._on_splitting_prime(ell)
            advice = "The next call of eigenforms() also splits by that operator"
        raise LimitReached(
            f"the answer is unknown: an operator at {ell} shows that this likely orbit is "
            f"several orbits. {advice}"
        )

    def compute_eigenvalue(self, ell: int) -> Any:
        """Return the eigenvalue of E_ℓ."""
        if ell not in self.eigenvalue_cache:
            matrix = self._operators.compute_matrix(ell)
            value = self._compute_operator_scalar(matrix, ell, is_hecke=True)
            self._compute_element_charpoly(value)  # Raises unless `value` is an algebraic integer.
            self.eigenvalue_cache[ell] = value
        return self.eigenvalue_cache[ell]

    def compute_eigenvalue_charpoly(self, ell: int) -> list[int]:
        """Return the characteristic polynomial of the eigenvalue of E_ℓ, constant term first."""
        return self._compute_element_charpoly(self.compute_eigenvalue(ell))

    def compute_negated_trace(self, ell: int) -> int:
        """Return minus the trace over Q of the eigenvalue of E_ℓ."""
        return self.compute_eigenvalue_charpoly(ell)[-2]

    def _compute_element_charpoly(self, value: Any) -> list[int]:
        degree = self.summand.field_degree
        products = (value * fmpq_poly([0, 1]) ** k % self.minimal_polynomial for k in range(degree))
        matrix = fmpq_mat([[p[j] for j in range(degree)] for p in products])
        return to_integer_coefficients(matrix.charpoly())

    def evaluate_polynomial(self, polynomial: Any, value: Any) -> Any:
        """Evaluate `polynomial` at the field element `value`, by Horner's rule."""
        total = fmpq_poly(0)
        for coefficient in reversed(polynomial.coeffs()):
            check_deadline()
            total = (total * value + coefficient) % self.minimal_polynomial
        return total

    @cached_property
    def _theta_conjugate(self) -> Any:
        """The complex conjugate of θ, which is the eigenvalue of its adjoint."""
        terms = self.summand.theta_coefficients.items()
        adjoints = (
            k * self._compute_operator_scalar(self._operators.compute_adjoint_matrix(ell), ell)
            for ell, k in terms
        )
        conjugate = sum(adjoints, fmpq_poly(0))
        if self.evaluate_polynomial(self.minimal_polynomial, conjugate):
            raise GapError("an adjoint Hecke operator failed its check")
        return conjugate

    def compute_euler_factor(self, ell: int) -> list[Any]:
        """Return 1 − aX + ℓωāX² − ℓ³ωX³, where ω is the value of the central character at ℓ."""
        value = self.compute_eigenvalue(ell)
        central = self._compute_operator_scalar(self._operators.compute_diamond_matrix(ell), ell)
        conjugate = self.evaluate_polynomial(value, self._theta_conjugate)
        second = central * conjugate % self.minimal_polynomial
        return [fmpq_poly(1), -value, ell * second, -(ell**3) * central]

    @cached_property
    def _field_presentation(self) -> tuple[list[int], Any]:
        if self.summand.field_degree != 2:
            return self.summand.minimal_polynomial, fmpq_poly([0, 1])
        c, b, _ = self.summand.minimal_polynomial
        root = prod(p ** (e // 2) for p, e in factor_integer(abs(b * b - 4 * c)))
        return [(4 * c - b * b) // root**2, 0, 1], fmpq_poly([fmpq(-b, 2), fmpq(root, 2)])

    @property
    def defining_polynomial(self) -> list[int]:
        """The polynomial of the field generator: θ, or in degree 2 √d for a squarefree d."""
        return self._field_presentation[0]

    def to_power_basis(self, value: Any) -> tuple[list[int], int]:
        """Return `value` in the generator's powers: numerators, constant first, and denominator."""
        element = value(self._field_presentation[1]) if self.summand.field_degree == 2 else value
        numerator = element.numer()
        return [int(numerator[k]) for k in range(self.summand.field_degree)], int(element.denom())

    def is_galois_conjugate(self, other: Eigensystem, primes: Iterable[int]) -> bool:
        """Return whether a field isomorphism matches the eigenvalues of `other` at `primes`."""
        terms = self.summand.theta_coefficients.items()
        theta = sum((k * other.compute_eigenvalue(ell) for ell, k in terms), fmpq_poly(0))
        return (
            self.summand.field_degree == other.summand.field_degree
            and not other.evaluate_polynomial(self.minimal_polynomial, theta)
            and all(
                other.evaluate_polynomial(self.compute_eigenvalue(p), theta)
                == other.compute_eigenvalue(p)
                for p in primes
            )
        )


class GaloisOrbit(NamedTuple):
    """An eigensystem, with the certainty that it is a single Galois orbit and the reason."""

    eigensystem: Eigensystem
    status: Literal["proved", "likely"]
    reason: str


class OldForm(NamedTuple):
    """An orbit of the group `source`, which by a theorem occurs with this `multiplicity`."""

    eigensystem: Eigensystem
    multiplicity: int
    source: str


class HeckeSpectrum:
    """The Galois orbits of one group. Only a multiplicity above 1 calls `find_old_forms`."""

    def __init__(
        self, operators: HeckeOperators, find_old_forms: Callable[[], Sequence[OldForm]] = tuple
    ) -> None:
        self._operators, self._find_old_forms = operators, find_old_forms
        self.splitting_primes: set[int] = set()
        """The primes whose operators have split a "likely" orbit."""
        self._orbit_cache: dict[tuple[int, ...], list[GaloisOrbit]] = {}

    @cached_property
    def _old_forms(self) -> Sequence[OldForm]:
        return self._find_old_forms()

    def compute_galois_orbits(self, witnesses: tuple[int, ...] = ()) -> list[GaloisOrbit]:
        """Return the orbits, sorted by degree and then by the traces at successive good primes.

        The operators at the primes `witnesses` are applied after the default ones.
        """
        if witnesses not in self._orbit_cache:
            orbits = (
                self._split_into_orbits(witnesses) if self._operators.cuspidal_dimension else []
            )
            self._orbit_cache[witnesses] = sorted(orbits, key=cmp_to_key(self._compare_orbits))
        return self._orbit_cache[witnesses]

    def _iter_test_primes(self) -> Iterator[int]:
        for k, ell in enumerate(islice(self._operators.iter_good_primes(), _MAX_PRIME_COUNT)):
            if k >= _MIN_PRIME_COUNT and ell > _LARGE_PRIME_THRESHOLD:
                return
            yield ell

    def _split_into_orbits(self, witnesses: Iterable[int]) -> list[GaloisOrbit]:
        proved, matrices = list[GaloisOrbit](), dict[int, RationalRows]()
        summands, unproved = [build_full_space(self._operators.cuspidal_dimension)], []
        for ell in chain(self._iter_test_primes(), witnesses):
            matrices[ell] = self._operators.compute_matrix(ell)
            parts = [
                part
                for summand in summands
                for part in run_killable(decompose_subspace, summand, matrices)
            ]
            unproved = list[Eigensystem]()
            for part in parts:
                system = Eigensystem(self._operators, part, self.splitting_primes.add)
                if reason := self._prove_single_orbit(system, list(matrices)):
                    proved.append(GaloisOrbit(system, "proved", reason))
                else:
                    unproved.append(system)
            if not (summands := [system.summand for system in unproved]):
                break
        reason = f"the operators at {len(matrices)} primes up to {max(matrices)} do not split it"
        return proved + [GaloisOrbit(system, "likely", reason) for system in unproved]

    def _prove_single_orbit(self, system: Eigensystem, primes: Sequence[int]) -> str | None:
        if (multiplicity := system.summand.multiplicity) == 1:
            return "it has dimension 1 over its field"
        for old, copies, source in self._old_forms:
            if copies >= multiplicity and system.is_galois_conjugate(old, primes):
                if copies > multiplicity:
                    raise GapError(f"the copies of an eigenform of {source} failed their check")
                return f"it consists of the {copies} copies of an eigenform of {source}"
        return None

    def _compare_orbits(self, first: GaloisOrbit, second: GaloisOrbit) -> int:
        a, b = first.eigensystem, second.eigensystem
        if a.summand.field_degree != b.summand.field_degree:
            return a.summand.field_degree - b.summand.field_degree
        for ell in self._iter_test_primes():
            if difference := b.compute_negated_trace(ell) - a.compute_negated_trace(ell):
                return difference
        return 0
