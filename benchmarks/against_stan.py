"""Smallest bulk ESS per second of sampling, for rekka and for Stan, on the base case."""

import contextlib
import io
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import rekka
from benchmarks.cases import FORMULA, base_case

CHAINS, TUNE, DRAWS = 4, 400, 1000


def run_stan(records):
    """Draws of beta in the covariates' units, shaped (state, term, chain, draw), and the seconds taken."""
    import stan

    pairs = records.observations.sort_values(["before", "after"])
    x = records.covariates(["x1", "x2", "x3"]).to_numpy()[pairs.index]
    classes = pairs.groupby(["before", "after"]).size()
    level = np.log((pairs["after"] - pairs["before"]).sum() / pairs["interval"].sum())
    data = {
        "pairs": len(pairs),
        "states": 4,
        "terms": 3,
        "classes": len(classes),
        "x": (x - x.mean(0)) / x.std(0),
        "log_interval": np.log(pairs["interval"].to_numpy()),
        "before": [int(before) + 1 for before, _ in classes.index],
        "after": [int(after) + 1 for _, after in classes.index],
        "first": [1, *(1 + classes.cumsum()).tolist()],
        "level_mean": float(level),
    }
    # The closed form fails at ties, so the chains start with distinct hazards of about the right size.
    start = {"level": (level + np.linspace(0.6, -0.6, 4)).tolist(), "slope": np.zeros((4, 3)).tolist()}
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        # No seed: with one, PyStan answers from its cache of earlier runs.
        model = stan.build(Path(__file__).with_name("markov.stan").read_text(), data=data)
        began = time.perf_counter()
        fit = model.sample(num_chains=CHAINS, num_warmup=TUNE, num_samples=DRAWS, init=[start] * CHAINS)
        seconds = time.perf_counter() - began
    slope = fit["slope"] / x.std(0)[:, None]
    intercept = fit["level"] - np.einsum("std,t->sd", slope, x.mean(0))
    beta = np.concatenate([intercept[:, None], slope], axis=1)
    return beta.reshape(4, 4, DRAWS, CHAINS).swapaxes(2, 3), seconds, int(fit["divergent__"].sum())


def run_rekka(records):
    fit = rekka.MarkovHazard(FORMULA).fit(records, seed=1, chains=CHAINS, tune=TUNE, draws=DRAWS, progress=False)
    beta = fit.posterior["beta"].transpose(..., "chain", "draw").values
    return beta, fit.idata.attrs["sampling_time"], int(fit.idata["sample_stats"]["diverging"].sum())


def main():
    records, rates, draws = base_case(), {}, {}
    for name, run in (("rekka", run_rekka), ("Stan", run_stan)):
        draws[name], seconds, divergences = run(records)
        ess = array_stats.ess(draws[name], method="bulk").min()
        rates[name] = ess / seconds
        print(
            f"{name:6} {seconds:6.1f} s, smallest bulk ESS {ess:5.0f}, {rates[name]:6.1f} ESS/s, "
            f"R-hat {array_stats.rhat(draws[name]).max():.3f}, {divergences} divergences"
        )
    gap = np.abs(draws["rekka"].mean((2, 3)) - draws["Stan"].mean((2, 3))) / draws["Stan"].std((2, 3))
    print(f"The posterior means differ by at most {gap.max():.2f} standard deviations.")
    print(f"rekka gives {rates['rekka'] / rates['Stan']:.1f} times Stan's ESS per second.")


if __name__ == "__main__":
    main()
