"""What a programme comes to, in sentences."""

import numpy as np

from rekka.decisions.network.assets.starting import EFFECTS_ARE_ASSUMED, cost_sources
from rekka.decisions.network.objective import COST
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.decisions.network.programme.notation import fiscal_year
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.terms import UNRELIABLE
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, sentences
from rekka.records.scale import Scale

_CENTURY = 100
_AFTER_PROJECTS = Phrase(
    "Only the programme is in projects. The years after it, the other budgets and the plan behind it treat single "
    "segments with no set-up, so they are optimistic."
)


def contents(programme: ProgrammeFigures) -> str:
    notation = programme.notation
    if programme.joining:
        return Phrase(
            "The programme for {period} has {projects}, and {works} in all, costing {cost}. Of that, {setup} is for "
            "set-up. It leaves {reserve} of those years' budget unspent.",
            period=notation.period(programme.years),
            projects=counted(programme.works["project"].nunique(), "project"),
            works=counted(len(programme.works), "work"),
            cost=notation.money(programme.cost),
            setup=notation.money(programme.setup_cost),
            reserve=notation.money(programme.reserve.sum()),
        )
    return Phrase(
        "The programme for {period} names {works} costing {cost}. They take {share:.0%} of those years' budget, and "
        "{reserve} is held in reserve for what later inspections find.",
        period=notation.period(programme.years),
        works=counted(len(programme.works), "work"),
        cost=notation.money(programme.cost),
        share=programme.share,
        reserve=notation.money(programme.reserve.sum()),
    )


def inspections(programme: ProgrammeFigures) -> str:
    """Empty unless the plan may pay for inspections."""
    if not programme.plan.basis.methods:
        return ""
    notation = programme.notation
    count = len(programme.inspections_now)
    if not count:
        return Phrase("No asset has a closer inspection in {year}.", year=notation.year(0))
    return Phrase(
        "In {year}, the programme gives {assets} a closer inspection, for {cost} in all.",
        cost=notation.money(programme.paid_inspections[0]),
        assets=counted(count, "asset"),
        year=notation.year(0),
    )


def price(programme: ProgrammeFigures) -> str:
    plan = programme.plan
    fixed = programme.fixed
    if programme.obstacle:
        return Phrase("With these works fixed, the targets are out of reach. {reason}", reason=programme.obstacle)
    if programme.trial is None and not plan.basis.options:
        return Phrase("This plan was saved by an earlier rekka, so its programme names only its first year's works.")
    if programme.trial is None:
        return Phrase("The price of committing to them is not known, since a saved plan holds no fit.")
    if not (plan.has_gap and fixed.has_gap):
        spent, otherwise = (float(each.present_value("spending").sel(strategy=PLAN)) for each in (fixed, plan))
        name, shares = programme.mean_shares()
        return Phrase(
            "With these works fixed now, expect to spend {spent} over {years}, as a present value, and to end with "
            "{share:.1%} {name}. Choosing each year's works afresh would give {otherwise} and {other_share:.1%}.",
            spent=programme.notation.money(spent),
            years=counted(plan.horizon, "year"),
            share=shares[PLAN].iloc[-1],
            name=name,
            otherwise=programme.notation.money(otherwise),
            other_share=float(plan.worst_share()[1].sel(strategy=PLAN, year=plan.horizon).mean()),
        )
    if not plan.cost:
        return ""
    objective = Phrase(
        "the expected total of works and penalties"
        if plan.weighs_penalties and not plan.basis.methods
        else "the expected total cost"
    )
    if plan.objective != COST:
        objective = Phrase("the discounted sum of the yearly share {poor}", poor=plan.basis.poor)
    if programme.joining:
        return Phrase(
            "Fixing these projects now, beside choosing single segments afresh each year with no set-up, adds "
            "{price:.2%} to {objective}. That is then {gap:.2%} above the bound.",
            price=round(programme.price, 4) + 0.0,
            objective=objective,
            gap=round(programme.gap, 4) + 0.0,
        )
    return Phrase(
        "The price of fixing these works now, beside choosing each year's afresh, is {price:.2%} of {objective}.",
        price=round(programme.price, 4) + 0.0,
        objective=objective,
    )


def headline(programme: ProgrammeFigures) -> str:
    return sentences(contents(programme), inspections(programme), price(programme))


def breaches(programme: ProgrammeFigures) -> list[str]:
    """Of the limits that the plan itself keeps."""
    plan = programme.plan
    fixed = programme.fixed
    lines = [price(programme)] if programme.obstacle else []
    if not plan.missed_targets():
        lines += [sentences(Phrase("With these works fixed:"), line) for line in fixed.missed_targets()]
    if plan.basis.has_deadlines and (late := set(fixed.overdue["asset"]) - set(plan.overdue["asset"])):
        lines.append(
            Phrase(
                "With these works fixed, {assets} may miss a deadline that the plan would keep.",
                assets=counted(len(late), "asset"),
            )
        )
    return lines


def starting_costs(programme: ProgrammeFigures) -> str:
    """Empty if the costs are all the user's own."""
    is_starting = [each for _, each in cost_sources(programme.plan.treatments).values()]
    if not any(is_starting):
        return ""
    draft = Phrase(
        "This is a first draft, on rekka's starting costs. Each has its source, or says that it is assumed."
        if all(is_starting)
        else "Some costs are still rekka's starting ones, and not your own."
    )
    return sentences(draft, EFFECTS_ARE_ASSUMED)


def long_stays(programme: ProgrammeFigures) -> str:
    """Empty unless the plan rests on a fitted stay of a century or more."""
    basis = programme.plan.basis
    stays = [
        (years, Scale(basis.scales[name]).labels[state])
        for name, own in basis.stays.items()
        for state, years in enumerate(own)
        if not basis.option(name, "has_given_stays", False)
    ]
    years, rating = max(stays, default=(0, ""))
    if years < _CENTURY:
        return ""
    return Message(
        "long-stays",
        "The forecast keeps an asset at {rating} for {years} on average, so it may show far too little wear. Give the "
        "years that you expect in each rating as {stays=}.",
        rating=rating,
        years=counted(float(f"{years:.2g}"), "year"),
    )


def cautions(programme: ProgrammeFigures) -> list[str]:
    """What a reader of the first page must know."""
    fixed = programme.fixed
    lines = [starting_costs(programme), long_stays(programme), *fixed.missed_targets()]
    if programme.joining:
        lines.append(_AFTER_PROJECTS)
    if programme.obstacle:
        lines.append(price(programme))
    if len(fixed.overdue):
        late = counted(fixed.overdue["asset"].nunique(), "asset")
        lines.append(Phrase("{assets} may miss a deadline that is running today.", assets=late))
    if any(getattr(line, "code", "") == UNRELIABLE for line in programme.plan.warnings):
        lines.append(Phrase("Do not rely on this fit yet."))
    return list(filter(None, lines))


def _calendar(programme: ProgrammeFigures) -> str:
    start = programme.plan.basis.start_time
    notation = programme.notation
    if start is None:
        return Phrase("Year 0 is this year.")
    begins_a_year = fiscal_year(start, notation.budgeting) != fiscal_year(start - 1 / 24, notation.budgeting)
    return Phrase(
        "The programme begins in {start}, which starts {year}. For another, give {start_flag}."
        if begins_a_year
        else "The programme begins in {start}. Its first twelve months are called {year}, which holds most of them. "
        "To match your own years, give {start_flag}.",
        start=programme.plan.basis.start,
        year=notation.year(0),
        start_flag=Phrase("{start=}"),
    )


def money_of_the_day(programme: ProgrammeFigures) -> str:
    inflation = programme.plan.basis.inflation
    return Phrase(
        "Amounts are in the money of their own year, with costs rising by {rate:g}% a year, and are not discounted."
        if inflation
        else "Amounts are not discounted. No {inflation=} was given, so every year has today's prices.",
        rate=100 * inflation,
    )


def _naming(programme: ProgrammeFigures) -> list[str]:
    if (joining := programme.joining) is None:
        return [
            Phrase(
                "The programme names the plan's works of its first year, and those that are committed. It adds at most "
                "one later project for each asset: first those that keep a deadline, and then those that lose least by "
                "being fixed now. It aims at a price of about {price:g}%, or less.",
                price=100 * programme.price_aim,
            ),
            Phrase("The reserve, and all later years' money, are spent as the plan would spend them."),
        ]
    return [
        Phrase(
            "A project is one treatment, in one year, on neighbouring segments of one route. Its length is at least "
            "{length:,g} ({unit}), unless it covers the whole of a shorter stretch. Its segments share a set-up of "
            "{cost}, in proportion to their costs.",
            length=joining.least_length,
            unit=joining.segment_length or Phrase("metres"),
            cost=programme.notation.money(joining.setup_cost),
        ),
        Phrase("In these years a segment has at most one project, and only committed works are done besides."),
    ]


def terms(programme: ProgrammeFigures) -> list[str]:
    """How it was made."""
    notation = programme.notation
    lines = [
        _calendar(programme),
        money_of_the_day(programme),
        *_naming(programme),
        Phrase("A named work is paid for whatever is found, and changes only the ratings that its effect lists."),
        Phrase("Costs in tables are rounded up or down so that they add up."),
    ]
    if programme.currency is None and notation.currency:
        unit = notation.in_currency("1")
        lines.append(Phrase("A cost of 1 is taken to be {unit}. If it is not, give {currency=}.", unit=unit))
    if np.isfinite(programme.price):
        lines.append(Phrase("The programme's forecasts are those of the plan, made again with these works committed."))
    return lines
