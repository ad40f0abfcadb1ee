"""Replay of the history of a presentation, from its last step to its initial construction.

No log is kept while a presentation is computed. The winning run is repeated with a log, and each
step is then undone in the proof. To *glue* is to multiply conjugates of known words.

- Generator elimination: the generator is redefined, and the old relators are glued from the new.
- Substring replacement: the relator that shortened another is glued back in.
- Generator addition: the defining relator expresses the generator in the older ones.
- Computation modulo −I: −I is shown to be central, and the proof continues modulo it.
- Removal of a redundant face: its relator is glued from the other faces of a 3-cell.
- Brown's presentation: the labels of the coset table are the words of paths in the complex.
- Stallings folding: the folded graph becomes the coset table, and each dropped label is glued in.

A step that cannot be undone, for example because a relator was lost, raises `ProofError`.
"""

from gapbridge.certificates.prover.builder import ProofBuilder
from gapbridge.certificates.prover.serialization import AugmentedCosetTable
from gapbridge.certificates.replay.brown_stage import finish_brown_stage
from gapbridge.certificates.replay.central_involution import (
    undo_central_extension,
    undo_cut_and_paste,
)
from gapbridge.certificates.replay.reidemeister_schreier_stage import (
    finish_bass_serre_stage,
    finish_reidemeister_schreier_stage,
)
from gapbridge.certificates.replay.stallings_stage import finish_stallings_stage
from gapbridge.certificates.replay.tietze_replay import undo_tietze_events
from gapbridge.certificates.replay.tietze_transformations import (
    undo_generator_addition,
    undo_generator_elimination,
)
from gapbridge.certificates.string_words import GeneratorImages, build_images, map_word
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations import history
from gapbridge.runtime.progress import report_stage


def replay_history(
    prover: ProofBuilder, images: GeneratorImages, steps: history.History, action: CosetAction
) -> AugmentedCosetTable:
    """Undo `steps`, and return the coset table that completes the stage.

    The relators after the last step must be known to `prover` under `images`.
    """
    origin = action.ambient.identity
    for count, step in reversed(list(enumerate(steps))):
        report_stage(f"retracing the computation, with {count} steps to go")
        match step:
            case history.EliminationStep():
                images = undo_generator_elimination(prover, images, step)
            case history.AdditionStep():
                images = undo_generator_addition(prover, images, step)
            case history.CentralExtensionStep():
                images = undo_central_extension(prover, images, step)
            case history.CutAndPasteStep():
                images = undo_cut_and_paste(prover, images, step)
            case history.GapTietzeStep(generator_subset=None):
                journal = step.compute_log()
                images = undo_tietze_events(prover, images, journal.events)
                if journal.conjugator is not None:
                    origin *= Matrix(journal.conjugator).inverse()
            case history.GapTietzeStep(generator_subset=letters) if letters is not None:
                subset_images = build_images(
                    {k: images[letter] for k, letter in enumerate(letters, 1)}
                )
                undo_tietze_events(prover, subset_images, step.compute_log().events)
            case history.SchreierConstruction():
                return finish_reidemeister_schreier_stage(prover, images, step, origin)
            case history.FoldingConstruction():
                return finish_stallings_stage(prover, images, step, action)
            case history.BassSerreConstruction():
                return finish_bass_serre_stage(prover, images, step, origin)
            case history.CollapseConstruction():
                words = {s: map_word(word, images) for s, word in enumerate(step.symbol_words) if s}
                return finish_brown_stage(
                    prover, step.brown_presentation, build_images(words), origin * step.conjugator
                )
    raise AssertionError("the history contains no initial construction")
