"""A recursive-descent parser for words such as `x^-1*z*(x*y)^2` or `[x,y]^2`.

`grammar` declares the syntax. `parse_slp` reads the straight-line program that `str` gives for a
very long word. The text is never evaluated.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from gapbridge.io.parsing.grammar import (
    CLOSING_BRACKETS,
    MAX_NESTING_DEPTH,
    WORD_LEXICON,
    WordToken,
)
from gapbridge.io.parsing.lexical import normalize_text
from gapbridge.io.parsing.tokenizer import Tokenizer
from gapbridge.number_theory.decimal_text import parse_integer
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.word import (
    Factor,
    Word,
    build_word_from_factors,
    find_max_generator_index,
    mark_shared,
    substitute_generators,
)

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_FACTOR_START_TOKENS = {WordToken.TIMES, WordToken.NAME, WordToken.COMM, WordToken.OPENING_BRACKET}
_EXPONENT_TOKENS = {WordToken.EXPONENT, WordToken.BRACKETED_EXPONENT}
# Each commutator doubles its arguments, so a short text can denote an exponentially long word.
_MAX_EXPANDED_SYMBOL_COUNT = 1_000_000
_SLP_HEADER = re.compile(r"\s*CallFuncList\(function\((w+)\)")


def find_generator_names(text: str) -> set[str]:
    """Return the generator names that occur in `text`."""
    tokenizer, names = Tokenizer(normalize_text(text)), set()
    while token := tokenizer.scan_token(WORD_LEXICON):
        if token is WordToken.NAME:
            names.add(tokenizer.value)
    return names


@lru_cache(maxsize=1)
def _build_letter_map(names: tuple[str, ...]) -> dict[str, int]:
    return {name: k for k, name in enumerate(names, 1)}


@lru_cache(maxsize=1)
def _build_signed_letter_map(names: tuple[str, ...]) -> tuple[dict[str, int], set[int]]:
    """Map `names` to letters and their capitalised forms to inverses. Also return the lengths."""
    letters = _build_letter_map(names)
    inverses = {name[:1].upper() + name[1:]: -k for name, k in letters.items()}
    signed_letters = inverses | letters
    return signed_letters, set(map(len, signed_letters))


def _split_juxtaposed_names(token: str, names: tuple[str, ...]) -> list[int]:
    """Split a `token` such as uvUV into signed letters, or return [] if that is impossible.

    Dynamic programming counts the segmentations of each prefix, up to 2. An ambiguous token raises.
    """
    signed_letters, lengths = _build_signed_letter_map(names)
    counts, last_starts = [1] + [0] * len(token), [0] * (len(token) + 1)
    for end in range(1, len(token) + 1):
        check_deadline()
        for start in (end - length for length in lengths if length <= end):
            if counts[start] and token[start:end] in signed_letters:
                counts[end], last_starts[end] = min(2, counts[end] + counts[start]), start
    if counts[-1] > 1:
        raise InvalidInput(
            f"word: {format_value(token)} is an ambiguous product: put * between its factors"
        )
    letters, end = [], len(token)
    while counts[-1] and end:
        letters.append(signed_letters[token[last_starts[end] : end]])
        end = last_starts[end]
    return letters[::-1]


class _WordParser(Tokenizer):
    """One method for each rule of the grammar, with one `_token` of lookahead (None at the end).

    `is_relation` enables equations, conjugates and juxtaposed names. `_symbol_count` is the number
    of symbols parsed so far, with commutators and conjugates expanded.
    """

    def __init__(self, source: str, names: Sequence[str], is_relation: bool) -> None:
        text = normalize_text(source)
        if not text.isascii():
            text = re.sub("⁻?[⁰¹²³⁴-⁹]+", lambda m: f"^{m[0].translate(_SUPERSCRIPTS)} ", text)
        super().__init__(text)
        self._source, self._names, self._is_relation = source, tuple(names), is_relation
        self._letter_by_name = _build_letter_map(self._names)
        self._symbol_count = 0
        self._advance()

    def _advance(self) -> None:
        self._token_start = self.position
        self._token = self.scan_token(WORD_LEXICON)

    def _build_syntax_error(self) -> InvalidInput:
        if self._token is None:
            return InvalidInput(f"word: {format_value(self._source)} ends too early")
        token = self.text[self._token_start : self.position].lstrip()
        return InvalidInput(
            f"word: unexpected {format_value(token)} at character {self.position - len(token) + 1} "
            f"of {format_value(self._source)}; expected text such as x^-1*z*(x*y)^2"
        )

    def parse_equation(self) -> list[Word]:
        """Parse the whole text into one word, or into the sides of its equations."""
        if self._token is None:
            return [build_word_from_factors((), self._names)]
        sides = [self._parse_product(0)]
        while self._is_relation and self._token is WordToken.EQUALS:
            self._advance()
            sides.append(self._parse_product(0))
        if self._token:
            raise self._build_syntax_error()
        return sides

    def _parse_product(self, depth: int) -> Word:
        factors = self._parse_factor(depth)
        while self._token in _FACTOR_START_TOKENS:
            if self._token is WordToken.TIMES:
                self._advance()
            factors += self._parse_factor(depth)
            check_deadline()
        return build_word_from_factors(factors, self._names)

    def _parse_factor(self, depth: int) -> list[Factor]:
        """Parse a power or a conjugate. Of juxtaposed names, only the last is the base."""
        factors = self._parse_atoms(depth)
        if self._token in _EXPONENT_TOKENS:
            base, sign = factors[-1]
            factors[-1] = base, sign * parse_integer(self.value)
            self._advance()
        elif self._is_relation and self._token is WordToken.CARET:
            conjugator, sign = self._parse_conjugator(depth)
            factors[-1:] = (conjugator, -sign), factors[-1], (conjugator, sign)
        return factors

    def _parse_conjugator(self, depth: int) -> Factor:
        self._advance()
        previous_count = self._symbol_count
        if self._token is WordToken.IDENTITY or len(atoms := self._parse_atoms(depth)) > 1:
            raise InvalidInput(
                f"word: expected a name or brackets after ^ in {format_value(self._source)}"
            )
        self._count_repeated_symbols(previous_count)
        return atoms[0]

    def _parse_atoms(self, depth: int) -> list[Factor]:
        self._symbol_count += 1
        atoms: list[Factor]
        match self._token:
            case WordToken.NAME if letter := self._letter_by_name.get(self.value):
                atoms = [(letter, 1)]
            case WordToken.NAME:
                atoms = self._parse_juxtaposed_names()
            case WordToken.OPENING_BRACKET | WordToken.COMM:
                atoms = [(self._parse_commutator(depth + 1), 1)]
            case WordToken.IDENTITY:
                atoms = [(build_word_from_factors((), self._names), 1)]
            case _:
                raise self._build_syntax_error()
        self._advance()
        return atoms

    def _parse_juxtaposed_names(self) -> list[Factor]:
        letters = _split_juxtaposed_names(self.value, self._names) if self._is_relation else []
        if not letters:
            names = self._names if len(self._names) < 9 else [*self._names[:3], "..."]
            raise InvalidInput(
                f"word: expected the generators {', '.join(names)}, got {format_value(self.value)}"
            )
        self._symbol_count += len(letters) - 1
        return [(abs(letter), 1 if letter > 0 else -1) for letter in letters]

    def _parse_commutator(self, depth: int) -> Word:
        """Parse (u), [u,v], Comm(u,v) or Magma's (u,v), up to the closing bracket.

        Commutators are left-normed: [u,v,w] is [[u,v],w].
        """
        if depth > MAX_NESTING_DEPTH:
            raise InvalidInput(
                f"word: parentheses nest deeper than the limit of {MAX_NESTING_DEPTH}"
            )
        opener, previous_count = self.value, self._symbol_count
        self._advance()
        if opener == "[" and self.value == "1":  # [1,1] is a list of letters.
            raise self._build_syntax_error()
        word = self._parse_product(depth)
        if opener != "(" and self._token is not WordToken.COMMA:
            raise self._build_syntax_error()
        while self._token is WordToken.COMMA:
            self._advance()
            other = self._parse_product(depth)
            self._count_repeated_symbols(previous_count)
            factors: list[Factor] = [(word, -1), (other, -1), (word, 1), (other, 1)]
            word = build_word_from_factors(factors, self._names)
        if self._token is None or self.value != CLOSING_BRACKETS[opener[-1]]:
            raise self._build_syntax_error()
        return word

    def _count_repeated_symbols(self, previous_count: int) -> None:
        """Count the symbols after the first `previous_count` again, and enforce the limit."""
        self._symbol_count += self._symbol_count - previous_count
        if self._symbol_count > _MAX_EXPANDED_SYMBOL_COUNT + 4 * len(self._source):
            raise InvalidInput(
                f"word: the nested commutators in {format_value(self._source)} expand beyond "
                f"the limit of {_MAX_EXPANDED_SYMBOL_COUNT} symbols"
            )


def parse_word(text: str, names: Sequence[str]) -> Word:
    """Parse `text` as a word in the generators `names`.

    Products use `*` or spaces, and integer powers `^` or `**`. Parentheses and commutators nest.

    >>> parse_word("[x,y]^2", "xy")
    (x^-1*y^-1*x*y)^2
    """
    return _WordParser(text, names, is_relation=False).parse_equation()[0]


def parse_relation(text: str, names: Sequence[str]) -> list[Word]:
    """Parse a word, an equation or a chain of equations into relators in the generators `names`.

    >>> parse_relation("x^2 = y^3 = 1", "xy"), parse_relation("x^2 = y^3", "xy")
    ([x^2, y^3], [x^2*y^-3])

    A capital is an inverse unless it names a generator, and x^y is y⁻¹xy.

    >>> parse_relation("(uvUV)^4", "uv"), parse_relation("x^y", "xy")
    ([(u*v*u^-1*v^-1)^4], [y^-1*x*y])
    """
    *sides, last_side = _WordParser(text, names, is_relation=True).parse_equation()
    return [side * last_side.inverse() for side in sides] or [last_side]


def is_slp_text(text: str) -> bool:
    """Whether `text` starts like the straight-line program of a word."""
    return _SLP_HEADER.match(text) is not None


def parse_slp(text: str, names: tuple[str, ...]) -> Word:
    """Parse the straight-line program that `str` gives for a long word in `names`."""
    header = _SLP_HEADER.match(text)
    array, body = (header[1], text[header.end() :]) if header else ("", text)
    statements = body.split(";")
    lines, footer = statements[:-2], "".join(";".join(statements[-2:]).split())
    if not lines or footer != f"return{array}[{len(lines)}];end,[[]])":
        raise InvalidInput(f"word: {format_value(text)} does not end by returning its last subword")
    alphabet = (*names, *(f"{array}_{k}" for k in range(1, len(lines) + 1)))
    words = [build_word_from_factors([(k, 1)], names) for k in range(1, len(names) + 1)]
    for k, line in enumerate(lines, 1):
        target, _, product = line.partition(":=")
        word = parse_word(re.sub(rf"\b{array}\[([0-9]+)\]", rf"{array}_\1", product), alphabet)
        if target.strip() != f"{array}[{k}]" or find_max_generator_index(word) > len(words):
            raise InvalidInput(
                f"word: expected {array}[{k}] from earlier subwords, got {format_value(line)}"
            )
        words.append(mark_shared(substitute_generators(word, words)))
    return words[-1]
