"""Shared Hypothesis strategies, independent oracles and process utilities."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from math import gcd, prod
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import psutil
import pytest
from hypothesis import strategies as st
from sympy import primefactors

from gapbridge import SL2Z, SL3Z, InvalidInput, Matrix
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
from gapbridge.gap.installation import build_gap_command
from gapbridge.runtime.progress import use_progress_callback
from gapbridge.words.abelianization import compute_abelian_invariants

ROOT = Path(__file__).resolve().parents[1]
SPECIAL_LINEAR_GROUPS = {2: SL2Z, 3: SL3Z}
IDENTITY = {2: Matrix([1, 0, 0, 1]), 3: Matrix([1, 0, 0, 0, 1, 0, 0, 0, 1])}
S, T, R = Matrix([0, -1, 1, 0]), Matrix([1, 1, 0, 1]), Matrix([1, 0, 1, 1])
COMMAND = [sys.executable, "-m", "gapbridge"]


def mark_slow(*values, **options):
    """Return a parametrised test case that only `make test-slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


@contextmanager
def interrupt_at_stage(stage_number):
    """Raise `KeyboardInterrupt` at progress stage `stage_number`, which the block must reach."""
    stages = []

    def record_stage(description):
        stages.append(description)
        if len(stages) == stage_number:
            raise KeyboardInterrupt

    with use_progress_callback(record_stage), pytest.raises(KeyboardInterrupt):
        yield


def build_transvection(n, i, j, k=1):
    """Return the n×n elementary matrix with the entry k in row i and column j."""
    return Matrix([[int(r == c) + k * ((r, c) == (i, j)) for c in range(n)] for r in range(n)])


def special_linear_matrices(n, max_entry=5, max_factors=10):
    """Return a strategy for products of elementary matrices, which generate SL(n,Z)."""
    positions = [(i, j) for i in range(n) for j in range(n) if i != j]
    factors = st.tuples(st.sampled_from(positions), st.integers(-max_entry, max_entry))
    return st.lists(factors, max_size=max_factors).map(
        lambda chosen: prod(
            (build_transvection(n, *position, k) for position, k in chosen), start=IDENTITY[n]
        )
    )


def sample_even_subgroup(seed, max_index=24):
    """Return the subgroup for random permutations of orders 2 and 3 that act transitively."""
    random = Random(seed)
    size = random.randint(1, max_index)

    def draw_cycles(length):
        points = random.sample(range(1, size + 1), size)
        count = max(0, size // length - random.choice((0, 0, 0, 1, 2)))
        return [points[k * length : (k + 1) * length] for k in range(count)] + [
            [point] for point in points[count * length :]
        ]

    while True:
        try:
            return SL2Z.subgroup_from_permutations(S2=draw_cycles(2), S3=draw_cycles(3))
        except InvalidInput:
            continue


def sample_modular_subgroup(seed):
    """Return an even or odd subgroup of SL(2,Z). About a third are congruence subgroups."""
    random = Random(seed)
    if seed % 3 == 0:
        matrices = [SL2Z.random_element(seed=seed + k) for k in range(random.randint(1, 2))]
        return SL2Z.preimage(random.randint(2, 8), matrices)
    group = sample_even_subgroup(seed)
    return group.one_odd_subgroup(seed=seed) if seed % 2 and not group.nu2() else group


def sample_degree_3_subgroup(seed, max_index=700):
    random = Random(seed)
    while True:
        matrices = [SL3Z.random_element(4, seed=random.getrandbits(32)) for _ in range(2)]
        group = SL3Z.preimage(random.choice((2, 3, 4)), matrices)
        if 1 < group.index() <= max_index:
            return group


modular_subgroups = st.integers(0, 10**6).map(sample_modular_subgroup)


def enumerate_index(matrices):
    """Return the index of ⟨`matrices`⟩ by Todd–Coxeter, which `SL3Z.subgroup` usually avoids."""
    return enumerate_cosets(get_ambient_group(matrices[0].degree), matrices).index


def compute_abelianization(presentation):
    relators = [relator.letters() for relator in presentation.relators]
    return compute_abelian_invariants(len(presentation.generators), relators)


def assert_valid_presentation(group, presentation):
    """Check the generators, the relators and the rewriting of `presentation` by evaluation."""
    n = group.degree()
    assert all(m in group for m in presentation.generators)
    assert all(presentation.evaluate(r) == IDENTITY[n] for r in presentation.relators)
    assert [
        SPECIAL_LINEAR_GROUPS[n].evaluate(word) for word in presentation.words
    ] == presentation.generators
    samples = [group.random_element(10, seed=seed) for seed in range(3)]
    samples += [build_transvection(n, 1, 0, group.level() * 10**30), IDENTITY[n]] + [
        -IDENTITY[n]
    ] * (-IDENTITY[n] in group)
    for element in samples:
        assert presentation.evaluate(presentation.rewrite(element)) == element


def measure_presentation(presentation):
    """Return the generator count, the relator count and the total relator length."""
    relators = presentation.relators
    return len(presentation.generators), len(relators), sum(map(len, relators))


def compute_dedekind_psi(level):
    """Return Dedekind's ψ(`level`), which is the index of Γ0(`level`) in SL(2,Z)."""
    return level * prod(p + 1 for p in primefactors(level)) // prod(primefactors(level))


def list_primitive_vectors(n, level):
    return [v for v in product(range(level), repeat=n) if gcd(*v, level) == 1]


def is_transversal(group, representatives, count, side="right"):
    """Return whether `representatives` lie in `count` distinct cosets, by membership tests."""
    matrices = (
        list(representatives) if side == "right" else [rep.inverse() for rep in representatives]
    )
    return len(matrices) == count and not any(
        a * b.inverse() in group for k, a in enumerate(matrices) for b in matrices[:k]
    )


def load_published_table(name):
    """Return the rows of the published table `name`, or skip the test if it is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.is_file():
        pytest.skip(f"the published table {name} is not beside this checkout")
    return json.loads(path.read_text())["rows"]


@cache
def _create_plain_workspace():
    """Return a directory with a workspace of plain GAP, which starts ten times faster."""
    directory = TemporaryDirectory()
    _run_gap_script('SaveWorkspace("plain.ws");;', Path(directory.name))
    return directory


def run_gap(script, directory):
    """Run `script` in a new GAP process without gap_code/, and return its output."""
    return _run_gap_script(script, directory, "-L", f"{_create_plain_workspace().name}/plain.ws")


def _run_gap_script(script, directory, *options):
    (directory / "script.g").write_text(script + '\nPrint("\\c");\nQuitGap(0);\n')
    command = build_gap_command(*options, str(directory / "script.g"))
    completed = subprocess.run(
        command, input="", capture_output=True, text=True, cwd=directory, timeout=300
    )
    assert completed.returncode == 0, completed.stdout + completed.stderr
    return completed.stdout


def run_python(code):
    completed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300
    )
    assert completed.returncode == 0, completed.stderr
    return completed.stdout


def wait_until(condition, timeout=90):
    """Poll `condition` until its result is true, and return that result."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"the condition is still false after {timeout} s"
        time.sleep(0.02)
    return result


def has_exited(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def measure_cpu_time_until_exit(processes):
    """Wait for `processes` to exit, and return the maximum CPU time that one used meanwhile.

    This distinguishes a killed process from one that finishes its work, under any system load.
    """
    initial_times, final_times = {}, {}

    def have_exited():
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                final_times[process] = sum(process.cpu_times()[:2])
                initial_times.setdefault(process, final_times[process])
        return all(map(has_exited, processes))

    wait_until(have_exited)
    return max(
        (final_times[process] - initial_times[process] for process in final_times), default=0
    )


def list_descendants(pid, name=None):
    processes = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            processes += [child] if name in (None, child.name()) else []
        except psutil.NoSuchProcess:
            continue
    return processes


def wait_for_ace(pid):
    """Return the ACE process that enumerates. Loading GAP's package briefly runs another one."""

    def find_busy_ace():
        with suppress(psutil.NoSuchProcess):
            return next((p for p in list_descendants(pid, "ace") if p.cpu_times().user > 0.1), None)

    return wait_until(find_busy_ace)
