"""From a table of works, which names its assets and treatments, to what a plan knows of them."""

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.states import NOT_DUE
from rekka.decisions.network.figures import PlanFigures
from rekka.records.scale import NO_RATING, Scale


class Lookup:
    """A *row* is a place in `Plan.assets`.

    Attributes:
        treatments: A row for each, as the policy numbers them, with its ``kind`` and its ``part`` of that.
        states: (row, part): the last rating, or `NO_RATING`.
        position: Of each row, in the policy; -1 if it is not planned.
        due: Of each row: the last year in which a work keeps today's deadlines, or `NOT_DUE`.
    """

    def __init__(self, plan: PlanFigures) -> None:
        basis = plan.basis
        policy = plan.policy
        self.plan = plan
        self.kind = plan.assets["component"].to_numpy(object)
        self.scales = {kind: Scale(basis.scales[kind]) for kind in basis.kinds}
        self.parts = {kind: basis.parts.get(kind, [kind]) for kind in basis.kinds}
        owners = {kind: (kind, NONE) for kind in basis.parts}
        owners |= {part: (kind, place) for kind, parts in self.parts.items() for place, part in enumerate(parts)}
        treatments = plan.treatments.drop_duplicates(["component", "treatment"]).reset_index(drop=True)
        self.treatments = treatments.join(
            pd.DataFrame(map(owners.get, treatments["component"]), None, ["kind", "part"])
        )
        work_type = treatments.get("work_type", treatments["treatment"])
        self.treatments["work_type"] = work_type.mask(work_type == "", treatments["treatment"])
        self.position = np.full(len(plan.assets), -1)
        self.position[policy.row] = np.arange(len(policy.row))
        self.states = np.full((len(plan.assets), policy.treatment.shape[1]), NO_RATING)
        self.due = np.full(len(plan.assets), NOT_DUE)
        for menu, own in zip(policy.menus, policy.states, strict=True):
            rows = policy.row[menu.position]
            parts = own.recorded.shape[1]
            self.states[rows, :parts] = own.recorded
            years_left = own.levels[own.first_state, parts + 1 : -1]
            soonest = years_left.min(axis=1, where=years_left != NOT_DUE, initial=plan.horizon)
            self.due[rows] = np.where(soonest < plan.horizon, soonest, NOT_DUE)

    def numbers(self, works: pd.DataFrame) -> np.ndarray:
        """Of their treatments."""
        keys = [name for name in ("component", "treatment") if name in works]
        return pd.MultiIndex.from_frame(self.treatments[keys]).get_indexer(pd.MultiIndex.from_frame(works[keys]))

    def rows(self, works: pd.DataFrame) -> np.ndarray:
        """Of their assets."""
        return self._rows(works["asset"], self.treatments["kind"].to_numpy(object)[self.numbers(works)])

    def inspected_rows(self, inspections: pd.DataFrame) -> np.ndarray:
        """Of the assets in some of `Plan.inspections`."""
        kinds = inspections.get("component", self.plan.basis.kinds[:1] * len(inspections))
        return self._rows(inspections["asset"], np.asarray(kinds, object))

    def _rows(self, assets: pd.Series, kinds: np.ndarray) -> np.ndarray:
        rows = np.empty(len(assets), int)
        for kind in self.parts:
            own = np.flatnonzero(self.kind == kind)
            ids = pd.Index(assets[kinds == kind], tupleize_cols=False)
            rows[kinds == kind] = own[self.plan.assets.index[own].get_indexer(ids)]
        return rows

    def state_for(self, rows: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The last rating of the part that each treatment is for, or else the lowest."""
        part = self.treatments["part"].to_numpy()[numbers]
        return np.where(part == NONE, self.states[rows].max(axis=1), self.states[rows, part])

    def unit_costs(self, number: int) -> pd.Series:
        """Of a treatment, by the states in which it is allowed."""
        own = self.treatments.iloc[number]
        table = self.plan.treatments
        rows = table[(table["component"] == own["component"]) & (table["treatment"] == own["treatment"])]
        return rows["cost"].groupby(rows["rating"].map(self.scales[own["kind"]].state).to_numpy()).first()

    def ratings(self) -> np.ndarray:
        """Of each row, its parts' last ratings, such as ``7/6/6``. It is empty if the asset is not planned."""
        texts = np.full(len(self.states), "", object)
        for kind, parts in self.parts.items():
            rows = np.flatnonzero((self.kind == kind) & (self.position >= 0))
            labels = np.array(self.scales[kind].labels, object)[self.states[rows, : len(parts)]]
            texts[rows] = list(map("/".join, labels))
        return texts

    def first_poor(self, kind: str) -> int:
        """The state that the plan counts as poor, or else its agency; or else the worst."""
        basis = self.plan.basis
        agency = basis.ratings_agency
        ratings = [basis.poor_rating, agency.poor if agency else None]
        states = (self.scales[kind].find(rating) for rating in ratings if rating not in (None, ""))
        return next(filter(None, states), len(self.scales[kind]) - 1)
