"""Okubo, Chun and Mishima (2018): cracks in 69 bridges, and the inspection interval of two of them."""

import pandas as pd

import rekka
from rekka import plots
from scripts.publications.output import QUIET, estimates, medians, run


def main(output):
    records = rekka.datasets.ehime_bridges()
    bridges = records.table.drop_duplicates("asset").set_index("asset")
    output.figure(
        1, plots.against(bridges["type"].value_counts(), title="Bridges of each type", xlabel="", ylabel="Bridges")
    )
    output.figure(2, plots.histogram(2008 - bridges["age"], title="The bridges", xlabel="Year built"))

    fit = rekka.MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type").fit(records, **QUIET)
    output.table(2, estimates(fit))
    published = pd.Series(rekka.datasets.published("okubo")["epsilon"])
    output.table(3, fit.benchmark()[["mean", "lower", "upper"]].assign(published=published))

    paths = fit.deterioration_path(bridges)
    ax = plots.curves(
        paths, kinds=bridges["type"], standard={"Their median": paths.median("row")}, xlabel="Age (years)"
    )
    output.figure(3, ax)

    lives = medians(fit.expected_life(bridges)).sort_values()
    cost = rekka.LifeCycleCost(fit, rekka.RepairCosts(**rekka.datasets.published("okubo")["costs"]))
    for name, asset, number in (("A", lives.index[25], 4), ("B", lives.index[3], 5)):
        at = bridges.loc[asset]
        each_draw = fit.thin(200).deterioration_path(at).stack(path=("chain", "draw"), create_index=False)
        each_draw = each_draw.drop_vars(["chain", "draw"]).transpose("path", ...)
        title = f"Bridge {name}: the path of each of 200 draws"
        output.figure(
            number,
            plots.curves(
                each_draw, standard={"Their median": fit.deterioration_path(at)}, title=title, xlabel="Age (years)"
            ),
        )
        ax = plots.cost_by_interval(cost.evaluate([2, 5, 10, 15], at))
        ax.set(xlabel=f"Inspection interval of bridge {name} (years)", ylabel="Cost (yen)")
        output.figure(number + 3, ax)


if __name__ == "__main__":
    run(main, "okubo")
