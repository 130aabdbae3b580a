"""Which assets are likeliest to have a defect, whether or not they were ever inspected for it."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.batches import batches
from rekka.models.ratings.mixed.model import MixedMarkovFit
from rekka.records.defects import Defects
from rekka.records.inspections import Inspections
from rekka.support.states import members
from rekka.tables.cells import labels, matching_columns

_LAST_RATING = Phrase("its last rating")
_NEW = Phrase("new when installed")


def _sound_at_first(defect: str) -> str:
    return Phrase("sound when first inspected for {defect}", defect=defect)


def bases(defects: Iterable[str]) -> list[str]:
    """What the column ``basis`` may hold."""
    return [_LAST_RATING, _NEW, *map(_sound_at_first, defects)]


def _from_own_ratings(last: pd.DataFrame) -> pd.DataFrame:
    return last.assign(state=[members(code)[-1] for code in last["state"]], basis=_LAST_RATING)


def _from_other_defect(last: pd.DataFrame, records: Inspections, defect: str) -> pd.DataFrame:
    history = (
        records.visits.groupby("asset", sort=False).agg({"time": "first", "installed": "last"}).set_axis(last.index)
    )
    basis = np.where(history["installed"].isna(), _sound_at_first(defect), _NEW)
    return last.assign(time=history["installed"].fillna(history["time"]), state=0, basis=basis)


def starting_points(
    fit: MixedMarkovFit, defect: str, records: Defects, group_columns: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For every asset of any defect: the ``time``, ``state`` and ``basis`` to forecast from; and its covariates."""
    frames = []
    for name in [defect, *(other for other in records if other != defect)]:
        available = [column for column in fit.covariates if matching_columns(records[name].table.columns, column)]
        last, values = records[name].latest([*available, group_columns[name]])
        covariates = values[available].assign(**{group_columns[defect]: values[group_columns[name]]})
        last = last.assign(last_rated=last["time"])
        start = _from_own_ratings(last) if name == defect else _from_other_defect(last, records[name], name)
        frames.append(pd.concat({"start": start, "covariates": covariates.astype(object)}, axis=1))
    every = pd.concat(frames)
    assets = every.groupby(np.asarray(labels(every.index.to_series()))).first().rename_axis("asset")
    return assets["start"], assets["covariates"]


def ranked(fit: MixedMarkovFit, start: pd.DataFrame, covariates: pd.DataFrame, limit: int, time: float) -> pd.DataFrame:
    """The assets by their probability of being in the state ``limit`` or worse at ``time``."""
    _, usable = fit.design.read(covariates.reindex(columns=fit.covariates))
    if not usable.all():
        lacking = start.index[~usable]
        warn(
            "unranked-assets",
            "{count} ({ids}) cannot be ranked, for lack of a usable value of {names}.",
            count=counted(len(lacking), "asset"),
            ids=listing(lacking, 3),
            names=listing(fit.covariates, quote=True),
        )
    if not usable.any():
        raise DataError("No asset has the covariates that this defect needs.")
    start = start[usable]
    covariates = covariates[usable]
    if fit.advancing:
        covariates = fit.advancing.later(covariates, (start["time"] - start["last_rated"]).to_numpy(float))
    elapsed = time - start["time"].to_numpy(float)
    state = start["state"].to_numpy(int)
    tables = []
    for rows in batches(len(start), fit.n_draws * len(fit.scale)):
        hazard = fit.hazard(covariates.iloc[rows])
        faster = (hazard > fit.standard_hazard(covariates.iloc[rows])).isel(state=0, drop=True)
        process = fit.process(covariates.iloc[rows])
        belief = process.step(process.belief(np.eye(len(fit.scale))[state[rows]]), elapsed[rows])
        chance = belief[..., limit:, :].sum(axis=(-2, -1))
        tables.append(bands(faster.copy(data=chance)).drop(columns="median").assign(faster=faster.mean(SAMPLE).values))
    table = pd.concat(tables).rename(columns={"mean": "probability"}).set_axis(start.index)
    table = table.assign(basis=start["basis"], since=start["time"], rating=np.array(fit.scale.labels)[state])
    table = table.sort_values("probability", ascending=False, kind="stable")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table
