"""Elements of ten kinds on 120 bridges, with a covariate, seen every two years: 4,800 pairs."""

import numpy as np
import pandas as pd

import rekka
from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan
from benchmarks.elements import KINDS, STATES

MODEL = rekka.ElementHazard("~ coastal", group="element")
BRIDGES = 120


def simulated():
    """Quantities are whole units of totals that differ, so that pairs collapse no more than real ones would."""
    rng = np.random.default_rng(1)
    beta = np.column_stack([np.log([0.04, 0.03, 0.02]), [0.3, 0.4, 0.2]])
    epsilon = {kind: rng.lognormal(0, 0.5, 3) for kind in KINDS}
    truth = MODEL.with_parameters(beta=beta, patches=10, spread=0.5, epsilon=epsilon)
    at = pd.DataFrame({"element": KINDS * BRIDGES, "coastal": rng.integers(0, 2, BRIDGES).repeat(len(KINDS))})
    built = rng.integers(1975, 2014, BRIDGES).repeat(len(KINDS))
    times = np.column_stack([built, np.tile(np.arange(2016, 2025, 2), (len(at), 1))])
    table = truth.simulate(at, times=times, seed=1).table.query("time >= 2016")
    size = rng.lognormal(np.log(500), 1, len(at))[table["asset"] - 1]
    ends = table[STATES].to_numpy().cumsum(axis=1)
    table[STATES] = np.diff((ends / ends[:, -1:] * size[:, None]).round(), prepend=0)
    return rekka.Quantities(table, asset="asset", time="time", states=STATES)


def flows(records, case, patches):
    """What left each state and what stayed: summed by case where nothing entered, and else by distinct pair."""
    before = records.before()[:, :-1]
    moved = records.moved()
    entered = np.pad(moved[:, :-1], ((0, 0), (1, 0)))
    left = patches * moved
    stayed = patches * np.maximum(before + entered - moved, 0)
    pair, state = np.nonzero(entered)
    keys = np.column_stack([state, case[pair], entered[pair, state] / (before + entered)[pair, state], before[pair]])
    entries, entry = np.unique(keys, axis=0, return_inverse=True)
    return {
        "case_left": [np.bincount(case, column) for column in (left * (entered == 0)).T],
        "case_stayed": [np.bincount(case, column) for column in (stayed * (entered == 0)).T],
        "entries": len(entries),
        "first": 1 + np.searchsorted(entries[:, 0], np.arange(moved.shape[1] + 1)),
        "entry_case": 1 + entries[:, 1].astype(int),
        "entered": entries[:, 2],
        "before": entries[:, 3:].T,
        "left": np.bincount(entry, left[pair, state]),
        "stayed": np.bincount(entry, stayed[pair, state]),
    }


def stan_data(problem, given):
    """Stan is given the numbers of patches, which rekka estimates within its fit."""
    records = problem.records
    group = MODEL.groups(records).codes
    x = (problem.x - problem.design.average)[:, 1:]
    cases, case = np.unique(np.column_stack([group, problem.column("interval"), x]), axis=0, return_inverse=True)
    prior_sd = np.diag(given["prior_spread"]).reshape(given["prior_centre"].shape)
    return flows(records, case, np.outer(given["held_factor"][group], given["held_patches"])) | {
        "states": len(prior_sd),
        "terms": x.shape[1],
        "groups": len(given["held_factor"]),
        "cases": len(cases),
        "group": 1 + cases[:, 0].astype(int),
        "interval": cases[:, 1],
        "x": cases[:, 2:],
        "level_mean": given["prior_centre"][:, 0],
        "level_sd": prior_sd[:, 0],
        "slope_sd": prior_sd[0, 1:],
        "spread_prior": given["spread_prior"],
    }


def main():
    records = simulated()
    fit, ours = run_rekka(MODEL, records)
    problem = MODEL.problem(records)
    average = np.array(problem.design.average)
    level = mean(fit, "beta") @ average
    start = {
        "level": level,
        "slope": mean(fit, "beta")[:, 1:].T,
        "log_spread": np.log(mean(fit, "spread")),
        "group_level": level + np.log(mean(fit, "epsilon")),
    }
    theirs = run_stan("elements", stan_data(problem, data_of(MODEL, records)), start)
    slope = theirs.draws["slope"].swapaxes(0, 1)
    intercept = theirs.draws["level"] - np.einsum("stcd,t->scd", slope, average[1:])
    theirs.draws["beta"] = np.concatenate([intercept[:, None], slope], axis=1)
    report(fit, ours, theirs, ["beta", "spread", "epsilon"])
