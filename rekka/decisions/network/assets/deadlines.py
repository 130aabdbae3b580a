"""`Deadline`."""

from dataclasses import dataclass

from rekka import limits
from rekka.support.checks import require_count
from rekka.support.hints import Rating

# A deadline of today counts as kept if its probability of being missed is at most this. Some rare future misses one at
# nearly any budget, so a budget that kept them in every future would grow with the number of runs.
LATE_RISK = 0.05


@dataclass(frozen=True)
class Deadline:
    """An asset that is found in ``rating`` or worse gets a work that lifts it out, or is removed, within ``years``.

    The years count from the inspection that first finds it so. With 5, a rating of today's has years 0 to 4 of the
    plan. Where the money cannot do that, the plan is as little late as it can be, the worst ratings first, and
    `Plan.overdue` lists what is late.

    Examples:
        >>> import rekka
        >>> deadlines = [rekka.Deadline("III", years=5), rekka.Deadline("IV", years=1)]
    """

    rating: Rating
    years: int

    def __post_init__(self) -> None:
        limits.check(require_count(self.years, "A deadline's years"), limits.PLAN_YEARS, "years in a deadline")
