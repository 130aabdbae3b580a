"""Covariates that grow one for one with time, such as age."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.models.base.covariates import as_numbers
from rekka.models.base.design import Design
from rekka.models.base.problem import Problem
from rekka.records.inspections import Inspections
from rekka.records.scale import several
from rekka.support.hints import Json
from rekka.tables.cells import column_key, find_column, matching_columns, read_numbers

_PIECES_IN_RANGE = 40  # If times are not years, a piece is this fraction of the range of the covariates.
_MOST_CHECKED = 50_000  # Pairs.
_CLEAR_SHARE = 0.7
_WITHIN_OLDEST = 0.99  # The share of pairs. A few very old assets say little of the trend at their age.


def advancing_names(advancing: Iterable[str] | None) -> list[str]:
    names = [] if advancing is None else list(several(advancing))
    if not all(isinstance(name, str) for name in names) or isinstance(advancing, dict):
        raise DataError(f"advancing must be a list of columns, such as ['age'], not {advancing!r}.")
    return names


def _among(names: Sequence[str], columns: Iterable[str]) -> list[str]:
    keys = set(map(column_key, names))
    return [column for column in columns if column_key(column) in keys]


def _in_design(names: Sequence[str], design: Design) -> list[str]:
    used = _among(names, design.levels)
    for name in used:
        if design.levels[name] is not None or any(f"C({name}" in term for term in design.terms):
            raise DataError(f"An advancing covariate must be a number, but the formula takes {name!r} as categories.")
    return used


@dataclass(frozen=True)
class Advancing:
    """A fit's advancing covariates. Rates are taken as constant within a ``piece`` of time, at their middle value.

    Attributes:
        youngest: Each one's least value at the start of a fitted pair.
        oldest: The value that nearly all those pairs end within. Given parameters have none.
        calendar: The columns of groups that are times. Each whole year is a group.
    """

    youngest: dict[str, float]
    piece: float
    oldest: dict[str, float] = field(default_factory=dict)
    calendar: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, names: Sequence[str], problem: Problem[Inspections], groups: Sequence[str] = ()) -> Self | None:
        """None if the formulas, and the columns of ``groups``, have none of these."""
        records = problem.records
        for name in names:
            find_column(records.table, name)
        calendar = _among(names, groups)
        if not (used := _in_design(names, problem.design)):
            return cls({}, 1.0, {}, calendar) if calendar else None
        seen = records.covariates(used).apply(as_numbers)
        starts = seen.sub(records.leads(), axis=0)
        youngest = starts.min().where(seen.min() < 0, starts.min().clip(lower=0))
        interval = problem.column("interval")
        ends = starts.add(interval, axis=0)
        reach = (ends.max() - youngest).min()
        piece = 1.0 if records.time_unit == "years" else max(reach / _PIECES_IN_RANGE, np.median(interval) / 5)
        oldest = ends.quantile(_WITHIN_OLDEST, interpolation="higher")
        piece = min(piece, 1.0) if calendar else piece
        return cls(youngest.to_dict(), float(f"{piece:.1g}"), oldest.to_dict(), calendar)

    @classmethod
    def without_data(cls, names: Sequence[str], design: Design, groups: Sequence[str] = ()) -> Self | None:
        used = _in_design(names, design)
        calendar = _among(names, groups)
        if absent := [name for name in names if not _among([name], [*used, *calendar])]:
            raise DataError(f"{absent[0]!r} is declared as advancing, but is not in the formula.")
        return cls(dict.fromkeys(used, 0.0), 1.0, {}, calendar) if used or calendar else None

    def covering(self, other: Self) -> Self:
        """With the range of another fit's records too."""
        youngest = {name: min(value, other.youngest.get(name, value)) for name, value in self.youngest.items()}
        oldest = {name: max(value, other.oldest.get(name, value)) for name, value in self.oldest.items()}
        return replace(self, youngest=youngest, oldest=oldest)

    def saved(self) -> Json:
        """The arguments that make it again."""
        return {name: value for name, value in asdict(self).items() if value or name != "calendar"}

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.youngest, *self.calendar]))

    def later(self, table: pd.DataFrame, time: float | np.ndarray, within_records: bool = False) -> pd.DataFrame:
        """The covariates ``time`` later. No age goes back below 0, or ``within_records`` grows past `oldest`."""
        table = table.copy(deep=False)
        years = [name for name in self.calendar if matching_columns(table.columns, name)]
        for name, youngest in (dict.fromkeys(years, -np.inf) | self.youngest).items():
            column = find_column(table, name)
            now = as_numbers(column).to_numpy()
            floor = np.minimum(now, 0) if youngest >= 0 else -np.inf
            ceiling = np.maximum(now, self.oldest.get(name, np.inf)) if within_records else np.inf
            table[column.name] = np.clip(now + time, floor, ceiling)
        return table

    def terms(self, design: Design, records: Inspections, pairs: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The design matrix of the records' ``pairs``, at ``time`` from the start of each."""
        at_start = self.later(records.covariates(design.levels, pairs), -records.leads()[pairs])
        with collected_warnings(silently=True):  # A spline's last pieces lie just past the values it was fitted to.
            return design.matrix(self.later(at_start, time))


def _share_advancing(records: Inspections, name: str, ends: tuple[np.ndarray, np.ndarray]) -> float:
    """The share of pairs over which the column rises with the time, to within a whole number; NaN if none can tell."""
    end, from_new = ends
    column = find_column(records.table, name)
    source = records.visits["source"].to_numpy()
    time = records.row_times()
    later, earlier = (read_numbers(column.iloc[source[visit]])[0] for visit in (end, end - 1))
    if from_new.all():  # With one round, it can only be compared with the time since installation.
        rise = later
        elapsed = time[end] - records.visits["installed"].to_numpy()[end]
    else:
        rise = (later - earlier)[~from_new]
        elapsed = (time[end] - time[end - 1])[~from_new]
    known = ~np.isnan(rise)
    if not known.any():
        return np.nan
    rounding = 1.0 if np.all(rise[known] % 1 == 0) and np.any(elapsed % 1 != 0) else 0.0
    agrees = (np.abs(rise - elapsed) <= np.maximum(rounding, 0.05 * elapsed))[known]
    ratio = rise[known][agrees].sum() / max(elapsed[known][agrees].sum(), 1e-300)
    return float(agrees.mean()) if 0.8 < ratio < 1.25 else 0.0


def warn_of_advancing(records: Inspections, covariates: pd.DataFrame, declared: Sequence[str]) -> None:
    """Of a covariate that rises with time and is not ``declared``; or that is, and does not."""
    numbers = list(covariates.select_dtypes("number"))
    if records.visits.empty or not numbers:
        return
    end, from_new = records.pair_ends()
    spacing = len(end) // _MOST_CHECKED + 1
    for name in numbers:
        share = _share_advancing(records, name, (end[::spacing], from_new[::spacing]))
        if not _among(declared, [name]):
            if share >= _CLEAR_SHARE:
                warn(
                    "undeclared-advancing",
                    "{name!r} rises one for one with time in the records, but the model holds it fixed, so forecasts "
                    "and lives are for assets that never get older, and may be far out. Pass {advancing=}.",
                    name=name,
                    advancing=[name],
                )
        elif share < 1 - _CLEAR_SHARE and not from_new.all():
            warn(
                "not-advancing",
                "{name!r} is declared as advancing, but in {share:.0%} of the pairs it does not rise with the "
                "time between them. It must be in the unit of the times, and hold the value at each row's inspection.",
                name=name,
                share=1 - share,
            )
