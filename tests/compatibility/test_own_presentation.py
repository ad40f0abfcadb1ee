"""`Presentation(H, matrices, relators, method, minimize, names)`, as release 0.1 offered it."""

import json
import pickle

import pytest
from support import R, S, T, assert_valid_presentation, mark_slow, run_gap

from gapbridge import (
    SL2Z,
    SL3Z,
    Gamma,
    Gamma0,
    InvalidInput,
    LimitReached,
    MatrixGroup,
    Presentation,
    Word,
    batch,
    check,
    load,
)

AMALGAM = [[1, 1, 1, 1], [1, 1, -2, -2, -2]]


def copy_with_other_names(computed):
    return Presentation(
        group=computed.group,
        matrices=computed.generators,
        relators=computed.relators,
        method=computed.method,
        minimize="generators",
        names=[f"m{k}" for k in range(len(computed.generators))],
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: Presentation(SL2Z, [S, S * T], AMALGAM),
        lambda: Presentation(SL2Z, [S, S * T], AMALGAM, "surface", "none", "ab"),
        lambda: Presentation(SL2Z, [S, S * T], AMALGAM, "auto", "auto"),
        lambda: Presentation(Gamma(2), [T**2, R**2, -(T**0)], ["g3^2", "[g1,g3]", "[g2,g3]"], "rs"),
        lambda: Presentation(SL3Z, SL3Z.generators(), SL3Z.relators(), "rs", "none"),
        lambda: copy_with_other_names(Gamma0(3, 4).presentation()),
        mark_slow(lambda: copy_with_other_names(Gamma0(3, 7).presentation())),
    ],
)
def test_user_presentation_round_trips_and_is_proved(build, tmp_path):
    presentation = build()
    presentation.save(tmp_path / "p.json")
    for copy in (presentation, load(tmp_path / "p.json"), pickle.loads(pickle.dumps(presentation))):
        assert (copy, copy.names, str(copy)) == (
            presentation,
            presentation.names,
            str(presentation),
        )
        assert_valid_presentation(copy.group, copy)
    assert check.presentation(presentation.group, presentation.generators, presentation.relators)


def test_exports_keep_order_and_names(tmp_path):
    relators = ["a^2 = b^3", Word([1] * 4, "ab")]
    presentation = Presentation(SL2Z, ["S", "S*T"], relators, "rs", "none", ("a", "b"))
    record = json.loads(presentation.to_json())
    assert (record["version"], record["method"], record["names"]) == (1, "rs", ["a", "b"])
    assert record["relators"] == AMALGAM[::-1]
    assert "G<a, b>" in presentation.to_magma()
    assert 'FreeGroup(["a","b"])' in presentation.to_sage()
    assert r"\langle a, b \mid" in presentation.to_latex()
    script = presentation.to_gap() + "Print(AbelianInvariants(G));"
    assert run_gap(script, tmp_path).strip() == "[ 3, 4 ]"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Gamma0(2)", [T], []), "group: expected a subgroup"),
        ((MatrixGroup([T]), [T], []), "group: expected a subgroup"),
        ((Gamma0(2), [T, S], []), "generator 2 does not lie"),
        ((SL2Z, [], []), "at least one generator"),
        ((SL2Z, [[0, 1, 1, 0]], []), "determinant"),
        ((SL3Z, [T], []), "3×3"),
        ((SL2Z, [S, T], [[1] * 4, [1, 2]]), "relator 2 does not multiply out"),
        ((SL2Z, [S, T], [[3]]), "letter"),
        ((SL2Z, [S, T], "g1^4"), "relators: expected a list"),
        ((SL2Z, [S, T], [], "mine"), "method"),
        ((SL3Z, ["x"], [], "surface"), "method"),
        ((SL2Z, [S, T], [], "rs", "all"), "minimize"),
        ((SL2Z, [S, T], [], "rs", "none", ["a"]), "names"),
        ((SL2Z, [S, T], [], "rs", "none", ["a", "a"]), "names"),
        ((SL2Z, [S, T], [], "rs", "none", ["a", "b c"]), "names"),
        ((SL2Z, [S, T], [], "rs", "none", 2), "names"),
    ],
)
def test_constructor_rejects_invalid_arguments(arguments, message):
    with pytest.raises(InvalidInput, match=message):
        Presentation(*arguments)


def test_false_claim_does_not_affect_later_results(tmp_path):
    group, outside = Gamma0(3, 2), SL3Z("e12")
    claim = Presentation(group, ["e23", "e32"], [], "cells", "generators")
    with pytest.raises((InvalidInput, LimitReached)):
        claim.rewrite(outside)
    assert check.presentation(group, claim.generators, claim.relators).status == "refuted"
    assert_valid_presentation(group, group.presentation("cells", "generators"))
    claim.save(tmp_path / "2.json")
    (row,) = batch("Gamma0(3,N)", tmp_path, levels=[2], jobs=1, replace=True)
    assert row.status == "done"
    assert load(tmp_path / "replaced" / "2.json") == claim != load(tmp_path / "2.json")


def test_constructor_copies_lists():
    matrices, relators = [S, S * T], [list(relator) for relator in AMALGAM]
    presentation = Presentation(SL2Z, matrices, relators)
    matrices.pop()
    relators[0].pop()
    assert presentation == Presentation(SL2Z, [S, S * T], AMALGAM)


def test_names_may_have_subscripts(tmp_path):
    P = Presentation(SL2Z, [S, S * T], ["s_2^4", "s_2^2 = s_3^3"], names=["s_2", "s_3"])
    P.save(tmp_path / "p.json")
    assert load(tmp_path / "p.json").evaluate("s_2^-1*s_3") == T
    assert "s_{2}^{4}" in P.to_latex()
