"""Works that go ahead whatever the rating."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.sheets import Sheet, texts, unit_of
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, rows_phrase, suggestion
from rekka.support.hints import FilePath, Label
from rekka.tables.cells import blanks, label_key, numbers, probabilities, require, text_of

Committed: TypeAlias = pd.DataFrame | FilePath | Iterable[tuple[Label, int, str]] | None
_PER_UNIT = re.compile(r"/|\bper\b|当|あたり", re.IGNORECASE)
_SHEET = Sheet(
    title=Phrase("committed works"),
    needed=("asset", "year", "treatment"),
    optional=("cost", "component", "probability"),
    labels=("asset", "treatment", "component"),
    synonyms={
        "year": ("年度", "経過年数"),
        "treatment": ("工法",),
        "cost": ("costs", "total cost", "事業費", "工事費"),
    },
    ignored=(
        *("priority", "cost_of_waiting", "benefit_ratio", "committed", "rating_today", "size", "name"),
        *("fiscal_year", "work_type", "why", "holds", "project", "route", "length", "age"),
    ),
)
WORK_COLUMNS = ["asset", "year", "treatment", "cost", "component"]
DONE = replace(_SHEET, title=Phrase("works done"), needed=("asset", "treatment"), optional=("year", *_SHEET.optional))


class Commitments(NamedTuple):
    """Each has an entry for each committed treatment. Those of one asset and year have one ``action``."""

    asset: np.ndarray  # Its position in the portfolio.
    year: np.ndarray
    treatment: np.ndarray
    action: np.ndarray
    cost: np.ndarray  # In that year's money.


def _source(committed: Committed, sheet: Sheet) -> pd.DataFrame | FilePath:
    if isinstance(committed, pd.DataFrame | str | os.PathLike):
        return committed
    rows = [] if committed is None else list(committed) if isinstance(committed, Iterable) else [committed]
    if not all(isinstance(row, tuple | list) and len(row) == 3 for row in rows):
        raise DataError(f"The {sheet.title} must be a table, a file, or a list of (asset, year, treatment).")
    return pd.DataFrame(rows, columns=list(_SHEET.needed), dtype=object)


def _costs(column: pd.Series) -> np.ndarray:
    """NaN where the treatment's usual cost holds."""
    if _PER_UNIT.search(unit_of(column.name)):
        warn(
            "unit-cost-of-commitment",
            "A committed work's cost is that of the whole work, so the column {name!r} is not used.",
            name=column.name,
        )
        return np.full(len(column), np.nan)
    cost = numbers(column, "The costs of committed works").copy()
    require(~((cost < 0) | np.isinf(cost)), column, "A cost cannot be negative or infinite.")
    return cost


def _warn_of_possible_works(column: pd.Series) -> None:
    if (is_uncertain := probabilities(column) < 1).any():
        warn(
            "uncertain-commitments",
            "The column {name!r} is below 1 in {rows} of the committed works. In a plan's work list those are only "
            "possible, but here every row is committed. Keep the works that are decided, and delete that column.",
            name=column.name,
            rows=rows_phrase(column.index[is_uncertain]),
        )


def _find(portfolio: Portfolio, positions: Sequence[int], asset: str, name: str, component: str) -> tuple[int, int]:
    """The asset's position and the treatment's number."""
    if not positions:
        raise DataError(f"A work is listed for the asset {asset!r}, which is not among those planned.")
    names, components = portfolio.treatment_names
    choices = [
        (position, treatment)
        for position in positions
        for treatment in range(*portfolio.first_treatment[portfolio.kind[position] :][:2])
    ]
    if component:
        known = dict.fromkeys(components[treatment] for _, treatment in choices)
        choices = [x for x in choices if label_key(components[x[1]]).casefold() == label_key(component).casefold()]
        if not choices:
            raise DataError(f"{asset!r} has no component {component!r}. {suggestion(component, known)}")
    keys = {choice: label_key(names[choice[1]]) for choice in choices}
    matches = [choice for choice, key in keys.items() if key == label_key(name)]
    loosely = label_key(name).casefold().removeprefix("'")  # A CSV file has that mark before "=" and its like.
    matches = matches or [choice for choice, key in keys.items() if key.casefold().removeprefix("'") == loosely]
    if not matches:
        raise DataError(f"There is no treatment {name!r} for {asset!r}. {suggestion(name, keys.values())}")
    if len(matches) > 1:
        raise DataError(f"Several components of {asset!r} have a treatment {name!r}. Add a column 'component'.")
    return matches[0]


def _actions(portfolio: Portfolio, asset: np.ndarray, year: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    """Of each row: the one that has all the treatments of its asset and year."""
    number = {tuple(sorted(each[each != NONE])): action for action, each in enumerate(portfolio.treatment)}
    action = np.empty(len(asset), int)
    for rows in pd.DataFrame({"asset": asset, "year": year}).groupby(["asset", "year"]).indices.values():
        if (key := tuple(sorted(treatment[rows]))) not in number:
            name = portfolio.ids[asset[rows[0]]]
            raise DataError(f"An asset has one work a year at most on each component, but {name} has two.")
        action[rows] = number[key]
    return action


def _usual_cost(portfolio: Portfolio, position: int, treatment: int, action: int, year: int) -> float:
    """In a later year the rating is not known, so enough is set aside for the highest cost."""
    number = portfolio.kind[position]
    kind = portfolio.kinds[number]
    asset = portfolio.asset[position]
    own = treatment - portfolio.first_treatment[number]
    part = kind.actions.owner[own]
    costs = kind.actions.on_scale[own].unit_cost
    today = costs[kind.lowest[asset] if part == NONE else kind.recorded[asset, part]]
    if not (np.isfinite(today) and kind.eligible[own, asset]):
        warn(
            "commitment-not-allowed",
            "{treatment!r} is committed on {asset!r}, where it is not allowed today. It is paid for in any case, and "
            "changes only the ratings that its effect lists.",
            treatment=kind.actions.treatments[own].name,
            asset=text_of(kind.ids[asset]),
        )
    unit_cost = today if year == 0 and np.isfinite(today) else costs[np.isfinite(costs)].max()
    setup_share = 0 if part == NONE else kind.options.setup_cost / np.sum(portfolio.treatment[action] != NONE)
    return float((unit_cost + setup_share) * portfolio.size[position] + kind.actions.treatments[own].fixed_cost)


def _warn_of_short_gaps(portfolio: Portfolio, asset: np.ndarray, year: np.ndarray) -> None:
    asset, year = np.unique([asset, year], axis=1)
    gaps = np.array([kind.options.least_gap or 1 for kind in portfolio.kinds])[portfolio.kind[asset[1:]]]
    if (is_short := (np.diff(asset) == 0) & (np.diff(year) < gaps)).any():
        warn(
            "committed-within-gap",
            "The works committed on {ids} are closer together than {least_gap=} allows. They go ahead in any case.",
            ids=listing(portfolio.ids[asset[1:][is_short]].unique(), 3),
        )


def read_works(works: Committed, sheet: Sheet) -> tuple[pd.DataFrame, pd.Series]:
    """Under rekka's headings; and the user's own column of years, for any error in it."""
    source = _source(works, sheet)
    if isinstance(source, pd.DataFrame) and source.empty:
        table = pd.DataFrame(columns=["asset", "treatment", "component"], dtype="str").assign(year=0.0, cost=0.0)
        return table, table["year"]
    columns = sheet.read(source)
    require(~blanks(columns["treatment"]), columns["treatment"], f"Each of the {sheet.title} needs a treatment.")
    _warn_of_possible_works(columns["probability"])
    table = pd.DataFrame({name: columns[name].map(text_of).astype("str").array for name in ("asset", "treatment")})
    table["component"] = texts(columns["component"]).fillna("").astype("str").array
    year = numbers(columns["year"], f"The years of {sheet.title}")
    return table.assign(year=year, cost=_costs(columns["cost"])), columns["year"]


def read_committed(committed: Committed, horizon: int) -> pd.DataFrame:
    works, years = read_works(committed, _SHEET)
    rule = f"A committed work's year counts from 0, this year, and must be at most {horizon - 1}."
    require(np.isin(works["year"], range(horizon)), years, rule)
    return works


def found_in(portfolio: Portfolio, works: pd.DataFrame) -> np.ndarray:
    """The position of each one's asset, and the number of its treatment."""
    found = np.empty((len(works), 2), int)
    ids = portfolio.ids.map(label_key) if len(works) else pd.Index([])
    positions = pd.Series(np.arange(len(ids))).groupby(ids.to_numpy()).indices
    for row, (asset, name, component) in enumerate(works[["asset", "treatment", "component"]].to_numpy().tolist()):
        key = label_key(asset)
        candidates = positions.get(key, positions.get(key.removeprefix("'"), ()))  # rekka's CSV files write -7 as '-7.
        found[row] = _find(portfolio, list(candidates), asset, name, component)
    return found.T


def commitments(committed: Committed, portfolio: Portfolio, horizon: int, inflation: float) -> Commitments:
    works = read_committed(committed, horizon)
    if works.empty:
        return Commitments(*[np.zeros(0, int)] * 4 + [np.zeros(0)])
    position, treatment = found_in(portfolio, works)
    year = works["year"].to_numpy(int)
    cost = works["cost"].to_numpy(copy=True)
    action = _actions(portfolio, position, year, treatment)
    _warn_of_short_gaps(portfolio, position, year)
    for row in np.flatnonzero(np.isnan(cost)).tolist():
        today = _usual_cost(portfolio, position[row], treatment[row], action[row], year[row])
        cost[row] = today * (1 + inflation) ** year[row]
    return Commitments(position, year, treatment, action, cost)
