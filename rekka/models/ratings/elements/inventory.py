"""The elements that exist today, and how their forecasts add up to those of bridges and of an inventory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.covariates import positions
from rekka.models.base.design import Design
from rekka.models.base.inventory import UNUSABLE, Inventory, warn_of_unusable
from rekka.models.base.present import present_of
from rekka.records.quantities import Quantities
from rekka.support.checks import number
from rekka.support.hints import Label, Moment
from rekka.tables.cells import find_column, labels, text_of

_STALE = 6  # Years. Elements are inspected at least every four.


@dataclass(repr=False, kw_only=True)
class ElementInventory(Inventory):
    """An `Inventory` whose ``belief`` has each element's shares. ``table`` and ``quantity`` are its last."""

    table: pd.DataFrame
    quantity: np.ndarray

    @classmethod
    def of_quantities(
        cls, records: Quantities, design: Design, columns: list[str], since: Moment | None, start: Moment | None
    ) -> Self:
        last = records.last_visits()
        if not len(last):
            raise DataError.of("There is no element to forecast.\n{records}", records=repr(records))
        source, time, quantity = (records.visits[name].to_numpy()[last] for name in ("source", "time", "quantity"))
        table = records.table.iloc[source].set_axis(pd.Index(records.asset_labels(source), name="asset"))
        covariates = pd.DataFrame({name: find_column(table, name) for name in columns}, table.index)
        reason = pd.Series("", table.index, name="reason")
        reason[~design.read(covariates)[1]] = UNUSABLE
        too_old = Phrase("not inspected since {time}", time=since)
        with collected_warnings() as messages:
            present = present_of(records, pd.Series(time, table.index), start)
            warn_of_unusable(reason.index[reason == UNUSABLE], "element")
            if since is not None:
                reason[time < records.moment(since, "since")] = too_old
            elif records.settings["years"] and (stale := int((present.elapsed - present.lag > _STALE).sum())):
                warn(
                    "stale-elements",
                    "{count} of the inventory's {elements:,} went uninspected for over {years} years, and are aged "
                    "with no repair. If they are gone or repaired, leave them out with {since=}.",
                    count=counted(stale, "element"),
                    elements=len(time),
                    years=_STALE,
                )
        kept = (reason == "").to_numpy()
        if not kept.any():
            raise DataError(f"No element is left in the inventory: {listing(reason.unique())}.")
        shares = records.shares()[last[kept]]
        return cls(
            covariates[kept],
            shares.argmax(axis=1),
            present.elapsed[kept],
            present.time,
            reason[~kept],
            belief=shares,
            warnings=tuple(messages),
            reasons=(UNUSABLE, too_old),
            lag=present.lag,
            times_are_ages=present.times_are_ages,
            table=table[kept],
            quantity=quantity[kept],
        )

    def classes(self, by: str | None) -> pd.Categorical:
        """Each element's value of the column ``by``. "asset" keeps them apart, and None puts them together."""
        if by is None or by == "asset":
            names = np.full(len(self), "all") if by is None else self.table.index
            return pd.Categorical(names, pd.unique(names))
        classes = labels(find_column(self.table, by)).remove_unused_categories()
        return classes.add_categories("(blank)").fillna("(blank)") if classes.isna().any() else classes

    def worth(self, unit_costs: Mapping[Label, float] | None, kind: str) -> np.ndarray:
        """Each element's quantity times the cost of its ``kind``; or 1 each, since their units differ."""
        if unit_costs is None:
            return np.ones(len(self))
        if not isinstance(unit_costs, Mapping):
            raise DataError(f"unit_costs is a dict by {kind}, such as {{12: 90, 107: 1200}}, not {unit_costs!r}.")
        column = find_column(self.table, kind)
        index, _ = positions(column, [text_of(name) for name in unit_costs])
        if (index < 0).any():
            lacking = listing(map(text_of, column[index < 0].unique()))
            raise DataError(f"unit_costs lacks the {kind} {lacking}. Give 0 for any that should not count.")
        return self.quantity * np.array([number(cost, "A unit cost") for cost in unit_costs.values()])[index]
