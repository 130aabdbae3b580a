"""From a solution to a `RenewalPlan`: its simulated futures, as labelled tables and arrays."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.renewals.ages import REPLACE
from rekka.decisions.network.renewals.figures import TREATMENT, RenewalBasis
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.renewals.solution import RenewalSolution
from rekka.decisions.network.renewals.stock import Stock
from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.network.solver.simulation import Runs
from rekka.decisions.network.solver.strategies import PLAN
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import warn
from rekka.messages.phrases import Money
from rekka.messages.wording import counted, listing


def _outcomes(solution: RenewalSolution, runs: Runs, strategies: list[str], seed: int) -> dict[str, xr.DataArray]:
    """Where failures change no age, the plan needs only their mean, and so their numbers are drawn here."""
    yearly = runs.yearly
    coords = {"chain": [0], "draw": np.arange(len(runs.bound)), "strategy": strategies}
    years = {"year": np.arange(solution.problem.stages.horizon)}
    failures = yearly.renewed
    if not solution.population.ages.renews:
        failures = np.random.default_rng([2, seed]).poisson(yearly.expected_failures)
    by_year = {
        "spending": yearly.spending + solution.problem.payments.due.sum(axis=0),
        "backlog": yearly.backlog,
        "replacements": yearly.replacements,
        "penalties": yearly.failure_cost,
        "expected_failures": yearly.expected_failures,
        "failures": failures,
    }
    outcomes = {name: xr.DataArray(x[None], coords | years, (*coords, "year"), name) for name, x in by_year.items()}
    outcomes["spending"] = outcomes["spending"].expand_dims(treatment=[TREATMENT], axis=-1)
    outcomes["excess"] = xr.DataArray(runs.excess[None], coords, tuple(coords), "excess")
    outcomes["bound"] = xr.DataArray(runs.bound[None, :, 0], {x: coords[x] for x in SAMPLE}, SAMPLE, "bound")
    return outcomes


def _works(solution: RenewalSolution, runs: Runs, listed: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    tally = runs.works
    committed = solution.problem.payments.commitments
    cost = tally.cost / tally.runs
    worth = tally.worth / tally.runs
    fixed = np.searchsorted(tally.key, committed.year * len(rows) + committed.asset)
    cost[fixed] = committed.cost
    worth[fixed] = np.nan
    order = np.lexsort([-np.nan_to_num(worth, nan=np.inf), tally.key // len(rows)])
    year, position = np.divmod(tally.key[order], len(rows))
    columns = {
        "asset": listed.index[rows[position]],
        "year": year,
        "treatment": pd.array([TREATMENT], "str").take(np.zeros(len(year), int)),
        "cost": cost[order],
        "probability": tally.runs[order] / len(runs.bound),
        "cost_of_waiting": worth[order],
        "committed": np.isnan(worth[order]),
    }
    described = {name: listed[name].array.take(rows[position]) for name in ("age", "size", NAME) if name in listed}
    return pd.DataFrame(columns | described, copy=False)


def _best_ages(solution: RenewalSolution, age: np.ndarray) -> np.ndarray:
    """In years, for assets of this ``age``, by position."""
    population = solution.population
    is_due = solution.is_worth_replacing[:, : population.ages.new or None]
    whole = np.where(is_due.any(axis=1), is_due.argmax(axis=1), np.inf)
    return np.asarray(whole[population.case] + (age - population.first_state).clip(0))


def _warn_of_large_assets(solution: RenewalSolution, ids: pd.Index, years_waiting: np.ndarray) -> None:
    budget = solution.relaxation.budget
    most = budget.max_affordable_cost()[..., REPLACE].max()
    if (is_unpayable := (solution.population.size > most * (1 + 1e-12)) & (years_waiting > 0)).any() and most > 0:
        warn(
            "unaffordable-work",
            "With {budget} a year, {assets} ({ids}) could never be replaced, though that would pay. The costliest "
            "needs {cost}. Plan those in parts, or give more money in some year.",
            budget=Money(budget.amounts.mean()),
            assets=counted(is_unpayable.sum(), "asset"),
            ids=listing(ids[is_unpayable], 3),
            cost=Money(solution.population.size[is_unpayable].max()),
        )


def plan_of(
    solution: RenewalSolution, stock: Stock, described: pd.DataFrame, basis: RenewalBasis, count: int, seed: int
) -> RenewalPlan:
    """From so many runs."""
    population = solution.population
    relaxation = solution.relaxation
    asset = solution.problem.portfolio.asset
    rows = stock.rows[asset]
    choosers = {PLAN: solution.attempt.chooser} | solution.usual_rules()
    runs = solution.simulate(list(choosers.values()), count, (1, seed))
    years_waiting = runs.years_waiting / count
    _warn_of_large_assets(solution, stock.listing.index[rows], years_waiting)
    by_row = np.full((2, len(stock.listing)), np.nan)
    by_row[:, rows] = basis.period * _best_ages(solution, stock.age[asset]), years_waiting
    prices = relaxation.by_limit(solution.maximum.prices / relaxation.weights)[0]
    menus, strategy, *_ = choosers[PLAN]
    lasting = population.cases.chances[0, population.states :] if population.ages.renews else 1.0
    return RenewalPlan(
        _works(solution, runs, stock.listing, rows),
        stock.listing.assign(best_age=by_row[0], years_waiting=by_row[1]),
        pd.Series(prices, pd.RangeIndex(len(prices), name="year"), name="price"),
        _outcomes(solution, runs, list(map(str, choosers)), seed),
        basis,
        Policy(menus, [], solution.assets, relaxation.budget.money, strategy, np.array([[-1], [0]]), rows),
        described,
        lasting * np.ones((population.states, len(population.cases.size)), np.float32),
    )
