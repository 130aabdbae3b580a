"""What a report says about the groups of a mixed model."""

import pandas as pd

from rekka import plots
from rekka.messages.wording import amount, counted
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.ratings.maintained.fit import MaintainedMarkovFit
from rekka.models.ratings.mixed.fit import MixedMarkovFit
from rekka.plots.groups import both_ends
from rekka.report.blocks import Picture, Section, Table, banded


def section(fit: MixedMarkovFit | MaintainedMarkovFit | MixedWeibullFit, *pictures: Picture) -> Section:
    table = fit.benchmark()
    column = fit.model.group
    fast, slow = (int((chance > 0.95).sum()) for chance in (table["faster"], 1 - table["faster"]))
    ends, height = both_ends(table)
    shown = {"Rank": ends["rank"], "Speed": ends.apply(banded, axis=1)}
    shown |= {"Rate of repair": ends["repairs"].map(amount)} if "repairs" in ends else {}
    shown |= {name.title(): ends[name].map("{:,}".format) for name in ("pairs", "units", "failures") if name in ends}
    shown["Probability of being faster"] = ends["faster"].map("{:.0%}".format)
    headline = (
        f"Of {counted(len(table), 'group')} by {column}, deterioration is clearly faster than standard in {fast:,}, "
        f"and clearly slower in {slow:,}."
    )
    return Section(
        "How the groups differ",
        [
            f"{headline} “Clearly” means a probability above 95%. A speed of 2 doubles the hazard.",
            Picture.of(plots.benchmark, fit, caption="Groups with few records stay near 1.", height=height),
            Table.of(pd.DataFrame(shown), "Group", "The same as a table", folded=True),
            *pictures,
        ],
        [headline],
    )
