"""What a user can ask of a fit."""

import numbers
from dataclasses import dataclass

from rekka.errors import DataError, suggestion

METHODS = ("nuts", "laplace", "mle")


def require_count(value: object, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


@dataclass(frozen=True)
class Options:
    method: str
    seed: int
    draws: int
    chains: int
    tune: int
    target_accept: float
    progress: bool

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise DataError(f"There is no method {self.method!r}. {suggestion(self.method, METHODS)}")
        for name, least in (("seed", 0), ("draws", 10), ("chains", 1), ("tune", 10)):
            require_count(getattr(self, name), name, least)
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
