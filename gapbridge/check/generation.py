"""Checking generators: by the congruence closure in SL(3,Z), and elsewhere by the index."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice

from gapbridge.api.arguments import ElementLike
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.check.verdict import (
    Verdict,
    find_non_member,
    parse_square_matrices,
    require_subgroup,
    return_unknown_on_limit,
)
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.finite_matrix_groups.residue_matrices import build_principal_generators
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.analyzers import SL3Analyzer, create_analyzer
from gapbridge.matrix_groups.base_analyzer import MatrixGroupAnalyzer
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import is_prime
from gapbridge.number_theory.unit_groups import compute_unit_subgroup_order
from gapbridge.runtime import budget
from gapbridge.runtime.errors import InfiniteIndex, LimitReached, format_value
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.congruence_families import FamilyName, FamilyRepresentation
from gapbridge.subgroups.representation import CongruenceRepresentation

# If the closure exceeds a limit, the groups are compared modulo powers of the primes up to 13.
# Each modulus adds this many candidate elements.
_TEST_MODULI, _ELEMENTS_PER_MODULUS = (8, 9, 5, 7, 11, 13), 12
# Above this index, and always from degree 4 on, a random element is a much cheaper witness than a
# generator of H.
_MAX_INDEX_FOR_GENERATORS = 1_000_000
# Random elements have between one and this many steps, so that a small witness is likely.
_MAX_RANDOM_STEPS = 30
# The number of elements that are tested for non-membership before a slow index computation. In
# degree 6 this covers the generators of a family, those of Γ(N), and some random elements.
_WITNESS_CANDIDATE_COUNT = 60


@return_unknown_on_limit
def generators(H: Subgroup, matrices: Iterable[ElementLike]) -> Verdict:
    """Whether some matrices generate H.

    Folding decides this in degree 2, and a coset enumeration from degree 4 on. In degree 3,
    H is compared with the congruence closure of the matrices. A smaller closure refutes the claim,
    and so does a group that is not Zariski dense. An equal closure proves it once the index is
    proved finite, as by `finite_index`. So generators of Γ0(3,10007) are confirmed without a coset
    table.

    Args:
        H: The subgroup.
        matrices: The claimed generators, as matrices or as words in the ambient group.

    Returns:
        A verdict. The witness of a refutation is a `Matrix` of the list that lies outside H, or an
        element of H that the list does not generate.

    Raises:
        InvalidInput: If a matrix has the wrong size. A wrong determinant is a refutation.

    Examples:
        >>> print(check.generators(Gamma(2), ["T^2", "R^2"]))
        refuted: The matrices generate a subgroup of index 12 in SL(2,Z), and Gamma(2) has index 6.
        They do not generate -I.
        >>> check.generators(Gamma(2), ["T^2", "R^2", [[-1, 0], [0, -1]]]).status
        'proved'
    """
    claimed_generators = parse_square_matrices(require_subgroup(H), matrices, "generator")
    if (refutation := find_non_member(H, claimed_generators, "Generator")) is not None:
        return refutation
    analyzer = create_analyzer(get_representation(H).ambient, claimed_generators)
    if isinstance(analyzer, SL3Analyzer):
        return _check_by_congruence_closure(H, analyzer)
    return _check_by_index(H, analyzer)


def _check_by_congruence_closure(H: Subgroup, analyzer: SL3Analyzer) -> Verdict:
    """Decide by the closure: the matrices generate H iff it is H and their index is finite."""
    matrices = analyzer.generators
    try:
        # The proof is computed first, because with it the closure needs no factorisation.
        is_finite, closure = bool(analyzer.short_orbit_proof), analyzer.closure
    except InfiniteIndex:
        # A group that is not dense maps onto SL(3,p) for no p > 3, and H does for almost all.
        primes = filter(is_prime, count(5))
        modulus, witness = next(_iter_quotient_witnesses(H, matrices, primes))
        return _build_proper_subgroup_verdict(H, "infinite index", witness, modulus)
    except LimitReached:
        quotient_witnesses = _iter_quotient_witnesses(H, matrices, _TEST_MODULI)
        result = _find_top_left_witness(H, matrices) or next(quotient_witnesses, None)
        if result is None:
            raise
        modulus, witness = result
        return _build_proper_subgroup_verdict(H, "larger or infinite index", witness, modulus)
    if closure.index == H.index():
        return _build_proved_verdict(H, analyzer.describe_proof_method())
    witness = next(m for m in _iter_witness_candidates(H) if not closure.contains(m))
    index_text = f"index {to_decimal(closure.index)}" if is_finite else "larger or infinite index"
    return _build_proper_subgroup_verdict(H, index_text, witness, closure.level)


def _build_proved_verdict(H: Subgroup, method: str) -> Verdict:
    index = to_decimal(H.index())
    return Verdict("proved", f"The matrices lie in {H}, and {method} gives its index, {index}.")


def _build_proper_subgroup_verdict(
    H: Subgroup, index_text: str, witness: Matrix, modulus: int | None = None
) -> Verdict:
    """Refute by a `witness` in H that is not generated, even modulo `modulus` if one is given."""
    ambient = get_representation(H).ambient
    witness = ambient.normalize_matrix(witness)
    name = "-I" if witness == -ambient.identity else str(witness)
    qualifier = "" if modulus is None else f", even modulo {format_value(modulus)}"
    reason = (
        f"The matrices generate a subgroup of {index_text} in {ambient}, and {H} has index "
        f"{to_decimal(H.index())}. They do not generate {name}{qualifier}."
    )
    return Verdict("refuted", reason, witness)


def _iter_witness_candidates(H: Subgroup) -> Iterator[Matrix]:
    """Yield −I if it is in H, generators of H if they are cheap, then random elements forever."""
    representation = get_representation(H)
    if -representation.ambient.identity in H:
        yield -representation.ambient.identity
    if representation.ambient.has_congruence_subgroup_property and isinstance(
        representation, CongruenceRepresentation
    ):
        yield from representation.list_generators_mod_level()
        yield from build_principal_generators(H.degree(), H.level())
    elif (
        representation.ambient.has_low_dimensional_complex
        and H.index() <= _MAX_INDEX_FOR_GENERATORS
    ):
        yield from H.generators()
    for seed in count():
        budget.check_deadline()
        yield H.random_element(1 + seed % _MAX_RANDOM_STEPS, seed=seed)


def _check_by_index(H: Subgroup, analyzer: MatrixGroupAnalyzer) -> Verdict:
    """Decide by the index: matrices in H generate H if and only if they have its index."""
    if not analyzer.has_fast_index_test:
        candidates = islice(_iter_witness_candidates(H), _WITNESS_CANDIDATE_COUNT)
        for witness in filter(analyzer.is_proven_non_member, candidates):
            return _build_proper_subgroup_verdict(H, "larger or infinite index", witness)
    try:
        index = analyzer.compute_index()
    except InfiniteIndex:
        index = None
    if index == H.index():
        return _build_proved_verdict(H, analyzer.describe_proof_method())
    witness = next(filter(analyzer.is_proven_non_member, _iter_witness_candidates(H)))
    return _build_proper_subgroup_verdict(
        H, "infinite index" if index is None else f"index {to_decimal(index)}", witness
    )


def _find_top_left_witness(H: Subgroup, matrices: Sequence[Matrix]) -> tuple[int, Matrix] | None:
    """For H = Γ0(3,N), return N and an element whose top left entry mod N is not generated."""
    family = get_representation(H)
    if (
        isinstance(family, FamilyRepresentation)
        and family.family_name == FamilyName.GAMMA0
        and family.conjugator is None
    ):
        top_left_entries = tuple(matrix[0, 0] % family.level for matrix in matrices)
        with suppress(LimitReached):
            order = compute_unit_subgroup_order(family.level, top_left_entries)
            for element in H.generators():
                extended_entries = (*top_left_entries, element[0, 0] % family.level)
                if compute_unit_subgroup_order(family.level, extended_entries) > order:
                    return family.level, element
    return None


def _iter_quotient_witnesses(
    H: Subgroup, matrices: Sequence[Matrix], moduli: Iterable[int]
) -> Iterator[tuple[int, Matrix]]:
    """Yield pairs of a modulus and an element of H that is outside ⟨matrices⟩ modulo it."""
    elements, candidates = list[Matrix](), _iter_witness_candidates(H)
    for modulus in moduli:
        report_stage(f"comparing the groups mod {modulus}")
        image = CongruenceImage(H.degree(), modulus, matrices)
        elements += islice(candidates, _ELEMENTS_PER_MODULUS)
        yield from ((modulus, element) for element in elements if not image.contains(element))
