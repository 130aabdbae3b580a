"""`Plan`: the works, what follows from them, and how near the best they are."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.migration import assumptions_of_format_1
from rekka.decisions.network.policy import Policy
from rekka.decisions.network.strategies import PLAN, TITLES
from rekka.inference import storage
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Heading, Money, Phrase, SheetName
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing, sentences, suggestion
from rekka.models.base.arguments import in_row_order
from rekka.models.base.loading import register_saved
from rekka.records.scale import NO_RATING, Scale
from rekka.support.checks import number, require_count
from rekka.support.hints import FilePath, Json, Numbers, Rating
from rekka.tables.cells import label_key, numbers, read_numbers, require
from rekka.tables.translation import own_table
from rekka.tables.write import write_tables

_WORKBOOK_KEY = (
    Phrase("Probabilities and shares are fractions of 1."),
    Phrase(
        "A work's cost of waiting is what a year's delay would add to the total, and its benefit ratio is that over "
        "its cost."
    ),
    Phrase("A year's price is the net saving from one more unit of its budget: its shadow price."),
    Phrase(
        "Among strategies and budgets, the cost is the expected total, the spending is a mean year's, and the backlog "
        "is the last year's."
    ),
    Phrase(
        "There, works and penalties are present values within the plan's years. Only works are money spent. The "
        "expected total adds the two, and all later years."
    ),
    Phrase("In the list of works, a cost is the whole of it, even if it is paid over several years."),
    Phrase("An unpayable asset needs a work, now or after more wear, that no year's budget could pay."),
)
_PARTS = (Heading("works"), Heading("penalties"))


@dataclass(repr=False, eq=False)
class Plan:
    """A repair plan, from `Network.plan`. Years count from 0, this year.

    Outcomes have a ``draw`` for each simulated future, which covers both the fit's uncertainty and chance.
    `rekka.bands` reduces them to intervals.

    Attributes:
        works: A row for each ``asset``, ``year`` and ``treatment`` that may happen, with its ``cost`` and
            ``probability``. Year 0 is certain. ``cost_of_waiting`` is what putting the work off for a year would add to
            the total, in that year's money, and gives its ``priority`` in the year. ``benefit_ratio`` is that for each
            unit of its cost.
        assets: Every asset, in the order that `decide` takes, with the reason if it is ``excluded``. ``years_waiting``
            is how many years it can expect to need a work that it does not get. ``unpayable`` marks one that needs a
            work, now or as it wears, that no year's budget could pay.
        prices: Each year's shadow price: what one more unit of its budget would save, beyond the unit itself.
        treatments: As in the spreadsheet of `read_treatments`.
        outcomes: Each outcome for every ``strategy``, by name.
    """

    works: pd.DataFrame
    assets: pd.DataFrame
    prices: pd.Series
    treatments: pd.DataFrame
    outcomes: Mapping[str, xr.DataArray]
    basis: PlanAssumptions
    policy: Policy

    def __post_init__(self) -> None:
        self.works.attrs = {"terms": [self.headline(), *self.terms], "warnings": self.warnings}
        own_table(self.works)
        own_table(self.assets, cells={"excluded": self.basis.reasons})
        own_table(self.treatments)

    @property
    def budget(self) -> pd.Series:
        return pd.Series(self.basis.budget, self.prices.index, name="budget")

    @property
    def horizon(self) -> int:
        return len(self.prices)

    @property
    def terms(self) -> list[str]:
        """What was assumed, in sentences."""
        return list(self.basis.terms)

    @property
    def warnings(self) -> list[str]:
        return list(self.basis.warnings)

    @property
    def excluded(self) -> pd.Series:
        """The reason for each asset that is not planned."""
        return self.assets["excluded"][self.assets["excluded"] != ""].rename("reason")

    @property
    def bound(self) -> float:
        """An expected total that no plan within these budgets can beat, unless ``basis.is_approximate``."""
        return float(self.outcomes["bound"].mean())

    @property
    def cost(self) -> float:
        """The expected total of works and penalties as a present value, with the cost of keeping the assets after."""
        return self.bound + float(self._own("excess").mean())

    @property
    def gap(self) -> float:
        """The most that a better plan could save, as a share of `bound`."""
        return self.cost / self.bound - 1 if self.bound > 0 else 0.0

    def _own(self, name: str) -> xr.DataArray:
        return self.outcomes[name].sel(strategy=PLAN, drop=True)

    @property
    def spending(self) -> xr.DataArray:
        """The payments of each ``year``, by ``treatment``."""
        return self._own("spending")

    @property
    def condition(self) -> xr.DataArray:
        """The share of size in each ``rating`` at the start of each ``year``; by ``component`` if there are several."""
        shares = self._own("condition")
        return shares.isel(component=0, drop=True) if shares.sizes["component"] == 1 else shares

    @property
    def backlog(self) -> xr.DataArray:
        """The cost of the works left undone in each ``year``, of those that would be done with no limit on money."""
        return self._own("backlog")

    @property
    def federal(self) -> xr.DataArray | None:
        """For the National Bridge Inventory, the share of deck area in each ``condition``: Good, Fair and Poor."""
        return self._own("federal") if "federal" in self.outcomes else None

    def share_at_or_below(self, rating: Rating, component: str | None = None) -> xr.DataArray:
        """The share of size at this rating or worse, by ``strategy`` and ``year``.

        It may be one of the agency's condition classes, such as ``"Poor"``.
        """
        if isinstance(rating, str) and (classes := self.basis.classes) and component is None:
            for place, name in enumerate(classes.ratings):
                if name.casefold() == rating.casefold():
                    return self.outcomes[classes.name].isel(condition=slice(place, None)).sum("condition")
        names = list(self.basis.scales)
        if component not in names and (component is not None or len(names) > 1):
            raise DataError(f"Name one of the plan's components in component=. {suggestion(component, names)}")
        scale = Scale(self.basis.scales[component or names[0]])
        worse = scale.labels[scale.state(rating) :]
        return (
            self.outcomes["condition"]
            .sel(component=component or names[0], rating=worse)
            .drop_vars("component")
            .sum("rating")
        )

    def worst_share(self) -> tuple[str, xr.DataArray]:
        """What reports lead with, and its name: the agency's worst class, or the first component's worst rating."""
        if self.basis.classes:
            *_, worst = self.basis.classes.ratings
            return worst, self.share_at_or_below(worst)
        component, entries = next(iter(self.basis.scales.items()))
        label = Scale(entries).labels[-1]
        name = self.basis.share_name(label, Phrase("rated {rating}", rating=label))
        if len(self.basis.scales) > 1:
            name = Phrase("{text} ({aside})", text=name, aside=component)
        return name, self.share_at_or_below(label, component)

    def _within_horizon(self, name: str) -> xr.DataArray:
        """The expected present value of a yearly amount, by strategy. It is NaN if a saved plan does not hold it."""
        if name not in self.outcomes:
            return xr.full_like(self.outcomes["excess"].mean(SAMPLE), np.nan)
        amounts = self.outcomes[name].mean(SAMPLE)
        discounted = amounts / (1.0 + self.basis.discount) ** amounts["year"]
        return discounted.sum([dim for dim in discounted.dims if dim != "strategy"])

    def compare(self) -> pd.DataFrame:
        """This plan beside the usual rules, under the same budget and in the same futures.

        ``cost`` is the expected total, ``above_bound`` its excess over the bound as a share, and ``standard_error``
        that of the simulated excess. ``spending`` is a mean year's. ``backlog`` and ``worst_share`` are at the end.

        ``works`` and ``penalties`` are expected present values within the horizon, and only ``works`` is money spent.
        ``cost`` is their sum, with the cost of keeping the assets after the horizon, to within the simulation's error.
        """
        excess = self.outcomes["excess"]
        mean_excess = excess.mean(SAMPLE)
        columns = {
            "cost": self.bound + mean_excess,
            "above_bound": (mean_excess / (self.bound or np.nan)).where(mean_excess != 0, 0),
            "standard_error": excess.std(SAMPLE) / np.sqrt(max(excess.sizes["draw"] - 1, 1)),
            "spending": self.outcomes["spending"].sum("treatment").mean([*SAMPLE, "year"]),
            "backlog": self.outcomes["backlog"].isel(year=-1).mean(SAMPLE),
            "worst_share": self.worst_share()[1].isel(year=-1).mean(SAMPLE),
            "works": self._within_horizon("spending"),
            "penalties": self._within_horizon("penalties"),
        }
        table = pd.DataFrame({name: values.to_series() for name, values in columns.items()})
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
        columns = {"budget": self.budget, "price": self.prices}
        for name, outcome in outcomes.items():
            table = bands(outcome)
            columns[name] = table["mean"]
            columns[Heading("{name}, 5%", name=name)] = table["lower"]
            columns[Heading("{name}, 95%", name=name)] = table["upper"]
        return own_table(pd.DataFrame(columns).rename_axis("year"), headings=columns)

    def _for_planned(self, values: ArrayLike | pd.Series, name: str) -> pd.Series:
        """The values of the planned assets, in the policy's order."""
        column = values if isinstance(values, pd.Series) else pd.Series(np.asarray(values, object).ravel())
        is_planned = (self.assets["excluded"] == "").to_numpy()
        if len(column) not in (len(self.assets), is_planned.sum()):
            raise DataError(
                f"Give {name} for each of the {len(self.assets):,} assets of plan.assets, not {len(column):,}."
            )
        ids = self.assets.index if len(column) == len(self.assets) else self.assets.index[is_planned]
        if isinstance(values, pd.Series) and not _has_row_numbers(values, ids):
            column = in_row_order(values, ids, name)
        rows = self.policy.row if len(column) == len(self.assets) else (is_planned.cumsum() - 1)[self.policy.row]
        return column.set_axis(ids).iloc[rows].rename(name)

    def _states(self, ratings: ArrayLike | pd.Series) -> np.ndarray:
        column = self._for_planned(ratings, "ratings")
        components = self.assets["component"].to_numpy()[self.policy.row]
        state = np.empty(len(column), np.int64)
        for component, entries in self.basis.scales.items():
            state[components == component] = Scale(entries).read(column[components == component])
        require(state != NO_RATING, column, "Every planned asset needs a rating.", "Give its last one, with ages=.")
        return state

    def _available(self, available: Numbers | None, year: int) -> np.ndarray | None:
        """The money of ``year``, and of any later years that are given."""
        longest = self.policy.money.instalments.max() if year > 0 else 1  # Of the works that may have begun.
        if available is None:
            if longest > 1:
                warn(
                    "no-instalments",
                    "No instalments of earlier works are taken to be due. If some are, give what is left as "
                    "available=.",
                )
            return None
        if np.ndim(available) == 0:
            if self.basis.carry_over and longest > 2 and year < self.horizon - 1:
                warn(
                    "later-instalments",
                    "With carry-over, one amount does not tell what later years owe for earlier works. Give available= "
                    "as a list: this year's money, then each later year's budget less what it owes.",
                )
            return np.array([number(available, "available")])
        amounts = read_numbers(pd.Series(np.ravel(available)))[0]
        if not (0 < len(amounts) <= self.horizon - year and np.isfinite(amounts).all()):
            raise DataError(
                f"available is one amount, or a list of at most {self.horizon - year}, for the years from {year} on."
            )
        return amounts

    @waiting("Choosing the works")
    def decide(
        self,
        ratings: ArrayLike | pd.Series,
        year: int = 0,
        *,
        ages: Numbers | None = None,
        available: Numbers | None = None,
    ) -> pd.Series:
        """The treatment's name for each asset, or ``""``, given the year's ratings.

        Args:
            ratings: A Series by asset, or a list in the order of `assets`.
            ages: The whole years since each rating was made. By default they are new; in year 0, a rating that is the
                same as the plan's has the age that it had there.
            available: The year's money, after commitments and the instalments of earlier works, and with any that was
                carried over. By default it is the year's budget less commitments. A list goes on to later years, each
                with its budget less what it owes. Beyond that, a year is taken to owe as much as the last one given,
                for as long as an earlier work could still be paid for.
        """
        if require_count(year, "year", least=0) >= self.horizon:
            raise DataError(f"The plan's years are 0 to {self.horizon - 1}, not {year}.")
        age = None
        if ages is not None:
            column = self._for_planned(np.full(len(self.assets), ages) if np.ndim(ages) == 0 else ages, "ages")
            age = numbers(column, "Ages")
            require(
                np.isin(age, range(self.policy.rules.max_interval)),
                column,
                "Ages are whole years, less than the plan's interval.",
            )
        money = self._available(available, year)
        works = self.policy.works(year, self._states(ratings), None if age is None else age.astype(int), money)
        names = np.append(self.treatments.drop_duplicates(["component", "treatment"])["treatment"].to_numpy(object), "")
        chosen = np.full(len(self.assets), "", object)
        chosen[self.policy.row] = names[works.treatment]
        return pd.Series(chosen, self.assets.index, "str", "treatment")

    def _this_year(self) -> str:
        costs = self.works["cost"][self.works["year"] == 0]
        payment = float(self.spending.sel(year=0).sum("treatment").mean())
        return Phrase(
            "This year, do {works} costing {cost}."
            if np.isclose(payment, costs.sum(), atol=0)
            else "This year, do {works} and pay {payment}, of a total of {cost} that is spread over several years.",
            works=counted(len(costs), "work"),
            payment=Money(payment),
            cost=Money(costs.sum()),
        )

    def _works_and_penalties(self) -> str:
        works, penalties = (float(self._within_horizon(name).sel(strategy=PLAN)) for name in ("spending", "penalties"))
        years = counted(self.horizon, "year")
        if np.isnan(penalties):
            return Phrase(
                "Over {years}, expect to spend {works} on works, as a present value.", years=years, works=Money(works)
            )
        return Phrase(
            "Over {years}, expect to spend {works} on works and to incur {penalties} in penalties, as present values.",
            years=years,
            works=Money(works),
            penalties=Money(penalties),
        )

    def _total(self) -> str:
        if self.cost == 0:
            return Phrase("The expected total of works and penalties is 0.")
        return Phrase(
            "The expected total of works and penalties is about {cost}, with all later years. The plan simplifies the "
            "fit, so its gap to the bound, {gap}, is approximate."
            if self.basis.is_approximate
            else "The expected total of works and penalties is {cost}, with all later years, and no plan within this "
            "budget can be more than {gap} cheaper.",
            cost=Money(self.cost),
            gap=_rounded_up(1 - self.bound / self.cost),
        )

    def headline(self) -> str:
        return sentences(self._this_year(), self._works_and_penalties(), self._total())

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {
            SheetName("works"): self.works,
            SheetName("years"): self.by_year(),
            SheetName("strategies"): self.compare(),
            SheetName("assets"): self.assets,
            SheetName("treatments"): self.treatments,
        }

    def write_workbook(self, path: FilePath, others: Sequence["Plan"] = (), *, language: str | None = None) -> None:
        """Write `works`, `by_year`, `compare`, `assets`, the treatments and notes as xlsx; or `works` alone as CSV.

        ``others`` are plans at other budgets, which add a sheet of `budget_table`. ``language="ja"`` writes it in
        Japanese.
        """
        budgets = {SheetName("budgets"): budget_table([self, *others])} if others else {}
        works = self.works.copy(deep=False)
        works.attrs["terms"] = [*works.attrs["terms"], *_WORKBOOK_KEY]
        write_tables(self.sheets() | {"works": works} | budgets, path, language=language)

    @waiting("Saving the plan")
    def save(self, path: FilePath) -> None:
        """Write the whole plan to one netCDF file for `rekka.load`. The file does not hold the fits."""
        groups = {name: values.to_dataset(name=name) for name, values in self.outcomes.items()}
        tree = xr.DataTree.from_dict(groups | {"policy": self.policy.saved()})
        tables = {
            "works": self.works,
            "assets": self.assets,
            "prices": self.prices.to_frame(),
            "treatments": self.treatments,
        }
        storage.write(path, tree, {"kind": "Plan", "basis": self.basis.saved()}, tables)

    @classmethod
    def restore(cls, tree: xr.DataTree, description: Json, tables: Mapping[str, pd.DataFrame]) -> Self:
        saved = description["basis"]
        if "agency" in saved:
            basis = PlanAssumptions.restore(saved)
        else:
            basis = assumptions_of_format_1(saved, tree.children, tables["assets"]["excluded"])
        return cls(
            tables["works"],
            tables["assets"],
            tables["prices"]["price"],
            tables["treatments"],
            {name: node.to_dataset()[name] for name, node in tree.children.items() if name != "policy"},
            basis,
            Policy.restore(tree["policy"].to_dataset()),
        )

    def __repr__(self) -> str:
        return sentences(self.basis.target, self.headline())

    def _repr_html_(self) -> str:
        table = self.works.head(10).to_html(index=False, float_format="{:,.2f}".format)
        return f"<div class='tex2jax_ignore'><p>{html.escape(repr(self))}</p>{table}</div>"


register_saved("Plan", Plan.restore)


def _has_row_numbers(values: pd.Series, ids: pd.Index) -> bool:
    """Whether its labels are those of a table's rows, and name no asset."""
    return values.index.dtype.kind == "i" and set(map(label_key, ids)).isdisjoint(map(label_key, values.index))


def _rounded_up(share: float) -> str:
    return f"{np.ceil(share * 1e4) / 100:.2f}%" if share < 0.01 else f"{np.ceil(share * 1e3) / 10:.1f}%"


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
