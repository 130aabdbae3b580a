"""Forecast the bridges of Massachusetts from 2010 to 2016, repaired ones too, beside counting and gradient boosting.

The argument is massachusetts_bridges.csv: FHWA and MassDOT records merged by S. Vasserman
(github.com/shoshievass/bridgeConditions, MIT licence). It is not part of rekka. Boosting needs scikit-learn.

With --choose, it compares the candidates from 2005 to 2010 instead, and reads no later row.
"""

import argparse
import dataclasses
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.ensemble import HistGradientBoostingClassifier

import rekka

COMPONENTS = ["deck", "superstructure", "substructure"]
SCALE = [9, 8, 7, 6, 5, (4, 3, 2, 1)]
AGES = "np.log1p(age) + np.log1p(since_rebuilt)"
BRIDGE = "log_area + national_highway_system"
HISTORY = "last_improved + last_worsened"
FEATURES = ["age", "since_rebuilt", "log_area", "national_highway_system", "last_improved", "last_worsened"]
FEATURES += ["others_mean", "others_worst", "state"]
SAMPLES = 20


def model(wear="", repair="", effect=(0.6, 1.67), **parts):
    """The terms that both formulas always have, with these others."""
    terms = f"{AGES} + others_mean + {BRIDGE} + {HISTORY}"
    return rekka.MultiStateHazard(
        f"~ {terms}{wear}",
        repair=f"~ {terms} + others_worst{repair}",
        advancing=["age", "since_rebuilt"],
        priors={"effect": effect, "repair_effect": effect},
        **parts,
    )


YEAR = " + (1 | data_year)"
BY_RATING = {"by_rating": ["data_year"]}
STEADY = ["log_area", "national_highway_system"]
CANDIDATES = {
    "no groups": model(),
    "years": model(YEAR, YEAR),
    "years by rating": model(YEAR, YEAR, **BY_RATING),
    "years by rating, towns": model(YEAR + " + (1 | town)", YEAR + " + (1 | town)", **BY_RATING),
    "years by rating, two shared": model(YEAR, YEAR, shared=STEADY, **BY_RATING),
    "years by rating, all shared": model(YEAR, YEAR, shared=FEATURES[:8], **BY_RATING),
    "years by rating, a trend": model(" + data_year" + YEAR, " + data_year" + YEAR, shared=["data_year"], **BY_RATING),
    "years by rating, more terms": model(" + others_worst + age" + YEAR, " + age" + YEAR, **BY_RATING),
    "years by rating, errors": model(YEAR, YEAR, errors="neighbours", **BY_RATING),
    "years, bridges": model(YEAR + " + (1 | bridgeID)", YEAR),
    "years, firmer priors": model(YEAR, YEAR, effect=(0.75, 1.33)),
    "years, looser priors": model(YEAR, YEAR, effect=(0.4, 2.5)),
}
SIMPLER = {"without covariates": rekka.MaintainedMarkovHazard(), "no groups": CANDIDATES["no groups"]}
MODELS = SIMPLER | {"years": CANDIDATES["years"]}  # The last is the one chosen.


def with_covariates(table):
    """Each row's are known in its own year. A few blanks get the median up to 2005, so that every bridge is scored."""
    table = table.sort_values(["bridgeID", "data_year"]).assign(
        age=(table["data_year"] - table["year_built"]).clip(0, 150),
        since_rebuilt=(table["data_year"] - table["year_rebuilt"]).clip(0, 150),
        log_area=np.log1p(table["area"]),
        town=table["town"].fillna("unknown town"),
    )
    return table.fillna(table.loc[table["data_year"] <= 2005, FEATURES[:4]].median())


def records_of(table):
    parts = {}
    for name in COMPONENTS:
        state = (9 - table[name].where(table[name] > 0)).clip(upper=5)
        change = state.groupby(table["bridgeID"]).ffill().groupby(table["bridgeID"]).diff()
        last_change = change.where(change != 0).groupby(table["bridgeID"]).ffill()
        own = table.assign(state=state, last_improved=1.0 * (last_change < 0), last_worsened=1.0 * (last_change > 0))
        parts[name] = rekka.Inspections(own, asset="bridgeID", time="data_year", rating=name, scale=SCALE, missing=[0])
    return rekka.with_other_components(parts)


def boosted(table, assets):
    """Trained on ratings six years apart up to 2010. It stops when a fifth of the bridges, held out, gain no more."""
    rated = table.dropna(subset="state").set_index(["data_year", "bridgeID"])
    later = rated["state"].rename(lambda year: year - 6, level="data_year").rename("later")
    pairs = rated.join(later, how="inner").query("data_year <= 2004")
    held = pd.factorize(pairs.index.get_level_values("bridgeID"))[0] % 5 == 0
    training = pairs[~held]
    checking = pairs[held & pairs["later"].isin(training["later"])]
    model = HistGradientBoostingClassifier(
        learning_rate=0.03, max_depth=3, max_iter=1000, l2_regularization=10, early_stopping=True, random_state=0
    )
    model.fit(training[FEATURES], training["later"], X_val=checking[FEATURES], y_val=checking["later"])
    chances = np.full((len(assets), len(SCALE)), 1 / len(SCALE) / len(pairs))  # One made-up pair, as in counting.
    chances[:, model.classes_.astype(int)] += model.predict_proba(rated.loc[2010].loc[assets, FEATURES])
    return chances / chances.sum(axis=1, keepdims=True)


def scored(models, records, **options):
    result = rekka.backtest(models, records, until=2010, target=2016, steps=[1, 6], repaired=True, within=0, **options)
    first = result.forecasts.isel(model=[0]).assign_coords(model=["gradient boosting"])
    boosting = first.copy(data=boosted(records.table, result.assets.index)[None])
    return dataclasses.replace(result, forecasts=xr.concat([result.forecasts, boosting], "model"))


def show(results):
    """``results`` has a list of back-tests for each component. The standard error is by bridge."""
    log = pd.concat({name: pd.concat(x.log_scores() for x in each) for name, each in results.items()})
    ranked = pd.concat({name: pd.concat(x.ranked_probability_scores() for x in each) for name, each in results.items()})
    table = log.groupby(level=0, sort=False).mean().T
    table["mean"] = table.mean(axis=1)
    gains = log.sub(log["gradient boosting"], axis=0)
    by_bridge = (gains - gains.mean()).groupby("asset").sum()
    table["se against boosting"] = by_bridge.sem() * len(by_bridge) / len(gains)
    table["ranked score"] = ranked.groupby(level=0).mean().mean()
    print(log.groupby(level=0, sort=False).size().to_dict(), table.round(4).to_string(), sep="\n", flush=True)


def poor_shares(table, results):
    """Of the bridges with a rating in both years, the share whose lowest is 4 or worse in 2016."""
    lowest = table[COMPONENTS].where(table[COMPONENTS] > 0).min(axis=1).set_axis(table["bridgeID"])
    then, later = (lowest[(table["data_year"] == year).to_numpy()].dropna() for year in (2010, 2016))
    bridges = then.index.intersection(later.index)
    print(f"Poor of {len(bridges):,}: {(then[bridges] <= 4).mean():.1%}, and later {(later[bridges] <= 4).mean():.1%}")
    for model, correlations in [("without covariates", (0, 0)), *((name, None) for name in MODELS)]:
        fits = {name: each[0].fits[model] for name, each in results.items()}
        joint = rekka.JointForecast(fits, since=2010, correlations=correlations)
        poor = joint.simulate(6, futures=100).sel(asset=bridges.to_numpy()) == 5
        print(model, joint.correlations, rekka.bands(poor.any("component").mean("asset")).round(4).to_dict("records"))
        print(f"Poor bridges for each Poor component: {poor.any('component').sum() / poor.sum():.2f}", flush=True)
    seen = table[table["data_year"] == 2016].set_index("bridgeID").loc[bridges, COMPONENTS].isin(SCALE[-1])
    print(f"The same, as observed: {seen.any(axis=1).sum() / seen.sum().sum():.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--choose", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    table = rekka.read_table(arguments.file)
    quick = {"method": "laplace", "draws": 200, "seed": 1}
    if arguments.choose:
        options = {"until": 2005, "target": 2010, "steps": [1, 5], "repaired": True, "within": 0} | quick
        parts = records_of(with_covariates(table[table["data_year"] <= 2010]))
        scores = {name: rekka.backtest(CANDIDATES, x, **options).table["log_score"] for name, x in parts.items()}
        print(pd.DataFrame(scores).assign(mean=lambda scores: scores.mean(axis=1)).round(4).to_string())
        return
    table = with_covariates(table)
    results = {name: [scored(MODELS, records, **quick)] for name, records in records_of(table).items()}
    show(results)
    poor_shares(table, results)
    bridges = np.random.default_rng(1).permutation(results["deck"][0].assets.index)[: 100 * SAMPLES]
    samples = [records_of(table[table["bridgeID"].isin(sample)]) for sample in bridges.reshape(SAMPLES, 100)]
    thin = {"draws": 200, "chains": 1, "tune": 150, "seed": 1}
    show({name: [scored(SIMPLER, parts[name], **thin) for parts in samples] for name in COMPONENTS})


if __name__ == "__main__":
    main()
