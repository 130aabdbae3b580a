"""Work on long columns, shared among the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import pyarrow as pa

S = TypeVar("S")
T = TypeVar("T")
_WORTH = 50_000


def in_threads(function: Callable[[S], T], items: Iterable[S], size: int) -> list[T]:
    """``function`` of every item, on several cores if each has a ``size`` that is worth it."""
    if size < _WORTH:
        return list(map(function, items))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(function, items))


def meanwhile(function: Callable[[S], T], item: S, size: int) -> Callable[[], T]:
    """Begin ``function(item)`` on another core, if ``size`` is worth it. Calling the result waits for its value."""
    if size < _WORTH:
        return partial(function, item)
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function, item)
    pool.shutdown(wait=False)
    return future.result
