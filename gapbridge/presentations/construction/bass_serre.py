"""Independent generators of a subgroup of SL(2,Z) or PSL(2,Z), by Bass–Serre theory.

This is the cell method on a tree. See Serre, "Trees" (1980), §I.5. The cosets, taken up to sign,
form cycles of s3 of length 3 or 1, which s2 joins in pairs. A spanning tree of that graph leaves
one free generator for each other pair, one elliptic generator for each coset that s2 or s3 fixes,
and −I if the subgroup contains it.
"""

from itertools import zip_longest

from gapbridge.ambient_groups.special_linear import SL2
from gapbridge.coset_tables.action import CosetAction
from gapbridge.linear_algebra.flat_matrices import Entries
from gapbridge.linear_algebra.matrix import Matrix, wrap_entries
from gapbridge.presentations.history import BassSerreConstruction, start_history
from gapbridge.presentations.presentation import SubgroupPresentation
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.words.letters import Letters, invert_word
from gapbridge.words.substitution import Substitution

# The estimated peak memory, for the memory limit.
_BYTES_PER_COSET = 400
_COSETS_PER_DEADLINE_CHECK = 4096  # They take a few milliseconds.


class _CosetGraphLabeling:
    """Labels the edges of the coset graph. Symbol 1 is −I, which an odd subgroup never uses."""

    @pause_garbage_collection()
    def __init__(self, action: CosetAction) -> None:
        check_memory_limit(_BYTES_PER_COSET * action.index, f"generators at index {action.index}")
        self.s2, self.s3 = (images.tolist() for images in action.permutations)
        # In a projective group, −I is the identity.
        self.is_even = self.s2[self.s2[0]] == 0 and not action.ambient.is_projective
        self.minus_identity_word: Letters = (1,) if self.is_even else ()
        self.matrices: list[Matrix] = [-SL2.identity]
        self.elliptic_orders: dict[int, int] = {}  # The orders up to sign, by symbol.
        self.edge_labels: tuple[dict[int, Letters], dict[int, Letters]] = ({}, {})
        self._transversal: list[Entries | None] = [None] * action.index
        self._queue: list[tuple[int, Entries]] = []
        self._visit_s3_cycle(0, SL2.identity.entries)
        for count, (coset, entries) in enumerate(self._queue):
            if count % _COSETS_PER_DEADLINE_CHECK == 0:
                check_deadline()
            if coset not in self.edge_labels[0]:
                self._label_s2_cycle(coset, entries)

    def _add_schreier_generator(self, product: Entries, coset: int) -> int:
        """Add the generator `product`·t⁻¹, where t represents `coset`, and return its symbol."""
        a, b, c, d = product
        p, q, r, s = self._transversal[coset] or ()
        self.matrices.append(
            wrap_entries((a * s - b * r, b * p - a * q, c * s - d * r, d * p - c * q))
        )
        return len(self.matrices)

    def _visit_s3_cycle(self, coset: int, entries: Entries) -> None:
        """Assign representatives to the s3-cycle of `coset`, and queue its cosets up to sign."""
        s2, s3, transversal = self.s2, self.s3, self._transversal
        a, b, c, d = entries
        is_fixed = s3[coset] == s2[s2[coset]]
        for _ in range(1 if is_fixed else 3):
            transversal[s2[s2[coset]]] = (-a, -b, -c, -d)
            transversal[coset] = entries = (a, b, c, d)
            self._queue.append((coset, entries))
            last, coset = coset, s3[coset]
            a, b, c, d = -b, a + b, -d, c + d
        if is_fixed:
            symbol = self._add_schreier_generator((a, b, c, d), coset)
            self.elliptic_orders[symbol] = 3
            self.edge_labels[1][last] = self.edge_labels[1][coset] = (symbol,)
        else:
            self.edge_labels[1][last] = self.minus_identity_word

    def _label_s2_cycle(self, coset: int, entries: Entries) -> None:
        """Label the cycle of s2 through `coset`."""
        s2, labels = self.s2, self.edge_labels[0]
        a, b, c, d = entries
        image, product = s2[coset], (b, -a, d, -c)
        forward_label: Letters = ()
        backward_label = self.minus_identity_word
        if self._transversal[image] is None:
            self._visit_s3_cycle(image, product)
        else:
            symbol = self._add_schreier_generator(product, image)
            forward_label, backward_label = (symbol,), (*backward_label, -symbol)
            if image == coset:
                self.elliptic_orders[symbol], backward_label = 2, forward_label
        labels[coset] = labels[s2[image]] = forward_label
        labels[image] = labels[s2[s2[image]]] = backward_label


def build_bass_serre_presentation(
    action: CosetAction, keep_minus_identity: bool = False
) -> SubgroupPresentation:
    """Return a presentation on independent generators, followed by −I where it is needed.

    If −I is a power of an elliptic generator, it is omitted unless `keep_minus_identity` is set.
    """
    labeling = _CosetGraphLabeling(action)
    kept = list(range(2, len(labeling.matrices) + 1))
    elliptic_power: list[int] = []
    if labeling.is_even and labeling.elliptic_orders and not keep_minus_identity:
        symbol = min(labeling.elliptic_orders, key=labeling.elliptic_orders.__getitem__)
        elliptic_power = [symbol] * labeling.elliptic_orders[symbol]
    elif labeling.is_even:
        kept.append(1)
    substitution = Substitution(kept, {1: elliptic_power} if elliptic_power else {})
    z = substitution(labeling.minus_identity_word)
    z_inverse = invert_word(z)
    relators = [z + z] if z else []
    for symbol in range(2, len(labeling.matrices) + 1):
        k = symbol - 1
        if symbol not in labeling.elliptic_orders:
            relators += [[k, *z, -k, *z_inverse]] if z else []
        elif symbol not in elliptic_power:
            relators.append([k] * labeling.elliptic_orders[symbol] + z_inverse)
    return SubgroupPresentation(
        action,
        [action.ambient.normalize_matrix(labeling.matrices[symbol - 1]) for symbol in kept],
        relators,
        lambda coset, generator: labeling.edge_labels[generator - 1].get(coset, ()),
        (substitution,),
        history=start_history(BassSerreConstruction(action, elliptic_power)),
    )


def compute_independent_generators(action: CosetAction) -> list[Matrix]:
    """Return the generators of `build_bass_serre_presentation`, without building its relators."""
    labeling = _CosetGraphLabeling(action)
    if action.ambient.is_projective:
        return list(map(action.ambient.normalize_matrix, labeling.matrices[1:]))
    if labeling.is_even and not labeling.elliptic_orders:
        return [*labeling.matrices[1:], -SL2.identity]
    return labeling.matrices[1:]


def compute_bass_serre_abelianization(action: CosetAction) -> list[int]:
    """Return the abelian invariants of the presentation from `build_bass_serre_presentation`.

    Each elliptic generator of order 3 up to sign gives Z/3. In SL(2,Z) the first of order 4 gives
    Z/4, whose square is −I, and each further one Z/2. Without any, −I gives Z/2 by itself.
    """
    labeling = _CosetGraphLabeling(action)
    orders = list(labeling.elliptic_orders.values())
    even_factors = [2] * orders.count(2)
    if labeling.is_even:
        even_factors[:1] = [4 if even_factors else 2]
    torsion = [a * b for a, b in zip_longest(even_factors, [3] * orders.count(3), fillvalue=1)]
    return torsion[::-1] + [0] * (len(labeling.matrices) - 1 - len(orders))
