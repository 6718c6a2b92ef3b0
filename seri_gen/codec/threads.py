"""Work on chunks side by side, in order and in bounded memory."""

from __future__ import annotations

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
_MOST_DEFAULT_THREADS, _MOST_THREADS = 16, 256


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
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
