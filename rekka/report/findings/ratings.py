"""What a report says about a fit to ratings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from rekka import plots
from rekka.inference.predictive import MATCHES
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import counted, duration, listing, sentences, time_words
from rekka.models.base.inventory import Inventory
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.plots.markov import compared
from rekka.report import rating_parts
from rekka.report.blocks import MATCH, Block, Picture, Section, Table, banded, percent, typical, whose
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment

_SPEED = Phrase("How fast assets deteriorate")
_PATH = Phrase("The expected age at which each rating is reached.")
_REPAIRS = Phrase(
    "Repairs hide deterioration: an asset that worsened and was repaired between two inspections is not seen to "
    "worsen. Without maintenance, stays would be shorter than these, most of all in the poor ratings."
)


def agreement(fit: MarkovFit) -> Section:
    counts = fit.predicted_transitions()
    table = compared(counts)
    section = Section(MATCH, [])
    if table.empty:
        section.blocks.append(Phrase("No pair has two certain ratings, so there are no counts to compare."))
        return section
    if (made := fit.check().made) and all((each.findings() == MATCHES).all() for each in made):
        section.blocks.append(Phrase("Every change of rating occurs about as often as the model predicts."))
    height = min(1.3 + 0.22 * len(table), 30)
    caption = Phrase("A cross well outside its bar is a change that the model predicts too often or too seldom.")
    section.blocks.append(Picture.of(plots.predicted_transitions, fit, counts, caption=caption, height=height))
    pairs = fit.records.transitions().map("{:,}".format)
    section.blocks.append(Table.of_users(pairs, Phrase("Before \\ after"), Phrase("Observed pairs"), folded=True))
    return section


def _life_headline(fit: MarkovFit) -> Phrase:
    asset = Phrase("a standard asset" if fit.model.group_columns else "an asset")
    if fit.covariates:
        asset = Phrase("{asset} with average covariates", asset=asset)
    if fit.records.has_repairs:
        asset = Phrase("Without repair, {asset}", asset=asset)
    return Phrase(
        "{asset} is expected to take {life} to go from rating {best} to {worst}.",
        asset=rendered(asset).capitalize(),
        life=typical(fit.expected_life("average"), time_words(fit.time_unit).plural),
        best=fit.scale.labels[0],
        worst=fit.scale.labels[-1],
    )


def _notes_on_lives(fit: MarkovFit) -> Iterator[Phrase]:
    yield Phrase("These are averages over many assets. One asset can take much more or much less time.")
    if fit.records.has_repairs:
        yield Phrase("Stays and lives are without repair; what the next inspection finds includes repairs.")
    elif fit.records.repairs:
        yield _REPAIRS
    if fit.advancing and fit.advancing.youngest:
        yield Phrase(
            "A new asset starts at {youngest}, which then grows with time. Stays and the path are those of a new "
            "asset; the other figures are for one as old as the average in the records.",
            youngest=listing(f"{name} {value:.4g}" for name, value in fit.advancing.youngest.items()),
        )


def lives(fit: MarkovFit) -> Section:
    unit = time_words(fit.time_unit)
    *better, worst = fit.scale.labels
    at = "average"
    columns = {
        translated("Expected stay, {unit}", unit=unit.plural): fit.expected_stay(at),
        translated("Expected {unit} until {worst}", unit=unit.plural, worst=worst): fit.remaining_life(at=at),
        translated("Hazard per {unit}", unit=unit.singular): fit.hazard(at),
    }
    table = pd.DataFrame({name: bands(x).apply(banded, axis=1) for name, x in columns.items()}).loc[better]
    usual = float(f"{fit.records.observations['interval'].median():.2g}")
    blocks: list[Block] = [
        sentences(*_notes_on_lives(fit)),
        Picture.of(plots.deterioration_path, fit, caption=_PATH),
        Table.of(table, Phrase("Rating")),
        Picture.of(plots.remaining_life, fit, caption=Phrase("Remaining life from today's rating."), height=2.8),
        Picture.of(plots.transition_matrix, fit, usual, caption=Phrase("What the next inspection is likely to find.")),
    ]
    if fit.parts.stays:
        note = Phrase("Below, an asset in a rating is at a random time in its stay, and a hazard is 1 / the mean stay.")
        blocks.insert(1, note)
    return Section(_SPEED, blocks, [_life_headline(fit)])


def time_heading(time: float, time_unit: str) -> str:
    return translated("In {length}" if time else "Now", length=duration(time, time_unit))


def shares_table(fit: RatingFit, shares: xr.DataArray) -> pd.DataFrame:
    """As text, with a row for each rating and a column for each time."""
    table = bands(shares).apply(banded, axis=1, form=percent).unstack("time")
    return table.loc[fit.scale.labels].rename(columns=lambda time: time_heading(time, fit.time_unit))


def _notes_on_inventory(inventory: Inventory, time_unit: str) -> Iterator[Phrase]:
    if time_unit == "years":
        yield Phrase("“Now” is {now}.", now=f"{np.floor(inventory.start):.0f}")
    else:
        yield Phrase("“Now” is time {now:g}.", now=inventory.start)
    yield Phrase("Each asset has been aged from its own last inspection.")
    if time_unit == "years" and (stale := int((inventory.elapsed > 6).sum())):
        assets = counted(stale, "asset")
        yield Phrase(
            "{assets} had their last rating over six years before then, and may no longer exist.", assets=assets
        )
    for reason, count in inventory.reason_counts().items():
        yield Phrase("Not counted: {assets} ({reason}).", assets=counted(count, "asset"), reason=reason)


def outlook(fit: RatingFit, inventory: Inventory, is_second: bool = False, **options: bool) -> Section:
    """One that ``is_second`` follows the outlook with repairs, and does not repeat what that says of today."""
    shares = fit.forecast_inventory(np.arange(31) if fit.time_unit == "years" else None, inventory, **options)
    has_repairs = options.get("repairs", False)
    table = shares_table(fit, shares.isel(time=[0, 5, 10, 20, 30]))
    later = Phrase(
        "With repairs as before that becomes {share} in {length}."
        if has_repairs
        else "Without repairs that becomes {share} in {length}.",
        share=table.iloc[-1, 2],
        length=duration(shares["time"].values[10], fit.time_unit),
    )
    today = Phrase(
        "Of {assets}, {share} are now at the worst rating, {worst}.",
        assets=counted(len(inventory), "asset"),
        share=table.iloc[-1, 0],
        worst=fit.scale.labels[-1],
    )
    notes = sentences(*_notes_on_inventory(inventory, fit.time_unit))
    blocks: list[Block] = [
        Phrase("Here no repair is counted after each asset's last inspection.") if is_second else notes,
        Picture.of(
            plots.forecast_inventory, fit, shares, caption=Phrase("The expected share of assets in each rating.")
        ),
        Table.of(table, Phrase("Rating")),
    ]
    title = Phrase("What will happen if repairs go on as before" if has_repairs else "What will happen without repairs")
    return Section(title, blocks, [later if is_second else sentences(today, later)])


@report_headline.register
def headline(fit: MarkovFit) -> str:
    life = typical(fit.expected_life("average"), time_words(fit.time_unit).plural)
    return Phrase(
        "Expected life without repair{whose}: {life}" if fit.parts.repairs else "Expected life{whose}: {life}",
        whose=whose(fit),
        life=life,
    )


def outlooks(fit: RatingFit, inventory: Inventory | None, since: Moment | None) -> list[Section]:
    """None for ready-made pairs, which hold no inventory."""
    if inventory is None and not fit.records.visits.empty:
        inventory = fit.inventory(since=since)
    if inventory is None:
        return []
    if not fit.records.has_repairs:
        return [outlook(fit, inventory)]
    return [outlook(fit, inventory, repairs=True), outlook(fit, inventory, is_second=True, repairs=False)]


@report_sections.register
def process_sections(fit: RatingFit, inventory: Inventory | None = None, since: Moment | None = None) -> list[Section]:
    """For any process over ratings."""
    caption = Phrase("The chance of each rating for a new asset, without repair.")
    return [Section(_SPEED, [Picture.of(plots.forecast, fit, caption=caption)]), *outlooks(fit, inventory, since)]


@report_sections.register
def markov_sections(fit: MarkovFit, inventory: Inventory | None = None, since: Moment | None = None) -> list[Section]:
    parts = fit.parts
    sections = [agreement(fit), lives(fit)]
    if parts.stays:
        sections.append(rating_parts.ageing(fit, parts.stays))
    if parts.repairs:
        sections.append(rating_parts.repairs(fit))
    if "misrating" in fit.posterior:
        sections.append(rating_parts.errors(fit))
    return [*sections, *rating_parts.of_groups(fit, _PATH), *outlooks(fit, inventory, since)]
