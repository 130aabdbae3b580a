"""Simulated futures of all the components of some assets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted, listing
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import check_size
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import later, seen_in
from rekka.models.ratings.components.dependence import Correlations, correlations, usual_step
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.simulation import pick
from rekka.records.components import OTHERS, of_others, require_components
from rekka.records.inspections import Inspections
from rekka.support.checks import number, require_count
from rekka.support.hints import Moment, Numbers
from rekka.tables.cells import numbers, require

ABSENT = -1  # The state of a component that an asset does not have.
_MOST_DRAWS = 200  # Of a fit whose groups must first be learnt from the records.


class _Component:
    """One future of one component, from each asset's last inspection on. ``rows`` are its assets' places among all."""

    def __init__(self, fit: RatingFit, inventory: Inventory, rows: np.ndarray) -> None:
        self.fit = fit
        self.rows = rows
        self.covariates = inventory.covariates
        self.state = inventory.state
        self.clock = np.zeros(len(rows))
        last_seen = replace(inventory, elapsed=self.clock)
        self.belief = fit.present(last_seen, np.arange(len(last_seen.first)))[1][:, :, last_seen.case]

    def step(self, interval: np.ndarray | float, others: np.ndarray, uniforms: np.ndarray) -> None:
        """``others`` has the other components' states, and ``uniforms`` one for repair and one for worsening."""
        columns = of_others(self.state, np.where(others == ABSENT, np.nan, others)[self.rows])
        covariates = self.covariates.assign(**{name: columns[name] for name in OTHERS if name in self.covariates})
        belief = later(self.fit.process(covariates), self.clock).step(self.belief, interval)
        chances = belief[0, 0].sum(axis=-1)
        is_better = np.arange(chances.shape[1]) < self.state[:, None]
        for_repair, for_worsening = uniforms[:, self.rows]
        improves = for_repair < (chances * is_better).sum(axis=1)
        self.state = np.where(improves, pick(chances, for_repair), pick(chances * ~is_better, for_worsening))
        self.belief = seen_in(belief, self.state)
        self.clock = self.clock + interval


def _at_one_present(
    fits: Mapping[str, RatingFit], records: Mapping[str, Inspections], since: Moment | None, start: Moment | None
) -> list[Inventory]:
    """Each component's inventory, by default at the latest of their own presents."""
    own = {name: fit.inventory(records[name], since=since, start=start) for name, fit in fits.items()}
    latest = max(each.start for each in own.values())
    return [
        each
        if each.start == latest or each.times_are_ages
        else fits[name].inventory(records[name], since=since, start=latest)
        for name, each in own.items()
    ]


class JointForecast:
    """The components of some assets, forecast together, for the share of assets at each lowest rating.

    Components inform each other in two ways. A formula may use the others' ratings, which `with_other_components` adds
    to the records, and which here change as the forecast goes on. And components worsen, or are repaired, in the same
    step more often than by chance, with ``correlations`` that are estimated from the records. Taking them as
    independent would put too many assets at a poor lowest rating.

    Args:
        fits: Each component's fit by name, with its records. They share their ids and their scale.
        records: Those of the assets to forecast, by component. By default they are the fitted ones.
        since, start: As in `RatingFit.inventory`.
        correlations: Those of worsening and of repair, in place of the estimates. ``(0, 0)`` leaves them out.

    Attributes:
        assets: Every asset that has any of the components.
        step: The time between two updates: that between inspections.
    """

    def __init__(
        self,
        fits: Mapping[str, RatingFit],
        records: Mapping[str, Inspections] | None = None,
        *,
        since: Moment | None = None,
        start: Moment | None = None,
        correlations: tuple[float, float] | None = None,
    ) -> None:
        if not isinstance(fits, Mapping) or not all(isinstance(fit, RatingFit) for fit in fits.values()):
            raise DataError("JointForecast takes a dict of fits of ratings, by the name of the component.")
        parts = require_components({name: fit.fitted_records("of assets") for name, fit in fits.items()})
        if records is not None and (parts := require_components(records)).keys() != fits.keys():
            raise DataError(f"records must have the same components as the fits: {listing(fits, quote=True)}.")
        self.fits = {name: fit.with_histories(parts[name], _MOST_DRAWS) for name, fit in fits.items()}
        self._records = parts
        self.scale = next(iter(fits.values())).scale
        self._inventories = _at_one_present(fits, parts, since, start)
        self.start = max(each.start for each in self._inventories)
        self.assets = pd.Index(pd.concat(each.covariates for each in self._inventories).index.unique(), name="asset")
        self.step = usual_step(list(fits.values()))
        self.correlations = self._correlations(correlations)
        if lacking := [name for name, fit in fits.items() if self._frozen(fit)]:
            warn(
                "frozen-component",
                "The formula of {name!r} uses another component's own column, which stays as it is today. Use "
                "others_mean or others_worst, from rekka.with_other_components, which change with the forecast.",
                name=lacking[0],
            )

    def _frozen(self, fit: RatingFit) -> bool:
        return any(other.records.settings["rating"] in fit.covariates for other in self.fits.values())

    def _correlations(self, given: tuple[float, float] | None) -> Correlations:
        if given is not None:
            if np.shape(given) != (2,):
                raise DataError(f"correlations must be two numbers, for worsening and for repair, not {given!r}.")
            return Correlations(*(number(value, "A correlation", most=1) for value in given))
        if (estimates := correlations(list(self.fits.values()), self.step)) is None:
            raise DataError(
                "No two components of an asset were rated at the same time, and again a step later. Check that their "
                "ids and dates are written alike, or give correlations=."
            )
        return estimates

    def _uniforms(self, rng: np.random.Generator) -> np.ndarray:
        """(component, repair or worsening, asset)."""
        shared = np.array([[self.correlations.repair], [self.correlations.worsening]])
        common, *own = rng.standard_normal((1 + len(self.fits), 2, len(self.assets)))
        return scipy.special.ndtr(np.sqrt(shared) * common + np.sqrt(1 - shared) * np.array(own))

    def _future(self, moments: np.ndarray, repairs: bool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The (asset, component) states at each of some increasing times."""
        components = []
        states = np.full((len(self.assets), len(self.fits)), ABSENT, np.int8)
        for k, (fit, inventory) in enumerate(zip(self.fits.values(), self._inventories, strict=True)):
            draw = fit.one_draw(rng)
            rows = self.assets.get_indexer(inventory.covariates.index)
            components.append(_Component(draw.as_maintained() if repairs else draw, inventory, rows))
            states[rows, k] = inventory.state

        def advance(intervals: list[np.ndarray] | list[float]) -> None:
            before = states.copy()
            for k, (each, uniforms) in enumerate(zip(components, self._uniforms(rng), strict=True)):
                each.step(intervals[k], np.delete(before, k, axis=1), uniforms)
                states[each.rows, k] = each.state

        advance([inventory.elapsed for inventory in self._inventories])
        for gap in np.diff(moments, prepend=0):
            steps = int(np.ceil(gap / self.step - 1e-9))
            for _ in range(steps):
                advance([gap / steps] * len(components))
            yield states.copy()

    def simulate(
        self, times: Numbers, *, repairs: bool = True, futures: int = 50, seed: int | None = 0
    ) -> xr.DataArray:
        """The state of each ``asset``'s each ``component`` at ``times`` from now: 0 for the best, and -1 for none.

        Each ``draw`` is one future, with its own posterior draws. It includes any ``repairs`` that the fits know of.
        """
        time = amounts(times, "time")
        moments, order = np.unique(time.values.ravel(), return_inverse=True)
        limits.check(moments[-1] / self.step, limits.INSPECTIONS, "steps of a joint forecast")
        check_size(require_count(futures, "futures") * len(order) * len(self.assets) * len(self.fits))
        rng = np.random.default_rng(seed)
        states = np.array([list(self._future(moments, repairs, rng)) for _ in range(futures)])[None, :, order]
        coords = {"chain": [0], "draw": np.arange(futures), "time": moments[order], "asset": self.assets}
        simulated = xr.DataArray(states, coords | {"component": list(self.fits)}, name="state")
        return simulated if time.ndim else simulated.isel(time=0)

    def lowest(
        self,
        times: Numbers,
        *,
        size: str | None = None,
        repairs: bool = True,
        futures: int = 50,
        seed: int | None = 0,
    ) -> xr.DataArray:
        """The share of assets whose lowest component has each ``rating``, in each future of `simulate`.

        With the column ``size``, such as the deck area, it is the share of that.
        """
        weight = self._sizes(size)
        worst = self.simulate(times, repairs=repairs, futures=futures, seed=seed).max("component")
        shares = [((worst == state) * weight).sum("asset") / weight.sum() for state in range(len(self.scale))]
        share = xr.concat(shares, pd.Index(self.scale.labels, name="rating")).transpose(..., "rating")
        first = next(iter(self.fits.values()))
        has_repairs = repairs and any(fit.records.has_repairs for fit in self.fits.values())
        attrs = {"assets": len(self.assets), "start": self.start, "time_unit": first.time_unit}
        return share.rename("share").assign_attrs(attrs, repairs=int(has_repairs))

    def _sizes(self, size: str | None) -> xr.DataArray:
        if size is None:
            return xr.DataArray(np.ones(len(self.assets)), dims="asset")
        known = pd.concat(each.latest([size])[1][size] for each in self._records.values())
        column = known.groupby("asset").first().reindex(self.assets)
        sizes = numbers(column, "Sizes")
        require(np.isfinite(sizes) & (sizes >= 0), column, "Every asset needs a size, of 0 or more.")
        return xr.DataArray(sizes, dims="asset")

    def __repr__(self) -> str:
        return (
            f"JointForecast of {counted(len(self.assets), 'asset')} ({', '.join(self.fits)}) from {self.start:g}, in "
            f"steps of {self.step:g}. Components worsen together with a correlation of "
            f"{self.correlations.worsening:.2f}, and are repaired together with {self.correlations.repair:.2f}."
        )
