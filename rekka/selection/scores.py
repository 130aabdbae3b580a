"""`Backtest`: forecasts of ratings beside what was later recorded, and their scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.wording import counted
from rekka.selection.fit_many import Fits
from rekka.support.checks import require_count
from rekka.support.hints import Moment


@dataclass(repr=False)
class Backtest:
    """Forecasts beside what was later recorded. With several cut-offs, an asset occurs once for each.

    Attributes:
        forecasts: The probability of each rating, by ``model`` and ``asset``. Unless repaired assets are scored too, it
            is given that the rating has not improved.
        assets: Each one's ``before`` and ``after`` state, counted from 0, and the ``interval`` between them.
        excluded: The reason for each asset that is not scored.
        fits: The models, fitted to the past; with several cut-offs, up to the last one listed.
        cut_offs: With several, the back-test from each.
    """

    forecasts: xr.DataArray
    assets: pd.DataFrame
    excluded: pd.Series
    fits: Fits
    cut_offs: dict[Moment, "Backtest"] = field(default_factory=dict)

    @classmethod
    def pooled(cls, cut_offs: Mapping[Moment, "Backtest"]) -> Self:
        parts = list(cut_offs.values())
        models = [
            name for name in parts[0].forecasts.get_index("model") if all(name in x.forecasts["model"] for x in parts)
        ]
        return cls(
            xr.concat([each.forecasts.sel(model=models) for each in parts], "asset"),
            pd.concat([each.assets.assign(until=until) for until, each in cut_offs.items()]),
            pd.concat([each.excluded for each in parts]),
            parts[-1].fits,
            dict(cut_offs),
        )

    def _by_model(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.T, columns=self.forecasts.get_index("model"))

    def _worse(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Each model's probability that each asset's rating gets worse, and whether it did."""
        is_worse = np.arange(self.forecasts.sizes["rating"]) > self.assets[["before"]].to_numpy()
        worse = (self.assets["after"] > self.assets["before"]).to_numpy()
        return self._by_model((self.forecasts.values * is_worse).sum(axis=-1)), worse

    def log_scores(self) -> pd.DataFrame:
        """The log probability of the later rating, for each asset and model. Higher is better."""
        with np.errstate(divide="ignore"):
            scores = np.log(self.forecasts.values[:, np.arange(len(self.assets)), self.assets["after"]])
        return self._by_model(scores).set_axis(self.assets.index)

    def ranked_probability_scores(self) -> pd.DataFrame:
        """For each asset and model, from 0 for a sure and right forecast to 1. A near miss costs less than a far one.

        It is the mean, over all ratings but the worst, of the squared error in the chance of that rating or better.
        """
        observed = np.arange(self.forecasts.sizes["rating"]) >= self.assets[["after"]].to_numpy()
        errors = (self.forecasts.values.cumsum(axis=-1) - observed)[..., :-1]
        return self._by_model((errors**2).mean(axis=-1)).set_axis(self.assets.index)

    def calibration(self, bins: int = 10) -> pd.DataFrame:
        """The ``predicted`` and ``observed`` share that get worse, among ``assets`` with similar forecasts."""
        chances, worse = self._worse()
        tables = {}
        for name, predicted in chances.items():
            group = np.ceil(predicted.round(12).rank(method="max", pct=True) * require_count(bins, "bins")).astype(int)
            each = pd.DataFrame({"predicted": predicted, "observed": worse}).groupby(group.rename("bin"))
            tables[name] = each.mean().assign(assets=each.size())
        return pd.concat(tables, names=["model"])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, the best first.

        ``log_score`` is the mean log probability of the later rating. ``gain`` is its excess over the first counted
        matrix's, with the standard error ``gain_se``. ``predicted_worse`` is the share of assets expected to get worse,
        beside ``observed_worse``. ``calibration_error`` is the mean gap between the two in the bins of `calibration`.
        ``ranked_score`` is the mean of `ranked_probability_scores`.
        """
        scores = self.log_scores()
        chances, worse = self._worse()
        bins = self.calibration()
        with np.errstate(invalid="ignore"):
            gains = scores.sub(scores.iloc[:, 0], axis=0)
            by_asset = (gains - gains.mean()).groupby(level="asset", sort=False).sum(skipna=False)
            error = by_asset.sem() * len(by_asset) / len(gains)
        columns = {"log_score": scores.mean(), "gain": gains.mean(), "gain_se": error}
        gaps = (bins["predicted"] - bins["observed"]).abs() * bins["assets"] / len(self.assets)
        columns |= {"predicted_worse": chances.mean(), "observed_worse": worse.mean()}
        columns["calibration_error"] = gaps.groupby("model").sum()
        columns["ranked_score"] = self.ranked_probability_scores().mean()
        return pd.DataFrame(columns, scores.columns).sort_values("log_score", ascending=False, kind="stable")

    def __repr__(self) -> str:
        times = f", counting each once for each of {len(self.cut_offs)} cut-offs" if self.cut_offs else ""
        lines = [f"Forecasts of {counted(len(self.assets), 'asset')}{times}.", self.table.round(3).to_string()]
        if len(self.excluded):
            lines.append(f"Left out {counted(len(self.excluded), 'asset')} (see .excluded):")
        return "\n".join(lines + [f"{n:>9,}  {reason}" for reason, n in self.excluded.value_counts().items()])
