"""The fitted inspections again, with ratings that the fit predicts."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.models.base.batches import batches
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.hidden.histories import HistoryArrays
from rekka.models.ratings.multi_state.cases import Pieces
from rekka.models.ratings.next_ratings import predicted_counts
from rekka.models.ratings.parts.beginnings import NEW, begins_history, pair_beginnings
from rekka.models.ratings.parts.parts import parts_of, recording_of
from rekka.models.ratings.parts.recording import emission_table
from rekka.models.ratings.pieces import pair_ratings
from rekka.models.ratings.simulation import pick, planned_intervals, simulated_visits
from rekka.records.distinct import distinct_rows
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.sequences import Sequences
from rekka.support.states import SET_FLAG


def _has_errors_alone(fit: RatingFit) -> bool:
    parts = parts_of(fit)
    return bool(parts.errors) and not (parts.groups or parts.repairs or parts.stays)


def _hidden_ratings(fit: RatingFit, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """For each draw of a fit that `_has_errors_alone`, a rating at the end of each step."""
    recording = recording_of(fit)
    histories = HistoryArrays.of(fit.problem(), recording, fit.advancing)
    beta = fit.posterior["beta"].values
    emission = emission_table(fit.records, recording.drawn(fit.posterior))
    start = recording.drawn_first_states(fit.posterior, fit.records, fit.records)
    return (histories.simulate(beta[draw], emission[draw], start[draw], rng) for draw in np.ndindex(beta.shape[:2]))


def _later_ratings(fit: RatingFit, rng: np.random.Generator) -> np.ndarray:
    """For a fit of one draw, a rating at the end of each pair, in histories that begin as the fitted ones did."""
    if _has_errors_alone(fit):
        return next(_hidden_ratings(fit, rng))
    cases = Pieces.under(fit, fit.records, as_planned=True).cases(is_shared=False)
    (values,) = cases.each_draw(fit)
    ends = cases.tree.inverse_index[cases.pieces.last_pieces(np.arange(len(fit.records.observations)))]
    true = cases.tree.simulate(values, rng)[ends]
    return pick(values.emission[true], rng.random(len(true))) if len(values.emission) else true


def repeat_histories(fit: RatingFit, rng: np.random.Generator) -> Inspections:
    """For a fit of one draw. Unless the records are histories already, each becomes an asset that starts at time 0."""
    records = fit.records
    after = _later_ratings(fit, rng)
    if isinstance(records, Sequences):
        return records.with_ratings(records.observations["visit"].to_numpy(), after)
    stays = parts_of(fit).stays
    begins = begins_history(records)
    is_new = pair_beginnings(records, stays.first_stay) == NEW if stays else records.pair_ends()[1]
    interval = planned_intervals(records)
    history = begins.cumsum() - 1
    first = np.flatnonzero(begins)
    last = np.append(first[1:], len(begins)) - 1
    start = interval.cumsum() - interval
    start -= start[first][history]
    rows = np.append(np.arange(len(begins)), last)
    time = np.append(start, (start + interval)[last]).round(9)
    covariates = fit.observed_covariates(rows)
    if fit.advancing:
        covariates = fit.advancing.later(covariates, time - start[rows])
    installed = np.where(is_new[first], 0.0, np.nan)[history[rows]]
    state = np.append(np.where(begins, records.observations["before"], np.roll(after, 1)), after[last])
    return simulated_visits(history[rows], time, state, covariates, fit.scale, installed=installed)


def _of_pairs(fit: RatingFit, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Where the earlier rating says all that is known of an asset."""
    records = fit.records
    states = len(fit.scale)
    certain = np.flatnonzero(np.maximum(*pair_ratings(records)) < SET_FLAG)
    before = records.observations["before"].to_numpy()[certain]
    covariates = (column for _, column in fit.observed_covariates(certain).items())
    distinct, inverse_index = distinct_rows([before, planned_intervals(records)[certain], *covariates], len(certain))
    copies = np.bincount(inverse_index, records.observations["weight"].to_numpy()[certain]).astype(np.int64)
    expected = np.zeros((fit.n_draws, states, states))
    predicted = np.zeros_like(expected)
    for batch in batches(len(distinct), fit.n_draws * states):
        start = np.eye(states)[before[distinct[batch]]]
        chances = fit.next_chances(certain[distinct[batch]])
        expected += (start.T * copies[batch]) @ chances
        predicted += start.T @ rng.multinomial(copies[batch], chances / chances.sum(axis=-1, keepdims=True))
    return expected, predicted


def _of_histories(fit: RatingFit, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each pair is predicted from its asset's ratings before it."""
    records = fit.records
    begins = begins_history(records)
    is_counted = np.maximum(*pair_ratings(records)) < SET_FLAG
    if isinstance(records, Sequences):
        is_counted &= ~records.pair_ends()[1]
    values = fit.n_draws * len(fit.scale) * int(np.ceil(len(records) / begins.sum()))
    return predicted_counts(records, begins, fit.next_chances, is_counted, values, rng)


def _of_whole_histories(fit: RatingFit, records: Sequences, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    ratings = records.visits["state"].to_numpy().copy()
    counts = []
    for drawn in _hidden_ratings(fit, rng):
        ratings[records.observations["visit"]] = drawn
        counts.append(records.transitions(ratings).values)
    return np.broadcast_to(np.mean(counts, axis=0), np.shape(counts)), np.array(counts)


def transition_counts(fit: RatingFit, rng: np.random.Generator) -> xr.Dataset:
    """See `MarkovFit.predicted_transitions`."""
    records = fit.records
    if not parts_of(fit).has_memory:
        counts = _of_pairs(fit, rng)
    elif (
        isinstance(records, Sequences)
        and _has_errors_alone(fit)
        and not (records.visits["begins"].to_numpy() & follows(records.visits["asset"].to_numpy())).any()
    ):
        counts = _of_whole_histories(fit, records, rng)
    else:
        counts = _of_histories(fit, rng)
    dims = ("before", "after")
    expected, predicted = (each.reshape(*fit.posterior["beta"].shape[:2], *each.shape[1:]) for each in counts)
    variables = {
        "observed": (dims, records.transitions().values),
        "expected": ((*SAMPLE, *dims), expected),
        "predicted": ((*SAMPLE, *dims), predicted),
    }
    return xr.Dataset(variables, dict.fromkeys(dims, fit.scale.labels))
