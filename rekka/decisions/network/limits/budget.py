"""The money of each fund and year, as a `Limit`."""

import numpy as np
import scipy.linalg

from rekka.decisions.network.assets.portfolio import rounded
from rekka.decisions.network.limits.commitments import Commitments
from rekka.decisions.network.limits.funds import Funds
from rekka.decisions.network.limits.holdings import Holdings
from rekka.decisions.network.limits.limit import LATER, Stages
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.bellman import Prices, Usage
from rekka.messages.errors import InfeasibleError
from rekka.messages.phrases import Phrase

_MARGIN = 1 + 1e-8  # Rounding must not bar a work that can just be paid.


def payment_shares(instalments: np.ndarray, horizon: int) -> np.ndarray:
    """The share of a work's cost that falls in each year: (year begun, action, year paid), past the horizon too."""
    lag = np.arange(horizon + instalments.max() - 1) - np.arange(horizon)[:, None, None]
    return ((lag >= 0) & (lag < instalments[:, None])) / instalments[:, None]


class Payments:
    """When works are paid for, and what must be paid whatever the plan. None of it depends on the budget.

    Attributes:
        inflation: Each year's prices over today's, for as long as instalments may last.
        shares: As `payment_shares`, but in today's money.
        committed: (payer, year), in each year's money.
        inspections: (payer): a year's, in today's money.
    """

    def __init__(
        self, portfolio: Holdings, funds: Funds, commitments: Commitments, horizon: int, inflation: float
    ) -> None:
        self.commitments = commitments
        self.rate = float(inflation)
        shares = payment_shares(portfolio.instalments, horizon)
        self.inflation = (1 + inflation) ** np.arange(shares.shape[-1])
        self.shares = shares * self.inflation[:horizon, None, None] / self.inflation
        self.by_commitment = commitments.cost[:, None] * shares[commitments.year, commitments.action]
        self.committed = np.eye(len(funds.may_use))[:, funds.payer[commitments.asset]] @ self.by_commitment
        self.inspections = np.bincount(funds.payer, portfolio.inspection_cost)

    @property
    def due(self) -> np.ndarray:
        """(payer, year), within the horizon."""
        return (self.committed + self.inspections[:, None] * self.inflation)[:, : len(self.shares)]


class Budget:
    """Its rows are each fund's stages, in today's money and in the portfolio's ``money_unit``.

    Attributes:
        amounts: (fund, year), as given.
        set_aside: (fund, year): for commitments and inspections.
    """

    holds_always = True

    def __init__(
        self,
        portfolio: Holdings,
        funds: Funds,
        payments: Payments,
        stages: Stages,
        amounts: np.ndarray,
        carries_over: bool,
    ) -> None:
        self.funds = funds
        self.payments = payments
        self.stages = stages
        self.amounts = amounts
        self.carries_over = carries_over
        self.money_unit = portfolio.money_unit
        horizon = stages.horizon
        self._inflation = payments.inflation[:horizon]
        self._discounts = stages.discounts(len(payments.inflation))
        self.unpriced = payments.shares[0] @ self._discounts  # What a unit of each action's cost comes to.
        self.set_aside = self._set_aside()
        free = amounts - self.set_aside if carries_over else np.maximum(amounts - self.set_aside, 0)
        unlimited = portfolio.unlimited_budget() * self._inflation.max()
        # A year with far more than that would hide the other years' limits from the search for prices.
        free = np.minimum(free, unlimited * horizon + self.set_aside.sum() if carries_over else unlimited)
        self.money = Money(
            free, funds.may_use, carries_over, self._inflation, portfolio.fixed_cost, portfolio.instalments
        )
        by_stage = np.column_stack([free / self._inflation, np.minimum(self._later_money(), unlimited)])
        self.at_most = rounded(by_stage[:, : len(stages)].ravel() / self.money_unit)
        self.names = [name for name in funds.names for _ in range(len(stages))]
        self.years = np.tile(np.append(np.arange(horizon), LATER)[: len(stages)], len(amounts))
        self.weights = np.tile(stages.weights, len(amounts))

    def _set_aside(self) -> np.ndarray:
        """The payers with the fewest funds draw on them first."""
        due = self.payments.due
        set_aside = np.zeros(self.amounts.shape)
        for year, payer in np.argwhere(due.T[:, order := np.argsort(self.funds.may_use.sum(axis=1))] > 0):
            may_use = self.funds.may_use[order[payer]]
            room = may_use * np.maximum(self.limited(self.amounts - set_aside)[:, year], 0)
            owed = due[order[payer], year]
            budget = self.limited(self.amounts)[may_use, year].sum()
            if owed > room.sum() + 1e-12 * budget:
                raise self._overspent(year, budget - room.sum() + owed, budget)
            set_aside[:, year] += np.clip(owed - (room.cumsum() - room), 0, room)
        return set_aside

    def _overspent(self, year: int, cost: float, budget: float) -> InfeasibleError:
        return InfeasibleError(
            Phrase(
                "{payments} cost {cost:,.0f} up to year {year}, which is more than the budget of {budget:,.0f}."
                if self.carries_over
                else "{payments} cost {cost:,.0f} in year {year}, which is more than the budget of {budget:,.0f}.",
                payments=Phrase(
                    "Inspections and committed works" if self.payments.inspections.any() else "The committed works"
                ),
                cost=cost,
                year=year,
                budget=budget,
            )
        )

    def _owed_later(self) -> np.ndarray:
        """By each payer, in a year after the horizon, on discounted average."""
        horizon = self.stages.horizon
        instalments = (self.payments.committed / self.payments.inflation)[:, horizon:] @ self._discounts[horizon:]
        return np.asarray(self.payments.inspections + instalments / self.stages.later_weight)

    def rows_of(self, amounts: np.ndarray) -> np.ndarray:
        """What these amounts, shaped (fund, year), add to the rows, for each ``money_unit`` of them."""
        real = amounts / self._inflation
        return np.column_stack([real, real[:, -1]])[:, : len(self.stages)].ravel()

    def rows_owed(self) -> np.ndarray:
        """What is set aside from the rows."""
        later = self.amounts[:, -1] / self._inflation[-1] - self._later_money()
        return (
            np.column_stack([self.set_aside / self._inflation, later])[:, : len(self.stages)].ravel() / self.money_unit
        )

    def _later_money(self) -> np.ndarray:
        """Each fund's, for a year after the horizon. It keeps the last year's worth."""
        owed = self._owed_later()
        money = self.amounts[:, -1] / self._inflation[-1]
        for payer in np.argsort(self.funds.may_use.sum(axis=1)):
            room = self.funds.may_use[payer] * money
            money = money - np.clip(owed[payer] - (room.cumsum() - room), 0, room)
        return money

    def limited(self, yearly: np.ndarray) -> np.ndarray:
        """The sums that the budget limits: each year's, or with carry-over the total up to each year."""
        return yearly.cumsum(axis=-1) if self.carries_over else yearly

    def max_affordable_cost(self) -> np.ndarray:
        """The costliest work that could be begun if nothing else were done, in today's money: (year, payer, action)."""
        shares = self.limited(self.payments.shares[:, None, :, : self.stages.horizon] * self._inflation)
        room = (self.funds.may_use @ np.maximum(self.limited(self.money.free), 0))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(shares > 0, room / shares, np.inf).min(axis=-1)

    def max_cost(self) -> np.ndarray:
        """As in `Prices`. After the horizon, only an asset that no fund may pay for is barred."""
        yearly = rounded(self.max_affordable_cost() / self.money_unit) * _MARGIN
        is_funded = self.funds.may_use.any(axis=1, keepdims=True) | (not self.stages.go_on)
        return np.vstack([yearly, np.where(is_funded, np.inf, 0 * self.unpriced)[None]])

    @property
    def signs(self) -> np.ndarray:
        """With carry-over, the price of money never rises, since money can always wait."""
        signs = np.eye(len(self.stages))
        years = np.arange(self.stages.horizon - 1)
        signs[years, years + 1] = self.carries_over * -self._inflation[:-1] / self._inflation[1:]
        return scipy.linalg.block_diag(*[signs] * len(self.amounts))

    def _cheapest_fund(self, prices: np.ndarray) -> np.ndarray:
        """(payer, stage)"""
        return np.where(self.funds.may_use[..., None], prices.reshape(len(self.amounts), -1), np.inf).argmin(axis=1)

    def payer_prices(self, prices: np.ndarray) -> np.ndarray:
        """(payer, stage): those of the cheapest fund that each may use."""
        return np.take_along_axis(prices.reshape(len(self.amounts), -1), self._cheapest_fund(prices), axis=0)

    def charge(self, prices: np.ndarray, total: Prices) -> None:
        horizon = self.stages.horizon
        by_stage = self.payer_prices(prices)
        later = by_stage[:, horizon:].sum(axis=1, keepdims=True) / self.stages.later_weight
        by_year = np.hstack([by_stage[:, :horizon], later * self._discounts[horizon:]])
        total.cost[:horizon] += (self.payments.shares @ by_year.T).swapaxes(1, 2) / self._discounts[
            :horizon, None, None
        ]
        total.cost[horizon] += later * self.unpriced

    def used(self, prices: np.ndarray, usage: Usage) -> np.ndarray:
        horizon = self.stages.horizon
        paid = np.einsum("bpa,bay->py", usage.cost[:horizon], self.payments.shares)
        later = paid[:, horizon:] @ self._discounts[horizon:] / self.stages.later_weight
        later += (1 - self.stages.discount_factor) * usage.cost[horizon] @ self.unpriced
        by_stage = np.column_stack([paid[:, :horizon], later])[:, : len(self.stages)]
        rows = self._cheapest_fund(prices) * len(self.stages) + np.arange(len(self.stages))
        return np.bincount(rows.ravel(), by_stage.ravel(), len(prices))

    def fixed_cost(self) -> float:
        """The present value of the commitments and of all inspections, which the values leave out."""
        payments = self.payments
        committed = (payments.committed.sum(axis=0) / payments.inflation) @ self._discounts
        return float(committed + payments.inspections.sum() / (1 - self.stages.discount_factor))
