"""Which successive ratings of an asset form a pair, and why the others do not."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.records.histories import follows
from rekka.records.losses import AFTER_UNCERTAIN, BESIDE_REPAIR, ONLY_RATING
from rekka.support.states import SET_FLAG, members

PAIRING_REASONS = (ONLY_RATING, AFTER_UNCERTAIN, BESIDE_REPAIR)


class Improvements(NamedTuple):
    sources: np.ndarray  # The rows of the table in which a rating improves.
    changes: float  # How many times a rating changes at all,
    repairs: float  # and how many times it improves.


class Pairing(NamedTuple):
    pairs: pd.DataFrame
    unused: dict[str, np.ndarray]  # The rows of the table that are in no pair, under the first reason that applies.
    improvements: Improvements


def improves(state: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """Where a rating cannot be reached from the history before it without a repair."""
    best = state.copy() if (state >= SET_FLAG).any() else state  # The best state that the history so far allows.
    improved = np.zeros(len(state), bool)
    for k in np.flatnonzero(state >= SET_FLAG):
        allowed = members(int(state[k]))
        reachable = [s for s in allowed if not continues[k] or s >= best[k - 1]]
        best[k] = (reachable or allowed)[0]
    improved[1:] = continues[1:] & (best[1:] < best[:-1])
    return improved


def spans_repair(visits: pd.DataFrame) -> np.ndarray:
    """Which visits have a dated repair between them and the visit before."""
    if "repaired" not in visits:
        return np.zeros(len(visits), bool)
    return follows(visits["asset"].to_numpy()) & (visits["repaired"] > visits["time"].shift()).to_numpy()


def anchored(before: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Which steps start from a known state, or are ``linked`` back to one through uncertain ratings."""
    known = before < SET_FLAG
    return known[np.maximum.accumulate(np.where(known | ~linked, np.arange(len(before)), 0))]


def paired(
    visits: pd.DataFrame,
    new: np.ndarray,
    interval: np.ndarray,
    current: np.ndarray,
    extra: Mapping[str, np.ndarray],
    across_repairs: bool = False,
) -> Pairing:
    """Pair the visits that are on the ``current`` scale. A pair begins at the visit before, or at installation.

    ``new`` and ``interval`` are those of `Histories.since_last`. ``extra`` has further columns, with a value for the
    pair that each visit ends.
    """
    source, asset, state = (visits[name].to_numpy() for name in ("source", "asset", "state"))
    same_asset = follows(asset)
    continues = same_asset & ~new & (across_repairs | ~spans_repair(visits)) & current & np.roll(current, 1)
    improved = improves(state, continues)
    aged = new & (interval > 0)
    before = np.where(new, 0, np.roll(state, 1))
    step = continues & (across_repairs | ~improved) | aged & current
    uncertain = state >= SET_FLAG
    ends_pair = step & anchored(np.where(step, before, SET_FLAG), step) if uncertain.any() else step
    columns = {
        "source": np.where(new, source, np.roll(source, 1)),
        "asset": asset,
        "before": before,
        "after": state,
        "interval": interval,
        **extra,
    }
    pairs = pd.DataFrame({name: values[ends_pair] for name, values in columns.items()}, copy=False)
    pairs["weight"] = 1.0

    unused = ~ends_pair & ~np.roll(ends_pair & ~new, -1)
    alone = ~same_asset & ~np.roll(same_asset, -1)
    if not current.all():  # Whether the others are used depends on the model.
        unused &= alone & ~aged
    marks = {ONLY_RATING: alone, AFTER_UNCERTAIN: step | uncertain, BESIDE_REPAIR: unused}
    return Pairing(
        pairs,
        {reason: source[unused & marked] for reason, marked in marks.items()},
        Improvements(source[improved], int(np.sum(continues & (state != before))), int(improved.sum())),
    )
