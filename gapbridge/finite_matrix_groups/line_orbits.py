"""The orbit of a line mod p under a group mod N, represented without enumerating its points.

In dimension 2 and 3 the orbit is decomposed into steps by the invariant subspaces and the type of
the group. The steps are translations, cyclic groups, PSL(2,p) on binary forms, and enumerated
orbits. Only short orbits are enumerated: those at primes up to 7, and those of groups with at most
360 elements up to scalars. In higher dimensions every orbit is enumerated.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from random import Random

from gapbridge.finite_matrix_groups import prime_field as fields
from gapbridge.finite_matrix_groups.chain_levels import (
    ChainLevel,
    CyclicLevel,
    ElementaryAbelianLevel,
    LongOrbitLevel,
    OrbitLevel,
)
from gapbridge.finite_matrix_groups.classification import MAX_CLASSIFIED_DEGREE, ModPStructure
from gapbridge.finite_matrix_groups.prime_field import multiply_vector, normalize_projective_point
from gapbridge.finite_matrix_groups.psl2_recognition import PGL2Projection, recognize_psl2
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup
from gapbridge.finite_matrix_groups.schreier_sims import StabilizerChain
from gapbridge.linear_algebra.flat_matrices import Entries, split_into_rows
from gapbridge.runtime.budget import check_deadline

type SiftFunction = Callable[[Entries], Entries | None]


@dataclass(frozen=True)
class ImplicitTransversal:
    """An orbit of `size` points, with a function in place of a list of representatives.

    `sift_element(g)` divides g by a group element that maps the base point as g does, so the result
    lies in the stabiliser. It is None if g maps the base point outside the orbit.
    """

    size: int
    sift_element: SiftFunction


def compose_transversals(steps: Sequence[ImplicitTransversal | ChainLevel]) -> ImplicitTransversal:
    """Compose `steps`, each of which is a transversal in the stabiliser of the previous ones."""

    def sift_element(g: Entries) -> Entries | None:
        for step in steps:
            if (residue := step.sift_element(g)) is None:
                return None
            g = residue
        return g

    return ImplicitTransversal(prod(step.size for step in steps), sift_element)


def build_kernel_transversal(
    levels: Sequence[ChainLevel], generators: Iterable[Entries]
) -> ImplicitTransversal:
    """Return a transversal of the kernel that `levels` lead to, without computing the kernel."""
    StabilizerChain(levels, generators, lambda g: True)
    return compose_transversals(levels)


def _compute_schreier_generators(level: OrbitLevel, generators: Iterable[Entries]) -> list[Entries]:
    """Enumerate the orbit of `level`, and return the Schreier generators of the stabiliser."""
    return list(dict.fromkeys(h for g in generators for h in level.add_generator(g, [])))


def iter_inverse_representatives(
    ring: GeneralLinearGroup, generators: Sequence[Entries], sift_element: SiftFunction
) -> Iterator[Entries]:
    """Yield the inverse of a representative of each coset of the group `sift_element` accepts."""
    inverses = [ring.identity]
    for current in inverses:
        yield current
        for candidate in (ring.multiply(ring.invert(current), g) for g in generators):
            check_deadline()
            if not any(sift_element(ring.multiply(candidate, inverse)) for inverse in inverses):
                inverses.append(ring.invert(candidate))


def unite_orbit_translates(
    ring: GeneralLinearGroup, inverses: Sequence[Entries], inner: ImplicitTransversal
) -> ImplicitTransversal:
    """Return the disjoint union of the translates of `inner`, by the inverses of `inverses`.

    These come from `iter_inverse_representatives`.
    """

    def sift_element(g: Entries) -> Entries | None:
        residues = (inner.sift_element(ring.multiply(g, inverse)) for inverse in inverses)
        return next(filter(None, residues), None)

    return ImplicitTransversal(inner.size * len(inverses), sift_element)


@dataclass(frozen=True)
class ProjectiveAction:
    """An action on lines, through the homomorphism `map_element` into `group`.

    `map_base_vector(g)` spans the image of the base line under g.
    """

    group: GeneralLinearGroup
    map_element: Callable[[Entries], Entries]
    map_base_vector: Callable[[Entries], Entries]

    def map_base_line(self, g: Entries) -> Entries:
        """Return the normalised image of the base line under `g`."""
        return normalize_projective_point(self.map_base_vector(g), self.group.modulus)

    def restrict_to_block(self, basis: Entries, block: slice = slice(None)) -> ProjectiveAction:
        """Return the action on the diagonal `block`, in the basis given by the rows of `basis`."""
        group, p, inverse = self.group, self.group.modulus, self.group.invert(basis)

        def map_element(g: Entries) -> Entries:
            rows = split_into_rows(group.multiply_all(basis, self.map_element(g), inverse))
            return tuple(entry for row in rows[block] for entry in row[block])

        block_group = GeneralLinearGroup(len(range(group.degree)[block]), p)
        return ProjectiveAction(
            block_group,
            map_element,
            lambda g: multiply_vector(self.map_base_vector(g), split_into_rows(inverse), p)[block],
        )


class LineOrbitSolver:
    """Computes transversals in subgroups of `ring`, with `sample_count` generators per stabiliser.

    The generators are random. Too few of them can make an orbit too short, but never too long.
    """

    def __init__(self, ring: GeneralLinearGroup, sample_count: int) -> None:
        self.parent_group, self._sample_count, self._random = ring, sample_count, Random(0)

    def sample_stabilizer_generators(
        self, orbit: ImplicitTransversal, generators: Sequence[Entries]
    ) -> list[Entries]:
        """Return elements that probably generate the stabiliser of the base point of `orbit`."""
        if orbit.size == 1 and all(map(orbit.sift_element, generators)):
            return list(generators)
        ring, random = self.parent_group, self._random
        pool = [*generators, *generators, ring.identity, ring.identity]
        elements = (
            ring.sample_by_product_replacement(pool, random) for _ in range(self._sample_count)
        )
        return list(filter(None, map(orbit.sift_element, elements)))

    def compute_line_orbit(
        self, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        """Return the orbit of the base line of `action` under ⟨generators⟩."""
        start = action.map_base_line(self.parent_group.identity)
        trivial = ImplicitTransversal(1, lambda g: g if action.map_base_line(g) == start else None)
        if all(map(trivial.sift_element, generators)):
            return trivial
        orbit = self._compute_orbit_by_classification(action, generators)
        return compose_transversals([orbit, trivial])

    def _compute_orbit_by_classification(
        self, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        ring, group = self.parent_group, action.group
        if ring.degree > MAX_CLASSIFIED_DEGREE:
            orbit = LongOrbitLevel(ring, action.map_base_line)
            for g in generators:
                orbit.extend_orbit(g)
            return compose_transversals([orbit])
        matrices = list(map(action.map_element, generators))
        off_diagonal = [k for k, entry in enumerate(group.identity) if not entry]
        if not any(m[k] for m in matrices for k in off_diagonal):
            return self._compute_diagonal_orbit(action, generators)
        structure = ModPStructure(group, group.modulus, matrices)
        action = action.restrict_to_block(structure.basis)
        if len(structure.blocks) > 1 and group.degree == 2:
            return self._compute_affine_orbit(action, generators)
        if len(structure.blocks) > 1:
            return self._compute_reducible_orbit(action, generators, len(structure.blocks[-1]))
        if (coset_key := structure.torus_coset_key) is not None:
            level = OrbitLevel(ring, lambda g: coset_key(action.map_element(g)))
            torus = _compute_schreier_generators(level, generators)
            if level.size == 1:
                return self._compute_nonsplit_torus_orbit(action, generators)
            # This orbit needs no random element. The torus is normal, so its orbits are disjoint.
            inner = self.compute_line_orbit(action, torus)
            inverses = list(iter_inverse_representatives(ring, generators, inner.sift_element))
            return unite_orbit_translates(ring, inverses, inner)
        if (projection := structure.pgl2_projection) is not None:
            return self._compute_binary_form_orbit(
                lambda g: projection(action.map_element(g)), action, generators
            )
        if structure.contains_sl and group.degree == 2:
            return self._compute_binary_form_orbit(action.map_element, action, generators)
        _compute_schreier_generators(level := OrbitLevel(ring, action.map_base_line), generators)
        return compose_transversals([level])

    def _compute_reducible_orbit(
        self, action: ProjectiveAction, generators: Sequence[Entries], subspace_dimension: int
    ) -> ImplicitTransversal:
        """Handle dimension 3, where the last basis vectors span a minimal invariant subspace."""
        identity, p = action.group.identity, action.group.modulus
        start = action.map_base_vector(self.parent_group.identity)
        if subspace_dimension == 1:
            # First stabilise the plane through both lines, and then the line within that plane.
            quotient = action.restrict_to_block(identity, slice(2))
            plane_orbit = self.compute_line_orbit(quotient, generators)
            basis = sum(fields.extend_to_basis([start, identity[6:]], p), ())
            plane = action.restrict_to_block(basis, slice(1, 3))
            stabilizer = self.sample_stabilizer_generators(plane_orbit, generators)
            return compose_transversals([plane_orbit, self.compute_line_orbit(plane, stabilizer)])
        plane = action.restrict_to_block(identity, slice(1, 3))
        if not start[0]:
            return self.compute_line_orbit(plane, generators)
        # No line is invariant, so the group contains all translations of the affine plane. They fix
        # each line at infinity, so the stabiliser of one of those has the same orbit.
        at_infinity = replace(plane, map_base_vector=lambda g: plane.map_element(g)[2:])
        orbit = self.compute_line_orbit(at_infinity, generators)
        return self.compute_line_orbit(action, self.sample_stabilizer_generators(orbit, generators))

    def _compute_affine_orbit(
        self, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        """Handle an upper triangular 2×2 group, which contains all translations or is abelian."""
        ring, p = self.parent_group, action.group.modulus

        def compute_slope(g: Entries) -> int:
            x, y = action.map_base_vector(g)
            return y * pow(x, p - 2, p) % p

        def is_translation(g: Entries) -> bool:
            a, b, _, d = action.map_element(g)
            return a == d and b != 0

        start = compute_slope(ring.identity)
        moving = next(g for g in generators if compute_slope(g) != start)
        candidates = [moving, *(ring.compute_commutator(moving, g) for g in generators)]
        if translation := next(filter(is_translation, candidates), None):
            level = ElementaryAbelianLevel(ring, p, lambda g: ((compute_slope(g) - start) % p,))
            return build_kernel_transversal([level], [translation])
        a, b, _, d = action.map_element(moving)
        eigenbasis = (1, b * pow(a - d, -1, p), 0, 1)
        return self._compute_diagonal_orbit(action.restrict_to_block(eigenbasis), generators)

    def _compute_diagonal_orbit(
        self, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        """Handle a diagonal group, which multiplies each coordinate by a character."""
        p, start = action.group.modulus, action.map_base_line(self.parent_group.identity)

        def evaluate_character(k: int, g: Entries) -> Entries:
            return (action.map_base_line(g)[k] * pow(start[k], -1, p) % p,)

        levels = [
            CyclicLevel(self.parent_group, GeneralLinearGroup(1, p), partial(evaluate_character, k))
            for k, entry in enumerate(start)
            if entry
        ]
        return build_kernel_transversal(levels, generators)

    def _compute_nonsplit_torus_orbit(
        self, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        """Handle a group that spans a field, whose units act regularly on the nonzero vectors."""
        field, p = action.group, action.group.modulus
        start = action.map_base_vector(self.parent_group.identity)
        root = next(m for m in map(action.map_element, generators) if not field.is_scalar(m))
        powers = [field.power(root, k) for k in range(field.degree)]
        cyclic_basis = sum((multiply_vector(start, split_into_rows(m), p) for m in powers), ())
        basis_inverse = split_into_rows(field.invert(cyclic_basis))

        def evaluate_character(g: Entries) -> Entries:
            coordinates = multiply_vector(action.map_base_vector(g), basis_inverse, p)
            # The scalars are the kernel of the power p − 1.
            return field.power(multiply_vector(coordinates, powers, p), p - 1)

        level = CyclicLevel(self.parent_group, field, evaluate_character)
        return build_kernel_transversal([level], generators)

    def _compute_binary_form_orbit(
        self, projection: PGL2Projection, action: ProjectiveAction, generators: Sequence[Entries]
    ) -> ImplicitTransversal:
        """Handle PSL(2,p) or PGL(2,p), acting on the forms ax² + 2bxy + cy² up to scalars.

        The orbits of both are the forms with two roots, with one, and with none.
        """
        ring, p = self.parent_group, action.group.modulus
        level, gl2 = recognize_psl2(ring, p, projection, generators), GeneralLinearGroup(2, p)

        def iter_diagonalizations(g: Entries) -> Iterator[tuple[Entries, int]]:
            """Yield (substitution, r) such that the form becomes a multiple of x² + ry²."""
            point = action.map_base_vector(g)
            a, b, c = point if len(point) == 3 else (point[0] ** 2, prod(point), point[1] ** 2)
            for s in range(p):
                if leading := (a + 2 * b * s + c * s * s) % p:
                    t = -(b + c * s) * pow(leading, -1, p)
                    ratio = (a * c - b * b) * pow(leading, -2, p) % p
                    yield gl2.reduce_entries((1, t, s, s * t + 1)), ratio

        base_substitution, base_ratio = next(iter_diagonalizations(ring.identity))

        def sift_element(g: Entries) -> Entries | None:
            for substitution, ratio in iter_diagonalizations(g):
                for u in fields.find_roots([-ratio, 0, 0, 0, base_ratio], p) if base_ratio else [1]:
                    scaling = u, 0, 0, pow(u, -1, p)
                    matrix = gl2.multiply_all(substitution, scaling, gl2.invert(base_substitution))
                    return ring.multiply(g, level.lift_matrix(matrix))
            return None

        root_count = len(fields.find_roots([base_ratio, 0, 1], p))
        size = p + 1 if root_count == 1 else p * (p + root_count - 1) // 2
        return ImplicitTransversal(size, sift_element)
