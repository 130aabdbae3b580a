"""An inspection programme: the advice for a whole inventory, with what follows from it."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from rekka.decisions.inspection.life_cycle import LifeCycleCost
from rekka.messages.errors import collected_warnings
from rekka.models.base.inventory import Inventory
from rekka.support.hints import Rating
from rekka.tables.translation import own_table


@dataclass
class InspectionForecast:
    """``advice`` is the result of ``cost.advise``, and ``programme`` that of ``cost.forecast``."""

    cost: LifeCycleCost
    advice: pd.DataFrame
    programme: xr.Dataset
    max_risk: float | None
    max_interval: float | None

    @classmethod
    def of(
        cls,
        cost: LifeCycleCost,
        inventory: Inventory | None = None,
        *,
        trigger: Rating | None = None,
        max_risk: float | None = None,
        max_interval: float | None = None,
        baseline: float | None = None,
        **options: Any,
    ) -> Self:
        """``cost.advise`` with these arguments, and ``cost.forecast`` of that advice."""
        assets = cost.fit.as_inventory(inventory)
        advice = cost.advise(assets, trigger=trigger, max_risk=max_risk, max_interval=max_interval, **options)
        with collected_warnings() as messages:
            usual_trigger = None if isinstance(trigger, list) else trigger
            programme = cost.forecast(advice, assets, trigger=usual_trigger, baseline=baseline)
        advice.attrs["warnings"] = list(dict.fromkeys([*advice.attrs["warnings"], *messages]))
        return cls(cost, advice, programme, max_risk, advice.attrs["max_interval"])

    def advice_table(self) -> pd.DataFrame:
        """A copy of the advice that surely has the column ``max_interval``, since a CSV file has no sheet of notes."""
        if "max_interval" in self.advice:
            return self.advice.copy()
        return own_table(self.advice.assign(max_interval=self.max_interval or "none"))
