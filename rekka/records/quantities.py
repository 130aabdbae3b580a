"""Elements whose quantity is divided among condition states."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing, sentences
from rekka.records.base import makes_records
from rekka.records.histories import Histories, follows
from rekka.records.losses import BLANK, CLASH, ONLY_INSPECTION
from rekka.records.scale import Scale, several
from rekka.support.hints import Label
from rekka.tables.cells import find_column, label_codes, matching_columns, numbers, require, table_from, text_of
from rekka.tables.translation import own_table

_ROUNDING = 0.01  # Of an element's quantity. A sum may be out by this much, and an improvement of no more is none.
_REMEASURED = 0.1  # A total that changes by more than this share is of a different element.
_USUAL_REPAIRS = 0.1  # Of successive inspections.
_FEWEST_IMPROVED = 10
_SURPRISING = 15  # Changes that so many pairs would usually have.
WRONG_SUM = Phrase("its states do not sum to its total")
NEW_TOTAL = Phrase("the total changes by over 10%")
IMPROVED = Phrase("the element improves, which is taken as a repair")
_BREAKS = {reason: reason for reason in (NEW_TOTAL, IMPROVED)}  # By their English, which is all that pandas holds.


def _with_parent(table: pd.DataFrame, asset: list[str], time: str) -> tuple[pd.DataFrame, list[str]]:
    """A wearing surface or a coating is listed once for each element that it protects, so that is part of its id."""
    parents = matching_columns(table.columns, "parent")
    if not parents or matching_columns(asset, "parent"):
        return table, asset
    keys = pd.DataFrame({name: label_codes(find_column(table, name)) for name in [*asset, time]})
    if not keys.duplicated().any():
        return table, asset
    parent = table[parents[0]]
    return table.assign(**{parents[0]: parent.fillna(0 if parent.dtype.kind in "iuf" else "0")}), [*asset, parents[0]]


class Quantities(Histories):
    """Inspections of elements, each with a quantity in every condition state. Successive ones form a pair.

    Only the shares of the states are fitted, so the unit of quantity does not matter. docs/elements.md has the rules
    for totals that change, wrong sums, improvements and repeated inspections.

    Args:
        table: One row for each inspection of an element, as from `read_elements`. Its other columns can be covariates;
            a pair takes them from its earlier row.
        asset: The columns of an element's id, the bridge's first. A column ``parent`` is added if the id needs it.
        time: The column of years or dates.
        states: The columns of the quantities, from the best state to the worst. A blank is 0, unless all are blank.
        total: The column that they should sum to. By default it is ``total``, if there is one.
        missing: Codes that mean no date, besides blanks.
        time_format: As for `Inspections`.
    """

    unit = "pair"
    amounts = ("interval",)
    roles = ("asset", "time", "total")
    frames = (*Histories.frames, "breaks")
    has_repairs = False
    _no_value = Message(BLANK, "no quantities")
    _two_values = Message(CLASH, "two different quantities at one time")

    @makes_records
    def __init__(
        self,
        table: pd.DataFrame,
        *,
        asset: str | Sequence[str],
        time: str,
        states: Sequence[str],
        total: str | None = None,
        missing: Iterable[Label] = (),
        time_format: str | None = None,
    ) -> None:
        table = table_from(table)
        names = [str(find_column(table, name).name) for name in several(states)]
        if len(names) < 2 or len(set(names)) < len(names):
            raise DataError.of(
                "{states=} names two or more different columns, from the best to the worst, not {given}.",
                given=repr(states),
            )
        attrs = table.attrs
        table, ids = _with_parent(table, several(asset), time)
        table.attrs = attrs
        total = total or next(iter(matching_columns(table.columns, "total")), None)
        self.begin(table, asset=ids, time=time, total=total, installed=None, time_format=time_format)
        self.settings |= {"states": names, "bridge": str(find_column(table, ids[0]).name) if len(ids) > 1 else None}
        self.settings["missing_dates"] = [text_of(code) for code in several(missing)]
        if len(ids) > len(several(asset)):
            note = Message(
                "parent-in-id",
                "Some elements occur twice on a bridge, so {column!r} is taken as part of the id.",
                column=ids[-1],
            )
            self.notes.append(note)
        self._read_visits()
        self._pair()
        self._warn_of_copies()
        self._warn_of_improvements()

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"states": cls}

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.settings["states"])

    @property
    def time_unit(self) -> str:
        return "years" if self.settings["years"] else "time units"

    def _amounts(self, column: pd.Series) -> np.ndarray:
        values = numbers(column, "Quantities")
        require(~(values < 0) & ~np.isinf(values), column, "Quantities must be finite, and 0 or more.")
        return values

    def _read_visits(self) -> None:
        quantities = np.nan_to_num(
            np.column_stack([self._amounts(self.table[name]) for name in self.settings["states"]])
        )
        whole = quantities.sum(axis=1)
        total = whole if self.settings["total"] is None else self._amounts(self.column("total"))
        is_wrong = (whole > 0) & (np.abs(total - whole) > _ROUNDING * total)
        self.leave_out(np.flatnonzero(is_wrong & ~self._totals()), WRONG_SUM)
        blank = (whole == 0) | is_wrong
        assets = self._assets()
        content = pd.util.hash_pandas_object(pd.DataFrame(quantities), index=False).to_numpy()
        self.visits = self._visits(assets, self._times((assets >= 0) & ~blank), content, blank)
        source = self.visits["source"].to_numpy()
        shares = quantities[source] / whole[source, None]
        self.visits = self.visits.assign(quantity=whole[source], **{f"share_{k}": x for k, x in enumerate(shares.T)})

    def _pair(self) -> None:
        visits = self.visits
        source, asset, quantity = (visits[name].to_numpy() for name in ("source", "asset", "quantity"))
        later = np.flatnonzero(follows(asset))
        shares = self.shares()
        moved = (shares[later - 1] - shares[later]).cumsum(axis=1)[:, :-1]
        is_new = np.abs(quantity[later] / quantity[later - 1] - 1) > _REMEASURED + 1e-12
        reason = np.select([is_new, moved.min(axis=1, initial=0) < -_ROUNDING - 1e-12], [NEW_TOTAL, IMPROVED], "")
        is_pair = reason == ""
        self.breaks = pd.DataFrame(
            {"earlier": source[later - 1], "later": source[later], "reason": pd.array(reason, dtype="str")}
        )[~is_pair].reset_index(drop=True)
        ends = later[is_pair]
        self.observations = pd.DataFrame(
            {"source": source[ends - 1], "asset": asset[ends], "interval": self.since_last()[1][ends], "weight": 1.0}
            | {f"before_{k}": share for k, share in enumerate(shares[ends - 1].T)}
            | {f"moved_{k}": share for k, share in enumerate(np.where(moved > 1e-12, moved, 0)[is_pair].T)}
        )
        is_used = np.zeros(len(self.table), bool)
        is_used[source[ends]] = is_used[source[ends - 1]] = True
        for why, rows in self.breaks.groupby("reason"):
            both = rows[["earlier", "later"]].to_numpy().ravel()
            self.leave_out(both[~is_used[both]], _BREAKS[why])
        self.leave_out(source[~is_used[source]], ONLY_INSPECTION)

    def _warn_of_improvements(self) -> None:
        improved = int((self.breaks["reason"] == IMPROVED).sum())
        if improved >= _FEWEST_IMPROVED and (share := improved / (improved + len(self))) > _USUAL_REPAIRS:
            warn(
                "improving-elements",
                "The element improves in {share:.0%} of successive inspections, and each is taken as a repair. If "
                "many are only inspectors' differences, wear comes out too fast, since those in the other direction "
                "are kept. Check too that the states run from best to worst: {states}.",
                share=share,
                states=listing(self.scale.labels, 30),
            )

    def row_weights(self) -> np.ndarray:
        """One round of inspections is an inventory, so its rows are not counted as lost."""
        return np.full(len(self.table), float(self.visits["time"].nunique() != 1))

    def _warn_of_copies(self) -> None:
        """A yearly file lists each bridge's last inspection, even if the file before had it too."""
        first_time = self.visits.set_index("source")["time"][self.observations["source"]].to_numpy()
        changed = pd.Series(self.moved().any(axis=1))
        periods = changed.groupby([first_time, first_time + self.observations["interval"].to_numpy()]).agg(
            ["sum", "size"]
        )
        copied = periods[(periods["sum"] == 0) & (periods["size"] * changed.mean() > _SURPRISING)]
        if len(copied):
            start, end = copied.index[0]
            warn(
                "copied-inspections",
                "None of the {pairs} from {start:g} to {end:g} changes, so both may list the same inspections. They "
                "are kept, and make wear look slower unless a later file shows the change. Check the files' years.",
                pairs=counted(copied["size"].iloc[0], "pair"),
                start=start,
                end=end,
            )

    def _columns(self, frame: pd.DataFrame, prefix: str) -> np.ndarray:
        return frame[[name for name in frame if name.startswith(prefix)]].to_numpy()

    def shares(self) -> np.ndarray:
        """Of each state in each of the ``visits``."""
        return self._columns(self.visits, "share_")

    def before(self) -> np.ndarray:
        """(pair, state): the shares at the earlier inspection."""
        return self._columns(self.observations, "before_")

    def moved(self) -> np.ndarray:
        """(pair, state but the worst): the share that went from that state, or a better one, to a worse."""
        return self._columns(self.observations, "moved_")

    @property
    def broken(self) -> pd.DataFrame:
        """The successive inspections that form no pair: their rows of the table, and the ``reason``."""
        rows = {f"{end} row": self.table.index[self.breaks[end]] for end in ("earlier", "later")}
        assets = self.asset_labels(self.breaks["earlier"].to_numpy())
        table = pd.DataFrame({"asset": assets, **rows, "reason": self.breaks["reason"]})
        return own_table(table, cells={"reason": _BREAKS})

    def last_visits(self) -> np.ndarray:
        """The position among the ``visits`` of each element's last."""
        return np.flatnonzero(~np.append(follows(self.visits["asset"].to_numpy())[1:], False)[: len(self.visits)])

    def columns(self, covariates: Iterable[str] = ()) -> list[str]:
        return super().columns([*self.settings["states"], *covariates])

    def describe(self) -> list[str]:
        sizes = Phrase(
            "{observations} from {rows}, of {assets}.",
            **self._sizes(),
            assets=counted(len(self.last_visits()), "element"),
        )
        lines = [sentences(sizes, Phrase("The states are {states}.", states=listing(self.scale.labels, 30)))]
        if len(self):
            unchanged = 1 - self.moved().any(axis=1).mean()
            lines.append(Phrase("In {share:.0%} of the pairs, nothing changes.", share=unchanged))
        for why, count in self.breaks["reason"].value_counts().items():
            times = counted(count, "time")
            lines.append(Phrase("No pair is formed {times}, where {reason}.", times=times, reason=_BREAKS[why]))
        return lines
