"""The keys that files use, in lower case, the supported shapes, and hints of a modulus."""

import re
from collections.abc import Set
from difflib import get_close_matches

from gapbridge.ambient_groups.registry import MAX_DEGREE
from gapbridge.io.diagnostics import build_line_error
from gapbridge.io.parsing.lexical import parse_exact_integer
from gapbridge.runtime.errors import format_value

SUPPORTED_DEGREES = tuple(range(2, MAX_DEGREE + 1))
FLAT_MATRIX_LENGTHS = tuple(n * n for n in SUPPORTED_DEGREES)

AMBIGUOUS_ROW_LENGTHS = tuple(n for n in SUPPORTED_DEGREES if n in FLAT_MATRIX_LENGTHS)
"""A list of such a length may be a row of a large matrix, or all entries of a small one."""

GENERATOR_KEYS = {"generators", "gens", "matrices"}
MATRIX_LIST_KEYS = GENERATOR_KEYS | {"representatives", "reps", "coset_reps", "cosets"}
RELATOR_KEYS = {"relators", "rels", "relations"}
MODULUS_KEYS = {"modulus", "mod", "modulo"}
LEVEL_KEYS = {"level", "n"}
MODULUS_OR_LEVEL_KEYS = MODULUS_KEYS | LEVEL_KEYS
SETTING_KEYS = {"degree", "side", "within"}
AUXILIARY_LIST_KEYS = {"names", "words", "abelian_invariants"}
FREE_TEXT_KEYS = {
    *("name", "label", "description", "source", "reference", "references", "credit"),
    *("comment", "comments", "note", "notes", "remark", "remarks", "format", "columns", "fields"),
}
"""Keys whose values are free text, which is not searched for declarations."""
METADATA_KEYS = FREE_TEXT_KEYS | {"title", "group", "version", "method", "minimize", "sha256"}

PERMUTATION_LABELS = {"s2": "S2", "s3": "S3", "l": "L", "r": "R", "x": "x", "y": "y", "z": "z"}
GAP_PERMUTATION_LABELS = {"s": "S2", "t": "L", "j": "S3"}
"""The labels of GAP's ModularGroup package, whose R is the same as gapbridge's."""
HIGHER_DEGREE_LABEL_PATTERN = "w[1-8]|e[1-9][1-9]"
"""The pattern of the generators of SL(n,Z) from degree 4 on, and of the elementary matrices."""
REFLECTION_NAME = "m"
"""The generator that GL(n,Z) has beside those of SL(n,Z)."""

MINUS_IDENTITY_NAMES = [
    (sign, name)
    for sign in ("minus", "neg", "negative")
    for name in ("1", "one", "i", "id", "identity")
]
"""The pairs of words that denote −I in a key."""

INVARIANT_KEYS = {
    "index": "index",
    "genus": "genus",
    "g": "g",
    "ncusps": "cusps",
    "cusps": "cusps",
} | {
    separator.join([*verb, *name]): "minus one"
    for separator in ("", "_")
    for verb in (["contains"], ["has"], [])
    for name in MINUS_IDENTITY_NAMES
}
"""The invariant that each key states. Beside a level, "g" is the genus."""

MISSING_VALUE_MARKERS = {
    *("", "null", "none", "nothing", "missing", "unknown"),
    *("na", "n/a", "#n/a", "n.a.", "nan", "\\n", "?", "-", "--", "—"),
}
_BOOLEAN_VALUES = dict.fromkeys(("true", "t", "yes", "y", "1"), True)
_BOOLEAN_VALUES |= dict.fromkeys(("false", "f", "no", "n", "0"), False)

MODULUS_HELP = "for matrices mod N, add a line `modulus = N` or pass --modulus N"
EXPECTED_MATRIX_MESSAGE = f"expected a square matrix of degree 2 to {MAX_DEGREE}"

PLUS_MINUS_IDENTITY_PATTERN = (
    r"(?:(?:the|an?)\s+)?(?:(?:global|overall)\s+)?"
    r"(?:signs?|cent(?:er|re)|[{<⟨(]?\s*(?:±|\+/?-|pm|-)\s*(?:Id?_?[2₂]?|1))(?!\w)"
)
"""The pattern of ±I in words or symbols, as it follows "modulo" or "up to"."""

RESIDUE_RING = re.compile(r"\b(?:Integers|IntegerModRing|IntegerRing|Zmod)\(\s*([0-9]{1,99})\s*\)")
_MODULUS_TEXT = re.compile(
    rf"(?i:\bmod(?:ulo|ulus)?(?![a-z]|\s*{PLUS_MINUS_IDENTITY_PATTERN})|finite field)"
    r"|Z+ ?/|Zmod|\bGF\b|Integers\(\w|\b[ZF]_?\d"
    r"|\bP?[SG]L[_(]?[2-9][(, ]+[0-9pqN]+\)|IntegerModRing|ResidueClassRing"
)
_FINITE_RING = re.compile(
    r"(?i:(?:finite|galois)_?field|residue_?ring)\(|Integer(?:s|Ring)\(\s*\w|\bZ\(\d"
    r"|\bZZ\.quo|\bquo[(<]\s*(?:Z|Integer)"
)
_MODULUS_SYNONYMS = ("modulus", "modulo", "level", "niveau", "nivel", "stufe", "characteristic")
_SIMILARITY_THRESHOLD = 0.75  # This admits a typo of one letter in a synonym, as in "levl".
_MODULUS_LIKE_KEY = re.compile(
    r"mod(?!el|ular|curve).*|.*(?:modul[uo]s|level).*|[lmpq]|ell|prime|lvl|base"
)


def parse_boolean(text: str) -> bool | None:
    """Return the truth value that `text` denotes, or None if it denotes none."""
    return _BOOLEAN_VALUES.get(text.lower())


def parse_invariant(name: str, text: str, line: int) -> int | None:
    """Parse `text` as the value of the invariant `name`, or return None for a missing value.

    Under "cusps", tables also list the cusps or their widths, which count as a missing value.
    """
    if text.lower() in MISSING_VALUE_MARKERS:
        return None
    if name == "minus one":
        if (flag := parse_boolean(text)) is None:
            raise build_line_error(
                line, f"expected true or false for containing −I, got {format_value(text)}"
            )
        return int(flag)
    if (value := parse_exact_integer(text, line)) is None and name not in ("cusps", "g"):
        raise build_line_error(
            line, f"{name}: expected an integer or no value, got {format_value(text)}"
        )
    return value


def find_extra_permutation_labels(labels: Set[str], kind: str) -> dict[str, str]:
    """Return the generator names of degree 4 and above, or of GL(n,Z), that label permutations.

    `labels` are all those of a file. Without the other generators, a label is free for other uses,
    such as m for a modulus. Each name maps to itself, for merging with `PERMUTATION_LABELS`.
    """
    names = []
    if {"e12", "w3"} <= labels or {"e12", "e31"} <= labels:
        names = [label for label in labels if re.fullmatch(HIGHER_DEGREE_LABEL_PATTERN, label)]
    has_others = names or not labels.isdisjoint(PERMUTATION_LABELS | GAP_PERMUTATION_LABELS)
    if kind == "GL" and has_others:
        names.append(REFLECTION_NAME)
    return {name: name for name in names}


def has_modulus_hint(name: str, value: str) -> bool:
    """Whether `name = value`, or a title with the name "", suggests that entries are residues."""
    key = name.lower()
    may_be_ring = key and key not in METADATA_KEYS - {"group"}
    if _MODULUS_TEXT.search(value) or (may_be_ring and _FINITE_RING.search(value)):
        return True
    return value.strip("\"' ").isdecimal() and bool(
        _MODULUS_LIKE_KEY.fullmatch(key)
        or get_close_matches(key, _MODULUS_SYNONYMS, cutoff=_SIMILARITY_THRESHOLD)
    )
