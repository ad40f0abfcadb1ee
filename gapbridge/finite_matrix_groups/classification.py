"""Classify a subgroup of GL(2,p) or GL(3,p), and choose the levels of its stabiliser chain.

For p ≤ 7 the levels are the orbits of the rows. For a larger p, common eigenvectors split the group
into irreducible blocks. Those of size 2 and 3 were classified by Dickson, "Linear groups" (1901),
and by Mitchell, "Determination of the ordinary and modular ternary linear groups" (1911). A block
has the first of these types whose test it passes, and every test is exact:

1. No element has projective order above 7. Then there are at most 360 elements up to scalars, and
   the levels are those elements and then the scalars.
2. For a g of higher order, the conjugates of g⁶ commute. Then it normalises a torus, and the levels
   are a subgroup of S₃ and then cyclic groups.
3. It has size 3, and a common eigenvector on the quadratic forms. Then it preserves a conic, and
   the levels are a sign, PSL(2,p) and the scalars.
4. Otherwise it contains SL(2,p) or SL(3,p). A block of size 2 in degree 3 has the levels of type 3.
   A block that is the whole matrix needs none.

The entries above the diagonal come last. No classification is used in higher degrees: the group is
split into blocks by eigenvectors and the MeatAxe, and each block's flag orbits are enumerated.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import combinations, count, product
from math import prod

from gapbridge.finite_matrix_groups import prime_field as fields
from gapbridge.finite_matrix_groups.chain_levels import (
    ChainLevel,
    CyclicLevel,
    ElementaryAbelianLevel,
    LongOrbitLevel,
    OrbitLevel,
)
from gapbridge.finite_matrix_groups.prime_field import (
    Rows,
    find_common_eigenspaces,
    get_standard_basis,
    multiply_vector,
    normalize_projective_point,
)
from gapbridge.finite_matrix_groups.psl2_recognition import PGL2Projection
from gapbridge.finite_matrix_groups.residue_matrices import GeneralLinearGroup
from gapbridge.linear_algebra.flat_matrices import Entries, compute_dot_product, split_into_rows

EXCEPTIONAL_PRIMES = (2, 3, 5, 7)
"""The classification has exceptions at these primes, so their orbits are enumerated."""

EXCEPTIONAL_PROJECTIVE_ORDERS = (4, 5, 6, 7)
"""In each exceptional group, one of these powers of every element is a scalar."""

MAX_CLASSIFIED_DEGREE = 3
"""The maximum degree that the classification covers."""

# The exponent of S₃: this power of an element that normalises a torus lies in the torus.
_WEYL_GROUP_EXPONENT = 6


class ModPStructure:
    """The structure mod p of ⟨generators⟩. All `levels` take a matrix g as `basis`·g·`basis`⁻¹.

    In that basis the group is block upper triangular, with irreducible `blocks`. If it contains
    SL(n,p), `contains_sl` is set and there are no levels. If a block maps onto PSL(2,p) or
    PGL(2,p), `pgl2_projection` is that map, and `levels` are for its kernel. If a block normalises
    a torus, `torus_coset_key` identifies a matrix's coset of the torus. Above the classified
    degrees only the block form is computed, and a block may be reducible.
    """

    def __init__(self, ring: GeneralLinearGroup, p: int, generators: Sequence[Entries]) -> None:
        n = ring.degree
        self._parent_group, self._gl_mod_p, self.p = ring, GeneralLinearGroup(n, p), p
        self._generators = list(dict.fromkeys(map(self._gl_mod_p.reduce_entries, generators)))
        self._normalize_point = partial(normalize_projective_point, p=p)
        self.basis, self.contains_sl = self._gl_mod_p.identity, False
        self.pgl2_projection: PGL2Projection | None = None
        self.torus_coset_key: Callable[[Entries], Hashable] | None = None
        self.levels: list[ChainLevel] = []
        self.blocks: list[range] = []
        self._is_classified = n <= MAX_CLASSIFIED_DEGREE
        if p in EXCEPTIONAL_PRIMES and self._is_classified:
            self.blocks.append(range(n))
            rows = [slice(i * n, i * n + n) for i in reversed(range(n))]
            for normalize in (self._normalize_point, self._gl_mod_p.reduce_entries):
                for row in rows:
                    self.levels.append(OrbitLevel(ring, partial(_normalize_row, row, normalize)))
            return
        self._split_block(range(n))
        if not self._is_classified:
            self._add_flag_levels()
        for offset in () if self.contains_sl else range(1, n):
            indices = [i * n + i + offset for i in range(n - offset)]
            extract_diagonal = partial(_select_entries_mod_p, indices, p)
            self.levels.append(ElementaryAbelianLevel(ring, p, extract_diagonal))

    def is_block_triangular(self, g: Entries) -> bool:
        """Return whether `g` is upper triangular mod p with respect to `blocks`."""
        n = self._parent_group.degree
        return not any(
            g[i * n + j] % self.p for block in self.blocks for i in block for j in range(block[0])
        )

    @property
    def parabolic_index(self) -> int:
        """The index in SL(n,p) of the block upper triangular matrices."""

        def q_factorial(size: int) -> int:
            return prod(self.p**k - 1 for k in range(1, size + 1))

        return q_factorial(self._parent_group.degree) // prod(
            q_factorial(len(b)) for b in self.blocks
        )

    def _make_block_extractor(self, block: Sequence[int]) -> Callable[[Entries], Entries]:
        """Return the function that extracts the diagonal `block` of a matrix, mod p."""
        indices = [i * self._parent_group.degree + j for i in block for j in block]
        return partial(_select_entries_mod_p, indices, self.p)

    def _change_basis(self, block: range, rows: Rows) -> None:
        group, change = self._gl_mod_p, list(self._gl_mod_p.identity)
        for (i, j), entry in zip(product(block, block), sum(rows, ()), strict=True):
            change[i * group.degree + j] = entry
        inverse = group.invert(tuple(change))
        self._generators = [group.conjugate(g, inverse) for g in self._generators]
        self.basis = group.multiply(tuple(change), self.basis)

    def _split_block(self, block: range) -> None:
        """Split `block` recursively at invariant subspaces, until none is found."""
        p, standard_basis = self.p, get_standard_basis(len(block))
        if len(block) == 1:
            return self._add_block(block)
        extract_block = self._make_block_extractor(block)
        matrices = [split_into_rows(extract_block(g)) for g in self._generators]
        transposes = [list(zip(*m, strict=True)) for m in matrices]
        if lines := find_common_eigenspaces(matrices, standard_basis, p):
            invariant = lines[0][-1:]
        elif normals := find_common_eigenspaces(transposes, standard_basis, p):
            functional = [(entry,) for entry in normals[0][0]]
            invariant = fields.compute_kernel_basis(functional, standard_basis, p)
        elif not self._is_classified and (subspace := fields.find_invariant_subspace(matrices, p)):
            invariant = subspace
        else:
            return self._add_block(block)
        self._change_basis(block, fields.extend_to_basis(invariant, p))
        self._split_block(block[: -len(invariant)])
        return self._split_block(block[-len(invariant) :])

    def _add_block(self, block: range) -> None:
        self.blocks.append(block)
        if self._is_classified:
            (self._add_cyclic_level if len(block) == 1 else self._classify_block)(block)

    def _add_flag_levels(self) -> None:
        """Add levels down to the unitriangular matrices, by stabilising each block's flag.

        The determinants of the blocks come first, so that the orbits have few generators.
        """
        ring, p = self._parent_group, self.p
        for block in self.blocks:
            determinant = partial(
                _compute_block_determinant,
                GeneralLinearGroup(len(block), p),
                self._make_block_extractor(block),
            )
            self.levels.append(CyclicLevel(ring, GeneralLinearGroup(1, p), determinant))
        for block in self.blocks:
            for i in reversed(block[1:]):
                row = slice(i * ring.degree + block[0], i * ring.degree + i + 1)
                map_line = partial(_normalize_row, row, self._normalize_point)
                self.levels.append(LongOrbitLevel(ring, map_line))
            for i in block[1:]:
                self._add_cyclic_level(range(i, i + 1))

    def _add_cyclic_level(self, block: range) -> None:
        field = GeneralLinearGroup(len(block), self.p)
        self.levels.append(
            CyclicLevel(self._parent_group, field, self._make_block_extractor(block))
        )

    def _classify_block(self, block: range) -> None:
        """Add the levels of the irreducible `block`, by the four types in the module docstring."""
        p, extract_block = self.p, self._make_block_extractor(block)
        group = GeneralLinearGroup(len(block), p)
        generators = list(map(extract_block, self._generators))
        high_order_elements = (
            g
            for g in group.iter_elements_by_length(generators, self._normalize_point)
            if not any(group.is_scalar(group.power(g, k)) for k in EXCEPTIONAL_PROJECTIVE_ORDERS)
        )
        if (witness := next(high_order_elements, None)) is None:
            self.levels.append(
                OrbitLevel(self._parent_group, lambda g: self._normalize_point(extract_block(g)))
            )
        elif torus := _find_commuting_conjugates(
            group, group.power(witness, _WEYL_GROUP_EXPONENT), generators
        ):
            return self._add_torus_levels(block, torus)
        elif len(block) < self._parent_group.degree:
            self.pgl2_projection = extract_block
        elif len(block) == 3 and (basis := _find_conic_basis(generators, p)):
            self._change_basis(block, basis)
            self.pgl2_projection = partial(_invert_symmetric_square, p)
        else:
            self.contains_sl = True
            return None
        return self._add_cyclic_level(block[:1])

    def _add_torus_levels(self, block: range, torus: Rows) -> None:
        """Add levels for a block that permutes the eigenlines of `torus`, over some extension."""
        extract_block = self._make_block_extractor(block)
        group = GeneralLinearGroup(len(block), self.p)
        matrices = list(map(split_into_rows, torus))
        if lines := find_common_eigenspaces(matrices, get_standard_basis(len(block)), self.p):
            self._change_basis(block, [line[0] for line in lines])
            self.torus_coset_key = lambda g: tuple(map(bool, extract_block(g)))
        else:
            self.torus_coset_key = lambda g: tuple(
                group.conjugate(t, extract_block(g)) for t in torus
            )
        self.levels.append(OrbitLevel(self._parent_group, self.torus_coset_key))
        for sub_block in [block[k : k + 1] for k in range(len(block))] if lines else [block]:
            self._add_cyclic_level(sub_block)


def _normalize_row(row: slice, normalize: Callable[[Entries], Entries], g: Entries) -> Entries:
    return normalize(g[row])


def _compute_block_determinant(
    group: GeneralLinearGroup, extract_block: Callable[[Entries], Entries], g: Entries
) -> Entries:
    return extract_block(g) if group.degree == 1 else (group.compute_determinant(extract_block(g)),)


def _select_entries_mod_p(indices: Sequence[int], p: int, g: Entries) -> Entries:
    return tuple([g[index] % p for index in indices])


def _find_commuting_conjugates(
    group: GeneralLinearGroup, element: Entries, generators: Rows
) -> Rows | None:
    """Return a basis of the span of the conjugates of `element` if they commute, else None."""
    span: Rows = [element]
    for basis_element in span:
        for conjugate in (group.conjugate(basis_element, g) for g in generators):
            if len(fields.compute_echelon_basis([*span, conjugate], group.modulus)) > len(span):
                span.append(conjugate)
        if any(group.multiply(a, b) != group.multiply(b, a) for a, b in combinations(span, 2)):
            return None
    return span


def _find_conic_basis(generators: Rows, p: int) -> Rows | None:
    """Return a basis in which the irreducible group preserves the conic x₀x₂ = x₁², or None."""
    positions = list(product(range(3), repeat=2))
    symmetric = [tuple(int({i, j} == {k, m}) for k, m in positions) for i, j in positions if i <= j]
    on_forms = [
        [tuple(g[3 * k + i] * g[3 * m + j] for k, m in positions) for i, j in positions]
        for g in generators
    ]
    if not (forms := find_common_eigenspaces(on_forms, symmetric, p)):
        return None
    form = split_into_rows(forms[0][0])

    def pairing(u: Entries, v: Entries) -> int:
        return compute_dot_product(multiply_vector(u, form, p), v) % p

    first: Entries = (1, 0, 0)
    if form[0][0]:
        # Find an isotropic vector (x, y, 1), by solving a quadratic equation in x.
        for y in count():
            tail = (0, y, 1)
            quadratic = [pairing(tail, tail), 2 * pairing((1, 0, 0), tail), form[0][0]]
            if roots := fields.find_roots(quadratic, p):
                first = (roots[0], y, 1)
                break
    last = next(
        v for g in generators if pairing(first, v := multiply_vector(first, split_into_rows(g), p))
    )
    standard_basis = get_standard_basis(3)
    pairings = [(pairing(u, first), pairing(u, last)) for u in standard_basis]
    [middle] = fields.compute_kernel_basis(pairings, standard_basis, p)
    scale = -pairing(middle, middle) * pow(2 * pairing(first, last), -1, p)
    return [first, middle, tuple(entry * scale % p for entry in last)]


def _invert_symmetric_square(p: int, g: Entries) -> Entries:
    """Recover [[a,b],[c,d]] from [[a²,ab,b²],[2ac,ad+bc,2bd],[c²,cd,d²]], both up to scalars."""
    aa, ab, bb, ac2, middle, bd2 = (entry % p for entry in g[:6])
    if aa:
        entries = [2 * aa * aa, 2 * aa * ab, aa * ac2, 2 * aa * middle - ab * ac2]
    else:
        entries = [0, 2 * bb, 2 * middle, bd2]
    return tuple([entry % p for entry in entries])
