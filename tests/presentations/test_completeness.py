"""Tests that no relator is missing, which no check on matrices can detect.

They compare with Conder, Robertson and Williams (1992) by Knuth–Bendix rewriting, with the
abelianisations from Reidemeister–Schreier, and with GAP's lists of subgroups of low index.
"""

import json

import pytest
from support import mark_slow, run_gap, sample_degree_3_subgroup, sample_modular_subgroup

from gapbridge import SL3Z, Gamma, Gamma0, Gamma1
from gapbridge.check.covers import apply_reidemeister_schreier
from gapbridge.words.abelianization import compute_abelian_invariants
from gapbridge.words.letters import invert_word


def list_relator_letters(presentation):
    return [relator.letters() for relator in presentation.relators]


def are_words_trivial(rank, relators, words, directory):
    """Reduce `words` by kbmag's rules, which follow from `relators` even if completion stops."""
    script = f"""LoadPackage("kbmag" : OnlyNeeded);; F := FreeGroup({rank});;
        words := lists -> List(lists, w -> Product(w, k -> F.(AbsInt(k)) ^ SignInt(k), One(F)));;
        system := KBMAGRewritingSystem(F / words({relators}));;
        OptionsRecordOfKBMAGRewritingSystem(system).maxeqns := 5000;;
        KnuthBendix(system);; system!.warningOn := false;;
        Print(ForAll(words({words}), word -> IsOne(ReducedWord(system, word))));"""
    return json.loads(run_gap(script, directory).split()[-1])


def is_rewriting_an_isomorphism(presentation, relators, directory):
    """Return whether rewriting x, y, z is provably an isomorphism onto ⟨generators | relators⟩."""
    images = [presentation.rewrite(m).letters() for m in SL3Z.generators()]

    def map_word(word):
        return [
            b
            for a in word.letters()
            for b in (images[a - 1] if a > 0 else invert_word(images[-a - 1]))
        ]

    words_to_check = [map_word(relator) for relator in SL3Z.relators()]
    words_to_check += [[*map_word(word), -k] for k, word in enumerate(presentation.words, 1)]
    return are_words_trivial(len(presentation.generators), relators, words_to_check, directory)


@pytest.mark.parametrize("objective", ["generators", "length", "none"])
def test_cell_method_gives_group_of_conder_robertson_and_williams(objective, tmp_path):
    presentation = SL3Z.presentation("cells", objective)
    assert is_rewriting_an_isomorphism(presentation, list_relator_letters(presentation), tmp_path)


def test_isomorphism_proof_fails_without_necessary_relator(tmp_path):
    presentation = SL3Z.presentation("cells", "generators")
    relators, rank = list_relator_letters(presentation), len(presentation.generators)
    subsets = [relators[:k] + relators[k + 1 :] for k in range(len(relators))]
    # SL(3,Z) is perfect, so a nontrivial abelianisation proves that a subset is incomplete.
    incomplete_subsets = [subset for subset in subsets if compute_abelian_invariants(rank, subset)]
    assert incomplete_subsets
    assert not any(
        is_rewriting_an_isomorphism(presentation, subset, tmp_path) for subset in incomplete_subsets
    )


def compute_fingerprint(presentation, relators):
    """Return the abelianisations of intersections with a few subgroups, from `relators` alone."""
    n = presentation.group.degree()
    return [
        compute_abelian_invariants(
            *apply_reidemeister_schreier(other, presentation.generators, relators)
        )
        for other in (Gamma0(n, 1), Gamma0(n, 2), Gamma0(n, 3), Gamma1(n, 3), Gamma0(n, 4))
    ]


GROUPS = [
    *(Gamma0(3, level) for level in (2, 4, 6)),
    *(mark_slow(Gamma0(3, level)) for level in (7, 9, 12, 13)),
    *(Gamma1(3, level) for level in (3, 4)),
    *(mark_slow(Gamma1(3, level)) for level in (5, 6)),
    Gamma(3, 2),
    *map(sample_degree_3_subgroup, range(10, 13)),
    *(mark_slow(sample_degree_3_subgroup(seed)) for seed in range(13, 16)),
    *map(sample_modular_subgroup, range(6)),
]


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_cells_and_reidemeister_schreier_agree_on_subgroups(group):
    unsimplified = group.presentation("rs", "none")
    expected = compute_fingerprint(unsimplified, list_relator_letters(unsimplified))
    for objective in ("auto", "length", "none"):
        presentation = group.presentation("cells", objective)
        assert compute_fingerprint(presentation, list_relator_letters(presentation)) == expected


@pytest.mark.parametrize("group", [Gamma0(3, 7), Gamma1(3, 4), Gamma(3, 2)], ids=str)
def test_fingerprint_detects_missing_relator_that_abelianization_misses(group):
    presentation = group.presentation("cells")
    relators = list_relator_letters(presentation)
    complete = compute_fingerprint(presentation, relators)
    incomplete = (
        compute_fingerprint(presentation, relators[:k] + relators[k + 1 :])
        for k in range(len(relators))
    )
    assert any(other != complete and other[0] == complete[0] for other in incomplete)


def test_gap_finds_the_same_subgroups_of_low_index(tmp_path):
    """This also detects subgroups that exist only because a relator is missing."""
    script = 'SetPrintFormattingStatus("*stdout*", false);;\n'
    report = 'Print(SortedList(List(LowIndexSubgroupsFpGroup(G, 4), AbelianInvariants)), "\\n");\n'
    for group in (Gamma0(3, 13), Gamma0(3, 23), Gamma1(3, 5), Gamma0(3, 4)):
        for method in ("rs", "cells"):
            script += group.presentation(method).to_gap() + report
    script += "all := RelatorsOfFpGroup(G);; for r in all do G := F / Difference(all, [r]);\n"
    results = list(map(json.loads, run_gap(script + report + "od;", tmp_path).splitlines()))
    assert results[0:8:2] == results[1:8:2]
    assert any(incomplete != results[7] for incomplete in results[8:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "group", [Gamma0(3, 53), Gamma0(3, 30), Gamma1(3, 12), Gamma(3, 3)], ids=str
)
def test_methods_agree_at_larger_index(group):
    schreier, cells = (group.presentation(method, "length") for method in ("rs", "cells"))
    expected = compute_fingerprint(schreier, list_relator_letters(schreier))
    assert compute_fingerprint(cells, list_relator_letters(cells)) == expected
