"""What decisions and the back-test need of a fit. Any model that offers these can use them."""

from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.errors import DataError
from rekka.models.base.covariates import At, CovariateTable
from rekka.models.base.inventory import BELIEF_DRAWS, Inventory
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Moment


@runtime_checkable
class LifeDistribution(Protocol):
    """The distribution of a unit's life, for each posterior draw.

    Arguments and results are labelled arrays, which broadcast by the names of their dimensions. A result has ``chain``
    and ``draw``, and ``row`` if the distribution is of a table of units.
    """

    def log_survival(self, age: xr.DataArray) -> xr.DataArray:
        """The logarithm of the probability of still working at this age, which may be 0."""

    def log_density(self, age: xr.DataArray) -> xr.DataArray:
        """The logarithm of the density of failure at this age."""

    def quantile(self, probability: xr.DataArray) -> xr.DataArray:
        """The age by which this share of units has failed."""

    def restricted_mean(self, age: xr.DataArray) -> xr.DataArray:
        """The expected working time up to this age. At an infinite age it is the mean life."""


@runtime_checkable
class RatingProcess(Protocol):
    """How the ratings of some assets change with time, for each posterior draw.

    A *belief* is an array of probabilities that broadcasts to (chain, draw, row, state, phase), with a row for each
    asset. States count from 0, the best. *Phases* hold whatever else the future depends on, such as the time already
    spent in the state; the process chooses how many. Summing over them gives the probability of each state.
    """

    @property
    def memoryless(self) -> bool:
        """Whether the future depends on the state alone, and not on age or on the time spent in the state."""

    def belief(self, chances: np.ndarray) -> np.ndarray:
        """The belief about assets of which only the probability of each state is known, shaped (row, state)."""

    def step(self, belief: np.ndarray, interval: float | np.ndarray) -> np.ndarray:
        """The belief ``interval`` later, without repair, at its full shape. There is one interval, or one a row."""

    def repair(self, belief: np.ndarray, action: np.ndarray) -> np.ndarray:
        """The belief just after a repair that takes state i to state j with the probability ``action[i, j]``."""


@runtime_checkable
class MemorylessProcess(RatingProcess, Protocol):
    """A `RatingProcess` that worsens one state at a time, at constant rates."""

    @property
    def hazard(self) -> np.ndarray:
        """The rate of leaving each state but the worst, shaped (chain, draw, row, state)."""


@runtime_checkable
class AdvancingProcess(RatingProcess, Protocol):
    """A `RatingProcess` whose rates may change with time itself, as they do with the assets' age.

    Its `step` begins now. To take one step after another, go on with `later`.
    """

    @property
    def piece(self) -> float:
        """How long its rates can be taken as constant. It is infinite if they never change."""

    def later(self, interval: float | np.ndarray) -> Self:
        """The process of the same assets, ``interval`` from now."""

    def hazards(self, times: np.ndarray) -> np.ndarray | None:
        """`MemorylessProcess.hazard` at these times from now, which come first; None if it has no such rates."""


def later(process: RatingProcess, interval: float | np.ndarray) -> RatingProcess:
    """Any process, as it is ``interval`` from now."""
    return process.later(interval) if isinstance(process, AdvancingProcess) else process


def just_entered(process: RatingProcess, chances: np.ndarray) -> np.ndarray:
    """The belief about assets that are new, or have only now reached their states. ``chances`` is (row, state)."""
    return process.repair(process.belief(chances), np.eye(chances.shape[-1]))


def seen_in(belief: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The belief once each row is seen in its state."""
    floor = np.finfo(float).tiny
    kept = (belief + floor) * np.eye(belief.shape[-2])[states][..., None]
    return kept / kept.sum(axis=(-2, -1), keepdims=True)


def constant_hazard(process: RatingProcess, user: str) -> np.ndarray:
    """The hazards of a memoryless process. Any other is refused, in the name of the ``user`` that needs them."""
    if not (process.memoryless and isinstance(process, MemorylessProcess)):
        raise DataError(
            f"{user} is right only for assets that worsen one rating at a time at constant hazards, and this fit's "
            f"{type(process).__name__} does not. It would give wrong numbers for assets that age."
        )
    return process.hazard


class Predicts(Protocol):
    """What every decision needs of a fit. `Fit` has all of these."""

    @property
    def posterior(self) -> xr.Dataset: ...

    @property
    def n_draws(self) -> int: ...

    @property
    def needed_columns(self) -> list[str]: ...

    def thin(self, draws: int | None) -> Self: ...

    def covariate_table(self, at: At) -> CovariateTable: ...


@runtime_checkable
class PredictsLives(Predicts, Protocol):
    """A fit that gives a `LifeDistribution`. A subclass of `LifetimeFit` is one."""

    def life_distribution(self, at: At = None) -> LifeDistribution: ...

    def group_sizes(self) -> pd.Series | None: ...


@runtime_checkable
class PredictsRatings(Predicts, Protocol):
    """A fit that gives a `RatingProcess`. A subclass of `RatingFit` is one."""

    @property
    def scale(self) -> Scale: ...

    @property
    def time_unit(self) -> str: ...

    @property
    def records(self) -> Inspections | None: ...

    def process(self, at: At = None) -> RatingProcess: ...

    def inventory(
        self, records: Inspections | None = None, *, since: Moment | None = None, start: Moment | None = None
    ) -> Inventory: ...

    def as_inventory(self, inventory: Inventory | Inspections | None) -> Inventory: ...

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]: ...

    def as_recorded(self, chances: np.ndarray) -> np.ndarray: ...

    def as_maintained(self) -> Self: ...


class Courses(NamedTuple):
    """Equally likely courses of some assets, each of which reaches every rating at a known age."""

    entry: np.ndarray  # (chain, draw, row, course, state): the age at which each state is reached; 0 for the best.
    age: np.ndarray  # (chain, draw, row, course): today's.

    def later(self, interval: float | np.ndarray) -> Self:
        """Without repair. There is one interval, or one for each row."""
        return self._replace(age=self.age + np.asarray(interval)[..., None])

    def states(self) -> np.ndarray:
        """Today's, on each course."""
        return (self.age[..., None] >= self.entry[..., 1:]).sum(axis=-1)

    def chances(self) -> np.ndarray:
        """The probability of each state today, shaped (chain, draw, row, state)."""
        return (self.states()[..., None] == np.arange(self.entry.shape[-1])).mean(axis=-2)


@runtime_checkable
class PredictsCourses(Protocol):
    """A fit of ratings whose future depends on each asset's age, and which gives `Courses` in place of a process."""

    @property
    def n_courses(self) -> int: ...

    def courses(self, at: At, states: np.ndarray | None) -> Courses: ...

    def present_courses(self, inventory: Inventory, cases: np.ndarray) -> Courses: ...


def banding_advice(fit: object) -> str:
    """To follow an error that refuses this fit, if it could have given ratings."""
    return " For readings, pass fit.as_ratings(thresholds)." if hasattr(fit, "as_ratings") else ""


def lone_rating_beliefs(fit: PredictsRatings) -> np.ndarray:
    """(recorded, true): the state of an asset with a single inspection. A rating that is never given has only zeros.

    Unless the fit knows better, the states are taken to be equally common before the rating is seen.
    """
    fit = fit.thin(BELIEF_DRAWS)
    if hasattr(fit, "lone_rating_beliefs") and (beliefs := fit.lone_rating_beliefs()) is not None:
        return beliefs
    weights = fit.as_recorded(np.eye(len(fit.scale))[None, None]).swapaxes(-1, -2)
    return (weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)).mean(axis=(0, 1))


def with_histories(fit: PredictsRatings, records: Inspections | None, max_draws: int | None = None) -> PredictsRatings:
    """`RatingFit.with_histories`, for any fit that has it."""
    return fit.with_histories(records, max_draws) if hasattr(fit, "with_histories") else fit
