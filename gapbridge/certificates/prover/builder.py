"""The proof builder: stores the lemmas of one stage, and converts rewrite steps to `glue` steps.

Callers state only which words follow from which. The builder looks lemmas up by their words, and
computes the rotations and conjugators. docs/reference/certificate-format.md defines symbols,
lemmas, known words, members and steps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from gapbridge.certificates.string_words import (
    BYTES_PER_CHARACTER,
    GeneratorImages,
    build_images,
    check_symbol_count,
    conjugate_string,
    encode_word,
    get_symbol,
    invert_string,
)
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.letters import Letters

# The memory for a lemma, excluding its letters, and for each factor of a `glue` step.
_BYTES_PER_LEMMA, _BYTES_PER_FACTOR = 500, 150
_HASH_BITS = 40  # Enough to make collisions between multisets of letters rare.


class ProofError(Exception):
    """A word that was expected to be trivial does not follow from the lemmas as expected."""


class RewriteStep(NamedTuple):
    """The cyclic word old·context becomes new·context, where old·new⁻¹ is known."""

    old: str
    new: str
    context: str


class LemmaFactor(NamedTuple):
    """One row of a `glue` step: rotate by `word_rotation`, then append u·L·u⁻¹.

    Here u is `conjugator`, and L is the signed `lemma`, rotated by `lemma_rotation`.
    """

    word_rotation: int
    lemma: int
    lemma_rotation: int
    conjugator: str


@dataclass
class ProofLog:
    """The steps of a stage. Lemmas are numbered from 1 in order of creation, relators first."""

    relator_count: int
    steps: list[tuple[str, int, str | list[LemmaFactor]]] = field(default_factory=list)
    """For each step: its keyword, its lemma's number, and the defining word or the factors."""
    goal_lemmas: set[int] = field(default_factory=set)
    """The lemmas that the products of labels need."""
    membership_lemmas: list[int] = field(default_factory=list)
    """The lemmas of the `member` lines, in reverse order."""
    central_letter: str = ""
    """The letter z of the `centre` step if the stage works modulo −I, and otherwise empty."""


class ProofBuilder:
    """Derives lemmas in the group with `rank` generators and the given `relators`.

    A proof runs in the reverse direction of a computation, from these generators to the labels of a
    coset table. `pending_symbols` must still be shown to be members, that is, products of labels.
    `expressed_symbols` pairs each symbol that was removed from that set by `record_membership` with
    the lemma that expresses it in other symbols.
    """

    def __init__(self, rank: int, relators: Sequence[Letters]) -> None:
        self.log = ProofLog(len(relators))
        self._inverses: dict[str, str] = {}
        self._letter_hashes: dict[str, int] = {}
        self._involution_translation: dict[int, int] = {}
        self._lemmas_by_hash: dict[int, list[int]] = {}
        self._random, self._byte_count = Random(0), 0
        check_symbol_count(rank)
        self.generators: GeneratorImages = build_images(
            {k: self._allocate_symbol() for k in range(1, rank + 1)}
        )
        self.pending_symbols = {self.generators[k] for k in range(1, rank + 1)}
        self.expressed_symbols: list[tuple[str, str]] = []
        self._lemmas = ["", *map(encode_word, relators)]
        self._normalize_relators(range(1, len(relators) + 1))

    def _allocate_symbol(self) -> str:
        check_symbol_count(number := len(self._letter_hashes) // 2 + 1)
        letter, inverse = encode_word([number]), encode_word([-number])
        self._inverses |= {letter: inverse, inverse: letter}
        self._letter_hashes |= dict.fromkeys(
            (letter, inverse), self._random.getrandbits(_HASH_BITS)
        )
        return letter

    def _record_involution(self, square_lemma: int) -> None:
        """Log an `involution` step for lemma `square_lemma`, which is two equal letters."""
        symbol = get_symbol(self._lemmas[square_lemma][0])
        self._inverses[symbol] = symbol
        self._involution_translation[ord(symbol) + 1] = ord(symbol)
        self._lemmas[square_lemma] = ""
        self.log.steps.append(("involution", square_lemma, ""))

    def _normalize_relators(self, numbers: Sequence[int]) -> None:
        """Declare the involutions whose squares are among the lemmas `numbers`, then index all."""
        for k in numbers:
            if len(word := self._lemmas[k]) == 2 and word[0] == word[1] and self.reduce_word(word):
                self._record_involution(k)
        for k in numbers:
            self._normalize_lemma(k)

    def _normalize_lemma(self, number: int) -> None:
        """Index lemma `number`, first deriving its cyclically reduced form if that differs."""
        if (word := self.split_conjugator(self._lemmas[number])[1]) == self._lemmas[number]:
            self._index_lemma(number)
        else:
            self._add_lemma("glue", word, [LemmaFactor(0, number, 0, "")])

    def _index_lemma(self, number: int) -> None:
        self._lemmas_by_hash.setdefault(self._hash_letters(self._lemmas[number]), []).append(number)

    def _hash_letters(self, word: str) -> int:
        """Return a hash of `word` that is invariant under rotation and inversion."""
        return sum(map(self._letter_hashes.__getitem__, word))

    def _add_lemma(self, kind: str, word: str, data: str | list[LemmaFactor]) -> None:
        self._lemmas.append(word)
        self._index_lemma(number := len(self._lemmas) - 1)
        self.log.steps.append((kind, number, data))
        self._byte_count += _BYTES_PER_LEMMA + BYTES_PER_CHARACTER * len(word)
        self._byte_count += _BYTES_PER_FACTOR * len(data) * (kind == "glue")
        check_memory_limit(self._byte_count, "the certificate")

    def reduce_word(self, word: str) -> str:
        """Freely reduce `word`, writing each involution with a positive sign."""
        inverses, stack = self._inverses, [""]
        for letter in word.translate(self._involution_translation):
            if stack[-1] == inverses[letter]:
                stack.pop()
            else:
                stack.append(letter)
        return "".join(stack)

    def invert_reduced(self, word: str) -> str:
        """Return the reduced inverse of the reduced `word`."""
        return "".join(map(self._inverses.__getitem__, word[::-1]))

    def multiply_reduced(self, left: str, right: str) -> str:
        """Return the reduced product of the reduced words `left` and `right`."""
        inverses, count, max_count = self._inverses, 0, min(len(left), len(right))
        while count < max_count and left[-1 - count] == inverses[right[count]]:
            count += 1
        return left[: len(left) - count] + right[count:]

    def reduce_cyclically(self, word: str) -> str:
        """Cyclically reduce the freely reduced `word`."""
        inverses, count = self._inverses, 0
        while 2 * count + 1 < len(word) and word[count] == inverses[word[-1 - count]]:
            count += 1
        return word[count : len(word) - count]

    def split_conjugator(self, word: str) -> tuple[str, str]:
        """Return u and the cyclically reduced w for which `word` reduces to u·w·u⁻¹."""
        core = self.reduce_cyclically(word := self.reduce_word(word))
        return word[: (len(word) - len(core)) // 2], core

    def _find_lemma(self, word: str) -> tuple[int, int, str, str] | None:
        """Look up `word` = u·w·u⁻¹, with w cyclically reduced. Return None if it is not known.

        The result is a signed lemma number, the rotation of that lemma which equals w, u and w. The
        empty word has lemma number 0.
        """
        outer, core = self.split_conjugator(word)
        if not core:
            return 0, 0, "", ""
        for number in reversed(self._lemmas_by_hash.get(self._hash_letters(core), ())):
            if len(lemma := self._lemmas[number]) == len(core):
                if (start := (2 * lemma).find(core)) >= 0:
                    return number, start, outer, core
                if (start := (2 * self.invert_reduced(lemma)).find(core)) >= 0:
                    return -number, start, outer, core
        return None

    def _require_lemma(self, word: str) -> tuple[int, int, str, str]:
        if (match := self._find_lemma(word)) is None:
            raise ProofError(f"a word of length {len(word)} is not conjugate to any lemma")
        return match

    def is_known(self, word: str) -> bool:
        """Return whether `word` is conjugate to a lemma, to its inverse or to the empty word."""
        return self._find_lemma(word) is not None

    def define_symbol(self, word: str) -> str:
        """Return a new symbol s, and record the lemma word·s⁻¹."""
        word, symbol = self.reduce_word(word), self._allocate_symbol()
        self._add_lemma("define", word + invert_string(symbol), word)
        return symbol

    def declare_involution(self, symbol: str, word: str) -> None:
        """Declare `symbol` an involution. It is defined by `word`, and its square must be known."""
        definition = abs(self._require_lemma(word + invert_string(symbol))[0])
        self._record_involution(abs(self._require_lemma(2 * symbol)[0]))
        self._normalize_lemma(definition)

    def factor_out_center(self, z: str, relators: Sequence[str]) -> None:
        """Continue modulo `z`, whose square and commutators with the generators must be known.

        Each of `relators` must be known, either unchanged or followed by `z`.
        """
        words = [z + z, *(z + g + invert_string(g + z) for g in self.generators.values())]
        numbers = {abs(self._require_lemma(word)[0]) for word in words} - {0}
        self._add_lemma("centre", z, [LemmaFactor(0, number, 0, "") for number in sorted(numbers)])
        self.log.central_letter = z
        self.record_membership(z, z)
        for word in relators:
            check_deadline()
            if not self.is_known(word):
                self.derive_product([word + z, invert_string(z)])
        lemmas = [abs(self._require_lemma(word)[0]) for word in relators]
        self._normalize_relators(lemmas)

    def derive_backward(self, steps: Sequence[RewriteStep]) -> None:
        """Derive the input of the first of `steps`. The result of the last must be known."""
        if not steps:
            return
        number, start, _, word = self._require_lemma(steps[-1].new + steps[-1].context)
        factors = [LemmaFactor(0, number, start, "")] if number else []
        for old, new, context in reversed(steps):
            check_deadline()
            number, start, conjugator, lemma = self._require_lemma(old + invert_string(new))
            if not number:
                continue
            # The word before the step is (old·new⁻¹)·(new·rest), and the latter is `word`.
            core = new + context
            if len(core) != len(word) or (rotation := (2 * word).find(core)) < 0:
                outer, core = self.split_conjugator(core)
                if len(core) != len(word) or (rotation := (2 * word).find(core)) < 0:
                    raise ProofError("the result of a rewrite step is not the input of the next")
                conjugator = self.multiply_reduced(self.invert_reduced(outer), conjugator)
            conjugator = conjugator if word else ""
            factors.append(LemmaFactor(rotation, number, start, conjugator))
            tail = self.reduce_word(conjugate_string(lemma, conjugator)) if conjugator else lemma
            word = self.reduce_cyclically(self.multiply_reduced(core, tail))
        if word and len(factors) > 1:
            self._add_lemma("glue", word, factors)

    def derive_forward(self, steps: Sequence[RewriteStep]) -> None:
        """Derive the result of the last of `steps`. The input of the first must be known."""
        self.derive_backward(
            [RewriteStep(new, old, context) for old, new, context in reversed(steps)]
        )

    def derive_product(self, factors: Iterable[str]) -> None:
        """Derive the product of the known words `factors`."""
        steps, context = [], ""
        for factor in reversed(list(filter(None, map(self.reduce_word, factors)))):
            steps.append(RewriteStep(factor, "", context))
            context = self.multiply_reduced(factor, context)
        self.derive_backward(steps[::-1])

    def try_mark_goal(self, word: str) -> bool:
        """Return whether `word` is known, and if so retain its lemma for the checker to look up."""
        if (match := self._find_lemma(word)) is not None:
            self.log.goal_lemmas.add(abs(match[0]))
        return match is not None

    def record_membership(self, symbol: str, word: str) -> None:
        """Record that the known `word`, which contains `symbol` once, expresses it in the others.

        If `symbol` is pending, the other symbols of `word` become pending instead.
        """
        if (symbol := get_symbol(symbol)) in self.pending_symbols:
            number, _, _, core = self._require_lemma(word)
            self.log.membership_lemmas.append(abs(number))
            self.expressed_symbols.append((symbol, core))
            self.pending_symbols.update(map(get_symbol, set(core)))
            self.pending_symbols.remove(symbol)
