"""``rekka demo``."""

import shlex
from importlib import resources
from pathlib import Path

import click

from rekka.cli.fit import fit
from rekka.cli.messages import plainly
from rekka.cli.plan import plan

_FIT_FLAGS = [
    *("--asset", "bridge", "--time", "inspected", "--rating", "rating", "--scale", "a,b,c,d,e"),
    *("--on-improvement", "repair", "--formula", "~ np.log(traffic) + coastal"),
    *("--group", "type", "--costs", "300000,1000000,10000000", "--horizon", "50", "--discount", "0.04"),
    *("--max-risk", "0.05", "--title", "Inspection plan: simulated bridges"),
]
_PLAN_FLAGS = [
    *("--penalty", "c=300,d=2500,e=15000", "--size", "area", "--budget", "400e6", "--interval", "5"),
    *("--title", "Repair plan: simulated bridges, made-up costs"),
]


def _run(context: click.Context, command: click.Command, arguments: list[str]) -> None:
    click.echo(f"\n$ rekka {command.name} {shlex.join(arguments)}\n")
    with command.make_context(command.name, arguments, parent=context) as inner:
        command.invoke(inner)


@click.command()
@click.option("--folder", default="rekka-demo", show_default=True, help="Where the results go.")
@click.pass_context
def demo(context: click.Context, folder: str) -> None:
    """Go from simulated bridge inspections to a repair plan."""
    out = Path(folder)
    records = out / "simulated_bridges.csv"
    treatments = out / "made_up_treatments.csv"
    with plainly():
        out.mkdir(parents=True, exist_ok=True)
        for file in (records, treatments):
            file.write_bytes((resources.files("rekka") / "data" / file.name).read_bytes())
    click.echo("These inspections are simulated, and the costs are made up. The first run compiles for about a minute.")
    outputs = [
        "--report",
        str(out / "report.html"),
        "--save",
        str(out / "fit.nc"),
        "--advice",
        str(out / "advice.xlsx"),
    ]
    _run(context, fit, [str(records), *_FIT_FLAGS, *outputs])
    inputs = ["--fit", str(out / "fit.nc"), "--treatments", str(treatments)]
    _run(context, plan, [*inputs, *_PLAN_FLAGS, "--works", str(out / "works.xlsx"), "--report", str(out / "plan.html")])
