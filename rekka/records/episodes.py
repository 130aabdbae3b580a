"""A life written in several rows, each from an age of entry to an age of exit, as when a covariate changes."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.wording import counted
from rekka.records.histories import follows

_ROUNDING = 1e-9  # Of an age.
_SAMPLE = 1000
_LEAST_LINKS = 3  # Where a column of ids shows them,
_LEAST_MATCHES = 10  # and where only the ages do.
_SHARE_MATCHED = 0.95


def exits(lives: pd.DataFrame) -> np.ndarray:
    """The age at which each of the observations ends."""
    return np.where(np.isinf(lives["upper"]), lives["lower"], lives["upper"])


def _gaps(lives: pd.DataFrame, asset: np.ndarray) -> np.ndarray:
    """How long after its asset's row before each row begins, as a share of that row's exit; NaN for a first row."""
    entry = lives["entry"].to_numpy()
    order = np.lexsort([entry, asset])
    gaps = np.empty(len(order))
    has_earlier = follows(asset[order]) & (asset[order] >= 0)
    gaps[order] = np.where(has_earlier, entry[order] / np.roll(exits(lives)[order], 1) - 1, np.nan)
    return gaps


def overlaps(lives: pd.DataFrame, asset: np.ndarray) -> np.ndarray:
    """Which observations begin before another of their asset has ended."""
    return _gaps(lives, asset) < -_ROUNDING


def _codes(column: pd.Series) -> np.ndarray:
    return pd.factorize(column.astype("str") if column.dtype.kind == "O" else column)[0]


def _id_column(table: pd.DataFrame, lives: pd.DataFrame, used: Collection[str]) -> tuple[str, int] | None:
    """A column whose rows of one value follow each other without overlap, and how many go on from another."""
    source = lives["source"].to_numpy()
    for name in table.columns.difference(list(used), sort=False):
        if overlaps(lives[:_SAMPLE], _codes(table[name].iloc[source[:_SAMPLE]])).any():
            continue
        gaps = _gaps(lives, _codes(table[name].iloc[source]))
        if not (gaps < -_ROUNDING).any() and (links := int((gaps <= _ROUNDING).sum())) >= _LEAST_LINKS:
            return name, links
    return None


def warn_of_episodes(table: pd.DataFrame, lives: pd.DataFrame, used: Collection[str]) -> None:
    """For records with no id. Rounded ages match by chance, so with those it takes a column of ids to tell."""
    entry = lives["entry"][lives["entry"] > 0]
    matched = entry[entry.isin(lives["lower"][np.isinf(lives["upper"])])]
    if len(matched) < _LEAST_LINKS:
        return
    found = _id_column(table, lives, used)
    are_telling = matched.nunique() >= max(_LEAST_MATCHES, len(matched) / 2)
    if found is None and not (are_telling and len(matched) >= _SHARE_MATCHED * len(entry)):
        return
    name, links = found or (None, len(matched))
    options = {} if name is None else {"asset": name}
    warn(
        "split-lives",
        "In {rows}, a unit enters at the very age at which another row ends. If such rows are parts of one life, "
        "name the column of ids, as {asset=}. The fit is the same, but without it each part counts as a unit, so too "
        "many still work and too many failures are expected.",
        rows=counted(links, "row"),
        **options,
    )
