"""Life-cycle cost, and the inspection interval that makes it least (Okubo, Chun and Mishima 2018, section 4)."""

import itertools
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from rekka import limits
from rekka.decisions.costs import warn_of_discount_in_short_units
from rekka.decisions.inspection import accounts
from rekka.decisions.inspection.asset_rows import given_rows, latest_rows
from rekka.decisions.inspection.cases import Block, DistinctAssets, require_hazards
from rekka.decisions.inspection.choice import ON_INFEASIBLE, best_policies, report_infeasible
from rekka.decisions.inspection.law import IntervalLimit
from rekka.decisions.inspection.options import INTERVALS, InspectionOptions, RepairCosts, only
from rekka.decisions.inspection.schedule import COUNTS, KINDS, RESIDUAL, Policy, totals
from rekka.decisions.inspection.spending import asset_policies, follow_policies, period_ends
from rekka.decisions.rating_errors import rating_errors, warn_of_rating_errors
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings, banding_advice
from rekka.models.ratings.fit import states_of
from rekka.records.inspections import Inspections
from rekka.support.checks import discount_rate, number, require_choice, require_count
from rekka.support.hints import Numbers, Rating
from rekka.support.parallel import Workers, cores
from rekka.support.spellings import old_spelling
from rekka.tables.agencies.agency import Agency, agency_named

_ALLOWS_FOR_ERRORS = Phrase(
    "Future repairs go by the recorded ratings, and the costs and risks allow for the fit's errors in those ratings."
)


class LifeCycleCost:
    """The cost of inspecting at a fixed interval and repairing at a trigger rating, over a horizon.

    An inspection that finds the trigger rating or worse brings a preventive repair. Reaching the limit brings an
    emergency repair at once. Either restores the best rating. An asset already known to be at the trigger or the
    limit is repaired now.

    If the fit has errors in ratings, inspections go by the recorded rating, so they miss some repairs and bring some
    needless ones. Today's state is then uncertain, and a repair is due now if the likeliest is the trigger or worse.

    Args:
        fit: A fit of one defect's ratings, whose hazards are constant or change with advancing covariates, which no
            repair sets back; or a `ContinuousFit`'s ``as_ratings``. Times are in its unit.
        costs: `RepairCosts`.
        horizon: An inspection that falls on it is counted.
        discount: Per unit of the fit's time, also if that is a month; 0.04 makes a cost at t worth ``1.04 ** -t``.
        limit: The rating that is an emergency; by default the worst.
        as_published: Use the paper's rule: each stay lasts its expectation, and the limit is reached half-way through
            the last; ratings are taken to be true. By default the cost is the exact expectation over the random
            process.
        max_draws: Use at most this many posterior draws; None uses all.
        period: The step of an inventory's budget. The time since an inspection is rounded up to it for scheduling.
            If the fit's times are not years, it is also taken for the year in which an agency's law counts.
        residual_value: What a new asset is worth. At the horizon each asset is credited with that, times the share
            of a new one's expected life, until the limit, that it has left. Totals are then net of the credit.
    """

    @old_spelling("rule", "as_published", {"exact": False, "expected_path": True})
    @old_spelling("draws", "max_draws")
    def __init__(
        self,
        fit: PredictsRatings,
        costs: RepairCosts,
        *,
        horizon: float = 20,
        discount: float = 0.0,
        limit: Rating | None = None,
        as_published: bool = False,
        max_draws: int | None = 200,
        period: float = 1,
        residual_value: float = 0.0,
    ) -> None:
        if not isinstance(fit, PredictsRatings) or not isinstance(costs, RepairCosts):
            raise DataError(
                "LifeCycleCost takes a fit of a Markov model for one defect, and then rekka.RepairCosts."
                + banding_advice(fit)
            )
        require_hazards(fit, as_published)
        self.fit = fit.thin(max_draws)
        self.costs = costs
        self.discount = discount
        self.as_published = bool(as_published)
        self.horizon = number(horizon, "horizon", positive=True)
        self.period = number(period, "period", positive=True)
        self.residual_value = residual_value
        self.limit = limit
        self.limit = fit.scale.labels[self._options.limit]
        with collected_warnings() as self._warnings:
            discount_rate(discount)
            if fit.time_unit != "years":
                warn_of_discount_in_short_units(discount, self.horizon, self.period)
            if self.as_published:
                warn_of_rating_errors(fit)

    @property
    def _options(self) -> InspectionOptions:
        """Made afresh, so that it follows a change to an attribute."""
        names = ("horizon", "discount", "period", "limit", "as_published", "residual_value")
        arguments = {name: getattr(self, name) for name in names}
        return InspectionOptions(self.fit.scale, self.fit.time_unit, self.costs, **arguments)

    @property
    def _errors(self) -> np.ndarray | None:
        """The errors in ratings that are allowed for."""
        return None if self.as_published else rating_errors(self.fit)

    @property
    def rule(self) -> str:
        """Old spelling of ``as_published``."""
        return "expected_path" if self.as_published else "exact"

    @rule.setter
    def rule(self, rule: str) -> None:
        require_choice(rule, "rule", ("exact", "expected_path"))
        self.as_published = rule == "expected_path"

    def __repr__(self) -> str:
        shown = f"horizon={self.horizon:g}, discount={self.discount:g}, as_published={self.as_published}"
        shown += f", residual_value={self.residual_value:g}" if self.residual_value else ""
        return f"LifeCycleCost({self.costs}, {shown})"

    def _agency(self, assets: Inventory | None = None) -> Agency | None:
        """The one whose files gave the assets, or else the fitted records."""
        fitted = None if self.fit.records is None else self.fit.records.settings.get("agency")
        return agency_named((assets and assets.agency) or fitted)

    @property
    def _year(self) -> float:
        """In the fit's unit."""
        return 1 if self.fit.time_unit == "years" else self.period

    def _stated(self, table: pd.DataFrame, limit: IntervalLimit, messages: Iterable[str]) -> pd.DataFrame:
        """The table with its limit and its warnings in ``attrs``, from where `rekka.write_table` takes them."""
        earlier = () if self.fit.records is None else self.fit.records.warnings
        table = limit.beside(table)
        table.attrs |= {
            "max_interval": limit.longest,
            "terms": limit.terms() + ([] if self._errors is None else [_ALLOWS_FOR_ERRORS]),
            "warnings": list(dict.fromkeys([*earlier, *self._warnings, *messages])),
        }
        return table

    def _credits(self, *names: str) -> tuple[str, ...]:
        """The names of results that exist only with a residual value."""
        return names if self.residual_value else ()

    def _by_sample(self, values: np.ndarray) -> np.ndarray:
        """With the last axis, of draws, made into the first two."""
        samples = [self.fit.posterior.sizes[dim] for dim in SAMPLE]
        return np.moveaxis(values, -1, 0).reshape(*samples, *values.shape[:-1])

    @waiting("Computing life-cycle costs")
    def evaluate(
        self,
        intervals: Numbers = INTERVALS,
        at: At = None,
        *,
        rating: Rating | None = None,
        trigger: Rating | None = None,
    ) -> xr.Dataset:
        """Each draw's expected ``inspection``, ``preventive``, ``emergency`` and ``total`` cost, and ``risk``.

        The risk is the highest probability of reaching the limit before the next inspection, from now or from any
        inspection. With a residual value there is also the ``residual_value`` that the total is net of.

        Args:
            intervals: One, or a list.
            at: The covariates, as for the fit's predictions.
            rating: Today's as recorded, or one for each row of ``at``. By default the asset is truly in the best.
            trigger: One rating or a list; by default the one before the limit.
        """
        interval = self._options.intervals(intervals)
        triggers = self._options.triggers(trigger)
        cases = DistinctAssets.at(self.fit, at, rating, self.horizon, self._errors)
        policies = [Policy(*each) for each in itertools.product(interval.values.ravel(), triggers.values.ravel())]
        names = (*KINDS, "total", "risk", *self._credits("residual_value"))
        check_size(len(names) * len(policies) * len(cases) * self.fit.n_draws)
        values = {name: np.empty((len(policies), len(cases), self.fit.n_draws)) for name in names}

        def fill(block: Block) -> None:
            priced = self._options.price(block, policies)
            results = (*priced.costs.swapaxes(0, 1), priced.total, priced.risk, priced.residual_value)
            for name, result in zip(names, results, strict=False):
                values[name][:, block.cases[0] : block.cases[-1] + 1] = result

        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(fill, cases.blocks(self._options.limit, self.period)))
        rows = self.fit.covariate_table(at).labelled(self._by_sample(values["risk"][0]), self.fit.posterior)
        dims = (*rows.dims, *interval.dims, *triggers.dims)
        shape = (*rows.shape, *interval.shape, *triggers.shape)
        coords = {**rows.coords, **interval.coords, **triggers.coords}
        return xr.Dataset({name: (dims, result.T.reshape(shape)) for name, result in values.items()}, coords)

    @waiting("Computing life-cycle costs")
    def simulate(
        self,
        interval: float,
        at: At = None,
        *,
        rating: Rating | None = None,
        trigger: Rating | None = None,
        paths: int = 50,
        seed: int | None = None,
    ) -> xr.DataArray:
        """The total cost of ``paths`` random histories for each draw: the distribution of what may really be spent."""
        options = self._options
        policy = Policy(only(options.intervals(interval), "interval"), only(options.triggers(trigger), "trigger"))
        cases = DistinctAssets.at(self.fit, at, rating, self.horizon, self._errors)
        rng = np.random.default_rng(seed)
        check_size(self.fit.n_draws * len(cases) * require_count(paths, "paths"))
        costs = np.empty((len(cases), paths, self.fit.n_draws))
        for block in cases.blocks(options.limit, self.period):
            limits.check(
                self.horizon / accounts.shortest_life(block.assets), limits.INSPECTIONS, "lives within the horizon"
            )
            copies = accounts.repeated(block.assets, paths)
            counts = accounts.random(
                copies, totals((policy,), self.horizon, options.decay, block.changes), options.decay, rng
            )
            net = options.prices @ counts[COUNTS] - options.residual_value * counts[RESIDUAL]
            costs[block.cases] = net.reshape(len(block.cases), -1, paths).swapaxes(1, 2)
        labelled = self.fit.covariate_table(at).labelled(
            self._by_sample(costs), self.fit.posterior, path=np.arange(paths)
        )
        return labelled.drop_vars("path").rename("total")

    @waiting("Computing life-cycle costs")
    def optimize(
        self,
        at: At = None,
        *,
        rating: Rating | None = None,
        intervals: Numbers = INTERVALS,
        trigger: Rating | None = None,
        max_risk: float | None = None,
        max_interval: float | None = None,
        on_infeasible: str = "flag",
    ) -> pd.DataFrame:
        """For each row of ``at``, the ``interval`` (and ``trigger``, from a list) with the least mean cost.

        ``probability_best`` is the share of draws in which that option is the cheapest allowed. ``cost`` comes with
        its 90% interval. An option is allowed if its posterior mean ``risk`` is at most ``max_risk`` and its interval
        at most ``max_interval``. If none meets the risk, the safest is given and ``meets_risk_limit`` is False; or with
        ``on_infeasible="raise"``, `InfeasibleError` is raised.

        For an agency's files the legal limit holds too, unless ``max_interval`` is ``np.inf``. Where that differs by
        asset, each row has its ``max_interval``, the ``limit_reason``, and the items that were ``assumed`` since the
        records lack them. Here only ``rating`` and the columns of ``at`` are known.
        The table's ``attrs["terms"]`` state the limits that were used, and any allowance for errors in ratings.
        """
        require_choice(on_infeasible, "rule for infeasible assets", ON_INFEASIBLE)
        with collected_warnings() as messages:
            limit = IntervalLimit.of(max_interval, intervals, self._agency(), self.fit.time_unit, self._year)
            candidates = self._options.candidates(intervals, trigger, max_risk, limit.longest)
            cases = DistinctAssets.at(self.fit, at, rating, self.horizon, self._errors)
            rows, single = assets = self.fit.covariate_table(at)
            recorded = states_of(self.fit.scale, rating, assets)
            limit = limit.for_assets(partial(given_rows, self.fit, rows, rating, recorded))
            table = best_policies(self._options, candidates, cases, limit.by_asset(len(rows)), None)
            table = table if single else table.set_axis(rows.index.to_flat_index().rename("row"))
            table = report_infeasible(table, on_infeasible)
        return self._stated(table, limit, messages)

    @waiting("Computing life-cycle costs")
    def advise(
        self,
        inventory: Inventory | Inspections | None = None,
        *,
        intervals: Numbers = INTERVALS,
        trigger: Rating | None = None,
        max_risk: float | None = None,
        max_interval: float | None = None,
        on_infeasible: str = "flag",
        executor: Workers = None,
    ) -> pd.DataFrame:
        """`optimize` for each asset of an inventory, by default the fitted one. `rekka.write_table` exports it.

        Each asset ages from its last inspection, and its schedule counts from then; ``next_inspection`` is the time
        from now until the first one. A `concurrent.futures` ``executor``, or a Dask client, shares out the assets.
        """
        require_choice(on_infeasible, "rule for infeasible assets", ON_INFEASIBLE)
        assets = self.fit.as_inventory(inventory)
        with collected_warnings() as messages:
            limit = IntervalLimit.of(max_interval, intervals, self._agency(assets), self.fit.time_unit, self._year)
            candidates = self._options.candidates(intervals, trigger, max_risk, limit.longest)
            limit = limit.for_assets(partial(latest_rows, self.fit, assets))
            longest = limit.by_asset(len(assets))
            assets = assets.split_by(*assets.keys, longest)
            cases = DistinctAssets.of(self.fit, assets, self.horizon, self._errors)
            table = best_policies(self._options, candidates, cases, longest[assets.first], executor)
            table = report_infeasible(table.iloc[assets.case].set_axis(assets.covariates.index), on_infeasible)
        return self._stated(table, limit, [*assets.warnings, *messages])

    @waiting("Computing life-cycle costs")
    def forecast(
        self,
        policy: float | pd.Series | pd.DataFrame,
        inventory: Inventory | Inspections | None = None,
        *,
        trigger: Rating | None = None,
        baseline: float | None = None,
        executor: Workers = None,
    ) -> xr.Dataset:
        """An inventory's spending and condition under a policy: one interval for all, or a table from `advise`.

        For each draw it has the repairs already ``due`` (kind); later ``spending`` (time, kind), undiscounted, in the
        period that ends at each time; ``share`` (time, rating) at those times; the discounted total ``cost``;
        ``baseline_cost``, from inspecting everything every ``baseline`` (the agency's usual interval, or else 5 years)
        with ``trigger``; and the ``saving`` between the two. With a residual value, those costs are net of
        ``residual_value`` and ``baseline_residual_value``. ``executor`` is as for `advise`.
        """
        options = self._options
        assets = self.fit.as_inventory(inventory)
        if baseline is None and (agency := self._agency(assets)) is not None:
            baseline = agency.usual_interval * self._year
        if baseline is None and self.fit.time_unit != "years":
            warn(
                "baseline-assumed",
                "The saving is against inspection every 5 units of time, which may not be years. Pass {baseline=} "
                "if they are, or else five years in your unit.",
                baseline=5,
            )
        usual_interval = only(options.intervals(5 if baseline is None else baseline), "baseline")
        usual = Policy(usual_interval, only(options.triggers(trigger), "trigger"))
        policies = asset_policies(options, policy, assets.covariates.index, usual.trigger)
        ends = period_ends(options)
        outcomes = follow_policies(options, self.fit, self._errors, assets, policies, usual, executor)
        variables = {
            "spending": ((*SAMPLE, "time", "kind"), self._by_sample(outcomes.spending)),
            "due": ((*SAMPLE, "kind"), self._by_sample(outcomes.due)),
            "share": ((*SAMPLE, "time", "rating"), self._by_sample(outcomes.assets / len(assets))),
            "cost": (SAMPLE, self._by_sample(outcomes.cost)),
            "baseline_cost": (SAMPLE, self._by_sample(outcomes.baseline_cost)),
            "saving": (SAMPLE, self._by_sample(outcomes.baseline_cost - outcomes.cost)),
        }
        for name in self._credits("residual_value", "baseline_residual_value"):
            variables[name] = (SAMPLE, self._by_sample(getattr(outcomes, name)))
        coords = {
            **self.fit.posterior[list(SAMPLE)].coords,
            "time": ends,
            "kind": list(KINDS),
            "rating": self.fit.scale.labels,
        }
        return xr.Dataset(
            variables, coords, {"assets": len(assets), "baseline": usual.interval, "time_unit": self.fit.time_unit}
        )
