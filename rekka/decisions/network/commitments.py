"""Works that go ahead whatever the rating."""

import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.sheets import Sheet, texts, unit_of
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
    ignored=("priority", "cost_of_waiting", "benefit_ratio", "committed", "rating_today", "size", "name"),
)


class Commitments(NamedTuple):
    """Each has an entry for each committed work."""

    asset: np.ndarray  # Its position in the portfolio.
    year: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray


def _source(committed: Committed) -> pd.DataFrame | FilePath:
    if isinstance(committed, pd.DataFrame | str | os.PathLike):
        return committed
    rows = [] if committed is None else list(committed) if isinstance(committed, Iterable) else [committed]
    if not all(isinstance(row, tuple | list) and len(row) == 3 for row in rows):
        raise DataError("committed must be a table, a file, or a list of (asset, year, treatment).")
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
        raise DataError(f"A work is committed on the asset {asset!r}, which is not among those planned.")
    components = {position: portfolio.components[portfolio.component[position]].name for position in positions}
    if component:
        positions = [x for x in positions if label_key(components[x]).casefold() == label_key(component).casefold()]
        if not positions:
            raise DataError(f"{asset!r} has no component {component!r}. {suggestion(component, components.values())}")
    choices = {
        (position, int(treatment)): label_key(portfolio.treatment_names[treatment])
        for position in positions
        for treatment in np.flatnonzero(portfolio.treatment_component == portfolio.component[position])
    }
    matches = [choice for choice, key in choices.items() if key == label_key(name)]
    matches = matches or [choice for choice, key in choices.items() if key.casefold() == label_key(name).casefold()]
    if not matches:
        raise DataError(f"There is no treatment {name!r} for {asset!r}. {suggestion(name, choices.values())}")
    if len(matches) > 1:
        raise DataError(f"Several components of {asset!r} have a treatment {name!r}. Add a column 'component'.")
    return matches[0]


def _usual_cost(portfolio: Portfolio, position: int, treatment: int, year: int, asset: str) -> float:
    """In a later year the rating is not known, so enough is set aside for the highest cost."""
    costs = portfolio.unit_cost[treatment]
    case = portfolio.case[position]
    recorded = portfolio.recorded[case]
    if not np.isfinite(portfolio.cost[case, treatment, recorded]):
        warn(
            "commitment-not-allowed",
            "{treatment!r} is committed on {asset!r}, where it is not allowed today. It is paid for in any case, and "
            "changes only the ratings that its effect lists.",
            treatment=portfolio.treatment_names[treatment],
            asset=asset,
        )
    unit_cost = costs[recorded] if year == 0 and np.isfinite(costs[recorded]) else costs[np.isfinite(costs)].max()
    return float(unit_cost * portfolio.size[position] + portfolio.fixed_cost[treatment])


def commitments(committed: Committed, portfolio: Portfolio, horizon: int) -> Commitments:
    source = _source(committed)
    if isinstance(source, pd.DataFrame) and source.empty:
        return Commitments(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    columns = _SHEET.read(source)
    require(~blanks(columns["treatment"]), columns["treatment"], "Every committed work needs a treatment.")
    _warn_of_possible_works(columns["probability"])
    year = numbers(columns["year"], "The years of committed works")
    rule = f"A committed work's year counts from 0, this year, and must be at most {horizon - 1}."
    require(np.isin(year, range(horizon)), columns["year"], rule)
    cost = _costs(columns["cost"])
    ids = portfolio.listing.index[portfolio.row].map(label_key)
    positions = pd.Series(np.arange(len(ids))).groupby(ids.to_numpy()).indices
    found = np.empty((len(year), 2), int)
    rows = zip(columns["asset"], columns["treatment"], texts(columns["component"]), strict=True)
    for row, (asset, name, component) in enumerate(rows):
        key = label_key(asset)
        candidates = positions.get(key, positions.get(key.removeprefix("'"), ()))  # rekka's CSV files write -7 as '-7.
        position, treatment = _find(portfolio, list(candidates), text_of(asset), text_of(name), text_of(component))
        found[row] = position, treatment
        if np.isnan(cost[row]):
            cost[row] = _usual_cost(portfolio, position, treatment, int(year[row]), text_of(asset))
    if (twice := pd.DataFrame({"asset": found[:, 0], "year": year}).duplicated().to_numpy()).any():
        raise DataError(f"An asset has one work a year at most, but {listing(columns['asset'][twice])} has two.")
    return Commitments(found[:, 0], year.astype(int), found[:, 1], cost)
