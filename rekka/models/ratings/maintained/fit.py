"""What a fitted model with repairs adds: the repairs, and forecasts with them or without."""

import copy
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import Comparison
from rekka.inference.summary import POSITIVE, SHARE
from rekka.messages.phrases import Message
from rekka.models.base.covariates import At
from rekka.models.base.groups import group_effects, known_groups, ranking
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import RatingProcess
from rekka.models.ratings.chain import Chain
from rekka.models.ratings.maintained.moves import (
    OF_MOVES,
    UntilFailure,
    maintained_chain,
    maintained_factors,
    maintained_layout,
)
from rekka.models.ratings.maintained.pairs import dated_share, tree_of
from rekka.models.ratings.markov.fit import MarkovFit, seldom_seen
from rekka.models.ratings.pieces import cut_pairs
from rekka.models.ratings.rates import LogRates, by_row, terms_over_time
from rekka.records.inspections import Inspections
from rekka.support.hints import Numbers, Range, Rating
from rekka.support.spellings import old_spelling


class MaintainedMarkovFit(MarkovFit):
    """A fitted model of deterioration and repair.

    Forecasts are of assets as they have been maintained so far; with ``repairs=False``, of assets to which nothing is
    done. Hazards, lives, costs and plans are always of the latter. `Treatment.from_fit` takes the repairs to a plan.
    Groups are as in `MixedMarkovFit`.
    """

    parameters = ("beta", "repair_beta", "repair_result", "dated", "idle_works", "dated_failures", "spread")
    positive = ("spread", "epsilon", "repair_epsilon")
    _has_repairs = False  # In its process.
    _is_of_pairs = False  # Whether its process ends at a dated failure, as the records' pairs do.

    def parameter_ranges(self) -> dict[str, Range]:
        shares = dict.fromkeys(["repair_result", "dated", "dated_failures"], SHARE)
        return super().parameter_ranges() | shares | {"idle_works": POSITIVE}

    def as_maintained(self) -> Self:
        return self._with_repairs(True)

    def _with_repairs(self, repairs: bool) -> Self:
        fit = copy.copy(self)
        fit._has_repairs = bool(repairs)
        return fit

    def _of_pairs(self) -> Self:
        fit = self.as_maintained()
        fit._is_of_pairs = self.records is not None and bool(self.records.exact_failures().any())
        return fit

    def _dated_failures(self) -> np.ndarray:
        """The (chain, draw) share of failures that have a date, for records in which some have."""
        if "dated_failures" in self.posterior:
            return self.posterior["dated_failures"].values
        return np.full(self.posterior["beta"].shape[:2], dated_share(self.records))

    def _speeds(self, at: At) -> list[xr.DataArray]:
        """The multipliers of each row's hazards and of its rates of repair."""
        if self.model.group is None:
            return [xr.DataArray(1.0)] * 2
        spread = np.moveaxis(self.posterior["spread"].values, -1, 0)
        names = ["epsilon", "repair_epsilon"]
        return group_effects(self, at, names, lambda rng: list(rng.lognormal(-(spread**2) / 2, spread)))

    def _speed(self, at: At) -> xr.DataArray:
        return self._speeds(at)[0]

    def repair_rate(self, at: At = None) -> xr.DataArray:
        """The rate at which assets in each ``repaired_state`` are repaired, per unit of time."""
        return (xr.ufuncs.exp(self.linear_predictor(at, "repair_beta")) * self._speeds(at)[1]).rename("repair_rate")

    def repair_result(self) -> xr.DataArray:
        """The probability of each ``result`` of a repair in each ``repaired_state``."""
        return self.posterior["repair_result"]

    def _rates(self, at: At, is_new: bool = False) -> LogRates:
        if not self._has_repairs:
            return super()._rates(at, is_new)
        beta = np.concatenate([self.posterior[name].values for name in ("beta", "repair_beta")], axis=2)
        speeds = np.stack([by_row(speed) for speed in self._speeds(at)], axis=-1)
        return LogRates(terms_over_time(self, at, is_new), beta, np.log(speeds).repeat(len(self.scale) - 1, axis=-1))

    def _chain(self) -> Chain | None:
        if not self._has_repairs:
            return super()._chain()
        states = len(self.scale)
        factor = maintained_factors(self.repair_result().values, states)
        return Chain(maintained_layout(states).moves, factor, np.ones((states, 1)))

    def process(self, at: At = None) -> RatingProcess:
        if not self._is_of_pairs:
            return super().process(at)
        states = len(self.scale)
        moves = maintained_layout(states, has_failures=True).moves
        factor = maintained_factors(self.repair_result().values, states, None, self._dated_failures()[..., None])
        return UntilFailure(Chain(moves, factor, np.ones((states, 1))), self._rates(at))

    def comparisons(self) -> list[Comparison]:
        return MarkovFit.comparisons(self._of_pairs())

    @old_spelling("draws", "max_draws")
    def predicted_transitions(self, *, max_draws: int | None = 200, seed: int | None = 0) -> xr.Dataset:
        """As `MarkovFit.predicted_transitions`, with repairs. A dated failure counts, however soon it is repaired."""
        return MarkovFit.predicted_transitions(self._of_pairs(), max_draws=max_draws, seed=seed)

    def transition_matrix(self, interval: Numbers, at: At = None, *, repairs: bool = True) -> xr.DataArray:
        """The probability of each rating ``after`` the interval, from each rating ``before`` it."""
        return MarkovFit.transition_matrix(self._with_repairs(repairs), interval, at)

    def forecast(
        self, times: Numbers | None = None, at: At = None, *, rating: Rating | None = None, repairs: bool = True
    ) -> xr.DataArray:
        """The probability of each ``rating`` at ``times`` from now. See `RatingFit.forecast`."""
        times = self.usual_times() if times is None else times
        return MarkovFit.forecast(self._with_repairs(repairs), times, at, rating=rating)

    @old_spelling("draws", "max_draws")
    def forecast_inventory(
        self,
        times: Numbers | None = None,
        inventory: Inventory | Inspections | None = None,
        *,
        max_draws: int | None = 200,
        repairs: bool = True,
    ) -> xr.DataArray:
        """The expected share of assets in each ``rating`` at ``times`` from now. See `RatingFit.forecast_inventory`.

        Without ``repairs``, none is taken to have been made since each asset's last inspection either.
        """
        times = self.usual_times() if times is None else times
        shares = MarkovFit.forecast_inventory(self._with_repairs(repairs), times, inventory, max_draws=max_draws)
        return shares.assign_attrs(repairs=int(repairs))

    def benchmark(self, probability: float = 0.9) -> pd.DataFrame:
        """As `MixedMarkovFit.benchmark`, with the mean multiplier of each group's rates of repair as ``repairs``."""
        repairs = known_groups(self).copy(data=self.posterior["repair_epsilon"].values)
        return ranking(self, known_groups(self), probability, repairs=repairs.mean(["chain", "draw"]).values)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        pieces = cut_pairs(self.records, self.advancing, rows)
        covariates = self._piece_covariates(rows, pieces)
        rates = self.as_maintained()._rates(covariates)
        group = None if self.model.group is None else pd.factorize(covariates[self.model.group])[0]
        tree = tree_of(pieces, rates.terms.now, group)
        kept = np.unique(tree.inverse_index, return_index=True)[1]
        log_rates = rates.of_terms(rates.terms.now).reshape(self.n_draws, len(pieces), -1)[:, kept]
        draws = {name: self.flat_draws(name) for name in OF_MOVES if name in self.posterior}
        if self.records.exact_failures().any():
            draws["dated_failures"] = self._dated_failures().ravel()
        by_piece = [
            tree.log_likelihood(*maintained_chain(log_rates[k], {name: each[k] for name, each in draws.items()}))
            for k in range(self.n_draws)
        ]
        return self._by_pair(np.array(by_piece), rows, pieces)

    def density_of(self) -> str:
        extras = {"dated": "the dates of works", "dated_failures": "which failures have dates"}
        present = [text for name, text in extras.items() if name in self.posterior]
        return " and ".join(["the ratings", *present]) if present else super().density_of()

    def record_cautions(self) -> list[str]:
        cautions = super().record_cautions()
        repairs = np.tril(self.records.transitions().to_numpy(), -1).sum(axis=1)
        if not repairs.any():
            return [*cautions, Message("no-repairs", "No rating ever improves, so MarkovHazard would do as well.")]
        # That a good rating is seldom repaired is itself a finding. At the worst, the long run depends on the figure.
        if rating := seldom_seen(self.scale.labels[-1:], repairs[-1:]):
            cautions.append(
                Message(
                    "few-repairs",
                    "Assets are seldom seen repaired from rating {rating}, so long forecasts with repairs are unsure.",
                    rating=rating,
                )
            )
        return cautions
