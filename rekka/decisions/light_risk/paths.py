"""Sample paths of a tunnel's lamps and light, tallied by how many lamps or cells of road are dark."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.progress import track

from rekka import limits
from rekka.decisions.light_risk.lives import LampFits, lamp_lives
from rekka.kernels.tunnel.darkness import LANES, LEVELS, darkness_kernel
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.records.tunnel import PATTERNS, Tunnel
from rekka.support.parallel import cores

STATISTICS = {"mean": np.nan, "1%": 0.01, "5%": 0.05, "95%": 0.95, "99%": 0.99}
_BLOCKS_HELD = 16  # How many blocks of paths are in memory at once.


class _Light(NamedTuple):
    """The illuminance fit as `darkness_kernel` takes it, but with the draws first."""

    rho: np.ndarray
    beta: np.ndarray
    psi: np.ndarray
    decay: np.ndarray


class _Layout(NamedTuple):
    """The tunnel as `darkness_kernel` takes it."""

    lamps: np.ndarray
    order: np.ndarray
    pairs: np.ndarray


class Paths:
    """Simulates a new tunnel. Each path takes its own posterior draws."""

    def __init__(
        self, light: IlluminanceFit, lamps: LampFits, tunnel: Tunnel, age_scale: float, zero_flux_fails: bool
    ) -> None:
        self._tunnel = tunnel
        table = tunnel.lamps
        output, kind = light.lamp_index.codes(tunnel)
        gamma0, gamma1, phi = map(light.flat_draws, ("gamma0", "gamma1", "phi"))
        log_gamma0 = np.log(np.maximum(gamma0, 1e-300)) + gamma1 * np.log(age_scale)
        least_flux = np.full_like(phi, 0 if zero_flux_fails else -np.inf)
        self._light = _Light(
            rho=light.flat_draws("rho"),
            beta=light.output_draws().swapaxes(1, 2),
            psi=light.flat_draws("psi"),
            decay=np.stack([log_gamma0, gamma1, phi, least_flux], axis=-1),
        )
        self._lives, life_index = lamp_lives(lamps, table)
        by_section = np.argsort(table["section"].to_numpy(), kind="stable")
        pairs = tunnel.adjacent()
        self._most_pairs = int(np.max(pairs["pattern"].value_counts().to_numpy(), initial=0))
        self._layout = _Layout(
            lamps=np.column_stack([kind, life_index, table["side"] == table["side"].shift()]),
            order=np.vstack(
                [np.column_stack([table["section"], table.index, output])[by_section], [tunnel.sections, 0, 0]]
            ),
            pairs=np.column_stack([pd.Index(PATTERNS).get_indexer(pairs["pattern"]), pairs["first"], pairs["second"]]),
        )

    def _block(self, times: np.ndarray, levels: np.ndarray, first: int, seed: int, block: int) -> np.ndarray:
        rng = np.random.default_rng([seed, block])
        draw = rng.integers(len(self._light.rho), size=LANES)
        lives = np.concatenate([each[rng.integers(len(each), size=LANES)] for each in self._lives], axis=1)
        parameters = (np.moveaxis(x, 0, -1) for x in (*(each[draw] for each in self._light), lives))
        return darkness_kernel(*parameters, *self._layout, times, levels, rng.integers(2**62), first).astype(np.int64)

    def cells_below(self, times: np.ndarray, level: float, paths: int, seed: int) -> np.ndarray:
        """At the last of ``times``, on each of the paths that `tally` has for this seed."""
        simulate = partial(self._block, times, np.array([level]), len(times) - 1, seed)
        with ThreadPoolExecutor(cores()) as pool:
            blocks = [counts[-1, LEVELS] for counts in pool.map(simulate, range(math.ceil(paths / LANES)))]
        return np.concatenate(blocks)[:paths]

    def tally(
        self, times: np.ndarray, required: np.ndarray, dark: np.ndarray, paths: int, seed: int, progress: bool
    ) -> np.ndarray:
        """How many paths have each count: (time, measure, count).

        The measures are the kernel's, for the levels ``required`` and ``dark``, and then the cells in each dark band.
        """
        cells = self._tunnel.sections * len(self._tunnel.strips)
        measures = LEVELS + len(required) + 2 * len(dark)
        possible_counts = max(cells, len(self._tunnel.lamps), self._most_pairs) + 1
        shape = (len(times), measures, possible_counts)
        limits.check(math.prod(shape), limits.PREDICTION_VALUES // 4, "tallies", "Use fewer inspections or levels.")
        tally = np.zeros(shape, np.int32)
        offsets = possible_counts * np.arange(len(times) * measures).reshape(len(times), measures, 1)
        blocks = math.ceil(paths / LANES)
        simulate = partial(self._block, times, np.append(required, dark), 0, seed)
        with ThreadPoolExecutor(cores()) as pool:
            for start in track(range(0, blocks, _BLOCKS_HELD), "Simulating", disable=not progress, transient=True):
                by_block = pool.map(simulate, range(start, min(start + _BLOCKS_HELD, blocks)))
                counts = np.concatenate(list(by_block), axis=-1)[..., : paths - start * LANES]
                in_bands = np.diff(counts[:, -len(dark) :], axis=1, prepend=0)
                np.add.at(
                    tally.reshape(-1), (np.concatenate([counts, in_bands], axis=1) + offsets).ravel(), np.int32(1)
                )
        return tally


def statistics(tally: np.ndarray) -> np.ndarray:
    """The `STATISTICS` of a tally, along a new last axis; and then their Monte Carlo errors."""
    paths = tally.sum(axis=-1).max()
    counts = np.arange(tally.shape[-1])
    mean = tally @ counts / paths
    below = tally.cumsum(axis=-1)
    estimates = [(mean, np.sqrt(np.maximum(tally @ counts**2.0 / paths - mean**2, 0) / max(paths - 1, 1)))]
    for p in list(STATISTICS.values())[1:]:
        ranks = np.clip(p * paths + np.array([0, -1, 1]) * np.sqrt(paths * p * (1 - p)), 1, paths)
        value, low, high = ((below < rank - 1e-9).sum(axis=-1) for rank in ranks)
        estimates.append((value, (high - low) / 2))
    return np.moveaxis(np.array(estimates, float), 0, -1)
