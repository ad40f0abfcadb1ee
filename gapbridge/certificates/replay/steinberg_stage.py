"""The first stage from degree 4 on: derives Steinberg's presentation from `weyl_presentation`.

The generators of the latter are e₁₂ and the *Weyl generators* wᵢ. Each elementary matrix eᵢⱼ is
defined as a conjugate of e₁₂. The relators of the Weyl generators then show, case by case, how each
of them conjugates each eᵢⱼ. Steinberg's relators follow as conjugates of the few that are given. In
GL(n,Z), the generator m is treated as a further Weyl generator.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from gapbridge import verify
from gapbridge.ambient_groups import weyl_presentation
from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.euclidean_algorithm import list_off_diagonal_positions
from gapbridge.ambient_groups.special_linear import SL2, SL3
from gapbridge.certificates.prover.builder import ProofBuilder, ProofError, RewriteStep
from gapbridge.certificates.prover.serialization import (
    AugmentedCosetTable,
    format_stage_header,
    serialize_stage,
)
from gapbridge.certificates.string_words import (
    build_images,
    conjugate_string,
    invert_string,
    map_word,
)
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.permutation import build_identity_permutation


class _ElementaryMatrixProver:
    """Defines `symbols` for the elementary matrices, and derives the Weyl generators' action."""

    def __init__(self, ambient: AmbientGroup) -> None:
        n, self.prover = ambient.degree, ProofBuilder(len(ambient.generators), ambient.relators)
        images, self.symbols = self.prover.generators, {(0, 1): self.prover.generators[n]}
        for position, (word, _) in list(weyl_presentation.find_weyl_conjugators(n).items())[1:]:
            parent = self._get_signed_symbol(
                *weyl_presentation.conjugate_position(-word[0], position)
            )
            self.symbols[position] = self.prover.define_symbol(
                conjugate_string(parent, images[word[0]])
            )
        self._conjugation_table: dict[tuple[str, str], str] = {}
        for letter in sorted(images.keys() - {n, -n}):
            for position, symbol in self.symbols.items():
                if abs(letter) < n:
                    target, sign = weyl_presentation.conjugate_position(letter, position)
                else:  # The generator m inverts the matrices in row or column 0.
                    target, sign = position, -1 if 0 in position else 1
                image = self._get_signed_symbol(target, sign)
                self._conjugation_table[images[letter], symbol] = image
                self._conjugation_table[images[letter], invert_string(symbol)] = invert_string(
                    image
                )

    def _get_signed_symbol(self, position: tuple[int, int], sign: int) -> str:
        return self.symbols[position] if sign > 0 else invert_string(self.symbols[position])

    def compute_conjugate(self, conjugator: str, word: str) -> str:
        """Return conjugator·word·conjugator⁻¹ as a word in the elementary matrices."""
        for letter in reversed(conjugator):
            word = "".join([self._conjugation_table[letter, symbol] for symbol in word])
        return word

    def collect_word(self, word: str, context: str = "") -> tuple[list[RewriteStep], str]:
        """Collect the elementary matrices of `word` to the left of its Weyl generators.

        Return the steps on the cyclic word word·context, and the collected word.
        """
        steps, k = [], 0
        while k + 1 < len(word):
            if (image := self._conjugation_table.get((word[k], word[k + 1]))) is None:
                k += 1
            else:
                after, before = word[k + 2 :], word[:k]
                steps.append(
                    RewriteStep(word[k : k + 2], image + word[k], after + context + before)
                )
                word, k = before + image + word[k] + after, max(0, k - 1)
        return steps, self.prover.reduce_word(word)

    def _build_conjugation_relator(self, conjugator: str, symbol: str) -> str:
        return conjugate_string(symbol, conjugator) + invert_string(
            self.compute_conjugate(conjugator, symbol)
        )

    def _try_derive_conjugation(self, conjugator: str, symbol: str) -> bool:
        """Derive how a letter of `conjugator` acts, if it is the only one whose action is unknown.

        Either `conjugator` is a relator, or its total action on `symbol` is known. Return
        whether the action of every letter is known afterwards.
        """
        prover = self.prover
        cases = [
            (letter, self.compute_conjugate(conjugator[k + 1 :], symbol))
            for k, letter in enumerate(conjugator)
        ]
        unknown = [
            k
            for k, case in enumerate(cases)
            if not prover.is_known(self._build_conjugation_relator(*case))
        ]
        if len(unknown) != 1:
            return not unknown
        if not prover.is_known(self._build_conjugation_relator(conjugator, symbol)):
            prover.derive_product([conjugator, conjugate_string(invert_string(conjugator), symbol)])
        k = unknown[0]
        before, (letter, middle), after = conjugator[:k], cases[k], conjugator[k + 1 :]
        end = conjugate_string(
            invert_string(self.compute_conjugate(conjugator, symbol)), invert_string(before)
        )
        inner, _ = self.collect_word(
            conjugate_string(symbol, after), invert_string(letter) + end + letter
        )
        outer, _ = self.collect_word(end, conjugate_string(middle, letter))
        prover.derive_forward(inner + outer)
        return True

    def derive_conjugation_action(self, relators: list[str], normalizing_words: list[str]) -> None:
        """Derive how each Weyl generator conjugates each elementary matrix.

        `relators` are those of the Weyl generators, and `normalizing_words` conjugate e₁₂ to
        e₁₂^±1.
        """
        cases = [(conjugator, self.symbols[0, 1]) for conjugator in normalizing_words]
        cases += [
            (conjugator, symbol) for symbol in self.symbols.values() for conjugator in relators
        ]
        while cases:
            check_deadline()
            remaining = [case for case in cases if not self._try_derive_conjugation(*case)]
            if len(remaining) == len(cases):
                raise ProofError(f"{len(cases)} conjugation relations could not be derived")
            cases = remaining

    def derive_relator_orbit(self, relator: str, weyl_letters: list[str]) -> None:
        """Rewrite `relator` in elementary matrices, and derive its orbit under `weyl_letters`."""
        steps, word = self.collect_word(relator)
        self.prover.derive_forward(steps)
        for current in (queue := [word]):
            check_deadline()
            for letter in weyl_letters:
                if not self.prover.is_known(image := self.compute_conjugate(letter, current)):
                    self.prover.derive_forward(
                        self.collect_word(conjugate_string(current, letter))[0]
                    )
                    queue.append(image)

    def derive_weyl_generators(self, weyl_letters: list[str]) -> None:
        """Derive w₁ = e₁₂·e₂₁⁻¹·e₁₂ and that its fourth power is 1, and express the other wᵢ."""
        prover, first = self.prover, weyl_letters[0]
        steps, collected = self.collect_word(3 * (self.symbols[0, 1] + first))
        word = collected[:3]
        prover.derive_forward(steps)
        prover.derive_product([collected, 4 * invert_string(first)])
        prover.derive_backward(
            [RewriteStep(word, first, (3 - k) * word + k * first) for k in range(4)]
        )
        prover.record_membership(first, word + invert_string(first))
        for previous, letter in pairwise(weyl_letters):
            inverse_word = conjugate_string(invert_string(previous), previous + letter)
            steps, word = self.collect_word(conjugate_string(word, previous + letter), inverse_word)
            prover.derive_forward([*steps, RewriteStep(inverse_word, invert_string(letter), word)])
            prover.record_membership(letter, word + invert_string(letter))


def get_published_presentation(ambient: AmbientGroup) -> tuple[list[Matrix], list[list[int]]]:
    """Return the generators and relators that the checker assumes for `ambient`."""
    checker_group = verify.AmbientGroup(ambient.kind, ambient.degree, verify.WorkBudget(0))
    matrices, relators = checker_group.build_published_presentation()
    return list(map(Matrix, matrices)), relators


def express_in_published_generators(ambient: AmbientGroup, matrix: Matrix) -> list[int]:
    """Return a word for `matrix` in the published generators of `ambient`."""
    if ambient.special_group in (SL2, SL3):
        return ambient.express_as_word(matrix).letters()
    return ambient.generating_sets["elementary"].express_as_word(matrix).letters()


def finish_published_stage(
    prover: ProofBuilder, ambient: AmbientGroup, labels: Sequence[str]
) -> AugmentedCosetTable:
    """Return the table of index 1. The published relators must be known on the symbols `labels`."""
    images = build_images(dict(enumerate(labels, 1)))
    _, relators = get_published_presentation(ambient)
    if not all(prover.try_mark_goal(map_word(relator, images)) for relator in relators):
        raise ProofError("a published relator does not follow")
    loops = [(label, [k]) for k, label in enumerate(labels, 1)]
    return AugmentedCosetTable(
        [build_identity_permutation(1)] * len(labels),
        [[a] for a in labels],
        loops,
        ambient.identity,
    )


@cache
def build_steinberg_stage(ambient: AmbientGroup) -> list[str]:
    """Return the lines of the stage that proves `ambient.relators`, unless those are published."""
    n = ambient.degree
    if ambient.special_group in (SL2, SL3):
        return []
    elementary_prover = _ElementaryMatrixProver(ambient)
    prover, images = elementary_prover.prover, elementary_prover.prover.generators
    weyl_letters, reflections = (
        [images[k] for k in range(1, n)],
        [images[n + 1]] if n + 1 in images else [],
    )
    square, symbol = 2 * weyl_letters[1], images[n]
    prover.derive_product(
        [
            2 * (square + symbol),
            conjugate_string(2 * invert_string(square), invert_string(symbol)),
        ]
    )
    elementary_prover.derive_conjugation_action(
        [map_word(word, images) for word in ambient.relators if n not in map(abs, word)],
        [2 * weyl_letters[0], square, *weyl_letters[2:], *reflections],
    )
    for relator in weyl_presentation.build_steinberg_representatives(n):
        elementary_prover.derive_relator_orbit(map_word(relator, images), weyl_letters)
    elementary_prover.derive_weyl_generators(weyl_letters)
    labels = [
        *map(elementary_prover.symbols.__getitem__, list_off_diagonal_positions(n)),
        *reflections,
    ]
    coset_table = finish_published_stage(prover, ambient, labels)
    header = format_stage_header(ambient.generators, ambient.relators)
    return list(serialize_stage(header, prover.log, coset_table))
