"""The least cusp of each class for ΓH(N) and Γ(N), without a coset table.

Least means of least denominator and then of least numerator from 0 on, but ∞ represents its class.
For the congruences, see Diamond and Shurman, "A first course in modular forms" (2005), Section 3.8.
"""

from collections.abc import Iterator
from math import gcd, lcm

from gapbridge.modular.cusp import Cusp
from gapbridge.modular.signature import iter_divisors
from gapbridge.number_theory.unit_cosets import UnitCosets, find_coprime_lift, iter_coprime_integers
from gapbridge.number_theory.unit_groups import compute_jordan_totient
from gapbridge.runtime.budget import check_deadline


def _make_cusp(numerator: int, denominator: int, level: int) -> Cusp:
    is_infinite = denominator == level and (numerator - 1) % level == 0
    return Cusp(1, 0) if is_infinite else Cusp(numerator, denominator)


class GammaCuspRepresentatives:
    """For Γ(N), the class of u/v is ±(u, v) mod N."""

    def __init__(self, level: int) -> None:
        self._level = level

    def _find_minimal_pair(self, u: int, v: int) -> tuple[int, int]:
        level = self._level
        pairs = ((sign * v % level or level, sign * u % level) for sign in (1, -1))
        v, u = min((v, find_coprime_lift(u, level, v)) for v, u in pairs)
        return u, v

    def find_representative(self, cusp: Cusp) -> Cusp:
        """Return the least cusp in the class of `cusp`."""
        return _make_cusp(*self._find_minimal_pair(cusp.numerator, cusp.denominator), self._level)

    def __iter__(self) -> Iterator[Cusp]:
        level = self._level
        for v in (*range(1, level // 2 + 1), level):
            check_deadline()
            pairs = {self._find_minimal_pair(u, v) for u in range(level) if gcd(u, v, level) == 1}
            yield from (_make_cusp(*pair, level) for pair in pairs)


class GammaHCuspRepresentatives:
    """For ΓH(N), with `units` that generate H, or None for Γ0(N).

    Write a cusp as u/(gk), where g is the greatest common divisor of its denominator and N. Then h
    in ±H takes (u mod g, k mod N/g) to (u/h, hk), and the orbits are the classes.
    """

    def __init__(self, level: int, units: tuple[int, ...] | None) -> None:
        self._level, self._units = level, None if units is None else (*units, -1)
        self._unit_cosets_cache: dict[int, UnitCosets] = {}

    def _get_unit_cosets(self, modulus: int) -> UnitCosets:
        if modulus not in self._unit_cosets_cache:
            self._unit_cosets_cache[modulus] = UnitCosets(modulus, self._units)
        return self._unit_cosets_cache[modulus]

    def _find_minimal_numerator(self, g: int, u: int, k: int, target: int) -> int:
        """Return the least numerator over g·target in the class of u/(gk)."""
        cofactor = self._level // g
        common_divisor, cosets = gcd(g, cofactor), self._get_unit_cosets(lcm(g, cofactor))
        ratio = target * pow(k, -1, cofactor) % cofactor
        if cosets.is_enumerated:
            residues = (
                u * pow(h, -1, g) % g for h in cosets.subgroup_elements if h % cofactor == ratio
            )
            return min(find_coprime_lift(residue, g, g * target) for residue in residues)
        # The h that takes u to n is `ratio` mod N/g, and u/n mod g.
        inverse = pow(cofactor // common_divisor, -1, g // common_divisor)
        start = u * pow(ratio, -1, common_divisor) % common_divisor

        def is_in_class(n: int) -> bool:
            h = ratio + (u * pow(n, -1, g) - ratio) // common_divisor * inverse * cofactor
            return cosets.is_same_coset(1, h)

        return next(filter(is_in_class, iter_coprime_integers(g * target, start, common_divisor)))

    def find_representative(self, cusp: Cusp) -> Cusp:
        """Return the least cusp in the class of `cusp`."""
        g = gcd(cusp.denominator, self._level)
        k = cusp.denominator // g
        target = self._get_unit_cosets(self._level // g).find_minimal_representative(k)
        return _make_cusp(
            self._find_minimal_numerator(g, cusp.numerator, k, target), g * target, self._level
        )

    def __iter__(self) -> Iterator[Cusp]:
        for g in iter_divisors(self._level):
            cofactor = self._level // g
            total = (
                compute_jordan_totient(gcd(g, cofactor))
                * self._get_unit_cosets(lcm(g, cofactor)).coset_count
            )
            for k in self._get_unit_cosets(cofactor).list_representatives():
                numerators = iter_coprime_integers(g * k)
                for _ in range(total // self._get_unit_cosets(cofactor).coset_count):
                    u = next(u for u in numerators if self._find_minimal_numerator(g, u, k, k) == u)
                    yield _make_cusp(u, g * k, self._level)
