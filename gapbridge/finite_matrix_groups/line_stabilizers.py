"""The stabiliser, in a group mod N, of the lines, planes and vectors that another group fixes.

This gives intersections with Γ0, Γ1, Γ and their conjugates and transposes, without a coset table.
A line mod p^e is stabilised one power of p at a time, and `line_orbits.py` computes each of those
orbits. A vector adds a character, and a plane is a line for (g⁻¹)ᵀ. Random elements, sifted through
the orbits, lie in the stabiliser. `subgroups/intersection.py` proves from their index that they
generate it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

from gapbridge.finite_matrix_groups import prime_field as fields
from gapbridge.finite_matrix_groups.chain_levels import build_unit_group_levels
from gapbridge.finite_matrix_groups.line_orbits import (
    ImplicitTransversal,
    LineOrbitSolver,
    ProjectiveAction,
    build_kernel_transversal,
)
from gapbridge.finite_matrix_groups.prime_field import get_standard_basis, multiply_vector
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup
from gapbridge.linear_algebra.flat_matrices import Entries, split_into_rows
from gapbridge.number_theory.unit_groups import compute_jordan_totient, compute_unit_subgroup_order

type StabilizerCondition = Callable[[Sequence[Entries]], ImplicitTransversal]
"""Maps generators of a group to a transversal of the subgroup that satisfies the condition."""


def iter_stabilizer_conditions(
    solver: LineOrbitSolver, p: int, e: int, generators: Sequence[Entries]
) -> Iterator[StabilizerCondition]:
    """Yield conditions that `generators` satisfy mod p^e. Each presupposes the earlier ones.

    A row that `generators` fix up to a scalar mod p^k must be fixed in the same way, one power of p
    at a time, and the scalar must lie in the group of their eigenvalues. The same holds for a
    column, which is a row for (g⁻¹)ᵀ.
    """
    ring, n = solver.parent_group, solver.parent_group.degree
    group, standard_basis = GeneralLinearGroup(n, p**e), get_standard_basis(n)

    def invert_transpose(g: Entries) -> Entries:
        return sum(zip(*split_into_rows(group.invert(g)), strict=True), ())

    for represent in (group.reduce_entries, invert_transpose):
        matrices = [split_into_rows(represent(g)) for g in generators]
        eigenspaces = fields.find_common_eigenspaces(matrices, standard_basis, p)
        for eigenvector in chain.from_iterable(eigenspaces):
            row, eigenvalues, depth = _lift_eigenvector_by_hensel(eigenvector, matrices, p, e)
            pivot = _find_pivot(row, p)
            basis = sum((u for k, u in enumerate(standard_basis) if k != pivot), row)
            to_eigenbasis = partial(_change_basis, group, represent, basis, group.invert(basis))
            for k in range(depth):
                action = _build_action_on_lifts(to_eigenbasis, n, p, p**k)
                yield partial(solver.compute_line_orbit, action)
            order = compute_unit_subgroup_order(p**depth, eigenvalues)
            if order < compute_jordan_totient(p**depth):
                character = partial(_evaluate_eigenvalue_character, to_eigenbasis, order, p**depth)
                levels = build_unit_group_levels(ring, p, depth, character)
                yield partial(build_kernel_transversal, levels)


def _find_pivot(row: Entries, p: int) -> int:
    return next(k for k, entry in enumerate(row) if entry % p)


def _change_basis(
    group: GeneralLinearGroup,
    represent: Callable[[Entries], Entries],
    basis: Entries,
    inverse: Entries,
    g: Entries,
) -> Entries:
    return group.multiply_all(basis, represent(g), inverse)


def _evaluate_eigenvalue_character(
    to_eigenbasis: Callable[[Entries], Entries], order: int, modulus: int, g: Entries
) -> int:
    """Return the eigenvalue^order. In a cyclic group its kernel is the subgroup of that order."""
    return pow(to_eigenbasis(g)[0], order, modulus)


def _lift_eigenvector_by_hensel(
    row: Entries, matrices: Sequence[fields.Rows], p: int, e: int
) -> tuple[Entries, tuple[int, ...], int]:
    """Hensel-lift the common eigenvector `row`; return it, its eigenvalues and the precision.

    Where the lift is not unique, the echelon form leaves the first eigenvalues unchanged.
    """
    pivot, standard_basis = _find_pivot(row, p), get_standard_basis(len(row))
    values = [multiply_vector(row, m, p)[pivot] * pow(row[pivot], -1, p) % p for m in matrices]

    def compute_residuals(vector: Entries, modulus: int) -> Entries:
        return tuple(
            residual
            for m, value in zip(matrices, values, strict=True)
            for residual in fields.compute_eigenvector_residual(vector, m, value, modulus)
        )

    for depth in range(1, e):
        q = p**depth
        images = [tuple(residual // q for residual in compute_residuals(row, q * p))]
        images += [
            tuple(-c * a for c in unit for a in row) for unit in get_standard_basis(len(values))
        ]
        images += [compute_residuals(unit, p) for unit in standard_basis]
        solution = fields.compute_kernel_basis(images, get_standard_basis(len(images)), p)[0]
        if not solution[0]:
            return row, tuple(values), depth
        values = [a + q * b for a, b in zip(values, solution[1:], strict=False)]
        row = tuple(a + q * b for a, b in zip(row, solution[-len(row) :], strict=True))
    return row, tuple(values), e


def _build_action_on_lifts(
    to_eigenbasis: Callable[[Entries], Entries], n: int, p: int, q: int
) -> ProjectiveAction:
    """Return the action on the lifts mod pq of the first row's line, which is fixed mod q.

    The lifts are lines mod p, on which a matrix acts by its conjugate by diag(1,q,…,q).
    """

    def map_element(g: Entries) -> Entries:
        return tuple(
            entry * (q if k >= n else 1) // (q if k % n else 1) % p
            for k, entry in enumerate(to_eigenbasis(g))
        )

    return ProjectiveAction(GeneralLinearGroup(n, p), map_element, lambda g: map_element(g)[:n])
