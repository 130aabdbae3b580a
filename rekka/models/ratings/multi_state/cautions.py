"""Where the records are too thin for a model's parts, or cannot tell one part from another."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.fit import FEW_EVENTS
from rekka.models.base.formula import parse
from rekka.models.base.priors import EARLIER
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.parts.beginnings import NEW, REPAIRED, begins_history, pair_beginnings
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import Parts, parts_of
from rekka.models.ratings.parts.stays import Stays
from rekka.models.ratings.pieces import pair_ratings
from rekka.records.distinct import distinct_rows
from rekka.support.states import members

NOT_IDENTIFIED = "not-identified"  # The code of each caution that two parts cannot be told apart.
_CLEAR_AGEING = 1.25  # A shape above this, or below its inverse.
_FEW_HISTORIES = 30


def seldom_seen(labels: Iterable[str], counts: Iterable[float], most: int = 12) -> str:
    """``7 (1 time), 6 (3 times)``: the states with few events, or nothing."""
    few = [(label, count) for label, count in zip(labels, counts, strict=True) if count < FEW_EVENTS]
    return listing((Phrase("{text} ({aside})", text=label, aside=counted(count, "time")) for label, count in few), most)


def _of_worsening(fit: RatingFit) -> list[str]:
    # Departures bound a hazard from below, and assets found in the state bound it from above.
    departures = np.zeros(len(fit.scale))
    sightings = np.zeros(len(fit.scale))
    for (before, after), count in fit.records.observations.groupby(["before", "after"])["weight"].sum().items():
        departures[members(before)[0] : members(after)[0]] += count
        sightings[members(after)] += count
    basis = Phrase("are uncertain" if fit.method == "mle" else "rest partly on the prior")
    states = fit.scale.labels[:-1]
    cautions: list[str] = []
    if ratings := seldom_seen(states, departures[:-1]):
        leaving = Message(
            "few-departures",
            "Assets are seldom seen to leave rating {ratings}, so the stay there and the expected life {basis}.",
            ratings=ratings,
            basis=basis,
        )
        if never_left := [states[state] for state in np.flatnonzero(departures[:-1] == 0)]:
            leaving = Message(
                leaving.code,
                "{caution} If assets in rating {ratings} were repaired before they could worsen, the forecast "
                "of worse ratings is far too hopeful, and the life may run to centuries.",
                caution=leaving,
                ratings=listing(never_left, 12),
            )
        cautions.append(leaving)
    if ratings := seldom_seen(states, sightings[:-1]):
        cautions.append(
            Message(
                "few-sightings",
                "Assets are seldom found at the end of a pair in rating {ratings}, so the stay there and the "
                "expected life {basis}.",
                ratings=ratings,
                basis=basis,
            )
        )
    return cautions


def _of_repairs(fit: RatingFit) -> list[str]:
    repairs = np.tril(fit.records.transitions().to_numpy(), -1).sum(axis=1)
    if not repairs.any():
        return [Message("no-repairs", "No rating ever improves, so MarkovHazard would do as well.")]
    # That a good rating is seldom repaired is itself a finding. At the worst, the long run depends on the figure.
    if not (rating := seldom_seen(fit.scale.labels[-1:], repairs[-1:])):
        return []
    caution = Message(
        "few-repairs",
        "Assets are seldom seen repaired from rating {rating}, so long forecasts with repairs are unsure.",
        rating=rating,
    )
    return [caution]


def _of_stays(fit: RatingFit, stays: Stays) -> list[str]:
    least, most = stays.shapes
    shape = fit.posterior["shape"].median(SAMPLE).to_series()
    cautions: list[str] = []
    if len(extreme := shape.index[(shape < 1.1 * least) | (shape > 0.9 * most)]):
        cautions.append(
            Message(
                "extreme-shape",
                "The shape in rating {ratings} is near an end of its range, {least:g} to {most:g}, so stays "
                "there may be more varied, or more regular, than the model can show.",
                ratings=listing(extreme),
                least=least,
                most=most,
            )
        )
    if stays.first_stay == "estimate" and (np.abs(np.log(shape)) > np.log(_CLEAR_AGEING)).any():
        way = pair_beginnings(fit.records, "estimate")
        begun = np.isin(way, (NEW, REPAIRED)) & (pair_ratings(fit.records)[0] == 0)
        if begun.sum() < FEW_EVENTS:
            cautions.append(
                Message(
                    "unseen-first-stay",
                    "Hardly any stay in rating {rating} is seen from its start, so its length rests on assets "
                    "having been built at a steady pace. Give the records {installed=}, or if that pace is "
                    "right, pass first_stay='steady'.",
                    rating=fit.scale.labels[0],
                )
            )
    return cautions


def _of_short_histories(fit: RatingFit, parts: Parts) -> Iterator[str]:
    """One pair shows a matrix of changes, which several parts can bend in the same way. It takes two to see how."""
    is_estimated = bool(parts.errors and parts.errors.is_estimated)
    if not ((is_estimated and parts.repairs) or (parts.stays and (is_estimated or parts.repairs))):
        return
    begins = begins_history(fit.records)
    if (long := int((begins & ~np.append(begins[1:], True)).sum())) >= _FEW_HISTORIES:
        return
    finding = Phrase("Three or more successive ratings are known for {assets}.", assets=counted(long, "asset"))
    if is_estimated and parts.repairs:
        yield Message(
            NOT_IDENTIFIED,
            "These records cannot tell errors in ratings from repairs, so the prior divides the improvements between "
            "them, and the life rests on that. {finding} It takes a third to show whether an improvement lasts. Fix "
            "the chance of an error, as in {errors=}, or leave one of the two out.",
            finding=finding,
            errors=0.05,
        )
    if parts.stays:
        yield Message(
            NOT_IDENTIFIED,
            "These records cannot tell ageing within a rating from errors or repairs, so the shapes rest on the prior. "
            "{finding} It takes a third to show how long a rating lasts. Leave out {stays=}.",
            finding=finding,
        )


def _of_groups(fit: RatingFit, groups: NormalGroups) -> Iterator[str]:
    table = fit.observed_covariates()
    calendar = fit.advancing.calendar if fit.advancing else ()
    codes = {factor: pd.Categorical(factor.groups(table, calendar)).codes for factor in groups.factors}
    for one, other in itertools.combinations(groups.factors, 2):
        is_alike = (one.is_of_repair, one.by_rating) == (other.is_of_repair, other.by_rating)
        cells = len(distinct_rows([codes[one], codes[other]], len(table))[0])
        if is_alike and cells == codes[one].max() + 1 == codes[other].max() + 1:
            yield Message(
                NOT_IDENTIFIED,
                "{one!r} and {other!r} divide the records into the same groups, so the records cannot tell their "
                "spreads apart. Leave one out.",
                one=one.name,
                other=other.name,
            )
    for factor in groups.factors:
        formulas = np.array_split(fit.design.formulas, len(fit.design.formulas) // (len(fit.scale) - 1))
        columns = {name for formula in formulas[factor.is_of_repair] for name in parse(str(formula)).columns}
        if factor.columns in [(name,) for name in columns - set(fit.design.quantities)]:
            yield Message(
                NOT_IDENTIFIED,
                "{name!r} is both a category and a group in one formula, so the records cannot tell its coefficients "
                "from its groups' effects. Leave one out.",
                name=factor.columns[0],
            )


def record_cautions(fit: RatingFit) -> list[str]:
    """Counts of recorded ratings do not show how often a true state was seen, so with errors they are not used."""
    parts = parts_of(fit)
    cautions = list(_of_short_histories(fit, parts))
    if isinstance(parts.groups, NormalGroups):
        cautions += _of_groups(fit, parts.groups)
    is_informed = EARLIER in getattr(fit.model, "priors", ()) and fit.method != "mle"
    if not (parts.errors or is_informed):
        cautions += _of_worsening(fit)
    if parts.repairs:
        cautions += _of_repairs(fit)
    return cautions + (_of_stays(fit, parts.stays) if parts.stays else [])
