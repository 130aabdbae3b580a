"""The model with repairs: 5,000 pairs of 4 to 6 years, with five ratings and five classes of traffic."""

import numpy as np
import scipy.linalg

import rekka
from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan, standardised
from benchmarks.cases import SCALE

MODEL = rekka.MaintainedMarkovHazard("~ traffic", repair="~ traffic")
LOGIT_SD = 1.5


def simulated(assets=1000):
    truth = MODEL.with_parameters(
        beta=np.column_stack([np.log([0.15, 0.1, 0.08, 0.06]), [0.15, 0.1, 0.1, 0.05]]),
        repair_beta=np.column_stack([np.log([0.01, 0.03, 0.08, 0.2]), [0.05, 0.1, 0.1, 0.15]]),
        repair_result=[[1, 0, 0, 0], [0.4, 0.6, 0, 0], [0.3, 0.3, 0.4, 0], [0.5, 0.2, 0.2, 0.1]],
        scale=SCALE,
    )
    rng = np.random.default_rng(1)
    times = 1990 + rng.integers(4, 7, (assets, 6)).cumsum(axis=1)
    return truth.simulate(
        {"traffic": rng.integers(0, 5, assets)}, times=times, rating=rng.integers(1, 5, assets), seed=1
    )


def stan_data(problem, given):
    pairs = problem.records.observations
    states = len(problem.records.scale)
    x, kind = np.unique(problem.x, axis=0, return_inverse=True)
    years = pairs["interval"].to_numpy().astype(int)
    assert (years == pairs["interval"]).all()
    counts = np.zeros((len(x), years.max(), states, states))
    np.add.at(counts, (kind, years - 1, pairs["before"], pairs["after"]), pairs["weight"])
    return {
        "states": states,
        "terms": x.shape[1],
        "kinds": len(x),
        "longest": years.max(),
        "x": x,
        "counts": counts,
        "centre": given["prior_centre"].ravel(),
        "spread": given["prior_spread"],
        "contrasts": LOGIT_SD * scipy.linalg.helmert(states - 1).T,
    }


def main():
    records = simulated()
    fit, ours = run_rekka(MODEL, records)
    given = data_of(MODEL, records)
    start = {
        "standard": standardised(np.vstack([mean(fit, "beta"), mean(fit, "repair_beta")]), given),
        "result_logit": np.zeros(given["result_contrasts"].shape[1]),
    }
    theirs = run_stan("maintained", stan_data(MODEL.problem(records), given), start)
    theirs.draws["beta"], theirs.draws["repair_beta"] = np.split(theirs.draws["coefficients"], 2)
    report(fit, ours, theirs, ["beta", "repair_beta", "repair_result"])
