"""What a report says about a fit to elements."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import rendered
from rekka.messages.wording import amount, counted
from rekka.models.ratings.elements.fit import ElementFit
from rekka.models.ratings.elements.inventory import ElementInventory
from rekka.plots.elements import commonest_kinds, kind_name
from rekka.report.blocks import MATCH, Picture, Section, Table, banded, percent, typical, whose
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment

_TIMES = np.array([0, 2, 5, 10, 15, 20, 30])


@report_headline.register
def headline(fit: ElementFit) -> str:
    stays = bands(fit.median_stay("average")).apply(banded, axis=1)
    kind = "" if fit.model.group is None else " for a standard kind of element"
    return (
        f"Median {fit.time_unit}{kind}{whose(fit)}: " + "; ".join(f"{x} in {state}" for state, x in stays.items()) + "."
    )


def _match(fit: ElementFit) -> Section:
    patches = ", ".join(f"{amount(count)} in {state}" for state, count in fit.patches().items())
    evidence = (
        "Square feet do not worsen one by one. As evidence, a typical element is worth this many patches that "
        f"each move as one: {patches}. The ranges in this report allow for that."
    )
    caption = "Each bar is the range that chance explains nine times in ten, and should reach the line."
    return Section(MATCH, [evidence, Picture.of(plots.quantities_moved, fit, caption=caption)])


def _rates(fit: ElementFit) -> Section:
    table = fit.agency_table()
    years = table.assign(median=table["median_years"]).fillna(dict.fromkeys(["lower", "upper"], table["median_years"]))
    shown = {f"Median {fit.time_unit}": years.apply(banded, axis=1)}
    shown |= {name.capitalize(): table[name].map("{:.4f}".format) for name in table if name.startswith("to ")}
    shown |= {"Changes seen": table["changes"].map("{:,}".format), "Rests on": table["rests_on"].map(rendered)}
    frame = pd.DataFrame(shown).set_axis([f"{kind_name(group)}, {state}" for group, state in table.index])
    height = 1.5 + 0.4 * len(commonest_kinds(fit))
    thin = int((table["rests_on"] != "the records").sum())
    return Section(
        "How fast elements deteriorate",
        [
            Picture.of(
                plots.element_medians, fit, caption="Half of a quantity leaves the state in this time.", height=height
            ),
            "A management system can take the medians, or the chances of each state a year later. "
            f"Of these {len(table)} rows, {thin} have seen under ten changes, and so rest little on their own records.",
            Table.of(frame, "Kind and state", "Rates for a management system", folded=len(frame) > 40),
        ],
        [headline(fit)],
    )


def _outlook(fit: ElementFit, inventory: ElementInventory) -> Section:
    shares = fit.forecast_elements(_TIMES, inventory, by=None, max_draws=50)
    index = (shares * np.linspace(100, 0, len(fit.scale))).sum("rating")
    table = bands(shares.sel(time=[0, 10, 20, 30])).apply(banded, axis=1, form=percent).unstack("time")
    table = table.loc[fit.scale.labels].rename(columns=lambda t: f"In {t:g} {fit.time_unit}" if t else "Now")
    now, later = (typical(index.sel(time=time)) for time in (0, 10))
    return Section(
        "What will happen without repairs",
        [
            f"“Now” is {inventory.start:g}. Each element has been aged from its own last inspection, and each counts "
            "equally, whatever its size. The health index is 100 if all is in the best state, and 0 if all is in "
            "the worst.",
            Picture.of(plots.health_index, fit, index, caption="The average over all elements."),
            Table.of(table, "State"),
        ],
        [
            f"The health index of {counted(len(inventory), 'element')} is now {now}. Without repairs it becomes "
            f"{later} in 10 {fit.time_unit}."
        ],
        warnings=inventory.warnings,
    )


def _bridges(fit: ElementFit, inventory: ElementInventory, bridge: str) -> Section:
    index = fit.health_index([0, 10], inventory, by=bridge, max_draws=20).mean(SAMPLE).to_pandas()
    worst = index.sort_values(0, kind="stable").head(20).map("{:.0f}".format)
    table = worst.set_axis(["Now", f"In 10 {fit.time_unit}"], axis=1)
    return Section(
        "Which bridges are worst", [Table.of(table, "Bridge", "The 20 with the lowest expected health index")]
    )


@report_sections.register
def sections(fit: ElementFit, inventory: ElementInventory | None = None, since: Moment | None = None) -> list[Section]:
    inventory = fit.inventory(since=since) if inventory is None else inventory
    bridge = fit.records.settings["bridge"]
    return [_match(fit), _rates(fit), _outlook(fit, inventory), *([_bridges(fit, inventory, bridge)] if bridge else [])]
