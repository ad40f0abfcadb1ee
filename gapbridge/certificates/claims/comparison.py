"""Proofs of a claim by Tietze transformations to a *reference*, a presentation computed here.

`GeneratorChange` passes between two presentations of a group, given the generators of each as words
in those of the other. The reference is not trusted: its history is replayed, and becomes part of
the certificate. There are two ways to obtain the words.

- `ClaimComparison` searches for short words. This suffices for a claim that is a few Tietze
  transformations from the reference.
- `derive_independent_generators`, in SL(2,Z), accepts any generators. It Nielsen-reduces them as
  Stallings folding does, and eliminates those that are products of lower ones; both steps are
  proved exactly. The words between the remaining generators and the independent generators of the
  subgroup are short, and a derivation finds the rest.
"""

from collections.abc import Sequence

from gapbridge.certificates.claims.claim import Claim
from gapbridge.certificates.prover.builder import ProofBuilder, RewriteStep
from gapbridge.certificates.prover.relator_derivation import ProofContext, try_derive_relators
from gapbridge.certificates.replay.history_replay import replay_history
from gapbridge.certificates.replay.stallings_stage import replay_nielsen_reduction
from gapbridge.certificates.replay.tietze_transformations import (
    substitute_letter,
    try_undo_normalization,
    undo_generator_addition,
    undo_generator_elimination,
)
from gapbridge.certificates.string_words import (
    GeneratorImages,
    build_images,
    invert_string,
    map_word,
    solve_for_letter,
)
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.membership.deduction import solve_word_equations
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.matrix_groups.relators import expand_word
from gapbridge.matrix_groups.straight_line_programs import ElementWithSLP, make_slp_identity
from gapbridge.presentations.brown import shift_letters
from gapbridge.presentations.construction.bass_serre import build_bass_serre_presentation
from gapbridge.presentations.history import AdditionStep, EliminationStep, ReproduciblePresentation
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage
from gapbridge.words.letters import Letters
from gapbridge.words.relators import deduplicate_relators
from gapbridge.words.substitution import substitute_letters
from gapbridge.words.word import build_default_names, expand_within_limit

# The work limit of a derivation. Ten million units take about a second.
_BASE_WORK, _WORK_PER_LETTER, _MAX_WORK = 2_000_000, 2000, 100_000_000
# The maximum number of generators without a short word in the other presentation, and the maximum
# length of the word for a generator.
_MAX_UNMATCHED_GENERATOR_COUNT, _MAX_WORD_LENGTH = 30, 3000
# The maximum ratio of the rewritten relators' length to the claim's.
_MAX_GROWTH_FACTOR = 100
# A generator is eliminated only if it has at most this many other occurrences, as in a relator g⁶.
_MAX_SUBSTITUTION_COUNT = 6


class GeneratorChange:
    """The change from the old presentation `context` to a new one with the given `relators`.

    `new_in_old` expresses the new generators in the old ones, and `old_in_new` the reverse. If the
    relators follow, the map from the new group is well defined. If each old generator also equals
    its word, the map is surjective.
    """

    def __init__(
        self,
        context: ProofContext,
        relators: Sequence[Letters],
        new_in_old: Sequence[Letters],
        old_in_new: Sequence[Letters],
    ) -> None:
        self._context, self._relators = context, relators
        self._new_in_old, self._old_in_new = new_in_old, old_in_new
        goals = [
            substitute_letters(word, lambda k: new_in_old[k - 1])
            for word in [*relators, *old_in_new]
        ]
        for k, goal in enumerate(goals[len(relators) :], 1):
            goal.append(-k)
        forms = deduplicate_relators(goals)
        self.goals = [
            w for w in forms if not context.prover.is_known(map_word(w, context.generator_images))
        ]
        """The words that must still be derived."""

    def derive_images(self) -> GeneratorImages | None:
        """Derive `goals`, and return the images of the new generators, or None on failure."""
        _, prover, images, matrices, relators = self._context
        max_work = min(_BASE_WORK + _WORK_PER_LETTER * sum(map(len, relators)), _MAX_WORK)
        if self.goals and not try_derive_relators(self._context, self.goals, max_work):
            return None
        rank = len(matrices)
        expressions = {k: shift_letters(word, rank) for k, word in enumerate(self._old_in_new, 1)}
        combined_relators = [shift_letters(relator, rank) for relator in self._relators]
        combined_relators += [[*word, -k] for k, word in expressions.items()]
        definitions = dict(enumerate(self._new_in_old, rank + 1))
        step = EliminationStep(combined_relators, range(1, rank + 1), definitions)
        images = undo_generator_elimination(prover, images, step)
        return undo_generator_addition(prover, images, AdditionStep(list(definitions), expressions))


def _find_short_words(
    solver: ConstructiveMembershipSolver, matrices: Sequence[Matrix]
) -> list[ElementWithSLP | None] | None:
    """Search for a short program for each of `matrices`. Return None if too many need a search."""
    short_words = solver.cayley_ball.shortlex_words
    if sum(m.entries not in short_words for m in matrices) > _MAX_UNMATCHED_GENERATOR_COUNT:
        return None
    return list(map(solver.find_short_slp, matrices))


def _expand_to_words(
    solver: ConstructiveMembershipSolver, elements: Sequence[ElementWithSLP]
) -> list[Letters] | None:
    """Expand the programs `elements` to words, or return None if one is too long."""
    names, words = build_default_names(len(solver.matrices)), list[Letters]()
    for element in elements:
        if (letters := expand_within_limit(element.to_word(names), _MAX_WORD_LENGTH)) is None:
            return None
        words.append(solver.cayley_ball.reduce_word(letters))
    return words


def _express_generators(
    solver: ConstructiveMembershipSolver,
    other: ConstructiveMembershipSolver,
    relators: Sequence[Letters],
) -> list[Letters] | None:
    """Express the generators of `other`, which satisfy `relators`, in those of `solver`.

    A Tietze transformation leaves an equation that can be solved for the generator that it
    replaced. Return None if some generator remains unsolved.
    """
    if (programs := _find_short_words(solver, other.matrices)) is None:
        return None
    equations: list[tuple[Letters, ElementWithSLP]] = [
        ([k], m) for k, m in enumerate(programs, 1) if m
    ]
    if not all(programs):
        identity = make_slp_identity(other.matrices[0].degree)
        equations += [(relator, identity) for relator in relators]
        reverse = _find_short_words(other, solver.matrices) or ()
        for element, generator in zip(reverse, solver.cayley_ball.generators, strict=False):
            if element and (words := _expand_to_words(other, [element])):
                equations.append((words[0], generator))
    solutions = solve_word_equations(equations)
    if len(solutions) < len(programs):
        return None
    return _expand_to_words(solver, [solutions[k] for k in sorted(solutions)])


def is_same_presentation(context: ProofContext, reference: ReproduciblePresentation) -> bool:
    """Return whether `reference` equals `context`, up to normalisation of its relators.

    If so, the relators of `reference` are known afterwards.
    """
    if list(reference.matrices) != list(context.matrices):
        return False
    normalized, originals = (
        [map_word(relator, context.generator_images) for relator in relators]
        for relators in (context.relators, reference.relators)
    )
    return try_undo_normalization(context.prover, normalized, originals)


def certify_by_replay(
    claim: Claim,
    context: ProofContext,
    images: GeneratorImages,
    reference: ReproduciblePresentation,
) -> bytes | None:
    """Build the certificate, given that the relators of `reference` are known under `images`.

    Return None if the computation of `reference` records no history.
    """
    report_stage("repeating the computation")
    if not (steps := reference.recompute_history()):
        return None
    coset_table = replay_history(context.prover, images, steps, claim.group.standardized_action)
    return claim.build_certificate(context.prover, coset_table)


class ClaimComparison:
    """Derives the relators of reference presentations from those of `claim`."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._total_relator_length = claim, sum(map(len, claim.distinct_relators))

    def derive_reference(
        self, reference: ReproduciblePresentation
    ) -> tuple[ProofContext, GeneratorImages] | None:
        """Derive the relators of `reference`. Return the proof and the images, or None."""
        context, claim_solver = self._claim.start_proof(), self._claim.membership_solver
        if is_same_presentation(context, reference):
            return context, context.generator_images
        report_stage("words in both directions")
        reference_solver = ConstructiveMembershipSolver(
            self._claim.group.ambient, reference.matrices, claim_solver.action
        )
        new_in_old = _express_generators(claim_solver, reference_solver, reference.relators)
        if new_in_old is None:
            return None
        old_in_new = _express_generators(reference_solver, claim_solver, context.relators)
        if old_in_new is None:
            return None
        total_length = sum(
            len(new_in_old[abs(a) - 1]) for word in [*reference.relators, *old_in_new] for a in word
        )
        if total_length > _MAX_GROWTH_FACTOR * self._total_relator_length + _MAX_WORD_LENGTH:
            return None
        change = GeneratorChange(context, reference.relators, new_in_old, old_in_new)
        images = change.derive_images()
        return None if images is None else (context, images)


def _substitute_in_relators(
    prover: ProofBuilder, relators: list[str], letter: str, image: str
) -> None:
    for k, relator in enumerate(relators):
        relators[k] = substitute_letter(relator, letter, image, steps := list[RewriteStep]())
        prover.derive_forward(steps)


def _try_eliminate_generator(
    prover: ProofBuilder, relators: list[str], letter: str, higher: set[str]
) -> bool:
    """Eliminate `letter` if it is rare and a relator expresses it without `higher` letters."""
    inverse = invert_string(letter)
    counts = {
        word: count for word in relators if (count := word.count(letter) + word.count(inverse))
    }
    definitions = [word for word, count in counts.items() if count == 1 and higher.isdisjoint(word)]
    if not definitions or sum(counts.values()) > 1 + _MAX_SUBSTITUTION_COUNT:
        return False
    relators.remove(word := min(definitions, key=len))
    prover.record_membership(letter, word)
    _substitute_in_relators(prover, relators, letter, solve_for_letter(word, letter))
    return True


def _reduce_generators(context: ProofContext) -> ProofContext:
    """Return a presentation of the same group on Nielsen-reduced generators."""
    ambient, prover, old_images, matrices, old_relators = context
    relators = [map_word(word, old_images) for word in old_relators]
    reduced, _, replacements = replay_nielsen_reduction(prover, old_images, matrices)
    for letter, image in replacements.items():
        _substitute_in_relators(prover, relators, letter, image)
    higher = set[str]()
    for letter in list(reduced)[:0:-1]:
        check_deadline()
        if _try_eliminate_generator(prover, relators, letter, higher):
            del reduced[letter]
        higher |= {letter, invert_string(letter)}
    images = build_images(dict(enumerate(reduced, 1)))
    letter_numbers = {letter: k for k, letter in images.items()}
    forms = deduplicate_relators([letter_numbers[a] for a in word] for word in relators)
    return ProofContext(ambient, prover, images, list(reduced.values()), forms)


def derive_independent_generators(
    context: ProofContext, action: CosetAction
) -> GeneratorImages | None:
    """Derive the relators of the Bass–Serre presentation of `action`, with −I as a generator.

    Return the images of its generators, or None on failure.
    """
    context = _reduce_generators(context)
    reference = build_bass_serre_presentation(action, keep_minus_identity=True)
    solver = ConstructiveMembershipSolver(action.ambient, context.matrices, lambda: action)
    names = build_default_names(len(context.matrices))
    reference_names = build_default_names(len(reference.matrices))
    new_in_old = [expand_word(solver.rewrite(matrix, names)) for matrix in reference.matrices]
    old_in_new = [
        expand_word(reference.rewrite(matrix, reference_names)) for matrix in context.matrices
    ]
    return GeneratorChange(context, reference.relators, new_in_old, old_in_new).derive_images()
