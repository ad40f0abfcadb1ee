"""The elements of determinant 1 in a subgroup of GL(n,Z/N), for any N that can be factored."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import prod
from random import Random

from gapbridge.finite_matrix_groups.chain_levels import (
    ChainLevel,
    CongruenceLayer,
    CyclicLevel,
    build_unit_group_levels,
)
from gapbridge.finite_matrix_groups.classification import MAX_CLASSIFIED_DEGREE, ModPStructure
from gapbridge.finite_matrix_groups.psl2_recognition import PGL2Projection, recognize_psl2
from gapbridge.finite_matrix_groups.residue_matrices import (
    GeneralLinearGroup,
    build_principal_generators,
    embed_by_crt,
)
from gapbridge.finite_matrix_groups.schreier_sims import StabilizerChain
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.number_theory.integers import compute_gcd, factor_integer
from gapbridge.number_theory.unit_groups import compute_special_linear_order
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import GapError, InvalidInput, format_value

# An estimate of what a layer stores: lifted generators, their cached powers and strong generators.
_MATRICES_PER_LAYER = 60
# A Python integer takes this much in a tuple, and a byte more for each 7 bits.
_BYTES_PER_ENTRY = 40
# Two or three random elements generate most groups. As many again are discarded as burn-in.
_RANDOM_GENERATOR_COUNT = 4


class CongruenceImage:
    """G ∩ SL(n,Z/N), for the group G that `generators` generate mod N.

    Order and membership come from a stabiliser chain. A level is either a short orbit, with
    Schreier generators, or a homomorphism onto a group with a known presentation, whose kernel is
    the normal closure of the relators. The levels are, in order:

    1. The determinant.
    2. Each factor PSL(2,p), for p > 7.
    3. The remaining levels of each group mod p, from its `ModPStructure`.
    4. The `congruence_layers` I + p^k·X, which are vector spaces mod p.

    All primes share one chain, so that it detects subdirect products of the groups at different
    primes. Up to degree 3, a prime above 7 at which G contains SL(n,p) is omitted, because G then
    contains all of SL(n,Z/p^e). From degree 4 on orbits are long, so the construction stops once
    the chain has the order of the full block upper triangular group.

    >>> CongruenceImage(3, 1009, [Matrix([[1, 1, 0], [0, 1, 0], [0, 0, 1]])]).order
    1009
    """

    def __init__(self, degree: int, modulus: int, generators: Sequence[Matrix]) -> None:
        self.degree, self.modulus = degree, modulus
        self.parent_group = ring = GeneralLinearGroup(degree, modulus)
        for k, generator in enumerate(generators, 1):
            if compute_gcd(generator.det(), modulus) != 1:
                raise InvalidInput(
                    f"generator {k}: expected a matrix invertible mod {format_value(modulus)}, "
                    f"got determinant {format_value(generator.det())}"
                )
        exponents = dict(factor_integer(modulus))
        self._prime_powers: dict[int, int] = {p: p**e for p, e in exponents.items()}
        matrix_bytes = degree**2 * (_BYTES_PER_ENTRY + modulus.bit_length() // 7)
        check_memory_limit(
            _MATRICES_PER_LAYER * matrix_bytes * sum(exponents.values()), "a matrix group mod N"
        )
        residues = [ring.reduce_entries(g.entries) for g in generators]
        self._structures = [
            s for p in exponents if not (s := ModPStructure(ring, p, residues)).contains_sl
        ]
        self._kernel_moduli = {s.p: self._prime_powers[s.p] for s in self._structures}
        self._basis = self._combine_bases_by_crt()
        self._basis_inverse = ring.invert(self._basis)
        residues = [self.to_adapted_basis(g) for g in generators]

        levels: list[ChainLevel] = []
        if any(ring.compute_determinant(g) > 1 for g in residues):
            for p, e in exponents.items():
                levels += build_unit_group_levels(ring, p, e, ring.compute_determinant)
        self._determinant_level_count = len(levels)
        self.congruence_layers = [
            CongruenceLayer(ring, p, p**k, self._kernel_moduli)
            for p in self._kernel_moduli
            for k in range(1, exponents[p])
        ]
        levels += self._build_psl2_levels(residues)
        levels += [level for structure in self._structures for level in structure.levels]
        self._levels_mod_primes = levels[self._determinant_level_count :]
        has_maximal_order = None
        if degree > MAX_CLASSIFIED_DEGREE:
            residues = self._sample_generators(residues) + residues
            has_maximal_order = self._has_maximal_order
        levels += self.congruence_layers
        self._chain = StabilizerChain(levels, residues, self._is_in_known_kernel, has_maximal_order)
        self.index, remainder = self._compute_index_bound()
        if remainder:
            raise GapError(
                "internal check failed: the order of the stabiliser chain does not divide that of "
                f"SL({degree},Z/{format_value(modulus)})"
            )

    def _compute_index_bound(self) -> tuple[int, int]:
        """Return the current upper bound on the index, and the remainder of that division."""
        partial_layers = [layer for layer in self.congruence_layers if not layer.is_full]
        order = prod(level.size for level in (*self._levels_mod_primes, *partial_layers))
        moduli = self._kernel_moduli.values()
        return divmod(prod(compute_special_linear_order(self.degree, q) for q in moduli), order)

    @cached_property
    def _parabolic_index(self) -> int:
        """The index of the group of all matrices that are block upper triangular at each prime."""
        return prod(structure.parabolic_index for structure in self._structures)

    def _has_maximal_order(self, level_index: int) -> bool:
        if level_index < self._determinant_level_count:
            return False
        return self._compute_index_bound() == (self._parabolic_index, 0)

    def _sample_generators(self, generators: Sequence[Entries]) -> list[Entries]:
        """Return a few likely generators, since each generator costs a pass over an orbit."""
        ring, random = self.parent_group, Random(0)
        pool = [*generators, *generators, ring.identity, ring.identity]
        elements = [
            ring.sample_by_product_replacement(pool, random)
            for _ in range(2 * _RANDOM_GENERATOR_COUNT)
        ]
        return elements[_RANDOM_GENERATOR_COUNT:]

    def _is_in_known_kernel(self, g: Entries) -> bool:
        """Return whether `g` lies in the congruence kernel that the group is known to contain."""
        q = prod(self._kernel_moduli.values())
        return not any((a - b) % q for a, b in zip(g, self.parent_group.identity, strict=True))

    def _combine_bases_by_crt(self) -> Entries:
        basis = self.parent_group.identity
        for structure in self._structures:
            q = self._prime_powers[structure.p]
            factor = embed_by_crt(wrap_entries(structure.basis), q, self.modulus)
            basis = self.parent_group.multiply(basis, factor.entries)
        return basis

    def _build_psl2_levels(self, generators: Sequence[Entries]) -> list[ChainLevel]:
        """Return a sign level and a PSL(2,p) level for each prime that has such a factor.

        The generators of each PSL(2,p) level are powers of commutators, which are trivial in the
        earlier levels, of smaller primes.
        """
        ring = self.parent_group
        sign_levels, psl2_levels = list[ChainLevel](), list[ChainLevel]()
        for structure in self._structures:
            if (projection := structure.pgl2_projection) is not None:
                p = structure.p
                character = partial(_evaluate_legendre_character, p, projection)
                sign_levels.append(CyclicLevel(ring, GeneralLinearGroup(1, p), character))
                level = recognize_psl2(ring, p, projection, generators)
                exponent = prod(earlier.size for earlier in psl2_levels)
                psl2_levels.append(level.rebuild_from_commutators(exponent))
        return sign_levels + psl2_levels

    def to_adapted_basis(self, matrix: Matrix) -> Entries:
        """Return `matrix` in the basis that the chain uses."""
        return self.parent_group.multiply_all(self._basis, matrix.entries, self._basis_inverse)

    def from_adapted_basis(self, entries: Entries) -> Matrix:
        """Return `entries` in the standard basis. This inverts `to_adapted_basis`."""
        ring = self.parent_group
        return wrap_entries(ring.multiply_all(self._basis_inverse, entries, self._basis))

    @property
    def block_form_conjugator(self) -> Matrix:
        """A residue c of determinant 1 such that c·G·c⁻¹ has the block form at each prime."""
        n, determinant = self.degree, self.parent_group.compute_determinant(self._basis)
        scale = pow(determinant, -1, self.modulus)
        return wrap_entries((*(scale * entry for entry in self._basis[:n]), *self._basis[n:]))

    @property
    def order(self) -> int:
        """The order of the group."""
        return compute_special_linear_order(self.degree, self.modulus) // self.index

    def contains(self, matrix: Matrix) -> bool:
        """Return whether the group contains `matrix`, which must have determinant 1 mod N."""
        g = self.to_adapted_basis(matrix)
        if not all(structure.is_block_triangular(g) for structure in self._structures):
            return False
        if self.index == self._parabolic_index:  # The block form decides, without a logarithm.
            return True
        return self._chain.contains(g, self._determinant_level_count)

    def find_element_with_determinant_of(self, matrix: Matrix) -> Matrix | None:
        """Return an element of G with the determinant of the invertible `matrix`, or None."""
        ring, g = self.parent_group, self.to_adapted_basis(matrix)
        residue: Entries | None = g
        for level in self._chain.levels[: self._determinant_level_count]:
            residue = residue and level.sift_element(residue)
        if residue is None or ring.compute_determinant(residue) > 1:
            return None
        return self.from_adapted_basis(ring.multiply(ring.invert(residue), g))

    @cached_property
    def level(self) -> int:
        """The least divisor M of N such that the group contains the kernel of reduction mod M."""
        level = 1
        for p, q in self._kernel_moduli.items():
            while q > 1 and all(
                self.contains(embed_by_crt(g, self._prime_powers[p], self.modulus))
                for g in build_principal_generators(self.degree, q // p)
            ):
                q //= p
            level *= q
        return level

    @cached_property
    def generators_mod_level(self) -> list[Matrix]:
        """Generators of the group modulo its level."""
        ring = GeneralLinearGroup(self.degree, self.level)
        residues = (
            ring.reduce_entries(self.from_adapted_basis(g).entries)
            for g in self._chain.strong_generators[self._determinant_level_count]
        )
        return [wrap_entries(g) for g in dict.fromkeys(residues) if g != ring.identity]

    def reduce_to_level(self) -> CongruenceImage:
        """Return the group with the same preimage in SL(n,Z) whose modulus is `level`."""
        if self.level == self.modulus:
            return self
        return CongruenceImage(self.degree, self.level, self.generators_mod_level)

    def sample_element(self, random: Random) -> Entries:
        """Return a random element in the adapted basis, uniformly distributed modulo `level`."""
        levels = self._chain.levels[self._determinant_level_count :]
        factors = [level.sample_representative(random) for level in reversed(levels)]
        return self.parent_group.multiply_all(self.parent_group.identity, *factors)


def _evaluate_legendre_character(p: int, projection: PGL2Projection, g: Entries) -> Entries:
    a, b, c, d = projection(g)
    return (pow(a * d - b * c, p // 2, p),)
