"""One value and gradient of the base case, beside the exponentials that it cannot do without."""

import timeit

import numba
import numpy as np

import rekka
from benchmarks.cases import FORMULA, base_case, truth
from rekka.inference.log_density import LogDensity
from rekka.kernels import simd
from rekka.kernels.ratings.regression import certain_regression_kernel
from rekka.models.ratings.pairs import PairData


@numba.njit(fastmath={"contract"}, error_model="numpy")
def exponentials(x, out, count):
    for _ in range(count // len(x)):
        for k in range(len(x)):
            out[k] = simd.exp(x[k])


def best(function, *arguments):
    function(*arguments)
    return min(timeit.repeat(lambda: function(*arguments), number=200, repeat=5)) / 200


def main():
    model, records = rekka.MarkovHazard(FORMULA), base_case()
    pairs, beta = PairData.of(model.problem(records)), truth().posterior["beta"].values[0, 0]
    # A pair needs a hazard for each state that it is in, and one more exponential for each step.
    count = int((np.minimum(pairs.after, 3) - pairs.before + 1 + pairs.after - pairs.before).sum())
    arguments = (beta, pairs.x.T.copy(), np.log(pairs.interval), pairs.before, pairs.after, pairs.weight)
    target, x = LogDensity(model.build(records)), np.linspace(-3, 3, 512)
    seconds = {
        f"Its {count:,} exponentials, vectorised": best(exponentials, x, x.copy(), count),
        "The same by NumPy": best(np.exp, np.linspace(-3, 3, count)),
        "The kernel": best(certain_regression_kernel, *arguments),
        "The whole log-density, at the prior's centre": best(target, np.zeros(target.size)),
    }
    for name, value in seconds.items():
        ratio = value / next(iter(seconds.values()))
        print(f"{name:46} {value * 1e6:5.0f} µs, {value / len(records) * 1e9:5.1f} ns a pair, {ratio:.1f} times")


if __name__ == "__main__":
    main()
