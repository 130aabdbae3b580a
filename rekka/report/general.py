"""The sections that every report has: the data, the diagnosis, and the parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rekka.inference.diagnosis import Diagnosis
from rekka.inference.predictive import ModelCheck, figure
from rekka.messages.phrases import rendered
from rekka.messages.wording import amount, counted, listing
from rekka.models.base.fit import Fit
from rekka.report.blocks import MATCH, Block, Section, Table
from rekka.tables.translation import translated_table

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
    reasons = [[rendered(str(reason)), f"{count:,}"] for reason, count in records.reasons().items()]
    section.blocks.append(Table(["Why", "Rows"], reasons, f"{counted(len(excluded), 'row')} left out"))
    examples = records.examples(_ROWS_SHOWN, fit.covariates)
    section.blocks.append(Table.of_users(translated_table(examples), "Row", "Examples of rows left out", folded=True))
    return section


def trust(diagnosis: Diagnosis) -> Section:
    computation = replace(diagnosis, model_check=ModelCheck())
    return Section(
        "Did the computation work?",
        [computation.verdict, [*diagnosis.problems, *diagnosis.cautions, *diagnosis.checks]],
    )


def match(check: ModelCheck, figures: Sequence[Block]) -> Section:
    """``figures`` are those of this kind of fit."""
    section = Section(MATCH, [])
    if lines := [*check.misses, *check.far_results, *check.agreements]:
        section.blocks.append(lines)
    if not check.comparisons:
        section.blocks += ["The model has not been checked against these records.", *figures]
        return section
    table = check.table()
    shown = {
        "In the records": table["observed"].map(figure),
        "Predicted": table["predicted"].map(amount),
        "Chance explains": table["least"].map(amount) + " to " + table["most"].map(amount),
        "Finding": table["finding"],
    }
    frame = pd.DataFrame(shown).droplevel("subject").map(rendered).rename(index=rendered)
    section.blocks += [*figures, Table.of(frame, "Figure", "Every figure that was compared", folded=True)]
    return section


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
