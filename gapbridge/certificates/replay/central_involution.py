"""Derivations that commute the central involution z = −I through words.

`CentralInvolution` derives commutators with z. Modulo z, a subgroup of SL(2,Z) is a free product of
cyclic groups, so a word is brought to normal form by commuting z along it and removing powers of
elliptic generators. `SignedRelatorProver` does arithmetic on words that are trivial up to z. The
two `undo_` functions replay the steps of a history that depend on z.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gapbridge.certificates.prover.builder import ProofBuilder, ProofError, RewriteStep
from gapbridge.certificates.replay.tietze_transformations import (
    expand_definitions,
    undo_renumbering,
)
from gapbridge.certificates.string_words import (
    GeneratorImages,
    build_images,
    conjugate_string,
    invert_string,
    map_word,
    rotate_string,
    solve_for_letter,
)
from gapbridge.presentations.history import CentralExtensionStep, CutAndPasteStep
from gapbridge.runtime.budget import check_deadline

_ELLIPTIC_ORDERS = (2, 3)  # The orders of elliptic elements in PSL(2,Z).


class CentralInvolution:
    """Derives relations with `z`, the symbol of −I, which is an involution or the empty word."""

    def __init__(self, prover: ProofBuilder, z: str) -> None:
        self._prover, self._z = prover, z

    def _find_power_reduction(self, word: str) -> RewriteStep | None:
        """Find a step that removes a power of an elliptic letter from the cyclic `word`."""
        for letter in dict.fromkeys(word):
            for order in _ELLIPTIC_ORDERS:
                if order <= len(word) and (position := (2 * word).find(order * letter)) >= 0:
                    for sign in dict.fromkeys(("", self._z)):
                        if self._prover.is_known(order * letter + sign):
                            context = rotate_string(word, position)[order:]
                            return RewriteStep(order * letter, sign, context)
        return None

    def _build_commutator(self, word: str) -> str:
        return conjugate_string(self._z, word) + self._z

    def derive_commutator(self, word: str) -> None:
        """Derive that z commutes with `word`. For a letter, that is known or z is a power of it."""
        prover, z = self._prover, self._z
        if prover.is_known(self._build_commutator(word)):
            return
        if len(word) > 1:
            self.derive_product_commutator(word[: len(word) // 2], word[len(word) // 2 :])
        else:
            power = next((n * word for n in _ELLIPTIC_ORDERS if prover.is_known(n * word + z)), "")
            prover.derive_product([conjugate_string(z + invert_string(power), word), power + z])

    def derive_product_commutator(self, left: str, right: str) -> None:
        """Derive that z commutes with left·right, from the commutators with both factors."""
        self.derive_commutator(left)
        self.derive_commutator(right)
        self._prover.derive_product(
            [conjugate_string(self._build_commutator(right), left), self._build_commutator(left)]
        )

    def derive_symbol_commutator(self, symbol: str, word: str) -> None:
        """Derive that z commutes with `symbol`, which is defined as `word`."""
        if z := self._z:
            self.derive_commutator(word)
            first = RewriteStep(symbol, word, z + invert_string(symbol) + z)
            self._prover.derive_backward(
                [first, RewriteStep(invert_string(symbol), invert_string(word), z + word + z)]
            )

    def derive_relator(self, word: str) -> None:
        """Derive `word`, which is empty or a relator apart from letters z and elliptic powers."""
        prover, steps, stalled_count = self._prover, list[RewriteStep](), 0
        word = prover.split_conjugator(word)[1]
        while not prover.is_known(word):
            check_deadline()
            if (step := self._find_power_reduction(word)) is None:
                # Commute z along the word until it cancels, or the word is known.
                if (
                    not self._z
                    or (position := word.find(self._z)) < 0
                    or stalled_count >= len(word)
                ):
                    raise ProofError(f"a normal form of length {len(word)} is not trivial")
                context = word[position + 1 :] + word[:position]
                self.derive_commutator(context[0])
                step = RewriteStep(self._z + context[0], context[0] + self._z, context[1:])
            steps.append(step)
            length, word = len(word), prover.split_conjugator(step.new + step.context)[1]
            stalled_count = stalled_count + 1 if len(word) == length else 0
        prover.derive_backward(steps)


def _sort_definitions_topologically(step: CutAndPasteStep) -> Iterable[int]:
    """Return the symbols that `step` defines, each after those that its definition uses."""
    ordered, pending = dict.fromkeys(step.kept_generators), list(step.definitions)
    while pending:
        check_deadline()
        if (symbol := pending.pop()) not in ordered:
            if missing := [abs(a) for a in step.definitions[symbol] if abs(a) not in ordered]:
                pending += [symbol, *missing]
            else:
                ordered[symbol] = None
    return list(ordered)[len(step.kept_generators) :]


def undo_cut_and_paste(
    prover: ProofBuilder, images: GeneratorImages, step: CutAndPasteStep
) -> GeneratorImages:
    """Derive the presentation on independent generators from that of a surface group."""
    images = undo_renumbering(images, step.kept_generators)
    z, words = images.get(step.minus_identity_symbol, ""), dict[str, str]()
    central = CentralInvolution(prover, z)
    for generator in _sort_definitions_topologically(step):
        symbol = prover.define_symbol(word := map_word(step.definitions[generator], images))
        images |= build_images({generator: symbol})
        words[symbol] = word
        central.derive_symbol_commutator(symbol, word)

    def derive_relator(word: str) -> str:
        if not prover.is_known(word):
            steps, context = expand_definitions(word, words)
            central.derive_relator(context)
            prover.derive_backward(steps)
        return word

    for added, letters in reversed(list(step.added_generators.items())):
        prover.record_membership(
            images[added], derive_relator(map_word([*letters, -added], images))
        )
    for relator in step.relators:
        derive_relator(map_word(relator, images))
    return images


def undo_central_extension(
    prover: ProofBuilder, images: GeneratorImages, step: CentralExtensionStep
) -> GeneratorImages:
    """Continue the proof modulo −I, which is the last generator and commutes with the others.

    The checker requires that it commutes with the claimed generators, and
    `prover.expressed_symbols` expresses those in the current ones.
    """
    z = images[step.generator_count + 1]
    central = CentralInvolution(prover, z)
    for symbol, lemma in reversed(prover.expressed_symbols):
        central.derive_symbol_commutator(
            symbol, prover.reduce_word(solve_for_letter(lemma, symbol))
        )
    prover.factor_out_center(z, [map_word(relator, images) for relator in step.relators])
    return undo_renumbering(images, range(1, step.generator_count + 1))


class SignedRelator(NamedTuple):
    """A reduced word without z, such that word·sign is known. The sign is z or empty."""

    word: str = ""
    sign: str = ""


class SignedRelatorProver:
    """Group operations on `SignedRelator`, each of which derives its result.

    `z` commutes with the generators, or is empty if the group does not contain −I.
    """

    def __init__(self, prover: ProofBuilder, z: str) -> None:
        self._prover, self.z, self.central = prover, z, CentralInvolution(prover, z)
        self._relators_by_key: dict[str, dict[SignedRelator, None]] = {}

    def invert(self, x: SignedRelator) -> SignedRelator:
        """Return x⁻¹."""
        return SignedRelator(self._prover.invert_reduced(x.word), x.sign)

    def multiply(self, x: SignedRelator, y: SignedRelator) -> SignedRelator:
        """Derive and return x·y."""
        if not (x.word and y.word):
            return x if x.word else y
        self._prover.derive_product([x.word + x.sign, conjugate_string(y.word + y.sign, x.sign)])
        return SignedRelator(
            self._prover.multiply_reduced(x.word, y.word), self.z * (x.sign != y.sign)
        )

    def conjugate(self, x: SignedRelator, conjugator: str) -> SignedRelator:
        """Derive and return conjugator·x·conjugator⁻¹."""
        if not (x.word and conjugator):
            return x
        if x.sign:
            self.central.derive_commutator(conjugator)
            self._prover.derive_product(
                [
                    conjugate_string(x.word + x.sign, conjugator),
                    conjugate_string(self.z, conjugator) + self.z,
                ]
            )
        return SignedRelator(self._prover.reduce_word(conjugate_string(x.word, conjugator)), x.sign)

    def _compute_lookup_key(self, core: str) -> str:
        return "".join(sorted(core + self._prover.invert_reduced(core)))

    def register_relator(self, x: SignedRelator) -> None:
        """Register `x`, so that `find_conjugate` finds the conjugates of it and of its inverse."""
        key = self._compute_lookup_key(self._prover.reduce_cyclically(x.word))
        self._relators_by_key.setdefault(key, {})[x] = None

    def find_conjugate(self, word: str) -> SignedRelator | None:
        """Derive `word` with z deleted, if that is empty or conjugate to a registered relator."""
        unsigned = self._prover.reduce_word(word).replace(self.z, "")
        outer, core = self._prover.split_conjugator(unsigned)
        if not core:
            return SignedRelator()
        for registered in self._relators_by_key.get(self._compute_lookup_key(core), ()):
            for x in (registered, self.invert(registered)):
                inner, other = self._prover.split_conjugator(x.word)
                if (start := (2 * other).find(core)) >= 0:
                    conjugator = self._prover.reduce_word(
                        outer + invert_string(inner + other[:start])
                    )
                    return self.conjugate(x, conjugator)
        return None

    def try_derive_product(self, parts: Sequence[str]) -> bool:
        """Derive the product of `parts`, whose matrix is the identity.

        Return False if `find_conjugate` fails on one of them.
        """
        if self._prover.is_known(word := self._prover.reduce_word("".join(parts))):
            return True
        total = SignedRelator()
        for part in parts:
            if (factor := self.find_conjugate(part)) is None:
                return False
            total = self.multiply(total, factor)
        # `total` is the word without z. Cancel the letters z in pairs, and move a last one
        # to the end.
        z, steps = self.z, list[RewriteStep]()
        while z and (first := word.find(z)) not in (-1, len(word) - 1):
            check_deadline()
            between, second, context = word[first + 1 :].partition(z)
            self.central.derive_commutator(between := self._prover.reduce_word(between))
            new = between if second else between + z
            steps.append(RewriteStep(z + between + second, new, context + word[:first]))
            word = word[:first] + new + context
        self._prover.derive_backward(steps)
        return True
