"""What a renewal plan rests on, in sentences for its report and workbook."""

from collections.abc import Iterator, Mapping

from rekka.decisions.network.renewals.risks import MOST_CLASSES, Lives
from rekka.decisions.network.renewals.solution import RenewalProblem
from rekka.decisions.network.renewals.stock import Amount, Costs, Stock
from rekka.decisions.network.terms import horizon_terms, money_terms
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import counted, joined, sentences
from rekka.models.base.fit import Fit
from rekka.models.base.protocols import PredictsLives


def _in_words(amount: Amount) -> str:
    return Phrase("the column {name!r}", name=amount) if isinstance(amount, str) else f"{amount:,.12g}"


def asset_terms(
    fit: PredictsLives, stock: Stock, lives: Lives, costs: Costs, new: Mapping[str, object]
) -> Iterator[str]:
    yield Phrase(
        "{assets}, which would cost {cost} to replace all at once.",
        assets=counted(len(stock.age), "asset"),
        cost=Money(stock.replacement.sum()),
    )
    yield Phrase(
        "For each unit of size, a replacement costs {replace} and a failure {failure}. Each failure costs {each} "
        "besides."
        if costs.each_failure
        else "For each unit of size, a replacement costs {replace} and a failure {failure}.",
        replace=_in_words(costs.replace),
        failure=_in_words(costs.failure),
        each=_in_words(costs.each_failure),
    )
    yield Phrase("The budget pays for replacements, at the start of a year. It does not pay for failures.")
    if isinstance(fit, Fit):
        yield fit.describe()
    if known := (lives.history >= 0).sum():
        yield Phrase(
            "The forecasts of {assets} allow for their own failures so far. A replacement starts with none. The plan "
            "and its bound learn nothing from later failures, so plan again as they come.",
            assets=counted(known, "asset"),
        )
    if new:
        yield Phrase("A replacement has {values}.", values=joined(f"{name} = {x}" for name, x in new.items()))


def plan_terms(problem: RenewalProblem, discount: float, runs: int, seed: int) -> Iterator[str]:
    risks = problem.risks
    yield Phrase(
        "An asset that fails is renewed, and is new at the start of the next year. It fails once a year at most."
        if risks.ages.renews
        else "An asset that fails is repaired, and keeps its age. It may fail any number of times."
    )
    if risks.spread is not None:
        yield Phrase(
            "The assets are pooled into at most {classes} classes of like risk and cost. Within one, the cost of "
            "failures for the money typically differs by {spread:.1%}, so the bound and the forecasts are approximate.",
            classes=MOST_CLASSES,
            spread=risks.spread,
        )
    yield Phrase(
        "Oldest first replaces assets in order of age while the money lasts, but stops at the age below which no "
        "replacement pays."
        if problem.max_failures is None
        else "Oldest first replaces assets in order of age while the money lasts."
    )
    yield from money_terms(problem)
    if problem.max_failures is None:
        yield from horizon_terms(problem, discount)
    else:
        yield Phrase(
            "Totals are present values at {rate:g}% a year. They include the least cost of keeping each asset for ever "
            "after year {year}, with no limit on money or on failures. So the last years may run the assets down.",
            rate=100 * discount,
            year=problem.stages.horizon - 1,
        )
    futures = counted(runs, "simulated future")
    yield sentences(
        Phrase("Probabilities and bands come from {futures}, with the seed {seed}.", futures=futures, seed=seed),
        Phrase("The plan uses {draws} draws of its parameters.", draws=risks.failures.draws)
        if risks.failures.draws > 1
        else Phrase("The plan takes its parameters as known, so the bands show chance alone."),
    )
