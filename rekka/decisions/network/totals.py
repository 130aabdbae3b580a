"""The figures that every plan has, whatever its assets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.network.solver.strategies import PLAN
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Heading
from rekka.tables.translation import own_table


class Totals:
    assets: pd.DataFrame
    prices: pd.Series
    outcomes: Mapping[str, xr.DataArray]
    policy: Policy
    described: pd.DataFrame
    basis: Any  # It has the ``budget``, ``discount``, ``inflation``, ``status``, ``terms`` and ``warnings``.

    @property
    def budget(self) -> pd.Series:
        """Each year's, over all funds."""
        return pd.Series(self.basis.budget, self.prices.index, name="budget")

    @property
    def horizon(self) -> int:
        return len(self.prices)

    @property
    def status(self) -> str:
        """Of the search for the best bound: ``"converged"``, or ``"step limit"``. The bound holds in either case."""
        return str(self.basis.status)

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
    def has_positions(self) -> bool:
        return bool(self.described["latitude"].iloc[self.policy.row].notna().any())

    @property
    def bound(self) -> float:
        """A `cost` that no plan within the same limits can beat, unless ``basis.is_approximate``.

        Where ratings may be wrong, or inspections are paid for, it is of the plans that know every true rating each
        year from next year on. It is then loose.
        """
        return float(self.outcomes["bound"].mean())

    @property
    def cost(self) -> float:
        """The expected objective, with all later years.

        It is the present value of works, inspections and penalties; or the discounted sum of the share in poor
        condition. If ``basis.counts_lateness``, it holds a heavy weight for each year overdue too, and is not money.
        """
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
    def backlog(self) -> xr.DataArray:
        """The cost of the works left undone in each ``year``, of those that would be done with no limit on money."""
        return self._own("backlog")

    def present_value(self, name: str) -> xr.DataArray:
        """Of ``"spending"`` or ``"penalties"`` within the horizon, by strategy; NaN if a saved plan lacks it."""
        if name not in self.outcomes:
            return xr.full_like(self.outcomes["excess"].mean(SAMPLE), np.nan)
        amounts = self.outcomes[name].mean(SAMPLE)
        inflation = 0 if name == "penalties" else self.basis.inflation
        discounted = amounts / ((1.0 + self.basis.discount) * (1 + inflation)) ** amounts["year"]
        return discounted.sum([dim for dim in discounted.dims if dim != "strategy"])

    def _costs(self) -> dict[str, xr.DataArray]:
        """The first columns of a comparison of the strategies."""
        excess = self.outcomes["excess"]
        mean_excess = excess.mean(SAMPLE)
        return {
            "cost": self.bound + mean_excess,
            "above_bound": (mean_excess / (self.bound or np.nan)).where(mean_excess != 0, 0),
            "standard_error": excess.std(SAMPLE) / np.sqrt(max(excess.sizes["draw"] - 1, 1)),
            "spending": self.outcomes["spending"].sum("treatment").mean([*SAMPLE, "year"]),
            "backlog": self.outcomes["backlog"].isel(year=-1).mean(SAMPLE),
        }

    def _with_bands(self, outcomes: Mapping[str, xr.DataArray]) -> pd.DataFrame:
        """By year: the budget, its price, and each outcome's mean and 90% band."""
        columns = {"budget": self.budget, "price": self.prices}
        for name, outcome in outcomes.items():
            table = bands(outcome)
            columns[name] = table["mean"]
            columns[Heading("{name}, 5%", name=name)] = table["lower"]
            columns[Heading("{name}, 95%", name=name)] = table["upper"]
        return own_table(pd.DataFrame(columns).rename_axis("year"), headings=columns)
