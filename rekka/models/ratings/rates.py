"""The log rates of some assets, for each posterior draw, as functions of the time from now."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import collected_warnings
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.design import Design
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.fit import RatingFit

_SAMPLE = 200  # The fitted pairs that show how the average terms change with time.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, and keep in step with no pattern of the pairs.


class DesignOverTime(NamedTuple):
    """A design matrix that changes with time. The average asset has one row, and ``covariates`` is then a sample."""

    now: np.ndarray  # (row, term)
    covariates: pd.DataFrame
    design: Design
    advancing: Advancing | None
    shift: np.ndarray | None = None  # For the average asset: from the sample's average terms to those of all pairs.

    def at_times(self, times: np.ndarray, within_records: bool = False) -> np.ndarray:
        """(time, row, term), for times shaped (time, row) or (time, 1). See `Advancing.later`."""
        if self.advancing is None:
            return np.broadcast_to(self.now, (len(times), *self.now.shape))
        rows = len(self.covariates)
        repeated = self.covariates.iloc[np.tile(np.arange(rows), len(times))]
        advanced = self.advancing.later(repeated, np.broadcast_to(times, (len(times), rows)).ravel(), within_records)
        x = self.design.matrix(advanced).reshape(len(times), rows, -1)
        return x if self.shift is None else x.mean(axis=1, keepdims=True) + self.shift


def terms_over_time(fit: RatingFit, at: At, is_new: bool) -> DesignOverTime:
    """The average asset's advancing covariates are the records' own, or if it ``is_new``, their youngest."""
    design = fit.design
    if not (isinstance(at, str) and fit.covariates):
        table = fit.covariate_table(at).table
        return DesignOverTime(design.matrix(table), design.read(table)[0], design, fit.advancing)
    records = fit.fitted_records("to average")
    average = np.array([design.average])
    if fit.advancing is None:
        return DesignOverTime(average, pd.DataFrame(), design, None)
    weight = records.observations["weight"].to_numpy().cumsum()
    rows = np.searchsorted(weight, np.arange(1, _SAMPLE + 1) * _GOLDEN % 1 * weight[-1])
    sample = design.read(records.covariates(fit.covariates, rows))[0]
    with collected_warnings(silently=True):
        x = design.matrix(sample)
        shift = average - x.mean(axis=0)
        if is_new:
            sample = sample.assign(**fit.advancing.youngest)
            shift *= (design.matrix(sample) == x).all(axis=0)
    return DesignOverTime(average, sample, design, fit.advancing, shift)


@dataclass(frozen=True)
class LogRates:
    """``x(time) @ beta.T + offset``. Its shape is (chain, draw, row, predictor)."""

    terms: DesignOverTime
    beta: np.ndarray  # (chain, draw, predictor, term)
    offset: np.ndarray | Callable[[np.ndarray], np.ndarray]  # Groups' own effects, or those at each row's time.

    @property
    def piece(self) -> float:
        return np.inf if self.terms.advancing is None else self.terms.advancing.piece

    def _of_terms(self, x: np.ndarray, time: np.ndarray) -> np.ndarray:
        check_size(len(x) * self.beta[..., 0].size)
        return x @ self.beta.swapaxes(-1, -2) + (self.offset(time) if callable(self.offset) else self.offset)

    def at_each(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """The times are shaped as for `DesignOverTime.at_times`."""
        return map(self._of_terms, self.terms.at_times(times), times)

    def at_times(self, times: np.ndarray) -> np.ndarray:
        """`at_each`, with the times first."""
        return np.stack(list(self.at_each(times)))

    def in_a_life(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """At each of the times, except that none falls any further past the ages in the records.

        A hazard that fell for ever would leave some assets unworn, so the least downward slope would decide the mean.
        """
        held = map(self._of_terms, self.terms.at_times(times, within_records=True), times)
        return map(np.maximum, self.at_each(times), held)
