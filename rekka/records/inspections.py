"""Ratings of assets over time, paired for the Markov models."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka.errors import DataError, counted, rows_phrase, warn
from rekka.records.histories import Histories, follows
from rekka.records.scale import NO_RATING, Scale, several
from rekka.states import SET_FLAG, members, one_of
from rekka.tables.cells import find_column, labels, numbers, require, text_of


def _improves(state: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """Where a rating cannot be reached from the history before it without a repair."""
    best = state.copy()  # The best state that the history so far allows.
    improves = np.zeros(len(state), bool)
    for k in np.flatnonzero(state >= SET_FLAG):
        allowed = members(int(state[k]))
        reachable = [s for s in allowed if not continues[k] or s >= best[k - 1]]
        best[k] = (reachable or allowed)[0]
    improves[1:] = continues[1:] & (best[1:] < best[:-1])
    return improves


def _anchored(before: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Which steps start from a known state, or are ``linked`` back to one through uncertain ratings."""
    known = before < SET_FLAG
    return known[np.maximum.accumulate(np.where(known | ~linked, np.arange(len(before)), 0))]


class Inspections(Histories):
    """Ratings of assets over time. Successive ratings of an asset form a pair.

    Args:
        table: One row for each inspection, in any order. Its other columns can be covariates; a pair
            takes them from its earlier row.
        asset, time, rating: Column names. Times are numbers, taken as they are, or dates, turned into years.
        scale: The ratings from best to worst. A tuple merges several into one state.
        missing: Codes that mean no rating, besides blanks.
        installed: The column with the time when the asset was new, and so in the best state.
        uncertain: Codes for a rating known only within a set, such as ``{"5-6": [6, 5]}``.
        on_improvement: ``"repair"`` starts a new history when a rating improves; ``"refuse"`` raises.
        time_format: ``"dmy"``, ``"mdy"``, ``"ymd"``, ``"excel"`` or ``"number"``, where the column does not show it.
    """

    unit = "pair"
    roles = ("asset", "time", "rating", "installed", "before", "after", "interval", "weight")
    frames = (*Histories.frames, "visits")
    visits: pd.DataFrame  # Each usable inspection in order, with its ``state`` and whether it ``improved``.

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        asset: str,
        time: str,
        rating: str,
        scale: Sequence[Any],
        missing: Iterable[Any] = (),
        installed: str | None = None,
        uncertain: Mapping[Any, Iterable[Any]] | None = None,
        on_improvement: str = "repair",
        time_format: str | None = None,
    ) -> None:
        columns = {"asset": asset, "time": time, "rating": rating, "installed": installed}
        self._begin(table, **columns, time_format=time_format)
        self._set_scale(scale, missing, uncertain, on_improvement)
        state = self._states("rating")
        visits = self._visits(state, state == NO_RATING, "rating")
        source, assets, times, built = (visits[name].to_numpy() for name in ("source", "asset", "time", "installed"))
        state = state[source]

        earlier = np.roll(times, 1)
        new = ~np.isnan(built) & (~follows(assets) | (built > earlier))
        continues = follows(assets) & ~new
        improved = _improves(state, continues)
        self._report_repairs(source[improved], int((continues & (state != np.roll(state, 1))).sum()), improved.sum())
        self.visits = visits.assign(state=state, improved=improved)

        before, interval = np.where(new, 0, np.roll(state, 1)), times - np.where(new, built, earlier)
        step = continues & ~improved | new & (interval > 0)
        ends = step & _anchored(np.where(step, before, SET_FLAG), step)
        pairs = {"source": np.where(new, source, np.roll(source, 1)), "asset": assets, "before": before}
        pairs |= {"after": state, "interval": _rounded(interval, times), "weight": np.ones(len(state))}
        self.observations = pd.DataFrame({name: values[ends] for name, values in pairs.items()})

        unused = ~ends & ~np.roll(ends & ~new, -1)
        alone = ~follows(assets) & ~np.roll(follows(assets), -1)
        self._leave_out(source[unused & alone], "the asset's only rating")
        self._leave_out(source[unused & (step | (state >= SET_FLAG))], "no certain rating before it")
        self._leave_out(source[unused], "no pair on its side of a repair")

    @classmethod
    def from_pairs(
        cls,
        table: pd.DataFrame,
        *,
        before: str,
        after: str,
        interval: str,
        scale: Sequence[Any],
        weight: str | None = None,
        missing: Iterable[Any] = (),
        uncertain: Mapping[Any, Iterable[Any]] | None = None,
        on_improvement: str = "repair",
    ) -> Self:
        """Ready-made pairs, one to a row, or ``weight`` equal pairs to a row. A pair that improves is left out."""
        self = cls.__new__(cls)
        columns = {"before": before, "after": after, "interval": interval, "weight": weight}
        self._begin(table, **columns, years=False)
        self._set_scale(scale, missing, uncertain, on_improvement)
        first, second, weights = self._states("before"), self._states("after"), self._weights()
        span = numbers(self._column("interval"), "Intervals")
        require(~(span <= 0) & ~np.isinf(span), self._column("interval"), "Intervals must be positive and finite.")
        checks = {
            "no rating": (first == NO_RATING) | (second == NO_RATING),
            "no interval": np.isnan(span),
            "no weight": ~(weights > 0),
            "no certain rating before it": first >= SET_FLAG,
        }
        usable = self._keep(np.ones(len(span), bool), checks)
        both = np.column_stack([first, second]).ravel()
        improved = usable & _improves(both, np.arange(len(both)) % 2 == 1)[1::2]
        self._report_repairs(
            np.flatnonzero(improved), weights[usable & (first != second)].sum(), weights[improved].sum()
        )
        rows = np.flatnonzero(self._keep(usable, {"the rating improves, which is taken as a repair": improved}))
        pairs = {"before": first, "after": second, "interval": span, "weight": weights}
        self.observations = pd.DataFrame({"source": rows} | {name: values[rows] for name, values in pairs.items()})
        self.visits = pd.DataFrame()
        return self

    def _set_scale(self, scale: Any, missing: Any, uncertain: Mapping[Any, Any] | None, on_improvement: str) -> None:
        if on_improvement not in ("repair", "refuse"):
            raise DataError(f"on_improvement must be 'repair' or 'refuse', not {on_improvement!r}.")
        self.settings |= {
            "scale": Scale(scale).entries,
            "missing": [text_of(code) for code in several(missing)],
            "uncertain": {text_of(code): [text_of(r) for r in several(s)] for code, s in (uncertain or {}).items()},
            "on_improvement": on_improvement,
        }

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.settings["scale"])

    def _states(self, setting: str) -> np.ndarray:
        if not all(self.settings["uncertain"].values()):
            raise DataError("Each uncertain rating needs the ratings that it could be.")
        codes = {code: one_of(map(self.scale.state, among)) for code, among in self.settings["uncertain"].items()}
        return self.scale.read(self._column(setting), self.settings["missing"], codes)

    def _report_repairs(self, sources: np.ndarray, changes: float, repairs: float) -> None:
        self.settings["repairs"] = int(repairs)
        if not repairs:
            return
        where = rows_phrase(self.table.index[np.sort(sources)])
        upside_down = ""
        if 2 * repairs > changes:
            upside_down = (
                f" That is {repairs / changes:.0%} of all changes, so the scale may be reversed: it must run from "
                f"best to worst, and is {self.scale}."
            )
            self.notes.append(f"Ratings improve {counted(repairs, 'time')}.{upside_down}")
        if self.settings["on_improvement"] == "refuse":
            raise DataError(f"A rating cannot improve without a repair, but it does in {where}.{upside_down}")
        warn(
            f"A rating improves {counted(repairs, 'time')}, in {where}. Each is taken as a repair, which starts a "
            f"new history.{upside_down or ' To stop instead, pass on_improvement=' + repr('refuse') + '.'}"
        )

    @property
    def repairs(self) -> int:
        """How many times a rating improves."""
        return int(self.settings["repairs"])

    @property
    def time_unit(self) -> str:
        """``"years"`` if the times show it, and otherwise ``"time units"``."""
        return "years" if self.settings["years"] else "time units"

    def without(self, marked: np.ndarray, reason: str) -> Self:
        # A pair that starts from an uncertain rating needs the pairs before it.
        before = self.observations["before"].to_numpy()
        return super().without(~_anchored(np.where(marked, SET_FLAG, before), ~marked), reason)

    def continues(self) -> np.ndarray:
        return self.observations["before"].to_numpy() >= SET_FLAG

    def transitions(self) -> pd.DataFrame:
        """Counts of pairs by earlier and later rating. Pairs with an uncertain rating are not in it."""
        pairs = self.observations[self.observations[["before", "after"]].max(axis=1) < SET_FLAG]
        size = len(self.scale)
        counts = np.bincount(pairs["before"] * size + pairs["after"], pairs["weight"], size * size)
        before, after = (pd.Index(self.scale.labels, name=name) for name in ("before", "after"))
        return pd.DataFrame(counts.reshape(size, size).astype(np.int64), before, after)

    def latest(self, columns: Iterable[str] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each asset's last ``time`` and ``state``, and its last known value of each column; both indexed by asset."""
        if self.visits.empty:
            raise DataError("These records do not follow assets over time, so they hold no inventory.")
        source, asset = self.visits["source"].to_numpy(), self.visits["asset"].to_numpy()
        last = np.flatnonzero(~np.append(follows(asset)[1:], False))
        index = pd.Index(self.asset_labels(source[last]), name="asset")
        values = {}
        for name in columns:
            column = find_column(self.table, name)
            known = (column.notna().to_numpy() if column.dtype.kind in "biufM" else labels(column).codes >= 0)[source]
            newest = np.maximum.accumulate(np.where(known | ~follows(asset), np.arange(len(asset)), 0))
            values[name] = column.array[source[newest[last]]]
        return self.visits[["time", "state"]].iloc[last].set_axis(index), pd.DataFrame(values, index)

    def describe(self) -> list[str]:
        lines = super().describe()
        if "asset" in self.observations and len(self):
            lines[0] = f"{lines[0][:-1]}, of {counted(self.observations['asset'].nunique(), 'asset')}."
        lines.append(f"The scale, from best to worst, is {self.scale}.")
        if self.repairs:
            lines.append(f"A rating improves {counted(self.repairs, 'time')}; no pair spans such a repair.")
        return lines


def _rounded(interval: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Intervals without the rounding error of subtracting times, so that equal ones compare equal."""
    largest = np.abs(times).max(initial=0.0) or 1.0
    rounded = np.round(interval, 13 - int(np.ceil(np.log10(largest))))
    return np.where(rounded > 0, rounded, interval)
