"""What a fitted mixed Markov model adds: its groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.groups import gamma_epsilon, known_groups, ranking
from rekka.models.base.leaving_out import GroupLikelihoods
from rekka.models.ratings.markov.fit import MarkovFit
from rekka.models.ratings.mixed.groups import GroupedPairs
from rekka.records.inspections import INSTANT
from rekka.support.hints import Label


class MixedMarkovFit(MarkovFit):
    """A fitted mixed Markov model.

    With the group's column in ``at``, a prediction is for that group, and a group that the fit has not seen draws
    its epsilon from the population. Without the column it is for the standard, epsilon = 1.
    """

    parameters = ("beta", "phi")
    positive = ("phi", "epsilon")

    def _speed(self, at: At) -> xr.DataArray:
        return gamma_epsilon(self, at)

    def _grouped_pairs(self) -> GroupedPairs:
        pieces = self.pieces()
        return GroupedPairs.of(pieces, self.model.groups(pieces.records))

    def benchmark(self, probability: float = 0.9) -> pd.DataFrame:
        """The groups, fastest first: epsilon's `bands`, the probability ``faster`` than standard, and ``pairs``.

        For ``"mle"`` the intervals are conditional on the estimates, and so are too narrow if there are few groups.
        """
        epsilon = known_groups(self)
        if self.method == "mle":
            repeated = self.posterior.isel(draw=[0] * 1000)
            epsilon = (
                self._grouped_pairs().epsilon(repeated, np.random.default_rng(0)).assign_coords(group=epsilon["group"])
            )
        return ranking(self, epsilon, probability)

    def group_paths(self, at: At = None, groups: Sequence[Label] | None = None) -> xr.DataArray:
        """`deterioration_path` for each ``group``, or for those named, at the same covariates."""
        epsilon = known_groups(self, groups)
        if self.model.group in self.covariate_table(at).table and self.model.group not in self.covariates:
            raise DataError(f"group_paths gives every group, so leave {self.model.group!r} out of `at`.")
        standard = self._path(1 / self.standard_hazard(at))
        check_size(standard.size * epsilon.sizes["group"])
        if self.advancing:  # A slower group also grows older, so its path is not the standard one stretched.
            paths = self._path(self._stays(at, speed=epsilon.rename(group="variant")))
            return paths.rename(variant="group").transpose(..., "group", "rating")
        return (standard / epsilon).transpose(..., "group", "rating").rename("expected_age")

    def group_log_likelihood(self) -> GroupLikelihoods:
        groups = self._grouped_pairs()
        check_size(self.n_draws * len(groups.copies))
        values = np.array([integral.log_likelihood for integral in groups.integrals(self.posterior)])
        pairs = groups.pairs
        failures = np.bincount(pairs.group, pairs.weight * (pairs.interval == INSTANT))  # Each is a density.
        return GroupLikelihoods(groups.inverse_index, values - np.log(INSTANT) * failures)
