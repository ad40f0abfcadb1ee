"""The syntax tree of a file's data."""

from dataclasses import dataclass
from typing import Any

from gapbridge.linear_algebra.matrix import Matrix


@dataclass(slots=True)
class Node[T = Any]:
    """A `value` and the `line` on which it starts.

    `opener` is its opening bracket, `label` the key or variable before it, and `separator` the
    comma or semicolon after it. A list such as [a,b] is a commutator if it stands among relators,
    so it also keeps its source as `commutator_text`.
    """

    value: T
    line: int
    opener: str = ""
    label: str | None = None
    separator: str = ""
    commutator_text: str = ""


class IntegerNode(Node[int]):
    """An integer."""


class TextNode(Node[str]):
    """A string, a word, a product of cycles, or an expression that is not evaluated."""


class RingNode(Node[str]):
    """The name of a ring or of a linear group over it, such as ZZ or SL(2,Z)."""


class RowNode(Node[list[int]]):
    """A list of integers: a row of a matrix, all entries of a matrix, or a permutation."""


class MatrixNode(Node[Matrix]):
    """A matrix whose degree is known."""


class ListNode(Node[list[Node]]):
    """Any other list, or a record, whose items have labels."""


class GroupNode(ListNode):
    """The generators in a constructor such as Group(a, b)."""


class FreeGroupNode(ListNode):
    """The arguments of FreeGroup(...), which name the generators."""


class QuotientNode(ListNode):
    """The relators in F / [...]."""


type Section = tuple[str, list[Node]]
"""A top-level label, or "" for none, and the values up to the next label."""
