"""From assets and a request to a solution, at a given budget or at the least that keeps to a limit on failures."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka.decisions.network.limits.budget import Payments
from rekka.decisions.network.limits.commitments import Commitments, Committed, read_committed
from rekka.decisions.network.limits.funds import BUDGET, Funds
from rekka.decisions.network.limits.limit import Stages
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.objective import COST, PENALTY, Objective
from rekka.decisions.network.planner import Request
from rekka.decisions.network.renewals.ages import REPLACE
from rekka.decisions.network.renewals.figures import TREATMENT
from rekka.decisions.network.renewals.risks import Risks
from rekka.decisions.network.renewals.solution import LIMIT_AS_SHARE, RenewalProblem, RenewalSolution, Replacements
from rekka.decisions.network.renewals.stock import Stock
from rekka.decisions.network.solver.least_budget import BudgetSearch, rounded_down
from rekka.decisions.network.solver.solution import usual_runs
from rekka.messages.errors import DataError, InfeasibleError
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import amount, listing, sentences
from rekka.support.checks import number, require_count
from rekka.tables.cells import id_places


@dataclass(frozen=True, kw_only=True)
class RenewalRequest(Request):
    """The arguments of `Renewals.plan`, but for the money."""

    max_failures: float | None = None
    from_year: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_failures is not None:
            number(self.max_failures, "max_failures", positive=True)
        elif self.from_year:
            raise DataError.of("{from_year=} is the first year of {max_failures=}, so give that too.")
        if require_count(self.from_year, "from_year", least=0) >= self.horizon:
            raise DataError.of("{from_year=} must be within the plan's years, 0 to {last}.", last=self.horizon - 1)


def _commitments(committed: Committed, ids: pd.Index, costs: np.ndarray, request: Request) -> Commitments:
    """``ids`` and ``costs`` are by position."""
    works = read_committed(committed, request.horizon)
    position = id_places(works["asset"].str.removeprefix("'"), ids) if len(works) else np.zeros(0, int)
    year = works["year"].to_numpy(int)
    if (position < 0).any():
        raise DataError(
            f"A work is listed for {listing(works['asset'][position < 0], 3)}, not among the assets planned."
        )
    if others := set(works["treatment"].str.casefold()) - {TREATMENT}:
        raise DataError(
            f"The only treatment in a renewal plan is {TREATMENT!r}, not {listing(sorted(others), 3, True)}."
        )
    if (twice := pd.MultiIndex.from_arrays([position, year]).duplicated()).any():
        raise DataError(f"An asset is replaced once a year at most, but {listing(ids[position[twice]], 3)} is twice.")
    cost = works["cost"].to_numpy(float)
    cost = np.where(np.isnan(cost), costs[position] * (1 + request.inflation) ** year, cost)
    return Commitments(position, year, np.zeros(len(year), int), np.full(len(year), REPLACE), cost)


class RenewalPlanner:
    def __init__(self, stock: Stock, risks: Risks, discount: float, request: RenewalRequest) -> None:
        self._request = request
        holdings = Replacements(stock, risks.failures.draws)
        funds = Funds([BUDGET], np.ones((1, 1), bool), np.zeros(len(holdings.size), np.int64))
        committed = _commitments(request.committed, stock.table.index[holdings.asset], holdings.size, request)
        limits = [] if request.max_failures is None else [Target("failed", LIMIT_AS_SHARE, request.from_year + 1)]
        self.problem = RenewalProblem(
            portfolio=holdings,
            stages=Stages(request.horizon, 1 / (1 + discount), go_on=False),
            objective=Objective(COST, {PENALTY: []}, {PENALTY: 1}, holdings.money_unit),
            funds=funds,
            payments=Payments(holdings, funds, committed, request.horizon, request.inflation),
            carry_over=bool(request.carry_over),
            targets=limits,
            risks=risks,
            first_state=risks.ages.state_of(stock.age[holdings.asset], np.array(False)),
            max_failures=request.max_failures,
        )
        runs = request.runs or usual_runs(len(holdings.size), holdings.draws)
        self.runs = runs - runs % holdings.draws
        solve = functools.partial(RenewalSolution, self.problem, executor=request.executor)
        self._search = BudgetSearch(self.problem, solve, self.runs, request.seed)
        self._level = np.ones((1, request.horizon))

    def _out_of_reach(self, solution: RenewalSolution) -> str:
        limit = self._request.max_failures or 0
        return Phrase.of(
            "No plan with {money} can keep to {limit:,g} failures a year from year {year} on. The nearest that one "
            "could keep to is about {nearest}.",
            {
                "money": "any budget" if solution is self._search.unlimited else "this budget",
                "limit": limit,
                "year": self._request.from_year,
                "nearest": amount(limit * (1 + solution.shortfall.value / LIMIT_AS_SHARE)),
            },
        )

    def _bound(self) -> float:
        """On the level budget that keeps to the limit."""
        if self._search.unlimited.is_out_of_reach:
            raise InfeasibleError(self._out_of_reach(self._search.unlimited))
        bound = self._search.bound(self._level)
        return rounded_down(bound) if bound > 0 else 0.0

    def solved(self, amounts: np.ndarray) -> RenewalSolution:
        """Raises `InfeasibleError` if the limit is out of reach."""
        solution = self._search.solve(amounts[None])
        if solution.is_out_of_reach:
            needed = Phrase.of("The limit takes a level budget of at least {budget}.", {"budget": Money(self._bound())})
            raise InfeasibleError(sentences(self._out_of_reach(solution), needed))
        return solution

    def least(self) -> tuple[RenewalSolution, float]:
        """At the least level budget that is found to keep to the limit, with a bound on that."""
        bound = self._bound()
        if (solution := self._search.least(self._level, bound)) is None:
            raise InfeasibleError.of("No budget was found that keeps to the limit. Raise that a little, or {runs=}.")
        return solution, bound
