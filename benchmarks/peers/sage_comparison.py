"""Runs in Sage's environment: compares one of Sage's values with one of gapbridge's.

`expected` is Sage's value and `actual` is gapbridge's.

No comparison relies on gapbridge's `==` with Sage's objects, which is among the things under test.
"""

import ast
import math
import numbers
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

from sage.graphs.digraph import DiGraph
from sage.groups.matrix_gps.matrix_group import MatrixGroup_base
from sage.groups.perm_gps.permgroup_element import PermutationGroupElement
from sage.modular.arithgroup.all import SL2Z, ArithmeticSubgroup, FareySymbol, GammaH_class
from sage.modular.arithgroup.arithgroup_element import ArithmeticSubgroupElement
from sage.modular.cusps import Cusp
from sage.rings.infinity import InfinityElement
from sage.structure.element import Matrix, Vector

import gapbridge


def normalize_value(value):
    """Convert a number, cusp, matrix or permutation of either system to built-in values."""
    if isinstance(value, InfinityElement):
        return math.inf
    if isinstance(value, bool):
        return str(value), "truth value"
    if isinstance(value, Cusp | gapbridge.Cusp | numbers.Rational):
        p, q = (int(n() if callable(n) else n) for n in (value.numerator, value.denominator))
        return Fraction(p, q) if q else math.inf
    if isinstance(value, gapbridge.Matrix):
        return "matrix", *value.entries
    if isinstance(value, ArithmeticSubgroupElement | Matrix):
        return "matrix", *map(int, value.list() if isinstance(value, Matrix) else value)
    if isinstance(value, PermutationGroupElement | gapbridge.Permutation):
        return "permutation", str(value)
    return value


def to_sage_matrix(matrix):
    return SL2Z(list(normalize_value(matrix)[1:]))


def build_subgroup(matrices):
    return gapbridge.SL2Z.subgroup([normalize_value(matrix)[1:] for matrix in matrices])


def get_group(value):
    return value.__reduce__()[1][0] if isinstance(value, FareySymbol) else value


def is_same_group(expected, actual):
    if isinstance(expected, GammaH_class):
        # Sage takes minutes for generators at its larger levels.
        return gapbridge.GammaH(expected.level(), expected._generators_for_H()) == actual
    return (
        isinstance(actual, gapbridge.Subgroup)
        and (expected.index(), expected.is_even()) == (actual.index(), actual.is_even())
        and all(list(generator) in actual for generator in expected.generators())
    )


def is_same(expected, actual):
    """Whether the values are equal. Groups that print their permutations must agree on those."""
    if isinstance(expected, ArithmeticSubgroup):
        return is_same_group(expected, actual) and (
            "S2=" not in repr(expected)
            or is_same([expected.S2(), expected.S3()], [actual.S2(), actual.S3()])
        )
    if isinstance(expected, FareySymbol):
        return is_same_group(get_group(expected), build_subgroup(actual.generators()))
    if isinstance(expected, MatrixGroup_base) and hasattr(actual, "modulus"):
        return expected.order() == actual.order() and all(
            g.matrix() in actual for g in expected.gens()
        )
    if isinstance(expected, DiGraph):
        return sorted(expected.edges(sort=False)) == sorted(actual.edges())
    if isinstance(expected, dict) and isinstance(actual, dict):
        return is_same(sorted(expected.items()), sorted(actual.items()))
    if isinstance(expected, list | tuple | set | Iterator | Vector):
        if not isinstance(actual, list | tuple | set | Iterator):
            return False
        expected, actual = list(expected), list(actual)
        return len(expected) == len(actual) and all(map(is_same, expected, actual, strict=True))
    is_sympy = type(actual).__module__.startswith("sympy")  # SymPy cannot compare with Sage.
    return not is_sympy and bool(normalize_value(expected) == normalize_value(actual))


def is_reordered(expected, actual):
    """Return whether each argument contains exactly one list, and those have the same items."""
    if [isinstance(value, list) for value in (*expected, *actual)] != [True, True]:
        return False
    unmatched = list(actual[0])
    for item in expected[0]:
        if (
            k := next((k for k, other in enumerate(unmatched) if is_same(item, other)), None)
        ) is None:
            return False
        del unmatched[k]
    return not unmatched


def generates_same_group(receiver, arguments, expected, actual):
    """Compare generating sets. Those of SL2Z must be equal: scripts unpack them as S and T."""
    return receiver is not SL2Z and build_subgroup(expected) == build_subgroup(actual)


def is_transversal(receiver, arguments, expected, actual):
    """Check a right transversal for a group, or a left transversal for a Farey symbol."""
    representatives = [
        ~to_sage_matrix(m) if isinstance(receiver, FareySymbol) else to_sage_matrix(m)
        for m in actual
    ]
    group = get_group(receiver)
    return len(representatives) == len(expected) and not any(
        a * ~b in group for a, b in combinations(representatives, 2)
    )


def is_transversal_in_gamma0(receiver, arguments, expected, actual):
    is_in_gamma0 = all(to_sage_matrix(m).c() % receiver.level() == 0 for m in actual)
    return is_in_gamma0 and is_transversal(receiver, arguments, expected, actual)


def represents_cusp_classes(receiver, arguments, expected, actual):
    cusps = [Cusp(int(c.numerator), int(c.denominator)) for c in actual]
    pairs = combinations(cusps, 2)
    return len(actual) == len(expected) and not any(
        get_group(receiver).are_equivalent(*p) for p in pairs
    )


def is_element(receiver, arguments, expected, actual):
    return to_sage_matrix(actual) in receiver


def is_equivalence_witness(receiver, arguments, expected, actual):
    source, target = map(Cusp, arguments[:2])
    return (
        bool(actual)
        and to_sage_matrix(actual) in receiver
        and source.apply(list(to_sage_matrix(actual))) == target
    )


CHOICE_VALIDATORS = {
    "generators": generates_same_group,
    "gens": generates_same_group,
    "pairing_matrices": generates_same_group,
    "coset_reps": is_transversal,
    "gamma0_coset_reps": is_transversal_in_gamma0,
    "cusps": represents_cusp_classes,
    "an_element": is_element,
    "are_equivalent": is_equivalence_witness,
}


def is_other_choice(source, namespace, expected, actual):
    """Whether a different value is checked to answer the same question.

    It is the same group with renumbered cosets, or the result of a method in `CHOICE_VALIDATORS`.
    """
    if len(expected) != 1 or len(actual) != 1:
        return False
    if isinstance(expected[0], ArithmeticSubgroup):
        return is_same_group(expected[0], actual[0])
    call = getattr(ast.parse(source).body[-1], "value", None)
    if isinstance(call, ast.Call) and getattr(call.func, "id", None) == "list":
        call = call.args[0]
    if not isinstance(call, ast.Call) or getattr(call.func, "attr", None) not in CHOICE_VALIDATORS:
        return False
    receiver, *arguments = (
        eval(ast.unparse(node), namespace) for node in (call.func.value, *call.args)
    )
    if isinstance(receiver, type):
        receiver = arguments.pop(0)
    return CHOICE_VALIDATORS[call.func.attr](receiver, arguments, expected[0], actual[0])
