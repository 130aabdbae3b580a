"""What an inventory spends, and the condition that it is in, under a policy for each asset."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.inspection.cases import DistinctAssets
from rekka.decisions.inspection.options import InspectionOptions, only
from rekka.decisions.inspection.schedule import COUNTS, KINDS, STATE_SHARES, Policy, by_period
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings
from rekka.support.parallel import Workers, results


class AssetPolicies(NamedTuple):
    interval: np.ndarray
    trigger: np.ndarray


class Outcomes(NamedTuple):
    """Sums over assets. The last axis of each is the draw."""

    spending: np.ndarray  # (period, kind), undiscounted.
    due: np.ndarray  # (kind): the repairs that are due now.
    assets: np.ndarray  # (period, state): how many are in each state when the period ends.
    cost: np.ndarray  # Discounted, over the horizon.
    baseline_cost: np.ndarray
    residual_value: np.ndarray  # Those costs are net of these two.
    baseline_residual_value: np.ndarray


def asset_policies(
    options: InspectionOptions, policy: float | pd.Series | pd.DataFrame, assets: pd.Index, trigger: int
) -> AssetPolicies:
    """From one interval for all, or from a table by asset. ``trigger`` serves where the table has none."""
    triggers = np.full(len(assets), trigger)
    if not isinstance(policy, pd.DataFrame | pd.Series):
        return AssetPolicies(np.full(len(assets), only(options.intervals(policy), "interval")), triggers)
    table = policy.to_frame("interval") if isinstance(policy, pd.Series) else policy
    table = table.set_axis(table.index.astype("str"))
    if "interval" not in table or not table.index.is_unique:
        raise DataError("A policy is an interval, or a table with one row for each asset and a column 'interval'.")
    if len(absent := assets.difference(table.index)):
        raise DataError(f"The policy, indexed by asset, lacks {counted(len(absent), 'asset')} ({listing(absent, 3)}).")
    table = table.loc[assets]
    options.intervals(table["interval"].unique())
    if "trigger" in table:
        codes, ratings = pd.factorize(table["trigger"], use_na_sentinel=False)
        triggers = options.triggers(list(ratings)).values[codes]
    return AssetPolicies(table["interval"].to_numpy(float), triggers)


def period_ends(options: InspectionOptions) -> np.ndarray:
    periods = options.horizon / options.period
    limits.check(periods, limits.INSPECTIONS, "periods within the horizon", Phrase.of("Raise {period=}.", {}))
    return np.minimum(options.period * np.arange(1, np.ceil(periods - 1e-9) + 1), options.horizon)


def _job(
    options: InspectionOptions, cases: DistinctAssets, counts: np.ndarray, policies: AssetPolicies, baseline: Policy
) -> Outcomes:
    ends = period_ends(options)
    spent = np.zeros((len(ends) + 1, len(KINDS), cases.draws))  # The last row is what is due now.
    assets = np.zeros((len(ends), len(options.scale), cases.draws))
    costs, credits = np.zeros((2, 2, cases.draws))
    for block in cases.blocks(options.limit, options.period, *policies):
        policy = Policy(policies.interval[block.cases[0]], policies.trigger[block.cases[0]], block.behind)
        by_case = options.account(block.assets, by_period(policy, tuple(ends), options.limit, block.changes), 0.0)
        summed = counts[block.cases] @ by_case.reshape(len(spent), -1, len(block.cases), cases.draws)
        spent += summed[:, COUNTS] * options.prices[:, None]
        assets[:, : options.limit] += summed[: len(ends), STATE_SHARES]
        priced = options.price(block, [policy, baseline])
        costs += counts[block.cases] @ priced.total
        credits += counts[block.cases] @ priced.residual_value
    return Outcomes(spent[:-1], spent[-1], assets, *costs, *credits)


def follow_policies(
    options: InspectionOptions,
    fit: PredictsRatings,
    errors: np.ndarray | None,
    inventory: Inventory,
    policies: AssetPolicies,
    baseline: Policy,
    executor: Workers,
) -> Outcomes:
    inventory = inventory.split_by(*policies)
    by_case = AssetPolicies(policies.interval[inventory.first], policies.trigger[inventory.first])
    subsets = DistinctAssets.of(fit, inventory, options.horizon, errors).jobs()
    jobs = {k: (options, subset, inventory.counts, by_case, baseline) for k, subset in enumerate(subsets)}
    return Outcomes(*(np.sum(parts, axis=0) for parts in zip(*results(_job, jobs, executor).values(), strict=True)))
