"""Kaito, Kobayashi, Katoh and Ikuta: obstacles on 94 sections of three roads, and how often to patrol them."""

import numpy as np
import pandas as pd

import rekka
from rekka import plots
from scripts.publications.output import PRINTED, QUIET, estimates, run

FORMULA = "~ length + trucks"
RISKS = (0.05, 0.01)
DAYS = "Patrol interval (days)"


def longest_by_limit(patrols, limits, measure, risks=RISKS):
    """The longest interval of one section, at each limit and risk."""

    def longest(limit, risk):
        return patrols.optimize(limit, risk=risk, measure=measure)["longest_interval"].item()

    return pd.DataFrame({f"Risk {risk:.0%}": [longest(limit, risk) for limit in limits] for risk in risks}, limits)


def distributions(output):
    """The paper's example has 1.5369 obstacles in ten days."""
    phi = rekka.datasets.published("patrols")["phi"]
    fit = rekka.PoissonGamma().with_parameters(beta=[np.log(0.15369)], phi=phi)
    patrols = {"Exact": rekka.Patrols(fit), "By the paper's rule": rekka.Patrols(fit, as_published=True)}
    risk = patrols["Exact"].evaluate(10)

    def marks(measure):
        return {"Mean": risk[f"{measure}_mean"], "5% value at risk": risk[f"{measure}_at_risk"]}

    counts = patrols["Exact"].distribution(10, range(21))
    output.figure(2, plots.density(counts, marks=marks("count"), title="In ten days"), PRINTED)
    days = np.linspace(0.125, 60, 480)
    dwells = {name: each.distribution(10, days, measure="dwell") for name, each in patrols.items()}
    title = f"In ten days; it is 0 in {1 - risk['probability']:.0%} of them"
    output.figure(3, plots.density(dwells, marks=marks("dwell"), title=title), PRINTED)


def main(output):
    records = rekka.datasets.patrols(hot=4)
    fits = {model.__name__: model(FORMULA).fit(records, **QUIET) for model in (rekka.Poisson, rekka.PoissonGamma)}
    fit = fits["PoissonGamma"]
    sections = fit.sections()
    roads = sections.groupby("route").agg(
        length=("length", "sum"), sections=("length", "size"), trucks=("trucks", "max")
    )
    output.table(1, roads.assign(obstacles=records.table.groupby("route")["count"].sum()))
    output.table(2, pd.concat({name: estimates(each) for name, each in fits.items()}))
    distributions(output)

    section = {"length": 0.2, "trucks": 2757}  # The one that the paper follows.
    limits = np.arange(6)
    for first, (name, each) in enumerate(fits.items()):
        found = rekka.route_risk(each, np.arange(1, 61), "route")["any_obstacle"]
        output.figure(4 + first, plots.curves(found, title=f"{name}: each route", xlabel=DAYS))
        patrols = rekka.Patrols(each, at=section, traffic=32_062)
        ax = plots.patrol_risk(patrols.evaluate(np.arange(1, 101), risk=RISKS))
        output.figure(6 + first, ax)
        words = {"title": f"{name}: the longest interval", "ylabel": DAYS}
        table = longest_by_limit(patrols, limits, "count")
        output.figure(8 + first, plots.against(table, xlabel="Limit on the obstacles found", **words))
    hours = np.arange(0, 241, 12)
    table = longest_by_limit(patrols, hours / 24, "dwell").set_axis(hours)
    output.figure(10, plots.against(table, xlabel="Limit on their time on the road (hours)", **words))
    table = longest_by_limit(patrols, np.arange(0, 300_001, 20_000), "traffic")
    output.figure(11, plots.against(table, xlabel="Limit on the vehicles that meet them", **words))

    spots = fit.hot_spots()
    output.figure(13, plots.hot_spots(spots))
    hot = spots.index[spots["stands_out"]]
    refit = fit.model.fit(records.without_sections(hot), **QUIET)
    output.table(3, estimates(refit))
    along = sections.iloc[np.lexsort([sections.index.str[1:].astype(int), sections["route"]])]
    longest = {
        name: rekka.Patrols(each, at=along, max_draws=100).optimize(1, risk=0.01)
        for name, each in (("With the hot spots", fit), ("Without them", refit))
    }
    by_section = {name: table["longest_interval"] for name, table in longest.items()}
    title = "The longest interval, with the hot spots shaded"
    output.figure(14, plots.against(by_section, shaded=hot, title=title, xlabel="Section", ylabel=DAYS))

    # Section 6.4 compares one route with three. Setting out is assumed to cost as much as 2 km of patrol.
    table = longest["With the hot spots"]
    terms = {"section_cost": "length", "patrol_cost": 2, "step": 1}
    designed = rekka.design_routes(table, position=np.arange(len(table)), road="route", **terms)
    routes = {"one route": None, "three routes": "route", "designed": designed}
    output.table(
        "routes", pd.concat({name: rekka.patrol_routes(table, each, **terms) for name, each in routes.items()})
    )


if __name__ == "__main__":
    run(main, "kaito")
