"""Conversion of users' Python arguments to lists, words, matrices and permutations.

A parameter `name` is the name of the argument, for error messages.
"""

import re
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.io.parsing.group_names import DEFAULT_DEGREE
from gapbridge.io.parsing.lexical import normalize_text
from gapbridge.io.parsing.words import is_slp_text, parse_relation, parse_slp, parse_word
from gapbridge.linear_algebra.matrix import Matrix, coerce_matrix
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.runtime.budget import check_coset_limit
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.runtime.interrupts import collect_items
from gapbridge.words.permutation import (
    Images,
    Permutation,
    build_identity_permutation,
    get_images,
    is_permutation,
)
from gapbridge.words.word import (
    Word,
    build_default_names,
    build_word_from_factors,
    find_max_generator_index,
    rename_generators,
    substitute_generators,
)

_POINT = r"[0-9]{1,18}"  # It fits in 64 bits.
_LETTER_LIST = re.compile(r"\s*\[\s*-?[0-9]{1,18}(?:\s*,\s*-?[0-9]{1,18})*+\s*\]\s*")
_CYCLE = re.compile(rf"\(\s*((?:{_POINT}(?:(?:\s*,\s*|\s+){_POINT})*+)?)\s*,?\s*\)\s*")


def coerce_list(values: Any, name: str, item_description: str) -> list[Any]:
    """Return the items of an iterable other than a string, a mapping, a matrix or a word."""
    is_iterable = isinstance(values, Iterable) or (
        hasattr(values, "__len__") and hasattr(values, "__getitem__")
    )
    if isinstance(values, str | bytes | Mapping | Matrix | Word) or not is_iterable:
        raise InvalidInput(
            f"{name}: expected a list of {item_description}, got {format_value(values)}"
        )
    return collect_items(values)


def validate_choice(value: object, name: str, choices: Sequence[str]) -> str:
    """Return `value`, which must be one of the strings `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InvalidInput(
            f"{name}: expected one of {', '.join(choices)}, got {format_value(value)}"
        )
    return value


def coerce_word(value: object, names: tuple[str, ...]) -> Word:
    """Convert a word, its text or its signed integers to a word in the generators `names`."""
    if isinstance(value, str):
        return (parse_slp if is_slp_text(value) else parse_word)(value, names)
    if _is_sympy_word(value):
        value = _convert_sympy_word(value)
    if not isinstance(value, Word):
        return Word(coerce_list(value, "word", "signed integers"), names)
    if value.names is names or value.names == names:
        return value
    if not set(value.names) <= set(names):
        raise InvalidInput(
            f"word: expected one in {format_value(names)}, got one in {format_value(value.names)}"
        )
    images = [build_word_from_factors([(names.index(n) + 1, 1)], names) for n in value.names]
    return substitute_generators(value, images)


def _is_sympy_word(value: object) -> bool:
    """Whether `value` is an element of a free group of SymPy."""
    return hasattr(type(value), "letter_form")


def is_symbolic_word(value: object) -> bool:
    """Whether `value` is a word that names its generators, rather than a list of integers."""
    return isinstance(value, str | Word) or _is_sympy_word(value)


def _convert_sympy_word(word: Any) -> Word:
    letters = {symbol: k for k, symbol in enumerate(word.group.symbols, 1)}
    factors = [(letters[symbol], int(exponent)) for symbol, exponent in word.array_form]
    return build_word_from_factors(factors, tuple(map(str, letters)))


def coerce_relation(
    value: object, generator_count: int, names: Sequence[str] | None = None
) -> list[Word]:
    """Convert a relator or a chain of equations to words in `generator_count` generators.

    Text refers to the generators by `names`, or as g1, f1 or F.1 and so on. The letters of a `Word`
    or a SymPy word are matched by name if all its names are known, and otherwise by position.
    """
    default_names = build_default_names(generator_count)
    if isinstance(value, str) and _LETTER_LIST.fullmatch(value):
        value = [int(letter) for letter in re.findall("-?[0-9]+", value)]
    if isinstance(value, str):
        prefix = r"[A-Za-z]\w*\." if names else r"[A-Za-z]\w*\.|[fF]"
        text = re.sub(rf"\b(?:{prefix})(?=[0-9]+\b)", "g", value)
        words = parse_relation(text, names if names and text == value else default_names)
        return [
            w if w.names is default_names else rename_generators(w, default_names) for w in words
        ]
    if _is_sympy_word(value):
        value = _convert_sympy_word(value)
    if not isinstance(value, Word):
        return [coerce_word(value, default_names)]
    for known_names in filter(None, (names, default_names)):
        if set(value.names) <= set(known_names):
            return [rename_generators(coerce_word(value, tuple(known_names)), default_names)]
    if (max_letter := find_max_generator_index(value)) > generator_count:
        raise InvalidInput(
            f"relator: expected a word in {generator_count} generators, got letter {max_letter}"
        )
    return [rename_generators(value, default_names)]


def infer_degree_from_names(names: Set[str]) -> int:
    """Return the least degree that has generators with these `names`, or else the default."""
    if not names.isdisjoint(SL3.generator_names):
        return SL3.degree
    bounds = [max(SL3.degree, int(name[1])) + 1 for name in names if re.fullmatch("w[1-8]", name)]
    bounds += [int(max(name[1:])) for name in names if re.fullmatch("e[1-9][1-9]", name)]
    return max(SL3.degree, *bounds) if bounds else DEFAULT_DEGREE


def evaluate_ambient_word(ambient: AmbientGroup, value: object) -> Matrix:
    """Evaluate a word in `ambient`. Signed integers index the generators of its presentation."""
    names = tuple(ambient.named_matrices) if is_symbolic_word(value) else ambient.generator_names
    return ambient.evaluate_word(coerce_word(value, names))


def coerce_square_matrix(ambient: AmbientGroup, value: object, name: str) -> Matrix:
    """Convert a matrix or a word to a matrix with the degree of `ambient` and any determinant."""
    if isinstance(value, str | Word):
        return evaluate_ambient_word(ambient, value)
    return coerce_matrix(value, name, ambient.degree)


def coerce_element(ambient: AmbientGroup, value: object, name: str = "matrix") -> Matrix:
    """As `coerce_square_matrix`, but require an element of `ambient`."""
    matrix = coerce_square_matrix(ambient, value, name)
    if not ambient.contains_matrix(matrix):
        if (structure := ambient.congruence_structure) is None:
            raise InvalidInput(
                f"{name}: expected an element of {ambient}, got {format_value(matrix)}"
            )
        det, expected = matrix.det(), " or ".join(map(str, structure.determinants))
        advice = f"; for that, use GLZ({ambient.degree}) or --ambient GL" if det == -1 else ""
        raise InvalidInput(
            f"{name}: expected determinant {expected}, "
            f"got determinant {format_value(det)} in {format_value(matrix)}{advice}"
        )
    return matrix


def coerce_permutation(value: Any, name: str) -> Images:
    """Convert cycles, images counted from 0 or 1, or a SymPy or Sage permutation to images."""
    if isinstance(value, Permutation):
        return get_images(value)
    if hasattr(value, "array_form"):  # SymPy
        value = value.array_form
    elif hasattr(value, "cycle_tuples"):  # Sage
        return _convert_cycles_to_images(value.cycle_tuples(singletons=True), name)
    elif isinstance(value, str):
        return _parse_permutation(normalize_text(value).strip(), name)
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iu":
        value = value.tolist()
    items = coerce_list(value, name, "images, or cycles as text")
    if items and all(isinstance(item, list | tuple) for item in items):
        return _convert_cycles_to_images(items, name)
    points = [p if type(p) is int else coerce_integer(p, f"an image in {name}") for p in items]
    first = min(points, default=0)
    if first in (0, 1) and max(points, default=0) <= len(points):
        images = np.array(points, np.int32) - np.int32(first)
        if is_permutation(images):
            if isinstance(value, tuple) and first == 1 and len(points) > 1:
                raise InvalidInput(
                    f"{name}: the tuple {format_value(value)} could be a cycle or a list of "
                    "images; pass a cycle as text, or images as a list"
                )
            return images
    raise InvalidInput(
        f"{name}: expected images that contain each of 0..n-1, or each of 1..n, once, "
        f"got {format_value(items)}"
    )


def _parse_permutation(text: str, name: str) -> Images:
    if not text.startswith("("):
        cells = re.sub(r"^\[(.*)\]$", r"\1", text, flags=re.DOTALL).strip(" \t\n,;")
        points = re.split(r"\s*[,;]\s*|\s+", cells) if cells else []
        if all(re.fullmatch(_POINT, point) for point in points):
            return coerce_permutation([int(point) for point in points], name)
    cycles, position = [], 0
    while position < len(text):
        if not (match := _CYCLE.match(text, position)):
            raise InvalidInput(
                f'{name}: expected cycles such as "(1,2)(3,4,5)" or a list of images, '
                f"got {format_value(text[position:])}"
            )
        cycles.append([int(point) for point in re.findall(_POINT, match[1])])
        position = match.end()
    return _convert_cycles_to_images(cycles, name)


def _convert_cycles_to_images(cycles: Iterable[Sequence[object]], name: str) -> Images:
    successors: dict[int, int] = {}
    for cycle in cycles:
        points = [coerce_integer(p, f"a point in a cycle of {name}", minimum=1) - 1 for p in cycle]
        for point, successor in zip(points, points[1:] + points[:1], strict=True):
            if point in successors:
                raise InvalidInput(f"{name}: expected disjoint cycles, got {point + 1} twice")
            successors[point] = successor
    size = max(successors, default=-1) + 1
    check_coset_limit(size, f"{name} acts on {format_value(size)} points")
    images = build_identity_permutation(size)
    images[list(successors)] = list(successors.values())
    return images
