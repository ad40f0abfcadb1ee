"""Hsu's congruence test, and the congruence closure.

See Hsu, "Identifying congruence subgroups of the modular group" (1996), and for odd subgroups
Hamilton and Loeffler, "Congruence testing for odd modular subgroups" (2014). With N the generalised
level, doubled for an odd subgroup, the subgroup is congruence exactly when it contains Γ(N), and so
when L and R act on its cosets as the relations of SL(2,Z/N) require.

The docstring of `ModularSubgroup.failed_congruence_relation` lists the relations by name.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from gapbridge.ambient_groups.special_linear import L, R
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.subgroup_lattice import build_block_action, find_minimal_block_system
from gapbridge.modular import signs
from gapbridge.number_theory.integers import compute_crt_idempotent
from gapbridge.words.permutation import (
    Permutation,
    build_identity_permutation,
    compute_permutation_order,
    get_images,
    wrap_images,
)


def _iter_two_power_level_relators(
    left: Permutation, right: Permutation, modulus: int
) -> Iterator[Permutation]:
    rotation = left * ~right * left
    s = left**20 * right ** pow(5, -1, modulus) * left**-4 * ~right
    yield ~rotation * s * rotation * s
    yield ~s * right * s * right**-25
    yield rotation**2 * (s * right**5 * rotation) ** -3


def _evaluate_odd_level_relator(left: Permutation, right: Permutation, modulus: int) -> Permutation:
    return (left * ~right * left) ** 2 * (right**2 * left ** -pow(2, -1, modulus)) ** -3


def _iter_mixed_level_relators(
    left: Permutation, right: Permutation, odd: int, two_power: int
) -> Iterator[Permutation]:
    c, d = (compute_crt_idempotent(factor, odd * two_power) for factor in (odd, two_power))
    a, even_right = left**c, right**d
    yield ~a * ~even_right * a * even_right
    b = right**c
    yield (a * ~b * a) ** 4
    yield (a * ~b * a) ** 2 * (~a * b) ** 3
    yield _evaluate_odd_level_relator(a, b, odd)
    yield from _iter_two_power_level_relators(left**d, even_right, two_power)


def _iter_hsu_relators(action: CosetAction) -> Iterator[tuple[str, Permutation]]:
    """Yield the name of each of Hsu's relators, and its permutation of the cosets."""
    left, right = (wrap_images(action.compute_permutation(m)) for m in (L, R))
    if signs.is_even(action):
        level = left.order()
    else:
        level = 2 * compute_permutation_order(
            signs.compute_even_action(action).compute_permutation(L)
        )
    two_power = level & -level
    if two_power == 1:
        yield "odd", _evaluate_odd_level_relator(left, right, level)
    elif two_power == level:
        for k, relator in enumerate(_iter_two_power_level_relators(left, right, level), 1):
            yield f"A{k}", relator
    else:
        for k, relator in enumerate(
            _iter_mixed_level_relators(left, right, level // two_power, two_power), 1
        ):
            yield f"B{k}", relator


def find_failed_hsu_relation(action: CosetAction) -> str | None:
    """Return the name of the first relation that fails, or None for a congruence subgroup."""
    identity = Permutation(())
    return next((name for name, relator in _iter_hsu_relators(action) if relator != identity), None)


def compute_congruence_closure(action: CosetAction) -> CosetAction:
    """Return the action for H·Γ(N): the largest quotient on which Hsu's relations hold."""
    pairs = []
    for _, relator in _iter_hsu_relators(action):
        images = get_images(relator)
        moved = np.flatnonzero(images != build_identity_permutation(action.index))
        pairs.append(zip(moved.tolist(), images[moved].tolist(), strict=True))
    return build_block_action(
        action, find_minimal_block_system(action, chain(*pairs))
    ).standardize()
