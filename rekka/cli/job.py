"""What ``rekka fit`` does: read, fit, decide, and write."""

from collections.abc import Sequence
from typing import Any

import click

from rekka.cli.arguments import numbers_in
from rekka.cli.choosing import CHOICES, kind_of
from rekka.cli.flags import Flags
from rekka.cli.messages import with_flags
from rekka.cli.reading import read_files, write_excluded
from rekka.decisions.inspection.life_cycle import LifeCycleCost
from rekka.decisions.inspection.terms import INTERVALS, RepairCosts, Terms
from rekka.messages.errors import DataError
from rekka.messages.progress import is_watched
from rekka.messages.wording import listing
from rekka.models.base.model import Model
from rekka.models.ratings.fit import RatingFit
from rekka.records.base import Records
from rekka.records.inspections import Inspections
from rekka.report.decision import Decision
from rekka.report.page import write_report
from rekka.report.registry import foreign_options, headline_of
from rekka.tables.write import check_format, write_table

_NEED_COSTS = ("advice", "trigger", "intervals", "max_risk", "max_interval", "discount", "baseline")
_REPORT_OPTIONS = ("since", "limit", "within")
_FIT_OPTIONS = ("method", "seed", "draws", "chains", "tune", "target_accept")


def _costs(flags: Flags) -> RepairCosts | None:
    if not flags["costs"]:
        if given := [name.replace("_", "-") for name in _NEED_COSTS if flags[name]]:
            raise DataError(f"--{given[0]} needs --costs.")
        return None
    prices = numbers_in(flags, "costs")
    if len(prices) != 3:
        raise DataError("--costs takes three amounts without thousands separators, such as 300000,1000000,2000000.")
    inspection, preventive, emergency = prices
    return RepairCosts(inspection=inspection, preventive=preventive, emergency=emergency)


def _terms(flags: Flags) -> Flags:
    return {name: flags[name] for name in ("horizon", "discount", "period")}


def _choices(flags: Flags) -> Flags:
    intervals = numbers_in(flags, "intervals") if flags["intervals"] else INTERVALS
    return {"intervals": intervals} | {name: flags[name] for name in ("trigger", "max_risk", "max_interval")}


def _check_plan(records: Records, costs: RepairCosts, flags: Flags) -> None:
    """So that a slip in a flag shows before the wait for the fit."""
    if not isinstance(records, Inspections) or records.visits.empty:
        raise DataError("--costs plans inspections, so it needs the ratings of assets: --asset, --time and --rating.")
    Terms(records.scale, records.time_unit, costs, **_terms(flags)).candidates(**_choices(flags))


def _decide(fit: RatingFit, costs: RepairCosts, flags: Flags) -> Decision:
    cost = LifeCycleCost(fit, costs, **_terms(flags))
    decision = Decision.of(cost, fit.inventory(since=flags["since"]), baseline=flags["baseline"], **_choices(flags))
    click.echo(f"{decision.headline(space=' ')}\n{decision.limit()}")
    if flags["advice"]:
        advice = decision.advice.assign(max_interval=decision.max_interval or "none")  # CSV has no sheet of notes.
        advice.attrs["warnings"] += fit.diagnose().warnings
        write_table(advice, flags["advice"], language=flags["language"])
    return decision


def fit_records(model: Model[Any, Any], records: Records, flags: Flags, save: str | None) -> Any:
    """Fit, save, and print the summary."""
    fit = model.fit(records, progress=is_watched(), **{name: flags[name] for name in _FIT_OPTIONS})
    if save:
        fit.save(save)
    write_excluded(fit.records, flags)
    click.echo(f"{fit!r}\n\nLog-likelihood: {fit.log_likelihood:.3f}\n{headline_of(fit)}".replace("\xa0", " "))
    return fit


def run(files: Sequence[str], flags: Flags) -> None:
    costs = _costs(flags)
    for name in ("excluded", "advice"):
        if flags[name]:
            check_format(flags[name])
    table = read_files(files, flags)
    kind = kind_of(flags)
    if kind is None:
        raise DataError(f"{CHOICES} The columns are {listing(table.columns, 60)}.")
    model = kind.model(flags)
    report_options = {name: flags[name] for name in _REPORT_OPTIONS if flags[name] is not None}
    if foreign := foreign_options(model.fit_type, report_options):
        raise DataError(f"--{foreign[0]} does not apply to {type(model).__name__}.")
    records = kind.records(table, flags)
    click.echo(with_flags(repr(records)) + "\n")
    write_excluded(records, flags)  # Now, since it is most wanted when the fit is refused.
    if costs:
        _check_plan(records, costs, flags)

    fit = fit_records(model, records, flags, flags["save"])
    decision = _decide(fit, costs, flags) if costs else None
    if flags["report"]:
        write_report(
            fit, flags["report"], title=flags["title"], decision=decision, language=flags["language"], **report_options
        )
