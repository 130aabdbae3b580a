"""What a report says about a fit to elements."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import counted, duration, joined, time_words
from rekka.models.ratings.elements.fit import THE_RECORDS, ElementFit
from rekka.models.ratings.elements.inventory import ElementInventory
from rekka.plots.elements import commonest_kinds, kind_name
from rekka.report.blocks import MATCH, Block, Picture, Section, Table, amount_text, banded, typical, whose
from rekka.report.findings.ratings import shares_table, time_heading
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment
from rekka.tables.translation import translated_table

_TIMES = np.array([0, 2, 5, 10, 15, 20, 30])


def _by_state(figures: pd.Series, joint: str) -> str:
    return joined((Phrase("{figure} in {state}", figure=x, state=state) for state, x in figures.items()), joint)


@report_headline.register
def headline(fit: ElementFit) -> str:
    return Phrase(
        "Median {unit}{whose}: {stays}."
        if fit.model.group is None
        else "Median {unit} for a standard kind of element{whose}: {stays}.",
        unit=time_words(fit.time_unit).plural,
        whose=whose(fit),
        stays=_by_state(bands(fit.median_stay("average")).apply(banded, axis=1), "; "),
    )


def _match(fit: ElementFit) -> Section:
    evidence = Phrase(
        "Square feet do not worsen one by one. As evidence, a typical element is worth this many patches that "
        "each move as one: {patches}. The ranges in this report allow for that.",
        patches=_by_state(fit.patches().map(amount_text), ", "),
    )
    caption = Phrase("Each bar is the range that chance explains nine times in ten, and should reach the line.")
    return Section(MATCH, [evidence, Picture.of(plots.quantities_moved, fit, caption=caption)])


def _rates(fit: ElementFit) -> Section:
    table = fit.agency_table()
    years = table.assign(median=table["median_years"]).fillna(dict.fromkeys(["lower", "upper"], table["median_years"]))
    shown = {translated("Median {unit}", unit=time_words(fit.time_unit).plural): years.apply(banded, axis=1)}
    for state in fit.scale.labels:
        shown[translated("To {state}", state=state.lower())] = table[f"to {state}"].map("{:.4f}".format)
    shown[translated("Changes seen")] = table["changes"].map("{:,}".format)
    shown[translated("Rests on")] = translated_table(table[["rests_on"]]).iloc[:, 0]
    frame = pd.DataFrame(shown).set_axis([f"{kind_name(group)}, {state}" for group, state in table.index])
    caption = Phrase("Half of a quantity leaves the state in this time.")
    blocks: list[Block] = [
        Picture.of(plots.element_medians, fit, caption=caption, height=1.5 + 0.4 * len(commonest_kinds(fit))),
        Phrase(
            "A management system can take the medians, or the chances of each state a year later. "
            "Of these {rows} rows, {thin} have seen under ten changes, and so rest little on their own records.",
            rows=len(table),
            thin=(table["rests_on"] != THE_RECORDS).sum(),
        ),
        Table.of(frame, Phrase("Kind and state"), Phrase("Rates for a management system"), folded=len(frame) > 40),
    ]
    return Section(Phrase("How fast elements deteriorate"), blocks, [headline(fit)])


def _outlook(fit: ElementFit, inventory: ElementInventory) -> Section:
    shares = fit.forecast_elements(_TIMES, inventory, by=None, max_draws=50)
    index = (shares * np.linspace(100, 0, len(fit.scale))).sum("rating")
    blocks: list[Block] = [
        Phrase(
            "“Now” is {now}. Each element has been aged from its own last inspection, and each counts equally, "
            "whatever its size. The health index is 100 if all is in the best state, and 0 if all is in the worst.",
            now=f"{inventory.start:g}",
        ),
        Picture.of(plots.health_index, fit, index, caption=Phrase("The average over all elements.")),
        Table.of(shares_table(fit, shares.sel(time=[0, 10, 20, 30])), Phrase("State")),
    ]
    headline = Phrase(
        "The health index of {elements} is now {now}. Without repairs it becomes {later} in {length}.",
        elements=counted(len(inventory), "element"),
        now=typical(index.sel(time=0)),
        later=typical(index.sel(time=10)),
        length=duration(10, fit.time_unit),
    )
    return Section(Phrase("What will happen without repairs"), blocks, [headline], warnings=inventory.warnings)


def _bridges(fit: ElementFit, inventory: ElementInventory, bridge: str) -> Section:
    index = fit.health_index([0, 10], inventory, by=bridge, max_draws=20).mean(SAMPLE).to_pandas()
    worst = index.sort_values(0, kind="stable").head(20).map("{:.0f}".format)
    frame = worst.rename(columns=lambda time: time_heading(time, fit.time_unit))
    table = Table.of(frame, Phrase("Bridge"), Phrase("The 20 with the lowest expected health index"))
    return Section(Phrase("Which bridges are worst"), [table])


@report_sections.register
def sections(fit: ElementFit, inventory: ElementInventory | None = None, since: Moment | None = None) -> list[Section]:
    inventory = fit.inventory(since=since) if inventory is None else inventory
    bridge = fit.records.settings["bridge"]
    return [_match(fit), _rates(fit), _outlook(fit, inventory), *([_bridges(fit, inventory, bridge)] if bridge else [])]
