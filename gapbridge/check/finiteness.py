"""Checking that matrices generate a subgroup of finite index."""

from collections.abc import Iterable
from contextlib import suppress

from gapbridge.api.arguments import ElementLike
from gapbridge.api.matrix_group import MatrixGroup
from gapbridge.api.subgroup import get_representation
from gapbridge.check.verdict import Verdict, return_unknown_on_limit
from gapbridge.coset_tables.action import CosetAction
from gapbridge.io.files import PathLike
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.matrix_groups.base_analyzer import MatrixGroupAnalyzer
from gapbridge.matrix_groups.finite_index.elementary_powers import ElementaryPowersProof
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.runtime.errors import InfiniteIndex, LimitReached
from gapbridge.subgroups.coset_table import CosetTableRepresentation


@return_unknown_on_limit
def finite_index(matrices: MatrixGroup | Iterable[ElementLike] | PathLike) -> Verdict:
    """Whether some matrices generate a subgroup of finite index in their ambient group.

    In degree 2 this is always decided, by folding. In SL(3,Z) a group that is not Zariski dense is
    refuted. A dense one is proved by a coset table, or by words for a power of each elementary
    matrix in some basis. No test here shows that a dense group has infinite index, so such a group
    stays unknown. From degree 4 on only a coset table is a proof. See docs/mathematics/closures.md.

    The witness is a dictionary, with these keys:

    - Proved by words, in SL(3,Z): `"basis"`, a matrix b; and `"words"` and `"exponents"`, each a
      dictionary with the keys `"e12"` to `"e32"`. The word for eᵢⱼ, in g1, g2, …, evaluates to
      b·eᵢⱼᵏ·b⁻¹, where k is its exponent. Also `"index"` and `"level"`, unless a limit stopped the
      congruence closure.
    - Proved by a coset table: `"permutations"`, `"index"` and `"level"`. In GL(n,Z) there is only
      `"index"` if the table is too large.
    - Refuted, as not dense in SL(2,Z) or SL(3,Z): the `"order"` of a finite group; or a `"column"`
      or `"row"` that is fixed up to sign; or a `"form"` Q with gᵀQg = Q; or under `"torus"` an
      element of infinite order that commutes with its conjugates. Any other refutation has no
      witness.
    - Unknown, in SL(3,Z): `"closure_index"` and `"closure_level"`, unless a limit stopped the
      congruence closure.

    Args:
        matrices: A `MatrixGroup`, or its argument: matrices, words or the path of a file. For
            GL(n,Z) or PSL(2,Z), pass a `MatrixGroup` with that `ambient`.

    Returns:
        A verdict, whose witness shows a proof as well as a refutation.

    Raises:
        InvalidInput: If there is no matrix, or one lies outside the ambient group.

    Examples:
        >>> check.finite_index(["T^2", "R^2"]).witness["index"]
        12
        >>> print(check.finite_index([[[0, 1, 0], [0, 0, 1], [1, 0, 0]]]))
        refuted: The group has infinite index in SL(3,Z): it is finite, of order 3.

        The group β(3) of Long and Reid, "Small subgroups of SL(3,Z)", 2011, has too large an index
        for a table. One of the six words of its proof is evaluated here:

        >>> beta = MatrixGroup([[[26, -3, 9], [0, -1, 6], [-3, 0, 1]],
        ...                     [[-1, 0, 0], [-9, 1, -3], [3, 0, -1]],
        ...                     [[0, 0, 1], [1, 0, 9], [0, 1, 0]]])
        >>> proof = check.finite_index(beta).witness
        >>> b, k = proof["basis"].to_sympy(), proof["exponents"]["e12"]
        >>> g = beta.evaluate(proof["words"]["e12"]).to_sympy()
        >>> proof["index"], (b.inv() * g * b).tolist() == [[1, k, 0], [0, 1, 0], [0, 0, 1]]
        (33180341688, True)
    """
    group = matrices if isinstance(matrices, MatrixGroup) else MatrixGroup(matrices)
    analyzer = create_analyzer(get_representation(group.ambient()).ambient, group.gens())
    if analyzer.supports_closure and analyzer.density_obstruction is not None:
        obstruction = analyzer.density_obstruction
        reason = f"The group has infinite index in {analyzer.ambient}: {obstruction}."
        return Verdict("refuted", reason, obstruction.witness)
    index = None
    try:
        index = None if analyzer.supports_closure else analyzer.compute_index()
        proof = analyzer.prove_finite_index()
    except InfiniteIndex as error:
        prefix = (
            "The group is Zariski dense, but"
            if analyzer.supports_closure
            else "The claim is false:"
        )
        return Verdict("refuted", f"{prefix} {error}.")
    except LimitReached as error:
        if index is not None:  # Only the coset table for the witness exceeds a limit.
            reason = (
                f"For the elements of determinant 1, {analyzer.describe_proof_method()} gives the "
                f"index, and so the index in {analyzer.ambient} is {to_decimal(index)}."
            )
            return Verdict("proved", reason, {"index": index})
        if not (analyzer.supports_closure and analyzer.ambient.has_congruence_subgroup_property):
            raise
        witness = {"closure_index": analyzer.closure.index, "closure_level": analyzer.closure.level}
        return Verdict("unknown", str(error)[0].upper() + str(error)[1:], witness)
    if isinstance(proof, ElementaryPowersProof):
        return _build_elementary_powers_verdict(analyzer, proof)
    return _build_coset_table_verdict(analyzer, proof)


def _build_coset_table_verdict(analyzer: MatrixGroupAnalyzer, table: CosetAction) -> Verdict:
    keys = analyzer.ambient.permutation_names
    permutations = {k: p.tolist() for k, p in zip(keys, table.permutations, strict=False)}
    witness = {
        "index": table.index,
        "level": CosetTableRepresentation(table).level,
        "permutations": permutations,
    }
    reason = f"{analyzer.coset_table_method} gives the index {table.index} in {analyzer.ambient}."
    return Verdict("proved", reason[0].upper() + reason[1:], witness)


def _build_elementary_powers_verdict(
    analyzer: MatrixGroupAnalyzer, proof: ElementaryPowersProof
) -> Verdict:
    reason = (
        "The group contains a power of each elementary matrix in some basis, "
        "so its index is finite."
    )
    closure_data: dict[str, object] = {}
    with suppress(LimitReached):
        index, level = analyzer.closure.index, analyzer.closure.level
        closure_data = {"index": index, "level": level}
        reason += (
            f" It is its congruence closure, of level {to_decimal(level)} and index "
            f"{to_decimal(index)}."
        )
        proof = proof.find_shorter_proof() if proof.find_shorter_proof else proof
    witness = {"basis": proof.basis, "words": proof.words, "exponents": proof.exponents}
    return Verdict("proved", reason, closure_data | witness)
