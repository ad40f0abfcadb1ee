"""Reference implementations of algorithms from the literature.

They distinguish cosets by membership tests only, so they are quadratic in the index and share
nothing with the coset tables or with GAP. That makes them a cross-check.
"""

from collections.abc import Iterable, Sequence
from random import Random

from gapbridge.api.ambient_group import SL2Z, SL3Z
from gapbridge.api.arguments import ElementLike
from gapbridge.api.constructors import Gamma0
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_coset_limit, check_deadline
from gapbridge.runtime.errors import InvalidInput
from gapbridge.words.word import Word

__all__ = [
    "deliberate_walk",
    "porat_generators",
    "porat_transversal",
    "random_search",
    "stein_generators",
]

# Any value is correct. Longer random walks are more uniform on the cosets, and have larger entries.
_INITIAL_STEP_COUNT = 20


def _resolve_overgroup(subgroup: Subgroup, within: Subgroup | None) -> Subgroup:
    if within is None:
        within = subgroup.ambient()
    if not subgroup.is_subgroup(within):
        raise InvalidInput(f"within: expected a group that contains {subgroup}, got {within}")
    coset_count = subgroup.index() // within.index()
    check_coset_limit(coset_count, f"{subgroup} has index {coset_count} in {within}")
    return within


def _is_new_left_coset(matrix: Matrix, reps: Sequence[Matrix], subgroup: Subgroup) -> bool:
    check_deadline()
    inverse = matrix.inverse()
    return not any(inverse * rep in subgroup for rep in reps)


def deliberate_walk(subgroup: Subgroup, within: Subgroup | None = None) -> list[Matrix]:
    """Left coset representatives, by a breadth-first walk on the generators of `within`.

    From Lowry-Duda, "Computing coset representatives for quotients of congruence subgroups".

    Args:
        subgroup: The subgroup H.
        within: The group in which the cosets lie. By default it is the ambient group.

    Returns:
        One matrix from each coset gH, the identity first.

    Raises:
        InvalidInput: If `within` does not contain H.

    Examples:
        >>> reps = textbook.deliberate_walk(Gamma0(8), within=Gamma0(4))
        >>> len(reps), check.coset_reps(Gamma0(8), reps, Gamma0(4), "left").status
        (2, 'proved')
    """
    generators = _resolve_overgroup(subgroup, within).generators()
    reps = [generators[0] ** 0]
    for rep in reps:
        for generator in generators:
            if _is_new_left_coset(generator * rep, reps, subgroup):
                reps.append(generator * rep)
    return list(map(get_representation(subgroup).ambient.normalize_matrix, reps))


def random_search(
    subgroup: Subgroup, within: Subgroup | None = None, *, seed: int = 0
) -> list[Matrix]:
    """Left coset representatives, by sampling from `within` until every coset is represented.

    This is Lowry-Duda's second algorithm, from the source of `deliberate_walk`. The samples grow
    longer, so that every coset is reached.

    Args:
        subgroup: The subgroup H.
        within: The group in which the cosets lie. By default it is the ambient group.
        seed: The same seed gives the same list.

    Returns:
        One matrix from each coset gH, the identity first.

    Raises:
        InvalidInput: If `within` does not contain H.

    Examples:
        >>> len(textbook.random_search(Gamma0(11)))
        12
    """
    within, random = _resolve_overgroup(subgroup, within), Random(seed)
    reps, sample_count = [within.random_element(seed=0) ** 0], 0
    while len(reps) * within.index() < subgroup.index():
        sample_count += 1
        step_count = _INITIAL_STEP_COUNT + sample_count // len(reps)
        candidate = within.random_element(step_count, seed=random.getrandbits(64))
        if _is_new_left_coset(candidate, reps, subgroup):
            reps.append(candidate)
    return reps


def stein_generators(subgroup: Subgroup, reps: Iterable[ElementLike] | None = None) -> list[Matrix]:
    """Schreier's generators s(R) ∪ t(R), for right coset representatives R in SL(2,Z).

    Here s(r) = rSr'⁻¹ and t(r) = rTr'⁻¹, with r' in R chosen so that the product is in H.
    From Stein, "Congruence subgroups of SL2(Z)".

    Args:
        subgroup: A subgroup of SL(2,Z).
        reps: R, as matrices or words. By default it has the inverses of `deliberate_walk`'s list.

    Returns:
        Distinct matrices without the identity, at most twice as many as the index.

    Raises:
        InvalidInput: If the ambient group is not SL(2,Z), or R is not one from each right coset.

    Examples:
        >>> matrices = textbook.stein_generators(Gamma0(2), ["S^0", "S", "S*T"])
        >>> check.generators(Gamma0(2), matrices).status
        'proved'
    """
    if subgroup.ambient() is not SL2Z:
        raise InvalidInput(f"subgroup: expected a subgroup of SL(2,Z), got {subgroup}")
    if reps is None:
        reps = [rep.inverse() for rep in deliberate_walk(subgroup, SL2Z)]
    matrices = [SL2Z(rep) for rep in reps]
    inverses, generators = [rep.inverse() for rep in matrices], []
    for generator in (SL2Z("S"), SL2Z("T")):
        for rep in matrices:
            check_deadline()
            elements = [m for inverse in inverses if (m := rep * generator * inverse) in subgroup]
            generators += elements if len(elements) == 1 else []
    if len(generators) != 2 * subgroup.index() or len(matrices) != subgroup.index():
        raise InvalidInput(f"reps: expected one matrix from each right coset of {subgroup}")
    return [matrix for matrix in dict.fromkeys(generators) if matrix != matrix**0]


def _run_porat_algorithm(level: int, first_column: bool) -> tuple[list[Word], list[Matrix]]:
    """Extend each transversal word by x, y and z, which gives a new coset or a generator."""
    group = Gamma0(3, level)
    _resolve_overgroup(group, SL3Z)

    def is_same_coset(matrix: Matrix, inverse: Matrix) -> bool:
        if not first_column:
            return matrix * inverse in group
        u, v, w = inverse.entries[::3]
        d, e, f, g, h, i = matrix.entries[3:]
        return (d * u + e * v + f * w) % level == 0 == (g * u + h * v + i * w) % level

    words, inverses, generators = [Word([], "xyz")], [SL3Z.evaluate([])], []
    for word in words:
        for letter in (1, 2, 3):
            check_deadline()
            extended_word = word * Word([letter], "xyz")
            matrix = SL3Z.evaluate(extended_word)
            coset_inverse = next(
                (inverse for inverse in inverses if is_same_coset(matrix, inverse)), None
            )
            if coset_inverse is None:
                words.append(extended_word)
                inverses.append(matrix.inverse())
            else:
                generators.append(matrix * coset_inverse)
    return words, [matrix for matrix in dict.fromkeys(generators) if matrix != inverses[0]]


def porat_transversal(level: int, *, first_column: bool = True) -> list[Word]:
    """A Schreier transversal of Γ0(3,N), in positive words in x, y and z.

    From Porat, "Computing coset representatives and generators of Γ0(3,N)".

    Args:
        level: N, which need not be prime.
        first_column: Whether the coset test computes only the column that decides it, as
            those notes suggest. That is faster, and gives the same result.

    Returns:
        One word for each right coset, the empty word first. Each prefix of a word is in the list.

    Raises:
        InvalidInput: If N is not positive.

    Examples:
        >>> len(textbook.porat_transversal(5)) == 5**2 + 5 + 1
        True
    """
    return _run_porat_algorithm(level, first_column)[0]


def porat_generators(level: int, *, first_column: bool = True) -> list[Matrix]:
    """Schreier's generators of Γ0(3,N), for the transversal of `porat_transversal`.

    Args:
        level, first_column: As for `porat_transversal`.

    Returns:
        Distinct matrices without the identity.

    Raises:
        InvalidInput: If N is not positive.

    Examples:
        >>> check.generators(Gamma0(3, 4), textbook.porat_generators(4)).status
        'proved'
    """
    return _run_porat_algorithm(level, first_column)[1]
