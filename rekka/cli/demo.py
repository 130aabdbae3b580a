"""``rekka demo``."""

import shlex
from importlib import resources
from pathlib import Path

import click

from rekka.cli.fit import fit
from rekka.cli.flags import language_flag
from rekka.cli.messages import plainly
from rekka.cli.plan import plan
from rekka.cli.report import report
from rekka.messages.catalogue import ENGLISH
from rekka.messages.language import in_language
from rekka.messages.phrases import rendered

_FIT_FLAGS = [
    *("--asset", "bridge", "--time", "inspected", "--rating", "rating", "--scale", "a,b,c,d,e"),
    *("--on-improvement", "repair", "--formula", "~ np.log(traffic) + coastal"),
    *("--group", "type", "--costs", "300000,1000000,10000000", "--horizon", "50", "--discount", "0.04"),
    *("--max-risk", "0.05"),
]
_PLAN_FLAGS = ["--penalty", "c=300,d=2500,e=15000", "--size", "area", "--budget", "400e6", "--interval", "5"]
_FIT_TITLE = "Inspection plan: simulated bridges"
_PLAN_TITLE = "Repair plan: simulated bridges, made-up costs"


def _titled(title: str, language: str) -> list[str]:
    with in_language(language):
        return ["--title", rendered(title), "--language", language]


def _files(folder: Path, **names: str) -> list[str]:
    return [part for flag, name in names.items() for part in (f"--{flag}", str(folder / name))]


def _run(context: click.Context, command: click.Command, arguments: list[str]) -> None:
    click.echo(f"\n$ rekka {command.name} {shlex.join(arguments)}\n")
    with command.make_context(command.name, arguments, parent=context) as inner:
        command.invoke(inner)


@click.command()
@click.option("--folder", default="rekka-demo", show_default=True, help="Where the results go.")
@language_flag
@click.pass_context
def demo(context: click.Context, folder: str, language: str) -> None:
    """Go from simulated bridge inspections to a forecast and a repair plan.

    It writes report.html and plan.html; and unless those are in Japanese, plan-ja.html too.

    \b
    Example:
      rekka demo --language ja
    """
    out = Path(folder)
    records = out / "simulated_bridges.csv"
    treatments = out / "made_up_treatments.csv"
    with plainly():
        out.mkdir(parents=True, exist_ok=True)
        for file in (records, treatments):
            file.write_bytes((resources.files("rekka") / "data" / file.name).read_bytes())
    click.echo("These inspections are simulated, and the costs are made up. The first run compiles for a minute or so.")
    outputs = _files(out, report="report.html", save="fit.nc", advice="advice.xlsx")
    _run(context, fit, [str(records), *_FIT_FLAGS, *_titled(_FIT_TITLE, language), *outputs])
    inputs = _files(out, fit="fit.nc", treatments=treatments.name)
    outputs = _files(out, works="works.xlsx", report="plan.html", save="plan.nc")
    _run(context, plan, [*inputs, *_PLAN_FLAGS, *_titled(_PLAN_TITLE, language), *outputs])
    if language == ENGLISH:
        _run(context, report, [str(out / "plan.nc"), str(out / "plan-ja.html"), *_titled(_PLAN_TITLE, "ja")])
