"""Mizutani (2016), chapters 2 to 5: a change of scale, continuous indicators, several defects, and mixed Weibull."""

import numpy as np
import pandas as pd
import xarray as xr

import rekka
from rekka import plots
from scripts.publications.output import PRINTED, QUIET, estimates, medians, panels, run

AGE = "Age (years)"
COPULAS = ("frank", "gumbel", "clayton")


def pairs_by_scale(records):
    """Each luminaire's successive ratings, with the scale of each. The first is when it is new."""
    visits = records.table.sort_values(["asset", "time"])
    visits = visits.assign(scale=np.where(visits["time"] < 2009, "former", "current"))
    before = visits.groupby("asset")[["rating", "scale"]].shift().add_suffix("_before")
    return visits.join(before).dropna(subset="rating_before")


def change_of_scale(output):
    published = rekka.datasets.published("hidden_markov")
    records = rekka.datasets.luminaires()
    candidates = rekka.correspondences(published["scale"], published["former_scale"], required={"B": ["C", "B"]})
    search = rekka.rank_correspondences(
        rekka.HiddenMarkovHazard(), records, candidates, terms=["distance", "slope"], stepwise=True, draws=200
    )
    output.table("2.3", search.table)
    fit = search.best.model.fit(records, **QUIET)
    output.table("2.4", rekka.bands(fit.current_given_former(max_draws=50)).query("upper > 0"))
    output.table(
        "2.5", pd.concat([estimates(fit), rekka.bands(fit.expected_stay("average")).rename("stay in {}".format)])
    )

    former = records.table[records.table["time"] < 2009]
    former = rekka.Inspections(former, asset="asset", time="time", rating="rating", scale=published["former_scale"])
    plain = rekka.MarkovHazard("~ slope").fit(former, **QUIET)
    output.table("2.6", estimates(plain))
    pairs = pairs_by_scale(records)
    output.table("2.7", pairs.value_counts(["scale_before", "scale"]))
    for number, scales in (("2.8", "former former"), ("2.9", "current current"), ("2.10", "former current")):
        rows = pairs[pairs["scale_before"] + " " + pairs["scale"] == scales]
        output.table(number, pd.crosstab(rows["rating_before"], rows["rating"]))

    fits = {"All the records": fit, "The former scale alone": plain}
    upper, lower = panels(2)
    plots.curves({name: each.deterioration_path("average") for name, each in fits.items()}, xlabel=AGE, ax=upper)
    lives = {name: each.expected_life("average") for name, each in fits.items()}
    plots.histogram(lives, xlabel="Expected life (years)", title="Its posterior", ax=lower)
    lower.set_xlim(upper.set_xlim(0, lower.get_xlim()[1]))
    output.figure("2.6", lower)
    for number, name, other in (("2.7", "distance", "slope"), ("2.8", "slope", "distance")):
        at = pd.DataFrame({name: [0, 0.5, 1], other: 0.5}, [f"{name} {value}" for value in (0, 0.5, 1)])
        output.figure(number, plots.deterioration_path(fit, at))


def continuous_indicator(output):
    published = rekka.datasets.published("continuous")
    records = rekka.datasets.pavements()
    readings = records.table.sort_values(["asset", "time"])
    changes = readings.groupby("asset")[["time", "value"]].diff().dropna()
    by_category = readings.assign(days=365.25 * changes["time"]).groupby("category")
    columns = {"sites": ("asset", "nunique"), "readings": ("value", "size"), "days": ("days", "mean")}
    output.table("3.1", by_category.agg(**columns, mean=("value", "mean")))
    counts = readings["asset"].value_counts().value_counts(normalize=True).rename("probability")
    output.figure("3.4", plots.density(counts, title="Readings at each site", xlabel="Readings", ylabel="Sites"))
    (ax,) = np.atleast_1d(panels(1, 3.8))
    ax.plot(changes["time"], changes["value"], ".", ms=2, alpha=0.3)
    ax.set(xlabel="Years between two readings", ylabel="Their difference", ylim=(-500, 3000))
    output.figure("3.5", ax)

    at = pd.DataFrame({"category": range(1, 13)}, range(1, 13))
    limits = pd.Series(published["limits"], at.index)
    ratings = np.array([0.25, 0.5, 0.75, 1, np.inf])
    bands = rekka.Thresholds({k: dict(enumerate(limit * ratings, 1)) for k, limit in limits.items()}, by="category")
    output.table("3.2", pd.DataFrame(bands.worst).T, PRINTED)

    model = rekka.ContinuousHazard("~ C(category)", ages=(5, 17))
    models = {name: model.replace(baseline=name) for name in ("polynomial", "power", "exponential", "weibull")}
    fits = rekka.fit_many(models, records, method="laplace", draws=200)
    output.table("3.3", pd.Series({name: each.aic for name, each in fits.items()}, name="aic"))
    fit = model.fit(records, **QUIET)
    table = estimates(fit)
    output.table("3.4", table[~table.index.str.startswith("theta")])
    output.table("3.5", table[table.index.str.startswith("theta")])
    output.table("3.6", fit.worst_readings().sort_index(key=lambda labels: labels.astype(int)))

    fit = fit.thin(400)
    ages = np.linspace(0, 20, 201)
    greatest = xr.DataArray(2 * limits.rename_axis("row"))

    def up_to_the_greatest(curves):
        return curves.where(curves.median(["chain", "draw"]) <= greatest).rename(row="category")

    expected = up_to_the_greatest(fit.performance_curve(ages, at))
    standard = fit.performance_curve(ages[ages <= 17], "average")
    output.figure("3.6", plots.curves(expected, standard=standard, xlabel=AGE))
    share = (expected / greatest.rename(row="category")).rename("share")
    output.figure(
        "3.7", plots.curves(share, xlabel=AGE, title="Expected reading", ylabel="Share of the greatest possible")
    )
    output.figure("3.8", plots.against(fit.expected_life(at, limit=limits), xlabel="Category", ylabel="Years"))
    output.figure("3.9", plots.histogram(fit.ages(), title="Each site's estimated age at its last reading", xlabel=AGE))
    densities = fit.density(np.arange(2, 800, 2), [5, 10, 13, 15], {"category": 3})
    output.figure("3.10", plots.density(densities.drop_vars("age").rename(time="age"), title="Category 3"))
    densities = fit.density(np.arange(5, 2200, 5), 13, at[:3])
    output.figure("3.11", plots.density(densities.rename(row="category"), title="At the age of 13"))
    at_risk = up_to_the_greatest(fit.value_at_risk(ages, at))
    output.figure("3.12", plots.curves(at_risk, title="The reading that one in twenty passes", xlabel=AGE))
    output.figure("3.13", plots.time_to_limit(fit, np.linspace(0, 12, 121), at[:3], limit=1000, age=10))


def with_idle_columns(records, count):
    """The thesis has 15 candidates, of which only the kind of joint matters."""
    columns = pd.DataFrame(np.random.default_rng(0).random((2402, count)).round(1)).add_prefix("idle")
    return {
        name: rekka.Inspections(
            each.table.join(columns, on="asset"), asset="asset", time="time", rating="rating", scale=[1, 2, 3, 4]
        )
        for name, each in records.items()
    }, list(columns)


def several_defects(output):
    records, idle = with_idle_columns(rekka.datasets.joints(), 14)
    output.table("4.4", pd.concat({name: each.transitions() for name, each in records.items()}))
    search = rekka.search_covariates(rekka.CopulaMarkovHazard(), records, ["steel", *idle], signs={"steel": "slower"})
    fit = search.best
    output.table("4.5", estimates(fit))
    others = rekka.fit_many({name: fit.model.replace(copula=name) for name in COPULAS[1:]}, records, **QUIET)
    output.table("copulas-4", pd.Series({name: x.aic for name, x in {"frank": fit, **others}.items()}, name="aic"))

    for number, name in (("4.6", "surface"), ("4.7", "underside")):
        inspected = records[name].table["asset"].unique().astype(str)
        epsilon = fit.posterior["epsilon"].sel(defect=name, group=inspected)
        output.figure(number, plots.histogram(epsilon, title=f"Each joint's {name}"))
    output.figure("4.8", plots.joint_speeds(fit))
    grid = np.linspace(0.02, 2.5, 60)
    density = fit.thin(100).density({"surface": grid, "underside": grid})
    output.figure("4.9", plots.contours(density, xlabel="Epsilon of surface", ylabel="Epsilon of underside"))
    output.figure("4.10", plots.conditional_speed(fit, "surface", "underside"))
    at = dict.fromkeys(fit.defect("surface").covariates, 0)
    paths = fit.thin(400).conditional_path("surface", "underside", [0.25, 1, 2.5], at)
    output.figure(
        "4.11", plots.curves(paths, title="The surface of a rubber joint, by its underside's speed", xlabel=AGE)
    )


def mixed_weibull(output):
    records = rekka.datasets.road_equipment()
    groups = pd.DataFrame({"group": range(1, 39)}, range(1, 39))
    groups["kind"] = np.repeat(["Road lights", "Tunnel lights", "Lights at portals"], [15, 14, 9])
    groups["units"] = records.table["group"].value_counts()
    output.table("5.2", groups.groupby("kind")["units"].sum())
    output.table("5.3", groups[["kind", "units"]])
    fits = rekka.fit_many({x: rekka.MixedWeibullHazard(group="group", copula=x) for x in COPULAS}, records, **QUIET)
    fit = fits["frank"]
    output.table("5.4", estimates(fit))
    output.table("copulas-5", pd.Series({name: each.aic for name, each in fits.items()}, name="aic"))

    for number, name in (("5.4", "rho"), ("5.5", "epsilon")):
        output.figure(number, plots.histogram(fit.posterior[name], title="The 38 groups"))
    ages = np.linspace(0, 50, 201)
    survival = fit.thin(400).survival(ages, groups)
    output.figure("5.6", plots.curves(survival, kinds=groups["kind"], standard=fit.survival(ages), xlabel=AGE))

    def depth_of_crossing(pair):
        gap = curves[pair[0]] - curves[pair[1]]
        return min(gap.max(), -gap.min())

    curves = medians(survival).unstack("row")
    crossing = max(((first, second) for first in curves for second in curves), key=depth_of_crossing)
    output.figure("5.7", plots.survival(fit, at=groups.loc[list(crossing)]))
    output.figure("5.8", plots.speed_acceleration(fit))
    output.figure("5.9", plots.histogram(fit.posterior["rho"], kinds=groups["kind"], title="The groups of each kind"))
    density = fit.thin(100).density(np.linspace(0.02, 3, 60), np.linspace(0.1, 2.2, 60))
    output.figure("5.10", plots.contours(density.transpose(..., "rho", "epsilon")))

    # Two pairs of the thesis's, whose curves are alike and whose densities are not.
    names = ["rho 0.91, epsilon 0.68", "rho 0.82, epsilon 2.55"]
    pairs = {"epsilon": dict(zip(names, (0.68, 2.55), strict=True)), "rho": dict(zip(names, (0.91, 0.82), strict=True))}
    given = fit.model.with_parameters(**rekka.datasets.published("mixed_weibull")["estimates"], **pairs)
    output.figure(
        "5.11", plots.survival(given, np.linspace(0, 80, 161), pd.DataFrame({"group": names}, names)), PRINTED
    )


CHAPTERS = (change_of_scale, continuous_indicator, several_defects, mixed_weibull)


def main(output):
    for chapter in CHAPTERS:
        chapter(output)


if __name__ == "__main__":
    run(main, "mizutani")
