"""What a plan comes to, in the sentences that lead its report and that ``rekka plan`` prints."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.solver.strategies import DO_NOTHING, PLAN, WORST_FIRST
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import counted, joined, sentences
from rekka.records.scale import Scale
from rekka.report.blocks import banded, percent

_NOTABLE_SHARE = 0.005
_NOTABLE_PRICE = 0.005
_NOTABLE_SHORTFALL = 0.01  # Of a mean year's budget.
_ROUNDING = 1e-9


def mean_bands(outcome: xr.DataArray) -> pd.DataFrame:
    """For `banded`, which then gives the mean. In a small network, the median year may have no work at all."""
    table = bands(outcome)
    return table.assign(median=table["mean"])


def _last_share(plan: Plan, ratings: int) -> float | None:
    """Of the worst class, or the first component's few worst ``ratings``, with no wear since the last inspections."""
    if plan.basis.classes:
        return plan.basis.last_shares[-1] if plan.basis.last_shares else None
    component, entries = next(iter(plan.basis.scales.items()))
    assets = plan.assets[(plan.assets["component"] == component) & (plan.assets["excluded"] == "")]
    return float(np.average(assets["rating"].isin(Scale(entries).labels[-ratings:]), weights=assets["size"]))


def _course(plan: Plan, name: str, shares: xr.DataArray, last_share: float | None) -> str:
    """A share today and later; at its peak if the years shown would hide that; and as it was last rated."""
    table = mean_bands(shares.sel(strategy=PLAN, drop=True))
    means = table["mean"]
    years = list(dict.fromkeys([min(10, table.index[-1]), table.index[-1]]))
    later = (Phrase("{share} in year {year}", share=banded(table.loc[year], percent), year=year) for year in years)
    lines = [
        Phrase(
            "The share of {measure} that is {name} goes from {today} today to {later}.",
            measure=plan.basis.share_of,
            name=name,
            today=percent(means[0]),
            later=joined(later, " and "),
        )
    ]
    if means.max() > means[[0, *years]].max() + _NOTABLE_SHARE:
        lines.append(
            Phrase("It is highest in year {year}, at {share}.", year=means.idxmax(), share=percent(means.max()))
        )
    if last_share is not None and percent(last_share) != percent(means[0]):
        lines.append(
            Phrase(
                "Today's figure allows for errors in ratings, and for wear since the last inspections. By the planned "
                "assets' likeliest true ratings then, it is {share}."
                if plan.basis.infers_ratings
                else "Today's figure is a forecast, which adds the wear since the last inspections, and no repairs. By "
                "the planned assets' last ratings it is {share}.",
                share=percent(last_share),
            )
        )
    return sentences(*lines)


def condition_headline(plan: Plan) -> str:
    """On the worst rating; and on the one before too, if the worst is nearly empty, as Japan's grade IV often is."""
    name, shares = plan.worst_share()
    (_, entries), *other_components = plan.basis.scales.items()
    labels = Scale(entries).labels
    ratings = len(labels) - labels.index(plan.basis.poor_rating or labels[-1])
    headline = _course(plan, name, shares, _last_share(plan, ratings))
    is_nearly_empty = ratings == 1 and shares.sel(strategy=PLAN).mean(SAMPLE).max() < _NOTABLE_SHARE
    if is_nearly_empty and len(entries) > 2 and plan.basis.classes is None and not other_components:
        label = Scale(entries).labels[-2]
        name = plan.basis.share_name(label, Phrase("rated {rating} or worse", rating=label))
        return sentences(headline, _course(plan, name, plan.share_at_or_below(label), _last_share(plan, 2)))
    return headline


def _difference(amount: float, own: float, with_share: bool = False) -> str:
    """From the plan's ``own`` amount."""
    extra = amount - own
    if abs(extra) <= _ROUNDING * own:
        return Phrase("the same")
    if not (with_share and own):
        return Phrase("{amount} more" if extra > 0 else "{amount} less", amount=Money(abs(extra)))
    return Phrase(
        "{amount} ({share:.1%}) more" if extra > 0 else "{amount} ({share:.1%}) less",
        amount=Money(abs(extra)),
        share=abs(extra) / own,
    )


def beside_plan(table: pd.DataFrame, strategy: str) -> str:
    """What a strategy of `Plan.compare` costs within the horizon, beside the plan."""
    other, own = (table.loc[name, ["works", "penalties"]] for name in (strategy, PLAN))
    works = _difference(other["works"], own["works"])
    if own.isna().any():  # A saved plan may not hold its penalties.
        return Phrase("{works} in works, without counting penalties", works=works)
    if np.allclose(other, own, rtol=_ROUNDING, atol=0):
        return Phrase("the same")
    return Phrase(
        "{works} in works and {penalties} in penalties: {total} in all",
        works=works,
        penalties=_difference(other["penalties"], own["penalties"]),
        total=_difference(other.sum(), own.sum(), with_share=True),
    )


def _conditions_compared(plan: Plan, table: pd.DataFrame) -> str:
    shares = table["worst_share"].map(percent)
    return Phrase(
        "In year {year}, the share {name} is {own} under this plan, {worst} under worst first, and {nothing} if "
        "nothing is done. Up to then, worst first would spend {difference}, as a present value.",
        year=plan.horizon,
        name=plan.worst_share()[0],
        own=shares[PLAN],
        worst=shares[WORST_FIRST],
        nothing=shares[DO_NOTHING],
        difference=_difference(table["works"][WORST_FIRST], table["works"][PLAN]),
    )


def comparison_headline(plan: Plan) -> str:
    table = plan.compare().loc[[PLAN, WORST_FIRST, DO_NOTHING]]
    if not plan.weighs_penalties:
        return _conditions_compared(plan, table)
    headline = Phrase(
        "Over the plan's {years}, worst first would cost {worst}. Doing nothing would cost {nothing}. These are "
        "present values, and they change with the horizon.",
        years=counted(plan.horizon, "year"),
        worst=beside_plan(table, WORST_FIRST),
        nothing=beside_plan(table, DO_NOTHING),
    )
    within = table["works"] + table["penalties"]
    if ((within < within[PLAN]) & (table["cost"] > table["cost"][PLAN])).any():
        return sentences(headline, Phrase("What costs less in these years costs more once later years are counted."))
    return headline


def _is_short(plan: Plan) -> pd.Series:
    """By year, whether the backlog is notably more than the unspent money."""
    unspent = (plan.budget.to_xarray() - plan.spending.sum("treatment")).clip(min=0)
    shortfall = (plan.backlog - unspent).clip(min=0).mean(SAMPLE)
    return shortfall.to_series() > _NOTABLE_SHORTFALL * plan.budget.mean()


def _price_without_penalties(plan: Plan) -> str:
    """A price that holds the weight of lateness has no plain meaning."""
    if (
        plan.basis.counts_lateness
        or (plan.objective == COST and plan.prices.max() < _NOTABLE_PRICE)
        or not plan.prices.any()
    ):
        return ""
    if plan.objective == COST:
        return Phrase(
            "More money is worth most in year {year}, where each unit added saves {price:.2f} beyond itself.",
            year=plan.prices.idxmax(),
            price=plan.prices.max(),
        )
    step = 0.01 * plan.budget.mean()
    return Phrase(
        "More money is worth most in year {year}. At its shadow price, another {amount} then would take {gain:.2g} "
        "percentage points off the discounted sum of the yearly share {poor}, as seen from that year.",
        year=plan.prices.idxmax(),
        amount=Money(step),
        gain=100 * float(f"{step:.3g}") * plan.prices.max(),
        poor=plan.basis.poor,
    )


def price_headline(plan: Plan) -> str:
    """A price does not count the works that its year cannot pay for at all, so it may be 0 while money is short."""
    if not plan.weighs_penalties or plan.basis.counts_lateness:
        return _price_without_penalties(plan)
    is_priced = plan.prices >= _NOTABLE_PRICE
    is_short = _is_short(plan) & ~is_priced
    if is_priced.any():
        best_year = Phrase(
            "More money is worth most in year {year}, where each unit added saves {price:.2f} beyond itself, in works "
            "and penalties.",
            year=plan.prices.idxmax(),
            price=plan.prices.max(),
        )
        large_works = Phrase("That leaves out works too large for a year's money, for which more may save much.")
        return sentences(best_year, large_works if is_short.any() or plan.assets["unpayable"].any() else "")
    if is_short.any():
        return Phrase(
            "Works costing {backlog} do not fit the money of year {year}, on average, so a larger budget may save "
            "much. The shadow prices are 0, but they leave out works too large for a year's money.",
            backlog=Money(float(plan.backlog.sel(year=is_short.idxmax()).mean())),
            year=is_short.idxmax(),
        )
    return Phrase("On average the budget covers every work that pays for itself, so more money would save little.")
