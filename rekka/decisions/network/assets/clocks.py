"""Chains whose conditions hold a clock: the asset's age, or its time in a rating.

A clock runs along a *track*, which says what last set it back. Each condition is a track, a year on it, and a rating.
The clock stops at its last year.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.chains import Conditions, StoredChain, by_case, yearly_chain
from rekka.models.base.batches import batches
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import Courses, PredictsCourses, PredictsRatings, RatingProcess, just_entered, later

TODAY, WORKED, WORN = range(3)
_TINY = 1e-300
_LOOKS_AHEAD = (1, 1, 2, 4, 8, 16, 32)  # The steps, in years, over which the rest of a stay is added up.
_ELSEWHERE = 1e-9


class _Stays(NamedTuple):
    today: np.ndarray  # (chain, draw, row, state): the probability of each.
    by_year: dict[tuple[int, int], Iterator[np.ndarray]]  # For each track and state, as `_stay` gives them.


def age_chain(fit: PredictsRatings, cases: Inventory, age: str, period: float, horizon: int) -> StoredChain:
    """For works that set the advancing covariate ``age`` back to 0."""
    new = replace(cases, covariates=cases.covariates.assign(**{age: 0.0}), elapsed=np.zeros(len(cases)))
    tracks = [yearly_chain(fit, each, period, horizon) for each in (cases, new)]
    shape = (len(tracks), horizon + 1, len(fit.scale))
    track, year, rating = np.indices(shape).reshape(3, -1)
    origins = []
    destinations = []
    for number, chain in enumerate(tracks):
        years = np.arange(horizon + 1)[:, None]
        origins.append(np.ravel_multi_index((number, years, chain.conditions.origin), shape))
        next_years = np.minimum(years + 1, horizon)
        destinations.append(np.ravel_multi_index((number, next_years, chain.conditions.destination), shape))
    results = np.arange(len(fit.scale))
    older = np.ravel_multi_index((track[:, None], year[:, None], results), shape)
    renewed = np.broadcast_to(np.ravel_multi_index((WORKED, 0, results), shape), older.shape)
    conditions = Conditions(
        rating,
        track != TODAY,
        year.astype(float),
        np.stack([older, renewed], axis=-1),
        np.concatenate(origins, axis=None),
        np.concatenate(destinations, axis=None),
    )
    move = np.concatenate([chain.move.reshape(fit.n_draws, 1, -1, len(cases)) for chain in tracks], axis=2)
    return StoredChain(conditions, move, tracks[TODAY].start)


def _stay_conditions(states: int, years: int) -> Conditions:
    """The worst rating needs no clock, so it comes once, after today's other ratings."""
    worst = states - 1
    keys = [(track, year, rating) for track in range(3) for year in range(years) for rating in range(worst)]
    keys.insert(worst, (TODAY, 0, worst))
    number = {key: index for index, key in enumerate(keys)}

    def entered(track: int, rating: int) -> int:
        return worst if rating == worst else number[track, 0, rating]

    moves = [
        (origin, entered(WORN, after) if after > rating else number.get((track, year + 1, rating), origin))
        for origin, (track, year, rating) in enumerate(keys)
        for after in range(rating, states)
    ]
    tracks, clock, ratings = np.array(keys).T
    results = np.array([entered(WORKED, rating) for rating in range(states)])
    after_work = np.tile(results[:, None], (len(keys), 1, 2))
    return Conditions(ratings, tracks != TODAY, clock + 0.5 * (tracks == WORN), after_work, *np.array(moves).T)


def _within(belief: np.ndarray, state: int) -> np.ndarray:
    """The belief, given that the asset is in this state."""
    kept = (belief + _TINY) * np.eye(belief.shape[-2])[state, :, None]
    return kept / kept.sum(axis=(-2, -1), keepdims=True)


def _years_to_stay(process: RatingProcess, belief: np.ndarray, state: int, period: float) -> np.ndarray:
    """The expected number of later years at whose start the asset is still in this state."""
    total = np.zeros(())
    share = np.ones(())
    for years in _LOOKS_AHEAD:
        stepped = process.step(belief, years * period)
        ratio = np.clip(stepped[..., state, :].sum(axis=-1), _TINY, 1 - 1e-9) ** (1 / years)
        total = total + share * ratio * (1 - ratio**years) / (1 - ratio)
        share = share * ratio**years
        belief = _within(stepped, state)
    return total + share * ratio / (1 - ratio)


def _stay(process: RatingProcess, belief: np.ndarray, state: int, years: int, period: float) -> Iterator[np.ndarray]:
    """For each year of a stay in ``state``, the chances of next year's states: (chain, draw, row, state).

    The last year stands for all the rest of the stay, and so is given its mean length.
    """
    for year in range(years):
        belief = _within(belief, state)
        stepped = process.step(belief, period)
        chances = stepped.sum(axis=-1)
        if year == years - 1:
            leaving = 1 / (1 + _years_to_stay(process, belief, state, period))
            worse = chances[..., state + 1 :]
            worse[..., 0] += _TINY
            worse *= (leaving / worse.sum(axis=-1))[..., None]
            chances[..., state] = 1 - leaving
        yield chances
        belief = stepped
        process = later(process, period)


def _stays_of_process(fit: PredictsRatings, cases: Inventory, rows: np.ndarray, years: int, period: float) -> _Stays:
    process, today = fit.present(cases, cases.case[rows])
    states = len(fit.scale)
    certain = np.tile(np.eye(states)[:, None], (1, len(rows), 1))
    stays = {}
    for state in range(states - 1):
        worked = just_entered(process, certain[state])
        worn = process.step(process.belief(certain[state - 1]), period) if state else worked
        for track, belief in enumerate((today, worked, worn)):
            stays[track, state] = _stay(process, belief, state, years, period)
    return _Stays(today.sum(axis=-1), stays)


def _stay_on_courses(courses: Courses, state: int, years: int, period: float) -> Iterator[np.ndarray]:
    """As `_stay`. Courses that are elsewhere today count only if none is in ``state``. Past them all, a stay ends."""
    weight = np.where(courses.states() == state, 1, _ELSEWHERE)
    age = np.clip(courses.age, courses.entry[..., state], courses.entry[..., state + 1])
    last_year = np.maximum(np.ceil((courses.entry[..., state + 1] - age) / period) - 1, 0)
    after = np.maximum(Courses(courses.entry, age + (last_year + 1) * period).states(), state + 1)
    outcome = np.eye(courses.entry.shape[-1])[after]
    for year in range(years):
        is_last = year == years - 1
        years_spent = np.clip(last_year + 1 - year, 0, np.inf if is_last else 1)
        leaves = (last_year >= year) if is_last else (last_year == year)
        chances = np.einsum("...c,...cs->...s", weight * leaves, outcome)
        chances[..., state] = (weight * (years_spent - leaves)).sum(axis=-1)
        chances[..., state + 1] += _TINY
        yield chances / chances.sum(axis=-1, keepdims=True)


def _stays_of_courses(fit: PredictsCourses, cases: Inventory, rows: np.ndarray, years: int, period: float) -> _Stays:
    today = fit.present_courses(cases, cases.case[rows])
    *_, count, states = today.entry.shape
    within_year = period * np.random.default_rng(0).permutation(np.arange(count) + 0.5) / count
    stays = {}
    for state in range(states - 1):
        entered = today.entry[..., state]
        for track, age in enumerate((today.age, entered, entered + within_year)):
            stays[track, state] = _stay_on_courses(Courses(today.entry, age), state, years, period)
    return _Stays(today.chances(), stays)


def stay_chain(fit: PredictsRatings, cases: Inventory, period: float, years: int) -> StoredChain:
    """For a fit whose hazards depend on the time spent in a rating. Every work begins a new stay."""
    states = len(fit.scale)
    conditions = _stay_conditions(states, years)
    first_move = np.searchsorted(conditions.origin, np.arange(len(conditions.rating)))
    clocked = np.flatnonzero(conditions.rating < states - 1).reshape(3, years, states - 1)
    move = np.ones((fit.n_draws, 1, len(conditions.origin), len(cases)), np.float32)
    start = np.empty((fit.n_draws, states, len(cases)))
    for rows in batches(len(cases), fit.n_draws * max(states**2, getattr(fit, "n_courses", 0))):
        if isinstance(fit, PredictsCourses):
            today, stays = _stays_of_courses(fit, cases, rows, years, period)
        else:
            today, stays = _stays_of_process(fit, cases, rows, years, period)
        start[..., rows] = by_case(today, fit, rows)
        for (track, state), stay in stays.items():
            for first, chances in zip(first_move[clocked[track, :, state]], stay, strict=True):
                move[:, 0, first : first + states - state][..., rows] = by_case(chances, fit, rows)[:, state:]
    return StoredChain(conditions, move, start)
