"""What fits of readings share when their readings are banded into ratings, for decisions."""

import copy
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from rekka.inference.diagnosis import Diagnosis
from rekka.inference.predictive import ModelCheck
from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences
from rekka.models.base.covariates import At, CovariateTable
from rekka.models.base.fit import Fit
from rekka.models.base.inventory import Inventory
from rekka.models.indicators.bands import with_edges
from rekka.models.ratings.fit import RatingFit
from rekka.records.inspections import Inspections
from rekka.records.measurements import Measurements
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.support.hints import FilePath, Moment


def last_inspections(records: Measurements, readings: np.ndarray, thresholds: Thresholds) -> Inspections:
    """Each asset's last row, with these ``readings`` in place of the recorded ones."""
    last = records.observations.drop_duplicates("asset", keep="last")
    asset, time, value = (str(records.column(role).name) for role in ("asset", "time", "value"))
    table = records.table.iloc[last["source"]].assign(**{time: last["time"].to_numpy(), value: readings})
    options = {"time_format": "number", "unreadable": records.settings.get("unreadable", "refuse")}
    with collected_warnings(silently=True):  # They would say that no asset has two ratings.
        inspections = Inspections(table, asset=asset, time=time, rating=value, scale=thresholds, **options)
    inspections.warnings = records.warnings
    return inspections


class BandedRatings(RatingFit):
    """Its ``records`` have each measured asset's rating, by the estimate of its reading ``today``, without noise.

    A subclass sets ``_memory``: what else it knows of each of those assets.
    """

    _memory: pd.DataFrame

    def __init__(
        self, readings: Fit[Measurements], thresholds: Thresholds, records: Measurements | None, today: np.ndarray
    ) -> None:
        is_in_years = records is None or records.settings["years"]
        metadata = {"time_unit": "years" if is_in_years else "time units"}
        super().__init__(readings.model, readings.idata, readings.design, None, metadata)
        self.scale = Scale(thresholds)
        self._thresholds = thresholds
        self._whole_fit = readings
        if records is not None:
            self.records = last_inspections(records, today, thresholds)

    @property
    def _readings(self) -> Any:
        """The fit of the readings, thinned as this one is."""
        fit = copy.copy(self._whole_fit)
        fit.idata = self.idata
        return fit

    @property
    def lasting_groups(self) -> list[str]:
        """The column by which the bands differ, if any."""
        return [] if self._thresholds.by is None else [self._thresholds.by]

    def covariate_table(self, at: At) -> CovariateTable:
        return super().covariate_table(with_edges(self, at, self._thresholds)[0])

    def usual_times(self) -> np.ndarray:
        """With bands by category, they are those that suit the first."""
        if self._thresholds.by is None:
            return super().usual_times()
        first = copy.copy(self)
        first._thresholds = Thresholds(next(iter(self._thresholds.worst.values())))
        return first.usual_times()

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        inventory = super()._inventory(records, since, start)
        if records is not self.records:
            return inventory
        return replace(inventory, memory=self._memory.loc[inventory.covariates.index].to_numpy())

    def reported_parameters(self) -> list[str]:
        return self._whole_fit.reported_parameters()

    def diagnose_computation(self) -> Diagnosis:
        return self._whole_fit.diagnose_computation()

    def check(self) -> ModelCheck:
        return self._whole_fit.check()

    def to_arviz(self, **options: Any) -> Any:
        """That of the fit of the readings."""
        return self._whole_fit.to_arviz(**options)

    def describe(self) -> str:
        banding = Phrase("Its readings are banded into the ratings {ratings}.", ratings=", ".join(self.scale.labels))
        return sentences(self._whole_fit.describe(), banding)

    def save(self, path: FilePath) -> NoReturn:
        raise DataError("Save the fit of the readings instead, and call as_ratings() after loading it.")
