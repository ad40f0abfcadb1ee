"""The orbit–stabiliser algorithm for a subgroup of SL(3,Z) that acts on column vectors.

The stabiliser of e₁ lies in the parabolic subgroup P = Z² ⋊ SL(2,Z). The *block* of an element of P
is its lower right 2×2 submatrix, which is its image in the Levi factor SL(2,Z). A *translation* is
an element whose block is the identity.

Each vector that the search reaches twice gives a Schreier generator in P. Nielsen reduction of the
blocks, and lattice reduction of the translations that remain, keep these generators few and small.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from gapbridge.ambient_groups.primitive_vectors import extend_to_unimodular_basis
from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    MULTIPLY_BY_DEGREE,
    Entries,
    compute_adjugate,
    compute_dot_product,
)
from gapbridge.matrix_groups.basis_change import BasisChange
from gapbridge.matrix_groups.straight_line_programs import ElementWithSLP, make_slp_identity
from gapbridge.number_theory.integers import divide_to_nearest
from gapbridge.runtime.budget import check_deadline, check_memory_limit

type Vector = tuple[int, ...]

PROBE_ORBIT_LIMIT = 200
"""An orbit limit that costs almost no time, and is twice what good generators need."""

_E1 = (1, 0, 0)
# A vector in the heap and in two dictionaries, with its transversal element.
_BYTES_PER_VECTOR = 700
# Each new block is compared with all stored ones, and a free group can supply any number of them.
_MAX_BLOCK_COUNT = 120
# The number of recent reduction steps that are searched for a period.
_MAX_PERIOD_LENGTH = 12

_multiply_blocks = MULTIPLY_BY_DEGREE[2]


def get_levi_block(entries: Entries) -> Entries:
    """Return the image in SL(2,Z) of the element of P with these `entries`."""
    return entries[4:6] + entries[7:]


def compute_squared_norm(block: Entries) -> int:
    """Return the sum of the squares of the entries of the 2×2 matrix `block`."""
    a, b, c, d = block
    return a * a + b * b + c * c + d * d


def _compute_translation_dot(s: ElementWithSLP, t: ElementWithSLP) -> int:
    return s.entries[1] * t.entries[1] + s.entries[2] * t.entries[2]


class VectorStabilizer:
    """A subgroup of P, stored as generators with small blocks and a lattice of translations.

    `translations` is a reduced basis of the translations that have been found.
    """

    def __init__(self) -> None:
        self.translations: list[ElementWithSLP] = []
        self._element_by_block: dict[Entries, ElementWithSLP] = {}  # Closed under inverses.

    @property
    def generators(self) -> list[ElementWithSLP]:
        """The stored elements with nontrivial blocks, their inverses, and the translations."""
        return [*self._element_by_block.values(), *self.translations]

    def add(self, element: ElementWithSLP) -> None:
        """Add an `element` of P, and apply Nielsen reduction to the blocks."""
        pending = [element]
        while pending:
            element = self._reduce_block(pending.pop())
            block = get_levi_block(element.entries)
            if block == IDENTITY_BY_DEGREE[2]:
                self.add_translation(element)
            elif (stored := self._element_by_block.get(block)) is not None:
                self.add_translation(element * stored.inverse())
            else:
                pending += self._insert_block_generator(element)
        if len(self.translations) == 1:
            for g in self._element_by_block.values():
                self.add_translation(g * self.translations[0] * g.inverse())

    def _insert_block_generator(self, element: ElementWithSLP) -> list[ElementWithSLP]:
        """Store `element`. Remove and return the stored elements whose blocks it reduces."""
        inverse = element.inverse()
        new_block, inverse_block = get_levi_block(element.entries), get_levi_block(inverse.entries)
        reducible = []
        for block in list(self._element_by_block):
            if block in self._element_by_block and any(
                compute_squared_norm(_multiply_blocks(block, step)) < compute_squared_norm(block)
                for step in (new_block, inverse_block)
            ):
                reducible.append(self._remove_block(block))
        if new_block == inverse_block:  # The block is −I, so the square is a translation.
            self.add_translation(element * element)
        self._element_by_block |= {inverse_block: inverse, new_block: element}
        if len(self._element_by_block) > _MAX_BLOCK_COUNT:
            self._remove_block(max(self._element_by_block, key=compute_squared_norm))
        return reducible

    def _remove_block(self, block: Entries) -> ElementWithSLP:
        """Remove `block` and its inverse, and return the element that was stored for `block`."""
        element = self._element_by_block.pop(block)
        self._element_by_block.pop(compute_adjugate(block), None)
        return element

    def _reduce_block(self, element: ElementWithSLP) -> ElementWithSLP:
        """Multiply `element` by stored elements while the norm of its block decreases."""
        recent_steps: dict[bool, list[ElementWithSLP]] = {False: [], True: []}
        while True:
            check_deadline()
            block = get_levi_block(element.entries)
            least_norm, best_step = compute_squared_norm(block), None
            for other_block, g in self._element_by_block.items():
                if (
                    norm := compute_squared_norm(_multiply_blocks(block, other_block))
                ) < least_norm:
                    least_norm, best_step = norm, (g, False)
                if (
                    norm := compute_squared_norm(_multiply_blocks(other_block, block))
                ) < least_norm:
                    least_norm, best_step = norm, (g, True)
            if best_step is None:
                return element
            g, on_left = best_step
            element = _multiply_by_best_power(element, g, on_left)
            # Deep in a cusp the steps are periodic, and the product over one period is parabolic.
            recent_steps[on_left].append(g)
            if len(recent_steps[on_left]) == _MAX_PERIOD_LENGTH:
                period = make_slp_identity(3)
                for g in recent_steps[on_left]:
                    period = g * period if on_left else period * g
                    if _is_parabolic(get_levi_block(period.entries)):
                        element = _multiply_by_best_power(element, period, on_left)
                        break
                recent_steps[on_left] = []

    def add_translation(self, translation: ElementWithSLP) -> None:
        """Add `translation` to the lattice, and reduce the basis by the Euclidean algorithm."""
        residue, _ = reduce_translation(self.translations, translation.entries)
        if not any(residue):
            return
        rows, dot = [*self.translations, translation], _compute_translation_dot
        while True:
            check_deadline()
            rows = sorted((t for t in rows if dot(t, t)), key=lambda t: (dot(t, t), t.word_length))
            if len(rows) < 2:
                break
            if quotient := divide_to_nearest(dot(rows[0], rows[1]), dot(rows[0], rows[0])):
                rows[1] *= rows[0] ** -quotient
            elif len(rows) == 3:
                _, coefficients = reduce_translation(rows[:2], rows[2].entries)
                for row, coefficient in zip(rows[:2], coefficients, strict=True):
                    rows[2] *= row**-coefficient
            else:
                break
        self.translations = rows


def reduce_translation(
    basis: Sequence[ElementWithSLP], entries: Entries
) -> tuple[Vector, list[int]]:
    """Reduce the top right pair of `entries` by Babai's nearest plane algorithm.

    `basis` is a reduced basis of at most two translations. Return the residue, and the multiple of
    each basis vector that was subtracted.
    """
    (x, y), coefficients = entries[1:3], [0] * len(basis)
    if len(basis) == 2:
        (a, b), (c, d) = basis[0].entries[1:3], basis[1].entries[1:3]
        coefficients[1] = divide_to_nearest(a * y - b * x, a * d - b * c)
        x, y = x - coefficients[1] * c, y - coefficients[1] * d
    if basis:
        a, b = basis[0].entries[1:3]
        coefficients[0] = divide_to_nearest(a * x + b * y, a * a + b * b)
        x, y = x - coefficients[0] * a, y - coefficients[0] * b
    return (x, y), coefficients


def _is_parabolic(block: Entries) -> bool:
    return abs(block[0] + block[3]) == 2 and bool(block[1] or block[2])


def _multiply_by_best_power(
    element: ElementWithSLP, step: ElementWithSLP, on_left: bool
) -> ElementWithSLP:
    """Multiply `element` by `step`, or by its norm-minimising power if its block is parabolic."""
    block, exponent = get_levi_block(element.entries), 1
    a, b, c, d = get_levi_block(step.entries)
    if _is_parabolic((a, b, c, d)):
        # Up to sign, the block of the product is block + exponent·increment.
        sign = (a + d) // 2
        nilpotent = (sign * a - 1, sign * b, sign * c, sign * d - 1)
        factors = (nilpotent, block) if on_left else (block, nilpotent)
        increment = _multiply_blocks(*factors)
        slope = compute_dot_product(block, increment)
        exponent = divide_to_nearest(-slope, compute_squared_norm(increment))
    return step**exponent * element if on_left else element * step**exponent


class OrbitStabilizerSearch:
    """The orbit of the column `base_point` under the images of `generators` under `change`.

    The shortest vectors are expanded first. The Schreier generators are collected in `stabilizer`,
    as their images under `basis_change`, in whose basis the base point is ±e₁.
    """

    def __init__(
        self, generators: Sequence[ElementWithSLP], change: BasisChange, base_point: Vector = _E1
    ) -> None:
        self.stabilizer, self._base_point = VectorStabilizer(), base_point
        self._base_point_change = BasisChange(extend_to_unimodular_basis(base_point))
        self.basis_change = change.compose(self._base_point_change)
        # Reversal lets the first of several equal generators prevail.
        images = reversed(change.map_elements(generators))
        distinct = {s.entries: s for g in images for s in (g.inverse(), g)}
        distinct.pop(IDENTITY_BY_DEGREE[3], None)
        self._generators = list(distinct.values())[::-1]
        self._transversal: dict[Vector, ElementWithSLP] = {base_point: make_slp_identity(3)}
        self._schreier_tree: dict[Vector, tuple[ElementWithSLP, ElementWithSLP]] = {}
        self._heap: list[tuple[int, Vector]] = [(1, base_point)]
        self._seen_schreier_generators: set[Entries] = set()

    def _get_transversal_element(self, vector: Vector) -> ElementWithSLP:
        """Return an element that maps the base point to `vector`, which has been reached."""
        if vector not in self._transversal:
            generator, parent_element = self._schreier_tree[vector]
            self._transversal[vector] = generator * parent_element
        return self._transversal[vector]

    def iter_schreier_generators(self, orbit_limit: int) -> Iterator[list[ElementWithSLP]]:
        """Extend the orbit to `orbit_limit` vectors.

        For each vector that gives new Schreier generators, add them to `stabilizer` and yield them.
        """
        tree, heap, seen = self._schreier_tree, self._heap, self._seen_schreier_generators
        while heap and len(tree) < orbit_limit:
            check_deadline()
            norm, vector = heappop(heap)
            bytes_per_vector = _BYTES_PER_VECTOR + 2 * norm.bit_length()
            check_memory_limit(bytes_per_vector * len(tree), "the orbit of a vector")
            to_vector, (x, y, z), batch = self._get_transversal_element(vector), vector, []
            for generator in self._generators:
                a, b, c, d, e, f, g, h, i = generator.entries
                u, v, w = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
                if (image := (u, v, w)) not in tree and image != self._base_point:
                    tree[image] = (generator, to_vector)
                    heappush(heap, (u * u + v * v + w * w, image))
                    continue
                product, to_image = generator * to_vector, self._get_transversal_element(image)
                if product.entries != to_image.entries:
                    schreier_generator = to_image.inverse() * product
                    if schreier_generator.entries not in seen:
                        seen |= {schreier_generator.entries, schreier_generator.inverse().entries}
                        batch.append(schreier_generator)
            if batch:
                batch = self._base_point_change.map_elements(batch)
                for schreier_generator in batch:
                    self.stabilizer.add(schreier_generator)
                yield batch

    def find_translations(self, orbit_limit: int) -> bool:
        """Return whether two independent translations are found within `orbit_limit` vectors."""
        batches = self.iter_schreier_generators(orbit_limit)
        while len(self.stabilizer.translations) < 2:
            if next(batches, None) is None:
                return False
        return True
