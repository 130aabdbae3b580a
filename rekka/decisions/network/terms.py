"""What a plan rests on, in sentences for its report and workbook."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.eligibility import in_words
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.classes import SIZE
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.rated.bookkeeping import views
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.decisions.network.solver.problem import Problem
from rekka.messages.phrases import Message, Money, Phrase
from rekka.messages.wording import counted, joined, listing, sentences
from rekka.models.base.fit import Fit
from rekka.models.base.protocols import PredictsRatings
from rekka.records.base import Records
from rekka.records.scale import rating_label
from rekka.support.hints import Json
from rekka.tables.times import as_dates

UNRELIABLE = "unreliable-fit"


def fit_warnings(fit: object, assets: object) -> list[str]:
    """Those that were given before the plan, of the records and of the fit."""
    lines = [
        line
        for records in (getattr(fit, "records", None), assets)
        if isinstance(records, Records)
        for line in records.warnings
    ]
    if isinstance(fit, Fit):
        diagnosis = fit.diagnose()
        doubts = [Message(UNRELIABLE, "Do not rely on this fit yet. {problem}", problem=x) for x in diagnosis.problems]
        lines = [*diagnosis.misfits, *lines, *doubts, *diagnosis.cautions]
    return lines


def start_of(component: Component) -> str:
    """When year 0 begins: a month such as 2025-07, or else a time. It is empty if the assets have no dates."""
    today = component.register.today
    if today is None:
        return ""
    is_dated = component.fit.time_unit == "years" and component.register.is_dated
    return str(as_dates(np.array([today]))[0].astype("datetime64[M]")) if is_dated else f"{today:.1f}"


def _asset_terms(component: Component, size: np.ndarray) -> Iterator[str]:
    agency = component.agency
    columns = component.options.size
    assets = counted(len(size), "asset")
    sizes: str = Phrase("{assets}, each of size 1.", assets=assets)
    if columns:
        names = joined(map(agency.worded, columns) if agency else columns, " times ")
        sizes = Phrase(
            "{assets}, whose sizes ({size}) come to {total:,.0f}.", assets=assets, size=names, total=size.sum()
        )
    if unit := component.options.size_unit:
        sizes = sentences(sizes, Phrase("Sizes are in {unit}, and the costs are given for that unit.", unit=unit))
    if start := start_of(component):
        yield sentences(sizes, Phrase("Their last ratings are aged to {start}, which begins year 0.", start=start))
    else:
        yield sentences(sizes, Phrase("Their ratings are today's."))
    if component.has_errors and component.register.has_histories:
        yield Message(
            "inferred-ratings",
            "Each asset's last rating is its likeliest true one, given all its inspections. It may differ from the "
            "recorded one.",
        )
    if agency and agency.size_note and not unit and list(columns) == [agency.size]:
        yield agency.size_note


def _by_rating(amounts: list[str], component: Component) -> str:
    pairs = zip(amounts, component.scale.labels, strict=False)
    return joined(Phrase("{amount} at {rating}", amount=amount, rating=label) for amount, label in pairs if amount)


def component_terms(kind: Kind, fit: PredictsRatings, source: object) -> Iterator[str]:
    """Of a kind with one part. ``source`` is what the treatments were given as."""
    (component,) = kind.parts
    yield from _asset_terms(component, kind.size)
    if component.options.penalty is not None:
        yield Phrase(
            "The yearly penalty per unit of size is {penalties}, times {importance}."
            if component.options.importance
            else "The yearly penalty per unit of size is {penalties}.",
            penalties=_by_rating([f"{amount:,g}" if amount else "" for amount in component.penalty], component) or 0,
            importance=joined(component.options.importance, " times "),
        )
    elif component.options.importance:
        yield Phrase(
            "Poor condition is weighted by {importance}.", importance=joined(component.options.importance, " times ")
        )
    if component.has_errors:
        shares = [f"{100 * (1 - right):.2g}%" for right in np.diag(component.errors)]
        wrong = shares[0] if len(set(shares)) == 1 else _by_rating(shares, component)
        yield Phrase("A routine rating is wrong with the chance {chances}.", chances=wrong)
    forecast = (
        fit.describe() if isinstance(fit, Fit) else Phrase("The forecast is a {kind}'s.", kind=type(fit).__name__)
    )
    if component.as_fitted and fit.records is None and component.is_steady:
        stays = _by_rating([f"{years:.3g}" for years in component.mean_stays()], component)
        forecast = Phrase("The mean years in each rating were given, and not fitted: {stays}.", stays=stays)
    elif component.as_fitted:
        forecast = sentences(Phrase("The forecast is that of an earlier fit."), forecast)
    if (draws := component.fit.n_draws) > 1:
        yield sentences(forecast, Phrase("The plan uses {draws} draws of its parameters.", draws=draws))
    else:
        yield sentences(forecast, Phrase("The plan takes its parameters as known, so the bands show chance alone."))
    if component.is_steady:
        chances = _by_rating([f"{100 * chance:.2g}%" for chance in component.yearly_worsening()], component)
        yield Phrase("On average, the chance of worsening in a year is {chances}.", chances=chances)
    elif component.has_phases:
        yield Phrase("The chances of deterioration depend on the time in a rating. Every work begins a new stay.")
    else:
        yield Phrase("Each year has its own chances of deterioration, and those at the horizon hold for ever after it.")
    if isinstance(source, str | os.PathLike):
        yield Phrase("The treatments and their costs come from {file}.", file=Path(source).name)


def _inspection_terms(kind: Kind) -> Iterator[str]:
    if not kind.is_hidden:
        yield Phrase(
            "Every rating is known every year."
            if kind.interval == 1
            else "Ratings are seen every {years} years, and at each work. Works are chosen on the last one seen.",
            years=kind.interval,
        )
        return
    yield Phrase(
        "Assets are rated at intervals of {years}, and at each work. Works are chosen on the chance of each true "
        "rating, given all the ratings so far. They are allowed and priced by the likeliest, and act on the true one.",
        years=counted(kind.interval, "year"),
    )
    yield Phrase("The backlog is of the works that an unlimited budget would do if each likeliest rating were true.")
    for method, errors in zip(kind.actions.methods, kind.errors[1:, 0], strict=True):
        cost = Phrase(
            "The inspection {name!r} costs {cost:,g} per unit of size and {fixed_cost:,g} for each asset."
            if method.fixed_cost
            else "The inspection {name!r} costs {cost:,g} per unit of size.",
            name=method.name,
            cost=method.cost,
            fixed_cost=method.fixed_cost,
        )
        wrong = 1 - np.diag(errors).min()
        accuracy = Phrase(
            "Its rating is wrong with a chance of up to {chance:.2g}%." if wrong else "Its rating is always right.",
            chance=100 * wrong,
        )
        yield sentences(cost, accuracy)
    if kind.actions.methods:
        yield Phrase(
            "An asset has no work in the year of a paid inspection, whose rating is known by the next. It puts off no "
            "routine inspection."
        )
    if kind.deadlines:
        yield Phrase("Deadlines go by the ratings of routine inspections, as they are recorded.")


def kind_terms(kind: Kind) -> Iterator[str]:
    options = kind.options
    yield from _inspection_terms(kind)
    if kind.is_whole:
        yield Phrase(
            "{assets} are planned whole, and each has the lowest rating of {parts}. The parts wear independently.",
            assets=counted(len(kind.size), "asset"),
            parts=listing(part.name for part in kind.parts),
        )
    if options.setup_cost:
        yield Phrase(
            "A set-up of {cost:,g} per unit of size is paid once in a year with work on any part. The work list "
            "shares it equally among that year's works.",
            cost=options.setup_cost,
        )
    for state, years in kind.deadlines:
        yield Phrase(
            "An asset found at {rating} or worse is to be lifted out, or removed, within {years} of that inspection. "
            "One that is already past that is due in year 0. If the work finds a rating too bad for it, the "
            "deadline starts anew.",
            rating=kind.scale.labels[state],
            years=counted(years, "year"),
        )
    if (options.least_gap or 1) > 1:
        yield Phrase(
            "Works on one asset are at least {years} apart. None is counted from before year 0.",
            years=counted(options.least_gap or 1, "year"),
        )
    if options.inspection_cost:
        yield Phrase(
            "An inspection costs {cost}, spread evenly over its interval. The budget sets that aside for every asset "
            "in every year, but it is not spent on one that has been removed.",
            cost=Money(options.inspection_cost),
        )
    if resetting := [each.name for each in kind.actions.treatments if each.resets_age]:
        yield Phrase("These set the age back to 0: {names}.", names=listing(resetting))
    elif any(part.advancing for part in kind.parts):
        yield Phrase("No work sets back a covariate such as age.")


def horizon_terms(problem: Problem, discount: float) -> Iterator[str]:
    yield Phrase(
        "Totals are present values at {rate} a year. After year {year}, its budget and any targets go on for ever, on "
        "discounted average, so nothing is gained by running assets down."
        if problem.stages.go_on
        else "Totals are present values at {rate} a year. They include the least cost of keeping each asset for ever "
        "after year {year}, with no limit on money, so nothing is gained by running assets down.",
        rate=f"{100 * discount:g}%",
        year=problem.stages.horizon - 1,
    )
    if problem.portfolio.instalments.max() > 1 and not problem.stages.go_on:
        yield Phrase(
            "Instalments that fall after the last year count in the total, but against no budget. So works paid over "
            "several years gather at the end, and make the last years' condition optimistic. Plan past the year that "
            "matters."
        )


def money_terms(problem: Problem) -> Iterator[str]:
    yield Phrase(
        "Money that is not spent passes to the next year." if problem.carry_over else "Money that is not spent lapses."
    )
    if inflation := problem.payments.rate:
        yield Phrase(
            "Costs rise by {rate:g}% a year. Budgets, works and spending are in the money of their own year. Other "
            "amounts are in today's, and the discount is on top of inflation.",
            rate=100 * inflation,
        )
    funds = problem.funds
    for name, may_use in zip(funds.names, funds.may_use.T, strict=True):
        if len(funds.names) > 1 or not may_use.all():
            yield Phrase(
                "The fund {name!r} may pay for {assets}.",
                name=name,
                assets=counted(may_use[funds.payer].sum(), "asset"),
            )
    if len(funds.names) > 1:
        yield Phrase("A work draws first on the most restricted fund that it may use, and may be split between funds.")
    if committed := len(problem.payments.commitments.cost):
        yield Phrase(
            "The budget first pays for {works}, in every strategy.", works=counted(committed, "committed work")
        )


def _rating_columns(components: Sequence[Component]) -> dict[str, str]:
    """Components whose own tables use one title go by their names."""
    titles = [each.register.rating for each in components]
    return {x.name: title if titles.count(title) == 1 else x.name for x, title in zip(components, titles, strict=True)}


def _options(kind: Kind) -> dict[str, Json]:
    """Of the kind and of its parts, by their names."""
    options: dict[str, Json] = {
        part.name: {
            "penalty": None if part.options.penalty is None else part.penalty.tolist(),
            "size": list(map(str, part.options.size)),
            "size_unit": part.options.size_unit,
            "importance": list(map(str, part.options.importance)),
            "period": part.options.period,
            "has_errors": part.has_errors,
            "has_given_stays": part.as_fitted is not None,
        }
        for part in kind.parts
    }
    deadlines = [(kind.scale.labels[state], int(years)) for state, years in kind.watched]
    own = {
        "interval": int(kind.interval),
        "deadlines": None if kind.options.deadlines is None else deadlines,
        "least_gap": kind.options.least_gap and int(kind.options.least_gap),
        "inspection_cost": float(kind.options.inspection_cost),
        "inspections": [
            vars(x) | {"cost": float(x.cost), "fixed_cost": float(x.fixed_cost)} for x in kind.options.inspections
        ],
        "setup_cost": float(kind.options.setup_cost),
    }
    return options | {kind.name: options.get(kind.name, {}) | own}


def _saved_target(target: Target) -> Json:
    described = {"name": target.phrase(), "share": target.share, "year": target.year, "probability": target.probability}
    return described | {"rating": rating_label(target.rating), "where": in_words(target.where), "of": target.component}


def plan_assumptions(
    solution: RatedSolution, terms: Sequence[str], discount: float, runs: int, seed: int
) -> PlanAssumptions:
    """``terms`` are the network's."""
    problem = solution.problem
    portfolio = problem.portfolio
    wholes = problem.wholes
    futures = counted(runs, "simulated future")
    return PlanAssumptions(
        scales={name: kind.scale.entries for kind in portfolio.kinds for name in views(kind)},
        budget=solution.relaxation.budget.amounts.sum(axis=0).tolist(),
        discount=discount,
        carry_over=problem.carry_over,
        terms=[
            *terms,
            *([wholes.note] if wholes else []),
            *money_terms(problem),
            *horizon_terms(problem, discount),
            Phrase("Probabilities and bands come from {futures}, with the seed {seed}.", futures=futures, seed=seed),
        ],
        warnings=[],
        start=start_of(portfolio.components[0]),
        agency=next((kind.agency.name for kind in portfolio.kinds if kind.agency), None),
        classes=wholes.classes if wholes else None,
        last_shares=wholes.last_shares(portfolio) if wholes else [],
        share_of=wholes.share_of if wholes else SIZE,
        reasons=list(dict.fromkeys(reason for kind in portfolio.kinds for reason in kind.reasons)),
        is_approximate=any(x.simplification(problem.stages.horizon) for x in portfolio.components),
        objective=problem.objective.name,
        poor=problem.objective.poor,
        poor_rating=problem.objective.poor_rating,
        has_penalty=portfolio.has_penalty,
        has_deadlines=portfolio.has_deadlines,
        parts={kind.name: [part.name for part in kind.parts] for kind in portfolio.kinds if kind.is_whole},
        columns=_rating_columns(portfolio.components),
        id_column=portfolio.components[0].register.id_column,
        funds=problem.funds.names,
        inflation=problem.payments.rate,
        targets=list(map(_saved_target, problem.targets)),
        status=solution.maximum.status,
        options={name: options for kind in portfolio.kinds for name, options in _options(kind).items()},
        acts_on_beliefs=portfolio.is_hidden,
        methods=[{str(name): x for name, x in each.items()} for each in portfolio.methods.to_dict("records")],
        stays={part.name: part.mean_stays() for part in portfolio.components if part.is_steady},
    )
