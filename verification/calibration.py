"""Draw parameters from the prior, simulate records, fit them, and see where the truth falls among the draws.

Each replication is kept as it finishes, so a later run goes on from there. Delete the folder after changing a model.
"""

import argparse
import functools
import json
import multiprocessing
import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats

import rekka
from rekka.support.parallel import cores, outcomes
from verification.cases import CASES, path_fit

RANKS, MOST = 100, 1000
FALSE_ALARMS = 0.05  # For the whole table.
OPTIONS = {"nuts": {"chains": 1, "draws": 1000}, "laplace": {}}


@functools.cache
def prior_draws(name):
    import pymc as pm

    case = CASES[name]
    built = case.model.build(case.simulate(case.model, dict(case.start), np.random.default_rng(0)))
    with warnings.catch_warnings(action="ignore"):
        values = pm.draw(
            [built[x] for x in case.start], MOST, random_seed=zlib.crc32(name.encode()), mode="FAST_COMPILE"
        )
    return dict(zip(case.start, values, strict=True))


def replicate(name, method, number):
    """For each quantity: the rank of the truth, whether the 90% interval holds it, and its width over the prior one."""
    case, priors, rng = CASES[name], prior_draws(name), np.random.default_rng([zlib.crc32(name.encode()), number])
    truth = {variable: values[number] for variable, values in priors.items()}
    with warnings.catch_warnings(action="ignore", category=rekka.RekkaWarning):
        records = case.simulate(case.model, truth, rng)
        fit = case.model.fit(records, method=method, seed=number, progress=False, **OPTIONS[method])
        posterior = fit.posterior
        if case.quantities:
            posterior = case.quantities(fit)
            truth = {key: x.values[0, 0] for key, x in case.quantities(path_fit(case.model, truth)).items()}
    found = {}
    for variable, value in truth.items():
        draws = posterior[variable]
        if "group" in draws.dims:  # Two of the groups stand for all.
            draws, value = draws.sel(group=["0", "1"]), value[:2]
        elif variable.startswith("1|"):
            draws, value = draws[..., :2], value[:2]
        values = draws.values.reshape(fit.n_draws, -1)
        low, high = np.quantile(values, [0.05, 0.95], axis=0)
        thinned = values[np.linspace(0, len(values) - 1, RANKS - 1).astype(int)]
        prior = np.ptp(np.quantile(priors[variable], [0.05, 0.95], axis=0), axis=0) if variable in priors else np.nan
        for k, (true, width) in enumerate(np.broadcast(np.ravel(value), np.ravel(prior))):
            if high[k] > low[k]:
                inside = bool(low[k] <= true <= high[k])
                found[f"{variable}[{k}]"] = [int((thinned[:, k] < true).sum()), inside, (high[k] - low[k]) / width]
    diagnosis = fit.diagnose()
    warned = {"missed": bool(diagnosis.model_check.misses), "far": bool(diagnosis.model_check.far_results)}
    return {"flagged": not diagnosis.ok, **warned, "quantities": found}


def uniformity(ranks):
    """The least p of tests for a shift and for a wrong spread, times their number. ``ranks`` is (run, quantity)."""
    places = (ranks + np.random.default_rng(0).random(ranks.shape)) / RANKS
    tests = [scipy.stats.kstest(x, "uniform").pvalue for x in (*places.T, *np.abs(2 * places.T - 1))]
    return min(min(tests) * len(tests), 1.0)


def summarise(runs):
    fitted = [run for run in runs if "error" not in run]
    ranks, inside, width = np.array([list(run["quantities"].values()) for run in fitted], float).transpose(2, 0, 1)
    covered = inside.mean(axis=1)
    return {
        "Runs": len(runs),
        "Errors": len(runs) - len(fitted),
        "Flagged": sum(run["flagged"] for run in fitted),
        "Missed": sum(run["missed"] for run in fitted),
        "Far": sum(run["far"] for run in fitted),
        "Quantities": ranks.shape[1],
        "Rank test p": uniformity(ranks),
        "Coverage": f"{covered.mean():.1%} ± {100 * covered.std(ddof=1) / np.sqrt(len(covered)):.1f}",
        "Least": f"{inside.mean(axis=0).min():.0%}",
        "Width": f"{np.nanmedian(width):.2f}",
    }


def run(names, replications, folder, executor=None):
    """The table, after running whichever replications ``folder`` lacks."""
    studies = [
        (name, method) for name in names for method in CASES[name].methods if method in CASES[name].model.methods
    ]
    jobs = [(*study, number) for study in studies for number in range(replications)]
    paths = {job: Path(folder, "{}-{}-{}.json".format(*job)) for job in jobs}
    Path(folder).mkdir(parents=True, exist_ok=True)
    for job, found in outcomes(replicate, {job: job for job in jobs if not paths[job].exists()}, executor):
        partial = paths[job].with_suffix(".partial")
        partial.write_text(json.dumps({"error": repr(found)} if isinstance(found, BaseException) else found))
        partial.replace(paths[job])
    rows = {
        study: summarise([json.loads(paths[*study, number].read_text()) for number in range(replications)])
        for study in studies
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Case", "Method"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(CASES)}")
    parser.add_argument("--replications", type=int, default=100, help=f"from 2 to {MOST}")
    parser.add_argument("--folder", default="build/verification")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES) or not 2 <= arguments.replications <= MOST:
        parser.error("there is no such case, or no such number of replications; see --help")
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        table = run(arguments.cases or CASES, arguments.replications, arguments.folder, pool)
    failed = (table["Rank test p"] < FALSE_ALARMS / len(table)) | (table["Errors"] > 0)
    shown = table.drop(columns=["Missed", "Far"]).round(3).reset_index().astype(str)
    print("\n".join(f"| {' | '.join(row)} |" for row in [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]))
    runs, missed, far = table[["Runs", "Missed", "Far"]].sum()
    most = ((table["Missed"] + table["Far"]) / table["Runs"]).max()
    print(f"Of {runs:,} fits, {missed} were said to miss their records, and {far} had a result far outside them.")
    print(f"No row had more than {most:.0%} of the two together.")
    sys.exit(f"These fail: {list(table.index[failed])}" if failed.any() else 0)


if __name__ == "__main__":
    main()
