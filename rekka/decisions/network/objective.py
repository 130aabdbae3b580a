"""What a plan makes as low as it can, and the measures that it counts for that and for its targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.measures import InspectionsSaved, Measure, Penalty, Share, Waiting
from rekka.decisions.network.assets.portfolio import Portfolio, rounded
from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.limits.targets import Target
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import joined, suggestion
from rekka.support.checks import require_choice
from rekka.support.hints import Rating

COST = "cost"
CONDITION = "condition"
OBJECTIVES = (COST, CONDITION)
PENALTY = "penalty"
POOR = "poor"
SAVED = "inspections saved"
LATE = "late"
PENDING = "pending"
_LATENESS = 1000.0  # A year of it counts as this many of the costliest works, or of years in poor condition.


def _usual_poor(kind: Kind) -> int:
    """The agency's first poor rating, or else the worst."""
    state = kind.scale.find(kind.agency.poor) if kind.agency and kind.agency.poor is not None else None
    return state or len(kind.scale) - 1


def _place(rating: Rating | None, wholes: WholeAssets | None) -> int | None:
    """Among the agency's classes, if it names one."""
    names = [name.casefold() for name in wholes.classes.ratings] if wholes else []
    return names.index(rating.casefold()) if isinstance(rating, str) and rating.casefold() in names else None


def _is_poor(kind: Kind, rating: Rating | None, wholes: WholeAssets | None) -> np.ndarray:
    """(part, rating): whether it is this rating or worse. By default, and for "Poor", the rating is the usual one."""
    if wholes and wholes.by_rating[kind.name].any() and (place := _place(rating, wholes)) is not None:
        return wholes.by_rating[kind.name] >= place
    is_usual = rating is None or (str(rating).casefold() == POOR and kind.scale.find(rating) is None)
    first = _usual_poor(kind) if is_usual else kind.scale.state(rating)
    return np.tile(np.arange(len(kind.scale)) >= first, (len(kind.parts), 1))


def _shares(
    portfolio: Portfolio, is_poor: Sequence[np.ndarray], weight: np.ndarray, is_held: np.ndarray, allowance: float
) -> list[Share]:
    """``weight`` multiplies each position's size. It is scaled so that the shares are of the weighted total."""
    weight = rounded(weight / (weight @ portfolio.size) * portfolio.size.sum())
    return [
        Share(x, weight[rows], is_held[rows], allowance) for x, rows in zip(is_poor, portfolio.positions, strict=True)
    ]


def target_shares(target: Target, portfolio: Portfolio, wholes: WholeAssets | None) -> list[Share]:
    """For each kind."""
    kinds = portfolio.kinds
    names = list(dict.fromkeys([*(kind.name for kind in kinds), *(part.name for part in portfolio.components)]))
    if target.component not in (None, *names):
        raise DataError(f"Name one of the plan's components in component=. {suggestion(target.component, names)}")
    counts = [np.array([target.component in (None, kind.name, part.name) for part in kind.parts]) for kind in kinds]
    place = _place(target.rating, wholes) if target.component is None else None
    if wholes and place is not None:
        counts = [x & wholes.by_rating[kind.name].any() for kind, x in zip(kinds, counts, strict=True)]
    is_poor = [
        _is_poor(kind, target.rating, wholes) & x[:, None] if x.any() else np.zeros((len(x), len(kind.scale)), bool)
        for kind, x in zip(kinds, counts, strict=True)
    ]
    members = [
        kind.meeting(target.where) if x.any() else np.zeros(len(kind.size))
        for kind, x in zip(kinds, counts, strict=True)
    ]
    weight = portfolio.by_position(members).astype(float)
    is_held = np.zeros(len(weight), bool)
    if wholes and place is not None:
        if np.bincount(wholes.whole[wholes.whole >= 0]).max() > 1:
            raise DataError(
                f"A target for {target.rating!r} goes by each asset's lowest rating, so its components must be planned "
                "with rekka.together, and not added. Or name one in component=."
            )
        weight *= np.where(wholes.whole >= 0, wholes.size[wholes.whole] / portfolio.size, 0)
        is_held = wholes.held[wholes.whole] >= place
    if not weight.any():
        raise DataError(f"No asset meets the conditions of the target of {target.phrase()}.")
    return _shares(portfolio, is_poor, weight, is_held, target.share)


def _penalty(kind: Kind, unit: float) -> Penalty:
    importance = kind.of_parts([part.importance for part in kind.parts])
    return Penalty([rounded(x * part.penalty[:, None] / unit) for part, x in zip(kind.parts, importance, strict=True)])


def _lateness(kind: Kind) -> np.ndarray:
    """By rating. Each counts for twice as much as the one before, for each unit that its cheapest work costs."""
    costs = np.array([each.unit_cost for each in kind.actions.on_scale])
    costs[kind.actions.owner != NONE] += kind.options.setup_cost
    cheapest = costs.min(axis=0)
    weight = np.ones(len(kind.scale))
    for state in range(kind.deadlines[0].state + 1 if kind.deadlines else len(weight), len(weight)):
        is_comparable = np.isfinite(cheapest[state]) and cheapest[state] > cheapest[state - 1] > 0
        weight[state] = 2 * weight[state - 1] * (cheapest[state] / cheapest[state - 1] if is_comparable else 1)
    return weight


def _poor_in_words(kinds: Sequence[Kind], is_poor: Sequence[np.ndarray]) -> str:
    firsts = {kind.name: kind.scale.labels[x.any(axis=0).argmax()] for kind, x in zip(kinds, is_poor, strict=True)}
    ratings = {name: Phrase("rated {rating} or worse", rating=label) for name, label in firsts.items()}
    if len(set(firsts.values())) == 1:
        return ratings[kinds[0].name]
    return joined((Phrase("{text} ({aside})", text=text, aside=name) for name, text in ratings.items()), " or ")


@dataclass(frozen=True)
class Objective:
    """The total cost, or the discounted sum of the share that is poor; and in either case the lateness.

    Attributes:
        measures: By name, for each kind.
        prices: What a unit of each measure counts as.
        unit: What 1 in the relaxation comes to in the objective: an amount of money, or else 1.
    """

    name: str
    measures: dict[str, Sequence[Measure]]
    prices: dict[str, float]
    unit: float
    poor: str = ""  # The ratings that count as poor, in words.
    poor_rating: str = ""  # The first of those that reports lead with, if it is not just the worst.

    @property
    def is_idle(self) -> bool:
        """Whether it gives no reason for any work."""
        return not self.measures.keys() & {PENALTY, POOR, LATE, SAVED}

    @classmethod
    def of(
        cls, name: str | None, poor: Rating | None, portfolio: Portfolio, wholes: WholeAssets | None, discount: float
    ) -> Self:
        kinds = portfolio.kinds
        if name is None:
            name = COST if portfolio.has_penalty or portfolio.has_deadlines else CONDITION
        require_choice(name, "objective", OBJECTIVES)
        if name == COST and poor is not None:
            raise DataError.of("{poor=} is only for {objective=}.", objective=CONDITION)
        measures: dict[str, Sequence[Measure]] = {}
        if portfolio.has_penalty:
            measures[PENALTY] = [_penalty(kind, portfolio.unit) for kind in kinds]
        if any(kind.options.inspection_cost and kind.actions.removes.any() for kind in kinds):
            costs = rounded(portfolio.inspection_cost / portfolio.size / portfolio.unit)
            measures[SAVED] = [InspectionsSaved(costs[rows]) for rows in portfolio.positions]
        if portfolio.has_deadlines:
            measures[LATE] = [Waiting(_lateness(kind), kind.lowest, years_left=0) for kind in kinds]
            measures[PENDING] = [Waiting(_lateness(kind), kind.lowest, years_left=np.inf) for kind in kinds]
        if name == COST:
            first = "" if portfolio.has_penalty else kinds[0].scale.labels[_usual_poor(kinds[0])]
            return cls(name, measures, {PENALTY: 1, SAVED: -1, LATE: _LATENESS}, portfolio.money_unit, "", first)
        importance = [kind.of_parts([part.importance for part in kind.parts]).max(axis=0) for kind in kinds]
        is_poor = [_is_poor(kind, poor, wholes) for kind in kinds]
        is_held = np.zeros(len(portfolio.size), bool)
        measures[POOR] = _shares(portfolio, is_poor, portfolio.by_position(importance), is_held, 0.0)
        prices = {POOR: 1 / (1 + discount), LATE: _LATENESS}
        first = kinds[0].scale.labels[is_poor[0].any(axis=0).argmax()]
        return cls(name, measures, prices, 1.0, _poor_in_words(kinds, is_poor), first)
