"""What ``rekka plan`` prints and writes, once it has a plan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rekka.cli.flags import given
from rekka.cli.messages import say
from rekka.cli.options import PlanOutputs, ProgrammeOptions
from rekka.cli.outputs import OutputFiles
from rekka.cli.plan_flags import Amounts, Goal
from rekka.decisions.network.network import Network
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme import summary
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.language import in_language
from rekka.report.page import write_report
from rekka.report.programme.document import check_document, write_document
from rekka.support.checks import number, require_count
from rekka.tables.write import check_format

_OTHER_BUDGETS = (0.5, 1.5)


def check(naming: ProgrammeOptions, outputs: PlanOutputs, horizon: int) -> None:
    """Before any file is read."""
    for file in filter(None, [outputs.excluded, outputs.works, outputs.programme]):
        check_format(file)
    if outputs.document:
        check_document(outputs.document)
    if naming.programme_years is not None and require_count(naming.programme_years, "--programme-years") > horizon:
        raise DataError(f"--programme-years can be at most the plan's {horizon} years.")
    if naming.programme_price is not None:
        number(naming.programme_price, "--programme-price (0.01 is 1%)", most=1)


def _other_budgets(plan: Plan, goal: Goal, is_shown: bool) -> list[Amounts]:
    """Each fund keeps its share of each year's money."""
    total = plan.budget.to_numpy()
    budgets = goal.other_budgets
    if budgets is None:
        budgets = [share * total for share in _OTHER_BUDGETS if is_shown and total.any()]
    funds = plan.budgets
    shares = {
        name: np.divide(x, total, out=np.full(len(x), 1 / len(funds)), where=total > 0) for name, x in funds.items()
    }
    return [{name: share * budget for name, share in shares.items()} for budget in budgets]


def _other_plans(network: Network, budgets: Sequence[Amounts], goal: Goal) -> list[Plan]:
    others = []
    for budget in budgets:
        try:
            with collected_warnings(silently=True):  # The report shows each budget's own.
                others.append(replace(goal, budget=budget, milestone=None, keep=False).plan(network))
        except InfeasibleError as error:
            warn("infeasible-budget", "One of the other budgets is left out. {reason}", reason=error.args[0])
    return others


def _programme(plan: Plan, goal: Goal, naming: ProgrammeOptions, outputs: PlanOutputs) -> Programme:
    shows_sensitivity = bool(outputs.report or outputs.document or str(outputs.programme).lower().endswith(".xlsx"))
    earlier = goal.previous.latest_programme if goal.previous else None
    with in_language(outputs.language):  # With no agency, that decides its years.
        programme = plan.programme(
            naming.programme_years or (min(earlier.years, plan.horizon) if earlier else None),
            price=naming.programme_price,
            projects=goal.projects,
            sensitivity=shows_sensitivity if naming.sensitivity is None else naming.sensitivity,
            currency=earlier.currency if earlier and naming.currency is None else naming.currency,
        )
    say("", summary.headline(programme), *summary.cautions(programme))
    return programme


def hand_on(
    plan: Plan,
    network: Network,
    goal: Goal,
    naming: ProgrammeOptions,
    outputs: PlanOutputs,
    files: OutputFiles,
    wants_programme: bool,
) -> None:
    language = outputs.language
    needs_programme = outputs.programme or outputs.geojson or outputs.document or outputs.report or outputs.save
    if wants_programme or goal.projects or needs_programme or given(**vars(naming)):
        programme = _programme(plan, goal, naming, outputs)
        files.write(outputs.save, plan.save)
        files.write(outputs.programme, partial(programme.write_workbook, language=language))
        files.write(outputs.geojson, partial(programme.write_geojson, language=language))
    others = _other_plans(network, _other_budgets(plan, goal, bool(outputs.report or outputs.document)), goal)
    files.write(outputs.works, partial(plan.write_workbook, others=others, language=language))
    title = given(title=outputs.title or None)
    files.write(outputs.report, partial(write_report, [plan, *others], language=language, **title))
    files.write(outputs.document, partial(write_document, [plan, *others], language=language, **title))
