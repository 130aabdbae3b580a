"""What is known of the stay in which a history begins, and of the one in which it ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.models.base.inventory import Inventory
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.pairing import improves
from rekka.records.scale import Scale
from rekka.support.states import SET_FLAG

# The ways in which a history begins. From `FIRST_SEEN` on, there is one for each state.
NEW, STEADY, REPAIRED, FIRST_SEEN = range(4)
FIRST_STAYS = ("estimate", "steady", "new")
_NEARLY_ALL = 0.95


def beginning_names(scale: Scale) -> list[str]:
    """Of the ways from `REPAIRED` on, in which the share that have just entered their state is estimated."""
    return [Phrase("after a repair"), *(Phrase("first seen in {rating}", rating=label) for label in scale.labels[:-1])]


def all_begin_new(records: Inspections) -> bool:
    """Whether nearly every asset is first seen in the best state, as no inventory of all ages would be."""
    new, _ = records.since_last()
    first = ~follows(records.visits["asset"].to_numpy()) & ~new
    return bool(first.any() and (records.visits["state"][first] == 0).mean() >= _NEARLY_ALL)


def beginnings(records: Inspections, first_stay: str) -> np.ndarray:
    """For each visit, the way in which a history that began there would begin. ``first_stay`` is the model's."""
    state = records.visits["state"].to_numpy()
    same_asset = follows(records.visits["asset"].to_numpy())
    new, age = records.since_last()
    repaired = (improves(state, same_asset) | records.after_repair()) & ~new
    if first_stay == "estimate":
        way = np.where(repaired, REPAIRED, FIRST_SEEN + state)
        # With no other sight of the best state's stay, a share could not be told from a shorter stay. But an asset that
        # joins the records late may well be new.
        time = records.visits["time"].to_numpy()
        is_late = time > time.min() + 2 * records.observations["interval"].median()
        way[(way == FIRST_SEEN) & ~is_late] = STEADY
    else:
        way = np.where(repaired | (first_stay == "new") & ~same_asset, NEW, STEADY)
    is_new = new & (age == 0) | ~same_asset & (state == 0) & (first_stay == "estimate" and all_begin_new(records))
    return np.where(is_new, NEW, np.where(state < len(records.scale) - 1, way, STEADY))


def begins_history(records: Inspections) -> np.ndarray:
    """Which pairs do not go on from the pair before."""
    end, from_new = records.pair_ends()
    return from_new | (np.diff(end, prepend=-2) != 1)


def changes_within_history(records: Inspections, by_pair: np.ndarray) -> bool:
    return bool((by_pair != np.roll(by_pair, 1))[~begins_history(records)].any())


def pair_beginnings(records: Inspections, first_stay: str) -> np.ndarray:
    """For each pair, the way in which its history begins; or -1 if it goes on from the pair before."""
    end, from_new = records.pair_ends()
    way = np.where(from_new, NEW, beginnings(records, first_stay)[end - 1])
    return np.where(begins_history(records), way, -1)


class LastStay(NamedTuple):
    """The past of each asset's last rating.

    The asset was in the state ``origin``, having begun there in some ``way``. It was seen in its last state a time
    ``window`` later, and was then ``held`` there until its last inspection.
    """

    origin: np.ndarray
    way: np.ndarray
    window: np.ndarray
    held: np.ndarray

    @classmethod
    def of_assets(cls, records: Inspections, first_stay: str, inventory: Inventory) -> np.ndarray:
        """(asset, field), for an inventory of the records. An uncertain last rating has no past."""
        time, state, asset = (records.visits[name].to_numpy() for name in ("time", "state", "asset"))
        same_asset = follows(asset)
        new, interval = records.since_last()
        goes_on = same_asset & ~new & ~records.after_repair() & (np.maximum(state, np.roll(state, 1)) < SET_FLAG)
        is_same = goes_on & follows(state)
        last = np.flatnonzero(~np.roll(same_asset, -1))
        first = np.maximum.accumulate(np.where(is_same, 0, np.arange(len(state))))[last]
        worsened = (goes_on & (state > np.roll(state, 1)))[first]
        from_new = (new & (state < SET_FLAG))[first]
        columns = cls(
            origin=np.select([from_new, worsened], [0, state[first - 1]], state[first]),
            way=np.select([from_new, worsened], [NEW, STEADY], beginnings(records, first_stay)[first]),
            window=np.where(from_new | worsened, interval[first], 0),
            held=np.round(time[last] - time[first], 9),
        )
        labels = records.asset_labels(records.visits["source"].to_numpy()[last])
        stays = pd.DataFrame(columns._asdict(), labels).loc[inventory.covariates.index]
        is_uncertain = stays["origin"] >= SET_FLAG
        origin = np.where(is_uncertain, inventory.state, stays["origin"])
        return stays.assign(origin=origin, way=stays["way"].mask(is_uncertain, STEADY)).to_numpy(float)
