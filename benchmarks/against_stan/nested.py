"""Nested groups: 20 owners with 20 bridges each, whose 5 members have five ratings and are seen four times."""

import numpy as np

import rekka
from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan, standardised
from benchmarks.cases import SCALE

MODEL = rekka.MultiStateHazard("~ steel + (1 | owner/bridge)")


def simulated(owners=20, bridges=20, members=5):
    beta = np.column_stack([np.log([0.15, 0.1, 0.08, 0.06]), [0.3, 0.4, 0.2, 0.2]])
    truth = MODEL.with_parameters(beta=beta, group_sd=[0.3, 0.4], scale=SCALE)
    rng = np.random.default_rng(1)
    bridge = np.arange(owners * bridges).repeat(members)
    at = {"owner": bridge // bridges, "bridge": bridge, "steel": rng.integers(0, 2, owners * bridges)[bridge]}
    return truth.simulate(at, times=range(2009, 2025, 5), rating=rng.integers(1, 4, len(bridge)), seed=1)


def stan_data(problem, given):
    """Pairs that stay put add a term linear in their hazard. The others are counted by their two states."""
    pairs = problem.records.observations.assign(
        **problem.records.covariates(["owner", "bridge"]).reset_index(drop=True)
    )
    states = len(problem.records.scale) - 1
    kinds, kind = np.unique(problem.x, axis=0, return_inverse=True)
    bridges = pairs.assign(kind=kind).groupby("bridge")[["owner", "kind"]].first()
    stays = pairs.query("before == after and before < @states")
    time = np.zeros((len(bridges), states))
    np.add.at(time, (stays["bridge"], stays["before"]), stays["interval"])
    pairs = pairs.assign(kind=kind).query("before < after")
    changes = pairs.value_counts(["before", "after", "kind", "bridge", "interval"]).sort_index().reset_index()
    batches = changes.value_counts(["before", "after", "kind"]).sort_index().reset_index()
    return {
        "states": states,
        "terms": problem.x.shape[1],
        "kinds": len(kinds),
        "x": kinds,
        "owners": bridges["owner"].nunique(),
        "bridges": len(bridges),
        "owner": bridges["owner"].to_numpy() + 1,
        "kind": bridges["kind"].to_numpy() + 1,
        "time_unchanged": time,
        "changes": len(changes),
        "bridge": changes["bridge"].to_numpy() + 1,
        "interval": changes["interval"].to_numpy(),
        "weight": changes["count"].to_numpy(),
        "batches": len(batches),
        "first": np.cumsum([1, *batches["count"]]),
        **{f"batch_{name}": batches[name].to_numpy() + 1 for name in ("before", "after", "kind")},
        "centre": given["prior_centre"].ravel(),
        "spread": given["prior_spread"],
        "log_sd_mean": given["group_sd_prior_mean"],
        "log_sd_sd": given["group_sd_prior_sd"],
    }


def main():
    records = simulated()
    fit, ours = run_rekka(MODEL, records)
    given = data_of(MODEL, records)
    sd = mean(fit, "group_sd")
    start = {
        "standard": standardised(mean(fit, "beta"), given),
        "log_sd": np.log(sd),
        "owner_effect": mean(fit, "1|owner"),
        "bridge_standard": mean(fit, "1|owner:bridge") / sd[1],
    }
    theirs = run_stan("nested", stan_data(MODEL.problem(records), given), start)
    report(fit, ours, theirs, ["beta", "group_sd"])
