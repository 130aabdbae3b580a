"""The works that give the most for one year's money, with at most one for each asset."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel

_TRIES = 24  # Of large works, reversed one at a time.
_LARGE = 0.02  # As a share of the money.


class Options(NamedTuple):
    """The works worth doing. An asset's costlier works come after its cheaper ones."""

    asset: np.ndarray
    treatment: np.ndarray
    payment: np.ndarray  # This year's.
    worth: np.ndarray  # What it saves, beside waiting.
    ratio: np.ndarray  # The further worth for each further unit of payment. The highest comes first.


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
    asset, treatment, payment, worth, ratio = options
    return Options(asset[:end], treatment[:end], payment[:end], worth[:end], ratio[:end])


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
