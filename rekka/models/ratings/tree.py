"""Histories of pieces, laid out as a tree for the likelihood of a chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.kernels.ratings.chain import chain_kernel, draw_labels
from rekka.kernels.ratings.uniformisation import LOG_CEILING
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import INSTANT
from rekka.support.hints import Tensor


class ChainLayout(NamedTuple):
    """As `likelihoods.ChainTransition` takes them."""

    moves: np.ndarray
    label: np.ndarray


class ChainValues(NamedTuple):
    """One draw of the parameters that `likelihoods.ChainTransition` takes."""

    log_rates: np.ndarray
    factor: np.ndarray
    start: np.ndarray


def _levels(begins: np.ndarray, stage: np.ndarray) -> np.ndarray:
    """Numbers that rise along each history, and are equal for pieces that are equally far into the same ``stage``."""
    position = np.arange(len(stage))
    stage = pd.Series(stage).groupby(begins.cumsum()).cummax().to_numpy()
    entered = np.maximum.accumulate(np.where(begins | (stage != np.roll(stage, 1)), position, 0))
    return stage * len(stage) + position - entered


@dataclass
class PieceTree:
    """Distinct pieces. Histories that begin alike share them, and ``weight`` says how many pass through each.

    Each has a row of the design matrix ``x``, an ``interval``, a ``group``, and the code ``seen`` at its end. It goes
    on from its ``parent``; or if that is negative, it begins a history of the kind ``-1 - parent``.
    """

    x: np.ndarray
    interval: np.ndarray
    group: np.ndarray
    seen: np.ndarray
    parent: np.ndarray
    weight: np.ndarray
    inverse_index: np.ndarray  # The position among these of each piece that the tree was made from.

    @classmethod
    def of(
        cls,
        x: np.ndarray,
        pieces: pd.DataFrame,
        kind: np.ndarray,
        group: np.ndarray | None = None,
        stage: np.ndarray | None = None,
        is_shared: bool = True,
    ) -> Self:
        """From pieces in the order of their histories.

        Args:
            kind: Of the history that a piece begins, or -1 if it goes on from the piece before.
            stage: A number that never falls within a history. The pieces of a stage stand together, for speed.
            is_shared: Whether equal pieces become one.
        """
        interval, before, seen, weight = (pieces[name].to_numpy() for name in ("interval", "before", "after", "weight"))
        group = np.zeros(len(x), np.int64) if group is None else group
        level = _levels(kind >= 0, np.zeros_like(kind) if stage is None else stage)
        inverse_index = np.empty(len(x), np.int64)
        parent = np.empty(len(x), np.int64)
        kept = []
        count = 0
        for rows in pd.Series(level).groupby(level).indices.values():
            parent[rows] = np.where(kind[rows] >= 0, -1 - kind[rows], inverse_index[rows - 1])
            keys = [seen[rows], before[rows], interval[rows], parent[rows], group[rows], *x[rows].T]
            distinct, index = distinct_rows(keys if is_shared else [*keys[:3], rows], len(rows))
            inverse_index[rows] = count + index
            kept.append(rows[distinct])
            count += len(distinct)
        rows = np.concatenate(kept)
        by_piece = (values[rows] for values in (x, interval, group, seen, parent))
        return cls(*by_piece, np.bincount(inverse_index, weight), inverse_index)  # type: ignore[call-arg]

    @cached_property
    def log_ceiling(self) -> np.ndarray:
        """Of each piece's rates. Those of an exact failure's instant stop where the kernel stops the longest piece's.

        Past that, a hazard would raise the density of each failure at no cost to the time survived.
        """
        return np.where(self.interval == INSTANT, LOG_CEILING - np.log(self.interval.max()), np.inf)

    def tensors(self, layout: ChainLayout, start: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """Add these to the current PyMC model. Returns x, and the keyword arguments of `ChainTransition`."""
        import pymc as pm

        data = {"interval": self.interval, "parent": self.parent, "weight": self.weight, **layout._asdict()}
        if (self.interval == INSTANT).any():
            data["log_ceiling"] = self.log_ceiling
        tensors = {name: pm.Data(name, values) for name, values in data.items()}
        tensors["start"] = pm.Data("start", start) if isinstance(start, np.ndarray) else start
        return pm.Data("x", self.x), tensors | {"observed": pm.Data("seen", self.seen)}

    def _parameters(self, values: ChainValues) -> ChainValues:
        log_rates = np.minimum(values.log_rates, self.log_ceiling[:, None])
        return values._replace(log_rates=log_rates + np.log(self.interval)[:, None])

    def _by_piece(self, values: ChainValues, layout: ChainLayout) -> np.ndarray:
        return chain_kernel(*self._parameters(values), *layout, self.seen, self.parent, self.weight)[-1]

    def log_likelihood(self, values: ChainValues, layout: ChainLayout) -> np.ndarray:
        """Of each piece that the tree was made from, given those before it in its history."""
        return self._by_piece(values, layout)[self.inverse_index]

    def log_likelihood_by_group(self, values: ChainValues, layout: ChainLayout) -> np.ndarray:
        return np.bincount(self.group, self.weight * self._by_piece(values, layout))

    def simulate(self, values: ChainValues, layout: ChainLayout, rng: np.random.Generator) -> np.ndarray:
        """A random label at the end of each piece that the tree was made from."""
        exponentials = rng.standard_exponential((len(self.x), 2))
        return draw_labels(*self._parameters(values), *layout, self.parent, exponentials)[self.inverse_index]
