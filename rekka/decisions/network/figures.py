"""What a plan holds, and the figures that are read from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assets.particulars import Particulars
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.earlier import Earlier
from rekka.decisions.network.objective import COST
from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.totals import Totals
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import suggestion
from rekka.records.scale import Scale
from rekka.support.hints import Rating
from rekka.tables.translation import own_table


def no_overdue() -> pd.DataFrame:
    return pd.DataFrame(columns=["asset", "rating", "due", "year", "probability"])


def no_inspections() -> pd.DataFrame:
    types = {"asset": object, "year": int, "method": "str", "cost": float, "probability": float, "worth": float}
    return pd.DataFrame(columns=list(types)).astype(types)


@dataclass(repr=False, eq=False)
class PlanFigures(Totals):
    """`Plan` describes the fields."""

    works: pd.DataFrame
    assets: pd.DataFrame
    prices: pd.Series
    treatments: pd.DataFrame
    outcomes: Mapping[str, xr.DataArray]
    basis: PlanAssumptions
    policy: Policy
    overdue: pd.DataFrame = field(default_factory=no_overdue)
    particulars: Particulars | None = None
    earlier: Earlier | None = None
    inspections: pd.DataFrame = field(default_factory=no_inspections, kw_only=True)

    @property
    def has_worth_in_money(self) -> bool:
        """Whether what a work or an inspection is worth holds no share, and no weight for lateness."""
        return self.objective == COST and not self.basis.has_deadlines

    @property
    def inspections_now(self) -> pd.DataFrame:
        return self.inspections[self.inspections["year"] == 0]

    @property
    def described(self) -> pd.DataFrame:
        """The position, last inspection and other particulars of each row of `assets`, where those are known."""
        return (self.particulars or Particulars.unknown(len(self.assets))).assets

    @property
    def history(self) -> pd.DataFrame:
        """The ``state`` of each ``part`` of each ``row`` of `assets`, at the ``time`` of each inspection."""
        return (self.particulars or Particulars.unknown(0)).history

    @property
    def budgets(self) -> dict[str, np.ndarray]:
        """Each fund's amounts, by year."""
        amounts = self.outcomes["fund_budgets"].values if "fund_budgets" in self.outcomes else [self.basis.budget]
        return dict(zip(self.basis.funds, np.array(amounts), strict=True))

    @property
    def objective(self) -> str:
        """``"cost"`` or ``"condition"``: what `cost` and `bound` measure."""
        return self.basis.objective

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """By year, for each fund and target: what one more unit of it would take off the objective."""
        if "shadow_prices" not in self.outcomes:
            return self.prices.to_frame(self.basis.funds[0])
        return pd.DataFrame(self.outcomes["shadow_prices"].to_pandas()).T.dropna(how="all")

    @property
    def funds(self) -> pd.DataFrame:
        """Each ``fund``'s ``budget`` and mean ``spending``, by ``year``."""
        if "fund_budgets" in self.outcomes:
            budgets = self.outcomes["fund_budgets"]
            spending = self._own("fund_spending")
        else:
            budgets = self.budget.to_xarray().expand_dims(fund=list(map(str, self.basis.funds)))
            spending = self.spending.sum("treatment").broadcast_like(budgets)
        return own_table(
            xr.Dataset({"budget": budgets, "spending": spending.mean(SAMPLE)}).to_dataframe(["fund", "year"])
        )

    @property
    def targets(self) -> pd.DataFrame:
        """By ``target`` and ``year``: its ``limit``, the mean ``share``, and the ``probability`` of meeting it."""
        rows = []
        for target in self.basis.targets:
            for year in range(target["year"], self.horizon + 1):
                shares = self._own("targets").sel(target=str(target["name"]), year=year).values
                rows.append(
                    (
                        str(target["name"]),
                        year,
                        target["share"],
                        shares.mean(),
                        np.mean(shares <= target["share"] + 1e-12),
                    )
                )
        table = pd.DataFrame(rows, columns=["target", "year", "limit", "share", "probability"])
        return own_table(table, cells={"target": [target["name"] for target in self.basis.targets]})

    @property
    def condition(self) -> xr.DataArray:
        """The share of size in each ``rating`` at the start of each ``year``; by ``component`` if there are several."""
        shares = self._own("condition")
        return shares.isel(component=0, drop=True) if shares.sizes["component"] == 1 else shares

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
        if component not in names and (component is not None or len(self.basis.kinds) > 1):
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
        """What reports lead with, and its name: the agency's worst class, or the first component's poor ratings."""
        if self.basis.classes:
            *_, worst = self.basis.classes.ratings
            return worst, self.share_at_or_below(worst)
        component, entries = next(iter(self.basis.scales.items()))
        *better, label = Scale(entries).labels
        name = self.basis.share_name(label, Phrase("rated {rating}", rating=label))
        if self.basis.poor_rating in better:
            label = self.basis.poor_rating
            name = self.basis.share_name(label, Phrase("rated {rating} or worse", rating=label))
        if len(self.basis.kinds) > 1:
            name = Phrase("{text} ({aside})", text=name, aside=component)
        return name, self.share_at_or_below(label, component)

    def missed_targets(self, strategy: str = PLAN) -> list[str]:
        """A sentence for each target that the simulated futures miss, on its worst year."""
        lines: list[str] = []
        for target in self.basis.targets:
            shares = self.outcomes["targets"].sel(
                strategy=strategy, target=str(target["name"]), year=slice(target["year"], None)
            )
            means = shares.mean(SAMPLE).to_series()
            chances = (shares <= target["share"] + 1e-12).mean(SAMPLE).to_series()
            if means.max() > target["share"] + 1e-12:
                lines.append(
                    Phrase(
                        "The plan misses the target of {target}: the mean share is {share:.2%} in year {year}.",
                        target=target["name"],
                        share=np.ceil(1e4 * means.max()) / 1e4,
                        year=means.idxmax(),
                    )
                )
            elif chances.min() < (target["probability"] or 0):
                lines.append(
                    Phrase(
                        "The plan misses the target of {target}: its probability is {probability:.1%} in year {year}.",
                        target=target["name"],
                        probability=chances.min(),
                        year=chances.idxmin(),
                    )
                )
        return lines

    @property
    def weighs_penalties(self) -> bool:
        """Whether the objective is the total of costs and penalties."""
        return self.basis.has_penalty and self.objective == COST

    @property
    def pays_inspections(self) -> bool:
        return not self.spending["treatment"].isin(self.treatments["treatment"].tolist()).all()

    @property
    def has_gap(self) -> bool:
        """Whether `cost` is the objective alone, and that of a plan that meets the limits that `bound` is for."""
        return not (self.basis.counts_lateness or self.missed_targets())
