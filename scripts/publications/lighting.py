"""Hirakawa, Mizutani, Obama and Kaito: when to inspect and renew the lighting of a tunnel."""

import numpy as np
import pandas as pd
import xarray as xr

import rekka
from rekka import plots
from scripts.publications.output import PRINTED, QUIET, estimates, run

PUBLISHED = rekka.datasets.published("lighting")
COST = "Yen per unit and year"
EVEN = {"Every 0.5 years": [0.5] * 34, "Every year": [1] * 17, "Every 1.5 years": [1.5] * 11 + [0.5]}
TABLE_9 = {  # Each policy's life, ballast cycle and repair.
    "Piecemeal": (100, None, "replace"),
    "Piecemeal, and all ballasts every 13 years": (100, 13, "replace"),
    "Ties, and renewal at 17 years": (17, 12, "tie"),
}


def ballasts():
    values = PUBLISHED["ballast"]
    truth = rekka.WeibullHazard().with_parameters(beta=[values["intercept"]], shape=values["shape"])
    return truth.simulate(assets=65, seed=0)


def luminaires():
    """15,722 pairs of 10,584 luminaires, of which some are seen twice. The covariates and the years are made up."""
    rng = np.random.default_rng(0)
    values = PUBLISHED["luminaire"]
    first, second = values["intercepts"]
    model = rekka.MarkovHazard(["~ slope", "~ distance"])
    truth = model.with_parameters(beta=[[first, values["slope"], 0], [second, 0, values["distance"]]], scale=[1, 2, 3])
    at = pd.DataFrame({"slope": rng.integers(2, size=10_584), "distance": rng.integers(6, size=10_584) / 10})
    table = truth.simulate(at, times=[1990, 2006, 2010], seed=0).table
    table = table[(table["time"] < 2010) | (table["asset"] <= 15_722 - 10_584)]
    return model, rekka.Inspections(table, asset="asset", time="time", rating="rating", scale=[1, 2, 3])


def parts(output):
    lamp = rekka.WeibullHazard("~ I(hours == 24) + I(hours == 18)").fit(rekka.datasets.lamps(), **QUIET)
    ballast = rekka.WeibullHazard().fit(ballasts(), **QUIET)
    model, records = luminaires()
    luminaire = model.fit(records, **QUIET)
    output.table(3, records.transitions())
    for number, fit in enumerate((lamp, ballast, luminaire), 4):
        output.table(number, estimates(fit))
    output.figure(
        7, plots.survival(lamp, at=pd.DataFrame({"hours": [24, 18, 12]}, ["24 hours", "18 hours", "12 hours"]))
    )
    output.figure(8, plots.survival(ballast))
    slopes = pd.DataFrame({"slope": [0, 1], "distance": 0.25}, ["Under 2%", "2% or steeper"])
    output.figure(9, plots.deterioration_path(luminaire, slopes))
    at = {"lamp": {"hours": 24}, "luminaire": {"slope": 0, "distance": 0.25}}
    return {"lamp": lamp, "ballast": ballast, "luminaire": luminaire, "at": at, "max_draws": 40}


def by(name, results):
    """Results by one setting, along a dimension of that name."""
    return xr.concat([each.drop_dims("time") for each in results.values()], pd.Index(results, name=name))


def main(output):
    fits = parts(output)
    system = rekka.datasets.lighting_system(**fits)
    output.table(7, pd.Series(PUBLISHED["costs"], name="yen"), PRINTED)

    lives = by("life", {life: system.evaluate([1] * life, ballast_cycle=12) for life in range(5, 31)})
    lives = lives.assign_coords(risk=lives["luminaire_risk"].mean(["chain", "draw"])).swap_dims(life="risk")
    ax = plots.against(lives["cost"], title="Lives of 5 to 30 years", xlabel="Luminaire risk", ylabel=COST)
    output.figure(10, ax)
    cycles = by("cycle", {cycle: system.evaluate([1] * 17, ballast_cycle=cycle) for cycle in range(5, 18)})
    title = "A life of 17 years"
    output.figure(11, plots.against(cycles["cost"], title=title, xlabel="Ballast cycle (years)", ylabel=COST))

    output.figure(12, plots.dark_lamps(system.evaluate(EVEN["Every year"])))
    plan = system.optimize(life=17, ballast_cycle=12, max_lamp_risk=0.32)
    output.figure(13, plots.dark_lamps(system.evaluate(plan.intervals)))

    best = system.frontier(np.linspace(0.2, 0.55, 8).round(2), life=17, ballast_cycle=12).query("feasible")
    even = by("schedule", {name: system.evaluate(each, ballast_cycle=12) for name, each in EVEN.items()})
    even = even.mean(["chain", "draw"]).to_dataframe().assign(intervals=list(EVEN.values()))
    table = pd.concat([best.rename("Risk at most {:.2f}".format), even])[["lamp_risk", "cost", "intervals"]]
    output.table(8, table)
    output.figure("table-8", plots.schedules(table["intervals"]))
    costs = {name: each.set_index("lamp_risk")["cost"] for name, each in (("Best schedules", best), ("Even", even))}
    output.figure(14, plots.against(costs, title="The cost of fewer dark lamps", xlabel="Lamp risk", ylabel=COST))

    undiscounted = rekka.datasets.lighting_system(**fits, discount=0)
    policies = {
        name: undiscounted.evaluate([1] * life, ballast_cycle=cycle, repair=repair)
        for name, (life, cycle, repair) in TABLE_9.items()
    }
    output.table(9, rekka.bands(by("policy", policies)["cost"]))


if __name__ == "__main__":
    run(main, "lighting")
