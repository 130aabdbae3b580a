"""``rekka fit``."""

from typing import Any

import click

from rekka.cli.flags import FILE, fitting_flags, reading_flags
from rekka.cli.head_start import compile_for_ratings
from rekka.cli.messages import plainly
from rekka.support.files import check_outputs

_OUTPUTS = ("excluded", "save", "advice", "report")


@click.command()
@reading_flags
@fitting_flags
@click.option(
    "--limit", type=click.FloatRange(0, min_open=True), help="Measurements: the reading that calls for repair."
)
@click.option(
    "--within", type=click.FloatRange(0, min_open=True), help="How far ahead the report looks, if not of ratings."
)
@click.option("--costs", metavar="I,P,E", help="Advise on intervals, given inspection, preventive and emergency costs.")
@click.option("--horizon", type=float, default=20, show_default=True, help="The time over which costs are counted.")
@click.option("--discount", type=float, default=0.0, help="A yearly rate; 0.04 is 4%.")
@click.option("--trigger", metavar="RATING", help="Repair at this rating; by default the second worst.")
@click.option("--intervals", metavar="LIST", help="The intervals to consider; by default 1 to 15.")
@click.option("--max-risk", type=float, help="The highest probability of an emergency between two inspections.")
@click.option(
    "--max-interval", type=float, help="The longest interval; for an agency's files, by default the legal one."
)
@click.option(
    "--baseline", type=float, help="The interval that savings are measured against: the agency's usual one, or 5."
)
@click.option("--period", type=float, default=1, help="A year in the unit of the times, if that is not years.")
@click.option("--advice", type=FILE, help="Write the advice for each asset, as CSV or xlsx.")
@click.option("--title", default="Deterioration forecast", help="The report's title.")
@click.option("--report", type=FILE, help="Write a self-contained HTML report.")
@click.option("--save", type=FILE, help="Save the fit, for rekka.load.")
def fit(files: tuple[str, ...], **flags: Any) -> None:
    """Fit a deterioration model to the records in FILES, and print its summary.

    FILES are CSV, TSV, Excel or Parquet, zipped or not. --rating, --event, --censored, --lower, --failed, --count,
    --value, --states, --defect or --illuminance says what they hold. NBI, InfoBridge, SNBI and xROAD files are
    recognised, and need no flags: the deck's rating, or xROAD's grade, is fitted unless --rating names another. So are
    US element files, which are fitted by kind of element.

    \b
    Example:
      rekka fit data/simulated_bridges.csv --asset bridge --time inspected --rating rating \\
        --scale a,b,c,d,e --formula "~ coastal" --report report.html --save bridges.nc
    """
    with plainly():
        check_outputs([*files, *filter(None, [flags["lamps"]])], [flags[name] for name in _OUTPUTS if flags[name]])
        compile_for_ratings(flags)
        from rekka.cli.job import run

        run(files, flags)
        for name in _OUTPUTS:
            if flags[name]:
                click.echo(f"Wrote {flags[name]}")
