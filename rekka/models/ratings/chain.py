"""Any chain of ratings as a `RatingProcess`: with repairs, with phases in each state, or with rates that change."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rekka.kernels.ratings.chain import propagate
from rekka.kernels.ratings.uniformisation import PREDICTOR, SOURCE, TARGET
from rekka.messages.errors import warn
from rekka.models.base.batches import batches, check_size
from rekka.models.ratings.rates import LogRates

_MOST_PIECES = 200  # In one step.
_LONGEST_LIFE = 300  # In pieces. Past it, rates stay as they are then.
_GROWTH = 0.05  # Far into a life, a piece is this share of the time so far.
_NEGLIGIBLE = 1e-7


class Chain(NamedTuple):
    """Phase p of state i is the node ``i * phases + p``. Phase 0 is where a stay begins."""

    moves: np.ndarray  # As the kernel takes them, in the order of their sources.
    factor: np.ndarray  # Broadcasts to (chain, draw, move).
    steady: np.ndarray  # Broadcasts to (chain, draw, row, state, phase): where an asset is, if that is not known.


def worsening_moves(states: int) -> np.ndarray:
    """From each state to the next, each at its own hazard."""
    state = np.arange(states - 1)
    return np.array([state, state + 1, state])


@dataclass(frozen=True)
class ChainProcess:
    """An `AdvancingProcess`. It begins at the time ``now`` of its rates, which is one time or one for each row."""

    chain: Chain
    rates: LogRates
    now: float | np.ndarray = 0.0
    memoryless = False

    @property
    def piece(self) -> float:
        return self.rates.piece

    def later(self, interval: float | np.ndarray) -> Self:
        return replace(self, now=self.now + interval)

    def belief(self, chances: np.ndarray) -> np.ndarray:
        return chances[..., None] * self.chain.steady

    def repair(self, belief: np.ndarray, action: np.ndarray) -> np.ndarray:
        return (belief.sum(axis=-1) @ action)[..., None] * np.eye(1, belief.shape[-1])[0]

    def hazards(self, times: np.ndarray) -> np.ndarray | None:
        if not np.array_equal(self.chain.moves, worsening_moves(self.chain.steady.shape[-2])):
            return None
        return np.exp(self.rates.at_times(self.now + times[:, None])[..., self.chain.moves[PREDICTOR]])

    def step(self, belief: np.ndarray, interval: float | np.ndarray) -> np.ndarray:
        count = int(np.clip(np.ceil(np.max(interval) / self.piece - 1e-9), 1, _MOST_PIECES))
        lengths = np.tile(np.atleast_1d(interval) / count, (count, 1))
        if callable(self.rates.offset):  # Each year has its own rates, so a shorter interval must end sooner.
            whole = max(self.piece, lengths.max())
            lengths = np.clip(np.atleast_1d(interval) - whole * np.arange(count)[:, None], 0, whole)
        middles = self.now + lengths.cumsum(axis=0) - lengths / 2
        for pieces in batches(count, self.rates.terms.now.size):
            for log_rates, length in zip(self.rates.at_each(middles[pieces]), lengths[pieces], strict=True):
                belief = self._through(belief, log_rates, length)
        return belief

    def _through(self, belief: np.ndarray, log_rates: np.ndarray, length: np.ndarray) -> np.ndarray:
        """The belief after one piece. The worst state has one phase, so the nodes after that are left out."""
        states, phases = belief.shape[-2:]
        nodes = (states - 1) * phases + 1
        *samples, rows, predictors = log_rates.shape
        check_size(np.prod(samples) * rows * nodes)
        flat = np.broadcast_to(belief, (*samples, rows, states, phases)).reshape(-1, rows, states * phases)
        factor = np.broadcast_to(self.chain.factor, (*samples, self.chain.moves.shape[1])).reshape(len(flat), -1)
        with np.errstate(divide="ignore"):
            log_exposure = (log_rates + np.log(length)[:, None]).reshape(-1, rows, predictors)
        stepped = propagate(flat[..., :nodes], log_exposure, factor, self.chain.moves)
        if phases > 1:
            stepped = np.pad(stepped, ((0, 0), (0, 0), (0, phases - 1)))
        return stepped.reshape(*samples, rows, states, phases)

    def stays(self, belief: np.ndarray) -> np.ndarray:
        """The expected time that is still to be spent in each state but the worst, if there are no repairs."""
        return self._stays(belief, 0.0)

    def stays_at_speeds(self, belief: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """`stays` as (chain, draw, row, speed, state), for multipliers shaped (chain, draw, speed, state or 1)."""
        rows = len(self.rates.terms.now)
        stays = self._stays(belief, np.log(speeds)[:, :, None])
        return stays.reshape(*speeds.shape[:2], rows, speeds.shape[2], -1)

    def _stays(self, belief: np.ndarray, log_speeds: float | np.ndarray) -> np.ndarray:
        edges = [0.0]
        while edges[-1] < _LONGEST_LIFE * self.piece < np.inf:
            edges.append(edges[-1] + max(self.piece, _GROWTH * edges[-1]))
        lengths = np.diff(edges, append=edges[-1])
        middles = self.now + (edges + lengths / 2)[:, None]
        total = np.zeros(1)
        for pieces in np.array_split(np.arange(len(lengths)), len(lengths) // 20 + 1):
            for standard, length in zip(self.rates.in_a_life(middles[pieces]), lengths[pieces], strict=True):
                log_rates = standard[..., None, :] + log_speeds
                log_rates = log_rates.reshape(*log_rates.shape[:2], -1, log_rates.shape[-1])
                left = belief[..., :-1, :].sum(axis=(-2, -1))
                if length == 0 or left.max() < _NEGLIGIBLE:
                    self._warn_of_endless_lives(left)
                    return total + self._time_spent(belief, log_rates)
                stepped = self._through(belief, log_rates, np.array([length]))
                total = total + self._time_in_piece(belief, stepped, log_rates, length)
                belief = stepped
        raise AssertionError("The last piece has no length.")

    def _time_in_piece(self, before: np.ndarray, after: np.ndarray, log_rates: np.ndarray, length: float) -> np.ndarray:
        """From what leaves each node; or by the trapezium rule, where so little does that it would cancel."""
        by_ends = (before + after)[..., :-1, :].sum(axis=-1) * length / 2
        is_slow = log_rates[..., : by_ends.shape[-1]] + np.log(length) < np.log(1e-5)
        return np.where(is_slow, by_ends, self._time_spent(before - after, log_rates))

    def _time_spent(self, lost: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
        """The time in each state, at constant rates, over which each node's probability falls by ``lost``."""
        states, phases = lost.shape[-2:]
        moves = self.chain.moves
        rates = np.exp(log_rates.clip(-600, 600))
        flow = np.broadcast_to(lost, (*rates.shape[:-1], states, phases)).reshape(*rates.shape[:-1], -1).copy()
        time = np.zeros((*rates.shape[:-1], states - 1))
        for node in range((states - 1) * phases):
            leaving = np.flatnonzero(moves[SOURCE] == node)
            factors = self.chain.factor[..., None, leaving]
            for k, target in enumerate(moves[TARGET, leaving]):
                flow[..., target] += flow[..., node] * factors[..., k] / factors.sum(axis=-1)
            time[..., node // phases] += flow[..., node] / (factors.sum(axis=-1) * rates[..., node // phases])
        return time

    def _warn_of_endless_lives(self, left: np.ndarray) -> None:
        if np.isfinite(self.piece) and np.mean(left > 0.05) > 0.05:
            warn(
                "endless-lives",
                "In this fit, hazards are so low or fall so fast with an advancing covariate that some assets outlast "
                "{time:g} units of time. Expected lives hold the hazards fixed from then on, and say little. "
                "Use forecast() for the years that matter.",
                time=_LONGEST_LIFE * self.piece,
            )
