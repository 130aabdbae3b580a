"""Compute the publications' results from their own estimates, and rewrite the column "rekka" of docs/published.md.

Each function yields the name of a row, and its figures.
"""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from rekka import datasets

PAGE = Path(__file__).parents[1] / "docs" / "published.md"
COLUMN = 4  # Of the figures, in a row that is split at its bars.


def shown(values, form):
    return ", ".join(format(value, form) for value in np.ravel(values))


def hidden_markov():
    values = datasets.published("hidden_markov")
    fit = rekka.MarkovHazard(values["formulas"]).with_parameters(beta=values["beta"], scale=[1, 2, 3, 4])
    slopes = {"distance": 0, "slope": [0.3 / 2.8, 1]}  # The least and the greatest, as shares of the greatest.
    yield "Thesis, Table 2.5", shown(fit.expected_stay(slopes).sel(state="3", row=0), ".1f")
    yield "Thesis, Figure 2.8", shown(-fit.expected_life(slopes).diff("row"), ".1f")


def continuous():
    values, at = datasets.published("continuous"), pd.DataFrame({"category": range(1, 13)}, range(1, 13))
    fit = rekka.ContinuousHazard("~ 0 + C(category)").with_parameters(
        **{name: values[name] for name in ("beta", "theta", "sigma")}, levels=at.to_dict("list")
    )
    lives, means = fit.expected_life(at, limit=values["limits"]), fit.performance_curve(15, at)
    yield "Thesis, Figure 3.6", shown([means.min(), means.max()], ",.0f")
    yield "Thesis, Figure 3.8", shown(lives.sel(row=[2, 7, 6, 9]), ".1f")
    earlier = lives - fit.repair_time(at, limit=values["limits"], risk=0.05)
    yield "Thesis, Figure 3.12", f"{earlier.min():.1f} to {earlier.max():.1f}"
    yield "Thesis, Figure 3.13", shown(1 - fit.survival(5, {"category": 1}, limit=1000, age=10), ".1%")


def copula_markov():
    values = datasets.published("copula_markov")
    fit = rekka.CopulaMarkovHazard("~ steel").with_parameters(
        **{name: values[name] for name in ("beta", "phi", "dependence")},
        scale=dict.fromkeys(values["phi"], (1, 2, 3, 4)),
    )
    yield "Thesis, Figure 4.9", shown(fit.quadrant_shares().sel(quadrant=["both_high", "both_low"]), ".3f")
    lives = fit.conditional_path("surface", "underside", [0.5, 1, 2], {"steel": 0}).sel(rating="4")
    yield "Thesis, Figure 4.11", shown(lives, ".1f")


def mixed_weibull():
    values = datasets.published("mixed_weibull")["estimates"]
    fit = rekka.MixedWeibullHazard(group="group").with_parameters(**values, epsilon={22: 5.92}, rho={22: 1.86})
    quadrants = fit.quadrant_shares().values.ravel()
    yield "Thesis, Figure 5.6", shown(fit.median_life({"group": 22}), ".2f")
    yield "Thesis, Figure 5.10", f"{shown(quadrants[[0, 3]], '.3f')}; {shown(quadrants[1:3], '.3f')}"
    yield "Thesis, Figure 5.11", shown(fit.density(0.68, 0.91) / fit.density(2.55, 0.82), ".1f")


def lighting():
    system = datasets.lighting_system()
    bare = datasets.lighting_system(costs=dataclasses.replace(system.costs, tie=0, inspection=0))
    even, limits = ([0.5] * 34, [1] * 17, [1.5] * 11 + [0.5]), [0.2, 0.25, 0.3, 0.4, 0.5]

    def cost(intervals, of=bare, cycle=12):
        return of.evaluate(intervals, ballast_cycle=cycle)["cost"].item()

    ballast = datasets.published("lighting")["ballast"]
    fit = rekka.WeibullHazard().with_parameters(beta=[ballast["intercept"]], shape=ballast["shape"])
    yield "Lighting, Figure 8", shown(fit.median_life(), ".1f")
    yield "Lighting, Figure 11", str(min([*range(5, 17), None], key=lambda x: cost(even[1], system, x)) or "none")
    risks = [system.evaluate(intervals)["lamp_risk"].item() for intervals in even]
    yield "Lighting, Figure 12", f"{risks[1]:.3f}; {cost(even[1], system):,.0f}"
    yield "Lighting, Figure 13", shown(cost([3, 1, 1, 1.5, *[1] * 9, 0.5, 1]) - cost(even[1]), "+.0f")
    yield "Lighting, Table 8", shown(bare.frontier(limits, life=17, ballast_cycle=12)["cost"] - cost(even[1]), "+.0f")
    extra = [cost(intervals) - cost(even[1]) for intervals in even[::2]]
    yield "Lighting, Figure 14", f"{shown(risks[::2], '.3f')}; {shown(extra, '+.0f')}"


def table_9():
    """Each policy's cost at the printed prices; and the price of a failed ballast that gives the printed cost."""
    printed = datasets.lighting_system().costs

    def cost(life, cycle, repair, **prices):
        system = datasets.lighting_system(discount=0, costs=dataclasses.replace(printed, **prices))
        return system.evaluate([1] * life, ballast_cycle=cycle, repair=repair)["cost"].item()

    policies = {40_616: (100, None, "replace"), 40_606: (100, 13, "replace"), 36_738: (17, 12, "tie")}
    implied = []
    for published, policy in policies.items():
        omitted = {"tie": 0, "inspection": 0} if policy[-1] == "tie" else {}
        failures = cost(*policy, closure=printed.closure + 1) - cost(*policy) - 1 / 100  # Less the yearly closure.
        implied.append(printed.ballast + printed.closure + (published - cost(*policy, **omitted)) / failures)
    yield "Lighting, Table 9", "; ".join(f"{cost(*policy):,.0f}" for policy in policies.values())
    yield "Lighting, Table 7", "; ".join(f"{round(price, -3):,.0f}" for price in implied)


def patrols():
    def fit(rate, model=rekka.PoissonGamma, **phi):
        return model().with_parameters(beta=[np.log(rate)], **phi)

    def longest(fit, at_most=1, risk=0.01, measure="count"):
        patrols = rekka.Patrols(fit, as_published=True)
        return patrols.optimize(at_most, risk=risk, measure=measure)["longest_interval"].item()

    section = fit(longest(fit(1, rekka.Poisson)) / 8.1, phi=0.0855)
    yield "Patrols, Figure 9", shown(longest(section), ".1f")
    yield "Patrols, Figure 10", shown([longest(section, hours / 24, 0.05, "dwell") for hours in (27, 30)], ".1f")
    exact, rule = (
        shown(rekka.Patrols(fit(0.15369, phi=0.0855), **how).evaluate(10, risk=[0.05, 0.01])["dwell_at_risk"], ".1f")
        for how in ({}, {"as_published": True})
    )
    yield "Patrols, Figure 3", f"{exact}; by its equations {rule}"


def illuminance():
    (light, life), road = datasets.tunnel_fits(), datasets.tunnel_layout(lay_bys=False)
    yield "Illuminance, Figure 6", "; ".join(f"{x:,.0f}" for x in life.median_life({"hours": [12, 24]}).values.ravel())
    drop = (light.illuminance(tunnel=road) - light.illuminance(["up 100"], tunnel=road))[0, 0, 198:200, 0]
    yield "Illuminance, Table 2", shown(drop, ".1f")
    yield "Illuminance, Figure 8", shown(light.flux(1000).sel(kind="sodium, 24 h"), ".1%")
    lit, dark = [], []
    for interval in (180, 270):
        layouts = (datasets.tunnel_layout(hours, lay_bys=False) for hours in (12, 24))
        risks = (rekka.LightRisk(light, life, tunnel=x, required=41.6, as_published=True) for x in layouts)
        ends = [x.evaluate(interval, horizon=2700, paths=640, seed=0, progress=False).isel(time=-1) for x in risks]
        lit.append("{:.2f} to {:.2f}".format(*(end["lit_road"][0, 0] for end in ends)))
        dark.append("{:.1%} to {:.1%}".format(*sorted(end["dark_road"][:, 0].sum().item() for end in ends)))
    yield "Illuminance, Figure 11", "; ".join(lit)
    yield "Illuminance, Figure 14", "; ".join(dark)


def rewritten(page):
    sources = (hidden_markov, continuous, copula_markov, mixed_weibull, lighting, table_9, patrols, illuminance)
    figures = dict(row for source in sources for row in source())
    rows = [line.split("|") for line in page.split("\n")]
    for cells in rows:
        if len(cells) > COLUMN and (name := cells[1].partition(":")[0].strip()) in figures:
            cells[COLUMN] = f" {figures.pop(name)} "
    assert not figures, f"The page has no row for {list(figures)}."
    return "\n".join("|".join(cells) for cells in rows)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
