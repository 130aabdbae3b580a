"""Whether a model matches its records: what was observed, beside what the fit predicts for the same records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import amount, counted, sentences

REPEATS = 40  # Simulated repeats of the records, where a check needs them.
# Chance explains a gap of this many standard deviations. A right model passes it in at most 0.05% of figures, and so
# in at most 4% of checks of 80 figures. The search for repeated rows has the other 1% of a level of 5%.
_DEVIATIONS = 3.5
_ROUGH_SPREAD = 1.1  # Allows for a standard deviation that comes from `REPEATS` values.
_LEAST_RATIO = 1.25  # A count matters if it is out by this factor,
LEAST_SHARE = 0.05  # and by this share of all the events.
MATCHES = Phrase("matches")
SMALL = Phrase("small miss")
LARGE = Phrase("MISS")
NOT_CHECKED = Phrase("The model could not be checked against the records.")
NO_FIGURES = Phrase("The records hold no events to compare, or this kind of model has no check.")


@dataclass(frozen=True)
class Comparison:
    """Some figures of the records, each beside the model's prediction.

    Attributes:
        subject: What the figures are of, such as ``"the number of failures at each age"``.
        labels: What each figure is, such as ``"failures at ages 0 to 5"``.
        least, most: The range that chance explains.
        tolerance: A gap smaller than this does not matter, however clear it is.
        remedy: A sentence on what to try if the model misses.
        obstacle: Why there are no figures, in a comparison that could not be made.
    """

    subject: str
    labels: Sequence[str]
    observed: np.ndarray
    predicted: np.ndarray
    least: np.ndarray
    most: np.ndarray
    tolerance: np.ndarray | float
    remedy: str
    obstacle: str = ""

    @classmethod
    def not_made(cls, subject: str, obstacle: str) -> Self:
        """A comparison that these records do not allow. The diagnosis mentions it, with the sentence ``obstacle``."""
        nothing = np.empty(0)
        return cls(subject, (), nothing, nothing, nothing, nothing, 0.0, "", obstacle)

    @classmethod
    def of_counts(
        cls,
        subject: str,
        labels: Sequence[str],
        observed: np.ndarray,
        *,
        mean: np.ndarray,
        variance: np.ndarray,
        events: np.ndarray | float,
        remedy: str,
        least_share: float = LEAST_SHARE,
        unit: np.ndarray | float = 1.0,
    ) -> Self:
        """From the predictive mean and variance of each count. ``events`` is how many the records hold in all."""
        reach = unit + _DEVIATIONS * np.sqrt(np.maximum(variance, unit**2 / 4))  # A count moves by whole units.
        tolerance = np.maximum((_LEAST_RATIO - 1) * np.minimum(observed, mean), least_share * events)
        return cls(subject, labels, observed, mean, np.maximum(mean - reach, 0), mean + reach, tolerance, remedy)

    @classmethod
    def of_repeats(
        cls,
        subject: str,
        labels: Sequence[str],
        observed: np.ndarray,
        repeats: np.ndarray,
        *,
        tolerance: np.ndarray | float,
        remedy: str,
    ) -> Self:
        """From the same figures of simulated records, shaped (repeat, figure)."""
        centre = np.median(repeats, axis=0)
        reach = _DEVIATIONS * _ROUGH_SPREAD * repeats.std(axis=0)
        least = np.minimum(centre - reach, repeats.min(axis=0))
        least = np.maximum(least, 0) if min(repeats.min(), observed.min()) >= 0 else least
        most = np.maximum(centre + reach, repeats.max(axis=0))
        return cls(subject, labels, observed, centre, least, most, tolerance, remedy)

    def of_part(self, name: str) -> Self:
        """The same, for one part of a fit, such as a defect."""
        subject = Phrase("{subject}, for {name!r}", subject=self.subject, name=name)
        labels = [Phrase("{text} ({aside})", text=label, aside=name) for label in self.labels]
        return replace(self, subject=subject, labels=labels)

    def _importance(self) -> np.ndarray:
        """Each gap over its tolerance; or 0 if chance explains it."""
        is_clear = (self.observed < self.least) | (self.observed > self.most)
        return np.where(is_clear, np.abs(self.observed - self.predicted) / np.maximum(self.tolerance, 1e-300), 0)

    def findings(self) -> np.ndarray:
        importance = self._importance()
        return np.select([importance > 1, importance > 0], [LARGE, SMALL], MATCHES)

    def largest_gap(self) -> str:
        k = int(self._importance().argmax())
        observed, predicted = (figure(values[k]) for values in (self.observed, self.predicted))
        return Phrase(
            "{label}: {observed} in the records, against {predicted} predicted",
            label=self.labels[k],
            observed=observed,
            predicted=predicted,
        )

    def table(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([[self.subject], self.labels], names=["subject", "figure"])
        columns = {name: getattr(self, name) for name in ("observed", "predicted", "least", "most")}
        return pd.DataFrame(columns | {"finding": self.findings()}, index)


def figure(value: float) -> str:
    """A count in full, and anything else to three digits."""
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e15 else amount(value)


@dataclass(frozen=True)
class ModelCheck:
    """What `Fit.check` returns.

    Attributes:
        comparisons: Figures of the records beside the model's. `table` has them all.
        far_results: Sentences on main results that lie far outside the records.
        obstacle: Why there are no comparisons, as when a prediction was refused.
    """

    comparisons: Sequence[Comparison] = ()
    far_results: Sequence[str] = ()
    obstacle: str = ""

    @property
    def made(self) -> list[Comparison]:
        """The comparisons that the records allowed."""
        return [each for each in self.comparisons if not each.obstacle]

    def _whose_worst_is(self, finding: str) -> Iterator[Comparison]:
        for each in self.made:
            if next((x for x in (LARGE, SMALL) if x in each.findings()), MATCHES) == finding:
                yield each

    @property
    def misses(self) -> list[str]:
        """Where the model misses by more than chance explains and by enough to matter, with what to try."""
        return [
            Message(
                "model-misfit",
                "The model misses {subject}, in {missed} of {figures}. The worst is {gap}. {remedy}",
                subject=each.subject,
                missed=(each.findings() == LARGE).sum(),
                figures=counted(len(each.labels), "figure"),
                gap=each.largest_gap(),
                remedy=each.remedy,
            )
            for each in self._whose_worst_is(LARGE)
        ]

    @property
    def agreements(self) -> list[str]:
        """Where it matches, or misses by too little to matter; and what could not be checked, and why."""
        if self.obstacle:
            return [sentences(NOT_CHECKED, self.obstacle)]
        matches: list[str] = [
            Phrase("The model matches {subject}.", subject=each.subject) for each in self._whose_worst_is(MATCHES)
        ]
        near_misses = [
            Phrase(
                "The model is close on {subject}. Some gaps are more than chance explains, but are too small to "
                "matter; the largest is {gap}.",
                subject=each.subject,
                gap=each.largest_gap(),
            )
            for each in self._whose_worst_is(SMALL)
        ]
        omissions = [
            Message("not-checked", "Not checked: {subject}. {obstacle}", subject=each.subject, obstacle=each.obstacle)
            for each in self.comparisons
            if each.obstacle
        ]
        return [*matches, *near_misses, *omissions]

    def table(self) -> pd.DataFrame:
        """Each figure: ``observed``, ``predicted``, the range that chance explains, and the ``finding``."""
        if not self.made:
            return pd.DataFrame(columns=["observed", "predicted", "least", "most", "finding"])
        return pd.concat([each.table() for each in self.made])

    def __repr__(self) -> str:
        if not self.made:
            return "\n".join([*self.far_results, *(self.agreements or ["Nothing in the records can be compared."])])
        table = self.table().droplevel("subject").rename_axis(None).to_string(float_format=figure)
        return "\n".join([*self.misses, *self.far_results, *self.agreements, table])
