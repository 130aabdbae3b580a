"""The longest interval between inspections: the user's, or else that of the agency whose files were read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rekka.messages.errors import warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import duration, sentences
from rekka.models.base.arguments import amounts
from rekka.support.hints import Numbers
from rekka.tables.agencies.agency import Agency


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
            warn(
                "interval-above-legal-limit",
                "Intervals of more than {longest:g} years are allowed here. {law}",
                longest=agency.max_interval,
                law=agency.law,
            )
        return cls(longest, agency, time_unit)

    def describe(self) -> str:
        if self.longest is None:
            rule = Phrase("No legal maximum interval was applied; check that these intervals are allowed.")
        else:
            rule = Phrase("No interval may exceed {longest}.", longest=duration(self.longest, self.time_unit))
        return sentences(rule, "" if self.agency is None else self.agency.law)
