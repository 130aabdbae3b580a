"""Illuminance along a tunnel (Hirakawa, Obama, Hayashi and Kaito, received 2014, section 3)."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeAlias, cast

from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.tunnel.spatial import spatial_kernel
from rekka.messages.errors import DataError
from rekka.models.base.design import Design
from rekka.models.base.model import Model
from rekka.models.base.problem import Problem
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.models.illuminance.lamps import LampIndex
from rekka.records.scale import several
from rekka.records.surveys import Surveys
from rekka.records.tunnel import Tunnel
from rekka.support.hints import Json, Kernels, Priors, Range
from rekka.support.spellings import old_spelling
from rekka.tables.cells import text_of

ByLabel: TypeAlias = ArrayLike | Mapping[str, Any]


class SpatialIlluminance(Model[Surveys, IlluminanceFit]):
    """The light on a tunnel's road: each section gets its own lamps' light, and some of its neighbours'.

    Hirakawa, Obama, Hayashi and Kaito (received 2014), section 3. In each strip across the road, for section n::

        y[n] = rho * (y[n-1] + y[n+1]) + the sum over its lit lamps of beta * flux + Normal(0, psi)    (5)
        flux = exp(-gamma0 * age^gamma1) + Normal(0, phi)                                              (4)

    A strip is the paper's area q, a side is the lane k that a lamp hangs over, and a kind is a set of lamps that fade
    alike. beta is by type, side and strip; psi by strip; and gamma0, gamma1 and phi by kind of lamp. A dark lamp gives
    nothing. The likelihood is equation 10 with the Jacobian that it omits. A new lamp has noise too, where the paper
    gives it none. The default priors, each with 90% probability unless it is normal::

        logit(2 rho) ~ Normal(0, 1.5)
        an average lamp's light in a strip ~ Normal(c, 1.5 c), for c = half the mean reading / lamps a section
        log(gamma0 * T^gamma1) ~ Normal(log 0.25, 1.2), at a typical age T;  gamma1 ~ LogNormal, from 0.5 to 2
        phi / an average lamp's flux ~ LogNormal, from 0.05 to 0.8
        psi / the mean reading ~ LogNormal, from 0.005 to 1

    Args:
        formula: Only ``"~ 1"``: the lamps are this model's covariates.
        shared: Types that give the same light when new, by a name for them: ``{"sodium": ["NHT", "NHT-LS"]}``.
        steady: Types or kinds that do not fade. By default they are the kinds with no recorded age above 0.
        as_published: Take the noise in a lamp's flux as independent in each strip, as the paper does. By default a dim
            lamp is dim in every strip.
        priors: Ranges that hold with 90% probability, of the ``"output"`` of an average lamp in a strip; the
            ``"half_life"`` of the flux; ``"gamma1"``; ``"phi"``, as a share of an average lamp's flux; and ``"psi"``.

    Examples:
        >>> fit = rekka.SpatialIlluminance().fit(rekka.datasets.tunnel(length=1400), method="laplace", seed=1)
        >>> round(float(fit.posterior["rho"].mean()), 2)  # Simulated with 0.311.
        0.31
    """

    records_type = Surveys
    fit_type = IlluminanceFit
    kernels: ClassVar[Kernels] = (spatial_kernel,)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        "output": None,
        "half_life": None,
        "gamma1": (0.5, 2),
        "phi": (0.05, 0.8),
        "psi": None,
    }
    target_accept = 0.9

    @old_spelling("flux_noise", "as_published", {"lamp": False, "strip": True})
    def __init__(
        self,
        formula: str = "~ 1",
        *,
        shared: Mapping[str, Sequence[str]] | None = None,
        steady: Sequence[str] | None = None,
        as_published: bool = False,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        if formula.replace(" ", "") not in ("~1", "1"):
            raise DataError("SpatialIlluminance takes no covariates. Give lamps that differ their own type.")
        if not isinstance(shared, Mapping | None):
            raise DataError(f"shared must be a dict of lists of types, not {shared!r}.")
        self.shared = {text_of(name): [text_of(x) for x in several(types)] for name, types in (shared or {}).items()}
        self.steady = None if steady is None else [text_of(x) for x in several(steady)]
        self.as_published = bool(as_published)

    def define(self, problem: Problem[Surveys]) -> None:
        from rekka.models.illuminance.light import LitLamps

        surveys = problem.records
        lamps = LitLamps(surveys, LampIndex.of(surveys.tunnel, self.shared), self.steady)
        flux = lamps.flux(self.prior("gamma1"), self.priors.get("half_life"))  # Equation 4: exp(-gamma0 age^gamma1).
        average_flux = lamps.average_flux(flux)
        phi = lamps.lamp_noise(average_flux, self.prior("phi"))
        beta = lamps.output_when_new(average_flux, self.priors.get("output"))
        psi = lamps.road_noise(self.prior("psi", (lamps.mean_reading / 200, lamps.mean_reading)))
        rho = lamps.spread()
        # Equation 5: y[n] = rho (y[n-1] + y[n+1]) + the sum of beta (flux + Normal(0, phi)) + Normal(0, psi).
        likelihoods.LitRoad("illuminance", rho, beta, psi, flux, phi, **lamps.tensors(self._flux_correlation))

    @property
    def _flux_correlation(self) -> float:
        """Of a lamp's noise, between strips."""
        return 0.0 if self.as_published else 1.0

    @property
    def flux_noise(self) -> str:
        """Old spelling of ``as_published``, which saved fits keep."""
        return "strip" if self.as_published else "lamp"

    def settings(self) -> Json:
        return super().settings() | {"shared": self.shared, "steady": self.steady, "flux_noise": self.flux_noise}

    def metadata(self, problem: Problem[Surveys]) -> Json:
        return self._tunnel_metadata(problem.records.tunnel)

    def _tunnel_metadata(self, tunnel: Tunnel) -> Json:
        # Saved fits know the correlation of a lamp's noise as "shared". It is not the argument of that name.
        return {"catalogue": dataclasses.asdict(LampIndex.of(tunnel, self.shared)), "shared": self._flux_correlation}

    def with_parameters(
        self,
        *,
        tunnel: Tunnel,
        rho: ArrayLike,
        beta: ByLabel,
        psi: ArrayLike,
        gamma0: ByLabel,
        gamma1: ByLabel,
        phi: ByLabel,
    ) -> IlluminanceFit:
        """A fit made from known values.

        ``beta`` is (type, side, strip) and ``psi`` (strip); ``gamma0``, ``gamma1`` and ``phi`` are (kind). Types, sides
        and kinds are in alphabetical order, with any draws first, or else are the keys of dicts. A kind with a
        ``gamma0`` of 0 does not fade.
        """
        if not isinstance(tunnel, Tunnel):
            raise DataError(f"tunnel must be a rekka.Tunnel, not {type(tunnel).__name__}.")
        coords = LampIndex.of(tunnel, self.shared).coords(tunnel)

        def ordered(value: ByLabel, dims: Sequence[str]) -> ArrayLike:
            if not isinstance(value, Mapping) or not dims:
                return cast(ArrayLike, value)
            if lacking := [label for label in coords[dims[0]] if label not in value]:
                raise DataError(f"There is no value for the {dims[0]} {lacking[0]!r}.")
            return cast(ArrayLike, [ordered(value[label], dims[1:]) for label in coords[dims[0]]])

        given: dict[str, tuple[ByLabel, Sequence[str]]] = {
            "rho": (rho, ()),
            "beta": (beta, ("type", "side", "strip")),
            "psi": (psi, ("strip",)),
        }
        given |= {name: (x, ("kind",)) for name, x in {"gamma0": gamma0, "gamma1": gamma1, "phi": phi}.items()}
        values = {name: (ordered(value, dims), dims) for name, (value, dims) in given.items()}
        fit = self.from_values(
            Design.without_data(["~ 1"], None), values, coords, **self._tunnel_metadata(tunnel), tunnel=tunnel.saved()
        )
        draws = fit.posterior
        if (draws["rho"] >= 0.5).any() or any((draws[name] < 0).any() for name in ("rho", "psi", "gamma0", "phi")):
            raise DataError("rho must be below 0.5; it, psi, gamma0 and phi cannot be negative.")
        return fit
