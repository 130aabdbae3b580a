"""What a report says about a fit to counts."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.decisions.patrols.risk import Patrols
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount, counted, listing, sentences
from rekka.models.counts.fit import PoissonFit
from rekka.report.blocks import Block, Picture, Section, Table, typical, whose
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: PoissonFit) -> str:
    rate = typical(fit.rate("average"))
    return translated("Events for each unit of exposure{whose}: {rate}.", whose=whose(fit), rate=rate)


def _spots(fit: PoissonFit) -> Section:
    table = fit.hot_spots()
    marked = table[table["stands_out"]]
    line = Phrase(
        "Of {sections}, {count:,} found more than chance explains: {names}."
        if len(marked)
        else "Of {sections}, {count:,} found more than chance explains.",
        sections=counted(len(table), "section"),
        count=len(marked),
        names=listing(marked.index, 5),
    )
    counts = {translated("found"): table["found"], translated("expected"): table["expected"].map(amount)}
    blocks: list[Block] = [
        sentences(line, Phrase("Each is tested alone at the 5% level, so a few may stand out by chance.")),
        Picture.of(plots.hot_spots, table, caption=Phrase("Sections above the line found more than was expected.")),
        Table.of(pd.DataFrame(counts).head(20), Phrase("Section"), Phrase("The first 20"), folded=True),
    ]
    return Section(Phrase("Which sections stand out"), blocks, [line])


@report_sections.register
def sections(fit: PoissonFit, within: float | None = None) -> list[Section]:
    within = float(f"{5 * fit.records.observations['exposure'].median():.2g}") if within is None else within
    risk = Patrols(fit, at="average").evaluate(np.linspace(0, within, 21)[1:], risk=[0.05, 0.01])
    picture = Picture.of(plots.patrol_risk, risk, caption=Phrase("What one patrol finds{whose}.", whose=whose(fit)))
    return [
        Section(Phrase("How often events occur"), [picture], [headline(fit)]),
        *([_spots(fit)] if fit.records.settings["section"] else []),
    ]
