"""What a fitted Markov model can predict."""

from collections.abc import Callable, Iterable
from typing import ClassVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import SAMPLE
from rekka.kernels.ratings.transition import transition_kernel
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import amount, counted, listing
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import batches, check_size
from rekka.models.base.covariates import At, CovariateTable
from rekka.models.base.fit import FEW_EVENTS
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import RatingProcess, constant_hazard, just_entered
from rekka.models.base.simulation import checked_times
from rekka.models.ratings.chain import Chain, ChainProcess, worsening_chain
from rekka.models.ratings.fit import RatingFit, round_times, states_of
from rekka.models.ratings.markov.process import MarkovProcess
from rekka.models.ratings.pieces import cut_pairs, middles
from rekka.models.ratings.rates import LogRates, by_row, terms_over_time
from rekka.models.ratings.simulation import histories, planned_intervals, repeat_pairs, walk
from rekka.records.distinct import distinct_rows
from rekka.records.histories import follows
from rekka.records.inspections import INSTANT, Inspections
from rekka.support.hints import Numbers, Rating
from rekka.support.spellings import old_spelling
from rekka.support.states import SET_FLAG, members

_LONGEST_LIFE = 1000  # In years. Ratings show no ages to measure a life against, but no asset is planned for longer.


def seldom_seen(labels: Iterable[str], counts: Iterable[float], most: int = 12) -> str:
    """``7 (1 time), 6 (3 times)``: the states with few events, or nothing."""
    few = [(label, count) for label, count in zip(labels, counts, strict=True) if count < FEW_EVENTS]
    return listing((Phrase("{text} ({aside})", text=label, aside=counted(count, "time")) for label, count in few), most)


class MarkovFit(RatingFit):
    """A fitted Markov model. The dimension ``state`` has the ratings that can be left: all but the worst."""

    parameters: ClassVar[tuple[str, ...]] = ("beta",)
    _far_life_remedy: ClassVar[str] = Phrase(
        "Use forecasts for the coming years, merge the worst ratings, or try MaintainedMarkovHazard."
    )

    def standard_hazard(self, at: At = None) -> xr.DataArray:
        """``exp(x . beta)``, without any group's effect."""
        return xr.ufuncs.exp(self.linear_predictor(at)).rename("hazard")

    def _speed(self, at: At) -> xr.DataArray | float:
        """The multiplier of each row's hazards."""
        return 1.0

    def hazard(self, at: At = None, *, times: Numbers | None = None) -> xr.DataArray:
        """The rate of leaving each ``state``, now or at ``times`` from now. Only advancing covariates change it."""
        hazard = self.standard_hazard(at) * self._speed(at)
        if times is None:
            return hazard.rename("hazard")
        time = amounts(times, "time")
        check_size(hazard.size * time.size)
        hazard = hazard * xr.ones_like(time)
        if self.advancing:
            values = np.exp(self._rates(at).at_times(time.values.reshape(-1, 1)))[..., : len(self.scale) - 1]
            hazard = hazard.copy(data=np.moveaxis(values, 0, -1).reshape(hazard.shape))
        return hazard.rename("hazard")

    def _rates(self, at: At, is_new: bool = False) -> LogRates:
        """The log hazards of the assets in ``at``, as a function of time."""
        speed = by_row(self._speed(at))
        return LogRates(terms_over_time(self, at, is_new), self.posterior["beta"].values, np.log(speed)[..., None])

    def _chain(self) -> Chain | None:
        """The moves of the process, unless it is the plain one."""
        return worsening_chain(len(self.scale)) if self.advancing else None

    def process(self, at: At = None) -> RatingProcess:
        if (chain := self._chain()) is not None:
            return ChainProcess(chain, self._rates(at))
        hazard = self.hazard(at)
        return MarkovProcess(hazard.values if "row" in hazard.dims else hazard.values[:, :, None])

    def process_when_new(self, at: At) -> RatingProcess:
        chain = self._chain()
        return self.process(at) if chain is None else ChainProcess(chain, self._rates(at, is_new=True))

    def _constant_hazard(self, at: At, user: str) -> np.ndarray:
        """(chain, draw, row, state). A subclass whose process has a memory is refused, and not taken as memoryless."""
        return constant_hazard(self.process(at), user)

    def expected_stay(self, at: At = None) -> xr.DataArray:
        """The expected time that a new asset spends in each ``state``."""
        return self._stays(at).rename("expected_stay")

    def _stays(self, at: At, speed: xr.DataArray | None = None) -> xr.DataArray:
        """Of new assets. ``speed`` multiplies their hazards, and has a further dimension, ``variant``."""
        assets = self.covariate_table(at)
        states = self.scale.labels[:-1]
        process = self.process_when_new(at)
        if not isinstance(process, ChainProcess):
            hazard = constant_hazard(process, "MarkovFit's expected stay, and the life from it,")
            return assets.labelled(1 / hazard, self.posterior, state=states)
        new = just_entered(process, np.eye(1, len(self.scale)))
        if speed is None:
            return assets.labelled(process.stays(new), self.posterior, state=states)
        stays = process.stays_at_speeds(new, speed.values)
        return assets.labelled(stays, self.posterior, variant=speed["variant"].values, state=states)

    def expected_life(self, at: At = None) -> xr.DataArray:
        """The expected time from the best rating to the worst."""
        return self.expected_stay(at).sum("state").rename("expected_life")

    def deterioration_path(self, at: At = None) -> xr.DataArray:
        """The expected age at which a new asset reaches each ``rating``."""
        return self._path(self.expected_stay(at))

    def _path(self, stays: xr.DataArray) -> xr.DataArray:
        ages = stays.cumsum("state").drop_vars("state", errors="ignore").pad(state=(1, 0), constant_values=0)
        return ages.rename(state="rating").assign_coords(rating=self.scale.labels).rename("expected_age")

    def remaining_life(
        self, rating: Rating | None = None, at: At = None, *, until: Rating | None = None
    ) -> xr.DataArray:
        """The expected time from ``rating`` today until the worst rating, or until the rating ``until``.

        Without ``rating``, the result has one value for each. With a table as ``at``, ``rating`` may be a
        list or column with one for each row. Time already spent in a rating makes no difference here.
        """
        if self._chain() is not None:
            return self._remaining_life(rating, at, until, lambda process, chances: process.belief(chances))
        ages = self.deterioration_path(at)
        end = ages.isel(rating=-1 if until is None else self.scale.state(until), drop=True)
        remaining = (end - ages).clip(min=0).rename("remaining_life")
        if rating is None:
            return remaining
        assets = self.covariate_table(at)
        states = xr.DataArray(states_of(self.scale, rating, assets), dims="row")
        return remaining.drop_vars("rating").isel(rating=states.item() if assets.single else states)

    def _remaining_life(
        self,
        rating: Rating | None,
        at: At,
        until: Rating | None,
        belief_of: Callable[[ChainProcess, np.ndarray], np.ndarray],
    ) -> xr.DataArray:
        """For a chain. ``belief_of`` takes it, and the (row, state) probabilities of today's rating."""
        assets = self.covariate_table(at)
        process = cast(ChainProcess, self.process(at))
        end = len(self.scale) - 1 if until is None else self.scale.state(until)

        def remaining(states: np.ndarray) -> np.ndarray:
            return process.stays(belief_of(process, np.eye(len(self.scale))[states]))[..., :end].sum(axis=-1)

        if rating is not None:
            lives = assets.labelled(remaining(states_of(self.scale, rating, assets)), self.posterior)
        else:
            by_rating = [remaining(np.full(len(assets.table), state)) for state in range(len(self.scale))]
            lives = assets.labelled(np.stack(by_rating, axis=-1), self.posterior, rating=self.scale.labels)
        return lives.rename("remaining_life")

    def usual_times(self) -> np.ndarray:
        """Round steps over about one expected life."""
        if self.advancing:
            return super().usual_times()
        beta = self.posterior["beta"].mean(SAMPLE).values
        x = np.array(self.design.average or np.eye(beta.shape[1])[0])
        return round_times(np.exp(-beta @ x).sum())

    def present_states(self, inventory: Inventory, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hazards and today's state probabilities of some cases of the inventory: (chain, draw, case, state)."""
        process, belief = self.present(inventory, cases)
        return constant_hazard(process, "present_states"), belief.sum(axis=-1)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        pieces = cut_pairs(self.records, self.advancing, rows)
        covariates = self._piece_covariates(rows, pieces)
        if self.advancing:
            hazard = self.hazard(covariates).values
        else:
            hazard = self._constant_hazard(covariates, "MarkovFit's likelihood")
        log_exposure = np.log(hazard * pieces["interval"].to_numpy()[:, None])
        before = np.tile(pieces["before"].to_numpy(), self.n_draws)
        after = np.tile(pieces["after"].to_numpy(), self.n_draws)
        log_likelihood, *_ = transition_kernel(log_exposure.reshape(len(before), -1), before, after)
        return self._by_pair(log_likelihood.reshape(log_exposure.shape[:-1]), rows, pieces)

    def _piece_covariates(self, rows: np.ndarray, pieces: pd.DataFrame) -> pd.DataFrame:
        """In the middle of each of the ``pieces`` of the pairs ``rows``."""
        covariates = self.observed_covariates(rows).iloc[pieces["pair"]]
        return self.advancing.later(covariates, middles(pieces)) if self.advancing else covariates

    def _by_pair(self, by_piece: np.ndarray, rows: np.ndarray, pieces: pd.DataFrame) -> np.ndarray:
        """Log-likelihoods summed over each pair's pieces, with an exact failure's as a density."""
        by_pair = np.add.reduceat(by_piece, np.flatnonzero(~follows(pieces["pair"].to_numpy())), axis=-1)
        return by_pair - np.log(INSTANT) * self.records.exact_failures()[rows]

    @old_spelling("draws", "max_draws")
    def predicted_transitions(self, *, max_draws: int | None = 200, seed: int | None = 0) -> xr.Dataset:
        """The ``observed`` counts of pairs by rating ``before`` and ``after``, beside ``predicted`` ones.

        For each draw, the predicted counts are a simulated repeat of the inspections, so their spread
        includes chance; the one draw of ``"mle"`` is used ``max_draws`` times. ``expected`` is their expectation.
        Pairs with an uncertain rating are not counted. One that ends in an exact failure is simulated up to the time
        at which its next inspection would usually have come.
        """
        records = self.fitted_records("to compare with")
        fit = self.repeated(max_draws).as_maintained()
        rng = np.random.default_rng(seed)
        states = len(self.scale)
        certain = (records.observations[["before", "after"]].max(axis=1) < SET_FLAG).to_numpy()
        pairs = records.observations[certain]
        covariates = self.observed_covariates()[certain]
        before = pairs["before"].to_numpy()
        interval = planned_intervals(records)[certain]
        keys = [before, interval, *(column for _, column in covariates.items())]
        distinct, inverse_index = distinct_rows(keys, len(pairs))
        copies = np.bincount(inverse_index, pairs["weight"]).astype(np.int64)
        expected = np.zeros((*fit.posterior["beta"].shape[:2], states, states))
        predicted = np.zeros_like(expected)
        for batch in batches(len(distinct), fit.n_draws * states):
            rows = distinct[batch]
            process = fit.process(covariates.iloc[rows])
            start = np.eye(states)[before[rows]]
            chances = process.step(process.belief(start), interval[rows]).sum(axis=-1)
            expected += (start.T * copies[batch]) @ chances
            predicted += start.T @ rng.multinomial(copies[batch], chances / chances.sum(axis=-1, keepdims=True))
        return self._transition_counts(expected, predicted)

    def _transition_counts(self, expected: np.ndarray, predicted: np.ndarray) -> xr.Dataset:
        dims = ("before", "after")
        counts = {
            "observed": (dims, self.records.transitions().values),
            "expected": ((*SAMPLE, *dims), expected),
            "predicted": ((*SAMPLE, *dims), predicted),
        }
        return xr.Dataset(counts, dict.fromkeys(dims, self.scale.labels))

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        times: ArrayLike | None = None,
        rating: Rating | None = None,
        seed: int | None = None,
    ) -> Inspections:
        """Simulated records from one random posterior draw, ready to fit. Their table is ``.table``.

        With no arguments, the fitted pairs get new later ratings. Otherwise new assets are inspected at
        ``times`` (one list for all, or a row of times for each), starting from ``rating`` (by default the
        best). There is an asset for each row of the table ``at``, or else ``assets`` equal ones.
        """
        rng = np.random.default_rng(seed)
        fit = self.one_draw(rng).as_maintained()
        if at is None and assets is None and times is None and rating is None:
            self.fitted_records("to repeat. Give assets= and times=")
            return fit._repeat(rng)
        table = self.rows_to_simulate(at, assets)
        start = states_of(self.scale, rating, CovariateTable(table, single=False))
        grid = checked_times(times, table)
        states = walk(fit.process(table), start, np.diff(grid), len(self.scale), rng, is_new=rating is None)
        return histories(table, grid, states, self.scale, self.advancing)

    def _repeat(self, rng: np.random.Generator) -> Inspections:
        return repeat_pairs(self.records, self.observed_covariates(), self.process, rng)

    def far_results(self) -> list[str]:
        if (
            self.time_unit != "years"
            or (life := float(self.thin(4).expected_life("average").median())) <= _LONGEST_LIFE
        ):
            return []
        return [
            Message(
                "extrapolated-life",
                "The expected life, {life} years, lies far beyond anything that the records can show. Assets are "
                "hardly seen to leave some rating, or repairs hide it. {remedy}",
                life=amount(life),
                remedy=self._far_life_remedy,
            )
        ]

    def record_cautions(self) -> list[str]:
        # Departures bound a hazard from below, and assets found in the state bound it from above.
        departures = np.zeros(len(self.scale))
        sightings = np.zeros(len(self.scale))
        for (before, after), count in self.records.observations.groupby(["before", "after"])["weight"].sum().items():
            departures[members(before)[0] : members(after)[0]] += count
            sightings[members(after)] += count
        basis = Phrase("are uncertain" if self.method == "mle" else "rest partly on the prior")
        states = self.scale.labels[:-1]
        cautions: list[str] = []
        if ratings := seldom_seen(states, departures[:-1]):
            leaving = Message(
                "few-departures",
                "Assets are seldom seen to leave rating {ratings}, so the stay there and the expected life {basis}.",
                ratings=ratings,
                basis=basis,
            )
            if never_left := [states[state] for state in np.flatnonzero(departures[:-1] == 0)]:
                leaving = Message(
                    leaving.code,
                    "{caution} If assets in rating {ratings} were repaired before they could worsen, the forecast "
                    "of worse ratings is far too hopeful, and the life may run to centuries.",
                    caution=leaving,
                    ratings=listing(never_left, 12),
                )
            cautions.append(leaving)
        if ratings := seldom_seen(states, sightings[:-1]):
            cautions.append(
                Message(
                    "few-sightings",
                    "Assets are seldom found at the end of a pair in rating {ratings}, so the stay there and the "
                    "expected life {basis}.",
                    ratings=ratings,
                    basis=basis,
                )
            )
        return cautions
