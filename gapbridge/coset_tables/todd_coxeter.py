"""Todd–Coxeter coset enumeration for a subgroup given by generating matrices.

Degree 2 uses Stallings folding instead. From degree 3 on, GAP or ACE enumerates the cosets in the
ambient group's presentation. In SL(3,Z) that is the one on x, y, z, where ACE is several times
faster than on the six elementary matrices with Steinberg's relators: see the benchmark suite
`enumeration`. The algorithm itself is written out, with labels, in
matrix_groups/membership/modified_todd_coxeter.py.
"""

from collections.abc import Sequence

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.stallings_folding import build_action_by_folding
from gapbridge.coset_tables.subgroup_lattice import adjoin_cosets, induce_action
from gapbridge.gap import coset_enumeration as enumerators
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime import budget
from gapbridge.runtime.errors import GapError, InfiniteIndex, LimitReached
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images, is_permutation
from gapbridge.words.word import compute_unreduced_length

# Above this many cosets ACE is faster than GAP's enumerator, although it is a separate process.
_ACE_COSET_THRESHOLD = 2000
# An enumerator traces each generator letter by letter, and may define a coset for each. A generator
# with more letters is adjoined to the finished table instead.
_MAX_LETTER_COUNT = 200_000


def enumerate_cosets(ambient: AmbientGroup, generators: Sequence[Matrix]) -> CosetAction:
    """Return the coset action of ⟨generators⟩, checked against the relators and `generators`.

    An enumeration often completes earlier if `generators` include many short elements.
    """
    generators = [matrix for matrix in dict.fromkeys(generators) if matrix != ambient.identity]
    if not generators:
        raise InfiniteIndex(f"the trivial subgroup has infinite index in {ambient}")
    report_stage("enumerating cosets")
    if ambient.special_subgroup:
        special_linear = ambient.special_group
        sl_action = enumerate_cosets(special_linear, compute_sl_generators(ambient, generators))
        action = extend_action_to_gl(sl_action, ambient, generators)
    elif ambient.acts_on_farey_tree:
        action = build_action_by_folding(generators, ambient)
    else:
        action = _enumerate_by_todd_coxeter(ambient, generators)
    if action.find_violated_relator() is not None or any(map(action.find_coset, generators)):
        raise GapError("the enumerated coset table failed its check against the matrices")
    return action


def compute_sl_schreier_words(generators: Sequence[Matrix]) -> list[Letters]:
    """Return Schreier generators of the subgroup of determinant 1, as words in `generators`.

    They are a free basis of the words of determinant 1. So their relators, written in
    `generators`, present ⟨generators⟩.
    """
    signs = [matrix.det() for matrix in generators]
    if -1 not in signs:
        return [(k,) for k in range(1, len(signs) + 1)]
    reflections = [k for k, sign in enumerate(signs, 1) if sign < 0]
    t = min(reflections, key=lambda k: max(map(abs, generators[k - 1].entries)))
    pairs = [[(k, -t), (t, k)] if s < 0 else [(k,), (t, k, -t)] for k, s in enumerate(signs, 1)]
    return [word for pair in pairs for word in pair if word != (t, -t)]


def compute_sl_generators(ambient: AmbientGroup, generators: Sequence[Matrix]) -> list[Matrix]:
    """Return the matrices of the words from `compute_sl_schreier_words`."""
    return list(map(ambient.create_evaluator(generators), compute_sl_schreier_words(generators)))


def extend_action_to_gl(
    sl_action: CosetAction, ambient: AmbientGroup, generators: Sequence[Matrix]
) -> CosetAction:
    """Return the GL(n,Z)-action of ⟨generators⟩, given `sl_action` of its part in SL(n,Z)."""
    return induce_action(sl_action, ambient, next((m for m in generators if m.det() < 0), None))


def _enumerate_by_todd_coxeter(ambient: AmbientGroup, generators: Sequence[Matrix]) -> CosetAction:
    """Enumerate over the generators within `_MAX_LETTER_COUNT`, then adjoin the others."""
    expansions = (expand_word_within_limit(ambient, g) for g in generators)
    words = sorted(filter(None, expansions), key=len)
    try:
        permutations = _run_coset_enumerators(ambient, words)
    except LimitReached as error:
        if len(words) == len(generators):
            raise
        raise LimitReached(
            f"the index is unknown: only {len(words)} of the {len(generators)} generators are "
            f"within the fixed limit of {_MAX_LETTER_COUNT} letters for an enumeration"
            + (f", and with those {error}" if words else "")
        ) from None
    action = CosetAction(ambient, permutations)
    if not all(map(is_permutation, permutations)) or not action.is_transitive():
        raise GapError("the enumerated coset table is not a transitive action")
    action = action.standardize()
    if len(words) < len(generators):
        action = adjoin_cosets(action, [action.find_coset(matrix) for matrix in generators])
    return action


def expand_word_within_limit(ambient: AmbientGroup, matrix: Matrix) -> list[int] | None:
    """Return the letters of the word for `matrix`, or None if it is too long to enumerate with."""
    word = ambient.express_as_word(matrix)
    return word.letters() if compute_unreduced_length(word) <= _MAX_LETTER_COUNT else None


def _run_coset_enumerators(ambient: AmbientGroup, words: list[list[int]]) -> list[Images]:
    """Run GAP's enumerator with a small coset limit, and ACE if that does not complete."""
    limits, rank, relators = budget.get_budget(), len(ambient.generators), ambient.relators
    gap_max_cosets = min(limits.cosets, _ACE_COSET_THRESHOLD)
    columns = enumerators.run_todd_coxeter(rank, relators, words, gap_max_cosets)
    max_cosets = min(limits.cosets, enumerators.compute_ace_capacity(rank, limits.memory))
    if columns is None and words:
        columns = enumerators.run_ace(rank, relators, words, max_cosets)
    if columns is None or len(columns[0]) > limits.cosets:
        cause = "the coset enumeration did not close, and the index may be finite or infinite"
        if max_cosets == enumerators.compute_ace_capacity(rank, 2**63):
            raise LimitReached(f"{cause}: ACE holds at most {max_cosets} cosets")
        raise budget.create_limit_error(
            "cosets" if max_cosets == limits.cosets else "memory", cause
        )
    return columns
