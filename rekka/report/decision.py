"""What a report says about when to inspect."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.decisions.inspection.law import IntervalLimit
from rekka.decisions.inspection.programme import InspectionForecast
from rekka.inference.summary import bands
from rekka.messages.phrases import Money, Phrase, translated
from rekka.messages.wording import counted, duration, joined, sentences, time_words
from rekka.report.blocks import Block, Picture, Section, Table, banded, money_text, percent
from rekka.report.registry import report_sections


class Decision(InspectionForecast):
    """The advice for each asset of an inventory, and what follows from it, in words and figures for a report."""

    def headline(self, space: str = "\xa0") -> str:
        unit = self.cost.fit.time_unit
        intervals = self.advice["interval"]
        saving = self.programme["saving"]
        shortest, longest = (f"{value:g}" for value in (intervals.min(), intervals.max()))
        span = shortest if shortest == longest else Phrase("{lower} to {upper}", lower=shortest, upper=longest)
        usual_spending = self.programme["baseline_cost"] + self.programme.get("baseline_residual_value", 0)
        saves = float(saving.median()) >= 0
        return translated(
            "Inspecting each asset at its best interval ({span}) saves {amount}, or {share:.1%}, over {horizon}, "
            "compared with inspecting everything every {baseline}."
            if saves
            else "Inspecting each asset at its best interval ({span}) costs {amount}, or {share:.1%}, more over "
            "{horizon}, compared with inspecting everything every {baseline}.",
            span=duration(span, unit),
            amount=banded(bands(saving if saves else -saving).iloc[0], Money, space=space),
            share=abs(float(saving.median())) / (float(usual_spending.median()) or 1),
            horizon=duration(self.cost.horizon, unit),
            baseline=duration(self.programme.attrs["baseline"], unit),
        )

    def limit(self) -> str:
        """Sentences on the longest intervals that were allowed, and on what was assumed for them."""
        return sentences(*self._terms())

    def _terms(self) -> list[str]:
        unstated = IntervalLimit(self.max_interval, None, self.cost.fit.time_unit).terms()
        return list(self.advice.attrs.get("terms", unstated))

    def _assumptions(self) -> list[str]:
        cost = self.cost
        repairs = Phrase(
            "An inspection costs {inspection}. One that finds rating {trigger} or worse brings a repair costing "
            "{preventive}. Reaching rating {limit} brings an emergency repair costing {emergency}. A repair restores "
            "the best rating.",
            trigger=joined(self.advice["trigger"].unique(), " or "),
            limit=cost.limit,
            **{kind: Money(price) for kind, price in vars(cost.costs).items()},
        )
        period = Phrase(
            "Costs are counted for {horizon}, discounted at {rate:.1%}."
            if cost.discount and cost.fit.time_unit == "years"
            else "Costs are counted for {horizon}, discounted at {rate:.3%} for each."
            if cost.discount
            else "Costs are counted for {horizon}, without discounting.",
            horizon=duration(cost.horizon, cost.fit.time_unit),
            rate=cost.discount,
        )
        credit = Phrase("Nothing is credited for condition at the end, which favours long intervals.")
        if cost.residual_value:
            credit = Phrase(
                "At the end each asset is credited with {value}, times the share of its life that is left. Totals "
                "are net of that residual value, and the saving in percent is of the cost before it.",
                value=Money(cost.residual_value),
            )
        risk = Phrase(
            "The chance of an emergency before the next inspection, from now or later, is at most {risk}, and no "
            "limit was set."
            if self.max_risk is None
            else "The chance of an emergency before the next inspection, from now or later, is at most {risk}, against "
            "a limit of {limit}.",
            risk=percent(self.advice["risk"].max()),
            limit=percent(self.max_risk or 0),
        )
        lines = [*self._terms(), repairs, sentences(period, credit), risk]
        if failing := int((~self.advice["meets_risk_limit"]).sum()):
            assets = counted(failing, "asset")
            lines.append(Phrase("For {assets} no interval meets that limit, so the safest is used.", assets=assets))
        return lines

    def _totals(self) -> list[str]:
        totals = (self.programme["cost"], self.programme["baseline_cost"], self.programme["due"].sum("kind"))
        advised, usual, due = (banded(bands(total).iloc[0], Money) for total in totals)
        return [
            Phrase("Total with this advice: {cost}.", cost=advised),
            Phrase("Total with one interval for all: {cost}.", cost=usual),
            Phrase("Repairs already due, in both: {cost}.", cost=due),
        ]

    def section(self) -> Section:
        advice = self.advice
        unit = time_words(self.cost.fit.time_unit).plural
        groups = advice.groupby("interval")
        by_interval = {
            translated("Assets"): groups.size().map("{:,}".format),
            translated("Mean probability that it is best"): groups["probability_best"].mean().map("{:.0%}".format),
            translated("Highest risk"): groups["risk"].max().map(percent),
            translated("Mean cost"): groups["cost"].mean().map(money_text),
        }
        soonest = advice.iloc[np.lexsort([-advice["risk"], advice["next_inspection"]])[:20]]
        by_asset = {
            translated("rating"): soonest["rating"],
            translated("inspect in, {unit}", unit=unit): soonest["next_inspection"],
            translated("interval"): soonest["interval"],
            translated("risk"): soonest["risk"].map(percent),
        }
        blocks: list[Block] = [
            self.headline(),
            self._assumptions(),
            Table.of(pd.DataFrame(by_interval), Phrase("Best interval, {unit}", unit=unit)),
            self._totals(),
            Picture.of(plots.spending, self.programme, caption=Phrase("Without the repairs that are already due.")),
            Picture.of(plots.condition, self.programme, caption=Phrase("Condition if the advice is followed.")),
            Table.of(pd.DataFrame(by_asset), Phrase("Asset"), Phrase("The assets to inspect first"), folded=True),
        ]
        headlines = [self.headline(), *self._terms()]
        return Section(Phrase("When to inspect"), blocks, headlines, warnings=advice.attrs.get("warnings", ()))


@report_sections.register
def _sections(decision: Decision) -> list[Section]:
    return [decision.section()]
