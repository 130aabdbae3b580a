"""Groups as a part of a model, with normal effects on the log rates. They may be nested, crossed or by rating."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import suggestion
from rekka.models.base.fit import Fit
from rekka.models.base.groups import effects_of
from rekka.models.base.priors import log_normal, normal_vector
from rekka.models.ratings.parts.factors import Factor
from rekka.records.scale import Scale
from rekka.support.hints import Range, Tensor
from rekka.tables.cells import matching_columns

USUAL_SD = (0.05, 1.0)
_MOST_WITH_PARAMETERS = 50  # So few effects share the sampler's dense mass matrix.


class Events(NamedTuple):
    """Rough counts, shaped (case, predictor), that centre the priors and guide the sampler."""

    number: np.ndarray
    time_at_risk: np.ndarray


class _Coordinates(NamedTuple):
    """Normal effects, measured from the values that the records suggest, in units of how well they know them."""

    centre: Tensor
    width: Tensor
    mean: Tensor
    sd: Tensor

    def effects(self, latent: Tensor) -> Tensor:
        return self.centre + self.width * latent

    def logp(self, latent: Tensor) -> Tensor:
        import pytensor.tensor as pt

        z = (self.effects(latent) - self.mean) / self.sd
        return (pt.log(self.width / self.sd) - z**2 / 2 - np.log(2 * np.pi) / 2).sum()

    def draw(self) -> Tensor:
        import pymc as pm

        return (pm.Normal.dist(self.mean, self.sd, size=self.centre.shape) - self.centre) / self.width


@dataclass(frozen=True)
class NormalGroups:
    """The posterior has ``group_sd``, and each factor's effects under a name such as ``1|owner``."""

    factors: tuple[Factor, ...]
    has_mean_speed_of_one: ClassVar[bool] = False  # Otherwise it is the median speed that is 1.

    def factor(self, name: str | None) -> Factor:
        """By its name or its last column. By default it is the first."""
        by_name = {each.columns[-1]: each for each in self.factors[::-1]} | {each.name: each for each in self.factors}
        if name is not None and name not in by_name:
            raise DataError(f"The fit has no factor {name!r}. {suggestion(name, by_name)}")
        return self.factors[0] if name is None else by_name[name]

    def mean(self, sd: Tensor) -> Tensor:
        return -(sd**2) / 2 if self.has_mean_speed_of_one else 0 * sd

    # How the posterior holds them.

    def variable(self, factor: Factor) -> tuple[str, tuple[str, ...]]:
        """The name of a factor's effects, and their dimensions. netCDF allows no slash in those."""
        name = factor.name.replace("/", "_")
        rating = "repaired_state" if factor.is_of_repair else "state"
        return f"1|{name}", (f"{name}_group", rating)[: 1 + factor.by_rating]

    def stored(self, effects: Tensor, math: Any = np) -> Tensor:
        """What the posterior holds of some effects."""
        return effects

    def effects(self, posterior: xr.Dataset, factor: Factor) -> xr.DataArray | None:
        """Shaped (chain, draw, group), and then by rating if they are; None if the fit knows no group."""
        name, dims = self.variable(factor)
        return posterior[name].rename({dims[0]: "group"}) if name in posterior else None

    def sd(self, posterior: xr.Dataset) -> np.ndarray:
        """(chain, draw, factor)."""
        return posterior["group_sd"].values

    def add_sd(self, priors: Mapping[str, Any]) -> Tensor:
        import pymc as pm

        names = [factor.name for factor in self.factors]
        prior = priors.get("group_sd", USUAL_SD)
        ranges: Sequence[Range] = [prior] * len(names)
        if isinstance(prior, Mapping):
            given = {self.factor(name): bounds for name, bounds in prior.items()}
            ranges = [given.get(factor, USUAL_SD) for factor in self.factors]
        spreads = [Phrase("spread between groups of {factor}", factor=name) for name in names]
        log_sd = normal_vector("group_sd", "spread_of", spreads, list(map(log_normal, ranges)))
        pm.modelcontext(None).add_coord("factor", names)
        return pm.Deterministic("group_sd", pm.math.exp(log_sd), dims="factor")

    # In a PyMC model.

    def add_effects(
        self, log_rates: Tensor, sd: Tensor, groups: Sequence[pd.Categorical], events: Events, scale: Scale
    ) -> Tensor:
        """The ``log_rates`` of the cases with each factor's effects, which are added to the current PyMC model.

        A group's events over their expected number suggest its effect, given those of the factors with fewer groups.
        That only guides the sampler, and changes no result.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from rekka.likelihoods.latent import latent_vector

        crude_rate = (events.number.sum(axis=0) + 0.5) / (events.time_at_risk.sum(axis=0) + 0.5)
        expected_by_case = events.time_at_risk * crude_rate
        for k in np.argsort([len(each.categories) for each in groups], kind="stable"):
            name, dims = self.variable(self.factors[k])
            loading = self.factors[k].loading(len(scale), len(crude_rate))
            codes = groups[k].codes.astype(np.int64)
            observed, expected, crude = (
                np.array([np.bincount(codes, column) for column in loading @ values.T]).T
                for values in (events.number, expected_by_case, expected_by_case * np.log(crude_rate))
            )
            expected += 1e-9
            # With this mean of the two, a group of many events is centred at the logarithm of their ratio.
            information = (expected + 0.5) * scipy.special.exprel(np.log((observed + 0.5) / (expected + 0.5))) - 0.5
            share = expected_by_case * ((information / expected)[codes] @ loading)
            score = pm.Data(f"{name}_score", observed - expected + information * crude / expected)
            known = pm.Data(f"{name}_information", information.ravel())
            group = pm.Data(f"{name}_index", codes)
            spread_over = pm.Data(f"{name}_loading", loading)
            pull = score[group].inc(-(pm.Data(f"{name}_share", share) * log_rates) @ spread_over.T).ravel()
            precision = known + sd[k] ** -2
            mean = self.mean(sd[k])
            centre = mean + (pull - known * mean) / precision
            coordinates = _Coordinates(centre, precision**-0.5, mean, sd[k])
            pm.modelcontext(None).add_coords({dims[0]: groups[k].categories, f"{name}_cell": range(observed.size)})
            is_latent = self.has_mean_speed_of_one or observed.size > _MOST_WITH_PARAMETERS
            latent = latent_vector(name, coordinates, f"{name}_cell", "latent" if is_latent else "offset")
            effects = coordinates.effects(latent)
            by_group = effects.reshape(score.shape, ndim=2)
            pm.Deterministic(name, self.stored(by_group if len(dims) > 1 else effects, pt), dims=dims)
            log_rates = log_rates + (by_group @ spread_over)[group]
        return log_rates

    def among_parameters(self, posterior: xr.Dataset) -> int:
        """How many effects the sampler took for parameters."""
        names = [f"{self.variable(factor)[0]}_offset" for factor in self.factors]
        return sum(posterior[name].shape[-1] for name in names if name in posterior)

    # In predictions.

    def effects_in(self, fit: Fit[Any], factor: Factor, groups: pd.Categorical, states: int) -> np.ndarray:
        """(chain, draw, row, effect). A group that the fit has not seen is drawn from the population."""
        place = self.factors.index(factor)
        sd = self.sd(fit.posterior)[..., place]
        widths = [states - 1 if each.by_rating else 1 for each in self.factors[: place + 1]]

        def draw(rng: np.random.Generator) -> np.ndarray:
            return self.mean(sd) + sd * rng.standard_normal((sum(widths), *sd.shape))[-widths[-1] :]

        known = self.effects(fit.posterior, factor)
        names = pd.Index([]) if known is None else known.get_index("group")
        values = np.empty((*sd.shape, 0)) if known is None else known.values
        by_effect = np.moveaxis(values.reshape(*sd.shape, len(names), widths[-1]), -1, 0)
        return np.moveaxis(effects_of(fit, pd.Series(groups), names, by_effect, draw, 0.0), 0, -1)

    def log_speeds(
        self, fit: Fit[Any], table: pd.DataFrame, shape: tuple[int, int], calendar: Collection[str]
    ) -> np.ndarray:
        """What each row's groups add to its log rates. ``shape`` is the numbers of states and of predictors."""
        total = np.zeros((1, 1, 1, shape[1]))
        changing = [*calendar, *fit.metadata.get("passing_groups", ())]
        unknown = {name for name in changing if not matching_columns(table.columns, name)}
        for factor in self.factors:
            loading = factor.loading(*shape)
            if unknown & set(factor.columns):
                continue
            if loading.any() and (groups := factor.groups(table, calendar)) is not None:
                total = total + self.effects_in(fit, factor, groups, shape[0]) @ loading
        return total

    def with_effects(self, posterior: xr.Dataset, new: Mapping[Factor, tuple[pd.Index, np.ndarray]]) -> xr.Dataset:
        """The posterior with some ``new`` groups too, whose effects are shaped (chain, draw, group, effect)."""
        variables = {}
        for factor, (groups, effects) in new.items():
            name, dims = self.variable(factor)
            values = self.stored(effects if factor.by_rating else effects[..., 0])
            variables[name] = xr.DataArray(values, {dims[0]: list(groups)}, (*SAMPLE, *dims))
            if name in posterior:
                known = posterior[name].drop_vars([*SAMPLE, *dims[1:]])
                variables[name] = xr.concat([known, variables[name]], dims[0])
        return posterior.drop_dims([each.dims[2] for each in variables.values()], errors="ignore").assign(variables)


@dataclass(frozen=True)
class WearAndRepairGroups(NormalGroups):
    """One column's, as `MaintainedMarkovHazard` has them: ``spread``, ``epsilon`` and ``repair_epsilon``."""

    has_mean_speed_of_one = True
    effect_names: ClassVar[list[str]] = ["deterioration", "repair"]

    def variable(self, factor: Factor) -> tuple[str, tuple[str, ...]]:
        return "repair_epsilon" if factor.is_of_repair else "epsilon", ("group",)

    def stored(self, effects: Tensor, math: Any = np) -> Tensor:
        return math.exp(effects)

    def effects(self, posterior: xr.Dataset, factor: Factor) -> xr.DataArray | None:
        name, _ = self.variable(factor)
        return xr.ufuncs.log(posterior[name]) if name in posterior else None

    def sd(self, posterior: xr.Dataset) -> np.ndarray:
        return posterior["spread"].values

    def add_sd(self, priors: Mapping[str, Any]) -> Tensor:
        import pymc as pm

        names = (Phrase("spread of deterioration"), Phrase("spread of repair"))
        log_spread = normal_vector("spread", "spread_of", names, log_normal(priors.get("spread", USUAL_SD)))
        pm.modelcontext(None).add_coord("effect", self.effect_names)
        return pm.Deterministic("spread", pm.math.exp(log_spread), dims="effect")
