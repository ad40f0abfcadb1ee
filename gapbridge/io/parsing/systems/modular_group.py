"""GAP's package ModularGroup: its constructors, and a subgroup as it prints it.

Its S, J, T and R are gapbridge's S2, S3, L and R. They act on right cosets unless the constructor's
name says otherwise.
"""

import re

from gapbridge.io.diagnostics import prefix_line_errors
from gapbridge.io.parsing.coercion import coerce_permutation
from gapbridge.io.parsing.grammar import CYCLES_PATTERN
from gapbridge.io.parsing.keywords import GAP_PERMUTATION_LABELS, PERMUTATION_LABELS
from gapbridge.io.parsing.systems.context import TranslationContext
from gapbridge.words.permutation import invert_permutation

_PERMUTATION = rf"{CYCLES_PATTERN}|PermList\(\s*\[[0-9\s,]*+\]\s*\)"
_ARGUMENT = rf"\s*({_PERMUTATION}|[A-Za-z]\w*+)\s*"
_CONSTRUCTOR_PREFIX = r"(?:^[ \t]*\w+[ \t]*:=[ \t]*)?(?:Projective)?ModularSubgroup"
_CONSTRUCTOR = (
    rf"{_CONSTRUCTOR_PREFIX}(ST|RT|SJ)?(?:Via(Left|Right)Action)?\({_ARGUMENT},{_ARGUMENT}\)"
)
_PRINTED_SUBGROUP = rf"{_CONSTRUCTOR_PREFIX}\(((?:\s*[STRJ]\s*:\s*(?:{_PERMUTATION}))++\s*)\)"
_PERMUTATION_DEFINITION = rf"\b(\w++)[ \t]*:=\s*({_PERMUTATION})\s*;+(?:\n\2$)?"


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Rewrite each modular subgroup in `text` as labelled permutations of its right cosets."""
    definitions: dict[str, list[str]] = {}
    for name, value in re.findall(_PERMUTATION_DEFINITION, text, flags=re.MULTILINE):
        definitions.setdefault(name, []).append(value)
    inlined_names = set[str]()

    def translate_constructor(match: re.Match[str], line: int, context: TranslationContext) -> str:
        arguments = [definitions.get(argument, [argument]) for argument in match.group(3, 4)]
        if any(
            len(values) > 1 or not re.fullmatch(_PERMUTATION, values[0]) for values in arguments
        ):
            return match[0]
        inlined_names.update(match.group(3, 4))
        _record_group(match, line, context)
        assignments = []
        for letter, (value,) in zip(match[1] or "ST", arguments, strict=True):
            if match[2] == "Left":  # g acts on xH as g⁻¹ acts on Hx⁻¹.
                with prefix_line_errors(line):
                    value = _invert_permutation_text(value, letter)
            label = (PERMUTATION_LABELS | GAP_PERMUTATION_LABELS)[letter.lower()]
            assignments.append(f"{label} = {' '.join(value.split())}")
        return ", ".join(assignments)

    return context.apply_rules(
        text,
        (r"^<(?:projective )?modular subgroup of index \d+>", " "),
        (_CONSTRUCTOR, translate_constructor),
        (_PRINTED_SUBGROUP, _translate_printed_subgroup),
        (_PERMUTATION_DEFINITION, lambda match, *_: "" if match[1] in inlined_names else match[0]),
    )


def _invert_permutation_text(text: str, name: str) -> str:
    images = coerce_permutation(re.sub(r"PermList\(|(?<=\])\s*\)", "", text), name)
    return f"PermList({(invert_permutation(images) + 1).tolist() or [1]})"


def _record_group(match: re.Match[str], line: int, context: TranslationContext) -> None:
    context.record_group_variable(match[0])
    if "ProjectiveModularSubgroup" in match[0]:
        context.conventions = context.conventions.read_expression("PSL(2,Z)", line)


def _translate_printed_subgroup(
    match: re.Match[str], line: int, context: TranslationContext
) -> str:
    _record_group(match, line, context)
    return match[1]
