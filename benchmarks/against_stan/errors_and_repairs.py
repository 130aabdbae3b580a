"""Errors with repairs: 1,000 assets with five ratings and a binary covariate, seen every two years for twenty."""

from collections import Counter

import numpy as np
import scipy.linalg

import rekka
from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan, standardised
from benchmarks.against_stan.maintained import LOGIT_SD
from benchmarks.cases import SCALE

MODEL = rekka.MultiStateHazard("~ coastal", repair="~ 1", errors="neighbours")


def simulated(assets=1000):
    truth = MODEL.with_parameters(
        beta=np.column_stack([np.log([0.15, 0.1, 0.08, 0.06]), [0.3, 0.4, 0.2, 0.2]]),
        repair_beta=np.column_stack([np.log([0.01, 0.03, 0.08, 0.2]), np.zeros(4)]),
        repair_result=[[1, 0, 0, 0], [0.4, 0.6, 0, 0], [0.3, 0.3, 0.4, 0], [0.5, 0.2, 0.2, 0.1]],
        error=0.1,
        scale=SCALE,
    )
    rng = np.random.default_rng(1)
    at = {"coastal": rng.integers(0, 2, assets)}
    return truth.simulate(at, times=range(2004, 2025, 2), rating=rng.integers(1, 5, assets), seed=1)


def tree(problem, case):
    """A node is a history so far, and a batch is the nodes of one depth whose last case and rating are alike."""
    pairs = problem.records.observations.assign(case=case + 1)
    states = len(problem.records.scale)
    histories = Counter(
        (rows["before"].iloc[0] + 1, *zip(rows["case"], rows["after"] + 1, strict=True))
        for _, rows in pairs.groupby("asset")
    )
    nodes = {history[:depth] for history in histories for depth in range(2, len(history) + 1)}
    nodes = sorted(nodes, key=lambda node: (len(node), node[-1], node))
    number = {(state,): state for state in range(1, states + 1)} | {x: states + 1 + k for k, x in enumerate(nodes)}
    batches = Counter((len(node), *node[-1]) for node in nodes)
    return {
        "nodes": len(number),
        "parent": [0] * states + [number[node[:-1]] for node in nodes],
        "batches": len(batches),
        "first": np.cumsum([states + 1, *batches.values()]),
        "batch_case": [case for _, case, _ in batches],
        "rating": [rating for *_, rating in batches],
        "histories": len(histories),
        "last_node": [number[history] for history in histories],
        "weight": list(histories.values()),
    }


def stan_data(problem, given):
    states = len(problem.records.scale)
    cases, case = np.unique(np.column_stack([problem.x, problem.column("interval")]), axis=0, return_inverse=True)
    entries = {"misrating": given["misrating_index"].ravel(), "start": given["start_index"][1:].ravel()}
    index = np.concatenate(list(entries.values()))
    is_used = (given["entry_factor"] + given["entry_floor"])[index] > 0
    return tree(problem, case) | {
        "states": states,
        "terms": problem.x.shape[1],
        "cases": len(cases),
        "x": cases[:, :-1],
        "interval": cases[:, -1],
        "unknowns": given["prior_spread"].shape[1],
        "centre": given["prior_centre"].ravel(),
        "spread": given["prior_spread"],
        "contrasts": LOGIT_SD * scipy.linalg.helmert(states - 1).T,
        "breaks": len(given["chance_alpha"]),
        "alpha": given["chance_alpha"],
        "beta": given["chance_beta"],
        "entries": is_used.sum(),
        "place": np.flatnonzero(is_used) + 1,
        **{
            name: given[name][index[is_used]] for name in ("entry_floor", "entry_factor", "entry_taken", "entry_passed")
        },
    }


def main():
    records = simulated()
    fit, ours = run_rekka(MODEL, records)
    given = data_of(MODEL, records)
    start = {
        "standard": standardised(np.vstack([mean(fit, "beta"), mean(fit, "repair_beta")]), given),
        "result_logit": mean(fit, "result_logit"),
        "chances": mean(fit, "chances"),
    }
    theirs = run_stan("errors_and_repairs", stan_data(MODEL.problem(records), given), start)
    theirs.draws["beta"], theirs.draws["repair_beta"] = np.split(theirs.draws["coefficients"], 2)
    report(fit, ours, theirs, ["beta", "repair_beta", "repair_result", "misrating"])
