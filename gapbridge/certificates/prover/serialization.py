"""Serialization of one stage of a certificate: its steps, coset table, loops and members."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

from gapbridge.certificates.prover.builder import ProofLog
from gapbridge.certificates.string_words import decode_word
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.letters import Letters
from gapbridge.words.permutation import Images


@dataclass(frozen=True)
class AugmentedCosetTable:
    """A coset table of the parent presentation with a label on each edge, stored by columns.

    Each of `loops` is a symbol and a closed path whose labels multiply to it. The labels' matrices
    lie in origin·K·origin⁻¹, for the stabiliser K of coset 0. `earlier_stage_lines` prove the
    parent presentation, unless it is the published one. A proof modulo −I needs
    `minus_identity_word`, a word for −I in the parent's generators.
    """

    images: Sequence[Images]
    labels: Sequence[Sequence[str]]
    loops: Sequence[tuple[str, Letters]]
    origin: Matrix
    earlier_stage_lines: Sequence[str] = ()
    minus_identity_word: Letters = ()


def format_stage_header(generators: Sequence[Matrix], relators: Sequence[Letters]) -> str:
    """Return the first line of a stage that proves a presentation other than the claim."""
    return encode_compact_json({"generators": generators, "relators": relators})


def _format_integers(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))


def _find_live_steps(log: ProofLog) -> list[tuple[int, list[int]]]:
    """Run a liveness analysis on `log`, to omit the `glue` steps that no goal depends on.

    Return the index of each remaining step, with the lemmas that it is the last to use.
    """
    live, live_steps = {*log.goal_lemmas, *log.membership_lemmas}, []
    for index in reversed(range(len(log.steps))):
        check_deadline()
        kind, number, data = log.steps[index]
        if isinstance(data, str):
            live_steps.append((index, [] if number in live else [number]))
            live.add(number)
        elif number in live or kind == "centre":
            last_uses = sorted({abs(factor.lemma) for factor in data} - live)
            live_steps.append((index, last_uses))
            live.update(last_uses)
    return live_steps[::-1]


def serialize_stage(header: str, log: ProofLog, coset_table: AugmentedCosetTable) -> Iterator[str]:
    """Yield the lines of all earlier stages, and then of the stage that begins with `header`.

    Lemmas are renumbered as in register allocation: a number is reused after its lemma's last use.
    """
    yield from coset_table.earlier_stage_lines
    yield header
    slots = {k: k for k in range(1, log.relator_count + 1)}
    free_slots, new_slots = list[int](), count(log.relator_count + 1)
    for index, last_uses in _find_live_steps(log):
        check_deadline()
        kind, number, data = log.steps[index]
        if number not in slots:
            slots[number] = free_slots.pop() if free_slots else next(new_slots)
        rows = [str(slots[number])]
        if kind == "define":
            rows.append(_format_integers(decode_word(str(data))))
        elif kind == "centre":
            rows = [
                _format_integers([slots[number], *decode_word(log.central_letter)]),
                _format_integers(coset_table.minus_identity_word),
            ]
        elif isinstance(data, list):
            for rotation, lemma, start, conjugator in data:
                slot = slots[lemma] if lemma > 0 else -slots[-lemma]
                rows.append(_format_integers([rotation, slot, start, *decode_word(conjugator)]))
        yield f"{kind} {','.join(rows)}"
        free_slots += map(slots.pop, last_uses)

    yield "origin " + ",".join(
        encode_compact_json(row)[1:-1].replace(",", " ") for row in coset_table.origin
    )
    format_label = cache(lambda label: "".join(f" {letter}" for letter in decode_word(label)))
    columns = (
        zip(map(int, images), labels, strict=True)
        for images, labels in zip(coset_table.images, coset_table.labels, strict=True)
    )
    for edges in zip(*columns, strict=True):
        check_deadline()
        yield "coset " + ",".join([f"{image}{format_label(label)}" for image, label in edges])
    for symbol, path in coset_table.loops:
        yield f"loop {decode_word(symbol)[0]},{_format_integers(path)}"
    for number in reversed(log.membership_lemmas):
        yield f"member {slots[number]}"
    yield "end"
