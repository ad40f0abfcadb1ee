"""The inverses of Tietze transformations with known words: elimination, addition, normalisation.

Each `undo_` function receives the images of the generators after a step, under which the relators
after it are known. It derives the relators before the step, and returns the earlier images. Each
image is a distinct symbol, which is an involution if the generator's square is a relator.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from gapbridge.certificates.prover.builder import ProofBuilder, RewriteStep
from gapbridge.certificates.string_words import (
    BYTES_PER_CHARACTER,
    GeneratorImages,
    build_images,
    get_symbol,
    invert_string,
    map_word,
    rotate_string,
)
from gapbridge.presentations.history import AdditionStep, EliminationStep
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.words.letters import Letters


def _multiply_freely(left: str, right: str) -> str:
    """Multiply reduced words in the free group, ignoring declared involutions."""
    count, max_count = 0, min(len(left), len(right))
    while count < max_count and ord(left[-1 - count]) ^ ord(right[count]) == 1:
        count += 1
    return left[: len(left) - count] + right[count:]


def substitute_letter(word: str, letter: str, image: str, steps: list[RewriteStep]) -> str:
    """Substitute `image` for `letter` in the cyclic `word`, appending each rewrite to `steps`."""
    for old, new in ((letter, image), (invert_string(letter), invert_string(image))):
        while (position := word.find(old)) >= 0:
            check_deadline()
            check_memory_limit(
                BYTES_PER_CHARACTER * len(word) * len(steps), "a step of the certificate"
            )
            steps.append(RewriteStep(old, new, context := word[position + 1 :] + word[:position]))
            word = _multiply_freely(new, context)
            # Swap the halves, so that the two ends cancel.
            word = _multiply_freely(word[len(word) // 2 :], word[: len(word) // 2])
    return word


def expand_definitions(word: str, definitions: Mapping[str, str]) -> tuple[list[RewriteStep], str]:
    """Return the steps that expand the `definitions` in the cyclic `word`, and the result.

    The defined symbols must be the newest. They are expanded newest first, the order in which they
    were eliminated, so the intermediate words are as short as in the computation.
    """
    steps: list[RewriteStep] = []
    while word and (newest := get_symbol(max(word))) in definitions:
        word = substitute_letter(word, newest, definitions[newest], steps)
    return steps, word


def restore_eliminated_generators(
    prover: ProofBuilder,
    images: GeneratorImages,
    definitions: Mapping[int, Letters],
    relators: Iterable[Letters],
) -> None:
    """Extend `images` by `definitions`, given in order of elimination, and derive `relators`."""
    involutions = {abs(r[0]) for r in relators if len(r) == 2 and r[0] == r[1]}
    words: dict[str, str] = {}

    def derive_relator(word: str) -> None:
        if not prover.is_known(word):
            prover.derive_backward(expand_definitions(word, words)[0])

    for generator, letters in reversed(list(definitions.items())):
        check_deadline()
        symbol = prover.define_symbol(word := map_word(letters, images))
        images |= build_images({generator: symbol})
        words[symbol] = word
        if generator in involutions:
            derive_relator(2 * symbol)
            prover.declare_involution(symbol, word)
    for relator in relators:
        check_deadline()
        derive_relator(map_word(relator, images))


def undo_renumbering(images: GeneratorImages, kept: Sequence[int]) -> GeneratorImages:
    """Return the images from before the generators `kept` were renumbered 1, 2, …."""
    return build_images({old: images[new] for new, old in enumerate(kept, 1)})


def undo_generator_elimination(
    prover: ProofBuilder, images: GeneratorImages, step: EliminationStep
) -> GeneratorImages:
    """Define a symbol for each generator that `step` eliminated, and derive the old relators."""
    earlier = undo_renumbering(images, step.kept_generators)
    restore_eliminated_generators(prover, earlier, step.definitions, step.relators)
    return earlier


def undo_generator_addition(
    prover: ProofBuilder, images: GeneratorImages, step: AdditionStep
) -> GeneratorImages:
    """Express each generator that `step` added in the older ones, and derive the old relators."""
    words = {images[k]: map_word(word, images) for k, word in step.definitions.items()}
    for symbol, word in reversed(words.items()):
        prover.record_membership(symbol, word + invert_string(symbol))
    for relator in step.abbreviated_relators:
        word, steps = map_word(relator, images), list[RewriteStep]()
        for symbol in reversed(words):
            word = substitute_letter(word, symbol, words[symbol], steps)
        prover.derive_forward(steps)
    return build_images({old: images[new] for old, new in enumerate(step.renumbering, 1)})


def _reduce_exponents(
    prover: ProofBuilder, word: str, orders: Mapping[str, int]
) -> list[RewriteStep]:
    """Return steps that reduce the exponents of each letter of order n into (−n/2, n/2]."""
    steps: list[RewriteStep] = []
    word = prover.split_conjugator(word)[1]
    while word:
        check_deadline()
        run_start = next((k for k, letter in enumerate(word) if letter != word[k - 1]), 0)
        word, position = rotate_string(word, run_start), 0
        for letter, run in groupby(word):
            size = len(list(run))
            if letter in orders and 2 * size + ord(letter) % 2 > (order := orders[letter]):
                size = min(size, order)
                context = word[position + size :] + word[:position]
                new = (order - size) * invert_string(letter)
                steps.append(RewriteStep(size * letter, new, context))
                word = prover.reduce_cyclically(
                    prover.multiply_reduced(prover.reduce_word(new), context)
                )
                break
            position += size
        else:
            break
    return steps


def try_undo_normalization(
    prover: ProofBuilder, normalized: Sequence[str], originals: Iterable[str]
) -> bool:
    """Try to derive `originals` from the relators `normalized`. Return whether that succeeded.

    Normalisation reduces exponents: for example, it writes g⁻ᵏ as gᵏ if g²ᵏ is a relator.
    """
    if missing := [word for word in originals if not prover.is_known(word)]:
        powers = sorted((word for word in normalized if len(set(word)) == 1), key=len, reverse=True)
        orders = {
            letter: len(word) for word in powers for letter in (word[0], invert_string(word[0]))
        }
        for word in normalized:
            prover.derive_forward(_reduce_exponents(prover, word, orders))
            prover.derive_forward(_reduce_exponents(prover, invert_string(word), orders))
        for word in missing:
            steps = _reduce_exponents(prover, word, orders)
            if not prover.is_known(steps[-1].new + steps[-1].context if steps else word):
                return False
            prover.derive_backward(steps)
    return True
