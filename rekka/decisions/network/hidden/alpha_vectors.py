"""What it costs not to know a part's true rating: a point-based dynamic programme over beliefs.

Each year the part takes a *step*: nothing, a treatment or a paid inspection. A step's *loss* in a true rating is what
it adds to the value of an asset whose rating is known. The least expected sum of losses is a partially observed Markov
decision process. Its value is the lowest of some *alpha vectors*, one for each of a fixed set of beliefs (Pineau,
Gordon and Thrun, 2003). Beliefs and vectors are shaped (class, point, rating).
"""

from typing import NamedTuple

import numpy as np

_SAMPLED_ASSETS = 400
_SAMPLED_YEARS = 12
_LATER_YEARS = 60  # After the horizon. The losses of the last are taken to go on for ever.


class Part(NamedTuple):
    """Its steps are nothing, then the treatments, and then the paid inspections."""

    wear: np.ndarray  # (period, class, rating, next year's rating)
    effects: np.ndarray  # (treatment, rating, rating after). A removal's are 0.
    errors: np.ndarray  # (method, true rating, recorded rating), the routine inspection first.
    interval: int


class Stage(NamedTuple):
    """Both are shaped (class, step, rating)."""

    is_allowed: np.ndarray  # If that is the likeliest rating.
    loss: np.ndarray  # If that is the true rating, at the plan's prices.


def _drawn(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.asarray((chances.cumsum(axis=-1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=-1))


def _after_rating(beliefs: np.ndarray, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    weights = beliefs * errors.T[_drawn(beliefs @ errors, rng)] + 1e-300
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def belief_points(part: Part, count: int) -> np.ndarray:
    """(point, rating): the certain ones, and then those that lie furthest apart in some random histories."""
    rng = np.random.default_rng(0)
    ratings = part.wear.shape[-1]
    beliefs = np.eye(ratings)[np.arange(_SAMPLED_ASSETS) % ratings]
    steps = np.array([np.eye(ratings), *(each for each in part.effects if each.any())])
    wear = part.wear.reshape(-1, ratings, ratings)
    visited = [np.eye(ratings)]
    for year in range(1, max(_SAMPLED_YEARS, part.interval) + 1):
        step = rng.integers(len(steps), size=len(beliefs)) * (rng.random(len(beliefs)) < 0.2)
        beliefs = np.einsum("ai,aij->aj", beliefs, steps[step])
        beliefs[step > 0] = _after_rating(beliefs[step > 0], part.errors[0], rng)
        beliefs = np.einsum("ai,aij->aj", beliefs, wear[rng.integers(len(wear), size=len(beliefs))])
        for method, errors in enumerate(part.errors):
            is_made = rng.random(len(beliefs)) < (0.1 if method else year % part.interval == 0)
            beliefs[is_made] = _after_rating(beliefs[is_made], errors, rng)
        visited.append(beliefs.copy())
    roots = np.sqrt(np.vstack(visited))  # Hellinger's distance tells small chances apart.
    distance = np.full(len(roots), np.inf)
    chosen = []
    for place in range(count):
        chosen.append(place if place < ratings else int(distance.argmax()))
        distance = np.minimum(distance, ((roots - roots[chosen[-1]]) ** 2).sum(axis=1))
    return np.asarray(roots[chosen] ** 2)


def _backed_up(points: np.ndarray, move: np.ndarray, readings: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The vectors before a ``move`` and an inspection, from those after. ``readings`` is (reading, true rating)."""
    classes, count, ratings = vectors.shape
    weights = (points @ move)[..., None, :] * readings
    best = (weights.reshape(-1, count * len(readings), ratings) @ vectors.swapaxes(1, 2)).argmin(axis=-1)
    chosen = vectors[np.arange(classes)[:, None], best].reshape(classes, count, *readings.shape)
    return np.asarray(np.einsum("cprs,rs->cps", chosen, readings) @ move.swapaxes(-1, -2))


def _readings(*errors: np.ndarray) -> np.ndarray:
    """Of no inspection, one, or two together."""
    joint = np.ones((1, errors[0].shape[0]))
    for each in errors[1:]:
        joint = (joint[:, None] * each.T).reshape(-1, joint.shape[1])
    return joint[joint.any(axis=1)]


class PointBased:
    """Its vectors have one more axis in front, for the *age*: the years since a routine inspection or a work."""

    def __init__(self, part: Part, points: np.ndarray, discount_factor: float) -> None:
        self._part = part
        self._points = points
        self._discount_factor = discount_factor
        routine, *paid = part.errors
        self._routine = _readings(routine, routine)
        self._between = [_readings(routine), *(_readings(routine, each) for each in paid)]
        self._when_due = [self._routine, *(_readings(routine, routine, each) for each in paid)]

    def _after_steps(self, year: int, later: np.ndarray) -> np.ndarray:
        """(age, class, step, point, rating), from next year's vectors."""
        part = self._part
        wear = part.wear[min(year, len(part.wear) - 1)]
        by_age = []
        for age in range(1, part.interval + 1):
            methods = self._between if age < part.interval else self._when_due
            vectors = self._discount_factor * later[age % part.interval]
            by_age.append([_backed_up(self._points, wear, each, vectors) for each in methods])
        treated = [_backed_up(self._points, effect, self._routine, by_age[0][0]) for effect in part.effects]
        return np.array([[idle, *treated, *inspected] for idle, *inspected in by_age]).swapaxes(1, 2)

    def _best(self, stage: Stage, after: np.ndarray) -> np.ndarray:
        points = self._points
        vectors = after + stage.loss[:, :, None]
        is_allowed = stage.is_allowed[..., points.argmax(axis=1)]
        values = np.where(is_allowed, np.einsum("acspr,pr->acsp", vectors, points), np.inf)
        return np.take_along_axis(vectors, values.argmin(axis=2)[:, :, None, :, None], axis=2)[:, :, 0]

    def _mean_value(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("acpr,pr->c", vectors, self._points) / (len(vectors) * len(self._points)))

    def solve(self, stages: list[Stage]) -> tuple[np.ndarray, np.ndarray]:
        """Each year's `_after_steps`, and the vectors at the horizon. The last stage holds for ever."""
        horizon = len(stages) - 1
        vectors = np.zeros((self._part.interval, self._part.wear.shape[1], *self._points.shape))
        for _ in range(_LATER_YEARS):
            later, vectors = vectors, self._best(stages[horizon], self._after_steps(horizon, vectors))
        rise = self._mean_value(vectors - later)
        terminal = vectors + (rise * self._discount_factor / (1 - self._discount_factor))[:, None, None]
        years = []
        for year in reversed(range(horizon)):
            years.append(self._after_steps(year, vectors))
            vectors = self._best(stages[year], years[-1])
        return np.array(years[::-1]), terminal
