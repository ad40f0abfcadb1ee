"""Density, congruence closures and proofs of finite index."""

import json
import subprocess
from functools import reduce
from itertools import permutations
from math import lcm
from random import Random

import pytest
import sympy
from support import (
    COMMAND,
    IDENTITY,
    SPECIAL_LINEAR_GROUPS,
    R,
    T,
    build_transvection,
    mark_slow,
    sample_even_subgroup,
)

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    Gamma1,
    InfiniteIndex,
    InvalidInput,
    LimitReached,
    Matrix,
    check,
    limits,
)
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.ambient_group import create_subgroup
from gapbridge.coset_tables.todd_coxeter import enumerate_cosets
from gapbridge.matrix_groups import analyzers
from gapbridge.matrix_groups.finite_index.zariski_density import (
    find_candidate_exceptional_primes,
    find_density_obstruction,
)
from gapbridge.matrix_groups.straight_line_programs import measure_entry_bits
from gapbridge.subgroups.from_generators import compute_congruence_closure
from gapbridge.words.word import evaluate_in_matrices


def build_beta(t):
    """Return generators of the family β. It and ρ are from Long and Reid (2011)."""
    return [
        Matrix([[t**3 - 1, -t, t * t], [0, -1, 2 * t], [-t, 0, 1]]),
        Matrix([[-1, 0, 0], [-t * t, 1, -t], [t, 0, -1]]),
        Matrix([[0, 0, 1], [1, 0, t * t], [0, 1, 0]]),
    ]


def build_rho(k):
    return [
        Matrix([[1, -2, 3], [0, k, -1 - 2 * k], [0, 1, -2]]),
        Matrix([[-2 - k, -1, 1], [-2 - k, -2, 3], [-1, -1, 2]]),
        Matrix([[0, 0, 1], [1, 0, -k], [0, 1, -1 - k]]),
    ]


THIN = [Matrix([0, 0, 1, 1, 0, 0, 0, 1, 0]), Matrix([1, 2, 4, 0, -1, -1, 0, 1, 0])]
CYCLE = Matrix([0, 1, 0, 0, 0, 1, 1, 0, 0])
ORTHOGONAL = [Matrix([1, 2, 1, 0, 1, 1, 0, 0, 1]), Matrix([0, 0, 1, 0, -1, 0, 1, 0, 0])]
# A unit of the cyclic cubic field of r³ = 3r + 1, and the automorphism r ↦ 2 − r².
CUBIC = [Matrix([0, 1, 0, 0, 0, 1, 1, 3, 0]), Matrix([1, 0, 0, 2, 0, -1, 4, 1, -1])]


def compute_closure(generators):
    ambient = get_ambient_group(generators[0].degree)
    return create_subgroup(compute_congruence_closure(ambient, generators))


def conjugate_by_random_element(generators, seed):
    m = SPECIAL_LINEAR_GROUPS[generators[0].degree].random_element(40, seed=seed)
    return [m.inverse() * g * m for g in generators]


def conjugate_by_large_matrix(generators, digits):
    """Conjugate by a product of elementary matrices whose entries have `digits` digits."""
    n, random = generators[0].degree, Random(digits)
    shears = [
        build_transvection(n, i, j, random.randrange(10**digits))
        for i, j in permutations(range(n), 2)
    ]
    m = reduce(Matrix.__mul__, shears * 2)
    return [m.inverse() * g * m for g in generators]


@pytest.mark.parametrize(
    ("generators", "level", "index"),
    [
        (build_beta(2), 32, 917_504),
        (build_beta(-2), 64, 3_670_016),
        (build_beta(3), 1971, 33_180_341_688),
        (build_rho(2), 140, 5_319_659_520),
        (build_rho(4), 189, 34_304_162_256),
        (build_rho(5), 2356, 5_584_558_279_680),
        (THIN, 5700, 242_646_091_084_800_000),
        (conjugate_by_large_matrix(build_beta(2), 100), 32, 917_504),
    ],
)
def test_closures_agree_with_hulpkes_program(generators, level, index):
    """The levels and indices are the output of his program arithmetic.g."""
    closure = compute_closure(generators)
    assert (closure.level(), closure.index()) == (level, index)
    assert all(g in closure for g in generators)


def test_closures_in_degree_2_agree_with_hsus_relations():
    for seed in range(40):
        group = sample_even_subgroup(seed, 14)
        if seed % 2 and not group.nu2():
            group = group.one_odd_subgroup(seed=seed)
        assert compute_closure(group.generators()) == group.congruence_closure()


@pytest.mark.parametrize("modulus", [2, 3, 4, 8, 9, 12, 14, 16, 25, 27, 22, 49, 121])
def test_congruence_subgroup_is_closure_of_its_generators(modulus):
    for n in (2, 3):
        elements = [
            SPECIAL_LINEAR_GROUPS[n].random_element(6, seed=modulus + k) ** (k + 1)
            for k in range(n - 1)
        ]
        group = SPECIAL_LINEAR_GROUPS[n].preimage(modulus, elements)
        kernel = [Gamma(n, modulus).random_element(seed=k) for k in range(12)]
        assert compute_closure(elements + kernel) == group


@pytest.mark.parametrize("n", [2, 3])
def test_candidates_include_all_exceptional_primes(n):
    """Random pairs are often reducible, monomial or orthogonal modulo some small prime."""
    exceptional_count = 0
    for seed in range(40):
        pair = [SPECIAL_LINEAR_GROUPS[n].random_element(9 * n, seed=2 * seed + k) for k in (0, 1)]
        if find_density_obstruction(pair, IDENTITY[n]) is None:
            exceptional_primes = {
                p
                for p in sympy.primerange(11, 50)
                if SPECIAL_LINEAR_GROUPS[n].preimage(p, pair).index() > 1
            }
            assert exceptional_primes <= set(find_candidate_exceptional_primes(pair))
            exceptional_count += len(exceptional_primes)
    assert exceptional_count > 1


@pytest.mark.parametrize("p", [13, 1009])
@pytest.mark.parametrize(
    "thin",
    [ORTHOGONAL, CUBIC, [CYCLE, build_transvection(3, 0, 1) ** 0], [build_transvection(3, 0, 1)]],
)
def test_each_type_of_exceptional_prime_is_found(thin, p):
    kernel_elements = (Gamma(3, p).random_element(seed=k) for k in range(9))
    closure = compute_closure([g * next(kernel_elements) for g in thin * 3])
    assert closure.level() % p == 0
    assert closure.is_subgroup(SL3Z.preimage(p, thin))


def test_closure_detects_prime_with_exceptional_irreducible_image():
    """Klein's group of order 168 mod 29 has no invariant subspace in sl(3)."""
    z = pow(2, 4, 29)
    a, b, c = z - z**6, z**2 - z**5, z**4 - z**3
    scalars = Matrix([2, 0, 0, 0, 2, 0, 0, 0, 2])
    rotation = Matrix([z**4, 0, 0, 0, z**2, 0, 0, 0, z])
    klein = SL3Z.preimage(29, [rotation, Matrix([a, b, c, b, c, a, c, a, b]), scalars])
    assert klein.index() * 168 == Gamma(3, 29).index()
    assert compute_closure([klein.random_element(seed=k) for k in range(10)]) == klein


@pytest.mark.parametrize(
    ("generators", "key", "reason"),
    [
        ([CYCLE], "order", "finite, of order 3"),
        ([build_transvection(3, 0, 1), build_transvection(3, 1, 0)], "column", "fixes the line"),
        ([build_transvection(3, 0, 1), build_transvection(3, 1, 2)], "column", "fixes the line"),
        (
            [build_transvection(3, 1, 2), build_transvection(3, 2, 1), build_transvection(3, 1, 0)],
            "row",
            "fixes the plane",
        ),
        (ORTHOGONAL, "form", "quadratic form"),
        (CUBIC, "torus", "permutes three lines"),
        (CUBIC[:1], "torus", "permutes three lines"),
    ],
)
@pytest.mark.parametrize("conjugate", [conjugate_by_random_element, conjugate_by_large_matrix])
def test_non_dense_group_has_infinite_index_with_witness(generators, key, reason, conjugate):
    generators = conjugate(generators, 5)
    with pytest.raises(InfiniteIndex, match=reason):
        SL3Z.subgroup(generators)
    verdict = check.finite_index(generators)
    assert (verdict.status, reason in verdict.reason) == ("refuted", True)
    if key != "order":
        invariant = sympy.Matrix(list(verdict.witness[key]))
        for g in (g.to_sympy() for g in generators):
            assert {
                "column": lambda g=g: g * invariant in (invariant, -invariant),
                "row": lambda g=g: g.T * invariant in (invariant, -invariant),
                "form": lambda g=g: g.T * invariant * g == invariant and invariant.det() != 0,
                "torus": lambda g=g: invariant * (m := g.inv() * invariant * g) == m * invariant,
            }[key]()


def assert_valid_witness(generators, witness):
    basis = witness["basis"]
    assert (basis.det() != 0, len(witness["words"])) == (True, 6)
    for name, word in witness["words"].items():
        power = build_transvection(
            3, int(name[1]) - 1, int(name[2]) - 1, witness["exponents"][name]
        )
        assert evaluate_in_matrices(word, generators) * basis == basis * power != basis


@pytest.mark.parametrize(
    "generators",
    [
        *map(build_beta, (2, -2, 3, 4, 7)),
        *map(build_rho, range(2, 7)),
        mark_slow(build_rho(7)),
        conjugate_by_random_element(build_beta(3), 1),
        conjugate_by_large_matrix(build_beta(2), 30),
        conjugate_by_large_matrix(Gamma0(3, 5).generators(), 30),
        conjugate_by_random_element(Gamma0(3, 10007).generators(), 2),
        Gamma(3, 1009).generators(),
    ],
)
def test_finite_index_witness_evaluates_to_elementary_powers(generators):
    with limits(cosets=100):
        verdict = check.finite_index(generators)
    assert verdict.status == "proved"
    assert_valid_witness(generators, verdict.witness)
    # The group contains Γ(M) for this M, by Tits (1976) and a change of basis.
    power = lcm(*verdict.witness["exponents"].values())
    assert (power * verdict.witness["basis"].det()) ** 2 % verdict.witness["level"] == 0


@pytest.mark.parametrize("generators", [build_beta(3), THIN, ORTHOGONAL, [T**3, R**3]])
@pytest.mark.parametrize("digits", [5, 6, 100])
def test_basis_reduction_undoes_large_conjugation(generators, digits):
    conjugates = conjugate_by_large_matrix(generators, digits)
    ambient = get_ambient_group(conjugates[0].degree)
    reduced_set = analyzers.create_analyzer(ambient, conjugates).solver.basis_reduced_set
    basis, reduced = reduced_set.basis_change.basis, reduced_set.matrices
    assert basis.det() == 1
    assert measure_entry_bits(reduced) <= measure_entry_bits(generators) + 4
    assert [g * basis for g in conjugates] == [basis * g for g in reduced]


@pytest.mark.parametrize(
    "generators",
    [
        build_beta(-2),
        build_rho(2),
        build_rho(4),
        conjugate_by_random_element(build_rho(5), 3),
        Gamma1(3, 66).generators(),
    ],
)
def test_closure_from_primes_of_proof_equals_unrestricted_closure(generators):
    assert SL3Z.subgroup(generators) == compute_closure(generators)


def test_group_of_proved_finite_index_supports_subgroup_operations():
    group = SL3Z.subgroup(build_beta(3))
    assert (group.index(), group.level()) == (33_180_341_688, 1971)
    assert reduce(Matrix.__mul__, Random(0).choices(build_beta(3), k=30)) in group
    assert build_transvection(3, 0, 1) not in group
    assert check.generators(group, build_beta(3))
    assert check.generators(group, group.generators())


def test_indices_agree_with_coset_enumeration():
    indices = set()
    for seed in range(12):
        random = Random(seed)
        powers = [
            build_transvection(3, i, j, random.choice((1, 1, 2, 3, 4)))
            for i, j in ((0, 1), (1, 2), (2, 0))
        ]
        generators = [
            *powers,
            *(build_transvection(3, j, i, random.choice((2, 3, 4))) for i, j in ((0, 1), (1, 2))),
        ]
        generators.append(build_transvection(3, 0, 2) ** random.choice((1, 2, 12)))
        if (index := SL3Z.subgroup(generators).index()) < 50_000:
            assert index == enumerate_cosets(SL3, generators).index
            indices.add(index)
    assert len(indices) > 3


@pytest.mark.parametrize("group", [Gamma0(3, 10007), Gamma(3, 2)], ids=str)
def test_proof_falls_back_to_membership_when_orbit_search_fails(group, monkeypatch):
    monkeypatch.setattr(analyzers.ElementaryPowersSearch, "run", lambda *_: None)
    verdict = check.finite_index(group.generators())
    assert verdict.witness["index"] == group.index()
    assert_valid_witness(group.generators(), verdict.witness)


def test_proof_falls_back_to_coset_enumeration_when_membership_fails(monkeypatch):
    monkeypatch.setattr(analyzers.ElementaryPowersSearch, "run", lambda *_: None)
    monkeypatch.setattr(analyzers, "prove_by_constructive_membership", lambda *_: None)
    verdict = check.finite_index(Gamma0(3, 5).generators())
    assert SL3Z.subgroup_from_permutations(**verdict.witness["permutations"]) == Gamma0(3, 5)


@pytest.fixture
def _low_search_limits(monkeypatch):
    monkeypatch.setattr(analyzers, "_SHORT_ORBIT_LIMIT", 300)
    monkeypatch.setattr(analyzers, "_LONG_ORBIT_LIMIT", 600)
    with limits(cosets=10_000):
        yield


@pytest.mark.usefixtures("_low_search_limits")
def test_thin_group_is_not_identified_with_its_closure():
    verdict = check.finite_index(THIN)
    assert verdict.status == "unknown"
    assert verdict.witness == {"closure_index": 242_646_091_084_800_000, "closure_level": 5700}
    with pytest.raises(LimitReached, match=r"finite or infinite.*closure.*level 5700"):
        SL3Z.subgroup(THIN)
    assert check.generators(compute_closure(THIN), THIN).status == "unknown"


@pytest.mark.slow
def test_index_of_thin_group_is_unknown_at_default_limits():
    assert check.finite_index(THIN).status == "unknown"


def test_finite_index_search_respects_time_limit():
    with limits(seconds=0.2):
        verdict = check.finite_index(THIN)
    assert (verdict.status, "time limit" in verdict.reason) == ("unknown", True)


def test_generators_are_checked_without_a_table():
    with limits(cosets=100):
        assert check.generators(Gamma0(3, 10007), Gamma0(3, 10007).generators())
        verdict = check.generators(Gamma0(3, 10007), Gamma1(3, 10007).generators())
    assert (verdict.status, f"index {10007**3 - 1}" in verdict.reason) == ("refuted", True)
    assert verdict.witness in Gamma0(3, 10007)
    assert verdict.witness not in Gamma1(3, 10007)


def test_finite_index_is_decided_in_degree_2():
    assert check.finite_index(["T^2", "R^2"]).witness["index"] == 12
    assert check.finite_index([T**3, R**3]).status == "refuted"
    assert check.finite_index([T * R, -IDENTITY[2]]).witness == {"form": Matrix([2, -1, -1, -2])}
    assert compute_closure([T**3, R**3]) == compute_closure([T**3, R**3, T**3 * R**3]) != SL2Z
    with pytest.raises(InfiniteIndex, match="fixes the line"):
        compute_closure([T])


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [([], "at least one"), ([T, CYCLE], "generator 2"), ([[2, 0, 0, 1]], "determinant 1")],
)
def test_finite_index_check_rejects_invalid_generators(matrices, cause):
    with pytest.raises(InvalidInput, match=cause):
        check.finite_index(matrices)


@pytest.mark.parametrize(
    ("arguments", "generators", "exit_code", "expected"),
    [
        (["info", "--closure"], THIN, 0, {"level": 5700, "index": 242_646_091_084_800_000}),
        (["info", "--closure"], [T**2, R**2], 0, {"level": 4, "index": 12, "genus": 0}),
        (["info", "--closure"], [CYCLE], 4, {}),
        (["info", "--modulus", "1000003"], [T], 0, {"index": 1000003**2 - 1}),
        (["check", "finite-index"], build_beta(3), 0, {"status": "proved"}),
        (["check", "finite-index"], ORTHOGONAL, 1, {"status": "refuted"}),
        (["check", "generators"], build_beta(3), 2, {}),
    ],
)
def test_cli_reports_closure_and_finite_index(arguments, generators, exit_code, expected):
    process = subprocess.run(
        [*COMMAND, *arguments, "-", "--format", "json"],
        input=json.dumps([g.tolist() for g in generators]),
        capture_output=True,
        text=True,
    )
    assert process.returncode == exit_code, process.stderr
    assert json.loads(process.stdout or "{}").items() >= expected.items()


@pytest.mark.parametrize(
    ("group", "relation", "index"),
    [
        ([g.tolist() for g in (T**3, R**3)], "may be larger than", 72),
        ({"S2": "(1,2)(3,4)(5,6)", "S3": "(2,3,5)(4,6,7)"}, "is larger than", 1),
        ({"S2": "(1,2)", "S3": "()"}, "equals", 2),
    ],
)
def test_cli_reports_whether_closure_equals_group(group, relation, index):
    command = [*COMMAND, "info", "--closure", "-", "--format", "json"]
    process = subprocess.run(command, input=json.dumps(group), capture_output=True, text=True)
    record = json.loads(process.stdout)
    assert (f"which {relation} the group" in record["group"], record["index"]) == (True, index)
