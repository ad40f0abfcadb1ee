"""Runs in Sage's environment: times one job, or describes the subgroups on standard input."""

import json
import sys
import time

import sage.all__sagemath_schemes  # noqa: F401
from sage.libs.pari import pari
from sage.modular.arithgroup.all import Gamma0, degeneracy_coset_representatives_gamma1
from sage.modular.arithgroup.arithgroup_perm import ArithmeticSubgroup_Permutation, HsuExample10

JOBS = {
    "generators": lambda: len(Gamma0(5003).generators()),
    "farey": lambda: len(pari("mspolygon(100003)")[0]),
    "closure": lambda: HsuExample10().congruence_closure().index(),
    "degeneracy": lambda: len(degeneracy_coset_representatives_gamma1(101, 1, 1)),
}

if sys.argv[1] in JOBS:
    pari.allocatemem(2**31, silent=True)
    start = time.perf_counter()
    result = JOBS[sys.argv[1]]()
    print(time.perf_counter() - start, result)
else:
    request = json.load(sys.stdin)
    for s2, s3 in request["groups"]:
        group = ArithmeticSubgroup_Permutation(S2=s2, S3=s3)
        values = [getattr(group, name)(*arguments) for name, *arguments in request["calls"]]
        print(json.dumps(values, default=int))
