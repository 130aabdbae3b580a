"""`Renewals`: pipes, lamps or machines that fail with age, to be replaced under one budget."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.particulars import positions
from rekka.decisions.network.assets.shapes import shapes_of
from rekka.decisions.network.limits.amounts import yearly_amounts
from rekka.decisions.network.limits.commitments import Committed
from rekka.decisions.network.network import Columns, planning_discount, random_seed
from rekka.decisions.network.planner import warn_of_step_limit
from rekka.decisions.network.renewals.figures import RenewalBasis
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.renewals.planner import RenewalPlanner, RenewalRequest
from rekka.decisions.network.renewals.results import plan_of
from rekka.decisions.network.renewals.risks import Lives, Risks
from rekka.decisions.network.renewals.solution import RenewalSolution
from rekka.decisions.network.renewals.stock import Amount, Costs, Listed, Stock
from rekka.decisions.network.renewals.terms import asset_terms, plan_terms
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.terms import fit_warnings
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, suggestion
from rekka.models.base.protocols import PredictsLives
from rekka.records.failure_log import FailureLog
from rekka.records.lifetimes import Lifetimes
from rekka.records.scale import several
from rekka.support.checks import number, require_choice
from rekka.support.hints import Numbers
from rekka.support.parallel import Workers
from rekka.tables.cells import matching_columns

AFTER_FAILURE = ("repaired", "renewed")


class Renewals:
    """Assets that fail more often as they age, with the fit that forecasts them and the costs of replacing them.

    At the start of a year an asset may be replaced, from the budget, and its age becomes 0. The year's failures are
    paid for outside the budget. A plan seeks the least present value of both.

    Args:
        fit: Of any model of lifetimes, or of `RepeatedFailures`. With that, an asset whose id is in the log is forecast
            from its own failures.
        assets: A table with a row for each asset; or `Lifetimes`, whose working units are taken at the ages when they
            were last seen; or a `FailureLog`, whose assets are taken at its end. None takes the fitted records.
        replace, failure: The cost of a replacement, and of a failure, for each unit of size. Each may name a column.
        each_failure: A cost of each failure whatever the asset's size, such as that of mending one break.
        after_failure: ``"repaired"``: the asset keeps its age, and may fail again. ``"renewed"``: it is new next year.
        age: The table's column of today's ages, in the fit's unit of time.
        size: The column of sizes, or several to multiply. By default each asset is 1.
        asset: The table's column of ids, or several; by default its index.
        new: The covariates in which a replacement differs from today's asset, such as ``{"material": "ductile"}``.
        geometry: The assets' lines or points, from `read_geometry`.
        discount: A yearly rate above 0; 0.04 is 4%.
        period: A year in the fit's unit of time, if that is not years.
        max_draws: The most posterior draws to use.

    Examples:
        >>> import numpy as np, pandas as pd, rekka
        >>> fit = rekka.WeibullHazard().with_parameters(beta=[-3 * np.log(40)], shape=3)
        >>> mains = pd.DataFrame({"age": [10, 55, 70], "length": [100, 80, 120]})
        >>> pipes = rekka.Renewals(fit, mains, age="age", size="length", replace=400, failure=1500)
        >>> pipes.plan(budget=50_000, horizon=10, seed=1).decide(mains["age"]).tolist()
        ['', '', 'replace']
    """

    @waiting("Forecasting the assets")
    def __init__(
        self,
        fit: PredictsLives,
        assets: pd.DataFrame | Lifetimes | FailureLog | None = None,
        *,
        replace: Amount,
        failure: Amount = 0,
        each_failure: Amount = 0,
        after_failure: str = "repaired",
        age: str | None = None,
        size: Columns = None,
        asset: Columns = None,
        new: Mapping[str, object] | None = None,
        geometry: pd.Series | None = None,
        discount: float = 0.04,
        period: float | None = None,
        max_draws: int | None = 100,
    ) -> None:
        if not isinstance(fit, PredictsLives):
            raise DataError(f"Renewals needs a fit of lifetimes or of repeated failures, not a {type(fit).__name__}.")
        require_choice(after_failure, "outcome of a failure", AFTER_FAILURE)
        if not isinstance(replace, str):
            number(replace, "The cost of replacement", positive=True)
        new = _checked_covariates(new, fit.needed_columns)
        source = getattr(fit, "records", None) if assets is None else assets
        if source is None:
            raise DataError("This fit was made from given parameters, so give a table of the assets.")
        self.fit = fit.thin(max_draws)
        self.after_failure = after_failure
        self.period = 1.0 if period is None else number(period, "period", positive=True)
        costs = Costs(replace, failure, each_failure)
        with collected_warnings() as messages:
            self.discount = planning_discount(discount)
            listed = Listed.of(source, age, asset)
            self._stock = Stock.of(fit, listed, [] if size is None else several(size), costs, self.period)
            log = source if isinstance(source, FailureLog) else None
            self._lives = Lives.of(self.fit, self._stock, new, log, self.period)
            self._lives.of_later(self.fit.thin(1), np.arange(1), np.zeros(1))  # So that a slip in ``new`` shows now.
            ids = listed.table.index
            shapes = None if geometry is None else shapes_of(self._stock.table.index, geometry).reindex(ids)
            self._described = positions(listed.table, shapes=shapes).reset_index(drop=True)
        self.terms = list(asset_terms(fit, self._stock, self._lives, costs, new))
        self.warnings = list(dict.fromkeys([*messages, *fit_warnings(fit, source)]))

    @waiting("Planning the renewals")
    def plan(
        self,
        budget: Numbers | None = None,
        horizon: int | None = None,
        *,
        max_failures: float | None = None,
        from_year: int = 0,
        inflation: float = 0,
        carry_over: bool = False,
        committed: Committed = None,
        runs: int | None = None,
        seed: int | None = None,
        executor: Workers = None,
    ) -> RenewalPlan:
        """The best plan that rekka can find within the limits, with a bound on what any other could save.

        Args:
            budget: One yearly amount, or a list with one for each year. Without one, it is the least level budget that
                keeps to ``max_failures``.
            max_failures: The most failures a year, of all assets together and on average over the futures.
            from_year: The first year of that limit.
            horizon, inflation, carry_over, committed, runs, seed, executor: As in `Network.plan`. The treatment of a
                committed work is ``"replace"``.

        Raises:
            InfeasibleError: The limit or the commitments cannot be met. The message gives the nearest that can.
        """
        amounts = yearly_amounts(0 if budget is None else budget, horizon)
        request = RenewalRequest(
            horizon=len(amounts),
            max_failures=max_failures,
            from_year=from_year,
            inflation=inflation,
            carry_over=carry_over,
            committed=committed,
            runs=runs,
            seed=random_seed(seed),
            executor=executor,
        )
        if max_failures is None and budget is None:
            raise DataError.of("Give a {budget=}; or {max_failures=}, to find the least that keeps to that.")
        if max_failures is None and not self._stock.failure.any():
            raise DataError.of(
                "Failures cost nothing, so no replacement pays. Give {failure=}, {each_failure=} or {max_failures=}."
            )
        with collected_warnings() as messages:
            risks = Risks.of(
                self.fit,
                self._lives,
                self._stock,
                horizon=request.horizon,
                discount=self.discount,
                renews=self.after_failure == "renewed",
                counts_failures=max_failures is not None,
                runs=runs,
            )
            planner = RenewalPlanner(self._stock, risks, self.discount, request)
            solution, bound = planner.least() if budget is None else (planner.solved(amounts), None)
            basis = self._basis(solution, request, planner.runs, bound)
            plan = plan_of(solution, self._stock, self._described, basis, planner.runs, request.seed)
            warn_of_step_limit(plan.status)
            if plan.passes_limit()[PLAN]:
                warn("target-missed", "{misses} A little more money may be enough.", misses=plan.limit())
        basis = dataclasses.replace(basis, warnings=list(dict.fromkeys([*messages, *self.warnings])))
        cost_with = functools.partial(self._cost_with, plan, risks, dataclasses.replace(request, executor=None))
        return dataclasses.replace(plan, basis=basis, cost_with=cost_with)

    def _basis(
        self, solution: RenewalSolution, request: RenewalRequest, runs: int, bound: float | None
    ) -> RenewalBasis:
        problem = solution.problem
        return RenewalBasis(
            budget=solution.relaxation.budget.amounts[0].tolist(),
            discount=self.discount,
            inflation=problem.payments.rate,
            carry_over=problem.carry_over,
            status=solution.maximum.status,
            terms=[*self.terms, *plan_terms(problem, self.discount, runs, request.seed)],
            warnings=[],
            ages=problem.risks.ages,
            period=self.period,
            is_approximate=problem.risks.spread is not None,
            max_failures=None if request.max_failures is None else float(request.max_failures),
            from_year=int(request.from_year),
            budget_bound=bound,
        )

    def _cost_with(self, plan: RenewalPlan, risks: Risks, request: RenewalRequest, works: pd.DataFrame) -> float:
        """In the plan's own futures. It is infinite if the limit is then out of reach."""
        committed = pd.concat([works, plan.works[plan.works["committed"]]]).filter(
            ["asset", "year", "treatment", "cost"]
        )
        request = dataclasses.replace(request, committed=committed.drop_duplicates(["asset", "year"]))
        planner = RenewalPlanner(self._stock, risks, self.discount, request)
        try:
            solution = planner.solved(plan.budget.to_numpy())
        except InfeasibleError:
            return np.inf
        runs = solution.simulate([solution.attempt.chooser], planner.runs, (1, request.seed))
        return float(np.mean(runs.bound + runs.excess))

    def __repr__(self) -> str:
        assets = counted(len(self._stock.age), "asset")
        return f"Renewals of {assets}, each {self.after_failure} after a failure, discounted at {self.discount:.1%}."


def _checked_covariates(new: Mapping[str, object] | None, needed: Sequence[str]) -> Mapping[str, object]:
    if new is not None and not (isinstance(new, Mapping) and all(map(np.isscalar, new.values()))):
        raise DataError(
            f"new must be a dict of one value for each covariate, such as {{'material': 'PE'}}, not {new!r}."
        )
    for name in new or ():
        if not matching_columns(needed, name):
            raise DataError(
                f"The fit does not use {name!r}, so a replacement cannot differ in it. {suggestion(name, needed)}"
            )
    return new or {}
