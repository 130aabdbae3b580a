"""``rekka patrol``."""

from typing import TYPE_CHECKING, Any

import click

from rekka.cli.flags import FILE
from rekka.cli.tool import SavedFits, tool
from rekka.messages.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@click.argument("fit", type=FILE)
@click.option("--at-most", type=float, required=True, help="The limit on the measure, in each section.")
@click.option("--risk", type=float, default=0.05, show_default=True, help="The probability of passing that limit.")
@click.option(
    "--measure",
    type=click.Choice(["count", "dwell", "traffic"]),
    default="count",
    show_default=True,
    help="The obstacles found, their time on the road, or the vehicles that meet them.",
)
@click.option("--traffic", metavar="COLUMN", help="Vehicles in each unit of time.")
@click.option("--route", metavar="COLUMN", help="Give each route's interval and cost, and not each section's.")
@click.option("--section-cost", metavar="COLUMN", help="Routes: the cost of passing a section, such as its length.")
@click.option("--patrol-cost", type=float, help="Routes: the cost of setting out once.")
@click.option("--period", type=float, help="Routes: the time over which costs are counted; by default 365.")
@click.option("--step", type=float, help="Routes: round intervals to multiples of this.")
@tool
def patrol(fits: SavedFits, fit: str, **flags: Any) -> "pd.DataFrame":
    """Find how often to patrol each road section, or each route.

    FIT is a saved fit of counts that has sections.

    \b
    Example:
      rekka patrol patrols.nc --at-most 2 --route route --section-cost length --step 1
    """
    from rekka.decisions.patrols.risk import Patrols
    from rekka.decisions.patrols.routes import patrol_routes

    names = ("section_cost", "patrol_cost", "period", "step")
    options = {name: flags[name] for name in names if flags[name] is not None}
    if options and not flags["route"]:
        raise DataError(f"--{next(iter(options)).replace('_', '-')} needs --route.")
    patrols = Patrols(fits.open(fit), traffic=flags["traffic"])
    sections = patrols.optimize(flags["at_most"], risk=flags["risk"], measure=flags["measure"])
    if flags["route"]:
        return patrol_routes(sections, flags["route"], **options)
    return sections[["longest_interval"]].rename_axis("section")
