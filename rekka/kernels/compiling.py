"""Who is compiling what: so that two processes do not compile one kernel, and so that a user is told of the wait."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import filelock
import numba
from numba.core import event

from rekka.messages.progress import waiting

COMPILING = "Compiling, which is done once and kept for later runs"


class Stamp:
    """An empty file beside a kernel's cache, which says that it has been compiled. It only ever saves time."""

    def __init__(self, cache_folder: str | None, symbol: str) -> None:
        name = f"{symbol}.{sys.implementation.cache_tag}.numba-{numba.__version__}.compiled"
        self._path = None if cache_folder is None else Path(cache_folder, name)

    def is_lacking(self) -> bool:
        """False for a kernel that cannot be cached, since no other process could compile it for this one."""
        return self._path is not None and not self._path.exists()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait for any process that is compiling the kernel, and make the others wait. Then leave the stamp."""
        if self._path is None or self._path.exists():
            yield
            return
        with waiting(COMPILING), contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):  # Some network drives have no locks.
                stack.enter_context(filelock.FileLock(self._path.with_suffix(".lock"), timeout=300))
            yield
            with contextlib.suppress(OSError):
                self._path.touch()


class _Announcer(event.Listener):
    """Numba compiles a kernel at its first call, wherever that is. It holds a lock meanwhile, so calls only nest."""

    def __init__(self) -> None:
        self._waits: list[contextlib.ExitStack] = []

    def on_start(self, event: event.Event) -> None:
        self._waits.append(contextlib.ExitStack())
        if len(self._waits) == 1 and str(event.data["dispatcher"].py_func.__module__).startswith("rekka."):
            self._waits[0].enter_context(waiting(COMPILING))

    def on_end(self, event: event.Event) -> None:
        if self._waits:  # Another thread may have been compiling when this listener was registered.
            self._waits.pop().close()


event.register("numba:compile", _Announcer())
