"""`Network`: assets, their fits and their treatments, to be planned under one budget."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, Protocol, Self, TypeAlias, cast, runtime_checkable

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.component import USUAL_HORIZON, Component, ComponentOptions
from rekka.decisions.network.assets.deadlines import Deadline
from rekka.decisions.network.assets.eligibility import Where
from rekka.decisions.network.assets.kind import Kind, KindOptions
from rekka.decisions.network.assets.methods import InspectionMethod, method_list
from rekka.decisions.network.assets.source import Source
from rekka.decisions.network.assets.starting import in_unit
from rekka.decisions.network.assets.stays import Stays, forecast_of
from rekka.decisions.network.assets.treatments import Treatments, treatment_list
from rekka.decisions.network.assets.units import unit_named
from rekka.decisions.network.hidden.doing_without import could_do_without, inspections_pay, without_inspections
from rekka.decisions.network.least_cost_budget import Milestone, least_budget
from rekka.decisions.network.limits.amounts import Budgets, amounts_by_fund
from rekka.decisions.network.limits.commitments import Committed
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.planner import Gathered, Planner, Request
from rekka.decisions.network.replanning import Replanner
from rekka.decisions.network.terms import component_terms, fit_warnings, kind_terms
from rekka.kernels.planning.bellman import Prices
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing, prefixed, suggestion
from rekka.models.base.protocols import PredictsRatings, banding_advice
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.records.scale import several
from rekka.support.checks import discount_rate, number, require_count
from rekka.support.hints import Moment, Rating
from rekka.support.parallel import Workers
from rekka.tables.agencies.agency import Agency, agencies, agency_named

Columns: TypeAlias = str | Sequence[str] | None


@runtime_checkable
class HasDefects(Protocol):
    """A fit of several defects, each of which is a fit of ratings."""

    @property
    def defects(self) -> list[str]: ...

    def defect(self, name: str) -> PredictsRatings: ...


class Network:
    """Assets that share a budget, with the fit that forecasts them and the treatments that they may have.

    Each year an asset gets at most one treatment, and deteriorates. A plan keeps to the budget in every outcome. Add
    networks, as ``bridges + culverts``, to share one budget among kinds of asset that have fits of their own.
    `together` joins the components of one asset.

    Args:
        fit: Of any model of ratings. If it has errors in ratings, works are chosen on the chance of each true one. A
            fit of several defects makes a component of each; ``treatments`` and ``penalty`` may then be dicts by
            defect.
        assets: A table with a row for each asset, whose ratings are today's; or `Inspections`, whose last ratings are
            aged to today. None takes the fitted records. For a fit of elements it is `Quantities`: the quantity of an
            element in one state is then an asset, and costs and penalties are per unit of it.
        treatments: A list of `Treatment`, or the spreadsheet that `read_treatments` reads.
        penalty: By rating, the yearly cost of that condition to users and in risk, per unit of size. With one, a
            plan seeks the least total of costs and penalties. None is needed.
        stays: The mean years in each rating but the worst, or an earlier fit, to plan with in place of ``fit``. One
            round of inspections often needs this. A programme then shows the plan under both.
        deadlines: A list of `Deadline`. By default they are the agency's, unless there is a penalty; ``[]`` is none.
        least_gap: The fewest years from one work on an asset to its next.
        inspection_cost: Of one routine inspection of one asset, which the budget pays.
        inspections: A list of `InspectionMethod`: closer inspections, which the plan pays for where they are worth it.
        discount: A yearly rate above 0; 0.04 is 4%.
        rating: The table's column of ratings. For several defects, a dict of each one's; by default their names.
        size: The column of sizes, or several to multiply. By default it is an agency's deck area, or else 1.
        size_unit: What the sizes are in: ``"m2"``, ``"ft2"``, ``"yd2"``, ``"lane-mile"`` or ``"lane-km"`` (12 feet
            wide); or ``"m"``, ``"km"``, ``"ft"`` or ``"mile"``. A treatment that has ``cost_per`` needs it.
        geometry: The assets' lines or points, from `read_geometry`, for the map and for `Projects`.
        importance: A column of weights that multiply the penalty, or the size in poor condition.
        asset: The table's column of ids, or several; by default its index.
        interval: The whole years between inspections. Works are then chosen on the last rating seen and its age, and
            act on the true one. A work counts as an inspection. By default assets are rated each year. With errors in
            ratings, or ``inspections``, works are chosen on all the ratings so far.
        name: The component's name; by default that of the rating's column.
        agency: Whose rules hold, for a table that rekka did not read itself: ``"US"``, which gives the federal
            shares, ``"Japan"``, or the name of your own `rekka.extend.Agency`.
        since, start: For `Inspections`, as in `RatingFit.inventory`.
        period: A year in the fit's unit of time, if that is not years.
        max_draws: The most posterior draws to use.

    Examples:
        >>> import numpy as np, pandas as pd, rekka
        >>> fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.2], [0.1]]), scale=["good", "fair", "poor"])
        >>> assets = pd.DataFrame({"rating": ["good", "fair", "poor"], "area": [120, 80, 100]})
        >>> repair = rekka.Treatment("repair", cost=10, effect={"fair": "good"})
        >>> renew = rekka.Treatment("renew", cost=50, effect={"poor": "good"})
        >>> network = rekka.Network(fit, assets, [repair, renew], rating="rating", size="area", penalty={"poor": 20})
        >>> network.plan(budget=6000, horizon=10, seed=1).works.query("year == 0")["treatment"].tolist()
        ['renew', 'repair']
    """

    @waiting("Forecasting the network")
    def __init__(
        self,
        fit: PredictsRatings | HasDefects,
        assets: pd.DataFrame | Inspections | Quantities | None,
        treatments: Treatments | Mapping[str, Treatments],
        *,
        penalty: Mapping[Rating, float] | Mapping[str, Mapping[Rating, float]] | None = None,
        stays: Stays | Mapping[str, Stays] | None = None,
        deadlines: Iterable[Deadline] | None = None,
        least_gap: int | None = None,
        inspection_cost: float = 0,
        inspections: Iterable[InspectionMethod] | None = None,
        discount: float = 0.04,
        rating: str | Mapping[str, str] | None = None,
        size: Columns = None,
        size_unit: str | None = None,
        geometry: pd.Series | None = None,
        importance: Columns = None,
        asset: Columns = None,
        interval: int | None = None,
        name: str | None = None,
        agency: str | None = None,
        since: Moment | None = None,
        start: Moment | None = None,
        period: float | None = None,
        max_draws: int | None = 100,
    ) -> None:
        if agency is not None and agency_named(agency) is None:
            raise DataError(f"There is no agency {agency!r}. {suggestion(agency, agencies())}")
        if isinstance(assets, pd.DataFrame) and (since is not None or start is not None):
            raise DataError.of("{since=} and {start=} are for rekka.Inspections. The ratings in a table are today's.")
        kind_options = KindOptions(
            deadlines=None if deadlines is None else several(deadlines),
            least_gap=least_gap,
            inspection_cost=inspection_cost,
            inspections=method_list(inspections),
        )
        if isinstance(fit, HasDefects) and inspection_cost:
            raise DataError.of(
                "One inspection covers all of an asset's defects, so give {inspection_cost=} to rekka.together."
            )
        self.kinds: list[Kind] = []
        self._terms: dict[str, list[str]] = {}
        self.warnings: list[str] = []
        period = None if period is None else number(period, "period", positive=True)
        if isinstance(fit, HasDefects):
            _check_defects(fit.defects, treatments=treatments, penalty=penalty, stays=stays, rating=rating)
        with collected_warnings() as messages:
            self.discount = planning_discount(discount)
            for label, each, column in self._fits(fit, rating, name):
                own_treatments = _of_defect(treatments, label)
                options = ComponentOptions(
                    treatments=treatment_list(own_treatments),
                    penalty=_of_defect(penalty, label),
                    size=[] if size is None else several(size),
                    importance=[] if importance is None else several(importance),
                    interval=interval,
                    period=period,
                    max_draws=max_draws,
                    geometry=geometry,
                )
                source = each.records if assets is None else assets
                rules = agency_named(agency) or _agency_of(source, each, column)
                if isinstance(source, Quantities) and size is not None:
                    raise DataError.of("An element's size is its quantity in each state, so leave out {size=}.")
                if rules and size is None:
                    options = replace(options, size=[rules.size])
                options = _in_unit(options, size_unit, rules)
                if isinstance(source, Inspections) and (
                    asset is not None or (isinstance(rating, str) and rating != source.settings["rating"])
                ):
                    warn(
                        "unused-arguments",
                        "{rating=} and {asset=} are not used: rekka.Inspections name their own columns.",
                    )
                given = Source(source, column, asset, since, start)
                forecast = each if stays is None else forecast_of(_of_defect(stays, label), each, period)
                component = given.component(label, forecast, options, rules)
                if stays is not None:
                    with collected_warnings(silently=True):
                        component.as_fitted = given.component(label, each, options, rules)
                self.kinds.append(Kind(component.name, [component], kind_options))
                self._terms[component.name] = list(component_terms(self.kinds[-1], forecast, own_treatments))
                self.warnings += fit_warnings(forecast, source)
        self.warnings = list(dict.fromkeys([*messages, *self.warnings]))

    @property
    def terms(self) -> list[str]:
        """What is assumed of each component, in sentences."""
        is_joint = len(self._terms) > 1
        terms = [*self._terms.items(), *((kind.name, kind_terms(kind)) for kind in self.kinds)]
        return [prefixed(name, line) if is_joint else line for name, lines in terms for line in lines]

    @property
    def components(self) -> list[Component]:
        return [part for kind in self.kinds for part in kind.parts]

    @staticmethod
    def _fits(
        fit: PredictsRatings | HasDefects, rating: str | Mapping[str, str] | None, name: str | None
    ) -> list[tuple[str | None, PredictsRatings, str | None]]:
        """Each component's name, fit, and column of ratings."""
        if isinstance(fit, HasDefects):
            if isinstance(rating, str):
                raise DataError(
                    f"This fit has several defects, so rating= is a dict of columns for {listing(fit.defects)}."
                )
            return [(defect, fit.defect(defect), (rating or {}).get(defect, defect)) for defect in fit.defects]
        if not isinstance(fit, PredictsRatings):
            raise DataError(f"A network needs a fit of ratings, not a {type(fit).__name__}.{banding_advice(fit)}")
        if isinstance(rating, Mapping):
            raise DataError("This fit is of one rating, so rating= is the name of one column.")
        return [(name, fit, rating)]

    def _names(self) -> set[str]:
        return {*self._terms, *(kind.name for kind in self.kinds)}

    def __add__(self, other: "Network") -> Self:
        if not isinstance(other, Network):
            return NotImplemented
        if other.discount != self.discount:
            raise DataError(
                f"Networks that share a budget need one discount, not {self.discount} and {other.discount}."
            )
        if len(units := {each.options.size_unit for each in (*self.components, *other.components)} - {None}) > 1:
            raise DataError(
                f"Networks that share a budget need one unit of size, not {listing(sorted(map(str, units)))}."
            )
        if shared := self._names() & other._names():
            raise DataError(f"Two components are called {listing(shared, quote=True)}. Give each its own name=.")
        with collected_warnings() as messages:
            _warn_of_different_starts([*self.components, *other.components])
        joint = self.with_kinds([*self.kinds, *other.kinds], [*self.warnings, *other.warnings, *messages])
        joint._terms = self._terms | other._terms
        return joint

    def with_kinds(self, kinds: list[Kind], warnings: Sequence[str]) -> Self:
        """A copy with other kinds of asset, made of the same components."""
        network = copy.copy(self)
        vars(network).pop("_gathered", None)
        network.kinds = kinds
        network.warnings = list(dict.fromkeys(warnings))
        return network

    @cached_property
    def _gathered(self) -> Gathered:
        return Gathered.of(self.kinds, self.discount, self.terms, self.warnings)

    @waiting("Planning the repairs")
    def plan(
        self,
        budget: Budgets | None = None,
        horizon: int | None = None,
        *,
        targets: Iterable[Target] = (),
        objective: str | None = None,
        poor: Rating | None = None,
        funds: Mapping[str, Where] | None = None,
        inflation: float = 0,
        carry_over: bool = False,
        committed: Committed = None,
        runs: int | None = None,
        seed: int | None = None,
        executor: Workers = None,
    ) -> Plan:
        """The best plan that rekka can find within the limits, with a bound on what any other could gain.

        Args:
            budget: One yearly amount, or a list with one for each year; or a dict of those by fund. A Series goes by
                its years. Without one, it is the least level budget that meets the targets and today's deadlines.
            horizon: The years to plan: by default those of the list, or 30.
            targets: A list of `Target`.
            objective: ``"cost"``, the default with a penalty or deadlines, seeks the least present value of works and
                penalties. ``"condition"`` seeks the least discounted sum of the yearly share of size that is poor.
            poor: The first rating that counts as poor. By default it is the agency's, or else the worst.
            funds: For each fund that is restricted, the assets that it may pay for, as ``where`` in `Treatment`.
            inflation: The yearly rise in costs; 0.03 is 3%. Each year's budget is then in that year's money.
            carry_over: Whether money that is not spent passes, without interest, to the next year.
            committed: Works that go ahead whatever the rating: a table or a file with ``asset``, ``year`` and
                ``treatment``, and perhaps ``cost`` and ``component``; or a list of the first three.
            runs: The futures to simulate: by default 400, 200 above 1,000 assets, and 20 above 20,000.
            seed: Of those futures. At a given budget, this year's works do not depend on it.
            executor: A `concurrent.futures` executor or a Dask client. By default the simulation uses every core.

        Raises:
            InfeasibleError: The targets or the commitments cannot be met. The message gives the nearest that can.
        """
        planner, amounts = prepared(
            self,
            budget,
            horizon,
            targets=targets,
            objective=objective,
            poor=poor,
            funds=funds,
            inflation=inflation,
            carry_over=carry_over,
            committed=committed,
            runs=runs,
            seed=random_seed(seed),
            executor=executor,
        )
        return self._planned(planner, amounts)

    @waiting("Planning the repairs")
    def plans(
        self,
        budgets: Iterable[Budgets],
        horizon: int | None = None,
        *,
        carry_over: bool = False,
        committed: Committed = None,
        runs: int | None = None,
        seed: int | None = None,
        executor: Workers = None,
        **options: Any,
    ) -> list[Plan]:
        """A `plan` for each budget, all in the same futures. `budget_table` and `write_report` take the list.

        ``options`` are the other arguments of `plan`.
        """
        options |= {"carry_over": carry_over, "committed": committed, "runs": runs, "executor": executor}
        options["seed"] = random_seed(seed)
        listed = [budgets] if isinstance(budgets, Mapping) else several(budgets)
        planners = [prepared(self, budget, horizon, **options) for budget in listed]
        return [self._planned(planner, amounts) for planner, amounts in planners]

    def _planned(self, planner: Planner, amounts: np.ndarray | None) -> Plan:
        if amounts is None:
            return _with_source(planner.least(), planner)
        solution = planner.solved(amounts)
        if any(map(could_do_without, self.kinds)):
            with collected_warnings(silently=True):
                network = self.with_kinds(list(map(without_inspections, self.kinds)), self.warnings)
                plain = Planner(network._gathered, planner.request, planner.problem.funds.names)
                without = plain.search.solve(amounts)
            if not inspections_pay(solution, without):
                planner = plain
                solution = without
        return _with_source(planner.plan_of(solution, is_trial=False), planner)

    @waiting("Searching for the least budget")
    def least_budget(
        self,
        rating: Rating,
        share: float,
        year: int,
        probability: float = 0.9,
        *,
        component: str | None = None,
        horizon: int | None = None,
        carry_over: bool = False,
        committed: Committed = None,
        runs: int | None = None,
        seed: int | None = None,
        executor: Workers = None,
        **options: Any,
    ) -> Plan:
        """The `plan` at the least level budget, to 1%, that meets a target with the given ``probability``.

        The target is at most this ``share`` of size at ``rating`` or worse, at the start of ``year``. ``rating`` may be
        one of an agency's classes, such as ``"Poor"``. ``options`` are the other arguments of `plan`.

        Without a penalty, it is a `Target`, which stays met from then on. With one, it is checked in that year alone,
        and the plan still seeks the least total cost. Where that plan would miss it at any budget, it is a `Target`.

        Raises:
            InfeasibleError: No budget meets the target. The message gives the best share that can be had.
        """
        options |= {"carry_over": carry_over, "committed": committed, "runs": runs, "executor": executor}
        options["seed"] = random_seed(seed)
        milestone = Milestone(rating, share, year, probability, component)
        years = milestone.horizon(horizon)
        if self._gathered.portfolio.has_penalty:
            milestone.check(self._gathered.portfolio, self._gathered.wholes)
            planner, _ = prepared(self, None, years, **options)
            plan = least_budget(
                milestone,
                lambda x, is_trial: planner.plan(np.full((1, years), x), is_trial),
                planner.problem.unlimited_budget,
            )
            if plan is not None:
                return _with_source(plan, planner)
            milestone.check_as_target(self._gathered.portfolio, self._gathered.wholes)
        targets = [milestone.as_target(), *several(options.pop("targets", ()))]
        return self.plan(None, horizon, targets=targets, **options)

    def __repr__(self) -> str:
        parts = [f"{counted(len(kind.size), 'asset')} ({kind.name})" for kind in self.kinds]
        return f"Network of {' and '.join(parts)}, discounted at {self.discount:.1%}."


def prepared(
    network: Network, budget: Budgets | None, horizon: int | None, targets: Iterable[Target] = (), **options: Any
) -> tuple[Planner, np.ndarray | None]:
    """For the arguments of `Network.plan`, with any amounts by fund and year. It checks them, and solves nothing."""
    targets = several(targets)
    if not all(isinstance(target, Target) for target in targets):
        raise DataError("targets must be a list of rekka.Target.")
    usual_horizon = max([USUAL_HORIZON, *(target.year for target in targets)])
    if budget is None and options.get("funds"):
        raise DataError.of("The least budget is found for one fund. With {funds=}, give each its {budget=}.")
    amounts = amounts_by_fund(0 if budget is None else budget, horizon, usual_horizon)
    request = Request(horizon=len(next(iter(amounts.values()))), targets=targets, **options)
    planner = Planner(network._gathered, request, amounts)
    if budget is None:
        return planner, None
    planner.problem.budget(planner.in_order(amounts))
    return planner, planner.in_order(amounts)


def _with_source(plan: Plan, planner: Planner) -> Plan:
    """An executor may have been shut down by the time that the plan is asked for a programme."""
    request = replace(planner.request, executor=None)
    return replace(plan, source=Replanner(planner.network, request, cast(Prices, plan.valuation)))


def _in_unit(options: ComponentOptions, size_unit: str | None, agency: Agency | None) -> ComponentOptions:
    """An agency's own sizes have a known unit, which matters only if some cost states another."""
    if size_unit is not None and not options.size:
        raise DataError.of("{size_unit=} is the unit of {size=}, so give that too.")
    if agency and list(options.size) == [agency.size] and any(each.cost_per for each in options.treatments):
        size_unit = size_unit or agency.size_unit
    unit = None if size_unit is None else unit_named(size_unit)
    return replace(options, treatments=[in_unit(each, unit) for each in options.treatments], size_unit=unit)


def _warn_of_different_starts(components: Sequence[Component]) -> None:
    starts = {each.name: each.register.today for each in components if each.register.today is not None}
    if starts and max(starts.values()) - min(starts.values()) > components[0].period / 2:
        warn(
            "different-starts",
            "Year 0 begins at another time in each component: {starts}. Give them all one {start=}.",
            starts=listing(f"{name} {time:g}" for name, time in starts.items()),
        )


def _check_defects(defects: Sequence[str], **arguments: object) -> None:
    """An argument that is given by defect must name no others."""
    for name, argument in arguments.items():
        if isinstance(argument, Mapping):
            named = [key for key, value in argument.items() if not isinstance(value, Real)]
            if unknown := [key for key in named if key not in defects]:
                raise DataError(f"{name}= names {unknown[0]!r}, which is no defect. {suggestion(unknown[0], defects)}")


def _of_defect(argument: Any, defect: str | None) -> Any:
    """A defect's own part of an argument, if it is given by defect."""
    is_by_defect = isinstance(argument, Mapping) and defect in argument and not isinstance(argument[defect], Real)
    return argument[defect] if is_by_defect else argument


def _agency_of(assets: object, fit: PredictsRatings, rating: str | None) -> Agency | None:
    """That of the assets' files; or else that of the fitted records, if the rating is of one of its components."""

    def named_in(source: object) -> Agency | None:
        if isinstance(source, pd.DataFrame):
            return agency_named(source.attrs.get("agency"))
        return agency_named(source.settings.get("agency")) if isinstance(source, Inspections) else None

    fitted = named_in(fit.records)
    return named_in(assets) or (fitted if fitted and rating in fitted.components else None)


def planning_discount(discount: float) -> float:
    if (rate := discount_rate(discount)) < 1e-4:
        raise DataError("A plan needs a discount of 0.0001 or more, since it costs keeping the assets for ever.")
    return rate


def random_seed(seed: int | None) -> int:
    return int(np.random.default_rng().integers(2**31)) if seed is None else require_count(seed, "seed", least=0)
