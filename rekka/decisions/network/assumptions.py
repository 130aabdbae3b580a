"""What a plan rests on, in sentences for its report and workbook."""

import os
from pathlib import Path

import numpy as np

from rekka.decisions.network.budget import Budget
from rekka.decisions.network.component import Component
from rekka.messages.wording import counted
from rekka.models.base.fit import Fit
from rekka.models.base.protocols import PredictsRatings
from rekka.records.base import Records
from rekka.tables.agencies.format import agency_named
from rekka.tables.times import as_dates


def fit_warnings(fit: PredictsRatings, assets: object) -> list[str]:
    """Those that were given before the plan, of the records and of the fit."""
    lines = [line for records in (fit.records, assets) if isinstance(records, Records) for line in records.warnings]
    if isinstance(fit, Fit):
        diagnosis = fit.diagnose()
        doubts = [f"Do not rely on this fit yet. {line}" for line in diagnosis.problems]
        lines = [*diagnosis.misfits, *lines, *doubts, *diagnosis.cautions]
    return lines


def start_of(component: Component) -> str:
    """When year 0 begins: a month such as 2025-07, or else a time. It is empty if the assets have no dates."""
    today = component.register.today
    if today is None:
        return ""
    is_dated = component.fit.time_unit == "years" and 1800 < today < 2200
    return str(as_dates(np.array([today]))[0].astype("datetime64[M]")) if is_dated else f"{today:.1f}"


def component_terms(component: Component, fit: PredictsRatings, source: object) -> list[str]:
    """``source`` is what the treatments were given as."""
    terms = component.terms
    today = component.register.today
    size = " times ".join(terms.size)
    penalties = [
        f"{amount:,g} at {label}"
        for label, amount in zip(component.scale.labels, component.penalty, strict=True)
        if amount
    ]
    sentences = [
        f"{counted(len(component.size), 'asset')}, "
        + (f"whose sizes ({size}) come to {component.size.sum():,.0f}. " if size else "each of size 1. ")
        + (
            "Their ratings are today's."
            if today is None
            else f"Their last ratings are aged to {start_of(component)}, which begins year 0."
        ),
        f"The yearly penalty per unit of size is {', '.join(penalties) or 0}"
        + (f", times {' times '.join(terms.importance)}." if terms.importance else "."),
        "Every rating is known every year."
        if component.interval == 1
        else f"Ratings are seen every {component.interval} years, and at each work. Works are chosen "
        "on the last one seen.",
        (fit.describe() if isinstance(fit, Fit) else f"The forecast is a {type(fit).__name__}'s.")
        + (
            f" The plan uses {component.fit.n_draws} draws of its parameters."
            if component.fit.n_draws > 1
            else " The plan takes its parameters as known, so the bands show chance alone."
        ),
    ]
    if (agency := agency_named(component.register.agency)) and list(terms.size) == [agency.size]:
        sentences.insert(1, "Sizes are deck areas, in square metres.")
    if component.is_steady:
        chances = zip(component.yearly_worsening(), component.scale.labels, strict=False)
        listed = ", ".join(f"{100 * chance:.2g}% at {label}" for chance, label in chances)
        sentences.append(f"On average, the chance of worsening in a year is {listed}.")
    else:
        sentences.append(
            "Each year has its own chances of deterioration, and those at the horizon hold for ever after it. No work "
            "sets back a covariate such as age."
        )
    if isinstance(source, str | os.PathLike):
        sentences.append(f"The treatments and their costs come from {Path(source).name}.")
    return sentences


def budget_terms(budget: Budget, discount: float, runs: int, seed: int) -> list[str]:
    lines = [
        "Money that is not spent passes to the next year."
        if budget.carries_over
        else "Money that is not spent lapses.",
        f"Totals are present values at {100 * discount:g}% a year. They include the least cost of "
        "keeping each asset for "
        f"ever after year {budget.horizon - 1}, with no limit on money, so nothing is gained by running assets down.",
        f"Probabilities and bands come from {counted(runs, 'simulated future')}, with the seed {seed}.",
    ]
    if committed := len(budget.commitments.cost):
        lines.append(f"The budget first pays for {counted(committed, 'committed work')}, in every strategy.")
    if budget.money.instalments.max() > 1:
        lines.append(
            "Instalments that fall after the last year count in the total, but against no budget. So works paid over "
            "several years gather at the end, and flatter the last years' condition. Plan past the year that matters."
        )
    return lines
