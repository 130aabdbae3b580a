"""The likelihood of illuminance surveys."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.tunnel.spatial import spatial_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_normals
from rekka.support.hints import Tensor


class SpatialOp(KernelOp):
    """The arguments of `spatial_kernel` ``-> [log-likelihood]``."""

    kernel = spatial_kernel
    outputs = "f1 f1 f2 f1 f1 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:]]


class LitRoadRV(SymbolicRandomVariable):
    name = "lit_road"
    extended_signature = "[rng],[size],(),(c,q),(q),(e),(e),(e),(e),(),(s,n,q)->[rng],(s,n,q)"
    _print_name = ("LitRoad", "\\operatorname{LitRoad}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        rho, beta, psi, flux, noise, output, place, shared, seen = parameters
        rng, size = draw_context(rng, size)[:2]
        surveys, sections, strips = seen.shape
        next_rng, road_noise = unit_normals(rng, (surveys * sections, strips))
        next_rng, z = unit_normals(next_rng, (flux.shape[0], strips + 1))
        z = pt.sqrt(shared) * z[:, 0, None] + pt.sqrt(1 - shared) * z[:, 1:]
        light = (psi * road_noise)[place].inc(beta[output] * (flux[:, None] + noise[:, None] * z))
        spread = pt.linalg.inv(pt.eye(sections) - rho * (pt.eye(sections, k=1) + pt.eye(sections, k=-1)))
        outputs = [next_rng, spread @ light.reshape((surveys, sections, strips))]
        return cls(inputs=[rng, size, *parameters], outputs=outputs)(rng, size, *parameters)


class LitRoad(pm.Continuous):
    """Illuminance by (survey, section, strip): ``y[n] = rho (y[n-1] + y[n+1]) + the section's lamps + psi * noise``.

    Lit lamp e stands at ``place[e] = survey * sections + section``, and gives the strips
    ``beta[output[e]] * (flux[e] + noise[e] * z)``. The standard normal z has the correlation ``shared`` between strips.
    Cells where ``seen`` is 0 are integrated out, whatever their value. It needs ``|rho| < 0.5``.
    """

    rv_type = LitRoadRV
    rv_op = LitRoadRV.rv_op

    @classmethod
    def dist(
        cls,
        rho: Tensor,
        beta: Tensor,
        psi: Tensor,
        flux: Tensor,
        noise: Tensor,
        *,
        output: Tensor,
        place: Tensor,
        seen: Tensor,
        shared: Tensor = 1.0,
        **kwargs: Any,
    ) -> Tensor:
        parameters = (rho, beta, psi, flux, noise, output, place, shared, seen)
        return super().dist([pt.as_tensor_variable(x) for x in parameters], **kwargs)

    def support_point(rv: Tensor, *_: Tensor) -> Tensor:
        return pt.zeros_like(rv)

    def logp(value: Tensor, rho: Tensor, *others: Tensor) -> Tensor:
        *lamps, shared, seen = others
        return SpatialOp()(rho[None], *lamps, shared[None], value, seen)[0][0]
