"""Figures of a renewal plan. `plan_spending` and `plan_backlog` take one too."""

import numpy as np
from matplotlib.axes import Axes

from rekka.decisions.network.renewals.figures import TITLES
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.renewals.programme import RenewalProgramme
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, translated
from rekka.plots import style
from rekka.plots.maps import Places, draw_map
from rekka.plots.style import COLOURS, axes, finish
from rekka.plots.subjects import figure


@figure
def renewal_failures(plan: RenewalPlan, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Each year's mean failures under the plan and the usual rules, with a band for 90% of the plan's futures."""
    ax = axes(ax)
    band = bands(plan.failures)
    ax.fill_between(band.index, band["lower"], band["upper"], color=COLOURS[0], alpha=0.2, lw=0)
    lines: dict[str, object] = {}
    for (name, mean), colour, line in zip(plan.mean_failures().items(), COLOURS, ("-", "--", ":"), strict=False):
        lines[TITLES[str(name)]] = ax.plot(mean, color=colour, ls=line)[0]
    if (limit := plan.basis.max_failures) is not None:
        lines[Phrase("Limit")] = ax.hlines(limit, plan.basis.from_year, plan.horizon - 1, color="black", lw=1)
    style.legend(ax, list(lines.values()), lines)
    style.whole_numbers(ax.xaxis)
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    return finish(ax, Phrase("Failures, under the same budget"), Phrase("Year of the plan"), Phrase("Failures a year"))


@figure
def renewal_map(programme: RenewalProgramme, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The replacements among the planned assets, coloured by year."""
    plan = programme.plan
    places = Places.of(plan.described, np.isin(np.arange(len(plan.assets)), plan.policy.row))
    names = [translated("year {year}", year=year) for year in range(programme.years)]
    works = programme.works.assign(row=programme.rows, kind=[names[year] for year in programme.works["year"]])
    colours = dict(zip(names, style.line_colours(len(names)), strict=True))
    return finish(draw_map(places, works, colours, ax), Phrase("Replacements"))
