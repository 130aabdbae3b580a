"""Sections grouped into routes, each of which is patrolled as often as its neediest section."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.patrols.sections import (
    BySection,
    LabelsBySection,
    PredictsCounts,
    section_amounts,
    section_labels,
    sections_of,
)
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, InfeasibleError
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.counts.probabilities import log_probability
from rekka.records.distinct import distinct_rows
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.tables.cells import find_column, labels, matching_columns, require
from rekka.tables.translation import own_table


def _epsilon_owners(fit: PredictsCounts, sections: pd.DataFrame) -> np.ndarray:
    """A number for each section, which is the same for those that share a group's epsilon."""
    own = -1 - np.arange(len(sections))
    name = getattr(getattr(fit, "model", None), "group", None)
    if name is None or not matching_columns(sections.columns, name):
        return own
    group = labels(find_column(sections, name)).codes
    return np.where(group >= 0, group, own)


def _sums(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Of the columns that have each index."""
    return pd.DataFrame(values.T).groupby(index).sum().to_numpy().T


def route_risk(
    fit: PredictsCounts,
    interval: Numbers,
    route: LabelsBySection = None,
    *,
    at: At = None,
    max_draws: int | None = None,
) -> xr.Dataset:
    """For each draw and ``route``: the probability that a patrol finds ``any_obstacle``, and their ``count_mean``.

    These are equations 56 and 57 of Kaito, Kobayashi, Katoh and Ikuta. Sections of one fitted group share its epsilon.

    Args:
        fit: A fit of `Poisson` or `PoissonGamma`.
        interval: One, or a list, in the unit of the records' exposure.
        route: The column that groups the sections into routes, or a label for each. By default they form one route.
        at: A table with one row for each section; by default the fitted ones.
        max_draws: Use at most this many posterior draws; None uses all.
    """
    at = sections_of(fit, at)
    intervals = amounts(interval, "interval", positive=True)
    sections, _ = fit.covariate_table(at)
    routes = section_labels(sections, route, "route")
    fit = fit.thin(max_draws)
    check_size(fit.n_draws * len(routes.categories) * intervals.size)
    rate, shape = (each.values.reshape(fit.n_draws, -1) for each in fit.count_distribution(at))
    first, pool = distinct_rows([routes.codes, _epsilon_owners(fit, sections)], len(sections))
    pooled_rate = _sums(rate, pool)
    log_clear = [
        _sums(log_probability(0, pooled_rate * length, shape[:, first]), routes.codes[first])
        for length in intervals.values.ravel()
    ]
    coords = {**fit.posterior[list(SAMPLE)].coords, "route": routes.categories.to_numpy(), **intervals.coords}
    dims = (*SAMPLE, "route", *intervals.dims)
    sizes = [len(coords[dim]) for dim in dims]
    any_obstacle = -np.expm1(np.stack(log_clear, axis=-1))
    count_mean = _sums(rate, routes.codes)[..., None] * intervals.values.ravel()
    variables = {"any_obstacle": any_obstacle, "count_mean": count_mean}
    return xr.Dataset({name: (dims, values.reshape(sizes)) for name, values in variables.items()}, coords)


def _intervals(sections: pd.DataFrame, step: float | None) -> np.ndarray:
    """Each section's longest, rounded down to the ``step``."""
    if not isinstance(sections, pd.DataFrame) or "longest_interval" not in sections:
        raise DataError("sections must be the table that rekka.Patrols.optimize returns.")
    longest = sections["longest_interval"].to_numpy(float)
    if step is None:
        return longest
    steps = longest / amounts(step, "step", positive=True).item()
    return step * np.where(steps >= 1, np.floor(steps), 1 / np.ceil(1 / steps.clip(max=1)))


def patrol_routes(
    sections: pd.DataFrame,
    route: LabelsBySection = None,
    *,
    section_cost: BySection = 1,
    patrol_cost: float = 0,
    period: float = 365,
    step: float | None = None,
) -> pd.DataFrame:
    """Each route's ``interval``, ``binding`` section, and ``patrols`` and ``cost`` in a ``period``.

    Args:
        sections: The result of `Patrols.optimize`.
        route: The column that groups the sections into routes, or a label for each, such as `design_routes` gives.
            By default they form one route.
        section_cost: Of passing through a section once: a column, such as its length, one number, or one for each.
        patrol_cost: Of setting out once.
        period: In the unit of the intervals, which is that of the records' exposure. The default is a year of days.
        step: Intervals of a step or more are rounded down to whole steps. Shorter ones become several patrols in a
            step.
    """
    by_section = pd.DataFrame({"interval": _intervals(sections, step), "longest": _intervals(sections, None)})
    by_section["cost"] = section_amounts(sections, section_cost, "section_cost")
    groups = by_section.groupby(section_labels(sections, route, "route"), observed=True)
    interval = groups["interval"].min()
    table = pd.DataFrame(
        {"sections": groups.size(), "interval": interval, "binding": sections.index[groups["longest"].idxmin()]}
    )
    table["patrols"] = amounts(period, "period", positive=True).item() / interval
    table["cost"] = table["patrols"] * (groups["cost"].sum() + amounts(patrol_cost, "patrol_cost").item())
    return own_table(table.rename_axis("route"))


def _cheapest_runs(frequency: np.ndarray, cost: np.ndarray, patrol_cost: float, most: float) -> np.ndarray:
    """The number of each section's run, from 1, by dynamic programming over where the last run starts."""
    least = np.zeros(len(cost) + 1)
    start = np.zeros(len(cost) + 1, int)
    for end in range(1, len(cost) + 1):
        run_cost = cost[:end][::-1].cumsum()[::-1]
        run_frequency = np.maximum.accumulate(frequency[:end][::-1])[::-1]
        totals = np.where(run_cost <= most, least[:end] + run_frequency * (patrol_cost + run_cost), np.inf)
        start[end] = np.flatnonzero(totals <= totals.min() * (1 + 1e-12))[0]  # Of equals, the longest run.
        least[end] = totals[start[end]]
    begins = np.zeros(len(cost), int)
    end = len(cost)
    while end:
        end = start[end]
        begins[end] = 1
    return begins.cumsum()


def design_routes(
    sections: pd.DataFrame,
    *,
    position: BySection,
    patrol_cost: float,
    road: LabelsBySection = None,
    section_cost: BySection = 1,
    max_route_cost: float | None = None,
    step: float | None = None,
) -> pd.Series:
    """Each section's route, in the cheapest way to cut every road into runs of neighbouring sections.

    Give the result to `patrol_routes` and `route_risk`. A route's label is its road and its number along that.

    Args:
        sections: The result of `Patrols.optimize`.
        position: Where each section lies along its road, such as its kilometre post: a column, or one for each.
        patrol_cost: Of setting out once. It is what makes one long route cheaper than many short ones.
        road: The column of roads, or a label for each section. By default they lie along one road.
        section_cost, step: As for `patrol_routes`.
        max_route_cost: The most that the ``section_cost`` of a route may add up to, such as the distance of one shift.
    """
    intervals = _intervals(sections, step)
    require(intervals > 0, sections["longest_interval"], "Every section needs a longest interval above 0.")
    frequency = 1 / intervals
    roads = section_labels(sections, road, "road")
    if not isinstance(position, str) and np.ndim(position) == 0:
        raise DataError("position must be a column's name, or a number for each section.")
    positions = section_amounts(sections, position, "position")
    cost = section_amounts(sections, section_cost, "section_cost")
    setting_out = number(patrol_cost, "patrol_cost")
    most = np.inf if max_route_cost is None else number(max_route_cost, "max_route_cost") * (1 + 1e-12)
    if (cost > most).any():
        raise InfeasibleError(
            f"No route within a cost of {most:g} can hold {listing(sections.index[cost > most], 3, quote=True)}. "
            f"The costliest section alone takes {cost.max():g}."
        )
    routes = np.empty(len(sections), object)
    for code, name in enumerate(roads.categories):
        rows = np.flatnonzero(roads.codes == code)
        rows = rows[np.argsort(positions[rows], kind="stable")]
        runs = _cheapest_runs(frequency[rows], cost[rows], setting_out, most)
        digits = len(str(runs[-1]))  # So that the labels sort as they lie.
        routes[rows] = [f"{run:0{digits}}" if road is None else f"{name}-{run:0{digits}}" for run in runs]
    return pd.Series(routes, sections.index, "str", "route")
