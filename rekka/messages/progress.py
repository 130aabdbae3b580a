"""Saying what is being done, when it takes long enough for a person to wonder."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar

_PATIENCE = 2.0  # Seconds before anything is said.
_REMINDER = 30.0  # Seconds before the same is said again.
_is_wanted: ContextVar[bool | None] = ContextVar("is_wanted", default=None)
_last_said: dict[str, float] = {}


def is_watched() -> bool:
    """Whether to say anything: as `progress_shown` asks, or else if this is a terminal or a notebook."""
    wanted = _is_wanted.get()
    if wanted is not None:
        return wanted
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def progress_shown(wanted: bool | None) -> Iterator[None]:
    """Within this, waits are announced (True), not announced (False), or left as they were (None)."""
    token = _is_wanted.set(_is_wanted.get() if wanted is None else wanted)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def _announce(activity: str, finished: threading.Event) -> None:
    began = time.monotonic()
    while not finished.wait(_PATIENCE):
        now = time.monotonic()
        if now - _last_said.get(activity, -math.inf) >= _REMINDER:
            _last_said[activity] = now
            so_far = f" {now - began:.0f} s so far." if now - began >= _REMINDER else ""
            print(f"{activity}...{so_far}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def waiting(activity: str) -> Iterator[None]:
    """Name the ``activity`` on standard error if it lasts, and then twice a minute. It can decorate a function."""
    finished = threading.Event()
    if is_watched():
        threading.Thread(target=_announce, args=(activity, finished), daemon=True).start()
    try:
        yield
    finally:
        finished.set()
