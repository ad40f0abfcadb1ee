"""The search for a certificate: which proofs are attempted, and in which order.

A presentation that this process computed, or whose stored run has the present algorithm version, is
certified by replaying that one computation. Any other claim goes to `ProofSearch`, which derives
from its relators either those of the cell complex or those of a *reference*: a presentation that
the present search computes, and whose computation can be replayed.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.claims.comparison import (
    ClaimComparison,
    certify_by_replay,
    derive_independent_generators,
    is_same_presentation,
)
from gapbridge.certificates.claims.direct_derivation import (
    certify_published_presentation,
    iter_cell_complex_attempts,
)
from gapbridge.certificates.prover.builder import ProofError
from gapbridge.certificates.replay.reidemeister_schreier_stage import finish_bass_serre_stage
from gapbridge.io.storage.presentation_records import PresentationRecord
from gapbridge.io.storage.rewriters import find_computation
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.presentations.history import (
    BassSerreConstruction,
    ReproduciblePresentation,
    record_history,
)
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.pipeline import execute_run, plan_runs
from gapbridge.presentations.presentation import make_reproducible
from gapbridge.presentations.runs import Method, RunConfig
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import GapError, InfiniteIndex, InvalidInput, LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words.relators import standardize_relators

# Up to this index one derivation on the cell complex is faster than computing a reference.
_MAX_INDEX_FOR_CELLS_FIRST = 1000
# Up to this smaller index, so are several derivations.
_SMALL_INDEX_THRESHOLD, _SMALL_INDEX_ATTEMPT_COUNT = 200, 3
# Above this index Reidemeister–Schreier takes minutes.
_MAX_INDEX_FOR_REIDEMEISTER_SCHREIER = 5000


class Proof(NamedTuple):
    """A certificate that has passed the checker, and a sentence on how it was found."""

    certificate: bytes
    description: str


def _iter_references_on_generators(claim: Claim) -> Iterator[ReproduciblePresentation]:
    """Yield the result of `MatrixGroup.presentation` on the claimed generators, if it has one."""
    with suppress(LimitReached):
        yield create_analyzer(claim.group.ambient, claim.matrices).compute_relators()
    check_deadline()


class ProofSearch:
    """The attempts to prove a claim whose matrices generate the group. Each yields a proof or None.

    The runs for `stated_options`, with which a stored claim was computed, are tried first.
    If the claim implies a reference whose replay fails, `replay_failure` gives the reason.
    """

    def __init__(self, claim: Claim, stated_options: PresentationOptions | None = None) -> None:
        self._stated_options = stated_options
        self._claim, self._comparison = claim, ClaimComparison(claim)
        self._action, self._tried_runs = claim.group.standardized_action, set[RunConfig]()
        self.replay_failure: str | None = None

    def _prove_from_reference(self, reference: ReproduciblePresentation) -> Proof | None:
        with pause_garbage_collection():
            if (derived := self._comparison.derive_reference(reference)) is None:
                return None
            self.replay_failure = "it was not finished"
            try:
                certificate = certify_by_replay(self._claim, *derived, reference)
            except ProofError as failure:
                self.replay_failure = str(failure)
                return None
        if certificate is None:
            self.replay_failure = "its computation keeps no history"
            return None
        return Proof(certificate, "The proof retraces a presentation that gapbridge computes.")

    def _iter_reference_attempts(self, method: str, minimize: str) -> Iterator[Proof | None]:
        """Use each run for `method` and `minimize` at effort 1 as a reference, at most once."""
        for run in plan_runs(self._action, PresentationOptions(method, minimize)):
            if run not in self._tried_runs:
                self._tried_runs.add(run)
                yield self._prove_from_reference(self._compute_reference(run))

    def _compute_reference(self, run: RunConfig) -> ReproduciblePresentation:
        compute = partial(execute_run, self._action, run)
        result = compute()
        return make_reproducible(result.matrices, result.relators, compute)

    def _prove_from_independent_generators(self) -> Proof | None:
        context, action = self._claim.start_proof(), self._action
        if (images := derive_independent_generators(context, action)) is None:
            return None
        coset_table = finish_bass_serre_stage(
            context.prover, images, BassSerreConstruction(action, ()), action.ambient.identity
        )
        certificate = self._claim.build_certificate(context.prover, coset_table)
        return Proof(certificate, "The proof derives the relators of independent generators.")

    def _iter_attempts(self) -> Iterator[Proof | None]:
        if options := self._stated_options:
            yield from self._iter_reference_attempts(options.method, options.minimize)
        index, is_tree = self._action.index, self._action.ambient.is_modular
        description = "The proof derives every relator of the cell complex."
        cell_attempts = (
            Proof(certificate, description) if certificate else None
            for certificate in (() if is_tree else iter_cell_complex_attempts(self._claim))
        )
        if is_tree:
            yield self._prove_from_independent_generators()
        elif not self._action.ambient.has_low_dimensional_complex:  # A derivation takes seconds.
            if certificate := certify_published_presentation(self._claim):
                yield Proof(certificate, "The claim contains the published presentation.")
            yield next(cell_attempts, None) if index == 1 else None
        elif index <= _MAX_INDEX_FOR_CELLS_FIRST:
            attempt_count = _SMALL_INDEX_ATTEMPT_COUNT if index <= _SMALL_INDEX_THRESHOLD else 1
            yield from islice(cell_attempts, attempt_count)
        yield from self._iter_reference_attempts("auto", "auto")
        yield next(cell_attempts, None)
        is_small = index <= _MAX_INDEX_FOR_REIDEMEISTER_SCHREIER
        for method in ("cells", "rs") if is_small else ("cells",):
            for minimize in ("none", "length", "generators"):
                yield from self._iter_reference_attempts(method, minimize)
        yield from cell_attempts
        if is_tree or is_small:
            yield from map(self._prove_from_reference, _iter_references_on_generators(self._claim))

    def __iter__(self) -> Iterator[Proof | None]:
        try:
            yield from self._iter_attempts()
        except ProofError as failure:
            raise GapError(f"a derivation could not be written as a proof: {failure}") from None


def _iter_recorded_sources(
    claim: Claim, record: PresentationRecord
) -> Iterator[ReproduciblePresentation]:
    """Repeat the one computation that `record` names, if there is one, and yield its result."""
    if record.method == "given":
        # A user's own relators are hardly ever in the standard form that `MatrixGroup` gives.
        if list(map(tuple, record.relators)) == standardize_relators(record.relators):
            yield from _iter_references_on_generators(claim)
    elif compute := find_computation(claim.group.standardized_action, record):
        report_stage("repeating the computation")
        with record_history():
            result = compute()
        yield ReproduciblePresentation(result.matrices, result.relators, lambda: result.history)


def _certify_from_source(claim: Claim, source: ReproduciblePresentation) -> bytes | None:
    """Replay `source` if it equals `claim`. A failure of that replay indicates a defect."""
    with pause_garbage_collection():
        if not is_same_presentation(context := claim.start_proof(), source):
            return None
        try:
            return certify_by_replay(claim, context, context.generator_images, source)
        except ProofError as failure:
            raise GapError(
                f"the presentation could not be certified, and may be incomplete: {failure}"
            ) from None


def _require_generating_set(claim: Claim) -> None:
    try:
        index = create_analyzer(claim.group.ambient, claim.matrices).identify_subgroup().index
    except InfiniteIndex:
        index = None
    if index != claim.group.index:
        raise InvalidInput(f"expected a presentation of {claim.group}, but it does not generate it")


def certify_presentation(
    group: SubgroupRepresentation,
    record: PresentationRecord,
    source: ReproduciblePresentation | None,
) -> bytes:
    """Build the certificate that `record` presents `group`.

    `source` is the computation of `record` if this process performed it, and otherwise None.
    """
    claim = Claim(group, record.matrices, record.relators)
    if is_user_supplied := source is None and record.method == "given":
        _require_generating_set(claim)
    for candidate in _iter_recorded_sources(claim, record) if source is None else [source]:
        if certificate := _certify_from_source(claim, candidate):
            return certificate
    if not is_user_supplied:
        _require_generating_set(claim)
    is_searched = record.method in Method
    stated_options = PresentationOptions(record.method, record.minimize) if is_searched else None
    for proof in filter(None, ProofSearch(claim, stated_options)):
        return proof.certificate
    check_deadline()
    raise LimitReached(
        "no certificate was found, so it is unknown whether the relators are complete. The search "
        "of this release does not reproduce them, and a derivation of fixed size did not succeed"
    )
