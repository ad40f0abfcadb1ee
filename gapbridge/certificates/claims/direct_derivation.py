"""Proofs of a claim without a history, by deriving Brown's presentation from its relators.

Each generator of Brown's presentation is lifted to the claimed group G, so that the lifts generate
G, and each of its relators is derived there. From degree 4 on, the Reidemeister–Schreier
presentation is derived instead.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.prover.relator_derivation import (
    collect_subword_matrices,
    derive_presentation,
)
from gapbridge.certificates.replay.brown_stage import finish_brown_stage
from gapbridge.certificates.replay.reidemeister_schreier_stage import (
    finish_reidemeister_schreier_stage,
)
from gapbridge.certificates.replay.steinberg_stage import (
    finish_published_stage,
    get_published_presentation,
)
from gapbridge.certificates.string_words import build_images, map_word
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.matrix_groups.basis_change import BasisChange
from gapbridge.presentations.brown import BrownPresentation, build_brown_presentation
from gapbridge.presentations.construction.reidemeister_schreier import SchreierComplex
from gapbridge.presentations.history import SchreierConstruction
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters
from gapbridge.words.word import build_default_names, expand_within_limit

# A derivation stores every edge of the complex and every subword of the claim. Above these sizes it
# would exceed its work limit.
_MAX_INDEX_FOR_CELLS, _MAX_LETTER_COUNT = 25_000, 150_000
# The work limits of one attempt and of all attempts. Ten million units take about a second.
_BASE_WORK, _WORK_PER_COSET, _MAX_WORK = 4_000_000, 9000, 300_000_000
# Success depends strongly on the base coset, so two are tried even at a large index. At a small
# index there are few cosets, and each is retried with a higher work limit instead.
_MIN_ATTEMPT_COUNT, _MAX_ATTEMPT_COUNT, _WORK_FACTORS = 2, 6, (1, 4)
# The work limit for ranking the base cosets.
_BASE_COSET_SELECTION_WORK = _MAX_WORK // 4
# The candidate base cosets, as fractions of the index. They cover all distances from coset 0.
_BASE_COSET_FRACTIONS = (0.3, 0.5, 0.15, 0.4, 0.06, 0.6, 0.22, 0.02, 0.75, 0.9)


def _build_stabilizer_presentation(
    action: CosetAction, coset: int
) -> BrownPresentation | SchreierComplex:
    """Build a presentation of the stabiliser of `coset`.

    From degree 4 on, Brown's presentation has large finite groups, whose relators are hard to
    derive.
    """
    build = (
        build_brown_presentation if action.ambient.has_low_dimensional_complex else SchreierComplex
    )
    return build(action.standardize(coset))


def _collect_generator_matrices(
    presentation: BrownPresentation | SchreierComplex,
) -> dict[int, Entries]:
    graph = presentation if isinstance(presentation, SchreierComplex) else presentation.graph
    return {symbol: graph.evaluate_symbol(symbol).entries for symbol in graph.list_symbols()}


def _rank_base_cosets(
    action: CosetAction, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> list[int]:
    """Sort the candidate base cosets by the number of edges that are not subwords of `relators`."""
    cosets = list(dict.fromkeys(int(fraction * action.index) for fraction in _BASE_COSET_FRACTIONS))
    first = BasisChange(action.compute_representative(cosets[0]))
    conjugates = [wrap_entries(first.map_entries(matrix.entries)) for matrix in matrices]
    subwords = collect_subword_matrices(
        action.ambient, conjugates, relators, _BASE_COSET_SELECTION_WORK
    )

    def count_missing_generators(coset: int) -> int:
        basis_change = BasisChange(action.compute_representative(coset).inverse() * first.basis)
        generators = _collect_generator_matrices(_build_stabilizer_presentation(action, coset))
        return sum(basis_change.map_entries(m) not in subwords for m in generators.values())

    return sorted(cosets, key=count_missing_generators)


def _certify_at_base_coset(coset: int, claim: Claim, max_work: int) -> bytes | None:
    """Attempt one derivation, with the complex based at `coset`."""
    action = claim.group.standardized_action
    basis = action.compute_representative(coset)
    presentation = _build_stabilizer_presentation(action, coset)

    def find_word(entries: Entries) -> Letters | None:
        with suppress(LimitReached):
            matrix = basis * wrap_entries(entries) * basis.inverse()
            word = claim.membership_solver.rewrite(matrix, build_default_names(len(claim.matrices)))
            return expand_within_limit(word, _MAX_LETTER_COUNT)
        check_deadline()
        return None

    context = claim.start_proof()._replace(
        matrices=[basis.inverse() * m * basis for m in claim.matrices]
    )
    images = derive_presentation(
        context,
        _collect_generator_matrices(presentation),
        presentation.relators,
        find_word,
        max_work,
    )
    if images is None:
        return None
    if isinstance(presentation, SchreierComplex):
        construction = SchreierConstruction(presentation.action, presentation.get_edge_label)
        coset_table = finish_reidemeister_schreier_stage(
            context.prover, images, construction, basis
        )
    else:
        coset_table = finish_brown_stage(context.prover, presentation, images, basis)
    return claim.build_certificate(context.prover, coset_table)


def certify_published_presentation(claim: Claim) -> bytes | None:
    """Certify `claim` if it has the published generators and contains the published relators."""
    ambient, prover = claim.group.ambient, claim.start_proof().prover
    matrices, relators = get_published_presentation(ambient)
    letters = {matrix: prover.generators[k] for k, matrix in enumerate(claim.matrices, 1)}
    if len(claim.matrices) != len(matrices) or letters.keys() != set(matrices):
        return None
    images = build_images({k: letters[matrix] for k, matrix in enumerate(matrices, 1)})
    if not all(prover.is_known(map_word(relator, images)) for relator in relators):
        return None
    labels = list(map(letters.__getitem__, matrices))
    return claim.build_certificate(prover, finish_published_stage(prover, ambient, labels))


def iter_cell_complex_attempts(claim: Claim) -> Iterator[bytes | None]:
    """Yield the certificate from each attempt, or None. The matrices must generate the group.

    Each attempt bases the complex at another coset, and measures heights in the corresponding
    basis.
    """
    index = claim.group.index
    if index > _MAX_INDEX_FOR_CELLS or sum(map(len, claim.distinct_relators)) > _MAX_LETTER_COUNT:
        return
    work = min(_BASE_WORK + _WORK_PER_COSET * index, _MAX_WORK)
    base_cosets = _rank_base_cosets(
        claim.group.standardized_action, claim.matrices, claim.distinct_relators
    )
    plans = [(coset, work * factor) for factor in _WORK_FACTORS for coset in base_cosets]
    count = max(_MIN_ATTEMPT_COUNT, min(_MAX_ATTEMPT_COUNT, _MAX_WORK // work))
    for attempt, (coset, max_work) in enumerate(plans[:count], 1):
        report_stage(f"deriving the relators of the cell complex, attempt {attempt}")
        yield _certify_at_base_coset(coset, claim, max_work)
