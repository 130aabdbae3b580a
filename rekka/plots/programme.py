"""Figures of a programme. Lines are means over the simulated futures."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme import tables
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.solver.strategies import DO_NOTHING, PLAN
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.plots import style
from rekka.plots.maps import Places, draw_map
from rekka.plots.style import COLOURS, GREY, axes, finish
from rekka.plots.subjects import figure

_LINES = ("-", "--", ":", "-.")


def type_colours(programme: Programme) -> dict[str, str]:
    """By the wording of each work type."""
    names = dict.fromkeys(tables.work_types(programme).values())
    return {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(names)}


def _by_year(programme: Programme, ax: Axes, title: str, y: str) -> Axes:
    notation = programme.notation
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda year, _: notation.short_year(round(year)))
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    return finish(ax, title, notation.heading, style.plain(y), grid="y")


def _lines(ax: Axes, lines: Mapping[str, pd.Series]) -> list[object]:
    return [
        ax.plot(line.index, line, color=COLOURS[number % len(COLOURS)], ls=_LINES[number % len(_LINES)])[0]
        for number, line in enumerate(lines.values())
    ]


def _shares(programme: Programme, ax: Axes, lines: Mapping[str, pd.Series]) -> Axes:
    """The first is the programme's own, and gets its band."""
    name, shares = programme.fixed.worst_share()
    band = bands(shares.sel(strategy=PLAN, drop=True))
    ax.fill_between(band.index, band["lower"], band["upper"], color=COLOURS[0], alpha=0.15, lw=0)
    style.legend(ax, _lines(ax, lines), lines)
    style.percent(ax.yaxis)
    classes = programme.plan.basis.classes
    title = Phrase("Share {name}", name=style.plain(name))
    return _by_year(programme, ax, title, classes.measure if classes else Phrase("Share of size"))


@figure
def programme_condition(
    programme: Programme, others: Sequence[Plan] = (), *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The share in poor condition: with the programme, with no works, and under ``others``, plans at other budgets."""
    means = programme.mean_shares()[1]
    lines: dict[str, pd.Series] = {Phrase("This programme"): means[PLAN], Phrase("Do nothing"): means[DO_NOTHING]}
    for plan in sorted(others, key=lambda each: each.budget.mean()):
        name = Phrase("{budget} a year", budget=programme.notation.money(plan.budget.mean()))
        lines[name] = plan.worst_share()[1].sel(strategy=PLAN).mean(SAMPLE).to_series()
    return _shares(programme, axes(ax), lines)


@figure
def programme_stays(programme: Programme, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share in poor condition under the ``stays`` that were given, and under those that the inspections give."""
    if (as_fitted := programme.as_fitted) is None:
        raise DataError.of("This figure needs a network that was given {stays=}.")
    lines: dict[str, pd.Series] = {Phrase("Given stays"): programme.mean_shares()[1][PLAN]}
    lines[Phrase("Fitted stays")] = pd.Series(as_fitted.share)
    return _shares(programme, axes(ax), lines)


@figure
def programme_cash(programme: Programme, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Each year's payments for the named works by work type, and its reserve."""
    ax = axes(ax)
    colours = type_colours(programme)
    cash = tables.cash(programme)
    stacked = cash.iloc[:, [place for place in range(cash.shape[1] - 1) if place != len(colours)]]
    fills = [*colours.values(), *[GREY] * (stacked.shape[1] - len(colours) - 1), "#dfe4e8"]
    bottoms = (stacked.cumsum(axis=1) - stacked).to_numpy().T
    bars = [
        (ax.bar(cash.index, amounts, bottom=bottom, color=fill), name)
        for (name, amounts), bottom, fill in zip(stacked.items(), bottoms, fills, strict=True)
        if amounts.any()
    ]
    style.legend(ax, [bar for bar, _ in bars], [name for _, name in bars])
    style.money(ax.yaxis)
    amounts = programme.notation.with_unit(Phrase("Payments in the year"))
    return _by_year(programme, ax, Phrase("Named works and the reserve"), amounts)


@figure
def programme_strategies(programme: Programme, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The money spent up to each year, under the programme and under the usual rules."""
    ax = axes(ax)
    names = tables.strategy_names(programme)
    lines = {names[str(name)]: amounts.cumsum() for name, amounts in programme.mean_spending().items()}
    style.legend(ax, _lines(ax, lines), lines)
    style.money(ax.yaxis)
    amounts = programme.notation.with_unit(Phrase("Spent so far"))
    return _by_year(programme, ax, Phrase("Spending, under the same budget"), amounts)


@figure
def programme_map(
    programme: Programme, year: int | None = None, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The works of one ``year``, or of all, among the planned assets. Larger circles cost more."""
    notation = programme.notation
    period = notation.period(programme.years) if year is None else notation.year(year)
    works = programme.works.assign(row=programme.rows, kind=tables.worded_types(programme))
    shown = works if year is None else works[works["year"] == year]
    places = Places.of(programme.plan.described, programme.lookup.position >= 0)
    return finish(draw_map(places, shown, type_colours(programme), ax), Phrase("Works of {period}", period=period))
