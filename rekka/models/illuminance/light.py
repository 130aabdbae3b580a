"""The lit lamps of some surveys within a PyMC model: how they fade, and what light they give. It imports PyMC.

The parameters are sampled as what the readings show best, so that the posterior is close to normal. Values are spread
over lamps by matrices of zeros and ones, so that every tunnel has the same graph and shares one compilation.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.priors import NormalPrior, log_normal, normal, normal_vector
from rekka.models.illuminance.lamps import LampIndex, require_ages, require_types
from rekka.records.surveys import Surveys
from rekka.support.hints import Range, Tensor


def _one_hot(index: ArrayLike, size: int) -> np.ndarray:
    return np.eye(size)[np.asarray(index)]


def _normal(name: str, labels: Sequence[str], prior: NormalPrior) -> Tensor:
    return normal_vector(name, f"{name}_quantity", labels, prior)


class LitLamps:
    """Each method adds some of the parameters to the current PyMC model. A lamp counts once in each survey."""

    def __init__(self, surveys: Surveys, index: LampIndex, steady: Sequence[str] | None) -> None:
        self.tunnel = surveys.tunnel
        self.index = index
        self.lamps = index.lit(self.tunnel, surveys.states)
        self.readings = surveys.readings()
        if self.lamps.empty or not np.nanmean(self.readings) > 0:
            raise DataError("These surveys have no lit lamp, or no light.")
        self.mean_reading = np.nanmean(self.readings)
        self.fades = self._fading_kinds(steady)
        self.age = require_ages(self.lamps, self.fades)
        self.kind = _one_hot(self.lamps["kind"], len(index.kinds))  # (lamp, kind)
        pm.modelcontext(None).add_coords(index.coords(self.tunnel))

    def _fading_kinds(self, steady: Sequence[str] | None) -> np.ndarray:
        if steady is None:
            return np.isin(np.arange(len(self.index.kinds)), self.lamps["kind"][self.lamps["age"] > 0])
        require_types(steady, [*self.index.merged, *self.index.kinds])
        named = self.tunnel.lamps[["type", "kind"]].isin(steady).any(axis=1)
        return ~np.isin(self.index.kinds, self.tunnel.lamps["kind"][named])

    def flux(self, gamma1_range: Range, half_life: Range | None) -> Tensor:
        """Add ``gamma0`` and ``gamma1``, and return each lamp's ``exp(-gamma0 age^gamma1)``."""
        kinds = np.array(self.index.kinds)[self.fades]
        log_age = np.log(np.where(self.age > 0, self.age, 1))
        labels = [Phrase("gamma1 of {name}", name=kind) for kind in kinds]
        gamma1 = pt.exp(_normal("gamma1", labels, log_normal(gamma1_range)))
        labels = [Phrase("decay of {name}", name=kind) for kind in kinds]
        if half_life is None:  # What is sampled is the loss at a typical age, on which gamma1 has little bearing.
            typical = (log_age @ self.kind / np.maximum((self.age > 0) @ self.kind, 1))[self.fades]
            log_loss = _normal("decay", labels, NormalPrior(np.log(0.25), 1.2))
            log_gamma0 = log_loss - gamma1 * pm.Data("log_typical_age", typical)
        else:
            log_gamma0 = np.log(np.log(2)) - gamma1 * _normal("decay", labels, log_normal(half_life))
        to_kinds = pm.Data("fading", np.eye(len(self.fades))[self.fades])
        pm.Deterministic("gamma0", pt.exp(log_gamma0) @ to_kinds, dims="kind")
        pm.Deterministic("gamma1", 1 + (gamma1 - 1) @ to_kinds, dims="kind")
        to_lamps = pm.Data("lamp_fades", self.kind[:, self.fades].T)
        loss = pt.exp(log_gamma0 @ to_lamps + (gamma1 @ to_lamps) * pm.Data("log_age", log_age))
        return pt.exp(-loss * pm.Data("aged", (self.age > 0) * 1.0))

    def average_flux(self, flux: Tensor) -> Tensor:
        """Of each type; 1 if none of its lamps is lit. Output and noise are sampled for such an average lamp."""
        lamp_type = _one_hot(self.lamps["output"] // len(self.index.sides), len(self.index.types))
        shares = lamp_type / np.maximum(lamp_type.sum(axis=0), 1)
        return flux @ pm.Data("type_share", shares) + pm.Data("type_unlit", 1 - shares.sum(axis=0))

    def lamp_noise(self, average_flux: Tensor, bounds: Range) -> Tensor:
        """Add ``phi``, and return each lamp's. ``bounds`` are of its share of an average lamp's flux."""
        types = [
            self.index.types.index(self.index.merged[x]) for x in self.tunnel.lamps.groupby("kind")["type"].first()
        ]
        labels = [Phrase("phi of {name}", name=kind) for kind in self.index.kinds]
        share = pt.exp(_normal("phi", labels, log_normal(bounds)))
        phi = share * (average_flux @ pm.Data("kind_type", _one_hot(types, len(self.index.types)).T))
        return pm.Deterministic("phi", phi, dims="kind") @ pm.Data("lamp_kind", self.kind.T)

    def output_when_new(self, average_flux: Tensor, bounds: Range | None) -> Tensor:
        """Add ``beta``, and return it shaped (output, strip). ``bounds`` are of an average lamp's light in a strip."""
        types = self.index.types
        sides = self.index.sides
        strips = self.tunnel.strips
        surveys, sections, _ = self.readings.shape
        crude = self.mean_reading * surveys * sections / len(self.lamps) / 2
        outputs = list(itertools.product(types, sides))
        labels = [
            Phrase("output of {name}, in strip {strip}", name=", ".join(outputs[k]), strip=strip)
            for k in self.index.outputs
            for strip in strips
        ]
        sampled = _normal("output", labels, NormalPrior(crude, 1.5 * crude) if bounds is None else normal(bounds))
        # A type that is absent from a side has no sampled value, and gets 0.
        to_all_outputs = np.kron(_one_hot(self.index.outputs, len(outputs)), np.eye(len(strips)))
        shape = pm.Data("beta_shape", np.array([len(types), len(sides), len(strips)]))
        beta = (sampled @ pm.Data("output_cells", to_all_outputs)).reshape(shape, ndim=3) / average_flux[:, None, None]
        pm.Deterministic("beta", beta, dims=("type", "side", "strip"))
        return beta.reshape((shape[0] * shape[1], shape[2]))

    def road_noise(self, bounds: Range) -> Tensor:
        """Add ``psi``, for each strip."""
        labels = [Phrase("psi in strip {strip}", strip=strip) for strip in self.tunnel.strips]
        return pm.Deterministic("psi", pt.exp(_normal("psi", labels, log_normal(bounds))), dims="strip")

    def spread(self) -> Tensor:
        """Add ``rho``, between 0 and a half. At a half, light would spread without end."""
        return pm.Deterministic("rho", 0.5 / (1 + pt.exp(-1.5 * pm.Normal("rho_standardised"))))

    def tensors(self, flux_correlation: float) -> dict[str, Tensor]:
        """The data of `LitRoad`: where each lamp is, and the readings."""
        return {
            "output": pm.Data("lamp_output", self.lamps["output"].to_numpy()),
            "place": pm.Data(
                "lamp_place", (self.lamps["survey"] * self.tunnel.sections + self.lamps["section"]).to_numpy()
            ),
            "seen": pm.Data("seen", np.isfinite(self.readings).astype(np.int64)),
            "shared": pm.Data("shared", flux_correlation),
            "observed": pm.Data("readings", np.nan_to_num(self.readings)),
        }
