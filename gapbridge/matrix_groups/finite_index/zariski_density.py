"""The least congruence subgroup that contains a dense group.

docs/mathematics/closures.md has the proof, and the lemmas that are named here.

Whether a group is Zariski dense, and the primes modulo which a dense one may not be everything.

Both come from one lattice of matrices. docs/mathematics/closures.md has the proofs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, product
from math import inf, prod
from operator import sub
from random import Random

from gapbridge.coset_tables.random_elements import sample_random_product
from gapbridge.finite_matrix_groups.classification import (
    EXCEPTIONAL_PRIMES,
    EXCEPTIONAL_PROJECTIVE_ORDERS,
)
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.lattice_reduction import SLOW_LLL_THRESHOLD_BITS
from gapbridge.linear_algebra.matrix import Matrix, transpose_matrix, wrap_entries
from gapbridge.matrix_groups.eigenvectors import (
    compute_invariant_span,
    compute_nullspace,
    find_common_eigenvectors,
)
from gapbridge.matrix_groups.straight_line_programs import measure_entry_bits
from gapbridge.number_theory.decimal_text import to_decimal
from gapbridge.number_theory.integers import (
    compute_gcd,
    compute_lcm,
    compute_p_part,
    factor_integer,
)
from gapbridge.number_theory.monoids import iter_products_breadth_first
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.progress import report_stage

# Every permutation of at most three lines has an order that divides this.
_LINE_PERMUTATION_EXPONENT = 6
# So many short products, and as many random ones of at least so many letters, shrink the numbers
# that must be factored. A short product with larger entries would cost more than it saves.
_SAMPLE_COUNT, _MIN_SAMPLE_WORD_LENGTH, _MAX_SAMPLE_ENTRY_BITS = 12, 4, 10_000


@dataclass(frozen=True)
class DensityObstruction:
    """Why a group is not dense. The `witness` holds its order, or something that it keeps."""

    reason: str
    witness: dict[str, object]

    def __str__(self) -> str:
        return self.reason


def _iter_nontrivial_elements(generators: Sequence[Matrix]) -> Iterator[Matrix]:
    """All members but the identity, as short products of small generators first."""
    steps = sorted(generators, key=lambda g: measure_entry_bits([g]))
    return iter_products_breadth_first(steps[0] ** 0, steps, Matrix.__mul__)


def _find_infinite_order_element(generators: Sequence[Matrix]) -> Matrix | None:
    """The search ends, because a finitely generated matrix group without one is finite."""
    return next(
        (g for g in _iter_nontrivial_elements(generators) if g.multiplicative_order() == inf), None
    )


def _compute_adjoint_lattice(
    samples: Sequence[Matrix], generators: Sequence[Matrix]
) -> list[Entries]:
    """A basis of the span over Z of the identity and all conjugates of each g⁶ − g⁻⁶."""
    rows = [(samples[0] ** 0).entries]
    for power in (g**_LINE_PERMUTATION_EXPONENT for g in samples):
        rows.append(tuple(map(sub, power.entries, power.inverse().entries, strict=True)))
    return compute_invariant_span(rows, generators, lambda m, g: g.inverse() * m * g)


def _find_invariant_form(generators: Sequence[Matrix]) -> Matrix | None:
    """A nonzero symmetric Q with gᵀQg = Q for each generator."""
    places = list(product(range(generators[0].degree), repeat=2))
    conditions = [[((k, m) == (i, j)) - ((k, m) == (j, i)) for k, m in places] for i, j in places]
    for g in generators:
        check_deadline()
        conditions += [
            [g[k, i] * g[m, j] - ((k, m) == (i, j)) for k, m in places] for i, j in places
        ]
    return next(map(wrap_entries, compute_nullspace(conditions)), None)


def find_density_obstruction(small: Sequence[Matrix], basis: Matrix) -> DensityObstruction | None:
    """None if the group is Zariski dense in SL(n), and otherwise the reason why it is not.

    Its generators are b·g·b⁻¹, for b = `basis` and g in `small`.
    """
    if (member := _find_infinite_order_element(small)) is None:
        order = 1 + sum(1 for _ in _iter_nontrivial_elements(small))
        reason = f"it is finite, of order {order}" if order > 1 else "it is the trivial subgroup"
        return DensityObstruction(reason, {"order": order})
    if len(_compute_adjoint_lattice([member], small)) == basis.degree**2:
        return None
    generators = [basis * g * basis.inverse() for g in small]
    if columns := find_common_eigenvectors(generators):
        reason = f"it fixes the line through the column {_format_vector(columns[0])}"
        return DensityObstruction(reason, {"column": list(columns[0])})
    if rows := find_common_eigenvectors(list(map(transpose_matrix, generators))):
        reason = (
            f"it fixes the plane of the columns on which the row {_format_vector(rows[0])} vanishes"
        )
        return DensityObstruction(reason, {"row": list(rows[0])})
    if (form := _find_invariant_form(generators)) is not None:
        return DensityObstruction(f"it keeps the quadratic form with matrix {form}", {"form": form})
    power = basis * member**_LINE_PERMUTATION_EXPONENT * basis.inverse()
    lines = {2: "two", 3: "three"}[basis.degree]
    reason = f"it permutes {lines} lines over a number field, the eigenvectors of {power}"
    return DensityObstruction(reason, {"torus": power})


def _format_vector(vector: Entries) -> str:
    return f"({', '.join(map(to_decimal, vector))})"


def find_candidate_exceptional_primes(generators: Sequence[Matrix], within: int = 0) -> list[int]:
    """Primes outside which a dense group maps onto SL(n,p). They include all up to 7.

    Only those that divide `within` are listed, and so 0 asks for all.
    One sample of infinite order makes the list complete. The others only make it shorter.
    """
    from flint import fmpz_mat

    random, short = Random(0), islice(_iter_nontrivial_elements(generators), _SAMPLE_COUNT)
    samples = [*filter(None, [_find_infinite_order_element(generators)])]
    samples += [g for g in short if measure_entry_bits([g]) < _MAX_SAMPLE_ENTRY_BITS]
    if measure_entry_bits(generators) <= SLOW_LLL_THRESHOLD_BITS:
        samples += [
            sample_random_product(generators, _MIN_SAMPLE_WORD_LENGTH + k, random)
            for k in range(_SAMPLE_COUNT)
        ]
    smith = fmpz_mat(list(map(list, _compute_adjoint_lattice(samples, generators)))).snf()
    divisors = [1, *(int(smith[k, k]) for k in range(smith.nrows()))]
    numbers = [larger // smaller for smaller, larger in pairwise(divisors)]
    numbers.append(
        compute_gcd(
            *(
                compute_lcm(*(_compute_scalar_modulus(g**k) for k in EXCEPTIONAL_PROJECTIVE_ORDERS))
                for g in samples
            )
        )
    )
    primes = set(EXCEPTIONAL_PRIMES)
    for number in sorted(compute_gcd(number, within) for number in numbers):
        for p in primes:
            number //= compute_p_part(number, p)
        primes |= {p for p, _ in factor_integer(number)}
    return sorted(p for p in primes if within % p == 0)


def _compute_scalar_modulus(matrix: Matrix) -> int:
    """The largest number modulo which the matrix is a scalar, or 0 if it is one."""
    pairs = zip(matrix.entries, (matrix**0).entries, strict=True)
    return compute_gcd(*(entry - matrix.entries[0] * one for entry, one in pairs))


# From these primes on, by degree, a group that covers SL(n,p) covers each SL(n,Z/p^e): Lemma 2.
_MIN_LIFTING_PRIME = {2: 7, 3: 5}


def compute_congruence_closure(
    generators: Sequence[Matrix], small: Sequence[Matrix], within: int
) -> CongruenceImage:
    """A dense group modulo a multiple of its closure's level.

    The modulus N grows at all suspect primes together, until the group mod N holds the whole last
    layer at each. That layer generates all the deeper ones, at 2 if it starts from 4 or beyond.
    Every prime of the level must divide `within`. The matrices `small` generate a conjugate.
    """
    report_stage("finding the congruence closure")
    n = generators[0].degree
    exponents = {
        p: 3 if p == 2 else 2
        for p in find_candidate_exceptional_primes(small, within)
        if not (p >= _MIN_LIFTING_PRIME[n] and CongruenceImage(n, p, generators).index == 1)
    }
    while True:
        image = CongruenceImage(n, prod(p**e for p, e in exponents.items()), generators)
        if not (shallow := [p for p, e in exponents.items() if image.level % p**e == 0]):
            return image
        for p in shallow:  # Growth by a third reaches a deep level in few rounds.
            exponents[p] += 1 + exponents[p] // 3
