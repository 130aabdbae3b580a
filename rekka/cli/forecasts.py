"""``rekka components``, ``rekka priorities`` and ``rekka remaining``."""

from typing import TYPE_CHECKING, Any

import click

from rekka.cli.flags import FILE
from rekka.cli.tool import SavedFits, tool
from rekka.messages.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@click.argument("files", metavar="FITS...", type=FILE, nargs=-1, required=True)
@click.option("--times", metavar="LIST", default="0,5,10,20", show_default=True, help="The times from now.")
@click.option("--size", metavar="COLUMN", help="Give shares of this, and not of the number of assets.")
@click.option("--since", metavar="TIME", help="Forecast only assets rated at or after this time.")
@click.option("--repairs/--no-repairs", default=True, help="Whether to include repairs that the fits know of.")
@click.option("--futures", type=int, default=50, show_default=True, help="The futures to simulate.")
@tool
def components(fits: SavedFits, files: tuple[str, ...], **flags: Any) -> "pd.DataFrame":
    """Forecast the share of assets at each lowest rating of their components.

    FITS are saved fits of ratings, one for each component of the same assets.

    \b
    Example:
      rekka components surface.nc underside.nc --times 0,5,10
    """
    from rekka.cli.arguments import numbers_in
    from rekka.inference.summary import bands
    from rekka.models.ratings.components.forecast import JointForecast

    if len(set(files)) < len(files):
        raise DataError("Each component needs a fit of its own, but one file is named twice.")
    joint = JointForecast({file: fits.open(file) for file in files}, since=flags["since"])
    options = {name: flags[name] for name in ("size", "repairs", "futures")}
    return bands(joint.lowest(numbers_in(flags, "times"), **options))


@click.command()
@click.argument("fit", type=FILE)
@click.option("--defect", required=True, help="The defect that is costly to inspect.")
@click.option("--rating", help="The rating of concern; by default the worst.")
@click.option("--ahead", type=float, default=0.0, help="The time after the latest inspection.")
@tool
def priorities(fits: SavedFits, fit: str, defect: str, rating: str | None, ahead: float) -> "pd.DataFrame":
    """Rank the assets to inspect for one defect, from what the others show.

    FIT is a saved fit of several defects.

    \b
    Example:
      rekka priorities joints.nc --defect surface --out priorities.xlsx
    """
    from rekka.models.ratings.defects.fit import CopulaMarkovFit

    defects = fits.open(fit, CopulaMarkovFit, " of several defects")
    return defects.priorities(defect, rating=rating, ahead=ahead).rename_axis("asset")


@click.command()
@click.argument("fit", type=FILE)
@click.option("--limit", type=float, required=True, help="The reading that calls for repair.")
@click.option("--risk", type=float, default=0.05, show_default=True, help="The probability of having reached it.")
@tool
def remaining(fits: SavedFits, fit: str, limit: float, risk: float) -> "pd.DataFrame":
    """Say how long each measured asset has until its limit, the soonest first.

    FIT is a saved fit of measurements. Time counts from each asset's last reading.

    \b
    Example:
      rekka remaining pavements.nc --limit 55 --risk 0.1
    """
    from rekka.inference.summary import bands
    from rekka.models.indicators.predictions import IndicatorFit

    curves = fits.open(fit, IndicatorFit, " of measurements")
    times = curves.thin(200).repair_time(curves.fitted_records("of assets"), limit=limit, risk=risk)
    return bands(times).sort_values("median", kind="stable").rename_axis("asset")
