"""The result of a check, and the argument validation that all checks share."""

import copyreg
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal

from gapbridge.api.subgroup import Subgroup, format_value_with_hint, get_representation
from gapbridge.check.markdown import format_verdict_markdown
from gapbridge.io.parsing.coercion import coerce_list, coerce_square_matrix
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value


@dataclass(frozen=True)
class Verdict:
    """The result of a check. It is true only if the claim is proved.

    It prints as its status and reason. A notebook also typesets the matrices of a witness.
    In a test, write `assert verdict, verdict.reason`.

    Attributes:
        status: `"proved"`, `"refuted"` or `"unknown"`.
        reason: One or more sentences that explain the status. They number items from 1.
        witness: The evidence: a `Matrix`, a pair of them, a `Word`, a dictionary or None. Each
            check documents its type.

    Examples:
        >>> verdict = check.generators(Gamma(2), ["T^2", "R^2"])
        >>> bool(verdict), verdict.status, verdict.witness
        (False, 'refuted', Matrix([[-1, 0], [0, -1]]))
    """

    status: Literal["proved", "refuted", "unknown"]
    reason: str
    witness: Any = None  # A union type would force every caller to narrow it.

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        return f"{self.status}: {self.reason}"

    def _repr_markdown_(self) -> str:
        return format_verdict_markdown(self.status, self.reason, self.witness)


copyreg.pickle(Verdict, lambda v: build_reduce_value("Verdict", v.status, v.reason, v.witness))


def return_unknown_on_limit[**P](check: Callable[P, Verdict]) -> Callable[P, Verdict]:
    """Decorate `check` so that `LimitReached` becomes the verdict "unknown"."""

    @wraps(check)
    def run_check(*args: P.args, **kwargs: P.kwargs) -> Verdict:
        try:
            return check(*args, **kwargs)
        except LimitReached as error:
            return Verdict("unknown", f"The check stopped early: {error}")

    return run_check


def require_subgroup(value: object) -> Subgroup:
    """Return `value`, the argument H of a check, or raise if it is not a subgroup."""
    if not isinstance(value, Subgroup):
        raise InvalidInput(
            f"H: expected a subgroup such as Gamma0(11), got {format_value_with_hint(value)}"
        )
    return value


def parse_square_matrices(group: Subgroup, values: object, noun: str) -> list[Matrix]:
    """Convert `values` to matrices of the degree of `group`. `noun` names an item in errors.

    The determinant is not validated, because a wrong one refutes the claim.
    """
    items = coerce_list(values, f"{noun}s", "matrices")
    return [
        coerce_square_matrix(get_representation(group).ambient, item, f"{noun} {k}")
        for k, item in enumerate(items, 1)
    ]


def find_non_member(group: Subgroup, matrices: Sequence[Matrix], noun: str) -> Verdict | None:
    """Return a refutation for the first of `matrices` outside `group`, or None if there is none."""
    for k, matrix in enumerate(matrices, 1):
        if matrix not in group:
            is_in_ambient = get_representation(group).ambient.contains_matrix(matrix)
            cause = "" if is_in_ambient else f": it has determinant {format_value(matrix.det())}"
            reason = f"{noun} {k}, {format_value(matrix, 200)}, lies outside {group}{cause}."
            return Verdict("refuted", reason, matrix)
    return None
