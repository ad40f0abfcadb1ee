"""Retrying work that exceeds its share of the memory limit, alone and with the whole limit.

The worker pool, the GAP session and batches all divide the limit among concurrent processes. The
retry makes their results independent of the number of those processes.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from gapbridge.runtime.errors import LimitReached


class ShareExceeded:
    """Returned in place of the result of an item that needs more than its share of the memory."""


type Attempts[Item, T] = Generator[tuple[Item, T | ShareExceeded]]


def run_with_memory_retry[Item, T](
    run: Callable[[Sequence[Item], int], Attempts[Item, T]],
    items: Sequence[Item],
    share_count: int,
) -> Generator[tuple[Item, T]]:
    """Yield each of `items` with its result, in order of completion.

    `run(items, share_count)` processes items with the memory limit divided into `share_count`
    shares. The items for which it yields `ShareExceeded` are run again at the end, with one share.
    """
    deferred_items = []
    with closing(run(items, share_count)) as attempts:
        for item, result in attempts:
            if isinstance(result, ShareExceeded):
                deferred_items.append(item)
            else:
                yield item, result
    if deferred_items:
        assert share_count > 1, "with a single share, the memory limit is a final result"
        yield from run_with_memory_retry(run, deferred_items, 1)


def call_within_share[Item, T](
    function: Callable[[Item], T], share_count: int, item: Item
) -> T | ShareExceeded:
    """Return `function(item)`, or `ShareExceeded` if it exhausts one of several memory shares."""
    try:
        return function(item)
    except LimitReached as error:
        if error.limit != "memory" or share_count == 1:
            raise
        return ShareExceeded()
