"""What a fitted model with repairs adds: the repairs, and forecasts with them or without."""

import copy
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.phrases import Message
from rekka.models.base.covariates import At
from rekka.models.base.groups import group_effects, known_groups, ranking
from rekka.models.base.inventory import Inventory
from rekka.models.ratings.chain import Chain
from rekka.models.ratings.maintained.moves import maintained_factors, maintained_layout
from rekka.models.ratings.maintained.pairs import tree_of
from rekka.models.ratings.markov.fit import MarkovFit, seldom_seen
from rekka.models.ratings.pieces import cut_pairs
from rekka.models.ratings.rates import LogRates, by_row, terms_over_time
from rekka.models.ratings.tree import ChainValues
from rekka.records.inspections import Inspections
from rekka.support.hints import Numbers, Rating
from rekka.support.spellings import old_spelling


class MaintainedMarkovFit(MarkovFit):
    """A fitted model of deterioration and repair.

    Forecasts are of assets as they have been maintained so far; with ``repairs=False``, of assets to which nothing is
    done. Hazards, lives, costs and plans are always of the latter. `Treatment.from_fit` takes the repairs to a plan.
    Groups are as in `MixedMarkovFit`.
    """

    parameters = ("beta", "repair_beta", "repair_result", "dated", "idle_works", "spread")
    positive = ("spread", "epsilon", "repair_epsilon")
    _has_repairs = False  # In its process.

    def as_maintained(self) -> Self:
        return self._with_repairs(True)

    def _with_repairs(self, repairs: bool) -> Self:
        fit = copy.copy(self)
        fit._has_repairs = bool(repairs)
        return fit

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
        states = len(self.scale)
        pieces = cut_pairs(self.records, self.advancing, rows)
        covariates = self._piece_covariates(rows, pieces)
        rates = self.as_maintained()._rates(covariates)
        group = None if self.model.group is None else pd.factorize(covariates[self.model.group])[0]
        tree = tree_of(pieces, rates.terms.now, group)
        kept = np.unique(tree.inverse_index, return_index=True)[1]
        log_rates = rates.of_terms(rates.terms.now).reshape(self.n_draws, len(pieces), -1)[:, kept]
        dated = [None] * self.n_draws
        if "dated" in self.posterior:
            dated = list(self.flat_draws("dated"))
            idle = np.log(self.flat_draws("idle_works"))[:, None, None]
            log_rates = np.concatenate([log_rates, idle.repeat(len(kept), axis=1)], axis=-1)
        layout = maintained_layout(states, "dated" in self.posterior)
        start = np.eye(states, len(layout.label))
        by_piece = [
            tree.log_likelihood(
                ChainValues(log_rates[draw], maintained_factors(result, states, dated[draw]), start), layout
            )
            for draw, result in enumerate(self.flat_draws("repair_result"))
        ]
        return self._by_pair(np.array(by_piece), rows, pieces)

    def density_of(self) -> str:
        return "the ratings and the dates of works" if "dated" in self.posterior else super().density_of()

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
