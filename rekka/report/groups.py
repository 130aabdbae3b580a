"""What a report says about the groups of a mixed model."""

import pandas as pd

from rekka import plots
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import counted, sentences
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.plots.groups import both_ends
from rekka.report.blocks import Block, Picture, Section, Table, amount_text, banded

_COUNTS = {"pairs": Phrase("Pairs"), "units": Phrase("Units"), "failures": Phrase("Failures")}


def section(fit: MarkovFit | MixedWeibullFit, *pictures: Picture, factor: str | None = None) -> Section:
    """``factor`` is for a fit whose groups are in its formula."""
    table = fit.benchmark(factor=factor) if factor and isinstance(fit, MarkovFit) else fit.benchmark()
    fast, slow = (int((chance > 0.95).sum()) for chance in (table["faster"], 1 - table["faster"]))
    ends, height = both_ends(table)
    shown = {translated("Rank"): ends["rank"], translated("Speed"): ends.apply(banded, axis=1)}
    shown |= {translated("Rate of repair"): ends["repairs"].map(amount_text)} if "repairs" in ends else {}
    shown |= {rendered(heading): ends[name].map("{:,}".format) for name, heading in _COUNTS.items() if name in ends}
    shown[translated("Probability of being faster")] = ends["faster"].map("{:.0%}".format)
    headline = Phrase(
        "Of {groups} by {column}, deterioration is clearly faster than standard in {fast:,}, "
        "and clearly slower in {slow:,}.",
        groups=counted(len(table), "group"),
        column=factor or fit.model.group,
        fast=fast,
        slow=slow,
    )
    blocks: list[Block] = [
        sentences(headline, Phrase("“Clearly” means a probability above 95%. A speed of 2 doubles the hazard.")),
        Picture.of(
            plots.benchmark, fit, caption=Phrase("Groups with few records stay near 1."), height=height, factor=factor
        ),
        Table.of(pd.DataFrame(shown), Phrase("Group"), Phrase("The same as a table"), folded=True),
    ]
    title = Phrase("How the groups of {factor} differ" if factor else "How the groups differ", factor=factor)
    return Section(title, [*blocks, *pictures], [headline])
