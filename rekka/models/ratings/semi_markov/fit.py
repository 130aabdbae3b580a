"""What a fitted semi-Markov model adds: predictions that depend on the time already spent in a rating."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE, SHARE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.checking import DRAWS
from rekka.models.base.covariates import At
from rekka.models.base.fit import FEW_EVENTS, ModelView
from rekka.models.base.inventory import Inventory
from rekka.models.base.leaving_out import LeftOutUnits, clusters
from rekka.models.base.protocols import RatingProcess, just_entered, seen_in
from rekka.models.ratings.chain import Chain, ChainProcess
from rekka.models.ratings.check import rating_comparisons
from rekka.models.ratings.fit import states_of
from rekka.models.ratings.markov.fit import MarkovFit
from rekka.models.ratings.next_ratings import HistoryChances, NextRatings, allowed_states, predicted_counts
from rekka.models.ratings.semi_markov.histories import (
    FIRST_SEEN,
    NEW,
    REPAIRED,
    STEADY,
    Histories,
    LastStay,
    beginning_names,
    pair_beginnings,
)
from rekka.models.ratings.semi_markov.moves import first_phases, phase_factors, phase_layout
from rekka.models.ratings.semi_markov.phases import PHASES, SHAPES, PhaseRates, coefficients, phase_rates
from rekka.models.ratings.simulation import planned_intervals, simulated_visits
from rekka.models.ratings.tree import ChainValues
from rekka.records.inspections import INSTANT, Inspections
from rekka.support.hints import Moment, Numbers, Range, Rating
from rekka.support.spellings import old_spelling
from rekka.support.states import SET_FLAG

_CLEAR_AGEING = 1.25  # A shape above this, or below its inverse.


class _SemiMarkovModel(ModelView, Protocol):
    family: str
    first_stay: str


class SemiMarkovFit(MarkovFit):
    """A fitted semi-Markov model.

    An asset of an inventory is forecast from its own history. For any other asset in a given rating, pass
    ``time_in_rating``; without it, as in `transition_matrix`, the asset is at a random time in its stay.
    """

    parameters = ("beta", "shape", "just_entered")
    positive = ("shape",)
    model: _SemiMarkovModel

    def parameter_ranges(self) -> dict[str, Range]:
        return {"shape": SHAPES[self.model.family], "just_entered": SHARE}

    def _phases(self) -> PhaseRates:
        return phase_rates(self.posterior["shape"].values, coefficients(self.model.family))

    def _chain(self) -> Chain:
        phases = self._phases()
        worst = np.broadcast_to(np.eye(1, PHASES), phases.share[:, :, :1].shape)
        steady = np.concatenate([phases.share, worst], axis=2)[:, :, None]
        return Chain(phase_layout(len(self.scale)).moves, phase_factors(phases), steady)

    def _after(
        self, time_in_rating: Numbers | None, table: pd.DataFrame
    ) -> Callable[[ChainProcess, np.ndarray], np.ndarray]:
        """From a process and the (row, state) probabilities of known states, to the belief about them."""
        if time_in_rating is None:
            return ChainProcess.belief
        spent = per_row(time_in_rating, "time_in_rating", table).values

        def belief(process: ChainProcess, chances: np.ndarray) -> np.ndarray:
            return seen_in(process.later(-spent).step(just_entered(process, chances), spent), chances.argmax(axis=1))

        return belief

    def hazard(self, at: At = None, *, times: Numbers | None = None) -> xr.DataArray:
        """The rate of leaving each ``state`` at ``times`` after entering it now; or without them, 1 / its mean stay."""
        if times is None:
            return super().hazard(at)
        mean_rate = super().hazard(at, times=times)
        process = cast(ChainProcess, self.process(at))
        rows = len(self.covariate_table(at).table)
        leaving = self._phases().leaving[:, :, None]
        relative = np.empty((*leaving.shape[:2], rows, len(self.scale) - 1, np.size(times)))
        for state in range(len(self.scale) - 1):
            belief = just_entered(process, np.eye(len(self.scale))[[state]])
            now = 0.0
            for k, time in sorted(enumerate(amounts(times, "time").values.ravel()), key=lambda each: each[1]):
                belief = seen_in(process.later(now).step(belief, time - now), np.array([state]))
                relative[..., state, k] = (belief[..., state, :] * leaving[..., state, :]).sum(axis=-1)
                now = time
        return mean_rate * relative.reshape(mean_rate.shape)

    def remaining_life(
        self,
        rating: Rating | None = None,
        at: At = None,
        *,
        until: Rating | None = None,
        time_in_rating: Numbers | None = None,
    ) -> xr.DataArray:
        """As for `MarkovFit`, after ``time_in_rating``: one time, or one for each row of ``at``."""
        return self._remaining_life(rating, at, until, self._after(time_in_rating, self.covariate_table(at).table))

    def forecast(
        self,
        times: Numbers | None = None,
        at: At = None,
        *,
        rating: Rating | None = None,
        time_in_rating: Numbers | None = None,
    ) -> xr.DataArray:
        """As for `RatingFit`, after ``time_in_rating``: one time, or one for each row of ``at``."""
        if time_in_rating is None:
            return super().forecast(times, at, rating=rating)
        assets = self.covariate_table(at)
        process = cast(ChainProcess, self.process(at))
        chances = np.eye(len(self.scale))[states_of(self.scale, rating, assets)]
        return self._forecast(times, assets, process, self._after(time_in_rating, assets.table)(process, chances))

    def _just_entered(self) -> np.ndarray:
        """For each way of beginning, (chain, draw, way). Where none was estimated, only a repair starts a stay."""
        shares = np.zeros((*self.posterior["shape"].shape[:2], FIRST_SEEN + len(self.scale) - 1))
        shares[..., [NEW, REPAIRED]] = 1
        if "just_entered" in self.posterior:
            names = beginning_names(self.scale)
            ways = [REPAIRED + names.index(name) for name in self.posterior["beginning"].values]
            shares[..., ways] = self.posterior["just_entered"].values
        return shares

    def _first_phases(self, state: np.ndarray, way: np.ndarray) -> np.ndarray:
        """(chain, draw, row, phase)."""
        return first_phases(self._chain().steady[:, :, 0, state], self._just_entered()[..., way])

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        records = records.on_current_scale()
        inventory = super()._inventory(records, since, start)
        stays = LastStay.table(records, self.model.first_stay).loc[inventory.covariates.index]
        is_uncertain = stays["origin"] >= SET_FLAG
        stays = stays.assign(origin=np.where(is_uncertain, inventory.state, stays["origin"]))
        return replace(inventory, memory=stays.assign(way=stays["way"].mask(is_uncertain, STEADY)).to_numpy(float))

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]:
        if inventory.memory is None:
            return super().present(inventory, cases)
        rows = inventory.first[cases]
        process = cast(ChainProcess, self.process(inventory.covariates.iloc[rows]))
        origin, way, window, held = inventory.memory[rows].T
        phases = self._first_phases(origin.astype(int), way.astype(int))
        belief = np.eye(len(self.scale))[origin.astype(int), :, None] * phases[..., None, :]
        belief = seen_in(process.later(-window - held).step(belief, window), inventory.state[rows])
        belief = seen_in(process.later(-held).step(belief, held), inventory.state[rows])
        return process.later(inventory.elapsed[rows]), process.step(belief, inventory.elapsed[rows])

    def _chains(self, histories: Histories) -> Iterator[ChainValues]:
        """Each draw's, for these histories."""
        factors = phase_factors(self._phases())
        phases = self._first_phases(histories.state, histories.way)
        starts = np.einsum("cdkp,kpn->cdkn", phases, histories.placement(len(self.scale)))
        beta = self.posterior["beta"].values
        for draw in np.ndindex(beta.shape[:2]):
            yield ChainValues(histories.tree.x @ beta[draw].T, factors[draw], starts[draw])

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        raise DataError("A pair's likelihood depends on its history here. Use pointwise_log_likelihood().")

    def left_out_units(self, leave_out: str | None) -> LeftOutUnits:
        records = self.fitted_records("to leave out")
        if leave_out == records.unit:
            raise DataError.of(
                "In a semi-Markov model a pair depends on those before it. Pass {leave_out=}.", leave_out="asset"
            )
        cluster = clusters(records, leave_out or "asset")
        goes_on = pair_beginnings(records, self.model.first_stay) < 0
        if (cluster != np.roll(cluster, 1))[goes_on].any():
            raise DataError(f"{leave_out!r} changes within an asset's history, so it cannot be left out.")
        check_size(self.n_draws * (units := cluster.max() + 1))
        histories = Histories.of(records, self.pieces(), self.model.first_stay)
        layout = phase_layout(len(self.scale))
        by_piece = (histories.tree.log_likelihood(chain, layout) for chain in self._chains(histories))
        values = np.array([np.bincount(cluster[histories.pair], each, units) for each in by_piece])
        values -= np.log(INSTANT) * np.bincount(cluster, records.exact_failures(), units)
        return LeftOutUnits.all_distinct(leave_out or "asset", units, iter([values]))

    def _history_chances(self) -> tuple[np.ndarray, HistoryChances]:
        """Which fitted pairs begin a history, and the way to the chances of each pair's later rating."""
        way = pair_beginnings(self.records, self.model.first_stay)
        before, after = (self.records.observations[name].to_numpy() for name in ("before", "after"))
        interval = planned_intervals(self.records)
        states = len(self.scale)

        def chances_of(rows: np.ndarray) -> np.ndarray:
            covariates = self.observed_covariates(rows)
            first = np.flatnonzero(way[rows] >= 0)
            lengths = np.diff(first, append=len(rows))
            phases = self._first_phases(before[rows[first]], way[rows[first]])
            belief = np.eye(states)[before[rows[first]], :, None] * phases[..., None, :]
            chances = np.empty((self.n_draws, len(rows), states))
            for position in range(lengths.max()):
                here = first[lengths > position] + position
                stepped = self.process(covariates.iloc[here]).step(belief, interval[rows[here]])
                chances[:, here] = stepped.sum(axis=-1).reshape(self.n_draws, -1, states)
                seen = (stepped + np.finfo(float).tiny) * allowed_states(after[rows[here]], states)[..., None]
                seen = seen[:, :, lengths[lengths > position] > position + 1]
                belief = seen / seen.sum(axis=(-2, -1), keepdims=True)
            return chances

        return way >= 0, chances_of

    @old_spelling("draws", "max_draws")
    def predicted_transitions(self, *, max_draws: int | None = 200, seed: int | None = 0) -> xr.Dataset:
        """As for `MarkovFit`. Each pair is predicted from its asset's ratings before it."""
        records = self.fitted_records("to compare with")
        fit = self.repeated(max_draws)
        is_certain = (records.observations[["before", "after"]].max(axis=1) < SET_FLAG).to_numpy()
        values = fit.n_draws * len(self.scale) * PHASES
        counts = predicted_counts(records, *fit._history_chances(), is_certain, values, np.random.default_rng(seed))
        shape = (fit.posterior.sizes["chain"], -1, len(self.scale), len(self.scale))
        return self._transition_counts(*(each.reshape(shape) for each in counts))

    def _repeated_pairs(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For a fit of one draw, the states before and after each fitted pair, in histories that begin as those did."""
        histories = Histories.of(self.records, self.pieces(), self.model.first_stay, is_shared=False)
        ends = np.flatnonzero(np.diff(histories.pair, append=-1))
        pairs = self.records.observations
        cut_short = planned_intervals(self.records) - pairs["interval"].to_numpy()
        histories.tree.interval[histories.tree.inverse_index[ends]] += cut_short
        goes_on = pair_beginnings(self.records, self.model.first_stay) < 0
        (chain,) = self._chains(histories)
        after = histories.tree.simulate(chain, phase_layout(len(self.scale)), rng)[ends]
        return np.where(goes_on, np.roll(after, 1), pairs["before"]), after

    def _repeat(self, rng: np.random.Generator) -> Inspections:
        """Each history becomes an asset, whose times count from its start."""
        before, after = self._repeated_pairs(rng)
        interval = planned_intervals(self.records)
        way = pair_beginnings(self.records, self.model.first_stay)
        history = (way >= 0).cumsum() - 1
        first = np.flatnonzero(way >= 0)
        last = np.append(first[1:], len(way)) - 1
        start = interval.cumsum() - interval
        start -= start[first][history]
        rows = np.append(np.arange(len(way)), last)
        time = np.append(start, (start + interval)[last]).round(9)
        covariates = self.observed_covariates(rows)
        if self.advancing:
            covariates = self.advancing.later(covariates, time - start[rows])
        installed = np.where(way[first] == NEW, 0.0, np.nan)[history[rows]]
        state = np.append(before, after[last])
        return simulated_visits(history[rows], time, state, covariates, self.scale, installed=installed)

    def comparisons(self) -> list[Comparison]:
        expected = NextRatings.from_histories(self.records, *self.thin(DRAWS)._history_chances())
        return rating_comparisons(self.records, expected, has_covariates=bool(self.covariates), has_ageing=True)

    def record_cautions(self) -> list[str]:
        least, most = SHAPES[self.model.family]
        shape = self.posterior["shape"].median(SAMPLE).to_series()
        cautions = super().record_cautions()
        if len(extreme := shape.index[(shape < 1.1 * least) | (shape > 0.9 * most)]):
            cautions.append(
                Message(
                    "extreme-shape",
                    "The shape in rating {ratings} is near an end of its range, {least:g} to {most:g}, so stays "
                    "there may be more varied, or more regular, than the model can show.",
                    ratings=listing(extreme),
                    least=least,
                    most=most,
                )
            )
        if self.model.first_stay == "estimate" and (np.abs(np.log(shape)) > np.log(_CLEAR_AGEING)).any():
            way = pair_beginnings(self.records, "estimate")
            begun = np.isin(way, (NEW, REPAIRED)) & (self.records.observations["before"] == 0)
            if begun.sum() < FEW_EVENTS:
                cautions.append(
                    Message(
                        "unseen-first-stay",
                        "Hardly any stay in rating {rating} is seen from its start, so its length rests on assets "
                        "having been built at a steady pace. Give the records {installed=}, or if that pace is "
                        "right, pass first_stay='steady'.",
                        rating=self.scale.labels[0],
                    )
                )
        return cautions
