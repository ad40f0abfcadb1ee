"""The pipeline on ambient groups that are defined here, with none of the optional capabilities."""

import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support import run_gap

from gapbridge import InvalidInput, LimitReached, Matrix, Subgroup
from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.ambient_groups.special_linear import SL2, SL3, L, R
from gapbridge.coset_tables.from_predicate import build_action_from_predicate
from gapbridge.matrix_groups.analyzers import create_analyzer
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.pipeline import compute_presentation
from gapbridge.subgroups.congruence_families import FamilyRepresentation
from gapbridge.subgroups.coset_table import CosetTableRepresentation
from gapbridge.subgroups.preimage import build_preimage

J = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, 0, 0], [0, -1, 0, 0]], dtype=object)
# The homology classes of a chain of five curves on a surface of genus 2.
CHAIN = [(1, 0, 0, 0), (0, 0, 1, 0), (1, -1, 0, 0), (0, 0, 0, 1), (0, 1, 0, 0)]
HYPERELLIPTIC = (1, 2, 3, 4, 5, 5, 4, 3, 2, 1)


def is_symplectic(matrix):
    m = np.array(matrix.tolist(), dtype=object)
    return (m.T @ J @ m == J).all()


def build_commutator(u, v):
    return (*u, *v, *(-k for k in reversed(u)), *(-k for k in reversed(v)))


# The mapping class group on the Dehn twists along the chain, modulo a separating twist.
SP4 = AmbientGroup(
    kind="Sp",
    generator_names=("t1", "t2", "t3", "t4", "t5"),
    generators=tuple(Matrix(np.eye(4, dtype=int) + np.outer(v, v) @ J) for v in CHAIN),
    relators=(
        *((i, i + 1, i, -i - 1, -i, -i - 1) for i in range(1, 5)),
        *(build_commutator([i], [j]) for i, j in combinations(range(1, 6), 2) if j > i + 1),
        (1, 2, 3) * 4 + (-5, -5),
        HYPERELLIPTIC * 2,
        build_commutator(HYPERELLIPTIC, [1]),
        (1, 2) * 6,
    ),
    contains_matrix=is_symplectic,
)

# The Heisenberg group has degree 3 and determinant 1, but not property (T).
HEISENBERG = AmbientGroup(
    kind="U",
    generator_names=("a", "b"),
    generators=(
        Matrix([[1, 1, 0], [0, 1, 0], [0, 0, 1]]),
        Matrix([[1, 0, 0], [0, 1, 1], [0, 0, 1]]),
    ),
    relators=tuple(build_commutator([k], build_commutator([1], [2])) for k in (1, 2)),
    contains_matrix=lambda m: all(m[i, j] == (i == j) for i in range(3) for j in range(i + 1)),
)


def is_in_siegel_subgroup(matrix, p):
    return all(matrix[i, j] % p == 0 for i in (2, 3) for j in (0, 1))


def build_subgroup(ambient, predicate):
    return Subgroup(CosetTableRepresentation(build_action_from_predicate(ambient, predicate)))


@pytest.mark.parametrize("ambient", [SP4, HEISENBERG], ids=str)
def test_definitions_are_consistent(ambient):
    assert all(map(ambient.contains_matrix, ambient.generators))
    evaluate = ambient.create_evaluator(ambient.generators)
    assert {evaluate(relator) for relator in ambient.relators} == {ambient.identity}


@pytest.mark.parametrize("method", ["cells", "rs"])
@pytest.mark.parametrize(("p", "invariants"), [(2, [2, 2, 2]), (3, [2, 2])])
def test_presentation_of_siegel_subgroup_of_sp4(p, invariants, method, tmp_path):
    """The cosets are the Lagrangian planes mod p. Plain GAP computes both abelianisations."""
    action = build_action_from_predicate(SP4, lambda m: is_in_siegel_subgroup(m, p))
    assert action.index == (p + 1) * (p**2 + 1)
    presentation = compute_presentation(action, PresentationOptions(method))[0]
    matrices, relators = presentation.matrices, presentation.relators
    assert all(is_symplectic(m) and is_in_siegel_subgroup(m, p) for m in matrices)
    assert {SP4.create_evaluator(matrices)(relator) for relator in relators} == {SP4.identity}
    script = f"""
        Quotient_ := function(rank, relators) local F; F := FreeGroup(rank);
            return F / List(relators, w -> AssocWordByLetterRep(FamilyObj(One(F)), w)); end;;
        G := Quotient_(5, {[list(relator) for relator in SP4.relators]});;
        images := List({[(images + 1).tolist() for images in action.permutations]}, PermList);;
        map := GroupHomomorphismByImages(G, Group(images), GeneratorsOfGroup(G), images);;
        Print(AbelianInvariants(PreImage(map, Stabilizer(Group(images), 1))), "\\n");
        Print(AbelianInvariants(Quotient_({len(matrices)}, {list(map(list, relators))})), "\\n");
    """
    assert (
        run_gap(script, tmp_path).replace(" ", "").split() == [str(invariants).replace(" ", "")] * 2
    )


def test_first_betti_number_does_not_assume_property_t():
    """Each subgroup of finite index in the Heisenberg group has b₁ = 2."""
    assert build_subgroup(HEISENBERG, lambda m: m[0, 1] % 3 == 0).betti_number(1) == 2


def test_membership_does_not_follow_from_the_determinant():
    group = build_subgroup(SP4, lambda _: True)
    elementary = Matrix([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert elementary not in group
    with pytest.raises(InvalidInput, match=r"element of Sp\(4,Z\)"):
        group.coset_of(elementary)


@pytest.mark.parametrize(
    ("call", "capability"),
    [
        (lambda group: group.level(), "congruence structure"),
        (lambda group: group._representation.is_congruence, "congruence test"),
        (lambda group: group.transpose(), "congruence structure"),
        (lambda group: group.homology(2), "complex"),
        (lambda group: group.betti_number(7), "complex"),
        (lambda _: FamilyRepresentation(SP4, "Gamma0", 2), "congruence structure"),
        (lambda _: build_preimage(SP4, 2, SP4.generators), "congruence structure"),
        (lambda _: create_analyzer(SP4, SP4.generators), "congruence structure"),
    ],
)
def test_missing_capability_is_named(call, capability):
    with pytest.raises((InvalidInput, LimitReached), match=capability):
        call(build_subgroup(SP4, lambda m: is_in_siegel_subgroup(m, 2)))


def test_long_word_is_unknown_without_a_word_algorithm():
    assert SP4.express_as_word(SP4.generators[0] ** 2).letters() == [1, 1]
    with pytest.raises(LimitReached, match="no word algorithm"):
        SP4.express_as_word(SP4.generators[0] ** 100)


def test_unregistered_group_is_pickled_by_value():
    """Worker processes receive the ambient group in this way."""
    restored = pickle.loads(pickle.dumps(SP4))
    assert (restored.generators, restored.relators) == (SP4.generators, SP4.relators)


def test_modified_copy_is_never_stored_as_the_built_in_group():
    copy = replace(SL3, relators=SL3.relators[::-1])
    assert pickle.loads(pickle.dumps(copy)).relators == copy.relators
    with pytest.raises(InvalidInput, match="not a built-in group"):
        pickle.dumps(build_subgroup(copy, lambda _: True))


def test_betti_numbers_vanish_above_the_dimension_of_the_complex():
    """X0(11) has genus 1 and two cusps."""
    ambient = replace(SL2, virtual_cohomological_dimension=None)
    group = build_subgroup(ambient, lambda m: m[1, 0] % 11 == 0)
    assert [group.betti_number(k) for k in range(4)] == [1, 3, 0, 0]


def test_inconsistent_capabilities_are_rejected():
    with pytest.raises(ValueError, match="special_subgroup"):
        replace(get_ambient_group(3, "GL"), special_subgroup=None)
    with pytest.raises(ValueError, match="generators s2, s3"):
        replace(SL2, generators=(L, R))
