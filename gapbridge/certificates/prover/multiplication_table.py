"""A partial multiplication table of a finitely presented group, deduced from its relators.

An element is a number, and 0 is the identity. Each element is defined as a generator or as a
product of two earlier ones. The rest follows from the group axioms alone, by processing deductions
and coincidences as in Todd–Coxeter enumeration. Each element also has a matrix, which proves
nothing: it only guides the choice of products to define.

The table logs the justification of each entry, and `proof_extraction` converts the log to lemmas.
"""

from collections.abc import Callable
from typing import NamedTuple

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.linear_algebra.flat_matrices import (
    IDENTITY_BY_DEGREE,
    MULTIPLY_BY_DEGREE,
    Entries,
    invert_unimodular,
    normalize_sign,
)
from gapbridge.presentations.presentation import make_check_error
from gapbridge.runtime.budget import check_deadline, check_memory_limit

_BYTES_PER_TRIANGLE = 1000  # Six dictionary entries, a share of the matrices, and the log.
_TRIANGLES_PER_MEMORY_CHECK = 4096  # Memory is checked once for every few megabytes.
# The unit of work is one comparison in `_apply_associativity`. These are the costs of inserting a
# triangle and of scanning one of its corners, and the keys that a set intersection reads per unit.
_ENTRY_WORK, _CORNER_WORK, _KEYS_PER_WORK_UNIT = 80, 10, 4


type Triangle = tuple[int, int, int]
type Deduction = tuple[int, ...]
"""A triangle followed by its justification: nothing for a definition, a time at which the table
contained it, or a time and (u, v, y) for the associative law. A time is a length of the log."""


class ProductTree(NamedTuple):
    """A single element, or the product of two `children` as evaluated at time `log_index`."""

    value: int
    log_index: int = -1
    children: tuple[ProductTree, ...] = ()


class DeductionRecord(NamedTuple):
    """A logged `deduction`, and its `triangle` in the representatives of that time."""

    triangle: Triangle
    deduction: Deduction


class Coincidence(NamedTuple):
    """Two elements that were deduced to be equal, with one of three justifications.

    Both are the product of `pair`; or `first` is the value of `product_tree`, which is assumed
    trivial; or they are inverses of each other and equal to `involution`.
    """

    first: int
    second: int
    log_index: int
    pair: tuple[int, int] | None = None
    product_tree: ProductTree | None = None
    involution: int = 0


class MergeRecord(NamedTuple):
    """A logged merge of `removed` into `representative`.

    `parents` contains the new union-find links: that of this pair, and that of their inverses.
    """

    removed: int
    representative: int
    coincidence: Coincidence
    parents: dict[int, int]


def invert_formally(a: int) -> int:
    """Return the formal inverse of `a`. Inverses are numbered in pairs: 1 and 2, 3 and 4, …."""
    return a and a + 2 * (a % 2) - 1


def list_triangle_forms(
    a: int, b: int, c: int, invert: Callable[[int], int]
) -> tuple[Triangle, ...]:
    """Return the six equations equivalent to ab = c, using `invert` to invert elements."""
    u, v, w = invert(a), invert(b), invert(c)
    return (a, b, c), (b, w, u), (w, a, v), (v, u, w), (c, v, a), (u, c, b)


class MultiplicationTable:
    """`rows[a][b]` is the product ab where it is known. An equation ab = c is called a triangle.

    `work` counts elementary operations, as a machine-independent measure of time.
    """

    def __init__(self, ambient: AmbientGroup) -> None:
        degree, self._is_projective = ambient.degree, ambient.is_projective
        multiply = self.multiply = MULTIPLY_BY_DEGREE[degree]
        if ambient.is_projective:
            self.multiply = lambda m, n: normalize_sign(multiply(m, n))
        self.matrices, self.rows = [IDENTITY_BY_DEGREE[degree]], [dict[int, int]()]
        self.elements_by_matrix: dict[Entries, list[int]] = {IDENTITY_BY_DEGREE[degree]: [0]}
        self.work = self._triangle_count = 0
        self._inverses, self._parents = [0], [0]
        self.log: list[DeductionRecord | MergeRecord | ProductTree] = []
        self.definitions: dict[int, tuple[int, int]] = {}
        """The two factors of each element that was defined as a product."""
        self._pending_coincidences: list[Coincidence] = []
        self._pending_deductions: list[Deduction] = []
        self._unscanned_triangles: list[Triangle] = []

    def find_representative(self, a: int) -> int:
        """Return the representative of `a` in the union-find structure, with path halving."""
        parents = self._parents
        while parents[a] != a:
            parents[a] = parents[parents[a]]
            a = parents[a]
        return a

    def find_inverse(self, a: int) -> int:
        """Return the representative of the inverse of `a`."""
        return self.find_representative(self._inverses[a])

    def select_element(self, matrix: Entries) -> int:
        """Select an element with this `matrix`: the identity, or the one on most triangles."""
        return max(self.elements_by_matrix[matrix], key=lambda a: (not a, len(self.rows[a])))

    def compute_product_matrix(self, a: int, b: int) -> Entries:
        """Return the matrix of the product ab."""
        return self.multiply(self.matrices[a], self.matrices[b])

    def add_element(self, matrix: Entries) -> int:
        """Add and return an element with this `matrix`, and its inverse, without relations."""
        a = len(self.matrices)
        for number, signed, inverse in (
            (a, matrix, a + 1),
            (a + 1, invert_unimodular(matrix), a),
        ):
            entries = normalize_sign(signed) if self._is_projective else signed
            self.matrices.append(entries)
            self.rows.append({})
            self._inverses.append(inverse)
            self._parents.append(number)
            self.elements_by_matrix.setdefault(entries, []).append(number)
        return a

    def lookup_product(self, a: int, b: int) -> int | None:
        """Return the product of the representatives `a` and `b`, or None if it is undefined."""
        if not (a and b):
            return a or b
        if (c := self.rows[a].get(b)) is not None:
            return c
        return 0 if self.find_inverse(a) == b else None

    def define_product(self, a: int, b: int) -> int:
        """Return the product ab, adding a new element if it is undefined."""
        a, b = self.find_representative(a), self.find_representative(b)
        if (c := self.lookup_product(a, b)) is None:
            c = self.add_element(self.compute_product_matrix(a, b))
            self.definitions[c] = (a, b)
            self._add_triangle((a, b, c))
        return c

    def join_trees(self, left: ProductTree, right: ProductTree) -> ProductTree:
        """Define and log the product of the trees `left` and `right`."""
        value = self.define_product(left.value, right.value)
        self.log.append(tree := ProductTree(value, len(self.log), (left, right)))
        return tree

    def assume_trivial(self, tree: ProductTree) -> None:
        """Queue the relation `tree` = 1 for `process_deductions`."""
        self._pending_coincidences.append(
            Coincidence(tree.value, 0, len(self.log), product_tree=tree)
        )

    def process_deductions(self, max_work: float) -> None:
        """Apply the associative law until it gives nothing new, or `work` reaches `max_work`."""
        while True:
            if self._pending_coincidences:
                self._process_coincidence(self._pending_coincidences.pop())
            elif self._pending_deductions:
                self._add_triangle(self._pending_deductions.pop())
            elif self._unscanned_triangles and self.work < max_work:
                check_deadline()
                self._apply_associativity(*self._unscanned_triangles.pop())
            else:
                return

    def _add_triangle(self, deduction: Deduction) -> None:
        """Insert all six forms of ab = c, unless one of them gives a coincidence."""
        self.work += 2
        a, b, c = map(self.find_representative, deduction[:3])
        if self.rows[a].get(b) == c:
            return
        self.log.append(DeductionRecord((a, b, c), deduction))
        forms, new = list_triangle_forms(a, b, c, self.find_inverse), dict[tuple[int, int], int]()
        for u, v, w in forms:
            product = self.lookup_product(u, v)
            if product is None:
                product = new.setdefault((u, v), w)
            if product != w:
                self._pending_coincidences.append(
                    Coincidence(product, w, len(self.log), pair=(u, v))
                )
                self._pending_deductions.append((a, b, c, len(self.log)))
                return
        if a and b and c:
            for u, v, w in forms:
                self.rows[u][v] = w
            self._unscanned_triangles.append((a, b, c))
            self.work += _ENTRY_WORK
            self._triangle_count += 1
            if self._triangle_count % _TRIANGLES_PER_MEMORY_CHECK == 0:
                check_memory_limit(
                    _BYTES_PER_TRIANGLE * self._triangle_count, "the multiplication table"
                )

    def _process_coincidence(self, coincidence: Coincidence) -> None:
        """Merge two equal elements, and requeue the triangles of the one that is removed."""
        a, b = map(self.find_representative, (coincidence.first, coincidence.second))
        if a == b:
            return
        if self.matrices[a] != self.matrices[b]:
            raise make_check_error("two elements with different matrices were deduced to be equal")
        if not b or (a and len(self.rows[a]) < len(self.rows[b])):
            a, b = b, a
        triangles = [(b, v, w) for v, w in self.rows[b].items()]
        for triangle in triangles:
            for u, v, _ in list_triangle_forms(*triangle, self.find_inverse):
                self.rows[u].pop(v, None)
        self._pending_deductions += [(*triangle, len(self.log)) for triangle in triangles]
        self._triangle_count -= len(triangles)
        representative_inverse, inverse = self.find_inverse(a), self.find_inverse(b)
        parents = {
            old: new for old, new in {inverse: representative_inverse, b: a}.items() if old != a
        }
        self.log.append(MergeRecord(b, a, coincidence, parents))
        if inverse == b:
            self._pending_coincidences.append(
                Coincidence(a, representative_inverse, len(self.log), involution=b)
            )
        for old, new in parents.items():
            self._parents[old] = new
            self.elements_by_matrix[self.matrices[old]].remove(old)

    def _apply_associativity(self, a: int, b: int, c: int) -> None:
        """Queue cz = x wherever ay = x and b⁻¹y = z, and likewise at each corner of ab = c."""
        rows, time = self.rows, len(self.log)
        if rows[a].get(b) != c:
            return
        for u, v, w in list_triangle_forms(a, b, c, self.find_inverse)[:3]:
            first, second, third = rows[u], rows[self.find_inverse(v)], rows[w]
            common = first.keys() & second.keys()
            self.work += (
                _CORNER_WORK + len(common) + min(len(first), len(second)) // _KEYS_PER_WORK_UNIT
            )
            self._pending_deductions += [
                (w, second[y], first[y], time, u, v, y)
                for y in common
                if third.get(second[y]) != first[y]
            ]
