"""Free functions under the names and argument orders of Sage, Lowry-Duda and Porat.

The results come from gapbridge's own algorithms, so lists may have another order and other
representatives.
"""

from collections.abc import Iterable, Sequence
from math import gcd, prod
from typing import Any

from gapbridge import textbook
from gapbridge.api.ambient_group import SL2Z
from gapbridge.api.arguments import ElementLike, PermutationLike
from gapbridge.api.constructors import Gamma0, Gamma1, GammaH
from gapbridge.api.modular_subgroup import ModularSubgroup
from gapbridge.api.projective_line import ProjectiveLine
from gapbridge.api.subgroup import Subgroup
from gapbridge.compat import congruence_subgroups
from gapbridge.compat.arithmetic_subgroup import ArithmeticSubgroup, to_arithmetic_subgroup
from gapbridge.io.parsing.coercion import coerce_list, coerce_permutation
from gapbridge.linear_algebra.matrix import Matrix, MatrixLike
from gapbridge.number_theory.integers import coerce_integer, factor_integer
from gapbridge.runtime.budget import check_coset_limit, check_deadline
from gapbridge.runtime.errors import InvalidInput, format_value
from gapbridge.words.permutation import wrap_images
from gapbridge.words.word import get_factors


def ArithmeticSubgroup_Permutation(
    L: PermutationLike | None = None,
    R: PermutationLike | None = None,
    S2: PermutationLike | None = None,
    S3: PermutationLike | None = None,
    relabel: bool = False,
    check: bool = True,
) -> ArithmeticSubgroup:
    """The subgroup with these permutations of its right cosets, or SL(2,Z) without any.

    Args:
        L, R, S2, S3: Two or more of the permutations, as for `subgroup_from_permutations`.
        relabel: Whether to number the cosets canonically.
        check: Ignored. The permutations are always checked, since that takes linear time.

    Returns:
        The stabiliser of the first point.

    Raises:
        InvalidInput: If the permutations do not define a transitive action of SL(2,Z).

    Examples:
        >>> ArithmeticSubgroup_Permutation(L="(2,3)", R="(1,2)") == Gamma0(2)
        True
    """
    if all(permutation is None for permutation in (L, R, S2, S3)):
        S2 = S3 = "()"
    group = to_arithmetic_subgroup(SL2Z.subgroup_from_permutations(L=L, R=R, S2=S2, S3=S3))
    return group.relabel() if relabel else group


def HsuExample10() -> ArithmeticSubgroup:
    """Hsu's subgroup of index 10.

    From Hsu, "Identifying congruence subgroups of the modular group", 1996.

    Returns:
        A noncongruence subgroup, given by permutations.

    Examples:
        >>> HsuExample10().index(), HsuExample10().is_congruence()
        (10, False)
    """
    return ArithmeticSubgroup_Permutation(
        S2="(1,2)(3,4)(5,6)(7,8)(9,10)", S3="(1,8,3)(2,4,6)(5,7,10)"
    )


def HsuExample18() -> ArithmeticSubgroup:
    """The subgroup of index 18 in the same paper as `HsuExample10`.

    Returns:
        A subgroup given by permutations.

    Examples:
        >>> HsuExample18().index()
        18
    """
    return ArithmeticSubgroup_Permutation(
        S2="(1,5)(2,11)(3,10)(4,15)(6,18)(7,12)(8,14)(9,16)(13,17)",
        S3="(1,7,11)(2,18,5)(3,9,15)(4,14,10)(6,17,12)(8,13,16)",
    )


def sl2z_word_problem(A: ElementLike) -> list[tuple[int, int]]:
    """A matrix as a word in L = [[1,1],[0,1]] and R = [[1,0],[1,1]].

    Args:
        A: An element of SL(2,Z).

    Returns:
        Pairs (0 for L or 1 for R, exponent).

    Raises:
        InvalidInput: If A is not in SL(2,Z).

    Examples:
        >>> eval_sl2z_word(sl2z_word_problem([2, 1, 5, 3]))
        Matrix([[2, 1], [5, 3]])
    """
    powers = get_factors(SL2Z.word(A, letters="LR"))
    return [(int(base == 2), exponent) for base, exponent in powers]


def _evaluate_syllables(w: object, first: Any, second: Any) -> Any:
    """Evaluate the pairs (0 or 1, exponent) of `w` in the elements `first` and `second`."""
    result = first**0
    for pair in coerce_list(w, "w", "pairs (0 or 1, exponent)"):
        if not isinstance(pair, Sequence) or len(pair) != 2 or pair[0] not in (0, 1):
            raise InvalidInput(f"w: expected pairs (0 or 1, exponent), got {format_value(pair)}")
        result = result * (second if pair[0] else first) ** coerce_integer(pair[1], "an exponent")
    return result


def eval_sl2z_word(w: Iterable[tuple[int, int]]) -> Matrix:
    """The matrix of a word as `sl2z_word_problem` gives it.

    Args:
        w: Pairs (0 for L or 1 for R, exponent).

    Returns:
        The product, from left to right.

    Raises:
        InvalidInput: If an item is not such a pair.

    Examples:
        >>> eval_sl2z_word([(0, 1), (1, -1), (0, 0), (1, 3), (0, 2), (1, 9), (0, -1)])
        Matrix([[66, -59], [47, -42]])
    """
    return Matrix(_evaluate_syllables(w, SL2Z("L"), SL2Z("R")))


def word_of_perms(w: Iterable[tuple[int, int]], p1: Any, p2: Any) -> Any:
    """Evaluate the word `w` in the permutations `p1` and `p2`.

    Args:
        w: Pairs (0 for p1 or 1 for p2, exponent).
        p1, p2: Permutations, in any form.

    Returns:
        A permutation of SymPy or Sage if both are such, and otherwise a `Permutation`.

    Raises:
        InvalidInput: If an item is not such a pair.

    Examples:
        >>> word_of_perms([(0, 1), (1, 1)], "(1,2)", "(2,3)").order()
        3
    """
    if type(p1) is not type(p2) or not hasattr(p1, "order"):
        p1 = wrap_images(coerce_permutation(p1, "p1"))
        p2 = wrap_images(coerce_permutation(p2, "p2"))
    return _evaluate_syllables(w, p1, p2)


def _validate_degeneracy_arguments(N: int, M: int, t: int) -> tuple[int, int, int]:
    N, M, t = (
        coerce_integer(value, name, minimum=1) for name, value in zip("NMt", (N, M, t), strict=True)
    )
    if N % (M * t):
        raise InvalidInput(
            f"expected M to divide N and t to divide N/M, got {format_value((N, M, t))}"
        )
    return N, M, t


def degeneracy_coset_representatives_gamma0(N: int, M: int, t: int) -> list[list[int]]:
    """Representatives of the orbits of Γ0(N) on T·Γ0(M), where T = [[1,0],[0,t]].

    Args:
        N: The higher level.
        M: A divisor of N.
        t: A divisor of N/M.

    Returns:
        The lists [a,b,c,d] of T·r, for r running through the right cosets of T⁻¹Γ0(N)T in Γ0(M).

    Raises:
        InvalidInput: Unless M divides N, and t divides N/M.

    Examples:
        >>> len(degeneracy_coset_representatives_gamma0(13, 1, 13))
        14
    """
    N, M, t = _validate_degeneracy_arguments(N, M, t)
    conjugate = Gamma0(N // t).intersection(Gamma0(t).conjugate("S"))
    reps = (rep.entries for rep in conjugate.coset_reps(within=Gamma0(M)))
    return [[a, b, t * c, t * d] for a, b, c, d in reps]


def degeneracy_coset_representatives_gamma1(N: int, M: int, t: int) -> list[list[int]]:
    """Representatives of the orbits of Γ1(N) on T·Γ1(M), where T = [[1,0],[0,t]].

    Args:
        N, M, t: As for `degeneracy_coset_representatives_gamma0`.

    Returns:
        Lists [a,b,c,d]. They are those for Γ0, each multiplied by the diamond matrices that bring
        it into T·Γ1(M).

    Raises:
        InvalidInput: Unless M divides N, and t divides N/M.

    Examples:
        >>> len(degeneracy_coset_representatives_gamma1(5, 1, 1)) == Gamma1(5).index()
        True
    """
    N, M, t = _validate_degeneracy_arguments(N, M, t)
    count = Gamma1(N).index() // Gamma1(M).index()
    check_coset_limit(count, f"there are {format_value(count)} representatives")
    representatives = []
    for a, b, c, d in degeneracy_coset_representatives_gamma0(N, M, t):
        for unit in range(pow(a, -1, M) or M, N + 1, M):
            check_deadline()
            if gcd(unit, N) == 1:
                s = pow(unit, -1, N) or 1
                q, r = (unit * s - 1) // N, N * (unit != 1)
                representatives.append(
                    [unit * a + q * c, unit * b + q * d, r * a + s * c, r * b + s * d]
                )
    return representatives


def _infer_group_from_cosets(coset_reps: Any, index: int, level: int) -> Subgroup:
    """Infer the group between Γ1(N) and Γ0(N) of this `index` that has the given transversal."""
    for family in (Gamma0, Gamma1):
        if family(level).index() == index:
            return family(level)
    order, remainder = divmod(Gamma1(level).index(), index or 1)
    candidates = range(level if index > level and not remainder else 0)
    units = [u for u in candidates if gcd(u, level) == 1]
    if hasattr(coset_reps, "normalize"):
        units = [u for u in units if coset_reps.normalize(0, u) == coset_reps.normalize(0, 1)]
    group = GammaH(level, [u for u in units if pow(u, order, level) == 1])
    if group.index() != index:
        raise InvalidInput(
            f"coset_reps: {index} cosets do not determine a group of level {level}; "
            "pass the group instead of the level"
        )
    return group


def generators_helper(coset_reps: Iterable[ElementLike], level: int | Subgroup) -> list[Matrix]:
    """The generators s(R) ∪ t(R) of Γ0(N), Γ1(N) or ΓH(N), as in `textbook.stein_generators`.

    Args:
        coset_reps: Right coset representatives R, as matrices or bottom rows (c, d).
        level: N, and the group is then inferred from `coset_reps`. Or any subgroup of SL(2,Z).

    Returns:
        Distinct matrices without the identity.

    Raises:
        InvalidInput: If R determines no group of that level, or is not a right transversal of it.

    Examples:
        >>> matrices = generators_helper([(0, 1), (1, 0), (1, 1)], 2)
        >>> check.generators(Gamma0(2), matrices).status
        'proved'
    """
    items = coerce_list(coset_reps, "coset_reps", "matrices or bottom rows")
    if isinstance(level, Subgroup):
        group = level
    else:
        level = coerce_integer(level, "level", minimum=1)
        group = _infer_group_from_cosets(coset_reps, len(items), level)
    if not isinstance(group, ModularSubgroup):
        raise InvalidInput(f"level: expected a number or a subgroup of SL(2,Z), got {level}")
    line = ProjectiveLine(group.level())
    reps = {}
    for item in items:
        is_row = isinstance(item, Sequence) and len(item) == 2 and hasattr(item[0], "__index__")
        matrix = line.lift(*item) if is_row else SL2Z(item)
        reps[group.coset_of(matrix)] = matrix
    if not len(reps) == len(items) == group.index():
        raise InvalidInput(f"coset_reps: expected one from each right coset of {group}")
    generators = []
    for s in (SL2Z("S"), SL2Z("T")):
        images = group.permutation_action(s).tolist()
        generators += [rep * s * reps[images[coset]].inverse() for coset, rep in reps.items()]
    return [matrix for matrix in dict.fromkeys(generators) if not matrix.is_one()]


def new_coset(g1: MatrixLike, coset_reps: Iterable[MatrixLike], Gprime: Subgroup) -> bool:
    """Lowry-Duda's test of whether a matrix lies in a new left coset.

    Args:
        g1: The matrix.
        coset_reps: The representatives found so far.
        Gprime: The subgroup.

    Returns:
        True if g1⁻¹r lies outside `Gprime` for each representative r.

    Examples:
        >>> new_coset([1, 0, 1, 1], [[1, 0, 0, 1]], Gamma0(2))
        True
    """
    inverse = Matrix(g1).inverse()
    return not any(inverse * Matrix(rep) in Gprime for rep in coset_reps)


def coset_reps_for_congruence_quotient(Gprime: Subgroup, G: Subgroup | None = None) -> list[Matrix]:
    """Left coset representatives for G/Gprime, under Lowry-Duda's name.

    Args:
        Gprime: The subgroup.
        G: The larger group. By default it is the ambient group.

    Returns:
        `Gprime.coset_reps(within=G, side="left")`.

    Raises:
        InvalidInput: If `Gprime` does not lie in G.

    Examples:
        >>> len(coset_reps_for_congruence_quotient(Gamma0(8), Gamma0(4)))
        2
    """
    if G is not None and not Gprime.is_subgroup(G):
        raise InvalidInput(f"Gprime is not a subgroup of G: {Gprime} does not lie in {G}")
    return Gprime.coset_reps(within=G, side="left")


def random_coset_reps(subgroup: Subgroup, *, seed: int = 0) -> list[Matrix]:
    """Left coset representatives in the ambient group, by Lowry-Duda's random search.

    Args:
        subgroup: The subgroup.
        seed: The same seed gives the same list.

    Returns:
        The list of `textbook.random_search`.

    Examples:
        >>> len(random_coset_reps(Gamma0(5)))
        6
    """
    return textbook.random_search(subgroup, seed=seed)


def random_coset_reps_Gamma0N(subgroup: Subgroup, N: int, *, seed: int = 0) -> list[Matrix]:
    """Left coset representatives in Γ0(N), by Lowry-Duda's random search.

    Args:
        subgroup: A subgroup of Γ0(N).
        N: The level of the larger group.
        seed: The same seed gives the same list.

    Returns:
        The list of `textbook.random_search`.

    Raises:
        InvalidInput: If the subgroup does not lie in Γ0(N).

    Examples:
        >>> len(random_coset_reps_Gamma0N(Gamma1(5), 5))
        4
    """
    return textbook.random_search(subgroup, Gamma0(N), seed=seed)


def random_element_in_Gamma0(N: int, *, seed: int | None = None) -> Matrix:
    """A random element of Γ0(N), under Lowry-Duda's name.

    Args:
        N: The level.
        seed: The same seed gives the same matrix.

    Returns:
        A plain `Matrix`.

    Examples:
        >>> random_element_in_Gamma0(11)[1, 0] % 11
        0
    """
    return Gamma0(N).random_element(seed=seed)


def Gamma0_3_coset_reps(N: int) -> list[Matrix]:
    """Right coset representatives of Γ0(3,N), under Porat's name.

    Args:
        N: The level, which need not be prime.

    Returns:
        The matrices of a Schreier transversal.

    Examples:
        >>> len(Gamma0_3_coset_reps(5)) == 5**2 + 5 + 1
        True
    """
    return Gamma0(3, N).coset_reps()


def Gamma0_3_gens(N: int) -> list[Matrix]:
    """Generators of Γ0(3,N), under Porat's name.

    Args:
        N: The level, which need not be prime.

    Returns:
        `Gamma0(3, N).generators()`.

    Examples:
        >>> check.generators(Gamma0(3, 4), Gamma0_3_gens(4)).status
        'proved'
    """
    return Gamma0(3, N).generators()


def mumu(N: int) -> int:
    """The Dirichlet square of the Möbius function, which gives dimensions of new subspaces.

    Args:
        N: A positive integer.

    Returns:
        The sum of μ(d)μ(N/d) over the divisors d of N.

    Examples:
        >>> [mumu(N) for N in (1, 2, 4, 6, 8)]
        [1, -2, 1, 4, 0]
    """
    factors = factor_integer(coerce_integer(N, "N", minimum=1))
    return prod({1: -2, 2: 1}.get(exponent, 0) for _, exponent in factors)


def is_ArithmeticSubgroup(x: object) -> bool:
    """Whether x is a subgroup of SL(2,Z).

    Args:
        x: Any object.

    Returns:
        True for any `ModularSubgroup`, also one of gapbridge's own.

    Examples:
        >>> is_ArithmeticSubgroup(Gamma0(5)), is_ArithmeticSubgroup(Gamma0(3, 5))
        (True, False)
    """
    return isinstance(x, ModularSubgroup)


def is_CongruenceSubgroup(x: object) -> bool:
    """Whether x was built by congruences. `x.is_congruence()` tests the group itself.

    Args:
        x: Any object.

    Returns:
        True for a `CongruenceSubgroupBase`.

    Examples:
        >>> is_CongruenceSubgroup(Gamma0(2)), is_CongruenceSubgroup(Gamma0(2).relabel())
        (True, False)
    """
    return isinstance(x, congruence_subgroups.CongruenceSubgroupBase)


def is_GammaH(x: object) -> bool:
    """Whether x was built as a group between Γ1(N) and Γ0(N).

    Args:
        x: Any object.

    Returns:
        True for a `GammaH_class`.

    Examples:
        >>> is_GammaH(Gamma0(5)), is_GammaH(Gamma(5))
        (True, False)
    """
    return isinstance(x, congruence_subgroups.GammaH_class)


def is_Gamma0(x: object) -> bool:
    """Whether x was built as Γ0(N).

    Args:
        x: Any object.

    Returns:
        True for a `Gamma0_class`.

    Examples:
        >>> is_Gamma0(SL2Z), is_Gamma0(Gamma1(5))
        (True, False)
    """
    return isinstance(x, congruence_subgroups.Gamma0_class)


def is_Gamma1(x: object) -> bool:
    """Whether x was built as Γ1(N) with N ≥ 3.

    Args:
        x: Any object.

    Returns:
        True for a `Gamma1_class`.

    Examples:
        >>> is_Gamma1(Gamma1(5)), is_Gamma1(Gamma1(2))
        (True, False)
    """
    return isinstance(x, congruence_subgroups.Gamma1_class)


def is_Gamma(x: object) -> bool:
    """Whether x was built as Γ(N) with N ≥ 2.

    Args:
        x: Any object.

    Returns:
        True for a `Gamma_class`.

    Examples:
        >>> is_Gamma(Gamma(2)), is_Gamma(Gamma(1))
        (True, False)
    """
    return isinstance(x, congruence_subgroups.Gamma_class)


def is_SL2Z(x: object) -> bool:
    """Whether x was built as SL(2,Z).

    Args:
        x: Any object.

    Returns:
        True for a `SL2Z_class`.

    Examples:
        >>> is_SL2Z(Gamma0(1)), is_SL2Z(Gamma0(2))
        (True, False)
    """
    return isinstance(x, congruence_subgroups.SL2Z_class)
