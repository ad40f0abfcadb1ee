"""Seeded random elements of an ambient group and of a subgroup."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from random import Random

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix
from gapbridge.runtime.budget import check_deadline

# The membership samples are first all words up to this length, on which most wrong predicates
# already fail, and then random walks up to this length.
_MAX_EXHAUSTIVE_WORD_LENGTH, _MAX_WALK_LENGTH = 4, 40


def sample_random_product(factors: Sequence[Matrix], steps: int, random: Random) -> Matrix:
    """Return the endpoint of a lazy random walk of `steps` steps in ⟨factors⟩."""
    product = factors[0] ** 0
    for _ in range(steps):
        check_deadline()
        product *= random.choice(factors) ** random.choice((1, -1, 1, -1, 0))
    return product


def sample_ambient_element(ambient: AmbientGroup, steps: int, random: Random) -> Matrix:
    """Return a random product of the generators of `ambient` and its elementary matrices."""
    n = ambient.degree
    transvections = [build_elementary_matrix(n, i, j) for i, j in permutations(range(n), 2)]
    extra_factors = transvections if ambient.congruence_structure else []
    return sample_random_product([*ambient.generators, *extra_factors], steps, random)


def sample_subgroup_element(action: CosetAction, steps: int, random: Random) -> Matrix:
    """Return a random walk from a random coset, closed to a loop by transversal elements."""
    start = action.compute_representative(random.randrange(action.index))
    walk = start * sample_ambient_element(action.ambient, steps, random)
    return walk * action.compute_representative(action.find_coset(walk)).inverse()


def iter_membership_samples(action: CosetAction, random: Random) -> Iterator[tuple[Matrix, bool]]:
    """Yield infinitely many pairs (matrix, is in the subgroup): short words, then random ones."""
    for matrix, word in action.ambient.shortest_words.items():
        if len(word) <= _MAX_EXHAUSTIVE_WORD_LENGTH:
            yield matrix, action.find_coset(matrix) == 0
    if action.ambient.word_algorithm is None:
        yield from _iter_word_samples(action, random)
    while True:
        element = sample_subgroup_element(action, random.randrange(1, _MAX_WALK_LENGTH), random)
        yield element, True
        neighbor = element * sample_ambient_element(action.ambient, 2, random)
        yield neighbor, action.find_coset(neighbor) == 0


def _iter_word_samples(action: CosetAction, random: Random) -> Iterator[tuple[Matrix, bool]]:
    """Yield infinitely many samples from random words, which need no word algorithm."""
    ambient = action.ambient
    while True:
        letters = random.choices(list(action.columns), k=random.randrange(1, _MAX_WALK_LENGTH))
        word = ambient.build_word(letters)
        matrix, coset = ambient.evaluate_word(word), action.trace_word(0, word)
        yield matrix, coset == 0
        yield matrix * action.compute_representative(coset).inverse(), True
