"""The US federal classes of pavement condition: 23 CFR 490.313."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing, rows_phrase, suggestion
from rekka.records.thresholds import Thresholds
from rekka.support.checks import require_choice
from rekka.tables.cells import blanks, find_column, has_code, matching_columns, numbers, require, table_from

CLASSES = ("Good", "Fair", "Poor")
_GOOD, _FAIR, _POOR = range(3)
_SURFACES = {
    "asphalt": ("asphalt", "ac", "hma", "composite"),
    "jointed": ("jointed", "jointed concrete", "jcp", "jpcp", "jrcp"),
    "continuous": ("continuous", "continuously reinforced", "crcp"),
}
_FAIR_RANGES: dict[str, dict[str, tuple[float, float]]] = {  # Both ends are Fair.
    "asphalt": {"iri": (95, 170), "cracking": (5, 20), "rutting": (0.2, 0.4)},
    "jointed": {"iri": (95, 170), "cracking": (5, 15), "faulting": (0.1, 0.15)},
    "continuous": {"iri": (95, 170), "cracking": (5, 10)},
}
_LEAST_GOOD_PSR = 4.0
_MOST_POOR_PSR = 2.0


class _Measure(NamedTuple):
    unit: str
    metric_unit: str
    in_metric: float  # One of the US unit.
    usual: tuple[float, float]  # A median outside this suggests another unit.
    most: float = np.inf


_MEASURES = {
    "iri": _Measure("inches a mile", "metres a kilometre", 1 / 63.36, (15, np.inf)),
    "cracking": _Measure("percent", "percent", 1, (0, np.inf), 100),
    "rutting": _Measure("inches", "millimetres", 25.4, (0, 1)),
    "faulting": _Measure("inches", "millimetres", 25.4, (0, 0.5)),
}


def pavement_thresholds(measure: str, surface: str | None = None, *, metric: bool = False) -> Thresholds:
    """The federal Good, Fair and Poor of one measure, as a scale.

    Args:
        measure: ``"iri"`` in inches a mile, ``"cracking"`` in percent, or ``"rutting"`` or ``"faulting"`` in inches.
        surface: As in `pavement_condition`. By default it is asphalt, or for faulting jointed concrete.
        metric: Whether roughness is in metres a kilometre, and rutting and faulting in millimetres.
    """
    require_choice(measure, "federal measure", _MEASURES)
    surface = surface or ("jointed" if measure == "faulting" else "asphalt")
    require_choice(surface, "surface", _FAIR_RANGES)
    if measure not in _FAIR_RANGES[surface]:
        raise DataError(f"The federal rule rates {surface} pavement by {listing(_FAIR_RANGES[surface])} alone.")
    factor = _MEASURES[measure].in_metric if metric else 1
    least, most = (round(factor * end, 12) for end in _FAIR_RANGES[surface][measure])
    return Thresholds(dict(zip(CLASSES, (np.nextafter(least, 0), most, np.inf), strict=True)))


def _readings(table: pd.DataFrame, name: str, most: float) -> np.ndarray:
    """Rounded, since in single precision 0.4 is above 0.4."""
    column = find_column(table, name)
    values = numbers(column, f"The values of {column.name!r}")
    rule = f"{column.name!r} must be finite, and from 0 " + (f"to {most:g}." if np.isfinite(most) else "up.")
    require(~((values < 0) | (values > most) | np.isinf(values)), column, rule)
    return values.round(6)


def _measured(table: pd.DataFrame, measure: str, name: str) -> np.ndarray:
    unit, metric_unit, _, (least, most), highest = _MEASURES[measure]
    values = _readings(table, name, highest)
    if (values > 0).any() and not least <= (median := np.median(values[values > 0])) <= most:
        warn(
            "pavement-units",
            "The median of {column!r} is {median:g}, which is unusual in {unit}. If it is in {other}, convert it.",
            column=name,
            median=median,
            unit=unit,
            other=metric_unit,
        )
    return values


def _surfaces(table: pd.DataFrame, surface: str) -> dict[str, np.ndarray]:
    """Which rows have each."""
    if matching_columns(table.columns, surface):
        column = find_column(table, surface)
    elif surface in _SURFACES:
        column = pd.Series(surface, table.index)
    else:
        choices = suggestion(surface, [*_SURFACES, *table.columns])
        raise DataError(f"The surface is a column, or one of {listing(_SURFACES)}, not {surface!r}. {choices}")
    rows = {name: has_code(column, spellings) for name, spellings in _SURFACES.items()}
    require(blanks(column) | np.any(list(rows.values()), axis=0), column, f"Surfaces must be {listing(_SURFACES)}.")
    return rows


def _states(surface: str, readings: Mapping[str, np.ndarray]) -> np.ndarray:
    """Of sections with this surface; -1 where a measure is blank."""
    own = {measure: readings[measure] for measure in _FAIR_RANGES[surface]}
    states = np.array([pavement_thresholds(measure, surface).states(values) for measure, values in own.items()])
    checks = [
        np.isnan(list(own.values())).any(axis=0),
        (states == _GOOD).all(axis=0),
        (states == _POOR).sum(axis=0) > 1,
    ]
    return np.select(checks, [-1, _GOOD, _POOR], _FAIR)


def pavement_condition(
    table: pd.DataFrame,
    *,
    surface: str,
    iri: str | None = None,
    cracking: str | None = None,
    rutting: str | None = None,
    faulting: str | None = None,
    psr: str | None = None,
) -> pd.Series:
    """Each section's US federal class (23 CFR 490.313): ``"Good"``, ``"Fair"`` or ``"Poor"``.

    A section is Good if all its measures are, and Poor if two or more are. One that lacks its surface, or a measure
    that its surface needs, gets a blank, with a warning. `pavement_thresholds` gives the classes of one measure.

    Args:
        surface: A column of ``"asphalt"``, ``"jointed"`` (concrete) or ``"continuous"`` (CRCP); or one for all rows.
        iri: The column of roughness, in inches a mile.
        cracking: That of cracking, in percent.
        rutting, faulting: Those of asphalt's rutting and of jointed concrete's faulting, in inches.
        psr: That of the present serviceability rating, from 0 to 5, which stands in where a measure is lacking. The
            rule allows that only under a speed limit of 40 mph, so leave it blank on faster roads.

    Examples:
        >>> import pandas as pd, rekka
        >>> table = pd.DataFrame({"iri": [80, 95, 180], "cracks": [2, 2, 25], "ruts": [0.1, 0.1, 0.3]})
        >>> rekka.pavement_condition(table, surface="asphalt", iri="iri", cracking="cracks", rutting="ruts").tolist()
        ['Good', 'Fair', 'Poor']
    """
    table = table_from(table)
    columns = {"iri": iri, "cracking": cracking, "rutting": rutting, "faulting": faulting}
    blank = np.full(len(table), np.nan)
    readings = {
        measure: blank if name is None else _measured(table, measure, name) for measure, name in columns.items()
    }
    states = np.full(len(table), -1)
    for name, rows in _surfaces(table, surface).items():
        lacking = [measure for measure in _FAIR_RANGES[name] if columns[measure] is None]
        if rows.any() and lacking and psr is None:
            raise DataError(
                f"The federal class of {name} pavement needs {listing(lacking)} too. Name each one's column."
            )
        states[rows] = _states(name, readings)[rows]
    if psr is not None:
        rating = _readings(table, psr, 5)
        by_rating = np.select(
            [np.isnan(rating), rating >= _LEAST_GOOD_PSR, rating <= _MOST_POOR_PSR], [-1, _GOOD, _POOR], _FAIR
        )
        states = np.where(states < 0, by_rating, states)
    if (states < 0).any():
        warn(
            "no-pavement-class",
            "The surface, or a measure that it needs, is blank in {rows}, which therefore have no federal class.",
            rows=rows_phrase(table.index[states < 0]),
        )
    return pd.Series(pd.Categorical.from_codes(states, pd.Index(CLASSES)), table.index, name="condition").astype("str")
