"""All the kinds of asset in a network, with one numbering of their assets, actions and treatments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.kind import Kind


def rounded(values: np.ndarray) -> np.ndarray:
    """To ten digits. The search for prices then takes the very same steps in any units of money and size."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**34) / 2.0**34, exponent)


def _highest_costs(kind: Kind) -> np.ndarray:
    """Of each asset's costliest action, per unit of size."""
    actions = kind.actions
    totals = actions.unit_cost.sum(axis=-1)
    by_action = totals.max(axis=1, where=np.isfinite(totals), initial=-np.inf)
    costs = by_action[:, None] + actions.fixed_cost.sum(axis=1)[:, None] / kind.size
    return costs.max(axis=0, where=actions.eligible(kind.eligible), initial=0)


class Portfolio:
    """The `Holdings` of a network: its planned assets, by position.

    Attributes:
        listing: Every asset, planned or not, in the user's order.
        row: Each position's row in ``listing``.
        kind, asset: Each position's kind, and its place among that kind's assets.
        positions: For each kind, those of its assets.
        treatments: A row for each, with its ``name``, ``component`` and ``part``.
        treatment: (action, part), as in `Actions`.
        methods: A row for each method of paid inspection, with its ``name``, ``component`` and ``action``.
    """

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self.kinds = kinds
        self.components = [part for kind in kinds for part in kind.parts]
        self.listing = pd.concat([kind.listing for kind in kinds])
        self._gather_assets()
        self._gather_actions()
        self._highest_cost = self.by_position([_highest_costs(kind) for kind in kinds])
        penalties = (part.importance.max() * part.penalty.max() for part in self.components)
        self.unit = float(max(*penalties, self._highest_cost.max())) or 1.0
        self.money_unit = float(self.unit * self.size.sum())

    def _gather_assets(self) -> None:
        size = np.concatenate([kind.size for kind in self.kinds])
        self._order = np.argsort(-size, kind="stable")
        self.size = size[self._order]
        self.weight = rounded(self.size / size.sum())
        self.row = np.flatnonzero(self.listing["excluded"] == "")[self._order]
        counts = [len(kind.size) for kind in self.kinds]
        self.kind = np.repeat(np.arange(len(counts)), counts)[self._order]
        self.asset = self.by_position(list(map(np.arange, counts)))
        self.positions = np.split(np.argsort(self._order), np.cumsum(counts)[:-1])

    def _gather_actions(self) -> None:
        actions = [kind.actions for kind in self.kinds]
        self.treatments = pd.DataFrame(
            (treatment.name, kind.name if owner == NONE else kind.parts[owner].name, owner)
            for kind in self.kinds
            for treatment, owner in zip(kind.actions.treatments, kind.actions.owner, strict=True)
        ).set_axis(["name", "component", "part"], axis=1)
        self.treatment_names = (self.treatments["name"].tolist(), self.treatments["component"].tolist())
        limits.check(len(self.treatments), limits.TREATMENTS, "treatments")
        self.first_action = np.cumsum([0, *map(len, actions)])
        self.first_treatment = np.cumsum([0, *(len(each.treatments) for each in actions)])
        self.parts = max(len(kind.parts) for kind in self.kinds)
        self.treatment = np.full((self.first_action[-1], self.parts), NONE)
        for each, first, offset in zip(actions, self.first_action, self.first_treatment, strict=False):
            numbers = np.where(each.treatment == NONE, NONE, each.treatment + offset)
            self.treatment[first : first + len(each), : numbers.shape[1]] = numbers
        methods = [
            (method.name, kind.name, end - len(kind.actions.methods) + place)
            for kind, end in zip(self.kinds, self.first_action[1:], strict=True)
            for place, method in enumerate(kind.actions.methods)
        ]
        self.methods = pd.DataFrame(methods, columns=["name", "component", "action"]).astype({"action": int})
        self.fixed_cost = np.concatenate([each.fixed_cost.sum(axis=1) for each in actions])
        self.instalments = np.concatenate([each.instalments for each in actions]).astype(np.int64)

    def by_position(self, by_kind: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(by_kind)[self._order]

    @property
    def ids(self) -> pd.Index:
        return self.listing.index[self.row]

    @property
    def draws(self) -> int:
        return max(each.fit.n_draws for each in self.components)

    @property
    def has_penalty(self) -> bool:
        return any(kind.has_penalty for kind in self.kinds)

    @property
    def is_hidden(self) -> bool:
        return any(kind.is_hidden for kind in self.kinds)

    @property
    def has_deadlines(self) -> bool:
        return any(kind.deadlines for kind in self.kinds)

    @property
    def inspection_cost(self) -> np.ndarray:
        """Each asset's, for a year."""
        return np.array([kind.options.inspection_cost / kind.interval for kind in self.kinds])[self.kind]

    def unlimited_budget(self) -> float:
        """A budget that can never run short: every asset's costliest work at once, on top of all instalments."""
        highest_cost = rounded(self._highest_cost / self.unit)
        return float(self.money_unit * (self.weight @ highest_cost) * self.instalments.max() * (1 + 1e-6))
