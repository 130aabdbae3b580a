"""`Target`, and the `Limit` that it puts on a plan."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.eligibility import Where, conditions
from rekka.decisions.network.limits.limit import LATER, Stages
from rekka.kernels.planning.bellman import Prices, Usage
from rekka.messages.phrases import Phrase
from rekka.records.scale import rating_label
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating


@dataclass(frozen=True)
class Target:
    """At most ``share`` of the size is in ``rating`` or worse, at the start of every year from ``year`` on.

    Attributes:
        rating: A rating, or one of an agency's classes, such as ``"Poor"``. A whole asset has its lowest.
        share: 0.05 is 5%. It holds on average over the futures.
        year: It counts from 0, this year.
        probability: Asks for more than the average: in each of those years, the share holds with this probability.
        where: The assets whose share it is, as in `Treatment`. By default all.
        component: The one component whose rating counts. By default all do.

    Examples:
        >>> import rekka
        >>> target = rekka.Target("Poor", share=0.10, year=5, where="national_highway_system = 1")
    """

    rating: Rating
    share: float
    year: int = 0
    probability: float | None = None
    _: KW_ONLY
    where: Where = None
    component: str | None = None

    def __post_init__(self) -> None:
        number(self.share, "The target's share (0.1 is 10%)", most=1)
        if self.probability is not None:
            number(self.probability, "The target's probability (0.9 is 90%)", positive=True, most=1)
        require_count(self.year, "The target's year", least=0)
        limits.check(self.year, limits.PLAN_YEARS, "years in a plan", "The target's year counts from 0, this year.")
        conditions(self.where)

    def phrase(self) -> Phrase:
        phrase = Phrase(
            "at most {share:g}% rated {rating} or worse from year {year} on"
            if self.component is None
            else "at most {share:g}% of {component} rated {rating} or worse from year {year} on",
            share=100 * self.share,
            component=self.component,
            rating=rating_label(self.rating),
            year=self.year,
        )
        if callable(self.where):
            phrase = Phrase("{target}, among the assets that a function picks", target=phrase)
        elif self.where:
            where = "; ".join(map(str, conditions(self.where)))
            phrase = Phrase("{target}, where {where}", target=phrase, where=where)
        if self.probability is None:
            return phrase
        return Phrase("{target}, with {probability:g}% probability", target=phrase, probability=100 * self.probability)


@dataclass(frozen=True)
class ShareLimit:
    """A target's rows. Its ``measure`` is next year's share less the target's, so each row is at most 0, or less."""

    name: str
    measure: int
    stages: Stages
    years: np.ndarray  # Those from the target's year to the horizon, and then perhaps `LATER`.
    at_most: np.ndarray
    holds_always = False

    @classmethod
    def of(cls, target: Target, measure: int, stages: Stages) -> Self:
        years = np.array([*range(max(target.year, 1), stages.horizon + 1), *[LATER] * stages.go_on])
        return cls(target.phrase(), measure, stages, years, np.zeros(len(years)))

    @property
    def names(self) -> list[str]:
        return [self.name] * len(self.years)

    @property
    def weights(self) -> np.ndarray:
        return np.where(self.years == LATER, self.stages.later_weight, self.stages.discount_factor**self.years)

    @property
    def signs(self) -> np.ndarray:
        return np.eye(len(self.years))

    def _sums(self) -> np.ndarray:
        """(row, stage): how each row comes from the measure's usage."""
        horizon = self.stages.horizon
        factor = self.stages.discount_factor
        sums = np.eye(horizon + 1)[self.years - 1]
        sums[self.years == LATER, horizon - 1 :] = (1 - factor) * np.array([1, factor])
        return sums

    def charge(self, prices: np.ndarray, total: Prices) -> None:
        total.measure[:, self.measure] += prices @ self._sums() / self.stages.discounts(self.stages.horizon + 1)

    def used(self, prices: np.ndarray, usage: Usage) -> np.ndarray:
        return self._sums() @ usage.measure[:, self.measure]
