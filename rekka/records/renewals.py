"""Dates of installation and repair, set against the times of inspection."""

import numpy as np
import pandas as pd


def spans(times: np.ndarray, whole_year: np.ndarray) -> np.ndarray:
    """The years that each date may stand for: 1 for a bare or fiscal year, a month for its first day, and else 0."""
    return np.where(whole_year, 1.0, np.where(np.abs(times * 12 - np.round(times * 12)) < 1e-9, 1 / 12, 0.0))


def moved_between_visits(visits: pd.DataFrame, periods: np.ndarray, time_periods: np.ndarray) -> np.ndarray:
    """Each visit's ``installed``, moved so that an age runs between the middles of the periods that dates stand for.

    ``periods`` are those of the installations, and ``time_periods`` those of the visits, whose times stay as they are.
    No installation passes a visit, and one at the very time of a visit stays there.
    """
    asset, time, installed = (visits[name].to_numpy() for name in ("asset", "time", "installed"))
    # Complex numbers sort by their real part first, as the visits do by asset.
    first = np.searchsorted(asset + 1j * time, asset + 1j * np.where(np.isnan(installed), time, installed))
    age = time[first] - installed
    moved = installed + np.minimum(periods - time_periods[first], age) / 2
    earlier = np.where((first > 0) & (asset[first - 1] == asset), time[first - 1], -np.inf)
    return np.where(age > 0, np.maximum(moved, np.nextafter(earlier, np.inf)), installed)


def latest_before(visits: pd.DataFrame, asset: np.ndarray, dates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each visit, the value that goes with its asset's latest date not after it; NaN if there is none.

    ``visits`` has an ``asset`` and a ``time``. The other arguments have one element for each row of the table.
    """
    known = ~np.isnan(dates) & (asset >= 0)
    events = pd.DataFrame({"asset": asset[known], "time": dates[known], "value": values[known]})
    ordered = visits[["asset", "time"]].sort_values("time")
    merged = pd.merge_asof(ordered, events.drop_duplicates().sort_values(["time", "value"]), on="time", by="asset")
    return merged["value"].set_axis(ordered.index).sort_index().to_numpy()
