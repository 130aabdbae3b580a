"""How often to patrol (Kaito, Kobayashi, Katoh and Ikuta, received 2006)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.optimize
import xarray as xr

from rekka.decisions.patrols.obstacles import Obstacles
from rekka.decisions.patrols.sections import BySection, PredictsCounts, section_amounts, sections_of
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.progress import waiting
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At, CovariateTable
from rekka.support.checks import number, require_choice
from rekka.support.hints import Numbers
from rekka.tables.translation import own_table

_MEASURES = ("count", "dwell", "traffic")
_DWELL_RULES = {"exact": False, "paper": True}


def _risks(risk: Numbers) -> xr.DataArray:
    checked = amounts(risk, "risk")
    if not ((checked >= 1e-6) & (checked < 1)).all():
        raise DataError(f"The risk is a probability, from 0.000001 to below 1, not {risk!r}.")
    return checked


class Patrols:
    """What lies on the road between two patrols, from the exact distribution averaged over the posterior.

    There are three measures. The ``count`` is of the obstacles that a patrol finds, ``dwell`` is their total time on
    the road, and ``traffic`` the vehicles that meet them. A measure's *value at risk* is the least value that it
    exceeds with a probability of at most ``risk``. Intervals are in the unit of the records' exposure.

    Args:
        fit: A fit of `Poisson` or `PoissonGamma`.
        at: Covariates. By default there is a ``row`` for each fitted section.
        traffic: Vehicles in each unit of time: a column of ``at``, one number, or one for each row.
        as_published: Take the dwell of n obstacles as one uniform variable, as the paper does, and not as a sum of n.
        max_draws: Use at most this many posterior draws; None uses all.
    """

    def __init__(
        self,
        fit: PredictsCounts,
        *,
        at: At = None,
        traffic: BySection | None = None,
        as_published: bool = False,
        max_draws: int | None = 200,
    ) -> None:
        at = sections_of(fit, at)
        self.sections, self._single = fit.covariate_table(at)
        self.as_published = bool(as_published)
        self._traffic = None if traffic is None else section_amounts(self.sections, traffic, "traffic")
        fit = fit.thin(max_draws)
        self._posterior = fit.posterior
        counts = fit.count_distribution(at)
        self._rate = counts.rate.values.reshape(fit.n_draws, -1).T  # (section, draw)
        self._shape = counts.shape.values.reshape(fit.n_draws, -1).T

    def _obstacles(self, row: int, interval: float) -> Obstacles:
        return Obstacles(self._rate[row] * interval, self._shape[row], self.as_published)

    @waiting("Computing the risk between patrols")
    def evaluate(self, intervals: Numbers, *, risk: Numbers = 0.05) -> xr.Dataset:
        """Each measure's ``_mean`` and its value ``_at_risk``, and the ``probability`` of finding anything.

        ``intervals`` and ``risk`` are each one number, or a list.
        """
        interval = amounts(intervals, "interval", positive=True)
        risks = _risks(risk)
        rows = xr.DataArray(np.arange(len(self.sections)), {"row": self.sections.index.to_flat_index().rename("row")})

        def each(function: Callable[..., float], *arguments: xr.DataArray) -> xr.DataArray:
            def one(row: int, interval: float, *values: float) -> float:
                return function(self._obstacles(row, interval), *values)

            return xr.apply_ufunc(one, rows, interval, *arguments, vectorize=True)

        result = xr.Dataset({"count_mean": each(lambda obstacles: obstacles.mean.mean())})
        result["count_at_risk"] = each(Obstacles.count_at_risk, risks)
        result["dwell_mean"] = result["count_mean"] * interval / 2
        result["dwell_at_risk"] = each(Obstacles.dwell_at_risk, risks) * interval
        if self._traffic is not None:
            result["traffic_mean"] = result["dwell_mean"] * rows.copy(data=self._traffic)
            result["traffic_at_risk"] = result["dwell_at_risk"] * rows.copy(data=self._traffic)
        result["probability"] = each(lambda obstacles: obstacles.count_exceeds(0))
        return result.isel(row=0, drop=True) if self._single else result

    def distribution(self, interval: float, values: Numbers, *, measure: str = "count") -> xr.DataArray:
        """For each draw, the ``probability`` of each ``count`` in one interval; or the ``density`` of each ``dwell``.

        A dwell is exactly 0 if nothing is found, so its density adds up to the probability of finding anything.
        """
        require_choice(measure, "measure", _MEASURES[:2])
        interval = number(interval, "interval", positive=True)
        points = np.atleast_1d(amounts(values, measure))
        if measure == "count" and (points % 1).any():
            raise DataError("Counts must be whole numbers.")
        check_size(self._rate.size * len(points))
        rows = (self._obstacles(row, interval) for row in range(len(self.sections)))
        by_row = [
            each.count_chances(points) if measure == "count" else each.dwell_density(points / interval) / interval
            for each in rows
        ]
        samples = [self._posterior.sizes[dim] for dim in SAMPLE]
        by_draw = np.stack(by_row, axis=1).reshape(*samples, len(by_row), -1)
        labelled = CovariateTable(self.sections, self._single).labelled(by_draw, self._posterior, **{measure: points})
        return labelled.rename("probability" if measure == "count" else "density")

    def _longest(self, row: int, at_most: float, of_count: bool, risk: float | None) -> float:
        rate = self._rate[row].mean()
        if risk is None or np.isinf(at_most):
            return float(at_most / rate if of_count else np.sqrt(2 * at_most / rate))

        def excess(log_interval: float) -> float:
            interval = np.exp(log_interval)
            obstacles = self._obstacles(row, interval)
            if of_count or not at_most:
                return obstacles.count_exceeds(at_most) - risk
            return obstacles.dwell_exceeds(at_most / interval) - risk

        low = np.log(risk / rate)  # Here any obstacle at all is less likely than the risk.
        while excess(low + 1) < 0:
            low += 1
            if low > 600:
                return np.inf
        return float(np.exp(scipy.optimize.brentq(excess, low - 1e-6, low + 1, xtol=1e-10)))

    @waiting("Computing the risk between patrols")
    def optimize(self, at_most: BySection, *, risk: float | None = 0.05, measure: str = "count") -> pd.DataFrame:
        """The sections, each with the ``longest_interval`` at which the measure's value at risk is ``at_most`` this.

        ``at_most`` is a column, one number, or one for each section. With ``risk=None`` it bounds the expectation.
        `rekka.patrol_routes` takes the result.
        """
        require_choice(measure, "measure", _MEASURES)
        if risk is not None and _risks(risk).ndim:
            raise DataError("The risk must be one probability here.")
        bounds = section_amounts(self.sections, at_most, "limit")
        if measure == "traffic":
            if self._traffic is None:
                raise DataError.of("The measure 'traffic' needs {traffic=}.")
            bounds = np.divide(bounds, self._traffic, out=np.full(len(bounds), np.inf), where=self._traffic > 0)
        longest = [self._longest(row, bound, measure == "count", risk) for row, bound in enumerate(bounds)]
        users = [*self.sections.index.names, *self.sections.columns]
        return own_table(self.sections.assign(longest_interval=longest), users=users)


def _patrols(fit: PredictsCounts, at: At, traffic: BySection | None, dwell: str, draws: int | None) -> Patrols:
    require_choice(dwell, "dwell rule", _DWELL_RULES)
    return Patrols(fit, at=at, traffic=traffic, as_published=_DWELL_RULES[dwell], max_draws=draws)


def patrol_risk(
    fit: PredictsCounts,
    interval: Numbers,
    omega: Numbers = 0.05,
    *,
    at: At = None,
    traffic: BySection | None = None,
    dwell: str = "exact",
    draws: int | None = 200,
) -> xr.Dataset:
    """Old spelling of `Patrols.evaluate`. It has ``omega`` for ``risk``, and ``_var`` for ``_at_risk``."""
    result = _patrols(fit, at, traffic, dwell, draws).evaluate(interval, risk=omega)
    return result.rename({name: str(name).replace("_at_risk", "_var") for name in result} | {"risk": "omega"})


def patrol_intervals(
    fit: PredictsCounts,
    limit: BySection,
    omega: float | None = 0.05,
    *,
    measure: str = "count",
    at: At = None,
    traffic: BySection | None = None,
    dwell: str = "exact",
    draws: int | None = 200,
) -> pd.DataFrame:
    """Old spelling of `Patrols.optimize`."""
    require_choice(measure, "measure", _MEASURES)
    if (measure == "traffic") == (traffic is None):
        raise DataError("Give traffic= if the measure is 'traffic', and not otherwise.")
    return _patrols(fit, at, traffic, dwell, draws).optimize(limit, risk=omega, measure=measure)
