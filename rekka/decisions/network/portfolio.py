"""All the components of a network in one set of arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.component import Component
from rekka.decisions.network.transitions import Matrices, Transition, joined, padded


def rounded(values: np.ndarray) -> np.ndarray:
    """To ten digits. The search for prices then takes the very same steps in any units of money and size."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**34) / 2.0**34, exponent)


class Portfolio:
    """Planned assets are in order of size, the largest first. Treatments and cases are numbered across components.

    The relaxation counts size in shares of the total, and money in ``money_unit``.

    Attributes:
        listing: Every asset, planned or not, in the user's order.
        row: Each planned asset's row in ``listing``.
    """

    def __init__(self, components: Sequence[Component]) -> None:
        self.components = components
        self.states = max(len(each.scale) for each in components)
        self.max_interval = max(each.interval for each in components)
        self.listing = pd.concat([each.listing() for each in components])
        self._gather_assets()
        self._gather_treatments()
        self._gather_cases()

    def _gather_assets(self) -> None:
        size = np.concatenate([each.size for each in self.components])
        offsets = np.cumsum([0, *(len(each.first) for each in self.components)])
        order = np.argsort(-size, kind="stable")
        self.size = size[order]
        self.weight = rounded(self.size / size.sum())
        self.row = np.flatnonzero(self.listing["excluded"] == "")[order]
        self.component = np.repeat(np.arange(len(self.components)), [len(each.size) for each in self.components])[order]
        self.case = np.concatenate([each.case + k for each, k in zip(self.components, offsets, strict=False)])[order]

    def _gather_treatments(self) -> None:
        treatments = [treatment for each in self.components for treatment in each.options.treatments]
        on_scale = [treatment for each in self.components for treatment in each.treatments]
        limits.check(len(treatments), limits.TREATMENTS, "treatments")
        self.treatment_names = [treatment.name for treatment in treatments]
        self.treatment_component = np.repeat(range(len(self.components)), [len(x.treatments) for x in self.components])
        self.effect = np.array([padded(treatment.effect, self.states, 2) for treatment in on_scale])
        self.unit_cost = np.array([padded(treatment.unit_cost, self.states, value=np.inf) for treatment in on_scale])
        self.fixed_cost = np.array([treatment.fixed_cost for treatment in treatments], float)
        self.instalments = np.array([treatment.years for treatment in treatments], np.int64)

    def _gather_cases(self) -> None:
        components = self.components
        self.recorded = np.concatenate([each.assets.recorded[each.first] for each in components]).astype(np.int64)
        self.first_inspection = np.concatenate([each.first_inspection() for each in components])
        self.interval = np.concatenate([np.full(len(each.first), each.interval) for each in components])
        penalties = [padded(each.importance[each.first, None] * each.penalty, self.states) for each in components]
        penalty = np.concatenate(penalties)
        cost = np.full((len(penalty), len(self.effect), self.states), np.inf)
        owner = np.repeat(range(len(components)), [len(each.first) for each in components])
        for number, each in enumerate(components):
            block = np.ix_(owner == number, self.treatment_component == number, range(len(each.scale)))
            cost[block] = each.unit_costs()
        unit = max(penalty.max(), cost[np.isfinite(cost)].max(initial=0)) or 1.0
        self.money_unit = float(unit * self.size.sum())
        self.worth_unit = unit * self.size
        self.penalty = rounded(penalty / unit)
        self.cost = rounded(cost / unit)

    @property
    def draws(self) -> int:
        return max(each.fit.n_draws for each in self.components)

    def deterioration(self, horizon: int) -> list[Transition]:
        return [each.deterioration(horizon)[0] for each in self.components]

    def mean_matrices(self, horizon: int) -> Matrices:
        return joined([each.deterioration(horizon)[1] for each in self.components])

    def unlimited_budget(self) -> float:
        """A budget that can never run short: every asset's costliest work at once, on top of all instalments."""
        highest_cost = np.where(np.isfinite(self.cost), self.cost, 0).max(axis=(1, 2))
        return float(self.money_unit * (self.weight @ highest_cost[self.case]) * self.instalments.max() * (1 + 1e-6))
