"""`RenewalProgramme`: named replacements, each in one year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka.decisions.network.assets import shapes
from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.limits.amounts import left_over
from rekka.decisions.network.renewals.figures import TREATMENT, RenewalFigures
from rekka.messages.language import takes_language
from rekka.messages.phrases import Heading, Money, Phrase, SheetName
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, sentences
from rekka.support.hints import FilePath
from rekka.tables.translation import own_table
from rekka.tables.write import write_tables

LEAST_CHANCE = 0.8  # Of lasting until its year, for an asset to be named.


def named_works(plan: RenewalFigures, years: int) -> pd.DataFrame:
    """What the plan does if no failure renews an asset, less the works on those that may well be renewed before."""
    policy = plan.policy
    (menu,) = policy.menus
    ages = plan.ages
    state = ages.state_of(plan.assets["age"].to_numpy()[policy.row] / plan.basis.period, np.array(False))
    chance = np.ones(len(state))
    committed = plan.works[plan.works["committed"] & (plan.works["year"] < years)]
    by_year = [committed.filter(["asset", "year", "treatment", "cost"])]
    for year in range(years):
        is_replaced = plan.replaced(year, state)
        named = np.flatnonzero(is_replaced & (chance >= LEAST_CHANCE) & (menu.committed[year, menu.case] < 0))
        cost = policy.assets.size[named] * policy.money.inflation[year]
        columns = {"asset": plan.assets.index[policy.row[named]], "year": year, "treatment": TREATMENT, "cost": cost}
        by_year.append(pd.DataFrame(columns))
        state = np.where(is_replaced, ages.new, state)
        chance *= plan.lasting[state, menu.case]
        state = ages.a_year_on(state)
    works = pd.concat([each for each in by_year if len(each)] or by_year[:1])
    works = works.sort_values(["year", "cost"], ascending=[True, False], ignore_index=True)
    return works.assign(**{NAME: plan.assets[NAME].loc[works["asset"]].array}) if NAME in plan.assets else works


@dataclass(repr=False, eq=False)
class RenewalProgramme:
    """The replacements of a plan's first years, from `RenewalPlan.programme`. `write_report` takes it.

    Attributes:
        works: A row for each ``asset``, ``year`` and ``treatment``, with its ``cost`` in that year's money. It is valid
            as ``committed=``.
        price: The share by which committing to them raises `RenewalPlan.cost`. It is NaN for a plan that was saved
            without this programme, and infinite if the limit on failures can then not be kept.
    """

    plan: RenewalFigures
    years: int
    works: pd.DataFrame
    price: float

    def __post_init__(self) -> None:
        own_table(self.works)

    @property
    def rows(self) -> np.ndarray:
        """Of each work's asset, in `RenewalPlan.assets`."""
        return self.plan.assets.index.get_indexer(pd.Index(self.works["asset"], tupleize_cols=False))

    @property
    def cost(self) -> float:
        return float(self.works["cost"].sum())

    @property
    def cash(self) -> pd.DataFrame:
        """By year: the number of replacements, their cost, the reserve and the budget."""
        budget = self.plan.budget[: self.years]
        year = self.works["year"].to_numpy(int)
        paid = np.bincount(year, self.works["cost"].to_numpy(float), self.years)
        columns = {Heading("replacements"): np.bincount(year, minlength=self.years), Heading("named works"): paid}
        columns[Heading("reserve")] = left_over(budget.to_numpy() - paid, self.plan.basis.carry_over)
        return own_table(pd.DataFrame(columns, budget.index).assign(budget=budget), headings=columns)

    @property
    def reserve(self) -> pd.Series:
        """By year, the money that is not named."""
        return self.cash["reserve"]

    def work_list(self) -> pd.DataFrame:
        """`works`, with each asset's ``age`` today and its ``size``."""
        return own_table(self.works.assign(**{x: self.plan.assets[x].to_numpy()[self.rows] for x in ("age", "size")}))

    def _price(self) -> str:
        if not self.plan.ages.renews:
            return Phrase("A failure changes no asset's age, so these are the plan's own works, at no further price.")
        if np.isnan(self.price):
            return Phrase("The price of committing to them is not known, since a saved plan holds no fit.")
        if np.isinf(self.price):
            return Phrase("With these works fixed, the limit on failures cannot be kept.")
        return Phrase(
            "The price of fixing these works now, beside choosing each year's afresh, is {price:.2%} of {objective}.",
            price=round(self.price, 4) + 0.0,
            objective=Phrase("the expected total cost"),
        )

    def headline(self) -> str:
        contents = Phrase(
            "The programme for the first {years} names {replacements} costing {cost}. It leaves {reserve} of those "
            "years' budget.",
            years=counted(self.years, "year"),
            replacements=counted(len(self.works), "replacement"),
            cost=Money(self.cost),
            reserve=Money(self.reserve.sum()),
        )
        return sentences(contents, self._price())

    @takes_language
    def write_workbook(self, path: FilePath, *, language: str | None = None) -> None:
        """Write the programme, its cash, the plan's years, every asset and the notes as xlsx; or `works` as CSV."""
        plan = self.plan
        works = self.works.copy() if str(path).lower().endswith(".csv") else self.work_list()
        works.attrs |= {"terms": [self.headline(), plan.headline(), *plan.terms], "warnings": plan.warnings}
        sheets: dict[str, pd.DataFrame] = {
            SheetName("programme"): works,
            SheetName("cash"): self.cash,
            SheetName("years"): plan.by_year(),
            SheetName("strategies"): plan.compare(),
            SheetName("assets"): plan.assets,
        }
        write_tables(sheets, path)

    @waiting("Writing the GeoJSON")
    @takes_language
    def write_geojson(self, path: FilePath, *, language: str | None = None) -> None:
        """Write a line or a point for each work, for a GIS. One whose asset is not on the map has a null geometry."""
        shapes.write_geojson(self.work_list(), self.plan.described.iloc[self.rows], [self.headline()], path)

    def __repr__(self) -> str:
        return self.headline()
