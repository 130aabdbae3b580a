"""Inspections as whole histories, for models in which a rating is not the true state."""

from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted
from rekka.records.base import SIMULATED, simulating
from rekka.records.histories import follows
from rekka.records.inspections import ALONE_IN_HISTORY, Inspections
from rekka.records.pairing import PAIRING_REASONS
from rekka.records.scale import Scale
from rekka.support.states import SET_FLAG


class Sequences(Inspections):
    """An observation is a *step*: a rating, and the time since the one before it or since installation.

    ``visits`` gains ``begins``, which marks the first rating of each history, and ``new``, for those that follow an
    installation. An observation has the ``era`` and code of its rating (``after``), and the ``visit`` that it ends at.
    """

    unit = "step"
    run_unit = "history"

    @classmethod
    def of(cls, records: Inspections, repaired: np.ndarray) -> Self:
        """The records' visits, with a new history at each that is marked ``repaired``."""
        self = cls.restore(*records.saved())
        source, asset, time = (records.visits[name].to_numpy() for name in ("source", "asset", "time"))
        new, interval = records.since_last()
        begins = new | ~follows(asset) | repaired | records.after_repair()
        self.settings = records.settings | {"repairs": int((repaired & ~new).sum())}
        self.visits = records.visits.assign(begins=begins, new=new)
        step = ~begins | new & (interval > 0)
        columns = {"source": np.where(new, source, np.roll(source, 1)), "asset": asset, "visit": np.arange(len(time))}
        columns |= {"era": records.eras(), "after": records.visits["state"].to_numpy(), "interval": interval}
        columns |= {"continues": ~begins & np.roll(step, 1), "weight": np.ones(len(time))}
        self.observations = pd.DataFrame({name: values[step] for name, values in columns.items()})
        self.left_out = records.left_out[~records.left_out["reason"].isin([*PAIRING_REASONS, ALONE_IN_HISTORY])]
        self.leave_out(source[~step & ~np.roll(~begins, -1)], ALONE_IN_HISTORY)
        return self

    def continues(self) -> np.ndarray:
        return self.observations["continues"].to_numpy()

    def pair_ends(self) -> tuple[np.ndarray, np.ndarray]:
        visit = self.observations["visit"].to_numpy()
        return visit, self.visits["new"].to_numpy()[visit]

    def without(self, marked: np.ndarray, reason: str) -> Self:
        # What follows a missing step depends on it, so the rest of that history goes too.
        lost = pd.Series(marked).groupby(np.cumsum(~self.continues())).cummax().to_numpy()
        return super(Inspections, self).without(lost, reason)

    def transitions(self, ratings: np.ndarray | None = None) -> pd.DataFrame:
        """Counts of successive certain ratings on the current scale; or of other ``ratings`` for the same visits."""
        recorded = self.visits["state"].to_numpy()
        visit = self.observations["visit"].to_numpy()
        plain = (self.eras() == 0) & (recorded < SET_FLAG)
        visit = visit[plain[visit] & plain[visit - 1] & ~self.visits["new"].to_numpy()[visit]]
        ratings = recorded if ratings is None else ratings
        return self._counts(ratings[visit - 1], ratings[visit], None)

    def with_ratings(self, visits: np.ndarray, states: np.ndarray) -> Inspections:
        """New records of the same inspections, in which ``visits`` have these simulated states."""
        ratings = self.column("rating").astype(object)
        rated = self.visits["state"].to_numpy().copy()  # All are written again, since the cells may be banded readings.
        rated[visits] = states
        visits = np.flatnonzero(rated < SET_FLAG)
        states = rated[visits]
        era = self.eras()[visits]
        for k, entries in enumerate([self.scale.entries, *(Scale(each.scale).entries for each in self.former)]):
            ratings.iloc[self.visits["source"].to_numpy()[visits[era == k]]] = np.array([e[0] for e in entries])[
                states[era == k]
            ]
        table = self.table.assign(**{str(ratings.name): ratings}).iloc[np.sort(self.visits["source"])]
        table.attrs = {"notes": [SIMULATED]}
        keys = ("asset", "time", "rating", "scale", "installed", "repaired", "uncertain", "time_format")
        settings = {key: self.settings[key] for key in keys if key in self.settings}
        with simulating():
            return Inspections(table, former=self.former, **settings)

    def _describe_sizes(self) -> str:
        return Phrase(
            "{observations} from {rows}, of {assets}, in {histories}."
            if len(self)
            else "{observations} from {rows}, in {histories}.",
            **self._sizes(),
            assets=counted(self.observations["asset"].nunique(), "asset"),
            histories=counted(len(self) - self.continues().sum(), "history"),
        )

    def _describe_repairs(self) -> str:
        return Phrase("A rating improves {times}; each starts a new history.", times=counted(self.repairs, "time"))
