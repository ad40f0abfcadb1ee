"""The end of a stage whose parent is the ambient group's own presentation.

The edges of the coset table are labelled as in Reidemeister–Schreier, or by words in the
independent generators of a Bass–Serre presentation.
"""

from collections.abc import Callable, Iterator, Sequence

from gapbridge.certificates.prover.builder import ProofBuilder, ProofError
from gapbridge.certificates.prover.serialization import AugmentedCosetTable
from gapbridge.certificates.replay.central_involution import CentralInvolution
from gapbridge.certificates.replay.steinberg_stage import build_steinberg_stage
from gapbridge.certificates.replay.tietze_transformations import undo_generator_elimination
from gapbridge.certificates.string_words import GeneratorImages, get_symbol, invert_string, map_word
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.construction.bass_serre import build_bass_serre_presentation
from gapbridge.presentations.history import (
    BassSerreConstruction,
    EliminationStep,
    SchreierConstruction,
)
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters, invert_word


class AugmentedTableBuilder:
    """Builds the `AugmentedCosetTable` of `action` with the labels `get_label(coset, letter)`."""

    def __init__(
        self, prover: ProofBuilder, action: CosetAction, get_label: Callable[[int, int], str]
    ) -> None:
        self._prover, self._action = prover, action
        self._images = {a: images.tolist() for a, images in action.columns.items()}
        self._labels: dict[int, list[str]] = {}
        for a in range(1, len(action.permutations) + 1):
            self._labels[a] = []
            for coset in range(action.index):
                check_deadline()
                self._labels[a].append(get_label(coset, a))
            self._labels[-a] = [invert_string(self._labels[a][coset]) for coset in self._images[-a]]

    def trace_labels(self, coset: int, word: Letters) -> str:
        """Return the product of the labels along the path `word` from `coset`."""
        labels = []
        for a in word:
            labels.append(self._labels[a][coset])
            coset = self._images[a][coset]
        return "".join(labels)

    def _build_spanning_tree(self) -> dict[int, tuple[int, int]]:
        """Return the parent and letter of each coset that unlabelled edges reach from coset 0."""
        parents, queue = {0: (0, 0)}, [0]
        for coset in queue:
            check_deadline()
            for a, images in self._images.items():
                if not self._labels[a][coset] and images[coset] not in parents:
                    parents[images[coset]] = (coset, a)
                    queue.append(images[coset])
        return parents

    def iter_generator_loops(self) -> Iterator[tuple[str, Letters]]:
        """Yield each pending symbol that is the only label on a closed path, with that path.

        The symbol is removed from `pending_symbols`.
        """
        parents, pending = self._build_spanning_tree(), self._prover.pending_symbols

        def find_path_to_root(coset: int) -> list[int]:
            letters = []
            while coset:
                coset, a = parents[coset]
                letters.append(-a)
            return letters

        for coset in parents:
            check_deadline()
            for a, images in self._images.items():
                if (label := self._labels[a][coset]) in pending and images[coset] in parents:
                    pending.remove(label)
                    yield (
                        label,
                        [
                            *invert_word(find_path_to_root(coset)),
                            a,
                            *find_path_to_root(images[coset]),
                        ],
                    )

    def build_table(
        self,
        loops: Sequence[tuple[str, Letters]],
        derive_goal: Callable[[str], None],
        origin: Matrix,
    ) -> AugmentedCosetTable:
        """Mark the goals of `loops` and of each relator at each coset, and return the table.

        `derive_goal` is called on each goal that is not yet known.
        """
        goals = [self.trace_labels(0, path) + invert_string(symbol) for symbol, path in loops]
        for coset in range(self._action.index):
            check_deadline()
            goals += (
                self.trace_labels(coset, relator) for relator in self._action.ambient.relators
            )
        for goal in dict.fromkeys(goals):
            check_deadline()
            if not self._prover.try_mark_goal(goal):
                derive_goal(goal)
                self._prover.try_mark_goal(goal)
        labels = [self._labels[a] for a in range(1, len(self._action.permutations) + 1)]
        return AugmentedCosetTable(
            self._action.permutations,
            labels,
            loops,
            origin,
            build_steinberg_stage(self._action.ambient),
        )


def raise_missing_relator(word: str) -> None:
    """Raise `ProofError`. This is the `derive_goal` of a table whose goals must all be known."""
    raise ProofError(f"a rewritten relator of the ambient group, of length {len(word)}, is missing")


def finish_reidemeister_schreier_stage(
    prover: ProofBuilder,
    images: GeneratorImages,
    construction: SchreierConstruction,
    origin: Matrix,
) -> AugmentedCosetTable:
    """Return the table for Reidemeister–Schreier, whose relators are exactly the goals."""
    table = AugmentedTableBuilder(
        prover, construction.action, lambda c, a: map_word(construction.edge_label(c, a), images)
    )
    origin = origin if construction.conjugator is None else origin * construction.conjugator
    return table.build_table(list(table.iter_generator_loops()), raise_missing_relator, origin)


def finish_bass_serre_stage(
    prover: ProofBuilder,
    images: GeneratorImages,
    construction: BassSerreConstruction,
    origin: Matrix,
) -> AugmentedCosetTable:
    """Return the table for independent generators. With −I among them, the goals are short."""
    presentation = build_bass_serre_presentation(construction.action, keep_minus_identity=True)
    rank, ambient = len(presentation.matrices), construction.action.ambient
    if construction.minus_identity_word:
        # That word numbers −I as the first symbol, whereas it is the last generator.
        definitions = {rank: [symbol - 1 for symbol in construction.minus_identity_word]}
        step = EliminationStep(presentation.relators, range(1, rank), definitions)
        images = undo_generator_elimination(prover, images, step)
    table = AugmentedTableBuilder(
        prover,
        construction.action,
        lambda c, a: map_word(presentation.expand_labels(presentation.edge_label(c, a)), images),
    )
    loops = list(table.iter_generator_loops())
    for k, matrix in enumerate(presentation.matrices, 1):
        if get_symbol(images[k]) in prover.pending_symbols:
            prover.pending_symbols.remove(get_symbol(images[k]))
            loops.append((images[k], ambient.express_as_word(matrix).letters()))
    z = images[rank] if presentation.matrices[-1] == -ambient.identity else ""
    return table.build_table(loops, CentralInvolution(prover, z).derive_relator, origin)
