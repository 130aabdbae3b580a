"""Two defects in small groups, such as single assets, whose epsilons are integrated out and drawn afterwards."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rekka.kernels.copulas.grid import CHANCE, LOG_EPSILON, grid_chances, grid_nodes, grid_quantiles, grid_spacing
from rekka.kernels.ratings.two_defects import draw_epsilons, history_likelihoods, sum_over_grid
from rekka.models.base.copula import Dependence
from rekka.models.ratings.defects.pairs import DefectPairs
from rekka.records.distinct import distinct_rows, distinct_sets
from rekka.support.hints import Array, Tensor
from rekka.support.parallel import cores
from rekka.support.states import SET_FLAG

MOST_EVENTS = 16  # In one history. With more, its posterior is too narrow for a grid that all groups share.
_CHECKED_DRAWS = 40


class Draw(NamedTuple):
    """One value of the parameters. ``beta`` is (term, state), to multiply `StackedPairs`'s x."""

    beta: np.ndarray
    phi: np.ndarray
    dependence: float
    family: np.ndarray


class _Layout(NamedTuple):
    """The data of `two_defects_kernel`, whose module explains them."""

    before: Array
    after: Array
    defect: Array
    members: Array
    counts: Array
    groups: Array
    copies: Array
    events: Array


def most_events(defects: DefectPairs) -> float:
    """The most steps down in one history, or that its time would bring at the average rate."""
    most = 0.0
    for pairs in defects.pairs:
        steps = np.where(pairs.is_certain, pairs.after - pairs.before, pairs.before < SET_FLAG)
        for events in (steps, pairs.interval / pairs.crude_stay()):
            most = max(most, np.bincount(pairs.group, pairs.weight * events).max())
    return most


@dataclass
class TwoDefects:
    """Distinct pairs, histories and groups. ``inverse_index`` is each group's position among the distinct ones."""

    x: np.ndarray
    log_interval: np.ndarray
    layout: _Layout
    inverse_index: np.ndarray

    @classmethod
    def if_small(cls, defects: DefectPairs) -> Self | None:
        events = most_events(defects)
        return cls.of(defects, events) if events <= MOST_EVENTS else None

    @classmethod
    def of(cls, defects: DefectPairs, events: float) -> Self:
        stacked = defects.stacked
        defect = np.nonzero(defects.present)[1][stacked.cell]
        # The rows of a run of uncertain ratings must stay together, so none of them is merged with another.
        in_run = np.maximum(stacked.before, stacked.after) >= SET_FLAG
        run_order = np.where(in_run, 1 + np.arange(len(defect)), 0)
        keys = [run_order, defect, stacked.before, stacked.after, stacked.interval, *stacked.x.T]
        rows, pair = distinct_rows(keys, len(defect))

        cells, cell_history = distinct_sets(stacked.cell, pair, stacked.weight)
        kept = np.flatnonzero(np.isin(stacked.cell, cells))
        members = np.array([1 + cell_history[stacked.cell[kept]], pair[kept]])
        order = np.argsort(members[0], kind="stable")

        histories = np.zeros(defects.present.shape, np.int64)
        histories[defects.present] = 1 + cell_history
        distinct, inverse_index = distinct_rows(histories.T, len(histories))
        layout = _Layout(
            before=stacked.before[rows],
            after=stacked.after[rows],
            defect=defect[rows],
            members=np.ascontiguousarray(members[:, order]),
            counts=stacked.weight[kept][order],
            groups=histories[distinct],
            copies=np.bincount(inverse_index).astype(float),
            events=np.array([events]),
        )
        return cls(stacked.x[rows], np.log(stacked.interval[rows]), layout, inverse_index)

    def observe(self, beta: Tensor, phi: Tensor, dependence: Dependence) -> None:
        """Add the likelihood to the current PyMC model."""
        import pymc as pm

        from rekka.likelihoods.two_defects import TwoDefectsOp

        log_exposure = pm.Data("x", self.x) @ beta + pm.Data("log_interval", self.log_interval)[:, None]
        data = (pm.Data(f"grid_{name}", values) for name, values in self.layout._asdict().items())
        total, *_ = TwoDefectsOp()(log_exposure, phi, dependence.parameter[None], dependence.family, *data)
        pm.Potential("ratings", total[0])

    def _nodes(self, draw: Draw, fineness: int) -> np.ndarray:
        return grid_nodes(grid_spacing(draw.phi, draw.dependence, draw.family, self.layout.events[0]) / fineness)

    def _histories(self, draw: Draw, quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout = self.layout
        log_exposure = self.x @ draw.beta + self.log_interval[:, None]
        pairs = (layout.before, layout.after, layout.defect, layout.members, layout.counts)
        likelihood, log_scale, _ = history_likelihoods(log_exposure, *pairs, quantiles[LOG_EPSILON])
        return likelihood, log_scale

    def log_likelihood(self, draw: Draw, fineness: int = 1) -> float:
        """On a grid this many times as fine as the sampler's."""
        nodes = self._nodes(draw, fineness)
        likelihood, log_scale = self._histories(draw, grid_quantiles(nodes, draw.phi))
        chances = grid_chances(nodes, draw.dependence, draw.family)
        total, *_ = sum_over_grid(likelihood, nodes[CHANCE], *chances, self.layout.groups, self.layout.copies)
        return float(total + self.layout.copies @ log_scale[self.layout.groups].sum(axis=1))

    def error(self, draws: list[Draw]) -> float:
        """The standard deviation, over some of the draws, of the grid's error in the log-likelihood."""
        some = draws[:: max(len(draws) // _CHECKED_DRAWS, 1)]
        return float(np.std([self.log_likelihood(draw, 2) - self.log_likelihood(draw) for draw in some]))

    def epsilon(self, draws: list[Draw], rng: np.random.Generator) -> np.ndarray:
        """(draw, group, defect): each group's epsilons given its pairs, for a defect that it lacks too.

        They are spread evenly about the nodes of a grid twice as fine as the sampler's, which widens their standard
        deviation by under 1%.
        """
        epsilon = np.empty((len(draws), len(self.inverse_index), 2))

        def fill(out: np.ndarray, draw: Draw, rng: np.random.Generator) -> None:
            nodes = self._nodes(draw, 2)
            quantiles = grid_quantiles(nodes, draw.phi)
            likelihood, _ = self._histories(draw, quantiles)
            joint, _ = grid_chances(nodes, draw.dependence, draw.family)
            groups = (self.layout.groups, self.inverse_index)
            out[:] = draw_epsilons(likelihood, nodes, quantiles, joint, *groups, rng.random(out.shape))

        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(fill, epsilon, draws, rng.spawn(len(draws))))
        return epsilon
