"""What one simulated run comes to, year by year."""

import numpy as np

from rekka.kernels.jit import kernel
from rekka.kernels.planning.programme import NOTHING, Cases, Rules
from rekka.kernels.planning.years import Assets, History, Money


@kernel
def add_sizes(state: np.ndarray, component: np.ndarray, size: np.ndarray, totals: np.ndarray) -> None:
    """Add each asset's size to ``totals[year, component, state]``."""
    for year in range(len(state)):
        for asset in range(len(size)):
            totals[year, component[asset], state[year, asset]] += size[asset]


@kernel
def add_backlog(
    cases: Cases,
    rules: Rules,
    assets: Assets,
    money: Money,
    needs: np.ndarray,
    history: History,
    backlog: np.ndarray,
    years_waiting: np.ndarray,
) -> None:
    """Add up the works in ``needs[case, observed_state]`` of the assets that get none: by year, and by asset."""
    unseen = rules.effect.shape[1] * rules.max_interval
    for year in range(len(backlog)):
        for asset, case in enumerate(assets.case):
            observed_state = history.observed_state[year, asset]
            need = needs[case, observed_state]
            if need != NOTHING and history.treatment[year, asset] == NOTHING:
                recorded = observed_state // rules.max_interval if observed_state < unseen else cases.recorded[case]
                backlog[year] += money.unit_cost[need, recorded] * assets.size[asset] + money.fixed_cost[need]
                years_waiting[asset] += 1


@kernel
def add_penalties(cases: Cases, rules: Rules, assets: Assets, history: History, penalties: np.ndarray) -> None:
    """Add up each year's penalties. An asset that gets a work is charged the mean over the work's results."""
    for year in range(len(penalties)):
        for asset, case in enumerate(assets.case):
            state = history.state[year, asset]
            treatment = history.treatment[year, asset]
            if treatment == NOTHING:
                penalties[year] += cases.penalty[case, state] * assets.worth_unit[asset]
                continue
            for after, chance in enumerate(rules.effect[treatment, state]):
                penalties[year] += chance * cases.penalty[case, after] * assets.worth_unit[asset]


@kernel
def worst_classes(
    state: np.ndarray, component: np.ndarray, classes: np.ndarray, whole: np.ndarray, worst: np.ndarray
) -> None:
    """Raise ``worst[year, whole]`` to the class of each of its parts.

    An asset whose ``whole`` is -1 is part of none.
    """
    for year in range(len(state)):
        for asset in range(len(whole)):
            if whole[asset] >= 0:
                grade = classes[component[asset], state[year, asset]]
                worst[year, whole[asset]] = max(worst[year, whole[asset]], grade)
