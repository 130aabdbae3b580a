"""What the funds can still pay. Money here is the user's own, and that of the year in which it is paid."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner

_ROUNDING = 1e-12  # So that 0.1 and 0.2 fit a budget of 0.3.


class Money(NamedTuple):
    """A work is paid from the funds that its payer may use, in their order."""

    free: np.ndarray  # (fund, year): the budget, less commitments.
    may_use: np.ndarray  # (payer, fund)
    carries_over: bool
    inflation: np.ndarray  # (year): its costs, over today's.
    fixed_cost: np.ndarray  # (action)
    instalments: np.ndarray  # (action): the years over which it is paid.


@inner
def available(money: Money, spent: np.ndarray, fund: int, year: int) -> float:
    """What a fund can still pay in this year. It is negative if this year or a later one is overspent."""
    if not money.carries_over:
        return money.free[fund, year] * (1 + _ROUNDING) - spent[fund, year]
    balance = 0.0
    least = np.inf
    for each in range(spent.shape[1]):
        balance += money.free[fund, each] * (1 + _ROUNDING) - spent[fund, each]
        if each >= year:
            least = min(least, balance)
    return least


@inner
def pay(money: Money, spent: np.ndarray, year: int, payer: int, action: int, payment: float) -> bool:
    """Book a work's instalments, if every year can bear its own."""
    end = min(year + money.instalments[action], spent.shape[1])
    for each in range(year, end):
        room = 0.0
        for fund, may_use in enumerate(money.may_use[payer]):
            room += available(money, spent, fund, each) if may_use else 0.0
        if payment * (each - year + 1 if money.carries_over else 1) > room:
            return False
    for each in range(year, end):
        owed = payment
        for fund, may_use in enumerate(money.may_use[payer]):
            if may_use:
                part = min(owed, max(available(money, spent, fund, each), 0.0))
                spent[fund, each] += part
                owed -= part
    return True
