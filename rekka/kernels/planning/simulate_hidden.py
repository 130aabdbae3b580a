"""A run of simulated years in which some ratings are wrong, so that works are chosen on beliefs.

The usual rules go by the last routine ratings, and so do the deadlines. Measures are charged on the true states.
"""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inlined, inner, kernel
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.beliefs import (
    ROUTINE,
    Filter,
    Observer,
    Room,
    appraise,
    enumerate_states,
    learn,
    least_product,
    room_for,
    sum_by_rating,
    wear,
)
from rekka.kernels.planning.bellman import NOTHING, fill
from rekka.kernels.planning.choosing import Assets, Menu, Strategy, choose_works
from rekka.kernels.planning.simulate import (
    AFTER_WORK,
    BEFORE_WORK,
    MOMENTS,
    NEXT_YEAR,
    History,
    Luck,
    World,
    advance,
    begin,
    note_facts,
    note_works,
)
from rekka.kernels.planning.transition import follow, room_for_paths, sample, spread

_WORK, _WEAR, _ROUTINE_RATING, _OTHER_RATING = range(4)  # Of an asset's uniform numbers in a year.


class Knowledge(NamedTuple):
    """Each has a row for each of one kind's assets."""

    actual: np.ndarray  # Its true state with its standing.
    record: np.ndarray  # Its last routine ratings, as a true state.
    age: np.ndarray  # The years since its last routine inspection or work.
    belief: np.ndarray  # (asset, part, condition)
    is_kept: bool  # Whether the beliefs are. A rule needs none.
    room: Room


@inlined
def _inspect(
    known: Filter, method: int, conditions: np.ndarray, uniforms: np.ndarray, knowledge: Knowledge, number: int
) -> int:
    """Learn from the ratings that are recorded, and return them as a true state."""
    record = 0
    for part, condition in enumerate(conditions):
        uniform = uniforms[part]
        recorded = true_rating = known.rating[part, condition]
        for rating in range(known.errors.shape[-1]):
            uniform -= known.errors[method, part, true_rating, rating]
            if uniform < 0:
                recorded = rating
                break
        record = record * known.conditions[part] + recorded
        if knowledge.is_kept:
            learn(known, method, part, recorded, knowledge.belief[number])
    return record


@inlined
def _treat(known: Filter, world: World, tariff: int, belief: np.ndarray, room: Room) -> None:
    """The parts are taken to stay independent. A removed asset is left with no belief."""
    truth = world.truth
    first, end = enumerate_states(known, belief, 0.0, room)
    belief.fill(0)
    for entry in range(first, end):
        source = truth.source[tariff, room.true_state[entry]]
        for path in range(spread(truth.work, source, world.chances[0], 0, room.paths)):
            for part, condition in enumerate(truth.facts[room.paths.node[path]]):
                if condition >= 0:
                    belief[part, condition] += room.chance[entry] * room.paths.chance[path]


@inlined
def _likeliest(known: Filter, belief: np.ndarray, record: np.ndarray, is_due: bool, room: Room) -> int:
    """As a true state. Under a deadline, no part is taken to be better than its ``record``."""
    sum_by_rating(known, belief, room)
    true_state = 0
    for part, conditions in enumerate(known.conditions):
        likeliest = record[part] if is_due else 0
        for rating in range(likeliest + 1, room.by_rating.shape[1]):
            likeliest = rating if room.by_rating[part, rating] > room.by_rating[part, likeliest] else likeliest
        true_state = true_state * conditions + likeliest
    return true_state


@inner
def _work(
    observer: Observer,
    world: World,
    history: History,
    year: int,
    uniforms: np.ndarray,
    knowledge: Knowledge,
    facts: np.ndarray,
) -> None:
    """Do the year's works, and charge its measures. Next year's true states are left as they are just after them."""
    truth = world.truth
    process = world.process
    numbering = observer.numbering
    chances = world.chances[min(year, len(world.chances) - 1)]
    measures = world.measures[min(year, len(world.measures) - 1)]
    for number, asset in enumerate(world.position):
        case = world.case[number]
        tariff = process.tariff[history.choice[year, asset]]
        action = process.action[tariff] - process.action[NOTHING]
        true_state = history.true_state[year, asset]
        state = knowledge.actual[number]
        choice = history.true_choice[year, asset] = numbering.choice[state, action]
        history.post_decision_state[year, asset] = numbering.state[knowledge.record[number], numbering.standing[state]]
        if tariff != NOTHING and numbering.method[action] == ROUTINE:
            note_facts(truth, true_state, BEFORE_WORK, facts)
            true_state = sample(truth.work, truth.source[tariff, true_state], chances, case, uniforms[asset, _WORK])
            note_facts(truth, true_state, AFTER_WORK, facts)
            state = history.post_decision_state[year, asset] = follow(process.work, choice, chances, case, facts)
            if knowledge.is_kept:
                _treat(observer.filter, world, tariff, knowledge.belief[number], knowledge.room)
            knowledge.age[number] = 0
            conditions = truth.facts[true_state]
            if conditions[0] < 0:
                knowledge.record[number] = true_state
            else:
                found = _inspect(
                    observer.filter, ROUTINE, conditions, uniforms[asset, _OTHER_RATING], knowledge, number
                )
                if not numbering.is_due[numbering.standing[state]]:  # Or the work has failed, and the finding stands.
                    knowledge.record[number] = found
        for measure in range(len(measures)):
            history.usage.measure[year, measure] += world.weight[number] * measures[measure, state, case]
        knowledge.actual[number] = state
        history.true_state[year + 1, asset] = true_state


@inner
def _wear_and_inspect(
    observer: Observer,
    world: World,
    history: History,
    year: int,
    uniforms: np.ndarray,
    knowledge: Knowledge,
    states: np.ndarray,
    facts: np.ndarray,
) -> None:
    """A paid inspection is made at the end of its year.

    The ``states`` list and price next year's choices. They are those of the likeliest ratings, or for a rule the last.
    """
    room = knowledge.room
    truth = world.truth
    process = world.process
    known = observer.filter
    numbering = observer.numbering
    chances = world.chances[min(year, len(world.chances) - 1)]
    for number, asset in enumerate(world.position):
        case = world.case[number]
        true_state = sample(truth.wear, history.true_state[year + 1, asset], chances, case, uniforms[asset, _WEAR])
        history.true_state[year + 1, asset] = true_state
        note_facts(truth, true_state, NEXT_YEAR, facts)
        if year + 1 < len(history.choice):
            expected = follow(process.wear, knowledge.actual[number], chances, case, facts)
            history.expected_choice[year + 1, asset] = process.first_choice[expected]
        standing = numbering.a_year_on[numbering.standing[knowledge.actual[number]]]
        conditions = truth.facts[true_state]
        taken = knowledge.record[number]
        if conditions[0] >= 0:
            if knowledge.is_kept:
                wear(known, year, case, knowledge.belief[number], room)
            knowledge.age[number] += 1
            if knowledge.age[number] == known.interval:
                knowledge.age[number] = 0
                taken = _inspect(known, ROUTINE, conditions, uniforms[asset, _ROUTINE_RATING], knowledge, number)
                knowledge.record[number] = taken
                standing = numbering.on_finding[standing, max(truth.facts[taken])]
            action = process.action[process.tariff[history.choice[year, asset]]] - process.action[NOTHING]
            method = numbering.method[action]
            if method != ROUTINE:
                _inspect(known, method, conditions, uniforms[asset, _OTHER_RATING], knowledge, number)
            if knowledge.is_kept:
                record = truth.facts[taken]
                taken = _likeliest(known, knowledge.belief[number], record, numbering.is_due[standing], room)
        knowledge.actual[number] = numbering.state[true_state, standing]
        states[asset] = numbering.state[taken, standing]


@inner
def _later_loss(observer: Observer, world: World, true_states: np.ndarray, knowledge: Knowledge) -> float:
    """From the horizon on. A rule, which has no beliefs, is then taken to know the true states."""
    room = knowledge.room
    total = 0.0
    for number, asset in enumerate(world.position):
        belief = knowledge.belief[number]
        if not knowledge.is_kept:
            belief.fill(0)
            for part, condition in enumerate(world.truth.facts[true_states[asset]]):
                belief[part, max(condition, 0)] = condition >= 0
        sum_by_rating(observer.filter, belief, room)
        terminal = observer.vectors.terminal[observer.vectors.group[world.case[number]], knowledge.age[number]]
        for part in range(len(terminal)):
            total += world.weight[number] * least_product(terminal[part], part, room)
    return total


@kernel
def _first_knowledge(observer: Observer, world: World, is_kept: bool) -> Knowledge:
    known = observer.filter
    beliefs = np.zeros((len(known.start), *known.rating.shape))
    for number, chances in enumerate(known.start):
        fill(beliefs[number].T, chances.T)
    room = room_for(observer, room_for_paths(world.process.work))
    return Knowledge(
        world.first_state.copy(), known.first_record.copy(), known.first_age.copy(), beliefs, is_kept, room
    )


@inner
def _note_as_seen(world: World, history: History, year: int) -> None:
    for asset in world.position:
        history.true_choice[year, asset] = history.expected_choice[year, asset] = history.choice[year, asset]


@kernel
def simulate_hidden(
    observers: list[Observer],
    worlds: list[World],
    menus: list[Menu],
    assets: Assets,
    money: Money,
    strategy: Strategy,
    luck: Luck,
    history: History,
) -> None:
    """As `simulate`. The kinds that have no observer have ratings that are right."""
    count, parts = luck.start.shape
    knowledges = [_first_knowledge(each, worlds[each.kind], not strategy.follows_rule) for each in observers]
    is_hidden = np.zeros(len(worlds), np.bool_)
    actions = 0
    for observer in observers:
        is_hidden[observer.kind] = True
        actions = max(actions, len(observer.numbering.method))
    gains = np.full((0 if strategy.follows_rule else count, actions), np.nan)
    states = np.empty(count, np.int64)
    facts = np.empty(len(MOMENTS) * parts, np.int64)
    for world in worlds:
        begin(world, luck, history, states)
    for year, uniforms in enumerate(luck.years):
        for number, observer in enumerate(observers):
            own = knowledges[number]
            if own.is_kept:
                appraise(observer, menus[observer.kind], year, states, own.age, own.belief, own.room, gains)
        works = choose_works(menus, assets, money, strategy, year, states, gains, history.spent)
        note_works(works, assets, year, history)
        for number, observer in enumerate(observers):
            world = worlds[observer.kind]
            _work(observer, world, history, year, uniforms, knowledges[number], facts)
            _wear_and_inspect(observer, world, history, year, uniforms, knowledges[number], states, facts)
        for kind, world in enumerate(worlds):
            if not is_hidden[kind]:
                advance(world, history, year, uniforms, states, facts)
                _note_as_seen(world, history, year)
    fill(history.expected_choice[:1], history.choice)
    for number, observer in enumerate(observers):
        history.later_loss[0] += _later_loss(
            observer, worlds[observer.kind], history.true_state[-1], knowledges[number]
        )
