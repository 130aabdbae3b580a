"""Simulated futures of a network under some strategies. Each run keeps one posterior draw through all its years.

A strategy's expected objective is the draw's bound plus an excess: what its choices lose beside the best priced ones,
and the priced slack that it leaves in the limits. Simulating the excess is far less noisy than simulating the total.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self, TypeAlias, cast

import numpy as np

from rekka.decisions.network.assets.chains import Chances, Draws
from rekka.decisions.network.limits.limit import LATER
from rekka.decisions.network.solver.bookkeeping import Bookkeeper, Tally
from rekka.decisions.network.solver.population import Population, Terminal, of_cases
from rekka.decisions.network.solver.relaxation import ROUGHLY, LagrangianRelaxation
from rekka.decisions.network.solver.strategies import Chooser, Unfolding
from rekka.kernels.planning.bellman import Cases, Choices, Usage, regrets
from rekka.kernels.planning.choosing import Assets
from rekka.kernels.planning.simulate import History, Luck, World, listed
from rekka.kernels.planning.stationary import terminal_values
from rekka.support.parallel import Workers, cores, results

_JOBS = 20  # They do not depend on who runs them, so neither do the results.
_HISTORY_CELLS = 5_000_000  # Held at once by one job, unless a single run has more.

Chains: TypeAlias = Sequence[Sequence[Draws]]  # By kind and part.
Seed: TypeAlias = Sequence[int]
Mark: TypeAlias = Callable[[History], np.ndarray]


def _joined(parts: Sequence[Any], join: Any) -> Any:
    """Named tuples of arrays, as one."""
    return type(parts[0])(*map(join, zip(*parts, strict=True)))


def _three(choices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of `Choices`, from an array that has them all, or one for all."""
    return choices[0], choices[len(choices) // 2], choices[-1]


class Runs(NamedTuple):
    """The first three are shaped (run, strategy, ...). The others are of the first strategy."""

    bound: np.ndarray  # Of the run's draw, in the objective's unit.
    excess: np.ndarray
    yearly: Any  # As from `Bookkeeper.yearly`.
    lifts: np.ndarray  # (run, deadline of today), as from `Bookkeeper.lifts`.
    works: Tally
    years_waiting: np.ndarray  # Summed over the runs.

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        bound, excess, yearly, lifts, works, waiting = zip(*parts, strict=True)
        by_run = (np.concatenate(bound), np.concatenate(excess), _joined(yearly, np.concatenate), np.concatenate(lifts))
        return cls(*by_run, Tally.merged(works), np.sum(waiting, axis=0))


class Checks(NamedTuple):
    """All that tells whether one strategy keeps to the targets and deadlines."""

    targets: np.ndarray  # (run, year, target)
    lifts: np.ndarray

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Counts(NamedTuple):
    """Of at most 255 runs."""

    marks: np.ndarray  # (strategy, ...)

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        return cls(functools.reduce(np.add, (each.marks for each in parts)))


class Batch(NamedTuple):
    """Some runs of one draw."""

    menus: Sequence[Any]  # By strategy.
    chances: Sequence[Sequence[Chances]]
    cases: Sequence[Cases]
    seeds: Sequence[Seed]


class Simulation(NamedTuple):
    """``prices`` are the bound's, and ``terminals`` their values at the mean of the draws."""

    relaxation: LagrangianRelaxation[Population]
    prices: np.ndarray
    terminals: Sequence[Terminal]
    assets: Assets
    bookkeeper: Bookkeeper
    choosers: Sequence[Chooser]

    @property
    def _unfoldings(self) -> list[Unfolding]:
        return [cast(Unfolding, each.unfolding) for each in self.choosers]

    @property
    def _distinct_choices(self) -> int:
        return 1 if self._unfoldings[0].sees_truth else 3

    def run(self, chains: Chains, runs: int, seed: Seed, executor: Workers) -> Runs:
        return Runs.merged(self._spread(self._runs, chains, runs, seed, executor))

    def check(self, chains: Chains, runs: int, seed: Seed, executor: Workers) -> Checks:
        """In the same futures as `run`, with far less bookkeeping."""
        return Checks.merged(self._spread(self._checks, chains, runs, seed, executor))

    def follow(self, chains: Chains, runs: int, seed: Seed, executor: Workers, mark: Mark) -> np.ndarray:
        """By strategy, in how many runs each thing is marked."""
        return Counts.merged(self._spread(functools.partial(self._counts, mark), chains, runs, seed, executor)).marks

    def _spread(
        self, record: Callable[[Batch], Any], chains: Chains, runs: int, seed: Seed, executor: Workers
    ) -> list[Any]:
        """Runs are spread evenly over the draws. Without an ``executor``, a thread for each core does them."""
        draws = np.arange(runs) * max(chain.draws for parts in chains for chain in parts) // runs
        chunks = np.array_split(np.arange(runs), min(runs, _JOBS))
        jobs = {number: (record, chains, draws[chunk], chunk, seed) for number, chunk in enumerate(chunks)}
        if executor is None:
            with ThreadPoolExecutor(cores()) as pool:
                return list(results(self._job, jobs, pool).values())
        for number, chunk in enumerate(chunks):  # Another machine is sent only the draws that it needs.
            needed, position = np.unique(draws[chunk], return_inverse=True)
            own = [[chain.of_draws(needed.tolist()) for chain in parts] for parts in chains]
            jobs[number] = (record, own, position, chunk, seed)
        return list(results(self._job, jobs, executor).values())

    def _job(
        self, record: Callable[[Batch], Any], chains: Chains, draws: np.ndarray, runs: np.ndarray, seed: Seed
    ) -> Any:
        populations = self.relaxation.populations
        cells = self._distinct_choices * len(self.choosers) * self.relaxation.stages.horizon * len(self.assets.size)
        at_once = max(_HISTORY_CELLS // cells, 1)
        menus = [listed(chooser.menus) for chooser in self.choosers]
        records = []
        for draw in np.unique(draws):
            chances = [[chain.chances(draw % chain.draws) for chain in parts] for parts in chains]
            cases = [population.cases_under(own) for population, own in zip(populations, chances, strict=True)]
            seeds = [[*seed, run] for run in runs[draws == draw]]
            for start in range(0, len(seeds), at_once):
                records.append(record(Batch(menus, chances, cases, seeds[start : start + at_once])))
        return records[0].merged(records)

    def _histories(self, batch: Batch) -> Iterator[History]:
        """Of each run's strategies in turn. The arrays by asset are used again for the next."""
        relaxation = self.relaxation
        money = relaxation.budget.money
        populations = relaxation.populations
        worlds = listed(
            [
                World(x.position, x.case, x.first_state, x.weight, x.tables, x.truth, own.chances, own.measures)
                for x, own in zip(populations, batch.cases, strict=True)
            ]
        )
        parts = max(each.truth.facts.shape[1] for each in populations)
        years = relaxation.stages.horizon
        assets = len(self.assets.size)
        shape = (years, assets)
        choices = _three(np.empty((self._distinct_choices, *shape), np.int32))
        states = (np.empty((years + 1, assets), np.int16), *choices, np.empty(shape, np.int16))
        events = 2 if self._unfoldings[0].sees_truth else 4
        by_asset = (*states, np.empty(shape), np.empty(shape))
        for seed in batch.seeds:
            rng = np.random.default_rng(seed)
            luck = Luck(rng.random((assets, parts)), rng.random((*shape, events, parts)))
            for own, chooser, unfolding in zip(batch.menus, self.choosers, self._unfoldings, strict=True):
                history = History(*by_asset, np.zeros(money.free.shape), relaxation.no_usage(), np.zeros(1))
                unfolding.run(worlds, own, self.assets, money, chooser.strategy, luck, history)
                yield history

    def _checks(self, batch: Batch) -> Checks:
        by_run = [
            (self.bookkeeper.target_shares(x, batch.cases), self.bookkeeper.lifts(x)) for x in self._histories(batch)
        ]
        return Checks(*map(np.array, zip(*by_run, strict=True)))

    def _counts(self, mark: Mark, batch: Batch) -> Counts:
        marks = np.array(list(map(mark, self._histories(batch))))
        return Counts(marks.reshape(len(batch.seeds), -1, *marks.shape[1:]).sum(axis=0, dtype=np.uint8))

    def _runs(self, batch: Batch) -> Runs:
        shape = (len(batch.seeds), len(self.choosers))
        stages = self.relaxation.stages
        choices = np.empty((self._distinct_choices, math.prod(shape), stages.horizon, len(self.assets.size)), np.int32)
        later_losses = np.empty(math.prod(shape))
        years_waiting = np.zeros((shape[1], len(self.assets.size)))
        usages = []
        yearly = []
        lifts = []
        works = []
        for number, history in enumerate(self._histories(batch)):
            for kept, own in zip(choices, (history.choice, history.true_choice, history.expected_choice), strict=False):
                kept[number] = own
            later_losses[number] = stages.discount_factor**stages.horizon * history.later_loss[0]
            usages.append(history.usage)
            totals, items = self.bookkeeper.account(history, batch.cases, years_waiting[number % shape[1]])
            yearly.append(totals)
            if number % shape[1] == 0:
                works.append(self.bookkeeper.tally(items))
                lifts.append(self.bookkeeper.lifts(history))
        total, regret = self._total_and_regrets(batch.cases, choices)
        slack = sum(self._priced_slack(_joined(usages, np.array), holds_always) for holds_always in (True, False))
        constant = self.relaxation.constant(batch.chances)
        unit = self.relaxation.objective.unit
        return Runs(
            np.full(shape, unit * (constant + total - self.prices @ self.relaxation.at_most)),
            unit * (regret + slack + later_losses).reshape(shape),
            _joined(yearly, lambda arrays: np.reshape(arrays, (*shape, *arrays[0].shape))),
            np.array(lifts),
            Tally.merged(works),
            years_waiting[0],
        )

    def _priced_slack(self, usage: Usage, holds_always: bool) -> np.ndarray:
        """Of each run, within the horizon. What it leaves for later years is in its terminal values."""
        relaxation = self.relaxation
        budget = relaxation.budget
        prices = self.prices * (relaxation.holds_always == holds_always) * (relaxation.years != LATER)
        priced = relaxation.priced(prices, 0, {})
        costs = (priced.cost * usage.cost).sum(axis=(-2, -1))[:, :-1] / (budget.money_unit * budget.money.inflation)
        measures = (priced.measure * usage.measure).sum(axis=-1)[:, :-1]
        slack = prices @ relaxation.at_most - (costs + measures) @ relaxation.stages.discounts(costs.shape[1])
        return np.asarray(slack.clip(0) if holds_always else slack)

    def _total_and_regrets(self, cases: Sequence[Cases], choices: np.ndarray) -> tuple[float, np.ndarray]:
        priced = self.relaxation.for_bound(self.prices)
        regret = np.zeros(choices.shape[1])
        total = 0.0
        for population, own, guess in zip(self.relaxation.populations, cases, self.terminals, strict=True):
            order = np.argsort(population.case, kind="stable")
            ordered = population.case[order]
            for rows, block in population.blocks(own):
                value, best = (of_cases(array, rows).copy() for array in guess)
                terminal_values(population.tables, block, priced, ROUGHLY, value, best)
                assets = order[slice(*np.searchsorted(ordered, [rows.start, rows.stop]))]
                of_assets = (population.position, population.case, population.weight, population.first_state)
                position, case, weight, first_state = (each[assets] for each in of_assets)
                made = Choices(position, case - rows.start, weight, first_state, *_three(choices), population.state_of)
                total += regrets(population.tables, block, priced, value, made, regret)
        return total, regret
