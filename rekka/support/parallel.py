"""Independent jobs, run here or by any `concurrent.futures` executor."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from typing import Any, Protocol, TypeAlias, TypeVar

from rekka.messages.errors import DataError

K = TypeVar("K")


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


Workers: TypeAlias = Executor | DaskClient | None
"""Where jobs run: a `concurrent.futures` executor, a Dask client, or None for here, in turn."""


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def outcomes(
    function: Callable[..., Any], jobs: Mapping[K, tuple[Any, ...]], executor: Workers
) -> Iterator[tuple[K, Any]]:
    """Each job's key with its result, or with the exception that it raised, in the order that they finish.

    ``executor`` is None to run them here in turn, an executor, or a Dask client. If the caller stops, so do the jobs
    that have not begun.
    """
    if executor is None:
        for key, arguments in jobs.items():
            try:
                yield key, function(*arguments)
            except Exception as error:
                yield key, error
        return
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise DataError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    futures = {executor.submit(function, *arguments): key for key, arguments in jobs.items()}
    try:
        for future in as_completed(futures):
            yield futures.pop(future), future.exception() or future.result()
    finally:
        for future in futures:
            future.cancel()


def results(function: Callable[..., Any], jobs: Mapping[K, tuple[Any, ...]], executor: Workers) -> dict[K, Any]:
    """The results of `outcomes` in the jobs' order. The first failure is raised."""
    by_key = {}
    for key, outcome in outcomes(function, jobs, executor):
        if isinstance(outcome, BaseException):
            raise outcome
        by_key[key] = outcome
    return {key: by_key[key] for key in jobs}
