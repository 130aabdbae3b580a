"""``rekka patrol``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from click import Choice

from rekka.cli.flags import file_argument, flag, given
from rekka.cli.tool import SavedFits, tool
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import flag_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PatrolOptions:
    fit: str = file_argument()
    at_most: float = flag("The limit on the measure, in each section.")
    risk: float = flag("The probability of passing that limit.", default=0.05, show_default=True)
    measure: str = flag(
        "The obstacles found, their time on the road, or the vehicles that meet them.",
        type=Choice(["count", "dwell", "traffic"]),
        default="count",
        show_default=True,
    )
    traffic: str | None = flag("Vehicles in each unit of the exposure, for --measure traffic.", metavar="COLUMN")
    route: str | None = flag("Give each route's interval and cost, and not each section's.", metavar="COLUMN")
    section_cost: str | None = flag("Routes: the cost of passing a section, such as its length.", metavar="COLUMN")
    patrol_cost: float | None = flag("Routes: the cost of setting out once.")
    period: float | None = flag("Routes: the time, in the exposure's unit, that is costed; by default 365.")
    step: float | None = flag("Routes: round intervals to multiples of this.")


@tool
def patrol(fits: SavedFits, options: PatrolOptions) -> "pd.DataFrame":
    """Find how often to patrol each road section, or each route.

    FIT is a saved fit of counts that has sections.

    \b
    Example:
      rekka patrol patrols.nc --at-most 2 --route route --section-cost length --step 1
    """
    from rekka.decisions.patrols.risk import Patrols
    from rekka.decisions.patrols.routes import patrol_routes
    from rekka.tables.cells import find_column
    from rekka.tables.translation import own_table

    terms = given(
        section_cost=options.section_cost, patrol_cost=options.patrol_cost, period=options.period, step=options.step
    )
    if terms and not options.route:
        raise DataError(f"{flag_of(next(iter(terms)))} needs --route.")
    if options.traffic and options.measure != "traffic":
        warn("unused-traffic", "--traffic is not used, since the limit is on another measure. Add --measure traffic.")
    patrols = Patrols(fits.open(options.fit), traffic=options.traffic)
    for column in filter(None, [options.route, options.section_cost]):  # Before the wait for each section's search.
        find_column(patrols.sections, column)
    sections = patrols.optimize(options.at_most, risk=options.risk, measure=options.measure)
    if options.route:
        return patrol_routes(sections, options.route, **terms)
    return own_table(sections[["longest_interval"]].rename_axis("section"))
