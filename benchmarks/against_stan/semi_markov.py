"""The semi-Markov model: 1,000 assets with four ratings and a covariate, seen every three years for thirty."""

from collections import Counter

import numpy as np
import pandas as pd
import scipy.special

import rekka
from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan, standardised
from rekka.models.base.priors import normal

MODEL = rekka.SemiMarkovHazard("~ coastal")
JUST_ENTERED = normal(scipy.special.logit([0.02, 0.75]))


def simulated(assets=1000):
    beta = np.column_stack([-np.log([10, 14, 18]), [0.3, 0.4, 0.2]])
    truth = MODEL.with_parameters(beta=beta, shape=[1.5, 2, 3], scale=[1, 2, 3, 4])
    rng = np.random.default_rng(1)
    at = {"coastal": rng.integers(0, 2, assets)}
    return truth.simulate(at, times=range(1994, 2025, 3), rating=rng.integers(1, 4, assets), seed=1)


def tree(steps, states):
    """The nodes and batches of the program, from ``steps`` by asset, whose case and states are numbered from 1.

    A node is a history so far. A batch is the nodes of one depth whose last steps are alike.
    """
    histories = Counter(tuple(each.itertuples(index=False)) for _, each in steps.groupby(level=0))
    nodes = {history[:depth] for history in histories for depth in range(1, len(history) + 1)}
    nodes = sorted(nodes, key=lambda node: (len(node), node[-1], node))
    number = {node: states + 1 + k for k, node in enumerate(nodes)}
    batches = Counter((len(node), node[-1]) for node in nodes)
    return {
        "nodes": states + len(nodes),
        "parent": [0] * states + [number[node[:-1]] if len(node) > 1 else node[0].before for node in nodes],
        "batches": len(batches),
        "first": np.cumsum([states + 1, *batches.values()]),
        "batch_case": [step.case for _, step in batches],
        "before": [step.before for _, step in batches],
        "after": [step.after for _, step in batches],
        "histories": len(histories),
        "last_node": [number[history] for history in histories],
        "weight": list(histories.values()),
    }


def stan_data(problem, given):
    pairs = problem.records.observations
    states = len(problem.records.scale) - 1
    cases, case = np.unique(np.column_stack([problem.x, pairs["interval"]]), axis=0, return_inverse=True)
    steps = 1 + pd.DataFrame({"case": case, "before": pairs["before"], "after": pairs["after"]})
    steps = steps.set_index(pairs["asset"])
    return tree(steps[steps["before"] <= states], states) | {
        "states": states,
        "terms": problem.x.shape[1],
        "powers": given["phase_table"].shape[1],
        "phases": given["phase_table"].shape[2],
        "phase_table": given["phase_table"],
        "cases": len(cases),
        "x": cases[:, :-1],
        "interval": cases[:, -1],
        "centre": given["prior_centre"].ravel(),
        "spread": given["prior_spread"],
        "log_shape_bounds": given["log_shape_bounds"],
        "shape_mean": given["shape_prior_mean"],
        "shape_sd": given["shape_prior_sd"],
        "entry_mean": JUST_ENTERED.mean,
        "entry_sd": JUST_ENTERED.sd,
    }


def main():
    records = simulated()
    fit, ours = run_rekka(MODEL, records)
    given = data_of(MODEL, records)
    least, width = given["log_shape_bounds"]
    start = {
        "standard": standardised(mean(fit, "beta"), given),
        "shape_logit": scipy.special.logit((np.log(mean(fit, "shape")) - least) / width),
        "entry_logit": scipy.special.logit(mean(fit, "just_entered")),
    }
    theirs = run_stan("semi_markov", stan_data(MODEL.problem(records), given), start, chains=2)
    report(fit, ours, theirs, ["beta", "shape", "just_entered"])
