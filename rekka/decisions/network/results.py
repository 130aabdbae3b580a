"""From a `Solution` to a `Plan`: its simulated futures, as labelled tables and arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.deadlines import LATE_RISK
from rekka.decisions.network.assets.methods import INSPECTIONS
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.classes import shares_of
from rekka.decisions.network.hidden.observers import padded
from rekka.decisions.network.large_works import warn_of_large_works
from rekka.decisions.network.limits.limit import LATER
from rekka.decisions.network.objective import COST, LATE, PENALTY, SAVED
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.rated.bookkeeping import views
from rekka.decisions.network.rated.rules import usual_rules
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.decisions.network.solver.bookkeeping import Tally
from rekka.decisions.network.solver.policy import Policy, States
from rekka.decisions.network.solver.simulation import Runs
from rekka.decisions.network.solver.strategies import PLAN
from rekka.inference.summary import SAMPLE


def _identifying(assets: pd.DataFrame, portfolio: Portfolio) -> dict[str, Any]:
    """Any names of these rows of the listing, and their components if there are several kinds."""
    names = [NAME, "component"] if len(portfolio.kinds) > 1 else [NAME]
    return {name: assets[name].array for name in names if name in assets}


def _overdue(solution: RatedSolution, runs: Runs) -> pd.DataFrame:
    """Today's deadlines that are not kept, the worst ratings first."""
    portfolio = solution.problem.portfolio
    due = solution.bookkeeper.due
    horizon = solution.problem.stages.horizon
    rows = portfolio.listing.iloc[portfolio.row[due.position]]
    usual_year = np.quantile(runs.lifts, 0.5, axis=0, method="higher")
    columns = {
        "asset": rows.index,
        "rating": rows["rating"].array,
        "due": due.year,
        "year": np.where(usual_year < horizon, usual_year, np.nan),
        "probability": np.mean(runs.lifts > due.year, axis=0),
    }
    columns |= _identifying(rows, portfolio)
    severity = portfolio.by_position([kind.lowest / (len(kind.scale) - 1) for kind in portfolio.kinds])[due.position]
    order = np.lexsort([-columns["probability"], due.year, -severity])
    table = pd.DataFrame(columns).iloc[order]
    return table[table["probability"] > LATE_RISK].reset_index(drop=True)


class Results:
    def __init__(self, solution: RatedSolution, runs: int, seed: int, compare: bool) -> None:
        self._solution = solution
        self._problem = solution.problem
        self._portfolio = solution.problem.portfolio
        self._budget = solution.relaxation.budget
        self._years = np.arange(self._problem.stages.horizon + 1)
        self._choosers = {PLAN: solution.attempt.chooser} | (usual_rules(solution.relaxation) if compare else {})
        self.runs = solution.simulate(list(self._choosers.values()), runs, (1, seed))

    def plan(self, basis: PlanAssumptions) -> Plan:
        portfolio = self._portfolio
        years_waiting = self.runs.years_waiting / len(self.runs.bound)
        unpayable = warn_of_large_works(self._solution, years_waiting)
        assets = portfolio.listing.assign(years_waiting=np.nan, unpayable=False)
        assets.iloc[portfolio.row, assets.columns.get_loc("years_waiting")] = years_waiting
        assets.iloc[portfolio.row, assets.columns.get_loc("unpayable")] = unpayable
        treatments = (treatment for kind in portfolio.kinds for treatment in kind.actions.treatments)
        rows = [
            x.rows().assign(component=name)
            for x, name in zip(treatments, portfolio.treatments["component"], strict=True)
        ]
        outcomes = {str(array.name): array for array in self._outcomes()}
        of_funds = outcomes["shadow_prices"].isel(limit=slice(len(basis.funds)), year=slice(-1))
        is_late = self._measured(LATE)[:, 0].any() or self._solution.is_late_on_average
        return Plan(
            self._works(),
            assets,
            pd.Series(of_funds.max("limit").values, pd.RangeIndex(len(self._years) - 1, name="year"), name="price"),
            pd.concat(rows, ignore_index=True),
            outcomes,
            replace(basis, counts_lateness=bool(is_late)),
            self._policy(),
            _overdue(self._solution, self.runs),
            inspections=self._inspections(),
            valuation=self._choosers[PLAN].prices,
        )

    def _policy(self) -> Policy:
        portfolio = self._portfolio
        states = []
        for kind, population in zip(portfolio.kinds, self._solution.relaxation.populations, strict=True):
            space = population.process.space
            states.append(
                States(
                    levels=space.levels,
                    rating=padded([part.rating for part in space.parts], -1),
                    has_restarted=padded([part.has_restarted for part in space.parts], False),
                    clock=padded([part.clock for part in space.parts], 0),
                    deadlines=np.array(space.deadlines, np.int64).reshape(-1, 2),
                    least_gap=space.least_gap,
                    first_state=population.first_state,
                    recorded=kind.recorded[portfolio.asset[population.position]],
                )
            )
        is_of_whole = np.concatenate([kind.actions.is_of_whole for kind in portfolio.kinds])
        treatment = np.where(is_of_whole[:, None], portfolio.treatment[:, :1], portfolio.treatment)
        menus, strategy, _, unfolding = self._choosers[PLAN]
        assets = self._solution.assets
        observers = unfolding.observers if unfolding else ()
        return Policy(menus, states, assets, self._budget.money, strategy, treatment, portfolio.row, observers)

    def _means(self, are_works: bool) -> tuple[Tally, np.ndarray, np.ndarray]:
        """The works or else the paid inspections, with the mean cost and worth of each when it is done."""
        shape = self._solution.bookkeeper.shape
        is_kept = (self.runs.works.key % shape[2] < len(self._portfolio.treatments)) == are_works
        tally = self.runs.works if is_kept.all() else Tally(*(each[is_kept] for each in self.runs.works))
        worth = tally.worth / tally.runs
        if self._problem.objective.name != COST:
            worth /= self._portfolio.money_unit * self._budget.money.inflation[tally.key // (shape[1] * shape[2])]
        return tally, tally.cost / tally.runs, worth

    def _inspections(self) -> pd.DataFrame:
        """In each year, those that gain the most come first."""
        portfolio = self._portfolio
        tally, cost, gain = self._means(are_works=False)
        year, asset, item = np.unravel_index(tally.key, self._solution.bookkeeper.shape)
        methods = portfolio.methods.iloc[item - len(portfolio.treatments)]
        assets = portfolio.listing.iloc[portfolio.row[asset]]
        columns = {
            "asset": assets.index,
            "year": year,
            "method": methods["name"].astype("str").array,
            "cost": cost,
            "probability": tally.runs / len(self.runs.bound),
            "worth": gain + cost * (self._problem.objective.name == COST),
            "rating_today": assets["rating"].array,
            "size": portfolio.size[asset],
        }
        columns |= _identifying(assets, portfolio)
        return pd.DataFrame(columns).iloc[np.lexsort([-gain, year])].reset_index(drop=True)

    def _works(self) -> pd.DataFrame:
        portfolio = self._portfolio
        committed = self._problem.payments.commitments
        shape = self._solution.bookkeeper.shape
        tally, cost, worth = self._means(are_works=True)
        is_work = committed.treatment < len(portfolio.treatments)
        keys = np.ravel_multi_index((committed.year, committed.asset, committed.treatment), shape)
        fixed = np.searchsorted(tally.key, keys[is_work])
        cost[fixed] = committed.cost[is_work]
        worth[fixed] = np.nan
        order = np.lexsort([-np.nan_to_num(worth, nan=np.inf), tally.key // (shape[1] * shape[2])])
        year, asset, treatment = np.unravel_index(tally.key[order], shape)
        rows = portfolio.row[asset]
        with np.errstate(divide="ignore"):
            columns = {
                "asset": portfolio.listing.index[rows],
                "year": year,
                "treatment": portfolio.treatments["name"].astype("str").array.take(treatment),
                "cost": cost[order],
                "probability": tally.runs[order] / len(self.runs.bound),
                "priority": np.arange(len(year)) - np.searchsorted(year, year) + 1,
                "cost_of_waiting": worth[order],
                "benefit_ratio": worth[order] / cost[order],
                "committed": np.isnan(worth[order]),
                "rating_today": self._ratings_today(asset, treatment),
                "size": portfolio.size[asset],
            }
        if NAME in portfolio.listing:
            columns[NAME] = portfolio.listing[NAME].array.take(rows)
        if len(portfolio.components) > 1:
            columns["component"] = portfolio.treatments["component"].astype("str").array.take(treatment)
        return pd.DataFrame(columns, copy=False)

    def _ratings_today(self, position: np.ndarray, treatment: np.ndarray) -> pd.api.extensions.ExtensionArray:
        """Of the part that each treatment is for, or else the lowest."""
        portfolio = self._portfolio
        states = np.zeros((len(portfolio.size), portfolio.parts + 1), np.int64)
        labels: list[str] = []
        for kind, positions in zip(portfolio.kinds, portfolio.positions, strict=True):
            states[positions, : len(kind.parts)] = len(labels) + kind.recorded
            states[positions, NONE] = len(labels) + kind.lowest
            labels += kind.scale.labels
        return pd.array(labels, "str").take(states[position, portfolio.treatments["part"].to_numpy()[treatment]])

    def _labelled(self, name: str, values: np.ndarray, **coords: object) -> xr.DataArray:
        strategies = list(map(str, self._choosers))
        labels = {"chain": [0], "draw": np.arange(len(values)), "strategy": strategies, **coords}
        return xr.DataArray(values[None], labels, (*SAMPLE, "strategy", *coords), name)

    def _measured(self, name: str) -> np.ndarray:
        """(run, strategy, year), in the relaxation's units."""
        names = list(self._problem.objective.measures)
        measured = self.runs.yearly.measured
        return measured[..., names.index(name)] if name in names else np.zeros(measured.shape[:-1])

    def _spending(self) -> xr.DataArray:
        portfolio = self._portfolio
        payments = self._problem.payments
        names = [*portfolio.treatments["name"], *portfolio.methods["name"]]
        committed = np.eye(len(names))[:, payments.commitments.treatment] @ payments.by_commitment
        spending = self.runs.yearly.spending + committed[:, self._years[:-1]].T
        if payments.inspections.any():
            inspections = payments.inspections.sum() - portfolio.money_unit * self._measured(SAVED)
            spending = np.concatenate(
                [spending, (inspections.clip(0) * self._budget.money.inflation)[..., None]], axis=-1
            )
            names.append(str(INSPECTIONS))
        number, distinct = pd.factorize(np.array(names, object))
        by_name = spending @ np.eye(len(distinct))[number]
        return self._labelled("spending", by_name, year=self._years[:-1], treatment=list(distinct))

    def _condition(self) -> xr.DataArray:
        scales = {name: kind.scale for kind in self._portfolio.kinds for name in views(kind)}
        ratings = pd.Index([label for scale in scales.values() for label in scale.labels]).unique()
        sizes = np.split(self.runs.yearly.sizes, np.cumsum(list(map(len, scales.values())))[:-1], axis=-1)
        shares = np.zeros((*sizes[0].shape[:-1], len(scales), len(ratings)))
        for number, (scale, own) in enumerate(zip(scales.values(), sizes, strict=True)):
            shares[..., number, ratings.get_indexer(scale.labels)] = shares_of(own)
        return self._labelled("condition", shares, year=self._years, component=list(scales), rating=list(ratings))

    def _shadow_prices(self) -> xr.DataArray:
        """In each year's own money: what one more unit of a fund, or of a target's share, would gain."""
        relaxation = self._solution.relaxation
        unit = relaxation.objective.unit
        units = np.where(relaxation.holds_always, unit / self._portfolio.money_unit, unit)
        prices = self._solution.maximum.prices / relaxation.weights * units
        row, names = pd.factorize(np.array([str(name) for limit in relaxation.limits for name in limit.names], object))
        table = np.full((len(names), len(self._years)), np.nan)
        is_year = relaxation.years != LATER
        table[row[is_year], relaxation.years[is_year]] = prices[is_year]
        return xr.DataArray(table, {"limit": list(names), "year": self._years}, ("limit", "year"), "shadow_prices")

    def _outcomes(self) -> list[xr.DataArray]:
        problem = self._problem
        yearly = self.runs.yearly
        years = self._years[:-1]
        arrays = [
            self._labelled("bound", self.runs.bound).isel(strategy=0, drop=True),
            self._labelled("excess", self.runs.excess),
            self._spending(),
            self._labelled("penalties", self._measured(PENALTY) * self._portfolio.money_unit, year=years),
            self._condition(),
            self._labelled("backlog", yearly.backlog, year=years),
            self._shadow_prices(),
        ]
        if problem.wholes is not None:
            classes = problem.wholes.classes
            conditions = list(map(str, classes.ratings))
            arrays.append(self._labelled(str(classes.name), yearly.classes, year=self._years, condition=conditions))
        if len(funds := problem.funds.names) > 1:
            arrays.append(
                self._labelled("fund_spending", yearly.spent + self._budget.set_aside, fund=funds, year=years)
            )
            budgets = xr.DataArray(self._budget.amounts, {"fund": funds, "year": years}, ("fund", "year"))
            arrays.append(budgets.rename("fund_budgets"))
        if problem.targets:
            names = [str(target.phrase()) for target in problem.targets]
            arrays.append(self._labelled("targets", yearly.targets, year=self._years, target=names))
        if problem.portfolio.has_deadlines:
            arrays.append(self._labelled("overdue", self._measured(LATE) > 0, year=years))
        return arrays
