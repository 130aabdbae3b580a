"""The sections that every report has: the data, the diagnosis, and the parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from rekka.inference.diagnosis import Diagnosis
from rekka.inference.predictive import LARGE, MATCHES, NOT_CHECKED, SMALL, Comparison, ModelCheck, figure
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount, counted, listing, sentences
from rekka.models.base.fit import Fit
from rekka.report.blocks import MATCH, Block, Section, Table, amount_text
from rekka.tables.translation import translated_table

_ROWS_SHOWN = 50
_FINDINGS: dict[str, str] = {each: each for each in (MATCHES, SMALL, LARGE)}  # A table keeps only their English.


def data(fit: Fit[Any]) -> Section:
    records = fit.records
    section = Section(Phrase("What data was used"), [])
    if records.sources:
        section.blocks.append(Phrase("The records come from {sources}.", sources=listing(records.sources, 40)))
    section.blocks.append([*records.describe(), *records.notes])
    excluded = records.excluded
    if excluded.empty:
        section.blocks.append(Phrase("No row of the table was left out."))
        return section
    reasons = [[reason, f"{count:,}"] for reason, count in records.reason_counts().items()]
    caption = Phrase("{rows} left out", rows=counted(len(excluded), "row"))
    section.blocks.append(Table([Phrase("Why"), Phrase("Rows")], reasons, caption))
    examples = translated_table(records.examples(_ROWS_SHOWN, fit.covariates))
    section.blocks.append(Table.of_users(examples, Phrase("Row"), Phrase("Examples of rows left out"), folded=True))
    return section


def trust(diagnosis: Diagnosis) -> Section:
    computation = replace(diagnosis, model_check=ModelCheck())
    lines = [*diagnosis.problems, *diagnosis.cautions, *diagnosis.checks]
    return Section(Phrase("Did the computation work?"), [computation.verdict, lines])


def _compared(each: Comparison) -> Iterator[list[str]]:
    for label, row in zip(each.labels, each.table().to_dict("records"), strict=True):
        chance = Phrase("{lower} to {upper}", lower=amount(row["least"]), upper=amount(row["most"]))
        yield [label, figure(row["observed"]), amount(row["predicted"]), chance, _FINDINGS[row["finding"]]]


def match(check: ModelCheck, figures: Sequence[Block]) -> Section:
    """``figures`` are those of this kind of fit."""
    section = Section(MATCH, [])
    if lines := [*check.misses, *check.far_results, *check.agreements]:
        section.blocks.append(lines)
    if not check.made:
        section.blocks += figures if check.obstacle else [NOT_CHECKED, *figures]
        return section
    header = [Phrase("Figure"), Phrase("In the records"), Phrase("Predicted"), Phrase("Chance explains")]
    rows = [row for each in check.made for row in _compared(each)]
    table = Table([*header, Phrase("Finding")], rows, Phrase("Every figure that was compared"), folded=True)
    section.blocks += [*figures, table]
    return section


def parameters(fit: Fit[Any]) -> Section:
    forms = {"r_hat": "{:.3f}".format, "geweke_z": "{:.2f}".format}
    shown = fit.summary().apply(lambda column: column.map(forms.get(column.name, amount_text), na_action="ignore"))
    names = {
        "mean": translated("estimate" if fit.method == "mle" else "mean"),
        "sd": translated("standard error" if fit.method == "mle" else "sd"),
        "lower": "5%",
        "upper": "95%",
        "t": translated("t"),
        "r_hat": "R-hat",
        "ess_bulk": translated("bulk ESS"),
        "ess_tail": translated("tail ESS"),
        "geweke_z": translated("Geweke z"),
    }
    lines = [fit.describe()]
    if fit.method in ("nuts", "laplace"):
        lines.append(Phrase("The seed was {seed}.", seed=fit.idata.attrs["seed"]))
    if fit.aic is not None:
        measures = {"likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}
        lines.append(Phrase("Log-likelihood {likelihood:,.2f}, AIC {aic:,.1f}, BIC {bic:,.1f}.", **measures))
    table = Table.of(shown.rename(columns=names), Phrase("Parameter"))
    return Section(Phrase("For the analyst"), [sentences(*lines), table])
