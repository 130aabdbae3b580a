"""The works that give the most for one year's money, with at most one for each asset."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel

_TRIES = 24  # Of large works, reversed one at a time.
_LARGE = 0.02  # As a share of the money.


class Options(NamedTuple):
    """The works worth doing. An asset's costlier works come after its cheaper ones."""

    asset: np.ndarray
    choice: np.ndarray
    action: np.ndarray
    payment: np.ndarray  # This year's.
    worth: np.ndarray  # What it saves, beside waiting.
    ratio: np.ndarray  # The further worth for each further unit of payment. The highest comes first.


@kernel
def taken(options: Options, order: np.ndarray) -> Options:
    asset, choice, action, payment, worth, ratio = options
    return Options(asset[order], choice[order], action[order], payment[order], worth[order], ratio[order])


@kernel
def highest_first(keys: np.ndarray) -> np.ndarray:
    """A stable order, by quicksort. It is quickest where many keys tie, as those of like assets do."""
    order = np.arange(len(keys))
    ties = np.empty_like(order)
    lower = np.empty_like(order)
    unsorted = [(0, len(keys))]
    while unsorted:
        first, end = unsorted.pop()
        if end - first < 2:
            continue
        pivot = keys[order[(first + end) // 2]]
        higher = first
        tied = below = 0
        for place in range(first, end):
            index = order[higher] = ties[tied] = lower[below] = order[place]
            higher += keys[index] > pivot
            below += keys[index] < pivot
            tied = place + 1 - higher - below
        for place in range(tied):
            order[higher + place] = ties[place]
        for place in range(below):
            order[end - below + place] = lower[place]
        unsorted.append((first, higher))
        unsorted.append((end - below, end))
    return order


@inner
def _fill(options: Options, money: float, pinned: np.ndarray, chosen: np.ndarray) -> float:
    """Take each option in turn that fits, leaving the ``pinned`` assets as ``chosen`` has them. Returns the worth."""
    total = 0.0
    for option, asset in enumerate(options.asset):
        if not pinned[asset]:
            chosen[asset] = -1
        elif chosen[asset] == option:
            money -= options.payment[option]
            total += options.worth[option]
    if money < 0:
        return -np.inf
    for option, asset in enumerate(options.asset):
        held = chosen[asset]
        payment = options.payment[option] - (options.payment[held] if held >= 0 else 0.0)
        worth = options.worth[option] - (options.worth[held] if held >= 0 else 0.0)
        if payment <= money and worth > 0 and not pinned[asset]:
            chosen[asset] = option
            money -= payment
            total += worth
    return total


@kernel
def _first_misfit(options: Options, money: float, assets: int) -> int:
    """The first option that does not fit when all before it are taken; or their number, if all fit."""
    paid = np.zeros(assets)
    for option, asset in enumerate(options.asset):
        money -= max(options.payment[option] - paid[asset], 0.0)
        paid[asset] = max(options.payment[option], paid[asset])
        if money < 0:
            return option
    return len(options.asset)


@kernel
def before_misfit(options: Options, money: float, coming: float, assets: int) -> Options:
    """The options before the first misfit, so as to save up for it; or all, if ``coming`` could not pay for it."""
    end = _first_misfit(options, money, assets)
    if end == len(options.asset) or options.payment[end] > money + coming:
        return options
    return taken(options, np.arange(end))


@kernel
def best_choice(options: Options, money: float, assets: int) -> np.ndarray:
    """Each asset's option, or -1.

    Taking options in order is nearly best when all are small. So the large ones nearest to the margin are then tried
    the other way, each with the rest of the money filled anew.
    """
    pinned = np.zeros(assets, np.bool_)
    chosen = np.full(assets, -1)
    total = _fill(options, money, pinned, chosen)
    margin = _first_misfit(options, money, assets)
    if margin == len(options.asset):
        return chosen
    tries = 0
    for step in range(2 * len(options.asset)):
        option = margin + step // 2 if step % 2 == 0 else margin - 1 - step // 2
        if not (0 <= option < len(options.asset) and _LARGE * money < options.payment[option] <= money):
            continue
        asset = options.asset[option]
        if pinned[asset]:
            continue
        trial = chosen.copy()
        trial[asset] = -1 if chosen[asset] == option else option
        pinned[asset] = True
        trial_total = _fill(options, money, pinned, trial)
        if trial_total > total * (1 + 1e-9):
            chosen = trial
            total = trial_total
        else:
            pinned[asset] = False
        tries += 1
        if tries == _TRIES:
            break
    return chosen
