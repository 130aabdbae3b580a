"""A model's graph run by Python, for a test that evaluates it too seldom to repay compiling it.

The kernels are compiled as ever. Only PyTensor's arithmetic between them is not.
"""

import contextlib

import numpy as np
import pytest

_INTERPRETED = {}


@contextlib.contextmanager
def in_use():
    import pytensor

    from rekka.inference import graphs

    def interpreted(inputs, density, differentiated):
        outputs = graphs._value_and_gradients(inputs, density, differentiated)
        function = pytensor.function(inputs, outputs, mode=graphs._PYTHON, on_unused_input="ignore")
        function.trust_input = True

        def evaluate(*values):
            with graphs.GRAPHS, np.errstate(all="ignore"):  # The function keeps its values in itself.
                return function(*values)

        return evaluate

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graphs, "_compile", interpreted)
        patch.setattr(graphs, "_COMPILED", _INTERPRETED)
        yield
