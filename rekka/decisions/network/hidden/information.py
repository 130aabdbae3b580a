"""The value of information to one kind's assets. It is worked out for classes of them, and for each part alone.

A part is taken with the others in their best rating, with no deadline running, and with any clock as it is today. Those
simplify only the loss from not knowing its rating. Each asset's own values of the true states hold all the rest.
"""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.hidden.alpha_vectors import Part, PointBased, Stage, belief_points
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.solver.pooling import nearest_to_means, pooled
from rekka.decisions.network.solver.population import Terminal, of_cases, some
from rekka.kernels.planning.beliefs import ROUTINE, AlphaVectors, Filter, Numbering
from rekka.kernels.planning.bellman import FREE, Prices, choice_values

_MOST_CLASSES = 24
_POINTS = 32  # A power of two. Four times as many change a plan's cost by about 0.01%.
_TINY = 1e-6


class _Steps(NamedTuple):
    """Of one part, in the order of `Part`."""

    action: np.ndarray  # (step): that gives it to this part alone, or to the whole.
    of_action: np.ndarray  # (action): the part's step.
    effects: np.ndarray
    state: np.ndarray  # (rating)


def _steps(population: RatedPopulation, known: Filter, numbering: Numbering, part: int) -> _Steps:
    actions = population.process.actions
    treatment = np.where(actions.is_of_whole, actions.treatment[:, 0], actions.treatment[:, part])
    is_alone = (treatment != NONE) & ((actions.treatment != NONE).sum(axis=1) == 1)
    paid = np.flatnonzero(actions.method != ROUTINE)
    action = np.concatenate([[0], np.flatnonzero(is_alone), paid])
    of_action = (treatment[:, None] == treatment[action]).argmax(axis=1)
    of_action[paid] = np.arange(len(action) - len(paid), len(action))
    effects = [actions.on_scale[x].effect * (not actions.on_scale[x].removes) for x in treatment[is_alone]]
    true_states = np.arange(known.errors.shape[-1]) * known.conditions[part + 1 :].prod()
    return _Steps(action, of_action, np.array(effects), numbering.state[true_states, 0])


def _wear(known: Filter, part: int, periods: slice | list[int], cases: slice | np.ndarray) -> np.ndarray:
    """(period, case, rating, next year's rating)"""
    ratings = known.errors.shape[-1]
    first = known.first_move[part, : ratings + 1]
    moves = slice(first[0], first[-1])
    entry = np.repeat(np.arange(ratings) * ratings, np.diff(first)) + known.rating[part, known.destination[moves]]
    matrices = known.chance[periods][:, cases, moves] @ np.eye(ratings**2)[entry]
    return np.asarray(matrices.reshape(*matrices.shape[:2], ratings, ratings))


def _features(population: RatedPopulation, known: Filter, steps: list[_Steps]) -> np.ndarray:
    """(case, feature): the logarithms of its speeds of wear, its measures and its costs."""
    cases = population.cases
    staying = [np.diagonal(_wear(known, part, [0], slice(None))[0], axis1=1, axis2=2) for part in range(len(steps))]
    states = np.concatenate([each.state for each in steps])
    measures = np.ptp(cases.measures[0][:, states], axis=1)
    is_allowed = np.isfinite(cases.cost)
    costs = np.where(is_allowed, cases.cost, 0)
    by_action = [costs[population.process.action == action].max(axis=0) for action in steps[0].action[1:]]
    speeds = np.log(1 - np.hstack(staying) + 1e-3) / np.sqrt(known.errors.shape[-1])
    amounts = np.vstack([measures, by_action]).T
    return np.hstack([speeds, np.log(amounts + 0.01 * amounts.mean(axis=0) + _TINY)])


def _nearest_allowed(cost: np.ndarray) -> np.ndarray:
    """By rating, on the last axis: the cost in the nearest one that allows the step, or 0 if none does."""
    rating = np.arange(cost.shape[-1])
    distance = np.where(np.isfinite(cost)[..., None, :], abs(rating[:, None] - rating), np.inf)
    return np.nan_to_num(np.take_along_axis(cost, distance.argmin(axis=-1), axis=-1), posinf=0)


class Information:
    """Each class has the values of its most typical case, without that one's commitments."""

    def __init__(
        self, population: RatedPopulation, known: Filter, numbering: Numbering, discount_factor: float
    ) -> None:
        self._population = population
        self._numbering = numbering
        self._steps = [_steps(population, known, numbering, part) for part in range(len(known.conditions))]
        features = _features(population, known, self._steps)
        weight = np.bincount(population.case, population.weight)
        self._group = pooled(features, weight, _MOST_CLASSES)
        self._typical = nearest_to_means(features, weight, self._group)
        self._programmes = []
        for number, steps in enumerate(self._steps):
            wear = _wear(known, number, slice(None), self._typical)
            part = Part(wear, steps.effects, known.errors[:, number], known.interval)
            self._programmes.append(PointBased(part, belief_points(part, _POINTS), discount_factor))

    def _stages(self, steps: _Steps, priced: Prices, terminal: Terminal) -> list[Stage]:
        """The parts share the cost of an inspection equally.

        A step costs what it does in the true rating. At the likeliest's cost, a vector would carry the price of one
        belief to all others, and every work would wait for it.
        """
        cases = some(self._population.cases, self._typical)
        cases.committed[:] = FREE
        choices = self._numbering.choice[steps.state, steps.action[:, None]]
        terminal_value = of_cases(terminal.value, self._typical)
        values = choice_values(self._population.tables, cases, priced, terminal_value, choices.ravel())
        cost, later = np.moveaxis(values.reshape(2, len(priced.cost), *choices.shape, -1), -1, 2)
        cost[:, :, self._numbering.method[steps.action] != ROUTINE] /= len(self._steps)
        loss = _nearest_allowed(cost) + later - (cost + later).min(axis=2, keepdims=True)
        return list(map(Stage, np.isfinite(cost), loss.clip(0)))

    def vectors(self, priced: Prices, terminal: Terminal) -> AlphaVectors:
        parts = zip(self._programmes, self._steps, strict=True)
        after, last = zip(*(x.solve(self._stages(steps, priced, terminal)) for x, steps in parts), strict=True)
        years, ages, classes, _, points, ratings = after[0].shape
        most = max(len(each.action) for each in self._steps)
        table = np.zeros((years, classes, ages, len(after), most, ratings, points), np.float32)
        for part, own in enumerate(after):
            table[:, :, :, part, : own.shape[3]] = np.einsum("yacspr->ycasrp", own)
        step = np.column_stack([each.of_action for each in self._steps])
        return AlphaVectors(self._group, step, table, np.einsum("kacpr->cakrp", last).astype(np.float32, order="C"))
