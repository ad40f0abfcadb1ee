"""Formatting of --help. Its text is reStructuredText, since the manual includes it too.

The text is ASCII, so that any terminal can show it.
"""

import re
import textwrap
from argparse import HelpFormatter

_LITERAL_BLOCK_INDENT = "    "


def format_epilog(output: str, examples: str) -> str:
    """Join the description of a command's `output` and a terminal session of `examples`."""
    session = textwrap.indent(examples.strip(), _LITERAL_BLOCK_INDENT)
    return f"Output\n------\n\n{output.strip()}\n\nExamples\n--------\n\n::\n\n{session}"


def _wrap_text(text: str, width: int, prefix: str = "") -> list[str]:
    """Wrap `text` after a `prefix`, without breaking a flag at its hyphen."""
    return textwrap.wrap(
        " ".join(text.replace("``", "").split()),
        width,
        initial_indent=prefix,
        subsequent_indent=" " * len(prefix),
        break_on_hyphens=False,
    )


class RstHelpFormatter(HelpFormatter):
    """Shows titles, paragraphs, bullet lists and literal blocks without their markup."""

    def start_section(self, heading: str | None) -> None:
        super().start_section(heading and heading[0].lower() + heading[1:])

    def _split_lines(self, text: str, width: int) -> list[str]:
        return _wrap_text(text, width)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        lines: list[str] = []
        for block in text.strip().split("\n\n"):
            if title := re.fullmatch(r"(.+)\n-+", block):
                lines.append(f"{title[1].lower()}:")
                indent = "  "
            elif block.startswith(_LITERAL_BLOCK_INDENT):
                lines += [textwrap.indent(textwrap.dedent(block), indent), ""]
            elif block.startswith("- "):
                for item in block.removeprefix("- ").split("\n- "):
                    lines += _wrap_text(item, width, f"{indent}- ")
                lines.append("")
            elif block != "::":
                lines += [*_wrap_text(block, width, indent), ""]
        return "\n".join(lines).rstrip()
