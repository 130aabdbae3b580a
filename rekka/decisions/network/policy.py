"""A plan's rule for choosing works, which outlives the network and the fit that it came from."""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from rekka.kernels.planning.programme import Cases, Rules
from rekka.kernels.planning.years import Assets, Money, Strategy, Works, choose_works


class Policy(NamedTuple):
    cases: Cases
    rules: Rules
    assets: Assets
    money: Money
    strategy: Strategy
    row: np.ndarray  # Each planned asset's position among all.

    def works(self, year: int, state: np.ndarray, age: np.ndarray | None, available: np.ndarray | None) -> Works:
        """``state`` and ``age`` are in the order of `assets`.

        By default, all are just seen, or in year 0 as planned. ``available`` has this year's money, and may go on.
        """
        max_interval = self.rules.max_interval
        observed_state = state * max_interval + (0 if age is None else np.minimum(age, max_interval - 1))
        if year == 0 and age is None:
            unseen = self.rules.effect.shape[1] * max_interval
            observed_state = np.where(state == self.cases.recorded[self.assets.case], unseen, observed_state)
        free = self.money.free.copy()
        if self.money.carries_over:  # Nothing is taken to be left from earlier years but what commitments need.
            free[:year] = 0
            free[year] -= min(free.cumsum().min(), 0)
        if available is not None:
            last = year + len(available) - 1
            if year > 0:  # Instalments of earlier works only fall, so no later year owes more than the last one given.
                due = max(self.money.free[last] - available[-1], 0)
                free[last + 1 : year + self.money.instalments.max() - 1] -= due
            free[year : last + 1] = available
        money = self.money._replace(free=free)
        arguments = (self.cases, self.rules, self.assets, money, self.strategy)
        return choose_works(*arguments, year, observed_state.astype(np.int16), np.zeros(len(free)))

    def saved(self) -> xr.Dataset:
        """Only what `works` reads."""
        observed_states = ("case", "situation")
        return xr.Dataset(
            {
                "recorded": ("case", self.cases.recorded),
                "cost": (("case", "treatment", "state"), self.cases.cost),
                "case_size": ("case", self.cases.size),
                "committed": (("case", "year_or_end"), self.cases.committed),
                "effect": (("treatment", "state", "after"), self.rules.effect),
                "limit": (("year_or_end", "treatment"), self.rules.limit),
                "ages": self.rules.max_interval,
                "asset_case": ("asset", self.assets.case),
                "size": ("asset", self.assets.size),
                "worth_unit": ("asset", self.assets.worth_unit),
                "row": ("asset", self.row),
                "unit_cost": (("treatment", "state"), self.money.unit_cost),
                "fixed_cost": ("treatment", self.money.fixed_cost),
                "instalments": ("treatment", self.money.instalments),
                "free": ("year", self.money.free),
                "carries_over": int(self.money.carries_over),
                "waiting": (("year", *observed_states), self.strategy.post_decision_value),
                "belief": (("period", *observed_states, "state"), self.strategy.belief),
                "factor": (("year", "treatment"), self.strategy.priced_cost),
                "hurdle": ("year", self.strategy.carry_over_price),
                "saving_years": self.strategy.saving_years,
            }
        )

    @classmethod
    def restore(cls, saved: xr.Dataset) -> Self:
        arrays = {name: np.array(variable.values, order="C") for name, variable in saved.items()}
        unused = np.zeros((0, 0))
        cases = Cases(
            transition=np.zeros((0, 0, 0, 0)),
            start=unused,
            recorded=arrays["recorded"],
            first_inspection=np.zeros(0, np.int64),
            interval=np.zeros(0, np.int64),
            penalty=unused,
            cost=arrays["cost"],
            size=arrays["case_size"],
            committed=arrays["committed"],
        )
        rules = Rules(arrays["effect"], unused, arrays["limit"], np.nan, int(arrays["ages"]))
        assets = Assets(arrays["asset_case"], arrays["size"], arrays["worth_unit"])
        money = Money(
            arrays["unit_cost"],
            arrays["fixed_cost"],
            arrays["instalments"],
            arrays["free"],
            bool(arrays["carries_over"]),
        )
        strategy = Strategy(
            follows_rule=False,
            rule=np.zeros((0, 0, 0), np.int8),
            urgency=unused,
            post_decision_value=arrays["waiting"],
            belief=np.array(arrays["belief"], ndmin=4),  # Files without periods have one.
            priced_cost=arrays["factor"],
            carry_over_price=arrays["hurdle"],
            saving_years=int(arrays["saving_years"]),
        )
        return cls(cases, rules, assets, money, strategy, arrays["row"])
