"""Groups as a part of a model, with gamma multipliers of the hazards, which are integrated out."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.kernels.ratings.mixed import MEAN, draw_epsilon, integrate
from rekka.models.base.batches import check_size
from rekka.models.base.fit import Fit
from rekka.models.base.groups import gamma_population, multipliers
from rekka.models.base.leaving_out import GroupLikelihoods
from rekka.models.base.problem import Problem
from rekka.models.ratings.pairs import PairData
from rekka.records.distinct import distinct_sets
from rekka.records.inspections import INSTANT, Inspections
from rekka.support.hints import Tensor
from rekka.support.parallel import cores
from rekka.tables.cells import find_column, matching_columns


class EpsilonIntegral(NamedTuple):
    """What the kernel `integrate` returns. Each group's integrand is tabulated on its own grid of log epsilon."""

    log_likelihood: np.ndarray
    exposure_gradient: np.ndarray
    phi_gradient: np.ndarray
    grid: np.ndarray  # For each group, the columns EXPOSURE, FIRST_NODE, SPACING and MEAN.
    node_count: np.ndarray  # 0 for a group with no step down, whose epsilon is gamma.
    node_start: np.ndarray  # Where each group's nodes begin in ``log_integrand``.
    log_integrand: np.ndarray

    @classmethod
    def of(cls, pairs: PairData, groups: int, beta: np.ndarray, phi: float) -> "EpsilonIntegral":
        return cls(
            *integrate(pairs.log_exposure(beta), pairs.before, pairs.after, pairs.weight, pairs.group, groups, phi)
        )


@dataclass
class GroupedPairs:
    """The pairs of distinct groups. Groups with the same pairs, as single assets often have, are computed once."""

    pairs: PairData
    inverse_index: np.ndarray  # The position of each group among the distinct ones.
    copies: np.ndarray  # How many groups each distinct one stands for.

    @classmethod
    def of(cls, problem: Problem[Inspections], groups: pd.Categorical) -> Self:
        group = groups.codes.astype(np.int64)
        distinct = inverse_index = np.arange(len(groups.categories))
        if problem.merges_equal_rows:
            distinct, inverse_index = distinct_sets(group, PairData.of(problem).inverse_index, problem.weight)
        every = PairData.of(problem, group)
        kept = np.isin(every.group, distinct)
        pairs = PairData(
            x=every.x[kept],
            before=every.before[kept],
            after=every.after[kept],
            interval=every.interval[kept],
            weight=every.weight[kept],
            group=inverse_index[every.group[kept]],
            inverse_index=np.empty(0),
        )
        return cls(pairs, inverse_index, np.bincount(inverse_index).astype(float))

    def tensors(self) -> dict[str, Tensor]:
        """Add the arguments ``group`` and ``copies`` of `MixedTransition` to the current PyMC model."""
        import pymc as pm

        return {"group": pm.Data("pair_group", self.pairs.group, dims="pair"), "copies": pm.Data("copies", self.copies)}

    def integrals(self, posterior: xr.Dataset) -> Iterator[EpsilonIntegral]:
        """One for each draw."""
        betas = posterior["beta"].values
        for beta, phi in zip(betas.reshape(-1, *betas.shape[2:]), posterior["phi"].values.ravel(), strict=True):
            yield EpsilonIntegral.of(self.pairs, len(self.copies), beta, phi)

    def epsilon(self, posterior: xr.Dataset, rng: np.random.Generator, average: bool = False) -> xr.DataArray:
        """Each group's epsilon given each draw of the other parameters: one random value, or its ``average``."""
        betas = posterior["beta"].values
        phis = posterior["phi"].values
        epsilon = np.empty((*phis.shape, len(self.inverse_index)))

        def fill_chain(chain: int, rng: np.random.Generator) -> None:
            for draw, (beta, phi) in enumerate(zip(betas[chain], phis[chain], strict=True)):
                integral = EpsilonIntegral.of(self.pairs, len(self.copies), beta, phi)
                if average:
                    epsilon[chain, draw] = integral.grid[self.inverse_index, MEAN]
                else:
                    integrand = (integral.grid, integral.node_count, integral.node_start, integral.log_integrand)
                    epsilon[chain, draw] = draw_epsilon(phi, *integrand, self.inverse_index, rng)

        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(fill_chain, range(len(phis)), [rng, *rng.spawn(len(phis) - 1)]))
        return xr.DataArray(epsilon, dims=(*SAMPLE, "group"))

    def log_likelihood(self, posterior: xr.Dataset) -> GroupLikelihoods:
        check_size(posterior["phi"].size * len(self.copies))
        values = np.array([integral.log_likelihood for integral in self.integrals(posterior)])
        pairs = self.pairs
        failures = np.bincount(pairs.group, pairs.weight * (pairs.interval == INSTANT))  # Each is a density.
        return GroupLikelihoods(self.inverse_index, values - np.log(INSTANT) * failures)


@dataclass(frozen=True)
class GammaGroups:
    """One column's, as `MixedMarkovHazard` has them: ``phi`` and ``epsilon``."""

    column: str

    def log_speeds(
        self, fit: Fit[Any], table: pd.DataFrame, shape: tuple[int, int], calendar: Collection[str]
    ) -> np.ndarray:
        """As `NormalGroups.log_speeds`."""
        if not matching_columns(table.columns, self.column):
            return np.zeros((1, 1, 1, shape[1]))
        (epsilon,) = multipliers(
            fit, find_column(table, self.column), ["epsilon"], gamma_population(fit), fit.posterior
        )
        return np.log(epsilon)[..., None] + np.zeros(shape[1])
