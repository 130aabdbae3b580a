"""Figures of a fit to a continuous indicator."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import band_edges, quantiles_by_band
from rekka.models.base.covariates import At
from rekka.models.indicators.check import checked_rows
from rekka.models.indicators.data import ReadingArrays
from rekka.models.indicators.predictions import IndicatorFit
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, each_row, finish, plain
from rekka.plots.subjects import figure
from rekka.records.measurements import Measurements
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import label_key


def _indicator(fit: IndicatorFit) -> str:
    return Phrase("Reading") if fit.records is None else plain(fit.records.settings["value"])


@figure
def performance_curve(
    fit: IndicatorFit,
    times: Numbers,
    at: At = "average",
    *,
    risk: float = 0.05,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The expected reading at each age with its band, and the value at risk as a dashed line."""
    fit = fit.thin(400)
    ax = axes(ax)
    for table, colour, _ in each_row(ax, fit.performance_curve(times, at)):
        style.ribbon(ax, table, colour)
    for table, colour, _ in each_row(ax, fit.value_at_risk(times, at, risk=risk)):
        ax.plot(table.index, table["median"], color=colour, ls="--", lw=1)
    ax.margins(x=0)
    title = Phrase("Expected reading, and the {percent:g}% value at risk (dashed)", percent=100 * risk)
    return finish(ax, title, Phrase("Age"), _indicator(fit))


@figure
def readings(fit: IndicatorFit, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The recorded readings by age, beside the median and the middle 80% of those that the fit simulates for them."""
    records = fit.fitted_records("to compare with")
    rows = checked_rows(records)
    observed = ReadingArrays.of(records, rows)
    ax = axes(ax)
    gaps = observed.bounds[1:-1]
    path = (np.insert(values, gaps, np.nan) for values in (observed.offset, observed.reading))
    lines: dict[str, Artist] = {}
    (lines[Phrase("Records")],) = ax.plot(*path, ".-", color=GREY, lw=0.4, ms=2.5, alpha=0.5, zorder=0.9)
    if (repeats := fit.repeated_readings(rows)) is not None:
        band = np.searchsorted(band_edges(observed.offset, 12), observed.offset)
        ages = pd.Series(observed.offset).groupby(band).median()
        quantiles = np.median(quantiles_by_band(repeats, band), axis=0).reshape(-1, 3)
        table = pd.DataFrame(quantiles, ages, ["lower", "median", "upper"])
        lines[Phrase("Model")] = style.ribbon(ax, table, marker="o", ms=3)
    low, high = np.quantile(observed.reading, [0.02, 0.98])
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, low - 3 * (high - low)), min(top, high + 3 * (high - low)))  # Wild ones may be cut off.
    style.legend(ax, list(lines.values()), lines)
    clock = Phrase("Age" if observed.known.all() else "Age, or time since the first reading if that is unknown")
    return finish(ax, Phrase("Readings, and the middle 80% of the model's"), clock, _indicator(fit))


@figure
def time_to_limit(
    fit: IndicatorFit,
    times: Numbers,
    at: At = "average",
    *,
    limit: Numbers,
    age: Numbers = 0,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The probability that the limit has not been reached."""
    ax = axes(ax)
    for table, colour, _ in each_row(ax, fit.thin(400).survival(times, at, limit=limit, age=age)):
        style.ribbon(ax, table, colour)
    style.percent(ax.yaxis)
    ax.margins(x=0)
    clock = Phrase("Time from now" if np.any(age) else "Age")
    return finish(ax, Phrase("Remaining life"), clock, Phrase("Still within the limit"))


@figure
def asset_outlook(
    fit: IndicatorFit,
    asset: Label,
    horizon: float,
    records: Measurements | None = None,
    *,
    limit: float | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """One asset's readings, and the range that holds 90% of its future ones."""
    records = fit.fitted_records("of its own") if records is None else records
    ids = records.asset_labels(records.observations["source"].to_numpy())
    history = records.without(np.array([label_key(x) != label_key(asset) for x in ids]), "another asset")
    ax = axes(ax)
    if not len(history):
        raise DataError(f"The records have no reading of an asset {asset!r}.")
    ahead = np.linspace(0, horizon, 41)
    rows = history.observations
    # The quantiles of the mixture over draws, from evenly spaced quantiles of each.
    values = (
        fit.value_at_risk(ahead, history, risk=(np.arange(50) + 0.5) / 50)
        .isel(row=0, drop=True)
        .drop_vars([*SAMPLE, "risk"])
    )
    table = bands(values.stack(all=("draw", "risk"), create_index=False).rename(all="draw"))
    lines: dict[str, Artist] = {Phrase("Forecast"): style.ribbon(ax, table.set_axis(rows["time"].max() + ahead))}
    (lines[Phrase("Readings")],) = ax.plot(rows["time"], rows["value"], "o", color=COLOURS[1], ms=4)
    if limit is not None:
        lines[Phrase("Limit")] = ax.axhline(limit, color=GREY, ls="--", lw=1)
    style.legend(ax, list(lines.values()), lines)
    title = Phrase("Asset {asset}: readings, and the range of 90% of future ones", asset=plain(asset))
    return finish(ax, title, Phrase("Time"), _indicator(fit))
