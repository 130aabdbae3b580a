"""From a network and a request to a `Plan`, at a given budget or at the least that meets its limits."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.deadlines import LATE_RISK
from rekka.decisions.network.assets.eligibility import Where, in_words
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.particulars import Particulars
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.hidden.solution import HiddenSolution
from rekka.decisions.network.limits.budget import Payments
from rekka.decisions.network.limits.commitments import Commitments, Committed, commitments
from rekka.decisions.network.limits.funds import Funds
from rekka.decisions.network.limits.limit import Stages
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.objective import CONDITION, COST, Objective, target_shares
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.decisions.network.results import Results
from rekka.decisions.network.solver.least_budget import BudgetSearch, rounded_down
from rekka.decisions.network.solver.level_method import CONVERGED
from rekka.decisions.network.solver.solution import OUT_OF_REACH, usual_runs
from rekka.decisions.network.summary import lateness
from rekka.decisions.network.terms import plan_assumptions
from rekka.messages.errors import ApproximationWarning, DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.phrases import ByInterface, Money, Phrase
from rekka.messages.wording import counted, joined, listing, sentences
from rekka.records.scale import rating_label
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating
from rekka.support.parallel import Workers

_HIGH_INFLATION = 0.5
_FEWEST_MISSES = 5  # Among the runs, for a probability to be told.


@dataclass(frozen=True)
class Gathered:
    """What a `Network` comes to."""

    portfolio: Portfolio
    wholes: WholeAssets | None
    discount: float
    terms: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, kinds: Sequence[Kind], discount: float, terms: list[str], warnings: Sequence[str]) -> Self:
        with collected_warnings() as messages:
            portfolio = Portfolio(kinds)
            wholes = WholeAssets.of(portfolio)
        return cls(portfolio, wholes, discount, terms, [*messages, *warnings])

    @cached_property
    def particulars(self) -> Particulars:
        return Particulars.of(self.portfolio.kinds)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Network.plan`, but for the money."""

    horizon: int
    carry_over: bool = False
    committed: Committed = None
    runs: int | None = None
    seed: int = 0
    executor: Workers = None
    targets: Sequence[Target] = ()
    objective: str | None = None
    poor: Rating | None = None
    funds: Mapping[str, Where] | None = None
    inflation: float = 0
    closed_years: int = 0  # As in `RatedProblem`.
    inspections: Commitments | None = None  # Paid ones that go ahead too. Their numbers follow the treatments'.

    def __post_init__(self) -> None:
        if not isinstance(self.carry_over, bool | np.bool_):
            raise DataError(f"carry_over must be True or False, not {self.carry_over!r}.")
        if self.runs is not None:
            checked_runs(self.runs)
        number(self.inflation, "inflation, as a yearly rate (0.03 is 3%),", most=_HIGH_INFLATION)
        if len({str(target.phrase()) for target in self.targets}) < len(self.targets):
            raise DataError("Two targets read alike. Give each once, and any conditions as text.")
        if (last := max((target.year for target in self.targets), default=0)) > self.horizon:
            raise DataError(f"The target's year, {last}, is past the horizon of {self.horizon} years.")


def checked_runs(runs: int) -> int:
    limits.check(require_count(runs, "runs"), limits.PLAN_RUNS, "runs")
    return int(runs)


def warn_of_step_limit(status: str) -> None:
    if status != CONVERGED:
        warn(
            "step-limit",
            "The search for shadow prices ran out of steps. The bound holds, but may be loose.",
            ApproximationWarning,
        )


def _shape(amounts: np.ndarray) -> np.ndarray:
    """Amounts in these proportions that come to 1 in a mean year. They are all equal if some are 0."""
    shape = amounts if amounts.all() else np.ones(amounts.shape)
    return np.asarray(shape / shape.sum(axis=0).mean())


def _in_shape_of(amounts: np.ndarray, budget: str) -> Phrase:
    """A multiple of their `_shape`, in words."""
    return Phrase(
        "{budget} a year"
        if len(amounts) == 1 and np.ptp(_shape(amounts)) == 0
        else "{budget} in a mean year, with every fund and year raised in proportion"
        if amounts.all()
        else "{budget} a year, in equal shares among the funds",
        budget=budget,
    )


class Planner:
    """Making one refuses all that can be refused before anything is solved, but for the amounts of money."""

    def __init__(self, network: Gathered, request: Request, funds: Iterable[str]) -> None:
        self.network = network
        self.request = request
        portfolio = network.portfolio
        wholes = network.wholes
        self._runs = request.runs or usual_runs(len(portfolio.size), portfolio.draws)
        with collected_warnings() as self._warnings:
            own_funds = Funds.of(portfolio, list(funds), request.funds)
            committed = commitments(request.committed, portfolio, request.horizon, request.inflation)
            if request.inspections is not None:
                committed = Commitments(*map(np.append, committed, request.inspections))
            self.problem = RatedProblem(
                portfolio=portfolio,
                wholes=wholes,
                stages=Stages(request.horizon, 1 / (1 + network.discount), go_on=not portfolio.has_penalty),
                objective=Objective.of(request.objective, request.poor, portfolio, wholes, network.discount),
                funds=own_funds,
                payments=Payments(portfolio, own_funds, committed, request.horizon, request.inflation),
                carry_over=bool(request.carry_over),
                targets=list(request.targets),
                target_shares=[target_shares(target, portfolio, wholes) for target in request.targets],
                closed_years=request.closed_years,
            )
            if self.problem.objective.is_idle and not request.targets:
                raise DataError.of(
                    "With no penalty, deadline or target, the least cost is that of doing nothing. Give one of them, "
                    "or leave out {objective=}."
                )
            self._warn_of_idle_kinds()
        solve = functools.partial(
            HiddenSolution if portfolio.is_hidden else RatedSolution, self.problem, executor=request.executor
        )
        self.search = BudgetSearch(self.problem, solve, self._runs, request.seed)

    def _warn_of_idle_kinds(self) -> None:
        problem = self.problem
        for place, kind in enumerate(problem.portfolio.kinds):
            has_target = any(shares[place].weight.any() for shares in problem.target_shares)
            if problem.objective.name == COST and not (kind.has_penalty or kind.deadlines or has_target):
                warn(
                    "no-reason-for-works",
                    "The plan seeks the least cost, and {name!r} has no penalty, deadline or target, so nothing calls "
                    "for a work on it. Give it one of those, or {objective=}.",
                    name=kind.name,
                    objective=CONDITION,
                )

    def in_order(self, amounts: Mapping[str, np.ndarray]) -> np.ndarray:
        """(fund, year)"""
        return np.array([amounts[name] for name in self.problem.funds.names])

    def plan(self, amounts: np.ndarray, is_trial: bool = False) -> Plan:
        return self.plan_of(self.solved(amounts), is_trial)

    def solved(self, amounts: np.ndarray) -> RatedSolution:
        """Raises `InfeasibleError` if the targets are out of reach."""
        solution = self.search.solve(amounts)
        self._check_today(solution)
        if solution.is_out_of_reach:
            raise InfeasibleError(sentences(self._out_of_reach(solution), self._money_needed(amounts)))
        return solution

    def _check_today(self, solution: RatedSolution) -> None:
        chances = [each.mean_chances for each in self.problem.dynamics]
        for target, shares in zip(self.problem.targets, self.problem.target_shares, strict=True):
            of_kinds = zip(solution.relaxation.populations, shares, chances, strict=True)
            if target.year == 0 and (excess := sum(x.today(share, own) for x, share, own in of_kinds)) > OUT_OF_REACH:
                raise InfeasibleError(
                    Phrase(
                        "No plan can meet the target of {target}: the share is {share:.2%} today. Give the target a "
                        "later year, or a higher share.",
                        target=target.phrase(),
                        share=target.share + excess,
                    )
                )

    def _out_of_reach(self, solution: RatedSolution) -> str:
        """The targets that have a price are those that stand in each other's way."""
        prices, excess, _ = solution.shortfall
        by_target = solution.relaxation.by_limit(prices)[1:]
        targets = [x for x, own in zip(self.problem.targets, by_target, strict=True) if own.sum() > 1e-3]
        return Phrase(
            "No plan with any budget can meet these targets: {targets}. The nearest that one could meet on average is "
            "{shares}."
            if solution is vars(self.search).get("unlimited")
            else "No plan with this budget can meet these targets: {targets}. The nearest that one could meet on "
            "average is {shares}.",
            targets=joined((target.phrase() for target in targets), "; "),
            shares=joined(
                (f"{np.ceil(1e4 * (target.share + excess) + 0.01) / 1e4:.2%}" for target in targets), " and "
            ),
        )

    def _money_needed(self, amounts: np.ndarray) -> str:
        if self.problem.closed_years:  # More money could not be spent in those.
            return ""
        if self.search.unlimited.is_out_of_reach:
            return Phrase("No budget would meet them.")
        least = rounded_down(self.search.bound(_shape(amounts)))
        return Phrase("Meeting them takes at least {budget}.", budget=_in_shape_of(amounts, Money(least)))

    def check_least(self) -> None:
        if not (self.problem.targets or self.problem.portfolio.has_deadlines):
            raise DataError.of("Give a {budget=}; or {targets=} or {deadlines=}, to find the least that meets them.")
        kinds = self.problem.portfolio.kinds
        last = max((kind.due(deadline).max() for kind in kinds for deadline in kind.deadlines), default=0)
        if last >= self.request.horizon:
            raise DataError.of(
                "The last of today's deadlines is in year {year}, so the least budget needs a longer {horizon=}.",
                year=last,
            )

    def least(self) -> Plan:
        """At the least level budget that is found to meet the targets and keep today's deadlines."""
        self.check_least()
        shape = np.ones((1, self.request.horizon))
        bound = 0.0
        if self.problem.targets:
            self._check_today(self.search.unlimited)
            if self.search.unlimited.is_out_of_reach:
                raise InfeasibleError(self._out_of_reach(self.search.unlimited))
            bound = max(self.search.bound(shape), 0.0)
        if (solution := self.search.least(shape, bound)) is None:
            unlimited = self.plan_of(self.search.unlimited, is_trial=True)
            reasons = (*unlimited.missed_targets(), lateness(unlimited))
            raise InfeasibleError(
                sentences(Phrase("No budget was found that is enough. With no limit on money:"), *reasons)
            )
        plan = self.plan_of(solution, is_trial=False)
        sentence: str = Phrase(
            "The least level budget that was found to be enough is {budget} a year.", budget=Money(plan.budget.mean())
        )
        if bound > 0:
            sentence = sentences(
                sentence,
                Phrase("No plan could meet the targets on less than {bound}.", bound=Money(rounded_down(bound))),
            )
        return replace(plan, basis=replace(plan.basis, target=sentence, budget_bound=bound))

    def plan_of(self, solution: RatedSolution, is_trial: bool) -> Plan:
        """A trial has no other strategies, no cautions and no particulars."""
        network = self.network
        seed = self.request.seed
        with collected_warnings(silently=is_trial) as messages:
            results = Results(solution, self._runs, seed, compare=not is_trial)
            basis = replace(
                plan_assumptions(solution, network.terms, network.discount, self._runs, seed),
                given_poor="" if self.request.poor is None else rating_label(self.request.poor),
                fund_conditions={name: in_words(where) for name, where in (self.request.funds or {}).items()},
            )
            plan = results.plan(basis)
            if not is_trial:
                plan = replace(self._with_cautions(plan, solution), particulars=network.particulars)
        of_forecasts = [line for each in network.portfolio.components for line in each.warnings]
        warnings = list(dict.fromkeys([*self._warnings, *messages, *of_forecasts, *network.warnings]))
        return replace(plan, basis=replace(plan.basis, warnings=warnings))

    def _check_probabilities_today(self, plan: Plan) -> None:
        first_years = plan.targets.drop_duplicates("target")["probability"]
        for target, probability in zip(self.problem.targets, first_years, strict=True):
            if target.year == 0 and probability < (target.probability or 0):
                raise InfeasibleError(
                    Phrase(
                        "No plan can meet the target of {target}: its probability is {probability:.1%} today. Give the "
                        "target a later year, or a higher share.",
                        target=target.phrase(),
                        probability=probability,
                    )
                )

    def _with_cautions(self, plan: Plan, solution: RatedSolution) -> Plan:
        warn_of_step_limit(plan.status)
        self._check_probabilities_today(plan)
        if missed := sentences(*plan.missed_targets()):
            warn("target-missed", "{misses} A little more money may be enough.", misses=missed)
        for target in self.problem.targets:
            if target.probability and self._runs * (1 - target.probability) < _FEWEST_MISSES - 1e-9:
                warn(
                    "few-runs",
                    "{count} runs are too few to be sure of a probability of {probability:g}%. Raise {runs=}.",
                    count=self._runs,
                    probability=100 * target.probability,
                )
        if plan.overdue.empty:
            return plan
        late = {
            "assets": counted(plan.overdue["asset"].nunique(), "asset"),
            "ids": listing(plan.overdue.get(NAME, plan.overdue["asset"]).unique(), 3),
            "listed": ByInterface(
                python=Phrase("See plan.overdue"), command=Phrase("The report lists them"), flag="--works"
            ),
        }
        if not self.problem.portfolio.has_deadlines:
            warn(
                "deadlines-not-imposed",
                "{assets} ({ids}) may not get a work within the agency's deadline. {listed}. A plan with a penalty "
                "does not impose that deadline; one with no {penalty=} does, and so does one with {deadlines=}.",
                **late,
            )
            return plan
        amounts = solution.relaxation.budget.amounts
        enough = self.search.least(_shape(amounts), amounts.sum(axis=0).mean(), rise=0.5, targets=False)
        budget = None if enough is None else float(enough.relaxation.budget.amounts.sum(axis=0).mean())
        remedy = Phrase("No budget was found that is enough for all of today's deadlines.")
        if budget is not None:
            remedy = Phrase(
                "Each of today's deadlines is kept, with {probability:.0%} probability or more, on {budget}.",
                probability=1 - LATE_RISK,
                budget=_in_shape_of(amounts, f"{budget:,.12g}"),
            )
        warn("overdue", "{assets} ({ids}) may be overdue. {listed}. {remedy}", **late, remedy=remedy)
        return replace(plan, basis=replace(plan.basis, budget_for_deadlines=budget, deadlines_remedy=remedy))
