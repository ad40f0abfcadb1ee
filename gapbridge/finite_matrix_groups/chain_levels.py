"""The levels of a stabiliser chain. Each level is one step from a group G to a subgroup K.

K is either the stabiliser of a point (`OrbitLevel`) or the kernel of a homomorphism
(`QuotientLevel`). A `CongruenceLayer` is the step from p^k to p^(k+1) among the matrices that are
the identity modulo every prime of N.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from itertools import product
from math import prod
from random import Random

from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup, embed_by_crt
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import wrap_entries
from gapbridge.number_theory.discrete_logarithms import PohligHellmanSolver, factor_element_order
from gapbridge.runtime.budget import (
    DEFAULT_COSET_LIMIT,
    check_deadline,
    check_memory_limit,
    create_limit_error,
    get_budget,
)

# A lifted generator has p powers. At a larger prime few of them are requested twice.
_POWER_CACHE_PRIME_LIMIT = 256
# The roots of unity in integer matrices of size up to 3 have orders that divide this.
_INTEGER_TORSION_EXPONENT = 12
# Enumerating an orbit point and sifting its Schreier generators costs about as much as this many
# cosets. So an orbit may have 100,000 points, or more if the coset limit is above its default.
_COSETS_PER_POINT = 200
# A point has a key and a few edges, and two matrices whose entries may be objects of their own.
_BYTES_PER_POINT, _BYTES_PER_ENTRY = 500, 60
_POINTS_PER_MEMORY_CHECK = 1024  # About a megabyte.


def build_discrete_log_solver(
    field: GeneralLinearGroup, base: Entries
) -> PohligHellmanSolver[Entries]:
    """Return a logarithm to `base` in a field of matrices mod p.

    If `base` has small order, p − 1 is not factored.
    """
    p = field.modulus
    if field.power(base, _INTEGER_TORSION_EXPONENT) == field.identity:
        exponent_factors = [_INTEGER_TORSION_EXPONENT]
    else:
        exponent_factors = [p - 1, (p**field.degree - 1) // (p - 1)]
    return PohligHellmanSolver(field, base, factor_element_order(field, base, exponent_factors))


class ChainLevel(ABC):
    """The step from G to K, where G grows one generator at a time. `size` is the index [G : K]."""

    size = 1

    def __init__(self, ring: GeneralLinearGroup) -> None:
        self.parent_group = ring

    @abstractmethod
    def sift_element(self, g: Entries) -> Entries | None:
        """Divide `g` by the representative of its coset Kg. Return None if G has no such coset."""

    @abstractmethod
    def add_generator(self, g: Entries, subgroup_generators: list[Entries]) -> Iterator[Entries]:
        """Add `g` to G, and yield matrices that generate the new K together with the old one.

        `subgroup_generators` generate the current K. The caller appends to it each yielded matrix
        that is not yet in K.
        """

    @abstractmethod
    def sample_representative(self, random: Random) -> Entries:
        """Return the representative of a uniformly random coset."""


class OrbitLevel(ChainLevel):
    """K is the stabiliser of `map_base_point(identity)`, with generators from Schreier's lemma."""

    def __init__(
        self, ring: GeneralLinearGroup, map_base_point: Callable[[Entries], Hashable]
    ) -> None:
        super().__init__(ring)
        self._map_base_point, self._base_point = map_base_point, map_base_point(ring.identity)
        self._generators: list[Entries] = []
        self._transversal = [ring.identity]
        self._inverse_transversal = {self._base_point: ring.identity}

    def sift_element(self, g: Entries) -> Entries | None:
        if (point := self._map_base_point(g)) == self._base_point:
            return g
        inverse = self._inverse_transversal.get(point)
        return None if inverse is None else self.parent_group.multiply(g, inverse)

    def add_generator(self, g: Entries, subgroup_generators: list[Entries]) -> Iterator[Entries]:
        self._generators.append(g)
        edges = list(product(self._transversal, [g]))
        for source, step in edges:
            target = self.parent_group.multiply(source, step)
            if (residue := self.sift_element(target)) is not None:
                yield residue
                continue
            self._transversal.append(target)
            point = self._map_base_point(target)
            self._inverse_transversal[point] = self.parent_group.invert(target)
            self.size += 1
            edges += product([target], self._generators)

    def sample_representative(self, random: Random) -> Entries:
        return random.choice(self._transversal)


class LongOrbitLevel(OrbitLevel):
    """An orbit of any length. It is enumerated before any sifting, so a limit is reached early."""

    def extend_orbit(self, g: Entries) -> list[tuple[Entries, Entries]]:
        """Add `g` to G, and return the new edges of the orbit graph outside the Schreier tree."""
        ring = self.parent_group
        max_size = max(get_budget().cosets, DEFAULT_COSET_LIMIT) // _COSETS_PER_POINT
        self._generators.append(g)
        inverses = {step: ring.invert(step) for step in self._generators}
        edges, non_tree_edges = list(product(self._transversal, [g])), []
        for source, step in edges:
            check_deadline()
            target = ring.multiply(source, step)
            if (point := self._map_base_point(target)) in self._inverse_transversal:
                non_tree_edges.append((source, step))
                continue
            self._transversal.append(target)
            source_inverse = self._inverse_transversal[self._map_base_point(source)]
            self._inverse_transversal[point] = ring.multiply(inverses[step], source_inverse)
            self.size += 1
            edges += product([target], self._generators)
            if self.size % _POINTS_PER_MEMORY_CHECK == 0:
                point_bytes = _BYTES_PER_POINT + _BYTES_PER_ENTRY * len(target)
                check_memory_limit(point_bytes * self.size, "an orbit of a matrix group mod N")
            if self.size > max_size:
                raise create_limit_error(
                    "cosets",
                    f"a matrix group mod N of degree {ring.degree} has an orbit of over {max_size} "
                    f"lines, each of which counts as {_COSETS_PER_POINT} cosets",
                )
        return non_tree_edges

    def add_generator(self, g: Entries, subgroup_generators: list[Entries]) -> Iterator[Entries]:
        """Yield the Schreier generators in random order, so the first few generate the rest."""
        edges = self.extend_orbit(g)
        Random(0).shuffle(edges)
        for source, step in edges:
            yield self.sift_element(target := self.parent_group.multiply(source, step)) or target


class QuotientLevel(ChainLevel):
    """K is the kernel of a homomorphism whose image has a known presentation.

    `lifted_generators` are preimages of the generators of that presentation. So K is the normal
    closure of the relators and of the sift residues of the generators of G.
    """

    def __init__(self, ring: GeneralLinearGroup) -> None:
        super().__init__(ring)
        self.lifted_generators: list[Entries] = []
        self._conjugated_counts: dict[Entries, int] = {}

    @abstractmethod
    def _extend_image(self, g: Entries) -> list[Entries]:
        """Update `lifted_generators` so the image contains that of `g`; return the new relators."""

    def add_generator(self, g: Entries, subgroup_generators: list[Entries]) -> Iterator[Entries]:
        if self.sift_element(g) is None:
            yield from self._extend_image(g)
        yield self._compute_sift_residue(g)
        yield from self.iter_normal_closure_generators(subgroup_generators)

    def _compute_sift_residue(self, g: Entries) -> Entries:
        """Sift `g`. If that fails, return `g`, which then fails the check at the chain's end."""
        return self.sift_element(g) or g

    def iter_normal_closure_generators(
        self, subgroup_generators: list[Entries]
    ) -> Iterator[Entries]:
        """Yield the commutators that `subgroup_generators` need to generate a normal subgroup."""
        counts = self._conjugated_counts
        while pending := [
            g for g in self.lifted_generators if counts.get(g, 0) < len(subgroup_generators)
        ]:
            for g in pending:
                counts[g] = counts.get(g, 0) + 1
                yield self.parent_group.compute_commutator(subgroup_generators[counts[g] - 1], g)


class CyclicLevel(QuotientLevel):
    """K is the kernel of `character`, whose image is a cyclic subgroup of the units of `field`."""

    def __init__(
        self,
        ring: GeneralLinearGroup,
        field: GeneralLinearGroup,
        character: Callable[[Entries], Entries],
    ) -> None:
        super().__init__(ring)
        self._field, self._character = field, character
        self._discrete_log = PohligHellmanSolver(field, field.identity, {})

    def sift_element(self, g: Entries) -> Entries | None:
        exponent = self._discrete_log(self._character(g))
        if not exponent:
            return None if exponent is None else g
        ring = self.parent_group
        return ring.multiply(g, ring.power(self.lifted_generators[0], -exponent))

    def _extend_image(self, g: Entries) -> list[Entries]:
        """Combine `g` and the old generator, taking at each prime the part of larger order."""
        ring = self.parent_group
        old = self.lifted_generators[0] if self.lifted_generators else ring.identity
        old_factors = self._discrete_log.order_factors
        new_factors = build_discrete_log_solver(self._field, self._character(g)).order_factors
        old_primes = {r for r, size in old_factors.items() if size > new_factors.get(r, 1)}
        generator = ring.power(g, prod(size for r, size in new_factors.items() if r in old_primes))
        if old_primes:
            old_part = ring.power(old, self.size // prod(old_factors[r] for r in old_primes))
            generator = ring.multiply(generator, old_part)
        self.lifted_generators = [generator]
        self._discrete_log = build_discrete_log_solver(self._field, self._character(generator))
        self.size = self._discrete_log.order
        return [ring.power(generator, self.size), self._compute_sift_residue(old)]

    def sample_representative(self, random: Random) -> Entries:
        ring, exponent = self.parent_group, random.randrange(self.size)
        return ring.power(self.lifted_generators[0], exponent) if exponent else ring.identity


class ElementaryAbelianLevel(QuotientLevel):
    """The image is a vector space mod p, with `lifted_generators[k]` mapped to `basis[k]`.

    The basis is in echelon form, and is stored as pairs (pivot, vector).
    """

    def __init__(
        self, ring: GeneralLinearGroup, p: int, vector: Callable[[Entries], Sequence[int]]
    ) -> None:
        super().__init__(ring)
        self._p, self._to_vector = p, vector
        self.basis: list[tuple[int, list[int]]] = []
        self._power_cache: dict[tuple[int, int], Entries] = {}

    def _reduce_by_basis(self, g: Entries) -> tuple[Sequence[int], list[tuple[int, int]]]:
        """Return the image of `g` modulo the span, and the terms (k, coefficient) subtracted."""
        vector, p, terms = self._to_vector(g), self._p, []
        if any(vector):
            for k, (pivot, row) in enumerate(self.basis):
                if coefficient := vector[pivot]:
                    vector = [(a - coefficient * b) % p for a, b in zip(vector, row, strict=True)]
                    terms.append((k, coefficient))
        return vector, terms

    def _divide_by_powers(self, g: Entries, terms: list[tuple[int, int]]) -> Entries:
        for term in terms:
            if (power := self._power_cache.get(term)) is None:
                power = self.parent_group.power(self.lifted_generators[term[0]], -term[1])
                if self._p < _POWER_CACHE_PRIME_LIMIT:
                    self._power_cache[term] = power
            g = self.parent_group.multiply(g, power)
        return g

    def sift_element(self, g: Entries) -> Entries | None:
        remainder, terms = self._reduce_by_basis(g)
        return None if any(remainder) else self._divide_by_powers(g, terms)

    def _extend_image(self, g: Entries) -> list[Entries]:
        ring, p = self.parent_group, self._p
        remainder, terms = self._reduce_by_basis(g)
        pivot = next(k for k, entry in enumerate(remainder) if entry)
        scale = pow(remainder[pivot], -1, p)
        generator = ring.power(self._divide_by_powers(g, terms), scale)
        relators = [
            ring.power(generator, p),
            *(ring.compute_commutator(generator, other) for other in self.lifted_generators),
        ]
        self.lifted_generators.append(generator)
        self.basis.append((pivot, [entry * scale % p for entry in remainder]))
        self.size *= p
        return relators

    def sample_representative(self, random: Random) -> Entries:
        terms = [(k, random.randrange(self._p)) for k in range(len(self.lifted_generators))]
        return self._divide_by_powers(self.parent_group.identity, terms)


def build_unit_group_levels(
    ring: GeneralLinearGroup, p: int, e: int, character: Callable[[Entries], int]
) -> list[ChainLevel]:
    """Return the levels down to the kernel of `character` into (Z/p^e)*, one per p-adic digit."""

    def extract_digit(weight: int, g: Entries) -> Entries:
        return (character(g) // weight % p,)

    higher_levels = [
        ElementaryAbelianLevel(ring, p, partial(extract_digit, p**k)) for k in range(1, e)
    ]
    return [CyclicLevel(ring, GeneralLinearGroup(1, p), partial(extract_digit, 1)), *higher_levels]


class CongruenceLayer(ElementaryAbelianLevel):
    """The level that maps I + qX to X mod p, for a power q of p.

    `kernel_moduli` maps each prime to its least power whose congruence kernel the group is known
    to contain. If q > 2, a layer whose image is all of sl(n,p) generates the kernel mod q. This
    layer and the deeper ones then sift every matrix to itself.
    """

    def __init__(
        self, ring: GeneralLinearGroup, p: int, q: int, kernel_moduli: dict[int, int]
    ) -> None:
        super().__init__(ring, p, partial(_extract_p_adic_digits, p, q))
        self.p, self.q = p, q
        self._kernel_moduli, self._prime_power = kernel_moduli, kernel_moduli[p]

    @property
    def is_full(self) -> bool:
        """Whether the group is known to contain the kernel of reduction mod q."""
        return self.q >= self._kernel_moduli[self.p]

    def sift_element(self, g: Entries) -> Entries | None:
        return g if self.is_full else super().sift_element(g)

    def iter_normal_closure_generators(
        self, subgroup_generators: list[Entries]
    ) -> Iterator[Entries]:
        return (
            iter(())
            if self.is_full
            else super().iter_normal_closure_generators(subgroup_generators)
        )

    def _extend_image(self, g: Entries) -> list[Entries]:
        """Extend by the p-part of `g`, which is a power of `g` since the group is nilpotent."""
        p_part = embed_by_crt(wrap_entries(g), self._prime_power, self.parent_group.modulus)
        relators = super()._extend_image(p_part.entries)
        if self.q > 2 and len(self.lifted_generators) == self.parent_group.degree**2 - 1:
            self._kernel_moduli[self.p] = self.q
        return relators


def _extract_p_adic_digits(p: int, q: int, g: Entries) -> list[int]:
    return [entry // q % p for entry in g]
