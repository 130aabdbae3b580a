"""The longest interval between inspections: the user's, and that of the agency whose files were read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Heading, Phrase
from rekka.messages.wording import counted, duration, joined, sentences, time_words
from rekka.models.base.arguments import amounts
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.tables.agencies.agency import Agency, LegalIntervals
from rekka.tables.translation import own_table

_REASON = Heading("limit_reason")
_ASSUMED = Heading("assumed")
_USERS_LIMIT = Phrase("the limit that was given")


@dataclass(frozen=True)
class IntervalLimit:
    """``longest`` is for every asset, or None for no limit. ``own`` has the law's for each, if that differs."""

    longest: float | None
    agency: Agency | None
    time_unit: str
    year: float = 1  # In that unit.
    own: LegalIntervals | None = None

    @classmethod
    def of(
        cls, max_interval: float | None, intervals: Numbers, agency: Agency | None, time_unit: str, year: float = 1
    ) -> Self:
        """The law's limit, unless the user gives one, or offers no interval within it. Passing the law's warns."""
        longest = None if max_interval == np.inf else max_interval
        if longest is not None:
            number(longest, "max_interval", positive=True)
        if agency is None:
            return cls(longest, None, time_unit)
        legal = agency.max_interval * year
        offered = amounts(intervals, "interval", positive=True).values
        if max_interval is None and offered.min() <= legal:
            longest = legal
        if (offered[offered <= (np.inf if longest is None else longest)] > legal).any():
            warn(
                "interval-above-legal-limit",
                "Intervals of more than {longest:g} years are allowed here. {law}",
                longest=agency.max_interval,
                law=agency.law,
            )
        return cls(longest, agency, time_unit, year)

    def for_assets(self, rows_of: Callable[[Agency], pd.DataFrame]) -> Self:
        """With each asset's ``own`` limit, if the agency has a rule for that and the user has not lifted it."""
        if self.agency is None or self.agency.interval_rule is None or self.longest is None:
            return self
        assessed = self.longest > self.agency.max_interval * self.year
        return replace(self, own=self.agency.interval_rule(rows_of(self.agency), assessed))

    def by_asset(self, count: int) -> np.ndarray:
        """The longest interval of each asset; infinite if it has no limit."""
        longest = np.full(count, np.inf if self.longest is None else float(self.longest))
        return longest if self.own is None else np.minimum(longest, self.own.years * self.year)

    def _assumed(self, own: LegalIntervals) -> dict[str, np.ndarray]:
        """For each item, the assets that lack it and whose limit it could shorten."""
        longest = self.by_asset(len(own.years))
        assets = {each.item: each.assets & (longest > each.otherwise * self.year) for each in own.assumptions}
        return {item: marked for item, marked in assets.items() if marked.any()}

    def beside(self, table: pd.DataFrame) -> pd.DataFrame:
        """The advice as rekka's table, with any limits of the assets' own, and their grounds."""
        if self.own is None:
            return own_table(table)
        longest = self.by_asset(len(table))
        is_users = longest < self.own.years * self.year
        reasons = [_USERS_LIMIT if given else why for given, why in zip(is_users, self.own.reasons, strict=True)]
        assumed = self._assumed(self.own)
        lacking = sum((marked * 2**bit for bit, marked in enumerate(assumed.values())), np.zeros(len(table), int))
        lists = {
            bits: joined((item for bit, item in enumerate(assumed) if bits >> bit & 1), "; ") for bits in set(lacking)
        }
        columns = {"max_interval": longest, str(_REASON): list(map(str, reasons))}
        columns[str(_ASSUMED)] = [str(lists[bits]) for bits in lacking]
        cells = {str(_REASON): dict.fromkeys(reasons), str(_ASSUMED): dict.fromkeys(filter(None, lists.values()))}
        return own_table(table.assign(**columns), headings=[_REASON, _ASSUMED], cells=cells)

    def terms(self) -> list[str]:
        """Sentences on the limits, and on what was assumed for them."""
        if self.longest is None:
            rule = Phrase("No legal maximum interval was applied; check that these intervals are allowed.")
        else:
            rule = Phrase("No interval may exceed {longest}.", longest=duration(self.longest, self.time_unit))
        terms = [sentences(rule, "" if self.agency is None else self.agency.law)]
        if self.own is None or self.agency is None:
            return terms
        groups = (
            Phrase("{interval:g} for {assets}", interval=interval, assets=counted(count, "asset"))
            for interval, count in zip(*np.unique(self.by_asset(len(self.own.years)), return_counts=True), strict=True)
        )
        terms.append(
            Phrase(
                "Each asset keeps to its own limit, in {unit}: {limits}. That follows its latest inspection, so ask "
                "again after each.",
                unit=time_words(self.time_unit).plural,
                limits=joined(groups, "; "),
            )
        )
        if assumed := self._assumed(self.own):
            items = (
                Phrase("{text} ({aside})", text=item, aside=counted(assets.sum(), "asset"))
                for item, assets in assumed.items()
            )
            terms.append(
                Phrase(
                    "The law also needs these, which the records lack. Each is assumed not to shorten the limit: "
                    "{items}. If in doubt, lower {max_interval=}.",
                    items=joined(items, "; "),
                )
            )
        return terms
