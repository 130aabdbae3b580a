"""PyTensor graphs made into functions, and kept for every later graph of the same structure.

Numba takes about a third of a second for each kind of node, so a graph is made as small as it can be first.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.math import Dot

from rekka.likelihoods.product import MatrixVectorOp, VectorMatrixOp
from rekka.support.hints import Tensor

GRAPHS = threading.RLock()  # Held while making graphs, since PyTensor keeps its settings in one global.
_COMPILED: dict[str, Any] = {}
_UNCOMPILED: dict[str, Any] = {}
_MOST_UNCOMPILED = 64  # A model whose data are constants has a new one for each set of records.


@node_rewriter([pt.second])
def _broadcast_at_once(graph: FunctionGraph, node: Apply) -> list[Tensor]:
    """Uncompiled, PyTensor's own broadcasting calls Python for each element."""
    spread = pt.alloc(node.inputs[1], *pt.broadcast_shape(*node.inputs))
    return [node.outputs[0].type.filter_variable(spread)]


@node_rewriter([Dot])
def _without_blas(graph: FunctionGraph, node: Apply) -> list[Tensor] | None:
    """Numba takes seconds to compile a call of BLAS, which is no faster for a matrix times a vector."""
    left, right = node.inputs
    if right.type.shape[1:] == (1,):
        product = MatrixVectorOp()(left, right.squeeze(1))[:, None]
    elif left.type.shape[:-1] == (1,):
        product = VectorMatrixOp()(right, left.squeeze(0))[None]
    else:
        return None
    return [node.outputs[0].type.filter_variable(product)] if node.outputs[0].dtype == product.dtype else None


_PYTHON = Mode("py", in2out(_broadcast_at_once))


def _fingerprint(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    """Equal for graphs that compute the same function of their inputs."""
    places = {variable: f"{k}:{variable.type!r}" for k, variable in enumerate(inputs)}
    digest = hashlib.sha256(repr(list(places.values())).encode())
    for number, node in enumerate(toposort(outputs, blockers=inputs)):
        digest.update(f"{type(node.op)}{node.op}{hash(node.op)}".encode())
        for x in node.inputs:
            digest.update(_contents(x) if isinstance(x, Constant) else places[x].encode())
        places.update({x: f"{number}.{k}" for k, x in enumerate(node.outputs)})
    for x in outputs:
        digest.update(_contents(x) if isinstance(x, Constant) else places[x].encode())
    return digest.hexdigest()


def _contents(constant: Constant) -> bytes:
    data = constant.data
    return repr(constant.type).encode() + (data.tobytes() if isinstance(data, np.ndarray) else repr(data).encode())


def _fixed_parts(density: Tensor, variables: Sequence[Tensor]) -> list[Tensor]:
    """The largest parts of the graph that depend on data alone. They are computed once, not at every step."""
    varying = set(variables)
    fixed: dict[Tensor, None] = {}
    for node in toposort([density]):
        if varying.intersection(node.inputs):
            varying.update(node.outputs)
            fixed.update({x: None for x in node.inputs if x not in varying and not isinstance(x, Constant)})
    return list(fixed)


def _detached(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """A copy of the graph from ``inputs`` on, which keeps no records alive: its inputs, and its outputs."""
    fresh = [x.type() for x in inputs]
    return fresh, clone_replace(list(outputs), dict(zip(inputs, fresh, strict=True)))


def uncompiled(outputs: Sequence[Tensor], batched: Sequence[Tensor] = ()) -> Callable[..., list[np.ndarray]]:
    """For a graph that runs too seldom to be worth compiling. Each of ``batched`` is given with draws first."""
    data = [x for x in graph_inputs(outputs) if isinstance(x, SharedVariable)]
    key = f"{len(batched)} {_fingerprint([*batched, *data], outputs)}"
    with GRAPHS:
        if key not in _UNCOMPILED:
            if len(_UNCOMPILED) == _MOST_UNCOMPILED:
                _UNCOMPILED.clear()
            inputs, results = _detached(outputs, [*batched, *data])
            draws = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in inputs[: len(batched)]}
            _UNCOMPILED[key] = pytensor.function(
                [draws.get(x, x) for x in inputs],
                vectorize_graph(results, draws) if draws else results,
                mode=_PYTHON,
                accept_inplace=True,
                on_unused_input="ignore",
            )
        function = _UNCOMPILED[key]

    def evaluate(*values: np.ndarray) -> list[np.ndarray]:
        with GRAPHS:  # The function keeps its values in itself.
            return function(*values, *(x.get_value(borrow=True) for x in data))

    return evaluate


def _value_and_gradients(inputs: Sequence[Tensor], density: Tensor, differentiated: int) -> list[Tensor]:
    density = rewrite_graph(density, include=("canonicalize", "stabilize", "blockwise_specialize"))
    density = rewrite_graph(density, include=(), custom_rewrite=in2out(_without_blas))
    return [density, *pytensor.grad(density, inputs[:differentiated], disconnected_inputs="ignore")]


def _compile(inputs: Sequence[Tensor], density: Tensor, differentiated: int) -> Callable[..., Any]:
    outputs = _value_and_gradients(inputs, density, differentiated)
    function = pytensor.function(inputs, outputs, mode=get_mode("NUMBA"), on_unused_input="ignore")
    # The bare Numba function keeps no state, so chains can share it; without the GIL they run at once.
    function.vm.jit_fn.targetoptions["nogil"] = True
    return function.vm.jit_fn


@contextmanager
def naming_damaged_cache() -> Iterator[None]:
    """Around a compiled function's first call, at which Numba reads the files that PyTensor keeps."""
    try:
        yield
    except (EOFError, pickle.UnpicklingError) as error:
        folder = pytensor.config.base_compiledir / "numba"
        raise OSError(
            f"A file of compiled code is damaged. Delete the folder {str(folder)!r}, and try again."
        ) from error


def with_gradients(
    density: Tensor, variables: Sequence[Tensor], settings: Sequence[Tensor]
) -> tuple[Callable[..., Any], list[np.ndarray]]:
    """A compiled function of the ``variables``, the ``settings`` and some data; and those data.

    It returns the density, and then its gradient in each variable.
    """
    fixed = _fixed_parts(density, [*variables, *settings])
    inputs = [*variables, *settings, *fixed]
    key = f"{len(variables)} {_fingerprint(inputs, [density])}"
    with GRAPHS:
        if key not in _COMPILED:
            inputs, (density,) = _detached([density], inputs)
            _COMPILED[key] = _compile(inputs, density, len(variables))
    return _COMPILED[key], [np.require(value, requirements=["C", "W"]) for value in uncompiled(fixed)()]
