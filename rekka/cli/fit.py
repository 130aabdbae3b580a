"""``rekka fit``."""

from pathlib import Path
from typing import Any

import click

from rekka.cli.messages import plainly
from rekka.errors import DataError
from rekka.files import writable

_OUTPUTS = ("excluded", "save", "advice", "report")


def _check_outputs(files: tuple[str, ...], outputs: list[str]) -> None:
    """Before the work is done, refuse outputs that cannot be written or that would destroy another file of the run."""
    taken = [Path(file).expanduser().resolve() for file in files]
    for output in outputs:
        if writable(output) in taken:
            raise DataError(f"{output!r} is named twice, and writing it would destroy the other file.")
        taken.append(writable(output))


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--asset", metavar="COLUMN", help="The asset's id.")
@click.option("--time", metavar="COLUMN", help="The date or time of the inspection.")
@click.option("--rating", metavar="COLUMN", help="The rating.")
@click.option("--scale", metavar="LIST", help="Ratings from best to worst; + merges: 9,8,7,6,5,4+3+2+1.")
@click.option("--missing", metavar="LIST", multiple=True, help="Codes that mean no rating.")
@click.option("--installed", metavar="COLUMN", help="When the asset was new.")
@click.option("--uncertain", metavar="CODE=SET", multiple=True, help="A rating known within a set: 5-6=6+5.")
@click.option("--on-improvement", type=click.Choice(["repair", "refuse"]), default="repair", show_default=True)
@click.option("--time-format", type=click.Choice(["ymd", "dmy", "mdy", "excel", "number"]))
@click.option("--sheet", metavar="NAME", help="The workbook's sheet.")
@click.option("--header", type=int, metavar="ROW", help="The row of column names.")
@click.option("--encoding", metavar="NAME", help="The text encoding, such as cp932.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--formula", multiple=True, help="Such as '~ np.log1p(traffic)'. Repeat it to give one for each rating.")
@click.option("--group", metavar="COLUMN", help="Fit the mixed model, with these groups.")
@click.option("--method", type=click.Choice(["nuts", "laplace", "mle"]), default="nuts", show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--draws", type=int, default=1000, show_default=True, help="Draws in each chain.")
@click.option("--chains", type=int, help="Chains; 4 for NUTS.")
@click.option("--tune", type=int, default=400, show_default=True, help="Warm-up draws in each chain.")
@click.option("--target-accept", type=float, help="NUTS's acceptance rate.")
@click.option("--progress/--no-progress", default=None, help="Show a progress bar; on in a terminal.")
@click.option("--since", metavar="TIME", help="Forecast only assets rated at or after this time.")
@click.option("--costs", metavar="I,P,E", help="Advise on intervals, given inspection, preventive and emergency costs.")
@click.option("--horizon", type=float, default=20, show_default=True, help="The time over which costs are counted.")
@click.option("--discount", type=float, default=0.0, help="A yearly rate; 0.04 is 4%.")
@click.option("--trigger", metavar="RATING", help="Repair at this rating; by default the second worst.")
@click.option("--intervals", metavar="LIST", help="The intervals to consider; by default 1 to 15.")
@click.option("--max-risk", type=float, help="The highest probability of an emergency between two inspections.")
@click.option("--max-interval", type=float, help="The longest legal interval.")
@click.option("--baseline", type=float, help="The interval that savings are measured against; by default 5.")
@click.option("--period", type=float, default=1, help="A year in the unit of the times, if that is not years.")
@click.option("--advice", metavar="FILE", help="Write the advice for each asset, as CSV or xlsx.")
@click.option("--title", default="Deterioration forecast", help="The report's title.")
@click.option("--report", metavar="FILE", help="Write a self-contained HTML report.")
@click.option("--save", metavar="FILE", help="Save the fit, for rekka.load.")
@click.option("--excluded", metavar="FILE", help="Write the rows left out, as CSV or xlsx.")
def fit(files: tuple[str, ...], **flags: Any) -> None:
    """Fit a deterioration model to the inspections in FILES, and print its summary.

    FILES are CSV, TSV, Excel or Parquet. National Bridge Inventory files are recognised, and need no
    flags: the deck's rating is fitted unless --rating names another.
    """
    with plainly():
        _check_outputs(files, [flags[name] for name in _OUTPUTS if flags[name]])
        from rekka.cli.job import run

        run(files, flags)
        for name in _OUTPUTS:
            if flags[name]:
                click.echo(f"Wrote {flags[name]}")
