"""Group effects sampled in other coordinates, as a PyMC variable that has both a density and prior draws."""

from collections.abc import Callable, Iterator
from typing import Protocol

import pymc as pm
import pytensor.tensor as pt

from rekka.support.hints import Tensor


class Coordinates(Protocol):
    """A change of variables, written as a named tuple of tensors. The first is a vector as long as the variable."""

    def __iter__(self) -> Iterator[Tensor]: ...

    def logp(self, latent: Tensor) -> Tensor:
        """The total prior log-density of the effects at these coordinates, plus the log Jacobian."""

    def draw(self) -> Tensor:
        """The coordinates of a random draw of the effects from their prior."""


def latent_vector(name: str, coordinates: Coordinates, dim: str, suffix: str = "latent") -> Tensor:
    """Add the vector ``<name>_<suffix>`` to the current PyMC model."""
    kind: Callable[..., Coordinates] = type(coordinates)
    fields = [pt.as_tensor_variable(field) for field in coordinates]
    axes = [",".join(f"d{k}_{axis}" for axis in range(field.ndim)) for k, field in enumerate(fields)]
    return pm.CustomDist(
        f"{name}_{suffix}",
        *fields,
        dist=lambda *fields_and_size: kind(*fields_and_size[:-1]).draw(),
        logp=lambda value, *fields: kind(*fields).logp(value),
        support_point=lambda variable, *_: pt.zeros_like(variable),
        signature=",".join(f"({names})" for names in axes) + f"->({axes[0]})",
        dims=dim,
    )
