"""Inspection schedules of a lighting system on a grid of times, and two searches for the cheapest.

A schedule is which times of the grid have an inspection. Lamps found dark are replaced there, so the share alight at
time j is the sum, over earlier times i, of the share installed at i times its survival from i to j. Luminaires that are
replaced follow the same rule. Many schedules, each under many draws, are followed at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

_SLACK = 1e-12  # For rounding, in comparisons with limits.
LAMPS, LUMINAIRES = range(2)  # Along the axis ``part``.


@dataclass
class Batch:
    """Schedules up to some time. The first axis of each array is the schedule."""

    inspected: np.ndarray  # (schedule, time)
    installed: np.ndarray  # (schedule, part, draw, time): the share of lamps, and of luminaires, that were new then.
    risk: np.ndarray  # (schedule, part, draw): the highest share found failed so far.
    cost: np.ndarray  # (schedule, draw)
    last: np.ndarray  # The latest inspection.
    conditions: np.ndarray  # (schedule, draw, condition): the luminaires' shares after it, if the grid follows those.

    @property
    def lamp_risk(self) -> np.ndarray:
        return self.risk[:, LAMPS]

    @property
    def luminaire_risk(self) -> np.ndarray:
        return self.risk[:, LUMINAIRES]

    @property
    def dark(self) -> np.ndarray:
        """(schedule, draw, time): the share of lamps found dark, and so replaced, at each time after the start."""
        return self.installed[:, LAMPS, :, 1:]

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


@dataclass(frozen=True)
class Limits:
    """Each risk's posterior mean must be within its limit or, if a ``probability`` is given, both that often."""

    lamp: float = 1.0
    luminaire: float = 1.0
    probability: float | None = None
    longest: float = np.inf

    def share_met(self, risk: np.ndarray) -> np.ndarray:
        return (risk <= np.array([[self.lamp], [self.luminaire]]) + _SLACK).all(axis=-2).mean(axis=-1)

    def level(self, risk: np.ndarray) -> np.ndarray:
        """What is compared with the limits, for risks with the draws last."""
        return (
            risk.mean(axis=-1)
            if self.probability is None
            else np.quantile(risk, self.probability, axis=-1, method="inverted_cdf")
        )

    def met(self, risk: np.ndarray) -> np.ndarray:
        if self.probability is None:
            return (risk.mean(axis=-1) <= np.array([self.lamp, self.luminaire]) + _SLACK).all(axis=-1)
        return self.share_met(risk) >= self.probability - _SLACK


class Grid:
    """``failed(ages)`` gives the (part, draw, age) chance of failure. Prices are for one unit.

    Costs here are those that depend on the schedule: lamps, luminaires or their ties, and the visits.
    """

    def __init__(
        self,
        times: np.ndarray,
        failed: Callable[[np.ndarray], np.ndarray],
        prices: dict[str, float],
        tie: bool,
        decay: float,
    ) -> None:
        self.times = times
        self.prices = prices
        self.tie = tie
        self.worth = np.exp(-decay * times)
        self.ages, inverse_index = np.unique(np.round(np.maximum(times[:, None] - times, 0), 12), return_inverse=True)
        self.failed = failed(self.ages)
        self.age = inverse_index.reshape(len(times), len(times))
        self.parts = 1 if tie else 2  # Those that are replaced.

    def start(self, count: int = 1) -> Batch:
        draws = self.failed.shape[1]
        size = len(self.times)
        batch = Batch(
            np.zeros((count, size), bool),
            np.zeros((count, self.parts, draws, size)),
            np.zeros((count, 2, draws)),
            np.zeros((count, draws)),
            np.zeros(count, int),
            np.zeros((count, draws, 0)),
        )
        batch.installed[..., 0] = 1.0
        return batch

    def look(self, batch: Batch, j: int) -> np.ndarray:
        """(schedule, part, draw): the share that an inspection at time j would find failed."""
        failed = np.empty(batch.risk.shape)
        failed[:, LUMINAIRES] = self.failed[LUMINAIRES][:, self.age[j, 0]]
        alive = 1 - self.failed[: self.parts][..., self.age[j, :j]]
        failed[:, : self.parts] = 1 - np.einsum("spdt,pdt->spd", batch.installed[..., :j], alive)
        return np.maximum(failed, 0)

    def visit(self, j: int) -> float:
        return float(self.prices["visit"] * self.worth[j])

    def repairs(self, batch: Batch, j: int, failed: np.ndarray) -> np.ndarray:
        """(schedule, draw): the discounted cost of acting on what was found at time j."""
        if self.tie:  # Those tied at earlier inspections are tied again.
            luminaires = self.prices["tie"] * self.failed[LUMINAIRES][:, self.age[batch.last, 0]].T
        else:
            luminaires = self.prices["luminaire"] * failed[:, LUMINAIRES]
        return self.worth[j] * (self.prices["lamp"] * failed[:, LAMPS] + luminaires)

    def inspect(self, batch: Batch, j: int, failed: np.ndarray, where: np.ndarray, final: bool = False) -> None:
        """Inspect at time j in the schedules ``where``. The ``final`` one renews all, so it repairs nothing."""
        failed = failed * where[:, None, None]
        batch.cost += where[:, None] * (self.visit(j) + (0 if final else self.repairs(batch, j, failed)))
        batch.installed[..., j] = failed[:, : self.parts]
        batch.inspected[:, j] = where
        batch.risk = np.maximum(batch.risk, failed)
        batch.last = np.where(where, j, batch.last)

    def follow(self, inspected: np.ndarray) -> Batch:
        """Whole schedules, (schedule, time), which end at their last column."""
        batch = self.start(len(inspected))
        end = inspected.shape[1] - 1
        for j in range(1, end + 1):
            self.inspect(batch, j, self.look(batch, j), inspected[:, j] | (j == end), final=j == end)
        return batch


def beam_search(
    grid: Grid, limits: Limits, ends: set[int], width: int, safest: int | None = None
) -> tuple[dict[int, np.ndarray], bool]:
    """For each end that can be reached within the limits, the cheapest schedule found; and whether that is proved.

    Of the schedules whose latest inspection is at one time, only ``width`` are followed further. They are ranked by
    their cost so far plus the wear on the parts in place, which will be paid for later. The results are proved if no
    schedule within the limits was dropped. With ``safest``, that part's risk is minimised instead.
    """
    pool = grid.start()
    results = {}
    complete = True
    wear = _wear(grid)
    for j in range(1, max(ends) + 1):
        failed = grid.look(pool, j)
        risk = np.maximum(pool.risk, failed)
        # Failures only accumulate, so a schedule that cannot wait until now cannot wait longer.
        allowed = limits.met(risk) & (grid.times[j] - grid.times[pool.last] <= limits.longest * (1 + 1e-9))
        if not allowed.all():
            pool = pool[allowed]
            failed = failed[allowed]
            risk = risk[allowed]
        if not allowed.any():
            break
        if safest is None:
            ending = pool.cost.mean(axis=1)
            left = np.einsum("spdt,pdt->s", pool.installed[..., :j], wear[..., grid.age[j, :j]]) / pool.cost.shape[1]
            going_on = ending + grid.repairs(pool, j, failed).mean(axis=1) + grid.worth[j] * left
        else:
            ending = limits.level(risk[:, safest])
            going_on = ending + 1e-3 * failed[:, safest].mean(axis=1)
        if j in ends:
            results[j] = np.append(pool.inspected[ending.argmin(), :j], True)
        if j == max(ends):
            break
        complete &= len(going_on) <= width
        kept = np.argsort(going_on, kind="stable")[:width]
        children = pool[kept]
        grid.inspect(children, j, failed[kept], np.ones(len(kept), bool))
        pool += children
    return results, complete


def _wear(grid: Grid) -> np.ndarray:
    """(part, draw, age): the chance of surviving to an age, times the price of the share of life used by then."""
    ages = grid.ages
    alive = 1 - grid.failed[: grid.parts]
    ahead = np.cumsum((alive * np.diff(ages, append=2 * ages[-1] - ages[-2]))[..., ::-1], axis=-1)[..., ::-1]
    prices = np.array([grid.prices["lamp"], grid.prices["luminaire"]])[: grid.parts, None, None]
    return prices * (alive - ahead / ahead[..., :1])


def _fitness(grid: Grid, limits: Limits, schedules: np.ndarray) -> np.ndarray:
    """The mean cost of whole schedules; infinite for those outside the limits."""
    batch = grid.follow(schedules)
    times = grid.times[: schedules.shape[1]]
    latest = np.maximum.accumulate(np.where(schedules, times, 0), axis=1)
    within = (times[1:] - latest[:, :-1]).max(axis=1) <= limits.longest * (1 + 1e-9)
    return np.where(limits.met(batch.risk) & within, batch.cost.mean(axis=1), np.inf)


def polish(grid: Grid, limits: Limits, schedule: np.ndarray) -> np.ndarray:
    """Add, drop or move one inspection, or slide all those on one side of a time, for as long as that saves."""
    end = len(schedule) - 1
    while True:
        moves = [schedule]
        for j in range(1, end):
            flipped, swapped, earlier, later = (schedule.copy() for _ in range(4))
            flipped[j] ^= True
            swapped[[j, j - 1]] = schedule[[j - 1, j]]
            earlier[j:-1] = schedule[j + 1 :]
            later[j + 1 : -1] = schedule[j:-2]
            later[j] = False
            moves += [flipped, swapped, earlier, later]
        options = np.array(moves)
        options[:, 0] = False
        costs = _fitness(grid, limits, options)
        if not costs.min() < costs[0] * (1 - _SLACK):
            return schedule
        schedule = options[costs.argmin()]


def genetic_search(
    grid: Grid, limits: Limits, end: int, fixed: float, generations: int, rng: np.random.Generator
) -> np.ndarray | None:
    """The paper's algorithm: 300 schedules, 2 elites, roulette on 1 / cost, two-point crossover and 2% mutation.

    ``fixed`` is the cost that no schedule changes. The first generation runs from sparse to every time.
    """
    size = 300
    elites = 2
    population = rng.random((size, end + 1)) < np.linspace(0.3, 1, size)[:, None]
    population[:, 0] = False
    population[:, end] = True
    positions = np.arange(end + 1)
    for _ in range(generations if end > 1 else 0):
        costs = _fitness(grid, limits, population)
        order = np.argsort(costs, kind="stable")
        chance = 1 / np.maximum(costs[order[elites:]] + fixed, 1e-300)
        parents = population[
            rng.choice(order[elites:], (2, (size - elites) // 2), p=chance / chance.sum() if chance.any() else None)
        ]
        low, high = np.sort(rng.integers(0, end, (2, parents.shape[1], 1)), axis=0)
        children = np.where((positions > low) & (positions <= high), parents[::-1], parents).reshape(-1, end + 1)
        mutants = np.flatnonzero(rng.random(len(children)) < 0.02)
        children[mutants, rng.integers(1, end, len(mutants))] ^= True
        population = np.concatenate([population[order[:elites]], children])
    costs = _fitness(grid, limits, population)
    return population[costs.argmin()] if np.isfinite(costs.min()) else None
