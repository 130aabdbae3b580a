"""Errors in ratings, and former scales, as a part of a model: the true state is not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing, rows_phrase
from rekka.models.ratings.parts.recording import Errors, Links, Recording, emission_table
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale, Scale
from rekka.records.sequences import Sequences
from rekka.support.hints import Range
from rekka.support.states import SET_FLAG


def history_breaks(records: Inspections, tables: list[np.ndarray], repair: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The visits at which a history must start again: repairs, and other ratings that ``tables`` make impossible.

    A repair is a rating that improves within one scale, by ``repair`` steps or more, or in a way that is impossible.
    """
    unbroken = Sequences.of(records, np.zeros(len(records.visits), bool))
    era = unbroken.eras()
    state = unbroken.visits["state"].to_numpy()
    symbol = unbroken.visit_symbols()
    allowed = emission_table(unbroken, tables)[era, :, symbol] > 0
    begins = unbroken.visits["begins"].to_numpy()
    comparable = follows(era) & (np.maximum(state, np.roll(state, 1)) < SET_FLAG)
    repaired = ~begins & comparable & (np.roll(state, 1) - state >= (repair or np.inf))
    impossible = ~allowed.any(axis=1)
    best = allowed.argmax(axis=1)  # The best state that the history so far allows.
    impossible |= unbroken.visits["new"].to_numpy() & (records.since_last()[1] == 0) & ~allowed[:, 0]
    rows = np.flatnonzero(begins) + 1
    while len(rows := rows[~np.append(begins, True)[rows]]):
        reachable = allowed[rows] & (np.arange(allowed.shape[1]) >= best[rows - 1, None])
        stuck = ~reachable.any(axis=1) & ~repaired[rows]
        best[rows] = np.where(stuck | repaired[rows], best[rows], reachable.argmax(axis=1))
        repaired[rows] |= stuck & follows(era)[rows]
        impossible[rows] |= stuck & ~follows(era)[rows]
        rows = rows + 1
    return repaired, impossible


@dataclass(frozen=True)
class Misrating:
    """The arguments of `HiddenMarkovHazard`. ``least_repair`` is its ``repair``."""

    errors: Errors
    prior: Range
    allowed: Sequence[Mapping[str, Links]] | None = None
    least_repair: int | None = None
    impossible: str = "refuse"

    @property
    def is_estimated(self) -> bool:
        return isinstance(self.errors, str)

    def recording(self, scale: Scale, former: Sequence[FormerScale] = ()) -> Recording:
        return Recording(scale, [Scale(each.scale) for each in former], self.allowed, self.errors, self.prior)

    def histories(self, records: Inspections) -> Sequences:
        """For a model without repairs: split where it cannot explain the ratings. Histories stay as they are."""
        records = records.on_current_scale() if records.has_repairs else records
        repaired, impossible = history_breaks(
            records, self.recording(records.scale, records.former).possible(), self.least_repair
        )
        already_split = isinstance(records, Sequences)
        if already_split:
            impossible = (repaired | impossible) & ~records.visits["begins"].to_numpy()
        if impossible.any():
            sources = records.visits["source"].to_numpy()[impossible]
            assets = dict.fromkeys(records.asset_labels(sources))
            finding = Phrase(
                "Under this correspondence, the history of {count} ({ids}) is impossible at {rows}.",
                count=counted(len(assets), "asset"),
                ids=listing(assets, 5),
                rows=rows_phrase(records.table.index[sources]),
            )
            if already_split or self.impossible == "refuse":
                raise DataError(
                    f"{finding} Allow more in allowed=, or if these were repaired, pass impossible='repair'."
                )
            warn("impossible-history", "{finding} Each is taken as a repair.", finding=finding)
        if isinstance(records, Sequences):
            return records
        if (former_repairs := repaired & (records.eras() > 0)).any():
            where = rows_phrase(records.table.index[records.visits["source"].to_numpy()[former_repairs]])
            warn(
                "former-scale-repair",
                "A rating on a former scale improves by more than the correspondence explains, in {rows}. Each "
                "is taken as a repair.",
                rows=where,
            )
        return Sequences.of(records, repaired | impossible)
