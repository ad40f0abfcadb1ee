"""The link whose image is PSL(2,p), which never lists the p + 1 points of the projective line."""

from collections.abc import Callable, Sequence
from itertools import islice
from random import Random

from gapbridge.finite_matrix_groups.chain_levels import QuotientLevel, build_discrete_log_solver
from gapbridge.finite_matrix_groups.prime_field import (
    find_common_eigenspaces,
    find_roots,
    get_standard_basis,
    multiply_vector,
    normalize_projective_point,
)
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup
from gapbridge.linear_algebra.flat_matrices import Entries, split_into_rows
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError

type PGL2Projection = Callable[[Entries], Entries]
"""A homomorphism to PGL(2,p), whose values are 2×2 matrices up to a factor."""

# Generators written by hand have a unipotent among so many products, which spares a logarithm.
_UNIPOTENT_SEARCH_LIMIT = 300
_GENERATOR_COPY_COUNT = 3  # Product replacement mixes badly in a pool of two or three.


class PSL2Level(QuotientLevel):
    """The two moves have the images L = [[1,1],[0,1]] and R = [[1,0],[1,1]] in a suitable basis."""

    def __init__(
        self,
        ring: GeneralLinearGroup,
        p: int,
        projection: PGL2Projection,
        upper: Entries,
        lower: Entries,
    ) -> None:
        """The images of `upper` and `lower` are unipotent, and do not commute."""
        super().__init__(ring)
        self._p, self._projection, self._gl2 = p, projection, GeneralLinearGroup(2, p)
        first = next(row for row in self._compute_nilpotent_part(lower) if any(row))
        second = multiply_vector(first, self._compute_nilpotent_part(upper), p)
        self._basis = self._gl2.invert(first + second)
        a, _, c, _ = self._project_to_standard_basis(lower)
        self.lifted_generators = [upper, ring.power(lower, a * pow(c, -1, p) % p)]
        self.size = p * (p * p - 1) // 2

    def _compute_nilpotent_part(self, g: Entries) -> list[Entries]:
        a, b, c, d = self._projection(g)
        scale = 2 * pow(a + d, -1, self._p)
        return split_into_rows(
            self._gl2.reduce_entries([a * scale - 1, b * scale, c * scale, d * scale - 1])
        )

    def _project_to_standard_basis(self, g: Entries) -> Entries:
        return self._gl2.conjugate(self._projection(g), self._basis)

    def _lift_from_standard_basis(self, matrix: Entries) -> Entries:
        """A product of the moves whose image is a matrix of determinant 1."""
        (a, b, c, d), (upper, lower), p, ring = (
            matrix,
            self.lifted_generators,
            self._p,
            self.parent_group,
        )
        if not c % p:
            return ring.multiply(
                self._lift_from_standard_basis((a + b, b, d, d)), ring.invert(lower)
            )
        left, right = ((entry - 1) * pow(c, -1, p) % p for entry in (a, d))
        return ring.multiply_all(
            ring.power(upper, left), ring.power(lower, c), ring.power(upper, right)
        )

    def sift_element(self, g: Entries) -> Entries | None:
        image, plane = self._project_to_standard_basis(g), self._gl2
        if plane.is_scalar(image):
            return g
        if not (scales := find_roots([-1, 0, plane.compute_determinant(image)], self._p)):
            return None
        spelled = self._lift_from_standard_basis(
            plane.reduce_entries([scales[0] * entry for entry in image])
        )
        return self.parent_group.multiply(g, self.parent_group.invert(spelled))

    def lift_matrix(self, matrix: Entries) -> Entries:
        """A member whose projection is a given matrix of determinant 1."""
        return self._lift_from_standard_basis(self._gl2.conjugate(matrix, self._basis))

    def _extend_image(self, g: Entries) -> list[Entries]:
        raise GapError("internal check failed: an image lies outside PSL(2,p)")

    def evaluate_relators(self) -> list[Entries]:
        """Those of PSL(2,p) in Hsu, "Identifying congruence subgroups of the modular group"
        (1996)."""
        (upper, lower), p, ring = self.lifted_generators, self._p, self.parent_group
        third = ring.multiply(ring.invert(lower), upper)
        halving = ring.multiply(ring.power(lower, 2), ring.power(upper, -((p + 1) // 2)))
        return [
            ring.power(upper, p),
            ring.power(ring.multiply(upper, third), 2),
            ring.power(third, 3),
            ring.power(halving, 3),
        ]

    def rebuild_from_commutators(self, exponent: int) -> PSL2Level:
        """The same link on powers of commutators. The `exponent` must be prime to p."""
        ring, half = self.parent_group, (self._p + 1) // 2
        diagonal = self._lift_from_standard_basis((2, 0, 0, half))
        moves = [
            ring.power(ring.compute_commutator(move, diagonal), exponent)
            for move in self.lifted_generators
        ]
        return PSL2Level(ring, self._p, self._projection, *moves)

    def sample_representative(self, random: Random) -> Entries:
        p, a, c = self._p, 0, 0
        while not (a or c):
            a, c = random.randrange(p), random.randrange(p)
        free = random.randrange(p)
        if c:
            return self._lift_from_standard_basis((a, (a * free - 1) * pow(c, -1, p) % p, c, free))
        return self._lift_from_standard_basis((a, free, 0, pow(a, -1, p)))


def recognize_psl2(
    ring: GeneralLinearGroup, p: int, projection: PGL2Projection, generators: Sequence[Entries]
) -> PSL2Level:
    """The link for generators whose images generate PSL(2,p) or PGL(2,p)."""
    plane = GeneralLinearGroup(2, p)

    def is_unipotent(g: Entries) -> bool:
        a, b, c, d = image = projection(g)
        return ((a - d) ** 2 + 4 * b * c) % p == 0 and not plane.is_scalar(image)

    short = islice(
        ring.iter_elements_by_length(
            generators, lambda g: normalize_projective_point(projection(g), p)
        ),
        _UNIPOTENT_SEARCH_LIMIT,
    )
    upper, random = next(filter(is_unipotent, short), ring.identity), Random(0)
    pool = list(generators) * _GENERATOR_COPY_COUNT
    while not is_unipotent(upper):
        check_deadline()
        upper = _build_unipotent_candidate(
            ring, p, projection, *(ring.sample_by_product_replacement(pool, random) for _ in "ghk")
        )
    lower = next(
        other
        for other in (ring.conjugate(upper, g) for g in generators)
        if not plane.is_scalar(projection(ring.compute_commutator(upper, other)))
    )
    return PSL2Level(ring, p, projection, upper, lower)


def _build_unipotent_candidate(
    ring: GeneralLinearGroup, p: int, projection: PGL2Projection, g: Entries, h: Entries, k: Entries
) -> Entries:
    """With luck a unipotent: the commutator of g and some h·gⁱ·k that shares a fixed point with it.

    The method is that of Conder, Leedham-Green and O'Brien.
    """
    plane = GeneralLinearGroup(2, p)
    lines = find_common_eigenspaces([split_into_rows(projection(g))], get_standard_basis(2), p)
    if len(lines) != 2:
        return ring.identity
    basis = plane.invert(lines[0][0] + lines[1][0])
    (a, _, _, d), (x, y, _, _), (u, v, _, _) = (
        plane.conjugate(projection(m), basis) for m in (g, h, ring.invert(k))
    )
    if not x * y * u * v:
        return ring.identity
    logarithms = build_discrete_log_solver(GeneralLinearGroup(1, p), (a * pow(d, -1, p) % p,))
    exponent = logarithms((u * y * pow(v * x, -1, p) % p,))
    if exponent is None:
        return ring.identity
    return ring.compute_commutator(g, ring.multiply_all(h, ring.power(g, exponent), k))
