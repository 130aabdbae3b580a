"""One fit's share of a network: its assets, treatments and penalties, checked and gathered into cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.chains import Chain, Chances, SteadyChain, mean_chances, yearly_chain
from rekka.decisions.network.assets.clocks import age_chain, stay_chain
from rekka.decisions.network.assets.register import NAME, Register
from rekka.decisions.network.assets.shapes import shapes_of
from rekka.decisions.network.assets.treatments import Treatment, by_state
from rekka.decisions.rating_errors import mean_errors
from rekka.messages.errors import ApproximationWarning, DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsCourses, PredictsRatings, with_histories
from rekka.records.distinct import distinct_rows
from rekka.records.scale import Scale
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating
from rekka.tables.agencies.agency import Agency
from rekka.tables.cells import find_column, text_of

_MOST_DRAWS_TIMES_CASES = 12_000_000
_FEWEST_DRAWS = 20
_MOST_IN_MATRICES = 150_000_000  # Numbers in the yearly matrices of all draws, over a usual horizon.
_MOST_CLOCKED_STATES = 1_000_000  # Over all cases. A clock of the time in a rating is shortened to fit.
_MOST_CLOCKED_DRAWS = 20_000_000  # Draws times those states.
USUAL_HORIZON = 30


def penalty_by_state(penalty: Mapping[Rating, float], scale: Scale) -> np.ndarray:
    if not isinstance(penalty, Mapping):
        raise DataError(
            f"penalty must be a dict of yearly costs by rating, such as {{5: 60, 4: 300}}, not {penalty!r}."
        )
    amounts = np.zeros(len(scale))
    for state, amount in by_state(penalty, scale, "The penalty").items():
        amounts[state] = number(amount, f"The penalty of rating {scale.labels[state]}")
    if not amounts.any():
        warn("no-penalty", "No rating has a penalty, so no work pays for itself.")
    if len(falls := np.flatnonzero(np.diff(amounts) < 0)):
        better, worse = scale.labels[falls[0] : falls[0] + 2]
        warn(
            "falling-penalty",
            "Rating {worse} has a lower penalty than {better}, which is better. A rating that is not listed has none.",
            worse=worse,
            better=better,
        )
    return amounts


def _memory_of(fit: PredictsRatings, covariates: pd.DataFrame) -> tuple[bool, bool]:
    """Whether every year has the same transition matrix; and whether the time spent in a rating matters."""
    if isinstance(fit, PredictsCourses):
        return False, True
    process = fit.thin(1).process(covariates.iloc[:1])
    return process.memoryless, process.belief(np.eye(1, len(fit.scale))).shape[-1] > 1


@dataclass(frozen=True, kw_only=True)
class ComponentOptions:
    """The arguments of `Network` that belong to one component."""

    treatments: Sequence[Treatment]
    penalty: Mapping[Rating, float] | None
    size: Sequence[str]
    importance: Sequence[str]
    interval: int | None
    period: float | None
    max_draws: int | None
    size_unit: str | None = None
    geometry: pd.Series | None = None


class Component:
    """Assets that agree in all but size are a *case*: ``case`` has each planned asset's, and ``first`` one of each.

    ``wear`` is like ``case``, but without regard to today's ratings, if the future does not depend on those. If the
    user gave the stays, ``as_fitted`` is the same component with those of the fit. ``errors`` are those of a routine
    inspection, shaped (true state, recorded state).
    """

    def __init__(
        self, name: str, fit: PredictsRatings, register: Register, options: ComponentOptions, agency: Agency | None
    ) -> None:
        self.name = name
        self.scale = fit.scale
        self.options = options
        self.register = register
        self.agency = agency
        self.as_fitted: Component | None = None
        self.interval = 1 if options.interval is None else require_count(options.interval, "interval, in years,")
        limits.check(self.interval * len(self.scale), limits.SITUATIONS, "ratings times years between inspections")
        self.penalty = np.zeros(len(self.scale))
        if options.penalty is not None:
            self.penalty = penalty_by_state(options.penalty, self.scale)
        self.treatments = [treatment.on(self.scale) for treatment in options.treatments]
        size = register.amounts(options.size, "size")
        importance = register.amounts(options.importance, "importance")
        self.assets = register.planned()
        self.size = size[register.is_planned]
        self.importance = importance[register.is_planned]
        self.eligible = np.array([self._may_have(each) for each in options.treatments]).T
        self.shapes = None if options.geometry is None else shapes_of(self.assets.table.index, options.geometry)
        covariates = pd.DataFrame(
            {x: find_column(self.assets.table, x) for x in fit.needed_columns}, self.assets.table.index
        )
        self.is_steady, self.has_phases = _memory_of(fit, covariates)
        self._gather_cases(covariates)
        self.period = self._period(fit)
        self.cases = self._cases(covariates)
        self.fit = with_histories(self._thinned(fit.thin(options.max_draws)), register.records)
        self._chains: dict[tuple[int, bool], tuple[Chain, Chances]] = {}
        self.warnings: list[str] = []  # Those of the forecast that is kept.
        if self.is_steady:  # Now, so that any fault in the covariates shows at once.
            self.chain(0, False)
        errors = mean_errors(self.fit)
        self.has_errors = errors is not None
        self.errors = np.eye(len(self.scale)) if errors is None else errors
        self._warn_of_assumptions()

    def _is_for_retiring(self, treatment: Treatment) -> bool:
        """Whether it is for the assets that the agency marks for removal, of which there may well be none."""
        return self.agency is not None and treatment.where == self.agency.retiring

    def _may_have(self, treatment: Treatment) -> np.ndarray:
        assets = self.assets
        return assets.retiring(self.agency) if self._is_for_retiring(treatment) else assets.meeting(treatment.where)

    def _gather_cases(self, covariates: pd.DataFrame) -> None:
        assets = self.assets
        lasting = [*(column for _, column in covariates.items()), self.importance, *self.eligible.T]
        if any(treatment.fixed_cost for treatment in self.options.treatments):
            lasting.append(self.size)
        wear = distinct_rows(lasting, len(self.size))[1]
        present = [assets.recorded, assets.elapsed, *assets.last_seen.T]
        present += [] if assets.memory is None else list(assets.memory.T)
        self.first, self.case = distinct_rows([wear, *present], len(self.size))
        self.wear = wear if self.is_steady else self.case

    @property
    def is_just_seen(self) -> np.ndarray:
        """Whether each asset's rating today is certain."""
        assets = self.assets
        return (assets.elapsed == 0) & (assets.last_seen[np.arange(len(self.size)), assets.recorded] == 1)

    def _period(self, fit: PredictsRatings) -> float:
        if self.options.period is None and fit.time_unit != "years":
            raise DataError.of(
                "A plan goes by years, and this fit's times are in {unit}. Give a year as {period=}.",
                unit=fit.time_unit,
            )
        period = self.options.period or 1.0
        if period != 1 and fit.records is not None and fit.time_unit == "years":
            warn(
                "period-of-years",
                "The fit's times are read as years, so with {period=:g} each year of the plan has the wear of "
                "{period:g} years. Leave that out, unless the times are not years.",
                period=period,
            )
        return period

    def _cases(self, covariates: pd.DataFrame) -> Inventory:
        rows = self.first
        assets = self.assets
        return Inventory(
            covariates.iloc[rows],
            assets.recorded[rows],
            assets.elapsed[rows],
            start=assets.today or 0.0,
            excluded=pd.Series(),
            belief=assets.last_seen[rows],
            memory=None if assets.memory is None else assets.memory[rows],
        )

    def _thinned(self, fit: PredictsRatings) -> PredictsRatings:
        if self.is_steady:
            return fit.thin(max(_MOST_DRAWS_TIMES_CASES // len(self.first), _FEWEST_DRAWS))
        if self.has_phases:
            states = self._clocked_states * self._clock_years(USUAL_HORIZON)
            return fit.thin(max(_MOST_CLOCKED_DRAWS // states, 1))
        size = len(self.first) * (USUAL_HORIZON + 1) * len(self.scale) ** 2
        remedy = Phrase("Round the covariates, so that more assets are alike, or plan fewer at a time.")
        limits.check(size, _MOST_IN_MATRICES, "numbers in the yearly matrices of assets that age", remedy)
        thinned = fit.thin(_MOST_IN_MATRICES // size)
        if thinned.n_draws < min(fit.n_draws, _FEWEST_DRAWS):
            warn(
                "thinned-fit",
                "There is room for only {draws} of the fit, so bands are rough. {remedy}",
                ApproximationWarning,
                draws=counted(thinned.n_draws, "draw"),
                remedy=remedy,
            )
        return thinned

    @property
    def _clocked_states(self) -> int:
        """Over all cases, for each year of a clock of the time in a rating."""
        return len(self.first) * self.interval * 3 * (len(self.scale) - 1)

    def _clock_years(self, horizon: int) -> int:
        room = min(_MOST_CLOCKED_STATES, len(self.first) * limits.PLAN_STATES // 10) // self._clocked_states
        return int(np.clip(room, 1, max(horizon, USUAL_HORIZON) + 1))

    @property
    def advancing(self) -> list[str]:
        return [] if (advancing := getattr(self.fit, "advancing", None)) is None else advancing.names

    def simplification(self, horizon: int) -> str:
        """How a plan falls short of following the time in a rating, if it does."""
        if not self.has_phases:
            return ""
        if getattr(self.fit, "stands_for_paths", False):
            return Phrase("It takes each path to cross a rating in a few steps at random times.")
        if isinstance(self.fit, PredictsCourses):
            return Phrase("It takes the stay in one rating to say nothing of the stay in the next.")
        if self.advancing:
            return Phrase("It takes each later stay to begin at today's age.")
        if (years := self._clock_years(horizon)) <= horizon:
            return Phrase("There is room to count only {years} of each stay.", years=counted(years, "year"))
        return Phrase("It takes each inspection to tell when the rating last changed.") if self.interval > 1 else ""

    def _age(self, horizon: int) -> str:
        """The covariate that a work resets."""
        names = self.advancing
        if len(names) != 1 or self.has_phases:
            raise DataError(
                f"A treatment of {self.name!r} resets the age. That needs a fit with one advancing covariate, and with "
                "no ageing within a rating."
            )
        size = 2 * (horizon + 1) * len(self.scale) ** 2 * len(self.first) * self.fit.n_draws
        remedy = Phrase("Round the covariates, so that more assets are alike, or plan fewer at a time.")
        limits.check(size, 4 * _MOST_IN_MATRICES, "numbers in the yearly matrices of assets that age", remedy)
        return names[0]

    def _chain(self, horizon: int, resets_age: bool) -> Chain:
        if resets_age:
            return age_chain(self.fit, self.cases, self._age(horizon), self.period, horizon)
        if self.is_steady:
            return SteadyChain.of(self.fit, self.cases, self.period)
        if not self.has_phases:
            return yearly_chain(self.fit, self.cases, self.period, horizon)
        if simplification := self.simplification(horizon):
            warn(
                "plan-ignores-ageing",
                "In this fit, assets age within a rating, and the plan follows that only roughly. {reason} Its cost "
                "and bound are approximate.",
                ApproximationWarning,
                reason=simplification,
            )
        return stay_chain(self.fit, self.cases, self.period, self._clock_years(horizon))

    def chain(self, horizon: int, resets_age: bool) -> tuple[Chain, Chances]:
        """With its mean over the draws. The last one is kept, since a search for a budget makes many plans."""
        key = (0 if self.is_steady else horizon, resets_age)
        if key not in self._chains:
            with collected_warnings() as self.warnings:
                chain = self._chain(horizon, resets_age)
            self._chains = {key: (chain, mean_chances(chain))}
        return self._chains[key]

    def _warn_of_assumptions(self) -> None:
        for treatment, assets in zip(self.options.treatments, self.eligible.sum(axis=0), strict=True):
            if assets == 0 and not self._is_for_retiring(treatment):
                warn(
                    "unused-treatment",
                    "No asset meets the conditions of {name!r}, so it is never used.",
                    name=treatment.name,
                )
        if self.agency is not None and self.options.interval is None:
            warn(
                "interval-assumed",
                "The plan assumes that every rating is known every year, but these assets are usually inspected every "
                "{years}. Pass {interval=:g} to plan on what is seen.",
                years=counted(self.agency.usual_interval, "year"),
                interval=self.agency.usual_interval,
            )

    def years_since_found(self, state: int) -> np.ndarray:
        """Since each asset was first found in this state or worse, with none better since; 0 if it is better now."""
        assets = self.assets
        stays = 0 if assets.stays is None else assets.stays[:, state]
        return np.where(assets.recorded >= state, (assets.elapsed + stays) / self.period, 0)

    def first_inspection(self) -> np.ndarray:
        """Of each case, as a year of the plan.

        One that was overdue when the records end is made by the start of year 1. One that has fallen due since is taken
        to have been made, with no result yet known, so the asset keeps its place in the cycle.
        """
        years_left = self.interval - self.cases.elapsed / self.period - 1e-9
        was_overdue = years_left + self.assets.lag / self.period < 0
        in_cycle = (np.ceil(years_left) - 1) % self.interval + 1
        return np.where(was_overdue, 1, in_cycle).astype(np.int64)

    def listing(self) -> pd.DataFrame:
        """Every asset, planned or not."""
        register = self.register
        size = np.full(len(register.table), np.nan)
        size[register.is_planned] = self.size
        columns = {
            "component": self.name,
            "rating": pd.Categorical.from_codes(register.recorded, self.scale.labels).astype("str"),
            "size": size,
            "excluded": pd.array(register.excluded, "str"),
        }
        if (names := register.names()) is not None:
            columns = {NAME: names.map(text_of).astype("str").array} | columns
        return pd.DataFrame(columns, register.table.index)

    def yearly_worsening(self) -> np.ndarray:
        """For a component that `is_steady`: the assets' mean chance of leaving each state but the worst in a year."""
        chain, mean = self.chain(0, False)
        staying = mean.move[0, chain.conditions.origin == chain.conditions.destination]
        return 1 - np.average(staying, axis=1, weights=np.bincount(self.case))[:-1]

    def mean_stays(self) -> list[float]:
        """The years in each state but the worst that go with `yearly_worsening`."""
        return (-1 / np.log1p(-self.yearly_worsening().clip(1e-12, 1 - 1e-12))).tolist()
