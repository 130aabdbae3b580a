"""What a user can ask of a fit, and what each method gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rekka.messages.errors import DataError
from rekka.support.checks import require_choice, require_count

METHODS = ("nuts", "laplace", "mle")


@dataclass(frozen=True)
class Options:
    method: str
    seed: int
    draws: int
    chains: int
    tune: int
    target_accept: float
    progress: bool
    auto_warm_up: bool = False  # Whether the warm-up and the step were left to the library.
    auto_draws: bool = False  # Whether the number of draws was.

    def __post_init__(self) -> None:
        require_choice(self.method, "method", METHODS)
        for name, least in (("seed", 0), ("draws", 10), ("chains", 1), ("tune", 10)):
            require_count(getattr(self, name), name, least)
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")


class Result(NamedTuple):
    points: np.ndarray  # (chain, draw, element of the target)
    groups: dict[str, xr.Dataset]  # Other groups of the DataTree.
    attrs: dict[str, Any]
