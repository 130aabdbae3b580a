"""What a report says about a fit to ratings."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.inference.predictive import MATCHES
from rekka.inference.summary import bands
from rekka.messages.wording import counted, listing
from rekka.models.base.inventory import Inventory
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.markov.fit import MarkovFit
from rekka.models.ratings.mixed.fit import MixedMarkovFit
from rekka.plots.markov import compared
from rekka.report import groups
from rekka.report.blocks import MATCH, Picture, Section, Table, banded, percent, typical, whose
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment

_REPAIRS = (
    " Repairs hide deterioration: an asset that worsened and was repaired between two inspections is not seen to "
    "worsen. Without maintenance, stays would be shorter than these, most of all in the poor ratings."
)


def agreement(fit: MarkovFit) -> Section:
    counts = fit.predicted_transitions()
    table = compared(counts)
    section = Section(MATCH, [])
    if table.empty:
        section.blocks.append("No pair has two certain ratings, so there are no counts to compare.")
        return section
    if all((each.findings() == MATCHES).all() for each in fit.check().comparisons):
        section.blocks.append("Every change of rating occurs about as often as the model predicts.")
    height = min(1.3 + 0.22 * len(table), 30)
    caption = "A cross well outside its bar is a change that the model predicts too often or too seldom."
    section.blocks.append(Picture.of(plots.predicted_transitions, fit, counts, caption=caption, height=height))
    section.blocks.append(
        Table.of_users(fit.records.transitions().map("{:,}".format), "Before \\ after", "Observed pairs", True)
    )
    return section


def lives(fit: MarkovFit) -> Section:
    unit = fit.time_unit
    best, *_, worst = fit.scale.labels
    at = "average"
    who = ("A standard asset" if fit.model.group_columns else "An asset") + (
        " with average covariates" if fit.covariates else ""
    )
    life = banded(bands(fit.expected_life(at)).iloc[0], unit=unit)
    columns = {
        f"Expected stay, {unit}": fit.expected_stay(at),
        f"Expected {unit} until {worst}": fit.remaining_life(at=at),
        f"Hazard per {unit[:-1]}": fit.hazard(at),
    }
    table = pd.DataFrame({name: bands(x).apply(banded, axis=1) for name, x in columns.items()}).loc[
        fit.scale.labels[:-1]
    ]
    usual = float(f"{fit.records.observations['interval'].median():.2g}")
    notes = "These are averages over many assets. One asset can take much more or much less time."
    if fit.records.has_repairs:
        who = f"Without repair, {who[0].lower()}{who[1:]}"
        notes += " Stays and lives are without repair; what the next inspection finds includes repairs."
    elif fit.records.repairs:
        notes += _REPAIRS
    if fit.advancing:
        youngest = listing(f"{name} {value:.4g}" for name, value in fit.advancing.youngest.items())
        notes += (
            f" A new asset starts at {youngest}, which then grows with time. Stays and the path are those of a new "
            "asset; the other figures are for one as old as the average in the records."
        )
    return Section(
        "How fast assets deteriorate",
        [
            notes,
            Picture.of(plots.deterioration_path, fit, caption="The expected age at which each rating is reached."),
            Table.of(table, "Rating"),
            Picture.of(plots.remaining_life, fit, caption="Remaining life from today's rating.", height=2.8),
            Picture.of(plots.transition_matrix, fit, usual, caption="What the next inspection is likely to find."),
        ],
        [f"{who} is expected to take {life} to go from rating {best} to {worst}."],
    )


def outlook(fit: RatingFit, inventory: Inventory, **options: bool) -> Section:
    shares = fit.forecast_inventory(np.arange(31) if fit.time_unit == "years" else None, inventory, **options)
    has_repairs = options.get("repairs", False)
    how = "With repairs as before" if has_repairs else "Without repairs"
    unit = fit.time_unit
    worst = fit.scale.labels[-1]
    times = shares["time"].values
    table = bands(shares.isel(time=[0, 5, 10, 20, 30])).apply(banded, axis=1, form=percent).unstack("time")
    table = table.loc[fit.scale.labels].rename(columns=lambda t: f"In {t:g} {unit}" if t else "Now")
    now = f"{np.floor(inventory.start):.0f}" if unit == "years" else f"time {inventory.start:g}"
    notes = [f"“Now” is {now}. Each asset has been aged from its own last inspection."]
    if unit == "years" and (stale := int((inventory.elapsed > 6).sum())):
        notes.append(
            f"{counted(stale, 'asset')} had their last rating over six years before then, and may no longer exist."
        )
    notes += [
        f"Not counted: {counted(n, 'asset')} ({reason})." for reason, n in inventory.excluded.value_counts().items()
    ]
    return Section(
        "What will happen if repairs go on as before" if has_repairs else "What will happen without repairs",
        [
            " ".join(notes),
            Picture.of(plots.forecast_inventory, fit, shares, caption="The expected share of assets in each rating."),
            Table.of(table, "Rating"),
        ],
        [
            f"Of {counted(len(inventory), 'asset')}, {table.iloc[-1, 0]} are now at the worst rating, {worst}. "
            f"{how} that becomes {table.iloc[-1, 2]} in {times[10]:g} {unit}."
        ],
    )


@report_headline.register
def headline(fit: MarkovFit) -> str:
    return f"Expected life{whose(fit)}: {typical(fit.expected_life('average'), fit.time_unit)}"


def outlooks(fit: RatingFit, inventory: Inventory | None, since: Moment | None) -> list[Section]:
    """None for ready-made pairs, which hold no inventory."""
    if inventory is None and not fit.records.visits.empty:
        inventory = fit.inventory(since=since)
    if inventory is None:
        return []
    if not fit.records.has_repairs:
        return [outlook(fit, inventory)]
    maintained, unrepaired = (outlook(fit, inventory, repairs=each) for each in (True, False))
    unrepaired.blocks[0] = "Here no repair is counted after each asset's last inspection."
    unrepaired.headlines = [line[line.rindex("Without repairs") :] for line in unrepaired.headlines]
    return [maintained, unrepaired]


@report_sections.register
def process_sections(fit: RatingFit, inventory: Inventory | None = None, since: Moment | None = None) -> list[Section]:
    """For any process over ratings."""
    forecast = Picture.of(plots.forecast, fit, caption="The chance of each rating for a new asset, without repair.")
    return [Section("How fast assets deteriorate", [forecast]), *outlooks(fit, inventory, since)]


@report_sections.register
def markov_sections(fit: MarkovFit, inventory: Inventory | None = None, since: Moment | None = None) -> list[Section]:
    return [agreement(fit), lives(fit), *outlooks(fit, inventory, since)]


@report_sections.register
def mixed_sections(
    fit: MixedMarkovFit, inventory: Inventory | None = None, since: Moment | None = None
) -> list[Section]:
    paths = Picture.of(plots.group_paths, fit, caption="The expected age at which each rating is reached.")
    return [agreement(fit), lives(fit), groups.section(fit, paths), *outlooks(fit, inventory, since)]
