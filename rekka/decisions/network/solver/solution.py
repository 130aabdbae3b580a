"""From a budget to shadow prices, a bound, and a strategy that keeps to the limits in simulated futures."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rekka.decisions.network.limits.limit import LATER
from rekka.decisions.network.objective import COST, LATE, PENDING
from rekka.decisions.network.solver.bookkeeping import Bookkeeper
from rekka.decisions.network.solver.level_method import Maximum
from rekka.decisions.network.solver.population import Population, Terminal
from rekka.decisions.network.solver.prices import PriceSearch
from rekka.decisions.network.solver.problem import Problem
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.decisions.network.solver.simulation import Chains, Checks, Mark, Runs, Simulation
from rekka.decisions.network.solver.strategies import Chooser, SavingRule, Unfolding, priced_menus, priced_strategy
from rekka.kernels.planning.bellman import Prices
from rekka.kernels.planning.choosing import Assets
from rekka.support.parallel import Workers

_TRIAL_SEED = (0, 0)  # Trials have futures of their own, so this year's works do not depend on the user's seed.
_TRIAL_ASSETS = 20_000  # Assets times runs.
STANDARD_ERRORS = 2.5  # Trials must show a margin of this many, so that other futures are likely to show it too.
_MOST_TIGHTENINGS = 6
_LEAST_SHARE = 1e-3  # Shares are found to within a tolerance of this, or of themselves.
_NEGLIGIBLE = 1e-4
OUT_OF_REACH = 1e-6  # The least shortfall, as a share, that is not rounding.
_ROOM = 0.9  # Of what the targets could be tightened by at most.


def usual_runs(assets: int, draws: int) -> int:
    """Fewer for a large network, in which chance averages out. Each draw gets the same number, if any."""
    runs = 400 if assets <= 1_000 else 200 if assets <= 20_000 else 20
    return runs - runs % draws if runs >= draws else runs


class Attempt(NamedTuple):
    chooser: Chooser
    miss: float  # The most by which trial runs pass a target's share. It is 0 or less if they meet them all.


class Solution(ABC):
    """A problem under one budget. Each step is taken when it is first needed.

    A kind of asset has a subclass, which makes its `Population` and its `Bookkeeper`.

    Attributes:
        urgencies: What a year of waiting for a deadline may count as, beside a year of lateness.
        price_rises: The factors that the targets' prices are tried with, if tightening does not meet them. At their own
            prices, alike assets may all just break even, so that none gets a work.
    """

    urgencies: tuple[float, ...] = (0, 1e-4, 1e-2)
    price_rises: tuple[float, ...] = (1.02,)

    def __init__(
        self, problem: Problem, relaxation: LagrangianRelaxation[Population], chains: Chains, executor: Workers
    ) -> None:
        portfolio = problem.portfolio
        self.problem = problem
        self.executor = executor
        self.relaxation = relaxation
        self._chains = chains
        self.assets = Assets(portfolio.size, portfolio.unit * portfolio.size, problem.funds.payer)
        self.search = PriceSearch(self.relaxation)

    @property
    @abstractmethod
    def bookkeeper(self) -> Bookkeeper: ...

    @cached_property
    def shortfall(self) -> Maximum:
        """Its value is a share by which every plan passes some target, at least. It is 0 if all can be met."""
        relaxation = self.relaxation
        return self.search.least_easing(relaxation.at_most, 1.0 * ~relaxation.holds_always, _LEAST_SHARE)

    @property
    def is_out_of_reach(self) -> bool:
        return bool(self.problem.targets) and self.shortfall.value > OUT_OF_REACH

    @cached_property
    def room(self) -> float:
        """The most by which all targets could be tightened together, and still be met on average."""
        relaxation = self.relaxation
        is_target = 1.0 * ~relaxation.holds_always
        most = max(target.share for target in self.problem.targets) + _LEAST_SHARE
        return most - self.search.least_easing(relaxation.at_most - most * is_target, is_target, _LEAST_SHARE).value

    @cached_property
    def maximum(self) -> Maximum:
        return self.search.best()

    @property
    def is_late_on_average(self) -> bool:
        """Whether lateness has a part in the bound, in the plan's years or after them."""
        objective = self.problem.objective
        if LATE not in objective.measures:
            return False
        late = self.search.usage(self.maximum.prices).measure[:, list(objective.measures).index(LATE)]
        return bool(objective.prices[LATE] * late.sum() > _NEGLIGIBLE * abs(self.maximum.value))

    @cached_property
    def _terminals(self) -> list[Terminal]:
        relaxation = self.relaxation
        if not relaxation.stages.go_on and relaxation.objective.name == COST:
            return relaxation.unlimited
        return relaxation.terminals(relaxation.for_bound(self.maximum.prices))

    def price_variants(self, priced: Prices) -> list[Prices]:
        """Those to try. They may differ only in what they bar."""
        return [priced]

    def unfolding(self, priced: Prices, terminals: Sequence[Terminal]) -> Unfolding:
        """For a strategy that values works at these prices."""
        return Unfolding()

    def _simulation(self, choosers: Sequence[Chooser]) -> Simulation:
        choosers = [x if x.unfolding else x._replace(unfolding=self.attempt.chooser.unfolding) for x in choosers]
        return Simulation(self.relaxation, self.maximum.prices, self._terminals, self.assets, self.bookkeeper, choosers)

    def simulate(self, choosers: Sequence[Chooser], runs: int, seed: Sequence[int]) -> Runs:
        return self._simulation(choosers).run(self._chains, runs, seed, self.executor)

    def check(self, chooser: Chooser, runs: int, seed: Sequence[int]) -> Checks:
        return self._simulation([chooser]).check(self._chains, runs, seed, self.executor)

    def follow(self, choosers: Sequence[Chooser], runs: int, seed: Sequence[int], mark: Mark) -> np.ndarray:
        return self._simulation(choosers).follow(self._chains, runs, seed, self.executor, mark)

    def _candidates(self, prices: np.ndarray) -> Iterator[Chooser]:
        """Prices meet the limits only on average, so they leave open how readily to save, and how early to act."""
        relaxation = self.relaxation
        saving_rules = [SavingRule()]
        if relaxation.budget.carries_over and prices.any():
            horizon = relaxation.stages.horizon
            saving_rules += [SavingRule(1.02, 0), SavingRule(0.9, 2), SavingRule(1.02, 2), SavingRule(1.02, horizon)]
        for urgency in self.urgencies if self.problem.portfolio.has_deadlines else [0]:
            priced = relaxation.for_choosing(prices, **{PENDING: urgency * relaxation.objective.prices.get(LATE, 0)})
            is_unpriced = not (relaxation.stages.go_on or urgency)
            terminals = relaxation.unlimited if is_unpriced else relaxation.terminals(priced, self._terminals)
            menus = priced_menus(relaxation, priced, terminals)
            for variant in self.price_variants(priced):
                unfolding = self.unfolding(variant, terminals)
                for each in saving_rules:
                    yield Chooser(menus, priced_strategy(relaxation, prices, variant, each), priced, unfolding)

    def _best_candidate(self, prices: np.ndarray) -> Chooser:
        candidates = list(self._candidates(prices))
        if len(candidates) == 1:
            return candidates[0]
        runs = int(np.clip(_TRIAL_ASSETS // len(self.assets.size), 4, 60))
        return candidates[np.argmin(self.simulate(candidates, runs, _TRIAL_SEED).excess.mean(axis=0))]

    def trial_costs(self) -> np.ndarray:
        """The objective in each of some trial futures."""
        runs = usual_runs(len(self.assets.size), self.problem.portfolio.draws)
        trials = self.simulate([self.attempt.chooser], runs, _TRIAL_SEED)
        return np.asarray(trials.bound + trials.excess)[:, 0]

    def misses(self, shares: np.ndarray, standard_errors: float) -> np.ndarray:
        """By each row of the limits: how far the simulated ``shares[run, year, target]`` pass their targets."""
        misses = [np.full(len(self.relaxation.budget.years), -np.inf)]
        for number, (target, limit) in enumerate(zip(self.problem.targets, self.problem.share_limits, strict=True)):
            own = shares[:, limit.years, number]
            reached = own.mean(axis=0) + standard_errors * own.std(axis=0) / np.sqrt(len(own))
            if (probability := target.probability) is not None:
                error = np.sqrt(probability * (1 - probability) / len(own))
                likely = np.quantile(own, min(probability + standard_errors * error, 1), axis=0, method="inverted_cdf")
                reached = np.maximum(reached, likely)
            misses.append(np.where(limit.years == LATER, -np.inf, reached - target.share))
        return np.concatenate(misses)

    @cached_property
    def attempt(self) -> Attempt:
        """Whole works and bad years cost some condition, so the targets are tightened until trial runs meet them."""
        prices = self.maximum.prices
        if not self.problem.targets:
            return Attempt(self._best_candidate(prices), 0.0)
        runs = usual_runs(len(self.assets.size), self.problem.portfolio.draws)
        margins = np.zeros(len(prices))
        step = 1.2
        attempts: list[Attempt] = []

        def misses_at(prices: np.ndarray) -> np.ndarray:
            chooser = self._best_candidate(prices)
            misses = self.misses(self.check(chooser, runs, _TRIAL_SEED).targets, STANDARD_ERRORS)
            attempts.append(Attempt(chooser, misses.max()))
            return misses

        for _ in range(_MOST_TIGHTENINGS):
            misses = misses_at(prices)
            if misses.max() <= 0 or margins[misses.argmax()] >= (widest := _ROOM * self.room):
                break
            is_stuck = len(attempts) > 1 and attempts[-1].miss == attempts[-2].miss  # No work has changed.
            step *= 3 if is_stuck else 1
            margins = np.clip(margins + step * np.maximum(misses, 0), 0, widest)
            prices = self.search.best(margins, prices).prices
        for rise in self.price_rises:
            if attempts[-1].miss > 0 and self.problem.objective.name == COST:
                misses_at(np.where(self.relaxation.holds_always, prices, rise * prices))
        return min(attempts, key=lambda each: each.miss)
