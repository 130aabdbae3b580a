"""The options with which inspection policies are costed. They need only the scale, so can be checked before a fit."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rekka import limits
from rekka.decisions.costs import Costs, decay_rate
from rekka.decisions.inspection import accounts
from rekka.decisions.inspection.cases import Block
from rekka.decisions.inspection.schedule import COUNTS, HIGHEST_RISK, KINDS, RESIDUAL, RESULTS, Policy, totals
from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts
from rekka.records.scale import Scale, several
from rekka.support.checks import number
from rekka.support.hints import Numbers, Rating

INTERVALS = tuple(range(1, 16))


@dataclass(frozen=True, kw_only=True)
class RepairCosts(Costs):
    """The cost of one inspection, of a repair that an inspection calls for, and of a repair on reaching the limit."""

    inspection: float
    preventive: float
    emergency: float


def only(values: xr.DataArray, name: str) -> Any:
    if values.size != 1:
        raise DataError(f"Give one {name}, not a list.")
    return values.item()


class Candidates(NamedTuple):
    """The policies among which to choose, and the highest risk that is allowed."""

    policies: list[Policy]
    max_risk: float

    def within(self, longest: float) -> "Candidates":
        """Those with no longer an interval. If there are none, that interval takes the place of theirs."""
        policies = [policy for policy in self.policies if policy.interval <= longest]
        shortened = dict.fromkeys(replace(policy, interval=longest) for policy in self.policies)
        return self._replace(policies=policies or list(shortened))


class Priced(NamedTuple):
    costs: np.ndarray  # (policy, kind, case, draw), discounted.
    risk: np.ndarray  # (policy, case, draw)
    residual_value: np.ndarray  # (policy, case, draw), discounted.

    @property
    def total(self) -> np.ndarray:
        return self.costs.sum(axis=1) - self.residual_value


class InspectionOptions:
    """The arguments of `LifeCycleCost`, checked. ``limit`` is a state, from 0."""

    def __init__(
        self,
        scale: Scale,
        time_unit: str,
        costs: RepairCosts,
        *,
        horizon: float,
        discount: float,
        period: float,
        limit: Rating | None = None,
        as_published: bool = False,
        residual_value: float = 0.0,
    ) -> None:
        self.scale = scale
        self.prices = np.array([getattr(costs, kind) for kind in KINDS], float)
        self.residual_value = number(residual_value, "residual_value")
        self.horizon = number(horizon, "horizon", positive=True)
        self.period = number(period, "period", positive=True)
        self.decay = decay_rate(discount)
        if self.decay * self.horizon > 500:
            raise DataError(f"The discount is for one of the fit's {time_unit}, and leaves nothing by the horizon.")
        self.limit = len(scale) - 1 if limit is None else scale.state(limit)
        if self.limit == 0:
            raise DataError("The limit cannot be the best rating.")
        self.account = accounts.expected_path if as_published else accounts.exact

    def triggers(self, trigger: Rating | None) -> xr.DataArray:
        """One rating, or a list along the dimension ``trigger``, as states. By default, that before the limit."""
        if trigger is None:
            return xr.DataArray(max(self.limit - 1, 1))
        is_list = not isinstance(trigger, tuple) and np.ndim(trigger) > 0
        states = [self.scale.state(rating) for rating in (several(trigger) if is_list else [trigger])]
        if not states or not all(0 < state <= self.limit for state in states):
            allowed = listing(self.scale.labels[1 : self.limit + 1], 30)
            raise DataError(f"A trigger must be one of {allowed}; the last means no preventive repair.")
        if not is_list:
            return xr.DataArray(states[0])
        return xr.DataArray(states, {"trigger": [self.scale.labels[state] for state in states]})

    def intervals(self, intervals: Numbers) -> xr.DataArray:
        checked = amounts(intervals, "interval", positive=True)
        limits.check(self.horizon / float(checked.min()), limits.INSPECTIONS, "inspections within the horizon")
        return checked

    def candidates(
        self, intervals: Numbers, trigger: Rating | None, max_risk: float | None, max_interval: float | None
    ) -> Candidates:
        allowed = np.unique(self.intervals(intervals).values)
        if max_interval not in (None, np.inf):
            allowed = allowed[allowed <= number(max_interval, "max_interval", positive=True)]
            if not len(allowed):
                raise DataError.of("No interval is within {max_interval=:g}.", max_interval=max_interval)
        policies = [Policy(*each) for each in itertools.product(allowed, self.triggers(trigger).values.ravel())]
        return Candidates(policies, 1.0 if max_risk is None else number(max_risk, "max_risk", most=1))

    def price(self, block: Block, policies: Sequence[Policy]) -> Priced:
        """The outcome of each policy, whose schedule counts from the block's last inspections."""
        steps = totals(
            tuple(replace(policy, behind=block.behind) for policy in policies), self.horizon, self.decay, block.changes
        )
        results = self.account(block.assets, steps, self.decay).reshape(len(policies), RESULTS, len(block.cases), -1)
        costs = results[:, COUNTS]
        costs *= self.prices[:, None, None]
        return Priced(costs, results[:, HIGHEST_RISK], self.residual_value * results[:, RESIDUAL])
