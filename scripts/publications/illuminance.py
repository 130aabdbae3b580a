"""Hirakawa, Obama, Hayashi and Kaito: how dark a tunnel of 2.8 km gets as its lamps fade and fail."""

import numpy as np
import pandas as pd

import rekka
from rekka import plots
from scripts.publications.output import QUIET, estimates, panels, run

DAYS = "Days since opening"


def main(output, paths=10_000):
    _, truth = rekka.datasets.tunnel_fits()
    lives = truth.simulate({"hours": np.resize([24, 12], 847)}, until=2860, seed=0)
    life = truth.model.fit(lives, **QUIET)
    output.table(1, estimates(life))
    output.figure(6, plots.survival(life, at=pd.DataFrame({"hours": [24, 12]}, ["24 hours", "12 hours"])))

    light = rekka.SpatialIlluminance().fit(rekka.datasets.tunnel(), **QUIET)
    table = estimates(light)
    is_of_fading = table.index.str.match("gamma|phi")
    output.table(2, table[~is_of_fading])
    output.table(3, table[is_of_fading])
    output.figure(8, plots.flux(light, np.arange(0, 3001, 50)))
    output.figure(9, plots.light_profile(light, between=(0, 600)))
    output.table(4, rekka.bands(light.thin(200).adjacent_failures()))

    lamps = {"sodium": life, "fluorescent": None}
    risk = rekka.LightRisk(light, lamps, required=[41.6, 46.2, 52.0], as_published=True)
    results = {days: risk.evaluate(days, horizon=3600, paths=paths, **QUIET) for days in (90, 180, 270, 360)}
    means = {f"Every {days} days": each.sel(statistic="mean") for days, each in results.items()}
    for ax, measure in zip(panels(2), ("alight", "lit_road"), strict=True):
        lines = {name: each.sel(required=41.6)[measure] for name, each in means.items()}
        plots.against(lines, xlabel=DAYS, ax=ax)
    output.figure(11, ax)
    by_level = means["Every 180 days"]["lit_road"]
    output.figure(12, plots.against(by_level, along="time", title="Inspected every 180 days", xlabel=DAYS))
    for ax, measure in zip(panels(2), ("alight", "lit_road"), strict=True):
        plots.light_risk(results[180].sel(required=[41.6]), measure, ax=ax)
    output.figure(13, ax)
    for ax, days in zip(panels(2), (180, 270), strict=True):
        plots.dark_road(results[days], ax=ax).set_xlabel(f"{DAYS}, inspected every {days}")
    output.figure(14, ax)

    # Equation 36, which the paper does not draw; and the schedule that its conclusion asks for, at assumed costs.
    expected = risk.expected_illuminance(180, horizon=2700, max_draws=40).isel(time=-1)
    output.figure("equation-36", plots.road_map(expected, required=60, between=(300, 500)))
    costs = rekka.RelampingCosts(lamp=13_880, visit=400_000)
    terms = {"horizon": 2700, "step": 90, "target": 0.8, "discount": 0.04, "period": 365.25, "paths": paths // 10}
    schedule = rekka.LightRisk(light, lamps, required=41.6).cheapest_schedule(costs, **terms)
    output.table("schedule", schedule.to_frame())


if __name__ == "__main__":
    run(main, "illuminance")
