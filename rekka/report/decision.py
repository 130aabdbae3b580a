"""What a report says about when to inspect."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.decisions.inspection.law import IntervalLimit
from rekka.decisions.inspection.programme import Programme
from rekka.inference.summary import bands
from rekka.messages.phrases import Money
from rekka.messages.wording import counted
from rekka.report.blocks import Picture, Section, Table, banded, percent
from rekka.report.registry import report_sections


class Decision(Programme):
    """The advice for each asset of an inventory, and what follows from it, in words and figures for a report."""

    def headline(self, space: str = "\xa0") -> str:
        unit = self.cost.fit.time_unit
        intervals = self.advice["interval"]
        saving = self.programme["saving"]
        span = " to ".join(dict.fromkeys(f"{value:g}" for value in (intervals.min(), intervals.max())))
        saves = float(saving.median()) >= 0
        amount = banded(bands(saving if saves else -saving).iloc[0], Money, space=space)
        share = abs(float(saving.median())) / (float(self.programme["baseline_cost"].median()) or 1)
        return (
            f"Inspecting each asset at its best interval ({span} {unit}) {'saves' if saves else 'costs'} {amount}, or "
            f"{share:.1%}, {'' if saves else 'more '}over {self.cost.horizon:g} {unit}, compared with inspecting "
            f"everything every {self.programme.attrs['baseline']:g} {unit}."
        )

    def limit(self) -> str:
        """A sentence on the longest interval that was allowed."""
        unstated = [str(IntervalLimit(self.max_interval, None, self.cost.fit.time_unit))]
        return " ".join(self.advice.attrs.get("terms", unstated))

    def section(self) -> Section:
        cost = self.cost
        advice = self.advice
        unit = self.cost.fit.time_unit
        prices = {kind: Money(price) for kind, price in vars(cost.costs).items()}
        terms = [
            f"An inspection costs {prices['inspection']}. One that finds rating "
            f"{' or '.join(advice['trigger'].unique())} "
            f"or worse brings a repair costing {prices['preventive']}. Reaching rating {cost.limit} brings an "
            f"emergency repair costing {prices['emergency']}. A repair restores the best rating.",
            f"Costs are counted for {cost.horizon:g} {unit}, "
            + (f"discounted at {cost.discount:.1%}." if cost.discount else "without discounting.")
            + " Nothing is credited for condition at the end, which favours long intervals.",
            "The chance of an emergency before the next inspection, from now or later, is at most "
            f"{percent(advice['risk'].max())}"
            + (
                ", and no limit was set."
                if self.max_risk is None
                else f", against a limit of {percent(self.max_risk)}."
            ),
        ]
        if failing := int((~advice["meets_risk_limit"]).sum()):
            terms.append(f"For {counted(failing, 'asset')} no interval meets that limit, so the safest is used.")
        groups = advice.groupby("interval")
        table = pd.DataFrame(
            {
                "Assets": groups.size().map("{:,}".format),
                "Mean probability that it is best": groups["probability_best"].mean().map("{:.0%}".format),
                "Highest risk": groups["risk"].max().map(percent),
                "Mean cost": groups["cost"].mean().map(Money),
            }
        )
        totals = [f"{name}: {banded(bands(self.programme[key]).iloc[0], Money)}." for name, key in _TOTALS.items()]
        totals.append(
            f"Repairs already due, in both: {banded(bands(self.programme['due'].sum('kind')).iloc[0], Money)}."
        )
        soonest = advice.iloc[np.lexsort([-advice["risk"], advice["next_inspection"]])[:20]]
        soonest = soonest[["rating", "next_inspection", "interval"]].assign(risk=soonest["risk"].map(percent))
        return Section(
            "When to inspect",
            [
                self.headline(),
                [self.limit(), *terms],
                Table.of(table, f"Best interval, {unit}"),
                totals,
                Picture.of(plots.spending, self.programme, caption="Without the repairs that are already due."),
                Picture.of(plots.condition, self.programme, caption="Condition if the advice is followed."),
                Table.of(
                    soonest.rename(columns={"next_inspection": f"inspect in, {unit}"}),
                    "Asset",
                    "The assets to inspect first",
                    True,
                ),
            ],
            [self.headline(), self.limit()],
            warnings=advice.attrs.get("warnings", ()),
        )


_TOTALS = {"Total with this advice": "cost", "Total with one interval for all": "baseline_cost"}


@report_sections.register
def _sections(decision: Decision) -> list[Section]:
    return [decision.section()]
