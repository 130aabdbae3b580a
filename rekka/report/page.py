"""`write_report`: sections put together as one page."""

from collections.abc import Sequence
from typing import Any

from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.renewals.programme import RenewalProgramme
from rekka.inference.diagnosis import Diagnosis
from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.models.base.fit import Fit
from rekka.report import general
from rekka.report.blocks import MATCH, Section
from rekka.report.plan import write_plans
from rekka.report.programme.subject import programme_and_plans
from rekka.report.registry import foreign_options, sections_of
from rekka.report.rendering import render
from rekka.support.files import writable
from rekka.support.hints import FilePath

_TITLE = Phrase("Deterioration forecast")


def write_page(path: FilePath, title: str, sections: Sequence[Section], diagnosis: Diagnosis, bands: bool) -> None:
    """Any sections as one page, under their headlines and the diagnosis. ``bands`` adds a note on the intervals."""
    given = dict.fromkeys(line for section in sections for line in section.warnings)
    warnings = [line for line in given if line not in diagnosis.warnings]
    render("fit.html", path, title=title, warnings=warnings, sections=sections, diagnosis=diagnosis, bands=bands)


def _write_decision(decision: object, path: FilePath, title: str | None) -> None:
    """By default it has the title of its first section."""
    sections = sections_of(decision)
    warnings = list(dict.fromkeys(line for section in sections for line in section.warnings))
    render("decision.html", path, title=title or sections[0].title, warnings=warnings, sections=sections)


@waiting("Writing the report")
@takes_language
def write_report(
    fit: Fit[Any] | Plan | Programme | Sequence[Plan | Programme] | RenewalPlan | RenewalProgramme,
    path: FilePath,
    *,
    title: str = _TITLE,
    decision: object = None,
    language: str | None = None,
    **options: Any,
) -> None:
    """Write one HTML page, needing no other file, on the data, the diagnosis and the forecast.

    The page ends with any ``decision``: a `Decision`, another result that has `report_sections`, or a list of them.
    For ratings, ``since=`` or ``inventory=`` chooses the assets to forecast. For other records, ``within=`` is how far
    to look ahead; and for measurements, ``limit=`` calls for a repair.

    In place of a fit, it takes a `Programme`, or a `Plan` for its `Plan.programme`. In a list, plans at other budgets
    may follow that, to show what less or more money would do. The title is then "Repair plan" unless you give another.
    It also takes a `RenewalPlan` or a `RenewalProgramme`.

    ``language="ja"`` writes the page in Japanese.
    """
    writable(path)
    if not isinstance(fit, Fit) and (options or decision is not None):
        raise DataError(f"{next(iter(options), 'decision')}= does not apply to the report on a plan.")
    if isinstance(fit, Plan | Programme | Sequence):
        write_plans(*programme_and_plans(fit), path, Phrase("Repair plan") if title is _TITLE else title)
        return
    if not isinstance(fit, Fit):
        _write_decision(fit, path, None if title is _TITLE else title)
        return
    if fit.records is None:
        raise DataError("A report describes a fit to records, and this one was made from given parameters.")
    if foreign := foreign_options(type(fit), options):
        raise DataError(f"{foreign[0]}= does not apply to the report on a {type(fit.model).__name__}.")
    decisions = [] if decision is None else decision if isinstance(decision, list) else [decision]
    with collected_warnings() as messages:
        diagnosis = fit.diagnose()
        findings = sections_of(fit, **options)
        advice = [section for each in decisions for section in sections_of(each)]
        data = general.data(fit)
        parameters = general.parameters(fit)
    data.warnings = [*fit.records.warnings, *getattr(options.get("inventory"), "warnings", ()), *messages]
    match = general.match(diagnosis.model_check, [x for each in findings if each.title == MATCH for x in each.blocks])
    match.headlines = [line for each in findings if each.title == MATCH for line in each.headlines]
    findings = [each for each in findings if each.title != MATCH]
    checks = [match, data, general.trust(diagnosis)] if diagnosis.misfits else [data, general.trust(diagnosis), match]
    write_page(path, title, [*checks, *findings, parameters, *advice], diagnosis, bands=fit.n_draws > 1)
