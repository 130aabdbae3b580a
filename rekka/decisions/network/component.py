"""One fit's share of a network: its assets, treatments and penalties, checked and gathered into cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.eligibility import eligible
from rekka.decisions.network.register import NAME, Register
from rekka.decisions.network.treatments import Treatment, by_state
from rekka.decisions.network.wear import Matrices, SteadyWear, Wear, YearlyWear, mean_matrices
from rekka.messages.errors import DataError, warn_of
from rekka.messages.wording import counted
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings
from rekka.records.distinct import distinct_rows
from rekka.records.scale import Scale
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating
from rekka.tables.agencies.format import agency_named
from rekka.tables.cells import find_column, text_of

_MOST_DRAWS_TIMES_CASES = 12_000_000
_FEWEST_DRAWS = 20
_MOST_IN_MATRICES = 150_000_000  # Numbers in the yearly matrices of all draws, over a usual horizon.
_USUAL_HORIZON = 30


def penalty_by_state(penalty: Mapping[Rating, float], scale: Scale) -> np.ndarray:
    if not isinstance(penalty, Mapping):
        raise DataError(
            f"penalty must be a dict of yearly costs by rating, such as {{5: 60, 4: 300}}, not {penalty!r}."
        )
    amounts = np.zeros(len(scale))
    for state, amount in by_state(penalty, scale, "The penalty").items():
        amounts[state] = number(amount, f"The penalty of rating {scale.labels[state]}")
    if not amounts.any():
        warn_of("No rating has a penalty, so no work is worth its cost.")
    if len(falls := np.flatnonzero(np.diff(amounts) < 0)):
        better, worse = scale.labels[falls[0] : falls[0] + 2]
        warn_of(
            f"Rating {worse} has a lower penalty than {better}, which is better. A rating that is not listed has none."
        )
    return amounts


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The arguments of `Network` that belong to one component."""

    treatments: Sequence[Treatment]
    penalty: Mapping[Rating, float]
    size: Sequence[str]
    importance: Sequence[str]
    interval: int | None
    period: float | None
    max_draws: int | None


class Component:
    """Assets that agree in all but size are a *case*: ``case`` has each planned asset's, and ``first`` one of each."""

    def __init__(self, name: str, fit: PredictsRatings, register: Register, terms: Terms) -> None:
        self.name = name
        self.scale = fit.scale
        self.terms = terms
        self.register = register
        self.interval = 1 if terms.interval is None else require_count(terms.interval, "interval, in years,")
        limits.check(self.interval * len(self.scale), limits.SITUATIONS, "ratings times years between inspections")
        self.penalty = penalty_by_state(terms.penalty, self.scale)
        self.treatments = [treatment.on(self.scale) for treatment in terms.treatments]
        size = register.amounts(terms.size, "size")
        importance = register.amounts(terms.importance, "importance")
        self.assets = register.planned()
        self.size = size[register.is_planned]
        self.importance = importance[register.is_planned]
        self.eligible = np.array([eligible(each.where, self.assets.table) for each in terms.treatments]).T
        covariates = pd.DataFrame(
            {x: find_column(self.assets.table, x) for x in fit.needed_columns}, self.assets.table.index
        )
        self.first, self.case = distinct_rows(self._keys(covariates), len(self.size))
        self.period = self._period(fit)
        self.cases = self._cases(covariates)
        self._process = fit.thin(1).process(covariates.iloc[:1])
        self.fit = self._thinned(fit.thin(terms.max_draws))
        self._wear: dict[int, tuple[Wear, Matrices]] = {}
        if self.is_steady:  # Now, so that any fault in the covariates shows at once.
            self.wear(0)
        self._warn_of_assumptions(fit)

    def _keys(self, covariates: pd.DataFrame) -> list[np.ndarray | pd.Series]:
        keys = [column for _, column in covariates.items()]
        keys += [self.assets.recorded, self.assets.elapsed, self.importance, *self.eligible.T, *self.assets.last_seen.T]
        keys += [] if self.assets.memory is None else list(self.assets.memory.T)
        if any(treatment.fixed_cost for treatment in self.terms.treatments):
            keys.append(self.size)
        return keys

    def _period(self, fit: PredictsRatings) -> float:
        if self.terms.period is None and fit.time_unit != "years":
            raise DataError(
                f"A plan goes by years, and this fit's times are in {fit.time_unit}. Give a year as period=."
            )
        return 1.0 if self.terms.period is None else number(self.terms.period, "period", positive=True)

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

    @property
    def is_steady(self) -> bool:
        """Whether every year has the same transition matrix."""
        return self._process.memoryless

    def _thinned(self, fit: PredictsRatings) -> PredictsRatings:
        if self.is_steady:
            return fit.thin(max(_MOST_DRAWS_TIMES_CASES // len(self.first), _FEWEST_DRAWS))
        size = len(self.first) * (_USUAL_HORIZON + 1) * len(self.scale) ** 2
        remedy = "Round the covariates, so that more assets are alike, or plan fewer at a time."
        limits.check(size, _MOST_IN_MATRICES, "numbers in the yearly matrices of assets that age", remedy)
        thinned = fit.thin(_MOST_IN_MATRICES // size)
        if thinned.n_draws < min(fit.n_draws, _FEWEST_DRAWS):
            warn_of(
                f"There is room for only {counted(thinned.n_draws, 'draw')} of the fit, so bands are rough. {remedy}"
            )
        return thinned

    def wear(self, horizon: int) -> tuple[Wear, Matrices]:
        """For each draw, and on average. The last one is kept, since a search for a budget makes many plans."""
        years = 0 if self.is_steady else horizon
        if years not in self._wear:
            wear: Wear
            if self.is_steady:
                wear = SteadyWear.of(self.fit, self.cases, self.period)
            else:
                wear = YearlyWear.of(self.fit, self.cases, self.period, horizon)
            self._wear = {years: (wear, mean_matrices(wear))}
        return self._wear[years]

    def _warn_of_assumptions(self, fit: PredictsRatings) -> None:
        if self._process.belief(np.eye(1, len(self.scale))).shape[-1] > 1:
            warn_of(
                "In this fit, assets age within a rating, but a plan follows ratings alone. It allows for the time "
                "spent in today's rating, and gives later stays their mean length. Its cost and bound are approximate."
            )
        for treatment, assets in zip(self.terms.treatments, self.eligible.sum(axis=0), strict=True):
            if assets == 0:
                warn_of(f"No asset meets the conditions of {treatment.name!r}, so it is never used.")
        one_draw = fit.thin(1)
        known = np.eye(len(self.scale))[None, None]
        if not np.allclose(one_draw.as_recorded(known), known):
            warn_of(
                "This fit allows for errors in ratings, but the plan takes future ratings to be "
                "right. It is optimistic."
            )
        agency = agency_named(self.register.agency)
        if agency is not None and self.terms.interval is None:
            warn_of(
                f"The plan assumes that every rating is known every year, but these assets are usually inspected every "
                f"{counted(agency.usual_interval, 'year')}. Pass interval={agency.usual_interval:g} to "
                "plan on what is seen."
            )

    def first_inspection(self) -> np.ndarray:
        """Of each case, as a year of the plan. One that is overdue is made by the start of year 1."""
        return np.maximum(np.ceil(self.interval - self.cases.elapsed / self.period - 1e-9), 1).astype(np.int64)

    def unit_costs(self) -> np.ndarray:
        """Per unit of size, with a share of any fixed cost: (case, treatment, state)."""
        fixed = np.array([treatment.fixed_cost for treatment in self.terms.treatments]) / self.size[self.first, None]
        costs = np.array([treatment.unit_cost for treatment in self.treatments]) + fixed[..., None]
        return np.where(self.eligible[self.first, :, None], costs, np.inf)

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
        names = {NAME: register.table[NAME].map(text_of).astype("str").array} if NAME in register.table else {}
        return pd.DataFrame(names | columns, register.table.index)

    def yearly_worsening(self) -> np.ndarray:
        """For a component that `is_steady`: the assets' mean chance of leaving each state but the worst in a year."""
        staying = np.diagonal(self.wear(0)[1].transition[:, 0], axis1=1, axis2=2)
        return 1 - np.average(staying, axis=0, weights=np.bincount(self.case))[:-1]
