"""What a report says about a fit to a log of repeated failures."""

import pandas as pd

from rekka import plots
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount
from rekka.models.repeated.fit import RepeatedFit
from rekka.report.blocks import MATCH, Block, Picture, Section, Table, banded, typical
from rekka.report.registry import report_headline, report_sections

_MOST_FORECASTS = 2_000_000  # Assets times draws.
_SHOWN = 20
_YEARS = 10.0


@report_headline.register
def headline(fit: RepeatedFit) -> str:
    failures = typical(fit.thin(200).expected_failures(1))
    return Phrase("Expected failures in the year after the log: {failures}.", failures=failures)


def _worst_assets(fit: RepeatedFit, within: float) -> Table:
    few = fit.thin(1 + _MOST_FORECASTS // len(fit.records))
    expected = few.forecast_assets(within).mean(SAMPLE).to_series().nlargest(_SHOWN)
    places = fit.history_places(expected.index)
    columns = {
        translated("Failures so far"): fit.records.observations["failures"].to_numpy()[places] * (places >= 0),
        translated("Expected failures"): expected.map(amount),
    }
    caption = Phrase("The assets that are expected to fail most often within {years:g} years", years=within)
    return Table.of(pd.DataFrame(columns, expected.index), Phrase("Asset"), caption)


@report_sections.register
def sections(fit: RepeatedFit, within: float | None = None) -> list[Section]:
    within = _YEARS if within is None else within
    totals = bands(fit.thin(200).expected_failures([within / 10, within / 2, within])).apply(banded, axis=1)
    match = Picture.of(plots.failures_by_age, fit, caption=Phrase("The dots should follow the steps."))
    coming: list[Block] = [
        Phrase(
            "Each asset's forecast allows for its own failures. Every failure is repaired, and nothing is replaced."
        ),
        Table.of(totals.rename(index="{:g}".format).to_frame(translated("Expected failures")), Phrase("Years")),
        _worst_assets(fit, within),
    ]
    return [Section(MATCH, [match]), Section(Phrase("What will fail next"), coming, [headline(fit)])]
