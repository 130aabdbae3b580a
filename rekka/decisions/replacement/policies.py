"""Run to failure, replace at an age, or replace all together: which costs least in the long run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import scipy.optimize
import xarray as xr

from rekka.decisions.costs import Costs, warn_of_discount_over_a_life, yearly_decay_rate
from rekka.decisions.renewals import RenewedLife, discounted, share_that_fail
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, ModelWarning, collected_warnings, warn
from rekka.messages.phrases import Heading, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.protocols import PredictsLives
from rekka.models.lifetimes.distributions import WeibullLife
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table

RUN_TO_FAILURE = Phrase("run to failure")
POLICIES = (RUN_TO_FAILURE, Phrase("replace at an age"), Phrase("replace all together"))
_COSTS = [Heading("cost to {policy}", policy=policy) for policy in POLICIES]
_LEAST_SAVING = 1e-3  # A planned policy must save this share of the cost.


class _Group(NamedTuple):
    """Equal units, which can be replaced in one visit."""

    life: RenewedLife
    units: float


@dataclass(frozen=True, kw_only=True)
class ReplacementCosts(Costs):
    """``planned`` is the cost of replacing a working unit, and ``failure`` the whole cost of one that fails.

    ``visit`` is paid once for each planned visit, such as a road closure, however many units are replaced.
    """

    planned: float
    failure: float
    visit: float = 0.0


def _by_group(units: pd.Series, groups: pd.Index) -> np.ndarray:
    if len(absent := groups.difference(units.index)):
        given = listing(units.index, 3, quote=True)
        raise DataError(f"units needs every fitted group, but lacks {listing(absent, 3, quote=True)}. It has {given}.")
    if len(unknown := units.index.difference(groups)):
        warn(
            "unknown-groups",
            "The fit has no group {names}, so those units are not costed. To cost them, list them in {at=}.",
            names=listing(unknown, 3, quote=True),
        )
    return units.reindex(groups).to_numpy()


def _latest_age(life: RenewedLife, max_risk: float) -> float:
    """By which a unit has failed with this posterior mean probability. It is infinite if fewer ever do."""
    if float(share_that_fail(life.life).mean()) <= max_risk:
        return np.inf

    def excess(log_age: float) -> float:
        with np.errstate(over="ignore"):
            return float(life.failed(np.exp([log_age])).mean()) - max_risk

    return float(np.exp(scipy.optimize.brentq(excess, -700, 700, xtol=1e-12) - 1e-11))


def _risk_by(life: RenewedLife, age: float) -> dict[str, float]:
    risk = life.failed(np.array([age])) if np.isfinite(age) else share_that_fail(life.life).values
    lower, upper = np.quantile(risk, [0.05, 0.95])
    return {"risk": risk.mean(), "risk_lower": lower, "risk_upper": upper}


class Replacement:
    """The long-run cost, per unit and unit of time, of three ways to replace equipment that starts new.

    Under each, a failed unit is replaced at once. *Replace at an age* also replaces each unit when it reaches that age,
    in a visit of its own. *Replace all together* replaces the whole group at a fixed interval, in one visit.

    Args:
        fit: A fit of lifetimes: any that gives a `LifeDistribution`.
        costs: `ReplacementCosts`.
        discount: A yearly rate; 0.04 is 4%. With one, the cost is the steady payment that has the same present value.
        period: A year in the fit's unit of time, for the discount: 8766 for hours. By default the unit is a year.
        max_draws: Use at most this many posterior draws; None uses all.
    """

    @old_spelling("draws", "max_draws")
    def __init__(
        self,
        fit: PredictsLives,
        costs: ReplacementCosts,
        *,
        discount: float = 0.0,
        max_draws: int | None = 200,
        period: float | None = None,
    ) -> None:
        if not isinstance(fit, PredictsLives) or not isinstance(costs, ReplacementCosts):
            raise DataError(
                "Replacement takes a fit of lifetimes, such as a Weibull model's, and then rekka.ReplacementCosts."
            )
        self.fit = fit.thin(max_draws)
        self.costs = costs
        self.discount = discount
        self.period = period
        with collected_warnings() as self._warnings:
            self._decay = yearly_decay_rate(discount, period)

    def _cost_rates(self, group: _Group, ages: np.ndarray) -> np.ndarray:
        """The cost per unit and unit of time, shaped (policy, draw, age)."""
        life, units = group
        costs = self.costs
        decay = self._decay
        times = ages
        if decay:
            fine = np.geomspace(min(ages[0], np.median(life.scale)) / 1000, max(ages[-1], 40 / decay), 2000)
            times = np.unique(np.concatenate([[0], fine, ages]))
        age_index = np.searchsorted(times, ages)
        discount_factor = np.exp(-decay * ages)
        failed = discounted(life.failed(times), times, decay)
        alive = discounted(life.time_alive(times), times, decay)
        to_failure = costs.failure * (failed[:, -1:] / alive[:, -1:] if decay else 1 / life.mean)
        at_age = (
            costs.failure * failed[:, age_index]
            + (costs.planned + costs.visit) * discount_factor * (1 - life.failed(ages))
        ) / alive[:, age_index]
        up_to_last_age = times[: age_index[-1] + 1]
        failures = discounted(life.renewals(up_to_last_age), up_to_last_age, decay)[:, age_index]
        together = (costs.failure * failures + (costs.planned + costs.visit / units) * discount_factor) / (
            -np.expm1(-decay * ages) / decay if decay else ages
        )
        return np.stack(np.broadcast_arrays(to_failure, at_age, together))

    def _groups(self, at: At, units: Numbers) -> Iterator[_Group]:
        """One for each row of ``at``."""
        table, single = self.fit.covariate_table(at)
        sizes = np.broadcast_to(per_row(units, "units", table).values, len(table))
        if (sizes < 1).any():
            raise DataError("A group has 1 or more units.")
        lives = self.fit.life_distribution(at)
        for row, size in enumerate(sizes):
            if single:
                life = lives
            elif isinstance(lives, WeibullLife):  # Quicker than asking the fit again.
                life = lives.of_row(row)
            else:
                life = self.fit.life_distribution(table.iloc[[row]])
            renewals = RenewedLife(life)
            if not self._decay and np.median(renewals.mean / renewals.scale) > 1e100:
                warn(
                    "infinite-mean-life",
                    "In this fit the mean life is infinite, so in the very long run it costs nothing to run to "
                    "failure. That says little of the coming years. Give a {discount=}.",
                    ModelWarning,
                )
            warn_of_discount_over_a_life(self.discount, self.period, float(np.median(renewals.scale)))
            yield _Group(renewals, size)

    @waiting("Computing the costs of replacement")
    def evaluate(self, ages: Numbers, at: At = None, *, units: Numbers = 1) -> xr.DataArray:
        """The cost of each ``policy``, at each ``age`` or interval of replacement, for a group of ``units``."""
        age = amounts(ages, "age", positive=True)
        ordered, inverse_index = np.unique(age.values.ravel(), return_inverse=True)
        rows = self.fit.covariate_table(at)
        check_size(len(POLICIES) * self.fit.n_draws * len(rows.table) * age.size)
        by_row = np.array([self._cost_rates(group, ordered)[..., inverse_index] for group in self._groups(at, units)])
        samples = [self.fit.posterior.sizes[dim] for dim in SAMPLE]
        values = by_row.transpose(2, 0, 1, 3).reshape(*samples, len(by_row), len(POLICIES), -1)
        cost = rows.labelled(values, self.fit.posterior, policy=list(POLICIES), age=age.values.ravel()).rename("cost")
        return cost if age.ndim else cost.isel(age=0)

    def _best(self, group: _Group, max_risk: float | None) -> dict[str, str | float]:
        latest = np.inf if max_risk is None else _latest_age(group.life, max_risk)
        ages = np.unique(np.minimum(np.median(group.life.scale) * np.geomspace(1e-3, 4, 900), latest))
        rates = self._cost_rates(group, ages)
        best_age = rates.mean(axis=1).argmin(axis=1)
        costs = rates[np.arange(len(POLICIES)), :, best_age]  # (policy, draw), each policy at its own best age.
        means = dict(zip(POLICIES, costs.mean(axis=1), strict=True))
        handicapped = costs * [[1 - _LEAST_SAVING], [1], [1]]
        if np.isfinite(latest):
            handicapped[POLICIES.index(RUN_TO_FAILURE)] = np.inf
        choice = int(handicapped.mean(axis=1).argmin())
        policy = POLICIES[choice]
        lower, upper = np.quantile(costs[choice], [0.05, 0.95])
        age = np.inf if policy == RUN_TO_FAILURE else ages[best_age[choice]]
        return {
            "policy": policy,
            "age": age,
            **({} if max_risk is None else _risk_by(group.life, age)),
            "cost": means[policy],
            "cost_lower": lower,
            "cost_upper": upper,
            "saving": means[RUN_TO_FAILURE] - means[policy],
            "probability_best": (handicapped.argmin(axis=0) == choice).mean(),
            "units": int(group.units),
            **dict(zip(_COSTS, means.values(), strict=True)),
        }

    @waiting("Computing the costs of replacement")
    def optimize(
        self,
        at: At = None,
        *,
        units: Numbers | Mapping[Any, float] | pd.Series | None = None,
        max_risk: float | None = None,
    ) -> pd.DataFrame:
        """The ``policy`` and ``age`` with the least mean cost, for each row of ``at`` or group of a mixed fit.

        ``units`` is the size of each group; by default a fitted group's number of records, and otherwise 1.
        Running to failure has an infinite ``age``. ``saving`` is against it, and ``probability_best`` is the share of
        draws in which the choice beats the other two policies, each at its own best age.

        ``max_risk`` bounds the posterior mean ``risk``: the probability that a new unit fails before that age. It can
        rule out running to failure, and then the saving may be negative.
        """
        max_risk = None if max_risk is None else number(max_risk, "max_risk", positive=True, most=1)
        table, single = self.fit.covariate_table(at)
        sizes = self.fit.group_sizes()
        if sizes is not None and single and sizes.name not in table and not isinstance(at, str):
            at = table = table.iloc[[0] * len(sizes)].set_axis(sizes.index).assign(**{sizes.name: sizes.index})
            single = False
            if units is None:
                units = sizes.to_numpy()
            elif isinstance(units, dict | pd.Series):
                units = _by_group(pd.Series(units).rename(str), sizes.index)
        elif isinstance(units, dict):
            units = pd.Series(units)
        with collected_warnings() as messages:
            rows = [
                self._best(group, max_risk) for group in self._groups(at, 1 if units is None else cast(Numbers, units))
            ]
        best = pd.DataFrame(rows, None if single else table.index.to_flat_index().rename("row"))
        best.attrs["warnings"] = [*self._warnings, *messages]
        return own_table(best, headings=_COSTS, cells={"policy": POLICIES})
