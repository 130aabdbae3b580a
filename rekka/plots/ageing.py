"""Figures of assets that age, that are repaired, or that have several components."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, time_words
from rekka.models.base.covariates import At
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.parts.parts import parts_of
from rekka.plots import style
from rekka.plots.markov import upkeep, whose
from rekka.plots.style import COLOURS, axes, finish, plain
from rekka.plots.subjects import figure
from rekka.support.hints import Numbers

_DRAWS = 200


def _ribbons(ax: Axes, prediction: xr.DataArray, dim: str) -> None:
    """One over ``time`` for each rating but the worst."""
    ratings = prediction[dim].values
    colours = style.rating_colours(len(ratings) + 1)
    lines = [style.ribbon(ax, bands(prediction.sel({dim: r})), c) for r, c in zip(ratings, colours, strict=False)]
    style.legend(ax, lines, ratings, Phrase("Rating"))
    ax.set_ylim(bottom=0)
    ax.margins(x=0)


def _stay_times(fit: MarkovFit) -> np.ndarray:
    longest = float(fit.thin(20).expected_stay("average").median(["chain", "draw"]).max())
    return np.linspace(0, 1.5 * longest, 31)[1:]


@figure
def hazard_over_time(
    fit: MarkovFit,
    times: Numbers | None = None,
    at: At = "average",
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The rate of leaving each rating: by the time spent in it for a fit with stays, and otherwise from now."""
    ax = axes(ax)
    _ribbons(ax, style.single(fit.thin(_DRAWS).hazard(at, times=_stay_times(fit) if times is None else times)), "state")
    unit = time_words(fit.time_unit).heading
    clock = Phrase("{unit} in the rating" if parts_of(fit).stays else "{unit} from now", unit=unit)
    title = Phrase("Hazard of leaving each rating{whose}", whose=whose(fit, at))
    return finish(ax, title, clock, style.per(fit.time_unit))


@figure
def life_by_time_in_rating(
    fit: MarkovFit,
    times: Numbers | None = None,
    at: At = "average",
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The expected time until the worst rating, by the time already spent in today's."""
    if isinstance(fit, MarkovFit):
        fit.parts.need("stays")
    spent = np.append(0, _stay_times(fit)[2::3]) if times is None else np.ravel(times)
    thinned = fit.thin(_DRAWS)
    lives = [style.single(thinned.remaining_life(at=at, time_in_rating=time)) for time in spent]
    ax = axes(ax)
    _ribbons(ax, xr.concat(lives, "time").assign_coords(time=spent).isel(rating=slice(-1)), "rating")
    title = Phrase("Expected time until rating {end}{whose}", end=plain(fit.scale.labels[-1]), whose=whose(fit, at))
    unit = time_words(fit.time_unit).heading
    return finish(ax, title, Phrase("{unit} already in the rating", unit=unit), unit)


@figure
def repair_rate(fit: MarkovFit, at: At = "average", *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The rate at which assets in each rating are repaired, beside that at which they worsen."""
    ax = axes(ax)
    rates = {Phrase("Worsening"): fit.hazard(at), Phrase("Repair"): fit.repair_rate(at)}
    for rate, colour, offset in zip(rates.values(), COLOURS, (-0.12, 0.12), strict=False):
        style.intervals(ax, bands(style.single(rate)).reindex(fit.scale.labels), colour, offset)
    style.legend(ax, ax.lines[-2:], rates)
    ax.set_xscale("log")
    ax.set_xlim(left=max(ax.get_xlim()[0], ax.get_xlim()[1] / 1e4))
    style.log_ticks(ax.xaxis)
    title = Phrase("Rates of worsening and of repair{whose}", whose=whose(fit, at))
    return finish(ax, title, style.per(fit.time_unit), Phrase("Rating"), grid="x")


@figure
def repair_result(fit: MarkovFit, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The probability of each rating just after a repair, in percent, with its interval."""
    ax = style.probability_table(axes(ax), fit.repair_result())
    title = Phrase("Percent in each rating just after a repair")
    return finish(ax, title, Phrase("Rating after"), Phrase("Rating before"), grid=None)


@figure
def lowest_rating(shares: xr.DataArray, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share at each lowest rating over time. ``shares`` is a result of `JointForecast.lowest`."""
    ax = axes(ax)
    style.shares_over_time(ax, shares)
    assets = counted(shares.attrs["assets"], "asset")
    title = Phrase("Lowest rating among the components of {assets}, {how}", assets=assets, how=upkeep(shares))
    return finish(ax, title, style.from_now(shares.attrs["time_unit"]), Phrase("Share"))
