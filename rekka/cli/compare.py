"""``rekka compare``."""

from typing import TYPE_CHECKING

import click

from rekka.cli.flags import FILE
from rekka.cli.tool import SavedFits, tool

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@click.argument("files", metavar="FITS...", type=FILE, nargs=-1, required=True)
@click.option("--leave-out", metavar="WHAT", help="What is predicted from the rest: asset, group or a column.")
@tool
def compare(fits: SavedFits, files: tuple[str, ...], leave_out: str | None) -> "pd.DataFrame":
    """Rank saved FITS of the same records, the best first.

    \b
    Example:
      rekka compare lamps.nc lognormal.nc
    """
    from rekka.selection.comparison import compare as compare_fits

    return compare_fits({file: fits.open(file) for file in files}, leave_out=leave_out).rename_axis("fit")
