"""How a programme writes its years and its money, for the current reader."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.messages.language import current_language
from rekka.messages.phrases import Money, Phrase, translated
from rekka.tables.agencies.agency import agency_named
from rekka.tables.agencies.budgeting import DOLLARS, LIFE_EXTENSION_PLAN, YEN, Budgeting
from rekka.tables.agencies.japan_budgeting import JAPAN_BUDGETING

_BY_LANGUAGE = {"ja": JAPAN_BUDGETING}  # For a plan that has no agency.
_ERAS = {"ja": ((2019, "令和", "R"), (1989, "平成", "H"), (1926, "昭和", "S"))}  # Each one's first fiscal year.
_MOST_OF_A_YEAR = 5.5 / 12
_SMALL_BUDGET = 1e4  # Below this, amounts are shown to two decimals.


def budgeting_of(basis: PlanAssumptions) -> Budgeting:
    agency = agency_named(basis.agency)
    return agency.budgeting if agency else _BY_LANGUAGE.get(current_language(), Budgeting())


def fiscal_year(time: float, budgeting: Budgeting) -> int:
    """That holds a time, such as 2026.25."""
    begun = math.floor(time - (budgeting.first_month - 1) / 12 + 1e-6)
    return begun + (budgeting.names_year_by_end and budgeting.first_month > 1)


class Notation(NamedTuple):
    """A year of the plan is named for the fiscal year that holds most of it."""

    budgeting: Budgeting
    currency: str
    first_year: int | None  # The fiscal year of year 0, if the assets have dates.
    decimals: int

    @classmethod
    def of(cls, basis: PlanAssumptions, currency: str | None) -> Self:
        budgeting = budgeting_of(basis)
        start = basis.start_time
        return cls(
            budgeting,
            budgeting.currency if currency is None else currency,
            None if start is None else fiscal_year(start + _MOST_OF_A_YEAR, budgeting),
            0 if sum(basis.budget) >= _SMALL_BUDGET else 2,
        )

    @property
    def has_row_for_each_asset(self) -> bool:
        return self.budgeting.form == LIFE_EXTENSION_PLAN

    def _era(self, year: int) -> tuple[int, str, str] | None:
        """With the number of a fiscal year in it."""
        eras = _ERAS.get(current_language(), ()) if self.has_row_for_each_asset else ()
        return next(((year - first + 1, name, letter) for first, name, letter in eras if year >= first), None)

    def year(self, year: int) -> str:
        """``FY2026``, ``令和8年度`` or ``year 3``."""
        if self.first_year is None:
            return translated("year {year}", year=year)
        if era := self._era(self.first_year + year):
            return f"{era[1]}{era[0] if era[0] > 1 else '元'}年度"
        is_fiscal = self.budgeting.first_month > 1
        return translated("FY{year}" if is_fiscal else "{year:d}", year=self.first_year + year)

    def short_year(self, year: int) -> str:
        """``2026``, ``R8`` or ``3``."""
        if self.first_year is None:
            return str(year)
        era = self._era(self.first_year + year)
        return f"{era[2]}{era[0]}" if era else str(self.first_year + year)

    def year_of(self, time: float) -> int:
        """The year of the plan that has the name of this time's fiscal year."""
        return fiscal_year(time, self.budgeting) - (self.first_year or 0)

    def period(self, years: int) -> str:
        """The plan's first ones."""
        return (
            self.year(0)
            if years == 1
            else translated("{first} to {last}", first=self.year(0), last=self.year(years - 1))
        )

    @property
    def heading(self) -> str:
        """Of a column of years."""
        is_fiscal = self.first_year is not None and self.budgeting.first_month > 1
        return translated("Fiscal year" if is_fiscal else "Year")

    def in_currency(self, amount: str) -> str:
        if self.currency in (DOLLARS, YEN):
            return Phrase("${amount}" if self.currency == DOLLARS else "{amount} yen", amount=amount)
        return Phrase("{amount} {currency}", amount=amount, currency=self.currency) if self.currency else amount

    def money(self, amount: float) -> str:
        """``$4.52 million`` or ``45.2億円``."""
        return self.in_currency(Money(amount))

    def digits(self, amount: float) -> str:
        return f"{amount + 0.0:,.{self.decimals}f}"

    def with_unit(self, heading: str) -> str:
        """Of a column or an axis of money."""
        units = {DOLLARS: "$", YEN: translated("yen")}
        unit = units.get(self.currency, self.currency)
        return translated("{text} ({aside})", text=heading, aside=unit) if unit else translated("{text}", text=heading)

    def rounded(self, amounts: ArrayLike) -> np.ndarray:
        """Each up or down, so that they add up to their rounded total."""
        totals = np.cumsum(np.asarray(amounts, float)).round(self.decimals)
        return np.diff(totals, prepend=0).round(self.decimals).reshape(np.shape(amounts))
