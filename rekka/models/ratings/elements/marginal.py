"""The likelihood of kinds of element with their own effects integrated out, for comparing models."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.models.base.integration import integrated
from rekka.models.base.problem import Problem
from rekka.models.ratings.elements.flows import Flows, binomial_terms
from rekka.records.quantities import Quantities


def marginal_log_likelihood(
    problem: Problem[Quantities], groups: pd.Categorical, posterior: xr.Dataset, experts: np.ndarray
) -> float:
    """At the posterior mean of beta and the median of the spread.

    ``experts`` has the mean and standard deviation of each (group, state) log hazard that they gave, and elsewhere 0.
    """
    flows = Flows.of(problem.records, problem.x, groups.codes)
    group = flows.group[flows.case]
    at_risk = flows.at_risk
    centre = posterior[["beta", "patches", "patch_factor"]].mean(SAMPLE)
    beta = centre["beta"].values
    patches = centre["patch_factor"].values[group, None] * centre["patches"].values

    def by_group(log_epsilon: np.ndarray) -> np.ndarray:
        terms = binomial_terms(flows.chance(flows.x @ beta.T + log_epsilon[flows.group]), flows.moved, at_risk)
        return np.bincount(group, (patches * terms).sum(axis=1), len(log_epsilon))

    expert_mean, expert_sd = experts
    mean = np.where(expert_sd > 0, expert_mean - beta @ np.array(problem.design.average), 0)
    sd = np.where(expert_sd > 0, expert_sd, float(posterior["spread"].median()))
    guess = np.log(posterior["epsilon"].median(SAMPLE).values)
    return float(integrated(by_group, mean, sd, guess).sum())
