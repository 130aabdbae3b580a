"""`Plan`: the works, what follows from them, and how near the best they are."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.decisions.network import summary, workbook
from rekka.decisions.network.assets.particulars import Particulars
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.deciding import Available, Decision
from rekka.decisions.network.earlier import Earlier
from rekka.decisions.network.figures import PlanFigures, no_inspections, no_overdue
from rekka.decisions.network.hidden.deciding import GivenBeliefs
from rekka.decisions.network.migration import assumptions_of_format_1, policy_before_format_3
from rekka.decisions.network.programme.naming import usual_price
from rekka.decisions.network.programme.notation import budgeting_of
from rekka.decisions.network.programme.offers import USUAL_YEARS, no_offers
from rekka.decisions.network.programme.programme import GROUP, Programme
from rekka.decisions.network.programme.projects import Projects
from rekka.decisions.network.programme.trials import Replans
from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.network.solver.strategies import PLAN, TITLES
from rekka.inference import storage
from rekka.inference.summary import SAMPLE
from rekka.kernels.planning.bellman import Prices
from rekka.messages.errors import DataError
from rekka.messages.phrases import Heading, SheetName
from rekka.messages.progress import waiting
from rekka.messages.wording import listing, sentences
from rekka.models.base.loading import register_saved
from rekka.records.scale import Scale
from rekka.support.checks import number, require_count
from rekka.support.hints import FilePath, Json, Numbers
from rekka.tables.translation import own_table
from rekka.tables.write import write_tables

_PARTS = (Heading("works"), Heading("penalties"))


@dataclass(repr=False, eq=False)
class Plan(PlanFigures):
    """A repair plan, from `Network.plan`. Years count from 0, this year.

    Outcomes have a ``draw`` for each simulated future, which covers both the fit's uncertainty and chance.
    `rekka.bands` reduces them to intervals.

    Attributes:
        works: A row for each ``asset``, ``year`` and ``treatment`` that may happen, with its ``cost`` and
            ``probability``. Year 0 is certain. ``cost_of_waiting`` is what putting the work off for a year would add to
            the total, in that year's money, and gives its ``priority`` in the year. ``benefit_ratio`` is that for each
            unit of its cost.
        inspections: Likewise, a row for each ``asset``, ``year`` and ``method`` of paid inspection. Its ``worth`` is
            what its finding is expected to save, before its own cost, beside leaving the asset alone that year.
            It is in the unit of `Plan.cost`, and so is not money if the plan seeks the best condition or has deadlines.
        assets: Every asset, in the order that `decide` takes, with the reason if it is ``excluded``. ``years_waiting``
            is how many years it can expect to need a work that it does not get. ``unpayable`` marks one that needs a
            work, now or as it wears, that no year's budget could pay.
        prices: Each year's shadow price: what one more unit of its budget would save, beyond the unit itself.
        treatments: As in the spreadsheet of `read_treatments`.
        outcomes: Each outcome for every ``strategy``, by name. Between inspections, ``penalties`` are those expected
            from the last ratings seen, unless the plan acts on beliefs.
        overdue: Today's deadlines that are missed with more than 5% ``probability``, the worst ratings first. ``due``
            is the last year in which a work is in time, and ``year`` the median one of that work (NaN if it is not
            within the horizon).
    """

    valuation: Prices | None = None  # The prices that it values works at. A saved plan has none, and no source.
    source: Replans | None = None
    offers: pd.DataFrame | None = None  # Of its usual years, once they have been needed.
    latest_programme: Programme | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.works.attrs = {"terms": [self.headline(), *self.terms], "warnings": self.warnings}
        own_table(self.works)
        own_table(self.assets, cells={"excluded": self.basis.reasons})
        own_table(self.treatments)
        own_table(self.overdue)
        own_table(self.inspections)

    def __getstate__(self) -> dict[str, Any]:
        """A copy is like a saved plan, since a network may hold functions that cannot be pickled."""
        return vars(self) | {"source": None, "offers": self._offers(0)}

    def programme(
        self,
        years: int | None = None,
        *,
        price: float | None = None,
        sensitivity: bool = False,
        currency: str | None = None,
        projects: Projects | None = None,
    ) -> Programme:
        """Named works for the first years, each in one year, with a reserve and the price of committing to them.

        The plan keeps its latest programme, for its reports and its saved file. With no ``years``, any other argument
        that is left out is as it was for that one.

        Args:
            years: By default the latest programme's, or else ten in Japan and otherwise four.
            price: To aim at; by default 0.01, or 1%, for four years and 0.03 for ten. A higher one names more works.
            sensitivity: Whether to plan again under other costs, effects and deterioration, to show which works hold.
            currency: ``"USD"``, ``"JPY"``, or a word to follow each amount. By default the agency's.
            projects: Joins neighbouring segments into `Projects`, which then take all of these years' money that they
                can use. The programme's `gap` says what that costs against the bound.
        """
        latest = self.latest_programme
        if projects is not None and price is not None:
            raise DataError("Projects hold no reserve, so there is no price to aim at. Give one or the other.")
        if years is None and latest:
            years = latest.years
            if price is None and projects is None:
                projects = latest.joining
                price = latest.price_aim
            currency = latest.currency if currency is None else currency
        years = min(budgeting_of(self.basis).programme_years, self.horizon) if years is None else years
        if require_count(years, "A programme's years") > self.horizon:
            raise DataError(f"A programme can have at most the plan's {self.horizon} years, not {years}.")
        price = number(usual_price(years) if price is None else price, "The price (0.01 is 1%)", most=1)
        if not isinstance(currency, str | None):
            raise DataError(f"currency must be text such as 'USD', not {currency!r}.")
        programme = latest
        if projects is not None:
            if programme is None or (programme.years, programme.joining) != (years, projects):
                programme = Programme.of_projects(self, self.source, int(years), projects)
        elif programme is None or (programme.years, programme.price_aim, programme.joining) != (years, price, None):
            programme = Programme.of(self, self.source, self._offers(years), int(years), price)
        if sensitivity:
            programme = programme.with_sensitivity(self.source)
        self.latest_programme = programme if programme.currency == currency else replace(programme, currency=currency)
        return self.latest_programme

    def _offers(self, years: int) -> pd.DataFrame:
        if self.source and years > USUAL_YEARS:
            return self.source.offers(self, years)
        if self.source and self.offers is None:
            self.offers = self.source.offers(self, years)
        return no_offers() if self.offers is None else self.offers

    def compare(self) -> pd.DataFrame:
        """This plan beside the usual rules, under the same budget and in the same futures.

        ``cost`` is the expected total, ``above_bound`` its excess over the bound as a share, and ``standard_error``
        that of the simulated excess. ``spending`` is a mean year's. ``backlog`` and ``worst_share`` are at the end.

        ``works`` and ``penalties`` are expected present values within the horizon, and only ``works`` is money spent.
        ``cost`` is their sum, with the cost of keeping the assets after the horizon, to within the simulation's error.

        With deadlines, ``overdue`` is the share of years in which some asset is late. A rule that is late, or that
        misses a target, is not held to the same limits, so it has no ``cost`` to set beside the plan's.
        """
        columns = self._costs() | {
            "worst_share": self.worst_share()[1].isel(year=-1).mean(SAMPLE),
            "works": self.present_value("spending"),
            "penalties": self.present_value("penalties"),
        }
        table = pd.DataFrame({name: values.to_series() for name, values in columns.items()})
        breaks_limits = pd.Series([bool(self.missed_targets(name)) for name in table.index], table.index)
        if "overdue" in self.outcomes:
            table["overdue"] = self.outcomes["overdue"].mean([*SAMPLE, "year"]).to_series()
            breaks_limits |= table["overdue"] > 0
        table.loc[breaks_limits & (table.index != PLAN), ["cost", "above_bound", "standard_error"]] = np.nan
        return own_table(table, headings=_PARTS, cells={"strategy": TITLES})

    def by_year(self) -> pd.DataFrame:
        """Each year's budget and price; and its spending, backlog and condition, as means with their 90% bands."""
        outcomes: dict[str, xr.DataArray] = {Heading("spending"): self.spending.sum("treatment")}
        for name in self.spending["treatment"].values:
            outcomes[Heading("spending on {treatment}", treatment=name)] = self.spending.sel(treatment=name)
        outcomes[Heading("backlog")] = self.backlog
        if classes := self.basis.classes:
            for name in map(str, classes.ratings):
                outcomes[Heading("share {condition}", condition=name)] = self._own(classes.name).sel(condition=name)
        for component, entries in self.basis.scales.items():
            for label in Scale(entries).labels:
                name = Heading(
                    "share of {component} rated {rating}" if len(self.basis.scales) > 1 else "share rated {rating}",
                    component=component,
                    rating=label,
                )
                outcomes[name] = self._own("condition").sel(component=component, rating=label)
        return self._with_bands(outcomes)

    @waiting("Choosing the works")
    def decide(
        self,
        ratings: ArrayLike | pd.Series | pd.DataFrame | None = None,
        year: int = 0,
        *,
        beliefs: GivenBeliefs | None = None,
        ages: Numbers | None = None,
        available: Available = None,
        due: Numbers | None = None,
        last_works: Numbers | None = None,
        clocks: Numbers | pd.DataFrame | None = None,
    ) -> pd.Series | pd.DataFrame:
        """The name of each asset's treatment or paid inspection, or ``""``, given the year's ratings.

        Args:
            ratings: A Series by asset, or a list in the order of `assets`. For whole assets it is a DataFrame with each
                part's column of ratings, and the result has the same columns. Its rows are matched by the column of
                ids, or else by its index, and the other arguments may be its columns. An asset may be ``"removed"``.
            beliefs: If ratings may be wrong, the chance of each true one now: a row for each of `assets`, and a column
                for each rating, as from `forecast_assets`; or a dict of those by component. The ``ratings`` are then by
                default the likeliest. Without it, each rating counts as its asset's only inspection, unless it is the
                plan's own of year 0.
            ages: The whole years since each rating was made. By default they are new; in year 0, a rating that is the
                same as the plan's has the age that it had there.
            available: The year's money, after commitments, inspections and the instalments of earlier works, and with
                any that was carried over; for several funds, a dict of those. By default it is the year's budget less
                commitments and inspections. A list goes on to later years, each with its budget less what it owes.
                Beyond that, a year is taken to owe as much as the last one given, for as long as an earlier work could
                still be paid for.
            due: For an asset under a deadline, the last year in which a work is in time. By default a deadline of
                year 0 runs still, and any other began at the last inspection.
            last_works: With a least gap, the year of each asset's last work in the plan; NaN if it has had none.
            clocks: If the fit has ageing within a rating, the years in that rating. If works reset the age, the years
                since one did. NaN means that neither has happened since the plan began.
        """
        if require_count(year, "year", least=0) >= self.horizon:
            raise DataError(f"The plan's years are 0 to {self.horizon - 1}, not {year}.")
        decision = Decision(self.assets, self.basis, self.policy, year, ratings, beliefs)
        names = self._names[decision.actions(decision.known(ages, clocks, due, last_works), available)]
        if isinstance(ratings, pd.DataFrame):
            return decision.as_table(names, ratings)
        return decision.by_part(names) if self.basis.parts else decision.as_series(names)

    @cached_property
    def _names(self) -> np.ndarray:
        """(action, part)"""
        treatments = self.treatments.drop_duplicates(["component", "treatment"])["treatment"].to_numpy(object)
        names = np.append(treatments, "")[self.policy.treatment]
        for method in self.basis.methods:
            names[method["action"]] = method["name"]
        return np.asarray(names)

    def headline(self) -> str:
        return summary.headline(self)

    def sheets(self) -> dict[str, pd.DataFrame]:
        sheets: dict[str, pd.DataFrame] = {
            SheetName("works"): self.works,
            SheetName("years"): self.by_year(),
            SheetName("strategies"): self.compare(),
            SheetName("assets"): self.assets,
            SheetName("treatments"): self.treatments,
        }
        if self.basis.methods:
            sheets[SheetName("closer inspections")] = self.inspections
        if len(self.overdue):
            sheets[SheetName("overdue")] = self.overdue
        if self.basis.targets:
            sheets[SheetName("targets")] = self.targets
        if len(self.basis.funds) > 1:
            sheets[SheetName("funds")] = self.funds
        return sheets

    def write_workbook(self, path: FilePath, others: Sequence["Plan"] = (), *, language: str | None = None) -> None:
        """Write `works`, `by_year`, `compare`, `assets`, the treatments and notes as xlsx; or `works` alone as CSV.

        ``others`` are plans at other budgets, which add a sheet of `budget_table`. ``language="ja"`` writes it in
        Japanese.
        """
        budgets = {SheetName("budgets"): budget_table([self, *others])} if others else {}
        works = self.works.copy(deep=False)
        works.attrs["terms"] = [
            *works.attrs["terms"],
            *(workbook.KEY if self.weighs_penalties else workbook.KEY_WITHOUT_PENALTY),
            *workbook.notes_on_worth(self),
        ]
        write_tables(self.sheets() | {"works": works} | budgets, path, language=language)

    @waiting("Saving the plan")
    def save(self, path: FilePath) -> None:
        """Write the plan and its latest `programme` to one netCDF file for `rekka.load`. It does not hold the fits."""
        groups = {name: values.to_dataset(name=name) for name, values in self.outcomes.items()}
        groups["policy"] = self.policy.saved()
        description = {"kind": "Plan", "basis": self.basis.saved()}
        tables = {
            "works": self.works,
            "assets": self.assets,
            "prices": self.prices.to_frame(),
            "treatments": self.treatments,
            "overdue": self.overdue,
            "inspections": self.inspections,
            "described": self.described,
            "history": self.history,
            "offers": self._offers(0),
            **(self.earlier.saved() if self.earlier else {}),
        }
        if self.latest_programme:
            its_groups, description[GROUP], its_tables = self.latest_programme.saved()
            groups |= its_groups
            tables |= its_tables
        storage.write(path, xr.DataTree.from_dict(groups), description, tables)

    @classmethod
    def restore(cls, tree: xr.DataTree, description: Json, tables: Mapping[str, pd.DataFrame]) -> Self:
        saved = description["basis"]
        if "agency" in saved:
            basis = PlanAssumptions.restore(saved)
        else:
            basis = assumptions_of_format_1(saved, tree.children, tables["assets"]["excluded"])
        policy = tree["policy"].to_dataset()
        plan = cls(
            tables["works"],
            tables["assets"],
            tables["prices"]["price"],
            tables["treatments"],
            {name: node.to_dataset()[name] for name, node in tree.children.items() if name not in ("policy", GROUP)},
            basis,
            policy_before_format_3(policy) if "waiting" in policy else Policy.restore(policy),
            tables.get("overdue", no_overdue()),
            Particulars(tables["described"], tables["history"]) if "described" in tables else None,
            Earlier.restore(tables),
            inspections=tables.get("inspections", no_inspections()),
            offers=tables.get("offers"),
        )
        if GROUP in description:
            plan.latest_programme = Programme.restore(plan, tree, description[GROUP], tables)
        return plan

    def __repr__(self) -> str:
        return sentences(self.basis.target, self.headline())

    def _repr_html_(self) -> str:
        table = self.works.head(10).to_html(index=False, float_format="{:,.2f}".format)
        return f"<div class='tex2jax_ignore'><p>{html.escape(repr(self))}</p>{table}</div>"


register_saved("Plan", Plan.restore)


def budget_table(plans: Sequence[Plan]) -> pd.DataFrame:
    """Plans of one network side by side, by their mean yearly ``budget``. The columns are those of `Plan.compare`."""
    if not isinstance(plans, Sequence):
        raise DataError(f"Give a list of plans, not a {type(plans).__name__}.")
    if not plans or not all(isinstance(plan, Plan) for plan in plans):
        raise DataError(f"Give a list of plans, not of {listing(type(plan).__name__ for plan in plans) or 'nothing'}.")
    first = plans[0]
    if not all(plan.assets.index.equals(first.assets.index) and plan.horizon == first.horizon for plan in plans):
        raise DataError("Plans can be set side by side only if they have the same assets and horizon.")
    table = pd.DataFrame([plan.compare().loc[PLAN] for plan in plans])
    table.insert(1, "bound", [plan.bound for plan in plans])
    budgets = pd.Index([plan.budget.mean() for plan in plans], name="budget")
    return own_table(table.set_axis(budgets).sort_index(), headings=_PARTS)
