"""What further plans tell of a programme: how it goes with its works fixed, and under other assumptions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.programme.lookup import Lookup
from rekka.decisions.network.programme.projects import Projects
from rekka.decisions.network.solver.strategies import PLAN
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Phrase

AS_FITTED = Phrase("The stays that the inspections give")


class Trial(NamedTuple):
    """A plan with a programme's works committed, in the plan's own futures.

    Attributes:
        outcomes: Those that differ by strategy, for this one.
        ratings: The probability of each asset's lowest ``rating``, by ``row`` and ``year``; with the works, and with no
            work at all. It sums to less than 1 if the asset may have been removed.
    """

    outcomes: Mapping[str, xr.DataArray]
    overdue: pd.DataFrame
    counts_lateness: bool
    ratings: xr.DataArray

    @classmethod
    def of(cls, plan: PlanFigures, committed: PlanFigures, ratings: np.ndarray) -> Self:
        outcomes = {name: values for name, values in committed.outcomes.items() if "strategy" in values.dims}
        outcomes["excess"] = outcomes["excess"] + committed.outcomes["bound"] - plan.outcomes["bound"]
        labelled = xr.DataArray(ratings, dims=("works", "year", "row", "rating"), name="ratings")
        return cls(outcomes, committed.overdue, committed.basis.counts_lateness, labelled)

    def beside(self, plan: PlanFigures) -> PlanFigures:
        """The plan's figures, with these in the place of its own strategy's."""
        outcomes = dict(plan.outcomes)
        for name, values in self.outcomes.items():
            outcomes[name] = xr.concat([values, outcomes[name].drop_sel(strategy=PLAN)], "strategy")
        basis = replace(plan.basis, counts_lateness=self.counts_lateness)
        tables = (plan.works, plan.assets, plan.prices, plan.treatments)
        return PlanFigures(*tables, outcomes, basis, plan.policy, self.overdue, plan.particulars)


class Variation(NamedTuple):
    """A plan under other assumptions, at the same budget.

    Attributes:
        chances: For each of the programme's works, that this plan does it within the programme's years. It is 1 if
            this plan's own programme, which has the works ``named``, names it too.
        share, spending: Their means, by year. The share is that of `Plan.worst_share`.
        stays: By component, the mean years in each rating but the worst.
    """

    name: str
    chances: list[float]
    share: list[float]
    spending: list[float]
    stays: dict[str, list[float]]
    has_targets: bool

    @classmethod
    def of(cls, name: str, varied: PlanFigures, named: pd.DataFrame, works: pd.DataFrame, years: int) -> Self:
        lookup = Lookup(varied)
        possible = pd.concat([varied.works.query("year < @years"), named.assign(probability=1.0)], ignore_index=True)
        chances = possible["probability"].groupby([lookup.rows(possible), lookup.numbers(possible)]).sum()
        wanted = pd.MultiIndex.from_arrays([lookup.rows(works), lookup.numbers(works)])
        return cls(
            name,
            chances.reindex(wanted, fill_value=0).clip(upper=1).round(4).tolist(),
            varied.worst_share()[1].sel(strategy=PLAN).mean(SAMPLE).values.tolist(),
            varied.spending.sum("treatment").mean(SAMPLE).values.tolist(),
            varied.basis.stays,
            bool(varied.basis.targets),
        )


class Replans(Protocol):
    """The network that a plan came from, with what was asked of it."""

    def offers(self, plan: PlanFigures, years: int) -> pd.DataFrame:
        """As `no_offers` describes, for these years or the usual ones, whichever are more."""

    def projects(self, plan: PlanFigures, years: int, projects: Projects) -> pd.DataFrame:
        """As `Programme.works`."""

    def fixed(self, plan: PlanFigures, works: pd.DataFrame, years: int, is_closed: bool) -> Trial:
        """If the programme ``is_closed``, its years have no other work. Otherwise this year's inspections go ahead.

        Raises `InfeasibleError` if no plan can meet the targets with these works.
        """

    def variations(
        self, plan: PlanFigures, works: pd.DataFrame, years: int, naming: float | Projects, every: bool
    ) -> list[Variation]:
        """``every`` usual one; or else that with the fitted stays, if the plan has others.

        Each names its own works at the price ``naming``, or as those projects.
        """
