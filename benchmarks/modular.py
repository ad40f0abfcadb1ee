"""Jobs in SL(2,Z) beside Sage and PARI, each timed inside a fresh process after its imports."""

import json
import os
import sys
from statistics import median

from measure import PEERS, measure_process, print_header, print_row

from gapbridge import SL2Z, Gamma0, Gamma1

JOBS = {
    "generators": ("independent generators of Γ0(5003)", "Sage", "len(Gamma0(5003).generators())"),
    "farey": (
        "Farey symbol of Γ0(100003), with its pairing matrices",
        "PARI",
        "len(Gamma0(100003).farey_symbol().pairing_matrices())",
    ),
    "closure": (
        "congruence closure of Hsu's example of index 10",
        "Sage",
        "compat.HsuExample10().congruence_closure().index()",
    ),
    "degeneracy": (
        "degeneracy representatives for Γ1 with (101, 1, 1)",
        "Sage",
        "len(compat.degeneracy_coset_representatives_gamma1(101, 1, 1))",
    ),
}
SCALING_EXPRESSION = "len(H.generators()) + H.genus() + H.is_congruence()"
RANDOM_GROUP_CODE = """
import numpy
random, size = numpy.random.default_rng(0), {}
s2, s3 = numpy.empty((2, size), int)
for images, length in (s2, 2), (s3, 3):
    cycles = random.permutation(size).reshape(-1, length)
    images[cycles] = numpy.roll(cycles, 1, 1)
H = SL2Z.subgroup_from_permutations(S2=s2, S3=s3)
"""
CALLS = [
    *([name] for name in ("index", "genus", "nu2", "nu3", "ncusps", "cusp_widths", "nirregcusps")),
    *([name] for name in ("generalised_level", "is_congruence", "is_normal", "is_even")),
    *(
        [name, k]
        for name in ("dimension_cusp_forms", "dimension_modular_forms")
        for k in range(2, 8)
    ),
]


def time_expression(expression: str, setup: str = "") -> tuple[float, str]:
    """Evaluate `expression` in five new processes. Return the median time and the value."""
    code = (
        f"import time\nfrom gapbridge import *\n{setup}\nstart = time.perf_counter()\n"
        f"value = {expression}\nprint(time.perf_counter() - start, value)"
    )
    outputs = [
        (measure_process([sys.executable, "-c", code]).output or "").split() for _ in range(5)
    ]
    return median(float(seconds) for seconds, _ in outputs), outputs[0][1]


def main() -> None:
    """Sage's rows need SAGE_PYTHON, a Python with the packages in sage-requirements.txt."""
    print_header("Generators, genus and congruence test", "index 10^5", "index 10^6", "ratio")
    for name, setups in {
        "Γ0(p), with its coset table": [f"H = Gamma0({p}); H.index()" for p in (100003, 1000003)],
        "Γ0(p) as permutations": [f"H = Gamma0({p}).relabel()" for p in (100003, 1000003)],
        "random permutations": [RANDOM_GROUP_CODE.format(size) for size in (100002, 1000002)],
    }.items():
        small_seconds, large_seconds = (
            time_expression(SCALING_EXPRESSION, setup)[0] for setup in setups
        )
        print_row(
            name,
            f"{small_seconds:.2f} s",
            f"{large_seconds:.2f} s",
            f"{large_seconds / small_seconds:.1f}",
        )
    if "SAGE_PYTHON" not in os.environ:
        print("\nSAGE_PYTHON is not set, so Sage and PARI were not run.")
        return
    sage_command = [os.environ["SAGE_PYTHON"], str(PEERS / "sage_peer.py")]
    print_header("Job", "peer", "gapbridge", "peer's time / ours")
    for job, (title, peer, expression) in JOBS.items():
        peer_seconds, expected = (measure_process([*sage_command, job]).output or "").split()
        seconds, value = time_expression(expression)
        if value != expected:
            raise SystemExit(f"{title}: {peer} gives {expected}, and gapbridge {value}")
        ratio = float(peer_seconds) / seconds
        print_row(
            title, f"{peer}, {float(peer_seconds):.1f} s", f"{seconds:.3f} s", f"{ratio:,.0f}"
        )
    compare_invariants_with_sage(sage_command)


def compare_invariants_with_sage(sage_command: list[str]) -> None:
    """Compare the values of `CALLS` with Sage's.

    Sage's generators, `reduce_cusp` and hashes are excluded, because they have bugs.
    """
    groups = SL2Z.low_index_subgroups(12) + Gamma0(12).odd_subgroups()
    groups += [family(level) for family in (Gamma0, Gamma1) for level in range(11, 26)]
    request = {"groups": [[str(H.S2()), str(H.S3())] for H in groups], "calls": CALLS}
    run = measure_process([*sage_command, "describe"], json.dumps(request))
    lines = (run.output or "").splitlines()
    differences = [
        (str(H.S2()), str(H.S3()), name, arguments, value)
        for H, line in zip(groups, lines, strict=True)
        for (name, *arguments), value in zip(CALLS, json.loads(line), strict=True)
        if getattr(H, name)(*arguments) != value
    ]
    print(
        f"\nOf {len(CALLS)} values on each of {len(groups)} subgroups, "
        f"{len(differences)} differ from Sage's."
    )
    print(*differences, sep="\n")
