"""What one simulated run comes to, year by year."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.bellman import NOTHING
from rekka.kernels.planning.simulate import History


class Ledger(NamedTuple):
    """What one kind's choices cost, in the user's money of today."""

    position: np.ndarray
    case: np.ndarray
    size: np.ndarray
    tariff: np.ndarray  # (choice)
    state_of: np.ndarray  # (choice)
    action: np.ndarray  # (tariff)
    treatment: np.ndarray  # (tariff, part); negative where there is none.
    unit_cost: np.ndarray  # (tariff, case, part)
    fixed_cost: np.ndarray  # (tariff, part)
    is_work: np.ndarray  # (tariff). A paid inspection is listed as a treatment, but is no work.
    need: np.ndarray  # (case, state): the tariff of what would be done with no limit on money.


@inner
def add_sizes(state: np.ndarray, offset: np.ndarray, size: np.ndarray, totals: np.ndarray) -> None:
    """Add each asset's size to ``totals[year, offset + state]``."""
    for year in range(len(state)):
        for asset in range(len(size)):
            totals[year, offset[asset] + state[year, asset]] += size[asset]


@inner
def add_backlog(ledger: Ledger, money: Money, history: History, backlog: np.ndarray, years_waiting: np.ndarray) -> None:
    """Add up the works that are needed by the assets that get none: by year, and by asset."""
    for year in range(len(backlog)):
        for number, asset in enumerate(ledger.position):
            choice = history.choice[year, asset]
            case = ledger.case[number]
            need = ledger.need[case, ledger.state_of[choice]]
            if need != NOTHING and not ledger.is_work[ledger.tariff[choice]]:
                years_waiting[asset] += 1
                for part in range(ledger.treatment.shape[1]):
                    cost = ledger.unit_cost[need, case, part] * ledger.size[number] + ledger.fixed_cost[need, part]
                    backlog[year] += cost * money.inflation[year]


@kernel
def itemised(ledger: Ledger, money: Money, history: History, spending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each treatment that was done: its year, asset and number; and its share of its action's cost and worth.

    Its payments are added to ``spending[year, treatment]``.
    """
    horizon = len(spending)
    parts = ledger.treatment.shape[1]
    keys = np.empty((horizon * len(ledger.position) * parts, 3), np.int32)
    amounts = np.empty((len(keys), 2))
    costs = np.empty(parts)
    count = 0
    for year in range(horizon):
        for number, asset in enumerate(ledger.position):
            tariff = ledger.tariff[history.choice[year, asset]]
            if tariff == NOTHING:
                continue
            total = 0.0
            for part in range(parts):
                costs[part] = ledger.unit_cost[tariff, ledger.case[number], part] * ledger.size[number]
                costs[part] += ledger.fixed_cost[tariff, part]
                total += costs[part]
            instalments = money.instalments[ledger.action[tariff]]
            for part, treatment in enumerate(ledger.treatment[tariff]):
                if treatment < 0:
                    continue
                share = costs[part] / total if 0 < total < np.inf else 1.0
                keys[count, 0] = year
                keys[count, 1] = asset
                keys[count, 2] = treatment
                amounts[count, 0] = share * history.cost[year, asset]
                amounts[count, 1] = share * history.worth[year, asset]
                for paid in range(year, min(year + instalments, horizon)):
                    spending[paid, treatment] += amounts[count, 0] / instalments
                count += 1
    return keys[:count].copy(), amounts[:count].copy()


@kernel
def worst_classes(
    state: np.ndarray, offset: np.ndarray, classes: np.ndarray, whole: np.ndarray, worst: np.ndarray
) -> None:
    """Raise ``worst[year, whole]`` to the class of each of its parts.

    An asset whose ``whole`` is -1 is part of none.
    """
    for year in range(len(state)):
        for asset in range(len(whole)):
            if whole[asset] >= 0:
                worst[year, whole[asset]] = max(worst[year, whole[asset]], classes[offset[asset] + state[year, asset]])
