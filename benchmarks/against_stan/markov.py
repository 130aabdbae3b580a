"""The Markov model on the base case, and the mixed model of 329 towns."""

import numpy as np
import pandas as pd

import rekka
from benchmarks.against_stan.contest import report, run_rekka, run_stan
from benchmarks.cases import FORMULA, base_case, towns


def stan_data(records, x, group):
    """Equal pairs as one weighted row, sorted by their states. Pairs that start in the worst state say nothing."""
    states, pairs = len(records.scale) - 1, records.observations[["before", "after", "interval"]]
    level = np.log((pairs["after"] - pairs["before"]).sum() / pairs["interval"].sum())
    pairs = pairs.assign(group=group).join(pd.DataFrame((x - x.mean(0)) / x.std(0)))
    rows = pairs[pairs["before"] < states].value_counts().sort_index().reset_index()
    classes = rows.groupby(["before", "after"]).size()
    return {
        "pairs": len(rows),
        "states": states,
        "terms": x.shape[1],
        "classes": len(classes),
        "groups": int(np.max(group)),
        "group": rows["group"][rows["group"] > 0].tolist(),
        "weight": rows["count"].to_numpy(float),
        "x": rows[range(x.shape[1])].to_numpy(float),
        "log_interval": np.log(rows["interval"].to_numpy()),
        "before": [int(before) + 1 for before, _ in classes.index],
        "after": [int(after) + 1 for _, after in classes.index],
        "first": [1, *(1 + classes.cumsum()).tolist()],
        "level_mean": float(level),
    }


def start_level(fit):
    """The closed form fails at ties, and a chain that has to cross one can stick. So chains start near the answer."""
    return np.log(fit.hazard("average")).mean(["chain", "draw"]).values


def plain():
    records = base_case()
    fit, ours = run_rekka(rekka.MarkovHazard(FORMULA), records)
    x = records.covariates(fit.covariates).to_numpy(float)
    data = stan_data(records, x, 0)
    theirs = run_stan("markov", data, {"level": start_level(fit), "slope": np.zeros((data["states"], data["terms"]))})
    slope = theirs.draws["slope"] / x.std(0)[:, None, None]
    intercept = theirs.draws["level"] - np.einsum("stcd,t->scd", slope, x.mean(0))
    theirs.draws["beta"] = np.concatenate([intercept[:, None], slope], axis=1)
    report(fit, ours, theirs, ["beta"])


def mixed():
    if (records := towns()) is None:
        print("The mixed model needs massachusetts_bridges.csv; set REKKA_REAL_DATA to its folder.\n")
        return
    model = rekka.MixedMarkovHazard(group="town")
    fit, ours = run_rekka(model, records)
    data = stan_data(records, np.empty((len(records), 0)), 1 + model.groups(records).codes.astype(int))
    theirs = run_stan("markov", data, {"level": start_level(fit), "log_phi": [3.0], "z": np.zeros(data["groups"])})
    theirs.draws["beta"] = theirs.draws["level"]
    theirs.draws["phi"] = np.exp(theirs.draws["log_phi"])
    theirs.draws["epsilon"] = np.exp(theirs.draws["log_epsilon"])
    report(fit, ours, theirs, ["beta", "phi", "epsilon"])
