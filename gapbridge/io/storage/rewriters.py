"""Rewriting of elements in the generators of a presentation, which may have been loaded."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Protocol

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.io.storage.presentation_records import PresentationRecord, decode_run
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.orbifold_presentation import build_orbifold_presentation
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.pipeline import execute_run, plan_runs
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.presentations.rewriting.program import restore_from_rewriting_program
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import LimitReached
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.words.word import Word, build_word_from_letters, compute_unreduced_length

if TYPE_CHECKING:
    from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver

# A word of at most this many letters is not shortened.
_SHORT_WORD_THRESHOLD = 20
# A word with a longer text justifies the second or so that column reduction takes to set up.
_LONG_TEXT_THRESHOLD = 1000
# With more generators the words are already short, and the search radius is too small to help.
_SHORTENING_GENERATOR_LIMIT = 12


class Rewriter(Protocol):
    """An algorithm that expresses elements of a group in the generators of a presentation."""

    def rewrite(self, matrix: Matrix, names: tuple[str, ...]) -> Word: ...


def find_computation(
    action: CosetAction, record: PresentationRecord
) -> Callable[[], SubgroupPresentation] | None:
    """Return the single computation that `record` names: its run, or the surface construction.

    A record is not trusted, so the caller must compare the result with it.
    """
    if record.method == "surface":
        return lambda: build_orbifold_presentation(action)[0]
    run = decode_run(record.stored_run)
    return None if run is None else partial(execute_run, action, run)


def create_membership_solver(
    ambient: AmbientGroup, representation: SubgroupRepresentation | None, record: PresentationRecord
) -> ConstructiveMembershipSolver:
    """Create a rewriter that needs only the generating matrices of `record`."""
    from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver

    def get_action() -> CosetAction:
        # The index can be infinite only in degree 2, where the solver needs no action.
        assert representation is not None
        return representation.standardized_action

    return ConstructiveMembershipSolver(ambient, record.matrices, get_action)


def _iter_modular_candidates(
    action: CosetAction, record: PresentationRecord
) -> Iterator[SubgroupPresentation]:
    """Yield the presentations of a subgroup of SL(2,Z) or PSL(2,Z) that `record` may equal."""
    if compute := find_computation(action, record):
        yield compute()
    elif record.method == "cells":  # It takes linear time here, and needs no GAP.
        for run in plan_runs(action, PresentationOptions("cells", record.minimize)):
            yield execute_run(action, run)


def restore_rewriter(
    ambient: AmbientGroup, representation: SubgroupRepresentation | None, record: PresentationRecord
) -> Rewriter:
    """Create the rewriter of a loaded presentation.

    It uses the stored rewriting program. In SL(2,Z) and PSL(2,Z), which have none, it recomputes
    the presentation. The fallback is constructive membership, which at index 100,000 in SL(2,Z)
    takes about 50 times as long as that.
    """
    restored = None
    if representation is not None and record.method != "given":
        action, matrices = representation.standardized_action, list(record.matrices)
        if ambient.is_modular:
            candidates = _iter_modular_candidates(action, record)
            restored = next((p for p in candidates if list(p.matrices) == matrices), None)
        elif (program := record.rewriting_program) and not ambient.acts_on_farey_tree:
            restored = restore_from_rewriting_program(action, matrices, record.relators, program)
    return restored or create_membership_solver(ambient, representation, record)


def shorten_word(word: Word, matrix: Matrix, solver: ConstructiveMembershipSolver) -> Word:
    """Return the word for `matrix` with the shortest text among `word` and those of `solver`."""
    is_short = compute_unreduced_length(word) <= _SHORT_WORD_THRESHOLD
    if is_short or len(word.names) > _SHORTENING_GENERATOR_LIMIT:
        return word
    candidates = [word]
    if (letters := solver.shorten_word(word)) is not None:
        candidates.append(build_word_from_letters(letters, word.names))
    if (short_slp := solver.find_short_slp(matrix)) is not None:
        candidates.append(short_slp.to_word(word.names))
    lengths = [len(str(candidate)) for candidate in candidates]
    if min(lengths) > _LONG_TEXT_THRESHOLD:
        with suppress(LimitReached):
            if solver.direct_strategy:
                candidates.append(solver.rewrite(matrix, word.names))
        check_deadline()
    lengths += [len(str(candidate)) for candidate in candidates[len(lengths) :]]
    return candidates[lengths.index(min(lengths))]
