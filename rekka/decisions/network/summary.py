"""What a plan comes to, in the sentences that it prints."""

import numpy as np

from rekka.decisions.network.assets.deadlines import LATE_RISK
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.objective import COST
from rekka.decisions.network.solver.strategies import PLAN
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import counted, joined, sentences


def rounded_up(share: float) -> str:
    return f"{np.ceil(share * 1e4) / 100:.2f}%" if share < 0.01 else f"{np.ceil(share * 1e3) / 10:.1f}%"


def _this_year(plan: PlanFigures) -> str:
    costs = plan.works["cost"][plan.works["year"] == 0]
    of_works = plan.spending["treatment"].isin(plan.treatments["treatment"].tolist())
    payment = float(plan.spending.sel(year=0, treatment=of_works).sum("treatment").mean())
    return Phrase(
        "This year, do {works} costing {cost}."
        if np.isclose(payment, costs.sum(), atol=0)
        else "This year, do {works} and pay {payment}, of a total of {cost} that is spread over several years.",
        works=counted(len(costs), "work"),
        payment=Money(payment),
        cost=Money(costs.sum()),
    )


def inspections_this_year(plan: PlanFigures) -> str:
    """Empty unless the network has methods of inspection."""
    basis = plan.basis
    if not basis.methods:
        has_some = any(basis.option(kind, "inspections", []) for kind in basis.options)
        return Phrase("The plan has no closer inspections, since they would bring no clear gain.") if has_some else ""
    costs = plan.inspections_now["cost"]
    if costs.empty:
        return Phrase("No asset has a closer inspection this year.")
    return Phrase(
        "Give {assets} a closer inspection this year, for {cost} in all.",
        cost=Money(costs.sum()),
        assets=counted(len(costs), "asset"),
    )


def _works_and_penalties(plan: PlanFigures) -> str:
    works, penalties = (float(plan.present_value(name).sel(strategy=PLAN)) for name in ("spending", "penalties"))
    years = counted(plan.horizon, "year")
    if plan.pays_inspections:
        spent = Phrase(
            "Over {years}, expect to spend {works} on works and inspections, as a present value.",
            years=years,
            works=Money(works),
        )
        incurred = Phrase("The penalties come to {penalties}.", penalties=Money(penalties))
        return sentences(spent, incurred if plan.basis.has_penalty else "")
    if np.isnan(penalties) or not plan.basis.has_penalty:
        return Phrase(
            "Over {years}, expect to spend {works} on works, as a present value.", years=years, works=Money(works)
        )
    return Phrase(
        "Over {years}, expect to spend {works} on works and to incur {penalties} in penalties, as present values.",
        years=years,
        works=Money(works),
        penalties=Money(penalties),
    )


def lateness(plan: PlanFigures) -> str:
    """A sentence on the deadlines that are imposed; empty if there are none."""
    if not plan.basis.has_deadlines:
        return ""
    if len(plan.overdue):
        return Phrase(
            "{assets} may miss a deadline that is running today.",
            assets=counted(plan.overdue["asset"].nunique(), "asset"),
        )
    if late := float(plan.outcomes["overdue"].sel(strategy=PLAN).any("year").mean()):
        return Phrase(
            "Within its years, the plan keeps each of today's deadlines with {probability:.0%} probability or more. In "
            "{share:.1%} of the simulated futures, some asset misses one of those or a later one.",
            probability=1 - LATE_RISK,
            share=late,
        )
    return Phrase("Within its years, the plan keeps every deadline in every simulated future.")


def _limits(plan: PlanFigures) -> str:
    met = Phrase(
        "In the simulated futures, the plan meets these targets: {targets}.",
        targets=joined((target["name"] for target in plan.basis.targets), "; "),
    )
    return sentences(sentences(*plan.missed_targets()) or (met if plan.basis.targets else ""), lateness(plan))


def _total(plan: PlanFigures) -> str:
    if not plan.has_gap:
        return ""
    basis = plan.basis
    if plan.weighs_penalties and not (basis.targets or basis.has_deadlines or basis.acts_on_beliefs):
        return _total_with_penalties(plan)
    gap = rounded_up(max(1 - plan.bound / plan.cost, 0) if plan.cost > 0 else 0)
    total = Phrase("With all later years, the expected total cost is {cost}.", cost=Money(plan.cost))
    if plan.weighs_penalties and basis.acts_on_beliefs:
        total = Phrase(
            "The expected total of works, inspections and penalties is {cost}, with all later years."
            if basis.methods
            else "The expected total of works and penalties is {cost}, with all later years.",
            cost=Money(plan.cost),
        )
    if plan.objective != COST:
        total = Phrase(
            "With all later years, the discounted sum of the yearly share {poor} is {sum:.4g}.",
            poor=plan.basis.poor,
            sum=plan.cost,
        )
    proof = Phrase(
        "The plan simplifies the fit, so its gap to the bound, {gap}, is approximate."
        if plan.basis.is_approximate
        else "If every true rating were known from next year on, no plan within these limits could make that more "
        "than {gap} lower."
        if basis.acts_on_beliefs
        else "No plan within these limits can make that more than {gap} lower.",
        gap=gap,
    )
    return sentences(total, proof)


def _total_with_penalties(plan: PlanFigures) -> str:
    if plan.cost == 0:
        return Phrase("The expected total of works and penalties is 0.")
    return Phrase(
        "The expected total of works and penalties is about {cost}, with all later years. The plan simplifies the "
        "fit, so its gap to the bound, {gap}, is approximate."
        if plan.basis.is_approximate
        else "The expected total of works and penalties is {cost}, with all later years, and no plan within this "
        "budget can be more than {gap} cheaper.",
        cost=Money(plan.cost),
        gap=rounded_up(1 - plan.bound / plan.cost),
    )


def headline(plan: PlanFigures) -> str:
    return sentences(
        _this_year(plan), inspections_this_year(plan), _works_and_penalties(plan), _limits(plan), _total(plan)
    )
