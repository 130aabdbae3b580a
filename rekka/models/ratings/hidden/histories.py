"""Histories of ratings laid out for the forward algorithm."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from rekka.kernels.ratings.hidden import draw_symbols, smooth
from rekka.kernels.ratings.passage import passage_probabilities
from rekka.models.ratings.pieces import equal_pieces
from rekka.records.distinct import distinct_rows, distinct_sets
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.sequences import Sequences
from rekka.support.hints import Tensor
from rekka.support.states import SET_FLAG


def emission_table(records: Sequences, tables: list[np.ndarray]) -> np.ndarray:
    """The chance that each true state is recorded as each symbol, shaped (..., era, state, symbol).

    ``tables`` has each era's (..., state, rating) probabilities, the current era's first. A *symbol* is a rating, or on
    the current scale also an uncertain set of ratings.
    """
    tables = [tables[0] @ records.symbol_members(), *tables[1:]]
    leading = np.broadcast_shapes(*(t.shape[:-1] for t in tables))
    width = max(t.shape[-1] for t in tables)
    result = np.zeros((*leading[:-1], len(tables), leading[-1], width))
    for era, table in enumerate(tables):
        result[..., era, :, : table.shape[-1]] = table
    return result


def with_unrated_era(emission: Tensor, math: Any = np) -> Tensor:
    """With a last era in which every state is recorded as symbol 0. ``math`` is NumPy or ``pytensor.tensor``."""
    return math.concatenate([emission, math.ones_like(emission[:1]) * (math.arange(emission.shape[-1]) < 1)])


def history_breaks(records: Inspections, tables: list[np.ndarray], repair: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The visits at which a history must start again: repairs, and other ratings that ``tables`` make impossible.

    A repair is a rating that improves within one scale, by ``repair`` steps or more, or in a way that is impossible.
    """
    unbroken = Sequences.of(records, np.zeros(len(records.visits), bool))
    era = unbroken.eras()
    state = unbroken.visits["state"].to_numpy()
    symbol = unbroken.visit_symbols()
    allowed = emission_table(unbroken, tables)[era, :, symbol] > 0
    begins = unbroken.visits["begins"].to_numpy()
    comparable = follows(era) & (np.maximum(state, np.roll(state, 1)) < SET_FLAG)
    repaired = ~begins & comparable & (np.roll(state, 1) - state >= (repair or np.inf))
    impossible = ~allowed.any(axis=1)
    best = allowed.argmax(axis=1)  # The best state that the history so far allows.
    impossible |= unbroken.visits["new"].to_numpy() & (records.since_last()[1] == 0) & ~allowed[:, 0]
    rows = np.flatnonzero(begins) + 1
    while len(rows := rows[~np.append(begins, True)[rows]]):
        reachable = allowed[rows] & (np.arange(allowed.shape[1]) >= best[rows - 1, None])
        stuck = ~reachable.any(axis=1) & ~repaired[rows]
        best[rows] = np.where(stuck | repaired[rows], best[rows], reachable.argmax(axis=1))
        repaired[rows] |= stuck & follows(era)[rows]
        impossible[rows] |= stuck & ~follows(era)[rows]
        rows = rows + 1
    return repaired, impossible


class HiddenParameters(NamedTuple):
    """One draw of the hidden model's parameters."""

    beta: np.ndarray
    emission: np.ndarray  # See `emission_table`.
    start: np.ndarray  # (kind of start, state)


class Smoothed(NamedTuple):
    """What the forward-backward algorithm returns."""

    log_likelihood: np.ndarray  # Of each history.
    gradient: np.ndarray
    at_start: np.ndarray  # (history, state): the probability of each true state, given the whole history.
    at_step: np.ndarray  # (step, state): the same at the end of each step.


@dataclass
class HistoryArrays:
    """Histories as arrays. A *step* is the time up to a recorded rating, and a history is a run of steps.

    Attributes:
        x, interval: Each step's covariates and length.
        era, symbol: The scale and the code of the rating that ends each step.
        kind: How each history starts: 0 if new, or else 1 + the index of its first rating in the flattened (era,
            symbol).
        bounds: History h has the steps ``bounds[h] : bounds[h + 1]``.
        multiplicity: How many equal histories each stands for.
        is_rated: False for a step that `in_pieces` has made, and that ends in no rating.
    """

    x: np.ndarray
    interval: np.ndarray
    era: np.ndarray
    symbol: np.ndarray
    kind: np.ndarray
    bounds: np.ndarray
    multiplicity: np.ndarray
    is_rated: np.ndarray

    @classmethod
    def of(cls, records: Sequences, x: np.ndarray, symbols: int, rows: np.ndarray | slice = slice(None)) -> Self:
        """Of all observations, or of ``rows`` that hold whole histories. Each era has this many ``symbols``."""
        visit = records.observations["visit"].to_numpy()[rows]
        interval = records.observations["interval"].to_numpy()[rows]
        era = records.eras()
        symbol = records.visit_symbols()
        starts = np.flatnonzero(~records.continues()[rows])
        before = visit[starts] - 1
        # A new asset's first step runs from its installation, or from an inspection made at that very time.
        after_installation = records.visits["new"].to_numpy()
        starts_new = after_installation[visit[starts]] | after_installation[before]
        kind = np.where(starts_new, 0, 1 + era[before] * symbols + symbol[before])
        bounds = np.append(starts, len(visit))
        return cls(x, interval, era[visit], symbol[visit], kind, bounds, np.ones(len(starts)), np.ones(len(x), bool))

    def in_pieces(self, terms: Callable[[np.ndarray, np.ndarray], np.ndarray], piece: float, eras: int) -> Self:
        """With steps cut for advancing covariates. ``terms`` gives x for some steps, at times from their starts.

        All pieces of a step but its last end in the era of `with_unrated_era`, which follows the other ``eras``.
        """
        rows, position, count = equal_pieces(self.interval, piece)
        interval = self.interval[rows] / count
        is_rated = position == count - 1
        return replace(
            self,
            x=terms(rows, (position + 0.5) * interval),
            interval=interval,
            era=np.where(is_rated, self.era[rows], eras),
            symbol=np.where(is_rated, self.symbol[rows], 0),
            bounds=np.searchsorted(rows, self.bounds),
            is_rated=is_rated,
        )

    @property
    def first_steps(self) -> np.ndarray:
        """The position of each history's first among the steps that end in a rating."""
        return (self.is_rated.cumsum() - self.is_rated)[self.bounds[:-1]]

    @property
    def weight(self) -> np.ndarray:
        """How many equal steps each stands for."""
        return np.repeat(self.multiplicity, np.diff(self.bounds))

    def collapsed(self) -> Self:
        """With equal histories once, in an order that does not depend on the assets' names."""
        lengths = np.diff(self.bounds)
        history = np.repeat(np.arange(len(lengths)), lengths)
        position = np.arange(len(history)) - self.bounds[history]
        keys = [position, self.kind[history], self.era, self.symbol, self.interval, *self.x.T]
        _, step_index = distinct_rows(keys, len(history))
        distinct, inverse_index = distinct_sets(history, step_index, np.ones(len(history)))
        kept = np.isin(history, distinct)
        return type(self)(
            x=self.x[kept],
            interval=self.interval[kept],
            era=self.era[kept],
            symbol=self.symbol[kept],
            kind=self.kind[distinct],
            bounds=np.append(0, lengths[distinct].cumsum()),
            multiplicity=np.bincount(inverse_index).astype(float),
            is_rated=self.is_rated[kept],
        )

    def tensors(self) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        """Add these to the current PyMC model: x, the recorded symbols, and the other data of `HiddenTransition`."""
        import pymc as pm

        layout = {
            "interval": pm.Data("interval", self.interval),
            "era": pm.Data("era", self.era),
            "kind": pm.Data("history_kind", self.kind),
            "bounds": pm.Data("bounds", self.bounds),
            "weight": pm.Data("weight", self.multiplicity),
        }
        return pm.Data("x", self.x), pm.Data("symbol", self.symbol), layout

    def log_exposure(self, beta: np.ndarray) -> np.ndarray:
        return self.x @ beta.T + np.log(self.interval)[:, None]

    def smooth(self, draw: HiddenParameters) -> Smoothed:
        layout = (self.era, self.symbol, self.kind, self.bounds)
        smoothed = Smoothed(*smooth(self.log_exposure(draw.beta), with_unrated_era(draw.emission), draw.start, *layout))
        return smoothed._replace(at_step=smoothed.at_step[self.is_rated])

    def simulate(self, draw: HiddenParameters, rng: np.random.Generator) -> np.ndarray:
        """A random recorded symbol for each step."""
        noise = rng.standard_exponential((len(self.era), len(draw.beta) + 2))
        layout = (self.era, self.kind, self.bounds)
        emission = with_unrated_era(draw.emission)
        return draw_symbols(self.log_exposure(draw.beta), emission, draw.start, *layout, noise)[self.is_rated]

    def likeliest(self, draw: HiddenParameters) -> tuple[np.ndarray, np.ndarray]:
        """The state at each history's start and at each step's end on the likeliest path, by Viterbi's algorithm."""
        beta, emission, start = draw
        emission = with_unrated_era(emission)
        states = np.arange(len(beta) + 1)
        log_exposure = self.log_exposure(beta)
        lengths = np.diff(self.bounds)
        came_from = np.zeros((len(log_exposure), len(states)), np.int8)
        path = np.zeros(len(log_exposure), int)
        with np.errstate(divide="ignore"):
            score = np.log(start[self.kind])
            for k in range(lengths.max(initial=0)):
                rows = self.bounds[:-1][lengths > k] + k
                options = score[lengths > k, :, None] + np.log(passage_probabilities(log_exposure[rows, None], states))
                came_from[rows] = options.argmax(axis=1)
                score[lengths > k] = options.max(axis=1) + np.log(emission[self.era[rows], :, self.symbol[rows]])
        state = score.argmax(axis=1)
        for k in range(lengths.max(initial=0) - 1, -1, -1):
            rows = self.bounds[:-1][lengths > k] + k
            path[rows] = state[lengths > k]
            state[lengths > k] = came_from[rows, path[rows]]
        return state, path[self.is_rated]
