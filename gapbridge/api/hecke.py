"""The Hecke operators of a `Subgroup`: validation of arguments, and caching."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING

from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.eigenform import Eigenform, EigenformGroup, EigenformList
from gapbridge.api.homology import HomologyCalculator
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.number_theory.integers import MAX_PRIMALITY_PROOF_BITS, coerce_integer, is_prime
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value

if TYPE_CHECKING:
    from gapbridge.homology.hecke.eigensystems import HeckeSpectrum, OldForm
    from gapbridge.homology.hecke.operators import HeckeOperators
    from gapbridge.subgroups.hecke_pairs import GoodPrimes
    from gapbridge.subgroups.representation import SubgroupRepresentation

HECKE_PARTS = ("cuspidal", "all")


class HeckeCalculator:
    """Hecke operators on the third homology of a subgroup of SL(3,Z), and their eigenforms."""

    def __init__(self, homology: HomologyCalculator) -> None:
        self._homology, self.representation = homology, homology.representation

    @cached_property
    def _good_primes(self) -> GoodPrimes:
        from gapbridge.subgroups.hecke_pairs import GoodPrimes

        if self.representation.ambient is not SL3:
            raise InvalidInput(
                "Hecke operators: expected a subgroup of SL(3,Z), "
                f"got {format_value(self.representation)}"
            )
        return GoodPrimes(self.representation)

    @cached_property
    def operators(self) -> HeckeOperators:
        from gapbridge.homology.hecke.operators import HeckeOperators

        is_good = self._good_primes.__contains__
        return HeckeOperators(
            self._homology.over_integers.top_homology, self.representation.level, is_good
        )

    @cached_property
    def spectrum(self) -> HeckeSpectrum:
        from gapbridge.homology.hecke.eigensystems import HeckeSpectrum

        return HeckeSpectrum(self.operators, partial(_find_oldforms, self.representation))

    def build_eigenforms(
        self, group: EigenformGroup, splitting_primes: tuple[int, ...]
    ) -> list[Eigenform]:
        """Build the eigenforms of the public `group`, splitting also at `splitting_primes`."""
        orbits = self.spectrum.compute_galois_orbits(splitting_primes)
        for orbit in orbits:
            # The first operator is cached. Cache its eigenvalues too, since display computes none.
            orbit.eigensystem.compute_eigenvalue(next(self.operators.iter_good_primes()))
        return EigenformList(
            Eigenform((group, splitting_primes, index), orbit, self.validate_prime)
            for index, orbit in enumerate(orbits)
        )

    def is_good_prime(self, number: int) -> bool:
        """Whether `number` is a prime ℓ at which the group has the Hecke operator E_ℓ."""
        good_primes = self._good_primes  # Raises outside SL(3,Z), also if `number` is composite.
        return is_prime(number) and number in good_primes

    def validate_prime(self, value: object) -> int:
        """Return `value` as a good prime for the group, or raise `InvalidInput` with the reason."""
        if self.is_good_prime(prime := coerce_integer(value, "prime")):
            return prime
        level = self.representation.level
        if not is_prime(prime) or level % prime == 0:
            raise InvalidInput(
                f"prime: expected a prime that does not divide the level {format_value(level)}, "
                f"got {format_value(prime)}"
            )
        raise InvalidInput(
            f"Hecke operators: expected a group whose image mod its level {format_value(level)} is "
            f"normalised by diag(1,1,{format_value(prime)}), got "
            f"{format_value(self.representation)}. A conjugate may have that property, and every "
            "group has it at the primes that are 1 mod its level"
        )

    def compute_charpoly(self, ell: int, is_full_space: bool, q: int | None) -> list[int]:
        """Return the coefficients of `hecke_polynomial`, constant first, for valid arguments."""
        if q is None:
            return self.operators.compute_charpoly(ell, is_full_space)
        return self.operators.compute_charpoly_mod(ell, q)


def _find_oldforms(representation: SubgroupRepresentation) -> list[OldForm]:
    """List the eigensystems of multiplicity 1 at the lower levels, with their numbers of copies."""
    from gapbridge.homology.hecke.eigensystems import HeckeSpectrum, OldForm
    from gapbridge.homology.hecke.operators import HeckeOperators
    from gapbridge.homology.rational.top_homology import TopHomology
    from gapbridge.subgroups.hecke_pairs import GoodPrimes, iter_oldform_levels

    oldforms = []
    for family, copy_count in iter_oldform_levels(representation):
        is_good = GoodPrimes(family).__contains__
        operators = HeckeOperators(TopHomology(family.standardized_action), family.level, is_good)
        systems = (orbit.eigensystem for orbit in HeckeSpectrum(operators).compute_galois_orbits())
        newforms = (system for system in systems if system.summand.multiplicity == 1)
        oldforms += [OldForm(system, copy_count, str(family)) for system in newforms]
    return oldforms


def validate_hecke_space(part: object, modulus: object) -> tuple[bool, int | None]:
    """Validate `part` and `modulus`. Return whether the space is all of H₃, and the modulus."""
    is_full_space = validate_choice(part, "part", HECKE_PARTS) == "all"
    if modulus is None:
        return is_full_space, None
    if (q := coerce_integer(modulus, "modulus")) >> MAX_PRIMALITY_PROOF_BITS > 0:
        raise LimitReached(
            f"the answer is unknown: a modulus may have {MAX_PRIMALITY_PROOF_BITS} bits"
        )
    if q <= 3 or not is_prime(q):
        raise InvalidInput(f"modulus: expected a prime above 3, got {format_value(q)}")
    if not is_full_space:
        raise InvalidInput(
            'modulus: expected part="all" with it (--part all on the command line), because the '
            "homology modulo a prime has no cuspidal part"
        )
    return is_full_space, q
