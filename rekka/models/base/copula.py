"""A copula over gamma margins, as a model's prior and as a fit's population of groups."""

from typing import NamedTuple, TypeVar

import numpy as np
import scipy.special
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import SAMPLE
from rekka.kernels.copulas.conditional import fill_absent
from rekka.kernels.copulas.density import FAMILIES, MOST_DEPENDENCE, copula_kernel, draw_gamma_copula
from rekka.kernels.copulas.gamma import gamma_logits
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.priors import log_normal, normal
from rekka.support.checks import require_choice
from rekka.support.hints import Array, Range, Tensor

_USUAL = {"gumbel": (1.03, 3.5), "clayton": (0.05, 5.0), "frank": (0.2, 10.0)}  # Kendall's tau from 0.02 to 0.7.
_USUAL_SIGNED = (-8.0, 8.0)  # For Frank's copula in two dimensions, where dependence may be negative.


class _Link(NamedTuple):
    """From a standard normal z to the dependence: ``floor + mean + sd z`` if signed, or else with exp(mean + sd z)."""

    mean: Array
    sd: Array
    floor: Array
    signed: Array


class _Concordance(NamedTuple):
    """``(a - shift) / sqrt((a + offset)^2 + constant)`` measures a copula with the dependence a.

    It is Kendall's tau for Gumbel's and Clayton's, and close to the correlation itself for Frank's.
    """

    shift: Array
    offset: Array
    constant: Array
    is_tau: Array


_CONCORDANCE = {"gumbel": _Concordance(1, 0, 0, True), "clayton": _Concordance(0, 2, 0, True)}
_FRANK_CONCORDANCE = _Concordance(0, 0, 41, False)
# A copula binds its margins more tightly at some levels than at others. Where their normal scores are near z, the
# precision of their differences is about exp(a + b z + c z^2) times a normal copula's, for these a, b and c. They
# follow from the slope of the logarithm of the generator, when the dependence is strong.
_TIGHTNESS = {"frank": (0.69, 0.0, -1.0), "clayton": (0.65, -1.88, -0.4), "gumbel": (0.0, 0.67, 0.0)}
Fields = TypeVar("Fields", _Link, _Concordance)


def _as_data(name: str, fields: Fields) -> Fields:
    """The same fields as data of the current PyMC model, so that one compiled model serves every copula."""
    import pymc as pm

    data = pm.Data(name, np.array(fields, float))
    return type(fields)(*(data[k] for k in range(len(fields))))


def _either(flag: Tensor, if_one: Tensor, if_zero: Tensor) -> Tensor:
    return flag * if_one + (1 - flag) * if_zero


class Dependence(NamedTuple):
    """A copula within a PyMC model."""

    parameter: Tensor
    family: Tensor  # Its code, as the kernels take it.


def log_gamma_density(log_value: np.ndarray, phi: float | np.ndarray) -> np.ndarray:
    """The log-density of the logarithm of a ``Gamma(phi, phi)`` variable."""
    return phi * (np.log(phi) - 1) - scipy.special.gammaln(phi) - phi * (np.expm1(log_value) - log_value)


class Copula:
    """One of the Archimedean families, over this many gamma margins. ``least`` is its lowest dependence."""

    def __init__(self, family: str, margins: int) -> None:
        require_choice(family, "copula", FAMILIES)
        self.family = family
        self.code = np.array([FAMILIES.index(family)])
        self.has_parameter = family != "independence"
        self.least = 1.0 if family == "gumbel" else -MOST_DEPENDENCE if family == "frank" and margins == 2 else 0.0

    def check(self, dependence: ArrayLike) -> None:
        if not np.all((np.asarray(dependence) >= self.least) & (np.asarray(dependence) <= MOST_DEPENDENCE)):
            raise DataError(
                f"This {self.family} copula's dependence must be from {self.least:g} to {MOST_DEPENDENCE:g}."
            )

    def prior(self, bounds: Range | None) -> Dependence:
        """Add ``dependence`` to the current PyMC model, within ``bounds`` with 90% probability."""
        import pymc as pm

        family = pm.Data("family", self.code)
        if not self.has_parameter:
            if bounds is not None:
                raise DataError("The independence copula has no dependence to give a prior.")
            return Dependence(pm.math.constant(0.0, dtype="float64"), family)
        signed = self.least < 0
        bounds = bounds or (_USUAL_SIGNED if signed else _USUAL[self.family])
        if not (isinstance(bounds, list | tuple) and self.least < bounds[0] and bounds[1] < MOST_DEPENDENCE):
            raise DataError(
                f"The prior of this copula's dependence must lie between {self.least:g} and {MOST_DEPENDENCE:g}."
            )
        floor = max(self.least, 0.0)
        mean, sd = normal(bounds) if signed else log_normal(np.subtract(bounds, floor))
        link = _as_data("dependence_prior", _Link(mean, sd, floor, signed))
        linear = link.mean + link.sd * pm.Normal("dependence_standardised")
        exponent = linear * (1 - link.signed)  # 0 where it is not used, so that it cannot overflow.
        unbounded = _either(link.signed, linear, pm.math.exp(exponent))
        most = MOST_DEPENDENCE - 1  # A soft ceiling keeps it within the kernels' range.
        return Dependence(pm.Deterministic("dependence", link.floor + most * pm.math.tanh(unbounded / most)), family)

    def correlation(self, dependence: Tensor) -> Tensor:
        """Roughly the correlation of the margins' normal scores. It serves only the sampler.

        It must near 1 as fast as the true one, or else a strong dependence can move only with every group's effects.
        """
        import pymc as pm

        form = _as_data("concordance", _CONCORDANCE.get(self.family, _FRANK_CONCORDANCE))
        concordance = (dependence - form.shift) / pm.math.sqrt((dependence + form.offset) ** 2 + form.constant)
        return _either(form.is_tau, pm.math.sin(np.pi / 2 * concordance), concordance)

    def narrowness(self, dependence: float) -> float:
        """About ``1 / (1 - Kendall's tau)``: how many times narrower than a margin the copula's ridge is."""
        return {"frank": abs(dependence) / 4, "clayton": 1 + dependence / 2, "gumbel": dependence}.get(self.family, 1.0)

    def tightness(self) -> Tensor:
        """Add the family's coefficients of `_TIGHTNESS` to the current PyMC model. They serve only the sampler."""
        import pymc as pm

        return pm.Data("tightness", np.array(_TIGHTNESS.get(self.family, (0.0, 0.0, 0.0))))

    def dependence(self, posterior: xr.Dataset) -> np.ndarray:
        """Its (chain, draw) values; 0 for the independence copula."""
        return posterior["dependence"].values if self.has_parameter else np.zeros(posterior["phi"].shape[:2])

    def fill(self, values: np.ndarray, posterior: xr.Dataset, rng: np.random.Generator) -> None:
        """Replace each NaN in ``values`` (chain, draw, row, margin) by a draw given its row's other values."""
        phi = posterior["phi"].values
        dependence = self.dependence(posterior)
        for k in np.ndindex(dependence.shape):
            fill_absent(values[k], phi[k].copy(), self.code[0], dependence[k], rng)

    def log_density(self, log_values: np.ndarray, phi: np.ndarray, dependence: float) -> np.ndarray:
        """The joint log-density of the logarithms of values shaped (..., margin), for one draw of the parameters."""
        rows = log_values.reshape(-1, len(phi))
        total = log_gamma_density(rows, phi).sum(axis=-1)
        if self.has_parameter:
            logits, *_ = gamma_logits(rows, phi)
            total = copula_kernel(logits, np.full(len(rows), dependence), self.code)[0] + total
        return total.reshape(log_values.shape[:-1])

    def density(
        self, first: xr.DataArray, second: xr.DataArray, phi: np.ndarray, posterior: xr.Dataset
    ) -> xr.DataArray:
        """Of two margins, at every pair of these values. ``phi`` is shaped (chain, draw, margin)."""
        dependence = self.dependence(posterior)
        grid = xr.broadcast(first, second)
        check_size(dependence.size * grid[0].size)
        logs = np.log(np.stack(grid, axis=-1))
        by_draw = [self.log_density(logs, phi[k], float(dependence[k])) for k in np.ndindex(dependence.shape)]
        values = np.exp(by_draw - logs.sum(axis=-1)).reshape(*dependence.shape, *grid[0].shape)
        coords = {**posterior[list(SAMPLE)].coords, **grid[0].coords}
        return xr.DataArray(values, coords, (*SAMPLE, *grid[0].dims), "density")

    def conditional_mean(self, second: np.ndarray, phi: np.ndarray, dependence: float) -> np.ndarray:
        """Of the first of two margins, given each value of the second, for one draw of the parameters.

        It is a sum over evenly spaced logits of the first's distribution function.
        """
        given, *_ = gamma_logits(np.log(second)[:, None], phi[1:].copy())
        reach = min(30 + np.abs(given).max(), 700)
        logits = np.arange(-reach, reach, 1 / (4 + abs(dependence)))
        upper = scipy.special.expit(-logits)
        first = scipy.special.gammainccinv(phi[0], upper) / phi[0]
        log_weight = np.tile(logits + 2 * np.log(upper), (len(second), 1))
        if self.has_parameter:
            pairs = np.stack(np.broadcast_arrays(logits, given), axis=-1).reshape(-1, 2)
            log_weight += copula_kernel(pairs, np.full(len(pairs), dependence), self.code)[0].reshape(len(second), -1)
        return scipy.special.softmax(log_weight, axis=1) @ first

    def draw(self, phi: np.ndarray, dependence: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw for each row of ``phi``, shaped (..., margin)."""
        flat = phi.reshape(-1, phi.shape[-1])
        noise = rng.standard_exponential((len(flat), flat.shape[1] + 2))
        return draw_gamma_copula(noise, flat, np.broadcast_to(dependence, phi.shape[:-1]).ravel(), self.code).reshape(
            phi.shape
        )

    def quadrants(self, first_phi: np.ndarray, second_phi: np.ndarray, dependence: np.ndarray) -> np.ndarray:
        """The probabilities that both margins exceed 1, the first alone, the second alone, and neither."""
        u = scipy.special.gammainc(first_phi, first_phi)
        v = scipy.special.gammainc(second_phi, second_phi)
        low = np.minimum(u, v)
        high = np.maximum(u, v)
        size = np.maximum(np.abs(dependence), 1e-9)
        if self.family == "gumbel":
            neither = low ** ((1 + (np.log(high) / np.log(low)) ** dependence) ** (1 / dependence))
        elif self.family == "clayton":
            neither = low * np.exp(-np.log1p(-((low / high) ** size) * np.expm1(size * np.log(high))) / size)
        elif self.family == "frank":
            mirrored = np.where(dependence < 0, 1 - v, v)
            low = np.minimum(u, mirrored)
            high = np.maximum(u, mirrored)
            gap = np.exp(size * (low - high)) * np.expm1(-size * low) * np.expm1(-size * (1 - high)) / -np.expm1(-size)
            neither = low - np.log1p(gap) / size
            neither = np.where(dependence < 0, u - neither, neither)
        else:
            neither = u * v
        return np.stack([1 - u - v + neither, v - neither, u - neither, neither], axis=-1)
