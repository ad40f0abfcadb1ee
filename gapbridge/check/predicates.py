"""Random search for a counterexample to a membership test."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, permutations
from random import Random

from gapbridge.api.constructors import Gamma, Gamma0, Gamma1
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.check.verdict import Verdict, require_subgroup, return_unknown_on_limit
from gapbridge.coset_tables.from_predicate import wrap_with_deadline_check
from gapbridge.coset_tables.random_elements import sample_ambient_element
from gapbridge.linear_algebra.matrix import Matrix, build_elementary_matrix, transpose_matrix
from gapbridge.number_theory.integers import coerce_integer, factor_integer
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.interrupts import run_interruptibly

_SHORT_ELEMENT_COUNT = 200  # Tested first, so that the witness is small if possible.
_SAMPLE_WORD_LENGTHS = (3, 10, 30, 300)  # From entries of one digit to entries far beyond 64 bits.
_RELATED_GROUP_WORD_LENGTH = 10  # These elements need only lie outside H, and may be small.
_LARGE_EXPONENT = 3**50  # Beyond floats and int64, and odd, so that rounding changes it.
_MAX_WITNESS_WIDTH = 200  # The reason truncates a witness to this many characters.


@return_unknown_on_limit
def membership(
    H: Subgroup,
    predicate: Callable[[Matrix], object] | Subgroup,
    *,
    samples: int = 2000,
    seed: int = 0,
) -> Verdict:
    """Search for a matrix on which a membership test for H is wrong.

    It tries short elements first, and then elements of H with small and huge entries, each with
    perturbations just outside H. Sampling proves nothing, so a correct test is "unknown": assert
    `verdict.status != "refuted"`.

    Args:
        H: The subgroup.
        predicate: A function that takes a `Matrix` of the ambient group and says whether it lies in
            H, or a subgroup, which stands for its test `in`. In PSL(2,Z) it accepts a pair ±m if it
            accepts either.
        samples: How many matrices to try, at least 1.
        seed: The same seed gives the same matrices.

    Returns:
        A verdict that is never "proved". The witness of a refutation is the misclassified `Matrix`.

    Raises:
        InvalidInput: If `predicate` is not callable, or `samples` is not positive.

    Examples:
        >>> check.membership(Gamma1(7), lambda m: m[1, 0] % 7 == 0).witness
        Matrix([[-1, 0], [0, -1]])
        >>> check.membership(Gamma0(7), lambda m: m[1, 0] % 7 == 0, samples=300).status
        'unknown'
    """
    require_subgroup(H)
    if not callable(predicate):
        raise InvalidInput(f"predicate: expected a function, got {format_value(predicate)}")
    test = predicate.__contains__ if isinstance(predicate, Subgroup) else predicate
    sample_count = coerce_integer(samples, "samples", minimum=1)
    random = Random(coerce_integer(seed, "seed"))
    return run_interruptibly(
        _test_predicate, H, wrap_with_deadline_check(test), sample_count, random
    )


def _test_predicate(
    H: Subgroup, test: Callable[[Matrix], bool], sample_count: int, random: Random
) -> Verdict:
    member_count, ambient = 0, get_representation(H).ambient
    for matrix in map(
        ambient.normalize_matrix, islice(_iter_sample_matrices(H, random), sample_count)
    ):
        is_member = matrix in H
        if (test(matrix) or (ambient.is_projective and test(-matrix))) != is_member:
            action, location = ("rejects", "in") if is_member else ("accepts", "outside")
            reason = f"The predicate {action} {format_value(matrix, _MAX_WITNESS_WIDTH)}"
            reason += f", which lies {location} {H}."
            return Verdict("refuted", reason, matrix)
        member_count += is_member
    reason = (
        f"The predicate is correct on all {sample_count} samples, {member_count} of them in "
        f"{H}, but sampling proves nothing."
    )
    return Verdict("unknown", reason)


def _iter_sample_matrices(H: Subgroup, random: Random) -> Iterator[Matrix]:
    """Yield short elements, then elements of H and perturbations that may break one congruence."""
    ambient, n, level = get_representation(H).ambient, H.degree(), H.level()
    yield from islice(ambient.shortest_words, _SHORT_ELEMENT_COUNT)
    levels = [level]
    with suppress(LimitReached):
        levels += [level // p for p, _ in factor_integer(level)] + [level & -level]
    elementary_matrices = [
        build_elementary_matrix(n, i, j, k) for i, j in permutations(range(n), 2) for k in levels
    ]
    yield from elementary_matrices
    related_groups = [
        family(n, k, ambient=H.ambient()) for family in (Gamma0, Gamma1, Gamma) for k in levels
    ]
    while True:
        element = H.random_element(random.choice(_SAMPLE_WORD_LENGTHS), seed=random.getrandbits(64))
        yield element
        yield transpose_matrix(element)
        yield element * random.choice(elementary_matrices)
        yield element * sample_ambient_element(ambient, 2, random)
        with suppress(LimitReached):  # The level may be too large to factor.
            yield random.choice(related_groups).random_element(
                _RELATED_GROUP_WORD_LENGTH, seed=random.getrandbits(64)
            )
        large_element = element * random.choice(elementary_matrices) ** (level * _LARGE_EXPONENT)
        yield large_element * sample_ambient_element(ambient, 1, random)
