"""The sections that every report has: the data, the diagnosis, and the parameters."""

from typing import Any

from rekka.errors import counted, listing
from rekka.inference.diagnosis import Diagnosis
from rekka.models.base.fit import Fit
from rekka.report.blocks import Section, Table
from rekka.wording import amount

_ROWS_SHOWN = 50


def data(fit: Fit[Any]) -> Section:
    records = fit.records
    section = Section("What data was used", [])
    if records.sources:
        section.blocks.append(f"The records come from {listing(records.sources, 40)}.")
    section.blocks.append([*records.describe(), *records.notes])
    excluded = records.excluded
    if excluded.empty:
        section.blocks.append("No row of the table was left out.")
        return section
    reasons = [[str(reason), f"{count:,}"] for reason, count in records.reasons().items()]
    section.blocks.append(Table(["Why", "Rows"], reasons, f"{counted(len(excluded), 'row')} left out"))
    examples = records.examples(_ROWS_SHOWN, fit.covariates)
    section.blocks.append(Table.of(examples, "Row", "Examples of rows left out", folded=True))
    return section


def trust(diagnosis: Diagnosis) -> Section:
    return Section(
        "Can the fit be trusted?",
        [diagnosis.verdict, [*diagnosis.problems, *diagnosis.cautions, *diagnosis.checks]],
    )


def parameters(fit: Fit[Any]) -> Section:
    table = fit.summary()
    forms = {"r_hat": "{:.3f}".format, "geweke_z": "{:.2f}".format}
    names = {"sd": "standard error", "mean": "estimate"} if fit.method == "mle" else {}
    names |= {
        "lower": "5%",
        "upper": "95%",
        "r_hat": "R-hat",
        "ess_bulk": "bulk ESS",
        "ess_tail": "tail ESS",
        "geweke_z": "Geweke z",
    }
    shown = table.apply(lambda column: column.map(forms.get(column.name, amount), na_action="ignore")).rename(
        columns=names
    )
    seed = f" The seed was {fit.idata.attrs['seed']}." if fit.method in ("nuts", "laplace") else ""
    measures = (
        "" if fit.aic is None else f" Log-likelihood {fit.log_likelihood:,.2f}, AIC {fit.aic:,.1f}, BIC {fit.bic:,.1f}."
    )
    return Section("For the analyst", [fit.describe() + seed + measures, Table.of(shown, "Parameter")])
