"""The later works that a programme could name. An *offer* is one action on one asset in one year."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.programme.lookup import Lookup

USUAL_YEARS = 10  # Offers are made for so many, unless a programme has more.
_YEARS_AHEAD = 5  # The plan's works of so many further years are offered so much sooner.
_LEAST_CHANCE = 0.3  # Of a treatment on an asset, within all those years.


def no_offers() -> pd.DataFrame:
    """An offer has a row for each treatment ``number``, with its ``cost`` in its year's money.

    Each of its rows has its ``loss``: what committing to it adds to the objective, at the plan's shadow prices. Its
    ``worth`` is its cost at those prices.
    """
    whole = pd.DataFrame(columns=["offer", "row", "year", "action", "number"], dtype=int)
    return whole.assign(cost=0.0, loss=0.0, worth=0.0)


def possible_works(lookup: Lookup, years: int) -> pd.DataFrame:
    """The plan's, with their ``row`` and ``number``. This year's and all committed ones are ``decided``."""
    works = lookup.plan.works
    works = works[(works["year"] < years) | works["committed"]]
    is_decided = (works["year"] == 0) | works["committed"]
    return works.assign(row=lookup.rows(works), number=lookup.numbers(works), decided=is_decided)


def actions_by_treatments(plan: PlanFigures) -> dict[frozenset[int], int]:
    return {frozenset(each[each != NONE].tolist()): action for action, each in enumerate(plan.policy.treatment)}


def _setup_costs(lookup: Lookup, works: pd.DataFrame) -> np.ndarray:
    """In today's money."""
    unit_costs = [
        0 if part == NONE else lookup.plan.basis.option(kind, "setup_cost", 0)
        for kind, part in zip(lookup.treatments["kind"], lookup.treatments["part"], strict=True)
    ]
    return np.asarray(np.array(unit_costs)[works["number"]] * lookup.plan.assets["size"].to_numpy()[works["row"]])


def _likely(lookup: Lookup, later: pd.DataFrame) -> pd.DataFrame:
    """A ``row`` and a ``number`` for each, with its mean ``cost`` in today's money and without any set-up."""
    plan = lookup.plan
    weighted = later["probability"] * later["cost"] / plan.policy.money.inflation[later["year"]]
    sums = later.assign(cost=weighted).groupby(["row", "number"], as_index=False)[["probability", "cost"]].sum()
    likely = sums[sums["probability"] >= _LEAST_CHANCE]
    number = likely["number"].to_numpy()
    least = np.array([lookup.unit_costs(each).min() for each in range(len(lookup.treatments))])[number]
    least = least * plan.assets["size"].to_numpy()[likely["row"]] + lookup.treatments["fixed_cost"].to_numpy()[number]
    cost = np.maximum(likely["cost"] / likely["probability"] - _setup_costs(lookup, likely), least)
    return likely[["row", "number"]].assign(cost=cost)


def _by_action(lookup: Lookup, works: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each action, wherever the plan may do all of its treatments in that year."""
    by_number = works.groupby("number").indices
    for numbers, action in actions_by_treatments(lookup.plan).items():
        if numbers and numbers <= by_number.keys():
            rows = pd.concat(works.iloc[by_number[number]] for number in sorted(numbers))
            rows = rows[rows.groupby(["row", "year"])["number"].transform("size") == len(numbers)]
            cost = rows["cost"] + _setup_costs(lookup, rows) / len(numbers)
            yield rows.assign(action=action, cost=cost * lookup.plan.policy.money.inflation[rows["year"]])


def offers_of(lookup: Lookup, years: int) -> pd.DataFrame:
    """As `no_offers`, but without their losses. None comes too near a work that is decided.

    None is for an asset that has a paid inspection this year, since its work waits on the finding.
    """
    possible = possible_works(lookup, years + _YEARS_AHEAD)
    inspected = lookup.inspected_rows(lookup.plan.inspections_now)
    later = possible[~possible["decided"] & ~possible["row"].isin(inspected)]
    year = later["year"].mask(later["year"] >= years, later["year"] - _YEARS_AHEAD)
    works = later[["row", "number"]].assign(year=year).drop_duplicates().merge(_likely(lookup, later))
    gaps = {kind: lookup.plan.basis.option(kind, "least_gap", 1) for kind in lookup.parts}
    pairs = works.reset_index().merge(possible.loc[possible["decided"], ["row", "year"]], on="row")
    is_near = (pairs["year_x"] - pairs["year_y"]).abs() < np.array([gaps[kind] for kind in lookup.kind[pairs["row"]]])
    empty = no_offers().drop(columns=["loss", "worth"])
    offers = pd.concat(
        itertools.chain([empty], _by_action(lookup, works.drop(pairs["index"][is_near]))), ignore_index=True
    )
    offers["offer"] = offers.groupby(["row", "year", "action"]).ngroup()
    return offers.sort_values(["offer", "number"], ignore_index=True)
