"""What a report says about each part of a model of ratings."""

import pandas as pd
import xarray as xr

from rekka import plots
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import counted, listing, sentences, time_words
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.parts.gamma_groups import GammaGroups
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.stays import Stays
from rekka.report import groups
from rekka.report.blocks import Block, Picture, Section, Table, banded, percent


def repairs(fit: MarkovFit) -> Section:
    heading = translated("Repairs per asset and {unit}", unit=time_words(fit.time_unit).singular)
    rates = bands(fit.repair_rate("average")).apply(banded, axis=1).to_frame(heading)
    blocks: list[Block] = [
        Phrase(
            "Ratings improve {times} in the records. The model divides these between repairs and errors in ratings, "
            "and allows for other repairs that wear had hidden by the next inspection."
            if fit.parts.errors
            else "Ratings improve {times} in the records. The model takes each as a repair, and allows for others that "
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


def ageing(fit: MarkovFit, stays: Stays) -> Section:
    shape = bands(fit.posterior["shape"]) if fit.n_draws > 1 else _with_standard_errors(fit, stays)
    headline = _ageing_headline(shape)
    meaning = Phrase(
        "A shape above 1 is ageing. One below 1 often means that assets differ in ways that the formula lacks: the "
        "fast ones leave first."
    )
    heading = translated("Shape (gamma)" if stays.family == "gamma" else "Shape (weibull)")
    caption = Phrase("Remaining life, after some time in today's rating.")
    blocks: list[Block] = [
        sentences(headline, meaning),
        Table.of(shape.apply(banded, axis=1).to_frame(heading), Phrase("Rating")),
        Picture.of(plots.hazard_over_time, fit, caption=Phrase("Without ageing, each line would be level.")),
        Picture.of(plots.life_by_time_in_rating, fit, caption=caption),
    ]
    return Section(Phrase("Do assets age within a rating?"), blocks, [headline])


def _with_standard_errors(fit: MarkovFit, stays: Stays) -> pd.DataFrame:
    labels = fit.scale.labels[:-1]
    table = fit.summary().loc[[f"shape[{label}]" for label in labels]].set_axis(labels)
    least, most = stays.shapes
    limits = table[["lower", "upper"]].fillna({"lower": least, "upper": most}).clip(least, most)
    return limits.assign(median=table["mean"])


def errors(fit: MarkovFit) -> Section:
    misrating = fit.posterior["misrating"]
    wrong = 1 - misrating.sel(reported=misrating["rating"], drop=True)
    table = bands(wrong).apply(banded, axis=1, form=percent).to_frame(translated("Chance of a wrong rating"))
    blocks: list[Block] = [
        Phrase("The recorded ratings may be wrong. Stays, lives and forecasts here are of the true ones."),
        Table.of(table, Phrase("True rating")),
        Picture.of(plots.conversion, misrating, caption=Phrase("How each true rating is recorded."), height=3.2),
    ]
    return Section(Phrase("How often ratings are wrong"), blocks)


def spreads(fit: MarkovFit) -> Section:
    heading = translated("Multiplier of a group one standard deviation above the middle")
    table = bands(xr.ufuncs.exp(fit.posterior["group_sd"])).apply(banded, axis=1).to_frame(heading)
    blocks: list[Block] = [Table.of_users(table, Phrase("Groups"))]
    if passing := [name for name in fit.model.group_columns if name not in fit.lasting_groups]:
        note = Phrase(
            "Most assets change their {columns}, so forecasts are for the standard one.", columns=listing(passing)
        )
        blocks.append(note)
    return Section(Phrase("How much the groups differ"), blocks)


def of_groups(fit: MarkovFit, paths_caption: str) -> list[Section]:
    part = fit.parts.groups
    if isinstance(part, NormalGroups) and "group_sd" in fit.posterior:
        return [
            spreads(fit),
            *(groups.section(fit, factor=each.name) for each in part.factors if not each.is_of_repair),
        ]
    if isinstance(part, GammaGroups):
        return [groups.section(fit, Picture.of(plots.group_paths, fit, caption=paths_caption))]
    return [groups.section(fit)] if part else []
