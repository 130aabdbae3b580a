"""From a budget to a `Plan`: prices, then a strategy, then simulated futures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.budget import Budget
from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.large_works import warn_of_large_works
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.policy import Policy
from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.prices import best_prices
from rekka.decisions.network.register import NAME
from rekka.decisions.network.relaxation import LagrangianRelaxation
from rekka.decisions.network.simulation import Outcomes, Runs, Simulation, Tally
from rekka.decisions.network.strategies import PLAN, SavingRule, priced, usual_rules
from rekka.inference.summary import SAMPLE
from rekka.kernels.planning.years import Strategy
from rekka.support.parallel import Workers

_TRIAL_SEED = (0, 0)  # Trials have futures of their own, so this year's works do not depend on the user's seed.
_TRIAL_ASSETS = 20_000  # Assets times runs.


def usual_runs(assets: int, draws: int) -> int:
    """Fewer for a large network, in which chance averages out. Each draw gets the same number, if any."""
    runs = 400 if assets <= 1_000 else 200 if assets <= 20_000 else 20
    return runs - runs % draws if runs >= draws else runs


@dataclass
class Solution:
    portfolio: Portfolio
    wholes: WholeAssets | None
    relaxation: LagrangianRelaxation
    prices: np.ndarray
    executor: Workers

    @classmethod
    def of(
        cls, portfolio: Portfolio, wholes: WholeAssets | None, budget: Budget, discount: float, executor: Workers
    ) -> "Solution":
        relaxation = LagrangianRelaxation(portfolio, budget, 1 / (1 + discount))
        return cls(portfolio, wholes, relaxation, best_prices(relaxation), executor)

    def simulate(self, strategies: Sequence[Strategy], runs: int, seed: Sequence[int]) -> Runs:
        simulation = Simulation(self.relaxation, self.prices, strategies, self.portfolio.component, self.wholes)
        return simulation.run(self.portfolio.deterioration(self.relaxation.budget.horizon), runs, seed, self.executor)

    def best_strategy(self) -> Strategy:
        budget = self.relaxation.budget
        if not (budget.carries_over and self.prices.any()):
            return priced(self.relaxation, self.prices, SavingRule())
        saving_rules = [
            SavingRule(),
            SavingRule(1.02, 0),
            SavingRule(0.9, 2),
            SavingRule(1.02, 2),
            SavingRule(1.02, budget.horizon),
        ]
        runs = int(np.clip(_TRIAL_ASSETS // len(self.portfolio.size), 4, 60))
        trials = (
            self.simulate([priced(self.relaxation, self.prices, each)], runs, _TRIAL_SEED) for each in saving_rules
        )
        best = np.argmin([trial.outcomes.excess.mean() for trial in trials])
        return priced(self.relaxation, self.prices, saving_rules[best])

    def plan(self, basis: PlanAssumptions, runs: int, seed: int, compare: bool = True) -> Plan:
        portfolio = self.portfolio
        relaxation = self.relaxation
        strategies = {PLAN: self.best_strategy()} | (usual_rules(portfolio, relaxation) if compare else {})
        outcomes, works, years_waiting = self.simulate(list(strategies.values()), runs, (1, seed))
        unpayable = warn_of_large_works(portfolio, relaxation, years_waiting / runs)
        assets = portfolio.listing.assign(years_waiting=np.nan, unpayable=False)
        assets.iloc[portfolio.row, assets.columns.get_loc("years_waiting")] = years_waiting / runs
        assets.iloc[portfolio.row, assets.columns.get_loc("unpayable")] = unpayable
        years = pd.RangeIndex(relaxation.budget.horizon, name="year")
        rows = [x.rows().assign(component=each.name) for each in portfolio.components for x in each.options.treatments]
        rules = relaxation.rules(self.prices)
        return Plan(
            self._works(works, runs),
            assets,
            pd.Series(self.prices / relaxation.discounts[: len(years)], years, name="price"),
            pd.concat(rows, ignore_index=True),
            self._labelled(outcomes, list(strategies)),
            basis,
            Policy(
                relaxation.cases, rules, relaxation.assets, relaxation.budget.money, strategies[PLAN], portfolio.row
            ),
        )

    def _works(self, tally: Tally, runs: int) -> pd.DataFrame:
        portfolio = self.portfolio
        committed = self.relaxation.budget.commitments
        shape = (self.relaxation.budget.horizon, len(portfolio.size), len(portfolio.effect))
        cost = tally.cost / tally.runs
        worth = tally.worth / tally.runs
        fixed = np.searchsorted(
            tally.key, np.ravel_multi_index((committed.year, committed.asset, committed.treatment), shape)
        )
        cost[fixed] = committed.cost
        worth[fixed] = np.nan
        order = np.lexsort([-np.nan_to_num(worth, nan=np.inf), tally.key // (shape[1] * shape[2])])
        year, asset, treatment = np.unravel_index(tally.key[order], shape)
        rows = portfolio.row[asset]
        with np.errstate(divide="ignore"):
            columns = {
                "asset": portfolio.listing.index[rows],
                "year": year,
                "treatment": pd.array(portfolio.treatment_names, "str").take(treatment),
                "cost": cost[order],
                "probability": tally.runs[order] / runs,
                "priority": np.arange(len(year)) - np.searchsorted(year, year) + 1,
                "cost_of_waiting": worth[order],
                "benefit_ratio": worth[order] / cost[order],
                "committed": np.isnan(worth[order]),
                "rating_today": portfolio.listing["rating"].array.take(rows),
                "size": portfolio.size[asset],
            }
        if NAME in portfolio.listing:
            columns[NAME] = portfolio.listing[NAME].array.take(rows)
        if len(portfolio.components) > 1:
            columns["component"] = portfolio.listing["component"].array.take(rows)
        return pd.DataFrame(columns, copy=False)

    def _labelled(self, outcomes: Outcomes, strategies: list[str]) -> dict[str, xr.DataArray]:
        portfolio = self.portfolio
        budget = self.relaxation.budget
        years = np.arange(budget.horizon + 1)

        def labelled(name: str, values: np.ndarray, **coords: object) -> xr.DataArray:
            labels = {"chain": [0], "draw": np.arange(len(values)), "strategy": list(map(str, strategies)), **coords}
            return xr.DataArray(values[None], labels, (*SAMPLE, "strategy", *coords), name)

        begun = np.zeros(budget.shares.shape[:2])
        np.add.at(begun, (budget.commitments.year, budget.commitments.treatment), budget.commitments.cost)
        kind, names = pd.factorize(np.array(portfolio.treatment_names, object))
        spending = (outcomes.spending + self.relaxation.payments(begun)) @ np.eye(len(names))[kind]
        ratings = pd.Index([label for each in portfolio.components for label in each.scale.labels]).unique()
        shares = np.zeros((*outcomes.size.shape[:-1], len(ratings)))
        for number, each in enumerate(portfolio.components):
            sizes = outcomes.size[..., number, : len(each.scale)]
            shares[..., number, ratings.get_indexer(each.scale.labels)] = sizes / each.size.sum()
        components = [each.name for each in portfolio.components]
        arrays = [
            labelled("bound", outcomes.bound).isel(strategy=0, drop=True),
            labelled("excess", outcomes.excess),
            labelled("spending", spending, year=years[:-1], treatment=list(names)),
            labelled("penalties", outcomes.penalties, year=years[:-1]),
            labelled("condition", shares, year=years, component=components, rating=list(ratings)),
            labelled("backlog", outcomes.backlog, year=years[:-1]),
        ]
        if self.wholes is not None:
            classes = self.wholes.classes
            arrays.append(
                labelled(str(classes.name), outcomes.classes, year=years, condition=list(map(str, classes.ratings)))
            )
        return {str(array.name): array for array in arrays}
