"""The least level budget at which a plan of least total cost happens to reach a share in one year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.component import USUAL_HORIZON
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.objective import target_shares
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.rated.bookkeeping import views
from rekka.decisions.network.solver.strategies import PLAN
from rekka.messages.errors import DataError, InfeasibleError, warn_of
from rekka.messages.phrases import Message, Money, Phrase
from rekka.messages.wording import suggestion
from rekka.records.scale import rating_label
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating

_PRECISION = 0.01
_FEWEST_MISSES = 5  # Among the runs, for the probability to be told.


@dataclass(frozen=True)
class Milestone:
    rating: Rating
    share: float
    year: int
    probability: float
    component: str | None

    def __post_init__(self) -> None:
        number(self.share, "The target's share (0.1 is 10%)", most=1)
        number(self.probability, "The target's probability (0.9 is 90%)", positive=True, most=1)
        require_count(self.year, "The target's year")
        limits.check(self.year, limits.PLAN_YEARS, "years in a plan", "The target's year counts from 0, this year.")

    def horizon(self, given: int | None) -> int:
        """By default the usual one, or long enough to reach the target's year."""
        years = max(USUAL_HORIZON, self.year) if given is None else require_count(given, "horizon")
        limits.check(years, limits.PLAN_YEARS, "years in a plan")
        if self.year > years:
            raise DataError(f"The target's year, {self.year}, is past the horizon of {years} years.")
        return years

    def as_target(self) -> Target:
        """It then stays met."""
        return Target(self.rating, self.share, self.year, self.probability, component=self.component)

    def check(self, portfolio: Portfolio, wholes: WholeAssets | None) -> None:
        """Refuse a rating or a component that the network's plans will not have."""
        classes = wholes.classes.ratings if wholes and self.component is None else ()
        if rating_label(self.rating).casefold() in (name.casefold() for name in classes):
            return
        scales = {name: kind.scale for kind in portfolio.kinds for name in views(kind)}
        if self.component not in scales and (self.component is not None or len(portfolio.kinds) > 1):
            raise DataError(f"Name one of the plan's components in component=. {suggestion(self.component, scales)}")
        scales[self.component or next(iter(scales))].state(self.rating)

    def check_as_target(self, portfolio: Portfolio, wholes: WholeAssets | None) -> None:
        try:
            target_shares(self.as_target(), portfolio, wholes)
        except DataError as error:
            raise InfeasibleError(
                f"No budget gives {self.phrase()} by the works that pay for themselves, and a plan cannot aim at it. "
                f"{error}"
            ) from None

    def shares(self, plan: Plan) -> np.ndarray:
        return plan.share_at_or_below(self.rating, self.component).sel(strategy=PLAN, year=self.year).values.ravel()

    def chance(self, plan: Plan) -> float:
        return float(np.mean(self.shares(plan) <= self.share + 1e-12))

    def phrase(self) -> Phrase:
        return Phrase(
            "at most {share:g}% rated {rating} or worse in year {year}, with {probability:g}% probability"
            if self.component is None
            else "at most {share:g}% of {component} rated {rating} or worse in year {year}, with {probability:g}% "
            "probability",
            share=100 * self.share,
            component=self.component,
            rating=rating_label(self.rating),
            year=self.year,
            probability=100 * self.probability,
        )


def _three_digits(amount: float) -> float:
    return float(f"{amount:.3g}")


def least_budget(target: Milestone, plan_at: Callable[[float, bool], Plan], unlimited_budget: float) -> Plan | None:
    """By bisection, with every budget tried in the same futures. None if the works that it needs do not pay.

    ``plan_at`` takes a budget, and whether it is a trial.
    """

    def is_enough(amount: float) -> bool:
        try:
            return target.chance(plan_at(amount, True)) >= target.probability
        except InfeasibleError:  # The commitments cost more.
            return False

    unlimited = plan_at(unlimited_budget, True)
    if target.chance(unlimited) < target.probability:
        return None
    low = 0.0
    high = 0.0 if is_enough(0.0) else unlimited_budget
    guess = float(unlimited.spending.sum("treatment").mean())
    while high > low * (1 + _PRECISION) and high > 1e-9 * unlimited_budget:
        middle = _three_digits(
            guess if high == unlimited_budget and low < guess < high else np.sqrt(low * high) if low else high / 2
        )
        if not low < middle < high:
            break
        if is_enough(middle):
            high = middle
        else:
            low = middle
            guess = 2 * middle
    plan = plan_at(high, False)
    warnings = plan.warnings
    if (runs := len(target.shares(plan))) * (1 - target.probability) < _FEWEST_MISSES - 1e-9:
        warnings.append(
            Message(
                "few-runs",
                "{count} runs are too few to be sure of a probability of {probability:g}%. Raise {runs=}.",
                count=runs,
                probability=100 * target.probability,
            )
        )
        warn_of(warnings[-1])
    sentence = Phrase(
        "The least level budget that gives {target}, is {budget} a year.", target=target.phrase(), budget=Money(high)
    )
    return replace(plan, basis=replace(plan.basis, target=sentence, warnings=warnings))
