"""Failures in the records, beside those that a fit expects of the same units over the same time.

A unit is expected to fail as often as its cumulative hazard while it was watched and working. That holds whatever
the censoring and truncation, so nothing need be assumed of how long a unit that failed would have been watched.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, sentences
from rekka.models.base.checking import DRAWS, band_names, in_sample, sampled
from rekka.models.base.design import Design
from rekka.models.base.formula import parse
from rekka.models.base.protocols import LifeDistribution, PredictsLives
from rekka.records.distinct import distinct_rows
from rekka.records.lifetimes import Lifetimes

# For at least this many failures, the share of them that have come by the end of each band of age.
_SHARES_FAILED = {60: (0.1, 0.3, 0.5, 0.7, 0.9, 1.0), 20: (0.25, 0.75, 1.0), 0: (1.0,)}
_MOST_HAZARD = 600.0
_THIRDS = (
    Phrase("failures in the third of units that should last longest"),
    Phrase("failures in the middle third"),
    Phrase("failures in the third that should fail soonest"),
)
_TWO_KINDS = (Phrase("failures in the units that should last longer"), Phrase("failures in the others"))


class Remedies(NamedTuple):
    """What to try if a model misses the failures by age, or among different units."""

    by_age: str
    by_unit: str


def usual_remedies(covariates: pd.DataFrame, design: Design, never_fail: bool | str = False) -> Remedies:
    """``never_fail`` is the model's argument. Only a number with three or more values can follow a curve."""
    categorical = {name for formula in design.formulas for name in parse(formula).categorical}
    numeric = [name for name, levels in design.levels.items() if levels is None and name not in categorical]
    curved = [name for name in numeric if covariates[name].nunique() > 2]
    by_age = sentences(
        Phrase("Try each family of AcceleratedLife, and choose with rekka.compare."),
        "" if never_fail else Phrase("If failures die away with age, add never_fail=True."),
        Phrase("If ages are coarsely rounded, give their bounds to Lifetimes.from_bounds."),
    )
    by_unit = []
    if never_fail is True:
        by_unit.append(Phrase("The share that never fails may differ among them: give never_fail a formula."))
    if curved:
        names = listing(curved, quote=True)
        by_unit.append(
            Phrase("The effect of {names} may follow a curve: try a square too in the formula.", names=names)
        )
    if len(design.levels) > 1:
        by_unit.append(Phrase("Covariates may act together: try their interaction in the formula."))
    by_unit.append(Phrase("If groups of units differ in the shape of their lives, fit each group apart."))
    return Remedies(by_age, sentences(*by_unit))


def _cumulative_hazard(life: LifeDistribution, age: np.ndarray, dim: str = "row") -> np.ndarray:
    """Shaped (draw, row, age). The last has the length 1 if there is an age for each row."""
    values = -life.log_survival(xr.DataArray(age, dims=dim)).transpose(*SAMPLE, "row", ...)
    return np.minimum(values.values.reshape(-1, values.sizes["row"], 1 if dim == "row" else len(age)), _MOST_HAZARD)


def _by_band(
    life: LifeDistribution, lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The failures seen and expected, shaped (draw, row, band). One between two looks is shared as the model says."""
    is_between = (np.isfinite(upper) & (upper > lower))[:, None]
    at_edges = np.pad(_cumulative_hazard(life, edges, "age"), [(0, 0), (0, 0), (1, 1)])
    at_edges[..., -1] = _MOST_HAZARD
    at_lower = _cumulative_hazard(life, lower)
    at_entry = _cumulative_hazard(life, entry) if entry.any() else 0.0
    expected = np.diff(np.clip(at_edges, at_entry, at_lower))
    seen = np.eye(len(edges) + 1)[np.searchsorted(edges, upper)] * np.isfinite(upper)[:, None]
    if not is_between.any():
        return np.broadcast_to(seen, expected.shape), expected
    gain = np.maximum(_cumulative_hazard(life, np.where(is_between[:, 0], upper, lower)) - at_lower, 0)
    since_lower = np.clip(at_edges - at_lower, 0, gain)
    chance = np.maximum(-np.expm1(-gain), 1e-300)
    failing = np.diff(-np.expm1(-since_lower)) / chance
    expected += failing - np.exp(-gain) * np.diff(since_lower) / chance
    return np.where(gain > 0, failing, seen), expected


def _compared(subject: str, labels: Sequence[str], seen: np.ndarray, expected: np.ndarray, remedy: str) -> Comparison:
    """Both arrays are (draw, figure)."""
    mean = expected.mean(axis=0)
    observed = seen.mean(axis=0).round()
    variance = mean + (expected - seen).var(axis=0) / len(seen)
    return Comparison.of_counts(
        subject, labels, observed, mean=mean, variance=variance, events=observed.sum(), remedy=remedy
    )


def failure_comparisons(fit: PredictsLives, records: Lifetimes, remedies: Remedies) -> list[Comparison]:
    """By age; and if the units differ, by how soon the model expects them to fail."""
    units = records.observations
    covariates = records.covariates(fit.needed_columns)
    keys = [units["lower"], units["upper"], units["entry"], *(column for _, column in covariates.items())]
    distinct, inverse_index = distinct_rows(keys, len(units))
    kept, weight = sampled(np.bincount(inverse_index, units["weight"]))
    rows = distinct[kept]
    lower, upper, entry = (units[name].to_numpy()[rows] for name in ("lower", "upper", "entry"))
    failed = np.isfinite(upper)
    if not failed.any():
        return []
    shares = next(each for least, each in _SHARES_FAILED.items() if weight[failed].sum() >= least)
    edges = np.unique(np.quantile(upper[failed], shares, weights=weight[failed], method="inverted_cdf"))
    exact = np.unique(upper[lower == upper])
    if len(exact) > 1:  # Ages may be rounded, so a band ends half-way to the next.
        halfway = (exact + np.append(exact[1:], exact[-1])) / 2
        edges = np.unique(np.where(np.isin(edges, exact), np.interp(edges, exact, halfway), edges))
    life = fit.thin(DRAWS).life_distribution(covariates.iloc[rows])
    seen, expected = _by_band(life, lower, upper, entry, edges)
    bands = len(edges) + (lower.max() > edges[-1])
    comparisons = [
        _compared(
            in_sample(Phrase("the number of failures at each age"), weight.sum(), len(records)),
            [Phrase("failures at ages {span}", span=span) for span in band_names(edges)][:bands],
            (weight @ seen)[:, :bands],
            (weight @ expected)[:, :bands],
            remedies.by_age,
        )
    ]
    if fit.group_sizes() is not None:  # How soon a group should fail was learnt from its own failures.
        return comparisons
    proneness = _cumulative_hazard(life, edges[[len(edges) // 2]], "age").mean(axis=0).ravel()
    third = np.searchsorted(np.quantile(proneness, [1 / 3, 2 / 3], weights=weight, method="inverted_cdf"), proneness)
    if len(present := np.unique(third)) > 1:
        members = weight[:, None] * (third[:, None] == present)
        comparisons.append(
            _compared(
                in_sample(Phrase("the number of failures among different units"), weight.sum(), len(records)),
                _THIRDS if len(present) == len(_THIRDS) else _TWO_KINDS,
                seen.sum(axis=-1) @ members,
                expected.sum(axis=-1) @ members,
                remedies.by_unit,
            )
        )
    return comparisons
