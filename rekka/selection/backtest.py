"""`backtest`: models fitted to the past, and judged on ratings that came later."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.errors import DataError, warn
from rekka.messages.progress import waiting
from rekka.messages.wording import listing
from rekka.models.base.batches import batches
from rekka.models.base.model import Model
from rekka.models.base.protocols import PredictsRatings
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.scale import several
from rekka.selection.fit_many import fit_many
from rekka.selection.scores import Backtest
from rekka.support.checks import number
from rekka.support.hints import Moment
from rekka.support.states import SET_FLAG


class _Rules(NamedTuple):
    """The arguments of `backtest` that are the same for every cut-off."""

    steps: Sequence[float] | None
    repaired: bool
    within: float


def _stretches(records: Inspections, repaired: bool) -> pd.DataFrame:
    """The certain ratings on the current scale, numbered by ``stretch``: one asset, or one between two repairs."""
    renewed = records.visits.assign(renewals=(records.since_last()[0] | records.after_repair()).cumsum())
    visits = renewed[(records.eras() == 0) & (renewed["state"] < SET_FLAG)]
    if repaired:
        return visits.assign(stretch=visits["asset"])
    continues = follows(visits["asset"].to_numpy()) & (visits["state"].diff() >= 0)
    return visits.assign(stretch=(~(continues & follows(visits["renewals"].to_numpy()))).cumsum())


def _as_inspected(visits: pd.DataFrame) -> pd.DataFrame:
    """With each exact failure replaced by what the inspections would have found, had they gone on as usual.

    Otherwise only the survivors would be counted and scored.
    """
    if "failure" not in visits or not visits["failure"].any():
        return visits
    same_asset = follows(visits["asset"].to_numpy())
    inspections = visits[~visits["failure"]]
    usual = visits["time"].diff()[same_asset & ~visits["failure"]].median()
    if np.isnan(usual):
        raise DataError("A back-test needs some assets that are inspected twice, and not only seen to fail.")
    ends = visits.assign(seen=visits["time"].shift())[visits["failure"] & same_asset & ~np.roll(same_asset, -1)]
    counts = np.floor((inspections["time"].max() - ends["seen"]) / usual + 0.25).astype(int).clip(lower=0)
    found = ends.loc[ends.index.repeat(counts)]
    due = found["seen"] + usual * (found.groupby(level=0).cumcount() + 1)
    is_late = (found["time"] > due).to_numpy()  # It failed after an inspection that it missed.
    return pd.concat([inspections, found.assign(time=due)[~is_late]]).sort_values(["asset", "time"])


def _questions(records: Inspections, until: float, target: float, rules: _Rules) -> pd.DataFrame:
    """Each asset's last rating by ``until`` and first from ``target``; or the ``reason`` that it has none."""
    visits = _stretches(records, rules.repaired)
    every = records.visits.drop_duplicates("asset").set_index("asset")["source"]
    last = visits[visits["time"] <= until].groupby("asset").last().reindex(every.index)
    visits = _as_inspected(visits)
    later = visits[visits["time"] >= target].groupby("asset").first().reindex(every.index)
    checks = {
        "no certain rating before the cut-off": last["state"].isna(),
        "no certain rating to predict": later["state"].isna(),
        "not rated near the cut-off, or near the target": np.fmax(until - last["time"], later["time"] - target)
        > rules.within,
        "repaired: a rating improves, or the asset is new": last["stretch"] != later["stretch"],
        "already at the worst rating": (last["state"] == len(records.scale) - 1) & (not rules.repaired),
    }
    columns = {"before": last["state"], "after": later["state"], "interval": later["time"] - last["time"]}
    table = pd.DataFrame(columns | {"due": later["time"], "reason": np.select(list(checks.values()), list(checks), "")})
    return table.set_axis(pd.Index(records.asset_labels(every.to_numpy()), name="asset"))


def _counted(past: Inspections, step: float, assets: pd.DataFrame, repaired: bool) -> np.ndarray:
    """Powers of the matrix counted from ratings within a quarter of ``step`` of being that far apart."""
    visits = _as_inspected(_stretches(past, repaired)).sort_values("time")
    size = len(past.scale)
    pairs = pd.merge_asof(
        visits.assign(time=visits["time"] + step), visits, "time", by="stretch", direction="nearest", tolerance=step / 4
    ).dropna(subset="state_y")
    if pairs.empty:
        raise DataError(f"No two ratings before the cut-off are about {step:g} apart. Give other steps=.")
    possible = np.triu(np.ones((size, size)), -size if repaired else 0)
    matrix = possible / possible.sum(axis=1, keepdims=True)  # One made-up pair in each row keeps log scores finite.
    np.add.at(matrix, (pairs["state_x"], pairs["state_y"].astype(int)), 1)
    matrix /= matrix.sum(axis=1, keepdims=True)
    share, whole = np.modf(assets["interval"].to_numpy() / step)
    counts, inverse_index = np.unique(whole.astype(int), return_inverse=True)
    rows = np.array([np.linalg.matrix_power(matrix, k) for k in counts])[inverse_index, assets["before"]]
    return rows + share[:, None] * (rows @ matrix - rows)


def _modelled(fit: PredictsRatings, past: Inspections, assets: pd.DataFrame) -> np.ndarray:
    """The (asset, rating) probabilities when each is next rated; NaN for an asset whose covariates are unknown."""
    inventory = fit.inventory(past, start=past.visits["time"].max())
    due = assets["due"].reindex(inventory.covariates.index).fillna(inventory.start).to_numpy()
    inventory = replace(inventory, elapsed=inventory.elapsed + due - inventory.start)
    by_case = []
    for cases in batches(len(inventory.first), fit.n_draws * len(fit.scale) ** 2):
        _, belief = fit.present(inventory, cases)
        by_case.append(fit.as_recorded(belief.sum(axis=-1)).mean(axis=(0, 1)))
    asset_index = inventory.covariates.index.get_indexer(assets.index)
    chances = np.concatenate(by_case)[inventory.case[asset_index]]
    return np.where(asset_index[:, None] >= 0, chances, np.nan)


def _forecasts_ratings(model: object) -> bool:
    return isinstance(model, Model) and hasattr(model.fit_type, "process")


def _from_cut_off(
    models: Mapping[str, Model[Any, Any]],
    records: Inspections,
    until: Moment,
    target: Moment,
    rules: _Rules,
    options: Mapping[str, Any],
) -> Backtest:
    past = records.until(until)
    times = (records.moment(until, "until"), records.moment(target, "target"))
    if times[0] >= times[1]:
        raise DataError(f"target must be later than until, but they are {target} and {until}.")
    table = _questions(records, *times, rules)
    assets = table[table["reason"] == ""].astype({"before": int, "after": int})
    if assets.empty or not len(past):
        raise DataError(
            f"There must be pairs by {until}, and ratings from {target}: {listing(table['reason'].unique())}."
        )
    steps = [past.observations["interval"].median()] if rules.steps is None else np.ravel(rules.steps).tolist()
    steps = [number(step, "steps", positive=True) for step in steps]
    by_model = {f"counted, step {step:g}": _counted(past, step, assets, rules.repaired) for step in steps}
    if not by_model or by_model.keys() & models.keys():
        raise DataError("There must be at least one step, and no model may have a counted matrix's name.")
    fits = fit_many(models, past, **options)
    for name, fit in fits.items():
        thinned = cast(PredictsRatings, fit).thin(200)
        by_model[name] = _modelled(thinned.as_maintained() if rules.repaired else thinned, past, assets)

    values = np.array(list(by_model.values()))
    if not rules.repaired:
        values *= np.arange(len(records.scale)) >= assets[["before"]].to_numpy()
    known = np.isfinite(values).all(axis=(0, 2))
    table.loc[assets.index[~known], "reason"] = "a model lacks one of its covariates"
    coords = {"model": list(by_model), "asset": assets.index[known].to_numpy(), "rating": records.scale.labels}
    forecasts = xr.DataArray(values[:, known], coords, name="probability")
    assets = assets.loc[known, ["before", "after", "interval"]]
    return Backtest(forecasts / forecasts.sum("rating"), assets, table["reason"][table["reason"] != ""], fits)


@waiting("Back-testing the models")
def backtest(
    models: Mapping[str, Model[Any, Any]],
    records: Inspections,
    *,
    until: Moment | Sequence[Moment],
    target: Moment | Sequence[Moment],
    steps: Sequence[float] | None = None,
    repaired: bool = False,
    within: float | None = None,
    **options: Any,
) -> Backtest:
    """Fit each model to the records up to ``until``, and score it on each asset's first rating from ``target``.

    A counted transition matrix is scored beside them. An asset whose records end in an exact failure is taken to be
    found in the worst rating at each inspection that would have followed.

    Args:
        models: Models of one defect's ratings, by name. Any whose fit gives a `RatingProcess` will do.
        until, target: Times like those of the records. A list of cut-offs takes one target, or one for each; their
            scores are pooled, and the standard errors allow for an asset's being scored more than once.
        steps: A matrix is counted from ratings each of these times apart, and raised to the power that the forecast
            needs. By default there is one, for the median interval.
        repaired: Score every asset, with forecasts that include any repairs that a model knows of. By default an asset
            is left out if its rating improves at any inspection in between, and each forecast is conditioned on a
            rating no better than the last. Those that remain then look slower than the whole inventory.
        within: Score only the assets that are rated within this time of the cut-off, and of the target.
        options: As for `fit_many`, such as ``method`` and ``executor``. Forecasts average 200 draws.
    """
    if not isinstance(models, Mapping) or not all(map(_forecasts_ratings, models.values())):
        raise DataError("backtest takes a dict of models of one defect's ratings by name, and then the records.")
    if not isinstance(records, Inspections):
        raise DataError(f"backtest needs rekka.Inspections, not {type(records).__name__}.")
    records = records.on_current_scale() if records.has_repairs else records
    rules = _Rules(steps, bool(repaired), np.inf if within is None else number(within, "within"))
    cut_offs: list[Any] = list(several(until))
    targets: list[Any] = list(several(target))
    if len(targets) not in (1, len(cut_offs)) or not 0 < len(set(cut_offs)) == len(cut_offs):
        raise DataError("until must be one or more different times, with one target for all or one for each.")
    if steps is None and len(cut_offs) > 1:  # One step for all, so that their scores can be pooled.
        rules = rules._replace(steps=[records.until(cut_offs[0]).observations["interval"].median()])
    parts = {
        cut_off: _from_cut_off(models, records, cut_off, later, rules, options)
        for cut_off, later in zip(cut_offs, itertools.cycle(targets))
    }
    result = Backtest.pooled(parts) if len(parts) > 1 else parts[cut_offs[0]]
    scores = result.log_scores()
    if repaired and len(surprised := scores.columns[np.isinf(scores).any()]):
        warn(
            "unforeseen-repair",
            "{models} gave no chance to a repair that happened, so its log score is minus infinity. Judge it by "
            "ranked_score, or use MaintainedMarkovHazard.",
            models=listing(surprised, quote=True),
        )
    return result
