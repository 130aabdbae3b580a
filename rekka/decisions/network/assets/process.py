"""A kind of asset as a Markov decision process, in the arrays that the kernels take. It holds no fit and no table."""

import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from rekka.decisions.network.assets.actions import NONE, Actions
from rekka.decisions.network.assets.beliefs import UNSEEN, Beliefs, Forecast
from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.assets.states import GONE, NOT_DUE, State, StateSpace
from rekka.decisions.network.assets.trees import Branch, Rows, Tree
from rekka.kernels.planning.bellman import NOTHING, Process
from rekka.kernels.planning.simulate import AFTER_WORK, BEFORE_WORK, NEXT_YEAR, Truth
from rekka.kernels.planning.transition import NO_FACT, Transition

Seen: TypeAlias = tuple[int, ...]  # A condition for each part.
Ending: TypeAlias = tuple[Callable[..., int], *tuple[Hashable, ...]]  # A function of `Seen` to a node, and its others.
AS_RECORDED = -1  # In place of a combination of ratings: each case's own, from before the plan.
BARRED = -2  # Likewise, for a choice that only a commitment can make.


class BeliefRow(NamedTuple):
    part: int
    is_next_year: bool
    years: int
    entry: int


class InspectionRow(NamedTuple):
    """Whether an asset that has not been seen in the plan's first ``years`` is, or is not, seen now."""

    years: int
    is_seen: bool


class _Steps:
    """Builds one tree, with a level for each part. What is still to come is a node's key, so equal ones are shared."""

    def __init__(self, process: "AssetProcess", leaves: int) -> None:
        self._process = process
        self._parts = len(process.space.parts)
        self.tree = Tree(leaves)
        self.revealed = functools.cache(self._revealed)
        self.treated = functools.cache(self._treated)
        self.rebuilt = functools.cache(self._rebuilt)

    def _possible(self, part: int, origin: int, years: int, is_next_year: bool) -> Iterator[tuple[int, int]]:
        """Each condition that the part may be in, with the row of its chance."""
        pattern = self._process.forecasts[part].patterns[years + is_next_year]
        entries = pattern.entries(origin)
        for entry in entries:
            row = self._process.row(BeliefRow(part, is_next_year, years, entry)) if len(entries) > 1 else 0
            yield int(pattern.condition[entry]), row

    def _revealed(self, known: Seen, origins: Seen, years: int, is_next_year: bool, ending: Ending) -> int:
        """Find the true conditions of the parts that are not yet ``known``."""
        if not origins:
            return ending[0](known, *ending[1:])
        branches = (
            Branch(condition, self.revealed((*known, condition), origins[1:], years, is_next_year, ending), row=row)
            for condition, row in self._possible(len(known), origins[0], years, is_next_year)
        )
        return self.tree.node((NEXT_YEAR if is_next_year else BEFORE_WORK) * self._parts + len(known), branches)

    def _results(self, treatment: int, rating: int) -> list[tuple[int, float]]:
        """Ratings and their chances. There are none if there is no treatment, or its effect does not list this one."""
        on_scale = self._process.actions.on_scale[treatment]
        if treatment == NONE or np.isinf(on_scale.unit_cost[rating]):
            return []
        return [(result, chance) for result, chance in enumerate(on_scale.effect[rating].tolist()) if chance > 0]

    def _after_work(self, part: int, condition: int, treatment: int, result: int) -> int:
        resets_age = self._process.actions.treatments[treatment].resets_age
        return int(self._process.space.parts[part].after_work[condition, result, int(resets_age)])

    def _with_finding(self, treatment: int, rating: int, ending: Ending) -> Ending:
        """A work for a deadline's ratings may find one too bad for it. That deadline then starts anew.

        Else a plan would rebuild every bridge that is due, for fear of wear that nobody has seen.
        """
        worst = np.flatnonzero(np.isfinite(self._process.actions.on_scale[treatment].unit_cost))[-1]
        leaf, *clocks = ending  # The true states have none.
        if treatment == NONE or rating <= worst or not clocks:
            return ending
        by_deadline = zip(self._process.space.deadlines, cast(tuple[int, ...], clocks[0]), strict=True)
        return leaf, tuple(NOT_DUE if state <= worst else left for (state, _), left in by_deadline)

    def _treated(self, done: Seen, to_do: tuple[tuple[int, int, int], ...], ending: Ending) -> int:
        """``to_do`` has the origin, the years since then and the treatment of each part that is not yet ``done``."""
        if not to_do:
            return ending[0](done, *ending[1:])
        part = len(done)
        origin, years, treatment = to_do[0]
        others = to_do[1:]
        if years > 0 or origin == UNSEEN:  # A work is chosen on what was seen, and acts on the true condition.
            branches = (
                Branch(condition, self.treated(done, ((condition, 0, treatment), *others), ending), row=row)
                for condition, row in self._possible(part, origin, years, False)
            )
            return self.tree.node(BEFORE_WORK * self._parts + part, branches)
        rating = self._process.space.parts[part].rating[origin]
        results = self._results(treatment, rating)
        ending = self._with_finding(treatment, rating, ending)
        after = [(self._after_work(part, origin, treatment, result), chance) for result, chance in results]
        branches = (
            Branch(condition, self.treated((*done, condition), others, ending), chance)
            for condition, chance in after or [(origin, 1.0)]
        )
        return self.tree.node(AFTER_WORK * self._parts + part, branches)

    def _rebuilt(self, before: Seen, treatment: int, ending: Ending) -> int:
        """A treatment of the whole goes by the lowest rating, and gives its result to every part."""
        rating = max(self._process.space.ratings(before))
        ending = self._with_finding(treatment, rating, ending)
        after = [
            (tuple(self._after_work(part, x, treatment, result) for part, x in enumerate(before)), chance)
            for result, chance in self._results(treatment, rating)
        ]
        branches = (Branch(x[0], ending[0](x, *ending[1:]), chance) for x, chance in after or [(before, 1.0)])
        return self.tree.node(AFTER_WORK * self._parts, branches)

    def work(self, seen: Seen, years: int, action: int, ending: Ending) -> int:
        treatments = self._process.actions.treatment[action].tolist()
        if self._process.is_of_whole[action]:
            return self.revealed((), seen, years, False, (self.rebuilt, treatments[0], ending))
        return self.treated((), tuple((x, years, each) for x, each in zip(seen, treatments, strict=True)), ending)


class AssetProcess:
    """Every state has a choice for each action that it allows, and for each that is ``committed`` for some asset.

    Attributes:
        combination: For each tariff, ratings at which its action has its cost; or `AS_RECORDED`.
        state_of: For each choice.
        rows: In the table of chances. The first ``rows_of_work`` are all that choosing a work needs.
    """

    def __init__(self, space: StateSpace, actions: Actions, committed: Collection[int]) -> None:
        self.space = space
        self.actions = actions
        self.is_of_whole = actions.is_of_whole
        self._removes = actions.removes
        self._is_work = (actions.treatment != NONE).any(axis=1)
        self.forecasts = [Forecast(part, space.years_between_sightings, space.has_unseen) for part in space.parts]
        self._rows = Rows()
        choices = list(self._choices(committed))
        self.state_of, action, combination = np.array(choices).T.copy()
        tariff, self.action, self.combination = self._tariffs(action, combination)
        first_choice = np.searchsorted(self.state_of, np.arange(len(space.states) + 1))
        work = self._work(choices)
        self.rows_of_work = len(self._rows)
        self.tables = Process(first_choice, tariff, self.action, work, self._wear())
        self.truth = self._truth()
        self.rows = len(self._rows)
        self._gathering = self._rows_by_source()

    def row(self, key: BeliefRow | InspectionRow) -> int:
        return self._rows[key]

    def _choices(self, committed: Collection[int]) -> Iterator[tuple[int, int, int]]:
        is_allowed = np.isfinite(self.actions.unit_cost).all(axis=-1)
        shape = [part.rating.max() + 1 for part in self.space.parts]
        for number, (state, ratings) in enumerate(zip(self.space.states, self.space.seen_ratings, strict=True)):
            combination = int(np.ravel_multi_index(ratings, shape)) if ratings[0] >= 0 else AS_RECORDED
            usual = is_allowed.any(axis=1) if ratings[0] == UNSEEN else is_allowed[:, combination]
            usual = ~self._is_work if state.years_barred > 0 else usual
            allowed = [NOTHING] if ratings[0] == GONE else np.flatnonzero(usual).tolist()
            yield from ((number, action, combination) for action in allowed)
            yield from ((number, action, BARRED) for action in sorted(set(committed) - set(allowed)))

    def _tariffs(self, action: np.ndarray, combination: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each choice's tariff, and each tariff's action and combination. Tariffs differ by the lowest rating too."""
        combination = np.where(action == NOTHING, 0, combination)
        costs = np.where(combination[:, None] >= 0, self.actions.unit_cost[action, np.maximum(combination, 0)], 0)
        lowest = np.where(combination >= 0, self.lowest_rating(np.maximum(combination, 0)), combination)
        keys = np.column_stack([action, lowest, costs])
        _, first, tariff = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return tariff.ravel(), action[first], combination[first]

    def lowest_rating(self, combination: np.ndarray) -> np.ndarray:
        return np.max(np.unravel_index(combination, [part.rating.max() + 1 for part in self.space.parts]), axis=0)

    def _work(self, choices: Sequence[tuple[int, int, int]]) -> Transition:
        space = self.space
        steps = _Steps(self, len(space.states))

        def root(number: int, action: int) -> int:
            state = space.states[number]
            if not self._is_work[action] or state.seen[0] == GONE:
                return number
            if self._removes[action]:
                return space.number[space.removed]
            return steps.work(state.seen, space.years_unseen(state), action, (space.after_work, state.years_left))

        return steps.tree.transition([root(number, action) for number, action, _ in choices])

    def _wear(self) -> Transition:
        space = self.space
        steps = _Steps(self, len(space.states))

        def root(state: State) -> int:
            if state.seen[0] == GONE:
                return space.number[state]
            later = space.a_year_on(state)
            years = later.years_since_inspection
            if years < space.interval and space.is_hidden:
                return steps.revealed((), state.seen, 0, True, (space.glimpsed, later._replace(seen=())))
            if years < space.interval and state.seen[0] != UNSEEN:
                return space.number[later]
            ending = (space.inspected, later.years_left, later.years_barred)
            inspected = steps.revealed((), state.seen, space.years_unseen(state), True, ending)
            if years == space.interval:
                return inspected
            targets = {True: inspected, False: space.number[later]}
            return steps.tree.node(
                NO_FACT, (Branch(0, node, row=self.row(InspectionRow(years, x))) for x, node in targets.items())
            )

        return steps.tree.transition(list(map(root, space.states)))

    def _truth(self) -> Truth:
        """The same steps, from conditions that are known."""
        states = self.space.true_states
        number = {conditions: index for index, conditions in enumerate(states)}
        ending = (number.__getitem__,)
        start, work, wear = (_Steps(self, len(states)) for _ in range(3))

        def worked(action: int, seen: Seen) -> int:
            if self._removes[action] or seen[0] == GONE:
                return number[self.space.removed.seen]
            return work.work(seen, 0, action, ending)

        def transition(steps: _Steps, roots: list[int]) -> Transition:
            built = steps.tree.transition(roots)
            return built._replace(fact=built.fact % len(self.space.parts))

        starts = [
            start.revealed((), x.seen, 0, False, ending) if x.seen[0] == UNSEEN else number[x.seen]
            for x in self.space.states
        ]
        actions, row = np.unique(self.action, return_inverse=True)
        return Truth(
            transition(start, starts),
            transition(work, [worked(action, seen) for action in actions.tolist() for seen in states]),
            row[:, None] * len(states) + np.arange(len(states)),
            transition(wear, [number[x] if x[0] == GONE else wear.revealed((), x, 0, True, ending) for x in states]),
            np.array(states),
        )

    def _rows_by_source(self) -> dict[tuple[int, bool, int], np.ndarray]:
        """For each belief, its rows in the table and their entries."""
        pairs = defaultdict(list)
        for key, row in self._rows.items():
            if isinstance(key, BeliefRow):
                pairs[key.part, key.is_next_year, key.years].append((row, key.entry))
        return {source: np.array(each).T for source, each in pairs.items()}

    def beliefs(self, chances: Sequence[Chances]) -> list[Beliefs]:
        return [forecast.beliefs(each) for forecast, each in zip(self.forecasts, chances, strict=True)]

    def fill_chances(self, table: np.ndarray, beliefs: Sequence[Beliefs], first_inspection: np.ndarray) -> None:
        """As in `Cases`. ``first_inspection`` is the year, from 1, in which each case is next seen."""
        for (part, is_next_year, years), (rows, entries) in self._gathering.items():
            table[:, rows] = (beliefs[part].next_year if is_next_year else beliefs[part].now)[years].values[:, entries]
        for years in range(1, self.space.years_between_sightings if self.space.has_unseen else 0):
            for is_seen in (True, False):
                table[:, self._rows[InspectionRow(years, is_seen)]] = (first_inspection <= years) == is_seen

    def unit_costs(self, recorded: np.ndarray) -> np.ndarray:
        """(tariff, case, part), for cases with these ``recorded`` combinations."""
        combination = np.where(self.combination[:, None] == AS_RECORDED, recorded, self.combination[:, None])
        costs = self.actions.unit_cost[self.action[:, None], np.maximum(combination, 0)]
        return np.where(combination[..., None] == BARRED, np.inf, costs)
