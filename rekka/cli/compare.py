"""``rekka compare``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rekka.cli.flags import file_argument, flag
from rekka.cli.tool import SavedFits, tool

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CompareOptions:
    files: tuple[str, ...] = file_argument(metavar="FITS...")
    leave_out: str | None = flag("What is predicted from the rest: asset, group or a column.", metavar="WHAT")


@tool
def compare(fits: SavedFits, options: CompareOptions) -> "pd.DataFrame":
    """Rank saved FITS of the same records, the best first.

    \b
    Example:
      rekka compare lamps.nc lognormal.nc
    """
    from rekka.selection.comparison import compare as compare_fits

    return compare_fits({file: fits.open(file) for file in options.files}, leave_out=options.leave_out).rename_axis(
        "fit"
    )
