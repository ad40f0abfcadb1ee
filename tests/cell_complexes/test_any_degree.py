"""Brown's presentation, Wall's resolution and GAP's search, on complexes other than Soulé's."""

from random import Random

import pytest
from degree_four import SL4, build_gamma0_action
from hypothesis import given, settings
from support import mark_slow, modular_subgroups

from gapbridge import Gamma0
from gapbridge.api.subgroup import get_representation
from gapbridge.coset_tables.congruence_actions import build_gamma_h_action
from gapbridge.coset_tables.random_elements import sample_subgroup_element
from gapbridge.coset_tables.subgroup_lattice import intersect_actions
from gapbridge.homology.subgroup_homology import SubgroupHomology
from gapbridge.presentations import pipeline
from gapbridge.presentations.construction.cell_method import QuotientComplex
from gapbridge.presentations.construction.reidemeister_schreier import run_reidemeister_schreier
from gapbridge.presentations.options import PresentationOptions
from gapbridge.presentations.presentation import find_presentation_error
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.word import build_default_names, evaluate_in_matrices


def assert_presentation_is_valid(presentation):
    action, names = presentation.action, build_default_names(len(presentation.matrices))
    claim = presentation.matrices, presentation.relators
    assert (
        find_presentation_error(action.ambient, lambda m: action.find_coset(m) == 0, *claim) is None
    )
    element = sample_subgroup_element(action, 8, Random(0))
    assert (
        evaluate_in_matrices(presentation.rewrite(element, names), presentation.matrices) == element
    )


def compute_stabilizer_invariants(presentation, action):
    """Return H₁ of the stabiliser of coset 0 of `action`, by rewriting the relators."""
    images = [action.compute_permutation(matrix).tolist() for matrix in presentation.matrices]
    steps = {k: dict(enumerate(image)) for k, image in enumerate(images, 1)}
    steps |= {-k: {b: a for a, b in step.items()} for k, step in steps.items()}
    orbit, tree = [0], []
    for coset in orbit:
        for k in range(1, len(images) + 1):
            if steps[k][coset] not in orbit:
                orbit.append(steps[k][coset])
                tree.append((coset, [k]))

    def lift_word(coset, word):
        for k in word:
            start, coset = coset, steps[k][coset]
            symbol = orbit.index(start if k > 0 else coset) * len(images) + abs(k)
            yield symbol if k > 0 else -symbol

    loops = tree + [(coset, relator) for coset in orbit for relator in presentation.relators]
    return compute_abelian_invariants(
        len(orbit) * len(images), [list(lift_word(*loop)) for loop in loops]
    )


@settings(max_examples=20)
@given(modular_subgroups)
def test_brown_presentation_is_valid_on_modular_tree(group):
    presentation = QuotientComplex(get_representation(group).standardized_action).collapse(2)
    assert_presentation_is_valid(presentation)
    assert (
        compute_abelian_invariants(len(presentation.matrices), presentation.relators)
        == group.abelian_invariants()
    )


@pytest.mark.parametrize("level", [mark_slow(1), mark_slow(3), 5, 11])
def test_abelianization_in_degree_four_is_unit_group(level):
    presentation = QuotientComplex(build_gamma0_action(level), base_coset=level - 1).collapse(
        2, pruning_rounds=60
    )
    assert_presentation_is_valid(presentation)
    assert compute_abelian_invariants(len(presentation.matrices), presentation.relators) == [
        level - 1
    ] * (level > 2)


def test_cell_and_steinberg_presentations_agree_in_degree_four():
    inner = build_gamma_h_action(SL4, 4, ())
    presentation = pipeline.compute_presentation(
        get_representation(Gamma0(4, 2)).standardized_action, PresentationOptions("cells")
    )[0]
    assert_presentation_is_valid(presentation)
    assert len(presentation.matrices) <= 4
    unsimplified = run_reidemeister_schreier(intersect_actions(build_gamma0_action(2), inner))
    assert compute_stabilizer_invariants(presentation, inner) == compute_abelian_invariants(
        len(unsimplified.matrices), unsimplified.relators
    )


def test_wall_resolution_gives_first_homology_in_degree_four():
    assert SubgroupHomology(build_gamma0_action(5)).compute_homology(1) == [4]
