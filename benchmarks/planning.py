"""The repair plan: its prices and bound beside HiGHS, and how they and the whole plan grow with the network."""

import json
import warnings
from pathlib import Path

import numpy as np
import scipy.optimize

import rekka
from benchmarks.against_release import installed
from benchmarks.cases import REAL_DATA, in_new_process, peak_gigabytes, timed
from benchmarks.decks import BETA, CASES, HORIZON, RATE, SCALE, network, whole_plan
from rekka.decisions.network.network import prepared
from rekka.decisions.network.rated.solution import RatedSolution
from tests.bridges import REFERENCE, massachusetts
from tests.oracles.assets import programme_for_condition
from tests.oracles.planning import linear_programme, with_nothing, yearly_matrix

TIME_LIMIT = 150  # Seconds, for each of HiGHS's methods.


def best_bound(assets, budget, horizon, **options):
    """The prices and the bound, without the simulation."""
    planner, amounts = prepared(assets, budget, horizon, **options)
    return planner.problem.objective.unit * RatedSolution(planner.problem, amounts, None).maximum.value


def bound(assets):
    decks, table = network(assets)
    return best_bound(decks, RATE * table["area"].sum(), HORIZON)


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


def whole_bridges():
    """The best condition of the reference state, whose bridges have 216 states. HiGHS's time leaves out its set-up."""
    table = massachusetts(REAL_DATA)
    target = [rekka.Target(4, share=0.05, year=10)]

    def ours(budget, targets):
        return best_bound(REFERENCE.network(table), budget, 20, targets=targets, carry_over=True)

    ours(1e8, [])
    for rate, targets in [(50, []), (70, []), (65, target)]:
        budget = rate * table["area"].sum()
        value, our_seconds = timed(ours, budget, targets)
        limit = (0.05, 10) if targets else None
        problem = programme_for_condition(REFERENCE.assets(table), 20, 1 / 1.04, np.full((20, 1), budget), limit, True)
        print(f"Whole bridges at {rate}: prices and bound in {our_seconds:.2f} s", flush=True)
        for method in ("highs-ipm", "highs-ds"):
            solution, seconds = timed(
                scipy.optimize.linprog, **problem, method=method, options={"time_limit": TIME_LIMIT}
            )
            outcome = "unfinished" if solution.status else f"bounds differ by {value / solution.fun - 1:.1e}"
            print(f"  {method}: {seconds:.0f} s, {seconds / our_seconds:.0f} times as long; {outcome}", flush=True)


def maryland_plan():
    """Whole bridges and culverts, each with its own covariates."""
    files = [REAL_DATA / "MD07.txt", REAL_DATA / "MD17.txt"]
    treatments = Path(__file__).parents[1] / "data" / "made_up_nbi_bridge_treatments.csv"
    scale = [9, 8, 7, 6, 5, (4, 3, 2, 1, 0)]
    networks = {}
    with warnings.catch_warnings(action="ignore"):
        table = rekka.read_agency(files)
        for part in ("deck", "superstructure", "substructure", "culvert"):
            records = rekka.Inspections(
                table, asset="structure", time="inspected", rating=part, scale=scale, repaired="renewed"
            )
            fit = rekka.MarkovHazard("~ np.log1p(traffic) + year_built").fit(
                records, method="laplace", seed=1, progress=False
            )
            networks[part] = rekka.Network(fit, None, rekka.read_treatments(treatments, part), interval=2)
        culverts = networks.pop("culvert")
        bridges = rekka.together(*networks.values(), setup_cost=300, whole=rekka.read_treatments(treatments, "bridge"))
        plan, seconds = timed((bridges + culverts).plan, 150e6, 20, carry_over=True, seed=1)
    return seconds, peak_gigabytes(), plan.gap


def maryland():
    seconds, gigabytes, gap = in_new_process(maryland_plan)
    print(f"Maryland: {seconds:.0f} s; {gigabytes:.2f} GB with its fits; {gap:.2%} above the bound", flush=True)


def beside_release(rounds=3):
    """The versions take turns, and each has its best time."""
    with installed("fc8bed4") as theirs, installed(None) as ours:
        times = [[json.loads(run("benchmarks.decks")) for run in (theirs, ours)] for _ in range(rounds)]
    for name in CASES:
        then, now = np.min([[each[name] for each in pair] for pair in times], axis=0)
        print(f"{name}: {now:.1f} s, {then / now:.2f} times as fast as fc8bed4", flush=True)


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
    whole_bridges()
    maryland()
    beside_release()
    growth("Prices and bound", bound)
    growth("A whole plan", whole_plan)
