"""The flags of ``rekka plan``, turned into the arguments of `Network`, `together` and `Network.plan`."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rekka.cli.arguments import amounts_by_name, amounts_in, split_list
from rekka.cli.flags import given
from rekka.cli.options import PlanOptions
from rekka.decisions.network.assets.component import USUAL_HORIZON
from rekka.decisions.network.assets.deadlines import Deadline
from rekka.decisions.network.assets.eligibility import conditions
from rekka.decisions.network.assets.kind import KindOptions
from rekka.decisions.network.least_cost_budget import Milestone
from rekka.decisions.network.limits.amounts import amounts_by_fund, yearly_amounts
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.network import Network, prepared
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.planner import Request
from rekka.messages.errors import DataError
from rekka.tables.cells import label_key

Amounts = dict[str, np.ndarray]  # By fund.


def columns_in(text: str | None) -> list[str]:
    return split_list(text) if text else []


def _amounts(text: str) -> float | list[float]:
    amounts = amounts_in(text, "--budget")
    return amounts if len(amounts) > 1 else amounts[0]


def _budget(text: str) -> Any:
    """``75e6``, or ``federal=90e6,state=60e6``. Each amount may be a list by year."""
    before, *parts = re.split(r"(?:^|[,，、])\s*([^,，、=＝]+?)\s*[=＝]", text)
    if not parts:
        return _amounts(text)
    if before or len(set(parts[::2])) < len(parts[::2]):
        raise DataError(f"--budget names each fund once, as in federal=90e6,state=60e6, not {text!r}.")
    return {name: _amounts(amounts) for name, amounts in zip(parts[::2], parts[1::2], strict=True)}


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


@dataclass(frozen=True)
class Goal:
    """What is asked of a network. Making one refuses all that can be refused before any file is read.

    Attributes:
        milestone: From ``--target``, in place of a budget.
        of_network, of_kind, of_plan: The other arguments.
    """

    budget: Amounts | None
    milestone: Milestone | None
    horizon: int
    other_budgets: list[np.ndarray] | None
    of_network: dict[str, Any]
    of_kind: dict[str, Any]
    of_plan: dict[str, Any]

    @classmethod
    def of(cls, options: PlanOptions, seed: int) -> Self:
        targets = list(map(_target, options.targets))
        milestone = _milestone(options.target) if options.target else None
        if options.budget and milestone:
            raise DataError("Give either --budget or --target. For a target within a budget, give --targets.")
        if not (options.budget or milestone or targets) and options.penalty and not options.deadlines:
            raise DataError("Give either --budget or --target.")
        usual_horizon = max([USUAL_HORIZON, *(target.year for target in targets)])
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
            "importance": columns_in(options.importance) or None,
            "interval": options.interval,
            "start": options.start,
            "period": options.period,
        }
        of_kind = given(
            deadlines=_deadlines(options.deadlines),
            least_gap=options.least_gap,
            inspection_cost=options.inspection_cost,
        )
        of_plan = given(objective=options.objective, poor=options.poor, inflation=options.inflation, runs=options.runs)
        of_plan |= {"targets": targets, "funds": _funds(options.funds) or None, "seed": seed}
        of_plan |= {"carry_over": options.carry_over, "committed": options.committed}
        KindOptions(**of_kind, setup_cost=options.setup_cost or 0)
        Request(horizon=horizon, **of_plan)
        return cls(budget if options.budget else None, milestone, horizon, others, of_network, of_kind, of_plan)

    @property
    def columns(self) -> list[str]:
        """Those of the assets that it needs."""
        wheres = [*(target.where for target in self.of_plan["targets"]), *(self.of_plan["funds"] or {}).values()]
        named = [*(self.of_network["size"] or ()), *(self.of_network["importance"] or ())]
        return [*named, *(condition.column for where in wheres for condition in conditions(where))]

    def check(self, network: Network) -> None:
        """Refuse what planning would refuse. Nothing is solved."""
        options = self.of_plan
        if self.milestone and self.of_network["penalty"] is None:
            options = options | {"targets": [*options["targets"], self.milestone.as_target()]}
        planner, _ = prepared(network, self.budget, self.horizon, **options)
        if self.milestone and self.of_network["penalty"] is not None:
            self.milestone.check(planner.problem.portfolio, planner.problem.wholes)
        elif self.budget is None:
            planner.check_least()

    def plan(self, network: Network) -> Plan:
        if (x := self.milestone) is not None:
            return network.least_budget(x.rating, x.share, x.year, x.probability, horizon=self.horizon, **self.of_plan)
        return network.plan(self.budget, self.horizon, **self.of_plan)
