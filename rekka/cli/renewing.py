"""What ``rekka renew`` does: read, fit, plan, and write."""

from functools import partial
from typing import Any

from rekka.cli.arguments import assignments, budget_in, columns_in, json_or_text
from rekka.cli.choosing import Kind, kind_of, outside_model
from rekka.cli.flags import given
from rekka.cli.job import fit_records, refuse_fitting
from rekka.cli.messages import say
from rekka.cli.options import FitOptions, MapOptions, ModelOptions, ReadOptions, RecordOptions
from rekka.cli.outputs import OutputFiles
from rekka.cli.reading import read_files, read_geometry_of, write_excluded
from rekka.cli.renew_options import RenewalOptions, RenewalOutputs
from rekka.decisions.network.limits.amounts import yearly_amounts
from rekka.decisions.network.renewals.planner import RenewalRequest
from rekka.decisions.network.renewals.renewals import Renewals
from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.wording import listing
from rekka.models.base.loading import load
from rekka.models.lifetimes.weibull.model import WeibullHazard
from rekka.records.failure_log import FailureLog
from rekka.records.lifetimes import Lifetimes
from rekka.report.page import write_report
from rekka.support.checks import require_count
from rekka.tables.cells import label_key
from rekka.tables.translation import own_table
from rekka.tables.write import check_format, write_table


def _cost(text: str | None) -> float | str | None:
    """A number, or else the name of a column."""
    try:
        return text and float(label_key(text))
    except ValueError:
        return text


def _of_assets(renewing: RenewalOptions, mapping: MapOptions) -> dict[str, Any]:
    """The arguments of `Renewals` that need no fit."""
    return given(
        replace=_cost(renewing.replace),
        failure=_cost(renewing.failure),
        each_failure=_cost(renewing.each_failure),
        after_failure=renewing.after_failure,
        age=renewing.age,
        size=columns_in(renewing.size),
        geometry=read_geometry_of(mapping),
        discount=renewing.discount,
        period=renewing.period,
    )


def _of_plan(renewing: RenewalOptions, seed: int) -> dict[str, Any]:
    """The arguments of `Renewals.plan`, checked."""
    budget = yearly_amounts(budget_in(renewing.budget) if renewing.budget else 0, renewing.horizon)
    options = given(
        horizon=len(budget),
        max_failures=renewing.max_failures,
        from_year=renewing.from_year,
        inflation=renewing.inflation,
        carry_over=renewing.carry_over,
        committed=renewing.committed,
        runs=renewing.runs,
        seed=require_count(seed, "--seed", least=0),
    )
    RenewalRequest(**options)
    if renewing.max_failures is None and not renewing.budget:
        raise DataError("Give a --budget; or --max-failures, to find the least that keeps to that.")
    if renewing.max_failures is None and not (renewing.failure or renewing.each_failure):
        raise DataError("Give the cost of a failure, as --failure or --each-failure; or give --max-failures.")
    years = renewing.programme_years
    if years is not None and require_count(years, "--programme-years") > len(budget):
        raise DataError(f"--programme-years can be at most the plan's {len(budget)} years.")
    return options | {"budget": budget if renewing.budget else None}


def _records(table: Any, kind: Kind | None, outputs: RenewalOutputs) -> tuple[Kind, Lifetimes | FailureLog]:
    records = None if kind is None else kind.records(table)
    if kind is None or not isinstance(records, Lifetimes | FailureLog):
        raise DataError(
            "Renewals need lifetimes, as with --time and --event; or a register with --log; or --fit with --age. "
            f"The columns are {listing(table.columns, 60)}."
        )
    say(repr(records), "")
    write_excluded(records, outputs)
    return kind, records


def run(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
    renewing: RenewalOptions,
    mapping: MapOptions,
    outputs: RenewalOutputs,
    files: OutputFiles,
) -> None:
    of_plan = _of_plan(renewing, fitting.seed)
    for file in filter(None, [outputs.excluded, outputs.works, outputs.programme]):
        check_format(file)
    if fitting.since:
        raise DataError("--since is for ratings. For when a log begins, give --recorded-since.")
    if renewing.age and not (renewing.fit and reading.files):
        raise DataError("--age is a column of FILES that hold only today's assets, so it needs those and --fit.")
    if not (renewing.fit or reading.files):
        raise DataError("Give the files of lifetimes, or a saved fit as --fit.")
    if renewing.fit:
        refuse_fitting(modelling, fitting, outputs.save_fit)
        outside_model(modelling.model)
    options = _of_assets(renewing, mapping)
    new = {name: json_or_text(x) for name, x in assignments(renewing.new, "new", "material=ductile").items()}
    fit = load(renewing.fit) if renewing.fit else None
    assets: Any = None
    if reading.files:
        assets, recording, modelling = read_files(reading, recording, modelling, method=fitting.method)
        if renewing.age:
            options["asset"] = recording.asset
        else:
            kind, assets = _records(assets, kind_of(recording, modelling), outputs)
    if fit is None:
        model = kind.model(modelling)
        with collected_warnings(silently=True):  # So that a slip shows before the wait.
            Renewals(WeibullHazard().with_parameters(beta=[0], shape=1), assets, **options)
        fit = fit_records(model, assets, fitting, outputs, outputs.save_fit, files)
    renewals = Renewals(fit, assets, new=new, **options)
    plan = renewals.plan(**of_plan)
    programme = plan.programme(renewing.programme_years)
    say("", repr(renewals), plan.headline(), plan.comparison(), "", programme.headline())
    language = outputs.language
    if renewing.age or not reading.files:
        files.write(outputs.excluded, partial(write_table, own_table(plan.excluded.to_frame()), language=language))
    files.write(outputs.save, plan.save)
    files.write(outputs.programme, partial(programme.write_workbook, language=language))
    files.write(outputs.geojson, partial(programme.write_geojson, language=language))
    files.write(outputs.works, partial(plan.write_workbook, language=language))
    files.write(
        outputs.report, partial(write_report, programme, language=language, **given(title=outputs.title or None))
    )
