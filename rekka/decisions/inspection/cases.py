"""The distinct assets that a cost is wanted for, handed out in blocks of bounded size. Each is called a *case*."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.inspection.accounts import Assets
from rekka.decisions.inspection.schedule import changes_within
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import (
    AdvancingProcess,
    PredictsRatings,
    RatingProcess,
    constant_hazard,
    with_histories,
)
from rekka.models.ratings.fit import states_of
from rekka.support.hints import Rating

_BLOCK_SIZE = 4096  # Cases times draws that an account follows at once.
_JOB_SIZE = 200_000  # Cases times draws in one job of an executor.
_BLOCKS_READ_AT_ONCE = 50
_USER = "LifeCycleCost"


class Present(NamedTuple):
    """What the accounts need of some cases."""

    hazard: np.ndarray  # (piece of time, chain, draw, case, state)
    chances: np.ndarray  # (chain, draw, case, state): the probability of each state today.


class Block(NamedTuple):
    cases: np.ndarray
    assets: Assets  # In the order (case, chain, draw).
    behind: float  # The time since their last inspection, rounded up to whole periods.
    changes: tuple[float, ...]  # The times between the pieces of their hazards.


def _hazards(process: RatingProcess, horizon: float) -> np.ndarray:
    """In the middle of each piece of the horizon. A process that has any other memory than time is refused."""
    if isinstance(process, AdvancingProcess):
        edges = np.array([0, *changes_within(horizon, process.piece), horizon])
        if (hazards := process.hazards((edges[1:] + edges[:-1]) / 2)) is not None:
            return hazards
    return constant_hazard(process, _USER)[None]


def _changes(process: RatingProcess, horizon: float) -> tuple[float, ...]:
    return changes_within(horizon, process.piece) if isinstance(process, AdvancingProcess) else ()


def require_hazards(fit: PredictsRatings, as_published: bool) -> None:
    """Refuse at once a process that cannot be costed. Where no asset can be named yet, its first use refuses it."""
    if as_published and getattr(fit, "advancing", None):
        raise DataError("The paper's rule has stays of fixed length, so as_published cannot take advancing covariates.")
    if getattr(fit, "records", None) is not None or not fit.needed_columns:
        _hazards(fit.thin(1).process("average"), 1.0)


def _just_inspected(hazard: np.ndarray, chances: np.ndarray, cases: np.ndarray) -> Present:
    return Present(hazard[..., cases, :], chances[cases])


def _aged(fit: PredictsRatings, inventory: Inventory, horizon: float, cases: np.ndarray) -> Present:
    process, belief = fit.present(inventory, cases)
    return Present(_hazards(process, horizon), belief.sum(axis=-1))


@dataclass
class DistinctAssets:
    """Cases with the state ``seen`` at their last inspection, ``elapsed`` ago. ``read`` computes some of them."""

    read: Callable[[np.ndarray], Present]
    seen: np.ndarray
    elapsed: np.ndarray
    draws: int
    changes: tuple[float, ...]
    subset: np.ndarray | None = None  # The cases to work on, if not all.

    @classmethod
    def at(cls, fit: PredictsRatings, at: At, rating: Rating | None, horizon: float) -> Self:
        """A case for each row of ``at``, just inspected."""
        process = fit.process(at)
        changes = _changes(process, horizon)
        seen = states_of(fit.scale, rating, fit.covariate_table(at))
        check_size((len(changes) + 1) * fit.n_draws * len(seen) * (len(fit.scale) - 1))
        read = partial(_just_inspected, _hazards(process, horizon), np.eye(len(fit.scale))[seen])
        return cls(read, seen, np.zeros(len(seen)), fit.n_draws, changes)

    @classmethod
    def of(cls, fit: PredictsRatings, inventory: Inventory, horizon: float) -> Self:
        fit = with_histories(fit, inventory.records)
        rows = inventory.first
        changes = _changes(fit.thin(1).process(inventory.covariates.iloc[:1]), horizon)
        read = partial(_aged, fit, inventory, horizon)
        return cls(read, inventory.state[rows], inventory.elapsed[rows], fit.n_draws, changes)

    def __len__(self) -> int:
        return len(self.seen)

    def jobs(self) -> list[Self]:
        """Up to 32 subsets. They do not depend on who runs them, so sums over them are always the same."""
        count = np.clip(math.ceil(len(self) * self.draws / _JOB_SIZE), 1, min(32, len(self)))
        return [replace(self, subset=cases) for cases in np.array_split(np.argsort(self.elapsed, kind="stable"), count)]

    def blocks(self, limit: int, period: float, *keys: np.ndarray) -> Iterator[Block]:
        """Cases that share all ``keys`` and the whole periods since their last inspection."""
        behind = np.ceil(self.elapsed / period - 1e-9) * period
        size = max(_BLOCK_SIZE // self.draws, 1)
        at_once = size * max(_BLOCKS_READ_AT_ONCE // (len(self.changes) + 1), 5)
        subset = np.arange(len(self)) if self.subset is None else np.sort(self.subset)
        for alike in pd.Series(subset).groupby([key[subset] for key in (behind, *keys)]).indices.values():
            for batch in np.array_split(subset[alike], math.ceil(len(alike) / at_once)):
                hazard, chances = self.read(batch)
                chances = np.broadcast_to(chances, (*hazard.shape[1:-1], chances.shape[-1]))
                for start in range(0, len(batch), size):
                    cases = batch[start : start + size]
                    assets = Assets(
                        hazard=np.clip(_by_state(hazard[..., start : start + size, :limit]), 1e-300, 1e300),
                        present=_by_state(chances[:, :, start : start + size, :limit]),
                        seen=np.repeat(self.seen[cases], self.draws),
                        elapsed=np.repeat(self.elapsed[cases], self.draws),
                    )
                    yield Block(cases, assets, behind[cases[0]], self.changes)


def _by_state(values: np.ndarray) -> np.ndarray:
    """From (..., chain, draw, case, state) to a row for each state, in the order of `Block`."""
    return np.moveaxis(values, (-1, -2), (-4, -3)).copy().reshape(*values.shape[:-4], values.shape[-1], -1)
