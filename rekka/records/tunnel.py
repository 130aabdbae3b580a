"""A tunnel's road, in sections and strips, and the lamps above it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.records.scale import several
from rekka.support.checks import number, require_count
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import find_column, label_key, labels, numbers, require, table_from, text_of

PATTERNS = ("along", "across", "diagonal")


def places(column: pd.Series, known: Sequence[str], rule: str) -> np.ndarray:
    """The position of each cell's label among ``known``, or -1 where it is blank. Other labels break the ``rule``."""
    cell_labels = labels(column)
    index = np.append(pd.Index(map(label_key, known)).get_indexer(cell_labels.categories.map(label_key)), -1)[
        cell_labels.codes
    ]
    require((index >= 0) | (cell_labels.codes < 0), column, f"{rule}: {listing(known)}.")
    return index


class Tunnel:
    """The road is cut into sections along its length and strips across it. Each lamp lights its own section.

    Args:
        lamps: One row for each lamp. Its other columns can be covariates of the lamps' lives.
        position: The column with the distance from the entrance, in metres.
        side: The column that says which row of lamps it is in, such as the left wall or the right.
        lamp, type, hours: The columns with its id (by default the row's index), its type, and the hours that it is lit
            each day. Lamps of one type give the same light when new. Each *kind*, a type with its hours, fades in its
            own way.
        length, section_length: In metres.
        strips: How many there are, numbered from 1, or their names.

    Attributes:
        lamps: The table, with the columns ``lamp``, ``position``, ``section``, ``side``, ``type``, ``hours`` and
            ``kind``, in order along each side.
    """

    warnings: tuple[str, ...] = ()  # Those given while the lamps were read. They pass on to `Surveys`.

    def __init__(
        self,
        lamps: pd.DataFrame,
        *,
        position: str,
        side: str,
        length: float,
        lamp: str | None = None,
        type: str | None = None,
        hours: str | None = None,
        section_length: float = 6.25,
        strips: int | Sequence[Any] = 6,
    ) -> None:
        table = table_from(lamps)
        self.length = number(length, "length", positive=True)
        self.section_length = number(section_length, "section_length", positive=True, most=self.length)
        named = several(strips) if np.iterable(strips) else range(1, require_count(strips, "strips") + 1)
        limits.check(len(named), limits.STRIPS, "strips")
        self.strips = [text_of(strip) for strip in named]
        if not self.strips or len(set(map(label_key, self.strips))) < len(self.strips):
            raise DataError(f"strips must be a number, or a list of different names, not {strips!r}.")
        limits.check(self.length / self.section_length * len(self.strips), limits.ROAD_CELLS, "cells of road")

        def named_in(column: pd.Series, what: str) -> np.ndarray:
            require((names := labels(column)).codes >= 0, column, f"Every lamp needs {what}.")
            return np.asarray(names)

        ids = table.index.to_series(name="index") if lamp is None else find_column(table, lamp)
        columns: dict[str, Any] = {"lamp": named_in(ids, "an id")}
        require(~pd.Series(columns["lamp"]).duplicated().to_numpy(), ids, "Each lamp needs an id of its own.")
        columns["position"] = numbers(find_column(table, position), "Positions")
        columns["section"] = self.section_at(columns["position"])
        require(columns["section"] >= 0, find_column(table, position), f"Lamps must lie from 0 to {self.length:g} m.")
        with collected_warnings() as messages:
            self.warn_of_unit(columns["position"], position)
        self.warnings = (*table.attrs.get("warnings", ()), *messages)
        columns["side"] = named_in(find_column(table, side), "a side")
        columns["type"] = columns["kind"] = "lamp" if type is None else named_in(find_column(table, type), "a type")
        if hours is not None:
            lit = columns["hours"] = numbers(find_column(table, hours), "Hours")
            require((lit > 0) & (lit <= 24), find_column(table, hours), "Hours a day must be above 0 and at most 24.")
            columns["kind"] = [
                f"{a}, {b:g} h" for a, b in zip(np.broadcast_to(columns["type"], len(lit)), lit, strict=True)
            ]
        self.lamps = table.assign(**columns).sort_values(["side", "position", "lamp"], ignore_index=True)

    @classmethod
    def regular(
        cls,
        *,
        length: float,
        spacing: float,
        sides: Sequence[Label] = ("up", "down"),
        type: str = "lamp",
        hours: Numbers = 24,
        strips: int | Sequence[Any] = 6,
        staggered: bool = False,
    ) -> Self:
        """Lamps ``spacing`` metres apart on each side, in every second section. They face, unless ``staggered``.

        ``hours`` may be a list, which the lamps of a side take in turn. Ids are such as ``"up 12"``.
        """
        step = number(spacing, "spacing", positive=True, most=number(length, "length", positive=True))
        limits.check(length / step, limits.ROAD_CELLS, "lamps on a side")
        rows = []
        for k, side in enumerate(several(sides)):
            position = np.arange(step / 4 + staggered * (k % 2) * step / 2, length, step)
            ids = [f"{side} {n + 1}" for n in range(len(position))]
            lit = np.resize(several(hours), len(position))
            rows.append(pd.DataFrame({"lamp": ids, "position": position, "side": side, "type": type, "hours": lit}))
        lamps = pd.concat(rows or [pd.DataFrame()], ignore_index=True)
        return cls(lamps, length=length, section_length=step / 2, strips=strips, **{str(name): name for name in lamps})

    @property
    def sections(self) -> int:
        return int(np.ceil(self.length / self.section_length - 1e-9))

    @property
    def centres(self) -> np.ndarray:
        """The middle of each section, in metres."""
        return (np.arange(self.sections) + 0.5) * self.section_length

    def section_at(self, position: np.ndarray) -> np.ndarray:
        """The section, from 0, of each position, or -1 outside the tunnel."""
        inside = (position >= 0) & (position <= self.length)
        section = np.minimum(np.where(inside, position, 0) / self.section_length + 1e-9, self.sections - 1)
        return np.where(inside, section.astype(np.int64), -1)

    def warn_of_unit(self, positions: np.ndarray, column: object) -> None:
        """Kilometres taken for metres put everything at the entrance."""
        if len(np.unique(positions)) >= 5 and positions.max() <= self.length / 500:
            warn(
                "positions-in-kilometres",
                "The positions in {column!r} end at {end:g}, in a tunnel of {length:,g} m. They are taken as metres; "
                "if they are kilometres, multiply them by 1,000.",
                column=column,
                end=positions.max(),
                length=self.length,
            )

    def find(self, lamps: pd.Series) -> np.ndarray:
        """The rows of `lamps` that have these ids."""
        rows = places(lamps, self.lamps["lamp"].tolist(), "A lamp must be one of the tunnel's")
        require(rows >= 0, lamps, "Every lamp needs an id.")
        return rows

    def adjacent(self) -> pd.DataFrame:
        """The rows ``first`` and ``second`` of each two neighbouring lamps, and their ``pattern``.

        It is ``"along"`` one side, ``"across"`` in one section, or ``"diagonal"`` from the next section with a lamp.
        """
        side, station = (np.unique(self.lamps[name], return_inverse=True)[1] for name in ("side", "section"))
        along = np.flatnonzero(side[1:] == side[:-1])
        lamps = pd.DataFrame({"first": range(len(side)), "station": station})
        pairs = [(along, along + 1)]
        for gap in (0, 1):
            met = lamps.merge(pd.DataFrame({"second": lamps["first"], "station": station - gap}))
            a = met["first"].to_numpy()
            b = met["second"].to_numpy()
            kept = side[a] != side[b] if gap else side[a] < side[b]
            pairs.append((a[kept], b[kept]))
        frames = [
            pd.DataFrame({"pattern": name, "first": a, "second": b})
            for name, (a, b) in zip(PATTERNS, pairs, strict=True)
        ]
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        return Phrase(
            "A tunnel of {length:,g} m, in {sections} and {strips}, with {lamps} ({kinds}).",
            length=self.length,
            sections=counted(self.sections, "section"),
            strips=counted(len(self.strips), "strip"),
            lamps=counted(len(self.lamps), "lamp"),
            kinds="; ".join(f"{count:,} {kind}" for kind, count in self.lamps["kind"].value_counts().items()),
        )

    def saved(self) -> dict[str, Any]:
        """In JSON's types."""
        lamps = json.loads(self.lamps.to_json(orient="split", index=False, date_format="iso", double_precision=15))
        return {"lamps": lamps, "length": self.length, "section_length": self.section_length, "strips": self.strips}

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Self:
        tunnel = cls.__new__(cls)
        tunnel.length = float(saved["length"])
        tunnel.section_length = float(saved["section_length"])
        tunnel.strips = list(saved["strips"])
        tunnel.lamps = pd.DataFrame(**saved["lamps"])
        return tunnel
