"""Planning a network again: with a programme's works committed, and under other assumptions."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.variations import ASSUMPTIONS, Assumption
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.limits.commitments import WORK_COLUMNS, Commitments
from rekka.decisions.network.planner import Gathered, Planner, Request
from rekka.decisions.network.programme.joining import project_works
from rekka.decisions.network.programme.lookup import Lookup
from rekka.decisions.network.programme.naming import named_works
from rekka.decisions.network.programme.offers import USUAL_YEARS, no_offers, offers_of
from rekka.decisions.network.programme.projects import Projects, segments_of
from rekka.decisions.network.programme.trials import AS_FITTED, Trial, Variation
from rekka.decisions.network.rated.losses import Proposals, losses
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.decisions.network.solver.strategies import no_works
from rekka.kernels.planning.bellman import Prices
from rekka.messages.errors import InfeasibleError, collected_warnings
from rekka.messages.progress import waiting

_FOLLOWED_YEARS = 10  # At least, for each asset's own forecast.
_FOLLOWED_RUNS = 200
_VARIED_RUNS = 100
_WITH_FITTED_STAYS = Assumption(AS_FITTED, part=lambda part: part.as_fitted or part)


def _committed(plan: PlanFigures, first_year: int = 0) -> pd.DataFrame:
    works = plan.works[plan.works["committed"] & (plan.works["year"] >= first_year)]
    return works.filter(WORK_COLUMNS)


def _inspections_now(plan: PlanFigures) -> Commitments:
    lookup = Lookup(plan)
    table = plan.inspections_now
    rows = lookup.inspected_rows(table)
    methods = {(each["component"], each["name"]): place for place, each in enumerate(plan.basis.methods)}
    method = np.array([methods[key] for key in zip(lookup.kind[rows], table["method"], strict=True)], int)
    action = np.array([each["action"] for each in plan.basis.methods], int)[method]
    number = len(lookup.treatments) + method
    return Commitments(lookup.position[rows], table["year"].to_numpy(), number, action, table["cost"].to_numpy())


def _solved(network: Gathered, request: Request, plan: PlanFigures) -> tuple[Planner, RatedSolution]:
    budgets = plan.budgets
    planner = Planner(network, request, budgets)
    return planner, planner.solved(planner.in_order(budgets))


@dataclass(frozen=True)
class Replanner:
    """As `Replans`. Its plans give no warnings, since the first has given them."""

    network: Gathered
    request: Request
    prices: Prices  # That the plan values works at.

    @waiting("Weighing the later works")
    def offers(self, plan: PlanFigures, years: int) -> pd.DataFrame:
        lookup = Lookup(plan)
        offers = offers_of(lookup, max(years, min(USUAL_YEARS, plan.horizon)))
        if offers.empty:
            return no_offers()
        each = offers.groupby("offer").agg({"row": "first", "year": "first", "action": "first", "cost": "sum"})
        proposals = Proposals(lookup.position[each["row"]], *(each[x].to_numpy() for x in ("year", "action", "cost")))
        decided = plan.works[(plan.works["year"] == 0) | plan.works["committed"]].filter(WORK_COLUMNS)
        with collected_warnings(silently=True):
            loss, worth = losses(*self._proposing(plan, proposals.action.tolist(), committed=decided), proposals)
        return offers.assign(loss=loss[offers["offer"]], worth=worth[offers["offer"]])

    def _proposing(self, plan: PlanFigures, actions: Iterable[int], **changes: Any) -> tuple[RatedProblem, Prices]:
        """The problem of a changed request, in which these actions may be committed; and the plan's prices for it."""
        planner = Planner(self.network, replace(self.request, **changes), plan.budgets)
        problem = replace(planner.problem, proposed=set(actions))
        return problem, self.prices._replace(max_cost=problem.budget(planner.in_order(plan.budgets)).max_cost())

    @waiting("Joining the segments into projects")
    def projects(self, plan: PlanFigures, years: int, projects: Projects) -> pd.DataFrame:
        portfolio = self.network.portfolio
        segments = segments_of(projects, portfolio)
        committed = _committed(plan)
        with collected_warnings(silently=True):
            actions = range(1, len(portfolio.treatment))
            problem, prices = self._proposing(plan, actions, committed=committed, closed_years=years)
            works = project_works(plan, problem, prices, projects, segments, years)
        earlier = plan.works.loc[committed.index[committed["year"] < years]].filter(works.columns)
        return pd.concat([works, earlier]).sort_values("year", kind="stable", ignore_index=True)

    @waiting("Pricing the programme")
    def fixed(self, plan: PlanFigures, works: pd.DataFrame, years: int, is_closed: bool) -> Trial:
        portfolio = self.network.portfolio
        committed = pd.concat([works, _committed(plan, years)], ignore_index=True)
        with collected_warnings(silently=True):
            request = replace(self.request, committed=committed, closed_years=years * is_closed)
            request = request if is_closed else replace(request, inspections=_inspections_now(plan))
            planner, solution = _solved(self.network, request, plan)
            trial = planner.plan_of(solution, is_trial=True)
        choosers = [solution.attempt.chooser, no_works(solution.relaxation)]
        runs = min(plan.outcomes["bound"].size, _FOLLOWED_RUNS)
        lowest = functools.partial(solution.bookkeeper.lowest_ratings, years=max(years, _FOLLOWED_YEARS))
        counts = solution.follow(choosers, runs, (1, self.request.seed), lowest)
        ratings = np.zeros((*counts.shape[:2], len(portfolio.listing), counts.shape[-1]), np.float32)
        ratings[:, :, portfolio.row] = counts / np.float32(runs)
        return Trial.of(plan, trial, ratings)

    def _varied(self, plan: PlanFigures, assumption: Assumption) -> tuple[PlanFigures, "Replanner"]:
        """Without the targets, if it puts them out of reach."""
        kinds = [assumption.applied_to(kind) for kind in self.network.portfolio.kinds]
        network = Gathered.of(kinds, self.network.discount, [], [])
        committed = _committed(plan)
        if plan.earlier:  # The works that it keeps are tested too.
            committed = committed[~plan.earlier.keeps(committed)]
        request = replace(self.request, committed=committed, runs=min(plan.outcomes["bound"].size, _VARIED_RUNS))
        try:
            planner, solution = _solved(network, request, plan)
        except InfeasibleError:
            has_aim = network.portfolio.has_penalty or network.portfolio.has_deadlines
            request = replace(request, targets=(), objective=request.objective if has_aim else None)
            planner, solution = _solved(network, request, plan)
        varied = planner.plan_of(solution, is_trial=True)
        return varied, Replanner(network, request, solution.attempt.chooser.prices)

    def _assumptions(self, every: bool) -> Sequence[Assumption]:
        portfolio = self.network.portfolio
        if every:
            return [each for each in ASSUMPTIONS if each.changes(portfolio.kinds)]
        return [_WITH_FITTED_STAYS] if any(part.as_fitted for part in portfolio.components) else []

    @waiting("Planning under other assumptions")
    def variations(
        self, plan: PlanFigures, works: pd.DataFrame, years: int, naming: float | Projects, every: bool
    ) -> list[Variation]:
        def variation(assumption: Assumption) -> Variation:
            varied, source = self._varied(plan, assumption)
            if isinstance(naming, Projects):
                named = source.projects(varied, years, naming)
            else:
                named = named_works(varied, source.offers(varied, years), years, naming)
            return Variation.of(assumption.name, varied, named, works, years)

        with collected_warnings(silently=True):
            return list(map(variation, self._assumptions(every)))
