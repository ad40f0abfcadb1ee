"""Straight-line programs (SLPs): the data structure, its traversal, evaluation and serialisation.

A straight-line program represents a word as a directed acyclic graph. Each node, or *line*, is a
product of powers of generators and of other lines, so the word can be exponentially longer than
the program. Every function here visits each line once, and none is recursive.

The other forms of a program are built on this one:

- `Word` is a line with generator names.
- `ElementWithSLP` is a line with the matrix that it evaluates to.
- `Substitution` is a table of definitions, which `link_substitutions` converts to lines.
- `RewritingProgram` is the stored form of the lines of a chain of substitutions.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Self

from gapbridge.runtime.budget import check_deadline

type SerializedLine = list[tuple[int, int]]
"""Pairs (base, exponent). Base k is generator k and base −k is line k, both counted from 1."""


class StraightLineProgram:
    """A line, which is also the program that consists of all lines reachable from it.

    Each of `factors` is a pair (base, exponent), whose base is a line or the index of a generator,
    counted from 1. Lines are distinguished by `id`, since subclasses may redefine equality.
    """

    __slots__ = ("_factors",)

    def __init__(self, factors: Sequence[tuple[int | Self, int]]) -> None:
        self._factors = factors


def iter_postorder[Node](
    roots: Iterable[Node],
    get_children: Callable[[Node], Iterable[Node]],
    key: Callable[[Node], Hashable],
) -> Iterator[Node]:
    """Yield the nodes of an acyclic graph that are reachable from `roots`, children first.

    This is a topological sort by depth-first search. Nodes with equal `key` are yielded once.
    """
    visited = set()
    stack = [(root, False) for root in roots]
    while stack:
        node, is_expanded = stack.pop()
        if is_expanded:
            check_deadline()
            yield node
        elif (node_key := key(node)) not in visited:
            visited.add(node_key)
            stack.append((node, True))
            stack += [(child, False) for child in get_children(node)]


def _list_operands[Line: StraightLineProgram](line: Line) -> list[Line]:
    return [base for base, _ in line._factors if not isinstance(base, int)]


def iter_lines[Line: StraightLineProgram](programs: Iterable[Line]) -> Iterator[Line]:
    """Yield each distinct line of `programs` after the lines that it refers to."""
    return iter_postorder(programs, _list_operands, id)


def evaluate_lines[Line: StraightLineProgram, T](
    programs: Iterable[Line],
    get_image: Callable[[int], T],
    multiply_powers: Callable[[Line, Iterator[tuple[T, int]]], T],
) -> dict[int, T]:
    """Evaluate `programs` in a group, and return the value of every line by its `id`.

    Generator k has the value `get_image(k)`. `multiply_powers` receives a line and its factors as
    pairs (value, exponent), and returns their product.
    """
    values: dict[int, T] = {}
    for line in iter_lines(programs):
        powers = (
            (get_image(base) if isinstance(base, int) else values[id(base)], exponent)
            for base, exponent in line._factors
        )
        values[id(line)] = multiply_powers(line, powers)
    return values


def serialize_lines[Line: StraightLineProgram](
    program: Line,
) -> list[tuple[SerializedLine, Line]]:
    """Return the lines of `program` in evaluation order, each with its serialised factors."""
    lines: list[tuple[SerializedLine, Line]] = []

    def append_line(line: Line, powers: Iterator[tuple[int, int]]) -> int:
        lines.append((list(powers), line))
        return -len(lines)

    evaluate_lines([program], int, append_line)
    return lines
