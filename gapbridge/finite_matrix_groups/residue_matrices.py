"""Arithmetic in GL(n,Z/N) on tuples of entries, and lifting from SL(n,Z/N) to SL(n,Z)."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import count, permutations
from random import Random

from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    MULTIPLY_BY_DEGREE,
    Entries,
    compute_adjugate,
    compute_dot_product,
    split_into_rows,
)
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix, wrap_entries
from gapbridge.number_theory.integers import compute_crt_idempotent, compute_gcd, divide_to_nearest
from gapbridge.number_theory.monoids import exponentiate_by_squaring, iter_products_breadth_first
from gapbridge.runtime.budget import check_deadline

# Most attempts give coprime cofactors, so the entries rarely have to grow.
_ATTEMPTS_PER_ENTRY_BOUND = 8


def build_principal_generators(degree: int, level: int) -> list[Matrix]:
    """Return generators of Γ(n,N) for n ≥ 3. For n = 2 they generate it modulo any integer."""
    matrices = [
        build_elementary_matrix(degree, i, j, level) for i, j in permutations(range(degree), 2)
    ]
    for k in range(degree - 1):
        transvection = build_elementary_matrix(degree, k + 1, k)
        power = build_elementary_matrix(degree, k, k + 1, level)
        matrices.append(transvection.inverse() * power * transvection)
    return matrices


def embed_by_crt(matrix: Matrix, factor: int, modulus: int) -> Matrix:
    """Return the residue that is `matrix` mod `factor`, and 1 mod the coprime `modulus/factor`."""
    idempotent = compute_crt_idempotent(factor, modulus)
    pairs = zip(matrix.entries, IDENTITY_BY_DEGREE[matrix.degree], strict=True)
    return wrap_entries(tuple((one + idempotent * (entry - one)) % modulus for entry, one in pairs))


def lift_to_sl(residue: Matrix, modulus: int) -> Matrix:
    """Lift `residue`, of determinant 1 mod N = `modulus`, to SL(n,Z) with entries of about N²."""
    n, half, random = residue.degree, (modulus - 1) // 2, Random(0)
    if modulus == 1:
        return wrap_entries(IDENTITY_BY_DEGREE[n])
    nearest = entries = tuple((entry + half) % modulus - half for entry in residue.entries)
    if wrap_entries(entries).det() == 1:
        return wrap_entries(entries)
    for attempt in count():
        check_deadline()
        if compute_gcd(*(cofactors := compute_adjugate(entries)[n - 1 :: n])) == 1:
            break
        bound = 1 + attempt // _ATTEMPTS_PER_ENTRY_BOUND
        entries = tuple(a + modulus * random.randint(-bound, bound) for a in nearest)
    # The determinant is the dot product of the last row and its cofactors.
    deficit = (1 - compute_dot_product(entries[-n:], cofactors)) // modulus
    coefficients = _compute_bezout_coefficients(cofactors)
    last_row = _combine_vectors(1, entries[-n:], modulus * deficit, coefficients)
    # Shorten the last row by Babai's nearest-plane algorithm, on the Gram–Schmidt directions.
    orthogonalized: list[tuple[Entries, Entries]] = []
    for row in split_into_rows(entries)[:-1]:
        direction = row
        for _, other in orthogonalized:
            norm, overlap = compute_dot_product(other, other), compute_dot_product(other, direction)
            direction = _combine_vectors(norm, direction, -overlap, other)
        orthogonalized.append((row, direction))
    for row, direction in reversed(orthogonalized):
        quotient = divide_to_nearest(
            compute_dot_product(last_row, direction), modulus * compute_dot_product(row, direction)
        )
        last_row = _combine_vectors(1, last_row, -modulus * quotient, row)
    return wrap_entries(entries[:-n] + last_row)


def _combine_vectors(s: int, u: Sequence[int], t: int, v: Sequence[int]) -> Entries:
    return tuple(s * a + t * b for a, b in zip(u, v, strict=True))


def _compute_bezout_coefficients(numbers: Sequence[int]) -> list[int]:
    """Return the coefficients of a linear combination of `numbers` that equals their gcd."""
    divisor, coefficients = 0, list[int]()
    for number in numbers:
        common = compute_gcd(divisor, number)
        s = pow(divisor // common, -1, abs(number) // common) if number else 1
        t = (common - s * divisor) // number if number else 0
        divisor, coefficients = common, [*(s * c for c in coefficients), t]
    return coefficients


@dataclass(frozen=True)
class GeneralLinearGroup:
    """GL(n,Z/N). With n = 1 it is the group of units."""

    degree: int
    modulus: int

    @cached_property
    def identity(self) -> Entries:
        """The identity matrix."""
        return self.reduce_entries(IDENTITY_BY_DEGREE[self.degree])

    def reduce_entries(self, entries: Sequence[int]) -> Entries:
        """Return `entries` reduced into range(modulus)."""
        modulus = self.modulus
        return tuple([entry % modulus for entry in entries])

    @cached_property
    def multiply(self) -> Callable[[Entries, Entries], Entries]:
        """The function that multiplies two matrices."""
        modulus = self.modulus
        if self.degree == 1:  # This is the inner loop of discrete logarithms.
            return lambda m, n: (m[0] * n[0] % modulus,)
        multiply = MULTIPLY_BY_DEGREE[self.degree]
        return lambda m, n: tuple([entry % modulus for entry in multiply(m, n)])

    def multiply_all(self, first: Entries, *others: Entries) -> Entries:
        """Return the product of the arguments."""
        return reduce(self.multiply, others, first)

    def compute_determinant(self, m: Entries) -> int:
        """Return the determinant of `m`."""
        return compute_dot_product(m, compute_adjugate(m)[:: self.degree]) % self.modulus

    def invert(self, m: Entries) -> Entries:
        """Return the inverse of `m`."""
        cofactors = compute_adjugate(m)
        scale = pow(compute_dot_product(m, cofactors[:: self.degree]), -1, self.modulus)
        return self.reduce_entries([scale * entry for entry in cofactors])

    def power(self, m: Entries, exponent: int) -> Entries:
        """Return `m` to any integer `exponent`."""
        if self.degree == 1:
            return (pow(m[0], exponent, self.modulus),)
        if not exponent:
            return self.identity
        base = m if exponent > 0 else self.invert(m)
        return exponentiate_by_squaring(base, abs(exponent), self.multiply)

    def conjugate(self, m: Entries, by: Entries) -> Entries:
        """Return by⁻¹·m·by."""
        return self.multiply_all(self.invert(by), m, by)

    def compute_commutator(self, m: Entries, n: Entries) -> Entries:
        """Return m⁻¹n⁻¹mn."""
        return self.multiply(self.invert(self.multiply(n, m)), self.multiply(m, n))

    def is_scalar(self, m: Entries) -> bool:
        """Return whether `m` is a multiple of the identity."""
        return m == tuple(m[0] * entry for entry in self.identity)

    def sample_by_product_replacement(self, pool: list[Entries], random: Random) -> Entries:
        """Return a random element of ⟨pool⟩. This mutates `pool` but preserves its group."""
        for _ in pool:
            i, j = random.sample(range(len(pool)), 2)
            pool[i] = self.multiply(pool[i], pool[j])
        return random.choice(pool)

    def iter_elements_by_length(
        self, generators: Sequence[Entries], key: Callable[[Entries], Hashable]
    ) -> Iterator[Entries]:
        """Yield products of `generators`, shortest first, one for each value of `key`."""
        return iter_products_breadth_first(self.identity, generators, self.multiply, key)
