"""What a plan rests on: as it is saved, and in sentences for its report and workbook."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from rekka.decisions.network.budget import Budget
from rekka.decisions.network.component import Component
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, joined, sentences
from rekka.models.base.fit import Fit
from rekka.models.base.protocols import PredictsRatings
from rekka.records.base import Records
from rekka.records.scale import Scale
from rekka.support.hints import Json
from rekka.tables.agencies.agency import Agency, ConditionClasses, agencies, agency_named
from rekka.tables.times import as_dates

SIZE = Phrase("size")


@dataclass(frozen=True, kw_only=True)
class PlanAssumptions:
    scales: dict[str, list[list[str]]]  # The entries of each component's scale.
    budget: list[float]
    discount: float
    carry_over: bool
    terms: list[str]
    warnings: list[str]
    target: str = ""  # A sentence on the target that the budget was chosen to meet.
    start: str = ""  # When year 0 begins, if the assets have dates.
    agency: str | None = None  # Its name.
    classes: ConditionClasses | None = None  # The agency's, if the plan has their shares.
    last_shares: list[float] = field(default_factory=list)  # Of those classes, at the assets' last ratings.
    share_of: str = SIZE  # What the shares of those classes are of.
    reasons: list[str] = field(default_factory=list)  # For which assets are excluded.
    is_approximate: bool = False  # Whether the plan simplifies a fit, so that its cost and bound prove nothing.

    @property
    def ratings_agency(self) -> Agency | None:
        """The plan's agency; or if it has none, an agency whose scale it uses."""
        scales = [Scale(entries).labels for entries in self.scales.values()]
        users_of_scale = (each for each in agencies().values() if Scale(each.scale).labels in scales)
        return agency_named(self.agency) or next(users_of_scale, None)

    @property
    def infers_ratings(self) -> bool:
        """Whether a last rating is the likeliest true one, and not the recorded one."""
        return any(getattr(line, "code", "") == "inferred-ratings" for line in self.terms)

    def share_name(self, rating: str, usual: str) -> str:
        """For the assets at this rating or worse: the agency's words, or else the ``usual`` ones."""
        agency = self.ratings_agency
        return agency.share_names.get(rating, usual) if agency else usual

    def saved(self) -> Json:
        """JSON's keys cannot be phrases, so the classes' ratings become pairs."""
        classes = self.classes and vars(self.classes) | {"ratings": list(self.classes.ratings.items())}
        return vars(self) | {"classes": classes}

    @classmethod
    def restore(cls, saved: Json) -> Self:
        assumptions = cls(**saved)
        if (classes := saved["classes"]) is None:
            return assumptions
        classes = classes | {"ratings": dict(classes["ratings"])}
        return replace(assumptions, classes=ConditionClasses(**classes))


def fit_warnings(fit: PredictsRatings, assets: object) -> list[str]:
    """Those that were given before the plan, of the records and of the fit."""
    lines = [line for records in (fit.records, assets) if isinstance(records, Records) for line in records.warnings]
    if isinstance(fit, Fit):
        diagnosis = fit.diagnose()
        doubts = [sentences(Phrase("Do not rely on this fit yet."), line) for line in diagnosis.problems]
        lines = [*diagnosis.misfits, *lines, *doubts, *diagnosis.cautions]
    return lines


def start_of(component: Component) -> str:
    """When year 0 begins: a month such as 2025-07, or else a time. It is empty if the assets have no dates."""
    today = component.register.today
    if today is None:
        return ""
    is_dated = component.fit.time_unit == "years" and 1800 < today < 2200
    return str(as_dates(np.array([today]))[0].astype("datetime64[M]")) if is_dated else f"{today:.1f}"


def _asset_terms(component: Component) -> Iterator[str]:
    agency = component.agency
    columns = component.options.size
    assets = counted(len(component.size), "asset")
    sizes = Phrase("{assets}, each of size 1.", assets=assets)
    if columns:
        size = joined(map(agency.worded, columns) if agency else columns, " times ")
        sizes = Phrase(
            "{assets}, whose sizes ({size}) come to {total:,.0f}.", assets=assets, size=size, total=component.size.sum()
        )
    if start := start_of(component):
        yield sentences(sizes, Phrase("Their last ratings are aged to {start}, which begins year 0.", start=start))
    else:
        yield sentences(sizes, Phrase("Their ratings are today's."))
    if component.ignores_errors and component.register.has_histories:
        yield Message(
            "inferred-ratings",
            "Each asset's last rating is its likeliest true one, given all its inspections. It may differ from the "
            "recorded one.",
        )
    if agency and agency.size_note and list(columns) == [agency.size]:
        yield agency.size_note


def _by_rating(amounts: list[str], component: Component) -> str:
    pairs = zip(amounts, component.scale.labels, strict=False)
    return joined(Phrase("{amount} at {rating}", amount=amount, rating=label) for amount, label in pairs if amount)


def component_terms(component: Component, fit: PredictsRatings, source: object) -> Iterator[str]:
    """``source`` is what the treatments were given as."""
    yield from _asset_terms(component)
    yield Phrase(
        "The yearly penalty per unit of size is {penalties}, times {importance}."
        if component.options.importance
        else "The yearly penalty per unit of size is {penalties}.",
        penalties=_by_rating([f"{amount:,g}" if amount else "" for amount in component.penalty], component) or 0,
        importance=joined(component.options.importance, " times "),
    )
    yield Phrase(
        "Every rating is known every year."
        if component.interval == 1
        else "Ratings are seen every {years} years, and at each work. Works are chosen on the last one seen.",
        years=component.interval,
    )
    forecast = (
        fit.describe() if isinstance(fit, Fit) else Phrase("The forecast is a {kind}'s.", kind=type(fit).__name__)
    )
    if (draws := component.fit.n_draws) > 1:
        yield sentences(forecast, Phrase("The plan uses {draws} draws of its parameters.", draws=draws))
    else:
        yield sentences(forecast, Phrase("The plan takes its parameters as known, so the bands show chance alone."))
    if component.is_steady:
        chances = _by_rating([f"{100 * chance:.2g}%" for chance in component.yearly_worsening()], component)
        yield Phrase("On average, the chance of worsening in a year is {chances}.", chances=chances)
    else:
        yield Phrase(
            "Each year has its own chances of deterioration, and those at the horizon hold for ever after it. No work "
            "sets back a covariate such as age."
        )
    if isinstance(source, str | os.PathLike):
        yield Phrase("The treatments and their costs come from {file}.", file=Path(source).name)


def budget_terms(budget: Budget, discount: float, runs: int, seed: int) -> Iterator[str]:
    yield Phrase(
        "Money that is not spent passes to the next year." if budget.carries_over else "Money that is not spent lapses."
    )
    yield Phrase(
        "Totals are present values at {rate} a year. They include the least cost of keeping each asset for ever after "
        "year {year}, with no limit on money, so nothing is gained by running assets down.",
        rate=f"{100 * discount:g}%",
        year=budget.horizon - 1,
    )
    futures = counted(runs, "simulated future")
    yield Phrase("Probabilities and bands come from {futures}, with the seed {seed}.", futures=futures, seed=seed)
    if committed := len(budget.commitments.cost):
        yield Phrase(
            "The budget first pays for {works}, in every strategy.", works=counted(committed, "committed work")
        )
    if budget.money.instalments.max() > 1:
        yield Phrase(
            "Instalments that fall after the last year count in the total, but against no budget. So works paid over "
            "several years gather at the end, and make the last years' condition optimistic. Plan past the year that "
            "matters."
        )
