"""Figures of a repair plan. Lines are medians, and bands hold 90% of the simulated futures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan, budget_table
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.solver.strategies import PLAN, TITLES
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase, rendered
from rekka.messages.wording import suggestion
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish
from rekka.plots.subjects import figure
from rekka.records.scale import Scale


def _by_year(ax: Axes, title: str, y: str) -> Axes:
    style.whole_numbers(ax.xaxis)
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    return finish(ax, title, Phrase("Year of the plan"), y)


@figure
def plan_spending(plan: Plan | RenewalPlan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Each year's mean payments by treatment, the 90% band of their total, and the budget."""
    ax = axes(ax)
    means = plan.spending.mean(SAMPLE).to_pandas()
    total = bands(plan.spending.sum("treatment"))
    bottoms = means.cumsum(axis=1) - means
    handles: list[object] = [
        ax.bar(
            means.index,
            means[name],
            bottom=bottoms[name],
            color=COLOURS[k % len(COLOURS)],
            alpha=0.85 ** (1 + 3 * (k // len(COLOURS))),
        )
        for k, name in enumerate(means)
    ]
    handles.append(ax.vlines(total.index, total["lower"], total["upper"], color="black", lw=1))
    handles.append(
        ax.stairs(plan.budget, np.arange(plan.horizon + 1) - 0.5, baseline=None, color=GREY, ls="--", lw=1.2)
    )
    style.legend(ax, handles, [*means.columns, Phrase("90% of futures"), Phrase("Budget")])
    style.money(ax.yaxis)
    ax.set_ylim(top=1.08 * max(min(plan.budget.max(), 3 * total["upper"].max()), total["upper"].max()) or 1)
    return _by_year(ax, Phrase("Spending"), Phrase("Payments in the year"))


@figure
def plan_condition(
    plan: Plan, component: str | None = None, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The share of size in each rating at the start of each year, for a ``component``; by default the first."""
    scales = plan.basis.scales
    component = next(iter(scales)) if component is None else component
    if component not in scales:
        raise DataError(f"The plan has no component {component!r}. {suggestion(component, scales)}")
    ax = axes(ax)
    shares = plan.outcomes["condition"].sel(strategy=PLAN, component=component, rating=Scale(scales[component]).labels)
    style.shares_over_time(ax, shares)
    title = Phrase("Condition: {component}" if len(scales) > 1 else "Condition", component=style.plain(component))
    return _by_year(ax, title, Phrase("Share of size"))


@figure
def plan_classes(plan: Plan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The shares of size in the agency's condition classes, such as the US federal Good, Fair and Poor."""
    if (classes := plan.basis.classes) is None:
        raise DataError(
            "This plan has no condition classes. For the National Bridge Inventory, give Network agency='US'."
        )
    ax = axes(ax)
    style.shares_over_time(ax, plan.outcomes[classes.name].sel(strategy=PLAN, drop=True).rename(condition="rating"))
    return _by_year(ax, style.plain(rendered(classes.title)), style.plain(rendered(classes.measure)))


plan_federal = plan_classes


@figure
def plan_strategies(plan: Plan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share in the worst condition, under the plan and under the usual rules."""
    ax = axes(ax)
    name, shares = plan.worst_share()
    strategies = shares["strategy"].values
    looks = zip(strategies, COLOURS, ("-", "--", ":", "-."), strict=False)
    lines = [style.ribbon(ax, bands(shares.sel(strategy=each)), colour, ls=line) for each, colour, line in looks]
    style.legend(ax, lines, [TITLES[each] for each in strategies])
    style.percent(ax.yaxis)
    title = Phrase("Share {name}, under the same budget", name=style.plain(rendered(name)))
    classes = plan.basis.classes
    return _by_year(ax, title, style.plain(rendered(classes.measure)) if classes else Phrase("Share of size"))


@figure
def plan_backlog(plan: Plan | RenewalPlan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The cost of the works that would pay for themselves, but that each year leaves undone."""
    ax = axes(ax)
    style.ribbon(ax, bands(plan.backlog))
    style.money(ax.yaxis)
    return _by_year(ax, Phrase("Backlog"), Phrase("Works left undone"))


@figure
def plan_prices(plan: Plan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The shadow prices: what one more unit of each year's budget would take off the objective."""
    ax = axes(ax)
    ax.bar(plan.prices.index, plan.prices, color=COLOURS[0])
    gain = Phrase("Net saving per unit" if plan.objective == COST else "Fall in the summed share, per unit")
    return _by_year(ax, Phrase("The worth of more budget"), gain)


@takes_language
def budget_range(plans: Sequence[Plan], *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The expected total at each budget, under the plans, the usual rules, and the bound.

    For plans that do not weigh penalties, it is the share in poor condition at the horizon.
    """
    table = budget_table(plans)
    ax = axes(ax)
    has_totals = all(plan.weighs_penalties and plan.has_gap for plan in plans)
    column = "cost" if has_totals else "worst_share"
    costs = pd.DataFrame([plan.compare()[column].rename(plan.budget.mean()) for plan in plans]).sort_index()
    looks = zip(costs, COLOURS, ("-", "--", ":", "-."), strict=False)
    lines = [
        ax.plot(costs.index, costs[name], color=colour, ls=line, marker="o", ms=4)[0] for name, colour, line in looks
    ]
    names = [TITLES[name] for name in costs]
    if has_totals:
        lines += ax.plot(table.index, table["bound"], color="black", lw=0, marker="_", ms=12)
        basis = plans[0].basis
        bound = Phrase("Bound, with true ratings known" if basis.acts_on_beliefs else "Bound on any plan")
        names.append(Phrase("Approximate bound") if basis.is_approximate else bound)
        style.money(ax.yaxis)
        measure = Phrase("Works and penalties")
    else:
        style.percent(ax.yaxis)
        measure = Phrase("Mean share {name} at the end", name=style.plain(rendered(plans[0].worst_share()[0])))
    style.legend(ax, lines, names)
    style.money(ax.xaxis)
    return finish(ax, Phrase("What each budget buys"), Phrase("Yearly budget"), measure)
