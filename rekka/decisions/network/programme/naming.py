"""Which offers a programme takes: those that lose the least for their cost, while its price and its money allow."""

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.assets.states import NOT_DUE
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.programme.lookup import Lookup
from rekka.decisions.network.programme.offers import actions_by_treatments, possible_works
from rekka.kernels.planning.accounts import pay

_YEARLY_PRICE = 0.01 / 3  # That a programme aims at, for each year after its first.
_CROWDING = 1.22  # Works lose about so many times as much together as apart, since they raise the shadow prices.
_MOST_LOSS = 0.25  # Of an offer's worth.
_KEPT_FREE = 0.25  # Of what the plan expects to spend in a year on works that are not named.
_NAMED = ["year", "row", "number", "cost"]


def usual_price(years: int) -> float:
    return round(_YEARLY_PRICE * (years - 1), 4)


class _Funds:
    """What the decided works, this year's paid inspections and the offers taken so far leave of each fund."""

    def __init__(self, lookup: Lookup, decided: pd.DataFrame) -> None:
        self._lookup = lookup
        self._policy = lookup.plan.policy
        self.spent = np.zeros(self._policy.money.free.shape)
        self.instalments = self._policy.money.instalments
        actions = actions_by_treatments(lookup.plan)
        chosen = decided[~decided["committed"]]  # The funds have already been cut for the others.
        numbers, costs = (chosen[name].to_numpy() for name in ("number", "cost"))
        for row, places in chosen.groupby("row", sort=False).indices.items():
            self.pay(row, 0, actions[frozenset(numbers[places].tolist())], costs[places].sum())
        inspections = lookup.plan.inspections_now
        for row, cost in zip(lookup.inspected_rows(inspections), inspections["cost"], strict=True):
            self.pay(row, 0, lookup.plan.basis.methods[0]["action"], cost)  # All methods are paid for alike.

    def pay(self, row: int, year: int, action: int, cost: float) -> bool:
        money = self._policy.money
        payer = self._policy.assets.payer[self._lookup.position[row]]
        return bool(pay(money, self.spent, year, payer, action, cost / money.instalments[action]))


def _ranked(lookup: Lookup, offers: pd.DataFrame) -> pd.DataFrame:
    """A row for each offer that is good enough, the best first. Those that keep a deadline come before all."""
    ranked = offers.groupby("offer").agg(
        dict.fromkeys(("row", "year", "action", "loss", "worth"), "first") | {"cost": "sum"}
    )
    due = lookup.due[ranked["row"]]
    ranked["loss"] = ranked["loss"].clip(lower=0)
    ranked["is_due"] = (due != NOT_DUE) & (ranked["year"] <= due) & lookup.plan.basis.has_deadlines
    ranked = ranked[ranked["loss"] <= _MOST_LOSS * ranked["worth"]]
    ratio = ranked["loss"] / ranked["cost"]
    ranked["ratio"] = (ratio / ratio.max()).fillna(0).round(3)  # So that alike assets tie, and the largest go first.
    return ranked.sort_values(["is_due", "ratio", "cost", "year"], ascending=[False, True, False, True])


def _taken(ranked: pd.DataFrame, funds: _Funds, room: np.ndarray, most_loss: float) -> list[int]:
    """At most one offer for each asset. Together they cost no more than each year's ``room``."""
    taken = {}
    room = room.copy()
    instalments = funds.instalments
    columns = ranked[["row", "year", "action", "cost", "loss", "is_due"]].itertuples(name=None)
    for offer, row, year, action, cost, loss, is_due in columns:
        is_allowed = row not in taken and cost / instalments[action] <= room[year] and (is_due or loss <= most_loss)
        if is_allowed and funds.pay(row, year, action, cost):
            taken[row] = offer
            room[year] -= cost / instalments[action]
            most_loss = max(most_loss - loss, 0)
    return list(taken.values())


def _room(lookup: Lookup, later: pd.DataFrame, offers: pd.DataFrame) -> np.ndarray:
    """Each year's money, less a reserve for the plan's ``later`` works that are not among these offers."""
    plan = lookup.plan
    named = pd.MultiIndex.from_frame(offers[["row", "number"]])
    others = later[~pd.MultiIndex.from_frame(later[["row", "number"]]).isin(named)]
    instalments = lookup.treatments["years"].to_numpy()[others["number"]]
    expected = np.bincount(others["year"], others["probability"] * others["cost"] / instalments, plan.horizon)
    return np.asarray(plan.policy.money.free.sum(axis=0) - _KEPT_FREE * expected)


def named_works(plan: PlanFigures, offers: pd.DataFrame, years: int, price: float) -> pd.DataFrame:
    """As `Programme.works`. This year's and the committed ones stay as they are."""
    lookup = Lookup(plan)
    possible = possible_works(lookup, years)
    decided = possible[possible["decided"]]
    offers = offers[offers["year"] < years]
    ranked = _ranked(lookup, offers)
    most_loss = price * plan.cost / _CROWDING

    def within(room: np.ndarray) -> pd.DataFrame:
        return offers[offers["offer"].isin(_taken(ranked, _Funds(lookup, decided), room, most_loss))]

    draft = within(np.full(plan.horizon, np.inf))
    taken = within(_room(lookup, possible[~possible["decided"]], draft))
    named = pd.concat(
        [decided.loc[decided["year"] < years, _NAMED], taken.sort_values("cost", ascending=False)[_NAMED]]
    )
    named = named.sort_values("year", kind="stable")
    treatments = lookup.treatments.iloc[named["number"]]
    columns = {
        "asset": plan.assets.index[named["row"]],
        "year": named["year"].array,
        "treatment": treatments["treatment"].astype("str").array,
        "cost": named["cost"].array,
    }
    if "component" in plan.works:
        columns["component"] = treatments["component"].astype("str").array
    if NAME in plan.works:
        columns[NAME] = plan.assets[NAME].array.take(named["row"].to_numpy())
    return pd.DataFrame(columns)
