"""The coset table of the preimage of a group G mod N, by canonical coset representatives.

Each step selects in a coset Kg one coset of a smaller group, by a rule that depends only on Kg.
The steps fix the rows as lines mod p, then as vectors mod p, and then the digits of each congruence
layer. The result is one canonical matrix for each coset Gg, and the orbit of G·1 is the table. The
time is nearly linear in the index.

The steps form a second stabiliser chain, on the rows. It is complete when it reaches the order that
`CongruenceImage` has computed, and the size of the table is checked against the index.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from itertools import count
from math import prod
from random import Random

import numpy as np

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.coset_tables.action import CosetAction
from gapbridge.coset_tables.congruence_actions import (
    multiply_mod,
    tabulate_inverses_mod,
    tabulate_powers_mod,
)
from gapbridge.coset_tables.orbits import StateArray, compute_state_keys, enumerate_orbit
from gapbridge.finite_matrix_groups.chain_levels import CongruenceLayer
from gapbridge.finite_matrix_groups.congruence_image import CongruenceImage
from gapbridge.linear_algebra.flat_matrices import Entries, compute_adjugate
from gapbridge.number_theory.integers import factor_integer
from gapbridge.runtime.budget import check_deadline, check_memory_limit
from gapbridge.runtime.errors import GapError, LimitReached

_MAX_LEVEL = 2**30  # An entry of a product of matrices must fit into 64 bits.
# This many random elements, and as many again for each row after the third, nearly always generate
# each group of the chain. A step consumes those that it uses as generators, so each attempt samples
# more. The order detects a failure, and this many consecutive failures are reported as an error.
_BASE_SAMPLE_COUNT, _MAX_ATTEMPT_COUNT = 24, 20
# An orbit is recomputed with this many more generators, since a few usually suffice.
_GENERATOR_INCREMENT = 3
# Searching an orbit of m lines takes m steps. Probing takes about L/m steps, where L is the number
# of lines in the orbit's span, and each costs this many times more.
_RELATIVE_PROBE_COST = 8
_LINES_PER_DEADLINE_CHECK = 2**16
_MAX_PRODUCT_TABLE_SIZE = 1024  # A larger table would save products, but take longer to fill.
# Each coset has a dictionary key, and its matrix is stored in a few arrays of 64-bit integers.
_BYTES_PER_COSET, _BYTES_PER_ENTRY = 150, 32


def _to_matrix_array(entries: list[Entries], degree: int) -> StateArray:
    return np.array(entries, dtype=np.int64).reshape(-1, degree, degree)


def _invert_matrices(matrices: StateArray, modulus: int) -> StateArray:
    """Invert `matrices`, which have determinant 1, modulo `modulus`.

    From degree 4 on the cofactors fit in 64 bits too: they are below (nN)^(n−1), and N^(n−1) is at
    most the index.
    """
    cofactors = compute_adjugate(tuple(matrices.reshape(len(matrices), -1).T))
    inverses: StateArray = np.stack(cofactors, -1).reshape(matrices.shape) % modulus
    return inverses


def _compute_row_basis(rows: StateArray, p: int) -> StateArray:
    """Return a basis of the span of `rows` mod `p`."""
    basis = []
    while len(rows := rows[rows.any(1)]):
        check_deadline()
        pivot = rows[0].argmax()
        basis.append(rows[0] * pow(int(rows[0, pivot]), -1, p) % p)
        rows = (rows - rows[:, pivot, None] * basis[-1]) % p
    return np.array(basis)


def _compute_echelon_preimages(
    basis: StateArray, matrices: StateArray, inverses: StateArray
) -> StateArray:
    """Return, for each g, the vectors in W = span(basis) that g maps to the echelon basis of Wg."""
    p, n, batch = len(inverses), basis.shape[1], np.arange(len(matrices))
    rows = np.concatenate([basis @ matrices % p, basis[None].repeat(len(matrices), 0)], -1)
    for k in range(len(basis)):
        check_deadline()
        column = rows[:, k:, :n].any(1).argmax(1)
        entries = rows[batch, :, column]
        pivot_row = k + (entries[:, k:] != 0).argmax(1)
        pivot = rows[batch, pivot_row] * inverses[entries[batch, pivot_row], None] % p
        rows = (rows - entries[..., None] * pivot[:, None]) % p
        rows[batch, pivot_row] = rows[:, k]
        rows[:, k] = pivot
    return rows[..., n:]


class _RowCanonicalizer(ABC):
    """The orbit of one row mod p under ⟨samples⟩, with a transversal matrix for each point."""

    def __init__(
        self, modulus: int, p: int, row: int, inverses: StateArray, samples: StateArray
    ) -> None:
        self._modulus, self._p, self._row_index, self._unit_inverses = modulus, p, row, inverses
        self._degree = samples.shape[1]
        steps = samples[:0]
        self._enumerate_orbit(steps)
        while len(outside := samples[self._find_orbit_indices(samples[:, row]) < 0]):
            self._enumerate_orbit(steps := np.concatenate([steps, outside[:_GENERATOR_INCREMENT]]))
        self._build_lookup_tables()

    @abstractmethod
    def _encode_points(self, rows: StateArray) -> StateArray:
        """Return an integer code for the point of each of `rows` mod p."""

    @abstractmethod
    def _get_point_bound(self) -> int:
        """Return a strict upper bound on the codes of the points."""

    @abstractmethod
    def _build_lookup_tables(self) -> None:
        """Compute what `_choose_transversal_indices` needs, once the orbit is known."""

    @abstractmethod
    def _choose_transversal_indices(self, matrices: StateArray) -> StateArray:
        """Return, for each g mod p, the index of the t in `transversal` that makes tg canonical."""

    def _get_leading_entries(self, rows: StateArray) -> StateArray:
        leading = rows[..., -1]
        for k in reversed(range(self._degree - 1)):
            leading = np.where(rows[..., k], rows[..., k], leading)
        return leading

    def _find_orbit_indices(self, rows: StateArray) -> StateArray:
        return self._orbit_index_by_point[self._encode_points(rows % self._p)]

    def _enumerate_orbit(self, steps: StateArray) -> None:
        self._orbit_index_by_point: StateArray = np.full(self._get_point_bound(), -1)
        layers, size = [np.eye(self._degree, dtype=np.int64)[None]], 1
        self._orbit_index_by_point[self._encode_points(layers[0][:, self._row_index])] = 0
        for layer in layers:
            next_layer = []
            for step in steps:
                check_deadline()
                points = self._encode_points(layer[:, self._row_index] @ step % self._p)
                new = np.flatnonzero(self._orbit_index_by_point[points] < 0)
                self._orbit_index_by_point[points[new]] = np.arange(size, size + len(new))
                next_layer.append(multiply_mod(layer[new], step, self._modulus))
                size += len(new)
            if sum(map(len, next_layer)):
                layers.append(np.concatenate(next_layer))
        self.transversal = np.concatenate(layers)

    def sift_elements(self, elements: StateArray) -> StateArray:
        """Sift `elements` into the stabiliser. This preserves a uniform distribution."""
        representatives = self.transversal[self._find_orbit_indices(elements[:, self._row_index])]
        return multiply_mod(
            elements, _invert_matrices(representatives, self._modulus), self._modulus
        )

    def __call__(self, matrices: StateArray) -> StateArray:
        indices = self._choose_transversal_indices(matrices % self._p)
        return multiply_mod(self.transversal[indices], matrices, self._modulus)


class _LineCanonicalizer(_RowCanonicalizer):
    """Canonicalises the line of a row. A short orbit O is searched for the least line in Og.

    A long orbit covers much of its span, so a fixed sequence of probe lines soon hits Og.
    """

    def _encode_points(self, rows: StateArray) -> StateArray:
        lines = rows * self._unit_inverses[self._get_leading_entries(rows)][..., None] % self._p
        points: StateArray = lines @ self._p ** np.arange(self._degree, dtype=np.int64)[::-1]
        return points

    def _get_point_bound(self) -> int:
        return int(2 * self._p ** (self._degree - 1))

    def _build_lookup_tables(self) -> None:
        self._orbit_rows = rows = self.transversal[:, self._row_index] % self._p
        self._plane_normal: StateArray | None = None
        if self._degree == 3 and len(rows) > 1:  # A cross product finds an orbit's plane.
            normal = np.cross(rows[0], rows[1]) % self._p
            self._plane_normal = None if (rows @ normal % self._p).any() else normal
        self._span_basis = _compute_row_basis(rows, self._p) if self._degree > 3 else None
        if self._span_basis is None:
            rank = self._degree - (self._plane_normal is not None)
        else:
            rank = len(self._span_basis)
        span_size = self._p ** (rank - 1)
        self._is_short_orbit = len(rows) ** 2 <= _RELATIVE_PROBE_COST * span_size
        self._random, self._probes = Random(0), list[StateArray]()

    def _choose_transversal_indices(self, matrices: StateArray) -> StateArray:
        p, indices = self._p, np.empty(len(matrices), np.int64)
        if self._is_short_orbit:
            chunk_size = _LINES_PER_DEADLINE_CHECK // len(self._orbit_rows) + 1
            for start in range(0, len(matrices), chunk_size):
                check_deadline()
                images = self._orbit_rows @ matrices[start : start + chunk_size] % p
                indices[start : start + chunk_size] = self._encode_points(images).argmin(-1)
            return indices
        pending = np.arange(len(matrices))
        if self._span_basis is not None:
            maps = _compute_echelon_preimages(self._span_basis, matrices, self._unit_inverses)
        else:
            maps = _invert_matrices(matrices, p) if self._plane_normal is None else matrices
        for k in count():
            check_deadline()
            if k == len(self._probes):
                self._probes.append(np.array([self._random.randrange(p) for _ in maps[0]]))
            if self._plane_normal is None:  # The line that g maps to the probe.
                rows = self._probes[k] @ maps
            else:  # The line in the orbit's plane that g maps into the probe's plane.
                rows = np.cross(self._plane_normal, maps @ self._probes[k] % p)
            indices[pending] = orbit_indices = self._find_orbit_indices(rows)
            pending, maps = pending[orbit_indices < 0], maps[orbit_indices < 0]
            if not len(pending):
                break
        return indices


class _ScalarCanonicalizer(_RowCanonicalizer):
    """Canonicalises the leading entry of a row, which the group scales by a group U of units.

    The canonical value is the least one in its coset of U.
    """

    def _encode_points(self, rows: StateArray) -> StateArray:
        return self._get_leading_entries(rows)

    def _get_point_bound(self) -> int:
        return self._p

    def _build_lookup_tables(self) -> None:
        classes = tabulate_powers_mod(len(self.transversal), self._p)
        minima = np.full(self._p, self._p)
        np.minimum.at(minima, classes, np.arange(self._p))
        scalars = minima[classes] * self._unit_inverses % self._p
        self._transversal_index_by_unit: StateArray = self._orbit_index_by_point[scalars]

    def _choose_transversal_indices(self, matrices: StateArray) -> StateArray:
        units = self._get_leading_entries(matrices[:, self._row_index])
        return self._transversal_index_by_unit[units]


class _LayerCanonicalizer:
    """Canonicalises Y in g = (I + qY)·(g mod q), to which the layer's elements add their digits."""

    def __init__(self, layer: CongruenceLayer) -> None:
        p, ring = layer.p, layer.parent_group
        self._p, self._q, self._modulus = p, layer.q, ring.modulus
        self._pivots = [pivot for pivot, _ in layer.basis]
        self._basis_vectors = np.array([vector for _, vector in layer.basis])[:, self._pivots]
        # Each table lists the products of inverse powers of as many generators as fit in it.
        tables: list[tuple[list[int], StateArray]] = []
        for k, g in enumerate(layer.lifted_generators):
            powers = _to_matrix_array([ring.power(g, -e) for e in range(p)], ring.degree)
            if tables and p * len(tables[-1][1]) <= _MAX_PRODUCT_TABLE_SIZE:
                generator_indices, table = tables.pop()
                products = multiply_mod(table[:, None], powers, ring.modulus)
                tables.append(([*generator_indices, k], products.reshape(-1, *table.shape[1:])))
            else:
                tables.append(([k], powers))
        self._product_tables = tables

    def __call__(self, matrices: StateArray) -> StateArray:
        p = self._p
        digits = matrices // self._q @ _invert_matrices(matrices, p) % p
        digits = digits.reshape(len(matrices), -1).T[self._pivots]
        for generator_indices, table in self._product_tables:
            check_deadline()
            indices = np.zeros(len(matrices), np.int64)
            for k in generator_indices:
                exponents = digits[k] % p
                digits[k + 1 :] -= self._basis_vectors[k, k + 1 :, None] * exponents
                indices = indices * p + exponents
            matrices = multiply_mod(table[indices], matrices, self._modulus)
        return matrices


def _build_row_canonicalizers(image: CongruenceImage) -> list[_RowCanonicalizer]:
    """Build the row steps by random Schreier–Sims, verified against the known order of `image`."""
    n, random = image.degree, Random(0)
    inverses = {p: tabulate_inverses_mod(p, p) for p, _ in factor_integer(image.modulus)}
    order = image.order // prod(layer.size for layer in image.congruence_layers)
    for attempt in range(_MAX_ATTEMPT_COUNT):
        sample_count = _BASE_SAMPLE_COUNT * (max(1, n - 2) + attempt)
        elements = [image.sample_element(random) for _ in range(sample_count)]
        samples, steps = _to_matrix_array(elements, n), []
        for p in inverses:
            for step_type in (_LineCanonicalizer, _ScalarCanonicalizer):
                for row in reversed(range(n)):
                    steps.append(step_type(image.modulus, p, row, inverses[p], samples))
                    samples = steps[-1].sift_elements(samples)
        if prod(len(step.transversal) for step in steps) == order:
            return [step for step in steps if len(step.transversal) > 1]
    raise GapError("internal check failed: two chains of a group mod N disagree on its order")


def build_preimage_action(ambient: AmbientGroup, image: CongruenceImage) -> CosetAction:
    """Return the coset action of the preimage of `image`, whose modulus must be its level."""
    n, modulus = ambient.degree, image.modulus
    if modulus > _MAX_LEVEL:
        raise LimitReached(f"the answer is unknown: coset tables end at level {_MAX_LEVEL}")
    byte_count = (_BYTES_PER_COSET + _BYTES_PER_ENTRY * n * n) * image.index
    check_memory_limit(byte_count, f"the table of {image.index} cosets")
    steps: list[Callable[[StateArray], StateArray]] = [*_build_row_canonicalizers(image)]
    steps += [
        _LayerCanonicalizer(layer) for layer in image.congruence_layers if layer.lifted_generators
    ]

    def compute_keys(matrices: StateArray) -> list[Hashable]:
        for step in steps:
            matrices = step(matrices)
        return compute_state_keys(matrices, modulus)

    generators = _to_matrix_array(list(map(image.to_adapted_basis, ambient.generators)), n)
    generator_actions = [partial(multiply_mod, factor=g, modulus=modulus) for g in generators]
    start = _to_matrix_array([image.parent_group.identity], n)
    permutations = enumerate_orbit(start, generator_actions, compute_keys, "the coset space")
    action = CosetAction(ambient, permutations)
    if action.index != image.index:
        raise GapError(f"internal check failed: {action.index} cosets for index {image.index}")
    return action.standardize()
