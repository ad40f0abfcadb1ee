"""The success rate on scrambled generators of known groups of index up to 10,000.

Each job starts from the matrices alone. Its timeout is plain GAP's time to present Γ0(3,101).
The arguments are a seed and the number of generating sets. Only public names are used, so that
earlier releases can be measured too.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle, islice, permutations
from math import gcd, prod
from random import Random

from measure import print_header, print_row
from presentations import measure_reference_seconds

from gapbridge import (
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    LimitReached,
    Matrix,
    MatrixGroup,
    Subgroup,
    check,
    limits,
)

MAX_INDEX = 10_000
IDENTITY = Matrix([1, 0, 0, 0, 1, 0, 0, 0, 1])
CYCLE = Matrix([0, 1, 0, 0, 0, 1, 1, 0, 0])
OFF_DIAGONAL_POSITIONS = list(permutations(range(3), 2))


def build_transvection(position: tuple[int, int], entry: int = 1) -> Matrix:
    """Return the elementary matrix with `entry` at `position`."""
    return Matrix([[entry * ((i, j) == position) + (i == j) for j in range(3)] for i in range(3)])


def sample_matrix(count: int, max_entry: int, random: Random) -> Matrix:
    """Return a product of `count` random elementary matrices."""
    product = IDENTITY
    for _ in range(count):
        position = random.choice(OFF_DIAGONAL_POSITIONS)
        product *= build_transvection(position, random.randint(-max_entry, max_entry))
    return product


def sample_family(random: Random, max_level: int = 100) -> Subgroup:
    """Return a random Γ0, Γ1 or Γ, or its transpose.

    The levels of Γ1 and Γ are capped, because higher ones exceed `MAX_INDEX`.
    """
    constructor, level_bound = random.choice(
        [(Gamma0, max_level)] * 4 + [(Gamma1, min(max_level, 22))] * 2 + [(Gamma, 3)]
    )
    group = constructor(3, random.randint(2, level_bound))
    return group.transpose() if random.random() < 0.5 else group


def sample_intersection(random: Random) -> Subgroup:
    """Return the intersection of one family with a random conjugate of another."""
    first, second = sample_family(random, 12), sample_family(random, 12)
    return first.intersection(second.conjugate(sample_matrix(4, 1, random)))


def sample_preimage(random: Random) -> Subgroup:
    """Return the preimage of a triangular, monomial, orthogonal or random group mod N."""
    modulus = random.choice((2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 19))
    units = [u for u in range(1, modulus) if gcd(u, modulus) == 1]
    torus = [[a, 0, 0, 0, b, 0, 0, 0, c] for u in units for a, b, c in permutations((u, 1, 1))]
    choices = [
        [*torus, build_transvection((0, 1)), build_transvection((1, 2))],
        [*torus, CYCLE, [0, 1, 0, 1, 0, 0, 0, 0, -1]],
        [[1, 2, 1, 0, 1, 1, 0, 0, 1], [0, 0, 1, 0, -1, 0, 1, 0, 0]],
        [sample_matrix(random.randint(1, 12), 2, random) for _ in range(random.randint(1, 3))],
    ]
    return SL3Z.preimage(modulus, random.choice(choices))


def sample_known_group(random: Random) -> Subgroup:
    """Return a proper subgroup whose index is known from a formula or its image mod N."""
    sample_group = random.choice((sample_family, sample_intersection, sample_preimage))
    while not 1 < (group := sample_group(random)).index() <= MAX_INDEX:
        pass
    return group


def sample_product(matrices: list[Matrix], length: int, random: Random) -> Matrix:
    """Return the value of a random word of `length` letters in `matrices`."""
    letters = (random.choice(matrices) ** random.choice((1, -1)) for _ in range(length))
    return prod(letters, start=IDENTITY)


def apply_nielsen_moves(matrices: list[Matrix], random: Random) -> list[Matrix]:
    """Return `matrices` after 10 to 40 random Nielsen moves."""
    matrices = list(matrices)
    for _ in range(random.choice((10, 20, 30, 40))):
        i, j = random.sample(range(len(matrices)), 2)
        step = matrices[j] ** random.choice((1, -1))
        matrices[i] = step * matrices[i] if random.random() < 0.5 else matrices[i] * step
    return matrices


def add_redundant_products(matrices: list[Matrix], random: Random) -> list[Matrix]:
    """Return `matrices` and up to 20 products of up to 12 of them, shuffled."""
    products = [
        sample_product(matrices, random.randint(0, 12), random)
        for _ in range(random.randint(1, 20))
    ]
    return random.sample(matrices + products, len(matrices + products))


def replace_by_random_elements(matrices: list[Matrix], random: Random) -> list[Matrix]:
    """Return up to 300 random elements, and a product agb for each generator g.

    The random elements a, b, … alone may generate a proper subgroup.
    """
    count = random.choice((30, 100, 300))
    elements = [sample_product(matrices, random.randint(5, 30), random) for _ in range(count)]
    elements += [random.choice(elements) * g * random.choice(elements) for g in matrices]
    return random.sample(elements, len(elements))


# Each step preserves the group. The flag selects conjugation by a matrix of up to about 60 digits.
SCRAMBLES = {
    "Nielsen moves": ([apply_nielsen_moves], False),
    "a conjugate": ([], True),
    "Nielsen moves, conjugated": ([apply_nielsen_moves], True),
    "padding, then Nielsen moves": ([add_redundant_products, apply_nielsen_moves], False),
    "Nielsen moves, then padding, conjugated": (
        [apply_nielsen_moves, add_redundant_products],
        True,
    ),
    "many random elements": ([replace_by_random_elements], False),
    "many random elements, then Nielsen moves, conjugated": (
        [replace_by_random_elements, apply_nielsen_moves],
        True,
    ),
}


@dataclass(frozen=True)
class Case:
    """`matrices` generate `group`. `element` is chosen independently of them."""

    scramble: str
    group: Subgroup
    matrices: list[Matrix]
    element: Matrix


def iter_cases(seed: int) -> Iterator[Case]:
    """Yield cases indefinitely, cycling through `SCRAMBLES`."""
    random = Random(seed)
    for name, (steps, is_conjugated) in cycle(SCRAMBLES.items()):
        group = sample_known_group(random)
        matrices = list(group.generators())
        large_matrix = sample_matrix(40, 3, random)
        element = large_matrix * group.coset_reps()[group.coset_of(large_matrix)].inverse()
        for step in steps:
            matrices = step(matrices, random)
        m = sample_matrix(12, random.choice((2, 100, 10**6)), random) if is_conjugated else IDENTITY
        element, *matrices = (m.inverse() * g * m for g in (element, *matrices))
        yield Case(name, group.conjugate(m), matrices, element)


def is_proved(verdict: check.Verdict) -> bool:
    """Return whether `verdict` is proved. Raise `LimitReached` if it is unknown."""
    if verdict.status == "unknown":
        raise LimitReached(verdict.reason)
    return bool(verdict)


def has_correct_word(case: Case) -> bool:
    """Return whether the word found for `case.element` evaluates to it."""
    group = MatrixGroup(case.matrices)
    word = group.word(case.element)
    return group.evaluate(word) == case.element


JOBS: dict[str, Callable[[Case], bool]] = {
    "`index`": lambda c: MatrixGroup(c.matrices).index() == c.group.index(),
    "`subgroup`": lambda c: SL3Z.subgroup(c.matrices) == c.group,
    "`check.generators`": lambda c: is_proved(check.generators(c.group, c.matrices)),
    "`check.finite_index`": lambda c: is_proved(check.finite_index(c.matrices)),
    "`word`": has_correct_word,
}


def main(seed: int = 0, count: int = 105) -> None:
    """Run every job on `count` cases, and exit at a wrong answer."""
    reference_seconds = measure_reference_seconds()
    set_counts, answer_counts = Counter[str](), Counter[tuple[str, str]]()
    times: dict[str, list[float]] = {job: [] for job in JOBS}
    for case_index, case in enumerate(islice(iter_cases(seed), count)):
        set_counts[case.scramble] += 1
        for job, is_correct in JOBS.items():
            start = time.perf_counter()
            with suppress(LimitReached), limits(seconds=reference_seconds):
                if not is_correct(case):
                    raise SystemExit(f"{job} is wrong on set {case_index} of seed {seed}")
                answer_counts[case.scramble, job] += 1
            times[job].append(time.perf_counter() - start)

    print_header(f"Answers within {reference_seconds:.1f} s", "sets", *JOBS)
    for name, size in set_counts.items():
        print_row(name, size, *(answer_counts[name, job] for job in JOBS))
    print_row(
        "all",
        count,
        *(f"{sum(answer_counts[name, job] for name in set_counts) / count:.1%}" for job in JOBS),
    )
    print_row("median time", "", *(f"{sorted(times[job])[count // 2]:.2f} s" for job in JOBS))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
