"""Histories of pieces, laid out as a tree for the likelihood of a chain."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.kernels.ratings.chain import chain_kernel, draw_labels, propagate
from rekka.kernels.ratings.uniformisation import LOG_CEILING
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import INSTANT
from rekka.support.hints import Tensor
from rekka.support.states import SET_FLAG, members

NO_ERRORS = np.zeros((0, 0))  # The emission of ratings that are true.
_FLOOR = 1e-200  # A forecast's series stops before the least likely ratings.


class ChainLayout(NamedTuple):
    """As `likelihoods.ChainTransition` takes them."""

    moves: np.ndarray
    label: np.ndarray
    resume: np.ndarray


class ChainValues(NamedTuple):
    """The parameters that `likelihoods.ChainTransition` takes: of one draw, or with the draws first."""

    log_rates: np.ndarray
    factor: np.ndarray
    start: np.ndarray
    emission: np.ndarray

    def each_draw(self) -> Iterator["ChainValues"]:
        return itertools.starmap(ChainValues, zip(*self, strict=True))


def _levels(begins: np.ndarray, stage: np.ndarray) -> np.ndarray:
    """Numbers that rise along each history, and are equal for pieces that are equally far into the same ``stage``."""
    position = np.arange(len(stage))
    stage = pd.Series(stage).groupby(begins.cumsum()).cummax().to_numpy()
    entered = np.maximum.accumulate(np.where(begins | (stage != np.roll(stage, 1)), position, 0))
    return stage * len(stage) + position - entered


@dataclass
class PieceTree:
    """Distinct pieces. Histories that begin alike share them, and ``weight`` says how many pass through each.

    Each has a ``case``, and the code ``seen`` at its end. It goes on from its ``parent``; or if that is negative, it
    begins a history of the kind ``-1 - parent``.

    Attributes:
        interval: Of each case.
        example: For each case, its position among the pieces that the tree was made from.
        inverse_index: The position among these of each piece that the tree was made from.
        levels: Runs of pieces whose parents are all in earlier runs.
    """

    layout: ChainLayout
    case: np.ndarray
    seen: np.ndarray
    parent: np.ndarray
    weight: np.ndarray
    interval: np.ndarray
    example: np.ndarray
    inverse_index: np.ndarray
    levels: list[slice]

    @classmethod
    def of(
        cls,
        layout: ChainLayout,
        pieces: pd.DataFrame,
        keys: Sequence[np.ndarray],
        stage: np.ndarray | None = None,
        is_shared: bool = True,
    ) -> Self:
        """From pieces in the order of their histories. Their ``kind`` is -1 if they go on from the piece before.

        Args:
            keys: What pieces must agree in, besides their length, to be one case.
            stage: A number that never falls within a history. The pieces of a stage stand together, for speed.
            is_shared: Whether equal pieces become one.
        """
        interval, before, seen, kind = (pieces[name].to_numpy() for name in ("interval", "before", "after", "kind"))
        example, case = distinct_rows([interval, *keys], len(pieces))
        level = _levels(kind >= 0, np.zeros_like(kind) if stage is None else stage)
        inverse_index = np.empty(len(pieces), np.int64)
        parent = np.empty(len(pieces), np.int64)
        kept = []
        bounds = [0]
        for rows in pd.Series(level).groupby(level).indices.values():
            parent[rows] = np.where(kind[rows] >= 0, -1 - kind[rows], inverse_index[rows - 1])
            identity = [case[rows], parent[rows]] if is_shared else [interval[rows], rows]
            distinct, index = distinct_rows([seen[rows], before[rows], *identity], len(rows))
            inverse_index[rows] = bounds[-1] + index
            kept.append(rows[distinct])
            bounds.append(bounds[-1] + len(distinct))
        rows = np.concatenate(kept)
        return cls(
            layout=layout,
            case=case[rows],
            seen=seen[rows],
            parent=parent[rows],
            weight=np.bincount(inverse_index, pieces["weight"]),
            interval=interval[example],
            example=example,
            inverse_index=inverse_index,
            levels=list(itertools.starmap(slice, itertools.pairwise(bounds))),
        )

    @cached_property
    def log_ceiling(self) -> np.ndarray:
        """Of each case's rates. Those of an exact failure's instant stop where the kernel stops the longest piece's.

        Past that, a hazard would raise the density of each failure at no cost to the time survived.
        """
        return np.where(self.interval == INSTANT, LOG_CEILING - np.log(self.interval.max()), np.inf)

    def tensors(self) -> dict[str, Tensor]:
        """Add these to the current PyMC model, as the keyword arguments of `ChainTransition`."""
        import pymc as pm

        data = {"case": self.case, "interval": self.interval, "parent": self.parent, "weight": self.weight}
        if (self.interval == INSTANT).any():
            data["log_ceiling"] = self.log_ceiling
        tensors = {name: pm.Data(name, values) for name, values in (data | self.layout._asdict()).items()}
        return tensors | {"observed": pm.Data("seen", self.seen)}

    def _log_exposure(self, values: ChainValues) -> np.ndarray:
        return np.minimum(values.log_rates, self.log_ceiling[:, None]) + np.log(self.interval)[:, None]

    def _arguments(self, values: ChainValues) -> tuple[np.ndarray, ...]:
        return self._log_exposure(values), *values[1:], *self.layout, self.case, self.parent

    def log_likelihood(self, values: ChainValues) -> np.ndarray:
        """Of each piece, given those before it in its history."""
        return chain_kernel(*self._arguments(values), self.seen, self.weight)[-1]

    def score(self, values: ChainValues) -> np.ndarray:
        """The gradient of the whole log-likelihood in the log rates."""
        return chain_kernel(*self._arguments(values), self.seen, self.weight)[1]

    def simulate(self, values: ChainValues, rng: np.random.Generator) -> np.ndarray:
        """A random true state at the end of each piece."""
        exponentials = rng.standard_exponential((len(self.case), 2))
        return draw_labels(*self._arguments(values._replace(emission=NO_ERRORS)), exponentials)

    def evidence(self, emission: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance that each node is seen as each code, shaped (..., code, node); and each piece's code."""
        codes, index = np.unique(self.seen, return_inverse=True)
        ratings = np.arange(emission.shape[-1]) if emission.shape[-1] else self.layout.label
        is_allowed = np.array([np.isin(ratings, members(int(code))) for code in codes], float)
        if not emission.shape[-1]:
            return is_allowed, index
        return is_allowed @ emission[..., self.layout.label, :].swapaxes(-1, -2), index

    def resumed(self, values: np.ndarray, level: slice) -> np.ndarray:
        """Values shaped (..., piece, node), moved to the nodes that each piece's history goes on from."""
        nodes = np.arange(len(self.layout.resume))
        if np.array_equal(self.layout.resume, nodes):
            return values
        return np.where(self.seen[level, None] < SET_FLAG, values @ (self.layout.resume[:, None] == nodes), values)

    def filtered(self, values: ChainValues) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities at the end of each piece, before and after what is seen there: (draw, piece, node)."""
        log_exposure = self._log_exposure(values)
        evidence, code = self.evidence(values.emission)
        kinds = values.start.shape[1]
        ahead = np.empty((len(log_exposure), len(self.case), len(self.layout.label)))
        beliefs = np.concatenate([ahead, values.start[:, ::-1]], axis=1)  # So that a negative parent indexes its start.
        for level in self.levels:
            before = beliefs[:, self.parent[level]]
            ahead[:, level] = propagate(before, log_exposure[:, self.case[level]], values.factor, self.layout.moves)
            seen = self.resumed((ahead[:, level] + _FLOOR) * evidence[..., code[level], :], level)
            beliefs[:, level] = seen / seen.sum(axis=-1, keepdims=True)
        return ahead, beliefs[:, :-kinds]

    def steps(self, values: ChainValues) -> list[np.ndarray]:
        """For one draw and each level: the chance of each move with what was seen, shaped (from, piece, to)."""
        nodes = len(self.layout.label)
        log_exposure = self._log_exposure(values)
        starts = np.eye(nodes).repeat(len(log_exposure), axis=0)
        rows = propagate(starts[None], np.tile(log_exposure, (1, nodes, 1)), values.factor[None], self.layout.moves)
        matrices = rows.reshape(nodes, -1, nodes) + _FLOOR
        evidence, code = self.evidence(values.emission)
        return [self.resumed(matrices[:, self.case[level]] * evidence[code[level]], level) for level in self.levels]
