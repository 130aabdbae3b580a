"""What a report says about a fit with repairs, or with ageing within a rating."""

import pandas as pd

from rekka import plots
from rekka.inference.summary import bands
from rekka.messages.wording import counted, listing
from rekka.models.base.inventory import Inventory
from rekka.models.ratings.maintained.fit import MaintainedMarkovFit
from rekka.models.ratings.semi_markov.fit import SemiMarkovFit
from rekka.models.ratings.semi_markov.phases import SHAPES
from rekka.report import groups
from rekka.report.blocks import Picture, Section, Table, banded, percent, typical, whose
from rekka.report.findings.ratings import agreement, lives, outlooks
from rekka.report.registry import report_headline, report_sections
from rekka.support.hints import Moment


def repairs(fit: MaintainedMarkovFit) -> Section:
    unit = fit.time_unit[:-1]
    rates = bands(fit.repair_rate("average"))
    section = Section(
        "How assets have been repaired",
        [
            f"Ratings improve {counted(fit.records.repairs, 'time')} in the records. The model takes each as a repair, "
            "and allows for others that wear had hidden by the next inspection. A rating that was only corrected "
            "counts as a repair too.",
            Picture.of(plots.repair_rate, fit, caption="Where repair is the faster, most assets go back up."),
            Table.of(rates.apply(banded, axis=1).to_frame(f"Repairs per asset and {unit}"), "Rating"),
            Picture.of(plots.repair_result, fit, caption="What a repair in each rating has achieved."),
        ],
    )
    if "dated" in fit.posterior:
        dated = banded(bands(fit.posterior["dated"]).iloc[0], percent)
        section.blocks.append(f"Of the repairs, {dated} are among the dated works.")
    return section


def ageing(fit: SemiMarkovFit) -> Section:
    shape = bands(fit.posterior["shape"]) if fit.n_draws > 1 else _with_standard_errors(fit)
    kinds = {"rises": shape.index[shape["lower"] > 1], "falls": shape.index[shape["upper"] < 1]}
    findings = [f"{how} in rating {listing(ratings, 30)}" for how, ratings in kinds.items() if len(ratings)]
    headline = f"With time spent in a rating, the chance of leaving it clearly {', and '.join(findings)}."
    if not findings:
        headline = "The records show no clear ageing within a rating, so the plain Markov model may do as well."
    return Section(
        "Do assets age within a rating?",
        [
            f"{headline} A shape above 1 is ageing. One below 1 often means that assets differ in ways that the "
            "formula lacks: the fast ones leave first.",
            Table.of(shape.apply(banded, axis=1).to_frame(f"Shape ({fit.model.family})"), "Rating"),
            Picture.of(plots.hazard_over_time, fit, caption="Without ageing, each line would be level."),
            Picture.of(plots.life_by_time_in_rating, fit, caption="Remaining life, after some time in today's rating."),
        ],
        [headline],
    )


def _with_standard_errors(fit: SemiMarkovFit) -> pd.DataFrame:
    labels = fit.scale.labels[:-1]
    table = fit.summary().loc[[f"shape[{label}]" for label in labels]].set_axis(labels)
    least, most = SHAPES[fit.model.family]
    limits = table[["lower", "upper"]].fillna({"lower": least, "upper": most}).clip(least, most)
    return limits.assign(median=table["mean"])


@report_headline.register
def headline(fit: MaintainedMarkovFit) -> str:
    return f"Expected life without repair{whose(fit)}: {typical(fit.expected_life('average'), fit.time_unit)}"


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
    speed.blocks.insert(
        1, "Below, an asset in a rating is at a random time in its stay, and a hazard is 1 / the mean stay."
    )
    return [agreement(fit), speed, ageing(fit), *outlooks(fit, inventory, since)]
