"""Illuminance measured along a tunnel, and the state of its lamps at the time."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing, rows_phrase
from rekka.records.base import Records, makes_records
from rekka.records.codes import is_coded, warn_of_unmatched_readings
from rekka.records.losses import BLANK, OUTSIDE_TUNNEL
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.scale import several
from rekka.records.tunnel import Tunnel, places
from rekka.support.hints import FilePath
from rekka.tables.cells import (
    find_column,
    labels,
    matching_columns,
    numbers,
    only_rows,
    require,
    table_from,
    text_of,
    with_joined_id,
)
from rekka.tables.read import read_table


def lamp_states(table: pd.DataFrame, tunnel: Tunnel, names: Sequence[str | None]) -> tuple[list[str], pd.DataFrame]:
    """The surveys' labels, and each lamp's ``age`` and whether it is ``dark``, by survey and then as in the tunnel.

    ``names`` are the columns with the survey, the lamp, the age and darkness.
    """
    table = table_from(table)
    survey, lamp, age, dark = (None if name is None else find_column(table, name) for name in names)
    when = pd.Categorical(["1"] * len(table)) if survey is None else labels(survey).remove_unused_categories()
    if survey is not None:
        require(when.codes >= 0, survey, "Every lamp's row needs a survey.")
    assert lamp is not None
    key = when.codes.astype(np.int64) * len(tunnel.lamps) + tunnel.find(lamp)
    ages = np.nan
    out = np.zeros(len(table))
    if age is not None:
        ages = numbers(age, "Ages")  # type: ignore[assignment]
        require(~np.less(ages, 0) & ~np.isinf(ages), age, "Ages must be finite, and 0 or more.")
        warn_of_placeholder(np.asarray(ages), age.name)
    if dark is not None:
        out = numbers(dark, "Marks of dark lamps")
        require(np.isin(out, (0, 1)), dark, "A lamp is marked 1 (dark) or 0 (lit).")
    states = pd.DataFrame({"key": key, "age": ages, "dark": out == 1}).drop_duplicates()
    clash = np.isin(key, states["key"][states["key"].duplicated()])
    require(~clash, lamp, "A lamp has one age and one state in each survey.")
    limits.check(len(when.categories) * len(tunnel.lamps), limits.ROWS, "lamps in all surveys")
    if len(lacking := np.setdiff1d(np.arange(len(when.categories) * len(tunnel.lamps)), key)):
        survey_index, lamp_index = np.divmod(lacking, len(tunnel.lamps))
        absent = tunnel.lamps["lamp"].iloc[lamp_index[survey_index == survey_index[0]]]
        raise DataError(
            f"Each survey needs a row for every lamp. Survey {when.categories[survey_index[0]]!r} lacks "
            f"{counted(len(absent), 'lamp')} ({listing(absent, 3)})."
        )
    return list(when.categories), states.sort_values("key", ignore_index=True).drop(columns="key")


class Surveys(Records):
    """Illuminance readings. Those in one section and strip of one survey are averaged into a *cell*.

    A cell without a reading is a gap, which the model integrates out.

    Args:
        table: One row for each reading, such as each metre of each strip.
        tunnel: The `Tunnel`.
        position, strip, value: The columns with the distance from the entrance, the strip, and the illuminance.
        lamps: A table with a row for each lamp in each survey.
        lamp, age, dark: Its columns with the lamp's id, the time since it was installed, and 1 if it is dark or else 0.
            The age may be blank for a dark lamp, and for a type that does not fade.
        survey: The column, in both tables, that says which survey a row is of. It may be a list of columns, and is not
            needed for one survey.
        missing: Values that mean no reading, besides blanks.
    """

    unit = "cell"
    roles = ("survey", "position", "strip", "value")
    ids = ("survey",)
    frames = (*Records.frames, "states")

    @makes_records
    def __init__(
        self,
        table: pd.DataFrame,
        *,
        tunnel: Tunnel,
        position: str,
        strip: str,
        value: str,
        lamps: pd.DataFrame,
        lamp: str = "lamp",
        age: str | None = "age",
        dark: str | None = "dark",
        survey: str | Sequence[str] | None = None,
        missing: Iterable[Any] = (),
    ) -> None:
        if not isinstance(tunnel, Tunnel):
            raise DataError(f"tunnel must be a rekka.Tunnel, not {type(tunnel).__name__}.")
        self.begin(table, survey=survey, position=position, strip=strip, value=value, tunnel=tunnel.saved())
        lamps = table_from(lamps)
        self.warnings = (*self.warnings, *tunnel.warnings, *lamps.attrs.get("warnings", ()))
        if isinstance(survey, list | tuple):
            lamps = with_joined_id(lamps, survey)[0]
        survey = self.settings["survey"]
        self.settings["surveys"], self.states = lamp_states(lamps, tunnel, (survey, lamp, age, dark))
        limits.check(
            len(self.surveys) * tunnel.sections * len(tunnel.strips), limits.ROAD_CELLS, "cells in all surveys"
        )
        column = self.column("value")
        codes = several(missing)
        light = numbers(only_rows(column, ~is_coded(column, codes)), "Readings")
        read = ~np.isnan(light)
        metres = numbers(self.column("position", read), "Positions")
        when = np.zeros(len(light), np.int64)
        if survey is not None:
            when = places(
                self.column("survey", read), self.surveys, "A reading must be of a survey in the lamps' table"
            )
        lane = places(self.column("strip", read), tunnel.strips, "A strip must be one of the tunnel's")
        section = tunnel.section_at(metres)
        checks: dict[str, np.ndarray] = {
            Message(BLANK, "no reading"): np.isnan(light),
            Message(BLANK, "no position"): np.isnan(metres),
            Message(BLANK, "no strip"): lane < 0,
            Message(BLANK, "no survey"): when < 0,
            OUTSIDE_TUNNEL: section < 0,
        }
        usable = self.keep(np.ones(len(light), bool), checks)
        self._check_readings(light, usable)
        warn_of_unmatched_readings(column, light[usable], codes)
        tunnel.warn_of_unit(metres[usable], self.column("position").name)
        self._warn_of_unread_strips(lane[usable])
        cells = pd.DataFrame({"survey": when, "section": section, "strip": lane, "value": light, "at": metres})
        cells = cells[self.keep(usable, {Phrase("repeats another row's reading"): cells.duplicated().to_numpy()})]
        cells = cells.sort_values(["at", "value"]).reset_index(names="source").groupby(["survey", "section", "strip"])
        self.observations = (
            cells.agg(source=("source", "first"), value=("value", "mean")).reset_index().assign(weight=1.0)
        )

    @classmethod
    def from_lamps(
        cls,
        table: pd.DataFrame,
        *,
        illuminance: str,
        position: str,
        strip: str,
        lamps: FilePath | pd.DataFrame,
        length: float,
        section_length: float = 6.25,
        survey: str | None = None,
        missing: Iterable[Any] = (),
    ) -> Self:
        """Surveys whose `Tunnel` is taken from the table of ``lamps``, and whose strips are those of the readings.

        That table has a row for each lamp in each survey. Its columns are ``lamp``, ``position``, ``side``, ``age`` and
        ``dark``; and ``type`` and ``hours``, if lamps differ in those.
        """
        lamps = table_from(lamps) if isinstance(lamps, pd.DataFrame) else read_table(lamps, row_numbers=True)
        optional = [name for name in ("type", "hours") if matching_columns(lamps.columns, name)]
        roles: dict[str, Any] = {name: name for name in ("lamp", "position", "side", *optional)}
        layout = pd.DataFrame({name: find_column(lamps, name) for name in roles}).drop_duplicates()
        for name in ("position", "side", *optional):
            variants = layout[["lamp", name]].dropna(subset="lamp").drop_duplicates()
            agrees = ~variants["lamp"].duplicated(keep=False).to_numpy()
            require(agrees, variants[name], f"The rows of one lamp must agree in {name!r}.")
        strips = list(labels(find_column(table, strip)).remove_unused_categories().categories)
        tunnel = Tunnel(layout, length=length, section_length=section_length, strips=strips, **roles)
        columns: dict[str, Any] = {"position": position, "strip": strip, "value": illuminance, "survey": survey}
        return cls(table, tunnel=tunnel, lamps=lamps, missing=missing, **columns)

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"illuminance": cls.from_lamps}

    def _check_readings(self, light: np.ndarray, usable: np.ndarray) -> None:
        """A meter's noise may take a reading a little below 0. One far below is a code."""
        column = self.column("value")
        typical = np.median(light[usable]) if usable.any() else 0
        wrong = usable & (np.isinf(light) | (light < min(-typical, 0)))
        remedy = Phrase.of("If it means no reading, pass {missing=}.", {"missing": [text_of(light[wrong.argmax()])]})
        require(~wrong, column, "Illuminance must be finite, and not far below 0.", remedy)
        warn_of_placeholder(light[usable], column.name, takes_missing=True)
        if (zero := usable & (light == 0)).any():
            warn(
                "zero-readings",
                "The illuminance is exactly 0 in {rows}, which is taken as darkness. If it means no reading, pass "
                "{missing=}.",
                rows=rows_phrase(column.index[zero]),
                missing=["0"],
            )

    def _warn_of_unread_strips(self, strips: np.ndarray) -> None:
        """A `Tunnel` has six strips unless it is told otherwise. Strips that the user named may well have gaps."""
        is_default = self.tunnel.strips == list("123456")
        if is_default and len(strips) and len(unread := np.delete(self.tunnel.strips, np.unique(strips))):
            warn(
                "unread-strips",
                "No reading is in {unread} of the tunnel's {strips} ({names}). If the road has fewer, say so in "
                "Tunnel(strips=...).",
                unread=len(unread),
                strips=counted(len(self.tunnel.strips), "strip"),
                names=listing(unread),
            )

    @cached_property
    def tunnel(self) -> Tunnel:
        return Tunnel.restore(self.settings["tunnel"])

    @property
    def surveys(self) -> list[str]:
        return list(self.settings["surveys"])

    def readings(self) -> np.ndarray:
        """The cells as (survey, section, strip), with NaN in the gaps."""
        cells = np.full((len(self.surveys), self.tunnel.sections, len(self.tunnel.strips)), np.nan)
        cells[tuple(self.observations[["survey", "section", "strip"]].to_numpy().T)] = self.observations["value"]
        return cells

    def describe(self) -> list[str]:
        contents = Phrase(
            "They are of {surveys}, with {gaps} and {dark} in all.",
            surveys=counted(len(self.surveys), "survey"),
            gaps=counted(np.isnan(self.readings()).sum(), "gap"),
            dark=counted(self.states["dark"].sum(), "dark lamp"),
        )
        return [*super().describe(), contents, repr(self.tunnel)]
