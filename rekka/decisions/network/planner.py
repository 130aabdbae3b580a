"""From a network and a request to a `Plan`, at a given budget or at the least that meets its limits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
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
from rekka.decisions.network.limits.budget import Payments
from rekka.decisions.network.limits.commitments import Committed, commitments
from rekka.decisions.network.limits.funds import Funds
from rekka.decisions.network.limits.limit import Stages
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.objective import CONDITION, COST, Objective, target_shares
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.results import Results
from rekka.decisions.network.solver.level_method import CONVERGED
from rekka.decisions.network.solver.problem import Problem
from rekka.decisions.network.solver.solution import Solution, usual_runs
from rekka.decisions.network.summary import lateness
from rekka.decisions.network.terms import plan_assumptions
from rekka.messages.errors import ApproximationWarning, DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.phrases import ByInterface, Money, Phrase
from rekka.messages.wording import counted, joined, listing, sentences
from rekka.records.scale import rating_label
from rekka.support.checks import number, require_count
from rekka.support.hints import Rating
from rekka.support.parallel import Workers

_FIRST_RISE = 0.01  # Above the bound on the least budget. Each further try doubles it.
_PRECISION = 0.005
_OUT_OF_REACH = 1e-6  # The least shortfall, as a share of size, that is not rounding.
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
    closed_years: int = 0  # As in `Problem`.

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


def _rounded_up(amount: float) -> float:
    """To three digits, or four where three would be too coarse."""
    step = 10.0 ** np.floor(np.log10(amount * _PRECISION / 2))
    return float(f"{np.ceil(amount / step) * step:.6g}")


def _rounded_down(amount: float) -> float:
    """To three digits."""
    step = 10.0 ** np.floor(np.log10(amount) - 2)
    return float(np.floor(amount / step) * step)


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


def _least(low: float, rise: float, unlimited: float, is_enough: Callable[[float], bool]) -> float:
    """Upwards from ``low``, which is too little, and then by bisection. ``unlimited`` is enough."""
    start = low
    high = unlimited
    while high > low * (1 + _PRECISION):
        middle = _rounded_up(min(start * (1 + rise), np.sqrt(low * high)))
        if not low < middle < high:
            break
        if is_enough(middle):
            high = middle
        else:
            low = middle
            rise *= 2
    return high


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
            self.problem = Problem(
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

    def _solution(self, amounts: np.ndarray) -> Solution:
        return Solution(self.problem, amounts, self.request.executor)

    @property
    def unlimited_budget(self) -> float:
        payments = self.problem.payments
        return float(self.problem.portfolio.unlimited_budget() * payments.inflation.max() + payments.due.sum())

    @cached_property
    def _unlimited(self) -> Solution:
        return self._solution(np.full((len(self.problem.funds.names), self.request.horizon), self.unlimited_budget))

    def plan(self, amounts: np.ndarray, is_trial: bool = False) -> Plan:
        return self.plan_of(self.solved(amounts), is_trial)

    def solved(self, amounts: np.ndarray) -> Solution:
        """Raises `InfeasibleError` if the targets are out of reach."""
        solution = self._solution(amounts)
        self._check_today(solution)
        if self.problem.targets and solution.shortfall.value > _OUT_OF_REACH:
            raise InfeasibleError(sentences(self._out_of_reach(solution), self._money_needed(amounts)))
        return solution

    def _check_today(self, solution: Solution) -> None:
        chances = [each.mean_chances for each in self.problem.dynamics]
        for target, shares in zip(self.problem.targets, self.problem.target_shares, strict=True):
            of_kinds = zip(solution.relaxation.populations, shares, chances, strict=True)
            if target.year == 0 and (excess := sum(x.today(share, own) for x, share, own in of_kinds)) > _OUT_OF_REACH:
                raise InfeasibleError(
                    Phrase(
                        "No plan can meet the target of {target}: the share is {share:.2%} today. Give the target a "
                        "later year, or a higher share.",
                        target=target.phrase(),
                        share=target.share + excess,
                    )
                )

    def _out_of_reach(self, solution: Solution) -> str:
        """The targets that have a price are those that stand in each other's way."""
        prices, excess, _ = solution.shortfall
        by_target = solution.relaxation.by_limit(prices)[1:]
        targets = [x for x, own in zip(self.problem.targets, by_target, strict=True) if own.sum() > 1e-3]
        return Phrase(
            "No plan with any budget can meet these targets: {targets}. The nearest that one could meet on average is "
            "{shares}."
            if solution is vars(self).get("_unlimited")
            else "No plan with this budget can meet these targets: {targets}. The nearest that one could meet on "
            "average is {shares}.",
            targets=joined((target.phrase() for target in targets), "; "),
            shares=joined(
                (f"{np.ceil(1e4 * (target.share + excess) + 0.01) / 1e4:.2%}" for target in targets), " and "
            ),
        )

    def _money_needed(self, amounts: np.ndarray) -> str:
        if self._unlimited.shortfall.value > _OUT_OF_REACH:
            return Phrase("No budget would meet them.")
        least = _rounded_down(self._bound_on_budget(_shape(amounts)))
        return Phrase("Meeting them takes at least {budget}.", budget=_in_shape_of(amounts, Money(least)))

    def _bound_on_budget(self, shape: np.ndarray) -> float:
        """No smaller multiple of ``shape`` can meet the targets, even on average."""
        relaxation = self._unlimited.relaxation
        others = np.zeros((~relaxation.holds_always).sum())
        at_most = np.append(-relaxation.budget.rows_owed(), others)
        easing = np.append(relaxation.budget.rows_of(shape), others)
        return relaxation.budget.money_unit * self._unlimited.search.least_easing(at_most, easing, 1e-6).value

    def _keeps_limits(self, solution: Solution, targets: bool) -> bool:
        """In the very futures that its plan would show."""
        if targets and self.problem.targets and (solution.shortfall.value > _OUT_OF_REACH or solution.attempt.miss > 0):
            return False
        shares, lifts = solution.check(solution.attempt.chooser, self._runs, (1, self.request.seed))
        meets_targets = solution.misses(shares, 0).max() <= 0
        risks = np.mean(lifts > solution.bookkeeper.due.year, axis=0)
        is_in_time = not self.problem.portfolio.has_deadlines or (risks <= LATE_RISK).all()
        return bool(is_in_time and (meets_targets or not targets))

    def _least_solution(self, shape: np.ndarray, low: float, rise: float, targets: bool) -> Solution | None:
        """At the least multiple of ``shape`` that keeps today's deadlines, and perhaps the targets."""
        best = self._unlimited

        def is_enough(amount: float) -> bool:
            nonlocal best
            try:
                solution = self._solution(amount * shape)
            except InfeasibleError:  # The commitments cost more.
                return False
            if keeps_limits := self._keeps_limits(solution, targets):
                best = solution
            return keeps_limits

        unlimited = self.unlimited_budget / shape.min()
        if not self._keeps_limits(best, targets):
            return None
        if low > 0 or not is_enough(0):
            _least(low or 1e-4 * unlimited, rise if low > 0 else 10, unlimited, is_enough)
        return best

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
            self._check_today(self._unlimited)
            if self._unlimited.shortfall.value > _OUT_OF_REACH:
                raise InfeasibleError(self._out_of_reach(self._unlimited))
            bound = max(self._bound_on_budget(shape), 0.0)
        if (solution := self._least_solution(shape, bound, _FIRST_RISE, targets=True)) is None:
            unlimited = self.plan_of(self._unlimited, is_trial=True)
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
                Phrase("No plan could meet the targets on less than {bound}.", bound=Money(_rounded_down(bound))),
            )
        return replace(plan, basis=replace(plan.basis, target=sentence, budget_bound=bound))

    def plan_of(self, solution: Solution, is_trial: bool) -> Plan:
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

    def _with_cautions(self, plan: Plan, solution: Solution) -> Plan:
        if plan.status != CONVERGED:
            warn(
                "step-limit",
                "The search for shadow prices ran out of steps. The bound holds, but may be loose.",
                ApproximationWarning,
            )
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
        enough = self._least_solution(_shape(amounts), amounts.sum(axis=0).mean(), 0.5, targets=False)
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
