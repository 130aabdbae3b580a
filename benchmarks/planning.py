"""The repair plan: its prices and bound beside HiGHS, and how they and the whole plan grow with the network."""

import warnings

import numpy as np
import pandas as pd
import scipy.optimize

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed
from rekka.decisions.network.budget import Budget
from rekka.decisions.network.commitments import commitments
from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.prices import best_prices
from rekka.decisions.network.relaxation import Dual, LagrangianRelaxation
from tests.oracles.planning import linear_programme, with_nothing, yearly_matrix

SCALE = [9, 8, 7, 6, 5, 4]
BETA = np.column_stack([np.log([0.36, 0.15, 0.05, 0.06, 0.03]), [0.3, 0.2, 0.3, 0.25, 0.2]])
TREATMENTS = [  # Made up.
    rekka.Treatment("seal", cost=150, effect={7: {8: 0.8, 7: 0.2}, 6: {7: 0.6, 6: 0.4}}),
    rekka.Treatment("overlay", cost=800, effect={6: 8, 5: {8: 0.5, 7: 0.5}}),
    rekka.Treatment("replace", cost=3000, effect={5: 9, 4: 9}),
]
PENALTY = {6: 10, 5: 60, 4: 300}
HORIZON = 30
RATE = 25  # The yearly budget for each unit of area.
TIME_LIMIT = 150  # Seconds, for each of HiGHS's methods.


def network(assets, draws=1):
    """Every asset has a covariate of its own, so no two are alike."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "deck": rng.choice(SCALE, assets, p=[0.01, 0.09, 0.38, 0.28, 0.2, 0.04]),
            "area": rng.lognormal(6, 0.8, assets),
            "x": rng.normal(size=assets),
        }
    )
    beta = BETA + (draws > 1) * rng.normal(0, 0.03, (1, draws, *BETA.shape))
    fit = rekka.MarkovHazard("~ x").with_parameters(beta=beta, scale=SCALE)
    return rekka.Network(fit, table, TREATMENTS, rating="deck", size="area", penalty=PENALTY), table


def bound(assets):
    """From the table of assets to the prices and the bound, without the simulation."""
    decks, table = network(assets)
    portfolio = Portfolio(decks.components)
    amounts = np.full(HORIZON, RATE * table["area"].sum())
    budget = Budget(portfolio, amounts, False, commitments(None, portfolio, HORIZON))
    relaxation = LagrangianRelaxation(portfolio, budget, 1 / 1.04)
    dual = Dual(relaxation, relaxation.cases, relaxation.terminal_value.value, relaxation.case_weight)
    return portfolio.money_unit * dual(best_prices(relaxation))[0]


def beside_highs(assets=2000):
    bound(20)
    ours, our_seconds = timed(bound, assets)
    decks, table = network(assets)
    component = decks.components[0]
    problem = linear_programme(
        np.array([yearly_matrix(np.exp(BETA @ [1, x])) for x in table["x"]]),
        np.eye(len(SCALE))[table["deck"].map(SCALE.index)],
        table["area"].to_numpy() / table["area"].mean(),
        with_nothing([(each.unit_cost, each.effect) for each in component.treatments]),
        component.penalty,
        np.full(HORIZON, RATE * assets),
        1 / 1.04,
    )
    print(f"{assets:,} assets: prices and bound in {our_seconds:.2f} s", flush=True)
    for method in ("highs-ipm", "highs-ds"):
        solution, seconds = timed(scipy.optimize.linprog, **problem, method=method, options={"time_limit": TIME_LIMIT})
        outcome = (
            "unfinished"
            if solution.status
            else f"bounds differ by {ours / solution.fun / table['area'].mean() - 1:.1e}"
        )
        print(f"  {method}: {seconds:.0f} s, {seconds / our_seconds:.0f} times as long; {outcome}", flush=True)


def whole_plan(assets):
    decks, table = network(assets, draws=20)
    with warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        return decks.plan(RATE * table["area"].sum(), HORIZON, seed=1)


def measure(task, assets):
    """Seconds and peak gigabytes. A small network goes first, to compile."""
    task(20)
    return timed(task, assets)[1], peak_gigabytes()


def growth(title, task):
    times = []
    for assets in (60_000, 600_000):
        seconds, gigabytes = in_new_process(measure, task, assets)
        times.append(seconds)
        print(f"{title} for {assets:,} assets: {seconds:.0f} s, {gigabytes:.2f} GB", flush=True)
    print(f"Ten times the assets take {times[1] / times[0]:.1f} times as long.", flush=True)


if __name__ == "__main__":
    beside_highs()
    growth("Prices and bound", bound)
    growth("A whole plan", whole_plan)
