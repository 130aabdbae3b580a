"""Sections grouped into routes, each of which is patrolled as often as its neediest section."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.models.base.arguments import amounts, in_row_order, per_row
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import find_column, labels, numbers, require
from rekka.tables.translation import own_table

BySection: TypeAlias = str | Numbers


def section_amounts(table: pd.DataFrame, value: BySection, name: str) -> np.ndarray:
    """A number for each row, from a column's name, one number or a list."""
    if not isinstance(value, str):
        return per_row(value, name, table).values * np.ones(len(table))
    values = numbers(column := find_column(table, value), f"Values of {name}")
    require(np.isfinite(values) & (values >= 0), column, f"Every section needs a {name} of 0 or more.")
    return values


def patrol_routes(
    sections: pd.DataFrame,
    route: str | Sequence[Label] | None = None,
    *,
    section_cost: BySection = 1,
    patrol_cost: float = 0,
    period: float = 365,
    step: float | None = None,
) -> pd.DataFrame:
    """Each route's ``interval``, ``binding`` section, and ``patrols`` and ``cost`` in a ``period``.

    Args:
        sections: The result of `Patrols.optimize`.
        route: The column that groups the sections into routes, or a label for each. By default they form one route.
        section_cost: Of passing through a section once: a column, such as its length, one number, or one for each.
        patrol_cost: Of setting out once.
        period: In the unit of the intervals, which is that of the records' exposure. The default is a year of days.
        step: Intervals of a step or more are rounded down to whole steps. Shorter ones become several patrols in a
            step.
    """
    if not isinstance(sections, pd.DataFrame) or "longest_interval" not in sections:
        raise DataError("sections must be the table that rekka.Patrols.optimize returns.")
    route = in_row_order(route, sections, "route")
    if not (route is None or isinstance(route, str) or np.shape(route) == (len(sections),)):
        raise DataError(f"route must be a column's name, or a label for each of the {len(sections):,} sections.")
    column = (
        find_column(sections, route)
        if isinstance(route, str)
        else pd.Series("all" if route is None else list(route), sections.index, name="route")
    )
    routes = labels(column)
    require(routes.codes >= 0, column, "Every section needs a route.")
    by_section = pd.DataFrame(
        {
            "interval": sections["longest_interval"].to_numpy(),
            "cost": section_amounts(sections, section_cost, "section_cost"),
        }
    )
    groups = by_section.groupby(routes, observed=True)
    interval = groups["interval"].min()
    if step is not None:
        steps = interval / amounts(step, "step", positive=True).item()
        interval = step * np.floor(steps).where(steps >= 1, 1 / np.ceil(1 / steps))
    table = pd.DataFrame(
        {"sections": groups.size(), "interval": interval, "binding": sections.index[groups["interval"].idxmin()]}
    )
    table["patrols"] = amounts(period, "period", positive=True).item() / interval
    table["cost"] = table["patrols"] * (groups["cost"].sum() + amounts(patrol_cost, "patrol_cost").item())
    return own_table(table.rename_axis("route"))
