"""Assets whose true ratings are hidden. Each has a *belief*: the chance of each condition of each of its parts.

What an action gains is its mean gain over the true states, and what it takes off the expected loss from not knowing
them. The first is read from the dynamic programme of true ratings, and the second from alpha vectors.
"""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inlined, inner, kernel
from rekka.kernels.planning.choosing import Menu, expected_value
from rekka.kernels.planning.transition import Paths, room_for_paths

ROUTINE = 0  # Among the methods of inspection.
_NEGLIGIBLE = (1e-4, 5e-3)  # The chance of a true state that a gain leaves out: with one part, and with several.


class Filter(NamedTuple):
    """Bayes's rule for one kind, at the mean of the draws. Assets and cases are as in its `Menu`."""

    start: np.ndarray  # (asset, part, rating): today's belief.
    first_age: np.ndarray  # (asset): the years since its last routine inspection.
    first_record: np.ndarray  # (asset): its last ratings, as a true state.
    interval: int
    conditions: np.ndarray  # (part): their number.
    rating: np.ndarray  # (part, condition)
    first_move: np.ndarray  # (part, condition + 1)
    destination: np.ndarray  # (move)
    chance: np.ndarray  # (period, case, move)
    errors: np.ndarray  # (method, part, true rating, recorded rating)


class Numbering(NamedTuple):
    """A state is a true state and a *standing*: the rest of a `State`, such as the years left on each deadline."""

    state: np.ndarray  # (true state, standing)
    standing: np.ndarray  # (state)
    a_year_on: np.ndarray  # (standing)
    on_finding: np.ndarray  # (standing, lowest rating recorded)
    is_due: np.ndarray  # (standing)
    choice: np.ndarray  # (state, action of the kind)
    method: np.ndarray  # (action of the kind): that of its paid inspection, or else `ROUTINE`.


class AlphaVectors(NamedTuple):
    """The expected loss from not knowing a part's rating is the least product of its belief with a vector."""

    group: np.ndarray  # (case): its class.
    step: np.ndarray  # (action of the kind, part): what the part gets.
    after: np.ndarray  # (year, class, age, part, step, rating, vector): in later years, if it gets that step now.
    terminal: np.ndarray  # (class, age, part, rating, vector): from the horizon on.


class Observer(NamedTuple):
    kind: int  # Its place among the menus.
    filter: Filter
    numbering: Numbering
    vectors: AlphaVectors


class Room(NamedTuple):
    """For one asset at a time."""

    true_state: np.ndarray  # These two are for `enumerate_states`.
    chance: np.ndarray
    belief: np.ndarray  # (part, condition)
    by_rating: np.ndarray  # (part, rating)
    products: np.ndarray  # (vector)
    losses: np.ndarray  # (part, step)
    paths: Paths


@kernel
def room_for(observer: Observer, paths: Paths) -> Room:
    states = 2 * len(observer.numbering.state) + 1
    _, _, _, parts, steps, ratings, vectors = observer.vectors.after.shape
    return Room(
        np.empty(states, np.int64),
        np.empty(states),
        np.empty(observer.filter.rating.shape),
        np.empty((parts, ratings), np.float32),
        np.empty(vectors, np.float32),
        np.empty((parts, steps)),
        paths,
    )


@inlined
def wear(known: Filter, year: int, case: int, belief: np.ndarray, room: Room) -> None:
    period = min(year, len(known.chance) - 1)
    for part, conditions in enumerate(known.conditions):
        for condition in range(conditions):
            room.belief[part, condition] = belief[part, condition]
            belief[part, condition] = 0
        for origin in range(conditions):
            chance = room.belief[part, origin]
            if chance > 0:
                for move in range(known.first_move[part, origin], known.first_move[part, origin + 1]):
                    belief[part, known.destination[move]] += chance * known.chance[period, case, move]


@inlined
def learn(known: Filter, method: int, part: int, recorded: int, belief: np.ndarray) -> None:
    """A rating that the belief rules out, as it may by rounding, is taken to be true."""
    total = 0.0
    for condition in range(known.conditions[part]):
        belief[part, condition] *= known.errors[method, part, known.rating[part, condition], recorded]
        total += belief[part, condition]
    if total == 0:
        belief[part, recorded] = total = 1
    for condition in range(known.conditions[part]):
        belief[part, condition] *= 1 / total


@inlined
def enumerate_states(known: Filter, belief: np.ndarray, least: float, room: Room) -> tuple[int, int]:
    """List the true states whose chance is above the ``least``. Returns where in the ``room`` they begin and end."""
    room.true_state[0] = 0
    room.chance[0] = 1
    first = 0
    end = count = 1
    for part, conditions in enumerate(known.conditions):
        for entry in range(first, end):
            for condition in range(conditions):
                chance = room.chance[entry] * belief[part, condition]
                if chance > least:
                    room.true_state[count] = room.true_state[entry] * conditions + condition
                    room.chance[count] = chance
                    count += 1
        first = end
        end = count
    return first, end


@inlined
def sum_by_rating(known: Filter, belief: np.ndarray, room: Room) -> None:
    for part, conditions in enumerate(known.conditions):
        for rating in range(room.by_rating.shape[1]):
            room.by_rating[part, rating] = 0
        for condition in range(conditions):
            room.by_rating[part, known.rating[part, condition]] += belief[part, condition]


@inlined
def least_product(vectors: np.ndarray, part: int, room: Room) -> float:
    """Of ``vectors[rating, vector]`` with the belief that `sum_by_rating` left. Their number is a power of two."""
    products = room.products
    count = len(products)
    for vector in range(count):
        products[vector] = 0
    for rating in range(len(vectors)):
        chance = room.by_rating[part, rating]
        if chance > 0:
            row = vectors[rating]
            for vector in range(count):
                products[vector] += chance * row[vector]
    while count > 1:
        count //= 2
        upper = products[count:]
        for vector in range(count):
            products[vector] = upper[vector] if upper[vector] < products[vector] else products[vector]
    return float(products[0])


@inlined
def _loss(vectors: AlphaVectors, year: int, case: int, age: int, action: int, room: Room) -> float:
    """``room.losses`` keeps each part's for the asset's other actions."""
    total = 0.0
    for part, step in enumerate(vectors.step[action]):
        if np.isnan(room.losses[part, step]):
            room.losses[part, step] = least_product(
                vectors.after[year, vectors.group[case], age, part, step], part, room
            )
        total += room.losses[part, step]
    return total


@inner
def appraise(
    observer: Observer,
    menu: Menu,
    year: int,
    states: np.ndarray,
    ages: np.ndarray,
    beliefs: np.ndarray,
    room: Room,
    gains: np.ndarray,
) -> None:
    """Fill one kind's rows of the ``gains`` of `choose_works`. ``ages`` and ``beliefs`` are of its own assets."""
    known = observer.filter
    numbering = observer.numbering
    least = _NEGLIGIBLE[1] if len(known.conditions) > 1 else _NEGLIGIBLE[0]
    for number, asset in enumerate(menu.position):
        case = menu.case[number]
        standing = numbering.standing[states[asset]]
        first_choice = menu.first_choice[states[asset]]
        is_due = numbering.is_due[standing]  # The least risk of being late then counts.
        first, end = enumerate_states(known, beliefs[number], 0.0 if is_due else least, room)
        sum_by_rating(known, beliefs[number], room)
        room.losses.fill(np.nan)
        idle = 0.0
        for index in range(menu.first_choice[states[asset] + 1] - first_choice):
            tariff = menu.tariff[first_choice + index]
            action = menu.action[tariff] - menu.action[0]
            gains[asset, index] = 0
            if menu.cost[tariff, case] == np.inf or first == end:
                continue
            value = total = 0.0
            for entry in range(first, end):
                choice = numbering.choice[numbering.state[room.true_state[entry], standing], action]
                value += room.chance[entry] * expected_value(menu, choice, year, case, room.paths)
                total += room.chance[entry]
            value = value / total + _loss(observer.vectors, year, case, ages[number], action, room)
            idle = idle if index else value
            gains[asset, index] = idle - value


@kernel
def appraise_aged(
    observer: Observer,
    menu: Menu,
    year: int,
    states: np.ndarray,
    ages: np.ndarray,
    beliefs: np.ndarray,
    years_ago: np.ndarray,
    gains: np.ndarray,
) -> None:
    """`appraise`, for beliefs that were held so many ``years_ago``."""
    room = room_for(observer, room_for_paths(menu.work))
    for number, case in enumerate(menu.case):
        for past in range(year - years_ago[number], year):
            wear(observer.filter, max(past, 0), case, beliefs[number], room)
    appraise(observer, menu, year, states, ages, beliefs, room, gains)
