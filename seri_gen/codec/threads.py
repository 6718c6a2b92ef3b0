"""Work on chunks side by side, in order and in bounded memory."""

from __future__ import annotations

import itertools
import numbers
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from seri_gen.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Each thread holds a few chunks, and beyond this many the disk sets the pace.
_MOST_DEFAULT_THREADS, _MOST_THREADS = 8, 256
_LARGEST_BATCH = 8


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(os.cpu_count() or 1, _MOST_DEFAULT_THREADS)
    if not isinstance(threads, numbers.Integral) or not 1 <= threads <= _MOST_THREADS:
        raise InputError(f"threads is {threads!r}; it must be a whole number from 1 to {_MOST_THREADS}")
    return threads


def in_order(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like `map`. Unlike `Executor.map`, it takes items only a little ahead of its results."""
    if threads == 1:
        yield from map(work, items)
        return
    remaining = iter(items)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[list[Result]]] = deque()
        for number in itertools.count():
            # Waking a thread costs about as much as a chunk. Batches start small, for short inputs.
            batch = list(itertools.islice(remaining, min(1 + number // threads, _LARGEST_BATCH)))
            if not batch:
                break
            pending.append(pool.submit(list, map(work, batch)))
            if len(pending) > threads + 1:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
