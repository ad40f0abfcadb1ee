"""The intersection of two subgroups, computed with as few coset tables as possible.

Congruence subgroups of coprime levels are intersected by the Chinese remainder theorem. At a prime
that divides both levels, a small coset table is used if there is one. Otherwise we compute, in one
group, the stabiliser of the lines, planes and vectors that the other fixes: see
`finite_matrix_groups/line_stabilizers.py`. A large coset table is the fallback. A noncongruence
subgroup requires the coset tables of both groups.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import count, islice
from math import prod
from random import Random

from gapbridge.coset_tables import subgroup_lattice as lattice
from gapbridge.coset_tables.orbits import build_spanning_tree
from gapbridge.coset_tables.todd_coxeter import compute_sl_generators
from gapbridge.finite_matrix_groups.classification import MAX_CLASSIFIED_DEGREE
from gapbridge.finite_matrix_groups.line_orbits import (
    ImplicitTransversal,
    LineOrbitSolver,
    iter_inverse_representatives,
    unite_orbit_translates,
)
from gapbridge.finite_matrix_groups.line_stabilizers import (
    StabilizerCondition,
    iter_stabilizer_conditions,
)
from gapbridge.finite_matrix_groups.residue_matrices import (
    GeneralLinearGroup,
    build_principal_generators,
    embed_by_crt,
    lift_to_sl,
)
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.number_theory.integers import compute_gcd, compute_lcm, factor_integer
from gapbridge.runtime import budget
from gapbridge.runtime.errors import GapError
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.preimage import PreimageRepresentation, build_preimage, lift_reflection
from gapbridge.subgroups.representation import CongruenceRepresentation, SubgroupRepresentation

_SMALL_TABLE_MAX_INDEX = 100_000  # A table of this size is built in a fraction of a second.
_MAX_COMPARED_COSET_COUNT = 32  # Without a table, the membership tests grow as its square.
# The numbers of random elements that are tried as generators of a group. Each surplus element
# halves the probability of failure, which the index detects. The later counts are for groups that
# need many generators.
_SAMPLE_COUNT_SCHEDULE = (8, 16, 32, 64, 128, 256)
# The length of a random walk, and the number of elements sampled at once. Both affect only speed.
_WALK_LENGTH, _SAMPLE_BATCH_SIZE = 8, 3


def is_subgroup_of(first: SubgroupRepresentation, second: SubgroupRepresentation) -> bool:
    """Return whether `second` contains `first`."""
    return first == second or (first.index % second.index == 0 and first.is_subgroup_of(second))


def intersect_subgroups(
    first: SubgroupRepresentation, second: SubgroupRepresentation
) -> SubgroupRepresentation:
    """Return the intersection of `first` and `second`.

    For congruence subgroups, only a factor at primes common to both levels may need a coset table.
    """
    for inner, outer in ((first, second), (second, first)):
        if is_subgroup_of(inner, outer):
            return inner
    if intersection := first.intersect_by_formula(second) or second.intersect_by_formula(first):
        return intersection
    are_tables = all(isinstance(group, CosetTableRepresentation) for group in (first, second))
    # Above the classified degrees, a stabiliser chain enumerates orbits and is slower than a table.
    prefers_tables = are_tables or first.ambient.degree > MAX_CLASSIFIED_DEGREE
    is_small = first.index * second.index <= _SMALL_TABLE_MAX_INDEX
    if (prefers_tables and is_small) or not (first.is_congruence and second.is_congruence):
        return _intersect_coset_tables(first, second)
    if first.ambient is not first.ambient.special_group:
        return _intersect_via_sl(first, second)
    small, large = sorted((first, second), key=lambda group: group.index)
    plans = [(_to_congruence_representation(large), [small])]
    if not _has_small_table(small):
        plans = [
            (_to_congruence_representation(a), _split_by_prime_powers(b))
            for a, b in ((large, small), (small, large))
        ]
    result, factors = min(plans, key=lambda plan: _estimate_max_table_size(*plan))
    for factor in factors:
        if compute_gcd(result.level, factor.level) == 1:
            result = _intersect_coprime_levels(result, _to_congruence_representation(factor))
        elif not is_subgroup_of(result, factor):
            result = _intersect_at_common_primes(result, factor)
    return result


def _intersect_coset_tables(
    first: SubgroupRepresentation, second: SubgroupRepresentation
) -> CosetTableRepresentation:
    return CosetTableRepresentation(lattice.intersect_actions(first.action, second.action))


def _split_by_determinant(
    group: SubgroupRepresentation,
) -> tuple[SubgroupRepresentation, Matrix | None]:
    """Return the corresponding subgroup of SL(n,Z), and an element of determinant −1 or None.

    In GL(n,Z) the former is the intersection with SL(n,Z), and in PSL(2,Z) the preimage.
    """
    ambient, special_linear = group.ambient, group.ambient.special_group
    if not isinstance(group, CongruenceRepresentation):
        sl_part, random = CosetTableRepresentation(lattice.restrict_to_sl(group.action)), Random(0)
        samples = (group.sample_element(steps, random) for steps in count(_WALK_LENGTH))
        has_reflection = ambient.special_subgroup is not None and sl_part.index == group.index
        return sl_part, next(m for m in samples if m.det() < 0) if has_reflection else None
    generators = [*group.list_generators_mod_level(), *[-ambient.identity] * ambient.is_projective]
    reflection = next((m for m in generators if m.det() < 0), None)
    sl_generators = compute_sl_generators(special_linear, generators)
    return build_preimage(special_linear, group.level, sl_generators), reflection


def _intersect_via_sl(
    first: SubgroupRepresentation, second: SubgroupRepresentation
) -> SubgroupRepresentation:
    """Intersect subgroups of GL(n,Z) or PSL(2,Z) by way of their parts in SL(n,Z).

    Coset tables are needed if both have elements of determinant −1 but no common one is found.
    """
    ambient, modulus = first.ambient, first.level * second.level
    first_sl_part, r = _split_by_determinant(first)
    second_sl_part, s = _split_by_determinant(second)
    reflection = None
    if r is not None and s is not None:
        candidates = (m for m in (r, s, -ambient.identity) if m.det() < 0)
        reflection = next((m for m in candidates if first.contains(m) and second.contains(m)), None)
        if reflection is None:
            if compute_gcd(first.level, second.level) != 1:
                return _intersect_coset_tables(first, second)
            residue = embed_by_crt(r, first.level, modulus) * embed_by_crt(s, second.level, modulus)
            reflection = lift_reflection(ambient, residue, modulus)
    sl_part = intersect_subgroups(first_sl_part, second_sl_part)
    if isinstance(sl_part, PreimageRepresentation):
        return sl_part.change_ambient_group(ambient, reflection)
    return CosetTableRepresentation(lattice.induce_action(sl_part.action, ambient, reflection))


def _has_small_table(group: SubgroupRepresentation) -> bool:
    return group.index <= min(_SMALL_TABLE_MAX_INDEX, budget.get_budget().cosets)


def _intersect_at_common_primes(
    group: CongruenceRepresentation, other: SubgroupRepresentation
) -> CongruenceRepresentation:
    """Intersect subgroups whose levels share a prime, trying stabilisers in each of them."""
    if isinstance(other, CongruenceRepresentation) and not _has_small_table(other):
        if is_subgroup_of(other, group):
            return other
        if is_subgroup_of(in_group := _intersect_with_line_stabilizers(group, other), other):
            return in_group
        if is_subgroup_of(in_other := _intersect_with_line_stabilizers(other, group), group):
            return in_other
        if other.index > budget.get_budget().cosets:
            for stabilizer, outer in ((in_group, other), (in_other, group)):
                if (intersection := _intersect_by_membership(stabilizer, outer)) is not None:
                    return intersection
    return _intersect_with_coset_table(group, other)


def _to_congruence_representation(group: SubgroupRepresentation) -> CongruenceRepresentation:
    """Convert a congruence subgroup to a preimage by sampling elements until they generate it."""
    if isinstance(group, CongruenceRepresentation):
        return group
    generators, random = list[Matrix](), Random(0)
    while (preimage := build_preimage(group.ambient, group.level, generators)).index != group.index:
        generators += [
            group.sample_element(_WALK_LENGTH + len(generators), random)
            for _ in range(_SAMPLE_BATCH_SIZE)
        ]
    return preimage


def _split_by_prime_powers(group: SubgroupRepresentation) -> list[SubgroupRepresentation]:
    """Return subgroups of prime power level that intersect in `group`, or else [group]."""
    prime_powers = [p**e for p, e in factor_integer(group.level)]
    if len(prime_powers) == 1 or not isinstance(group, CongruenceRepresentation):
        return [group]
    generators = group.list_generators_mod_level()
    factors: list[SubgroupRepresentation] = [
        build_preimage(group.ambient, q, generators) for q in prime_powers
    ]
    return factors if prod(factor.index for factor in factors) == group.index else [group]


def _estimate_max_table_size(
    group: CongruenceRepresentation, factors: Sequence[SubgroupRepresentation]
) -> int:
    """Return the largest index of a factor whose intersection with `group` may need a table."""
    shared = (
        f for f in factors if compute_gcd(group.level, f.level) > 1 and not is_subgroup_of(group, f)
    )
    return max((factor.index for factor in shared), default=0)


def _intersect_coprime_levels(
    first: CongruenceRepresentation, second: CongruenceRepresentation
) -> PreimageRepresentation:
    modulus = first.level * second.level
    residues = [
        embed_by_crt(g, group.level, modulus)
        for group in (first, second)
        for g in group.list_generators_mod_level()
    ]
    return build_preimage(first.ambient, modulus, residues)


def _intersect_with_line_stabilizers(
    group: CongruenceRepresentation, other: CongruenceRepresentation
) -> CongruenceRepresentation:
    """Return the stabiliser in `group` of what `other` fixes. It contains the intersection."""
    generators = other.list_generators_mod_level()
    for p, e in factor_integer(other.level):
        if group.level % p:
            group = _intersect_coprime_levels(
                group, build_preimage(group.ambient, p**e, generators)
            )
        else:
            residues = [g.entries for g in generators]
            iter_conditions = partial(iter_stabilizer_conditions, p=p, e=e, generators=residues)
            group = _compute_stabilizer(group, p**e, iter_conditions)
    return group


def _intersect_by_membership(
    group: CongruenceRepresentation, other: CongruenceRepresentation
) -> PreimageRepresentation | None:
    """Return the intersection if it has small index in `group`, and otherwise None."""
    ring, generators = _reduce_to_common_modulus(group, other.level)
    inner = ImplicitTransversal(1, lambda g: g if other.contains(wrap_entries(g)) else None)
    representatives = iter_inverse_representatives(ring, generators, inner.sift_element)
    inverses = list(islice(representatives, _MAX_COMPARED_COSET_COUNT + 1))
    if len(inverses) > _MAX_COMPARED_COSET_COUNT:
        return None
    return _compute_stabilizer(
        group, other.level, lambda _: [lambda _: unite_orbit_translates(ring, inverses, inner)]
    )


def _intersect_with_coset_table(
    group: CongruenceRepresentation, other: SubgroupRepresentation
) -> PreimageRepresentation:
    """Return the stabiliser in `group` of coset 0 of `other`."""
    action, random = other.action, Random(0)
    ring = GeneralLinearGroup(group.ambient.degree, compute_lcm(group.level, other.level))
    steps = [
        *group.list_generators_mod_level(),
        *build_principal_generators(ring.degree, group.level),
    ]
    # Additional random steps make the Schreier tree shallow.
    steps += [group.sample_element(_WALK_LENGTH, random) for _ in range(_SAMPLE_BATCH_SIZE)]
    tree = build_spanning_tree(list(map(action.compute_permutation, steps)))
    inverses = [ring.invert(step.entries) for step in steps]

    def sift_element(g: Entries) -> Entries:
        coset = action.find_coset(lift_to_sl(wrap_entries(g), ring.modulus))
        while coset:
            g = ring.multiply(g, inverses[tree.parent_column.item(coset)])
            coset = tree.parent.item(coset)
        return g

    transversal = ImplicitTransversal(len(tree.bfs_order), sift_element)
    return _compute_stabilizer(group, other.level, lambda _: [lambda _: transversal])


def _reduce_to_common_modulus(
    group: CongruenceRepresentation, level: int
) -> tuple[GeneralLinearGroup, list[Entries]]:
    """Return GL(n,Z/M) for M = lcm(group.level, level), and generators of `group` mod M."""
    ring = GeneralLinearGroup(group.ambient.degree, compute_lcm(group.level, level))
    generators = [
        *group.list_generators_mod_level(),
        *build_principal_generators(ring.degree, group.level),
    ]
    return ring, list(dict.fromkeys(ring.reduce_entries(g.entries) for g in generators))


def _compute_stabilizer(
    group: CongruenceRepresentation,
    level: int,
    iter_conditions: Callable[[LineOrbitSolver], Iterable[StabilizerCondition]],
) -> PreimageRepresentation:
    """Return the elements of `group` that satisfy some stabiliser conditions modulo `level`.

    The algorithm is Las Vegas. The sampled elements lie in the stabiliser, and no computed orbit is
    longer than the true one. So they generate it if the index agrees with the orbit lengths.
    """
    ring, group_generators = _reduce_to_common_modulus(group, level)
    for sample_count in _SAMPLE_COUNT_SCHEDULE:
        solver = LineOrbitSolver(ring, sample_count)
        generators, expected_index = group_generators, group.index
        for condition in iter_conditions(solver):
            orbit = condition(generators)
            generators = solver.sample_stabilizer_generators(orbit, generators)
            expected_index *= orbit.size
        residues = list(map(wrap_entries, generators))
        stabilizer = build_preimage(group.ambient, ring.modulus, residues)
        if stabilizer.index == expected_index:
            return stabilizer
    raise GapError("internal check failed: the index of a stabiliser mod N is not its orbit length")
