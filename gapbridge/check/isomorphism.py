"""A proof, in SL(2,Z), that G = ⟨matrices | relators⟩ is isomorphic to H."""

from collections.abc import Sequence

from gapbridge.api.ambient_group import SL2Z
from gapbridge.api.subgroup import Subgroup
from gapbridge.check.covers import apply_reidemeister_schreier
from gapbridge.gap import operations
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.simplification.tietze import compute_greedy_elimination
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters
from gapbridge.words.relators import canonicalize_relator

# The index of the commutator subgroup of SL(2,Z), which is free of rank 2.
_COMMUTATOR_SUBGROUP_INDEX = 12
# The number of letters that one elimination may add in each pass, and GAP's limit on growth.
_ELIMINATION_COST_LIMITS, _MAX_GROWTH_FACTOR = (0, 10, 100), 10


def prove_by_free_subgroup(
    H: Subgroup, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> str | None:
    """Return a description of a proof that G is isomorphic to H, or None if none is found.

    H meets the commutator subgroup of SL(2,Z) in a free group F of known rank r. The preimage of F
    in G contains the kernel. If r elements generate the preimage, it maps onto F isomorphically,
    since a free group of finite rank is Hopfian.
    """
    report_stage("Tietze transformations on a free subgroup")
    s2, s3 = (
        [(k + a) % _COMMUTATOR_SUBGROUP_INDEX for k in range(_COMMUTATOR_SUBGROUP_INDEX)]
        for a in (3, 2)
    )
    commutator_subgroup = SL2Z.subgroup_from_permutations(S2=s2, S3=s3)
    rank = 1 + H.intersection(commutator_subgroup).index() // _COMMUTATOR_SUBGROUP_INDEX
    generator_count, words = apply_reidemeister_schreier(commutator_subgroup, matrices, relators)
    for cost_limit in _ELIMINATION_COST_LIMITS:
        if generator_count > rank:
            elimination = compute_greedy_elimination(generator_count, words, cost_limit)
            generator_count = len(elimination.kept_generators)
            distinct_relators = dict.fromkeys(map(canonicalize_relator, elimination.relators))
            words = list(map(list, distinct_relators))
    if generator_count > rank:
        max_length = _MAX_GROWTH_FACTOR * sum(map(len, words))
        generator_count = len(
            operations.run_tietze_elimination(generator_count, words, max_length)[0]
        )
    if generator_count > rank:
        return None
    return f"Tietze moves show that a subgroup of finite index is free of the right rank, {rank}."
