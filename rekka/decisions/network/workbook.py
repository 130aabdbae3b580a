"""The notes that explain a plan's workbook."""

from rekka.decisions.network.figures import PlanFigures
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences

KEY = (
    Phrase("Probabilities and shares are fractions of 1."),
    Phrase(
        "A work's cost of waiting is what a year's delay would add to the total, and its benefit ratio is that over "
        "its cost."
    ),
    Phrase("A year's price is the net saving from one more unit of its budget: its shadow price."),
    Phrase(
        "Among strategies and budgets, the cost is the expected total, the spending is a mean year's, and the backlog "
        "is the last year's."
    ),
    Phrase(
        "There, works and penalties are present values within the plan's years. Only works are money spent. The "
        "expected total adds the two, and all later years."
    ),
    Phrase("In the list of works, a cost is the whole of it, even if it is paid over several years."),
    Phrase("An unpayable asset needs a work, now or after more wear, that no year's budget could pay."),
)
KEY_WITHOUT_PENALTY = (
    KEY[0],
    Phrase(
        "A work's cost of waiting is what a year's delay would add to the objective, and its benefit ratio is that "
        "over its cost."
    ),
    Phrase("A year's price is what one more unit of its budget would take off the objective: its shadow price."),
    Phrase(
        "Among strategies and budgets, the cost is the objective, the works are a present value within the plan's "
        "years, the spending is a mean year's, and the backlog is the last year's."
    ),
    *KEY[-2:],
)
WORTH = Phrase(
    "An inspection's worth is what its finding is expected to save, before its own cost, beside leaving the asset "
    "alone that year."
)
_NOT_MONEY = Phrase("Here that is not money: it holds the share in poor condition, or a weight for missed deadlines.")


def notes_on_worth(plan: PlanFigures) -> list[str]:
    """Empty unless it may pay for inspections."""
    if not plan.basis.methods:
        return []
    return [WORTH if plan.has_worth_in_money else sentences(WORTH, _NOT_MONEY)]
