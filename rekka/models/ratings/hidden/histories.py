"""Histories of ratings laid out for the forward algorithm."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rekka.kernels.ratings.hidden import draw_symbols
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.parts.recording import Recording
from rekka.models.ratings.pieces import equal_pieces
from rekka.records.distinct import distinct_rows, distinct_sets
from rekka.records.inspections import Inspections
from rekka.support.hints import Tensor


def with_unrated_era(emission: Tensor, math: Any = np) -> Tensor:
    """With a last era in which every state is recorded as symbol 0. ``math`` is NumPy or ``pytensor.tensor``."""
    return math.concatenate([emission, math.ones_like(emission[:1]) * (math.arange(emission.shape[-1]) < 1)])


@dataclass
class HistoryArrays:
    """Histories as arrays. A *step* is the time up to a recorded rating, and a history is a run of steps.

    Attributes:
        x, interval: Each step's covariates and length.
        era, symbol: The scale and the code of the rating that ends each step.
        kind: How each history starts, as in `Recording.first_kinds`.
        bounds: History h has the steps ``bounds[h] : bounds[h + 1]``.
        multiplicity: How many equal histories each stands for.
        is_rated: False for a piece of a step that ends in no rating.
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
    def of(cls, problem: Problem[Inspections], recording: Recording, advancing: Advancing | None) -> Self:
        """With ``advancing`` covariates, all pieces of a step but its last end in the era of `with_unrated_era`."""
        records = problem.records
        visit, from_new = records.pair_ends()
        starts = np.flatnonzero(~records.continues())
        kind = np.where(from_new, 0, recording.first_kinds(records)[visit - 1])[starts]
        step, position, count = equal_pieces(problem.column("interval"), advancing.piece if advancing else np.inf)
        interval = problem.column("interval")[step] / count
        is_rated = position == count - 1
        return cls(
            x=advancing.terms(problem.design, records, step, (position + 0.5) * interval) if advancing else problem.x,
            interval=interval,
            era=np.where(is_rated, records.eras()[visit[step]], len(recording.scales)),
            symbol=np.where(is_rated, records.visit_symbols()[visit[step]], 0),
            kind=kind,
            bounds=np.searchsorted(step, np.append(starts, len(visit))),
            multiplicity=np.ones(len(starts)),
            is_rated=is_rated,
        )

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

    def simulate(
        self, beta: np.ndarray, emission: np.ndarray, start: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A random recorded symbol for each step, from one draw of the parameters."""
        log_exposure = self.x @ beta.T + np.log(self.interval)[:, None]
        noise = rng.standard_exponential((len(self.era), len(beta) + 2))
        layout = (self.era, self.kind, self.bounds)
        return draw_symbols(log_exposure, with_unrated_era(emission), start, *layout, noise)[self.is_rated]
