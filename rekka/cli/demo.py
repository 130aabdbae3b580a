"""``rekka demo``."""

import shlex
from importlib import resources
from pathlib import Path

import click

from rekka.cli.fit import fit
from rekka.cli.messages import plainly

_FLAGS = [
    *("--asset", "bridge", "--time", "inspected", "--rating", "rating", "--scale", "a,b,c,d,e"),
    *("--on-improvement", "repair", "--formula", "~ np.log(traffic) + coastal"),
    *("--group", "type", "--costs", "300000,1000000,10000000", "--horizon", "50", "--discount", "0.04"),
    *("--max-risk", "0.05", "--title", "Inspection plan: simulated bridges"),
]


@click.command()
@click.option("--folder", default="rekka-demo", show_default=True, help="Where the results go.")
@click.pass_context
def demo(context: click.Context, folder: str) -> None:
    """Run the whole job on simulated bridge inspections."""
    out = Path(folder)
    records = out / "simulated_bridges.csv"
    with plainly():
        out.mkdir(parents=True, exist_ok=True)
        records.write_bytes((resources.files("rekka") / "data" / records.name).read_bytes())
    arguments = [str(records), *_FLAGS, "--report", str(out / "report.html"), "--save", str(out / "fit.nc")]
    arguments += ["--advice", str(out / "advice.xlsx")]
    click.echo(
        "These inspections are simulated, and the costs are made up. The first run compiles for about a "
        "minute.\n\n$ rekka fit "
        f"{shlex.join(arguments)}\n"
    )
    with fit.make_context("fit", arguments, parent=context) as inner:
        fit.invoke(inner)
