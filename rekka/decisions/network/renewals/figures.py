"""What a renewal plan holds, and the figures and sentences that are read from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.renewals.ages import REPLACE, Ages
from rekka.decisions.network.renewals.solution import OLDEST_FIRST, TO_FAILURE
from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.summary import rounded_up
from rekka.decisions.network.totals import Totals
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Heading, Money, Phrase
from rekka.messages.wording import amount, counted, sentences
from rekka.tables.translation import own_table

TREATMENT = "replace"
TITLES: dict[str, Phrase] = {
    PLAN: Phrase("This plan"),
    OLDEST_FIRST: Phrase("Oldest first"),
    TO_FAILURE: Phrase("Run to failure"),
}
_FAILURES = Heading("failures")
_WORKS = Heading("works")
_FAILURE_COST = Heading("failure_cost")


@dataclass(frozen=True, kw_only=True)
class RenewalBasis:
    """What a renewal plan rests on, as it is saved."""

    budget: list[float]
    discount: float
    inflation: float
    carry_over: bool
    status: str
    terms: list[str]
    warnings: list[str]
    ages: tuple[int, int, bool]  # Its `Ages`.
    period: float
    is_approximate: bool  # Whether unlike assets are pooled.
    max_failures: float | None
    from_year: int
    budget_bound: float | None = None  # No smaller level budget can keep to the limit, if the plan sought the least.


@dataclass(repr=False, eq=False)
class RenewalFigures(Totals):
    """`RenewalPlan` describes the fields."""

    works: pd.DataFrame
    assets: pd.DataFrame
    prices: pd.Series
    outcomes: Mapping[str, xr.DataArray]
    basis: RenewalBasis
    policy: Policy
    described: pd.DataFrame  # Where each row of ``assets`` is on a map.
    lasting: np.ndarray  # (state, case): the probability of not being renewed by a failure within the year.

    @property
    def failures(self) -> xr.DataArray:
        """How many there are in each ``year``."""
        return self._own("failures")

    @property
    def failure_cost(self) -> xr.DataArray:
        """That of each ``year``, as expected from its ages, in today's money. The budget does not pay it."""
        return self._own("penalties")

    @property
    def ages(self) -> Ages:
        return Ages(*self.basis.ages)

    def replaced(self, year: int, states: np.ndarray, available: float | None = None) -> np.ndarray:
        """Which assets the plan replaces, by position."""
        money = {} if available is None else {0: np.array([available])}
        return np.asarray(self.policy.works(year, states, money).action == REPLACE)

    def mean_failures(self) -> pd.DataFrame:
        """By year and strategy. They are free of the chance in each year's own count."""
        return pd.DataFrame(self.outcomes["expected_failures"].mean(SAMPLE).transpose("year", "strategy").to_pandas())

    def passes_limit(self) -> pd.Series:
        """By strategy, whether some year's mean failures are above the limit."""
        limit = np.inf if self.basis.max_failures is None else self.basis.max_failures
        return (self.mean_failures().iloc[self.basis.from_year :] > limit * (1 + 1e-9)).any()

    def compare(self) -> pd.DataFrame:
        """This plan beside replacing the oldest first and running to failure, in the same futures.

        The columns are those of `Plan.compare`. ``failures`` is a mean year's, and ``failure_cost`` a present value
        within the horizon. A rule that passes the limit on failures has no ``cost`` to set beside the plan's.
        """
        columns = self._costs() | {
            _FAILURES: self.outcomes["expected_failures"].mean([*SAMPLE, "year"]),
            _WORKS: self.present_value("spending"),
            _FAILURE_COST: self.present_value("penalties"),
        }
        table = pd.DataFrame({str(name): values.to_series() for name, values in columns.items()})
        table.loc[self.passes_limit() & (table.index != PLAN), ["cost", "above_bound", "standard_error"]] = np.nan
        return own_table(table, headings=columns, cells={"strategy": TITLES})

    def by_year(self) -> pd.DataFrame:
        """Each year's budget and price; and its spending, failures and backlog, as means with their 90% bands."""
        outcomes: dict[str, xr.DataArray] = {
            Heading("spending"): self.spending.sum("treatment"),
            Heading("replacements"): self._own("replacements"),
            _FAILURES: self.failures,
            _FAILURE_COST: self.failure_cost,
            Heading("backlog"): self.backlog,
        }
        return self._with_bands(outcomes)

    def _least_budget(self) -> str:
        if (bound := self.basis.budget_bound) is None:
            return ""
        least = Phrase(
            "The least level budget that was found to be enough is {budget} a year.", budget=Money(self.budget.mean())
        )
        proof = Phrase("No plan could keep to the limit on less than {bound}.", bound=Money(bound))
        return sentences(least, proof if bound > 0 and not self.basis.is_approximate else "")

    def limit(self) -> str:
        """A sentence on the limit on failures; empty if there is none."""
        if self.basis.max_failures is None:
            return ""
        failures = self.mean_failures()[PLAN].iloc[self.basis.from_year :]
        return Phrase(
            "The plan passes the limit of {limit:,g} failures a year: it expects {most} in year {worst}."
            if self.passes_limit()[PLAN]
            else "From year {year} on, the plan expects at most {limit:,g} failures a year.",
            limit=self.basis.max_failures,
            year=self.basis.from_year,
            most=f"{failures.max():,.4g}",
            worst=failures.idxmax(),
        )

    def _total(self) -> str:
        if self.passes_limit()[PLAN]:
            return ""
        return Phrase(
            "With all later years, the expected total is about {cost}. Unlike assets are pooled, so its gap to the "
            "bound, {gap}, is approximate."
            if self.basis.is_approximate
            else "With all later years, the expected total is {cost}, and no plan within these limits can make that "
            "more than {gap} lower.",
            cost=Money(self.cost),
            gap=rounded_up(max(1 - self.bound / self.cost, 0) if self.cost > 0 else 0),
        )

    def headline(self) -> str:
        costs = self.works["cost"][self.works["year"] == 0]
        works, failures = (float(self.present_value(name).sel(strategy=PLAN)) for name in ("spending", "penalties"))
        this_year = Phrase(
            "This year, replace {assets} for {cost}." if len(costs) else "Nothing is replaced this year.",
            assets=counted(len(costs), "asset"),
            cost=Money(costs.sum()),
        )
        totals = Phrase(
            "Over {years}, expect to spend {works} on replacements and {failures} on failures, as present values.",
            years=counted(self.horizon, "year"),
            works=Money(works),
            failures=Money(failures),
        )
        return sentences(self._least_budget(), this_year, totals, self.limit(), self._total())

    def comparison(self) -> str:
        """The failures under the plan and the usual rules, in words."""
        failures = self.compare()["failures"]
        counts = Phrase(
            "An average year has {own} failures under this plan, {oldest} if the oldest are replaced first, and {none} "
            "if all run to failure.",
            own=amount(failures[PLAN]),
            oldest=amount(failures[OLDEST_FIRST]),
            none=amount(failures[TO_FAILURE]),
        )
        return sentences(counts, Phrase("All three do the committed works.") if self.works["committed"].any() else "")
