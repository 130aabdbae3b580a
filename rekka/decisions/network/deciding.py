"""`Plan.decide`: from what the user knows of each asset in some year to its state, and from its work to a name."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rekka.decisions.network.assets.states import GONE, NOT_DUE, find_states
from rekka.decisions.network.assets.treatments import is_removal
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.hidden.deciding import GivenBeliefs, after_ratings, by_condition, read_beliefs
from rekka.decisions.network.solver.policy import Policy, States
from rekka.kernels.planning.beliefs import Observer, appraise_aged
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing, suggestion
from rekka.models.base.arguments import in_row_order
from rekka.records.scale import NO_RATING, Scale
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.tables.cells import find_column, label_key, matching_columns, numbers, read_numbers, require

Available: TypeAlias = Numbers | Mapping[str, Numbers] | None
ByAsset: TypeAlias = ArrayLike | pd.Series


class Known(NamedTuple):
    """Each has a row for each asset. NaN is what the user did not say."""

    ratings: np.ndarray  # (asset, part)
    ages: np.ndarray
    clocks: np.ndarray  # (asset, part)
    due: np.ndarray
    last_works: np.ndarray

    def of_kind(self, position: np.ndarray, parts: int) -> "Known":
        ratings, ages, clocks, due, last_works = (each[position] for each in self)
        return Known(ratings[:, :parts], ages, clocks[:, :parts], due, last_works)


def _conditions(states: States, known: Known, year: int) -> np.ndarray:
    """(asset, part): those with the ratings, whose clocks are nearest to what is known."""
    if not states.clock.any():
        return known.ratings
    ages = np.nan_to_num(known.ages)
    conditions = np.zeros(known.ratings.shape, np.int64)
    for part, (rating, has_restarted, clock) in enumerate(
        zip(states.rating, states.has_restarted, states.clock, strict=True)
    ):
        ratings = known.ratings[:, part]
        clocks = known.clocks[:, part] - ages
        counts_stays = (clock % 1).any()
        is_new_stay = np.isnan(clocks) & counts_stays & (ratings != states.recorded[:, part])
        clocks = np.where(is_new_stay, 0.5, clocks)
        is_restarted = known.clocks[:, part] <= year
        is_restarted |= is_new_stay
        wanted, row = np.unique(
            [ratings, is_restarted, np.where(is_restarted, clocks, year - ages)], axis=1, return_inverse=True
        )
        distance = 1e9 * (rating != wanted[0, :, None]) + 1e6 * (has_restarted != wanted[1, :, None])
        conditions[:, part] = (distance + abs(clock - wanted[2, :, None])).argmin(axis=1)[row.ravel()]
    return conditions


def _years_left(states: States, known: Known, year: int) -> list[np.ndarray]:
    """A deadline that ran when the plan began is taken to run still. Any other was found at the last inspection."""
    parts = known.ratings.shape[1]
    columns = []
    for place, (state, years) in enumerate(states.deadlines):
        first_due = states.levels[states.first_state, parts + 1 + place]
        usual = np.where(first_due == NOT_DUE, year - np.nan_to_num(known.ages) + years - 1, first_due)
        left = np.clip(np.where(np.isnan(known.due), usual, known.due) - year, 0, years - 1)
        columns.append(np.where(known.ratings.max(axis=1) >= state, left, NOT_DUE))
    return columns


def _is_as_planned(states: States, known: Known, year: int) -> np.ndarray:
    """Whether nothing is known of each asset but what the plan began with."""
    is_unchanged = np.isnan([known.ages, known.due]).all(axis=0) & ~(known.last_works + states.least_gap > year)
    return np.asarray((year == 0) & is_unchanged & (known.ratings == states.recorded).all(axis=1))


def _states(states: States, known: Known, year: int) -> np.ndarray:
    barred = np.fmax(known.last_works + states.least_gap - year, 0)
    ages = np.minimum(np.fmax(known.ages, 0), states.levels[:, known.ratings.shape[1]].max())
    levels = np.column_stack([_conditions(states, known, year), ages, *_years_left(states, known, year), barred])
    is_gone = (known.ratings == GONE).any(axis=1)
    if is_gone.any() and states.levels[-1, 0] != GONE:
        raise DataError(
            "An asset is given as removed, but no treatment of this plan removes one. Plan again without it."
        )
    levels[is_gone] = states.levels[-1]
    found = find_states(states.levels, levels.astype(np.int64))
    return np.where(_is_as_planned(states, known, year), states.first_state, found)


def _appraise(
    policy: Policy,
    observer: Observer,
    known: Known,
    given: np.ndarray | None,
    year: int,
    states: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill in one kind's ``gains``, from the ``given`` beliefs, or else from its ratings."""
    menu = policy.menus[observer.kind]
    own = policy.states[observer.kind]
    _, parts, ratings = observer.filter.start.shape
    known = known.of_kind(menu.position, parts)
    is_as_planned = _is_as_planned(own, known, year)
    years_ago = np.fmax(known.ages, 0).astype(np.int64).clip(max=observer.filter.interval - 1)
    ages = np.where(is_as_planned, observer.filter.first_age, years_ago)
    if given is None:
        chances = np.where(is_as_planned[:, None, None], observer.filter.start, after_ratings(observer, known.ratings))
    else:
        chances = given[menu.position, :parts, :ratings]
        known = known._replace(ages=np.zeros(len(ages)))
        years_ago[:] = 0
    beliefs = by_condition(
        observer, chances, lambda x: _conditions(own, known._replace(ratings=np.full_like(known.ratings, x)), year)
    )
    appraise_aged(observer, menu, year, states, ages, np.ascontiguousarray(beliefs), years_ago, gains)


def _has_row_numbers(values: pd.Series | pd.DataFrame, ids: pd.Index) -> bool:
    """Whether its labels are those of a table's rows, and name no asset."""
    return values.index.dtype.kind == "i" and set(map(label_key, ids)).isdisjoint(map(label_key, values.index))


def _read(scale: Scale, column: pd.Series) -> np.ndarray:
    is_gone = column.isin([each for each in column.unique() if is_removal(each, scale)]).to_numpy()
    state = np.where(is_gone, GONE, scale.read(column.mask(is_gone) if is_gone.any() else column))
    require(state != NO_RATING, column, "Every planned asset needs a rating.", "Give its last one, with ages=.")
    return state


class Decision:
    """Arrays by asset are in the policy's order."""

    def __init__(
        self,
        assets: pd.DataFrame,
        basis: PlanAssumptions,
        policy: Policy,
        year: int,
        ratings: ByAsset | pd.DataFrame | None,
        beliefs: GivenBeliefs | None,
    ) -> None:
        self._given = ratings
        self._assets = assets
        self._basis = basis
        self._policy = policy
        self._year = year
        self._kind = assets["component"].to_numpy()[policy.row]
        self._parts = {kind: basis.parts.get(kind, [kind]) for kind in pd.unique(assets["component"])}
        self._shape = (len(policy.row), policy.treatment.shape[1])
        if ratings is None and beliefs is None:
            raise DataError.of("Give the year's ratings, or {beliefs=}.")
        self._beliefs = None if beliefs is None else read_beliefs(beliefs, policy, assets, self._parts, basis.scales)

    def _rows_in(self, table: pd.DataFrame, name: str) -> np.ndarray:
        """Each asset's, by the column of ids or else by the index."""
        titles = matching_columns(table.columns, self._basis.id_column) if self._basis.id_column else []
        ids = pd.Index(table[titles[0]]) if titles else table.index
        return self._by_id(pd.Series(np.arange(len(table)), ids), name).to_numpy()

    def _of_planned(self, values: ByAsset, name: str) -> pd.Series:
        """From values for the rows of a table of ratings, of `Plan.assets`, or of the planned assets."""
        assets = self._assets
        column = values if isinstance(values, pd.Series) else pd.Series(np.asarray(values, object).ravel())
        if isinstance(table := self._given, pd.DataFrame) and len(column) == len(table):
            has_own_labels = isinstance(values, pd.Series) and not values.index.equals(table.index)
            if not has_own_labels:
                return column.iloc[self._rows_in(table, name)].rename(name)
        is_planned = (assets["excluded"] == "").to_numpy()
        if len(column) not in (len(assets), is_planned.sum()):
            if isinstance(values, pd.Series) and len(column) == assets.index.nunique():
                return self._by_id(values, name)
            raise DataError(f"Give {name} for each of the {len(assets):,} assets of plan.assets, not {len(column):,}.")
        ids = assets.index if len(column) == len(assets) else assets.index[is_planned]
        if isinstance(values, pd.Series) and not _has_row_numbers(values, ids):
            column = in_row_order(values, ids, name)
        rows = self._policy.row if len(column) == len(assets) else (is_planned.cumsum() - 1)[self._policy.row]
        return column.set_axis(ids).iloc[rows].rename(name)

    def _ids_of(self, values: pd.Series | pd.DataFrame, name: str) -> pd.Index:
        """The distinct ids, of all assets or of the planned ones, that have one row each."""
        every = self._assets.index.unique()
        ids = every if len(values) == len(every) else self._assets.index[self._assets["excluded"] == ""].unique()
        if len(values) != len(ids):
            raise DataError(f"Give {name} for each of the {len(every):,} assets of plan.assets, not {len(values):,}.")
        return ids

    def _by_id(self, values: pd.Series, name: str) -> pd.Series:
        ids = self._ids_of(values, name)
        column = values if _has_row_numbers(values, ids) else in_row_order(values, ids, name)
        return column.set_axis(ids).iloc[ids.get_indexer(self._assets.index[self._policy.row])].rename(values.name)

    def _columns(self, values: ByAsset | pd.DataFrame, name: str) -> dict[str, pd.Series]:
        """By component."""
        parts = [part for each in self._parts.values() for part in each]
        if not isinstance(values, pd.DataFrame):
            return dict.fromkeys(parts, self._of_planned(values, name))
        rows = self._rows_in(values, name)
        return {part: find_column(values, self._basis.columns.get(part, part)).iloc[rows] for part in parts}

    def _numbers(self, values: Numbers | None, name: str) -> np.ndarray:
        if values is None:
            return np.full(self._shape[0], np.nan)
        column = self._of_planned(np.full(len(self._assets), values) if np.ndim(values) == 0 else values, name)
        return numbers(column, f"The values of {name}")

    def _ratings(self, ratings: ByAsset | pd.DataFrame | None) -> np.ndarray:
        if ratings is None:
            return cast(np.ndarray, self._beliefs).argmax(axis=-1)
        if self._basis.parts and not isinstance(ratings, pd.DataFrame):
            columns = listing(self._basis.columns.values(), quote=True)
            raise DataError(f"This plan is of whole assets, so give a DataFrame with the columns {columns}.")
        columns_by_part = self._columns(ratings, "ratings")
        states = np.zeros(self._shape, np.int64)
        for kind, parts in self._parts.items():
            for place, part in enumerate(parts):
                rows = self._kind == kind
                states[rows, place] = _read(Scale(self._basis.scales[part]), columns_by_part[part][rows])
        return states

    def _clocks(self, clocks: Numbers | pd.DataFrame | None) -> np.ndarray:
        if not isinstance(clocks, pd.DataFrame):
            return np.tile(self._numbers(clocks, "clocks")[:, None], self._shape[1])
        columns = self._columns(clocks, "clocks")
        years = np.full(self._shape, np.nan)
        for kind, parts in self._parts.items():
            for place, part in enumerate(parts):
                years[self._kind == kind, place] = numbers(columns[part][self._kind == kind], "The values of clocks")
        return years

    def _require(self, holds: np.ndarray, values: np.ndarray, name: str, rule: str) -> None:
        if not holds.all():
            require(holds, pd.Series(values, self._assets.index[self._policy.row], name=name), rule)

    def known(
        self,
        ages: Numbers | None,
        clocks: Numbers | pd.DataFrame | None,
        due: Numbers | None,
        last_works: Numbers | None,
    ) -> Known:
        known = Known(
            self._ratings(self._given),
            self._numbers(ages, "ages"),
            self._clocks(clocks),
            self._numbers(due, "due"),
            self._numbers(last_works, "last_works"),
        )
        if ages is not None:
            intervals = [1 + each.levels[:, len(each.rating)].max() for each in self._policy.states]
            interval = max(intervals + [each.filter.interval for each in self._policy.observers])
            rule = "Ages are whole years, less than the plan's interval."
            self._require(np.isin(known.ages, range(interval)), known.ages, "ages", rule)
        is_past = np.isnan(known.last_works) | ((known.last_works < self._year) & (known.last_works % 1 == 0))
        self._require(is_past, known.last_works, "last_works", "A last work is in an earlier year of the plan.")
        self._require(~(known.clocks < 0).any(axis=1), known.clocks[:, 0], "clocks", "A clock cannot be negative.")
        if self._year > 0 and last_works is None and any(each.least_gap for each in self._policy.states):
            warn(
                "no-last-works",
                "No asset is taken to be within the least gap after a work. Give the year of each one's last as "
                "{last_works=}.",
            )
        if self._year > 0 and clocks is None and any(each.has_restarted.any() for each in self._policy.states):
            warn(
                "no-clocks",
                "No work is taken to have set an asset's clock back, and a rating that has changed is taken to be new. "
                "Give the years since as {clocks=}.",
            )
        return known

    def _available(self, available: Available) -> dict[int, np.ndarray]:
        """By fund, the money of this year, and of any later years that are given."""
        funds = self._basis.funds
        if available is None:
            if self._year > 0 and self._policy.money.instalments.max() > 1:
                warn(
                    "no-instalments",
                    "No instalments of earlier works are taken to be due. If some are, give what is left as "
                    "available=.",
                )
            return {}
        if not isinstance(available, Mapping):
            if len(funds) > 1:
                raise DataError(f"This plan has several funds, so available is a dict by fund: {listing(funds)}.")
            return {0: self._amounts(available)}
        if unknown := [name for name in available if name not in funds]:
            raise DataError(f"There is no fund {unknown[0]!r}. {suggestion(unknown[0], funds)}")
        return {funds.index(name): self._amounts(amounts) for name, amounts in available.items()}

    def _amounts(self, available: Numbers) -> np.ndarray:
        years = len(self._basis.budget) - self._year
        if np.ndim(available) == 0:
            if self._basis.carry_over and self._policy.money.instalments.max() > 2 and self._year > 0 and years > 1:
                warn(
                    "later-instalments",
                    "With carry-over, one amount does not tell what later years owe for earlier works. Give available= "
                    "as a list: this year's money, then each later year's budget less what it owes.",
                )
            return np.array([number(available, "available")])
        amounts = read_numbers(pd.Series(np.ravel(available)))[0]
        if not (0 < len(amounts) <= years and np.isfinite(amounts).all()):
            raise DataError(
                f"available is one amount, or a list of at most {years}, for the years from {self._year} on."
            )
        return amounts

    def actions(self, known: Known, available: Available) -> np.ndarray:
        policy = self._policy
        states = np.empty(self._shape[0], np.int64)
        for menu, own in zip(policy.menus, policy.states, strict=True):
            states[menu.position] = _states(own, known.of_kind(menu.position, len(own.rating)), self._year)
        gains = np.full((len(states) * bool(policy.observers), len(policy.treatment)), np.nan)
        for observer in policy.observers:
            _appraise(policy, observer, known, self._beliefs, self._year, states, gains)
        return np.asarray(policy.works(self._year, states, self._available(available), gains).action)

    def as_series(self, names: np.ndarray) -> pd.Series:
        chosen = np.full(len(self._assets), "", object)
        chosen[self._policy.row] = names[:, 0]
        return pd.Series(chosen, self._assets.index, "str", "treatment")

    def by_part(self, names: np.ndarray) -> pd.DataFrame:
        """With the rows of `Plan.assets`, and a column for each component."""
        columns = {}
        for kind, parts in self._parts.items():
            for place, part in enumerate(parts):
                columns[part] = np.full(len(self._assets), "", object)
                columns[part][self._policy.row[self._kind == kind]] = names[self._kind == kind, place]
        return pd.DataFrame(columns, self._assets.index, dtype="str")

    def as_table(self, names: np.ndarray, ratings: pd.DataFrame) -> pd.DataFrame:
        """With the rows of ``ratings``."""
        row = self._rows_in(ratings, "ratings")
        columns: dict[str, np.ndarray] = {}
        for kind, parts in self._parts.items():
            for place, part in enumerate(parts):
                title = str(find_column(ratings, self._basis.columns.get(part, part)).name)
                chosen = columns.setdefault(title, np.full(len(ratings), "", object))
                chosen[row[self._kind == kind]] = names[self._kind == kind, place]
        return pd.DataFrame(columns, ratings.index, dtype="str")
