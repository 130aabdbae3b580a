"""What ``rekka plan`` does: read, fit, plan, and write."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rekka.cli.arguments import amounts_by_name, amounts_in, read_scale, split_list
from rekka.cli.choosing import Kind, kind_of, outside_model
from rekka.cli.flags import first_given, given
from rekka.cli.job import fit_records
from rekka.cli.messages import say
from rekka.cli.options import FitOptions, ModelOptions, PlanOptions, PlanOutputs, ReadOptions, RecordOptions
from rekka.cli.outputs import OutputFiles
from rekka.cli.reading import Settled, read_files, write_excluded
from rekka.cli.rehearsal import stand_in
from rekka.decisions.network.assets.eligibility import conditions
from rekka.decisions.network.assets.treatments import read_treatments
from rekka.decisions.network.least_cost_budget import Milestone
from rekka.decisions.network.limits.amounts import yearly_amounts
from rekka.decisions.network.network import Network, prepared
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.planner import checked_runs
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.base.loading import load
from rekka.models.base.protocols import PredictsRatings
from rekka.models.indicators.paths.fit import PathFit
from rekka.records.base import Records
from rekka.records.codes import is_coded
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.records.thresholds import Thresholds
from rekka.report.headlines import comparison_headline, condition_headline, price_headline
from rekka.report.page import write_report
from rekka.support.checks import require_count
from rekka.support.hints import Numbers
from rekka.tables.cells import find_column, label_key, matching_columns
from rekka.tables.translation import own_table
from rekka.tables.write import check_format, write_table

Assets: TypeAlias = Inspections | Quantities | pd.DataFrame | None
_OTHER_BUDGETS = (0.5, 1.5)


def _goal(planning: PlanOptions) -> np.ndarray | Milestone:
    """Each year's budget, or the target that it must meet."""
    if planning.budget and not planning.target:
        amounts = amounts_in(planning.budget, "--budget")
        return yearly_amounts(amounts if len(amounts) > 1 else amounts[0], planning.horizon)
    if planning.budget or not planning.target:
        raise DataError("Give either --budget or --target.")
    rating, *parts = split_list(planning.target)
    try:
        share, year, probability = map(label_key, parts if len(parts) == 3 else (*parts, "0.9"))
        values = (float(share), int(year), float(probability))
    except ValueError:
        raise DataError(f"--target takes a value such as Poor,0.1,10,0.9, not {planning.target!r}.") from None
    return Milestone(rating, *values, component=None)


def _listed_budgets(planning: PlanOptions, horizon: int) -> list[np.ndarray]:
    if planning.budgets is None or planning.budgets == "none":
        return []
    return [yearly_amounts(amount, horizon) for amount in amounts_in(planning.budgets, "--budgets")]


def _columns(text: str | None) -> list[str]:
    return split_list(text) if text else []


def _inspections(table: pd.DataFrame, kind: Kind | None) -> tuple[Kind, Inspections | Quantities]:
    records = None if kind is None else kind.records(table)
    if kind is None or not isinstance(records, Inspections | Quantities):
        columns = listing(table.columns, 60)
        raise DataError(f"A plan needs ratings: --asset, --time, --rating and --scale. The columns are {columns}.")
    say(repr(records), "")
    return kind, records


def _without_missing(table: pd.DataFrame, recording: RecordOptions) -> pd.DataFrame:
    """A table of today's ratings, with those of --missing blank."""
    if not (recording.rating and recording.missing):
        return table
    ratings = find_column(table, recording.rating)
    is_missing = is_coded(ratings, [code for flag in recording.missing for code in split_list(flag)])
    return table.assign(**{str(ratings.name): ratings.mask(is_missing)})


def _refuse_fitting(modelling: ModelOptions, fitting: FitOptions, save_fit: str | None) -> None:
    if flag := (
        first_given(formula=modelling.formula, repair_formula=modelling.repair_formula, advancing=modelling.advancing)
        or first_given(group=modelling.group, option=modelling.option, draws=fitting.draws, chains=fitting.chains)
        or first_given(tune=fitting.tune, target_accept=fitting.target_accept, save_fit=save_fit)
    ):
        raise DataError(f"{flag} is for a new fit, and --fit gives a saved one.")


def _saved_fit(path: str, has_files: bool, scale: object) -> Any:
    fit = load(path)
    if not isinstance(fit, Fit):
        raise DataError(f"--fit takes a saved fit, and {path!r} holds a {type(fit).__name__}.")
    if isinstance(fit, PathFit):
        thresholds = read_scale(scale) if isinstance(scale, str) else None
        if has_files or not isinstance(thresholds, Thresholds):
            raise DataError(
                "A plan from degradation paths takes no files, and a --scale such as good=80,fair=60,poor=0."
            )
        return fit.as_ratings(thresholds)
    if has_files and not isinstance(fit, PredictsRatings):
        raise DataError(
            f"To plan other assets than those fitted, --fit needs a fit of one rating, not a {type(fit).__name__}."
        )
    return fit


def _read_as_fitted(
    fit: Any,
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    columns: Sequence[str],
    method: str,
) -> Settled:
    """Where the flags say nothing, the files are read as the fit's own records were."""
    settings = {} if fit.records is None else fit.records.settings
    if "states" not in settings:
        scale = recording.scale or fit.scale.thresholds or fit.scale.entries
        recording = replace(recording, rating=recording.rating or settings.get("rating"), scale=scale)
    table, recording, _ = read_files(reading, recording, modelling, [*columns, *fit.needed_columns], method)

    def fitted(role: str) -> Any:
        return settings[role] if settings.get(role) and matching_columns(table.columns, settings[role]) else None

    return table, replace(recording, asset=recording.asset or fitted("asset"), time=recording.time or fitted("time"))


def _network(fit: Any, assets: Assets, recording: RecordOptions, planning: PlanOptions, since: str | None) -> Network:
    is_table = isinstance(assets, pd.DataFrame)
    return Network(
        fit,
        assets,
        planning.treatments,
        penalty=_penalty(planning),
        discount=planning.discount,
        rating=recording.rating if is_table else None,
        asset=recording.asset if is_table else None,
        size=_columns(planning.size) or None,
        importance=_columns(planning.importance) or None,
        interval=planning.interval,
        since=since,
        start=planning.start,
        period=planning.period,
    )


def _penalty(planning: PlanOptions) -> dict[Any, float]:
    return amounts_by_name(planning.penalty, "--penalty", "5=60,4=300")


def _plan(network: Network, goal: Numbers | Milestone, options: PlanOptions, seed: int) -> Plan:
    if isinstance(goal, Milestone):
        solve = partial(network.least_budget, goal.rating, goal.share, goal.year, goal.probability)
    else:
        solve = partial(network.plan, goal)
    return solve(
        horizon=options.horizon,
        carry_over=options.carry_over,
        committed=options.committed,
        runs=options.runs,
        seed=seed,
    )


def _other_plans(network: Network, budgets: Sequence[Numbers], planning: PlanOptions, seed: int) -> list[Plan]:
    others = []
    for budget in budgets:
        try:
            with collected_warnings(silently=True):  # The report shows each budget's own.
                others.append(_plan(network, budget, planning, seed))
        except InfeasibleError as error:
            warn("infeasible-budget", "One of the other budgets is left out. {reason}", reason=error.args[0])
    return others


def _rehearse(
    records: Inspections | Quantities,
    goal: np.ndarray | Milestone,
    recording: RecordOptions,
    planning: PlanOptions,
    since: str | None,
) -> None:
    """So that a slip shows before the wait for the fit."""
    with collected_warnings(silently=True):  # The real network gives them.
        network = _network(stand_in(records), records, recording, planning, since)
        budget, horizon = (None, goal.horizon(planning.horizon)) if isinstance(goal, Milestone) else (goal, len(goal))
        planner, _ = prepared(network, budget, horizon, carry_over=planning.carry_over, committed=planning.committed)
        if isinstance(goal, Milestone):
            goal.check(planner.problem.portfolio, planner.problem.wholes)


def _write_unplanned(plan: Plan, path: str, language: str) -> None:
    write_table(own_table(plan.excluded.to_frame(), cells={"reason": plan.basis.reasons}), path, language=language)


def run(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
    planning: PlanOptions,
    outputs: PlanOutputs,
    files: OutputFiles,
) -> None:
    goal = _goal(planning)
    horizon = goal.horizon(planning.horizon) if isinstance(goal, Milestone) else len(goal)
    budgets = _listed_budgets(planning, horizon)
    _penalty(planning)
    require_count(fitting.seed, "--seed", least=0)
    if planning.runs is not None:
        checked_runs(planning.runs)
    for file in filter(None, [outputs.excluded, outputs.works]):
        check_format(file)
    treatments = read_treatments(planning.treatments)
    columns = [*_columns(planning.size), *_columns(planning.importance)]
    columns += [condition.column for treatment in treatments for condition in conditions(treatment.where)]

    assets: Assets = None
    if planning.fit:
        _refuse_fitting(modelling, fitting, outputs.save_fit)
        outside_model(modelling.model)
        fit = _saved_fit(planning.fit, bool(reading.files), recording.scale)
        if reading.files:
            table, recording = _read_as_fitted(fit, reading, recording, modelling, columns, fitting.method)
            if recording.time:
                assets = _inspections(table, kind_of(recording, modelling))[1]
            else:
                assets = _without_missing(table, recording)
        if isinstance(records := fit.records if assets is None else assets, Records):
            files.write(outputs.excluded, lambda _: write_excluded(records, outputs))
    elif reading.files:
        table, recording, modelling = read_files(reading, recording, modelling, columns, fitting.method)
        kind, assets = _inspections(table, kind_of(recording, modelling))
        write_excluded(assets, outputs)  # Now, since it is most wanted when the fit is refused.
        model = kind.model(modelling)
        _rehearse(assets, goal, recording, planning, fitting.since)
        fit = fit_records(model, assets, fitting, outputs, outputs.save_fit, files)
    else:
        raise DataError("Give the files of inspections, or a saved fit as --fit.")

    network = _network(fit, assets, recording, planning, fitting.since)
    plan = _plan(network, goal, planning, fitting.seed)
    say("", repr(network), repr(plan), condition_headline(plan), comparison_headline(plan), price_headline(plan))
    if isinstance(assets, pd.DataFrame):
        files.write(outputs.excluded, partial(_write_unplanned, plan, language=outputs.language))
    files.write(outputs.save, plan.save)
    if outputs.report and planning.budgets is None and plan.budget.any():
        budgets = [share * plan.budget.to_numpy() for share in _OTHER_BUDGETS]
    others = _other_plans(network, budgets, replace(planning, horizon=horizon), fitting.seed)
    files.write(outputs.works, partial(plan.write_workbook, others=others, language=outputs.language))
    title = given(title=outputs.title or None)
    files.write(outputs.report, partial(write_report, [plan, *others], language=outputs.language, **title))
