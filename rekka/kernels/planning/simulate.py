"""A run of simulated years. Each asset has a true state, and the state that the plan knows, which follows from it."""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from rekka.kernels.jit import inlined, inner, kernel
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.bellman import NOTHING, Process, Usage
from rekka.kernels.planning.choosing import Assets, Menu, Strategy, Works, choose_works
from rekka.kernels.planning.transition import Transition, follow, sample

BEFORE_WORK = 0
AFTER_WORK = 1
NEXT_YEAR = 2
MOMENTS = (BEFORE_WORK, AFTER_WORK, NEXT_YEAR)


class Truth(NamedTuple):
    """How a kind's true states change. A fact of the plan's `Process` is ``moment * parts + part``."""

    start: Transition  # From the state that the plan knows today.
    work: Transition
    source: np.ndarray  # (tariff, true state): in ``work``.
    wear: Transition
    facts: np.ndarray  # (true state, part)


class World(NamedTuple):
    """One kind's assets under one posterior draw."""

    position: np.ndarray  # Of each of its assets, among all.
    case: np.ndarray
    first_state: np.ndarray
    weight: np.ndarray  # Its share of the size of all assets.
    process: Process
    truth: Truth
    chances: np.ndarray
    measures: np.ndarray


class Luck(NamedTuple):
    """Uniform numbers. Every strategy has the same ones for the same asset and year."""

    start: np.ndarray  # (asset, part)
    years: np.ndarray  # (year, asset, event, part). The first two events are a work and wear.


class History(NamedTuple):
    """Of one run. Each is shaped (year, asset), unless it says otherwise. The three choices are as in `Choices`."""

    true_state: np.ndarray  # At the start of the year, with a last row for the horizon.
    choice: np.ndarray
    true_choice: np.ndarray
    expected_choice: np.ndarray
    post_decision_state: np.ndarray
    cost: np.ndarray
    worth: np.ndarray
    spent: np.ndarray  # (fund, year)
    usage: Usage  # Costs are in the user's money. Measures are as expected from what the plan knows.
    later_loss: np.ndarray  # One number: what it costs, from the horizon on, that the true states are not known.


@kernel
def _first_item(item: Any) -> Any:
    items = List()
    items.append(item)
    return items


@kernel
def _next_item(items: Any, item: Any) -> None:
    items.append(item)


def listed(items: list[Any]) -> Any:
    """A list that kernels take. Numba's own way of making one is compiled anew in every process."""
    result = _first_item(items[0])
    for item in items[1:]:
        _next_item(result, item)
    return result


@inlined
def note_facts(truth: Truth, true_state: int, moment: int, facts: np.ndarray) -> None:
    parts = truth.facts.shape[1]
    for part in range(parts):
        facts[moment * parts + part] = truth.facts[true_state, part]


@inner
def advance(
    world: World, history: History, year: int, uniforms: np.ndarray, states: np.ndarray, facts: np.ndarray
) -> None:
    """Do the year's works, charge its measures, and let the assets wear. ``facts`` is only room."""
    truth = world.truth
    chances = world.chances[min(year, len(world.chances) - 1)]
    measures = world.measures[min(year, len(world.measures) - 1)]
    for number, asset in enumerate(world.position):
        case = world.case[number]
        choice = history.choice[year, asset]
        tariff = world.process.tariff[choice]
        true_state = history.true_state[year, asset]
        state = states[asset]
        if tariff != NOTHING:
            note_facts(truth, true_state, BEFORE_WORK, facts)
            true_state = sample(truth.work, truth.source[tariff, true_state], chances, case, uniforms[asset, 0])
            note_facts(truth, true_state, AFTER_WORK, facts)
            state = follow(world.process.work, choice, chances, case, facts)
        history.post_decision_state[year, asset] = state
        for measure in range(len(measures)):
            history.usage.measure[year, measure] += world.weight[number] * measures[measure, state, case]
        true_state = sample(truth.wear, true_state, chances, case, uniforms[asset, 1])
        note_facts(truth, true_state, NEXT_YEAR, facts)
        states[asset] = follow(world.process.wear, state, chances, case, facts)
        history.true_state[year + 1, asset] = true_state


@inner
def begin(world: World, luck: Luck, history: History, states: np.ndarray) -> None:
    for number, asset in enumerate(world.position):
        states[asset] = world.first_state[number]
        history.true_state[0, asset] = sample(
            world.truth.start, states[asset], world.chances[0], world.case[number], luck.start[asset]
        )


@inner
def note_works(works: Works, assets: Assets, year: int, history: History) -> None:
    for asset, choice in enumerate(works.choice):
        history.choice[year, asset] = choice
        history.cost[year, asset] = works.cost[asset]
        history.worth[year, asset] = works.worth[asset]
        if works.cost[asset] > 0:
            history.usage.cost[year, assets.payer[asset], works.action[asset]] += works.cost[asset]


@kernel
def simulate(
    worlds: list[World],
    menus: list[Menu],
    assets: Assets,
    money: Money,
    strategy: Strategy,
    luck: Luck,
    history: History,
) -> None:
    """Fill one run's ``history``, whose sums start at 0."""
    states = np.empty(len(assets.size), np.int64)
    facts = np.empty(len(MOMENTS) * luck.start.shape[1], np.int64)
    no_gains = np.zeros((0, 0))
    for world in worlds:
        begin(world, luck, history, states)
    for year, uniforms in enumerate(luck.years):
        works = choose_works(menus, assets, money, strategy, year, states, no_gains, history.spent)
        note_works(works, assets, year, history)
        for world in worlds:
            advance(world, history, year, uniforms, states, facts)
