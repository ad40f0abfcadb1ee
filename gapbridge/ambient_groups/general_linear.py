"""The family GL(n,Z), as SL(n,Z) extended by an involution m of determinant −1."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gapbridge.ambient_groups.base import AmbientGroup, GeneratingSet, Syllables, WordAlgorithm
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries

_DETERMINANTS = (1, -1)


def _is_unimodular(matrix: Matrix) -> bool:
    return matrix.det() in _DETERMINANTS


def _decompose_with_involution(
    decompose: Callable[[Matrix], Syllables], involution: Matrix, letter: int, matrix: Matrix
) -> Syllables:
    if matrix.det() == 1:
        return decompose(matrix)
    return [*decompose(matrix * involution), (letter, 1)]


def _extend_word_algorithm(algorithm: WordAlgorithm, involution: Matrix, m: int) -> WordAlgorithm:
    """Extend `algorithm` from SL(n,Z) by `involution`, which is generator number `m`."""

    def extend(decompose: Callable[[Matrix], Syllables], count: int) -> partial[Syllables]:
        return partial(_decompose_with_involution, decompose, involution, count + 1)

    return WordAlgorithm(
        extend(algorithm.decompose, len(algorithm.factor_words)),
        factor_words=(*algorithm.factor_words, (m,)),
        generating_sets={
            key: GeneratingSet((*old.names, "m"), extend(old.decompose, len(old.names)))
            for key, old in algorithm.generating_sets.items()
        },
    )


def build_general_linear_group(special: AmbientGroup) -> AmbientGroup:
    """Build GL(n,Z) from `special`, which is SL(n,Z).

    The involution is chosen to conjugate each generator to itself or to its inverse.
    """
    identity, m = special.identity, len(special.generators) + 1
    first_reflection = wrap_entries((-1, *identity.entries[1:]))
    last_reflection = wrap_entries((*identity.entries[:-1], -1))
    involution = {2: Matrix([[0, 1], [1, 0]]), 3: -identity}.get(special.degree, first_reflection)
    conjugation_relators = [
        (m, k, m, -k if involution * g == g * involution else k)
        for k, g in enumerate(special.generators, 1)
    ]
    algorithm, cell_complex = special.word_algorithm, special.cell_complex
    congruence = special.require_congruence_structure()
    return replace(
        special,
        kind="GL",
        generator_names=(*special.generator_names, "m"),
        generators=(*special.generators, involution),
        relators=(*special.relators, (m, m), *conjugation_relators),
        contains_matrix=_is_unimodular,
        word_algorithm=algorithm and _extend_word_algorithm(algorithm, involution, m),
        cell_complex=cell_complex and replace(cell_complex, determinants=_DETERMINANTS),
        congruence_structure=replace(
            congruence,
            determinants=_DETERMINANTS,
            column_stabilizer_generators=(
                *congruence.column_stabilizer_generators,
                last_reflection,
            ),
        ),
        special_subgroup=special,
        permutation_aliases=(),
    )
