"""What a report says about a fit to counts."""

import numpy as np

from rekka import plots
from rekka.decisions.patrols.risk import Patrols
from rekka.messages.wording import amount, counted, listing
from rekka.models.counts.fit import PoissonFit
from rekka.report.blocks import Block, Picture, Section, Table, typical, whose
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: PoissonFit) -> str:
    return f"Events for each unit of exposure{whose(fit)}: {typical(fit.rate('average'))}."


def _spots(fit: PoissonFit) -> Section:
    table = fit.hot_spots()
    marked = table[table["stands_out"]]
    line = f"Of {counted(len(table), 'section')}, {len(marked):,} found more than chance explains"
    line += f": {listing(marked.index, 5)}." if len(marked) else "."
    blocks: list[Block] = [
        f"{line} Each is tested alone at the 5% level, so a few may stand out by chance.",
        Picture.of(plots.hot_spots, table, caption="Sections above the line found more than was expected."),
        Table.of(
            table[["found"]].assign(expected=table["expected"].map(amount)).head(20), "Section", "The first 20", True
        ),
    ]
    return Section("Which sections stand out", blocks, [line])


@report_sections.register
def sections(fit: PoissonFit, within: float | None = None) -> list[Section]:
    within = float(f"{5 * fit.records.observations['exposure'].median():.2g}") if within is None else within
    risk = Patrols(fit, at="average").evaluate(np.linspace(0, within, 21)[1:], risk=[0.05, 0.01])
    picture = Picture.of(plots.patrol_risk, risk, caption=f"What one patrol finds{whose(fit)}.")
    return [
        Section("How often events occur", [picture], [headline(fit)]),
        *([_spots(fit)] if fit.records.settings["section"] else []),
    ]
