"""When an inventory's present is, and how long ago each asset was rated."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted, listing
from rekka.records.histories import Histories, follows
from rekka.support.hints import Moment

_FEW = 0.02  # Of the assets: so many may have dates that are far too late,
_VERY_FEW = 0.002  # and so many may have dates that are a little too late.
_NEIGHBOURS = 10  # The latest of the other assets, which show how dates are usually spaced.


class Present(NamedTuple):
    time: float
    elapsed: np.ndarray  # Since each asset's last rating.
    lag: float  # Since the records end.
    times_are_ages: bool = False


def _end_of_records(times: np.ndarray, usual_interval: float, is_in_years: bool) -> float:
    """The latest of the assets' last ``times``, unless a few stand alone after a gap. Then it is the one before."""
    newest = np.sort(times)[::-1]
    least_gap = np.fmin(usual_interval / 4, 0.5 if is_in_years else np.nan)
    late = np.arange(1, min(max(int(_FEW * len(times)), 1), len(times) - _NEIGHBOURS) + 1)  # How many might be.
    gap = newest[late - 1] - newest[late]
    is_apart = (gap > least_gap) & (gap > 2 * (newest[late] - newest[late + _NEIGHBOURS - 1]))
    is_rare = (late <= max(_VERY_FEW * len(times), 1)) | (newest[0] - newest[late] >= 2 * usual_interval)
    return float(newest[late[is_apart & is_rare].max(initial=0)])


def _are_ages(records: Histories, times: np.ndarray) -> bool:
    """Whether every asset is new at 0, and their last ``times`` lie too far apart to be those of one cohort."""
    visits = records.visits
    installed = visits["installed"].dropna()
    if records.settings["years"] or installed.empty or (installed != 0).any():
        return False
    gaps = visits["time"].diff()[follows(visits["asset"].to_numpy())]
    usual_gap = gaps.median() if len(gaps) else 0.0
    return bool(np.median(times.max() - times) > 2 * usual_gap)


def present_of(records: Histories, last: pd.Series, start: Moment | None) -> Present:
    """``last`` is the time of each asset's last rating, by its id. The few that are after the present count as new."""
    times = last.to_numpy(float)
    if start is None and _are_ages(records, times):
        warn(
            "times-are-ages",
            "Every asset is new at 0, so the times seem to be ages, and each last rating is taken as today's. To age "
            "the ratings, give the dates of inspection and installation; or, if all were new together, pass {start=}.",
        )
        return Present(float(times.max()), np.zeros(len(times)), 0.0, times_are_ages=True)
    end = _end_of_records(times, records.observations["interval"].median(), records.settings["years"])
    present = end if start is None else records.moment(start, "start")
    late = last.index[times > present]
    if present < end and len(late) > max(_FEW * len(times), len(times) > _NEIGHBOURS):
        raise DataError(f"start cannot be before the latest inspection, at {end:g}, but it is {present:g}.")
    if start is None and len(late):
        warn(
            "isolated-latest-date",
            "The latest inspection is at {time:g}, but only {count} ({ids}) had one after {present:g}, so the present "
            "is taken to be {present:g}. If the later date is a slip, correct it. If not, give the present as "
            "{start=}.",
            time=times.max(),
            count=counted(len(late), "asset"),
            ids=listing(late, 3),
            present=present,
        )
    return Present(present, np.maximum(present - times, 0), max(present - end, 0.0))
