"""The derivation history of a presentation: the steps that its certificate replays.

Steps retain every earlier presentation, so they are recorded only inside `record_history`.

Every change of generators or relators must be such a step, or no certificate can be written. In
GAP, relators may change only through the kernel functions that gap_code/tietze_log.g intercepts.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from gapbridge.coset_tables.action import CosetAction
from gapbridge.gap.operations import TietzeLog
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.presentations.brown import BrownPresentation
from gapbridge.words.letters import Letters


@dataclass(frozen=True)
class SchreierConstruction:
    """The ambient group's relators, rewritten by `edge_label` at each coset.

    If `conjugator` is given, the labels' matrices were conjugated as in `CollapseConstruction`.
    """

    action: CosetAction
    edge_label: Callable[[int, int], Letters]
    conjugator: Matrix | None = None


@dataclass(frozen=True)
class BassSerreConstruction:
    """Independent generators. `minus_identity_word` is the word for −I, if that is no generator."""

    action: CosetAction
    minus_identity_word: Letters


@dataclass(frozen=True)
class CollapseConstruction:
    """Brown's presentation after the collapse, in which symbol s is `symbol_words[s]`.

    The matrix m of each symbol was replaced by c·m·c⁻¹, where c is `conjugator`.
    """

    brown_presentation: BrownPresentation
    symbol_words: Sequence[Letters]
    conjugator: Matrix


@dataclass(frozen=True)
class FoldingConstruction:
    """The relators found by Stallings folding, in SL(2,Z).

    If they make a word for −I central and of order 2, that word is `minus_identity_word`.
    """

    matrices: Sequence[Matrix]
    minus_identity_word: Letters


@dataclass(frozen=True)
class EliminationStep:
    """Generator elimination: the `definitions` were substituted into `relators`, in order.

    The `kept_generators` were renumbered 1, 2, ….
    """

    relators: Sequence[Letters]
    kept_generators: Sequence[int]
    definitions: Mapping[int, Letters]


@dataclass(frozen=True)
class AdditionStep:
    """Generator addition: each of the `definitions` gave a new generator and a relator.

    Old generator k became `renumbering[k - 1]`. The new generators may replace subwords in
    `abbreviated_relators`.
    """

    renumbering: Sequence[int]
    definitions: Mapping[int, Letters]
    abbreviated_relators: Sequence[Letters] = ()


@dataclass(frozen=True)
class GapTietzeStep:
    """Tietze transformations in GAP, which `compute_log` repeats and logs.

    If `generator_subset` is given, GAP received only those generators.
    """

    compute_log: Callable[[], TietzeLog]
    generator_subset: Sequence[int] | None = None


@dataclass(frozen=True)
class CutAndPasteStep:
    """The change from independent generators with `relators` to the generators of a surface.

    `added_generators` defines new symbols as words in earlier ones, and `definitions` expresses the
    eliminated symbols in later ones. `minus_identity_symbol` is the symbol of −I, or 0.
    """

    relators: Sequence[Letters]
    kept_generators: Sequence[int]
    added_generators: Mapping[int, Letters]
    definitions: Mapping[int, Letters]
    minus_identity_symbol: int


@dataclass(frozen=True)
class CentralExtensionStep:
    """The change from a presentation modulo −I to one with −I as its last generator.

    `generator_count` and `relators` describe the presentation modulo −I.
    """

    generator_count: int
    relators: Sequence[Letters]


type Construction = (
    SchreierConstruction | BassSerreConstruction | CollapseConstruction | FoldingConstruction
)
type TransformationStep = (
    EliminationStep | AdditionStep | GapTietzeStep | CutAndPasteStep | CentralExtensionStep
)
type History = tuple[Construction | TransformationStep, ...]
"""An initial construction and the steps after it, or () if they were not recorded."""


@dataclass(frozen=True)
class ReproduciblePresentation:
    """A presentation, with a function that recomputes it and returns its history."""

    matrices: Sequence[Matrix]
    relators: Sequence[Letters]
    recompute_history: Callable[[], History]


_is_recording = ContextVar("gapbridge_recording", default=False)


@contextmanager
def record_history() -> Iterator[None]:
    """Record the history of the presentations that this process computes within the block."""
    token = _is_recording.set(True)
    try:
        yield
    finally:
        _is_recording.reset(token)


def start_history(construction: Construction) -> History:
    """Return the history that consists of `construction`, or () if recording is off."""
    return (construction,) if _is_recording.get() else ()


def extend_history(history: History, *steps: TransformationStep) -> History:
    """Return `history` followed by `steps`, or () if it was not recorded."""
    return (*history, *steps) if history else ()
