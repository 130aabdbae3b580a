"""What ``rekka plan`` does: read, fit, plan, and write."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from rekka.cli.arguments import numbers_in, read_scale, split_list
from rekka.cli.choosing import Kind, kind_of, outside_model
from rekka.cli.flags import first_given, given
from rekka.cli.job import fit_records
from rekka.cli.messages import say
from rekka.cli.options import FitOptions, ModelOptions, Outputs, PlanOptions, PlanOutputs, ReadOptions, RecordOptions
from rekka.cli.reading import Settled, read_files, write_excluded
from rekka.decisions.network.budget import yearly_amounts
from rekka.decisions.network.component import penalty_by_state
from rekka.decisions.network.eligibility import conditions
from rekka.decisions.network.network import Network
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.target import Target
from rekka.decisions.network.treatments import Treatment, read_treatments
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.base.loading import load
from rekka.models.base.protocols import PredictsRatings
from rekka.models.indicators.paths.fit import PathFit
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.report.page import write_report
from rekka.report.plan import comparison_headline, condition_headline, price_headline
from rekka.support.hints import Numbers, Rating
from rekka.tables.cells import find_column, matching_columns
from rekka.tables.write import check_format

_OTHER_BUDGETS = (0.5, 1.5)


def _penalty(text: str) -> dict[Rating, float]:
    try:
        pairs = [(rating.strip(), float(x)) for rating, x in (each.rsplit("=", 1) for each in split_list(text))]
    except ValueError:
        raise DataError(f"--penalty takes amounts by rating, such as 5=60,4=300, not {text!r}.") from None
    if len(dict(pairs)) < len(pairs):
        raise DataError(f"--penalty gives a rating twice: {text!r}.")
    return dict(pairs)


def _amounts(text: str, flag: str) -> list[float]:
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+", text):
        raise DataError(f"Write {flag} without thousands separators. If {text} is a list, write 100.0 for 100.")
    return numbers_in(text, flag)


def _goal(planning: PlanOptions) -> Numbers | Target:
    """The budget, or the target that it must meet."""
    if planning.budget and not planning.target:
        amounts = _amounts(planning.budget, "--budget")
        return yearly_amounts(amounts if len(amounts) > 1 else amounts[0], planning.horizon)
    if planning.budget or not planning.target:
        raise DataError("Give either --budget or --target.")
    rating, *parts = split_list(planning.target)
    try:
        share, year, probability = parts if len(parts) == 3 else (*parts, "0.9")
        values = (float(share), int(year), float(probability))
    except ValueError:
        raise DataError(f"--target takes a value such as Poor,0.1,10,0.9, not {planning.target!r}.") from None
    return Target(rating, *values, component=None)


def _columns(text: str | None) -> list[str]:
    return split_list(text) if text else []


def _check(
    table: pd.DataFrame,
    scale: Scale,
    penalty: dict[Rating, float],
    treatments: Sequence[Treatment],
    columns: Sequence[str],
) -> None:
    """So that a slip shows before the wait for the fit."""
    with collected_warnings(silently=True):  # The network gives them.
        penalty_by_state(penalty, scale)
        for treatment in treatments:
            treatment.on(scale)
    for name in columns:
        find_column(table, name)


def _inspections(table: pd.DataFrame, kind: Kind | None, outputs: Outputs) -> tuple[Kind, Inspections | Quantities]:
    records = None if kind is None else kind.records(table)
    if kind is None or not isinstance(records, Inspections | Quantities):
        columns = listing(table.columns, 60)
        raise DataError(f"A plan needs ratings: --asset, --time, --rating and --scale. The columns are {columns}.")
    say(repr(records), "")
    write_excluded(records, outputs)
    return kind, records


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


def _plan(network: Network, goal: Numbers | Target, options: PlanOptions, seed: int) -> Plan:
    if isinstance(goal, Target):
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


def run(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
    planning: PlanOptions,
    outputs: PlanOutputs,
) -> None:
    goal = _goal(planning)
    penalty = _penalty(planning.penalty)
    budgets: Sequence[Numbers] = ()
    if planning.budgets is not None and planning.budgets != "none":
        budgets = _amounts(planning.budgets, "--budgets")
    for file in filter(None, [outputs.excluded, outputs.works]):
        check_format(file)
    treatments = read_treatments(planning.treatments)
    columns = [*_columns(planning.size), *_columns(planning.importance)]
    columns += [condition.column for treatment in treatments for condition in conditions(treatment.where)]

    assets: Inspections | Quantities | pd.DataFrame | None = None
    if planning.fit:
        _refuse_fitting(modelling, fitting, outputs.save_fit)
        outside_model(modelling.model)
        fit = _saved_fit(planning.fit, bool(reading.files), recording.scale)
        if reading.files:
            table, recording = _read_as_fitted(fit, reading, recording, modelling, columns, fitting.method)
            assets = _inspections(table, kind_of(recording, modelling), outputs)[1] if recording.time else table
    elif reading.files:
        table, recording, modelling = read_files(reading, recording, modelling, columns, fitting.method)
        kind, assets = _inspections(table, kind_of(recording, modelling), outputs)
        _check(table, assets.scale, penalty, treatments, columns)
        fit = fit_records(kind.model(modelling), assets, fitting, outputs, outputs.save_fit)
    else:
        raise DataError("Give the files of inspections, or a saved fit as --fit.")

    network = Network(
        fit,
        assets,
        planning.treatments,
        penalty=penalty,
        discount=planning.discount,
        rating=recording.rating if isinstance(assets, pd.DataFrame) else None,
        asset=recording.asset if isinstance(assets, pd.DataFrame) else None,
        size=_columns(planning.size) or None,
        importance=_columns(planning.importance) or None,
        interval=planning.interval,
        since=fitting.since,
        start=planning.start,
        period=planning.period,
    )
    plan = _plan(network, goal, planning, fitting.seed)
    say("", repr(network), repr(plan), condition_headline(plan), comparison_headline(plan), price_headline(plan))
    if outputs.save:
        plan.save(outputs.save)
    if outputs.report and planning.budgets is None and plan.budget.any():
        budgets = [share * plan.budget.to_numpy() for share in _OTHER_BUDGETS]
    others = _other_plans(network, budgets, replace(planning, horizon=plan.horizon), fitting.seed)
    if outputs.works:
        plan.write_workbook(outputs.works, others, language=outputs.language)
    if outputs.report:
        write_report([plan, *others], outputs.report, language=outputs.language, **given(title=outputs.title or None))
