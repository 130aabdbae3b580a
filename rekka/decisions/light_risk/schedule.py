"""The cheapest inspection times, on a grid, at each of which a tunnel is still bright enough.

A schedule's cost is exact and quick to find. Whether it keeps the standard takes a simulation, so that is asked only of
the cheapest. Two facts keep the questions few. What an inspection finds does not depend on later ones. And on the same
random numbers each lamp only dims until it is replaced, so a schedule that cannot wait until one time is taken to be
unable to wait longer.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.costs import Costs
from rekka.decisions.light_risk.expected import Cohorts, ExpectedLamps
from rekka.tables.translation import own_table


@dataclass(frozen=True, kw_only=True)
class RelampingCosts(Costs):
    """The cost of one new ``lamp``, and of one ``visit`` to the whole tunnel, with its closure."""

    lamp: float
    visit: float


@dataclass(frozen=True)
class LightSchedule:
    """A result of `LightRisk.cheapest_schedule`. The ``intervals`` add up to the horizon.

    ``cost`` is the posterior mean of ``costs``, which has each draw's expected present value. ``risk`` is the highest
    probability of missing the standard at any inspection. It comes from ``check``: `LightRisk.evaluate` on other paths
    than those of the search. ``proved`` says that no cheaper schedule on the grid passes the search's test.
    """

    intervals: list[float]
    cost: float
    risk: float
    proved: bool
    costs: xr.DataArray = field(repr=False, compare=False)
    check: xr.Dataset = field(repr=False, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """The schedule as a table of one row."""
        return own_table(
            pd.DataFrame([{name: getattr(self, name) for name in ("intervals", "cost", "risk", "proved")}])
        )


class Partial(NamedTuple):
    """A schedule up to its latest inspection."""

    lamps: Cohorts
    costs: np.ndarray  # By draw.

    @property
    def times(self) -> np.ndarray:
        return self.lamps.installed[1:]


@dataclass(frozen=True)
class Pricing:
    lamps: ExpectedLamps
    costs: RelampingCosts
    decay: float

    def start(self) -> Partial:
        return Partial(self.lamps.new(), np.zeros(self.lamps.light.n_draws))

    def extended(self, schedule: Partial, time: float) -> Partial:
        found = self.lamps.inspect(schedule.lamps, time)
        spent = self.costs.visit + self.costs.lamp * found.dark @ self.lamps.counts
        return Partial(found.after, schedule.costs + np.exp(-self.decay * time) * spent)


class Found(NamedTuple):
    best: Partial | None  # Without the horizon, at which nothing is paid for.
    proved: bool
    reached: float  # The last time at which any schedule kept the standard.


def cheapest(pricing: Pricing, grid: np.ndarray, can_wait: Callable[[np.ndarray, float], bool], width: int) -> Found:
    """Of the schedules whose latest inspection is at one time, the ``width`` cheapest are followed further.

    ``can_wait(times, until)`` says whether the standard still holds at ``until``, after inspections at ``times``.
    """
    pool = [pricing.start()]
    least_dropped = np.inf
    reached = 0.0
    for time in grid:
        is_end = time == grid[-1]
        candidates = pool if is_end else [pricing.extended(schedule, time) for schedule in pool]
        kept: list[Partial] = []
        too_dark = set()
        for index in np.argsort([each.costs.mean() for each in candidates], kind="stable"):
            if len(kept) == width:
                least_dropped = min(least_dropped, candidates[index].costs.mean())
                break
            if not can_wait(pool[index].times, time):
                too_dark.add(index)
            elif is_end:
                return Found(pool[index], bool(pool[index].costs.mean() <= least_dropped), time)
            else:
                kept.append(candidates[index])
        if not kept:
            break
        reached = time
        pool = [schedule for index, schedule in enumerate(pool) if index not in too_dark] + kept
    return Found(None, least_dropped == np.inf, reached)
