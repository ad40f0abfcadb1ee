"""The tokeniser of the parsers for literals and for words.

It is contextual: the parser passes the `Lexicon` of the tokens that may come next. Text such as
`a = b` or `(1,2)` has different tokens in different parts of a file.
"""

import re
from enum import StrEnum
from functools import cached_property

_NON_WHITESPACE = re.compile(r"\S")


class Lexicon[T: StrEnum]:
    """Alternative tokens in order of priority, with a pattern `skip` for what may precede them.

    The value of each token is a regular expression with exactly one capturing group.
    """

    def __init__(self, *tokens: T, skip: str = "") -> None:
        self.tokens, self._skip = tokens, skip

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """The expression whose group k is that of token k. It is compiled on first use."""
        return re.compile(f"{self._skip}(?:{'|'.join(self.tokens)})")


class Tokenizer:
    """A `position` in `text`. `value` is the capturing group of the token last scanned."""

    def __init__(self, text: str, first_line: int = 1) -> None:
        self.text, self.position, self.value = text, 0, ""
        self._line, self._line_position = first_line, 0

    def scan_token[T: StrEnum](self, lexicon: Lexicon[T]) -> T | None:
        """Consume and return the first token of `lexicon` that matches here, or return None."""
        match = lexicon.pattern.match(self.text, self.position)
        if match is None or (group := match.lastindex) is None:
            return None
        self.position, self.value = match.end(), match[group]
        return lexicon.tokens[group - 1]

    def is_at[T: StrEnum](self, lexicon: Lexicon[T], position: int) -> bool:
        """Whether a token of `lexicon` matches at `position`. Nothing is consumed."""
        return lexicon.pattern.match(self.text, position) is not None

    def get_character(self) -> str:
        """Return the character at the position, or "" at the end of the text."""
        return self.text[self.position : self.position + 1]

    def skip_whitespace(self) -> str:
        """Advance to the next character that is not whitespace and return it, or "" at the end."""
        if (character := self.text[self.position : self.position + 1]).isspace():
            match = _NON_WHITESPACE.search(self.text, self.position)
            self.position, character = (match.start(), match[0]) if match else (len(self.text), "")
        return character

    def get_line(self) -> int:
        """Return the line number of the position, counting from that of the previous call."""
        if self.position >= self._line_position:
            self._line += self.text.count("\n", self._line_position, self.position)
        else:
            self._line -= self.text.count("\n", self.position, self._line_position)
        self._line_position = self.position
        return self._line
