"""The likelihood of groups with their own speeds of wear and repair integrated out, for comparing models."""

import numpy as np
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.models.base.integration import integrated
from rekka.models.ratings.maintained.moves import OF_MOVES, maintained_chain
from rekka.models.ratings.maintained.pairs import MaintainedPairs


def marginal_log_likelihood(pairs: MaintainedPairs, posterior: xr.Dataset) -> float:
    """At the posterior medians of the spreads, and the means of the other parameters."""
    tree = pairs.tree
    beta = np.vstack([posterior[name].mean(SAMPLE).values for name in ("beta", "repair_beta")])
    parameters = {name: posterior[name].mean(SAMPLE).values for name in OF_MOVES if name in posterior}
    if pairs.dated_failures is not None:
        parameters.setdefault("dated_failures", np.array(pairs.dated_failures))
    log_rates = tree.x @ beta.T

    def by_group(log_effects: np.ndarray) -> np.ndarray:
        own_rates = log_rates + log_effects[tree.group].repeat(len(pairs.scale) - 1, axis=1)
        return tree.log_likelihood_by_group(*maintained_chain(own_rates, parameters))

    spread = posterior["spread"].median(SAMPLE).values
    guess = np.column_stack([posterior[name].median(SAMPLE).values for name in ("epsilon", "repair_epsilon")])
    return float(integrated(by_group, -(spread**2) / 2, spread, np.log(guess)).sum())
