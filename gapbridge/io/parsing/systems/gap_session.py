"""A transcript of GAP, in which an input may be followed by its output."""

import re

from gapbridge.io.parsing.keywords import MATRIX_LIST_KEYS
from gapbridge.io.parsing.systems.context import TranslationContext, get_group_line

# An input with its continuation lines, and then the lines up to the next prompt.
_INPUT_OUTPUT_PAIR = r"^gap> (?P<input>.*(?:\n> .*)*+)(?P<output>(?:\n(?!gap>).*)*+)"
_ASSIGNMENT = re.compile(r"\s*(?:(\w+)\s*:=)?\s*(.*?)\s*(?<!;);\s*(?:#[^\n]*)?", re.DOTALL)
_VIEW_OUTPUT = re.compile(r"<(?!identity)[a-z][^<>]*>|true|false|infinity|-?[0-9]+")
_FP_GROUP_GENERATORS = re.compile(r"on\s+the\s+generators\s+\[([\w\s,.]*)\]")
_LITERAL = re.compile(
    r"\[\s*[-\[0-9]|\(\s*[0-9]+\s*,\s*[0-9]|\A\[|\A(?:Group|Subgroup)\w*\(|\A\(\)"
)


def translate_syntax(text: str, context: TranslationContext) -> str:
    """Keep each value in `text` once: its input if that is a literal, and otherwise its output."""
    variables: set[str] = set()
    generator_names: dict[str, list[str]] = {}

    def translate_exchange(match: re.Match[str], line: int, context: TranslationContext) -> str:
        previous_variables = set(variables)
        variables.update(re.findall(r"(\w+)\s*:=", match["input"]))
        output = re.sub("#.*", "", match["output"]).strip()
        if not output or not (statement := _ASSIGNMENT.fullmatch(match["input"])):
            return match[0]
        name, expression, input_text = statement[1], statement[2], f"gap> {match['input']}"
        if _VIEW_OUTPUT.fullmatch(output):
            if names := _FP_GROUP_GENERATORS.search(output):
                generator_names[name or expression] = re.findall(r"[\w.]+", names[1])
            return input_text
        call = re.fullmatch(r"RelatorsOfFpGroup\(\s*(\w+)\s*\)", expression)
        if call and re.fullmatch(r"\[.*\]", output, re.DOTALL):
            first_line = get_group_line(match, "output", line) + 1
            context.add_relators(output[1:-1], first_line, generator_names.get(call[1], ()))
            return ""
        is_literal = _LITERAL.search(expression)
        is_independent = previous_variables.isdisjoint(re.findall(r"\w+", expression))
        if name and output.startswith("[") and is_independent and not is_literal:
            return f"{name} :={match['output'].rstrip()};"
        is_echo = name and (is_literal or name.lower() not in MATRIX_LIST_KEYS)
        return input_text if is_echo and _is_single_value(output) else match[0]

    return context.apply_rules(text, (_INPUT_OUTPUT_PAIR, translate_exchange))


def _is_single_value(output: str) -> bool:
    """Whether `output` is exactly one printed list, call or permutation."""
    depth = 0
    for character in output.removeprefix("Group"):
        depth += (character in "[(") - (character in "])")
        if depth == 0 and character not in "])" and not character.isspace():
            return False
    return not re.search(r"\n\S", output)
