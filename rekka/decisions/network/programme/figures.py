"""What a programme holds, and the figures that are read from it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.limits.amounts import left_over
from rekka.decisions.network.programme.lookup import Lookup
from rekka.decisions.network.programme.notation import Notation
from rekka.decisions.network.programme.projects import Projects
from rekka.decisions.network.programme.trials import AS_FITTED, Trial, Variation
from rekka.inference.summary import SAMPLE
from rekka.tables.translation import own_table

LIKELY = 0.5


@dataclass(repr=False, eq=False)
class ProgrammeFigures:
    """`Programme` describes the fields. ``obstacle`` says why there is no ``trial``, if the targets bar one."""

    plan: PlanFigures
    years: int
    works: pd.DataFrame
    price_aim: float
    currency: str | None = None
    trial: Trial | None = None
    obstacle: str = ""
    variations: list[Variation] = field(default_factory=list)
    joining: Projects | None = None  # How its works were joined into projects, if they were.

    @cached_property
    def lookup(self) -> Lookup:
        return Lookup(self.plan)

    @cached_property
    def rows(self) -> np.ndarray:
        """Of each work's asset, in `Plan.assets`."""
        return self.lookup.rows(self.works)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Of each work's treatment."""
        return self.lookup.numbers(self.works)

    @property
    def notation(self) -> Notation:
        return Notation.of(self.plan.basis, self.currency)

    @property
    def work_types(self) -> np.ndarray:
        """Of each work."""
        return self.lookup.treatments["work_type"].to_numpy(object)[self.numbers]

    @property
    def budget(self) -> pd.Series:
        """Each of its years', over all funds."""
        return self.plan.budget[: self.years]

    @property
    def cost(self) -> float:
        """Of all its works, each in the money of its year, with any instalments that fall after the last."""
        return float(self.works["cost"].sum())

    def payments(self, costs: np.ndarray | None = None) -> np.ndarray:
        """(work, year of the plan), from the works' ``costs``. Those done together are paid for together."""
        year = self.works["year"].to_numpy()
        terms = pd.Series(self.lookup.treatments["years"].to_numpy()[self.numbers])
        instalments = terms.groupby([self.rows, year]).transform("max").to_numpy()[:, None]
        lag = np.arange(self.plan.horizon) - year[:, None]
        whole = self.works["cost"].to_numpy() if costs is None else costs
        return np.asarray(((lag >= 0) & (lag < instalments)) * whole[:, None] / instalments)

    @cached_property
    def inspections(self) -> pd.DataFrame:
        """Of `Plan.inspections`: this year's, and the later ones that are likely, which the reserve would pay for.

        An asset with a later named work has none of those, and a programme of projects has none at all.
        """
        table = self.plan.inspections
        has_named_work = np.isin(self.lookup.inspected_rows(table), self.rows[self.works["year"] > 0])
        is_likely = (table["year"] < self.years) & (table["probability"] >= LIKELY) & ~has_named_work
        is_kept = ((table["year"] == 0) | is_likely) & (self.joining is None)
        return own_table(table[is_kept].reset_index(drop=True))

    @property
    def inspections_now(self) -> pd.DataFrame:
        return self.inspections[self.inspections["year"] == 0]

    @property
    def paid_inspections(self) -> np.ndarray:
        """What each year of the plan pays for those that are certain: this year's."""
        return np.bincount(self.inspections_now["year"], self.inspections_now["cost"], self.plan.horizon)

    @property
    def routine_inspections(self) -> np.ndarray:
        """What each year of the plan sets aside for them."""
        basis = self.plan.basis
        counts = pd.Series(self.lookup.kind[self.lookup.position >= 0]).value_counts()
        costs = (basis.option(x, "inspection_cost", 0) / basis.option(x, "interval", 1) for x in counts.index)
        return float(counts @ np.fromiter(costs, float)) * (1 + basis.inflation) ** np.arange(self.plan.horizon)

    def left_over(self, paid: np.ndarray) -> np.ndarray:
        """Of each of its years' money, after what is ``paid`` in each year of the plan."""
        return left_over((self.plan.budget.to_numpy() - paid)[: self.years], self.plan.basis.carry_over)

    @property
    def reserve(self) -> pd.Series:
        """By year, the money that is held for what later inspections find; with projects, what they leave unspent."""
        paid = self.payments().sum(axis=0) + self.routine_inspections + self.paid_inspections
        return pd.Series(self.left_over(paid), self.budget.index, name="reserve")

    @property
    def share(self) -> float:
        """Of its years' budget, that its works are paid from."""
        total = self.budget.sum()
        return float(self.payments()[:, : self.years].sum() / total) if total else 0.0

    @cached_property
    def fixed(self) -> PlanFigures:
        """The plan's outcomes with these works committed, if they are known; or else as they are."""
        return self.trial.beside(self.plan) if self.trial else self.plan

    @property
    def price(self) -> float:
        """The share by which committing to its works raises `Plan.cost`.

        It is infinite if the targets can then not be met. It is NaN for a plan that was saved without this programme.
        """
        if self.trial is None:
            return np.inf if self.obstacle else np.nan
        return self.fixed.cost / self.plan.cost - 1 if self.plan.cost else 0.0

    @property
    def gap(self) -> float:
        """The same as `price`, but beside `Plan.bound`, which no plan can beat."""
        return (1 + self.price) * (1 + self.plan.gap) - 1

    @property
    def setup_cost(self) -> float:
        """Of all its projects, each in the money of its year."""
        if self.joining is None:
            return 0.0
        years = self.works.groupby("project")["year"].first().to_numpy(int)
        return float(self.joining.setup_cost * self.plan.policy.money.inflation[years].sum())

    def mean_shares(self) -> tuple[str, pd.DataFrame]:
        """`Plan.worst_share` with these works, by year and strategy."""
        name, shares = self.fixed.worst_share()
        return name, pd.DataFrame(shares.mean(SAMPLE).transpose("year", "strategy").to_pandas())

    def mean_spending(self) -> pd.DataFrame:
        """With these works, by year and strategy."""
        spending = self.fixed.outcomes["spending"].sum("treatment").mean(SAMPLE)
        return pd.DataFrame(spending.transpose("year", "strategy").to_pandas())

    @property
    def holds(self) -> np.ndarray:
        """(work, variation): whether that plan is more likely than not to do the work within these years."""
        return (
            np.reshape([each.chances for each in self.variations], (len(self.variations), len(self.works))).T >= LIKELY
        )

    @property
    def as_fitted(self) -> Variation | None:
        return next((each for each in self.variations if each.name == AS_FITTED), None)

    @property
    def has_sensitivity(self) -> bool:
        return any(each.name != AS_FITTED for each in self.variations)
