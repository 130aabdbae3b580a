"""A page for each asset: its history, its forecast, its works and the reasons for them."""

from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.programme import tables
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import amount, counted, joined, sentences
from rekka.tables.agencies.agency import agency_named
from rekka.tables.cells import text_of
from rekka.tables.times import as_dates

MOST_PAGES = 6000
_VISITS_SHOWN = 6
_YEARS_BACK = 15  # In the chart.
_LEFT = 90  # The frame of the chart, as the template draws it.
_RIGHT = 620
_TOP = 12
_BOTTOM = 162


class Axes(NamedTuple):
    """Those that all assets of a kind share: the labels of ratings by height, and of years by place."""

    ratings: dict[int, str]
    years: dict[int, str]
    today: int


class AssetPage(NamedTuple):
    """``seen``, ``planned`` and ``left_alone`` are points in the chart, and ``marks`` are the places of its works."""

    row: int
    asset: str
    name: str
    rating: str
    size: str
    axes: int
    history: str
    seen: str
    planned: str
    left_alone: str
    marks: str
    outlook: str
    works: list[str]


def _rows_with_pages(programme: Programme) -> np.ndarray:
    """Those with the costliest works come first, and then the worst; but they keep their order."""
    lookup = programme.lookup
    costs = np.bincount(programme.rows, programme.works["cost"], len(lookup.position))
    order = np.lexsort([-lookup.states.max(axis=1), -costs])
    return np.sort(order[lookup.position[order] >= 0][:MOST_PAGES])


class _Chart:
    def __init__(self, programme: Programme) -> None:
        start = programme.plan.basis.start_time
        history = programme.plan.history
        self._programme = programme
        self._start = start or 0
        self.last = programme.trial.ratings.sizes["year"] - 1 if programme.trial else programme.years
        self.first = max(int(np.floor(history["time"].min() - self._start)), -_YEARS_BACK) if len(history) else 0
        self.first = min(self.first, 0)

    def x(self, years: np.ndarray) -> np.ndarray:
        return np.interp(years, [self.first, self.last], [_LEFT, _RIGHT]).round().astype(int)

    def y(self, kind: str, states: np.ndarray) -> np.ndarray:
        worst = len(self._programme.lookup.scales[kind]) - 1
        return np.interp(states, [0, worst], [_TOP, _BOTTOM]).round().astype(int)

    def axes(self, kind: str) -> Axes:
        labels = [each if len(each) < 10 else each[:8] + "…" for each in self._programme.lookup.scales[kind].labels]
        step = 5 if self.last - self.first > 12 else 2
        years = np.arange(-(-self.first // step) * step, self.last + 1, step)
        return Axes(
            dict(zip(self.y(kind, np.arange(len(labels))).tolist(), labels, strict=True)),
            dict(zip(self.x(years).tolist(), map(self._programme.notation.short_year, years.tolist()), strict=True)),
            int(self.x(np.array(0))),
        )

    def seen(self, kind: str, visits: list[tuple[float, list[int]]]) -> str:
        shown = [(time - self._start, max(states)) for time, states in visits if time - self._start >= self.first]
        years, states = np.reshape(shown, (-1, 2)).T
        return "".join(f"M{x} {y}h0" for x, y in zip(self.x(years), self.y(kind, states), strict=True))

    def mean(self, kind: str, chances: np.ndarray) -> str:
        """Of the rating, from (year, state), for as long as the asset is likely to stand."""
        standing = chances.sum(axis=1)
        years = np.flatnonzero(standing >= 0.5)
        means = chances[years] @ np.arange(chances.shape[1]) / standing[years]
        return " ".join(f"{x},{y}" for x, y in zip(self.x(years), self.y(kind, means), strict=True))


def _visits(programme: Programme, rows: np.ndarray) -> dict[int, list[tuple[float, list[int]]]]:
    """By row, the time of each inspection, and the state of each part then; -1 if it was not rated."""
    history = programme.plan.history[programme.plan.history["row"].isin(rows)]
    states = history.groupby(["row", "time", "part"])["state"].last().unstack(fill_value=-1)
    visits = defaultdict(list)
    for (row, time), own in zip(states.index, states.to_numpy().tolist(), strict=True):
        visits[row].append((time, own))
    return visits


def _history(programme: Programme, kind: str, visits: list[tuple[float, list[int]]]) -> str:
    labels = [*programme.lookup.scales[kind].labels, "-"]
    parts = len(programme.lookup.parts[kind])
    shown = visits[-_VISITS_SHOWN:]
    months = as_dates(np.array([time for time, _ in shown], float)).astype("datetime64[M]")
    found = (
        f"{month}: " + "/".join(labels[x] for x in states[:parts])
        for month, (_, states) in zip(months, shown, strict=True)
    )
    return ("…; " if len(shown) < len(visits) else "") + "; ".join(found)


def _about(chance: float) -> str:
    """A few hundred futures cannot tell it more closely."""
    return f"{5 * round(20 * chance)}%"


def _outlook(programme: Programme, kind: str, chances: np.ndarray) -> str:
    """``chances`` is (with or without works, state), at the end of the programme."""
    first_poor = programme.lookup.first_poor(kind)
    with_works, without = chances[:, first_poor:].sum(axis=1)
    return translated(
        "Chance of {rating} or worse at the programme's end: about {chance}, or {otherwise} if left alone.",
        rating=programme.lookup.scales[kind].labels[first_poor],
        chance=_about(with_works),
        otherwise=_about(without),
    )


def _works(programme: Programme, works: pd.DataFrame) -> dict[int, list[tuple[int, str]]]:
    notation = programme.notation
    by_row = defaultdict(list)
    columns = works[["row", "year", "treatment", "cost", "why"]].to_numpy(object).tolist()
    for (row, year, treatment, cost, reason), holds in zip(columns, programme.holds[works.index], strict=True):
        work = Phrase(
            "{year}: {treatment}, {cost}.",
            year=notation.year(year),
            treatment=treatment,
            cost=notation.in_currency(notation.digits(cost)),
        )
        against = (each.name for each, stays in zip(programme.variations, holds, strict=True) if not stays)
        doubt = "" if holds.all() else Phrase("It does not stay if: {doubts}.", doubts=joined(against, "; "))
        by_row[row].append((year, rendered(sentences(work, reason, doubt))))
    return by_row


def _inspections(programme: Programme) -> dict[int, list[str]]:
    """By row, this year's closer one."""
    notation = programme.notation
    table = tables.inspections(programme).query("year == 0")
    lines = defaultdict(list)
    for row, method, cost in zip(programme.lookup.inspected_rows(table), table["method"], table["cost"], strict=True):
        money = notation.in_currency(notation.digits(cost))
        line = Phrase(
            "{year}: a closer inspection ({method}), {cost}.", year=notation.year(0), method=method, cost=money
        )
        lines[row].append(rendered(line))
    return lines


class AssetPages(NamedTuple):
    key: list[str]
    axes: list[Axes]
    pages: list[AssetPage]
    caption: str
    has_names: bool

    @classmethod
    def of(cls, programme: Programme, works: pd.DataFrame) -> Self:
        """``works`` is the work list, with each one's ``row``."""
        lookup = programme.lookup
        assets = programme.plan.assets
        rows = _rows_with_pages(programme)
        kinds = list(lookup.parts)
        chart = _Chart(programme)
        visits = _visits(programme, rows)
        own_works = _works(programme, works[works["row"].isin(rows)])
        inspections = _inspections(programme)
        ratings = lookup.ratings()
        names = assets[NAME].map(text_of).tolist() if NAME in assets else [""] * len(assets)
        forecast = programme.trial.ratings.values if programme.trial else None

        def page(row: int) -> AssetPage:
            kind = lookup.kind[row]
            lines = ["", ""] if forecast is None else [chart.mean(kind, each[:, row]) for each in forecast]
            return AssetPage(
                row,
                text_of(assets.index[row]),
                names[row],
                ratings[row],
                amount(assets["size"].iat[row]),
                kinds.index(kind),
                _history(programme, kind, visits[row]),
                chart.seen(kind, visits[row]),
                lines[0],
                lines[1],
                "".join(f"M{chart.x(np.array(year))} {_TOP}V{_BOTTOM}" for year, _ in own_works[row]),
                "" if forecast is None else _outlook(programme, kind, forecast[:, programme.years, row]),
                inspections[row] + [text for _, text in own_works[row]],
            )

        planned = len(programme.plan.policy.row)
        caption = Phrase(
            "{shown:,} of {assets}: those with the costliest works, and then the worst. The workbook has all"
            if len(rows) < planned
            else "All {assets}",
            shown=len(rows),
            assets=counted(planned, "asset"),
        )
        return cls(
            _key(programme), list(map(chart.axes, kinds)), list(map(page, rows.tolist())), caption, NAME in assets
        )


def _key(programme: Programme) -> list[str]:
    agency = agency_named(programme.plan.basis.agency)
    lines: list[str] = [
        Phrase(
            "Ratings such as 7/6 are those of {parts}, in that order. A chart shows the lowest.",
            parts=joined(map(agency.worded, parts) if agency else parts),
        )
        for parts in programme.plan.basis.parts.values()
    ]
    if programme.plan.basis.infers_ratings:
        lines.append(Phrase("Today's rating is the likeliest true one. It may differ from the last that was recorded."))
    if programme.obstacle:
        lines.append(Phrase("There is no forecast of each asset, since no plan could be made with these works fixed."))
    elif programme.trial is None:
        lines.append(Phrase("There is no forecast of each asset, since the plan was saved without this programme."))
    return lines
