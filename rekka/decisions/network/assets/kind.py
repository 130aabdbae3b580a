"""A kind of asset: one component, or several that are planned together as a whole."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.actions import NONE, Actions
from rekka.decisions.network.assets.beliefs import UNSEEN
from rekka.decisions.network.assets.chains import Chain, Chances
from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.deadlines import Deadline
from rekka.decisions.network.assets.eligibility import Where
from rekka.decisions.network.assets.methods import InspectionMethod, check_interval, check_methods
from rekka.decisions.network.assets.process import AssetProcess
from rekka.decisions.network.assets.register import warn_of_leaving_out
from rekka.decisions.network.assets.states import NOT_DUE, DeadlineOnScale, StateSpace, find_states
from rekka.decisions.network.assets.treatments import Treatment
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.records.distinct import distinct_rows
from rekka.support.checks import number, require_count

_NOT_IN_ALL = Phrase("it is not planned in every component")
_RETIRING = Phrase("it is closed and marked for removal")


@dataclass(frozen=True, kw_only=True)
class KindOptions:
    """The arguments of `Network` and `together` that belong to a whole asset."""

    deadlines: Sequence[Deadline] | None = None  # None for the agency's.
    least_gap: int | None = None
    inspection_cost: float = 0
    setup_cost: float = 0
    whole: Sequence[Treatment] = ()
    inspections: Sequence[InspectionMethod] = ()
    uses_inspections: bool = True  # If not, a plan only records them, for next year's.

    def __post_init__(self) -> None:
        if not all(isinstance(each, Deadline) for each in self.deadlines or ()):
            raise DataError("deadlines must be a list of rekka.Deadline.")
        if self.least_gap is not None:
            limits.check(require_count(self.least_gap, "least_gap, in years,"), limits.PLAN_YEARS, "years in a gap")
        number(self.inspection_cost, "inspection_cost")
        number(self.setup_cost, "setup_cost")


class Dynamics(NamedTuple):
    """A kind over a given horizon."""

    process: AssetProcess
    chains: Sequence[Chain]
    mean_chances: Sequence[Chances]
    first_state: np.ndarray  # Of each asset.


class Kind:
    """Arrays by asset are of the planned ones, in the user's order.

    Attributes:
        rows: (part, asset): its place among that component's planned assets.
        recorded: (asset, part)
        deadlines: Those that the plan imposes. ``watched`` are those that it reports on, imposed or not.
        errors: (method, part, true state, recorded state), with the routine inspection's first.
        is_hidden: Whether the plan acts on beliefs, since ratings may be wrong or it may pay for inspections.
        warnings: Those that may no longer hold once it is a part of some whole.
    """

    def __init__(self, name: str, parts: Sequence[Component], options: KindOptions) -> None:
        self.name = name
        self.parts = parts
        self.options = options
        self.scale = parts[0].scale
        self.interval = parts[0].interval
        self.agency = next((part.agency for part in parts if part.agency), None)
        self.has_penalty = any(part.options.penalty is not None for part in parts)
        self.has_errors = any(part.has_errors for part in parts)
        self.reasons = [reason for part in parts for reason in part.register.reasons]
        self._check_alike()
        with collected_warnings() as of_methods:
            methods = self._methods() if options.uses_inspections else ()
        self.errors = np.array([[x.errors for x in parts], *([x.on(self.scale)] * len(parts) for x in methods)])
        self.is_hidden = bool(methods) or self.has_errors
        self.actions = self._actions(methods)
        self.listing = self._listing()
        with collected_warnings() as of_retiring:
            self.is_retiring = self._retiring()
        self.size = self.of_parts([part.size for part in parts])[0]
        self.recorded = self.of_parts([part.assets.recorded for part in parts]).T.astype(np.int64)
        self.is_just_seen = self.of_parts([part.is_just_seen for part in parts]).all(axis=0)
        self.part_case = self.of_parts([part.case for part in parts])
        self.first_inspection = self.of_parts([part.first_inspection()[part.case] for part in parts]).min(axis=0)
        self.eligible = self._eligible()
        self.watched = self._deadlines()
        self.deadlines = [] if self.has_penalty and options.deadlines is None else self.watched
        self.case = distinct_rows(self._keys(), len(self.size))[1]
        self._dynamics: dict[tuple[int, frozenset[int]], Dynamics] = {}
        self._check_parts()
        with collected_warnings() as of_deadlines:
            self._warn_of_hopeless_deadlines()
        self.warnings = [*of_methods, *of_retiring, *of_deadlines]

    @property
    def is_whole(self) -> bool:
        return self.name != self.parts[0].name

    @property
    def ids(self) -> pd.Index:
        return self.listing.index[self.listing["excluded"] == ""]

    @property
    def lowest(self) -> np.ndarray:
        return self.recorded.max(axis=1)

    def of_parts(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """(part, asset), from each component's values for its own planned assets."""
        return np.array([each[rows] for each, rows in zip(values, self.rows, strict=True)])

    def meeting(self, where: Where) -> np.ndarray:
        return self.parts[0].assets.meeting(where)[self.rows[0]]

    def _check_alike(self) -> None:
        for part in self.parts:
            if part.scale.labels != self.scale.labels:
                raise DataError(
                    f"A whole has the lowest rating of its parts, so they need one scale. {self.parts[0].name!r} has "
                    f"{self.scale}, and {part.name!r} has {part.scale}."
                )
            if part.interval != self.interval:
                raise DataError.of("The parts of a whole are inspected together, so they need one {interval=}.")

    @property
    def _treatments(self) -> list[Treatment]:
        return [*(each for part in self.parts for each in part.options.treatments), *self.options.whole]

    def _methods(self) -> Sequence[InspectionMethod]:
        """Those that could tell anything."""
        methods = self.options.inspections
        check_methods(methods, {each.name for each in self._treatments}, self.scale)
        if self.agency:
            check_interval(self.interval, self.agency, bool(methods))
        if methods and self.interval == 1 and not self.has_errors:
            warn(
                "inspection-tells-nothing",
                "The fit has no errors in its ratings, and every rating is known every year, so {names} could tell "
                "nothing more. Give an {interval=}, or a fit with errors.",
                names=listing((each.name for each in methods), quote=True),
            )
            return ()
        return methods

    def _actions(self, methods: Sequence[InspectionMethod]) -> Actions:
        whole = self.options.whole
        treatments = self._treatments
        on_scale = [
            *(each for part in self.parts for each in part.treatments),
            *(each.on(self.scale) for each in whole),
        ]
        owner = np.repeat([*range(len(self.parts)), NONE], [*(len(part.treatments) for part in self.parts), len(whole)])
        for treatment, each, part in zip(treatments, on_scale, owner, strict=True):
            if each.removes and part != NONE and self.is_whole:
                raise DataError(f"{treatment.name!r} removes one part alone. Give it in whole= instead.")
        return Actions.of(treatments, on_scale, owner, self.options.setup_cost, methods)

    def _listing(self) -> pd.DataFrame:
        """Every asset of any part, with its lowest rating. It is planned if it is in all of them."""
        listings = [part.listing() for part in self.parts]
        table = listings[0]
        if self.is_whole:
            every = pd.concat(listings)
            table = every[~every.index.duplicated()].assign(component=self.name)
            states = [pd.Series(part.register.recorded, part.register.table.index) for part in self.parts]
            lowest = pd.concat(states).groupby(level=0).max().reindex(table.index)
            table["rating"] = pd.Categorical.from_codes(lowest, self.scale.labels).astype("str")
            in_all = np.all([table.index.isin(part.assets.table.index) for part in self.parts], axis=0)
            in_some = np.any([table.index.isin(part.assets.table.index) for part in self.parts], axis=0)
            if not in_all.any():
                raise DataError(
                    f"The parts of {self.name!r} have no asset in common. Give them the same assets and ids."
                )
            table = self._without(table, in_some & ~in_all, _NOT_IN_ALL)
        self._align(table)
        return table

    def _without(self, table: pd.DataFrame, marked: np.ndarray, reason: Phrase) -> pd.DataFrame:
        if not marked.any():
            return table
        warn_of_leaving_out(table.index[marked], reason)
        self.reasons.append(reason)
        return table.assign(excluded=table["excluded"].mask(marked, str(reason)), size=table["size"].mask(marked))

    def _align(self, table: pd.DataFrame) -> None:
        ids = table.index[table["excluded"] == ""]
        if ids.empty:
            raise DataError(f"No asset is left to plan: {listing(table['excluded'].unique())}.")
        self.rows = [part.assets.table.index.get_indexer(ids) for part in self.parts]

    def _retiring(self) -> np.ndarray:
        """Which assets the agency's file marks for removal. They are left out, unless a treatment can remove them."""
        is_retiring = self.parts[0].assets.retiring(None if self.has_penalty else self.agency)[self.rows[0]]
        if self.actions.removes.any():
            return is_retiring
        self.listing = self._without(self.listing, self.listing.index.isin(self.ids[is_retiring]), _RETIRING)
        self._align(self.listing)
        return is_retiring[~is_retiring]

    def _eligible(self) -> np.ndarray:
        """(treatment, asset)"""
        of_parts = [part.eligible[rows].T for part, rows in zip(self.parts, self.rows, strict=True)]
        eligible = np.vstack([*of_parts, *(self.meeting(each.where) for each in self.options.whole)])
        eligible[:, self.is_retiring] = np.array([each.removes for each in self.actions.on_scale])[:, None]
        return eligible

    def _deadlines(self) -> list[DeadlineOnScale]:
        if (deadlines := self.options.deadlines) is None:
            usual = self.agency.deadlines if self.agency else {}
            deadlines = [Deadline(rating, years) for rating, years in usual.items() if self.scale.find(rating)]
        on_scale = sorted({DeadlineOnScale(self.scale.state(each.rating), each.years) for each in deadlines})
        if on_scale and on_scale[0].state == 0:
            raise DataError(f"No work can lift an asset out of {self.scale.labels[0]}, the best rating, by a deadline.")
        return [x for index, x in enumerate(on_scale) if all(x.years < other.years for other in on_scale[:index])]

    def _keys(self) -> list[np.ndarray]:
        wear = self.of_parts([part.wear for part in self.parts])
        keys = [self.is_just_seen, *np.where(self.is_just_seen, wear, self.part_case), *self.eligible]
        return [*keys, self.size] if self.actions.fixed_cost.any() else keys

    def _check_parts(self) -> None:
        sizes = self.of_parts([part.size for part in self.parts])
        if (differs := ~np.isclose(sizes, self.size, rtol=1e-9, atol=0).all(axis=0)).any():
            raise DataError(f"The parts of a whole share its size, but {listing(self.ids[differs], 3)} differ in it.")
        if all(part.is_steady for part in self.parts):  # Then the states do not depend on the horizon.
            self._space([chain for chain, _ in self._chains(0)])

    def _warn_of_hopeless_deadlines(self) -> None:
        for state, _ in self.deadlines:
            can_lift = [each.removes | each.effect[:, :state].any(axis=1) for each in self.actions.on_scale]
            is_lifted = np.array(can_lift).T @ self.eligible  # (rating, asset)
            for rating in range(state, len(self.scale)):
                if (is_stuck := ~is_lifted[rating]).any():
                    warn(
                        "hopeless-deadline",
                        "At rating {rating}, no single treatment lifts {assets} ({ids}) out of the deadline's ratings, "
                        "so they may be late at any budget.",
                        rating=self.scale.labels[rating],
                        assets=counted(is_stuck.sum(), "asset"),
                        ids=listing(self.ids[is_stuck], 3),
                    )

    def due(self, deadline: DeadlineOnScale) -> np.ndarray:
        """The plan's last year in which a work is in time, or 0 if that has passed; `NOT_DUE` if none is needed."""
        found = self.of_parts([part.years_since_found(deadline.state) for part in self.parts]).max(axis=0)
        last_year = np.maximum(np.ceil(deadline.years - found - 1e-9) - 1, 0).astype(np.int64)
        return np.where(self.lowest >= deadline.state, last_year, NOT_DUE)

    def _resets_age(self) -> list[bool]:
        """By part. A treatment of the whole resets the age of each part that has one."""
        of_whole = any(each.resets_age for each in self.options.whole)
        has_age = [bool(part.advancing) for part in self.parts]
        return [
            any(each.resets_age for each in part.options.treatments) or (of_whole and (has or not any(has_age)))
            for part, has in zip(self.parts, has_age, strict=True)
        ]

    def _chains(self, horizon: int) -> list[tuple[Chain, Chances]]:
        return [part.chain(horizon, resets) for part, resets in zip(self.parts, self._resets_age(), strict=True)]

    def dynamics(self, horizon: int, committed: Collection[int]) -> Dynamics:
        """The last one is kept, since a search for a budget makes many plans."""
        committed = range(len(self.actions)) if self.is_hidden else committed  # Any may meet any true state.
        key = (0 if all(part.is_steady for part in self.parts) else horizon, frozenset(committed))
        if key not in self._dynamics:
            chains, means = zip(*self._chains(horizon), strict=True)
            space = self._space(chains)
            seen = np.where(self.is_just_seen[:, None], self.recorded, UNSEEN)
            zeros = np.zeros(len(seen), np.int64)
            ages = (self.interval - self.first_inspection) % space.interval if self.is_hidden else zeros
            levels = np.column_stack([seen, ages, *map(self.due, self.deadlines), zeros])
            process = AssetProcess(space, self.actions, committed)
            self._dynamics = {key: Dynamics(process, chains, means, find_states(space.levels, levels))}
        return self._dynamics[key]

    def _space(self, chains: Sequence[Chain]) -> StateSpace:
        gap = self.options.least_gap or 1
        space = StateSpace(
            [chain.conditions for chain in chains],
            1 if self.is_hidden and not self.deadlines else self.interval,
            self.deadlines,
            least_gap=gap if gap > 1 else 0,
            has_unseen=not self.is_just_seen.all(),
            has_removal=bool(self.actions.removes.any()),
            is_hidden=self.is_hidden,
        )
        remedy = Phrase(
            "Their number is that of the parts' ratings and clocks, multiplied together, times the years of the "
            "interval, the deadlines and the least gap. Merge some ratings, or plan the parts apart."
        )
        limits.check(space.most_states, limits.PLAN_STATES, f"states of one asset of {self.name!r}", remedy)
        return space
