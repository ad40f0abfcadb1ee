"""Algorithms for any monoid: breadth-first search of a Cayley graph, and repeated squaring."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

from gapbridge.runtime.budget import check_deadline


def iter_breadth_first_tree[T: Hashable, Label, Step](
    identity: T,
    steps: Mapping[Label, Step],
    multiply: Callable[[T, Step], T | None],
    key: Callable[[T], Hashable] | None = None,
) -> Iterator[tuple[T, T, Label]]:
    """Yield the edges of a breadth-first spanning tree as (element, parent, label).

    Each element is `multiply(parent, steps[label])`. A product that is None is pruned from the
    search, and of the products with the same `key` only the first is kept.

    >>> list(iter_breadth_first_tree(1, {"a": 2, "b": 3}, lambda x, y: x * y % 5))
    [(2, 1, 'a'), (3, 1, 'b'), (4, 2, 'a')]
    """
    queue, visited = [identity], {key(identity) if key else identity}
    for parent in queue:
        for label, step in steps.items():
            check_deadline()
            element = multiply(parent, step)
            if element is not None and (name := key(element) if key else element) not in visited:
                visited.add(name)
                queue.append(element)
                yield element, parent, label


def find_shortest_words[T: Hashable, Label, Step](
    identity: T,
    steps: Mapping[Label, Step],
    multiply: Callable[[T, Step], T | None],
    max_length: int | None = None,
) -> dict[T, tuple[Label, ...]]:
    """Map each product of at most `max_length` steps to its shortlex least word in their labels.

    The words are listed in shortlex order. A product that is None is pruned from the search.

    >>> find_shortest_words(1, {"a": 2, "b": 3}, lambda x, y: x * y % 5)
    {1: (), 2: ('a',), 3: ('b',), 4: ('a', 'a')}
    """
    words: dict[T, tuple[Label, ...]] = {identity: ()}
    for element, parent, label in iter_breadth_first_tree(identity, steps, multiply):
        if len(words[parent]) == max_length:
            break
        words[element] = (*words[parent], label)
    return words


def iter_products_breadth_first[T: Hashable](
    identity: T,
    steps: Sequence[T],
    multiply: Callable[[T, T], T],
    key: Callable[[T], Hashable] | None = None,
) -> Iterator[T]:
    """Yield each product of `steps` except `identity`, shortest first, and one for each `key`."""
    for element, _, _ in iter_breadth_first_tree(identity, dict(enumerate(steps)), multiply, key):
        yield element


def exponentiate_by_squaring[T](base: T, exponent: int, multiply: Callable[[T, T], T]) -> T:
    """Return `base` to a positive `exponent`. No intermediate product is a higher power.

    >>> exponentiate_by_squaring("ab", 5, str.__add__)
    'ababababab'
    """
    result = base
    for bit in bin(exponent)[3:]:
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result
