"""Checking coset representatives against the coset table."""

from collections.abc import Iterable, Sequence

import numpy as np

from gapbridge.api.arguments import ElementLike
from gapbridge.api.subgroup import Subgroup, get_representation, require_same_ambient
from gapbridge.check.verdict import (
    Verdict,
    find_non_member,
    parse_square_matrices,
    require_subgroup,
    return_unknown_on_limit,
)
from gapbridge.coset_tables.subgroup_lattice import find_equivariant_map
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput


@return_unknown_on_limit
def coset_reps(
    H: Subgroup, reps: Iterable[ElementLike], within: Subgroup | None = None, side: str = "right"
) -> Verdict:
    """Whether a list has exactly one matrix from each coset of H. The coset table decides it.

    Args:
        H: The subgroup.
        reps: The claimed representatives, as matrices or as words in the ambient group.
        within: The group in which the cosets lie. By default it is the ambient group.
        side: `"right"` for the cosets Hg, or `"left"` for gH.

    Returns:
        A verdict, whose reason also says if the list would be correct for the other side. The
        witness of a refutation is a pair of matrices that share a coset, or one `Matrix`: from a
        missing coset, or from outside `within`.

    Raises:
        InvalidInput: If `within` does not contain H, or a matrix has the wrong size.

    Examples:
        >>> print(check.coset_reps(Gamma0(2), ["S^0", "S", "S*T"]))
        proved: Each of the 3 right cosets has exactly one representative.
        >>> print(check.coset_reps(Gamma0(2), ["S^0", "S", "T*S"]))
        refuted: Representatives 2 and 3 lie in the same right coset. They would be correct as left
        coset representatives.
    """
    validate_choice(side, "side", ("right", "left"))
    matrices = parse_square_matrices(require_subgroup(H), reps, "representative")
    within = H.ambient() if within is None else require_same_ambient(H, within, "within")
    if not H.is_subgroup(within):
        raise InvalidInput(f"within: expected a group that contains {H}, got {within}")
    if (refutation := find_non_member(within, matrices, "Representative")) is not None:
        return refutation
    verdict = _check_transversal(H, matrices, within, side)
    other_side = "left" if side == "right" else "right"
    if not verdict and _check_transversal(H, matrices, within, other_side):
        reason = f"{verdict.reason} They would be correct as {other_side} coset representatives."
        return Verdict("refuted", reason, verdict.witness)
    return verdict


def _check_transversal(
    H: Subgroup, matrices: Sequence[Matrix], within: Subgroup, side: str
) -> Verdict:
    """Check that `matrices` are a transversal on `side`. The coset gH is the inverse of Hg⁻¹."""
    exponent, coset_count = 1 if side == "right" else -1, H.index() // within.index()
    position_by_coset: dict[int, int] = {}
    for k, matrix in enumerate(matrices):
        check_deadline()
        if (j := position_by_coset.setdefault(H.coset_of(matrix**exponent), k)) != k:
            reason = f"Representatives {j + 1} and {k + 1} lie in the same {side} coset."
            return Verdict("refuted", reason, (matrices[j], matrix))
    if len(position_by_coset) == coset_count:
        reason = f"Each of the {coset_count} {side} cosets has exactly one representative."
        return Verdict("proved", reason)
    action = get_representation(H).action
    is_missing = np.asarray(find_equivariant_map(action, get_representation(within).action) == 0)
    is_missing[list(position_by_coset)] = False
    representative = action.compute_representative(int(is_missing.argmax()))
    missing = action.ambient.normalize_matrix(representative**exponent)
    reason = (
        f"The {side} coset of {missing} is missing: there are {coset_count}, and "
        f"{len(position_by_coset)} were given."
    )
    return Verdict("refuted", reason, missing)
