"""Dated works, placed within the pairs of inspections that span them."""

import numpy as np
import pandas as pd

from rekka.records.histories import follows
from rekka.records.pairing import spans_repair
from rekka.support.states import SET_FLAG

_SHORTEST = 1e-3  # An exact date stands for this share of its pair.


def work_periods(visits: pd.DataFrame, renewed: np.ndarray, years_only: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each visit, the period of a dated work since the visit before, counted from that one; or NaN.

    A work is a repair, or an installation where the visit is marked ``renewed``. If the inspections are dated by
    ``years_only``, each is taken to lie in the middle of its year. A work whose period holds an inspection goes to the
    side on which the rating improves, or else to the longer one.
    """
    time, state, asset = (visits[name].to_numpy() for name in ("time", "state", "asset"))
    earlier = np.roll(time, 1)
    end = np.where(spans_repair(visits), visits.get("repaired", np.nan), np.nan)
    start = np.where(np.isnan(end), np.nan, visits.get("repair_began", end))
    if years_only:
        start = np.floor(start) - 0.5
        end = start + 1
    start, end = (np.where(renewed, visits["installed"], each) for each in (start, end))
    interval = time - earlier
    until = np.clip(end - earlier, _SHORTEST * interval, interval)
    since = np.clip(start - earlier, 0, until - _SHORTEST * interval)

    # The pair after an uncertain rating is joined to this one, and could not have a work of its own.
    candidate = follows(asset) & ~np.isnan(start) & (state < SET_FLAG)
    merit = (state < np.roll(state, 1)) + (until - since) / (1 + until - since)
    sides = pd.DataFrame({"asset": asset, "start": start, "merit": merit})[candidate]
    chosen = np.zeros(len(time), bool)
    chosen[np.flatnonzero(candidate)[sides.reset_index().groupby(["asset", "start"])["merit"].idxmax()]] = True
    return np.where(chosen, since, np.nan), np.where(chosen, until, np.nan)
