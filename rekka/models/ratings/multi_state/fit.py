"""The fit of a model of ratings, whatever its parts."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.predictive import Comparison
from rekka.inference.summary import POSITIVE, SAMPLE, SHARE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import amount
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.checking import DRAWS
from rekka.models.base.covariates import At, CovariateTable
from rekka.models.base.groups import chosen_groups
from rekka.models.base.inventory import Inventory
from rekka.models.base.leaving_out import GroupLikelihoods, LeftOutUnits
from rekka.models.base.protocols import RatingProcess, constant_hazard, just_entered
from rekka.models.base.simulation import checked_times
from rekka.models.ratings.chain import ChainProcess
from rekka.models.ratings.check import rating_comparisons
from rekka.models.ratings.fit import RatingFit, round_times, states_of
from rekka.models.ratings.markov.process import MarkovProcess
from rekka.models.ratings.multi_state import cautions, group_speeds, likelihood, marginal, repeating
from rekka.models.ratings.multi_state.cases import Pieces
from rekka.models.ratings.multi_state.own_effects import with_own_effects
from rekka.models.ratings.multi_state.true_states import TrueStates, as_fitted, filtered_inventory
from rekka.models.ratings.next_ratings import NextRatings
from rekka.models.ratings.parts.beginnings import LastStay, begins_history
from rekka.models.ratings.parts.gamma_groups import GroupedPairs
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import Parts, former_scales_of, recording_of
from rekka.models.ratings.parts.stays import after_time_in_rating
from rekka.models.ratings.rates import LogRates, terms_over_time
from rekka.models.ratings.simulation import histories, misrecord, repeat_pairs, walk
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale
from rekka.support.hints import Label, Moment, Numbers, Range, Rating
from rekka.support.spellings import old_spelling

_LONGEST_LIFE = 1000  # In years. Ratings show no ages to measure a life against, but no asset is planned for longer.
_SHARES = ("repair_result", "dated", "dated_failures", "just_entered", "conversion", "misrating", "error")


class MarkovFit(RatingFit):
    """A fitted model of ratings, with any of the parts of `MultiStateHazard`. A method that needs a part says so.

    The dimension ``state`` has the ratings that can be left: all but the worst.

    **Groups.** With a group's column in ``at``, a prediction is for that group, and a group that the fit has not seen
    is drawn from the population. Without the column it is for the standard, whose multiplier is 1.

    **Repairs.** Forecasts are of assets as they have been maintained so far; with ``repairs=False``, of assets to
    which nothing is done. Hazards, lives, costs and plans are always of the latter.

    **Stays.** An asset of an inventory is forecast from its own history. For any other asset in a given rating, pass
    ``time_in_rating``; without it, as in `transition_matrix`, the asset is at a random time in its stay.

    **Errors.** Hazards, lives and forecasts are of the true state, on the current scale. Methods that take ``records``
    use the fitted ones by default, and accept new `Inspections` on the same scales.
    """

    parameters: ClassVar[tuple[str, ...]] = (
        *("beta", "repair_beta", "repair_result", "dated", "idle_works", "dated_failures", "shape", "just_entered"),
        *("conversion", "misrating", "error", "phi", "spread", "group_sd"),
    )
    positive: ClassVar[tuple[str, ...]] = ("shape", "phi", "spread", "group_sd", "epsilon", "repair_epsilon")
    _far_life_remedy: ClassVar[str] = Phrase(
        "Use forecasts for the coming years, merge the worst ratings, or try MaintainedMarkovHazard."
    )
    _is_maintained = False  # Whether its process includes any repairs.

    @property
    def parts(self) -> Parts:
        """The model's ``groups``, ``repairs``, ``stays`` and ``errors``. Those that it lacks are None."""
        return getattr(self.model, "parts", Parts())

    def parameter_ranges(self) -> dict[str, Range]:
        ranges = super().parameter_ranges() | dict.fromkeys(_SHARES, SHARE) | {"idle_works": POSITIVE}
        return ranges | ({"shape": self.parts.stays.shapes} if self.parts.stays else {})

    # The process.

    def _maintained(self, repairs: bool) -> Self:
        fit = copy.copy(self)
        fit._is_maintained = bool(repairs and self.parts.repairs)
        return fit

    def as_maintained(self) -> Self:
        return self._maintained(True)

    def standard_hazard(self, at: At = None) -> xr.DataArray:
        """``exp(x . beta)``, without any group's effect."""
        return xr.ufuncs.exp(self.linear_predictor(at)).rename("hazard")

    def _speed(self, at: At) -> xr.DataArray | float:
        """The multiplier of each row's hazards."""
        return group_speeds.of_rows(self, at, "state")

    def hazard(self, at: At = None, *, times: Numbers | None = None) -> xr.DataArray:
        """The rate of leaving each ``state``, now or at ``times`` from now. Advancing covariates change it.

        With stays, ``times`` count from entering the state now; without them the rate is 1 / the mean stay.
        """
        hazard = self.standard_hazard(at) * self._speed(at)
        if times is None:
            return hazard.rename("hazard")
        time = amounts(times, "time")
        check_size(hazard.size * time.size)
        hazard = hazard * xr.ones_like(time)
        if self.advancing:
            values = np.exp(self._chain(at).rates.at_times(time.values.reshape(-1, 1)))
            hazard = hazard.copy(data=np.moveaxis(values, 0, -1).reshape(hazard.shape))
        if self.parts.stays:
            relative = self.parts.stays.relative_hazard(self.posterior, self._chain(at), time.values.ravel())
            hazard = hazard * relative.reshape(hazard.shape)
        return hazard.rename("hazard")

    def _chain(self, at: At, is_new: bool = False, repairs: bool = False) -> ChainProcess:
        parts = self.parts if repairs else replace(self.parts, repairs=None)
        speeds = group_speeds.over_time(self, parts, self.covariate_table(at).table)
        rates = LogRates(terms_over_time(self, at, is_new), parts.coefficients(self.posterior), speeds)
        return ChainProcess(parts.chain(self.posterior), rates)

    @property
    def _needs_chain(self) -> bool:
        return bool(self.advancing or self.parts.stays or self._is_maintained)

    def process(self, at: At = None) -> RatingProcess:
        if self._needs_chain:
            return self._chain(at, repairs=self._is_maintained)
        hazard = self.hazard(at)
        return MarkovProcess(hazard.values if "row" in hazard.dims else hazard.values[:, :, None])

    def process_when_new(self, at: At) -> RatingProcess:
        return self._chain(at, True, self._is_maintained) if self._needs_chain else self.process(at)

    # Lives.

    def expected_stay(self, at: At = None) -> xr.DataArray:
        """The expected time that a new asset spends in each ``state``."""
        return self._stays(at).rename("expected_stay")

    def _stays(self, at: At, speed: xr.DataArray | None = None) -> xr.DataArray:
        """Of new assets. ``speed`` multiplies their hazards, by ``variant`` and perhaps by ``state``."""
        assets = self.covariate_table(at)
        states = self.scale.labels[:-1]
        process = self._maintained(False).process_when_new(at)
        if not isinstance(process, ChainProcess):
            hazard = constant_hazard(process, "MarkovFit's expected stay, and the life from it,")
            return assets.labelled(1 / hazard, self.posterior, state=states)
        new = just_entered(process, np.eye(1, len(self.scale)))
        if speed is None:
            return assets.labelled(process.stays(new), self.posterior, state=states)
        stays = process.stays_at_speeds(new, speed.values.reshape(*speed.shape[:3], -1))
        return assets.labelled(stays, self.posterior, variant=speed["variant"].values, state=states)

    def expected_life(self, at: At = None) -> xr.DataArray:
        """The expected time from the best rating to the worst."""
        return self.expected_stay(at).sum("state").rename("expected_life")

    def deterioration_path(self, at: At = None) -> xr.DataArray:
        """The expected age at which a new asset reaches each ``rating``."""
        return self._path(self.expected_stay(at))

    def _path(self, stays: xr.DataArray) -> xr.DataArray:
        ages = stays.cumsum("state").drop_vars("state", errors="ignore").pad(state=(1, 0), constant_values=0)
        return ages.rename(state="rating").assign_coords(rating=self.scale.labels).rename("expected_age")

    def remaining_life(
        self,
        rating: Rating | None = None,
        at: At = None,
        *,
        until: Rating | None = None,
        time_in_rating: Numbers | None = None,
    ) -> xr.DataArray:
        """The expected time from ``rating`` today until the worst rating, or until the rating ``until``.

        Without ``rating``, the result has one value for each. With a table as ``at``, ``rating`` may be a
        list or column with one for each row, and so may ``time_in_rating``, which matters only with stays.
        """
        assets = self.covariate_table(at)
        end = len(self.scale) - 1 if until is None else self.scale.state(until)
        if not (self.advancing or self.parts.stays):
            ages = self.deterioration_path(at)
            lives = (ages.isel(rating=end, drop=True) - ages).clip(min=0).rename("remaining_life")
            if rating is None:
                return lives
            states = xr.DataArray(states_of(self.scale, rating, assets), dims="row")
            return lives.drop_vars("rating").isel(rating=states.item() if assets.single else states)
        process = self._chain(at)

        def remaining(states: np.ndarray) -> np.ndarray:
            return process.stays(self._belief(process, assets, states, time_in_rating))[..., :end].sum(axis=-1)

        if rating is not None:
            lives = assets.labelled(remaining(states_of(self.scale, rating, assets)), self.posterior)
        else:
            by_rating = [remaining(np.full(len(assets.table), state)) for state in range(len(self.scale))]
            lives = assets.labelled(np.stack(by_rating, axis=-1), self.posterior, rating=self.scale.labels)
        return lives.rename("remaining_life")

    def _belief(
        self, unrepaired: ChainProcess, assets: CovariateTable, states: np.ndarray, time_in_rating: Numbers | None
    ) -> np.ndarray:
        chances = np.eye(len(self.scale))[states]
        if time_in_rating is None or not self.parts.stays:
            return unrepaired.belief(chances)
        return after_time_in_rating(per_row(time_in_rating, "time_in_rating", assets.table).values, unrepaired, chances)

    # Forecasts.

    def usual_times(self) -> np.ndarray:
        """Round steps over about one expected life."""
        if self.advancing:
            return super().usual_times()
        beta = self.posterior["beta"].mean(SAMPLE).values
        x = np.array(self.design.average or np.eye(beta.shape[1])[0])
        return round_times(np.exp(-beta @ x).sum())

    def transition_matrix(self, interval: Numbers, at: At = None, *, repairs: bool = True) -> xr.DataArray:
        """The probability of each rating ``after`` the interval, from each rating ``before`` it."""
        return RatingFit.transition_matrix(self._maintained(repairs), interval, at)

    def forecast(
        self,
        times: Numbers | None = None,
        at: At = None,
        *,
        rating: Rating | None = None,
        repairs: bool = True,
        time_in_rating: Numbers | None = None,
    ) -> xr.DataArray:
        """The probability of each ``rating`` at ``times`` from now.

        ``rating`` is today's, or with a table as ``at`` a list with one for each row. By default the asset is new.
        """
        times = self.usual_times() if times is None else times
        fit = self._maintained(repairs)
        if time_in_rating is None or not self.parts.stays:
            return RatingFit.forecast(fit, times, at, rating=rating)
        assets = self.covariate_table(at)
        belief = self._belief(self._chain(at), assets, states_of(self.scale, rating, assets), time_in_rating)
        return self._forecast(times, assets, fit.process(at), belief)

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
        shares = RatingFit.forecast_inventory(self._maintained(repairs), times, inventory, max_draws=max_draws)
        return shares.assign_attrs(repairs=int(repairs)) if self.parts.repairs else shares

    def forecast_assets(
        self,
        times: Numbers,
        inventory: Inventory | Inspections | None = None,
        *,
        max_draws: int | None = 200,
        repairs: bool = True,
    ) -> xr.DataArray:
        """The probability of each ``rating`` of each ``asset``. See `RatingFit.forecast_assets`."""
        return RatingFit.forecast_assets(self._maintained(repairs), times, inventory, max_draws=max_draws)

    # Assets, each with its own history.

    def with_histories(self, records: Inspections | None, max_draws: int | None = None) -> Self:
        if self.parts.groups is None or records is None or records is self.records:
            return self
        fit = self.thin(max_draws)
        posterior = with_own_effects(fit, records)
        return self if posterior is None else fit.with_posterior(posterior)

    def _unused_histories(self, records: Inspections) -> tuple[str, ...]:
        return () if self.parts.groups else super()._unused_histories(records)

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        parts = self.parts
        if parts.errors or (parts.stays and parts.repairs):
            return filtered_inventory(self, records, self.lasting_groups, since, start)
        if not parts.stays:
            return super()._inventory(records, since, start)
        records = records.on_current_scale()
        inventory = super()._inventory(records, since, start)
        return replace(inventory, memory=LastStay.of_assets(records, parts.stays.first_stay, inventory))

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]:
        parts = self.parts
        if inventory.memory is None or not parts.stays:
            return super().present(inventory, cases)
        rows = inventory.first[cases]
        process = cast(ChainProcess, self.process(inventory.covariates.iloc[rows]))
        memory = inventory.memory[rows]
        if parts.errors or parts.repairs:
            belief = np.pad(memory, ((0, 0), (0, parts.phases - 1))).reshape(len(rows), len(self.scale), -1)
        else:
            past = LastStay(*memory.T)
            belief = parts.stays.at_last_rating(self.posterior, self.scale, process, past, inventory.state[rows])
        return process.later(inventory.elapsed[rows]), process.step(belief, inventory.elapsed[rows])

    def present_states(self, inventory: Inventory, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hazards and today's state probabilities of some cases of the inventory: (chain, draw, case, state)."""
        process, belief = self.with_histories(inventory.records).present(inventory, cases)
        return constant_hazard(process, "present_states"), belief.sum(axis=-1)

    # Repairs.

    def repair_rate(self, at: At = None) -> xr.DataArray:
        """The rate at which assets in each ``repaired_state`` are repaired, per unit of time."""
        self.parts.need("repairs")
        standard = xr.ufuncs.exp(self.linear_predictor(at, "repair_beta"))
        return (standard * group_speeds.of_rows(self, at, "repaired_state")).rename("repair_rate")

    def repair_result(self) -> xr.DataArray:
        """The probability of each ``result`` of a repair in each ``repaired_state``."""
        self.parts.need("repairs")
        return self.posterior["repair_result"]

    # Groups.

    def benchmark(self, probability: float = 0.9, *, factor: str | None = None) -> pd.DataFrame:
        """The groups, fastest first: their speed's `bands`, the probability ``faster`` than standard, and ``pairs``.

        ``factor`` says which groups; by default the formula's first. Groups by rating are ranked by the geometric mean
        of their speeds. If they are in the repairs' formula too, ``repairs`` is their mean multiplier there. For
        ``"mle"`` the intervals are conditional on the estimates, and so are too narrow if there are few groups.
        """
        return group_speeds.benchmark(self, probability, factor)

    def group_paths(
        self, at: At = None, groups: Sequence[Label] | None = None, *, factor: str | None = None
    ) -> xr.DataArray:
        """`deterioration_path` for each ``group`` of a factor, or for those named, at the same covariates.

        Those of the other factors are standard.
        """
        speeds = chosen_groups(group_speeds.of_groups(self, factor), groups)
        for column in set(self.model.group_columns) - set(self.covariates):
            if column in self.covariate_table(at).table:
                raise DataError(f"group_paths gives every group, so leave {column!r} out of `at`.")
        return self.paths_at_speeds(at, speeds)

    def paths_at_speeds(self, at: At, speeds: xr.DataArray) -> xr.DataArray:
        """`deterioration_path` with the hazards multiplied by ``speeds``, whose third dimension is ``group``."""
        check_size(self.standard_hazard(at).size * speeds.sizes["group"])
        if self.advancing:  # A slower group also grows older, so its path is not the standard one stretched.
            stays = self._stays(at, speed=speeds.rename(group="variant")).rename(variant="group")
        else:
            stays = 1 / (self.standard_hazard(at) * speeds)
        return self._path(stays).transpose(..., "group", "rating")

    # Errors and former scales.

    @property
    def former(self) -> list[FormerScale]:
        """The former scales of the fitted records, the oldest first."""
        return former_scales_of(self)

    def as_recorded(self, chances: np.ndarray) -> np.ndarray:
        return chances @ recording_of(self).drawn(self.posterior)[0] if self.parts.errors else chances

    def lone_rating_beliefs(self) -> np.ndarray | None:
        """(recorded, true): the mean belief after a first rating, if the fitted records have something to say of it."""
        if not self.parts.errors or self.records is None:
            return None
        by_kind = recording_of(self).drawn_first_states(self.posterior, self.records, self.records)
        return by_kind[:, :, 1 : 1 + len(self.scale)].mean(axis=(0, 1))

    def _true_states(self, records: Inspections | None, max_draws: int | None) -> TrueStates:
        self.parts.need("errors")
        records = as_fitted(self, records)
        return TrueStates(self.thin(max_draws).with_histories(records), records)

    @old_spelling("draws", "max_draws")
    def state_probabilities(self, records: Inspections | None = None, *, max_draws: int | None = 100) -> xr.DataArray:
        """The probability of each true ``rating`` in each ``row`` of the table, given its whole history."""
        return self._true_states(records, max_draws).probabilities()

    @old_spelling("draws", "max_draws")
    def true_states(self, records: Inspections | None = None, *, max_draws: int | None = 100) -> pd.DataFrame:
        """Each inspection's ``asset``, ``time``, ``recorded`` and ``likeliest`` true rating, and each ``P(rating)``.

        ``likeliest`` is the likeliest whole path at the posterior mean. Only a repair improves it within a ``history``.
        """
        return self._true_states(records, max_draws).table()

    def _era(self, former: int) -> int:
        if not -len(self.former) <= former < len(self.former):
            raise DataError(
                f"The fit has {len(self.former)} former scales, counted from 0, so there is none numbered {former}."
            )
        return former % len(self.former) + 1

    def former_given_current(self, former: int = -1) -> xr.DataArray:
        """P(former rating | true rating): ``conversion``. ``former`` picks a scale; by default the latest."""
        era = self._era(former)
        recording = recording_of(self)
        coords = {"rating": self.scale.labels, "former_state": recording.scales[era].labels}
        return self.by_draw(recording.drawn(self.posterior)[era], "probability", **coords)

    @old_spelling("draws", "max_draws")
    def current_given_former(
        self, former: int = -1, records: Inspections | None = None, *, max_draws: int | None = 200
    ) -> xr.DataArray:
        """P(true rating | former rating): the expected shares among the records that have each former rating.

        It depends on how common each state was then, so it describes these records and not the scales alone.
        """
        era = self._era(former)
        return self._true_states(records, max_draws).given_former(era)

    # The fit beside its records.

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces.under(self, self.records)

    @cached_property
    def _planned_pieces(self) -> Pieces:
        return Pieces.under(self, self.records, as_planned=True)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """With stays or errors, each pair's is given the ratings before it."""
        if self.parts.is_chain:
            return likelihood.of_chain(self, self._pieces, rows)
        return likelihood.of_pairs(self, rows, self.hazard if self.advancing else None)

    def group_log_likelihood(self) -> GroupLikelihoods:
        if isinstance(groups := self.parts.groups, NormalGroups) and marginal.has_quadrature(groups, len(self.scale)):
            return marginal.group_log_likelihoods(self, groups)
        if "phi" not in self.posterior:
            return super().group_log_likelihood()
        pieces = self.pieces()
        return GroupedPairs.of(pieces, self.model.groups(pieces.records)).log_likelihood(self.posterior)

    def left_out_units(self, leave_out: str | None) -> LeftOutUnits:
        records = self.fitted_records("to leave out")
        if leave_out == "group" and len(self.model.group_columns) == 1:
            leave_out = self.model.group_columns[0]
        if self.parts.has_memory and not records.run_unit:
            leave_out = leave_out or "asset"
        is_by_column = leave_out not in (None, records.unit, records.run_unit)
        if is_by_column and (units := marginal.left_out(self, str(leave_out))):
            return units
        if leave_out and self.parts.has_memory and (not records.run_unit or leave_out == records.unit):
            return likelihood.left_out_pairs(self, self._pieces, leave_out)
        return super().left_out_units(leave_out)

    def observation_unit(self) -> str | None:
        return self.records.unit if self.parts.has_memory else None

    def density_of(self) -> str:
        extras = {"dated": "the dates of works", "dated_failures": "which failures have dates"}
        present = [text for name, text in extras.items() if name in self.posterior]
        return " and ".join(["the ratings", *present]) if present else super().density_of()

    @property
    def _follows_histories(self) -> bool:
        """Whether `process` alone cannot predict a pair. With repairs, it goes on past a dated failure."""
        return self.parts.has_memory or bool(self.parts.repairs and self.records.exact_failures().any())

    def next_chances(self, rows: np.ndarray) -> np.ndarray:
        if not self._follows_histories:
            return super().next_chances(rows)
        return self._planned_pieces.around(rows).cases().next_chances(self, rows)

    def comparisons(self) -> list[Comparison]:
        if not self._follows_histories:
            return super().comparisons()
        records = self.records
        return rating_comparisons(
            records,
            NextRatings.from_histories(records, begins_history(records), self.thin(DRAWS).next_chances),
            has_covariates=bool(self.needed_columns),
            has_groups=bool(self.parts.groups),
            has_ageing=bool(self.parts.stays),
        )

    @old_spelling("draws", "max_draws")
    def predicted_transitions(self, *, max_draws: int | None = 200, seed: int | None = 0) -> xr.Dataset:
        """The ``observed`` counts of pairs by rating ``before`` and ``after``, beside ``predicted`` ones.

        For each draw, the predicted counts are a simulated repeat of the inspections, so their spread
        includes chance; the one draw of ``"mle"`` is used ``max_draws`` times. ``expected`` is their expectation.
        Pairs with an uncertain rating are not counted. One that ends in an exact failure is simulated up to the time
        at which its next inspection would usually have come. With stays or errors, each pair is predicted from its
        asset's ratings before it; but with errors alone, whole histories are simulated, unless repairs end some.
        """
        self.fitted_records("to compare with")
        return repeating.transition_counts(self.repeated(max_draws), np.random.default_rng(seed))

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        times: ArrayLike | None = None,
        rating: Rating | None = None,
        seed: int | None = None,
    ) -> Inspections:
        """Simulated records from one random posterior draw, ready to fit. Their table is ``.table``.

        With no arguments, the fitted pairs get new later ratings. Otherwise new assets are inspected at
        ``times`` (one list for all, or a row of times for each), starting from ``rating`` (by default the
        best). There is an asset for each row of the table ``at``, or else ``assets`` equal ones.

        With errors, the table has the column ``true_rating``; and without ``rating``, the first of ``times`` is the
        installation, and is not an inspection.
        """
        rng = np.random.default_rng(seed)
        fit = self.one_draw(rng).as_maintained()
        if at is None and assets is None and times is None and rating is None:
            records = self.fitted_records("to repeat. Give assets= and times=")
            if self.parts.has_memory:
                return repeating.repeat_histories(fit, rng)
            return repeat_pairs(records, self.observed_covariates(), fit.process, rng)
        table = self.rows_to_simulate(at, assets)
        start = states_of(self.scale, rating, CovariateTable(table, single=False))
        grid = checked_times(times, table)
        walking = rng
        if self.parts.errors:  # The true ratings have a stream of their own.
            walking = np.random.default_rng(int(rng.integers(2**63)))
            fit = fit.one_draw(walking)
        states = walk(fit.process(table), start, np.diff(grid), len(self.scale), walking, is_new=rating is None)
        true = histories(table, grid, states, self.scale, self.advancing)
        if not self.parts.errors:
            return true
        tables = [each[0, 0] for each in recording_of(self).drawn(fit.posterior)]
        return misrecord(true, tables, self.former, rating is None, rng)

    def far_results(self) -> list[str]:
        if (
            self.time_unit != "years"
            or (life := float(self.thin(4).expected_life("average").median())) <= _LONGEST_LIFE
        ):
            return []
        return [
            Message(
                "extrapolated-life",
                "The expected life, {life} years, lies far beyond anything that the records can show. Assets are "
                "hardly seen to leave some rating, or repairs hide it. {remedy}",
                life=amount(life),
                remedy=self._far_life_remedy,
            )
        ]

    def record_cautions(self) -> list[str]:
        return cautions.record_cautions(self)

    def prior_bound(self) -> list[str]:
        quantities = super().prior_bound()
        if "chances" in self.posterior:  # No prior here is wider than a uniform one, whose sd is 0.29.
            spread = self.posterior["chances"].std(SAMPLE).to_series()
            quantities += spread.index[spread > 0.145].tolist()
        return quantities
