"""What ``rekka fit`` does: read, fit, decide, and write."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rekka.cli.arguments import numbers_in
from rekka.cli.choosing import CHOICES, kind_of
from rekka.cli.flags import first_given, given
from rekka.cli.messages import say
from rekka.cli.options import AdviceOptions, FitOptions, FitOutputs, ModelOptions, Outputs, ReadOptions, RecordOptions
from rekka.cli.outputs import OutputFiles
from rekka.cli.reading import read_files, write_excluded
from rekka.decisions.costs import discount_per_unit
from rekka.decisions.inspection.life_cycle import LifeCycleCost
from rekka.decisions.inspection.options import INTERVALS, InspectionOptions, RepairCosts
from rekka.messages.errors import DataError
from rekka.messages.progress import is_watched
from rekka.messages.wording import listing
from rekka.models.base.model import Model
from rekka.models.ratings.fit import RatingFit
from rekka.records.base import Records
from rekka.records.histories import Histories
from rekka.records.inspections import Inspections
from rekka.report.decision import Decision
from rekka.report.page import write_report
from rekka.report.registry import foreign_options, headline_of
from rekka.tables.write import check_format, write_table


def _costs(advising: AdviceOptions) -> RepairCosts | None:
    if not advising.costs:
        if flag := first_given(
            advice=advising.advice,
            trigger=advising.trigger,
            intervals=advising.intervals,
            max_risk=advising.max_risk,
            max_interval=advising.max_interval,
            discount=advising.discount,
            residual_value=advising.residual_value,
            baseline=advising.baseline,
        ):
            raise DataError(f"{flag} needs --costs.")
        return None
    prices = numbers_in(advising.costs, "--costs")
    if len(prices) != 3:
        raise DataError("--costs takes three amounts without thousands separators, such as 300000,1000000,2000000.")
    inspection, preventive, emergency = prices
    return RepairCosts(inspection=inspection, preventive=preventive, emergency=emergency)


def _intervals(advising: AdviceOptions) -> Sequence[float]:
    return numbers_in(advising.intervals, "--intervals") if advising.intervals else INTERVALS


def _accounting(advising: AdviceOptions, time_unit: str) -> dict[str, Any]:
    """How costs are counted, as `LifeCycleCost` takes it."""
    return {
        "horizon": advising.horizon,
        "discount": discount_per_unit(advising.discount, advising.period, time_unit),
        "period": advising.period,
        "residual_value": advising.residual_value,
    }


def _check_plan(records: Records, costs: RepairCosts, advising: AdviceOptions) -> None:
    """So that a slip in a flag shows before the wait for the fit."""
    if not isinstance(records, Inspections) or records.visits.empty:
        raise DataError("--costs plans inspections, so it needs the ratings of assets: --asset, --time and --rating.")
    unit = records.time_unit
    options = InspectionOptions(records.scale, unit, costs, **_accounting(advising, unit))
    options.candidates(_intervals(advising), advising.trigger, advising.max_risk, advising.max_interval)
    if advising.baseline is not None:
        options.intervals(advising.baseline)


def _check_since(records: Records, since: str | None) -> None:
    if since is None or not isinstance(records, Histories) or records.visits.empty:
        return
    latest = records.visits["time"].max()
    if records.moment(since, "--since") > latest:
        raise DataError(f"--since {since} leaves no asset, since the latest inspection is at {latest:g}.")


def _decide(fit: RatingFit, costs: RepairCosts, advising: AdviceOptions, since: str | None) -> Decision:
    decision = Decision.of(
        LifeCycleCost(fit, costs, **_accounting(advising, fit.time_unit)),
        fit.inventory(since=since),
        baseline=advising.baseline,
        intervals=_intervals(advising),
        trigger=advising.trigger,
        max_risk=advising.max_risk,
        max_interval=advising.max_interval,
    )
    say(decision.headline(), decision.limit())
    return decision


def _write_advice(decision: Decision, fit: RatingFit, path: str, language: str) -> None:
    advice = decision.advice_table()
    advice.attrs["warnings"] += fit.diagnose().warnings
    write_table(advice, path, language=language)


def refuse_fitting(modelling: ModelOptions, fitting: FitOptions, save_fit: str | None) -> None:
    if flag := (
        first_given(formula=modelling.formula, repair_formula=modelling.repair_formula, advancing=modelling.advancing)
        or first_given(errors=modelling.errors, stay_family=modelling.stay_family)
        or first_given(shared=modelling.shared, by_rating=modelling.by_rating)
        or first_given(group=modelling.group, option=modelling.option, draws=fitting.draws, chains=fitting.chains)
        or first_given(tune=fitting.tune, target_accept=fitting.target_accept, save_fit=save_fit)
    ):
        raise DataError(f"{flag} is for a new fit, and --fit gives a saved one.")


def fit_records(
    model: Model[Any, Any],
    records: Records,
    fitting: FitOptions,
    outputs: Outputs,
    save: str | None,
    files: OutputFiles,
) -> Any:
    """Fit, save, and print the summary."""
    _check_since(records, fitting.since)
    fit = model.fit(
        records,
        method=fitting.method,
        seed=fitting.seed,
        draws=fitting.draws,
        chains=fitting.chains,
        tune=fitting.tune,
        target_accept=fitting.target_accept,
        progress=is_watched(),
    )
    files.write(save, fit.save)
    files.write(outputs.excluded, lambda _: write_excluded(fit.records, outputs))
    misfits = fit.diagnose().misfits  # They have just been shown, as warnings.
    summary = [line for line in repr(fit).splitlines() if line not in misfits]
    say(*summary, "", f"Log-likelihood: {fit.log_likelihood:.3f}", headline_of(fit))
    return fit


def run(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
    advising: AdviceOptions,
    outputs: FitOutputs,
    files: OutputFiles,
) -> None:
    costs = _costs(advising)
    for file in filter(None, [outputs.excluded, advising.advice]):
        check_format(file)
    table, recording, modelling = read_files(reading, recording, modelling, method=fitting.method)
    kind = kind_of(recording, modelling)
    if kind is None:
        raise DataError(f"{CHOICES} The columns are {listing(table.columns, 60)}.")
    model = kind.model(modelling)
    scope = given(since=fitting.since, limit=outputs.limit, within=outputs.within)
    if foreign := foreign_options(model.fit_type, scope):
        raise DataError(f"--{foreign[0]} does not apply to {type(model).__name__}.")
    records = kind.records(table)
    say(repr(records), "")
    write_excluded(records, outputs)  # Now, since it is most wanted when the fit is refused.
    if costs:
        _check_plan(records, costs, advising)

    fit = fit_records(model, records, fitting, outputs, outputs.save, files)
    decision = _decide(fit, costs, advising, fitting.since) if costs else None
    if decision:
        files.write(advising.advice, partial(_write_advice, decision, fit, language=outputs.language))
    report = partial(write_report, fit, title=outputs.title, decision=decision, language=outputs.language, **scope)
    files.write(outputs.report, report)
