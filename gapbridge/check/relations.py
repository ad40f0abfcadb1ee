"""Checking a presentation: that its relators hold, and that none is missing."""

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

from gapbridge.ambient_groups.registry import has_weyl_presentation
from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.api.arguments import ElementLike, WordLike, coerce_relator_list
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.check import isomorphism, spin
from gapbridge.check.covers import (
    FiniteCover,
    apply_reidemeister_schreier,
    compute_intersection_invariants,
    select_finite_covers,
)
from gapbridge.check.generation import generators
from gapbridge.check.verdict import (
    Verdict,
    find_non_member,
    parse_square_matrices,
    require_subgroup,
    return_unknown_on_limit,
)
from gapbridge.io.files import PathLike, check_writable, write_file
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.errors import LimitReached, format_value
from gapbridge.runtime.progress import report_stage
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import Letters
from gapbridge.words.relators import deduplicate_relators
from gapbridge.words.word import evaluate_in_matrices

if TYPE_CHECKING:
    from gapbridge.certificates.proof_search import ProofSearch

# Maximum index by degree. These admit Γ0(3,401) and Γ0(4,13), where the Smith form takes seconds.
_MAX_INDEX_FOR_HOMOLOGY = {2: inf, 3: 200_000, 4: 2500}
# Relators are lifted at a few thousand letters a second, and a presentation of H is needed too.
_MAX_LETTERS_TO_LIFT, _MAX_INDEX_TO_LIFT = 20_000, 5000
# The fraction of the proof search's time spent on expensive covers, to limit a true claim's cost.
_COVER_TIME_FRACTION = 0.08


@return_unknown_on_limit
def presentation(
    H: Subgroup,
    matrices: Iterable[ElementLike],
    relators: Iterable[WordLike],
    certificate: PathLike | None = None,
) -> Verdict:
    """Whether ⟨matrices | relators⟩ is a presentation of H.

    First the relators must hold, and the matrices must generate H, as for `generators`. Then the
    presented group maps onto H, and a proof is sought that the map has no kernel. The reason names
    the proof. It ends in a certificate that has passed the checker, except for one proof in
    SL(2,Z), by a free subgroup, which trusts GAP's Tietze moves. The search counts steps and not
    seconds, so its verdict does not depend on the machine. See docs/mathematics/certificates.md.

    The search is a heuristic, and redundant relators help it. For Γ0(3,N) it reaches this far:

    - The presentation from GAP's `IsomorphismFpGroup` is proved at every prime up to 101, and at
      the two larger ones tried, 113 and 151.
    - One of gapbridge's own is proved even after a few Tietze moves, as tested up to N = 101. It
      may come from any method and objective at effort 1, or from a `MatrixGroup`.
      The original is not trusted, so the time includes that of its certificate. If that cannot be
      finished, the verdict is unknown and says so.
    - Any other is tried up to index 25,000 and 150,000 letters. One with close to the least number
      of relators may stay unknown above N = 53. At N = 101 the attempts end after a minute or two,
      unless `limits` ends them sooner.

    From degree 4 on even gapbridge's own may take a minute at small index, and one that is unlike
    them may stay unknown.

    A missing relator is found by three tests. The witness is then a dictionary:

    - The abelian invariants of H, and of its intersections with small congruence subgroups. These
      are Γ0, Γ1 and Γ at levels up to 5, and groups mod 4 of index up to 672. From degree 4 on the
      Iwahori group of level 2 replaces the latter, and in GL(n,Z) there is SL(n,Z) too. One is used
      if its index times the claim's letters is at most 400,000, or a million where both groups have
      small index. The keys are `"subgroup"`, and its `"true"` and `"claimed"` invariants.
    - Relators − generators is at least the number of generators of H₂, less the rank of H₁. This is
      used up to index 200,000 in degree 3, and 2,500 in degree 4. The keys are `"subgroup"`,
      `"homology"`, and the numbers of `"relators"` given and `"needed"`. Those of the first test
      are added if it fails too.
    - In SL(n,Z) for n ≥ 4, the claim lifts to the double cover of SL(n,R) and H does not. This is
      used up to index 5,000 and 20,000 letters. The keys are `"subgroup"` and `"cover"`.

    An extension of H that none of these detects stays unknown, as some double covers of Γ0(3,N) do.

    Args:
        H: The subgroup.
        matrices: The generators g1, g2, …, as matrices or as words in the ambient group.
        relators: Each is a `Word`, a word of SymPy, a list of signed integers, or text such as
            `"g1^2 = g2^3"`: see docs/reference/files.md.
        certificate: A file to which the proof is written, if one is found. The proof by a free
            subgroup is then not tried.

    Returns:
        A verdict. The witness of a refutation is a `Matrix` as for `generators`, a relator that
        does not hold as a `Word`, or a dictionary as above. The reason for "unknown" lists the
        checks that passed.

    Raises:
        InvalidInput: If a matrix has the wrong size, a relator is not a word in the generators, or
            the certificate cannot be written.
        GapError: If GAP fails.

    Examples:
        >>> check.presentation(SL2Z, ["S", "S*T"], ["g1^4", "g1^2 = g2^3"]).status
        'proved'
        >>> check.presentation(SL2Z, ["S", "S*T"], ["g1^4", "g2^6"]).witness
        {'subgroup': SL(2,Z), 'true': [12], 'claimed': [2, 12]}
    """
    claimed_generators = parse_square_matrices(require_subgroup(H), matrices, "generator")
    if certificate is not None:
        check_writable(certificate)
    words = coerce_relator_list(relators, len(claimed_generators) or 1)
    if (refutation := find_non_member(H, claimed_generators, "Generator")) is not None:
        return refutation
    ambient = get_representation(H).ambient
    for k, word in enumerate(words if claimed_generators else (), 1):
        value = ambient.normalize_matrix(evaluate_in_matrices(word, claimed_generators))
        if value != ambient.identity:
            reason = (
                f"Relator {k}, {format_value(word)}, evaluates to {format_value(value)}, "
                "not the identity."
            )
            return Verdict("refuted", reason, word)
    generation = generators(H, claimed_generators)
    if generation.status == "refuted":
        return generation
    passed_checks = [
        "the relators hold",
        "the matrices generate" if generation else "the matrices lie in H",
    ]
    limit_note = "" if generation else f" {generation.reason}"
    checker = None
    try:
        relator_letters = [word.letters() for word in words]
        checker = _PresentationChecker(
            H, claimed_generators, relator_letters, certificate, passed_checks
        )
        if (verdict := checker.run_checks(bool(generation))) is not None:
            return verdict
    except LimitReached as error:
        limit_note = f" The check stopped early: {error}"
    match_note = "" if checker is None else checker.describe_match()
    summary = f"No proof of isomorphism was found. Checks passed: {'; '.join(passed_checks)}."
    return Verdict("unknown", summary + match_note + limit_note)


def _build_invariant_mismatch_verdict(
    subgroup: Subgroup, name: str, actual: list[int], claimed: list[int]
) -> Verdict:
    reason = (
        f"The presentation gives {name} the abelian invariants {format_value(claimed)}, but they "
        f"are {format_value(actual)}, so it is incomplete."
    )
    return Verdict("refuted", reason, {"subgroup": subgroup, "true": actual, "claimed": claimed})


class _FiniteCoverComparator:
    """Compares abelian invariants on finite covers, and records matches in `passed_checks`."""

    def __init__(
        self,
        H: Subgroup,
        matrices: Sequence[Matrix],
        relators: Sequence[Letters],
        passed_checks: list[str],
    ) -> None:
        self._group, self._claim, self._passed_checks = H, (matrices, relators), passed_checks
        self._elapsed_seconds = 0.0

    @cached_property
    def _pending_covers(self) -> list[FiniteCover]:
        return sorted(
            select_finite_covers(self._group, *self._claim), key=lambda cover: not cover.is_cheap
        )

    def find_refutation(self, time_budget: float) -> Verdict | None:
        """Compare all cheap covers, and expensive ones within `time_budget` seconds in total.

        The time spent by earlier calls counts towards the budget.
        """
        H, pending = self._group, self._pending_covers
        while pending and (
            pending[0].is_cheap
            or self._elapsed_seconds + pending[0].estimated_seconds <= time_budget
        ):
            cover, start = pending.pop(0), time.monotonic()
            subgroup = cover.congruence_subgroup
            if H.is_subgroup(subgroup):
                continue
            report_stage("comparing subgroups of finite index")
            claimed = compute_abelian_invariants(
                *apply_reidemeister_schreier(subgroup, *self._claim)
            )
            if (actual := compute_intersection_invariants(H, subgroup)) != claimed:
                return _build_invariant_mismatch_verdict(
                    H.intersection(subgroup), cover.name, actual, claimed
                )
            self._passed_checks.append(f"those of {cover.name}")
            self._elapsed_seconds += 0 if cover.is_cheap else time.monotonic() - start
        return None


def _check_deficiency_bound(
    H: Subgroup, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> Verdict | None:
    """Refute by Hopf's formula: relators − generators ≥ (generators of H₂) − (rank of H₁)."""
    if H.index() > _MAX_INDEX_FOR_HOMOLOGY.get(H.degree(), 0):
        return None
    second_homology = H.homology(2)
    min_relator_count = len(matrices) + len(second_homology) - H.homology(1).count(0)
    if len(relators) >= min_relator_count:
        return None
    reason = (
        f"The second homology of {H} is {format_value(second_homology)}, so a presentation on "
        f"{len(matrices)} generators needs at least {min_relator_count} relators, and this one "
        f"has {len(relators)}."
    )
    witness = {
        "subgroup": H,
        "homology": second_homology,
        "needed": min_relator_count,
        "relators": len(relators),
    }
    refutation = _FiniteCoverComparator(H, matrices, relators, []).find_refutation(0)
    if refutation is not None:
        reason, witness = f"{reason} {refutation.reason}", witness | refutation.witness
    return Verdict("refuted", reason, witness)


def _check_spin_obstruction(
    H: Subgroup, matrices: Sequence[Matrix], relators: Sequence[Letters]
) -> Verdict | None:
    """Refute a claim that lifts to the double cover of SL(n,R) although H does not."""
    ambient, letter_count = get_representation(H).ambient, sum(map(len, relators))
    is_within_limits = letter_count <= _MAX_LETTERS_TO_LIFT and H.index() <= _MAX_INDEX_TO_LIFT
    if not is_within_limits or not has_weyl_presentation(ambient):
        return None
    report_stage("lifting the relators to the double cover")
    if not spin.can_lift_to_double_cover(ambient, matrices, relators):
        return None
    known_presentation = H.presentation()
    known_relators = [relator.letters() for relator in known_presentation.relators]
    if spin.can_lift_to_double_cover(ambient, known_presentation.generators, known_relators):
        return None
    cover = f"the double cover of SL({ambient.degree},R)"
    reason = (
        f"The relators hold for lifts of the matrices to {cover}, but that does not split over "
        f"{H}, so the presentation is incomplete."
    )
    return Verdict("refuted", reason, {"subgroup": H, "cover": cover})


class _PresentationChecker:
    """Tries invariants and proofs, cheapest first, and records matches in `passed_checks`."""

    def __init__(
        self,
        H: Subgroup,
        matrices: Sequence[Matrix],
        relators: Sequence[Letters],
        certificate_path: PathLike | None,
        passed_checks: list[str],
    ) -> None:
        self._group, self._generators = H, matrices
        self._certificate_path, self._passed_checks = certificate_path, passed_checks
        self._claimed_relators = relators
        self._relators = deduplicate_relators(relators)
        self._proof_search: ProofSearch | None = None

    def _iter_proof_attempts(self) -> Iterator[str | None]:
        """Yield a description of each attempt's proof, or None if it fails.

        Every proof has a certificate, except the one by a free subgroup.
        """
        group = get_representation(self._group)
        if group.ambient is SL2 and self._certificate_path is None:
            yield isomorphism.prove_by_free_subgroup(self._group, self._generators, self._relators)
        from gapbridge.certificates.claims.claim import Claim
        from gapbridge.certificates.proof_search import ProofSearch

        self._proof_search = ProofSearch(Claim(group, self._generators, self._claimed_relators))
        for proof in self._proof_search:
            if proof is not None and self._certificate_path is not None:
                write_file(self._certificate_path, proof.certificate)
            yield proof and f"A certificate has passed the checker. {proof.description}"

    def run_checks(self, generates_group: bool) -> Verdict | None:
        """Return a verdict, or None if undecided. A proof is sought only if `generates_group`."""
        H, matrices, relators = self._group, self._generators, self._relators
        start = time.monotonic()
        actual, claimed = (
            H.abelian_invariants(),
            compute_abelian_invariants(len(matrices), relators),
        )
        if actual != claimed:
            return _build_invariant_mismatch_verdict(H, str(H), actual, claimed)
        self._passed_checks.append(f"the abelian invariants {format_value(actual)}")
        # From degree 4 on the homology takes seconds even at index 1, so it is computed last.
        is_homology_cheap = get_representation(H).ambient.has_low_dimensional_complex
        verdict = _check_deficiency_bound(H, matrices, relators) if is_homology_cheap else None
        if verdict is None and generates_group:
            verdict = _check_spin_obstruction(H, matrices, relators)
        if verdict is not None:
            return verdict
        comparator = _FiniteCoverComparator(H, matrices, relators, self._passed_checks)
        for proof in self._iter_proof_attempts() if generates_group else ():
            if proof is not None:
                reason = f"The matrices generate {H}, and the presentation is complete. {proof}"
                return Verdict("proved", reason)
            seconds = _COVER_TIME_FRACTION * (time.monotonic() - start)
            if (verdict := comparator.find_refutation(seconds)) is not None:
                return verdict
        if (verdict := comparator.find_refutation(inf)) is not None or is_homology_cheap:
            return verdict
        return _check_deficiency_bound(H, matrices, relators)

    def describe_match(self) -> str:
        """Return a sentence on an uncertified gapbridge presentation that matches, if any."""
        if self._proof_search is None or self._proof_search.replay_failure is None:
            return ""
        return (
            " The claim matches a presentation that gapbridge computes, which proves nothing "
            "without that one's certificate, and there is none: "
            f"{self._proof_search.replay_failure}."
        )
