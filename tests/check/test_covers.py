"""Claims that present a proper extension of the true group."""

from itertools import combinations, permutations, product
from math import prod

import pytest
from support import IDENTITY, build_transvection

from gapbridge import SL3Z, Gamma0, check
from gapbridge.check.covers import (
    apply_reidemeister_schreier,
    compute_intersection_invariants,
    select_finite_covers,
)
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import invert_word

UNITRIANGULAR = SL3Z.preimage(4, [build_transvection(3, 0, 1), build_transvection(3, 1, 2)])


def build_steinberg_presentation():
    letter = {position: k for k, position in enumerate(permutations(range(3), 2), 1)}
    relators = []
    for i, j, k in permutations(range(3)):
        a, b, c = letter[i, j], letter[j, k], letter[i, k]
        relators += [[a, b, -a, -b, -c], [a, c, -a, -c], [b, c, -b, -c]]
    return [build_transvection(3, *position) for position in letter], relators


def test_steinberg_relators_alone_are_refuted():
    """The cover splits over this subgroup: see Bass, Milnor and Serre. So H₁ gains a factor Z/2."""
    verdict = check.presentation(SL3Z, *build_steinberg_presentation())
    assert verdict.status == "refuted"
    assert verdict.witness == {
        "subgroup": UNITRIANGULAR,
        "true": [4, 4, 4],
        "claimed": [2, 4, 4, 4],
    }


def build_central_extension(relators, rank, signs):
    """Set the relators with sign 1 equal to one central element of order at most 2."""
    z = relators[signs.index(1)]
    central = [[*z, x, *invert_word(z), -x] for x in range(1, rank + 1)]
    return [[*r, *invert_word(z) * s] for r, s in zip(relators, signs, strict=True)] + [
        z * 2,
        *central,
    ]


@pytest.mark.slow
def test_every_double_cover_is_detected():
    """By Hopf's formula and H₂ = (Z/2)², the signs that give a cover form a space of rank d + 2."""
    presentation = SL3Z.presentation()
    matrices, relators = presentation.generators, [list(r.letters()) for r in presentation.relators]
    choices = filter(any, product((0, 1), repeat=len(relators)))
    test_subgroup = select_finite_covers(SL3Z, matrices, relators)[-1].congruence_subgroup
    is_detected = [
        compute_abelian_invariants(*apply_reidemeister_schreier(test_subgroup, matrices, claim))
        != test_subgroup.abelian_invariants()
        for claim in (build_central_extension(relators, len(matrices), signs) for signs in choices)
    ]
    assert sum(is_detected) == 2 ** (len(matrices) + 2) - 1


@pytest.mark.slow
def test_extension_is_refuted_above_coset_table_limit():
    """The claim is F₂³ ⋊ H, with the abelianisation of H. That of a line's stabiliser doubles."""
    group = Gamma0(3, 71)
    presentation = group.presentation()
    rank, relators = len(presentation.generators), [r.letters() for r in presentation.relators]
    vectors = range(rank + 1, rank + 4)
    relators += [[a, b, -a, -b] for a, b in combinations(vectors, 2)] + [[a, a] for a in vectors]
    for k, g in enumerate(presentation.generators, 1):
        for a, row in zip(vectors, g, strict=True):
            relators.append([-k, -a, k, *(b for b, c in zip(vectors, row, strict=True) if c % 2)])
    verdict = check.presentation(group, [*presentation.generators, *[IDENTITY[3]] * 3], relators)
    assert verdict.status == "refuted"
    assert verdict.witness["subgroup"] == Gamma0(3, 2 * 71)
    assert prod(verdict.witness["claimed"]) == 2 * prod(verdict.witness["true"])


@pytest.mark.parametrize("level", [3, 7])
def test_intersection_invariants_agree_with_homology(level):
    group = Gamma0(3, level)
    assert compute_intersection_invariants(group, UNITRIANGULAR) == group.intersection(
        UNITRIANGULAR
    ).homology(1)
