"""The argument types of the public interface, and their validation and coercion."""

import numbers
from collections.abc import Iterable, Sequence
from typing import SupportsIndex

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.io.diagnostics import prefix_errors
from gapbridge.io.parsing.coercion import (
    coerce_element,
    coerce_list,
    coerce_relation,
    evaluate_ambient_word,
    validate_choice,
)
from gapbridge.io.storage.presentation_records import (
    PresentationRecord,
    get_presentation_methods,
    validate_generator_names,
)
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike, coerce_matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.presentations.options import MAX_EFFORT, METHODS, OBJECTIVES, PresentationOptions
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.permutation import Permutation
from gapbridge.words.word import Word, build_default_names

type WordLike = Word | str | Iterable[SupportsIndex]
"""What a caller may pass for a word: a `Word`, its text, or signed integers."""

type ElementLike = MatrixLike | Word | str
"""What a caller may pass for a group element: a matrix, or a word in the ambient group."""

type PermutationLike = (
    Permutation | str | Iterable[SupportsIndex] | Iterable[Sequence[SupportsIndex]]
)
"""What a caller may pass for a permutation: cycle text, images, or a list of cycles."""


def validate_presentation_options(
    method: object, minimize: object, effort: object
) -> PresentationOptions:
    """Validate the arguments of `Subgroup.presentation`."""
    options = PresentationOptions(
        validate_choice(method, "method", METHODS),
        validate_choice(minimize, "minimize", OBJECTIVES),
        coerce_integer(effort, "effort", minimum=1),
    )
    if options.effort > MAX_EFFORT:
        raise InvalidInput(
            f"effort: expected at most {MAX_EFFORT}, got {format_value(options.effort)}"
        )
    return options


def coerce_relator_list(
    values: object, count: int, names: Sequence[str] | None = None
) -> list[Word]:
    """Convert `values`, a list of relators or equations in `count` generators, to words."""
    words = []
    for number, value in enumerate(coerce_list(values, "relators", "words"), 1):
        with prefix_errors(f"relator {number}"):
            words += coerce_relation(value, count, names)
    return words


def coerce_generators(ambient: AmbientGroup, values: object) -> list[Matrix]:
    """Convert `values`, a list of matrices and words, to elements of `ambient`.

    A flat list of n² integers is a matrix, unless another flat list in `values` is a word.
    Input that has both readings is rejected.
    """
    items = coerce_list(values, "generators", "matrices or words")
    n = ambient.degree
    flat_indices = [k for k, item in enumerate(items) if _is_integer_list(item)]
    word_indices = {k for k in flat_indices if len(items[k]) != n * n}
    if len(word_indices) == len(items) == n and all(len(item) == n for item in items):
        if ambient.contains_matrix(coerce_matrix(items, "generators")):
            raise InvalidInput(
                f"generators: expected a list of matrices, got the single matrix "
                f"{format_value(items)}; put it in a list, or write words as text"
            )
    for k in flat_indices if word_indices else ():
        has_valid_letters = all(1 <= abs(a) <= len(ambient.generator_names) for a in items[k])
        if k not in word_indices and has_valid_letters:
            if ambient.contains_matrix(coerce_matrix(items[k], "generators")):
                raise InvalidInput(
                    f"generator {k + 1}: {format_value(items[k])} could be a matrix or a word; "
                    "write a matrix as rows, or a word as text"
                )
            word_indices.add(k)
    return [
        evaluate_ambient_word(ambient, item)
        if k in word_indices
        else coerce_element(ambient, item, f"generator {k + 1}")
        for k, item in enumerate(items)
    ]


def _is_integer_list(item: object) -> bool:
    return isinstance(item, list | tuple) and all(isinstance(a, numbers.Integral) for a in item)


def coerce_presentation_record(
    ambient: AmbientGroup,
    matrices: object,
    relators: object,
    method: str,
    minimize: str,
    names: Sequence[str] | None,
) -> PresentationRecord:
    """Convert the arguments of `Presentation` to a record. The relators are not evaluated."""
    generators = coerce_generators(ambient, matrices)
    if not (count := len(generators)):
        raise InvalidInput("matrices: expected at least one generator, got none")
    name_list = list(names) if isinstance(names, Iterable) else names
    valid_names = None if name_list in (None, []) else validate_generator_names(name_list, count)
    return PresentationRecord(
        generators,
        [word.letters() for word in coerce_relator_list(relators, count, valid_names)],
        # "auto" does not identify the method that produced a result.
        validate_choice(
            "given" if method == "auto" else method, "method", get_presentation_methods(ambient)
        ),
        validate_choice(minimize, "minimize", OBJECTIVES),
        names=None if valid_names == build_default_names(count) else valid_names,
    )
