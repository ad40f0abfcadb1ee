"""The nullity over Q of a sparse matrix, with its certainty level.

The nullity modulo a prime q is an upper bound. It is exact if enough vectors lift to Z.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from gapbridge.linear_algebra.dense.arrays import IntArray
from gapbridge.linear_algebra.sparse.dixon_lifting import (
    DigitLimitError,
    IntegerKernel,
    UnluckyPrimeError,
    lift_kernel,
    verify_lift,
)
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination
from gapbridge.runtime.errors import GapError
from gapbridge.runtime.progress import report_stage

SOLVER_PRIMES = (1048573, 1048571, 1048559, 1048549, 1048517, 1048507)
"""The largest primes below 2²⁰, for which floating point is exact. Later ones replace a prime
that divides the torsion."""

MAX_LIFTED_DIGITS = 2 * 10**8
"""Unless a proof is requested, a dimension remains "likely" if its lifted vectors would have more
base-q digits than this in total. A second prime must then give the same rank. A stored digit
takes 4 bytes and exists in two copies, so this limit corresponds to 1.6 GB."""


class DimensionResult(NamedTuple):
    """A dimension over Q, its certainty level, and the justification of that level."""

    value: int
    status: Literal["proved", "likely"]
    reason: str


def compute_nullity(
    elimination: StructuredElimination,
    primes: Sequence[int],
    max_total_digits: float,
    reserved_bytes: int,
    labels: tuple[str, str],
    select_complement: Callable[[ModularSolver], IntArray] | None = None,
    lower_bound: int = 0,
    keep_vectors: bool = False,
) -> tuple[DimensionResult, IntegerKernel | None]:
    """Return the nullity over Q and, with `keep_vectors`, the lifted kernel if there is one.

    The result is "likely" if lifting exceeds `max_total_digits` and two of the `primes` agree on
    the smallest nullity of those that exceeded it. `reserved_bytes` is the memory that the caller
    holds.

    `labels` names, for messages, the lifted vectors and what attains the bound if none is lifted.
    If a subspace of the kernel is known to lift, `select_complement` returns the independent
    variables of a complement. If `lower_bound` is positive and attained, nothing is lifted.
    """
    prime_by_nullity: dict[int, int] = {}
    for q in primes:
        solver = ModularSolver(elimination, q, reserved_bytes)
        nullity = len(solver.independent_variables)
        if nullity == lower_bound > 0:
            reason = f"the rank mod {q} is the largest possible"
            return DimensionResult(nullity, "proved", reason), None
        if nullity in prime_by_nullity and nullity == min(prime_by_nullity):
            reason = f"the ranks mod {prime_by_nullity[nullity]} and {q} agree"
            return DimensionResult(nullity, "likely", reason), None
        selected = None if select_complement is None else select_complement(solver)
        try:
            if vector_count := nullity if selected is None else len(selected):
                report_stage(f"lifting {vector_count} {labels[0]} to Z")
            lift = lift_kernel if keep_vectors else verify_lift
            kernel = lift(solver, max_total_digits, selected)
        except DigitLimitError:
            prime_by_nullity[nullity] = q
            continue
        except UnluckyPrimeError:
            continue
        finally:
            del solver
        witness = "cycles checked over Z" if vector_count else labels[1]
        reason = f"the bound mod {q} is attained by {witness}"
        return DimensionResult(nullity, "proved", reason), kernel
    raise GapError("the ranks at different primes disagree, and no kernel lifts to Z")
