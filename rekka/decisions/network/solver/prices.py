"""The searches for shadow prices: those of the best bound, and those that show how far the targets are from reach."""

from collections.abc import Callable

import numpy as np

from rekka.decisions.network.solver.level_method import Maximum, Region, maximise
from rekka.decisions.network.solver.population import Population
from rekka.decisions.network.solver.relaxation import Dual, Groups, LagrangianRelaxation
from rekka.kernels.planning.bellman import Prices, Usage

_TOLERANCE = 1e-7  # As a share of the bound.
_ROUGH_TOLERANCE = 2e-6  # For more than a few groups, where each step costs more.
_STATIONARY_TOLERANCE = 1e-4  # For limits that go on after the horizon, where each step costs far more.
_FEW = 500
_SAMPLE = 5000  # Groups that stand for a large network, whose own prices are then only refined.
_SAMPLE_WORK = 1_000_000  # Fewer do, if their branches times their number would pass this.
_REFINING_STEPS = 40
_REFINING_WORK = 400_000_000  # The most branches times cases, over those steps.


class PriceSearch:
    """For a large network, a search is made on a sample, and only the bound's prices are then refined on all of it."""

    def __init__(self, relaxation: LagrangianRelaxation[Population]) -> None:
        self.relaxation = relaxation
        groups = Groups.of(relaxation.populations)
        self._tolerance = _TOLERANCE if len(groups.weight) <= _FEW else _ROUGH_TOLERANCE
        if relaxation.stages.go_on:
            self._tolerance = _STATIONARY_TOLERANCE
        self._whole = self._sample = Dual(relaxation, groups, self._tolerance / 100)
        count = min(_SAMPLE, max(int(_SAMPLE_WORK * len(groups.weight) / self._whole.work), 64))
        if len(groups.weight) > 2 * count:
            self._sample = Dual(relaxation, groups.sample(count), self._tolerance / 100)

    def _maximum(
        self,
        priced: Callable[[np.ndarray], Prices],
        at_most: np.ndarray,
        start: np.ndarray,
        sums: np.ndarray,
        unit: float,
        constant: float = 0.0,
    ) -> Maximum:
        relaxation = self.relaxation
        region = Region(relaxation.signs, sums.reshape(-1, len(start)), np.sqrt(relaxation.weights))

        def bound_of(dual: Dual) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
            def bound(prices: np.ndarray) -> tuple[float, np.ndarray]:
                total, usage = dual(priced(prices))
                return constant + total - prices @ at_most, relaxation.used(prices, usage) - at_most

            return bound

        found = maximise(bound_of(self._sample), start, region, self._tolerance, unit)
        if self._sample is self._whole:
            return found
        steps = min(_REFINING_STEPS, _REFINING_WORK // self._whole.work)
        rise = 10 * self._tolerance
        refined = maximise(bound_of(self._whole), found.prices, region, self._tolerance, unit, rise, steps)
        return refined._replace(status=found.status)

    def best(self, margins: np.ndarray | float = 0.0, start: np.ndarray | None = None) -> Maximum:
        """The prices of the highest bound, if each row is tightened by its margin."""
        relaxation = self.relaxation
        start = np.zeros(len(relaxation.at_most)) if start is None else start
        constant = relaxation.mean_constant * relaxation.stages.go_on  # It only scales the tolerance.
        return self._maximum(relaxation.for_bound, relaxation.at_most - margins, start, np.zeros(0), 1e-6, constant)

    def usage(self, prices: np.ndarray) -> Usage:
        return self._sample(self.relaxation.for_bound(prices))[1]

    def least_easing(self, at_most: np.ndarray, easing: np.ndarray, unit: float) -> Maximum:
        """Its value is a lower bound on the x for which the assets can keep to ``at_most + x * easing``, or else 0."""
        start = self.relaxation.weights * (easing > 0)
        start = start / (start @ easing)
        return self._maximum(lambda prices: self.relaxation.priced(prices, 0, {}), at_most, start, easing, unit)
