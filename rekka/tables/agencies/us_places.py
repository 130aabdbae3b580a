"""Where a US bridge is, and the way round it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rekka.messages.phrases import Message
from rekka.messages.wording import rows_phrase
from rekka.tables.grid import Grid

# In degrees without a sign: the extent of the states and territories, and those that are not north or not west.
_EXTENT = {"latitude": (13, 72), "longitude": (64, 180)}
_SOUTHERN = ("60",)
_EASTERN = ("64", "66", "68", "69", "70")
_LEAST_MARGIN = 2  # Degrees beyond the bulk of a state's bridges.


def _degrees(digits: pd.Series) -> pd.Series:
    """From DDMMSSss. With 60 or more minutes or seconds it is infinite, since the digits may mean several things."""
    degrees, rest = np.divmod(digits.abs(), 1_000_000)
    minutes, hundredths = np.divmod(rest, 10_000)
    return (degrees + minutes / 60 + hundredths / 360_000).round(6).mask((minutes >= 60) | (hundredths >= 6000), np.inf)


def _is_among_others(degrees: pd.Series, state: pd.Series) -> pd.Series:
    """Whether it is no farther from the bulk of its state's bridges than that bulk is wide."""
    lower, upper = (degrees.groupby(state).transform("quantile", share) for share in (0.02, 0.98))
    margin = (upper - lower).clip(lower=_LEAST_MARGIN)
    return degrees.between(lower - margin, upper + margin)


def with_position(table: pd.DataFrame, grid: Grid, in_digits: bool = False) -> pd.DataFrame:
    """In signed degrees. A position is blank if half of it is 0 or blank, and with a note if it cannot be right."""
    if not set(_EXTENT) <= set(table):
        return table.drop(columns=list(_EXTENT), errors="ignore")
    state = table.get("state", pd.Series("", table.index)).fillna("")
    position = {name: _degrees(table[name]) if in_digits else table[name].abs() for name in _EXTENT}
    given = (table[list(_EXTENT)].fillna(0) != 0).all(axis=1)
    possible = given
    for name, degrees in position.items():
        possible = possible & degrees.between(*_EXTENT[name])
    plausible = possible
    for degrees in position.values():
        plausible = plausible & _is_among_others(degrees.where(possible), state)
    if (wrong := given & ~plausible).any():
        note = Message(
            "impossible-positions",
            "{file!r}: the position is left blank in {rows}, where it is impossible or far from the rest of its state.",
            file=grid.name,
            rows=rows_phrase(table.index[wrong]),
        )
        grid.notes.append(note)
    return table.assign(
        latitude=position["latitude"].where(plausible) * np.where(state.isin(_SOUTHERN), -1, 1),
        longitude=position["longitude"].where(plausible) * np.where(state.isin(_EASTERN), 1, -1),
    )


def with_detour(table: pd.DataFrame, none: Sequence[float]) -> pd.DataFrame:
    """``none`` has the lengths in km that stand for no detour. One that came through whole miles is only near them."""
    if "detour" not in table:
        return table
    detour = table["detour"]
    lacks_one = (np.abs(detour.to_numpy()[:, None] - np.array(none)) < 0.81).any(axis=1)
    return table.assign(detour=detour.mask(lacks_one), has_detour=np.where(detour.isna(), np.nan, 1.0 - lacks_one))
