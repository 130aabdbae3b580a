"""``rekka components``, ``rekka priorities`` and ``rekka remaining``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rekka.cli.flags import file_argument, flag
from rekka.cli.tool import SavedFits, tool
from rekka.messages.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ComponentsOptions:
    files: tuple[str, ...] = file_argument(metavar="FITS...")
    times: str = flag("The times from now.", metavar="LIST", default="0,5,10,20", show_default=True)
    size: str | None = flag("Give shares of this, and not of the number of assets.", metavar="COLUMN")
    since: str | None = flag("Forecast only assets rated at or after this time.", metavar="TIME")
    repairs: bool = flag("Whether to include repairs that the fits know of.", default=True, negatable=True)
    futures: int = flag("The futures to simulate.", default=50, show_default=True)


@tool
def components(fits: SavedFits, options: ComponentsOptions) -> "pd.DataFrame":
    """Forecast the share of assets at each lowest rating of their components.

    FITS are saved fits of ratings, one for each component of the same assets.

    \b
    Example:
      rekka components surface.nc underside.nc --times 0,5,10
    """
    from rekka.cli.arguments import numbers_in
    from rekka.inference.summary import bands
    from rekka.models.ratings.components.forecast import JointForecast
    from rekka.tables.translation import own_table

    if len(set(options.files)) < len(options.files):
        raise DataError("Each component needs a fit of its own, but one file is named twice.")
    joint = JointForecast({file: fits.open(file) for file in options.files}, since=options.since)
    times = numbers_in(options.times, "--times")
    return own_table(bands(joint.lowest(times, size=options.size, repairs=options.repairs, futures=options.futures)))


@dataclass(frozen=True)
class PrioritiesOptions:
    fit: str = file_argument()
    defect: str = flag("The defect that is costly to inspect.")
    rating: str | None = flag("The rating of concern; by default the worst.")
    ahead: float = flag("The time after the latest inspection.", default=0.0)


@tool
def priorities(fits: SavedFits, options: PrioritiesOptions) -> "pd.DataFrame":
    """Rank the assets to inspect for one defect, from what the others show.

    FIT is a saved fit of several defects.

    \b
    Example:
      rekka priorities joints.nc --defect surface --out priorities.xlsx
    """
    from rekka.models.ratings.defects.fit import CopulaMarkovFit
    from rekka.tables.translation import own_table

    defects = fits.open(options.fit, CopulaMarkovFit, " of several defects")
    ranked = defects.priorities(options.defect, rating=options.rating, ahead=options.ahead)
    return own_table(ranked.rename_axis("asset"))


@dataclass(frozen=True)
class RemainingOptions:
    fit: str = file_argument()
    limit: float = flag("The reading that calls for repair.")
    risk: float = flag("The probability of having reached it.", default=0.05, show_default=True)


@tool
def remaining(fits: SavedFits, options: RemainingOptions) -> "pd.DataFrame":
    """Say how long each measured asset has until its limit, the soonest first.

    FIT is a saved fit of measurements. Time counts from each asset's last reading.

    \b
    Example:
      rekka remaining pavements.nc --limit 55 --risk 0.1
    """
    from rekka.inference.summary import bands
    from rekka.models.indicators.predictions import IndicatorFit
    from rekka.tables.translation import own_table

    curves = fits.open(options.fit, IndicatorFit, " of measurements")
    times = curves.thin(200).repair_time(curves.fitted_records("of assets"), limit=options.limit, risk=options.risk)
    return own_table(bands(times).sort_values("median", kind="stable").rename_axis("asset"))
