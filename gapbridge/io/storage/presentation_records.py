"""The record of a presentation, apart from its group, and its encoding as JSON fields."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.io.storage.json_format import get_required_field
from gapbridge.io.storage.subgroup_records import decode_ambient
from gapbridge.linear_algebra.matrix import Matrix, coerce_matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.presentations.options import MAX_EFFORT, OBJECTIVES
from gapbridge.presentations.rewriting.program import RewritingProgram
from gapbridge.presentations.runs import ALGORITHM_VERSION, Method, Objective, RunConfig
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.letters import Letters


@dataclass(frozen=True)
class PresentationRecord:
    """Generators and relators, and how they were computed.

    `names` is None for g1, g2, …. `is_strict` means that the search minimised only what `minimize`
    names. `stored_run` is the winning run as `encode_run` gives it, under any algorithm version.
    """

    matrices: Sequence[Matrix]
    relators: Sequence[Letters]
    method: str
    minimize: str = "none"
    effort: int = 1
    names: tuple[str, ...] | None = None
    rewriting_program: RewritingProgram | None = None
    is_strict: bool = False
    stored_run: Mapping[str, Any] | None = None


def get_presentation_methods(ambient: AmbientGroup) -> tuple[str, ...]:
    """Return the valid values of `method`. Only the modular group has surface presentations."""
    return ("rs", "cells", "given", *["surface"] * ambient.is_modular)


def encode_run(run: RunConfig) -> dict[str, Any]:
    """Encode `run` together with the algorithm version under which it was executed."""
    return {"algorithm_version": ALGORITHM_VERSION, **run._asdict()}


def decode_run(stored_run: Mapping[str, Any] | None) -> RunConfig | None:
    """Decode `stored_run`, or return None unless it has the present algorithm version.

    The other keys have a meaning only under their own version, so only then are they validated.
    """
    if stored_run is None or stored_run.get("algorithm_version") != ALGORITHM_VERSION:
        return None
    method = validate_choice(stored_run.get("method"), "run: method", list(Method))
    objective = validate_choice(stored_run.get("objective"), "run: objective", list(Objective))
    if not 0 <= (seed := get_required_field(stored_run, "seed", int)) < MAX_EFFORT:
        raise InvalidInput(f"run: seed: expected 0 to {MAX_EFFORT - 1}, got {format_value(seed)}")
    return RunConfig(Method(method), Objective(objective), seed)


def encode_presentation(record: PresentationRecord) -> dict[str, object]:
    """Encode `record` as fields in the order of a file. A field with its default is omitted."""
    fields = {
        "method": record.method,
        "minimize": record.minimize,
        "strict": record.is_strict or None,
        "effort": None if record.effort == 1 else record.effort,
        "run": record.stored_run,
        "names": record.names,
        "generators": record.matrices,
        "relators": record.relators,
        "rewriting": record.rewriting_program and vars(record.rewriting_program),
    }
    return {key: value for key, value in fields.items() if value is not None}


def decode_presentation(fields: Mapping[str, Any]) -> PresentationRecord:
    """Decode the result of `deserialize_record`. The relators are not evaluated."""
    ambient = decode_ambient(fields)
    matrices = [
        coerce_matrix(rows, f"generator {k}", ambient.degree)
        for k, rows in enumerate(get_required_field(fields, "generators", list), 1)
    ]
    if not (rank := len(matrices)):
        raise InvalidInput("the file is damaged: it has no generators")
    relators = get_required_field(fields, "relators", list)
    for k, relator in enumerate(relators, 1):
        if not _is_word(relator, rank):
            raise InvalidInput(f"the file is damaged: relator {k} is {format_value(relator)}")
    stored_run = None if fields["run"] is None else get_required_field(fields, "run", dict)
    decode_run(stored_run)  # Reject an invalid run when the file is loaded, not when it is used.
    return PresentationRecord(
        matrices,
        relators,
        validate_choice(fields.get("method"), "method", get_presentation_methods(ambient)),
        validate_choice(fields["minimize"], "minimize", OBJECTIVES),
        coerce_integer(fields["effort"], "effort", minimum=1),
        validate_generator_names(fields["names"], rank) if "names" in fields else None,
        None if fields["rewriting"] is None else _decode_rewriting_program(fields, rank),
        bool(fields["strict"]),
        stored_run,
    )


def _decode_rewriting_program(fields: Mapping[str, Any], rank: int) -> RewritingProgram:
    data = get_required_field(fields, "rewriting", dict)
    base, steps = get_required_field(data, "base", int), get_required_field(data, "steps", list)
    seeds = data.get("seeds")
    if base < 0 or not all(_is_word(word, rank + k) for k, word in enumerate([*steps, seeds])):
        raise InvalidInput('the file is damaged: "rewriting" uses a letter before it is defined')
    return RewritingProgram(base, steps, data["seeds"])


def _is_word(value: object, rank: int) -> bool:
    return type(value) is list and all(type(a) is int and 1 <= abs(a) <= rank for a in value)


def validate_generator_names(names: Any, count: int) -> tuple[str, ...]:
    """Validate `count` generator names. They are exported into code, so must be identifiers."""
    if not (
        isinstance(names, list)
        and all(isinstance(n, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", n) for n in names)
        and len(set(names)) == len(names) == count
    ):
        raise InvalidInput(
            f"names: expected {count} distinct names like g1, got {format_value(names)}"
        )
    return tuple(names)
