"""The interfaces of Sage, Lowry-Duda and Porat: to port a script, change only its import.

gapbridge's own groups already have Sage's mathematical methods under Sage's names. Those here are
the same groups with Sage's conventions added, and the two kinds are interoperable. This module
builds subgroups of SL(2,Z), and the families of SL(3,Z) for Porat's functions. The other ambient
groups are only in `gapbridge`. What still differs from Sage is in docs/guides/sage.md.

These differ from `gapbridge`:

- `SL2Z.gens()` are S and T, and not s2 and s3. `SL2Z.random_element(n)` has entries less than n in
  absolute value, and is not a random walk of n steps.
- The `generators()` of a congruence subgroup come from its Farey symbol, and not a spanning tree.
- An element iterates over its four entries, and not its rows.
- A cusp's `numerator` and `denominator` may also be called.
- `G(m)` for a matrix outside G raises an `InvalidInput` that is a `TypeError` too. For a congruence
  subgroup, `x in G` is False if x is not a matrix.
- `G < H` sorts the standard groups by level and then by size, as in Sage. It is not inclusion.
- A Farey symbol's `coset_reps()` are those of ±H.
- `dimension_new_cusp_forms(k, p)` takes a p that does not divide the level as 0.

If both modules are imported with `*`, the later import decides which `SL2Z` and `Gamma0` are meant.
`Cusp` must be imported by name, so that it does not shadow Sage's. `Gamma_constructor`,
`Gamma0_constructor`, `Gamma1_constructor`, `GammaH_constructor`, `CongruenceSubgroup_constructor`
and `CongruenceSubgroupFromGroup` are Sage's other names for the constructors.

Inside Sage, matrices, cusps and permutations are equal to Sage's with the same value. They do not
hash like Sage's, so use only one kind in a set or among the keys of a dictionary. Sage's other
functions, such as `ModularForms`, take only Sage's own groups, and `G.in_sage()` gives that one.

Examples:
    >>> S, T = SL2Z.gens()
    >>> a, b, c, d = T**2 * S
    >>> a, b, c, d
    (2, -1, 1, 0)
"""

from gapbridge.compat.arithmetic_subgroup import ArithmeticSubgroup, FareySymbol
from gapbridge.compat.congruence_subgroups import (
    SL2Z,
    CongruenceSubgroupBase,
    Gamma,
    Gamma0,
    Gamma0_class,
    Gamma1,
    Gamma1_class,
    Gamma_class,
    GammaH,
    GammaH_class,
    SL2Z_class,
)
from gapbridge.compat.elements import ArithmeticSubgroupElement
from gapbridge.compat.elements import Cusp as Cusp
from gapbridge.compat.functions import (
    ArithmeticSubgroup_Permutation,
    Gamma0_3_coset_reps,
    Gamma0_3_gens,
    HsuExample10,
    HsuExample18,
    coset_reps_for_congruence_quotient,
    degeneracy_coset_representatives_gamma0,
    degeneracy_coset_representatives_gamma1,
    eval_sl2z_word,
    generators_helper,
    is_ArithmeticSubgroup,
    is_CongruenceSubgroup,
    is_Gamma,
    is_Gamma0,
    is_Gamma1,
    is_GammaH,
    is_SL2Z,
    mumu,
    new_coset,
    random_coset_reps,
    random_coset_reps_Gamma0N,
    random_element_in_Gamma0,
    sl2z_word_problem,
    word_of_perms,
)
from gapbridge.compat.mod_n import CongruenceSubgroup

# The names that these have in the modules of Sage that define them.
CongruenceSubgroup_constructor = CongruenceSubgroupFromGroup = CongruenceSubgroup
Gamma_constructor, Gamma0_constructor = Gamma, Gamma0
Gamma1_constructor, GammaH_constructor = Gamma1, GammaH

__all__ = [
    "SL2Z",
    "ArithmeticSubgroup",
    "ArithmeticSubgroupElement",
    "ArithmeticSubgroup_Permutation",
    "CongruenceSubgroup",
    "CongruenceSubgroupBase",
    "CongruenceSubgroupFromGroup",
    "CongruenceSubgroup_constructor",
    "FareySymbol",
    "Gamma",
    "Gamma0",
    "Gamma0_3_coset_reps",
    "Gamma0_3_gens",
    "Gamma0_class",
    "Gamma0_constructor",
    "Gamma1",
    "Gamma1_class",
    "Gamma1_constructor",
    "GammaH",
    "GammaH_class",
    "GammaH_constructor",
    "Gamma_class",
    "Gamma_constructor",
    "HsuExample10",
    "HsuExample18",
    "SL2Z_class",
    "coset_reps_for_congruence_quotient",
    "degeneracy_coset_representatives_gamma0",
    "degeneracy_coset_representatives_gamma1",
    "eval_sl2z_word",
    "generators_helper",
    "is_ArithmeticSubgroup",
    "is_CongruenceSubgroup",
    "is_Gamma",
    "is_Gamma0",
    "is_Gamma1",
    "is_GammaH",
    "is_SL2Z",
    "mumu",
    "new_coset",
    "random_coset_reps",
    "random_coset_reps_Gamma0N",
    "random_element_in_Gamma0",
    "sl2z_word_problem",
    "word_of_perms",
]
