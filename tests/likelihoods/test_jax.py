"""Samplers that run on JAX are refused in plain words. Nothing else touches JAX."""

import functools
import sys
from types import SimpleNamespace

import pymc as pm
import pytest
from pytensor.compile.mode import JAX
from pytensor.graph.fg import FunctionGraph

import rekka
from rekka.likelihoods.op import KernelOp
from tests.helpers import run_python

REFUSAL = "JAX cannot run.*nuts_sampler='nutpie'"


@pytest.fixture(scope="module")
def model():
    return rekka.WeibullHazard().build(rekka.datasets.lamps())


def test_a_graph_bound_for_jax_is_refused(model, monkeypatch):
    convert = functools.singledispatch(lambda op: None)
    monkeypatch.setitem(sys.modules, "pytensor.link.jax.dispatch", SimpleNamespace(jax_funcify=convert))
    graph = FunctionGraph(outputs=[model.logp()])
    JAX.optimizer.rewrite(graph)
    with pytest.raises(NotImplementedError, match=REFUSAL):
        convert(next(node.op for node in graph.apply_nodes if isinstance(node.op, KernelOp)))


def test_numpyro_is_refused(model):
    pytest.importorskip("numpyro")
    with pytest.raises(NotImplementedError, match=REFUSAL):
        pm.sample(model=model, nuts_sampler="numpyro", progressbar=False)


@pytest.mark.long
def test_a_model_is_built_beside_a_broken_jax(tmp_path):
    (tmp_path / "jax.py").write_text("raise RuntimeError('jaxlib is too old')")
    code = "import sys, pymc, rekka; sys.path.insert(0, sys.argv[1])\n"
    code += "print(type(rekka.WeibullHazard().build(rekka.datasets.lamps())).__name__)"
    assert run_python(code, tmp_path) == "Model\n"
