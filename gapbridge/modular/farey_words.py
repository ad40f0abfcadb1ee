"""Words in the generators of a Farey symbol, by Reidemeister's rewriting process.

The polygon's edges are a transversal for ±H whose Schreier generators are, up to sign and inverse,
the side pairings. Up to sign these generate a free product, so a reduced word is unique.
"""

from collections.abc import Iterable, Sequence

from gapbridge.ambient_groups.special_linear import S2, S3, SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import GapError, format_value
from gapbridge.words.word import get_factors

type Syllable = tuple[int, int]
"""The index of a generator, and an exponent."""

_BYTES_PER_SYLLABLE = 150  # A pair of integers, in a list and then in the tuple of the result.
_AMBIENT_GENERATORS = (S2, S3)
# Up to sign S = s2, T = s3⁻¹·s2 and T⁻¹ = s2·s3, as indices into _AMBIENT_GENERATORS.
_ST_GENERATOR_WORDS = {"S": (0,), "T": (1, 1, 0), "T^-1": (0, 1)}


class FareyWords:
    """A rewriter from the action `even` of ±H, polygon `edges` in each coset, and `generators`."""

    def __init__(self, even: CosetAction, edges: Iterable[Matrix], generators: Sequence[Matrix]):
        self._even, self.generators, polygon_edges = even, generators, set(edges)
        self._syllables: dict[Matrix, Syllable] = {}
        # The order up to sign of each generator that has one: 1 for −I, and 2 or 3 if elliptic.
        self._orders: dict[int, int] = {}
        for k, generator in enumerate(generators):
            check_deadline()
            if generator == -SL2.identity or abs(generator.trace()) < 2:
                self._orders[k] = (2, 3, 1)[abs(generator.trace())]
            for exponent, power in ((-1, generator.inverse()), (1, generator)):
                self._syllables[power] = self._syllables[-power] = k, exponent
        self._transversal = {0: SL2.identity}
        cosets = [0]
        for coset in cosets:
            check_deadline()
            for step, images in zip(_AMBIENT_GENERATORS, even.permutations, strict=True):
                edge, image = self._transversal[coset] * step, images.item(coset)
                if image not in self._transversal and not polygon_edges.isdisjoint((edge, -edge)):
                    self._transversal[image] = edge
                    cosets.append(image)

    def _append_syllables(self, word: list[Syllable], syllables: Iterable[Syllable]) -> None:
        """Append `syllables` to `word`, keeping it reduced up to sign."""
        for k, exponent in syllables:
            check_deadline()
            if word and word[-1][0] == k:
                exponent += word.pop()[1]
            if order := self._orders.get(k):
                exponent = (exponent + 1) % 3 - 1 if order == 3 else exponent % order
            if exponent:
                word.append((k, exponent))

    def _trace_path(self, word: list[Syllable], coset: int, path: Iterable[int]) -> int:
        for letter in path:
            image = self._even.permutations[letter].item(coset)
            schreier_generator = (
                self._transversal[coset]
                * _AMBIENT_GENERATORS[letter]
                * self._transversal[image].inverse()
            )
            if schreier_generator.b() or schreier_generator.c():
                self._append_syllables(word, [self._syllables[schreier_generator]])
            coset = image
        return coset

    def _append_power(self, word: list[Syllable], loop: list[Syllable], repetitions: int) -> None:
        """Append a power of the parabolic `loop`. For a generator's conjugate it stays short."""
        core, conjugator = list(loop), []
        while len(core) > 1 and core[0][0] == core[-1][0]:
            conjugator.append(core.pop(0))
            self._append_syllables(core, conjugator[-1:])
        self._append_syllables(word, conjugator)
        if len(core) == 1:
            self._append_syllables(word, [(core[0][0], core[0][1] * repetitions)])
        elif core:
            length = len(core) * repetitions
            check_memory_limit(
                _BYTES_PER_SYLLABLE * length, f"a word of {format_value(length)} syllables"
            )
            for _ in range(repetitions):
                self._append_syllables(word, core)
        self._append_syllables(word, [(k, -exponent) for k, exponent in reversed(conjugator)])

    def express_as_word(self, element: Matrix) -> list[Syllable]:
        """Return the syllables of an `element` of H."""
        word: list[Syllable] = []
        coset = 0
        for base, exponent in get_factors(SL2.generating_sets["ST"].express_as_word(element)):
            path = _ST_GENERATOR_WORDS["S" if base == 1 else "T" if exponent > 0 else "T^-1"]
            start, remaining = coset, abs(exponent)
            loop: list[Syllable] = []
            for step_count in range(1, min(remaining, self._even.index) + 1):
                coset = self._trace_path(loop, coset, path)
                if coset == start:
                    self._append_power(word, loop, remaining // step_count)
                    loop = []
                    for _ in range(remaining % step_count):
                        coset = self._trace_path(loop, coset, path)
                    break
            self._append_syllables(word, loop)
        return self._correct_sign(word, element)

    def _correct_sign(self, word: list[Syllable], element: Matrix) -> list[Syllable]:
        """Make `word` evaluate to `element`, not its negative, in an elliptic syllable if any."""
        value = SL2.identity
        for k, exponent in word:
            check_deadline()
            value *= self.generators[k] ** exponent
        normalize = self._even.ambient.normalize_matrix
        if normalize(value) == normalize(element):
            return word
        if value != -element or not self._orders:
            raise GapError(f"the word for {format_value(element)} does not multiply out to it")
        for position, (k, exponent) in enumerate(word):
            if k in self._orders:
                word[position] = k, exponent - self._orders[k] * exponent
                return word
        k = min(self._orders, key=self._orders.__getitem__)
        return [*word, (k, self._orders[k])]
