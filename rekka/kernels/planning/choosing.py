"""One year's choice of works, over all kinds of asset. Money here is the user's own."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inlined, inner, kernel
from rekka.kernels.planning.accounts import Money, available, pay
from rekka.kernels.planning.bellman import FREE, NOTHING
from rekka.kernels.planning.knapsack import Options, before_misfit, best_choice, highest_first, taken
from rekka.kernels.planning.transition import Paths, Transition, room_for_paths, spread

_BOOKED = -2  # In place of an asset's chosen option.


class Assets(NamedTuple):
    """The largest comes first, and so wins a tie: small works are the easier to fit into a later year."""

    size: np.ndarray
    worth_unit: np.ndarray  # What one unit of the programme's money, per unit of size, comes to for the asset.
    payer: np.ndarray


class Menu(NamedTuple):
    """One kind's choices, and what a strategy makes of them. Names are as in `Process` and `Cases`."""

    position: np.ndarray  # Of each of its assets, among all.
    case: np.ndarray  # Of each of its assets.
    first_choice: np.ndarray
    tariff: np.ndarray
    action: np.ndarray
    work: Transition
    chances: np.ndarray  # At the mean of the draws.
    cost: np.ndarray
    unit_cost: np.ndarray  # (tariff, case): in the user's money, without the fixed cost.
    size: np.ndarray
    committed: np.ndarray
    post_decision_value: np.ndarray  # (year, case, post-decision state): the programme's W.
    rule: np.ndarray  # (year, case, state): a place among its choices. A single year stands for all.
    urgency: np.ndarray  # (tariff, case)


class Strategy(NamedTuple):
    """How works are chosen: by their worth, or else by the menus' ``rule``, in the order of their ``urgency``."""

    follows_rule: bool
    priced_cost: np.ndarray  # (year, payer, action): as in `Prices`, but without the price of that year's own money.
    carry_over_price: np.ndarray  # (year, payer): what a unit of money is worth if it is carried over.
    max_cost: np.ndarray  # As in `Prices`.
    saving_years: int  # How many years' budgets may be saved up for the first work that does not fit.


class Works(NamedTuple):
    """Those chosen in a year. Each has an entry for each asset."""

    choice: np.ndarray
    action: np.ndarray
    cost: np.ndarray
    worth: np.ndarray


@inlined
def expected_value(menu: Menu, choice: int, year: int, case: int, paths: Paths) -> float:
    """Of the post-decision state."""
    total = 0.0
    for path in range(spread(menu.work, choice, menu.chances[min(year, len(menu.chances) - 1)], case, paths)):
        total += paths.chance[path] * menu.post_decision_value[year, case, paths.node[path]]
    return total


@inner
def _add_options(
    menu: Menu,
    assets: Assets,
    money: Money,
    strategy: Strategy,
    year: int,
    states: np.ndarray,
    gains: np.ndarray,
    works: Works,
    options: Options,
    count: int,
    room: tuple[Paths, np.ndarray, np.ndarray],
) -> int:
    """Add one kind's options after the first ``count``, and give each of its assets its choice if it gets no other."""
    paths, unit_payment, unit_worth = room
    for number, asset in enumerate(menu.position):
        case = menu.case[number]
        payer = assets.payer[asset]
        first = menu.first_choice[states[asset]]
        choices = menu.first_choice[states[asset] + 1] - first
        works.choice[asset] = first
        works.action[asset] = menu.action[NOTHING]
        if menu.committed[year, case] != FREE:
            works.action[asset] = menu.committed[year, case]
            for choice in range(first, first + choices):
                if menu.action[menu.tariff[choice]] == menu.committed[year, case]:
                    works.choice[asset] = choice
            continue
        least = 1
        is_appraised = len(gains) > 0 and not np.isnan(gains[asset, 0])
        if strategy.follows_rule:
            ruled = menu.rule[min(year, len(menu.rule) - 1), case, states[asset]]
            least = max(ruled, 1)
            choices = ruled + 1
        for index in range(least, choices):
            tariff = menu.tariff[first + index]
            action = menu.action[tariff]
            cost = menu.cost[tariff, case]
            unit_payment[index] = cost / money.instalments[action]
            if cost == np.inf or cost * menu.size[case] > strategy.max_cost[year, payer, action]:
                worth = 0.0
            elif strategy.follows_rule:
                worth = 1.0
            else:
                worth = (
                    gains[asset, index] if is_appraised else menu.post_decision_value[year, case, menu.work.root[first]]
                )
                worth -= cost * strategy.priced_cost[year, payer, action]
                worth -= strategy.carry_over_price[year, payer] * unit_payment[index]
                worth -= 0 if is_appraised else expected_value(menu, first + index, year, case, paths)
            unit_worth[index] = worth
        for index in range(least, choices):
            if unit_worth[index] <= 0:
                continue
            ratio = unit_worth[index] / unit_payment[index]
            for other in range(least, choices):
                if unit_worth[other] > 0 and unit_payment[other] < unit_payment[index]:
                    gain = unit_worth[index] - unit_worth[other]
                    ratio = min(ratio, gain / (unit_payment[index] - unit_payment[other]))
            if ratio > 0:
                tariff = menu.tariff[first + index]
                action = menu.action[tariff]
                cost = menu.unit_cost[tariff, case] * assets.size[asset] + money.fixed_cost[action]
                options.asset[count] = asset
                options.choice[count] = first + index
                options.action[count] = action
                options.payment[count] = cost * money.inflation[year] / money.instalments[action]
                options.worth[count] = unit_worth[index] * assets.worth_unit[asset] * money.inflation[year]
                options.ratio[count] = menu.urgency[tariff, case] if strategy.follows_rule else ratio
                count += 1
    return count


@kernel
def _options(
    menus: list[Menu],
    assets: Assets,
    money: Money,
    strategy: Strategy,
    year: int,
    states: np.ndarray,
    gains: np.ndarray,
    works: Works,
) -> Options:
    most = 0
    for menu in menus:
        for asset in menu.position:
            most += menu.first_choice[states[asset] + 1] - menu.first_choice[states[asset]] - 1
    whole = np.empty((3, most), np.int64)
    real = np.empty((3, most))
    options = Options(whole[0], whole[1], whole[2], real[0], real[1], real[2])
    count = 0
    for menu in menus:
        room = room_for_paths(menu.work), np.empty(len(menu.action)), np.empty(len(menu.action))
        count = _add_options(menu, assets, money, strategy, year, states, gains, works, options, count, room)
    if len(menus) > 1:
        options = taken(options, highest_first(-1.0 * options.asset[:count]))
    return taken(options, highest_first(options.ratio[:count]))


@inner
def _book(
    options: Options,
    chosen: np.ndarray,
    assets: Assets,
    money: Money,
    strategy: Strategy,
    year: int,
    at_hand: float,
    spent: np.ndarray,
    works: Works,
) -> None:
    """A fund, or a later year, may be unable to bear a chosen work. A second pass gives its money to the next."""
    at_most = at_hand * (1 + 1e-9)
    for takes_any in (False, True):
        for option, asset in enumerate(options.asset):
            payment = options.payment[option]
            if payment > at_most or chosen[asset] == _BOOKED or not (takes_any or chosen[asset] == option):
                continue
            action = options.action[option]
            payer = assets.payer[asset]
            if pay(money, spent, year, payer, action, payment):
                at_most -= payment
                chosen[asset] = _BOOKED
                works.choice[asset] = options.choice[option]
                works.action[asset] = action
                works.cost[asset] = payment * money.instalments[action]
                works.worth[asset] = options.worth[option] + strategy.carry_over_price[year, payer] * payment


@kernel
def choose_works(
    menus: list[Menu],
    assets: Assets,
    money: Money,
    strategy: Strategy,
    year: int,
    states: np.ndarray,
    gains: np.ndarray,
    spent: np.ndarray,
) -> Works:
    """This year's works, whose payments are added to ``spent``. Committed ones are listed without cost or worth.

    ``gains[asset, place among its choices]`` is what each takes off the asset's value, before its cost. Where it is
    NaN, or has no rows, that is found from the asset's state.
    """
    count = len(states)
    works = Works(np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count), np.zeros(count))
    options = _options(menus, assets, money, strategy, year, states, gains, works)
    at_hand = coming = 0.0
    for fund, free in enumerate(money.free):
        at_hand += available(money, spent, fund, year)
        coming += free[year + 1 : year + 1 + strategy.saving_years].sum()
    if coming > 0:
        options = before_misfit(options, at_hand, coming, count)
    chosen = np.full(count, -1) if strategy.follows_rule else best_choice(options, at_hand, count)
    _book(options, chosen, assets, money, strategy, year, at_hand, spent, works)
    return works
