"""Cusp forms and Hecke operators as whole processes, beside plain GAP's presentation.

With no argument this takes about two minutes. The parts "large" and "disputed" take a few minutes
each, and "plot" draws the times of a finished batch.
"""

import argparse
import csv
import json
import time
from pathlib import Path

from measure import GAPBRIDGE, measure_process, print_header, print_row
from presentations import RATIO_TITLE, measure_reference_seconds
from symbol_relations import build_relation_matrix

from gapbridge import Gamma0, Matrix
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.action import CosetAction
from gapbridge.homology.subgroup_homology import SubgroupHomology
from gapbridge.linear_algebra.sparse.modular_solver import ModularSolver
from gapbridge.linear_algebra.sparse.structured_elimination import StructuredElimination

Job = tuple[str, list[str]]
HECKE: Job = "the dimension and ℓ = 2 to 11", ["hecke", "--primes=2..11"]
MANY_PRIMES: Job = "all ℓ below 500", ["hecke", "--primes=2..500"]
EIGENFORMS: Job = "the eigenforms, ℓ up to 47", ["hecke", "--eigenforms", "--primes=2..47"]
FULL_HOMOLOGY: Job = "all of H₃, ℓ = 2 to 11", ["hecke", "--part=all"]
DIMENSION: Job = "the dimension", ["homology", "--rational"]
PORAT_MODULUS = 12379
PLOT_PATH = Path(__file__).parents[1] / "docs" / "images" / "cusp_forms.svg"


def benchmark_jobs(*jobs: tuple[str, Job]) -> None:
    """Print a table with one row for each pair of a group and a job."""
    reference_seconds = measure_reference_seconds()
    print_header("group", "job", "cuspidal dimension", "time", RATIO_TITLE, "peak memory")
    for group, (job, (command, *flags)) in jobs:
        run = measure_process([*GAPBRIDGE, command, group, *flags, "--format=json"])
        answer = "{cuspidal_dimension}, {certainty}".format_map(json.loads(run.output or ""))
        ratio = run.seconds / reference_seconds
        print_row(
            group,
            job,
            answer,
            f"{run.seconds:.1f} s",
            f"{ratio:.2f}",
            f"{run.peak_bytes / 1e9:.2f} GB",
        )


def main() -> None:
    """Benchmark large levels, many primes, and eigenforms."""
    benchmark_jobs(
        ("Gamma0(3,1289)", HECKE),
        ("Gamma0(3,1289)", FULL_HOMOLOGY),
        ("Gamma0(3,2089)", HECKE),
        ("Gamma0(3,53)", MANY_PRIMES),
        ("Iwahori(3,53)", EIGENFORMS),
        ("Iwahori(3,131)", EIGENFORMS),
    )


def benchmark_largest_level() -> None:
    """Benchmark the last prime of Porat's table."""
    benchmark_jobs(("Gamma0(3,3499)", DIMENSION))


def cross_check_betti_number(p: int = 2833) -> None:
    """Compute b₃ from Γ0(3,p), from its inverse transpose, and from the classical relations."""
    action = get_representation(Gamma0(3, p)).standardized_action
    transposes = (Matrix(list(zip(*g.inverse(), strict=True))) for g in SL3.generators)
    dual = CosetAction(SL3, [action.compute_permutation(matrix) for matrix in transposes])
    print_header(f"stabiliser mod {p} of", "b₂", "b₃", "cuspidal dimension", "reason", "CPU time")
    for name, cosets in (("a plane", dual), ("a line", action)):
        start = time.process_time()
        homology = SubgroupHomology(cosets)
        value, status, reason = homology.compute_cuspidal_dimension()
        betti_numbers = [homology.compute_betti_result(k).value for k in (2, 3)]
        print_row(
            name,
            *betti_numbers,
            f"{value}, {status}",
            reason,
            f"{time.process_time() - start:.0f} s",
        )
    solver = ModularSolver(StructuredElimination(build_relation_matrix(p)), PORAT_MODULUS)
    nullity = len(solver.independent_variables)
    print(f"\nAsh, Grayson and Green's relations mod {PORAT_MODULUS}: dimension {nullity}")


def plot_batch_times(directory: Path) -> None:
    """Plot time against level, from the summary of `batch --task cuspidal` in `directory`."""
    from matplotlib.figure import Figure

    with open(directory / "summary.csv", newline="") as summary:
        jobs = [job for job in csv.DictReader(summary) if job["status"] == "done"]
    figure = Figure(figsize=(6.4, 4))
    axes = figure.add_subplot(xlabel="prime level p", ylabel="seconds", yscale="log")
    for has_forms, label, style in (
        (False, "no cusp forms", {"color": "#0072b2", "s": 9}),
        (True, "cusp forms", {"color": "#d55e00", "s": 36, "marker": "D"}),
    ):
        selected_jobs = [job for job in jobs if (job["cuspidal_dimension"] != "0") == has_forms]
        levels, seconds = (
            [float(job[key]) for job in selected_jobs] for key in ("level", "seconds")
        )
        axes.scatter(levels, seconds, label=label, **style)
    axes.legend(frameon=False, loc="lower right")
    axes.grid(alpha=0.25)
    figure.savefig(PLOT_PATH, bbox_inches="tight", metadata={"Date": None})


if __name__ == "__main__":
    parts = {
        "targets": main,
        "large": benchmark_largest_level,
        "disputed": cross_check_betti_number,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", default="targets", choices=[*parts, "plot"])
    parser.add_argument("directory", nargs="?", type=Path, help="the batch to plot")
    arguments = parser.parse_args()
    if arguments.part != "plot":
        parts[arguments.part]()
    elif arguments.directory:
        plot_batch_times(arguments.directory)
    else:
        parser.error("plot requires the output directory of a batch")
