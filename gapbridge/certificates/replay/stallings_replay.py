"""Replay of Stallings folding, to prove that the relators which it recorded are complete.

Folding drops a label whose matrix is ±I, and records it as a relator. So its equations between
points hold only modulo those relators. Here each label has a *correction*: the word by which it
must be multiplied on the left for its equation to hold exactly in the final graph. The labels that
this graph stores have trivial corrections. Each product of labels relates three corrections, so the
others are determined one by one, each as a consequence of the relators. The corrections of the
equations that folding assumed are the results: that S² and (ST)³ close at each coset, and that the
label of each generator's path is that generator.

The graph is that of `coset_tables.stallings_folding`. It must drop the same labels as
`matrix_groups.membership.stallings_folding`, since those are the relators to be proved complete.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gapbridge.ambient_groups.euclidean_algorithm import decompose_into_s_t
from gapbridge.certificates.prover.builder import ProofBuilder, ProofError, RewriteStep
from gapbridge.certificates.replay.central_involution import SignedRelator, SignedRelatorProver
from gapbridge.certificates.string_words import BYTES_PER_CHARACTER, invert_string
from gapbridge.coset_tables.stallings_folding import FoldingGraph, LabeledPoint, TOrbit, shift_point
from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    Entries,
    invert_special_linear,
    multiply_flat,
)
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.membership.stallings_folding import follow_s_edge
from gapbridge.number_theory.monoids import exponentiate_by_squaring
from gapbridge.runtime.budget import check_deadline, check_memory_limit

_BYTES_PER_LABEL = 500  # Its matrix, and the record of the product that created it.
# The commutator of z with a longer label is derived from its two factors, not letter by letter.
_MAX_SHORT_LABEL_LENGTH = 16


@dataclass(eq=False, slots=True)
class CorrectedLabel:
    """A reduced word in the generators, its matrix, and its correction once that is determined."""

    word: str
    entries: Entries
    correction: SignedRelator | None = None

    def require_correction(self) -> SignedRelator:
        """Return the correction, which must have been determined."""
        if self.correction is None:
            raise ProofError(f"a folding label of length {len(self.word)} has no correction")
        return self.correction

    @property
    def corrected_word(self) -> str:
        """The word, multiplied on the left by its correction."""
        return self.require_correction().word + self.word


type _Point = LabeledPoint[CorrectedLabel]


class _LabelProduct(NamedTuple):
    """With corrections, left·right = result exactly. Without, the quotient is `dropped_relator`."""

    left: CorrectedLabel
    right: CorrectedLabel
    result: CorrectedLabel
    dropped_relator: SignedRelator


class StallingsReplay(FoldingGraph[CorrectedLabel]):
    """Repeats the steps of the folding that recorded the relators, and so drops the same words.

    Each is known, or if its matrix is −I, its quotient by `central_word`, the word for z, is known.
    """

    def __init__(
        self, prover: ProofBuilder, signed_prover: SignedRelatorProver, central_word: str
    ) -> None:
        super().__init__(one := CorrectedLabel("", IDENTITY_BY_DEGREE[2], SignedRelator()), one)
        self.multiply, self.left_divide = self._multiply_labels, self._left_divide_labels
        self.power = self._exponentiate_label
        self._prover, self._signed_prover, self._central_word = prover, signed_prover, central_word
        self._products: list[_LabelProduct] = []
        self._assumptions: list[tuple[CorrectedLabel, CorrectedLabel]] = []
        self._drops_scalar_labels, self._byte_count = True, 0

    def _multiply_labels(self, left: CorrectedLabel, right: CorrectedLabel) -> CorrectedLabel:
        word = self._prover.multiply_reduced(left.word, right.word)
        entries = multiply_flat(left.entries, right.entries)
        self._byte_count += _BYTES_PER_LABEL + BYTES_PER_CHARACTER * len(word)
        check_memory_limit(self._byte_count, "the certificate")
        dropped, z = SignedRelator(), self._signed_prover.z
        if self._drops_scalar_labels and entries[1] == entries[2] == 0:
            dropped = SignedRelator(word, z * (entries[0] < 0))
            if dropped.sign:
                self._prover.derive_backward(
                    [RewriteStep(z, invert_string(self._central_word), word)]
                )
            word, entries = "", IDENTITY_BY_DEGREE[2]
        elif z and len(word) > _MAX_SHORT_LABEL_LENGTH:
            self._signed_prover.central.derive_product_commutator(left.word, right.word)
        result = CorrectedLabel(word, entries)
        self._products.append(_LabelProduct(left, right, result, dropped))
        return result

    def _invert_label(self, label: CorrectedLabel) -> CorrectedLabel:
        inverse = CorrectedLabel(
            self._prover.invert_reduced(label.word), invert_special_linear(label.entries)
        )
        self._products.append(_LabelProduct(label, inverse, self._identity_label, SignedRelator()))
        return inverse

    def _left_divide_labels(self, left: CorrectedLabel, right: CorrectedLabel) -> CorrectedLabel:
        return self._multiply_labels(self._invert_label(left), right)

    def _exponentiate_label(self, label: CorrectedLabel, exponent: int) -> CorrectedLabel:
        base = label if exponent > 0 else self._invert_label(label)
        return exponentiate_by_squaring(base, abs(exponent), self._multiply_labels)

    def _record_stabilizing_label(self, label: CorrectedLabel) -> None:
        label.correction = SignedRelator()

    def _requeue_edges(self, orbit: TOrbit) -> None:
        if orbit.merged_origin is not None:  # This locates the orbit in the final graph.
            orbit.merged_origin[0].correction = SignedRelator()
        super()._requeue_edges(orbit)

    def _record_assumption(self, point: _Point) -> _Point:
        """Return `point` with a new correction, for an equation that folding assumes."""
        label = CorrectedLabel(point[0].word, point[0].entries)
        self._assumptions.append((label, point[0]))
        return label, point[1], point[2]

    def _close_triangle(self, orbit: TOrbit, offset: int) -> None:
        if not (follow_s_edge(orbit, offset) and follow_s_edge(orbit, offset + 1)):
            return
        before, after = (
            self.follow_s_edge((self._identity_label, orbit, k)) for k in (offset, offset + 1)
        )
        if before and after:
            source, image = shift_point(after, 1), self._record_assumption(shift_point(before, -1))
            if (existing := self.follow_s_edge(source)) is None:
                self._pending_edges += [(source, image), (image, self._record_assumption(source))]
            else:
                self._pending_coincidences.append((existing, image))

    def add_generator(self, word: str, matrix: Matrix) -> None:
        """Add the closed path of the generator `matrix`, with the label `word`, and fold."""
        point = self.base_point
        for generator, exponent in decompose_into_s_t(matrix):
            if generator == 2:
                point = shift_point(point, exponent)
            elif exponent % 2:
                if (image := self.follow_s_edge(point)) is None:
                    point = self.resolve_point(point)
                    image = CorrectedLabel(point[0].word, point[0].entries), self._create_orbit(), 0
                    self._pending_edges += [(point, image), (image, self._record_assumption(point))]
                    self._fold()
                point = image
        label = self._multiply_labels(
            CorrectedLabel(word, matrix.entries, SignedRelator()), self._identity_label
        )
        self._identify_points(point, self._record_assumption((label, *self.base_point[1:])))

    def finalize_graph(self) -> tuple[_Point, dict[tuple[TOrbit, int], _Point]]:
        """Determine all corrections, and return the base point and the end of each S-edge.

        The relator that each assumption gives is registered with the `SignedRelatorProver`.
        """
        self._drops_scalar_labels = False
        base, edges = self.resolve_point(self.base_point), dict[tuple[TOrbit, int], _Point]()
        queue, seen = [base[1]], {base[1]}
        for orbit in queue:
            check_deadline()
            orbit.period_label.correction = SignedRelator()
            for offset, image in orbit.s_edges.items():
                image[0].correction = SignedRelator()
                edges[orbit, offset] = end = self.resolve_point(image)
                queue += [] if end[1] in seen else [end[1]]
                seen.add(end[1])
        self._propagate_corrections()
        for label, original in self._assumptions:
            check_deadline()
            inverse = self._signed_prover.invert(original.require_correction())
            relator = self._signed_prover.multiply(label.require_correction(), inverse)
            self._signed_prover.register_relator(relator)
        return base, edges

    def _propagate_corrections(self) -> None:
        """Repeatedly solve for the third correction of a product whose other two are determined."""
        products_by_label: dict[CorrectedLabel, list[_LabelProduct]] = {}
        for product in self._products:
            for label in product[:3]:
                products_by_label.setdefault(label, []).append(product)
        pending = list(self._products)
        while pending:
            check_deadline()
            product = pending.pop()
            if len(unknown := [label for label in product[:3] if label.correction is None]) == 1:
                unknown[0].correction = self._solve_for_correction(product)
                pending += products_by_label[unknown[0]]

    def _solve_for_correction(self, product: _LabelProduct) -> SignedRelator:
        """Solve c = a · w·b·w⁻¹ · dropped for the unknown one of the corrections a, b and c.

        These belong to the left factor, whose word is w, the right factor and the result.
        """
        left, right, result, dropped = product
        prover = self._signed_prover
        a, b, c = (label.correction or SignedRelator() for label in (left, right, result))
        if right.correction is None:
            quotient = prover.multiply(prover.multiply(prover.invert(a), c), prover.invert(dropped))
            return prover.conjugate(quotient, invert_string(left.word))
        tail = prover.multiply(prover.conjugate(b, left.word), dropped)
        if result.correction is None:
            return prover.multiply(a, tail)
        return prover.multiply(c, prover.invert(tail))
