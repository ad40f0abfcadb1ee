"""The time limit stops every kind of call.

The computations here would take minutes or never finish. The timing assertions check the documented
bound of two seconds after the deadline, and are not benchmarks.
"""

import asyncio
import importlib
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from support import COMMAND, build_transvection, enumerate_index, mark_slow
from sympy.combinatorics.rewritingsystem import RewritingSystem

from gapbridge import (
    SL2Z,
    SL3Z,
    Cusp,
    Gamma,
    Gamma0,
    GammaH,
    InvalidInput,
    LimitReached,
    Matrix,
    MatrixGroup,
    Word,
    batch,
    check,
    limits,
)
from gapbridge.api.arguments import validate_presentation_options
from gapbridge.batches import job
from gapbridge.io.storage import json_format
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.workers import map_in_parallel, run_killable
from gapbridge.words.relators import find_minimal_rotation

THIN = [[[0, 0, 1], [1, 0, 0], [0, 1, 0]], [[1, 2, 4], [0, -1, -1], [0, 1, 0]]]
SEMIPRIME = (2**94 - 3) * (2**95 - 15)
HARD_FOR_SYMPY = 26307029471956252527937842056571983149412411848977


def loop_forever(_=None):
    while True:
        pass


def suppress_exceptions(_):
    try:
        poll_deadline_forever(None)
    except Exception:
        return False


class BlockingFinalizer:
    def __del__(self):
        loop_forever()


def loop_after_finalizer(_):
    BlockingFinalizer()
    loop_forever()


def poll_deadline_forever(_):
    while True:
        check_deadline()


def multiply_huge_matrices():
    huge = Matrix([(1 << 100_000_000) - 1] * 9)
    return huge.det(), huge * huge


def divide_huge_integers():
    bits = random.Random(0).getrandbits
    return SL2Z.word(
        build_transvection(2, 0, 1, bits(10**7)) * build_transvection(2, 1, 0, bits(10**7))
    )


def reduce_huge_fraction():
    bits = random.Random(0).getrandbits
    return hash(Cusp(bits(50_000_000), bits(50_000_000)))


def build_huge_level_and_units():
    bits = random.Random(0).getrandbits
    return bits(50_000_000), [bits(49_999_999)]


def build_huge_generators():
    bits = random.Random(0).getrandbits
    a, b, c = (build_transvection(3, i, j, bits(1_000_000)) for i, j in ((0, 1), (1, 0), (1, 2)))
    return [a * b * c, THIN[0]]


CALLS = {
    "long generators": lambda: MatrixGroup(build_huge_generators()).index(),
    "a long relator": lambda: [find_minimal_rotation([1, 2, 1] * 3_000_000) for _ in range(10)],
    "a long gcd": reduce_huge_fraction,
    "a long unit": lambda: GammaH(*build_huge_level_and_units()).index(),
    "parallel map of one item": lambda: map_in_parallel(poll_deadline_forever, [0]),
    "all cores": lambda: map_in_parallel(
        partial(run_interruptibly, exec), ["while True: pass"] * 4
    ),
    "planning a batch": lambda: batch("Gamma0(3,N)", "out", levels=(loop_forever() for _ in "a")),
    "a predicate that loops": lambda: SL2Z.subgroup_where(loop_forever),
    "a predicate that sleeps": lambda: check.membership(SL2Z, lambda m: time.sleep(1000)),
    "a predicate that multiplies": lambda: SL2Z.subgroup_where(lambda m: 3**10**9),
    "a predicate that suppresses errors": lambda: check.membership(SL2Z, suppress_exceptions),
    "an infinite word": lambda: Word((loop_forever() for _ in "a"), "x"),
    "one long division": divide_huge_integers,
    "huge integers": multiply_huge_matrices,
    "factoring in FLINT": lambda: [Gamma0(SEMIPRIME + 2 * k).index() for k in range(10**4)],
    "SymPy's groups": lambda: Gamma(150).centraliser(),
    "a coset table": lambda: Gamma0(3, 4001).coset_reps(),
    "cells": lambda: Gamma0(3, 2003).presentation(),
    "effort": lambda: Gamma0(3, 53).presentation(effort=10**4),
    "Reidemeister-Schreier": lambda: Gamma0(3, 401).presentation("rs"),
    "homology": lambda: Gamma0(3, 1009).homology(2),
    "high homology": lambda: SL3Z.homology(30),
    "cusp forms": lambda: Gamma0(3, 3499).cuspidal_dimension(),
    "Hecke operators": lambda: Gamma0(3, 53).hecke_polynomial(10007),
    "finite index": lambda: check.finite_index(THIN),
    "subgroup": lambda: SL3Z.subgroup(THIN),
    "preimage": lambda: SL3Z.preimage(2**3000, Gamma0(3, 2**3000).generators()).index(),
    "given generators": lambda: MatrixGroup(Gamma0(3, 211).generators()).presentation(),
    "low index": lambda: SL2Z.low_index_subgroups(30),
    "low index in degree 3": lambda: SL3Z.low_index_subgroups(3000),
    "surface": lambda: Gamma0(500_009).surface_presentation(),
    "overgroups": lambda: list(Gamma(60).surgroups()),
    "pictures": lambda: [Gamma0(2003).fundamental_domain().save("d.png") for _ in range(1000)],
}


def is_stopped_by_time_limit(call):
    start = time.monotonic()
    try:
        with limits(seconds=0.5):
            result = call()
    except LimitReached as error:
        result = check.Verdict("unknown", str(error))
    assert time.monotonic() - start < 2.5
    return result.status == "unknown" and "time limit of 0.5 s" in result.reason


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_time_limit_stops_call(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert is_stopped_by_time_limit(call)
    assert Gamma0(3, 2).presentation().group.index() == 7


def test_time_limit_stops_multiplication_with_fifth_of_core(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 5 * os.times().user)
    assert is_stopped_by_time_limit(CALLS["a predicate that multiplies"])


def test_interrupt_is_deferred_while_modules_load(monkeypatch):
    """The mock clock advances only when a module loads, and ends long after the deadline."""
    clock = [time.monotonic()]

    def simulate_import():
        for k in range(6):
            monkeypatch.setitem(sys.modules, f"part_{k}_of_a_library", sys)
            clock.append(clock[-1] + 0.3)
            time.sleep(0.1)
        return "loaded"

    monkeypatch.setattr(time, "monotonic", lambda: clock[-1])
    with limits(seconds=0.1):
        assert run_interruptibly(simulate_import) == "loaded"


def test_time_limit_works_outside_main_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(
            is_stopped_by_time_limit, lambda: SL2Z.subgroup_where(loop_forever)
        ).result(60)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_interrupt_discarded_by_finalizer_is_repeated():
    call = partial(SL2Z.subgroup_where, loop_after_finalizer)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(is_stopped_by_time_limit, call).result(60)
    try:
        raise LimitReached("the caller is handling an earlier one")
    except LimitReached:
        assert is_stopped_by_time_limit(call)


def test_time_limit_works_during_module_import(tmp_path, monkeypatch):
    (tmp_path / "limited_script.py").write_text(
        "from gapbridge import SL2Z, limits\n"
        "with limits(seconds=0.1):\n"
        "    SL2Z.subgroup_where(lambda m: all(True for _ in range(10**9)))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    start = time.monotonic()
    with pytest.raises(LimitReached):
        importlib.import_module("limited_script")
    assert time.monotonic() - start < 2.1


def test_time_limit_stops_batch_job(monkeypatch):
    monkeypatch.setattr(job, "build_group_from_record", loop_forever)
    task = job.Task(
        json_format.PRESENTATION_FORMAT,
        validate_presentation_options("auto", "auto", 1),
        3,
        {"seconds": 0.1},
    )
    assert job.run_job(job.Job("2.json", task, {})).status == "limit"


def test_time_limit_does_not_affect_caller_code_or_other_tasks():
    def slow_predicate(m):
        time.sleep(0.002)
        return m[1, 0] % 2 == 0

    async def run_with_limit():
        with limits(seconds=0.01):
            await asyncio.sleep(0.01)
            time.sleep(0.6)
            return "undisturbed"

    async def run_without_limit():
        return SL2Z.subgroup_where(slow_predicate).index()

    async def run_both():
        return await asyncio.gather(run_with_limit(), run_without_limit())

    assert asyncio.run(run_both()) == ["undisturbed", 3]


def test_workers_propagate_results_and_errors():
    assert map_in_parallel(abs, range(-5, 0)) == [5, 4, 3, 2, 1]
    with limits(seconds=1000), pytest.raises(InvalidInput, match="level"):
        run_killable(Gamma0, 0)
    assert is_stopped_by_time_limit(lambda: run_killable(exec, "while True: pass"))


@pytest.mark.parametrize(
    "limit",
    [
        *({"cosets": count} for count in (1, 2, 5, 9, 20)),
        *({"memory": size} for size in (1, "1K", "1M", "30M", "64M", "70M")),
        {"seconds": 1e-9},
    ],
    ids=str,
)
def test_tiny_limit_raises_limit_reached(limit):
    with limits(**limit), pytest.raises(LimitReached):
        enumerate_index([build_transvection(3, 0, 1)])


def test_huge_limits_are_accepted():
    with limits(seconds=10**400, cosets=10**40, memory=10**40):
        assert enumerate_index(Gamma0(3, 53).generators()) == 2863


def test_discrete_logarithm_reuses_factorization():
    for level in (HARD_FOR_SYMPY, 1_000_003 * 999_983):
        assert 2 * GammaH(level, [-1]).index() == GammaH(level, []).index()


@pytest.mark.parametrize("level", [11, mark_slow(101)])
def test_to_sympy_builds_no_rewriting_system_with_relators(level, monkeypatch):
    """SymPy's rewriting system is the slow part, so it must not be built for any relator."""
    presentation, build = Gamma0(3, level).presentation(), RewritingSystem.__init__

    def assert_no_relators(system, group):
        assert not group.relators
        build(system, group)

    with monkeypatch.context() as patch, limits(seconds=600):
        patch.setattr(RewritingSystem, "__init__", assert_no_relators)
        group = presentation.to_sympy()
    assert list(map(len, group.relators)) == list(map(len, presentation.relators))
    small = SL2Z.presentation().to_sympy()
    assert small.reduce(small.relators[0]) == small.identity


@pytest.mark.parametrize(
    "arguments",
    [
        ["info", f"GammaH({SEMIPRIME * 3},[-1])", "--abelian"],
        ["cosets", "Gamma0(3,1009)"],
        ["hecke", "Gamma0(3,2089)"],
        ["check", "finite-index", str(THIN)],
        ["info", "-"],
    ],
    ids=lambda arguments: " ".join(arguments)[:20],
)
def test_timeout_option_stops_command(arguments):
    command = [*COMMAND, *arguments, "--timeout", "0.5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as run:
        assert run.wait(20) == 3
