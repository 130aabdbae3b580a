"""Simulated futures of a network under some strategies. Each run keeps one posterior draw through all its years.

A strategy's expected cost is the draw's bound plus an excess: what its choices lose beside the best priced ones, and
the priced money that it leaves unspent. Simulating the excess is far less noisy than simulating the cost.
"""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.relaxation import LagrangianRelaxation, terminal_value
from rekka.decisions.network.transitions import Transition, joined
from rekka.kernels.planning.outcomes import add_backlog, add_penalties, add_sizes
from rekka.kernels.planning.programme import NOTHING, Cases, regrets
from rekka.kernels.planning.years import History, Strategy, simulate
from rekka.support.parallel import Workers, cores, results

_JOBS = 20  # They do not depend on who runs them, so neither do the results.
_HISTORY_CELLS = 5_000_000  # Held at once by one job, unless a single run has more.


class Tally(NamedTuple):
    """Sums over runs for each work that was done. A ``key`` is its flat index in (year, asset, treatment)."""

    key: np.ndarray
    runs: np.ndarray
    cost: np.ndarray
    worth: np.ndarray

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        keys, *amounts = zip(*parts, strict=True)
        key, index = np.unique(np.concatenate(keys), return_inverse=True)
        return cls(key, *(np.bincount(index, np.concatenate(values), len(key)) for values in amounts))


class Outcomes(NamedTuple):
    """Each is shaped (run, strategy, ...). Money is the user's."""

    bound: np.ndarray  # Of the run's draw.
    excess: np.ndarray
    spending: np.ndarray  # (year, treatment)
    penalties: np.ndarray  # (year)
    size: np.ndarray  # (year, component, state)
    backlog: np.ndarray  # (year)
    classes: np.ndarray  # (year, class)


class Runs(NamedTuple):
    """``works`` and ``years_waiting`` are sums over the runs of the first strategy."""

    outcomes: Outcomes
    works: Tally
    years_waiting: np.ndarray

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        outcomes = Outcomes(*map(np.concatenate, zip(*(part.outcomes for part in parts), strict=True)))
        waiting = np.sum([part.years_waiting for part in parts], axis=0)
        return cls(outcomes, Tally.merged([part.works for part in parts]), waiting)


@dataclass
class Simulation:
    relaxation: LagrangianRelaxation
    prices: np.ndarray
    strategies: Sequence[Strategy]
    component: np.ndarray  # Of each asset.
    wholes: WholeAssets | None

    def run(self, deterioration: Sequence[Transition], runs: int, seed: Sequence[int], executor: Workers) -> Runs:
        """Runs are spread evenly over the draws. Without an ``executor``, a thread for each core does them."""
        draws = np.arange(runs) * max(each.draws for each in deterioration) // runs
        chunks = np.array_split(np.arange(runs), min(runs, _JOBS))
        jobs = {number: (deterioration, draws[chunk], chunk, seed) for number, chunk in enumerate(chunks)}
        if executor is None:
            with ThreadPoolExecutor(cores()) as pool:
                return Runs.merged(list(results(self._job, jobs, pool).values()))
        for number, chunk in enumerate(chunks):  # Another machine is sent only the draws that it needs.
            needed, position = np.unique(draws[chunk], return_inverse=True)
            jobs[number] = ([each.of_draws(needed.tolist()) for each in deterioration], position, chunk, seed)
        return Runs.merged(list(results(self._job, jobs, executor).values()))

    def _job(
        self, deterioration: Sequence[Transition], draws: np.ndarray, runs: np.ndarray, seed: Sequence[int]
    ) -> Runs:
        relaxation = self.relaxation
        at_once = max(_HISTORY_CELLS // (len(self.strategies) * relaxation.budget.horizon * len(self.component)), 1)
        parts = []
        for draw in np.unique(draws):
            cases = relaxation.cases_with(joined([each.matrices(draw % each.draws) for each in deterioration]))
            values = terminal_value(cases, relaxation.rules(self.prices)).value
            seeds = [[*seed, run] for run in runs[draws == draw]]
            for start in range(0, len(seeds), at_once):
                parts.append(self._batch(cases, values, seeds[start : start + at_once], len(deterioration)))
        return Runs.merged(parts)

    def _batch(self, cases: Cases, values: np.ndarray, seeds: Sequence[Sequence[int]], components: int) -> Runs:
        """Some runs of one draw."""
        relaxation = self.relaxation
        assets = relaxation.assets
        money = relaxation.budget.money
        rules = relaxation.rules(self.prices)
        horizon = relaxation.budget.horizon
        treatments, states, _ = rules.effect.shape
        shape = (len(seeds), len(self.strategies))
        cells = (*shape, horizon + 1, len(assets.case))
        histories = History(np.empty(cells, np.int8), np.empty(cells, np.int16), np.full(cells, NOTHING, np.int8))
        amounts = np.empty((2, horizon, len(assets.case)))
        begun = np.zeros((*shape, horizon, treatments))
        size = np.zeros((*shape, horizon + 1, components, states))
        penalties = np.zeros((*shape, horizon))
        backlog = np.zeros((*shape, horizon))
        classes = np.zeros((*shape, horizon + 1, len(self.wholes.classes.ratings) if self.wholes else 0))
        years_waiting = np.zeros((len(self.strategies), len(assets.case)))
        works = []
        for index in itertools.product(*map(range, shape)):
            run, strategy = index
            history = History(*(array[index] for array in histories))
            rng = np.random.default_rng(seeds[run])
            simulate(cases, rules, assets, money, self.strategies[strategy], rng, history, amounts)
            year, asset = np.nonzero(history.treatment != NOTHING)
            treatment = history.treatment[year, asset]
            cost, worth = amounts[:, year, asset]
            np.add.at(begun[index], (year, treatment), cost)
            if strategy == 0:
                key = np.ravel_multi_index((year, asset, treatment), (horizon, len(assets.case), treatments))
                works.append(Tally(key, np.ones(len(key)), cost, worth))
            add_penalties(cases, rules, assets, history, penalties[index])
            add_sizes(history.state, self.component, assets.size, size[index])
            needs = relaxation.terminal_value.treatment
            add_backlog(cases, rules, assets, money, needs, history, backlog[index], years_waiting[strategy])
            if self.wholes is not None:
                classes[index] = self.wholes.shares(history.state, self.component)
        spending = relaxation.payments(begun)
        bound, excess = self._bound_and_excess(cases, values, histories, spending)
        outcomes = Outcomes(np.full(shape, bound), excess, spending, penalties, size, backlog, classes)
        return Runs(outcomes, Tally.merged(works), years_waiting[0])

    def _bound_and_excess(
        self, cases: Cases, values: np.ndarray, histories: History, spending: np.ndarray
    ) -> tuple[float, np.ndarray]:
        relaxation = self.relaxation
        regret = np.zeros(spending.shape[:2])
        order = np.argsort(relaxation.assets.case, kind="stable")
        total = regrets(
            cases,
            relaxation.rules(self.prices),
            values,
            (order, relaxation.assets.case[order], relaxation.weight[order]),
            histories.observed_state.reshape(regret.size, -1, len(order)),
            histories.treatment.reshape(regret.size, -1, len(order)),
            regret.reshape(-1),
        )
        bound = relaxation.money_unit * (total - self.prices @ relaxation.free) + relaxation.committed_cost()
        unspent = (relaxation.budget.free - spending.sum(axis=-1)) @ self.prices
        return bound, relaxation.money_unit * regret + np.maximum(unspent, 0)
