"""Figures of a tunnel's light."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase, translated
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish, plain
from rekka.plots.subjects import figure
from rekka.support.checks import require_choice
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import text_of

_MEASURES = {
    "lit_road": Phrase("Road at the required level"),
    "alight": Phrase("Lamps alight"),
    "dark_metres": Phrase("Nearly dark road (m)"),
    "longest_run": Phrase("Longest run of dark lamps"),
}


@figure
def flux(fit: IlluminanceFit, ages: Numbers, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """How each kind of lamp fades."""
    curves = fit.thin(1000).flux(np.atleast_1d(ages))
    ax = axes(ax)
    kinds = curves["kind"].values
    lines = [style.ribbon(ax, bands(curves.sel(kind=kind)), COLOURS[k % 8]) for k, kind in enumerate(kinds)]
    style.legend(ax, lines, kinds)
    style.percent(ax.yaxis)
    ax.set_ylim(0, 1.05)
    ax.margins(x=0)
    return finish(ax, Phrase("Flux of a lit lamp"), Phrase("Age of the lamp"), Phrase("Share of a new lamp's light"))


@figure
def light_profile(
    fit: IlluminanceFit,
    survey: Label | None = None,
    *,
    strip: Label | None = None,
    between: tuple[float, float] | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The fitted illuminance against the measured, along one strip and ``between`` two positions."""
    light = fit.thin(200).profile(survey)
    strips = fit.tunnel.strips
    strip = strips[0] if strip is None else text_of(strip)
    require_choice(strip, "strip", strips)
    light = light.sel(strip=strip, position=slice(*between or [None]))
    ax = axes(ax)
    lines = [
        style.ribbon(ax, bands(light), lw=1),
        *ax.plot(light["position"], light["measured"], ".", color=COLOURS[1]),
    ]
    style.legend(ax, lines, [Phrase("Expected"), Phrase("Measured")])
    ax.margins(x=0)
    title = Phrase("Strip {strip}, survey {survey}", strip=plain(strip), survey=plain(light["survey"].item()))
    return finish(ax, title, Phrase("Distance from the entrance (m)"), Phrase("Illuminance (lx)"))


@figure
def road_map(
    light: xr.DataArray,
    *,
    required: float | None = None,
    between: tuple[float, float] | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The road from above, from ``fit.illuminance()`` or ``fit.profile()``. Cells below ``required`` are marked."""
    cells = light.sel(position=slice(*between or [None]))
    cells = cells.mean([dim for dim in SAMPLE if dim in cells.dims]).transpose("strip", "position")
    if not cells.size:
        raise DataError(f"No section lies between {between!r}.")
    ax = axes(ax, 2.6)
    position = cells["position"].values
    strips = np.arange(cells.sizes["strip"])
    mesh = ax.pcolormesh(position, strips, cells, cmap="cividis", vmin=0, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, pad=0.02).set_label(translated("Illuminance (lx)"), fontfamily=style.fonts())
    title = Phrase("The road from above")
    if required is not None:
        rows, columns = np.nonzero(cells.values < required)
        ax.plot(position[columns], rows, "x", color="#ff7b6b", ms=4)
        title = Phrase("The road from above (×: below {required:g} lx)", required=required)
    ax.set_yticks(strips, [plain(strip) for strip in cells["strip"].values])
    ax.invert_yaxis()
    return finish(ax, title, Phrase("Distance from the entrance (m)"), Phrase("Strip"), grid=None)


@figure
def light_risk(
    result: xr.Dataset, measure: str = "lit_road", *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The mean and the bad tails of a measure at each inspection, from `LightRisk.evaluate`, for its highest level."""
    require_choice(measure, "measure", _MEASURES)
    values = result[measure]
    ax = axes(ax)
    share = measure in ("lit_road", "alight")
    values = values.isel({dim: -1 for dim in ("required", "band") if dim in values.dims})
    statistics = ("mean", "5%", "1%") if share else ("mean", "95%", "99%")
    lines = [
        ax.plot(result["time"], values.sel(statistic=name), "o-", ms=3, color=colour)[0]
        for name, colour in zip(statistics, (COLOURS[0], COLOURS[1], GREY), strict=True)
    ]
    style.legend(ax, lines, [Phrase("Mean"), Phrase("1 path in 20"), Phrase("1 path in 100")])
    if share:
        style.percent(ax.yaxis)
    level = ", ".join(f"{float(values[dim]):g} lx" for dim in ("required", "band") if dim in values.coords)
    title = Phrase("Just before each inspection, {level}" if level else "Just before each inspection", level=level)
    return finish(ax, title, Phrase("Time since opening"), _MEASURES[measure])


@figure
def dark_road(result: xr.Dataset, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The mean share of road in each nearly dark band, from `LightRisk.evaluate`."""
    shares = result["dark_road"].sel(statistic="mean")
    tops = result["band"].values
    ax = axes(ax)
    areas = ax.stackplot(result["time"], shares.T, colors=style.rating_colours(len(tops))[::-1])
    names = [Phrase("{low:g} to {top:g} lx", low=low, top=top) for low, top in zip([0, *tops], tops, strict=False)]
    style.legend(ax, areas[::-1], names[::-1])
    style.percent(ax.yaxis)
    ax.margins(x=0)
    title = Phrase("Nearly dark road just before each inspection")
    return finish(ax, title, Phrase("Time since opening"), Phrase("Share of the road"))
