"""What a report says about a fit with repairs, or with ageing within a rating."""

import pandas as pd

from rekka import plots
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import counted, listing, sentences, time_words
from rekka.models.base.inventory import Inventory
from rekka.models.ratings.maintained.fit import MaintainedMarkovFit
from rekka.models.ratings.semi_markov.fit import SemiMarkovFit
from rekka.models.ratings.semi_markov.phases import SHAPES
from rekka.report import groups
from rekka.report.blocks import Block, Picture, Section, Table, banded, percent, typical, whose
from rekka.report.findings.ratings import agreement, lives, outlooks
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment


def repairs(fit: MaintainedMarkovFit) -> Section:
    heading = translated("Repairs per asset and {unit}", unit=time_words(fit.time_unit).singular)
    rates = bands(fit.repair_rate("average")).apply(banded, axis=1).to_frame(heading)
    blocks: list[Block] = [
        Phrase(
            "Ratings improve {times} in the records. The model takes each as a repair, and allows for others that "
            "wear had hidden by the next inspection. A rating that was only corrected counts as a repair too.",
            times=counted(fit.records.repairs, "time"),
        ),
        Picture.of(plots.repair_rate, fit, caption=Phrase("Where repair is the faster, most assets go back up.")),
        Table.of(rates, Phrase("Rating")),
        Picture.of(plots.repair_result, fit, caption=Phrase("What a repair in each rating has achieved.")),
    ]
    if "dated" in fit.posterior:
        dated = banded(bands(fit.posterior["dated"]).iloc[0], percent)
        blocks.append(Phrase("Of the repairs, {share} are among the dated works.", share=dated))
    return Section(Phrase("How assets have been repaired"), blocks)


def _ageing_headline(shape: pd.DataFrame) -> Phrase:
    rises = listing(shape.index[shape["lower"] > 1], 30)
    falls = listing(shape.index[shape["upper"] < 1], 30)
    if not (rises or falls):
        return Phrase("The records show no clear ageing within a rating, so the plain Markov model may do as well.")
    change = Phrase("rises in rating {rises}" if rises else "falls in rating {falls}", rises=rises, falls=falls)
    if rises and falls:
        change = Phrase("rises in rating {rises}, and falls in rating {falls}", rises=rises, falls=falls)
    return Phrase("With time spent in a rating, the chance of leaving it clearly {change}.", change=change)


def ageing(fit: SemiMarkovFit) -> Section:
    shape = bands(fit.posterior["shape"]) if fit.n_draws > 1 else _with_standard_errors(fit)
    headline = _ageing_headline(shape)
    meaning = Phrase(
        "A shape above 1 is ageing. One below 1 often means that assets differ in ways that the formula lacks: the "
        "fast ones leave first."
    )
    heading = translated("Shape (gamma)" if fit.model.family == "gamma" else "Shape (weibull)")
    caption = Phrase("Remaining life, after some time in today's rating.")
    blocks: list[Block] = [
        sentences(headline, meaning),
        Table.of(shape.apply(banded, axis=1).to_frame(heading), Phrase("Rating")),
        Picture.of(plots.hazard_over_time, fit, caption=Phrase("Without ageing, each line would be level.")),
        Picture.of(plots.life_by_time_in_rating, fit, caption=caption),
    ]
    return Section(Phrase("Do assets age within a rating?"), blocks, [headline])


def _with_standard_errors(fit: SemiMarkovFit) -> pd.DataFrame:
    labels = fit.scale.labels[:-1]
    table = fit.summary().loc[[f"shape[{label}]" for label in labels]].set_axis(labels)
    least, most = SHAPES[fit.model.family]
    limits = table[["lower", "upper"]].fillna({"lower": least, "upper": most}).clip(least, most)
    return limits.assign(median=table["mean"])


@report_headline.register
def headline(fit: MaintainedMarkovFit) -> str:
    life = typical(fit.expected_life("average"), time_words(fit.time_unit).plural)
    return Phrase("Expected life without repair{whose}: {life}", whose=whose(fit), life=life)


@report_sections.register
def maintained_sections(
    fit: MaintainedMarkovFit, inventory: Inventory | None = None, since: Moment | None = None
) -> list[Section]:
    by_group = [groups.section(fit)] if fit.model.group else []
    return [agreement(fit), lives(fit), repairs(fit), *by_group, *outlooks(fit, inventory, since)]


@report_sections.register
def semi_markov_sections(
    fit: SemiMarkovFit, inventory: Inventory | None = None, since: Moment | None = None
) -> list[Section]:
    speed = lives(fit)
    note = Phrase("Below, an asset in a rating is at a random time in its stay, and a hazard is 1 / the mean stay.")
    speed.blocks.insert(1, note)
    return [agreement(fit), speed, ageing(fit), *outlooks(fit, inventory, since)]
