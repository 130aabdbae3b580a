"""``rekka plan``."""

from typing import Any

import click

from rekka.cli.flags import FILE, fitting_flags, reading_flags
from rekka.cli.head_start import compile_for_ratings
from rekka.cli.messages import plainly
from rekka.support.files import check_outputs

_INPUTS = ("fit", "treatments", "committed")
_OUTPUTS = ("excluded", "save_fit", "save", "works", "report")


@click.command()
@click.option("--treatments", type=FILE, required=True, help="With the columns treatment, rating, cost, result.")
@click.option("--penalty", metavar="LIST", required=True, help="Yearly costs of ratings, per unit of size: 5=60,4=300.")
@click.option("--budget", metavar="LIST", help="One yearly amount, such as 75e6, or one for each year.")
@click.option(
    "--target",
    metavar="RATING,SHARE,YEAR[,PROBABILITY]",
    help="In place of --budget, find the least that meets a target: Poor,0.1,10,0.9.",
)
@click.option(
    "--budgets", metavar="LIST", help="Other budgets for the report; by default half and 1.5 times, or 'none'."
)
@click.option("--horizon", type=int, help="The years to plan; 30 unless --budget lists them.")
@click.option("--discount", type=float, default=0.04, show_default=True, help="A yearly rate; 0.04 is 4%.")
@click.option("--size", metavar="COLUMNS", help="Several are multiplied. For an agency's files, by default deck area.")
@click.option("--importance", metavar="COLUMN", help="Weights that multiply the penalty.")
@click.option("--interval", "years_unseen", type=int, help="Years between inspections; by default all is seen yearly.")
@click.option("--carry-over", is_flag=True, help="Money that is not spent passes to the next year.")
@click.option("--committed", type=FILE, help="Works that go ahead, with the columns asset, year, treatment.")
@click.option("--start", metavar="TIME", help="When year 0 begins; by default at the latest inspection.")
@click.option("--period", type=float, help="A year in the unit of the times, if that is not years.")
@click.option("--runs", type=int, help="The futures to simulate; 400 for a small network.")
@click.option("--fit", type=FILE, help="Use a saved fit. FILES then hold the assets; by default those fitted.")
@click.option("--works", type=FILE, help="Write the work list as CSV, or as xlsx with more sheets.")
@click.option("--report", type=FILE, help="Write a self-contained HTML report.")
@click.option("--title", help="The report's title.")
@click.option("--save", type=FILE, help="Save the plan, for rekka.load.")
@click.option("--save-fit", type=FILE, help="Save the fit, for --fit.")
@reading_flags
@fitting_flags
def plan(files: tuple[str, ...], **flags: Any) -> None:
    """Plan the repairs of the assets in FILES under a yearly budget.

    It fits a model of ratings as `rekka fit` does, with the same flags, unless --fit gives a saved one. With --fit,
    FILES may be a table with a row for each asset and today's --rating. To plan from measurements, give --fit a
    saved DegradationPath, and --scale its thresholds.

    \b
    Example:
      rekka plan data/simulated_bridges.csv --asset bridge --time inspected --rating rating \\
        --scale a,b,c,d,e --size area --interval 5 --treatments data/made_up_treatments.csv \\
        --penalty c=300,d=2500,e=15000 --budget 400e6 --horizon 20 --report plan.html
    """
    with plainly():
        inputs = [*files, *(flags[name] for name in _INPUTS if flags[name])]
        check_outputs(inputs, [flags[name] for name in _OUTPUTS if flags[name]])
        compile_for_ratings(flags)
        from rekka.cli.planning import run

        run(files, flags | {"interval": None})
        for name in _OUTPUTS:
            if flags[name]:
                click.echo(f"Wrote {flags[name]}")


# Here --interval is not the column of ready-made pairs, which hold no assets to plan; and --fit needs no files.
plan.params = [each for each in plan.params if each.name != "interval"]
next(each for each in plan.params if each.name == "files").required = False
