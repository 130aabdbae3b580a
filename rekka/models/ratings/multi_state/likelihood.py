"""The log-likelihood of the fitted pairs under each draw, by the quickest kernel that a model's parts allow."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from rekka.kernels.ratings.transition import transition_kernel
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.leaving_out import LeftOutUnits, clusters
from rekka.models.base.protocols import constant_hazard
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.cases import Pieces
from rekka.models.ratings.parts.beginnings import changes_within_history
from rekka.models.ratings.pieces import cut_pairs, middles
from rekka.records.histories import follows
from rekka.records.inspections import INSTANT


def of_pairs(fit: RatingFit, rows: np.ndarray, hazard_of: Callable[[pd.DataFrame], xr.DataArray] | None) -> np.ndarray:
    """(chain, draw, pair), for a model that only worsens. Hazards that advance come from ``hazard_of``."""
    pieces = cut_pairs(fit.records, fit.advancing, rows)
    covariates = fit.observed_covariates(rows).iloc[pieces["pair"]]
    if fit.advancing and hazard_of:
        hazard = hazard_of(fit.advancing.later(covariates, middles(pieces))).values
    else:
        hazard = constant_hazard(fit.process(covariates), "MarkovFit's likelihood")
    log_exposure = np.log(hazard * pieces["interval"].to_numpy()[:, None])
    before, after = (np.tile(pieces[name].to_numpy(), fit.n_draws) for name in ("before", "after"))
    by_piece, *_ = transition_kernel(log_exposure.reshape(len(before), -1), before, after)
    first_pieces = np.flatnonzero(~follows(pieces["pair"].to_numpy()))
    by_pair = np.add.reduceat(by_piece.reshape(log_exposure.shape[:-1]), first_pieces, axis=-1)
    return by_pair - np.log(INSTANT) * fit.records.exact_failures()[rows]


def of_chain(fit: RatingFit, pieces: Pieces, rows: np.ndarray) -> np.ndarray:
    """(draw, pair), for any model. ``pieces`` are those of all the pairs."""
    pieces = pieces.around(rows)
    places = np.searchsorted(np.unique(pieces.pair), rows)
    return np.array([by_pair[places] for by_pair in pieces.cases().log_likelihoods(fit)])


def left_out_pairs(fit: RatingFit, pieces: Pieces, leave_out: str) -> LeftOutUnits:
    """Where a pair depends on those before it. A single pair's log-likelihood is given those."""
    records = fit.records
    cluster = np.arange(len(records))
    if leave_out != records.unit:
        cluster = clusters(records, leave_out)
        if changes_within_history(records, cluster):
            raise DataError(f"{leave_out!r} changes within an asset's history, so it cannot be left out.")
    check_size(fit.n_draws * (units := int(cluster.max()) + 1))
    values = np.array([np.bincount(cluster, by_pair, units) for by_pair in pieces.cases().log_likelihoods(fit)])
    return LeftOutUnits.all_distinct(leave_out, units, iter([values]))
