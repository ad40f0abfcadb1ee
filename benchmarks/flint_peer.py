"""Our Smith forms, logarithms and eliminations beside FLINT's, on inputs that real calls produce.

Times are CPU times with the conversions, and without loading FLINT, which the first row gives.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from random import Random
from typing import Any
from unittest import mock

import numpy as np
from flint import fmpz_mat, fmpz_mod_ctx, nmod_mat
from measure import measure_process, print_header, print_row
from sympy import primitive_root

from gapbridge import Gamma0, MatrixGroup
from gapbridge.finite_matrix_groups import prime_field
from gapbridge.finite_matrix_groups.chain_levels import build_discrete_log_solver
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup
from gapbridge.linear_algebra.dense.modular_lu import ModularLU
from gapbridge.linear_algebra.smith_normal_form import compute_smith_normal_form
from gapbridge.linear_algebra.sparse import modular_solver, unit_elimination

TIMEOUT_SECONDS = 8
"""Seconds for one implementation. FLINT cannot be interrupted, so each runs in its own process."""

THIN_GENERATORS = [[0, 0, 1, 1, 0, 0, 0, 1, 0], [1, 2, 4, 0, -1, -1, 0, 1, 0]]
LOGARITHM_COUNT = 10


def record_calls(module: Any, name: str, workload: Callable[[], object]) -> list[tuple[Any, ...]]:
    """Return the arguments of each call that `workload` makes to `name` in `module`."""
    calls, function = [], getattr(module, name)

    def record_call(first: Any, *others: Any) -> Any:
        calls.append((first.copy(), *others))
        return function(first, *others)

    with mock.patch.object(module, name, record_call):
        workload()
    return calls


def time_calls(
    function: Callable[..., object], calls: Sequence[tuple[Any, ...]]
) -> tuple[float, Any]:
    """Call `function` with each argument tuple in `calls`. Return the CPU time and the results."""
    start = time.process_time()
    results = [function(*arguments) for arguments in calls]
    return time.process_time() - start, results


def compare_implementations(
    name: str, calls: Sequence[tuple[Any, ...]], *functions: Callable[..., object]
) -> None:
    """Print the times of `functions`, gapbridge's first, and exit if their results differ."""
    cells, all_results = [], []
    for function in functions:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(time_calls, (function, []))
            pending = pool.apply_async(time_calls, (function, calls))
            try:
                seconds, results = pending.get(TIMEOUT_SECONDS)
            except multiprocessing.TimeoutError:
                cells.append(f"over {TIMEOUT_SECONDS} s")
                continue
        cells.append(f"{1000 * seconds:,.1f} ms")
        all_results.append(results)
    if any(other != all_results[0] for other in all_results):
        raise SystemExit(f"the results differ for {name}")
    print_row(name, *cells)


def compute_flint_snf(matrix: Any, exponent: int | None) -> list[int]:
    """Return the nonzero invariant factors, by FLINT's Smith normal form."""
    form = fmpz_mat(matrix.tolist()).snf()
    return [int(form[k, k]) for k in range(min(matrix.shape)) if form[k, k]]


def compute_flint_snf_via_hnf(matrix: Any, exponent: int | None) -> list[int]:
    """Return the same by FLINT's Hermite form, and the Smith form of its rows without pivot 1."""
    rows = [r for r in fmpz_mat(matrix.tolist()).hnf().tolist() if any(r)]
    remaining_rows = [r for r in rows if next(filter(None, r)) != 1]
    unit_factors = [1] * (len(rows) - len(remaining_rows))
    if not remaining_rows:
        return unit_factors
    columns = [column for column in zip(*remaining_rows, strict=True) if any(column)]
    return unit_factors + compute_flint_snf(np.array(columns, object), exponent)


def compute_gapbridge_logarithms(p: int, base: int, values: Sequence[int]) -> list[int | None]:
    """Return the discrete logarithms of `values` mod `p`, with one table for all."""
    compute_logarithm = build_discrete_log_solver(GeneralLinearGroup(1, p), (base,))
    return [compute_logarithm((value,)) for value in values]


def compute_flint_logarithms(p: int, base: int, values: Sequence[int]) -> list[int]:
    """Return the discrete logarithms of `values` mod `p`, with one FLINT context for all."""
    root = fmpz_mod_ctx(p)(base)
    return [int(root.discrete_log(value)) for value in values]


def compute_gapbridge_rank(matrix: Any, q: int) -> int:
    """Return the rank mod `q`, by an LU decomposition that can solve any right-hand side."""
    return ModularLU(matrix, q).rank


def compute_flint_rank(matrix: Any, q: int) -> int:
    """Return the rank mod `q`. FLINT's `rref`, `nullspace` and `solve` each start with this."""
    return int(nmod_mat(matrix.astype(np.int64).tolist(), q).rank())


def compute_nmod_echelon_basis(rows: Any, p: int) -> list[tuple[int, ...]]:
    """Compute `prime_field.compute_echelon_basis` with FLINT's type for word-sized primes."""
    reduced, rank = nmod_mat(list(map(list, rows)), p).rref()
    return [tuple(map(int, r)) for r in reduced.tolist()[:rank]]


def format_row_title(name: str, calls: Sequence[tuple[Any, ...]]) -> str:
    """Return `name` with the number of matrices in `calls` and their largest shape."""
    height, width = max((np.shape(matrix) for matrix, *_ in calls), key=np.prod)
    return f"{name}: {len(calls)} up to {height} × {width}"


def benchmark_smith_forms() -> None:
    """Compare Smith forms of the dense matrices that remain after sparse elimination."""
    print_header("Smith forms", "ours", "`snf`", "`hnf`, then `snf`")
    jobs = {
        "H₁ of Γ0(3,N), N ≤ 30": lambda: [Gamma0(3, N).abelian_invariants() for N in range(2, 31)],
        **{
            f"H₁ to H₃ of Γ0(3,{N})": lambda N=N: list(map(Gamma0(3, N).homology, (1, 2, 3)))
            for N in (23, 53, 101, 211, 401)
        },
    }
    for name, workload in jobs.items():
        calls = record_calls(unit_elimination, "compute_smith_normal_form", workload)
        compare_implementations(
            format_row_title(name, calls),
            calls,
            compute_smith_normal_form,
            compute_flint_snf,
            compute_flint_snf_via_hnf,
        )


def main() -> None:
    """Print all tables, in about two minutes."""
    print_header("Start", "time")
    numpy_seconds, flint_seconds = (
        min(measure_process([sys.executable, "-c", code]).seconds for _ in range(5))
        for code in ("import numpy", "import numpy, flint")
    )
    print_row("Loading FLINT", f"{1000 * (flint_seconds - numpy_seconds):.0f} ms")
    benchmark_smith_forms()

    print_header(f"{LOGARITHM_COUNT} logarithms mod p", "ours", "`discrete_log`")
    for name, p in {
        "10007": 10007,
        "2⁶¹−1": 2**61 - 1,
        "10⁹+7": 10**9 + 7,
        "10¹⁸+3": 10**18 + 3,
    }.items():
        values = Random(0).sample(range(1, p), LOGARITHM_COUNT)
        compare_implementations(
            name,
            [(p, int(primitive_root(p)), values)],
            compute_gapbridge_logarithms,
            compute_flint_logarithms,
        )

    print_header("Dense elimination mod q", "ours", "`nmod_mat.rank`")
    for p in (53, 401, 1289):
        calls = record_calls(modular_solver, "ModularLU", Gamma0(3, p).cuspidal_dimension)
        compare_implementations(
            format_row_title(f"Cusp forms at {p}", calls),
            calls,
            compute_gapbridge_rank,
            compute_flint_rank,
        )

    print_header("Small echelon forms", "`fmpz_mod_mat`, which we use", "`nmod_mat`")
    calls = record_calls(
        prime_field, "compute_echelon_basis", MatrixGroup(THIN_GENERATORS).congruence_closure
    )
    compare_implementations(
        format_row_title("The closure of a thin group", calls),
        calls,
        prime_field.compute_echelon_basis,
        compute_nmod_echelon_basis,
    )


if __name__ == "__main__":
    main()
