"""The flags of ``rekka plan``, turned into the arguments of `Network`, `together` and `Network.plan`."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import click
import numpy as np

from rekka.cli.arguments import amounts_by_name, amounts_in, budget_in, columns_in, plain_numbers, split_list
from rekka.cli.flags import first_given, given
from rekka.cli.options import PlanOptions, ProjectOptions
from rekka.decisions.network.assets.component import USUAL_HORIZON
from rekka.decisions.network.assets.deadlines import Deadline
from rekka.decisions.network.assets.eligibility import conditions
from rekka.decisions.network.assets.kind import KindOptions
from rekka.decisions.network.assets.methods import InspectionMethod
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.register import QUANTITY
from rekka.decisions.network.assets.units import unit_named
from rekka.decisions.network.least_cost_budget import Milestone
from rekka.decisions.network.limits.amounts import amounts_by_fund, yearly_amounts
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.network import Network, prepared
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.planner import Request
from rekka.decisions.network.programme.projects import Projects, segments_of
from rekka.decisions.network.rolling import Rolling
from rekka.messages.errors import DataError
from rekka.models.base.loading import load
from rekka.records.scale import Scale
from rekka.tables.cells import label_key

Amounts = dict[str, np.ndarray]  # By fund.


def _budget(text: str) -> Any:
    """``75e6``, or ``federal=90e6,state=60e6``. Each amount may be a list by year."""
    before, *parts = re.split(r"(?:^|[,，、])\s*([^,，、=＝]+?)\s*[=＝]", text)
    if not parts:
        return budget_in(text)
    if before or len(set(parts[::2])) < len(parts[::2]):
        raise DataError(f"--budget names each fund once, as in federal=90e6,state=60e6, not {text!r}.")
    return {name: budget_in(amounts) for name, amounts in zip(parts[::2], parts[1::2], strict=True)}


def _funds(flags: tuple[str, ...]) -> dict[str, str]:
    pairs = [re.fullmatch(r"\s*([^:：]+?)\s*[:：](.*\S.*)", text) for text in flags]
    funds = {pair[1]: pair[2].strip() for pair in pairs if pair}
    if len(funds) < len(flags):
        raise DataError("--funds takes each fund once, with its conditions: 'federal: national_highway_system = 1'.")
    return funds


def _target(text: str) -> Target:
    limit, _, where = text.replace("：", ":").partition(":")
    rating, *parts = split_list(limit)
    try:
        share, *others = map(label_key, parts)
        values = [convert(each) for convert, each in zip((int, float), others, strict=len(others) > 2)]
        amount = float(share)
    except ValueError:
        raise DataError(
            f"--targets takes a value such as Poor,0.05,10 or 'Poor,0.1: national_highway_system = 1', not {text!r}."
        ) from None
    return Target(rating, amount, *values, where=where.strip() or None)


def _milestone(text: str) -> Milestone:
    rating, *parts = split_list(text)
    try:
        share, year, probability = map(label_key, parts if len(parts) == 3 else (*parts, "0.9"))
        values = (float(share), int(year), float(probability))
    except ValueError:
        raise DataError(f"--target takes a value such as Poor,0.1,10,0.9, not {text!r}.") from None
    return Milestone(rating, *values, component=None)


def _deadlines(text: str | None) -> list[Deadline] | None:
    if text is None or text == "none":
        return None if text is None else []
    years = amounts_by_name(text, "--deadlines", "III=5,IV=1")
    return [Deadline(rating, int(count) if count.is_integer() else count) for rating, count in years.items()]  # type: ignore[arg-type]


def _method(text: str) -> InspectionMethod:
    name, *parts = split_list(text) or [""]
    if not 1 <= len(parts) <= 3:
        raise DataError(f"--inspections takes a value such as close-up,12,0.02, not {text!r}.")
    numbers = plain_numbers(",".join(parts), "--inspections")
    return InspectionMethod(name, **dict(zip(("cost", "errors", "fixed_cost"), numbers, strict=False)))


def _methods(flags: tuple[str, ...]) -> list[InspectionMethod] | None:
    return [] if flags == ("none",) else list(map(_method, flags)) or None


def projects_of(joining: ProjectOptions, setup_cost: float | None) -> Projects | None:
    options = given(least_length=joining.least_length, segment_length=joining.segment_length, order=joining.order)
    if joining.route is None:
        if flag := first_given(**options):
            raise DataError(f"{flag} is for projects, so it needs --route.")
        return None
    return Projects(split_list(joining.route), **options, **given(setup_cost=setup_cost))


def _previous(options: PlanOptions) -> Plan | None:
    if not options.previous:
        if flag := first_given(done=options.done, keep=options.keep is not None):
            raise DataError(f"{flag} is for rolling a saved plan forward, so it needs --previous.")
        return None
    previous = load(options.previous)
    if not isinstance(previous, Plan):
        raise DataError(f"--previous takes a saved plan, and {options.previous!r} holds a {type(previous).__name__}.")
    if options.target:
        raise DataError("A plan that is rolled forward has a budget, so give --targets in place of --target.")
    if previous.basis.has_penalty and not (previous.basis.options or options.penalty):
        raise DataError(f"{options.previous!r} does not hold its penalty, size or interval. Give those flags again.")
    return previous


def _earlier_arguments(previous: Plan) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of its first component's `Network`, and those of its first kind."""
    basis = previous.basis
    kind = basis.kinds[0]
    part, *_ = basis.parts.get(kind, [kind])
    labels = Scale(basis.scales[part]).labels
    of_network = {
        name: basis.option(part, name, None) or None for name in ("size", "size_unit", "importance", "period")
    }
    of_network |= {"discount": basis.discount, "interval": basis.option(kind, "interval", None)}
    if of_network["size"] == [QUANTITY]:
        of_network["size"] = None
    if (penalty := basis.option(part, "penalty", None)) is not None:
        of_network["penalty"] = dict(zip(labels, penalty, strict=True))
    of_kind = {name: basis.option(kind, name, None) for name in ("least_gap", "inspection_cost", "setup_cost")}
    if (deadlines := basis.option(kind, "deadlines", None)) is not None:
        of_kind["deadlines"] = [Deadline(*each) for each in deadlines]
    of_kind["inspections"] = [InspectionMethod(**each) for each in basis.option(kind, "inspections", [])]
    return of_network, given(**of_kind)


@dataclass(frozen=True)
class Goal:
    """What is asked of a network. Making one refuses all that can be refused before any file is read.

    Attributes:
        milestone: From ``--target``, in place of a budget.
        of_network, of_kind, of_plan: The other arguments.
        previous, done, keep: As in `roll_forward`.
    """

    budget: Amounts | None
    milestone: Milestone | None
    horizon: int
    other_budgets: list[np.ndarray] | None
    of_network: dict[str, Any]
    of_kind: dict[str, Any]
    of_plan: dict[str, Any]
    setup_cost: float
    previous: Plan | None = None
    done: str | None = None
    keep: bool = True
    projects: Projects | None = None

    @classmethod
    def of(cls, options: PlanOptions, seed: int) -> Self:
        previous = _previous(options)
        targets = list(map(_target, options.targets))
        milestone = _milestone(options.target) if options.target else None
        if options.budget and milestone:
            raise DataError("Give either --budget or --target. For a target within a budget, give --targets.")
        if not (options.budget or milestone or targets or previous) and options.penalty and not options.deadlines:
            raise DataError("Give either --budget or --target.")
        usual_horizon = max([previous.horizon if previous else USUAL_HORIZON, *(target.year for target in targets)])
        horizon = milestone.horizon(options.horizon) if milestone else options.horizon
        budget = amounts_by_fund(_budget(options.budget) if options.budget else 0, horizon, usual_horizon)
        horizon = len(next(iter(budget.values())))
        others = None
        if options.budgets is not None:
            amounts = [] if options.budgets == "none" else amounts_in(options.budgets, "--budgets")
            others = [yearly_amounts(amount, horizon) for amount in amounts]
        of_network = {
            "penalty": amounts_by_name(options.penalty, "--penalty", "5=60,4=300") if options.penalty else None,
            "discount": options.discount,
            "size": columns_in(options.size) or None,
            "size_unit": options.size_unit and unit_named(options.size_unit),
            "importance": columns_in(options.importance) or None,
            "interval": options.interval,
            "start": options.start,
            "period": options.period,
        }
        of_kind = given(
            deadlines=_deadlines(options.deadlines),
            least_gap=options.least_gap,
            inspection_cost=options.inspection_cost,
            inspections=_methods(options.inspections),
        )
        of_plan = given(objective=options.objective, poor=options.poor, inflation=options.inflation, runs=options.runs)
        of_plan |= {"targets": targets, "funds": _funds(options.funds) or None, "seed": seed}
        of_plan |= {"carry_over": options.carry_over, "committed": options.committed}
        KindOptions(**of_kind, setup_cost=options.setup_cost or 0)
        Request(horizon=horizon, **of_plan)
        own_budget = budget if options.budget else None
        goal = cls(own_budget, milestone, horizon, others, of_network, of_kind, of_plan, options.setup_cost or 0)
        return goal._following(previous, options) if previous else goal

    def _following(self, previous: Plan, options: PlanOptions) -> Self:
        """With the earlier plan's arguments, where no flag gives another."""
        of_network, of_kind = _earlier_arguments(previous)
        setup_cost = of_kind.pop("setup_cost", 0)
        own = given(**self.of_network)
        if click.get_current_context().get_parameter_source("discount") == click.core.ParameterSource.DEFAULT:
            del own["discount"]
        return replace(
            self,
            of_network=dict.fromkeys(self.of_network) | of_network | own,
            of_kind=of_kind | self.of_kind,
            of_plan={name: value for name, value in self.of_plan.items() if value or name in ("seed", "inflation")},
            setup_cost=setup_cost if options.setup_cost is None else options.setup_cost,
            previous=previous,
            done=options.done,
            keep=options.keep is not False,
        )

    def _rolling(self, previous: Plan, network: Network) -> Rolling:
        return Rolling(previous, network, self.done, None, self.keep, self.of_plan | {"horizon": self.horizon})

    @property
    def columns(self) -> list[str]:
        """Those of the assets that it needs."""
        wheres = [
            *(target.where for target in self.of_plan.get("targets", ())),
            *(self.of_plan.get("funds") or {}).values(),
        ]
        if self.previous:
            basis = self.previous.basis
            wheres += [*(target.get("where") for target in basis.targets), *basis.fund_conditions.values()]
        named = [*(self.of_network["size"] or ()), *(self.of_network["importance"] or ())]
        named += self.projects.columns if self.projects else []
        return [*named, *(condition.column for where in wheres for condition in conditions(where))]

    def check(self, network: Network) -> None:
        """Refuse what planning would refuse. Nothing is solved."""
        if self.projects:
            segments_of(self.projects, Portfolio(network.kinds))
        if self.previous:
            self._rolling(self.previous, network)
            return
        options = self.of_plan
        if self.milestone and self.of_network["penalty"] is None:
            options = options | {"targets": [*options["targets"], self.milestone.as_target()]}
        planner, _ = prepared(network, self.budget, self.horizon, **options)
        if self.milestone and self.of_network["penalty"] is not None:
            self.milestone.check(planner.problem.portfolio, planner.problem.wholes)
        elif self.budget is None:
            planner.check_least()

    def plan(self, network: Network) -> Plan:
        if self.previous:
            return self._rolling(self.previous, network).plan(self.budget)
        if (x := self.milestone) is not None:
            return network.least_budget(x.rating, x.share, x.year, x.probability, horizon=self.horizon, **self.of_plan)
        return network.plan(self.budget, self.horizon, **self.of_plan)
