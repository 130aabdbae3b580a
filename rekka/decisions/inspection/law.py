"""The longest interval between inspections: the user's, or else that of the agency whose files were read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rekka.messages.errors import warn_of
from rekka.models.base.arguments import amounts
from rekka.support.hints import Numbers
from rekka.tables.agencies.format import Agency


@dataclass(frozen=True)
class IntervalLimit:
    """``longest`` is None if there is no limit."""

    longest: float | None
    agency: Agency | None
    time_unit: str

    @classmethod
    def of(cls, max_interval: float | None, intervals: Numbers, agency: Agency | None, time_unit: str) -> Self:
        """The law's limit, unless the user gives one, or offers no interval within it. Passing the law's warns."""
        longest = None if max_interval == np.inf else max_interval
        if agency is None:
            return cls(longest, None, time_unit)
        offered = amounts(intervals, "interval", positive=True).values
        if max_interval is None and offered.min() <= agency.max_interval:
            longest = agency.max_interval
        if (offered[offered <= (np.inf if longest is None else longest)] > agency.max_interval).any():
            warn_of(f"Intervals of more than {agency.max_interval:g} years are allowed here. {agency.law}")
        return cls(longest, agency, time_unit)

    def __str__(self) -> str:
        law = "" if self.agency is None else f" {self.agency.law}"
        if self.longest is None:
            return f"No legal maximum interval was applied; check that these intervals are allowed.{law}"
        return f"No interval may exceed {self.longest:g} {self.time_unit}.{law}"
