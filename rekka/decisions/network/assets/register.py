"""The assets of a plan, from a table or from their inspections: ids, last ratings, and other columns."""

import contextlib
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.eligibility import Where, conditions, eligible
from rekka.decisions.rating_errors import as_beliefs
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import ByInterface, Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.protocols import PredictsRatings, lone_rating_beliefs
from rekka.models.ratings.elements.inventory import ElementInventory
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.records.scale import NO_RATING
from rekka.support.hints import Moment
from rekka.tables.agencies.agency import Agency
from rekka.tables.cells import (
    blanks,
    find_column,
    matching_columns,
    numbers,
    only_rows,
    read_numbers,
    require,
    table_from,
    with_joined_id,
)

NAME = "name"  # A column of this title is shown beside the ids, which xROAD makes from coordinates.
QUANTITY = Phrase("quantity in the state")
_NOT_RATED = Phrase("no rating")
_NO_AMOUNT = {"size": Phrase("its size is blank or 0"), "importance": Phrase("its importance is blank or 0")}


def _warn_of_histories(fit: PredictsRatings, table: pd.DataFrame) -> None:
    name = None if fit.records is None else fit.records.settings.get("asset")
    if name is not None and name in table and (repeats := table[name].dropna().duplicated().sum()):
        warn(
            "histories-as-assets",
            "Each row is planned as an asset of its own, but in {rows} {column!r} repeats an earlier row's. If the "
            "table holds several inspections of each asset, pass it as rekka.Inspections.",
            rows=counted(repeats, "row"),
            column=name,
        )


def _stays(records: Inspections) -> np.ndarray:
    """As in `Register`. A repair or a better rating ends a stay, and so does one that is uncertain."""
    visits = records.visits
    time = visits["time"].to_numpy()
    is_later = follows(visits["asset"].to_numpy())
    last = np.flatnonzero(~np.append(is_later[1:], False))
    is_certain = (visits["state"] < len(records.scale)) & (records.eras() == 0)
    before = np.where(is_later & ~records.after_repair(), np.roll(np.where(is_certain, visits["state"], -1), 1), -1)
    firsts = (np.maximum.accumulate(np.arange(len(time)) * (before < state)) for state in range(len(records.scale)))
    return np.column_stack([time[last] - time[first[last]] for first in firsts])


def warn_of_leaving_out(ids: pd.Index, reason: Phrase) -> None:
    warn(
        "assets-not-planned",
        "The plan leaves out {assets} ({ids}): {reason}. {listed}.",
        assets=counted(len(ids), "asset"),
        ids=listing(ids, 3),
        reason=reason,
        listed=ByInterface(python=Phrase("See plan.excluded"), command=Phrase("The report lists them"), flag="--works"),
    )


def indexed_by_asset(assets: pd.DataFrame, asset: str | Sequence[str] | None) -> pd.DataFrame:
    """By the ids in these columns, or else by its own index."""
    table = table_from(assets)
    if asset is not None:
        table, name = (table, asset) if isinstance(asset, str) else with_joined_id(table, asset)
        ids = find_column(table, name)
        require(~blanks(ids), ids, "Every asset needs an id.")
        table = table.set_axis(pd.Index(ids.array))
    table = table.set_axis(table.index.to_flat_index().rename("asset"))
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()].unique()
        raise DataError(
            f"A table of assets has one row for each, but {listing(twice, 3)} occur more than once. Keep each "
            "asset's last row, or pass rekka.Inspections. If they are different assets, use reset_index()."
        )
    return table


@dataclass
class Register:
    """Every asset that the user gave, in their order. ``excluded`` is why one is not planned, or else empty."""

    table: pd.DataFrame  # Indexed by asset.
    last_seen: np.ndarray  # (asset, state): the probability of each state at the last inspection.
    recorded: np.ndarray  # The last state, or `NO_RATING`.
    elapsed: np.ndarray  # Since then, in the fit's unit of time.
    excluded: np.ndarray
    rating: str  # The name of the rating's column.
    today: float | None = None
    lag: float = 0.0  # From the end of the records to today.
    memory: np.ndarray | None = None  # As in `Inventory`.
    reasons: tuple[str, ...] = ()  # Those in ``excluded``, as phrases.
    has_histories: bool = True
    records: Inspections | None = None  # They have the columns that ``table`` lacks.
    advancing: Container[str] = ()
    id_column: str | None = None
    stays: np.ndarray | None = None  # (asset, state): how long it had been found so or worse, at its last inspection.

    @classmethod
    def of_table(
        cls, fit: PredictsRatings, assets: pd.DataFrame, rating: str | None, asset: str | Sequence[str] | None
    ) -> Self:
        table = table_from(assets)
        if rating is None:
            columns = listing(table.columns, 30)
            raise DataError.of(
                "Name the column of today's ratings in {rating=}. The columns are {columns}.", columns=columns
            )
        table = indexed_by_asset(table, asset)
        if absent := [name for name in fit.needed_columns if not matching_columns(table.columns, name)]:
            raise DataError(
                f"The fit needs each asset's {listing(absent, quote=True)}, which the table of assets lacks."
            )
        _warn_of_histories(fit, table)
        missing = () if fit.records is None else fit.records.settings.get("missing") or ()
        state = fit.scale.read(find_column(table, rating), missing, categories=fit.scale.categories(table))
        last_seen = as_beliefs(lone_rating_beliefs(fit))[state]
        excluded = np.full(len(table), "", object)
        register = cls(table, last_seen, state, np.zeros(len(table)), excluded, rating, has_histories=False)
        register.id_column = asset if isinstance(asset, str) else None
        register.exclude(state == NO_RATING, _NOT_RATED)
        return register

    @classmethod
    def of_records(
        cls,
        fit: PredictsRatings,
        records: Inspections,
        columns: Sequence[str],
        since: Moment | None,
        start: Moment | None,
    ) -> Self:
        inventory = fit.inventory(records, since=since, start=start)
        names = matching_columns(records.table.columns, NAME)[:1]
        _, table = records.latest(dict.fromkeys([*fit.needed_columns, *columns, *names]), inventory.advancing)
        rows = inventory.covariates.index.get_indexer(table.index)
        states = len(fit.scale)
        last_seen = np.eye(states)[inventory.state] if inventory.belief is None else inventory.belief
        return cls(
            table,
            last_seen[rows],
            np.where(rows < 0, NO_RATING, inventory.state[rows]),
            inventory.elapsed[rows],
            inventory.excluded.reindex(table.index, fill_value="").to_numpy(object),
            str(records.settings["rating"]),
            None if inventory.times_are_ages else inventory.start,
            inventory.lag,
            memory=None if inventory.memory is None else inventory.memory[rows],
            reasons=tuple(inventory.reason_counts()),
            records=records,
            advancing=inventory.advancing,
            id_column=name if isinstance(name := records.settings.get("asset"), str) else None,
            stays=_stays(records),
        )

    @classmethod
    def of_elements(cls, inventory: ElementInventory, states: Sequence[str]) -> Self:
        """An asset for the quantity of each element in each state. That is its column `QUANTITY`."""
        shares = cast(np.ndarray, inventory.belief)
        element, state = np.nonzero(shares)
        ids = inventory.table.index[element] + "|" + pd.Index(states)[state]
        table = inventory.table.iloc[element].assign(
            **{str(QUANTITY): inventory.quantity[element] * shares[element, state]}
        )
        excluded = np.full(len(state), "", object)
        return cls(
            table.set_axis(ids.rename("asset")),
            np.eye(len(states))[state],
            state,
            inventory.elapsed[element],
            excluded,
            "element",
            None if inventory.times_are_ages else inventory.start,
            inventory.lag,
        )

    def in_unit_of(self, fit: PredictsRatings, records: Inspections | Quantities, period: float | None) -> Self:
        """With its lengths of time in the fit's unit, where the records have dates and the fit does not go by years."""
        is_fitted_in_years = fit.records is not None and fit.time_unit == "years"
        if is_fitted_in_years and records.time_unit != "years":
            warn(
                "times-taken-as-years",
                "The fit goes by years, so the assets' times are taken to be years too. If they are not, give dates.",
            )
        if is_fitted_in_years or records.time_unit != "years" or period is None:
            return self
        return self.with_times_scaled(period)

    def names(self) -> pd.Series | None:
        """The column `NAME`, in any case."""
        return next((self.table[title] for title in matching_columns(self.table.columns, NAME)), None)

    def meeting(self, where: Where) -> np.ndarray:
        """Which assets meet these conditions, which may be on any of their columns."""
        if self.records is None or where is None:
            return eligible(where, self.table)
        names = self.records.table.columns if callable(where) else [each.column for each in conditions(where)]
        return eligible(where, self.columns(names))

    def columns(self, names: Iterable[str]) -> pd.DataFrame:
        """A table that has these, with each asset's last known value."""
        if self.records is None:
            return self.table
        return self.records.latest(dict.fromkeys(names), self.advancing)[1].loc[self.table.index]

    def retiring(self, agency: Agency | None) -> np.ndarray:
        """Which assets the agency's file marks for removal."""
        if agency and agency.retiring:
            with collected_warnings(silently=True), contextlib.suppress(DataError):  # Such columns are often absent.
                return self.meeting(agency.retiring)
        return np.zeros(len(self.table), bool)

    @property
    def is_dated(self) -> bool:
        """Whether its times are calendar years."""
        return self.today is not None and 1800 < self.today < 2200

    def with_times_scaled(self, factor: float) -> Self:
        stays = None if self.stays is None else self.stays * factor
        return replace(self, elapsed=self.elapsed * factor, lag=self.lag * factor, stays=stays)

    @property
    def is_planned(self) -> np.ndarray:
        return self.excluded == ""

    def exclude(self, marked: np.ndarray, reason: Phrase) -> None:
        if len(ids := self.table.index[marked]):
            self.excluded[marked] = str(reason)
            self.reasons = (*self.reasons, reason)
            warn_of_leaving_out(ids, reason)

    def amounts(self, columns: Sequence[str], noun: str) -> np.ndarray:
        """The product of these columns, or 1 if there are none. An asset with a blank or a zero is excluded."""
        product = np.ones(len(self.table))
        for name in columns:
            column = find_column(self.table, name)
            if self.records is not None and self.records.skips_unreadable:
                is_text = read_numbers(column)[1]
                self.exclude(self.is_planned & is_text, Phrase("{column!r} cannot be read", column=name))
                column = only_rows(column, ~is_text)
            values = numbers(column, f"The {noun}s")
            require(~((values < 0) | np.isinf(values)), column, f"An asset's {noun} cannot be negative or infinite.")
            product *= values
        self.exclude(self.is_planned & ~(product > 0), _NO_AMOUNT[noun])
        return product

    def planned(self) -> Self:
        kept = self.is_planned
        if not kept.any():
            raise DataError(f"No asset is left to plan: {listing(pd.unique(self.excluded))}.")
        names = ("last_seen", "recorded", "elapsed", "excluded", "memory", "stays")
        arrays = {name: getattr(self, name)[kept] for name in names if getattr(self, name) is not None}
        return replace(self, table=self.table[kept], **arrays)
