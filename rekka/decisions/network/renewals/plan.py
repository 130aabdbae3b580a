"""`RenewalPlan`: which assets to replace in which year, what follows, and how near the best that is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.decisions.network.renewals.figures import TREATMENT, RenewalBasis, RenewalFigures
from rekka.decisions.network.renewals.programme import RenewalProgramme, named_works
from rekka.decisions.network.renewals.stock import REASONS
from rekka.decisions.network.solver.policy import Policy
from rekka.inference import storage
from rekka.messages.errors import DataError
from rekka.messages.phrases import SheetName
from rekka.messages.progress import waiting
from rekka.messages.wording import listing
from rekka.models.base.loading import register_saved
from rekka.support.checks import number, require_count
from rekka.support.hints import FilePath, Json
from rekka.tables.cells import id_places, numbers, require
from rekka.tables.translation import own_table
from rekka.tables.write import write_tables

_USUAL_YEARS = 4


@dataclass(repr=False, eq=False)
class RenewalPlan(RenewalFigures):
    """A plan of replacements, from `Renewals.plan`. Years count from 0, this year.

    Outcomes have a ``draw`` for each simulated future, which covers both the fit's uncertainty and chance.
    `rekka.bands` reduces them to intervals.

    Attributes:
        works: A row for each ``asset`` and ``year`` in which it may be replaced, with the ``cost`` and the
            ``probability``. ``cost_of_waiting`` is what a year's delay would add to the total, and gives the order.
        assets: Every asset, in the order that `decide` takes, with the reason if it is ``excluded``. ``best_age`` is
            that at which it would be replaced with no limit on money, and is infinite if it never would.
            ``years_waiting`` is how many years it can expect to be kept beyond that.
        prices: Each year's shadow price: what one more unit of its budget would save, beyond the unit itself.
        outcomes: Each outcome for every ``strategy``, by name.
    """

    cost_with: Callable[[pd.DataFrame], float] | None = None  # Of a plan with these works committed too.
    latest_programme: RenewalProgramme | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.works.attrs = {"terms": [self.headline(), *self.terms], "warnings": self.warnings}
        own_table(self.works)
        own_table(self.assets, cells={"excluded": REASONS})

    def __getstate__(self) -> dict[str, Any]:
        """A copy is like a saved plan."""
        return vars(self) | {"cost_with": None}

    @waiting("Pricing the programme")
    def programme(self, years: int | None = None) -> RenewalProgramme:
        """Named replacements for the first ``years``: by default those of the latest programme, or else four.

        If failures renew assets, a later work is named only if its asset will last until then with 80% probability or
        more. The plan is then made again with those works committed, for their price.
        """
        latest = self.latest_programme
        if years is None:
            years = latest.years if latest else min(_USUAL_YEARS, self.horizon)
        if require_count(years, "A programme's years") > self.horizon:
            raise DataError(f"A programme can have at most the plan's {self.horizon} years, not {years}.")
        if latest is None or latest.years != years:
            works = named_works(self, int(years))
            price = 0.0
            if self.ages.renews and self.cost and works["year"].any():
                price = self.cost_with(works) / self.cost - 1 if self.cost_with else np.nan
            latest = self.latest_programme = RenewalProgramme(self, int(years), works, price)
        return latest

    def _in_order(self, ages: ArrayLike | pd.Series) -> pd.Series:
        """Those of the planned assets, by position."""
        ids = self.assets.index[self.policy.row]
        if isinstance(ages, pd.Series):
            if ages.index.has_duplicates or (lacking := (places := id_places(ids, ages.index)) < 0).any():
                absent = "" if ages.index.has_duplicates else f", but it lacks {listing(ids[lacking], 3)}"
                raise DataError(f"A Series of ages needs one for each planned asset, by its id{absent}.")
            return ages.iloc[places].rename("ages")
        if np.shape(np.asarray(ages)) != (len(self.assets),):
            raise DataError(f"Give a Series of ages by asset, or a list with one for each of the {len(self.assets):,}.")
        return pd.Series(np.asarray(ages)[self.policy.row], ids, name="ages")

    @waiting("Choosing the works")
    def decide(self, ages: ArrayLike | pd.Series, year: int = 0, *, available: float | None = None) -> pd.Series:
        """``"replace"`` or ``""`` for each asset, given the ages at the start of the year.

        Args:
            ages: A Series by asset, or a list in the order of `assets`. One that is too young to be today's asset is
                taken to be its replacement.
            available: The year's money, with any that was carried over. By default it is its budget, less commitments.
        """
        if require_count(year, "year", least=0) >= self.horizon:
            raise DataError(f"The plan's years are 0 to {self.horizon - 1}, not {year}.")
        column = self._in_order(ages)
        age = numbers(column, "Ages") / self.basis.period
        require((age >= 0) & np.isfinite(age), column, "Every planned asset needs an age, of 0 or more.")
        if_kept = self.assets["age"].to_numpy()[self.policy.row] / self.basis.period + year
        states = self.ages.state_of(age, (age < if_kept - 1e-6) & (age <= year + 1e-6))
        is_replaced = self.replaced(year, states, None if available is None else number(available, "available"))
        names = np.full(len(self.assets), "", object)
        names[self.policy.row[is_replaced]] = TREATMENT
        decided = pd.Series(names, self.assets.index, "str", "treatment")
        if isinstance(ages, pd.Series):
            places = id_places(ages.index, self.assets.index)
            return pd.Series(np.append(names, "")[places], ages.index, "str", "treatment")
        return decided

    def write_workbook(self, path: FilePath, *, language: str | None = None) -> None:
        """Write `works`, `by_year`, `compare`, `assets` and notes as xlsx; or `works` alone as CSV."""
        sheets: dict[str, pd.DataFrame] = {
            SheetName("works"): self.works,
            SheetName("years"): self.by_year(),
            SheetName("strategies"): self.compare(),
            SheetName("assets"): self.assets,
        }
        write_tables(sheets, path, language=language)

    @waiting("Saving the plan")
    def save(self, path: FilePath) -> None:
        """Write the plan and its latest `programme` to one netCDF file for `rekka.load`. It does not hold the fit."""
        groups = {name: values.to_dataset(name=name) for name, values in self.outcomes.items()}
        groups["policy"] = self.policy.saved().assign(lasting=(("state", "case"), self.lasting))
        description: Json = {"kind": type(self).__name__, "basis": vars(self.basis)}
        tables = {
            "works": self.works,
            "assets": self.assets,
            "prices": self.prices.to_frame(),
            "described": self.described,
        }
        if programme := self.latest_programme:
            description["programme"] = {"years": programme.years, "price": str(programme.price)}
            tables["programme"] = programme.works
        storage.write(path, xr.DataTree.from_dict(groups), description, tables)

    @classmethod
    def restore(cls, tree: xr.DataTree, description: Json, tables: Mapping[str, pd.DataFrame]) -> Self:
        policy = tree["policy"].to_dataset()
        plan = cls(
            tables["works"],
            tables["assets"],
            tables["prices"]["price"],
            {name: node.to_dataset()[name] for name, node in tree.children.items() if name != "policy"},
            RenewalBasis(**description["basis"]),
            Policy.restore(policy),
            tables["described"],
            policy["lasting"].values,
        )
        if saved := description.get("programme"):
            plan.latest_programme = RenewalProgramme(plan, saved["years"], tables["programme"], float(saved["price"]))
        return plan

    def __repr__(self) -> str:
        return self.headline()


register_saved(RenewalPlan.__name__, RenewalPlan.restore)
