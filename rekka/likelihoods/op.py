"""The base of every Op here, and the only place that knows how PyTensor 2 and 3 differ."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.random.basic import ExponentialRV, GammaRV, NormalRV
from pytensor.tensor.random.utils import normalize_size_param

from rekka.kernels.jit import tensor_types
from rekka.support.hints import Tensor
from rekka.support.spellings import join_spellings


class KernelOp(Op):
    """Wraps a Numba kernel that returns draws, or a log-probability followed by whatever its gradient needs.

    A subclass names a `linked` kernel, gives the types of its ``outputs`` in that decorator's code, and writes
    `input_gradients`. Value and gradient then cost one call of the kernel.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    outputs: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        join_spellings(cls, gives="outputs", chain="input_gradients")

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        """The vector-Jacobian product: the leading inputs' gradients, from the first output's. The rest are data."""
        raise NotImplementedError

    chain = input_gradients

    def make_node(self, *values: Tensor) -> Apply:
        inputs = []
        for value, (dtype, ndim) in zip(values, type(self).kernel.takes, strict=True):
            tensor = pt.as_tensor_variable(value)
            if tensor.ndim != ndim:
                raise TypeError(f"{self} needs an input with {ndim} dimensions, not {tensor.ndim}.")
            inputs.append(tensor.astype(dtype))
        return Apply(
            self, inputs, [pt.tensor(dtype=dtype, shape=(None,) * n) for dtype, n in tensor_types(self.outputs)]
        )

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Sequence[list[np.ndarray | None]]) -> None:
        results = type(self).kernel(*inputs)
        for cell, result in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = result

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        if any(not isinstance(extra.type, DisconnectedType) for extra in cotangents[1:]):
            return [grad_not_implemented(self, k, x, "No second derivatives.") for k, x in enumerate(inputs)]
        gradients = self.input_gradients(inputs, outputs, cotangents[0])
        data = list(enumerate(inputs))[len(gradients) :]
        return gradients + [
            x.zeros_like(dtype="float64") if x.dtype == "int64" else grad_not_implemented(self, k, x) for k, x in data
        ]

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Apply, **_: object) -> tuple[Callable[..., Any], str]:
    kernel = type(op).kernel
    kernel.link()
    names = [f"x{k}" for k in range(len(kernel.takes))]
    arguments = ", ".join(f"np.ascontiguousarray({name})" for name in names)
    call = compile_numba_function_src(
        f"def call({', '.join(names)}): return kernel({arguments})",
        "call",
        {"np": np, "kernel": kernel},
    )
    return numba_njit(call), f"{type(op).__name__}_{kernel.symbol}"


def broadcast_columns(parameters: Sequence[Tensor], data: Sequence[Tensor]) -> Sequence[Tensor]:
    """All with one shape. Parameters are spread by adding zeros, since Numba takes seconds to compile a filling."""
    data = pt.broadcast_arrays(*data)
    zeros = pt.zeros_like(data[0], dtype="float64")
    return pt.broadcast_arrays(*(parameter + zeros for parameter in parameters), *data)


def draw_context(rng: Tensor, size: Tensor, *rows: Tensor) -> tuple[Tensor, Tensor, tuple[Tensor, ...]]:
    """The generator and size that a random variable takes, and the shape of a draw for each of ``rows``."""
    size = normalize_size_param(size)
    if rv_size_is_none(size) and rows:
        size = normalize_size_param(pt.broadcast_shape(*rows))
    return normalize_rng_param(rng), size, tuple(size) if rows else ()


def unit_exponentials(rng: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The next generator, and draws of the given shape."""
    next_rng, draws = ExponentialRV().make_node(rng, normalize_size_param(tuple(shape)), 1.0).outputs
    return next_rng, draws


def unit_normals(rng: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The next generator, and standard normal draws of the given shape."""
    next_rng, draws = NormalRV().make_node(rng, normalize_size_param(tuple(shape)), 0.0, 1.0).outputs
    return next_rng, draws


def unit_gammas(rng: Tensor, phi: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The next generator, and ``Gamma(phi, phi)`` draws of the given shape."""
    next_rng, draws = GammaRV().make_node(rng, normalize_size_param(tuple(shape)), phi, 1 / phi).outputs
    return next_rng, draws


def refuse_jax(op: KernelOp, **_: Any) -> None:
    raise NotImplementedError(
        "rekka's likelihoods are Numba code, which JAX cannot run, so the samplers numpyro and blackjax cannot be "
        "used. Pass nuts_sampler='nutpie' or nuts_sampler='pymc', or use model.fit."
    )


class _RefuseJax(GraphRewriter):
    """Registers `refuse_jax` only when a graph is bound for JAX, since importing its backend changes JAX's settings."""

    def apply(self, fgraph: Any) -> None:
        from pytensor.link.jax.dispatch import jax_funcify

        jax_funcify.register(KernelOp, refuse_jax)


optdb.register("rekka_refuse_jax", _RefuseJax(), "jax", position=0)
