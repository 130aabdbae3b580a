"""Models of ratings that use different pairs of the same records, scored on the pairs that all of them use.

A plain model leaves out every pair that improves; one with errors keeps some, and one with repairs keeps all. So each
later rating is predicted from the asset's earlier ones, given that it is a rating which every model allows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse

from rekka.messages.errors import DataError, collected_warnings
from rekka.models.base.batches import batches, check_size
from rekka.models.base.fit import Fit
from rekka.models.base.leaving_out import clusters
from rekka.models.ratings.multi_state.cases import Pieces
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.multi_state.true_states import as_fitted, at_the_mean, with_covariates
from rekka.models.ratings.pieces import pair_ratings
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import Inspections
from rekka.support.states import SET_FLAG


def have_common_pairs(fits: Mapping[Any, Fit[Any]]) -> bool:
    """Whether all are fits of rekka's own models of ratings, to records that were read alike from one table."""
    first = next(iter(fits.values())).records

    def source(records: Inspections) -> pd.DataFrame:
        return records.table[records.columns()]

    return all(
        isinstance(fit, MarkovFit)
        and isinstance(fit.records, Inspections)
        and type(fit).process is MarkovFit.process
        and "dated_failures" not in fit.posterior
        and fit.scale.entries == first.scale.entries
        and source(fit.records).equals(source(first))
        and fit.records.later_rows == first.later_rows
        for fit in fits.values()
    )


def _without_repeats(fit: MarkovFit) -> Inspections:
    if (records := fit.records.without_repeats()) is fit.records:
        return records
    with collected_warnings(silently=True):
        records = as_fitted(fit, records)
    return with_covariates(fit, records)


def _identities(records: Inspections) -> pd.MultiIndex:
    """What tells each pair from the others: its rows, its ratings and its length."""
    pairs = records.observations
    later = pairs["source"] if records.visits.empty else records.visits["source"].to_numpy()[records.pair_ends()[0]]
    return pd.MultiIndex.from_arrays([pairs["source"], later, *pair_ratings(records), pairs["interval"].round(6)])


@dataclass
class CommonPairs:
    """One fit's view of them: they are the ``rows`` of ``records``, and may end in the ratings that are ``allowed``."""

    fit: MarkovFit
    records: Inspections
    rows: np.ndarray
    allowed: np.ndarray  # (pair, rating)

    @classmethod
    def of(cls, fits: Mapping[Any, MarkovFit]) -> dict[Any, Self]:
        """If one model leaves out the rows that repeat an inspection, all are scored on the inspections themselves."""
        has_no_repeats = any(fit.records.settings.get("without_repeats") for fit in fits.values())
        records = {name: _without_repeats(fit) if has_no_repeats else fit.records for name, fit in fits.items()}
        identities = {name: _identities(each) for name, each in records.items()}
        first, *others = identities.values()
        is_common = first.get_level_values(2) < SET_FLAG
        common = first[np.all([is_common, *(first.isin(other) for other in others)], axis=0)]
        if common.empty:
            raise DataError("These fits have no pair of ratings in common, so they cannot be compared.")
        steps_up = np.array(common.get_level_values(2))[:, None] - np.arange(len(next(iter(fits.values())).scale))
        is_no_better = steps_up <= 0
        allowed = np.ones_like(is_no_better)
        views = {
            name: cls(fit, records[name], identities[name].get_indexer(common), allowed) for name, fit in fits.items()
        }
        for view in views.values():
            if view.fit.parts.errors and not view.fit.parts.repairs:  # The floor of a forecast is far below this.
                allowed &= is_no_better | (view._chances(view.fit.thin(1), view._planned(), view.rows)[0] > 1e-100)
                allowed &= steps_up < (view.fit.parts.errors.least_repair or np.inf)
            elif not view.fit.parts.repairs:
                allowed &= is_no_better
        return views

    def _planned(self) -> Pieces:
        return Pieces.under(self.fit, self.records, as_planned=True)

    def _chances(self, fit: MarkovFit, planned: Pieces, rows: np.ndarray) -> np.ndarray:
        return planned.around(rows).cases().next_chances(fit, rows)

    @property
    def weight(self) -> np.ndarray:
        return self.records.observations["weight"].to_numpy()[self.rows]

    def _terms(self, fit: MarkovFit) -> tuple[np.ndarray, np.ndarray]:
        """Of the distinct pairs, the log chances of what was seen and of what is allowed; and each pair's position."""
        cases = Pieces.under(fit, self.records, with_works=False).around(self.rows).cases()
        pair = cases.pieces.pair
        ends = (np.searchsorted(pair, self.rows), cases.pieces.last_pieces(self.rows))
        interval = self.records.observations["interval"].to_numpy()[self.rows]
        keys = [*(cases.tree.inverse_index[each] for each in ends), interval, *self.allowed.T]
        distinct, index = distinct_rows(keys, len(self.rows))
        order = np.argsort(distinct)  # So that the pairs of a history stand together.
        distinct = distinct[order]
        check_size(2 * fit.n_draws * len(distinct))
        terms = np.zeros((2, fit.n_draws, len(distinct)))
        places = np.searchsorted(np.unique(pair), self.rows[distinct])
        for draw, by_pair in enumerate(cases.log_likelihoods(fit)):
            terms[0, draw] = by_pair[places]
        if (fit.parts.repairs or fit.parts.errors) and len(
            bound := np.flatnonzero(~self.allowed[distinct].all(axis=1))
        ):
            planned = self._planned()
            for some in batches(len(bound), max(fit.n_draws * len(fit.scale) // 10, 1)):
                chances = self._chances(fit, planned, self.rows[distinct[bound[some]]])
                terms[1][:, bound[some]] = np.log((chances * self.allowed[distinct[bound[some]]]).sum(axis=-1))
        return terms, np.argsort(order)[index]

    def units(self, leave_out: str | None, max_draws: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`_terms` for each distinct unit that is left out; each unit's position among those; and its copies."""
        terms, index = self._terms(self.fit.thin(max_draws))
        if leave_out in (None, "pair", "step"):
            return terms, index, self.weight
        cluster = np.unique(clusters(self.records, str(leave_out))[self.rows], return_inverse=True)[1]
        contents = scipy.sparse.csr_array((self.weight, (index, cluster)))
        return np.array([each @ contents for each in terms]), np.arange(cluster.max() + 1), np.ones(cluster.max() + 1)

    def log_likelihood(self) -> float:
        """At the centre of the posterior. Groups' own effects cost what integrating them out of the whole fit did."""
        fit = self.fit
        centre = at_the_mean(fit)
        (seen, allowed), index = self._terms(centre)
        total = float(self.weight @ (seen - allowed)[0, index])
        if fit.parts.groups and fit.log_likelihood is not None:
            (by_pair,) = Pieces.under(fit, fit.records).cases().log_likelihoods(centre)
            total += fit.log_likelihood - fit.records.observations["weight"].to_numpy() @ by_pair
        return total
